"""The findings on a manuscript, each at its place in the source."""

import re
from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from typing import TypeVar

from symrel.audit.equality.proof import proved
from symrel.audit.finding import Finding
from symrel.audit.manuscript.definitions import Side, span_of
from symrel.audit.manuscript.names import readable
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.repairs import Rewriter
from symrel.audit.manuscript.sources import Sources
from symrel.audit.manuscript.symbol_table import Tokens
from symrel.audit.notation.trees import Edit, at, edited, to_sympy
from symrel.audit.time_limit import TimedOut, within
from symrel.errors import NO_RESULT, Error, FormulaError
from symrel.text.latex.equations import GAPS
from symrel.text.latex.typesetting import printed
from symrel.text.syntax import Node

T = TypeVar("T")
SECONDS = 2.0  # for one comparison, and again for the search for its correction
UNUSED = "it defines a name that no checked equation uses"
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


class Undecided(FormulaError):
    """A formula gets no verdict. `names` are those that a notation entry could explain."""

    def __init__(
        self, words: str, obstacle: Obstacle = Obstacle.NO_VALUE, names: Sequence[str] = ()
    ) -> None:
        super().__init__(words)
        self.obstacle, self.names = obstacle, tuple(names)


def attempt(task: Callable[[], T], seconds: float = SECONDS) -> T:
    """The result of some work on one formula, or else `Undecided`.

    This alone catches every `Error`, since no fault in one formula may end the audit of the rest.
    """
    try:
        return within(seconds, task)
    except Undecided:
        raise
    except Error as error:
        obstacle = Obstacle.TIME if isinstance(error, TimedOut) else Obstacle.NO_VALUE
        raise Undecided(str(error), obstacle) from None


def shows(test: Callable[[T], object], subject: T) -> bool:
    """Whether a test can be carried out, and succeeds."""
    try:
        return bool(test(subject))
    except NO_RESULT:
        return False


class Ledger:
    """One checker's finding on each side."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.found: dict[Side, Finding] = {}
        self.rewriter = Rewriter(sources.text)

    def add(self, side: Side, finding: Finding, tree: Node | None = None) -> None:
        """A finding stands at its first edit in the tree, or else where its side starts."""
        start, statement = side.span.start, side.statement
        if span := tree and finding.changes and at(tree, finding.changes[0].path).span:
            start = span[0] if span[0] in side.span else start
        finding.file, finding.line = self.sources.place(start)
        finding.label = statement.label or f"line {finding.line}"
        finding.subject = f"{self.subject(statement):.60}"
        finding.printed = self.source(side.tokens)
        finding.reason, finding.edits = readable(finding.reason), (*map(readable, finding.edits),)
        if finding.verdict == "undecided":
            finding.obstacle = finding.obstacle or Obstacle.NO_VALUE
        self.found[side] = finding

    def skip(self, side: Side, why: Undecided) -> None:
        finding = Finding("", "", "undecided", sentence(str(why)), against="")
        finding.obstacle, finding.undefined = why.obstacle, why.names
        self.add(side, finding)

    def corrected(
        self, side: Side, tree: Node, edits: Sequence[Edit], parse: Callable[[Tokens], Node]
    ) -> str:
        """The side with these edits, in the author's LaTeX, if that can be read back."""

        def is_right(text: str) -> bool:
            read = parse([t for t in printed(self.sources.expanded(text)) if t.text not in GAPS])
            return proved(to_sympy(read), to_sympy(edited(tree, edits)))

        ways = self.rewriter.repaired(span_of(side.tokens), tree, edits) if edits else ()
        return next((text for text, whole in ways if shows(is_right, whole)), "")

    def source(self, tokens: Tokens) -> str:
        return self.sources.text[slice(*self.rewriter.balanced(span_of(tokens)))] if tokens else ""

    def subject(self, statement: Statement) -> str:
        return self.source(statement.equation.sides[0])

    def equation(self, statement: Statement) -> str:
        return " = ".join(map(self.source, statement.equation.sides))

    def places(self, statements: Iterable[Statement]) -> str:
        """Such as "(3), line 12", with a run of statements by its first and its last."""
        runs: list[list[Statement]] = []
        for statement in sorted({s.number: s for s in statements}.values(), key=lambda s: s.number):
            if runs and statement.number - runs[-1][-1].number <= 2:
                runs[-1].append(statement)
            else:
                runs.append([statement])

        ends = (dict.fromkeys(map(self._name, (run[0], run[-1]))) for run in runs)
        text = ", ".join(dict.fromkeys(map(" to ".join, ends)))
        return re.sub(r"line (\d+) to line ", r"lines \1 to ", text)

    def _name(self, statement: Statement) -> str:
        line = self.sources.place(statement.start)[1]
        return f"({statement.label})" if statement.label else f"line {line}"


def withdraw(finding: Finding, reason: str) -> None:
    """Turns a refutation into a failure that may be meant otherwise."""
    finding.verdict, finding.kind = "undecided", None
    finding.obstacle, finding.reason = Obstacle.DIFFERS, reason


def sentence(words: str) -> str:
    first, _, rest = words.rstrip(".").partition(" ")
    return f"{first.capitalize() if first in _OPENINGS else first} {rest}."
