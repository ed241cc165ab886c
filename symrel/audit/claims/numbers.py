"""Verdicts on printed numbers: optima, thresholds, monotonicity, and assumptions."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Literal

import numpy as np
import sympy

from symrel.audit.equality.ball_arithmetic import FLOAT_ERROR
from symrel.audit.finding import Finding, listing
from symrel.audit.notation.setting import Point, Setting
from symrel.audit.verdicts import to_printed_digit
from symrel.errors import ModelError, NumericalError, ParseError, TooLarge
from symrel.model.builder import Values
from symrel.model.provenance import by_name
from symrel.solution import Solution, solve
from symrel.study.compiled import Measures
from symrel.study.optimize.search import Curve, Optimum, Range
from symrel.text.expressions import Expression, to_expression
from symrel.text.names import canonical_name

_NO_EFFECT = 1e-9  # a smaller relative difference may be numerical error


@dataclass(frozen=True)
class Stated:
    """The printed place of an optimum or, with a `level`, of a threshold."""

    over: str
    at: str
    found: float  # in the model: the best value, or where the level is crossed
    values: Values
    level: float | None = None
    value: str | None = None  # the printed best value


def particular(setting: Setting, values: Values | None, *free: str) -> Solution:
    """The setting's model at the paper's values and then these, less the names to be left free."""
    paper = _of_parameters(setting, setting.paper_values or {})
    return solve(setting.solution.model, {**paper, **(values or {}), **dict.fromkeys(free)})


def _of_parameters(setting: Setting, values: Values) -> Values:
    """The values of the model's parameters, however written, without those of the notation."""
    names = set(map(canonical_name, setting.solution.parameters))
    return {name: value for name, value in values.items() if canonical_name(str(name)) in names}


def value_of(setting: Setting, formula: Expression, values: Values | None = None) -> float:
    """A formula in the paper's notation, at the paper's values and then these."""
    shown = setting.shown(setting.read(formula))
    given, paper = Point.of(by_name(values or {})), setting.paper_point or Point({}, {})
    point = Point(paper.values | given.values, paper.laws | given.laws)
    if used := [symbol for symbol in shown.free_symbols if str(symbol) in setting.solution]:
        # With the values in first, a measure needs no closed form.
        solution = particular(setting, _of_parameters(setting, values or {}))
        shown = shown.xreplace({symbol: solution[str(symbol)] for symbol in used})
    value = setting.value(shown, point)
    if not value.is_number:
        raise ModelError(f"{formula} needs values for {sorted(map(str, value.free_symbols))}.")
    if not value.n().is_extended_real:
        raise NumericalError(f"{formula} has no value at {listing(point.values)}.")
    return float(value)


def optimum(
    solution: Solution, label: str, name: str, stated: Stated, best: Optimum[float]
) -> Finding:
    over, at, value = stated.over, stated.at, stated.value
    right = agrees(at, best.at) and (not isinstance(best.at, int) or best.at == float(at))
    reason = f"In the model, {best.words}"
    if not right:
        there = Measures(solution, [over])[name]({over: float(at)})
        reason += f" At {over} = {at} it is {there:.9g}."
    printed = f"{over} = {at}" + (f", {name} = {value}" if value else "")
    holds = right and (value is None or agrees(value, best.value))
    return _finding(label, f"best {over}", holds, reason, printed)


def crossing(label: str, name: str, stated: Stated, slack: float) -> Finding:
    over, at, level, found = stated.over, stated.at, stated.level, stated.found
    given = f" for {listing(stated.values)}" if stated.values else ""
    reason = f"In the model, {name} is {level:g} at {over} = {found:.4g}; the paper gives {at}."
    subject = f"{name} = {level:g}{given}"
    finding = _finding(label, subject, agrees(at, found), reason, f"{over} = {at}")
    if finding.verdict == "refuted" and math.isclose(float(at), found, rel_tol=abs(slack)):
        finding.verdict, finding.kind = "undecided", None
    return finding


def trend(
    setting: Setting,
    label: str,
    name: str,
    over: str,
    within: Range,
    direction: Literal["rises", "falls"],
    cases: Sequence[Values],
) -> Finding:
    subject, proofs = f"{name} {direction} with {over}", []
    for case in cases:
        solution = particular(setting, case, over)
        curve = Curve(solution, name, over, within)
        changes = np.diff(curve.values) * (1 if direction == "rises" else -1)
        noise = FLOAT_ERROR * abs(curve.values).max()
        if changes.min() < -noise or changes.sum() <= noise:
            worst = changes.argmin()
            low, high = (0, -1) if changes.sum() <= noise else (worst, worst + 1)
            a, b = (f"{curve.values[i]:.8g} at {over} = {curve.points[i]:.6g}" for i in (low, high))
            given = f"With {listing(dict(case))}, it" if case else "It"
            return _finding(label, subject, False, f"{given} is {a} and {b}.", subject)
        proofs.append(not curve.integer and _has_no_critical_point(solution, name, over, within))
    how = (
        "the derivative has no root there" if all(proofs) else "shown by evaluation on a fine grid"
    )
    span = f"{over} from {min(map(float, within)):g} to {max(map(float, within)):g}"
    count = f" in all {len(cases)} cases" if len(cases) > 1 else ""
    finding = _finding(label, subject, True, f"It holds for {span}{count}: {how}.", subject)
    finding.proved = all(proofs)
    return finding


def _has_no_critical_point(solution: Solution, name: str, over: str, within: Range) -> bool:
    try:
        expr, symbol = solution[name], solution.bound.parameters[over]
    except (TooLarge, KeyError):
        return False
    if expr.free_symbols != {symbol} or not expr.is_rational_function(symbol):
        return False
    top, bottom = (sympy.Poly(part, symbol) for part in expr.as_numer_denom())
    derivative = (top.diff() * bottom - top * bottom.diff()) * bottom
    low, high = map(to_expression, within)
    rational = bool(derivative.domain.is_QQ or derivative.domain.is_ZZ)
    return rational and not derivative.intervals(inf=low, sup=high)


def assumption(
    label: str, subject: str, name: Expression, assumed: float, exact: float, declared: bool
) -> Finding:
    """A quantity under a paper's assumption against the same one in the process itself."""
    reason = f"Under the assumption, {name} is {assumed:.8g}; without it, {exact:.8g}"
    if math.isclose(assumed, exact, rel_tol=_NO_EFFECT):
        reason += ". They may differ at other values."
        return Finding(label, subject, "remark" if declared else "undecided", reason)
    gap = assumed / exact - 1 if exact else None
    reason += "." if gap is None else f", a difference of {100 * gap:+.3g}%."
    if declared:
        return Finding(label, subject, "remark", reason, relative_error=gap)
    return Finding(label, subject, "refuted", reason, "modelling", relative_error=gap)


def _finding(label: str, subject: str, holds: bool, reason: str, printed: str) -> Finding:
    if holds:
        return Finding(label, subject, "confirmed", reason, printed=printed)
    return Finding(label, subject, "refuted", reason, "not reproduced", printed=printed)


def agrees(text: str, value: float) -> bool:
    with suppress(InvalidOperation):
        if Decimal(text).is_finite():
            return to_printed_digit(text, value)
    raise ParseError(f"{text!r} is not a number. Write it as printed, with a decimal point.")
