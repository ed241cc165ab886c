"""Typesetting helpers: numbers, fractions, products and line filling."""

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import sympy
from sympy import Expr

from symrel.algebra.special import evaluate
from symrel.present.width import width
from symrel.text.expressions import is_sum
from symrel.text.names import times
from symrel.text.syntax import Node

_OPEN_ENDED = (r"\sum", r"\prod", r"\int")


def packed(pieces: Iterable[str], room: float) -> list[str]:
    """Pieces joined into as few lines as fit."""
    lines: list[str] = []
    for piece in pieces:
        if lines and width(lines[-1]) + width(piece) <= room - 2 * (len(lines) > 1):
            lines[-1] += " " + piece
        else:
            lines.append(piece.strip())
    return lines


def decimal(number: Expr | float, digits: int = 10, *, power: bool = False) -> str:
    """A number to so many significant digits. With `power` it always has a power of ten."""
    value = evaluate(sympy.sympify(number), digits + 5)
    if not value.is_Float:
        return sympy.latex(value)
    form = f".{digits - 1}e" if power else f".{digits}g"
    mantissa, _, exponent = format(Decimal(str(value)), form).partition("e")
    mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa
    return mantissa + (rf" \times 10^{{{int(exponent)}}}" if exponent else "")


def sums_in(node: Node) -> Iterator[Node]:
    """The sums of terms that could be named: those in which no index is bound."""
    yield from [node] * (node.kind == "add")
    for child in () if is_sum(node) else node.children:
        yield from sums_in(child)


def number_latex(value: Fraction) -> str:
    if max(map(abs, value.as_integer_ratio())) > 10**40 or len(str(value)) > 40:
        return decimal(sympy.Rational(value.numerator, value.denominator))
    if value.denominator == 1 or (value.denominator % 5 == 0 and 10**12 % value.denominator == 0):
        plain = str(value)
        if value.denominator > 1:
            plain = f"{Decimal(value.numerator) / value.denominator:f}"
        if not re.search(r"^0\.0{5}|0{7}$", plain):
            return plain
        mantissa, _, exponent = f"{Decimal(plain):e}".partition("e")  # nobody counts so many zeros
        mantissa = mantissa.rstrip("0").rstrip(".")
        return rf"{mantissa} \times " * (mantissa != "1") + f"10^{{{int(exponent)}}}"
    return rf"\frac{{{value.numerator}}}{{{value.denominator}}}"


def sides(factors: tuple[Node, ...]) -> tuple[list[Node], list[Node]]:
    """The factors above and below the line."""
    above, below = [], []
    for factor in factors:
        if factor.kind == "mark" and factor.children[0].kind == "inv":
            below.append(Node("mark", factor.children[0].children))
        elif factor.kind == "inv":
            below.append(factor.children[0])
        elif factor.kind == "number" and number_latex(factor.value).startswith(r"\frac"):
            top, bottom = map(Node.number, factor.value.as_integer_ratio())
            above += [top] * (top.value != 1)
            below.append(bottom)
        else:
            above.append(factor)
    if below and len(above) > 1:  # the 1 of a printed 1/a*b
        above = [factor for factor in above if (factor.kind, factor.value) != ("number", 1)]
    return above, below


def unstacked(factors: tuple[Node, ...], latex: Callable[[Node], str]) -> list[Node]:
    """A fraction, and after it the sums that would stack fractions in its numerator, if any."""
    sums = (factor for factor in factors if factor.kind == "add" or is_sum(factor))
    tall = [factor for factor in sums if re.search(r"\\(frac|sum)", latex(factor))]
    rest = tuple(factor for factor in factors if factor not in tall)
    return [Node("mul", rest), *tall] if tall and sides(rest)[1] else []


def in_a_row(factors: Iterable[str]) -> str:
    """A product. A sum or an integral before another factor is closed off by brackets."""
    *others, last = list(factors) or ["1"]
    texts = [rf"\left({x}\right)" if x.startswith(_OPEN_ENDED) else x for x in others] + [last]
    return texts[0] + "".join(times(a, b) + b for a, b in pairwise(texts))


def raised(base: str, exponent: str) -> str:
    """A power. Over a subscript, the exponent lines up with it."""
    lowered = re.fullmatch(r"\\?[A-Za-z]+_\{[^{}]*\}", base)
    return f"{base if lowered else f'{{{base}}}'}^{{{exponent}}}"
