"""The warm-up period of a steady-state simulation, from pilot runs that start in every state.

The method is ours. Runs from the initial state cannot reveal a rarely entered, slowly mixing set
of states. A pilot run that starts inside it can: its return time to the typical states is long.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from symrel.algebra.floats import Floats
from symrel.simulate.process import Flags, Indices, Process
from symrel.simulate.runs import Runs

_PILOTS = 51
_TRIALS = 32  # from each state
_MOST_STATES = 512
_TYPICAL = 20  # the states of so many events in a row are taken as the typical ones
_LEAST_EVENTS = 100  # that a trial is given to return


class WarmUp(NamedTuple):
    """The observation window of a run, and the reason why the warm-up is too short, if it is."""

    start: float
    end: float
    return_times: Floats  # from each state, the mean time to return to the typical states
    shortfall: str


def warm_up(process: Process, events: int, seed: SeedSequence) -> WarmUp:
    pilots, trials = seed.spawn(2)
    horizon, paths = _horizon(process, events, pilots)
    states = process.reachable()
    if len(states) > _MOST_STATES:
        states = np.random.default_rng(seed).choice(states, _MOST_STATES, replace=False)
    trial_events = max(events, _LEAST_EVENTS)
    limit = horizon * trial_events / events
    typical, starts = _typical(process, paths), states.repeat(_TRIALS)
    times = _returns(Runs(process, len(starts), trials, starts), typical, limit, 20 * trial_events)
    times = times.reshape(-1, _TRIALS)
    return_times = np.full(len(process.number), horizon)
    return_times[states] = np.minimum(times, limit).mean(1)
    return_times[process.is_absorbing()] = np.inf
    slow = np.sort(times)[:, -4]  # nine in ten have returned by then, and 99 in 100 by twice that
    if slow.max() > limit:
        state = process.system.states[states[slow.argmax()]]
        return WarmUp(horizon / 5, horizon, return_times, f"a start in {state!r} mixes too slowly")
    start = max(horizon / 5, 2 * slow.max())
    return WarmUp(start, start + 0.8 * horizon, return_times, "")


def _horizon(process: Process, events: int, seed: SeedSequence) -> tuple[float, Indices]:
    """The median time of so many events (far more if runs are absorbed), and the last states."""
    runs, times = Runs(process, _PILOTS, seed), np.zeros(_PILOTS)
    states, paths = runs.state.copy(), deque([runs.state], _TYPICAL)
    while len(runs.ids) and runs.steps < events:
        wait, edge = runs.next_event()
        times[runs.ids] = np.where(np.isinf(wait), 1000 * runs.now, runs.now + wait)
        runs.advance(wait, edge, process.target[edge], np.isfinite(wait))
        states[runs.ids] = runs.state
        paths.append(states.copy())
    return float(np.median(times)) or float(times.max()) or 1.0, np.array(paths).T


def _typical(process: Process, paths: Indices) -> Flags:
    """In each closed class, the last states of one run only: two runs may be in distant parts."""
    typical = np.full(len(process.number), False)
    for members in process.closed_classes():
        ending = paths[np.isin(paths[:, -1], members)]
        typical[np.intersect1d(ending[0], members) if len(ending) else members[0]] = True
    return typical


def _returns(runs: Runs, typical: Flags, limit: float, most_steps: int) -> Floats:
    """When each run is next in a typical state, with all of its initial clocks reset."""
    process, times = runs.process, np.full(len(runs.ids), np.inf)
    first = np.isfinite(runs.residual)
    while len(runs.ids) and runs.steps < most_steps:
        back = typical[runs.state] & ~first[runs.ids].any(1)
        wait, edge = runs.next_event()
        back &= (runs.steps > 1) | np.isinf(wait)
        times[runs.ids[back]] = runs.now[back]
        runs.advance(wait, edge, process.target[edge], ~back & (runs.now + wait <= limit))
        first[runs.ids] &= runs.aged
    return times
