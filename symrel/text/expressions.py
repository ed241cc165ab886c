"""From text, numbers and sympy objects to exact sympy expressions of bounded size."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from functools import cmp_to_key, lru_cache
from typing import Any

import sympy
from sympy import Expr, S

from symrel.algebra.canonical import linear
from symrel.algebra.zero_testing import recognise_rationals
from symrel.errors import FormulaError, ModelError, UnresolvedSymbol, suggest
from symrel.text import functions
from symrel.text.functions import OF_A_LAW
from symrel.text.latex.equations import in_either_grammar
from symrel.text.names import GREEK
from symrel.text.syntax import Node, parse

Expression = str | float | Fraction | Expr
# By name in lower case: the function, and the least and the most arguments that it takes.
Functions = Mapping[str, tuple[Callable[..., Expr], int, int]]
Call = Callable[[Node], Expr]

MAX_BITS = 1_000_000
MAX_EXPONENT = 100_000
_MAX_WRITTEN_OUT = 1e4  # the argument of a function that sympy turns into a factorial or a power
_MAX_OF_EXP = 1e18
_LETTER = re.compile(rf"(?!e$)([A-Za-z]|{'|'.join(GREEK)})(_.*)?")


def _geometric(first: Expr, ratio: Expr, number: Expr) -> Expr:
    return guarded(sympy.Mul, [first, guarded(sympy.Pow, [ratio, number - 1])])


def _alpha_series(first: Expr, exponent: Expr, number: Expr) -> Expr:
    return guarded(sympy.Mul, [first, guarded(sympy.Pow, [number, exponent])])


FUNCTIONS: Functions = {
    "exp": (sympy.exp, 1, 1),
    "log": (sympy.log, 1, 1),
    "ln": (sympy.log, 1, 1),
    "sqrt": (sympy.sqrt, 1, 1),
    "gamma": (sympy.gamma, 1, 1),
    "erfc": (sympy.erfc, 1, 1),
    "abs": (sympy.Abs, 1, 1),
    "min": (sympy.Min, 2, 20),
    "max": (sympy.Max, 2, 20),
    "geometric_process": (_geometric, 3, 3),
    "alpha_series": (_alpha_series, 3, 3),
    "discounted": (_geometric, 3, 3),
    "lst": (functions.lst, 2, 3),
    "pgf": (functions.pgf, 2, 3),
    "mean": (functions.mean, 1, 1),
    "survival": (functions.survival, 2, 2),
    "renewal": (functions.renewal, 2, 2),
    "density": (functions.density, 2, 2),
}


@contextmanager
def located(place: str) -> Iterator[None]:
    """Prefix the location to the message of any `ModelError`."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def to_expression(value: object) -> Expr:
    """The exact expression that a user means. A decimal is the fraction that it denotes."""
    if isinstance(value, str):
        return _from_text(value)
    if isinstance(value, sympy.Rational):
        return value
    if isinstance(value, Expr):
        decimals = {number: sympy.Rational(str(number)) for number in value.atoms(sympy.Float)}
        return recognise_rationals(_finite(value.xreplace(decimals)))
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise FormulaError(f"{value} is not a finite number. Give a finite one.")
        return _from_text(str(value))
    hint = "Give text, a number or a sympy formula."
    if hasattr(value, "survival"):
        hint = "A distribution belongs in model.activity(...)."
    elif hasattr(value, "__len__"):
        hint = "Give one value; for many, use sr.sweep or sr.compile."
    raise FormulaError(f"{value!r:.80} is not an expression. {hint}")


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Expr:
    r"""Plain text, or LaTeX in which each letter is a parameter and braces group.

    >>> to_expression(r"\frac{2\lambda(1 - p)}{e^{a}}")
    2*lambda*(1 - p)*exp(-a)
    """
    tree, *more = in_either_grammar(
        text, parse, lambda name: "value" if _LETTER.fullmatch(name) else None, grouping=True
    )
    if more:
        raise FormulaError(f"{text!r:.80} is an equation. Give one side of it.")
    if (terms := _integer_combination(tree)) is not None:
        return linear(terms)  # as most rates are, and ten times as fast
    return recognise_rationals(_finite(from_tree(tree)))


def _integer_combination(tree: Node) -> dict[str, int] | None:
    """The factor of each name, if the formula is a sum of terms such as 2*a, b or -3."""
    found: dict[str, int] = {}
    for term in tree.operands("add"):
        sign, term = (-1, term.children[0]) if term.kind == "neg" else (1, term)
        match term.operands("mul"):
            case [Node("name", _, name)]:
                factor = 1
            case [Node("number", _, factor)]:
                name = ""
            case [Node("number", _, factor), Node("name", _, name)]:
                pass
            case _:
                return None
        if factor.denominator != 1:
            return None
        found[name] = found.get(name, 0) + sign * int(factor)
    return found


def from_tree(node: Node, call: Call | None = None) -> Expr:
    """The sympy form of a parsed formula. `call` gives that of a function that no model may use."""
    if node.kind == "number":
        return sympy.Rational(node.value.numerator, node.value.denominator)
    if node.kind == "name":
        return sympy.Symbol(node.value)
    if node.kind == "sympy":
        return node.value
    if node.kind == "tuple":
        raise FormulaError("a comma is ambiguous here. Write a decimal with a point, as in 0.5.")
    if node.kind == "call":
        return _called(node, call)
    parts = [from_tree(child, call) for child in node.children]
    match node.kind:
        case "add":
            return guarded(sympy.Add, parts)
        case "mul":
            return guarded(sympy.Mul, parts)
        case "apply":
            return sympy.Function(node.value)(*parts)
        case "neg":
            return -parts[0]
        case "inv":
            return 1 / parts[0]
    return guarded(sympy.Pow, parts)


@lru_cache(maxsize=1024)  # sympy is slow to make a Min or a Piecewise, and a repair asks often
def _called(node: Node, call: Call | None) -> Expr:
    if is_sum(node):
        return over_range(sympy.Sum, node, call)
    if call and node.value.lower() not in FUNCTIONS:
        return call(node)
    return applied(node.value, (from_tree(child, call) for child in node.children), FUNCTIONS)


def substitute(expr: Any, values: Mapping[Any, Any]) -> Any:
    """`expr` with values put in, within the same limits of size as text."""
    if expr in values:
        return values[expr]
    if not expr.args:
        return expr
    if isinstance(expr, sympy.Sum | sympy.Product):
        values = {old: new for old, new in values.items() if old not in expr.variables}
    parts = [substitute(part, values) for part in expr.args]
    if all(new is old for new, old in zip(parts, expr.args, strict=True)):
        return expr
    return guarded(expr.func, parts)


def sign_of(expr: Expr) -> int | None:
    """-1, 0 or 1 where that is certain, taking parameters as positive; else None."""
    if isinstance(expr, sympy.Rational):
        return int(expr.p > 0) - int(expr.p < 0)
    if expr.is_Symbol:
        return -1 if expr.is_negative else 1
    if expr.is_number:
        value = _finite(expr).evalf(30)
        if not value.is_real:
            raise FormulaError(f"{expr} is not a real number. Check the values in it.")
        return int(sympy.sign(value))
    signs = [sign_of(part) for part in expr.args if isinstance(part, Expr)]
    if expr.is_Add:
        return signs[0] if len(set(signs)) == 1 else None
    if expr.is_Mul and None not in signs:
        return (-1) ** signs.count(-1)
    return 1 if isinstance(expr, sympy.exp) or (expr.is_Pow and signs[0] == 1) else None


def is_sum(node: Node) -> bool:
    return node.kind == "call" and node.value.lower() in ("sum", "sigma")


def over_range(operator: Callable[..., Expr], node: Node, call: Call | None) -> Expr:
    """The sum, product or integral that is written as Name(term, (variable, first, last))."""
    term, *ranges = node.children
    limits = ranges[0].children if len(ranges) == 1 and ranges[0].kind == "tuple" else ()
    if len(limits) != 3 or limits[0].kind != "name":
        raise FormulaError(f"write it as {node.value}(term, (k, first, last)).")
    ends = sympy.Tuple(*(from_tree(limit, call) for limit in limits))
    return guarded(operator, [from_tree(term, call), ends])


def applied(name: str, arguments: Iterable[Expr], known: Functions, *others: str) -> Expr:
    """The known function of this name, at these arguments. `others` may be suggested instead."""
    if name.lower() not in known:
        raise UnresolvedSymbol(
            f"{name!r} is not a function. For a product, write {name}*(...). "
            + suggest(name, [*known, *others])
        )
    name, parts = name.lower(), list(arguments)
    function, least, most = known[name]
    if not least <= len(parts) <= most:
        raise FormulaError(
            f"{name} cannot take {len(parts)} arguments; it takes {least}. "
            "Write a decimal with a point, as in 0.5."
        )
    if name in OF_A_LAW:
        if not isinstance(parts[0], sympy.Symbol):
            raise FormulaError(f"the first argument of {name} names a distribution, such as G.")
        parts[0] = functions.LawName(parts[0].name)
        if len(parts) == 3 and not (parts[2].is_Integer and 0 <= parts[2] <= 100):
            raise FormulaError("the order of a derivative is a whole number from 0 to 100.")
    return guarded(function, parts)


def guarded(function: Callable[..., Any], parts: list[Any]) -> Any:
    """The function of the parts. sympy evaluates as it builds, so 9**9**9 is stopped beforehand."""
    if function is sympy.Pow and parts[1].is_number:
        power = abs(_finite(parts[1]).evalf()) * _degree(parts[0])
        too_large = power > MAX_EXPONENT or power * _bits(parts[0]) > MAX_BITS
    elif function in (sympy.exp, sympy.gamma):
        factors = [term.as_independent(*term.free_symbols)[0] for term in parts]
        # exp(n*log(x)) becomes the power x**n.
        powers = any(f.has(sympy.log) and not f.is_Pow for f in sympy.Mul.make_args(parts[0]))
        limit = _MAX_WRITTEN_OUT if function is sympy.gamma or powers else _MAX_OF_EXP
        too_large = any(f.is_number and abs(_finite(f).evalf()) > limit for f in factors)
    elif function in (sympy.Sum, sympy.Product):
        span = parts[1][2] - parts[1][1]
        too_large = span.is_number and span.is_finite and abs(span) > MAX_EXPONENT
    else:
        too_large = function in (sympy.Add, sympy.Mul) and sum(map(_bits, parts)) > MAX_BITS
    if too_large:
        raise FormulaError(
            f"a number or a power is too large: the limits are {MAX_BITS:,} bits and an exponent "
            f"of {MAX_EXPONENT:,}. Change the unit, or use a smaller value."
        )
    if function in (sympy.Add, sympy.Mul) and (simple := _linear(function, parts)) is not None:
        return simple
    try:
        return function(*parts)
    except (ValueError, TypeError) as error:  # such as the minimum of numbers that are not real
        raise FormulaError(f"{error} Check the arguments.") from None


def _linear(function: Callable[..., Expr], parts: list[Any]) -> Expr | None:
    """A sum or a product that is plainly linear, as most rates are. sympy takes far longer."""
    numbers = [part for part in parts if isinstance(part, sympy.Rational)]
    others = [part for part in parts if not isinstance(part, sympy.Rational)]
    adding = function is sympy.Add
    number = sum(numbers, S.Zero) if adding else math.prod(numbers, start=S.One)
    names = {_without_coefficient(part) for part in others} if adding else set(others)
    if not all(type(name) is sympy.Symbol for name in names) or len(names) < len(others):
        return None
    if not others or (number is S.Zero and not adding):
        return number
    leading = [] if number is (S.Zero if adding else S.One) else [number]
    return function(*leading, *sorted(others, key=cmp_to_key(Expr.compare)), evaluate=False)


def _without_coefficient(term: Any) -> Expr:
    scaled = term.is_Mul and len(term.args) == 2 and term.args[0].is_Rational
    return term.args[1] if scaled else term


def _bits(expr: Any) -> int:
    """The size of the numbers that multiplying by `expr` would multiply out."""
    if expr.is_Rational:
        return int(max(abs(expr.p), expr.q).bit_length() - 1)
    if expr.is_Pow:
        return _bits(expr.base)
    return sum(map(_bits, expr.args)) if expr.is_Mul else 0


def _degree(expr: Any) -> Expr | int:
    if expr.is_Pow and expr.exp.is_number:
        return max(1, abs(expr.exp.evalf())) * _degree(expr.base)
    return max(map(_degree, expr.args)) if expr.is_Mul or expr.is_Add else 1


def _finite(expr: Expr) -> Expr:
    if expr.is_Atom and (expr.is_Rational or not expr.is_number):
        return expr
    outside = [sympy.nan, sympy.zoo, sympy.I]
    if expr.has(*outside) or (expr.has(sympy.oo, -sympy.oo) and not expr.has(sympy.Integral)):
        raise FormulaError("the value is not a finite real number. Look for a division by zero.")
    return expr
