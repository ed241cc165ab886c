"""The interpreter of traced programs, and its run in floating point for a single number."""

import importlib
import operator
import pkgutil
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from symrel import runtime
from symrel.errors import NumericalError
from symrel.program.operations import ARITHMETIC, Operation
from symrel.program.trace import Value, binary_form, schedule
from symrel.runtime.core import arithmetic, stage_sums
from symrel.runtime.core.arithmetic import Wide

Semantics = Mapping[Operation, Callable[..., Any]]  # what each operation does in one number type

MAX_EXPONENT = 2**40  # of an input, so that products stay within the range of `Wide`
_LIMIT_EXPONENT = 2**42  # beyond it, a result is of the order of the vanishing discount
_BEYOND_FLOATS = "A time is too long or too short for a float. Change the unit."
_STRUCTURE: Semantics = {"item": operator.getitem, "table": lambda label, table: table}


def run(output: Value, semantics: Semantics) -> Any:
    """The result, in the number type of the semantics."""
    operations, done = {**_STRUCTURE, **semantics}, dict[Value, object]()

    def fetch(arg: object) -> object:
        if isinstance(arg, tuple):
            return getattr(arg, "_make", tuple)(map(fetch, arg))
        return done[arg] if isinstance(arg, Value) else arg

    try:
        with np.errstate(all="ignore"):
            for step in schedule([output]):
                done[step] = operations[step.op](*map(fetch, step.args))
    except ValueError as error:  # the runtime's own refusals
        raise NumericalError(str(error)) from None
    except FloatingPointError:
        raise NumericalError(_BEYOND_FLOATS) from None
    return done[output]


def number(value: Value, inputs: Mapping[Expr, Expr]) -> Expr:
    """The result as a sympy Float, which has the digits of a double but not its bounds."""
    in_floats: Semantics = {
        **ARITHMETIC,
        "input": lambda symbol: _wide(inputs[symbol]),
        "constant": _wide,
        "call": lambda name, *args: Wide.call(routine(name), *args),
        "pivot": Wide.pivot,
        "require": arithmetic.require,
        "levels": partial(stage_sums.levels, Wide),
        "running": lambda how, *args: stage_sums.running(Wide, getattr(np, how), *args),
    }
    result: Wide = run(value, in_floats)
    fraction, exponent = result.fraction.item(), result.exponent.item()
    if abs(exponent) > _LIMIT_EXPONENT:
        return sympy.S.Infinity * fraction if exponent > 0 else sympy.S.Zero
    return sympy.Float(fraction) * sympy.Float(2) ** exponent


def _wide(number: Expr) -> Wide:
    fraction, exponent = binary_form(sympy.sympify(number))
    return Wide(fraction, max(min(exponent, MAX_EXPONENT), -MAX_EXPONENT))


def routine(name: str) -> Callable[..., object]:
    """The function of this name in any file of the runtime, or else numpy's."""
    found = runtime_names().get(name)
    return found if callable(found) else getattr(np, name)


@cache
def runtime_names() -> dict[str, object]:
    """What the files of the runtime define and import, by name."""
    files = pkgutil.walk_packages(runtime.__path__, f"{runtime.__name__}.")
    return {
        name: held
        for file in files
        if not file.ispkg
        for name, held in vars(importlib.import_module(file.name)).items()
        if not name.startswith("_")
    }
