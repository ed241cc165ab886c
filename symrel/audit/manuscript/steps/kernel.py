"""The semi-Markov kernel that a manuscript's relations imply, and their solution.

The relations name the transitions of each state. Any p_ij that sum to one, with any sojourn times,
make a kernel for which the manuscript's N, D and cofactors must hold. So they are checked at an
arbitrary one, with no model, and with the printed p_ij in case they use an equality among those.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from flint import arb
from sympy import Expr

from symrel.algebra.gth import Field, Row, eliminate
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import is_symbol, letter_of
from symrel.audit.manuscript.steps import calculus
from symrel.audit.manuscript.steps.calculus import INFINITY, NoValue
from symrel.audit.manuscript.steps.relations import Relation, Relations, Transition
from symrel.audit.manuscript.steps.transitions import Transitions
from symrel.audit.manuscript.steps.valuation import Valuation
from symrel.text.latex.letters import base_name

_EXIT = ("exit",)
_ROUNDING = 1e-12  # printed probabilities whose sum is this near to one are normalised
_NEAR_ORIGIN = 1e-10  # within this, a transform depends only on the probability and the mean


class _Numbers(Field[arb]):
    def lift(self, expr: Expr | arb) -> arb:
        return expr if isinstance(expr, arb) else arb(str(expr))


class Solved(NamedTuple):
    """The transform from one start is Σ cofactor × free term, over the determinant."""

    cofactors: dict[Hashable, arb]
    determinant: arb


class Kernel(Transitions):
    """In discrete time the transform's variable is h, and 1 - h takes the place of s."""

    def variable(self, at: Valuation) -> arb:
        return at.symbol(self.letter)

    def _distance(self, x: arb) -> arb:
        return 1 - x if self.discrete else x

    def symbol(self, at: Valuation, name: str, arguments: Sequence[arb]) -> arb | None:
        """The value of p_ij, m_ij, q*_ij(s), Q_ij(∞), μ_i or Z*_i(s)."""
        if not self.is_of_kernel(name):
            return None
        starred, transition = "_star" in name, self.transition(name)
        if starred and "_prime" in name:
            return None
        x = (arguments[0] if arguments else self.variable(at)) if starred else self.origin
        if transition and transition in self.rows.get(transition.source, ()):
            value = self._of_transition(at, name, transition, arguments, x)
            if value is not None:
                return value
        state = self.state_of_time(name)
        if state is None or (arguments and not starred):
            return None
        if state in self.passed:  # its part in a regeneration period is not known
            at.trace.parameters.add(name)
        return self._time(at, name, state, x)

    def _of_transition(
        self, at: Valuation, name: str, transition: Transition, arguments: Sequence[arb], x: arb
    ) -> arb | None:
        """Its mean, its probability or its transform, which is taken at `x` if it has a star."""
        letter, starred = name[0], "_star" in name
        if letter == "m" and not (arguments or starred):
            at.trace.arbitrary = True
            return self._mean(at, transition)
        limit = letter == "Q" and arguments and calculus.is_infinite(arguments[0])
        if limit or (letter == "p" and not (arguments or starred)):
            return self._probability(at, transition)
        if letter in "qQ" and (starred or not arguments):
            x = x if starred else self.variable(at)
            divisor = x if at.reading.laplace and letter == "Q" else 1
            return self._transform(at, transition, x) / (x if self.delayed else 1) / divisor
        return None

    def _row(self, at: Valuation, state: str) -> dict[Transition, arb]:
        """The printed probabilities, and arbitrary ones that share what those leave."""
        found = {}
        for transition in self.bases[state] if at.reading.printed else ():
            with suppress(Undecided):
                if (value := self.printed_probability(at, transition)) is not None:
                    found[transition] = value
        total = sum(found.values(), arb(0))
        weights = {t: at.sampled(f"p{t}") for t in self.bases[state] if t not in found}
        at.trace.arbitrary |= len(weights) > bool(self.systems) or not at.reading.printed
        if not weights and abs(total - 1) < _ROUNDING:  # a limit needs the sum to be exact
            return {transition: value / total for transition, value in found.items()}
        scale = (1 - total) / sum(weights.values(), arb(0))
        return found | {transition: weight * scale for transition, weight in weights.items()}

    def printed_probability(
        self, at: Valuation, transition: Transition, letters: str = "pQq"
    ) -> arb | None:
        """By the first that is printed of p_ij, Q_ij(∞), q*_ij(0) and the integral of q_ij."""
        for name in (n for letter in letters for n in self.names[transition] if n[0] == letter):
            if name[0] == "p" or "_star" in name:
                return at.defined(name, [self.origin] * (f"{name}_of_" in self.outline.definitions))
            if name[0] == "Q" and "_prime" not in name:
                return at.defined(name, [INFINITY])
            return self.total_of(name, at)
        return None

    def total_of(self, name: str, at: Valuation) -> arb:
        """The integral or the sum of a function over all times."""
        return self.transformed(lambda t: at.symbol(name, [t]), self.origin)

    def transformed(self, function: calculus.Function, x: arb) -> arb:
        """The Laplace transform of a function of time, or its generating function."""
        if self.discrete:
            terms = calculus.terms(lambda t: x**t * function(t), arb(0), INFINITY)
            return sum(terms, arb(0))
        return calculus.integral(lambda t: (-x * t).exp() * function(t), arb(0), INFINITY)

    def _probability(self, at: Valuation, transition: Transition) -> arb:
        state = transition.source
        row = at.shared(("p", state), lambda inner: self._row(inner, state))
        return sum((row[part] for part in self.parts(transition)), arb(0))

    def _printed_time(self, at: Valuation, state: str, period: bool) -> arb | None:
        for name in self.times[state] if at.reading.printed else ():
            with suppress(Undecided):
                if ("_prime" in name) == period and (value := self.explicit(at, name)) is not None:
                    return value
        for name in self.survivals[state] if at.reading.printed and not period else ():
            with suppress(Undecided):
                return self.total_of(name, at)
        return None

    def explicit(self, at: Valuation, name: str) -> arb | None:
        """The value of a time in the parameters, where another definition has it in the m_ij."""
        group = []
        for definition in self.outline.namesakes(name):
            sides = [side for side in definition.sides if side is not self.in_means(definition)]
            if sides and not definition.setting:
                group.append(replace(definition, sides=sides))
        earlier = [definition for definition in group if definition.number < at.place]
        return at.definition((earlier or group[:1])[-1], name) if group else None

    def _times(self, at: Valuation, state: str) -> tuple[arb, arb]:
        """The mean sojourn time, and the mean time to the next regeneration."""
        if (sojourn := self._printed_time(at, state, False)) is None:
            sojourn, at.trace.arbitrary = at.sampled(f"sojourn {state}"), True
        if state not in self.indirect or (at.reading.coarse and state not in self.named_periods):
            return sojourn, sojourn
        if (period := self._printed_time(at, state, True)) is None:
            period, at.trace.arbitrary = sojourn + at.sampled(f"period {state}"), True
        return sojourn, period

    def _means(self, at: Valuation, state: str) -> dict[Transition, tuple[arb, arb]]:
        """What each transition adds to the sojourn time, and to the regeneration period."""
        sojourn, period = self._times(at, state)
        row, printed = self.bases[state], at.reading.printed
        weights = {t: self._probability(at, t) if printed else at.sampled(f"m{t}") for t in row}
        total = sum(weights.values(), arb(0))
        indirect = sum((weights[t] for t in row if t.via), arb(0))
        means = {}
        for t, weight in weights.items():
            own = sojourn * weight / total
            means[t] = own, own + ((period - sojourn) * weight / indirect if t.via else 0)
        return means

    def _mean(self, at: Valuation, transition: Transition, sojourn_only: bool = False) -> arb:
        state, parts = transition.source, self.parts(transition)
        means = at.shared(("m", state), lambda inner: self._means(inner, state))
        return sum((means[part][not sojourn_only and part == transition] for part in parts), arb(0))

    def _transform(self, at: Valuation, transition: Transition, x: arb) -> arb:
        """Of an exponential time with the right mean, which is all that a limit depends on."""
        p, distance = self._probability(at, transition), self._distance(x)
        at.trace.guessed |= at.reading.printed and abs(distance) > _NEAR_ORIGIN
        return p if distance == 0 else p / (1 + distance * self._mean(at, transition) / p)

    def _time(self, at: Valuation, name: str, state: str, x: arb) -> arb:
        """A sojourn time or a free term's transform. A busy period lasts to regeneration."""
        whole = "_prime" in name or (letter_of(name) == "W" and not at.reading.coarse)
        key = state, whole, x.mid().man_exp()
        value = at.shared(key, lambda inner: self._survival(inner, state, whole, x))
        return value * at.scales.get(f"time {state}", 1)

    def _survival(self, at: Valuation, state: str, whole: bool, x: arb) -> arb:
        groups: dict[object, list[Transition]] = defaultdict(list)
        for t in self.bases[state]:
            groups[t if whole else self.first_step(t)].append(t)
        total = arb(0)
        for group in groups.values():
            mean = sum((self._mean(at, t, not whole) for t in group), arb(0))
            p = sum((self._probability(at, t) for t in group), arb(0))
            total += mean / (1 + self._distance(x) * mean / p)
        return total

    def _free_term(self, at: Valuation, row: Relation, x: arb) -> arb:
        total = arb(0)
        for transition, term in row.transitions.items():
            if term.counts or not term.function:
                density = term.kernel.value[0] == "q" and "_star" not in term.kernel.value
                total += self._transform(at, transition, x) / (self._distance(x) if density else 1)
        for node in row.free:
            if is_symbol(node) and self.state_of_time(node.value) not in (None, row.state):
                raise Undecided(f"the free term for state {row.state} has another subscript")
            if is_symbol(node) and self.state_of_time(base_name(node.value)) is not None:
                total += at.symbol(f"{base_name(node.value)}_star", [x])
            elif "_star" in row.head:
                total += at.bound({self.letter: x}).value(node)
            else:
                total += self.transformed(at.function(node, "t"), x)
        return total

    def solved(self, at: Valuation, system: Relations, start: str, x: arb) -> Solved:
        key = system, start, x.mid().man_exp()
        return at.shared(key, lambda inner: self._eliminated(inner, system, start, x))

    def _eliminated(self, at: Valuation, system: Relations, start: str, x: arb) -> Solved:
        """By the method of Grassmann, Taksar and Heyman (1985)."""
        rows: dict[Hashable, Row[arb]] = {}
        for state, row in self.completed(at, system).items():
            at.trace.sides.setdefault(row.side, [])
            weights: dict[Hashable, arb] = defaultdict(arb)
            for transition, term in row.transitions.items():
                if term.function:
                    weights[transition.target] += self._transform(at, transition, x)
            leaving = 1 - sum(weights.values(), arb(0))
            rows[state] = Row({**weights, _EXIT: leaving}, {state: arb(1)})
        if start not in rows:
            raise Undecided(f"no relation is printed for state {start}")
        pivots = math.prod(eliminate(rows, start, _Numbers()), start=arb(1))
        cofactors = {state: weight * pivots for state, weight in rows[start].totals.items()}
        return Solved(cofactors, rows[start].weights[_EXIT] * pivots)

    def completed(self, at: Valuation, system: Relations) -> dict[str, Relation]:
        """The relations. A state with none borrows another measure's, less its free term."""
        rows = dict(system.rows)
        for other in self.systems if system.recurrent else ():
            if other.recurrent and not rows.keys() >= other.rows.keys():
                rows, at.trace.guessed = other.rows | rows, True
        for row in rows.values():
            for transition, term in row.transitions.items():
                if term.function and transition.target not in rows:
                    raise Undecided(f"no relation is read for state {transition.target}")
        return rows

    def fraction(self, at: Valuation, system: Relations, start: str, x: arb) -> tuple[arb, arb]:
        """The numerator and the denominator of a function's transform."""
        cofactors, determinant = self.solved(at, system, start, x)
        rows = (row for row in system.rows.values() if row.state in cofactors)
        top = sum((cofactors[row.state] * self._free_term(at, row, x) for row in rows), arb(0))
        plain = at.reading.laplace and not any(row.free for row in system.rows.values())
        return top, determinant * (x if plain else 1)

    def solution(self, at: Valuation, system: Relations, start: str, x: arb) -> arb:
        top, bottom = self.fraction(at, system, start, x)
        return top / bottom

    def final_value(self, transform: calculus.Function) -> arb:
        """The long-run value of a function, or the long-run rate of a count."""
        value = calculus.limit(lambda s: s * transform(self._distance(s)), arb(0))
        if value == 0:
            raise NoValue("by its relations, the function tends to zero")
        return value

    def mean_life(self, at: Valuation, system: Relations) -> arb:
        """From a reliability or, if no term is free, from the distribution of the life."""

        def transform(s: arb) -> arb:
            value = self.solution(at, system, system.start, self._distance(s))
            return value if any(row.free for row in system.rows.values()) else (1 - value) / s

        return calculus.limit(transform, arb(0))
