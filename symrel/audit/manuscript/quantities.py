"""The number that a symbol of a manuscript has at given values, by earlier lines or by a model."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import sympy
from flint import arb, ctx, fmpq

from symrel.audit.equality.ball_arithmetic import BallEvaluator
from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.extraction import Passage
from symrel.audit.manuscript.ledger import Obstacle, Undecided
from symrel.audit.manuscript.names import shown
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.steps.calculus import BITS
from symrel.audit.manuscript.steps.review import StepReview
from symrel.audit.manuscript.steps.valuation import Reading, Valuation
from symrel.audit.manuscript.with_model.review import Review
from symrel.audit.notation.setting import Point
from symrel.audit.notation.variables import names_in
from symrel.kernel.symbolic.expectations import with_laws
from symrel.text.functions import LawName
from symrel.text.latex.equations import Equation
from symrel.text.latex.tokens import Token
from symrel.text.syntax import Node

Numbers = Mapping[str, Fraction]


class Computed(NamedTuple):
    """`parameters` are those of the given values that it needed."""

    value: float
    against: str
    parameters: frozenset[str]
    spans: tuple[range, ...] = ()  # where the formulas that it needed stand in the source


class Lacking(Undecided):
    """A quantity cannot be computed, as these `names` have no value or no meaning."""

    def __init__(self, names: Sequence[str]) -> None:
        words = f"nothing gives a value to {', '.join(map(shown, names))}"
        super().__init__(words, Obstacle.UNDEFINED, names)


class Quantities:
    """Each method takes an `offset` in the source, and goes by the definitions that hold there."""

    def __init__(self, steps: StepReview, model: Review | None) -> None:
        self.steps, self.model, self.outline = steps, model, steps.paper.outline

    def _count_before(self, offset: int) -> int:
        return sum(statement.start < offset for statement in self.outline.statements)

    def by_earlier_lines(
        self, tree: Node, offset: int, values: Numbers, *, corrected: bool = True
    ) -> Computed:
        """With `corrected`, refuted formulas are taken as corrected, and else as printed."""
        if not self.outline.statements:
            raise Undecided("the manuscript has no equations")
        paper = self.steps.paper
        place = self.outline.statements[max(self._count_before(offset) - 1, 0)]
        settings = self.outline.settings(place, whole_paper=True, inclusive=True).values()
        case = {s.key: s for s in settings if not s.is_number and s.sides[-1].tree}
        reading = Reading(printed=True, literal=not corrected, settings=case)
        at = Valuation(paper, place.number + 1, reading, 0, self.steps.changes if corrected else {})
        with ctx.workprec(BITS):
            at.given = {k: arb(fmpq(v.numerator, v.denominator)) for k, v in values.items()}
            value = at.finite(lambda inner: paper.quantity(inner, tree))
        if lacking := sorted(at.trace.parameters - values.keys() | at.trace.functions):
            raise Lacking(lacking)
        if at.trace.arbitrary or at.trace.guessed:
            raise Undecided("it needs a transition probability or a time that is not printed")
        against = self.steps.ledger.places(side.statement for side in at.trace.sides)
        spans = tuple(side.span for side in at.trace.sides)
        return Computed(float(value), against, frozenset(at.trace.parameters), spans)

    def by_the_model(self, tokens: Sequence[Token], offset: int, values: Numbers) -> Computed:
        """The model's own values fill in."""
        if not self.model:
            raise Undecided("there is no model")
        glossary = self.model.glossary
        # It stands between two statements, and in no section.
        number = self._count_before(offset) - 0.5
        use = Statement(Equation([[*tokens]]), Passage([], 0, -1, ""), number)  # type: ignore[arg-type]
        tree = glossary.formula(Side(use, 0)).tree
        formula = with_laws(glossary.in_parameters(tree), self.model.cases.laws_at(offset))
        known = glossary.paper_point.values if glossary.paper_point else {}
        point = {**known, **{name: sympy.Rational(value) for name, value in values.items()}}
        names = names_in(formula) | {str(law) for law in formula.atoms(LawName)}
        if lacking := sorted(names - point.keys()):
            raise Lacking(lacking)
        with ctx.workprec(BITS):
            value = BallEvaluator(glossary, Point(point, {}))(formula)
        if not (value.is_finite() and value.imag.contains(0)):
            raise Undecided("the model has no value there")
        return Computed(float(value.real.mid()), "the model", frozenset(names & values.keys()))
