"""`System`: the immutable record of a model that the solvers, simulator and documents read."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Literal, TypeVar

from sympy import Expr, S

from symrel.errors import ModelError, suggest
from symrel.laws.law import Law
from symrel.model.arcs import RateTable, StateTable
from symrel.model.policy import Edge, Policy, State

Time = Literal["continuous", "discrete"]
AnyState = TypeVar("AnyState", bound=State)
_FEW_TRANSITIONS = 4_000


@dataclass(frozen=True)
class Activity:
    """A generally distributed duration, the states where it runs, and the branches at its end."""

    law: Law
    ends: Mapping[State, Mapping[State, Expr]]
    restart: frozenset[Edge]
    paused: frozenset[State] = frozenset()  # where it keeps its age and does not advance


@dataclass(frozen=True, eq=False)
class System:
    """A state graph with its activities, its policy and the user's own measures."""

    name: str
    time: Time
    up: tuple[State, ...]
    down: tuple[State, ...]
    start: Mapping[State, Expr]  # the probability of each
    rates: RateTable
    activities: Mapping[str, Activity]
    busy: Mapping[str, tuple[State, ...]]
    measures: Mapping[str, Expr]
    policy: Policy
    rewards: Mapping[str, Mapping[State, Expr]]  # by measure, the reward rate of each state
    branches: Mapping[str, tuple[Expr, ...]]  # further probabilities that sum to one, by place
    counted: Mapping[str, frozenset[Edge]] = field(default_factory=dict)  # by the count's name
    # The words for an activity, a set or a measure, in place of its name. Those for a frequency
    # say what it counts.
    titles: Mapping[str, str] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, object]) -> None:
        earlier = {"counted": {}, "titles": {}, "branches": state.pop("shares", {})}
        vars(self).update(earlier | state)  # the pickles of earlier releases lack these fields
        vars(self)["rates"] = RateTable.of(self.states, self.rates)  # and have a dictionary here

    @cached_property
    def states(self) -> tuple[State, ...]:
        return self.up + self.down

    @cached_property
    def is_up(self) -> Mapping[State, bool]:
        return dict.fromkeys(self.up, True) | dict.fromkeys(self.down, False)

    @property
    def in_arrays(self) -> bool:
        """Whether it is a plain Markov chain, so large that arrays repay the import of scipy."""
        return len(self.rates) > _FEW_TRANSITIONS and not (self.activities or self.policy)

    def edges(self, *, distinct: bool = False) -> Iterator[tuple[Edge, Expr, str | None]]:
        """Each transition, its rate or probability, and the activity that it ends, if any.

        With `distinct`, only the first of the exponential transitions that have the same rate.
        """
        rates = self.rates.firsts if distinct else self.rates
        yield from ((edge, rate, None) for edge, rate in rates.items() if rate is not S.Zero)
        for name, activity in self.activities.items():
            for source, branches in activity.ends.items():
                yield from (((source, to), p, name) for to, p in branches.items() if p != 0)

    def expressions(self) -> Iterator[Expr]:
        """Every expression in the graph and the policy."""
        policy = self.policy
        yield from self.start.values()
        yield from self._weights
        yield from (expr for law in self.laws() for expr in law.expressions())
        yield from (*policy.running_costs.values(), *policy.lump_costs.values())
        yield from (repair.cost for repair in policy.minimal_repairs)
        if policy.replacement:
            yield from (policy.replacement.count, policy.replacement.cost)
        if policy.discount is not None:
            yield policy.discount

    @cached_property
    def _weights(self) -> tuple[Expr, ...]:
        weights = [weight for _, weight, _ in self.edges(distinct=True)]
        earned = (StateTable.of(rates).firsts().values() for rates in self.rewards.values())
        return tuple(dict.fromkeys(chain(weights, *earned)))

    def laws(self) -> list[Law]:
        lives = [repair.life for repair in self.policy.minimal_repairs]
        return [activity.law for activity in self.activities.values()] + lives

    def components(self) -> list[Law]:
        """The laws, with each mixture replaced by its components."""
        return [part for law in self.laws() for _, part in law.components()]

    def names(self) -> set[str]:
        """The parameters and counters in the graph and the policy."""
        return {str(symbol) for expr in self.expressions() for symbol in expr.free_symbols}

    def counts(self) -> list[Expr]:
        """The parameters of the laws that must be whole numbers."""
        parts = self.components()
        steps = [part.support()[1] for part in parts if self.time == "discrete"]
        return [*steps, *(count for part in parts for count in part.counts())]

    def sets(self) -> dict[str, tuple[State, ...]]:
        """The states in which each activity runs, and each busy set."""
        return {**{name: tuple(act.ends) for name, act in self.activities.items()}, **self.busy}

    def state(self, state: State, place: str) -> State:
        return declared_state(state, self.is_up, place)


def declared_state(state: State, known: Collection[State], place: str) -> State:
    """The state, or an error if it was not declared."""
    if as_state(state) not in known:
        raise ModelError(
            f"{place}: the state {state!r} was never declared. "
            f"{suggest(state, known)} Or add it to `up` or `down`."
        )
    return state


def as_state(state: AnyState) -> AnyState:
    try:
        hash(state)
    except TypeError:
        raise ModelError(f"{state!r} cannot be a state. Use text, a number or a tuple.") from None
    return state


def listed_states(states: Iterable[State], what: str) -> tuple[State, ...]:
    if isinstance(states, str) or not isinstance(states, Iterable):
        raise ModelError(f"{what} takes a list of states. Write [{states!r}].")
    listed = list(states)
    try:
        return tuple(dict.fromkeys(listed))
    except TypeError:
        return tuple(map(as_state, listed))  # which names the one at fault
