"""Expectations over racing durations, by adaptive Gauss-Legendre quadrature in log time.

Each distribution is integrated at unit scale. A narrow panel takes its mass from the distribution
function, so the rounding of a time beside a pole or within a narrow peak displaces mass but loses
none.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from symrel.runtime.core.records import BELOW_ROUNDING, HUGE, JUST_OVER, TINY, Array
from symrel.runtime.distributions.durations import TAILS, Duration, StandardLaw
from symrel.runtime.distributions.families import MASS_TOLERANCE, Atoms
from symrel.runtime.quadrature.meshes import (
    GAUSS,
    LEAST_TIME,
    MOST_TIME,
    Curve,
    gauss_nodes,
    log_span,
    midway,
)

Rule = Callable[[Array, Array], tuple[Array, Array]]  # the nodes and weights of panels
PANELS_AT_ONCE = 32
QUADRATURE_TOLERANCE = 1e-13  # for each panel, relative to the whole integral
TAIL_TOLERANCE = 1e-12  # on two estimates of a power tail, relative to the whole integral
TIE_TOLERANCE = 1e-14  # fixed times this close are equal but for rounding, as 3 * 0.1 and 0.3


def joint_survival(laws: list[Duration], t: Array, skip: Duration | None = None) -> Array:
    """The probability that every duration but `skip` exceeds t."""
    probability = np.ones(1)
    for law in laws:
        if law is not skip:
            if law.discrete and skip is not None and skip.discrete:
                margin = np.where(t == 0, TINY, TIE_TOLERANCE * t)
                if np.any(law.survival(t - margin) != law.survival(t + margin)):
                    raise ValueError("Two fixed times in a race are equal. Make one shorter.")
            probability = probability * law.survival(t)
    return probability


def edges_of(laws: list[Duration], low: Array, high: Array, unit: Array | float = 1.0) -> Array:
    """Panel edges in some unit of time, a column for each point, that include every breakpoint."""
    cuts = [np.atleast_2d(low), np.atleast_2d(high)]
    for law in laws:
        ratio = np.where(law.scale == unit, 1.0, law.scale / unit)
        cuts.append(law.standard.partition.edges * ratio)
        high = np.fmin(high, law.standard.high * ratio)
    points = max(mark.shape[1] for mark in cuts)
    rows = np.concatenate([np.broadcast_to(mark, (len(mark), points)) for mark in cuts])
    return np.clip(np.sort(np.fmin(np.fmax(rows, low), high), 0), LEAST_TIME, MOST_TIME)


def expect(values: Curve, laws: list[Duration]) -> list[Array]:
    """For each duration in a race, E[values(T); it ends first], as an array (points, entries)."""

    def weighted(law: Duration, x: Array) -> Array:
        t = np.fmin(law.scaled(x), HUGE)
        found = values(t)
        found = np.concatenate([found, np.ones_like(found[..., :1])], -1)
        return weigh(joint_survival(laws, t, law), found)

    parts = []
    for law in laws:
        integrand = partial(weighted, law)
        if isinstance(law.family, Atoms):
            x, masses = (column[:, None, None] for column in (law.family.times, law.family.masses))
            if np.any(joint_survival(laws, law.high, law) * law.high > HUGE):
                raise ValueError("A time does not fit in a float. Change the unit.")
            parts.append(panel_sums(integrand, x, masses, PANELS_AT_ONCE * 14).sum(0))
            continue
        standard, own = law.standard, law.standard.partition.edges
        edges = edges_of(laws, own[0], np.fmin(own[-1], 1e299 / law.scale), law.scale)
        total = integrate(integrand, edges, partial(mass_nodes, standard))[0]
        # Just before the first edge, where a rival may end.
        total = total + weigh(standard.below(edges[0]), integrand(edges[:1] * (1 - 1e-15))[0])
        typical = standard.scales[len(TAILS)]
        parts.append(total + power_tail(standard.density, integrand, typical, edges[-1], total))
    check_mass(np.sum([part[:, -1] for part in np.broadcast_arrays(*parts)], 0))
    return [part[:, :-1] for part in parts]


def check_mass(total: Array) -> None:
    if not np.all(abs(total - 1) < MASS_TOLERANCE):
        raise ValueError("A distribution is too narrow or too wide to integrate. Change its shape.")


def weigh(weights: Array, entries: Array) -> Array:
    """The product, in which a zero weight gives zero even if the entry overflowed."""
    return np.where(weights[..., None] == 0, 0.0, weights[..., None] * entries)


def mass_nodes(law: StandardLaw, low: Array, high: Array) -> tuple[Array, Array]:
    """Times and their probabilities, as (panels, nodes, points)."""
    x, weights = gauss_nodes(low, high)
    weights = weights * law.density(x)
    # So narrow a panel takes its mass from the distribution function.
    narrow = (low < high) & (log_span(low, high) < 1 / 64)
    rows = narrow.any(1)
    if rows.any():
        found = weights[rows].sum(1, keepdims=True)
        fractions = np.where(found > 0, weights[rows] / found, GAUSS[1][:, None] / 2)
        exact = fractions * law.mass(low[rows], high[rows])[:, None]
        weights[rows] = np.where(narrow[rows, None], exact, weights[rows])
    return x, weights


def power_tail(
    density: Curve, integrand: Curve, typical: Array, last: Array, total: Array
) -> Array | float:
    """The integral beyond the last edge, if it is negligible or falls as a power of the time."""
    beyond = last * JUST_OVER
    height = weigh(beyond * density(beyond), integrand(beyond[None])[0])
    # It matters beside the total, and is clear of underflow.
    matters = ~(height <= BELOW_ROUNDING * total + 1e-270)
    if not matters.any():
        return 0.0
    step = np.maximum(beyond / typical, 2) ** 0.25
    x = beyond / step ** np.array([[1], [2]])
    near, far = weigh(x * density(x), integrand(x))
    decay, before = (np.log(ratio) / np.log(step)[:, None] for ratio in (near / height, far / near))
    # A steady power that does not fall.
    if np.any(matters & (decay < 1e-9) & (abs(decay - before) < 1e-3)):
        raise ValueError(
            "A mean is infinite, or a higher moment is. Use a lighter tail, or truncate it."
        )
    tail = np.where(matters, height / decay, 0.0)
    agree = abs(height / before - tail) < TAIL_TOLERANCE * (total + tail)
    if np.any(matters & ~((decay > 0) & agree)):
        raise ValueError("A distribution is too wide to integrate. Truncate it, or change it.")
    return tail * (1 + 1e-9 * np.where(matters, decay, 0.0))


def panel_sums(integrand: Curve, t: Array, weights: Array, at_once: int = PANELS_AT_ONCE) -> Array:
    """The weighted sum over the nodes of each panel, as (panels, points, entries)."""
    sums = []
    for start in range(0, len(t), at_once):
        nodes = t[start : start + at_once]
        terms = integrand(nodes.reshape(-1, nodes.shape[-1]))
        terms = terms.reshape(*nodes.shape[:2], *terms.shape[1:])
        sums.append(weigh(weights[start : start + at_once], terms).sum(1))
    return np.concatenate(sums)


def integrate(integrand: Curve, edges: Array, rule: Rule = gauss_nodes) -> tuple[Array, Array]:
    """The integral, with relative accuracy in each entry, and the final edges."""

    def estimate(low: Array, high: Array) -> Array:
        return panel_sums(integrand, *rule(low, high))

    wide = np.r_[True, (edges[1:-1] < edges[2:]).any(1)]
    low, high, cuts = edges[:-1][wide], edges[1:][wide], [edges]
    coarse, total = estimate(low, high), np.zeros(1)
    # Bounds on the bisections and the panels.
    while len(cuts) < 80 and len(low) < 1024 + 4 * len(edges):
        middle = midway(low, high)
        left, right = estimate(low, middle), estimate(middle, high)
        allowed = QUADRATURE_TOLERANCE * abs(total + (left + right).sum(0))
        # Smaller entries have lost digits to underflow.
        rough = ~(abs(left + right - coarse) <= allowed + 1e-305).all(axis=(1, 2))
        total = total + (left + right)[~rough].sum(0)
        if not rough.any():
            return total, np.sort(np.concatenate(cuts), 0)
        cuts.append(middle[rough])
        low, high = np.concatenate([low[rough], cuts[-1]]), np.concatenate([cuts[-1], high[rough]])
        coarse = np.concatenate([left[rough], right[rough]])
    raise ValueError("An integral does not converge. Use a smoother distribution, or simulate.")
