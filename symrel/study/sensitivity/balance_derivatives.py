"""The derivatives of a large Markov chain's measures, by differentiating its balance equations.

With xQ = 0, the derivative of x satisfies x'Q = -xQ'. So each parameter takes one further solve,
with the preconditioner of the first. For the MTSF, the chain starts afresh after each failure.
"""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np
import sympy
from mpmath import mpf
from sympy import Expr, Symbol

from symrel.kernel.rewards import PERIODS
from symrel.kernel.state_space import Chain
from symrel.model.arcs import Categorical, communicating_classes
from symrel.runtime.core.arithmetic import Array, Wide
from symrel.solvers.protocol import Declined
from symrel.solvers.sparse.multifrontal import Flows
from symrel.solvers.sparse.occupancy import NEGLIGIBLE, RateRewards, with_start
from symrel.study.compiled import symbols_of
from symrel.study.large_chains import LargeChain
from symrel.text.expressions import substitute
from symrel.text.names import canonical_name
from symrel.text.progress import progress

_DIGITS = 40  # with which the parts of a measure are combined
_NOISE = 1e-14  # of the terms of a derivative; a smaller sum is a rounded 0
_NOT_SMOOTH = (sympy.Min, sympy.Max, sympy.Abs, sympy.Piecewise)


def gradient(
    large: LargeChain, name: str, numbers: Mapping[str, Expr]
) -> tuple[mpf, dict[str, mpf]]:
    """A measure, and its derivative in each of the parameters. It may be `Declined`."""
    solution, symbols = large.solution, symbols_of(large.solution)
    point = {symbols[key]: number for key, number in numbers.items() if key in symbols}
    formula = solution.formulas.get(name, Symbol(name))
    ratios = {n: Symbol(time) / Symbol("failure_frequency") for n, time in PERIODS.items()}
    measures = (s for s in formula.free_symbols if str(s) in solution)
    formula = formula.xreplace({s: ratios.get(str(s), Symbol(str(s))) for s in measures})

    @cache
    def chain(*, restarts: bool) -> _Differentiated:
        return _Differentiated(large.first_passage if restarts else large.whole, point, restarts)

    known, inner = dict(point), {}
    for part in (symbol for symbol in formula.free_symbols if str(symbol) in solution):
        known[part], inner[part] = chain(restarts=str(part) == "mtsf").measure(str(part))

    def at(expr: Expr) -> mpf:
        if not (value := expr.xreplace(known).evalf(_DIGITS)).is_real or formula.has(*_NOT_SMOOTH):
            raise Declined("the measure is not smooth here")
        return mpf(value)

    outer, found = {part: at(formula.diff(part)) for part in inner}, dict.fromkeys(numbers, mpf(0))
    for place, symbol in enumerate(point):
        terms = [outer[part] * derivatives[place] for part, derivatives in inner.items()]
        found[canonical_name(str(symbol))] = _total(np.array([at(formula.diff(symbol)), *terms]))
    return at(formula), found


def _total(terms: Array) -> mpf:
    return mpf(terms.sum() if abs(terms.sum()) > _NOISE * abs(terms).sum() else 0)


class _Differentiated:
    """The stationary weights of a chain at a point, and their derivatives in each parameter."""

    def __init__(self, chain: Chain, point: Mapping[Symbol, Expr], restarts: bool) -> None:
        from symrel.solvers.sparse.balance import Balance  # scipy.sparse is slow to import

        self.chain, self.point, self.restarts = chain, point, restarts
        alive = np.ones(len(chain.states) + 1, bool)  # the last node has the initial probabilities
        alive[[*chain.terminal, -1]] = False
        self.size = int(alive.sum()) + restarts
        self.nodes = np.where(alive, np.cumsum(alive) - 1, self.size - 1)
        arcs = with_start(chain) if restarts else chain.arcs
        arcs = arcs.renumbered(self.nodes)
        arcs = arcs.where(arcs.sources != arcs.targets)
        rates = self._floats(arcs.weights)
        classes, _ = communicating_classes(*arcs.where(rates > 0)[:2], self.size)
        if self.size < 2 or classes.any():
            raise Declined("the chain is not irreducible")
        balance = Balance(Flows(arcs.sources, arcs.targets, Wide(rates)), self.size)
        self.weights, self.bounded = balance.weights, balance.bounded
        self.derivatives: list[Array] = []
        with progress("Differentiating", "parameters", len(point)) as report:
            for symbol in point:
                self.derivatives.append(balance.derivative(self._floats(arcs.weights, symbol)))
                report(len(self.derivatives))

    def measure(self, name: str) -> tuple[Expr, list[float]]:
        """A ratio of two rewards, and its derivatives."""
        nodes, amounts = RateRewards.of(self.chain, "reliability" if self.restarts else name)
        by_node = partial(np.bincount, self.nodes[nodes], minlength=self.size)
        reward, weights = by_node(self._floats(amounts)), self.weights
        time = np.arange(self.size) == self.size - 1 if self.restarts else np.ones(self.size, bool)
        # Near 1, only the complement of a probability has the digits of its derivative.
        modal = 0 if self.restarts else reward[weights.argmax()]
        reward, total = reward - modal, weights[time].sum()
        for terms in (abs(reward) * weights, time * weights):
            if terms[self.bounded].sum() > NEGLIGIBLE * terms.sum():
                raise Declined("it depends on states that are too rare for floats")
        value, found = (reward * weights).sum() / total, []
        for symbol, change in zip(self.point, self.derivatives, strict=True):
            direct = by_node(self._floats(amounts, symbol)) * weights
            terms = np.array([reward * change, -value * time * change, direct])
            found.append(float(_total(terms) / total))
        return sympy.Float(modal, _DIGITS) + sympy.Float(value, _DIGITS), found

    def _floats(self, exprs: Categorical, by: Symbol | None = None) -> Array:
        """The values at the point, or the derivatives `by` a parameter."""
        values = np.zeros(len(exprs.values))
        for place, expr in exprs.firsts().items():
            if expr.has(*_NOT_SMOOTH):
                raise Declined("a rate may have a breakpoint")
            if by is None or by in expr.free_symbols:
                value = substitute(expr if by is None else expr.diff(by), self.point)
                if not value.is_Rational and not value.is_real:
                    raise Declined("a rate has no derivative here")
                values[exprs.codes[place]] = float(value)
        return values[exprs.codes]
