"""The lognormal distribution."""

from types import MappingProxyType

import sympy
from numpy.random import Generator
from sympy import Expr

from symrel.laws.law import Durations, Law, OneTransition, Valuation
from symrel.program.trace import Program, Value
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression


class LogNormal(Law):
    """The lognormal distribution. Its transform is an integral, which `float` evaluates.

    Parameters
    ----------
    mu
        The mean of the logarithm of the time, within ±1e9. The median is exp(mu).
    sigma
        The standard deviation of the logarithm, from 1e-12 to 1000.

    Raises
    ------
    ModelError
        If a parameter is no expression, or is out of range.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.LogNormal(1, 2), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    exp(3)
    """

    fields = ("mu", "sigma")
    positive = ("sigma",)
    limits = MappingProxyType({"mu": (-1e9, 1e9), "sigma": (1e-12, 1e3)})
    wording = "lognormal with log-mean {} and log-standard deviation {}"
    mu: Expr
    sigma: Expr

    def __init__(self, mu: Expression, sigma: Expression) -> None:
        self._set(mu, sigma)

    def moment(self, s: Expr, order: int) -> Expr | None:
        return sympy.exp(order * self.mu + (order * self.sigma) ** 2 / 2) if s == 0 else None

    def survival(self, t: Expr) -> Expr:
        return sympy.erfc((sympy.log(t) - self.mu) / (self.sigma * sympy.sqrt(2))) / 2

    def cumulative_hazard(self, program: Program, t: Expr) -> Value:
        z = program.lift((self.mu - sympy.log(t)) / self.sigma)
        return program.zero - program.call("special", "log_ndtr", z)

    def scaled(self, factor: Expr) -> Law:
        return LogNormal(self.mu + sympy.log(factor), self.sigma)

    def draw(self, value: Valuation, random: Generator) -> Durations:
        return random.lognormal(value(self.mu), value(self.sigma))

    def timing(self) -> Timing[Expr]:
        return Timing("lognorm", sympy.exp(self.mu), (self.sigma,))

    def one_transition(self, rate: Value) -> OneTransition | None:
        return self.without_transition(rate)
