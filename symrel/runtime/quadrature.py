"""Expectations over a random duration, by adaptive Gauss-Legendre quadrature in log time."""

from collections.abc import Callable
from typing import Any

import numpy as np

TAILS = np.array([1e-300, 1e-100, 1e-35, 1e-14, 1e-5, 0.05])[:, None]
GAUSS = np.polynomial.legendre.leggauss(14)


class Duration:
    """`scale` times a fixed time, a frozen distribution, or a family of scipy.stats by name."""

    def __init__(self, family: Any, scale: Any, *shapes: Any) -> None:
        self.name = family if isinstance(family, str) else None
        if self.name:
            import scipy.stats

            family = getattr(scipy.stats, family)
        self.family, self.scale, self.shapes = family, scale, shapes
        self.fixed = not hasattr(family, "pdf")
        ends = (family, family) if self.fixed else family.support(*shapes)
        self.low, self.high = (end * scale for end in ends)

    def density(self, t: Any) -> Any:
        if self.name == "lognorm":  # the commonest law here, and scipy's checks treble its cost
            z = np.log(t / self.scale) / self.shapes[0]
            return np.exp(-0.5 * z * z) / (t * (self.shapes[0] * np.sqrt(2 * np.pi)))
        values = self.family.pdf(t / self.scale, *self.shapes) / self.scale
        return np.where(np.isfinite(values), values, 0.0)  # far in a tail, inf * 0 occurs

    def survival(self, t: Any) -> Any:
        return t < self.high if self.fixed else self.family.sf(t / self.scale, *self.shapes)

    def landmarks(self) -> Any:
        """Quantiles from one far tail to the other. They need not be accurate."""
        if self.fixed:
            return self.high[None]
        lower = self.family.ppf(TAILS, *self.shapes) * self.scale
        upper = self.family.isf(TAILS[::-1], *self.shapes) * self.scale
        lower, upper = np.where(lower > 0, lower, self.low), np.where(upper > 0, upper, self.high)
        return np.concatenate([lower, upper])


def outlasting(laws: list[Duration], t: Any, skip: Duration | None = None) -> Any:
    """The chance that every law but `skip` runs past t."""
    chance = 1.0
    for law in laws:
        if law is not skip:
            if law.fixed and skip is not None and skip.fixed and np.any(law.high == t):
                raise ValueError("Two fixed times in a race are equal. Make one of them shorter.")
            chance = chance * law.survival(t)
    return chance


def edges_of(laws: list[Duration], low: Any, high: Any) -> Any:
    """Panel edges, a column for each point, that hold every kink of the laws."""
    marks = [row for law in laws for row in law.landmarks()]
    *marks, high = np.broadcast_arrays(*marks, high, *[law.high for law in laws])[: len(marks) + 1]
    for law in laws:
        high = np.minimum(high, law.high)
    return np.clip(np.sort(np.minimum(np.maximum(marks, low), high), 0), 1e-150, 1e150)


def expect(values: Callable[[Any], Any], laws: list[Duration]) -> list[Any]:
    """For each law in a race, E[values(T); it ends first], as an array (points, entries)."""

    def with_mass(t: Any) -> Any:
        found = values(t)
        return np.concatenate([found, np.ones_like(found[..., :1])], -1)

    found = []
    for law in laws:
        if law.fixed:
            weight = outlasting(laws, law.high, law) * np.ones(1)
            found.append(weight[:, None] * with_mass(law.high[None])[0])
            continue

        def integrand(t: Any, law: Duration = law) -> Any:
            return (law.density(t) * outlasting(laws, t, law))[..., None] * with_mass(t)

        edges = edges_of(laws, law.low, law.high)
        below = law.family.cdf(edges[0] / law.scale, *law.shapes)
        below = below * outlasting(laws, edges[0] / 2, law)
        found.append(integrate(integrand, edges)[0] + below[:, None] * with_mass(edges[:1])[0])
    if not np.all(abs(sum(part[:, -1] for part in found) - 1) < 1e-11):
        raise ValueError("A law is too narrow or too wide to integrate. Use a milder shape.")
    return [part[:, :-1] for part in found]


def gauss_nodes(low: Any, high: Any) -> tuple[Any, Any]:
    """Times and weights, as (panels, nodes, points)."""
    span = np.log1p((high - low) / low)[:, None]
    t = low[:, None] * np.exp(span * (GAUSS[0][:, None] + 1) / 2)
    return t, t * span * GAUSS[1][:, None] / 2


def integrate(integrand: Callable[[Any], Any], edges: Any) -> tuple[Any, Any]:
    """The integral, with each entry right relative to its own size, and the edges that it took."""

    def estimate(low: Any, high: Any) -> Any:
        t, weights = gauss_nodes(low, high)
        terms = integrand(t.reshape(-1, t.shape[-1]))
        return (weights[..., None] * terms.reshape(*t.shape[:2], *terms.shape[1:])).sum(1)

    low, high, cuts = edges[:-1], edges[1:], [edges]
    coarse, total = estimate(low, high), 0.0
    while len(cuts) < 64 and len(low) < 1024:
        middle = np.clip(np.sqrt(low) * np.sqrt(high), low, high)
        left, right = estimate(low, middle), estimate(middle, high)
        error, allowed = abs(left + right - coarse), 1e-13 * abs(total + (left + right).sum(0))
        rough = ~(error <= allowed + 1e-305).all(axis=(1, 2))
        total = total + (left + right)[~rough].sum(0)
        if not rough.any():
            return total, np.sort(np.concatenate(cuts), 0)
        cuts.append(middle[rough])
        low, high = np.concatenate([low[rough], cuts[-1]]), np.concatenate([cuts[-1], high[rough]])
        coarse = np.concatenate([left[rough], right[rough]])
    raise ValueError("An integral over a law does not converge. Use a smoother law, or simulate.")
