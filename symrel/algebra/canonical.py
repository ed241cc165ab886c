"""Conversion of flint polynomials to canonical sympy expressions, bypassing `Add` and `Mul`.

Those constructors look for terms to merge and then sort by a slow comparison. A polynomial has
nothing to merge, and the order of its terms follows from the order of a few factors. So the
expression is put together directly, just as sympy would have it. What this assumes of sympy is
tested in `tests/algebra/test_sympy_internals.py`.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cmp_to_key
from itertools import chain, islice
from typing import cast

import numpy as np
import sympy
from flint import fmpq_mpoly_ctx, fmpz_mpoly
from sympy import Add, Basic, Expr, Integer, Mul, Pow

from symrel.algebra.graphs import reach

_FACTOR_UP_TO = 40  # terms; beyond that, factoring costs more than solving and seldom finds any
_ORDER = cmp_to_key(Basic.compare)


def quotient(num: fmpz_mpoly, den: fmpz_mpoly, atoms: Sequence[Expr]) -> Expr:
    """The sympy form of num / den, whose i-th variable stands for `atoms[i]`."""
    if num.is_zero():
        return sympy.S.Zero
    (top, above), (bottom, below) = _factors(num), _factors(den)
    factors = above + [(factor, -power) for factor, power in below]
    constant = sympy.Rational(top, bottom)
    if constant < 0:  # read better as b - a than as -(a - b)
        for place, (factor, power) in enumerate(factors):
            if power % 2 and any(coefficient < 0 for coefficient in factor.coeffs()):
                factors[place], constant = (-factor, power), -constant
                break
    return _product(constant, factors, atoms)


def _product(constant: Expr, factors: list[tuple[fmpz_mpoly, int]], atoms: Sequence[Expr]) -> Expr:
    # A factor of one term is one of the variables.
    alone = [(atoms[poly.degrees().index(1)], power) for poly, power in factors if len(poly) == 1]
    lone = [_power(atom, power) for atom, power in alone]
    sums = [(_polynomial(poly, atoms), power) for poly, power in factors if len(poly) > 1]
    if _has_roots(atoms) or not all(total.is_Add for total, _ in sums):
        return Mul(constant, *lone, *(total**power for total, power in sums))
    if not all(atom.is_Symbol for atom, _ in alone):  # they may merge, as exponentials do
        constant, (*lone,) = Mul(constant, *lone).as_coeff_mul()
    parts = [*lone, *(total if p == 1 else _node(Pow, (total, Integer(p))) for total, p in sums)]
    if len(parts) < 2:
        return Mul(constant, *parts) if constant != 1 or not parts else parts[0]
    return _node(Mul, (constant,) * (constant != 1) + tuple(sorted(parts, key=_ORDER)))


def _has_roots(atoms: Sequence[Expr]) -> bool:
    """Whether sympy should take the powers, since those of a root simplify."""
    roots = any(atom is sympy.I or (isinstance(atom, Pow) and atom.exp.is_number) for atom in atoms)
    # To take a power of a number sympy evaluates it, and with integrals that may take minutes.
    return roots and not any(isinstance(a, sympy.Integral) and a.is_number for a in atoms)


def operands(expr: Basic) -> tuple[Expr, ...]:
    """The arguments of a sum, a product, a power or a function, all of which are expressions."""
    return cast("tuple[Expr, ...]", expr.args)


def distinct_parts(*formulas: Basic) -> list[Basic]:
    """Each subexpression once, in an order that is the same in every run."""
    return reach(formulas, lambda part: part.args)


def longer_than(expr: Basic, nodes: int) -> bool:
    """Whether the expression's tree has more nodes than that; quick however large it is."""
    return any(True for _ in islice(sympy.preorder_traversal(expr), nodes, nodes + 1))


def factored(poly: fmpz_mpoly) -> tuple[int, list[tuple[fmpz_mpoly, int]]]:
    """The content and the irreducible factors."""
    with suppress(OverflowError):  # as python-flint 0.9 sorts factors with long coefficients
        content, found = poly.factor()
        return int(content), [(factor, int(power)) for factor, power in found]
    context = poly.context()
    rationals = fmpq_mpoly_ctx.get(context.names(), context.ordering())
    scale, parts = rationals.from_dict(poly.to_dict()).factor()
    return int(scale), [
        (context.from_dict({monomial: c.p for monomial, c in factor.terms()}), int(power))
        for factor, power in parts
    ]


def _factors(poly: fmpz_mpoly) -> tuple[int, list[tuple[fmpz_mpoly, int]]]:
    """A constant and factors whose term of lowest degree is positive, as in 1 - G*(λ)."""
    if len(poly) <= _FACTOR_UP_TO and poly.total_degree() <= 4 * _FACTOR_UP_TO:
        content, found = factored(poly)
    else:
        monomial = poly.term_content()
        variables = zip(poly.context().gens(), monomial.degrees(), strict=True)
        content, found = int(monomial.coefficient(0)), [(x, int(p)) for x, p in variables if p]
        rest = poly / monomial
        if len(rest) > 1:
            found.append((rest, 1))
        else:
            content *= int(rest.coefficient(0))
    constant, factors = content, []
    for factor, power in found:
        sign = 1 if factor.coefficient(len(factor) - 1) > 0 else -1
        constant *= sign**power
        factors.append((factor if sign == 1 else -factor, power))
    return constant, factors


def _never_merge(powers: dict[tuple[int, int], Expr]) -> bool:
    """Whether sympy would leave these powers as separate factors, unlike exp(x) and exp(2*x)."""
    owners: dict[tuple[Expr, Expr], int] = {}
    for (atom, _), power in powers.items():
        base, exponent = power.as_base_exp()
        # π and its like sort before the integers, where a coefficient is expected.
        if power.is_Mul or power.is_Add or base.is_Rational or (power.is_Atom and power.is_number):
            return False
        if owners.setdefault((base, exponent.as_coeff_Mul()[1]), atom) != atom:
            return False
    return len(set(powers.values())) == len(powers)


def _polynomial(poly: fmpz_mpoly, atoms: Sequence[Expr]) -> Expr:
    # Every factor that can occur, in sympy's order; a term is then a sorted list of their ranks.
    keys = [(i, p) for i, top in enumerate(poly.degrees()) for p in range(1, int(top) + 1)]
    powers = {key: _power(atoms[key[0]], key[1]) for key in keys}
    if all(type(atom) is sympy.Symbol for atom in atoms):  # a Dummy comes after the powers
        keys.sort(key=lambda key: (key[1] > 1, key))
    elif _never_merge(powers):
        keys.sort(key=lambda key: _ORDER(powers[key]))
    else:
        return Add(
            *(
                Mul(int(coefficient), *(powers[i, p] for i, p in enumerate(monomial) if p))
                for monomial, coefficient in poly.terms()
            )
        )
    terms = zip(map(int, poly.coeffs()), _places(poly, keys), strict=True)
    return _sum(terms, [powers[key] for key in keys])


def _places(poly: fmpz_mpoly, keys: list[tuple[int, int]]) -> list[list[int]]:
    """For each term, the rising places among `keys` of its variables with their exponents."""
    if len(poly) * len(keys) < 100:  # numpy would take longer to start
        return [[k for k, (i, p) in enumerate(keys) if own[i] == p] for own in poly.monoms()]
    exponents = np.fromiter(chain.from_iterable(poly.monoms()), np.intp).reshape(len(poly), -1)
    ranks = np.full((exponents.shape[1], exponents.max() + 1), len(keys))
    ranks[tuple(zip(*keys, strict=True))] = range(len(keys))
    places = np.sort(ranks[np.arange(len(ranks)), exponents]).tolist()
    counts = (exponents > 0).sum(1).tolist()
    return [found[:count] for found, count in zip(places, counts, strict=True)]


def linear(terms: Mapping[str, int]) -> Expr:
    """The sum of whole multiples of the symbols with these names; the name "" stands for one."""
    names = sorted(name for name in terms if name)
    listed = [(terms[name], [place]) for place, name in enumerate(names)]
    listed.append((terms.get("", 0), []))
    return _sum([term for term in listed if term[0]], [*map(sympy.Symbol, names)])


def _sum(terms: Iterable[tuple[int, list[int]]], factors: Sequence[Expr]) -> Expr:
    """Each term is a coefficient, and the rising places of its factors, which are in order."""
    products: list[tuple[int, int, int, list[int]]] = []
    others, constant = [], []
    for coefficient, found in terms:
        if not found:
            constant.append(Integer(coefficient))
        elif coefficient != 1:
            products.append((len(found) + 1, coefficient != -1, coefficient, found))
        elif len(found) > 1:
            products.append((len(found), 2, 0, found))
        else:
            others.append(found[0])
    products.sort()
    numbers = {c: [Integer(c)] if c else [] for c in {c for _, _, c, _ in products}}
    factor_at = factors.__getitem__
    made = [_node(Mul, (*numbers[c], *map(factor_at, found))) for _, _, c, found in products]
    lone = [factors[rank] for rank in sorted(others)]
    split = sum(factor.compare(made[0]) < 0 for factor in lone) if made else 0
    made = constant + lone[:split] + made + lone[split:]
    return _node(Add, tuple(made)) if len(made) > 1 else made[0] if made else sympy.S.Zero


def _power(base: Expr, power: int) -> Expr:
    if power == 1:
        return base
    return _node(Pow, (base, Integer(power))) if base.is_Symbol else base**power


def _node(kind: type[Expr], args: tuple[Expr, ...]) -> Expr:
    node = Basic.__new__(kind, *args)
    node.is_commutative = True
    return node
