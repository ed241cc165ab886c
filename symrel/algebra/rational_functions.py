"""Exact rational functions on python-flint, in whatever a set of sympy expressions is made of."""

import math
from collections.abc import Iterable
from functools import cmp_to_key, reduce
from operator import add, mul

import sympy
from flint import fmpz_mpoly, fmpz_mpoly_ctx
from sympy import Basic, Expr

from symrel.algebra.canonical import operands, quotient
from symrel.algebra.graphs import reach
from symrel.errors import DivisionByZero, TooLarge

MAX_TERMS = 100_000
# Products of terms allowed for each term of the limit. It bounds the time as the limit does memory.
_WORK_PER_TERM = 400


class Ring:
    """The polynomials in the atoms of some expressions, with a limit on their size.

    An atom is a symbol, or any part that is not rational in its own parts, such as exp(-λτ).
    """

    def __init__(self, expressions: Iterable[Expr], max_terms: int = MAX_TERMS) -> None:
        parts = reach(expressions, lambda part: () if _is_atom(part) else operands(part))
        atoms = [*filter(_is_atom, parts)]
        self.atoms = sorted(atoms, key=cmp_to_key(Basic.compare))
        self.context = fmpz_mpoly_ctx.get(("x", max(len(atoms), 1)), "deglex")
        self.zero, self.unit = self.context.constant(0), self.context.constant(1)
        self.max_terms = max_terms
        self._work = 0
        self._known: dict[Expr | int, Ratio] = {
            atom: Ratio(self, generator)
            for atom, generator in zip(self.atoms, self.context.gens(), strict=False)
        }

    def ratio(self, expr: Expr | int) -> "Ratio":
        """An expression in the ring's atoms, in lowest terms."""
        if expr not in self._known:
            self._known[expr] = self._convert(sympy.sympify(expr))
        return self._known[expr]

    def multiply(self, left: fmpz_mpoly, right: fmpz_mpoly) -> fmpz_mpoly:
        """The product, unless it would pass the limit."""
        return self.multiply_each(left, [right])[0]

    def multiply_each(self, left: fmpz_mpoly, others: list[fmpz_mpoly]) -> list[fmpz_mpoly]:
        """The products with one factor, unless they would pass the limit."""
        if left.is_one():
            return others
        pairs = len(left) * sum(map(len, others))
        self.spend(pairs * (1 + (left.leading_coefficient().bit_length() >> 7)))
        if pairs <= 10 * self.max_terms:
            return [*map(left.__mul__, others)]
        return [self._large_product(left, right) for right in others]

    def spend(self, work: int) -> None:
        """Count work, in products of two short terms, against the limit."""
        self._work += work
        if self._work > _WORK_PER_TERM * (self.max_terms + 1_000):
            raise TooLarge(f"it takes more work than the limit of {self.max_terms:,} terms allows")

    def too_large(self) -> TooLarge:
        return TooLarge(f"the expanded form outgrows the limit of {self.max_terms:,} terms")

    def _large_product(self, left: fmpz_mpoly, right: fmpz_mpoly) -> fmpz_mpoly:
        degrees = zip(left.degrees(), right.degrees(), strict=True)
        room = math.prod(int(a + b) + 1 for a, b in degrees)
        if len(left) * len(right) > 100 * self.max_terms and room > 10_000 * self.max_terms:
            raise self.too_large()  # it might exhaust the memory
        product = left * right
        if len(product) > 10 * self.max_terms:  # a row may still shrink by its common factor
            raise self.too_large()
        return product

    def _convert(self, expr: Expr) -> "Ratio":
        if isinstance(expr, sympy.Rational):
            return Ratio(self, self.context.constant(expr.p), self.context.constant(expr.q))
        if isinstance(expr, sympy.Pow):
            return self.ratio(expr.base) ** int(expr.exp)
        return reduce(add if expr.is_Add else mul, map(self.ratio, operands(expr)))


class OpenRing(Ring):
    """A ring that takes in atoms as it meets them. It raises `NoRoom` past so many."""

    def __init__(self, room: int, max_terms: int = MAX_TERMS) -> None:
        super().__init__([sympy.Dummy() for _ in range(room + 1)], max_terms)
        self._taken = 1  # one Dummy stays, so that nothing takes the atoms to be in order

    def _convert(self, expr: Expr) -> "Ratio":
        if not _is_atom(expr):
            return super()._convert(expr)
        if self._taken == len(self.atoms):
            raise NoRoom(f"it has more than {self._taken - 1} different parts")
        self.atoms[self._taken] = expr
        self._taken += 1
        return Ratio(self, self.context.gen(self._taken - 1))


class NoRoom(TooLarge):
    """An `OpenRing` is full."""


class Ratio:
    """A quotient of two polynomials of a `Ring` that have no common factor."""

    __slots__ = ("den", "num", "ring")

    def __init__(self, ring: Ring, num: fmpz_mpoly, den: fmpz_mpoly | None = None) -> None:
        self.ring, self.num, self.den = ring, num, ring.unit if den is None else den

    @classmethod
    def reduced(cls, ring: Ring, num: fmpz_mpoly, den: fmpz_mpoly) -> "Ratio":
        if den.is_zero():
            raise DivisionByZero(
                "A formula divides by zero. Check the values, and the measure's formula."
            )
        if den.is_one():
            return cls(ring, num, den)
        common = num.gcd(den)
        if den.leading_coefficient() < 0:
            common = -common
        return cls(ring, num / common, den / common)

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(self.ring, -self.num, self.den)

    def __add__(self, other: "Ratio") -> "Ratio":
        if self.den == other.den:
            return self.reduced(self.ring, self.num + other.num, self.den)
        times, common = self.ring.multiply, self.den.gcd(other.den)
        mine, theirs = self.den / common, other.den / common
        num = times(self.num, theirs) + times(other.num, mine)
        return self.reduced(self.ring, num, times(self.den, theirs))

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        left = self.reduced(self.ring, self.num, other.den)
        right = self.reduced(self.ring, other.num, self.den)
        times = self.ring.multiply
        return Ratio(self.ring, times(left.num, right.num), times(left.den, right.den))

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * other**-1

    def __pow__(self, power: int) -> "Ratio":
        if power == -1 and self:
            sign = 1 if self.num.leading_coefficient() > 0 else -1
            return Ratio(self.ring, sign * self.den, sign * self.num)
        if power < 0:
            return self.reduced(self.ring, self.den, self.num) ** -power
        if power < 2:
            return self if power else self.ring.ratio(1)
        half, times = self ** (power // 2), self.ring.multiply
        square = Ratio(self.ring, times(half.num, half.num), times(half.den, half.den))
        return square * self if power % 2 else square

    def expression(self) -> Expr:
        """The sympy form, factored where that is short enough to read."""
        if max(len(self.num), len(self.den)) > self.ring.max_terms:
            raise self.ring.too_large()
        self.ring.spend(100 * (len(self.num) + len(self.den)))
        return quotient(self.num, self.den, self.ring.atoms)


def lowest_terms(expr: Expr, max_terms: int = MAX_TERMS) -> Expr:
    """The expression as one fraction in lowest terms."""
    return Ring([expr], max_terms).ratio(expr).expression()


def _is_atom(expr: Expr) -> bool:
    whole_power = isinstance(expr, sympy.Pow) and expr.exp.is_Integer
    return not (expr.is_Add or expr.is_Mul or expr.is_Rational or whole_power)
