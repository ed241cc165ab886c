"""A replacement policy in a document: stages, renewal reward sums and optimality conditions."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy
from sympy import Expr, S, Symbol

from symrel.derivation.steps import NO_DERIVATION
from symrel.derivation.visits import leaves
from symrel.model.measures import built_in
from symrel.model.policy import State
from symrel.present.blocks import Block, Equations, Heading, Math, Paragraph, filled, listed
from symrel.present.results import Results
from symrel.present.typesetter import Equation

_LENGTH = "cycle_length"
_KERNEL = {"r": "transition rates", "mu": "mean sojourn times", "p": "transition probabilities"}
_STAGES = (
    "The events divide the renewal cycle into stages, numbered from 0 to {end}. Stage {n} ends at "
    "event {after}. Stage 0 begins with the cycle, and each later stage begins in state {states}."
)
_BEST = (
    "Let {step} denote the increment of a quantity from {n} to {next}. The average {kind} rate at "
    "{next} is no {better} than at {n} if and only if {test}. If this inequality holds from some "
    "value of {n} onwards and for no smaller value, then that value is optimal."
)
_SUMMING = "Summing over the stages, we obtain"
_THEOREM = "By the renewal reward theorem,"
_SHORT = 40  # leaves in a derivative that is worth printing


def stage_section(results: Results) -> Iterator[Block]:
    """The division of the renewal cycle into stages, and their common kernel."""
    working, notation = results.solution.policy_working, results.notation
    stages, setter = working.stages, notation.setter
    formulas = [working.formula(_LENGTH)]
    for name in built_in(stages.system):
        with suppress(*NO_DERIVATION):
            formulas.append(working.formula(name))
    steps = working.definitions(formulas)
    results.labels = working.glossary.labels
    yield Heading("Stages of the renewal cycle")
    words: list[str] = ["The first stage of the renewal cycle ends at the first event."]
    if stages.typical:
        n = notation.stage_index()
        index, after, end = (Math(setter.inline(x)) for x in (n, n + 1, stages.rule.count - 1))
        states = listed((Math(setter.symbols.state(s).latex) for s in stages.resumptions), " or ")
        words = filled(_STAGES, n=index, after=after, end=end, states=states)
        for counter, offsets in stages.tied.items():
            name = Math(setter.inline(counter.symbol))
            words += [" In stage ", index, ", the counter ", name, " equals "]
            words += _counts(results, {s: offsets[s] for s in stages.system.states if s in offsets})
    elif not stages.final:
        words = ["The whole renewal cycle is treated as a single stage."]
    words += [" A final stage lasts from the last event to the replacement."] * bool(stages.final)
    kernel = {name: term.kind for name, term in steps.terms.items() if term.kind in _KERNEL}
    *others, last = [what for kind, what in _KERNEL.items() if kind in kernel.values()] or [""]
    if len(kernel) == 1:
        words.append(f" The {last.replace('ies', 'ys')[:-1]} is")
    elif kernel:
        words.append(f" The {', '.join(others)}{' and ' * bool(others)}{last} are")
    yield from (Paragraph(words), Equations(notation.rows(steps, only=kernel)))


def policy_measure(results: Results, name: str) -> Iterator[Block]:
    """The terms that are new, the result, and its closed form if that is short."""
    if name in results.solution.formulas:
        yield from (Paragraph("By definition,"), *_own_measure(results, name))
        return
    working = results.solution.policy_working
    try:
        steps = working.steps(name, Symbol(name))
    except NO_DERIVATION:
        yield from results.of(name)
        return
    opening = _opening(results, name)
    # These two openings speak of the result alone, so the terms of a stage come before them.
    first = steps.terms if working.stages.typical and opening[0] in (_SUMMING, _THEOREM) else ()
    if terms := results.notation.rows(steps, results.measures, only=first):
        yield from (Paragraph("First-step analysis within a stage gives"), Equations(terms))
    rows = results.notation.rows(steps, results.measures)
    summed = steps[-1].rhs.has(sympy.Sum) and name != "unavailability"
    if summed or not results.solution.parameters:
        closed = results.closed_form(name, short=True) or []
        rows += [row for row in closed if row not in rows and r"\sum" not in "".join(row.lines)]
    yield from (Paragraph(opening), Equations(rows))


def _own_measure(results: Results, name: str) -> Iterator[Block]:
    """A user's formula in the parameters, shortened by the terms of the kernel that it holds."""
    solution, notation = results.solution, results.notation
    working, formula = solution.policy_working, solution.formulas[name]
    if leaves(formula) < _SHORT / 2 or solution.system.measures[name].has(*map(Symbol, solution)):
        yield from results.of(name)
        return
    yield Equations(notation.rows(working.steps(name, formula), results.measures))


def optimality_section(results: Results) -> Iterator[Block]:
    """The conditions for the optimal number of events and the optimal deterministic times."""
    solution, setter = results.solution, results.notation.setter
    system, stages = solution.system, solution.policy_working.stages
    kind = "reward" if system.policy.in_rewards else "cost"
    length, cost = results.left(_LENGTH), results.left(f"cycle_{kind}")
    times = dict.fromkeys(activity.law.fixed_time() for activity in system.activities.values())
    ages = [t for t in times if isinstance(t, Symbol) and t.name in solution.parameters]
    blocks: list[Block] = []
    if isinstance(count := stages.rule.count, Symbol):
        n, sign = Math(setter.inline(count)), r"\le" if system.policy.in_rewards else r"\ge"
        step = rf"\nabla_{{{n}}}^{{+}}" if setter.symbols.has("Delta") else r"\Delta"
        condition = Math(rf"{length}\,{step}{cost} {sign} {cost}\,{step}{length}")
        terms = {"n": n, "next": Math(f"{n} + 1"), "step": Math(step), "test": condition}
        better = "higher" if system.policy.in_rewards else "lower"
        blocks.append(Paragraph(filled(_BEST, kind=kind, better=better, **terms)))
    for age in ages:
        t = setter.inline(age)
        left, right = (rf"\frac{{\partial {total}}}{{\partial {t}}}" for total in (cost, length))
        rows: list[Equation] = []
        for name, side in ((f"cycle_{kind}", left), (_LENGTH, right)):
            if (found := _derivative(results, name, age)) is not None:
                rows += setter.equations(side, found)
        # The condition is no equation, since each of a document's equations holds for all values.
        excess = Math(rf"\displaystyle {length}\,{left} - {cost}\,{right}")
        words = ["If the optimal ", Math(t), f" is finite and the {kind} rate is differentiable, "]
        words += ["it is a zero of ", excess, ", where" if rows else "."]
        blocks += [Paragraph(words), Equations(rows)]
    yield from [Heading("Optimal policy"), *blocks] if blocks else ()


def _derivative(results: Results, name: str, age: Symbol) -> Expr | None:
    try:
        found = results.solution[name].diff(age)
    except NO_DERIVATION:
        return None
    plain = not found.has(sympy.Derivative, sympy.Subs, sympy.Piecewise, sympy.Heaviside)
    return found if plain and leaves(found) <= _SHORT else None


def _opening(results: Results, name: str) -> list[str]:
    stages, setter = results.solution.policy_working.stages, results.notation.setter
    if name.startswith("discounted_"):
        return [
            "An asterisk denotes a discounted quantity. Since the cycles are independent and "
            "identically distributed, the total present value is that of one cycle, divided by the "
            "product of the discount rate and the discounted length of a cycle:"
        ]
    if not name.startswith("cycle_"):
        return [_THEOREM]
    parts = results.solution.policy_working.glossary.parts
    if name in ("cycle_cost", "cycle_reward") and parts:
        words = [f"The {name.removeprefix('cycle_')} is split into components that vary "]
        words += ["geometrically with the counters. "]
        for place, (growth, number) in enumerate(parts.items()):
            words += ["; component " if place else "Component ", Math(f"[{number}]")]
            ratios = (map(setter.inline, (r, c.symbol)) for c, r in sorted(growth, key=str))
            factors = ([Math(r), " at each increment of ", Math(c)] for r, c in ratios)
            words += [" is multiplied by ", *listed(factors, " and by ")]
        return [
            *words,
            ". Within a component, each increment is weighted by its ratio, so that ",
            Math(results.notation.letter("g")),
            " is the probability generating function of the number of increments in a stage. Then",
        ]
    return [_SUMMING if stages.typical or stages.final else "We obtain"]


def _counts(results: Results, offsets: Mapping[State, int]) -> Iterator[str]:
    """The value of a counter within a stage, by state where it differs."""
    setter, index = results.notation.setter, results.notation.stage_index()
    values = sorted({*offsets.values()})
    for place, value in enumerate(values):
        yield from [", and "] * bool(place)
        yield Math(setter.inline(index + S(value)))
        states = [setter.symbols.state(s).latex for s, x in offsets.items() if x == value]
        where = [f" in state{'s' * (len(states) > 1)} ", *listed(map(Math, states), " and ")]
        yield from where * (len(values) > 1)
    yield "."
