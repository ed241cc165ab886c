"""What a manuscript claims: each step, and what its premises must satisfy among themselves."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial

from flint import arb

from symrel.audit.manuscript.definitions import Definition, Side
from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import is_symbol, letter_of, of_state, shown
from symrel.audit.manuscript.steps.kernel import Kernel
from symrel.audit.manuscript.steps.markov import Linear, MarkovChain, imbalance
from symrel.audit.manuscript.steps.meanings import LIVES, Manuscript
from symrel.audit.manuscript.steps.relations import Relations, Transition
from symrel.audit.manuscript.steps.transitions import state_named
from symrel.audit.manuscript.steps.valuation import Reading, Valuation, Value
from symrel.text.syntax import Node

_ROW_SUM_TOLERANCE = 1e-9  # probabilities that fall short of one by more are not a whole row
_Printed = dict[Transition, list[Definition]]  # the formulas for each probability, in order


class Kind(Enum):
    """Why two things should be equal. That decides what evidence a refutation needs."""

    STEP = auto()  # an equals sign joins them, or the left side follows from earlier lines
    REPEAT = auto()  # one symbol has both as its formula, so this may be a new definition
    CONDITION = auto()  # it may hold only at some values, as at an optimum
    PREMISE = auto()  # the theory demands it, as that a row of probabilities sums to one
    MODEL = auto()  # it is a differential equation, and the model has one for that state
    COFACTOR = auto()  # the formula stands where a cofactor belongs


@dataclass(eq=False)
class Claim:
    """`printed`, which is by default the `side`, is to equal `reference`.

    Attributes
    ----------
    demand
        In words, what a claim of the theory's demands.
    definitions
        Those that it is about, if it is about printed probabilities and times.
    siblings
        Other claims, of which one must hold to bear out the meaning that this one supposes.
    """

    side: Side
    kind: Kind
    reference: Value
    printed: Value | None = None
    demand: str = ""
    definitions: Sequence[Definition] | None = None
    siblings: list["Claim"] = field(default_factory=list)
    other: Side | None = None  # the reference, if that is a side of the same equation


def claims_of(paper: Manuscript) -> Iterator[Claim]:
    """In the order in which they are to be judged: an error is sought first in what is used."""
    for kernel in paper.kernels:
        yield from _probabilities(kernel)
        yield from _sojourn_times(kernel)
        yield from _cofactors(paper, kernel)
    for markov in paper.chains:
        yield from _kolmogorov(paper, markov)
        yield from _conservation(paper, markov)
    for sides in paper.outline.sides:
        if sides[0].number not in paper.premises:
            yield from _steps(paper, sides)


def _value_of(side: Side) -> Value:
    return lambda at: at.side(side)


def _steps(paper: Manuscript, sides: Sequence[Side]) -> Iterator[Claim]:
    outline, first = paper.outline, sides[0]
    named = [side for side, *_ in paper.fractions.values()]
    values = [s for s in sides if s.tree and s not in named and s not in outline.heads]
    if any(outline.is_outside_range(node, first.number) for s in sides for node in s.symbols):
        return
    if first.tree and first in outline.heads and (kind := _tie_to_earlier(paper, first, values)):
        yield from (Claim(side, kind, partial(_earlier, paper, first.tree)) for side in values)
    yield from _equalities(paper, sides, values)


def _equalities(
    paper: Manuscript, sides: Sequence[Side], values: Sequence[Side]
) -> Iterator[Claim]:
    """Among the `values`, which are the sides that the equation does not define."""
    outline, first, last = paper.outline, sides[0], sides[-1]
    names = [str(node.value) for node in first.symbols]
    solved = any(paper.is_solved(name, first.number) for name in names)
    if first not in outline.heads and last in values and not last.symbols:
        kind = Kind.STEP if solved else Kind.CONDITION
        yield from (Claim(side, kind, _value_of(last), other=last) for side in values[:-1])
        return
    worked = first.tree and first.tree.kind == "call"  # a sum, an integral or a limit
    kind = Kind.STEP if first in outline.heads or solved or worked else Kind.CONDITION
    for place, side in enumerate(values):
        for other in values[:place][:3]:
            yield Claim(side, kind, _value_of(other), other=other)


def _tie_to_earlier(paper: Manuscript, head: Side, values: Sequence[Side]) -> Kind | None:
    """How a definition is tied to a meaning that its left side may have already."""
    outline, number = paper.outline, head.number
    definition, name = outline.heads[head], head.symbols[0].value
    if definition is None or (definition.setting and not definition.is_number):
        return None
    repeats = any(d.number < number and not d.setting for d in outline.namesakes(definition.key))
    has_meaning = repeats or name in LIVES or paper.is_solved(name, number)
    if definition.setting and not head.symbols[0].children and not has_meaning:
        return None
    if paper.markov(number) and definition.key.endswith("_of_0"):
        return None  # an initial condition
    kernel = paper.kernel(number)
    if kernel.is_of_kernel(name):
        return Kind.REPEAT if repeats else _tie_to_kernel(kernel, definition, values)
    if not repeats or paper.is_solved(name, number):
        return Kind.STEP
    return None if definition.local else Kind.REPEAT


def _tie_to_kernel(kernel: Kernel, definition: Definition, values: Sequence[Side]) -> Kind | None:
    """The first formula for a p_ij or a μ_i claims something only if it is in other p_ij."""
    in_kernel = any(kernel.transition(n.value) for side in values for n in side.symbols)
    return Kind.CONDITION if in_kernel and not kernel.in_means(definition) else None


def _earlier(paper: Manuscript, head: Node, at: Valuation) -> arb:
    arguments = [at.value(child) for child in head.children]
    if (value := paper.meaning(at, at.instance(head.value), arguments, True)) is None:
        raise NoClaim
    return value


class NoClaim(Undecided):
    """There is nothing to compare with, as when the left side has no meaning yet."""

    def __init__(self) -> None:
        super().__init__("it claims nothing")


def _definitions(kernel: Kernel, name: str) -> list[Definition]:
    found = kernel.outline.namesakes(name, f"{name}_of_")
    return [d for d in found if d.number in kernel.span and d.sides and not kernel.in_means(d)]


def _probabilities(kernel: Kernel) -> Iterator[Claim]:
    """p_ij = Q_ij(∞), and each row sums to one: in general, and again in a particular case."""
    printed: _Printed = {}
    for transition, names in list(kernel.names.items()):
        in_order = sorted(names, key=lambda name: "pQq".index(name[0]))
        groups = [group for name in in_order if (group := _definitions(kernel, name))]
        if not groups:
            continue
        printed[transition], first = groups[0], groups[0][0]
        if first.key[0] == "p" and groups[1:]:
            demand = f"{shown(first.key)} must be the limit of its Q(t)"
            limit = partial(_probability, kernel, [transition], "Qq")
            firsts = [group[0] for group in groups]
            yield Claim(first.sides[-1], Kind.PREMISE, limit, demand=demand, definitions=firsts)
    for state in kernel.bases:
        yield from _first_steps(kernel, state, printed)
        yield from _row_sums(kernel, state, printed)


def _first_steps(kernel: Kernel, state: str, printed: _Printed) -> Iterator[Claim]:
    """p_ik = Σ_j p_ij^(k), where state k is not regenerative."""
    row = kernel.bases[state]
    steps = {kernel.first_step(t) for t in row} - {*row}
    if state not in kernel.complete or not printed.keys() >= {*steps, *row}:
        return
    for step in sorted(steps):
        definitions = [printed[t][0] for t in (step, *kernel.parts(step))]
        demand = f"entering state {step.target} must be as likely as passing it"
        passing = partial(_probability, kernel, kernel.parts(step), "pQq")
        entering = partial(_probability, kernel, [step], "pQq")
        yield Claim(definitions[0].sides[-1], Kind.PREMISE, passing, entering, demand, definitions)


def _row_sums(kernel: Kernel, state: str, printed: _Printed) -> Iterator[Claim]:
    """Σ_j p_ij = 1, by the first formula for each p_ij and again by the last."""
    row, complete = kernel.bases[state], state in kernel.complete
    if len(row) < (1 if complete else 2) or not printed.keys() >= {*row}:
        return
    total = partial(_row_sum, kernel, state)
    demand = f"the transition probabilities from state {state} must sum to one"
    again = all(len(printed[transition]) > 1 for transition in row)
    for which in (0, -1) if again else (0,):
        definitions = [printed[transition][which] for transition in row]
        last = max(definitions, key=lambda definition: definition.number)
        yield Claim(last.sides[-1], Kind.PREMISE, _one, total, demand, definitions)


def _probability(kernel: Kernel, row: Sequence[Transition], letters: str, at: Valuation) -> arb:
    values = [kernel.printed_probability(at, transition, letters) for transition in row]
    if len(printed := [value for value in values if value is not None]) < len(row):
        raise NoClaim
    return sum(printed, arb(0))


def _row_sum(kernel: Kernel, state: str, at: Valuation) -> arb:
    total = _probability(kernel, kernel.bases[state], "pQq", at)
    if state not in kernel.complete and total < 1 - _ROW_SUM_TOLERANCE:
        raise NoClaim  # the other transitions may not be printed
    return total


def _one(at: Valuation) -> arb:
    return arb(1)


def _sojourn_times(kernel: Kernel) -> Iterator[Claim]:
    """μ_i = Z*_i(0), where a formula has the one in place of the other."""
    trees = [side.tree for side in kernel.sides if side.tree]
    products = [node for tree in trees for node in tree.nodes("mul")]
    factors = {child.value for node in products for child in node.children}
    for state, names in kernel.times.items():
        for name in (n for n in names if "_prime" not in n and state not in kernel.indirect):
            # In discrete time, some authors count the step of the transition and some do not.
            if kernel.discrete and name not in factors:
                continue
            if (definitions := _definitions(kernel, name)) and kernel.survivals[state]:
                survival = kernel.survivals[state][0]
                transform = f"{shown(survival)}*({int(kernel.discrete)})"
                demand = f"{shown(name)} stands for {transform} in limits, so must equal it"
                first, total = definitions[0], partial(kernel.total_of, survival)
                used = [first, *_definitions(kernel, survival)[:1]]
                yield Claim(first.sides[-1], Kind.PREMISE, total, demand=demand, definitions=used)


def _cofactors(paper: Manuscript, kernel: Kernel) -> Iterator[Claim]:
    """The coefficient of a state's time, in a numerator or a denominator, is its cofactor."""
    families: dict[str, list[Claim]] = defaultdict(list)
    sums, named = [], set[Side]()
    for side in kernel.sides:
        place = side.number
        system = next((system for system in reversed(kernel.systems) if system.place < place), None)
        if not (system and side.tree) or place in paper.premises:
            continue
        times = {s: n for n in side.symbols if (s := kernel.state_of_time(n.value)) is not None}
        for name, state in _coefficients(kernel, side.tree):
            found = kernel.outline.definition_of(name, place)
            if found and (body := found.sides[-1]) not in named and _in_kernel(kernel, body):
                named.add(body)
                claim = _cofactor_claim(kernel, system, body, {state: None})
                claim.demand = f"{shown(name.value)} must be the cofactor of state {state}"
                claim.siblings = families[letter_of(name.value)]
                claim.siblings.append(claim)
        if len(times) > 1 and _in_kernel(kernel, side) and side.tree.kind == "add":
            claim = _cofactor_claim(kernel, system, side, times)
            claim.demand = "the coefficient of each state's time must be its cofactor"
            sums.append(claim)
    yield from (claim for family in families.values() for claim in family)
    yield from sums


def _coefficients(kernel: Kernel, tree: Node) -> Iterator[tuple[Node, str]]:
    """Each U_i of a product U_i μ_i."""
    for node in tree.nodes("mul"):
        if len(node.children) == 2 and all(map(is_symbol, node.children)):
            for name, time in (node.children, node.children[::-1]):
                state, own = kernel.state_of_time(time.value), of_state(name.value)
                if own and state_named(own[1], kernel.states) == state:
                    yield name, state


def _in_kernel(kernel: Kernel, side: Side) -> bool:
    return bool(side.symbols) and all(kernel.is_of_kernel(node.value) for node in side.symbols)


def _cofactor_claim(
    kernel: Kernel, system: Relations, side: Side, times: Mapping[str, Node | None]
) -> Claim:
    """That a side is the sum of the cofactors of these states, each with any time as a factor."""
    transformed = any(re.match(r"[qQ]_", node.value) for node in side.symbols)

    def total(at: Valuation) -> arb:
        x = kernel.variable(at) if transformed else kernel.origin
        cofactors = kernel.solved(at, system, system.start, x).cofactors
        if not cofactors.keys() >= times.keys():
            raise NoClaim
        terms = (cofactors[s] * (at.value(time) if time else 1) for s, time in times.items())
        return sum(terms, arb(0))

    return Claim(side, Kind.COFACTOR, total)


def _conservation(paper: Manuscript, markov: MarkovChain) -> Iterator[Claim]:
    """What leaves one state enters another, so the equations of all the states sum to zero."""
    for equations in (markov.differential, markov.balance):
        with suppress(Undecided):
            at = Valuation(paper, equations[0][0].number if equations else 0, Reading())
            rows = markov.weighted(at, equations)
            unbalanced = imbalance(rows)
            if not markov.closed and unbalanced and all(x < 0 for x in unbalanced.values()):
                continue  # the equation of an absorbing state may be left out
            state = next(iter(unbalanced or rows))
            demand = f"the rates out of state {state} must equal those into the other states"
            total = partial(_total, markov, [*rows.values()])
            side = rows[state][0].equation[1]
            yield Claim(side, Kind.PREMISE, _one, total, demand, definitions=[])
            return


def _kolmogorov(paper: Manuscript, markov: MarkovChain) -> Iterator[Claim]:
    """Each differential equation is the model's, perhaps with the failed states absorbing."""
    family: list[Claim] = []
    for equation in markov.differential if paper.model else ():
        with suppress(Undecided):
            at = Valuation(paper, equation[0].number, Reading())
            rows = list(markov.linear(at, [equation]))
            if len(rows) == len(rows[0].derivatives) == 1 and paper.model:
                ((state, scale),) = rows[0].derivatives.items()
                printed = partial(_total, markov, [(rows[0], -1 if scale > 0 else 1)])
                flows = (partial(paper.model.flow, state, absorbing) for absorbing in (False, True))
                reference = min(flows, key=lambda flow: abs(float(flow(at) - printed(at))))
                demand = f"it must be the model's equation for state {state}"
                claim = Claim(equation[1], Kind.MODEL, reference, printed, demand, [], family)
                family.append(claim)
    yield from family


def _total(markov: MarkovChain, rows: Sequence[tuple[Linear, int]], at: Valuation) -> arb:
    """One more than the signed sum of these equations, at arbitrary probabilities."""
    total = arb(1)
    for row, sign in {id(row.equation): (row, sign) for row, sign in rows}.values():
        for inner in map(at.bound, markov.instances(at, row.equation)):
            residual = markov.residual(inner, row.equation, lambda j: at.sampled(f"P {j}"))
            total += sign * (residual - row.constant)
    return total
