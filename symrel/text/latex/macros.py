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


class _Input(Cursor):
    """The tokens that are still to be expanded."""

    tokens: list[Token]

    def push(self, tokens: Sequence[Token]) -> None:
        """Puts these in front, over tokens already taken. Doubling the room keeps it linear."""
        if len(tokens) > self.place:
            room = [*tokens, *self.tokens]
            self.tokens, self.place = room + self.tokens, len(room) + self.place
        self.place -= len(tokens)
        self.tokens[self.place : self.place + len(tokens)] = tokens

    def missing_argument(self) -> Sequence[Token]:
        r"""It is no fault, since a macro may only be named, as in \patchcmd{\a}."""
        return ()

    def body(self) -> tuple[str, ...]:
        return tuple(token.text for token in self.argument())

    def name(self) -> str:
        return joined(self.argument()).strip()


class Expander:
    r"""Records the definitions, and returns the other tokens with each macro expanded.

    >>> from symrel.text.latex.tokens import tokenize
    >>> joined(Expander().expand(tokenize(r"\newcommand{\sq}[1]{#1^2}\sq x")))
    'x^2'
    """

    def __init__(self, include: Include = lambda command, folder, name: (command,)) -> None:
        self.macros: dict[str, Macro] = {}
        self._include = include
        self._input = _Input([])
        self._scopes: list[dict[str, Macro | None]] = []  # what each open group has replaced
        self._switches: dict[str, bool | None] = {r"\iftrue": True, r"\iffalse": False}
        self._switches[r"\ifmmode"] = True  # only formulas are read
        self._conditionals: list[bool] = []  # for each open one, whether its outcome is known
        self._count = 0  # of the tokens that have come out of macros

    def expand(self, tokens: Sequence[Token]) -> list[Token]:
        outer, self._input = self._input, _Input(list(tokens))
        found = list(self._expanded())
        self._input = outer
        return found

    def _expanded(self) -> Iterator[Token]:
        for token in self._input:
            text = token.text
            self._follow_scope(text)
            if len(text) == 1:
                yield token
            elif text in self.macros:
                yield from self._call(token, self.macros[text])
            elif including := _INCLUDING.fullmatch(text):
                self._input.skip("*[")
                folder = self._file_name() if including["folder"] else ""
                yield from self._include(token, folder, self._file_name())
            elif text.startswith(r"\if") or text in (r"\else", r"\fi", r"\unless"):
                yield from (token._replace(text=mark) for mark in self._conditional(token))
            elif text in (r"\endinput", r"\end{document}"):
                return
            elif not (self._defines(text) or self._sets_switch(text)):
                yield token._replace(text=text[1:]) if text.startswith(_FROZEN) else token

    def _follow_scope(self, text: str) -> None:
        if text == "{" or (text.startswith(r"\begin") and text != r"\begin{document}"):
            self._scopes.append({})
        elif (text == "}" or text.startswith((r"\end{", r"\endgroup"))) and self._scopes:
            # A new macro may stand in an argument, as of \AtBeginDocument, and so is kept.
            self.macros |= {name: old for name, old in self._scopes.pop().items() if old}

    def _defines(self, text: str) -> bool:
        """Whether this is a definition, which is then consumed."""
        if text in _DEFINING:
            self._input.skip("*")
            name, macro = self._input.name(), self._macro()
            if text != r"\providecommand" or name not in self.macros:
                self._define(name, macro)
        elif text in (r"\newenvironment", r"\renewenvironment"):
            name = self._input.name()
            self._define(rf"\begin{{{name}}}", self._macro(), everywhere=True)
            self._define(rf"\end{{{name}}}", Macro(self._input.body()), everywhere=True)
        elif text in (r"\def", r"\gdef", r"\edef", r"\xdef"):
            name, pattern = self._input.name(), ""
            while self._input.peek() not in ("", "{"):
                pattern += self._input.take(self._input.peek()).strip()
            macro = Macro(self._input.body(), len(pattern) // 2)
            plain = "#1#2#3#4#5#6#7#8#9".startswith(pattern) and text in (r"\def", r"\gdef")
            self._define(name, macro if plain else Macro(None), everywhere=text[1] in "gx")
        elif text == r"\let":
            name = self._input.name()
            self._input.match(" *=")
            other = self._input.name()
            if other in self._switches:
                self._set_switch(name, self._switches[other])
            else:
                primitive = Macro((_FROZEN + other if len(other) > 1 else other,))
                self._define(name, self.macros.get(other, primitive))
        elif text == r"\DeclareMathOperator":
            self._input.skip("*")
            name = self._input.name()
            self._define(name, Macro((r"\mathrm", "{", *self._input.body(), "}")))
        elif _DOCUMENT_COMMAND.fullmatch(text) or text.startswith(r"\DeclarePairedDelimiter"):
            name, kinds = self._input.name(), self._input.name().replace(" ", "")
            macro = Macro(self._input.body(), len(kinds))
            self._define(name, Macro(None) if kinds.strip("m") else macro)
        else:
            return False
        return True

    def _sets_switch(self, text: str) -> bool:
        r"""Whether this declares or sets a switch of \newif, ifthen or etoolbox."""
        own = re.fullmatch(r"\\(.+)(true|false)", text)
        if text == r"\newif":
            self._switches[self._input.name()] = False
        elif own and rf"\if{own[1]}" in self._switches:
            self._set_switch(rf"\if{own[1]}", own[2] == "true")
        elif re.fullmatch(r"\\((new|set)(boolean|bool|toggle)|(bool|toggle)(true|false))", text):
            name = r"\if" + self._input.name()
            value = self._input.name() if text.startswith(r"\set") else text
            self._set_switch(name, value.endswith("true"))
        else:
            return False
        return True

    def _set_switch(self, name: str, value: bool | None) -> None:
        self._switches[name] = value if all(self._conditionals) else None

    def _conditional(self, token: Token) -> list[str]:
        r"""Skips the branch that is not printed. Gives what stands for an \if, \else or \fi."""
        if (text := token.text) in (r"\else", r"\fi"):
            known = self._conditionals[-1:] == [True]
            if known and text == r"\else":
                self._skip_branch()
            if known or text == r"\fi":
                del self._conditionals[-1:]
            return [] if known else [DECIDED, *[UNDECIDED] * (text == r"\else")]
        negated = text == r"\unless"
        text = self._input.name() if negated else text
        if text in (r"\ifthenelse", r"\iftoggle", r"\ifbool"):
            self._choose(token)
            return []
        if not self._opens_conditional(text):
            return [text]
        outcome = self._outcome(text)
        if outcome is None or outcome != negated or self._skip_branch():
            self._conditionals.append(outcome is not None)
        return [UNDECIDED] * (outcome is None)

    def _opens_conditional(self, text: str) -> bool:
        r"""Whether a \fi ends it. Those of packages take their branches in braces."""
        braced = self._input.peek() == "{" and text not in self._switches
        return text.startswith(r"\if") and text != r"\iff" and not braced

    def _outcome(self, text: str) -> bool | None:
        """That of a switch, or of a comparison of constants, which is then consumed."""
        following = self._input.tokens[self._input.place : self._input.place + 20]
        ahead = Cursor([self._constant(token) for token in following])
        outcome = self._switches.get(text)
        if text == r"\if" and (found := ahead.match(r" ?(\w)(?:([^\\])|(?=\\(?:par|begin|\[)))")):
            outcome = found[1] == found[2]
        elif text == r"\ifnum" and (found := ahead.match(r" ?(\d+) ?([<=>]) ?(\d+)")):
            left, right = int(found[1]), int(found[3])
            outcome = {"<": left < right, "=": left == right, ">": left > right}[found[2]]
        elif text == r"\ifdefined" and self._input.peek() in self.macros:
            outcome, ahead.place = True, 1
        self._input.place += ahead.place
        return outcome

    def _constant(self, token: Token) -> Token:
        body = self.macros.get(token.text, Macro(None)).body or ()
        return token._replace(text=body[0]) if len(body) == 1 and body[0].isdigit() else token

    def _choose(self, command: Token) -> None:
        r"""Puts back the branch of \ifthenelse that is printed, or both if that is not known."""
        test, first, second = self._input.name(), self._input.argument(), self._input.argument()
        outcome = self._switches.get(r"\if" + re.sub(r"^\\boolean\{(\w+)\}$", r"\1", test))
        if outcome is None:
            marks = [command._replace(text=text) for text in (r"\if?", r"\else", r"\fi")]
            self._input.push([marks[0], *first, marks[1], *second, marks[2]])
        else:
            self._input.push(first if outcome else second)

    def _macro(self) -> Macro:
        count, default = joined(self._input.optional() or ()).strip() or "0", self._input.optional()
        body = self._input.body()
        return Macro(body, int(count), default) if count in set("0123456789") else Macro(None)

    def _define(self, name: str, macro: Macro, *, everywhere: bool = False) -> None:
        if not all(self._conditionals) and self.macros.get(name, macro) != macro:
            macro = Macro(None)  # which of the two holds is not known
        if self._scopes and not everywhere:
            self._scopes[-1].setdefault(name, self.macros.get(name))
        self.macros[name] = macro

    def _call(self, name: Token, macro: Macro) -> Iterator[Token]:
        programs = filter(_PROGRAMS.fullmatch, macro.body or ())
        if macro.body is None or any(self._switches.get(text) is None for text in programs):
            yield name._replace(text=f"the macro {name.text}")
            return
        given: list[Sequence[Token]] = []
        if macro.default is not None:
            option = self._input.optional()
            default = [name._replace(text=token.text) for token in macro.default]
            given.append(default if option is None else option)
        while len(given) < macro.arguments:
            given.append(self._input.argument())
        replacement: list[Token] = []
        texts, end = iter(macro.body), self._input.since(name).end
        for text in texts:
            if text == "#" and (text := next(texts, "#")) in set("123456789"[: len(given)]):
                replacement += given[int(text) - 1]
            else:
                replacement.append(Token(text, name.start, end))
            if self._count + len(replacement) >= MAX_EXPANDED:
                raise ParseError(
                    f"the macro {name.text} does not come to an end: macros may give at most "
                    f"{MAX_EXPANDED:,} symbols in all. Look for one that calls itself."
                )
        self._count += len(replacement) + 1
        self._input.push(replacement)

    def _file_name(self) -> str:
        if self._input.match(r" *(?=\{)"):
            return joined(self.expand(self._input.argument())).strip()
        name = self._input.name()
        while re.fullmatch(r"[\w./-]", self._input.peek()):
            name += self._input.name()
        return name

    def _skip_branch(self) -> bool:
        r"""Whether the branch ends in an \else."""
        depth = 1
        for token in self._input:
            if depth == 1 and token.text in (r"\else", r"\fi"):
                return token.text == r"\else"
            depth += self._opens_conditional(token.text) - (token.text == r"\fi")
        return False
