"""The records that describe a Markov regenerative process, a query and its transient solution.

A node is a state of the process, by number, and a clock is a general activity that runs in it.
"""

from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from symrel.runtime.core.records import Array
from symrel.runtime.distributions.durations import Timing

Number = TypeVar("Number")

ACCURACY = 1e-9  # the relative error of a transient measure, unless a warning says otherwise


class Arc(NamedTuple, Generic[Number]):
    """A transition. Its weight is a rate, or a branching probability where an activity ends."""

    source: int
    target: int
    weight: Number


class NodeValue(NamedTuple, Generic[Number]):
    """An initial probability or a reward of one state."""

    node: int
    amount: Number


class Race(NamedTuple, Generic[Number]):
    """The clocks that run together in some states, for one choice of their mixture components."""

    nodes: tuple[int, ...]
    probability: Number
    laws: tuple[Timing[Any], ...]


class Process(NamedTuple, Generic[Number]):
    """`renewing` arcs regenerate and `keeping` arcs do not; `ends[k]` follow the kth clock."""

    size: int
    discrete: bool
    start: tuple[NodeValue[Number], ...]
    renewing: tuple[Arc[Number], ...]
    keeping: tuple[Arc[Number], ...]
    races: tuple[Race[Number], ...]
    ends: tuple[tuple[Arc[Number], ...], ...]


class RewardStructure(NamedTuple, Generic[Number]):
    """Rate rewards `per_time`, and impulse rewards `per_end[k]` at the end of the kth clock."""

    per_time: tuple[NodeValue[Number], ...]
    per_end: tuple[tuple[NodeValue[Number], ...], ...]
    is_probability: bool


Structures = tuple[RewardStructure[Number], ...]


class Query(NamedTuple):
    """The times, in increasing order, and the rewards that need relative accuracy.

    `rewards[r, 0]` is the rate reward in each state, and `rewards[r, k + 1]` the impulse reward
    when its kth clock ends there. None is negative.
    """

    times: Array
    rewards: Array
    accumulate: bool


class TransientSolution(NamedTuple):
    """The solution at each time, laid out like a reward.

    `now` has the state probabilities, then the rates at which each clock ends. `total` has the
    cumulative sojourn times, then the mean numbers of those ends. `error` is relative to the
    rewards.
    """

    now: Array
    total: Array
    error: Array

    def rewards(self, query: Query) -> Array:
        """Each reward at each time. A rate of ends may be infinite where it has no reward."""
        found = self.total if query.accumulate else self.now
        return np.array([found[:, reward > 0] @ reward[reward > 0] for reward in query.rewards])


def as_vector(values: tuple[NodeValue[float], ...], size: int) -> Array:
    vector = np.zeros(size)
    for node, amount in values:
        vector[node] += amount
    return vector


def as_matrix(arcs: tuple[Arc[float], ...], size: int) -> Array:
    matrix = np.zeros((size, size))
    for source, target, weight in arcs:
        matrix[source, target] += weight
    return matrix


def regeneration_matrices(process: Process[float]) -> Array:
    """The regenerations in each state per unit of each entry of a `TransientSolution`."""
    return np.stack([as_matrix(part, process.size) for part in (process.renewing, *process.ends)])


def roundoff(time: float) -> float:
    """The tolerance within which times are equal: three periods of 0.1 end at 0.3."""
    return 1e-15 * time  # a few units in the last place


class TooLong(ValueError):
    """The transient solution exceeds its limit of work at this time."""

    def __str__(self) -> str:
        return (
            f"The process has too many jumps, breakpoints or oscillations past t = {self.args[0]:g}"
            ". Ask for an earlier time or the steady state, or simulate."
        )
