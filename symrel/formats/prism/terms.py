"""PRISM's expressions as functions of a state.

Integers and booleans are Python's. A double is an exact sympy expression in the constants of type
double, and is worked out once for each combination of the variables that it reads.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import TypeVar

import numpy as np
import sympy
from sympy import Expr, S

from symrel.errors import ModelError, suggest
from symrel.formats.prism.features import LARGEST, Feature, folded
from symrel.text.expressions import guarded, sign_of, to_expression

Valuation = tuple[int, ...]  # a value for each variable, by its slot
Evaluate = Callable[[Expr], Expr]  # puts in the constants' values, where a number must be had
T = TypeVar("T")

MAX_BITS = 1024
_COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_ROUNDINGS: dict[str, Callable[[Expr], Expr]] = {
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "round": lambda number: sympy.floor(number + S.Half),
}
_ARGUMENTS = {"min": 1, "max": 1, "pow": 2, "mod": 2, "log": 2} | dict.fromkeys(_ROUNDINGS, 1)


@dataclass(frozen=True)
class Extent:
    """The slots that an expression reads, and how large it is with its formulas written out."""

    reads: frozenset[int] = frozenset()
    size: int = 1
    depth: int = 0
    features: tuple[Feature, ...] = ()  # states that agree in these give it the same value


@dataclass(frozen=True)
class Discrete:
    """An integer or a boolean."""

    at: Callable[[Valuation], int]
    is_bool: bool
    extent: Extent = Extent()
    slot: int | None = None  # if it is just a variable
    requires: tuple[tuple[int, int], ...] = ()  # (slot, value) pairs, without which it is false
    feature: Feature | int | None = None  # the expression itself, if arrays can evaluate it


@dataclass(frozen=True)
class Double:
    """A double."""

    at: Callable[[Valuation], Expr]
    extent: Extent = Extent()


Term = Discrete | Double


def constant(value: int) -> Discrete:
    feature = value if abs(value) < LARGEST else None
    return Discrete(lambda _: value, isinstance(value, bool), feature=feature)


def variable(slot: int, *, is_bool: bool) -> Discrete:
    requires, feature = ((slot, True),) * is_bool, Feature(slot)
    extent = Extent(frozenset([slot]), features=(feature,))
    return Discrete(operator.itemgetter(slot), is_bool, extent, slot, requires, feature)


def memoised(at: Callable[[Valuation], T], terms: Iterable[Term]) -> Callable[[Valuation], T]:
    """The function, called once for each combination of the variables that the terms read."""
    reads = _extent(terms).reads
    key = operator.itemgetter(*reads) if reads else lambda _: None
    known: dict[object, T] = {}

    def recall(state: Valuation) -> T:
        if (seen := key(state)) not in known:
            known[seen] = at(state)
        return known[seen]

    return recall


def as_bool(term: Term) -> Discrete:
    if not (isinstance(term, Discrete) and term.is_bool):
        raise ModelError("a number stands where true or false is needed. Compare it, as in x > 0.")
    return term


def as_int(term: Term) -> Discrete:
    if isinstance(term, Double):
        raise ModelError("a double stands where an integer is needed. Round it, as with floor().")
    if term.is_bool:
        raise ModelError("a boolean stands where a number is needed. Write (b ? 1 : 0).")
    return term


def as_double(term: Term) -> Double:
    if isinstance(term, Double):
        return term
    at = as_int(term).at
    return Double(lambda state: sympy.Integer(at(state)), term.extent)


def logic(kind: str, terms: Sequence[Term]) -> Discrete:
    """A negation, or operands joined by and, or, iff or implies."""
    parts = list(map(as_bool, terms))
    tests = [part.at for part in parts]
    first, last = tests[0], tests[-1]
    if kind == "negation":
        requires = () if parts[0].slot is None else ((parts[0].slot, False),)
        return _discrete(lambda s: not first(s), True, parts, np.logical_not, requires)
    if kind == "implies":
        return _discrete(lambda s: not first(s) or last(s), True, parts, np.less_equal)
    if kind == "iff":
        equal = folded([np.equal] * (len(parts) - 1))
        return _discrete(lambda s: reduce(operator.eq, (t(s) for t in tests)), True, parts, equal)
    decisive = kind == "or"

    def at(state: Valuation) -> bool:
        for test in tests:
            if test(state) == decisive:
                return decisive
        return not decisive

    required = () if decisive else tuple({pair: None for part in parts for pair in part.requires})
    joined = folded([np.logical_or if decisive else np.logical_and] * (len(parts) - 1))
    return _discrete(at, True, parts, joined, required)


def comparison(sign: str, left: Term, right: Term, evaluate: Evaluate) -> Discrete:
    holds, parts = _COMPARISONS[sign], [left, right]
    if isinstance(left, Double) or isinstance(right, Double):
        difference = as_double(arithmetic(parts, ["-"])).at
        at = memoised(lambda s: holds(sign_of(evaluate(difference(s))) or 0, 0), parts)
        return _discrete(at, True, parts)
    if not (left.is_bool and right.is_bool and sign in ("=", "!=")):
        left, right = as_int(left), as_int(right)
    first, second, slot = left.at, right.at, left.slot
    if slot is None or (value := _fixed(right)) is None:
        return _discrete(lambda s: holds(first(s), second(s)), True, parts, holds)
    requires = ((slot, value),) * (sign == "=")
    return _discrete(lambda s: holds(s[slot], value), True, parts, holds, requires)


def choice(condition: Term, yes: Term, no: Term) -> Term:
    test, parts = as_bool(condition).at, [condition, yes, no]
    if isinstance(yes, Discrete) and isinstance(no, Discrete):
        first, second = yes.at, (as_bool if yes.is_bool else as_int)(no).at
        return _discrete(lambda s: first(s) if test(s) else second(s), yes.is_bool, parts, np.where)
    if_true, if_false = as_double(yes).at, as_double(no).at
    return Double(lambda s: if_true(s) if test(s) else if_false(s), _extent(parts))


def arithmetic(parts: Sequence[Term], signs: Sequence[str]) -> Term:
    """A sum or a product, with a sign between each two parts. A quotient is a double."""
    inverted, adding = [False, *(sign in "-/" for sign in signs)], signs[0] in "+-"

    def exact(*values: Expr) -> Expr:
        pairs = list(zip(values, inverted, strict=True))
        if adding:
            return guarded(sympy.Add, [-x if inverse else x for x, inverse in pairs])
        if any(inverse and x == 0 for x, inverse in pairs):
            raise ModelError("there is a division by zero. Guard against it.")
        return guarded(sympy.Mul, [1 / x if inverse else x for x, inverse in pairs])

    if "/" in signs or any(isinstance(part, Double) for part in parts):
        return _double(exact, parts)
    first, *rest = (as_int(part).at for part in parts)
    steps = [(_OPERATIONS[sign], operand) for sign, operand in zip(signs, rest, strict=True)]

    def at(state: Valuation) -> int:
        value = first(state)
        for operation, operand in steps:
            value = operation(value, operand(state))
            if operation is operator.mul:
                value = _bounded(value)
        return value

    return _discrete(at, False, parts, folded([_OPERATIONS[sign] for sign in signs]))


def call(name: str, parts: Sequence[Term], evaluate: Evaluate) -> Term:
    """A built-in function."""
    if name not in _ARGUMENTS:
        raise ModelError(f"{name!r} is not a function. {suggest(name, _ARGUMENTS)}")
    if len(parts) != _ARGUMENTS[name] and name not in ("min", "max"):
        raise ModelError(f"{name} takes {_ARGUMENTS[name]} arguments, not {len(parts)}.")
    if name in _ROUNDINGS:
        rounded, number = _ROUNDINGS[name], as_double(parts[0]).at
        at = memoised(lambda s: _bounded(int(rounded(_capped(evaluate(number(s)))))), parts)
        return _discrete(at, False, parts)
    if name in ("min", "max") and len(parts) == 1:
        return parts[0] if isinstance(parts[0], Double) else as_int(parts[0])
    if name == "log":
        return _double(_logarithm, parts)
    reciprocal = name == "pow" and isinstance(parts[1], Discrete) and (_fixed(parts[1]) or 0) < 0
    if name != "mod" and (reciprocal or any(isinstance(part, Double) for part in parts)):
        exact = {"min": sympy.Min, "max": sympy.Max, "pow": sympy.Pow}[name]
        return _double(lambda *values: to_expression(guarded(exact, list(values))), parts)
    functions: dict[str, Callable[..., int]] = {"min": min, "max": max, "pow": _power, "mod": _mod}
    function, operands = functions[name], [as_int(part).at for part in parts]
    extreme = {"min": np.minimum, "max": np.maximum}.get(name)
    on_arrays = extreme and folded([extreme] * (len(parts) - 1))
    return _discrete(lambda s: function(*[at(s) for at in operands]), False, parts, on_arrays)


def _extent(parts: Iterable[Term]) -> Extent:
    extents = [part.extent for part in parts]
    return Extent(
        frozenset[int]().union(*(extent.reads for extent in extents)),
        1 + sum(extent.size for extent in extents),
        1 + max((extent.depth for extent in extents), default=0),
        tuple(dict.fromkeys(feature for extent in extents for feature in extent.features)),
    )


def _discrete(
    at: Callable[[Valuation], int],
    is_bool: bool,
    parts: Sequence[Term],
    on_arrays: Callable[..., object] | None = None,
    requires: tuple[tuple[int, int], ...] = (),
) -> Discrete:
    term = Discrete(at, is_bool, _extent(parts), requires=requires)
    if (value := _fixed(term)) is not None:
        return constant(value)
    operands = tuple(p.feature for p in parts if isinstance(p, Discrete) and p.feature is not None)
    if on_arrays is None or len(operands) < len(parts):
        return term
    feature = Feature(on_arrays, operands)
    return replace(term, extent=replace(term.extent, features=(feature,)), feature=feature)


def _fixed(term: Discrete) -> int | None:
    """The value, if no variable bears on it. A fault waits, since a guard may keep clear of it."""
    try:
        return None if term.extent.reads else term.at(())
    except ModelError:
        return None


def _double(function: Callable[..., Expr], parts: Sequence[Term]) -> Double:
    operands = [as_double(part).at for part in parts]
    at = memoised(lambda s: function(*[operand(s) for operand in operands]), parts)
    return Double(at, _extent(parts))


def _logarithm(number: Expr, base: Expr) -> Expr:
    return to_expression(sympy.log(number) / sympy.log(base))


def _mod(number: int, divisor: int) -> int:
    if divisor <= 0:
        raise ModelError(f"mod has the divisor {divisor}. Make it positive.")
    return number % divisor


def _power(base: int, exponent: int) -> int:
    if exponent < 0:
        raise ModelError(f"an integer is raised to {exponent}. Make the base a double, as in 2.0.")
    return _bounded(base ** (exponent if abs(base) < 2 else min(exponent, MAX_BITS + 1)))


def _capped(number: Expr) -> Expr:
    """A number so large is cut short, to be refused before all of its digits are found."""
    return number if abs(number.evalf()) < 2**MAX_BITS else sympy.Integer(2**MAX_BITS)


def _bounded(number: int) -> int:
    if number.bit_length() > MAX_BITS:
        raise ModelError(f"an integer has more than {MAX_BITS:,} bits. Use smaller numbers.")
    return number
