"""The small edit, in a claim or in a definition that it uses, after which the claim holds."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice

from flint import arb

from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import letter_of, shape
from symrel.audit.manuscript.steps.comparison import Outcome
from symrel.audit.manuscript.steps.kernel import Kernel
from symrel.audit.manuscript.steps.valuation import Trace, Valuation, Value
from symrel.audit.notation.trees import Edit, at, edited
from symrel.audit.repair.edit_values import Evaluator, Scope, Search
from symrel.audit.repair.edits import Vocabulary, cost
from symrel.text.latex.letters import base_name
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


@dataclass(frozen=True)
class Correction:
    side: Side
    tree: Node  # as printed
    edits: tuple[Edit, ...]
    cost: float

    @cached_property
    def value(self) -> Value:
        """The same function each time, by which a valuation knows the results that it may keep."""
        right = edited(self.tree, self.edits)
        return lambda inner: inner.value(right)


class _Evaluator(Evaluator):
    def __init__(self, valuation: Valuation) -> None:
        self._valuation, self._leaf = valuation, cache(self._at)

    def _at(self, node: Node, scope: Scope) -> float:
        inner = self._valuation.bound({index: arb(n) for index, n in scope.indices})
        inner.trace = Trace()
        try:
            return float(inner.value(node))
        except Undecided:
            return math.nan


def _similar_symbols(kernel: Kernel, side: Side, outcome: Outcome) -> Iterator[Node]:
    """Those of the manuscript and of the kernel for which one of this side may be a misprint."""
    outline, own = kernel.outline, side.symbols
    shapes = {_shape(node) for node in own}
    letters = {letter_of(node.value) for node in own if node.kind == "name"} - {*"qQ"}
    for other in outline.readable:
        for node in other.symbols:
            if node.kind == "name":
                related = letter_of(node.value) in letters and "_of_" not in node.value
            else:
                is_law = outline.symbols.kind(base_name(node.value)) == "law"
                related = is_law and other in outcome.sides
            if related or _shape(node) in shapes:
                yield node
    # The kernel has transitions that are never written in this form.
    subscripts = [kernel.subscript(t) for row in kernel.rows.values() for t in row]
    for node in (node for node in own if kernel.transition(node.value)):
        end = "_star" * ("_star" in node.value)
        yield from (Node(node.kind, node.children, f"{node.value[0]}_{x}{end}") for x in subscripts)


def _shape(symbol: Node) -> tuple[str, tuple[Node, ...]]:
    return shape(symbol.value).replace("_prime", ""), symbol.children


class _Suspect:
    """A side that may have the error, with the `places` at which the failed claim evaluates it.

    `target` is the value at which the claim would hold, if there is one place and it is found.
    """

    def __init__(self, outcome: Outcome, side: Side, tree: Node, places: list[Valuation]) -> None:
        paper = outcome.check.paper
        self.outcome, self.side, self.tree = outcome, side, tree
        self.kernel, self.floats = paper.kernel(side.number), _Evaluator(places[0])
        self.work = 20 + places[0].root.work * (not paper.chains)  # a chain is solved once
        self.target = self._required() if len({str(p.variables) for p in places}) == 1 else None
        self.low, self.high = self._bounds()
        self.leaves = sum(node.kind in ("name", "number") for node in tree.nodes())

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """The side's own symbols, their like in the manuscript, and the parameters of the claim."""
        outline, side, outcome = self.kernel.outline, self.side, self.outcome
        parameters = (outcome.other.parameters | outcome.own.parameters) - outline.symbols.laws
        words = [*side.symbols, *_similar_symbols(self.kernel, side, outcome)]
        words += map(Node.name, sorted(parameters))
        head = outline.sides[side.number][0]
        taken = head.symbols[:1] if head in outline.heads else []
        allowed = (n for n in dict.fromkeys(words) if n not in taken and n.value not in ("t", "oo"))
        return Vocabulary(self.tree, [*allowed][:100], [])

    def corrections(self, richness: int, count: int) -> Iterator[Correction]:
        """The likeliest three of so many edits, after which the claim holds."""
        side, tree, check = self.side, self.tree, self.outcome.check
        priced = [
            Correction(side, tree, edits, sum(cost(tree, edit, self.floats) for edit in edits))
            for edits in self._candidates(richness, count)
            if all(self._is_plausible(edit, len(edits)) for edit in edits)
        ]
        priced.sort(key=lambda correction: correction.cost)
        tried = priced if self.target is None else priced[:_MOST_TRIED]
        holding = (c for c in tried if check.changed(side, c.value).outcome().equal)
        return islice(holding, 3)

    def _candidates(self, richness: int, count: int) -> Iterable[tuple[Edit, ...]]:
        """Those that give the target. With no target, every single edit, if that is affordable."""
        if self.target is None and (richness, count) == _ROUNDS[0]:
            edits = Search(self.tree, self.floats, self.vocabulary.options(0), 0).edits
            return [(edit,) for edit in edits] if len(edits) * self.work < _MOST_WORK else ()
        if not (self.target and self.low <= self.target <= self.high):
            return ()
        search = Search(self.tree, self.floats, self.vocabulary.options(richness), 0)
        if count == 1:
            return search.singles(self.target)
        return search.pairs(self.target) if len(search.edits) < _MOST_IN_PAIRS else ()

    def _required(self) -> float | None:
        """The value that the side would need, by rational interpolation: exact for a ratio."""
        check, seed, values = self.outcome.check, self.outcome.trials[0].seed, []

        def gap(shift: arb) -> arb:
            def shifted(inner: Valuation) -> arb:
                values.append(inner.value(self.tree) + shift)
                return values[-1]

            found = check.changed(self.side, shifted).trial(seed)
            return (found.printed - found.reference).mid()

        with suppress(Undecided):
            points = [(shift, gap(shift)) for shift in map(arb, (0, 0.01, 0.02))]
            for _ in range(6):
                (x, f), (y, g), (z, h) = points[-3:]
                ratio = f * (g - h) * (y - x) / (h * (g - f) * (y - z))
                root = ((x - ratio * z) / (1 - ratio)).mid()
                points.append((root, gap(root)))
                if abs(points[-1][1]) < _CONVERGED * abs(points[0][1]):
                    return 0.0 if abs(values[-1]) < _ZERO else float(values[-1])
        return None

    def _bounds(self) -> tuple[float, float]:
        """Those of a transition probability or a sojourn time, if the side gives one."""
        outline, number = self.kernel.outline, self.side.number
        name = outline.sides[number][0].symbols[0].value if outline.defined_in(number) else ""
        if not name or not self.kernel.is_of_kernel(name):
            return -math.inf, math.inf
        return 0, _MAX_PROBABILITY if name[0] in "pQ" and "_prime" not in name else math.inf

    def _is_plausible(self, edit: Edit, count: int) -> bool:
        """Whether one of so many edits could undo a misprint, and does not fit by accident."""
        old = at(self.tree, edit.path)
        like = edit.kind == "replace" and old.kind == edit.new.kind
        like = like and (old.kind == "number" or letter_of(old.value) == letter_of(edit.new.value))
        if count > 1 and not (self.leaves > 4 and (like or edit.kind == "negate")):
            return False
        plain = self.side.symbols or self.high == _MAX_PROBABILITY
        if self.leaves == 1 and not (edit.kind in ("negate", "invert") or (like and plain)):
            return False
        if edit.kind != "replace" or old.kind == "number":
            return True
        # A term of the kernel is taken only for one with its letter, and a call only for a call.
        was, now, of_kernel = str(old.value), str(edit.new.value), self.kernel.is_of_kernel
        if not like and (of_kernel(was) or of_kernel(now) or old.kind == "call" != edit.new.kind):
            return False
        # A prime may be meant, as the system may be up in the states on the way.
        return not (was == f"{now}_prime" and of_kernel(was))


def corrections(outcome: Outcome, sides: Sequence[Side]) -> Iterator[list[Correction]]:
    """Those of one edit, then those from a wider choice, then those of two edits."""
    suspects = []
    for side in sides:
        places = [*outcome.own.sides.get(side, ()), *outcome.other.sides.get(side, ())]
        if side.tree and places and side.tree.size() < _MOST_NODES:
            suspects.append(_Suspect(outcome, side, side.tree, places))
    for richness, count in _ROUNDS:
        yield [found for suspect in suspects for found in suspect.corrections(richness, count)]
