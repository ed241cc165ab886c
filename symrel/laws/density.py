"""A distribution given by a formula for its density."""

import random as stdlib_random
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Self, cast

import sympy
from numpy.random import Generator
from sympy import Basic, Expr, S, Symbol

from symrel.algebra.floats import NUMPY_NAMES
from symrel.algebra.special import Integral, evaluate
from symrel.errors import ModelError, NumericalError
from symrel.laws.conditions import Condition
from symrel.laws.elementary import tail_integral, weighted_integral
from symrel.laws.evaluated import Source
from symrel.laws.law import Durations, Law, Valuation, Words, worded
from symrel.laws.numeric import Numeric
from symrel.program.trace import Program, Value
from symrel.runtime.distributions.density_expressions import Formula
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression, from_tree, located, to_expression
from symrel.text.syntax import Node

_TIME, _DISTANCE = sympy.Dummy("t"), Symbol("d")
_IN_CODE = NUMPY_NAMES | {
    sympy.floor: "floor",
    sympy.And: "logical_and",
    sympy.Or: "logical_or",
    sympy.Eq: "equal",
    sympy.Lt: "less",
    sympy.Le: "less_equal",
    sympy.Gt: "greater",
    sympy.Ge: "greater_equal",
}


class Density(Law):
    """The distribution with a given density.

    Its transform has a closed form where the density is a sum of terms ``c * t**p * exp(-b*t)``
    with elementary integrals. Otherwise it is an integral, which `float` evaluates.

    Parameters
    ----------
    formula
        The density, as text or a sympy expression. It may have parameters; ``pi`` is the number.
    variable
        The name of the time in the formula, such as "t".
    low, high
        The ends of the support, by default 0 and infinity.

    Raises
    ------
    ModelError
        If the formula is negative, does not integrate to 1, or uses a function that cannot be
        evaluated, or if the support has negative times.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Density("2*t/b**2", "t", 0, "b"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    2*b/3
    """

    fields = ("low", "scale")
    positive = ("scale",)

    def __init__(
        self,
        formula: Expression,
        variable: str | Expr,
        low: Expression = 0,
        high: Expression = S.Infinity,
    ) -> None:
        with located("Density"):
            written, name = to_expression(formula), to_expression(variable)
            self.low, self.scale = to_expression(low), S.One
            is_unbounded = str(high) in ("oo", "inf", "∞")
            self.high = S.Infinity if is_unbounded else to_expression(high)
        if not name.is_Symbol:
            raise ModelError(f"The variable of a Density is a name, such as 't', not {variable!r}.")
        self.variable = str(name)
        if any(str(s) == self.variable for end in self.support() for s in end.free_symbols):
            raise ModelError(f"The ends of a Density cannot hold its variable {name}.")
        own = (symbol for symbol in written.free_symbols if str(symbol) == self.variable)
        self.formula = written.xreplace({Symbol("pi"): S.Pi} | dict.fromkeys(own, _TIME))
        self.check()

    @classmethod
    def read(cls, arguments: Sequence[Node], inner: Callable[[Node], Law]) -> Law:
        if not 2 <= len(arguments) <= 4:
            raise ModelError("Write Density(formula, variable, low, high). The ends are optional.")
        return cls(*map(from_tree, arguments))

    def __setstate__(self, state: dict[str, Expr]) -> None:
        """A dummy's identity differs between processes, so take that of this process."""
        vars(self).update(state)
        if _TIME not in (symbols := self.formula.free_symbols):
            former = (symbol for symbol in symbols if symbol.is_Dummy and str(symbol) == str(_TIME))
            self.formula = self.formula.xreplace(dict.fromkeys(former, _TIME))

    def __repr__(self) -> str:
        shown = ", ".join(str(piece) for piece in self.description()[1::2][:4])
        return f"Density({shown})" + ("" if self.scale == 1 else f"*({self.scale})")

    def description(self) -> Words:
        t = Symbol(self.variable)
        formula = self.formula.xreplace({_TIME: t})
        words = worded("density {} of {} from {} to {}", formula, t, self.low, self.high)
        return words + worded(", times {}", self.scale) * (self.scale != 1)

    def expressions(self) -> list[Expr]:
        ends = [end for end in (self.low, self.high) if end != S.Infinity]
        return [*ends, self.scale, *self._parameters()]

    def map(self, change: Callable[[Expr], Expr]) -> Self:
        law = super().map(change)
        law.high = self.high if self.high == S.Infinity else change(self.high)
        law.formula = cast(sympy.Lambda, change(sympy.Lambda(_TIME, self.formula)))(_TIME)
        return law

    def conditions(self) -> Iterator[Condition]:
        yield from super().conditions()
        ends = [
            Condition(self.low, f"The lower end of {self!r}, which must not allow negative times,")
        ]
        if self.high != S.Infinity:
            ends.append(Condition(self.high - self.low, f"The width of {self!r}", strict=True))
        for condition in ends:
            condition.check()
        with located(repr(self)):
            _check(self.formula, self.low, self.high)
        yield ends[0]._replace(what=f"The lower end of {self!r}")
        yield from ends[1:]

    @property
    def is_numeric(self) -> bool:  # type: ignore[override]
        return _tail(self.formula, self.low, self.high) is None

    def support(self) -> tuple[Expr, Expr]:
        high = self.high if self.high == S.Infinity else self.high * self.scale
        return self.low * self.scale, high

    def moment(self, s: Expr, order: int) -> Expr | None:
        span, s = (self.low, self.high), s * self.scale
        found = weighted_integral(self.formula, _TIME, span, s, order)
        return None if found is None else found * self.scale**order / _mass(self.formula, *span)

    def density(self, t: Expr) -> Expr:
        mass = _mass(self.formula, self.low, self.high)
        return self.formula.xreplace({_TIME: t / self.scale}) / self.scale / mass

    def survival(self, t: Expr) -> Expr:
        if (tail := _tail(self.formula, self.low, self.high)) is None:
            return Numeric.of(self).survival(t)
        return tail.xreplace({_TIME: t / self.scale}) / _mass(self.formula, self.low, self.high)

    def cumulative_hazard(self, program: Program, t: Expr) -> Value | None:
        is_explicit = isinstance(self.survival(t), sympy.exp) and self.low == 0
        return None if is_explicit else program.zero - self.log_survival(program, t)

    def draw(self, value: Valuation, random: Generator) -> Durations:
        return Numeric.of(self).draw(value, random)

    def timing(self) -> Timing[Expr]:
        return _timing(self.formula, self.low, self.high)._replace(scale=self.scale)

    def _parameters(self) -> list[Expr]:
        return sorted(self.formula.free_symbols - {_TIME}, key=str)


@lru_cache(maxsize=256)
def _tail(formula: Expr, low: Expr, high: Expr) -> Expr | None:
    return tail_integral(formula, _TIME, (low, high))


@lru_cache(maxsize=256)
def _mass(formula: Expr, low: Expr, high: Expr) -> Expr:
    """The total mass: 1 but for rounded constants, whose error a small rate would magnify."""
    found = weighted_integral(formula, _TIME, (low, high), S.Zero, 0)
    if (formula.free_symbols | low.free_symbols | high.free_symbols) - {_TIME}:
        return found if found is not None and found.is_number else S.One
    mass = Integral(formula, (_TIME, low, high)) if found is None else found
    return S.One if abs(evaluate(mass, 32) - 1) < 1e-30 else mass


@lru_cache(maxsize=256)
def _check(formula: Expr, low: Expr, high: Expr) -> None:
    """Check that it is a density, at one of several trial points if it has parameters."""
    family, _, shapes = _timing(formula, low, high)
    symbols = sorted(sympy.Tuple(*shapes).free_symbols, key=str)
    faults, pick = [], stdlib_random.Random(0)
    for trial in range(24 if symbols else 1):
        most = (100, 400, 1000)[trial % 3]
        point = {symbol: sympy.Rational(pick.randint(most // 4, most), 101) for symbol in symbols}
        values = [shape.xreplace(point) for shape in shapes]
        if values[0] >= 0 and (high == S.Infinity or values[0] < values[1]):
            try:
                Source("Density", family).duration(values)
                return
            except NumericalError as error:
                where = ", ".join(f"{name} = {float(v):.3g}" for name, v in point.items())
                faults.append(f"{error} It was tried at {where}." if point else str(error))
    if faults:
        raise ModelError(faults[0])


@lru_cache(maxsize=256)
def _timing(formula: Expr, low: Expr, high: Expr) -> Timing[Expr]:
    symbols = sorted(sympy.Tuple(formula, low, high).atoms(Symbol) - {_TIME}, key=str)
    names = {symbol: Symbol(f"p{place}") for place, symbol in enumerate(symbols)}

    def from_end(end: Expr, direction: int) -> str:
        moved = formula.xreplace(names | {_TIME: end.xreplace(names) + direction * _DISTANCE})
        # A factor that vanishes at the end must not be left as a difference.
        return _as_text(moved.replace(_is_short_polynomial, sympy.expand))

    if high == S.Infinity:
        return Timing(Formula(from_end(low, 1)), S.One, (low, low, *symbols))
    return Timing(Formula(from_end(low, 1), from_end(high, -1)), S.One, (low, high, *symbols))


def _is_short_polynomial(part: Basic) -> bool:
    if not (isinstance(part, sympy.Add) and part.has(_DISTANCE) and part.is_polynomial(_DISTANCE)):
        return False
    return all(not power.exp.is_Integer or power.exp <= 2 for power in part.atoms(sympy.Pow))


def _as_text(expr: Basic) -> str:
    """The text that `runtime.distributions.density_expressions` evaluates."""
    if expr.is_Symbol:
        return str(expr)
    if expr is S.true or (isinstance(expr, Expr) and expr.is_number and expr.is_extended_real):
        number = 1.0 if expr is S.true else float(expr)
        return repr(number) if number >= 0 else f"({number!r})"
    if isinstance(expr, sympy.Piecewise):
        text = "0.0"
        for value, condition in (piece.args for piece in reversed(expr.args)):
            text = f"where({_as_text(condition)}, {_as_text(value)}, {text})"
        return text
    parts, kind = [_as_text(part) for part in expr.args], type(expr)
    if sign := {sympy.Add: " + ", sympy.Mul: " * ", sympy.Pow: " ** "}.get(kind):
        return f"({sign.join(parts)})"
    if kind not in _IN_CODE:
        known = ", ".join(name for other, name in _IN_CODE.items() if other.__name__ == name)
        raise ModelError(f"A density cannot hold {kind.__name__}. Write it with {known}.")
    while len(parts) > 2:
        parts[-2:] = [f"{_IN_CODE[kind]}({parts[-2]}, {parts[-1]})"]
    return f"{_IN_CODE[kind]}({', '.join(parts)})"
