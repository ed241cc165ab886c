"""Adaptive meshes of the positive axis, on whose panels a density is smooth in log time."""

from collections.abc import Callable

import numpy as np

from symrel.runtime.core.records import BELOW_ROUNDING, Array, Mask

Curve = Callable[[Array], Array]

GAUSS = np.polynomial.legendre.leggauss(14)
LOBATTO = np.cos(np.arange(17) * np.pi / 16)  # with both ends, so that no jump hides beside one
TOP_TERMS = np.linalg.inv(np.polynomial.chebyshev.chebvander(LOBATTO, 16))[-3:]
LEAST_TIME, MOST_TIME = 1e-290, 1e290


def log_span(low: Array, high: Array) -> Array:
    return np.where(high < 2 * low, np.log1p((high - low) / low), np.log(high) - np.log(low))


def midway(low: Array, high: Array) -> Array:
    return np.clip(np.sqrt(low) * np.sqrt(high), low, high)


def gauss_nodes(low: Array, high: Array) -> tuple[Array, Array]:
    """Times and weights, as (panels, nodes, points)."""
    span = log_span(low, high)[:, None]
    t = midway(low, high)[:, None] * np.exp(span * GAUSS[0][:, None] / 2)
    return t, t * span * GAUSS[1][:, None] / 2


def gauss_mass(density: Curve, low: Array, high: Array) -> Array:
    t, weights = gauss_nodes(low.reshape(-1, 1), high.reshape(-1, 1))
    return (density(t) * weights).sum(1).reshape(low.shape)


def log_grid(low: float, high: float, step: float) -> Array:
    """Edges a step apart in log time. They avoid round numbers, which would hide a breakpoint."""
    grid = np.exp(step * np.arange(np.log(low) // step, np.log(high) // step + 1) + step / np.pi)
    return np.concatenate([[low], grid[(low < grid) & (grid < high)], [high]])


def bisected(edges: Array, is_unfit: Callable[[Array, Array], Mask]) -> Array:
    """The edges, with each panel bisected until it passes the test or doubles allow no more."""
    low, high, cuts = edges[:-1], edges[1:], [edges]
    while len(low):
        if len(low) > 100_000:  # a bound on the work
            raise ValueError("A density is too rough, or contradicts its distribution function.")
        middle = midway(low, high)
        unfit = is_unfit(low, high) & (low < middle) & (middle < high)
        cuts.append(middle[unfit])
        low, high = np.concatenate([low[unfit], cuts[-1]]), np.concatenate([cuts[-1], high[unfit]])
    return np.unique(np.concatenate(cuts))


def is_rough(density: Curve, low: Array, high: Array) -> Mask:
    """Whether the density's interpolation error on a panel exceeds its rounding error."""
    span = log_span(low, high)
    t = np.clip(low * np.exp(span * (1 - LOBATTO[:, None]) / 2), low, high)
    values = density(t) * t
    miss = abs(TOP_TERMS @ values).max(0)
    # The noise of the density, of its rounded times, and of underflow.
    noise = 1e-11 * values.max(0) + 7e-15 * np.ptp(values, axis=0) / span + 1e-280
    # A decreasing tail is resolved however small it gets, since it decides rare events.
    slight = (miss * span < BELOW_ROUNDING) & ((span < 0.03) | (values[0] <= values[-1]))
    return (miss > noise) & ~slight


def breakpoint_windows(edges: Array, limit: float) -> Array:
    """A window (from, to) about the narrowest panel of each run that is narrower than the limit."""
    spans = log_span(edges[:-1], edges[1:])
    (narrow,) = np.nonzero(spans < limit)
    # Halving leaves a panel or two of the next size within a run.
    apart = log_span(edges[narrow[:-1]], edges[narrow[1:]]) > 8 * limit
    runs = np.split(narrow, np.nonzero(apart)[0] + 1) if len(narrow) else []
    best = np.array([run[spans[run].argmin()] for run in runs], int)
    reach = 3 * (edges[best + 1] - edges[best])
    return np.stack([edges[best] - reach, edges[best + 1] + reach], 1)
