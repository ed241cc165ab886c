"""Polynomial interpolation on [0, 1]: Chebyshev series and the barycentric formula.

Berrut and Trefethen (2004), "Barycentric Lagrange interpolation", SIAM Review 46.
"""

import numpy as np

from symrel.runtime.core.records import Array

ORDER = 16


def chebyshev(x: Array, terms: int) -> Array:
    """The first shifted Chebyshev polynomials at each x, along a new first axis."""
    found = np.empty((terms, *x.shape))
    found[0], found[1] = 1, 2 * x - 1
    twice = 2 * found[1]
    for k in range(2, terms):
        np.multiply(twice, found[k - 1], out=found[k])
        found[k] -= found[k - 2]
    return found


def lagrange(gaps: Array) -> Array:
    """The Lagrange basis at points that lie these gaps past the nodes, along the last axis.

    Close to one node, the small weights of the others keep their relative accuracy.
    """
    # At a node, any tiny gap will do: the row is replaced below.
    terms = BARYCENTRIC / np.where(gaps == 0, 1e-250, gaps)
    terms *= 1 / (terms @ np.ones(ORDER + 1))[..., None]
    return terms if gaps.all() else np.where((gaps == 0).any(-1)[..., None], gaps == 0, terms)


def radau_nodes(stages: int) -> Array:
    """0, then the Radau IIA nodes, on which collocation damps stiff components."""
    series = np.polynomial.Legendre([*[0] * (stages - 1), -1, 1], domain=(0, 1))
    roots = np.sort(series.roots().real)[:-1]
    return np.r_[0, roots - series(roots) / series.deriv()(roots), 1]


def taylor_terms() -> Array:
    """The basis's Taylor coefficients, from its roots: powers of the derivative lose digits."""
    terms = np.zeros((ORDER + 1,) * 3)
    terms[..., 0] = BARYCENTRIC
    for root in range(ORDER + 1):
        others = np.arange(ORDER + 1) != root
        part = terms[:, others]
        terms[:, others] = 4 * (GAPS[:, root, None, None] * part - np.roll(part, 1, -1))
    return terms


def gauss_rule(count: int) -> tuple[Array, Array]:
    x, weights = np.polynomial.legendre.leggauss(count)
    return (x + 1) / 2, weights / 2


NODES = radau_nodes(ORDER)
GAPS = NODES[:, None] - NODES
BARYCENTRIC = 1 / (4 * GAPS + np.eye(ORDER + 1)).prod(1)
# From values at the nodes: the series.
TO_SERIES = np.linalg.inv(chebyshev(NODES, ORDER + 1).T)
# The weight of node m at a time a before node j has the term TAYLOR[j, m, r] * a**r.
TAYLOR = taylor_terms()
DERIVATIVES = -TAYLOR[..., 1]
EXACT_RULE = gauss_rule(ORDER)
ABSCISSAE, WEIGHTS = gauss_rule(12)  # enough for two polynomials that each resolve their function
# From values at the nodes: the means from 0 to each node, which lie on a polynomial as well.
MEANS = WEIGHTS @ lagrange((NODES[:, None] * ABSCISSAE)[..., None] - NODES)
NODE_WEIGHTS = MEANS[-1]
