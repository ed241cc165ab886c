"""The two arithmetics in which a generated program runs: plain floats, and a wider fallback."""

from collections.abc import Callable
from typing import Any

import numpy as np


class Floats:
    """Doubles. The caller turns to `Wide` when they overflow, underflow or divide by zero."""

    of = np.float64

    @staticmethod
    def pivot(leaving: Any, time: Any) -> Any:
        return leaving

    @staticmethod
    def call(function: Callable[..., Any], *args: Any) -> Any:
        return function(*args)


class Wide:
    """A double with an exponent of its own, so that no step leaves the range of numbers."""

    __array_ufunc__ = None  # numpy then leaves mixed arithmetic to this class

    def __init__(self, value: Any, exponent: Any = 0) -> None:
        self.fraction, shift = np.frexp(value)
        self.exponent = np.where(self.fraction == 0, -(2**60), shift.astype(np.int64) + exponent)

    @staticmethod
    def of(value: Any) -> "Wide":
        return value if isinstance(value, Wide) else Wide(np.asarray(value, float))

    @staticmethod
    def pivot(leaving: Any, time: Any) -> "Wide":
        """Discount at a vanishing rate, which gives the right limit when a rate is zero."""
        return leaving + time * Wide(1.0, -(2**44))

    @staticmethod
    def call(function: Callable[..., Any], *args: Any) -> Any:
        if function is np.exp:
            return Wide.of(np.e) ** args[0]
        result = function(*(np.asarray(a) if isinstance(a, Wide) else a for a in args))
        return tuple(map(Wide.of, result)) if isinstance(result, tuple) else Wide.of(result)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.asarray(self.scaled(0))

    def scaled(self, exponent: Any) -> Any:
        shift = np.clip(self.exponent - exponent, -4000, 4000)
        return np.ldexp(self.fraction, shift.astype(np.int32))

    def __add__(self, other: Any) -> "Wide":
        other = Wide.of(other)
        top = np.maximum(self.exponent, other.exponent)
        return Wide(self.scaled(top) + other.scaled(top), top)

    def __neg__(self) -> "Wide":
        return Wide(-self.fraction, self.exponent)

    def __sub__(self, other: Any) -> "Wide":
        return self + -other

    def __rsub__(self, other: Any) -> "Wide":
        return -self + other

    def __mul__(self, other: Any) -> "Wide":
        other = Wide.of(other)
        return Wide(self.fraction * other.fraction, self.exponent + other.exponent)

    def __truediv__(self, other: Any) -> "Wide":
        other = Wide.of(other)
        return Wide(self.fraction / other.fraction, self.exponent - other.exponent)

    def __rtruediv__(self, other: Any) -> "Wide":
        return Wide.of(other) / self

    def __pow__(self, other: Any) -> "Wide":
        base, power = np.asarray(self), np.asarray(other)
        plain = base**power
        bits = np.clip(power * (np.log2(self.fraction) + self.exponent), -(2**40), 2**40)
        beyond = (self.fraction > 0) & (abs(bits) > 1000)
        whole = np.where(beyond, np.floor(bits), 0)
        return Wide(np.where(beyond, 2 ** (bits - whole), plain), whole.astype(np.int64))

    def __rpow__(self, other: Any) -> "Wide":
        return Wide.of(other) ** self

    def __getitem__(self, where: Any) -> "Wide":
        return Wide(self.fraction[where], self.exponent[where])

    def __setitem__(self, where: Any, other: "Wide") -> None:
        self.fraction[where], self.exponent[where] = other.fraction, other.exponent

    __radd__ = __add__
    __rmul__ = __mul__


def require(value: Any, slack: Any, message: str, then: Any = None) -> Any:
    """The value, or `then`, once it is positive. With a slack, zero within rounding will do."""
    plain = value.fraction if isinstance(value, Wide) else value
    if not plain.min() > 0:
        if slack is None or not np.all(np.asarray(value + slack * 1e-14) >= 0):
            raise ValueError(message)
        value = value * np.where(plain > 0, 1.0, 0.0)
    return value if then is None else then
