"""Grid search: a measure along one parameter, on a log grid around its characteristic scales."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from symrel.algebra.floats import Floats
from symrel.errors import Error
from symrel.study.optimize.characteristic_scales import Knots, thinned
from symrel.study.optimize.objective import MOST_LISTED, Axis, Objective, Point

SIDE_OFFSET = 1e-13  # the relative distance from a breakpoint at which each side is evaluated
ROUNDING = 1e-14  # values that are relatively closer than this are equal
_ATOMS_AT_ONCE = 48
_CONVERGED = 1e-9  # a smaller relative change, as the parameter doubles, means the limit is reached
_EDGE_SPAN = [1e-6, 1e6]  # further beyond the scales, an edge is not worth locating
_FAR = 1e3  # this factor beyond every scale is as good as infinite, and its inverse as 0


class Budget(NamedTuple):
    """The resolution of a grid."""

    per_decade: float
    most: int  # points of the plain grid, and also of the quantiles
    margin: int  # decades beyond the model's scales that the plain grid covers
    tail: tuple[float, ...]  # further decades, with one point at each
    zoom: int  # points inserted between two others in one refinement
    halvings: int  # bisections to find an edge of the domain
    stages: tuple[int, int]  # the counts of a policy that are tried at first, and at most


# By the cost class of one evaluation: arithmetic, quadrature, small matrices, and the rest.
BUDGETS = [
    Budget(20, 1500, 4, (*np.arange(0.25, 12, 0.25), *range(12, 61, 2)), 15, 50, (2**17, 2**22)),
    Budget(8, 200, 2, (0.3, 0.6, 1, 1.5, 2, 3, 4, 6, 8, 11, 15, 20, 26, 33), 7, 40, (256, 2**14)),
    Budget(4, 80, 1, (0.5, 1, 2, 3, 5, 7, 11, 16, 22), 2, 20, (32, 512)),
    Budget(1.5, 30, 1, (1, 2, 4, 7, 11, 16, 22), 1, 6, (32, 512)),
]


class Line:
    """An objective along the one axis that is not among the `others`.

    It keeps the evaluated `points` in order, and their `values`: NaN outside the model's domain.
    """

    def __init__(self, objective: Objective, others: Point) -> None:
        self.objective, self.others = objective, others
        (self.axis,) = (axis for axis in objective.axes if axis.name not in others)
        self.budget = BUDGETS[objective.effort(others)]
        self.knots = objective.knots(self.axis, others)
        self.points: Floats = np.empty(0)
        self.values: Floats = np.empty(0)

    def __call__(self, points: ArrayLike, *, outwards: bool = False) -> Floats:
        outwards |= self.axis.counts_stages  # a larger count keeps an invalid stage
        return self.objective({**self.others, self.axis.name: points}, outwards=outwards)

    def add(self, points: ArrayLike, *, outwards: bool = False) -> None:
        new = np.asarray(points, float)
        new = np.round(new) if self.axis.whole else new
        new = new[(self.axis.low <= new) & (new <= self.axis.high) & ~np.isin(new, self.points)]
        new = new[np.sort(np.unique(new, return_index=True)[1])] if outwards else np.unique(new)
        values = np.r_[self.values, self(new, outwards=outwards) if len(new) else []]
        self.points, order = np.unique(np.r_[self.points, new], return_index=True)
        self.values = values[order]

    def at(self, points: Floats) -> Floats:
        """The values at some points, which are added if they are new."""
        self.add(points)
        places = np.searchsorted(self.points, points).clip(max=len(self.points) - 1)
        return np.where(self.points[places] == points, self.values[places], np.nan)

    def scan(self, stages: int = MOST_LISTED) -> None:
        """Evaluate the grid over the whole range, or a policy's counts up to `stages`."""
        axis, budget = self.axis, self.budget
        if axis.listed or axis.counts_stages:
            more = min(stages, budget.stages[0]) if axis.high == math.inf else MOST_LISTED
            self.add(axis.listed or np.arange(axis.low, axis.integers(more).stop))
            while axis.high < math.inf and self.extend():
                pass
        else:
            self.add(grid(axis, self.knots, budget))
            (least, most), tail = _extent(axis, self.knots, budget), 10 ** np.array(budget.tail)
            for sign in (1, -1):
                self.add(sign * most * tail, outwards=True)
                if self.objective.time is None:  # nothing happens before the shortest duration
                    self.add(sign * least / tail, outwards=True)
        self.find_edges()

    def extend(self) -> bool:
        """Add larger counts of a policy, and return whether there were valid ones left."""
        axis, last = self.axis, self.points[-1]
        most = self.budget.stages[1] if axis.high == math.inf else axis.high
        if axis.listed or not axis.counts_stages or last >= most or np.isnan(self.values[-1]):
            return False
        until = min(8 * last, most)
        self.add(np.linspace(last, until, min(int(until - last), MOST_LISTED) + 1))
        self.find_edges()
        return True

    def find_edges(self) -> None:
        """Locate the edges of the model's domain by bisection."""
        valid, span = ~np.isnan(self.values), self.knots.scales[[0, -1]] * _EDGE_SPAN
        least, most = (0, math.inf) if self.axis.counts_stages else span
        if not valid.any():
            raise Error(self.objective.reason or "The model is invalid throughout the range.")
        brackets = [
            self.points[[i, i + 1] if valid[i] else [i + 1, i]]
            for i in np.nonzero(valid[:-1] != valid[1:])[0]
        ]
        for inside, outside in brackets:
            if self.axis.counts_stages and self.allows(outside):
                continue
            for _ in range(self.budget.halvings if least < abs(inside) < most else 0):
                if self.adjacent(inside, outside):
                    break
                middle = self.between(inside, outside, 1)
                fails = np.isnan(self.at(middle)[0])
                inside, outside = (inside, middle[0]) if fails else (middle[0], outside)

    def add_atoms(self, around: NDArray[np.intp]) -> bool:
        """Add both sides of the atoms near these indices, and return whether any was new."""
        atoms = self.knots.atoms
        atoms = atoms[~np.isin(atoms * (1 - SIDE_OFFSET), self.points)]
        after, count = np.searchsorted(self.points, atoms), len(self.points)
        near = thinned(atoms[np.isin(after, around[:, None] + [-1, 0, 1, 2])], _ATOMS_AT_ONCE)
        self.add(np.outer(near, [1 - SIDE_OFFSET, 1 + SIDE_OFFSET]).ravel())
        return len(self.points) > count

    def adjacent(self, x: float, y: float) -> bool:
        """Whether two points are too close for another to lie between them."""
        resolution = max(4 * SIDE_OFFSET * abs(x), self.axis.whole)
        return bool(self.axis.listed or abs(x - y) <= resolution)

    def between(self, x: float, y: float, count: int) -> Floats:
        spaced = np.geomspace if x * y > 0 else np.linspace
        points = spaced(x, y, count + 2)[1:-1]
        return points.round().clip(min(x, y) + 1, max(x, y) - 1) if self.axis.whole else points

    def breakpoint_at(self, point: float) -> float | None:
        breakpoints = np.r_[self.knots.breakpoints, self.knots.atoms]
        near = breakpoints[abs(breakpoints - point) <= 4 * SIDE_OFFSET * abs(point)]
        return float(near[0]) if len(near) and not self.axis.whole else None

    def has_converged(self) -> bool:
        """Whether the last finite value is the limit."""
        points, values = (a[np.isfinite(self.values)] for a in (self.points, self.values))
        if len(points) < 2:
            return False
        before = values[max(int(np.searchsorted(points, points[-1] / 2, "right")) - 1, 0)]
        return math.isclose(before, values[-1], rel_tol=_CONVERGED)

    def is_open(self) -> bool:
        """Whether the domain is unbounded above, as far as floats can tell."""
        if self.axis.high < math.inf:
            return False
        last = np.nonzero(~np.isnan(self.values))[0][-1]
        if last == len(self.points) - 1:
            return True
        far = self.points[last] > _FAR * (self.axis.counts_stages or self.knots.scales[-1])
        return self.allows(self.points[last + 1]) and (far or self.has_converged())

    def is_extreme(self, point: float) -> bool:
        """Whether a point is at an end of the range, or negligibly far from 0."""
        tiny = self.axis.low == 0 and point < self.knots.scales[0] / _FAR
        return tiny or point in (self.axis.low, self.axis.high)

    def allows(self, point: float) -> bool:
        return self.objective.allows({**self.others, self.axis.name: point})


def grid(axis: Axis, knots: Knots, budget: Budget) -> Floats:
    """The ends of the range, a log grid over the model's scales, and the knots."""
    least, most = _extent(axis, knots, budget)
    count = min(budget.most, round(budget.per_decade * math.log10(most / least)) + 1)
    plain = np.geomspace(least, most, count)
    even = np.linspace(axis.low, axis.high, budget.most // 3) if axis.high < math.inf else plain[:0]
    small = axis.low + np.arange(budget.most // 3 if axis.whole else 1)
    return with_knots(np.r_[plain, -plain, 0, even, small], axis, knots, budget)


def with_knots(points: Floats, axis: Axis, knots: Knots, budget: Budget) -> Floats:
    """The points and knots that lie in the range, with both sides of each breakpoint."""

    def inside(found: Floats) -> Floats:
        return np.unique(found[(axis.low <= found) & (found <= axis.high)])

    breakpoints = knots.breakpoints
    points = np.r_[points, thinned(inside(knots.quantiles), budget.most)]
    if axis.whole:
        return inside(np.r_[points, breakpoints - 1, breakpoints, breakpoints + 1].round())
    # A tie of two fixed times may be undefined, so a breakpoint itself is evaluated only on demand.
    on_breakpoint = np.isclose(points[:, None], breakpoints, rtol=2 * SIDE_OFFSET, atol=0).any(1)
    points = points[~on_breakpoint | np.isin(points, [axis.low, axis.high])]
    return inside(np.r_[points, breakpoints * (1 - SIDE_OFFSET), breakpoints * (1 + SIDE_OFFSET)])


def _extent(axis: Axis, knots: Knots, budget: Budget) -> tuple[float, float]:
    """The least and the greatest magnitude in the log grid."""
    top = max(abs(axis.low), abs(axis.high)) or 1
    least = max(min(knots.scales[0], top) / 10**budget.margin, axis.low)
    return least, min(max(knots.scales[-1], least) * 10**budget.margin, top)
