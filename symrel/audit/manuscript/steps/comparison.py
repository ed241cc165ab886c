"""Whether a claim holds, in one reading of the manuscript or in any."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations, permutations
from typing import NamedTuple

from flint import arb

from symrel.audit.manuscript.names import indices_in, shown
from symrel.audit.manuscript.outline import Definition, Side
from symrel.audit.manuscript.steps.calculus import NoValue
from symrel.audit.manuscript.steps.claims import Claim, Link, Undefined
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.valuation import Reading, Trace, Valuation, Value
from symrel.audit.notation.trees import ONE
from symrel.audit.verdicts import to_printed_digit
from symrel.errors import Error
from symrel.text.latex.tokens import joined
from symrel.text.syntax import Node

POINTS = 3
_SEEDS = 7
_AGREES, _DIFFERS = 1e-11, 1e-7  # relative differences; between them, there is no verdict
_PERTURBATION = 1.01  # the factor on a parameter that shows whether a formula depends on it
Changes = Mapping[Side, Value]
# In words, and as definitions: each has a name, its variables and a formula.
_Assumption = tuple[str, list[tuple[str, tuple[str, ...], Node]]]


class Trial(NamedTuple):
    seed: int
    printed: arb
    reference: arb
    own: Trace
    other: Trace

    @property
    def gap(self) -> float:
        size = abs(self.printed) + abs(self.reference)
        vanishes = self.printed == 0 or self.reference == 0
        return float(abs(self.printed - self.reference) / (size + vanishes))


@dataclass
class Outcome:
    """`equal` is None if the claim could not be evaluated, and then there is an `error`."""

    reading: Reading
    equal: bool | None
    trials: list[Trial] = field(default_factory=list)
    error: Error | None = None

    @property
    def own(self) -> Trace:
        return self.trials[0].own

    @property
    def other(self) -> Trace:
        return self.trials[0].other

    @property
    def sides(self) -> list[Side]:
        return [*(self.own.sides | self.other.sides)] if self.trials else []

    def is_anchored(self, paper: Manuscript) -> bool:
        """Whether the reference comes from the premises alone, and from no step."""
        earlier = {side.statement.number for side in self.other.sides}
        return bool(earlier) and earlier <= paper.premises and not self.reading.printed

    @property
    def lacks_a_function(self) -> bool:
        """Whether only one side has some function that nothing defines."""
        return bool(self.trials) and self.own.functions != self.other.functions

    @property
    def settings(self) -> list[Definition]:
        """Those of a particular case that had a part in it."""
        case = (one for one in self.reading.settings.values() if one.setting)
        return list(
            {one.statement.number: one for one in case if {*one.sides} & {*self.sides}}.values()
        )


def number_in(side: Side) -> str:
    """The side as in 6.83e3, if it is a number that may be rounded."""
    text = re.sub(r"\\(?:times|cdot)10\^\{?(-?\d+)\}?$", r"e\1", joined(side.tokens))
    return text if re.fullmatch(r"-?(\d*\.\d+(e-?\d+)?|\d+e-?\d+|[1-9]\d{2,})", text) else ""


def trial(
    paper: Manuscript,
    claim: Claim,
    reading: Reading,
    changes: Changes,
    seed: int,
    scales: Mapping[str, float] | None = None,
) -> Trial:
    at = Valuation(paper, claim.side.statement.number, reading, seed, changes)
    at.scales = scales or {}
    at.variables = _general_indices(paper, claim, at) if not claim.demand else {}
    own = claim.printed or (lambda inner: inner.side(claim.side))
    other = at.traced("reference", lambda inner: inner.finite(claim.reference))
    printed = at.traced("printed", lambda inner: inner.finite(own))
    return Trial(seed, printed[0], other[0], printed[1], other[1])


def _general_indices(paper: Manuscript, claim: Claim, at: Valuation) -> dict[str, arb]:
    """Values for the i and the k of a general equation: in its range, if it has one."""
    outline, number = paper.outline, claim.side.statement.number
    head = outline.sides[number][0]
    names = [node.value for node in head.symbols] if head in outline.heads else []
    letters = {x for name in names for x in indices_in(name)} - {*outline.counts}
    found = {x: arb(1 + (at.seed + ord(x)) % 2 + (x != "i")) for x in letters}
    if given := outline.ranges.get(number):
        first, last = at.value(given.first), at.value(given.last)
        found[given.index] = (first, last, (first + 1).min(last))[at.seed % 3]
    return found


def compare(
    paper: Manuscript, claim: Claim, reading: Reading, changes: Changes, *, thorough: bool = False
) -> Outcome:
    """At several points. Unless `thorough`, one at which the two differ is enough."""
    trials, error = [], Error()
    for seed in range(_SEEDS):
        try:
            trials.append(trial(paper, claim, reading, changes, seed))
        except NoValue as caught:
            error = caught
        except Error as caught:
            return Outcome(reading, None, error=caught)
        if len(trials) == POINTS or (trials and trials[0].gap > _DIFFERS and not thorough):
            break
    else:
        trials *= len(trials) > 1  # a single point shows too little
    if not trials:
        return Outcome(reading, None, error=error)
    return _outcome(paper, claim, reading, trials)


def _outcome(paper: Manuscript, claim: Claim, reading: Reading, trials: list[Trial]) -> Outcome:
    """What the values at these points show."""
    first, gaps = trials[0], [one.gap for one in trials]
    if claim.link in (Link.STEP, Link.REPEAT) and claim.side in first.other.sides:
        return Outcome(reading, None, error=Circular())
    related = paper.kernel(claim.side.statement.number).systems
    if not related and (first.own.arbitrary or first.other.arbitrary):
        return Outcome(reading, None, error=Undefined())  # no relations show the rows to be whole
    if max(gaps) < _AGREES:
        return Outcome(reading, True, trials)
    if not claim.printed and not claim.side.symbols and claim.link != Link.PREMISE:
        if first.other.parameters or first.other.arbitrary or first.other.functions:
            error = Error("it gives a number, and not every parameter has a value")
            return Outcome(reading, None, trials, error)
        if number := number_in(claim.side):
            return Outcome(reading, to_printed_digit(number, float(first.reference)), trials)
    if min(gaps) > _DIFFERS:
        return Outcome(reading, False, trials)
    return Outcome(reading, None, trials, Error("it holds for some values, and not for all"))


class Circular(Error):
    """The formula is one of the premises of what it would be compared with."""


def readings(paper: Manuscript, claim: Claim) -> Iterator[Reading]:
    """Those that the manuscript's own equations allow, the most general first."""
    statement, kernel = claim.side.statement, paper.kernel(claim.side.statement.number)
    if claim.settings is not None:
        yield Reading(printed=True, settings=claim.settings)
        return
    coarse = "that a sojourn time also stands for the time to the next regeneration"
    for printed in (False, True)[: 1 + bool(kernel.rows)]:
        yield Reading(printed)
        if kernel.indirect:
            yield Reading(printed, coarse=True, rests_on=coarse)
    markov = paper.markov(statement.number)
    if markov and statement.until_failure and (down := markov.down_states(paper.outline)):
        yield Reading(absorbing=down, rests_on="that the down states are absorbing")
    *cases, settings = _cases(paper, claim.side)
    for case in {tuple(case): case for case in (*cases, settings) if case}.values():
        yield Reading(True, settings=case)
    if claim.link != Link.COFACTOR and paper.outline.redefines:
        yield Reading(True, latest=True, settings=settings)


def _cases(paper: Manuscript, side: Side) -> list[dict[str, Definition]]:
    """The symbolic settings, those with the numbers too, and for a number the rounded results."""
    own = {node.value for node in side.symbols}
    settings = paper.outline.settings(side.statement, whole_paper=not own)
    settings = {k: one for k, one in settings.items() if not (one.is_number and k in own)}
    symbolic = {key: one for key, one in settings.items() if not one.is_number}
    given = {key: one for key, one in settings.items() if not paper.is_result(one)}
    return [symbolic, given, given if own else settings]


def guesses(paper: Manuscript, claim: Claim, failed: Outcome) -> Iterator[Reading]:
    """Readings that the prose may state. One of them can confirm, but never refute."""
    reading, statement = failed.reading, claim.side.statement
    names = failed.own.parameters | failed.other.parameters
    laws = sorted(name for name in names if name in paper.outline.symbols.laws)
    rates = sorted(failed.own.parameters - failed.other.parameters)
    if laws or paper.kernel(statement.number).systems:
        yield replace(
            reading, laplace=True, rests_on="that a distribution's star is its Laplace transform"
        )
    assumptions: list[_Assumption] = []
    if failed.own.parameters:
        assumptions += _complements(names - paper.outline.complementary)
    if not reading.printed:
        assumptions += _regeneration_periods(paper, claim, rates)
    if statement.doubt:
        assumptions += _exponentials([x for x in laws if x not in failed.own.parameters], rates)
    for words, definitions in assumptions:
        more = {
            key: Definition(key, statement, variables, [Side(statement, 0, tree)])
            for key, variables, tree in definitions
        }
        yield replace(reading, settings={**reading.settings, **more}, rests_on=words)


def _complements(names: set[str]) -> Iterator[_Assumption]:
    """That two letters are complementary probabilities."""
    letters = sorted(name for name in names if re.fullmatch(r"(?![st]$)[a-z](_\w+)?", name))
    for first, second in combinations(letters[:8], 2):
        if first[1:] == second[1:] or first[0] == second[0] in "abpq":
            rest = Node("add", (ONE, Node("neg", (Node("name", value=first),))))
            yield f"{shown(first)} + {shown(second)} = 1", [(second, (), rest)]


def _regeneration_periods(
    paper: Manuscript, claim: Claim, names: list[str]
) -> Iterator[_Assumption]:
    """That these names are the mean lengths of the regeneration periods that have none."""
    kernel = paper.kernel(claim.side.statement.number)
    periods = sorted(kernel.indirect - kernel.named_periods)
    unknown = [name for name in names if name != kernel.letter]
    for states in permutations(periods[:4], len(unknown)) if 0 < len(unknown) < 4 else ():
        pairs = list(zip(unknown, states, strict=True))
        words = ", ".join(
            f"{shown(name)} as the regeneration period from state {i}" for name, i in pairs
        )
        means = {
            i: [Node("name", value=f"m_{kernel.subscript(t)}") for t in kernel.bases[i]]
            for i in states
        }
        yield words, [(name, (), Node("add", tuple(means[i]))) for name, i in pairs]


def _exponentials(laws: list[str], rates: list[str]) -> Iterator[_Assumption]:
    """That these distributions are exponential, with some of these rates."""
    for order in permutations(rates, len(laws)) if 0 < len(laws) <= len(rates) < 4 else ():
        pairs = list(zip(laws, order, strict=True))
        words = ", ".join(
            f"{shown(law)} exponential with rate {shown(rate)}" for law, rate in pairs
        )
        yield words, [(f"{law}_bar_of_", ("t",), _survival(rate)) for law, rate in pairs]


def _survival(rate: str) -> Node:
    product = Node("mul", (Node("name", value=rate), Node("name", value="t")))
    return Node("call", (Node("neg", (product,)),), "exp")


def outcomes(paper: Manuscript, claim: Claim, changes: Changes) -> list[Outcome]:
    """One in which the claim holds, or else that of each reading."""
    found = []
    for reading in readings(paper, claim):
        found.append(outcome := compare(paper, claim, reading, changes))
        if outcome.equal:
            return [outcome]
        if outcome.lacks_a_function and not outcome.reading.printed and outcome.other.arbitrary:
            return found  # no printed probability will make up for it
    failed = [one for one in found if one.equal is False and not one.lacks_a_function]
    for outcome in failed[:1] + failed[1:][-1:]:
        for reading in guesses(paper, claim, outcome):
            if (guessed := compare(paper, claim, reading, changes)).equal:
                return [guessed]
    return found


def dependence(
    paper: Manuscript, claim: Claim, outcome: Outcome, changes: Changes
) -> tuple[set[str], set[str]]:
    """The parameters on which the printed formula and the reference really depend."""
    first, found = outcome.trials[0], (set[str](), set[str]())
    for name in first.own.parameters | first.other.parameters:
        try:
            moved = trial(paper, claim, outcome.reading, changes, first.seed, {name: _PERTURBATION})
        except Error:
            moved = first
        for names, trace, place in zip(found, (first.own, first.other), (1, 2), strict=True):
            changed = abs(moved[place] - first[place]) > _AGREES * abs(first[place])  # type: ignore[operator,arg-type]
            if name in trace.parameters and (changed or moved is first or trace.arbitrary):
                names.add(name)
    return found


def term_by_term(
    paper: Manuscript, claim: Claim, outcome: Outcome, changes: Changes
) -> tuple[list[str], list[str]]:
    """The states whose terms are right, and those whose terms are wrong.

    Both sides must be linear in the times. A state on a way through others is left out, as its
    time may be split among several terms.
    """
    kernel, first = paper.kernel(claim.side.statement.number), outcome.trials[0]
    terms = {}
    for state in kernel.states:
        moved = trial(paper, claim, outcome.reading, changes, first.seed, {f"time {state}": 2})
        terms[state] = moved.printed - first.printed, moved.reference - first.reference
    if abs(sum(term for _, term in terms.values()) / first.reference - 1) > _AGREES:
        return [], []
    right, wrong = [], []
    for state, (printed, reference) in terms.items():
        if abs(printed - reference) > _DIFFERS * abs(first.reference):
            wrong += [state] * (state not in kernel.indirect | kernel.passed)
        elif abs(reference) > _DIFFERS * abs(first.reference):
            right.append(state)
    return right, wrong
