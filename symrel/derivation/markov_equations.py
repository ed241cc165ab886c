"""A Markov chain on the declared states: its forward and balance equations, and their solution.

K. S. Trivedi (2002), Probability and Statistics with Reliability, Queuing and Computer Science
Applications, 2nd edition.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import sympy
from sympy import Add, Dummy, Expr, S, Symbol

from symrel.algebra.graphs import reach
from symrel.algebra.gth import Row, eliminate
from symrel.algebra.rational_functions import lowest_terms
from symrel.derivation.terms import state_labels
from symrel.derivation.visits import Reduction, leaves
from symrel.errors import NoFormula, TooLarge
from symrel.kernel.discrete_time import age_count
from symrel.kernel.overlap import phase_count
from symrel.kernel.state_space import Chain, unfold
from symrel.kernel.subordinated import add_to
from symrel.model.system import System
from symrel.text.names import fresh

Rates = Mapping[int, Mapping[int, Expr]]  # by source and target, without self-loops
_LONGEST = 9  # leaves in a value that needs no name
_FEW_TERMS = 100  # of a polynomial that could still shorten a formula


def with_memory(system: System) -> list[str]:
    """The activities that keep the declared states from forming a Markov chain."""
    discrete = system.time == "discrete"
    return [
        name
        for name, activity in system.activities.items()
        # In discrete time, one that is paused in its last step remembers that its time is up.
        if (age_count if discrete else phase_count)(activity.law) != 1
        or (discrete and activity.paused)
    ]


@dataclass(frozen=True)
class MarkovChain:
    """Node i is the i-th declared state, whether or not it can be reached."""

    chain: Chain
    rates: Rates
    labels: list[str]

    @classmethod
    def of(cls, system: System) -> "MarkovChain":
        if names := with_memory(system):
            raise NoFormula(
                f"The process is not Markov, since activity {names[0]!r} is not memoryless. "
                "Make it exponential (in discrete time, geometric and never paused), or ask "
                "solution.working for the regenerative point technique."
            )
        chain = unfold(replace(system, start=dict.fromkeys(system.states, S.One)))
        rates: dict[int, dict[int, Expr]] = {node: {} for node in range(len(system.states))}
        for node, row in rates.items():
            for arc in chain.transitions[node]:
                if arc.target != node:
                    add_to(row, arc.target, arc.weight)
        start = {n: system.start[s] for n, s in enumerate(system.states) if s in system.start}
        chain = replace(chain, system=system, start=start)
        return cls(chain, rates, list(state_labels(system).values()))

    @property
    def is_numeric(self) -> bool:
        rates = (rate for row in self.rates.values() for rate in row.values())
        return all(value.is_number for value in (*rates, *self.chain.start.values()))

    def outflow(self, node: int) -> Expr:
        return Add(*self.rates[node].values())

    def equations(self, taken: Collection[str], *, steady: bool) -> list[sympy.Eq]:
        """The forward or the balance equations, in names that are not `taken`."""
        t, names = Symbol(fresh("t", taken)), [fresh(f"P_{x}", taken) for x in self.labels]
        unknowns = [Symbol(name) if steady else sympy.Function(name)(t) for name in names]
        arrivals, sides = inflows(self.rates), []
        for node, own in enumerate(unknowns):
            inflow = Add(*(rate * unknowns[source] for source, rate in arrivals[node].items()))
            if steady:
                sides.append((self.outflow(node) * own, inflow))
            elif self.chain.discrete:
                sides.append((own.func(t + 1), (1 - self.outflow(node)) * own + inflow))
            else:
                sides.append((own.diff(t), inflow - self.outflow(node) * own))
        sides += [(Add(*unknowns), S.One)] * steady
        return [sympy.Eq(left, right, evaluate=False) for left, right in sides]


def inflows(rates: Rates) -> Rates:
    """The same rates by target and source."""
    found: dict[int, dict[int, Expr]] = defaultdict(dict)
    for source, row in rates.items():
        for target, rate in row.items():
            found[target][source] = rate
    return found


@dataclass(frozen=True)
class Ratios:
    """P_i / P_base for each state. A stand-in of `parts` is the ratio of a state, or a rate."""

    base: int
    of: dict[int, Expr]
    parts: dict[Expr, tuple[int | None, Expr]]


def ratios(rates: Rates, base: int) -> Ratios:
    """The solution of an irreducible chain's balance equations: a product form, or else by GTH."""
    reduction = _RateReduction(rates)
    if found := _by_detailed_balance(rates, base):
        found = {node: reduction.named(value, node) for node, value in found.items()}
    else:
        eliminate(reduction.rows, base, reduction)
        found = reduction.back_substituted(base, reduction.named)
    parts = reduction.parts
    used = reach(found.values(), lambda x: (parts[x][1] if x in parts else x).atoms(Dummy))
    return Ratios(base, dict(sorted(found.items())), {x: parts[x] for x in parts if x in used})


def _by_detailed_balance(rates: Rates, base: int) -> dict[int, Expr]:
    """The ratios if the chain is plainly reversible, and otherwise none."""
    found: dict[int, Expr] = {base: S.One}
    for node in reach([base], rates.__getitem__):
        for target, rate in rates[node].items():
            if node not in rates[target]:
                return {}
            value = found[node] * rate / rates[target][node]
            if found.setdefault(target, value) != value:
                return {}
    return found


def shortest(value: Expr) -> Expr:
    with suppress(TooLarge):
        return min(lowest_terms(value, _FEW_TERMS), value, key=leaves)
    return value


class _RateReduction(Reduction):
    """An elimination that names the long rates of each reduced chain."""

    def __init__(self, rates: Rates) -> None:
        super().__init__(rates)
        self.parts: dict[Expr, tuple[int | None, Expr]] = {}

    def named(self, value: Expr, node: int | None = None) -> Expr:
        """A stand-in for a value that is long, or that would put a fraction within a fraction."""
        value = shortest(value)
        stacks = any(term.as_numer_denom()[1].has(Add) for term in Add.make_args(value))
        nests = stacks if node is None else value.has(Dummy)
        if value.is_number or value.is_Atom or not (nests or leaves(value) > _LONGEST):
            return value
        name = next((x for x, (_, known) in self.parts.items() if known == value), Dummy())
        self.parts.setdefault(name, (node, value))
        return name

    def leaving(self, row: Row[Expr]) -> Expr:
        row.weights = {target: self.named(rate) for target, rate in row.weights.items()}
        self.pivots[self.node(row)] = pivot = self.named(super().leaving(row))
        return pivot

    def substitute(
        self, row: Row[Expr], weight: Expr, source: Row[Expr], leaving: Expr, node: Hashable
    ) -> None:
        self.into[self.node(source)][self.node(row)] = weight = self.named(weight)
        super().substitute(row, weight, source, leaving, node)
