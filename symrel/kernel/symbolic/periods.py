"""The local and global kernel in closed form, by partial fractions of the subordinated chain.

The transient probabilities of that chain are sums of terms t**n * exp(r*t). Every expectation over
the general clock is therefore a sum of derivatives of its Laplace-Stieltjes transform G* at -r.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import sympy
from sympy import Expr, S, count_ops

from symrel.algebra.graphs import reach
from symrel.algebra.gth import Polynomials, Ratios, Row, eliminate
from symrel.algebra.matrix_exponential import Square, expm
from symrel.algebra.partial_fractions import Pole, in_steps, in_time, over_roots_reduced, poles
from symrel.algebra.rational_functions import Ratio, Ring, lowest_terms
from symrel.algebra.zero_testing import equal, is_rational_function
from symrel.errors import NoFormula, TooLarge
from symrel.kernel.marking import marked
from symrel.kernel.overlap import fixed_time
from symrel.kernel.state_space import Chain, Transition
from symrel.kernel.subordinated import (
    OUT,
    Link,
    PeriodSolver,
    RegenerationPeriod,
    SubordinatedChain,
    add_to,
    reduced_in,
)
from symrel.kernel.symbolic.concurrent import ConcurrentActivities, concurrent_period
from symrel.kernel.symbolic.discrete_expectations import StepClock, step_by_step
from symrel.kernel.symbolic.expectations import Clock, renewals

ROOT = sympy.Dummy("r")


class SymbolicPeriods:
    """The regeneration periods of a chain as sympy expressions."""

    def __init__(self, chain: Chain, max_terms: int) -> None:
        self.chain, self.max_terms = chain, max_terms
        self.entries = chain.regeneration_nodes()
        self._poles: dict[tuple[int, tuple[Link[Expr], ...]], dict[int, list[Pole]]] = {}
        self._arguments: dict[Expr, Expr] = {S.Zero: S.Zero}

    def all(self, discount: Expr = S.Zero) -> dict[int, RegenerationPeriod[Expr]]:
        """The period of each regenerative node, with the time t weighted by exp(-discount*t)."""
        timed = [entry for entry in self.entries if self.chain.clocks[entry]]
        widths = {tuple(self.chain.during(entry)) for entry in timed}
        if sum(len(nodes) ** 2 for nodes in widths) > self.max_terms / 10 + 1000:
            raise TooLarge("the activities run through too many states for a written kernel")
        solver = _Solver(self, discount)
        return {entry: solver.period(entry) for entry in self.entries}

    def of(self, entry: int, discount: Expr = S.Zero, power: int = 0) -> RegenerationPeriod[Expr]:
        """The period from any node, not scaled, with the time t weighted by t**power."""
        chain, solver = self.chain, _Solver(self, discount)
        if not chain.clocks[entry]:
            leaving = sympy.Add(discount, *(arc.weight for arc in chain.transitions[entry]))
            return RegenerationPeriod({entry: math.factorial(power) / leaving ** (power + 1)}, {})
        if not power:
            return solver.period(entry)
        subchain, pauses = solver.subordinated(entry)
        if subchain.is_race() and not (pauses or chain.discrete or _needs_expm(subchain)):
            return solver.race(subchain, power)
        size, both = len(chain.states), self._marked.of(entry, discount)
        weighted = RegenerationPeriod(
            {node - size: time for node, time in both.sojourn.items() if node >= size},
            {(node - size, name): p for (node, name), p in both.end.items() if node >= size},
        )
        # In discrete time a step counts itself too.
        return weighted.plus(S.One, solver.period(entry)) if chain.discrete else weighted

    def presence(self, entry: int, t: Expr) -> dict[int, Expr]:
        """The local kernel E(t): the probability of each node at t, with no regeneration yet."""
        if not self.chain.clocks[entry]:
            leaving = sympy.Add(*(arc.weight for arc in self.chain.transitions[entry]))
            return {entry: sympy.exp(-min(leaving, lowest_terms(leaving), key=count_ops) * t)}
        subchain, pauses = _Solver(self, S.Zero).subordinated(entry)
        if pauses or not subchain.is_concurrent() or _needs_expm(subchain):
            raise NoFormula("a period with pauses, restarts or cycles has no formula in time")
        if not subchain.is_race():
            return ConcurrentActivities.presence(subchain, partial(self.occupancy, subchain), t)
        running = Clock(subchain.clocks[entry]).running(t)
        return {node: probability * running for node, probability in self.in_time(entry, t).items()}

    def in_time(self, entry: int, t: Expr) -> dict[int, Expr]:
        """The transient probabilities of the subordinated chain, given that its clocks run."""
        subchain, pauses = _Solver(self, S.Zero).subordinated(entry)
        if pauses or not subchain.is_race() or _needs_expm(subchain):
            raise NoFormula("a period with concurrent activities or cycles has no formula in time")
        inverse = in_steps if self.chain.discrete else in_time
        return {node: inverse(found, t) for node, found in self.occupancy(subchain, entry).items()}

    def argument(self, s: Expr) -> Expr:
        """One canonical form for each argument, or G*(s) would not cancel against itself."""
        if s not in self._arguments:
            plain = lowest_terms(s)
            known = () if is_rational_function(plain) else dict.fromkeys(self._arguments.values())
            self._arguments[s] = next((other for other in known if equal(plain, other)), plain)
        return self._arguments[s]

    def occupancy(self, subchain: SubordinatedChain[Expr], first: int) -> dict[int, list[Pole]]:
        """The poles of the transform of each node's probability, until a clock changes."""
        arcs = tuple(link for link in subchain.links if link.ends is None)
        if (first, arcs) not in self._poles:
            inner = [link for link in arcs if subchain.keeps_clocks(link)]
            nodes = reach([first], lambda node: (a.target or 0 for a in inner if a.source == node))
            arcs_out = [arc for arc in arcs if arc.source in nodes]
            rates = (arc.weight for arc in arcs_out)
            ring = Ring([ROOT, *rates], max(self.max_terms // 20, 400))  # a kernel has many such
            rows: dict[Hashable, Row[Ratio]] = {
                node: Row({OUT: ring.ratio(ROOT)}, {node: ring.ratio(1)}) for node in nodes
            }
            for arc in arcs_out:
                target = arc.target if subchain.keeps_clocks(arc) else OUT
                add_to(rows[arc.source].weights, target, ring.ratio(arc.weight))
            eliminate(rows, first, Polynomials(ring))
            totals, leaving = rows[first].totals, rows[first].weights[OUT]
            found = {node: poles(totals[node] / leaving, ROOT) for node in nodes if node in totals}
            self._poles[first, arcs] = found
        return self._poles[first, arcs]

    @cached_property
    def may_lock(self) -> bool:
        """Whether some fixed number of steps gives the embedded chain more closed classes.

        If none does, no distribution does, and a general formula holds for all of them.
        """
        chain = self.chain
        if len({name for clocks in chain.clocks for name in clocks}) > 1:
            return True  # their combinations are too many to try
        longest = 2 * max(len(chain.during(entry)) for entry in self.entries)
        usual = _closed_classes(chain, self.entries, None)
        return any(_closed_classes(chain, self.entries, n) > usual for n in range(2, longest + 2))

    @cached_property
    def _marked(self) -> "SymbolicPeriods":
        return SymbolicPeriods(marked(self.chain, S.One, exactly=True), self.max_terms)


class _Solver(PeriodSolver[Expr]):
    def __init__(self, source: SymbolicPeriods, discount: Expr) -> None:
        super().__init__(source.chain, discount)
        self.source = source

    def lift(self, expr: Expr) -> Expr:
        return expr

    def race(self, subchain: SubordinatedChain[Expr], power: int = 0) -> RegenerationPeriod[Expr]:
        if self.chain.discrete:
            if period := step_by_step(subchain, self.discount, self.source.max_terms):
                return period
        elif _needs_expm(subchain):
            return _by_expm(subchain, self.discount)
        source, laws = self.source, subchain.clocks[subchain.entry]
        clock = StepClock(laws, self.discount) if self.chain.discrete else Clock(laws)
        found = source.occupancy(subchain, subchain.entry)
        if self.chain.discrete and _depends_on_a_remainder(source, subchain, found):
            raise NoFormula("its form depends on whether two periods have a common factor")

        def expectation(node: int, of_term: Callable[[Expr, int], Expr]) -> Expr:
            def term(root: Expr, n: int) -> Expr:
                return of_term(source.argument(self.discount - root), n + power) / math.factorial(n)

            parts = found.get(node, ())
            return sympy.Add(
                *(over_roots_reduced(p, p.total(term), source.max_terms) for p in parts)
            )

        nodes = subchain.clocks
        return RegenerationPeriod(
            {node: expectation(node, clock.tail) for node in nodes},
            {(n, a): expectation(n, partial(clock.ending, a)) for n in nodes for a in clock.laws},
        )

    def concurrent(self, subchain: SubordinatedChain[Expr]) -> RegenerationPeriod[Expr]:
        occupancy = partial(self.source.occupancy, subchain)
        return concurrent_period(subchain, occupancy, self.discount, self.source.argument)

    def nested(self, subchain: SubordinatedChain[Expr], enclosing: str) -> RegenerationPeriod[Expr]:
        node, inner = subchain.entry, dict(subchain.clocks[subchain.entry])
        length = inner.pop(enclosing).support()[0]
        renews = all(link.ends == enclosing or (link.ends and link.kept) for link in subchain.links)
        if self.discount != 0 or len(subchain.clocks) > 1 or len(inner) > 1 or not renews:
            raise NoFormula("within a fixed period, only a renewal process has a formula")
        ((name, law),) = inner.items()
        count, each = renewals(law, length), fixed_time(law)
        if each is not None and self.wins_ties(subchain, enclosing):
            count = sympy.ceiling(length / each) - 1
        return RegenerationPeriod({node: length}, {(node, enclosing): S.One, (node, name): count})

    def reduced(self, rows: dict[Hashable, Row[Expr]], start: int) -> Row[Expr]:
        parts = (x for row in rows.values() for x in (*row.weights.values(), *row.totals.values()))
        field = Ratios(Ring(parts, self.source.max_terms))
        exact = {node: row.converted(field.lift) for node, row in rows.items()}
        return reduced_in(field, exact, start).converted(field.expression)


def _depends_on_a_remainder(
    source: SymbolicPeriods, subchain: SubordinatedChain[Expr], found: dict[int, list[Pole]]
) -> bool:
    """Whether an open number of steps ends amid a periodic chain, which then keeps its phase.

    Some numbers make the embedded chain reducible, and a formula would hide that by cancelling.
    """
    chain, (law,) = source.chain, subchain.clocks[subchain.entry].values()
    times = [fixed_time(part) for _, part in law.components()]
    targets = {arc.target for node in subchain.clocks for arc in chain.endings[node]}
    if len(targets) == len({chain.states[node] for node in targets}):
        return False
    factors = {pole.factor for each in found.values() for pole in each if pole.root != 0}
    shifted = (sympy.Poly(f, ROOT).shift(-1) for f in factors if f.free_symbols == {ROOT})
    periodic = any(poly.monic().retract().is_cyclotomic for poly in shifted)
    if None in times:
        return periodic and source.may_lock
    return periodic and any(time is not None and not time.is_number for time in times)


def _closed_classes(chain: Chain, entries: list[int], steps: int | None) -> int:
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
        for entry in (*entries, *chain.terminal)
    }
    reached = {entry: frozenset(reach([entry], following.__getitem__)) for entry in following}
    return len({nodes for nodes in reached.values() if all(reached[n] == nodes for n in nodes)})


def _needs_expm(subchain: SubordinatedChain[Expr]) -> bool:
    """Whether a fixed time spans a cycle among so many nodes that its roots are unwieldy."""
    law, *rivals = subchain.clocks[subchain.entry].values()
    following: dict[int, list[int]] = defaultdict(list)
    if rivals or fixed_time(law) is None or len(subchain.clocks) < 3:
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


def within_a_fixed_time(source: SymbolicPeriods, entry: int) -> Generator | None:
    """The generator whose matrix exponential gives the period from a node, if one does."""
    chain = source.chain
    if chain.discrete or all(fixed_time(law) is None for law in chain.clocks[entry].values()):
        return None
    subchain, _ = _Solver(source, S.Zero).subordinated(entry)
    return _generator(subchain, S.Zero) if subchain.is_race() and _needs_expm(subchain) else None


def _generator(subchain: SubordinatedChain[Expr], discount: Expr) -> Generator:
    (law,) = subchain.clocks[subchain.entry].values()
    nodes, length = list(subchain.clocks), law.support()[0]
    rates = defaultdict(lambda: S.Zero, {(node, node): -discount for node in nodes})
    arcs = [link for link in subchain.links if link.ends is None]
    for source, target, rate, _, _ in arcs:
        rates[source, source] -= rate
        if target is not None:
            rates[source, target] += rate
    matrix = Square(*((nodes.index(i), nodes.index(j), length * q) for (i, j), q in rates.items()))
    return Generator(nodes, length, matrix)


def _by_expm(subchain: SubordinatedChain[Expr], discount: Expr) -> RegenerationPeriod[Expr]:
    (name,) = subchain.clocks[subchain.entry]
    nodes, length, matrix = _generator(subchain, discount)
    arcs = [link for link in subchain.links if link.ends is None]
    return RegenerationPeriod(
        {node: length * expm(matrix, 0, place, 1) for place, node in enumerate(nodes)},
        {(node, name): expm(matrix, 0, place, 0) for place, node in enumerate(nodes)},
        length if discount == 0 and all(link.target is not None for link in arcs) else None,
    )
