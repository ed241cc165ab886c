"""Parameter sweeps: measures on the Cartesian product of lists of values."""

import csv
import io
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from sympy import Symbol

from symrel.algebra.floats import Floats
from symrel.display import Displayed
from symrel.errors import Error
from symrel.model.builder import Model
from symrel.solution import Solution
from symrel.study.cases import Case, Subject, builder_grid, naming, one_or_more, settings
from symrel.study.compiled import Evaluator, Measures
from symrel.text.arguments import check_executor, check_measure_name, wrong_kind
from symrel.text.names import canonical_name

Grid = Mapping[str, ArrayLike] | Mapping[Symbol, ArrayLike]
MAX_POINTS = 100_000_000
_MOST_TASKS = 64
_SHOWN = 30


class Sweep(Displayed, dict[str, Floats]):
    """A table as a dictionary of numpy columns, the parameters first. pandas takes it as is.

    Attributes
    ----------
    axes
        The number of leading columns that are not results.
    measure
        In a table of sensitivities, the measure that is differentiated.
    """

    axes = 1
    measure = ""
    digits: int | None = None  # the decimals with which the results are written

    def rows(self, limit: int | None = None) -> list[tuple[float, ...]]:
        """The rows as tuples: all of them, or the first `limit`."""
        return list(zip(*(column[:limit].tolist() for column in self.values()), strict=True))

    def to_csv(self) -> str:
        """The table as CSV. A name that a spreadsheet would run as a formula gets a ' before it."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow("'" * name.lstrip().startswith(tuple("=+-@")) + name for name in self)
        writer.writerows(self._written())
        return text.getvalue()

    def to_text(self, limit: int | None = None) -> str:
        """The table in aligned columns: all rows, or the first `limit`."""
        table = [list(self), *(list(map(_cell, row)) for row in self._written(limit))]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in table)

    def _written(self, limit: int | None = None) -> Sequence[Sequence[float | str]]:
        if (digits := self.digits) is None:
            return self.rows(limit)

        def written(x: float) -> str:
            return f"{x:z.{digits}f}" if has_decimals(x, digits) else f"{x:.{sys.float_info.dig}g}"

        return [[*row[: self.axes], *map(written, row[self.axes :])] for row in self.rows(limit)]

    def __repr__(self) -> str:
        more = len(next(iter(self.values()))) - _SHOWN
        return self.to_text(_SHOWN) + f"\n... {more:,} more rows" * (more > 0)


def has_decimals(number: float, digits: int) -> bool:
    """Whether a float holds that many decimals of this number. Any more would be noise."""
    return abs(number) < 10.0 ** (sys.float_info.dig + 1 - digits)


def sweep(
    solution: Subject,
    grid: Grid,
    measures: str | Iterable[str] | None = None,
    *,
    executor: Executor | None = None,
) -> Sweep:
    """Evaluate measures at every combination of the values in a grid.

    Parameters
    ----------
    solution
        A solution from `solve`, or a model with the values that it carries. Or a function that
        builds either from whole numbers, such as a number of spares: the grid then names its
        keyword parameters, and any other name is a parameter of the models.
    grid
        A list of values for each parameter. The name t stands for the time: a measure is then
        transient, and `NAME_accumulated` is its total over (0, t).
    measures
        One name or several. By default, all that need no further values.
    executor
        A `concurrent.futures` executor. The result is the same with or without one.

    Returns
    -------
    Sweep
        A column for each parameter and each measure, with a row for each point.

    Raises
    ------
    Error
        If a name is unknown, a measure lacks a value, or the model is invalid at a point.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> sr.sweep(model, {"lambda": [0.1, 0.5]}, "mtsf")
    lambda  mtsf
       0.1    10
       0.5     2
    """
    axes = axes_of(grid, "grid")
    names = cast(list[str], [] if measures is None else one_or_more(measures))
    for name in names:
        check_measure_name(name, "measures")
    check_executor(executor)
    if callable(solution):
        (results,) = evaluate_cases([Case(solution)], axes, names, executor)
    else:
        results = _on_grid(solution, axes, names, executor)
    table = Sweep(grid_points(axes) | results)
    table.axes = len(axes)
    return table


def axes_of(grid: Grid, argument: str) -> dict[str, Floats]:
    try:
        axes = {canonical_name(str(name)): np.array(x, float).ravel() for name, x in grid.items()}
    except (TypeError, ValueError, AttributeError, OverflowError):
        wanted = "a dictionary that maps names to lists of numbers, as {'lambda': [0.1, 0.2]}"
        raise wrong_kind(argument, wanted, grid) from None
    if not axes or not 0 < _size(axes) <= MAX_POINTS:
        raise Error(f"Give the {argument} at least one name, and from 1 to {MAX_POINTS:,} points.")
    return axes


def grid_points(
    axes: dict[str, Floats], start: int = 0, stop: int | None = None
) -> dict[str, Floats]:
    """A column for each axis, with the last one varying fastest."""
    rows = np.arange(start, _size(axes) if stop is None else stop)
    places = np.unravel_index(rows, [len(axis) for axis in axes.values()]) if axes else ()
    return {name: axis[place] for (name, axis), place in zip(axes.items(), places, strict=True)}


def evaluate_cases(
    cases: Sequence[Case],
    axes: dict[str, Floats],
    names: Sequence[str] = (),
    executor: Executor | None = None,
) -> list[dict[str, Floats]]:
    """For each case its own measure, or else `names`, or else those that all its models have."""
    parts = [(i, numbers) for i, case in enumerate(cases) for numbers in builder_grid(case, axes)]
    built = [cases[i].built(numbers) for i, numbers in parts]
    results, lacking = [dict[str, Floats]() for _ in cases], set[str]()
    for (i, numbers), case, setting in zip(parts, built, settings(built, axes), strict=True):
        own = {name: axes[name] for name in setting.varying if name not in numbers}
        shape = [len(own[name]) if name in own else 1 for name in axes]
        own |= {name: np.array([time]) for name, time in setting.time.items()}
        wanted = [case.measure] if case.measure else names
        with naming(case.label):
            found = _on_grid(setting.subject, own, wanted, executor)
        lacking |= found.keys() ^ (results[i] or found).keys()
        place = np.ix_(*(x == numbers.get(name, x) for name, x in axes.items()))
        for name, column in found.items():
            whole = results[i].setdefault(name, np.full([*map(len, axes.values())], np.nan))
            whole[place] = column.reshape(shape)  # constant along an axis that the model lacks
    return [{k: x.ravel() for k, x in each.items() if k not in lacking} for each in results]


def _on_grid(
    subject: Solution | Model,
    axes: dict[str, Floats],
    names: Sequence[str],
    executor: Executor | None,
) -> dict[str, Floats]:
    size = _size(axes)
    source = Measures(subject, axes.keys(), size)
    names = names or source.available()
    functions = [source[name] for name in names]
    # The same chunks with or without an executor, so that the results are the same to the last bit.
    length = max(256, -(-size // _MOST_TASKS))
    starts = range(0, size, length)
    stops = [min(start + length, size) for start in starts]
    run = executor.map if executor else map
    parts = list(run(_evaluate, [functions] * len(stops), [axes] * len(stops), starts, stops))
    return dict(zip(names, np.hstack(parts), strict=True))


def _size(axes: dict[str, Floats]) -> int:
    return math.prod(map(len, axes.values()))


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def _evaluate(functions: list[Evaluator], axes: dict[str, Floats], start: int, stop: int) -> Floats:
    points = grid_points(axes, start, stop)
    return np.array([np.ravel(function(points)) for function in functions])
