"""Blocks as a Word file, by way of pandoc, which makes the mathematics native equations.

Pandoc has no numbered equations and no ruled tables, so the frames of both are written here as
WordprocessingML round pandoc's paragraphs. Numbers are SEQ fields, which Word can renumber.
"""

import base64
import io
import json
import re
import subprocess
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from importlib import resources

from symrel.audit.manuscript.word import pandoc
from symrel.errors import Error
from symrel.present.blocks import (
    Block,
    Equations,
    Heading,
    Math,
    Paragraph,
    Picture,
    Table,
    Text,
    parts_of,
)
from symrel.present.columns import stretched

Node = dict[str, object]  # of pandoc's syntax tree
# Lengths are in twentieths of a point.
_TEXT_WIDTH, _NUMBER_WIDTH, _DIGIT_WIDTH, _CELL_MARGINS = 9638, 600, 120, 280
_A4 = (
    '<w:sectPr><w:pgSz w:w="11906" w:h="16838"/><w:pgMar w:top="1361" w:right="1134" '
    'w:bottom="1361" w:left="1134" w:header="709" w:footer="709" w:gutter="0"/></w:sectPr>'
)
# Word sets either spelling alike, but LibreOffice shows the usual one with marks of error.
_REWRITES = {
    r"\\[Bb]igg?l\[((?:(?!\\[Bb]igg?[lr]).)*)\\[Bb]igg?r\]": r"\\left[\1\\right]",  # on one line
    r"\\[Bb]igg?[lr]?(?=[][/])": "",
    r"(?m)^\{\}": r"\\text{ }",  # an operator or a script with nothing before it
    r"\\lim(?=_)": r"\\text{lim}",
    r"\\mathrm(?=\{[A-Za-z]{2,}\})": r"\\text",
    r"\\qquad": r"\\text{" + "\N{NO-BREAK SPACE}" * 8 + "}",
}
# The star of a transform, and a bracket whose partner is on another line.
_LITERAL = re.compile(rb'(?=<m:sty m:val="p" ?/></m:rPr><m:t>[][*]<)')
_WORDS = re.compile(r"\\text(?:it)?\{([^\\{}$]*)\}")
_GAP = '<w:p><w:pPr><w:pStyle w:val="Gap"/></w:pPr></w:p>'
_MOST_UNBROKEN = 25  # rows of a table that is kept on one page


def to_word(blocks: Sequence[Block], title: str) -> bytes:
    body = [_styled("Title", _inlines(title))] * bool(title)
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        body += _nodes(block, leads=isinstance(following, Equations))
        # Word would merge two tables that touch, and a document ends with a paragraph.
        touches = isinstance(block, Equations) and isinstance(following, Table | None)
        body += [_raw(_GAP)] * (touches or isinstance(block, Table))
    tree = json.loads(_pandoc(b"", "--from=markdown", "--to=json")) | {"blocks": body}
    return _restyled(_pandoc(json.dumps(tree).encode(), "--from=json", "--to=docx", "--output=-"))


def _pandoc(source: bytes, *options: str) -> bytes:
    done = subprocess.run([pandoc(), *options], input=source, capture_output=True, check=False)
    messages = done.stderr.decode(errors="replace").strip()
    if done.returncode:
        raise Error(
            f"pandoc says {messages!r:.300}. Get pandoc 2.15 or later, or write a .tex file."
        )
    if "Could not convert TeX math" in messages:
        warnings.warn(f"A formula is left as LaTeX in the Word file. {messages:.300}", stacklevel=2)
    return done.stdout


def _nodes(block: Block, *, leads: bool) -> Iterator[Node]:
    """A paragraph that `leads` into a display stays on its page."""
    match block:
        case Heading():
            level = ("Subtitle", "heading 1", "heading 2", "heading 3")[block.level]
            yield _styled(level, _inlines(block.text))
        case Paragraph():
            yield _styled("Lead" if leads else "Body Text", _inlines(block.text))
        case Equations():
            yield from _equations(block)
        case Table():
            yield from _caption(block)
            yield from _table(block.folded())
        case Picture():
            address = "data:image/png;base64," + base64.b64encode(block.image("png")).decode()
            yield _styled("Figure", [{"t": "Image", "c": [["", [], []], [], [address, ""]]}])
            yield from _caption(block)


def _equations(block: Equations) -> Iterator[Node]:
    """A table without rules, since an equation that shares its paragraph is set small."""
    rows = [
        [
            _styled("Equation", [_math(math, "DisplayMath")]),
            _styled("Equation Number", _number("(", "Equation", number, ")") * bool(number)),
        ]
        for math, number in block.each()
    ]
    if rows:
        yield from _frame("Equations", [_TEXT_WIDTH - _NUMBER_WIDTH, _NUMBER_WIDTH], rows)


def _table(table: Table) -> Iterator[Node]:
    columns = list(zip(*table.extents(), strict=True))
    least = [_CELL_MARGINS + _DIGIT_WIDTH * max(cell.least for cell in c) for c in columns]
    spare = [_DIGIT_WIDTH * max(cell.most - cell.least for cell in c) * 1.2 for c in columns]
    widths = stretched(least, spare, _TEXT_WIDTH)
    shrunk = [round(size * min(1, _TEXT_WIDTH / sum(widths))) for size in widths]
    styles = ["Cell Right" if kind == "r" else "Cell" for kind in table.columns or table.header]
    rows = []
    for place, row in enumerate([table.header, *table.rows]):
        kept = " Kept" * (place < len(table.rows) <= _MOST_UNBROKEN)  # with the next row
        cells = zip(styles, map(_plain, row), strict=True)
        rows.append([_styled(style + kept, _inlines(cell)) for style, cell in cells])
    yield from _frame("Ruled", shrunk, rows)


def _plain(cell: Text) -> Text:
    """A number or a name in a table is text, which can be edited and pasted as such."""
    if isinstance(cell, Math) and re.fullmatch(r"-?[\d.]+", cell):
        return cell.replace("-", "\N{MINUS SIGN}")
    return [
        words[1] if isinstance(part, Math) and (words := _WORDS.fullmatch(part)) else part
        for part in parts_of(cell)
    ]


def _frame(style: str, widths: Sequence[int], rows: Sequence[Sequence[Node]]) -> Iterator[Node]:
    grid = "".join(f'<w:gridCol w:w="{size}"/>' for size in widths)
    yield _raw(
        f'<w:tbl><w:tblPr><w:tblStyle w:val="{style}"/><w:tblW w:w="{sum(widths)}" w:type="dxa"/>'
        '<w:jc w:val="center"/><w:tblLayout w:type="fixed"/>'
        '<w:tblLook w:val="0020" w:firstRow="1"/>'
        f"</w:tblPr><w:tblGrid>{grid}</w:tblGrid>"
    )
    for place, row in enumerate(rows):
        header = "<w:tblHeader/>" * (style == "Ruled" and not place)
        yield _raw(f"<w:tr><w:trPr><w:cantSplit/>{header}</w:trPr>")
        for size, cell in zip(widths, row, strict=True):
            form = f'<w:tcW w:w="{size}" w:type="dxa"/><w:vAlign w:val="center"/>'
            yield from (_raw(f"<w:tc><w:tcPr>{form}</w:tcPr>"), cell, _raw("</w:tc>"))
        yield _raw("</w:tr>")
    yield _raw("</w:tbl>")


def _caption(block: Table | Picture) -> Iterator[Node]:
    if block.caption:
        number = _number(f"{block.kind} ", block.kind, block.number, ": ")
        style = "Table Caption" if isinstance(block, Table) else "Image Caption"
        yield _styled(style, number + _inlines(block.caption))


def _number(before: str, sequence: str, number: int, after: str) -> list[Node]:
    def mark(kind: str) -> str:
        return f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>'

    field = f"{mark('begin')}<w:r><w:instrText>SEQ {sequence}</w:instrText></w:r>{mark('separate')}"
    start, end = _raw(field, "RawInline"), _raw(mark("end"), "RawInline")
    return [*_inlines(before), start, *_inlines(str(number)), end, *_inlines(after)]


def _inlines(text: Text) -> list[Node]:
    return [
        _math(part, "InlineMath") if isinstance(part, Math) else {"t": "Str", "c": part}
        for part in parts_of(text)
        if part
    ]


def _math(latex: str, kind: str) -> Node:
    for pattern, replacement in _REWRITES.items():
        latex = re.sub(pattern, replacement, latex)
    return {"t": "Math", "c": [{"t": kind}, latex]}


def _styled(style: str, inlines: list[Node]) -> Node:
    """Pandoc would drop an empty paragraph, and a cell must have one."""
    paragraph = {"t": "Para", "c": inlines or [_raw("<w:r/>", "RawInline")]}
    return {"t": "Div", "c": [["", [], [["custom-style", style]]], [paragraph]]}


def _raw(xml: str, kind: str = "RawBlock") -> Node:
    return {"t": kind, "c": ["openxml", xml]}


def _restyled(document: bytes) -> bytes:
    """With a journal's plain styles in place of pandoc's, on A4."""
    styles = resources.files("symrel.present").joinpath("templates/styles.xml").read_bytes()
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(document)) as old, zipfile.ZipFile(result, "w") as new:
        for part in old.infolist():
            content = styles if part.filename == "word/styles.xml" else old.read(part)
            if part.filename == "word/document.xml":
                page = rb"(?s)<w:sectPr ?/>|<w:sectPr>.*?</w:sectPr>"
                content = re.sub(page, _A4.encode(), content)
                content = _LITERAL.sub(b"<m:lit/>", content)
            new.writestr(part, content)
    return result.getvalue()
