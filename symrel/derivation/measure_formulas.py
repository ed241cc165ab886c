"""Each measure as a ratio N/D in transition probabilities, sojourn times and expected visits."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache, cached_property
from itertools import count

from sympy import Add, Expr, S, Symbol, count_ops

from symrel.algebra.canonical import operands
from symrel.algebra.graphs import reach
from symrel.derivation.simplification import gathered
from symrel.derivation.state_labels import counted
from symrel.derivation.terms import Terms
from symrel.derivation.visits import OUT, Part, Visits, leaves, visits_from
from symrel.errors import NoFormula
from symrel.kernel.rewards import PERIODS
from symrel.kernel.symbolic.semi_markov import Kernel
from symrel.model.measures import built_in

Weights = dict[int, dict[int, Expr]]
_LONGEST = 26  # leaves in a sum
_MOST_TRIED = 30  # states among which the one that gives the shortest formulas is sought
# The kinds of term for visits and for reduced transitions, by (down states absorb, transformed).
_KINDS = {
    (True, False): ("U", "a"),
    (True, True): ("U*", "a*"),
    (False, False): ("V", "b"),
    (False, True): ("Y*", "c*"),
}


class Parts:
    """Formulas in the symbols of `terms`. A measure that is not one ratio raises `NoFormula`.

    By the renewal reward theorem, a long-run rate is Σ V_i w_i / Σ V_i μ_i, with V_i the visits to
    i between two visits to a base state. The MTSF is Σ U_i μ_i divided by the probability of system
    failure before a return to the base state.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.visits = cache(self._visits)
        self._numbers = count(1)
        self._pieces: dict[Expr, Symbol] = {}

    def formula(self, name: str) -> Expr:
        """A built-in measure. That of a mean up or down time is in two other measures."""
        if name in PERIODS:
            if self.formula("failure_frequency") == 0:
                raise NoFormula("the long-run failure frequency is zero")
            return Symbol(PERIODS[name]) / Symbol("failure_frequency")
        terms = self.terms
        kernel = terms.kernel(name)
        found = self.visits(kernel, False)
        total = Add(*(visits * terms.gain(name, node) for node, visits in found.counts.items()))
        total = _nested(total, found) if name == "mtsf" else total
        if leaves(total) > 6:
            number = 1 + built_in(terms.system).index(name)
            kind, counts = ("N life", "") if name == "mtsf" else ("N", counted(terms.system, name))
            total = self._define(kind, total, number, kernel, counts)
        if name == "mtsf":
            return total / self._define("D escape", found.escape, 1, kernel)
        return total / self._cycle

    @cached_property
    def _cycle(self) -> Expr:
        kernel = self.terms.whole
        counts = self.visits(kernel, False).counts
        times = Add(*(visits * self.terms.sojourn(kernel, node) for node, visits in counts.items()))
        return self._define("D cycle", times, 2, kernel)

    def _define(
        self, kind: str, value: Expr, number: int, kernel: Kernel, counts: str = ""
    ) -> Expr:
        base = self.terms.label(kernel, self.visits(kernel, False).base)
        if value.is_Atom:
            return value
        return self.terms.define(kind, self._short(value), (str(number),), base=base, counts=counts)

    def _short(self, expr: Expr) -> Expr:
        """The expression with each long sum made of partial sums."""
        if leaves(expr) <= _LONGEST:
            return expr
        if not expr.is_Add:
            return expr.func(*map(self._short, operands(expr)))
        groups: list[list[Expr]] = [[]]
        for term in map(self._short, operands(expr)):
            if groups[-1] and sum(map(leaves, (term, *groups[-1]))) > _LONGEST:
                groups.append([])
            groups[-1].append(term)
        return self._short(Add(*(self._piece(Add(*group)) for group in groups)))

    def _piece(self, value: Expr) -> Symbol:
        if value not in self._pieces:
            self._pieces[value] = self.terms.define("x", value, (str(next(self._numbers)),))
        return self._pieces[value]

    def _visits(self, kernel: Kernel, transformed: bool) -> Visits:
        terms, absorbing = self.terms, kernel is self.terms.first_passage
        visit, transition = _KINDS[absorbing, transformed]
        kinds = {
            "visits": visit,
            "transition": transition,
            "escape": f"{transition} escape",
            "out": "f",
        }

        def labels(part: Part) -> tuple[str, ...]:
            return tuple(terms.label(kernel, node) for node in part.nodes)

        def symbol(part: Part) -> Symbol:
            return terms.symbol(kinds[part.role], labels(part))

        weights, start = self._weights(kernel, transformed), list(kernel.chain.start)
        if absorbing or transformed:
            if len(start) > 1 or start[0] in kernel.chain.terminal:
                raise NoFormula("the process does not start in a single regenerative up state")
            nodes, bases = reach(start, lambda n: weights[n].keys() - {OUT}), start
            weights = {node: {OUT: S.Zero} | weights[node] for node in sorted(nodes)}
        else:
            weights = {node: weights[node] for node in recurrent_class(weights, start)}
            bases = _likely_bases(weights)
        if not transformed:
            times = (terms.defined[terms.sojourn(kernel, node)].value for node in weights)
            if any(time.has(S.Infinity) and time.is_Atom for time in times):
                raise NoFormula("the process has an absorbing state")
        tried = [
            visits_from(base, weights, symbol, probabilities=not transformed) for base in bases
        ]
        found = min(tried, key=Visits.size)
        if absorbing and found.escape == 0:
            raise NoFormula("the system never fails")
        for part, value in found.parts.values():
            base = terms.label(kernel, found.base)
            terms.define(kinds[part.role], self._short(value), labels(part), base=base)
        return found

    def _weights(self, kernel: Kernel, transformed: bool) -> Weights:
        terms = self.terms
        step = terms.variable if transformed and kernel.discrete else S.One
        weights: Weights = {node: {} for node in kernel.entries}
        for jump in kernel.jumps:
            if transformed and jump.target not in weights:
                continue
            name = (terms.transform if transformed else terms.probability)(kernel, jump)
            if terms.defined[name].value != 0:
                row = weights[jump.source]
                target = jump.target if jump.target in weights else OUT
                row[target] = row.get(target, S.Zero) + step * name
        return weights


def _nested(total: Expr, found: Visits) -> Expr:
    """As μ_0 + p_01 (μ_1 + p_12 μ_2), where that is shorter than naming visits used just here."""
    values = [found.escape, *(value for _, value in found.parts.values())]
    products = {
        name: value
        for name, (part, value) in found.parts.items()
        if part.role == "visits" and value.is_Mul and not any(x.has(name) for x in values)
    }
    nested = gathered(total.xreplace(products))
    named = sum(map(count_ops, (total, *products.values())))
    return nested if count_ops(nested) < named else total


def recurrent_class(weights: Mapping[int, Mapping[int, Expr]], start: list[int]) -> list[int]:
    """The recurrent class that the process enters with probability one."""
    before = defaultdict(list)
    for node, targets in weights.items():
        for target in targets:
            before[target].append(node)
    beyond = start[:1]
    while beyond:
        ahead = reach(beyond[-1:], weights.__getitem__)
        behind = set(reach(beyond[-1:], before.__getitem__))
        beyond = [node for node in ahead if node not in behind]
    if not behind.issuperset(reach(start, weights.__getitem__)):
        raise NoFormula("the process has several recurrent classes")
    return sorted(ahead)


def _likely_bases(weights: Mapping[int, Mapping[int, Expr]]) -> list[int]:
    """Candidate base states: formulas are shortest from a state on most cycles of the graph."""
    if len(weights) > _MOST_TRIED:
        return [min(weights)]

    def traffic(node: int) -> int:
        return len(weights[node]) * sum(node in targets for targets in weights.values())

    return sorted(weights, key=traffic, reverse=True)[:4]
