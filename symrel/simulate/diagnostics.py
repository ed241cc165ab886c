"""Diagnostics for what the sample variance misses: rare transitions, heavy tails and ties."""

from collections.abc import Iterator
from itertools import permutations, product
from operator import methodcaller

import numpy as np
from numpy.random import SeedSequence

from symrel.algebra.floats import Floats
from symrel.laws.law import Law
from symrel.simulate.jackknife import RareEvents, jackknife
from symrel.simulate.observers import Batch
from symrel.simulate.process import Indices, Process
from symrel.simulate.runs import Runs
from symrel.simulate.warm_up import WarmUp

_TRIALS = 16  # from the target of each rare transition, for its mean sojourn time
_MEDIAN_DRAWS = 33
_FEW = 20  # observations of a transition; fewer may all have been unusually short or cheap
_DRIFT_ERRORS = 5  # standard errors between the halves of a run; a false alarm is then rare
_ROUNDING = 1e-12  # the drift that rounding leaves where the error is 0
_TAIL_FRACTION = 0.01  # of a mean; more of it beyond the warm-up biases the estimates
_NEGLIGIBLE = 1e-6  # of a mean; missing less of it is no cause for a warning
_MULTIPLES = np.logspace(-3, 15, 109)  # of a law's median


def rare_in_window(process: Process, batch: Batch, return_times: Floats) -> RareEvents:
    """One more rare transition would put an excursion in the place of other time."""
    window = batch.samples["time"].mean()
    if window == 0:
        return RareEvents()
    edges = _rare_edges(process, batch, process.reachable())
    targets = process.target[edges]
    durations = np.minimum(return_times[targets], window)
    changes = {name: 1.0 * marked[edges] for name, marked in process.counted.items()}
    for name, rates in process.reward_rates.items():
        changes[name] = durations * (rates[targets] - batch.samples[name].mean() / window)
    return RareEvents(len(edges), changes)


def rare_before_failure(process: Process, batch: Batch, return_times: Floats) -> RareEvents:
    edges = _rare_edges(process, batch, process.reachable(process.up))
    durations = return_times[process.target[edges]]
    durations = np.where(np.isfinite(durations) & process.up[process.target[edges]], durations, 0)
    return RareEvents(len(edges), {"mtsf": durations, "square": 2 * durations**2})


def rare_in_cycles(process: Process, batch: Batch, seed: SeedSequence) -> RareEvents:
    """One more rare transition adds its cost, and the time and cost of the next sojourn."""
    rule, samples = process.system.policy.replacement, batch.samples
    assert rule
    edges = _rare_edges(process, batch, np.arange(len(process.number)))
    targets, counters = process.target[edges], process.first_counters(len(edges))
    trials = Runs(process, _TRIALS * len(edges), seed, targets.repeat(_TRIALS))
    durations = trials.next_event()[0].reshape(-1, _TRIALS).mean(1)
    ends = [rule.count == 1 and process.edges[edge] in rule.events for edge in edges]
    durations[np.isinf(durations) | np.array(ends, bool)] = 0
    cost = process.lump_costs.at(edges, counters)
    cost += durations * process.running_costs.at(targets, counters)
    changes = {name: durations * rates[targets] for name, rates in process.reward_rates.items()}
    changes |= {name: 1.0 * marked[edges] for name, marked in process.counted.items()}
    added = RareEvents(len(edges), changes | {"cost": np.nan_to_num(cost)})
    # It also replaces an observed transition, and so may save a cycle's cost or its time.
    saved = {name: np.array([0, -samples[name].mean()]) for name in process.reward_rates}
    saved["cost"] = np.array([-abs(samples["cost"]).mean(), 0])
    rare = added.joined(RareEvents(2, saved)) if len(edges) else added
    present = {f"present {name}": rare.of(name) for name in ("cost", "time")}  # at the most
    return RareEvents(rare.count, {**rare.changes, **present})


def surely_fails(process: Process) -> bool:
    """Whether a down state is reachable from every up state that precedes the first failure."""
    states = process.reachable(process.up)
    return not any(
        process.up[members].all() and np.isin(members, states).any()
        for members in process.closed_classes(process.up)
    )


def tied_races(process: Process) -> list[str]:
    """A warning if only the order of declaration decides some race, which the solvers refuse."""
    if process.system.time == "discrete":
        return []
    held = process.runs | process.pauses
    before, after = held[process.source], held[process.target]
    kept = before & after & ~process.restarts
    whole = ((kept == process.runs[process.source]) & (kept == process.runs[process.target])).all(1)
    # Clocks that start or stop while another keeps its age are concurrent, and no race.
    concurrent = (before | after)[kept.any(1) & ~whole].any(0)
    racing = process.runs[process.reachable()] & ~concurrent
    together = racing.T @ racing
    for (i, first), (j, second) in permutations(enumerate(process.timed), 2):
        if together[i, j] and _can_tie(process.timed[first], process.timed[second]):
            return [
                f"The fixed times of {first!r} and {second!r} are equal, so the one declared first "
                "is taken to end first. Make one shorter, or merge them into one activity."
            ]
    return []


def _can_tie(one: Law, other: Law) -> bool:
    """Whether a fixed time of one law is an atom of the other."""
    supports = (part.support() for _, part in one.components())
    times = (low for low, high in supports if low == high)
    return any(part.has_atom(time) for time, (_, part) in product(times, other.components()))


def short_runs(process: Process, plan: WarmUp, batch: Batch) -> list[str]:
    """A warning, if there is a reason to doubt that the runs reached the steady state."""
    reason = plan.shortfall or _drift(batch) or _long_tail(process, plan)
    return [
        f"The availability still drifts at the end of a run, or may: {reason}. The runs are too "
        "short, so the long-run estimates can be off by far more than their errors. Simulate more "
        "events."
    ] * bool(reason)


def _drift(batch: Batch) -> str:
    drift, error = jackknife(
        lambda m: (2 * m["first half"] - m["availability"]) / m["time"], batch.samples, RareEvents()
    )
    return "its two halves differ" if abs(drift) > _DRIFT_ERRORS * error + _ROUNDING else ""


def _long_tail(process: Process, plan: WarmUp) -> str:
    """A reason, if much of some law's mean lies beyond the first quarter of the window."""
    time = plan.start + (plan.end - plan.start) / 4
    for name, times, masses in _uncensored_laws(process, process.reachable()):
        if masses @ np.maximum(times - time, 0) > _TAIL_FRACTION * masses @ times:
            return f"the tail of {name!r} reaches beyond it"
    return ""


def heavy_tails(process: Process, count: int, *, while_up: bool = False) -> list[str]:
    """A warning for each law whose mean depends on durations too rare for so many runs."""
    states = np.arange(len(process.number))
    if while_up:
        states = np.intersect1d(process.reachable(process.up), states[process.up])
    messages = []
    for name, times, masses in _uncensored_laws(process, states):
        sampled = np.cumsum(masses[::-1])[::-1] * count > 1
        drawn = np.minimum(times, times[sampled][-1])
        error = np.sqrt(masses @ (drawn - masses @ drawn) ** 2 / count)
        if masses @ (times - drawn) > 2 * error + _NEGLIGIBLE * masses @ times:
            messages.append(
                f"The tail of {name!r} is too heavy for {count:,} runs: its mean depends on times "
                "that they rarely sample, so estimates can be off by far more than their errors."
            )
    return messages


def _rare_edges(process: Process, batch: Batch, states: Indices) -> Indices:
    rare = (batch.taken < _FEW) & process.possible()
    return np.flatnonzero(rare & np.isin(process.source, states))


def _uncensored_laws(process: Process, states: Indices) -> Iterator[tuple[str, Floats, Floats]]:
    """Each activity that is uncensored in one of the states, with its discretised law."""
    alone = states[(process.runs[states].sum(1) == 1) & ~process.exponential[states].any(1)]
    counters = process.first_counters(_MEDIAN_DRAWS)
    first = [(c.symbol, c.start) for c in process.system.policy.counters.values()]
    for activity, (name, law) in enumerate(process.timed.items()):
        draws = process.sample(law, counters, np.random.default_rng(0))
        if process.runs[alone, activity].any() and draws.any():
            times = np.median(draws[draws > 0]) * _MULTIPLES
            yield name, times, _masses(law.map(methodcaller("subs", first)), times)


def _masses(law: Law, times: Floats) -> Floats:
    """The probability of ending between each time and the next."""
    with np.errstate(all="ignore"):
        survival = np.nan_to_num(law.survival_at(times[1:]))
    return -np.diff(np.r_[1, survival, 0])
