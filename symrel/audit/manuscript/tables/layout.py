"""The tables of a manuscript as grids of text, from LaTeX, Markdown or tab-separated lines."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

from symrel.audit.manuscript.sources import Sources
from symrel.text.latex.tokens import Token

GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\})*+\}"
_OPTION = r"(?:\s*\[[^][]*\])?"
_KINDS = r"(?:tabular[xy*]?|x?longtable|xltabular|supertabular|NiceTabular|(?:long)?tblr|tabu)"
_TABULAR = re.compile(
    rf"\\begin\{{({_KINDS}|array(?=\}}[^&]{{0,80}}\\hline|.{{0,200}}\\hline))\}}"
    rf"(?:{_OPTION}\s*{GROUP}(?<=[h\d][}}mnt]\}}|.h\}}))?{_OPTION}\s*{GROUP}"
    r"(?P<body>(?:\\begin\{\1\}(?:(?!\\begin\{\1\}).)*?\\end\{\1\}|(?!\\(?:begin|end)\{\1\}).)*+)"
    r"\\end\{\1\}",
    re.DOTALL,
)
_LINES = re.compile(r"(?:^(?:[^\n|\t]*+[|\t][^\n]*+|\+[-=+:]+ *)\n){2,}", re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"-?(0,\d+|\d+,(\d\d?|\d{4,}))")
_HTML = re.compile(r"(?s)<t(?P<kind>[rdh])\b(?P<options>[^<>]*)>(?P<cell>(?:(?!</?t[rdh]).)*+)")
_RULE = re.compile(r"[-=+:| \t]*")
_CAPTION = re.compile(
    rf"\\caption(?:of\{{table\}}|\*)?{_OPTION}\s*(?P<braced>{GROUP})"
    r"(?:\s*\\label\{(?P<label>[^{}]*)\})?"
    r"|^[ *_#§]*(?:(?i:tab(?:le|\.))[ :.-]*(?P<number>[A-Z]?\d+(?:\.\d+)*|[IVX]+\b)"
    r"(?![\d.]* +[a-z])|(?:Table)?: )(?P<line>[^\n]*)",
    re.MULTILINE,
)
_BETWEEN = re.compile(rf"(?:\s|[{{}}]|\\(?!(?:begin|end)\{{table)[A-Za-z]+(?:{GROUP}|\[\w*\])*)*+")
_SPAN = re.compile(
    rf"\\multicolumn\s*\{{?(\d\d?)\}}?\s*{GROUP}|\\multirow{_OPTION}\{{-?\d+\}}(?:{GROUP}|\*)"
)
_UNPRINTED = re.compile(
    rf"\\(?:hline|(?:top|mid|bottom)rule|addlinespace|end(?:first|last)?(?:head|foot)){_OPTION}"
    rf"|\\(?:cline|cmidrule|hhline|(?:row|cell|text)?color|label|[hv]space\*?|phantom|tnote|rule"
    rf"{_OPTION}{GROUP}|noalign|caption){_OPTION}(?:\(\w*\))?{GROUP}"
    rf"|\\(?:begin\{{tabular\}}{_OPTION}{GROUP}|end\{{tabular\}})"
    r"|\\(?:(?:text|math)(?:bf|it|rm|sf)?|bf(?:series)?|it|rm|bm|boldsymbol|boldmath|emph|num"
    rf"|underline|mbox|small|centering|left|right|displaystyle"
    rf"|(?:makecell|shortstack|thead){_OPTION})(?![a-z])"
)
_SPACE = re.compile(r"(?:\\(?:[ ,;:!()\\]|par\b|q?quad)|\*\*|<br */?>|[\s$~])+")


class Box(NamedTuple):
    """What a cell prints, and where it stands. One that spans columns is repeated in each."""

    text: str
    at: int


@dataclass(frozen=True)
class Grid:
    """A table's rows, all of one length. Its `name` is its number or its label."""

    rows: list[list[Box]]
    start: int
    end: int
    caption: str = ""
    name: str = ""
    readable: bool = True


class Layout:
    """The `grids` of a manuscript, and its `prose`, which is blank where they stand."""

    def __init__(self, sources: Sources) -> None:
        self._tokens = sources.tokens
        pieces = [_as_text(token, sources.text) for token in sources.tokens]
        self._starts = [0, *accumulate(map(len, pieces))]
        self._text = self.prose = "".join(pieces) + "\n"
        formats = (_tabulars, _html, _lines)  # each sees only what those before it leave
        grids = [self._extracted(grid) for grids_in in formats for grid in grids_in(self.prose)]
        self._captions = [*_CAPTION.finditer(self._text)]
        grids.sort(key=lambda grid: grid.start)
        self.grids = [self._captioned(grid) for grid in grids]

    def offset(self, at: int) -> int:
        """The place in the source."""
        return self._tokens[min(bisect_right(self._starts, at), len(self._tokens)) - 1].start

    def _extracted(self, grid: Grid) -> Grid:
        """Blanks it in the prose, pads its rows, and gives its numbers decimal points."""
        self._blank(grid.start, grid.end)
        width = max(map(len, grid.rows))
        rows = [row + [Box("", row[-1].at)] * (width - len(row)) for row in grid.rows]
        texts = [box.text.replace("{,}", ",") for row in rows for box in row]
        if any(map(_DECIMAL_COMMA.fullmatch, texts)) and not re.search(r"\d\.\d", " ".join(texts)):
            comma = re.compile(r"(?<=\d)(,|\{,\})(?=\d)")
            rows = [[Box(comma.sub(".", box.text), box.at) for box in row] for row in rows]
        return replace(grid, rows=rows)

    def _blank(self, start: int, end: int) -> None:
        self.prose = self.prose[:start] + "\n" * (end - start) + self.prose[end:]

    def _captioned(self, grid: Grid) -> Grid:
        """With the caption next to it: the one above, unless an earlier table has taken that."""
        for found in self._captions:
            gap = min(found.end(), grid.end), max(found.start(), grid.start)
            if gap[0] >= gap[1] or _BETWEEN.fullmatch(self._text, *gap):
                self._captions.remove(found)
                self._blank(*found.span())
                name = found["number"] or found["label"] or ""
                return replace(grid, caption=plain(found["braced"] or found["line"]), name=name)
        return grid


def plain(text: str) -> str:
    r"""Text without its rules, fonts and dollar signs.

    >>> plain(r"\midrule \textbf{Rate} $\lambda$<sub>1</sub>")
    '{Rate} \\lambda _{1}'
    """
    text = re.sub(r"<sub>(.*?)</sub>", r"_{\1}", _UNPRINTED.sub("", text))
    return _SPACE.sub(" ", re.sub("[−–]|--", "-", text)).strip()


def _as_text(token: Token, source: str) -> str:
    """A token as text. White space gets back its tabs, its lines and Markdown's per cent signs."""
    if token.text == " ":
        return re.sub(r"[^\t\n%]", " ", source[token.start : token.end][:1_000])
    if token.text == r"\par":
        return "\n\n"
    from_macro = token.end - token.start != len(token.text)
    return token.text + " " * (from_macro and token.text[1:].isalpha())


def _tabulars(text: str) -> Iterator[Grid]:
    for found in _TABULAR.finditer(text):
        rows: list[list[Box]] = [[]]
        start = found.start("body")
        marks = rf"\\begin\{{(\w+)\}}.*?\\end\{{\1\}}|{GROUP}|(?P<cut>&|\\\\\*?(?:\[[^]]*\])?"
        marks += r"|\\tabularnewline|\Z)|\\."
        for mark in re.compile(marks, re.DOTALL).finditer(text, start, found.end("body")):
            if mark["cut"] is not None:
                cell = text[start : mark.start()]
                span = max((int(one[1] or 1) for one in _SPAN.finditer(cell)), default=1)
                rows[-1] += [Box(plain(_SPAN.sub("", cell)), start + len(cell.rstrip()) - 1)] * span
                rows += [[]] * (mark["cut"] != "&")
                start = mark.end()
        if rows := [row for row in rows if any(box.text for box in row)]:
            yield Grid(rows, *found.span())


def _html(text: str) -> Iterator[Grid]:
    for found in re.finditer(r"(?s)<table\b(?:(?!</?table).)*+</table>", text):
        rows: list[list[Box]] = []
        for tag in _HTML.finditer(text, *found.span()):
            if tag["kind"] == "r":
                rows.append([])
            elif rows:
                span = re.search(r"colspan=\W?(\d\d?)", tag["options"])
                cell = plain(re.sub(r"</?(?!sub)\w+>", " ", tag["cell"]))
                rows[-1] += [Box(cell, tag.start())] * int(span[1] if span else 1)
        if rows := [row for row in rows if row]:
            yield Grid(rows, *found.span(), readable="rowspan" not in found[0])


def _lines(text: str) -> Iterator[Grid]:
    for found in _LINES.finditer(text):
        lines = [*re.compile(r"[^\n]+").finditer(text, *found.span())]
        ruled = any(_RULE.fullmatch(line[0]) and "-" in line[0] for line in lines)
        rows = []
        for line in (line for line in lines if not _RULE.fullmatch(line[0])):
            inside = line[0].strip().removeprefix("|").removesuffix("|")
            cells = re.split(r"(?<!\\)\|", inside) if ruled else line[0].split("\t")
            rows.append([Box(plain(cell), line.start() + n) for n, cell in enumerate(cells)])
        if sum(sum(bool(box.text) for box in row) > 1 for row in rows) > 1:  # not just indented
            yield Grid(rows, *found.span())
