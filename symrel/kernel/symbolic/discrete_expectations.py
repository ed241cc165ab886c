"""Expectations over a general duration in discrete time, by its probability generating function.

A clock of T steps sees T - 1 ordinary ones and then its last. Where continuous time has t**n *
exp(-s*t), the k-th ordinary step has the n-th derivative of u**k at u = 1 - s.
"""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache

from sympy import Expr, Poly, S, Symbol, count_ops

from symrel.algebra.graphs import reach
from symrel.algebra.partial_fractions import Pole
from symrel.algebra.rational_functions import Ratio, Ring, lowest_terms
from symrel.algebra.zero_testing import equal
from symrel.kernel.state_space import Chain, Transition
from symrel.kernel.subordinated import Link, RegenerationPeriod, SubordinatedChain
from symrel.kernel.symbolic.expectations import generating
from symrel.laws.deterministic import HIGHEST_POWER
from symrel.laws.law import Law


class StepClock:
    """As `Clock`, for one law. Each step is discounted by the factor 1/(1 + discount)."""

    def __init__(self, laws: Mapping[str, Law], discount: Expr) -> None:
        self.laws, self.factor = laws, 1 / (1 + discount)
        (self.law,) = laws.values()

    def tail(self, s: Expr, order: int) -> Expr:
        """The sum over the ordinary steps: a derivative of (1 - E[u**(T - 1)])/(1 - u)."""
        gap = s * self.factor
        found: Expr = S.One
        if s == 0:
            found = self._before_last(S.One, order + 1)
        for n in range(order + 1) if s != 0 else ():
            found = (found - self._before_last(self._point(s), n)) / gap
        return self._scale(order) * found

    def ending(self, name: str, s: Expr, order: int) -> Expr:
        """The value at the last step: a derivative of E[u**(T - 1)]."""
        return self._scale(order) * self._before_last(self._point(s), order)

    def _point(self, s: Expr) -> Expr:
        """1 - s*factor, written as the factor times a self-loop probability."""
        loop = lowest_terms(1 / self.factor - s)
        return S.One if s == 0 else self.factor * min(loop, loop.expand(), key=count_ops)

    def _scale(self, order: int) -> Expr:
        return math.factorial(order) * self.factor ** (order + 1)

    def _before_last(self, u: Expr, order: int) -> Expr:
        """A Taylor coefficient of E[u**(T - 1)] at u."""
        if equal(u, S.Zero):
            return generating(self.law, S.Zero, order + 1) / math.factorial(order + 1)
        found = S.Zero
        for n in range(order + 1):
            found = (generating(self.law, u, n) / math.factorial(n) - found) / u
        return found


def step_by_step(
    subchain: SubordinatedChain[Expr], discount: Expr, max_terms: int
) -> RegenerationPeriod[Expr] | None:
    """The period by matrix powers, free of roots, if the law is a few fixed numbers of steps."""
    nodes = subchain.clocks
    ((name, law),) = nodes[subchain.entry].items()
    if (masses := _masses(law)) is None:
        return None
    links = subchain.rates()
    ring = Ring([discount, *masses.values(), *(link.weight for link in links)], max_terms)
    factor, zeros = ring.ratio(1 + discount) ** -1, dict.fromkeys(nodes, ring.ratio(0))
    now, before = zeros | {subchain.entry: factor}, zeros
    sojourn, end = dict(zeros), dict(zeros)
    for step in range(1, max(masses) + 1):
        for node in nodes if (mass := ring.ratio(masses.get(step, S.Zero))) else ():
            sojourn[node] += mass * before[node]
            end[node] += mass * now[node]
        before = {node: before[node] + now[node] for node in nodes}
        now = {node: p * factor for node, p in _after_a_step(now, links, ring).items()}
    return RegenerationPeriod(
        {node: time.expression() for node, time in sojourn.items()},
        {(node, name): p.expression() for node, p in end.items()},
    )


def _masses(law: Law) -> dict[int, Expr] | None:
    """The probability of each number of steps, if the law is a mixture of small fixed ones."""
    masses: dict[int, Expr] = {}
    for weight, part in law.components():
        steps = part.fixed_time()
        if steps is None or not steps.is_Integer or steps > HIGHEST_POWER:
            return None
        masses[int(steps)] = masses.get(int(steps), S.Zero) + weight
    return masses


def _after_a_step(now: dict[int, Ratio], links: list[Link[Expr]], ring: Ring) -> dict[int, Ratio]:
    later = dict(now)
    for link in links:
        later[link.source] -= (mass := now[link.source] * ring.ratio(link.weight))
        if link.target is not None:
            later[link.target] += mass
    return later


def depends_on_a_remainder(
    chain: Chain, subchain: SubordinatedChain[Expr], found: dict[int, list[Pole]], root: Symbol
) -> bool:
    """Whether an open number of steps ends amid a periodic chain, which then keeps its phase.

    Some numbers make the embedded chain reducible, and a formula would hide that by cancelling.
    """
    (law,) = subchain.clocks[subchain.entry].values()
    times = [part.fixed_time() for _, part in law.components()]
    targets = {arc.target for node in subchain.clocks for arc in chain.endings[node]}
    if len(targets) == len({chain.states[node] for node in targets}):
        return False
    factors = {pole.factor for each in found.values() for pole in each if pole.root != 0}
    shifted = (Poly(f, root).shift(-1) for f in factors if f.free_symbols == {root})
    periodic = any(poly.monic().retract().is_cyclotomic for poly in shifted)
    if None in times:
        return periodic and _may_become_reducible(chain)
    return periodic and any(time is not None and not time.is_number for time in times)


@lru_cache(maxsize=1)  # each period of a chain asks
def _may_become_reducible(chain: Chain) -> bool:
    """Whether some fixed number of steps gives the embedded chain more closed classes.

    If none does, no distribution does, and a general formula holds for all of them.
    """
    if len({name for clocks in chain.clocks for name in clocks}) > 1:
        return True  # their combinations are too many to try
    longest = 2 * max(len(chain.during(entry)) for entry in chain.regenerative_nodes)
    generic = _closed_classes(chain, None)
    return any(_closed_classes(chain, steps) > generic for steps in range(2, longest + 2))


def _closed_classes(chain: Chain, steps: int | None) -> int:
    """Their number in the embedded chain, if its clock takes so many steps, or else any number."""

    def arcs(node: int, age: int) -> list[Transition]:
        if steps is None or not chain.clocks[node]:
            return chain.leaving(node)
        return chain.endings[node] if age + 1 == steps else chain.transitions[node]

    def older(place: tuple[int, int]) -> Iterator[tuple[int, int]]:
        age = place[1] + bool(steps and chain.clocks[place[0]])
        return ((arc.target, age) for arc in arcs(*place) if arc.kept)

    following = {
        entry: {a.target for at in reach([(entry, 0)], older) for a in arcs(*at) if not a.kept}
        for entry in (*chain.regenerative_nodes, *chain.terminal)
    }
    reached = {entry: frozenset(reach([entry], following.__getitem__)) for entry in following}
    return len({nodes for nodes in reached.values() if all(reached[n] == nodes for n in nodes)})
