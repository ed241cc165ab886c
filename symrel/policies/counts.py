"""Discrete random counts and random sums, by probability generating functions."""

from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, S

from symrel.algebra.canonical import operands
from symrel.algebra.rational_functions import lowest_terms
from symrel.algebra.special import exprel, geometric_sum, safe_to_round
from symrel.errors import ModelError, NumericalError
from symrel.laws.conditions import Condition
from symrel.text.arguments import require
from symrel.text.expressions import Expression, to_expression

_Z = sympy.Dummy("z")


@dataclass(frozen=True)
class Count:
    """A non-negative integer random variable N, such as the number of repairs in a cycle.

    Build one with `poisson`, `geometric` or `negative_binomial`. The sum of two counts treats them
    as independent, and a constant may be added. Every parameter may be a number, a name or a
    formula; a value outside its range raises `Error`.

    Examples
    --------

    >>> (Count.geometric("p") + 1).mean
    1/p
    """

    _pgf: Expr
    _margins: tuple[Expr, ...] = ()  # the series converges where all of these are positive

    def __post_init__(self) -> None:
        if not (isinstance(self._pgf, Expr) and (self._pgf.has(_Z) or self._pgf == 1)):
            raise ModelError(
                f"sr.Count({self._pgf!r:.40}) is no count. Use sr.Count.poisson or the like."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A Dummy differs from one process to the next, so that of a pickle is replaced."""
        own = {z: _Z for z in state["_pgf"].atoms(sympy.Dummy) if z.name == _Z.name}
        margins = tuple(margin.xreplace(own) for margin in state["_margins"])
        vars(self).update(_pgf=state["_pgf"].xreplace(own), _margins=margins)

    @classmethod
    def poisson(cls, mean: Expression) -> "Count":
        """The Poisson distribution, P(N = n) = exp(-mean) * mean**n / n!.

        Parameters
        ----------
        mean
            The mean, zero or more.

        Returns
        -------
        Count

        Raises
        ------
        Error
            If the mean is negative.

        Examples
        --------

        >>> Count.poisson("m").pgf(0)
        exp(-m)
        """
        Condition(rate := to_expression(mean), "The mean of a Poisson count").check()
        return cls(sympy.exp(rate * (_Z - 1)))

    @classmethod
    def geometric(cls, p: Expression) -> "Count":
        """The geometric distribution: the number of failures before the first success.

        Parameters
        ----------
        p
            The probability of success.

        Returns
        -------
        Count

        Raises
        ------
        Error
            If p is not in (0, 1].

        Examples
        --------

        >>> Count.geometric(0.2).mean
        4
        """
        probability = to_expression(p)
        Condition(probability, "The probability of success", strict=True).check()
        Condition(1 - probability, "The probability of failure").check()
        margin = 1 - lowest_terms(1 - probability) * _Z
        return cls(probability / margin, (margin,))

    @classmethod
    def negative_binomial(cls, successes: Expression, p: Expression) -> "Count":
        """The negative binomial distribution: the number of failures before so many successes.

        Parameters
        ----------
        successes
            The number of successes.
        p
            The probability of success.

        Returns
        -------
        Count

        Raises
        ------
        Error
            If `successes` is negative or p is not in (0, 1].

        Examples
        --------

        >>> Count.negative_binomial(3, 0.2).mean
        12
        """
        Condition(number := to_expression(successes), "The number of successes").check()
        each = cls.geometric(p)
        return cls(each._pgf**number, each._margins)

    def truncated(self) -> "Count":
        """The zero-truncated count: N conditional on N > 0.

        Returns
        -------
        Count

        Raises
        ------
        Error
            If the count is always zero.

        Examples
        --------

        >>> Count.geometric("p").truncated().mean
        1/p
        """
        none = self._pgf.subs(_Z, 0)
        if none == 1:
            raise ModelError("This count is always zero, so it cannot be truncated there.")
        return Count((self._pgf - none) / (1 - none), self._margins)

    def sum_of(self, each: "Count") -> "Count":
        """The random (compound) sum of N independent and identically distributed counts.

        Parameters
        ----------
        each
            The distribution of each summand.

        Returns
        -------
        Count

        Raises
        ------
        Error
            If `each` is not a `Count`.

        Examples
        --------

        >>> Count.poisson("a").sum_of(Count.poisson("b")).mean
        a*b
        """
        require(each, Count, "each", "an sr.Count")
        outer = (margin.xreplace({_Z: each._pgf}) for margin in self._margins)
        return Count(self._pgf.xreplace({_Z: each._pgf}), (*each._margins, *outer))

    def __add__(self, other: "Count | Expression") -> "Count":
        if not isinstance(other, Count):
            other = Count(_Z ** to_expression(other))
        return Count(self._pgf * other._pgf, self._margins + other._margins)

    __radd__ = __add__

    @property
    def mean(self) -> Expr:
        """The mean E[N], as a sympy expression.

        Examples
        --------

        >>> Count.negative_binomial(3, 0.25).mean
        9
        """
        quotient = _quotient(self._pgf)
        parts = sympy.Add(*(lowest_terms(_at_one(part)) for part in sympy.Add.make_args(quotient)))
        return min(lowest_terms(parts), parts, key=sympy.count_ops)

    def pgf(self, z: Expression) -> Expr:
        """The probability generating function E[z**N].

        Parameters
        ----------
        z
            The argument.

        Returns
        -------
        sympy.Expr
            A formula that is defined only where the series converges.

        Raises
        ------
        Error
            If the series diverges at z.

        Examples
        --------

        >>> Count.poisson("m").pgf(0)
        exp(-m)
        """
        return self._where_finite(self._pgf, z)

    def total(self, ratio: Expression) -> Expr:
        """The expected geometric sum E[1 + ratio + ... + ratio**(N - 1)].

        Parameters
        ----------
        ratio
            The ratio of each term to the one before.

        Returns
        -------
        sympy.Expr
            A formula that also holds at a ratio of 1.

        Raises
        ------
        Error
            If the expectation diverges at this ratio.

        Examples
        --------

        >>> Count.geometric(0.5).total(1.5), Count.poisson(2).total("r").subs("r", 1)
        (2, 2)
        """
        return self._where_finite(_quotient(self._pgf), ratio)

    def _where_finite(self, formula: Expr, z: Expression) -> Expr:
        point = {_Z: to_expression(z)}
        domain = sympy.And(*(margin.xreplace(point) > 0 for margin in self._margins))
        if domain == S.false:
            raise NumericalError(f"The expectation diverges at {z}. Use a smaller ratio.")
        return safe_to_round(sympy.Piecewise((formula.xreplace(point), domain)))


def _at_one(expr: Expr) -> Expr:
    if not expr.has(_Z):
        return expr
    if expr == _Z:
        return S.One
    value = expr.func(*map(_at_one, operands(expr)))
    return lowest_terms(value) if value.is_Add or value.is_Mul else value


def _quotient(f: Expr) -> Expr:
    """The difference quotient (f(1) - f(z))/(1 - z), by rules that never produce 0/0."""
    if not f.has(_Z) or f == _Z:
        return S(int(f == _Z))
    if f.is_Add:
        return sympy.Add(*map(_quotient, operands(f)))
    if isinstance(f, sympy.Mul):
        scale, varying = f.as_independent(_Z, as_Add=False)
        if not isinstance(varying, sympy.Mul):
            return scale * _quotient(varying)
        left, right = varying.as_two_terms()
        first, second = (scale * _quotient(left) * _at_one(right), scale * left * _quotient(right))
        (a, shape), (b, other) = (x.as_independent(_Z, as_Add=False) for x in (first, second))
        return lowest_terms(a + b) * shape if shape == other else first + second
    if isinstance(f, sympy.exp):
        inner = _quotient(f.args[0])
        return _at_one(f) * exprel((_Z - 1) * inner) * inner
    base, power = operands(f)
    if power.is_Integer and power < 0:
        return -_quotient(base**-power) * f * _at_one(f)
    return (
        _at_one(base) ** (power - 1) * geometric_sum(base / _at_one(base), power) * _quotient(base)
    )
