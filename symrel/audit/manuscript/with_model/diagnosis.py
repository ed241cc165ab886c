"""Where the error in a wrong equation lies, and whether another reading would make it right."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import cast

import sympy
from sympy import Expr, Symbol

from symrel.algebra.canonical import operands
from symrel.algebra.special import rewritten
from symrel.audit.claims.root_causes import MOST_TRIED, replaced
from symrel.audit.equality.comparison import Comparison, compare
from symrel.audit.equality.proof import proved
from symrel.audit.finding import Finding
from symrel.audit.manuscript.names import readable, shape
from symrel.audit.manuscript.with_model.floats import Varied, giving, values_for
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.links import Link, read_anew, undefined
from symrel.audit.manuscript.with_model.misprints import misprints
from symrel.audit.notation.trees import ONE, Edit, at, edited, walk
from symrel.audit.verdicts import judge
from symrel.errors import Error
from symrel.text import functions
from symrel.text.syntax import Node

_MOST_VERIFIED = 12
_AS_LIKELY = 0.1  # a difference in the cost of two edits
_AGREES, _DIFFERS = 1e-10, 1e-6  # the gaps between two sides that floats can be trusted for


def compared(glossary: Glossary, link: Link) -> Comparison:
    pair = [glossary.shown(side.tree) for side in (link.printed, link.target)]
    # Renewal equations hold whatever the kernel is, and are far shorter in its terms.
    transformed = any(name.endswith("_star") and glossary.is_result(name) for name in link.uses)
    if transformed and proved(*map(glossary.in_kernel_terms, pair)):
        return Comparison(True)
    return compare(glossary, *pair)


def borne_out(glossary: Glossary, link: Link, keys: Sequence[str]) -> Iterator[str]:
    """Of these definitions, those with another value for which a right equation would be wrong."""
    in_general = _used_in_general(glossary, link.printed.tree, link.target.tree)
    keys = [key for key in keys if key in in_general or not glossary.definitions[key].variables]
    points = cache(partial(values_for, glossary, link))
    for key in keys:
        with suppress(Error):
            tree = glossary.body(key).tree
            other = Node("add", (tree, tree)) if glossary.meaning(key) != 0 else ONE
            before, after = (Varied(points()[0], key, giving(t)).gap(link) for t in (tree, other))
            if not (before < _AGREES and after > _DIFFERS):  # floats do not show it
                amended = glossary.amended(key, other)
                if compared(amended, read_anew(amended, link)).equal is not False:
                    continue
            yield key


def _used_in_general(glossary: Glossary, *trees: Node) -> set[str]:
    """The definitions in these formulas and in theirs. A function is not borne out by f(0)."""
    found, pending = set[str](), list(trees)
    while pending:
        for _, node in walk(pending.pop()):
            at_numbers = {child.kind for child in node.children} == {"number"}
            if glossary.is_defined(node) and not at_numbers and node.value not in found:
                found.add(node.value)
                pending.append(glossary.body(node.value).tree)
    return found


def blamed(
    glossary: Glossary, links: Sequence[Link], suspects: Sequence[str], text: str
) -> list[tuple[str, Finding]]:
    """Where the error of the first link lies, in a definition or with no key in itself.

    Any further places are as likely.
    """
    printed, target = links[0].printed.tree, links[0].target.tree
    own = judge([glossary], printed, target, text, 0 if suspects else 2)
    if own.verdict != "refuted" or not suspects:
        return [("", own)]
    return _verified(glossary, links, suspects, text, lambda tree, edit: True) or [("", own)]


def misspelt(
    glossary: Glossary, link: Link, strange: Sequence[str], written: Counter[str], text: str
) -> list[tuple[str, Finding]]:
    """As `blamed`, for an unknown name that is `written` once.

    It may have a wrong subscript, or stand for a name that the manuscript has elsewhere.
    """
    name = strange[0]
    letter = readable(name).partition("(")[0]

    def allowed(tree: Node, edit: Edit) -> bool:
        if edit.kind != "replace" or at(tree, edit.path).value != name:
            return False
        new = edit.new.value if edit.new.kind in ("name", "apply") else ""
        return shape(new) == shape(name) or (written[letter] == 1 and written[new] > 0)

    keys = [k for k in glossary.definitions if k in link.uses and name in glossary.body(k).uses]
    once = len(strange) == 1 and (written[letter] <= 1 or glossary.kind(letter))
    if once and (found := _verified(glossary, [link], keys, text, allowed)):
        return found
    raise undefined(strange)


def _verified(
    glossary: Glossary,
    links: Sequence[Link],
    suspects: Sequence[str],
    text: str,
    allowed: Callable[[Node, Edit], bool],
) -> list[tuple[str, Finding]]:
    link = links[0]

    def finding(key: str, edit: Edit) -> Finding | None:
        tree = glossary.body(key).tree if key else link.printed.tree
        right = edited(tree, [edit])
        if key:
            amended = glossary.amended(key, right)
            holds = compared(amended, read_anew(amended, link))
        else:
            holds = compared(glossary, replace(link, printed=replace(link.printed, tree=right)))
        target, printed = (right, "") if key else (link.target.tree, text)
        return judge([glossary], tree, target, printed, (edit,)) if holds.equal else None

    for candidates in misprints(glossary, links, suspects, allowed):
        found: dict[str, Finding] = {}
        best = None
        for misprint in candidates[:_MOST_VERIFIED]:
            if best and (misprint.left > best.left or misprint.cost > best.cost + _AS_LIKELY):
                break
            with suppress(Error):
                if (
                    misprint.key not in found
                    and (one := finding(misprint.key, misprint.edit))
                    and one.changes
                ):
                    found[misprint.key], best = one, best or misprint
        if found:
            return list(found.items())
    return []


def is_a_misprint(finding: Finding) -> bool:
    """Whether the repair is unlikely to fit by chance, as some new symbol does a short formula."""
    if len(finding.changes) != 1:
        return False
    (path, kind, new), nodes = finding.changes[0], [n for _, n in walk(finding.marked[0])]
    if len(nodes) > 5 or kind == "negate":
        return True
    if kind != "replace":
        small = kind not in ("plus", "minus") and not (isinstance(new, Node) and new.children)
        return small and sum(node.kind == "name" for node in nodes) > 1
    old = at(finding.marked[0], path).children[0]
    return old.kind == new.kind and (new.kind != "name" or old.value[0] == new.value[0])


def other_reading(glossary: Glossary, link: Link) -> str:
    """A convention, other than ours, under which the equation is right."""
    for words, changed in _readings(glossary, link):
        with suppress(Error):
            if compare(glossary, *changed).equal:
                return words
    return ""


def _readings(glossary: Glossary, link: Link) -> Iterator[tuple[str, list[Expr]]]:
    written = {key: Symbol(key) for key in link.uses if key not in glossary.definitions}
    pair = [
        glossary.with_changes(glossary.shown(side.tree), written)
        for side in (link.printed, link.target)
    ]

    def plain(law: Expr, point: Expr, order: Expr = sympy.S.Zero) -> Expr:
        s = sympy.Dummy()
        return (functions.lst(law, s) / s).diff(s, order).subs(s, point)

    if any(side.has(functions.lst) for side in pair):
        words = "the transform is the plain Laplace transform of the distribution, G*(s)/s"
        yield (
            words,
            [rewritten(side, functions.lst, lambda call: plain(*operands(call))) for side in pair],
        )
    if policy := glossary.solution.system.policy:
        if policy.in_rewards and any(re.match(r"(E_of_[CJK]$|C_of_)", n) for n in link.target.uses):
            yield "a cost is taken for a reward, or the other way round", [pair[0], -pair[1]]
        return
    for words, changes in chain(_other_transforms(glossary, link), _other_terms(glossary, link)):
        yield words, [glossary.with_changes(side, changes) for side in pair]


def _other_transforms(glossary: Glossary, link: Link) -> Iterator[tuple[str, Mapping[str, Expr]]]:
    """A Laplace transform where ours is a Laplace-Stieltjes transform, or the other way round."""
    s = glossary.variable
    for stems, factor, words in (
        ("Q|phi", 1 / s, "a distribution has its plain Laplace transform"),
        ("R|A|B", s, "a measure has its Laplace-Stieltjes transform"),
    ):
        starred = (n for n in link.uses if re.fullmatch(rf"({stems})(_.*)?_star", n))
        if scaled := {n: factor * Symbol(n) for n in starred if n not in glossary.definitions}:
            yield words, scaled


def _other_terms(glossary: Glossary, link: Link) -> Iterator[tuple[str, Mapping[str, Expr]]]:
    """Other meanings of the kernel's terms, such as p_ij and m_ij: of all at once, or of one."""
    terms = glossary.solution.working.notation
    used = sorted(name for name in link.uses if name in terms and name not in glossary.definitions)
    long_run = {name: Symbol(f"{name}_prime") for name in used if f"{name}_prime" in terms}
    by_any_way = {
        name: Symbol(name) + sympy.Add(*ways)
        for name in used
        if name[0] in "pm"
        and name[1] == "_"
        and (ways := [Symbol(t) for t in terms if re.fullmatch(rf"{name}_\d+", t)])
    }
    for meant, changes in (
        ("is that of the long run, in which a failure is no regeneration", long_run),
        ("includes the passages by way of other states", by_any_way),
    ):
        for chosen in [changes] * (len(changes) > 1) + [{k: v} for k, v in changes.items()][:6]:
            words = f"{'each of ' * (len(chosen) > 1)}{', '.join(chosen)} {meant}"
            yield words, chosen


def trace(
    glossary: Glossary,
    link: Link,
    finding: Finding,
    wrong: Sequence[tuple[Link, Finding]],
    right: Sequence[Link],
) -> None:
    """Give the finding its cause, if it is what an earlier error leads to."""
    printed, target = (glossary.shown(side.tree) for side in (link.printed, link.target))
    # The target in other terms, as the manuscript or the method has it.
    forms = [
        target,
        *(glossary.shown(r.printed.tree) for r in right if r.target.tree == link.target.tree),
    ]
    with suppress(Error):
        top, bottom = glossary.solution.working.fraction(str(glossary.in_kernel_terms(target)))
        forms.append(top / bottom)
    for earlier, cause in wrong[::-1][:MOST_TRIED]:
        name, value = (glossary.shown(side.tree) for side in (earlier.target, earlier.printed))
        with suppress(Error):
            corrected = printed if value.is_number else cast(Expr, replaced(printed, value, name))
            pairs = [(corrected, target)] * (corrected != printed)
            if name.is_Symbol:
                carried = (
                    (form, glossary.with_changes(form, {str(name): value})) for form in forms
                )
                pairs += [(printed, new) for form, new in carried if new != form]
            if any(compare(glossary, *pair).equal for pair in pairs):
                finding.cause, finding.kind = cause.cause or cause, cause.kind
                return
