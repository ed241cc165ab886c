"""The convolution in the Markov renewal equations: the local kernel against past regenerations."""

from bisect import bisect_left

import numpy as np

from symrel.runtime.core.records import Array
from symrel.runtime.mrgp.local_kernel import LocalKernel
from symrel.runtime.mrgp.process import roundoff
from symrel.runtime.quadrature.chebyshev import (
    ABSCISSAE,
    EXACT_RULE,
    GAPS,
    NODES,
    ORDER,
    TAYLOR,
    TO_SERIES,
    WEIGHTS,
    chebyshev,
    lagrange,
)


class RenewalHistory:
    """The regenerations so far of one group of clocks, as atoms and as a rate.

    The first node of a step takes limits from the right, and the last from the left.
    """

    def __init__(self, kernel: LocalKernel) -> None:
        self.kernel, self.clocks = kernel, kernel.clocks
        self.edges = [0.0]
        self.rates: list[Array] = []  # at the nodes of each step
        self.instants: list[float] = []
        self.masses: list[Array] = []
        self.work = 0
        self.delays, self.jumps = np.array([*kernel.jumps]), np.array([*kernel.jumps.values()])
        # The integral over each panel of ages, against the powers of the age over its upper edge.
        low, high = kernel.edges[:-1, None], kernel.edges[1:, None]
        x, weights = EXACT_RULE
        powers = ((low + (high - low) * x) / high)[:, None] ** np.arange(ORDER + 1)[:, None]
        terms = powers * ((high - low) * weights)[:, None] @ chebyshev(x, ORDER).T
        self.moments = terms @ kernel.series.reshape(len(low), ORDER, -1)

    def ages(self, times: list[float], now: float, length: float) -> Array:
        """The age at each node of a period begun at each time, snapped to a nearby breakpoint."""
        ages = (now - np.array(times)) + length * NODES[:, None]
        if len(breaks := self.clocks.breaks):
            nearest = breaks[np.searchsorted((breaks[1:] + breaks[:-1]) / 2, ages)]
            # Rounding, but never a sizeable part of the age or of the step.
            slack = np.minimum(roundoff(now + length), 1e-3 * np.minimum(nearest, length))
            ages = np.where(abs(ages - nearest) <= slack, nearest, ages)
        return ages

    def history_term(self, now: float, length: float) -> Array:
        """For each node and column, the contribution of the periods that began by `now`."""
        kernel, oldest = self.kernel, now - self.kernel.reach - roundoff(now)
        moments = np.zeros((ORDER + 1, *kernel.series.shape[:3]))
        found = np.zeros((ORDER + 1, len(self.clocks.columns)))
        if (first := bisect_left(self.instants, oldest)) < len(self.instants):
            ages = self.ages(self.instants[first:], now, length)
            masses = np.array(self.masses[first:])
            panel, terms = kernel.basis_at(from_left(ages))
            if ages[0, -1] == 0:
                poles = np.isinf(kernel.first)
                limit = (-1.0) ** np.arange(ORDER) @ kernel.series[0].swapaxes(0, 1)
                found[0] = masses[-1] @ np.where(poles, limit, kernel.first)
                terms[:, 0, -1] = 0
            places = np.arange(ORDER + 1)[:, None], panel
            np.add.at(moments, places, terms.transpose(1, 2, 0)[..., None] * masses[:, None])
            self.work += ages.size // 4
        first = max(bisect_left(self.edges, oldest) - 1, 0)
        if (rates := np.array(self.rates[first:])).any():
            ages = self.ages(self.edges[first:], now, length)
            self.integrate(ages, np.diff(self.edges[first:]), TO_SERIES @ rates, moments)
            if len(self.delays):
                found += np.tensordot(delayed(ages, rates, self.delays), self.jumps, 2)
        return found + moments.reshape(ORDER + 1, -1) @ kernel.series.reshape(-1, found.shape[1])

    def integrate(self, ages: Array, lengths: Array, series: Array, moments: Array) -> None:
        """Add the integrals of the rates against the polynomials of each panel of ages.

        The pieces lie between all edges of both, so that each holds a product of two polynomials.
        """
        edges = self.kernel.edges
        both = np.concatenate([ages, np.broadcast_to(edges, (ORDER + 1, len(edges)))], 1)
        order = np.argsort(both, 1)
        cuts, passed = np.sort(both, 1), np.cumsum(order >= ages.shape[1], 1)
        panel, step = passed - 1, ages.shape[1] - 2 - (np.arange(both.shape[1]) - passed)
        inside = (panel >= 0) & (panel < len(edges) - 1) & (step >= 0) & (step < len(lengths))
        node, place = np.nonzero(inside[:, :-1] & (cuts[:, 1:] > cuts[:, :-1]))
        if len(node) == 0:
            return
        panel, step, low = panel[node, place], step[node, place], cuts[node, place]
        width = cuts[node, place + 1] - low
        span, rise = edges[panel + 1] - edges[panel], width[:, None] * ABSCISSAE
        older = ((low - edges[panel])[:, None] + rise) / span[:, None]
        later = ((ages[node, step] - low)[:, None] - rise) / lengths[step, None]
        terms = chebyshev(np.stack([older, np.clip(later, 0, 1)]), ORDER + 1)
        weights = (width[:, None] * WEIGHTS)[..., None]
        rates = terms[:, 1].transpose(1, 2, 0) @ series[step] * weights
        pieces = terms[:-1, 0].swapaxes(0, 1) @ rates
        firsts = np.flatnonzero(np.diff(node * len(edges) + panel, prepend=-1))
        moments[node[firsts], panel[firsts]] += np.add.reduceat(pieces, firsts)
        self.work += len(node)

    def step_weights(self, now: float, length: float) -> tuple[Array, Array]:
        """The convolution weights of a step's own regeneration rates.

        First for each node, each node of the rate, entry and column. Then, for each node and entry,
        the probability that a period begun at the start of the step still runs.
        """
        kernel, edges = self.kernel, self.kernel.edges
        ages = self.ages([now], now, length)[:, 0]
        young = np.searchsorted(edges, ages[1], "right") - 1  # panels that end before any node
        powers = (edges[1 : young + 1, None] / length) ** np.arange(ORDER + 1)
        found = TAYLOR @ (powers[..., None] * self.moments[:young]).sum(0)
        node, panel = np.nonzero(edges[young:-1] < ages[:, None])
        if len(node):
            low, high = edges[young + panel], edges[young + panel + 1]
            width = np.minimum(high, ages[node]) - low
            rise = width[:, None] * ABSCISSAE
            terms = chebyshev(rise / (high - low)[:, None], ORDER) * (width[:, None] * WEIGHTS)
            basis = lagrange(GAPS[node, None] - ((low[:, None] + rise) / length)[..., None])
            moments = np.zeros((ORDER + 1, ORDER + 1, panel.max() + 1, ORDER))
            moments[node, :, panel] = (terms.swapaxes(0, 1) @ basis).swapaxes(1, 2)
            flat = kernel.series[young : young + panel.max() + 1].reshape(-1, kernel.first.size)
            found += moments.reshape(*GAPS.shape, -1) @ flat
        found = found.reshape(*GAPS.shape, *kernel.first.shape)
        found[0] = 0
        lefts = from_left(ages)
        due, jump = np.nonzero(lefts[:, None] >= self.delays)
        if len(due):
            weights = np.zeros((*GAPS.shape, len(self.delays)))
            weights[due, :, jump] = lagrange(GAPS[due] - self.delays[jump, None] / length)
            found += np.tensordot(weights, self.jumps, 1)
        panel, terms = kernel.basis_at(lefts)
        running = kernel.series[panel, ..., : len(self.clocks.rates) - 1].sum(-1)
        self.work += len(node)
        return found, (terms.T[..., None] * running).sum(1)


def from_left(ages: Array) -> Array:
    return np.concatenate([ages[:-1], np.nextafter(ages[-1:], 0)])


def delayed(ages: Array, rates: Array, delays: Array) -> Array:
    """The rates at each delay before each node, if that is in one of the steps between the ages."""
    steps = np.array([row.searchsorted(-delays, "right") for row in -from_left(ages)]) - 1
    found = np.zeros((*steps.shape, rates.shape[-1]))
    node, jump = np.nonzero((steps >= 0) & (steps < len(rates)))
    step = steps[node, jump]
    start, end = ages[node, step], ages[node, step + 1]
    weights = lagrange(((start - delays[jump]) / (start - end))[:, None] - NODES)
    found[node, jump] = (weights[:, None] @ rates[step])[:, 0]
    return found
