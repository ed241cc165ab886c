"""Special functions, integrals and piecewise forms, allowed in printed formulas only."""

from collections.abc import Callable

import sympy
from sympy import Basic, Expr, S

from symrel.algebra.root_sums import RootSum
from symrel.algebra.special import Integral, exprel, geometric_sum
from symrel.errors import FormulaError
from symrel.text.expressions import FUNCTIONS, Functions, applied, from_tree, guarded, over_range
from symrel.text.syntax import Node

MAX_ORDER = 200

_UNARY = [sympy.sin, sympy.cos, sympy.tan, sympy.atan, sympy.sinh, sympy.cosh, sympy.tanh]
_UNARY += [sympy.erf, sympy.Ei, sympy.factorial, sympy.floor, sympy.ceiling, exprel]
_BINARY = [sympy.uppergamma, sympy.lowergamma, sympy.expint, sympy.binomial, sympy.ff, sympy.rf]
_BINARY += [sympy.Mod, sympy.KroneckerDelta, geometric_sum]
_FUNCTIONS: Functions = {
    **FUNCTIONS,
    **{function.__name__.lower(): (function, 1, 1) for function in _UNARY},
    **{function.__name__.lower(): (function, 2, 2) for function in _BINARY},
}
# sympy writes these out when the argument in this place is a whole number or a half.
_ORDERS = dict.fromkeys(("uppergamma", "lowergamma", "expint", "factorial"), 0)
_ORDERS |= dict.fromkeys(("binomial", "fallingfactorial", "risingfactorial"), 1)
_RANGES: dict[str, Callable[..., Expr]] = {"integral": Integral, "product": sympy.Product}
_FORMS = ("Sum", "Product", "Integral", "Piecewise")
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
    place = _ORDERS.get(name, len(children))
    order = from_printed(children[place]) if place < len(children) else S.Zero
    if order.is_number and abs(order) > MAX_ORDER:
        raise FormulaError(
            f"the order of {node.value} may be at most {MAX_ORDER}. Use a parameter."
        )
    try:
        return applied(node.value, map(from_printed, children), _FUNCTIONS, *_FORMS)
    except ZeroDivisionError:
        raise FormulaError(f"{node.value} divides by zero. Check its arguments.") from None


def _piece(node: Node) -> tuple[Expr, Basic]:
    if node.kind != "tuple" or len(node.children) != 2:
        raise FormulaError("write it as Piecewise((value, condition), (other, True)).")
    return from_printed(node.children[0]), _condition(node.children[1])


def _condition(node: Node) -> Basic:
    if node == Node.name("True"):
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
