"""Notebook displays in Markdown, each limited to about a page."""

from collections.abc import Iterable, Iterator

from symrel.derivation.steps import Steps
from symrel.derivation.working import Working
from symrel.errors import NO_RESULT, TooLarge
from symrel.model.builder import Model
from symrel.present.blocks import Block, Heading, Paragraph, to_markdown
from symrel.present.contents import Contents
from symrel.present.declaration import declaration
from symrel.present.dispatch import blocks_of
from symrel.present.notation import Notation
from symrel.present.results import UNREACHED, Results, in_steps
from symrel.present.studies import sweep_table, values_table
from symrel.present.typesetter import Typesetter
from symrel.present.working import working_blocks
from symrel.solution import Solution
from symrel.study.sweep import Sweep

_MOST_STEPS = 60
_MOST_ROWS = 30
_MOST_STATES = 200  # of a model whose measures are derived just to be shown


def markdown(subject: object) -> str:
    return to_markdown(_blocks(subject))


def _blocks(subject: object) -> Iterable[Block]:
    """As in a document, except for what could run to many pages."""
    match subject:
        case Model():
            return _model(subject)
        case Solution() if len(subject.model.states) > _MOST_STATES:
            return map(Paragraph, repr(subject).splitlines())
        case Solution():
            return _measures(subject)
        case Steps():
            return in_steps(subject, _MOST_STEPS // 2)
        case Working():
            return _derivation(subject)
        case Sweep() if (more := len(next(iter(subject.values()))) - _MOST_ROWS) > 0:
            rest = Paragraph(f"A further {more:,} rows are not shown.")
            return [*sweep_table(subject, _MOST_ROWS), rest]
    return blocks_of(subject, Contents())


def _model(model: Model) -> Iterator[Block]:
    system, notation = model.freeze(), Notation(Typesetter())
    notation.setter.symbols.declare_systems(system)
    yield from [Heading(model.name, level=2)] * bool(model.name)
    yield from declaration(system, notation, picture=False)


def _measures(solution: Solution) -> Iterator[Block]:
    results = Results(solution, _MOST_STEPS, letters=False)
    yield from [Heading(solution.model.name, level=2)] * bool(solution.model.name)
    yield from results.given_values()
    numbers, formulas = {}, list[Block]()
    for name in results.reached:
        try:
            if solution.parameters:
                formulas += results.of(name)
            else:
                numbers[name] = results.solution[name]
        except NO_RESULT as error:
            formulas.append(Paragraph(f"{name}: {error}"))
    yield from [values_table(numbers)] if numbers else []
    yield from formulas
    yield from [Paragraph(UNREACHED)] * (results.reached != solution.keys())
    yield from results.notation.explained(results.labels)


def _derivation(working: Working) -> list[Block]:
    try:
        if len(working.terms.whole.entries) > _MOST_ROWS:
            raise TooLarge(f"it has more than {_MOST_ROWS} regenerative states")
        return list(working_blocks(working))
    except NO_RESULT as error:
        return [Paragraph(f"The derivation is not shown: {str(error).rstrip('.')}.")]
