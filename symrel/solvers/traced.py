"""GTH elimination of the Markov renewal equations, recorded as a straight-line program.

The program is run here for a number, and printed by `codegen/` as a module.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Generic, TypeVar

from sympy import Expr, Float, S

from symrel.algebra.gth import TIME
from symrel.derivation.value_names import labelling
from symrel.kernel.embedded_chain import FAILURE, LOST, EmbeddedChain, Sink, failure_in
from symrel.kernel.marking import marked
from symrel.kernel.renewal_equations import Equations
from symrel.kernel.rewards import (
    PERIODS,
    UNTIL_FAILURE,
    Reward,
    Subject,
    constituents,
    is_probability,
    is_rate,
    reward_of,
    rewards_of,
    time_at,
)
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import Key, Periods, only_races
from symrel.kernel.traced import traced_periods
from symrel.kernel.tracer import Tracer
from symrel.model.measures import built_in
from symrel.model.system import System
from symrel.program import interpreter
from symrel.program.trace import Program, Value
from symrel.solvers.protocol import MTSF, Measure, Method, Problem, Solver, StateSpaces, Transient
from symrel.solvers.transient import CLOCK_TIME, TRANSIENT_ERROR, at_clock_time

Recorder = TypeVar("Recorder", bound=Program)

ALL_NUMERIC, SYMBOLS_LEFT = "every parameter is a number", "a parameter has no value"
MARKOV_ERROR, GENERAL_ERROR = "1e-13", "1e-11"  # as tests/kernel/test_random_models.py demands
_MARK_RARITY = S(2) ** -70  # marks per mean life; its square is far below rounding


class TracedElimination(Solver[Measure]):
    name = "GTH elimination in floating point"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _measures(self) -> "TracedMeasures[Tracer]":
        return TracedMeasures.of(self.problem)

    def objection(self, request: Measure) -> str | None:
        return None if self.problem.numeric else SYMBOLS_LEFT

    def method(self, request: Measure) -> Method:
        chain, name, error = self.problem.chain(request), self.name, MARKOV_ERROR
        if any(chain.clocks):
            name += ", with the kernel of the Markov regenerative process computed numerically"
            error = GENERAL_ERROR if only_races(chain) else TRANSIENT_ERROR
        if request.kind == "variance":
            error = f"{error if any(chain.clocks) else '1e-12'} (relative to the squared mean)"
        return Method(name, ALL_NUMERIC, error)

    def solve(self, request: Measure) -> Expr:
        value = interpreter.number(self._measures.value(request), {})
        fraction = request.kind == "steady state" and is_probability(request.of)
        bounded = fraction or request.kind == "first failure"
        return min(value, Float(1)) if bounded and value.is_Float else value  # despite rounding


class TracedMeasures(StateSpaces, Generic[Recorder]):
    """One elimination carries every reward; each measure then keeps the operations it needs."""

    def __init__(
        self, system: System, program: Recorder, periods: Callable[[Chain], Periods[Value]]
    ) -> None:
        super().__init__(system)
        self.program: Recorder = program
        self.periods = periods
        self._steady: dict[Subject, Equations[Value]] = {}  # by the rewards that they carry
        self.labels: dict[Value, str] | None = None  # if it is set, values get names

    @staticmethod
    def of(problem: Problem) -> "TracedMeasures[Tracer]":
        """On a new program, with the kernel computed by the runtime."""
        tracer = problem.tracer()
        return TracedMeasures(problem.system, tracer, partial(traced_periods, tracer))

    def narrow(self, names: Iterable[str]) -> None:
        """Carry only the rewards of these measures, if no others have been asked for yet."""
        long_run = (name for name in names if name in PERIODS or is_rate(name))
        if not self._steady and (parts := [p for name in long_run for p in constituents(name)]):
            self._carry(parts)

    def measure(self, name: str) -> Value:
        return self.value(Measure.named(name))

    def value(self, request: Measure) -> Value:
        program, chain, name = self.program, self.chain(request), request.of
        vanishing = program.pivot(program.zero, program.one)
        match request.kind:
            case "steady state":
                amount, per = self._carrying(name).steady_state(name)
                return amount / (program.pivot(per, vanishing) if name in PERIODS else per)
            case "total" if request == MTSF:
                solved = self._solved(chain, {})
                return solved.total(TIME) + self._if_endless(solved, vanishing)
            case "total":
                solved = self._solved(chain, rewards_of(chain, name))
                rates = (w * sums[name] / sums[TIME] for w, sums in solved.classes if name in sums)
                return solved.total(name) + sum(rates, program.zero) / vanishing / solved.leaving()
            case "first failure":
                return self._solved(chain, {}, failure_in(chain, name)).probability(FAILURE)
            case "variance":
                return self._variance(vanishing)

    def _solved(
        self, chain: Chain, rewards: Mapping[Key, Reward], sink: Sink | None = None
    ) -> Equations[Value]:
        periods = self.periods(chain)
        field = labelling(self.program, chain, periods, self.labels)
        return Equations(EmbeddedChain(chain, periods, rewards, field, sink=sink))

    def _carrying(self, name: Subject) -> Equations[Value]:
        """The steady-state equations with the rewards of a measure."""
        if not isinstance(name, str):
            return self._solved(self.whole, rewards_of(self.whole, name))
        if not self._steady.keys() >= {*constituents(name)}:
            self._carry(rate for rate in built_in(self.system) if is_rate(rate))
        return self._steady[constituents(name)[0]]

    def _carry(self, names: Iterable[Subject]) -> None:
        rewards = {name: reward_of(self.whole, name) for name in names}
        self._steady = dict.fromkeys(rewards, self._solved(self.whole, rewards))

    def _if_endless(self, solved: Equations[Value], vanishing: Value) -> Value:
        """Infinite if a closed class can be reached, and otherwise zero."""
        weight = sum((weight for weight, _ in solved.classes), self.program.zero)
        return weight / vanishing / solved.leaving()

    def _variance(self, vanishing: Value) -> Value:
        """With marks at a tiny rate, the time after the first is that rate * E[T**2] / 2."""
        program, mean, size = self.program, self.value(MTSF), len(self.first_passage.states)
        if not mean:
            return mean
        rarity = program.lift(_MARK_RARITY)
        chain = marked(self.first_passage, rarity / mean)
        solved = self._solved(chain, {"marked": time_at(chain, range(size, 2 * size))})
        half = solved.total("marked") / rarity
        excess = half + half - mean
        if chain.discrete:
            excess += program.one  # that was E[T(T - 1)]
        return mean * program.call("fabs", excess) + self._if_endless(solved, vanishing)

    def transform(self, name: str, s: Expr) -> Value:
        """The Laplace transform at s > 0: the reward up to the first Poisson mark at that rate."""
        chain = self.first_passage if name in UNTIL_FAILURE else self.whole
        stopped = marked(chain, s)
        if name != "unreliability":
            return self._solved(stopped, rewards_of(chain, name)).total(name)
        solved = self._solved(stopped, {}, lambda node: FAILURE if node in chain.terminal else LOST)
        return solved.probability(FAILURE) / self.program.lift(s)

    def over_time(
        self: "TracedMeasures[Tracer]", names: Sequence[str], *, accumulate: bool
    ) -> list[Value]:
        """Measures of one chain at the time `CLOCK_TIME`, or their totals up to then."""
        chain = self.chain(Transient(names[0], CLOCK_TIME))
        return at_clock_time(chain, self.program, names, accumulate=accumulate)
