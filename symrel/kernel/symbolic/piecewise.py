"""Piecewise functions of a clock's age, and expolynomials: sums of terms c * t**n * exp(-s*t)."""

import itertools
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import sympy
from sympy import Expr, S

from symrel.algebra.canonical import operands
from symrel.algebra.special import Integral
from symrel.laws.law import Law
from symrel.laws.uniform import power_integral
from symrel.text.expressions import sign_of

AGE = sympy.Dummy("u")
PERIOD = sympy.Dummy("k", positive=True, integer=True)  # how often a fixed time has started again


class Piece(NamedTuple):
    """A function of `AGE` from `low` up to `high`, and zero elsewhere. A list of them is a sum."""

    low: Expr
    high: Expr
    value: Expr


def survival_pieces(law: Law) -> list[Piece]:
    """The survival function, where it is not zero."""
    low, high = law.support()
    before = [] if low == 0 and high != 0 else [Piece(S.Zero, low, S.One)]
    return before + ([] if low == high else [Piece(low, high, law.survival(AGE))])


def products(factors: list[list[Piece]]) -> Iterator[Piece]:
    """The pieces of a product."""
    for pieces in itertools.product(*factors):
        lows, highs, values = zip(*pieces, strict=True)
        low, high = reduce(_later, lows), reduce(_earlier, highs)
        if (high := _later(low, high)) != low:
            yield Piece(low, high, sympy.Mul(*values))


def over_pieces(factors: list[list[Piece]]) -> Expr:
    """The integral of a product."""
    return sympy.Add(*(integral(value, low, high) for low, high, value in products(factors)))


def value_at(pieces: list[Piece], age: Expr, *, open_below: bool = False) -> Expr:
    """The right-continuous value at an age; `open_below` omits a piece that starts there."""
    terms = []
    for low, high, value in pieces:
        begun, over = _order(low, age), _order(high, age)
        if begun != 1 and over in (1, None) and not (open_below and begun == 0):
            after = begun is not None or (age > low if open_below else age >= low)
            inside = sympy.And(after, over is not None or age < high)
            terms.append(sympy.Piecewise((value.xreplace({AGE: age}), inside), (0, True)))
    return sympy.Add(*terms)


def integral(integrand: Expr, low: Expr, high: Expr) -> Expr:
    """Elementary for a polynomial times exp(-s*t) on a finite range, else left as an integral."""
    decay, exponent = _decay(integrand)
    s, rest = -exponent.diff(AGE), integrand / decay * decay.subs(AGE, 0)
    if high == S.Infinity or s.has(AGE) or not rest.is_polynomial(AGE):
        return Integral(integrand, (AGE, low, high))
    terms = sympy.Poly(rest, AGE).terms()
    return sympy.Add(*(c * power_integral(s, order, low, high) for (order,), c in terms))


def coefficients(value: Expr) -> list[tuple[Expr, Expr, int]] | None:
    """A sum of terms factor * AGE**n * exp(-s*AGE) as (factor, s, n), or else None."""
    found = []
    for term in expanded_terms(value):
        decay, exponent = _decay(term)
        s, (factor, n) = -exponent.diff(AGE), (term / decay).as_coeff_exponent(AGE)
        if s.has(AGE) or factor.has(AGE) or not (n.is_Integer and n >= 0):
            return None
        found.append((factor * decay.subs(AGE, 0), s, int(n)))
    return found


def expanded_terms(expr: Expr) -> Iterator[Expr]:
    """The terms of an expression, expanded in the age and the period only."""
    if not expr.has(AGE, PERIOD):
        yield expr
    elif expr.is_Add:
        yield from (term for part in operands(expr) for term in expanded_terms(part))
    elif isinstance(expr, sympy.Mul):
        yield from _distributed(*expr.as_two_terms())
    elif isinstance(expr, sympy.Pow) and expr.base.is_Add and expr.exp.is_Integer and expr.exp > 1:
        yield from _distributed(expr.base, expr.base ** (expr.exp - 1))
    else:
        yield expr


def _distributed(left: Expr, right: Expr) -> Iterator[Expr]:
    return (a * b for a in expanded_terms(left) for b in expanded_terms(right))


def merged(expr: Expr) -> Expr:
    """The expression with the exponentials of each term merged into one."""

    def joined(term: Expr) -> Expr:
        decay, exponent = _decay(term)
        return term / decay * sympy.exp(sympy.expand_mul(exponent))

    return sympy.Add(*map(joined, expanded_terms(expr))) if expr.has(AGE) else expr


def _decay(term: Expr) -> tuple[Expr, Expr]:
    """The product of the exponential factors of a term, and its exponent."""
    factors = [factor for factor in sympy.Mul.make_args(term) if factor.func is sympy.exp]
    return sympy.Mul(*factors), sympy.Add(*(operands(factor)[0] for factor in factors))


def _order(first: Expr, second: Expr) -> int | None:
    """The sign of the difference of two ages, where it is certain. Zero is the earliest."""
    if first == second:
        return 0
    if first == 0 or second == S.Infinity:
        return -1
    return 1 if second == 0 or first == S.Infinity else sign_of(sympy.expand(first - second))


def _later(first: Expr, second: Expr) -> Expr:
    sign = _order(first, second)
    return sympy.Max(first, second) if sign is None else (first, second)[sign < 0]


def _earlier(first: Expr, second: Expr) -> Expr:
    sign = _order(first, second)
    return sympy.Min(first, second) if sign is None else (first, second)[sign > 0]
