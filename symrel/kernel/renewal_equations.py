"""The Markov renewal equations of an embedded chain, solved in any number type.

GTH elimination (`algebra/gth.py`) reduces the rows to that of the start, which gives first-passage
and steady-state measures.
"""

from collections.abc import Hashable
from functools import reduce
from operator import add
from typing import Generic

from sympy import S

from symrel.algebra.gth import TIME, Field, Row, T, eliminate
from symrel.errors import ModelError
from symrel.kernel.embedded_chain import EmbeddedChain
from symrel.kernel.rewards import PERIODS, Subject, constituents


class Equations(Generic[T]):
    """The embedded chain, reduced by elimination to the row of the start. It consumes the rows."""

    def __init__(self, embedded: EmbeddedChain[T]) -> None:
        rows, start = embedded.rows, embedded.start
        self.field: Field[T] = embedded.field
        self.zero: T = self.field.lift(S.Zero)
        self.field.shorten(rows, start)
        self.pivots: list[T] = eliminate(rows, start, self.field)
        self.first: Row[T] = rows.pop(start)
        # The closed classes that can be reached, each with the weight of absorption into it.
        self.classes: list[tuple[T, dict[Hashable, T]]] = [
            (w, rows[node].totals) for node, w in self.first.weights.items() if node in rows
        ]

    def leaving(self) -> T:
        weight = reduce(add, self.first.weights.values(), self.zero)
        return self.field.pivot(weight, self.first.totals.get(TIME))

    def absorbs(self) -> bool:
        """Whether the process is sure to stop."""
        return bool(self.first.weights) and not self.classes

    def total(self, key: Hashable) -> T:
        """The expected reward until the process stops."""
        return self.first.totals.get(key, self.zero) / self.leaving()

    def probability(self, sink: Hashable) -> T:
        """The probability of stopping there."""
        weights = self.first.weights
        return weights[sink] / self.leaving() if sink in weights else self.zero

    def steady_state(self, name: Subject) -> tuple[T, T]:
        """The numerator and denominator of a measure, if the chain has its `constituents`."""
        if name not in PERIODS:
            amount, time = self._long_run(name), self._long_run(TIME)
            if not time:
                raise ModelError("In the long run no time passes. Check for a duration of 0.")
            return amount, time
        time, number = map(self._long_run, constituents(name))
        if not (time or number):  # the periods die out, so take the mean of them all
            time, number = (self.first.totals.get(key, self.zero) for key in constituents(name))
        return time, number

    def _long_run(self, key: Hashable) -> T:
        """The reward in the long run, on a scale that all rewards share."""
        before = self.first.totals.get(key)
        if not self.classes:
            return before or self.zero
        parts = (w * (totals[key] / totals[TIME]) for w, totals in self.classes if key in totals)
        return self.field.pivot(reduce(add, parts, self.zero), before)
