"""Determinants in a few variables, by evaluation modulo many primes and interpolation.

Once all other nodes are eliminated, a total of the last row times all pivots is a determinant,
whose degrees and coefficients the rows bound. So its values on a grid fix it, with no intermediate
expression swell. See von zur Gathen and Gerhard (2013), "Modern computer algebra", Cambridge
University Press.
"""

import math
import random
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import islice
from operator import mul

import numpy as np
import sympy
from flint import fmpz_mpoly
from numpy.typing import NDArray
from sympy import Expr

from symrel.algebra.floats import Floats
from symrel.algebra.gth import Field, Polynomials, Row, eliminate
from symrel.algebra.rational_functions import Ratio, Ring

_BITS = 26  # of a prime, so that a double holds the product of two residues
_BLOCK = 2**14  # values at a time
_WORK_PER_TERM = 30_000  # operations on residues, for each term of the ring's limit


class _Moduli(Field["_Residues"]):
    """A prime for each place of an array."""

    def __init__(self, primes: NDArray[np.int64]) -> None:
        self.primes, self.floats, self.operations = primes, primes.astype(float), 0
        self.inverses = 1 / self.floats

    def lift(self, expr: "Expr | _Residues") -> "_Residues":
        assert isinstance(expr, _Residues)
        return expr

    def reduced(self, values: Floats) -> "_Residues":
        self.operations += 1
        nearest = np.rint(values * self.inverses)
        nearest *= self.floats
        return _Residues(self, np.subtract(values, nearest, out=nearest))


class _Residues:
    """Whole numbers within about half a prime of zero."""

    def __init__(self, moduli: _Moduli, values: Floats) -> None:
        self.moduli, self.values = moduli, values

    def __add__(self, other: "_Residues") -> "_Residues":
        return self.moduli.reduced(self.values + other.values)

    def __mul__(self, other: "_Residues") -> "_Residues":
        return self.moduli.reduced(self.values * other.values)

    def __truediv__(self, other: "_Residues") -> "_Residues":
        return self * other.inverse

    @cached_property
    def inverse(self) -> "_Residues":
        """By Fermat's little theorem. Every prime has the same highest bit."""
        result, exponents = self, self.moduli.primes - 2
        for bit in reversed(range(_BITS - 1)):
            factor = np.where(exponents >> bit & 1, self.values, 1)
            result = result * result * _Residues(self.moduli, factor)
        return result


def quotient_of_totals(
    ring: Ring, rows: dict[Hashable, Row[Ratio]], keep: Hashable, keys: tuple[Hashable, Hashable]
) -> Ratio | None:
    """One total of the row `keep` over another, once the other rows are eliminated.

    It is None if that would take too long, or if there is a closed class without `keep`.
    """
    degrees, bound = np.zeros(len(ring.atoms), int), 1
    for row in rows.values():
        Polynomials(ring).prepare(row)
        entries = [value.num for value in (*row.weights.values(), *row.totals.values())]
        degrees += np.max([[0] * len(degrees), *(list(map(int, e.degrees())) for e in entries)], 0)
        bound *= 1 + 2 * sum(abs(int(c)) for entry in entries for c in entry.coeffs())
    shape = [int(degree) + 1 for degree in degrees]
    # Rates alone give homogeneous polynomials, in which one exponent follows from the others.
    whole, widest = [_whole_degree(rows, key) for key in keys], int(np.argmax(degrees))
    if homogeneous := None not in whole:
        shape[widest] = 1
    points, count = math.prod(shape), bound.bit_length() // (_BITS - 1) + 1
    if points > ring.max_terms:
        return None
    grid, source = _Grid(rows, keep, keys, shape, widest if homogeneous else None), _primes()
    trial = _Moduli(np.array([next(source)]))
    if grid.values(trial, np.zeros(1, np.int64)) is None:
        return None
    if points * count * (trial.operations + 10 * sum(shape)) > _WORK_PER_TERM * ring.max_terms:
        return None
    images: dict[int, NDArray[np.int64]] = {}
    for _ in range(8):  # a prime that divides a pivot at some point is replaced
        images |= grid.images(list(islice(source, count - len(images))))
        if len(images) == count:
            top, bottom = (
                _combined(ring, {p: image[part] for p, image in images.items()}, grid.unit, degree)
                for part, degree in enumerate(whole)
            )
            return None if bottom.is_zero() else Ratio.reduced(ring, top, bottom)
    return None


def _whole_degree(rows: dict[Hashable, Row[Ratio]], key: Hashable) -> int | None:
    """The degree that every term has in the determinant of this total, if there is just one."""

    def degrees(entries: Iterable[Ratio]) -> set[int]:
        return {int(sum(powers)) for entry in entries for powers in entry.num.monoms()}

    whole, offsets = 0, set()
    for row in rows.values():
        if len(found := degrees(row.weights.values())) != 1:
            return None
        whole, earned = whole + min(found), [row.totals[key]] if key in row.totals else []
        offsets |= {own - min(found) for own in degrees(earned)}
    return whole + min(offsets, default=0) if len(offsets) < 2 else None


@dataclass(frozen=True)
class _Grid:
    """Each variable runs through consecutive whole numbers, but the one at `unit` is 1."""

    rows: dict[Hashable, Row[Ratio]]
    keep: Hashable
    keys: Sequence[Hashable]
    shape: list[int]
    unit: int | None

    @cached_property
    def firsts(self) -> list[int]:
        drawn = random.Random(0).sample(range(2**20, 2**23), len(self.shape))
        return [1 if place == self.unit else first for place, first in enumerate(drawn)]

    def values(self, moduli: _Moduli, places: NDArray[np.int64]) -> Floats | None:
        """The two determinants at some places of the grid, and the product of the pivots."""
        steps = zip(self.firsts, np.unravel_index(places, self.shape), strict=True)
        variables = [
            _Residues(moduli, np.asarray(step + first, np.float64)) for first, step in steps
        ]
        primes, which = np.unique(moduli.primes, return_inverse=True)
        zero = _Residues(moduli, np.zeros(len(places)))
        known: dict[str, _Residues] = {}

        def at(entry: Ratio) -> _Residues:
            if (text := str(entry.num)) not in known:
                known[text] = zero
                for powers, coefficient in entry.num.terms():
                    residues = np.array([int(coefficient) % p for p in primes.tolist()], float)
                    factors = (x for x, n in zip(variables, powers, strict=True) for _ in range(n))
                    known[text] += reduce(mul, factors, _Residues(moduli, residues[which]))
            return known[text]

        rows = {node: row.converted(at) for node, row in self.rows.items()}
        pivots = eliminate(rows, self.keep, moduli)
        if len(rows) > 1 or not pivots:
            return None
        scale, totals = reduce(mul, pivots), rows[self.keep].totals
        return np.array([*((totals.get(k, zero) * scale).values for k in self.keys), scale.values])

    def images(self, primes: list[int]) -> dict[int, NDArray[np.int64]]:
        """The coefficients of both determinants, modulo each prime that divides no pivot."""
        points, moduli = math.prod(self.shape), np.array(primes)
        blocks = []
        for start in range(0, points * len(primes), _BLOCK):
            items = np.arange(start, min(start + _BLOCK, points * len(primes)))
            block = self.values(_Moduli(moduli[items // points]), items % points)
            assert block is not None
            blocks.append(block.astype(np.int64))
        values = np.hstack(blocks).reshape(3, len(primes), *self.shape)
        usable = values[2].reshape(len(primes), -1).all(1)
        found = np.moveaxis(values[:2], 1, -1).copy()
        for axis, first in enumerate(self.firsts, 1):
            _to_coefficients(np.moveaxis(found, axis, 0), first, moduli)
        return {prime: found[..., place] for place, prime in enumerate(primes) if usable[place]}


def _to_coefficients(values: NDArray[np.int64], first: int, primes: NDArray[np.int64]) -> None:
    """In place, from the values at first, first + 1, ..., through Newton's divided differences."""
    for k in range(1, len(values)):
        inverses = np.array([pow(k, -1, prime) for prime in primes.tolist()])
        values[k:] = (values[k:] - values[k - 1 : -1]) * inverses % primes
    for k in reversed(range(len(values) - 1)):
        values[k:-1] = (values[k:-1] - (first + k) * values[k + 1 :]) % primes


def _combined(
    ring: Ring, images: dict[int, NDArray[np.int64]], unit: int | None, degree: int | None
) -> fmpz_mpoly:
    """The polynomial with these coefficients, by the Chinese remainder theorem.

    The variable at `unit` makes up what each term lacks of the `degree`.
    """
    modulus, stacked = math.prod(images), np.stack(list(images.values()), -1)
    basis = [modulus // prime * pow(modulus // prime, -1, prime) for prime in images]
    present, half = stacked.any(-1), modulus // 2
    exponents = np.argwhere(present)
    if unit is not None:
        exponents[:, unit] = degree - exponents.sum(1)
    terms = zip(exponents.tolist(), stacked[present].tolist(), strict=True)
    return ring.context.from_dict(
        {tuple(powers): (sum(map(mul, basis, r)) + half) % modulus - half for powers, r in terms}
    )


def _primes() -> Iterator[int]:
    prime = 2**_BITS
    while True:
        yield (prime := int(sympy.prevprime(prime)))
