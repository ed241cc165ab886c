"""Transient measures in closed form, by partial fractions of their Laplace transforms."""

from functools import lru_cache

from sympy import Expr, S

from symrel.algebra.partial_fractions import in_steps, in_time, poles
from symrel.errors import TooLarge
from symrel.kernel.rewards import UNTIL_FAILURE, Subject, rewards_of
from symrel.kernel.state_space import Chain
from symrel.kernel.symbolic.periods import ROOT
from symrel.kernel.symbolic.semi_markov import Kernel
from symrel.solvers.protocol import Method, Problem, Solver, Transient
from symrel.solvers.symbolic import eliminated


class InverseLaplace(Solver[Transient]):
    """With general distributions, only a reliability with no regeneration has a closed form."""

    name = "inversion of the Laplace transform by partial fractions"

    def __init__(self, problem: Problem, max_terms: int) -> None:
        self.problem, self.max_terms = problem, max_terms
        self._without_regeneration = lru_cache(maxsize=1)(self._reliability)

    def objection(self, request: Transient) -> str | None:
        if not any(self.problem.chain(request).clocks):
            return None
        single = request.of in UNTIL_FAILURE and not request.accumulate
        if single and self._without_regeneration(request.time):
            return None
        return "a distribution is not phase-type, so the transform is not rational"

    def method(self, request: Transient) -> Method:
        if any(self.problem.chain(request).clocks):
            name = "the transient solution of the subordinated Markov chain in closed form"
            return Method(name, "the process never regenerates before the system fails")
        name = self.name
        if self.problem.system.time == "discrete":
            name = name.replace("Laplace transform", "generating function")
        return Method(name, "the process is a Markov chain, so its transform is rational")

    def solve(self, request: Transient) -> Expr:
        time, chain = request.time, self.problem.chain(request)
        name = "reliability" if request.of in UNTIL_FAILURE else request.of
        if any(chain.clocks):
            value = self._without_regeneration(time)
            assert value is not None
        else:
            value = self._inverse(chain, name, time, accumulate=request.accumulate)
        return value if name == request.of else (time if request.accumulate else S.One) - value

    def _inverse(self, chain: Chain, name: Subject, t: Expr, *, accumulate: bool) -> Expr:
        kernel = self.problem.kernel(chain, self.max_terms)
        solved, field = eliminated(kernel, kernel.all(ROOT), rewards_of(chain, name), discount=ROOT)
        found = poles(solved.total(name) / field.lift(ROOT if accumulate else S.One), ROOT)
        return (in_steps if chain.discrete else in_time)(found, t)

    def _reliability(self, t: Expr) -> Expr | None:
        """With general distributions, if the system fails before it ever regenerates."""
        chain = self.problem.survival
        kernel = Kernel(chain, self.max_terms)
        if len(kernel.entries) != 1 or list(chain.start.values()) != [1]:
            return None
        if any(jump.target in kernel.entries for jump in kernel.jumps):
            return None
        try:
            return kernel.local_kernel(kernel.entries[0], range(len(chain.states)), t)
        except TooLarge:
            return None
