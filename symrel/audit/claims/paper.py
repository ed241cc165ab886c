"""`Paper`: the claims of a paper, declared once and audited on request."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from symrel.audit.claims import formulas
from symrel.audit.claims.kinds import Claim, Claims, Figure, Prose, Subject
from symrel.audit.claims.root_causes import Judged, assign_causes
from symrel.audit.finding import Cell, Finding, Report, Verdict, in_symbols
from symrel.audit.notation.setting import Notation
from symrel.audit.verdicts import check_notation
from symrel.model.builder import Values
from symrel.model.exhibits import Exhibit
from symrel.text.arguments import as_prose, as_text, check_values, list_of, require, tuple_of
from symrel.text.names import canonical_name

_WORST_FIRST: tuple[Verdict, ...] = (
    "refuted", "illegible", "undecided", "remark", "confirmed", "definition",
)  # fmt: skip
_MAX_LISTED = 8
_ONE_MISREADING = "One symbol or sign is wrong, here alone, so it may be an artefact of the copy."


class Paper:
    """A paper under audit: its claims, each with the model from which it should follow.

    Parameters
    ----------
    citation
        The heading of the report.
    note
        A remark on the paper or on the copy, which follows the summary.
    symbols
        How the paper writes each name, as in ``{"mtsf": "E(T_0)"}``.
    extracted
        Whether the copy at hand comes from a scan or a PDF. One wrong symbol or sign is then
        illegible rather than refuted, unless another claim inherits it.

    Raises
    ------
    Error
        If an argument, here or of a method, is of the wrong kind.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "a")
    >>> model.transition(1, 0, "b")
    >>> paper = sr.Paper("An example")
    >>> claims = paper.about(model, values={"a": 1})
    >>> claims.formula("(1)", "availability", "a/(a + b)")
    >>> claims.table("Table 1", "availability", "b", [3, 4], "0.25 0.20")
    >>> paper.audit().summary
    '2 claims checked: 2 refuted. The 2 refuted come from 1 cause.'
    """

    def __init__(
        self,
        citation: str,
        note: str = "",
        *,
        symbols: Mapping[str, str] | None = None,
        extracted: bool = False,
    ) -> None:
        require(citation, str, "citation", "text")
        require(note, str | None, "note", "text")
        wanted = "a dictionary such as {'mtsf': 'E(T_0)'}"
        require(symbols, Mapping | None, "symbols", wanted)
        for pair in (symbols or {}).items():
            tuple_of(pair, (str, str), "symbols", wanted)
        self.citation, self.note, self.extracted = citation, note or "", extracted
        self.symbols = {canonical_name(name): text for name, text in (symbols or {}).items()}
        self.figures: list[Figure] = []
        self.exhibits: list[tuple[Subject, Exhibit]] = []  # for the documents of the models
        self._claims: list[Claim] = []
        self._left_out: list[tuple[str, str]] = []
        self._opening: list[Prose] = []

    def about(
        self,
        subject: Subject | Sequence[Subject],
        notation: Notation | None = None,
        values: Values | None = None,
        *,
        rests_on: str = "",
    ) -> Claims:
        """Start a group of claims about one model.

        Parameters
        ----------
        subject
            A model or its solution; or several, for formulas that are to hold in each.
        notation
            The meaning of the paper's own symbols, or a function of the solution that returns it.
        values
            The paper's parameter values.
        rests_on
            A reading or fitted values on which all of these verdicts depend.

        Returns
        -------
        Claims
            Its methods record formulas, tables, optima and other claims.
        """
        given = [subject] if isinstance(subject, Subject) else subject
        subjects = list_of(given, Subject, "subject", "a Model, a Solution or a list of them")
        check_notation(notation)
        check_values(values)
        require(rests_on, str | None, "rests_on", "text")
        return Claims(
            self._claims, self.figures, self.exhibits, subjects, notation, values, rests_on
        )

    @contextmanager
    def together(self, subject: str, *, note: Prose = "") -> Iterator[None]:
        """A context in which the claims are one statement of the paper, and get one finding.

        Parameters
        ----------
        subject
            What the statement is about.
        note
            Text to add to the finding, or a function that returns it.
        """
        require(subject, str, "subject", "text")
        start, note = len(self._claims), as_prose(note, "note")
        yield
        if parts := self._claims[start:]:
            follows = next((part.follows for part in parts if part.follows), "")
            rests_on = " and ".join(dict.fromkeys(p.rests_on for p in parts if p.rests_on))
            whole = Claim(lambda: [self._combined(subject, parts)], note, follows, rests_on)
            self._claims[start:] = [whole]

    def illegible(self, label: str, why: str) -> None:
        """Record a claim that cannot be read in the copy at hand.

        Parameters
        ----------
        label
            The paper's label for it.
        why
            How the copy is damaged.
        """
        label, why = as_text(label, "label"), as_text(why, "why")
        self._claims.append(Claim(lambda: [Judged(Finding(label, "", "illegible", ""))], why))

    def left_out(self, label: str, why: str) -> None:
        """Record a part of the paper that is not checked.

        Parameters
        ----------
        label
            The paper's label for it.
        why
            The reason, which the report gives.
        """
        self._left_out.append((as_text(label, "label"), as_text(why, "why")))

    def opening(self, *paragraphs: Prose) -> None:
        """Replace the report's opening statement of which results change and which stand.

        Parameters
        ----------
        *paragraphs
            Text, or functions that return it. Those are called in the audit, to compute figures.
        """
        self._opening += [as_prose(paragraph, "paragraphs") for paragraph in paragraphs]

    def audit(self) -> Report:
        """Check every claim, and trace each refutation to its cause.

        Returns
        -------
        Report
            One finding for each claim, in order.

        Raises
        ------
        Error
            If a claim cannot be parsed, names an unknown measure or label, or lacks a value.
        """
        judged = [result for claim in self._claims for result in self._judged(claim)]
        assign_causes(judged)
        findings = [result.finding for result in judged]
        report = Report(self.citation, self.note, findings, list(self._left_out))
        if self.extracted:
            for cause in report.causes:
                if not report.consequences(cause) and formulas.is_one_misreading(cause):
                    formulas.mark_illegible(cause, _ONE_MISREADING)
        for finding in findings:
            _add_note(finding)
        report.opening = [*map(_text_of, self._opening)] or _opening(report)
        return report

    def _judged(self, claim: Claim) -> Sequence[Judged]:
        judged = [replace(result, follows=claim.follows) for result in claim.check()]
        for finding in (result.finding for result in judged):
            finding.note, finding.rests_on = _text_of(claim.note), claim.rests_on
            finding.symbols = self.symbols
            if not finding.parts:
                finding.reason = in_symbols(finding.reason, self.symbols)
                finding.evidence = in_symbols(finding.evidence, self.symbols)
        return judged

    def _combined(self, subject: str, claims: Sequence[Claim]) -> Judged:
        judged = [result for claim in claims for result in self._judged(claim)]
        parts = [_add_note(result.finding) for result in judged]
        worst = min(parts, key=lambda part: _WORST_FIRST.index(part.verdict))
        named = [(in_symbols(part.subject, self.symbols), part) for part in parts]
        reason = " ".join(f"{name}: {part.reason}" for name, part in named)
        finding = Finding(parts[0].label, subject, worst.verdict, reason, worst.kind)
        finding.evidence = " ".join(f"{name}: {p.evidence or p.reason}" for name, p in named)
        finding.parts, finding.proved = tuple(parts), all(part.proved for part in parts)
        _tabulate_thresholds(finding, judged)
        refuted = (result for result in judged if result.finding.verdict == "refuted")
        return Judged(finding, judged[0].settings, tuple(f for r in refuted for f in r.formulas))


def _tabulate_thresholds(finding: Finding, parts: Sequence[Judged]) -> None:
    """A statement that consists of thresholds alone reads best as a table."""
    cells = [
        Cell(s.values, s.at, s.found, None, "derived" if agrees else "neither")
        for s, agrees in ((part.stated, part.finding.verdict == "confirmed") for part in parts)
        if s and s.level is not None and s.found
    ]
    if len(cells) == len(parts):
        gaps = [100 * (float(cell.printed) / cell.derived - 1) for cell in cells]
        finding.cells = tuple(cells)
        finding.reason = finding.evidence = (
            f"The {len(cells)} printed values differ from the model's by {min(gaps):+.3g}% to "
            f"{max(gaps):+.3g}%."
        )


def _text_of(prose: Prose) -> str:
    return prose if isinstance(prose, str) else str(prose())


def _add_note(finding: Finding) -> Finding:
    finding.reason = f"{finding.reason} {finding.note}".strip()
    return finding


def _opening(report: Report) -> list[str]:
    """Which results change, by how much, and which stand."""

    def with_size(finding: Finding) -> str:
        cells = [float(c.printed) / c.derived - 1 for c in finding.cells if c.derived]
        gap = max(cells, key=abs) if cells else finding.relative_error
        words = [f"given {finding.rests_on}"] * bool(finding.rests_on)
        if gap is not None:
            size = f"{100 * abs(gap):.3g}% too {'large' if gap > 0 else 'small'}"
            words.insert(0, "the wrong sign" if gap < -1 else "up to " * bool(cells) + size)
        return finding.title + f" ({', '.join(words)})" * bool(words)

    changes = [
        ", and with it ".join(map(with_size, [cause, *report.consequences(cause)]))
        for cause in report.causes
    ]
    unaffected = [
        finding.title + f" (given {finding.rests_on})" * bool(finding.rests_on)
        for finding in report.confirmed
    ]
    unknown = [
        finding.title for finding in report.open if finding.verdict in ("illegible", "undecided")
    ]
    lines = [f"Results affected: {'; '.join(changes) or 'none found'}."]
    lines += [f"Results unaffected: {_first_few(unaffected)}."] * bool(unaffected)
    return [" ".join(lines + [f"Not decided: {_first_few(unknown)}."] * bool(unknown))]


def _first_few(titles: Sequence[str]) -> str:
    more = len(titles) - _MAX_LISTED
    return "; ".join(titles[:_MAX_LISTED]) + f"; and {more} more" * (more > 0)
