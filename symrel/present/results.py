"""A solution's measures as equations: a short closed form where there is one, or else steps."""

from collections.abc import Collection, Iterator, Mapping
from functools import cache, cached_property

from sympy import Add, Expr, Rational, Symbol

from symrel.algebra.canonical import longer_than
from symrel.algebra.matrix_exponential import expm
from symrel.derivation.measure_formulas import Parts
from symrel.derivation.steps import NO_DERIVATION, Steps, parts_of, steps_to
from symrel.derivation.visits import leaves
from symrel.errors import Error, OutOfReach, TooLarge, suggest
from symrel.kernel.overlap import may_overlap
from symrel.kernel.rewards import PERIODS
from symrel.kernel.state_space import unfold
from symrel.kernel.subordinated import check_subordinated
from symrel.model.measures import describe
from symrel.model.policy import State
from symrel.model.system import System
from symrel.present.blocks import Block, Equations, Math, Paragraph, listed
from symrel.present.compact import factored, rescaled
from symrel.present.declaration import assignment
from symrel.present.latex_helpers import decimal
from symrel.present.notation import Notation
from symrel.present.symbols import names_in
from symrel.present.typesetter import LINE, Equation, Typesetter
from symrel.present.width import width
from symrel.solution import Solution
from symrel.text.names import escape_latex

_READABLE_TERMS = 400
_READABLE_NODES = 1_200
_FACTORED_NODES = {True: 250, False: 3_000}  # by whether it is to be short: beyond, it cannot be
_SHORT, _FEW_TERMS = 36, 6  # the leaves of a closed form that needs no parts, and its longest sum
_LETTERS = {
    "mtsf": ("MTSF", "#"),
    "availability": ("A", "#"),
    "unavailability": ("A", r"\overline{#}"),
    "failure_frequency": ("F", "#"),
    "mean_up_time": ("MUT", "#"),
    "mean_down_time": ("MDT", "#"),
}
_PER_CYCLE = {"cycle_length": "L", "cycle_up_time": "U", "cycle_cost": "C", "cycle_reward": "R"}
UNREACHED = (
    "The steady-state measures are omitted. After a system failure, activities whose distributions "
    "are not of phase type run concurrently, so the process does not regenerate. These measures "
    "can be estimated by simulation."
)
MINOR = ("unavailability", "failure_frequency", *PERIODS)  # they stand under the availability
FAMILIES = {"busy_": "B", "frequency_": "F", "cycle_time_": "T"}


class Results:
    """The measures under the field's `letters`, or else under their own names."""

    def __init__(
        self,
        solution: Solution,
        most_steps: int,
        *,
        letters: bool,
        chosen: Collection[str] | None = None,
        notation: Notation | None = None,
    ) -> None:
        # The same solution, but one that abandons a formula as soon as it is too long to read.
        self.solution = Solution(solution.bound, min(solution.max_terms, _READABLE_TERMS))
        self.labels: Mapping[State, str] = {}
        self.notation, self._chosen = notation or Notation(Typesetter(naming=True)), chosen
        usual = [name for name in solution if not (letters and _is_up_time(solution.system, name))]
        self.wanted = self._with_parts(usual if chosen is None else chosen)
        self._most, self._letters, self._setter = most_steps, letters, self.notation.setter
        self._formula = cache(self._derived)
        bound, symbols = solution.bound, self._setter.symbols
        symbols.declare_systems(solution.model.freeze(), solution.system, but=solution.keys())
        symbols.declare([*names_in([*bound.values, *bound.values.values()]), *bound.laws])
        for name in solution.system.measures:
            symbols.words(name, "measure")
        self.notation.letter("t")  # before the density of a law T can take it

    def about(self, other: Solution) -> "Results":
        """Those of another case of the model, in the same symbols."""
        return Results(
            other, self._most, letters=self._letters, chosen=self._chosen, notation=self.notation
        )

    def title(self, name: str) -> str:
        symbols, system = self._setter.symbols, self.solution.system
        if name in system.measures and name not in system.titles:
            words = symbols.words(name, "measure").text
            return words[:1].upper() + words[1:] if len(words) > 2 else words
        family = next((prefix for prefix in FAMILIES if name.startswith(prefix)), "")
        subject = name.removeprefix(family)
        return describe(system, name, symbols.words(subject).text if family else "")[:-1]

    @cached_property
    def measures(self) -> dict[Symbol, Symbol]:
        """What each measure is called in a formula."""
        names = (name for name in self.solution if name not in self.solution.bound.parameters)
        return {Symbol(name): self._setter.standing_for(self.left(name)) for name in names}

    def left(self, name: str) -> str:
        symbols = self._setter.symbols
        if not self._letters:  # a notebook would show the backslash of an underscore within \text
            font = "mathrm" if name.isascii() and name.isidentifier() else "text"
            return rf"\{font}{{{escape_latex(name)}}}"
        family = next((prefix for prefix in FAMILIES if name.startswith(prefix)), "")
        if name in _PER_CYCLE:  # E(C), or E(C_cycle) beside a parameter C
            letter = _PER_CYCLE[name] + "_cycle" * symbols.has(_PER_CYCLE[name])
            return rf"\mathrm{{E}}({symbols.distinct(name, letter).latex})"
        if name in self.solution.formulas or not (family or name in _LETTERS):
            return symbols.words(name, "measure").latex
        subject = symbols.words(name.removeprefix(family)).latex if family else ""
        usual, form = (FAMILIES[family], "#") if family else _LETTERS[name]
        # A policy's A has no subscript, so it cannot be mistaken for a state A_0.
        bare = self.solution.system.policy and not family and not symbols.has(usual)
        letter = usual if bare else self.notation.letter(usual)
        upright = rf"\mathrm{{{letter}}}" if len(letter) == 1 else letter
        if name.startswith("cycle_time_"):
            return rf"\mathrm{{E}}({letter}_{{{subject}}})"
        return form.replace("#", upright) + f"_{{{subject}}}" * bool(subject)

    def _with_parts(self, chosen: Collection[str]) -> list[str]:
        """The chosen measures, and those by which they are defined."""
        solution, names = self.solution, self.solution.keys()
        found = list(chosen)
        for name in found:  # it grows meanwhile
            if name not in names:
                raise Error(f"There is no measure {name!r} to derive. {suggest(name, names)}")
            own = solution.system.measures.get(name)
            own = _over_the_cycle(name) if own is None and solution.system.policy else own
            used = set() if own is None else set(map(str, own.free_symbols))
            found += used.intersection(names).difference(found)
        return [name for name in names if name in found]

    @cached_property
    def reached(self) -> list[str]:
        """Those wanted, without those of the steady state if the process does not regenerate."""
        solution, system = self.solution, self.solution.system
        try:
            if not system.policy and may_overlap(system):
                check_subordinated(unfold(system))
        except OutOfReach:
            steady = [Symbol(name) for name in solution if name != "mtsf"]
            formulas = {name: solution.formulas.get(name, Symbol(name)) for name in solution}
            return [name for name in self.wanted if not formulas[name].has(*steady)]
        return self.wanted

    def of(self, name: str) -> Iterator[Block]:
        """A short closed form; or else parts with a meaning, a long closed form, or any steps."""
        if found := self.closed_form(name, short=True):
            yield Equations(found)
            return
        steps = self._in_parts(name)
        if steps is None and (found := self.closed_form(name, short=False)):
            yield Equations(found)
        elif steps := steps or self._any_steps(name):
            self.labels = self.labels or steps.labels
            yield Equations(self.notation.rows(steps, self.measures))
        else:
            left = Math(self.left(name))
            yield Paragraph(["The expression for ", left, " is too lengthy to be given here."])

    def closed_form(self, name: str, *, short: bool) -> list[Equation] | None:
        """The formula or the number; for the user's own measure, its definition."""
        solution, left = self.solution, self.left(name)
        own = solution.system.measures.get(name)
        if solution.system.policy and solution.parameters and own is None:
            own = _over_the_cycle(name)
        if own is not None and any(str(symbol) in solution for symbol in own.free_symbols):
            named = {s: self.measures.get(Symbol(str(s)), s) for s in own.free_symbols}
            found = self._setter.equations(left, own.xreplace(named))
            if not solution.parameters:
                found.append(Equation(left, [decimal(solution[name])]))
            return found
        return self.explicit(name, short=short)

    def explicit(self, name: str, *, short: bool) -> list[Equation] | None:
        """The number, or the formula in the parameters if it is readable."""
        left = self.left(name)
        if (formula := self._formula(name)) is None:
            return None
        if formula.is_number and not (isinstance(formula, Rational) and formula.q < 1000):
            return [Equation(left, [decimal(formula)])]
        formula = rescaled(formula)
        if not (_is_short(formula) or longer_than(formula, _FACTORED_NODES[short])):
            formula = factored(formula)
        if longer_than(formula, _READABLE_NODES) or (short and not _is_short(formula)):
            return None
        if short and width(self._setter.inline(formula)) > 1.5 * LINE:  # as with long names
            return None
        return self._setter.equations(left, formula)

    def written_out(self, name: str, steps: Steps) -> list[Equation] | None:
        """The last step in the parameters, if that is short. The closed form may not be, where it
        contains probabilities that sum to one."""
        formula = steps[-1].rhs
        for step in reversed(steps[:-1]):
            formula = formula.xreplace({step.lhs: step.rhs})
            if not _is_short(formula) or formula.has(expm):
                return None
        if width(self._setter.inline(formula)) > LINE / 2:
            return None
        return self._setter.equations(self.left(name), formula)

    def given_values(self) -> Iterator[Block]:
        if given := self.values_beyond(None):
            yield Paragraph(["The following particular case is considered: ", *given, "."])

    def values_beyond(self, other: Solution | None) -> list[str]:
        """A list of the distributions and values that the other solution has not."""
        bound, setter = self.solution.bound, self._setter
        known = {*other.bound.laws, *map(str, other.bound.values)} if other else set()
        given = bound.laws | {str(x): bound.values[x] for x in sorted(bound.values, key=str)}
        return listed((assignment(x, given[x], setter) for x in given if x not in known), " and ")

    def _derived(self, name: str) -> Expr | None:
        try:
            return self.solution[name]
        except TooLarge:
            return None

    @cached_property
    def _parts(self) -> Parts:
        solution = self.solution
        return parts_of(solution.system, solution.bound.parameters, solution.max_terms)

    def _in_parts(self, name: str) -> Steps | None:
        system = self.solution.system
        if name in system.measures or len(system.states) > self._most:
            return None
        try:
            if system.policy:
                steps = self.solution.policy_working.steps(name, Symbol(name))
            else:
                steps = steps_to(self._parts, [name])
        except NO_DERIVATION:
            return None
        return steps if len(steps) <= self._most else None

    def _any_steps(self, name: str) -> Steps | None:
        try:
            small = len(self.solution.system.states) <= self._most
            steps = self.solution.steps(name) if small else Steps()
        except NO_DERIVATION:
            return None
        return steps if len(steps) <= self._most else None


def in_steps(steps: Steps, most: int | None = None) -> Iterator[Block]:
    """The steps and their legend. With `most`, only so many, and none that would fill a screen."""
    notation = Notation(Typesetter(naming=True))
    symbols, defined = notation.setter.symbols, {str(step.lhs) for step in steps}
    symbols.parameters = names_in(step.rhs for step in steps) - defined - {str(steps.stage)}
    symbols.declare(symbols.parameters | defined - set(map(str, steps.terms)))
    symbols.declare_states(steps.labels)
    shown = steps[-most:] if most else steps
    if len(shown) < len(steps):
        yield Paragraph(f"These are the last {most} of {len(steps):,} steps.")
    long = [step.lhs for step in shown if most and longer_than(step, _READABLE_NODES)]
    wanted = {step.lhs for step in shown}.difference(long)
    yield Equations(notation.rows(steps, only=wanted))
    if long:
        names = ", ".join(map(str, long))
        yield Paragraph(f"Too long to show here: {names}. sr.latex(steps) gives every step.")
    yield from notation.explained(steps.labels)


def _is_up_time(system: System, name: str) -> bool:
    """Whether a measure of a policy only repeats the up time, as that of a life or an age does."""
    whole = (x for x, activity in system.activities.items() if {*activity.ends} == {*system.up})
    return bool(system.policy) and any(name in (f"busy_{x}", f"cycle_time_{x}") for x in whole)


def _is_short(formula: Expr) -> bool:
    longest = max((len(total.args) for total in formula.atoms(Add)), default=0)
    return leaves(formula) <= _SHORT and longest <= _FEW_TERMS


def _over_the_cycle(name: str) -> Expr | None:
    """A policy's long-run average, by the renewal reward theorem."""
    totals = {
        "cost_rate": "cycle_cost",
        "reward_rate": "cycle_reward",
        "availability": "cycle_up_time",
    }
    if name == "unavailability":
        return 1 - Symbol("availability")
    if name.startswith("busy_"):
        totals[name] = name.replace("busy_", "cycle_time_", 1)
    return Symbol(totals[name]) / Symbol("cycle_length") if name in totals else None
