"""The one dispatch from anything that symrel makes to the blocks of a document."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from numbers import Number

import sympy

from symrel.audit.finding import Finding, Report
from symrel.derivation.steps import Steps
from symrel.derivation.working import Working
from symrel.model.builder import Model
from symrel.present.blocks import Block, Equations, Heading, Picture
from symrel.present.contents import Contents
from symrel.present.derivation import derivation
from symrel.present.diagram import Diagram
from symrel.present.errata import errata, finding_blocks
from symrel.present.graphs import as_drawn
from symrel.present.results import in_steps
from symrel.present.studies import comparison_blocks, optimum_blocks, simulation_blocks, sweep_table
from symrel.present.symbols import names_in
from symrel.present.typesetter import Typesetter
from symrel.present.working import working_blocks
from symrel.simulate import Simulation
from symrel.solution import Solution, as_solution
from symrel.study.compare import Comparison
from symrel.study.optimize.search import Optimum
from symrel.study.sweep import Sweep
from symrel.text.arguments import wrong_kind
from symrel.text.expressions import to_expression

_KINDS = "a formula, steps, a model, a solution, a table, the result of a study, or an audit"
_WRITERS: dict[type, Callable[..., Iterable[Block]]] = {
    Steps: in_steps,
    Working: working_blocks,
    Sweep: sweep_table,
    Optimum: optimum_blocks,
    Comparison: comparison_blocks,
    Simulation: simulation_blocks,
    Report: errata,
    Finding: finding_blocks,
}


def blocks_of(item: object, contents: Contents) -> Iterable[Block]:
    for kind, write in _WRITERS.items():
        if isinstance(item, kind):
            return write(item)
    if isinstance(item, Model | Solution):
        return derivation(as_solution(item), contents)
    if isinstance(item, list | tuple):
        return _several(item, contents)
    if isinstance(item, Diagram):
        return [Picture(item.render, caption="State transition diagram.")]
    if hasattr(item, "savefig") or hasattr(item, "spines"):  # matplotlib is imported only if used
        return [as_drawn(item)]
    return [item if isinstance(item, Block) else formula(item)]


def _several(items: Sequence[object], contents: Contents) -> Iterator[Block]:
    """Each of several models gets a title, and a run of formulas is set as one display."""
    if not items:
        raise wrong_kind("subject", _KINDS, items)
    for are_formulas, run in groupby(items, is_formula):
        if are_formulas:
            yield formula(*run)
            continue
        for item in run:
            if isinstance(item, Model | Solution) and len(models_in(items)) > 1:
                yield Heading(title_of(item), 0)
            yield from blocks_of(item, contents)


def models_in(subject: object) -> list[Model | Solution]:
    items = subject if isinstance(subject, list | tuple) else [subject]
    return [item for item in items if isinstance(item, Model | Solution)]


def title_of(subject: object) -> str:
    if len(models := models_in(subject)) == 1:
        return (models[0].model if isinstance(models[0], Solution) else models[0]).name
    return "Audit and errata" * isinstance(subject, Report)


def is_formula(item: object) -> bool:
    sides = item.args if isinstance(item, sympy.Eq) else [item]
    return not isinstance(item, Diagram) and all(
        isinstance(side, sympy.Expr | str | Number) and not hasattr(side, "rows") for side in sides
    )


def formula(*items: object) -> Equations:
    setter, rows = Typesetter(), []
    for item in items:
        if not is_formula(item):
            raise wrong_kind("subject", _KINDS, item)
        if isinstance(item, sympy.Eq):
            setter.symbols.declare(names_in([item]))
            rows += setter.equations(setter.inline(item.lhs), item.rhs)
        else:
            value = item if isinstance(item, sympy.Expr) else to_expression(item)
            rows += setter.equations("", value)
    return Equations(rows)
