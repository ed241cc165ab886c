"""The local and global kernel as values of a traced program, computed without cancellation."""

from dataclasses import replace
from typing import cast

import sympy
from sympy import Expr, S

from symrel.kernel.rewards import Reward
from symrel.kernel.state_space import NO_CLOCKS, Chain, Transition
from symrel.kernel.subordinated import (
    Periods,
    PeriodSolver,
    RegenerationPeriod,
    SubordinatedChain,
)
from symrel.kernel.symbolic.expectations import moment, scenarios
from symrel.kernel.tracer import Arcs, Tracer
from symrel.laws.law import Law
from symrel.laws.weibull import are_proportional
from symrel.program.trace import Value
from symrel.runtime.mrgp.concurrent import SAME_INSTANT, ClockedArc

_Outcome = tuple[list[Value], list[Value]]  # by node: the probability of an end, and the sojourn


def traced_periods(program: Tracer, chain: Chain) -> Periods[Value]:
    return _Solver(chain, program).all()


class _Solver(PeriodSolver[Value]):
    def __init__(self, chain: Chain, program: Tracer) -> None:
        super().__init__(chain, program)
        self.program, self.lift = program, program.lift

    def race(self, subchain: SubordinatedChain[Value]) -> RegenerationPeriod[Value]:
        size, arcs = len(subchain.clocks), self.program.arcs(subchain)
        period, clocks = RegenerationPeriod[Value]({}, {}), subchain.clocks[subchain.entry]
        for weight, laws in scenarios(clocks):
            found = self._first_to_end(size, arcs, list(laws.values()))
            for name, (ends, times) in zip(laws, found, strict=True):
                period = period.plus(self.lift(weight), _period(subchain, {name: ends}, times))
        if len(clocks) == 1 and not self.chain.discrete and all(j < size for _, j, _ in arcs):
            (law,) = clocks.values()  # nothing pre-empts it, so the period lasts its mean
            if all(part.one_transition(self.program.zero) for _, part in law.components()):
                return replace(period, length=moment(law, S.Zero, 1))
        return period

    def concurrent(self, subchain: SubordinatedChain[Value]) -> RegenerationPeriod[Value]:
        nodes, place = subchain.clocks, subchain.places()
        names = list(nodes[subchain.entry])
        running = tuple(tuple(map(names.index, clocks)) for clocks in nodes.values())
        links = tuple(
            ClockedArc(
                place[link.source],
                place[link.target],
                names.index(link.ends) if link.ends else len(names),
                bool(subchain.started(link)),
                link.weight,
            )
            for link in subchain.links
            if link.ends or link.target != link.source
        )
        period = RegenerationPeriod[Value]({}, {})
        repeats = names.index(repeating) if (repeating := subchain.repeating()) else None
        for weight, laws in scenarios(nodes[subchain.entry], allow_ties=True):
            arguments = running, links, self.program.timings(laws.values()), repeats
            *ends, times = self.program.table(
                len(names) + 1, len(nodes), "concurrent_activities", *arguments
            )
            part = _period(subchain, dict(zip(names, ends, strict=True)), times)
            period = period.plus(self.lift(weight), part)
        return period

    def nested(self, subchain: SubordinatedChain[Value]) -> RegenerationPeriod[Value]:
        """The transient solution of the inner process, at the end of the fixed time."""
        program, place, enclosing = self.program, subchain.places(), str(subchain.enclosing())
        inner = self._inner_chain(subchain, enclosing)
        process = program.process(inner)
        length = self.lift(subchain.clocks[subchain.entry][enclosing].support()[0])
        if self.wins_ties(subchain, enclosing):
            length *= self.lift(1 - sympy.Rational(SAME_INSTANT))

        def transient(rewards: list[Reward], accumulate: bool) -> list[Value]:
            asked = tuple(program.rewards(inner, r, is_probability=not r.per_end) for r in rewards)
            return program.results(len(asked), "transient", process, asked, length, accumulate)

        nodes = list(subchain.clocks)
        ends = [(node, name) for node in nodes for name in inner.clocks[place[node]]]
        times = [Reward({place[node]: S.One}) for node in nodes]
        counts = [Reward({}, {(place[node], name): S.One}) for node, name in ends]
        totals, last = transient(times + counts, True), transient(times, False)
        ends += [(node, enclosing) for node in nodes]
        return RegenerationPeriod(
            dict(zip(nodes, totals, strict=False)),
            dict(zip(ends, totals[len(nodes) :] + last, strict=True)),
        )

    def _inner_chain(self, subchain: SubordinatedChain[Value], enclosing: str) -> Chain:
        """The Markov regenerative process within a fixed time. Its last node is a regeneration."""
        place = subchain.places()
        arcs: list[list[Transition]] = [[] for _ in place]
        endings: list[list[Transition]] = [[] for _ in place]
        for source, target, weight, ends, kept in subchain.links:
            if ends != enclosing:
                arc = Transition(place[target], cast(Expr, weight), None, ends, kept - {enclosing})
                (endings if ends else arcs)[place[source]].append(arc)
        clocks = [
            {name: law for name, law in running.items() if name != enclosing}
            for running in (*subchain.clocks.values(), {})
        ]
        paused = [NO_CLOCKS] * len(place)
        return Chain(self.chain.system, {0: S.One}, [*place], arcs, clocks, endings, paused, set())

    def _first_to_end(self, size: int, arcs: Arcs, laws: list[Law]) -> list[_Outcome]:
        """For each law to end first: the probability of ending in each node, and the sojourn."""
        program, zero = self.program, self.program.zero
        if len(laws) > 1 and (closed := self._closed_race(size, arcs, laws)):
            return closed
        if self.chain.discrete or any(source for source, _, _ in arcs):
            routine = "many_steps" if self.chain.discrete else "many_transitions"
            rows = program.table(2 * len(laws), size, routine, size, arcs, program.timings(laws))
            return list(zip(rows[::2], rows[1::2], strict=True))
        into = [sum((w for _, j, w in arcs if j == node), zero) for node in range(1, size)]
        leaving = sum((weight for _, _, weight in arcs), zero)
        return [
            ([none, *(rate * time for rate in into)], [time, *(rate * after for rate in into)])
            for none, time, after in program.one_transition(leaving, laws)
        ]

    def _closed_race(self, size: int, arcs: Arcs, laws: list[Law]) -> list[_Outcome] | None:
        """Under proportional hazards the minimum is one duration, which a fixed time may cut."""
        program = self.program
        random = [law for law in laws if law.fixed_time() is None]
        limits = [due for law in laws if (due := law.fixed_time()) is not None]
        if not are_proportional(random) or len(limits) > (0 if arcs else 1):
            return None
        (first, *rivals), probabilities = random, [program.one]
        if rivals:
            first, probabilities = first.traced_pool(program, rivals)
        if not limits:
            ((ends, times),) = self._first_to_end(size, arcs, [first])
            return [([p * x for x in ends], [p * x for x in times]) for p in probabilities]
        if not (within := first.traced_within(limit := self.lift(limits[0]))):
            return None
        hazard, time = within
        survives = program.call("exp", program.zero - hazard)
        fails = hazard * program.call("phi", 1, hazard)
        outcomes = [([p * fails], [p * time]) for p in probabilities]
        place = next(place for place, law in enumerate(laws) if law.fixed_time() is not None)
        return [*outcomes[:place], ([survives], [survives * limit]), *outcomes[place:]]


def _period(
    subchain: SubordinatedChain[Value], ends: dict[str, list[Value]], times: list[Value]
) -> RegenerationPeriod[Value]:
    """From the ends of each clock and the sojourns, which are listed by node."""
    nodes = subchain.clocks
    cells = (
        (node, name, p) for name, row in ends.items() for node, p in zip(nodes, row, strict=True)
    )
    end = {(node, name): p for node, name, p in cells if name in nodes[node]}
    return RegenerationPeriod(dict(zip(nodes, times, strict=True)), end)
