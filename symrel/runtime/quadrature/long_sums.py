"""Adaptive Gauss summation: very long sums of a term that is smooth but for a few indices.

The nodes are the eigenvalues of a Jacobi matrix, as in Golub and Welsch (1969), "Calculation of
Gauss quadrature rules", Mathematics of Computation 23, rounded to integers.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from symrel.runtime.core.records import Array, Indices

SUM_NODES = 10
SUM_TOLERANCE = 1e-12  # for each block, relative to the whole sum
SUMMED_IN_FULL = 80  # with fewer terms, rounding the nodes could make two of them one


def sum_rule(low: int, high: int) -> tuple[Indices, Array]:
    """Integer nodes from low up to high, and weights that sum a polynomial over the range."""
    count = high - low
    if count <= SUMMED_IN_FULL:
        return np.arange(low, high), np.ones(count)
    # Gram's polynomials are orthogonal under the sum, so their roots are the best nodes.
    order = np.arange(1, SUM_NODES)
    steps = np.sqrt(order**2 * (1 - (order / count) ** 2) / (4 * order**2 - 1)) / 2
    nodes = np.rint(np.linalg.eigvalsh(np.diag(steps, -1)) * count + (count - 1) / 2)
    x, rows = (nodes - (count - 1) / 2) / count, [np.zeros(SUM_NODES), np.ones(SUM_NODES)]
    for before, step in pairwise([0, *steps]):
        rows.append((x * rows[-1] - before * rows[-2]) / step)
    return low + nodes.astype(int), np.linalg.solve(rows[1:], np.eye(SUM_NODES)[0] * count)


def long_sum(
    terms: Callable[[Indices, Array, Array], Array], count: int, irregular: Indices
) -> Array:
    """The sum from 0 up to count, with relative accuracy in each entry.

    `terms` takes increasing indices, their weights, and the part of the sum that is known. The term
    need not be smooth at the `irregular` indices.
    """

    def estimates(blocks: list[tuple[int, int]], known: Array) -> Array:
        numbers, weights = zip(*(sum_rule(*block) for block in blocks), strict=True)
        factors, firsts = np.concatenate(weights), np.cumsum([0, *map(len, numbers[:-1])])
        found = terms(np.concatenate(numbers), factors, known)
        return np.add.reduceat(factors[:, None] * found, firsts)

    # Up to the range of an integer.
    doubling = (SUMMED_IN_FULL << power for power in range(56))
    edges = {0, count, *irregular.tolist(), *(irregular + 1).tolist(), *doubling}
    blocks = list(pairwise(sorted(edge for edge in edges if edge <= count)))
    coarse = estimates(blocks, np.zeros(1))
    total, done = 0 * coarse[0], np.zeros(len(blocks), bool)
    while len(blocks) < 2_000:  # a bound on the work
        whole = total + coarse.sum(0)
        done |= [high - low <= SUMMED_IN_FULL for low, high in blocks]
        done |= (abs(coarse) <= 1e-25 * whole).all(1)  # far below rounding
        total, coarse = total + coarse[done].sum(0), coarse[~done]
        if done.all():
            return total
        rough = (block for block, settled in zip(blocks, done, strict=True) if not settled)
        blocks = [half for a, b in rough for half in pairwise((a, (a + b) // 2, b))]
        halves = estimates(blocks, whole)
        close = abs(halves[::2] + halves[1::2] - coarse) <= SUM_TOLERANCE * whole
        coarse, done = halves, np.repeat(close.all(1), 2)
    raise ValueError("A sum over periods does not converge. Use a longer period, or simulate.")
