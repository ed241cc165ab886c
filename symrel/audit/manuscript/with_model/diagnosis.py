"""Where the error in a wrong equation lies, and which definitions a right one bears out."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import cast

from sympy import Expr

from symrel.audit.claims.root_causes import MOST_TRIED, replaced
from symrel.audit.equality.comparison import compare
from symrel.audit.finding import Finding
from symrel.audit.manuscript.ledger import Undecided, attempt, shows
from symrel.audit.manuscript.names import readable, shape
from symrel.audit.manuscript.with_model.floats import Varied, floats_for, giving
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.links import Link, undefined
from symrel.audit.manuscript.with_model.misprints import Misprint, misprints
from symrel.audit.notation.trees import ONE, Edit, at, edited
from symrel.audit.verdicts import judge
from symrel.errors import NO_RESULT
from symrel.text.syntax import Node

_MOST_VERIFIED = 12
_AS_LIKELY = 0.1  # a difference in the cost of two edits
_AGREES, _DIFFERS = 1e-10, 1e-6  # the gaps between two sides that floats can be trusted for


def borne_out(link: Link, keys: Sequence[str]) -> Iterator[str]:
    """Of these definitions, those with another value for which a right equation would be wrong."""
    glossary, points = link.glossary, cache(partial(floats_for, link))

    def matters(key: str) -> bool:
        tree = glossary.body(key).tree
        other = Node("add", (tree, tree)) if glossary.meaning(key) != 0 else ONE
        before, after = (Varied(points()[0], key, giving(t)).gap(link) for t in (tree, other))
        if before < _AGREES and after > _DIFFERS:
            return True
        return link.under(glossary.amended(key, other)).compared().equal is False

    in_general = _used_in_general(glossary, link.printed.tree, link.target.tree)
    tested = (key for key in keys if key in in_general or not glossary.definitions[key].variables)
    return (key for key in tested if shows(matters, key))


def _used_in_general(glossary: Glossary, *trees: Node) -> set[str]:
    """The definitions in these formulas and in theirs. A function is not borne out by f(0)."""
    found, pending = set[str](), list(trees)
    while pending:
        for node in pending.pop().nodes():
            at_numbers = {child.kind for child in node.children} == {"number"}
            if glossary.is_defined(node) and not at_numbers and node.value not in found:
                found.add(node.value)
                pending.append(glossary.body(node.value).tree)
    return found


def blamed(links: Sequence[Link], suspects: Sequence[str]) -> dict[str, Finding]:
    """Where the error of the first link lies: in a definition, or with an empty key in itself.

    Any further places are as likely.
    """
    own = links[0].judged(0 if suspects else 2)
    if own.verdict != "refuted" or not suspects:
        return {"": own}
    return _verified(links, suspects, lambda tree, edit: True) or {"": own}


def misspelt(link: Link, unknown: Sequence[str], written: Counter[str]) -> dict[str, Finding]:
    """As `blamed`, for an unknown name that is `written` once.

    It may have a wrong subscript, or stand for a name that the manuscript has elsewhere.
    """
    glossary, name = link.glossary, unknown[0]
    letter = readable(name).partition("(")[0]

    def allowed(tree: Node, edit: Edit) -> bool:
        if edit.kind != "replace" or at(tree, edit.path).value != name:
            return False
        new = edit.new.value if edit.new.kind in ("name", "apply") else ""
        return shape(new) == shape(name) or (written[letter] == 1 and written[new] > 0)

    keys = [key for key in link.definitions if name in glossary.body(key).uses]
    once = len(unknown) == 1 and (written[letter] <= 1 or glossary.kind(letter))
    if once and (found := _verified([link], keys, allowed)):
        return found
    raise undefined(unknown)


def _verified(
    links: Sequence[Link], suspects: Sequence[str], allowed: Callable[[Node, Edit], bool]
) -> dict[str, Finding]:
    """The likeliest misprint whose correction is borne out exactly, and its rivals."""
    for candidates in misprints(links, suspects, allowed):
        found: dict[str, Finding] = {}
        best = None
        for misprint in candidates[:_MOST_VERIFIED]:
            if best and (misprint.left > best.left or misprint.cost > best.cost + _AS_LIKELY):
                break
            with suppress(*NO_RESULT):
                finding = None if misprint.key in found else _corrected(links[0], misprint)
                if finding and finding.changes:
                    found[misprint.key], best = finding, best or misprint
        if found:
            return found
    return {}


def _corrected(link: Link, misprint: Misprint) -> Finding | None:
    """The refutation of a definition or of the link itself, if the link holds after this edit."""
    glossary, key, edit = link.glossary, misprint.key, misprint.edit
    tree = glossary.body(key).tree if key else link.printed.tree
    right = edited(tree, [edit])
    if key:
        holds = link.under(glossary.amended(key, right)).compared().equal
        return judge([glossary], tree, right, "", (edit,)) if holds else None
    holds = replace(link, printed=replace(link.printed, tree=right)).compared().equal
    return link.judged((edit,)) if holds else None


def cause_of(link: Link, wrong: Mapping[Link, Finding], right: Sequence[Link]) -> Finding | None:
    """The finding on an earlier error that leads to this one."""
    glossary, (printed, target) = link.glossary, link.pair
    # The target in other terms, as the manuscript or the method has it.
    forms = [target, *(other.pair[0] for other in right if other.target.tree == link.target.tree)]
    with suppress(Undecided):
        solution, measure = glossary.solution, str(glossary.in_kernel_terms(target))
        top, bottom = attempt(lambda: solution.working.fraction(measure))
        forms.append(top / bottom)

    def follows_from(earlier: Link) -> bool:
        value, name = earlier.pair
        corrected = printed if value.is_number else cast(Expr, replaced(printed, value, name))
        pairs = [(corrected, target)] * (corrected != printed)
        if name.is_Symbol:
            carried = ((form, glossary.with_changes(form, {str(name): value})) for form in forms)
            pairs += [(printed, new) for form, new in carried if new != form]
        return any(compare(glossary, *pair).equal for pair in pairs)

    latest = [*wrong][::-1][:MOST_TRIED]
    return next((wrong[earlier] for earlier in latest if shows(follows_from, earlier)), None)
