"""The findings on a manuscript, in a form that editors can follow."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from symrel.audit.finding import Finding, Report, counted
from symrel.audit.manuscript.ledger import Obstacle
from symrel.audit.manuscript.names import shown

_EXAMPLES = 3  # of each cause for which formulas are not checked
_LINES = 20


class Coverage(NamedTuple):
    """How many have a verdict or serve as premises, of how many."""

    checked: int = 0
    total: int = 0


_NONE = Coverage()


@dataclass(repr=False)
class ManuscriptReport(Report):
    """Each finding has its `file` and `line`. One that is `undecided` was not checked."""

    displays: Coverage = _NONE
    tables: Coverage = _NONE

    @property
    def coverage(self) -> str:
        displays, tables = (
            f"{part.checked} of {counted(part.total, noun)}"
            for part, noun in ((self.displays, "display"), (self.tables, "table"))
        )
        return f"Checked: {displays} and {tables}."

    @property
    def summary(self) -> str:
        tally = self.tally
        checked = tally["confirmed"] + tally["refuted"]
        text = f"{counted(checked, 'equation')} checked: {tally['confirmed']} confirmed, "
        text += f"{tally['refuted']} refuted"
        if (causes := len(self.causes)) < tally["refuted"]:
            text += f" (from {counted(causes, 'error')})"
        return f"{text}. {tally['undecided']} not checked."

    @property
    def advice(self) -> str:
        """The notation entry that would let the most formulas be checked."""
        names = Counter(name for finding in self.having("undecided") for name in finding.undefined)
        for name, count in names.most_common(1):
            formulas = counted(count, "formula")
            return f"A notation entry for {shown(name)} would help most: {formulas}."
        return ""

    def __repr__(self) -> str:
        lines = [f"{self.citation}: {self.coverage} {self.summary}"]
        lines += map(_line, self.having("refuted"))
        undecided = self.having("undecided")
        for obstacle in dict.fromkeys([*Obstacle, *(finding.obstacle for finding in undecided)]):
            if group := [finding for finding in undecided if finding.obstacle == obstacle]:
                numbers = [*dict.fromkeys(str(finding.line) for finding in group)]
                listed = ", ".join(numbers[:_LINES]) + ", ..." * (len(numbers) > _LINES)
                lines.append(f"Not checked, as it {obstacle}: {len(group)} (line {listed})")
                examples = {finding.reason: finding for finding in reversed(group)}.values()
                most = _LINES if obstacle == Obstacle.DIFFERS else _EXAMPLES
                lines += map(_line, sorted(examples, key=group.index)[:most])
        return "\n".join(filter(None, [*lines, self.advice]))


def _line(finding: Finding) -> str:
    label = "" if finding.label.startswith("line ") else f" ({finding.label})"
    verdict = "refuted" if finding.verdict == "refuted" else "not checked"
    heading = f"{verdict}: {finding.subject}" if finding.subject else verdict
    if finding.cause:
        basis = f". It follows from {finding.cause.file}:{finding.cause.line}"
    else:
        basis = f", against {finding.against}" * (verdict == "refuted")
    given = f", given {finding.rests_on}" * bool(finding.rests_on and not finding.cause)
    repair = f" Write: {finding.latex}" if finding.latex and not finding.cause else ""
    message = f"{heading}{label}{basis}{given}. {finding.reason}{repair}"
    return f"{finding.file}:{finding.line}: {' '.join(message.split())}"
