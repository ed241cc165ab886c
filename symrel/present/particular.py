"""The particular case of a derivation: first its distributions put in, and then its numbers."""

import math
from collections.abc import Iterator
from contextlib import suppress

from sympy import Expr

from symrel.algebra.rational_functions import lowest_terms
from symrel.derivation.terms import Terms
from symrel.errors import NO_RESULT, ModelError, TooLarge
from symrel.kernel.symbolic.expectations import with_laws
from symrel.laws.law import Law
from symrel.laws.mixtures import IndexedMixture
from symrel.present.blocks import Block, Equations, Heading, Math, Paragraph, listed
from symrel.present.compact import compact
from symrel.present.latex_helpers import decimal
from symrel.present.markov_section import markov_case
from symrel.present.results import Results
from symrel.present.typesetter import Equation
from symrel.solution import Solution, solve
from symrel.text.expressions import to_expression

_DIGITS = 7


def generalisations(solution: Solution) -> Iterator[Solution]:
    """The model with ever more of its values put in. The last is the solution itself."""
    given = {k: v for k, v in solution.model.values.items() if v is not None}
    laws, numbers = {k for k, v in given.items() if isinstance(v, Law)}, _numbers(solution)
    for freed in filter(None, dict.fromkeys(map(frozenset, (given, laws | numbers, numbers)))):
        yield from _without(solution, freed)
    yield solution


def particular_case(general: Results, solution: Solution, terms: Terms | None) -> Iterator[Block]:
    """What follows from the values that `solution` has and the derivation has not."""
    yield Heading("Particular case")
    derived, stages = general, _without(solution, frozenset(_numbers(solution)))
    for stage in (*stages, solution):
        results = general.about(stage)
        if given := results.values_beyond(general.solution):
            rows = list(_kernel(results, terms)) if terms and stage.parameters else []
            found: list[Block] = [Equations(rows), *_measures(results)]
            blocks = [block for block in found if block != Equations([])]
            then = bool(blocks) and isinstance(blocks[0], Equations)
            yield Paragraph(["Suppose that ", *given, "." + " Then" * then])
            yield from blocks
            general, terms = results, None
    if {"mtsf", "availability"} & set(general.wanted) and not any(markov_case(derived)):
        yield from markov_case(general)


def _numbers(solution: Solution) -> set[str]:
    values = solution.model.values.items()
    return {k for k, v in values if not isinstance(v, Law | None) and to_expression(v).is_number}


def _without(solution: Solution, names: frozenset[str]) -> list[Solution]:
    """The solution with these names free, unless they settle what the model is."""
    try:
        freed = solve(solution.model, dict.fromkeys(names), max_terms=solution.max_terms)
    except ModelError:  # as q = 1 - p does
        return []
    return [freed] * (_has_open_count(freed) == _has_open_count(solution))


def _has_open_count(solution: Solution) -> bool:
    return any(isinstance(law, IndexedMixture) for law in solution.system.laws())


def _kernel(results: Results, terms: Terms) -> Iterator[Equation]:
    """The transition probabilities and mean sojourn times that the distributions change."""
    notation, laws = results.notation, results.solution.bound.laws
    for group in (terms.probabilities(), terms.sojourns()):
        named = {notation.typeset(terms.defined[s]): terms.defined[s].value for s in group}
        for left, general in sorted(named.items()):
            if (value := with_laws(general, laws)) != general:
                with suppress(TooLarge):
                    value = lowest_terms(value)
                yield from notation.setter.equations(left, compact(value))


def _measures(results: Results) -> Iterator[Block]:
    """Every number; or the formulas that are short, and those that a paper gives however long."""
    solution, rows, omitted = results.solution, list[Equation](), list[Math]()
    main = {"mtsf", "availability", "cost_rate", "reward_rate"}
    main |= {str(x) for own in solution.system.measures.values() for x in own.free_symbols}
    rule = solution.system.policy.replacement
    has_stages = rule is not None and rule.count != 1
    for name in results.reached:
        if (number := _number(results, name)) is not None:
            rows.append(Equation(results.left(name), [number]))
        elif name not in solution.formulas:
            found = results.explicit(name, short=name not in main or has_stages)
            rows += found or []
            omitted += [Math(results.left(name))] * (not found and name in main)
    yield Equations(rows)
    if omitted:
        lead = "The result for " if len(omitted) == 1 else "The results for "
        rest = " can be obtained by substitution in the general formulas."
        yield Paragraph([lead, *listed(omitted, " and "), rest])


def _number(results: Results, name: str) -> str | None:
    """Most measures have one even where a cost has no value."""
    with suppress(*NO_RESULT):
        value = results.solution[name]
        return decimal(value, _DIGITS + _nines(value)) if value.is_comparable else None
    return None


def _nines(value: Expr) -> int:
    """The leading digits of a probability close to 1, which tell nothing of it."""
    return min(_DIGITS, int(-math.log10(max(1 - float(value), 1e-15)))) if 0 < value < 1 else 0
