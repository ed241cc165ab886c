"""`Claims`: the formulas, tables, optima, thresholds and trends that a paper states."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Literal

from symrel.audit.claims import formulas, numbers, tables
from symrel.audit.claims.formulas import Formula
from symrel.audit.claims.root_causes import Judged
from symrel.audit.finding import KINDS, Kind
from symrel.audit.notation.setting import Notation, Setting
from symrel.errors import Error
from symrel.model.builder import Model, Values
from symrel.model.exhibits import Exhibit, PlotExhibit, TableExhibit
from symrel.solution import Solution, as_solution
from symrel.study.asymptotic import Small
from symrel.study.cases import one_or_more
from symrel.study.optimize.search import Range, optimize, threshold
from symrel.text import arguments
from symrel.text.arguments import EXPRESSION, as_range, as_text, parameter_name, require, wrong_kind
from symrel.text.expressions import Expression, located

Subject = Solution | Model
Prose = str | Callable[[], str]  # a function is called in the audit, so it can compute its figures
Part = tuple[str, str, Expression]
Check = Callable[[], Sequence[Judged]]

_PRINTED = "a number as it is printed, such as '0.50'"


@dataclass(frozen=True)
class Claim:
    """A deferred check, with the auditor's annotations."""

    check: Check
    note: Prose = ""
    follows: str = ""
    rests_on: str = ""


@dataclass(frozen=True)
class Figure:
    """A plot in a paper: one curve for each set of values."""

    label: str
    solution: Callable[[], Solution]
    name: str
    over: str
    within: Range
    curves: Sequence[Values]
    optimum: bool


@dataclass
class Claims:
    """The claims of a paper about one model, from `Paper.about`. `Paper.audit` checks them.

    Each method records a claim, and raises `Error` for an argument of the wrong kind. Most take
    these arguments:

    label
        The paper's label for the claim, such as "(4)".
    note
        Text to add to the finding, or a function that returns it.
    follows
        The label of an earlier claim whose error this one inherits. The audit tests that.
    rests_on
        A reading or fitted values on which the verdict depends.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "a")
    >>> model.transition(1, 0, "b")
    >>> model.measure("gain", "availability - b/16")
    >>> paper = sr.Paper("An example")
    >>> claims = paper.about(model, values={"a": 1, "b": 3})
    >>> claims.formula("(1)", "availability", "b/(a + b)")
    >>> claims.table("Table 1", "availability", "b", [1, 3], "0.50 0.75")
    >>> claims.optimum("Section 3", "gain", "b", "3.0", "0.5625", within=(1, 9))
    >>> claims.threshold("Fig. 1", "availability", 0.9, "b", "9.0")
    >>> claims.trend("Fig. 2", "availability", "falls", "b", (1, 9))
    >>> [finding.verdict for finding in paper.audit().findings]
    ['confirmed', 'confirmed', 'confirmed', 'confirmed', 'refuted']
    >>> claims.value("1/mtsf + b", {"b": 4})
    5.0
    """

    _claims: list[Claim] = field(repr=False)
    _figures: list[Figure] = field(repr=False)
    _exhibits: list[tuple[Subject, Exhibit]] = field(repr=False)
    _subjects: Sequence[Subject] = field(repr=False)
    _notation: Notation | None = field(repr=False)
    _values: Values | None = field(repr=False)
    _rests_on: str = field(repr=False)

    @cached_property
    def _settings(self) -> list[Setting]:
        return [Setting(as_solution(s), self._notation, self._values) for s in self._subjects]

    def value(self, formula: Expression, values: Values | None = None) -> float:
        """The value of a formula at the paper's parameters, to quote in a note.

        Parameters
        ----------
        formula
            A measure, or a formula in the paper's notation.
        values
            Values that override the paper's.

        Returns
        -------
        float

        Raises
        ------
        Error
            If a parameter has no value, or the formula is undefined there.
        """
        arguments.check_expression(formula, "formula")
        arguments.check_values(values)
        return numbers.value_of(self._settings[0], formula, values)

    def formula(
        self,
        label: str,
        name: Expression,
        printed: Expression,
        *,
        note: Prose = "",
        kind: Kind | None = None,
        doubt: str = "",
        reading: Expression | None = None,
        repair: Expression | None = None,
        small: Small | None = None,
        follows: str = "",
        rests_on: str = "",
    ) -> None:
        """Record a printed formula.

        Parameters
        ----------
        name, printed, small
            As in `check`.
        kind
            The kind of a refutation. By default it is "typo" if there is a correction, and
            otherwise "modelling".
        doubt
            How the copy at hand is damaged there. If the formula fails, it is then illegible.
        reading
            With `doubt`, the likely original, which is checked instead.
        repair
            The auditor's own correction, which is verified and shown.
        label, note, follows, rests_on
            See `Claims`.
        """
        optional = {k: x for k, x in (("reading", reading), ("repair", repair)) if x is not None}
        for argument, given in {"name": name, "printed": printed, **optional}.items():
            arguments.check_expression(given, argument)
        if kind not in (None, *KINDS):
            raise wrong_kind("kind", f"one of {', '.join(map(repr, KINDS))}", kind)
        require(doubt, str | None, "doubt", "text")
        if small is not None:
            small = [parameter_name(x, "small") for x in one_or_more(small)]
        claim = Formula(as_text(label, "label"), name, printed, kind, doubt, reading, repair, small)

        def check() -> list[Judged]:
            finding = formulas.formula(self._settings, claim)
            return [Judged(finding, self._settings, (claim,)) if small is None else Judged(finding)]

        self._add(check, note, follows, rests_on)

    def fraction(self, numerator: Part, denominator: Part) -> None:
        """Record a numerator and a denominator, which may both be scaled by one factor.

        Parameters
        ----------
        numerator, denominator
            Each as (label, name, printed), as in `formula`.
        """
        kinds, wanted = (str, EXPRESSION, EXPRESSION), "(label, name, printed)"
        top = Formula(*arguments.tuple_of(numerator, kinds, "numerator", wanted))
        bottom = Formula(*arguments.tuple_of(denominator, kinds, "denominator", wanted))

        def check() -> list[Judged]:
            above, below = formulas.fraction(self._settings, top, bottom)
            return [Judged(above, self._settings, (top,)), Judged(below, self._settings, (bottom,))]

        self._add(check)

    def table(
        self,
        label: str,
        name: str,
        over: str,
        rows: Iterable[float],
        columns: str | Sequence[tables.Column],
        *,
        formula: Expression | None = None,
        simulated: bool = False,
        runs: int | None = None,
        note: Prose = "",
        follows: str = "",
        rests_on: str = "",
    ) -> None:
        """Record a printed table. A cell may be rounded or truncated.

        Parameters
        ----------
        name
            The measure.
        over, rows
            The parameter that varies down the table, and its values.
        columns
            The cells of one column as text, such as "0.50 0.75", or (values, cells) for each.
        formula
            The paper's own formula, with which each cell is also compared.
        simulated
            Whether the cells are simulated. Without `runs`, a difference is then undecided.
        runs
            The number of runs behind each cell, which is then judged by its standard error.
        label, note, follows, rests_on
            See `Claims`.
        """
        label, over = _heading(label, name, over)
        rows = arguments.list_of(rows, EXPRESSION, "rows", "a list of numbers")
        for row in rows:
            arguments.finite_number(row, "rows")
        listed, simulated = tables.as_columns(columns), simulated or runs is not None
        if formula is not None:
            arguments.check_expression(formula, "formula")
        if not (isinstance(runs, Integral | None) or (isinstance(runs, float) and runs % 1 == 0)):
            raise wrong_kind("runs", "a whole number", runs)
        if runs is not None and runs < 2:
            raise Error(f"Claim {label}: a standard error needs 2 runs or more, not {runs}.")

        def check() -> list[Judged]:
            setting = self._settings[0]
            cells = list(tables.cells_of(setting, name, over, rows, listed, formula))
            if simulated:
                finding = tables.simulated_table(setting, label, name, cells, runs)
            else:
                finding = tables.table(label, name, cells)
            return [Judged(finding, self._settings, measure=name, simulated=simulated)]

        cases, digits = [values for values, _ in listed], tables.decimals(listed)
        self._exhibit(TableExhibit((name,), over, cases, rows=rows, digits=digits), label)
        self._add(check, note, follows, rests_on)

    def optimum(
        self,
        label: str,
        name: str,
        over: str,
        at: int | str,
        value: str | None = None,
        *,
        within: Range | None = None,
        goal: Literal["min", "max"] | None = None,
        note: Prose = "",
        follows: str = "",
        rests_on: str = "",
    ) -> None:
        """Record a stated optimum.

        Parameters
        ----------
        name
            The measure.
        over, at
            The decision variable, and its optimal value as printed.
        value
            The optimal value of the measure, if it is printed.
        within, goal
            As in `optimize`.
        label, note, follows, rests_on
            See `Claims`.
        """
        label, over = _heading(label, name, over)
        place, within = as_text(at, "at", _PRINTED), None if within is None else as_range(within)
        value = value if value is None else as_text(value, "value", _PRINTED)
        require(goal, str | None, "goal", "text")

        def check() -> list[Judged]:
            solution = numbers.particular(self._settings[0], None, over)
            best = optimize(solution, name, over, within=within, goal=goal)
            stated = numbers.Stated(over, place, best.value, {}, value=value)
            finding = numbers.optimum(solution, label, name, stated, best)
            return [Judged(finding, self._settings, measure=name, stated=stated)]

        self._add(check, note, follows, rests_on)

    def threshold(
        self,
        label: str,
        name: str,
        level: float,
        over: str,
        at: str,
        *,
        within: Range | None = None,
        values: Values | None = None,
        slack: float = 0,
        note: Prose = "",
        follows: str = "",
        rests_on: str = "",
    ) -> None:
        """Record the stated value of a parameter at which a measure crosses a level.

        Parameters
        ----------
        name, level, over, within
            As in `threshold`.
        at
            The parameter's value as printed.
        values
            Values that override the paper's.
        slack
            For a reading from a graph, the relative difference within which it is undecided.
        label, note, follows, rests_on
            See `Claims`.
        """
        at = as_text(at, "at", _PRINTED)
        within = None if within is None else as_range(within)
        level = arguments.finite_number(level, "level")
        slack = arguments.finite_number(slack or 0, "slack")
        arguments.check_values(values)
        label, over = _heading(label, name, over)

        def check() -> list[Judged]:
            solution = numbers.particular(self._settings[0], values, over)
            found = threshold(solution, name, level, over, within)
            stated = numbers.Stated(over, at, found, values or {}, level)
            finding = numbers.crossing(label, name, stated, slack)
            return [Judged(finding, self._settings, measure=name, stated=stated)]

        self._add(check, note, follows, rests_on)

    def trend(
        self,
        label: str,
        name: str,
        direction: Literal["rises", "falls"],
        over: str,
        within: Range,
        *,
        cases: Sequence[Values] = ({},),
        note: Prose = "",
        follows: str = "",
        rests_on: str = "",
    ) -> None:
        """Record that a measure is monotone in a parameter.

        Parameters
        ----------
        name
            The measure.
        direction
            "rises" or "falls".
        over, within
            The parameter, and its range.
        cases
            Values of other parameters, for each of which it is to hold.
        label, note, follows, rests_on
            See `Claims`.
        """
        label, over = _heading(label, name, over)
        if direction not in ("rises", "falls"):
            raise Error(f"Claim {label}: a trend is 'rises' or 'falls', not {direction!r}.")
        within, cases = as_range(within), arguments.as_cases(cases, "cases")

        def check() -> list[Judged]:
            finding = numbers.trend(self._settings[0], label, name, over, within, direction, cases)
            return [Judged(finding)]

        self._add(check, note, follows, rests_on)

    def assumption(
        self,
        label: str,
        subject: str,
        assumed: Expression,
        exact: "Claims",
        name: Expression,
        *,
        declared: bool = False,
        note: Prose = "",
        rests_on: str = "",
    ) -> None:
        """Record a simplifying assumption, to compare its result with the exact one.

        Parameters
        ----------
        subject
            The assumption in words.
        assumed
            The quantity under the assumption, in this model.
        exact, name
            The claims about the model without the assumption, and the same quantity there.
        declared
            Whether the authors state it. A difference is then a remark, and not an error.
        label, note, rests_on
            See `Claims`.
        """
        label = as_text(label, "label")
        require(subject, str, "subject", "text")
        require(exact, Claims, "exact", "the claims that paper.about returns")
        arguments.check_expression(assumed, "assumed")
        arguments.check_expression(name, "name")

        def check() -> list[Judged]:
            with located(f"Claim {label}"):
                values = self.value(assumed), exact.value(name)
            return [Judged(numbers.assumption(label, subject, name, *values, declared))]

        self._add(check, note, "", rests_on)

    def figure(
        self,
        label: str,
        name: str,
        over: str,
        within: Range,
        curves: Sequence[Values] = ({},),
        *,
        optimum: bool = False,
    ) -> None:
        """Record a figure of the paper, for `symrel build` to redraw from the model.

        Parameters
        ----------
        name
            The measure.
        over, within
            The parameter on the horizontal axis, and its range.
        curves
            Values of other parameters, one set for each curve.
        optimum
            Whether to mark the optimum of each curve.
        label
            See `Claims`.
        """
        label, over = _heading(label, name, over)
        within, curves = as_range(within), arguments.as_cases(curves, "curves")

        def solution() -> Solution:
            return numbers.particular(self._settings[0], None)

        self._figures.append(Figure(label, solution, name, over, within, curves, optimum))
        self._exhibit(PlotExhibit((name,), over, curves, within=within, optimum=optimum), label)

    def _exhibit(self, exhibit: Exhibit, label: str) -> None:
        exhibit = replace(exhibit, values=self._values or {}, source=label)
        self._exhibits.append((self._subjects[0], exhibit))

    def _add(self, check: Check, note: Prose = "", follows: str = "", rests_on: str = "") -> None:
        require(rests_on, str | None, "rests_on", "text")
        cause = "" if follows is None else as_text(follows, "follows")
        needs = " and ".join(filter(None, (self._rests_on, rests_on)))
        self._claims.append(Claim(check, arguments.as_prose(note, "note"), cause, needs))


def _heading(label: str, name: str, over: str) -> tuple[str, str]:
    """The label and the parameter of a claim about a measure, once all three are checked."""
    arguments.check_measure_name(name)
    return as_text(label, "label"), parameter_name(over, "over")
