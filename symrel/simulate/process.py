"""A model as a generalised semi-Markov process, in arrays that many replications step through.

P. W. Glynn (1989), A GSMP formalism for discrete event systems, Proceedings of the IEEE 77.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from numpy.typing import NDArray
from sympy import Expr, S, Symbol

from symrel.algebra.floats import Floats, evalf_fast, evalf_robust
from symrel.errors import ModelError
from symrel.laws.law import Law
from symrel.model.arcs import Arcs, Categorical, communicating_classes
from symrel.model.policy import State
from symrel.model.system import System

Indices = NDArray[np.int_]  # of states, edges or runs
Flags = NDArray[np.bool_]


class Process:
    """The states, edges and clocks of a system. Edge 0 is padding for the rows of the tables."""

    def __init__(self, system: System) -> None:
        policy, number = system.policy, {state: i for i, state in enumerate(system.states)}
        self.system, self.number = system, number
        self.counters = tuple(counter.symbol for counter in policy.counters.values())
        # A memoryless activity is a rate, so that it depends on a counter as a transition does.
        laws = {name: activity.law for name, activity in system.activities.items()}
        rates = {name: x for name, law in laws.items() if (x := law.constant_hazard()) is not None}
        self.timed = {name: law for name, law in laws.items() if name not in rates}
        edges = [((system.up[0], system.up[0]), S.Zero, None), *system.edges()]
        self.edges = [edge for edge, _, _ in edges]
        self.ended = [name for _, _, name in edges]
        self.source = np.array([number[source] for source, _ in self.edges])
        self.target = np.array([number[target] for _, target in self.edges])
        weights = [w * rates.get(name or "", 1) for _, w, name in edges]
        self.weights = self.table(weights)
        self._arcs = Arcs(self.source, self.target, Categorical.of(weights))
        self.exponential = self._rows({None, *laws} - self.timed.keys())
        self.branches = [self._rows({name}) for name in self.timed]
        self.up = self.indicator(system.up)
        self._tabulate_clocks()
        self._tabulate_policy()
        self._tabulate_rewards()

    def _tabulate_clocks(self) -> None:
        """For each general activity, where it runs or pauses, and which edges reset its clock."""
        timed, states = [self.system.activities[name] for name in self.timed], self.number
        self.runs = np.array([[s in act.ends for act in timed] for s in states], bool)
        self.pauses = np.array([[s in act.paused for act in timed] for s in states], bool)
        restarted = np.array([[e in act.restart for act in timed] for e in self.edges], bool)
        completed = np.array([[name == ended for name in self.timed] for ended in self.ended], bool)
        self.restarts = restarted | completed

    def _tabulate_policy(self) -> None:
        policy, edges = self.system.policy, self.edges
        self.running_costs = self.table([policy.running_costs.get(s, S.Zero) for s in self.number])
        self.lump_costs = self.table([policy.lump_costs.get(edge, S.Zero) for edge in edges])
        self.steps = np.array([[e in c.steps for c in policy.counters.values()] for e in edges])

    def _tabulate_rewards(self) -> None:
        """By measure, the reward rate of each state, or the edges that are counted."""
        system = self.system
        sets = {"time": system.states, "availability": system.up, "unavailability": system.down}
        sets |= {f"busy_{name}": states for name, states in system.sets().items()}
        self.reward_rates = {name: self.indicator(x).astype(float) for name, x in sets.items()}
        for name, rates in system.rewards.items():
            self.reward_rates[name] = self.table([rates.get(s, S.Zero) for s in self.number]).fixed
        self.counted = {"failure_frequency": self.up[self.source] & ~self.up[self.target]}
        for name in system.activities:
            self.counted[f"frequency_{name}"] = np.array([name == ended for ended in self.ended])
        for name, edges in system.counted.items():
            self.counted[f"frequency_{name}"] = np.array([edge in edges for edge in self.edges])

    def table(self, expressions: Sequence[Expr]) -> "Table":
        return Table(expressions, self.counters)

    def _rows(self, activities: set[str | None]) -> Indices:
        """For each state, the edges that end one of these activities; None stands for a rate."""
        rows: list[list[int]] = [[] for _ in self.number]
        for edge in range(1, len(self.edges)):
            if self.ended[edge] in activities:
                rows[self.source[edge]].append(edge)
        width = max(1, *map(len, rows))
        return np.array([row + [0] * (width - len(row)) for row in rows])

    def sample(self, law: Law, counters: Floats, random: np.random.Generator) -> Floats:
        """One duration for each row of counters."""
        count, components = len(counters), law.components()
        known: dict[Expr, Floats] = dict(zip(self.counters, counters.T, strict=True))

        def value(expr: Expr) -> Floats:
            return np.full(count, evalf_robust(expr, known))

        if len(components) > 1:
            weights = np.stack([value(weight) for weight, _ in components], 1)
            draws = np.stack([self.sample(part, counters, random) for _, part in components], 1)
            return draws[np.arange(count), categorical(weights, random)]
        return components[0][1].draw(value, random)

    def possible(self) -> Flags:
        """For each edge, whether its rate or probability can be positive."""
        return (self.weights.fixed > 0) | np.isin(range(len(self.edges)), [*self.weights.varying])

    def is_absorbing(self) -> Flags:
        return ~np.isin(range(len(self.number)), self.source[self.possible()])

    def reachable(self, leaving: Flags | None = None) -> Indices:
        """The states that a run can get to, if only those marked in `leaving` are ever left."""
        starts = [self.number[state] for state in self.system.start]
        return np.sort(self._possible_arcs(leaving).reach(starts, len(self.number)))

    def closed_classes(self, leaving: Flags | None = None) -> list[Indices]:
        """The closed communicating classes, with `leaving` as in `reachable`."""
        sources, targets, _ = self._possible_arcs(leaving)
        classes, closed = communicating_classes(sources, targets, len(self.number))
        return [np.flatnonzero(classes == number) for number in np.unique(classes[closed])]

    def _possible_arcs(self, leaving: Flags | None) -> Arcs:
        kept = self.possible() & (True if leaving is None else leaving[self.source])
        return self._arcs.where(kept)

    def first_states(self, count: int, random: np.random.Generator) -> Indices:
        states = [self.number[state] for state in self.system.start]
        if len(states) == 1:
            return np.full(count, states[0])
        return random.choice(states, count, p=[float(p) for p in self.system.start.values()])

    def first_counters(self, count: int) -> Floats:
        starts = [counter.start for counter in self.system.policy.counters.values()]
        return np.tile(np.array(starts, float), (count, 1))

    def indicator(self, states: Iterable[State]) -> Flags:
        return np.isin(range(len(self.number)), [self.number[state] for state in states])


class Table:
    """A list of numbers, some of which depend on a run's counters."""

    def __init__(self, expressions: Sequence[Expr], counters: tuple[Symbol, ...]) -> None:
        self.counters = counters
        self.fixed = np.array([0.0 if e.free_symbols else evalf_fast(e, {}) for e in expressions])
        self.varying = {i: expr for i, expr in enumerate(expressions) if expr.free_symbols}

    def at(self, items: Indices, counters: Floats) -> Floats:
        values = self.fixed[items]
        used = np.flatnonzero(np.bincount(items.ravel())).tolist() if self.varying else []
        for item in self.varying.keys() & used:
            where = np.nonzero(items == item)
            known = zip(self.counters, counters[where[0]].T, strict=True)
            values[where] = evalf_robust(self.varying[item], dict(known))
        return values


def categorical(weights: Floats, random: np.random.Generator) -> Indices:
    """One column of each row, with probability in proportion to its weight."""
    if not np.all(weights >= 0):
        raise ModelError("A rate or a probability turns negative as a counter grows. Correct it.")
    sums = weights.cumsum(1)
    return (sums < sums[:, -1:] * (1 - random.random((len(sums), 1)))).sum(1)


def log_survival(law: Law, times: Floats) -> Floats:
    """log P(T > t), also where the probability itself underflows."""
    t, terms = sympy.Dummy(positive=True), []
    for weight, part in law.components():
        high = evalf_fast(part.support()[1], {})
        with np.errstate(divide="ignore"):
            logs = np.log(part.survival_at(times))
        if (lost := (logs < -700) & (times < high)).any():
            formula = sympy.expand_log(sympy.log(part.survival(t)), force=True)
            logs[lost] = evalf_robust(formula, {t: times[lost]})
        terms.append(logs + np.log(evalf_fast(weight, {})))
    return np.logaddexp.reduce(terms)
