"""The tables and graphs that a model carries, computed and captioned for its document."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, product

from symrel.errors import Error
from symrel.model.exhibits import Exhibit, PlotExhibit, TableExhibit
from symrel.present.blocks import (
    Block,
    Heading,
    Math,
    Paragraph,
    Picture,
    Reference,
    Table,
    Text,
    listed,
)
from symrel.present.contents import Contents
from symrel.present.declaration import assignment
from symrel.present.graphs import image_of, new_axes, tikz_of
from symrel.present.plot import plot
from symrel.present.results import Results
from symrel.present.studies import sweep_table
from symrel.solution import Solution, solve
from symrel.study.table import JournalTable, table
from symrel.text.expressions import located
from symrel.text.names import measure_label


def tables_of(solution: Solution) -> Iterator[JournalTable]:
    return (_table(solution, x) for x in solution.model.exhibits if isinstance(x, TableExhibit))


def exhibit_section(solution: Solution, results: Results, contents: Contents) -> Iterator[Block]:
    """With a choice of measures, those that show one of them."""
    chosen = [
        exhibit
        for exhibit in solution.model.exhibits
        if contents.measures is None or set(exhibit.measures) & set(contents.measures)
    ]
    kinds = {"tables": TableExhibit, "graphs": PlotExhibit}
    found: dict[str, list[Block]] = {}
    for section, exhibit in product(filter(contents.__contains__, kinds), chosen):
        try:
            if isinstance(exhibit, kinds[section]):
                found[section] = [*found.get(section, []), *_blocks(solution, results, exhibit)]
        except Error as error:
            if not exhibit.source:
                raise
            # It was recorded for an audit, and may be of something that only the paper defines.
            warnings.warn(f"{exhibit.source} is left out of the document. {error}", stacklevel=1)
    if found:
        yield Heading(" and ".join(found).capitalize())
        blocks = list(chain.from_iterable(found.values()))
        cited = (Reference(x) for x in blocks if isinstance(x, Table | Picture) and x.caption)
        yield Paragraph(["The numerical results are given in ", *listed(cited, " and "), "."])
        yield from blocks


def _blocks(solution: Solution, results: Results, exhibit: Exhibit) -> Iterator[Block]:
    if isinstance(exhibit, PlotExhibit):
        axes, details = new_axes(), (exhibit.measures, exhibit.over, exhibit.within, exhibit.cases)
        with located(f"The plot of {', '.join(exhibit.measures)}"):
            plot(_particular(solution, exhibit), *details, optimum=exhibit.optimum, ax=axes)
        caption = exhibit.caption or _caption(results, exhibit)
        yield Picture(partial(image_of, axes.figure), tikz_of(axes), caption, exhibit.label)
    elif isinstance(exhibit, TableExhibit):
        found, stated = _table(solution, exhibit), solution.model.values  # by the particular case
        values = {name: x for name, x in found.fixed.items() if stated.get(name) != x}
        found.fixed = values if exhibit.caption else {}  # a note under the table, or in its caption
        for block in sweep_table(found):
            if isinstance(block, Table) and block.caption and not exhibit.caption:
                block = replace(block, caption=_caption(results, replace(exhibit, values=values)))
            yield block


def _table(solution: Solution, exhibit: TableExhibit) -> JournalTable:
    details = (exhibit.cases, exhibit.digits, exhibit.caption, exhibit.label)
    with located(f"The table of {', '.join(exhibit.measures)}"):
        return table(
            _particular(solution, exhibit), exhibit.measures, {exhibit.over: exhibit.rows}, *details
        )


def _particular(solution: Solution, exhibit: Exhibit) -> Solution:
    return solve(solution.model, exhibit.values) if exhibit.values else solution


def _caption(results: Results, exhibit: Exhibit) -> Text:
    """What is shown, and the values that the particular case does not give."""
    setter = results.notation.setter
    timed = exhibit.over == "t" and "t" not in results.solution.parameters  # so no steady state
    titles = [
        results.title(name) if name in results.solution and not timed else measure_label(name)
        for name in exhibit.measures
    ]
    first, *others = (
        title[0].lower() + title[1:] if title[1:2].islower() else title for title in titles
    )
    over = "time" if timed else Math(setter.symbols.name(exhibit.over).latex)
    values = [
        assignment(name, value, setter, " ")
        for name, value in exhibit.values.items()
        if name != exhibit.over and value is not None
    ]
    words = [*listed([first[0].upper() + first[1:], *others], " and "), " against ", over]
    words += [", for ", *listed(values, " and ")] * bool(values)
    words += [" unless otherwise stated"] * any(
        x in exhibit.values for c in exhibit.cases for x in c
    )
    return [*words, ".", f" Compare the paper's {exhibit.source}." * bool(exhibit.source)]
