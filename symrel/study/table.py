"""Tables as journals print them: a parameter down the side, and cases across the top."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

from symrel.errors import Error
from symrel.study.cases import (
    Case,
    Subject,
    Title,
    Value,
    Variants,
    cases_of,
    common_values,
    names_of,
    numbered,
    titles,
)
from symrel.study.sweep import Grid, Sweep, axes_of, evaluate_cases, grid_points
from symrel.text.arguments import require, wrong_kind

_MOST_DECIMALS = 30


class JournalTable(Sweep):
    """The result of `table`: a dictionary of numpy columns, the parameter of the rows first.

    Attributes
    ----------
    digits
        The number of decimals that are written, or None to choose them for each column.
    caption, label
        The caption in a document, and the label for LaTeX's references.
    """

    caption = ""
    label = ""
    measures: Sequence[str] = ()
    titles: Sequence[Title] = ()  # of the columns of results
    fixed: Mapping[str, Value] = {}  # the values that hold wherever a title gives no other


def table(
    solution: Subject | Mapping[str, Subject],
    name: str | Sequence[str],
    rows: Grid,
    columns: Variants | None = None,
    digits: int | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> JournalTable:
    """A table for a paper: a parameter or time down the side, and cases across the top.

    There is a column for each combination of a model, a measure and a set of values.

    Parameters
    ----------
    solution
        A solution, a model, or a function that builds one from whole numbers, as for `sweep`; or a
        dictionary of these by label. Each model takes those of the values that it has.
    name
        The measure, or a list of measures.
    rows
        `{parameter: values}`, which makes the first column. The name t stands for the time.
    columns
        A list with the values of each column, or a dictionary of lists of values, of which each
        combination is a column. A value may be a distribution, and `{}` is the base case.
    digits
        The number of decimals to write. The columns themselves are never rounded, and a cell that
        would show more digits than a float holds has 15 significant ones.
    caption
        Plain text. By default it names the measure and the parameter.
    label
        The label for LaTeX's references, such as "tab:mtsf".

    Returns
    -------
    JournalTable
        A dictionary of columns, like a sweep. A column's key is what sets it apart.

    Raises
    ------
    Error
        If no model has a name, a measure lacks a value, or two columns are the same.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> model.transition(1, 0, "mu")
    >>> sr.table(model, "availability", {"lambda": [0.1, 0.2]}, {"mu": [1, 2]}, digits=4)
    lambda  mu = 1  mu = 2
       0.1  0.9091  0.9524
       0.2  0.8333  0.9091
    """
    whole = isinstance(digits, Integral) and not isinstance(digits, bool)
    if digits is not None and not (whole and 0 <= digits <= _MOST_DECIMALS):
        raise wrong_kind("digits", f"a number of decimals from 0 to {_MOST_DECIMALS}", digits)
    require(caption, str | None, "caption", "text")
    require(label, str | None, "label", "text")
    axes = axes_of(rows, "rows")
    cases = cases_of(solution, name, columns, "columns", axes)
    shared = common_values([case.values for case in cases], everywhere=True)
    headings = _headings(cases, shared)
    keys = numbered([*axes, *(title.text() for title in headings)])

    evaluated = evaluate_cases(cases, axes)
    results = [found[case.measure] for case, found in zip(cases, evaluated, strict=True)]
    result = JournalTable(zip(keys, [*grid_points(axes).values(), *results], strict=True))
    result.axes, result.digits, result.titles = len(axes), digits, headings
    result.caption, result.label = caption or "", label or ""
    result.measures = list(dict.fromkeys(case.measure for case in cases))
    carried = common_values([_carried(case) for case in cases], everywhere=False)
    result.fixed = {key: x for key, x in (carried | shared).items() if key not in axes}
    return result


def _headings(cases: Sequence[Case], shared: Mapping[str, Value]) -> list[Title]:
    """The title of each column, without the values that all of them have."""
    if len(cases) == 1:
        return [Title(cases[0].label, "" if cases[0].label else cases[0].measure, {})]
    own = [{k: x for k, x in case.values.items() if k not in shared} for case in cases]
    headings = titles([replace(c, values=values) for c, values in zip(cases, own, strict=True)])
    if twice := [title.text() for title in headings if headings.count(title) > 1]:
        raise Error(
            f"Two columns would both be {twice[0]!r}. Make them differ in something that the rows "
            "do not set, or leave one out."
        )
    return headings


def _carried(case: Case) -> dict[str, Value]:
    """The model's own values that the case keeps, and that its measure may depend on."""
    if callable(case.subject):
        return {}
    model = case.model
    used = names_of(model, case.values, [case.measure.removesuffix("_accumulated")])
    kept = used.difference(case.values)
    return {name: x for name, x in model.values.items() if name in kept and x is not None}
