"""The value of a formula at one point, with each symbol meaning what the manuscript says.

A symbol that nothing defines is a parameter, and takes a pseudo-random value. Two formulas that
agree at such points are equal, except with negligible probability (Schwartz, 1980).
"""

import math
import random
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Protocol, TypeVar, cast

from flint import arb, fmpq

from symrel.audit.manuscript.definitions import Definition, Side
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import at_indices, indices_in, shown
from symrel.audit.manuscript.outline import Outline
from symrel.audit.manuscript.steps import calculus
from symrel.audit.manuscript.steps.calculus import INFINITY, NoValue, as_integer
from symrel.audit.notation.trees import index_of
from symrel.text.latex.formulas import BUILT_IN
from symrel.text.syntax import Node

T = TypeVar("T")
Value = Callable[["Valuation"], arb]
Probe = Callable[[str, Sequence[arb]], arb | None]
MEAN = " mean"  # a variable that is bound where each random variable stands for its mean
_MOST_NESTED = 60
# A ball is of use if its radius is far below any difference that decides a comparison.
_WIDEST, _SMALLEST = 1e-25, 1e-10  # the relative radius, and the size below which it is absolute
_FUNCTIONS: dict[str, Callable[..., arb]] = {
    "ln": arb.log,
    "min": min,
    "max": max,
    "factorial": lambda n: (n + 1).gamma(),
    "binomial": lambda n, k: (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma(),
}


@dataclass(frozen=True)
class Reading:
    """One way to take a manuscript's symbols. A formula is refuted only if it fails in every one.

    Attributes
    ----------
    printed
        The p_ij and the sojourn times have their printed formulas, and are not arbitrary.
    coarse
        A state's sojourn time also stands for its regeneration period, if that has no name.
    latest
        An earlier formula is taken with the definitions that hold now, and not with its own.
    literal
        A printed solution stands for its function, even where the equations give another.
    laplace
        The star of a distribution is its Laplace transform, and not its Stieltjes transform.
    absorbing
        The states of a Markov chain that are never left, as for its reliability.
    settings
        The definitions of a particular case.
    """

    printed: bool = False
    coarse: bool = False
    latest: bool = False
    literal: bool = False
    laplace: bool = False
    absorbing: frozenset[str] = frozenset()
    settings: Mapping[str, Definition] = field(default_factory=dict)
    rests_on: str = ""


@dataclass
class Trace:
    """What went into a value. `sides` has the valuations in which each was evaluated."""

    parameters: set[str] = field(default_factory=set)
    functions: set[str] = field(default_factory=set)  # that nothing defines
    sides: dict[Side, list["Valuation"]] = field(default_factory=dict)
    arbitrary: bool = False  # it has a transition probability or a time that is not printed
    guessed: bool = False  # it has a meaning that is usual, but that the manuscript does not state

    def add(self, other: "Trace") -> None:
        self.parameters |= other.parameters
        self.functions |= other.functions
        self.arbitrary |= other.arbitrary
        self.guessed |= other.guessed
        for side, places in other.sides.items():
            own = self.sides.setdefault(side, places)
            if own is not places and len(own) < 2:  # a second is enough to show that there are more
                self.sides[side] = own + [place for place in places if place not in own][:1]


# What claims share: each result, with what went into it and the changes then made in those sides.
Results = dict[Hashable, tuple[object, Trace, list[Value | None]]]


class Interpretation(Protocol):
    """What gives the symbols their meanings."""

    outline: Outline
    results: Results

    def meaning(self, at: "Valuation", name: str, arguments: Sequence[arb]) -> arb | None: ...
    def expectation(self, at: "Valuation", tree: Node) -> arb: ...


class Valuation:
    """A point, as seen from one statement.

    `changes` stand in for sides, as a correction does. `given` are values for names, and `scales`
    are factors for parameters or for the times in a state.
    """

    def __init__(
        self,
        paper: Interpretation,
        place: int,
        reading: Reading,
        seed: int = 0,
        changes: Mapping[Side, Value] | None = None,
    ) -> None:
        self.paper, self.outline = paper, paper.outline
        self.place = self.user = place  # of the claim, and of the formula now evaluated
        self.reading, self.seed, self.changes = reading, seed, changes or {}
        self.given: Mapping[str, arb] = {}
        self.scales: Mapping[str, float] = {}
        self.variables: dict[str, arb] = {}
        self.probe: Probe | None = None
        self.trace, self.root = Trace(), self
        self.work = 0  # terms of sums, nodes of integrals and the like
        self._known: dict[Hashable, tuple[object, Trace]] = {}
        self._pending: tuple[Side, ...] = ()

    def _copy(self) -> "Valuation":
        other = object.__new__(Valuation)
        other.__dict__.update(self.__dict__)
        return other

    def bound(self, variables: Mapping[str, arb]) -> "Valuation":
        self.root.work += 1
        inner = self._copy()
        inner.variables, inner._known = {**self.variables, **variables}, {}
        return inner

    def probed(self, variables: Mapping[str, arb], probe: Probe) -> "Valuation":
        """With trial values for the unknowns of equations, which may be under evaluation."""
        inner = self.bound(variables)
        inner.probe, inner._pending = probe, ()
        return inner

    def traced(
        self, key: Hashable, compute: Callable[["Valuation"], T], *, constant: bool = False
    ) -> tuple[T, Trace]:
        """A result that is kept. A `constant` one does not depend on the variables."""
        scope = self.root if constant else self
        if key not in scope._known:
            inner = scope._copy()
            inner.trace, inner._pending = Trace(), self._pending
            inner.user = self.place if constant else self.user
            scope._known[key] = compute(inner), inner.trace
        return cast("tuple[T, Trace]", scope._known[key])

    def once(
        self, key: Hashable, compute: Callable[["Valuation"], T], *, constant: bool = False
    ) -> T:
        value, trace = self.traced(key, compute, constant=constant)
        self.trace.add(trace)
        return value

    def shared(self, key: Hashable, compute: Callable[["Valuation"], T]) -> T:
        """A constant that other claims can use too, so long as no side in it is changed."""
        reading, results = self.reading, self.paper.results
        if self.given or any(not name.startswith("time ") for name in self.scales):
            return self.once(key, compute, constant=True)
        case = (*reading.settings.values(), reading.literal, reading.laplace, reading.latest)
        place = self.place if reading.printed else None
        key = key, self.seed, reading.coarse, reading.absorbing, place, case
        value, trace, changes = results.get(key, (None, Trace(), None))
        if changes != [self.changes.get(side) for side in trace.sides]:
            value, trace = self.traced(key, compute, constant=True)
            results[key] = value, trace, [self.changes.get(side) for side in trace.sides]
        self.trace.add(trace)
        return cast(T, value)

    def sampled(self, name: str) -> arb:
        """Mostly a number that could be a probability. Later seeds give some above one."""
        return _sampled(name, self.seed) * self.scales.get(name, 1)

    def parameter(self, name: str) -> arb:
        self.trace.parameters.add(name)
        if name not in self.outline.counts:
            return self.sampled(name)
        return arb(3 + self.seed % 3 + self.outline.counts.index(name) + (name in self.scales))

    def side(self, side: Side) -> arb:
        return self.once(side, partial(Valuation._side, side=side))

    def _side(self, side: Side) -> arb:
        if side in self._pending or len(self._pending) > _MOST_NESTED:
            raise Undecided("its definitions go round in a circle, or too deep")
        self._pending, self.user = (*self._pending, side), side.number
        self.trace.sides[side] = [self]
        if side in self.changes:
            return self.changes[side](self)
        if not side.tree:
            raise Undecided(side.why)
        return self.value(side.tree)

    def defined(
        self, name: str, arguments: Sequence[arb] = (), earlier: bool = False
    ) -> arb | None:
        """The value of a symbol by the definition that it has here, if it has one."""
        points = ["oo" if calculus.is_infinite(x) else as_integer(x) for x in arguments[:1]]
        for key in [*(f"{name}_of_{x}" for x in points), name + "_of_" * bool(arguments)]:
            found = self.outline.meant(key, self.user, earlier)
            if self.reading.latest and not (found and found[0].local):
                found = self.outline.meant(key, self.place, True) or found
            if key in self.reading.settings:
                found = self.reading.settings[key], {}
            if found and len(found[0].variables) in (0, len(arguments)):
                variables = dict(zip(found[0].variables, arguments, strict=False))
                variables |= {index: arb(n) for index, n in found[1].items()}
                return (self.bound(variables) if variables else self).definition(found[0], name)
        return None

    def definition(self, definition: Definition, name: str) -> arb:
        """Its last side, or an earlier one if that needs less that is unknown."""
        found, failure = [], Undecided("")
        general = [side for side in definition.sides if side.symbols and not definition.setting]
        for side in reversed(general or definition.sides):
            try:
                value, trace = self.traced(side, partial(Valuation._side, side=side))
            except Undecided as error:
                unread = Undecided(f"the definition of {shown(name)} is not read")
                failure = error if side.tree else unread
                continue
            found.append((len(trace.functions), value, trace))
            if not trace.functions:
                break
        if not found:
            raise failure
        _, value, trace = min(found, key=lambda entry: entry[0])
        self.trace.add(trace)
        return value

    def symbol(self, name: str, arguments: Sequence[arb] = ()) -> arb:
        if not arguments and (name in self.variables or name == "oo"):
            return self.variables.get(name, INFINITY)
        if arguments:
            return self._symbol(name, arguments)
        plain = not (self.probe or MEAN in self.variables)
        constant = plain and self.outline.reach(name).isdisjoint(self.variables)
        user = self.user
        return self.once((name, user), lambda at: at._symbol(name, (), user), constant=constant)

    def _symbol(self, name: str, arguments: Sequence[arb], user: int | None = None) -> arb:
        self.user, name = self.user if user is None else user, self.instance(name)
        if name in self.given and not arguments:
            self.trace.parameters.add(name)
            return self.given[name]
        if (value := self.paper.meaning(self, name, arguments)) is not None:
            return value
        if not arguments:
            return self.parameter(name)
        self.trace.functions.add(name)
        return self.sampled(name) * (-self.sampled(f"{name}'") * sum(arguments, arb(0))).exp()

    def instance(self, name: str) -> str:
        """The name with the value of each index that a sum or a general formula has bound."""
        if "_" not in name:
            return name
        counts = [n for n in self.outline.counts if name not in self.outline.definitions]
        letters = indices_in(name, (*self.variables, *counts))
        values = {x: n for x in letters if (n := as_integer(self.symbol(x))) is not None}
        return at_indices(name, values) if values else name

    def value(self, node: Node) -> arb:
        if node.kind == "call" and node.value in (*BUILT_IN, "E"):
            return self._operation(node)
        parts = [self.value(child) for child in node.children]
        match node.kind:
            case "number":
                return arb(fmpq(node.value.numerator, node.value.denominator))
            case "name" | "call":
                return self.symbol(node.value, parts)
            case "add":
                return sum(parts, arb(0))
            case "mul":
                return math.prod(parts, start=arb(1))
            case "neg":
                return -parts[0]
            case "inv":
                return 1 / parts[0]
            case "pow":
                power = as_integer(parts[1])
                return parts[0] ** (parts[1] if power is None else power)
        raise Undecided("it has a part that is not evaluated")

    def function(self, node: Node, variable: str) -> calculus.Function:
        return lambda x: self.bound({variable: x}).value(node)

    def _operation(self, node: Node) -> arb:
        name, (body, *rest) = node.value, node.children
        function = partial(self.function, body)
        if index := index_of(node):
            low, high = map(self.value, rest[0].children[1:])
            if name == "Integral":
                return calculus.integral(function(index), low, high)
            terms = calculus.terms(function(index), low, high)
            return sum(terms, arb(0)) if name == "Sum" else math.prod(terms, start=arb(1))
        if name in ("Subs", "Derivative"):
            operator = calculus.limit if name == "Subs" else calculus.derivative
            return operator(function(rest[0].value), self.value(rest[-1]))
        if name == "E" and not rest:
            return self.paper.expectation(self, body)
        if name == "mean":
            return -self.symbol(f"{body.value}_star_prime", [arb(0)])
        try:
            operation = _FUNCTIONS.get(name) or getattr(arb, name.lower())
            return operation(*map(self.value, node.children))
        except (AttributeError, TypeError):
            raise Undecided(f"{name.lower()} is not evaluated in this form") from None

    def finite(self, value: Value) -> arb:
        found = value(self)
        if not found.is_finite() or found.rad() > _WIDEST * max(abs(float(found)), _SMALLEST):
            raise NoValue("no point was found at which it has a value")
        return found


@lru_cache(maxsize=10_000)
def _sampled(name: str, seed: int) -> arb:
    source = random.Random(f"{seed} {name}")
    large = seed > 2 and (len(name) > 1 or name.isupper()) and source.random() < 0.7
    return arb(fmpq(source.randint(2_500, 8_500) + 10_000 * large, 10_000))
