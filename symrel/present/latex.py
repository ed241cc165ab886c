"""LaTeX for anything that symrel makes: a fragment to paste, or a complete document."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from string import Template

from symrel.errors import Error
from symrel.present.blocks import Block, Equations, Heading, Paragraph, Picture, Table
from symrel.present.contents import Contents, Names
from symrel.present.dispatch import blocks_of, formula, is_formula, models_in, title_of
from symrel.present.numbering import with_numbers
from symrel.text.accents import to_ascii
from symrel.text.names import escape_latex

# A long table starts a new page by itself, and would leave its heading and lead-in behind. The
# space ends the number, so that a full page is cut before the room is measured.
_NEED_SPACE = (
    "\\par\\penalty0 \\ifdim\\dimexpr\\pagegoal-\\pagetotal<11\\baselineskip\\newpage\\fi\n"
)
_UNSET = "Characters that pdf\\LaTeX{} cannot typeset are shown as Unicode code points in brackets."


def latex(
    subject: object, *, document: bool = False, sections: Names = None, measures: Names = None
) -> str:
    r"""LaTeX for a formula, a derivation, a table or an audit.

    Parameters
    ----------
    subject
        A formula, steps, a model or a solution (its whole derivation), a table, the result of a
        study, a finding or an audit report; or a list of these.
    document
        Return a complete document that compiles with pdflatex, and not a fragment.
    sections, measures
        What to write of a model, as for `export`. By default a fragment has no diagram or graphs.

    Returns
    -------
    str
        ASCII text. A formula has no dollar signs, and belongs in math mode. Fragments need the
        packages amsmath, array, booktabs and longtable, and for a picture TikZ.

    Raises
    ------
    Error
        If the subject is of another kind.

    Examples
    --------

    >>> print(latex("lambda/(lambda + mu)"))
    \frac{\lambda}{\lambda + \mu}
    """
    contents = Contents.chosen(sections, measures)
    if document:
        return complete(with_numbers(blocks_of(subject, contents)), title_of(subject))
    if is_formula(subject):
        equations = formula(subject)
        (first, *others) = equations.rows
        if not others and len(first.lines) == 1:
            return to_ascii(f"{first.left} = " * bool(first.left) + first.lines[0])
        return to_ascii(equations.aligned())
    found = blocks_of(subject, contents if sections else contents.without("diagram", "graphs"))
    # Several short fragments go into one paper, where the labels of their equations would clash.
    return _body(with_numbers(found) if models_in(subject) else found)


def _body(blocks: Iterable[Block], title: str = "") -> str:
    """ASCII. A display follows its sentence with no blank line, so no page ends between them."""
    texts, previous, heading = list[str](), None, 0
    for block in blocks:
        if text := block.latex():
            joined = isinstance(block, Equations) and isinstance(previous, Paragraph | Equations)
            if isinstance(block, Table | Picture) and heading > 1:  # the first needs no new page
                texts[heading] = _NEED_SPACE + texts[heading]
            texts += ["\n" if joined else "\n\n", text]
            if not (isinstance(block, Paragraph | Heading) and isinstance(previous, Heading)):
                heading = len(texts) - 1 if isinstance(block, Heading) else 0
            previous = block
    body = to_ascii("".join(texts[1:]) + "\n")
    return body + f"\n{_UNSET}\n" * ("{[U+" in body + to_ascii(title))


def complete(blocks: Iterable[Block], title: str) -> str:
    """Numbered blocks as a document that pdflatex compiles."""
    frame = Template((resources.files("symrel.present") / "templates/document.tex").read_text())
    return frame.substitute(title=to_ascii(escape_latex(title)), body=_body(blocks, title))


def to_pdf(document: str, pictures: Mapping[str, bytes] | None = None) -> bytes:
    """A complete document, compiled with the files of its pictures."""
    program = shutil.which("pdflatex")
    if program is None:
        raise Error("A PDF needs pdflatex. Install TeX Live or MiKTeX, or write a .tex file.")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "main.tex").write_text(document, encoding="utf-8")
        for name, content in (pictures or {}).items():
            Path(folder, name).write_bytes(content)
        command = [program, "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape"]
        for _ in range(2):  # a long table settles its columns on the second run
            done = subprocess.run([*command, "main"], cwd=folder, capture_output=True, check=False)
            if done.returncode:
                log = done.stdout.decode(errors="replace")
                raise Error(f"pdflatex failed; write a .tex file to look into it.\n{log[-600:]}")
        return Path(folder, "main.pdf").read_bytes()
