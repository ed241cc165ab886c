"""Special functions and integrals as sympy objects, with reliable numeric evaluation."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import TypeVar, cast

import sympy
from sympy import Basic, Dummy, Expr, S
from sympy.core.evalf import PrecisionExhausted

from symrel.algebra.canonical import operands
from symrel.algebra.integration import integrate
from symrel.algebra.long_numbers import printable
from symrel.algebra.sympy_protocols import (
    MAX_DIGITS,
    Binder,
    DoublePrecisionLaw,
    Lambdified,
    Smooth,
    WithoutSeries,
    rounded_up,
    unrounded,
)
from symrel.errors import NumericalError

Part = TypeVar("Part", bound=Basic)


def evaluate(expr: Expr, digits: int = 30) -> Expr:
    """The value to so many right digits, however much cancels on the way."""
    return expr.evalf(digits, maxn=MAX_DIGITS)


def cancels(expr: Expr, digits: int = 60) -> bool:
    """Whether a number needs more working digits than these to come out right as a float."""
    try:
        expr.evalf(17, strict=True, maxn=digits)
    except PrecisionExhausted:
        return True
    return False


def safe_to_round(expr: Expr) -> Expr:
    """The expression, or its value if it cancels so badly that `float` would get it wrong.

    Either can be printed, however long its numbers are.
    """
    if expr.is_number and expr.args:
        return evaluate(expr) if printable(expr) is not expr or cancels(expr) else expr
    return printable(expr)


def rewritten(
    expr: Expr, kind: type[Part] | tuple[type[Part], ...], change: Callable[[Part], Expr]
) -> Expr:
    """The expression with each part of this class changed, innermost first."""

    @cache  # sympy's `replace` visits a part that is shared as often as it occurs
    def anew(part: Basic) -> Basic:
        inner = tuple(map(anew, part.args))
        if any(new is not old and new != old for new, old in zip(inner, part.args, strict=True)):
            whole = part.func(*inner)
            if any(whole == old != new for new, old in zip(inner, part.args, strict=True)):
                return whole  # it has shrunk to a part that is changed already
            part = whole
        return change(part) if isinstance(part, kind) else part

    return cast("Expr", anew(expr))


def with_domain(expr: Expr) -> tuple[Expr, list[Expr]]:
    """A formula without the conditions for its parts to converge, and what those keep positive."""
    margins: set[Expr] = set()

    def formula(part: sympy.Piecewise) -> Expr:
        if len(part.args) > 1:
            return part
        value, domain = operands(part.args[0])
        for bound in domain.atoms(sympy.Gt, sympy.Ge, sympy.Lt, sympy.Le):
            left, right = operands(bound)
            margins.add(left - right if isinstance(bound, sympy.Gt | sympy.Ge) else right - left)
        return value

    plain = rewritten(expr, sympy.Piecewise, formula) if isinstance(expr, Expr) else expr
    return plain, sorted(margins, key=str)


def elementary(expr: Expr) -> Expr:
    """The expression with `exprel` and `geometric_sum` written out as quotients."""
    return rewritten(expr, _Quotient, lambda part: part.doit(deep=False))


class _Quotient(Smooth, Lambdified, sympy.Function):
    """A quotient that is 0/0 at one value of its first argument, and smooth there all the same."""

    removable: Expr
    arity: int  # without the order of a derivative

    @staticmethod
    def written_out(x: Expr, *rest: Expr) -> Expr:
        raise NotImplementedError

    def doit(self, deep: bool = True, **hints: bool) -> Expr:
        x = Dummy("x")
        first, *rest = (arg.doit(**hints) if deep else arg for arg in operands(self))
        return self.written_out(x, *rest).xreplace({x: first})

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number:
            return None
        first, *rest = (unrounded(arg, prec) for arg in operands(self))
        gap = evaluate(first - self.removable, prec // 3 + 5)
        if not gap.is_finite:
            return None
        if gap == 0:
            return self.func(self.removable, *rest)._evalf(prec)
        # Each derivative cancels the digits of the gap once more.
        small = [abs(size) for size in (gap, *(evaluate(arg, 5) for arg in rest)) if size != 0]
        lost = sum(abs(int(sympy.log(size))) for size in small) * (1 + self.order)
        digits, x = prec // 3 + 15 + int(lost), Dummy("x")
        rest = [arg if arg.is_Integer else evaluate(arg, digits) for arg in rest]
        return self.written_out(x, *rest).xreplace({x: evaluate(first, digits)})._evalf(prec)

    @property
    def order(self) -> int:
        """How often it has been differentiated."""
        return int(operands(self)[-1]) if len(self.args) > self.arity else 0


class exprel(_Quotient):
    """(exp(x) - 1) / x, and 1 at x = 0. `exprel(x, k)` is its k-th derivative.

    >>> x = sympy.Symbol("x")
    >>> float(exprel(x).subs(x, 1e-20)), exprel(x).diff(x).subs(x, 0)
    (1.0, 1/2)
    """

    removable, arity = S.Zero, 1

    @classmethod
    def eval(cls, x: Expr, order: Expr = S.Zero) -> Expr | None:
        return 1 / (order + 1) if x.is_zero else None

    @staticmethod
    def written_out(x: Expr, *rest: Expr) -> Expr:
        return ((sympy.exp(x) - 1) / x).diff(x, *rest or [0])

    def fdiff(self, argindex: int = 1) -> Expr:
        return exprel(self.args[0], self.order + 1)


class geometric_sum(_Quotient):
    """1 + x + ... + x**(n - 1), which is (1 - x**n) / (1 - x), and n at x = 1.

    `geometric_sum(x, n, k)` is its k-th derivative in x.

    >>> x = sympy.Symbol("x")
    >>> geometric_sum(x, 4).subs(x, 1.0), geometric_sum(x, 4).diff(x).subs(x, 1)
    (4, 6)
    """

    removable, arity = S.One, 2

    @classmethod
    def eval(cls, x: Expr, n: Expr, order: Expr = S.Zero) -> Expr | None:
        if (x - 1).is_zero or any((n - k).is_zero for k in range(order + 2)):
            return sympy.ff(n, order + 1) / (order + 1)
        return None

    @staticmethod
    def written_out(x: Expr, *rest: Expr) -> Expr:
        return ((1 - x ** rest[0]) / (1 - x)).diff(x, *rest[1:] or [0])

    def fdiff(self, argindex: int = 1) -> Expr:
        (first, n, *_), x = self.args, Dummy("x")
        if argindex == 1:
            return geometric_sum(first, n, self.order + 1)
        return (x**n / exprel(sympy.log(x))).diff(x, self.order).xreplace({x: first})


class lowergamma(WithoutSeries, Lambdified, sympy.lowergamma):
    """The integral of u**(a - 1) * exp(-u) up to x. sympy's own turns into sums that cancel.

    >>> x = sympy.Symbol("x")
    >>> float(lowergamma(2, x).subs(x, 2e-20))
    2e-40
    """

    refusal = "An incomplete gamma function has no series here. Take derivatives with diff."

    @classmethod
    def eval(cls, a: Expr, x: Expr) -> Expr | None:
        return S.Zero if x == 0 else sympy.gamma(a) if x == S.Infinity else None


class Integral(WithoutSeries, Lambdified, Binder, sympy.Integral):
    """An integral over time whose numeric value finds each peak, however narrow or far.

    >>> u = sympy.Symbol("u")
    >>> round(float(Integral(sympy.exp(-((u - 10**9) ** 2)), (u, 0, S.Infinity)) ** 2), 12)
    3.14159265359
    """

    __slots__ = ()
    refusal = (
        "An integral has no series or limit, since sympy cannot see its terms cancel. Take "
        "derivatives with diff, or the series with the law left as General('G')."
    )

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number:
            return None
        *inner, outer = self.limits
        if any(len(limit) != 3 for limit in self.limits):
            return sympy.Integral(*self.args)._evalf(prec)
        if inner and (single := self._as_single()) is not None:
            return single._evalf(prec)
        bits = rounded_up(prec)
        function = Integral(self.function, *inner) if inner else self.function
        integrand, time, low, high = (unrounded(e, bits) for e in (function, *outer))
        take = next((law.integral for law in self.atoms(DoublePrecisionLaw)), integrate)
        return take(integrand, time, low, high, bits)._evalf(prec)

    def _as_single(self) -> Expr | None:
        """An integral of integrals up to each other's variables, by Cauchy's formula."""
        (time, *_), *outer = self.limits
        _, low, high = outer[-1]
        if not high.is_finite or any(
            tuple(inner[1:]) != (low, variable) or variable in self.function.free_symbols
            for inner, (variable, _, _) in pairwise(self.limits)
        ):
            return None
        weight = (high - time) ** len(outer) / sympy.factorial(len(outer))
        return Integral(weight * self.function, (time, low, high))

    def doit(self, **hints: bool) -> Expr:
        """`simplify` calls this, and sympy may search for minutes where there is no formula."""
        time = self.variables[0]
        powers = (part for part in self.function.atoms(sympy.Pow) if part.has(time))
        calls = (part for part in self.function.atoms(sympy.Function) if part.has(time))
        if all(part.exp.is_Integer for part in powers) and all(
            part.func is sympy.exp and part.exp.diff(time, 3) == 0 for part in calls
        ):
            found = sympy.Integral(*self.args).doit(**hints)
            return self if found.has(sympy.Integral) else found
        return self

    def check_rounding(self, value: Expr, bits: int) -> None:
        # A kernel subtracts a transform from 1, and its terms from that, to the third order or so.
        if self.limits[0][-1] == S.Infinity and abs(1 - value) ** 3 < S(2) ** (23 - bits):
            raise NumericalError(
                "At these values a transform is so close to 1 that the formula would lose its "
                "digits in floating point. Use sr.compile(solution), whose code does not subtract."
            )
