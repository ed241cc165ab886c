"""The verdict of a model on each equation. In doubt of what is meant, there is none."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from sympy import Expr

from symrel.audit import evidence
from symrel.audit.finding import Finding
from symrel.audit.manuscript.extraction import Passage
from symrel.audit.manuscript.ledger import SECONDS, Doubt, Doubtful, Ledger, Obstacle, sentence
from symrel.audit.manuscript.outline import Definition
from symrel.audit.manuscript.passages import Contents, Statement
from symrel.audit.manuscript.sources import Sources
from symrel.audit.manuscript.with_model import diagnosis
from symrel.audit.manuscript.with_model.abstention import Abstention
from symrel.audit.manuscript.with_model.cases import (
    as_printed,
    cases_in,
    in_its_case,
    under_its_laws,
)
from symrel.audit.manuscript.with_model.glossary import Glossary, Side
from symrel.audit.manuscript.with_model.links import (
    Link,
    Unread,
    links_of,
    place_of,
    read_anew,
    strange_names,
    times_written,
    undefined,
)
from symrel.audit.notation.trees import edited
from symrel.audit.time_limit import TimedOut, within
from symrel.audit.verdicts import judge
from symrel.errors import Error
from symrel.laws.law import Law
from symrel.text.latex.equations import Equation
from symrel.text.latex.tokens import Token
from symrel.text.syntax import Node, free_names

MAX_REPAIRED = 100  # after so many errors, the model is rather another, and none is looked into
_MOST_WITNESSES = 5  # other wrong equations that help to place an error


class Review:
    """`authors_own` are conventional names that the manuscript seems to use otherwise."""

    def __init__(
        self,
        glossary: Glossary,
        sources: Sources,
        contents: Contents,
        settled: Mapping[int, bool],
    ) -> None:
        self.glossary, self.sources, self.contents = glossary, sources, contents
        self.authors_own: set[str] = set()
        self.ledger = Ledger(sources)
        self._found, self._add, self._source = (
            self.ledger.found,
            self.ledger.add,
            self.ledger.source,
        )
        self._right: list[Link] = []
        self._wrong: list[tuple[Link, Finding]] = []
        self._unequal: list[Link] = []
        self._corrected: dict[str, Finding] = {}  # the definitions that are to blame
        self._amended = glossary  # with those corrected
        self._written = cache(partial(times_written, glossary, contents))
        self._defined = glossary.define(contents.statements, [n for n in settled if not settled[n]])
        self._cleared = {one.key for n, one in self._defined.items() if settled.get(n)}
        statements = (one for one in contents.statements if one.number not in settled)
        self._links = [link for one in statements for link in self._read(one)]
        failed = [link for link in self._links if not self._is_decided(link)]
        right = {link.statement.number for link in self._right}
        self._cases = list(
            cases_in(glossary, [s for s in contents.statements if s.number not in right])
        )
        self._clear_definitions()
        self._doubts = Abstention(
            glossary, contents, self._cases, self._right, self._cleared, self.authors_own
        )
        # A later link of a definition is judged once that definition is corrected.
        for link in sorted(failed, key=lambda link: link.statement.number in self._defined):
            try:
                within(2 * SECONDS, partial(self._explain, link))
            except Error as error:
                self._skip(link.statement, link.place, error)
        for number in self._defined.keys() - settled.keys():
            self._account_for(self._defined[number])

    def formula(self, quantity: Sequence[Token] | str, offset: int) -> Expr:
        """The model's formula for a measure, or for symbols as they are meant at this place."""
        if isinstance(quantity, str):
            return self.glossary.resolved(self.glossary.shown(Node("name", value=quantity)))
        passage = Passage([], 10**9, -1, "")
        number = sum(one.start < offset for one in self.contents.statements)
        side = self.glossary.side(Statement(Equation([list(quantity)]), passage, number - 0.5), 0)  # type: ignore[arg-type]
        return self.glossary.resolved(self.glossary.shown(side.tree))

    def laws_at(self, offset: int) -> dict[str, Law]:
        """The distributions that particular cases have put for general ones, up to this place."""
        earlier = (case for case in self._cases if case.statement.start < offset)
        return {name: as_printed(self.glossary, case) for case in earlier for name in case.laws}

    def _read(self, statement: Statement) -> list[Link]:
        links = []
        for link in links_of(self.glossary, statement, self._defined.get(statement.number)):
            if isinstance(link, Unread):
                self._skip(statement, link.place, link.why)
            else:
                links.append(link)
                for side in () if link.transformed else (link.printed, link.target):
                    self.ledger.learn(side.tree)
        return links

    def _is_decided(self, link: Link) -> bool:
        try:
            return within(SECONDS, partial(self._holds, link))
        except TimedOut as error:
            self._skip(link.statement, link.place, error)
            return True

    def _holds(self, link: Link) -> bool:
        with suppress(Error):  # the reason is given when the link is explained
            if strange_names(self.glossary, link):
                return False
            if (result := diagnosis.compared(self.glossary, link)).equal is False:
                self._unequal.append(link)
            if result.equal:
                finding = Finding("", "", "confirmed", evidence.agreement(result))
                finding.proved = result.digits is None
                self._add(link.statement, link.place, finding)
                self._right.append(link)
                return True
        return False

    def _clear_definitions(self) -> None:
        """A definition is right if a right equation about the model would fail with another."""
        for link in sorted(self._right, key=lambda link: len(link.uses)):
            own = self._defined.get(link.statement.number)
            keys = self._suspects(link) if self._is_about_results(link) and not own else []
            if keys:
                with suppress(TimedOut):
                    within(2 * SECONDS, partial(self._clear, link, keys))

    def _clear(self, link: Link, keys: Sequence[str]) -> None:
        for key in diagnosis.borne_out(self.glossary, link, keys):
            self._cleared.add(key)
            user = self._found[link.statement.number, link.place]
            why = f"It is a definition, and {user.label} holds with no other."
            self._add_definition(key, Finding("", "", "confirmed", why, proved=user.proved))

    def _suspects(self, link: Link) -> list[str]:
        open_keys = link.uses - self._cleared - self._corrected.keys()
        return [key for key in self.glossary.definitions if key in open_keys]

    def _is_about_results(self, link: Link) -> bool:
        return any(map(self.glossary.is_result, link.uses))

    def _explain(self, link: Link) -> None:
        glossary, text = self.glossary, self._source(link.printed.tokens)
        if self._follows_from_a_definition(link, text):
            return None
        if self._is_about_results(link) and (
            found := under_its_laws(glossary, self._cases, link, text)
        ):
            doubt = "it may be about another case than the laws that its section sets"
            wrong = found.verdict == "refuted"
            return self._add(link.statement, link.place, self._doubted(found, doubt * wrong))
        if any(case.laws and case.statement is link.statement for case in self._cases):
            raise Doubtful(Obstacle.CONDITION, "it sets a distribution, and states no result")
        amended, anew = self._anew(link)
        if strange := strange_names(amended, anew):
            return self._refute(
                link, diagnosis.misspelt(amended, anew, strange, self._written(), text)
            )
        # What restates a definition that is borne out is a result too.
        restates = glossary.is_defined(link.target.tree) and link.target.tree.value in self._cleared
        if not (self._is_about_results(link) or (restates and link.printed.uses)):
            raise Doubtful(
                Obstacle.CONDITION, "it sets or relates parameters, and states no result"
            )
        if (
            special := in_its_case(glossary, self._cases, link, text)
        ) and special.verdict == "confirmed":
            return self._add(link.statement, link.place, special)
        if not link.printed.uses and (special or text not in ("0", "1")):
            if not special:
                raise Error("it gives a number, and not every parameter has a value")
            doubt = self._doubts.about(link, special)
            return self._add(link.statement, link.place, self._doubted(special, doubt))
        if words := diagnosis.other_reading(glossary, link):
            raise Doubtful(Obstacle.DIFFERS, f"it is right if {words}, and wrong otherwise")
        return self._refute(link, self._locate_error(link, anew, text))

    def _locate_error(self, link: Link, anew: Link, text: str) -> list[tuple[str, Finding]]:
        """The likely places of the error. `anew` is the link with the corrected definitions."""
        if len(self._wrong) + len(self._corrected) >= MAX_REPAIRED:
            return [("", self._unrepaired(link, text))]
        suspects = self._suspects(link)
        others = [o for o in self._unequal if o is not link and not o.uses.isdisjoint(suspects)]
        links = [anew, *sorted(others, key=lambda other: len(other.uses))[:_MOST_WITNESSES]]
        return diagnosis.blamed(self._amended, links, suspects, text)

    def _anew(self, link: Link) -> tuple[Glossary, Link]:
        """The link once the definitions that are to blame are corrected."""
        if link.uses.isdisjoint(self._corrected):
            return self._amended, link
        return self._amended, read_anew(self._amended, link)

    def _refute(self, link: Link, places: Sequence[tuple[str, Finding]]) -> None:
        """The error lies in a definition with that key, or with none in the link itself."""
        glossary, text = self.glossary, self._source(link.printed.tokens)
        (key, finding), suspects = places[0], self._suspects(link)
        if finding.verdict != "refuted":
            return self._add(link.statement, link.place, finding)
        doubt = self._doubts.about(link, finding)
        user = self._source(link.statement.equation.sides[0])
        for rival, other in (place for place in places[not doubt :] if place[0]):
            other.verdict, other.kind, other.obstacle = "undecided", None, Obstacle.DIFFERS
            other.reason = f"If {user} is wrong, the error may lie here: {other.edits[0]}."
            self._add_definition(rival, other)
        if key and not doubt:
            return self._blame(key, finding, link, text)
        if key:
            finding = self._unrepaired(link, text)
        finding.latex = self._repair(link.statement, link.printed, finding, link.transformed)
        if suspects and not finding.changes:
            lines = sorted(
                {self.sources.place(glossary.definitions[k].statement.start)[1] for k in suspects}
            )
            finding.reason += (
                f" The error may lie in a definition, on line {', '.join(map(str, lines))}."
            )
        self._add(link.statement, link.place, self._doubted(finding, doubt), link.printed.tree)
        if not doubt and len(self._wrong) < MAX_REPAIRED:
            diagnosis.trace(glossary, link, finding, self._wrong, self._right)
            self._wrong.append((link, finding))
        return None

    def _follows_from_a_definition(self, link: Link, text: str) -> bool:
        corrected = sorted(link.uses & self._corrected.keys())
        if not corrected or not (result := diagnosis.compared(*self._anew(link))).equal:
            return False
        own = self._defined.get(link.statement.number)
        if own and own.key in corrected and link.printed.uses.isdisjoint(corrected):
            finding = Finding("", "", "confirmed", evidence.agreement(result))
        else:
            finding = self._unrepaired(link, text)
            finding.cause = self._corrected[corrected[0]]
            finding.kind = finding.cause.kind
            finding.reason = (
                f"It is right once {finding.cause.subject} is corrected. {finding.reason}"
            )
        self._add(link.statement, link.place, finding)
        return True

    def _blame(self, key: str, finding: Finding, link: Link, text: str) -> None:
        glossary, body = self.glossary, self.glossary.body(key)
        statement = glossary.definitions[key].statement
        user = self._source(link.statement.equation.sides[0])
        finding.reason = f"One correction makes {user} right: {finding.edits[0]}."
        finding.derived = finding.repair
        finding.latex = self._repair(statement, body, finding)
        self._add_definition(key, finding)
        self._corrected[key] = finding
        self._amended = self._amended.amended(key, edited(body.tree, finding.changes))
        if not self._follows_from_a_definition(link, text):
            self._add(link.statement, link.place, self._unrepaired(link, text))

    def _unrepaired(self, link: Link, text: str) -> Finding:
        """The verdict, with no search for a correction."""
        return judge([self.glossary], link.printed.tree, link.target.tree, text, 0)

    def _doubted(self, finding: Finding, doubt: str) -> Finding:
        if doubt:
            finding.verdict, finding.kind, finding.obstacle = "undecided", None, Obstacle.DIFFERS
            finding.reason = (
                f"{sentence(doubt)} For the model as declared it fails. {finding.reason}"
            )
        return finding

    def _account_for(self, definition: Definition) -> None:
        with suppress(Error):  # else each of its sides is listed already
            key, statement = definition.key, definition.statement
            place = place_of(statement, self.glossary.body(key))
            if (statement.number, place) in self._found:
                return
            judged = (
                link
                for link in self._links
                if self._found[link.statement.number, link.place].verdict != "undecided"
            )
            unknown = sorted(
                n
                for n in free_names(self.glossary.body(key).tree)
                if len(n) > 1 and not self.glossary.is_known(n)
            )
            if unknown:
                self._skip(statement, place, undefined(unknown[:1]))
            elif any(key in link.uses for link in judged):
                self._add(statement, place, Finding("", "", "definition", "It defines a name."))
            else:
                why = "it defines a name that no checked equation uses"
                if key in self.glossary.authors_own:
                    why += f". If {key} has its usual meaning, it fails; the notation can say so"
                self._skip(statement, place, Doubtful(Obstacle.UNUSED, why))

    def _repair(
        self, statement: Statement, side: Side, finding: Finding, transformed: bool = False
    ) -> str:
        def parse(tokens: Sequence[Token]) -> Node:
            other = replace(statement, equation=replace(statement.equation, sides=[list(tokens)]))
            return self.glossary.side(other, 0, transformed=transformed).tree

        return self.ledger.corrected(side.tokens, side.tree, finding.changes, parse)

    def _skip(self, statement: Statement, place: int, error: Error) -> None:
        obstacle = Obstacle.TIME if isinstance(error, TimedOut) else Obstacle.NO_VALUE
        doubt = error.doubt if isinstance(error, Doubtful) else Doubt(obstacle, str(error))
        self.ledger.skip(statement, place, doubt)

    def _add_definition(self, key: str, finding: Finding) -> None:
        statement = self.glossary.definitions[key].statement
        body = self.glossary.body(key)
        self._add(statement, place_of(statement, body), finding, body.tree)
