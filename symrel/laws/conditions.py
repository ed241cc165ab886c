"""Conditions on the parameters of a distribution or a model: signs, limits and sums to one."""

from collections.abc import Iterable
from typing import NamedTuple

import sympy
from sympy import Expr

from symrel.errors import ModelError
from symrel.text.expressions import located, sign_of

_ROUNDING = 2.0**-51  # the error that each floating-point probability may bring to a sum


class Condition(NamedTuple):
    """A value that must be non-negative, or positive if `strict`, and its name in messages."""

    value: Expr
    what: str
    strict: bool = False

    def check(self) -> None:
        with located(self.what):
            sign = sign_of(self.value)
        if sign == -1 or (self.strict and sign == 0):
            bound = "positive" if self.strict else "zero or more"
            shown = f"{float(self.value):.12g}" if self.value.is_number else self.value
            raise ModelError(f"{self.what} is {shown}. Make it {bound}.")


def check_range(value: Expr, what: str, low: float, high: float) -> None:
    """Refuse a number outside the range in which a family can be evaluated."""
    if value.is_number and not low <= float(value) <= high:
        shown = f"{float(value):.6g}"
        raise ModelError(f"{what} is {shown}. Give a value within the limits {low:g} and {high:g}.")


def balanced(probabilities: Iterable[Expr]) -> list[Expr]:
    """Probabilities that sum to one within rounding, adjusted to do so exactly.

    The difference goes to the one with the most digits, as 1 - 0.9 has, among those large enough
    for it to be negligible.
    """
    found = list(probabilities)
    gap = 1 - sympy.Add(*found)
    if gap.is_Rational and 0 < abs(gap) <= _ROUNDING * len(found):
        large = [place for place, p in enumerate(found) if p.is_Rational and p > 1e12 * abs(gap)]
        digits = {place: found[place].as_numer_denom()[1] for place in large}
        found[max(digits, key=digits.__getitem__, default=0)] += gap
    return found


def check_sum(probabilities: Iterable[Expr], what: str, *, final: bool) -> None:
    """Probabilities must sum to one. Until they are `final`, values may yet make them do so."""
    probabilities = balanced(probabilities)
    total = sympy.Add(*probabilities)
    if total != 1 and (final or total.is_number) and sympy.cancel(total - 1) != 0:
        others = total - probabilities[-1]
        remedy = f"Make the last one 1 - ({others})" if others != 0 else "Add the missing ones"
        raise ModelError(f"{what} sum to {total}, not 1. {remedy}.")
