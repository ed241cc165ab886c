"""Checks of the arguments of public functions. Each error names the argument and what it takes."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from numbers import Number
from types import UnionType
from typing import Any, SupportsFloat, cast

import numpy as np
from sympy import Expr, Symbol

from symrel.errors import Error
from symrel.text.names import canonical_name

EXPRESSION = str | Number | Expr


def wrong_kind(argument: str, wanted: str, value: object) -> Error:
    """The error for an argument of the wrong kind."""
    plain = isinstance(value, str | int | float | list | tuple | dict | Expr | None)
    found = f"{value!r:.60}" if plain else f"an object of type {type(value).__name__}"
    return Error(f"`{argument}` must be {wanted}, not {found}.")


def require(value: object, kind: type | UnionType, argument: str, wanted: str) -> None:
    if not isinstance(value, kind):
        raise wrong_kind(argument, wanted, value)


def finite_number(value: object, argument: str) -> float:
    with suppress(TypeError, ValueError, OverflowError):
        if math.isfinite(number := float(cast(SupportsFloat, value))):
            return number
    raise wrong_kind(argument, "a finite number", value)


def parameter_name(value: object, argument: str) -> str:
    require(value, str | Symbol, argument, "the name of a parameter, such as 'lambda'")
    return canonical_name(str(value))


def check_measure_name(value: object, argument: str = "name") -> None:
    require(value, str, argument, "the name of a measure, such as 'mtsf'")


def as_text(value: object, argument: str, wanted: str = "text") -> str:
    """Text, for which a number may stand."""
    require(value, str | Number, argument, wanted)
    return str(value)


def check_expression(value: object, argument: str) -> None:
    require(value, EXPRESSION, argument, "a formula, as text or as a sympy expression")


def check_values(values: object) -> None:
    require(values, Mapping | None, "values", "a dictionary such as {'lambda': 0.01}")


def as_prose(prose: str | Callable[[], str] | None, argument: str) -> str | Callable[[], str]:
    if not (isinstance(prose, str | None) or accepts(prose, 0)):
        raise wrong_kind(argument, "text, or a function of no arguments", prose)
    return prose or ""


def as_range(within: object) -> tuple[float, float] | range:
    if isinstance(within, range):
        return within
    return tuple_of(within, [EXPRESSION] * 2, "within", "(low, high) or a range")


def as_cases(cases: object, argument: str) -> list[Mapping[str, Any]]:
    wanted = "a list of dictionaries such as {'lambda': 0.01}"
    return [{}] if cases is None else list_of(cases, Mapping, argument, wanted)


def list_of(value: object, kind: type | UnionType, argument: str, wanted: str) -> list[Any]:
    """The items of any iterable. There must be one or more, all of this kind."""
    items = _items(value)
    if not items or not all(isinstance(item, kind) for item in items):
        raise wrong_kind(argument, wanted, value)
    return items


def tuple_of(
    value: object, kinds: Sequence[type | UnionType], argument: str, wanted: str
) -> tuple[Any, ...]:
    """The items of any iterable. There must be one of each kind, in order."""
    items = _items(value)
    if len(items) != len(kinds) or not all(map(isinstance, items, kinds)):
        raise wrong_kind(argument, wanted, value)
    return tuple(items)


def _items(value: object) -> list[object]:
    return list(value) if np.iterable(value) and not isinstance(value, str | Mapping) else []


def accepts(function: object, count: int) -> bool:
    """Whether it is a function that can be called with so many arguments."""
    try:
        inspect.signature(cast(Callable[..., object], function)).bind(*[None] * count)
    except (TypeError, ValueError):
        return False
    return True


def check_executor(executor: object) -> None:
    """Its `map` must take several iterables, which that of a multiprocessing pool does not."""
    if executor is not None and not accepts(getattr(executor, "map", None), 5):
        raise wrong_kind("executor", "an executor from concurrent.futures", executor)
