"""Parsing of a LaTeX symbol with its accents, subscripts and superscripts into a name."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import Literal, NamedTuple

from symrel.errors import ParseError
from symrel.text.latex.tokens import Cursor, Token, joined
from symrel.text.names import GREEK

# The kind of a name, or None if it is unknown. It distinguishes a product from a function call.
# It is `either` if it may stand with its argument or without, as q* and q*(s) do.
Kind = Literal["value", "function", "either", "law"] | None
Names = Callable[[str], Kind]

_ACCENTS = {r"\bar": "bar", r"\tilde": "star", r"\hat": "star"}
_FONTS = {r"\mathcal": "cal", r"\mathscr": "scr", r"\mathbf": "bf"}
_VARIANTS = ("varepsilon", "varphi", "vartheta", "varrho")
_RAISED = re.compile(r'[*\']|\((?:\d+[a-z]?(?:,\d+[a-z]?)*|[A-Za-z])\)|\[[0-9]+\]|"[^"*\'(\[]+')
_OF_ONE_STATE = ("mu", "psi")
_OF_A_TRANSITION = ("p", "q", "Q", "m")
_LONGEST_NAME = 30
_MOST_ACCENTS = 4


class Letter(NamedTuple):
    """A symbol as it is printed."""

    stem: str
    subscripts: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # superscripts that are no power, such as an intermediate state
    marks: tuple[str, ...] = ()  # bar, star and prime, from the inside out
    power: Sequence[Token] = ()

    def marked(self, *marks: str) -> "Letter":
        return self._replace(marks=self.marks + marks)

    def labelled(self, *labels: str) -> "Letter":
        return self._replace(labels=self.labels + labels)

    def name(self, names: Names) -> str:
        """The first of its candidate names that is known, such as p_10 or p_1_0."""
        if not (self.subscripts or self.labels or self.marks or self.stem in _VARIANTS):
            return self.stem
        candidates = list(self._candidates())
        return next((name for name in candidates if names(name)), candidates[0])

    def base(self, names: Names) -> str:
        return Letter(self.stem, self.subscripts).name(names)

    def _candidates(self) -> Iterator[str]:
        lowered = ["_".join(self.subscripts)]
        if self.stem not in _OF_ONE_STATE:
            lowered.append("".join(self.subscripts))
        if self.stem in _OF_A_TRANSITION and re.fullmatch(r"\d\d(_.*)?", lowered[0]):
            lowered.append(f"{lowered[0][0]}_{lowered[0][1:]}")
        # Only for a distribution does it matter whether a star or a prime comes first.
        marks = sorted(self.marks) if self.stem in "pqQmZMW" else self.marks
        end = "".join(f"_{part}" for part in (*self.labels, *marks))
        for stem in (self.stem, *[self.stem[3:]] * (self.stem in _VARIANTS)):
            yield from (stem + f"_{low}" * bool(low) + end for low in lowered)
            yield stem + "".join(self.subscripts) + end


@lru_cache(maxsize=4096)
def base_name(name: str) -> str:
    """The name without its bars, stars and primes."""
    return re.sub(r"_(bar|star|prime)(?=_|$)", "", name)


def stem_of(text: str) -> str | None:
    """The name of a Latin or Greek letter, or of upright text."""
    if re.fullmatch(r'"[^\W\d][\w .-]*', text):
        return re.sub(r"[ -]+", "_", text[1:].replace(".", ""))
    if text[1:] in (*GREEK, *_VARIANTS, "ell") and text[0] == "\\":
        return text[1:]
    return text if len(text) == 1 and text.isascii() and text.isalpha() else None


def letter_at(
    tokens: Sequence[Token], place: int, names: Names, depth: int = 0
) -> tuple[Letter, int] | None:
    """The letter that starts there, if one does, and the place after its scripts."""
    if place >= len(tokens) or depth > _MOST_ACCENTS:
        return None
    text = tokens[place].text
    if text in _ACCENTS or text in _FONTS:
        cursor = Cursor(tokens, place + 1)
        found = letter_at(inside := cursor.argument(), 0, names, depth + 1)
        if not found or found[1] < len(inside) or found[0].power:
            return None
        letter = found[0]._replace(stem=_FONTS.get(text, "") + found[0].stem)
        letter = letter.marked(_ACCENTS[text]) if text in _ACCENTS else letter
    elif stem := stem_of(text):
        word, length = _name_at(tokens, place, names) or _word_at(tokens, place, names) or (stem, 1)
        letter, cursor = Letter(word), Cursor(tokens, place + length)
    else:
        return None
    above: list[Sequence[Token]] = []  # what one means depends on the subscript, which may follow
    while cursor.peek() in ("_", "^", "'"):
        if cursor.take("_", "^") == "_":
            letter = _with_subscript(letter, script(cursor))
        else:
            above.append(script(cursor))
    for superscript in above:
        letter = _with_superscript(letter, superscript, names)
    return letter, cursor.place


def script(cursor: Cursor) -> Sequence[Token]:
    """Takes what follows _ or ^."""
    if cursor.peek().isdigit() and cursor.peek(1).isdigit():
        raise ParseError(f"the script {cursor.peek()}{cursor.peek(1)} lacks its braces")
    if not (tokens := cursor.argument()):
        raise ParseError("a script is empty")
    return tokens


def _name_at(tokens: Sequence[Token], place: int, names: Names) -> tuple[str, int] | None:
    """A known name, however its letters are spaced or grouped, and its length in tokens."""
    texts = (token.text.lstrip('"') for token in tokens[place : place + _LONGEST_NAME])
    run = list(takewhile(str.isalpha, texts))
    word = "".join(run)
    if run[1:] and names(word) and not all(names(part) == "value" for part in run):
        return word, len(run)
    return None


def _word_at(tokens: Sequence[Token], place: int, names: Names) -> tuple[str, int] | None:
    """Letters side by side are a product, but for a known name and for a word in capitals."""

    def touches(first: int) -> bool:
        pair = tokens[first : first + 2] if first >= 0 else ()
        letters = len(pair) == 2 and all(len(t.text) == 1 and t.text.isalpha() for t in pair)
        return letters and pair[1].start in (pair[0].end, pair[0].start)

    end = place
    if touches(place - 1):
        return None
    while touches(end):
        end += 1
    word = joined(tokens[place : end + 1])
    if end == place:
        return None
    if (product := all(names(char) == "value" for char in word)) and names(word):
        raise ParseError(f"{word} could be one name or a product")
    capitals = len(word) > 2 and word.isupper() and not product
    return (word, len(word)) if names(word) or capitals or word in ("exp", "ln", "log") else None


def _with_subscript(letter: Letter, tokens: Sequence[Token]) -> Letter:
    parts = ("oo" if t.text == r"\infty" else stem_of(t.text) or t.text.lstrip('"') for t in tokens)
    text = "".join(parts)
    if letter.subscripts or not re.fullmatch(r"\w+(,\w+)*(\.[0-9]+(,[0-9]+)*)?", text):
        raise ParseError(f"the subscript {joined(tokens)} of {letter.stem} is not understood")
    own, _, via = text.partition(".")  # p_{01.2} is the transition from 0 to 1 via 2
    letter = letter._replace(subscripts=tuple(own.split(",")))
    return letter.labelled(*via.split(",")) if via else letter


def _with_superscript(letter: Letter, tokens: Sequence[Token], names: Names) -> Letter:
    """A superscript is marks, such as *' or (2), or a label that makes a known name, or a power."""
    text = joined(t for t in tokens if t.text not in ("{", "}", "^"))
    if letter.power:
        raise ParseError(f"{letter.stem} has two superscripts")
    if text == "c" and names(letter.base(names)) == "law":  # the complement
        return letter.marked("bar")
    if not _RAISED.sub("", text):
        for mark in _RAISED.findall(text.replace("**", "*")):
            letter = _with_mark(letter, mark, names)
        return letter
    via = text.isdigit() and letter.stem in _OF_A_TRANSITION and letter.subscripts
    word = text.isalpha() and (letter.subscripts or not names(text))
    if not ((via or word) and names(letter._replace(labels=(text,)).name(names))):
        return letter._replace(power=tokens)
    if via and names(letter.name(names)):
        raise ParseError(f"the superscript of {letter.stem} may be a power or a state")
    return letter.labelled(text)


def _with_mark(letter: Letter, mark: str, names: Names) -> Letter:
    if mark in ("*", "'"):
        return letter.marked("star" if mark == "*" else "prime")
    inside, is_order = mark[1:-1], re.fullmatch(r"\(\d\)", mark)
    if is_order and "star" in letter.marks and names(letter.base(names)) == "law":
        return letter.marked(*["prime"] * int(inside))
    if mark[0] == '"':
        return letter.labelled(stem_of(mark) or mark[1:])
    if letter.stem in _OF_A_TRANSITION or mark[0] == "[":
        return letter.labelled(*inside.split(","))
    return letter.labelled(f"sup{inside}")  # C^{(1)} is not C_1
