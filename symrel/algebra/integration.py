"""The value of a definite integral of any sympy expression, to any precision.

The range is cut at each breakpoint, and the peaks are sought in each component of the integrand.
"""

import itertools
from functools import cache, lru_cache

import mpmath
import sympy
from flint import acb, arb, ctx
from mpmath import mpf
from sympy import Expr, S

from symrel.algebra.balls import as_number
from symrel.algebra.breakpoints import switching_functions
from symrel.algebra.long_numbers import printable
from symrel.algebra.quadrature import Curve, NoConvergence, components, over_real_line, substitution
from symrel.errors import NumericalError

_GUARDS = (14, 32, 90, 270, 800)  # bits that the sum over panels may lose, in each attempt
_SPARE_BITS = 60  # that one value of the integrand may lose, as it does at a narrow peak


@lru_cache(maxsize=1024)
def integrate(integrand: Expr, time: Expr, low: Expr, high: Expr, prec: int) -> Expr:
    """The integral between two numbers to so many bits, of which the upper may be infinite."""
    if _is_before(high, low):
        return -integrate(integrand, time, high, low, prec)
    if low == S.NegativeInfinity:
        mirrored = integrate(integrand.xreplace({time: -time}), time, S.Zero, -low, prec)
        return mirrored + integrate(integrand, time, S.Zero, high, prec)
    integrand = printable(integrand, prec)  # lambdify goes by way of text
    inside = (
        k for k in _breakpoints(integrand, time) if _is_before(low, k) and _is_before(k, high)
    )
    cuts = [low, *sorted(inside, key=lambda point: point.evalf(60)), high]
    pieces = [pair for pair in itertools.pairwise(cuts) if _is_before(*pair)]
    try:
        return _total(integrand, time, pieces, prec)
    except (NoConvergence, ZeroDivisionError) as error:
        raise NumericalError(
            f"The integral of {integrand!s:.200} from {low} to {high} "
            f"{str(error) or 'has a pole'}. Check the values, or use sr.compile for the measure."
        ) from None


def _is_before(first: Expr, second: Expr) -> bool:
    gap = (second - first).evalf(5, maxn=300)
    return bool(gap.is_comparable and gap > 0)


def _breakpoints(integrand: Expr, time: Expr) -> set[Expr]:
    """The times at which the integrand changes its formula, or a power or logarithm its sign."""
    gaps = [*switching_functions(integrand), *(part.args[0] for part in integrand.atoms(sympy.log))]
    gaps += [part.base for part in integrand.atoms(sympy.Pow) if not part.exp.is_Integer]
    lines = (gap for gap in gaps if gap.has(time) and gap.is_polynomial(time))
    roots = (root for gap in lines for root in sympy.roots(gap, time))
    return {root for root in roots if root.is_real}


def _total(integrand: Expr, time: Expr, pieces: list[tuple[Expr, Expr]], prec: int) -> Expr:
    """The components may cancel, as in (1 - exp(-λt)) * f(t), and so may an oscillation."""
    terms = components(integrand, lambda part: part.has(sympy.Function))
    formulas = [integrand, *terms] if len(terms) > 1 else [integrand]
    curves = [[_curve(formula, time, *piece) for formula in formulas] for piece in pieces]
    for guard in _GUARDS:
        bits, cancelled = prec + guard, 4 * guard if len(terms) > 1 else 0
        working = bits + cancelled + _SPARE_BITS
        with ctx.workprec(working), mpmath.workprec(working):
            parts = (over_real_line(whole, bits, each, cancelled)[0] for whole, *each in curves)
            total = sum(parts, acb(0))
        if total.rel_accuracy_bits() >= prec:
            return as_number(total, prec // 3)
    raise NoConvergence("cancels beyond any precision")


def _curve(integrand: Expr, time: Expr, low: Expr, high: Expr) -> Curve:
    """It is evaluated by mpmath, which has every function of sympy."""
    at = sympy.lambdify(time, integrand, [{"exp": _exp}, "mpmath"])
    ends = sympy.lambdify((), [low, high], "mpmath")
    time_at = cache(lambda bits: substitution(*map(acb, ends())))
    endless, from_zero = high == S.Infinity, low == 0

    def mapped(v: arb) -> acb:
        instant, derivative = time_at(ctx.prec)(v.mid())
        value = acb(at(mpf(instant.real.mid())))
        if not value.is_finite():
            raise NoConvergence("is not finite")
        return value * derivative

    def curve(v: arb) -> acb:
        if from_zero if v < 0 else endless:
            return mapped(v)
        bits = ctx.prec + int(1.5 * abs(float(v))) + 64  # the end takes up digits
        with ctx.workprec(bits), mpmath.workprec(bits):
            return mapped(v)

    return curve


def _exp(x: mpf) -> mpf:
    """For a huge argument, exp(-exp(v)) would take hours; there it only stays monotonic."""
    real = mpmath.re(x)
    if abs(real) < 2**80:
        return mpmath.exp(x)
    return mpmath.exp(2**80 * mpmath.sign(real) * mpmath.log(abs(real), 2) / 80)
