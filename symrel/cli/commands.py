"""The subcommands: one function for each, from its options to the content of its outputs."""

import argparse
import json
import math
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from sympy import Expr

from symrel.audit.finding import Report
from symrel.audit.manuscript.audit import audit_manuscript
from symrel.cli import sources
from symrel.codegen.targets import Target, generate
from symrel.errors import Error, ModelError, suggest
from symrel.formats.law_text import read_value
from symrel.formats.model_file import load_notation
from symrel.laws.law import Law
from symrel.laws.mixtures import IndexedMixture
from symrel.model.binding import bind
from symrel.model.builder import Model
from symrel.present.contents import Contents
from symrel.present.diagram import diagram
from symrel.present.export import DOCUMENTS, rendered
from symrel.present.graphs import image_of, new_axes
from symrel.present.latex import latex
from symrel.present.plot import plot
from symrel.solution import Solution, solve
from symrel.study.asymptotic import asymptotic
from symrel.study.sensitivity.elasticities import sensitivity
from symrel.study.sweep import MAX_POINTS, Sweep, sweep
from symrel.text.expressions import located, to_expression

Options = argparse.Namespace
# What each model or paper gives, by the name that its file would have.
Made = dict[str, str | bytes]
Settings = dict[str, Expr | Law | None]
Result = str | float | list[str]  # a formula, a number, or steps
Found = TypeVar("Found")
_EXPORTED = ("pdf", "docx", "md", "xlsx")  # the formats that only `export` writes


def run_derive(options: Options) -> Made:
    return _listing(options, _steps if options.steps else _value, "=")


def run_asymptotic(options: Options) -> Made:
    small = [name for text in options.small for name in text.replace(",", " ").split()]

    def approximation(solution: Solution, name: str) -> str:
        return str(asymptotic(solution, name, small, options.terms))

    return _listing(options, approximation, "~")


def _listing(options: Options, result: Callable[[Solution, str], Result], sign: str) -> Made:
    """The result for each measure of each model. In text, `sign` stands after its name."""

    def results(model: Model) -> dict[str, Result]:
        solution = solve(model)
        return {name: result(solution, name) for name in options.measure or solution}

    found = _each(options, results)
    if options.json:
        return {".json": _json(next(iter(found.values())) if len(found) == 1 else found)}
    lines: list[str] = []
    for stem, measures in found.items():
        lines += [f"[{stem}]"] * (len(found) > 1)
        for name, value in measures.items():
            lines += value if isinstance(value, list) else [f"{name} {sign} {value}"]
        lines.append("")
    return {".txt": "\n".join(lines)}


def run_latex(options: Options) -> Made:
    sections, measures = options.section, options.measure
    typeset = partial(latex, document=not options.fragment, sections=sections, measures=measures)
    if options.folder or options.json:
        return _files(options, "tex", typeset)
    solutions = list(_each(options, solve).values())
    if options.suffix in (*_EXPORTED, "csv"):
        return rendered(solutions, options.output.name, Contents.chosen(sections, measures))
    return {".tex": typeset(solutions)}


def run_generate(options: Options) -> Made:
    target: Target = options.target or ("c" if options.suffix == "c" else "numpy")

    def module(model: Model) -> str:
        solution = solve(model)
        if options.folder and not options.model and not _has_module(solution):
            warnings.warn(f"{model.name!r} has no module. Give its count.", stacklevel=1)
            return ""
        return generate(solution, target, options.measure)

    made = _files(options, "c" if target == "c" else "py", module)
    return {name: source for name, source in made.items() if source}


def run_audit(options: Options) -> Made:
    if options.notation and not options.manuscript:
        raise Error(
            "--notation is for a manuscript. Give one, or put [notation] in the model file."
        )
    reports = _manuscript(options) if options.manuscript else _claims(options)
    options.refuted = any(report.tally["refuted"] for report in reports.values())
    if options.json:
        listed = [{"paper": stem} | f.to_dict() for stem, r in reports.items() for f in r.findings]
        return {".json": _json(listed)}
    if options.suffix in DOCUMENTS:
        made: Made = {}
        for stem, report in reports.items():
            made |= rendered(report, f"{stem}.{options.suffix}", Contents())
        return made
    return {".txt": "\n\n\n".join(map(repr, reports.values())) + "\n"}


def run_table(options: Options) -> Made:
    varied = sources.assignments(options.vary, "--vary")
    grid = {name: _axis(name, text) for name, text in varied.items()}
    return _tables(options, lambda model: sweep(model, grid, options.measure))


def run_sensitivity(options: Options) -> Made:
    time = {} if options.at is None else {"t": options.at}

    def table(model: Model) -> Sweep:
        if time and "t" in {*bind(model).parameters, *model.values}:
            raise Error("--at gives the time t, but the model has a parameter t. Rename it.")
        return sensitivity(model, options.measure, time)

    def image(model: Model) -> bytes:
        return image_of(plot(table(model), ax=new_axes(6, 4)).figure, options.suffix)

    if options.suffix in ("svg", "png"):
        return _files(options, options.suffix, image)
    return _tables(options, table)


def _tables(options: Options, make: Callable[[Model], Sweep]) -> Made:
    if options.suffix in _EXPORTED and not (options.format or options.json):
        tables = list(_each(options, make, only_one=True).values())
        return rendered(tables, options.output.name, Contents())
    kind = options.format or {"csv": "csv", "tex": "latex"}.get(options.suffix, "text")

    def write(model: Model) -> str:
        table = make(model)
        if options.json:
            return _json({name: list(map(_finite, x.tolist())) for name, x in table.items()})
        if kind == "latex":
            return latex(table)
        return table.to_csv() if kind == "csv" else table.to_text() + "\n"

    suffix = "json" if options.json else {"latex": "tex", "text": "txt"}.get(kind, kind)
    return _files(options, suffix, write)


def run_diagram(options: Options) -> Made:
    kind = options.format or options.suffix.replace("json", "") or "dot"
    return _files(options, kind, lambda model: diagram(model).render(kind))


def run_build(options: Options) -> Made:
    origins = [model.origin for source in options.sources for model in source.models.values()]
    own = {name for origin in origins for name in (*origin.structural, *origin.optional)}
    others = _settings(options).keys() - own
    if not options.output or options.model or others or options.json:
        raise Error("build takes paths and -o FOLDER, and no other option but a PRISM file's own.")
    return {name: made for source in options.sources for name, made in _built(source)}


def _built(source: sources.Source) -> Iterator[tuple[str, str | bytes]]:
    """Each file that a source gives: modules, documents, errata and redrawn figures."""
    for name, model in source.models.items():
        solution = solve(model)
        yield f"{source.stem(name)}.tex", latex(solution, document=True)
        if _has_module(solution):
            yield f"{source.stem(name)}.py", generate(solution)
    if paper := source.claims({}):
        report = paper.audit()
        for suffix in ("md", "tex"):
            yield from rendered(report, f"{source.path.stem}_errata.{suffix}", Contents()).items()
        for figure in paper.figures:
            details = (figure.name, figure.over, figure.within, figure.curves)
            axes = plot(figure.solution(), *details, optimum=figure.optimum, ax=new_axes(6, 4))
            label = re.sub(r"\W+", "_", figure.label.lower())
            yield f"figures/{source.path.stem}_{label}.svg", image_of(axes.figure, "svg")


def _has_module(solution: Solution) -> bool:
    """With a symbolic number of components, there is no list of parameters for a module to take."""
    return not any(isinstance(law, IndexedMixture) for law in solution.system.laws())


def _claims(options: Options) -> dict[str, Report]:
    values = _settings(options)
    if options.model or (values and any(source.paper for source in options.sources)):
        raise Error(
            "A derivation's claims name their own models and values. Drop --model and --set."
        )
    reports = {}
    for source in options.sources:
        with located(str(source.path)):
            if paper := source.claims(values):
                reports[source.path.stem] = paper.audit()
    if not reports:
        raise Error(
            "There are no claims to check. Add [[claims]] to the file, or declare an sr.Paper."
        )
    return reports


def _manuscript(options: Options) -> dict[str, Report]:
    model = None
    if options.sources or options.set or options.model:
        if not options.sources:
            raise Error("--set and --model are for a model. Give one before the manuscript.")
        (model,) = _each(options, lambda model: model, only_one=True).values()
    notation = options.notation and load_notation(options.notation)
    return {options.manuscript.stem: audit_manuscript(model, options.manuscript, notation=notation)}


def _each(
    options: Options, make: Callable[[Model], Found], *, only_one: bool = False
) -> dict[str, Found]:
    """What `make` gives for each chosen model, with the values of --set that apply to it."""
    found = [(source, name) for source in options.sources for name in source.models]
    names = [name for _, name in found]
    if options.model:
        found = [(s, n) for s, n in found if options.model in (n, s.stem(n), s.models[n].name)]
        if not found:
            raise Error(f"There is no model {options.model!r}. {suggest(options.model, names)}")
    elif only_one and len(options.sources) == 1 and sources.MAIN in names:
        found = [(options.sources[0], sources.MAIN)]
    if only_one and len(found) > 1:
        raise Error(f"Pick one of {', '.join(names)} with --model, or give a folder with -o.")
    values, made = _settings(options), {}
    taken = [sources.applicable(source.models[name], values) for source, name in found]
    unknown = {name: value for name, value in values.items() if not any(name in o for o in taken)}
    for (source, name), given in zip(found, taken, strict=True):
        if source.stem(name) in made:
            raise Error(f"Two models would both be called {source.stem(name)}. Rename a file.")
        with located(str(source.path)):
            made[source.stem(name)] = make(source.models[name].given(given | unknown))
    return made


def _files(options: Options, suffix: str, make: Callable[[Model], str | bytes]) -> Made:
    made = _each(options, make, only_one=not options.folder)
    if options.json and suffix != "json":
        if suffix in ("png", "pdf"):
            raise Error(f"A {suffix} file cannot be written as JSON. Drop --json.")
        texts = {stem: x if isinstance(x, str) else x.decode() for stem, x in made.items()}
        return {".json": _json(texts)}
    return {f"{stem}.{suffix}": content for stem, content in made.items()}


def _settings(options: Options) -> Settings:
    values: Settings = {}
    for name, text in options.set.items():
        with located(f"--set {name}"):
            values[name] = read_value(text) if text.strip() else None
    return values


def _axis(name: str, text: str) -> list[float]:
    with located(f"--vary {name}"):
        # 0.1,0.2 can only be a list; 0,5 may be a decimal, and the parser says so.
        listed = text.replace(",", " ") if "." in text or text.count(",") > 1 else text
        numbers = [to_expression(item) for item in re.sub("[;:]", " ", listed).split()]
        spaced = text.count(":") == 2 and len(numbers) == 3 and numbers[2].is_Integer
        if not numbers or not all(n.is_number for n in numbers) or (":" in text) != spaced:
            raise ModelError("write LOW:HIGH:COUNT, or numbers with spaces or ; between them.")
        if spaced and not 1 < numbers[2] <= MAX_POINTS:
            raise ModelError(f"the count must be from 2 to {MAX_POINTS:,}.")
    if not spaced:
        return list(map(float, numbers))
    points = np.linspace(float(numbers[0]), float(numbers[1]), int(numbers[2]))
    return [float(f"{point:.14g}") for point in points]  # 0.3, not 0.30000000000000004


def _steps(solution: Solution, name: str) -> Result:
    return [f"{step.lhs} = {step.rhs}" for step in solution.steps(name)]


def _value(solution: Solution, name: str) -> Result:
    value: Expr = solution[name]
    if not value.is_number or value.is_infinite:
        return str(value)
    number = float(value)
    return number if 1e-300 < abs(number) < math.inf or value == 0 else str(value.n(15))


def _finite(cell: float | str) -> float | str:
    return cell if isinstance(cell, str) or math.isfinite(cell) else str(cell).replace("inf", "oo")


def _json(data: object) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False) + "\n"
