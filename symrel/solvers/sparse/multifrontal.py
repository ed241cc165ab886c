"""Expected sojourn times in a large Markov chain, by multifrontal GTH elimination in floats.

The multifrontal method is that of Duff and Reid (1983), "The multifrontal solution of indefinite
sparse symmetric linear equations", ACM Transactions on Mathematical Software. After a minimum
degree ordering, nodes with the same neighbours are eliminated together on a dense frontal matrix,
with the pivots of `algebra/gth.py`. A front that would underflow is redone in `Wide` numbers.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from symrel.errors import OutOfReach
from symrel.model.arcs import Indices, Mask
from symrel.runtime.core.arithmetic import Array, Wide
from symrel.text.progress import progress

Block = Array | Wide

MAX_FRONT = 8_000  # nodes; its matrix then takes 0.5 GB
_SMALL_FRONT = 80  # up to here, zeros in a front cost less than another front does
_MAX_PADDING = 1.2  # a merged front may be this much wider than its nodes need
_PANEL = 64  # pivots between two products of matrices
_DOUBLE_EXPONENT = 900  # up to here, a double holds a rate with room for sums
_TINY = 1e-280  # beside this, all that can underflow is below rounding


class Flows(NamedTuple):
    """Rates between numbered nodes. None leads from a node to itself."""

    sources: Indices
    targets: Indices
    rates: Wide

    def where(self, chosen: Mask) -> "Flows":
        if chosen.all():
            return self
        return Flows(self.sources[chosen], self.targets[chosen], self.rates[chosen])


class _Front(NamedTuple):
    nodes: Indices  # ascending: those to eliminate, then their neighbours, and last the outside
    pivots: int  # how many are eliminated


def sojourns(flows: Flows, size: int) -> Wide:
    """The x with x[j] * (rate out of j) = Σ x[i] * rate(i, j), for each j below `size`.

    The node `size` is the outside, whose x is 1. Every node must have a path to it.

    >>> flows = Flows(np.array([2, 0, 1, 1]), np.array([0, 1, 0, 2]), Wide([1.0, 2.0, 3.0, 1.0]))
    >>> np.asarray(sojourns(flows, 2)).tolist()
    [2.0, 1.0, 1.0]
    """
    place = np.append(_order(flows, size), size)
    pairs = place[flows.sources] * (size + 1) + place[flows.targets]
    pairs, merged = np.unique(pairs, return_inverse=True)
    sources, targets = np.divmod(pairs, size + 1)
    rates = _narrowed(sums(flows.rates, merged, len(pairs)))
    fronts = list(_fronts(sources, targets, size))
    front_of = np.full(size + 1, len(fronts))
    for number, front in enumerate(fronts):
        front_of[front.nodes[: front.pivots]] = number
    owners = front_of[np.minimum(sources, targets)]
    arcs_of = np.split(np.argsort(owners), np.cumsum(np.bincount(owners, minlength=len(fronts))))

    updates: dict[int, list[tuple[Indices, Block]]] = defaultdict(list)
    columns: list[Block] = []
    with progress("Eliminating", "fronts", len(fronts)) as report:
        for number, ((nodes, pivots), arcs) in enumerate(zip(fronts, arcs_of, strict=False)):
            parts = [(sources[arcs], targets[arcs], rates[arcs])]
            parts += [(among[:, None], among, block) for among, block in updates.pop(number, ())]
            matrix = _eliminated(_assembled(nodes, parts), pivots)
            columns.append(_narrowed(matrix[:, :pivots]))
            update = nodes[pivots:], _narrowed(matrix[pivots:, pivots:])
            updates[front_of[nodes[pivots]]].append(update)
            report(number)

    times = Wide(np.ones(size + 1))
    for (nodes, pivots), column in zip(reversed(fronts), reversed(columns), strict=True):
        times[nodes[:pivots]] = _back_substituted(column, times[nodes[pivots:]])
    return times[place]


def sums(values: Wide, groups: Indices, count: int) -> Wide:
    """The sum of the values in each of `count` numbered groups."""
    top = Wide(np.zeros(count)).exponent
    np.maximum.at(top, groups, values.exponent)
    with np.errstate(under="ignore"):
        return Wide(np.add(*split_sums(values.scaled(top[groups]), groups, count)), top)


def split_sums(values: Array, groups: Indices, count: int) -> tuple[Array, Array]:
    """Each group's sum to twice the precision, as an exact leading part and a small rest.

    The splitting is that of Rump, Ogita and Oishi (2008), "Accurate floating-point summation".
    """
    shift = 4 * np.bincount(groups, abs(values), count)[groups]
    leading = (values + shift) - shift
    return totals(groups, leading, count), totals(groups, values - leading, count)


def totals(groups: Indices, values: Array, count: int) -> Array:
    """The plain sums."""
    return np.bincount(groups, values, count).astype(float, copy=False)


def _order(flows: Flows, size: int) -> Indices:
    """Each node's place in the order of minimum degree, which scipy has only within SuperLU."""
    from scipy import sparse
    from scipy.sparse.linalg import spilu

    inner = flows.where((flows.sources < size) & (flows.targets < size))
    if not len(inner.sources):
        return np.arange(size)
    ones = np.ones(len(inner.sources))
    pattern = sparse.csc_array((ones, (inner.sources, inner.targets)), (size, size))
    dominant = (pattern + len(ones) * 2.0 * sparse.eye_array(size)).tocsc()
    options = {"SymmetricMode": True}
    factors = spilu(dominant, 1, 1, permc_spec="MMD_AT_PLUS_A", options=options)
    return factors.perm_c.astype(np.intp)


def _fronts(sources: Indices, targets: Indices, size: int) -> Iterator[_Front]:
    """Children first. A node's front takes in a child's while that leaves it mostly full."""
    later: list[set[int]] = [{size} for _ in range(size + 1)]
    ends = np.minimum(sources, targets).tolist(), np.maximum(sources, targets).tolist()
    for first, second in zip(*ends, strict=True):
        later[first].add(second)
    groups = {node: [node] for node in range(size)}
    needed = [0] * size  # the widest that any node of a group would be alone
    children: dict[int, list[int]] = defaultdict(list)
    for node in range(size):
        neighbours, below = later[node], children.pop(node, [])
        for child in below:
            neighbours |= later[child]
        neighbours.discard(node)
        needed[node] = len(neighbours) + 1
        if needed[node] > MAX_FRONT:
            raise OutOfReach(
                "The graph is too densely connected: elimination needs a dense matrix of over "
                f"{MAX_FRONT:,} states. Lump equivalent states, or use sr.simulate."
            )
        for child in sorted(below, key=lambda child: -len(later[child])):
            need = max(needed[node], needed[child])
            width = len(groups[child]) + len(groups[node]) + len(neighbours)
            if width <= max(_SMALL_FRONT, _MAX_PADDING * need):
                groups[node] += groups.pop(child)
                needed[node] = need
                later[child].clear()
        children[min(neighbours)].append(node)
    for top, group in groups.items():
        yield _Front(np.array(sorted([*group, *later[top]])), len(group))


def _narrowed(block: Block) -> Block:
    """A copy, in doubles if they can hold it."""
    if not isinstance(block, Wide):
        return block.copy()
    far = (abs(block.exponent) > _DOUBLE_EXPONENT) & (block.fraction != 0)
    return block if far.any() else block.scaled(0)


def _assembled(nodes: Indices, parts: list[tuple[Indices, Indices, Block]]) -> Block:
    matrix: Block = np.zeros((len(nodes), len(nodes)))
    if any(isinstance(block, Wide) for _, _, block in parts):
        matrix = Wide.of(matrix)
    with np.errstate(under="ignore"):
        for rows, columns, block in parts:
            places = nodes.searchsorted(rows), nodes.searchsorted(columns)
            if isinstance(matrix, Wide):
                matrix[places] = matrix[places] + Wide.of(block)
            else:
                matrix[places] += block
    return matrix


def _eliminated(matrix: Block, pivots: int) -> Block:
    """A pivot has its exit rate on the diagonal, inflows below and probabilities to the right."""
    if not isinstance(matrix, Wide):
        try:
            with np.errstate(all="raise"):
                return _in_doubles(matrix.copy(), pivots)
        except FloatingPointError:
            matrix = Wide(matrix)
    with np.errstate(under="ignore"):
        for k in range(pivots):
            rest = slice(k + 1, None)
            row = matrix[k, rest]
            matrix[k, k] = leaving = _total(row)
            matrix[rest, rest] += matrix[rest, k, None] * (row / leaving)
    return matrix


def _in_doubles(matrix: Array, pivots: int) -> Array:
    """Crout's order within a panel, so that nearly all the work is one product of matrices."""
    for first in range(0, pivots, _PANEL):
        end = min(first + _PANEL, pivots)
        for k in range(first, end):
            row, column = matrix[k, k + 1 :], matrix[k + 1 :, k]
            row += matrix[k, first:k] @ matrix[first:k, k + 1 :]
            column += matrix[k + 1 :, first:k] @ matrix[first:k, k]
            matrix[k, k] = leaving = row.sum()
            row /= leaving
        # BLAS need not report an underflow, so look at the least factors that it has met.
        rates = _least(np.tril(matrix[first:, first:end]), axis=0)
        probabilities = _least(np.triu(matrix[first:end, first:], 1), axis=1)
        if (rates * probabilities).min() < _TINY:
            raise FloatingPointError
        matrix[end:, end:] += matrix[end:, first:end] @ matrix[first:end, end:]
    return matrix


def _least(values: Array, axis: int) -> Array:
    return values.min(axis, where=values > 0, initial=1)


def _back_substituted(columns: Block, known: Wide) -> Wide:
    """The times in a front's pivots, from those in its other nodes."""
    from scipy.linalg import solve_triangular

    if not isinstance(columns, Wide):
        pivots, scale = columns.shape[1], known.exponent.max()
        leaving, system = columns.diagonal(), -columns[:pivots]  # so that solving only adds
        np.fill_diagonal(system, leaving)
        with np.errstate(all="ignore"):
            inflow = known.scaled(scale) @ columns[pivots:]
            found = solve_triangular(system, inflow, trans=1, lower=True, check_finite=False)
            least = min(found.min(), (found * leaving).min() / max(1, columns.max()))
        if least > _TINY and np.isfinite(found).all():
            return Wide(found, scale)
        columns = Wide(columns)
    size, pivots = columns.fraction.shape
    times = Wide(np.zeros(size))
    times[pivots:] = known
    with np.errstate(under="ignore"):
        for k in reversed(range(pivots)):
            times[k] = _total(times[k + 1 :] * columns[k + 1 :, k]) / columns[k, k]
    return times[:pivots]


def _total(values: Wide) -> Wide:
    top = values.exponent.max()
    return Wide(values.scaled(top).sum(), top)
