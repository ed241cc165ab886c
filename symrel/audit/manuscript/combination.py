"""One finding for each formula, out of those against earlier lines and those against a model."""

from collections.abc import Sequence

from symrel.audit.finding import Finding
from symrel.audit.manuscript.ledger import Obstacle, sentence, span_of
from symrel.audit.manuscript.passages import Contents
from symrel.audit.manuscript.report import Coverage
from symrel.audit.manuscript.steps.review import StepReview
from symrel.audit.manuscript.with_model.review import Review

Key = tuple[int, int]  # the number of a statement, and the place of a side in it
Located = tuple[range, Finding]  # with where it stands in the source

_DECIDED = ("confirmed", "refuted")


def settled_by(steps: StepReview) -> dict[int, bool]:
    """The statements that the relations decide whatever the model is, and whether each is right."""
    settled, general = {}, steps.settled()
    for sides in steps.paper.outline.sides:
        number = sides[0].statement.number
        found = {
            s: one for s in sides if (one := steps.ledger.found.get((number, s.place))) and s.tree
        }
        if found and (
            found.keys() <= general
            or (any(one.cause for one in found.values()) and found.keys() & general)
        ):
            settled[number] = all(one.verdict == "confirmed" for one in found.values())
    return settled


def combined(steps: StepReview, model: Review | None, contents: Contents) -> list[Located]:
    """In the order of the source, with what could not be read at all."""
    found = dict(steps.ledger.found)
    if model:
        _add_model(found, steps, model.ledger.found)
        _withdraw_consequences(found, steps, model.ledger.found)
    located = []
    for (number, place), finding in found.items():
        statement = contents.statements[number]
        tokens = statement.equation.sides[place]
        located.append(
            (
                range(*span_of(tokens)) if tokens else range(statement.start, statement.start + 1),
                finding,
            )
        )
    sources = steps.ledger.sources
    gaps = {
        (*sources.place(offset), why): offset for offset, why in [*sources.gaps, *contents.gaps]
    }
    for (file, line, why), offset in gaps.items():
        gap = Finding(f"line {line}", "", "undecided", sentence(why), file=file, line=line)
        gap.obstacle, gap.against = Obstacle.UNREAD, ""
        located.append((range(offset, offset + 1), gap))
    return sorted(located, key=lambda entry: entry[0].start)


def _add_model(found: dict[Key, Finding], steps: StepReview, of_model: dict[Key, Finding]) -> None:
    """The model's verdict comes first. Without one, the finding that says more is kept."""
    outline, own = steps.paper.outline, steps.ledger.found
    for key, finding in of_model.items():
        earlier, sides = own.get(key), outline.sides[key[0]]
        if finding.verdict in _DECIDED or (earlier is None and finding.verdict == "definition"):
            found[key] = finding
        elif earlier is None:
            idle = finding.obstacle in (Obstacle.CONDITION, Obstacle.UNUSED, Obstacle.UNDEFINED)
            listed = any((key[0], side.place) in own for side in sides)
            setting = outline.is_setting(sides[0].statement) and (idle or not sides[-1].tree)
            if _rank(finding) > 1 or not (listed or setting or sides[key[1]] in outline.heads):
                found[key] = finding
        elif _rank(finding) >= _rank(earlier):
            unread = earlier.obstacle == Obstacle.UNREAD and finding.obstacle == Obstacle.NO_VALUE
            finding.obstacle = earlier.obstacle if unread else finding.obstacle or Obstacle.NO_VALUE
            found[key] = finding


def _withdraw_consequences(
    found: dict[Key, Finding], steps: StepReview, of_model: dict[Key, Finding]
) -> None:
    """What rests on a line that the model refutes is not refuted too."""
    own = steps.ledger.found
    keys = {id(finding): key for key, finding in own.items()}
    for side, grounds in steps.grounds.items():
        finding = found[key := (side.statement.number, side.place)]
        if finding is not own[key] or finding.verdict != "refuted":
            continue
        places = [(other.statement.number, other.place) for other in grounds]
        overturned = [
            k
            for k in places
            if k in of_model
            and of_model[k].verdict == "refuted"
            and found[k] is not own.get(k)
            and (k not in own or own[k].verdict != "refuted")
        ]
        finding.cause = finding.cause and found[keys[id(finding.cause)]]
        if overturned or (finding.cause and finding.cause.verdict != "refuted"):
            finding.verdict, finding.kind, finding.cause = "undecided", None, None
            finding.obstacle, finding.latex = Obstacle.DIFFERS, ""
            finding.reason = (
                f"It disagrees with {finding.against}, where the model finds the error."
            )


def _rank(finding: Finding) -> int:
    """How much a finding says: a verdict, that it fails, that it is a premise, or nothing."""
    if finding.verdict in _DECIDED:
        return 4
    if finding.obstacle == Obstacle.DIFFERS:
        return 3
    if finding.verdict == "definition":
        return 2
    return int(finding.obstacle in (Obstacle.UNDEFINED, Obstacle.CASE, Obstacle.TIME))


def coverage(displays: Sequence[range], findings: Sequence[Located]) -> Coverage:
    """Of the displays that state anything, those with a verdict or a premise in them."""
    verdicts = [
        {
            one.verdict
            for span, one in findings
            if span.start < display.stop and display.start < span.stop
        }
        for display in displays
    ]
    return Coverage(sum(bool(each - {"undecided"}) for each in verdicts), sum(map(bool, verdicts)))
