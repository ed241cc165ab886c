"""Evaluation of a formula at a point in ball (midpoint-radius interval) arithmetic.

Two disjoint balls are different numbers, however many digits cancelled on the way. A formula that
is undefined, or that could not be evaluated, gives a ball that is not finite. The arithmetic is
that of Johansson (2017), "Arb: efficient arbitrary-precision midpoint-radius interval arithmetic",
IEEE Transactions on Computers 66(8), through python-flint.
"""

import operator
from collections.abc import Callable, Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import NamedTuple, cast

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq
from sympy import Basic, Expr, S
from sympy.concrete.expr_with_limits import ExprWithLimits
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from symrel.algebra import quadrature
from symrel.algebra.balls import as_ball, as_number
from symrel.algebra.breakpoints import margin, switching_functions
from symrel.algebra.root_sums import RootSum
from symrel.algebra.special import exprel, geometric_sum, lowergamma
from symrel.algebra.sympy_protocols import DoublePrecisionLaw
from symrel.audit.notation.setting import Point, Setting
from symrel.audit.notation.variables import BINDERS, anonymous, free_symbols
from symrel.errors import NO_RESULT
from symrel.kernel.symbolic.expectations import with_laws
from symrel.text import functions

UNDEFINED = acb(arb.nan())
# x/0 for an exact zero and x ≠ 0, told from UNDEFINED by identity. Arithmetic with it is that of
# the Riemann sphere, so any result is also the limit; 0/0 and POLE - POLE have none.
POLE = acb(arb.nan())
FLOAT_ERROR = 1e-11  # relative, of a result that was found in floating point
_BITS = 70  # of relative accuracy that are sought for an integral or a series
_MAX_STEPS = 40_000  # terms of sums and values of integrands, at one point
_MAX_SERIES_TERMS = 3_000
_TAIL_SAFETY = 1_000  # on the remainder of a series, which is estimated as if it were geometric
_DIGITS_IN_DOUBLES = 12  # that are trusted of a law that scipy evaluates in doubles
_SIDES: dict[type, tuple[int, ...]] = {
    sympy.Lt: (-1,),
    sympy.Le: (-1, 0),
    sympy.Eq: (0,),
    sympy.Ne: (-1, 1),
    sympy.Ge: (0, 1),
    sympy.Gt: (1,),
}

Operation = Callable[..., acb]
Function = Callable[[acb], acb]


def _add(*terms: acb) -> acb:
    total = reduce(operator.add, terms)
    if total.is_finite() or all(term is not POLE for term in terms):
        return total
    return POLE if sum(not term.is_finite() for term in terms) == 1 else UNDEFINED


def _multiply(*factors: acb) -> acb:
    total = reduce(operator.mul, factors)
    if total.is_finite() or all(factor is not POLE for factor in factors):
        return total
    return POLE if all(factor is POLE or abs(factor) > 0 for factor in factors) else UNDEFINED


def _power(base: acb, exponent: acb) -> acb:
    if base is POLE:
        return acb(0) if exponent.real < 0 else POLE if exponent.real > 0 else UNDEFINED
    if base.is_zero() and exponent.real < 0:
        return POLE
    return base.sqrt() if exponent == 0.5 else base**exponent


OPERATIONS = cast(
    "dict[type, Operation]",
    {
        sympy.Add: _add,
        sympy.Mul: _multiply,
        sympy.Pow: _power,
        sympy.Abs: lambda x: acb(abs(x)),
        sympy.Min: lambda *xs: acb(reduce(arb.min, (x.real for x in xs))),
        sympy.Max: lambda *xs: acb(reduce(arb.max, (x.real for x in xs))),
        sympy.Ei: acb.ei,
        sympy.uppergamma: lambda a, x: x.gamma_upper(a),
        sympy.lowergamma: lambda a, x: x.gamma_lower(a),
        lowergamma: lambda a, x: x.gamma_lower(a),
        sympy.expint: lambda a, x: x.expint(a),
        sympy.factorial: lambda n: (n + 1).gamma(),
        sympy.rf: acb.rising,
        sympy.ff: lambda x, k: (x - k + 1).rising(k),
        sympy.binomial: lambda n, k: (n - k + 1).rising(k) * (k + 1).rgamma(),
        sympy.floor: lambda x: acb(x.real.floor()),
        sympy.ceiling: lambda x: acb(x.real.ceil()),
        sympy.Mod: lambda x, y: x - y * (x / y).real.floor(),
        sympy.KroneckerDelta: lambda i, j: acb(int(i.overlaps(j))),
    },
)
OPERATIONS |= {
    getattr(sympy, name): getattr(acb, name)
    for name in "exp log gamma erf erfc sin cos tan atan sinh cosh tanh".split()  # noqa: SIM905
}


class Sample(NamedTuple):
    """One term of a sum or an integral: where it is taken, and its weight in the whole."""

    limit: Basic | None  # the one at which it is taken, if any
    balls: "BallEvaluator"
    term: Expr
    weight: acb


class BallEvaluator:
    """Evaluates formulas in the parameters at one point, at the working precision of flint."""

    def __init__(self, setting: Setting, point: Point) -> None:
        self.setting, self.point = setting, point
        self.samples: dict[Basic, list[Sample]] = {}
        self._known: dict[Basic, acb] = {}
        self._by_normal_form: dict[Basic, Basic] = {}
        self._outer: tuple[BallEvaluator, Basic] | None = None
        self._steps = iter(range(_MAX_STEPS))

    def __call__(self, expr: Basic) -> acb:
        if (found := self._known.get(expr)) is None:
            if self._outer and self._outer[1] not in free_symbols(expr):
                return self._outer[0](expr)
            self._known[expr] = UNDEFINED  # for a value that is given in terms of itself
            found = self._known[expr] = self._value(expr)
        return found

    def scope_of(self, expr: Basic) -> "BallEvaluator":
        """The scope in which a part is evaluated: the innermost on whose variable it depends."""
        outside = self._outer and self._outer[1] not in free_symbols(expr)
        return self._outer[0].scope_of(expr) if self._outer and outside else self

    def sign(self, expr: Basic) -> int | None:
        """-1 or 1; 0 for what cannot be told from zero; None where there is no value."""
        value = self(expr).real
        return None if value.is_nan() else int(value > 0) - int(value < 0)

    def branch(self, expr: Basic) -> Basic | None:
        """The piece of a Piecewise, Min, Max, Abs or KroneckerDelta that holds here."""
        if isinstance(expr, sympy.KroneckerDelta):
            return S.Zero if self(expr).is_zero() else S.One
        if isinstance(expr, sympy.Abs):
            return expr.args[0] * (self.sign(expr.args[0]) or 1)
        if isinstance(expr, sympy.Piecewise):
            return next((p.args[0] for p in expr.args if self._holds(p.args[1])), None)
        choose = min if isinstance(expr, sympy.Min) else max
        return choose(expr.args, key=lambda part: self(part).real.mid())

    def _holds(self, condition: Basic) -> bool:
        if isinstance(condition, Relational):
            side = self.sign(margin(condition))
            return side in _SIDES[type(condition)]
        if condition.is_Atom:
            return bool(condition)
        return bool(condition.func(*map(self._holds, condition.args)))

    def _value(self, expr: Basic) -> acb:
        if operation := OPERATIONS.get(type(expr)):
            return operation(*map(self, expr.args))
        if isinstance(expr, sympy.Symbol):
            return self(self.point[expr.name])
        if isinstance(expr, sympy.Rational):
            return acb(arb(fmpq(expr.p, expr.q)))
        if isinstance(expr, sympy.Float):
            return as_ball(expr, FLOAT_ERROR)
        if isinstance(expr, sympy.Piecewise):
            return UNDEFINED if (piece := self.branch(expr)) is None else self(piece)
        if isinstance(expr, sympy.Function) and type(expr) in functions.OF_A_LAW.values():
            return self(with_laws(expr, self.point.laws))
        if isinstance(expr, exprel | geometric_sum):
            at_limit = self(expr.args[0]) == self(expr.removable)
            return self(
                expr.func(expr.removable, *expr.args[1:]) if at_limit else expr.doit(deep=False)
            )
        if isinstance(expr, BINDERS) and len(expr.limits[-1]) == 3 and not _is_in_doubles(expr):
            return self._over_range(expr)
        if isinstance(expr, RootSum):
            return self._over_roots(expr)
        if isinstance(expr, AppliedUndef):
            number = None if self._outer else self.setting.number_in_time(expr, self.point)
            return UNDEFINED if number is None else as_ball(number[0], 0) + arb(0, number[1])
        if expr in (S.Infinity, S.NegativeInfinity):
            return acb(arb.pos_inf() if expr is S.Infinity else arb.neg_inf())
        return self._by_sympy(expr)

    def _over_range(self, expr: ExprWithLimits) -> acb:
        """A sum, product or integral, evaluated once whatever its variable is called."""
        if (same := self._by_normal_form.setdefault(anonymous(expr), expr)) != expr:
            value = self(same)
            self.samples[expr] = self.samples.get(same, [])
            return value
        *inner, (variable, low, high) = expr.limits
        term = expr.func(expr.function, *inner) if inner else expr.function
        total = self._integral if isinstance(expr, sympy.Integral) else self._series
        return total(expr, term, variable, self(low), self(high))

    def _by_sympy(self, expr: Basic) -> acb:
        """A constant, or a function that flint lacks. Half of the digits are trusted."""
        digits, names = ctx.dps, {s: self(s) for s in free_symbols(expr)}
        if not all(value.is_finite() for value in names.values()):
            return UNDEFINED
        given = {s: as_number(value, digits) for s, value in names.items()}
        try:
            trusted = digits // 2 if names else digits - 2
            trusted = _DIGITS_IN_DOUBLES if expr.has(DoublePrecisionLaw) else trusted
            return as_ball(sympy.N(expr.subs(given.items()), digits), arb(10) ** -trusted)
        except (*NO_RESULT, ArithmeticError, ValueError):
            return UNDEFINED

    def at(self, variable: Basic, value: acb) -> "BallEvaluator":
        """The same point, with this value for one variable."""
        inner = BallEvaluator(self.setting, self.point)
        inner._outer, inner._steps = (self, variable), self._steps
        inner._known[variable] = value
        return inner

    def _function(self, expr: Basic, variable: Basic) -> Function:
        """The formula as a function of one variable, with its constant parts evaluated once."""

        def built(part: Basic) -> Function:
            if part == variable:
                return lambda x: x
            if variable not in free_symbols(part):
                constant = self(part)
                return lambda x: constant
            if not (operation := OPERATIONS.get(type(part))):
                return lambda x: self.at(variable, x)(part)
            inner = [built(argument) for argument in part.args]
            return lambda x: operation(*[function(x) for function in inner])

        function = built(expr)
        return lambda x: UNDEFINED if next(self._steps, None) is None else function(x)

    def _series(self, expr: ExprWithLimits, term: Expr, index: Basic, low: acb, high: acb) -> acb:
        first, last, is_sum = low.unique_fmpz(), high.unique_fmpz(), isinstance(expr, sympy.Sum)
        infinite = is_sum and high.real == arb.pos_inf()
        # Authors differ on what a sum is whose limits are reversed.
        if first is None or not (infinite or (last is not None and last >= first - 1)):
            return UNDEFINED
        function = self._function(with_laws(term, self.point.laws), index)
        ends = expr.limits[-1][1:]
        if last is None:
            total, ends = _infinite_sum(function, int(first)), ends[:1]
        else:
            terms = map(function, map(acb, range(int(first), int(last) + 1)))
            total = _folded(_add, acb(0), terms) if is_sum else _folded(_multiply, acb(1), terms)
            ends = ends if last >= first else ()
        self.samples[expr] = []
        for end in ends if total.is_finite() else ():
            inner = self.at(index, self(end))
            weight = acb(1) if is_sum else total / inner(term)
            self.samples[expr].append(Sample(end, inner, term, weight))
        return total

    def _integral(self, expr: ExprWithLimits, term: Expr, time: Basic, low: acb, high: acb) -> acb:
        if not low.is_finite() or high.real.is_nan():
            return UNDEFINED
        if high.real < low.real:
            return -self._integral(expr, term, time, high, low)
        cuts, integrand = [low, high], with_laws(term, self.point.laws)
        for switch in switching_functions(integrand):
            if time in free_symbols(switch):  # one that is not linear is left to the quadrature
                start, after = (self.at(time, acb(x))(switch) for x in (0, 1))
                cut = start / (start - after)
                cuts += [cut] if low.real < cut.real < high.real else []
        components = quadrature.components(integrand, partial(_is_mixture, time))
        total, samples = acb(0), []
        for left, right in pairwise(sorted(cuts, key=lambda cut: cut.real.mid())):
            for component in () if left.overlaps(right) else components:
                value, peak = _integrated(self._function(component, time), left, right)
                if value != 0:
                    inner = self.at(time, peak)
                    samples.append(Sample(None, inner, term, value / inner(component)))
                total += value
        for limit in expr.limits[-1][1:]:
            if (end := self(limit)).is_finite() and not end.is_zero():
                samples.append(Sample(limit, self.at(time, end * (1 - arb(2) ** -60)), term, end))
        self.samples[expr] = samples
        return total

    def _over_roots(self, expr: RootSum) -> acb:
        root, term = expr.fun.variables[0], expr.fun.expr
        polynomial = acb_poly([self(c) for c in reversed(expr.poly.all_coeffs())])
        try:
            roots = polynomial.roots(tol=arb(2) ** -(ctx.prec * 2 // 3), maxprec=4 * ctx.prec)
        except ValueError:  # they are too close for this precision
            return UNDEFINED
        self.samples[expr] = [Sample(None, self.at(root, x), term, acb(1)) for x in roots]
        return sum((sample.balls(term) for sample in self.samples[expr]), acb(0))


def _folded(operation: Operation, total: acb, terms: Iterator[acb]) -> acb:
    for term in terms:
        if not (total := operation(total, term)).is_finite() and total is not POLE:
            return UNDEFINED
    return total


def _infinite_sum(function: Function, first: int) -> acb:
    total, before = acb(0), acb(0)
    for count in range(_MAX_SERIES_TERMS):
        total += (value := function(acb(first + count)))
        if not total.is_finite():
            break
        if count > 20 and abs(value) < abs(before):
            tail = abs(value) / (1 - abs(value / before))
            if tail < abs(total) / 2**_BITS:
                return total + arb(0, (_TAIL_SAFETY * tail).upper())
        before = value
    return UNDEFINED


def has_value(ball: acb) -> bool:
    """Whether the ball is a number, or exactly an infinity."""
    return ball.is_finite() or (ball.is_exact() and not (ball.real.is_nan() or ball.imag.is_nan()))


def _is_in_doubles(expr: Basic) -> bool:
    """Whether it integrates over a law that has only the digits of a double."""
    return isinstance(expr, sympy.Integral) and expr.has(DoublePrecisionLaw)


def _is_mixture(time: Basic, part: Expr) -> bool:
    """A difference is left whole, since its terms would cancel after they are integrated."""
    plain = part.is_Add and not any(term.could_extract_minus_sign() for term in part.args)
    return plain and time in free_symbols(part)


def _integrated(function: Function, low: acb, high: acb) -> tuple[acb, acb]:
    """The integral, and a time at which much of it lies."""
    time_at = quadrature.substitution(low, high)

    def curve(v: arb) -> acb:
        time, derivative = time_at(v)
        return function(time) * derivative

    try:
        value, peak = quadrature.over_real_line(curve, _BITS)
    except quadrature.NoConvergence:
        value, peak = UNDEFINED, arb(0)
    return value, time_at(peak)[0]
