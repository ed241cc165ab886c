"""`export`: any results as one file, in the format that its suffix names."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from symrel.errors import Error
from symrel.present import files
from symrel.present.blocks import Heading, Paragraph, Picture, to_markdown
from symrel.present.contents import Contents, Names
from symrel.present.diagram import Diagram
from symrel.present.dispatch import blocks_of, title_of
from symrel.present.latex import complete, to_pdf
from symrel.present.numbering import with_numbers
from symrel.present.spreadsheet import to_csv, to_excel
from symrel.present.word import to_word
from symrel.text.arguments import require

DOCUMENTS = ("tex", "pdf", "docx", "md")
SPREADSHEETS = ("xlsx", "csv")


def export(
    items: object,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    sections: Names = None,
    measures: Names = None,
) -> None:
    """Write results as one document, or tables as a spreadsheet.

    Parameters
    ----------
    items
        One item or a list: models or solutions (each a whole paper), sympy formulas, steps, tables,
        comparisons, optima, simulations, audits, diagrams, matplotlib axes and plain text.
    path
        The file: .tex, .pdf, .docx or .md, and for tables also .xlsx or .csv. Pictures that a .tex
        or .md file cannot hold are written beside it, as NAME-figure-1.pdf or .png.
    title
        By default, the name of the model if there is just one.
    sections
        Which to write of a model's "states", "diagram", "notation", "transitions", "measures",
        "case" (the particular case), "tables" and "graphs". By default, all.
    measures
        Which of a model's measures to derive. Those in their definitions come with them.

    Raises
    ------
    Error
        If the suffix or an item is of another kind, or the format needs something that is missing:
        pdflatex, or the extra `word` or `excel`. An existing file then stays as it was.

    Examples
    --------
    >>> import pathlib, symrel as sr, sympy, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "note.md")
    ...     sr.export(["The mean life is", 1 / sympy.Symbol("mu")], path)
    ...     path.read_text().split()
    ['The', 'mean', 'life', 'is', '$$', '\\\\frac{1}{\\\\mu}', '$$']
    """
    require(path, str | os.PathLike, "path", "a file name")
    require(title, str | None, "title", "text")
    target = Path(path)
    made = rendered(items, target.name, Contents.chosen(sections, measures), title)
    files.write({target.with_name(name): content for name, content in made.items()})


def rendered(
    items: object, name: str, contents: Contents, title: str | None = None
) -> dict[str, str | bytes]:
    """The content of the files of any pictures, and last that of the file with this name."""
    stem, dot, suffix = name.rpartition(".")
    if not dot or (suffix := suffix.lower()) not in (*DOCUMENTS, *SPREADSHEETS):
        known = ", ".join(f".{each}" for each in (*DOCUMENTS, *SPREADSHEETS))
        raise Error(f"The format of {name!r} is unknown. End the name in one of {known}.")
    listed = list(_flattened(items))
    if suffix in SPREADSHEETS:
        return {name: to_csv(listed) if suffix == "csv" else to_excel(listed)}
    blocks = with_numbers(blocks_of(listed, contents))
    title = title_of(listed[0] if len(listed) == 1 else listed) if title is None else title
    if suffix == "docx":
        return {name: to_word(blocks, title)}
    pictures: dict[str, bytes] = {}
    kind, stem = "png" if suffix == "md" else "pdf", re.sub(r"[^\w-]", "_", stem)
    for place, block in enumerate(blocks):
        if isinstance(block, Picture) and (suffix == "md" or not block.tikz):
            file = f"{_ascii(stem)}-figure-{len(pictures) + 1}.{kind}"
            pictures[file], blocks[place] = block.image(kind), replace(block, file=file)
    if suffix == "md":
        heading = [Heading(title, 0)] * bool(title)
        return {**pictures, name: to_markdown([*heading, *blocks])}
    source = complete(blocks, title)
    return {name: to_pdf(source, pictures)} if suffix == "pdf" else {**pictures, name: source}


def _ascii(stem: str) -> str:
    """A name that TeX can read, and that differs where the stems do."""
    return stem.encode("punycode").decode().removesuffix("-")


def _flattened(items: object) -> Iterator[object]:
    """The items of nested lists, with text as paragraphs that blank lines separate."""
    if type(items) in (list, tuple) and isinstance(items, list | tuple):
        for item in items:
            yield from _flattened(item)
    elif isinstance(items, str) and not isinstance(items, Diagram):
        yield from (Paragraph(" ".join(text.split())) for text in re.split(r"\n\s*\n", items))
    else:
        yield items
