"""The local and global kernel in closed form, by partial fractions of the subordinated chain.

The transient probabilities of that chain are sums of terms t**n * exp(r*t). Every expectation over
the general clock is therefore a sum of derivatives of its Laplace-Stieltjes transform G* at -r.
"""

import math
from collections.abc import Callable, Hashable
from functools import cached_property, partial

import sympy
from sympy import Expr, S, count_ops

from symrel.algebra.gth import Polynomials, Ratios, Row
from symrel.algebra.partial_fractions import Pole, expectation, in_steps, in_time, poles
from symrel.algebra.rational_functions import Ring, lowest_terms
from symrel.algebra.zero_testing import equal, is_rational_function
from symrel.errors import NoFormula, TooLarge
from symrel.kernel.marking import marked
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import (
    EXPRESSIONS,
    Periods,
    PeriodSolver,
    RegenerationPeriod,
    SubordinatedChain,
    reduced_in,
)
from symrel.kernel.symbolic.concurrent import concurrent_period, local_kernel
from symrel.kernel.symbolic.discrete_expectations import (
    StepClock,
    depends_on_a_remainder,
    step_by_step,
)
from symrel.kernel.symbolic.expectations import Clock, renewals
from symrel.kernel.symbolic.fixed_time import Generator, by_expm, generator_of, needs_expm

ROOT = sympy.Dummy("r")


class SymbolicPeriods:
    """The regeneration periods of a chain as sympy expressions."""

    def __init__(self, chain: Chain, max_terms: int) -> None:
        self.chain, self.max_terms = chain, max_terms
        self.entries = chain.regenerative_nodes
        self._poles: dict[Hashable, dict[int, list[Pole]]] = {}
        self._arguments: dict[Expr, Expr] = {S.Zero: S.Zero}

    def all(self, discount: Expr = S.Zero) -> Periods[Expr]:
        """The period of each regenerative node, with the time t weighted by exp(-discount*t)."""
        timed = [entry for entry in self.entries if self.chain.clocks[entry]]
        widths = {tuple(self.chain.during(entry)) for entry in timed}
        if sum(len(nodes) ** 2 for nodes in widths) > self.max_terms / 10 + 1000:
            raise TooLarge("the activities run through too many states for a written kernel")
        return _Solver(self, discount).all()

    def of(self, entry: int, discount: Expr = S.Zero, power: int = 0) -> RegenerationPeriod[Expr]:
        """The period from any node, not scaled, with the time t weighted by t**power."""
        chain, solver = self.chain, _Solver(self, discount)
        if not chain.clocks[entry]:
            leaving = sympy.Add(discount, *(arc.weight for arc in chain.transitions[entry]))
            return RegenerationPeriod({entry: math.factorial(power) / leaving ** (power + 1)}, {})
        if not power:
            return solver.period(entry)
        subchain, pauses = solver.subordinated(entry)
        if subchain.is_race() and not (pauses or chain.discrete or needs_expm(subchain)):
            return solver.race(subchain, power)
        size, both = len(chain.states), self._marked.of(entry, discount)
        weighted = RegenerationPeriod(
            {node - size: time for node, time in both.sojourn.items() if node >= size},
            {(node - size, name): p for (node, name), p in both.end.items() if node >= size},
        )
        # In discrete time a step counts itself too.
        return weighted.plus(S.One, solver.period(entry)) if chain.discrete else weighted

    def local_kernel(self, entry: int, t: Expr) -> dict[int, Expr]:
        """The local kernel E(t): the probability of each node at t, with no regeneration yet."""
        if not self.chain.clocks[entry]:
            leaving = sympy.Add(*(arc.weight for arc in self.chain.transitions[entry]))
            return {entry: sympy.exp(-min(leaving, lowest_terms(leaving), key=count_ops) * t)}
        subchain, pauses = _Solver(self, S.Zero).subordinated(entry)
        if pauses or not subchain.is_concurrent() or needs_expm(subchain):
            raise NoFormula("a period with pauses, restarts or cycles has no formula in time")
        if not subchain.is_race():
            return local_kernel(subchain, partial(self.occupancy, subchain), t)
        running = Clock(subchain.clocks[entry]).running(t)
        return {node: probability * running for node, probability in self.in_time(entry, t).items()}

    def in_time(self, entry: int, t: Expr) -> dict[int, Expr]:
        """The transient probabilities of the subordinated chain, given that its clocks run."""
        subchain, pauses = _Solver(self, S.Zero).subordinated(entry)
        if pauses or not subchain.is_race() or needs_expm(subchain):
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
        if (key := (first, *subchain.rates())) not in self._poles:
            rates = (link.weight for link in subchain.rates())
            ring = Ring([ROOT, *rates], max(self.max_terms // 20, 400))  # a kernel has many such
            found = subchain.transforms(first, ring.ratio(ROOT), ring.ratio, Polynomials(ring))
            self._poles[key] = {node: poles(transform, ROOT) for node, transform in found.items()}
        return self._poles[key]

    @cached_property
    def _marked(self) -> "SymbolicPeriods":
        return SymbolicPeriods(marked(self.chain, S.One, exactly=True), self.max_terms)


class _Solver(PeriodSolver[Expr]):
    def __init__(self, source: SymbolicPeriods, discount: Expr) -> None:
        super().__init__(source.chain, EXPRESSIONS, discount)
        self.source = source

    def race(self, subchain: SubordinatedChain[Expr], power: int = 0) -> RegenerationPeriod[Expr]:
        if self.chain.discrete:
            if period := step_by_step(subchain, self.discount, self.source.max_terms):
                return period
        elif needs_expm(subchain):
            return by_expm(subchain, self.discount)
        source, laws = self.source, subchain.clocks[subchain.entry]
        clock = StepClock(laws, self.discount) if self.chain.discrete else Clock(laws)
        found = source.occupancy(subchain, subchain.entry)
        if self.chain.discrete and depends_on_a_remainder(self.chain, subchain, found, ROOT):
            raise NoFormula("its form depends on whether two periods have a common factor")

        def expected(node: int, of_term: Callable[[Expr, int], Expr]) -> Expr:
            def discounted(s: Expr, n: int) -> Expr:
                return of_term(source.argument(self.discount + s), n + power)

            return expectation(found.get(node, []), discounted, source.max_terms)

        nodes = subchain.clocks
        return RegenerationPeriod(
            {node: expected(node, clock.tail) for node in nodes},
            {(n, a): expected(n, partial(clock.ending, a)) for n in nodes for a in clock.laws},
        )

    def concurrent(self, subchain: SubordinatedChain[Expr]) -> RegenerationPeriod[Expr]:
        occupancy = partial(self.source.occupancy, subchain)
        return concurrent_period(subchain, occupancy, self.discount, self.source.argument)

    def nested(self, subchain: SubordinatedChain[Expr]) -> RegenerationPeriod[Expr]:
        node, enclosing = subchain.entry, str(subchain.enclosing())
        inner = dict(subchain.clocks[node])
        length = inner.pop(enclosing).support()[0]
        renews = all(link.ends == enclosing or (link.ends and link.kept) for link in subchain.links)
        if self.discount != 0 or len(subchain.clocks) > 1 or len(inner) > 1 or not renews:
            raise NoFormula("within a fixed period, only a renewal process has a formula")
        ((name, law),) = inner.items()
        count, each = renewals(law, length), law.fixed_time()
        if each is not None and self.wins_ties(subchain, enclosing):
            count = sympy.ceiling(length / each) - 1
        return RegenerationPeriod({node: length}, {(node, enclosing): S.One, (node, name): count})

    def reduced(self, rows: dict[Hashable, Row[Expr]], start: int) -> Row[Expr]:
        parts = (x for row in rows.values() for x in (*row.weights.values(), *row.totals.values()))
        field = Ratios(Ring(parts, self.source.max_terms))
        exact = {node: row.converted(field.lift) for node, row in rows.items()}
        return reduced_in(field, exact, start).converted(field.expression)


def within_a_fixed_time(source: SymbolicPeriods, entry: int) -> Generator | None:
    """The generator whose matrix exponential gives the period from a node, if one does."""
    chain = source.chain
    if chain.discrete or all(law.fixed_time() is None for law in chain.clocks[entry].values()):
        return None
    subchain, _ = _Solver(source, S.Zero).subordinated(entry)
    return generator_of(subchain, S.Zero) if subchain.is_race() and needs_expm(subchain) else None
