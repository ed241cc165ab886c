"""The two arithmetics of a generated program: doubles, and an extended-range fallback."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Routine = TypeVar("Routine")
ROUNDING_SLACK = 1e-14  # relative to its terms, a difference this far below zero counts as zero
# Binary exponents of extended-range numbers. Each is far beyond any sum of the smaller ones.
FULL_SHIFT = 4000  # takes any double to zero or to infinity
FINITE_EXPONENT = 2**40  # of the largest number that is not taken for a limit
VANISHING_EXPONENT = -(2**44)  # of the discount rate that stands for a limit at zero
ZERO_EXPONENT = -(2**60)  # of zero itself, which then never sets the exponent of a sum
MOST_EXP = 700  # exp overflows a double at 709.8


class Floats:
    """Double precision. Overflow, underflow or division by zero calls for extended range."""

    of = np.float64

    @staticmethod
    def pivot(leaving: Array, time: Array) -> Array:
        return leaving

    @staticmethod
    def call(function: Callable[..., Routine], *args: object) -> Routine:
        return function(*args)


class Wide:
    """An extended-range number: a double with a separate integer exponent."""

    __array_ufunc__ = None  # numpy then leaves mixed arithmetic to this class

    def __init__(self, value: ArrayLike, exponent: int | NDArray[np.int64] = 0) -> None:
        self.fraction, shift = np.frexp(value)
        total = shift.astype(np.int64) + exponent
        self.exponent = np.where(self.fraction == 0, ZERO_EXPONENT, total)

    @staticmethod
    def of(value: Wide | ArrayLike) -> Wide:
        return value if isinstance(value, Wide) else Wide(np.asarray(value, float))

    @staticmethod
    def pivot(leaving: Wide, time: Wide | float) -> Wide:
        """A GTH pivot with a vanishing discount rate, which gives the limit when a rate is zero."""
        return leaving + time * Wide(1.0, VANISHING_EXPONENT)

    @staticmethod
    def call(function: Callable[..., Any], *args: object) -> Wide | tuple[Wide, ...]:
        """Call the extended-range version of a function if it has one, and else the function."""
        own = function.__name__ if isinstance(function, np.ufunc) else ""
        if wide := getattr(Wide, own, None) or getattr(function, "wide", None):
            return wide(*args)
        result = function(*(np.asarray(a) if isinstance(a, Wide) else a for a in args))
        return tuple(map(Wide.of, result)) if isinstance(result, tuple) else Wide.of(result)

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return np.asarray(self.scaled(0))

    def scaled(self, exponent: int | NDArray[np.int64]) -> Array:
        shift = np.minimum(np.maximum(self.exponent - exponent, -FULL_SHIFT), FULL_SHIFT)
        return np.ldexp(self.fraction, shift.astype(np.int32))

    def unless(self, condition: ArrayLike, other: Wide) -> Wide:
        """This number, but the other where the condition holds."""
        exponent = np.where(condition, other.exponent, self.exponent)
        return Wide(np.where(condition, other.fraction, self.fraction), exponent)

    def __add__(self, other: Wide | ArrayLike) -> Wide:
        other = Wide.of(other)
        top = np.maximum(self.exponent, other.exponent)
        return Wide(self.scaled(top) + other.scaled(top), top)

    def __neg__(self) -> Wide:
        return Wide(-self.fraction, self.exponent)

    def __sub__(self, other: Wide | ArrayLike) -> Wide:
        return self + -Wide.of(other)

    def __rsub__(self, other: float) -> Wide:
        return -self + other

    def __mul__(self, other: Wide | ArrayLike) -> Wide:
        other = Wide.of(other)
        return Wide(self.fraction * other.fraction, self.exponent + other.exponent)

    def __truediv__(self, other: Wide | ArrayLike) -> Wide:
        other = Wide.of(other)
        return Wide(self.fraction / other.fraction, self.exponent - other.exponent)

    def __rtruediv__(self, other: float) -> Wide:
        return Wide.of(other) / self

    def __pow__(self, other: Wide | ArrayLike) -> Wide:
        power = np.asarray(other)
        logarithm = power * self.fabs().log()
        beyond = (self.fraction != 0) & ((abs(logarithm.scaled(0)) > MOST_EXP) | self.extreme())
        far = logarithm.exp() * np.sign(self.fraction) ** power
        return Wide(self.scaled(0) ** power).unless(beyond & (power != 0), far)

    def __rpow__(self, other: float) -> Wide:
        return Wide.of(other) ** self

    def __lt__(self, other: Wide | ArrayLike) -> NDArray[np.bool_]:
        return (self - other).fraction < 0

    def __getitem__(self, where: Any) -> Wide:
        return Wide(self.fraction[where], self.exponent[where])

    def __setitem__(self, where: Any, other: Wide) -> None:
        self.fraction[where], self.exponent[where] = other.fraction, other.exponent

    __radd__ = __add__
    __rmul__ = __mul__

    def extreme(self) -> NDArray[np.bool_]:
        """Where the number is outside the normal range of a double, which ends near 2**1020."""
        return (abs(self.exponent) > 1020) & (self.fraction != 0)

    def exp(self) -> Wide:
        x = np.clip(self.scaled(0), -FINITE_EXPONENT, FINITE_EXPONENT)
        whole = np.where(abs(x) > MOST_EXP, np.round(x / np.log(2)), 0)
        return Wide(np.exp(x - whole * np.log(2)), whole.astype(np.int64))

    def log(self) -> Wide:
        shift = np.where(self.extreme(), self.exponent, 0)
        # An exponent beyond the range of `exp` represents a limit.
        octaves = np.where(abs(shift) > FINITE_EXPONENT, np.copysign(np.inf, shift), shift)
        return Wide(np.log(self.scaled(shift)) + octaves * np.log(2))

    def log1p(self) -> Wide:
        far = self.unless(self.exponent > 0, self.log())
        return Wide(np.log1p(self.scaled(0))).unless(self.extreme(), far)

    def fabs(self) -> Wide:
        return Wide(abs(self.fraction), self.exponent)

    def fmin(self, other: Wide) -> Wide:
        return self.unless(other < self, other)

    def fmax(self, other: Wide) -> Wide:
        return self.unless(self < other, other)


Arithmetic = type[Floats] | type[Wide]


def widened(wide: Callable[..., Wide | tuple[Wide, ...]]) -> Callable[[Routine], Routine]:
    """Attach to a routine on doubles the version that `Wide.call` uses in its place."""

    def attach(routine: Routine) -> Routine:
        vars(routine)["wide"] = wide
        return routine

    return attach


def require(
    value: Array | Wide, slack: Array | float | None, message: str, then: Array | Wide | None = None
) -> Array | Wide:
    """Check that a value is positive; return it, or `then`. With a slack, zero passes too."""
    plain = value.fraction if isinstance(value, Wide) else value
    if not plain.min() > 0:
        if slack is None or not np.all(np.asarray(value + slack * ROUNDING_SLACK) >= 0):
            raise ValueError(message)
        value = value * np.where(plain > 0, 1.0, 0.0)
    return value if then is None else then
