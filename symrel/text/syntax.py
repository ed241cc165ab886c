"""Syntax trees of formulas, and a recursive-descent parser of plain text. Nothing is evaluated."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NoReturn

from symrel.errors import ParseError
from symrel.text.names import GREEK, canonical_name

MAX_LENGTH = 100_000
MAX_NESTING = 50
MAX_DIGITS = 1_000

_SIGNS = str.maketrans("−–×·⋅∗÷[]{}", "--****/()()")
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d][\w'′’]*)|(?P<sign>\*\*|[<>]=?|[-+*/^(),&|!≤≥])|(?P<other>\S))"
)
_RELATIONS = {"<": "Lt", "<=": "Le", "≤": "Le", ">": "Gt", ">=": "Ge", "≥": "Ge"}
# A name, a star that is raised or not, any primes, and the bracket of an argument.
_STARRED = re.compile(r"(?<![\w'′’])([^\W\d]\w*)\s*(?:\*\*?|\^\*|\^\(\*\))\s*(['′’″]*)\s*(?=\()")
_GREEK_BESIDE_LETTER = re.compile(
    rf"[{''.join(GREEK.values())}µ][^\W\d_₀-₉]|[^\W\d_][{''.join(GREEK.values())}µ]"
)


@dataclass(frozen=True)
class Node:
    """A part of a formula.

    The kinds are `number`, `name` and `call`, whose value is the number or the name; `add`, whose
    subtracted terms are under `neg`; `mul`, whose divisors are under `inv`; `pow`; and `tuple`.
    A comparison is a call of `Lt`, `Le`, `Gt` or `Ge`, and G*′(s) one of `G_star_prime`.
    An audit adds `sympy`, whose value is any expression; `apply`, for a function that a manuscript
    defines; and `mark`, for a highlighted part.
    """

    kind: str
    children: tuple["Node", ...] = ()
    value: Any = None
    span: tuple[int, int] | None = field(default=None, compare=False, repr=False)  # in LaTeX

    @staticmethod
    def name(text: str) -> "Node":
        return Node("name", value=text)

    @staticmethod
    def number(value: int | str | Fraction) -> "Node":
        return Node("number", value=Fraction(value))

    @staticmethod
    def call(name: str, *arguments: "Node") -> "Node":
        return Node("call", arguments, name)

    def map(self, change: Callable[["Node"], "Node"]) -> "Node":
        """The same node, with each child changed."""
        return Node(self.kind, tuple(map(change, self.children)), self.value, self.span)

    def minus(self, *others: "Node") -> "Node":
        return Node("add", (self, *(Node("neg", (other,)) for other in others)))

    def over(self, divisor: "Node") -> "Node":
        return Node("mul", (self, Node("inv", (divisor,), span=divisor.span)))

    def operands(self, kind: str) -> tuple["Node", ...]:
        """The terms of an `add` or the factors of a `mul`. Any other node is the only one."""
        return self.children if self.kind == kind else (self,)

    def nodes(self, *kinds: str) -> Iterator["Node"]:
        """Each node of the tree in preorder, or only those of these kinds."""
        if not kinds or self.kind in kinds:
            yield self
        for child in self.children:
            yield from child.nodes(*kinds)

    def size(self) -> int:
        return 1 + sum(child.size() for child in self.children)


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


def parse(text: str) -> Node:
    """The tree of an expression, or a `ParseError` that says where the text goes wrong."""
    return _Parser(text, within_limit(text), conditions=False).whole()


def parse_printed(text: str, is_law: Callable[[str], bool]) -> Node:
    """The tree of a formula as a paper or sympy prints it.

    It may also hold conditions, p_{01}, ∞, k! and a bar over a letter. After the name of a law, a
    star marks its transform; after any other name it multiplies.

    >>> parse_printed("G*'(s)", lambda name: name == "G").value
    'G_star_prime'
    """

    def transform(found: re.Match[str]) -> str:
        primes = found[2].replace("″", "''")
        return f"{found[1]}_star{primes}" if is_law(canonical_name(found[1])) else found[0]

    plain = unicodedata.normalize("NFD", within_limit(text))
    plain = unicodedata.normalize("NFC", re.sub(r"[\u0304\u0305](\w*)", r"\1_bar", plain))
    plain = re.sub(r"_\{([\w,]+)\}", lambda found: "_" + found[1].replace(",", "_"), plain)
    plain = _STARRED.sub(transform, plain.replace("∞", "oo").translate(_SIGNS))
    return _Parser(text, plain, conditions=True).whole()


def within_limit(text: str) -> str:
    if len(text) > MAX_LENGTH:
        raise ParseError(f"an expression may have at most {MAX_LENGTH:,} characters. Split it.")
    return text


class _Parser:
    def __init__(self, text: str, plain: str, *, conditions: bool) -> None:
        self.text, self.is_printed = text, conditions
        self.argument = self.condition if conditions else self.sum
        if not plain.isascii():
            plain = re.sub(f"[{_RAISED}]+", _lower, plain)
        plain = plain.translate(_SIGNS).rstrip()
        self.tokens = [(m.lastgroup or "", m[m.lastgroup or 0]) for m in _TOKEN.finditer(plain)]
        self.tokens.append(("end", ""))
        self.place = 0
        self.depth = 0

    def fail(self, cause: str) -> NoReturn:
        shown = self.text if len(self.text) < 80 else self.text[:77] + "..."
        raise ParseError(f"{shown!r} is not an expression: {cause}")

    def take(self, *signs: str) -> str:
        kind, text = self.tokens[self.place]
        if kind != "sign" or text not in signs:
            return ""
        self.place += 1
        return text

    def whole(self) -> Node:
        tree = self.sum()
        if self.tokens[self.place][0] != "end":
            self.unexpected()
        return tree

    def unexpected(self) -> NoReturn:
        kind, text = self.tokens[self.place]
        if kind == "end":
            self.fail("it ends too soon. Complete it, and close every bracket.")
        if text == ",":
            self.fail("a comma is ambiguous here. Write a decimal with a point, as in 0.5.")
        if kind in ("name", "number"):
            self.fail(f"an operator is missing before {text!r}. Write a product with *.")
        self.fail(f"{text!r} cannot stand here. Use numbers, names, + - * / ^ and brackets.")

    def condition(self) -> Node:
        """A sum, a comparison of two, or comparisons joined by & and |."""
        options = [[self.comparison()]]
        while sign := self.take("&", "|"):
            options += [[]] if sign == "|" else []
            options[-1].append(self.comparison())
        return _joined("Or", [_joined("And", option) for option in options])

    def comparison(self) -> Node:
        left = self.sum()
        sign = self.take(*_RELATIONS)
        return Node.call(_RELATIONS[sign], left, self.sum()) if sign else left

    def sum(self) -> Node:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else Node("neg", (term,)))
        return terms[0] if len(terms) == 1 else Node("add", tuple(terms))

    def product(self) -> Node:
        factors = [self.signed()]
        while True:
            if sign := self.take("*", "/"):
                factor = self.signed()
                factors.append(factor if sign == "*" else Node("inv", (factor,)))
            elif self.juxtaposed():
                if factors[-1].kind == "inv":
                    self.fail("a product after / is ambiguous. Add brackets or a *.")
                factors.append(self.signed())
            else:
                return factors[0] if len(factors) == 1 else Node("mul", tuple(factors))

    def juxtaposed(self) -> bool:
        """Whether a product is written without its sign, as in 2λ or (1 - p)(1 - r)."""
        (before, last), (kind, text) = self.tokens[self.place - 1 : self.place + 1]
        if before == "number" and (text in ("e", "E") or text.startswith("_")):
            return False  # more likely a broken 1e-3 or 1_000 than a product
        return (before == "number" or last in (")", "!")) and (kind == "name" or text == "(")

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"it is nested more than {MAX_NESTING} deep. Flatten it.")
        if sign := self.take("+", "-"):
            node = self.signed() if sign == "+" else Node("neg", (self.signed(),))
        else:
            node = self.primary()
            if self.is_printed and self.take("!"):
                node = Node.call("factorial", node)
            if self.take("**", "^"):
                node = Node("pow", (node, self.signed()))
        self.depth -= 1
        return node

    def primary(self) -> Node:
        kind, text = self.tokens[self.place]
        if self.take("("):
            inside = self.arguments()
            return inside[0] if len(inside) == 1 else Node("tuple", inside)
        if kind not in ("number", "name"):
            self.unexpected()
        self.place += 1
        if kind == "number":
            return self.number(text)
        if _GREEK_BESIDE_LETTER.search(text):
            self.fail(f"{text!r} could be one name or a product. Put _ or * between its letters.")
        if not self.take("("):
            return Node.name(canonical_name(text))
        return Node.call(canonical_name(text), *self.arguments())

    def number(self, text: str) -> Node:
        exponent = text.lower().partition("e")[2]
        if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
            self.fail(f"a number may have at most {MAX_DIGITS:,} digits. Change the unit.")
        return Node.number(int(text) if text.isdigit() else text)

    def arguments(self) -> tuple[Node, ...]:
        """Takes the rest of a bracket that has been opened."""
        found = [self.argument()]
        while self.take(","):
            found.append(self.argument())
        if not self.take(")"):
            self.unexpected()
        return tuple(found)


def _joined(name: str, parts: list[Node]) -> Node:
    return parts[0] if len(parts) == 1 else Node.call(name, *parts)


def _lower(raised: re.Match[str]) -> str:
    return "^(" + raised[0].translate(str.maketrans(_RAISED, "0123456789-")) + ")"
