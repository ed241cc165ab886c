"""The Laplace transform of a measure at any point, as an expected discounted reward."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Expr, S

from symrel.algebra.graphs import reach_along
from symrel.algebra.gth import Exact, Ratios, exact_field
from symrel.algebra.rational_functions import Ratio, Ring, lowest_terms
from symrel.algebra.special import evaluate
from symrel.algebra.zero_testing import equal, vanishes
from symrel.errors import NumericalError, TooLarge
from symrel.kernel.embedded_chain import EmbeddedChain, ingredients
from symrel.kernel.renewal_equations import Equations
from symrel.kernel.rewards import Reward, Terms, reward_of, time_in
from symrel.kernel.state_space import NO_CLOCKS, Chain, Transition
from symrel.kernel.subordinated import add_to
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.kernel.symbolic.semi_markov import Kernel
from symrel.program import interpreter
from symrel.solvers.protocol import Declined, Problem
from symrel.solvers.symbolic import unless_slow
from symrel.solvers.traced import TracedMeasures
from symrel.text.expressions import sign_of


def laplace_transform(
    problem: Problem, max_terms: int, numeric_terms: int, terms: Terms, s: Expr
) -> Expr:
    """The Laplace transform of Σ factor * measure, or in discrete time the generating function.

    The measure None is the constant 1. Where the transform diverges, it is oo. With all values
    given, a closed form that passes `numeric_terms`, or is slow or unknown, gives way to floating
    point at s > 0.
    """
    (name, factor), *others = terms.items()
    positive = s.is_number and s.is_positive and problem.system.time == "continuous"
    if others or name is None or not (positive and problem.numeric):
        return _closed_form(problem, terms, s, max_terms)
    try:
        return unless_slow(_closed_form(problem, terms, s, numeric_terms))
    except (Declined, TooLarge):
        return factor * interpreter.number(TracedMeasures.of(problem).transform(name, s), {})


def _closed_form(problem: Problem, terms: Terms, s: Expr, max_terms: int) -> Expr:
    if "unreliability" in terms:
        return _of_unreliability(problem, s, max_terms)
    chain = problem.first_passage if "reliability" in terms else problem.whole
    discrete = problem.system.time == "discrete"
    if discrete and s == 0:
        steps, reward = Kernel(chain, max_terms), _combined(chain, terms)
        return sympy.Add(*(p * steps.first_step(n, reward) for n, p in chain.start.items()))
    alternating = discrete and bool(s.is_number and s.is_negative)
    if alternating and _closed_form(problem, terms, -s, max_terms) == S.Infinity:
        raise NumericalError(f"The series diverges at {s}. Use a point nearer to 0.")
    discount = s
    if discrete:  # Σ f(t) z**t is what a discount of 1/z - 1 leaves, but for one factor z
        discount, terms = 1 / s - 1, {name: factor / s for name, factor in terms.items()}
    if equal(discount, S.Zero):
        discount = S.Zero
    if list(terms) == [None]:
        endless = not alternating and discount.is_number and discount.is_nonpositive
        return S.Infinity if endless else lowest_terms(terms[None] / discount)
    kernel = problem.kernel(chain, max_terms)
    return _discounted(kernel, _combined(chain, terms), discount, continued=alternating)


def _of_unreliability(problem: Problem, s: Expr, max_terms: int) -> Expr:
    if not problem.first_passage.terminal:
        return S.Zero
    if (constant := _closed_form(problem, {None: S.One}, s, max_terms)) == S.Infinity:
        return constant
    reliability = _closed_form(problem, {"reliability": S.One}, s, max_terms)
    return constant if reliability == 0 else lowest_terms(constant - reliability, max_terms)


def _combined(chain: Chain, terms: Terms) -> Reward:
    """The reward of Σ factor * measure, without the entries that cancel."""
    per_time: dict[int, Expr] = {}
    per_end: dict[tuple[int, str], Expr] = {}
    for name, factor in terms.items():
        part = reward_of(chain, name) if name else time_in(chain, set(chain.states))
        for node, amount in part.per_time.items():
            add_to(per_time, node, factor * amount)
        for end, amount in part.per_end.items():
            add_to(per_end, end, factor * amount)
    return Reward(
        {node: amount for node, amount in per_time.items() if amount != 0},
        {end: amount for end, amount in per_end.items() if amount != 0},
    )


def _discounted(
    kernel: SymbolicPeriods, reward: Reward, discount: Expr, *, continued: bool = False
) -> Expr:
    """The expected reward over all time, each instant weighted by exp(-discount*t), or oo.

    Off the real line, or if `continued`, it is continued analytically, as the contours of
    numerical inversion need.
    """
    chain = _until_last_reward(kernel.chain, reward)
    if chain is not kernel.chain:
        kernel = SymbolicPeriods(chain, kernel.max_terms)
    growing = not continued and discount.is_number and evaluate(discount, 5).is_negative
    if growing and (
        _discounted(kernel, reward, S.Zero) == S.Infinity or _a_period_diverges(kernel, discount)
    ):
        return S.Infinity
    periods, rewards = kernel.all(discount), {"earned": reward}
    ring = Ring([*ingredients(chain, periods, rewards), discount], kernel.max_terms)
    field: Exact[Any] = _Converging(ring) if growing else exact_field(ring)
    try:
        solved = Equations(EmbeddedChain(chain, periods, rewards, field, discount=discount))
        return field.expression(solved.total("earned")) if solved.absorbs() else S.Infinity
    except _Diverges:
        return S.Infinity


class _Diverges(Exception):
    """The discounted probability of return to some node is 1 or more."""


class _Converging(Ratios):
    """A series of non-negative matrices converges if and only if every pivot is positive."""

    def pivot(self, leaving: Ratio, time: Ratio | None) -> Ratio:
        if vanishes(leaving) or sign_of(leaving.expression()) == -1:
            raise _Diverges
        return leaving


def _a_period_diverges(kernel: SymbolicPeriods, discount: Expr) -> bool:
    """Beyond its pole, a transform or its derivative is complex or has the wrong sign."""
    timed = (entry for entry in kernel.entries if kernel.chain.clocks[entry])
    periods = (kernel.of(entry, discount, power) for entry in timed for power in (0, 1))
    parts = (
        part for period in periods for part in (*period.sojourn.values(), *period.end.values())
    )
    return any(part.is_number and not evaluate(part, 5).is_nonnegative for part in parts)


def _until_last_reward(chain: Chain, reward: Reward) -> Chain:
    """The chain that stops where nothing more can be earned, as in a down state never left."""
    nodes = range(len(chain.states))
    backwards = ((arc.target, node) for node in nodes for arc in chain.leaving(node))
    earning = [*reward.per_time, *(node for node, _ in reward.per_end)]
    unrewarded = set(nodes) - reach_along(earning, backwards)
    if unrewarded <= chain.terminal:
        return chain

    def stopping(arc: Transition) -> Transition:
        return arc._replace(kept=NO_CLOCKS) if arc.target in unrewarded else arc

    def cut(table: Sequence[list[Transition]]) -> list[list[Transition]]:
        return [[] if node in unrewarded else [*map(stopping, table[node])] for node in nodes]

    return dataclasses.replace(
        chain,
        transitions=cut(chain.transitions),
        endings=cut(chain.endings),
        clocks=[{} if node in unrewarded else clocks for node, clocks in enumerate(chain.clocks)],
        terminal=unrewarded,
    )
