"""Zero testing of transcendental expressions, by ball arithmetic at a random point.

A `Ring` takes log(4) and log(2) for unrelated variables, and so would divide by log(4) - 2*log(2).
What agrees to 140 digits counts as equal. The balls are those of Johansson (2017), "Arb: efficient
arbitrary-precision midpoint-radius interval arithmetic", IEEE Transactions on Computers.
"""

import math
import random
from collections.abc import Sequence
from functools import lru_cache

import flint
import sympy
from flint import arb, arb_poly, fmpz_mpoly
from sympy import Basic, Expr, S

from symrel.algebra.canonical import operands
from symrel.algebra.rational_functions import Ratio, Ring
from symrel.algebra.special import cancels

_DIGITS = 150
_MAX_DIGITS = 500  # that may cancel within one number
# A short fraction has this size and denominator at most. A value below `_LEAST` may be a zero, and
# one within `_NEAR` of the fraction is worth the costly test.
_LARGEST, _DENOMINATOR, _LEAST, _NEAR = 1e12, 10**9, 1e-10, 1e-18
_ANALYTIC: tuple[type, ...] = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.gamma)
_ANALYTIC += (sympy.erfc, sympy.erf, sympy.sin, sympy.cos, sympy.atan, sympy.sinh, sympy.cosh)


def equal(left: Expr, right: Expr) -> bool:
    """Whether two expressions are the same function of their parameters, taken as positive.

    >>> equal(sympy.log(4), 2 * sympy.log(2)), equal(sympy.log(4), sympy.Rational("1.386294"))
    (True, False)
    """
    return left == right or vanishes(Ring([left - right]).ratio(left - right))


def recognise_rationals(expr: Expr) -> Expr:
    """The expression with each term or factor that is a short fraction written as one.

    So a rate that is zero, or a ratio that is one, is seen to be.

    >>> x, log = sympy.Symbol("x"), sympy.log
    >>> recognise_rationals(x * (log(9) / log(3) + log(4) / log(2)))
    4*x
    """
    if expr.args and expr.is_number and _is_analytic(expr):
        near = expr.evalf(30)
        if not near.is_Float or abs(near) > _LARGEST:
            return expr
        short = (
            sympy.Rational(near).limit_denominator(_DENOMINATOR) if abs(near) > _LEAST else S.Zero
        )
        is_short = abs(near - short) < _NEAR and cancels(expr - short, _MAX_DIGITS)
        return short if is_short else expr
    if not (expr.is_Add or expr.is_Mul):
        return expr
    parts = tuple(map(recognise_rationals, operands(expr)))
    return expr if parts == expr.args else expr.func(*parts)


def is_rational_function(expr: Expr) -> bool:
    """Whether it is a rational function of symbols, which has just one form in lowest terms."""
    return all(atom.is_Symbol for atom in Ring([expr]).atoms)


def vanishes(value: Ratio) -> bool:
    """Whether the value is zero, if only through a relation between the ring's atoms."""
    if not value or not may_be_related(value.ring, value.num):
        return not value
    with flint.ctx.workdps(_DIGITS):
        return _ball(value.ring, value.num).contains(0)


def may_be_related(ring: Ring, poly: fmpz_mpoly) -> bool:
    """Whether the polynomial has atoms that can be bound by an identity, as symbols cannot."""
    used = (atom for atom, degree in zip(ring.atoms, poly.degrees(), strict=False) if degree > 0)
    return any(not atom.is_Symbol and _is_analytic(atom) for atom in used)


def surely_coprime(left: Sequence[Ratio], right: Sequence[Ratio]) -> bool:
    """Euclid's algorithm in balls, on lists of coefficients. Unlike the exact one, it is cheap."""
    with flint.ctx.workdps(_DIGITS):
        older, newer = (
            arb_poly([_ball(c.ring, c.num) / _ball(c.ring, c.den) for c in line])
            for line in (left, right)
        )
        while newer.degree() >= 0 and not newer[newer.degree()].contains(0):
            if newer.degree() == 0:
                return True
            older, newer = newer, older % newer
    return False


def _ball(ring: Ring, poly: fmpz_mpoly) -> arb:
    terms = (
        math.prod(_sample(atom) ** p for atom, p in zip(ring.atoms, powers, strict=False) if p) * c
        for powers, c in poly.terms()
    )
    return arb(sum(terms))


@lru_cache(maxsize=4096)
def _sample(atom: Expr) -> arb:
    """The atom at the generic point. One that is not analytic is a variable of its own."""
    value = _generic(atom)
    if _is_analytic(atom):
        found = atom.xreplace({s: _generic(s) for s in atom.free_symbols})
        found = found.evalf(_DIGITS, maxn=_MAX_DIGITS)
        value = found if found.is_Float else value
    return arb(str(value.evalf(_DIGITS))) * arb(1, 10.0 ** (10 - _DIGITS))


def _generic(atom: Basic) -> Expr:
    return sympy.Float(random.Random(hash(atom)).uniform(1, 2), 2 * _DIGITS)


def _is_analytic(expr: Basic) -> bool:
    """Whether an identity at one point holds at all, unlike max(a, b) = a."""
    if not expr.args:
        return bool(expr.is_Symbol or expr.is_number)
    if isinstance(expr, sympy.Min | sympy.Max | sympy.Abs | sympy.Pow) and not expr.free_symbols:
        return all(map(_is_analytic, expr.args))
    if isinstance(expr, sympy.Pow):
        signed = any(number < 0 for number in expr.base.atoms(sympy.Number))
        if signed and not expr.exp.is_Integer:  # as the root of (a - b)**2
            return False
    return isinstance(expr, _ANALYTIC) and all(map(_is_analytic, expr.args))
