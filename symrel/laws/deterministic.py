"""The deterministic distribution: a fixed time."""

import sympy
from numpy.random import Generator
from sympy import Expr, S

from symrel.algebra.zero_testing import equal
from symrel.errors import TooLarge
from symrel.laws.law import Durations, Law, OneTransition, Valuation
from symrel.program.trace import Value
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression

HIGHEST_POWER = 200  # that is multiplied out


class Deterministic(Law):
    """A fixed time, with the Laplace-Stieltjes transform exp(-s*time).

    Parameters
    ----------
    time
        Zero or more: a number, a name or a formula. In discrete time, a positive integer.

    Raises
    ------
    ModelError
        If the time is no expression, or is negative.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Deterministic("T"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    T
    """

    fields = non_negative = durations = ("time",)
    wording = "deterministic with value {}"
    time: Expr

    def __init__(self, time: Expression) -> None:
        self._set(time)

    def support(self) -> tuple[Expr, Expr]:
        return self.time, self.time

    def moment(self, s: Expr, order: int) -> Expr:
        return self.time**order * sympy.exp(-s * self.time)

    def check_time(self, *, discrete: bool) -> None:
        whole = not self.time.is_number or (self.time.is_Integer and self.time != 0)
        super().check_time(discrete=discrete and not whole)

    def generating(self, z: Expr, order: int) -> Expr:
        if z == 0:
            return sympy.factorial(order) * sympy.KroneckerDelta(self.time, order)
        if z != 1 and self.time.is_Integer and self.time > HIGHEST_POWER:
            raise TooLarge(
                f"a power of {self.time} is too high to write out; leave the time a symbol"
            )
        return sympy.ff(self.time, order) * z**self.time / z**order

    def hazard(self, age: int) -> Expr | None:
        return S(int(self.time == age + 1)) if self.time.is_Integer else None

    def draw(self, value: Valuation, random: Generator) -> Durations:
        return value(self.time)

    def has_atom(self, time: Expr) -> bool:
        return equal(self.time, time)

    def timing(self) -> Timing[Expr]:
        return Timing(self.time, S.One)

    def one_transition(self, rate: Value) -> OneTransition:
        return during_fixed_time(rate, rate.program.lift(self.time))


def during_fixed_time(rate: Value, time: Value) -> OneTransition:
    """The kernel terms for one exponential transition during a fixed time."""
    program = rate.program
    if not time:
        return OneTransition(program.one, time, time)
    exponent = (program.zero - rate) * time
    after = time * time * program.call("phi", 2, rate * time)
    none = program.call("exp", exponent)
    before = program.call("mean_sojourn", exponent, program.zero - rate, time, program.one)
    return OneTransition(none, before, after)
