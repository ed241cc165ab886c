"""Freund's bivariate exponential distribution, with every moment integrated from its density.

J. E. Freund (1961), A bivariate extension of the exponential distribution, Journal of the American
Statistical Association 56.
"""

import math
from collections.abc import Callable
from typing import Literal

import sympy
from sympy import Expr

from symrel.algebra.rational_functions import lowest_terms
from symrel.errors import ModelError
from symrel.laws.conditions import Condition
from symrel.text.expressions import Expression, to_expression

_FIRST, _GAP = sympy.Dummy("m"), sympy.Dummy("g")


class Freund:
    """Freund's bivariate exponential distribution of two dependent times X and Y.

    Parameters
    ----------
    alpha, beta
        The hazard rates of X and of Y while both are running.
    alpha_prime, beta_prime
        The hazard rate of X after Y has ended, and of Y after X has ended. By default the rates do
        not change, and the times are independent.

    Raises
    ------
    Error
        If a rate is not positive.

    Examples
    --------

    >>> Freund("alpha", "beta", beta_prime="b").expect(lambda x, y: y)
    (alpha + b)/(b*(alpha + beta))
    """

    def __init__(
        self,
        alpha: Expression,
        beta: Expression,
        alpha_prime: Expression | None = None,
        beta_prime: Expression | None = None,
    ) -> None:
        after = (
            alpha if alpha_prime is None else alpha_prime,
            beta if beta_prime is None else beta_prime,
        )
        self._rates = tuple(map(to_expression, (alpha, beta, *after)))
        for rate in self._rates:
            Condition(rate, "A rate of Freund's distribution", strict=True).check()

    def density(self, x: Expression, y: Expression) -> Expr:
        """The joint density, which for x < y is α·β′·exp(-(α + β)x - β′(y - x)).

        Parameters
        ----------
        x, y
            The values of the two times.

        Returns
        -------
        sympy.Expr

        Examples
        --------

        >>> Freund(1, 2).density(1, 3)
        2*exp(-7)
        """
        u, v = to_expression(x), to_expression(y)
        return sympy.Piecewise((self._density("x", u, v), u < v), (self._density("y", u, v), True))

    def expect(
        self,
        polynomial: Callable[[Expr, Expr], Expr | float],
        first: Literal["x", "y"] | None = None,
    ) -> Expr:
        """The expectation of a polynomial in the two times.

        Parameters
        ----------
        polynomial
            A function of X and Y.
        first
            "x" or "y" for the partial expectation over the event that this time ends first.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        Error
            If `polynomial` is not a polynomial function of two arguments.

        Examples
        --------

        >>> Freund(1, 3).expect(lambda x, y: 1, first="x")
        1/4
        """
        if first not in (None, "x", "y"):
            raise ModelError(f"`first` is 'x', 'y' or None, not {first!r}.")
        parts = []
        for side in [first] if first else ["x", "y"]:
            pair = _pair(side, _GAP)
            try:
                value = to_expression(polynomial(*pair))
            except (TypeError, AttributeError) as error:
                raise ModelError(
                    "Freund.expect takes a polynomial as a function of the two times, such as "
                    f"lambda x, y: x*y, but {polynomial!r:.80} gave: {error}"
                ) from error
            inner = _integral(value, self._density(side, *pair), _FIRST)
            parts.append(_integral(*inner, _GAP))
        return lowest_terms(sympy.Add(*(factor * rest for factor, rest in parts)))

    def difference_density(self, u: Expression) -> Expr:
        """The density of Y - X.

        Parameters
        ----------
        u
            The value of the difference.

        Returns
        -------
        sympy.Expr

        Examples
        --------

        >>> Freund(1, 2).difference_density(0)
        2/3
        """
        gap = to_expression(u)
        above, below = (
            sympy.Mul(*_integral(sympy.S.One, self._density(side, *_pair(side, size)), _FIRST))
            for side, size in (("x", gap), ("y", -gap))
        )
        return sympy.Piecewise((above, gap >= 0), (below, True))

    @property
    def positive_part(self) -> Expr:
        """E[max(Y - X, 0)], such as the expected wait of a failed unit for a repair to end.

        Examples
        --------

        >>> Freund(1, 2).positive_part
        1/6
        """
        return self.expect(lambda x, y: y - x, first="x")

    def _density(self, first: str, x: Expr, y: Expr) -> Expr:
        alpha, beta, alpha_prime, beta_prime = self._rates
        if first == "x":
            return alpha * beta_prime * sympy.exp(-(alpha + beta) * x - beta_prime * (y - x))
        return beta * alpha_prime * sympy.exp(-(alpha + beta) * y - alpha_prime * (x - y))


def _pair(first: str, gap: Expr) -> tuple[Expr, Expr]:
    return (_FIRST, _FIRST + gap) if first == "x" else (_FIRST + gap, _FIRST)


def _integral(polynomial: Expr, exponential: Expr, t: sympy.Symbol) -> tuple[Expr, Expr]:
    """The integral over t > 0 of a polynomial times an exponential, as the same two factors."""
    if not polynomial.is_polynomial(t):
        raise ModelError("Only a polynomial in the two times is integrated. Expand it in a series.")
    decay = sympy.cancel(-exponential.diff(t) / exponential)
    terms = sympy.Poly(polynomial, t).terms()
    total = sympy.Add(*(c * math.factorial(n) / decay ** (n + 1) for (n,), c in terms))
    return total, exponential.subs(t, 0)
