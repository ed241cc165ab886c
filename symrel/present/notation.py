"""A document's notation: the symbol of each term, the terms defined so far, and their table."""

import re
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace

from sympy import Expr, Function, S, Symbol
from sympy.core.function import AppliedUndef

from symrel.algebra.canonical import operands
from symrel.algebra.special import rewritten
from symrel.derivation.state_labels import Reading
from symrel.derivation.steps import Steps
from symrel.derivation.terms import KERNEL, MEANINGS, STAGE, Term
from symrel.model.policy import State
from symrel.present.blocks import Block, Math, Paragraph, Table, Text, filled, listed
from symrel.present.compact import compact
from symrel.present.typesetter import Equation, Typesetter

# The conventional letter, then its substitutes in case the model uses it for something else.
_CANDIDATES = {
    "p": "p P pi",
    "q": "q kappa",
    "Q": "Q K",
    "mu": "mu psi tau",
    "w": "w omega",
    "n": "n eta",
    "N": "N X",
    "D": "D Delta",
    "U": "U Upsilon",
    "a": "a alpha rho",
    "b": "b beta sigma",
    "c": "c gamma chi",
    "f": "f phi zeta",
    "x": "x y xi",
    "P": "P Pi p",
    "K": "K H kappa",
    "Lambda": "Lambda Gamma J",
    "R": "R Phi",
    "B": "B Omega",
    "F": "F nu",
    "T": "T Theta",
    "C": "C J K",
    "tau": "tau T Lambda",
    "theta": "theta vartheta Theta",
    "rho": "rho varrho Gamma",
    "g": "g G gamma",
    "pi": "pi Pi",
    "M": "M H",
    "label": "r k kappa z",
    "stage": "n m l r",
    "i": "i j k l m",
    "j": "j k l m r",
    "t": "t tau y",
    "s": "s z y",
    "h": "h z y",
}
_SCRIPT = {
    "I": "An integral, defined where it first appears.",
    "M": "A generator matrix multiplied by a deterministic time; entries not listed are zero.",
}
_ABBREVIATION = "An abbreviation for a subexpression, defined where it first appears."
_VIA = "The non-regenerative state through which the transition takes place."
_VARIANT = "An index that distinguishes the measures or the cost components of one state."
_PRIME = (
    "The counterpart of {plain} when repair continues after system failure. Where both are given, "
    "{plain} regards the down states as absorbing, and ends at system failure."
)
_MOST_LABELS = 30
_OF_PAIRS = ("p", "q", "m")


class Notation:
    def __init__(self, setter: Typesetter) -> None:
        self.setter = setter
        self.legend: dict[str, Text] = {}  # the symbols that were used, with their meanings
        self.readings: Mapping[str, Reading] = {}
        self._firsts: dict[str, str] = {}
        self._defined: set[str] = set()
        self._pieces: dict[Expr, Symbol] = {}

    def letter(self, usual: str) -> str:
        candidates = _CANDIDATES.get(usual, usual)
        return self.setter.symbols.letter(usual, candidates, pair=usual in _OF_PAIRS).latex

    def state(self, subscript: str) -> Math:
        return Math(self.setter.symbols.numbered(subscript))

    def given(self) -> list[str]:
        """The end of a sentence that defines a function of time for state i."""
        state = self.state(self.letter("i"))
        return [", given that the system entered regenerative state ", state, " at time 0."]

    def pair(self) -> str:
        """The subscript that stands for any two states."""
        return self.letter("i") + " " * (len(self.letter("i")) > 1) + self.letter("j")

    def variable(self, usual: str) -> Symbol:
        return self.setter.standing_for(self.letter(usual))

    def stage_index(self) -> Symbol:
        """The number of a policy's stage."""
        self.legend[self.letter("stage")] = STAGE
        return self.variable("stage")

    def typeset(self, term: Term, function: str = "") -> str:
        """A term's symbol, or with a letter for `function` that of its function of time."""
        star = "*" * (term.kind.endswith("*") and not function)
        way = (f"({term.via})" if term.is_indirect else f"[{term.via}]") * bool(term.via)
        raised = (r"\prime " * term.primed + star + way).strip()
        subscript = ("" if term.tight else ",").join(term.labels)
        letter = self.letter(function or term.letter)
        lowered = (rf"\mathbf{{{letter}}}" if term.rows else letter) + f"_{{{subscript}}}"
        at = "" if term.at is None else "(0)" if term.at == 0 else f"({self.letter('stage')})"
        return (f"{lowered}^{{{raised}}}" if raised else lowered) + at

    def introduce(self, term: Term) -> str:
        """The symbol of a term that the caller is about to define."""
        name = self.typeset(term)
        self._defined.add(name)
        self._explain(term)
        return name

    def rows(
        self,
        steps: Steps,
        others: Mapping[Symbol, Symbol] | None = None,
        only: Container[Expr] | None = None,
    ) -> list[Equation]:
        """The steps that the document has not yet given. `others` renames further symbols."""
        names, rows = dict(others or {}), []
        callers = {  # for a term at another stage than its own, as in a product
            name.func: Function(self.setter.standing_for(self.typeset(replace(term, at=None))).name)
            for name, term in steps.terms.items()
            if name.args
        }
        self.readings = self.readings or steps.readings
        if steps.stage is not None and any(step.has(steps.stage) for step in steps):
            names[steps.stage] = self.stage_index()
        for step in steps:
            value, term = step.rhs.xreplace(names), steps.terms.get(step.lhs)
            value = rewritten(value, AppliedUndef, lambda x: callers.get(x.func, x.func)(*x.args))
            if term:
                term = self._declared(term, value)
                names[step.lhs] = self.setter.standing_for(left := self.typeset(term))
                self.setter.rows |= {names[step.lhs]: term.rows} if term.rows else {}
                if term.at == 0 and self.typeset(replace(term, at=S.One)) in self._defined:
                    continue  # the formula for a general stage has been given
            else:
                left = self.setter.inline(step.lhs.xreplace(names))
            if left not in self._defined and (only is None or step.lhs in only):
                self._defined.add(left)
                value = compact(value) if term and term.kind in KERNEL else value
                rows += self.setter.equations(left, value)
        return rows

    def _declared(self, term: Term, value: Expr) -> Term:
        """Enter a term in the table. Abbreviations are renumbered through the whole document."""
        if term.kind == "x":
            number = self._pieces.setdefault(value, Symbol(str(len(self._pieces) + 1)))
            term = Term("x", value, (number.name,))
        self._explain(term)
        return term

    def explained(self, labels: Mapping[State, str]) -> Iterator[Block]:
        """The legend, and which state a subscript stands for where that is not plain."""
        for words, specimen in list(self.setter.functions.items()):
            law = Math(self.setter.inline(operands(specimen)[0])) if "{law}" in words else ""
            self.legend[self.setter.inline(specimen)] = filled(words, law=law)
        for letter in self.setter.script_letters():
            self.legend[rf"\mathcal{{{letter}}}"] = _SCRIPT.get(letter, _ABBREVIATION)
        if self.legend:
            names = sorted(self.legend, key=lambda name: name.startswith(("{}", r"\ast")))
            rows: list[list[Text]] = [[Math(name), self.legend[name]] for name in names]
            yield Table(["Symbol", "Meaning"], rows, ("l", 0.8), small=True)
        yield from self._states(labels)
        if self.readings and any(re.search(r"\w:\d", name) for name in self._defined):
            yield from self._clocks()

    def _clocks(self) -> Iterator[Block]:
        """What the number after the colon of a subscript means."""
        inline, words = self.setter.inline, list[str]()
        for number, reading in list(self.readings.items())[:_MOST_LABELS]:
            shown = (
                x.replace("_", " ") if isinstance(x, str) else Math(inline(x))
                for x in reading.description()
            )
            words += ["; ", Math(f"{self.letter('i')}{{:}}{number}"), " when ", *shown]
        more = "; and so on" * (len(self.readings) > _MOST_LABELS)
        lead = "State {i} is subdivided by the residual times of its activities. Its subscript is "
        yield Paragraph([*filled(lead, i=self.state(self.letter("i"))), *words[1:], more, "."])

    def _states(self, labels: Mapping[State, str]) -> Iterator[Block]:
        symbols = self.setter.symbols
        pairs = [(self.state(x), Math(symbols.state(s).latex)) for s, x in labels.items()]
        if renamed := [[a, " is ", b] for a, b in pairs if b not in (a, f"S_{{{a}}}")]:
            if len(labels) <= _MOST_LABELS:
                words = ["The states are numbered as follows: ", *listed(renamed, " and "), "."]
            elif [*labels.values()] == [*map(str, range(len(labels)))]:
                words = ["The states are numbered from 0 in the order given, up states first."]
            else:
                words = ["The subscript of a state is the number in its name."]
            yield Paragraph(words)

    def _explain(self, term: Term) -> None:
        i, j = self.letter("i"), self.letter("j")
        numbered = term.letter == "D" or term.kind in ("N life", "Q matrix")
        labels = term.labels if numbered else (i if len(term.labels) == 1 else self.pair(),)
        name = self.typeset(Term(term.kind, term.value, labels, rows=term.rows))
        if term.kind in ("N", "x"):  # its subscript is a number, and no state
            name = self._firsts.setdefault(term.kind, self.typeset(term) + r",\ \ldots")
        if name not in self.legend:
            states = {"i": self.state(i), "j": self.state(j), "base": self.state(term.base)}
            rows = listed(map(self.state, term.rows), " and ")
            meaning = MEANINGS[term.kind] + " It is indexed by {rows}." * bool(rows)
            self.legend[name] = filled(meaning, rows=rows, **states)
        if term.via:
            mark = r"{}^{(\cdot)}" if term.is_indirect else r"{}^{[\cdot]}"
            self.legend[mark] = _VIA if term.is_indirect else _VARIANT
        if any(re.search(r"ph\d+$", label) for label in term.labels):
            self.legend[r"{}_{\cdot ph \cdot}"] = "The phase of a phase-type time within a state."
        if term.primed:
            primed = self.typeset(Term(term.kind, term.value, labels, primed=True))
            self.legend[primed] = filled(_PRIME, plain=Math(name))
