"""sympy objects for results that are no elementary formula, each with a reliable numeric value."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import flint
import mpmath
import sympy
from sympy import Expr, Float, S
from sympy.core.evalf import PrecisionExhausted

from symrel.errors import Error

_MAX_DIGITS = 20_000


def evaluate(expr: Expr, digits: int = 30) -> Expr:
    """The value to so many right digits, however much cancels on the way."""
    return expr.evalf(digits, maxn=_MAX_DIGITS)


def safe_to_round(expr: Expr) -> Expr:
    """The expression, or its value if it cancels so badly that `float` would get it wrong."""
    if expr.is_Atom or not expr.is_number:
        return expr
    try:
        expr.evalf(17, strict=True, maxn=60)
    except PrecisionExhausted:
        return evaluate(expr)
    return expr


def rewritten(expr: Expr, kind: Any, change: Callable[[Any], Any]) -> Any:
    """The expression with each part of this class changed, innermost first."""
    return expr.replace(lambda part: isinstance(part, kind), change)


def with_domain(expr: Any) -> tuple[Any, list[Any]]:
    """A formula without the conditions for its parts to converge, and what those keep positive."""
    margins: set[Expr] = set()

    def formula(part: Any) -> Any:
        if len(part.args) > 1:
            return part
        bounds: Any = sympy.And.make_args(part.args[0].cond)
        margins.update(bound.gts - bound.lts for bound in bounds)
        return part.args[0].expr

    plain = rewritten(expr, sympy.Piecewise, formula) if isinstance(expr, Expr) else expr
    return plain, sorted(margins, key=str)


def elementary(expr: Expr) -> Expr:
    """The expression with `exprel` and `geometric_sum` written out as quotients."""
    return rewritten(expr, exprel, lambda part: part.doit(deep=False))


class exprel(sympy.Function):
    """(exp(x) - 1) / x, and 1 at x = 0."""

    @classmethod
    def eval(cls, x: Any) -> Any:
        return S.One if x == 0 else None

    def doit(self, **hints: Any) -> Any:
        x: Any = self.args[0].doit(**hints)
        return (sympy.exp(x) - 1) / x

    def _eval_evalf(self, prec: int) -> Any:
        return self.doit()._evalf(prec) if self.is_number else None


class geometric_sum(exprel):
    """1 + x + ... + x**(n - 1), which is (1 - x**n) / (1 - x), and n at x = 1."""

    @classmethod
    def eval(cls, x: Any, n: Any) -> Any:  # type: ignore[override]
        return n if x == 1 or n in (0, 1) else None

    def doit(self, **hints: Any) -> Any:
        x, n = (arg.doit(**hints) for arg in self.args)
        return (1 - x**n) / (1 - x)


class RootSum(sympy.RootSum):
    """A sum over the roots of a polynomial. sympy's own may hang when made, and loses digits."""

    __slots__ = ()

    def __new__(cls, polynomial: Expr, term: sympy.Lambda, root: sympy.Symbol) -> "RootSum":
        return Expr.__new__(cls, polynomial, term, root)

    args = Expr.args
    expr = property(lambda self: self._args[0])
    fun = property(lambda self: self._args[1])
    poly = property(lambda self: sympy.PurePoly(self._args[0], self._args[2]))
    is_number = property(lambda self: not self.free_symbols and self.fun(S.Half).is_number)

    def _hashable_content(self) -> Any:
        return self._args

    @property
    def free_symbols(self) -> Any:
        return (self.expr.free_symbols | self.fun.free_symbols) - {self.args[2]}

    def _eval_subs(self, old: Any, new: Any) -> Any:
        return self if old == self.args[2] else None

    def _eval_derivative(self, x: Any) -> Any:
        root: Any = self.args[2]
        term, drift = self.fun(root), -self.expr.diff(x) / self.expr.diff(root)
        return RootSum(self.expr, sympy.Lambda(root, term.diff(x) + term.diff(root) * drift), root)

    def _eval_evalf(self, prec: int) -> Any:
        return _sum_over_roots(self, prec) if self.is_number else None


@lru_cache(maxsize=1024)
def _sum_over_roots(total: Any, prec: int) -> Expr:
    exact = total.xreplace({number: sympy.Rational(number) for number in total.atoms(Float)})
    last = None
    for digits in (prec // 3 * 2**n + 15 for n in range(6)):
        terms = (exact.fun(root).evalf(digits) for root in _roots(exact.poly, digits))
        real, imaginary = sympy.Add(*terms).as_real_imag()
        negligible = abs(real + sympy.I * imaginary) / 2**prec
        if last is not None and abs(real + sympy.I * imaginary - last) <= negligible:
            return real.evalf(digits) + (sympy.I * imaginary if abs(imaginary) > negligible else 0)
        last = real + sympy.I * imaginary
    raise Error("A sum over roots does not settle. Give the values to sr.solve, not to subs.")


def _roots(poly: sympy.Poly, digits: int) -> list[Expr]:
    coefficients = [c if c.is_Rational else sympy.Rational(c.n(digits)) for c in poly.all_coeffs()]
    with flint.ctx.workdps(digits):
        exact = flint.fmpq_poly([flint.fmpq(c.p, c.q) for c in reversed(coefficients)])
        roots: Any = exact.complex_roots()
        if any(multiplicity > 1 for _, multiplicity in roots):
            raise Error("Two poles meet at these values. Give them to sr.solve, not to subs.")
        parts = [[p.mid().str(digits, radius=False) for p in (r.real, r.imag)] for r, _ in roots]
    return [Float(real, digits) + sympy.I * Float(imaginary, digits) for real, imaginary in parts]


class Integral(sympy.Integral):
    """An integral over positive times whose numeric value finds the peak, however narrow or far."""

    __slots__ = ()

    def _eval_evalf(self, prec: int) -> Any:
        if not self.is_number:
            return None
        # sympy asks at many nearby precisions; rounding them up lets one answer serve.
        return sympy.sympify(_integrate(self, 64 * (prec // 64 + 1)))._evalf(prec)

    @property
    def is_number(self) -> Any:  # type: ignore[override]
        time = self.limits[0][0]
        return not self.free_symbols and self.function.xreplace({time: S.Half}).is_number


@lru_cache(maxsize=1024)
def _integrate(integral: Integral, prec: int) -> Expr:
    time, low, high = integral.limits[0]
    integrand = sympy.lambdify(time, integral.function, "mpmath")
    with mpmath.workprec(prec + 20):
        left, right = (mpmath.log(bound._to_mpmath(prec + 20)) for bound in (low, high))
        if left >= right:
            return S.Zero

        def term(u: Any) -> Any:  # in log time, each law is one smooth hump
            return integrand(mpmath.exp(u)) * mpmath.exp(u)

        edges, height = _panels(term, left, right, prec)
        if height == 0:
            return S.Zero
        for _ in range(5):
            total, error = mpmath.quad(
                lambda u: term(u) / height, edges, method="gauss-legendre", maxdegree=6, error=True
            )
            if error <= abs(total) * mpmath.mpf(2) ** -prec:
                return Expr._from_mpmath(total * height, prec)
            edges = sorted(edges + [(a + b) / 2 for a, b in pairwise(edges)])
    raise Error(f"{integral} does not converge to {prec} bits. Use sr.compile for its value.")


def _panels(term: Any, left: Any, right: Any, prec: int) -> tuple[list[Any], Any]:
    """Edges that widen away from the peak until the term is negligible, and the peak's height."""
    low, high = max(left, min(right, 0) - 80), min(right, max(left, 0) + 80)
    for _ in range(12):
        grid = mpmath.linspace(low, high, 22)[1:-1]
        peak = max(grid, key=lambda u: abs(term(u)))
        low, high = peak - (grid[1] - grid[0]), peak + (grid[1] - grid[0])
    height, edges = abs(term(peak)), [peak]
    for direction, bound in ((-1, left), (1, right)):
        step = mpmath.mpf(2) ** -30
        while height and direction * (bound - peak) > step:
            size = abs(term(peak + direction * step)) / height
            if size < 0.5 or step >= 1:
                edges.append(peak + direction * step)
            if size * step < mpmath.mpf(2) ** -(prec + 30):
                break
            step *= 2
        else:
            edges.append(bound)
    return sorted(edges), height
