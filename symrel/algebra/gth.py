"""GTH state elimination, which needs no subtraction, over any number type.

Grassmann, Taksar and Heyman (1985), "Regenerative analysis and steady state distributions for
Markov chains", Operations Research. A row has the weights of a node's transitions and its rewards,
and matters only up to scale. To eliminate a node, its row is substituted into each row that leads
to it; the probability of a self-loop is never formed, since it is one minus the others.

Rows of polynomials are kept free of fractions as in Bareiss (1968), "Sylvester's identity and
multistep integer-preserving Gaussian elimination", Mathematics of Computation.
"""

import heapq
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import filterfalse
from operator import add
from typing import Generic, Protocol, Self, TypeVar

from flint import fmpq, fmpz_mpoly
from flint.utils.flint_exceptions import DomainError
from sympy import Expr, Rational

from symrel.algebra.canonical import longer_than
from symrel.algebra.rational_functions import Ratio, Ring

TIME = ("time",)
_MAX_SCALES = 8  # older factors of a row seldom cancel again


class Number(Protocol):
    """What the elimination asks of its numbers. One that is known to be zero is false."""

    def __add__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self, /) -> Self: ...
    def __truediv__(self, other: Self, /) -> Self: ...


T = TypeVar("T", bound=Number)
Other = TypeVar("Other", bound=Number)


@dataclass
class Row(Generic[T]):
    """The `weights` of transitions by target, and the `totals` of rewards by name.

    A target with no row absorbs. This is working storage, which `eliminate` changes in place.
    """

    weights: dict[Hashable, T]
    totals: dict[Hashable, T]
    # The pivot, if it is known without adding up the weights. It holds until a loop is dropped.
    pivot: T | None = None
    scales: tuple[fmpz_mpoly, ...] = ()  # the latest factors that a row of polynomials took on

    def converted(self, change: Callable[[T], Other]) -> "Row[Other]":
        """The same row in another number type."""
        weights, totals = (
            {k: change(v) for k, v in part.items()} for part in (self.weights, self.totals)
        )
        return Row(weights, totals)


class Field(ABC, Generic[T]):
    """Elimination in numbers that can be divided: fractions, rational functions, traced values."""

    @abstractmethod
    def lift(self, expr: Expr | T) -> T:
        """A sympy expression as a number of this type."""

    def pivot(self, leaving: T, time: T | None) -> T:
        """What to divide by, given the weight of leaving a node and the time spent there."""
        return leaving

    def leaving(self, row: Row[T]) -> T:
        return self.pivot(reduce(add, row.weights.values()), row.totals.get(TIME))

    def shorten(self, rows: dict[Hashable, Row[T]], start: Hashable) -> None:
        """Drop the rows that cannot affect that of the start, in numbers of this type."""

    def prepare(self, row: Row[T]) -> None:
        """Bring a row into the form in which it is eliminated."""

    def substitute(
        self, row: Row[T], weight: T, source: Row[T], leaving: T, node: Hashable
    ) -> None:
        """Add the row `source`, times weight / leaving, to the row of `node`."""
        multiple = weight / leaving
        if node in source.weights:
            row.pivot = None
        for mine, theirs in ((row.weights, source.weights), (row.totals, source.totals)):
            for key, value in theirs.items():
                if mine is row.totals or key != node:
                    mine[key] = mine[key] + multiple * value if key in mine else multiple * value


class Exact(Field[T]):
    """A field without rounding, whose numbers lead back to sympy."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring

    @abstractmethod
    def expression(self, value: T) -> Expr:
        """The sympy form of a number of this type."""


class Fractions(Exact[fmpq]):
    """Elimination in exact numbers."""

    def lift(self, expr: Expr | fmpq) -> fmpq:
        if isinstance(expr, fmpq):
            return expr
        value = self.ring.ratio(expr)
        return fmpq(value.num.leading_coefficient(), value.den.leading_coefficient())

    def expression(self, value: fmpq) -> Expr:
        return Rational(int(value.p), int(value.q))


class Ratios(Exact[Ratio]):
    """Elimination in rational functions, whose pivots keep their meaning and their sign."""

    def lift(self, expr: Expr | Ratio) -> Ratio:
        return expr if isinstance(expr, Ratio) else self.ring.ratio(expr)

    def expression(self, value: Ratio) -> Expr:
        return value.expression()


class Polynomials(Ratios):
    """Elimination that keeps each row free of denominators and of common factors.

    The common factor is nearly always a pivot by which both rows were
    multiplied earlier. To try those costs a hundredth of finding them again by a gcd.
    """

    def prepare(self, row: Row[Ratio]) -> None:
        ring = self.ring
        row.pivot, common = None, ring.unit  # rows change their scale here
        for value in (*row.weights.values(), *row.totals.values()):
            if not value.den.is_one():
                common = ring.multiply(common, value.den / common.gcd(value.den))
        for table in (row.weights, row.totals) if common is not ring.unit else ():
            for key, value in table.items():
                table[key] = Ratio(ring, ring.multiply(value.num, common / value.den))

    def leaving(self, row: Row[Ratio]) -> Ratio:
        return Ratio(self.ring, reduce(add, [value.num for value in row.weights.values()]))

    def substitute(
        self, row: Row[Ratio], weight: Ratio, source: Row[Ratio], leaving: Ratio, node: Hashable
    ) -> None:
        ring = self.ring
        own, multiple, gained = _cancelled(leaving.num, weight.num, source.scales)
        slots, left, right = [], [], []
        for mine, theirs in ((row.weights, source.weights), (row.totals, source.totals)):
            for key in mine | theirs:
                if mine is row.totals or key != node:
                    slots.append((mine, key))
                    left.append(mine[key].num if key in mine else ring.zero)
                    right.append(theirs[key].num if key in theirs else ring.zero)
        entries = [*map(add, ring.multiply_each(own, left), ring.multiply_each(multiple, right))]
        ring.spend(10 * sum(map(len, entries)))
        kept = []
        for factor in row.scales:
            if factor in source.scales and (quotients := _divided(entries, factor)):
                entries = quotients
            else:
                kept.append(factor)
        kept += filterfalse(kept.__contains__, gained)
        row.scales = tuple(kept[-_MAX_SCALES:])
        for (table, key), entry in zip(slots, _without_common_factor(entries), strict=True):
            if len(entry) > ring.max_terms:
                raise ring.too_large()
            table[key] = Ratio(ring, entry)


class Unexpanded(Exact[Expr]):
    """Elimination that expands nothing, for a few rows of entries with no common factor."""

    def lift(self, expr: Expr) -> Expr:
        return expr

    def expression(self, value: Expr) -> Expr:
        if longer_than(value, 10 * self.ring.max_terms):
            raise self.ring.too_large()
        return value


def exact_field(ring: Ring) -> Polynomials | Fractions:
    """The fastest exact elimination for the ring's expressions."""
    return Polynomials(ring) if ring.atoms else Fractions(ring)


def _cancelled(
    pivot: fmpz_mpoly, weight: fmpz_mpoly, known: Iterable[fmpz_mpoly]
) -> tuple[fmpz_mpoly, fmpz_mpoly, list[fmpz_mpoly]]:
    """Both without their common factor, and the factors of the first as far as they are known."""
    factors, rest = [], pivot
    for factor in known:
        if found := _divided([rest], factor):
            (rest,) = found
            if both := _divided([weight, pivot], factor):
                weight, pivot = both
            else:
                factors.append(factor)
    if not (rest.is_one() or (common := weight.gcd(rest)).is_one()):
        pivot, weight, rest = pivot / common, weight / common, rest / common
    return pivot, weight, [*factors, rest] if len(rest) > 1 else factors


def _divided(entries: list[fmpz_mpoly], factor: fmpz_mpoly) -> list[fmpz_mpoly] | None:
    try:
        return [entry / factor for entry in entries]
    except DomainError:
        return None


def _without_common_factor(entries: list[fmpz_mpoly]) -> list[fmpz_mpoly]:
    """The gcd of one entry and the sum of the others nearly always divides them all."""
    if len(entries) < 2:
        return entries
    shortest, *others = sorted(entries, key=len)
    common = shortest.gcd(reduce(add, others))
    if common.is_one() or common.is_zero():
        return entries
    if quotients := _divided(entries, common):
        return quotients
    common = reduce(fmpz_mpoly.gcd, others, common)
    return [entry / common for entry in entries]


def eliminate(rows: dict[Hashable, Row[T]], keep: Hashable, field: Field[T]) -> list[T]:
    """Eliminate every node but `keep` from `rows`, least fill-in first, and return the pivots.

    One node of each closed class stays too, with no transitions: its totals are those of the class.
    """
    entering: dict[Hashable, dict[Hashable, None]] = defaultdict(dict)  # dicts keep their order
    for node, row in rows.items():
        if row.weights.pop(node, None) is not None:
            row.pivot = None
        field.prepare(row)
        for target in row.weights:
            entering[target][node] = None

    nodes = list(rows)
    # Among equals, take the node found last: working from the far end keeps rows short.
    rank = {node: -place for place, node in enumerate(nodes)}
    waiting = set(nodes) - {keep}

    def entry(node: Hashable) -> tuple[int, int]:
        return len(entering[node]) * len(rows[node].weights), rank[node]

    queue = sorted(map(entry, waiting))
    pivots = []
    while queue:
        taken = heapq.heappop(queue)
        node = nodes[-taken[1]]
        if node not in waiting or taken != entry(node):
            continue
        waiting.remove(node)
        if not rows[node].weights:
            continue
        source, before = rows.pop(node), entering.pop(node)
        pivots.append(source.pivot or field.leaving(source))
        for other in before:
            field.substitute(rows[other], rows[other].weights.pop(node), source, pivots[-1], other)
        for target in source.weights:
            del entering[target][node]
            entering[target].update((other, None) for other in before if other != target)
        for neighbour in (*before, *source.weights):
            if neighbour in waiting:
                heapq.heappush(queue, entry(neighbour))
    return pivots
