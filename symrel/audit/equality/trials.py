"""One evaluation of the printed and the derived formula at a test point, in ball arithmetic."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import sympy
from flint import acb, ctx
from sympy import Expr

from symrel.algebra.balls import as_number
from symrel.algebra.canonical import distinct_parts
from symrel.audit.equality.ball_arithmetic import POLE, BallEvaluator, has_value
from symrel.audit.equality.sample_points import ParameterSpace
from symrel.audit.equality.significance import Part, significant_parts
from symrel.audit.notation.setting import Point
from symrel.audit.notation.variables import free_symbols

DIGITS = 60  # of agreement that are sought at each point
BITS = (256, 2_048, 20_000)  # the working precision, raised where digits cancel
_BITS_IF_COSTLY = 128  # enough for the 70 bits of a quadrature
_MIN_DIGITS = 5  # wider balls overlap too easily to count as agreement
_SAFETY = 20  # on the error of a numerical transient solution, which is only an estimate
_VISIBLE = 1e-9  # a relative difference that a reader can confirm in floating point


class Trial:
    """The printed and the derived formula, which are the `pair`, at one point."""

    def __init__(
        self, space: ParameterSpace, point: Point, pair: tuple[Expr, Expr], bits: int
    ) -> None:
        self.space, self.point, self.pair, self.bits = space, point, pair, bits
        self.balls = BallEvaluator(space.setting, point)
        with ctx.workprec(bits):
            self.derived = self.balls(pair[1])
            self.printed = self.balls(pair[0]) if has_value(self.derived) else self.derived
            self.gap: acb = self.printed - self.derived
            self.sides = space.sides(point)
        pole = self.printed is POLE and self.derived.is_finite()
        self.has_value = pole or (has_value(self.printed) and has_value(self.derived))
        self.apart = pole or (self.has_value and not self.printed.overlaps(self.derived))
        narrow = space.in_time and abs(self.gap) < _SAFETY * self.gap.rad()
        self.differs = self.apart and not narrow

    @property
    def digits(self) -> int:
        """How many digits of both values are known. For two zeros, the radius decides."""
        if self.printed.contains(0) and self.derived.contains(0):
            return DIGITS if self.gap.rad() < 10.0**-DIGITS else _MIN_DIGITS
        bits = min(self.printed.rel_accuracy_bits(), self.derived.rel_accuracy_bits())
        return min(DIGITS, int(bits * math.log10(2)))

    @property
    def agrees(self) -> bool:
        return self.has_value and not self.apart and self.digits >= _MIN_DIGITS

    @property
    def differs_visibly(self) -> bool:
        return self.differs and not abs(self.gap) < _VISIBLE * abs(self.derived)

    def numbers(self, digits: int) -> tuple[Expr, Expr]:
        """The printed and the derived value, as sympy numbers."""
        printed = sympy.zoo if self.printed is POLE else as_number(self.printed, digits)
        return printed, as_number(self.derived, digits)

    @cached_property
    def parts(self) -> Sequence[tuple[Part, bool]]:
        with ctx.workprec(self.bits):
            found = (significant_parts(self.balls, side, self.gap.rad()) for side in self.pair)
            return [item for side in found for item in side.items()]

    def on_branch(self, formula: Expr) -> Expr:
        """The formula with only the pieces that hold here."""
        choices = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs, sympy.KroneckerDelta)
        free, taken = free_symbols(formula), dict[sympy.Basic, sympy.Basic]()
        with ctx.workprec(self.bits):
            for part in distinct_parts(formula):
                if isinstance(part, choices) and free_symbols(part) <= free:
                    piece = self.balls.branch(part)
                    taken |= {} if piece is None else {part: piece}
        return self.on_branch(formula.xreplace(taken)) if taken else formula


def trials_at(
    points: Iterable[Point], space: ParameterSpace, pair: tuple[Expr, Expr]
) -> Iterator[Trial]:
    """A trial at each new point where the model has a value, with more bits where digits cancel."""
    seen = []
    for point in points:
        used = {k: value for k, value in (point.values | point.laws).items() if k in space.used}
        if used in seen:
            continue
        seen.append(used)
        for bits in (_BITS_IF_COSTLY,) if space.costly else BITS[: 2 if used else 3]:
            trial = Trial(space, point, pair, bits)
            if trial.has_value and (trial.differs_visibly or trial.digits == DIGITS):
                break
        if has_value(trial.derived):
            yield trial
