"""A recursive-descent parser for one LaTeX formula. Incomplete or ambiguous input is refused."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, takewhile
from typing import NoReturn

from symrel.errors import ParseError
from symrel.text.latex.letters import Kind, Letter, Names, letter_at, script, stem_of
from symrel.text.latex.tokens import BRACKETS, Cursor, Token, check_depth, joined, nesting
from symrel.text.syntax import MAX_DIGITS, Node, free_names

MAX_TOKENS = 10_000
_PRODUCT_SIGNS = ("/", "*", r"\times", r"\cdot", r"\copyright")  # the last is a convolution
OPERATORS = ("+", "-", *_PRODUCT_SIGNS)
_ENDS = ("", "+", "-", ",", "|", r"\over", *BRACKETS.values())  # of a product
_VARIABLES = ("s", "t", "h", "u", "x", "z")
_SAME_NAME = "exp log ln sin cos tan sinh cosh tanh erf erfc min max Ei"
_FUNCTIONS = {name: name for name in _SAME_NAME.split()} | {"Gamma": "gamma", "arctan": "atan"}
BUILT_IN = {*_FUNCTIONS.values(), "sqrt", "binomial", "factorial", "mean"}
BUILT_IN |= {"Sum", "Product", "Integral", "Convolution", "Derivative", "Subs"}


def parse_formula(tokens: Sequence[Token], names: Names) -> Node:
    r"""The tree of a formula with no relation in it. Each node has its `span` in the source.

    Beyond the plain grammar's calls there are `Convolution(f, g)`, `Derivative(f, x)` and
    `Subs(f, x, value)`.

    >>> from symrel.text.latex.tokens import tokenize
    >>> known = {"G": "law", "a": "value"}.get
    >>> [parse_formula(tokenize(rf"{x}(1-p)"), known).kind for x in ("a", "G^*")]
    ['mul', 'call']
    """
    if len(tokens) > MAX_TOKENS:
        raise ParseError(f"a formula may have at most {MAX_TOKENS:,} symbols")
    parser = _Parser(tokens, names)
    tree = parser.whole()
    if stray := set(parser.unscoped) & set(free_names(tree)):
        raise ParseError(f"it is not clear how far {min(stray)} is bound")
    return tree


class _Parser(Cursor):
    def __init__(self, tokens: Sequence[Token], names: Names) -> None:
        super().__init__(tokens)
        self.names, self.depth = names, 0
        self.bound: tuple[str, ...] = ()  # the indices of the open sums
        self.unscoped: list[str] = []  # bound variables whose scope no bracket shows
        self.integrals = self.delimited = 0  # how many of \int and of \left. are open

    def unexpected(self) -> NoReturn:
        if not (text := self.peek()):
            raise ParseError("it ends too soon, or a bracket is not closed")
        raise ParseError(f"{text.lstrip(chr(34))} is not understood here")

    def spanned(self, node: Node, first: int) -> Node:
        tokens = self.tokens[first : self.place]
        return replace(node, span=(min(t.start for t in tokens), max(t.end for t in tokens)))

    def part(self, tokens: Sequence[Token]) -> Node:
        """The tree of an argument or a script."""
        inner = _Parser(tokens, self.names)
        inner.bound, inner.unscoped, inner.depth = self.bound, self.unscoped, self.depth + 1
        return inner.whole()

    def operand(self) -> Node:
        return self.part(self.argument())

    def subscript(self) -> Sequence[Token]:
        return script(self) if self.take("_") else self.unexpected()

    def whole(self) -> Node:
        tree = self.over()
        return self.unexpected() if self.peek() else tree

    def over(self) -> Node:
        first, top = self.place, self.sum()
        return self.spanned(top.over(self.sum()), first) if self.take(r"\over") else top

    def sum(self) -> Node:
        first, terms = self.place, list[Node]()
        while not terms or self.peek() in ("+", "-"):
            start, sign = self.place, self.take("+", "-")
            term = self.product()
            terms.append(self.spanned(Node("neg", (term,)), start) if sign == "-" else term)
        return terms[0] if len(terms) == 1 else self.spanned(Node("add", tuple(terms)), first)

    def product(self) -> Node:
        first, factors, divided = self.place, [self.factor()], False
        while self.peek() not in _ENDS and not self.at_differential():
            start, sign = self.place, self.take(*_PRODUCT_SIGNS)
            if divided and not sign:
                raise ParseError("a product after / is ambiguous")
            factor, divided = self.factor(), sign == "/"
            both_calls = factors[-1].kind == factor.kind == "call"
            if not sign:
                self.check_juxtaposition(factors, factor, self.tokens[start].text)
            if sign == r"\copyright" or (sign == "*" and both_calls):
                factors[-1] = self.spanned(Node.call("Convolution", factors[-1], factor), first)
            else:
                factors.append(Node("inv", (factor,), span=factor.span) if divided else factor)
        return factors[0] if len(factors) == 1 else self.spanned(Node("mul", tuple(factors)), first)

    def check_juxtaposition(self, factors: Sequence[Node], factor: Node, first: str) -> None:
        """Refuses a number with no sign before it, where it need not be a factor."""
        if first.isdigit() and factor.kind != "pow":
            raise ParseError("a number follows a factor with no sign between them")
        last = not self.peek() and self.depth == 0 and not all(map(_is_numeric, factors))
        if last and factor.kind == "number":
            raise ParseError("the number in brackets may be a factor or the equation's number")
        if first == r"\frac" and _is_numeric(factor) and factors[-1].kind == "number":
            raise ParseError("a number before a fraction may be a mixed number")

    def factor(self) -> Node:
        self.depth += 1
        check_depth(self.depth)
        first = self.place
        node = self.primary()
        node = node if node.span else self.spanned(node, first)
        if self.take("^"):
            node = self.spanned(Node("pow", (node, self.part(script(self)))), first)
        if self.take("!"):
            node = self.spanned(Node.call("factorial", node), first)
        if self.peek() in ("^", "!"):
            self.unexpected()
        if self.peek() == "|" and not self.delimited:
            node = self.spanned(self.evaluation(node), first)
            self.unscoped.append(node.children[1].value)
        self.depth -= 1
        return node

    def primary(self) -> Node:
        text, first = self.peek(), self.place
        word = text.lstrip('\\"')
        if text.isdigit() or (text == "." and self.peek(1).isdigit()):
            return self.number()
        if word in _FUNCTIONS and not self.names(word) and (word != "Gamma" or self.peek(1) == "("):
            self.place += 1
            return self.function(_FUNCTIONS[word])
        if found := letter_at(self.tokens, self.place, self.names):
            letter, self.place = found
            return self.named(letter, first)
        if text in BRACKETS:
            inside = self.bracketed()[0]
            return self.evaluation(inside) if self.peek() == "_" and text == "[" else inside
        self.place += 1
        return self.command(text, first)

    def command(self, text: str, first: int) -> Node:
        match text:
            case r"\left.":
                self.delimited += 1
                inside = self.sum()
                self.delimited -= 1
                return self.evaluation(inside) if self.peek() == "|" else inside
            case r"\frac":
                return self.derivative() or self.operand().over(self.operand())
            case r"\sqrt" if self.peek() != "[":
                return Node.call("sqrt", self.operand())
            case r"\binom":
                return Node.call("binomial", self.operand(), self.operand())
            case r"\infty":
                return Node.name("oo")
            case r"\sum" | r"\prod":
                return self.sum_or_product("Sum" if text == r"\sum" else "Product")
            case r"\lim":
                return self.limit()
            case r"\int":
                return self.integral()
            case r"\bar":
                inside = self.operand()
                if inside.kind == "call" and self.names(inside.value) == "law":
                    return Node.call(f"{inside.value}_bar", *inside.children)
        self.place = first
        return self.unexpected()

    def number(self) -> Node:
        digits = ""
        while self.peek().isdigit() or (self.peek() == "." and self.peek(1).isdigit()):
            digits += self.take(self.peek())
        if not re.fullmatch(r"[0-9]*\.?[0-9]+", digits) or len(digits) > MAX_DIGITS:
            raise ParseError(f"{digits:.20} is not a number of at most {MAX_DIGITS:,} digits")
        if self.peek() in ("e", "E") and self.peek(1) in ("+", "-") and self.peek(2).isdigit():
            raise ParseError(f"{digits}{self.peek()} may start a power of ten")
        return Node.number(digits)

    def bracketed(self, *separators: str) -> list[Node]:
        """Takes a pair of brackets. No differential within it ends an integral outside."""
        closing = BRACKETS[self.take(*BRACKETS)]
        outer, self.integrals = self.integrals, 0
        found = [self.over()]
        while self.take(*separators):
            found.append(self.over())
        self.integrals = outer
        return found if self.take(closing) else self.unexpected()

    def function(self, name: str) -> Node:
        if self.peek() in BRACKETS:
            return Node.call(name, *self.bracketed(","))
        operand = self.factor()
        if self.peek() not in _ENDS:
            raise ParseError(f"it is not clear how far {name} reaches")
        return Node.call(name, operand)

    # Symbols, and whether a bracket after one holds its argument or a factor

    def named(self, letter: Letter, first: int) -> Node:
        name, base = letter.name(self.names), letter.base(self.names)
        of_law = self.names(base) == "law" and self.names(name) != "value"
        if of_law and self.peek() == "*" and self.peek(1) == "(" and not letter.marks:
            name, self.place = f"{name}_star", self.place + 1
        if name in _FUNCTIONS and not self.names(name) and name != "Gamma":
            return self.function(name)
        kind = "law" if of_law else self.kind_of(name, letter)
        if self.peek() in ("(", "[", r"\{") and (of_law or not letter.power):
            expected = name == "E" and (kind != "value" or self.tokens[first].text != "E")
            kind = self.by_argument(name) if kind == "either" else kind
            if expected and (inside := self.lone_name()):
                is_law = self.names(inside) == "law"
                mean = Node.call("mean", Node.name(inside))
                return mean if is_law else Node.name(f"E_of_{inside}")
            if applied := self.applied(name, letter, kind):
                return applied
        return self.with_power(name, letter, first)

    def kind_of(self, name: str, letter: Letter) -> Kind:
        subscripted = any(index in "".join(letter.subscripts) for index in self.bound)
        variable = name in _VARIABLES and self.peek(2) != ")"  # t(1 - p), but not x(n)
        plain = subscripted or variable or name in (*self.bound, "e", "pi")
        return self.names(name) or ("value" if plain else None)

    def applied(self, name: str, letter: Letter, kind: Kind) -> Node | None:
        """The function call, unless the bracket after the name is a factor."""
        if kind != "value" and (self.peek() == "(" or kind == "law"):
            if letter.power:
                raise ParseError(f"the superscript of {letter.base(self.names)} is not understood")
            return Node.call(name, *self.bracketed(","))
        if self.peek() == "(" and (self.lone_name() or self.peek(2) == ")"):
            raise ParseError(f"{name}(...) may be a product or a function")
        return None

    def with_power(self, name: str, letter: Letter, first: int) -> Node:
        if not letter.power:
            return Node.name(name)
        if name == "e" and not self.names(name):
            return Node.call("exp", self.part(letter.power))
        base = list(takewhile(lambda token: token.text != "^", self.tokens[first : self.place]))
        span = base[0].start, base[-1].end
        return Node("pow", (Node("name", value=name, span=span), self.part(letter.power)))

    def by_argument(self, name: str) -> Kind:
        """A bracket after A or q* holds its variable, or else is a factor of the same sort."""
        depths = accumulate(nesting(token.text) for token in self.tokens[self.place :])
        length = next((n for n, depth in enumerate(depths) if not depth), 0)
        inside = [token.text for token in self.tokens[self.place + 1 : self.place + length]]
        if len(inside) == 1 or re.fullmatch(r"t-.|[A-Z]\^\{?\*\}?", "".join(inside)):
            return "function"
        starred = name.endswith("_star")
        if {*inside} & {*("t" if starred else "stnN")} or ("*" in inside) != starred:
            raise ParseError(f"{name}(...) may be a product or a function")
        return "value"

    def lone_name(self) -> str | None:
        """Takes a bracket that holds one name and nothing else."""
        found = letter_at(self.tokens, self.place + 1, self.names)
        if not found or found[0].power or self.peek(found[1] - self.place) != BRACKETS[self.peek()]:
            return None
        self.place = found[1] + 1
        return found[0].name(self.names)

    # Operators that bind a variable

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
        return Node.name(name), self.part(tokens[2:])

    def sum_or_product(self, name: str) -> Node:
        below, last = self.limits("a sum or product")
        index, first = self.assignment(below)
        outer, self.bound = self.bound, (*self.bound, index.value)
        term, self.bound = self.product(), outer
        open_ended = name == "Product" and term.kind == "mul" and term.children[-1].kind != "inv"
        if open_ended and not any(index.value in word for word in free_names(term.children[-1])):
            raise ParseError("it is not clear how far the product reaches")
        return Node.call(name, term, Node("tuple", (index, first, last)))

    def limit(self) -> Node:
        below = self.subscript()
        from_above = re.fullmatch(r".*0(\^?\+|\^\{\+\})", joined(below))
        below = below[: -len(from_above[1])] if from_above else below
        variable, point = self.assignment(below, r"\to")
        self.unscoped.append(variable.value)
        return Node.call("Subs", self.product(), variable, point)

    def at_differential(self) -> bool:
        if not self.integrals or self.peek() not in ("d", '"d'):
            return False
        return self.peek() == '"d' or not self.names("d") or self.peek(1) in _VARIABLES

    def integral(self) -> Node:
        below, last = self.limits("an integral")
        self.integrals += 1
        factors = [] if self.at_differential() else [self.sum()]
        leading = not factors
        if not self.at_differential():
            raise ParseError("an integral lacks its differential")
        self.integrals, self.place = self.integrals - 1, self.place + 1
        variable = Node.name(stem_of(self.peek()) or "")
        if variable.value and self.peek(1) not in ("(", "_", "^", "'"):
            self.place += 1
        elif (law := self.factor()).kind == "call" and [c.kind for c in law.children] == ["name"]:
            variable = law.children[0]
            if self.names(law.value) == "law":
                factors.append(Node.call(f"{law.value}_prime", variable))
            else:
                factors.append(Node.call("Derivative", law, variable))
        else:
            raise ParseError("the differential of an integral is not understood")
        first = self.part(below)
        is_bound = variable.value not in (*free_names(first), *free_names(last))
        # The differential may stand first, or before an inner integral.
        follows = self.peek() not in (*_ENDS, *OPERATORS) and not self.at_differential()
        if is_bound and follows and (leading or self.peek() == r"\int"):
            factors.append(self.product())
        body = Node("mul", tuple(factors or [Node.number(1)]))
        if is_bound and self.peek() not in _ENDS:
            self.unscoped.append(variable.value)
        return Node.call("Integral", body, Node("tuple", (variable, first, last)))

    def derivative(self) -> Node | None:
        """A fraction such as d/ds or d²f/ds², with what it acts on."""
        ahead = Cursor(self.tokens, self.place)
        top, bottom = ahead.argument(), ahead.argument()
        signs = ('"d', r"\partial", *["d"] * (not self.names("d")))
        if not (top and bottom[1:] and top[0].text in signs and bottom[0].text in signs):
            return None
        order = re.fullmatch(r"(?:\^\{?([2-9])\}?)?", joined(bottom[2:]))
        variable = Node.name(stem_of(bottom[1].text) or "")
        if not (order and variable.value and joined(top[1:]).startswith(order[0])):
            raise ParseError("a derivative is not understood")
        operand, self.place = top[1 + len(order[0]) :], ahead.place
        node = self.part(operand) if operand else self.factor()
        if not operand and self.peek() not in _ENDS:
            raise ParseError("it is not clear how far the derivative reaches")
        # In d/ds f(s)|_{s=0} the value is put in last.
        at = node.children[1:] if node.value == "Subs" and node.children[1] == variable else ()
        node = node.children[0] if at else node
        for _ in range(int(order[1] or 1)):
            node = Node.call("Derivative", node, variable)
        return Node.call("Subs", node, *at) if at else node

    def evaluation(self, node: Node) -> Node:
        self.take("|")
        node = Node.call("Subs", node, *self.assignment(self.subscript()))
        return self.unexpected() if self.peek() == "^" else node


def _is_numeric(node: Node) -> bool:
    return not any(node.nodes("name", "call"))
