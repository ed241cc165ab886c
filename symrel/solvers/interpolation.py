"""Closed forms of a Markov chain with hundreds of states and few parameters, by interpolation.

The chain is first reduced by ordinary lumpability (Buchholz, 1994, "Exact and ordinary lumpability
in finite Markov chains", Journal of Applied Probability). Each measure is then the ratio of two
rewards between visits to the initial state, which `algebra/modular.py` interpolates.
"""

import random
from collections.abc import Hashable

from flint import fmpq
from sympy import Expr

from symrel.algebra.gth import Ratios, Row, T
from symrel.algebra.modular import quotient_of_totals
from symrel.algebra.rational_functions import Ratio, Ring
from symrel.kernel.embedded_chain import EmbeddedChain, ingredients
from symrel.kernel.rewards import Reward, on_transitions, reward_of, rewards_of, time_in
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import add_to
from symrel.solvers.protocol import Declined, Measure, Method, Problem, Solver

# Elimination in polynomials is quicker on a smaller or sparser chain, or with more parameters.
_DENSE_STATES, _DENSE_TRANSITIONS_PER_STATE, _FEW_PARAMETERS = 60, 3, 3
_MOST_STATES = 600  # beyond this, the grid of values is too costly
_KEYS = ("numerator", "denominator")


class Interpolation(Solver[Measure]):
    """With `dense`, it takes the chains on which it beats polynomials; without, all the others."""

    name = "lumping and modular interpolation"

    def __init__(self, problem: Problem, max_terms: int, *, dense: bool) -> None:
        self.problem, self.max_terms, self.dense = problem, max_terms, dense

    def objection(self, request: Measure) -> str | None:
        if request.kind == "variance":
            return "the variance is no ratio of two rewards"
        if self.problem.numeric:
            return "there is no parameter to interpolate in"
        chain = self.problem.chain(request)
        if any(chain.clocks):
            return "a distribution is not phase-type"
        if len(chain.start) > 1 or not chain.terminal.isdisjoint(chain.start):
            return "there is no single initial state to return to"
        if len(chain.states) > _MOST_STATES:
            return f"there are more than {_MOST_STATES} states"
        return "the chain is small or sparse" if self.dense and not _is_dense(chain) else None

    def method(self, request: Measure) -> Method:
        size = len(self.problem.chain(request).states)
        reason = f"the Markov chain has {size} states, and the degrees of the result are low enough"
        return Method(self.name, reason)

    def solve(self, request: Measure) -> Expr:
        chain = self.problem.chain(request)
        rewards = dict(zip(_KEYS, _ratio_of(chain, request), strict=False))
        periods = self.problem.kernel(chain, self.max_terms).all()
        ring = Ring(ingredients(chain, periods, rewards), self.max_terms)
        if not ring.atoms or not all(atom.is_Symbol for atom in ring.atoms):
            raise Declined("the rates are no rational functions of parameters")
        if self.dense != (_is_dense(chain) and len(ring.atoms) <= _FEW_PARAMETERS):
            raise Declined(f"there are {len(ring.atoms)} parameters")
        embedded, zero = EmbeddedChain(chain, periods, rewards, Ratios(ring)), ring.ratio(0)
        rows = {
            node: Row(row.weights, {key: row.totals.get(key, zero) for key in _KEYS})
            for node, row in embedded.rows.items()
        }
        leaders = _lumped(ring, rows)
        merged = {node: _by_block(rows[node], leaders, node) for node in leaders.values()}
        found = quotient_of_totals(ring, merged, leaders[embedded.start], _KEYS)
        if found is None:
            raise Declined("the degrees are too high, or there is a second closed class")
        return found.expression()


def _is_dense(chain: Chain) -> bool:
    states = max(len(chain.states) - len(chain.terminal), _DENSE_STATES)
    return sum(map(len, chain.transitions)) >= _DENSE_TRANSITIONS_PER_STATE * states


def _ratio_of(chain: Chain, request: Measure) -> list[Reward]:
    """Rewards of which the measure is the first over the second."""
    if request.kind == "steady state":
        return [*rewards_of(chain, request.of).values(), time_in(chain, chain.system.is_up)]
    failures = reward_of(chain, "failure_frequency")
    if request.kind == "first failure":
        return [on_transitions(chain, lambda a: chain.states[a.target] in request.of), failures]
    return [reward_of(chain, request.of), failures]


def _lumped(ring: Ring, rows: dict[Hashable, Row[Ratio]]) -> dict[Hashable, Hashable]:
    """The first node of the block of each, in the coarsest lumping that preserves the rewards.

    Rates are compared at a random point of 200 bits, where unequal ones do not meet.
    """
    generator = random.Random(0)
    point = [generator.getrandbits(200) for _ in ring.atoms]
    numeric = {
        node: row.converted(lambda value: fmpq(value.num(*point), value.den(*point)))
        for node, row in rows.items()
    }
    leaders: dict[Hashable, Hashable] = dict.fromkeys(rows, next(iter(rows)))
    while True:
        first: dict[Hashable, Hashable] = {}
        finer = {}
        for node, row in numeric.items():
            weights = _by_block(row, leaders, leaders[node]).weights
            signature = leaders[node], tuple(row.totals.values()), frozenset(weights.items())
            finer[node] = first.setdefault(signature, node)
        if finer == leaders:
            return leaders
        leaders = finer


def _by_block(row: Row[T], leaders: dict[Hashable, Hashable], own: Hashable) -> Row[T]:
    """The row with its transitions added up by block, without those within its own."""
    weights: dict[Hashable, T] = {}
    for target, weight in row.weights.items():
        if (leader := leaders.get(target, target)) != own:
            add_to(weights, leader, weight)
    return Row(weights, row.totals)
