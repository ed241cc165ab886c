"""A Word file as LaTeX, one paragraph to a line, by way of pandoc."""

import importlib.util
import io
import json
import re
import shutil
import subprocess
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from symrel.errors import MissingExtra, ModelError

MAX_UNPACKED = 200_000_000
MAX_XML = 30_000_000
MAX_SECONDS = 60

_EQUATION_OBJECT = r"""ProgID=["'](?:Equation|MathType)|(?:instr="|instrText[^<>]*>) *EQ """
_NEXT_DISPLAY = "</m:oMathPara><m:oMathPara>"


def read_word(path: Path) -> tuple[str, list[str]]:
    """The text, and what in the file may be an equation that cannot be read."""
    archive, body = _prepared(path)
    command = [pandoc(), "--sandbox", "--from=docx", "--to=json"]
    try:
        done = subprocess.run(command, input=archive, capture_output=True, timeout=MAX_SECONDS)
    except subprocess.TimeoutExpired:
        raise ModelError(f"pandoc took over {MAX_SECONDS} seconds. Check it in parts.") from None
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip()
        raise ModelError(f"pandoc says {cause!r:.200}. Save it again, or get pandoc 2.15 or later.")
    try:
        text = "".join(_latex(json.loads(done.stdout)["blocks"]))
    except RecursionError:
        raise ModelError("its lists or tables are nested too deep. Flatten them.") from None
    return text, _unreadable(body, text)


def pandoc() -> str:
    """The program on the path, or else the one that the extra `word` brings."""
    package = importlib.util.find_spec("pypandoc")
    bundled = Path(package.origin).with_name("files") if package and package.origin else None
    if found := shutil.which("pandoc") or (bundled and shutil.which("pandoc", path=bundled)):
        return found
    raise MissingExtra(
        "A .docx file needs pandoc, on the path or from symrel's 'word' extra: "
        "pip install pypandoc_binary"
    )


def _prepared(path: Path) -> tuple[bytes, str]:
    """The file as pandoc is to read it, and the XML of its text."""
    copy, body = io.BytesIO(), ""
    try:
        with zipfile.ZipFile(path) as archive, zipfile.ZipFile(copy, "w") as prepared:
            parts = archive.infolist()
            xml = [part for part in parts if part.filename.endswith((".xml", ".rels"))]
            sizes = [sum(part.file_size for part in group) for group in (parts, xml)]
            if sizes[0] > MAX_UNPACKED or sizes[1] > MAX_XML:
                raise ModelError(
                    f"unpacked, it may have {MAX_UNPACKED:,} bytes, and {MAX_XML:,} of text. "
                    "Check it in parts."
                )
            for part in parts:
                content = archive.read(part) if part.filename.endswith((".xml", ".rels")) else b""
                if re.match(r"word/(document|footnotes|endnotes)", part.filename):
                    own = _flattened(content.decode("latin-1"))  # which keeps each byte
                    content, body = own.encode("latin-1"), body + own
                prepared.writestr(part.filename, content)
    except (zipfile.BadZipFile, zlib.error, OSError, RuntimeError, EOFError):
        raise ModelError("it is not a Word file. Save it as .docx, with no password.") from None
    return copy.getvalue(), body


def _flattened(xml: str) -> str:
    """With each equation where pandoc finds it, which joins a display's lines and skips boxes."""
    for name in ("mc:Fallback", "w:del", "w:moveFrom"):  # a second copy, and tracked deletions
        xml = _element(name).sub("", xml)
    xml = re.sub(r'</?w:(?:ins|moveTo)(?: [^<>]*)?>|<w:pStyle w:val="Abstract" ?/>', "", xml)
    xml = _element("m:oMathPara").sub(
        lambda found: re.sub(r"(?<=</m:oMath>)\s*(?=<m:oMath[ >])", _NEXT_DISPLAY, found[0]), xml
    )
    first, *rest = _element("w:txbxContent").split(xml)
    parts, boxes = [first], ""
    for box, after in zip(rest[::2], rest[1::2], strict=True):
        head, end, tail = after.partition("</w:p>")  # a box's text follows its paragraph
        parts.append(head + end + (boxes + box) * bool(end) + tail)
        boxes = "" if end else boxes + box
    return "".join(parts)


def _element(name: str) -> re.Pattern[str]:
    return re.compile(rf"<{name}(?: [^<>]*)?(?<!/)>(.*?)(?:</{name}>|\Z)", re.DOTALL)


def _unreadable(xml: str, text: str) -> list[str]:
    """What the XML has that may be an equation, and the text lacks."""
    written = sum(bool(re.search(r">[^<>]*=", math)) for math in _element("m:oMath").findall(xml))
    read = sum("=" in math for math in re.findall(r"\\[(\[](.*?)\\[)\]]", text))
    objects = re.findall(_EQUATION_OBJECT, xml)
    pictures = re.findall(r"<(?:pic:pic|w:pict)[ >]", xml)
    embedded = re.findall(r"<w:(?:altChunk|subDoc) ", xml)
    parts = (
        (len(objects), "equation", "of MathType or Equation Editor cannot be read"),
        (written - read, "equation", "in a title, a shape or the like cannot be read"),
        (len(pictures), "picture", "cannot be read, and may hold equations"),
        (len(embedded), "embedded document", "cannot be read"),
    )
    return [f"{n} {noun}{'s' * (n > 1)} {why}" for n, noun, why in parts if n > 0]


def _latex(node: object) -> Iterator[str]:
    if isinstance(node, list):
        for child in node:
            yield from _latex(child)
    if not isinstance(node, dict):
        return
    kind, content = node.get("t"), node.get("c", [])
    if kind == "Math":
        opening, closing = (r"\[", r"\]") if content[0]["t"] == "DisplayMath" else (r"\(", r"\)")
        yield opening + " ".join(content[1].split()) + closing
    elif kind == "Str":
        yield re.sub(r"[\\${}§&\s]", " ", content).replace("%", r"\%")
    elif kind in ("Space", "SoftBreak", "LineBreak"):
        yield " "
    elif kind == "Header":
        yield from (r"\section{", *_latex(content), "}\n")
    elif kind == "Table":
        yield from _tabular(*content[1:])
    elif kind == "Superscript" and re.fullmatch(r"[-−]\d+", power := "".join(_latex(content))):
        yield f"^{{{power}}}"
    elif kind == "Note":
        yield "".join(_latex(content)).replace("\n", " ")
    elif kind != "Strikeout":
        yield from _latex(content)
        yield "\\par\n" * (kind in ("Para", "Plain"))


def _tabular(caption: object, _: object, head: Any, bodies: Any, foot: Any) -> Iterator[str]:
    """A table of pandoc's, which leaves out the cells that one above them spans."""
    if title := "".join(_latex(caption)):
        yield title if re.match(r"(?i)tab", title) else f"Table: {title}"
    yield r"\begin{tabular}{}"
    covered: set[tuple[int, int]] = set()
    rows = [*head[1], *(row for body in bodies for row in body[2] + body[3]), *foot[1]]
    for row, (_, cells) in enumerate(rows):
        column = 0
        for *_, height, width, blocks in cells:
            while (row, column) in covered:
                yield "&"
                column += 1
            covered |= {(row + i, column + j) for i in range(height) for j in range(width)}
            yield from (rf"\multicolumn{{{width}}}{{}}" * (width > 1), *_latex(blocks), "&")
            column += width
        yield r"\\ "
    yield r"\end{tabular}"
