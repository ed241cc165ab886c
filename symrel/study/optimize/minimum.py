"""The optimum of one model, or of all that a function builds from whole numbers."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from symrel.errors import Error, ModelError, OutOfReach
from symrel.model.builder import Model
from symrel.solution import Solution
from symrel.study.cases import Case, Subject, builder_grid, builder_names, naming, settings
from symrel.study.optimize.goal import Goal, default_goal
from symrel.study.optimize.grid import Line
from symrel.study.optimize.line_search import Minimum, Place, global_minimum
from symrel.study.optimize.multistart import Multistart
from symrel.study.optimize.objective import Axis, Objective, Range, Ranges

NEAR_ONE = 0.999  # above it, a probability's complement has more digits to compare


class ModelOptimum(NamedTuple):
    """An optimum: where each parameter is best, and the measure there."""

    objective: Objective
    best: dict[str, Minimum]
    value: float
    sign: int  # 1 for a minimum, -1 for a maximum
    loss: float  # orders the optima of several models, with all the digits there are


def optimum_of(subject: Subject, name: str, ranges: Ranges, goal: Goal | None) -> ModelOptimum:
    if not callable(subject):
        return _of_model(subject, name, ranges, goal)
    whole = {x: _whole_axis(x, ranges[x]) for x in ranges if x in builder_names(subject)}
    rest = {x: within for x, within in ranges.items() if x not in whole}
    # The largest model comes first, since it has every kind of term to decide the goal.
    built, optima = _built(Case(subject), whole)[::-1], list[ModelOptimum]()
    for (numbers, case), setting in zip(built, settings([x for _, x in built], rest), strict=True):
        own = {x: rest[x] for x in setting.varying}
        with naming(case.label):
            found = _of_model(setting.subject, name, own, goal)
        goal = "min" if found.sign > 0 else "max"
        # If a model lacks a parameter of the others, any value of it will do.
        best = dict.fromkeys(ranges, Minimum(math.nan, found.loss, "anywhere")) | found.best
        for x, axis in whole.items():
            edges: dict[float, Place] = {axis.high: "upper", axis.low: "lower"}
            best[x] = Minimum(numbers[x], found.loss, edges.get(numbers[x], "inside"))
        optima.insert(0, found._replace(best=best))
    loss = min(found.loss for found in optima)
    return next(x for x in optima if math.isclose(x.loss, loss, rel_tol=x.objective.rtol))


def _whole_axis(name: str, within: Range | None) -> Axis:
    axis = Axis(name, 0, math.inf, whole=True).within(within)
    if axis.high == math.inf:
        raise Error(
            f"A model is built for each value of {name}. Give a range, such as range(1, 9)."
        )
    return axis


def _built(case: Case, axes: Mapping[str, Axis]) -> list[tuple[dict[str, float], Case]]:
    """Numbers that give no valid model, such as fewer units than are needed, are passed over."""
    built, errors = [], []
    for numbers in builder_grid(case, {x: axis.integers() for x, axis in axes.items()}):
        try:
            built.append((numbers, case.built(numbers)))
        except OutOfReach:  # the model is valid, and so may be the best
            raise
        except ModelError as error:
            errors.append(error)
    if not built:
        raise errors[-1]
    return built


def _of_model(
    subject: Solution | Model, name: str, ranges: Ranges, goal: Goal | None
) -> ModelOptimum:
    objective = Objective(subject, name, ranges)
    sign = 1 if (goal or default_goal(objective.solution, name)) == "min" else -1
    best, value = _search(objective, sign)
    if name != "availability":
        return ModelOptimum(objective, best, value, sign, sign * value)
    down = 1 - value
    if value > NEAR_ONE:
        best, down = _search(Objective(subject, "unavailability", ranges), -sign)
        value = 1 - down
    return ModelOptimum(objective, best, value, sign, -sign * down)


def _search(objective: Objective, sign: int) -> tuple[dict[str, Minimum], float]:
    """The best place on each axis, as an int on a whole-number one, and the measure there."""
    if not objective.axes:
        return {}, float(objective.measure({}))
    if len(objective.axes) > 1:
        found = Multistart(objective, sign).minimum()
    else:
        line = Line(objective, {})
        line.scan()
        found = {line.axis.name: global_minimum(line, sign)}
    value = float(sign * [*found.values()][-1].loss)
    at = {a.name: (int if a.whole else float)(found[a.name].at) for a in objective.axes}
    return {name: found[name]._replace(at=x) for name, x in at.items()}, value
