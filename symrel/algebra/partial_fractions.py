"""Partial fractions of a rational function, and the inverse transforms that they give."""

import math
import random
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import sympy
from flint import fmpz_mpoly
from sympy import Expr, S, Symbol

from symrel.algebra.canonical import factored
from symrel.algebra.rational_functions import Ratio, Ring, lowest_terms
from symrel.algebra.root_sums import RootSum
from symrel.algebra.special import evaluate
from symrel.algebra.zero_testing import equal, may_be_related, surely_coprime, vanishes

# A polynomial in one variable is a list of coefficients, the constant first.
Coefficients = list[Ratio]


@dataclass(frozen=True)
class Pole:
    """The part Σ weights[n] / (x - r)**(n + 1) of a function, at each root r of `factor`.

    A linear factor has its `root` written out. Otherwise `root` is the variable itself, which
    then stands for r in the weights.
    """

    factor: Expr
    degree: int
    root: Expr
    weights: tuple[Expr, ...]

    def total(self, term: Callable[[Expr, int], Expr]) -> Expr:
        """Σ weights[n] * term(root, n), which is yet to be summed over the roots."""
        return sympy.Add(*(w * term(self.root, n) for n, w in enumerate(self.weights) if w != 0))


def poles(function: Ratio, variable: Symbol) -> list[Pole]:
    """The partial fractions of a function that vanishes as the variable grows."""
    ring = function.ring
    if not function:
        return []
    place = ring.atoms.index(variable)
    num, den = (_coefficients(ring, poly, place) for poly in (function.num, function.den))
    polys = ((_coefficients(ring, f, place), power) for f, power in factored(function.den)[1])
    factors = [(poly, order) for poly, order in polys if len(poly) > 1]
    if may_be_related(ring, function.den) and (merged := _merged(factors)) != factors[::-1]:
        factors, leading = merged, den[-1]
        den = reduce(_product, (poly for poly, order in factors for _ in range(order)))
        num = [coefficient * den[-1] / leading for coefficient in num]
    found = []
    for poly, order in factors:
        root = -poly[0] / poly[1] if len(poly) == 2 else ring.ratio(variable)
        above = _taylor(num, root, range(order))
        below = _taylor(den, root, range(order, 2 * order))
        series: Coefficients = []
        for k, term in enumerate(above):
            for j in range(k):
                term -= series[j] * below[k - j]
            series.append(term / below[0])
        weights = tuple(S.Zero if vanishes(w) else w.expression() for w in reversed(series))
        polynomial = Ratio(ring, _taylor(poly, ring.ratio(variable), range(1))[0].num).expression()
        found.append(Pole(polynomial, len(poly) - 1, root.expression(), weights))
    return found


def in_time(found: list[Pole], t: Expr) -> Expr:
    """The function of time whose Laplace transform has these partial fractions."""

    def term(root: Expr, n: int) -> Expr:
        return t**n / math.factorial(n) * sympy.exp(root * t)

    def polar(real: Expr, imaginary: Expr, n: int) -> tuple[Expr, Expr]:
        return term(real, n), imaginary * t

    return sympy.Add(*(_over_roots(pole, term, polar) for pole in found))


def in_steps(found: list[Pole], t: Expr) -> Expr:
    """The sequence f for which Σ f(t) / (1 + x)**(t + 1) has these partial fractions."""

    def term(root: Expr, n: int) -> Expr:
        if equal(root, S.NegativeOne):
            return sympy.KroneckerDelta(t, n)
        return sympy.ff(t, n) / sympy.factorial(n) * (1 + root) ** (t - n)

    def polar(real: Expr, imaginary: Expr, n: int) -> tuple[Expr, Expr]:
        size = sympy.sqrt(sympy.expand((1 + real) ** 2 + imaginary**2))
        return term(size - 1, n), sympy.atan2(imaginary, 1 + real) * (t - n)

    return sympy.Add(*(_over_roots(pole, term, polar) for pole in found))


def _over_roots(
    pole: Pole,
    term: Callable[[Expr, int], Expr],
    polar: Callable[[Expr, Expr, int], tuple[Expr, Expr]],
) -> Expr:
    """The sum over the roots, written out up to degree two. `polar` is a complex root's term."""
    total = pole.total(term)
    if pole.degree != 2 or total == 0:
        return total if pole.degree == 1 or total == 0 else _root_sum(pole, total)
    a, b, c = (pole.factor.diff(pole.root, n).subs(pole.root, 0) for n in (2, 1, 0))
    discriminant = sympy.expand(b**2 - 2 * a * c)
    roots = ((sign * sympy.sqrt(discriminant) - b) / a for sign in (1, -1))
    decays = sympy.Add(*(total.xreplace({pole.root: root}) for root in roots))
    if not _can_be_negative(discriminant):
        return decays
    real, imaginary, waves = -b / a, sympy.sqrt(-discriminant) / a, S.Zero
    for n, weight in enumerate(pole.weights):
        ring = Ring([weight, pole.factor])
        poly = _reduced(ring, pole, ring.ratio(weight).num, ring.ratio(weight).den)
        constant, linear, *_ = (*(part.expression() for part in poly), S.Zero, S.Zero)
        size, angle = polar(real, imaginary, n)
        even, odd = lowest_terms(2 * (constant + linear * real)), 2 * linear * imaginary
        waves += size * (even * sympy.cos(angle) - odd * sympy.sin(angle))
    if discriminant.is_number:
        return waves
    return sympy.Piecewise((waves, discriminant < 0), (decays, True))


def _can_be_negative(expr: Expr) -> bool:
    """Whether it is so at one of some positive points. A miss only leaves a root imaginary."""
    symbols, draw = sorted(expr.free_symbols, key=str), random.Random(0).randint
    points = ({s: sympy.Rational(draw(1, 30), 97) for s in symbols} for _ in range(24))
    values = (expr.xreplace(point) for point in points)
    return any(value.is_number and evaluate(value, 5).is_negative for value in values)


def expectation(found: list[Pole], of_term: Callable[[Expr, int], Expr], max_terms: int) -> Expr:
    """A linear functional of `in_time`, from its value `of_term(s, n)` on t**n * exp(-s*t)."""

    def term(root: Expr, n: int) -> Expr:
        return of_term(-root, n) / math.factorial(n)

    return sympy.Add(*(_over_roots_reduced(pole, pole.total(term), max_terms) for pole in found))


def _over_roots_reduced(pole: Pole, term: Expr, max_terms: int) -> Expr:
    """The sum over the roots in terms of the few sums Σ r**m * f(r), so that like terms cancel."""
    if pole.degree == 1 or term == 0:
        return term
    ring = Ring([term, pole.factor], max_terms)
    place = ring.atoms.index(pole.root)
    inner = [i for i, atom in enumerate(ring.atoms) if atom.has(pole.root) and i != place]
    modulus = _coefficients(ring, ring.ratio(pole.factor).num, place)
    whole = ring.ratio(term)
    inverse = _reduced(ring, pole, ring.unit, whole.den)
    result = []
    for powers, part in _split(ring, whole.num, inner).items():
        function = sympy.prod(ring.atoms[i] ** p for i, p in zip(inner, powers, strict=True))
        rest = _divide(_product(_coefficients(ring, part, place), inverse), modulus)[1]
        if function == 1:  # Σ q(r) is the leading part of q·P' / P
            rest = _divide(_product(rest, _derivative(modulus)), modulus)[1]
            result += [(c / modulus[-1]).expression() for c in rest[pole.degree - 1 :]]
        else:
            sums = (_root_sum(pole, pole.root**m * function) for m in range(len(rest)))
            result += [c.expression() * total for c, total in zip(rest, sums, strict=True)]
    return sympy.Add(*result)


def _root_sum(pole: Pole, term: Expr) -> Expr:
    assert isinstance(pole.root, Symbol)
    return RootSum(pole.factor, sympy.Lambda(pole.root, term), pole.root)


def _split(ring: Ring, poly: fmpz_mpoly, places: list[int]) -> dict[tuple[int, ...], fmpz_mpoly]:
    """The polynomial's coefficients, by the powers of the variables in these places."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], int]] = defaultdict(dict)
    for monomial, coefficient in poly.terms():
        rest = tuple(0 if i in places else power for i, power in enumerate(monomial))
        groups[tuple(int(monomial[i]) for i in places)][rest] = int(coefficient)
    return {powers: ring.context.from_dict(terms) for powers, terms in groups.items()}


def _reduced(ring: Ring, pole: Pole, num: fmpz_mpoly, den: fmpz_mpoly) -> Coefficients:
    """The polynomial of least degree that agrees with num / den at the roots."""
    place, factor = ring.atoms.index(pole.root), ring.ratio(pole.factor).num
    above, below, modulus = (_coefficients(ring, poly, place) for poly in (num, den, factor))
    return _divide(_product(above, _inverse(below, modulus)), modulus)[1]


def _merged(factors: list[tuple[Coefficients, int]]) -> list[tuple[Coefficients, int]]:
    """The same product, in factors among which no root occurs twice, however it is written."""
    waiting, done = list(factors), list[tuple[Coefficients, int]]()
    while waiting:
        poly, order = waiting.pop()
        if len(poly) < 2:
            continue
        if common := _common_factor(poly, _derivative(poly)):
            waiting += [(common, order), (_divide(poly, common)[0], order)]
            continue
        for place, (other, times) in enumerate(done):
            if common := _common_factor(poly, other):
                del done[place]
                waiting += [(_divide(poly, common)[0], order), (_divide(other, common)[0], times)]
                waiting.append((common, order + times))
                break
        else:
            done.append((poly, order))
    return done


def _common_factor(left: Coefficients, right: Coefficients) -> Coefficients | None:
    if surely_coprime(left, right):
        return None
    while right:
        left, right = right, _divide(left, right)[1]
    return [coefficient / left[-1] for coefficient in left] if len(left) > 1 else None


def _derivative(poly: Coefficients) -> Coefficients:
    return [c * c.ring.ratio(n) for n, c in enumerate(poly)][1:]


def _coefficients(ring: Ring, poly: fmpz_mpoly, place: int) -> Coefficients:
    parts, zero = _split(ring, poly, [place]), ring.context.constant(0)
    return [Ratio(ring, parts.get((n,), zero)) for n in range(int(poly.degrees()[place]) + 1)]


def _taylor(coefficients: Coefficients, point: Ratio, orders: range) -> Coefficients:
    ring, found = point.ring, []
    for order in orders:
        value = ring.ratio(0)
        for n in reversed(range(order, len(coefficients))):
            value = value * point + coefficients[n] * ring.ratio(math.comb(n, order))
        found.append(value)
    return found


def _product(left: Coefficients, right: Coefficients) -> Coefficients:
    if not (left and right):
        return []
    result = [left[0].ring.ratio(0)] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            result[i + j] += a * b
    return result


def _divide(top: Coefficients, bottom: Coefficients) -> tuple[Coefficients, Coefficients]:
    rest, quotient = list(top), []
    while len(rest) >= len(bottom):
        quotient.append(rest.pop() / bottom[-1])
        for i, coefficient in enumerate(bottom[:-1], len(rest) - len(bottom) + 1):
            rest[i] -= quotient[-1] * coefficient
    while rest and vanishes(rest[-1]):
        rest.pop()
    return quotient[::-1], rest


def _inverse(poly: Coefficients, modulus: Coefficients) -> Coefficients:
    """The inverse modulo a polynomial with no root in common, by Euclid's algorithm."""
    ring = modulus[0].ring
    older, newer = modulus, _divide(poly, modulus)[1]
    before: Coefficients = []
    factor = [ring.ratio(1)]
    while len(newer) > 1:
        older, (quotient, newer) = newer, _divide(older, newer)
        step = [-coefficient for coefficient in _product(quotient, factor)]
        for i, coefficient in enumerate(before):
            step[i] += coefficient
        before, factor = factor, step
    return [coefficient / newer[0] for coefficient in factor]
