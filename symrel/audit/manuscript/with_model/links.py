"""Each link of each chain of equations, as a claim that one side equals another."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile

from sympy import Symbol

from symrel.audit.equality.proof import proved
from symrel.audit.manuscript.ledger import SECONDS, Doubtful, Obstacle
from symrel.audit.manuscript.names import CIRCULAR, readable
from symrel.audit.manuscript.outline import Definition
from symrel.audit.manuscript.passages import Contents, Statement
from symrel.audit.manuscript.with_model.glossary import Glossary, Side
from symrel.audit.notation.variables import names_in
from symrel.audit.time_limit import within
from symrel.errors import Error
from symrel.text.latex.equations import APPROXIMATE, EXACT
from symrel.text.latex.letters import letter_at
from symrel.text.latex.tokens import joined
from symrel.text.syntax import Node

_VARIABLES = {"s", "t", "h", "z", "u", "x", "y"}


@dataclass(eq=False)
class Link:
    """The side in this `place` is to equal the `target`."""

    statement: Statement
    place: int
    printed: Side
    target: Side
    transformed: bool

    @property
    def uses(self) -> frozenset[str]:
        return self.printed.uses | self.target.uses


@dataclass
class Unread:
    statement: Statement
    place: int
    why: Error


def links_of(
    glossary: Glossary, statement: Statement, defined: Definition | None
) -> Iterator[Link | Unread]:
    """Those between the sides that exact equalities join. Any other side is unread."""
    equation = statement.equation
    exact = 1 + len(list(takewhile(lambda sign: sign in EXACT, equation.relations)))
    for place, sign in enumerate(equation.relations[exact - 1 :], exact):
        if sign in (*EXACT, *APPROXIMATE):
            what = "an approximation" if {*equation.relations} & {*APPROXIMATE} else "an inequality"
            yield Unread(statement, place, Doubtful(Obstacle.UNREAD, f"it is part of {what}"))
    transformed = is_convolution(glossary, statement)
    sides: dict[int, Side] = {}
    for place in range(bool(defined), exact if exact > 1 else 0):
        try:
            if not place and not equation.sides[0]:
                raise Error("its left side stands outside the formula")
            read = partial(glossary.side, statement, place, transformed=transformed)
            sides[place] = within(SECONDS, read)
        except Error as error:
            yield Unread(statement, place, error)
            if place == 0 and exact == 2:
                return
    if sides:
        yield from _paired(glossary, statement, defined, sides, transformed, exact)


def _paired(
    glossary: Glossary,
    statement: Statement,
    defined: Definition | None,
    sides: dict[int, Side],
    transformed: bool,
    exact: int,
) -> Iterator[Link | Unread]:
    """Every side is held against one: a name of the model's, or else the first."""
    lone = [(p, s.tree.value) for p, s in sides.items() if s.tree.kind == "name"]
    named = (place for place, name in lone if glossary.is_result(name))
    anchor = min(sides) if defined else next(named, min(sides))
    target = sides.pop(anchor)
    # a = 1 = b says that b is 1.
    if defined and (result := next(named, anchor)) != anchor and not target.uses:
        yield Link(statement, anchor, target, sides.pop(result), transformed)
    if defined:
        target = Side(target.tokens, Node("name", value=defined.key), target.uses | {defined.key})
    for place, side in sides.items():
        if why := _why_vacuous(glossary, side, target, defined):
            yield Unread(statement, place, Doubtful(Obstacle.UNUSED, why))
        elif side.tree.kind == "number" and target.tree.children and exact == 2:
            yield Link(statement, anchor, target, side, transformed)  # the misprint is not in the 1
        else:
            yield Link(statement, place, side, target, transformed)


def _why_vacuous(glossary: Glossary, side: Side, target: Side, own: Definition | None) -> str:
    """Why an agreement of the two sides would show nothing, if it would not."""
    uses, name = side.uses | target.uses, target.tree.value
    if joined(side.tokens) == joined(target.tokens):
        return "its two sides are the same"
    if not any(map(glossary.is_result, uses)):
        used = (glossary.definitions[key] for key in sorted(uses & glossary.definitions.keys()))
        if doubted := [one.key for one in used if one is not own and one.statement.doubt]:
            return f"it rests on the definition of {doubted[0]}, which may be for another case"
    elif name in side.uses and glossary.is_result(name) and not re.search("_star|_of_", name):
        with suppress(Error):
            free = Symbol(f" {name}")
            formula = glossary.with_changes(glossary.shown(side.tree), {name: free})
            if proved(glossary.resolved(formula), free):
                return f"it holds whatever {name} is"
    return ""


def read_anew(glossary: Glossary, link: Link) -> Link:
    """The link under another glossary. A derivative or a limit is worked out as it is read."""

    def anew(side: Side) -> Side:
        if glossary.is_defined(side.tree):
            return replace(side, uses=side.uses | glossary.names_under(side.tree))
        place = place_of(link.statement, side)
        return glossary.side(link.statement, place, transformed=link.transformed)

    return replace(link, printed=anew(link.printed), target=anew(link.target))


def place_of(statement: Statement, side: Side) -> int:
    return next(n for n, tokens in enumerate(statement.equation.sides) if tokens is side.tokens)


def is_convolution(glossary: Glossary, statement: Statement) -> bool:
    for side in statement.equation.sides:
        with suppress(Error):
            if glossary.transformer.has_convolution(glossary.parsed(side)):
                return True
    return False


def strange_names(glossary: Glossary, link: Link) -> list[str]:
    """Those that nothing defines. A variable such as s is in order if the target has it."""
    printed, target = (
        {
            name
            for name in names_in(glossary.resolved(glossary.shown(side.tree)))
            if not glossary.is_known(name)
        }
        for side in (link.printed, link.target)
    )
    variables = _VARIABLES | {glossary.time.name, glossary.variable.name}
    return sorted((printed | target) - (target & variables))


def undefined(names: Sequence[str]) -> Doubtful:
    if names[0].endswith(CIRCULAR):
        return Doubtful(Obstacle.NO_VALUE, f"the definition of {names[0]} goes round in a circle")
    words = f"neither the model nor the manuscript defines {', '.join(names)}"
    return Doubtful(Obstacle.UNDEFINED, words, [*map(readable, names)])


def times_written(glossary: Glossary, contents: Contents) -> Counter[str]:
    """How often the manuscript has each name, also in the formulas that are not read."""
    found = Counter[str]()
    for side in contents.sides:
        after = 0
        for place in range(len(side)):
            with suppress(Error):
                if place >= after and (read := letter_at(side, place, glossary.kind)):
                    found[read[0].name(glossary.kind)] += 1
                    after = read[1] - len(read[0].power) - bool(read[0].power)
    return found
