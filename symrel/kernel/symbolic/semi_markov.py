"""The semi-Markov kernel Q_ij(t), entry by entry, as the regenerative point technique lists it."""

from collections.abc import Container, Iterable
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, S

from symrel.algebra.rational_functions import lowest_terms
from symrel.algebra.special import Integral
from symrel.kernel.rewards import Reward
from symrel.kernel.state_space import Chain, Transition
from symrel.kernel.subordinated import RegenerationPeriod
from symrel.kernel.symbolic.expectations import Clock, generating, survival
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.kernel.symbolic.piecewise import AGE


class Jump(NamedTuple):
    """A transition of the embedded (jump) chain, from `source` through the node `last`."""

    source: int
    last: int
    target: int


class Kernel:
    """Q_ij(t), p_ij, m_ij and μ_i. In discrete time only a declared self-loop regenerates."""

    def __init__(self, chain: Chain, max_terms: int) -> None:
        self.chain, self.max_terms, self.discrete = chain, max_terms, chain.discrete
        self._source = SymbolicPeriods(chain, max_terms)
        order = {state: place for place, state in enumerate(chain.system.states)}
        self._rank = [(order[state], node) for node, state in enumerate(chain.states)]
        self.entries = sorted(self._source.entries, key=self._rank.__getitem__)
        self._periods: dict[tuple[int, Expr, int], RegenerationPeriod[Expr]] = {}
        self._simplified: dict[Expr, Expr] = {}

    @cached_property
    def jumps(self) -> list[Jump]:
        """The transitions of the embedded chain."""
        found = [
            Jump(entry, node, arc.target)
            for entry in self.entries
            for node in self.chain.during(entry)
            for arc in sorted(self.chain.leaving(node), key=lambda a: self._rank[a.target])
            if not arc.kept
        ]
        return list(dict.fromkeys(found))

    def probability(self, jump: Jump) -> Expr:
        return self._weight(jump, self._period(jump.source, S.Zero))

    def mean_time(self, jump: Jump) -> Expr:
        return self._weight(jump, self._period(jump.source, S.Zero, power=1))

    def transform(self, jump: Jump, s: Expr) -> Expr:
        return self._weight(jump, self._transformed(jump.source, s))

    def time(self, entry: int, within: Container[int] | None = None, s: Expr = S.Zero) -> Expr:
        """The expected time in some nodes until the next regeneration, or its transform."""
        period = self._period(entry, s) if s == 0 else self._transformed(entry, s)
        if period.length is not None and within is None and not self.discrete:
            return period.length
        lasts = ((node, p) for (node, _), p in period.end.items() if self.discrete)
        times = (*period.sojourn.items(), *lasts)
        return self._simplify(t for node, t in times if within is None or node in within)

    def earned(self, entry: int, reward: Reward) -> Expr:
        return self._earned(self._period(entry, S.Zero), reward)

    def first_step(self, entry: int, reward: Reward) -> Expr:
        """The expected reward of the first step, in discrete time."""
        return self._earned(self._transformed(entry, S.Zero), reward)

    def _earned(self, period: RegenerationPeriod[Expr], reward: Reward) -> Expr:
        rates, impulses = reward.per_time, reward.per_end
        if period.length is not None and not self.discrete:  # its times and ends have known sums
            per_time = {rates.get(node, S.Zero) for node in period.sojourn}
            per_end = {impulses.get(key, S.Zero) for key in period.end}
            if len(per_time) == len(per_end) == 1:
                return self._simplify([per_time.pop() * period.length, per_end.pop()])
        over_time = (time * rates[node] for node, time in period.sojourn.items() if node in rates)
        at_ends = (p * impulses[key] for key, p in period.end.items() if key in impulses)
        return self._simplify([*over_time, *at_ends])

    def local_kernel(self, entry: int, within: Container[int], t: Expr) -> Expr:
        """E(t): the probability of these nodes at time t, with no regeneration yet."""
        if self.discrete and not self.chain.clocks[entry]:
            return self._self_loop(entry) ** t if entry in within else S.Zero
        probabilities = (
            p for node, p in self._source.local_kernel(entry, t).items() if node in within
        )
        return self._shorter(sympy.Add(*probabilities))

    def distribution(self, jump: Jump, t: Expr) -> Expr:
        """Q_ij(t): the probability that the transition has occurred by time t."""
        entry, last, _ = jump
        if self.discrete and not self.chain.clocks[entry]:
            return self.probability(jump) * (1 - self._self_loop(entry) ** (t + 1))
        if not self.chain.clocks[entry]:
            return self.probability(jump) * (1 - self.local_kernel(entry, {entry}, t))
        clock = Clock(self.chain.clocks[entry])
        occupied = self._shorter(self._source.in_time(entry, AGE).get(last, S.Zero))
        arcs, endings = self._arcs(jump)
        rate = sympy.Add(*(arc.weight for arc in arcs))
        if self.discrete:
            (law,), k = clock.laws.values(), sympy.Dummy("k")
            final = sympy.Add(*(arc.weight for arc in endings))
            begun, unfinished = survival(law, k), survival(law, k + 1)
            step = (
                self._simplify([final]) * (begun - unfinished) + self._simplify([rate]) * unfinished
            )
            return sympy.Sum(occupied.subs(AGE, k) * step, (k, 0, t))
        early = Integral(rate * occupied * clock.running(AGE), (AGE, 0, t)) if arcs else S.Zero
        return early + sympy.Add(
            *(a.weight * clock.ended(str(a.ends), occupied, t) for a in endings)
        )

    def _shorter(self, expr: Expr) -> Expr:
        return min(expr, lowest_terms(expr, self.max_terms), key=sympy.count_ops)

    def _self_loop(self, entry: int) -> Expr:
        return self._simplify([S.One, *(-arc.weight for arc in self.chain.transitions[entry])])

    def _transformed(self, entry: int, s: Expr) -> RegenerationPeriod[Expr]:
        if not self.discrete:
            return self._period(entry, s)
        if not (clocks := self.chain.clocks[entry]):
            return RegenerationPeriod({entry: 1 / (1 - s * self._self_loop(entry))}, {})
        if s == 0:
            ((name, law),) = clocks.items()
            single = generating(law, s, 1)
            return RegenerationPeriod({entry: 1 - single}, {(entry, name): single})
        # A discount weighs the first step too, by one factor s.
        return RegenerationPeriod.combined([(1 / s, self._period(entry, 1 / s - 1))])

    def _period(self, entry: int, s: Expr, power: int = 0) -> RegenerationPeriod[Expr]:
        if (entry, s, power) not in self._periods:
            self._periods[entry, s, power] = self._source.of(entry, s, power)
        return self._periods[entry, s, power]

    def _arcs(self, jump: Jump) -> tuple[list[Transition], list[Transition]]:
        arcs, endings = (
            [arc for arc in table[jump.last] if arc.target == jump.target]
            for table in (self.chain.transitions, self.chain.endings)
        )
        # A transition that keeps the clocks counts only where no other leads there: the papers
        # list it as the probability of entering the non-regenerative state.
        renewing = [arc for arc in arcs if not arc.kept]
        return renewing if renewing or endings else arcs, endings

    def _weight(self, jump: Jump, period: RegenerationPeriod[Expr]) -> Expr:
        last, (arcs, endings) = jump.last, self._arcs(jump)
        reached = arcs + endings if last in period.sojourn else []
        return self._simplify(period.exposure(last, arc) * arc.weight for arc in reached)

    def _simplify(self, terms: Iterable[Expr]) -> Expr:
        total = sympy.Add(*terms)
        if total not in self._simplified:
            endless = total.has(S.ComplexInfinity)  # the sojourn in a state that is never left
            self._simplified[total] = S.Infinity if endless else lowest_terms(total, self.max_terms)
        return self._simplified[total]
