"""Competing risks with proportional hazards: the minimum is independent of its cause."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr, S

from symrel.kernel.overlap import fixed_time
from symrel.laws.law import Law


class Minimum(NamedTuple):
    """The minimum of competing durations, which a fixed time may truncate at `limit`."""

    law: Law
    probability: Expr  # that the first of the given laws attains the minimum
    limit: Expr

    def ending(self, s: Expr, order: int) -> Expr | None:
        """E[T**order * exp(-s*T)], over the cases in which that law ends the race."""
        if self.limit == S.Infinity:
            whole = self.law.moment(s, order)
        else:
            whole = self.law.moment_by(order, self.limit) if s == 0 else None
        return None if whole is None else self.probability * whole


def minimum_of(laws: Sequence[Law]) -> Minimum | None:
    """The minimum of these laws, if their hazards are proportional but for fixed times."""
    times = [time for time in map(fixed_time, laws) if time is not None]
    random = [law for law in laws if fixed_time(law) is None]
    found = random[0].pooled(random[1:]) if random else None
    return Minimum(*found, sympy.Min(*times)) if found else None
