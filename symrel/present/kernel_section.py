"""The semi-Markov kernel in a document: Q_ij(t), then p_ij, m_ij and μ_i, then the transforms."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

from sympy import Expr, S, Symbol

from symrel.derivation.steps import definitions
from symrel.derivation.terms import Terms
from symrel.errors import NO_RESULT
from symrel.kernel.rewards import reward_of
from symrel.kernel.symbolic.expectations import moment, survival
from symrel.kernel.symbolic.semi_markov import Jump, Kernel
from symrel.laws.law import Law
from symrel.present.blocks import Block, Equations, Heading, Math, Paragraph, Table, Text, listed
from symrel.present.compact import compact
from symrel.present.notation import Notation
from symrel.present.typesetter import Equation
from symrel.present.width import width


def kernel_sections(notation: Notation, terms: Terms) -> Iterator[Block]:
    jumps, matrices = _jumps(terms), bool(terms.generators.matrices)
    if matrices:
        yield Paragraph(
            "During a deterministic activity, the exponential transitions form a subordinated "
            "Markov chain, so the kernel is expressed by the entries of a matrix exponential and "
            "their integrals. Only the transition probabilities and the mean sojourn times are "
            "needed for the measures."
        )
    else:
        yield from _in_time(notation, terms, jumps)

    yield Heading("Transition probabilities and mean sojourn times")
    if matrices or terms.lacks("m"):
        yield Paragraph(f"The {'generator and the ' * matrices}transition probabilities are")
        yield Equations(notation.rows(definitions(terms, jumps)))
    else:
        yield from _table(notation, terms, jumps)
    yield Paragraph("The mean sojourn times are")
    yield Equations(notation.rows(definitions(terms, terms.sojourns())))
    if has_transforms(terms):
        transforms = definitions(terms, [terms.transform(*found) for found in jumps.values()])
        kind = "generating functions" if terms.whole.discrete else "Laplace transforms"
        density = Math(f"{notation.letter('q')}_{{{notation.pair()}}}({notation.letter('t')})")
        yield Paragraph([f"The {kind} of ", density, " are"])
        yield Equations(notation.rows(transforms, variable_of(notation, terms)))
    elif not matrices:
        yield Paragraph("The kernel has no transforms in closed form; none is needed below.")


def has_transforms(terms: Terms) -> bool:
    """Those of a matrix exponential would only repeat each entry with a discount."""
    return not (terms.generators.matrices or terms.lacks("q*"))


def _table(
    notation: Notation, terms: Terms, jumps: dict[Symbol, tuple[Kernel, Jump]]
) -> Iterator[Block]:
    """The p_ij beside the m_ij."""
    setter = notation.setter
    table: list[list[Text]] = []
    wide: list[Equation] = []
    probabilities = (compact(terms.defined[symbol].value) for symbol in jumps)
    sizes = (width(setter.cell(probability, math.inf)) for probability in probabilities)
    first = max((size for size in sizes if size <= 30), default=0)
    for symbol, found in jumps.items():
        both = [terms.defined[name] for name in (symbol, terms.mean_time(*found))]
        names, values = list(map(notation.introduce, both)), [compact(t.value) for t in both]
        cells = [setter.cell(value, math.inf) for value in values]
        if width(cells[0]) <= first and width(cells[1]) <= 70 - first:
            table.append([Math(names[0]), *map(Math, cells)])
        else:
            wide += setter.equations(names[0], values[0]) + setter.equations(names[1], values[1])
    if table:
        header = ["", *(Math(f"{notation.letter(x)}_{{{notation.pair()}}}") for x in "pm")]
        lead = ["The non-zero transition probabilities ", header[1], " and their contributions "]
        yield Paragraph([*lead, header[2], " to the mean sojourn times are as follows."])
        yield Table(header, table, folds=True)
    if wide := wide + setter.parts():
        words = "The transition probabilities and their contributions to the mean sojourn times are"
        yield from (Paragraph("In addition," if table else words), Equations(wide))


def named_law(notation: Notation, activity: str, name: Law, law: Law) -> Iterator[Block]:
    """The definition of the symbol that stands for a mixture in the kernel."""
    setter, s, t = notation.setter, notation.variable("s"), notation.variable("t")
    pairs = (
        [survival(x, t) for x in (name, law)],
        [moment(x, s, 0) for x in (name, law)],
        [moment(x, S.Zero, 1) for x in (name, law)],
    )
    called = Math(setter.symbols.name(str(name.symbol)).latex)
    words = f" denote the distribution of the {setter.symbols.words(activity).text} time, so that"
    yield Paragraph(["Let ", called, words])
    yield Equations([row for a, b in pairs for row in setter.equations(setter.inline(a), b)])


def variable_of(notation: Notation, terms: Terms) -> dict[Symbol, Symbol]:
    """The variable of the transforms, and what the document calls it."""
    return {terms.variable: notation.variable("h" if terms.whole.discrete else "s")}


def function(notation: Notation, letter: str, label: str, subject: str = "", star: str = "") -> str:
    """A function of time for one state, and for one activity if it has a `subject`."""
    raised = (notation.setter.symbols.words(subject).latex if subject else "") + star
    return f"{notation.letter(letter)}_{{{label}}}" + f"^{{{raised}}}" * bool(raised)


def _in_time(
    notation: Notation, terms: Terms, jumps: dict[Symbol, tuple[Kernel, Jump]]
) -> Iterator[Block]:
    t, (time, i, j) = notation.variable("t"), map(notation.letter, "tij")
    pair, discrete = notation.pair(), terms.whole.discrete
    both = rf"{notation.letter('Q')}_{{{pair}}}({time}),\ {notation.letter('q')}_{{{pair}}}({time})"
    notation.legend[both] = [
        *("The probability of passing from regenerative state ", notation.state(i)),
        *(" to a regenerative or down state ", notation.state(j)),
        *(" by time ", Math(time + " + 1" * discrete), ", with no regeneration in between"),
        f"; and its {'mass function' if discrete else 'density'}.",
    ]
    named = terms.transform if has_transforms(terms) else terms.probability
    kernel_in_time = {
        notation.typeset(terms.defined[named(kernel, jump)], "Q"): partial(
            kernel.distribution, jump, t
        )
        for kernel, jump in jumps.values()
    }
    missing: list[str] = []
    lead = "The non-zero elements of the semi-Markov kernel are"
    yield from _functions(notation, lead, kernel_in_time, missing)

    def local_kernel(letter: str, name: str, subject: str = "") -> dict[str, Callable[[], Expr]]:
        kernel = terms.kernel(name)
        inside = reward_of(kernel.chain, name).per_time
        return {
            function(notation, letter, terms.label(kernel, node), subject): partial(
                kernel.local_kernel, node, inside, t
            )
            for node in (kernel.entries if kernel in terms.kernels else ())
        }

    busy: dict[str, Callable[[], Expr]] = {}
    for name in terms.system.sets():
        busy |= local_kernel("W", f"busy_{name}", name)
    for letter, words, found in (
        ("Z", "the system has not failed by", local_kernel("Z", "reliability")),
        ("M", "the system is up at", local_kernel("M", "availability")),
        ("W", "the server is busy at", busy),
    ):
        if found:
            event = [f"that {words} time ", Math(time), " and no regeneration has yet occurred"]
            meaning = ["The probability ", *event, *notation.given()]
            notation.legend[f"{function(notation, letter, i)}({time})"] = meaning
            sentence = ["For each initial regenerative state, the probability ", *event, " is"]
            yield from _functions(notation, sentence, found, missing)
    if missing:
        why = ", since activities are suspended, repeated or concurrent. None is needed below."
        lead = "No simple expression in the time domain exists for "
        yield Paragraph([lead, *listed(missing, " and "), why])


def _functions(
    notation: Notation, lead: Text, functions: Mapping[str, Callable[[], Expr]], missing: list[str]
) -> Iterator[Block]:
    """The non-zero functions. The names of those with no formula are added to `missing`."""
    rows = []
    for name, value_of in functions.items():
        left = f"{name}({notation.letter('t')})"
        try:
            value = value_of()
        except NO_RESULT:
            missing.append(Math(left))
        else:
            rows += notation.setter.equations(left, compact(value)) if value != 0 else []
    if rows:
        yield from (Paragraph(lead), Equations(rows))


def _jumps(terms: Terms) -> dict[Symbol, tuple[Kernel, Jump]]:
    """The transitions of both kernels by the symbol of their p_ij, in the order of the states."""
    order = {state: place for place, state in enumerate(terms.system.states)}
    found = {
        terms.probability(kernel, jump): (kernel, jump)
        for kernel in reversed(terms.kernels)
        for jump in kernel.jumps
    }

    def place(symbol: Symbol) -> list[int]:
        kernel, (source, last, target) = found[symbol]
        return [order[kernel.chain.states[node]] for node in (source, target, last)]

    return {symbol: found[symbol] for symbol in sorted(found, key=place)}
