"""Functions whose textbook form cancels near a removable singularity."""

import math
from typing import Any

import numpy as np


def phi(order: int, x: Any) -> Any:
    """What is left of exp(-x) after `order` terms of its series, over (-x)**order."""
    small = abs(x) < (1e-30 if order == 1 else 0.1)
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


def phi_series(order: int, x: Any) -> Any:
    with np.errstate(under="ignore"):
        value = 1 / math.factorial(order + 8)
        for term in range(order + 7, order - 1, -1):
            value = 1 / math.factorial(term) - x * value
    return value


def lasting(exponent: Any, minus_rate: Any, top: Any, bottom: Any) -> Any:
    """(1 - exp(exponent)) / rate, which tends to the mean top / bottom as both vanish."""
    if exponent.max() < -1e-30:
        return np.expm1(exponent) / minus_rate
    small = exponent >= -1e-30
    return np.where(small, top / bottom, np.expm1(exponent) / np.where(small, 1.0, minus_rate))


def geometric_sum(x: Any, n: Any) -> Any:
    """1 + x + ... + x**(n - 1)."""
    near = abs(x - 1) < 0.5
    log = np.log(np.where(near, x, 1.0))
    far = np.where(near, 0.0, x)
    return np.where(near, n * phi(1, -n * log) / phi(1, -log), (1 - far**n) / (1 - far))


def special(name: str, x: Any) -> Any:
    """A function of scipy.special."""
    import scipy.special

    return getattr(scipy.special, name)(x)
