"""Why an equation that fails may not be refuted: its author may mean something else by it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from symrel.audit.finding import Finding
from symrel.audit.manuscript.outline import Definition
from symrel.audit.manuscript.passages import Contents
from symrel.audit.manuscript.with_model import diagnosis
from symrel.audit.manuscript.with_model.cases import Case, doubt_from
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.links import Link
from symrel.audit.notation.variables import names_in
from symrel.errors import Error
from symrel.text.latex.formulas import parse_formula
from symrel.text.latex.tokens import joined

# What the prose calls a result. A name that it describes in other words is not that result.
_OF_A_RESULT = re.compile(
    r"probab|chance|sojourn|stay|spen[dt]|time (in|to|from|until|taken)|availab|reliab|transform"
    r"|expected|mean (time|life|length)|busy|fraction|share|densit|distribution|[cp]\.?d\.?f|given|"
    r"obtained|found|defined|\b(then|thus|as|equal|positive|finite|increasing|decreasing)\b",
    re.IGNORECASE,
)


@dataclass
class Abstention:
    """`right` are the confirmed links, and `cleared` the definitions that they bear out."""

    glossary: Glossary
    contents: Contents
    cases: Sequence[Case]
    right: Sequence[Link]
    cleared: set[str]
    authors_own: set[str]  # gains each conventional name that seems to have another meaning

    def about(self, link: Link, finding: Finding) -> str:
        """Why an equation that fails may yet be right for what its author means."""
        return (
            self._another_case(link)
            or self._not_an_identity(link, finding)
            or self._another_meaning(link, finding)
            or ("" if finding.changes else self._other_assumptions(link))
        )

    def _definitions(self, link: Link) -> list[Definition]:
        definitions = self.glossary.definitions
        return [definitions[key] for key in sorted(link.uses & definitions.keys())]

    def _another_case(self, link: Link) -> str:
        unconfirmed = (one for one in self._definitions(link) if one.key not in self.cleared)
        statements = [link.statement, *(one.statement for one in unconfirmed)]
        if doubt := next((one.doubt for one in statements if one.doubt), ""):
            return doubt
        if doubt := doubt_from(self.cases, link):
            return f"it may be about another case, as {doubt}"
        return ""

    def _not_an_identity(self, link: Link, finding: Finding) -> str:
        glossary, is_number = self.glossary, not link.printed.uses
        named = is_number or any(side.tree.kind == "name" for side in (link.printed, link.target))
        if glossary.solution.system.policy and not named and not diagnosis.is_a_misprint(finding):
            return "it may be a condition for the best policy, which holds only there"
        if not is_number and re.search(r"\.\d", joined(link.printed.tokens)):
            return "its decimals may be rounded"
        return ""

    def _another_meaning(self, link: Link, finding: Finding) -> str:
        glossary = self.glossary
        for tokens, words in self.contents.described:
            with suppress(Error):
                name = parse_formula(tokens, glossary.kind).value
                if (
                    name in link.uses
                    and glossary.is_result(name)
                    and not _OF_A_RESULT.search(words)
                ):
                    return f'the text calls {name} "{words:.40}"'
        borne_out = {_family(name) for right in self.right for name in right.uses}
        guessed = sorted(
            n for n in link.uses if glossary.is_guessed(n) and _family(n) not in borne_out
        )
        if guessed and not diagnosis.is_a_misprint(finding):
            self.authors_own |= {link.target.tree.value} & {*guessed}
            return f"{guessed[0]} may have another meaning here; the notation can declare it"
        return ""

    def _other_assumptions(self, link: Link) -> str:
        """For an equation that no small edit corrects."""
        glossary, section = self.glossary, link.statement.passage.section
        if any(glossary.has_namesakes(one.key) for one in self._definitions(link)):
            return "it uses a name that is defined more than once"
        if link.target.tree.kind != "name" or not link.printed.uses:
            return ""
        if glossary.solution.system.policy:
            sides = (glossary.resolved(glossary.shown(s.tree)) for s in (link.printed, link.target))
            own, other = map(names_in, sides)
            if extra := own - other:
                return f"it may rest on the authors' own assumptions, as it has {min(extra)}"
        others = (right for right in self.right if right.statement.passage.section != section)
        if any(right.target.tree == link.target.tree for right in others):
            return "it may be about another model, as another section has a right formula"
        return ""


def _family(name: str) -> str:
    return re.sub(r"(?<=_)\d.*?(?=_star|_of_|$)", "#", name)
