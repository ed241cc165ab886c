"""A manuscript's formulas as floats, where one definition may give a whole array of values."""

import math
import random
from collections.abc import Callable
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import sympy
from flint import acb

from symrel.audit.equality.ball_arithmetic import BallEvaluator
from symrel.audit.equality.sample_points import ParameterSpace
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.links import Link
from symrel.audit.notation.setting import Point
from symrel.audit.repair.edit_values import Array, Evaluator, Scope, is_leaf
from symrel.text.syntax import Node

Numbers = float | Array  # with a column for each edit of a definition
_MOST_ONE_BY_ONE = 20_000
_ZERO = 1e-4  # the size to which a difference from zero is compared


class Floats(Evaluator):
    """Each definition is evaluated from its own body, and once."""

    def __init__(self, glossary: Glossary, point: Point) -> None:
        super().__init__(glossary, point)
        self.glossary = glossary
        self._given = cache(lambda key, scope: self.value(glossary.body(key).tree, scope))
        self._moved = cache(lambda given: Floats(glossary, point.moved(dict(given))))

    def value(self, node: Node, scope: Scope = Scope()) -> float:  # noqa: B008
        if not self.glossary.is_defined(node):
            return super().value(node, scope)
        where, inner = self.entered(node, scope)
        return where._given(node.value, inner) if where else math.nan

    def entered(self, use: Node, scope: Scope) -> tuple["Floats | None", Scope]:
        """Where the body of a definition is evaluated for this use of it."""
        if not use.children:
            return self, scope
        glossary, numbers = self.glossary, [self.value(child, scope) for child in use.children]
        given = dict(zip(glossary.definitions[use.value].variables, numbers, strict=True))
        if not all(abs(number) < 1e15 for number in numbers):
            return None, scope
        # The terms of the working have s and t inside them, where no index reaches.
        inside = {glossary.variable.name, glossary.time.name} & given.keys()
        if not inside and all(0 <= x < 100 and float(x).is_integer() for x in numbers):
            return self, Scope(0, tuple((name, round(x)) for name, x in given.items()))
        return self._moved(tuple((k, sympy.Rational(float(x))) for k, x in given.items())), Scope()


class Varied(Evaluator):
    """The values, if the definition `key`, or with no key a link's own side, gave `instead`."""

    def __init__(self, base: Floats, key: str, instead: Callable[[Floats, Scope], Numbers]) -> None:
        super().__init__(base.glossary, base.point)
        self._base, self._key, self._instead = base, key, instead
        self._given = cache(self._body)

    def gap(self, link: Link) -> Numbers:
        """The relative difference of its sides, which is no number where a side is none."""
        left = self.value(link.printed.tree) if self._key else self._instead(self._base, Scope())
        right = self.value(link.target.tree)
        with np.errstate(all="ignore"):
            return abs(left - right) / (np.abs(left) + np.abs(right) + _ZERO * (left * right == 0))

    def scopes(self, total: Node, scope: Scope, shift: tuple[int, int] = (1, 0)) -> list[Scope]:
        return self._base.scopes(total, scope, shift)

    def value(self, node: Node, scope: Scope = Scope()) -> Any:  # noqa: B008
        if not is_leaf(node):
            return super().value(node, scope)
        if any(self._varies(part) for child in node.children for part in child.nodes()):
            return self._one_by_one(node, scope)
        if not self._varies(node):
            return self._base.value(node, scope)
        where, inner = self._base.entered(node, scope)
        return self._given(where, node.value, inner) if where else math.nan

    def _varies(self, node: Node) -> bool:
        glossary = self._base.glossary
        return glossary.is_defined(node) and (
            node.value == self._key or self._key in glossary.body(node.value).uses
        )

    def _body(self, where: Floats, key: str, scope: Scope) -> Numbers:
        if key == self._key:
            return self._instead(where, scope)
        inner = self if where is self._base else Varied(where, self._key, self._instead)
        return inner.value(where.glossary.body(key).tree, scope)

    def _one_by_one(self, node: Node, scope: Scope) -> Numbers:
        """For a definition in an argument, as in G*(a)."""
        glossary, unknown = self._base.glossary, sympy.Symbol(f" {self._key}")
        if glossary.definitions[self._key].variables:
            return math.nan
        shown = glossary.shown(node, 0, dict(scope.indices))
        formula = glossary.resolved(glossary.with_changes(shown, {self._key: unknown}))
        numbers = self._given(self._base, self._key, scope)
        balls = BallEvaluator(glossary, self.point)
        if np.size(numbers) > _MOST_ONE_BY_ONE or formula.has(sympy.Integral, sympy.oo):
            return math.nan
        at = cache(lambda x: float(balls.at(unknown, acb(x))(formula).real.mid()))
        return np.vectorize(at, otypes=[float])(numbers)


def giving(tree: Node) -> Callable[[Floats, Scope], float]:
    return lambda values, scope: values.value(tree, scope)


def floats_for(*links: Link) -> list[Floats]:
    """At two points where the first of these has a value, with counts of several terms."""
    glossary = links[0].glossary
    space = ParameterSpace(glossary, *(formula for link in links for formula in link.in_parameters))
    points, source = islice(space.typical(12), 3, None), random.Random(0)
    each = (Floats(glossary, space.perturbed(point, source)) for point in points)
    found = list(islice((v for v in each if math.isfinite(v.value(links[0].target.tree))), 2))
    return found or [Floats(glossary, next(space.typical(1)))]
