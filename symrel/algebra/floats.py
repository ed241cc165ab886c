"""Vectorised floating-point evaluation of a sympy expression, without generating code."""

import importlib
import math
from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import cast

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy import Basic, Expr

from symrel.algebra.special import lowergamma, rewritten

Floats = NDArray[np.float64]

# The name of each continuous function in numpy, or else in scipy.special.
NUMPY_NAMES: dict[type, str] = {
    getattr(sympy, name): name
    for name in "exp log sin cos tan sinh cosh tanh erf erfc gamma beta".split()  # noqa: SIM905
}
NUMPY_NAMES |= {sympy.Add: "add", sympy.Mul: "multiply", sympy.Pow: "power"}
NUMPY_NAMES |= {sympy.Abs: "fabs", sympy.Min: "minimum", sympy.Max: "maximum"}
NUMPY_NAMES |= {sympy.atan: "arctan", sympy.asin: "arcsin"}
NUMPY_NAMES |= {sympy.besseli: "iv", sympy.besselk: "kv"}
_REGULARISED = {sympy.uppergamma: "gammaincc", lowergamma: "gammainc"}


def evalf_fast(expr: Basic, values: Mapping[Expr, ArrayLike]) -> Floats:
    """In floating point: NaN where a value is lacking or a function is not a common one."""
    with np.errstate(all="ignore"):
        return np.asarray(_walk(expr, values), float)


def evalf_robust(expr: Expr, values: Mapping[Expr, ArrayLike]) -> Floats:
    """As `evalf_fast`, but by sympy wherever that gives no finite number.

    >>> k, n = sympy.symbols("k n")
    >>> formula = sympy.Sum(1 / k, (k, 1, n)) * 2**n / (2**n + 1)
    >>> evalf_robust(formula, {n: [1, 2000]}).round(6).tolist()
    [0.666667, 8.178368]
    """
    found = evalf_fast(expr, values)
    if not values:
        return found
    shapes = {np.shape(column) for column in values.values()}
    if shapes == {found.shape} and np.isfinite(found).all():
        return found
    found, *columns = np.broadcast_arrays(found, *map(np.asarray, values.values()))
    found, lost = found.copy(), ~np.isfinite(found)
    if lost.any():
        rows, places = np.unique([c[lost] for c in columns], axis=1, return_inverse=True)
        exact = [_at(expr, tuple(zip(values, row, strict=True))) for row in rows.T.tolist()]
        found[lost] = np.array(exact)[places.ravel()]
    return found


def _walk(expr: Basic, values: Mapping[Expr, ArrayLike]) -> ArrayLike:
    if isinstance(expr, Expr) and expr in values:
        return np.asarray(values[expr], float)
    if _is_number(expr):
        return _at(cast(Expr, expr), ())
    if expr.func in NUMPY_NAMES:
        function, parts = _ufunc(NUMPY_NAMES[expr.func]), [_walk(x, values) for x in expr.args]
        return reduce(function, parts) if len(parts) > 1 else function(*parts)
    if expr.func in _REGULARISED:
        shape, x = (_walk(part, values) for part in expr.args)
        return _ufunc(_REGULARISED[expr.func])(shape, x) * _ufunc("gamma")(shape)
    return math.nan


@lru_cache(maxsize=2**16)
def _is_number(expr: Basic) -> bool:
    return bool(expr.is_number)


def _ufunc(name: str) -> np.ufunc:
    return getattr(np, name, None) or getattr(importlib.import_module("scipy.special"), name)


@lru_cache(maxsize=2**16)
def _at(expr: Expr, point: tuple[tuple[Expr, float], ...]) -> float:
    exact = {s: sympy.Integer(x) if float(x).is_integer() else sympy.Float(x, 30) for s, x in point}
    # Adding a finite sum up is far quicker than looking for its closed form.
    value = rewritten(expr.subs(exact.items()), sympy.Sum, _added_up)
    try:
        return float(value.evalf(20))
    except TypeError:  # it is not real, or has no value
        return math.nan


def _added_up(total: sympy.Sum) -> Expr:
    index, first, last = total.limits[-1]
    if len(total.limits) == 1 and first.is_Integer and last.is_Integer and first <= last:
        if total.free_symbols:
            return total
        terms = evalf_robust(total.function, {index: np.arange(int(first), int(last) + 1)})
        if np.isfinite(terms).all():
            return sympy.Float(math.fsum(terms))
    return total.doit()
