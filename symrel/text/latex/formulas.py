"""A recursive-descent parser for one LaTeX formula. Incomplete or ambiguous input is refused."""

import re
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, takewhile

from symrel.errors import ParseError
from symrel.text.latex.letters import Kind, Letter, Names, letter_at
from symrel.text.latex.operators import ENDS, VARIABLES, Operators, call, free_names
from symrel.text.latex.tokens import BRACKETS, Token
from symrel.text.syntax import MAX_DIGITS, MAX_NESTING, Node

MAX_TOKENS = 10_000
OPERATORS = ("+", "-", "/", "*", r"\times", r"\cdot", r"\copyright")
_FUNCTIONS = {
    name: name
    for name in ["exp", "log", "ln", "sin", "cos", "tan", "sinh", "cosh", "tanh", "erf", "erfc"]
}
_FUNCTIONS |= {"min": "min", "max": "max", "Gamma": "gamma", "arctan": "atan", "Ei": "Ei"}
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
    parser = _Parser(tokens, names, (), 0, [])
    tree = parser.whole()
    if stray := set(parser.evaluated) & set(free_names(tree)):
        raise ParseError(f"it is not clear how far {min(stray)} is bound")
    return tree


class _Parser(Operators):
    def whole(self) -> Node:
        tree = self.over()
        return self.unexpected() if self.peek() else tree

    def over(self) -> Node:
        first, top = self.place, self.sum()
        return self.placed(_ratio(top, self.sum()), first) if self.take(r"\over") else top

    def sum(self) -> Node:
        first, terms = self.place, list[Node]()
        while not terms or self.peek() in ("+", "-"):
            start, sign = self.place, self.take("+", "-")
            term = self.product()
            terms.append(self.placed(Node("neg", (term,)), start) if sign == "-" else term)
        return terms[0] if len(terms) == 1 else self.placed(Node("add", tuple(terms)), first)

    def product(self) -> Node:
        first, factors, divided = self.place, [self.factor()], False
        while self.peek() not in ENDS and not self.at_differential():
            start, sign = self.place, self.take(*OPERATORS[2:])
            if divided and not sign:
                raise ParseError("a product after / is ambiguous")
            factor, divided = self.factor(), sign == "/"
            both_calls = factors[-1].kind == factor.kind == "call"
            if not sign:
                self.check_juxtaposition(factors, factor, self.tokens[start].text)
            if sign == r"\copyright" or (sign == "*" and both_calls):
                factors[-1] = self.placed(call("Convolution", factors[-1], factor), first)
            else:
                factors.append(Node("inv", (factor,), span=factor.span) if divided else factor)
        return factors[0] if len(factors) == 1 else self.placed(Node("mul", tuple(factors)), first)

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
        if self.depth > MAX_NESTING:
            raise ParseError(f"it is nested more than {MAX_NESTING} deep")
        first = self.place
        node = self.primary()
        node = node if node.span else self.placed(node, first)
        if self.take("^"):
            node = self.placed(Node("pow", (node, self.part(self.script()))), first)
        if self.take("!"):
            node = self.placed(call("factorial", node), first)
        if self.peek() in ("^", "!"):
            self.unexpected()
        if self.peek() == "|" and not self.delimited:
            node = self.placed(self.evaluation(node), first)
            self.evaluated.append(node.children[1].value)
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
        self.place += 1
        if text in BRACKETS:
            outer, self.integrals = self.integrals, 0
            inside = self.over()
            self.integrals = outer
            if not self.take(BRACKETS[text]):
                self.unexpected()
            return self.evaluation(inside) if self.peek() == "_" and text == "[" else inside
        return self.command(text, first)

    def command(self, text: str, first: int) -> Node:
        match text:
            case r"\left.":
                self.delimited += 1
                inside = self.sum()
                self.delimited -= 1
                return self.evaluation(inside) if self.peek() == "|" else inside
            case r"\frac":
                return self.derivative() or _ratio(self.operand(), self.operand())
            case r"\sqrt" if self.peek() != "[":
                return call("sqrt", self.operand())
            case r"\binom":
                return call("binomial", self.operand(), self.operand())
            case r"\infty":
                return Node("name", value="oo")
            case r"\sum" | r"\prod":
                return self.series("Sum" if text == r"\sum" else "Product")
            case r"\lim":
                return self.limit()
            case r"\int":
                return self.integral()
            case r"\bar":
                inside = self.operand()
                if inside.kind == "call" and self.names(inside.value) == "law":
                    return Node("call", inside.children, f"{inside.value}_bar")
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
        return Node("number", value=Fraction(digits))

    def arguments(self) -> tuple[Node, ...]:
        if not (opening := self.take(*BRACKETS)):
            self.unexpected()
        outer, self.integrals, found = self.integrals, 0, [self.over()]
        while self.take(","):
            found.append(self.over())
        self.integrals = outer
        return tuple(found) if self.take(BRACKETS[opening]) else self.unexpected()

    def function(self, name: str) -> Node:
        if self.peek() in BRACKETS:
            return call(name, *self.arguments())
        operand = self.factor()
        if self.peek() not in ENDS:
            raise ParseError(f"it is not clear how far {name} reaches")
        return call(name, operand)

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
                mean = call("mean", Node("name", value=inside))
                return mean if is_law else Node("name", value=f"E_of_{inside}")
            if applied := self.applied(name, letter, kind):
                return applied
        return self.with_power(name, letter, first)

    def kind_of(self, name: str, letter: Letter) -> Kind:
        subscripted = any(index in "".join(letter.subscripts) for index in self.bound)
        variable = name in VARIABLES and self.peek(2) != ")"  # t(1 - p), but not x(n)
        plain = subscripted or variable or name in (*self.bound, "e", "pi")
        return self.names(name) or ("value" if plain else None)

    def applied(self, name: str, letter: Letter, kind: Kind) -> Node | None:
        """The function call, unless the bracket after the name is a factor."""
        if kind != "value" and (self.peek() == "(" or kind == "law"):
            if letter.power:
                raise ParseError(f"the superscript of {letter.base(self.names)} is not understood")
            return call(name, *self.arguments())
        if self.peek() == "(" and (self.lone_name() or self.peek(2) == ")"):
            raise ParseError(f"{name}(...) may be a product or a function")
        return None

    def with_power(self, name: str, letter: Letter, first: int) -> Node:
        if not letter.power:
            return Node("name", value=name)
        if name == "e" and not self.names(name):
            return call("exp", self.part(letter.power))
        own = list(takewhile(lambda token: token.text != "^", self.tokens[first : self.place]))
        span = own[0].start, own[-1].end
        return Node("pow", (Node("name", value=name, span=span), self.part(letter.power)))

    def by_argument(self, name: str) -> Kind:
        """A bracket after A or q* holds its variable, or else is a factor of the same sort."""
        depths = accumulate(
            (t.text in BRACKETS) - (t.text in BRACKETS.values()) for t in self.tokens[self.place :]
        )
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


def _ratio(top: Node, bottom: Node) -> Node:
    return Node("mul", (top, Node("inv", (bottom,), span=bottom.span)))


def _is_numeric(node: Node) -> bool:
    return node.kind not in ("name", "call") and all(map(_is_numeric, node.children))
