"""The audit of a manuscript from its source: what is read, under which names and values."""

import os
import re
from pathlib import Path

from symrel.audit.finding import Report
from symrel.audit.manuscript.combination import combined, coverage
from symrel.audit.manuscript.ledger import Ledger
from symrel.audit.manuscript.names import call_name
from symrel.audit.manuscript.passages import contents_of
from symrel.audit.manuscript.quantities import Quantities
from symrel.audit.manuscript.report import ManuscriptReport
from symrel.audit.manuscript.sources import Sources
from symrel.audit.manuscript.steps.markov import MAX_STATES, ModelChain
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.review import StepReview
from symrel.audit.manuscript.tables.review import check_tables
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.readings import best_review
from symrel.audit.notation.setting import Meanings
from symrel.audit.notation.trees import from_sympy
from symrel.derivation.terms import state_labels
from symrel.errors import ModelError, NoFormula
from symrel.model.builder import Model
from symrel.solution import Solution, as_solution, solve
from symrel.text.expressions import located
from symrel.text.latex.formulas import parse_formula
from symrel.text.latex.letters import Names
from symrel.text.latex.typesetting import printed
from symrel.text.names import canonical_name


def audit_manuscript(
    model: Model | Solution | None,
    path: str | os.PathLike[str],
    *,
    notation: Meanings | None = None,
) -> Report:
    r"""Check each equation of a manuscript against the lines before it, and against any model.

    Parameters
    ----------
    model
        With `None`, the manuscript's own relations, differential equations and definitions are
        its premises. A model checks those too.
    path
        A .tex, .md or .docx file.
    notation
        What further symbols mean, as in {r"\Theta_0": "mtsf", "q": "1 - p"}.

    Returns
    -------
    Report
        A finding has its `file` and `line`, what it was checked `against`, and in `latex` any
        correction. What is not understood whole is `undecided`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> model.transition(1, 0, "mu")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "paper.tex")
    ...     _ = path.write_text(r"So $A_0 = \frac{\mu}{\mu - \lambda}$.")
    ...     print(sr.audit_manuscript(model, path).findings[0].latex)
    \frac{\mu}{\mu + \lambda}
    """
    given = None if model is None else as_solution(model)
    sources = Sources(Path(path))
    with located(os.fspath(path)):
        contents = contents_of(sources.tokens)
    entries = {**({} if given is None else given.model.notation), **(notation or {})}
    try:
        paper = Manuscript(contents.statements, sources.text)
        if given is not None and any(chain.differential for chain in paper.chains):
            paper.model = _forward_equations(given.model, paper)
        paper.declare(_declared(sources, paper.outline.symbols.kind, entries))
        steps = StepReview(paper, Ledger(sources))
        review = None
        if given is not None:
            glossary = Glossary(paper.outline, given, {})
            declared = _declared(sources, glossary.kind, entries)
            review = best_review(glossary, declared, steps, contents)
    except RecursionError:
        raise ModelError(f"{path}: its definitions are nested too deep. Flatten them.") from None
    of_equations = combined(steps, review.ledger.found if review else {}, contents)
    of_tables, tables = check_tables(Quantities(steps, review), of_equations)
    findings = [f for _, f in sorted(of_equations + of_tables, key=lambda pair: pair[0].start)]
    displays = coverage(contents.displays, of_equations)
    return ManuscriptReport(os.fspath(path), "", findings, [], displays=displays, tables=tables)


def _forward_equations(model: Model, paper: Manuscript) -> ModelChain | None:
    """Those of a Markov model, in the parameters that the manuscript writes."""
    solution = solve(model.given(dict.fromkeys(paper.outline.written & model.values.keys())))
    labels = state_labels(solution.system)
    if len(labels) > MAX_STATES or solution.system.time == "discrete":
        return None
    try:
        equations = solution.equations()
    except NoFormula:  # it is no Markov model
        return None
    forward = dict(zip(labels.values(), equations, strict=True))
    functions = {label: equation.lhs.args[0] for label, equation in forward.items()}
    rates = {
        i: {j: from_sympy(row.rhs.diff(f)) for j, f in functions.items() if row.rhs.has(f)}
        for i, row in forward.items()
    }
    return ModelChain(rates, {labels[state] for state in solution.system.down})


def _declared(sources: Sources, kind: Names, notation: Meanings) -> Meanings:
    """The notation under the names that the manuscript's symbols get."""
    found = {}
    for key, meaning in notation.items():
        with located(f"notation, {key!r}"):
            if re.fullmatch(r"[^\W\d]\w*", key):
                found[canonical_name(key)] = meaning
                continue
            label = re.sub(r"\^(?:([A-Za-z])|\{([A-Za-z]+)\})", r"^{\\text{\1\2}}", key)  # no power
            tree = parse_formula(printed(sources.expanded(label)), kind)
            name = tree.value if tree.kind == "name" else tree.kind == "call" and call_name(tree)
            if not name:
                raise ModelError(r"it is not one symbol. Write it as T_0, \phi(t) or E(T).")
            found[name] = meaning
    return found
