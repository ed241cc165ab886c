"""The [[tables]] and [[plots]] of a model file."""

import itertools
import math
from collections.abc import Iterator

from symrel.errors import ModelError
from symrel.formats.entries import Entry
from symrel.model.exhibits import Case, Exhibit, PlotExhibit, TableExhibit, as_written
from symrel.text.expressions import located
from symrel.text.names import canonical_name

_MOST_EXHIBITS, _MOST_CASES, _MOST_ROWS, _MOST_DIGITS = 50, 30, 500, 15
_SHARED = ("measure", "values", "caption", "label")


def read_exhibits(file: Entry) -> Iterator[Exhibit]:
    for key, read in (("tables", _table), ("plots", _plot)):
        entries = Entry(file.get(key, []).data, f"{key}, written [[{key}]],").elements()
        if len(entries) > _MOST_EXHIBITS:
            raise ModelError(f"it has over {_MOST_EXHIBITS} {key}. Leave some out.")
        for number, entry in enumerate(entries, 1):
            with located(f"{key[:-1]} {number}"):
                yield read(Entry(entry.data, "it", is_root=True))


def _table(table: Entry) -> TableExhibit:
    table.only(*_SHARED, "rows", "columns", "digits")
    if len(swept := table["rows"].items()) != 1:
        raise ModelError("rows takes one parameter and its values, as in { mu = [1, 2] }.")
    ((over, rows),) = swept
    if not 0 < len(rows.elements()) <= _MOST_ROWS:
        raise rows.fault(f"must have from 1 to {_MOST_ROWS} values.")
    digits = table.get("digits", None).data
    if not (digits is None or (type(digits) is int and 0 <= digits <= _MOST_DIGITS)):
        raise ModelError(f"digits must be a whole number from 0 to {_MOST_DIGITS}.")
    return TableExhibit(rows=rows.numbers(), digits=digits, **vars(_shared(table, over, "columns")))


def _plot(plot: Entry) -> PlotExhibit:
    plot.only(*_SHARED, "over", "within", "curves", "optimum")
    ends = plot["within"].numbers()
    if len(ends) != 2 or not -math.inf < ends[0] < ends[1] < math.inf:
        raise ModelError("within takes the two ends of a range, as in [0.01, 0.1].")
    if not isinstance(optimum := plot.get("optimum", False).data, bool):
        raise ModelError("optimum must be true or false.")
    shared = _shared(plot, plot["over"].text(), "curves")
    return PlotExhibit(within=(ends[0], ends[1]), optimum=optimum, **vars(shared))


def _shared(entry: Entry, over: str, cases: str) -> Exhibit:
    measures = tuple(measure.text() for measure in entry["measure"].one_or_more())
    if not 0 < len(measures) <= _MOST_CASES or not all(measures):
        raise ModelError(f"measure takes a name, or a list of up to {_MOST_CASES}.")
    return Exhibit(
        measures=measures,
        over=canonical_name(over),
        cases=_cases(entry.get(cases, [{}])),
        values=entry.get("values", {}).values(),
        caption=entry.get("caption", "").text(),
        label=entry.get("label", "").text(),
    )


def _cases(entry: Entry) -> list[Case]:
    """A list of sets of values, or lists of values of which each combination is a case."""
    if isinstance(entry.data, dict):
        lists = {key: [x.data for x in values.elements()] for key, values in entry.items()}
        combined = itertools.islice(itertools.product(*lists.values()), _MOST_CASES + 1)
        entry = Entry([dict(zip(lists, case, strict=True)) for case in combined], entry.place)
    if not 0 < len(cases := entry.elements()) <= _MOST_CASES:
        raise entry.fault(f"must have from 1 to {_MOST_CASES} sets of values.")
    return [{name: as_written(x) for name, x in case.values().items()} for case in cases]
