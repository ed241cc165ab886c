"""The verdict of a model on each equation. In doubt of what is meant, there is none."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial

from symrel.audit import evidence
from symrel.audit.equality.comparison import Comparison
from symrel.audit.finding import Finding
from symrel.audit.manuscript.definitions import Definition
from symrel.audit.manuscript.ledger import (
    SECONDS,
    UNUSED,
    Ledger,
    Obstacle,
    Undecided,
    attempt,
    sentence,
    withdraw,
)
from symrel.audit.manuscript.passages import Contents
from symrel.audit.manuscript.sources import Sources
from symrel.audit.manuscript.symbol_table import letters_in
from symrel.audit.manuscript.with_model import diagnosis
from symrel.audit.manuscript.with_model.abstention import Abstention, other_convention
from symrel.audit.manuscript.with_model.cases import Cases
from symrel.audit.manuscript.with_model.glossary import Formula, Glossary
from symrel.audit.manuscript.with_model.links import Link, links_of, undefined
from symrel.audit.notation.trees import edited
from symrel.text.latex.tokens import Token
from symrel.text.syntax import Node, free_names

MAX_REPAIRED = 100  # after so many errors, the model is rather another, and none is looked into
_OPEN = Comparison(None)
_MOST_WITNESSES = 5  # other wrong equations that help to place an error


class Review:
    """The `settled` statements need no model. Each comes with whether it is right."""

    def __init__(
        self, glossary: Glossary, sources: Sources, contents: Contents, settled: Mapping[int, bool]
    ) -> None:
        self.glossary, self.contents, self.ledger = glossary, contents, Ledger(sources)
        self._right: list[Link] = []
        self._wrong: dict[Link, Finding] = {}
        self._unequal: list[Link] = []
        self._corrected: dict[str, Finding] = {}  # the definitions that are to blame
        self._amended = glossary  # with those corrected
        self._defined = glossary.define([number for number in settled if not settled[number]])
        self._cleared = {self._defined[n].key for n in self._defined if settled.get(n)}
        links: list[Link] = []
        for number, sides in enumerate(glossary.outline.sides):
            if number not in settled:
                links += links_of(glossary, sides, self._defined.get(number), self.ledger)
        for link in links:
            self._compare(link)
        self.cases = Cases(glossary, {link.side.number for link in self._right})
        self.abstention = Abstention(glossary, contents, self.cases, self._right, self._cleared)
        self._diagnose([link for link in links if link.side not in self.ledger.found])
        judged = (link for link in links if self.ledger.found[link.side].verdict != "undecided")
        used = {name for link in judged for name in link.uses}
        for number in self._defined.keys() - settled.keys():
            with suppress(Undecided):  # else each of its sides is listed already
                self._account_for(self._defined[number], used)

    @cached_property
    def _times_written(self) -> Counter[str]:
        """How often the manuscript has each name, also in the formulas that are not read."""
        letters = (letters_in(tokens, self.glossary.kind) for tokens in self.contents.sides)
        return Counter(name for each in letters for name, *_ in each)

    def _compare(self, link: Link) -> None:
        """Confirms a link that holds. Why another fails is said when it is explained."""
        for formula in () if link.printed.transformed else (link.printed, link.target):
            self.ledger.rewriter.learn(formula.tree)
        try:
            result = attempt(lambda: _OPEN if link.undefined_names() else link.compared())
        except Undecided as why:
            if why.obstacle == Obstacle.TIME:
                self.ledger.skip(link.side, why)
            return
        if result.equal:
            self._confirm(link, result)
            self._right.append(link)
        elif result.equal is False:
            self._unequal.append(link)

    def _diagnose(self, failed: Sequence[Link]) -> None:
        for link in sorted(self._right, key=lambda link: len(link.uses)):
            if link.is_about_results and link.side.number not in self._defined:
                with suppress(Undecided):
                    attempt(partial(self._clear_definitions, link), 2 * SECONDS)
        # A later link of a definition is judged once that definition is corrected.
        for link in sorted(failed, key=lambda link: link.side.number in self._defined):
            try:
                attempt(partial(self._explain, link), 2 * SECONDS)
            except Undecided as why:
                self.ledger.skip(link.side, why)

    def _confirm(self, link: Link, result: Comparison) -> None:
        reason, proved = evidence.agreement(result), result.digits is None
        self.ledger.add(link.side, Finding("", "", "confirmed", reason, proved=proved))

    def _clear_definitions(self, link: Link) -> None:
        """A definition is right if a right equation about the model would fail with another."""
        user = self.ledger.found[link.side]
        why = f"It is a definition, and {user.label} holds with no other."
        for key in diagnosis.borne_out(link, self._suspects(link)):
            self._cleared.add(key)
            self._add(self.glossary.body(key), replace(user, reason=why))

    def _suspects(self, link: Link) -> list[str]:
        return [k for k in link.definitions if k not in self._cleared and k not in self._corrected]

    def _explain(self, link: Link) -> None:
        """Finds a case in which a failed link holds, or its error, or a reason to abstain."""
        if self._follows_from_a_definition(link):
            return None
        if link.is_about_results and (found := self.cases.under_laws(link)):
            caveat = "it may be about another case than the laws that its section sets"
            return self._add(link.printed, found, caveat * (found.verdict == "refuted"))
        if self.cases.sets_a_law(link):
            raise Undecided("it sets a distribution, and states no result", Obstacle.CONDITION)
        anew = self._anew(link)
        if unknown := anew.undefined_names():
            return self._refute(link, diagnosis.misspelt(anew, unknown, self._times_written))
        # What restates a definition that is borne out is a result too.
        target = link.target.tree
        restates = self.glossary.is_defined(target) and target.value in self._cleared
        if not (link.is_about_results or (restates and not link.is_number)):
            why = "it sets or relates parameters, and states no result"
            raise Undecided(why, Obstacle.CONDITION)
        if special := self.cases.at_values(link):
            right = special.verdict == "confirmed"
            caveat = "" if right else self.abstention.about(link, special)
            return self._add(link.printed, special, caveat)
        if link.is_number and link.text not in ("0", "1"):
            raise Undecided("it gives a number, and not every parameter has a value")
        if words := other_convention(link):
            raise Undecided(f"it is right if {words}, and wrong otherwise", Obstacle.DIFFERS)
        if len(self._wrong) + len(self._corrected) >= MAX_REPAIRED:
            return self._refute(link, {"": link.judged()})
        suspects = self._suspects(link)
        others = [o for o in self._unequal if o is not link and not o.uses.isdisjoint(suspects)]
        witnesses = sorted(others, key=lambda other: len(other.uses))[:_MOST_WITNESSES]
        return self._refute(link, diagnosis.blamed([anew, *witnesses], suspects))

    def _anew(self, link: Link) -> Link:
        """The link once the definitions that are to blame are corrected."""
        if link.uses.isdisjoint(self._corrected):
            return replace(link, glossary=self._amended)
        return link.under(self._amended)

    def _refute(self, link: Link, places: Mapping[str, Finding]) -> None:
        """The error lies in the definition with the first key, or with none in the link itself."""
        (key, finding), *rivals = places.items()
        if finding.verdict != "refuted":
            return self._add(link.printed, finding)
        caveat = self.abstention.about(link, finding)
        user = self.ledger.subject(link.side.statement)
        for rival, other in places.items() if caveat else rivals:
            if rival:
                withdraw(other, f"If {user} is wrong, the error may lie here: {other.edits[0]}.")
                self._add(self.glossary.body(rival), other)
        if key and not caveat:
            finding.reason = f"One correction makes {user} right: {finding.edits[0]}."
            return self._blame(key, finding, link)
        finding = link.judged() if key else finding
        finding.latex = self._corrected_latex(link.printed, finding)
        if not finding.changes and (suspects := self._suspects(link)):
            starts = (self.glossary.definitions[key].statement.start for key in suspects)
            lines = dict.fromkeys(str(self.ledger.sources.place(start)[1]) for start in starts)
            finding.reason += f" The error may lie in a definition, on line {', '.join(lines)}."
        self._add(link.printed, finding, caveat)
        if not caveat and len(self._wrong) < MAX_REPAIRED:
            if cause := diagnosis.cause_of(link, self._wrong, self._right):
                finding.cause, finding.kind = cause.cause or cause, cause.kind
            self._wrong[link] = finding
        return None

    def _blame(self, key: str, finding: Finding, link: Link) -> None:
        body = self.glossary.body(key)
        finding.derived, finding.latex = finding.repair, self._corrected_latex(body, finding)
        self._add(body, finding)
        self._corrected[key] = finding
        self._amended = self._amended.amended(key, edited(body.tree, finding.changes))
        if not self._follows_from_a_definition(link):
            self._add(link.printed, link.judged())

    def _follows_from_a_definition(self, link: Link) -> bool:
        corrected = sorted(link.uses & self._corrected.keys())
        if not corrected or not (result := self._anew(link).compared()).equal:
            return False
        own = self._defined.get(link.side.number)
        if own and own.key in corrected and link.printed.uses.isdisjoint(corrected):
            self._confirm(link, result)
            return True
        finding, cause = link.judged(), self._corrected[corrected[0]]
        finding.cause, finding.kind = cause, cause.kind
        finding.reason = f"It is right once {cause.subject} is corrected. {finding.reason}"
        self._add(link.printed, finding)
        return True

    def _account_for(self, definition: Definition, used: set[str]) -> None:
        """A definition with no verdict is a premise, or else is listed with the reason."""
        key, body = definition.key, self.glossary.body(definition.key)
        if body.side in self.ledger.found:
            return
        names = (name for name in free_names(body.tree) if len(name) > 1)
        if unknown := sorted(name for name in names if not self.glossary.is_known(name)):
            self.ledger.skip(body.side, undefined(unknown[:1]))
        elif key in used:
            self._add(body, Finding("", "", "definition", "It defines a name."))
        else:
            hint = f". If {key} has its usual meaning, it fails; the notation can say so"
            why = UNUSED + hint * (key in self.glossary.redefined)
            self.ledger.skip(body.side, Undecided(why, Obstacle.UNUSED))

    def _corrected_latex(self, formula: Formula, finding: Finding) -> str:
        def parse(tokens: Sequence[Token]) -> Node:
            return self.glossary.formula(formula.side, formula.transformed, tokens).tree

        return self.ledger.corrected(formula.side, formula.tree, finding.changes, parse)

    def _add(self, formula: Formula, finding: Finding, caveat: str = "") -> None:
        if caveat:
            why = f"{sentence(caveat)} For the model as declared it fails. {finding.reason}"
            withdraw(finding, why)
        self.ledger.add(formula.side, finding, formula.tree)
