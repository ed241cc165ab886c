"""The ways to apply a model to a manuscript, and the review under that which fits best.

They differ in the sign of a policy's cost, in which conventional names the author has taken for
something else, and in whether the model's distributions stand in for the general ones.
"""

import re
from collections.abc import Mapping, Set
from contextlib import suppress

from symrel.audit.finding import listing
from symrel.audit.manuscript.combination import settled_by
from symrel.audit.manuscript.passages import Contents
from symrel.audit.manuscript.steps.review import StepReview
from symrel.audit.manuscript.with_model.glossary import Glossary
from symrel.audit.manuscript.with_model.review import Review
from symrel.audit.notation.setting import Meanings
from symrel.audit.notation.trees import at, walk
from symrel.errors import ModelError, ParseError
from symrel.model.builder import Values
from symrel.solution import Solution, solve
from symrel.text.expressions import to_expression
from symrel.text.latex.tokens import joined

_TOTALS = ("E_of_C", "E_of_J", "E_of_K")
_NAME = re.compile(r"(E[(\[][CJK][)\]]|C\(\w+\))")
_WORD = re.compile(r"\b(?:(cost|loss|expense)|reward|profit|revenue|income|gain|earning)", re.I)


def best_review(
    glossary: Glossary, notation: Meanings, steps: StepReview, contents: Contents
) -> Review:
    """`glossary` is that of the model as it is given, with no notation."""
    model, outline = glossary.solution.model, glossary.outline
    # A formula in a parameter is to hold for all its values, whatever number the model has for it.
    written = _names_written(glossary)
    numbers = {k: v for k, v in model.values.items() if k in written and _is_number(v)}
    # Nor does a distribution that it has for a general one hold beyond a particular case.
    laws = {k: v for k, v in model.values.items() if k in outline.symbols.laws}
    by_relations = {name for name in glossary.conventional if steps.paper.redefines(name)}

    def best(freed: Values, settled: Mapping[int, bool]) -> Review:
        solution = solve(model.given(dict.fromkeys(freed))) if freed else glossary.solution

        def review(signs: Meanings, own: Set[str] = frozenset()) -> Review:
            entries = {**signs, **notation}
            names = Glossary(outline, solution, entries, freed or None, own | by_relations)
            done = Review(names, steps.ledger.sources, contents, settled)
            redefined = done.abstention.redefined
            return review(signs, redefined) if redefined and not own else done

        readings = [(review(signs), stated) for signs, stated in _cost_signs(solution, contents)]
        return max(readings, key=lambda reading: _support(*reading))[0]

    general = best({**numbers, **laws}, settled_by(steps))
    found = general.ledger.found
    confirmed = {side for side, finding in found.items() if finding.verdict == "confirmed"}
    if laws and (open_ := {side.number for side in found.keys() - confirmed}):
        others = dict.fromkeys({*range(len(outline.sides))} - open_, True)
        for side, finding in best(numbers, others).ledger.found.items():
            if finding.verdict == "confirmed" and side not in confirmed:
                finding.rests_on, found[side] = listing(laws), finding
    return general


def _support(review: Review, stated: bool) -> tuple[int, bool, int]:
    """The author's reading confirms more. What the prose states counts as one equation."""
    findings = review.ledger.found.values()
    right = sum(finding.verdict == "confirmed" for finding in findings)
    return right + stated, stated, sum(bool(finding.changes) for finding in findings)


def _cost_signs(solution: Solution, contents: Contents) -> list[tuple[Meanings, bool]]:
    """With rewards, C may be the net reward or the net cost. Each, and if the prose says so."""
    if not solution.system.policy.in_rewards:
        return [({}, True)]
    rates = [f"C_of_{name}" for name in solution.parameters]
    costs = dict.fromkeys(_TOTALS, "-cycle_reward")
    costs |= dict.fromkeys([*rates, "cost_rate"], "-reward_rate")
    for statement in contents.statements:
        left = joined(statement.equation.sides[0])
        if _NAME.fullmatch(re.sub(r"\\(mathrm|mathbb|left|right)|[{}\s&]", "", left)):
            passage = statement.passage
            sentences = [passage.headings, *re.split(r"[.\n]", passage.before)]
            if word := next(filter(None, map(_WORD.search, reversed(sentences))), None):
                return [({}, not word[1]), (costs, bool(word[1]))]
    return [({}, False), (costs, False)]


def _is_number(value: object) -> bool:
    try:
        return bool(to_expression(value).is_number)
    except ModelError:  # a law, or no value
        return False


def _names_written(glossary: Glossary) -> set[str]:
    """The names on the right of an equation, but for the limits of sums."""
    found = set()
    for side in (side for sides in glossary.outline.sides for side in sides[1:]):
        with suppress(ParseError):
            tree = glossary.parsed(side.tokens)
            for path, node in walk(tree):
                if node.kind == "name" and not (path and at(tree, path[:-1]).kind == "tuple"):
                    found.add(node.value)
    return found
