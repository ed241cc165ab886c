"""A distribution as quadrature nodes and weights, and as a table for inverse transform sampling."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from symrel.runtime.core.records import Array
from symrel.runtime.distributions.durations import TAILS, Duration
from symrel.runtime.quadrature.gauss_legendre import (
    check_mass,
    edges_of,
    integrate,
    joint_survival,
    mass_nodes,
    power_tail,
)
from symrel.runtime.quadrature.meshes import gauss_nodes, log_grid, midway

_GRADING = 0.5 ** np.arange(1, 50)


class Nodes(NamedTuple):
    times: Array
    weights: Array
    tail: float = 0.0  # the part of the integral that lies beyond the last time


def nodes_of(
    own: Duration | None,
    rivals: tuple[Duration, ...],
    span: tuple[float, float],
    s: complex,
    order: int,
) -> Nodes:
    """Nodes for t**order * exp(-s*t) times the rivals' survival, against `own` or else dt."""
    laws, (low, high) = list(rivals), _widened(span, own) if own else span
    if own and own.discrete:
        times, masses = own.atoms()
        inside = ((low < times) | (low == 0)) & (times <= high)
        return Nodes(times[:, 0], (inside * joint_survival(laws, times, own))[:, 0] * masses)
    edges = _edges(own, laws, low, high)
    is_transform = own and not laws and span == (0, np.inf)
    if len(edges) < 2:
        if is_transform:
            raise ValueError("A distribution is beyond the range of a float. Change the unit.")
        return Nodes(np.zeros(1), np.zeros(1))
    unit = own.scale[0] if own else 1.0
    edges = edges / unit
    for end in (own.standard.low, own.standard.high) if own else ():
        edges[np.isclose(edges, end, rtol=5e-16, atol=0)] = end
    rule = partial(mass_nodes, own.standard) if own else gauss_nodes

    def surviving(x: Array) -> Array:
        return (joint_survival(laws, x * unit) * np.ones_like(x))[..., None]

    def integrand(x: Array) -> Array:
        t = x[..., None] * unit
        waves = 2 + np.cos(s.imag * t + np.array([0, np.pi / 2]))
        return np.exp(np.log(surviving(x)) + order * np.log(t) - s.real * t) * waves

    # The first pass does not know s. It is halved, so that the second seldom has more to add.
    edges = np.unique(integrate(surviving, edges[:, None], rule)[1])
    edges = np.union1d(edges, midway(edges[:-1], edges[1:]))
    total, cuts = integrate(integrand, edges[:, None], rule)
    edges = np.unique(cuts)[:, None]
    x, weights = rule(edges[:-1], edges[1:])
    head = own.standard.below(edges[0]) if own else edges[0]
    x, weights = np.append(x, edges[0] * (1 - 1e-15)), np.append(weights, head * (low == 0))
    if own and is_transform:
        check_mass(weights.sum() + own.standard.above(edges[-1]))
    tail = 0.0
    if high == np.inf:
        weight = own.standard.density if own else np.ones_like
        middle = min(map(_typical, [own] if own else laws))
        rest = power_tail(weight, integrand, np.array([middle / unit]), edges[-1], total)
        tail = float(np.ravel(rest)[0]) / 3
    return Nodes(x * unit, weights * surviving(x)[:, 0], tail)


def _widened(span: tuple[float, float], law: Duration) -> tuple[float, float]:
    """The bounds, opened where an end of the support may hold mass within their rounding."""
    low, high = span
    low = 0.0 if low <= law.low * (1 + 1e-15) and low < high else low
    return low, np.inf if high >= law.high * (1 - 1e-15) and low < high else high


def _typical(law: Duration) -> float:
    return float(law.scaled(law.standard.scales[len(TAILS)]).item())


def _edges(own: Duration | None, rivals: list[Duration], low: float, high: float) -> Array:
    """Edges that suit every exponential factor: geometric, and graded towards each end."""
    laws = [own, *rivals] if own else rivals
    high = min(high, *(law.scaled(law.standard.partition.edges[-1]).item() for law in laws))
    least = 1e-40 * min(high, *(_typical(law) or high for law in laws))
    low = max(low, least, 1e-290, own.low[0] if own else 0)
    if not low < high:
        return np.empty(0)
    marks = [edges_of(laws, np.array([low]), np.array([high]))[:, 0], log_grid(low, high, 1.0)]
    for law in laws:
        if not law.discrete:
            marks += [law.low * (1 + _GRADING), law.high * (1 - _GRADING)]
    return np.unique(np.clip(np.concatenate(marks), low, high))


@lru_cache(maxsize=64)
def distribution_table(law: Duration) -> tuple[Array, Array]:
    """The distribution function at times so close that linear interpolation gives six digits."""
    tails = np.logspace(-16, -2, 29)[:, None]
    probabilities = np.vstack([tails, np.arange(1, 64)[:, None] / 64])
    marks = [law.quantile(probabilities), law.quantile(tails, upper=True), law.breaks()]
    edges = np.unique(np.maximum(np.vstack(marks), 1e-290))
    times = np.geomspace(edges[:-1], edges[1:], 257).T.ravel()
    return np.maximum.accumulate(law.distribution(times)), times
