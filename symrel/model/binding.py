"""Parameter binding: from a `Model` and values to a checked `System`."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

from sympy import Expr, Symbol

from symrel.algebra.zero_testing import recognise_rationals
from symrel.errors import ModelError, suggest
from symrel.laws.conditions import balanced
from symrel.laws.deterministic import Deterministic
from symrel.laws.foreign import in_steps
from symrel.laws.general import General
from symrel.laws.law import Law
from symrel.laws.mixtures import IndexedMixture, Mixture
from symrel.model import checks, measures
from symrel.model.arcs import RateTable, StateTable
from symrel.model.builder import Model
from symrel.model.policy import Edge, MinimalRepair, State
from symrel.model.provenance import Values
from symrel.model.system import System
from symrel.text.expressions import located, substitute, to_expression
from symrel.text.names import canonical_name

Key = TypeVar("Key")
_ROUNDING = 1e-14  # the relative error that a few operations on floats leave in a time
_SIMPLE_RATIO = 100_000  # up to this denominator, a ratio so near a fraction is no coincidence


@dataclass(frozen=True)
class Bound:
    """A checked system with its values substituted, and the model that it came from."""

    declared: Model
    system: System
    values: dict[Symbol, Expr]
    laws: dict[str, Law]
    parameters: dict[str, Symbol]
    general_laws: tuple[str, ...]

    def read(self, value: object) -> Expr:
        """An expression in the model's own symbols, with the values put in."""
        expr = to_expression(value)
        named = self.parameters | {symbol.name: new for symbol, new in self.values.items()}
        return substitute(expr, {s: named[str(s)] for s in expr.free_symbols if str(s) in named})


def bind(declared: Model, values: Values | None = None) -> Bound:
    """Substitute the model's own values and then these. A value of None frees a name again."""
    if not isinstance(declared, Model):
        raise ModelError(f"Expected a Model, not {declared!r:.60}. Build one, or use sr.load.")
    declared = declared.given({} if values is None else values)
    _check_structural(declared)
    unbound = declared.freeze()
    symbols = _symbols(unbound)
    own = {canonical_name(name): name for name in symbols}  # a Symbol("λ") keeps its spelling
    given = {own.get(k, k): value for k, value in declared.values.items() if value is not None}

    binder = _Binder(symbols, given)
    # An indexed mixture is to be expanded.
    changes = given or any(isinstance(part, IndexedMixture) for part in unbound.components())
    system = _balanced(_rewritten(unbound, binder.expression, binder.law) if changes else unbound)
    if named := sorted(binder.laws.keys() & unbound.activities.keys() - binder.resolved.keys()):
        raise ModelError(
            f"{named[0]!r} is an activity, and its law has no name to give a value to. Declare the "
            "law as General('G'), and give the value for 'G'."
        )
    binder.check_all_used(declared.origin.optional.union(declared.origin.structural))
    parameters = _symbols(system) if changes else symbols
    checks.check(unbound, system, has_values=bool(given))
    system = _commensurate(system)
    general = sorted({law.name for law in system.components() if isinstance(law, General)})
    if shared := parameters.keys() & general:
        raise ModelError(f"{min(shared)!r} names both a law and a parameter. Rename one.")
    return Bound(declared, system, binder.values, binder.resolved, parameters, tuple(general))


def _check_structural(model: Model) -> None:
    for name in sorted(model.origin.structural.keys() & model.values.keys()):
        old, new = model.origin.structural[name], model.values[name]
        if new is None or to_expression(str(new).lower() if isinstance(new, bool) else new) != old:
            raise ModelError(
                f"{name} = {old} went into the graph, and cannot change now. Give its value in "
                f"sr.load(path, constants={{{name!r}: ...}}), or with --set."
            )


class _Binder:
    """Values may use each other, as in {"G": Deterministic("tau"), "tau": 8}."""

    def __init__(self, symbols: dict[str, Symbol], given: Mapping[str, object]) -> None:
        self.symbols, self.declared = dict(symbols), set(symbols)
        self.laws = {name: value for name, value in given.items() if isinstance(value, Law)}
        self.numbers: dict[str, Expr] = {}
        for name in (name for name in given if name not in self.laws):
            with located(f"The value of {name!r}"):
                self.numbers[name] = to_expression(given[name])
        self.values: dict[Symbol, Expr] = {}
        self.resolved: dict[str, Law] = {}
        self.law_names: set[str] = set()

    def expression(self, expr: Expr, trail: tuple[str, ...] = ()) -> Expr:
        changes: dict[Any, Expr] = {}
        for found in expr.free_symbols:
            name = getattr(found, "name", "")
            symbol = self.symbols.setdefault(name, found)  # type: ignore[arg-type]
            if name in trail[:-1]:
                raise ModelError(f"The values of {', '.join(trail)} form a circle. Break it.")
            if name in self.numbers and name not in trail:
                if symbol not in self.values:
                    self.values[symbol] = self.expression(self.numbers[name], (*trail, name))
                changes[found] = self.values[symbol]
            elif found != symbol and found == Symbol(name):
                changes[found] = symbol  # text means the model's symbol of that name
        try:
            return recognise_rationals(substitute(expr, changes))
        except ModelError as error:
            raise ModelError(f"With its values, {expr!s:.200}: {error}") from None

    def law(self, law: Law, trail: tuple[str, ...] = ()) -> Law:
        if isinstance(law, Mixture):
            parts = [(self.expression(weight), self.law(of, trail)) for weight, of in law.parts]
            return law.with_parts(parts)
        if isinstance(law, IndexedMixture) and (count := self.expression(law.count)).is_number:
            return self.law(law.listed(count), trail)
        law = law.map(self.expression)
        if isinstance(law, General):
            self.law_names.add(law.name)
            if law.name in self.laws and law.name not in trail:
                self.resolved[law.name] = self.law(self.laws[law.name], (*trail, law.name))
                return self.resolved[law.name].scaled(law.scale)
        return law

    def check_all_used(self, optional: frozenset[str]) -> None:
        faults, used = [], {symbol.name for symbol in self.values}
        for name in sorted(self.numbers.keys() - optional - used):
            if name in self.law_names:
                faults.append(f"{name!r} is a law. Give it one, such as Deterministic(8).")
            else:
                faults.append(self.unknown(name))
        for name in sorted(self.laws.keys() - self.resolved.keys()):
            if name in self.symbols:
                faults.append(f"{name!r} is a parameter. Give it a number or an expression.")
            else:
                faults.append(self.unknown(name))
        if faults:
            raise ModelError("\n".join(faults))

    def unknown(self, name: str) -> str:
        known = sorted(self.declared | self.law_names)
        return f"A value is given for {name!r}, which the model lacks. {suggest(name, known)}"


def _rewritten(system: System, change: Callable[[Expr], Expr], law: Callable[[Law], Law]) -> System:
    """The system with a function applied to every expression, and another to every law."""
    change = cache(change)

    def each(table: Mapping[Key, Expr]) -> dict[Key, Expr]:
        return {key: change(expr) for key, expr in table.items()}

    activities = {
        name: replace(act, law=law(act.law), ends={s: each(to) for s, to in act.ends.items()})
        for name, act in system.activities.items()
    }
    policy, rule = system.policy, system.policy.replacement
    policy = replace(
        policy,
        running_costs=each(policy.running_costs),
        lump_costs=each(policy.lump_costs),
        minimal_repairs=tuple(
            MinimalRepair(at, law(life), change(cost)) for at, life, cost in policy.minimal_repairs
        ),
        replacement=rule and replace(rule, count=change(rule.count), cost=change(rule.cost)),
        discount=None if policy.discount is None else change(policy.discount),
    )
    return replace(
        system,
        start=each(system.start),
        rates=system.rates.map(change),
        activities=activities,
        measures=each(system.measures),
        policy=policy,
        rewards={name: StateTable.of(rates).map(change) for name, rates in system.rewards.items()},
        branches={place: tuple(map(change, found)) for place, found in system.branches.items()},
    )


def _balanced(system: System) -> System:
    """The system in which probabilities that sum to one within rounding do so exactly."""
    start = {state: p for state, p in _balanced_row(system.start).items() if p != 0}
    activities = {
        name: replace(act, ends={state: _balanced_row(to) for state, to in act.ends.items()})
        for name, act in system.activities.items()
    }
    if system.time == "continuous":
        return replace(system, start=start, activities=activities)
    activities = {name: replace(act, law=in_steps(act.law)) for name, act in activities.items()}
    return replace(system, start=start, activities=activities, rates=_balanced_steps(system.rates))


def _balanced_steps(rates: RateTable) -> RateTable:
    """A row that sums to less than one leaves the rest to the self-loop, however little it is."""
    totals = rates.totals()
    if not (over := {total for total in totals.firsts().values() if (total - 1).is_positive}):
        return rates
    rows: dict[State, dict[Edge, Expr]] = defaultdict(dict)
    for edge, probability in rates.items():
        if totals[edge[0]] in over:
            rows[edge[0]][edge] = probability
    changed = {edge: p for row in rows.values() for edge, p in _balanced_row(row).items()}
    return RateTable.of(rates.states, {**rates, **changed})


def _balanced_row(row: Mapping[Key, Expr]) -> dict[Key, Expr]:
    return dict(zip(row, balanced(row.values()), strict=True))


def _commensurate(system: System) -> System:
    """The system in which fixed times in a simple ratio within rounding are in it exactly.

    Twelve periods of the float 1/12 then end with a period of 1, and 0.1*3 ends with 0.3.
    """
    if len(system.activities) < 2:
        return system
    parts = (part for act in system.activities.values() for _, part in act.law.components())
    times = {part.time.as_coeff_Mul() for part in parts if isinstance(part, Deterministic)}
    exact: dict[Expr, Expr] = {}
    earlier: dict[Expr, list[Fraction]] = defaultdict(list)  # by their symbolic factor
    for number, unit in sorted(times, key=lambda time: time[0].as_numer_denom()[::-1]):
        if number > 0:
            time = Fraction(*map(int, number.as_numer_denom()))
            near = (_nearest_multiple(time, other) for other in earlier[unit])
            found = next((x for x in near if abs(x / time - 1) < _ROUNDING), time)
            earlier[unit].append(found)
            if found != time:
                exact[number * unit] = to_expression(found) * unit
    if not exact:
        return system
    activities = {
        name: replace(activity, law=activity.law.map(lambda expr: exact.get(expr, expr)))
        for name, activity in system.activities.items()
    }
    return replace(system, activities=activities)


def _nearest_multiple(time: Fraction, of: Fraction) -> Fraction:
    """The time nearest to `time` that is in a simple ratio to `of`."""
    ratio = min(time / of, of / time).limit_denominator(_SIMPLE_RATIO)
    return of * ratio if time < of or not ratio else of / ratio


def _symbols(system: System) -> dict[str, Symbol]:
    """The parameters by name, in alphabetical order."""
    names = measures.all_measures(system)
    used: set[Any] = {symbol for expr in system.expressions() for symbol in expr.free_symbols}
    if clash := [symbol.name for symbol in used if symbol.name in names]:
        raise ModelError(f"{min(clash)!r} names both a measure and a parameter. Rename one.")
    for formula in system.measures.values():
        used |= {symbol for symbol in formula.free_symbols if str(symbol) not in names}
    symbols: dict[str, Symbol] = {}
    for symbol in sorted(used, key=lambda symbol: symbol.name):
        if symbols.setdefault(symbol.name, symbol) != symbol:
            raise ModelError(
                f"Two different sympy symbols are named {symbol.name!r}: they differ in their "
                "assumptions, and a name in text has none. Use one symbol throughout."
            )
    return {name: s for name, s in symbols.items() if name not in system.policy.counters}
