"""Derivatives of transient measures, by marked copies of the process."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from symrel.runtime.core.records import Array
from symrel.runtime.distributions.durations import Timing
from symrel.runtime.mrgp.process import Arc, NodeValue, Process, Race, RewardStructure
from symrel.runtime.mrgp.transient import transient
from symrel.study.sensitivity.runtime_derivatives import MARK, Routine, mark_weight, stacked
from symrel.study.sensitivity.scores import NoDerivative

Arcs = tuple[Arc[Array], ...]
NodeValues = tuple[NodeValue[Array], ...]
RewardStructures = Sequence[RewardStructure[Array]]
Mark = Callable[[Array], Array | None]  # a mark's weight, from that of its transition


class Transient(Routine):
    """Node n has the copy n + size after a mark, and n + 2*size within a marked period."""

    def __init__(
        self, process: Process[Array], rewards: RewardStructures, t: Array, accumulate: bool
    ) -> None:
        laws = tuple(law for race in process.races for law in race.laws)
        super().__init__(laws, process.discrete)
        self.process, self.rewards, self.t, self.accumulate = process, rewards, t, accumulate
        self.size = process.size

    @cached_property
    def value(self) -> Array:
        return self._run(self.process, self.rewards)

    def with_law(self, place: int, law: Timing[Array]) -> Array:
        """Only the first-order term: in a signed mixture of total weight 0, the rest cancels."""
        race, own = [(r, k) for r in self.process.races for k in range(len(r.laws))][place]
        changed = race._replace(laws=(*race.laws[:own], law, *race.laws[own + 1 :]))
        return race.probability[..., None] * self._one_period_of(changed)

    def outside_laws(self, leaf: Array) -> Array:
        weight, races = mark_weight(leaf), self.process.races
        parts = [self._marked(lambda w: weight if w is leaf else None) / weight[..., None]]
        parts += [self._one_period_of(race) for race in races if race.probability is leaf]
        earned = (entry for p in self.rewards for row in (p.per_time, *p.per_end) for entry in row)
        if any(entry.amount is leaf for entry in earned):
            parts.append(self._with_amounts(lambda amount, _: np.array(float(amount is leaf))))
        return sum(parts, self._in_time() if leaf is self.t else np.zeros(1))

    def by_time_scale(self) -> Array:
        by_rates = self._marked(lambda rate: MARK * rate, only_rates=True) / MARK
        # A total of time grows with the unit, and a completion rate shrinks with it.
        dimensional = self._with_amounts(lambda x, per_time: x * (per_time == self.accumulate))
        by_unit = dimensional if self.accumulate else -dimensional
        return by_rates + by_unit - self.t[..., None] * self._in_time()

    def _run(self, process: Process[Array], rewards: RewardStructures) -> Array:
        routine: Callable[..., tuple[Array, ...]] = transient  # whose records are invariant
        return stacked(routine(process, tuple(rewards), self.t, self.accumulate))

    def _with_amounts(self, amount: Callable[[Array, bool], Array]) -> Array:
        def row(entries: NodeValues, per_time: bool = False) -> NodeValues:
            return tuple(NodeValue(node, amount(earned, per_time)) for node, earned in entries)

        changed = [
            RewardStructure(row(p.per_time, True), tuple(map(row, p.per_end)), False)
            for p in self.rewards
        ]
        return self._run(self.process, changed)

    def _in_time(self) -> Array:
        """The derivative in t: the reward rate of a total, or the net flux of a rate."""
        process = self.process
        if self.accumulate:
            return Transient(process, self.rewards, self.t, accumulate=False).value
        if any(any(reward.per_end) for reward in self.rewards):
            raise NoDerivative

        def fluxes(reward: RewardStructure[Array], sign: int) -> RewardStructure[Array]:
            earned = dict(reward.per_time)

            def gains(arcs: Arcs) -> NodeValues:
                steps = ((i, w * sign * (earned.get(j, 0) - earned.get(i, 0))) for i, j, w in arcs)
                return tuple(NodeValue(node, np.maximum(gain, 0)) for node, gain in steps)

            arcs = process.renewing + process.keeping
            return RewardStructure(gains(arcs), tuple(map(gains, process.ends)), False)

        found = self._run(process, [fluxes(p, sign) for p in self.rewards for sign in (1, -1)])
        return found[..., ::2] - found[..., 1::2]

    def _marked(self, mark: Mark, *, only_rates: bool = False) -> Array:
        """The rewards after a marked transition, less those had it not occurred."""
        process, size = self.process, self.size

        def marks(arcs: Arcs) -> Arcs:
            return tuple(Arc(i, j + size, m) for i, j, w in arcs if (m := mark(w)) is not None)

        start = ((node + size, mark(p)) for node, p in process.start * (not only_rates))
        taken = process._replace(
            start=tuple(NodeValue(node, p) for node, p in start if p is not None),
            renewing=marks(process.renewing),
            keeping=marks(process.keeping),
            races=(),
            ends=tuple(marks(arcs * (not only_rates)) for arcs in process.ends),
        )
        timed = {node for race in process.races for node in race.nodes}
        timed |= {arc.target for arc in process.keeping}  # where a clock is paused
        loops = [a._replace(target=a.source + size) for a in taken.renewing + taken.keeping]
        untaken = taken._replace(
            start=(),
            renewing=tuple(arc for arc in loops if arc.source not in timed),
            keeping=tuple(arc for arc in loops if arc.source in timed),
            ends=((),) * len(process.ends),
        )
        return self._in_copies(taken) - self._in_copies(untaken)

    def _one_period_of(self, race: Race[Array]) -> Array:
        """The rewards from a regeneration period with this race onwards, summed over periods."""
        process, size = self.process, self.size
        if process.discrete:  # a law has no density, and a period may pause outside its nodes
            raise NoDerivative

        def shifted(arcs: Arcs, target: int) -> Arcs:
            return _shifted((a for a in arcs if a.source in race.nodes), 2 * size, target)

        def renewals(arcs: Arcs) -> Arcs:
            into = (Arc(i, j + 2 * size, MARK * w) for i, j, w in arcs if j in race.nodes)
            return *into, *shifted(arcs, size)

        start = (NodeValue(n + 2 * size, MARK * p) for n, p in process.start if n in race.nodes)
        more = process._replace(
            size=3 * size,
            start=tuple(start),
            renewing=renewals(process.renewing),
            keeping=shifted(process.keeping, 2 * size),
            races=(Race(tuple(n + 2 * size for n in race.nodes), np.ones(1), race.laws),),
            ends=tuple(map(renewals, process.ends)),
        )
        return self._in_copies(more) / MARK

    def _in_copies(self, more: Process[Array]) -> Array:
        """The rewards in the copies, once `more` is added to the process and its first copy."""
        process, size = self.process, self.size
        if not any((more.start, more.renewing, more.keeping, *more.ends)):
            return np.zeros(1)

        def twice(arcs: Arcs, added: Arcs) -> Arcs:
            return *arcs, *_shifted(arcs, size, size), *added

        def copied(entries: NodeValues) -> NodeValues:
            shifts = range(size, whole.size, size)
            return tuple(NodeValue(node + shift, x) for node, x in entries for shift in shifts)

        races = (r._replace(nodes=(*r.nodes, *(n + size for n in r.nodes))) for r in process.races)
        whole = process._replace(
            size=max(2 * size, more.size),
            start=process.start + more.start,
            renewing=twice(process.renewing, more.renewing),
            keeping=twice(process.keeping, more.keeping),
            races=(*races, *more.races),
            ends=tuple(map(twice, process.ends, more.ends)),
        )
        earned = [
            RewardStructure(copied(p.per_time), (*map(copied, p.per_end),), False)
            for p in self.rewards
        ]
        return self._run(whole, earned)


def _shifted(arcs: Iterable[Arc[Array]], source: int, target: int) -> Arcs:
    return tuple(Arc(i + source, j + target, weight) for i, j, weight in arcs)
