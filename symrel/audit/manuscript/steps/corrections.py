"""The small edit, in a claim or in a definition that it uses, after which the claim holds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import NamedTuple

from flint import arb

from symrel.audit.manuscript.names import letter_of, shape, unmarked
from symrel.audit.manuscript.outline import Side
from symrel.audit.manuscript.steps.claims import Claim
from symrel.audit.manuscript.steps.comparison import Changes, Outcome, compare, trial
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.valuation import Trace, Valuation, Value
from symrel.audit.notation.trees import Edit, at, edited, walk
from symrel.audit.repair.edit_values import Evaluator, Scope, Search
from symrel.audit.repair.edits import Vocabulary, cost
from symrel.errors import Error
from symrel.text.syntax import Node

_MOST_NODES = 1_500
_MOST_TRIED = 12  # edits that fit at one point
_MOST_WORK = 8_000  # on trying each edit of a function, for which no one value is required
_MOST_IN_PAIRS = 1_500
_CONVERGED = 1e-13  # the residual at a root, relative to that of the printed formula
_ZERO = 1e-15  # a required value below this is 0
_MAX_PROBABILITY = 1 + 1e-9  # with rounding error
# The richness of the vocabulary and the number of edits, in each round of the search.
_ROUNDS = (2, 1), (3, 1), (0, 2)


class Correction(NamedTuple):
    side: Side
    tree: Node  # as printed
    edits: tuple[Edit, ...]
    cost: float

    @property
    def value(self) -> Value:
        right = edited(self.tree, self.edits)
        return lambda inner: inner.value(right)


class _Floats(Evaluator):
    def __init__(self, valuation: Valuation) -> None:
        self._valuation, self._leaf = valuation, cache(self._at)

    def _at(self, node: Node, scope: Scope) -> float:
        inner = self._valuation.bound({index: arb(n) for index, n in scope.indices})
        inner.trace = Trace()
        try:
            return float(inner.value(node))
        except Error:
            return math.nan


class _Words(Vocabulary):
    """A formula's own symbols, their like in the manuscript, and the parameters of its claim."""

    def __init__(self, paper: Manuscript, side: Side, tree: Node, outcome: Outcome) -> None:
        head = paper.outline.sides[side.statement.number][0]
        known = [*side.symbols, *_similar_symbols(paper, side, outcome)]
        laws = paper.outline.symbols.laws
        parameters = (
            Node("name", value=name)
            for name in sorted((outcome.other.parameters | outcome.own.parameters) - laws)
        )
        taken = head.symbols[:1] if head in paper.outline.heads else []
        words = [node for node in dict.fromkeys([*known, *parameters]) if node not in taken]
        self.names = [node for node in words if node.value not in ("t", "oo")][:100]
        self.calls = []
        self.numbers = [Node("number", value=Fraction(n)) for n in range(1, 7)]
        sums = (node for _, node in walk(tree) if node.kind == "add" and node is not tree)
        self.sums = [node for node in sums if len(list(walk(node))) < 12]


def _similar_symbols(paper: Manuscript, side: Side, outcome: Outcome) -> list[Node]:
    """Those of the manuscript and of the kernel for which one of this side may be a misprint."""
    kernel, own = paper.kernel(side.statement.number), side.symbols
    shapes = {(shape(unmarked(node.value, "prime")), node.children) for node in own}
    letters = {letter_of(node.value) for node in own if node.kind == "name"}
    similar = [
        node
        for other in paper.outline.readable
        for node in other.symbols
        if (shape(unmarked(node.value, "prime")), node.children) in shapes
        or (
            node.kind == "name"
            and letter_of(node.value) in letters - {*"qQ"}
            and "_of_" not in node.value
        )
        or (
            node.kind == "call"
            and kernel.outline.symbols.kind(unmarked(node.value)) == "law"
            and other in outcome.sides
        )
    ]
    for node in own:  # the kernel has transitions that are never written in this form
        if kernel.transition(node.value):
            end = "_star" * ("_star" in node.value)
            names = (
                f"{node.value[0]}_{kernel.subscript(t)}{end}"
                for row in kernel.rows.values()
                for t in row
            )
            similar += (Node(node.kind, node.children, name) for name in names)
    return similar


class _Suspect(NamedTuple):
    side: Side
    tree: Node
    floats: _Floats
    words: _Words
    target: float | None  # the value at which the claim would hold, if one is known
    work: int  # of one evaluation

    def edits(self, richness: int, count: int) -> Iterable[tuple[Edit, ...]]:
        """Those that give the target. With no target, every single edit, if that is affordable."""
        if self.target is not None:
            search = Search(self.tree, self.floats, self.words.options(richness), 0)
            if count == 1:
                return search.singles(self.target)
            return search.pairs(self.target) if len(search.edits) < _MOST_IN_PAIRS else ()
        if (richness, count) != _ROUNDS[0]:
            return ()
        edits = Search(self.tree, self.floats, self.words.options(0), 0).edits
        return [(edit,) for edit in edits] if len(edits) * self.work < _MOST_WORK else ()


def corrections(
    paper: Manuscript, claim: Claim, outcome: Outcome, changes: Changes, suspects: Sequence[Side]
) -> Iterator[list[Correction]]:
    """Those of one edit, then those from a wider choice, then those of two edits."""
    searches = []
    for side in suspects:
        places = [*outcome.own.sides.get(side, ()), *outcome.other.sides.get(side, ())]
        if side.tree and places and sum(1 for _ in walk(side.tree)) < _MOST_NODES:
            work = 20 + places[0].root.work * (not paper.chains)  # a chain is solved once
            once = len({str(place.variables) for place in places}) == 1
            target = _required(paper, claim, outcome, changes, side, side.tree) if once else None
            low, high = _bounds(paper, side)
            if target is None or (target and low <= target <= high):
                words = _Words(paper, side, side.tree, outcome)
                searches.append(_Suspect(side, side.tree, _Floats(places[0]), words, target, work))
    for richness, count in _ROUNDS:
        found: list[Correction] = []
        for suspect in searches:
            side, tree, floats, _, target, _ = suspect
            fits = suspect.edits(richness, count)
            sensible = (edits for edits in fits if _makes_sense(paper, side, tree, edits))
            priced = [
                Correction(side, tree, e, sum(cost(tree, one, floats) for one in e))
                for e in sensible
            ]
            priced.sort(key=lambda correction: correction.cost)
            tried = priced if target is None else priced[:_MOST_TRIED]
            found += islice(
                (one for one in tried if _holds(paper, claim, outcome, changes, one)), 3
            )
        yield found


def _holds(
    paper: Manuscript, claim: Claim, outcome: Outcome, changes: Changes, one: Correction
) -> bool:
    after = {**changes, one.side: one.value}
    return bool(compare(paper, claim, outcome.reading, after).equal)


def _required(
    paper: Manuscript, claim: Claim, outcome: Outcome, changes: Changes, side: Side, tree: Node
) -> float | None:
    """The value that a side would need. Rational interpolation finds it at once in a ratio."""
    first, values = outcome.trials[0], []

    def gap(shift: arb) -> arb:
        def shifted(inner: Valuation) -> arb:
            values.append(inner.value(tree) + shift)
            return values[-1]

        found = trial(paper, claim, outcome.reading, {**changes, side: shifted}, first.seed)
        return (found.printed - found.reference).mid()

    with suppress(Error):
        points = [(shift, gap(shift)) for shift in map(arb, (0, 0.01, 0.02))]
        for _ in range(6):
            (x, f), (y, g), (z, h) = points[-3:]
            ratio = f * (g - h) * (y - x) / (h * (g - f) * (y - z))
            root = ((x - ratio * z) / (1 - ratio)).mid()
            points.append((root, gap(root)))
            if abs(points[-1][1]) < _CONVERGED * abs(points[0][1]):
                return 0.0 if abs(values[-1]) < _ZERO else float(values[-1])
    return None


def _bounds(paper: Manuscript, side: Side) -> tuple[float, float]:
    """Those of a transition probability or a sojourn time, if the side gives one."""
    head = paper.outline.sides[side.statement.number][0]
    name = head.symbols[0].value if paper.outline.heads.get(head) else ""
    if not name or not paper.kernel(side.statement.number).is_of_kernel(name):
        return -math.inf, math.inf
    return 0, _MAX_PROBABILITY if name[0] in "pQ" and "_prime" not in name else math.inf


def _makes_sense(paper: Manuscript, side: Side, tree: Node, edits: Sequence[Edit]) -> bool:
    """Whether a misprint could be undone by these edits, which else would fit by accident."""
    leaves = sum(node.kind in ("name", "number") for _, node in walk(tree))
    for edit in edits:
        old = at(tree, edit.path)
        like = edit.kind == "replace" and old.kind == edit.new.kind
        like = like and (old.kind == "number" or letter_of(old.value) == letter_of(edit.new.value))
        if len(edits) > 1 and not (leaves > 4 and (like or edit.kind == "negate")):
            return False
        plain = side.symbols or _bounds(paper, side)[1] < 2
        if leaves == 1 and not (edit.kind in ("negate", "invert") or (like and plain)):
            return False
        if edit.kind == "replace" and not _may_replace(paper, side, old, edit.new, like):
            return False
    return True


def _may_replace(paper: Manuscript, side: Side, old: Node, new: Node, same_letter: bool) -> bool:
    """A term of the kernel is taken only for one with its letter, and a call only for a call."""
    if old.kind == "number":
        return True
    kernel, names = paper.kernel(side.statement.number), (str(old.value), str(new.value))
    if not same_letter and (any(map(kernel.is_of_kernel, names)) or old.kind == "call" != new.kind):
        return False
    # A prime may be meant, as the system may be up in the states on the way.
    return not (names[0] == f"{names[1]}_prime" and kernel.is_of_kernel(names[0]))
