"""The plan of a generated module: its functions and their programs, each traced on demand."""

import builtins
import keyword
import threading
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sympy import Expr, Symbol

from symrel.algebra.graphs import reach
from symrel.codegen.bundle import imported_names
from symrel.codegen.identifiers import identifiers
from symrel.errors import Error, OutOfReach, suggest
from symrel.kernel.rewards import UNTIL_FAILURE, NotTransient, is_probability, linear_terms
from symrel.model.measures import VARIANCE, all_measures, built_in, describe
from symrel.program.trace import Value, inputs_in, schedule
from symrel.solution import Solution
from symrel.solvers.traced import TracedMeasures
from symrel.solvers.transient import CLOCK_TIME
from symrel.text.names import fresh

LEAVES = ("input", "constant")
_PRINTED_ONCE_ABOVE = 3_000  # operations; a longer program serves all measures together
_SUFFIXES = {"_at": "at time t", "_accumulated": "accumulated over (0, t)"}


@dataclass(frozen=True, eq=False)
class Body:
    """A straight-line program. `inputs` are in the order of the module's parameters."""

    name: str
    outputs: list[Value]
    steps: list[Value]
    inputs: list[Expr]
    probabilities: tuple[int, ...] = ()  # the outputs that are probabilities


class Offer(NamedTuple):
    """The measure that a function returns, and whether it is transient."""

    measure: str
    suffix: str = ""
    timed: bool = False

    @property
    def accumulates(self) -> bool:
        return self.suffix == "_accumulated"

    @property
    def is_long_run(self) -> bool:
        """Whether `evaluate` has it, and a compiled target runs it natively."""
        return not self.timed and self.measure != VARIANCE


_ALL = Offer("")


@dataclass(frozen=True, eq=False)
class Function:
    """A public function. It returns one output of its body, or several by name."""

    name: str
    offer: Offer
    summary: str
    body: Body
    results: dict[str, int]


@dataclass(frozen=True)
class Contents:
    """The functions of one source, and the reason why each of the others is left out."""

    functions: list[Function]
    left_out: Mapping[str, str] = field(default_factory=dict)

    @property
    def bodies(self) -> list[Body]:
        return list(dict.fromkeys(function.body for function in self.functions))

    @property
    def long_run_bodies(self) -> list[Body]:
        return list(dict.fromkeys(f.body for f in self.functions if f.offer.is_long_run))


class Plan:
    """`offers` has each function by name. Hold `lock` to use a plan that threads share."""

    def __init__(self, solution: Solution, *, labelled: bool = False) -> None:
        # With a trace of its own, a source does not depend on the solution's earlier use.
        self.solution = Solution(solution.bound, solution.max_terms)
        self.lock = threading.RLock()
        self.system, self._traced = solution.system, self.solution.traced
        self._tracer, self._formulas = self._traced.program, solution.formulas
        bound = solution.bound
        self.values, self.laws = bound.values, bound.laws
        self.general = [Symbol(name) for name in bound.general_laws]
        symbols = [*bound.parameters.values(), *self.general]
        keywords = identifiers(map(str, symbols)).values()
        self.keywords: dict[Expr, str] = dict(zip(symbols, keywords, strict=True))
        numbers = {
            str(s): float(v) for s, v in bound.values.items() if v.is_number and abs(v) < 1e308
        }
        words = identifiers([*self.keywords.values(), *numbers])
        self.built_in = {words[name]: numbers[name] for name in sorted(numbers)}
        self.time = fresh("t", self.keywords.values())
        self.nonnegative = {*self._tracer.nonnegative, CLOCK_TIME}
        rule = self.system.policy.replacement
        self.counts = [self.keywords[s] for s in symbols if rule and rule.count.has(s)]
        self._guards = {guard: inputs_in(schedule([guard])) for guard in self._tracer.guards}
        self._terms: dict[str, dict[str | None, Expr]] = {}
        for name in () if rule else (*UNTIL_FAILURE, *all_measures(self.system)):
            with suppress(NotTransient):
                self._terms[name] = linear_terms(self.system, self._formulas, name)
        self.offers = self._offers()
        self._values: dict[Offer, Value] = {}
        self.transient_calls: dict[Value, list[str]] = {}  # the measures that each returns
        self.labels: dict[Value, str] = {}  # names for a reader, if the plan is `labelled`
        self.labelled = labelled
        if labelled:
            self._traced.labels = self.labels

    def function(self, name: str) -> Function:
        """One function, with a program of its own. It may be `OutOfReach`."""
        offer = self.offers[name]
        if offer == _ALL:
            offers = [*filter(self._reaches, map(Offer, all_measures(self.system)))]
            summary = "All measures that take no time t, except the variance, in one pass."
        else:
            if offer.is_long_run and isinstance(self._traced, TracedMeasures):
                self._traced.narrow(self._parts(offer.measure))
            offers = [offer]
            summary = _summary(describe(self.system, offer.measure), offer.suffix)
        results = {each.measure: place for place, each in enumerate(offers)}
        body = self.body(name, [*map(self._value, offers)], timed=offer.timed)
        bounded = tuple(place for place, each in enumerate(offers) if self._is_probability(each))
        return Function(name, offer, summary, replace(body, probabilities=bounded), results)

    def within_reach(self) -> list[str]:
        return [name for name, offer in self.offers.items() if self._reaches(offer)]

    def contents(self, *, long_run: bool = False) -> Contents:
        """All functions, or with `long_run` only those that take no time."""
        whole, functions, left_out = self.function("evaluate"), [], {}
        for name in (n for n, offer in self.offers.items() if offer.is_long_run or not long_run):
            try:
                functions.append(whole if name == "evaluate" else self.function(name))
            except OutOfReach as error:
                left_out[name] = str(error)
        is_long = len(whole.body.steps) > _PRINTED_ONCE_ABOVE
        for place, function in enumerate(functions if is_long else ()):
            if function.offer.is_long_run and function.body.inputs == whole.body.inputs:
                results = {name: whole.results[name] for name in function.results}
                functions[place] = replace(function, body=whole.body, results=results)
        return Contents(functions, left_out)

    def chosen(self, measures: Sequence[str]) -> Contents:
        """Only these functions, each by its own name or by that of its measure."""
        aliases = {offer.measure + offer.suffix: name for name, offer in self.offers.items()}
        known = {name: name for name in self.offers} | {k: v for k, v in aliases.items() if k}
        for measure in measures:
            if measure not in known:
                raise Error(f"There is no measure {measure!r}. {suggest(measure, known)}")
        names = [*dict.fromkeys(known[measure] for measure in measures)]
        if "mtsf" in names:  # a value keeps its first label, and those up to failure read best
            self._value(self.offers["mtsf"])
        if isinstance(self._traced, TracedMeasures) and "evaluate" not in names:
            long_run = (offer for name in names if (offer := self.offers[name]).is_long_run)
            self._traced.narrow(part for offer in long_run for part in self._parts(offer.measure))
        return Contents([*map(self.function, names)])

    def body(self, name: str, outputs: list[Value], *, timed: bool = False) -> Body:
        """The program for some values, with every check that needs no further parameter."""
        steps = schedule(outputs)
        used = inputs_in(steps) | ({CLOCK_TIME} if timed else set())
        present = set(steps)
        if guards := [g for g, needs in self._guards.items() if needs <= used and g not in present]:
            steps = schedule([*guards, *outputs])
        inputs = [symbol for symbol in (CLOCK_TIME, *self.keywords) if symbol in used]
        return Body(name, outputs, steps, inputs)

    def _offers(self) -> dict[str, Offer]:
        """The built-in functions keep their names, whatever the user's measures are called."""
        plain = [*map(Offer, all_measures(self.system))]
        others = [Offer(VARIANCE)] * (not self.system.policy)
        for name in self._terms:
            bare = name in UNTIL_FAILURE and name not in self._formulas
            others += [Offer(name, suffix, True) for suffix in (("",) if bare else _SUFFIXES)]
        wanted = {offer: offer.measure + offer.suffix for offer in (*plain, *others)}
        words, names = identifiers(wanted.values(), _is_reserved), {_ALL: "evaluate"}
        for offer in sorted(wanted, key=lambda offer: offer.measure in self._formulas):
            word, taken = words[wanted[offer]], names.values()
            names[offer] = fresh(word, {*words.values(), *taken}) if word in taken else word
        return {names[offer]: offer for offer in (*plain, _ALL, *others)}

    def _reaches(self, offer: Offer) -> bool:
        try:
            return offer == _ALL or self._value(offer) is not None
        except OutOfReach:
            return False

    def _parts(self, measure: str) -> list[str]:
        """The built-in measures that a measure is made of."""
        used = set(map(str, self._formulas.get(measure, Symbol(measure)).free_symbols))
        return [name for name in built_in(self.system) if name in used]

    def _value(self, offer: Offer) -> Value:
        if offer not in self._values:
            if offer.timed:
                self._values[offer] = self._over_time(offer)
            elif offer.measure in self._formulas:
                self._values[offer] = self._user_measure(offer.measure)
            else:
                self._values[offer] = self._traced.measure(offer.measure)
            if self.labelled and offer.is_long_run:
                (name,) = (name for name, each in self.offers.items() if each == offer)
                self.labels.setdefault(self._values[offer], name)
        return self._values[offer]

    def _user_measure(self, measure: str) -> Value:
        formula = self._formulas[measure]
        self._tracer.known |= {Symbol(p): self._value(Offer(p)) for p in self._parts(measure)}
        plain = {s: Symbol(str(s)) for s in formula.free_symbols if s not in self.keywords}
        return self._tracer.lift(formula.xreplace(plain))

    def _over_time(self, offer: Offer) -> Value:
        tracer, terms, accumulate = self._tracer, self._terms[offer.measure], offer.accumulates
        parts = [part for part in terms if part is not None]
        assert isinstance(self._traced, TracedMeasures)  # a policy has no transient measures
        values = self._traced.over_time(parts, accumulate=accumulate) if parts else []
        self.transient_calls |= {value.args[0]: parts for value in values}
        known: dict[str | None, Value] = dict(zip(parts, values, strict=True))
        known[None] = tracer.lift(CLOCK_TIME) if accumulate else tracer.one
        total = tracer.zero
        for part, factor in terms.items():
            if factor.could_extract_minus_sign() and total:
                total -= tracer.lift(-factor) * known[part]
            else:
                total += tracer.lift(factor) * known[part]
        return total

    def _is_probability(self, offer: Offer) -> bool:
        name = str(self._formulas.get(offer.measure, offer.measure))
        is_fraction = name in built_in(self.system) and is_probability(name)
        return (is_fraction or name in UNTIL_FAILURE) and not offer.accumulates


def _summary(meaning: str, suffix: str) -> str:
    """A measure's description, or that of its transient counterpart."""
    if not suffix:
        return meaning
    plain = meaning.removeprefix("Steady-state ").replace(" (long-run fraction of time)", "")
    return f"{plain[:1].upper()}{plain[1:].removesuffix('.')}, {_SUFFIXES[suffix]}."


def needed_by(steps: list[Value], wanted: Iterable[Value], given: Container[Value]) -> list[Value]:
    """The steps that lead to the wanted ones, from the inputs and from values that are given."""
    needed = set(reach(wanted, lambda step: () if step in given else step.operands()))
    return [step for step in steps if step in needed]


def _is_reserved(name: str) -> bool:
    """A function of this name would hide something that the module itself uses."""
    used = "evaluate numba math Callable ArrayLike Distribution Protocol Real Result Unused"
    used += " SimpleNamespace"
    clashes = name in (*used.split(), *imported_names()) or name.endswith("_many")
    return keyword.iskeyword(name) or hasattr(builtins, name) or clashes
