"""What a table's headers, its caption and the prose say: values, parameters and quantities."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

from symrel.audit.manuscript.quantities import Quantities
from symrel.audit.manuscript.steps.meanings import LIVES
from symrel.audit.manuscript.tables.layout import GROUP
from symrel.errors import ParseError
from symrel.solution import Solution
from symrel.text.latex.letters import stem_of
from symrel.text.latex.tokens import Token, tokenize
from symrel.text.latex.typesetting import printed
from symrel.text.syntax import Node

_DIGITS = r"[-+]? ?(?:\d{1,3}(?:(?:,|\{,\})\d{3})+(?!\d)(?:\.\d+)?|\d{0,30}\.\d{1,30}|\d{1,30})"
_POWER = r"10 ?\^ ?\{? ?([-+]?\d\d?) ?\}?"
_TIMES = r" ?(?:\\times|\\cdot|[×x·]) ?"
NUMBER = rf"(?:{_POWER}|{_DIGITS}(?:[eE][-+]?\d\d?|{_TIMES}{_POWER})?)"
_VALUE = rf"\\[dt]?frac\{{{NUMBER}\}}\{{{NUMBER}\}}|{NUMBER}(?:/{NUMBER})?"
_SYMBOL = (
    rf"(?:\\(?:bar|overline) ?{GROUP}|\\[A-Za-z]+|[^\W\d_]+)\d*"
    rf"(?: ?[_^] ?(?:{GROUP}|\\[A-Za-z]+|[^\W_]|\*)|['′*])*+(?: ?\((?:\w|\\[a-z]+ ?)\))?"
)
# λ = 0.2 or λ₁ = λ₂ = 0.2, but no part of a longer formula, and no list of values.
_SETTING = re.compile(
    rf"(?<![-+=/^_\w\\])(?<![-+=_] )(?<!_\{{)(?P<names>(?:{_SYMBOL}\}}? ?&?= ?){{1,9}})"
    rf"(?P<value>(?>{_VALUE}))(?![\w^(]|\.\d| ?(?:[-+*=%×·]|/(?! ?[hdy])|\\(?:times|cdot|%))"
    r"| ?, ?\.?\d| (?:to|and|or) \d)"
)
_FACTOR = re.compile(rf" ?(?=[\\α-ω])((?>{_SYMBOL}))(?! ?=)")  # as in λ = 2μ
# The words for each measure, and the symbols that it often has.
MEASURES = {
    "mtsf": (r"mean time to (?:\w+ ){0,2}failure", "MTSF MTTF T_0 E(T)"),
    "unavailability": ("unavailabilit(?:y|ies)", "U"),
    "availability": ("availabilit(?:y|ies)", r"A_0 A A_v A_\infty A(t)"),
    "reliability": ("reliabilit(?:y|ies)", "R(t)"),
    "profit": ("profits?", "P"),
    "cost_rate": ("cost(?= rate| per unit time)|(?<=average )cost", ""),
    "reward_rate": ("reward", ""),
}
# Any other word may change what a number means, as "simulated" and "decrease" do.
_NEUTRAL = re.compile(
    r"the|of|for|and|with|at|on|to|as|under|vs|versus|against|various|different|varying|some|values?"
    r"|system|steady|state|long|run|average|expected|rates?|failure|repair|policy|effect|function"
    r"|numerical|results?|parameters?|respect|exact|\\(?:diagbox|(?:back)?slash(?:box)?)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Label:
    """A header or a caption. `quantities` are symbols as printed, or keys of `MEASURES`.

    The `rest` is what is not understood.
    """

    values: dict[str, Fraction]
    parameters: tuple[str, ...]
    quantities: tuple[str, ...]
    rest: tuple[str, ...]


def number(text: str) -> str:
    r"""A cell's number in the form that `Decimal` reads, with all its digits, or else nothing.

    >>> number(r"{1.50} \times 10^{-3}^{*}"), number("12,400.0"), number("1.2.3")
    ('1.50e-3', '12400.0', '')
    """
    text = re.sub(r"\^\{?(?:\*|\\ast|\\dagger)\}?|[{}*†]|\\?%|^_|_$", "", text).strip()
    text = re.sub(r"(?<=\d) (?=\d{3}\b)", "", text)
    if not re.fullmatch(NUMBER, text):
        return ""
    text = re.sub(_POWER, r"1e\1", re.sub(_TIMES + _POWER, r"e\1", text))
    return re.sub(r"^(-?0),", r"\1.", text).replace(",", "").replace(" ", "")


def value(text: str) -> Fraction | None:
    """That of a number or a fraction."""
    above, slash, below = re.sub(r"\\[dt]?frac", "", text).replace("}{", "/").partition("/")
    top, bottom = number(above), number(below) if slash else "1"
    return Fraction(top) / Fraction(bottom) if top and bottom and Fraction(bottom) else None


class Vocabulary:
    """The symbols of the manuscript and the model. `aliases` are two names for one parameter."""

    def __init__(self, quantities: Quantities) -> None:
        self.quantities, outline = quantities, quantities.outline
        self.name, self.label = cache(self._name), cache(self._label)
        self.defined = {
            key: general
            for key, group in outline.definitions.items()
            if (general := [one for one in group if not (one.setting or one.is_number)])
        }
        symbols = (node for side in outline.readable for node in side.symbols)
        names = {node.value for node in symbols if node.kind == "name"} | {"t"}
        notation = {name: tree.value for name, tree in quantities.steps.paper.notation.items()}
        if model := quantities.model:
            names |= parameters_of(model.glossary.solution)
            notation |= model.glossary.notation
        self.parameters = {name for name in names if not self.is_quantity(name)}
        self.aliases = {k: v for k, v in notation.items() if str(v) in self.parameters}
        known = (*self.defined, *self.parameters, *self.aliases)
        self._spellings = {_letters_and_digits(name): name for name in sorted(known)}

    def _name(self, symbol: str) -> str:
        """As in the equations, where Cr2 may be C_r^{(2)}. A function's is such as C_of_N."""
        head, _, argument = re.sub(r"\s", "", symbol).removesuffix(")").rpartition("(")
        if head and not head.endswith("{"):
            return f"{self.name(head)}_of_{self.name(argument)}"
        name, subscripted = symbol, re.sub(r"(?<=[^\W\d_])(\d+)$", r"_{\1}", symbol)
        with suppress(ParseError):
            tree = self.quantities.outline.parsed(tokens_of(subscripted))
            name = tree.value if tree.kind == "name" else symbol
        if name not in self.parameters and not self.is_quantity(name):
            name = self._spellings.get(_letters_and_digits(name), name)
        return str(self.aliases.get(name, name))

    def is_quantity(self, name: str) -> bool:
        paper, model = self.quantities.steps.paper, self.quantities.model
        stem = name.partition("_of_")[0]
        if name in (*LIVES, *self.defined):
            return True
        of_model = model and (name in model.glossary.conventional or model.glossary.is_result(name))
        solved = f"{stem}_of_" in self.defined or paper.is_solved(stem, len(paper.outline.sides))
        return bool(of_model or solved) and not self._is_constant(name)

    def _is_constant(self, name: str) -> bool:
        """Whether it is given a number or stands for a parameter, as the cost C beside C(N)."""
        model = self.quantities.model
        own = parameters_of(model.glossary.solution) if model else ()
        if model and str(model.glossary.notation.get(name, name)) in own:
            return True
        sides = (side for one in self.defined.get(f"{name}_of_", ()) for side in one.sides)
        return any(Node.name(name) in side.symbols for side in sides) or any(
            one.is_number for one in self.quantities.outline.definitions.get(name, ())
        )

    def settings(self, text: str) -> Iterator[tuple[str, Fraction]]:
        for found in _SETTING.finditer(text):
            factor = _FACTOR.match(text, found.end())
            if factor and self.name(factor[1]) in self.parameters:
                continue
            if (given := value(found["value"])) is not None:
                yield from ((self.name(s), given) for s in re.findall(_SYMBOL, found["names"]))

    def _label(self, *texts: str) -> Label:
        """What one text says, or several together."""
        text = " , ".join(texts)
        values, (text, stated) = dict(self.settings(text)), _SETTING.subn(" ", text)
        parameters, symbols, measures, rest = [], [], [], ["="] * (stated > len(values))
        for measure, (words, _) in MEASURES.items():
            text, count = re.subn(rf"(?i)\b(?:{words})\b", " ", text)
            measures += [measure] * bool(count)
        text = re.sub(r"(?<=[a-z]{3}) ?\(", " ,", re.sub(r"^\W*[Tt]ime\b(?!.*\bt\b)", "t", text))
        text = re.sub(r"\((?:in |per |/|1/)?(?:h|hrs?|hours?|days?|years?)\)", " unit ", text)
        for piece in re.findall(rf"{_SYMBOL}|\d+|[%/=+]|-(?![a-z ])", text):
            is_word = piece[0] == "\\" and not re.match(r"\\(bar|overline)", piece)
            is_word = is_word and not stem_of(re.split(r"(?<=[a-zA-Z])[^a-zA-Z]", piece)[0])
            if _NEUTRAL.fullmatch(piece):
                continue
            if not is_word and self.is_quantity(self.name(piece)):
                symbols.append(piece)
            elif not is_word and self.name(piece) in self.parameters:
                parameters.append(self.name(piece))
            else:
                rest.append(piece)
        rest += [name for name in values if name not in (*self.parameters, *self.defined)]
        return Label(values, tuple(parameters), (*symbols, *measures), tuple(rest))


def tokens_of(symbol: str) -> list[Token]:
    """In a table, a word is one symbol even if it is not set upright."""
    return printed(tokenize(re.sub(r"^([A-Za-z]{3,})", r"\\mathrm{\1}", symbol)))


def parameters_of(solution: Solution) -> set[str]:
    """Also those to which the model gives a value."""
    return {*solution.parameters, *map(str, solution.bound.values)}


def _letters_and_digits(name: str) -> str:
    return re.sub(r"_sup|[\W_]", "", name)
