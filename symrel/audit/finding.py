"""The results of an audit: a `Finding` for each claim, and the `Report` on a paper."""

import re
import textwrap
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from sympy import Expr, Rational

from symrel.audit.notation.trees import Edit
from symrel.display import Displayed
from symrel.model.builder import Values
from symrel.text.names import canonical_name
from symrel.text.syntax import Node

Verdict = Literal["confirmed", "refuted", "undecided", "illegible", "remark", "definition"]
Kind = Literal["typo", "modelling", "not reproduced"]
VERDICTS = ("confirmed", "refuted", "undecided", "illegible")  # the other two are not counted
KINDS = {
    "typo": "a misprint",
    "modelling": "a modelling error",
    "not reproduced": "a number that is not reproduced",
}


@dataclass(frozen=True)
class Counterexample:
    """A point at which a printed formula is wrong.

    Attributes
    ----------
    values
        An exact value for each parameter, and a distribution for each general one.
    printed, derived
        What the two formulas give there. `printed` is ``zoo`` if it divides by zero.
    """

    values: Mapping[str, object]
    printed: Expr
    derived: Expr


@dataclass(frozen=True)
class Cell:
    """One printed number of a table.

    Attributes
    ----------
    values
        The parameter values of its row and column.
    printed
        The number as it is printed.
    derived
        The model's value.
    formula
        The value of the paper's own formula, if one was given.
    follows
        Which of those two it agrees with: "derived", "printed", "both" or "neither".
    error
        The standard error, if it is simulated.
    """

    values: Values
    printed: str
    derived: float
    formula: float | None
    follows: Literal["derived", "printed", "both", "neither"]
    error: float | None = None

    @property
    def agrees(self) -> bool:
        """Whether it is the model's value, rounded or truncated."""
        return self.follows in ("derived", "both")


@dataclass(repr=False)
class Finding(Displayed):
    """The verdict on one claim, with its evidence. It is mutable: an audit adds to it in stages.

    Attributes
    ----------
    label, subject
        The paper's label for the claim, such as "(4)", and the quantity that it is about.
    verdict
        "confirmed", "refuted", "undecided" or "illegible". A "remark" or a "definition" is
        reported but not counted.
    reason
        The justification of the verdict, in sentences.
    kind
        Of a refutation: "typo", "modelling" or, for a number, "not reproduced".
    proved
        Whether it is confirmed by exact algebra, and not by evaluation alone.
    printed, derived
        The claim as it is printed, and the formula that the model gives.
    repair, edits
        The corrected formula, if a correction was found, and each change in words.
    counterexample
        A point at which the formula is wrong.
    relative_error
        At the paper's own parameter values.
    order
        Of an approximation: the highest power of the small parameters to which it holds.
    cells
        Of a table: each printed number.
    cause
        The earlier finding whose error this one inherits.
    rests_on
        A reading or fitted values, without which the verdict may differ.
    parts
        Of a statement that makes several claims: the finding on each.
    note
        The auditor's own words, which also end `reason`.
    file, line, latex
        In a manuscript: where the claim is, and the correction in the author's own LaTeX.
    evidence
        The part of `reason` that gives the counterexample and the size of the error.
    against
        What the claim was checked against: "the model", or earlier equations.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "a")
    >>> model.transition(1, 0, "b")
    >>> finding = sr.check(model, "availability", "a/(a + b)", values={"a": 1, "b": 4})
    >>> finding.outcome, finding.repair, finding.relative_error
    ('refuted, a misprint', b/(a + b), -0.75)
    """

    label: str
    subject: str
    verdict: Verdict
    reason: str
    kind: Kind | None = None
    proved: bool = False
    printed: str = ""
    derived: Expr | None = None
    repair: Expr | None = None
    edits: tuple[str, ...] = ()
    counterexample: Counterexample | None = None
    relative_error: float | None = None
    order: float | None = None
    cells: tuple[Cell, ...] = ()
    marked: tuple[Node, ...] = ()  # as printed and as corrected, with the differences marked
    cause: "Finding | None" = None
    rests_on: str = ""
    parts: "tuple[Finding, ...]" = ()
    note: str = ""
    symbols: Mapping[str, str] = field(default_factory=dict)  # how the paper writes each name
    changes: tuple[Edit, ...] = ()  # the edits, as they apply to the tree
    file: str = ""
    line: int | None = None
    latex: str = ""
    evidence: str = ""
    obstacle: str = ""  # why a formula of a manuscript has no verdict
    undefined: tuple[str, ...] = ()  # the names whose meaning would remove that obstacle
    against: str = "the model"

    @property
    def heading(self) -> str:
        """The label and the subject."""
        return self.label if self.subject in ("", self.label) else f"{self.label} {self.subject}"

    @property
    def title(self) -> str:
        """The heading in the paper's own symbols."""
        subject = in_symbols(self.subject, self.symbols)
        if not subject or subject.isdigit():
            return self.label
        if self.label == self.subject:
            return subject
        phrase = re.match(r"[a-z]{2,} ", subject)
        comma = "," * bool(self.symbols and (phrase or not self.label.endswith(")")))
        return subject if same_words(self.label, subject) else f"{self.label}{comma} {subject}"

    @property
    def outcome(self) -> str:
        """The verdict in a phrase, with its kind or cause and what it rests on."""
        words = [str(self.verdict), KINDS[self.kind]] if self.kind else [self.verdict]
        if self.cause:
            words = [f"a consequence of {self.cause.label}"]
        return ", ".join(words + [f"given {self.rests_on}"] * bool(self.rests_on))

    def explain(self, explanation: str) -> None:
        """Put another explanation of the error before the evidence, in place of the present one."""
        self.evidence = self.evidence or self.reason
        self.reason = f"{explanation} {self.evidence}".strip()

    def to_dict(self) -> dict[str, object]:
        """The finding as plain data, for JSON."""
        plain = ("label", "subject", "verdict", "kind", "proved", "reason", "printed")
        place = {"file": self.file, "line": self.line, "latex": self.latex or None}
        example = self.counterexample and {
            "values": _texts(self.counterexample.values),
            "printed": str(self.counterexample.printed),
            "derived": str(self.counterexample.derived),
        }
        return {
            **{name: getattr(self, name) for name in plain},
            "edits": list(self.edits),
            "relative_error": self.relative_error,
            "order": self.order,
            "derived": None if self.derived is None else str(self.derived),
            "repair": None if self.repair is None else str(self.repair),
            **({} if self.line is None else {**place, "against": self.against}),
            "counterexample": example,
            "cells": [vars(c) | {"values": _texts(c.values)} for c in self.cells],
            "follows": self.cause and self.cause.label,
            "rests_on": self.rests_on or None,
            "parts": [part.to_dict() for part in self.parts],
        }

    def __repr__(self) -> str:
        heading = self.title if self.symbols else self.heading
        lines = [f"{heading}: {self.outcome}", self.reason]
        if self.verdict != "confirmed":
            right = {"derived": self.derived} if self.repair is None else {"corrected": self.repair}
            for what, text in {"printed": self.printed, **right}.items():
                lines += [f"{what}: {in_symbols(str(text), self.symbols)}"] if text else []
        wrapped = (textwrap.fill(line, 96, max_lines=12, subsequent_indent="  ") for line in lines)
        return "\n".join(wrapped).replace("\n", "\n    ")


@dataclass(repr=False)
class Report(Displayed):
    """The audit of one paper. `latex` typesets it as a list of errata.

    Attributes
    ----------
    citation, note
        As given to `Paper`.
    findings
        One for each claim, in the paper's order.
    left_out
        The label of each part that was not checked, and why.
    opening
        Paragraphs on which results change and which stand.
    """

    citation: str
    note: str
    findings: list[Finding]
    left_out: list[tuple[str, str]]
    opening: list[str] = field(default_factory=list)

    @property
    def tally(self) -> dict[str, int]:
        """The number of findings with each verdict, and of any remarks and definitions."""
        counts = Counter(str(finding.verdict) for finding in self.findings)
        return dict.fromkeys(VERDICTS, 0) | counts

    @property
    def summary(self) -> str:
        """The numbers of verdicts and of independent causes, in sentences."""
        tally = self.tally
        counts = ", ".join(f"{tally[verdict]} {verdict}" for verdict in VERDICTS if tally[verdict])
        total = sum(tally[verdict] for verdict in VERDICTS)
        sentences = [f"{counted(total, 'claim')} checked" + f": {counts}" * bool(counts) + "."]
        if (causes := len(self.causes)) < tally["refuted"]:
            origins = counted(causes, "cause")
            sentences.append(f"The {tally['refuted']} refuted come from {origins}.")
        if resting := len(self.conditional):
            rest = counted(resting, "verdict") + (" rests" if resting == 1 else " rest")
            sentences.append(f"{rest} on a reading, a correction or values that are not printed.")
        if others := sorted(counted(tally[verdict], verdict) for verdict in {*tally} - {*VERDICTS}):
            sentences.append(f"Not counted: {' and '.join(others)}.")
        return " ".join(sentences)

    @property
    def confirmed(self) -> list[Finding]:
        """The findings that are confirmed."""
        return self.having("confirmed")

    @property
    def open(self) -> list[Finding]:
        """The findings that are neither confirmed nor definitions."""
        return [f for f in self.findings if f.verdict not in ("confirmed", "definition")]

    @property
    def causes(self) -> list[Finding]:
        """The refutations that follow from no other."""
        return [finding for finding in self.having("refuted") if not finding.cause]

    @property
    def conditional(self) -> list[Finding]:
        """The verdicts that rest on a reading or on fitted values."""
        return [f for f in self.findings if f.rests_on and f.verdict in VERDICTS]

    def having(self, verdict: Verdict) -> list[Finding]:
        """The findings with this `verdict`, such as "refuted"."""
        return [finding for finding in self.findings if finding.verdict == verdict]

    def consequences(self, cause: Finding) -> list[Finding]:
        """The findings that inherit the error of the finding `cause`."""
        return [finding for finding in self.findings if finding.cause is cause]

    def __repr__(self) -> str:
        head = [self.citation, *self.opening, f"{self.summary} {self.note}"]
        roots = (finding for finding in self.open if not finding.cause)
        grouped = [finding for root in roots for finding in (root, *self.consequences(root))]
        tail = []
        for how, proved in (("by exact algebra", True), ("by evaluation", False)):
            if listed := "; ".join(_listed(f) for f in self.confirmed if f.proved == proved):
                tail.append(f"Confirmed {how}: {listed}.")
        if listed := "; ".join(map(_listed, self.having("definition"))):
            tail.append(f"Left out as definitions, which cannot fail: {listed}.")
        tail += [f"Left out: {label}. {why}" for label, why in self.left_out]
        filled = ([textwrap.fill(text, 100) for text in texts] for texts in (head, tail))
        return "\n\n".join([*next(filled), *map(repr, grouped), *next(filled)])


def listing(values: Mapping[str, object]) -> str:
    """Values in words, with a fraction as a decimal where that is exact."""
    return ", ".join(f"{name} = {text}" for name, text in _texts(values).items())


def in_symbols(text: str, symbols: Mapping[str, str]) -> str:
    """The text, with each name as the paper writes it."""
    return re.sub(r"\w+", lambda word: symbols.get(word[0], word[0]), text)


def same_words(label: str, subject: str) -> bool:
    """Whether a label only restates its subject, as U3* does U_3_star."""
    first, second = (
        re.sub(r"\([a-z1]\)|[\W_]|star", "", canonical_name(text)) for text in (label, subject)
    )
    return first == second


def _listed(finding: Finding) -> str:
    heading = finding.title if finding.symbols else finding.heading
    return heading + f" (given {finding.rests_on})" * bool(finding.rests_on)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _texts(values: Mapping[str, object]) -> dict[str, str]:
    def text(value: object) -> str:
        if isinstance(value, float) or (isinstance(value, Rational) and 10**60 % value.q == 0):
            return f"{float(value):.12g}"
        return str(value)

    return {name: text(value) for name, value in values.items()}
