"""Parsing of a LaTeX symbol with its accents, subscripts and superscripts into a name."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Literal

from symrel.errors import ParseError
from symrel.text.latex.tokens import Token, argument_at, joined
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
_LONGEST_NAME = 30


@dataclass
class Letter:
    stem: str
    subscripts: list[str] = field(default_factory=list)
    raised: list[str] = field(default_factory=list)  # an intermediate state, or a label
    marks: list[str] = field(default_factory=list)  # bar, star and prime, from the inside out
    power: Sequence[Token] = ()

    def name(self, names: Names) -> str:
        """The first of its candidate names that is known, such as p_10 or p_1_0."""
        if not (self.subscripts or self.raised or self.marks or self.stem in _VARIANTS):
            return self.stem
        candidates = list(self._candidates())
        return next((name for name in candidates if names(name)), candidates[0])

    def base(self, names: Names) -> str:
        return Letter(self.stem, self.subscripts).name(names)

    def _candidates(self) -> Iterator[str]:
        lowered = ["_".join(self.subscripts)]
        if self.stem not in _OF_ONE_STATE:
            lowered.append("".join(self.subscripts))
        if self.stem in "pqQm" and re.fullmatch(r"\d\d(_.*)?", lowered[0]):
            lowered.append(f"{lowered[0][0]}_{lowered[0][1:]}")
        # Only for a distribution does it matter whether a star or a prime comes first.
        marks = sorted(self.marks) if self.stem in "pqQmZMW" else self.marks
        end = "".join(f"_{part}" for part in (*self.raised, *marks))
        for stem in (self.stem, *[self.stem[3:]] * (self.stem in _VARIANTS)):
            yield from (stem + f"_{low}" * bool(low) + end for low in lowered)
            yield stem + "".join(self.subscripts) + end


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
    if place >= len(tokens) or depth > 4:
        return None
    text = tokens[place].text
    if text in _ACCENTS or text in _FONTS:
        inside, place = argument_at(tokens, place + 1)
        found = letter_at(inside, 0, names, depth + 1)
        if not found or found[1] < len(inside) or found[0].power:
            return None
        letter = found[0]
        letter.stem = _FONTS.get(text, "") + letter.stem
        letter.marks += [_ACCENTS[text]] if text in _ACCENTS else []
    elif stem := stem_of(text):
        word, length = _name_at(tokens, place, names) or _word_at(tokens, place, names) or (stem, 1)
        letter, place = Letter(word), place + length
    else:
        return None
    above: list[Sequence[Token]] = []  # what one means depends on the subscript, which may follow
    while place < len(tokens) and (text := tokens[place].text) in ("_", "^", "'"):
        script, place = script_at(tokens, place + (text != "'"))
        if text == "_":
            _lower(letter, script)
        else:
            above.append(script)
    for script in above:
        _raise(letter, script, names)
    return letter, place


def script_at(tokens: Sequence[Token], place: int) -> tuple[Sequence[Token], int]:
    script, after = argument_at(tokens, place)
    if after == place + 1 and joined(tokens[place : after + 1]).isdigit() and after < len(tokens):
        raise ParseError(f"the script {joined(tokens[place : after + 1])} lacks its braces")
    if not script:
        raise ParseError("a script is empty")
    return script, after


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


def _lower(letter: Letter, script: Sequence[Token]) -> None:
    parts = ("oo" if t.text == r"\infty" else stem_of(t.text) or t.text.lstrip('"') for t in script)
    text = "".join(parts)
    if letter.subscripts or not re.fullmatch(r"\w+(,\w+)*(\.[0-9]+(,[0-9]+)*)?", text):
        raise ParseError(f"the subscript {joined(script)} of {letter.stem} is not understood")
    own, _, via = text.partition(".")
    letter.subscripts = own.split(",")
    letter.raised += via.split(",") if via else []


def _raise(letter: Letter, script: Sequence[Token], names: Names) -> None:
    """A superscript is marks, such as *' or (2), or else a power."""
    text = joined(t for t in script if t.text not in ("{", "}", "^"))
    if letter.power:
        raise ParseError(f"{letter.stem} has two superscripts")
    if text == "c" and names(letter.base(names)) == "law":  # the complement
        letter.marks.append("bar")
    elif _RAISED.sub("", text):
        _raise_power_or_label(letter, script, text, names)
    else:
        _raise_marks(letter, text, names)


def _raise_power_or_label(letter: Letter, script: Sequence[Token], text: str, names: Names) -> None:
    label = Letter(letter.stem, letter.subscripts, [text], letter.marks)
    via = text.isdigit() and letter.stem in "pqQm" and letter.subscripts
    if via and names(label.name(names)) and names(letter.name(names)):
        raise ParseError(f"the superscript of {letter.stem} may be a power or a state")
    word = text.isalpha() and (letter.subscripts or not names(text))
    if (via or word) and names(label.name(names)):
        letter.raised.append(text)
    else:
        letter.power = script


def _raise_marks(letter: Letter, text: str, names: Names) -> None:
    for part in _RAISED.findall(text.replace("**", "*")):
        order = part[1:-1] if part[0] == "(" and part[1:-1].isdigit() else ""
        if part in ("*", "'"):
            letter.marks.append("star" if part == "*" else "prime")
        elif len(order) == 1 and "star" in letter.marks and names(letter.base(names)) == "law":
            letter.marks += ["prime"] * int(order)
        elif part[0] == '"':
            letter.raised.append(stem_of(part) or part[1:])
        else:  # only a transition has intermediate states, and C^{(1)} is not C_1
            plain = letter.stem in "pqQm" or part[0] == "["
            letter.raised += part[1:-1].split(",") if plain else ["sup" + part[1:-1]]
