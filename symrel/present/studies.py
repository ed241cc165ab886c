"""The results of numerical studies as document blocks."""

import math
import re
import sys
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from symrel.present.blocks import Block, Math, Paragraph, Table, Text, extent, listed
from symrel.present.columns import GAP, PAGE
from symrel.present.declaration import assignment
from symrel.present.latex_helpers import decimal
from symrel.present.symbols import Symbols
from symrel.present.typesetter import Typesetter
from symrel.simulate.estimates import Estimate, Simulation, transient_estimates
from symrel.study.cases import Title
from symrel.study.compare import Comparison
from symrel.study.optimize.search import Optimum
from symrel.study.sweep import Sweep, has_decimals
from symrel.study.table import JournalTable
from symrel.text.names import measure_label

_SMALLEST_PLAIN = 1e-4  # a smaller number is written with a power of ten


def sweep_table(table: Sweep, limit: int | None = None) -> Iterator[Block]:
    """The table, in as many parts side by side as the page needs."""
    if isinstance(table, JournalTable):
        yield from _journal_table(table, limit)
        return
    axes, measures = list(table)[: table.axes], list(table)[table.axes :]
    numeric = list(table)[bool(table.measure) :]
    columns = {name: _column(table[name][:limit], name in axes) for name in numeric}
    symbols = Symbols()
    if table.measure:
        symbols.declare(names := table["parameter"][:limit].tolist())
        cells = [[Math(symbols.name(name).latex) for name in names], *columns.values()]
        yield Table([name.title() for name in table], list(zip(*cells, strict=True)), "lrrr")
        return
    symbols.declare(axes)
    labels = {name: symbols.words(name).text for name in measures} | {"mtsf": "MTSF"}
    step = max(1, 4 - len(axes) // 2)
    for part in (measures[i : i + step] for i in range(0, len(measures), step)):
        header = [
            *(Math(symbols.name(name).latex) for name in axes),
            *(labels[name] for name in part),
        ]
        rows = list(zip(*(columns[name] for name in (*axes, *part)), strict=True))
        yield Table(header, rows, "r" * len(header))


def optimum_blocks(optimum: Optimum[float] | Optimum[tuple[float, ...]]) -> Iterator[Block]:
    """Its sentence, with the parameters and the numbers typeset."""
    symbols = Symbols()
    symbols.declare(optimum.over)
    names = "".join(f"{re.escape(name)}|" for name in (optimum.name, *optimum.over) if name)
    pieces = re.split(rf"(?<!\w)({names}-?inf|-?\d[\d.]*(?:e[-+]\d+|(?<=\d)))(?!\w)", optimum.words)
    for place, piece in list(enumerate(pieces))[1::2]:
        if piece == optimum.name:
            pieces[place] = measure_label(piece) if pieces[place - 1] else _measure(piece)
        else:
            typeset = symbols.name(piece).latex if piece in optimum.over else decimal(float(piece))
            pieces[place] = Math(typeset)
    yield Paragraph(pieces)


def comparison_blocks(comparison: Comparison) -> Iterator[Block]:
    """The best model in each range of the parameter."""
    over = Math(Symbols().name(comparison.over).latex)
    rows: list[list[Text]] = [
        [Math(decimal(low, 7)), Math(decimal(high, 7)), listed(labels, " and ")]
        for low, high, labels in comparison.ranges()
    ]
    most = "least" if comparison.goal == "min" else "greatest"
    caption = [
        f"The model with the {most} {measure_label(comparison.name)} in each range of ",
        over,
    ]
    yield Table([[over, " from"], "to", "Best model"], rows, "rrl", caption=caption)


def simulation_blocks(simulation: Simulation) -> Iterator[Block]:
    """Each estimate and its confidence interval, to the decimals that its error warrants."""
    rows: list[list[Text]] = [[_measure(name), *_estimate(x)] for name, x in simulation.items()]
    for (kind, name, t), found in transient_estimates(simulation).items():
        when = f"t = {decimal(t)}" if kind == "at" else f"(0, {decimal(t)})"
        lead = " at " if kind == "at" else ", accumulated over "
        rows.append([[_measure(name), lead, Math(when)], *_estimate(found)])
    header = ["Measure", "Estimate", "Lower limit", "Upper limit"]
    caption = f"Simulation estimates with {100 * simulation.confidence:g}% confidence intervals"
    yield Table(header, rows, "lrrr", caption=caption)


def _estimate(found: Estimate) -> list[Math]:
    numbers, spread = (found.value, found.low, found.high), found.high - found.value
    if not (0 < spread < math.inf and found.value):
        return [Math(decimal(x, 7)) for x in numbers]
    places = 1 - math.floor(math.log10(spread))  # two figures of the half-width
    if 0 <= places <= sys.float_info.dig and abs(found.value) > _SMALLEST_PLAIN:
        return [Math(f"{x:z.{places}f}") for x in numbers]
    return [Math(decimal(round(x, places), sys.float_info.dig)) for x in numbers]


def values_table(values: Mapping[str, Expr]) -> Table:
    """Measures that are numbers, as decimals, under the names by which they are asked for."""
    rows = [
        [name, Math(decimal(x, _figures([float(x)] if x.is_real else [], 10)))]
        for name, x in values.items()
    ]
    return Table(["Measure", "Value"], rows, "lr")


def _journal_table(table: JournalTable, limit: int | None) -> Iterator[Block]:
    setter, keys = Typesetter(), list(table)
    setter.symbols.declare({*keys[: table.axes], *table.fixed})
    side: list[Text] = [Math(setter.symbols.name(name).latex) for name in keys[: table.axes]]
    top = [_heading(title, setter) for title in table.titles]
    cells = [
        _column(table[key][:limit], place < table.axes, table.digits)
        for place, key in enumerate(keys)
    ]
    subject = "".join(listed(map(measure_label, table.measures), " and "))
    caption: Text = table.caption or [_capital(subject), " against ", *listed(side, " and ")]
    header, label = [*side, *top], table.label
    widths = [
        GAP + max(extent(x).least for x in (a, *b)) for a, b in zip(header, cells, strict=True)
    ]
    room = PAGE - sum(widths[: table.axes])
    count = math.ceil(len(top) / max(1, room // max(widths[table.axes :])))
    for part in np.array_split(range(table.axes, len(keys)), count):
        shown = [*range(table.axes), *part]
        rows = list(zip(*(cells[i] for i in shown), strict=True))
        yield Table(
            [header[i] for i in shown], rows, "r" * len(shown), caption=caption, label=label
        )
        caption = label = ""  # the later parts continue the same table
    if table.fixed:
        varied = any(name in table.fixed for title in table.titles for name in title.values)
        lead = "Unless a column states otherwise, " if varied else "Throughout the table, "
        values = (assignment(name, x, setter) for name, x in table.fixed.items())
        yield Paragraph([lead, *listed(values, " and "), "."])


def _heading(title: Title, setter: Typesetter) -> Text:
    measure = measure_label(title.measure)
    words = filter(None, [title.model, measure if title.model else _capital(measure)])
    values = (assignment(name, value, setter, ": ") for name, value in title.values.items())
    return listed([*words, *values]) or "Base case"


def _measure(name: str) -> str:
    return _capital(measure_label(name))


def _capital(words: str) -> str:
    """A name of one or two letters is a symbol, and keeps its case."""
    return words[:1].upper() + words[1:] if len(words) > 2 else words


def _column(numbers: NDArray[np.float64], as_given: bool, digits: int | None = None) -> list[Math]:
    """A measure's cells have the same decimals, if their sizes allow it."""
    sizes = abs(numbers[numbers != 0])
    similar = (
        len(sizes) and sizes.min() > _SMALLEST_PLAIN and sizes.max() < min(1e9, 1e3 * sizes.min())
    )
    if as_given:  # 2.9 is followed by 3.0, but 0.001 by 10
        places = max(len(f"{x:.10g}".partition(".")[2]) for x in numbers)
        digits = places if similar and sizes.max() <= 100 * sizes.min() and places < 7 else None
    elif digits is None and similar:
        digits = max(0, _figures(sizes, 7) - 1 - math.floor(math.log10(sizes.max())))
    if digits is not None:
        return [
            Math(f"{x:z.{digits}f}" if has_decimals(x, digits) else decimal(x, sys.float_info.dig))
            for x in numbers.tolist()
        ]
    plain = 100 * _SMALLEST_PLAIN if np.any(sizes < _SMALLEST_PLAIN) else 0  # one style in a column
    return [
        Math(decimal(x, 10 if as_given else _figures([x], 7), power=0 < abs(x) < plain))
        for x in numbers.tolist()
    ]


def _figures(numbers: Iterable[float], default: int) -> int:
    """The significant figures to show: more than usual, where the nines of 0.9999999 use them."""
    nines = (-math.floor(math.log10(1 - x)) for x in numbers if 0 < x < 1)
    return max(default, min(max(nines, default=0) + 2, sys.float_info.dig))
