"""Where the error in a failed claim lies, or why the claim may not be refuted.

Two formulas that differ may mean different things. They are taken to mean one thing if a small
edit makes them equal, if some of their terms agree, or if the manuscript itself sets them equal
and they have the same parameters.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.ledger import SECONDS, Obstacle, Undecided, sentence
from symrel.audit.manuscript.names import shown, symbols
from symrel.audit.manuscript.steps.claims import Claim, Kind
from symrel.audit.manuscript.steps.comparison import Outcome, dependence, number_in, term_by_term
from symrel.audit.manuscript.steps.corrections import Correction, corrections
from symrel.audit.manuscript.steps.valuation import Reading, Valuation
from symrel.audit.notation.trees import Edit, at
from symrel.audit.time_limit import TimedOut, within
from symrel.text.latex.tokens import joined

_MOST_SUSPECTS = 24
_MOST_WITNESSES = 6
_CARRIED = 0.01  # a relative difference that a rounded intermediate result may cause
_AS_LIKELY = 0.3  # a difference in the cost of two edits
_ROUNDING = 3  # units in the last digit that rounded intermediate results may explain
# Ties in cost go to an edit outside the claim's own line, and then to the later line.
_OTHER_LINE, _PER_LINE = 0.01, 1e-6


class Diagnosis(NamedTuple):
    """If there are `edits`, the `reason` leads up to a list of them."""

    side: Side
    outcome: Outcome
    reason: str
    edits: tuple[Edit, ...] = ()
    rivals: tuple[Side, ...] = ()  # where an edit is as likely


def diagnose(found: Sequence[Outcome], others: Mapping[Claim, Sequence[Outcome]]) -> Diagnosis:
    """From the first reading that gives evidence: a particular case, or else the most general."""
    failed = [outcome for outcome in found if outcome.equal is False]
    own, other = failed[0].own, failed[0].other
    in_kernel_terms = own.arbitrary and other.arbitrary and own.parameters <= {*"shz"}
    if in_kernel_terms and not failed[0].reading.printed:
        failed = [outcome for outcome in failed if not outcome.reading.printed]
    distinct: dict[float, Outcome] = {}
    for outcome in failed:
        distinct.setdefault(round(outcome.trials[0].gap, 12), outcome)
    caveats = []
    for outcome in sorted(distinct.values(), key=lambda o: not (o.settings or o.reading.absorbing)):
        try:
            return _Inquiry(outcome, others).diagnosis()
        except Undecided as caveat:
            caveats.append(caveat)
    raise min(caveats, key=lambda caveat: len(caveat.names))


class _Inquiry:
    """Into one failed `outcome`, in the light of those of the `others`."""

    def __init__(self, outcome: Outcome, others: Mapping[Claim, Sequence[Outcome]]) -> None:
        self.outcome, self.others, self.check = outcome, others, outcome.check
        self.paper, self.claim, self.kernel = self.check.paper, self.check.claim, self.check.kernel
        self.outline, self.markov = self.paper.outline, self.paper.markov(self.claim.side.number)
        # The times, in the printed formula, of states that are passed between regenerations.
        self.passed = {name for name in outcome.own.parameters if self.kernel.state_of_time(name)}

    def diagnosis(self) -> Diagnosis:
        claim, outcome = self.claim, self.outcome
        self._check_case()
        self._check_is_a_result()
        if unknown := sorted(outcome.own.functions ^ outcome.other.functions):
            why = f"nothing defines the function {shown(unknown[0])}"
            raise Undecided(why, Obstacle.UNDEFINED, unknown)
        if error := self.check.outcome(thorough=True).error:
            raise Undecided(str(error), Obstacle.DIFFERS)
        if not claim.side.symbols and number_in(claim.side) and claim.kind != Kind.PREMISE:
            return self._of_a_number()
        return self._of_a_formula()

    def _of_a_formula(self) -> Diagnosis:
        claim, outcome = self.claim, self.outcome
        own, other = dependence(outcome)
        extraneous = self._extraneous(own - other)
        by_terms = not (extraneous or outcome.reading.printed or claim.siblings)
        right, wrong = term_by_term(outcome) if by_terms else ([], [])
        borne_out = bool(right and wrong) or any(self.others[s][0].equal for s in claim.siblings)
        if claim.kind in (Kind.COFACTOR, Kind.MODEL) and not borne_out:
            raise Undecided("it is not the model's, but its states may be others", Obstacle.DIFFERS)
        if len(extraneous) < 2 and (found := self._by_an_edit(extraneous, other - own)):
            if claim.kind == Kind.COFACTOR and self._drops_a_time(found):
                raise Undecided("a term may be that of a state that it lacks", Obstacle.DIFFERS)
            return found
        self._check_refutable(own, extraneous or (set() if borne_out else other - own), borne_out)
        if right and wrong:
            reason = f"Term by term, {_states(wrong)} wrong, and {_states(right)} right."
        else:
            reason = "No correction of one or two edits was found."
        return Diagnosis(claim.side, outcome, self._opening() + reason)

    def _extraneous(self, only_printed: set[str]) -> set[str]:
        """Of the parameters that only the printed formula has, those that it should not have."""
        claim = self.claim
        if (claim.printed and not claim.siblings) or (claim.other and not claim.other.symbols):
            return set()  # it is compared with a constant
        return only_printed - self.passed

    def _check_refutable(self, own: set[str], unmatched: set[str], borne_out: bool) -> None:
        """With no correction found, a relation that is not read must be ruled out."""
        claim = self.claim
        if missing := sorted(unmatched):
            names = ", ".join(map(shown, missing[:4]))
            words = f"nothing says how {names} is tied to the other side"
            raise Undecided(words, Obstacle.UNDEFINED, missing)
        if self._is_confirmed(claim.side) or not (borne_out or self._is_self_contained(own)):
            words = "it differs from what it should follow from"
            words = f"{claim.demand}, and this is not so" if claim.demand else words
            raise Undecided(f"{words}; it may rest on something that is not read", Obstacle.DIFFERS)

    def _drops_a_time(self, found: Diagnosis) -> bool:
        kernel, tree = self.paper.kernel(found.side.number), found.side.tree
        dropped = (at(tree, edit.path) for edit in found.edits if tree and edit.kind == "drop")
        return any(kernel.state_of_time(n.value) for term in dropped for n in symbols(term))

    def _opening(self) -> str:
        return f"{sentence(self.claim.demand)} " if self.claim.demand else ""

    def _check_case(self) -> None:
        """An equation may be meant for another case, unless that is the case that was compared."""
        claim, outcome, statement = self.claim, self.outcome, self.claim.side.statement
        ranged = statement.number in self.outline.ranges
        solved = self.markov and any(self.markov.state(node.value) for node in claim.side.symbols)
        own_case = ranged or (claim.other and not solved) or bool(claim.demand)
        # Premises that come with the same caveat are those of the case itself.
        premises = (s.statement for s in outcome.sides if s.number in self.paper.premises)
        own_case = own_case or any(other.caveat == statement.caveat for other in premises)
        if statement.caveat and not (statement.in_a_case and (own_case or outcome.settings)):
            raise Undecided(f"{statement.caveat}; in general it fails", Obstacle.CASE)
        for there in (side.statement for side in outcome.sides):
            if there.caveat and not there.in_a_case and there.number not in self.paper.premises:
                why = f"it fails, but of a line that it uses, {there.caveat}"
                raise Undecided(why, Obstacle.CASE)

    def _check_is_a_result(self) -> None:
        """A rounded formula, a condition or a new definition need not hold identically."""
        claim, outcome = self.claim, self.outcome
        decimals = re.search(r"(?<![_{\d])\d*\.\d", joined(claim.side.tokens))
        if decimals and not number_in(claim.side):
            raise Undecided("it fails, but its decimals may be rounded", Obstacle.CASE)
        constant = claim.other and not claim.other.symbols
        if claim.kind == Kind.CONDITION and (constant or not outcome.sides[2:]):
            why = "it is a condition, which holds only at some values"
            raise Undecided(why, Obstacle.CONDITION)
        if claim.kind == Kind.REPEAT and not outcome.settings and not self._is_derived():
            why = "it defines a name anew, and no checked equation uses it"
            raise Undecided(why, Obstacle.REDEFINED)

    def _is_derived(self) -> bool:
        """Whether the earlier formula leaves something for this one to work out."""
        sides = [*self.outcome.other.sides]
        nodes = (node for side in sides[:1] if side.tree for node in side.tree.nodes())
        operators = any(node.value in ("Sum", "Integral", "Subs", "Derivative") for node in nodes)
        return operators or len({side.number for side in sides}) > 1

    def _is_self_contained(self, parameters: set[str]) -> bool:
        """Whether nothing unknown could make the two equal, though no edit does."""
        claim, traces = self.claim, (self.outcome.own, self.outcome.other)
        if any(trace.functions or trace.arbitrary or trace.guessed for trace in traces):
            return False
        if len(parameters & {*self.outline.counts}) > 1 or self.outcome.reading.latest:
            return False  # it may hold only if one count is below another
        if claim.printed:  # it is not known which of several formulas is wrong
            return False
        timed = any(node.value in ("s", "t") for node in claim.side.symbols)
        if self.markov and claim.side.statement.until_failure and timed:
            return False  # any states may be absorbing
        caveat = claim.side.statement.caveat and not claim.other
        return claim.kind == Kind.PREMISE or (claim.kind == Kind.STEP and not caveat)

    def _of_a_number(self) -> Diagnosis:
        """Every value must be set just once, or else it is not clear which is meant."""
        outline, here = self.outline, self.claim.side.statement.passage
        for setting in self.outcome.settings:
            group = [other for other in outline.definitions[setting.key] if other.setting]
            near = [other for other in group if other.statement.passage.section == here.section]
            if (near or group) != [setting]:
                why = f"it fails, but {shown(setting.key)} is set more than once"
                raise Undecided(why, Obstacle.CASE)
        unit = 10.0 ** int(Decimal(number_in(self.claim.side)).as_tuple().exponent)
        first = self.outcome.trials[0]
        rounded = abs(first.printed - first.reference) < _ROUNDING * unit
        carried = first.gap < _CARRIED and any(map(self.paper.is_result, self.outcome.settings))
        if rounded or carried or self.outcome.other.guessed:
            raise Undecided("it is a little off, as if worked with rounded numbers", Obstacle.CASE)
        reason = "The number does not follow from the formula."
        return Diagnosis(self.claim.side, self.outcome, reason)

    def _is_confirmed(self, side: Side) -> bool:
        """Whether a formula that needs it follows from the premises."""
        holding = (found[0] for claim, found in self.others.items() if claim.kind != Kind.COFACTOR)
        anchored = (outcome for outcome in holding if outcome.equal and outcome.is_anchored)
        return any(side in outcome.own.sides.keys() - outcome.other.sides for outcome in anchored)

    def _suspects(self) -> list[Side]:
        """The sides that have a part in the claim, and are neither corrected nor confirmed."""
        sides = [self.claim.side] if self.claim.kind == Kind.COFACTOR else self.outcome.sides
        readable = (side for side in sides if side in self.outline.readable)
        return [s for s in readable if s not in self.check.changes and not self._is_confirmed(s)]

    def _by_an_edit(self, extraneous: set[str], absent: set[str]) -> Diagnosis | None:
        """In the formula or its own definitions; or in an earlier line, if that explains more."""
        suspects = self._suspects()
        own = [side for side in suspects if self._is_own(side)]
        ranked = self._ranked(own[:_MOST_SUSPECTS], extraneous, absent)
        # A solution that lacks a rate may be for the case that it is zero, whatever edit fits.
        exempt = self.paper.premises if absent and self.markov else ()
        others = (side for side in suspects if side not in own and side.number not in exempt)
        earlier = [side for side in others if self._may_be_blamed(side, bool(ranked))]
        with suppress(TimedOut):
            ranked += within(SECONDS / 3, lambda: self._ranked(earlier, extraneous, absent))
        if not ranked:
            return None
        rank, best = min(ranked, key=lambda pair: pair[0])
        close = (c.side for r, c in ranked if r[0] == rank[0] and r[2] < rank[2] + _AS_LIKELY)
        rivals = tuple(side for side in close if side.statement is not best.side.statement)
        count = "One correction makes" if len(best.edits) == 1 else "Two corrections make"
        reason = f"{self._opening()}{count} it right"
        return Diagnosis(best.side, self.outcome, reason, best.edits, rivals)

    def _may_be_blamed(self, earlier: Side, has_rival: bool) -> bool:
        """No claim that uses it may hold. Against an edit in the formula, another must fail."""
        witnesses = self._witnesses(earlier)
        supported = witnesses or not has_rival or earlier is self.claim.other
        return bool(supported) and not any(outcome.equal for outcome in witnesses)

    def _ranked(
        self, suspects: Sequence[Side], extraneous: set[str], absent: set[str]
    ) -> list[tuple[tuple[int, bool, float], Correction]]:
        found: list[Correction] = []
        for number, more in enumerate(corrections(self.outcome, suspects)):
            found += (c for c in more if self._explains(c, extraneous, absent))
            # A term that is missing from one of several equations can be made up for in another.
            if found and (number or not self.claim.printed):
                break
        return [(self._rank(correction), correction) for correction in found]

    def _is_own(self, side: Side) -> bool:
        """Whether it is the claim's side, or a definition that is given for it."""
        claim, definition = self.claim, self.outline.defined_in(side.number)
        local = (definition and definition.local) or self.outcome.is_anchored
        given = claim.printed or (local and side.number not in self.paper.premises)
        return side is claim.side or bool(given and side in self.outcome.own.sides)

    def _witnesses(self, side: Side) -> list[Outcome]:
        """Those of the other claims that a side has a part in. In a Markov chain, that is any."""
        markov = self.claim.printed and self.paper.markov(side.number)
        found = []
        for claim, outcomes in self.others.items():
            own = [o for o in outcomes if side in o.sides and o.equal is not None]
            later = markov and self.paper.markov(claim.side.number) is markov
            if claim is not self.claim and (own or later):
                found.append((own or outcomes)[0])
        return found

    def _keeps_recurrent(self, correction: Correction) -> bool:
        """Whether a Markov chain that is solved for its steady state still has one."""
        place = correction.side.number
        if (markov := self.paper.markov(place)) and markov.closed:
            after = self.check.changed(correction.side, correction.value).changes
            try:
                markov.steady_state(Valuation(self.paper, place, Reading(), 0, after), strict=True)
            except Undecided:
                return False
        return True

    def _explains(self, correction: Correction, extraneous: set[str], absent: set[str]) -> bool:
        """Whether a correction after which the claim holds is a credible account of the error."""
        kinds = {edit.kind for edit in correction.edits}
        if self.claim.kind == Kind.PREMISE and not self._keeps_recurrent(correction):
            return False
        if self.outcome.other.guessed and not self.outcome.reading.printed and kinds != {"replace"}:
            return False
        terms = kinds & {"plus", "minus", "drop"} and not self.outcome.settings
        if (len(correction.edits) > 1 or terms) and self._repeats_another_section():
            return False  # it may be that of another model
        if self.passed and not kinds <= {"replace", "negate"}:
            return False  # its terms may be parts of a regeneration period
        if extraneous:
            return kinds == {"replace"} and self._is_no_alias(correction, extraneous, absent)
        return True

    def _is_no_alias(self, correction: Correction, extraneous: set[str], absent: set[str]) -> bool:
        """A name that the other side lacks is a misprint only if it can be no alias."""
        replaced = {str(at(correction.tree, edit.path).value) for edit in correction.edits}
        others = (side for side in self.outline.readable if side is not correction.side)
        together = (extraneous | absent <= {n.value for n in side.symbols} for side in others)
        return extraneous <= replaced and (not absent or any(together))

    def _repeats_another_section(self) -> bool:
        compared = self.outcome.sides[:1] + [*self.outcome.other.sides][:1]
        sections = {side.statement.passage.section for side in compared}
        return self.claim.kind == Kind.REPEAT and len(sections) > 1

    def _rank(self, correction: Correction) -> tuple[int, bool, float]:
        """How many more claims fail after it, whether it is in an earlier line, and its cost."""
        failing = 0
        for before in self._witnesses(correction.side)[:_MOST_WITNESSES]:
            after = before.check.changed(correction.side, correction.value).outcome()
            failing += bool(before.equal) - bool(after.equal)
        elsewhere = correction.side.statement is not self.claim.side.statement
        cost = correction.cost - _OTHER_LINE * elsewhere - _PER_LINE * correction.side.number
        return failing, not self._is_own(correction.side), cost


def _states(states: Sequence[str]) -> str:
    listed = ", ".join(states)
    return f"those of states {listed} are" if states[1:] else f"that of state {listed} is"
