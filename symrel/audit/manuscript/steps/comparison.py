"""Whether a claim holds, in one reading of the manuscript or in any."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from typing import NamedTuple

from flint import arb

from symrel.audit.manuscript.definitions import Definition, Side
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import indices_in, shown
from symrel.audit.manuscript.steps.calculus import NoValue
from symrel.audit.manuscript.steps.claims import Claim, Kind, NoClaim
from symrel.audit.manuscript.steps.kernel import Kernel
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.valuation import Reading, Trace, Valuation, Value
from symrel.audit.notation.trees import ONE
from symrel.audit.verdicts import to_printed_digit
from symrel.text.latex.tokens import joined
from symrel.text.syntax import Node

_POINTS = 3
_SEEDS = 7
_AGREES, _DIFFERS = 1e-11, 1e-7  # relative differences; between them, there is no verdict
_PERTURBATION = 1.01  # the factor on a parameter that shows whether a formula depends on it
_Assumed = tuple[str, tuple[str, ...], Node]  # a name, its variables and its formula
_Assumption = tuple[str, list[_Assumed]]  # in words, and as definitions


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


@dataclass(frozen=True)
class Check:
    """A claim in one reading of the paper, with `changes` in the place of some sides."""

    paper: Manuscript
    claim: Claim
    changes: Mapping[Side, Value]
    reading: Reading

    @property
    def kernel(self) -> Kernel:
        return self.paper.kernel(self.claim.side.number)

    def changed(self, side: Side, value: Value) -> "Check":
        return replace(self, changes={**self.changes, side: value})

    def trial(self, seed: int, scales: Mapping[str, float] | None = None) -> Trial:
        claim = self.claim
        at = Valuation(self.paper, claim.side.number, self.reading, seed, self.changes)
        at.scales = scales or {}
        at.variables = {} if claim.demand else _general_indices(at)
        own = claim.printed or (lambda inner: inner.side(claim.side))
        other = at.traced("reference", lambda inner: inner.finite(claim.reference))
        printed = at.traced("printed", lambda inner: inner.finite(own))
        return Trial(seed, printed[0], other[0], printed[1], other[1])

    def outcome(self, *, thorough: bool = False) -> "Outcome":
        """At several points. Unless `thorough`, one at which the two differ is enough."""
        trials, error = [], None
        for seed in range(_SEEDS):
            try:
                trials.append(self.trial(seed))
            except NoValue as caught:
                error = caught
            except Undecided as caught:
                return Outcome(self, None, error=caught)
            if len(trials) == _POINTS or (trials and trials[0].gap > _DIFFERS and not thorough):
                return self._judged(trials)
        # A single point shows too little.
        return self._judged(trials) if trials[1:] else Outcome(self, None, error=error)

    def _judged(self, trials: list[Trial]) -> "Outcome":
        claim, first, gaps = self.claim, trials[0], [trial.gap for trial in trials]
        circular = claim.kind in (Kind.STEP, Kind.REPEAT) and claim.side in first.other.sides
        # Only relations show that the rows of an arbitrary kernel are whole.
        if circular or (not self.kernel.systems and (first.own.arbitrary or first.other.arbitrary)):
            return Outcome(self, None, error=NoClaim())
        if max(gaps) < _AGREES:
            return Outcome(self, True, trials)
        if not claim.printed and not claim.side.symbols and claim.kind != Kind.PREMISE:
            if first.other.parameters or first.other.arbitrary or first.other.functions:
                why = "it gives a number, and not every parameter has a value"
                return Outcome(self, None, trials, Undecided(why))
            if number := number_in(claim.side):
                return Outcome(self, to_printed_digit(number, float(first.reference)), trials)
        if min(gaps) > _DIFFERS:
            return Outcome(self, False, trials)
        return Outcome(self, None, trials, Undecided("it holds for some values, and not for all"))


@dataclass(frozen=True)
class Outcome:
    """`equal` is None if the claim could not be evaluated, and then there is an `error`."""

    check: Check
    equal: bool | None
    trials: Sequence[Trial] = ()
    error: Undecided | None = None

    @property
    def reading(self) -> Reading:
        return self.check.reading

    @property
    def own(self) -> Trace:
        return self.trials[0].own

    @property
    def other(self) -> Trace:
        return self.trials[0].other

    @property
    def sides(self) -> list[Side]:
        return [*(self.own.sides | self.other.sides)] if self.trials else []

    @property
    def is_anchored(self) -> bool:
        """Whether the reference comes from the premises alone, and from no step."""
        earlier = {side.number for side in self.other.sides}
        return bool(earlier) and earlier <= self.check.paper.premises and not self.reading.printed

    @property
    def lacks_a_function(self) -> bool:
        """Whether only one side has some function that nothing defines."""
        return bool(self.trials) and self.own.functions != self.other.functions

    @property
    def settings(self) -> list[Definition]:
        """Those of a particular case that had a part in it."""
        case = (setting for setting in self.reading.settings.values() if setting.setting)
        used = {setting.number: setting for setting in case if {*setting.sides} & {*self.sides}}
        return [*used.values()]


def number_in(side: Side) -> str:
    """The side as in 6.83e3, if it is a number that may be rounded."""
    text = re.sub(r"\\(?:times|cdot)10\^\{?(-?\d+)\}?$", r"e\1", joined(side.tokens))
    return text if re.fullmatch(r"-?(\d*\.\d+(e-?\d+)?|\d+e-?\d+|[1-9]\d{2,})", text) else ""


def _general_indices(at: Valuation) -> dict[str, arb]:
    """Values for the i and the k of a general equation: in its range, if it has one."""
    outline, head = at.outline, at.outline.sides[at.place][0]
    names = [node.value for node in head.symbols] if head in outline.heads else []
    letters = {x for name in names for x in indices_in(name)} - {*outline.counts}
    found = {x: arb(1 + (at.seed + ord(x)) % 2 + (x != "i")) for x in letters}
    if given := outline.ranges.get(at.place):
        first, last = at.value(given.first), at.value(given.last)
        found[given.index] = (first, last, (first + 1).min(last))[at.seed % 3]
    return found


def _readings(paper: Manuscript, claim: Claim) -> Iterator[Reading]:
    """Those that the manuscript's own equations allow, the most general first."""
    statement, kernel = claim.side.statement, paper.kernel(claim.side.number)
    if claim.definitions is not None:
        yield Reading(printed=True, settings={given.key: given for given in claim.definitions})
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
    if claim.kind != Kind.COFACTOR and paper.outline.redefines:
        yield Reading(True, latest=True, settings=settings)


def _cases(paper: Manuscript, side: Side) -> list[dict[str, Definition]]:
    """The symbolic settings, those with the numbers too, and for a number the rounded results."""
    own = {node.value for node in side.symbols}
    settings = paper.outline.settings(side.statement, whole_paper=not own)
    settings = {key: s for key, s in settings.items() if not (s.is_number and key in own)}
    symbolic = {key: setting for key, setting in settings.items() if not setting.is_number}
    given = {key: setting for key, setting in settings.items() if not paper.is_result(setting)}
    return [symbolic, given, given if own else settings]


def _guesses(failed: Outcome) -> Iterator[Reading]:
    """Readings that the prose may state. One of them can confirm, but never refute."""
    paper, kernel = failed.check.paper, failed.check.kernel
    reading, statement = failed.reading, failed.check.claim.side.statement
    names = failed.own.parameters | failed.other.parameters
    laws = sorted(name for name in names if name in paper.outline.symbols.laws)
    rates = sorted(failed.own.parameters - failed.other.parameters)
    if laws or kernel.systems:
        words = "that a distribution's star is its Laplace transform"
        yield replace(reading, laplace=True, rests_on=words)
    assumptions: list[_Assumption] = []
    if failed.own.parameters:
        assumptions += _complements(names - paper.outline.complementary)
    if not reading.printed:
        assumptions += _regeneration_periods(kernel, rates)
    if statement.caveat:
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
            rest = ONE.minus(Node.name(first))
            yield f"{shown(first)} + {shown(second)} = 1", [(second, (), rest)]


def _regeneration_periods(kernel: Kernel, names: list[str]) -> Iterator[_Assumption]:
    """That these names are the mean lengths of the regeneration periods that have none."""
    periods = sorted(kernel.indirect - kernel.named_periods)
    unknown = [name for name in names if name != kernel.letter]
    for states in permutations(periods[:4], len(unknown)) if 0 < len(unknown) < 4 else ():
        words, definitions = [], list[_Assumed]()
        for name, state in zip(unknown, states, strict=True):
            means = (Node.name(f"m_{kernel.subscript(t)}") for t in kernel.bases[state])
            words.append(f"{shown(name)} as the regeneration period from state {state}")
            definitions.append((name, (), Node("add", tuple(means))))
        yield ", ".join(words), definitions


def _exponentials(laws: list[str], rates: list[str]) -> Iterator[_Assumption]:
    """That these distributions are exponential, with some of these rates."""
    for order in permutations(rates, len(laws)) if 0 < len(laws) <= len(rates) < 4 else ():
        pairs = list(zip(laws, order, strict=True))
        words = ", ".join(
            f"{shown(law)} exponential with rate {shown(rate)}" for law, rate in pairs
        )
        yield words, [(f"{law}_bar_of_", ("t",), _survival(rate)) for law, rate in pairs]


def _survival(rate: str) -> Node:
    product = Node("mul", (Node.name(rate), Node.name("t")))
    return Node.call("exp", Node("neg", (product,)))


def outcomes(paper: Manuscript, claim: Claim, changes: Mapping[Side, Value]) -> list[Outcome]:
    """One in which the claim holds, or else that of each reading."""
    found = []
    for reading in _readings(paper, claim):
        found.append(outcome := Check(paper, claim, changes, reading).outcome())
        if outcome.equal:
            return [outcome]
        if outcome.lacks_a_function and not reading.printed and outcome.other.arbitrary:
            return found  # no printed probability will make up for it
    failed = [o for o in found if o.equal is False and not o.lacks_a_function]
    for outcome in failed[:1] + failed[1:][-1:]:
        for reading in _guesses(outcome):
            if (guessed := replace(outcome.check, reading=reading).outcome()).equal:
                return [guessed]
    return found


def dependence(outcome: Outcome) -> tuple[set[str], set[str]]:
    """The parameters on which the printed formula and the reference really depend."""
    first, own, other = outcome.trials[0], set[str](), set[str]()
    for name in first.own.parameters | first.other.parameters:
        try:
            moved = outcome.check.trial(first.seed, {name: _PERTURBATION})
        except Undecided:
            moved = first
        for names, trace, old, new in (
            (own, first.own, first.printed, moved.printed),
            (other, first.other, first.reference, moved.reference),
        ):
            changed = abs(new - old) > _AGREES * abs(old)
            if name in trace.parameters and (changed or moved is first or trace.arbitrary):
                names.add(name)
    return own, other


def term_by_term(outcome: Outcome) -> tuple[list[str], list[str]]:
    """The states whose terms are right, and those whose terms are wrong.

    Both sides must be linear in the times. A state on a way through others is left out, as its
    time may be split among several terms.
    """
    kernel, first = outcome.check.kernel, outcome.trials[0]
    terms = {}
    for state in kernel.states:
        moved = outcome.check.trial(first.seed, {f"time {state}": 2})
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
