"""Verdicts on printed tables: to the printed digit, or by the standard error if simulated."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from symrel.audit.claims.numbers import agrees, particular, value_of
from symrel.audit.finding import Cell, Finding, listing
from symrel.audit.notation.setting import Setting
from symrel.errors import NO_RESULT, Error, NumericalError
from symrel.model.builder import Values
from symrel.simulate import simulate
from symrel.study.compiled import Measures
from symrel.text.arguments import list_of, tuple_of
from symrel.text.expressions import Expression

Column = tuple[Values, str]  # the values that set it apart, and its cells with spaces between

# In standard errors. Sampling error exceeds the first in one cell of 16,000. The second allows
# for an error that is only estimated, and for what a paper does not say of its simulation.
CONSISTENT, INCONSISTENT = 4, 8
_PILOT_RUNS = 1_000  # give the standard deviation of one run to a few per cent


def as_columns(columns: str | Sequence[Column]) -> list[Column]:
    if isinstance(columns, str):
        return [({}, columns)]
    wanted = "the cells as text, such as '0.50 0.75', or a list of (values, cells)"
    pairs = list_of(columns, Sequence, "columns", wanted)
    return [tuple_of(pair, (Mapping, str), "columns", wanted) for pair in pairs]


def decimals(columns: Sequence[Column]) -> int | None:
    """The most decimals that a cell has, if any is written without an exponent."""
    cells = (cell for _, column in columns for cell in column.split() if "e" not in cell)
    return max((len(cell.partition(".")[2]) for cell in cells), default=None)


def cells_of(
    setting: Setting,
    name: str,
    over: str,
    rows: Sequence[float],
    columns: Sequence[Column],
    formula: Expression | None,
) -> Iterator[Cell]:
    for given, column in columns:
        values, texts = dict(given), column.replace("−", "-").split()
        if len(texts) != len(rows):
            raise Error(f"A column has {len(texts)} cells for {len(rows)} rows. Give one for each.")
        measure = Measures(particular(setting, values, over), [over])[name]
        derived = measure({over: np.array(rows, float)})
        for row, text, value in zip(rows, texts, derived.tolist(), strict=True):
            place = values | {over: row}
            own = None if formula is None else value_of(setting, formula, place)
            yield judged_cell(place, text, value, own)


def judged_cell(values: Values, printed: str, derived: float, formula: float | None) -> Cell:
    """A printed number against the model's value, and against that of the paper's formula."""
    by_formula = formula is not None and agrees(printed, formula)
    if agrees(printed, derived):
        return Cell(values, printed, derived, formula, "both" if by_formula else "derived")
    return Cell(values, printed, derived, formula, "printed" if by_formula else "neither")


def table(label: str, name: str, cells: Sequence[Cell]) -> Finding:
    wrong = [cell for cell in cells if not cell.agrees]
    right = len(cells) - len(wrong)
    reason = f"{right} of {len(cells)} cells agree with the model to the printed digit."
    if not wrong:
        return Finding(label, name, "confirmed", reason, cells=tuple(cells))
    if wrong[0].formula is not None:
        own = sum(cell.follows == "printed" for cell in wrong)
        reason += f" Of the rest, {own} follow the printed formula and {len(wrong) - own} neither."
    gaps = [float(cell.printed) - cell.derived for cell in wrong]
    worst = wrong[int(np.argmax(np.abs(gaps)))]
    reason += (
        f" The differences (printed minus derived) range from {min(gaps):.4g} to {max(gaps):.4g}; "
        f"at {listing(worst.values)}, {worst.printed} should be {worst.derived:.7g}."
    )
    return Finding(label, name, "refuted", reason, "not reproduced", cells=tuple(cells))


def simulated_table(
    setting: Setting, label: str, name: str, cells: Sequence[Cell], runs: int | None
) -> Finding:
    """A simulated table is judged by the standard error that its number of runs implies."""
    finding = table(label, f"{name} (simulated)", cells)
    if finding.verdict == "confirmed":
        return finding
    finding.verdict, finding.kind = "undecided", None
    if runs is None:
        finding.reason += " The paper states no standard error for its simulation."
        return finding
    try:
        errors = [_standard_error(setting, name, cell, runs) for cell in cells]
    except (*NO_RESULT, KeyError) as error:  # the simulation fails, or has no such estimate
        finding.reason += f" Its standard error is not known. {error}"
        return finding
    finding.cells = tuple(replace(c, error=e) for c, e in zip(cells, errors, strict=True))
    distances = list(map(distance, finding.cells))
    low, high = min(distances), max(distances)
    far = sum(abs(score) > CONSISTENT for score in distances)
    finding.reason = (
        f"With {runs:,} runs, a cell's standard error is {min(errors):.2g} to {max(errors):.2g}. "
        f"The printed values deviate by {low:+.1f} to {high:+.1f} standard errors, and {far} of "
        f"{len(cells)} cells by more than {CONSISTENT}."
    )
    if not far:
        finding.verdict = "confirmed"
    elif max(-low, high) > INCONSISTENT:
        finding.verdict, finding.kind = "refuted", "not reproduced"
    else:
        finding.reason += f" That is significant, but a refutation requires {INCONSISTENT}."
    return finding


def distance(cell: Cell) -> float:
    """Printed minus derived in standard errors, less what the last printed digit may hide."""
    gap = float(cell.printed) - cell.derived
    beyond = abs(gap) - 10.0 ** int(Decimal(cell.printed).as_tuple().exponent)
    if beyond <= 0:
        return 0.0
    return math.copysign(beyond / cell.error if cell.error else math.inf, gap)


def _standard_error(setting: Setting, name: str, cell: Cell, runs: int) -> float:
    solution = particular(setting, cell.values)
    if not solution.system.policy and name != "mtsf":
        raise NumericalError("For a long-run measure, it also depends on how long each run was.")
    pilot = simulate(solution, runs=_PILOT_RUNS, progress=False)[name]
    return pilot.error * math.sqrt(_PILOT_RUNS / runs)
