"""The matrix exponential of a generator by scaling and squaring, and binary powering.

The series on the scaled step is that of the uniformised chain, so every term is non-negative and
the smallest probability is as accurate as the largest, whether rates are equal, close or far apart.
Rows are renormalised after each squaring, so that rounding errors do not accumulate.

Moler and Van Loan (1978), "Nineteen dubious ways to compute the exponential of a matrix", SIAM
Review 20, method 3.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from symrel.runtime.core.elementary import power_of_two
from symrel.runtime.core.records import TINY, Array

Square = tuple[Array, Array]  # a transition matrix over some time, and the sojourn times in it
MOST_KEPT = 500_000  # entries of the squares of one generator
TERMS = 15  # of the exponential's series on a short step
MOST_MEAN_EVENTS = 1e307  # a few times this is the largest double


def uniformised(rates: Array) -> tuple[Array, Array]:
    """The uniformisation rate, which is the largest exit rate, and the uniformised matrix."""
    leaving = rates.sum(-1)
    rate = np.maximum(leaving.max(-1), TINY)
    diagonal = (rate[..., None] - leaving)[..., None] * np.eye(rates.shape[-1])
    return rate, (rates + diagonal) / rate[..., None, None]


def mean_events(rate: Array, t: Array) -> Array:
    if not np.all(rate * t < MOST_MEAN_EVENTS):
        raise ValueError("A rate times a duration does not fit in a float. Change the values.")
    return rate * t


def matrix_exponential(rates: Array, t: Array) -> tuple[Array, Array]:
    """exp(Q t) and its integral over (0, t), for stacks of off-diagonal rates and times."""
    rate, jumps = uniformised(rates)
    events = mean_events(rate, t)
    halvings = np.ceil(np.log2(4 * (events + rates.shape[-1]))).astype(int)
    events = np.ldexp(events, -halvings)[..., None, None]
    step = events * jumps
    term = now = part = average = np.broadcast_to(np.eye(rates.shape[-1]), step.shape)
    for order in range(1, TERMS):
        term = term @ step / order
        part = (events * part + term) / (order + 1)
        now, average = now + term, average + part
    now, average = stochastic(now), stochastic(average)
    for done in range(halvings.max()):
        busy = halvings > done
        half, mean = now[busy], average[busy]
        now[busy], average[busy] = stochastic(half @ half), stochastic(mean + half @ mean)
    return now, average * np.asarray(t)[..., None, None]


class Propagator:
    """The rows `start` times exp(Q t) and times its integral, for one generator at many times.

    A time is a remainder, by uniformisation, and whole units, by binary powering. All times share
    the matrix products, so each costs the square of the size and not its cube.
    """

    def __init__(self, rates: Array, start: Array) -> None:
        self.rates, (self.rate, jumps) = rates, uniformised(rates)
        self.unit = power_of_two(float(16 / self.rate))  # 16 events take few terms
        # 75 terms past those that reach a state give it every digit; past 325, they underflow.
        rows = [start]
        for _ in range(min(len(rates) + 75, 325)):
            rows.append(rows[-1] @ jumps)
        self.rows = without_subnormals(np.array(rows))
        self.means = (self.rows.cumsum(0).T / np.arange(1, len(rows) + 1)).T
        self.kept: list[Square] = []

    def at(self, times: Array) -> tuple[Array, Array]:
        mean_events(self.rate, times)
        steps, rest = np.divmod(times, self.unit)
        events = self.rate * rest[:, None]
        poisson = np.hstack([np.exp(-events), events / np.arange(1, len(self.rows))]).cumprod(1)
        now = np.tensordot(without_subnormals(poisson), self.rows, 1)
        total = np.tensordot(poisson * rest[:, None], self.means, 1)
        return after_steps(now, total, steps, self.squares())

    def squares(self) -> Iterator[Square]:
        """Those over 1, 2, 4, ... units, kept for the next times as far as memory allows."""
        if not self.kept:
            self.kept.append(matrix_exponential(self.rates, np.array(self.unit)))
        yield from self.kept
        for square in islice(squarings(*self.kept[-1]), 1, None):
            if len(self.kept) * self.rates.size < MOST_KEPT:
                self.kept.append(square)
            yield square


def squarings(power: Array, span: Array) -> Iterator[Square]:
    """From the transition matrix and the reward of one step, those of 1, 2, 4, ... steps."""
    while True:
        yield power, span
        span, power = span + power @ span, stochastic(power @ power)


def after_steps(
    now: Array, total: Array, steps: Array, squares: Iterator[Square]
) -> tuple[Array, Array]:
    """Binary powering: each row after its number of steps, and its total with their rewards."""
    while steps.any():
        odd, steps, (power, span) = steps % 2 == 1, steps // 2, next(squares)
        total[odd] += now[odd] @ span
        now[odd] = now[odd] @ power
    return now, total


def matrix_power(probabilities: Array, steps: Array) -> tuple[Array, Array]:
    """P**t and the sum of the lower powers, for a discrete-time chain."""
    identity = np.eye(probabilities.shape[-1])
    square = with_diagonal(probabilities)
    now, total = identity + 0 * square, 0 * square
    steps, squares = np.asarray(steps)[..., None, None], squarings(square, identity)
    while steps.any():
        odd, steps, (power, span) = steps % 2, steps // 2, next(squares)
        total, now = np.where(odd, total + now @ span, total), np.where(odd, now @ power, now)
    return now, total


def with_diagonal(matrix: Array) -> Array:
    """A substochastic matrix, completed by the probability of remaining in each state."""
    return matrix + np.maximum(1 - matrix.sum(-1), 0)[..., None] * np.eye(matrix.shape[-1])


def stochastic(matrix: Array) -> Array:
    return matrix / (matrix @ np.ones((matrix.shape[-1], 1)))


def without_subnormals(probabilities: Array) -> Array:
    """Flush them to zero in place, since arithmetic on them is slow."""
    probabilities[probabilities < TINY] = 0
    return probabilities
