"""Name resolution: the symbols of a printed formula as parameters, measures and derived terms."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from symrel.algebra.canonical import operands
from symrel.algebra.special import rewritten
from symrel.audit.notation.conventions import Reader, carried_out, with_indices
from symrel.audit.notation.trees import index_of
from symrel.audit.notation.variables import (
    contains,
    free_symbols,
    rebound,
    with_values,
    written_out,
)
from symrel.derivation.terms import state_labels
from symrel.errors import NO_RESULT, Error, FormulaError, UnresolvedSymbol
from symrel.kernel.rewards import UNTIL_FAILURE, NotTransient, linear_terms
from symrel.kernel.symbolic.expectations import with_laws
from symrel.laws.law import Law
from symrel.model.builder import Values
from symrel.model.provenance import by_name
from symrel.solution import Solution, solve
from symrel.text.expressions import Expression, is_sum, to_expression
from symrel.text.functions import OF_A_LAW
from symrel.text.names import canonical_name
from symrel.text.printed import from_printed
from symrel.text.syntax import Node

Meanings = Mapping[str, Expression | Sequence[Expression]]
Notation = Meanings | Callable[[Solution], Meanings]
TIME = Symbol("t")
MAX_TERMS = 10_000  # of the sums over subscripts in one formula
# The relative error of a numerical transient measure, without and with jumps in a density.
_SMOOTH_ERROR, _JUMP_ERROR = 1e-9, 2e-6
_DECAYED = 1e-3  # below this, a probability that started at one keeps its absolute error
_DERIVED_TERM = re.compile(r"(p|m|mu|psi|q|w|n)_?([0-9]\w*)")


@dataclass(frozen=True)
class Point:
    """A value for each name, and a definite law for each general one."""

    values: dict[str, Expr]
    laws: dict[str, Law]
    known: dict[str, Expr] = field(default_factory=dict)  # a cache of the derived terms here

    @staticmethod
    def of(given: Mapping[str, object]) -> "Point":
        laws = {name: law for name, law in given.items() if isinstance(law, Law)}
        values = {name: to_expression(x) for name, x in given.items() if name not in laws}
        return Point(values, laws)

    def moved(self, changes: Mapping[str, Expr]) -> "Point":
        return Point(self.values | dict(changes), self.laws)

    def __getitem__(self, name: str) -> Expr:
        return self.values[name] if name in self.values else Symbol(name)


class _Scope(NamedTuple):
    """Where a part of a formula stands: under which names of the notation, and in which sums."""

    component: int
    indices: Mapping[str, int]  # of the sums that are written term by term
    enclosing: tuple[str, ...] = ()  # names that are being expanded, and bound variables
    copies: int = 1  # how often the sums around it evaluate it


class Setting:
    """A solution with a paper's notation and parameter values.

    A name is looked up in the notation, then among the parameters, the measures and the terms of
    the derivation. A list in the notation has an item for each component; `Sum(...)` without limits
    adds over them, and elsewhere a formula must hold for each.
    """

    def __init__(
        self, solution: Solution, notation: Notation | None, values: Values | None
    ) -> None:
        self.solution, self._notation, self.paper_values = solution, notation or {}, values
        self._canonical = {
            canonical_name(name): symbol for name, symbol in solution.bound.parameters.items()
        }
        self.forget()

    def forget(self) -> None:
        """Clear the caches, as when a name has been given another meaning."""
        self.resolved = cache(self._resolved)
        self._in_time = cache(self.closed_form)

    @cached_property
    def notation(self) -> Meanings:
        given = self._notation(self.solution) if callable(self._notation) else self._notation
        if not isinstance(given, Mapping):
            raise Error(f"The function for `notation` must return a dictionary, not {given!r:.60}.")
        if empty := [name for name, item in given.items() if isinstance(item, list) and not item]:
            raise Error(f"In `notation`, the list for {empty[0]} needs an item for each component.")
        return {canonical_name(str(name)): meaning for name, meaning in given.items()}

    @cached_property
    def laws(self) -> frozenset[str]:
        """The names of the general laws, with those that the paper has for them."""
        own = {*self.solution.bound.general_laws, *self.solution.bound.laws}
        first = {k: v[0] if isinstance(v, list) else v for k, v in self.notation.items()}
        aliases = {k for k, v in first.items() if isinstance(v, str) and canonical_name(v) in own}
        return frozenset(own - first.keys() | aliases)

    def read(self, formula: Expression | Node) -> Node:
        """The tree of a formula that may be in the field's notation."""
        return self.sides(formula)[-1]

    def sides(self, formula: Expression | Node) -> list[Node]:
        """The tree of each side of a chain a = b = c, or of the one formula."""
        return [carried_out(side, self.in_parameters) for side in self.reader.sides(formula)]

    @cached_property
    def reader(self) -> Reader:
        discrete = self.solution.system.time == "discrete"
        return Reader(self.laws, self.is_known, self.has_time, discrete)

    def own_names(self) -> list[str]:
        """The names that the paper adds to those of the model."""
        return [*self.notation]

    def is_known(self, name: str) -> bool:
        """Whether the model or the paper's notation has this name."""
        own = (self.notation, self.laws, self.solution, self.solution.system.policy.counters)
        known = any(name in names for names in (*own, self.solution.bound.parameters))
        return known or self.meaning(name) is not None

    def has_time(self, name: str) -> bool:
        """Whether this is a measure that has a transient value."""
        solution = self.solution
        if solution.system.policy or name in self.notation or name in solution.parameters:
            return False
        with suppress(NotTransient):
            if name in solution or name in UNTIL_FAILURE:
                return bool(linear_terms(solution.system, solution.formulas, name))
        return False

    def components(self, *trees: Node) -> range:
        """The components for which these formulas are to hold, one at a time."""

        def count(node: Node, enclosing: tuple[str, ...] = ()) -> int:
            meaning = self.notation.get(node.value) if node.kind == "name" else None
            if isinstance(meaning, str) and node.value not in enclosing:
                return count(self.read(meaning), (*enclosing, node.value))
            if is_sum(node) and len(node.children) == 1:
                return 1
            own = len(meaning) if isinstance(meaning, list) else 1
            return max([own, *(count(child, enclosing) for child in node.children)])

        return range(max(map(count, trees)))

    def shown(
        self, tree: Node, component: int = 0, indices: Mapping[str, int] | None = None
    ) -> Expr:
        """The formula in parameters, measures and terms of the derivation."""
        return from_printed(self._translated(tree, _Scope(component, indices or {})))

    def in_parameters(self, tree: Node, component: int = 0) -> Expr:
        """The formula in the parameters alone."""
        return self.resolved(self.shown(tree, component))

    def _translated(self, node: Node, scope: _Scope) -> Node:
        if node.kind == "name":
            return self._named(node.value, scope)
        if is_sum(node) and len(node.children) == 1:
            each = (scope._replace(component=c) for c in self.components(node.children[0]))
            return Node("add", tuple(self._translated(node.children[0], inner) for inner in each))
        if index := index_of(node):
            scope = scope._replace(indices={k: n for k, n in scope.indices.items() if k != index})
            if self._has_subscript(node, index):
                return self._term_by_term(node, index, scope)
            scope = scope._replace(enclosing=(*scope.enclosing, index), copies=_copies(node, scope))
        children = [self._translated(child, scope) for child in node.children]
        if node.kind == "call" and node.value.lower() in OF_A_LAW and children[0].kind != "name":
            children[0] = node.children[0]
        return Node(node.kind, tuple(children), node.value)

    def _named(self, name: str, scope: _Scope) -> Node:
        if name in scope.indices:
            return Node.number(scope.indices[name])
        if (variants := list(with_indices(name, scope.indices))) and not self.is_known(name):
            name = next(filter(self.is_known, variants), variants[0])
            if not self.is_known(name) and self._is_transition(name):
                return Node.number(0)
        if name in self.notation and name not in scope.enclosing:
            given = self.notation[name]
            if isinstance(given, list) and scope.component >= len(given):
                raise UnresolvedSymbol(
                    f"the notation gives {name} for too few components. Add the rest."
                )
            meaning = given[scope.component] if isinstance(given, list) else given
            if isinstance(meaning, str):
                inner = scope._replace(enclosing=(*scope.enclosing, name))
                return self._translated(self.read(meaning), inner)
            numbers: dict[Basic, Expr] = {Symbol(k): S(n) for k, n in scope.indices.items()}
            return Node("sympy", value=with_values(to_expression(meaning), numbers))
        if name.endswith("reliability") and self.has_time(name):
            return Node("sympy", value=self.at_time(name))
        return Node.name(name)

    def _has_subscript(self, node: Node, index: str) -> bool:
        indices = dict.fromkeys(filter(None, map(index_of, node.nodes())), 0)
        names = {part.value for part in node.nodes("name") if index in part.value[1:]}
        letters = dict.fromkeys("ijklmn", 0) | indices  # an outer sum may have given another
        return any(
            list(with_indices(name, letters)) != list(with_indices(name, letters | {index: 1}))
            and not self.is_known(name)
            for name in names
        )

    def _term_by_term(self, node: Node, index: str, scope: _Scope) -> Node:
        term, limits = node.children
        first, last = (
            self.resolved(from_printed(self._translated(end, scope))) for end in limits.children[1:]
        )
        numbers = range(int(first), int(last) + 1) if first.is_Integer and last.is_Integer else None
        if numbers is None or (last - first) * scope.copies >= MAX_TERMS or not _has_terms(node):
            raise FormulaError(
                f"{index} is a subscript, so it needs a Sum or a Product with whole numbers as "
                f"limits and at most {MAX_TERMS:,} terms. Write the limits as numbers."
            )
        scope = scope._replace(copies=scope.copies * len(numbers))
        each = (scope._replace(indices={**scope.indices, index: number}) for number in numbers)
        terms = tuple(self._translated(term, inner) for inner in each)
        return Node("add" if is_sum(node) else "mul", terms)

    def meaning(self, name: str) -> Expr | None:
        """The derived formula that a name stands for, if it is not a parameter."""
        solution = self.solution
        if name in solution.bound.parameters:
            return None
        if name in self._canonical:
            return self._canonical[name]
        for symbol, value in solution.bound.values.items():
            if name in (symbol.name, canonical_name(symbol.name)):
                return value
        if name in solution:
            return solution[name]
        term = None if solution.system.policy else _DERIVED_TERM.fullmatch(name)
        return self._derived_term(name, term[1], term[2]) if term else None

    def _derived_term(self, name: str, letter: str, states: str) -> Expr | None:
        """The formula of a term such as p_01 or μ_1. A transition that does not exist has zero."""
        working = self.solution.working
        known = working.notation
        for stem in ("mu", "psi") if letter in ("mu", "psi") else (letter,):
            if f"{stem}_{states}" in known:
                return known[f"{stem}_{states}"]
        # Where there is a transition via a third state, a paper may mean that one.
        via_another = any(other.startswith(f"{letter}_{states}_") for other in known)
        # A non-regenerative state has no row here, but may have one in a paper.
        source = states.partition("_")[0] if "_" in states else states[0]
        has_row = any(re.fullmatch(rf"(mu|psi)_{source}(_prime)?", other) for other in known)
        is_absent = has_row and not via_another and working.lists_every_passage()
        return S.Zero if is_absent and self._is_transition(name) else None

    def _is_transition(self, name: str) -> bool:
        """Whether a name is p_ij or m_ij for two states of the model, whether or not it is zero."""
        term = _DERIVED_TERM.fullmatch(name)
        if not term or term[1] not in ("p", "m") or self.solution.system.policy:
            return False
        labels = set(state_labels(self.solution.system).values())
        one_digit = all(len(label) == 1 for label in labels)
        ends = list(term[2]) if one_digit else term[2].split("_")
        known = self.solution.working.notation
        has_letter = any(other.startswith(f"{term[1]}_") for other in known)
        return has_letter and len(ends) == 2 and labels.issuperset(ends)

    def at_time(self, name: str) -> Expr:
        """What stands for the value of a measure at time t."""
        if self.is_known("t"):
            raise UnresolvedSymbol(
                f"{name} depends on time, but t has another meaning here. Write {name}(x), with a "
                "free letter for the time."
            )
        return sympy.Function(name)(TIME)

    def closed_form(self, call: Expr) -> Expr:
        """The closed form of a measure at a time, or the call as it is where there is none."""
        time = sympy.Dummy("t")
        try:
            return self.solution.at(call.func.__name__, time).xreplace({time: call.args[0]})
        except NO_RESULT:  # whatever the reason, a number may still be found
            return call

    def number_in_time(self, call: Expr, point: Point) -> tuple[Expr, float] | None:
        """The value of a measure at a time that has no closed form, and a bound on its error."""
        given: dict[str, Expr | Law] = {**point.values, **point.laws}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)  # it says that digits were lost
                values = {name: given[name] for name in self.solution.parameters}
                case = solve(self.solution.model, values) if values else self.solution
                if not (time := self.value(operands(call)[0], point)).is_number:
                    return None
                number = case.at(call.func.__name__, time)
        except (*NO_RESULT, KeyError, RuntimeWarning):
            return None
        smooth = all(part.support() == (S.Zero, S.Infinity) for part in case.system.components())
        floor = _DECAYED * (call.func.__name__ in ("reliability", "availability"))
        return number, (_SMOOTH_ERROR if smooth else _JUMP_ERROR) * max(abs(float(number)), floor)

    def _resolved(self, expr: Expr) -> Expr:
        """A formula in the parameters alone."""
        parameters, changes = self.solution.bound.parameters, dict[Basic, Expr]()
        for symbol in free_symbols(expr):
            meaning = self.meaning(name := str(symbol))
            changes[symbol] = parameters.get(name, Symbol(name)) if meaning is None else meaning
        expr = with_values(expr, changes)
        if contains(expr, AppliedUndef):
            expr = rewritten(rebound(expr), AppliedUndef, self._in_time)
        return with_laws(expr, self.solution.bound.laws)

    def value(self, expr: Expr, point: Point) -> Expr:
        """A formula's exact value. Terms of the derivation are evaluated once for each point."""
        if contains(expr, AppliedUndef):
            return _at(self.resolved(expr), point)
        changes = {}
        for symbol in expr.free_symbols:
            name = str(symbol)
            if name not in point.known:
                meaning = self.meaning(name)
                point.known[name] = point[name] if meaning is None else _at(meaning, point)
            changes[symbol] = point.known[name]
        return _at(with_laws(with_values(expr, changes), self.solution.bound.laws), point)

    @cached_property
    def paper_point(self) -> Point | None:
        if self.paper_values is None:
            return Point({}, {}) if self.solution.bound.values else None
        names = {name: symbol.name for name, symbol in self._canonical.items()}
        return Point.of({names.get(k, k): x for k, x in by_name(self.paper_values).items()})


def _copies(node: Node, scope: _Scope) -> int:
    """How often the term of a sum between numbers is evaluated, with the sums around it."""
    first, last = node.children[1].children[1:]
    if not (_has_terms(node) and first.kind == last.kind == "number"):
        return scope.copies
    copies = scope.copies * max(1, int(last.value - first.value) + 1)
    if scope.copies > 1 and copies > MAX_TERMS:
        raise FormulaError(f"sums within sums may have at most {MAX_TERMS:,} terms. Shorten them.")
    return copies


def _has_terms(node: Node) -> bool:
    return is_sum(node) or node.value.lower() == "product"


def _at(expr: Expr, point: Point) -> Expr:
    expr = with_laws(expr, point.laws)
    values: dict[Basic, Expr] = {symbol: point[str(symbol)] for symbol in free_symbols(expr)}
    return written_out(with_values(expr, values))
