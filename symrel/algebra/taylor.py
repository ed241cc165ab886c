"""Taylor and Puiseux series of sympy expressions, as some symbols tend to 0 together."""

import math
from collections.abc import Callable, Collection, Hashable, Mapping
from fractions import Fraction
from functools import reduce
from operator import add, mul

import sympy
from sympy import Basic, Dummy, Expr, S

from symrel.algebra.canonical import operands
from symrel.algebra.gth import Field
from symrel.algebra.pruning import Rows, drop_rare_nodes
from symrel.algebra.puiseux import Expansion, Power
from symrel.algebra.rational_functions import Ring
from symrel.algebra.special import Integral, rewritten
from symrel.errors import NoSeries

EPSILON = Dummy("epsilon", positive=True)
_BEYOND = 100  # the order that stands for exp(-1/ε), which is less than any power
_MAX_MULTIPLIED = 8  # a higher whole power is quicker by the binomial series
_UNDEFINED = (S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity)
_ROUGH = (sympy.Derivative, sympy.Subs, sympy.DiracDelta)


class Expansions(Field[Expansion]):
    """Series in ε, where each `small` symbol x stands for ε*x. `sign` knows that of a formula.

    >>> from symrel.algebra.rational_functions import OpenRing
    >>> x = sympy.Symbol("x")
    >>> field = Expansions([x], 4, OpenRing(4), lambda expr: None)
    >>> [term.expression() for term in field.lift((1 - sympy.exp(-x)) / x).terms.values()]
    [1, -x/2, x**2/6]
    """

    def __init__(
        self, small: Collection[Expr], length: int, ring: Ring, sign: Callable[[Expr], int | None]
    ) -> None:
        self.small, self.ring, self.sign = small, ring, sign
        self.zero = Expansion({}, math.inf, length)
        self.one = self.zero.like({0: ring.ratio(1)})
        self._known: dict[Expr, Expansion] = {}

    def lift(self, expr: Expr | Expansion) -> Expansion:
        return expr if isinstance(expr, Expansion) else self.expand(self.scaled(expr))

    def shorten(self, rows: Rows, start: Hashable) -> None:
        drop_rare_nodes(rows, start, self.zero)

    def with_series(self, expr: Expr, parts: Mapping[Basic, Expansion]) -> Expansion:
        """The series of an expression in which some symbols stand for series."""
        names = {symbol: sympy.Function(str(symbol))(EPSILON) for symbol in parts}
        self._known |= {names[symbol]: series for symbol, series in parts.items()}
        return self.expand(self.scaled(expr).xreplace(names))

    def scaled(self, expr: Expr) -> Expr:
        """The expression with its ε written out."""
        return expr.xreplace({symbol: EPSILON * symbol for symbol in self.small})

    def expand(self, expr: Expr) -> Expansion:
        """The series of an expression in which ε is written out."""
        if expr not in self._known:
            self._known[expr] = self._expand(expr)
        return self._known[expr]

    def holds(self, condition: Basic) -> bool | None:
        """Whether a condition is met for all small enough ε, if that can be told."""
        if condition in (S.true, S.false):
            return bool(condition)
        if isinstance(condition, sympy.And | sympy.Or):
            found, decisive = set(map(self.holds, condition.args)), condition.func is sympy.Or
            return decisive if decisive in found else None if None in found else not decisive
        left, right = operands(condition)
        gap = self.expand(left - right)
        sign = self.sign(gap.leading()[1].expression()) if gap else 0
        return None if sign is None else bool(condition.func(sign, 0))

    def _expand(self, expr: Expr) -> Expansion:
        if expr in _UNDEFINED:
            raise NoSeries("An expectation that the series needs is infinite. Ask for fewer terms.")
        if not expr.has(EPSILON):
            return self.zero.like({0: self.ring.ratio(self._plain_powers(expr))})
        if expr == EPSILON:
            return self.one.shifted(1)
        if expr.is_Add or expr.is_Mul:
            return reduce(add if expr.is_Add else mul, map(self.expand, operands(expr)))
        if isinstance(expr, sympy.Pow):
            return self._power(expr)
        if isinstance(expr, sympy.Min | sympy.Max):
            first, *others = operands(expr)
            rest, order = expr.func(*others), sympy.Le if expr.func is sympy.Min else sympy.Ge
            return self._piece(sympy.Piecewise((first, order(first, rest)), (rest, True)))
        if isinstance(expr, sympy.Piecewise):
            return self._piece(expr)
        if isinstance(expr, sympy.Sum) and not sympy.Tuple(*expr.limits).has(EPSILON, S.Infinity):
            return self._termwise(expr.function, lambda term: _summed(term, expr.limits))
        if isinstance(expr, sympy.Integral) and len(expr.limits) == 1:
            return self._integral(expr)
        return self._function(expr)

    def _function(self, expr: Expr) -> Expansion:
        if isinstance(expr, sympy.lowergamma | sympy.uppergamma):
            shape, x = operands(expr)
            if not shape.has(EPSILON) and self.expand(x).lowest > 0:
                lower = self._lower_gamma(shape, x)
                whole = self.expand(sympy.gamma(shape))
                return lower if isinstance(expr, sympy.lowergamma) else whole - lower
        varying = {arg for arg in operands(expr) if arg.has(EPSILON)}
        if len(varying) > 1 or not isinstance(expr, sympy.Function):
            raise _no_series(expr, "is not expanded in the small parameters")
        (inner,) = varying
        return self._composed(
            expr,
            lambda x: expr.func(*(x if a == inner else a for a in expr.args)),
            self.expand(inner),
        )

    def _power(self, expr: sympy.Pow) -> Expansion:
        base, exponent = self.expand(expr.base), expr.exp
        if exponent.is_Integer and abs(exponent) <= _MAX_MULTIPLIED:
            product = reduce(mul, [base] * abs(int(exponent)))
            return product if exponent > 0 else self.one / product
        if exponent.has(EPSILON):
            logarithm = self._composed(expr, sympy.log, base)
            return self._composed(expr, sympy.exp, self.expand(exponent) * logarithm)
        power, head = base.leading()
        if power and not exponent.is_Rational:
            raise _no_series(expr, "is of an order that depends on its exponent")
        rest = self._composed(expr, lambda x: x**exponent, base / base.like({power: head}))
        size = self.expand(head.expression() ** exponent)
        return (size * rest).shifted(power and power * Fraction(str(exponent)))

    def _plain_powers(self, expr: Expr) -> Expr:
        """The parameters are positive, so a power of their product is a product of powers."""

        def spread(power: sympy.Pow) -> Expr:
            factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(power.base)]
            if power.exp.is_Integer or any(self.sign(base) != 1 for base, _ in factors):
                return power
            return sympy.Mul(*(base ** (own * power.exp) for base, own in factors))

        return rewritten(expr, sympy.Pow, spread)

    def _composed(
        self, whole: Expr, function: Callable[[Expr], Expr], inner: Expansion
    ) -> Expansion:
        """Taylor's series of a function, about the limit of its argument."""
        x = Dummy(real=True)
        derivative = function(x)
        if inner.lowest < 0:
            if derivative == sympy.exp(x) and self.sign(inner.leading()[1].expression()) == -1:
                return self.zero.like({}, _BEYOND)
            raise _no_series(whole, "has an argument that grows without bound")
        start = inner.leading()[1] if inner.lowest == 0 else self.ring.ratio(0)
        step, total, raised = inner - inner.like({0: start}), self.zero, self.one
        for count in range(1, self.zero.length + 3):
            value = derivative.subs(x, start.expression())
            if value.has(*_ROUGH) or any(f in _UNDEFINED for f in sympy.Mul.make_args(value)):
                raise _no_series(whole, "has no series in powers of the small parameters")
            if count <= self.zero.length + 1:  # the last derivative only bounds the error
                total += self.expand(value) * raised
                derivative, raised = derivative.diff(x) / count, raised * step
        return total + self.zero.like({}, raised.lowest)

    def _lower_gamma(self, shape: Expr, x: Expr) -> Expansion:
        """It starts with a fractional power, so it has no Taylor series at 0."""
        count = self.zero.length + 1
        terms = sympy.Add(*((-x) ** k / math.factorial(k) / (shape + k) for k in range(count)))
        rest = self.zero.like({}, count * self.expand(x).lowest)
        return self.expand(x**shape) * (self.expand(terms) + rest)

    def _piece(self, expr: sympy.Piecewise) -> Expansion:
        for value, condition in map(operands, expr.args):
            if (met := self.holds(condition)) is None:
                raise _no_series(condition, "may hold or not, and the series depends on it")
            if met:
                return self.expand(value)
        raise _no_series(expr, "has no value when the parameters are small")

    def _integral(self, expr: sympy.Integral) -> Expansion:
        (time, low, high), x = expr.limits[0], Dummy("x", positive=True)
        if high == S.Infinity and not low.has(EPSILON):
            integrand, span = expr.function.xreplace({time: x}), (x, low, high)
        elif high != S.Infinity and self.expand(high).lowest >= 0:
            integrand = (high - low) * expr.function.xreplace({time: low + (high - low) * x})
            span = (x, S.Zero, S.One)
        else:
            raise _no_series(expr, "is not expanded in the small parameters")

        def integrated(term: Expr) -> Expr:
            factor, power = term.as_coeff_exponent(x)
            if span[2] == 1 and not factor.has(x) and self.sign(power + 1) == 1:
                return factor / (power + 1)
            constant, rest = term.as_independent(x, as_Add=False)
            if not rest.has(sympy.Function):  # then nothing makes it converge
                raise _no_series(expr, "has no series in powers of the small parameters")
            return constant * Integral(rest.xreplace({x: time}), (time, *span[1:]))

        if _BEYOND / 2 < self.expand(integrand).order < math.inf:  # near 0 it may well matter
            raise _no_series(expr, "has an argument that grows without bound")
        return self._termwise(
            integrand,
            lambda c: sympy.Add(*map(integrated, sympy.Add.make_args(sympy.expand_mul(c, False)))),
        )

    def _termwise(self, expr: Expr, linear: Callable[[Expr], Expr]) -> Expansion:
        inner = self.expand(expr)
        terms = {k: self.ring.ratio(linear(term.expression())) for k, term in inner.terms.items()}
        return inner.like(terms, inner.order)


def epsilon_to(power: Power) -> Expr:
    return EPSILON ** sympy.Rational(power.numerator, power.denominator)


def _summed(term: Expr, limits: tuple[tuple[Expr, ...], ...]) -> Expr:
    indices = [limit[0] for limit in limits]
    constant, rest = term.as_independent(*indices, as_Add=False)
    total = sympy.Sum(rest, *limits)
    return constant * (total.doit() if rest.is_polynomial(*indices) else total)


def _no_series(expr: Basic, why: str) -> NoSeries:
    shown = expr.xreplace({x: sympy.Symbol(x.name) for x in expr.atoms(Dummy)} | {EPSILON: S.One})
    return NoSeries(
        f"No series is found: {shown!s:.200} {why}. Give values to more "
        "parameters, or take others as small."
    )
