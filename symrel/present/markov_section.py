"""The document of a Markov chain, in the form of the papers: differential and balance equations."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from itertools import count

from sympy import Add, Expr, Rational, S

from symrel.algebra.graphs import reach
from symrel.derivation.markov_equations import (
    MarkovChain,
    Rates,
    Ratios,
    inflows,
    ratios,
    shortest,
    with_memory,
)
from symrel.derivation.measure_formulas import recurrent_class
from symrel.derivation.terms import state_labels
from symrel.errors import NoFormula
from symrel.kernel.rewards import PERIODS, reward_of
from symrel.kernel.subordinated import add_to
from symrel.present.blocks import Block, Equations, Heading, Math, Paragraph, filled, listed
from symrel.present.contents import Contents
from symrel.present.exponentials import rounded, transient_solution
from symrel.present.latex_helpers import decimal, in_a_row, packed
from symrel.present.results import MINOR, Results
from symrel.present.typesetter import LINE, Equation
from symrel.present.width import width
from symrel.solution import Solution

_MOST_STATES = 30
_LONGEST_NUMBER = 20  # characters of an exact ratio
_FAILURES = "failure_frequency"
_FORWARD = (
    "All times are exponentially distributed, so the states form a Markov chain. Let {P} be the "
    "probability that the system is in state {S} at time {t}. The Kolmogorov forward equations are"
)
_BALANCE = (
    "As {t} grows, the derivatives vanish and {P} tends to the steady-state probability {limit}. "
    "This gives the balance equations"
)
_PASSAGE = (
    "Regard the down states as absorbing, and let {time} be the mean time spent in state {S} "
    "before the system fails. Integrating the differential equations of the up states over all "
    "time gives"
)
_SEVERAL_CLASSES = (
    "The chain has several closed classes of states, so its steady-state probabilities depend on "
    "the initial state, and the balance equations alone do not determine them."
)
_NORMALISING = {
    "P": "By the normalising condition, the probabilities sum to one. Hence",
    "theta": "Absorption is certain, so the expected number of system failures is one. Hence",
}
_OPENINGS = {
    "availability": "Summing over the up states gives",
    "unavailability": "Summing over the down states gives",
    "busy": "Summing over the busy states gives",
    "reward": "Weighting the probability of each state by its reward rate gives",
    "failure": "Weighting the probability of each up state by its rate into down states gives",
    "frequency": "Weighting the probability of each state by its rate of completions gives",
}
_MEANINGS = {
    "P(t)": "The probability that the system is in state {S} at time {t}.",
    "P": "The steady-state probability of state {S}.",
    "theta": "The mean time spent in state {S} before the system fails.",
    "K": "The ratio of the steady-state probability of state {S} to that of state {base}.",
    "Lambda": "The ratio of the mean time in state {S} before failure to that in state {base}.",
    "x": "A transition rate of the chain that remains when some states have been eliminated.",
}


def applies(solution: Solution) -> bool:
    """Whether the model is a continuous-time Markov chain of a size that a paper can show."""
    system = solution.system
    small = 1 < len(system.states) <= _MOST_STATES
    return small and system.time == "continuous" and not (system.policy or with_memory(system))


def markov_sections(results: Results, contents: Contents) -> Iterator[Block]:
    """The equations, their steady-state solution, and each measure in terms of it."""
    paper, solution = _Paper(results), results.solution
    results.labels = state_labels(solution.system)
    steady = any(name != "mtsf" and name not in solution.formulas for name in results.reached)
    yield from paper.differential_equations() if "transitions" in contents else ()
    if "transitions" in contents or ("measures" in contents and steady):
        yield Heading("Steady-state probabilities")
        yield from paper.balance_equations() if "transitions" in contents else ()
        yield from paper.steady_state()
    if "measures" in contents:
        # The availability comes first, since it follows from the section before.
        for name in sorted(results.reached, key=lambda n: (n in solution.formulas, n == "mtsf")):
            minor = name in MINOR and contents.measures is None
            yield Heading(results.title(name), 2 if minor else 1)
            yield from paper.measure(name)
        if transient := list(markov_case(results)):
            yield from (Heading("Transient solution"), *transient)


def markov_case(results: Results) -> Iterator[Block]:
    """R(t), A(t) and P_i(t) in decimals, if this is a Markov chain whose rates are numbers."""
    if applies(results.solution) and (markov := MarkovChain.of(results.solution.system)).is_numeric:
        yield from transient_solution(markov, results.notation)


class _Paper:
    def __init__(self, results: Results) -> None:
        self.results, self.notation = results, results.notation
        self.setter, self.markov = self.notation.setter, MarkovChain.of(results.solution.system)
        self._names: dict[Expr, Expr] = {}  # the symbol of each stand-in
        self._numbers = count(1)

    def differential_equations(self) -> Iterator[Block]:
        markov, t, rows = self.markov, self.notation.letter("t"), []
        for node in markov.rates:
            terms = {node: -shortest(markov.outflow(node)), **inflows(markov.rates)[node]}
            left = rf"\frac{{\mathrm{{d}}{self._symbol('P', node)}({t})}}{{\mathrm{{d}}{t}}}"
            rows.append(_row(left, self._sum("P", terms, f"({t})")))
        unknown, start = Math(f"{self._symbol('P')}({t})"), markov.chain.start
        self.notation.legend[unknown] = self._filled(_MEANINGS["P(t)"])
        yield from (Heading("Differential equations"), Paragraph(self._filled(_FORWARD, P=unknown)))
        yield Equations(rows + self.setter.parts())
        given = [
            Math(f"{self._symbol('P', node)}(0) = {self.setter.inline(probability)}")
            for node, probability in start.items()
        ]
        rest = ", with all other probabilities zero" * (len(start) < len(rows))
        yield Paragraph(["The initial conditions are ", *listed(given, " and "), rest, "."])

    def balance_equations(self) -> Iterator[Block]:
        unknown = Math(f"{self._symbol('P')}({self.notation.letter('t')})")
        yield Paragraph(self._filled(_BALANCE, P=unknown, limit=Math(self._symbol("P"))))
        yield self._balance("P", self.markov.rates, {})

    def steady_state(self) -> Iterator[Block]:
        """Each P_i in terms of that of a base state, and then that one."""
        self.notation.legend[self._symbol("P")] = self._filled(_MEANINGS["P"])
        if (found := self._steady) is None:
            yield Paragraph(_SEVERAL_CLASSES)
        elif len(found.of) == 1:
            state = self.notation.state(self.markov.labels[found.base])
            yield Paragraph(["The process is eventually absorbed in state ", state, ", so"])
            yield Equations([_row(self._symbol("P", found.base), ["1"])])
        else:
            yield from self._solved("P", "K", found, dict.fromkeys(self.markov.rates, S.One))
            if self.markov.is_numeric:
                total = Add(*found.of.values())
                rows = [
                    _row(self._symbol("P", n), [rounded(x / total)]) for n, x in found.of.items()
                ]
                yield from (Paragraph("The non-zero probabilities are"), Equations(rows))

    def measure(self, name: str) -> Iterator[Block]:
        results, found = self.results, self._steady
        if name in results.solution.formulas:
            yield from (Paragraph("By definition,"), *results.of(name))
        elif name == "mtsf":
            yield from self._time_to_failure()
        elif name not in PERIODS:
            rewards = reward_of(self.markov.chain, name).per_time
            sides = [self._sum("P", {node: shortest(rate) for node, rate in rewards.items()})]
            if (
                found
                and rewards.keys() & found.of.keys() - {found.base}
                and not self.markov.is_numeric
            ):
                unit = rf"\,{self._symbol('P', found.base)}"
                sides.append(_bracketed(self._in_base(rewards, found), unit))
            yield from (Paragraph(self._opening(name)), *self._result(name, sides, bool(found)))
        elif found and found.of.keys() & reward_of(self.markov.chain, _FAILURES).per_time.keys():
            ratio = rf"\frac{{{results.left(PERIODS[name])}}}{{{results.left(_FAILURES)}}}"
            yield Paragraph(f"Dividing the {PERIODS[name]} by the failure frequency gives")
            yield from self._result(name, [[ratio]], True)
        else:
            yield from (Paragraph("We obtain"), *results.of(name))

    def _result(self, name: str, sides: list[list[str]], determined: bool) -> Iterator[Block]:
        """One chain of equalities. A long closed form is given only if nothing else fixes it."""
        left, parts = self.results.left(name), self.setter.parts()
        closed = self.results.explicit(name, short=True) or []
        if [len(row.lines) for row in closed] == [1]:
            sides, closed, determined = [*sides, closed[0].lines], [], True
        first, *others = dict.fromkeys(map(tuple, sides))
        pieces = [*first, *(x for head, *rest in others for x in (f"= {head}", *rest))]
        yield Equations([_row(left, pieces), *parts, *closed])
        yield from () if determined or closed else self.results.of(name)

    def _time_to_failure(self) -> Iterator[Block]:
        markov, up = self.markov, len(self.markov.chain.system.up)
        start = {node: p for node, p in markov.chain.start.items() if node < up}
        nodes = sorted(reach(start, lambda node: (n for n in markov.rates[node] if n < up)))
        rates = {node: {n: r for n, r in markov.rates[node].items() if n < up} for node in nodes}
        failing = reward_of(markov.chain, _FAILURES).per_time
        if not nodes or len(reach(failing.keys() & nodes, inflows(rates).__getitem__)) < len(nodes):
            yield from [Paragraph("The system may never fail, so")] * bool(nodes)
            yield from self.results.of("mtsf")
            return
        time = Math(self._symbol("theta"))
        self.notation.legend[time] = self._filled(_MEANINGS["theta"])
        yield Paragraph(self._filled(_PASSAGE, time=time))
        yield self._balance("theta", rates, start)
        if solved := len(nodes) > 1 and list(start.values()) == [1]:
            # Their ratios are those of the chain that returns to its start on each failure.
            (base,) = start
            for node in sorted(failing.keys() & set(nodes) - {base}):
                add_to(rates[node], base, failing[node])
            weights = {node: failing.get(node, S.Zero) for node in nodes}
            yield from self._solved("theta", "Lambda", ratios(rates, base), weights)
        yield Paragraph("The MTSF is the sum of these times,")
        yield from self._result("mtsf", [self._sum("theta", dict.fromkeys(nodes, S.One))], solved)

    def _solved(
        self, letter: str, ratio: str, found: Ratios, weights: Mapping[int, Expr]
    ) -> Iterator[Block]:
        """The unknowns in terms of the base state's, and that one from Σ weight * unknown = 1."""
        if self.markov.is_numeric and max(len(str(x)) for x in found.of.values()) > _LONGEST_NUMBER:
            return  # if they were rounded, the equations would not hold
        unit, definitions = self._symbol(letter, found.base), list(self._defined(ratio, found))
        multiples = {n: found.of.get(n, S.Zero) for n in weights if n != found.base}
        yield Paragraph(["Solving recursively in terms of ", Math(unit), " gives"])
        yield Equations(
            [
                _row(self._symbol(letter, node), self._sum(letter, {found.base: multiple}))
                for node, multiple in multiples.items()
            ]
        )
        yield from (Paragraph("where"), Equations(definitions)) if definitions else ()
        yield Paragraph(_NORMALISING[letter])
        if len(inverse := self._in_base(weights, found)) > 1:
            inverse = _bracketed(inverse, "^{-1}")
        else:
            inverse = self._pieces([(1 / Add(*(weights[n] * x for n, x in found.of.items())), "")])
        yield Equations([_row(unit, inverse)])

    def _defined(self, letter: str, found: Ratios) -> Iterator[Equation]:
        """Give each stand-in its symbol and its definition."""
        base = self.notation.state(self.markov.labels[found.base])
        for name, (node, value) in found.parts.items():
            kind = "x" if node is None else letter
            label = next(self._numbers) if node is None else self.markov.labels[node]
            left = f"{self.notation.letter(kind)}_{{{label}}}"
            self._names[name] = self.setter.standing_for(left)
            self.notation.legend[self._symbol(kind)] = self._filled(_MEANINGS[kind], base=base)
            yield from self.setter.equations(left, value.xreplace(self._names))

    @cached_property
    def _steady(self) -> Ratios | None:
        """The solution on the recurrent states, if they form a single class."""
        rates, start = self.markov.rates, list(self.markov.chain.start)
        with suppress(NoFormula):
            nodes = recurrent_class(rates, start)
            return ratios({n: rates[n] for n in nodes}, start[0] if start[0] in nodes else nodes[0])
        return None

    def _opening(self, name: str) -> list[str]:
        system, kind, subject = self.markov.chain.system, *name.partition("_")[::2]
        if kind != "frequency" or subject not in system.counted:
            return [_OPENINGS[kind]]
        state = dict(zip(system.states, map(self.notation.state, self.markov.labels), strict=True))
        edges = dict.fromkeys(e for e, _, _ in system.edges() if e in system.counted[subject])
        pairs = listed(([state[a], " to ", state[b]] for a, b in edges), " and ") or ["nowhere"]
        return ["Counting each transition from ", *pairs, " gives"]

    def _balance(self, letter: str, rates: Rates, start: Mapping[int, Expr]) -> Equations:
        """What leaves each state equals what starts there and what enters it."""
        rows, arrivals = [], inflows(rates)
        for node in rates:
            left = " ".join(self._sum(letter, {node: shortest(self.markov.outflow(node))}))
            terms = [(start.get(node, S.Zero), "")]
            terms += [(rate, self._symbol(letter, n)) for n, rate in arrivals[node].items()]
            rows.append(_row(left, self._pieces(terms)))
        return Equations([row for row in rows if row != ("0", ["0"])] + self.setter.parts())

    def _in_base(self, weights: Mapping[int, Expr], found: Ratios) -> list[str]:
        """The terms of Σ weight_i P_i / P_base."""
        terms = (shortest(weights[n] * ratio) for n, ratio in found.of.items() if n in weights)
        return self._pieces([(part, "") for term in terms for part in Add.make_args(term)])

    def _sum(self, letter: str, weights: Mapping[int, Expr], argument: str = "") -> list[str]:
        return self._pieces([(w, self._symbol(letter, n) + argument) for n, w in weights.items()])

    def _pieces(self, terms: list[tuple[Expr, str]]) -> list[str]:
        """Each term with its sign, in the order given."""
        pieces: list[str] = []
        for weight, symbol in terms:
            if weight != 0:
                negative = all(part.could_extract_minus_sign() for part in Add.make_args(weight))
                factors = filter(None, (self._factor(-weight if negative else weight), symbol))
                pieces.append(("- " if negative else "+ " * bool(pieces)) + in_a_row(factors))
        return pieces or ["0"]

    def _factor(self, value: Expr) -> str:
        if isinstance(value, Rational) and 10**4 % value.q == 0 and not value.is_Integer:
            return decimal(value, _LONGEST_NUMBER)  # a rate of 0.125 is not written as 1/8
        latex = self.setter.cell(value := value.xreplace(self._names), LINE / 2)
        loose = value.is_Add and latex == self.setter.inline(value)
        return rf"\left({latex}\right)" if loose else latex * (value != 1)

    def _symbol(self, letter: str, node: int | None = None) -> str:
        """The quantity of a state, or of the general state i."""
        label = self.notation.letter("i") if node is None else self.markov.labels[node]
        return f"{self.notation.letter(letter)}_{{{label}}}"

    def _filled(self, template: str, **values: Math) -> list[str]:
        letter = self.notation.letter
        return filled(template, S=self.notation.state(letter("i")), t=Math(letter("t")), **values)


def _row(left: str, pieces: list[str]) -> Equation:
    return Equation(left, packed(pieces, LINE - width(left)))


def _bracketed(pieces: list[str], after: str) -> list[str]:
    """In brackets of a fixed size, which may stand on different lines."""
    if len(pieces) == 1:
        return [pieces[0] + after]
    size = "bigg" if any(r"\frac" in piece for piece in pieces) else "big"
    pieces = [rf"\{size}l[{pieces[0]}", *pieces[1:]]
    return [*pieces[:-1], rf"{pieces[-1]}\{size}r]{after}"]
