"""The whole derivation, in the order of a paper: kernel, equations, transforms and results."""

from collections.abc import Iterator

import sympy
from sympy import Expr, Symbol

from symrel.algebra.canonical import longer_than
from symrel.derive.kernel import Kernel, Passage
from symrel.derive.renewal import PERIODS
from symrel.derive.rewards import is_rate, reward_of
from symrel.derive.solution import Solution
from symrel.derive.working import Quantity
from symrel.errors import Error
from symrel.model.measures import describe
from symrel.model.names import fresh, to_latex
from symrel.present import results
from symrel.present.blocks import Block, Equations, Heading, Math, Paragraph, Table
from symrel.present.declaration import declaration, listed
from symrel.present.diagram import drawn_model
from symrel.present.formulas import LINE, Equation, packed
from symrel.present.width import width

_MOST_STATES = 30  # beyond this, nobody follows the working
_MOST_STEPS = 300
_NOTATION = [
    (r"Q_{ij}(t),\ q_{ij}(t)", "The chance that j is the next regeneration point after i, by time t; and its density. A superscript (k) means by way of the non-regenerative state k."),
    (r"p_{ij},\ m_{ij}", "The chance of that passage, and its contribution to the mean time."),
    (r"\mu_{i}", "The mean sojourn time. A prime marks a term that differs once the down states no longer absorb."),
    (r"Z_{i}(t)", "The chance of neither a failure nor a regeneration by time t."),
    (r"M_{i}(t),\ W_{i}(t)", "The chance of being up, or busy, at time t with no regeneration yet."),
    (r"n_{i}(t)", "The expected count by time t, up to and including the next regeneration."),
]  # fmt: skip


def derivation(solution: Solution, *, picture: bool) -> Iterator[Block]:
    return _Writer(results.readable(solution)).blocks(picture)


class _Writer:
    def __init__(self, solution: Solution) -> None:
        self.solution, self.model = solution, solution._model
        self.setter = results.typesetter(solution, symbols=True)
        self.t = Symbol(fresh("t", solution.parameters))
        self.discrete = self.model.time == "discrete"
        self.shown: set[str] = set()

    def blocks(self, picture: bool) -> Iterator[Block]:
        solution, setter = self.solution, self.setter
        yield Heading("The model")
        yield from declaration(drawn_model(solution), setter, picture=picture)
        yield from results.given_values(solution, setter)
        kernel = []
        if not self.model._policy and len(self.model.states) <= _MOST_STATES:
            try:
                kernel = list(self.kernel())
            except Error as error:
                yield Paragraph(f"The working is left out. {error}")
        yield from kernel
        for name in solution:
            own = name in solution._formulas
            yield Heading(
                name.replace("_", " ").capitalize() if own else describe(self.model, name)[:-1]
            )
            worked = list(self.working_for(name)) if kernel and not own else []
            yield from worked
            if found := results.result(solution, name, setter):
                yield from [Paragraph("In the parameters,")] * bool(worked)
                yield Equations(found)
            elif not worked:
                yield from results.in_named_parts(solution, name, setter, _MOST_STEPS)

    def kernel(self) -> Iterator[Block]:
        working, setter, t = self.solution.working, self.setter, self.t
        terms = [working._quantities[Symbol(name)] for name in working.notation]
        self.tight = all(len(label) == 1 for term in terms for label in term.subscripts)
        setter.names |= {term.symbol.name: self.symbol(term) for term in terms}
        s, whole, first = working._variable, working._whole, working._first_passage
        # A passage of the MTSF's kernel is listed where it differs from the long-run kernel's.
        passages = {
            p: (k, passage) for k in (whole, first) for passage, p in self.named(k, "p").items()
        }
        order = sorted(passages, key=lambda symbol: self.place(*passages[symbol]))

        yield Heading("Notation")
        kind = "generating function, in " if self.discrete else "Laplace transform, in "
        yield Table(["Symbol", "Meaning"], [*([Math(a), b] for a, b in _NOTATION), [Math(r"\ast"), ["Between functions, a convolution; as a superscript, the ", kind, Math(setter.inline(s)), "."]]], ("l", 0.7))  # fmt: skip
        labels = working._labels
        if any(not str(state).replace("_", "").endswith(label) for state, label in labels.items()):
            names = (Math(rf"{label} = {to_latex(str(state))}") for state, label in labels.items())
            yield Paragraph(["In subscripts, ", *listed(names), "."])

        yield Heading("The kernel")
        rows = []
        for symbol in order:
            kernel, passage = passages[symbol]
            left = self.symbol(working._quantities[symbol], "Q") + f"({setter.inline(t)})"
            rows += setter.equations(left, kernel.distribution(passage, t))
        yield Equations(
            rows
            + self.presences("Z", first, "reliability")
            + self.presences("M", whole, "availability")
        )
        for name in self.model._sets():
            yield Paragraph(f"For {name}:")
            yield Equations(self.presences("W", whole, f"busy_{name}"))

        yield Heading("Transition probabilities and mean sojourn times")
        table = []
        for symbol in order:
            kernel, passage = passages[symbol]
            cells = (
                setter.cell(kernel.probability(passage), 28),
                setter.cell(kernel.mean_time(passage), 36),
            )
            table.append([Math(setter.name(symbol.name)), *map(Math, cells)])
        yield Table(["", Math("p_{ij}"), Math("m_{ij}")], table)
        times = sorted(
            (term for term in terms if term.letter in ("mu", "psi")),
            key=lambda term: term.subscripts,
        )
        yield Equations(setter.parts() + self.defined([term.symbol for term in times]))
        yield Paragraph("The transforms of the densities are")
        transforms = [self.named(passages[p][0], "q")[passages[p][1]] for p in order]
        yield Equations(self.defined(transforms))

    def working_for(self, name: str) -> Iterator[Block]:
        setter, working = self.setter, self.solution.working
        if name in PERIODS:
            ratio = Symbol(PERIODS[name]) / Symbol("failure_frequency")
            yield Equations(setter.equations(setter.name(name), ratio))
        if name != "mtsf" and not is_rate(name):
            return
        kernel = working._kernel(name)
        letters = (
            "RZ"
            if name == "mtsf"
            else "AM"
            if name == "availability"
            else "Vn"
            if "frequency" in name
            else "BW"
        )
        reward = reward_of(kernel.chain, "reliability" if name == "mtsf" else name)
        earning = [node for node in kernel.entries if kernel.earned(node, reward) != 0]
        if name != "unavailability":
            yield Paragraph("The convolution equations are")
            yield Equations(
                [self.recursion(kernel, node, letters, earning, False) for node in kernel.entries]
            )
            yield Paragraph("and their transforms are")
            yield Equations(
                [self.recursion(kernel, node, letters, earning, True) for node in kernel.entries]
            )
        try:
            solved = [] if name == "unavailability" else self.solved(kernel, letters, earning)
            limit = self.limit(name, kernel)
        except Error:
            return
        if solved:
            yield Paragraph("They have the solution")
            yield Equations(solved)
        yield Paragraph("At the limit,")
        yield Equations(limit)

    def recursion(
        self, kernel: Kernel, node: int, letters: str, earning: list[int], starred: bool
    ) -> Equation:
        working, time = self.solution.working, self.setter.inline(self.t)
        argument = "^{*}" if starred else f"({time})"
        earlier = f"({time} - 1)" if self.discrete and not starred else argument

        def function(letter: str, at: int, of: str) -> str:
            return f"{letter}_{{{working._label(kernel, at)}}}{of}"

        terms = [function(letters[1], node, argument)] * (node in earning)
        for passage, symbol in self.named(kernel, "q").items():
            if passage.source == node and passage.target not in kernel.chain.terminal:
                if starred:
                    step = self.setter.inline(working._variable) * self.discrete
                    factor = f"{step} {self.setter.name(symbol.name)}"
                else:
                    factor = self.symbol(working._quantities[symbol], "q") + rf"{earlier} \ast"
                terms.append(f"{factor} {function(letters[0], passage.target, earlier)}")
        left = function(letters[0], node, argument)
        pieces = ["+ " * bool(place) + term for place, term in enumerate(terms or ["0"])]
        return Equation(left, packed(pieces, LINE - width(left)))

    def solved(self, kernel: Kernel, letters: str, earning: list[int]) -> list[Equation]:
        working = self.solution.working
        weights, determinant = working._solved(kernel, transformed=True)
        start = working._label(kernel, next(iter(kernel.chain.start)))
        terms, rows = [], []
        for node in (node for node in earning if node in weights):
            label = working._label(kernel, node)
            own = self.placeholder(f"{letters[1]}_{{{label}}}^{{*}}")
            terms.append(own * self.part(f"U_{{{label}}}^{{*}}", weights[node], kernel, rows))
        mark = "1" if kernel is working._first_passage else "2"
        ratio = sympy.Add(*terms) / self.part(f"D_{{{mark}}}^{{*}}", determinant, None, rows)
        return self.setter.equations(f"{letters[0]}_{{{start}}}^{{*}}", ratio) + rows

    def limit(self, name: str, kernel: Kernel) -> list[Equation]:
        working, setter, rows = self.solution.working, self.setter, []
        numerator, denominator = working.fraction(name)
        visits = working._solved(kernel, transformed=False)[0]
        names = {
            u: self.part(f"U_{{{working._label(kernel, n)}}}", u, kernel, rows)
            for n, u in visits.items()
        }
        mark = "1" if name == "mtsf" else "2"
        gains = {
            node: working._time(kernel, node) if name == "mtsf" else working._gain(name, node)
            for node in visits
        }
        numerator = sympy.Add(*(names[visits[node]] * gain for node, gain in gains.items()))
        if name != "mtsf":
            denominator = sympy.Add(
                *(names[u] * working._time(kernel, n) for n, u in visits.items())
            )
        below = []
        divisor = self.part(f"D_{{{mark}}}", denominator, None, below)
        new = [gain for gain in gains.values() if isinstance(gain, Symbol)]
        ratio = Equation(setter.name(name), [rf"\frac{{N}}{{{setter.inline(divisor)}}}"])
        return [ratio, *setter.equations("N", numerator), *below, *rows, *self.defined(new)]

    def part(self, name: str, value: Expr, kernel: Kernel | None, rows: list[Equation]) -> Expr:
        """A short cofactor as it is; a long one, or a determinant, by a name defined once."""
        if kernel and not longer_than(value, 14):
            return value
        if kernel is self.solution.working._first_passage:
            name = r"\tilde " + name
        if name not in self.shown:
            self.shown.add(name)
            rows += self.setter.equations(name, value)
        return self.placeholder(name)

    def placeholder(self, latex: str) -> Symbol:
        self.setter.names[f"~{latex}"] = latex
        return Symbol(f"~{latex}")

    def defined(self, symbols: list[Symbol]) -> list[Equation]:
        rows, quantities = [], self.solution.working._quantities
        for symbol in (symbol for symbol in symbols if symbol.name not in self.shown):
            self.shown.add(symbol.name)
            rows += self.setter.equations(self.setter.name(symbol.name), quantities[symbol].value)
        return rows

    def presences(self, letter: str, kernel: Kernel, name: str) -> list[Equation]:
        inside, rows = reward_of(kernel.chain, name).per_time, []
        for node in kernel.entries:
            if (chance := kernel.presence(node, inside, self.t)) != 0:
                label = self.solution.working._label(kernel, node)
                rows += self.setter.equations(
                    f"{letter}_{{{label}}}({self.setter.inline(self.t)})", chance
                )
        return rows

    def named(self, kernel: Kernel, letter: str) -> dict[Passage, Symbol]:
        working = self.solution.working
        if letter == "q":
            return working._transforms(kernel)
        return {p: working._passage(kernel, "p", p, kernel.probability(p)) for p in kernel.passages}

    def place(self, kernel: Kernel, passage: Passage) -> list[int]:
        states = (
            kernel.chain.states[node] for node in (passage.source, passage.target, passage.last)
        )
        return [self.model.states.index(state) for state in states]

    def symbol(self, term: Quantity, letter: str | None = None) -> str:
        """A term's symbol, or that of the function of time that goes with it."""
        star = "*" if term.letter[0] == "q" and letter is None else ""
        raised = r"\prime " * term.primed + star + (f"({term.via})" if term.via else "")
        lowered = ("" if self.tight else ",").join(term.subscripts)
        return f"{to_latex(letter or term.letter)}_{{{lowered}}}" + f"^{{{raised.strip()}}}" * bool(
            raised
        )
