"""The findings on a manuscript, each at its place in the source."""

import re
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

from symrel.audit.finding import Finding
from symrel.audit.manuscript.names import readable
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.repairs import Rewriter
from symrel.audit.manuscript.sources import Sources
from symrel.audit.notation.trees import Edit, at
from symrel.errors import Error
from symrel.text.latex.equations import GAPS
from symrel.text.latex.tokens import Token
from symrel.text.latex.typesetting import printed
from symrel.text.syntax import Node

SECONDS = 2.0  # for one comparison, and again for the search for its correction
_OPENINGS = ("it", "its", "a", "an", "the", "neither", "nothing", "no", "what", "by")


class Obstacle(StrEnum):
    """Why a formula has no verdict, in the order in which a report lists the causes."""

    DIFFERS = "fails, but may be meant otherwise"
    CASE = "may be about another case"
    UNDEFINED = "has a name that nothing defines"
    TABLE = "is a table that is not understood"
    UNREAD = "is not read"
    NO_VALUE = "cannot be evaluated"
    TIME = "takes too long"
    CONDITION = "is a condition"
    REDEFINED = "defines a name anew"
    UNUSED = "is tied to nothing that is checked"


class Doubt(NamedTuple):
    obstacle: Obstacle
    words: str
    names: tuple[str, ...] = ()  # that a notation entry could explain


class Doubtful(Error):
    """A formula gets no verdict."""

    def __init__(self, obstacle: Obstacle, words: str, names: Sequence[str] = ()) -> None:
        super().__init__(words)
        self.doubt = Doubt(obstacle, words, tuple(names))


class Ledger:
    """`found` has them by the number of the statement and the place of the side."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.found: dict[tuple[int, int], Finding] = {}
        self._rewriter = Rewriter(sources.text)

    def has(self, statement: Statement, place: int) -> bool:
        return (statement.number, place) in self.found

    def learn(self, tree: Node | None) -> None:
        """Takes note of how the author writes each symbol, for use in corrections."""
        if tree:
            self._rewriter.learn(tree)

    def add(
        self, statement: Statement, place: int, finding: Finding, tree: Node | None = None
    ) -> None:
        """A finding stands at its first edit in the tree, or else where its side starts."""
        sides = statement.equation.sides
        start, end = span_of(sides[place]) if sides[place] else (statement.start,) * 2
        if span := tree and finding.changes and at(tree, finding.changes[0].path).span:
            start = span[0] if start <= span[0] < end else start
        finding.file, finding.line = self.sources.place(start)
        finding.label = statement.label or f"line {finding.line}"
        finding.subject, finding.printed = f"{self.source(sides[0]):.60}", self.source(sides[place])
        finding.reason, finding.edits = readable(finding.reason), (*map(readable, finding.edits),)
        self.found[statement.number, place] = finding

    def skip(self, statement: Statement, place: int, doubt: Doubt) -> None:
        finding = Finding("", "", "undecided", sentence(doubt.words), against="")
        finding.obstacle, finding.undefined = doubt.obstacle, doubt.names
        self.add(statement, place, finding)

    def corrected(
        self,
        tokens: Sequence[Token],
        tree: Node,
        edits: Sequence[Edit],
        parse: Callable[[Sequence[Token]], Node],
    ) -> str:
        """The side with these edits, in the author's LaTeX, if that can be read back."""

        def read(text: str) -> Node:
            return parse([t for t in printed(self.sources.expanded(text)) if t.text not in GAPS])

        return self._rewriter.repaired(span_of(tokens), tree, edits, read) if edits else ""

    def source(self, tokens: Sequence[Token]) -> str:
        return self.sources.text[slice(*self._rewriter.balanced(span_of(tokens)))] if tokens else ""

    def equation(self, statement: Statement) -> str:
        return " = ".join(map(self.source, statement.equation.sides))

    def places(self, statements: Iterable[Statement]) -> str:
        """Such as "(3), line 12", with a run of statements by its first and its last."""
        runs: list[list[Statement]] = []
        for one in sorted({s.number: s for s in statements}.values(), key=lambda s: s.number):
            if runs and one.number - runs[-1][-1].number <= 2:
                runs[-1].append(one)
            else:
                runs.append([one])

        def name(one: Statement) -> str:
            return f"({one.label})" if one.label else f"line {self.sources.place(one.start)[1]}"

        named = (" to ".join(dict.fromkeys([name(run[0]), name(run[-1])])) for run in runs)
        text = ", ".join(dict.fromkeys(named))
        return re.sub(r"line (\d+) to line ", r"lines \1 to ", text)


def span_of(tokens: Sequence[Token]) -> tuple[int, int]:
    return min(token.start for token in tokens), max(token.end for token in tokens)


def sentence(words: str) -> str:
    first, _, rest = words.rstrip(".").partition(" ")
    return f"{first.capitalize() if first in _OPENINGS else first} {rest}."
