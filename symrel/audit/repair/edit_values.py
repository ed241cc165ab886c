"""Vectorised evaluation of a formula under every single edit and every pair of edits.

The method is ours: an edit changes the value of one node, and the changes of all edits are
propagated to the root together, as the columns of one array.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, reduce
from itertools import accumulate
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from flint import ctx
from numpy.typing import NDArray

from symrel.audit.equality.ball_arithmetic import BallEvaluator
from symrel.audit.notation.setting import Point, Setting
from symrel.audit.notation.trees import Edit, Path
from symrel.errors import NO_RESULT
from symrel.text.expressions import is_sum
from symrel.text.syntax import Node

T = TypeVar("T")
Array = NDArray[np.float64]
Operation = Callable[..., Array]
Shift = tuple[int, int]  # which limit of a sum (1 or 2), and by how much

# An edit is a candidate if it meets the target to this relative error, or a zero to the absolute.
_RTOL, _ATOL = 1e-9, 1e-13
_UNARY: dict[str, Operation] = {"neg": np.negative, "inv": np.reciprocal}
_UNARY |= {"exp": np.exp, "log": np.log, "ln": np.log, "sqrt": np.sqrt}
_BINARY: dict[str, Operation] = {"add": np.add, "mul": np.multiply, "pow": np.power}
_WITH_OPERAND: dict[str, Operation] = {
    "replace": lambda old, new: new + np.zeros_like(old),
    "times": np.multiply,
    "over": np.divide,
    "plus": np.add,
    "minus": np.subtract,
}
_SHIFTS = [(which, step) for which in (1, 2) for step in (-1, 1)]


class Scope(NamedTuple):
    """Where a part of a formula is evaluated: for which component, and inside which sums."""

    component: int = 0
    indices: tuple[tuple[str, int], ...] = ()


Choices = list[tuple[str, tuple[Any, ...]]]  # each kind of edit, with each `new` that it may have
Options = Callable[[Node, Node | None, tuple[str, ...]], Choices]  # of a node, its parent, indices


class Evaluator:
    """Evaluates syntax trees in floating point, at one point of a setting."""

    def __init__(self, setting: Setting, point: Point) -> None:
        self.setting, self.point = setting, point
        self._leaf = cache(self._leaf_value)
        self._balls = BallEvaluator(setting, point)

    def value(self, node: Node, scope: Scope = Scope()) -> float:  # noqa: B008
        if is_sum(node):
            return sum(self.value(node.children[0], inner) for inner in self.scopes(node, scope))
        if is_leaf(node):
            return self._leaf(node, scope)
        parts = [np.float64(self.value(child, scope)) for child in node.children]
        with np.errstate(all="ignore"):
            return _applied(node, parts, reduce)

    def scopes(self, total: Node, scope: Scope, shift: Shift = (1, 0)) -> list[Scope]:
        """The scope of each term of a sum, with one of its limits moved."""
        if len(total.children) == 1:
            return [scope._replace(component=c) for c in self.setting.components(total.children[0])]
        index, *limits = total.children[1].children
        ends = [self.value(limit, scope) for limit in limits]
        ends[shift[0] - 1] += shift[1]
        if not all(abs(end) < 100 for end in ends):
            return []
        numbers = range(round(ends[0]), round(ends[1]) + 1)
        return [scope._replace(indices=(*scope.indices, (index.value, n))) for n in numbers]

    def _leaf_value(self, node: Node, scope: Scope) -> float:
        if node.kind == "number" and node.value < 1e300:
            return float(node.value)
        try:
            shown = self.setting.shown(node, scope.component, dict(scope.indices))
            formula = self.setting.resolved(shown)
        except NO_RESULT:  # no such component, or a division by zero
            return math.nan
        with ctx.workprec(128):
            value = self._balls(formula)
        return float(value.real.mid()) if value.is_finite() and value.imag.contains(0) else math.nan


class Search:
    """The edits of a formula that give it a target value at one point.

    In the arrays, a column stands for an edit, and column 0 for none. For pairs, a row stands for
    a first edit, all of one node.
    """

    def __init__(self, tree: Node, evaluator: Evaluator, options: Options, component: int) -> None:
        self.tree, self.evaluator, self.scope = tree, evaluator, Scope(component)
        self.options: dict[Path, Choices] = {}
        self._options_of = options
        self.edits = list(self._enumerate(tree, None, (), ()))
        self._singles: dict[tuple[Path, Scope], Array] = {}
        self._operands: dict[tuple[int, Scope], Array] = {}

    def values(self, scope: Scope) -> Array:
        """The formula as it is, and then after each of the edits."""
        return self._values_of(self.tree, (), scope, None)[0]

    def singles(self, target: float) -> Iterator[tuple[Edit, ...]]:
        for _, column in self._hits(None, target):
            yield (self.edits[column - 1],)

    def pairs(self, target: float) -> Iterator[tuple[Edit, ...]]:
        for path in (path for path, options in self.options.items() if options):
            own = [edit for edit in self.edits if edit.path == path]
            for row, column in self._hits(path, target):
                yield own[row], self.edits[column - 1]

    def _hits(self, first: Path | None, target: float) -> list[tuple[int, int]]:
        with np.errstate(all="ignore"):
            values = self._values_of(self.tree, (), self.scope, first)
            hits = np.argwhere(abs(values - target) <= _RTOL * abs(target) + _ATOL * (target == 0))
        return [(row, column) for row, column in hits[:2_000].tolist() if column]

    def _enumerate(
        self, node: Node, parent: Node | None, path: Path, indices: tuple[str, ...]
    ) -> Iterator[Edit]:
        self.options[path] = self._options_of(node, parent, indices)
        if is_sum(node) and len(node.children) == 2:
            self.options[path] = [*self.options[path], ("limit", tuple(_SHIFTS))]
            indices = (*indices, node.children[1].children[0].value)
        for place, child in enumerate(_open_children(node)):
            yield from self._enumerate(child, node, (*path, place), indices)
        yield from (Edit(path, kind, new) for kind, news in self.options[path] for new in news)

    def _values_of(self, node: Node, path: Path, scope: Scope, first: Path | None) -> Array:
        if first is None or first[: len(path)] != path:
            if (path, scope) not in self._singles:
                self._singles[path, scope] = self._columns(node, path, scope, None)
            return self._singles[path, scope]
        if first != path:
            return self._columns(node, path, scope, first)
        singles = self._values_of(node, path, scope, None)
        count = sum(len(news) for _, news in self.options[path])
        changed = singles[0, -count:, None]
        beneath = np.full((count, singles.shape[1] - count - 1), np.nan)
        twice = self._edited(changed, node, path, scope, None, again=True)
        return np.hstack([changed, beneath, *twice])

    def _columns(self, node: Node, path: Path, scope: Scope, first: Path | None) -> Array:
        if is_sum(node):
            values = self._total(node, path, scope, first)
        elif is_leaf(node):
            values = np.array([[self.evaluator.value(node, scope)]])
        else:
            parts = [
                self._values_of(c, (*path, i), scope, first) for i, c in enumerate(node.children)
            ]
            values = _applied(node, parts, _combined)
        own = self._edited(values[:, :1], node, path, scope, first, again=False)
        return np.hstack([values, *own])

    def _total(
        self, node: Node, path: Path, scope: Scope, first: Path | None, shift: Shift = (1, 0)
    ) -> Array:
        term, scopes = node.children[0], self.evaluator.scopes(node, scope, shift)
        if not scopes:
            return np.zeros_like(self._values_of(term, (*path, 0), scope, first))
        return reduce(np.add, (self._values_of(term, (*path, 0), inner, first) for inner in scopes))

    def _edited(
        self, old: Array, node: Node, path: Path, scope: Scope, first: Path | None, *, again: bool
    ) -> Iterator[Array]:
        for kind, news in self.options[path]:
            if again and kind not in ("times", "over", "plus", "minus", "negate"):
                yield np.full((len(old), len(news)), np.nan)
            elif kind == "limit":
                yield np.hstack([self._total(node, path, scope, first, s)[:, :1] for s in news])
            elif kind == "drop":
                yield np.full_like(old, news[0])
            elif kind in _WITH_OPERAND:
                if (key := (id(news), scope)) not in self._operands:
                    self._operands[key] = np.array([self.evaluator.value(n, scope) for n in news])
                yield _WITH_OPERAND[kind](old, self._operands[key])
            else:
                yield -old if kind == "negate" else 1 / old


def is_leaf(node: Node) -> bool:
    """Whether the search takes the node whole, as it does a name or G*(λ)."""
    return not (node.kind in _BINARY or is_sum(node) or _unary_name(node) in _UNARY)


def _unary_name(node: Node) -> str:
    return node.value.lower() if node.kind == "call" else node.kind


def _applied(node: Node, parts: list[T], fold: Callable[..., T]) -> T:
    if node.kind in _BINARY:
        return fold(_BINARY[node.kind], parts)
    return cast("T", _UNARY[_unary_name(node)](*parts))


def _open_children(node: Node) -> tuple[Node, ...]:
    return () if is_leaf(node) else node.children[:1] if is_sum(node) else node.children


def _combined(operation: Operation, parts: list[Array]) -> Array:
    """Each operand's columns in turn, with the other operands as they are."""
    plain = [part[:, :1] for part in parts]
    heads, tails = (list(accumulate(order, operation)) for order in (plain, plain[:0:-1]))
    blocks = [heads[-1]]
    for place, part in enumerate(parts):
        before = [heads[place - 1]] if place else []
        after = [tails[-place - 1]] if place + 1 < len(parts) else []
        blocks.append(reduce(operation, [*before, part[:, 1:], *after]))
    return np.hstack(blocks)
