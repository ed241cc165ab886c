"""The gamma, Erlang and exponential distributions."""

import copy
from collections.abc import Iterator
from types import MappingProxyType
from typing import ClassVar

import sympy
from numpy.random import Generator
from sympy import Expr, S

from symrel.errors import ModelError
from symrel.laws.conditions import Condition
from symrel.laws.law import Durations, Law, OneTransition, Valuation, exact_power
from symrel.program.trace import Program, Value
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression


class Gamma(Law):
    """The gamma distribution, with mean shape / rate.

    Parameters
    ----------
    shape
        From 1e-12 to 1e12. Like any parameter, it may be a number, a name or a formula.
    rate
        Positive; the inverse of the scale.

    Raises
    ------
    ModelError
        If a parameter is no expression, or is out of range.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Gamma("k", "mu"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    k/mu
    """

    fields: ClassVar[tuple[str, ...]] = ("shape", "rate")
    positive: ClassVar[tuple[str, ...]] = ("shape", "rate")
    limits = MappingProxyType({"shape": (1e-12, 1e12)})
    wording = "gamma with shape {} and rate {}"
    shape: Expr
    rate: Expr

    def __init__(self, shape: Expression, rate: Expression) -> None:
        self._set(shape, rate)

    def erlang(self) -> tuple[int, Expr] | None:
        return (int(self.shape), self.rate) if self.shape.is_Integer else None

    def moment(self, s: Expr, order: int) -> Expr:
        rising = sympy.prod(self.shape + step for step in range(order))
        transform = 1 if s == 0 else exact_power(self.rate / (self.rate + s), self.shape)
        return rising / (self.rate + s) ** order * transform

    def power_mean(self, power: Expr) -> Expr:
        return sympy.gamma(self.shape + power) / (sympy.gamma(self.shape) * self.rate**power)

    def density(self, t: Expr) -> Expr:
        kernel = t ** (self.shape - 1) * sympy.exp(-self.rate * t)
        return exact_power(self.rate, self.shape) * kernel / sympy.gamma(self.shape)

    def survival(self, t: Expr) -> Expr:
        return sympy.uppergamma(self.shape, self.rate * t) / sympy.gamma(self.shape)

    def cumulative_hazard(self, program: Program, t: Expr) -> Value:
        x = program.lift(self.rate * t)
        return x if self.shape == 1 else program.call("gamma_hazard", program.lift(self.shape), x)

    def scaled(self, factor: Expr) -> Law:
        law = copy.copy(self)
        law.rate = self.rate / factor
        return law

    def draw(self, value: Valuation, random: Generator) -> Durations:
        return random.gamma(value(self.shape)) / value(self.rate)

    def timing(self) -> Timing[Expr]:
        return Timing("gamma", 1 / self.rate, (self.shape,))

    def one_transition(self, rate: Value) -> OneTransition | None:
        if not rate:
            return self.without_transition(rate)
        program = rate.program
        call, zero = program.call, program.zero
        shape, own_rate = program.lift(self.shape), program.lift(self.rate)
        log = call("log1p", rate / own_rate)
        exponent = (zero - shape) * log
        before = call("mean_sojourn", exponent, zero - rate, shape, own_rate)
        # The transform of a gamma time equals that of the fixed time shape * span.
        span = program.one / (own_rate * call("phi", 1, zero - log))
        second_order = shape * call("phi", 2, shape * log) + call("phi", 2, zero - log)
        return OneTransition(call("exp", exponent), before, shape * span * span * second_order)


class Erlang(Gamma):
    """The Erlang distribution: the sum of independent exponential phases of equal rate.

    Parameters
    ----------
    phases
        A positive integer, or a name for one.
    rate
        The rate of each phase, so that the mean is phases / rate.

    Raises
    ------
    ModelError
        If a parameter is not positive, or `phases` is no integer.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Erlang(3, "mu"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    3/mu
    """

    wording = "Erlang with shape {} and rate {}"

    def __init__(self, phases: Expression, rate: Expression) -> None:
        self._set(phases, rate)

    def counts(self) -> list[Expr]:
        return [self.shape]

    def conditions(self) -> Iterator[Condition]:
        if self.shape.is_number and not self.shape.is_Integer:
            raise ModelError(f"{self!r} needs a whole number of phases. Use Gamma for any other.")
        return super().conditions()


class Exponential(Gamma):
    """The exponential distribution, with mean 1 / rate.

    Parameters
    ----------
    rate
        The constant hazard rate: a number, a name or a formula. At 0 the activity never ends.

    Raises
    ------
    ModelError
        If the rate is no expression, or is negative.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Exponential("mu"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    1/mu
    """

    fields = non_negative = ("rate",)
    positive = ()
    wording = "exponential with rate {}"
    shape = S.One

    def __init__(self, rate: Expression) -> None:
        self._set(rate)
