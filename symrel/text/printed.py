"""Special functions, integrals and piecewise forms, allowed in printed formulas only."""

from collections.abc import Callable

import sympy
from sympy import Basic, Expr, S

from symrel.algebra.root_sums import RootSum
from symrel.algebra.special import Integral, exprel, geometric_sum
from symrel.errors import FormulaError, UnresolvedSymbol, suggest
from symrel.text.expressions import FUNCTIONS, from_tree, guarded, over_range
from symrel.text.syntax import Node

MAX_ORDER = 200

# name: (function, number of arguments)
_PLAIN: dict[str, tuple[Callable[..., Expr], int]] = {
    function.__name__.lower(): (function, count)
    for count, group in {
        1: (
            *(sympy.sin, sympy.cos, sympy.tan, sympy.atan, sympy.sinh, sympy.cosh, sympy.tanh),
            *(sympy.erf, sympy.Ei, sympy.factorial, sympy.floor, sympy.ceiling, exprel),
        ),
        2: (
            *(sympy.uppergamma, sympy.lowergamma, sympy.expint, sympy.binomial, sympy.ff, sympy.rf),
            *(sympy.Mod, sympy.KroneckerDelta, geometric_sum),
        ),
    }.items()
    for function in group
}
# sympy writes these out when the argument in this place is a whole number or a half.
_ORDERS = dict.fromkeys(("uppergamma", "lowergamma", "expint", "factorial"), 0)
_ORDERS |= dict.fromkeys(("binomial", "fallingfactorial", "risingfactorial"), 1)
_RANGES: dict[str, Callable[..., Expr]] = {"integral": Integral, "product": sympy.Product}
_RELATIONS = ("Lt", "Le", "Gt", "Ge", "Eq", "Ne")


def from_printed(node: Node) -> Expr:
    """The sympy form of a printed formula.

    >>> from symrel.text.syntax import parse_printed
    >>> from_printed(parse_printed("Piecewise((sin(x), x ≤ 1), (0, True))", lambda name: False))
    Piecewise((sin(x), x <= 1), (0, True))
    """
    return from_tree(node, _call)


def _call(node: Node) -> Expr:
    name, children = node.value.lower(), node.children
    if name in _RANGES:
        return over_range(_RANGES[name], node, _call)
    if name == "piecewise":
        return guarded(sympy.Piecewise, [_piece(child) for child in children])
    if name == "rootsum":
        return _over_roots(children)
    if node.value in (*_RELATIONS, "And", "Or"):
        raise FormulaError("a condition is no value. Put it in Piecewise((value, condition), ...).")
    if name not in _PLAIN:
        raise UnresolvedSymbol(
            f"{node.value!r} is not a function. For a product, write {node.value}*(...). "
            + suggest(name, [*FUNCTIONS, *_PLAIN, "Sum", "Product", "Integral", "Piecewise"])
        )
    (function, count), parts = _PLAIN[name], [from_printed(child) for child in children]
    if len(parts) != count:
        raise FormulaError(f"{node.value} cannot take {len(parts)} arguments; it takes {count}.")
    order = parts[_ORDERS[name]] if name in _ORDERS else S.Zero
    if order.is_number and abs(order) > MAX_ORDER:
        raise FormulaError(
            f"the order of {node.value} may be at most {MAX_ORDER}. Use a parameter."
        )
    try:
        return guarded(function, parts)
    except ZeroDivisionError:
        raise FormulaError(f"{node.value} divides by zero. Check its arguments.") from None


def _piece(node: Node) -> tuple[Expr, Basic]:
    if node.kind != "tuple" or len(node.children) != 2:
        raise FormulaError("write it as Piecewise((value, condition), (other, True)).")
    return from_printed(node.children[0]), _condition(node.children[1])


def _condition(node: Node) -> Basic:
    if node == Node("name", value="True"):
        return S.true
    if node.kind == "call" and node.value in ("And", "Or"):
        return guarded(getattr(sympy, node.value), [_condition(part) for part in node.children])
    if node.kind == "call" and node.value in _RELATIONS and len(node.children) == 2:
        return guarded(getattr(sympy, node.value), [from_printed(part) for part in node.children])
    raise FormulaError("a condition is a comparison such as T <= b, or True.")


def _over_roots(parts: tuple[Node, ...]) -> Expr:
    inner = parts[1].children if len(parts) in (2, 3) and parts[1].value == "Lambda" else ()
    if len(inner) != 2 or inner[0].kind != "name":
        raise FormulaError("write it as RootSum(polynomial, Lambda(r, term)).")
    root, polynomial = sympy.Symbol(inner[0].value), from_printed(parts[0])
    degree = sum(abs(power.exp) for power in polynomial.atoms(sympy.Pow) if power.exp.is_Integer)
    if not (polynomial.has(root) and polynomial.is_polynomial(root)) or degree > 10 * MAX_ORDER:
        raise FormulaError(f"RootSum starts with a polynomial in {root}, of a modest degree.")
    return RootSum(polynomial, sympy.Lambda(root, from_printed(inner[1])), root)
