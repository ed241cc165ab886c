"""A manuscript's formulas, with each name bound to the definition that it means."""

import copy
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import takewhile

from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from symrel.algebra.special import rewritten
from symrel.audit.manuscript.ledger import SECONDS
from symrel.audit.manuscript.names import CIRCULAR, EVENT, call_name, readable, shape
from symrel.audit.manuscript.outline import Definition, nearest
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.with_model.lexicon import Lexicon, derivative_at
from symrel.audit.notation.setting import Meanings
from symrel.audit.notation.trees import walk
from symrel.audit.notation.variables import free_symbols, rebound, size_of
from symrel.audit.time_limit import within
from symrel.errors import Error
from symrel.model.builder import Values
from symrel.solution import Solution
from symrel.text.expressions import substitute
from symrel.text.latex.equations import EXACT, substituted
from symrel.text.latex.formulas import BUILT_IN, parse_formula
from symrel.text.latex.letters import Kind, base_name, stem_of
from symrel.text.latex.tokens import Token
from symrel.text.syntax import Node, free_names

_MOST_NESTED = 60  # definitions within definitions
_MOST_NODES = 20_000
_TIME, _FOR_EVER = Node("name", value="t"), Node("name", value="oo")


@dataclass(frozen=True)
class Side:
    """One side of an equation, as read. `uses` are its names, and those in their definitions."""

    tokens: Sequence[Token]
    tree: Node
    uses: frozenset[str]


class Glossary(Lexicon):
    """A lexicon that takes in the definitions, and reads formulas in their terms."""

    def __init__(
        self, solution: Solution, notation: Meanings, values: Values | None, own: Collection[str]
    ) -> None:
        super().__init__(solution, notation, values, own)
        self.plain: Callable[[Sequence[Token]], Sequence[Token]] = list  # the author's spelling
        self._bodies: dict[str, Side | None] = {}
        self._meanings: dict[str, Expr] = {}
        self._pending: list[str] = []
        self._depths: dict[str, int] = {}
        self._parsed: dict[tuple[Token, ...], Node] = {}
        self._cut: set[tuple[int, str]] = set()  # uses that close a circle
        self._amended: dict[str, Side] = {}

    def own_names(self) -> list[str]:
        values = (k for k, one in self.definitions.items() if not one.variables)
        transforms = (name for name in self._conventional if name.endswith("_star"))
        return [*self.notation, *filter(self.has_value, values), *transforms, *self._terms]

    def is_defined(self, node: Node) -> bool:
        return node.kind in ("name", "apply") and node.value in self.definitions

    def names_under(self, tree: Node) -> set[str]:
        """The definitions in a formula, and the names in them."""
        keys = {node.value for _, node in walk(tree) if self.is_defined(node)}
        return keys.union(*(self.body(key).uses for key in keys))

    def has_value(self, name: str) -> bool:
        try:
            return self.written(name) is not None
        except Error:
            return False

    def define(
        self, statements: Sequence[Statement], refuted: Collection[int] = ()
    ) -> dict[int, Definition]:
        """Takes in the definitions among the statements, and gives them by their numbers."""
        heads = [(one, head) for one in statements if (head := self._head(one))]
        functions = {name for _, (name, variables) in heads if variables}
        found = {}
        for statement, (name, variables) in heads:
            if variables or "".join(name.partition("_of_")[:2]) not in functions:
                found[statement.number] = one = Definition(
                    f"{name}__{statement.number}" if name in self.definitions else name,
                    statement,
                    variables,
                )
                self.definitions[one.key] = one
                self._by_name.setdefault(name, []).append(one)
        self._shapes |= {shape(name) for name in self._by_name}
        self._kinds.clear()
        self._parsed.clear()
        for key in (one.key for number, one in found.items() if number in refuted):
            self._bodies[key], self._depths[key] = None, 0  # the model is not to build on it
        for key in self.definitions:
            with suppress(Error):
                within(SECONDS, partial(self.body, key))
        if self._cut:
            self._bodies.clear()
            self._meanings.clear()
        return found

    def amended(self, key: str, tree: Node) -> "Glossary":
        """A glossary in which a definition gives this instead. Formulas are to be read anew."""
        old, other = self.body(key), copy.copy(self)
        new = Side(old.tokens, tree, old.uses | self.names_under(tree))
        kept = {k: side for k, side in self._bodies.items() if side and key not in side.uses}
        other._amended = self._amended | {key: new}
        other._bodies = {**kept, **other._amended}
        other._meanings = {
            name: value
            for name, value in self._meanings.items()
            if name not in self.definitions or (name in kept and name != key)
        }
        other.forget()
        return other

    def _head(self, statement: Statement) -> tuple[str, tuple[str, ...]] | None:
        def kind(name: str) -> Kind:  # A(N) is the author's own, whatever A is
            return "either" if self.kind(name) and self.is_guessed(name) else self.kind(name)

        try:
            head = parse_formula(self.plain(statement.equation.sides[0]), kind)
        except Error:
            return None
        name = str(head.value)
        if head.kind == "name":
            general = re.fullmatch(r"(mu|[pm])_[i-n](_?[i-n])?", name)
            # Neither t = 0 nor k = 1 in the prose says what that letter means in a formula.
            index = name in set("hijklnuxyz") and not any(
                stem_of(t.text) for t in statement.equation.sides[1]
            )
            variable = name in ("s", "t", self.variable.name)
            return None if self.is_known(name) or general or index or variable else (name, ())
        if head.kind != "call" or name in BUILT_IN or self._is_law(name) or self._function(head):
            return None
        if all(child.kind == "name" for child in head.children):
            return f"{name}_of_", tuple(child.value for child in head.children)
        return (key, ()) if (key := call_name(head)) else None

    def has_namesakes(self, key: str) -> bool:
        return any(
            len(group) > 1 and self.definitions[key] in group for group in self._by_name.values()
        )

    def parsed(self, tokens: Sequence[Token]) -> Node:
        if (key := tuple(tokens)) not in self._parsed:
            self._parsed[key] = parse_formula(self.plain(tokens), self.kind)
        return self._parsed[key]

    def side(self, statement: Statement, place: int, *, transformed: bool = False) -> Side:
        """A side as it stands, or its transform if the equation has a convolution."""
        tokens, uses = statement.equation.sides[place], set[str]()
        tree = self.parsed(tokens)
        if any(name[1:].startswith(EVENT) for name in free_names(tree)):
            raise Error("the model does not work out a probability or a mean of random variables")
        if transformed:
            tree = self.transformer(tree)
        tree = self._bound(tree, statement, (), uses)
        if strange := {"E", "I"} & {name for name in free_names(tree) if not self.is_known(name)}:
            raise Error(f"neither the model nor the manuscript defines {min(strange)}")
        return Side(tokens, self.read(tree), frozenset(uses))

    def body(self, key: str) -> Side:
        """What a definition gives: the first side that can be read, before any ≈."""
        one, name = self.definitions[key], readable(key)
        if key in self._pending:
            circle = self._pending[self._pending.index(key) :]
            self._cut.add(_weakest_use([self.definitions[k] for k in circle]))
        if key in self._pending or len(self._pending) > _MOST_NESTED:
            raise Error(f"the definition of {name} goes round in a circle, or too deep")
        if key not in self._bodies:
            self._pending.append(key)
            self._bodies[key] = None
            exact = takewhile(lambda sign: sign in EXACT, one.statement.equation.relations)
            self._depths[key] = 0
            try:
                for place, _ in enumerate(exact, 1):
                    with suppress(Error):
                        self._bodies[key] = self._bodies[key] or self.side(one.statement, place)
            finally:  # also at the time limit
                self._pending.pop()
            uses = found.uses if (found := self._bodies[key]) else ()
            self._depths[key] = 1 + max((self._depths.get(name, 0) for name in uses), default=0)
        if self._depths[key] > _MOST_NESTED:
            raise Error(f"the definition of {name} is nested more than {_MOST_NESTED} deep")
        if (found := self._bodies[key]) is None:
            raise Error(f"the definition of {name} is not understood")
        return found

    def written(self, name: str) -> Expr | None:
        """A definition or a conventional name, in other names."""
        if name in self.definitions:
            return self.shown(self.body(name).tree)
        return self._conventional[name]() if name in self._conventional else None

    def meaning(self, name: str) -> Expr | None:
        if name not in self._meanings:
            if (value := self.written(name)) is None:
                return None if name in self.authors_own else self._model.meaning(name)
            value = value if value == Symbol(name) else self.resolved(value)
            if size_of(value) > 50 * _MOST_NODES:
                raise Error(f"{name} is too long once it is written out")
            self._meanings[name] = value
        return self._meanings[name]

    def closed_form(self, call: Expr) -> Expr:
        if (key := call.func.__name__) not in self.definitions:
            return super().closed_form(call)
        return self._at(call, self.resolved(Symbol(key)))

    def _at(self, call: Expr, formula: Expr) -> Expr:
        """A function's formula at the arguments of a call."""
        given = dict(zip(self.definitions[call.func.__name__].variables, call.args, strict=True))
        changes = {s: given[str(s)] for s in formula.free_symbols if str(s) in given}
        return substitute(rebound(formula), changes)

    def with_changes(self, formula: Expr, changes: Mapping[str, Expr]) -> Expr:
        """The formula, if these names stood for something else, also within the definitions."""

        @cache
        def value(name: str) -> Expr:
            if name in changes:
                return changes[name]
            touched = name in self.definitions and not self.body(name).uses.isdisjoint(changes)
            return put(self.shown(self.body(name).tree)) if touched else Symbol(name)

        def put(expr: Expr) -> Expr:
            free = free_symbols(expr)
            expr = rewritten(expr, Symbol, lambda s: value(s.name) if s in free else s)
            return rewritten(expr, AppliedUndef, applied)

        def applied(call: Expr) -> Expr:
            changed = value(key := call.func.__name__)
            return call if changed == Symbol(key) else self._at(call, changed)

        return put(formula)

    def in_kernel_terms(self, formula: Expr) -> Expr:
        """With the definitions and the unknowns written out, but the q*_ij and Z*_i kept."""
        names = (
            s
            for s in formula.free_symbols
            if not re.match(r"[ZMW]_\d", str(s)) or str(s) in self.definitions
        )
        values = {s: value for s in names if (value := self.written(str(s))) not in (None, s)}
        return formula.xreplace({s: self.in_kernel_terms(value) for s, value in values.items()})

    def _bound(self, node: Node, use: Statement, indices: tuple[str, ...], uses: set[str]) -> Node:
        """The tree with each definition by its key, and each function by a name or written out."""
        if node.kind == "name" and node.value not in indices:
            return self._bound_name(node, use, indices, uses)
        if node.kind == "call" and node.children[-1].kind == "tuple":
            indices += (node.children[-1].children[0].value,)
        node = replace(
            node, children=tuple(self._bound(c, use, indices, uses) for c in node.children)
        )
        if node.kind == "pow" and self._may_be_labelled(*node.children):
            raise Error(f"the superscript of {node.children[0].value} may be a power or a label")
        if node.value == "Subs" and node.children[1:] == (_TIME, _FOR_EVER):
            key = str(node.children[0].value).removesuffix("_of_t") + "_of_oo"
            return Node("name", value=key, span=node.span) if key in self._conventional else node
        if node.kind != "call" or node.value in BUILT_IN:
            return node
        if self._is_law(node.value):
            uses.add(base_name(node.value))
            return node
        if (key := call_name(node)) in self._by_name:
            return self._bound(Node("name", value=key, span=node.span), use, indices, uses)
        if found := self._function(node, indices):
            uses.add(next(n.value for _, n in walk(found) if n.kind == "name"))
            return found
        return self._applied(node, use, uses)

    def _bound_name(
        self, node: Node, use: Statement, indices: tuple[str, ...], uses: set[str]
    ) -> Node:
        """The key of its definition, or that written out if it depends on a bound index."""
        if not (one := self._meant(node.value, use)):
            uses.add(name := node.value + CIRCULAR * (node.value in self.definitions))
            return replace(node, value=name)
        body = self.body(one.key)
        uses |= {one.key, *body.uses}
        depends = any(
            i in name.split("_") or i in name.partition("_")[2]
            for i in indices
            for name in body.uses
            if not self.is_known(name) or name == i
        )
        return self._inlined(body.tree, node) if depends else replace(node, value=one.key)

    def _meant(self, name: str, use: Statement) -> Definition | None:
        one = nearest(self._by_name.get(name, ()), use)
        return None if one and (use.number, one.key) in self._cut else one

    def _inlined(self, tree: Node, place: Node) -> Node:
        keys = {name for name in free_names(tree) if name in self.definitions}
        return replace(
            substituted(tree, {k: self._inlined(self.body(k).tree, place) for k in keys}),
            span=place.span,
        )

    def _applied(self, call: Node, use: Statement, uses: set[str]) -> Node:
        """A function of the author's own, or a derivative of one, at its arguments."""
        name, order = call.value, 0
        while not (one := self._meant(f"{name}_of_", use)) and name.endswith("_prime"):
            name, order = name.removesuffix("_prime"), order + 1
        if not one and (found := self._misspelt(call)):
            uses.add(next(free_names(found)))
            return found
        if not one or len(one.variables) != len(call.children) or (order and one.variables[1:]):
            raise Error(f"neither the model nor the manuscript defines the function {call.value}")
        lower = (
            c.kind == "number" or any(n.kind == "neg" for _, n in walk(c)) for c in call.children
        )
        if one.statement.restricted & {*one.variables} and any(lower):
            raise Error(f"the definition of {name} holds for some arguments, and perhaps not here")
        body = self.body(one.key)
        uses |= {one.key, *(body.uses - {*one.variables})}
        if not order:
            return Node("apply", call.children, one.key, call.span)
        return derivative_at(one.key, one.variables[0], order, call)


def _weakest_use(circle: Sequence[Definition]) -> tuple[int, str]:
    """Each of these uses the next, and the last the first. Which statement's use of what is wrong?

    It is rather one of a name that is defined later, and not in a "where".
    """
    user, used = max(
        zip(circle, [*circle[1:], circle[0]], strict=True),
        key=lambda pair: (
            (pair[0].statement.number < pair[1].statement.number) != pair[1].statement.explains
        ),
    )
    return user.statement.number, used.key
