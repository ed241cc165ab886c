"""The matrix exponential of a generator by scaling and squaring, and matrix powers.

The series on the scaled step is that of the uniformised chain, so every term is non-negative and
the smallest probability is as accurate as the largest, whether rates are equal, close or far apart.
Rows are renormalised after each squaring, so that rounding errors do not accumulate.

Moler and Van Loan (1978), "Nineteen dubious ways to compute the exponential of a matrix", SIAM
Review 20, method 3.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from symrel.runtime.core.records import TINY, Array

TERMS = 15  # of the exponential's series on a short step
MOST_MEAN_EVENTS = 1e307  # a few times this is the largest double
TOO_MANY_EVENTS = "A rate times a duration does not fit in a float. Change the values."


def uniformised(rates: Array) -> tuple[Array, Array]:
    """The uniformisation rate, which is the largest exit rate, and the uniformised matrix."""
    leaving = rates.sum(-1)
    rate = np.maximum(leaving.max(-1), TINY)
    diagonal = (rate[..., None] - leaving)[..., None] * np.eye(rates.shape[-1])
    return rate, (rates + diagonal) / rate[..., None, None]


def short_step(rates: Array, t: Array) -> tuple[Array, Array, NDArray[np.int_]]:
    """The uniformised matrix, the mean number of events in each scaled step, and the halvings."""
    rate, jumps = uniformised(rates)
    if not np.all(rate * t < MOST_MEAN_EVENTS):
        raise ValueError(TOO_MANY_EVENTS)
    halvings = np.ceil(np.log2(4 * (rate * t + rates.shape[-1]))).astype(int)
    return jumps, np.ldexp(rate * t, -halvings)[..., None, None], halvings


def exponentials_at(rates: Array, t: Array) -> Array:
    """exp(Q t) for one generator at many times, from one set of powers."""
    jumps, events, halvings = short_step(rates, t)
    terms = [np.eye(len(rates))]
    for order in range(1, TERMS):
        terms.append(terms[-1] @ jumps / order)
    now = stochastic(np.tensordot(np.vander(events.ravel(), TERMS, increasing=True), terms, 1))
    square_back(halvings, now)
    return now


def matrix_exponential(rates: Array, t: Array) -> tuple[Array, Array]:
    """exp(Q t) and its integral over (0, t), for stacks of off-diagonal rates and times."""
    jumps, events, halvings = short_step(rates, t)
    step = events * jumps
    term = now = part = average = np.broadcast_to(np.eye(rates.shape[-1]), step.shape)
    for order in range(1, TERMS):
        term = term @ step / order
        part = (events * part + term) / (order + 1)
        now, average = now + term, average + part
    now, average = stochastic(now), stochastic(average)
    square_back(halvings, now, average)
    return now, average * np.asarray(t)[..., None, None]


def square_back(halvings: NDArray[np.int_], now: Array, average: Array | None = None) -> None:
    """Undo each matrix's halvings of time, in place, in exp(Q t) and in its time average."""
    for done in range(halvings.max()):
        half = now[busy := halvings > done]
        now[busy] = stochastic(half @ half)
        if average is not None:
            average[busy] = stochastic((mean := average[busy]) + half @ mean)


def binary_powers(steps: Array, power: Array, span: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Binary powering: for each bit k, steps // 2**k, P**(2**k) and the reward of 2**k steps."""
    while steps.any():
        yield steps, power, span
        if (steps := steps // 2).any():
            span, power = span + power @ span, stochastic(power @ power)


def matrix_power(probabilities: Array, steps: Array) -> tuple[Array, Array]:
    """P**t and the sum of the lower powers, for a discrete-time chain."""
    identity = np.eye(probabilities.shape[-1])
    square = with_diagonal(probabilities)
    now, total = identity + 0 * square, 0 * square
    for left, power, span in binary_powers(np.asarray(steps)[..., None, None], square, identity):
        total = np.where(left % 2, total + now @ span, total)
        now = np.where(left % 2, now @ power, now)
    return now, total


def with_diagonal(matrix: Array) -> Array:
    """A substochastic matrix, completed by the probability of remaining in each state."""
    return matrix + np.maximum(1 - matrix.sum(-1), 0)[..., None] * np.eye(matrix.shape[-1])


def stochastic(matrix: Array) -> Array:
    return matrix / (matrix @ np.ones((matrix.shape[-1], 1)))
