"""Elementary functions, evaluated without cancellation near removable singularities or overflow."""

import math

import numpy as np

from symrel.runtime.core.arithmetic import Array, Wide, widened
from symrel.runtime.core.records import TINY

VANISHING = 1e-30  # below it, expm1(x) / x equals its limit to all digits


def wide_phi(order: int, x: Wide) -> Wide:
    plain = np.asarray(x)
    # Beyond these bounds, the leading term has every digit.
    near = Wide(phi(order, np.clip(plain, -600, 1e100)))
    large = 1 / (x * math.factorial(order - 1))
    return near.unless(plain > 1e100, large).unless(plain < -600, (-x).exp() / (-x) ** order)


@widened(wide_phi)
def phi(order: int, x: Array) -> Array:
    """The phi function of that order at -x: exp(-x) less `order` Taylor terms, over (-x)**order."""
    small = abs(x) < (VANISHING if order == 1 else 0.1)  # there the difference cancels
    if np.all(small):
        return phi_series(order, x)
    mixed = np.any(small)
    minus = -np.where(small, 1.0, x) if mixed else -x
    value = np.expm1(minus) / minus
    for done in range(1, order):
        value = (value - 1 / math.factorial(done)) / minus
    if mixed:
        where = np.nonzero(small)
        value[where] = phi_series(order, x[where])
    return value


def phi_series(order: int, x: Array) -> Array:
    with np.errstate(under="ignore"):
        value = 1 / math.factorial(order + 7) - x * (1 / math.factorial(order + 8))
        for term in range(order + 6, order - 1, -1):
            value = 1 / math.factorial(term) - x * value
    return value


def wide_mean_sojourn(exponent: Wide, minus_rate: Wide, top: Wide, bottom: Wide) -> Wide:
    plain = np.asarray(exponent)
    return (top / bottom).unless(plain < -VANISHING, Wide(np.expm1(plain)) / minus_rate)


@widened(wide_mean_sojourn)
def mean_sojourn(exponent: Array, minus_rate: Array, top: Array, bottom: Array) -> Array:
    """(1 - exp(exponent)) / rate, which tends to the mean top / bottom as both vanish."""
    if exponent.max() < -VANISHING:
        return np.expm1(exponent) / minus_rate
    small = exponent >= -VANISHING
    return np.where(small, top / bottom, np.expm1(exponent) / np.where(small, 1.0, minus_rate))


def wide_geometric_sum(x: Wide, n: Wide) -> Wide:
    power, plain = x**n, np.asarray(x)
    far = (1 - power) / (1 - x)
    return far.unless(abs(np.asarray(power) - 1) < 0.5, Wide(geometric_sum(plain, np.asarray(n))))


@widened(wide_geometric_sum)
def geometric_sum(x: Array, n: Array) -> Array:
    """1 + x + ... + x**(n - 1)."""
    near = abs(x - 1) < 0.5
    log = np.log(np.where(near, x, 1.0))
    far = np.where(near, 0.0, x)
    return np.where(near, n * phi(1, -n * log) / phi(1, -log), (1 - far**n) / (1 - far))


def wide_below(left: Wide, right: Wide, then: Wide, otherwise: Wide) -> Wide:
    return otherwise.unless(left < right, then)


@widened(wide_below)
def below(left: Array, right: Array, then: Array, otherwise: Array) -> Array:
    """One value where left < right, and the other elsewhere."""
    return np.where(left < right, then, otherwise)


def wide_special(name: str, *args: Wide) -> Wide:
    import scipy.special

    x = np.asarray(args[-1])
    plain = Wide(getattr(scipy.special, name)(*map(np.asarray, args)))
    if name == "gamma":
        # The gamma function overflows at 171.6.
        return plain.unless(x > 170, Wide(scipy.special.gammaln(x)).exp())
    if name == "erfc":
        # erfc underflows at 26.5.
        return plain.unless(x > 25, Wide(-x * x).exp() * scipy.special.erfcx(x))
    return plain


@widened(wide_special)
def special(name: str, *args: Array) -> Array:
    """A function of scipy.special, made to raise on overflow and underflow as numpy's do."""
    import scipy.special

    value = getattr(scipy.special, name)(*args)
    if name in ("gamma", "erfc") and not np.all((abs(value) > TINY) & (abs(value) < np.inf)):
        raise FloatingPointError(name)
    return value


def power_of_two(length: float) -> float:
    """The greatest power of two within a length. Sums of such steps are exact."""
    return float(2.0 ** np.floor(np.log2(length)))
