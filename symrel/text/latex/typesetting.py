"""Reduction of a LaTeX formula to the symbols that TeX would print, before it is parsed.

Colours, boxes, sizes, labels, null delimiters and the braces that only group are removed here and
nowhere else, so that none of them can change what a formula means.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from symrel.errors import ParseError
from symrel.text.latex import commands
from symrel.text.latex.commands import SYNONYMS
from symrel.text.latex.tokens import BRACKETS, Cursor, Token, check_depth, joined

_WORD_SPACE = 5  # mu. Less only separates factors.
_WIDE = 10  # mu. Two word spaces may separate two equations.
_SHIFTS = ("$", r"\(", r"\)", r"\[", r"\]")  # between text and mathematics
_LENGTH = r" *([-+]?) *([\d.]*) *(?:(?:true)?([a-z]{2})|\\[A-Za-z]+)"
_ROW_SPACING = r"\*?(?: ?\[-?[\d.]* ?(?:p[tx]|e[mx]|[cm]m|in|\\jot|\\\w+(?:skip|amount))\])?"
_PHRASE = re.compile(r"[^\W\d_][\w.]*(?:(?: +|(?<=\w\w)-(?=[^\W\d]{2}))[\w.]+)*")
# An equation's number, typed at the end of its row. After dots, (1) may end a product.
_NUMBER = re.compile(
    rf"(?<![ .-])(?<!\\dots)(?= {{{_WORD_SPACE}}}| *(?:\\dots|--|\.\.))(?:\\dots|[ .-])++"
    r"(?:(?<!dots)|(?<=dots\\dots)|(?!\(1\)))"
    r"\([1-9]\d*(?:\.\d+)*[a-z]?\)(?=[ .,]*(?:\\\\|\\end|\Z))"
)


def printed(tokens: Sequence[Token], *, grouping: bool = False) -> list[Token]:
    r"""The tokens of a formula that print something, each in one spelling.

    Upright words become one token with a quote first, such as `"MTSF`, and a wide space `\quad`.
    An environment becomes `array` or `cases` if its rows may be other than one formula.
    With `grouping`, braces act as brackets, as in a rate, which is typed and never printed.

    >>> from symrel.text.latex.tokens import tokenize
    >>> joined(printed(tokenize(r"\boxed{{a} \textcolor{red}{+ \dfrac1{b}}} ~~ (3)")))
    'a+\\frac1{b}'
    """
    setter = _Typesetter()
    setter.set(tokens)
    while setter.notes:
        note = setter.notes.pop(0)
        setter.add(note[0], "\\\\", '"so')
        setter.set(note)
    found = [t for t in setter.found if not (setter.emphasised and t.text == r"\mathbf")]
    return list(_spaced(_unnumbered(_ungrouped(found, grouping))))


class _Typesetter:
    """Replaces each command by what it prints. A space becomes a token of one blank per mu."""

    def __init__(self) -> None:
        self.found: list[Token] = []
        self.notes: list[Sequence[Token]] = []  # equations in footnotes and under braces
        self.emphasised = False  # bold type is then no mark of a vector
        self._lefts: list[int] = []  # where each open \left stands in `found`
        self._depth = 0

    def add(self, place: Token, *texts: str) -> None:
        self.found += (Token(text, place.start, place.end) for text in texts)

    def set(self, tokens: Sequence[Token], *, upright: bool = False) -> None:
        cursor, in_box = Cursor(tokens), upright
        for token in cursor:
            text = SYNONYMS.get(token.text, token.text)
            if in_box and text in _SHIFTS:
                upright = not upright
            elif upright and text.isalpha():
                self._phrase(cursor, token)
            elif text == " " or text in commands.SPACES:
                self.add(token, " " * commands.SPACES.get(text, _WORD_SPACE * upright))
            elif text in commands.INVISIBLE:
                cursor.skip(commands.INVISIBLE[text])
            elif text in commands.SIZED:
                self._delimiter(cursor, token, text)
            elif rows := commands.ROWS.fullmatch(text):
                self._environment(cursor, token, rows["name"], opens=rows["edge"] == "begin")
            elif not text.isascii():
                self._unicode(token)
            elif len(text) == 1 or not (
                self._font(cursor, token, text)
                or self._space(cursor, token, text)
                or self._stack(cursor, token, text)
            ):
                self.add(token, text)

    def _group(self, place: Token, tokens: Sequence[Token], *, upright: bool = False) -> None:
        self._depth += 1
        check_depth(self._depth)
        self.add(place, "{")
        first = len(self.found)
        self.set(tokens, upright=upright)
        if len(self.found) == first + 1:  # a lone symbol takes the place of the whole command
            self.add(place, self.found.pop().text)
        self.add(place, "}")
        self._depth -= 1

    def _phrase(self, cursor: Cursor, first: Token) -> None:
        ahead = cursor.tokens[cursor.place - 1 : cursor.place + 200]
        found = _PHRASE.match("".join(map(_in_a_phrase, ahead)))
        phrase = found[0] if found else first.text
        cursor.place += len(phrase) - 1
        words = phrase.split()
        phrase = ("" if len(max(words, key=len)) == 1 else " ").join(words)  # OCR gives M T S F
        if re.fullmatch(r"d[stuxA-Z]", phrase):
            self.add(cursor.since(first), '"d', phrase[1])
        else:
            self.add(cursor.since(first), r"\lim" if phrase.lower() == "lim" else f'"{phrase}')

    def _unicode(self, token: Token) -> None:
        plain = [SYNONYMS.get(char, char) for char in unicodedata.normalize("NFKC", token.text)]
        kind = unicodedata.decomposition(token.text[0]).partition(" ")[0]
        if script := {"<sub>": "_", "<super>": "^"}.get(kind):
            last = self.found[-1] if self.found else token
            if last.text == "}" and last.end == token.start and self.found[-2].start == last.start:
                self.found.pop()  # p₁₀ has one subscript
            else:
                self.add(token, script, "{")
            plain.append("}")
        self.add(token, *plain)

    def _delimiter(self, cursor: Cursor, token: Token, command: str) -> None:
        sign = joined(cursor.argument()).strip()
        sign, place = SYNONYMS.get(sign, sign), len(self.found)
        self.add(cursor.since(token), "" if sign == "." else sign)
        if command == r"\left":
            self._lefts.append(place)
            check_depth(len(self._lefts))
        elif command == r"\right" and self._lefts:
            first = self._lefts.pop()
            left, right = self.found[first], self.found[place]
            if (left.text, right.text) == ("", "|"):  # it shows how far an evaluation reaches
                self.found[first] = left._replace(text=r"\left.")
            elif (left.text, right.text) in ((r"\{", ""), ("", r"\}")):
                inside = [t.text for t in self.found[first + 1 : place] if t.text.strip(" {}")]
                if inside and inside[0].startswith(r"\begin") and inside[-1].startswith(r"\end"):
                    self.found[first] = left._replace(text=r"\begin{cases}")
                    self.found[place] = right._replace(text=r"\end{cases}")

    def _environment(self, cursor: Cursor, token: Token, name: str, *, opens: bool) -> None:
        kind = "cases" if "cases" in name else "array" if name in ("array", "matrix") else "rows"
        if opens:
            cursor.match(r" ?\[[tcb]\]")
            options = cursor.optional() if name in ("empheq", "dmath", "dgroup") else ()
            if re.search(r"left *=[^,]*=", joined(options or ())):
                raise ParseError("it is given by cases")
            if re.search(r"at$|^array|IEEE|empheq", name):  # its columns
                cursor.skip("[{")
            elif "numcases" in name:
                self._group(token, cursor.argument())
        self.add(token, rf"\{'begin' if opens else 'end'}{{{kind}}}")

    def _font(self, cursor: Cursor, token: Token, text: str) -> bool:
        """Sets the argument of a font or a box, if this is one."""
        if text in commands.BOXES:
            cursor.skip(commands.BOXES[text])
            inside = cursor.argument()
            if "intertext" in text:
                self.add(token, "\\\\", '"so ' + joined(inside).partition("$")[0])
                self._note(inside)
            else:
                self._group(cursor.since(token), inside, upright=True)
        elif text in (r"\mathrm", r"\rm"):
            cursor.skip("*" * (token.text == r"\operatorname"))
            cursor.match(" ")  # the space that ends a command's name is not printed
            inside = cursor.rest_of_group() if text == r"\rm" else cursor.argument()
            words = not any(t.text in ("^", "_", "+", "(", "=") for t in inside)
            self._group(cursor.since(token), inside, upright=words)
        elif text in (r"\mathbf", r"\bf"):
            inside = cursor.rest_of_group() if text == r"\bf" else cursor.argument()
            self.emphasised |= not re.fullmatch(r" *(\\[A-Za-z]+|[^\W\d]|[01]) *", joined(inside))
            self.add(token, *[r"\mathbf"] * (not joined(inside).isdigit()))
            self._group(cursor.since(token), inside)
        elif text == r"\textcircled":
            cursor.argument()
            self.add(cursor.since(token), r"\copyright")
        else:
            return False
        return True

    def _space(self, cursor: Cursor, token: Token, text: str) -> bool:
        """Sets a row break or a space of a given width, if this is one."""
        if text == "\\\\":
            cursor.match(_ROW_SPACING)
            self.add(token, text)
        elif text in (r"\phantom", r"\hphantom"):
            self.add(token, " " * min(_WIDE, 3 * len(cursor.argument())))
        elif text in (r"\hspace", r"\mspace", r"\rule"):
            cursor.skip("*[")
            width = _width(re.match(_LENGTH, joined(cursor.argument())))
            cursor.skip("{" * (text == r"\rule"))
            self.add(token, text if width and text == r"\rule" else " " * width)  # or a strut
        elif text in (r"\kern", r"\mkern", r"\hskip", r"\mskip"):
            length = cursor.match(rf" *\{{{_LENGTH}\}}") or cursor.match(_LENGTH)
            self.add(token, " " * _width(length))
        else:
            return False
        return True

    def _stack(self, cursor: Cursor, token: Token, text: str) -> bool:
        """Sets a symbol with something above or below it, if this is one."""
        if text == r"\footnote":
            cursor.skip("[")
            self._note(cursor.argument())
        elif text == r"\underbrace":
            self._group(token, cursor.argument())
            if cursor.match(" ?[_^]"):
                self._note(cursor.argument())
        elif text in (r"\overset", r"\underset"):
            note, base = cursor.argument(), cursor.argument()
            self._annotated(cursor.since(token), base, "^" if text == r"\overset" else "_", note)
        elif text == r"\xlongequal":
            self._annotated(token, [token._replace(text="=")], "^", cursor.argument())
        elif text == r"\mathop":
            base = cursor.argument()
            if script := cursor.match(r" ?\\limits ?([_^])"):
                self._annotated(token, base, script[1], cursor.argument())
            else:
                self._group(token, base)
        else:
            return False
        return True

    def _annotated(
        self, place: Token, base: Sequence[Token], script: str, note: Sequence[Token]
    ) -> None:
        """A note on a symbol is an accent or a script. On a relation it is mostly a reason."""
        mark = joined(note).strip()
        on_relation = re.fullmatch(r"[ {]*(=|\\approx|\\[lg]eq?)[ }]*", joined(base))
        accent = script == "^" and not on_relation and commands.ACCENTS_ABOVE.get(mark)
        self.add(place, accent or "")
        self._group(place, base)
        if not (accent or on_relation):
            self.add(place, script)
            self._group(place, note)
        elif on_relation and re.search(r"[=<>?!]|\\(to|rightarrow|gg|ll|[lg]eq?)\b|^\.$", mark):
            self.add(place, "the condition on the equals sign")

    def _note(self, tokens: Sequence[Token]) -> None:
        """Keeps each equation of a note for the end of the formula, so that none is lost."""
        ends = [n for n, token in enumerate(tokens) if token.text in _SHIFTS]
        parts = [tokens[a + 1 : b] for a, b in zip(ends[::2], ends[1::2], strict=False)]
        self.notes += (part for part in parts or [tokens] if "=" in joined(part))


def _in_a_phrase(token: Token) -> str:
    if token.text in commands.SPACES or token.text == r"\_":
        return "_" if token.text == r"\_" else " "
    plain = len(token.text) == 1 and token.text not in SYNONYMS and token.text != "_"
    return token.text if plain else "\0"


def _width(length: re.Match[str] | None) -> int:
    """In mu, up to a wide space, which is also what a length of unknown size is taken for."""
    if not length or not re.fullmatch(r"\d*\.?\d+|\d+\.", length[2]):
        return 0 if length and length[1] == "-" else _WIDE
    width = float(length[2]) * commands.UNITS.get(length[3], commands.UNITS["in"])
    return 0 if length[1] == "-" else int(min(width, _WIDE))


@dataclass
class _Group:
    """An open brace while its content is scanned. After it, so many arguments are `wanted`."""

    place: int
    wanted: int
    is_argument: bool
    is_fraction: bool = False
    brackets: int = 0


def _ungrouped(tokens: Sequence[Token], grouping: bool) -> list[Token]:
    r"""Without the braces that print nothing: all but those of an argument, or around \over."""
    found: list[Token] = []
    groups: list[_Group] = []
    wanted = 0
    for token in tokens:
        text = token.text
        if not text.strip():
            found += [token] * bool(text and not wanted)
        elif text == "{":
            groups.append(_Group(len(found), max(wanted - 1, 0), wanted > 0))
            check_depth(len(groups) // 3)  # MathType writes up to three groups for each level
            found.append(token)
            wanted = 0
        elif text == "}" and groups:
            _close(found, group := groups.pop(), token, grouping)
            wanted = group.wanted
        else:
            found.append(token)
            wanted = max(wanted - 1, 0) + commands.ARITY.get(text, 0)
            for group in groups[-1:]:
                group.brackets += (text in BRACKETS) - (text in BRACKETS.values())
                group.is_fraction |= text in (r"\over", r"\choose", r"\atop") and not group.brackets
    return [token for token in found if token.text]


def _close(found: list[Token], group: _Group, brace: Token, grouping: bool) -> None:
    before = found[group.place - 1].text if group.place else ""
    inside = (found[n].text for n in range(group.place + 1, len(found)))
    first = next(filter(str.strip, inside), "")
    kept = group.is_argument or group.is_fraction or (before, first) == (r"\exp", "-")
    delimits = first.isdigit() or before in (r"\exp", r"\ln", r"\log")
    if before in ("^", "_") and not first:
        del found[group.place - 1 :]
    elif kept or (grouping and first and (delimits or any(map(str.strip, inside)))):
        found.append(brace)
    else:
        found[group.place] = brace._replace(text="")


def _unnumbered(tokens: Sequence[Token]) -> list[Token]:
    """Without the equation numbers that were typed in, and the spaces or dots that lead to them."""
    text = joined(tokens)
    skipped = {n for found in _NUMBER.finditer(text) for n in range(*found.span())}
    starts = accumulate((len(token.text) for token in tokens), initial=0)
    return [token for token, start in zip(tokens, starts, strict=False) if start not in skipped]


def _spaced(tokens: Sequence[Token]) -> Iterator[Token]:
    width = 0
    for token in tokens:
        if token.text.isspace():
            width += len(token.text)
            continue
        if width >= _WIDE:
            yield Token(r"\quad", token.start, token.start)
        yield token._replace(spaced=True) if width >= _WORD_SPACE else token
        width = 0
