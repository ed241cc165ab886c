"""Expansion of LaTeX macros and conditionals, by substitution alone: no code is executed."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from symrel.errors import ParseError
from symrel.text.latex.tokens import Cursor, Token, joined

MAX_EXPANDED = 300_000  # tokens that come out of macros, in all

_DEFINING = (r"\newcommand", r"\renewcommand", r"\providecommand", r"\DeclareRobustCommand")
_PROGRAMS = re.compile(r"\\(if(?!f$)[A-Za-z@]*|@if\w+|expandafter|csname|loop|futurelet)")
_DOCUMENT_COMMAND = re.compile(r"\\(New|Renew|Provide|Declare)\w*DocumentCommand")
_INCLUDING = re.compile(
    r"\\(input|include(pdf|standalone)?|subfile(include)?|InputIfFileExists|usepackage"
    r"|RequirePackage|(?P<folder>(sub)?(import|inputfrom|includefrom)))"
)
_FROZEN = "\0"  # before a command that \let has kept in its first meaning

# For a command such as \import, its folder and its file: the tokens to read in its place.
Include = Callable[[Token, str, str], Sequence[Token]]
# These enclose the branches of a conditional whose outcome is not known.
UNDECIDED, DECIDED = "a conditional", "the end of a conditional"


class Macro(NamedTuple):
    """A macro. One that needs more than substitution has no body, and its formula is refused."""

    body: tuple[str, ...] | None
    arguments: int = 0
    default: Sequence[Token] | None = None


class Expander:
    r"""Records the definitions, and returns the other tokens with each macro expanded.

    >>> from symrel.text.latex.tokens import tokenize
    >>> joined(Expander().expand(tokenize(r"\newcommand{\sq}[1]{#1^2}\sq x")))
    'x^2'
    """

    def __init__(self, include: Include = lambda command, folder, name: (command,)) -> None:
        self.macros: dict[str, Macro] = {}
        self._include = include
        self._pending: list[Token] = []  # the next one is last
        self._outer: list[dict[str, Macro | None]] = []  # what each open group has replaced
        self._switches: dict[str, bool | None] = {r"\iftrue": True, r"\iffalse": False}
        self._switches[r"\ifmmode"] = True  # only formulas are read
        self._conditionals: list[bool] = []  # for each open one, whether its outcome is known
        self._made = 0
        self._end = 0  # of the last argument that was taken

    def expand(self, tokens: Sequence[Token]) -> list[Token]:
        outer, self._pending = self._pending, list(reversed(tokens))
        found = list(self._expanded())
        self._pending = outer
        return found

    def _expanded(self) -> Iterator[Token]:
        while self._pending:
            token = self._pending.pop()
            text = token.text
            if text == "{" or (text.startswith(r"\begin") and text != r"\begin{document}"):
                self._outer.append({})
            elif (text == "}" or text.startswith((r"\end{", r"\endgroup"))) and self._outer:
                self._restore(self._outer.pop())
            if len(text) == 1:
                yield token
            elif text in self.macros:
                yield from self._call(token, self.macros[text])
            elif including := _INCLUDING.fullmatch(text):
                self._take("*"), self._optional()
                folder = self._file_name() if including["folder"] else ""
                yield from self._include(token, folder, self._file_name())
            elif text.startswith(r"\if") or text in (r"\else", r"\fi", r"\unless"):
                yield from (token._replace(text=mark) for mark in self._conditional(text))
            elif text in (r"\endinput", r"\end{document}"):
                return
            elif not (self._defines(text) or self._sets_switch(text)):
                yield token._replace(text=text.removeprefix(_FROZEN))

    def _defines(self, text: str) -> bool:
        """Whether this is a definition, which is then consumed."""
        if text in _DEFINING:
            self._take("*")
            name = joined(self._argument()).strip()
            macro = self._macro()
            if text != r"\providecommand" or name not in self.macros:
                self._define(name, macro)
        elif text in (r"\newenvironment", r"\renewenvironment"):
            name = joined(self._argument())
            self._define(rf"\begin{{{name}}}", self._macro(), everywhere=True)
            self._define(rf"\end{{{name}}}", _simple(self._argument()), everywhere=True)
        elif text in (r"\def", r"\gdef", r"\edef", r"\xdef"):
            name, pattern = joined(self._argument()), ""
            while self._pending and self._pending[-1].text != "{":
                pattern += self._pending.pop().text.strip()
            macro = _simple(self._argument(), len(pattern) // 2)
            plain = "#1#2#3#4#5#6#7#8#9".startswith(pattern) and text in (r"\def", r"\gdef")
            self._define(name, macro if plain else Macro(None), everywhere=text[1] in "gx")
        elif text == r"\let":
            name = joined(self._argument())
            self._take("=")
            other = joined(self._argument())
            if other in self._switches:
                self._set_switch(name, self._switches[other])
            else:
                self._define(
                    name, self.macros.get(other, Macro((_FROZEN * (len(other) > 1) + other,)))
                )
        elif text == r"\DeclareMathOperator":
            self._take("*")
            name = joined(self._argument()).strip()
            self._define(name, Macro((r"\mathrm", "{", *(t.text for t in self._argument()), "}")))
        elif _DOCUMENT_COMMAND.fullmatch(text) or text.startswith(r"\DeclarePairedDelimiter"):
            name, kinds = (
                joined(self._argument()).strip(),
                joined(self._argument()).replace(" ", ""),
            )
            macro = _simple(self._argument(), len(kinds))
            self._define(name, Macro(None) if kinds.strip("m") else macro)
        else:
            return False
        return True

    def _sets_switch(self, text: str) -> bool:
        r"""Whether this declares or sets a switch of \newif, ifthen or etoolbox."""
        own = re.fullmatch(r"\\(.+)(true|false)", text)
        if text == r"\newif":
            self._switches[joined(self._argument())] = False
        elif own and rf"\if{own[1]}" in self._switches:
            self._set_switch(rf"\if{own[1]}", own[2] == "true")
        elif re.fullmatch(r"\\((new|set)(boolean|bool|toggle)|(bool|toggle)(true|false))", text):
            name = r"\if" + joined(self._argument())
            value = joined(self._argument()) if text.startswith(r"\set") else text
            self._set_switch(name, value.endswith("true"))
        else:
            return False
        return True

    def _set_switch(self, name: str, value: bool | None) -> None:
        self._switches[name] = value if all(self._conditionals) else None

    def _conditional(self, text: str) -> list[str]:
        r"""Skips the branch that is not printed. Gives what stands for an \if, \else or \fi."""
        if text in (r"\else", r"\fi"):
            known = self._conditionals[-1:] == [True]
            if known and text == r"\else":
                self._skip_branch()
            if known or text == r"\fi":
                del self._conditionals[-1:]
            return [] if known else [DECIDED, *[UNDECIDED] * (text == r"\else")]
        negated = text == r"\unless"
        text = joined(self._argument()) if negated else text
        if text in (r"\ifthenelse", r"\iftoggle", r"\ifbool"):
            self._choose()
            return []
        if not self._opens_conditional(text):
            return [text]
        outcome = self._outcome(text)
        if outcome is None or outcome != negated or self._skip_branch():
            self._conditionals.append(outcome is not None)
        return [UNDECIDED] * (outcome is None)

    def _opens_conditional(self, text: str) -> bool:
        r"""Whether a \fi ends it. Those of packages take their branches in braces."""
        braced = joined(self._pending[-1:]) == "{" and text not in self._switches
        return text.startswith(r"\if") and text != r"\iff" and not braced

    def _outcome(self, text: str) -> bool | None:
        """That of a switch, or of a comparison of constants, which is then consumed."""
        ahead = Cursor([self._constant(token) for token in self._pending[:-21:-1]])
        outcome = self._switches.get(text)
        if text == r"\if" and (found := ahead.match(r" ?(\w)(?:([^\\])|(?=\\(?:par|begin|\[)))")):
            outcome = found[1] == found[2]
        elif text == r"\ifnum" and (found := ahead.match(r" ?(\d+) ?([<=>]) ?(\d+)")):
            left, right = int(found[1]), int(found[3])
            outcome = {"<": left < right, "=": left == right, ">": left > right}[found[2]]
        elif text == r"\ifdefined" and joined(self._pending[-1:]) in self.macros:
            outcome, ahead.place = True, 1
        del self._pending[len(self._pending) - ahead.place :]
        return outcome

    def _constant(self, token: Token) -> Token:
        body = self.macros.get(token.text, Macro(None)).body or ()
        return token._replace(text=body[0]) if len(body) == 1 and body[0].isdigit() else token

    def _choose(self) -> None:
        r"""Puts back the branch of \ifthenelse that is printed, or both if that is not known."""
        test, first, second = joined(self._argument()), self._argument(), self._argument()
        outcome = self._switches.get(r"\if" + re.sub(r"^\\boolean\{(\w+)\}$", r"\1", test))
        if outcome is None:
            marks = [Token(text, self._end, self._end) for text in (r"\if?", r"\else", r"\fi")]
            self._pending += reversed([marks[0], *first, marks[1], *second, marks[2]])
        else:
            self._pending += reversed(first if outcome else second)

    def _macro(self) -> Macro:
        count, default = joined(self._optional() or ()).strip() or "0", self._optional()
        body = self._argument()
        return _simple(body, int(count), default) if count in set("0123456789") else Macro(None)

    def _define(self, name: str, macro: Macro, *, everywhere: bool = False) -> None:
        if not all(self._conditionals) and self.macros.get(name, macro) != macro:
            macro = Macro(None)  # which of the two holds is not known
        if self._outer and not everywhere:
            self._outer[-1].setdefault(name, self.macros.get(name))
        self.macros[name] = macro

    def _restore(self, replaced: dict[str, Macro | None]) -> None:
        for name, macro in replaced.items():
            # One that was new may stand in an argument, as of \AtBeginDocument, and so is kept.
            if macro is not None:
                self.macros[name] = macro

    def _call(self, name: Token, macro: Macro) -> Iterator[Token]:
        programs = filter(_PROGRAMS.fullmatch, macro.body or ())
        if macro.body is None or any(self._switches.get(text) is None for text in programs):
            yield name._replace(text=f"the macro {name.text}")
            return
        given: list[Sequence[Token]] = []
        self._end = name.end
        if macro.default is not None:
            option = self._optional()
            default = [name._replace(text=token.text) for token in macro.default]
            given.append(default if option is None else option)
        given += (self._argument() for _ in range(macro.arguments - len(given)))
        made: list[Token] = []
        texts, end = iter(macro.body), max(name.end, self._end)
        for text in texts:
            if text == "#" and (text := next(texts, "#")) in set("123456789"[: len(given)]):
                made += given[int(text) - 1]
            else:
                made.append(Token(text, name.start, end))
            if self._made + len(made) >= MAX_EXPANDED:
                raise ParseError(
                    f"the macro {name.text} does not come to an end: macros may give at most "
                    f"{MAX_EXPANDED:,} symbols in all. Look for one that calls itself."
                )
        self._made += len(made) + 1
        self._pending += reversed(made)

    def _take(self, text: str) -> bool:
        place = len(self._pending) - 1
        while place >= 0 and self._pending[place].text == " ":
            place -= 1
        if place >= 0 and self._pending[place].text == text:
            del self._pending[place:]
            return True
        return False

    def _argument(self) -> list[Token]:
        if self._take("{"):
            return self._until("}")
        while self._pending and self._pending[-1].text == " ":
            self._pending.pop()
        self._end = self._pending[-1].end if self._pending else 0
        return [self._pending.pop()] if self._pending else []

    def _optional(self) -> list[Token] | None:
        return self._until("]") if self._take("[") else None

    def _until(self, closing: str) -> list[Token]:
        found: list[Token] = []
        depth = 0
        while self._pending:
            token = self._pending.pop()
            if token.text == closing and depth == 0:
                self._end = token.end
                return found
            depth += (token.text == "{") - (token.text == "}")
            found.append(token)
        raise ParseError(f"a {closing} is missing after {joined(found[:40])!r}. Close the bracket.")

    def _file_name(self) -> str:
        if self._take("{"):
            return joined(self.expand(self._until("}"))).strip()
        name = joined(self._argument())
        while self._pending and re.fullmatch(r"[\w./-]", self._pending[-1].text):
            name += self._pending.pop().text
        return name

    def _skip_branch(self) -> bool:
        r"""Whether the branch ends in an \else."""
        depth = 1
        while self._pending and depth:
            text = self._pending.pop().text
            if text == r"\else" and depth == 1:
                return True
            depth += self._opens_conditional(text) - (text == r"\fi")
        return False


def _simple(
    body: Sequence[Token], arguments: int = 0, default: Sequence[Token] | None = None
) -> Macro:
    return Macro(tuple(token.text for token in body), arguments, default)
