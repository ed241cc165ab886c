"""Extraction of the mathematics from a manuscript's prose, with a list of what is left unread."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from symrel.errors import ModelError, ParseError
from symrel.text.latex.commands import ROWS, SYNONYMS
from symrel.text.latex.equations import GAPS, WHAT_FOLLOWS, WHAT_PRECEDES, is_unfinished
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


@dataclass(frozen=True)
class Passage:
    """A stretch of mathematics, and where it stands in the prose."""

    tokens: list[Token]
    at: int
    section: int
    headings: str
    conditional: bool = False  # it is in a branch that may not be printed
    before: str = ""
    after: str = ""


class Scanner(Cursor):
    """Parts tokens into prose and `passages` of mathematics.

    `displays` are the ranges of the displayed formulas in the source. `gaps` has the place of what
    is not read, with the reason.
    """

    def __init__(self, tokens: Sequence[Token]) -> None:
        super().__init__(tokens)
        self.passages: list[Passage] = []
        self.displays: list[range] = []
        self.gaps: list[tuple[int, str]] = []
        self._prose: list[str] = []
        self._sections = [0]  # where each starts in the prose
        self._stray: list[tuple[int, int]] = []  # equals signs, in the prose and in the source
        self._headings: dict[int, str] = {}
        self._conditionals = 0
        self._last: list[Token] = []  # what the last formula prints
        for token in self:
            if len(token.text) == 1 and token.text not in "$§~{}=":  # most of the prose
                self._prose.append(token.text)
            elif closing := _closing(token.text):
                self._formula(token, closing)
            elif token.text in _HEADINGS or token.text == "§":
                self._heading(token.text)
            else:
                self._markup(token)
        self.gaps += [(at, "its equals sign stands outside any formula") for _, at in self._stray]
        self.passages = [self._in_context(passage) for passage in self.passages]

    def _in_context(self, passage: Passage) -> Passage:
        """With the prose around it. If that may be part of the formula, a token says so."""
        tokens, at = passage.tokens, passage.at
        before = "".join(self._prose[max(self._sections[passage.section], at - _REACH) : at])
        after = "".join(self._prose[at : at + 120])[1:]
        if _TAIL.match(after):
            tokens = [*tokens, tokens[-1]._replace(text=WHAT_FOLLOWS)]
        if _HEAD.search(before[-5:]):
            tokens = [tokens[0]._replace(text=WHAT_PRECEDES), *tokens]
        return replace(passage, tokens=tokens, before=before, after=after)

    def _markup(self, token: Token) -> None:
        text = token.text
        self._conditionals = max(0, self._conditionals + (text == UNDECIDED) - (text == DECIDED))
        if text == r"\begin{document}" and len(self._sections) == 1 and not self.passages:
            self._stray, self._conditionals = [], 0  # those of the preamble
        if text == "=" and self._is_stray():
            self._stray.append((len(self._prose), token.start))
        self._prose.append(_in_prose(text))

    def _is_stray(self) -> bool:
        """Whether the equals sign just taken may be that of an equation."""
        before = joined(self.tokens[max(0, self.place - 81) : self.place])
        after = self.peek() + self.peek(1)
        command = re.search(r"(\\[A-Za-z]+) ?=\Z", before)
        if command and stem_of(command[1]):
            return True
        setting = re.search(r"(?<![\w$}])[a-zα-ω] ?=\Z", before)
        if setting and re.match(r" ?\d", after):
            return False  # as in i = 1, 2
        is_key = re.search(r"[a-z]{2}=\Z", before) and not after.startswith(" ")
        return not (is_key or _MARKUP.search(before) or re.match(r'[=>]| ?["{]', after))

    def _heading(self, text: str) -> None:
        ahead = Cursor(self.tokens[self.place : self.place + 200])
        title = joined(ahead.tokens).lstrip("* ")
        level = _HEADINGS.index(text) if text != "§" else len(title) - len(title.lstrip("#"))
        self._headings = {above: words for above, words in self._headings.items() if above < level}
        self._headings[level] = re.split(r"\}|\\par", title)[0]
        self._sections.append(len(self._prose))
        self._prose.append(text if text == "§" else "\n")
        if text != "§" and title.startswith("{"):  # a title is no part of the first sentence
            with suppress(ParseError):
                ahead.skip("*")
                if not any(token.text in ("=", *_CLOSING) for token in ahead.argument()):
                    self.place += ahead.place

    def _formula(self, opening: Token, closing: str) -> None:
        if len(self.passages) + len(self.gaps) + len(self._stray) >= MAX_FORMULAS:
            raise ModelError(f"it has over {MAX_FORMULAS:,} formulas. Check it in parts.")
        first = self.place - 1
        if not self._takes_formula(opening.text, closing):
            why = f"the formula that starts with {opening.text} is not closed"
            self.gaps.append((opening.start, why))
            return
        own = list(self.tokens[first : self.place])
        if joined(own[:2]).startswith(("$$", r"\[")) or any(ROWS.fullmatch(t.text) for t in own):
            self.displays.append(range(opening.start, own[-1].end))
        try:
            shown = [t for t in printed(own) if not re.match(r"\\(begin|end)\{", t.text)]
        except ParseError:  # it is listed when its equations are read
            shown = own
        shown = [token for token in shown if token.text not in GAPS]
        if self.passages and (sign := self._joining_sign(shown)):
            last = self.passages[-1]
            last.tokens.extend([opening._replace(text=sign), *own])
            while self._stray and self._stray[-1][0] > last.at:
                self._stray.pop()
            del self._prose[last.at :]
        else:
            section, headings = len(self._sections) - 1, "\n".join(self._headings.values())
            conditional = self._conditionals > 0
            self.passages.append(Passage(own, len(self._prose), section, headings, conditional))
        self._prose.append(MATH + "." * (joined(shown[-1:]) == "."))
        self._last = shown

    def _takes_formula(self, opening: str, closing: str) -> bool:
        """Whether it is closed. If not, no more than the rest of its paragraph is taken."""
        double = opening == "$" and bool(self.take("$"))
        inline = opening in _CLOSING and not double
        depth = paragraph = 0
        for token in self:
            text = token.text
            depth += (text == "{") - (text == "}")
            if text == closing and depth <= 0:
                self.place += double and self.peek() == "$"
                return True
            if text == r"\par" and not paragraph:
                paragraph = self.place - 1
            again = text == opening and depth <= 0 and not text.endswith(("{array}", "{aligned}"))
            if again or text in _HEADINGS or (text == r"\par" and (depth > 0 or inline)):
                self.place -= 1
                break
        self.place = paragraph or self.place
        return False

    def _joining_sign(self, shown: Sequence[Token]) -> str:
        """What joins a formula to the one before, if it only continues it, as when one is cut."""
        last, text = self.passages[-1], joined(shown)
        between = "".join(self._prose[last.at + 1 : last.at + 41])
        sign = re.sub(r"\(\d+\)|\s", "", between)
        sign = SYNONYMS.get(sign, sign)
        if len(between) >= 40 or last.section != len(self._sections) - 1:
            return ""
        both_equations = "=" in text and any(token.text == "=" for token in last.tokens)
        if sign in ("+", "-") and both_equations:
            return ""  # it may lead an item of a list, or be a dash
        if sign:
            return sign if sign in ("+", "-", "=", "/", r"\times") else ""
        signed = re.match(r"[-+=/]|\\(times|cdot|approx)", text)
        # A compound with no relation, which starts no sentence, may be a further factor.
        prose_follows = re.match(r"\s*[a-z:]", joined(self.tokens[self.place : self.place + 4]))
        factor = re.search(r"[(\[]|\\(\{|frac)", text) and not re.search(r"[=<>,]|\\[lgn]e", text)
        unfinished = self._last and is_unfinished(self._last)
        if both_equations and re.match(r"[A-Z]_(\w|\{\w+\})=", text):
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
