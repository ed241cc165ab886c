"""The statistics of a batch of replications: over a window, until failure, or in one cycle."""

from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence
from sympy import S

from symrel.algebra.floats import Floats, evalf_fast
from symrel.errors import Error
from symrel.model.policy import State
from symrel.simulate.process import Flags, Numbers, Process, log_survival
from symrel.simulate.runs import TIE, Runs

Samples = dict[str, Floats]  # one number for each run, by the name of what was observed
_PATIENCE = 150  # times `events`; the last few runs are given up if they have not failed by then


class Batch(NamedTuple):
    samples: Samples
    taken: Numbers  # for each edge, how often it was seen to be taken


def state_sets(process: Process) -> dict[str, tuple[State, ...]]:
    """The sets of states whose occupation time is recorded."""
    system = process.system
    sets = {"time": system.states, "availability": system.up, "unavailability": system.down}
    return sets | {f"busy_{name}": states for name, states in system.sets().items()}


def reward_rates(process: Process) -> tuple[list[str], Floats]:
    """The measures that accrue with time, and their reward rates, with a row for each state."""
    sets, rewards = state_sets(process), process.system.rewards
    rates = (
        process.table([each.get(state, S.Zero) for state in process.number]).fixed
        for each in rewards.values()
    )
    return [*sets, *rewards], np.column_stack([process.membership(sets.values()), *rates])


def counted_edges(process: Process) -> dict[str, Flags]:
    """The sets of edges whose transitions are counted, the system failures first."""
    failures = process.up[process.source] & ~process.up[process.target]
    counted = {"failure_frequency": failures}
    for name in process.system.activities:
        counted[f"frequency_{name}"] = np.array([ended == name for ended in process.ended])
    for name, edges in process.system.counted.items():
        counted[f"frequency_{name}"] = np.array([edge in edges for edge in process.edges])
    return counted


def over_window(
    process: Process, start: float, end: float, count: int, seed: SeedSequence
) -> Batch:
    """The time in each set of states and the counts within a window, and the state at its end."""
    runs, counted = Runs(process, count, seed), counted_edges(process)
    sets, inside = reward_rates(process)
    marked = np.array(list(counted.values()), float).T
    bounds = np.array([[start], [end]], float) + np.zeros(count)
    if start:  # a randomised window is not biased towards one phase of a periodic process
        bounds += (end - start) / 4 * runs.random.random(bounds.shape)
        bounds = np.ceil(bounds) if process.system.time == "discrete" else bounds
    times, counts = np.zeros((count, len(sets))), np.zeros((count, len(counted)))
    early, last, survived = np.zeros(count), np.zeros_like(times), np.full(count, True)
    taken = np.zeros(len(process.edges), int)
    while len(ids := runs.ids):
        wait, edge = runs.next_event()
        now, later, state, (low, high) = runs.now, runs.now + wait, runs.state, bounds[:, ids]
        middle, going = (low + high) / 2, later <= high * (1 + TIE)
        times[ids] += (later.clip(low, high) - now.clip(low, high))[:, None] * inside[state]
        early[ids] += (later.clip(low, middle) - now.clip(low, middle)) * process.up[state]
        seen = (later > low) & going
        events = marked[edge]
        events[:, 0] = (
            runs.was_up & ~process.up[process.target[edge]] & ~runs.skips_target(wait, edge)
        )
        counts[ids] += seen[:, None] * events
        np.add.at(taken, edge[seen], 1)
        last[ids] = inside[state]
        survived[ids] &= runs.was_up
        runs.advance(wait, edge, process.target[edge], going)
    samples = dict(zip((*sets, *counted), (*times.T, *counts.T), strict=True))
    samples |= {f"last {name}": column for name, column in zip(sets, last.T, strict=True)}
    return Batch(samples | {"last reliability": survived.astype(float), "first half": early}, taken)


def until_failure(process: Process, events: int, count: int, seed: SeedSequence) -> Batch:
    """The time to the first down state, or NaN where failures are too rare to wait for."""
    runs, times = Runs(process, count, seed), np.zeros(count)
    taken = np.zeros(len(process.edges), int)
    runs.keep(process.up[runs.state])
    while len(runs.ids):
        rounds, rest = divmod(runs.steps, events)
        if not rest and (len(runs.ids) > count * 0.9**rounds + 5 or rounds > _PATIENCE):
            times[runs.ids] = np.nan
            break
        wait, edge = runs.next_event()
        times[runs.ids] += wait
        np.add.at(taken, edge, 1)
        target = process.target[edge]
        survives = process.up[target] | runs.skips_target(wait, edge)
        runs.advance(wait, edge, target, survives & (wait < np.inf))
    return Batch({"mtsf": times, "square": times**2}, taken)


def one_cycle(process: Process, count: int, seed: SeedSequence) -> Batch:
    """The times, the counts and the cost of one replacement cycle."""
    runs, sets = Runs(process, count, seed), state_sets(process)
    rule, inside = process.system.policy.replacement, process.membership(sets.values())
    assert rule
    is_event = np.array([edge in rule.events for edge in process.edges])
    is_final = process.membership([rule.final])[:, 0] > 0
    times, events = np.zeros((count, len(sets))), np.zeros(count, int)
    cost, taken = np.full(count, evalf_fast(rule.cost, {})), np.zeros(len(process.edges), int)
    counted = counted_edges(process)
    counts = {name: np.zeros(count) for name in counted}
    discount = process.system.policy.discount
    present = None if discount is None else _PresentValue(runs, float(discount))
    while len(ids := runs.ids):
        wait, edge = runs.next_event()
        if np.isinf(wait).any():
            raise Error("A cycle never ends: a run reached a state that it cannot leave.")
        times[ids] += wait[:, None] * inside[runs.state]
        running = process.running_costs.at(runs.state, runs.counters)
        lump = process.lump_costs.at(edge, runs.counters)
        cost[ids] += wait * running + lump + _minimal_repairs(runs, wait)
        if present:
            present.add(wait, running, lump)
        for name, marked in counted.items():
            counts[name][ids] += marked[edge]
        events[ids] += is_event[edge]
        np.add.at(taken, edge, 1)
        target, due = process.target[edge], is_event[edge] & (events[ids] == int(rule.count))
        going = ~due
        if rule.final:
            going = np.where(is_final[runs.state], is_final[target], True)
            target = np.where(due, process.number[rule.final[0]], target)
        runs.advance(wait, edge, target, going)
    samples = dict(zip(sets, times.T, strict=True)) | counts | {"cost": cost}
    if present:
        price = evalf_fast(rule.cost, {}) * np.exp(-present.rate * samples["time"])
        samples |= {"present cost": present.cost + price, "present time": present.time}
    return Batch(samples, taken)


class _PresentValue:
    """The time and the cost of each cycle, with each instant t weighted by exp(-rate*t)."""

    def __init__(self, runs: Runs, rate: float) -> None:
        self.runs, self.rate = runs, rate
        self.time, self.cost = np.zeros((2, len(runs.ids)))

    def add(self, wait: Floats, running: Floats, lump: Floats) -> None:
        runs, rate = self.runs, self.rate
        factor, span = np.exp(-rate * runs.now), -np.expm1(-rate * wait) / rate
        # To count minimal repairs up to an exponential time is to discount them.
        horizon = runs.random.standard_exponential(len(wait)) / rate
        repairs = _minimal_repairs(runs, np.minimum(wait, horizon))
        self.time[runs.ids] += factor * span
        self.cost[runs.ids] += factor * (span * running + np.exp(-rate * wait) * lump + repairs)


def _minimal_repairs(runs: Runs, wait: Floats) -> Floats:
    """Their cost during a sojourn. A very small or large count is replaced by its mean."""
    cost = np.zeros(len(wait))
    for state, life, price in runs.process.system.policy.minimal_repairs:
        there = runs.state == runs.process.number[state]
        before, after = (log_survival(life, age[there]) for age in (runs.now, runs.now + wait))
        before[runs.now[there] == 0] = 0  # a life may be over at once
        if not np.isfinite(after).all():
            raise Error(f"A cycle outlasts {life!r}, so its minimal repairs never end. Shorten it.")
        mean = np.maximum(before - after, 0)
        drawn = runs.random.poisson(np.minimum(mean, 1e15))
        cost[there] += evalf_fast(price, {}) * np.where((mean > 0.1) & (mean < 1e15), drawn, mean)
    return cost
