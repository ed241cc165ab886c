"""A solution's derivation as a document: model, kernel, measures, particular case, exhibits."""

from collections.abc import Iterator

from symrel.derivation.measure_formulas import Parts
from symrel.derivation.steps import NO_DERIVATION, steps_to
from symrel.derivation.terms import Terms
from symrel.errors import NO_RESULT, Error, NoFormula, TooLarge
from symrel.kernel.rewards import PERIODS
from symrel.model.system import System
from symrel.present.arrows import drawn_system
from symrel.present.blocks import (
    Block,
    Equations,
    Heading,
    Math,
    Paragraph,
    Picture,
    Reference,
    Table,
    listed,
)
from symrel.present.compact import with_named_mixtures
from symrel.present.contents import Contents
from symrel.present.declaration import declaration, state_diagram
from symrel.present.equations_section import Renewal, elimination, has_equations
from symrel.present.exhibits import exhibit_section
from symrel.present.kernel_section import kernel_sections, named_law
from symrel.present.markov_section import applies, markov_sections
from symrel.present.particular import generalisations, particular_case
from symrel.present.policy_section import optimality_section, policy_measure, stage_section
from symrel.present.results import MINOR, UNREACHED, Results
from symrel.solution import Solution

_MOST_STATES = 30  # beyond this, the derivation is too long to read
_MOST_STEPS = 300
# The measures whose recursive relations are also written as transforms.
_MAJOR = {
    "mtsf": "is evaluated on the embedded Markov chain with absorbing down states. ",
    "availability": "is evaluated by the renewal reward theorem. ",
}
_OF_A_POLICY = (
    *("cycle_length", "cycle_cost", "cost_rate", "discounted_cost"),
    *("cycle_reward", "reward_rate", "discounted_reward"),
)


def derivation(solution: Solution, contents: Contents) -> Iterator[Block]:
    """The most general case that has a derivation, and then the solution as its particular case."""
    small = len(solution.system.states) <= _MOST_STATES
    for general in generalisations(solution) if small else [solution]:
        results, opening = _start(solution, general, contents)
        try:
            body, terms = _body(general, results, contents)
            break
        except NO_RESULT as error:
            reason = error
    else:
        results, opening = _start(solution, solution, contents)
        body, terms = list(_without_derivation(results, reason, contents)), None
    if general is not solution and "case" in contents:
        body += particular_case(results, solution, terms)
    body += exhibit_section(solution, results, contents)
    yield from opening
    if "notation" in contents and (legend := list(results.notation.explained(results.labels))):
        yield from (Heading("Notation"), *legend)  # it lists what the body has used
    yield from body


def _start(solution: Solution, case: Solution, contents: Contents) -> tuple[Results, list[Block]]:
    """Symbols that suit both the solution and this case of it, and the model's description."""
    results = Results(solution, _MOST_STEPS, letters=True, chosen=contents.measures).about(case)
    system, notation, picture = drawn_system(case), results.notation, "diagram" in contents
    blocks: list[Block] = []
    if "states" in contents:
        opening, *rest = declaration(system, notation, case.model.descriptions, picture=picture)
        blocks = [opening, *results.given_values(), _citing(rest), *rest]
    elif picture:
        blocks = list(state_diagram(system, notation, keyed=False))
    return results, [Heading("Model description"), *blocks] * bool(blocks)


def _citing(blocks: list[Block]) -> Paragraph:
    """A journal wants each table and figure cited in the text."""
    cited = (block for block in blocks if isinstance(block, Table | Picture))
    phrases = ([f"the {str(x.caption).partition('.')[0].lower()} in ", Reference(x)] for x in cited)
    return Paragraph(["We give ", *listed(phrases, " and "), "."])


def _body(case: Solution, results: Results, contents: Contents) -> tuple[list[Block], Terms | None]:
    """The derivation by the method that suits the model, and the terms of any kernel."""
    if case.system.policy:
        return list(_policy(results, contents)), None
    if applies(case):
        return list(markov_sections(results, contents)), None
    named, mixtures = with_named_mixtures(case.bound)
    parts = Parts(_terms(named, results.solution))
    return list(_regenerative(results, parts, mixtures, contents)), parts.terms


def _policy(results: Results, contents: Contents) -> Iterator[Block]:
    """The stages of the renewal cycle, its cost, the optimality conditions, and other measures."""

    def sections(names: list[str], level: int) -> Iterator[Block]:
        for name in names:
            yield from (Heading(results.title(name), level), *policy_measure(results, name))

    yield from stage_section(results) if "transitions" in contents else ()
    chosen = results.wanted if "measures" in contents else []
    own = [name for name in chosen if name in results.solution.formulas]
    main = [name for name in chosen if name in _OF_A_POLICY]
    yield from sections(main, 1)
    if {"cost_rate", "reward_rate", "cycle_length"} & set(main):
        yield from optimality_section(results)
    if others := [name for name in chosen if name not in main + own]:
        yield from (Heading("Other measures of the policy"), *sections(others, 2))
    yield from sections(own, 1)


def _regenerative(
    results: Results, parts: Parts, mixtures: list[str], contents: Contents
) -> Iterator[Block]:
    """The regenerative point technique: the kernel, then each measure in terms of it."""
    solution, notation, named = results.solution, results.notation, parts.terms.system
    results.labels, notation.readings = parts.terms.labels, parts.terms.readings
    notation.setter.symbols.declare(str(named.activities[x].law.symbol) for x in mixtures)
    yield from [Heading("Semi-Markov kernel")] * ("transitions" in contents)
    for name in mixtures if "transitions" in contents or "measures" in contents else ():
        laws = (named.activities[name].law, solution.system.activities[name].law)
        yield from named_law(notation, name, *laws)
    yield from kernel_sections(notation, parts.terms) if "transitions" in contents else ()
    if "measures" not in contents:
        return
    for name in results.reached:
        own = name in solution.formulas
        yield Heading(results.title(name), 2 if name in MINOR and contents.measures is None else 1)
        yield from [Paragraph("By definition,")] * own
        derived = not own and parts.terms.kernel(name) in parts.terms.kernels
        yield from _derived(results, parts, name) if derived else results.of(name)
    yield from _unreached(results)


def _without_derivation(results: Results, reason: Error, contents: Contents) -> Iterator[Block]:
    if "measures" in contents:
        yield Paragraph(f"The derivation is omitted: {str(reason).rstrip('.')}.")
        for name in results.reached:
            yield from (Heading(results.title(name)), *results.of(name))
        yield from _unreached(results)


def _unreached(results: Results) -> Iterator[Block]:
    if results.reached != results.wanted:
        yield from (Heading("Steady-state measures"), Paragraph(UNREACHED))


def _terms(system: System, solution: Solution) -> Terms:
    if len(system.states) > _MOST_STATES:
        raise TooLarge(f"the model has more than {_MOST_STATES} states.")
    terms = Terms(system, solution.bound.parameters, solution.max_terms, all_phases=False)
    if terms.readings and len(terms.whole.entries) > _MOST_STATES:
        raise TooLarge(f"residual times make over {_MOST_STATES} regenerative states.")
    # Deriving each term here raises the reason why one has no formula.
    if not [*terms.probabilities(), *terms.sojourns(), *terms.gains()]:
        raise NoFormula("the model has no transitions.")
    return terms


def _derived(results: Results, parts: Parts, name: str) -> Iterator[Block]:
    limit: list[str] = []
    if has_equations(parts, name):
        renewal = Renewal(results.notation, parts, name)
        yield from renewal.blocks(in_full=name in _MAJOR)
        limit = renewal.limit(Math(results.left(name)))
    try:
        steps = steps_to(parts, [name])
    except NO_DERIVATION as error:
        yield Paragraph(f"Since {error}, the measure is not a ratio of means over one cycle. It is")
        yield from results.of(name)
        return
    if name in _MAJOR:
        lead = elimination(results.notation, parts, name, transformed=False)
        words = [*limit, "It " if limit else "The measure ", _MAJOR[name], *lead, " we obtain"]
    elif name in PERIODS:
        words = [f"Dividing the steady-state {PERIODS[name]} by the failure frequency gives"]
    else:
        words = [*limit, "The renewal reward theorem gives"]
    rows = results.notation.rows(steps, results.measures)
    if short := results.closed_form(name, short=True) or results.written_out(name, steps):
        rows += [row for row in short if row != rows[-1]]
    yield from (Paragraph(words), Equations(rows))
    if not short and name in _MAJOR:
        yield Paragraph(
            "The explicit expression in the model parameters is lengthy and is omitted."
        )
