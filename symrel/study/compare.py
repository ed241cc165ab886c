"""`compare`: the cut-off points at which one model overtakes another.

Each model is evaluated on the search grids of all. The grid is refined wherever a model comes close
to the lead, and each change of the lead is then located as a root of the difference.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from symrel.algebra.floats import Floats
from symrel.display import Displayed
from symrel.errors import Error
from symrel.model.builder import Model
from symrel.model.measures import COMPLEMENTS
from symrel.solution import Solution
from symrel.study.cases import Setting, cases_of, naming, settings
from symrel.study.optimize.goal import Goal, check_goal, default_goal
from symrel.study.optimize.grid import Line
from symrel.study.optimize.line_search import neighbours, root
from symrel.study.optimize.minimum import NEAR_ONE
from symrel.study.optimize.objective import MOST_LISTED, Objective, Range
from symrel.study.optimize.search import Name
from symrel.text.arguments import check_measure_name, parameter_name, wrong_kind

_MOST_ROUNDS = 20
_HUGE = 1e300  # stands for infinity, so that differences are defined


@dataclass(frozen=True)
class Comparison(Displayed):
    """The result of `compare`.

    Attributes
    ----------
    cut_offs
        The values of the parameter at which the best model changes, in ascending order. For a
        whole-number parameter, the first value at which the new model is best.
    best
        The label of the best model before, between and after them.
    tied
        For each of those ranges, the other models that are as good throughout it.
    name, over, goal
        The measure, the parameter, and "min" or "max".
    within
        The range that was compared: as much of the one asked for as all the models are valid in,
        and for a policy's count as far as it was tried.
    """

    cut_offs: list[float]
    best: list[str]
    tied: list[list[str]]
    name: str
    over: str
    goal: Goal
    within: tuple[float, float]

    def ranges(self) -> list[tuple[float, float, list[str]]]:
        """The ends of each range, and the labels of all the models that are best in it."""
        ends = pairwise([self.within[0], *self.cut_offs, self.within[1]])
        found = zip(ends, self.best, self.tied, strict=True)
        return [(low, high, [*map(str, [best, *tied])]) for (low, high), best, tied in found]

    def __repr__(self) -> str:
        lines = (f"  from {a:.7g} to {b:.7g}: {' and '.join(best)}" for a, b, best in self.ranges())
        most = "least" if self.goal == "min" else "greatest"
        return "\n".join([f"The model with the {most} {self.name}, for {self.over}", *lines])


def compare(
    solutions: Mapping[str, Solution | Model],
    name: str,
    over: Name,
    within: Range | None = None,
    goal: Goal | None = None,
) -> Comparison:
    """Which of several models is best at each value of a parameter, and the cut-off points.

    Parameters
    ----------
    solutions
        Two or more solutions or models, by label. One that lacks the parameter is constant in it.
    name
        The measure, such as "profit".
    over
        The parameter to vary, or "t" for time.
    within
        The range: (low, high), or a `range` of whole numbers. By default, all positive values at
        which every model is valid.
    goal
        "min" or "max". By default it follows from the measure, as for `optimize`.

    Returns
    -------
    Comparison
        Its `cut_offs` and `best`. Among models that are equal to within the accuracy of the
        measure the leader keeps the lead, and at the start the first has it.

    Raises
    ------
    Error
        If no model has the parameter, another parameter lacks a value, or the models are nowhere
        all valid.

    Examples
    --------
    >>> import symrel as sr
    >>> single, pair = sr.Model(up=[0], down=[1]), sr.Model(up=[0, 1], down=[2])
    >>> single.transition(0, 1, 0.001)
    >>> pair.transition(0, 1, "lambda")
    >>> pair.transition(1, 2, "lambda")
    >>> sr.compare({"single": single, "pair": pair}, "mtsf", "lambda")
    The model with the greatest mtsf, for lambda
      from 0 to 0.002: pair
      from 0.002 to inf: single
    """
    if not isinstance(solutions, Mapping) or len(solutions) < 2:
        wanted = "two or more solutions by label, as {'A': a, 'B': b}"
        raise wrong_kind("solutions", wanted, solutions)
    check_measure_name(name)
    check_goal(goal)
    over, labels = parameter_name(over, "over"), list(solutions)
    cases = cases_of(solutions, name, None, "", [over])
    alternatives = []
    for case, setting in zip(cases, settings(cases, [over]), strict=True):
        with naming(case.label):
            alternatives.append(_Alternative(setting, name, within))
    goals = {goal or default_goal(model.objective.solution, name) for model in alternatives}
    if len(goals) > 1:
        raise Error(
            f"The models disagree on whether more {name} is better. Give goal='min' or 'max'."
        )
    envelope = _LowerEnvelope(alternatives, goal := goals.pop())
    pieces, cut_offs = envelope.resolve()
    best = [[labels[i] for i in piece.models] for piece in pieces]
    tied = [others for _, *others in best]
    return Comparison(cut_offs, [x[0] for x in best], tied, name, over, goal, envelope.extent())


class _Alternative:
    """One model's measure along the parameter, on a scale that keeps its order and its digits."""

    def __init__(self, setting: Setting, name: str, within: Range | None) -> None:
        ranges = dict.fromkeys(setting.varying, within)
        self.objective = Objective(setting.subject, name, ranges)
        complement = COMPLEMENTS.get(name)
        self.complement = Objective(setting.subject, complement, ranges) if complement else None
        self.line = Line(self.objective, {}) if ranges else None
        if line := self.line:
            line.scan()
            while line.points[-1] < MOST_LISTED and not line.has_converged() and line.extend():
                pass  # on to larger counts of a policy
        else:
            self.constant = self._scaled(self.objective.measure({}).ravel(), np.zeros(1))

    def __call__(self, points: Floats) -> Floats:
        if self.line is None:
            return np.repeat(self.constant, len(points))
        return self._scaled(self.line.at(points), points)

    def _scaled(self, values: Floats, points: Floats) -> Floats:
        """A probability is compared by its odds, since near 1 only its complement has digits."""
        if self.complement:
            rest, near = 1 - values, values > NEAR_ONE
            if near.any():
                rest[near] = self.complement(dict.fromkeys(self.complement.symbols, points[near]))
            values = values / rest.clip(min=1 / _HUGE)
        return values.clip(-_HUGE, _HUGE)


class _Piece(NamedTuple):
    start: int  # the index of its first point
    models: NDArray[np.intp]  # those that are best at all of its points


class _LowerEnvelope:
    """The `losses` of each model at the `points` where all are valid. The least loss is best."""

    def __init__(self, alternatives: list[_Alternative], goal: Goal) -> None:
        self.alternatives, self.sign = alternatives, 1 if goal == "min" else -1
        self.lines = [model.line for model in alternatives if model.line]
        self.line = max(self.lines, key=lambda line: (line.axis.whole, -line.budget.zoom))
        self.rtol = max(model.objective.rtol for model in alternatives)
        self.points, self.losses = np.empty(0), np.empty((len(alternatives), 0))
        self.add(np.concatenate([line.points for line in self.lines]))
        if not len(self.points):
            raise Error(f"The models are not all valid at any one value of {self.line.axis.name}.")

    def add(self, points: Floats) -> None:
        new = np.setdiff1d(np.round(points) if self.line.axis.whole else points, self.points)
        losses = self.sign * np.array([model(new) for model in self.alternatives])
        valid = ~np.isnan(losses).any(0)
        self.points, order = np.unique(np.r_[self.points, new[valid]], return_index=True)
        self.losses = np.c_[self.losses, losses[:, valid]][:, order]

    def resolve(self) -> tuple[list[_Piece], list[float]]:
        """The pieces in order, and the cut-off points between them."""
        for _ in range(_MOST_ROUNDS):
            if not (points := self._near_misses()):
                break
            self.add(np.concatenate(points))
        pieces, cut_offs = self._pieces(), list[float]()
        while len(cut_offs) < len(pieces) - 1:  # a third model may be best where two cross
            cut_offs = [self._cut_off(old, new) for old, new in pairwise(pieces)]
            self.add(np.array(cut_offs, float))
            pieces = self._pieces()
        return pieces, cut_offs

    def extent(self) -> tuple[float, float]:
        low, high = self.points[[0, -1]]
        low = self.line.axis.low if low < self.line.axis.high and self.line.is_extreme(low) else low
        unbounded = all(line.is_open() for line in self.lines)
        complete = all(line.has_converged() or not line.axis.counts_stages for line in self.lines)
        return float(low), np.inf if unbounded and complete else float(high)

    def _margins(self) -> Floats:
        """How far each model is behind the best: 0 if that is within the error of the measure."""
        least = self.losses.min(0)
        before, after = neighbours(least)[:2]
        # A profit that passes through zero has the rounding error of the values around it.
        around = np.minimum(abs(before), abs(after)) * (np.sign(before) != np.sign(after))
        margins, error = self.losses - least, self.rtol * np.maximum(abs(least), around)
        return np.where(margins > error + 1 / _HUGE, margins, 0)

    def _near_misses(self) -> list[Floats]:
        """New points beside each local minimum of a margin that might hide a lead."""
        margins, points, line = self._margins(), self.points, self.line
        around = neighbours(margins)
        close = (margins > 0) & (margins < around[:2].min(0)) & (1.5 * margins < around.max(0))
        starts = {i + side for i in np.nonzero(close.any(0))[0] for side in (-1, 0)}
        gaps = (points[i : i + 2] for i in starts)
        return [line.between(a, b, line.budget.zoom) for a, b in gaps if not line.adjacent(a, b)]

    def _pieces(self) -> list[_Piece]:
        """The fewest runs of points in each of which some model is best throughout."""
        best, pieces, start = self._margins() == 0, [], 0
        while start < len(self.points):
            unbeaten = np.logical_and.accumulate(best[:, start:], 1).sum(1)
            pieces.append(_Piece(start, np.flatnonzero(unbeaten == unbeaten.max())))
            start += unbeaten.max()
        return pieces

    def _cut_off(self, old: _Piece, new: _Piece) -> float:
        pair = [old.models[0], new.models[0]]
        ends = [np.flatnonzero(self._margins()[pair[1], : new.start])[-1], new.start]

        def gap(point: float) -> float:
            first, second = (self.alternatives[i](np.array([point]))[0] for i in pair)
            return float(first - second)

        low, high = self.points[ends]
        if (found := root(self.line, gap, (low, high), (gap(low), gap(high)))) is None:
            raise Error(
                f"The best model changes between {self.line.axis.name} = {low:.6g} and {high:.6g}, "
                "where a measure is undefined or infinite. Compare each side of that by itself."
            )
        return int(found) if self.line.axis.whole else found
