"""The local and global kernels of a Markov regenerative process, as piecewise Chebyshev series.

As functions of the age of a regeneration period: the probability of each state, and the density
with which each clock ends there.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from symrel.runtime.core.elementary import power_of_two
from symrel.runtime.core.records import BELOW_ROUNDING, JUST_OVER, TINY, Array, Indices, Mask
from symrel.runtime.ctmc.matrix_exponential import Propagator
from symrel.runtime.distributions.durations import Duration
from symrel.runtime.mrgp.process import Process, as_matrix
from symrel.runtime.quadrature.chebyshev import ORDER, chebyshev
from symrel.runtime.quadrature.gauss_legendre import joint_survival

SAMPLES = (1 - np.cos(np.pi * (np.arange(ORDER) + 0.5) / ORDER)) / 2
FROM_SAMPLES = np.linalg.inv(chebyshev(SAMPLES, ORDER).T)
MOST_PANELS = 4_000
KERNEL_TOLERANCE = 3e-12  # relative; well below the error allowed in one time step


class Atom(NamedTuple):
    """The probability that a period ends at a fixed age, and the layer of the ending clock."""

    age: float
    probability: float
    layer: int


class ClockGroup:
    """The states in which the same clocks run, and the periods that start in their `entries`.

    A kernel has a row for each entry, and a column for each of `columns`, which index a flattened
    `TransientSolution`. `breaks` has the breakpoints, `scales` the quantiles of each continuous
    distribution, and `scale` the shortest typical duration.
    """

    def __init__(self, process: Process[float], nodes: tuple[int, ...]) -> None:
        size, inside = process.size, np.array(nodes)
        arcs = (arc for part in (process.renewing, *process.ends) for arc in part)
        entered = {arc.target for arc in arcs} | {entry.node for entry in process.start}
        self.rows = [place for place, node in enumerate(nodes) if node in entered]
        self.entries: Indices = inside[self.rows]
        self.races = [
            (race.probability, [Duration(*law) for law in race.laws])
            for race in process.races
            if race.nodes == nodes and race.probability > 0
        ]
        self.layers = 1 + len(self.races[0][1])
        self.columns: Indices = (size * np.arange(self.layers)[:, None] + inside).ravel()
        self.rates = np.zeros((len(nodes) + 1,) * 2)
        self.rates[:-1, :-1] = as_matrix(process.keeping, size)[np.ix_(inside, inside)]
        self.rates[:-1, -1] = as_matrix(process.renewing, size)[inside].sum(1)
        np.fill_diagonal(self.rates, 0)
        self.propagator = Propagator(self.rates, np.eye(len(self.rates))[self.rows])

        self.atoms: list[Atom] = []
        self.scales: list[Array] = []
        breaks, medians = [], []
        for probability, laws in self.races:
            longest = min(law.high[0] for law in laws)
            for layer, law in enumerate(laws, 1):
                ages, masses = law.atoms()
                ages, scales = ages[:, 0], np.sort(law.scales(), None)
                masses = probability * masses * joint_survival(laws, ages, law)
                atoms = zip(ages, masses, strict=True)
                self.atoms += [Atom(age, mass, layer) for age, mass in atoms if mass]
                if not law.discrete:
                    self.scales.append(scales)
                    ages = np.r_[law.low, law.high, law.breaks()[:, 0]]
                breaks += ages[ages <= longest].tolist()
                medians.append(float(np.median(scales)))
        self.breaks: Array = np.array(sorted(set(breaks) - {0.0, np.inf}))
        self.scale = min((scale for scale in medians if scale > 0), default=np.inf)

    def jumps(self, horizon: float) -> dict[float, Array]:
        """The kernel's jumps: the probabilities of ending at each fixed age up to the horizon."""
        ages = sorted({atom.age for atom in self.atoms if atom.age <= horizon})
        by_layer = np.zeros((len(ages), self.layers))
        for age, probability, layer in self.atoms:
            if age <= horizon:
                by_layer[bisect_left(ages, age), layer] += probability
        return dict(zip(ages, self.by_state(np.array(ages), by_layer), strict=True)) if ages else {}

    def by_state(self, ages: Array, by_layer: Array) -> Array:
        """Each layer's weight at each age, times the subordinated chain's state probabilities."""
        where = self.propagator.at(ages)[0][:, :, None, :-1]
        return (by_layer[:, None, :, None] * where).reshape(len(ages), len(self.rows), -1)

    def by_layer(self, ages: Array, edges: tuple[Array, Array] | None = None) -> Array:
        """The probability that no clock has ended, then the density of each ending first.

        With `edges`, a density is its mean between them, which is finite even at a pole.
        """
        found = np.zeros((len(ages), self.layers))
        for probability, laws in self.races:
            found[:, 0] += probability * joint_survival(laws, ages)
            for layer, law in enumerate(laws, 1):
                if not law.discrete:
                    density = law.density(ages) if edges is None else mean_density(law, *edges)
                    found[:, layer] += probability * density * joint_survival(laws, ages, law)
        return found

    def at_age_zero(self) -> Array:
        """The limit at age 0, where a density may vanish or have a pole."""
        # Two tiny ages show whether it rises, falls or is level to nine digits.
        ages = min(self.scale, 1e100) * np.array([1e-150, 1e-100])
        near, far = self.by_layer(ages)
        limit = np.select([near > far * JUST_OVER, near < far * (1 - 1e-9)], [np.inf, 0], near)
        there = np.eye(len(self.rates) - 1, dtype=bool)[self.rows, None]
        return np.where(there, limit[:, None], 0).reshape(len(self.rows), -1)


def mean_density(law: Duration, low: Array, high: Array) -> Array:
    return law.standard.mass(law.unscaled(low), law.unscaled(high)) / (high - low)


def narrow_scales(scales: Array) -> Array:
    """The quantiles of a distribution too narrow for edges at powers of two to resolve."""
    low, high = np.quantile(scales, [0.4, 0.6])
    # Narrow: its middle fifth is within an octave. Quantiles that nearly coincide are dropped.
    return scales[(np.diff(scales, prepend=0) > 0.02 * (high - low)) & (high < 2 * low)]


def clock_groups(process: Process[float]) -> list[ClockGroup]:
    groups = (ClockGroup(process, nodes) for nodes in dict.fromkeys(r.nodes for r in process.races))
    return [clocks for clocks in groups if clocks.rows]


class LocalKernel:
    """The kernel up to the age `horizon`, as Chebyshev `series` between `edges`.

    Each entry has relative accuracy down to `floor` times its own integral. Within `finest` of a
    pole, a density is replaced by its mean. Past the age `cut` the kernel is taken as zero.
    """

    def __init__(self, clocks: ClockGroup, horizon: float, floor: float, finest: float) -> None:
        self.clocks, self.cut = clocks, np.inf
        self.first = clocks.at_age_zero()
        for _, laws in clocks.races:
            # Averaged densities split their mass correctly only while that mass is small.
            if len(rivals := [law for law in laws if not law.discrete]) > 1:
                early = min(law.quantile(np.array([1e-6]))[0] for law in rivals)
                finest = min(finest, power_of_two(max(early, 1e-200)))
        edges = self.first_edges(horizon, floor)
        low, high = edges[:-1], edges[1:]
        lows: list[Array] = []
        parts = []
        total = np.zeros(self.first.size)
        while len(low):
            if len(low) + sum(len(part) for part in lows) > MOST_PANELS:
                raise ValueError("A density is too rough for a transient solution. Simulate it.")
            # A narrower panel has too few distinct doubles.
            level = high - low <= np.maximum(finest, 1e-12 * low)
            values = self.sampled(low, high, level)
            series = FROM_SAMPLES @ values
            masses = values.mean(1) * (high - low)[:, None]
            done = level | self.resolved(low, high, values, series, floor * (total + masses.sum(0)))
            total += masses[done].sum(0)
            lows.append(low[done])
            parts.append(series[done])
            low, high = bisected_panels(low[~done], high[~done], finest)
        order = np.argsort(np.concatenate(lows))
        self.edges: Array = np.r_[np.concatenate(lows)[order], edges[-1]]
        self.series: Array = np.concatenate(parts)[order].reshape(-1, ORDER, *self.first.shape)
        self.jumps = clocks.jumps(min(horizon, self.cut))
        self.reach = max([self.edges[-1], *self.jumps])

    def first_edges(self, horizon: float, floor: float) -> Array:
        """Initial edges, so close that no feature falls between the samples."""
        clocks = self.clocks
        end = min(horizon, max(min(np.min(law.high) for law in laws) for _, laws in clocks.races))
        if end == 0:
            return np.array([0.0, horizon])
        shortest = min(end, 2 / max(clocks.rates.sum(1).max(), TINY))
        # Well within the shortest typical duration.
        shortest = power_of_two(min(shortest, clocks.scale / 256) if clocks.scales else shortest)
        grid = shortest * 2.0 ** np.arange(np.log2(end / shortest))
        if len(over := grid[clocks.by_layer(grid)[:, 0] < BELOW_ROUNDING * floor]):
            self.cut = end = over[0]
        ages = np.concatenate([[0, end], grid, clocks.breaks, *map(narrow_scales, clocks.scales)])
        return np.unique(ages[ages <= end])

    def sampled(self, low: Array, high: Array, level: Mask) -> Array:
        ages = low[:, None] + (high - low)[:, None] * SAMPLES
        by_layer = self.clocks.by_layer(ages.ravel()).reshape(*ages.shape, -1)
        if level.any():
            start, end = low[level], high[level]
            by_layer[level] = self.clocks.by_layer((start + end) / 2, (start, end))[:, None]
            ended = by_layer[level, :, 1:].sum(-1) * (ages[level] - start[:, None])
            by_layer[level, :, 0] = self.clocks.by_layer(start)[:, :1] - ended
        found = self.clocks.by_state(ages.ravel(), by_layer.reshape(ages.size, -1))
        return found.reshape(*ages.shape, -1)

    def resolved(
        self, low: Array, high: Array, values: Array, series: Array, negligible: Array
    ) -> Mask:
        width, most = (high - low)[:, None], values.max(1)
        # The last two terms, but no less than rounding.
        error = np.maximum(abs(series[:, -2:]).max(1), 2e-16 * most)
        least = np.minimum(abs(series.sum(1)), abs((-1.0) ** np.arange(ORDER) @ series))
        size = np.minimum(most, 100 * least)  # a panel may fall a hundredfold
        noise = 1e-15 * low[:, None] / width * np.ptp(values, axis=1)  # the ages are rounded too
        late = np.maximum(high[:, None] / self.clocks.scale, 1)  # a far tail counts in the mean
        allowed = KERNEL_TOLERANCE * np.maximum(size, negligible / (width * late))
        return (error <= allowed + noise * (size / (most + TINY)) + TINY).all(1)

    def basis_at(self, ages: Array) -> tuple[Indices, Array]:
        """The panel of each age and its polynomials there, which are 0 past the last."""
        panel = np.minimum(np.searchsorted(self.edges, ages, "right"), len(self.series)) - 1
        low, high = self.edges[panel], self.edges[panel + 1]
        return panel, chebyshev(np.minimum((ages - low) / (high - low), 1), ORDER) * (ages < high)


def bisected_panels(low: Array, high: Array, finest: float) -> tuple[Array, Array]:
    """Bisect each panel, and the one at age 0 several times, since poles occur there."""
    cuts = [
        [a, *(b * 0.5**k for k in range(8, 0, -1) if b * 0.5**k >= finest / 2), b]
        if a == 0
        else [a, a + power_of_two(0.75 * (b - a)), b]
        for a, b in zip(low, high, strict=True)
    ]
    lows, highs = [a for cut in cuts for a in cut[:-1]], [b for cut in cuts for b in cut[1:]]
    return np.array(lows), np.array(highs)
