"""Diagnostics for what the sample variance misses: rare transitions, heavy tails and ties."""

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
from numpy.random import SeedSequence
from sympy import Expr

from symrel.algebra.floats import Floats
from symrel.errors import ModelError
from symrel.laws.law import Law
from symrel.simulate.jackknife import Unseen
from symrel.simulate.observers import Batch, Samples, counted_edges, reward_rates, state_sets
from symrel.simulate.process import Numbers, Process
from symrel.simulate.runs import Runs

_TRIALS = 16
_FEW = 20  # observations of a transition; fewer may all have been unusually short or cheap
_TAIL_FRACTION = 0.01  # of a mean; more of it beyond the warm-up biases the estimates
_NEGLIGIBLE = 1e-6  # of a mean; missing less of it is no cause for a warning
_MULTIPLES = np.logspace(-3, 15, 109)  # of a law's median


def unseen_in_window(
    process: Process, samples: Samples, taken: Numbers, return_times: Floats
) -> Unseen:
    """One more rare transition would put an excursion in the place of other time."""
    window, (sets, rates) = samples["time"].mean(), reward_rates(process)
    edges = _rare(process, taken, process.reachable())
    targets = process.target[edges]
    if window == 0:
        return Unseen()
    durations, inside = np.minimum(return_times[targets], window), rates[targets]
    changes = {
        n: durations * (inside[:, i] - samples[n].mean() / window) for i, n in enumerate(sets)
    }
    changes |= {name: 1.0 * marked[edges] for name, marked in counted_edges(process).items()}
    return Unseen(len(edges), changes)


def unseen_before_failure(process: Process, batch: Batch, return_times: Floats) -> Unseen:
    edges = _rare(process, batch.taken, process.reachable(process.up))
    durations = return_times[process.target[edges]]
    durations = np.where(np.isfinite(durations) & process.up[process.target[edges]], durations, 0)
    return Unseen(len(edges), {"mtsf": durations, "square": 2 * durations**2})


def unseen_in_cycles(
    process: Process, samples: Samples, taken: Numbers, seed: SeedSequence
) -> Unseen:
    """One more rare transition adds its cost, and the time and cost of the next sojourn."""
    rule, sets = process.system.policy.replacement, state_sets(process)
    assert rule
    edges = _rare(process, taken, np.arange(len(process.number)))
    targets, counters = process.target[edges], process.first_counters(len(edges))
    trials = Runs(process, _TRIALS * len(edges), seed, targets.repeat(_TRIALS))
    durations = trials.next_event()[0].reshape(-1, _TRIALS).mean(1)
    ends = [rule.count == 1 and process.edges[edge] in rule.events for edge in edges]
    durations[np.isinf(durations) | np.array(ends, bool)] = 0
    inside = process.membership(sets.values())[targets]
    cost = process.lump_costs.at(edges, counters)
    cost += durations * process.running_costs.at(targets, counters)
    changes = {name: durations * inside[:, i] for i, name in enumerate(sets)}
    changes |= {name: 1.0 * marked[edges] for name, marked in counted_edges(process).items()}
    added = Unseen(len(edges), changes | {"cost": np.nan_to_num(cost)})
    # It also replaces an observed transition, and so may save a cycle's cost or its time.
    spared = {name: np.array([0, -samples[name].mean()]) for name in sets}
    spared["cost"] = np.array([-abs(samples["cost"]).mean(), 0])
    unseen = added.joined(Unseen(2, spared)) if len(edges) else added
    present = {f"present {name}": unseen.of(name) for name in ("cost", "time")}  # at the most
    return Unseen(unseen.count, {**unseen.changes, **present})


def surely_fails(process: Process) -> bool:
    """Whether a down state is reachable from every up state that precedes the first failure."""
    states = process.reachable(process.up)
    return not any(
        process.up[members].all() and np.isin(members, states).any()
        for members in process.closed_classes(process.up)
    )


def check_races(process: Process) -> None:
    """Refuse a race that only the order of declaration would decide, as the solvers do."""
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
            raise ModelError(
                f"The fixed times of {first!r} and {second!r} are equal, so neither is the first "
                "to end. Make one shorter, or merge them into one activity."
            )


def _can_tie(one: Law, other: Law) -> bool:
    """Whether a fixed time of one law is an atom of the other."""
    supports = (part.support() for _, part in one.components())
    times = (low for low, high in supports if low == high)
    return any(part.has_atom(time) for time, (_, part) in product(times, other.components()))


def long_tail(process: Process, time: float) -> str:
    """A reason to distrust the run, if much of some law's mean lies beyond this time."""
    for name, times, masses in _uncensored_laws(process, process.reachable()):
        if masses @ np.maximum(times - time, 0) > _TAIL_FRACTION * masses @ times:
            return f"the tail of {name!r} reaches beyond it"
    return ""


def heavy_tails(process: Process, count: int, *, while_up: bool = False) -> list[str]:
    """A warning for each law whose mean depends on durations too rare for so many runs."""
    states = process.reachable(process.up) if while_up else np.arange(len(process.number))
    messages = []
    for name, times, masses in _uncensored_laws(
        process, states[process.up[states] | (not while_up)]
    ):
        met = np.cumsum(masses[::-1])[::-1] * count > 1
        drawn = np.minimum(times, times[met][-1])
        error = np.sqrt(masses @ (drawn - masses @ drawn) ** 2 / count)
        if masses @ (times - drawn) > 2 * error + _NEGLIGIBLE * masses @ times:
            messages.append(
                f"The tail of {name!r} is too heavy for {count:,} runs: its mean depends on times "
                "that they rarely sample, so estimates can be off by far more than their errors."
            )
    return messages


def _rare(process: Process, taken: Numbers, states: Numbers) -> Numbers:
    return np.nonzero((taken < _FEW) & process.possible() & np.isin(process.source, states))[0]


def _uncensored_laws(process: Process, states: Numbers) -> Iterator[tuple[str, Floats, Floats]]:
    """Each activity that is uncensored in one of the states, with its discretised law."""
    alone = states[(process.runs[states].sum(1) == 1) & ~process.exponential[states].any(1)]
    counters = process.first_counters(33)
    first = {s: int(start) for s, start in zip(process.counters, counters[0], strict=True)}

    def at_first(expr: Expr) -> Expr:
        return expr.subs(first.items())

    for activity, (name, law) in enumerate(process.timed.items()):
        draws = process.sample(law, counters, np.random.default_rng(0))
        if process.runs[alone, activity].any() and draws.any():
            times = np.median(draws[draws > 0]) * _MULTIPLES
            yield name, times, _masses(law.map(at_first), times)


def _masses(law: Law, times: Floats) -> Floats:
    """The probability of ending between each time and the next."""
    with np.errstate(all="ignore"):
        alive = np.nan_to_num(law.survival_at(times[1:]))
    return -np.diff(np.r_[1, alive, 0])
