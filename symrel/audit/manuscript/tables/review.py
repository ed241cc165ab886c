"""The verdict on each row of a manuscript's tables.

A cell that disagrees may only have been misread. So it is refuted only if most cells of its kind
agree, which corroborates the reading, or if nothing in that reading is a guess.
"""

import re
from collections import ChainMap, Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from symrel.audit.claims.numbers import agrees
from symrel.audit.claims.tables import judged_cell
from symrel.audit.finding import Cell, Finding, counted
from symrel.audit.manuscript.combination import Located
from symrel.audit.manuscript.ledger import SECONDS, Obstacle, Undecided, attempt, sentence
from symrel.audit.manuscript.names import shown
from symrel.audit.manuscript.quantities import Computed, Lacking, Quantities
from symrel.audit.manuscript.report import Coverage
from symrel.audit.manuscript.tables.entries import NO_VERDICT, Entry, Numbers, Table
from symrel.audit.manuscript.tables.labels import Vocabulary
from symrel.audit.manuscript.tables.layout import Layout, plain
from symrel.audit.manuscript.tables.optima import stated_optima
from symrel.audit.manuscript.tables.readings import Column, Reading

_INEXACT = re.compile(r"(?i)simul|monte|approx|asympt|estimat|observ|empiric|bound")
_OTHER_CASE = re.compile(
    rf"{_INEXACT.pattern}|without|instead|suppos|compar|other |cite|\[\d|weibull|erlang|gamma "
    r"|\b(now|second|cases?|if|modified|variant|days?|years?|minutes?|model (?-i:[IVB-D2-9]+))\b"
)
_LEAD = 600  # characters of prose before a table that may say what it is about
_TITLE = 60  # characters of a section that may be its heading
_SAME_RATIO = 1.01  # within which a difference is rather one of units


class Checked(NamedTuple):
    """A cell with a verdict. If it is wrong, it may follow from a refuted formula, its `cause`."""

    cell: Cell
    subject: str
    computed: Computed
    cause: Finding | None = None
    throughout: bool = False  # most of its column is wrong


def check_tables(
    quantities: Quantities, earlier: Sequence[Located]
) -> tuple[list[Located], Coverage]:
    """The findings on the tables and their optima, given those on the equations."""
    layout = Layout(quantities.steps.ledger.sources)
    if not layout.grids:
        return [], Coverage(0, 0)
    review = _Review(layout, quantities, earlier)
    results = [table for table in review.tables if table.entries or table.failure]
    checked = sum(review.check(table, number) for number, table in enumerate(results, 1))
    cells = {entry: one.cell for entry, one in review.checked.items()}
    for at, finding in stated_optima(layout.prose, results, cells, review.rows):
        review.add(at, finding)
    used = {span for one in review.checked.values() for span in one.computed.spans}
    for span, finding in earlier:
        if finding.obstacle == Obstacle.UNUSED and any(span.start in one for one in used):
            finding.verdict, finding.obstacle, finding.reason = "definition", "", "A table uses it."
    return review.found, Coverage(checked, len(results))


class _Review:
    def __init__(self, layout: Layout, quantities: Quantities, earlier: Sequence[Located]) -> None:
        self.sources = quantities.steps.ledger.sources
        self.layout, self.vocabulary = layout, Vocabulary(quantities)
        self.tables = [Table(grid, self.vocabulary) for grid in layout.grids]
        self.found: list[Located] = []
        self.checked: dict[Entry, Checked] = {}
        self.rows: dict[Entry, Finding] = {}
        self._refuted_at = [(span, f) for span, f in earlier if f.verdict == "refuted"]
        paragraphs = re.finditer(r"(?:[^\n]|\n(?!\s*\n))+", layout.prose)
        stated = [(found.start(), found[0], self._settings(found[0])) for found in paragraphs]
        stated += [(t.grid.start, "", [*t.constants.items()]) for t in self.tables if not t.entries]
        self._stated = [(at, text, dict(pairs)) for at, text, pairs in sorted(stated)]
        self._pairs = {pair for *_, pairs in stated for pair in pairs}

    def _settings(self, prose: str) -> list[tuple[str, Fraction]]:
        given = self.vocabulary.settings(plain(prose))
        return [(k, v) for k, v in given if not self.vocabulary.is_quantity(k) and (v or k != "t")]

    def add(self, at: int, finding: Finding) -> None:
        offset = self.layout.offset(at)
        finding.file, finding.line = self.sources.place(offset)
        self.found.append((range(offset, offset + 1), finding))

    def check(self, table: Table, number: int) -> bool:
        """Whether any of its cells gets a verdict."""
        label = f"Table {table.grid.name or number}"
        listed: dict[str, Finding] = {}

        def skip(subject: str, why: object, obstacle: Obstacle = Obstacle.TABLE) -> None:
            finding = Finding(label, subject, "undecided", sentence(str(why)), against="")
            finding.obstacle = obstacle
            finding.undefined = why.names if isinstance(why, Lacking) else ()
            listed.setdefault(finding.reason, finding)

        def judge() -> None:
            offset, choices = self.layout.offset(table.grid.start), self._values(table)
            for entries in _grouped(table.entries, lambda entry: (entry.quantities, entry.rest)):
                subject = " ".join(entries[0].quantities[:1] or entries[0].rest)
                try:
                    if caveat := self._judge(Column(table, entries, choices, offset)):
                        skip(subject, caveat, Obstacle.DIFFERS)
                except NO_VERDICT as error:
                    skip(subject, error)

        try:
            skip("", table.failure) if table.failure else attempt(judge, 3 * SECONDS)
        except Undecided as error:
            skip("", error, error.obstacle)
        for finding in listed.values():
            self.add(table.grid.start, finding)
        rows = _grouped(filter(self.checked.__contains__, table.entries), lambda entry: entry.row)
        first = None  # of the rows that are wrong with most others
        for entries in rows:
            cells = [self.checked[entry] for entry in entries]
            finding = _on_a_row(label, entries, cells)
            if finding.verdict == "refuted" and all(c.cell.agrees or c.throughout for c in cells):
                finding.cause, first = finding.cause or first, first or finding
            self.rows |= dict.fromkeys(entries, finding)
            self.add(entries[0].at, finding)
        return bool(rows)

    def _values(self, table: Table) -> list[Numbers]:
        """Its own, over those of the prose that cites it, or of the nearest before or after it."""
        start, own = table.grid.start, table.constants | table.caption.values
        before = [values for at, _, values in self._stated if at < start]
        after = [values for at, _, values in self._stated if at > start]
        citing = [values for _, text, values in self._stated if table.is_cited_in(text)]
        others = [one.caption.values for one in self.tables if one.grid.start < start]
        orders = (
            [*after[::-1], *others, *before, *citing],
            [*after[::-1], *others, *before],
            [*after[::-1], *before, *others],
            [*others, *before, *after[::-1]],
        )
        choices = (dict(ChainMap(own, *reversed(order))) for order in orders)
        return [*{frozenset(values.items()): values for values in choices}.values()]

    def _judge(self, column: Column) -> str:
        """Gives verdicts to the cells of one quantity. Returns why any that disagree get none."""
        entries, reading = column.entries, column.derived()
        derived = {entry: reading(entry) for entry in entries}
        wrong = [entry for entry in entries if not agrees(entry.text, derived[entry].value)]
        printed = column.as_printed() if wrong else {}
        causes = {entry: self._cause(found) for entry, found in printed.items()}
        subject, mostly_right = reading.evaluator.subject, 2 * len(wrong) < len(entries)
        judged = {}
        for entry, computed in derived.items():
            cell = _cell(reading, entry, computed, printed.get(entry))
            cause = causes.get(entry) if cell.follows == "printed" else None
            judged[entry] = Checked(cell, subject, computed, cause, not mostly_right)
        inherits = any(causes.values()) and derived[entries[0]].against != "the model"
        refuted = self._refutable(column.table, reading, judged, inherits)
        for entry, checked in judged.items():
            if entry in refuted or (checked.cell.agrees and (mostly_right or refuted)):
                self.checked[entry] = checked
        if not (left := [entry for entry in wrong if entry not in refuted]):
            return ""
        if entries[0].rest and not entries[0].quantities and len(left) == len(entries):
            heading = entries[0].heading
            raise Undecided(f"the heading {heading!r:.60} names no quantity that is defined")
        count = f"{len(left)} of {counted(len(entries), 'cell')}"
        example = _mismatch(subject, judged[left[0]].cell)
        return f"As read here, it differs from {derived[left[0]].against} in {count}: {example}"

    def _cause(self, found: Computed) -> Finding | None:
        causes = (f for span, f in self._refuted_at if any(span.start in s for s in found.spans))
        return next((finding.cause or finding for finding in causes), None)

    def _refutable(
        self, table: Table, reading: Reading, judged: dict[Entry, Checked], inherits: bool
    ) -> list[Entry]:
        """The entries that disagree, and for which a misreading of the table is ruled out.

        The column `inherits` an error if its values are derived from a line that is refuted.
        """
        first, cells = next(iter(judged)), {entry: one.cell for entry, one in judged.items()}
        used = frozenset().union(*(one.computed.parameters for one in judged.values()))
        unused = {name for entry in cells for name in reading.place(entry)} - used
        if unused - self.vocabulary.parameters or _INEXACT.search(first.heading):
            return []
        explained, is_corroborated = _support(cells)
        stated = self._are_stated(table, used - {*reading.place(first)})
        certain = stated and not (unused or inherits)
        if not (is_corroborated or (certain and self._is_unambiguous(table, reading, cells))):
            return []
        found: list[Entry] = []
        for case in _grouped(cells, lambda entry: frozenset(entry.case.items())):
            if (stated and not first.rest) or len(case) == 1 or not {*case}.isdisjoint(explained):
                # A wrong cell follows from no formula, or only from a refuted one.
                found += (e for e in case if cells[e].follows == "neither" or judged[e].cause)
        return found

    def _are_stated(self, table: Table, names: frozenset[str]) -> bool:
        """Whether each has its value from the table itself, or only one in all the prose."""
        names -= {*table.constants, *table.caption.values}
        pairs = self._pairs.union(*(one.caption.values.items() for one in self.tables))
        counts = Counter(name for name, _ in pairs)
        return all(counts[name] == 1 and name in dict(self._pairs) for name in names)

    def _is_unambiguous(self, table: Table, reading: Reading, cells: dict[Entry, Cell]) -> bool:
        """Whether nothing in or around the table suggests another meaning, or other units."""
        before = self.layout.prose[: table.grid.start]
        section = re.split(r"§|\\(?:sub)*section", before)[-1]
        around = [plain(section)[:_TITLE], plain(section)[-_LEAD:]]
        around += [text for _, text, _ in self._stated if table.is_cited_in(text)]
        ratios = [abs(float(cell.printed) / (cell.derived or 1)) for cell in cells.values()]
        low, high = min(ratios), max(ratios)
        in_other_units = high < _SAME_RATIO * low and not 1 / 2 < low < 2
        return (
            reading.evaluator.is_certain
            and len(table.axes) < 2
            and not (next(iter(cells)).rest or table.caption.rest)
            and not any(map(_OTHER_CASE.search, around))
            and not in_other_units
        )


def _grouped(entries: Iterable[Entry], key: Callable[[Entry], Hashable]) -> list[list[Entry]]:
    groups = defaultdict(list)
    for entry in entries:
        groups[key(entry)].append(entry)
    return [*groups.values()]


def _support(cells: dict[Entry, Cell]) -> tuple[list[Entry], bool]:
    """The entries that a reading reproduces, and whether they are enough to corroborate it."""
    explained = [e for e, c in cells.items() if c.agrees or (c.formula and c.follows != "neither")]
    # A value such as R(0) = 1 agrees in any reading.
    informative = {cells[entry].printed for entry in explained if float(entry.text) not in (0, 1)}
    return explained, 2 * len(explained) > len(cells) and len(informative) > 1


def _cell(reading: Reading, entry: Entry, derived: Computed, printed: Computed | None) -> Cell:
    place = {name: float(value) for name, value in reading.place(entry).items()}
    return judged_cell(place, entry.text, derived.value, printed.value if printed else None)


def _mismatch(subject: str, cell: Cell) -> str:
    digits = len(Decimal(cell.printed).as_tuple().digits) + 1
    place = ", ".join(f"{shown(str(name))} = {value:g}" for name, value in cell.values.items())
    where = f" at {place}" * bool(place)
    return f"{subject}{where} is {cell.derived:.{max(digits, 4)}g}, not {cell.printed}."


def _on_a_row(label: str, entries: Sequence[Entry], row: Sequence[Checked]) -> Finding:
    wrong = [one for one in row if not one.cell.agrees]
    subject = ", ".join(dict.fromkeys(one.subject for one in wrong or row))
    reason = f"It agrees to the printed digit: {counted(len(row), 'cell')}."
    finding = Finding(label, subject, "confirmed", reason, cells=tuple(one.cell for one in row))
    finding.against = (wrong or row)[0].computed.against
    finding.printed = " ".join(entry.text for entry in entries)
    if wrong:
        finding.verdict, finding.kind = "refuted", "not reproduced"
        finding.reason = " ".join(_mismatch(one.subject, one.cell) for one in wrong)
        finding.cause = wrong[0].cause if all(one.cause for one in wrong) else None
    return finding
