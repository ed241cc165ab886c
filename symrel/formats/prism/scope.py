"""Name resolution and type checking in a PRISM program: constants, formulas, labels, variables."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TypeVar

from sympy import Expr, Integer, Symbol

from symrel.errors import ModelError, suggest
from symrel.formats.prism import terms
from symrel.formats.prism.syntax import MAX_DEPTH, Node
from symrel.formats.prism.terms import Discrete, Double, Term, as_bool, as_double, as_int
from symrel.text.expressions import located, substitute, to_expression

Renaming = Callable[[str], str]  # gives the name that the copy of a module has in place of each
NO_RENAMING: Renaming = str  # which returns a name as it is
Typed = TypeVar("Typed", Discrete, Double)

MAX_SIZE = 100_000  # operations in one expression, with its formulas written out
MAX_TOTAL = 1_000_000  # those that are compiled, with all copies of modules
_TYPES = {"const": "int", "rate": "double", "prob": "double"}


class Scope:
    """Compiles expressions. A name may be used before it is defined.

    A constant of type double stays a symbol, with its value in `values`. Once a guard or an update
    has needed its number it is `structural`, as every other constant is from the start.
    """

    def __init__(self, program: Node, given: Mapping[str, object]) -> None:
        self.constants = by_name((node.parts[1], node) for node in program.all("constant"))
        self.formulas = by_name((node.parts[0], node) for node in program.all("formula"))
        self.variables: dict[str, Discrete] = {}
        self.labels: dict[str, Discrete] = {}
        self.values: dict[str, Expr] = {}
        self.structural: dict[str, Expr] = {}
        self._given = {name: value for name, value in given.items() if name in self.constants}
        self._terms: dict[tuple[str, Renaming], Term] = {}
        self._open: list[str] = []
        self._depth = self._total = 0
        for name in self.constants.keys() & self.formulas.keys():
            raise self.formulas[name].fault(f"{name!r} is a constant already. Rename one.")

    def declare(self, name: str, node: Node, *, is_bool: bool) -> None:
        if name in self.variables or name in self.constants or name in self.formulas:
            raise node.fault(
                f"{name!r} is declared twice. Rename one; a module's copy renames every variable."
            )
        self.variables[name] = terms.variable(len(self.variables), is_bool=is_bool)

    def read_constants(self) -> None:
        """Each that has a value. One that lacks it is a fault only where it is used."""
        for name in self.constants:
            if self._has_value(name):
                self._named(name, self.constants[name], NO_RENAMING)

    def doubles(self) -> list[str]:
        return [name for name in self.constants if self._type(name) == "double"]

    def typed(
        self, node: Node, cast: Callable[[Term], Typed], renaming: Renaming = NO_RENAMING
    ) -> Typed:
        term = self._term(node, renaming)
        try:
            return cast(term)
        except ModelError as error:
            raise node.fault(str(error)) from None

    def fixed(self, node: Node, cast: Callable[[Term], Discrete], renaming: Renaming) -> int:
        """The value of an expression in constants."""
        term = self.typed(node, lambda t: terms.constant(cast(_constant(t)).at(())), renaming)
        return term.at(())

    def with_values(self, expr: Expr, trail: tuple[str, ...] = (), *, needed: bool = False) -> Expr:
        """The expression with the values put in that there are. If `needed`, it must have all."""
        changes = {}
        for symbol in sorted(expr.free_symbols, key=str):
            if (name := str(symbol)) in trail:
                raise ModelError(f"the values of {', '.join(trail)} form a circle. Break it.")
            if name in self.structural:
                changes[symbol] = self.structural[name]
            elif name in self.values:
                changes[symbol] = self.with_values(self.values[name], (*trail, name), needed=needed)
                if needed:
                    self.structural[name] = changes[symbol]
            elif needed:
                raise ModelError(_needs_values([name]))
        return to_expression(substitute(expr, changes))

    def _term(self, node: Node, renaming: Renaming) -> Term:
        self._depth, self._total = self._depth + 1, self._total + 1
        if self._total > MAX_TOTAL:
            raise node.fault(f"the modules have more than {MAX_TOTAL:,} operations. Use fewer.")
        term = self._compiled(node, renaming) if self._depth <= 2 * MAX_DEPTH else None
        if term is None or term.extent.depth > MAX_DEPTH or term.extent.size > MAX_SIZE:
            raise node.fault(
                f"with its formulas written out, an expression is over {MAX_DEPTH} deep or has "
                f"over {MAX_SIZE:,} operations. Shorten it."
            )
        self._depth -= 1
        return term

    def _compiled(self, node: Node, renaming: Renaming) -> Term:
        if node.kind == "NAME":
            return self._named(renaming(node.text), node, renaming)
        operands, words = node.parts, [part.text for part in node.parts[1::2]]
        if node.kind in ("sum", "product", "comparison"):
            operands = node.parts[::2]
        elif node.kind in ("call", "truth"):  # func(min, a, b) is the old form of min(a, b)
            skipped = 1 + (node.parts[0].text == "func")
            operands, words = node.parts[skipped:], [node.parts[skipped - 1].text]
        parts = [self._term(part, renaming) for part in operands]
        try:
            return self._operation(node, parts, words)
        except ModelError as error:
            raise node.fault(str(error)) from None

    def _operation(self, node: Node, parts: list[Term], words: list[str]) -> Term:
        evaluate = partial(self.with_values, needed=True)
        match node.kind:
            case "INTEGER":
                return terms.constant(int(to_expression(node.text)))
            case "DECIMAL":
                number = to_expression(node.text)
                return Double(lambda _: number)
            case "truth":
                return terms.constant(words[0] == "true")
            case "QUOTED":
                if node.text not in self.labels:
                    hint = suggest(node.text, self.labels) if self.labels else "Use a formula."
                    raise ModelError(f'there is no label "{node.text}" here. {hint}')
                return self.labels[node.text]
            case "sum" | "product":
                return terms.arithmetic(parts, words)
            case "minus":
                return terms.arithmetic([terms.constant(0), *parts], ["-"])
            case "comparison":
                return terms.comparison(words[0], parts[0], parts[1], evaluate)
            case "choice":
                return terms.choice(*parts)
            case "power" if len(parts) > 2:  # PRISM's parser and its manual group it differently
                raise ModelError("a^b^c is ambiguous. Write (a^b)^c or a^(b^c).")
            case "power" | "call":
                name = "pow" if node.kind == "power" else words[0]
                return terms.call(name, parts, evaluate)
        return terms.logic(node.kind, parts)

    def _named(self, name: str, node: Node, renaming: Renaming) -> Term:
        if name in self.variables:
            return self.variables[name]
        if name not in self.constants and name not in self.formulas:
            known = [*self.variables, *self.constants, *self.formulas, *self.labels]
            hint = f'Write the label as "{name}".' if name in self.labels else suggest(name, known)
            raise node.fault(f"{name!r} is not defined. {hint}")
        # A formula is written out before its module is copied, so the renaming reaches into it.
        key = name, renaming if name in self.formulas else NO_RENAMING
        if key not in self._terms:
            if name in self._open:
                circle = " -> ".join([*self._open[self._open.index(name) :], name])
                raise node.fault(f"{circle} are defined by each other. Break the circle.")
            self._open.append(name)
            if name in self.formulas:
                self._terms[key] = self._term(self.formulas[name].parts[1], renaming)
            else:
                self._terms[key] = self._read_constant(name)
            self._open.pop()
        return self._terms[key]

    def _read_constant(self, name: str) -> Term:
        node, kind = self.constants[name], self._type(name)
        if kind == "double":
            if name in self._given and self._has_value(name):
                self.values[name] = self._given_value(name)
            elif self._has_value(name):
                self.values[name] = self.typed(node.parts[2], _constant_double).at(())
            symbol = Symbol(name)
            return Double(lambda _: symbol)
        if not self._has_value(name):
            lacking = (n for n in self.constants if self._type(n) != "double" and n != name)
            raise node.fault(_needs_values([name, *(n for n in lacking if not self._has_value(n))]))
        text = str(self._given.get(name)).strip().lower()
        if name not in self._given:
            value = self.fixed(node.parts[2], as_bool if kind == "bool" else as_int, NO_RENAMING)
        elif kind == "bool" and text in ("true", "false"):
            value = text == "true"
        elif kind == "int" and (number := self._given_value(name)).is_Integer:
            value = int(number)
        else:
            wanted = "true or false" if kind == "bool" else "a whole number"
            raise node.fault(f"{name} is given {self._given[name]!r:.60}. Give it {wanted}.")
        self.structural[name] = Symbol(str(value).lower()) if kind == "bool" else Integer(value)
        return terms.constant(value)

    def _given_value(self, name: str) -> Expr:
        """A given value, which may be in other constants."""
        with located(f"the value of {name}"):
            value = to_expression(self._given[name])
        used = (str(symbol) for symbol in value.free_symbols if str(symbol) in self.constants)
        node = self.constants[name]
        found = {Symbol(n): self.typed(Node("NAME", n, node.line), as_double).at(()) for n in used}
        return substitute(value, found)

    def _type(self, name: str) -> str:
        word = self.constants[name].parts[0].parts[-1].text
        return _TYPES.get(word, word)

    def _has_value(self, name: str) -> bool:
        return self._given.get(name, self.constants[name].parts[2] or None) is not None


def by_name(pairs: Iterable[tuple[Node, Node]]) -> dict[str, Node]:
    """Declarations by the text of the token that names each."""
    found: dict[str, Node] = {}
    for name, node in pairs:
        if found.setdefault(name.text, node) is not node:
            raise name.fault(f"{name.text!r} is declared twice. Rename one.")
    return found


def _constant(term: Term) -> Term:
    if term.extent.reads:
        raise ModelError("this must be constant, but it depends on a variable. Use a formula.")
    return term


def _constant_double(term: Term) -> Double:
    value = as_double(_constant(term)).at(())
    return Double(lambda _: value)


def _needs_values(names: list[str]) -> str:
    others = f" Also without one: {', '.join(names[1:])}." * (len(names) > 1)
    return (
        f"the constant {names[0]} shapes the graph, and needs a value. Give it with "
        f"constants={{{names[0]!r}: ...}}, or with --set {names[0]}=VALUE.{others}"
    )
