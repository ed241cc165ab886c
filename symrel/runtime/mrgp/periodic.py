"""Transient solution of a process that regenerates only at the ends of deterministic activities.

The method is ours. Regenerations lie on a lattice of times, so the kernel over 1, 2, 4, ... periods
follows by repeated squaring, without subtraction.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symrel.runtime.core.records import TINY, Array, Indices
from symrel.runtime.ctmc.matrix_exponential import matrix_exponential
from symrel.runtime.mrgp.local_kernel import ClockGroup
from symrel.runtime.mrgp.process import (
    Process,
    Query,
    TooLong,
    TransientSolution,
    as_matrix,
    as_vector,
    regeneration_matrices,
    roundoff,
)

MOST_KINDS = 300
MOST_LATTICE_WORK = 100_000_000


class LatticeKernel(NamedTuple):
    """Transitions from one kind of period to another, so many units later. Sorted by origin."""

    origin: Indices
    kind: Indices
    units: Indices
    probability: Array

    def where(self, chosen: Indices) -> LatticeKernel:
        return LatticeKernel._make(column[chosen] for column in self)

    def then(self, other: LatticeKernel) -> LatticeKernel:
        first, last = np.searchsorted(other.origin, [self.kind, self.kind + 1])
        own = np.repeat(np.arange(len(first)), last - first)
        a = self.where(own)
        b = other.where(np.arange(len(own)) + (last - np.cumsum(last - first))[own])
        return LatticeKernel(a.origin, b.kind, a.units + b.units, a.probability * b.probability)

    def merged(self) -> LatticeKernel:
        """Equal transitions summed, and renormalised so that rounding errors do not accumulate."""
        found = self.where(np.lexsort((self.units, self.kind, self.origin)))
        found = found.where(np.flatnonzero(found.probability > TINY))
        firsts = np.flatnonzero(np.diff(found[:3], prepend=-1).any(0))
        weights = found.probability / np.bincount(found.origin, found.probability)[found.origin]
        return found.where(firsts)._replace(probability=np.add.reduceat(weights, firsts))


class LatticeProcess:
    """A kind of period is its initial state and the deterministic time that ends it.

    A state with no clock, which then leads to none either, gets dummy periods that change nothing.
    """

    def __init__(self, process: Process[float], groups: list[ClockGroup], unit: Fraction) -> None:
        size, regenerations, self.unit = process.size, regeneration_matrices(process), unit
        kinds = [(node, *atom) for part in groups for atom in part.atoms for node in part.entries]
        unclocked = np.setdiff1d(np.arange(size), [n for race in process.races for n in race.nodes])
        kinds += [(node, max(kind[1] for kind in kinds), 1.0, 0) for node in unclocked]
        self.node, lengths, probabilities, layers = map(np.array, zip(*kinds, strict=True))
        self.units = np.array([round(Fraction(length) / unit) for length in lengths])
        self.rates = as_matrix(process.keeping, size) + regenerations[0]
        np.fill_diagonal(self.rates, 0)

        each = np.arange(len(kinds))
        ending, sojourn = (m[each, self.node] for m in matrix_exponential(self.rates, lengths))
        earned = np.zeros((len(kinds), *regenerations.shape[:2]))
        earned[each, layers] = ending
        earned[:, 0], earned[:, 1:, unclocked] = sojourn, 0
        following = np.tensordot(earned[:, 1:], regenerations[1:])
        following[:, unclocked] += ending[:, unclocked]
        following = following[:, self.node] * probabilities
        origin, kind = np.nonzero(following)
        self.squares = [
            (LatticeKernel(origin, kind, self.units[origin], following[origin, kind]), earned)
        ]
        begun = as_vector(process.start, size)[self.node] * probabilities
        self.start = LatticeKernel(0 * each, each, 0 * each, begun).merged()

    def extend(self, horizon: int) -> None:
        """Square the kernel for as long as it fits within the horizon and remains sparse."""
        kernel, earned = self.squares[-1]
        # Sparse: at most 30 transitions for each kind of period.
        while 0 < 2 * kernel.units.max() <= horizon and len(kernel.kind) <= 30 * len(self.node):
            later = np.zeros_like(earned)
            np.add.at(later, kernel.origin, kernel.probability[:, None, None] * earned[kernel.kind])
            kernel, earned = kernel.then(kernel).merged(), earned + later
            self.squares.append((kernel, earned))

    def solution(self, times: Array) -> TransientSolution:
        self.extend(int(Fraction(times[-1]) / self.unit))
        running, so_far, work = self.start, 0 * self.squares[0][1][0], 0
        now, total = np.zeros((2, len(times), *so_far.shape))
        for row, time in enumerate(times):
            due = (Fraction(time) + Fraction(roundoff(time))) // self.unit
            for level, (kernel, earned) in reversed(list(enumerate(self.squares))):
                longest = np.full_like(self.units, kernel.units.max()) if level else self.units
                while (over := running.units + longest[running.kind] <= due).any():
                    ended, rest = (running.where(np.flatnonzero(part)) for part in (over, ~over))
                    so_far = so_far + np.tensordot(ended.probability, earned[ended.kind], 1)
                    columns = zip(rest, ended.then(kernel), strict=True)
                    running = LatticeKernel._make(map(np.hstack, columns))
                    # The overhead of a pass is that of 2000 transitions.
                    if (work := work + 2000 + len(running.kind)) > MOST_LATTICE_WORK:
                        raise TooLong(float(running.units.min() * self.unit))
                    running = running.merged()
            past = float(Fraction(time) - due * self.unit)
            ages = (due - running.units) * float(self.unit) + past * (past > roundoff(time))
            total[row], rows = so_far, (np.arange(len(ages)), self.node[running.kind])
            matrices = matrix_exponential(self.rates, ages)
            now[row, 0], sojourn = (running.probability @ matrix[rows] for matrix in matrices)
            total[row, 0] += sojourn
        return TransientSolution(now, total, np.zeros(len(times)))


def periodic_solution(
    process: Process[float], groups: list[ClockGroup], query: Query
) -> TransientSolution | None:
    """The solution, if no exponential transition starts a clock and the times are commensurate."""
    clocked = {node for race in process.races for node in race.nodes}
    starts_at_random = any(arc.target in clocked and arc.weight > 0 for arc in process.renewing)
    if starts_at_random or any(clocks.scales for clocks in groups):
        return None
    if sum(len(clocks.atoms) * len(clocks.entries) for clocks in groups) > MOST_KINDS:
        return None
    lengths = sorted({Fraction(atom.age) for clocks in groups for atom in clocks.atoms} - {0})
    # Times that are in no simple ratio have no useful lattice.
    ratios = [(length / lengths[0]).limit_denominator(10**6) for length in lengths]
    if not lengths or any(
        abs(ratio * lengths[0] - length) > roundoff(float(length)) / 2
        for ratio, length in zip(ratios, lengths, strict=True)
    ):
        return None
    unit = lengths[0] / math.lcm(*(ratio.denominator for ratio in ratios))
    if max(query.times[-1], lengths[-1]) > 1e14 * unit:
        return None  # doubles no longer resolve the lattice
    return LatticeProcess(process, groups, unit).solution(query.times)
