"""Syntax trees of printed formulas, in their printed order, and the edits that correct them."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

import sympy
from sympy import Expr

from symrel.algebra.canonical import operands
from symrel.text import functions
from symrel.text.expressions import Expression, is_sum, to_expression
from symrel.text.printed import from_printed
from symrel.text.syntax import Node, parse_printed

Path = tuple[int, ...]
ONE = Node.number(1)
_DELETED = Node("deleted")
_MISSING = {"times": "factor", "over": "divisor", "plus": "term +", "minus": "term -"}
_CALLS = (sympy.exp, sympy.log, functions.lst, functions.pgf, functions.mean, functions.survival)


class Edit(NamedTuple):
    """`replace`, `times`, `over`, `plus`, `minus`, `negate`, `invert`, `drop` or `limit`."""

    path: Path
    kind: str
    new: Any = None  # a node; for a limit, which one (1 or 2) and by how much


def to_tree(formula: Expression) -> Node:
    """The tree of text, as it stands, or of a sympy expression."""
    if isinstance(formula, str):
        return parse_printed(formula, lambda name: False)
    if isinstance(formula, Expr) and formula.has(sympy.oo, sympy.I):
        return from_sympy(formula)
    return from_sympy(to_expression(formula))


def from_sympy(expr: Expr) -> Node:
    """The tree of an expression in the order in which one would write it."""
    if isinstance(expr, sympy.Symbol | functions.LawName):
        return Node.name(expr.name)
    if not expr.is_Add and _is_negated(expr):
        return Node("neg", (from_sympy(-expr),))
    if isinstance(expr, sympy.Rational):
        return Node.number(Fraction(expr.p, expr.q))
    if expr.is_Add:
        terms = list(map(from_sympy, expr.as_ordered_terms()))
        first = next((place for place, term in enumerate(terms) if term.kind != "neg"), 0)
        return Node("add", (terms.pop(first), *terms))
    if expr.is_Mul or _is_divisor(expr):
        return _product(expr.as_ordered_factors())
    if expr.is_Pow:
        return Node("pow", tuple(map(from_sympy, operands(expr))))
    if isinstance(expr, sympy.Sum) and len(expr.limits) == 1:
        limits = Node("tuple", tuple(map(from_sympy, expr.limits[0])))
        return Node.call("Sum", from_sympy(expr.function), limits)
    if expr.func in _CALLS and not isinstance(expr.args[0], functions.indexed_law):
        return Node.call(expr.func.__name__, *map(from_sympy, operands(expr)))
    return Node("sympy", value=expr)


def _product(factors: list[Expr]) -> Node:
    for place, factor in enumerate(factors):  # -(α + λ)t, not t(-α - λ)
        if factor.is_Add and all(map(_is_negated, operands(factor))):
            rest = from_sympy(sympy.Mul(*factors[:place], *factors[place + 1 :]))
            return Node("neg", (Node("mul", (from_sympy(-factor), *rest.operands("mul"))),))
    over = [from_sympy(factor) for factor in factors if not _is_divisor(factor)] or [ONE]
    under = [Node("inv", (from_sympy(1 / factor),)) for factor in filter(_is_divisor, factors)]
    return Node("mul", (*over, *under))


def _is_negated(expr: Expr) -> bool:
    return bool(expr.as_coeff_Mul()[0] < 0)


def _is_divisor(expr: Expr) -> bool:
    return isinstance(expr, sympy.Pow) and bool(expr.exp.is_Rational and expr.exp < 0)


def to_sympy(node: Node) -> Expr:
    """The formula in the paper's own symbols. A sum without limits becomes a function, Σ."""

    def plain(part: Node) -> Node:
        if is_sum(part) and len(part.children) == 1:
            return Node("sympy", value=sympy.Function("Σ")(to_sympy(part.children[0])))
        return part.map(plain)

    return from_printed(plain(node))


def walk(node: Node, path: Path = ()) -> Iterator[tuple[Path, Node]]:
    yield path, node
    for place, child in enumerate(node.children):
        yield from walk(child, (*path, place))


def at(node: Node, path: Path) -> Node:
    return at(node.children[path[0]], path[1:]) if path else node


def index_of(node: Node) -> str | None:
    """The variable of a sum, a product or an integral."""
    if node.kind == "call" and len(node.children) == 2 and len(node.children[1].children) == 3:
        variable = node.children[1].children[0]
        if node.children[1].kind == "tuple" and variable.kind == "name":
            return variable.value
    return None


def edited(node: Node, edits: Iterable[Edit], *, mark: bool = False) -> Node:
    """The tree after the edits; with `mark`, what is new stands under a node of that kind."""
    return _rebuilt(node, edits, partial(_apply, mark=highlighted if mark else lambda new: new))


def marked(node: Node, edits: Iterable[Edit]) -> Node:
    """The tree as it is, with a mark on each part that the edits change or remove."""

    def mark(part: Node, edit: Edit) -> Node:
        if edit.kind == "limit":
            return _with_limit(part, edit.new[0], highlighted)
        return part if edit.kind in _MISSING else highlighted(part)

    return _rebuilt(node, edits, mark)


def unmarked(node: Node) -> Node:
    return unmarked(node.children[0]) if node.kind == "mark" else node.map(unmarked)


def _rebuilt(
    node: Node, edits: Iterable[Edit], change: Callable[[Node, Edit], Node], path: Path = ()
) -> Node:
    """The tree with the part that each edit names changed, innermost first."""
    if not (edits := [edit for edit in edits if edit.path[: len(path)] == path]):
        return node
    children = (_rebuilt(c, edits, change, (*path, i)) for i, c in enumerate(node.children))
    node = Node(node.kind, tuple(child for child in children if child is not _DELETED), node.value)
    if node.kind in ("add", "mul") and not node.children:
        node = ONE if node.kind == "mul" else Node.number(0)
    for edit in edits:
        if edit.path == path and node is not _DELETED:
            node = change(node, edit)
    return node


def in_words(tree: Node, edit: Edit) -> str:
    """The edit as a referee would state it."""
    node = at(tree, edit.path)
    if edit.kind == "limit":
        which, step = edit.new
        limit, term = to_sympy(node.children[1].children[which]), _abridged(node.children[0])
        side = "lower" if which == 1 else "upper"
        return f"the {side} limit {limit} of the sum of {term} should be {limit + step}"
    inner = node.children[0] if node.kind in ("neg", "inv") else node
    old, new = _abridged(inner), _abridged(edit.new) if isinstance(edit.new, Node) else ""
    where = _context(tree, edit.path)
    match edit.kind:
        case "replace":
            return f"{old}{where} should be {new}"
        case "negate":
            was, now = "-+" if node.kind == "neg" else "+-"
            return f"the {was} before {old}{where} should be {now}"
        case "invert":
            return f"{old}{where} should be a {'factor' if node.kind == 'inv' else 'divisor'}"
        case "drop":
            part = "term" if at(tree, edit.path[:-1]).kind == "add" else "factor"
            return f"the {part} {old}{where} should be deleted"
    return f"{old} lacks the {_MISSING[edit.kind]} {new}"


def _context(tree: Node, path: Path) -> str:
    """The innermost sum or product around a node, by which a reader finds it."""
    around = (at(tree, path[:depth]) for depth in reversed(range(len(path))))
    context = next((part for part in around if part.kind in ("add", "mul")), tree)
    return "" if context is tree else f" in {_abridged(context)}"


def _abridged(node: Node) -> str:
    text = str(to_sympy(node)).replace("**", "^")
    return text if len(text) <= 60 else f"{text[:40]} ... {text[-15:]}"


def highlighted(node: Node) -> Node:
    return Node("mark", (node,))


def _with_limit(node: Node, which: int, change: Callable[[Node], Node]) -> Node:
    limits = list(node.children[1].children)
    limits[which] = change(limits[which])
    return Node.call(node.value, node.children[0], Node("tuple", tuple(limits)))


def _apply(node: Node, edit: Edit, mark: Callable[[Node], Node]) -> Node:
    kind = edit.kind
    if kind in ("negate", "invert"):
        wrapper = "neg" if kind == "negate" else "inv"
        return mark(node.children[0] if node.kind == wrapper else Node(wrapper, (node,)))
    if kind in ("replace", "drop"):
        return mark(edit.new) if kind == "replace" else _DELETED
    if kind == "limit":
        which, step = edit.new
        return _with_limit(node, which, lambda limit: mark(from_sympy(to_sympy(limit) + step)))
    if node.kind == "neg" and kind in ("times", "over"):
        return Node("neg", (_apply(node.children[0], edit, mark),))
    group = "mul" if kind in ("times", "over") else "add"
    wrapper = {"over": "inv", "minus": "neg"}.get(kind, "")
    new = mark(Node(wrapper, (edit.new,)) if wrapper else edit.new)
    return Node(group, (*node.operands(group), new))
