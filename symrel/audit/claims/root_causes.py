"""Root causes: which refutations inherit an earlier error, so that each error is counted once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from statistics import fmean

import sympy

from symrel.audit.claims.formulas import Formula
from symrel.audit.claims.numbers import Stated, agrees, value_of
from symrel.audit.equality.sample_points import ParameterSpace
from symrel.audit.finding import Finding
from symrel.audit.notation.setting import Setting
from symrel.audit.notation.trees import to_sympy
from symrel.audit.verdicts import first_failure
from symrel.errors import NO_RESULT, Error, suggest
from symrel.model.builder import Values

MOST_TRIED = 12  # earlier refutations, where a claim names no cause
_RTOL = 1e-11  # the relative difference within which two values are equal, if either is a float


@dataclass(frozen=True)
class Judged:
    """A finding, with as much of its claim as it takes to trace it to another."""

    finding: Finding
    settings: Sequence[Setting] = ()
    formulas: tuple[Formula, ...] = ()
    measure: str = ""  # of a table, an optimum or a threshold
    stated: Stated | None = None
    simulated: bool = False
    follows: str = ""


def assign_causes(judged: Sequence[Judged]) -> None:
    """Give each refutation its cause, where it names one or an earlier one is shown to be it."""
    for place, claim in enumerate(judged):
        earlier = judged[:place][::-1]
        if claim.follows:
            _link_as_declared(claim, earlier)
        elif claim.finding.verdict == "refuted":
            refuted = (other for other in earlier if other.finding.verdict == "refuted")
            for cause in islice(refuted, MOST_TRIED):
                if why := _explanation(claim, cause):
                    _link(claim.finding, cause.finding, why)
                    break


def _link_as_declared(claim: Judged, earlier: Sequence[Judged]) -> None:
    finding = claim.finding
    named = [other for other in earlier if other.finding.label == claim.follows]
    if not named:
        raise Error(
            f"Claim {finding.label} follows from {claim.follows!r}, but no earlier claim has that "
            f"label. {suggest(claim.follows, [other.finding.label for other in earlier])}"
        )
    if finding.verdict != "refuted":
        return
    wrong = [
        (cause, _explanation(claim, cause))
        for cause in named
        if cause.finding.verdict == "refuted"
        or (cause.simulated and cause.finding.verdict == "undecided")
    ]
    for cause, why in wrong:
        if why:
            if cause.simulated:  # the paper only reports what its simulation gave
                finding.verdict, finding.kind = "remark", None
            _link(finding, cause.finding, why)
            return
    declared = f"It is said to follow from {claim.follows}"
    for cause, why in wrong:
        if why is None and cause.finding.verdict == "refuted":
            _link(finding, cause.finding, f"{declared}; the audit has no way to verify that.")
            return
    finding.reason += f" {declared}, but that does not explain it."


def _link(finding: Finding, cause: Finding, why: str) -> None:
    finding.cause = cause.cause or cause
    finding.rests_on = finding.rests_on or cause.rests_on
    if finding.verdict == "refuted" and finding.kind != "not reproduced":
        finding.kind = cause.kind
    finding.explain(why)


def _explanation(claim: Judged, cause: Judged) -> str | None:
    """Why the claim follows from the cause; "" if it does not, and None if there is no test."""
    label, stated = cause.finding.label, claim.stated
    own = next((f.printed for f in cause.formulas if f.name == claim.measure), None)

    def printed(values: Values) -> float:
        assert own is not None
        paper = claim.settings[0].paper_values or {}
        return value_of(cause.settings[0], own, {**paper, **values})

    try:
        if claim.formulas and cause.formulas:
            if all(_inherits(claim.settings, each, cause.formulas) for each in claim.formulas):
                return f"It inherits the error of {label}, and is right once that is corrected."
            same = _is_limit(claim, cause) or _is_limit(cause, claim)
            return f"It repeats the error of {label}: one is the limit of the other." * same
        if own is not None and (cells := claim.finding.cells):
            fits = all(agrees(cell.printed, printed(cell.values)) for cell in cells)
            return f"Every cell follows from {label} as printed." * fits
        if own is not None and stated:
            return f"It follows from {label} as printed." * _is_solution_of(stated, printed)
    except NO_RESULT:  # the other formula has no value in this claim's model
        return None
    if stated and stated.level is None and cause.finding.cells and cause.measure == claim.measure:
        return f"It is read correctly from {label}." * _is_best_cell(stated, cause.finding)
    return None


def _inherits(settings: Sequence[Setting], formula: Formula, causes: Sequence[Formula]) -> bool:
    """Whether a formula is right once each wrong one in it is replaced by what it stands for."""
    read = settings[0].read
    printed = to_sympy(read(formula.printed))
    corrected: sympy.Basic = printed
    marks = [sympy.Dummy() for _ in causes]
    for mark, cause in zip(marks, causes, strict=True):
        if not (wrong := to_sympy(read(cause.printed))).is_number:
            corrected = replaced(corrected, wrong, mark)
    if corrected == printed:
        return False
    names = (to_sympy(read(cause.name)) for cause in causes)
    text = str(corrected.xreplace(dict(zip(marks, names, strict=True)))).replace("Σ", "Sum")
    return bool(first_failure(settings, read(text), read(formula.name))[2].equal)


def replaced(expr: sympy.Basic, old: sympy.Expr, new: sympy.Expr) -> sympy.Basic:
    """Also among the terms or factors of more. Unlike `subs`, it finds no 1/x in x."""
    if expr == old or not expr.args:
        return new if expr == old else expr
    parts = list(expr.args)
    if isinstance(expr, sympy.Add | sympy.Mul) and set(own := expr.make_args(old)) <= set(parts):
        parts = [new, *(part for part in parts if part not in own)]
    return expr.func(*(replaced(part, old, new) for part in parts))


def _is_limit(limit: Judged, transform: Judged) -> bool:
    """Whether both sides of one formula are those of a transform at s = 0, or at h = 1."""
    if limit.settings is not transform.settings or len(limit.formulas + transform.formulas) != 2:
        return False
    setting = limit.settings[-1]
    ends, sides = (
        [setting.shown(setting.read(side)) for side in (formula.name, formula.printed)]
        for formula in limit.formulas + transform.formulas
    )
    here, there = (
        {str(symbol) for side in both for symbol in setting.resolved(side).free_symbols}
        for both in (ends, sides)
    )
    variables = there - here - set(setting.solution.parameters)
    if len(variables) != 1:
        return False
    at = dict.fromkeys(variables, sympy.Integer(setting.solution.system.time == "discrete"))
    return all(
        _is_close(setting.value(end, point), setting.value(side, point.moved(at)))
        for point in ParameterSpace(setting, *map(setting.resolved, ends + sides)).typical(2)
        for end, side in zip(ends, sides, strict=True)
    )


def _is_close(left: sympy.Expr, right: sympy.Expr) -> bool:
    a, b = left.n(30), right.n(30)
    finite = all(x.is_Number and x.is_finite for x in (a, b))
    return finite and bool(abs(a - b) <= _RTOL * abs(a))


def _is_solution_of(stated: Stated, formula: Callable[[Values], float]) -> bool:
    """Whether a formula has its optimum, or crosses the level, within the last printed digit."""
    at = Decimal(stated.at)
    unit = Decimal(10) ** int(at.as_tuple().exponent)
    before, there, after = (
        formula({**stated.values, stated.over: str(at + step * unit)}) for step in (-1, 0, 1)
    )
    if stated.level is None:
        return (there - before) * (there - after) >= 0
    return (before - stated.level) * (after - stated.level) <= 0


def _is_best_cell(stated: Stated, table: Finding) -> bool:
    pick = min if stated.found <= fmean(cell.derived for cell in table.cells) else max
    best = pick(table.cells, key=lambda cell: float(cell.printed))
    at = best.values.get(stated.over)
    same_value = stated.value is None or agrees(stated.value, float(best.printed))
    return at is not None and float(str(at)) == float(stated.at) and same_value
