"""Linear differential equations x' = x A(t), with integrals of x, by adaptive Radau IIA.

A panel has a map [M | G]: from x at its start, x M is the value at its end, and x G the increment
of the integrals. A panel is split while its error matters to any integral, however small that is.

Hairer and Wanner (1996), Solving Ordinary Differential Equations II: Stiff and
Differential-Algebraic Problems, Springer.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from symrel.runtime.core.records import Array, Indices
from symrel.runtime.quadrature.chebyshev import radau_nodes

RADAU_STAGES = 9  # an odd number damps a stiff component without changing its sign
MOST_SPLITS = 60_000


class Mesh(NamedTuple):
    """Panels in order. Those of one `run` follow each other; a jump is a panel of no length."""

    run: Indices
    low: Array
    high: Array
    clock: Indices  # whose atom makes the jump, or -1
    mass: Array

    def chosen(self, which: Indices) -> Mesh:
        return Mesh._make(column[which] for column in self)


def radau_tableau() -> tuple[Array, Array]:
    """The Butcher tableau: the nodes in (0, 1], and the weights that integrate up to each."""
    roots = 2 * radau_nodes(RADAU_STAGES)[1:] - 1
    areas = legendre.legval(roots, legendre.legint(np.eye(RADAU_STAGES), lbnd=-1)).T / 2
    return (roots + 1) / 2, areas @ np.linalg.inv(legendre.legvander(roots, RADAU_STAGES - 1))


RADAU = radau_tableau()


def collocated(arcs: Array, leaving: Array, gains: Array) -> Array:
    """The maps of panels, from their equations at the nodes, each already times the length.

    `arcs` is (panels, nodes, n, n), `leaving` is (panels, n), and `gains` (panels, nodes, k, n).
    """
    count, stages, size, _ = arcs.shape
    # A residual in long double keeps a slow exit rate beside fast transitions.
    rates = arcs - (leaving[:, :, None] * np.eye(size))[:, None]
    blocks = np.einsum("jm,pmab->pmajb", RADAU[1], rates.astype(float))
    inverse = np.linalg.inv(np.eye(stages * size) - blocks.reshape(count, stages * size, -1))
    found = np.zeros((count, stages, size, size))
    residual = found + np.eye(size)
    for done in range(3):
        step = residual.transpose(0, 2, 1, 3).reshape(count, size, -1) @ inverse
        found = found + step.reshape(count, size, stages, size).transpose(0, 2, 1, 3)
        if done < 2:
            derivatives = (found @ rates).astype(float).reshape(count, stages, -1)
            residual = np.eye(size) - found + (RADAU[1] @ derivatives).reshape(found.shape)
    found = np.fmin(abs(found), 1)  # they are probabilities
    gained = np.einsum("j,pjab,pjkb->pakb", RADAU[1][-1], found, gains)
    return np.concatenate([found[:, -1], gained.reshape(count, size, -1)], -1)


def composed(first: Array, second: Array) -> Array:
    size = first.shape[1]
    both = first[..., :size] @ second
    both[..., size:] += first[..., size:]
    return both


def within_runs(maps: Array, run: Indices, *, backward: bool) -> Array:
    """For each panel, the map of all before it in its run, or of all after it."""
    found = np.broadcast_to(np.eye(*maps.shape[1:]), maps.shape).copy()
    inner = np.flatnonzero(run[1:] == run[:-1])
    found[inner + (not backward)] = maps[inner + backward]
    span = 1
    while len(early := np.flatnonzero(run[span:] == run[:-span])):
        found[early + span * (not backward)] = composed(found[early], found[early + span])
        span *= 2
    return found


def run_totals(
    maps_of: Callable[[Mesh], Array],
    cut: Callable[[Mesh], Array],
    mesh: Mesh,
    starts: Array,
    allowed: Callable[[Array], Array],
) -> Array:
    """The integrals over each run from its start. From them, `allowed` gives each its error."""
    size, coarse = starts.shape[1], maps_of(mesh)
    left, right, fresh = coarse.copy(), coarse.copy(), np.flatnonzero(mesh.clock < 0)
    right[:] = np.eye(*coarse.shape[1:])
    for _ in range(80):  # more bisections than a double can resolve
        new = mesh.chosen(fresh)
        left[fresh] = maps_of(new._replace(high=cut(new)))
        right[fresh] = maps_of(new._replace(low=cut(new)))
        fine = composed(left, right)
        there = starts[mesh.run, None] @ within_runs(fine, mesh.run, backward=False)[..., :size]
        totals = np.zeros((len(starts), fine.shape[-1] - size))
        np.add.at(totals, mesh.run, (there @ fine)[:, 0, size:])
        defect = abs(there @ (fine - coarse))
        ahead = within_runs(fine, mesh.run, backward=True)[..., size:]
        error = (defect[..., :size] @ ahead + defect[..., size:])[:, 0]
        rough = np.asarray(~(error <= allowed(totals)[mesh.run]).all(1))
        if not rough.any():
            return totals
        if len(rough) > MOST_SPLITS or not np.isfinite(totals).all():
            break
        which, middle = np.repeat(np.arange(len(rough)), 1 + rough), cut(mesh)[rough]
        first = np.flatnonzero(rough) + np.arange(rough.sum())
        mesh, coarse = mesh.chosen(which), coarse[which]
        mesh.high[first] = mesh.low[first + 1] = middle
        coarse[first], coarse[first + 1] = left[rough], right[rough]
        left, right, fresh = left[which], right[which], np.flatnonzero(rough[which])
    raise ValueError("The concurrent activities cannot be integrated. Simulate the model.")
