"""Sums over the roots of a polynomial, as a sympy object with a reliable numeric value."""

from functools import lru_cache
from typing import Self, cast

import flint
import sympy
from sympy import Basic, Expr, Float, S, Symbol

from symrel.algebra.balls import as_number
from symrel.algebra.sympy_protocols import Binder, Lambdified, Smooth, rounded_up
from symrel.errors import NoSeries, NumericalError


class RootSum(Smooth, Lambdified, Binder, sympy.RootSum):
    """A sum over the roots of a polynomial. sympy's own may hang when made, and loses digits."""

    __slots__ = ()

    def __new__(cls, polynomial: Expr, term: sympy.Lambda, root: Basic) -> Self:
        return Expr.__new__(cls, polynomial, term, root)

    args = Expr.args
    expr = property(lambda self: self._args[0])
    fun = property(lambda self: self._args[1])
    poly = property(lambda self: sympy.PurePoly(self._args[0], self._args[2]))

    def _hashable_content(self) -> tuple[Basic, ...]:
        return self._args

    @property
    def free_symbols(self) -> set[Basic]:
        return (self.expr.free_symbols | self.fun.free_symbols) - {self.args[2]}

    def doit(self, **hints: bool) -> Expr:
        """The sum of a rational function q over the roots of P is the leading part of q·P' / P."""
        root = self.args[2]
        term = self.fun(root)
        if not term.is_rational_function(root) or term.has(sympy.Function):
            return self
        num, den = (sympy.Poly(part, root, field=True) for part in term.as_numer_denom())
        poly = sympy.Poly(self.expr, root, field=True)
        rest = (num * den.invert(poly) * poly.diff(root)).rem(poly)
        return sympy.factor(rest.nth(poly.degree() - 1) / poly.LC())

    def valuation(self, x: Symbol) -> Expr:
        return S.One

    def taylor(self, x: Symbol, order: int) -> Expr:
        root = self.args[2]
        if self.expr.has(x) or not self.fun(root).subs(x, 0).is_rational_function(root):
            raise NoSeries(
                "A sum over roots has a series or a limit only in the time, at 0. Take those of "
                "solution.transform(name, s); the long-run value is solution[name]."
            )
        terms = (sympy.diff(self, x, k).subs(x, 0).doit() * x**k for k in range(order + 1))
        return sympy.Add(*(term / sympy.factorial(k) for k, term in enumerate(terms)))

    def _eval_subs(self, old: Basic, new: Basic) -> Self | None:
        return self if old == self.args[2] else None

    def _eval_simplify(self, **options: object) -> Expr:
        return self.doit()

    def _eval_derivative(self, x: Symbol) -> Expr:
        root = self.args[2]
        term, root_derivative = self.fun(root), -self.expr.diff(x) / self.expr.diff(root)
        return RootSum(
            self.expr, sympy.Lambda(root, term.diff(x) + term.diff(root) * root_derivative), root
        )

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.is_number:
            return _sum_over_roots(self, rounded_up(prec))._evalf(prec)
        numeric = all(coefficient.is_number for coefficient in self.poly.all_coeffs())
        return _in_decimals(self, prec) if numeric and not self.fun.has(Binder) else None


def _in_decimals(total: RootSum, prec: int) -> Expr:
    """The terms written out at the numeric roots, with more digits until they no longer change."""
    last: Expr = S.NaN
    for digits in (prec // 3 * 2**n + 30 * 2**n for n in range(5)):
        roots = (root for root in _roots(total.poly, digits) if sympy.im(root) >= 0)
        terms = sympy.Add(*(_real_term(total.fun, root, digits) for root in roots))
        rounded = terms.xreplace({x: Float(x, precision=prec) for x in terms.atoms(Float)})
        if rounded == last:
            break
        last = rounded
    return last


def _real_term(term: sympy.Lambda, root: Expr, digits: int) -> Expr:
    """The term of a real root, or the sum of those of a complex root and its conjugate."""
    value = term(root).evalf(digits)
    if root.is_real:
        return value
    powers = (p for p in value.atoms(sympy.Pow) if p.base.is_number and not p.exp.is_number)
    value = value.xreplace({p: sympy.exp(p.exp * sympy.log(p.base).evalf(digits)) for p in powers})
    real = {symbol: sympy.Dummy(real=True) for symbol in value.free_symbols}
    pair = 2 * value.xreplace(real).as_real_imag()[0]
    if pair.has(sympy.re, sympy.im):
        return value + term(sympy.conjugate(root)).evalf(digits)
    return pair.xreplace({dummy: symbol for symbol, dummy in real.items()})


@lru_cache(maxsize=1024)
def _sum_over_roots(total: RootSum, prec: int) -> Expr:
    fractions = {number: sympy.Rational(number) for number in total.atoms(Float)}
    exact = RootSum(*(arg.xreplace(fractions) for arg in total.args))
    last = None
    for digits in (prec // 3 * 2**n + 15 for n in range(6)):
        roots = _roots(exact.poly, digits)
        if last is None and (closed := exact.doit()) is not exact:  # it may be exactly zero
            return closed._evalf(prec)
        real, imaginary = sympy.Add(*(exact.fun(r).evalf(digits) for r in roots)).as_real_imag()
        negligible = abs(real + sympy.I * imaginary) / 2**prec
        if last is not None and abs(real + sympy.I * imaginary - last) <= negligible:
            return real.evalf(digits) + (sympy.I * imaginary if abs(imaginary) > negligible else 0)
        last = real + sympy.I * imaginary
    raise NumericalError(
        "A sum over roots does not converge. Give values to sr.solve, not to subs."
    )


@lru_cache(maxsize=256)
def _roots(poly: sympy.PurePoly, digits: int) -> list[Expr]:
    coefficients = [c if c.is_Rational else sympy.Rational(c.n(digits)) for c in poly.all_coeffs()]
    with flint.ctx.workdps(digits):
        exact = flint.fmpq_poly([flint.fmpq(c.p, c.q) for c in reversed(coefficients)])
        roots = cast("list[tuple[flint.acb, int]]", exact.complex_roots())
        if any(multiplicity > 1 for _, multiplicity in roots):
            raise NumericalError("Two poles meet here. Give the values to sr.solve, not to subs.")
    return [as_number(root, digits) for root, _ in roots]
