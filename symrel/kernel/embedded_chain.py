"""The embedded Markov chain of a Markov regenerative process, with its rewards.

Each regenerative node has a row: its global kernel, and the rewards that its local kernel earns.
See R. German (2000), Performance Analysis of Communication Systems, Wiley.
"""

from collections.abc import Callable, Container, Hashable, Iterator, Mapping
from functools import reduce
from operator import add
from typing import Generic

from sympy import Expr, S

from symrel.algebra.gth import TIME, Field, Row, T
from symrel.kernel.rewards import Reward
from symrel.kernel.state_space import Chain, Transition
from symrel.kernel.subordinated import Key, Periods, RegenerationPeriod, add_to
from symrel.model.policy import State

FAILURE, LOST, _ENTRY = ("failure",), ("lost",), ("entry",)
Sink = Callable[[int], Hashable]  # the name under which each terminal node absorbs


def failure_in(chain: Chain, states: Container[State]) -> Sink:
    """Only these states count as the failure."""
    return lambda node: FAILURE if chain.states[node] in states else LOST


class EmbeddedChain(Generic[T]):
    """The `rows` in the numbers of a field, and the `start` among them.

    `discount` is one more way to leave, per unit of time. `survives` gives the part of a
    transition's weight that is not killed.
    """

    def __init__(
        self,
        chain: Chain,
        periods: Periods[T],
        rewards: Mapping[Key, Reward],
        field: Field[T],
        *,
        sink: Sink | None = None,
        discount: Expr = S.Zero,
        survives: Callable[[Transition], Expr] | None = None,
    ) -> None:
        def place(node: int) -> Hashable:
            if node not in chain.terminal:
                return node
            return sink(node) if sink else FAILURE

        self.field: Field[T] = field
        self.rows: dict[Hashable, Row[T]] = {}
        lift = field.lift
        for entry, period in periods.items():
            row = self.rows[entry] = Row({}, _totals(period, rewards, field))
            for last_step in period.end.values() if chain.discrete else ():
                add_to(row.totals, TIME, lift(last_step))
            for arc, weight in _global_kernel(chain, period, field):
                if survives and (kept := survives(arc)) != 1:
                    add_to(row.weights, LOST, weight * lift(1 - kept))
                    weight = weight * lift(kept)
                add_to(row.weights, place(arc.target), weight)
            if discount != 0 and TIME in row.totals:
                add_to(row.weights, LOST, lift(discount) * row.totals[TIME])
            elif chain.clocks[entry]:
                row.pivot = lift(S.One)  # its weights are probabilities
        self.start: Hashable = next(iter(chain.start))
        if len(chain.start) > 1 or self.start in chain.terminal:
            self.start, self.rows[_ENTRY] = _ENTRY, Row({}, {})
            for node, probability in chain.start.items():
                add_to(self.rows[_ENTRY].weights, place(node), lift(probability))


def ingredients(
    chain: Chain, periods: Periods[Expr], rewards: Mapping[Key, Reward]
) -> Iterator[Expr]:
    """Every expression that the rows are made of, from which their ring is built."""
    yield from chain.start.values()
    for arcs in (*chain.transitions, *chain.endings):
        yield from (arc.weight for arc in arcs)
    for period in periods.values():
        yield from (*period.sojourn.values(), *period.end.values(), period.length or S.Zero)
    for reward in rewards.values():
        yield from (*reward.per_time.values(), *reward.per_end.values())


def _global_kernel(
    chain: Chain, period: RegenerationPeriod[Expr] | RegenerationPeriod[T], field: Field[T]
) -> Iterator[tuple[Transition, T]]:
    """Each transition that regenerates, and its weight."""
    for node in period.sojourn:
        for arc in (arc for arc in chain.leaving(node) if not arc.kept):
            exposure, weight = period.exposure(node, arc), field.lift(arc.weight)
            yield arc, weight if exposure is S.One else field.lift(exposure) * weight


def _totals(
    period: RegenerationPeriod[Expr] | RegenerationPeriod[T],
    rewards: Mapping[Key, Reward],
    field: Field[T],
) -> dict[Hashable, T]:
    totals: dict[Hashable, T] = {}
    lift = field.lift
    times = [lift(time) for time in period.sojourn.values()]
    length = reduce(add, times) if period.length is None else lift(period.length)
    add_to(totals, TIME, length)
    for key, reward in rewards.items():
        rates = [reward.per_time.get(node) for node in period.sojourn]
        if rates[0] is not None and len(set(rates)) == 1:
            add_to(totals, key, length * lift(rates[0]))
            continue
        for time, rate in zip(times, rates, strict=True):
            if rate is not None:
                add_to(totals, key, time * lift(rate))
    for ending, probability in period.end.items():
        for key, reward in rewards.items():
            if ending in reward.per_end:
                add_to(totals, key, lift(probability) * lift(reward.per_end[ending]))
    return totals
