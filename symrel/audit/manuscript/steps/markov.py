"""The Markov chain that a manuscript's Kolmogorov or balance equations define."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from flint import arb, arb_mat

from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import indices_in
from symrel.audit.manuscript.outline import Outline
from symrel.audit.manuscript.steps.calculus import NoValue, as_integer, is_infinite
from symrel.audit.manuscript.steps.valuation import Valuation
from symrel.audit.manuscript.symbol_table import D_DT
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node

MAX_STATES = 200
_ZERO_RATE = 1e-20  # a coefficient below this is rounding error
_ZERO_COLUMN_SUM = 1e-30  # of a generator that conserves probability
_ZERO_PROBABILITY = 1e-80  # in the steady state, that of a transient state
_INDEPENDENCE_BITS = 300  # dependent rows have a relative Gram determinant below 2^-this
Equation = Sequence[Side]


class Linear(NamedTuple):
    """An equation as Σ (rate + derivative · d/dt) P_j + constant = 0."""

    equation: Equation
    rates: dict[str, arb]
    derivatives: dict[str, arb]
    constant: arb


class ModelChain(NamedTuple):
    """A model's forward equations: for each state, the coefficient of each probability."""

    rates: dict[str, dict[str, Node]]
    down: set[str]

    def flow(self, state: str, absorbing: bool, at: Valuation) -> arb:
        """One more than the net flow into a state, at arbitrary probabilities."""
        if state not in self.rates:
            raise Undecided(f"the model has no state {state}")
        terms = (
            at.value(rate) * at.sampled(f"P {j}")
            for j, rate in self.rates[state].items()
            if not (absorbing and j in self.down)
        )
        return sum(terms, arb(1))


@dataclass(eq=False)
class MarkovChain:
    """`balance` has each linear equation in the steady state, also one that is solved for a P_i.

    It is `closed` if the manuscript says that the probabilities sum to one, or solves for them.
    """

    letter: str
    place: int
    differential: list[Equation] = field(default_factory=list)
    balance: list[Equation] = field(default_factory=list)
    start: str = ""
    closed: bool = False
    absorbs: bool = False  # some balance equation has one term, so that a state is left for good

    def state(self, name: str) -> str | None:
        letter, _, state = base_name(name).partition("_")
        return state if letter == self.letter and state and "of" not in state else None

    def residual(
        self, at: Valuation, equation: Equation, value: Callable[[str], arb], growth: int = 0
    ) -> arb:
        """The left side less the right, where each P_j(t) is its value times exp(growth · t)."""

        def probe(name: str, arguments: Sequence[arb]) -> arb | None:
            if (state := self.state(name)) is None:
                return None
            time = arguments[0] if arguments and "s" not in variables else arb(0)
            return value(state) * growth ** name.count("_prime") * (growth * time).exp()

        calls = (node for side in equation for node in side.symbols if self.state(node.value))
        variables = {str(x.value) for call in calls for x in call.children if x.kind == "name"}
        values = {name: arb(growth * (name == "s")) for name in variables}
        inner = at.probed({**values, D_DT: arb(growth)}, probe)
        return inner.side(equation[0]) - inner.side(equation[1])

    def instances(self, at: Valuation, equation: Equation) -> list[dict[str, arb]]:
        if not (given := at.outline.ranges.get(equation[0].number)):
            return [{}]
        first, last = (as_integer(at.value(end)) or 0 for end in (given.first, given.last))
        return [{given.index: arb(n)} for n in range(first, min(last, MAX_STATES) + 1)]

    def linear(self, at: Valuation, equations: Sequence[Equation]) -> Iterator[Linear]:
        for equation in equations:
            for indices in self.instances(at, equation):
                yield self._coefficients(at.bound(indices), equation)

    def _coefficients(self, at: Valuation, equation: Equation) -> Linear:
        seen: dict[str, arb] = defaultdict(arb)
        constant = self.residual(at, equation, seen.__getitem__)
        if any(indices_in(f"P_{state}") for state in seen):
            raise Undecided("the range of an index in its equations is not read")

        def coefficient(state: str, growth: int) -> arb:
            return self.residual(at, equation, lambda j: arb(int(j == state)), growth) - constant

        rates = {j: coefficient(j, 0) for j in seen}
        derivatives = {j: x for j in seen if abs(x := coefficient(j, 1) - rates[j]) > _ZERO_RATE}
        return Linear(equation, rates, derivatives, constant)

    def weighted(
        self, at: Valuation, equations: Sequence[Equation]
    ) -> dict[str, tuple[Linear, int]]:
        """The equation of each state, and the sign with which it gives inflow less outflow."""
        rows = list(self.linear(at, equations))
        states = {j for row in rows for j in row.rates}
        rows, found = rows[: len(states)], dict[str, tuple[Linear, int]]()
        if equations is self.balance:
            matrix = arb_mat([[row.rates.get(j, 0) for j in states] for row in rows])
            lone = any(row.equation[0] in at.outline.heads for row in rows)
            if lone or len(rows) < len(states) or not rows:
                raise Undecided("the balance equations are not those of every state")
        for row in sorted(rows, key=lambda row: -len(row.rates)):
            own = _own_state(row, row.rates.keys() - found.keys() or states)
            found[own] = row, -1 if (row.derivatives or row.rates).get(own, 0) > 0 else 1
        if found.keys() != states or not rows or at.trace.functions:
            raise Undecided("the equations are not those of every state")
        if equations is self.balance and imbalance(found) and not _are_independent(matrix):
            raise Undecided("the equations agree, and so some are those of several states")
        return found

    def generator(self, at: Valuation) -> tuple[list[str], arb_mat]:
        """The states, and the matrix A of P' = A P."""
        rows = {}
        for row in self.linear(at, self.differential):
            if len(row.derivatives) != 1:
                raise Undecided("a differential equation is not that of one state")
            ((state, scale),) = row.derivatives.items()
            rows[state] = {j: -rate / scale for j, rate in row.rates.items()}
        if absent := {j for row in rows.values() for j in row} - rows.keys():
            raise Undecided(f"no differential equation is read for state {min(absent)}")
        if not 0 < len(rows) <= MAX_STATES or at.trace.functions:
            raise Undecided("no differential equations with constant rates are read")
        left = rows.keys() - at.reading.absorbing
        matrix = [[row.get(j, 0) * (j in left) for j in rows] for row in rows.values()]
        return [*rows], arb_mat(matrix)

    def down_states(self, outline: Outline) -> frozenset[str]:
        """Those that are not in the last sum of probabilities that is called A or R."""
        sides = (side for equation in self.differential for side in equation)
        states = {self.state(node.value) for side in sides for node in side.symbols}
        for head, *values in reversed(outline.sides):
            if head.symbols and head.symbols[0].value[0] in "AR":
                for terms in (side.tree.operands("add") for side in values if side.tree):
                    if None not in (up := {self.state(str(term.value)) for term in terms}):
                        return frozenset(filter(None, states - up))
        return frozenset()

    def mean_life(self, at: Valuation) -> arb:
        """The mean time until a down state is entered."""
        (states, matrix), down = self._generator(at), self.down_states(at.outline)
        up = [n for n, state in enumerate(states) if state not in down]
        first = arb_mat([[int(states[n] == self._start(states))] for n in up])
        times = arb_mat([[-matrix[i, j] for j in up] for i in up]).solve(first, nonstop=True)
        at.trace.guessed = True
        return sum(times.entries(), arb(0))

    def _start(self, states: Sequence[str]) -> str:
        return self.start or ("0" if "0" in states else states[0])

    def _generator(self, at: Valuation) -> tuple[list[str], arb_mat]:
        return at.shared((self, "generator"), self.generator)

    def steady_state(self, at: Valuation, *, strict: bool = False) -> dict[str, arb]:
        """By the differential equations. Unless `strict`, balance equations may stand in."""
        try:
            states, matrix = self._generator(at)
            rows = matrix.tolist()
            sums = (sum(column, arb(0)) for column in zip(*rows, strict=True))
            if any(abs(total) > _ZERO_COLUMN_SUM for total in sums):
                raise Undecided("its equations do not conserve probability")
            return _normalised(states, rows[1:])
        except Undecided:
            if self.absorbs or (self.differential and (strict or not self.balance)):
                raise
        return self._by_balance(at)

    def _rates(self, equation: Equation, at: Valuation) -> list[dict[str, arb]]:
        return [row.rates for row in self.linear(at, [equation])]

    def _by_balance(self, at: Valuation) -> dict[str, arb]:
        linear = [at.traced((self, *sides), partial(self._rates, sides)) for sides in self.balance]
        states = list(dict.fromkeys(j for rows, _ in linear for row in rows for j in row))
        chosen: list[list[arb]] = []
        for row, trace in ((row, trace) for rows, trace in linear for row in rows):
            more = [*chosen, [row.get(j, arb(0)) for j in states]]
            if len(more) < len(states) and _are_independent(arb_mat(more)):
                chosen = more
                at.trace.add(trace)
        if len(chosen) + 1 != len(states) or not self.closed:
            raise Undecided("its equations do not determine a steady state")
        return _normalised(states, chosen)

    def value(self, at: Valuation, name: str, arguments: Sequence[arb]) -> arb | None:
        """P_i, P_i(t) or the transform of that."""
        if (state := self.state(name)) is None or "_prime" in name or indices_in(name):
            return None
        steady = not arguments or is_infinite(arguments[0])
        in_s = name in at.outline.transforms and "t" not in at.variables and not steady
        transform = in_s or name != base_name(name)
        if steady and not transform:
            found: dict[str, arb] = at.shared((self, "steady"), self.steady_state)
        else:
            x = arguments[0] if arguments else at.symbol("s")
            key = self, transform, x.mid().man_exp()
            found = at.shared(key, lambda inner: self._in_time(inner, x, transform))
        if state not in found:
            raise NoValue(f"its equations have no state {state}")
        return found[state]

    def _in_time(self, at: Valuation, x: arb, transform: bool) -> dict[str, arb]:
        states, matrix = self._generator(at)
        first = arb_mat([[int(state == self._start(states))] for state in states])
        if transform:
            scaled = arb_mat([[x * (i == j) for j in states] for i in states])
            column = (scaled - matrix).solve(first, nonstop=True)
        else:
            column = (matrix * x).exp() * first
        return dict(zip(states, column.entries(), strict=True))


def _own_state(row: Linear, candidates: Collection[str]) -> str:
    """The state whose equation this is: its term is differentiated, or has the rarer sign."""
    signs = [rate > 0 for rate in row.rates.values()]
    return min(
        row.derivatives or candidates,
        key=lambda j: (signs.count(row.rates.get(j, 0) > 0), [*row.rates, j].index(j)),
    )


def imbalance(rows: Mapping[str, tuple[Linear, int]]) -> dict[str, arb]:
    """For each state, by how much the rates into the others exceed those out of it, if at all."""
    sums = {
        j: sum((row.rates.get(j, arb(0)) * sign for row, sign in rows.values()), arb(0))
        for j in rows
    }
    return {j: total for j, total in sums.items() if abs(total) > _ZERO_RATE}


def _are_independent(rows: arb_mat) -> bool:
    """Whether the rows are linearly independent, by more than rounding."""
    gram = rows * rows.transpose()
    size = math.prod(gram[n, n] for n in range(gram.nrows()))
    return bool(gram.det() > size * arb(2) ** -_INDEPENDENCE_BITS)


def _normalised(states: Sequence[str], rows: Sequence[Sequence[arb]]) -> dict[str, arb]:
    matrix = arb_mat([*map(list, rows), [1] * len(states)])
    found = matrix.solve(arb_mat([[0]] * len(rows) + [[1]]), nonstop=True).entries()
    if not all(abs(p) > _ZERO_PROBABILITY for p in found):
        raise NoValue("by its equations, some state is never reached again")
    return dict(zip(states, found, strict=True))
