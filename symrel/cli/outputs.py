"""The output files of `symrel build`, and figures as images."""

import re
from collections.abc import Iterator

from symrel.audit.claims.kinds import Figure
from symrel.cli.sources import Source
from symrel.codegen import generate
from symrel.laws.mixtures import IndexedMixture
from symrel.present.contents import Contents
from symrel.present.export import rendered
from symrel.present.graphs import image_of, new_axes
from symrel.present.latex import latex
from symrel.present.plot import plot
from symrel.solution import Solution, solve
from symrel.study.sweep import Sweep


def everything(source: Source) -> Iterator[tuple[str, str | bytes]]:
    """Each file that a source gives: modules, documents, errata and redrawn figures."""
    for name, model in source.models.items():
        solution = solve(model)
        yield f"{source.stem(name)}.tex", latex(solution, document=True)
        if has_module(solution):
            yield f"{source.stem(name)}.py", generate(solution)
    if paper := source.claims({}):
        report = paper.audit()
        for suffix in ("md", "tex"):
            yield from rendered(report, f"{source.path.stem}_errata.{suffix}", Contents()).items()
        for figure in paper.figures:
            label = re.sub(r"\W+", "_", figure.label.lower())
            yield f"figures/{source.path.stem}_{label}.svg", image("svg", figure)


def has_module(solution: Solution) -> bool:
    """With a symbolic number of components, there is no list of parameters for a module to take."""
    return not any(isinstance(law, IndexedMixture) for law in solution.system.laws())


def image(kind: str, subject: Figure | Sweep) -> bytes:
    """A paper's figure redrawn, or a table's plot, with the same bytes on every run."""
    axes = new_axes(6, 4)
    if isinstance(subject, Sweep):
        plot(subject, ax=axes)
    else:
        details = (subject.name, subject.over, subject.within, subject.curves)
        plot(subject.solution(), *details, optimum=subject.optimum, ax=axes)
    return image_of(axes.figure, kind)
