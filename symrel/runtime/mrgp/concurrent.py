"""The kernel of a regeneration period with concurrent general activities.

The activities start together and end in any order, while exponential transitions occur. The method
is ours: the probability of each state, given that its activities still run, obeys linear
differential equations in the age. No hazard rate appears in them, so bounded and deterministic
durations need no special case.
"""

from functools import partial
from typing import Generic, NamedTuple

import numpy as np

from symrel.runtime.core.records import TINY, Array, Indices, in_chunks
from symrel.runtime.ctmc.matrix_exponential import matrix_exponential, matrix_power
from symrel.runtime.distributions.durations import TAILS, Duration, Timing
from symrel.runtime.mrgp.process import Number
from symrel.runtime.quadrature.long_sums import long_sum
from symrel.runtime.quadrature.radau import RADAU, Mesh, collocated, run_totals

SAME_INSTANT = 1e-13  # three periods of 0.1 end with a time of 0.3
CONSERVATION_TOLERANCE = 1e-9  # on the probability of regenerating, which must be 1
RADAU_ERROR = 1e-12  # relative to the whole integral
NEGLIGIBLE_TAIL = 1e-13  # its part of the mean, relative to a typical duration


class ClockedArc(NamedTuple, Generic[Number]):
    """A transition at the end of a clock, or at a rate if there is no clock of that number."""

    source: int
    target: int  # the number of states, for a regeneration
    clock: int
    again: bool  # whether the period starts again
    weight: Number


def concurrent_activities(
    running: tuple[tuple[int, ...], ...],
    links: tuple[ClockedArc[Array], ...],
    laws: tuple[Timing[Array], ...],
    period: int | None,
) -> tuple[Array, ...]:
    """From state 0: each clock's mean number of ends in each state, then the mean sojourn times."""

    def point(links: tuple[ClockedArc[Array], ...], laws: tuple[Timing[Array], ...]) -> Array:
        durations = [Duration(*law) for law in laws]
        return ConcurrentEquations(running, links, durations, period).totals()[None]

    return in_chunks(point, 1, links, laws)


class ConcurrentEquations:
    """The equations at one point. A run is one fixed period, or else the regeneration period."""

    def __init__(
        self,
        running: tuple[tuple[int, ...], ...],
        links: tuple[ClockedArc[Array], ...],
        laws: list[Duration],
        period: int | None,
    ) -> None:
        size = self.size = len(running)
        self.laws, self.period = laws, period
        self.others = [(clock, law) for clock, law in enumerate(laws) if clock != period]
        self.length = np.inf if period is None else laws[period].high.item()
        self.runs = np.array([[clock in row for clock in range(len(laws))] for row in running])
        self.weights, self.again = np.zeros((len(laws) + 1, size, size + 1)), np.zeros((size, size))
        for source, target, clock, again, weight in links:
            (self.again if again else self.weights[clock])[source, target] += weight.item()
        self.leaving = self.weights[-1].astype(np.longdouble).sum(1)
        self.max_rate = float(self.leaving.max())
        ends = [law.standard.partition.edges[-1] * law.scale for _, law in self.others]
        self.last = float((max if period is None else min)(end.item() for end in ends))

    def totals(self) -> Array:
        if self.period is None:
            found = self.periods(np.zeros(1, int), np.ones(1), np.zeros(1))[0]
        # So short a period is below the rounding of the other times.
        elif self.length <= 1e-18 * min(law.scales()[-3:].flat[0] for _, law in self.others):
            raise ValueError("A period is too short beside the activity that it repeats within.")
        else:
            count = min(self.last / self.length + 2, 2.0**62)  # the range of an integer
            knots = np.concatenate([self.knots(law) for _, law in self.others]) / self.length
            irregular = np.r_[knots, knots - 0.5][np.tile(knots < count, 2)].astype(int)
            found = long_sum(self.periods, int(count), irregular)
        layers = found.reshape(-1, self.size)
        if not abs((layers * self.weights[..., -1]).sum() - 1) < CONSERVATION_TOLERANCE:
            raise ValueError("The concurrent activities cannot be integrated. Simulate the model.")
        return found

    def knots(self, law: Duration) -> Array:
        """Ages, at most a factor of 8 apart, between which quadrature resolves a distribution."""
        edges = law.scaled(law.standard.partition.edges[:, 0])
        if law.discrete:
            return edges
        knots = law.scales()[:, 0]
        if edges[-1] * law.survival(edges[-1:]).item() > NEGLIGIBLE_TAIL * knots[len(TAILS)]:
            raise ValueError("A tail is too heavy for concurrent activities. Truncate it.")
        first = np.log(max(knots[3], edges[0], TINY))
        return np.r_[edges, np.exp(np.arange(first, np.log(edges[-1]), np.log(8)))]

    def periods(self, numbers: Indices, weights: Array, known: Array) -> Array:
        """Each period's term. The error is relative to their weighted sum plus `known`."""
        offsets: Array = np.zeros(1) if self.period is None else numbers.astype(float) * self.length
        mesh, starts = self.mesh(numbers, offsets), np.eye(self.size)[:1]
        if self.period is not None:
            starts = matrix_power(self.period_matrix(), numbers.astype(float))[0][:, 0, :-1]

        def allowed(totals: Array) -> Array:
            return RADAU_ERROR * (abs(weights) @ totals + known + 1e-280) / abs(weights)[:, None]

        maps = partial(self.maps, offsets)
        return run_totals(maps, partial(self.cut, offsets), mesh, starts, allowed)

    def period_matrix(self) -> Array:
        """The transition matrix over one fixed period, given that the other clocks outlast it."""
        assert self.period is not None
        goes_on = np.r_[np.delete(self.runs, self.period, 1).all(1), False]
        ends, rates = (np.zeros((self.size + 1, self.size + 1)) for _ in range(2))
        ends[:-1], rates[:-1] = self.weights[self.period], self.weights[-1]
        ends[:-1, :-1] += self.again + np.diag(~self.runs[:, self.period])
        for table in (ends, rates):
            table[:, -1] = table[:, ~goes_on].sum(1)
            table[:, np.flatnonzero(~goes_on)[:-1]] = 0
        ends[-1, -1] = 1
        probabilities = matrix_exponential(rates[None], np.array([self.length]))[0][0] @ ends
        probabilities[~goes_on] = np.eye(self.size + 1)[-1]
        return probabilities

    def mesh(self, numbers: Indices, offsets: Array) -> Mesh:
        """Panels from each knot to the next, with a jump at each atom and at a period's end."""
        runs, last = np.arange(len(numbers)), min(self.length, self.last)
        rows = [(runs, 0.0 * runs, -2, 0.0), (runs, 0.0 * runs + last, -2, 0.0)]
        if self.period is not None:
            rows[1] = (runs, 0.0 * runs + self.length, self.period, 1.0)
        for own, law in self.others:
            knots = self.knots(law)
            # An atom at the turn of a period comes before the turn if its clock was declared first.
            nudge = SAME_INSTANT * law.discrete * np.sign(own - (self.period or 0))
            number = np.floor(knots * (1 + nudge) / self.length)
            run = np.searchsorted(numbers, number).clip(0, len(runs) - 1)
            inside = numbers[run] == number
            mass = law.atoms()[1][inside] if law.discrete else 0.0
            ages = np.clip(knots[inside] - offsets[run[inside]], 0, self.length)
            rows.append((run[inside], ages, own if law.discrete else -2, mass))
        columns = zip(*(np.broadcast_arrays(*row) for row in rows), strict=True)
        run, age, clock, mass = map(np.concatenate, columns)
        atoms = np.lexsort((age, run))
        atoms = atoms[(clock[atoms] >= 0) & (clock[atoms] != self.period)]
        apart = np.diff(age[atoms], prepend=-1.0) > SAME_INSTANT * (offsets[run] + age)[atoms]
        first = apart | (np.diff(run[atoms], prepend=-1) > 0)
        age[atoms] = age[atoms][first][np.cumsum(first) - 1]  # ties go by order of declaration
        order = np.lexsort((clock, age, run))
        run, age, clock, mass = (np.repeat(column[order], 2) for column in (run, age, clock, mass))
        high = np.r_[age[1:], 0.0]  # each knot gives a jump, and then a panel up to the next
        clock[1::2] = -1
        is_panel = (clock == -1) & (high > age) & (np.r_[run[1:], -1] == run)
        return Mesh(run, age, high, clock, mass).chosen(np.flatnonzero((clock >= 0) | is_panel))

    def cut(self, offsets: Array, mesh: Mesh) -> Array:
        """Where a panel is split: near its start if that is the run's, and else in log time."""
        low, high = mesh.low, mesh.high
        early = (offsets[mesh.run] == 0) | (self.max_rate * high > 64)
        geometric = np.fmax(np.sqrt(low) * np.sqrt(high), high / 8)
        middle = np.where(high > 4 * low, geometric, (low + high) / 2)
        return np.where(low > 0, middle, high / np.where(early, 8, 2))

    def maps(self, offsets: Array, mesh: Mesh) -> Array:
        size, count = self.size, len(self.laws)
        found = np.zeros((len(mesh.run), size, size * (count + 2)))
        for clock in np.unique(mesh.clock):
            same = np.flatnonzero(mesh.clock == clock)
            # In parts that bound the memory.
            for part in np.array_split(same, len(same) * size**2 // 20_000 + 1):
                method = self.panel_maps if clock < 0 else self.jump_maps
                found[part] = method(offsets, mesh.chosen(part))
        return found

    def panel_maps(self, offsets: Array, mesh: Mesh) -> Array:
        length, start = mesh.high - mesh.low, offsets[mesh.run] + mesh.low
        ages = (start[:, None] + length[:, None] * RADAU[0]) * (1 - 2e-15)  # before a jump
        survivals, rates = np.ones((*ages.shape, len(self.laws))), {}
        for clock, law in self.others:
            survivals[..., clock] = law.survival(ages[:, 4:5] if law.discrete else ages)
            if not law.discrete:
                rates[clock] = law.density(ages) * length[:, None]
        # Fast transitions have long reached equilibrium; more would make the matrix singular.
        span = np.fmin(length, 1e14 / np.float64(self.max_rate))
        arcs, gains = self.effects(survivals, len(self.laws))
        arcs = arcs * span[:, None, None, None].astype(np.longdouble)
        layers = [np.zeros_like(gains)] * len(self.laws) + [gains * length[:, None, None]]
        for clock, rate in rates.items():
            ending, ended = self.effects(survivals, clock)
            arcs, layers[clock] = arcs + ending * rate[..., None, None], ended * rate[..., None]
        return collocated(arcs, self.leaving * span[:, None], np.stack(layers, 2))

    def jump_maps(self, offsets: Array, mesh: Mesh) -> Array:
        """Clocks that end at one instant do so in the order in which they were declared."""
        own, age = int(mesh.clock[0]), offsets[mesh.run] + mesh.low
        survivals = np.ones((len(age), len(self.laws)))
        for clock, law in self.others:
            side = 2 * SAME_INSTANT * (-1 if clock > own else 1)
            beside = age * (1 + side) + side * 1e-290 if law.discrete else age
            survivals[:, clock] = law.survival(beside)
        ending, ended = self.effects(survivals, own)
        found = np.zeros((len(age), self.size, len(self.laws) + 2, self.size))
        found[:, :, 0] = np.eye(self.size) + ending * mesh.mass[:, None, None]
        found[:, :, own + 1] = np.eye(self.size) * (ended * mesh.mass[:, None])[:, None]
        return found.reshape(len(age), self.size, -1)

    def effects(self, survivals: Array, clock: int) -> tuple[Array, Array]:
        """The transitions at a clock's end, and its count in each state, given the survivals."""
        rivals = self.runs & (np.arange(len(self.laws)) != clock)
        dropped = rivals[:, None] & ~self.runs
        surviving = np.where(dropped, survivals[..., None, None, :], 1).prod(-1)
        arcs = surviving * self.weights[clock, :, :-1]
        counted = np.where(rivals, survivals[..., None, :], 1).prod(-1)
        return arcs, counted * self.runs[:, clock] if clock < len(self.laws) else counted
