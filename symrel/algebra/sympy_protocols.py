"""Base classes by which our functions work with sympy's `series`, `limit`, `cse`, `lambdify`."""

import itertools
import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar, cast

import mpmath
import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Dummy, Expr, S, Symbol
from sympy.printing.pycode import AbstractPythonCodePrinter

from symrel.algebra.canonical import operands
from symrel.errors import NoSeries, NumericalError

MAX_DIGITS = 20_000
_MAX_FLATNESS = 12  # derivatives that may vanish before the leading term


class Smooth(Expr):
    """A function whose series is its Taylor series. sympy's default loses terms."""

    __slots__ = ()

    def taylor(self, x: Symbol, order: int) -> Expr:
        """The terms up to this order around x = 0, in arguments that may be series themselves."""
        varying = {i: Dummy() for i, arg in enumerate(operands(self)) if arg.has(x)}
        start = {dummy: self._start(operands(self)[i], x) for i, dummy in varying.items()}
        term = self.func(*(varying.get(i, arg) for i, arg in enumerate(operands(self))))
        shifts = {dummy: Dummy() for dummy in start}
        point = start | {
            shifts[dummy]: operands(self)[i] - start[dummy] for i, dummy in varying.items()
        }
        terms = []
        for k in range(1, order + 2):
            terms.append(term.xreplace(point))
            term = sympy.Add(*(term.diff(dummy) * shift for dummy, shift in shifts.items())) / k
        return sympy.Add(*terms)

    def valuation(self, x: Symbol) -> Expr:
        """The power of x that each further term of `taylor` adds, at the least."""
        power = min(
            (arg - self._start(arg, x)).leadterm(x)[1] for arg in operands(self) if arg.has(x)
        )
        if power <= 0:
            raise NoSeries(f"{self} has no series in powers of {x} here.")
        return power

    def _start(self, arg: Expr, x: Symbol) -> Expr:
        if (value := arg.limit(x, 0)).has(S.Infinity, S.NegativeInfinity, S.ComplexInfinity):
            raise NoSeries(f"{self.func} has no series or limit at infinity. Give a law or values.")
        return value

    def _eval_nseries(self, x: Symbol, n: int, logx: Expr | None, cdir: int = 0) -> Expr:
        if not self.has(x):
            return self
        step = self.valuation(x)
        terms = self.taylor(x, max(0, int(sympy.ceiling(n / step)) - 1))
        return terms.nseries(x, n=n, logx=logx, cdir=cdir) + sympy.Order(x ** max(n, step), x)

    def _eval_as_leading_term(self, x: Symbol, logx: Expr | None = None, cdir: int = 0) -> Expr:
        sums = (self.taylor(x, order) for order in range(_MAX_FLATNESS))
        first = next(itertools.dropwhile(lambda terms: terms == 0, sums), None)
        if first is None:
            raise NoSeries(f"{self} is too flat for a leading term in {x}.")
        return first.as_leading_term(x, logx=logx, cdir=cdir)


class WithoutSeries(Expr):
    """A function whose series sympy would get wrong, and which says why it gives none."""

    __slots__ = ()
    refusal: ClassVar[str]

    def _eval_nseries(self, x: Symbol, *args: object, **options: object) -> Expr:
        if x not in self.free_symbols:
            return self
        raise NoSeries(self.refusal)

    _eval_as_leading_term = _eval_lseries = _eval_nseries


class Lambdified(Expr):
    """Under `lambdify`, with any module, it has the value that `evalf` gives. That is not fast."""

    __slots__ = ()

    def check_rounding(self, value: Expr, bits: int) -> None:
        """Raise an error if the formula around this value cannot be trusted with so few bits."""

    def _pythoncode(self, printer: AbstractPythonCodePrinter) -> str:
        return self._call(printer, "in_floats")

    def _mpmathcode(self, printer: AbstractPythonCodePrinter) -> str:
        return self._call(printer, "in_mpmath")

    _numpycode = _lambdacode = _pythoncode

    def _call(self, printer: AbstractPythonCodePrinter, function: str) -> str:
        symbols = sorted(self.free_symbols, key=sympy.default_sort_key)
        for part in self.atoms(Opaque):
            part.refuse(printer)
        # Code can only be text, so the expression travels in it as a literal.
        arguments = [repr(pickle.dumps((self, symbols))), *map(printer._print, symbols)]
        return f"{printer._module_format(f'{__name__}.{function}')}({', '.join(arguments)})"


class Opaque(Expr):
    """It has no value until a law is given, so no code can be written for it."""

    __slots__ = ()

    def refuse(self, printer: AbstractPythonCodePrinter) -> str:
        raise NumericalError(
            f"{self} has no numeric value while the law is left general. Give the law to sr.solve, "
            "or use sr.compile, whose functions take one."
        )

    _pythoncode = _numpycode = _mpmathcode = _lambdacode = refuse


class DoublePrecisionLaw(Expr):
    """A distribution that is known in double precision only, and takes its own integrals."""

    __slots__ = ()

    def integral(self, integrand: Expr, time: Expr, low: Expr, high: Expr, prec: int) -> Expr:
        raise NotImplementedError


class Binder(Expr):
    """It has a variable of its own, which `cse` would carry out of it."""

    __slots__ = ()

    @property
    def is_number(self) -> bool:  # type: ignore[override]
        return _has_value(self)

    def _keeps_cse_out(self) -> bool:
        # cse must still come in to see names like its own x0, x1, ...
        return not any(str(s)[0] == "x" and str(s)[1:].isdigit() for s in self.free_symbols)

    is_Atom = cast("bool", property(_keeps_cse_out))


def in_floats(packed: bytes, *values: ArrayLike) -> ArrayLike:
    """What `lambdify` calls for numbers and arrays."""
    at = _function(packed, 53)
    found = np.vectorize(lambda *point: complex(at(*point)), otypes=[complex])(*values or [0])
    plain = found if found.imag.any() else found.real
    return plain if plain.ndim else plain.item()


def in_mpmath(packed: bytes, *values: mpmath.mpf) -> mpmath.mpf:
    """What `lambdify` calls for mpmath's numbers."""
    return _function(packed, mpmath.mp.prec)(*values)._to_mpmath(mpmath.mp.prec)


@lru_cache(maxsize=256)
def _function(packed: bytes, bits: int) -> Callable[..., Expr]:
    expr, symbols = pickle.loads(packed)

    def at(*values: complex) -> Expr:
        point = {
            s: unrounded(sympy.sympify(v), bits) for s, v in zip(symbols, values, strict=False)
        }
        value = expr.xreplace(point).evalf(bits // 3 + 1, maxn=MAX_DIGITS)
        expr.check_rounding(value, bits)
        return value

    return at


def unrounded(expr: Expr, bits: int) -> Expr:
    """The expression with its floats taken as exact, and with guard digits for what cancels."""
    return expr.xreplace(
        {x: sympy.Float(x, precision=4 * bits + x._prec) for x in expr.atoms(sympy.Float)}
    )


@lru_cache(maxsize=1024)
def _has_value(binder: Expr) -> bool:
    """Whether nothing in it is open but its own variable: no symbol, and no general law."""
    if binder.free_symbols:
        return False
    calls = binder.atoms(sympy.Function)
    return all(call.xreplace(dict.fromkeys(call.free_symbols, S.Half)).is_number for call in calls)


def rounded_up(prec: int) -> int:
    """sympy asks at many nearby precisions; rounding them up lets one answer serve."""
    return 64 * (prec // 64 + 1)
