"""Distributions that are evaluated numerically, among them the empirical distribution."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self

import numpy as np
import sympy
from numpy.random import Generator
from sympy import Expr, S

from symrel.errors import ModelError
from symrel.laws import evaluated
from symrel.laws.conditions import Condition
from symrel.laws.deterministic import Deterministic
from symrel.laws.evaluated import Source, in_doubles
from symrel.laws.law import Durations, Law, Valuation, Words, flattened, items_of, worded
from symrel.laws.nodes import distribution_table
from symrel.runtime.distributions.durations import Timing
from symrel.text.expressions import Expression, from_tree, located, to_expression
from symrel.text.syntax import Node

MAX_TIMES = 200_000
_WRITTEN_OUT = 8  # distinct times; with more, a formula holds the transform as one symbol


class Numeric(Law):
    """`scale` times a variable whose transform and survival `float` evaluates."""

    fields = positive = ("scale",)
    is_numeric = True

    def __init__(self, source: Source, *shapes: Expr, scale: Expr = S.One) -> None:
        self.source, self.shapes, self.scale = source, shapes, scale

    @staticmethod
    def of(law: Law) -> Law:
        """The distribution in the form that it needs to race with a numerical one."""
        if isinstance(law, Numeric | Deterministic) or law.symbol is not None:
            return law
        family, scale, shapes = law.timing()
        source = Source(type(law).__name__, family)
        return Numeric(source, *map(sympy.sympify, shapes), scale=sympy.sympify(scale))

    def __repr__(self) -> str:
        return self.source.name + ("" if self.scale == 1 else f"*({self.scale})")

    def description(self) -> Words:
        return [self.source] if self.scale == 1 else [self.source, " times ", self.scale]

    def support(self) -> tuple[Expr, Expr]:
        if self.shapes:
            return super().support()
        law = self.source.duration(())
        low, high = law.low.item(), law.high.item()
        last = to_expression(high) * self.scale if high < np.inf else S.Infinity
        return to_expression(low) * self.scale, last

    def moment(self, s: Expr, order: int) -> Expr:
        unscaled = evaluated.moment(self.source, self.scale * s, order, *self.shapes)
        return self.scale**order * unscaled

    def survival(self, t: Expr) -> Expr:
        return evaluated.survival(self.source, t / self.scale, *self.shapes)

    def check_time(self, *, discrete: bool) -> None:
        if discrete:
            times = self.source.duration(()).atoms()[0]
            is_whole = times.size and times.min() >= 1 and not np.any(times % 1)
            super().check_time(discrete=not is_whole or self.scale != 1)

    def generating(self, z: Expr, order: int) -> Expr:
        if z.has(sympy.Dummy) or (z.is_number and not z.is_positive):  # it may have no logarithm
            return super().generating(z, order)
        n = sympy.Dummy()
        powers = sympy.Poly(sympy.ff(n, order).expand(func=True), n).terms()
        return sympy.Add(*(c * self.moment(-sympy.log(z), k) for (k,), c in powers)) / z**order

    def atoms(self) -> tuple[Expr, Durations]:
        times, masses = self.source.duration(()).atoms()
        return self.scale, times[masses > 1e-14, 0]

    def has_atom(self, time: Expr) -> bool:
        if self.shapes or not (time / self.scale).is_number:
            return False
        times = self.source.duration(()).atoms()[0]
        return bool(np.isclose(times, float(time / self.scale), rtol=1e-15, atol=0).any())

    def timing(self) -> Timing[Expr | float]:
        return Timing(self.source.family, self.scale, (*self.source.shapes, *self.shapes))

    def draw(self, value: Valuation, random: Generator) -> Durations:
        scale = value(self.scale)
        probabilities, draws = random.random(len(scale)), np.empty(len(scale))
        shapes = np.column_stack([np.zeros(len(scale)), *map(value, self.shapes)])
        kinds, kind = np.unique(shapes, axis=0, return_inverse=True)
        with in_doubles():
            for number, (_, *row) in enumerate(kinds):
                law, where = self.source.duration(row), kind.ravel() == number
                if law.discrete:
                    times, masses = law.atoms()
                    draws[where] = random.choice(times[:, 0], where.sum(), p=masses)
                else:
                    draws[where] = np.interp(probabilities[where], *distribution_table(law))
        return draws * scale


class Empirical(Numeric):
    """The empirical distribution: each observed time with equal probability.

    Parameters
    ----------
    times
        A list or an array of 1 to 200,000 times, none negative. Up to eight distinct times are
        written out in formulas, and may then be symbols.

    Raises
    ------
    ModelError
        If `times` is no list, is empty or too long, or has a time that is negative or not finite.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Empirical([2, 3, 3, 8]), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    4
    """

    def __init__(self, times: Iterable[Expression]) -> None:
        listed = items_of(times)
        if not 0 < len(listed) <= MAX_TIMES:
            raise ModelError(f"Empirical takes a list of 1 to {MAX_TIMES:,} observed times.")
        self.times: tuple[Expr, ...] = ()
        with located("A time of Empirical"):
            if not all(isinstance(time, float | np.integer) for time in listed):
                listed = [to_expression(time) for time in listed]
            if len(set(listed)) <= _WRITTEN_OUT:
                self.times = tuple(map(to_expression, listed))
        if not self.times and any(isinstance(x, Expr) and not x.is_number for x in listed):
            raise ModelError(f"Empirical takes symbols only among {_WRITTEN_OUT} times or fewer.")
        numbers = () if self.times else tuple(sorted(map(float, listed)))
        if wrong := [time for time in numbers if not 0 <= time < np.inf]:
            raise ModelError(f"A time of Empirical is {wrong[0]}. Make it zero or more.")
        super().__init__(Source(f"Empirical(n={len(listed)})", "empirical", numbers))
        self.check()

    @classmethod
    def read(cls, arguments: Sequence[Node], inner: Callable[[Node], Law]) -> Law:
        return cls(map(from_tree, flattened(arguments)))

    def __repr__(self) -> str:
        if not 0 < len(self.times) <= 2 * _WRITTEN_OUT:
            return super().__repr__()
        return f"Empirical({[time * self.scale for time in self.times]})"

    def description(self) -> Words:
        if not self.times:
            return super().description()
        each = (worded("{} with weight {}; ", *x.expressions(), w) for w, x in self.components())
        return ["empirical: ", *(piece for pieces in each for piece in pieces)][:-1]

    def expressions(self) -> list[Expr]:
        return [self.scale, *dict.fromkeys(self.times)]

    def map(self, change: Callable[[Expr], Expr]) -> Self:
        law, changed = super().map(change), {time: change(time) for time in set(self.times)}
        law.times = tuple(changed[time] for time in self.times)
        return law

    def conditions(self) -> Iterator[Condition]:
        yield from super().conditions()
        yield from (Condition(time, "A time of Empirical") for time in dict.fromkeys(self.times))

    def support(self) -> tuple[Expr, Expr]:
        if not self.times:
            return super().support()
        return sympy.Min(*set(self.times)) * self.scale, sympy.Max(*set(self.times)) * self.scale

    def components(self) -> list[tuple[Expr, Law]]:
        return [
            (sympy.Rational(count, len(self.times)), Deterministic(time * self.scale))
            for time, count in Counter(self.times).items()
        ] or super().components()
