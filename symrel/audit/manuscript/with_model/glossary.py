"""A manuscript's formulas, with each name bound to the definition that it means."""

import copy
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from symrel.algebra.special import rewritten
from symrel.audit.manuscript.definitions import Definition, Side, nearest
from symrel.audit.manuscript.ledger import Undecided, attempt
from symrel.audit.manuscript.names import CIRCULAR, EVENT, call_name, letter_of, readable, shape
from symrel.audit.manuscript.outline import Outline
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.with_model.lexicon import Lexicon, derivative_at
from symrel.audit.notation.setting import Meanings
from symrel.audit.notation.variables import free_symbols, names_in, rebound, size_of
from symrel.errors import NO_RESULT, ParseError
from symrel.model.builder import Values
from symrel.solution import Solution
from symrel.text.expressions import substitute
from symrel.text.latex.equations import substituted
from symrel.text.latex.formulas import BUILT_IN, parse_formula
from symrel.text.latex.letters import Kind, base_name, stem_of
from symrel.text.latex.tokens import Token
from symrel.text.syntax import Node, free_names

_MOST_NESTED = 60  # definitions within definitions
_MOST_NODES = 1_000_000  # of a definition that is written out
_TIME, _FOR_EVER = Node.name("t"), Node.name("oo")


@dataclass(frozen=True)
class Formula:
    """A side with its names bound. `uses` are those names, and the names in their definitions.

    If it is `transformed`, the tree is that of its Laplace transform.
    """

    side: Side
    tree: Node
    uses: frozenset[str]
    transformed: bool = False


class Glossary(Lexicon):
    """A lexicon that takes in the definitions, and reads formulas in their terms."""

    def __init__(
        self,
        outline: Outline,
        solution: Solution,
        notation: Meanings,
        values: Values | None = None,
        own: Collection[str] = (),
    ) -> None:
        super().__init__(solution, notation, values, own)
        self.outline = outline
        self._bodies: dict[str, Formula | None] = {}
        self._meanings: dict[str, Expr] = {}
        self._pending: list[str] = []
        self._depths: dict[str, int] = {}
        self._parsed: dict[tuple[Token, ...], Node] = {}
        self._cut: set[tuple[int, str]] = set()  # uses that close a circle
        self._amended: dict[str, Formula] = {}

    def own_names(self) -> list[str]:
        values = (k for k, definition in self.definitions.items() if not definition.variables)
        transforms = (name for name in self.conventional if name.endswith("_star"))
        return [*self.notation, *filter(self.has_value, values), *transforms, *self._terms]

    def is_defined(self, node: Node) -> bool:
        return node.kind in ("name", "apply") and node.value in self.definitions

    def names_under(self, tree: Node) -> set[str]:
        """The definitions in a formula, and the names in them."""
        keys = {node.value for node in tree.nodes() if self.is_defined(node)}
        return keys.union(*(self.body(key).uses for key in keys))

    def has_value(self, name: str) -> bool:
        try:
            return self.written(name) is not None
        except NO_RESULT:
            return False

    def define(self, refuted: Collection[int] = ()) -> dict[int, Definition]:
        """Takes in the manuscript's definitions, and gives them by their statements' numbers."""
        heads = [(sides, head) for sides in self.outline.sides if (head := self._head(sides[0]))]
        functions = {name for _, (name, variables) in heads if variables}
        found = {}
        for (left, *others), (name, variables) in heads:
            if variables or "".join(name.partition("_of_")[:2]) not in functions:
                key = f"{name}__{left.number}" if name in self.definitions else name
                exact = [side for side in others if side.exact]
                definition = Definition(key, left.statement, variables, exact)
                self.definitions[key] = found[left.number] = definition
                self._by_name.setdefault(name, []).append(definition)
        self._shapes |= {shape(name) for name in self._by_name}
        self.kind.cache_clear()
        self._parsed.clear()
        for key in (definition.key for number, definition in found.items() if number in refuted):
            self._bodies[key], self._depths[key] = None, 0  # the model is not to build on it
        for key in self.definitions:
            with suppress(Undecided):
                attempt(partial(self.body, key))
        if self._cut:
            self._bodies.clear()
            self._meanings.clear()
        return found

    def amended(self, key: str, tree: Node) -> "Glossary":
        """A glossary in which a definition gives this instead. Formulas are to be read anew."""
        old, other = self.body(key), copy.copy(self)
        new = Formula(old.side, tree, old.uses | self.names_under(tree))
        kept = {k: body for k, body in self._bodies.items() if body and key not in body.uses}
        other._amended = self._amended | {key: new}
        other._bodies = {**kept, **other._amended}
        other._meanings = {
            name: value
            for name, value in self._meanings.items()
            if name not in self.definitions or (name in kept and name != key)
        }
        other.forget()
        return other

    def _head(self, left: Side) -> tuple[str, tuple[str, ...]] | None:
        def kind(name: str) -> Kind:  # A(N) is the author's own, whatever A is
            return "either" if self.kind(name) and self.is_guessed(name) else self.kind(name)

        try:
            head = parse_formula(self.outline.symbols.normalised(left.tokens), kind)
        except ParseError:
            return None
        name = str(head.value)
        if head.kind == "name":
            general = re.fullmatch(r"(mu|[pm])_[i-n](_?[i-n])?", name)
            # Neither t = 0 nor k = 1 in the prose says what that letter means in a formula.
            right = left.statement.equation.sides[1]
            index = name in set("hijklnuxyz") and not any(stem_of(t.text) for t in right)
            variable = name in ("s", "t", self.variable.name)
            return None if self.is_known(name) or general or index or variable else (name, ())
        if head.kind != "call" or name in BUILT_IN or self._is_law(name) or self._function(head):
            return None
        if all(child.kind == "name" for child in head.children):
            return f"{name}_of_", tuple(child.value for child in head.children)
        return (key, ()) if (key := call_name(head)) else None

    def has_namesakes(self, definition: Definition) -> bool:
        return any(len(group) > 1 and definition in group for group in self._by_name.values())

    def parsed(self, tokens: Sequence[Token]) -> Node:
        if (key := tuple(tokens)) not in self._parsed:
            self._parsed[key] = parse_formula(self.outline.symbols.normalised(tokens), self.kind)
        return self._parsed[key]

    def is_convolution(self, statement: Statement) -> bool:
        for tokens in statement.equation.sides:
            with suppress(ParseError):
                if self.transformer.has_convolution(self.parsed(tokens)):
                    return True
        return False

    def formula(
        self, side: Side, transformed: bool = False, instead: Sequence[Token] | None = None
    ) -> Formula:
        """A side, or what could stand `instead` of it."""
        tree, uses = self.parsed(side.tokens if instead is None else instead), set[str]()
        if any(name[1:].startswith(EVENT) for name in free_names(tree)):
            why = "the model does not work out a probability or a mean of random variables"
            raise Undecided(why)
        if transformed:
            tree = self.transformer(tree)
        tree = self._bound(tree, side.statement, (), uses)
        if strange := {"E", "I"} & {name for name in free_names(tree) if not self.is_known(name)}:
            raise Undecided(f"neither the model nor the manuscript defines {min(strange)}")
        return Formula(side, self.read(tree), frozenset(uses), transformed)

    def body(self, key: str) -> Formula:
        """What a definition gives: the first side that can be read, before any ≈."""
        definition, name = self.definitions[key], readable(key)
        if key in self._pending:
            circle = self._pending[self._pending.index(key) :]
            self._cut.add(_weakest_use([self.definitions[k] for k in circle]))
        if key in self._pending or len(self._pending) > _MOST_NESTED:
            raise Undecided(f"the definition of {name} goes round in a circle, or too deep")
        if key not in self._bodies:
            self._pending.append(key)
            self._bodies[key], self._depths[key] = None, 0
            try:
                for side in definition.sides:
                    with suppress(*NO_RESULT):
                        self._bodies[key] = self._bodies[key] or self.formula(side)
            finally:  # also at the time limit
                self._pending.pop()
            uses = found.uses if (found := self._bodies[key]) else ()
            self._depths[key] = 1 + max((self._depths.get(name, 0) for name in uses), default=0)
        if self._depths[key] > _MOST_NESTED:
            raise Undecided(f"the definition of {name} is nested more than {_MOST_NESTED} deep")
        if (found := self._bodies[key]) is None:
            raise Undecided(f"the definition of {name} is not understood")
        return found

    def written(self, name: str) -> Expr | None:
        """A definition or a conventional name, in other names."""
        if name in self.definitions:
            return self.shown(self.body(name).tree)
        return self.conventional[name]() if name in self.conventional else None

    def meaning(self, name: str) -> Expr | None:
        if name not in self._meanings:
            if (value := self.written(name)) is None:
                return None if name in self.redefined else self._model.meaning(name)
            value = value if value == Symbol(name) else self.resolved(value)
            if size_of(value) > _MOST_NODES:
                raise Undecided(f"{name} is too long once it is written out")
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
        kept = {n for n in names_in(formula) if re.match(r"[ZMW]_\d", n)} - self.definitions.keys()
        names = (s for s in formula.free_symbols if str(s) not in kept)
        values = {s: value for s in names if (value := self.written(str(s))) not in (None, s)}
        return formula.xreplace({s: self.in_kernel_terms(value) for s, value in values.items()})

    def _bound(self, node: Node, use: Statement, indices: tuple[str, ...], uses: set[str]) -> Node:
        """The tree with each definition by its key, and each function by a name or written out."""
        if node.kind == "name" and node.value not in indices:
            return self._bound_name(node, use, indices, uses)
        if node.kind == "call" and node.children[-1].kind == "tuple":
            indices += (node.children[-1].children[0].value,)
        node = node.map(lambda child: self._bound(child, use, indices, uses))
        if node.kind == "pow" and self._may_be_labelled(*node.children):
            why = f"the superscript of {node.children[0].value} may be a power or a label"
            raise Undecided(why)
        if node.value == "Subs" and node.children[1:] == (_TIME, _FOR_EVER):
            key = str(node.children[0].value).removesuffix("_of_t") + "_of_oo"
            return Node("name", value=key, span=node.span) if key in self.conventional else node
        if node.kind != "call" or node.value in BUILT_IN:
            return node
        if self._is_law(node.value):
            uses.add(base_name(node.value))
            return node
        if (key := call_name(node)) in self._by_name:
            return self._bound(Node("name", value=key, span=node.span), use, indices, uses)
        if found := self._function(node, indices):
            uses.add(next(found.nodes("name")).value)
            return found
        return self._applied(node, use, uses)

    def _bound_name(
        self, node: Node, use: Statement, indices: tuple[str, ...], uses: set[str]
    ) -> Node:
        """The key of its definition, or that written out if it depends on a bound index."""
        if not (definition := self._meant(node.value, use)):
            uses.add(name := node.value + CIRCULAR * (node.value in self.definitions))
            return replace(node, value=name)
        body = self.body(definition.key)
        uses |= {definition.key, *body.uses}
        depends = any(
            i == letter_of(name) or i in name.partition("_")[2]
            for i in indices
            for name in body.uses
            if not self.is_known(name) or name == i
        )
        return self._inlined(body.tree, node) if depends else replace(node, value=definition.key)

    def _meant(self, name: str, use: Statement) -> Definition | None:
        definition = nearest(self._by_name.get(name, ()), use)
        return None if definition and (use.number, definition.key) in self._cut else definition

    def _inlined(self, tree: Node, place: Node) -> Node:
        keys = {name for name in free_names(tree) if name in self.definitions}
        bodies = {key: self._inlined(self.body(key).tree, place) for key in keys}
        return replace(substituted(tree, bodies), span=place.span)

    def _applied(self, call: Node, use: Statement, uses: set[str]) -> Node:
        """A function of the author's own, or a derivative of one, at its arguments."""
        name, order = call.value, 0
        while not (own := self._meant(f"{name}_of_", use)) and name.endswith("_prime"):
            name, order = name.removesuffix("_prime"), order + 1
        if not own and (found := self._misspelt(call)):
            uses.add(next(free_names(found)))
            return found
        if not own or len(own.variables) != len(call.children) or (order and own.variables[1:]):
            why = f"neither the model nor the manuscript defines the function {call.value}"
            raise Undecided(why)
        lower = (c.kind == "number" or any(c.nodes("neg")) for c in call.children)
        if own.statement.restricted & {*own.variables} and any(lower):
            why = f"the definition of {name} holds for some arguments, and perhaps not here"
            raise Undecided(why)
        body = self.body(own.key)
        uses |= {own.key, *(body.uses - {*own.variables})}
        if not order:
            return Node("apply", call.children, own.key, call.span)
        return derivative_at(own.key, own.variables[0], order, call)


def _weakest_use(circle: Sequence[Definition]) -> tuple[int, str]:
    """Each of these uses the next, and the last the first. Which statement's use of what is wrong?

    It is rather one of a name that is defined later, and not in a "where".
    """
    uses = zip(circle, [*circle[1:], circle[0]], strict=True)
    user, used = max(uses, key=lambda u: (u[0].number < u[1].number) != u[1].statement.explains)
    return user.number, used.key
