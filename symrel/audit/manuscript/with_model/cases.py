"""Equations that say which case is meant, such as λ = 0.1 or G(t) = 1 - exp(-μt), and no result."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product

from sympy import Expr, Symbol, exp

from symrel.audit.equality.proof import proved
from symrel.audit.finding import Finding, listing
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.links import Link
from symrel.audit.notation.trees import walk
from symrel.audit.notation.variables import names_in
from symrel.audit.verdicts import judge
from symrel.errors import Error
from symrel.kernel.symbolic.expectations import with_laws
from symrel.laws.gamma import Exponential
from symrel.laws.law import Law
from symrel.text.expressions import substitute
from symrel.text.functions import LawName
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node, free_names

_NEARBY = 80  # characters after an equation within which a case may still be meant for it


@dataclass
class Case:
    """`names` are the parameters or the law that it is about. It may give `values` or `laws`."""

    statement: Statement
    names: set[str]
    values: dict[str, Expr]
    laws: dict[str, Law] = field(default_factory=dict)


def cases_in(glossary: Glossary, statements: Sequence[Statement]) -> Iterator[Case]:
    """Those of the statements, none of them confirmed, that start with parameters or a law."""
    parameters = set(glossary.solution.bound.parameters)
    for statement in statements:
        with suppress(Error):
            trees = [glossary.parsed(statement.equation.sides[0])]
            law = base_name(trees[0].value) if trees[0].kind == "call" else ""
            if law and glossary.kind(law) == "law":
                laws = _exponential(glossary, statement)
                parameters |= names_in(*(x for one in laws.values() for x in one.expressions()))
                yield Case(statement, {law, "the law"}, {}, laws)
            elif any(node.kind == "call" for _, node in walk(trees[0])):
                continue  # as in B(N) = ..., which sets no N
            elif (names := set(free_names(trees[0]))) and names <= parameters:
                case = Case(statement, names, {})
                with suppress(Error):
                    places = range(len(statement.equation.sides))
                    *left, right = (
                        glossary.resolved(glossary.shown(glossary.side(statement, p).tree))
                        for p in places
                    )
                    case.names |= names_in(*left, right)
                    if all(side.is_Symbol for side in left) and case.names <= parameters:
                        case.values = dict.fromkeys(map(str, left), right)
                yield case


def _exponential(glossary: Glossary, statement: Statement) -> dict[str, Law]:
    """The law that an equation such as g(t) = θ exp(-θt) puts for a general one."""
    with suppress(Error):
        sides = (glossary.side(statement, place).tree for place in (0, -1))
        left, right = (glossary.resolved(glossary.shown(side)) for side in sides)
        rates = (-power.args[0] / glossary.time for power in right.atoms(exp))
        for name, rate in product(left.atoms(LawName), rates):
            laws: dict[str, Law] = {str(name): Exponential(rate)}
            if not rate.has(glossary.time) and proved(with_laws(left, laws), right):
                return laws
    return {}


def as_printed(glossary: Glossary, case: Case) -> Law:
    """Its exponential law with the rate by name, whatever number that is given elsewhere."""
    tree = glossary.read(glossary.parsed(case.statement.equation.sides[-1]))
    powers = [power.args[0] for power in glossary.shown(tree).atoms(exp)]
    return Exponential(-powers[0] / glossary.time) if powers else next(iter(case.laws.values()))


def under_its_laws(
    glossary: Glossary, cases: Sequence[Case], link: Link, text: str
) -> Finding | None:
    """The verdict on a formula in the rates of the laws that its section has put in."""
    laws = _laws_before(cases, link)
    if not laws or not link.printed.uses.isdisjoint(glossary.laws):
        return None
    if not link.printed.uses and in_its_case(glossary, cases, link, text):
        return None  # a number, for which the values are given too
    sides = [glossary.resolved(glossary.shown(s.tree)) for s in (link.printed, link.target)]
    used = {str(name) for side in sides for name in side.atoms(LawName)} & laws.keys()
    printed, target = (with_laws(side, laws) for side in sides)
    if (
        not used
        or not names_in(printed) <= names_in(target) | glossary.solution.bound.parameters.keys()
    ):
        return None
    finding = judge([glossary], Node("sympy", value=printed), Node("sympy", value=target), text, 0)
    finding.rests_on = listing({name: laws[name] for name in sorted(used)})
    return finding


def _laws_before(cases: Sequence[Case], link: Link) -> dict[str, Law]:
    here = link.statement
    earlier = (case for case in cases if case.statement.number < here.number)
    local = (case for case in earlier if case.statement.passage.section == here.passage.section)
    return {name: law for case in local for name, law in case.laws.items()}


def doubt_from(cases: Sequence[Case], link: Link) -> str:
    """A case in the same section may be meant, if the equation lacks a name that it sets."""
    here = link.statement
    cases = [case for case in cases if case.statement.passage.section == here.passage.section]
    settings = Counter(name for case in cases for name in case.values)
    for case in cases:
        there = case.statement
        if not link.printed.uses and case.values and all(settings[n] == 1 for n in case.values):
            continue  # a number is checked at these values, and there are no others
        near = there.number < here.number or there.passage.at - here.passage.at < _NEARBY
        if near and not case.names <= link.uses:
            return f"the manuscript sets {', '.join(sorted(case.names - {'the law'}))} nearby"
    return ""


def in_its_case(glossary: Glossary, cases: Sequence[Case], link: Link, text: str) -> Finding | None:
    """The verdict at the values that the manuscript has set, and for a number at the model's.

    A formula takes only the values of its own section, and no number for a name that it has.
    """
    here, is_number = link.statement, not link.printed.uses
    values = dict(glossary.paper_point.values) if glossary.paper_point and is_number else {}
    section = here.passage.section
    finding = None
    for chosen in _candidates(cases, here):
        given = values | {k: v for case in chosen for k, v in case.values.items()}
        finding = _at_values(glossary, link, given, text, _laws_before(cases, link))
        if not finding or finding.verdict != "confirmed":
            continue
        if is_number:
            return finding
        own = {
            name: value
            for case in chosen
            for name, value in case.values.items()
            if case.statement.passage.section == section
            and not (value.is_number and name in link.printed.uses)
        }
        if special := _at_values(glossary, link, own, text, {}):
            return special
        raise Error(f"it is right at {finding.rests_on}, but not in general")
    return finding


def _candidates(cases: Sequence[Case], here: Statement) -> Iterator[list[Case]]:
    """The cases before a statement, and then also those that closely follow it in its section."""
    earlier = [case for case in cases if case.statement.number < here.number]
    yield earlier
    following = [
        case
        for case in cases
        if case.statement.passage.section == here.passage.section
        and case.statement.number >= here.number
        and case.statement.passage.at - here.passage.at < _NEARBY
    ]
    if following:
        yield earlier + following


def _at_values(
    glossary: Glossary, link: Link, values: Mapping[str, Expr], text: str, laws: dict[str, Law]
) -> Finding | None:
    """A confirmation at these values, or any verdict on a number for which they suffice."""
    is_number, parameters = not link.printed.uses, glossary.solution.bound.parameters
    changes = {parameters.get(k, Symbol(k)): v for k, v in values.items()}
    sides = [glossary.resolved(glossary.shown(s.tree)) for s in (link.printed, link.target)]
    laws = {str(n): laws[str(n)] for n in sides[1].atoms(LawName) if is_number and str(n) in laws}
    sides = [with_laws(side, laws) for side in sides]
    used = {str(k): v for k, v in changes.items() if any(side.has(k) for side in sides)}
    for _ in range(2):  # one value may be in terms of another
        sides = [substitute(side, changes) for side in sides]
    if not (used or (is_number and sides[1].is_number)):
        return None
    printed, target = (Node("sympy", value=side) for side in sides)
    finding = judge([glossary], printed, target, text, 0)
    finding.rests_on = listing({**laws, **used})
    settled = is_number and not (sides[1].free_symbols or sides[1].has(LawName))
    return finding if settled or finding.verdict == "confirmed" else None
