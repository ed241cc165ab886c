"""The verdict on each step. A refutation needs evidence that the two formulas mean one thing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy
from flint import arb, ctx

from symrel.audit.finding import Counterexample, Finding, listing
from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.ledger import SECONDS, UNUSED, Ledger, Obstacle, Undecided, attempt
from symrel.audit.manuscript.names import applied, shown
from symrel.audit.manuscript.steps.calculus import BITS, as_integer
from symrel.audit.manuscript.steps.claims import Claim, Kind, NoClaim, claims_of
from symrel.audit.manuscript.steps.comparison import Check, Outcome, outcomes
from symrel.audit.manuscript.steps.corrections import Correction
from symrel.audit.manuscript.steps.diagnosis import Diagnosis, diagnose
from symrel.audit.manuscript.steps.form import flaws
from symrel.audit.manuscript.steps.meanings import Manuscript
from symrel.audit.manuscript.steps.valuation import Reading, Valuation, Value
from symrel.audit.notation.trees import Edit, edited, to_sympy
from symrel.audit.verdicts import add_correction
from symrel.text.syntax import Node


class StepReview:
    """`changes` has the right value of each refuted side, so that an error is reported once.

    `decided_by` has the outcome on which each verdict rests.
    """

    def __init__(self, paper: Manuscript, ledger: Ledger) -> None:
        self.paper, self.ledger = paper, ledger
        self.changes: dict[Side, Value] = {}
        self.decided_by: dict[Side, Outcome] = {}
        self._latest: dict[Claim, tuple[list[Outcome], set[Side]]] = {}
        self._caveats: dict[Side, Undecided] = {}
        self._used = {side for side, *_ in paper.fractions.values()}
        for tree in (side.tree for side in paper.outline.readable if side.tree):
            ledger.rewriter.learn(applied(tree))
        with ctx.workprec(BITS):
            for flaw in flaws(paper, self._used):
                finding = Finding("", "", "refuted", flaw.reason, "typo", against=flaw.against)
                same = (other for other in ledger.found.values() if other.reason == flaw.reason)
                finding.cause = next(same, None) if "indices" in flaw.against else None
                self.changes[flaw.side] = self._correct(flaw.side, finding, flaw.edits)
                ledger.add(flaw.side, finding, flaw.side.tree)
            self._outcomes = {claim: self._compared(claim) for claim in claims_of(paper)}
            for claim in self._outcomes:
                self._explain(claim)
            for claim in sorted(self._outcomes, key=lambda claim: claim.kind == Kind.COFACTOR):
                self._confirm(claim)
        for sides in paper.outline.sides:
            for side in sides:
                self._account_for(side)

    def _compared(self, claim: Claim) -> list[Outcome]:
        try:
            return attempt(partial(outcomes, self.paper, claim, self.changes))
        except Undecided as why:
            return [Outcome(Check(self.paper, claim, self.changes, Reading()), None, error=why)]

    def _current(self, claim: Claim) -> list[Outcome]:
        """The outcomes once the errors found so far are corrected."""
        found, corrected = self._latest.get(claim, (self._outcomes[claim], set()))
        used = self.changes.keys() & {side for outcome in found for side in outcome.sides}
        if found[0].error and found[0].error.obstacle != Obstacle.TIME:
            used |= {side for side in self.changes if side.number in self.paper.premises}
        if used - corrected:
            self._latest[claim] = found, corrected = self._compared(claim), {*self.changes}
        return found

    def _is_refuted(self, side: Side) -> bool:
        return side in self.ledger.found and self.ledger.found[side].verdict == "refuted"

    def _explain(self, claim: Claim) -> None:
        """If a claim fails, finds the side at fault or the reason to abstain."""
        if self._is_refuted(claim.side) or (found := self._current(claim))[0].equal:
            return
        if not (failed := [outcome for outcome in found if outcome.equal is False]):
            self._abstain(claim, found[0].error)
        elif carried := next(self._carried_errors(claim, failed), None):
            self._follows(*carried, "It carries that error on.")
            self.changes[claim.side] = claim.reference
        else:
            try:
                attempt(lambda: self._blame(diagnose(failed, self._outcomes)), 2 * SECONDS)
            except Undecided as why:
                self._abstain(claim, why)

    def _abstain(self, claim: Claim, why: Undecided | None) -> None:
        """Keeps a side's main caveat. What only the theory demands is seldom worth listing."""
        if not why or isinstance(why, NoClaim):
            return
        if claim.demand and why.obstacle == Obstacle.NO_VALUE:
            return
        if claim.kind != Kind.COFACTOR or why.obstacle == Obstacle.TIME:
            caveats = self._caveats.get(claim.side, why), why
            self._caveats[claim.side] = min(caveats, key=lambda d: [*Obstacle].index(d.obstacle))

    def _carried_errors(
        self, claim: Claim, failed: Sequence[Outcome]
    ) -> Iterator[tuple[Outcome, Side]]:
        """Each refuted side from which the claim follows as that is printed."""
        for other, (before, *_) in self._outcomes.items():
            equal = other.side is claim.side and before.equal and other.other
            if equal and self._is_refuted(equal):
                yield failed[0], equal
        if self.changes and not claim.printed and claim.kind != Kind.PREMISE:
            for outcome in failed:
                reading = replace(outcome.reading, literal=True)
                if (literal := Check(self.paper, claim, {}, reading).outcome()).equal:
                    yield from ((outcome, side) for side in literal.sides if self._is_refuted(side))

    def _follows(self, outcome: Outcome, wrong: Side, reason: str) -> None:
        cause = self.ledger.found[wrong].cause or self.ledger.found[wrong]
        finding = Finding("", "", "refuted", reason, cause.kind, cause=cause)
        finding.against = self._against(outcome)
        self._add(outcome.check.claim.side, finding, outcome)

    def _blame(self, diagnosis: Diagnosis) -> None:
        side, outcome, reason, edits, rivals = diagnosis
        claim = outcome.check.claim
        finding = Finding("", "", "refuted", reason, "typo" if edits else "modelling")
        finding.against, finding.rests_on = self._against(outcome, side), self._case(outcome)
        right = self._correct(side, finding, edits)
        if edits:
            finding.reason += f": {'; '.join(finding.edits)}."
        elif not claim.printed:
            right = claim.reference
        if not (claim.printed and self.paper.chains):  # a sum of equations has no value to quote
            self._add_example(finding, outcome)
        if places := self.ledger.places(rival.statement for rival in rivals):
            finding.reason += f" An edit in {places} would do as well."
        # With rivals, later lines may rest on either correction.
        self.changes[side] = _unknown if rivals and claim.printed else right
        self._add(side, finding, outcome)
        self._used.update(outcome.sides)

    def _correct(self, side: Side, finding: Finding, edits: tuple[Edit, ...]) -> Value:
        """Gives the finding these edits, if any. Returns the value of the side after them."""
        if not (edits and side.tree):
            return _unknown
        right, tree = Correction(side, side.tree, edits, 0).value, applied(side.tree)
        edits = tuple(
            e._replace(new=applied(e.new)) if isinstance(e.new, Node) else e for e in edits
        )
        add_correction(finding, tree, edits)
        finding.edits = tuple(map(shown, finding.edits))
        finding.repair = finding.derived = to_sympy(edited(tree, edits))
        parse = self.paper.outline.parsed
        finding.latex = self.ledger.corrected(side, tree, edits, lambda t: applied(parse(t)))
        return right

    def _add_example(self, finding: Finding, outcome: Outcome) -> None:
        first = outcome.trials[0]
        at = Valuation(self.paper, 0, outcome.reading, first.seed)
        names = sorted(first.own.parameters | first.other.parameters)
        laws = self.paper.outline.symbols.laws
        numbers = {shown(name): float(at.parameter(name)) for name in names if name not in laws}
        values = [float(first.printed), float(first.reference)]
        finding.counterexample = Counterexample(numbers, *map(sympy.Float, values))
        where = [listing(numbers)] * bool(numbers)
        where += ["an arbitrary kernel"] * (first.own.arbitrary or first.other.arbitrary)
        where += ["arbitrary distributions"] * (len(numbers) < len(names))
        subject = "they give" if outcome.check.claim.printed else "it gives"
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
        wrong = [side for side in own if self._is_refuted(side)]
        if (claim.printed and claim.kind != Kind.MODEL) or claim.side in self.ledger.found:
            return
        if claim.kind == Kind.COFACTOR and claim.side in self._caveats:
            return
        if claim.printed and any(side.number == claim.side.number for side in wrong):
            return
        if wrong and not self._outcomes[claim][0].equal and self._has_own_definitions(claim.side):
            subject = self.ledger.found[wrong[0]].subject
            self._follows(outcome, wrong[0], f"It is right once {subject} is corrected.")
        else:
            self._accept(outcome, own)

    def _accept(self, outcome: Outcome, own: Sequence[Side]) -> None:
        """Confirms a claim, and those of the definitions in `own` that it bears out."""
        claim, against, points = outcome.check.claim, self._against(outcome), len(outcome.trials)
        how = f" at {points} random points" if points > 1 else " to the printed digit"
        finding = Finding("", "", "confirmed", f"It agrees with {against}{how}.")
        finding.against, finding.rests_on = against, self._case(outcome)
        if claim.kind == Kind.COFACTOR and not claim.siblings:
            finding.rests_on = "that no state's term is missing"
        self._add(claim.side, finding, outcome)
        why = f"It is a definition, and {finding.label} holds with it."
        for side in own if claim.kind not in (Kind.PREMISE, Kind.MODEL) else ():
            if side not in self.ledger.found and self._is_borne_out(side, outcome):
                self._add(side, replace(finding, reason=why), outcome)

    def _has_own_definitions(self, side: Side) -> bool:
        """As N/D has. A formula in earlier results is right, even if one of those is not."""
        found = (self.paper.outline.definition_of(node, side.number) for node in side.symbols)
        return any(definition and definition.local for definition in found)

    def _is_borne_out(self, side: Side, outcome: Outcome) -> bool:
        """A definition that a formula needs, and not a function at one number or a premise."""
        definition = self.paper.outline.defined_in(side.number)
        if not (definition and (definition.local or outcome.is_anchored)):
            return False
        places = outcome.own.sides[side]
        values = (at.variables.get(x, at.sampled(x)) for x in definition.variables for at in places)
        fixed = any(as_integer(value) is not None for value in values)
        return not fixed and not self.paper.kernel(side.number).is_of_kernel(definition.key)

    def _account_for(self, side: Side) -> None:
        """A side with no verdict is a premise, or else is listed with the reason."""
        outline = self.paper.outline
        if side in self.ledger.found or side in outline.heads:
            return
        premise, definition = side.number in self.paper.premises, outline.defined_in(side.number)
        trivial = not (side.place and (side.symbols or definition or premise))
        idle = outline.is_setting(side.number) or (side.tree and trivial)
        if idle and side not in self._caveats:
            return
        if not side.tree:
            if side.why:
                self.ledger.skip(side, Undecided(side.why, Obstacle.UNREAD))
        elif side in self._caveats:
            self.ledger.skip(side, self._caveats[side])
        elif premise or side in self._used or (definition and definition.setting):
            finding = Finding("", "", "definition", "It is a premise of later lines.", against="")
            self.ledger.add(side, finding)
        else:
            why = UNUSED if definition else "it follows from no earlier line"
            self.ledger.skip(side, Undecided(why, Obstacle.UNUSED))

    def _add(self, side: Side, finding: Finding, outcome: Outcome) -> None:
        self.ledger.add(side, finding, side.tree)
        self.decided_by[side] = outcome

    def _case(self, outcome: Outcome) -> str:
        settings = (self.ledger.equation(setting.statement) for setting in outcome.settings)
        return ", ".join(filter(None, [*settings, outcome.reading.rests_on]))

    def _against(self, outcome: Outcome, blamed: Side | None = None) -> str:
        claim = outcome.check.claim
        if claim.kind == Kind.MODEL:
            return "the model"
        own = blamed or claim.side
        sides = outcome.sides if claim.printed or own is not claim.side else outcome.other.sides
        others = (side.statement for side in sides if side.number != own.number)
        return self.ledger.places(others) or "its other side"


def _unknown(at: Valuation) -> arb:
    raise Undecided("it depends on a formula that is refuted")
