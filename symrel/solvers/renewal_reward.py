"""The solvers of a replacement policy, by the renewal reward theorem.

A long-run measure is its expected total over one replacement cycle, divided by the expected length
of the cycle. `policies/cycle.py` sums those totals over the stages, and cites the sources.
"""

from functools import cached_property

from sympy import Expr

from symrel.policies.cycle import ClosedCycle, Cycle, Number, TracedCycle
from symrel.program import interpreter
from symrel.solvers.protocol import Measure, Method, Problem, Solver
from symrel.solvers.symbolic import usable, within_limit
from symrel.solvers.traced import ALL_NUMERIC, GENERAL_ERROR, SYMBOLS_LEFT


class SymbolicRenewalReward(Solver[Measure]):
    name = "the renewal reward theorem, with symbolic GTH elimination of each stage of the cycle"

    def __init__(self, problem: Problem, max_terms: int) -> None:
        self.problem, self.cycle = problem, ClosedCycle(problem.system, max_terms)

    def method(self, request: Measure) -> Method:
        limit = within_limit(self.cycle.max_terms)
        return Method(self.name, f"the model has a replacement policy, and {limit}")

    def solve(self, request: Measure) -> Expr:
        return usable(_over_cycle(self.cycle, request), numeric=self.problem.numeric)


class TracedRenewalReward(Solver[Measure]):
    name = "the renewal reward theorem, with GTH elimination of each stage in floating point"

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _cycle(self) -> TracedCycle:
        return TracedCycle(self.problem.system, self.problem.tracer())

    def objection(self, request: Measure) -> str | None:
        return None if self.problem.numeric else SYMBOLS_LEFT

    def method(self, request: Measure) -> Method:
        error = f"{GENERAL_ERROR} (relative to the largest cost, reward or time in it)"
        return Method(self.name, f"the model has a replacement policy, and {ALL_NUMERIC}", error)

    def solve(self, request: Measure) -> Expr:
        return interpreter.number(_over_cycle(self._cycle, request), {})


def _over_cycle(cycle: Cycle[Number], request: Measure) -> Number:
    if isinstance(request.of, str):
        return cycle.measure(request.of)
    return cycle.time_in(request.of) if request.kind == "total" else cycle.probability(request.of)
