"""The ways in which a column of a table may be meant, and the numbers that each gives."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, partial
from itertools import product, starmap

from symrel.audit.claims.numbers import agrees, particular
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.quantities import Computed, Lacking
from symrel.audit.manuscript.steps.meanings import LIVES
from symrel.audit.manuscript.tables.entries import NO_VERDICT, Entry, Numbers, Table
from symrel.audit.manuscript.tables.labels import MEASURES, parameters_of, tokens_of
from symrel.errors import NO_RESULT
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

    def reproduces(self, entry: Entry) -> bool:
        return agrees(entry.text, self(entry).value)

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


class Column:
    """The entries of a table that show one quantity, and the ways to compute them.

    `choices` are the sets of values that the table may leave unsaid. `offset` is its place in the
    source, where the definitions that it uses hold.
    """

    def __init__(
        self, table: Table, entries: Sequence[Entry], choices: Sequence[Numbers], offset: int
    ) -> None:
        self.table, self.entries, self.choices, self.offset = table, entries, choices, offset
        self.vocabulary, self.quantities = table.vocabulary, table.vocabulary.quantities
        first = entries[0]
        unknown = [self.vocabulary.name(word) for word in first.rest if re.search(r"[_(^]", word)]
        if unknown and not first.quantities:
            raise Lacking(unknown)
        self.named = first.quantities or table.caption.quantities
        if not self.named:
            raise Undecided("neither a header nor the caption names a quantity that is defined")

    def derived(self) -> Reading:
        """The best reading by the model, or else by the earlier lines as they are corrected."""
        try:
            return self._best(self._by_the_model())
        except NO_VERDICT:
            if not (evaluators := list(self._by_earlier_lines(corrected=True))):
                raise
        return self._best(evaluators)

    def as_printed(self) -> dict[Entry, Computed]:
        """The values that the formulas give as they are printed, if they give any."""
        with suppress(*NO_VERDICT):
            reading = self._best(self._by_earlier_lines(corrected=False))
            return {entry: reading(entry) for entry in self.entries}
        return {}

    def _best(self, evaluators: Iterable[Evaluator]) -> Reading:
        """That with which most cells agree, and of those the first."""
        entries, axes = self.entries, self.table.axes
        swaps = [{}, {axes[0]: axes[1], axes[1]: axes[0]}] if len(axes) == 2 else [{}]
        text = f"{entries[0].heading} {self.table.grid.caption} {' '.join(entries[0].rest)}"
        powers = [int(power) for power in re.findall(r"10 ?\^\{?-?(\d\d?)", text)[:1]]
        scales = [1.0, 100.0] if re.search("%|(?i:per ?cent)", text) else [1.0]
        scales += (10.0 ** (sign * power) for power in powers for sign in (1, -1))
        sample = entries[:: max(1, len(entries) // _SAMPLE)]
        scored, failures = [], []
        for reading in starmap(Reading, product(evaluators, self.choices, swaps, scales)):
            try:
                scored.append((sum(map(reading.reproduces, sample)), reading))
            except NO_VERDICT as error:
                failures.append(error)
            if scored and scored[-1][0] == len(sample):
                break
        if not scored:
            raise failures[0] if failures else Undecided("no formula is found for what it shows")
        return max(scored, key=lambda pair: pair[0])[1]

    def _by_earlier_lines(self, *, corrected: bool) -> Iterator[Evaluator]:
        vocabulary, named, paper = self.vocabulary, self.named, self.quantities.steps.paper

        def compute(symbol: str, values: Numbers) -> Computed:
            tree = Node.name(name := vocabulary.name(symbol))
            tree = paper.outline.parsed(tokens_of(symbol)) if "_of_" in name else tree
            aliases = vocabulary.aliases.items()
            values = values | {alias: values[str(own)] for alias, own in aliases if own in values}
            values.pop(name, None)
            return self.quantities.by_earlier_lines(tree, self.offset, values, corrected=corrected)

        alone = len(named) == len(paper.kernels) == 1 and len(paper.chains) < 2
        for symbol in (symbol for symbol in named if symbol not in MEASURES):
            own = vocabulary.defined.get(re.sub(r"(?<=_of_).*", "", vocabulary.name(symbol)), [])
            sections = {one.statement.passage.section for one in own}
            qualified = any(one.statement.caveat for one in own)
            is_certain = alone and len(sections) < 2 and not qualified
            yield Evaluator(symbol, partial(compute, symbol), is_certain)
        for symbol in self._symbols_for(named):
            yield Evaluator(symbol, partial(compute, symbol), is_certain=False)

    def _symbols_for(self, named: Sequence[str]) -> Iterator[str]:
        """The usual symbols for a measure, and those of the formulas that its words lead up to."""
        for measure in filter(MEASURES.__contains__, ("mtsf" if x in LIVES else x for x in named)):
            pattern, usual = MEASURES[measure]
            described = [
                self.quantities.steps.ledger.source(one.statement.equation.sides[0])
                for group in self.vocabulary.defined.values()
                for one in group
                if re.search(f"(?i){pattern}|{measure}", one.statement.passage.before[-_NEAR:])
            ]
            for symbol in dict.fromkeys([*usual.split(), *described[::-1]]):
                if self.vocabulary.is_quantity(self.vocabulary.name(symbol)):
                    yield symbol

    def _by_the_model(self) -> Iterator[Evaluator]:
        """A measure is computed numerically. The caption may confirm a symbol's usual meaning."""
        if not (review := self.quantities.model):
            return
        glossary, named, caption = review.glossary, self.named, self.table.caption.quantities
        given = {**glossary.solution.model.values, **(glossary.paper_values or {})}

        @cache
        def compiled(names: frozenset[str]) -> Measures:
            solution = particular(glossary, review.cases.laws_at(self.offset))
            return Measures(solution, sorted(names & {*parameters_of(solution), "t"}))

        def numerically(measure: str, timed: bool, values: Numbers) -> Computed:
            measures = compiled(frozenset(values if timed else values.keys() - {"t"}))
            try:
                found = measures[measure]({name: float(values[name]) for name in measures.varying})
            except NO_RESULT as error:
                lacking = sorted({*measures.solution.parameters} - {*values, *given})
                raise (Lacking(lacking) if lacking else error) from None
            own = {name for name, value in given.items() if re.fullmatch(r"[-\d./e]+", str(value))}
            return Computed(float(found), "the model", frozenset({*measures.varying, *own}))

        def by_formula(symbol: str, values: Numbers) -> Computed:
            if fixed := sorted(values.keys() & {*map(str, glossary.solution.bound.values)}):
                raise Undecided(f"the model fixes {fixed[0]}")
            return self.quantities.by_the_model(tokens_of(symbol), self.offset, values)

        absent = MEASURES.keys() - {*glossary.solution, "reliability"}
        stand_ins = self._symbols_for([x for x in named if x in absent])
        for symbol in (*(x for x in named if x not in absent), *stand_ins):
            name = symbol if symbol in MEASURES else self.vocabulary.name(symbol)
            meant = glossary.notation.get(name, name)
            with suppress(*NO_VERDICT):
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
