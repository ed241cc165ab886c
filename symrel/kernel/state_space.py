"""The state space of the Markov regenerative process, and its regenerative states.

A node is a declared state with the phase of each phase-type activity. Every other activity has a
general clock, whose age the node does not record. The process regenerates on each transition after
which no such clock keeps its age.
"""

import itertools
from collections import UserList, defaultdict
from collections.abc import Callable, Container, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S

from symrel.algebra.graphs import reach
from symrel.errors import OutOfReach
from symrel.kernel.discrete_time import MOST_AGES, OVERDUE, aged, by_ages, steps_from
from symrel.kernel.overlap import in_phases, keeps_age, on_a_schedule, phase_count, resumable
from symrel.laws.deterministic import Deterministic
from symrel.laws.law import Law
from symrel.model.arcs import MAX_STATES, Arcs, Categorical
from symrel.model.policy import Edge, State
from symrel.model.system import System

Residuals = tuple[tuple[str, Expr], ...]  # the residual times of some activities
NO_CLOCKS: frozenset[str] = frozenset()


class Ages(NamedTuple):
    """The supplementary variables of a node: what it records of the activities under way."""

    phases: tuple[tuple[str, tuple[int, int]], ...] = ()  # the component and the phase of each
    paused: frozenset[str] = NO_CLOCKS  # the general clocks that are pre-empted, and will resume
    # Of each scheduled fixed time when one of them last started or ended, shortest first. One that
    # has been abandoned since then is kept here until its time is up.
    residuals: Residuals = ()


class Transition(NamedTuple):
    """An arc of the state space."""

    target: int
    weight: Expr  # a rate, or a probability where a general clock ends or time is discrete
    edge: Edge | None  # the declared transition, or None from one phase to the next
    ends: str | None  # the activity that it completes
    kept: frozenset[str]  # the general clocks that keep their age; with none, it regenerates
    # In discrete time an arc is a whole step, and `ends` names the clock whose last step it is.
    completed: tuple[str, ...] | None = None
    path: tuple[Edge, ...] = ()  # the declared transitions that such a step consists of

    def occurrences(self, edges: Container[Edge]) -> int:
        return sum(edge in edges for edge in self.path or (self.edge,))

    def completes(self, activity: str) -> bool:
        if self.completed is None:
            return self.ends == activity and self.edge is not None
        return activity in self.completed


@dataclass(frozen=True, eq=False)
class Chain:
    """The expanded state space. Each sequence has an item for every node."""

    system: System
    start: Mapping[int, Expr]  # the initial distribution
    states: Sequence[State]
    transitions: Sequence[list[Transition]]  # exponential ones, or the ordinary steps
    clocks: Sequence[dict[str, Law]]  # the general activities that run, in order of declaration
    endings: Sequence[list[Transition]]  # the branches at the end of each clock
    paused: Sequence[frozenset[str]]
    terminal: Set[int]  # the absorbing nodes at which the analysis stops
    residuals: Mapping[int, Residuals] = field(default_factory=dict)  # as in `Ages`

    @property
    def discrete(self) -> bool:
        """Then a sojourn counts the ordinary steps, and each end of a clock takes one more."""
        return self.system.time == "discrete"

    @cached_property
    def arcs(self) -> Arcs:
        """The transitions as arrays."""
        if isinstance(self.transitions, _Rows):
            return self.transitions.arcs
        listed = [arc for row in self.transitions for arc in row]
        sources = np.repeat(np.arange(len(self.states)), [len(row) for row in self.transitions])
        targets = np.array([arc.target for arc in listed], np.intp)
        return Arcs(sources, targets, Categorical.of(arc.weight for arc in listed))

    def during(self, entry: int) -> list[int]:
        """The nodes of the subordinated chain: those reached from `entry` without regenerating."""
        return reach([entry], lambda node: (a.target for a in self.leaving(node) if a.kept))

    def leaving(self, node: int) -> list[Transition]:
        return self.transitions[node] + self.endings[node]

    @cached_property
    def regenerative_nodes(self) -> list[int]:
        """The states of the embedded chain: the nodes that are entered with all clocks at age 0."""

        def following(entry: int) -> Iterator[int]:
            for node in self.during(entry):
                yield from (a.target for a in self.leaving(node) if not a.kept)

        found = reach(self.start, following) if any(self.clocks) else range(len(self.states))
        return [node for node in found if node not in self.terminal]


def until_failure(system: System, *, all_phases: bool = True) -> Chain:
    """The state space in which every down state is absorbing."""
    if system.in_arrays:
        return _from_arrays(system, len(system.up))
    unfolding = _Unfolding(system, all_phases, lambda edge: not system.is_up[edge[1]])
    return unfolding.build(absorbing=set(system.down))


def unfold(
    system: System,
    *,
    all_phases: bool = True,
    stops: Callable[[Edge], bool] = lambda edge: False,
    local: Callable[[State, Expr], Expr] = lambda state, expr: expr,
) -> Chain:
    """The reachable state space.

    In a stage of a policy, an edge that `stops` absorbs, and `local` gives the counters values.
    """
    if system.in_arrays:
        return _from_arrays(system, len(system.states))
    return _Unfolding(system, all_phases, stops, local).build()


def _from_arrays(system: System, first_absorbing: int) -> Chain:
    """The state space of a plain Markov chain, whose nodes are its states."""
    arcs, size = system.rates.arcs, len(system.states)
    arcs = arcs.where(arcs.weights.nonzero() & (arcs.sources < first_absorbing))
    starts = {n: system.start[s] for n, s in enumerate(system.states) if s in system.start}
    found, nodes = arcs.reach(list(starts), size), np.full(size, -1)
    nodes[found] = np.arange(len(found))
    arcs = arcs.renumbered(nodes)
    states, count = [system.states[number] for number in found.tolist()], len(found)
    start = {int(nodes[number]): probability for number, probability in starts.items()}
    terminal = set(np.flatnonzero(found >= first_absorbing).tolist())
    rows = _Rows(states, arcs.where(arcs.sources >= 0))
    return Chain(
        system, start, states, rows, [{}] * count, [[]] * count, [NO_CLOCKS] * count, terminal
    )


class _Rows(UserList[list[Transition]]):
    """The transitions of each node, which are made only for a solver that cannot use arrays."""

    def __init__(self, states: Sequence[State], arcs: Arcs) -> None:
        self.states, self.arcs = states, arcs

    @cached_property
    def data(self) -> list[list[Transition]]:  # type: ignore[override]
        rows: list[list[Transition]] = [[] for _ in self.states]
        sources, targets, weights = self.arcs
        for source, target, weight in zip(sources.tolist(), targets.tolist(), weights, strict=True):
            edge = self.states[source], self.states[target]
            rows[source].append(Transition(target, weight, edge, None, NO_CLOCKS))
        return rows


class _Unfolding:
    """A breadth-first search of the nodes. A node is numbered when an arc first leads to it."""

    def __init__(
        self,
        system: System,
        all_phases: bool,
        stops: Callable[[Edge], bool],
        local: Callable[[State, Expr], Expr] = lambda state, expr: expr,
    ) -> None:
        self.system, self.stops, self.local = system, stops, local
        self.nodes: dict[tuple[State, Ages | None], int] = {}
        self.keys: list[tuple[State, Ages | None]] = []
        self.leaving: dict[State, list[tuple[Edge, Expr]]] = defaultdict(list)
        # The activities that run in each state, by the way in which their age is kept.
        self.phased: dict[State, list[str]] = defaultdict(list)
        self.scheduled: dict[State, list[str]] = defaultdict(list)
        self.general: dict[State, list[str]] = defaultdict(list)
        self.pausing: dict[State, set[str]] = defaultdict(set)
        for edge, rate in system.rates.items():
            self.leaving[edge[0]].append((edge, rate))
        if system.time == "discrete":
            phased, fixed = by_ages(system, wherever_possible=all_phases), set[str]()
        else:
            phased = in_phases(system, wherever_possible=all_phases)
            fixed = on_a_schedule(system, system.activities.keys() - phased, stops)
        for name, activity in system.activities.items():
            clocked = self.scheduled if name in fixed else self.general
            kind = self.phased if name in phased else clocked
            for state in activity.ends:
                kind[state].append(name)
            for state in resumable(system, name) if phase_count(activity.law) != 1 else ():
                self.pausing[state].add(name)

    def build(self, absorbing: Container[State] = ()) -> Chain:
        start: dict[int, Expr] = {}
        for state, weight in self.system.start.items():
            absorbed = state in absorbing
            first = [(self.node(state, None), S.One)] if absorbed else self.arrivals(state)
            start |= {node: self.local(state, weight) * p for node, p in first}
        rows = [self.row(state, ages) for state, ages in self.keys]  # `keys` grows meanwhile
        transitions, clocks, endings = map(list, zip(*rows, strict=True))
        states, ages = zip(*self.keys, strict=True)
        paused = [NO_CLOCKS if own is None else own.paused for own in ages]
        terminal = {node for node, own in enumerate(ages) if own is None}
        residuals = {node: own.residuals for node, own in enumerate(ages) if own and own.residuals}
        return Chain(
            self.system, start, states, transitions, clocks, endings, paused, terminal, residuals
        )

    def row(
        self, state: State, ages: Ages | None
    ) -> tuple[list[Transition], dict[str, Law], list[Transition]]:
        """The transitions, clocks and endings of a node. A terminal node has no `ages`."""
        if ages is None:
            return [], {}, []
        clocks = self.clocks(state, ages)
        if self.system.time == "discrete" and self.system.activities:
            arcs = list(self.steps(state, ages, None))
            return arcs, clocks, [end for name in clocks for end in self.steps(state, ages, name)]
        arcs = list(self.exponential(state, ages))
        return arcs, clocks, [end for name in clocks for end in self.end(state, ages, name, S.One)]

    def law(self, state: State, name: str) -> Law:
        return self.system.activities[name].law.map(lambda expr: self.local(state, expr))

    def clocks(self, state: State, ages: Ages) -> dict[str, Law]:
        due: dict[str, Law] = {name: Deterministic(time) for name, time in ages.residuals[:1]}
        return due | {name: self.law(state, name) for name in self.general[state]}

    def node(self, state: State, ages: Ages | None) -> int:
        if (found := self.nodes.get((state, ages))) is None:
            if len(self.keys) >= MAX_STATES:
                raise OutOfReach(
                    f"The phases of the activities make more than {MAX_STATES:,} states. "
                    "Use fewer phases, or sr.simulate."
                )
            found = self.nodes[state, ages] = len(self.keys)
            self.keys.append((state, ages))
        return found

    def arrivals(self, state: State, kept: Ages = Ages()) -> Iterator[tuple[int, Expr]]:  # noqa: B008
        """The nodes at which a state is entered, by the component of each activity that starts."""
        if self.scheduled[state]:
            kept = kept._replace(residuals=self.schedule(state, dict(kept.residuals)))
        old = dict(kept.phases)
        fresh = [
            [(name, (c, 0), w) for c, (w, _) in enumerate(self.law(state, name).components())]
            for name in self.phased[state]
            if name not in old
        ]
        if not fresh:
            yield self.node(state, kept), S.One
        for choice in itertools.product(*fresh) if fresh else ():
            phases = tuple(sorted((old | {name: phase for name, phase, _ in choice}).items()))
            probability = sympy.Mul(*(weight for _, _, weight in choice))
            yield self.node(state, kept._replace(phases=phases)), probability

    def schedule(self, state: State, residuals: dict[str, Expr]) -> Residuals:
        """The residual times in increasing order; the order of declaration breaks a tie."""
        fresh = {name: self.law(state, name).support()[0] for name in self.scheduled[state]}
        residuals = fresh | residuals
        unit = self.law(state, next(iter(residuals))).support()[0]
        declared = [(name, residuals[name]) for name in self.system.activities if name in residuals]
        return tuple(sorted(declared, key=lambda item: sympy.cancel(item[1] / unit)))

    def exponential(self, state: State, ages: Ages) -> Iterator[Transition]:
        for edge, rate in self.leaving[state]:
            yield from self.follow(edge, ages, self.local(state, rate), None)
        for name, (component, phase) in ages.phases:
            if name not in self.phased[state]:
                continue
            count, rate = self.law(state, name).components()[component][1].erlang() or (0, S.Zero)
            if phase + 1 == count:
                yield from self.end(state, ages, name, rate)
            elif rate != 0:
                later = tuple((dict(ages.phases) | {name: (component, phase + 1)}).items())
                kept = ages.paused.union(self.clocks(state, ages))
                target = self.node(state, ages._replace(phases=later))
                yield Transition(target, rate, None, None, kept)

    def steps(self, state: State, ages: Ages, last: str | None) -> Iterator[Transition]:
        """The whole steps from a node: the ordinary ones, or those that are a clock's `last`."""
        system, general = self.system, ages.paused.union(self.general[state])
        if len(self.general[state]) > 1:
            raise OutOfReach(
                f"{' and '.join(map(repr, self.general[state]))} run together in {state}. In "
                "discrete time, make all but one of them Geometric or a fixed number of at most "
                f"{MOST_AGES:,} steps, or estimate the measures with sr.simulate."
            )
        phases, due = aged(system, state, dict(ages.phases))
        due |= {last: S.One} if last else {}
        for step in steps_from(system, state, self.leaving[state], general.union(phases), due):
            target, edge = step.target, (state, step.target) if step.path else None
            arc = Transition(0, step.probability, edge, last, NO_CLOCKS, step.completed, step.path)
            if self.stops((state, target)):
                yield arc._replace(target=self.node(target, None))
                continue
            under_way = self.pausing[target].union(self.phased[target], self.general[target])
            lasting = step.lasting & under_way
            later = (phases | dict.fromkeys(step.overdue, OVERDUE)).items()
            kept = (lasting & general) - step.overdue
            after = Ages(
                tuple(sorted(x for x in later if x[0] in lasting)), kept & self.pausing[target]
            )
            for node, p in self.arrivals(target, after) if step.path or after != ages else ():
                yield arc._replace(target=node, weight=step.probability * p, kept=kept)

    def end(self, state: State, ages: Ages, name: str, rate: Expr) -> Iterator[Transition]:
        if state not in self.system.activities[name].ends:  # abandoned, but still scheduled
            after = ages._replace(residuals=_after_the_first(ages.residuals, self.scheduled[state]))
            yield Transition(self.node(state, after), rate, None, name, ages.paused)
            return
        for target, branch in self.system.activities[name].ends[state].items():
            yield from self.follow((state, target), ages, rate * self.local(state, branch), name)

    def follow(
        self, edge: Edge, ages: Ages, weight: Expr, ended: str | None
    ) -> Iterator[Transition]:
        if weight is S.Zero:
            return
        if self.stops(edge):
            yield Transition(self.node(edge[1], None), weight, edge, ended, NO_CLOCKS)
            return
        if not self.system.activities:
            yield Transition(self.node(edge[1], ages), weight, edge, ended, NO_CLOCKS)
            return
        kept, ages = self.carried(edge, ages, ended)
        for target, p in self.arrivals(edge[1], ages):
            yield Transition(target, weight if p is S.One else weight * p, edge, ended, kept)

    def carried(self, edge: Edge, ages: Ages, ended: str | None) -> tuple[frozenset[str], Ages]:
        """The general clocks that keep their age through a transition, and the ages after it."""
        source, target = edge

        def survives(name: str) -> bool:
            under_way = target in self.system.activities[name].ends or name in self.pausing[target]
            return under_way and keeps_age(self.system, name, edge, ended)

        kept = frozenset(filter(survives, (*self.general[source], *ages.paused)))
        phases = tuple((name, phase) for name, phase in ages.phases if survives(name))
        paused = kept & self.pausing[target]
        continuing = list(filter(survives, self.scheduled[source]))
        if continuing and ended != (first := ages.residuals[0][0]):
            return kept | {first}, Ages(phases, paused, ages.residuals)
        return kept, Ages(phases, paused, _after_the_first(ages.residuals, continuing))


def _after_the_first(residuals: Residuals, continuing: Container[str]) -> Residuals:
    """What remains of those that continue, once the shortest has run out."""
    later = ((name, time) for name, time in residuals[1:] if name in continuing)
    return tuple((name, sympy.expand(time - residuals[0][1])) for name, time in later)
