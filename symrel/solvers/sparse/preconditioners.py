"""Approximate solutions v of v = Jv + inflow, where J[j, i] is the probability of a jump i -> j.

The states are in order of their distance from the start, and `levels` has where each one begins.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from symrel.model.arcs import Indices
from symrel.runtime.core.arithmetic import Array
from symrel.solvers.sparse.multifrontal import totals

Inverse = Callable[[Array], Array]
_SHIFT = 1e-14  # keeps the LU factors regular, even if the chain is hardly ever left
_COARSEST = 600  # states
_MOST_LUMPS = 0.9  # per state; with more, nearly all leave at once and a coarser level is no help


def factored(jumps: sparse.csr_array) -> Inverse:
    """By sparse LU factors. Only the rounding of their pivots keeps this from being exact."""
    matrix = ((1 + _SHIFT) * sparse.eye_array(jumps.shape[0]) - jumps).tocsc()
    return splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve


class GaussSeidel:
    """A symmetric sweep, which takes all the states at one distance at a time."""

    def __init__(self, jumps: sparse.csr_array, levels: Indices) -> None:
        blocks = [(slice(a, b), jumps[a:b]) for a, b in pairwise(levels)]
        self._blocks = blocks + blocks[-2::-1]

    def __call__(self, inflow: Array, guess: Array | None = None) -> Array:
        flow = np.zeros_like(inflow) if guess is None else guess.copy()
        for rows, block in self._blocks:
            flow[rows] = block @ flow + inflow[rows]
        return flow

    def without_inflow(self, guess: Array) -> Array:
        flow = guess.copy()
        for rows, block in self._blocks:
            flow[rows] = block @ flow
        return flow


def multilevel(jumps: sparse.csr_array, exits: Array, levels: Indices, flow: Array) -> Inverse:
    """For a stiff chain, a V-cycle of aggregation; see Buchholz and Dayar (2004) for such methods.

    Each state is lumped with its most probable successor, in the proportions of a guess of the
    `flow`. `exits` has the probability of leaving the chain from each state.
    """
    size, arcs = len(flow), jumps.tocoo()
    if size <= _COARSEST or not arcs.nnz:
        return factored(jumps)
    likeliest, successors = exits.copy(), np.arange(size)
    np.maximum.at(likeliest, arcs.col, arcs.data)
    best = arcs.data == likeliest[arcs.col]
    successors[arcs.col[best]] = arcs.row[best]
    links = sparse.csr_array((np.ones(size), (np.arange(size), successors)), (size, size))
    count, labels = connected_components(links, directed=False)
    lumps = labels.astype(np.intp)
    sweep = GaussSeidel(jumps, levels)
    if count > _MOST_LUMPS * size:
        return sweep
    across = lumps[arcs.col] != lumps[arcs.row]
    sources, targets = lumps[arcs.col[across]], lumps[arcs.row[across]]
    crossing, leaving = (arcs.data * flow[arcs.col])[across], totals(lumps, exits * flow, count)
    outflow = leaving + totals(sources, crossing, count)
    coarse = sparse.csr_array((crossing / outflow[sources], (targets, sources)), (count, count))
    begins = np.searchsorted(np.unique(lumps, return_index=True)[1], levels)
    inverse = multilevel(coarse, leaving / outflow, np.unique(begins), outflow)
    fractions = flow / outflow[lumps]

    def cycle(inflow: Array) -> Array:
        found = sweep(inflow)
        residual = totals(lumps, inflow - found + jumps @ found, count)
        return sweep(inflow, found + fractions * inverse(residual)[lumps])

    return cycle
