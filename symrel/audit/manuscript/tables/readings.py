"""The ways in which a column of a table may be meant, and the numbers that each gives."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from itertools import product

from symrel.audit.claims.numbers import agrees, particular
from symrel.audit.manuscript.quantities import Computed, Lacking
from symrel.audit.manuscript.steps.meanings import LIVES
from symrel.audit.manuscript.tables.entries import Entry, Numbers, Table
from symrel.audit.manuscript.tables.labels import MEASURES, Vocabulary, parameters_of, tokens_of
from symrel.errors import Error
from symrel.study.compiled import Measures
from symrel.text.syntax import Node

_SAMPLE = 5  # cells by which one reading is chosen among several
_NEAR = 150  # characters of prose before a formula that may say what it is


@dataclass(frozen=True)
class Evaluator:
    """What computes a quantity. It `is_certain` if its meaning is no guess."""

    subject: str
    compute: Callable[[Numbers], Computed]
    is_certain: bool


@dataclass(frozen=True)
class Reading:
    """An evaluator, the values for what the table leaves open, the axes to swap, and a unit."""

    evaluator: Evaluator
    values: Numbers
    swapped: dict[str, str]
    scale: float

    def place(self, entry: Entry) -> Numbers:
        return entry.case | {self.swapped.get(k, k): v for k, v in entry.keys.items()}

    def __call__(self, entry: Entry) -> Computed:
        """A value of a parameter may itself be rounded, as 0.0333 is."""
        place = self.place(entry)
        found = self._at(place)
        if agrees(entry.text, found.value):
            return found
        exact = {name: _unrounded(value) for name, value in place.items()}
        other = self._at(exact) if exact != place else found
        return other if agrees(entry.text, other.value) else found

    def _at(self, place: Numbers) -> Computed:
        found = self.evaluator.compute(self.values | place)
        return found._replace(value=found.value * self.scale)


def _unrounded(value: Fraction) -> Fraction:
    """The simple fraction, if there is one, that rounds to a value of three digits or more."""
    text = str(float(value))
    if len(Decimal(text).normalize().as_tuple().digits) < 3:
        return value
    simple = value.limit_denominator(12), Fraction(1, round(1 / value) or 1)
    return next((one for one in simple if agrees(text, float(one))), value)


def best_reading(
    evaluators: Sequence[Evaluator],
    values: Sequence[Numbers],
    table: Table,
    entries: Sequence[Entry],
) -> Reading:
    """That with which most cells agree, and of those the first."""
    swapped = dict(zip(table.axes, table.axes[::-1], strict=True))
    swaps = [{}, swapped] if len(table.axes) == 2 else [{}]
    text = f"{entries[0].heading} {table.grid.caption} {' '.join(entries[0].rest)}"
    powers = [int(power) for power in re.findall(r"10 ?\^\{?-?(\d\d?)", text)[:1]]
    scales = [1.0, 100.0] if re.search("%|(?i:per ?cent)", text) else [1.0]
    scales += (10.0 ** (sign * power) for power in powers for sign in (1, -1))
    sample = entries[:: max(1, len(entries) // _SAMPLE)]
    scored, failures = [], []
    for reading in (Reading(*choice) for choice in product(evaluators, values, swaps, scales)):
        try:
            scored.append((sum(agrees(one.text, reading(one).value) for one in sample), reading))
        except Error as error:
            failures.append(error)
        if scored and scored[-1][0] == len(sample):
            break
    if not scored:
        raise failures[0] if failures else Error("no formula is found for what it shows")
    return max(scored, key=lambda pair: pair[0])[1]


def by_earlier_lines(
    vocabulary: Vocabulary, named: Sequence[str], offset: int, *, corrected: bool = True
) -> Iterator[Evaluator]:
    def compute(symbol: str, values: Numbers) -> Computed:
        tree = Node.name(name := vocabulary.name(symbol))
        tree = vocabulary.quantities.parsed(tokens_of(symbol)) if "_of_" in name else tree
        values = values | {k: values[str(v)] for k, v in vocabulary.aliases.items() if v in values}
        values.pop(name, None)
        return vocabulary.quantities.by_earlier_lines(tree, offset, values, corrected=corrected)

    paper = vocabulary.quantities.steps.paper
    alone = len(named) == len(paper.kernels) == 1 and len(paper.chains) < 2
    for symbol in (symbol for symbol in named if symbol not in MEASURES):
        own = vocabulary.defined.get(re.sub(r"(?<=_of_).*", "", vocabulary.name(symbol)), [])
        sections = {one.statement.passage.section for one in own}
        is_certain = alone and len(sections) < 2 and not any(one.statement.doubt for one in own)
        yield Evaluator(symbol, partial(compute, symbol), is_certain)
    for symbol in _symbols_for(vocabulary, named):
        yield Evaluator(symbol, partial(compute, symbol), is_certain=False)


def _symbols_for(vocabulary: Vocabulary, named: Sequence[str]) -> Iterator[str]:
    """The usual symbols for a measure, and those of the formulas that its words lead up to."""
    for measure in filter(MEASURES.__contains__, ("mtsf" if x in LIVES else x for x in named)):
        pattern, usual = MEASURES[measure]
        described = [
            vocabulary.quantities.steps.ledger.source(one.statement.equation.sides[0])
            for group in vocabulary.defined.values()
            for one in group
            if re.search(f"(?i){pattern}|{measure}", one.statement.passage.before[-_NEAR:])
        ]
        symbols = dict.fromkeys([*usual.split(), *described[::-1]])
        yield from (symbol for symbol in symbols if vocabulary.is_quantity(vocabulary.name(symbol)))


def by_the_model(
    vocabulary: Vocabulary, named: Sequence[str], offset: int, caption: Sequence[str]
) -> Iterator[Evaluator]:
    """A measure is computed numerically. The caption may confirm a symbol's usual meaning."""
    if not (review := vocabulary.quantities.model):
        return
    glossary = review.glossary
    given = {**glossary.solution.model.values, **(glossary.paper_values or {})}

    @cache
    def compiled(names: frozenset[str]) -> Measures:
        solution = particular(glossary, review.cases.laws_at(offset))
        return Measures(solution, sorted(names & {*parameters_of(solution), "t"}))

    def numerically(measure: str, timed: bool, values: Numbers) -> Computed:
        measures = compiled(frozenset(values.keys() - {"t"} if not timed else values))
        try:
            found = measures[measure]({name: float(values[name]) for name in measures.varying})
        except Error as error:
            lacking = sorted({*measures.solution.parameters} - {*values, *given})
            raise (Lacking(lacking) if lacking else error) from None
        own = {name for name, value in given.items() if re.fullmatch(r"[-\d./e]+", str(value))}
        return Computed(float(found), "the model", frozenset({*measures.varying, *own}))

    def by_formula(symbol: str, values: Numbers) -> Computed:
        if fixed := sorted(values.keys() & {*map(str, glossary.solution.bound.values)}):
            raise Error(f"the model fixes {fixed[0]}")
        return vocabulary.quantities.by_the_model(tokens_of(symbol), offset, values)

    lacked = [x for x in named if x in MEASURES and x not in (*glossary.solution, "reliability")]
    for symbol in (*(x for x in named if x not in lacked), *_symbols_for(vocabulary, lacked)):
        name = symbol if symbol in MEASURES else vocabulary.name(symbol)
        meant = glossary.notation.get(name, name)
        with suppress(Error):
            meant = (name in glossary.conventional and glossary.written(name)) or meant
        measure, timed, _ = str(meant).partition("(t)")
        is_certain = len(named) == 1 and (measure in caption or not glossary.is_guessed(name))
        if measure not in (*glossary.solution, *MEASURES):
            yield Evaluator(symbol, partial(by_formula, symbol), is_certain=False)
            continue
        if not timed and measure != "reliability":
            yield Evaluator(symbol, partial(numerically, measure, False), is_certain)
        if timed or measure in ("reliability", "availability", "unavailability"):
            yield Evaluator(symbol, partial(numerically, measure, True), is_certain)
