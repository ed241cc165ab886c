"""The verdict on each step. A refutation needs evidence that the two formulas mean one thing."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import sympy
from flint import arb, ctx

from symrel.audit.finding import Counterexample, Finding, listing
from symrel.audit.manuscript.ledger import SECONDS, Doubt, Doubtful, Ledger, Obstacle
from symrel.audit.manuscript.names import applied, shown
from symrel.audit.manuscript.outline import Side
from symrel.audit.manuscript.steps.calculus import BITS, whole
from symrel.audit.manuscript.steps.claims import Claim, Link, Undefined, claims_of
from symrel.audit.manuscript.steps.comparison import (
    Circular,
    Outcome,
    compare,
    outcomes,
)
from symrel.audit.manuscript.steps.corrections import Correction
from symrel.audit.manuscript.steps.diagnosis import Diagnosis, diagnose
from symrel.audit.manuscript.steps.form import flaws
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.valuation import Reading, Valuation, Value
from symrel.audit.notation.trees import Edit, edited, in_words, marked, to_sympy
from symrel.audit.time_limit import TimedOut, within
from symrel.errors import Error
from symrel.text.syntax import Node


class StepReview:
    """`changes` has the right value of each refuted side, so that an error is reported once."""

    def __init__(self, paper: Manuscript, ledger: Ledger) -> None:
        self.paper, self.ledger = paper, ledger
        self.changes: dict[Side, Value] = {}
        self._general: dict[Side, list[Side]] = {}  # compared at an arbitrary kernel, and with what
        self.grounds: dict[Side, list[Side]] = {}  # what each verdict rests on
        self._refuted: dict[Side, Finding] = {}
        self._outcomes: dict[Claim, list[Outcome]] = {}
        self._latest: dict[Claim, tuple[list[Outcome], set[Side]]] = {}
        self._doubts: dict[Side, Doubt] = {}
        self._used = {side for side, *_ in paper.fractions.values()}
        for side in paper.outline.readable:
            ledger.learn(side.tree and applied(side.tree))
        with ctx.workprec(BITS):
            for flaw in flaws(paper, self._used):
                finding = Finding("", "", "refuted", flaw.reason, "typo", against=flaw.against)
                same = (one for one in self._refuted.values() if one.reason == flaw.reason)
                finding.cause = next(same, None) if "indices" in flaw.against else None
                self._refute(flaw.side, finding, flaw.edits, _unknown)
            for claim in claims_of(paper):
                self._outcomes[claim] = self._compared(claim)
            for claim in self._outcomes:
                self._explain(claim)
            for claim in sorted(self._outcomes, key=lambda claim: claim.link == Link.COFACTOR):
                self._confirm(claim)
        for sides in paper.outline.sides:
            for side in sides:
                self._account_for(side)

    def _compared(self, claim: Claim) -> list[Outcome]:
        try:
            return within(SECONDS, partial(outcomes, self.paper, claim, self.changes))
        except Error as error:
            return [Outcome(Reading(), None, error=error)]

    def _current(self, claim: Claim) -> list[Outcome]:
        """The outcomes once the errors found so far are corrected."""
        found, corrected = self._latest.get(claim, (self._outcomes[claim], set()))
        used = self.changes.keys() & {side for outcome in found for side in outcome.sides}
        if found[0].equal is None and not isinstance(found[0].error, TimedOut | Undefined):
            used |= {side for side in self.changes if side.statement.number in self.paper.premises}
        if used - corrected:
            self._latest[claim] = found, corrected = self._compared(claim), {*self.changes}
        return found

    def _explain(self, claim: Claim) -> None:
        """If a claim fails, finds the side at fault or the reason to abstain."""
        if claim.side in self._refuted or (found := self._current(claim))[0].equal:
            return
        if not (failed := [outcome for outcome in found if outcome.equal is False]):
            self._cannot_compare(claim, found)
            return
        if self._carries_an_error(claim, failed):
            return
        try:
            task = partial(diagnose, self.paper, claim, found, self.changes, self._outcomes)
            self._blame(claim, within(2 * SECONDS, task))
        except Doubtful as doubtful:
            if claim.link != Link.COFACTOR:
                earlier = self._doubts.get(claim.side, doubtful.doubt)
                order = [*Obstacle]
                self._doubts[claim.side] = min(
                    earlier, doubtful.doubt, key=lambda d: order.index(d.obstacle)
                )
        except Error as error:
            self._cannot_compare(claim, [Outcome(Reading(), None, error=error)])

    def _cannot_compare(self, claim: Claim, found: Sequence[Outcome]) -> None:
        error = found[0].error
        if claim.demand and not isinstance(error, TimedOut):
            return
        if not isinstance(error, Undefined | Circular):
            obstacle = Obstacle.TIME if isinstance(error, TimedOut) else Obstacle.NO_VALUE
            self._doubts.setdefault(claim.side, Doubt(obstacle, str(error)))

    def _carries_an_error(self, claim: Claim, found: Sequence[Outcome]) -> bool:
        """Whether it follows from an earlier formula as that is printed."""
        for other, (before, *_) in self._outcomes.items():
            causes = [side for side in before.sides if side in self._refuted]
            if other.side is claim.side and other.other and before.equal and other.other in causes:
                self._follows(claim, other.other, "It carries that error on.", found[0])
                self.changes[claim.side] = claim.reference
                return True
        for outcome in (
            found if self._refuted and not claim.printed and claim.link != Link.PREMISE else ()
        ):
            literal = compare(self.paper, claim, replace(outcome.reading, literal=True), {})
            causes = [side for side in literal.sides if side in self._refuted]
            if literal.equal and causes:
                self._follows(claim, causes[0], "It carries that error on.", outcome)
                self.changes[claim.side] = claim.reference
                return True
        return False

    def _follows(self, claim: Claim, side: Side, reason: str, outcome: Outcome) -> None:
        cause = self._refuted[side].cause or self._refuted[side]
        finding = Finding("", "", "refuted", reason, cause.kind, cause=cause)
        finding.against = self._against(claim, outcome)
        self._refuted[claim.side] = finding
        self._add(claim.side, finding, outcome)

    def _blame(self, claim: Claim, diagnosis: Diagnosis) -> None:
        side, outcome = diagnosis.side, diagnosis.outcome
        finding = Finding(
            "", "", "refuted", diagnosis.reason, "typo" if diagnosis.edits else "modelling"
        )
        finding.against, finding.rests_on = self._against(claim, outcome, side), self._case(outcome)
        if not (claim.printed and self.paper.chains):  # a sum of equations has no value to quote
            self._add_example(finding, claim, outcome)
        if rivals := self.ledger.places(rival.statement for rival in diagnosis.rivals):
            finding.reason += f" An edit in {rivals} would do as well."
        right = claim.reference if side is claim.side and not claim.printed else _unknown
        self._refute(side, finding, diagnosis.edits, right, outcome)
        if diagnosis.rivals and claim.printed:  # later lines may rest on either correction
            self.changes[side] = _unknown
        self._used.update(outcome.sides)

    def _refute(
        self,
        side: Side,
        finding: Finding,
        edits: tuple[Edit, ...],
        right: Value,
        outcome: Outcome | None = None,
    ) -> None:
        if edits and side.tree:
            right = Correction(side, side.tree, edits, 0).value
            tree = applied(side.tree)
            edits = tuple(
                e._replace(new=applied(e.new)) if isinstance(e.new, Node) else e for e in edits
            )
            finding.changes = edits
            finding.marked = marked(tree, edits), edited(tree, edits, mark=True)
            finding.edits = tuple(shown(in_words(tree, edit)) for edit in edits)
            finding.repair = finding.derived = to_sympy(edited(tree, edits))
            parse = self.paper.outline.parsed
            finding.latex = self.ledger.corrected(
                side.tokens, tree, edits, lambda text: applied(parse(text))
            )
            finding.reason = finding.reason.replace("{edits}", "; ".join(finding.edits))
        self.changes[side], self._refuted[side] = right, finding
        self._add(side, finding, outcome)

    def _add_example(self, finding: Finding, claim: Claim, outcome: Outcome) -> None:
        first = outcome.trials[0]
        at = Valuation(self.paper, 0, outcome.reading, first.seed)
        names = sorted(first.own.parameters | first.other.parameters)
        numbers = {
            shown(n): float(at.parameter(n)) for n in names if n not in at.outline.symbols.laws
        }
        values = [float(first.printed), float(first.reference)]
        finding.counterexample = Counterexample(numbers, *map(sympy.Float, values))
        where = [f"{listing(numbers)}"] * bool(numbers)
        where += ["an arbitrary kernel"] * (first.own.arbitrary or first.other.arbitrary)
        where += ["arbitrary distributions"] * (len(numbers) < len(names))
        subject = "they give" if claim.printed else "it gives"
        opening = f"With {' and '.join(where)}, {subject}" if where else subject.capitalize()
        digits = max(6, 2 - int(math.log10(first.gap or 1)))
        finding.evidence = f"{opening} {values[0]:.{digits}g} instead of {values[1]:.{digits}g}."
        finding.reason += f" {finding.evidence}"

    def _confirm(self, claim: Claim) -> None:
        outcome = self._current(claim)[0]
        if not outcome.equal:
            return
        self._used.update(outcome.sides)
        own = [side for side in outcome.own.sides if side not in outcome.other.sides]
        wrong = [side for side in own if side in self._refuted]
        if (
            (claim.printed and claim.link != Link.MODEL)
            or claim.side in self._refuted
            or self.ledger.has(claim.side.statement, claim.side.place)
        ):
            return
        if claim.link == Link.COFACTOR and claim.side in self._doubts:
            return
        if claim.printed and any(side.statement is claim.side.statement for side in wrong):
            return
        if wrong and not self._outcomes[claim][0].equal and self._has_own_definitions(claim.side):
            cause = self._refuted[wrong[0]]
            self._follows(
                claim, wrong[0], f"It is right once {cause.subject} is corrected.", outcome
            )
            return
        self._accept(claim, outcome, own)

    def _accept(self, claim: Claim, outcome: Outcome, own: Sequence[Side]) -> None:
        """Confirms a claim, and those of the definitions in `own` that it bears out."""
        against, points = self._against(claim, outcome), len(outcome.trials)
        how = f" at {points} random points" if points > 1 else " to the printed digit"
        finding = Finding("", "", "confirmed", f"It agrees with {against}{how}.")
        finding.against, finding.rests_on = against, self._case(outcome)
        if claim.link == Link.COFACTOR and not claim.siblings:
            finding.rests_on = "that no state's term is missing"
        self._add(claim.side, finding, outcome)
        for side in own if claim.link not in (Link.PREMISE, Link.MODEL) else ():
            if self._is_borne_out(side, outcome):
                why = f"It is a definition, and {finding.label} holds with it."
                self._add(
                    side,
                    Finding("", "", "confirmed", why, against=against, rests_on=finding.rests_on),
                    outcome,
                )

    def _has_own_definitions(self, side: Side) -> bool:
        """As N/D has. A formula in earlier results is right, even if one of those is not."""
        keys = (node.value + "_of_" * bool(node.children) for node in side.symbols)
        found = (self.paper.outline.meant(key, side.statement.number, False) for key in keys)
        return any(one and one[0].local for one in found)

    def _is_borne_out(self, side: Side, outcome: Outcome) -> bool:
        """A definition that a formula needs, and not a function at one number or a premise."""
        outline, number = self.paper.outline, side.statement.number
        formula, places = outline.heads.get(outline.sides[number][0]), outcome.own.sides[side]
        needed = formula and (formula.local or outcome.is_anchored(self.paper))
        if not (formula and needed) or self.ledger.has(side.statement, side.place):
            return False
        fixed = any(
            whole(at.variables.get(x, at.drawn(x))) is not None
            for x in formula.variables
            for at in places
        )
        return not fixed and not self.paper.kernel(number).is_of_kernel(formula.key)

    def _account_for(self, side: Side) -> None:
        """A side with no verdict is a premise, or else is listed with the reason."""
        outline, statement = self.paper.outline, side.statement
        if self.ledger.has(statement, side.place) or side in outline.heads:
            return
        premise = statement.number in self.paper.premises
        formula = outline.heads.get(outline.sides[statement.number][0])
        doubt = self._doubts.get(side)
        if not side.tree:
            doubt = Doubt(Obstacle.UNREAD, side.why) if side.why else None
        elif not doubt and not (premise or side in self._used or (formula and formula.setting)):
            why = "it defines a name that no checked equation uses"
            doubt = Doubt(Obstacle.UNUSED, why if formula else "it follows from no earlier line")
        trivial = not (side.place and (side.symbols or formula or premise))
        if (outline.is_setting(statement) or (side.tree and trivial)) and side not in self._doubts:
            return
        if doubt:
            self.ledger.skip(statement, side.place, doubt)
        elif side.tree:
            finding = Finding("", "", "definition", "It is a premise of later lines.", against="")
            self.ledger.add(statement, side.place, finding)

    def _add(self, side: Side, finding: Finding, outcome: Outcome | None) -> None:
        self.ledger.add(side.statement, side.place, finding, side.tree)
        self.grounds[side] = outcome.sides if outcome else []
        if outcome and not (outcome.reading.printed or outcome.reading.rests_on):
            self._general[side] = [other for other in outcome.other.sides if other is not side]

    def settled(self) -> set[Side]:
        """The sides whose verdict holds for any kernel, as it comes from the relations alone."""
        found: set[Side] = set()
        for _ in range(3 * any(kernel.systems for kernel in self.paper.kernels)):
            for side, earlier in self._general.items():
                if any(s in found or s.statement.number in self.paper.premises for s in earlier):
                    found.add(side)
        return found

    def _case(self, outcome: Outcome) -> str:
        settings = (self.ledger.equation(one.statement) for one in outcome.settings)
        return ", ".join(filter(None, [*settings, outcome.reading.rests_on]))

    def _against(self, claim: Claim, outcome: Outcome, blamed: Side | None = None) -> str:
        if claim.link == Link.MODEL:
            return "the model"
        own = blamed or claim.side
        sides = outcome.sides if claim.printed or own is not claim.side else outcome.other.sides
        others = (side.statement for side in sides if side.statement is not own.statement)
        return self.ledger.places(others) or "its other side"


def _unknown(at: Valuation) -> arb:
    raise Error("it depends on a formula that is refuted")
