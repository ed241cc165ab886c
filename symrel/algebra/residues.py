"""Partial fractions of a rational function, and sums over the roots of its denominator."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import sympy
from flint import fmpz_mpoly
from sympy import Expr, Symbol

from symrel.algebra.canonical import factored
from symrel.algebra.ratio import Ratio, Ring
from symrel.algebra.special import RootSum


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
    found = []
    for factor, multiplicity in factored(function.den)[1]:
        line = _coefficients(ring, factor, place)
        if len(line) == 1:
            continue
        root = -line[0] / line[1] if len(line) == 2 else ring.ratio(variable)
        order = int(multiplicity)
        above = _taylor(ring, function.num, place, root, range(order))
        below = _taylor(ring, function.den, place, root, range(order, 2 * order))
        series: list[Ratio] = []
        for k, term in enumerate(above):
            for j in range(k):
                term -= series[j] * below[k - j]
            series.append(term / below[0])
        weights = tuple(weight.expression() for weight in reversed(series))
        polynomial = Ratio(ring, factor).expression()
        found.append(Pole(polynomial, len(line) - 1, root.expression(), weights))
    return found


def over_roots(pole: Pole, term: Expr) -> Expr:
    """The sum of a term over the roots: written out up to degree two, if they are not complex."""
    if pole.degree == 1:
        return term
    if pole.degree == 2:
        a, b, c = (pole.factor.diff(pole.root, n).subs(pole.root, 0) for n in (2, 1, 0))
        discriminant = sympy.expand(b**2 - 2 * a * c)
        if not (discriminant.is_number and discriminant < 0):
            roots = ((sign * sympy.sqrt(discriminant) - b) / a for sign in (1, -1))
            return sympy.Add(*(term.xreplace({pole.root: root}) for root in roots))
    return _root_sum(pole, term)


def over_roots_reduced(pole: Pole, term: Expr, max_terms: int) -> Expr:
    """The same sum as a combination of the few sums Σ r**m * f(r), so that like terms cancel."""
    if pole.degree == 1:
        return term
    ring = Ring([term, pole.factor], max_terms)
    place = ring.atoms.index(pole.root)
    inner = [i for i, atom in enumerate(ring.atoms) if atom.has(pole.root) and i != place]
    modulus = _coefficients(ring, ring.ratio(pole.factor).num, place)
    whole = ring.ratio(term)
    inverse = _inverse(_coefficients(ring, whole.den, place), modulus)
    result = []
    for powers, part in _split(ring, whole.num, inner).items():
        function = sympy.prod(ring.atoms[i] ** p for i, p in zip(inner, powers, strict=True))
        rest = _divide(_product(_coefficients(ring, part, place), inverse), modulus)[1]
        if function == 1:  # Σ q(r) is the leading part of q·P' / P
            slope = [c * ring.ratio(n) for n, c in enumerate(modulus)][1:]
            rest = _divide(_product(rest, slope), modulus)[1]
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


# Below, a polynomial in one variable is a list of coefficients, the constant first.


def _coefficients(ring: Ring, poly: fmpz_mpoly, place: int) -> list[Ratio]:
    parts, zero = _split(ring, poly, [place]), ring.context.constant(0)
    return [Ratio(ring, parts.get((n,), zero)) for n in range(int(poly.degrees()[place]) + 1)]


def _taylor(ring: Ring, poly: fmpz_mpoly, place: int, point: Ratio, orders: range) -> list[Ratio]:
    coefficients, found = _coefficients(ring, poly, place), []
    for order in orders:
        value = ring.ratio(0)
        for n in reversed(range(order, len(coefficients))):
            value = value * point + coefficients[n] * ring.ratio(math.comb(n, order))
        found.append(value)
    return found


def _product(left: list[Ratio], right: list[Ratio]) -> list[Ratio]:
    if not (left and right):
        return []
    result = [left[0].ring.ratio(0)] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            result[i + j] += a * b
    return result


def _divide(top: list[Ratio], bottom: list[Ratio]) -> tuple[list[Ratio], list[Ratio]]:
    rest, quotient = list(top), []
    while len(rest) >= len(bottom):
        quotient.append(rest.pop() / bottom[-1])
        for i, coefficient in enumerate(bottom[:-1], len(rest) - len(bottom) + 1):
            rest[i] -= quotient[-1] * coefficient
    while rest and not rest[-1]:
        rest.pop()
    return quotient[::-1], rest


def _inverse(poly: list[Ratio], modulus: list[Ratio]) -> list[Ratio]:
    """The inverse modulo an irreducible polynomial, by Euclid's algorithm."""
    ring = modulus[0].ring
    older, newer = modulus, _divide(poly, modulus)[1]
    before: list[Ratio] = []
    factor = [ring.ratio(1)]
    while len(newer) > 1:
        older, (quotient, newer) = newer, _divide(older, newer)
        step = [-coefficient for coefficient in _product(quotient, factor)]
        for i, coefficient in enumerate(before):
            step[i] += coefficient
        before, factor = factor, step
    return [coefficient / newer[0] for coefficient in factor]
