"""The LaTeX tokenizer. Each token keeps its position in the source."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from symrel.errors import ParseError
from symrel.text.syntax import MAX_NESTING

_VERBATIM = r"verbatim\*?|Verbatim|comment|lstlisting|minted|filecontents\*?"
_TOKEN = re.compile(
    r"(?P<skipped>%[^\n]*(?:\n[ \t]*(?![ \t\n]))?"
    rf"|\\begin\{{(?P<block>{_VERBATIM})\}}.*?(?:\\end\{{(?P=block)\}}|\Z)"
    r"|\\(?:verb\*?|lstinline)(?P<fence>[^A-Za-z\s*])[^\n]*?(?:(?P=fence)|(?=\n)|\Z)"
    r"|\\(?:url|href)\{[^}\n]*\}?|[\u200b-\u200d\u2060-\u2063\ufeff\xad])"
    r"|(?P<par>\n[^\S\n]*\n\s*)|(?P<space>[^\S\n]+|\n)"
    r"|\\(?:begin|end)\s*\{[A-Za-z]+\*?\}|\\[A-Za-z@]+|\\.|.",
    re.DOTALL,
)
BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", "{": "}"}


class Token(NamedTuple):
    """A character or a command. One that comes out of a macro has the place of the whole call."""

    text: str
    start: int
    end: int
    spaced: bool = False  # a visible space is printed before it


def tokenize(text: str, offset: int = 0) -> list[Token]:
    r"""The tokens, without comments. An empty line is \par, and \begin{name} is one token.

    >>> [token.text for token in tokenize(r"2\mu_1% a rate")]
    ['2', '\\mu', '_', '1']
    """
    return [
        Token(_normalised(found), offset + found.start(), offset + found.end())
        for found in _TOKEN.finditer(text)
        if found["skipped"] is None
    ]


def _normalised(found: re.Match[str]) -> str:
    if found.lastgroup:
        return r"\par" if found["par"] else " "
    return "".join(found[0].split()) if len(found[0]) > 2 else found[0]


def joined(tokens: Iterable[Token]) -> str:
    return "".join(token.text for token in tokens)


def nesting(text: str, brackets: Mapping[str, str] = BRACKETS) -> int:
    """1 if the token opens a bracket or an environment, and -1 if it closes one."""
    opens = text in brackets or text.startswith(r"\begin{")
    return opens - (text in brackets.values() or text.startswith(r"\end{"))


def depths(tokens: Sequence[Token], brackets: Mapping[str, str] = BRACKETS) -> list[int]:
    """How deep each token is in brackets. One with no partner does not hide the rows after it."""
    steps, opened = [0] * len(tokens), []
    for place, token in enumerate(tokens):
        if (step := nesting(token.text, brackets)) > 0:
            opened.append(place)
        elif step and opened:
            steps[opened.pop()], steps[place] = 1, -1
    return list(accumulate(steps))


def check_depth(depth: int) -> None:
    if depth > MAX_NESTING:
        raise ParseError(f"it is nested more than {MAX_NESTING} deep")


class Cursor:
    """A position among tokens, from which the arguments of commands are taken."""

    def __init__(self, tokens: Sequence[Token], place: int = 0) -> None:
        self.tokens, self.place = tokens, place

    def __iter__(self) -> Iterator[Token]:
        """Takes each token in turn. The loop may take further ones."""
        while self.place < len(self.tokens):
            self.place += 1
            yield self.tokens[self.place - 1]

    def peek(self, ahead: int = 0) -> str:
        place = self.place + ahead
        return self.tokens[place].text if place < len(self.tokens) else ""

    def take(self, *texts: str) -> str:
        """Takes the next token if it is one of these."""
        text = self.peek()
        self.place += text in texts
        return text if text in texts else ""

    def since(self, first: Token) -> Token:
        """The token, extended over all that has been taken after it."""
        return Token(first.text, first.start, max(first.end, self.tokens[self.place - 1].end))

    def match(self, pattern: str) -> re.Match[str] | None:
        """Takes the next few tokens if their text matches the pattern."""
        found = re.match(pattern, joined(self.tokens[self.place : self.place + 20]))
        length = found.end() if found else 0
        while length > 0:
            length, self.place = length - len(self.tokens[self.place].text), self.place + 1
        return found

    def argument(self) -> Sequence[Token]:
        """Takes one token, or a group, which is given without its braces."""
        while (text := self.peek()) == " ":
            self.place += 1
        if text in ("", "}"):
            return self.missing_argument()
        self.place += 1
        return self._through("}") if text == "{" else (self.tokens[self.place - 1],)

    def missing_argument(self) -> Sequence[Token]:
        raise ParseError("an argument is missing")

    def optional(self) -> Sequence[Token] | None:
        """Takes an argument in square brackets, if there is one."""
        ahead = 0
        while (text := self.peek(ahead)) == " ":
            ahead += 1
        if text != "[":
            return None
        self.place += ahead + 1
        return self._through("]")

    def _through(self, closing: str) -> Sequence[Token]:
        tokens = self.rest_of_group(closing)
        if not self.take(closing):
            start = joined(tokens[:40])
            raise ParseError(f"a {closing} is missing after {start!r}. Close the bracket.")
        return tokens

    def rest_of_group(self, closing: str = r"\\") -> Sequence[Token]:
        """Takes the tokens before the end of the enclosing group, or before `closing`."""
        first, depth = self.place, 0
        while self.place < len(self.tokens):
            text = self.tokens[self.place].text
            if not depth and text in ("}", closing):
                break
            depth, self.place = depth + (text == "{") - (text == "}"), self.place + 1
        return self.tokens[first : self.place]

    def skip(self, signature: str) -> None:
        """Skips a star if there is one for `*`, an optional argument for `[`, and one for `{`."""
        for kind in signature:
            if kind == "*":
                self.match(r" *\*")
            elif kind == "[":
                self.optional()
            else:
                self.argument()
