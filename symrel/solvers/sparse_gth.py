"""The measures of a large Markov chain with numeric rates, by sparse GTH elimination in floats.

The method and its source are in `sparse/multifrontal.py`.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from sympy import Expr

from symrel.kernel.state_space import Chain
from symrel.solvers.protocol import Measure, Method, Problem, Solver
from symrel.solvers.sparse.multifrontal import Flows, sojourns
from symrel.solvers.sparse.occupancy import Occupancy, Times, not_numeric


class SparseGTH(Solver[Measure]):
    """For a chain with more transitions than `threshold` gives for it."""

    name = "sparse multifrontal GTH elimination in floating point"

    def __init__(self, problem: Problem, threshold: Callable[[Chain], int]) -> None:
        self.problem, self._threshold = problem, threshold
        self._occupancy = cache(partial(Occupancy, sojourns=_eliminated))

    def objection(self, request: Measure) -> str | None:
        chain = self.problem.chain(request)
        if len(chain.arcs.sources) <= self._threshold(chain):
            return "the chain is small enough for fractions"
        return not_numeric(chain)

    def method(self, request: Measure) -> Method:
        chain = self.problem.chain(request)
        reason = (
            f"the Markov chain has numeric rates and {len(chain.arcs.sources):,} "
            f"transitions, and fractions are slow beyond {self._threshold(chain):,}"
        )
        return Method(self.name, reason, "1e-9" if request.kind == "variance" else "1e-12")

    def solve(self, request: Measure) -> Expr:
        return self._occupancy(self.problem.chain(request)).measure(request)


def _eliminated(flows: Flows, size: int) -> Times:
    return Times(sojourns(flows, size), np.zeros(size + 1, bool))
