"""An infinite sum as a sympy object, evaluated with a bound on its tail."""

import itertools

import sympy
from sympy import Expr, Float, S

from symrel.algebra.sympy_protocols import MAX_DIGITS, Binder, Lambdified, unrounded
from symrel.errors import TooLarge

_MAX_TERMS = 20_000  # they take some seconds


class Series(Lambdified, Binder, sympy.Sum):
    """A sum of terms that fall in size. sympy's own guesses the limit from the first few.

    >>> k = sympy.Symbol("k")
    >>> round(float(Series(sympy.exp(-((k / 100) ** 2)), (k, 1, S.Infinity))), 10)
    88.1226925453
    """

    __slots__ = ()

    def doit(self, **hints: bool) -> Expr:
        return self

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number:
            return None
        (index, first, _), digits = self.limits[0], prec // 3 + 10
        term, total = unrounded(self.function, prec), Float(0, digits)
        last: Expr = S.Zero
        # With an integral, a term may be a probability that is still to rise.
        for number in itertools.count(int(first)) if not term.has(sympy.Integral) else ():
            value = term.xreplace({index: sympy.Integer(number)}).evalf(digits, maxn=MAX_DIGITS)
            total += value
            # What is left is no more than a geometric tail, or one that falls as a power.
            tail = abs(value) * (number + (last / (last - abs(value)) if last > abs(value) else 0))
            if value == 0 or (last > abs(value) and tail < abs(total) / 2**prec):
                return total._evalf(prec)
            if number - first > _MAX_TERMS:
                break
            last = abs(value)
        raise TooLarge(
            "This sum over periods is too long to add up as a formula. Give the values to "
            "sr.solve rather than to subs, or use sr.compile."
        )
