"""Plants seeded typos in manuscripts, one at a time, and counts what the audit makes of them.

python benchmarks/manuscripts.py [TYPOS [PAPER ...]]   symrel's own LaTeX, with the papers' models
python benchmarks/manuscripts.py alone [TYPOS]         the test manuscripts, with no model
"""

import random
import re
import runpy
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import sympy

import symrel as sr
from symrel.audit.manuscript.outline import Outline
from symrel.audit.manuscript.passages import contents_of
from symrel.audit.manuscript.sources import Sources
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.notation.setting import Point
from symrel.errors import Error

DERIVATIONS = Path(__file__).parent.parent / "derivations"
GREEK = r"\\(?:alpha|beta|gamma|eta|theta|lambda|mu)(?![a-z])"
WORDS = r"\\text\w*\{[^}]*\}|\\mathrm\{\w+\}"
GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*\}"
FACTOR = (
    rf"(?:{GREEK}|(?<![\w\\])[A-Za-z](?![A-Za-z]))(?:[_^]{GROUP})*(?:\([^()]*\))?"
    r"(?:\\left\([^()]*\\right\))?|(?<= )\\left\([^()]*\\right\)"
)


def papers(chosen):
    """The main model of each derivation, or else its first."""
    for path in sorted(DERIVATIONS.glob("*.py")):
        if not chosen or path.stem in chosen:
            models = {k: v for k, v in runpy.run_path(str(path)).items() if isinstance(v, sr.Model)}
            yield path.stem, sr.solve(models.get("model") or next(iter(models.values())))


def typos(formula, letters):
    """For each kind of typo, each way to make it: a place, and the new text."""

    def outside_words(pattern):
        return [m for m in re.finditer(f"{WORDS}|({pattern})", formula) if m[1]]

    def letter_for(old):
        return [new + " " for new in sorted(letters - {old})] if old in letters else []

    factors = outside_words(FACTOR)
    starts, ends = {m.start() - 1 for m in factors}, {m.end() + 1 for m in factors}
    fractions = re.finditer(rf"(?=\\frac(({GROUP})({GROUP})))", formula)
    return {
        "sign": [(m.span(), "+-"[m[0] == "+"]) for m in outside_words("[-+]")],
        "digit": [
            (m.span(), str(new))
            for m in outside_words(r"\d")
            for new in (int(m[0]) - 1, int(m[0]) + 1)
            if 0 <= new <= 9
        ],
        "letter": [
            (m.span(), new)
            for m in outside_words(rf"{GREEK}|(?<![\w\\])[a-z](?![A-Za-z])")
            for new in letter_for(m[0])
        ],
        "factor": [(m.span(), "") for m in factors if m.end() in starts or m.start() in ends],
        "fraction": [(m.span(1), m[3] + m[2]) for m in fractions],
    }


def planted(text, report, parameters, source):
    """The text with a typo in one confirmed equation, its kind and place, and the equation."""
    stems = {name.partition("_")[0] for name in parameters}
    letters = {stem if len(stem) == 1 else "\\" + stem for stem in stems if stem.islower()}
    lines = text.split("\n")
    while True:
        finding = source.choice(report.confirmed)
        above = sum(len(line) + 1 for line in lines[: finding.line - 1])
        start = text.find(f"{finding.subject} &= {finding.printed}", above)
        ways = {kind: ways for kind, ways in typos(finding.printed, letters).items() if ways}
        if ways and 0 <= start - above <= len(lines[finding.line - 1]):
            kind, start = source.choice(sorted(ways)), start + len(finding.subject) + 4
            (first, last), new = source.choice(ways[kind])
            return text[: start + first] + new + text[start + last :], kind, start + first, finding


def changes_a_value(model, paths, place):
    """By sympy's own numbers at one point, with none of the proofs and surveys of the audit."""
    source, trees, numbers = random.Random(0), [], []
    values = {name: sympy.Rational(source.randint(101, 499), 1000) for name in model.parameters}
    laws = {name: sr.Gamma(2, values.pop(name)) for name in model.bound.general_laws}
    values |= {x: sympy.S(v) for x, v in zip("shtnN", ("3/7", "3/7", 3, 3, 5), strict=True)}
    for path in paths:
        sources = Sources(path)
        outline = Outline(contents_of(sources.tokens).statements, sources.text)
        glossary = Glossary(outline, model, {})
        glossary.define()
        side = [sides[1] for sides in outline.sides if sides[0].statement.start <= place][-1]
        trees.append(glossary.formula(side, glossary.is_convolution(side.statement)).tree)
        value = glossary.value(glossary.shown(trees[-1]), Point(values, laws))
        free = {x: sympy.Rational(random.Random(x.name).random()) for x in value.free_symbols}
        numbers.append(sympy.N(value.xreplace(free), 40))
    # If the two are read alike, the typo was passed over.
    return trees[0] == trees[1] or not abs(numbers[0] - numbers[1]) < 1e-30


def outcome(model, path, before, source):
    """What the audit makes of one typo, and a description of it."""
    changed, kind, place, original = planted(path.read_text(), before, model.parameters, source)
    (copy := path.with_name("typo.tex")).write_text(changed)
    line, after = changed.count("\n", 0, place) + 1, sr.audit_manuscript(model, copy)
    lines = range(original.line, original.line + original.printed.count("\n") + 1)
    own = [f for f in after.findings if f.line in lines and f.subject == original.subject]
    verdict = own[0].verdict if own else "lost"
    try:
        harmless = not changes_a_value(model, (path, copy), place)
    except Error:
        harmless = False
    if harmless:
        said = f"changes no value, and is {verdict}"
    elif verdict == "refuted" and not own[0].cause:
        said = "refuted at its line" if own[0].line == line else "refuted in another of its rows"
    elif verdict == "undecided":
        said = "listed at its line as not checked"
    elif verdict == "confirmed":
        said = "CONFIRMED"
    else:
        said = "refuted elsewhere" if after.tally["refuted"] else "not reported"
    shown = (own or [original])[0]
    others = "".join(f"\n    {f.line}: {f.reason:.200}" for f in after.causes if f is not shown)
    return said, (
        f"{line}: {kind}: {said}: {original.subject} = {original.printed:.150}\n"
        f"    as {shown.printed:.150}\n    {shown.reason:.200}{others:.600}"
    )


def main(count, chosen):
    tally, documents = Counter(), []
    with tempfile.TemporaryDirectory() as folder:
        for name, model in papers(chosen):
            path = Path(folder, f"{name}.tex")
            path.write_text(sr.latex(model, document=True))
            start = time.process_time()
            report = sr.audit_manuscript(model, path)
            print(f"{name}: {report.summary} {time.process_time() - start:.1f} s", flush=True)
            for finding in report.open:
                print(f"    {finding.line}: {finding.subject}: {finding.reason:.160}")
            documents.append((name, model, path, report))
        for number in range(count):
            name, model, path, report = documents[number % len(documents)]
            source = random.Random(f"{name} {number // len(documents)}")
            said, description = outcome(model, path, report, source)
            tally[said] += 1
            if said != "refuted at its line":
                print(f"{name}:{description}", flush=True)
    print(*(f"{number} {said}" for said, number in tally.most_common()), sep="\n")


def alone(count):
    """With no model, a typo in a step can be placed. One in a premise may only be noticed."""
    tally = Counter()
    for path in sorted((DERIVATIONS.parent / "tests" / "audit" / "manuscripts").iterdir()):
        text, source = path.read_text(), random.Random(path.name)
        letters, places = set(re.findall(GREEK, text)), []
        for finding in sr.audit_manuscript(None, path).confirmed:
            above = sum(len(line) + 1 for line in text.split("\n")[: finding.line - 1])
            left = text.find(finding.subject, above, text.find("\n", above))
            start = text.find(finding.printed, max(above, left + len(finding.subject)))
            ways = [ways for ways in typos(finding.printed, letters).values() if ways]
            places += [(finding, start, ways)] * bool(ways and finding.printed != finding.subject)
        for _ in range(count):
            finding, start, ways = source.choice(places)
            (first, last), new = source.choice(source.choice(ways))
            with tempfile.TemporaryDirectory() as folder:
                copy = Path(folder, path.name)
                copy.write_text(changed := text[: start + first] + new + text[start + last :])
                report = sr.audit_manuscript(None, copy)
            lines = range(finding.line, changed.count("\n", 0, start + first) + 2)
            own = {f.verdict for f in report.findings if f.line in lines}
            said = "confirmed" if own == {"confirmed"} else "not checked"
            if report.causes:
                there = all(f.line in lines for f in report.causes)
                said = "refuted at its line" if there else "refuted elsewhere"
            tally[said] += 1
            if said != "refuted at its line":
                old = finding.printed[first:last]
                print(
                    f"{path.name}:{finding.line}: {said}: {new} for {old} in {finding.printed:.60}"
                )
    print(*(f"{number} {said}" for said, number in tally.most_common()), sep="\n")


if __name__ == "__main__":
    if sys.argv[1:2] == ["alone"]:
        alone(int(sys.argv[2]) if sys.argv[2:] else 10)
    else:
        main(int(sys.argv[1]) if sys.argv[1:] else 200, sys.argv[2:])
