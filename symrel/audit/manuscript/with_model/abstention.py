"""Why an equation that fails may not be refuted: its author may mean something else by it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain

import sympy
from sympy import Expr, Symbol

from symrel.algebra.canonical import operands
from symrel.algebra.special import rewritten
from symrel.audit.equality.comparison import compare
from symrel.audit.finding import Finding
from symrel.audit.manuscript.ledger import shows
from symrel.audit.manuscript.passages import Contents
from symrel.audit.manuscript.with_model.cases import Cases
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.links import Link
from symrel.audit.notation.trees import at
from symrel.audit.notation.variables import names_in
from symrel.errors import ParseError
from symrel.text import functions
from symrel.text.latex.formulas import parse_formula
from symrel.text.latex.tokens import joined
from symrel.text.syntax import Node

_Convention = tuple[str, Mapping[str, Expr]]  # in words, and what some names then stand for
# What the prose calls a result. A name that it describes in other words is not that result.
_OF_A_RESULT = re.compile(
    r"probab|chance|sojourn|stay|spen[dt]|time (in|to|from|until|taken)|availab|reliab|transform"
    r"|expected|mean (time|life|length)|busy|fraction|share|densit|distribution|[cp]\.?d\.?f|given|"
    r"obtained|found|defined|\b(then|thus|as|equal|positive|finite|increasing|decreasing)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Abstention:
    """`right` are the confirmed links, and `cleared` the definitions that they bear out.

    `redefined` gains each conventional name that seems to have another meaning.
    """

    glossary: Glossary
    contents: Contents
    cases: Cases
    right: Sequence[Link]
    cleared: set[str]
    redefined: set[str] = field(default_factory=set)

    def about(self, link: Link, finding: Finding) -> str:
        """Why an equation that fails may yet be right for what its author means."""
        return (
            self._another_case(link)
            or self._not_an_identity(link, finding)
            or self._another_meaning(link, finding)
            or ("" if finding.changes else self._other_assumptions(link))
        )

    def _another_case(self, link: Link) -> str:
        open_ = (d.statement for key, d in link.definitions.items() if key not in self.cleared)
        caveats = (statement.caveat for statement in (link.side.statement, *open_))
        return next(filter(None, caveats), "") or self.cases.caveat(link)

    def _not_an_identity(self, link: Link, finding: Finding) -> str:
        named = link.is_number or "name" in (link.printed.tree.kind, link.target.tree.kind)
        if self.glossary.solution.system.policy and not named and not _is_a_misprint(finding):
            return "it may be a condition for the best policy, which holds only there"
        if not link.is_number and re.search(r"\.\d", joined(link.side.tokens)):
            return "its decimals may be rounded"
        return ""

    def _another_meaning(self, link: Link, finding: Finding) -> str:
        glossary = self.glossary
        for tokens, words in self.contents.described:
            with suppress(ParseError):
                name = parse_formula(tokens, glossary.kind).value
                described = name in link.uses and not _OF_A_RESULT.search(words)
                if described and glossary.is_result(name):
                    return f'the text calls {name} "{words:.40}"'
        borne_out = {_family(name) for right in self.right for name in right.uses}
        guessed = {n for n in link.uses if glossary.is_guessed(n) and _family(n) not in borne_out}
        if guessed and not _is_a_misprint(finding):
            self.redefined.update({link.target.tree.value} & guessed)
            return f"{min(guessed)} may have another meaning here; the notation can declare it"
        return ""

    def _other_assumptions(self, link: Link) -> str:
        """For an equation that no small edit corrects."""
        if any(map(self.glossary.has_namesakes, link.definitions.values())):
            return "it uses a name that is defined more than once"
        if link.target.tree.kind != "name" or link.is_number:
            return ""
        if self.glossary.solution.system.policy:
            own, other = map(names_in, link.in_parameters)
            if extra := own - other:
                return f"it may rest on the authors' own assumptions, as it has {min(extra)}"
        section = link.side.statement.passage.section
        others = (right for right in self.right if right.side.statement.passage.section != section)
        if any(right.target.tree == link.target.tree for right in others):
            return "it may be about another model, as another section has a right formula"
        return ""


def _family(name: str) -> str:
    return re.sub(r"(?<=_)\d.*?(?=_star|_of_|$)", "#", name)


def _is_a_misprint(finding: Finding) -> bool:
    """Whether the edit is unlikely to fit by accident, as a new symbol may in a short formula."""
    if len(finding.changes) != 1:
        return False
    (path, kind, new), nodes = finding.changes[0], list(finding.marked[0].nodes())
    if len(nodes) > 5 or kind == "negate":
        return True
    if kind != "replace":
        small = kind not in ("plus", "minus") and not (isinstance(new, Node) and new.children)
        return small and sum(node.kind == "name" for node in nodes) > 1
    old = at(finding.marked[0], path).children[0]
    return old.kind == new.kind and (new.kind != "name" or old.value[0] == new.value[0])


def other_convention(link: Link) -> str:
    """One under which the equation is right, though it is wrong under ours."""
    for words, pair in _conventions(link):
        if shows(lambda pair: compare(link.glossary, *pair).equal, pair):
            return words
    return ""


def _conventions(link: Link) -> Iterator[tuple[str, list[Expr]]]:
    glossary = link.glossary
    names = sorted(link.uses - glossary.definitions.keys())
    written = {name: Symbol(name) for name in names}  # so that the definitions are written out
    pair = [glossary.with_changes(formula, written) for formula in link.pair]

    def laplace(call: Expr) -> Expr:
        (law, point, *order), s = operands(call), sympy.Dummy()
        return (functions.lst(law, s) / s).diff(s, sum(order)).subs(s, point)

    if any(side.has(functions.lst) for side in pair):
        words = "the transform is the plain Laplace transform of the distribution, G*(s)/s"
        yield words, [rewritten(side, functions.lst, laplace) for side in pair]
    if policy := glossary.solution.system.policy:
        if policy.in_rewards and any(re.match(r"(E_of_[CJK]$|C_of_)", n) for n in link.target.uses):
            yield "a cost is taken for a reward, or the other way round", [pair[0], -pair[1]]
        return
    for words, changes in chain(_other_transforms(glossary, names), _other_terms(glossary, names)):
        yield words, [glossary.with_changes(side, changes) for side in pair]


def _other_transforms(glossary: Glossary, names: list[str]) -> Iterator[_Convention]:
    """A Laplace transform where ours is a Laplace-Stieltjes transform, or the other way round."""
    s = glossary.variable
    for stems, factor, words in (
        ("Q|phi", 1 / s, "a distribution has its plain Laplace transform"),
        ("R|A|B", s, "a measure has its Laplace-Stieltjes transform"),
    ):
        starred = (n for n in names if re.fullmatch(rf"({stems})(_.*)?_star", n))
        if scaled := {n: factor * Symbol(n) for n in starred}:
            yield words, scaled


def _other_terms(glossary: Glossary, names: list[str]) -> Iterator[_Convention]:
    """Other meanings of the kernel's terms, such as p_ij and m_ij: of all at once, or of one."""
    terms = glossary.solution.working.notation
    used = [name for name in names if name in terms]
    long_run = {name: Symbol(f"{name}_prime") for name in used if f"{name}_prime" in terms}
    by_any_way = {
        name: Symbol(name) + sympy.Add(*ways)
        for name in used
        if name.startswith(("p_", "m_"))
        and (ways := [Symbol(t) for t in terms if re.fullmatch(rf"{name}_\d+", t)])
    }
    for meant, changes in (
        ("is that of the long run, in which a failure is no regeneration", long_run),
        ("includes the passages by way of other states", by_any_way),
    ):
        for chosen in [changes] * (len(changes) > 1) + [{k: v} for k, v in changes.items()][:6]:
            words = f"{'each of ' * (len(chosen) > 1)}{', '.join(chosen)} {meant}"
            yield words, chosen
