"""Loose ways to write an equation, which are put in the terms that the grammar reads."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from symrel.errors import ParseError
from symrel.text.latex.equations import Equation
from symrel.text.latex.formulas import OPERATORS
from symrel.text.latex.letters import letter_at
from symrel.text.latex.tokens import Cursor, Token, joined

_D = ("d", '"d')  # the d of a differential, italic or upright


def completed(equation: Equation, before: str) -> tuple[Equation, str]:
    """The equation in full, given the prose `before` it, and any guess that this takes."""
    sides, guess = _divided_by_dt(equation.sides), ""
    word = re.search(r"(?<![\w'-])([A-Z]{3,5}) ?$", before)
    if word and not sides[0] and sides[1]:
        sides[0] = [Token(f'"{word[1]}', sides[1][0].start, sides[1][0].start)]
        guess = "its left side stands outside the formula"
    if (with_limits := [[*_with_limits(side)] for side in sides]) != sides:
        sides, guess = with_limits, "its integral has no limits"
    if equation.run_on or any(map(_ends_apart, sides[1:-1])):
        guess = "it may be two equations that run together"
    return replace(equation, sides=sides), guess


def _with_limits(side: Sequence[Token]) -> Iterator[Token]:
    """An integral that has no limits runs from 0 to ∞."""
    for token in (cursor := Cursor(side)):
        yield token
        if token.text == r"\int" and cursor.peek() not in ("", "_", "^"):
            yield from (token._replace(text=text) for text in (*"_{0}^", r"\infty"))


def _ends_apart(side: Sequence[Token]) -> bool:
    """Whether its last factor is one letter after a space, as the next left side would be."""
    for place in range(max(1, len(side) - 20), len(side)):
        if side[place].spaced and side[place - 1].text not in OPERATORS:
            with suppress(ParseError):
                found = letter_at(side, place, lambda name: None)
                if found and joined(side[found[1] :]) in ("", "(t)", "(s)"):
                    return True
    return False


def _divided_by_dt(sides: Sequence[Sequence[Token]]) -> list[list[Token]]:
    """dQ(t) = f(t) dt says that Q'(t) = f(t)."""
    densities = [_density(side) for side in sides]
    return densities if all(densities) and sides[0][0].text in _D else [*map(list, sides)]


def _density(side: Sequence[Token]) -> list[Token]:
    texts = [token.text for token in side]
    place = max((n for n, text in enumerate(texts) if text in _D), default=len(side))
    rest = "".join(texts[place + 1 :])
    if rest == "t":
        return list(side[:place])
    if re.fullmatch(r"[A-Z][\w{}^.,]*(\([\d,]+\)\}[\w{}]*)?\(t\)", rest):
        return [*side[:place], *side[place + 1 : -3], side[-3]._replace(text="'"), *side[-3:]]
    return []
