"""Subordinated Markov chains, and the local and global kernel of each regeneration period.

Between two regenerations the exponential transitions form the subordinated chain of Choi, Kulkarni
and Trivedi (1994), "Markov regenerative stochastic Petri nets", Performance Evaluation 20, where
one general activity runs at a time. The extension to several is ours. The states where clocks are
paused (pre-emptive resume) are eliminated first. What remains must be of one of three classes:

- a race, which the first clock to end stops;
- concurrent activities, which start together and end in any order, while one fixed time may repeat;
- a Markov regenerative process that is nested in a fixed time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Generic, NamedTuple, TypeVar

from sympy import Expr, S

from symrel.algebra.graphs import reach
from symrel.algebra.gth import TIME, Field, Other, Row, T, Unexpanded, eliminate
from symrel.algebra.rational_functions import Ring
from symrel.errors import OutOfReach
from symrel.kernel.overlap import MAX_MULTIPLE, off_schedule
from symrel.kernel.state_space import NO_CLOCKS, Chain, Transition
from symrel.laws.law import Law

Key = TypeVar("Key", bound=Hashable)
OUT = ("out",)
EXPRESSIONS = Unexpanded(Ring([]))  # sympy expressions as a number type


@dataclass(frozen=True)
class RegenerationPeriod(Generic[T]):
    """One row of the kernels, from a regenerative node until the next regeneration.

    `sojourn` is the integral of the local kernel E(t). The global kernel K(∞) is `sojourn` times
    the rates, plus `end` times the branch probabilities. A row matters only up to scale: a node
    without a clock has the sojourn 1, so that its rates need no division.
    """

    sojourn: Mapping[int, T]  # the expected time in each node
    end: Mapping[tuple[int, str], T]  # the expected number of ends of each clock in each node
    length: Expr | None = None  # the sum of the sojourns, where it is simpler than that sum

    def exposure(self, node: int, arc: Transition) -> T:
        """What gives the expected count of a transition, when it is multiplied by its weight."""
        ending = node, arc.ends or ""
        return self.end[ending] if ending in self.end else self.sojourn[node]

    @staticmethod
    def combined(parts: Iterable[tuple[T, "RegenerationPeriod[T]"]]) -> "RegenerationPeriod[T]":
        """The weighted sum of periods."""
        whole = RegenerationPeriod[T]({}, {})
        for weight, part in parts:
            whole = whole.plus(weight, part)
        return whole

    def plus(self, weight: T, other: "RegenerationPeriod[T]") -> "RegenerationPeriod[T]":
        def added(own: Mapping[Key, T], more: Mapping[Key, T]) -> dict[Key, T]:
            terms = ((key, weight * value) for key, value in more.items())
            return {**own} | {key: own[key] + term if key in own else term for key, term in terms}

        return RegenerationPeriod(added(self.sojourn, other.sojourn), added(self.end, other.end))


# By regenerative node. Exponential ones may stay in sympy, whatever the number type of the others.
Periods = Mapping[int, RegenerationPeriod[Expr] | RegenerationPeriod[T]]


class Link(NamedTuple, Generic[T]):
    """A transition of a subordinated chain. One with no target is a regeneration."""

    source: int
    target: int | None
    weight: T
    ends: str | None  # the clock whose end it follows; without one, the weight is a rate
    kept: frozenset[str]


@dataclass(frozen=True)
class SubordinatedChain(Generic[T]):
    """The process between two regenerations: its nodes, the entry first, and its transitions."""

    clocks: dict[int, dict[str, Law]]
    links: tuple[Link[T], ...]

    @property
    def entry(self) -> int:
        return next(iter(self.clocks))

    def places(self) -> dict[int | None, int]:
        """The nodes numbered from 0. The next number is a regeneration."""
        return {node: place for place, node in enumerate((*self.clocks, None))}

    def rates(self) -> list[Link[T]]:
        """The transitions that are no end of a clock."""
        return [link for link in self.links if link.ends is None]

    def started(self, link: Link[T]) -> set[str]:
        """The clocks that start afresh without a regeneration."""
        return set() if link.target is None else self.clocks[link.target].keys() - link.kept

    def keeps_clocks(self, link: Link[T]) -> bool:
        """Whether the transition leaves every clock as it was."""
        return link.kept == self.clocks[link.source].keys() and not self.started(link)

    def is_race(self) -> bool:
        """Whether the first clock to end or to be abandoned stops them all."""
        return all(link.target is None or self.keeps_clocks(link) for link in self.links)

    def is_concurrent(self) -> bool:
        """Whether the clocks all start together, in whatever order they end."""
        return not any(map(self.started, self.links))

    def repeating(self) -> str | None:
        """The fixed time that starts again at its own end, for as long as all the others run."""
        first, again = self.clocks[self.entry], [link for link in self.links if self.started(link)]
        for name in (name for name, law in first.items() if again and law.fixed_time() is not None):
            others = first.keys() - {name}
            if all(
                link.ends == name and link.kept == others and self.started(link) == {name}
                for link in again
            ) and all(others <= c.keys() or c.keys() == {name} for c in self.clocks.values()):
                return name
        return None

    def enclosing(self) -> str | None:
        """The fixed time within which the other clocks regenerate, and whose end stops them."""
        for name, law in self.clocks[self.entry].items():
            inner = (link for link in self.links if link.target is not None)
            if law.fixed_time() is not None and all(
                link.kept == {name} or self.keeps_clocks(link) for link in inner
            ):
                return name
        return None

    def transforms(
        self, first: int, s: Other, rate: Callable[[T], Other], field: Field[Other]
    ) -> dict[int, Other]:
        """The Laplace transform of each node's probability from `first`, while no clock changes."""
        inner = [link for link in self.rates() if self.keeps_clocks(link)]
        nodes = reach([first], lambda node: (a.target or 0 for a in inner if a.source == node))
        rows: dict[Hashable, Row[Other]] = {n: Row({OUT: s}, {n: field.lift(S.One)}) for n in nodes}
        for arc in (arc for arc in self.rates() if arc.source in rows):
            target = arc.target if self.keeps_clocks(arc) else OUT
            add_to(rows[arc.source].weights, target, rate(arc.weight))
        eliminate(rows, first, field)
        totals, leaving = rows[first].totals, rows[first].weights[OUT]
        return {node: totals[node] / leaving for node in nodes if node in totals}


class PeriodSolver(ABC, Generic[T]):
    """The regeneration periods of a chain. A subclass solves each class in its number type."""

    def __init__(self, chain: Chain, field: Field[T], discount: Expr = S.Zero) -> None:
        self.chain, self.discount = chain, discount
        self.field: Field[T] = field
        self._pauses: dict[tuple[int, frozenset[str]], _Pause[T]] = {}

    @abstractmethod
    def race(self, subchain: SubordinatedChain[T]) -> RegenerationPeriod[T]: ...

    @abstractmethod
    def concurrent(self, subchain: SubordinatedChain[T]) -> RegenerationPeriod[T]: ...

    @abstractmethod
    def nested(self, subchain: SubordinatedChain[T]) -> RegenerationPeriod[T]: ...

    def reduced(self, rows: dict[Hashable, Row[T]], start: int) -> Row[T]:
        """The row of the start with the others eliminated, scaled to probabilities."""
        return reduced_in(self.field, rows, start)

    def all(self) -> Periods[T]:
        """The period of each regenerative node."""
        return {
            entry: self.period(entry)
            if self.chain.clocks[entry]
            else RegenerationPeriod[Expr]({entry: S.One}, {})
            for entry in self.chain.regenerative_nodes
        }

    def period(self, entry: int, held: frozenset[str] = NO_CLOCKS) -> RegenerationPeriod[T]:
        """The period from a node. The `held` clocks belong to one that is paused meanwhile."""
        if not self.chain.clocks[entry]:
            return RegenerationPeriod({entry: self.field.lift(S.One)}, {})
        subchain, pauses = self.subordinated(entry, held)
        if subchain.is_race():
            period = self.race(subchain)
        elif subchain.is_concurrent() or subchain.repeating():
            period = self.concurrent(subchain)
        elif subchain.enclosing():
            period = self.nested(subchain)
        else:
            starting = filter(subchain.started, subchain.links)
            faults = ((a.source, a.target, a.kept, subchain.started(a)) for a in starting)
            raise self._overlap(*faults)
        for node, arc, pause in pauses:
            visits = period.exposure(node, arc) * self.field.lift(arc.weight)
            period = period.plus(visits, pause.period)
        return period

    def subordinated(
        self, entry: int, held: frozenset[str] = NO_CLOCKS
    ) -> tuple[SubordinatedChain[T], list[tuple[int, Transition, "_Pause[T]"]]]:
        """The subordinated chain in its clocks' own time, and each transition into a pause."""
        chain, links, pauses = self.chain, [], []

        def following(node: int) -> Iterator[int]:
            if resumed := held & chain.clocks[node].keys():
                raise self._overlap((entry, node, chain.clocks[entry].keys() - held, resumed))
            for arc in chain.leaving(node):
                kept, weight = arc.kept - held, self.field.lift(arc.weight)
                ends = arc.ends if arc.ends in chain.clocks[node] else None
                waiting = kept - chain.clocks[arc.target].keys()
                if not waiting:
                    found = [Link(node, arc.target if kept else None, weight, ends, kept)]
                elif waiting == kept:
                    pauses.append((node, arc, pause := self._pause(arc.target, held, kept)))
                    found = [Link(node, to, weight * p, ends, k) for (to, k), p in pause.outcomes]
                else:
                    raise self._overlap((node, arc.target, kept - waiting, waiting))
                links.extend(found)
                yield from (link.target for link in found if link.target is not None)

        clocks = {node: chain.clocks[node] for node in reach([entry], following)}
        return SubordinatedChain(clocks, tuple(links)), pauses

    def _pause(self, first: int, held: frozenset[str], waiting: frozenset[str]) -> "_Pause[T]":
        """The process from a node where clocks are paused, until they resume or are abandoned."""
        if (first, held | waiting) in self._pauses:
            return self._pauses[first, held | waiting]
        chain, lift, rows = self.chain, self.field.lift, dict[Hashable, Row[T]]()
        periods: dict[int, RegenerationPeriod[T]] = {}

        def following(entry: int) -> Iterator[int]:
            period = periods[entry] = self.period(entry, held | waiting)
            last_steps = period.end.values() if chain.discrete else ()
            time = reduce(add, (*period.sojourn.values(), *last_steps))
            row = rows[entry] = Row({}, {entry: lift(S.One), TIME: time})
            add_to(row.weights, OUT, lift(self.discount) * time)
            for node, arc in ((n, a) for n in period.sojourn for a in chain.leaving(n)):
                if arc.kept <= held | waiting:
                    kept = arc.kept & waiting
                    running = kept & chain.clocks[arc.target].keys()
                    if running and running != kept:
                        raise self._overlap((node, arc.target, running, kept - running))
                    place = _Resumed(arc.target, kept) if running else arc.target if kept else OUT
                    add_to(row.weights, place, period.exposure(node, arc) * lift(arc.weight))
            return (place for place in row.weights if isinstance(place, int))

        reach([first], following)
        row = self.reduced(rows, first)
        visited = ((row.totals[entry], periods[entry]) for entry in periods if entry in row.totals)
        whole = RegenerationPeriod.combined(visited)
        lost = _Resumed(None, NO_CLOCKS)
        outcomes = [(to if isinstance(to, _Resumed) else lost, p) for to, p in row.weights.items()]
        self._pauses[first, held | waiting] = _Pause(whole, outcomes)
        return self._pauses[first, held | waiting]

    def wins_ties(self, subchain: SubordinatedChain[T], enclosing: str) -> bool:
        """Whether the enclosing fixed time wins a tie, as the first to be declared."""
        inner = {name for clocks in subchain.clocks.values() for name in clocks}
        return next(name for name in self.chain.system.activities if name in inner) == enclosing

    def _overlap(self, *faults: tuple[int, int | None, Set[str], Set[str]]) -> OutOfReach:
        """A fault is a transition, the clocks that keep their age, and those that do otherwise."""
        states, involved = self.chain.states, {n for *_, a, b in faults for n in (*a, *b)}
        if group := next(filter(involved.issubset, off_schedule(self.chain.system)), None):
            return OutOfReach(
                f"The fixed times of {_names(group)} overlap, so they must be multiples of one "
                f"time, at most {MAX_MULTIPLE:,} times it. Give them such numbers, or write them "
                "as T and 4*T. To compare several, pass the model to sr.sweep, or to sr.optimize "
                "with a range. Other times can be estimated with sr.simulate."
            )
        if involved <= (titles := self.chain.system.titles).keys():  # the states are not the user's
            return OutOfReach(
                f"The times of {', '.join(sorted(titles[name] for name in involved))} are not "
                "phase-type, and one starts, pauses or resumes while another keeps its age, so the "
                "process never regenerates there. Give all but one of them a constant rate or an "
                "Erlang distribution, or estimate the measures with sr.simulate."
            )
        lines = (
            f"  on {states[source]} -> {states[target or 0]}, {_names(ageing)} keeps its age while "
            f"{_names(other)} starts, pauses or resumes"
            for source, target, ageing, other in faults
        )
        return OutOfReach(
            "Activities that are not phase-type overlap, so the process never regenerates there:\n"
            + "\n".join(list(dict.fromkeys(lines))[:10])
            + "\nGive all but one of them an Erlang distribution, restart one of them on such a "
            "transition, or estimate the measures with sr.simulate."
        )


class _Resumed(NamedTuple):
    """The node at which a pause ends, and the clocks that resume there."""

    node: int | None
    clocks: frozenset[str]


class _Pause(NamedTuple, Generic[T]):
    period: RegenerationPeriod[T]
    outcomes: list[tuple[_Resumed, T]]


class _Classifier(PeriodSolver[Expr]):
    """Classifies every subordinated chain, and solves none."""

    def race(self, subchain: SubordinatedChain[Expr]) -> RegenerationPeriod[Expr]:
        ends = ((node, clock) for node, clocks in subchain.clocks.items() for clock in clocks)
        return RegenerationPeriod(dict.fromkeys(subchain.clocks, S.One), dict.fromkeys(ends, S.One))

    concurrent = nested = race

    def reduced(self, rows: dict[Hashable, Row[Expr]], start: int) -> Row[Expr]:
        places = (place for row in rows.values() for place in row.weights if place not in rows)
        return Row(dict.fromkeys(places, S.One), dict.fromkeys(rows, S.One))


def check_subordinated(chain: Chain) -> None:
    """Raise an error that names the place, if some regeneration period cannot be solved."""
    _Classifier(chain, EXPRESSIONS).all()


def only_races(chain: Chain) -> bool:
    """Whether every regeneration period is a race with no pause in it."""
    return all(
        arc.kept == chain.clocks[node].keys() == chain.clocks[arc.target].keys()
        for node in range(len(chain.states) if any(chain.clocks) else 0)
        for arc in chain.leaving(node)
        if arc.kept
    )


def reduced_in(field: Field[T], rows: dict[Hashable, Row[T]], start: int) -> Row[T]:
    eliminate(rows, start, field)
    row, leaving = rows[start], field.leaving(rows[start])
    return row.converted(lambda value: value / leaving)


def add_to(table: dict[Key, T], key: Key, value: T) -> None:
    """Add to an entry. A zero makes none, since an entry stands for an arc of the graph."""
    if value:
        table[key] = table[key] + value if key in table else value


def _names(clocks: Set[str]) -> str:
    return " and ".join(map(repr, sorted(clocks)))
