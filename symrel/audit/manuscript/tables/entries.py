"""The numbers of a table, each with the values and the quantity that its headers give it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.tables.labels import Vocabulary, number, value
from symrel.audit.manuscript.tables.layout import Box, Grid
from symrel.errors import NO_RESULT

Numbers = dict[str, Fraction]
Row = Sequence[Box]
NO_VERDICT = (Undecided, *NO_RESULT)
_MOST_DECIMALS = 3  # decimal numbers that a table of words may have
_VALUE = re.compile(r"(?i)\W*values?\W*")


@dataclass(frozen=True, eq=False)
class Entry:
    """One printed result.

    Attributes
    ----------
    row
        Tells its row, or its half of one, from the others.
    keys, case
        The values in the columns and rows of parameters, and those that its headers state.
    heading
        The text of its headers.
    quantities, rest
        As of a `Label`.
    """

    text: str
    at: int
    row: tuple[int, int]
    keys: Numbers
    case: Numbers
    heading: str
    quantities: tuple[str, ...]
    rest: tuple[str, ...]


class _Header(NamedTuple):
    """What the header of a block of rows says about its columns."""

    above: list[list[str]]  # the texts over each column
    across: dict[str, Row]  # the values of the parameters that run across
    keys: dict[int, str]  # the columns that hold values of a parameter
    stubs: range  # the columns that label a row
    base: Numbers  # the values of the first column that states any


class Table:
    """`constants` hold for all its `entries`. Without entries, it only lists values.

    The corner of a two-way table may name its `axes` in either order.
    """

    def __init__(self, grid: Grid, vocabulary: Vocabulary) -> None:
        self.grid, self.vocabulary, self._label = grid, vocabulary, vocabulary.label
        self.caption = self._label(grid.caption)
        self.entries: list[Entry] = []
        self.constants: Numbers = {}
        self.axes: tuple[str, ...] = ()
        self.failure = "" if grid.readable else "its cells that span rows are not read"
        try:
            for head, title, body in self._blocks() if grid.readable else ():
                self.entries += self._entries(head, title, body)
        except NO_VERDICT as error:  # to look up a header may derive a formula
            self.failure, self.entries = str(error), []
        decimals = sum(bool(re.search(r"\d\.\d\d", box.text)) for row in grid.rows for box in row)
        if decimals > _MOST_DECIMALS and not (self.entries or self.constants or self.failure):
            self.failure = "its cells are not plain numbers under headers"

    def is_cited_in(self, prose: str) -> bool:
        name = re.escape(self.grid.name)
        cited = rf"(?i)ref\{{{name}\}}|\btab(les?|\.)[ ~]*{name}(?!\.?\w)"
        return bool(name and re.search(cited, prose))

    def _blocks(self) -> Iterator[tuple[list[Row], str, list[Row]]]:
        """Each run of rows with numbers, its header rows, and the title that spans it."""
        head, title, body = list[Row](), "", list[Row]()
        head_is_used = False  # by an earlier block
        for row in self.grid.rows:
            boxes = [*dict.fromkeys(box for box in row if box.text)]
            numeric = any(number(box.text) for box in row)
            if numeric and not self._is_header(row, head, first=not body):
                body.append(row)
                continue
            if body and not numeric and len(boxes) > 1 and not self._names_any(row[1:]):
                continue  # as a row of dots
            if body:
                yield head, title, body
                body, head_is_used = [], True
            if len(boxes) == 1 and not numeric and self._is_title(row, head, head_is_used):
                title = boxes[0].text
            else:
                head, head_is_used = [row] if head_is_used else [*head, row], False
        if body:
            yield head, title, body
        else:
            self.constants |= self._label(title).values  # a note at the foot

    def _is_title(self, row: Row, head: Sequence[Row], head_is_used: bool) -> bool:
        """Whether a row with one text spans the block, rather than belongs to its header."""
        if head_is_used or not row[0].text:
            return head_is_used
        return not head or bool(self._label(row[0].text).values)

    def _names_any(self, row: Row) -> bool:
        labels = [self._label(box.text) for box in row]
        return any(one.values or one.quantities or one.parameters for one in labels)

    def _is_header(self, row: Row, head: Sequence[Row], first: bool) -> bool:
        """Whether its numbers are the values of a parameter that runs across."""
        numbers = [box for box in row if value(box.text) is not None]
        if len(numbers) < 2 or row[0] is numbers[0]:
            return False
        stub = self._label(*(box.text for box in row[: row.index(numbers[0])]))
        if stub.quantities or stub.values or any(_VALUE.fullmatch(b.text) for r in head for b in r):
            return False
        if not first:  # another half, beneath
            return bool(stub.parameters) and any(row[0].text == one[0].text for one in head)
        beneath = any(number(box.text) for one in head for box in one)
        return bool(stub.parameters) or not (beneath or (head and any(map(str.isalpha, stub.rest))))

    def _entries(self, head: list[Row], title: str, body: list[Row]) -> Iterator[Entry]:
        above = _columns(head, len(body[0]))
        first = min(n for row in body for n, box in enumerate(row) if number(box.text))
        across = self._across(head, above)
        if len(self.grid.rows) == 2 and not across and self._lists_values(above, body[0]):
            return
        keys = self._keys(above, first, body)
        stubs = range(max(first, min(keys, default=0)))
        base = next((own for texts in above if (own := self._label(*texts).values)), {})
        header, row = _Header(above, across, keys, stubs, base), body[0]
        for printed in body:
            row = _filled_down(printed, row, [*stubs, *keys])
            yield from self._row_entries(header, title, row)

    def _row_entries(self, header: _Header, title: str, row: Row) -> Iterator[Entry]:
        above, across, keys, stubs, _ = header
        beside = [title, *(row[n].text for n in stubs if not number(row[n].text))]
        labelling = {*stubs, *keys}
        results = [box for n, box in enumerate(row) if n not in labelling]
        numbers = [box for box in results if number(box.text)]
        remarks = self._take_notes(results)
        half, own = 0, Numbers()
        for n, box in enumerate(row):
            if n in keys:
                half, own = (half, own) if n - 1 in keys else (n, {})
                name = keys[n] or "".join(self._label(*beside).parameters[:1])
                own = own | _values_of({name: box})
            elif box in numbers and len(own) >= _key_count(keys, half):
                place = own | _values_of({name: line[n] for name, line in across.items()})
                texts = [*beside, *remarks, *(x for x in above[n] if value(x) is None)]
                yield self._entry(box, (row[0].at, half), place, texts, header)
        if not (numbers or all(keys.values())):
            self.constants |= own  # a list of parameters and their values

    def _take_notes(self, results: Row) -> list[str]:
        """Takes in the values that notes among the results set, and gives their other words."""
        notes = [self._label(box.text) for box in results if not number(box.text)]
        self.constants |= {k: v for note in notes for k, v in note.values.items()}
        return [word for note in notes for word in note.rest if word.isalpha()]

    def _lists_values(self, above: list[list[str]], row: Row) -> bool:
        """Takes in a row of values under their names, unless those are rather of results."""
        texts = [" ".join(column) for column in above]
        results = sum(bool(self._label(text).quantities) for text in texts)
        if 4 * results >= len(texts) or self.caption.quantities:
            return False
        names = [(*self._label(text).parameters, self.vocabulary.name(text))[0] for text in texts]
        for name, box in zip(names, row, strict=True):
            if (given := value(box.text)) is not None and names.count(name) == 1:
                self.constants[name] = given
        return True

    def _across(self, head: list[Row], above: list[list[str]]) -> dict[str, Row]:
        """The rows of the header that hold values of a parameter."""
        rows = [row for row in head if any(number(box.text) for box in row)]
        if not rows:
            return {}
        first = next(n for n, box in enumerate(rows[0]) if number(box.text))
        texts = [text for column in above[: first + 1] for text in column]
        named = [name for text in texts for name in self._label(text).parameters]
        self.axes = (*dict.fromkeys(named or self.caption.parameters),)
        if len(self.axes) < len(rows):
            raise Undecided("its header does not say which parameter runs across")
        across = dict(zip(self.axes[-len(rows) :], rows, strict=True))
        self.axes = self.axes[-2:] if len(rows) == 1 else ()
        return across

    def _keys(self, above: list[list[str]], first: int, body: Sequence[Row]) -> dict[int, str]:
        """The columns that hold values of a parameter. With no name, each row names its own."""
        keys: dict[int, str] = {}
        labels = [self._label(*texts) for texts in above]
        for n, texts in enumerate(above):
            if n < first or not texts or any(map(number, texts)):
                continue
            is_count = all(row[n].text.isdigit() or not row[n].text for row in body)
            if (name := self._parameter_of(n, texts, body, is_first=n == first)) is not None:
                keys[n] = name
            elif n - 1 in keys and not (labels[n].quantities or labels[n].values) and is_count:
                keys[n] = texts[-1]  # a count that no formula has
        if not keys and not first and not labels[0].quantities:
            keys[0] = self._parameter_of_caption() or " ".join(above[0]) or "its first column"
        return keys

    def _parameter_of(
        self, n: int, texts: list[str], body: Sequence[Row], is_first: bool
    ) -> str | None:
        """The one that the headers of column n name, if any; "" if each row names its own."""
        own, whole = self._label(texts[-1]), self._label(*texts)
        stubs = [self._label(box.text) for row in body for box in row[:n]]
        if _VALUE.fullmatch(texts[-1]) and any(one.parameters for one in stubs):
            return ""
        if is_first and self.axes[1:]:
            return self.axes[0]
        if not own.quantities and (own.parameters or (is_first and whole.parameters)):
            return (*own.parameters, *whole.parameters)[0]
        if n == 0 and own.quantities and re.fullmatch(r"\\[a-z]+.*|[a-zα-ω]", own.quantities[0]):
            return self.vocabulary.name(own.quantities[0])  # as ρ, which is defined as λ/μ
        return None

    def _parameter_of_caption(self) -> str:
        """The one that does not run across, if it names just one."""
        names = [name for name in self.caption.parameters if name not in self.axes[-1:]]
        return names[0] if len(names) == 1 else ""

    def _entry(
        self, box: Box, row: tuple[int, int], keys: Numbers, texts: list[str], header: _Header
    ) -> Entry:
        labels, base = [self._label(text) for text in texts], header.base
        corner = [self._label(text) for text in header.above[row[1]] if header.keys]
        case = {name: given for one in corner + labels for name, given in one.values.items()}
        if any(one.values and one.values.keys() < base.keys() for one in labels):
            case = base | case  # a column that names one value changes only that one
        quantities = next((one.quantities for one in labels[::-1] if one.quantities), ())
        words = (word for one in labels + corner for word in (*one.rest, *one.parameters))
        rest = [word for word in words if word not in keys] + ["%"] * ("%" in box.text)
        heading = ", ".join(filter(None, texts))
        return Entry(number(box.text), box.at, row, keys, case, heading, quantities, tuple(rest))


def _columns(head: Sequence[Row], width: int) -> list[list[str]]:
    """The headers over each column. In an upper row, one also spans the blanks on its right."""
    columns: list[list[str]] = [[] for _ in range(width)]
    for row in head:
        text = ""
        for n, box in enumerate(row):
            spans = n > 1 and row is not head[-1] and bool(head[-1][n].text)
            text = box.text or text * spans
            columns[n] += [text] * (bool(text) and text not in columns[n])
    return columns


def _filled_down(row: Row, above: Row, stubs: Sequence[int]) -> Row:
    """The row with each blank stub as it is in the row above."""
    if any(row[n].text and not above[n].text for n in stubs):
        raise Undecided("a label does not stand in the first of its rows")
    return [
        Box(above[n].text, box.at) if n in stubs and not box.text else box
        for n, box in enumerate(row)
    ]


def _values_of(boxes: dict[str, Box]) -> Numbers:
    return {name: given for name, box in boxes.items() if (given := value(box.text)) is not None}


def _key_count(keys: dict[int, str], start: int) -> int:
    """How many columns of parameters stand side by side from this one."""
    return next(n for n in count() if start + n not in keys) or bool(keys)
