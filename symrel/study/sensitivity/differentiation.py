"""The adjoint run of a traced program: each operation on the numbers of `program/adjoint.py`.

A routine of the runtime runs on doubles, and has a rule of its own for its derivatives.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import mpmath
import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from symrel.algebra.special import evaluate
from symrel.errors import NumericalError
from symrel.program.adjoint import BITS, FUNCTIONS, ONE, ZERO, Tracked
from symrel.program.interpreter import Semantics, routine, run
from symrel.program.operations import ARITHMETIC
from symrel.program.trace import Value
from symrel.runtime.core import stage_sums
from symrel.runtime.core.arithmetic import ROUNDING_SLACK, Floats
from symrel.runtime.core.records import Array
from symrel.study.sensitivity import runtime_derivatives
from symrel.study.sensitivity.runtime_derivatives import Routine
from symrel.study.sensitivity.scores import NoDerivative
from symrel.study.sensitivity.transient_derivatives import Transient

Table = NDArray[np.object_]
Numbers = Tracked | Table  # a table has an axis for each sum over stages, and then one of length 1
MOST_STAGES = 100_000
_INTEGRAL_DIGITS = 30  # more would take seconds
_ROUTINES: dict[str, Callable[..., Routine]] = {
    "one_transition": runtime_derivatives.OneTransition,
    "many_transitions": partial(runtime_derivatives.of_race, False),
    "many_steps": partial(runtime_derivatives.of_race, True),
    "concurrent_activities": runtime_derivatives.of_concurrent_activities,
    "log_survival": runtime_derivatives.Survival,
    "transient": Transient,
}


def tracked_result(output: Value, inputs: Mapping[Expr, Tracked], vanishing: Tracked) -> Tracked:
    """One evaluation at `BITS`. A zero that is divided by counts as the number `vanishing`."""

    def pivot(leaving: Tracked, time: Tracked) -> Tracked:
        return leaving if leaving.value else leaving + time * vanishing

    semantics: Semantics = {
        **{op: partial(_each, function) for op, function in ARITHMETIC.items()},
        "input": inputs.__getitem__,
        "constant": lambda number: Tracked(precise(number)),
        "call": _call,
        "pivot": partial(_each, pivot),
        "require": partial(_each, _require),
        "levels": _levels,
        "running": _running,
    }
    return np.asarray(run(output, semantics)).item()


def _call(name: str, *args: Any) -> Numbers | list[Numbers]:
    if name in FUNCTIONS:
        return _each(FUNCTIONS[name], *args)
    if name == "over_stages":
        return _over_stages(*args[1:])
    leaves: dict[int, tuple[Numbers, Array]] = {}  # a rule knows an argument by its identity

    def in_floats(arg: object) -> object:
        if isinstance(arg, tuple):
            return getattr(arg, "_make", tuple)(map(in_floats, arg))
        if not isinstance(arg, Tracked | np.ndarray):
            return arg
        if id(arg) not in leaves:
            leaves[id(arg)] = arg, _floats(arg)
        return leaves[id(arg)][1]

    doubles = tuple(map(in_floats, args))
    if name in _ROUTINES:
        rule = _ROUTINES[name](*doubles)
        found = _tracked(rule.value, rule, leaves.values())
        return _each(_log_fraction, *found) if name == "log_survival" else found
    if isinstance(results := routine(name)(*doubles), tuple):
        return _tracked(runtime_derivatives.stacked(results), None, leaves.values())
    return _tracked(np.asarray(results)[..., None], None, leaves.values())[0]


def _tracked(
    values: Array, rule: Routine | None, leaves: Iterable[tuple[Numbers, Array]]
) -> list[Numbers]:
    """The results of a routine, with their derivatives in each active argument."""
    sources, derivatives = [], []
    for numbers, leaf in leaves:
        if any(number.active for number in np.asarray(numbers).flat):
            sources.append(numbers)
            derivatives.append(_derivative(rule, leaf) + np.zeros_like(values))

    def number(value: float, *rest: Tracked | float) -> Tracked:
        numbers = (x for x in rest if isinstance(x, Tracked))
        pairs = zip(numbers, map(mpmath.mpf, rest[len(sources) :]), strict=True)
        return Tracked(mpmath.mpf(value), pairs)

    return [
        _each(number, values[..., item], *sources, *(d[..., item] for d in derivatives))
        for item in range(values.shape[-1])
    ]


def precise(number: Expr) -> mpmath.mpf:
    """A constant with all the bits of a run, unless it takes an integral."""
    if number.is_Rational:
        return mpmath.fdiv(*map(int, number.as_numer_denom()))
    slow = any(hasattr(part, "limits") for part in number.atoms(Expr))
    return mpmath.mpf(evaluate(number, _INTEGRAL_DIGITS if slow else BITS // 3))


def _derivative(rule: Routine | None, leaf: Array) -> Array | float:
    try:
        return rule.derivative(leaf) if rule else np.nan
    except (NoDerivative, ValueError, FloatingPointError):  # the last two are the runtime's
        return np.nan


def _each(function: Callable[..., Tracked], *args: object) -> Numbers:
    if not any(isinstance(arg, np.ndarray) for arg in args):
        return function(*args)
    found = np.frompyfunc(function, len(args), 1)(*args)
    return found.item() if np.shape(found) == (1,) else found


def _floats(numbers: Numbers) -> Array:
    table = np.asarray(numbers)
    return np.array([float(number.value) for number in table.flat]).reshape(table.shape or (1,))


def _log_fraction(alive: Tracked, ended: Tracked) -> Tracked:
    return FUNCTIONS["log"](alive / (alive + ended))


def _require(
    value: Tracked, slack: Tracked | None, message: str, then: Tracked | None = None
) -> Tracked:
    if not value.value > 0:
        if slack is None or not value.value + slack.value * ROUNDING_SLACK >= 0:
            raise NumericalError(message)
        value = Tracked(mpmath.mpf(0), [(value, 1)])
    return value if then is None else then


def _levels(count: Numbers, name: str, *varying: Numbers) -> Table:
    counts = _floats(count)
    if counts.max() > MOST_STAGES:
        raise NumericalError(f"For derivatives, {name} may be at most {MOST_STAGES:,}.")
    places = stage_sums.levels(Floats, counts, name, *map(_floats, varying))
    return np.frompyfunc(lambda place: Tracked(mpmath.mpf(place)), 1, 1)(places)


def _running(how: str, term: Numbers, stages: Table, count: Numbers) -> Numbers:
    """The terms of the stages before `count`, added or multiplied."""
    length, *points = np.broadcast_shapes(stages.shape, np.asarray(term).shape)
    table = np.full((length + 1, *points), ZERO if how == "add" else ONE)
    table[1:] = term
    places = (_floats(count).astype(int) - 1, *np.indices(points, sparse=True))
    return _each(Tracked.not_smooth_in, getattr(np, how).accumulate(table)[places], count)


def _over_stages(
    count: Numbers, start: Sequence[Numbers], rows: Sequence[Sequence[Numbers]]
) -> list[Numbers]:
    """A kind of stage has the weight that it passes on to each kind, and then its own term."""
    stages, kinds = int(_floats(count).item()) - 1, len(rows)
    table = np.empty((kinds, kinds + 1, max(stages, 1)), object)
    for kind, row in enumerate(rows):
        for place, entry in enumerate(row):
            table[kind, place] = np.asarray(entry).ravel()
    weights, total = np.array(start), ZERO
    for stage in range(stages):
        passed = weights.dot(table[..., stage])
        weights, total = passed[:-1], total + passed[-1]
    return [_each(Tracked.not_smooth_in, result, count) for result in (total, weights.sum())]
