"""The sides of equations, an author's definitions, and which of several with one name is meant."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from symrel.audit.manuscript.names import symbols
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.symbol_table import Tokens
from symrel.text.syntax import Node

NEARBY = 200  # characters of prose within which a "where" or a setting may follow its formula


@dataclass(frozen=True, eq=False)
class Side:
    """One side of an equation. If it has no `tree`, `why` says what could not be read.

    It is `exact` if equals signs alone join it to the left side.
    """

    statement: Statement
    place: int
    tree: Node | None = None
    why: str = ""
    exact: bool = True

    @property
    def number(self) -> int:
        return self.statement.number

    @property
    def tokens(self) -> Tokens:
        return self.statement.equation.sides[self.place]

    @property
    def span(self) -> range:
        """Where it stands in the source. An empty side stands at the start of its equation."""
        start = self.statement.start
        return range(*span_of(self.tokens)) if self.tokens else range(start, start + 1)

    @cached_property
    def symbols(self) -> list[Node]:
        return list(symbols(self.tree)) if self.tree else []


@dataclass(eq=False)
class Definition:
    """An equation whose left side is new, with the `sides` that give its value.

    A `setting`, such as λ = 0.1, g(t) = θ exp(-θt) or λ₁ = λ₂, holds only in a particular case. A
    `local` one is given for a formula before it, as after "where".
    """

    key: str
    statement: Statement
    variables: tuple[str, ...] = ()  # of a function
    sides: list[Side] = field(default_factory=list)
    setting: bool = False
    local: bool = False

    @property
    def number(self) -> int:
        return self.statement.number

    @property
    def is_number(self) -> bool:
        return not any(side.symbols for side in self.sides) and any(s.tree for s in self.sides)

    def holds_at(self, use: Statement) -> bool:
        """A second definition, for a particular case, holds only in its own section."""
        own = self.statement
        same_section = own.passage.section == use.passage.section
        return own.caveat in ("", use.caveat) or (same_section and (self.local or own.in_a_case))


def nearest(namesakes: Sequence[Definition], use: Statement) -> Definition | None:
    """The one in a "where" that follows, or else the last one before, or else the next."""
    before = [definition for definition in namesakes if definition.number < use.number]
    for later in [definition for definition in namesakes if definition.number > use.number][:1]:
        here, there = use.passage, later.statement.passage
        near = there.section == here.section and there.at - here.at < NEARBY
        if (near and later.statement.explains) or not before:
            return later
        if before[-1].statement.passage.section < here.section == there.section:
            return later
    return before[-1] if before else None


def span_of(tokens: Tokens) -> tuple[int, int]:
    return min(token.start for token in tokens), max(token.end for token in tokens)
