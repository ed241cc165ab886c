"""LaTeX for anything that symrel makes: a fragment to paste, or a complete document."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from string import Template

from symrel.errors import Error
from symrel.present.blocks import Block, to_latex, with_numbers
from symrel.present.contents import Contents, Names
from symrel.present.items import blocks_of, formula, is_formula, models_in, title_of
from symrel.text.accents import to_ascii
from symrel.text.names import escape_latex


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
        return to_ascii(f"\\begin{{aligned}}\n{equations.aligned()}\n\\end{{aligned}}")
    found = blocks_of(subject, contents if sections else contents.without("diagram", "graphs"))
    # Several short fragments go into one paper, where the labels of their equations would clash.
    return to_latex(with_numbers(found) if models_in(subject) else found)


def complete(blocks: Iterable[Block], title: str) -> str:
    """Numbered blocks as a document that pdflatex compiles."""
    frame = Template(
        resources.files("symrel.present").joinpath("templates/document.tex").read_text()
    )
    return frame.substitute(title=to_ascii(escape_latex(title)), body=to_latex(blocks, title))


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
