"""Extraction of the mathematics from a manuscript's prose, with a list of what is left unread."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from symrel.errors import ModelError
from symrel.text.latex.commands import ROWS, SYNONYMS
from symrel.text.latex.equations import GAPS, is_unfinished
from symrel.text.latex.letters import stem_of
from symrel.text.latex.macros import DECIDED, UNDECIDED
from symrel.text.latex.tokens import Cursor, Token, joined
from symrel.text.latex.typesetting import printed

MAX_FORMULAS = 20_000
MATH = "\x01"  # stands for a formula in the prose

_SYMBOL = "\x02"  # stands for a command of mathematics that is outside any formula
_REACH = 800  # characters of prose before a formula that may speak of it
_HEADINGS = (r"\chapter", r"\section", r"\subsection", r"\subsubsection", r"\paragraph")
_CLOSING = {"$": "$", r"\(": r"\)", r"\[": r"\]", r"\ensuremath": "}"}
_TAIL = re.compile(
    r" ?[/^_]|\s*[+×·]|\s*[-−*] *[\d(]| *- *\x01|\s*[-−–]\s*(?:[\x02α-ω]|[A-Za-z][_\d])| ?\x02"
    r"|\s*[(\[](?![^)\]]*[A-Za-z]{3})[^)\]\x01]*[+_\x02α-ω]"
)
_HEAD = re.compile(r"([+/×−] *|[\d)\x01] ?[-*] ?|[\d\x02])\Z")
# An equals sign of an option, an address, an attribute, a register or a rule is no mathematics.
_MARKUP = re.compile(r"(\[[^\]]*|\\(?!frac)[A-Za-z@]{4,} ?|[=?&]\w*|setup\{[^}]*|set\{[^}]*)=\Z")


@dataclass
class Passage:
    """A stretch of mathematics, and where it stands in the prose."""

    tokens: list[Token]
    at: int
    section: int
    headings: str
    before: str = ""
    after: str = ""
    conditional: bool = False  # it is in a branch that may not be printed


def passages_in(tokens: Sequence[Token], gaps: list[tuple[int, str]]) -> Iterator[Passage]:
    """Each stretch of mathematics. `gaps` gains the place of what is unread, with the reason."""
    scanner = _Scanner(tokens)
    scanner.scan()
    gaps += scanner.unclosed
    gaps += [(start, "its equals sign stands outside any formula") for _, start in scanner.stray]
    prose = scanner.prose
    for passage in scanner.found:
        first = max(scanner.starts[passage.section], passage.at - _REACH)
        passage.before = "".join(prose[first : passage.at])
        passage.after = "".join(prose[passage.at : passage.at + 120])[1:]
        if _TAIL.match(passage.after):
            passage.tokens.append(passage.tokens[-1]._replace(text="what follows the formula"))
        if _HEAD.search(passage.before[-5:]):
            passage.tokens.insert(0, passage.tokens[0]._replace(text="what precedes the formula"))
        yield passage


class _Scanner:
    """Parts the tokens into formulas and prose."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = tokens
        self.found: list[Passage] = []
        self.prose: list[str] = []
        self.starts = [0]  # of each section in the prose
        self.unclosed: list[tuple[int, str]] = []
        self.stray: list[tuple[int, int]] = []  # equals signs, in the prose and in the source
        self._headings: dict[int, str] = {}
        self._conditionals = 0
        self._last: list[Token] = []  # what the last formula prints

    def scan(self) -> None:
        place = 0
        while place < len(self.tokens):
            text = self.tokens[place].text
            if len(text) == 1 and text not in "$§~{}=":  # most of the prose
                self.prose.append(text)
                place += 1
            elif end := _end_of_math(self.tokens, place):
                self._formula(place, end)
                place = abs(end)
            elif text in _HEADINGS or text == "§":
                place = self._heading(place)
            else:
                self._markup(place)
                place += 1

    def _markup(self, place: int) -> None:
        text = self.tokens[place].text
        self._conditionals = max(0, self._conditionals + (text == UNDECIDED) - (text == DECIDED))
        if text == r"\begin{document}" and len(self.starts) == 1 and not self.found:
            self.stray, self._conditionals = [], 0  # those of the preamble
        if text == "=" and self._is_stray(place):
            self.stray.append((len(self.prose), self.tokens[place].start))
        self.prose.append(_in_prose(text))

    def _is_stray(self, place: int) -> bool:
        before = joined(self.tokens[max(0, place - 80) : place + 1])
        after = joined(self.tokens[place + 1 : place + 3])
        command = re.search(r"(\\[A-Za-z]+) ?=\Z", before)
        if command and stem_of(command[1]):
            return True
        setting = re.search(r"(?<![\w$}])[a-zα-ω] ?=\Z", before)
        if setting and re.match(r" ?\d", after):
            return False  # as in i = 1, 2
        is_key = re.search(r"[a-z]{2}=\Z", before) and not after.startswith(" ")
        return not (is_key or _MARKUP.search(before) or re.match(r'[=>]| ?["{]', after))

    def _heading(self, place: int) -> int:
        text, ahead = self.tokens[place].text, self.tokens[place + 1 : place + 201]
        title = joined(ahead).lstrip("* ")
        level = _HEADINGS.index(text) if text != "§" else len(title) - len(title.lstrip("#"))
        self._headings = {above: words for above, words in self._headings.items() if above < level}
        self._headings[level] = re.split(r"\}|\\par", title)[0]
        self.starts.append(len(self.prose))
        self.prose.append(text if text == "§" else "\n")
        if text != "§" and title.startswith("{"):  # a title is no part of the first sentence
            with suppress(ModelError):
                cursor = Cursor(ahead, ahead[0].text == "*")
                if not any(token.text in ("=", *_CLOSING) for token in cursor.argument()):
                    place += cursor.place
        return place + 1

    def _formula(self, place: int, end: int) -> None:
        own = list(self.tokens[place : abs(end)])
        if len(self.found) + len(self.unclosed) + len(self.stray) >= MAX_FORMULAS:
            raise ModelError(f"it has over {MAX_FORMULAS:,} formulas. Check it in parts.")
        if end < 0:
            why = f"the formula that starts with {own[0].text} is not closed"
            self.unclosed.append((own[0].start, why))
            return
        try:
            shown = [t for t in printed(own) if not re.match(r"\\(begin|end)\{", t.text)]
        except ModelError:  # it is listed when its equations are read
            shown = own
        shown = [token for token in shown if token.text not in GAPS]
        if self.found and (sign := self._joint(shown, abs(end))):
            last = self.found[-1]
            last.tokens += [own[0]._replace(text=sign), *own]
            while self.stray and self.stray[-1][0] > last.at:
                self.stray.pop()
            del self.prose[last.at :]
        else:
            section, headings = len(self.starts) - 1, "\n".join(self._headings.values())
            passage = Passage(own, len(self.prose), section, headings)
            passage.conditional = self._conditionals > 0
            self.found.append(passage)
        self.prose.append(MATH + "." * (joined(shown[-1:]) == "."))
        self._last = shown

    def _joint(self, shown: Sequence[Token], end: int) -> str:
        """What joins a formula to the one before, if it only continues it, as when one is cut."""
        last, text = self.found[-1], joined(shown)
        between = "".join(self.prose[last.at + 1 : last.at + 41])
        sign = re.sub(r"\(\d+\)|\s", "", between)
        sign = SYNONYMS.get(sign, sign)
        if len(between) >= 40 or last.section != len(self.starts) - 1:
            return ""
        if sign in ("+", "-") and "=" in text and any(t.text == "=" for t in last.tokens):
            return ""  # it may lead an item of a list, or be a dash
        if sign:
            return sign if sign in ("+", "-", "=", "/", r"\times") else ""
        signed = re.match(r"[-+=/]|\\(times|cdot|approx)", text)
        # A compound with no relation, which starts no sentence, may be a further factor.
        prose_follows = re.match(r"\s*[a-z:]", joined(self.tokens[end : end + 4]))
        factor = re.search(r"[(\[]|\\(\{|frac)", text) and not re.search(r"[=<>,]|\\[lgn]e", text)
        unfinished = self._last and is_unfinished(self._last)
        if re.match(r"[A-Z]_(\w|\{\w+\})=", text) and any(t.text == "=" for t in last.tokens):
            return ""  # the one before is cut short
        return "\\\\" if signed or unfinished or (factor and not prose_follows) else ""


def _in_prose(text: str) -> str:
    if text in (r"\par", r"\item", "\\\\"):
        return "\n"
    if text in (r"\frac", r"\times", r"\cdot", r"\left") or (text[1:] and stem_of(text)):
        return _SYMBOL
    return " cite " if "cite" in text else text if text == "=" else " "


def _closing(text: str) -> str:
    """What ends the formula that this token starts, if it starts one."""
    rows = ROWS.fullmatch(text)
    if rows and rows["edge"] == "begin" and rows["name"] not in ("subequations", "dgroup"):
        return text.replace("begin", "end", 1)
    return _CLOSING.get(text, "")


def _end_of_math(tokens: Sequence[Token], place: int) -> int:
    """The place after the formula that starts here: 0 if none does, and negative if it is open."""
    text = tokens[place].text
    double = text == "$" and joined(tokens[place : place + 2]) == "$$"
    if not (closing := _closing(text)):
        return 0
    inline = text in _CLOSING and not double
    depth = paragraph = end = 0
    for end in range(place + 1 + double, len(tokens)):
        here = tokens[end].text
        depth += (here == "{") - (here == "}")
        if here == closing and depth <= 0:
            return end + 1 + (double and joined(tokens[end + 1 : end + 2]) == "$")
        paragraph = paragraph or end * (here == r"\par")
        again = here == text and depth <= 0 and not text.endswith(("{array}", "{aligned}"))
        if again or here in _HEADINGS or (here == r"\par" and (depth > 0 or inline)):
            return -(paragraph or end)
    return -(paragraph or len(tokens))
