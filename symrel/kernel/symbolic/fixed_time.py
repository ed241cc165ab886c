"""The kernel of a subordinated chain under one fixed time, by its matrix exponential."""

from collections import defaultdict
from typing import NamedTuple

from sympy import Expr, S

from symrel.algebra.graphs import reach
from symrel.algebra.matrix_exponential import Square, expm
from symrel.kernel.subordinated import RegenerationPeriod, SubordinatedChain


def needs_expm(subchain: SubordinatedChain[Expr]) -> bool:
    """Whether a fixed time spans a cycle among so many nodes that its roots are unwieldy."""
    law, *rivals = subchain.clocks[subchain.entry].values()
    following: dict[int, list[int]] = defaultdict(list)
    if rivals or law.fixed_time() is None or len(subchain.clocks) < 3:
        return False
    for link in subchain.links:
        if link.target is not None and link.target != link.source:
            following[link.source].append(link.target)
    return any(node in reach(following[node], following.__getitem__) for node in subchain.clocks)


class Generator(NamedTuple):
    """The generator of a subordinated chain under a fixed time, multiplied by that `length`."""

    nodes: list[int]
    length: Expr
    matrix: Square


def generator_of(subchain: SubordinatedChain[Expr], discount: Expr) -> Generator:
    (law,) = subchain.clocks[subchain.entry].values()
    nodes, length = list(subchain.clocks), law.support()[0]
    rates = defaultdict(lambda: S.Zero, {(node, node): -discount for node in nodes})
    for source, target, rate, _, _ in subchain.rates():
        rates[source, source] -= rate
        if target is not None:
            rates[source, target] += rate
    matrix = Square(*((nodes.index(i), nodes.index(j), length * q) for (i, j), q in rates.items()))
    return Generator(nodes, length, matrix)


def by_expm(subchain: SubordinatedChain[Expr], discount: Expr) -> RegenerationPeriod[Expr]:
    (name,) = subchain.clocks[subchain.entry]
    nodes, length, matrix = generator_of(subchain, discount)
    uninterrupted = all(link.target is not None for link in subchain.rates())
    return RegenerationPeriod(
        {node: length * expm(matrix, 0, place, 1) for place, node in enumerate(nodes)},
        {(node, name): expm(matrix, 0, place, 0) for place, node in enumerate(nodes)},
        length if discount == 0 and uninterrupted else None,
    )
