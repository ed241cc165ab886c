"""Compiled measures as picklable numeric functions of the parameters that a study varies."""

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import cast

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr, S, Symbol

from symrel.algebra.floats import Floats
from symrel.algebra.rational_functions import MAX_TERMS
from symrel.codegen.bundle import linked
from symrel.codegen.plan import Contents, Function, Plan
from symrel.codegen.sources import python_source
from symrel.errors import Error, ModelError, OutOfReach, UnresolvedSymbol, suggest
from symrel.kernel.overlap import off_schedule, phase_count
from symrel.kernel.rewards import UNTIL_FAILURE
from symrel.model.binding import bind
from symrel.model.builder import Model
from symrel.model.measures import VARIANCE
from symrel.solution import Solution, as_solution, solve
from symrel.study.large_chains import LargeChain, Pointwise
from symrel.text.arguments import check_measure_name, require
from symrel.text.names import canonical_name

_SMALL_CHAIN = 40  # states of a subordinated chain whose matrices are still quick


@dataclass(frozen=True)
class Compiled:
    """A function of a generated module. `keywords` has the argument for each varying name."""

    source: str
    function: str
    keywords: dict[str, str]
    time: str | None
    effort: int  # see `_effort`

    def __call__(self, values: Mapping[str, ArrayLike]) -> Floats:
        function = _loaded(self.source, self.function)
        times = [] if self.time is None else [values[self.time]]
        try:
            result = function(*times, **{key: values[name] for name, key in self.keywords.items()})
        except (ValueError, TypeError) as error:
            raise ModelError(str(error)) from None
        return result + np.zeros(np.broadcast_shapes(*map(np.shape, values.values())))


@dataclass(frozen=True)
class Scheduled:
    """A measure that is compiled anew for each value of the `periods`, which set its states."""

    model: Model
    name: str
    periods: list[str]
    effort: int = 3

    def __call__(self, values: Mapping[str, ArrayLike]) -> Floats:
        columns = dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
        settings = np.stack([columns.pop(name) for name in self.periods], -1)
        found = np.empty(settings.shape[:-1])
        for setting in np.unique(settings.reshape(-1, len(self.periods)), axis=0):
            given = dict(zip(self.periods, setting.tolist(), strict=True))
            rows = (settings == setting).all(-1)
            try:
                measure = Measures(self.model.given(given), columns.keys())[self.name]
            except OutOfReach as error:
                place = ", ".join(f"{name} = {value:.15g}" for name, value in given.items())
                raise OutOfReach(f"At {place}: {error}") from None
            found[rows] = measure({name: column[rows] for name, column in columns.items()})
        return found


Evaluator = Compiled | Scheduled | Pointwise


class Measures:
    """The measures of a solution, with the `varying` parameters freed of their values.

    Where the model has no parameter t, that name stands for the time: a measure is then transient,
    and `NAME_accumulated` is its total over (0, t). A large Markov chain is solved at each point
    instead, unless there are so many `points` that compiling is cheaper.
    """

    def __init__(
        self, subject: Solution | Model, varying: Collection[str], points: float = math.inf
    ) -> None:
        model = model_of(subject)
        freed = {name: None for name in varying if name in model.values}
        try:
            self.solution = solve(model, freed) if freed else as_solution(subject)
        except OutOfReach:
            self.solution = Solution(bind(model, freed), MAX_TERMS)
            if not _periods(self.solution, varying):
                raise
        self.plan, self.varying = _plan(self.solution), varying
        self.time = self.plan.time if self.plan.time in varying else None
        known = {canonical_name(str(symbol)): symbol for symbol in self.plan.keywords}
        self.symbols: dict[str, Expr] = {}  # of the varying names
        for name in varying:
            if canonical_name(name) not in known and name != self.time:
                hint = suggest(name, [*known, *model.values])
                raise UnresolvedSymbol(f"The model has no parameter {name!r}. {hint}")
            self.symbols[name] = known.get(canonical_name(name), Symbol(name))
        self._functions = {
            offer.measure + offer.suffix * offer.accumulates: name
            for name, offer in self.plan.offers.items()
            if name != "evaluate" and offer.timed == bool(self.time)
        }
        large = LargeChain(self.solution)
        pointwise = not self.time and large.applies() and not large.repays_compiling(points)
        self._large = large if pointwise else None
        self._pointwise = Pointwise(self.solution.model, "", set(), {})

    def available(self) -> list[str]:
        """The measures that need nothing more than the varying names; or else one that does."""
        lacking = {}
        for name in (name for name in self._functions if name != VARIANCE):
            with suppress(OutOfReach):
                lacking[name] = self._lacking(name)
        ready = [name for name, missing in lacking.items() if not missing]
        return ready or [*lacking, *self._functions][:1]

    def __getitem__(self, name: str) -> Evaluator:
        check_measure_name(name)
        if name not in self._functions:
            raise no_such_measure(name, self._functions, timed=bool(self.time))
        if lacking := self._lacking(name):
            names = ", ".join(lacking)
            raise UnresolvedSymbol(f"{name} needs values for {names}. Give them to sr.solve.")
        if self._large:
            self._pointwise.names.add(name)
            return replace(self._pointwise, name=name)
        if (function := self._function(name)) is None:
            return Scheduled(self.solution.model, name, _periods(self.solution, self.varying))
        keywords = {x: self.plan.keywords[s] for x, s in self.symbols.items() if x != self.time}
        source, effort = _source(self.plan, function.name), _effort(self.plan, function)
        return Compiled(source, function.name, keywords, self.time, effort)

    def _function(self, name: str) -> Function | None:
        """None if it can be traced only once the periods of a schedule have their values."""
        try:
            return _traced(self.plan, self._functions[name])
        except OutOfReach:
            if _periods(self.solution, self.varying):
                return None
            raise

    def _lacking(self, name: str) -> list[str]:
        unset = [symbol for symbol in self.plan.keywords if symbol not in self.symbols.values()]
        needed: Collection[object]
        if self._large:
            needed = self._large.needs(name) if unset else ()
        elif function := self._function(name):
            needed = function.body.inputs
        else:
            needed = self.solution.formulas.get(name, S.One).free_symbols
        return [str(symbol) for symbol in unset if symbol in needed]


def symbols_of(solution: Solution) -> dict[str, Symbol]:
    """The parameters by their canonical names. A Symbol("λ") keeps its own spelling."""
    return {canonical_name(name): symbol for name, symbol in solution.bound.parameters.items()}


def model_of(subject: Solution | Model) -> Model:
    """The model behind the first argument of a study."""
    require(subject, Solution | Model, "solution", "a model, or its solution from sr.solve")
    return subject.model if isinstance(subject, Solution) else subject


def no_such_measure(name: str, known: Collection[str], *, timed: bool) -> Error:
    when = " over time" if timed else " without a time t" * (name in UNTIL_FAILURE)
    return UnresolvedSymbol(f"There is no measure {name!r}{when}. {suggest(name, known)}")


def _periods(solution: Solution, varying: Collection[str]) -> list[str]:
    """The varying names that decide how fixed times fall on a schedule."""
    ratios = (ratio for found in off_schedule(solution.system).values() for ratio in found)
    names = {canonical_name(str(symbol)) for ratio in ratios for symbol in ratio.free_symbols}
    return [name for name in varying if name in names]


def _effort(plan: Plan, function: Function) -> int:
    """The cost class: 0 for arithmetic, 1 for quadrature, 2 for small matrices, 3 for the rest."""
    calls = [step.args for step in function.body.steps if step.op == "call"]
    routines = {name for name, *_ in calls}
    size = max((args[0] for name, *args in calls if name == "many_transitions"), default=0)
    if function.offer.timed:
        slow = not all(map(phase_count, plan.system.laws()))
    else:
        slow = not routines.isdisjoint(["concurrent_activities", "transient"])
    return 3 if slow or size > _SMALL_CHAIN else 2 if size else int("one_transition" in routines)


@lru_cache(maxsize=8)
def _plan(solution: Solution) -> Plan:
    return Plan(solution)


@lru_cache(maxsize=64)
def _traced(plan: Plan, name: str) -> Function:
    with plan.lock:
        return plan.function(name)


@lru_cache(maxsize=64)
def _source(plan: Plan, name: str) -> str:
    return python_source(plan, Contents([_traced(plan, name)]), "numpy")


@lru_cache(maxsize=64)
def _loaded(source: str, name: str) -> Callable[..., Floats]:
    return cast(Callable[..., Floats], linked(source, {})[name])
