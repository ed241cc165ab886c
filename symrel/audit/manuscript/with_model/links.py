"""Each link of each chain of equations, as a claim that one side equals another."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

from sympy import Expr, Symbol

from symrel.audit.equality.comparison import Comparison, compare
from symrel.audit.equality.proof import proved
from symrel.audit.finding import Finding
from symrel.audit.manuscript.definitions import Definition, Side
from symrel.audit.manuscript.ledger import Ledger, Obstacle, Undecided, attempt, shows
from symrel.audit.manuscript.names import CIRCULAR, readable
from symrel.audit.manuscript.with_model.glossary import Formula, Glossary
from symrel.audit.notation.trees import Edit
from symrel.audit.notation.variables import names_in
from symrel.audit.verdicts import judge
from symrel.text.latex.tokens import joined
from symrel.text.syntax import Node

_VARIABLES = {"s", "t", "h", "z", "u", "x", "y"}


@dataclass(frozen=True, eq=False)
class Link:
    """The `printed` formula, which has this `text` in the source, is to equal the `target`."""

    glossary: Glossary
    printed: Formula
    target: Formula
    text: str

    @property
    def side(self) -> Side:
        return self.printed.side

    @property
    def uses(self) -> frozenset[str]:
        return self.printed.uses | self.target.uses

    @property
    def is_number(self) -> bool:
        return not self.printed.uses

    @property
    def is_about_results(self) -> bool:
        return any(map(self.glossary.is_result, self.uses))

    @property
    def definitions(self) -> dict[str, Definition]:
        """Those that it uses, in the order of the manuscript."""
        uses = self.uses
        return {key: found for key, found in self.glossary.definitions.items() if key in uses}

    @cached_property
    def pair(self) -> list[Expr]:
        """The two formulas, in the manuscript's names."""
        return [self.glossary.shown(formula.tree) for formula in (self.printed, self.target)]

    @property
    def in_parameters(self) -> list[Expr]:
        return [self.glossary.resolved(formula) for formula in self.pair]

    def compared(self) -> Comparison:
        # Renewal equations hold whatever the kernel is, and are far shorter in its terms.
        glossary = self.glossary
        transformed = any(name.endswith("_star") and glossary.is_result(name) for name in self.uses)
        if transformed and proved(*map(glossary.in_kernel_terms, self.pair)):
            return Comparison(True)
        return compare(glossary, *self.pair)

    def judged(self, search: int | tuple[Edit, ...] = 0) -> Finding:
        """The verdict, with a correction of at most so many edits, or with this one."""
        return judge([self.glossary], self.printed.tree, self.target.tree, self.text, search)

    def under(self, glossary: Glossary) -> "Link":
        """With other definitions. It is read anew, as that works out its derivatives and limits."""

        def anew(old: Formula) -> Formula:
            if glossary.is_defined(old.tree):
                return replace(old, uses=old.uses | glossary.names_under(old.tree))
            return glossary.formula(old.side, old.transformed)

        return Link(glossary, anew(self.printed), anew(self.target), self.text)

    def undefined_names(self) -> list[str]:
        """A variable such as s is in order if the target has it."""
        printed, target = map(names_in, self.in_parameters)
        variables = _VARIABLES | {self.glossary.time.name, self.glossary.variable.name}
        names = (printed | target) - (target & variables)
        return sorted(name for name in names if not self.glossary.is_known(name))


def links_of(
    glossary: Glossary, sides: Sequence[Side], defined: Definition | None, ledger: Ledger
) -> Iterator[Link]:
    """Those among the exact sides of one statement. The ledger lists a side that is in none."""
    transformed, exact = glossary.is_convolution(sides[0].statement), [s for s in sides if s.exact]
    formulas = []
    for side in exact[bool(defined) :]:
        try:
            if not side.tokens:
                raise Undecided(side.why)
            formulas.append(attempt(partial(glossary.formula, side, transformed)))
        except Undecided as why:
            ledger.skip(side, why)
    for printed, target in _pairs(glossary, formulas, defined) if formulas else ():
        if words := _why_vacuous(glossary, printed, target, defined):
            ledger.skip(printed.side, Undecided(words, Obstacle.UNUSED))
            continue
        if printed.tree.kind == "number" and target.tree.children and len(exact) == 2:
            printed, target = target, printed  # in a + b = 1, the misprint is not in the 1
        yield Link(glossary, printed, target, ledger.source(printed.side.tokens))


def _pairs(
    glossary: Glossary, formulas: Sequence[Formula], defined: Definition | None
) -> Iterator[tuple[Formula, Formula]]:
    """Every side is held against one: what is defined, a name of the model's, or the first."""
    lone = (formula for formula in formulas if formula.tree.kind == "name")
    first, result = formulas[0], next((f for f in lone if glossary.is_result(f.tree.value)), None)
    if not defined:
        target = result or first
        yield from ((formula, target) for formula in formulas if formula is not target)
        return
    name = Formula(first.side, Node.name(defined.key), first.uses | {defined.key})
    for formula in formulas[1:]:
        # a = 1 = b says that b is 1.
        yield (first, formula) if formula is result and not first.uses else (formula, name)


def _why_vacuous(
    glossary: Glossary, printed: Formula, target: Formula, own: Definition | None
) -> str:
    """Why an agreement of the two sides would show nothing, if it would not."""
    uses, name = printed.uses | target.uses, target.tree.value

    def holds_for_any(name: str) -> bool:
        free = Symbol(f" {name}")
        formula = glossary.with_changes(glossary.shown(printed.tree), {name: free})
        return proved(glossary.resolved(formula), free)

    if joined(printed.side.tokens) == joined(target.side.tokens):
        return "its two sides are the same"
    if not any(map(glossary.is_result, uses)):
        used = (glossary.definitions[key] for key in sorted(uses & glossary.definitions.keys()))
        if keys := [other.key for other in used if other is not own and other.statement.caveat]:
            return f"it rests on the definition of {keys[0]}, which may be for another case"
    elif name in printed.uses and glossary.is_result(name) and not re.search("_star|_of_", name):
        return f"it holds whatever {name} is" if shows(holds_for_any, name) else ""
    return ""


def undefined(names: Sequence[str]) -> Undecided:
    if names[0].endswith(CIRCULAR):
        return Undecided(f"the definition of {names[0]} goes round in a circle")
    words = f"neither the model nor the manuscript defines {', '.join(names)}"
    return Undecided(words, Obstacle.UNDEFINED, [*map(readable, names)])
