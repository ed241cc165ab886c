"""The Weibull and Rayleigh distributions."""

from collections.abc import Sequence
from functools import partial, reduce
from types import MappingProxyType
from typing import ClassVar, TypeGuard

import sympy
from numpy.random import Generator
from sympy import Expr, S

from symrel.algebra.special import lowergamma
from symrel.laws.gamma import Gamma
from symrel.laws.law import Durations, Law, OneTransition, Valuation, exact_power
from symrel.program.trace import Program, Value
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression

_NUDGE = S(2) ** -40  # its 1e12th power, for the largest shape, is still near 1
_LEAST_CLOSED_SHAPE = S(1) / 20  # below it, the incomplete gamma function may underflow and matter
_SATURATED = 200  # past this cumulative hazard that function is 1 to all digits, at those shapes


class Weibull(Law):
    """The Weibull distribution, with the survival function ``exp(-(t / scale)**shape)``.

    For the shapes 1 and 2 its transform has a closed form. For any other it is an integral, which
    `float` evaluates.

    Parameters
    ----------
    shape
        From 0.001 to 1e12. Above 1 the failure rate increases, and below 1 it decreases.
    scale
        The characteristic life, which is positive.

    Raises
    ------
    ModelError
        If a parameter is no expression, or is out of range.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Weibull(2, 10), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    5*sqrt(pi)
    """

    fields: ClassVar[tuple[str, ...]] = ("shape", "scale")
    positive: ClassVar[tuple[str, ...]] = ("shape", "scale")
    limits = MappingProxyType({"shape": (1e-3, 1e12)})
    wording = "Weibull with shape {} and scale {}"
    shape: Expr
    scale: Expr

    def __init__(self, shape: Expression, scale: Expression) -> None:
        self._set(shape, scale)

    def moment(self, s: Expr, order: int) -> Expr | None:
        if s == 0:
            return self.scale**order * sympy.gamma(1 + order / self.shape)
        if self.shape == 1:
            return Gamma(1, 1 / self.scale).moment(s, order)
        if self.shape != 2:
            return None
        # With I(n) the integral of x**n * exp(-x**2 - z*x): 2*I(n + 1) = n*I(n - 1) - z*I(n).
        z = s * self.scale
        if z.is_number and abs(z) > 1e150:  # erfc(z / 2) is beyond mpmath
            return None
        last = sympy.sqrt(sympy.pi) * sympy.exp(z**2 / 4) * sympy.erfc(z / 2) / 2
        now = (1 - z * last) / 2
        for n in range(1, order + 1):
            last, now = now, sympy.expand_mul((n * last - z * now) / 2, deep=False)
        return 2 * self.scale**order * now

    def power_mean(self, power: Expr) -> Expr:
        return self.scale**power * sympy.gamma(1 + power / self.shape)

    def erlang(self) -> tuple[int, Expr] | None:
        return (1, 1 / self.scale) if self.shape == 1 else None

    def pooled(self, rivals: Sequence["Weibull"]) -> "tuple[Weibull, Expr]":
        """The law of the minimum with others of its shape, and the probability that it is first."""
        own, *others = (law._hazard(S.One) for law in (self, *rivals))
        total = sympy.Add(own, *others)
        return Weibull(self.shape, total ** (-1 / self.shape)), own / total

    def traced_pool(
        self, program: Program, rivals: Sequence["Weibull"]
    ) -> "tuple[Weibull, list[Value]]":
        """`pooled` in a program, with the probability of each."""
        lift, one = program.lift, program.one
        scales = [lift(law.scale) for law in (self, *rivals)]
        # In units of the least scale no hazard overflows. Any unit near it gives the same result,
        # so each is nudged to keep equal scales off the corner of fmin, which has no derivative.
        nudged = (scale * lift(1 + place * _NUDGE) for place, scale in enumerate(scales))
        unit = reduce(partial(program.call, "fmin"), nudged)
        hazards = [program.record("power", unit / scale, lift(self.shape)) for scale in scales]
        total, scale = sum(hazards, program.zero), sympy.Dummy("scale", positive=True)
        program.known[scale] = unit / program.record("power", total, one / lift(self.shape))
        return Weibull(self.shape, scale), [hazard / total for hazard in hazards]

    def traced_within(self, limit: Value) -> tuple[Value, Value] | None:
        """The cumulative hazard at a time and E[T; T <= that time], if they need no quadrature."""
        if self.shape.is_number and self.shape < _LEAST_CLOSED_SHAPE:
            return None
        program = limit.program
        lift, call = program.lift, program.call
        hazard = program.record("power", limit / lift(self.scale), lift(self.shape))
        # The regularised incomplete gamma function is 1 - exp(-H), for a gamma time's hazard H.
        capped = call("fmin", hazard, lift(_SATURATED))
        gamma = call("gamma_hazard", lift(1 + 1 / self.shape), capped)
        partial_mean = lift(self.moment(S.Zero, 1)) * gamma * call("phi", 1, gamma)
        message = (
            f"A Weibull shape below {_LEAST_CLOSED_SHAPE} must be built in. Give it to sr.solve."
        )
        margin = lift(self.shape - _LEAST_CLOSED_SHAPE)
        return hazard, program.require(margin, program.one, message, then=partial_mean)

    def moment_by(self, order: int, by: Expr) -> Expr:
        """E[T**order; T <= by]."""
        return self.scale**order * lowergamma(1 + order / self.shape, self._hazard(by))

    def tail_by(self, order: int, by: Expr) -> Expr:
        """The integral of t**order * P(T > t) up to a time."""
        power = order + 1
        return self.scale**power * lowergamma(power / self.shape, self._hazard(by)) / self.shape

    def survival(self, t: Expr) -> Expr:
        return sympy.exp(-self._hazard(t))

    def _hazard(self, t: Expr) -> Expr:
        """The cumulative hazard, as θ·t**k if the scale is the root θ**(-1/k)."""
        base, power = self.scale.as_base_exp()
        if power * self.shape == -1 and not power.is_Integer:
            return base * t**self.shape
        if t == 1:
            return exact_power(self.scale, -self.shape)
        return exact_power(t / self.scale, self.shape)

    def draw(self, value: Valuation, random: Generator) -> Durations:
        return random.weibull(value(self.shape)) * value(self.scale)

    def timing(self) -> Timing[Expr]:
        return Timing("weibull_min", self.scale, (self.shape,))

    def one_transition(self, rate: Value) -> OneTransition | None:
        return self.without_transition(rate)


class Rayleigh(Weibull):
    """The Rayleigh distribution, with the survival function ``exp(-t**2 / (2 * sigma**2))``.

    Parameters
    ----------
    sigma
        The mode, which is positive. The failure rate is ``t / sigma**2``.

    Raises
    ------
    ModelError
        If sigma is no expression, or is not positive.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Rayleigh(1), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    sqrt(2)*sqrt(pi)/2
    """

    fields = positive = durations = ("sigma",)
    wording = "Rayleigh with mode {}"
    shape = S(2)
    sigma: Expr

    def __init__(self, sigma: Expression) -> None:
        self._set(sigma)

    @property
    def scale(self) -> Expr:  # type: ignore[override]
        return sympy.sqrt(2) * self.sigma


def are_proportional(laws: Sequence[Law]) -> TypeGuard[Sequence[Weibull]]:
    """Whether they are Weibull laws of one shape, whose hazards are in a constant ratio."""
    shapes = {law.shape if isinstance(law, Weibull) else None for law in laws}
    return len(shapes) == 1 and None not in shapes
