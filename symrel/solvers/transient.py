"""Transient measures in floating point, as one call of the runtime on a record of the process.

The methods and their sources are in `runtime/ctmc/` and `runtime/mrgp/`.
"""

from collections.abc import Sequence
from functools import cached_property

from sympy import Dummy, Expr, S

from symrel.errors import OutOfReach
from symrel.kernel.rewards import UNTIL_FAILURE, Reward, Subject, is_probability, reward_of
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import only_races
from symrel.kernel.tracer import Tracer
from symrel.program import interpreter
from symrel.program.trace import Value, inputs_in, schedule
from symrel.runtime.ctmc.uniformisation import MOST_DENSE
from symrel.runtime.mrgp.process import RewardStructure
from symrel.solvers.protocol import Method, Problem, Solver, Transient

CLOCK_TIME = Dummy("t")
TRANSIENT_ERROR = "1e-9"
_IF_PERIODIC = ", or repeated squaring of the kernel if all regenerations lie on a lattice of times"
_OUT_OF_REACH = "an activity that is not phase-type is paused or outlasts another"


class NumericTransient(Solver[Transient]):
    name = "the numeric transient solution"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._values: dict[tuple[Subject, bool], Value] = {}

    @cached_property
    def _tracer(self) -> Tracer:
        return self.problem.tracer()

    def objection(self, request: Transient) -> str | None:
        if not request.time.is_number:
            return "the time is not a number"
        if not _is_solvable(self.problem.chain(request)):
            return _OUT_OF_REACH
        needed = inputs_in(schedule([self._traced(request)]))
        return None if needed == {CLOCK_TIME} else "a parameter that it depends on has no value"

    def method(self, request: Transient) -> Method:
        chain = self.problem.chain(request)
        kind = "Markov regenerative process" if any(chain.clocks) else "Markov chain"
        reason = f"the {kind} has {len(chain.states):,} states, and all its values are numbers"
        return Method(_method(chain), reason, TRANSIENT_ERROR)

    def solve(self, request: Transient) -> Expr:
        return interpreter.number(self._traced(request), {CLOCK_TIME: request.time})

    def _traced(self, request: Transient) -> Value:
        name, total = key = request.of, request.accumulate
        if key not in self._values:
            chain = self.problem.chain(request)
            (self._values[key],) = at_clock_time(chain, self._tracer, [name], accumulate=total)
        return self._values[key]


def at_clock_time(
    chain: Chain, tracer: Tracer, names: Sequence[Subject], *, accumulate: bool
) -> list[Value]:
    """Built-in measures at the time `CLOCK_TIME`, or their totals up to then."""
    check_solvable(chain)

    def reward(name: Subject) -> RewardStructure[Value]:
        failed = Reward(dict.fromkeys(sorted(chain.terminal), S.One))
        earned = failed if name == "unreliability" else reward_of(chain, name)
        return tracer.rewards(
            chain, earned, is_probability=name in UNTIL_FAILURE or is_probability(name)
        )

    label = "until_failure" if names[0] in UNTIL_FAILURE else "over_time"
    process = tracer.record("table", label, tracer.process(chain))
    arguments = process, tuple(map(reward, names)), tracer.lift(CLOCK_TIME), accumulate
    return tracer.results(len(names), "transient", *arguments)


def _method(chain: Chain) -> str:
    if any(chain.clocks) and chain.discrete:
        return "the discrete Markov renewal equations, solved step by step"
    if any(chain.clocks):
        laws = (part for law in chain.system.laws() for _, part in law.components())
        timed = any(law.fixed_time() is not None for law in laws)
        return "Radau collocation of the Markov renewal equations" + _IF_PERIODIC * timed
    if len(chain.states) > MOST_DENSE:
        return "sparse uniformisation, or for a stiff chain extrapolated Erlangisation"
    return "scaling and squaring of the transition matrix, without subtraction"


def _is_solvable(chain: Chain) -> bool:
    """Whether the runtime has a transient solution. In discrete time it keeps a single age."""
    if not chain.discrete:
        return only_races(chain)
    return all(len(c) + len(p) < 2 for c, p in zip(chain.clocks, chain.paused, strict=True))


def check_solvable(chain: Chain) -> None:
    """Raise an error if the runtime has no transient solution for the chain."""
    if not _is_solvable(chain):
        raise OutOfReach(
            f"Transient measures are not derived where {_OUT_OF_REACH}. Ask for the transform, or "
            "use sr.simulate(model, times=[...])."
        )
