"""One finding for each formula, out of those against earlier lines and those against a model."""

from collections.abc import Mapping, Sequence

from symrel.audit.finding import Finding
from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.ledger import Obstacle, sentence, withdraw
from symrel.audit.manuscript.passages import Contents
from symrel.audit.manuscript.report import Coverage
from symrel.audit.manuscript.steps.review import StepReview

Located = tuple[range, Finding]  # with where it stands in the source
Findings = Mapping[Side, Finding]


def settled_by(steps: StepReview) -> dict[int, bool]:
    """The statements that the relations decide whatever the model is, and whether each is right."""
    settled, general, found = {}, _for_any_kernel(steps), steps.ledger.found
    for number, sides in enumerate(steps.paper.outline.sides):
        listed = {side for side in sides if side.tree and side in found}
        if listed & general and (listed <= general or any(found[side].cause for side in listed)):
            settled[number] = all(found[side].verdict == "confirmed" for side in listed)
    return settled


def _for_any_kernel(steps: StepReview) -> set[Side]:
    """The sides whose verdict comes from the relations alone, directly or through other such."""
    found, premises = set[Side](), steps.paper.premises
    for _ in range(3 * any(kernel.systems for kernel in steps.paper.kernels)):
        for side, outcome in steps.decided_by.items():
            general = not (outcome.reading.printed or outcome.reading.rests_on)
            earlier = outcome.other.sides.keys() - {side}
            if general and any(other in found or other.number in premises for other in earlier):
                found.add(side)
    return found


def combined(steps: StepReview, of_model: Findings, contents: Contents) -> list[Located]:
    """In the order of the source, with what could not be read at all."""
    found = dict(steps.ledger.found)
    for side, finding in of_model.items():
        unread = side in found and found[side].obstacle == Obstacle.UNREAD
        if unread and finding.obstacle == Obstacle.NO_VALUE:
            finding.obstacle = Obstacle.UNREAD
        if _prevails(finding, side, steps):
            found[side] = finding
    _withdraw_consequences(found, steps)
    located = [(side.span, finding) for side, finding in found.items()]
    sources = steps.ledger.sources
    gaps = {(*sources.place(at), why): at for at, why in [*sources.gaps, *contents.gaps]}
    for (file, line, why), offset in gaps.items():
        gap = Finding(f"line {line}", "", "undecided", sentence(why), file=file, line=line)
        gap.obstacle, gap.against = Obstacle.UNREAD, ""
        located.append((range(offset, offset + 1), gap))
    return sorted(located, key=lambda entry: entry[0].start)


def _prevails(of_model: Finding, side: Side, steps: StepReview) -> bool:
    """The model's verdict comes first. Without one, the finding that says more is kept."""
    outline, own = steps.paper.outline, steps.ledger.found
    if side in own:
        return _rank(of_model) >= _rank(own[side])
    sides = outline.sides[side.number]
    idle = of_model.obstacle in (Obstacle.CONDITION, Obstacle.UNUSED, Obstacle.UNDEFINED)
    setting = outline.is_setting(side.number) and (idle or not sides[-1].tree)
    listed = any(other in own for other in sides)
    return _rank(of_model) > 1 or not (listed or setting or side in outline.heads)


def _withdraw_consequences(found: Findings, steps: StepReview) -> None:
    """What rests on a line that only the model refutes is not refuted too."""
    own = steps.ledger.found
    refuted = {side for side, finding in own.items() if finding.verdict == "refuted"}
    overturned = {side for side in found.keys() - refuted if found[side].verdict == "refuted"}
    final = {id(finding): found[side] for side, finding in own.items()}
    for side, finding in own.items():
        if side not in refuted or found[side] is not finding:
            continue
        finding.cause = finding.cause and final[id(finding.cause)]
        used = steps.decided_by[side].sides if side in steps.decided_by else []
        if overturned.intersection(used) or (finding.cause and finding.cause.verdict != "refuted"):
            why = f"It disagrees with {finding.against}, where the model finds the error."
            withdraw(finding, why)
            finding.cause, finding.latex = None, ""


def _rank(finding: Finding) -> int:
    """How much a finding says: a verdict, that it fails, that it is a premise, or nothing."""
    if finding.verdict in ("confirmed", "refuted"):
        return 4
    if finding.obstacle == Obstacle.DIFFERS:
        return 3
    if finding.verdict == "definition":
        return 2
    return int(finding.obstacle in (Obstacle.UNDEFINED, Obstacle.CASE, Obstacle.TIME))


def coverage(displays: Sequence[range], findings: Sequence[Located]) -> Coverage:
    """Of the displays that state anything, those with a verdict or a premise in them."""
    checked = total = 0
    for display in displays:
        inside = [f for at, f in findings if at.start < display.stop and display.start < at.stop]
        checked += any(finding.verdict != "undecided" for finding in inside)
        total += bool(inside)
    return Coverage(checked, total)
