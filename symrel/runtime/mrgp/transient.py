"""Transient measures, instantaneous or accumulated, of a Markov or Markov regenerative process."""

import warnings
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from symrel.runtime.core.records import Array, arrays_in, dense, in_chunks, with_arrays
from symrel.runtime.ctmc.matrix_exponential import matrix_exponential, matrix_power
from symrel.runtime.ctmc.uniformisation import MOST_DENSE, markov_solution
from symrel.runtime.mrgp.discrete_time import discrete_time_solution
from symrel.runtime.mrgp.local_kernel import clock_groups
from symrel.runtime.mrgp.periodic import periodic_solution
from symrel.runtime.mrgp.process import (
    ACCURACY,
    Process,
    Query,
    Structures,
    TransientSolution,
    as_vector,
)
from symrel.runtime.mrgp.time_stepping import stepped_solution

MOST_WORK_PER_POINT = 1e5  # up to this, a matrix exponential for each time is cheaper
Point = tuple[Process[float], Structures[float]]


@np.errstate(all="ignore")
def transient(
    process: Process[ArrayLike], structures: Structures[ArrayLike], t: ArrayLike, accumulate: bool
) -> tuple[Array, ...]:
    """Each reward's rate at time t or, with `accumulate`, its total over (0, t).

    Times with the same parameters are solved together.
    """
    if process.discrete and np.any(np.asarray(t) % 1):
        raise ValueError("In discrete time, t must be a whole number of steps.")
    model = with_arrays((process, structures), lambda leaf: leaf)
    leaves = {id(leaf): leaf for leaf in arrays_in(model)}
    varying = [key for key, leaf in leaves.items() if leaf.size != 1]
    times, *columns = np.broadcast_arrays(np.asarray(t, float), *(leaves[key] for key in varying))
    table = np.array([column.ravel() for column in columns]).reshape(len(columns), times.size).T
    points, which = np.unique(table, axis=0, return_inverse=True) if columns else (table[:1], 0)
    if not process.races and times.size * process.size**3 <= MOST_WORK_PER_POINT * len(points):
        return capped(small_chain_rewards(*model, t, accumulate), structures, times, accumulate)
    values = np.zeros((len(structures), *times.shape))
    known: dict[int, Any] = {key: leaf.flat[0] for key, leaf in leaves.items()}
    for number, point in enumerate(points):
        known.update(zip(varying, point, strict=True))
        chosen = (np.broadcast_to(np.ravel(which), times.size) == number).reshape(times.shape)
        given = cast(Point, with_arrays(model, lambda leaf: known[id(leaf)]))
        values[:, chosen] = rewards_over_time(*given, times[chosen], accumulate)
    return capped(values, structures, times, accumulate)


def capped(
    values: Iterable[Array], structures: Structures[ArrayLike], times: Array, accumulate: bool
) -> tuple[Array, ...]:
    """Rounding may take a probability above 1, or its integral above the time."""
    return tuple(
        np.minimum(value, times if accumulate else 1.0) if structure.is_probability else value
        for value, structure in zip(values, structures, strict=True)
    )


def transient_solution(process: Process[float], query: Query) -> TransientSolution:
    """All states at all the times, for one point of the parameters, by the method that suits."""
    if process.races and process.discrete:
        return discrete_time_solution(process, query)
    solve = regenerative_solution if process.races else markov_solution
    return solve(process, query)


def regenerative_solution(process: Process[float], query: Query) -> TransientSolution:
    groups = clock_groups(process)
    return periodic_solution(process, groups, query) or stepped_solution(process, groups, query)


def rewards_over_time(
    process: Process[float], structures: Structures[float], t: Array, accumulate: bool
) -> Array:
    """Each reward at each time, with a warning if one is less accurate than usual."""
    layers = [(structure.per_time, *structure.per_end) for structure in structures]
    rewards = np.array([[as_vector(part, process.size) for part in reward] for reward in layers])
    times, places = np.unique(t, return_inverse=True)
    found, nonzero = np.zeros((len(rewards), len(times))), rewards.any((1, 2))
    length = 500 if process.size > MOST_DENSE else 8192  # times at once, which memory limits
    for first in range(0, len(times) if nonzero.any() else 0, length):
        query = Query(times[first : first + length], rewards[nonzero], accumulate)
        solution = transient_solution(process, query)
        found[nonzero, first : first + length] = solution.rewards(query)
        if not solution.error[worst := np.argmax(solution.error)] <= ACCURACY:
            warnings.warn(
                f"At t = {query.times[worst]:g}, the value may be off by a relative error of "
                f"{solution.error[worst]:.1g}, more than the usual {ACCURACY:g}.",
                RuntimeWarning,
                stacklevel=2,
            )
    return found[:, places]


def small_chain_rewards(
    process: Process[ArrayLike], structures: Structures[ArrayLike], t: ArrayLike, accumulate: bool
) -> tuple[Array, ...]:
    """A small Markov chain at many points, with a matrix exponential for each."""
    size = process.size

    def chunk(chain: Process[Array], reward: Structures[Array], times: Array) -> Array:
        rates = dense([arc for arc in chain.renewing if arc.source != arc.target], size, size)
        matrix = (matrix_power if chain.discrete else matrix_exponential)(rates, times)[accumulate]
        where = (dense(chain.start, size)[:, None] @ matrix)[:, 0]
        earned = [(where * dense(structure.per_time, size)).sum(1) for structure in reward]
        return np.stack(np.broadcast_arrays(*earned), 1)

    # As many points as fit in the cache.
    return in_chunks(chunk, 100_000 // size**2, process, structures, t)
