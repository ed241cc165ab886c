"""The geometric distribution, the memoryless one of discrete time."""

import math
from collections.abc import Iterator

import numpy as np
import sympy
from numpy.random import Generator
from sympy import Expr, S

from symrel.errors import ModelError
from symrel.laws.conditions import Condition
from symrel.laws.law import Durations, Law, Valuation
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression


class Geometric(Law):
    """The geometric distribution on one or more steps, for discrete time. Its mean is 1 / p.

    Parameters
    ----------
    p
        The probability that the activity ends in each step, above 0 and at most 1.

    Raises
    ------
    ModelError
        If p is out of range, or the model is in continuous time.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"], time="discrete")
    >>> model.activity("life", sr.Geometric("p"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    1/p
    """

    fields = positive = ("p",)
    wording = "geometric with probability {}"
    p: Expr

    def __init__(self, p: Expression) -> None:
        self._set(p)

    def conditions(self) -> Iterator[Condition]:
        yield from super().conditions()
        yield Condition(1 - self.p, f"The probability 1 - p of {self!r}")

    def check_time(self, *, discrete: bool) -> None:
        if not discrete:
            raise ModelError(f"{self!r} counts steps. Use Exponential, or time='discrete'.")

    def hazard(self, age: int) -> Expr:
        return self.p

    def generating(self, z: Expr, order: int) -> Expr:
        p, q = self.p, 1 - self.p
        numerator = math.factorial(order) * q ** (order - 1) if order else z
        return p * numerator / (1 - q * z) ** (order + 1)

    def moment(self, s: Expr, order: int) -> Expr:
        x = sympy.Dummy()
        return (-1) ** order * self.generating(sympy.exp(-x), 0).diff(x, order).subs(x, s)

    def survival(self, t: Expr) -> Expr:
        return (1 - self.p) ** t

    def survival_at(self, ages: Durations) -> Durations:
        return (1 - float(self.p)) ** np.floor(ages)

    def scaled(self, factor: Expr) -> Law:
        if factor != 1:
            raise ModelError(f"{self!r} counts steps, so it cannot be scaled. Change its p.")
        return self

    def draw(self, value: Valuation, random: Generator) -> Durations:
        p = value(self.p)
        with np.errstate(divide="ignore"):
            return np.floor(random.standard_exponential(len(p)) / -np.log1p(-p)) + 1

    def timing(self) -> Timing[Expr]:
        return Timing("geom", S.One, (self.p,))
