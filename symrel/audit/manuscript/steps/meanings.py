"""What each symbol of a manuscript means, by its equations alone."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise

from flint import arb

from symrel.audit.manuscript.definitions import Definition, Side
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import at_indices, indices_in, letter_of, of_state, symbols
from symrel.audit.manuscript.outline import Outline
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.steps import calculus
from symrel.audit.manuscript.steps.distributions import Distribution
from symrel.audit.manuscript.steps.kernel import Kernel
from symrel.audit.manuscript.steps.kolmogorov import chains_in
from symrel.audit.manuscript.steps.markov import MarkovChain, ModelChain
from symrel.audit.manuscript.steps.relations import Relations, relations_in
from symrel.audit.manuscript.steps.transitions import state_named
from symrel.audit.manuscript.steps.valuation import MEAN, Results, Valuation
from symrel.audit.notation.setting import Meanings
from symrel.audit.notation.trees import to_tree
from symrel.errors import ModelError
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node

_IN_TIME = "it has a function of time of which only the transform is known"
LIVES = ("MTSF", "MTTF", "MTTFF")


class Manuscript:
    """`premises` are the statements that define functions together: relations, and differential
    equations. `fractions` has the N(s) and D(s) of their solutions."""

    def __init__(self, statements: Sequence[Statement], text: str) -> None:
        self.outline = outline = Outline(statements, text)
        self.premises: set[int] = set()
        self.results: Results = {}
        self.model: ModelChain | None = None
        self.notation: dict[str, Node] = {}
        systems = relations_in(outline, self.premises)
        self.chains = [] if systems else chains_in(outline)
        self.premises |= {e[0].number for chain in self.chains for e in chain.differential}
        unknowns = {chain.letter for chain in self.chains} | {letter_of(s.family) for s in systems}
        outline.define([s for s in statements if s.number not in self.premises], unknowns)
        self._starts = [0, *self._new_models(systems)]
        spans = (range(*ends) for ends in pairwise([*self._starts, len(statements)]))
        self.kernels = [Kernel(outline, systems, span) for span in spans]
        self.fractions = dict(self._fractions())

    def declare(self, notation: Meanings) -> None:
        """Takes in the entries that speak of the manuscript's own symbols alone, or of the MTSF."""
        rows = self.model.rates.values() if self.model else ()
        in_rates = {node.value for row in rows for rate in row.values() for node in symbols(rate)}
        for name, meaning in notation.items():
            with suppress(ModelError):
                tree = to_tree("MTSF" if meaning == "mtsf" else meaning)  # type: ignore[arg-type]
                known = (self.outline.written | in_rates) - {name, *self.notation} | {"MTSF"}
                if name not in LIVES and all(node.value in known for node in symbols(tree)):
                    self.notation[name] = tree

    def redefines(self, name: str) -> bool:
        """Whether the relations give a conventional name another meaning, as a count called R_0."""
        named = of_state(name.partition("_of_")[0])
        for system in (system for kernel in self.kernels for system in kernel.systems):
            if named and named[0] == system.family:
                letter = letter_of(name)
                return system.recurrent if letter in ("R", "phi", "Phi") else letter not in "ABC"
        return False

    def _new_models(self, systems: Sequence[Relations]) -> Iterator[int]:
        """Another model begins where a letter's relations come again with other transitions."""
        first: dict[str, Relations] = {}
        for before, system in zip([None, *systems], systems, strict=False):
            old = first.setdefault(system.family, system)
            if before and _kernel_names(old) != _kernel_names(system) and len(system.rows) > 1:
                yield self._start_of_model(range(before.place + 1, system.place))
                first = {system.family: system}

    def _start_of_model(self, between: range) -> int:
        """Its first p_ij in the last section that has any, or else its relations, which follow."""
        again = (d for d in self.outline.all_definitions(between) if re.match(r"[pqQ]_\d", d.key))
        first = max(again, key=lambda d: (d.statement.passage.section, -d.number), default=None)
        return first.number if first else between.stop

    def _fractions(self) -> Iterator[tuple[str, tuple[Side, Relations, str, int]]]:
        """X*(s) = N(s)/D(s) names the two, if no formula for D(s) is read."""
        for head, *sides in self.outline.sides:
            name, place = str(head.tree.value) if head.tree else "", head.number
            if "_star" not in name or not (found := self.function(name, place)):
                continue
            for side in sides:
                parts = [node for node in side.symbols if node.kind == "call"]
                if len(parts) == 2 and side.tree == parts[0].over(parts[1]):
                    bottom = self.outline.definition_of(parts[1], place)
                    if not bottom or not any(side.tree for side in bottom.sides):
                        yield from ((part.value, (side, *found, n)) for n, part in enumerate(parts))

    def kernel(self, place: int) -> Kernel:
        return self.kernels[bisect_right(self._starts, place) - 1]

    def markov(self, place: int) -> MarkovChain | None:
        return next((chain for chain in reversed(self.chains) if chain.place <= place), None)

    def function(self, name: str, place: int) -> tuple[Relations, str] | None:
        """The last relations that define a function such as A_0, and its state."""
        kernel, named = self.kernel(place), of_state(name)
        for system in (system for system in reversed(kernel.systems) if system.place <= place):
            if named and named[0] == system.family:
                state = state_named(named[1], kernel.states)
                # The numerator N_2 is no long-run value of a count N_2(t).
                local = any(definition.local for definition in self.outline.namesakes(name))
                other = local and state != system.start and name == base_name(name)
                return None if other else (system, state)
            bare = f"{base_name(name)}_#" == system.family and "_star" in name  # R* for R*_0
            if bare and not self._is_function(name, place):
                return system, system.start
        return None

    def is_solved(self, name: str, place: int) -> bool:
        """Whether the premises give the symbol its value."""
        markov, kernel = self.markov(place), self.kernel(place)
        of_kernel = kernel.systems and kernel.transition(name)
        return bool(self.function(name, place) or of_kernel or (markov and markov.state(name)))

    def is_result(self, setting: Definition) -> bool:
        """Whether it gives a number, perhaps rounded, to a name that has a value without it."""
        defined = self.outline.meant(setting.key, place := setting.number, True)
        return setting.is_number and bool(defined or self.is_solved(setting.key, place))

    def meaning(
        self, at: Valuation, name: str, arguments: Sequence[arb], earlier: bool = False
    ) -> arb | None:
        """The value of a symbol, if it has one. With `earlier`, no later definition counts."""
        if at.probe and (value := at.probe(name, arguments)) is not None:
            return value
        if MEAN in at.variables and not arguments and self._has_mean(name, at.user):
            return at.symbol(f"E_of_{name}")
        if name in self.notation and not arguments:
            if (tree := self.notation[name]).value != "MTSF":
                return at.value(tree)
            if (value := self._constant(at, "MTSF")) is not None:
                return value
        kernel = self.kernel(at.place)
        sources = [
            partial(self._solved, at, name, arguments),
            partial(self._defined, at, name, arguments, earlier),
        ]
        # With the printed p_ij, the printed N/D is exact, where a solution may lack some times.
        if at.reading.literal or (at.reading.printed and kernel.systems):
            sources.reverse()
        for source in sources:
            if (value := source()) is not None:
                return value
        value = kernel.symbol(at, name, arguments) if not earlier else None
        return self._derived(at, name, arguments, earlier) if value is None else value

    def _defined(
        self, at: Valuation, name: str, arguments: Sequence[arb], earlier: bool
    ) -> arb | None:
        """By a definition, but for the terms of an arbitrary kernel."""
        kernel = self.kernel(at.place)
        for definition in self.outline.namesakes(name) if not earlier else ():
            if (means := kernel.in_means(definition)) and definition.number in kernel.span:
                found = kernel.explicit(at, name) if at.reading.printed else None
                return at.side(means) if found is None else found
        if not at.reading.printed and (value := kernel.symbol(at, name, arguments)) is not None:
            return value
        try:
            return at.defined(name, arguments, earlier)
        except Undecided:
            if name in self.fractions or kernel.is_of_kernel(name):
                return None
            raise

    def quantity(self, at: Valuation, tree: Node) -> arb:
        """The value of a formula. A lone symbol may also be the MTSF, or a long-run value."""
        lone = tree.kind == "name" and tree.value not in at.given
        value = self.meaning(at, tree.value, (), earlier=True) if lone else None
        return at.value(tree) if value is None else value

    def _solved(self, at: Valuation, name: str, arguments: Sequence[arb]) -> arb | None:
        kernel, markov = self.kernel(at.place), self.markov(at.user)
        if markov:
            return markov.value(at, name, arguments)
        if not (found := self.function(name, at.user)) or name.count("_prime") or "_bar" in name:
            return None
        if "_star" in name:
            return kernel.solution(at, *found, arguments[0] if arguments else kernel.variable(at))
        if arguments and not calculus.is_infinite(arguments[0]):
            raise Undecided(_IN_TIME)
        return kernel.final_value(lambda x: kernel.solution(at, *found, x))

    def _derived(
        self, at: Valuation, name: str, arguments: Sequence[arb], earlier: bool
    ) -> arb | None:
        """What follows from another symbol: a derivative, a transform, a limit or a mean."""
        kernel = self.kernel(at.place)
        if name.startswith("E_of_") and self.outline.meant(name[5:], at.user, earlier):
            return self.expectation(at, Node.name(name[5:]), own=True)
        if name[0].islower() and name[1:2] == "_" and name[2:] in self.outline.symbols.family:
            return arb(1)  # the probability of the family's one member
        if not arguments:
            return self._constant(at, name) if earlier else None
        x, plain = arguments[0], name.replace("_prime", "", 1)
        if name in self.fractions:
            _, system, start, part = self.fractions[name]
            at.trace.guessed = True
            return kernel.fraction(at, system, start, x)[part]
        if plain != name and self.outline.symbols.kind(name) != "value":
            return calculus.derivative(lambda y: at.symbol(plain, [y]), x)
        if self.outline.symbols.kind(base_name(name)) == "law" and not arguments[1:]:
            is_premise = earlier and "_star" not in name
            return None if is_premise else Distribution.of(at, name).value(name, x)
        original = name.removesuffix("_star")
        if original != name and self._is_function(original, at.user):
            return kernel.transformed(lambda t: at.symbol(original, [t]), x)
        if self._is_function(f"{name}_star", at.user):
            if not calculus.is_infinite(x):
                raise Undecided(_IN_TIME)
            return kernel.final_value(lambda y: at.symbol(f"{name}_star", [y]))
        return None

    def _constant(self, at: Valuation, name: str) -> arb | None:
        """The MTSF of relations with an absorbing state, or the long-run value of a function."""
        kernel = self.kernel(at.place)
        if name in LIVES and not kernel.discrete:
            for system in reversed(kernel.systems):
                with suppress(Undecided):
                    if system.place < at.place and not system.recurrent:
                        return kernel.mean_life(at, system)
        if name in LIVES and (markov := self.markov(at.place)) and markov.down_states(self.outline):
            with suppress(Undecided):
                return markov.mean_life(at)
        found = self.outline.meant(f"{name}_of_", at.user, True)
        if found and found[0].variables == ("t",) and self.chains:
            return at.symbol(name, [calculus.INFINITY])
        return None

    def _is_function(self, name: str, place: int) -> bool:
        return bool(self.outline.meant(f"{name}_of_", place))

    def _has_mean(self, name: str, place: int) -> bool:
        return bool(self.outline.meant(f"E_of_{name}", place))

    def expectation(self, at: Valuation, tree: Node, own: bool = False) -> arb:
        """Of a formula that is linear in random variables whose means are printed."""
        self._degree(tree, at.user, own)
        inner = at.bound({MEAN: arb(1)})
        value = inner.defined(tree.value) if own else None
        return inner.value(tree) if value is None else value

    def _degree(self, node: Node, place: int, own: bool = False, depth: int = 0) -> int:
        if node.kind == "name":
            name = at_indices(node.value, dict.fromkeys(indices_in(node.value), 2))
            if not own and (self._has_mean(name, place) or self._has_mean(node.value, place)):
                return 1
            found = self.outline.meant(name, place) if depth < 10 else None
            trees = [side.tree for side in found[0].sides if side.tree] if found else []
            return max((self._degree(tree, place, depth=depth + 1) for tree in trees), default=0)
        degrees = [self._degree(child, place, depth=depth) for child in node.children]
        linear = node.kind in ("add", "neg") or (node.kind == "mul" and sum(degrees) < 2)
        if any(degrees) and not (linear or (node.value == "Sum" and not degrees[1])):
            raise Undecided("it needs the mean of a function of random variables")
        return max(degrees, default=0)


def _kernel_names(system: Relations) -> set[str]:
    return {base_name(term.kernel.value)[1:] for row in system.rows.values() for term in row.terms}
