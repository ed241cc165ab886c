"""The value of a definite integral of any sympy expression, to any precision.

The range is cut at each breakpoint, and each component of the integrand is integrated on its own.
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

_GUARDS = (30, 90, 270, 800, 2_400)  # bits that may cancel among components, in each attempt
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
    terms = components(integrand, lambda part: part.has(sympy.Function))
    pieces = (pair for pair in itertools.pairwise(cuts) if _is_before(*pair))
    try:
        return _total([_curve(term, time, *piece) for piece in pieces for term in terms], prec)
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


def _total(curves: list[Curve], prec: int) -> Expr:
    """The components may cancel, as in (1 - exp(-λt)) * f(t), and so may an oscillation."""
    for guard in _GUARDS:
        with ctx.workprec(prec + guard + _SPARE_BITS):
            total = sum((over_real_line(curve, prec + guard)[0] for curve in curves), acb(0))
        if total.rel_accuracy_bits() >= prec:
            return as_number(total, prec // 3)
    raise NoConvergence("cancels beyond any precision")


def _curve(integrand: Expr, time: Expr, low: Expr, high: Expr) -> Curve:
    """It is evaluated by mpmath, which has every function of sympy."""
    at = sympy.lambdify(time, integrand, [{"exp": _exp}, "mpmath"])
    ends = sympy.lambdify((), [low, high], "mpmath")
    time_at = cache(lambda bits: substitution(*map(acb, ends())))
    endless, from_zero = high == S.Infinity, low == 0

    def curve(v: arb) -> acb:
        crowded = not from_zero if v < 0 else not endless  # against an end that takes up digits
        bits = ctx.prec + (int(1.5 * abs(float(v))) + 64 if crowded else 0)
        with ctx.workprec(bits), mpmath.workprec(bits):
            instant, derivative = time_at(bits)(v.mid())
            value = acb(at(mpf(instant.real.mid())))
        if not value.is_finite():
            raise NoConvergence("is not finite")
        return value * derivative

    return curve


def _exp(x: mpf) -> mpf:
    """For a huge argument, exp(-exp(v)) would take hours; there it only stays monotonic."""
    real = mpmath.re(x)
    if abs(real) < 2**80:
        return mpmath.exp(x)
    return mpmath.exp(2**80 * mpmath.sign(real) * mpmath.log(abs(real), 2) / 80)
