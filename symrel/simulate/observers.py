"""The statistics of a batch of replications: over a window, until failure, or in one cycle."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import SeedSequence

from symrel.algebra.floats import Floats, evalf_fast
from symrel.errors import ModelError
from symrel.simulate.process import Flags, Indices, Process, log_survival
from symrel.simulate.runs import TIE, Runs

Samples = dict[str, Floats]  # one number for each run, by the name of what was observed
_MOST_ROUNDS = 150  # of `events` each; the few runs that have not failed by then are given up


class Batch(NamedTuple):
    samples: Samples
    taken: Indices  # for each edge, how often it was seen to be taken


def over_window(
    process: Process, start: float, end: float, count: int, seed: SeedSequence
) -> Batch:
    """The rewards and the counts within a window, and the reward rates at its end."""
    runs, rates, counted = Runs(process, count, seed), process.reward_rates, process.counted
    inside, marked = _matrix(rates), _matrix(counted)
    bounds = np.array([[start], [end]], float) + np.zeros(count)
    if start:  # a randomised window is not biased towards one phase of a periodic process
        bounds += (end - start) / 4 * runs.random.random(bounds.shape)
        bounds = np.ceil(bounds) if process.system.time == "discrete" else bounds
    times, counts = np.zeros((count, len(rates))), np.zeros((count, len(counted)))
    early, last, survived = np.zeros(count), runs.state.copy(), np.full(count, True)
    taken = np.zeros(len(process.edges), int)
    while len(ids := runs.ids):
        wait, edge = runs.next_event()
        now, later, state, (low, high) = runs.now, runs.now + wait, runs.state, bounds[:, ids]
        middle, active = (low + high) / 2, later <= high * (1 + TIE)
        times[ids] += (later.clip(low, high) - now.clip(low, high))[:, None] * inside[state]
        early[ids] += (later.clip(low, middle) - now.clip(low, middle)) * process.up[state]
        seen = (later > low) & active
        events = marked[edge]
        enters_down = ~process.up[process.target[edge]] & ~runs.skips_target(wait, edge)
        events[:, 0] = runs.was_up & enters_down  # the system failures
        counts[ids] += seen[:, None] * events
        np.add.at(taken, edge[seen], 1)
        last[ids] = state
        survived[ids] &= runs.was_up
        runs.advance(wait, edge, process.target[edge], active)
    samples = dict(zip((*rates, *counted), (*times.T, *counts.T), strict=True))
    samples |= {f"last {name}": rate[last] for name, rate in rates.items()}
    return Batch(samples | {"last reliability": survived.astype(float), "first half": early}, taken)


def until_failure(process: Process, events: int, count: int, seed: SeedSequence) -> Batch:
    """The time to the first down state, or NaN where failures are too rare to wait for."""
    runs, times = Runs(process, count, seed), np.zeros(count)
    taken = np.zeros(len(process.edges), int)
    runs.keep(process.up[runs.state])
    while len(runs.ids):
        rounds, rest = divmod(runs.steps, events)
        if not rest and (len(runs.ids) > count * 0.9**rounds + 5 or rounds > _MOST_ROUNDS):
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
    runs, rates, counted = Runs(process, count, seed), process.reward_rates, process.counted
    inside, marked = _matrix(rates), _matrix(counted)
    rule = process.system.policy.replacement
    assert rule
    is_event = np.array([edge in rule.events for edge in process.edges])
    is_final, price = process.indicator(rule.final), evalf_fast(rule.cost, {})
    times, counts = np.zeros((count, len(rates))), np.zeros((count, len(counted)))
    cost, events = np.full(count, price), np.zeros(count, int)
    taken = np.zeros(len(process.edges), int)
    discount = process.system.policy.discount
    present = None if discount is None else _PresentValue(runs, float(discount))
    while len(ids := runs.ids):
        wait, edge = runs.next_event()
        if np.isinf(wait).any():
            raise ModelError("A cycle never ends: a run reached a state that it cannot leave.")
        times[ids] += wait[:, None] * inside[runs.state]
        running = process.running_costs.at(runs.state, runs.counters)
        lump = process.lump_costs.at(edge, runs.counters)
        cost[ids] += wait * running + lump + _minimal_repairs(runs, wait)
        if present:
            present.add(wait, running, lump)
        counts[ids] += marked[edge]
        events[ids] += is_event[edge]
        np.add.at(taken, edge, 1)
        target, due = process.target[edge], is_event[edge] & (events[ids] == int(rule.count))
        active = ~due
        if rule.final:
            active = np.where(is_final[runs.state], is_final[target], True)
            target = np.where(due, process.number[rule.final[0]], target)
        runs.advance(wait, edge, target, active)
    samples = dict(zip((*rates, *counted), (*times.T, *counts.T), strict=True)) | {"cost": cost}
    if present:
        present.cost += price * np.exp(-present.rate * samples["time"])
        samples |= {"present cost": present.cost, "present time": present.time}
    return Batch(samples, taken)


def _matrix(columns: Mapping[str, Floats | Flags]) -> Floats:
    return np.array(list(columns.values()), float).T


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
            raise ModelError(
                f"A cycle outlasts {life!r}, so its minimal repairs never end. Shorten it."
            )
        mean = np.maximum(before - after, 0)
        drawn = runs.random.poisson(np.minimum(mean, 1e15))
        cost[there] += evalf_fast(price, {}) * np.where((mean > 0.1) & (mean < 1e15), drawn, mean)
    return cost
