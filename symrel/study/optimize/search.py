"""`optimize` and `threshold`: the optimum of a measure, and where it crosses a level."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Literal, TypeVar, overload

import numpy as np
from sympy import Symbol

from symrel.display import Displayed
from symrel.errors import Error, suggest
from symrel.model.builder import Model
from symrel.solution import Solution
from symrel.study.cases import Subject, one_or_more
from symrel.study.optimize.goal import Goal, check_goal
from symrel.study.optimize.grid import ROUNDING, Line, with_knots
from symrel.study.optimize.line_search import Minimum, refine_minima, root
from symrel.study.optimize.minimum import ModelOptimum, optimum_of
from symrel.study.optimize.objective import Objective, Point, Range
from symrel.text.arguments import finite_number, parameter_name
from symrel.text.names import canonical_name

__all__ = ["Curve", "Optimum", "Range", "optimize", "threshold"]

Name = str | Symbol
Ranges = Sequence[Range | None] | Mapping[str, Range | None]
At = TypeVar("At", float, tuple[float, ...])
_MOST_VARIABLES = 6
_NOT_ATTAINED = {"infinite": math.inf, "anywhere": math.nan}  # what `Optimum.at` has in these cases
_STEP = 1e-6  # a larger last gap in a whole-number parameter is a jump onto the level, not a limit


@dataclass(frozen=True)
class Optimum(Displayed, Generic[At]):
    """The result of `optimize`.

    Attributes
    ----------
    at
        The optimal value of the parameter, or a tuple for several. It is infinite if the measure
        keeps improving, and nan if it is equally good at both ends of the range.
    value
        The measure there, or its limit.
    where
        "inside" the range, at its "edge", or "none" if there is no finite optimum.
    words
        The result as a sentence.
    name, over
        The measure, and the parameters that were varied.
    """

    at: At
    value: float
    where: Literal["inside", "edge", "none"]
    words: str
    name: str = field(default="", compare=False)
    over: tuple[str, ...] = field(default=(), compare=False)

    def __repr__(self) -> str:
        return self.words


class Curve:
    """A measure against one parameter, on `count` evenly spaced points or the search grid."""

    def __init__(
        self,
        subject: Solution | Model,
        name: str,
        over: Name,
        within: Range | None,
        count: int = 0,
        others: Point | None = None,
    ) -> None:
        line = _line(subject, name, over, within, others or {})
        axis = line.axis
        if count and not axis.listed and not axis.counts_stages:
            count = count // 2 + 1 if line.objective.measure.effort == 3 else count
            even = np.linspace(axis.low, axis.high, 10 * count if axis.whole else count)
            line.add(with_knots(even, axis, line.knots, line.budget))
            line.find_edges()
        else:
            line.scan()
        kept = ~np.isnan(line.values)
        self.integer = axis.whole
        self.points, self.values = line.points[kept], line.values[kept]


@overload
def optimize(
    solution: Subject,
    name: str,
    over: Name,
    within: Range | None = None,
    *,
    goal: Goal | None = None,
) -> Optimum[float]: ...
@overload
def optimize(
    solution: Subject,
    name: str,
    over: list[Name] | tuple[Name, ...],
    within: Ranges | None = None,
    *,
    goal: Goal | None = None,
) -> Optimum[tuple[float, ...]]: ...
def optimize(
    solution: Subject,
    name: str,
    over: Name | list[Name] | tuple[Name, ...],
    within: Range | Ranges | None = None,
    *,
    goal: Goal | None = None,
) -> Optimum[float] | Optimum[tuple[float, ...]]:
    """The global optimum of a measure over one parameter or several.

    Parameters
    ----------
    solution
        A solution from `solve`, or a model with the values that it carries. Or a function that
        builds either from whole numbers: `over` then names its keyword parameters, each with a
        finite range, and every combination of them is tried.
    name
        The measure, such as "profit".
    over
        The parameter to vary, or a list of up to six.
    within
        The range: (low, high), or a `range` of whole numbers. By default, all positive values at
        which the model is valid. For a list, a range or None for each, or ranges by name.
    goal
        "min" or "max". By default a total of costs and down time is minimised, and a profit is
        maximised; the measure's name decides only where its formula does not.

    Returns
    -------
    Optimum
        Its `at`, `value` and `where`.

    Raises
    ------
    Error
        If another parameter lacks a value, the model is invalid throughout the range, or the
        measure still improves where it cannot be computed.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, 1)
    >>> model.transition(1, 0, "mu")
    >>> model.measure("cost", "9*unavailability + mu")
    >>> sr.optimize(model, "cost", "mu")
    cost is least, 5, at mu = 2.
    """
    check_goal(goal)
    several = isinstance(over, list | tuple)
    names = [parameter_name(x, "over") for x in (one_or_more(over) if several else [over])]
    if not 0 < len(set(names)) == len(names) <= _MOST_VARIABLES:
        raise Error(f"Give from 1 to {_MOST_VARIABLES} parameters to vary, each of them once.")
    ranges = _ranges(names, within if several or isinstance(within, Mapping) else [within])
    found = optimum_of(solution, name, ranges, goal)

    places = {best.place for best in found.best.values()}
    at = tuple(_NOT_ATTAINED.get(best.place, best.at) for best in found.best.values())
    words = _sentence(name, found)
    if "infinite" in places and found.sign < 0 and not goal:
        words += ' To minimise it, pass goal="min".'
    where: Literal["inside", "edge", "none"] = "edge" if places & {"lower", "upper"} else "inside"
    where = "none" if places & _NOT_ATTAINED.keys() else where
    rest = (found.value, where, words, name, tuple(names))
    return Optimum(at, *rest) if several else Optimum(at[0], *rest)


def threshold(
    solution: Solution | Model, name: str, level: float, over: Name, within: Range | None = None
) -> float:
    """The value of a parameter at which a measure crosses a level, such as a break-even point.

    Parameters
    ----------
    solution
        A solution from `solve`, or a model with the values that it carries.
    name
        The measure, such as "profit".
    level
        The value that the measure is to cross, or to jump over.
    over
        The parameter to vary.
    within
        The range: (low, high), or a `range` of whole numbers. By default, all positive values at
        which the model is valid.

    Returns
    -------
    float
        The crossing. For a whole-number parameter, the first value that reaches the level.

    Raises
    ------
    Error
        If the level is never crossed, or more than once.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> round(sr.threshold(model, "mtsf", 40_000, "lambda"), 12)
    2.5e-05
    """
    line, level = _line(solution, name, over, within, {}), finite_number(level, "level")
    line.scan()
    for sign in (1, -1):  # a local extremum may reach the level between two points
        if not (sign * line.values <= sign * level).any():
            refine_minima(line, sign)
    while not (crossings := _crossings(line, level)) and not line.has_converged() and line.extend():
        pass
    over, valid = line.axis.name, ~np.isnan(line.values)
    if not crossings:
        points, values = line.points[valid], line.values[valid]
        raise Error(
            f"{name} does not cross {level:g}: for {over} from {points[0]:g} to "
            f"{points[-1]:g}, it lies between {values.min():g} and {values.max():g}."
        )
    if len(crossings) > 1:
        level_with = np.isclose(line.values, level, rtol=line.objective.rtol, atol=0)
        between = (crossings[0] < line.points) & (line.points < crossings[-1])
        if between.any() and level_with[between].all():  # then rounding makes the crossings
            first, *_, last = sorted([*crossings, *line.points[level_with]])
            raise Error(
                f"{name} stays within rounding of {level:g} for {over} from {first:.6g} to "
                f"{last:.6g}, so it has no one crossing. Ask for another level or measure."
            )
        listed = ", ".join(f"{point:.6g}" for point in crossings[:5])
        raise Error(f"{name} crosses {level:g} at {over} = {listed}. Narrow the range to one.")
    return crossings[0]


def _line(
    subject: Solution | Model, name: str, over: Name, within: Range | None, others: Point
) -> Line:
    ranges = {parameter_name(over, "over"): within, **dict.fromkeys(others)}
    return Line(Objective(subject, name, ranges), others)


def _ranges(names: list[str], within: object) -> dict[str, Range | None]:
    if within is None or isinstance(within, Mapping):
        given = {canonical_name(str(name)): each for name, each in (within or {}).items()}
        if unknown := sorted(given.keys() - set(names)):
            hint = suggest(unknown[0], names)
            raise Error(f"{unknown[0]!r} has a range but is not varied. {hint}")
        return dict.fromkeys(names) | given
    if not isinstance(within, list | tuple) or len(within) != len(names):
        raise Error(f"Give a range or None for each of {', '.join(names)}, or ranges by name.")
    return dict(zip(names, within, strict=True))


def _sentence(name: str, found: ModelOptimum) -> str:
    value, is_minimum = found.value, found.sign > 0
    growing = {x: best for x, best in found.best.items() if best.place == "infinite"}
    if [best.place for best in found.best.values()] == ["anywhere"]:
        return f"No optimum: {name} is {value:.9g} at both ends of the range of {min(found.best)}."
    alone = len(found.best) == 1
    at = " and ".join(_phrase(x, best, alone) for x, best in found.best.items() if x not in growing)
    if not growing:
        return f"{name} is {'least' if is_minimum else 'greatest'}, {value:.9g}, at {at}."
    reached = ", ".join(f"{best.at:.7g}" for best in growing.values())
    converged = all(best.converged for best in growing.values())
    return (
        f"No finite optimum: {f'at {at}, ' * bool(at)}{name} keeps "
        f"{'falling' if is_minimum else 'rising'} as {' and '.join(growing)} "
        f"grow{'s' * (len(growing) == 1)}, "
        + (f"towards {value:.9g}" if converged else f"and is {value:.6g} at {reached}")
        + (", so never replace." if found.objective.solution.system.policy and not at else ".")
    )


def _phrase(name: str, best: Minimum, alone: bool) -> str:
    number = f"{best.at:.{15 if isinstance(best.at, int) else 7}g}"
    if best.place in ("below", "above"):
        return f"{name} just {best.place} {number}"
    if best.place in ("lower", "upper"):
        edge = f"the {best.place} edge of the range"
        return f"{name} = {number}, {edge}" if alone else f"{name} = {number} ({edge})"
    return f"{name} = {number}" if best.place == "inside" else f"{name} at either end of its range"


def _crossings(line: Line, level: float) -> list[float]:
    """Each point at which a scanned line reaches the level. An asymptote is no crossing."""
    valid = ~np.isnan(line.values)
    points, gaps = line.points[valid], line.values[valid] - level
    apart = np.nonzero(abs(gaps) > ROUNDING * abs(level))[0]
    if line.is_open() and len(apart) and apart[-1] + 1 < len(points):
        end = apart[-1] + 1
        sudden = line.breakpoint_at(points[end]) or (line.axis.whole and abs(gaps[end - 1]) > _STEP)
        points, gaps = points[: end + bool(sudden)], np.r_[gaps[:end], [0] * bool(sudden)]
    sides = np.sign(gaps)
    changes = np.nonzero((sides[:-1] != sides[1:]) & (sides[:-1] != 0))[0]

    def gap(point: float) -> float:
        return float(line(point)[0]) - level

    roots = [root(line, gap, points[i : i + 2], gaps[i : i + 2], abs(level)) for i in changes[:6]]
    found = [point for point in roots if point is not None]
    return found or [float(point) for point in points[:1][sides[:1] == 0]]
