"""Expected numbers of visits in the embedded Markov chain, by symbolic GTH state elimination.

States are eliminated one by one, and the visits follow by back substitution. Each reduced
transition probability is used once, when the first of its two states is eliminated, so it needs
only one name, and no formula is expanded.

W. K. Grassmann, M. I. Taksar and D. P. Heyman (1985), Regenerative analysis and steady state
distributions for Markov chains, Operations Research 33(5).
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

from sympy import Add, Basic, Expr, S, Symbol

from symrel.algebra.gth import Field, Row, eliminate
from symrel.errors import NoFormula

OUT = -1  # the target of a transition into an absorbing state
_FEW = 5  # leaves in a part that needs no name if it is used once


Role = Literal["transition", "out", "escape", "visits"]


class Part(NamedTuple):
    role: Role
    nodes: tuple[int, ...]


@dataclass(frozen=True)
class Visits:
    """`counts` are the visits per visit to `base`, and `escape` the weight of never returning."""

    base: int
    order: list[int]  # of elimination
    counts: dict[int, Expr]
    escape: Expr
    parts: dict[Symbol, tuple[Part, Expr]]

    def size(self) -> int:
        return sum(leaves(value) + 1 for _, value in self.parts.values())


def leaves(expr: Basic) -> int:
    """How many names and numbers a formula shows."""
    if expr.is_Pow and expr.args[1] == -1:
        return leaves(expr.args[0])
    return sum(map(leaves, expr.args)) or 1


def visits_from(
    base: int,
    weights: Mapping[int, Mapping[int, Expr]],
    symbol: Callable[[Part], Symbol],
    *,
    probabilities: bool,
) -> Visits:
    """The visits, given the weights of each node's transitions.

    If they are `probabilities`, they sum to one, and nothing is subtracted.
    """
    reduction = _EmbeddedReduction(weights, symbol, probabilities)
    eliminate(reduction.rows, base, reduction)
    escape, order = reduction.escape(reduction.rows[base]), [*reduction.pivots]
    counts = reduction.back_substituted(base, partial(reduction.named, "visits"))
    return _without_idle_names(Visits(base, order, counts, escape, reduction.parts))


class Reduction(Field[Expr]):
    """An elimination that keeps, for each state, its pivot and the weights `into` it."""

    def __init__(self, weights: Mapping[int, Mapping[int, Expr]]) -> None:
        self.rows: dict[Hashable, Row[Expr]] = {
            node: Row(dict(targets.items()), {}) for node, targets in weights.items()
        }
        self.into: dict[int, dict[int, Expr]] = defaultdict(dict)
        self.pivots: dict[int, Expr] = {}
        self._nodes = {id(self.rows[node]): node for node in weights}

    def node(self, row: Row[Expr]) -> int:
        return self._nodes[id(row)]

    def lift(self, expr: Expr) -> Expr:
        return expr

    def back_substituted(self, base: int, named: Callable[[Expr, int], Expr]) -> dict[int, Expr]:
        """The solution of the balance equations that is 1 at the base state."""
        found: dict[int, Expr] = {base: S.One}
        for node, pivot in reversed(self.pivots.items()):
            inflow = Add(*(found[source] * weight for source, weight in self.into[node].items()))
            found[node] = named(inflow / pivot, node)
        return found


class _EmbeddedReduction(Reduction):
    def __init__(
        self,
        weights: Mapping[int, Mapping[int, Expr]],
        symbol: Callable[[Part], Symbol],
        probabilities: bool,
    ) -> None:
        super().__init__(weights)
        self.symbol, self.probabilities = symbol, probabilities
        self.parts: dict[Symbol, tuple[Part, Expr]] = {}
        self.loops = {node: targets.get(node, S.Zero) for node, targets in weights.items()}
        self.given = {weight for targets in weights.values() for weight in targets.values()}

    def named(self, role: Role, value: Expr, *nodes: int) -> Expr:
        if value.is_Atom or (value.is_Mul and value in self.given):
            return value
        name = self.symbol(Part(role, nodes))
        self.parts[name] = (Part(role, nodes), value)
        return name

    def escape(self, row: Row[Expr]) -> Expr:
        loop = self.loops[node := self.node(row)]
        if not self.probabilities:
            return 1 - self.named("transition", loop, node, node)
        return Add(*row.weights.values()) if loop != 0 else S.One

    def leaving(self, row: Row[Expr]) -> Expr:
        node, certain = self.node(row), self._has_no_choice(row, 1)
        for target, weight in row.weights.items():
            assert isinstance(target, int)
            if weight != 0 and certain:
                row.weights[target] = S.One
            elif target == OUT:
                row.weights[target] = self.named("out", weight, node)
            else:
                row.weights[target] = self.named("transition", weight, node, target)
        pivot = self.escape(row)
        if pivot == 0:
            raise NoFormula("the process can be absorbed in a closed class of states")
        if self.probabilities:
            pivot = self.named("escape", pivot, node)
        self.pivots[node] = pivot
        return pivot

    def substitute(
        self, row: Row[Expr], weight: Expr, source: Row[Expr], leaving: Expr, node: Hashable
    ) -> None:
        here, there = self.node(row), self.node(source)
        weight = S.One if self._has_no_choice(row, 0) else weight
        weight = self.into[there][here] = self.named("transition", weight, here, there)
        only = self.probabilities and sum(onward != 0 for onward in source.weights.values()) == 1
        for target, onward in source.weights.items():
            passed = weight if only and onward != 0 else weight * onward / leaving
            if target == node:
                self.loops[here] += passed
            else:
                row.weights[target] = row.weights.get(target, S.Zero) + passed

    def _has_no_choice(self, row: Row[Expr], count: int) -> bool:
        """Whether a row has exactly `count` transitions and no self-loop, so none is uncertain."""
        exits = sum(weight != 0 for weight in row.weights.values())
        return self.probabilities and self.loops[self.node(row)] == 0 and exits == count


def _without_idle_names(found: Visits) -> Visits:
    """Drop the parts that nothing needs, and write out short ones that are needed once."""
    uses = Counter(2 * [*found.counts.values(), *found.escape.free_symbols])
    for name, (_, value) in reversed(found.parts.items()):
        uses.update(value.free_symbols if uses[name] else ())
    parts, written = {}, dict[Symbol, Expr]()
    for name, (part, value) in found.parts.items():
        if uses[name]:
            whole = value.xreplace(written)
            if uses[name] == 1 and leaves(whole) <= _FEW:
                written[name] = whole
            else:
                parts[name] = (part, whole)
    return replace(found, parts=parts)
