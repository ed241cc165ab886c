"""A measure as a list of short named equations (steps), for a model of any size."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from symrel.algebra.canonical import longer_than, operands
from symrel.algebra.graphs import reach
from symrel.algebra.long_numbers import printable
from symrel.derivation.generator_matrices import Generators
from symrel.derivation.measure_formulas import Parts
from symrel.derivation.simplification import by_cases
from symrel.derivation.state_labels import Reading, node_labels, state_key
from symrel.derivation.terms import KERNEL, STAGE, Term, Terms, matrix_terms, state_labels
from symrel.display import Displayed
from symrel.errors import OutOfReach, TooLarge
from symrel.kernel.rewards import constituents
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import Periods
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.model.measures import all_measures
from symrel.model.policy import State
from symrel.model.system import System
from symrel.program.operations import ARITHMETIC
from symrel.program.trace import Program, Value, schedule
from symrel.text.names import fresh

# Given a program and the kernel of each chain, the solver records a built-in measure by name.
PeriodsOf = Callable[[Chain], Periods[Expr]]
Trace = Callable[[Program, PeriodsOf], Callable[[str], Value]]

NO_DERIVATION = (TooLarge, OutOfReach)  # the model is sound, but its terms have no formulas
_LONGEST = 12  # nodes in a part that needs no name
_FIRST = ("Q matrix", "mu")
_MOST_NODES = 100
_WIDEST = 12  # states in a regeneration period whose transitions are named individually


class Steps(Displayed, list[sympy.Eq]):
    """A derivation as a list of sympy equations, as `Solution.steps` returns it.

    Each equation defines one name in terms of those before it, and the last is the result.

    Parameters
    ----------
    equations
        The equations, in order.

    Examples
    --------

    >>> import symrel as sr
    >>> model = sr.Model(up=[0, 1], down=[2])
    >>> model.transition(0, 1, "lambda")
    >>> model.transition(1, 2, "lambda")
    >>> model.activity("repair", sr.General("G"), {1: 0, 2: 1})
    >>> steps = sr.solve(model).steps("mtsf")
    >>> steps
    mu_0 = 1/lambda
    mu_1 = (1 - lst(G, lambda))/lambda
    p_12 = 1 - lst(G, lambda)
    mtsf = (mu_0 + mu_1)/p_12
    >>> steps.meanings["p_12"]
    'The transition probability from regenerative state 1 to state 2.'
    """

    def __init__(self, equations: Iterable[sympy.Eq] = ()) -> None:
        super().__init__(equations)
        self.terms: dict[Expr, Term] = {}
        self.labels: Mapping[State, str] = {}  # the subscript of each state
        self.readings: Mapping[str, Reading] = {}  # what the 2 of a subscript 3:2 stands for
        self.stage: Symbol | None = None  # of a policy; a name may be a function of it

    @property
    def meanings(self) -> dict[str, str]:
        """The definition in words of each intermediate name, by name."""
        key = state_key(self.labels)
        found = {str(x): term.meaning(key) + self._read(term) for x, term in self.terms.items()}
        if self.stage is not None and any(step.has(self.stage) for step in self):
            return {str(self.stage): STAGE} | found
        return found

    def _read(self, term: Term) -> str:
        """The clock readings of those of its states that are subdivided by residual times."""
        split = re.findall(r"(\w+):(\d+)", " ".join(dict.fromkeys((*term.labels, term.via))))
        return "".join(
            f" {state}:{n} is {state} when {''.join(map(str, self.readings[n].description()))}."
            for state, n in split
        )

    def define(self, symbol: Expr, term: Term) -> Expr:
        self.terms[symbol] = term
        self.append(equation(symbol, term.value))
        return symbol

    def part(self, value: Expr, taken: Container[str]) -> Expr:
        """A name for what has no meaning of its own."""
        number = str(len(self.terms) + 1)
        return self.define(Symbol(fresh(f"x_{number}", taken)), Term("x", value, (number,)))

    def __repr__(self) -> str:
        lines = [f"{step.lhs} = {step.rhs}" for step in self[:50] + self[50:][-10:]]
        if len(self) > 60:
            lines.insert(50, f"... {len(self) - 60:,} more steps ...")
        return "\n".join(lines)

    __str__ = __repr__


class _Written(Program):
    """A program whose leaves are whole sympy expressions, such as entries of the kernel."""

    def pivot(self, leaving: Value, time: Value | None) -> Value:
        return leaving

    def _trace(self, expr: Expr) -> Value:
        return self.record("constant", expr)


def steps_of(
    system: System, name: str, formula: Expr, taken: Collection[str], max_terms: int, trace: Trace
) -> Steps:
    """The steps to `formula`, which is in terms of built-in measures and the parameters `taken`."""
    needed = sorted((str(s) for s in formula.free_symbols if str(s) not in taken), key=str)
    try:
        steps = steps_to(parts_of(system, taken, max_terms), needed)
    except NO_DERIVATION:  # the model is large, or has no single recurrent class
        steps = _traced(system, needed, {*taken, *all_measures(system)}, max_terms, trace)
    if formula != Symbol(name):
        steps.append(equation(Symbol(name), formula))
    return steps


def parts_of(system: System, taken: Collection[str], max_terms: int) -> Parts:
    """Parts over a kernel in which every phase is a state, which keeps its entries short."""
    if len(system.states) <= _MOST_NODES:
        terms = Terms(system, taken, max_terms, all_phases=True)
        chain = terms.whole.chain
        periods = (len(chain.during(entry)) for entry in terms.whole.entries)
        if len(chain.states) <= _MOST_NODES and all(size <= _WIDEST for size in periods):
            return Parts(terms)
    raise TooLarge("the kernel has too many entries to name each")


def steps_to(parts: Parts, measures: Iterable[str]) -> Steps:
    """The steps to each of these built-in measures."""
    formulas = {}
    for name in measures:
        for needed in (*map(str, constituents(name)), name):
            formulas[needed] = parts.formula(needed)
    steps = _through_sojourns(definitions(parts.terms, formulas.values()), parts.terms)
    steps += [equation(Symbol(name), formula) for name, formula in formulas.items()]
    return steps


def _through_sojourns(steps: Steps, terms: Terms) -> Steps:
    """Mean sojourn times first, so that a p_ij can be a rate times μ_i where that is shorter."""
    found, sojourns = Steps(), dict[str, list[tuple[Expr, Expr]]]()
    found.labels, found.readings = steps.labels, steps.readings
    for name, term in sorted(steps.terms.items(), key=lambda x: x[1].kind not in _FIRST):
        value = term.value
        if term.kind == "mu" and not value.is_number:
            sojourns.setdefault(term.labels[0], []).append((name, value))
        for sojourn, time in sojourns.get(term.labels[0], ()) if term.kind == "p" else ():
            if (short := term.value / time * sojourn).count_ops() < value.count_ops() - 1:
                value = short
        discrete = terms.whole.discrete and term.kind in ("p", "mu")
        found.define(name, replace(term, value=by_cases(value) if discrete else value))
    return found


def definitions(terms: Terms, formulas: Iterable[Expr]) -> Steps:
    """The terms that these formulas rest on: first those of the kernel, then the others in turn."""

    def within(expr: Expr) -> list[Symbol]:
        return [symbol for symbol in expr.atoms(Symbol) if symbol in terms.defined]

    def below(symbol: Symbol) -> list[Symbol]:
        term = terms.defined[symbol]
        return [] if term.kind in KERNEL else within(term.value)

    def rank(symbol: Symbol) -> int:
        return (*KERNEL, terms.defined[symbol].kind).index(terms.defined[symbol].kind)

    needed = set(reach([symbol for expr in formulas for symbol in within(expr)], below))
    steps = Steps()
    steps.labels, steps.readings = terms.labels, terms.readings
    order = sorted((symbol for symbol in terms.defined if symbol in needed), key=rank)
    values = [terms.generators.named(terms.defined[symbol].value) for symbol in order]
    for symbol, term in matrix_terms(terms.generators, values).items():
        steps.define(symbol, term)
    for symbol, value in zip(order, values, strict=True):
        steps.define(symbol, replace(terms.defined[symbol], value=value))
    return steps


def _traced(
    system: System, needed: list[str], taken: Container[str], max_terms: int, trace: Trace
) -> Steps:
    """The steps of the numeric program, which copes with any graph."""
    chains: list[Chain] = []

    def periods(chain: Chain) -> Periods[Expr]:
        chains.append(chain)
        return SymbolicPeriods(chain, max_terms).all()

    measure = trace(_Written(), periods)
    results = {Symbol(name): measure(name) for name in needed}
    order = schedule(results.values())
    uses = Counter(operand for value in order for operand in value.operands())
    steps = Steps()
    generators = _generators(steps, system, chains, taken)
    written = {v: generators.named(v.args[0]) for v in order if v.op == "constant"}
    for symbol, term in matrix_terms(generators, written.values()).items():
        steps.define(symbol, term)
    for value in order:
        if value.op == "constant":
            expr = written[value]
        else:
            parts = [written[operand] for operand in value.args]
            never = value.op == "/" and parts[1] == 0  # an absorbing state
            expr = sympy.S.Infinity if never else ARITHMETIC[value.op](*parts)
        if any(part is sympy.S.Infinity for part in expr.args):
            expr = sympy.S.Infinity
        shared = uses[value] > 1 and value.op != "constant" and not expr.is_Atom
        if shared or (uses[value] and longer_than(expr, _LONGEST)):
            expr = steps.part(expr, taken)
        written[value] = expr
    steps += [equation(symbol, written[value]) for symbol, value in results.items()]
    return steps


def _generators(
    steps: Steps, system: System, chains: list[Chain], taken: Container[str]
) -> Generators:
    """The matrices of these chains. If there are any, the steps get the labels of their rows."""
    timed, labels = [chain for chain in chains if any(chain.clocks)], state_labels(system)
    nodes, steps.readings = node_labels(timed, labels)
    found = Generators(
        zip(timed, nodes, strict=True), labels, lambda n: Symbol(fresh(f"Q_{n}", taken))
    )
    steps.labels = labels if found.matrices else {}
    return found


def in_parts(name: str, expr: Expr, longest: int = 40) -> Steps:
    """Any formula as steps, by naming what it repeats and what is long."""
    steps = Steps()
    names: dict[Expr, Expr] = {}
    taken = {name, *map(str, expr.atoms(Symbol))}

    def shorten(part: Expr, top: bool = False) -> Expr:
        if part not in names:
            short = part
            if (part.is_Add or part.is_Mul or part.is_Pow) and longer_than(part, longest // 2):
                short = part.func(*map(shorten, operands(part)))
            elif part.is_Piecewise:
                short = part.func(*((shorten(operands(x)[0]), x.args[1]) for x in part.args))
            if not top and not part.is_Pow and longer_than(short, longest):
                short = steps.part(short, taken)
            names[part] = short
        return names[part]

    steps.append(equation(Symbol(name), shorten(expr, top=True)))
    return steps


def equation(name: Expr, value: Expr) -> sympy.Eq:
    return sympy.Eq(name, printable(value), evaluate=False)
