"""The audit of a manuscript from its source: what is read, under which names and values."""

import os
import re
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from pathlib import Path

from symrel.audit.finding import Report, listing
from symrel.audit.manuscript.combination import combined, coverage, settled_by
from symrel.audit.manuscript.ledger import Ledger
from symrel.audit.manuscript.names import call_name
from symrel.audit.manuscript.passages import Contents, Statement, contents_of
from symrel.audit.manuscript.quantities import Quantities
from symrel.audit.manuscript.report import ManuscriptReport
from symrel.audit.manuscript.sources import Sources
from symrel.audit.manuscript.steps.markov import MAX_STATES, ModelChain
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.review import StepReview
from symrel.audit.manuscript.tables.review import check_tables
from symrel.audit.manuscript.with_model.cost_sign import cost_signs
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.review import Review
from symrel.audit.notation.setting import Meanings
from symrel.audit.notation.trees import at, from_sympy, walk
from symrel.derivation.terms import state_labels
from symrel.errors import Error, ModelError
from symrel.model.builder import Model, Values
from symrel.solution import Solution, as_solution, solve
from symrel.text.expressions import located, to_expression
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
        if given is not None and any(one.differential for one in paper.chains):
            paper.model = _forward_equations(given.model, paper)
        paper.declare(_declared(sources, paper.outline.symbols.kind, entries))
        steps = StepReview(paper, Ledger(sources))
        review = None if given is None else _against_model(given, steps, contents, entries)
    except RecursionError:
        raise ModelError(f"{path}: its definitions are nested too deep. Flatten them.") from None
    located_findings = combined(steps, review, contents)
    of_tables, tables = check_tables(Quantities(steps, review), located_findings)
    findings = [one for _, one in sorted(located_findings + of_tables, key=lambda e: e[0].start)]
    displays = coverage(contents.displays, located_findings)
    return ManuscriptReport(os.fspath(path), "", findings, [], displays=displays, tables=tables)


def _against_model(
    given: Solution, steps: StepReview, contents: Contents, notation: Meanings
) -> Review:
    model, sources = given.model, steps.ledger.sources
    glossary = Glossary(given, {}, None, ())
    declared = _declared(sources, glossary.kind, notation)

    # A formula in a parameter is to hold for all its values, whatever number the model has for it.
    written = _names_written(glossary, contents.statements)
    numbers = {k: v for k, v in model.values.items() if k in written and _is_number(v)}
    # Nor does a distribution that it has for a general one hold beyond a particular case.
    laws = {k: v for k, v in model.values.items() if k in steps.paper.outline.symbols.laws}
    defined = {name for name in glossary.conventional_names if steps.paper.redefines(name)}

    def best(freed: Values, settled: Mapping[int, bool]) -> Review:
        solution = solve(model.given(dict.fromkeys(freed))) if freed else given

        def review(signs: Meanings, own: Set[str] = frozenset()) -> Review:
            glossary = Glossary(solution, {**signs, **declared}, freed or None, own | defined)
            glossary.plain = steps.paper.outline.symbols.normalised
            done = Review(glossary, sources, contents, settled)
            return review(signs, done.authors_own) if done.authors_own and not own else done

        readings = [(review(signs), said) for signs, said in cost_signs(solution, contents)]
        return max(readings, key=lambda reading: _support(*reading))[0]

    general = best({**numbers, **laws}, settled_by(steps))
    found = general.ledger.found
    if laws and (open_ := {n for (n, _), one in found.items() if one.verdict != "confirmed"}):
        others = {one.number: True for one in contents.statements if one.number not in open_}
        for key, finding in best(numbers, others).ledger.found.items():
            if finding.verdict == "confirmed" and (
                key not in found or found[key].verdict != "confirmed"
            ):
                finding.rests_on, found[key] = listing(laws), finding
    return general


def _forward_equations(model: Model, paper: Manuscript) -> ModelChain | None:
    """Those of a Markov model, in the parameters that the manuscript writes."""
    written = {node.value for side in paper.outline.readable for node in side.symbols}
    solution = solve(model.given(dict.fromkeys(written & model.values.keys())))
    labels = state_labels(solution.system)
    if len(labels) > MAX_STATES or solution.system.time == "discrete":
        return None
    try:
        equations = solution.equations()
    except Error:  # it is no Markov model
        return None
    functions = {
        label: one.lhs.args[0] for label, one in zip(labels.values(), equations, strict=True)
    }
    rates = {
        label: {j: from_sympy(one.rhs.diff(f)) for j, f in functions.items() if one.rhs.has(f)}
        for label, one in zip(functions, equations, strict=True)
    }
    return ModelChain(rates, {labels[state] for state in solution.system.down})


def _support(review: Review, said: bool) -> tuple[int, bool, int]:
    """The author's reading confirms more. What the prose says counts as one equation."""
    findings = review.ledger.found.values()
    right = [finding for finding in findings if finding.verdict == "confirmed"]
    return len(right) + said, said, sum(bool(finding.changes) for finding in findings)


def _is_number(value: object) -> bool:
    try:
        return bool(to_expression(value).is_number)
    except Error:  # a law, or no value
        return False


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
            if not (
                name := tree.value
                if tree.kind == "name"
                else tree.kind == "call" and call_name(tree)
            ):
                raise ModelError(r"it is not one symbol. Write it as T_0, \phi(t) or E(T).")
            found[name] = meaning
    return found


def _names_written(glossary: Glossary, statements: Sequence[Statement]) -> set[str]:
    """The names on the right of an equation, but for the limits of sums."""
    found = set()
    for side in (side for one in statements for side in one.equation.sides[1:]):
        with suppress(Error):
            tree = parse_formula(side, glossary.kind)
            found |= {
                node.value
                for path, node in walk(tree)
                if node.kind == "name" and not (path and at(tree, path[:-1]).kind == "tuple")
            }
    return found
