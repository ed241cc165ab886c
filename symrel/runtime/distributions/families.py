"""Discrete distributions and numerically integrated densities, with the methods of scipy.stats."""

from functools import partial
from typing import Any, Protocol

import numpy as np

from symrel.runtime.core.records import TINY, Array
from symrel.runtime.quadrature.meshes import (
    LEAST_TIME,
    MOST_TIME,
    Curve,
    bisected,
    gauss_mass,
    is_rough,
    log_grid,
)

MOST_ATOMS = 200_000
NEGLIGIBLE_ATOM = 1e-30  # a tail may be cut off where its masses are this small
MASS_TOLERANCE = 1e-11  # a total probability further from 1 shows that some mass was missed
NORMALISATION_TOLERANCE = 1e-9  # lets a density's constants be given to ten digits


class Family(Protocol):
    def pdf(self, x: Array, /, *shapes: Array) -> Array: ...
    def cdf(self, x: Array, /, *shapes: Array) -> Array: ...
    def sf(self, x: Array, /, *shapes: Array) -> Array: ...
    def support(self, *shapes: Array) -> tuple[float | Array, float | Array]: ...


class NewStyle:
    """An adapter for scipy's random variables, such as `scipy.stats.Normal()`."""

    def __init__(self, variable: Any) -> None:
        self.pdf, self.cdf, self.sf = variable.pdf, variable.cdf, variable.ccdf
        self.support, self.logpdf = variable.support, variable.logpdf


class Atoms:
    """A discrete distribution with finite support."""

    def __init__(self, times: Array, weights: Array) -> None:
        self.times, where = np.unique(times[weights > 0], return_inverse=True)
        self.masses = np.bincount(where, weights[weights > 0]) / weights.sum()
        self.before = np.concatenate([[0.0], self.masses.cumsum()])
        self.after = np.concatenate([self.masses[::-1].cumsum()[::-1], [0.0]])

    def passed(self, x: Array) -> Any:
        return np.searchsorted(self.times, x * (1 + 4e-16), "right")  # x was divided by a scale

    def pdf(self, x: Array, *shapes: Array) -> Array:
        return np.zeros_like(x)

    def cdf(self, x: Array, *shapes: Array) -> Array:
        return self.before[self.passed(x)] / self.before[-1]

    def sf(self, x: Array, *shapes: Array) -> Array:
        return self.after[self.passed(x)] / self.after[0]

    def support(self, *shapes: Array) -> tuple[float, float]:
        return self.times[0], self.times[-1]


def atoms_of(law: Any, *shapes: float) -> Atoms:
    """The atoms of a discrete distribution of scipy.stats, up to a negligible tail."""
    low, high = law.support(*shapes)
    if hasattr(law, "xk"):
        return Atoms(law.xk + (low - law.xk[0]), law.pk)
    steps = np.arange(min(high - low, MOST_ATOMS) + 1)
    shift = shapes[-1] if shapes else 0.0  # the last is `loc`, which need not be whole
    weights = law.pmf(np.round(low - shift) + steps, *shapes[:-1])
    is_cut_short = high - low > MOST_ATOMS and weights[-1] > NEGLIGIBLE_ATOM
    if is_cut_short or abs(weights.sum() - 1) > MASS_TOLERANCE:
        raise ValueError(f"A distribution has over {MOST_ATOMS:,} times. Use a continuous one.")
    return Atoms(low + steps, np.where(weights > TINY, weights, 0.0))


class Flank:
    """The cumulative integrals of a density, by the distance from one end of its support."""

    def __init__(self, density: Curve, width: float, step: float) -> None:
        self.formula = density
        grid = log_grid(LEAST_TIME, width, 1.0)
        # Close steps where times are likely to lie.
        grid = np.union1d(grid, log_grid(min(1e-20, width / 1e9), min(1e20, width), step))
        self.edges = bisected(grid, partial(is_rough, self.density))
        masses = gauss_mass(self.density, self.edges[:-1], self.edges[1:])
        # Below the first edge the density is a power, so the masses form a geometric series.
        first = LEAST_TIME * np.exp([0.0, 1.0, 2.0])
        one, two = gauss_mass(self.density, first[:-1], first[1:])
        head = one * (one / (two - one)) if two > one else 0.0
        self.before = np.concatenate([[head], masses]).cumsum()
        self.after = np.concatenate([masses[::-1].cumsum()[::-1], [0.0]])

    def density(self, distance: Array) -> Array:
        values = self.formula(distance) + np.zeros_like(distance)
        values = np.where(np.isfinite(values), values, 0.0)  # far in a tail, inf * 0 occurs
        if np.any(values * distance < -1e-13):  # by more than rounding
            raise ValueError("A density is negative within its support. Correct it.")
        return np.maximum(values, 0.0)

    def split(self, distance: Array) -> tuple[Array, Array]:
        """The mass within the distance, and the mass beyond it."""
        at = np.clip(distance, self.edges[0], self.edges[-1])
        panel = np.clip(np.searchsorted(self.edges, at) - 1, 0, len(self.edges) - 2)
        near = self.before[panel] + gauss_mass(self.density, self.edges[panel], at)
        far = self.after[panel + 1] + gauss_mass(self.density, at, self.edges[panel + 1])
        return np.where(distance > 0, near, 0.0), np.where(distance > 0, far, near + far)


class Integrated:
    """A distribution whose density is in proportion to a curve in the distance from either end.

    A pole at an end holds mass at distances below the spacing of doubles there.
    """

    def __init__(self, rising: Curve, falling: Curve, low: float, high: float, step: float) -> None:
        self.low, self.high, self.half = low, high, min((high - low) / 2, MOST_TIME)
        self.lower = Flank(rising, self.half, step)
        self.upper = Flank(falling, self.half, step) if high < np.inf else None
        self.total = self.lower.before[-1] + (self.upper.before[-1] if self.upper else 0.0)

    def pdf(self, x: Array, *shapes: Array) -> Array:
        values = self.lower.density(np.clip(x - self.low, 0, self.half))
        if self.upper:
            late = self.upper.density(np.clip(self.high - x, 0, self.half))
            values = np.where(x - self.low > self.half, late, values)
        return np.where((self.low <= x) & (x <= self.high), values / self.total, 0.0)

    def split(self, x: Array) -> tuple[Array, Array]:
        before, after = self.lower.split(np.asarray(x - self.low))
        if self.upper:
            near, far = self.upper.split(np.asarray(self.high - x))
            before, after = before + far, after + near
        return before / self.total, after / self.total

    def cdf(self, x: Array, *shapes: Array) -> Array:
        return self.split(x)[0]

    def sf(self, x: Array, *shapes: Array) -> Array:
        return self.split(x)[1]

    def support(self, *shapes: Array) -> tuple[float, float]:
        return self.low, self.high


def with_density(rising: Curve, falling: Curve, low: float, high: float) -> Integrated:
    for step in (1.0, 0.01):  # the second finds a narrow peak
        law = Integrated(rising, falling, low, high, step)
        if abs(law.total - 1) < NORMALISATION_TOLERANCE:
            return law
    raise ValueError(f"A density integrates to {law.total:.10g}, not 1. Correct it.")
