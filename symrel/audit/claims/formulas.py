"""Verdicts on a paper's formulas, with the auditor's corrections and readings of a damaged copy."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

from symrel.audit.claims.approximations import judge_approximation
from symrel.audit.claims.tautologies import is_definition
from symrel.audit.finding import Finding, Kind
from symrel.audit.notation.setting import Setting
from symrel.audit.notation.trees import highlighted, to_sympy, unmarked
from symrel.audit.verdicts import first_failure, judge_formula
from symrel.errors import Error
from symrel.study.asymptotic import Small
from symrel.text.expressions import Expression
from symrel.text.syntax import Node


class Formula(NamedTuple):
    """A printed formula, with the arguments of `Claims.formula`."""

    label: str
    name: Expression
    printed: Expression
    kind: Kind | None = None
    doubt: str = ""
    reading: Expression | None = None
    repair: Expression | None = None
    small: Small | None = None


def formula(settings: Sequence[Setting], claim: Formula) -> Finding:
    label, name, printed, kind, doubt, reading, repair, small = claim
    exact = small is None
    if small is None:
        finding = judge_formula(settings, label, name, printed)
    else:
        finding = judge_approximation(settings, label, name, printed, small)
    if finding.verdict == "confirmed":
        if exact and is_definition(settings[0], name, printed):
            finding.verdict, finding.proved = "definition", False
            finding.reason = "Both sides come from the model, so it cannot fail."
    elif doubt:
        if exact and reading is not None:
            read = judge_formula(settings, label, name, reading)
            finding.reason = f"Read as shown, it is {read.verdict}. {read.reason}"
            finding.repair, finding.derived = None, None
            _show_beside(finding, settings[0].read(reading))
        mark_illegible(finding, doubt)
    elif finding.verdict == "refuted":
        if exact and repair is not None:
            if (checked := judge_formula(settings, label, name, repair)).verdict != "confirmed":
                raise Error(f"Claim {label}: its `repair` is not right either. {checked.reason}")
            finding.explain("The correction shown makes it right.")
            finding.kind, finding.repair = "typo", to_sympy(settings[0].read(repair))
            _show_beside(finding, settings[0].read(repair))
        finding.kind = kind or finding.kind
    return finding


def fraction(settings: Sequence[Setting], top: Formula, bottom: Formula) -> list[Finding]:
    """The verdicts on a numerator and a denominator, which may both be scaled by one factor."""
    findings = [judge_formula(settings, f.label, f.name, f.printed) for f in (top, bottom)]
    if any(finding.verdict != "refuted" for finding in findings):
        return findings
    read = settings[0].read
    printed = read(top.printed).over(read(bottom.printed))
    derived = read(top.name).over(read(bottom.name))
    if not (ratio := first_failure(settings, printed, derived)[2]).equal:
        return findings
    why = "The ratio is right: both parts differ from the derived ones by one factor."
    proved = ratio.digits is None
    return [
        Finding(f.label, f.subject, "confirmed", why, None, proved, f.printed) for f in findings
    ]


def _show_beside(finding: Finding, other: Node) -> None:
    finding.edits, finding.marked = (), _with_marks(unmarked(finding.marked[0]), other)


def mark_illegible(finding: Finding, why: str) -> None:
    """Attribute a failure to the copy at hand, and not to the authors."""
    finding.verdict, finding.kind, finding.reason = "illegible", None, f"{why} {finding.reason}"


def is_one_misreading(finding: Finding) -> bool:
    """Whether the correction changes one symbol into another, or one sign, and nothing else."""
    if finding.repair is None or len(finding.marked) != 2:
        return False
    old, new = map(unmarked, finding.marked)
    while old.children and _same_head(old, new) and len(old.children) == len(new.children):
        changed = [(a, b) for a, b in zip(old.children, new.children, strict=True) if a != b]
        if len(changed) != 1:
            return False
        old, new = changed[0]
    symbols = {old.kind, new.kind} <= {"name", "number"}
    return symbols or old == Node("neg", (new,)) or new == Node("neg", (old,))


def _with_marks(old: Node, new: Node) -> tuple[Node, Node]:
    """Two formulas, with a mark on each part in which they differ."""
    if old == new:
        return old, new
    if not (old.children and _same_head(old, new)):
        if new.kind in ("add", "mul") and old in new.children:
            return old, _with_marks(Node(new.kind, (old,)), new)[1]
        return highlighted(old), highlighted(new)
    left: list[Node] = []
    right: list[Node] = []
    for _, a, b, c, d in SequenceMatcher(None, old.children, new.children).get_opcodes():
        pairs = list(map(_with_marks, old.children[a:b], new.children[c:d]))
        left += [*(pair[0] for pair in pairs), *map(highlighted, old.children[a + len(pairs) : b])]
        right += [*(pair[1] for pair in pairs), *map(highlighted, new.children[c + len(pairs) : d])]
    return Node(old.kind, tuple(left), old.value), Node(new.kind, tuple(right), new.value)


def _same_head(old: Node, new: Node) -> bool:
    return (old.kind, old.value) == (new.kind, new.value)
