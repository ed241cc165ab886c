"""The local and global kernel as asymptotic series, by perturbation in the small rates.

The method is ours. The Laplace transforms of the subordinated chain are solved in series. Each
coefficient then has only the poles of the unperturbed chain, and where all rates are small it gives
a moment of the law.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import sympy
from sympy import Expr, S

from symrel.algebra.partial_fractions import expectation, poles
from symrel.algebra.puiseux import Expansion, Power
from symrel.algebra.taylor import EPSILON, Expansions, epsilon_to
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import PeriodSolver, RegenerationPeriod, SubordinatedChain
from symrel.kernel.symbolic.expectations import Clock, moment, scenarios
from symrel.kernel.symbolic.periods import ROOT, SymbolicPeriods
from symrel.laws.law import Law


class _SingularPerturbation(Exception):
    """A period that is no regular perturbation of a race, so that its closed form is expanded."""


def series_periods(field: Expansions, chain: Chain) -> dict[int, RegenerationPeriod[Expansion]]:
    solver = _Solver(chain, field)
    return {entry: solver.expanded(entry) for entry in chain.regenerative_nodes}


class _Solver(PeriodSolver[Expansion]):
    field: Expansions

    @cached_property
    def closed(self) -> SymbolicPeriods:
        return SymbolicPeriods(self.chain, self.field.ring.max_terms)

    def expanded(self, entry: int) -> RegenerationPeriod[Expansion]:
        try:
            return self.period(entry)
        except _SingularPerturbation:
            period = self.closed.of(entry)
        return RegenerationPeriod(
            {node: self.field.lift(time) for node, time in period.sojourn.items()},
            {key: self.field.lift(probability) for key, probability in period.end.items()},
        )

    def concurrent(self, subchain: SubordinatedChain[Expansion]) -> RegenerationPeriod[Expansion]:
        raise _SingularPerturbation

    nested = concurrent

    def race(self, subchain: SubordinatedChain[Expansion]) -> RegenerationPeriod[Expansion]:
        if self.chain.discrete:
            raise _SingularPerturbation
        period = RegenerationPeriod[Expansion]({}, {})
        for weight, laws in scenarios(subchain.clocks[subchain.entry]):
            scaled = {name: law.map(self.field.scaled) for name, law in laws.items()}
            period = period.plus(self.field.lift(weight), self._plain_race(subchain, scaled))
        return period

    def _plain_race(
        self, subchain: SubordinatedChain[Expansion], laws: dict[str, Law]
    ) -> RegenerationPeriod[Expansion]:
        """Time is counted in units of ε**unit, in which the race is neither short nor long."""
        unit = max(map(self._order_of, laws.values()))
        if unit:
            laws = {
                name: law.scaled(epsilon_to(-unit)).map(sympy.expand_log)
                for name, law in laws.items()
            }
        # A law that changes its shape may have higher moments that grow as ε vanishes.
        if any(_varies(law) and not self._is_bounded(law) for law in laws.values()):
            raise _SingularPerturbation
        # Only at a fixed time has a fast transition occurred with probability 1, to every order.
        fast = any(link.weight.lowest + unit < 0 for link in subchain.rates())
        if fast and any(law.fixed_time() is None for law in laws.values()):
            raise _SingularPerturbation

        s, clock = self.field.expand(ROOT), Clock(laws)
        found = subchain.transforms(subchain.entry, s, lambda rate: rate.shifted(unit), self.field)
        sojourn, end = dict[int, Expansion](), dict[tuple[int, str], Expansion]()
        for node in subchain.clocks:
            transform = found.get(node, self.field.zero)
            for name in laws:
                end[node, name] = self._expected(transform, partial(clock.ending, name))
            if len(laws) > 1 and not fast:
                time = self._expected(transform, clock.tail)
            else:  # the time elapsed at the end: unlike a tail, this has no 1 - G*(s) to cancel
                elapsed = transform / s
                ends = (self._expected(elapsed, partial(clock.ending, name)) for name in laws)
                time = sum(ends, self.field.zero)
            sojourn[node] = time.shifted(unit)
        return RegenerationPeriod(sojourn, end)

    def _order_of(self, law: Law) -> Power:
        if not _varies(law):
            return 0
        mean = self.field.expand(moment(law, S.Zero, 1))
        return mean.leading()[0] if mean else 0

    def _is_bounded(self, law: Law) -> bool:
        last = law.support()[1]
        return last != S.Infinity and self.field.expand(last).lowest >= 0

    def _expected(self, transform: Expansion, of: Callable[[Expr, int], Expr]) -> Expansion:
        """The expectation of a function of time, from that of each t**n * exp(-s*t)."""
        total, ring = transform.like({}, transform.order), self.field.ring
        place = ring.atoms.index(ROOT)
        for power, coefficient in transform.terms.items():
            order = int(coefficient.den.degrees()[place])
            weight = coefficient * ring.ratio(ROOT**order)
            if order and not weight.num.degrees()[place] + weight.den.degrees()[place]:
                # Where all rates are small, it is one power of the time.
                mean = of(S.Zero, order - 1) / math.factorial(order - 1)
                total += total.like({power: weight}) * self.field.expand(mean)
            else:
                mean = expectation(poles(coefficient, ROOT), of, ring.max_terms)
                total += self.field.expand(mean).shifted(power)
        return total


def _varies(law: Law) -> bool:
    return any(expr.has(EPSILON) for expr in law.expressions())
