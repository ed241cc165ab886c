"""State elimination without subtraction (Grassmann, Taksar and Heyman), over any number type.

A row says where a node leads and what is collected on the way. It matters only up to scale.
Taking a node out hands its row on to each node that leads to it; the chance of coming straight
back is never formed, since it is one minus the others.
"""

import heapq
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

from flint import fmpq, fmpz_mpoly
from flint.utils.flint_exceptions import DomainError
from sympy import Expr, Rational

from symrel.algebra.ratio import Ratio, Ring

TIME = ("time",)


@dataclass
class Row:
    """`moves` are weights by target; a target with no row absorbs. `totals` are what accrues."""

    moves: dict[Hashable, Any]
    totals: dict[Hashable, Any]
    # The pivot, if it is known without adding up the moves. It holds until a loop is dropped.
    pivot: Any = None


class Field:
    """Elimination in numbers that can be divided: fractions, rational functions, traced values."""

    def lift(self, expr: Expr) -> Any:
        """A sympy expression as a number of this type."""
        raise NotImplementedError

    def pivot(self, leaving: Any, time: Any) -> Any:
        """What to divide by, given the weight of leaving a node and the time spent there."""
        return leaving

    def leaving(self, row: Row) -> Any:
        return self.pivot(reduce(add, row.moves.values()), row.totals.get(TIME))

    def prepare(self, row: Row) -> None:
        """Bring a row into the form in which it is eliminated."""

    def restore(self, row: Row) -> None:
        """Undo the change of number type that `prepare` made."""

    def hand_on(self, row: Row, weight: Any, source: Row, leaving: Any, node: Hashable) -> None:
        """Add to the row of `node` the share weight / leaving of the row `source`."""
        share = weight / leaving
        if node in source.moves:
            row.pivot = None
        for mine, theirs in ((row.moves, source.moves), (row.totals, source.totals)):
            for key, value in theirs.items():
                if mine is row.totals or key != node:
                    mine[key] = mine[key] + share * value if key in mine else share * value


class Ratios(Field):
    """Elimination in rational functions, whose pivots keep their meaning and their sign."""

    def __init__(self, ring: Ring) -> None:
        self.ring = ring

    def lift(self, expr: Expr) -> Any:
        return self.ring.ratio(expr)

    def expression(self, value: Any) -> Expr:
        return value.expression()


class Fractions(Ratios):
    """Elimination in exact numbers."""

    def lift(self, expr: Expr) -> fmpq:
        value = self.ring.ratio(expr)
        return fmpq(value.num.leading_coefficient(), value.den.leading_coefficient())

    def expression(self, value: Any) -> Expr:
        return Rational(int(value.p), int(value.q))


class Polynomials(Ratios):
    """Elimination that keeps each row free of denominators and of common factors."""

    def prepare(self, row: Row) -> None:
        row.pivot, common = None, self.ring.unit  # rows change their scale here
        for value in (*row.moves.values(), *row.totals.values()):
            if not value.den.is_one():
                common = self.ring.multiply(common, value.den / common.gcd(value.den))
        for table in (row.moves, row.totals):
            for key, value in table.items():
                table[key] = self.ring.multiply(value.num, common / value.den)

    def restore(self, row: Row) -> None:
        for table in (row.moves, row.totals):
            for key, value in table.items():
                table[key] = Ratio(self.ring, value)

    def hand_on(self, row: Row, weight: Any, source: Row, leaving: Any, node: Hashable) -> None:
        times, common = self.ring.multiply, weight.gcd(leaving)
        own, share = leaving / common, weight / common
        for mine, theirs in ((row.moves, source.moves), (row.totals, source.totals)):
            for key, value in mine.items():
                mine[key] = times(own, value)
            for key, value in theirs.items():
                if mine is row.totals or key != node:
                    added = times(share, value)
                    mine[key] = mine[key] + added if key in mine else added
        self._cancel(row)

    def _cancel(self, row: Row) -> None:
        slots = [(table, key) for table in (row.moves, row.totals) for key in table]
        slots.sort(key=lambda slot: len(slot[0][slot[1]]))
        self.ring.spend(10 * sum(len(table[key]) for table, key in slots))
        entries = _without_common_factor([table[key] for table, key in slots])
        for (table, key), entry in zip(slots, entries, strict=True):
            if len(entry) > self.ring.max_terms:
                raise self.ring.too_large()
            table[key] = entry


def exact_field(ring: Ring) -> Ratios:
    """The fastest exact elimination for the ring's expressions."""
    return Polynomials(ring) if ring.atoms else Fractions(ring)


def _without_common_factor(entries: list[fmpz_mpoly]) -> list[fmpz_mpoly]:
    """The gcd of the two shortest entries nearly always divides the rest, and division is cheap."""
    if len(entries) < 2:
        return entries
    common = entries[0].gcd(entries[1])
    while not (common.is_one() or common.is_zero()):
        quotients: list[fmpz_mpoly] = []
        try:
            quotients.extend(entry / common for entry in entries)
        except DomainError:
            common = common.gcd(entries[len(quotients)])
        else:
            return quotients
    return entries


def eliminate(rows: dict[Hashable, Row], keep: Hashable, field: Field) -> list[Any]:
    """Take every node but `keep` out of `rows`, least fill-in first, and return the pivots.

    One node of each closed class stays too, with no moves: its totals are those of the class.
    """
    entering: dict[Hashable, dict[Hashable, None]] = defaultdict(dict)  # dicts keep their order
    for node, row in rows.items():
        if row.moves.pop(node, None) is not None:
            row.pivot = None
        field.prepare(row)
        for target in row.moves:
            entering[target][node] = None

    nodes = list(rows)
    # Among equals, take the node found last: working from the far end keeps rows short.
    rank = {node: -place for place, node in enumerate(nodes)}
    waiting = set(nodes) - {keep}

    def entry(node: Hashable) -> tuple[int, int]:
        return len(entering[node]) * len(rows[node].moves), rank[node]

    queue = sorted(map(entry, waiting))
    pivots = []
    while queue:
        taken = heapq.heappop(queue)
        node = nodes[-taken[1]]
        if node not in waiting or taken != entry(node):
            continue
        waiting.remove(node)
        if not rows[node].moves:
            continue
        source, before = rows.pop(node), entering.pop(node)
        pivots.append(source.pivot or field.leaving(source))
        for other in before:
            field.hand_on(rows[other], rows[other].moves.pop(node), source, pivots[-1], other)
        for target in source.moves:
            del entering[target][node]
            entering[target].update((other, None) for other in before if other != target)
        for neighbour in (*before, *source.moves):
            if neighbour in waiting:
                heapq.heappush(queue, entry(neighbour))
    for row in rows.values():
        field.restore(row)
    return pivots
