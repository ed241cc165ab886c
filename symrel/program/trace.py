"""The tracing of a straight-line program, by operator overloading on stand-ins for numbers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import filterfalse
from operator import add, mul
from typing import Any, cast

import mpmath
import sympy
from sympy import Expr
from sympy.logic.boolalg import BooleanAtom

from symrel.algebra.canonical import operands
from symrel.algebra.graphs import reach
from symrel.algebra.gth import Field, Row
from symrel.algebra.special import exprel, geometric_sum
from symrel.errors import FormulaError, NumericalError
from symrel.program.operations import IN_NUMPY, IN_SCIPY, Operation

_MOST_WRITTEN_OUT = 100  # terms of a sum; a longer one is a loop, which only numpy has
_MOST_SQUARED = 16  # a whole power up to this is a product; a higher one would gather rounding


class Value:
    """The result of one operation. Its arguments are values, literals, or tuples of these.

    A tuple may be a `NamedTuple` of `symrel.runtime`, which a call then receives as such.
    """

    __slots__ = ("args", "index", "op", "program")

    def __init__(
        self, program: "Program", op: Operation, args: tuple[Any, ...], index: int
    ) -> None:
        self.program, self.op, self.args, self.index = program, op, args, index

    def __bool__(self) -> bool:
        return self is not self.program.zero

    def __add__(self, other: "Value") -> "Value":
        if not (self and other):
            return self or other
        return self._commuting("+", other)

    def __sub__(self, other: "Value") -> "Value":
        if not self and other.op == "constant":
            return self.program.lift(-other.args[0])
        return self.program.record("-", self, other) if other else self

    def __mul__(self, other: "Value") -> "Value":
        if self is self.program.one or not other:
            return other
        if other is self.program.one or not self:
            return self
        return self._commuting("*", other)

    def __truediv__(self, other: "Value") -> "Value":
        if other is self.program.one or not self:
            return self
        return self.program.record("/", self, other)

    def _commuting(self, op: Operation, other: "Value") -> "Value":
        pair = (self, other) if self.index < other.index else (other, self)
        return self.program.record(op, *pair)

    def operands(self) -> Iterator["Value"]:
        return _values_in(self.args)


class Program(Field[Value]):
    """A record of operations, in which an operation that is asked for twice is done once."""

    def __init__(self) -> None:
        self._values: dict[tuple[object, ...], Value] = {}
        self.known: dict[object, Value] = {}
        self.zero = self.record("constant", sympy.S.Zero)
        self.one = self.record("constant", sympy.S.One)

    def record(self, op: Operation, *args: object) -> Value:
        key = (op, *args)
        value = self._values.get(key)
        if value is None:
            value = self._values[key] = Value(self, op, args, len(self._values))
        return value

    def call(self, function: str, *args: object) -> Value:
        return self.record("call", function, *args)

    def prepare(self, row: Row[Value]) -> None:
        if row.weights:
            row.pivot = row.pivot or self.leaving(row)

    def pivot(self, leaving: Value, time: Value | None) -> Value:
        # A weight that is zero at run time can close a class; the time then settles the limit.
        return self.record("pivot", leaving, time) if time else leaving

    def lift(self, expr: object) -> Value:
        """The value of a sympy expression, computed as it is written."""
        if isinstance(expr, Value):
            return expr
        if expr not in self.known:
            self.known[expr] = self._trace(cast(Expr, sympy.sympify(expr)))
        return self.known[expr]

    def _trace(self, expr: Expr) -> Value:
        if expr in (sympy.nan, sympy.zoo):
            message = "At the built-in values, the measure diverges or divides by zero."
            return self.require(self.zero, None, message)
        if expr.is_number and not expr.has(sympy.Sum) and expr.is_finite is not False:
            return self.record("constant", expr)
        if expr.is_Symbol:
            return self.record("input", expr)
        if expr.is_Add:
            return self._sum(operands(expr))
        if expr.is_Mul or _is_reciprocal(expr):
            return self._product(sympy.Mul.make_args(expr))
        return self._power(expr) if isinstance(expr, sympy.Pow) else self._function(expr)

    def _sum(self, terms: Sequence[Expr]) -> Value:
        minus = [-term for term in terms if term.could_extract_minus_sign()]
        plus = [term for term in terms if not term.could_extract_minus_sign()]
        return self._fold(add, plus, self.zero) - self._fold(add, minus, self.zero)

    def _product(self, factors: Sequence[Expr]) -> Value:
        above = self._fold(mul, filterfalse(_is_reciprocal, factors), self.one)
        return above / self._fold(mul, (1 / f for f in factors if _is_reciprocal(f)), self.one)

    def _power(self, expr: sympy.Pow) -> Value:
        if expr.exp.is_Integer and expr.exp <= _MOST_SQUARED:
            half = self.lift(expr.base ** (expr.exp // 2))
            return half * half * self.lift(expr.base ** (expr.exp % 2))
        return self.record("power", self.lift(expr.base), self.lift(expr.exp))

    def _function(self, expr: Expr) -> Value:
        if isinstance(expr, sympy.Min | sympy.Max):
            name = IN_NUMPY[expr.func]
            return reduce(lambda a, b: self.call(name, a, b), map(self.lift, expr.args))
        if expr.func in IN_NUMPY:
            return self.call(IN_NUMPY[expr.func], self.lift(expr.args[0]))
        if expr.func in IN_SCIPY:
            return self.call("special", IN_SCIPY[expr.func], *map(self.lift, expr.args))
        if isinstance(expr, sympy.factorial):
            return self.lift(expr.rewrite(sympy.gamma))
        if isinstance(expr, sympy.uppergamma):
            hazard = self.call("gamma_hazard", *map(self.lift, expr.args))
            return self.lift(sympy.gamma(expr.args[0])) * self.call("exp", self.zero - hazard)
        if isinstance(expr, sympy.Sum | sympy.Product):
            return self._series(expr)
        if isinstance(expr, sympy.Piecewise):
            return self._pieces(expr)
        if isinstance(expr, exprel) and not expr.order:
            return self.call("phi", 1, self.lift(-expr.args[0]))
        if isinstance(expr, geometric_sum) and not expr.order:
            return self.call("geometric_sum", *map(self.lift, expr.args))
        raise FormulaError(f"Numeric code cannot express {expr}. Give values that remove it.")

    def _series(self, expr: sympy.Sum | sympy.Product) -> Value:
        """A sum or a product, as a loop over a new axis for its outermost index."""
        limits: tuple[tuple[Expr, ...], ...] = expr.limits
        *inner, (index, first, last) = limits
        term = expr.func(expr.function, *inner) if inner else expr.function
        adds, length = isinstance(expr, sympy.Sum), last - first + 1
        if length.is_Integer and 0 <= length <= _MOST_WRITTEN_OUT:
            terms = (term.subs(index, first + step) for step in range(length))
            return self._fold(add if adds else mul, terms, self.zero if adds else self.one)
        if length.is_infinite and expr.is_number:
            return self.record("constant", expr)
        if length.is_infinite:
            raise FormulaError(f"Numeric code cannot express {expr}. Give it a finite upper limit.")
        # All points run to the largest length. A term that makes checks must stop at its own.
        bound = sympy.Dummy(str(index))
        checks = term.has(sympy.Sum, sympy.Product, sympy.Piecewise)
        term = term.subs(index, sympy.Max(first, sympy.Min(bound, last)) if checks else bound)
        others = sorted((term.free_symbols - {bound}) | first.free_symbols, key=str)
        count, name = self.lift(length + 1), f"In {expr}, one more than the number of terms"
        places = self.record("levels", count, name, *map(self.lift, others))
        self.known[bound] = places + self.lift(first - 1)
        return self.record("running", "add" if adds else "multiply", self.lift(term), places, count)

    def _pieces(self, expr: sympy.Piecewise) -> Value:
        """Where no piece holds, as where an expectation diverges, the program raises an error."""
        pieces = [piece.args for piece in expr.args]
        value, covered = self.lift(pieces[-1][0]), self.zero
        for formula, condition in reversed(pieces):
            value = self._chosen(condition, self.lift(formula), value)
            covered = self._chosen(condition, self.one, covered)
        if covered is self.one:
            return value
        needs = " or ".join(str(condition) for _, condition in pieces)
        message = f"An expectation diverges, or a formula has no value: it needs {needs}."
        return self.require(covered, None, message, then=value)

    def _chosen(self, condition: sympy.Basic, then: Value, otherwise: Value) -> Value:
        if then is otherwise or isinstance(condition, BooleanAtom):
            return otherwise if condition is sympy.false else then
        if isinstance(condition, sympy.And):
            return reduce(lambda x, part: self._chosen(part, x, otherwise), condition.args, then)
        if isinstance(condition, sympy.Or):
            return reduce(lambda x, part: self._chosen(part, then, x), condition.args, otherwise)
        if isinstance(condition, sympy.StrictLessThan | sympy.StrictGreaterThan):
            sides = self.lift(condition.lts), self.lift(condition.gts)
            return self.call("below", *sides, then, otherwise)
        if isinstance(condition, sympy.Ne):
            gap = self.call("fabs", self.lift(condition.lhs) - self.lift(condition.rhs))
            return self.call("below", self.zero, gap, then, otherwise)
        if isinstance(condition, sympy.Rel):
            return self._chosen(condition.negated, otherwise, then)
        raise FormulaError(
            f"Numeric code cannot test {condition}. Write it with <, <=, And and Or."
        )

    def require(
        self, value: Value, slack: Value | None, message: str, then: Value | None = None
    ) -> Value:
        """The value, or else `then`, once it is known to be positive.

        With a slack, zero will do, and so will a shortfall that is a rounding error of the slack.
        """
        return self.record("require", value, slack, message, *([] if then is None else [then]))

    def _fold(
        self, op: Callable[[Value, Value], Value], parts: Iterable[Expr], unit: Value
    ) -> Value:
        return reduce(op, map(self.lift, parts), unit)


def schedule(outputs: Iterable[Value]) -> list[Value]:
    """The operations that the outputs need, in an order in which they can be done."""
    return sorted(reach(outputs, Value.operands), key=lambda value: value.index)


def inputs_in(steps: Iterable[Value]) -> set[Expr]:
    return {step.args[0] for step in steps if step.op == "input"}


def binary_form(constant: Expr) -> tuple[float, int]:
    """A constant as a float, times a power of two that is 2**0 if a float alone can hold it."""
    if isinstance(constant, sympy.Rational) and abs(constant.p) + constant.q < 2**1000:
        return constant.p / constant.q, 0
    value = constant.evalf(20, maxn=2000)
    if not (value.is_Number and value.is_finite):
        raise NumericalError(f"{constant} is not a finite real number. Check the values in it.")
    if not value.is_comparable:  # no digit of it is left, so it is zero
        return 0.0, 0
    fraction, exponent = mpmath.frexp(mpmath.mpf(value))
    return (float(value), 0) if abs(exponent) < 1020 else (float(fraction), int(exponent))


def _is_reciprocal(expr: Expr) -> bool:
    return isinstance(expr, sympy.Pow) and bool(expr.exp.is_Integer and expr.exp < 0)


def _values_in(args: tuple[object, ...]) -> Iterator[Value]:
    for arg in args:
        if type(arg) is Value:
            yield arg
        elif isinstance(arg, tuple):
            yield from _values_in(arg)
