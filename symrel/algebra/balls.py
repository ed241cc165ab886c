"""Conversion between sympy's numbers and flint's balls (midpoint-radius intervals)."""

import sympy
from flint import acb, arb, ctx
from sympy import Expr, S


def as_ball(number: Expr, error: float | arb) -> acb:
    """A number with this relative error, at the working precision. NaN if it is not finite."""
    parts = number.as_real_imag()
    if not all(part.is_Float or part.is_Rational for part in parts):
        return acb(arb.nan())
    midpoints = (arb(sympy.Float(part, precision=ctx.prec + 10)) for part in parts)
    return acb(*(x * arb(1, error) for x in midpoints))


def as_number(ball: acb, digits: int) -> Expr:
    """The midpoint as a sympy number. A real or imaginary part that may be zero is taken as 0."""

    def part(x: arb) -> Expr:
        if not x.is_finite():
            return S.NaN if x.is_nan() else S.Infinity if x > 0 else S.NegativeInfinity
        if x.contains(0):
            return S.Zero
        mantissa, exponent = map(int, x.mid().man_exp())
        return sympy.Float((int(mantissa < 0), abs(mantissa), exponent), digits)

    return part(ball.real) + sympy.I * part(ball.imag)
