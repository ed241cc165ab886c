"""Minimisation in several parameters: multistart coordinate descent, with simplex steps.

J. A. Nelder and R. Mead (1965), A simplex method for function minimization, The Computer Journal 7.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from symrel.algebra.floats import Floats
from symrel.errors import Error
from symrel.study.optimize.characteristic_scales import thinned
from symrel.study.optimize.grid import BUDGETS, Line, grid
from symrel.study.optimize.line_search import Minimum, global_minimum
from symrel.study.optimize.objective import Axis, Objective, Point

_POINTS = (10_000, 1_200, 150, 60)  # of the coarse scan, by the cost class of one evaluation
_STARTS = (4, 2, 1, 1)
_COUNTS = (256, 32, 12, 12)  # of a policy, in the coarse scan
_MOST_ROUNDS = 25
_FINAL, _TRIAL = 1e-8, 1e-5  # the size of the last simplex; a trial count needs only its loss
_FAR = 1e8  # at this factor beyond all of the model's scales, a parameter has diverged


class Multistart:
    """Alternates a global search along each parameter with a local search in all of them."""

    def __init__(self, objective: Objective, sign: int) -> None:
        self.objective, self.sign, self.effort = objective, sign, objective.measure.effort
        self.axes = sorted(objective.axes, key=lambda axis: axis.counts_stages)
        self.knots = {axis.name: objective.knots(axis, {}) for axis in self.axes}
        self.most_stages = 32 * _COUNTS[self.effort]  # of a policy, since each takes time
        self._lines: dict[tuple[object, ...], Minimum] = {}

    def minimum(self) -> dict[str, Minimum]:
        """Where each parameter is best, given the others. The last one has the final loss."""
        point = min(map(self._descend, self._starts()), key=self._loss)
        found = {}
        for axis in self.axes:
            best = self._along(axis, point)
            far = _FAR * self.knots[axis.name].scales[-1]
            if axis.high == math.inf and best.at > far and self._diverges(point):
                best = best._replace(place="infinite", converged=False)
            found[axis.name], point = best, self._shifted(point, axis, best)
        return found

    def _starts(self) -> Iterator[Point]:
        """The lowest local minima of a coarse grid."""
        from scipy.ndimage import minimum_filter

        *outer, last = self.axes
        size = _POINTS[self.effort]
        total, dim = (size / 30, len(outer)) if last.counts_stages else (size, len(self.axes))
        grids = [self._grid(axis, max(round(total ** (1 / dim)), 3)) for axis in self.axes]
        names = [axis.name for axis in self.axes]
        if last.counts_stages:
            rows = (dict(zip(names, row, strict=False)) for row in itertools.product(*grids[:-1]))
            values = [self.objective(row | {last.name: grids[-1]}, outwards=True) for row in rows]
        else:
            mesh = (column.ravel() for column in np.meshgrid(*grids, indexing="ij"))
            values = [self.objective(dict(zip(names, mesh, strict=True)))]
        losses = self.sign * np.concatenate(values).reshape([len(each) for each in grids])
        losses[~np.isfinite(losses)] = math.inf
        if losses.min() == math.inf:
            reason = self.objective.reason
            raise Error(f"No point was found at which the model is valid. Give ranges. {reason}")
        minima = np.argwhere((losses == minimum_filter(losses, 3)) & (losses < math.inf))
        # A plateau is one minimum, however many points it has.
        levels = [float(f"{losses[*index]:.9g}") for index in minima]
        _, order = np.unique(levels, return_index=True)
        for index in minima[order[: _STARTS[self.effort]]]:
            yield {name: float(each[i]) for name, each, i in zip(names, grids, index, strict=True)}

    def _grid(self, axis: Axis, size: int) -> Floats:
        if not axis.listed and not axis.counts_stages:
            return thinned(grid(axis, self.knots[axis.name], BUDGETS[1]), size)
        most = _COUNTS[self.effort] if axis.counts_stages else size
        return thinned(np.array(axis.integers(most), float), most)

    def _descend(self, point: Point) -> Point:
        for _ in range(_MOST_ROUNDS):
            before = self._loss(point)
            for axis in self.axes:
                shifted = self._shifted(point, axis, self._along(axis, point))
                point = min(shifted, point, key=self._loss)
            point = self._simplex_search(point)
            for axis in (axis for axis in self.axes if axis.whole):
                point = self._integer_search(axis, point)
            if not self._beats(self._loss(point), before) or self._diverges(point):
                return point
        raise Error(
            f"The search does not converge; it has reached {dict(point)}. Narrow the ranges."
        )

    def _along(self, axis: Axis, point: Point) -> Minimum:
        others = {name: value for name, value in point.items() if name != axis.name}
        key = (axis.name, *others.values())
        if key not in self._lines:
            line = Line(self.objective, others)
            line.add([point[axis.name]])
            line.scan(stages=8 * _COUNTS[self.effort])
            self._lines[key] = global_minimum(line, self.sign)
        return self._lines[key]

    def _shifted(self, point: Point, axis: Axis, best: Minimum) -> Point:
        if best.place == "anywhere":
            return point
        endless = axis.counts_stages and best.place == "infinite"
        at = min(best.at, self.most_stages) if endless else best.at
        return {**point, axis.name: float(at)}

    def _simplex_search(self, point: Point, tolerance: float = _FINAL) -> Point:
        """A Nelder-Mead search in the logarithms of the continuous parameters."""
        from scipy.optimize import fmin

        free = [a for a in self.axes if not a.whole and point[a.name] > a.low]
        start = self._loss(point)
        if not free or not math.isfinite(start) or (len(free) == 1 and tolerance == _FINAL):
            return point

        def shifted(steps: Floats) -> Point:
            return {**point} | {
                a.name: min(a.low + (point[a.name] - a.low) * math.exp(step), a.high)
                for a, step in zip(free, np.clip(steps, -40, 40), strict=True)
            }

        def loss_at(steps: Floats) -> np.float64:
            return np.float64(self._loss(shifted(steps)))

        simplex: Floats = np.vstack([np.zeros(len(free)), -0.05 * np.eye(len(free))])
        with np.errstate(all="ignore"):
            best, loss, *_ = fmin(
                loss_at,
                simplex[0],
                xtol=tolerance,
                ftol=math.inf,
                full_output=True,
                disp=False,
                initial_simplex=simplex,
            )
        return shifted(best) if loss < start else point

    def _integer_search(self, axis: Axis, point: Point) -> Point:
        """Try nearby values of an integer parameter, with the others optimised again for each."""
        if self._along(axis, point).place == "infinite":
            return point
        unit = axis.listed.step if axis.listed else 1
        for direction in (unit, -unit):
            stride = 1
            while stride and axis.low <= (at := point[axis.name] + direction * stride) <= axis.high:
                trial = self._simplex_search({**point, axis.name: at}, _TRIAL)
                for other in self.axes:
                    if other.whole and other != axis and self._loss(trial) < math.inf:
                        trial = self._shifted(trial, other, self._along(other, trial))
                if not self._beats(self._loss(trial), self._loss(point)):
                    stride //= 4
                elif at > self.most_stages and axis.counts_stages:
                    return trial
                else:
                    point, stride = trial, 2 * stride
        return point

    def _diverges(self, point: Point) -> bool:
        """Whether several parameters diverge together, which no search along one detects."""
        far = (point[n] > _FAR * knots.scales[-1] for n, knots in self.knots.items())
        return sum(far) > 1

    def _beats(self, loss: float, other: float) -> bool:
        return loss < other and not math.isclose(loss, other, rel_tol=self.objective.rtol)

    def _loss(self, point: Point) -> float:
        value = float(self.objective(point)[0])
        return self.sign * value if math.isfinite(value) else math.inf
