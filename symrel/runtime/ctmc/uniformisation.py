"""Transient solution of a Markov chain at many times, by uniformisation.

Jensen (1953), "Markoff chains as an aid in the study of Markoff processes", Skandinavisk
Aktuarietidskrift 36.

The method for a large stiff chain is ours: powers of the
resolvent give the state probabilities at Erlang-distributed times, and a weighted sum of them that
is exact for polynomials in time extrapolates to the fixed time.
"""

from collections.abc import Callable

import numpy as np

from symrel.runtime.core.records import Array, Indices
from symrel.runtime.ctmc.matrix_exponential import (
    Propagator,
    after_steps,
    squarings,
    with_diagonal,
    without_subnormals,
)
from symrel.runtime.mrgp.process import (
    ACCURACY,
    Arc,
    Process,
    Query,
    TransientSolution,
    as_matrix,
    as_vector,
)

MOST_DENSE = 500  # states
MOST_EVENTS = 20_000  # of uniformisation, past which a sparse factorisation is cheaper
ERLANG_STAGES = 160, 640, 2560  # up to the first time of a band; more resolve a faster oscillation
Operator = Callable[[Array], Array]


def markov_solution(process: Process[float], query: Query) -> TransientSolution:
    """The transient solution of a Markov chain, by the method that suits its size."""
    size, times = process.size, query.times
    arcs = tuple(arc for arc in process.renewing if arc.source != arc.target)
    start = as_vector(process.start, size)
    # In discrete time, squaring is cheaper past so many steps.
    if size > MOST_DENSE and not (process.discrete and times[-1] > size**2 / 10):
        return sparse_solution(arcs, start, query, process.discrete)
    rates = as_matrix(arcs, size)
    if process.discrete:
        now = np.tile(start, (len(times), 1))
        squares = squarings(with_diagonal(rates), np.eye(size))
        now, total = after_steps(now, 0 * now, times, squares)
    else:
        now, total = Propagator(rates, start).at(times)
    return TransientSolution(now[:, None], total[:, None], np.zeros(len(times)))


def sparse_solution(
    arcs: tuple[Arc[float], ...], start: Array, query: Query, discrete: bool
) -> TransientSolution:
    """A large chain: by uniformisation at early times, and by Erlangisation at late ones."""
    from scipy import sparse

    size, times, error = len(start), query.times, np.zeros(len(query.times))
    sources, targets, weights = np.array(arcs).reshape(-1, 3).T
    sources, targets = sources.astype(int), targets.astype(int)
    inflow = sparse.csr_array((weights, (targets, sources)), (size, size))
    leaving = inflow.sum(0)
    # Even with no transitions, the probability of one event must not underflow.
    max_rate = 1.0 if discrete else max(leaving.max(), 1e-100 / max(times[-1], 1))
    diagonal = sparse.diags_array(np.maximum(1 - leaving / max_rate, 0))
    step = (inflow / max_rate + diagonal).tocsr().dot
    now, total = np.zeros((2, len(times), size))
    if discrete:
        so_far = np.zeros(size)
        for row, steps in enumerate(np.diff(times, prepend=0)):
            for _ in range(int(steps)):
                start, so_far = step(start), so_far + start
            now[row], total[row] = start, so_far
        return TransientSolution(now[:, None], total[:, None], error)
    early, last = int(np.sum(times * max_rate <= MOST_EVENTS)), len(times)
    if early:
        now[:early], total[:early] = uniformisation(step, max_rate, start, times[:early])
    while last > early:
        band = slice(max(early, int(np.sum(times < times[last - 1] / 4))), last)
        asked = query._replace(times=times[band])
        for stages in ERLANG_STAGES:
            rate = stages / asked.times[0]
            solve = resolvent(sources, targets, weights / rate, size)
            now[band], total[band], error[band] = erlangisation(solve, rate, start, asked)
            if error[band].max() <= ACCURACY:
                break
        else:  # it oscillates too fast, so uniformise if that takes seconds at most
            if max_rate * asked.times[-1] * max(len(asked.times), 20) <= 500 * MOST_EVENTS:
                now[band], total[band] = uniformisation(step, max_rate, start, asked.times)
                error[band] = 0
        last = band.start
    return TransientSolution(now[:, None], total[:, None], error)


def weighted_powers(step: Operator, start: Array, weights: Array) -> tuple[Array, Array]:
    """For each row of weights, the weighted sum of the k-step probabilities, and of their sums."""
    later = np.zeros_like(weights)
    later[:, :-1] = np.cumsum(weights[:, :0:-1], 1)[:, ::-1]
    now, total = np.zeros((2, len(weights), len(start)))
    for first in range(0, weights.shape[1], 128):  # in blocks, which bound the memory
        block, powers = slice(first, first + 128), []
        for _ in range(weights[:, block].shape[1]):
            powers.append(start)
            start = step(start)
        probabilities, start = without_subnormals(np.array(powers)), without_subnormals(start)
        rows = weights[:, block].any(1)
        now[rows] += weights[rows, block] @ probabilities
        total[rows] += later[rows, block] @ probabilities
        total[~rows] += later[~rows, first, None] * probabilities.sum(0)
    return now, total


def uniformisation(
    step: Operator, max_rate: float, start: Array, times: Array
) -> tuple[Array, Array]:
    """Jensen's method. The Poisson weights are computed outwards from the mode."""
    mean = max_rate * times[:, None]
    # The weights underflow 40 deviations out; a far state needs its own steps too.
    k = np.arange(int(mean.max() + 40 * np.sqrt(mean.max()) + min(len(start) + 20, 200)))
    above = np.cumprod(np.where(k > mean, mean / k, 1), 1)
    below = np.cumprod(np.where(k + 1 <= mean, (k + 1) / mean, 1)[:, ::-1], 1)[:, ::-1]
    weights = without_subnormals(np.multiply(above, below, dtype=float))
    now, total = weighted_powers(step, start, weights / weights.sum(1, keepdims=True))
    return now, total / max_rate


def resolvent(sources: Indices, targets: Indices, counts: Array, size: int) -> Operator:
    """The step over an exponential time, in which the transitions have these mean counts."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    inflow = sparse.csr_array((counts.astype(np.longdouble), (targets, sources)), (size, size))
    matrix: sparse.csr_array = (sparse.diags_array(1 + inflow.sum(0)) - inflow).tocsr()
    # With pivots on the diagonal the factors keep their signs, and a solve never subtracts.
    factors = splu(matrix.astype(float).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0)

    def step(probabilities: Array) -> Array:
        found = factors.solve(probabilities)
        # The pivots lose the slowest rates; refinement in long double restores them.
        return found + factors.solve((probabilities - matrix @ found).astype(float))

    # A chain that is not stiff needs no refinement.
    return step if counts.max() > 100 else factors.solve


def erlangisation(
    step: Operator, rate: float, start: Array, query: Query
) -> tuple[Array, Array, Array]:
    """For a stiff chain: k steps of the resolvent give the solution at an Erlang-k time.

    Weights on nearby k recover the fixed time for polynomials. Two degrees estimate the error.
    """
    centres = rate * query.times
    weights = np.zeros((2, len(centres), int(centres[-1] + 7 * np.sqrt(centres[-1])) + 1))
    for row, centre in enumerate(centres):
        width = 7 * np.sqrt(centre)
        k = np.arange(int(centre - width), int(centre + width))
        moments = [np.ones(len(k)), (k - centre) / width]
        for j in range(1, 22):  # as many moments as the higher degree below takes
            before = j * centre / width * moments[j - 1]
            moments.append(((k - centre + j) * moments[j] + before) / width)
        # The polynomials of the result, and of its check.
        for place, count in enumerate((23, 19)):
            wanted = np.eye(count)[0]
            weights[place, row, k] = np.linalg.lstsq(moments[:count], wanted, rcond=1e-15)[0]
    now, total = weighted_powers(step, start, weights.reshape(-1, weights.shape[-1]))
    # The sojourn times up to step k are the probabilities of steps 1 to k, over the rate.
    total = (total + now - start) / rate
    best, rough = np.split((total if query.accumulate else now) @ query.rewards[:, 0].T, 2)
    lost = abs(now[: len(best)].sum(1) - 1)
    error = np.where(best == rough, 0, abs(rough / best - 1)).max(1) + lost
    return np.maximum(now[: len(best)], 0), np.maximum(total[: len(best)], 0), error
