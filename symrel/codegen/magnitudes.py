"""A bound on the error that underflow can cause in a formula, by interval arithmetic on magnitudes.

A transform such as exp(-lambda*tau) underflows at quite ordinary values. Plain doubles will do
only if it is shown that, for all parameters within `RANGE`, whatever underflows is added to
something far larger.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

RANGE = 1e-15, 1e15
_TINY = 1e-300  # a smaller number may have underflowed
_ROUNDING = 1e-17  # relative


class Magnitude(NamedTuple):
    """Bounds on an absolute value, unless it `vanishes`, and on its error from underflow."""

    low: float
    high: float
    error: float = 0.0
    vanishes: bool = False

    def through(self, function: Callable[[float], float]) -> "Magnitude":
        """The magnitude of a monotonic function's value."""
        if self.error != 0 or not self.low <= self.high:
            return UNKNOWN
        try:
            low, high = sorted(map(function, (self.low, self.high)))
            at_zero = function(0.0) if self.vanishes else low
        except ArithmeticError:
            return UNKNOWN
        low, high = min(low, at_zero or low), max(high, at_zero)
        return Magnitude(low, high, _TINY * (low < _TINY), self.vanishes and not at_zero)


UNKNOWN = Magnitude(0.0, math.inf, math.inf)


def magnitude(expr: Expr, symbols: Mapping[Expr, Magnitude]) -> Magnitude:
    """The magnitude of a rational expression, computed as it is written."""
    if expr.is_Symbol:
        return symbols[expr]
    if expr.is_Rational:
        return Magnitude(size := abs(float(expr)) or 1.0, size, vanishes=expr == 0)
    if expr.is_Add:
        terms = [magnitude(term, symbols) for term in sympy.Add.make_args(expr)]
        return total(terms, cancels=not (expr.is_positive or expr.is_negative))
    top, bottom = sympy.fraction(expr)
    if bottom != 1:
        inverse = magnitude(bottom, symbols)._replace(vanishes=False).through(lambda x: 1 / x)
        return _product([magnitude(top, symbols), inverse])
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(expr))
    return _product([magnitude(base, symbols) for base, n in powers for _ in range(int(n))])


def total(terms: Sequence[Magnitude], *, cancels: bool) -> Magnitude:
    """The magnitude of a sum. If it `cancels`, all that is left may be a last digit."""
    high, error = sum(term.high for term in terms), sum(term.error for term in terms)
    nonzero = [term.low for term in terms if not term.vanishes]
    if nonzero and error <= _ROUNDING * max(nonzero):
        error = 0.0
    if nonzero and not cancels:
        return Magnitude(max(nonzero), high, error)
    least = min(term.low for term in terms)
    return Magnitude(least * _ROUNDING if cancels else least, high, error, vanishes=True)


def _product(factors: Sequence[Magnitude]) -> Magnitude:
    """In whatever order they are multiplied."""
    lows, highs, errors, vanishing = zip(*factors, strict=True)
    lost = sum(errors) + _TINY * (math.prod(min(low, 1) for low in lows) < _TINY)
    growth = math.prod(max(high, 1) for high in highs)
    return Magnitude(math.prod(lows), math.prod(highs), lost * growth, any(vanishing))
