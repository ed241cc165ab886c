"""The uniform distribution."""

from collections.abc import Iterator

import sympy
from numpy.random import Generator
from sympy import Expr, S

from symrel.laws.conditions import Condition
from symrel.laws.deterministic import during_fixed_time
from symrel.laws.law import Durations, Law, OneTransition, Valuation
from symrel.program.trace import Program, Value
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression


class Uniform(Law):
    """The continuous uniform distribution on an interval.

    Parameters
    ----------
    low
        The lower bound, zero or more.
    high
        The upper bound, greater than `low`.

    Raises
    ------
    ModelError
        If a bound is no expression, or is out of range.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Uniform(2, 7), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    9/2
    """

    fields = durations = ("low", "high")
    wording = "uniform from {} to {}"
    low: Expr
    high: Expr

    def __init__(self, low: Expression, high: Expression) -> None:
        self._set(low, high)

    def conditions(self) -> Iterator[Condition]:
        yield Condition(self.low, f"The lower bound of {self!r}")
        yield Condition(self.high - self.low, f"The width of {self!r}", strict=True)

    def support(self) -> tuple[Expr, Expr]:
        return self.low, self.high

    def moment(self, s: Expr, order: int) -> Expr:
        if s == 0:  # the difference of powers would cancel if the bounds are close
            terms = (self.low**k * self.high ** (order - k) for k in range(order + 1))
            return sympy.Add(*terms) / (order + 1)
        return power_integral(s, order, self.low, self.high) / (self.high - self.low)

    def survival(self, t: Expr) -> Expr:
        return (self.high - t) / (self.high - self.low)

    def cumulative_hazard(self, program: Program, t: Expr) -> Value:
        below = sympy.Min(sympy.Max(t - self.low, 0) / (self.high - self.low), 1)
        return program.zero - program.call("log1p", program.lift(-below))

    def draw(self, value: Valuation, random: Generator) -> Durations:
        return random.uniform(value(self.low), value(self.high))

    def timing(self) -> Timing[Expr]:
        return Timing("uniform", S.One, (self.low, self.high - self.low))

    def one_transition(self, rate: Value) -> OneTransition:
        lift = rate.program.lift
        width = lift(self.high - self.low)
        none, before, after = during_fixed_time(rate, lift(self.low))
        phi1, phi2, phi3 = (rate.program.call("phi", order, rate * width) for order in (1, 2, 3))
        after += width * (before * lift(S.Half) + none * width * phi3)
        return OneTransition(none * phi1, before + none * width * phi2, after)


def power_integral(s: Expr, order: int, low: Expr, high: Expr) -> Expr:
    """The integral of t**order * exp(-s*t) between finite bounds."""
    if s == 0:
        return high ** (order + 1) / (order + 1) - low ** (order + 1) / (order + 1)
    return tail_of_power(s, order, low) - tail_of_power(s, order, high)


def tail_of_power(s: Expr, order: int, t: Expr) -> Expr:
    """The same integral from t to infinity."""
    terms = (sympy.ff(order, k) * t ** (order - k) / s ** (k + 1) for k in range(order + 1))
    return sympy.exp(-s * t) * sympy.Add(*terms)
