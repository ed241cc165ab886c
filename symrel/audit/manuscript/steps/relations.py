"""Recursive relations (Markov renewal equations), known by their form whatever their letters.

X_i(t) = Z_i(t) + Σ q_ij(t) ⊙ X_j(t) defines the functions X_i. Its terms name the transitions.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.names import is_symbol, letter_of, of_state, symbols
from symrel.audit.manuscript.outline import Outline
from symrel.audit.notation.trees import ONE
from symrel.text.syntax import Node

_KERNEL = r"[qQ]_\d\w"  # how the name of a q_ij or a Q_ij begins


class Transition(NamedTuple):
    """From one regenerative state to the next, `via` any that are not regenerative."""

    source: str
    target: str
    via: str = ""


class Term(NamedTuple):
    """q_ij ⊙ X_j. It `counts` if it is Q_ij ⊙ (1 + X_j). With no `function` it is Q_ij."""

    kernel: Node
    function: Node | None
    counts: bool = False


@dataclass(eq=False)
class Relation:
    """The equation for one state. `transitions` has that of each term, once it is checked."""

    side: Side
    head: str
    family: str
    state: str
    terms: list[Term]
    free: list[Node]
    delayed: bool  # in discrete time, where each transition takes a step
    transitions: dict[Transition, Term] = field(default_factory=dict)


@dataclass(eq=False)
class Relations:
    """The equations of one family of functions, by state. The first is that of the start."""

    family: str
    rows: dict[str, Relation]

    @property
    def start(self) -> str:
        return "0" if "0" in self.rows else next(iter(self.rows))

    @cached_property
    def place(self) -> int:
        return min(row.side.number for row in self.rows.values())

    @cached_property
    def recurrent(self) -> bool:
        """Whether the form shows that no state absorbs, as for an availability or a count."""
        rows = self.rows.values()
        terms = [term for row in rows for term in row.terms]
        if any(term.function is None for term in terms):
            return False
        return any(term.counts for term in terms) or not all(row.free for row in rows)


def relations_in(outline: Outline, premises: set[int]) -> list[Relations]:
    """Each set of relations. One in transforms counts unless it only repeats one in time.

    `premises` gains the number of each statement that is taken in.
    """
    found: list[Relations] = []
    for sides in outline.sides:
        head = sides[0].tree
        if not (head and is_symbol(head) and (named := of_state(head.value))):
            continue
        rows = (_relation(side, head, *named) for side in reversed(sides[1:]) if side.tree)
        if not (row := next(filter(None, rows), None)):
            continue
        last = next((system for system in reversed(found) if system.family == row.family), None)
        known = last.rows.get(row.state) if last else None
        if known and "_star" in head.value and "_star" not in known.head:
            continue
        premises.add(row.side.number)
        if last and not known:
            last.rows[row.state] = row
        elif not (last and known and known.terms == row.terms and len(last.rows) == 1):
            found.append(Relations(row.family, {row.state: row}))
    return found


def _relation(side: Side, head: Node, family: str, state: str) -> Relation | None:
    if not side.tree or letter_of(family) in "pqQm" or not (head.children or "_star" in head.value):
        return None
    terms, free, delayed = [], [], False
    for part in side.tree.operands("add"):
        factors = list(_factors(part.children[0] if part.kind == "neg" else part))
        if not any(re.match(_KERNEL, n.value) or _is_of(n, family) for n in symbols(part)):
            free.append(part)
        elif term := _term(factors, family):
            terms.append(term)
            delayed |= any(_is_step(f) or _is_a_step_earlier(f) for f in factors)
        else:
            return None
    plain = all(term.function is None and term.kernel.value[0] == "q" for term in terms)
    return None if plain else Relation(side, head.value, family, state, terms, free, delayed)


def _is_step(factor: Node) -> bool:
    """The variable of a generating function, which as a factor delays by one step."""
    return factor.kind == "name" and factor.value in ("h", "z")


def _is_a_step_earlier(factor: Node) -> bool:
    """As q_ij(t - 1) is."""
    return factor.kind == "call" and any(
        n.kind == "add" and Node("neg", (ONE,)) in n.children for n in factor.children
    )


def _term(factors: Sequence[Node], family: str) -> Term | None:
    kernels = [f for f in factors if re.match(_KERNEL, str(f.value))]
    others = [f for f in factors if f not in kernels and not _is_step(f)]
    if len(kernels) != 1 or len(others) > 1:
        return None
    if not others:
        return Term(kernels[0], None)
    parts = others[0].operands("add")
    functions = [part for part in parts if part != ONE]
    if len(functions) != 1 or len(parts) > 2 or not _is_of(functions[0], family):
        return None
    return Term(kernels[0], functions[0], len(parts) == 2)


def _is_of(node: Node, family: str) -> bool:
    named = of_state(node.value) if node.kind in ("name", "call") else None
    return bool(named and named[0] == family)


def _factors(node: Node) -> Iterator[Node]:
    """Those of a convolution, whether it is written as a product, an integral or a sum."""
    if node.kind == "mul" or node.value == "Convolution":
        yield from (factor for child in node.children for factor in _factors(child))
    elif node.kind == "call" and node.value in ("Integral", "Sum", "Derivative"):
        yield from _factors(node.children[0])
    else:
        yield node
