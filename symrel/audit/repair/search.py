"""Search for the smallest correction of a printed formula: one edit or two.

Candidates come from numerical evaluation, or from solving exactly for one node. They are ranked by
cost, and each is verified as any claim is.
"""

import itertools
import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache, reduce
from operator import add, mul
from typing import NamedTuple

import numpy as np
import sympy

from symrel.algebra.canonical import longer_than
from symrel.algebra.rational_functions import Ratio, Ring
from symrel.audit.equality.comparison import compare
from symrel.audit.equality.sample_points import ParameterSpace
from symrel.audit.equality.trials import Trial
from symrel.audit.notation.setting import Point, Setting
from symrel.audit.notation.trees import Edit, Path, edited, to_tree
from symrel.audit.repair.edit_values import Evaluator, Scope, Search, is_leaf
from symrel.audit.repair.edits import cost, vocabulary_of
from symrel.errors import NO_RESULT, DivisionByZero, ModelError, TooLarge
from symrel.text.syntax import Node

_MAX_EDITS_IN_PAIRS = 5_000
_MAX_TERMS_FOR_PAIRS = 60
_MAX_NODES = 3_000
_RTOL = 1e-8  # floats only screen the candidates, so this allows for their cancellation
_VISIBLE = 1e-6  # the least relative error of a formula by which floats can rank its edits
_RATIONAL = ("add", "mul", "neg", "inv")


class _Sample(NamedTuple):
    evaluator: Evaluator
    scope: Scope
    target: float

    def fits(self, formula: Node) -> bool:
        value = self.evaluator.value(formula, self.scope)
        return bool(np.isclose(value, self.target, rtol=_RTOL, atol=1e-300))


def smallest_repair(
    settings: Sequence[Setting], tree: Node, target: Node, witness: Trial, most: int = 2
) -> tuple[Edit, ...] | None:
    """The cheapest edits, at most so many, that make the tree equal the target in each setting."""
    if tree.size() > _MAX_NODES or not most:
        return None
    samples = [
        _Sample(evaluator, Scope(component), evaluator.value(target, Scope(component)))
        for setting in settings
        for evaluator in _evaluators(setting, tree, target, witness)
        for component in setting.components(tree, target)
    ]

    def holds(edits: tuple[Edit, ...]) -> bool:
        formula = edited(tree, edits)
        try:
            found = (
                compare(s, s.shown(formula, c), s.shown(target, c))
                for s in settings
                for c in s.components(formula, target)
            )
            return all(result.equal or (result.region and result.equal is None) for result in found)
        except NO_RESULT:  # an edit that cannot be checked is no correction
            return False

    failing = [sample for sample in samples if not sample.fits(tree)]
    if not failing:
        return None
    evaluator, scope, value = failing[-1]
    setting = evaluator.setting
    vocabulary = vocabulary_of(setting, tree, target)

    @cache
    def search(richness: int) -> Search:
        return Search(tree, evaluator, vocabulary.options(richness), scope.component)

    def rounds() -> Iterator[Iterator[tuple[Edit, ...]]]:
        yield search(2).singles(value)
        yield _solved_for(setting, tree, target)
        yield search(3).singles(value)
        terms = max(len(node.children) for node in tree.nodes())
        for richness in (0, 1, 2) if most > 1 and terms <= _MAX_TERMS_FOR_PAIRS else ():
            if len((wide := search(richness)).edits) <= _MAX_EDITS_IN_PAIRS:
                yield wide.pairs(value)

    def fits_everywhere(edits: tuple[Edit, ...]) -> bool:
        formula = edited(tree, edits)
        return all(sample.fits(formula) for sample in samples)

    for candidates in rounds():
        ranked = sorted(candidates, key=lambda edits: sum(cost(tree, e, evaluator) for e in edits))
        likely = list(itertools.islice(filter(fits_everywhere, ranked[:300]), 8))
        # Prefer a correction that is an identity in the p_ij to one that holds by coincidence.
        likely.sort(key=lambda edits: not _is_identity(setting, edited(tree, edits), target))
        if found := next(filter(holds, likely), None):
            return tuple(sorted(found, key=lambda edit: edit.path))
    return None


def _is_identity(setting: Setting, formula: Node, target: Node) -> bool:
    try:
        difference = setting.shown(formula) - setting.shown(target)
        return not Ring([difference], 2_000).ratio(difference)
    except (TooLarge, DivisionByZero, ModelError):
        return False


def _evaluators(setting: Setting, tree: Node, target: Node, witness: Trial) -> list[Evaluator]:
    """Evaluators at points perturbed off round values, at which wrong edits fit by accident.

    They lie on the witness's side of each breakpoint: the formula may be meant for that case.
    """
    each = setting.components(tree, target)
    formulas = (setting.in_parameters(side, c) for c in each for side in (tree, target))
    space = ParameterSpace(setting, *formulas)
    source = random.Random(0)

    def evaluators(points: Iterable[Point]) -> Iterator[Evaluator]:
        for point in points:
            moved = space.perturbed(point, source)
            if np.isfinite((evaluator := Evaluator(setting, moved)).value(target)):
                yield evaluator

    if setting is not witness.space.setting:
        return list(itertools.islice(evaluators(space.typical(8)), 2))
    alike = (point for point in space.typical(8) if witness.space.sides(point) == witness.sides)
    found = list(itertools.islice(evaluators(alike), 2))
    shows = any(not np.isclose(e.value(tree), e.value(target), _VISIBLE, 0) for e in found)
    return found if shows and len(found) == 2 else found + list(evaluators([witness.point] * 2))


def _solved_for(setting: Setting, tree: Node, target: Node) -> Iterator[tuple[Edit, ...]]:
    """Solve exactly for what each node would have to be, and keep the short differences."""
    names = {node.value for node in tree.nodes("name")}
    if any(name in setting.notation or setting.meaning(name) is not None for name in names):
        return  # the answer would be in the parameters, which the formula does not use
    derived = setting.in_parameters(target)
    if longer_than(derived, 20_000) or derived.has(sympy.Piecewise, sympy.oo, sympy.Float):
        return
    ring = Ring([derived, *(setting.in_parameters(leaf) for leaf in _atoms(tree))], 5_000)

    @cache
    def value(node: Node) -> Ratio:
        if node.kind not in _RATIONAL:  # part by part: sympy would merge b^k*b^k into a new atom
            return ring.ratio(setting.in_parameters(node))
        whole = reduce(add if node.kind == "add" else mul, map(value, node.children))
        return -whole if node.kind == "neg" else whole**-1 if node.kind == "inv" else whole

    def descend(node: Node, path: Path, wanted: Ratio) -> Iterator[Edit]:
        own = value(node)
        if is_leaf(node) and _is_short(wanted, 1):
            yield Edit(path, "replace", to_tree(wanted.expression()))
        if node.kind != "inv" and _is_short(wanted - own, 1):
            term = (wanted - own).expression()
            negative = term.could_extract_minus_sign()
            yield Edit(path, "minus" if negative else "plus", to_tree(-term if negative else term))
        if own and wanted and node.kind != "inv":
            for kind, factor in (("times", wanted / own), ("over", own / wanted)):
                if factor.den.is_constant() and _is_short(factor, 3):
                    yield Edit(path, kind, to_tree(factor.expression()))
        for place, child in enumerate(node.children if node.kind in _RATIONAL else ()):
            if node.kind in ("add", "neg"):
                inner = -wanted if node.kind == "neg" else wanted - own + value(child)
                yield from descend(child, (*path, place), inner)
            elif own and wanted:
                inner = wanted**-1 if node.kind == "inv" else wanted / own * value(child)
                yield from descend(child, (*path, place), inner)

    with suppress(TooLarge, DivisionByZero, ModelError):
        yield from ((edit,) for edit in descend(tree, (), ring.ratio(derived)))


def _atoms(node: Node) -> Iterator[Node]:
    if node.kind in _RATIONAL:
        for child in node.children:
            yield from _atoms(child)
    else:
        yield node


def _is_short(value: Ratio, terms: int) -> bool:
    """Some number will fit wherever there is one. Only one of a few digits explains a misprint."""
    if not (0 < len(value.num) <= terms and len(value.den) == 1):
        return False
    return all(len(str(abs(c)).rstrip("0")) <= 9 for c in value.num.coeffs() + value.den.coeffs())
