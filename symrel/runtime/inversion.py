"""Numeric inversion of a Laplace transform by a windowed Fourier series."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np


def invert(
    transform: Callable[[Any], Any],
    t: float,
    tolerance: float,
    most_terms: int,
    resolved: Callable[[complex], bool],
) -> float:
    """f(t), continuous from the right, with a warning if its relative error passes `tolerance`.

    `resolved(s)` says that nothing of a higher frequency than s lasts until t; without it, a fast
    oscillation would pass for its mean. The period 6t and the damping 5/t put both the aliasing
    and the rounding near 1e-13.
    """
    terms = np.empty(0, complex)
    sums, plain, extrapolated = [], [], []
    value, error, noise, count = np.nan, np.inf, 0.0, 128
    while count <= most_terms:
        k = np.arange(len(terms), count)
        s = (5 + 1j * np.pi * k / 3) / t
        fresh = transform(s) * np.exp(5 + 1j * np.pi * (k % 6) / 3) / (3 * t)
        terms = np.concatenate([terms, np.where(k == 0, fresh / 2, fresh)])
        sums.append(terms @ np.exp(-36 * (np.arange(count) / count) ** 12))
        count *= 2
        if len(sums) > 1:
            # At a jump the series gives the midpoint, and its conjugate grows by jump·log(2)/π.
            plain.append(sums[-1].real - (sums[-1] - sums[-2]).imag * np.pi / (2 * np.log(2)))
        if len(plain) > 1:
            extrapolated.append(2 * plain[-1] - plain[-2])  # at a kink the error halves each time
            series = [found for found in (plain, extrapolated) if len(found) > 1]
            error, value = min((abs(found[-1] - found[-2]), found[-1]) for found in series)
            noise = 1e-13 * max(abs(value), abs(terms[0]) * 30 * np.exp(-5))  # the mean of f so far
            if not resolved(s[-1]):
                error = max(error, abs(value))
            if error <= max(tolerance * abs(value) / 10, 10 * noise):
                break
    error = max(error, noise)
    if not error <= tolerance * abs(value):
        warnings.warn(
            f"At t = {t:g}, the value {value:.3g} may be off by {error:.1g}, more than the usual "
            f"relative error of {tolerance:g}. It is tiny beside earlier values, lies near a jump, "
            "or oscillates. An Erlang law in place of the general one gives full accuracy.",
            RuntimeWarning,
            stacklevel=2,
        )
    return 0.0 if abs(value) < 100 * noise else float(value)
