"""The cases that a table, a plot or a comparison sets side by side: models, measures and values."""

import inspect
import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, cast

import numpy as np

from symrel.algebra.graphs import reach
from symrel.errors import Error
from symrel.laws.foreign import as_law
from symrel.laws.general import General
from symrel.laws.law import Law
from symrel.model.builder import Model, Values
from symrel.model.measures import formulas
from symrel.solution import Solution
from symrel.study.compiled import model_of
from symrel.text.arguments import check_measure_name, finite_number, parameter_name, wrong_kind
from symrel.text.expressions import Expression, to_expression
from symrel.text.names import canonical_name, measure_label, to_unicode

Builder = Callable[..., Solution | Model]
Subject = Solution | Model | Builder
Value = Expression | Law | None
Variants = Mapping[str, Sequence[Expression | Law]] | Sequence[Values]
TIME = "t"
MOST_MODELS = 2_000


class Title(NamedTuple):
    """What sets a case apart from the others. A part that they all share is empty."""

    model: str
    measure: str
    values: Mapping[str, Value]

    def text(self, *, pretty: bool = False) -> str:
        """In the names that were typed, or if `pretty` as a legend has them."""
        values = [
            f"{to_unicode(name) if pretty else name}{':' if isinstance(x, Law) else ' ='} {x}"
            for name, x in self.values.items()
        ]
        measure = measure_label(self.measure) if pretty else self.measure
        return ", ".join(filter(None, [self.model, measure, *values])) or "base case"


@dataclass(frozen=True)
class Case:
    """A measure of a model under some values. `label` tells the model from the others."""

    subject: Subject
    measure: str = ""
    values: Mapping[str, Value] = field(default_factory=dict)
    label: str = ""
    arguments: Collection[str] = ()  # the names that went to the function that built the model

    @property
    def model(self) -> Model:
        """Of a case that is built."""
        return model_of(cast(Solution | Model, self.subject))

    def built(self, numbers: Mapping[str, float]) -> "Case":
        """The case of the model that its function builds from these numbers and its own values."""
        if not callable(self.subject):
            return self
        names = builder_names(self.subject)
        for name, number in numbers.items():
            if not float(number).is_integer():
                raise Error(
                    f"The function builds models from whole numbers, but {name} is {number:g}. "
                    "Leave a rate or a time as a parameter of the model that it returns."
                )
        given = {**self.values, **{name: int(number) for name, number in numbers.items()}}
        arguments = {own: given[name] for name, own in names.items() if name in given}
        try:
            inspect.signature(self.subject).bind(**arguments)
        except TypeError as error:
            raise Error(f"The function that builds the model is {error}. Vary it too.") from None
        label = Title(self.label, "", arguments).text()
        with naming(label):
            model = self.subject(**arguments)
        if not isinstance(model, Solution | Model):
            raise Error(f"The function must return a model or a solution, not {model!r:.60}.")
        values = {name: value for name, value in self.values.items() if name not in names}
        return Case(model, self.measure, values, label, set(names))


class Setting(NamedTuple):
    """A case's model with its values, the names that it takes of those varied, and a fixed time."""

    subject: Solution | Model
    varying: list[str]
    time: dict[str, float]


def cases_of(
    subjects: Subject | Mapping[str, Subject],
    measures: str | Sequence[str],
    variants: Variants | None,
    argument: str,
    varying: Collection[str],
) -> list[Case]:
    """Each combination of a model, a measure and a set of values, less those that are varied."""
    labelled = subjects if isinstance(subjects, Mapping) else {"": subjects}
    for subject in labelled.values() or [subjects]:
        if not (callable(subject) or isinstance(subject, Solution | Model)):
            raise wrong_kind("solution", "a model, a solution, or a dictionary of them", subject)
    names = list(measures) if isinstance(measures, list | tuple) and measures else [measures]
    for name in names:
        check_measure_name(name)
        if not name:
            raise Error("Give the name of a measure, such as 'mtsf'.")
    listed = [
        {name: value for name, value in values.items() if name not in varying}
        for values in _listed([{}] if variants is None else variants, argument)
    ]
    return [
        Case(subject, str(name), values, str(label))
        for (label, subject), name, values in itertools.product(labelled.items(), names, listed)
    ]


def one_or_more(given: object) -> list[object]:
    """The items of an argument that may be one name or several. A solution is no list of them."""
    several = isinstance(given, Iterable) and not isinstance(given, str | Solution)
    return list(cast(Iterable[object], given)) if several else [given]


def titles(cases: Sequence[Case]) -> list[Title]:
    models, measures = len({c.label for c in cases}) > 1, len({c.measure for c in cases}) > 1
    return [Title(case.label * models, case.measure * measures, case.values) for case in cases]


def numbered(texts: Sequence[str]) -> list[str]:
    """Titles that read alike, as those of two samples of one size do, are told apart by number."""
    places = enumerate(texts, 1)
    return [f"{x} ({texts[:i].count(x)})" if texts.count(x) > 1 else x for i, x in places]


def common_values(sets: Sequence[Mapping[str, Value]], *, everywhere: bool) -> dict[str, Value]:
    """The values on which the sets agree. Unless `everywhere`, a set may lack the name."""
    merged = {name: x for values in sets for name, x in values.items()}
    return {
        name: x
        for name, x in merged.items()
        if all(values[name] == x if name in values else not everywhere for values in sets)
    }


def settings(cases: Sequence[Case], varying: Collection[str]) -> list[Setting]:
    """Each model with the values of its own parameters. A name in no model stays an error."""
    own = [names_of(case.model, case.values) for case in cases]
    anywhere, found = set[str]().union(*own, *(case.arguments for case in cases)) - {TIME}, []
    for case, names in zip(cases, own, strict=True):
        foreign, subject = anywhere - names, cast(Solution | Model, case.subject)
        values = {name: value for name, value in case.values.items() if name not in foreign}
        time = {}
        if TIME in values and TIME not in names:
            time[TIME] = finite_number(values.pop(TIME), TIME)
        if values:  # a distribution that is replaced leaves its parameters idle
            subject = case.model.given(dict.fromkeys(names_of(case.model, {}) - names) | values)
        found.append(Setting(subject, [name for name in varying if name not in foreign], time))
    return found


def names_of(
    model: Model, values: Mapping[str, Value], measures: Collection[str] | None = None
) -> set[str]:
    """The parameters and general distributions of a model, and those that its values bring in.

    With `measures`, the prices in the user's other measures are left out.
    """
    system = model.freeze()
    own = (x for name, x in formulas(system).items() if measures is None or name in measures)
    items: list[Value] = [*system.expressions(), *system.laws(), *own]
    return names_in(items, {**model.values, **values}).union(model.origin.structural)


def names_in(items: Iterable[Value], values: Mapping[str, Value]) -> set[str]:
    """The names in some expressions or distributions, and in turn in the values of those."""
    starts = (name for item in items for name in _names(item))
    return set(reach(starts, lambda name: _names(values.get(name))))


def _names(item: Value) -> list[str]:
    if isinstance(item, Law):
        general = [canonical_name(x.name) for _, x in item.components() if isinstance(x, General)]
        return general + [name for expr in item.expressions() for name in _names(expr)]
    symbols = () if item is None else to_expression(item).free_symbols
    return [canonical_name(str(symbol)) for symbol in symbols]


def builder_names(subject: Subject) -> dict[str, str]:
    """The keyword parameters of a function that builds a model, by their canonical names."""
    parameters = inspect.signature(subject).parameters.values() if callable(subject) else []
    named = (p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return {canonical_name(name): name for name in named}


def builder_grid(case: Case, axes: Mapping[str, Collection[float]]) -> list[dict[str, float]]:
    """Each combination of the values of those axes that the case's function takes."""
    taken = {name: axis for name, axis in axes.items() if name in builder_names(case.subject)}
    if math.prod(map(len, taken.values())) > MOST_MODELS:
        raise Error(f"That would build more than {MOST_MODELS:,} models. Narrow the ranges.")
    combinations = itertools.product(*taken.values())
    return [dict(zip(taken, numbers, strict=True)) for numbers in combinations]


@contextmanager
def naming(label: str) -> Iterator[None]:
    """An error says which of several models it is about."""
    try:
        yield
    except Error as error:
        error.args = (f"For {label}: {error}",) if label else error.args
        raise


def _listed(variants: Variants, argument: str) -> list[dict[str, Value]]:
    if isinstance(variants, Mapping) and all(
        np.iterable(x) and not isinstance(x, str) for x in variants.values()
    ):
        combinations = itertools.product(*variants.values())
        variants = [dict(zip(variants, x, strict=True)) for x in combinations]
    sets = variants if isinstance(variants, Sequence) else []
    if not sets or not all(isinstance(x, Mapping) for x in sets):
        raise wrong_kind(argument, "like {'mu': [1, 2]} or [{'mu': 1}, {'mu': 2}]", variants)
    return [{parameter_name(k, argument): as_law(x) for k, x in each.items()} for each in sets]
