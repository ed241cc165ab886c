"""An optimum that the prose states, against the table from which it is read."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from symrel.audit.claims.numbers import agrees
from symrel.audit.finding import Cell, Finding
from symrel.audit.manuscript.ledger import Obstacle
from symrel.audit.manuscript.names import shown
from symrel.audit.manuscript.tables.entries import Entry, Table
from symrel.audit.manuscript.tables.labels import NUMBER, number
from symrel.audit.manuscript.tables.layout import plain

_SENTENCE = re.compile(r"\S(?:[^.\n]|\.(?=\d)|\n(?!\s*\n))*")
_LEAST = re.compile(r"(?i)\b(minim|lowest|smallest|(?<!at )least)")
_GREATEST = re.compile(r"(?i)\b(maxim|highest|largest|greatest)")
_BEST = re.compile(r"(?i)\b(optim|best\b)")
_WORD = r"(?<![\\\w])[A-Za-z]{2,}|[<>%≤≥]|\\[lg]eq?\b"
_STAR = re.compile(r"\^ ?\{? ?(\*|\\ast|\\star) ?\}?|\*|_\{+opt\}+")
_AT = re.compile(rf"\b[A-Z]\w* ?\((\d+)\) ?= ?({NUMBER})")  # as in C(7) = -2.5
# A sentence with any other word may be about something else, as one with "above" or "if" is.
_PLAIN = re.compile(
    r"(?i)from|in|tables?|ref|shows?|that|it|is|clear|can|be|seen?|observed?|we|find|so|thus|hence"
    r"|therefore|(optim|minim|maxim)\w+|best|lowest|smallest|least|highest|largest|greatest|the"
    r"|replacement|policy|value|cost|profit|reward|availability|rate|long|run|average|expected|per"
    r"|unit|time|of|system|attained|reached|occurs|at|when|and|with|its|corresponding"
)


def stated_optima(
    prose: str, tables: Sequence[Table], cells: Mapping[Entry, Cell], rows: Mapping[Entry, Finding]
) -> Iterator[tuple[int, Finding]]:
    """Each with its place in the prose. `cells` and `rows` are the verdicts on the entries."""
    for found in _SENTENCE.finditer(prose):
        if not (tables and any(word.search(found[0]) for word in (_LEAST, _GREATEST, _BEST))):
            continue
        text = _STAR.sub("", plain(found[0]))
        cited = [table for table in tables if table.is_cited_in(text)]
        earlier = [table for table in tables if table.grid.start < found.start()]
        table = (cited or earlier[::-1] or tables)[0]
        unqualified = all(map(_PLAIN.fullmatch, re.findall(_WORD, re.sub(r"ref\{.*?\}", "", text))))
        unambiguous = unqualified and len(cited or tables) == 1
        for over, point, series, unique in _optima_in(text, table):
            finding = _verdict(text, over, point, series, cells, unambiguous and unique)
            finding.label = finding.against = f"Table {table.grid.name}".strip()
            if finding.kind == "not reproduced":
                row = rows[series[0][point]]
                finding.cause = row.cause or row
            yield found.start(), finding


def _optima_in(
    text: str, table: Table
) -> Iterator[tuple[str, Fraction, list[dict[Fraction, Entry]], bool]]:
    """Each parameter, its stated best value, the series with it, and whether just one is meant."""
    stated = [*table.vocabulary.settings(re.sub(r" is (?=\d)", " = ", text))]
    for over in sorted({name for entry in table.entries for name in entry.keys}):
        points = {value for name, value in stated if name == over}
        points |= {Fraction(at[1]) for at in _AT.finditer(text)}
        others = {k: v for k, v in stated if k != over and k in table.vocabulary.parameters}
        series = [one for one in _series(table, over, others) if len(one) > 2]
        for point in sorted(points):
            if own := [one for one in series if point in one]:
                fits = others.items() <= _values(table, own[0][point]).items()
                yield over, point, own, fits and len(points) == len(own) == 1


def _values(table: Table, entry: Entry) -> dict[str, Fraction]:
    return table.caption.values | entry.case | entry.keys


def _series(table: Table, over: str, given: Mapping[str, Fraction]) -> list[dict[Fraction, Entry]]:
    """The entries that differ in this parameter alone, for each case that fits the given values."""
    found: dict[object, dict[Fraction, Entry]] = defaultdict(dict)
    for entry in table.entries:
        values = _values(table, entry)
        if over in entry.keys and all(values.get(k, v) == v for k, v in given.items()):
            point = values.pop(over)
            found[entry.heading, frozenset(values.items())][point] = entry
    return [*found.values()]


def _signs(text: str) -> list[int]:
    """1 if the sentence is about a minimum, -1 if about a maximum, or both if it is not clear."""
    least, greatest = _LEAST.search(text), _GREATEST.search(text)
    if not (least or greatest):
        least, greatest = re.search(r"(?i)cost", text), re.search(r"(?i)profit|reward|avail", text)
    return [1] if least and not greatest else [-1] if greatest and not least else [1, -1]


def _verdict(
    text: str,
    over: str,
    point: Fraction,
    series: Sequence[Mapping[Fraction, Entry]],
    cells: Mapping[Entry, Cell],
    is_certain: bool,
) -> Finding:
    signs = _signs(text)

    def best(values: Mapping[Fraction, float]) -> list[Fraction]:
        extremes = [sign * min(sign * value for value in values.values()) for sign in signs]
        return [at for at, value in values.items() if value in extremes]

    def words(points: Sequence[Fraction]) -> str:
        return f"{shown(over)} = " + " or ".join(f"{float(at):g}" for at in points)

    printed = [best({at: float(entry.text) for at, entry in one.items()}) for one in series]
    checked = [one for one in series if all(entry in cells for entry in one.values())]
    derived = [best({at: cells[entry].derived for at, entry in one.items()}) for one in checked]
    finding = Finding("", f"best {shown(over)}", "confirmed", "", printed=words([point]))
    is_as_printed = any(point in points for points in printed)
    entry = series[0][point]
    rests_on_an_error = checked and len(series) == 1 and not cells[entry].agrees
    if not (is_as_printed or any(point in points for points in derived)):
        inner = sorted({*printed[0]} - {min(series[0]), max(series[0])}) or printed[0]
        finding.reason = f"The table has its optimum at {words(inner)}, not {words([point])}."
    elif rests_on_an_error and point not in derived[0]:
        finding.verdict, finding.kind = "refuted", "not reproduced"
        finding.reason = f"With the right values, the optimum is at {words(derived[0])}."
        return finding
    elif len(series) == 1 and (quoted := _misquoted(text, entry, cells.get(entry))):
        finding.reason = f"The table has {entry.text} at {words([point])}, not {quoted}."
    else:
        finding.reason = f"The table has its optimum at {words([point])}."
        return finding
    if is_certain:
        finding.verdict, finding.kind = "refuted", "typo"
    else:
        finding.verdict, finding.obstacle = "undecided", Obstacle.DIFFERS
    return finding


def _misquoted(text: str, entry: Entry, cell: Cell | None) -> str:
    """The value that the sentence gives for the entry, if it is neither printed nor right."""
    found = _AT.search(text)
    if not (found and found[0][0] in entry.heading and (quoted := number(found[2]))):
        return ""
    values = [float(entry.text), *([cell.derived] if cell else [])]
    same = agrees(entry.text, float(quoted)) or any(agrees(quoted, value) for value in values)
    return "" if same else quoted
