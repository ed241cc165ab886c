"""Errors that show in a formula's form: in its subscripts, its indices or its dimension."""

from collections.abc import Iterator, Set
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import indices_in, letter_of, shown, symbols
from symrel.audit.manuscript.steps.kernel import Kernel
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.valuation import Reading, Valuation
from symrel.audit.manuscript.symbol_table import coded
from symrel.audit.notation.trees import Edit, index_of, walk
from symrel.text.names import GREEK
from symrel.text.syntax import Node

_RATIO_TOLERANCE = 1e-9  # of the factor by which a time shrinks when the rates are doubled


class Flaw(NamedTuple):
    side: Side
    reason: str
    against: str
    edits: tuple[Edit, ...] = ()


def flaws(paper: Manuscript, checked: set[Side]) -> Iterator[Flaw]:
    """`checked` gains the sides that pass a test."""
    for kernel in paper.kernels:
        yield from _subscripts(kernel)
        yield from _signs(kernel)
        yield from _dimensions(paper, kernel, checked)
    for head, *sides in paper.outline.sides:
        for side in sides if head in paper.outline.heads else ():
            yield from _loose_indices(paper, head, side)


def _subscripts(kernel: Kernel) -> Iterator[Flaw]:
    for row, old, new in kernel.misprints:
        if old is None or not row.side.tree:
            why = f"It has no term in {shown(new)}, though the manuscript has that transition."
            yield Flaw(row.side, why, "the other relations and the transition probabilities")
            continue
        nodes = walk(row.side.tree)
        path = next(path for path, n in nodes if n.span == old.span and n.value == old.value)
        rule = "q_ij goes with the function of state j"
        rule = "the free term is that of state i" if kernel.state_of_time(new) else rule
        why = f"In the relation for state i, {rule}: {shown(old.value)} should be {shown(new)}."
        edit = Edit(path, "replace", replace(old, value=new))
        yield Flaw(row.side, why, "its own subscripts", (edit,))


def _signs(kernel: Kernel) -> Iterator[Flaw]:
    for row in (row for system in kernel.systems for row in system.rows.values()):
        for place, part in enumerate(row.side.tree.children if row.side.tree else ()):
            if part.kind == "neg" and any(term.kernel in symbols(part) for term in row.terms):
                why = "The terms of a relation are those of exclusive events, and so are added."
                yield Flaw(row.side, why, "its own form", (Edit((place,), "negate"),))


def _loose_indices(paper: Manuscript, head: Side, side: Side) -> Iterator[Flaw]:
    """A symbol that depends on an index, where neither a sum nor the left side has that index."""
    outline, left = paper.outline, coded(head.tokens)
    if not side.tree or outline.ranges.get(side.number):
        return
    if member := _lone_member(paper, head, side):
        yield member
    sums = (node for node in side.tree.nodes() if node.value == "Sum")
    summed = {*filter(None, map(index_of, sums))} - {*left, *outline.counts}
    for node, bound in _scopes(side.tree):
        name = str(node.value)
        own = outline.namesakes(name, f"{name}_of_", f"{name}_of_0")
        loose = indices_in(name, summed - bound)
        if loose and own and not any(definition.is_number for definition in own):
            why = f"depends on {loose[0]}, but stands outside the sum over {loose[0]}"
            yield Flaw(side, f"{shown(name)} {why}.", "its own indices")
            return


def _lone_member(paper: Manuscript, head: Side, side: Side) -> Flaw | None:
    """A transition probability with the factor p_c of a family that it does not lead to."""
    letters = paper.outline.symbols.family - {*coded(head.tokens)}
    of_a_transition = head.symbols and head.symbols[0].value.startswith("p_")
    if of_a_transition and side.tree and side.tree.kind == "mul" and "Σ" not in coded(side.tokens):
        for place, node in enumerate(side.tree.children):
            if node.kind == "name" and node.value[2:] in letters:
                why = f"{shown(node.value)} is for one state of a family, and the left side is not."
                return Flaw(side, why, "its own indices", (Edit((place,), "drop"),))
    return None


def _scopes(
    node: Node, bound: Set[str | None] = frozenset()
) -> Iterator[tuple[Node, Set[str | None]]]:
    """Each node, with the indices that are bound there."""
    yield node, bound
    for child in node.children:
        yield from _scopes(child, bound | {index_of(node)})


def _sojourn_times(kernel: Kernel) -> list[Side]:
    """The first formula for each sojourn time, unless it is in the m_ij."""
    names = (name for group in kernel.times.values() for name in group)
    firsts = (first for name in names for first in kernel.outline.namesakes(name)[:1])
    sides = {first.sides[-1] for first in firsts if first.sides and not kernel.in_means(first)}
    return sorted(sides, key=lambda side: side.number)


def _dimensions(paper: Manuscript, kernel: Kernel, checked: set[Side]) -> Iterator[Flaw]:
    """If every rate is doubled, each sojourn time is halved. Most times must bear that out."""
    if kernel.discrete:
        return
    ratios, parameters = {}, {}
    for side in _sojourn_times(kernel):
        with suppress(Undecided):
            plain = Valuation(paper, side.number, Reading(printed=True))
            fast = Valuation(paper, side.number, Reading(printed=True))
            value = plain.side(side)
            names = parameters[side] = plain.trace.parameters
            rates = [name for name in names if letter_of(name) in GREEK]
            fast.scales = dict.fromkeys([*rates, *(f"{law} {n}" for law in names for n in "12")], 2)
            if not (plain.trace.functions or plain.trace.arbitrary):
                ratios[side] = float(value / fast.side(side))
    right = [side for side, ratio in ratios.items() if abs(ratio - 2) < _RATIO_TOLERANCE]
    known = {name for side in right for name in parameters[side]}
    if len(right) >= 2 * (len(ratios) - len(right)):
        checked.update(right)
        for side in ratios:
            if side not in right and parameters[side] <= known:
                why = "It is no time: doubling every rate halves the others, and not this."
                yield Flaw(side, why, "the dimension of the other sojourn times")
