"""The measures of a very large Markov chain with numeric rates, by iteration with error bounds.

The method and its sources are in `sparse/balance.py`.
"""

from functools import cache, partial

from sympy import Expr

from symrel.kernel.state_space import Chain
from symrel.runtime.core.arithmetic import Wide
from symrel.solvers.protocol import Declined, Measure, Method, Problem, Solver
from symrel.solvers.sparse.multifrontal import Flows
from symrel.solvers.sparse.occupancy import NEGLIGIBLE, Occupancy, Times, Unsolved, not_numeric

MAX_ERROR = 1e-10
MAX_VARIANCE_ERROR = 1e-9
_LAST_STEPS = 6 * NEGLIGIBLE  # the error of the few sums and ratios of a measure


class Iterative(Solver[Measure]):
    """For more states than `fewest`. It declines where it cannot prove the result."""

    name = "preconditioned BiCGSTAB iteration on the balance equations"

    def __init__(self, problem: Problem, fewest: int) -> None:
        self.problem, self.fewest = problem, fewest
        self._occupancy = cache(partial(Occupancy, sojourns=_iterated))
        self._failed: dict[Chain, str] = {}  # so that no later measure waits for the same failure

    def objection(self, request: Measure) -> str | None:
        chain = self.problem.chain(request)
        if len(chain.states) <= self.fewest:
            return "the chain is small enough for elimination"
        return not_numeric(chain)

    def method(self, request: Measure) -> Method:
        reason = (
            f"the Markov chain has numeric rates and {len(self.problem.chain(request).states):,} "
            "states, and the residual bounds the error, with rounding allowed for"
        )
        return Method(self.name, reason, f"{self._error(request):.1e}")

    def solve(self, request: Measure) -> Expr:
        if (chain := self.problem.chain(request)) in self._failed:
            raise Declined(self._failed[chain])
        try:
            value = self._occupancy(chain).measure(request)
        except Unsolved as error:
            if request.kind != "variance":  # which has further equations of its own
                self._failed[chain] = str(error)
            raise
        most = MAX_VARIANCE_ERROR if request.kind == "variance" else MAX_ERROR
        if not (bound := self._error(request)) <= most:
            raise Declined(f"its bound on the error is {bound:.0e}, and {most:.0e} is promised")
        return value

    def _error(self, request: Measure) -> float:
        occupancy = self._occupancy(self.problem.chain(request))
        # Numerator and denominator each have the error of the weights of several closed classes.
        factor = 3 * occupancy.cancellation if request.kind == "variance" else 1
        return factor * (occupancy.error + _LAST_STEPS)


def _iterated(flows: Flows, size: int) -> Times:
    from symrel.solvers.sparse.balance import Balance  # scipy.sparse is slow to import

    balance = Balance(flows, size + 1)
    return Times(Wide(balance.weights) / balance.weights[size], balance.bounded, balance.error)
