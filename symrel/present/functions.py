"""The entries of the notation table for the functions that a formula may contain."""

from collections.abc import Iterable, Iterator

import sympy
from sympy import Basic, Expr, S

from symrel.algebra.canonical import operands
from symrel.laws import evaluated
from symrel.text import functions

_OF_A_LAW: dict[type, str] = {
    functions.survival: "The survival function of the distribution {law}.",
    functions.density: "The probability density function of the distribution {law}.",
    functions.lst: (
        "The Laplace–Stieltjes transform of the distribution {law}, that is, the Laplace transform "
        "of its density; primes denote derivatives."
    ),
    functions.mean: "The mean of the distribution {law}.",
    functions.renewal: "The renewal function of the distribution {law}.",
}
_OF_A_LAW[evaluated.survival] = _OF_A_LAW[functions.survival]
_OF_A_LAW[evaluated.density] = _OF_A_LAW[functions.density]
_OF_A_LAW[evaluated.renewal] = _OF_A_LAW[functions.renewal]
_SPECIAL: dict[type, str] = {
    sympy.lowergamma: "The lower incomplete gamma function (not regularised).",
    sympy.uppergamma: "The upper incomplete gamma function (not regularised).",
    sympy.gamma: "The gamma function.",
    sympy.erfc: "The complementary error function.",
}


def specimens(formula: Basic, dot: Expr) -> Iterator[tuple[str, Expr]]:
    """The meaning of each function in it, and that function with a `dot` for its arguments."""
    for call in sorted(formula.atoms(sympy.Function), key=sympy.default_sort_key):
        if words := _OF_A_LAW.get(type(call)):
            law, *rest = operands(call)
            if not isinstance(law, functions.indexed):
                yield words, call.func(law, *[dot][: len(rest)])
        elif isinstance(call, sympy.Piecewise) and is_indicator(call):
            yield (
                "The indicator function: 1 if the condition holds, and 0 otherwise.",
                sympy.Piecewise((1, sympy.Symbol(str(dot))), (0, True)),
            )
        for kind in _SPECIAL.keys() & set(type(call).__mro__):
            yield _SPECIAL[kind], call.func(*[dot] * len(call.args))


def is_indicator(part: sympy.Piecewise) -> bool:
    return _values(part.args) == [S.One, S.Zero] and part.args[1].args[1] == S.true


def with_indicator(part: sympy.Piecewise) -> Expr:
    """A function that is zero but for one range, as a product."""
    if _values(part.args)[1:] != [S.Zero] or part.args[1].args[1] != S.true:
        return part
    value, condition = operands(part.args[0])
    return value * sympy.Piecewise((1, condition), (0, True))


def _values(branches: Iterable[Basic]) -> list[Basic]:
    return [branch.args[0] for branch in branches]
