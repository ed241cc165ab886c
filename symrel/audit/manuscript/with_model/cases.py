"""Equations that say which case is meant, such as λ = 0.1 or G(t) = 1 - exp(-μt), and no result."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product

from sympy import Expr, Symbol, exp

from symrel.audit.equality.proof import proved
from symrel.audit.finding import Finding, listing
from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.ledger import Undecided, attempt
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.links import Link
from symrel.audit.notation.variables import names_in
from symrel.audit.verdicts import judge
from symrel.errors import ParseError
from symrel.kernel.symbolic.expectations import with_laws
from symrel.laws.gamma import Exponential
from symrel.laws.law import Law
from symrel.text.expressions import substitute
from symrel.text.functions import LawName
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node, free_names

_NEARBY = 80  # characters after an equation within which a case may still be meant for it


@dataclass(frozen=True)
class Case:
    """It is about some parameters, or about one law, and may give them `values` or `laws`."""

    sides: Sequence[Side]
    names: set[str]
    is_of_a_law: bool = False
    values: dict[str, Expr] = field(default_factory=dict)
    laws: dict[str, Law] = field(default_factory=dict)

    @property
    def statement(self) -> Statement:
        return self.sides[0].statement

    def precedes(self, other: Statement) -> bool:
        return self.statement.number < other.number

    def in_section_of(self, other: Statement) -> bool:
        return self.statement.passage.section == other.passage.section

    def is_near(self, other: Statement) -> bool:
        """Whether it stands in that one's section, and before it or closely after it."""
        close = self.statement.passage.at - other.passage.at < _NEARBY
        return self.in_section_of(other) and (self.precedes(other) or close)


class Cases:
    """The equations, other than those that are `confirmed`, that start with parameters or a law."""

    def __init__(self, glossary: Glossary, confirmed: Collection[int]) -> None:
        self.glossary, self._cases = glossary, list[Case]()
        self._parameters = set(glossary.solution.bound.parameters)
        for sides in glossary.outline.sides:
            with suppress(ParseError):
                if sides[0].number not in confirmed and (case := self._read(sides)):
                    self._cases.append(case)

    def _read(self, sides: Sequence[Side]) -> Case | None:
        left = self.glossary.parsed(sides[0].tokens)
        if left.kind == "call" and self.glossary.kind(law := base_name(left.value)) == "law":
            case, complete = Case(sides, {law}, is_of_a_law=True), self._with_law
        elif any(left.nodes("call")):
            return None  # as in B(N) = ..., which sets no N
        elif (names := set(free_names(left))) and names <= self._parameters:
            case, complete = Case(sides, names), self._with_values
        else:
            return None
        with suppress(Undecided):
            return attempt(partial(complete, case))
        return case

    def _value(self, side: Side) -> Expr:
        return self.glossary.in_parameters(self.glossary.formula(side).tree)

    def _with_values(self, case: Case) -> Case:
        *left, right = map(self._value, case.sides)
        names = case.names | names_in(*left, right)
        plain = all(side.is_Symbol for side in left) and names <= self._parameters
        return Case(case.sides, names, values={str(side): right for side in left if plain})

    def _with_law(self, case: Case) -> Case:
        """That which an equation such as g(t) = θ exp(-θt) puts for a general one."""
        left, right = self._value(case.sides[0]), self._value(case.sides[-1])
        for name, rate in product(left.atoms(LawName), self._rates(right)):
            laws: dict[str, Law] = {str(name): Exponential(rate)}
            if not rate.has(self.glossary.time) and proved(with_laws(left, laws), right):
                self._parameters |= names_in(rate)
                return replace(case, laws=laws)
        return case

    def _rates(self, formula: Expr) -> list[Expr]:
        return [-power.args[0] / self.glossary.time for power in formula.atoms(exp)]

    def laws_at(self, offset: int) -> dict[str, Law]:
        """Those up to this place, each with its rate by name, whatever number that is given."""
        glossary, found = self.glossary, dict[str, Law]()
        for case in (case for case in self._cases if case.laws and case.statement.start < offset):
            tree = glossary.read(glossary.parsed(case.sides[-1].tokens))
            rates = self._rates(glossary.shown(tree))
            found |= dict.fromkeys(case.laws, Exponential(rates[0])) if rates else case.laws
        return found

    def sets_a_law(self, link: Link) -> bool:
        return any(case.laws and link.side in case.sides for case in self._cases)

    def _in_section(self, statement: Statement) -> list[Case]:
        return [case for case in self._cases if case.in_section_of(statement)]

    def _laws_before(self, link: Link) -> dict[str, Law]:
        """Those that its section has put in, of those that it has."""
        here = link.side.statement
        earlier = (case for case in self._in_section(here) if case.precedes(here))
        laws = {name: law for case in earlier for name, law in case.laws.items()}
        used = {str(name) for formula in link.in_parameters for name in formula.atoms(LawName)}
        return {name: laws[name] for name in sorted(laws.keys() & used)}

    def under_laws(self, link: Link) -> Finding | None:
        """The verdict on a formula in the rates of the laws that its section has put in."""
        if not link.printed.uses.isdisjoint(self.glossary.laws):
            return None
        if not (laws := self._laws_before(link)) or (link.is_number and self.at_values(link)):
            return None  # for a number, the values are given too
        printed, target = (with_laws(formula, laws) for formula in link.in_parameters)
        known = names_in(target) | self.glossary.solution.bound.parameters.keys()
        return _judged(link, [printed, target], laws) if names_in(printed) <= known else None

    def at_values(self, link: Link) -> Finding | None:
        """The verdict at the values that the manuscript sets, and for a number at the model's."""
        here, point = link.side.statement, self.glossary.paper_point
        defaults = point.values if point and link.is_number else {}
        earlier = [case for case in self._cases if case.precedes(here)]
        following = [case for case in self._cases if case.is_near(here) and not case.precedes(here)]
        for chosen in [earlier, earlier + following] if following else [earlier]:
            finding = self._at(link, defaults | {k: v for c in chosen for k, v in c.values.items()})
            if finding and finding.verdict == "confirmed":
                break
        if not finding or link.is_number:
            return finding
        if special := self._at(link, _own_values(link, chosen)):
            return special
        raise Undecided(f"it is right at {finding.rests_on}, but not in general")

    def _at(self, link: Link, values: Mapping[str, Expr]) -> Finding | None:
        """A confirmation at these values, or any verdict on a number for which they suffice."""
        parameters = self.glossary.solution.bound.parameters
        changes = {parameters.get(name, Symbol(name)): value for name, value in values.items()}
        laws = self._laws_before(link) if link.is_number else {}
        pair = [with_laws(formula, laws) for formula in link.in_parameters]
        used = {str(k): v for k, v in changes.items() if any(formula.has(k) for formula in pair)}
        for _ in range(2):  # one value may be in terms of another
            pair = [substitute(formula, changes) for formula in pair]
        if not (used or (link.is_number and pair[1].is_number)):
            return None
        finding = _judged(link, pair, {**laws, **used})
        settled = link.is_number and not (pair[1].free_symbols or pair[1].has(LawName))
        return finding if settled or finding.verdict == "confirmed" else None

    def caveat(self, link: Link) -> str:
        """A case in the same section may be meant, if the equation lacks a name that it sets."""
        here = link.side.statement
        settings = Counter(name for case in self._in_section(here) for name in case.values)
        for case in (case for case in self._cases if case.is_near(here)):
            if link.is_number and case.values and all(settings[name] == 1 for name in case.values):
                continue  # a number is checked at these values, and there are no others
            if case.is_of_a_law or not case.names <= link.uses:
                names = ", ".join(sorted(case.names))
                return f"it may be about another case, as the manuscript sets {names} nearby"
        return ""


def _own_values(link: Link, cases: Sequence[Case]) -> dict[str, Expr]:
    """A formula takes only the values of its own section, and no number for a name that it has."""
    local = (case for case in cases if case.in_section_of(link.side.statement))
    values = (pair for case in local for pair in case.values.items())
    return {name: x for name, x in values if not (x.is_number and name in link.printed.uses)}


def _judged(link: Link, pair: Sequence[Expr], given: Mapping[str, object]) -> Finding:
    printed, target = (Node("sympy", value=formula) for formula in pair)
    finding = judge([link.glossary], printed, target, link.text, 0)
    finding.rests_on = listing(given)
    return finding
