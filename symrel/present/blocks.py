"""Document blocks (headings, paragraphs, equations, tables), rendered as LaTeX or Markdown."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby, zip_longest

from symrel.errors import Error
from symrel.present.columns import Extent, fitted
from symrel.present.typesetter import LINE, Equation
from symrel.present.width import width
from symrel.text.names import escape_latex


class Math(str):
    """LaTeX for math mode. Any other string is text, and is escaped wherever it is written."""


class Reference(str):
    """The citation of a captioned table or picture. `with_numbers` makes it read "Table 2"."""

    target: "Table | Picture"

    def __new__(cls, target: "Table | Picture") -> "Reference":
        name = f"{target.kind} {target.number}"
        reference = super().__new__(
            cls, name if target.number else f"a {target.kind.lower()} below"
        )
        reference.target = target
        return reference


Text = str | Sequence[str]
_MOST_UNBROKEN = 16  # rows of a table or an equation that is kept on one page
_MOST_ALIGNED = 100  # equations in one environment, all of which TeX holds in its memory
MOST_LISTED = 60
_LONGEST_TIED = 30  # the width of text in a formula that is still kept on one line


def listed(items: Iterable[Text], last: str = ", ") -> list[str]:
    """Items separated by commas, with `last` before the final one. A long list is cut short."""
    every = list(items)
    if len(every) > MOST_LISTED:
        every[MOST_LISTED:], last = [f"{len(every) - MOST_LISTED:,} others"], " and "
    parts = [part for item in every[:-1] for part in (", ", *parts_of(item))][1:]
    return [*parts, *[last] * bool(parts), *parts_of(every[-1])] if every else []


def filled(template: str, **values: Text) -> list[str]:
    """A sentence with text or mathematics in place of each {name}."""
    pieces = re.split(r"\{(\w+)\}", template)
    return [
        x for i, piece in enumerate(pieces) for x in parts_of(values[piece] if i % 2 else piece)
    ]


def text_latex(text: Text, style: str = "") -> str:
    def written(part: str) -> str:
        if isinstance(part, Reference) and part.target.number:
            return rf"{part.target.kind}~\ref{{{part.target.label}}}"
        if not isinstance(part, Math):
            return escape_latex(part)
        return _as_words(part) or f"${style}{part}$"

    return "".join(map(written, parts_of(text)))


def parts_of(text: Text) -> Sequence[str]:
    return [text] if isinstance(text, str) else text


def _as_words(math: Math) -> str:
    """A formula that is only words, for text mode, where a line may break between them."""
    found = re.fullmatch(r"\\text(it)?\{([^{}$]* [^{}$]*)\}", math)
    if found and found[1]:
        return math
    return found[2] if found and width(math) > _LONGEST_TIED else ""


def extent(cell: Text) -> Extent:
    pieces = [
        piece
        for part in parts_of(cell)
        for piece in (
            [part] if isinstance(part, Math) and not _as_words(part) else text_latex(part).split()
        )
    ]
    widths = [width(piece.replace("$", "")) for piece in pieces]
    return Extent(max(widths, default=0), sum(widths))


def text_markdown(text: Text) -> str:
    def written(part: str) -> str:
        if isinstance(part, Math):
            return "$" + part.replace("|", r"\vert ").strip() + "$"
        plain = re.sub(r"[\\`*_\[\]|$#~]", r"\\\g<0>", re.sub(r"\s", " ", part))
        return plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    return "".join(map(written, parts_of(text)))


@dataclass(frozen=True)
class Heading:
    text: Text
    level: int = 1

    def latex(self) -> str:
        command = ("part", "section", "subsection", "subsubsection")[self.level]
        return f"\\{command}*{{{text_latex(self.text)}}}"

    def markdown(self) -> str:
        return f"{'#' * (self.level + 1)} {text_markdown(self.text)}"


@dataclass(frozen=True)
class Paragraph:
    text: Text

    def latex(self) -> str:
        return text_latex(self.text)

    def markdown(self) -> str:
        return text_markdown(self.text)


@dataclass(frozen=True)
class Equations:
    rows: Sequence[Equation]
    numbered: bool = True
    number: int = 0  # of the first, and the labels of all: `with_numbers` sets them
    labels: Sequence[str] = ()

    def aligned(self) -> str:
        body = " \\\\\n".join(line for row in self.rows for line in _lines(row))
        return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"

    def displays(self) -> Iterator[list[Sequence[Equation]]]:
        """Groups of rows that are aligned. Short equations share a row, and so a number."""
        runs: list[tuple[bool, list[Equation]]] = []
        for short, found in groupby(self.rows, _is_short):
            run = list(found)
            paired = short and (len(run) >= 6 or 4 <= len(run) == len(self.rows))
            if runs and not (paired or runs[-1][0]):
                runs[-1][1].extend(run)
            else:
                runs.append((paired, run))
        for paired, group in ((paired, group) for paired, run in runs for group in _groups(run)):
            size = max(1, min(3, int((LINE + 4) // (_span(group) + 6)), len(group) // 2) * paired)
            yield [group[i : i + size] for i in range(0, len(group), size)]

    def each(self) -> Iterator[tuple[str, int]]:
        """Each row as a formula by itself, with its number or else 0."""
        numbers = count(self.number, bool(self.number))
        for row in (row for group in self.displays() for row in group):
            sides = (f"{left} = " * bool(left) + " \\\\\n{}".join(right) for left, right in row)
            math = r", \qquad ".join(sides)
            if len(row[0].lines) > 1:
                math = f"\\begin{{gathered}}\n{math}\n\\end{{gathered}}"
            yield math, next(numbers) if row[0].left else 0

    def latex(self) -> str:
        labels = iter(self.labels)

        def written(row: Sequence[Equation]) -> str:
            """Only a very long equation may span two pages."""
            joint = r" \notag \\" + "*" * (len(row[0].lines) <= _MOST_UNBROKEN) + "\n"
            text = " &\n".join(joint.join(_lines(equation)) for equation in row)
            return text + (_label(next(labels, "")) if row[0].left else r" \notag")

        kind = "align" if self.numbered else "align*"
        bodies = (_joined(list(map(written, group))) for group in self.displays())
        return "\n".join(f"\\begin{{{kind}}}\n{body}\n\\end{{{kind}}}" for body in bodies)

    def markdown(self) -> str:
        if self.number:
            tagged = (math + rf" \tag{{{n}}}" * bool(n) for math, n in self.each())
            return "\n\n".join(f"$$\n{math}\n$$" for math in tagged)
        return f"$$\n{self.aligned()}\n$$" if self.rows else ""


def _lines(equation: Equation) -> list[str]:
    left, (first, *others) = equation
    return [f"{left} &{'=' * bool(left)} {first}", *(rf"&\quad {{}}{x}" for x in others)]


def _label(label: str) -> str:
    return rf" \label{{{label}}}" * bool(label)


def _is_short(row: Equation) -> bool:
    return bool(row.left) and len(row.lines) == 1 and _span([row]) < LINE / 2 - 5


def _joined(rows: Sequence[str]) -> str:
    """No page starts with the last row of a display alone, or ends with its first."""
    tied = (0, len(rows) - 2)
    ends = (r" \\" + "*" * (place in tied) + "\n" for place in range(len(rows) - 1))
    return "".join(row + end for row, end in zip_longest(rows, ends, fillvalue=""))


def _groups(rows: Sequence[Equation]) -> Iterator[list[Equation]]:
    """A long left side would push the long right side of another equation off the page."""
    group: list[Equation] = []
    for row in rows:
        if group and row.left and (len(group) >= _MOST_ALIGNED or _span([*group, row]) > LINE + 2):
            yield group
            group = []
        group.append(row)
    yield group


def _span(rows: Sequence[Equation]) -> float:
    lines = (line for row in rows for line in row.lines)
    return max(width(row.left) for row in rows) + max(map(width, lines))


@dataclass(frozen=True)
class Table:
    """`columns` has l or r for a column, or its fraction of the line if it holds running text."""

    kind = "Table"
    header: Sequence[Text]
    rows: Sequence[Sequence[Text]]
    columns: Sequence[str | float] = ()
    folds: bool = False  # whether a long and narrow one is set in two halves, side by side
    small: bool = False
    caption: Text = ""  # a table that has one is numbered
    label: str = ""  # for LaTeX's \ref
    number: int = 0

    def extents(self) -> list[list[Extent]]:
        return [list(map(extent, row)) for row in (self.header, *self.rows)]

    def folded(self) -> "Table":
        if not (self.folds and len(self.rows) > 8 and self._width() < LINE / 2 - 1):
            return self
        half, blank = -(-len(self.rows) // 2), [""] * len(self.header)
        pairs = zip_longest(self.rows[:half], self.rows[half:], fillvalue=blank)
        header, rows = [*self.header] * 2, [[*a, *b] for a, b in pairs]
        return replace(self, header=header, rows=rows, columns=[*self.columns] * 2, folds=False)

    def _specification(self) -> tuple[str, bool]:
        """The columns as LaTeX declares them, and whether some cells have to be broken."""
        extents, asked = self.extents(), self.columns or "l" * len(self.header)
        found = zip(asked, fitted(asked, extents, small=self.small), strict=True)
        broken = any(isinstance(wanted, str) and kind != wanted for wanted, kind in found)
        kinds = fitted(asked, extents, small=self.small or broken)
        return "".join(map(_column_type, kinds, asked)), broken

    def latex(self) -> str:
        columns, broken = self._specification()
        # Where cells have to be broken, the rows grow: the type is small, and pages may part them.
        small, shown = self.small or broken, self.folded()
        tall = any(r"\frac" in text_latex(cell) for row in self.rows for cell in row)

        def line(row: Sequence[Text], tall: bool = tall) -> str:
            cells = " & ".join(text_latex(cell, r"\displaystyle ") for cell in row)
            return "{}" * cells.startswith("*") + cells + r" \\" + r" \addlinespace" * tall

        header, rows = shown.header, shown.rows
        if shown is not self:
            columns = rf"{columns}@{{\hspace{{4em}}}}{columns}"
        caption = _caption(self)
        columns, head = f"{{{columns}}}", [r"\toprule", line(header, False), r"\midrule"]
        body = [*map(line, rows[:-1]), *(line(row, False) for row in rows[-1:]), r"\bottomrule"]
        # A longtable takes a number even if it has no caption.
        if broken or len(rows) * (1 + tall) > _MOST_UNBROKEN + 4 * tall + 10 * bool(caption):
            body[-4:-2] = (row.replace(r" \\", r" \\*") for row in body[-4:-2])  # no widow
            table = [
                rf"\begin{{longtable}}{columns}",
                *[*caption, r"\\", *head, r"\endfirsthead"] * bool(caption),
                *head,
                r"\endhead",
                r"\bottomrule \endfoot",  # as a last row, the rule could get a page to itself
                *body[:-1],
                r"\end{longtable}" + r"\addtocounter{table}{-1}" * (not caption),
            ]
        else:
            table = [rf"\begin{{tabular}}{columns}", *head, *body, r"\end{tabular}"]
            if caption:
                table = [r"\begin{table}", r"\centering" + r"\small" * small, *caption, *table]
                return "\n".join([*table, r"\end{table}"])
            table = [r"\begin{center}", *table, r"\end{center}"]
        return "\n".join([r"{\small", *table, "}"] if small else table)

    def _width(self) -> float:
        columns = zip(self.header, *self.rows, strict=True)
        return sum(2 + max(width(text_latex(cell).strip("$")) for cell in c) for c in columns)

    def markdown(self) -> str:
        def line(cells: Iterable[str]) -> str:
            return f"| {' | '.join(cells)} |"

        rule = line("--:" if kind == "r" else "---" for kind in self.columns or self.header)
        head, *body = (line(map(text_markdown, row)) for row in (self.header, *self.rows))
        caption = [text_markdown(titled(self)), ""] * bool(self.caption)
        return "\n".join([*caption, head, rule, *body])


def _column_type(kind: str | float, asked: str | float) -> str:
    if isinstance(kind, str):
        return kind
    side = "left" if asked == "r" else "right"
    return rf">{{\ragged{side}\arraybackslash}}p{{{kind}\linewidth}}"


@dataclass(frozen=True)
class Picture:
    """LaTeX draws its `tikz`. Otherwise it is shown from a `file` that holds its `image`."""

    kind = "Figure"
    image: Callable[[str], bytes]  # in a format such as "png"
    tikz: str = ""
    caption: Text = ""
    label: str = ""
    number: int = 0
    file: str = ""

    def latex(self) -> str:
        if not (self.tikz or self.file):
            raise Error("A picture needs a file of its own. Write the document with sr.export.")
        drawing = self.tikz or rf"\includegraphics[width=0.8\linewidth]{{{self.file}}}"
        return "\n".join(
            [r"\begin{figure}", r"\centering", drawing, *_caption(self), r"\end{figure}"]
        )

    def markdown(self) -> str:
        caption = f"\n\n{text_markdown(titled(self))}" * bool(self.caption)
        return f"![]({self.file}){caption}" if self.file else ""


Block = Heading | Paragraph | Equations | Table | Picture


def titled(block: Table | Picture) -> list[str]:
    """The caption after its number."""
    return [f"{block.kind} {block.number}: " * bool(block.number), *parts_of(block.caption)]


def _caption(block: Table | Picture) -> list[str]:
    return [rf"\caption{{{text_latex(block.caption)}}}{_label(block.label)}"] * bool(block.caption)


def to_markdown(blocks: Iterable[Block]) -> str:
    text = "\n\n".join(filter(None, (block.markdown() for block in blocks))) + "\n"
    return text.replace(r"\textquotesingle{}", "'")  # MathJax does not know the command
