"""The inverse Gaussian distribution."""

from collections.abc import Iterator

import sympy
from numpy.random import Generator
from sympy import Expr, S

from symrel.laws.conditions import Condition, check_range
from symrel.laws.law import Durations, Law, OneTransition, Valuation
from symrel.laws.numeric import Numeric
from symrel.program.trace import Value
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression


class InverseGaussian(Law):
    """The inverse Gaussian distribution: the first-passage time of Brownian motion with drift.

    Parameters
    ----------
    mean
        Positive.
    shape
        Positive, and from 1e-24 to 1e24 times the mean. The variance is ``mean**3 / shape``.

    Raises
    ------
    ModelError
        If a parameter is no expression, or is out of range.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.InverseGaussian("m", "k"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    m
    """

    fields = positive = durations = ("mean", "shape")
    wording = "inverse Gaussian with mean {} and shape {}"
    is_numeric = True  # its survival is a difference, which cancels and overflows in a tail
    mean: Expr
    shape: Expr

    def __init__(self, mean: Expression, shape: Expression) -> None:
        self._set(mean, shape)

    def conditions(self) -> Iterator[Condition]:
        yield from super().conditions()
        if self.mean.is_positive and self.shape.is_positive:
            check_range(self.shape / self.mean, "shape / mean of InverseGaussian", 1e-24, 1e24)

    def moment(self, s: Expr, order: int) -> Expr:
        ratio = self.shape / self.mean
        root = sympy.sqrt(1 + 2 * self.mean * s / ratio)
        # Weighted by exp(-s*t), it is inverse Gaussian again, with the mean divided by the root.
        terms = (
            sympy.rf(order - k, 2 * k) / sympy.factorial(k) / (2 * ratio * root) ** k
            for k in range(max(order, 1))
        )
        return sympy.exp(ratio - ratio * root) * (self.mean / root) ** order * sympy.Add(*terms)

    def density(self, t: Expr) -> Expr:
        exponent = -self.shape * (t - self.mean) ** 2 / (2 * self.mean**2 * t)
        return sympy.sqrt(self.shape / (2 * sympy.pi * t**3)) * sympy.exp(exponent)

    def survival(self, t: Expr) -> Expr:
        return Numeric.of(self).survival(t)

    def draw(self, value: Valuation, random: Generator) -> Durations:
        return random.wald(value(self.mean), value(self.shape))

    def timing(self) -> Timing[Expr]:
        return Timing("invgauss", self.shape, (self.mean / self.shape,))

    def one_transition(self, rate: Value) -> OneTransition | None:
        if not rate:
            return self.without_transition(rate)
        program = rate.program
        lift, call, one, half = program.lift, program.call, program.one, program.lift(S.Half)
        mean, dispersion = lift(self.mean), lift(self.mean) / lift(self.shape)
        root = program.record("power", one + lift(2) * mean * dispersion * rate, half)
        # Its transform equals that of the fixed time `span`.
        span = mean / (half + half * root)
        exponent = (program.zero - rate) * span
        before = call("mean_sojourn", exponent, program.zero - rate, mean, one)
        after = span * span * (half * dispersion + call("phi", 2, rate * span))
        return OneTransition(call("exp", exponent), before, after)
