"""Parsing of LaTeX sums, products, integrals, derivatives and limits, and the scope of each."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NoReturn

from symrel.errors import ParseError
from symrel.text.latex.letters import Names, script_at, stem_of
from symrel.text.latex.tokens import BRACKETS, Cursor, Token, argument_at, joined
from symrel.text.syntax import Node

VARIABLES = ("s", "t", "h", "u", "x", "z")
ENDS = ("", "+", "-", ",", "|", r"\over", *BRACKETS.values())
_ONE = Node("number", value=Fraction(1))


def call(name: str, *arguments: Node) -> Node:
    return Node("call", arguments, name)


def free_names(node: Node) -> Iterator[str]:
    """Each use of a name that no sum, integral or evaluation binds."""
    if node.kind == "name":
        yield node.value
    elif node.kind == "call" and node.value in ("Sum", "Product", "Integral", "Subs"):
        body, *rest = node.children
        variable, *limits = rest[0].children if len(rest) == 1 else rest
        yield from (name for name in free_names(body) if name != variable.value)
        yield from (name for limit in limits for name in free_names(limit))
    else:
        yield from (name for child in node.children for name in free_names(child))


class Operators(Cursor, ABC):
    """The part of the recursive-descent parser that binds variables. A subclass adds arithmetic."""

    def __init__(
        self,
        tokens: Sequence[Token],
        names: Names,
        bound: tuple[str, ...],
        depth: int,
        evaluated: list[str],
    ) -> None:
        super().__init__(tokens)
        self.names, self.bound, self.depth = names, bound, depth
        self.evaluated = evaluated  # variables whose scope no bracket shows
        self.integrals = self.delimited = 0

    def peek(self, ahead: int = 0) -> str:
        place = self.place + ahead
        return self.tokens[place].text if place < len(self.tokens) else ""

    def take(self, *texts: str) -> str:
        text = self.peek()
        self.place += text in texts
        return text if text in texts else ""

    def unexpected(self) -> NoReturn:
        if not (text := self.peek()):
            raise ParseError("it ends too soon, or a bracket is not closed")
        raise ParseError(f"{text.lstrip(chr(34))} is not understood here")

    def placed(self, node: Node, first: int) -> Node:
        own = self.tokens[first : self.place]
        return replace(node, span=(min(t.start for t in own), max(t.end for t in own)))

    def part(self, tokens: Sequence[Token]) -> Node:
        return type(self)(tokens, self.names, self.bound, self.depth + 1, self.evaluated).whole()

    def operand(self) -> Node:
        return self.part(self.argument())

    def script(self) -> Sequence[Token]:
        tokens, self.place = script_at(self.tokens, self.place)
        return tokens

    @abstractmethod
    def whole(self) -> Node: ...

    @abstractmethod
    def sum(self) -> Node: ...

    @abstractmethod
    def product(self) -> Node: ...

    @abstractmethod
    def factor(self) -> Node: ...

    def limits(self, what: str) -> tuple[Sequence[Token], Node]:
        scripts: dict[str, Sequence[Token]] = {}
        while (sign := self.take("_", "^")) and sign not in scripts:
            scripts[sign] = self.argument()
        if len(scripts) < 2 or sign:
            raise ParseError(f"{what} lacks a limit")
        return scripts["_"], self.part(scripts["^"])

    def assignment(self, tokens: Sequence[Token], sign: str = "=") -> tuple[Node, Node]:
        if len(tokens) < 3 or tokens[1].text != sign or not (name := stem_of(tokens[0].text)):
            raise ParseError(f"{joined(tokens)} does not give a variable its value")
        return Node("name", value=name), self.part(tokens[2:])

    def series(self, name: str) -> Node:
        below, last = self.limits("a sum or product")
        index, first = self.assignment(below)
        outer, self.bound = self.bound, (*self.bound, index.value)
        term, self.bound = self.product(), outer
        open_ended = name == "Product" and term.kind == "mul" and term.children[-1].kind != "inv"
        if open_ended and not any(index.value in word for word in free_names(term.children[-1])):
            raise ParseError("it is not clear how far the product reaches")
        return call(name, term, Node("tuple", (index, first, last)))

    def limit(self) -> Node:
        below = self.script() if self.take("_") else self.unexpected()
        from_above = re.fullmatch(r".*0(\^?\+|\^\{\+\})", joined(below))
        below = below[: -len(from_above[1])] if from_above else below
        variable, point = self.assignment(below, r"\to")
        self.evaluated.append(variable.value)
        return call("Subs", self.product(), variable, point)

    def at_differential(self) -> bool:
        if not self.integrals or self.peek() not in ("d", '"d'):
            return False
        return self.peek() == '"d' or not self.names("d") or self.peek(1) in VARIABLES

    def integral(self) -> Node:
        below, last = self.limits("an integral")
        self.integrals += 1
        factors = [] if self.at_differential() else [self.sum()]
        leading = not factors
        if not self.at_differential():
            raise ParseError("an integral lacks its differential")
        self.integrals, self.place = self.integrals - 1, self.place + 1
        variable = Node("name", value=stem_of(self.peek()))
        if variable.value and self.peek(1) not in ("(", "_", "^", "'"):
            self.place += 1
        elif (law := self.factor()).kind == "call" and [c.kind for c in law.children] == ["name"]:
            variable = law.children[0]
            density = call(f"{law.value}_prime", variable)
            factors.append(
                density if self.names(law.value) == "law" else call("Derivative", law, variable)
            )
        else:
            raise ParseError("the differential of an integral is not understood")
        first = self.part(below)
        own = variable.value not in (*free_names(first), *free_names(last))
        # The differential may stand first, or before an inner integral.
        follows = self.peek() not in (*ENDS, "/", "*", r"\times", r"\cdot", r"\copyright")
        if own and follows and (leading or self.peek() == r"\int") and not self.at_differential():
            factors.append(self.product())
        body = Node("mul", tuple(factors or [_ONE]))
        if own and self.peek() not in ENDS:
            self.evaluated.append(variable.value)
        return call("Integral", body, Node("tuple", (variable, first, last)))

    def derivative(self) -> Node | None:
        """A fraction such as d/ds or d²f/ds², with what it acts on."""
        top, after = argument_at(self.tokens, self.place)
        bottom, after = argument_at(self.tokens, after)
        signs = ('"d', r"\partial", *["d"] * (not self.names("d")))
        if not (top and bottom[1:] and top[0].text in signs and bottom[0].text in signs):
            return None
        order = re.fullmatch(r"(?:\^\{?([2-9])\}?)?", joined(bottom[2:]))
        variable = Node("name", value=stem_of(bottom[1].text))
        if not (order and variable.value and joined(top[1:]).startswith(order[0])):
            raise ParseError("a derivative is not understood")
        operand, self.place = top[1 + len(order[0]) :], after
        node = self.part(operand) if operand else self.factor()
        if not operand and self.peek() not in ENDS:
            raise ParseError("it is not clear how far the derivative reaches")
        # In d/ds f(s)|_{s=0} the value is put in last.
        at = node.children[1:] if node.value == "Subs" and node.children[1] == variable else ()
        node = node.children[0] if at else node
        for _ in range(int(order[1] or 1)):
            node = call("Derivative", node, variable)
        return call("Subs", node, *at) if at else node

    def evaluation(self, node: Node) -> Node:
        self.take("|")
        if not self.take("_"):
            self.unexpected()
        node = call("Subs", node, *self.assignment(self.script()))
        return self.unexpected() if self.peek() == "^" else node
