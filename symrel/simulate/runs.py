"""The event loop: independent replications, advanced together one event at a time."""

import numpy as np
from numpy.random import SeedSequence

from symrel.algebra.floats import Floats
from symrel.errors import TooLarge
from symrel.simulate.process import Flags, Indices, Process, categorical

TIE = 1e-12  # times that are relatively this close are equal: 3 * 0.1 is 0.3, as 3 * 1 is 3
_MOST_STEPS = 2_000_000


class Runs:
    """The replications that are still active. `ids` has their original numbers.

    An observer calls `next_event`, records what it needs of the sojourn, and then calls `advance`.
    """

    def __init__(
        self, process: Process, count: int, seed: SeedSequence, starts: Indices | None = None
    ) -> None:
        self.process, self.random = process, np.random.default_rng(seed)
        self.ids, self.now, self.steps = np.arange(count), np.zeros(count), 0
        self.state = process.first_states(count, self.random) if starts is None else starts
        self.counters = process.first_counters(count)
        self.residual = np.full((count, len(process.timed)), np.inf)  # of each activity's time
        self.saved = self.residual.copy()  # the same for those that are paused
        self.was_up = process.up[self.state]  # in the last state that was seen
        self._set_clocks(np.full(self.residual.shape, True))

    def next_event(self) -> tuple[Floats, Indices]:
        """The sojourn time of each run, which may be infinite, and the edge that ends it."""
        process, random, rows = self.process, self.random, np.arange(len(self.ids))
        self.steps += 1
        if self.steps > _MOST_STEPS:
            raise TooLarge(f"A run is not over after {_MOST_STEPS:,} events. Shorten it.")
        options = process.exponential[self.state]
        rates = process.weights.at(options, self.counters)
        edge, total = options[rows, categorical(rates, random)], rates.sum(1)
        with np.errstate(divide="ignore"):
            if process.system.time == "discrete":
                total = -np.log1p(-np.minimum(total, 1))
            wait = random.standard_exponential(len(rows)) / abs(total)
        if process.system.time == "discrete":
            wait = np.floor(wait) + 1
        for activity, branches in enumerate(process.branches):
            first = np.nonzero(self.residual[:, activity] < wait * (1 - TIE))[0]
            options = branches[self.state[first]]
            chosen = categorical(process.weights.at(options, self.counters[first]), random)
            edge[first] = options[rows[: len(first)], chosen]
            wait[first] = self.residual[first, activity]
        return wait, edge

    def skips_target(self, wait: Floats, edge: Indices) -> Flags:
        """In discrete time, whether an activity ends in the same step, and skips the target."""
        process = self.process
        if process.system.time == "continuous":
            return np.full(len(edge), False)
        due = (self.residual <= wait[:, None]) | (self.saved == 0)
        continues = process.runs[process.target[edge]] & ~process.restarts[edge]
        return (due & continues).any(1) & (wait < np.inf)

    def advance(self, wait: Floats, edge: Indices, target: Indices, active: Flags) -> None:
        """Make the transitions, and drop the runs that are not `active`."""
        self.was_up = np.where(self.skips_target(wait, edge), self.was_up, self.process.up[target])
        self.state, wait, edge = target, wait[active], edge[active]
        self.keep(active)
        self.now, self.counters = self.now + wait, self.counters + self.process.steps[edge]
        self.residual = np.maximum(self.residual - wait[:, None], 0)
        self._set_clocks(self.process.restarts[edge])

    def keep(self, active: Flags) -> None:
        """Drop the other runs."""
        self.ids, self.state, self.now = self.ids[active], self.state[active], self.now[active]
        self.counters, self.was_up = self.counters[active], self.was_up[active]
        self.residual, self.saved = self.residual[active], self.saved[active]

    def _set_clocks(self, restarted: Flags) -> None:
        """Draw a duration for each activity that starts. `aged` marks those that continue."""
        running, paused = self.process.runs[self.state], self.process.pauses[self.state]
        self.residual = np.where(restarted, np.inf, np.minimum(self.residual, self.saved))
        self.saved = np.where(paused, self.residual, np.inf)
        self.aged = (running | paused) & np.isfinite(self.residual)
        for activity, law in enumerate(self.process.timed.values()):
            fresh = running[:, activity] & ~self.aged[:, activity]
            durations = self.process.sample(law, self.counters[fresh], self.random)
            self.residual[fresh, activity] = durations
        self.residual[~running] = np.inf
