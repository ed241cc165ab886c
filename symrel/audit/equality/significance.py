"""Sensitivity analysis of a formula: which of its parts are significant at a test point.

Agreement at a point is no evidence for a term that is negligible there. The method is ours: the
derivative of the whole is propagated to each part, whose effect is compared with the ball's radius.
"""

from typing import NamedTuple

import sympy
from flint import arb
from sympy import Basic

from symrel.algebra.canonical import distinct_parts
from symrel.audit.equality.ball_arithmetic import OPERATIONS, BallEvaluator

MARGIN = 1_000  # a part is significant where a relative change of 1/MARGIN in it would be detected
_CHOICES = (sympy.Piecewise, sympy.Min, sympy.Max)
_STEPPED = (sympy.floor, sympy.ceiling, sympy.KroneckerDelta, sympy.Mod)


class Part(NamedTuple):
    """A term, an argument, a piece or a limit, within the whole that it belongs to."""

    whole: Basic
    part: Basic


def pieces(formula: Basic) -> set[Part]:
    """Each branch of each Piecewise, Min and Max in a formula."""
    return {
        Part(whole, part.args[0] if isinstance(whole, sympy.Piecewise) else part)
        for whole in distinct_parts(formula)
        if isinstance(whole, _CHOICES)
        for part in whole.args
    }


def significant_parts(balls: BallEvaluator, formula: Basic, resolution: arb) -> dict[Part, bool]:
    """Each part on which the value depends here, and whether it is significant there."""
    found: dict[Part, bool] = {}
    largest: dict[tuple[BallEvaluator, Basic], arb] = {}

    def note(whole: Basic, part: Basic, size: arb) -> None:
        if not size.is_zero():
            key = Part(whole, part)
            found[key] = found.get(key, False) or size > MARGIN * resolution

    def visit(scope: BallEvaluator, expr: Basic, gain: arb) -> None:
        """`gain` is the absolute derivative of the whole formula with respect to `expr`."""
        scope = scope.scope_of(expr)
        if not expr.args or gain.is_zero() or gain < 4 * largest.get((scope, expr), arb(0)):
            return
        largest[scope, expr] = gain
        if isinstance(expr, _CHOICES):
            if (piece := scope.branch(expr)) is not None:
                found[Part(expr, piece)] = True
                visit(scope, piece, gain)
        elif expr in scope.samples:
            for limit, inner, term, weight in scope.samples[expr]:
                if (own := gain * abs(weight)).is_finite() and inner(term).is_finite():
                    note(expr, term if limit is None else limit, own * abs(inner(term)))
                    if not (isinstance(expr, sympy.Integral) and limit is not None):
                        visit(inner, term, own)
        elif not isinstance(expr, _STEPPED):
            for argument, partial in zip(expr.args, _partials(scope, expr), strict=False):
                if not (expr.is_Mul or (argument.is_Integer and not expr.is_Add)):
                    note(expr, argument, gain * partial * abs(scope(argument)))
                visit(scope, argument, gain * partial)

    visit(balls, formula, arb(1))
    return found


def _partials(balls: BallEvaluator, expr: Basic) -> list[arb]:
    """The absolute partial derivatives by finite differences; none for an opaque function."""
    if expr.is_Add:
        return [arb(1)] * len(expr.args)
    if (operation := OPERATIONS.get(type(expr))) is None:
        return []
    values = [balls(argument).mid() for argument in expr.args]
    whole, partials = operation(*values), []
    for place, value in enumerate(values):
        step = (abs(value) if value != 0 else arb(1)) / 2**60
        moved = operation(*values[:place], value + step, *values[place + 1 :])
        gain = abs(moved - whole) / step
        partials.append(gain if gain.is_finite() else arb(0))
    return partials
