"""Competing risks with proportional hazards: the minimum is independent of its cause."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr, S

from symrel.laws.law import Law
from symrel.laws.weibull import Weibull, are_proportional


class Minimum(NamedTuple):
    """The minimum of competing durations, which a fixed time may truncate at `limit`."""

    law: Law
    probability: Expr  # that the first of the given laws attains the minimum
    limit: Expr

    def ending(self, s: Expr, order: int) -> Expr | None:
        """E[T**order * exp(-s*T)], over the cases in which that law ends the race."""
        if self.limit == S.Infinity:
            whole = self.law.moment(s, order)
            return None if whole is None else self.probability * whole
        if s == 0 and isinstance(self.law, Weibull):
            return self.probability * self.law.moment_by(order, self.limit)
        return None


def minimum_of(laws: Sequence[Law]) -> Minimum | None:
    """The minimum of these laws, if their hazards are proportional but for fixed times."""
    times = [time for law in laws if (time := law.fixed_time()) is not None]
    random = [law for law in laws if law.fixed_time() is None]
    if len(random) == 1:
        return Minimum(random[0], S.One, sympy.Min(*times))
    if are_proportional(random):
        return Minimum(*random[0].pooled(random[1:]), sympy.Min(*times))
    return None
