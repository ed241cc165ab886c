"""Parametric sensitivity analysis: derivatives and elasticities of a measure."""

import math
import warnings
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import mpmath
import numpy as np
import sympy
from mpmath import mpf
from sympy import Expr, S, Symbol

from symrel.algebra.breakpoints import switching_functions
from symrel.algebra.special import evaluate
from symrel.errors import NO_RESULT, Error, NumericalError, OutOfReach
from symrel.kernel.rewards import UNTIL_FAILURE, linear_terms
from symrel.laws.density import Density
from symrel.laws.deterministic import Deterministic
from symrel.laws.law import Law
from symrel.laws.mixtures import IndexedMixture
from symrel.model.binding import bind
from symrel.model.builder import Model, Values
from symrel.model.measures import COMPLEMENTS
from symrel.model.provenance import by_name
from symrel.model.system import System
from symrel.program.adjoint import BITS, VANISHING, Tracked, gradient
from symrel.program.trace import Value, inputs_in, schedule
from symrel.solution import Solution, solve
from symrel.solvers.protocol import Declined
from symrel.solvers.traced import TracedMeasures
from symrel.solvers.transient import CLOCK_TIME
from symrel.study.cases import names_in, names_of
from symrel.study.compiled import model_of, no_such_measure, symbols_of
from symrel.study.large_chains import LargeChain
from symrel.study.sensitivity import balance_derivatives
from symrel.study.sensitivity.differentiation import precise, tracked_result
from symrel.study.sensitivity.smoothness import Probe, central_difference, is_breakpoint
from symrel.study.sweep import Sweep
from symrel.text.arguments import check_measure_name, finite_number
from symrel.text.expressions import to_expression
from symrel.text.names import canonical_name, fresh

Numbers = Mapping[str, Expr]
Gradient = tuple[mpf, dict[str, mpf]]  # a measure, and its derivative in each parameter

_MOST_TERMS = 2_000  # of a closed form that is worth differentiating
_LEAST_POWER = 1e-9  # of a vanishing number; a smaller exponent is a rounded 0
_NEGLIGIBLE = 2.0**-200  # what a vanishing number leaves, or rounding beside the largest elasticity


def sensitivity(solution: Solution | Model, name: str, values: Values | None = None) -> Sweep:
    """The derivative ∂m/∂x and the elasticity (x/m)·∂m/∂x of a measure m in each parameter x.

    Parameters
    ----------
    solution
        A solution from `solve`, or a model with the values that it carries.
    name
        The measure, such as "availability".
    values
        Further values of parameters. With a value for t, the measure is taken at that time.

    Returns
    -------
    Sweep
        The columns parameter, value, derivative and elasticity, with a row for each parameter that
        has a number and is not a count. At a breakpoint, or where no rule gives the derivative, it
        is nan and a warning names the parameter.

    Raises
    ------
    Error
        If a parameter lacks a value, or the measure is infinite or undefined at these values.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> model.activity("repair", sr.Deterministic("tau"), {1: 0})
    >>> sr.sensitivity(model, "availability", {"lambda": 0.25, "tau": 4})
    parameter  value  derivative  elasticity
       lambda   0.25          -1        -0.5
          tau      4     -0.0625        -0.5
    """
    model = model_of(solution)
    check_measure_name(name)
    given = by_name({} if values is None else values)
    time = given.pop(fresh("t", names_of(model, given)), None)
    solution = solve(model, given)  # which checks the values
    if time is not None:
        finite_number(time := to_expression(time), "t")
    numbers = _numbers(solution.model)
    with mpmath.workprec(BITS):
        measure, found = _Request.of(solution, name, time).gradient(numbers)
        derivatives = dict.fromkeys(numbers, mpmath.nan) | found
        rows = [_row(precise(numbers[key]), derivatives[key], measure) for key in numbers]
    if lacking := [key for key in numbers if mpmath.isnan(derivatives[key])]:
        warnings.warn(
            f"{name} is given no derivative in {', '.join(lacking)}. It has a breakpoint "
            "there, or weights must sum to one (write the last as 1 - p), or no rule "
            "applies. Use sr.sweep to see how it varies.",
            stacklevel=2,
        )
    columns = dict(zip(("value", "derivative", "elasticity"), np.array(rows).T, strict=True))
    table = Sweep({"parameter": np.array(list(numbers))} | columns)
    table.axes, table.measure = 2, name
    return table


@dataclass(frozen=True)
class _Request:
    """A measure in the long run, at a time, or accumulated up to that time."""

    model: Model
    name: str
    time: Expr | None
    accumulate: bool

    @staticmethod
    def of(solution: Solution, name: str, time: Expr | None) -> "_Request":
        timed = time is not None
        if timed and solution.system.policy:
            raise Error("A replacement policy has no measures over time. Leave out t.")
        measure = name.removesuffix("_accumulated") if timed and name not in solution else name
        known = [*solution, *UNTIL_FAILURE * timed]
        if measure not in known and measure not in solution:
            raise no_such_measure(measure, known, timed=timed)
        return _Request(solution.model, measure, time, measure != name)

    def gradient(self, numbers: Numbers) -> Gradient:
        """The derivatives in the parameters that can vary alone, with nan where there is none."""
        free = _without(numbers, _tied(self.model, numbers))
        try:
            solution = solve(self.model, dict.fromkeys(free))
            system, large = solution.system, LargeChain(solution)
            if self.time is None and self.name in list(solution) and large.applies():
                self.check_given(large.needs(self.name), free)
                with suppress(Declined):
                    return balance_derivatives.gradient(large, self.name, free)
            program = _Program(self, solution, free)
        except OutOfReach:  # phases, and a schedule of fixed times, need their numbers
            system = bind(self.model, dict.fromkeys(free)).system
            inputs = _without(free, names_in(system.laws(), {}))
            program = _Program(self, solve(self.model, dict.fromkeys(inputs)), inputs)
        measure, found = program.gradient(program.numbers)
        timing = _timing(system, self.time is not None)
        return measure, {
            key: _two_sided(program, key, number, found.get(key, mpmath.nan), key in timing)
            for key, number in free.items()
        }

    def check_given(self, needed: Iterable[Expr], numbers: Numbers) -> None:
        if lacking := sorted(names_in(needed, {}) - numbers.keys()):
            raise Error(f"{self.name} needs values for {', '.join(lacking)}. Give them.")

    def closed_form(self, key: str, number: Expr) -> tuple[mpf, Probe | None]:
        """The derivative of the formula, where that is short and no piece of it ends here."""
        with suppress(*NO_RESULT, Declined):
            solution = solve(self.model, {key: None}, max_terms=_MOST_TERMS)
            over_time = solution.accumulated if self.accumulate else solution.at
            formula = solution[self.name] if self.time is None else over_time(self.name, self.time)
            derivative = formula.diff(x := symbols_of(solution)[key])

            def at(expr: Expr, factor: Expr = S.One) -> mpf:
                value = evaluate(expr.subs(x, number * factor))
                return mpf(value) if value.is_Number else mpmath.nan

            nested = any(len(integral.limits) > 1 for integral in formula.atoms(sympy.Integral))
            on_edge = any(edge.subs(x, number) == 0 for edge in switching_functions(derivative))
            if not (nested or on_edge or derivative.has(sympy.Derivative)):
                return at(derivative), lambda k: (at(formula, k), at(derivative * x, k))
        return mpmath.nan, None

    def traced(self, solution: Solution) -> Value:
        traced, program = solution.traced, solution.traced.program
        whole = program.lift(CLOCK_TIME) if self.accumulate else program.one

        def measure(part: str) -> Value:
            pair = next((pair for pair in COMPLEMENTS.items() if part in pair), (part,))
            if self.time is None:
                found = [traced.measure(name) for name in pair]
            else:
                assert isinstance(traced, TracedMeasures)  # a policy has been refused
                found = traced.over_time(pair, accumulate=self.accumulate)
            # Near 1, only the complement of a probability has the digits of its derivative.
            own = found[pair.index(part)]
            return own / (found[0] + found[1]) * whole if len(pair) > 1 else own

        if self.time is not None:
            terms = linear_terms(solution.system, solution.formulas, self.name).items()
            parts = (program.lift(k) * (measure(part) if part else whole) for part, k in terms)
            return sum(parts, program.zero)
        formula = solution.formulas.get(self.name, Symbol(self.name))
        program.known |= {s: measure(str(s)) for s in formula.free_symbols if str(s) in solution}
        return program.lift(formula)


class _Program:
    """A traced measure, and the `numbers` of its inputs, at which it is differentiated."""

    def __init__(self, request: _Request, solution: Solution, numbers: Numbers) -> None:
        self.request, self.output, self.numbers = request, request.traced(solution), numbers
        symbols = inputs_in(schedule([self.output])) - {CLOCK_TIME}
        self.inputs = {symbol: canonical_name(str(symbol)) for symbol in symbols}
        request.check_given(self.inputs, numbers)

    def gradient(self, keys: Iterable[str], changes: Numbers | None = None) -> Gradient:
        """The measure, and its derivative in each of these parameters."""
        point, time = {**self.numbers, **(changes or {})}, self.request.time
        vanishing = Tracked(VANISHING, active=True)
        inputs = {key: Tracked(precise(x), active=key in keys) for key, x in point.items()}
        known = {key: x if x.value else x + vanishing for key, x in inputs.items()}
        arguments = {symbol: known[key] for symbol, key in self.inputs.items()}
        arguments |= {} if time is None else {CLOCK_TIME: Tracked(precise(time))}
        result = tracked_result(self.output, arguments, vanishing)
        found = gradient(result)
        # The measure goes as this power of what vanishes.
        power = found.get(vanishing, 0) * VANISHING / (result.value or 1)
        if power < -_LEAST_POWER or not mpmath.isfinite(result.value):
            raise NumericalError(
                f"At these values {self.request.name} is infinite or undefined. Check them."
            )
        is_zero = power > _LEAST_POWER
        pairs = {key: (inputs[key].value, mpf(found.get(inputs[key], 0))) for key in keys}
        return mpf(0) if is_zero else result.value, _in_the_limit(pairs, is_zero)

    def probe(self, key: str, factor: Expr) -> tuple[mpf, mpf]:
        value, found = self.gradient([key], {key: (x := self.numbers[key] * factor)})
        return value, found[key] * precise(x)


def _in_the_limit(pairs: Mapping[str, tuple[mpf, mpf]], is_zero: bool) -> dict[str, mpf]:
    """The derivatives, from (parameter, derivative), as the vanishing number goes to 0."""
    size, found = max((abs(x * derivative) for x, derivative in pairs.values()), default=0), {}
    for key, (x, derivative) in pairs.items():
        if is_zero or not x:
            factor = mpmath.inf if abs(derivative) > _NEGLIGIBLE**-0.5 else 1
            found[key] = mpf(0) if abs(derivative) < _NEGLIGIBLE else derivative * factor
        else:
            found[key] = mpf(0) if abs(derivative * x) < size * _NEGLIGIBLE else derivative
    return found


def _two_sided(program: _Program, key: str, number: Expr, derivative: mpf, is_timing: bool) -> mpf:
    """The derivative by the first rule that gives one, and nan at a breakpoint."""
    probe: Probe | None = partial(program.probe, key)
    if mpmath.isnan(derivative):
        derivative, probe = program.request.closed_form(key, number)
    if number == 0:
        return derivative
    try:
        if probe and not mpmath.isnan(derivative):
            return mpmath.nan if is_timing and is_breakpoint(probe) else derivative
        if key not in program.numbers:
            return mpmath.nan
        found = central_difference(lambda k: program.gradient([], {key: number * k})[0])
        return found / precise(number)
    except NO_RESULT:  # the measure has no value on one side, as past a probability of 1
        return mpmath.nan


def _timing(system: System, timed: bool) -> set[str]:
    """The names that can shift a breakpoint of one law past one of another, or past the time t."""
    laws, smooth = system.components(), (S.Zero, S.Infinity)
    nonsmooth = [x for x in laws if x.is_numeric or isinstance(x, Density) or x.support() != smooth]
    if len(nonsmooth) + timed < 2 or system.time == "discrete":
        return set()
    return names_in(nonsmooth, {})


def _numbers(model: Model) -> dict[str, Expr]:
    """The names that have a number, but for those that can only be whole."""
    system, given = model.freeze(), _expressions(model)
    rule = system.policy.replacement
    counts = [rule.count] if rule else []
    for law in (part for mixed in _laws(model) for _, part in mixed.components()):
        counts += [law.count] if isinstance(law, IndexedMixture) else law.counts()
        counts += law.expressions() * (system.time == "discrete" and isinstance(law, Deterministic))
    whole = names_in(counts, given)
    numbers = {key: x for key, x in given.items() if x.is_number and key not in whole}
    if not numbers:
        raise Error("No parameter has a number. Give values, such as {'lambda': 0.01}.")
    return numbers


def _tied(model: Model, numbers: Numbers) -> set[str]:
    """The names that cannot vary alone, since they are among weights that must sum to one."""
    system, fixed = model.freeze(), _without(_expressions(model), numbers)

    def written_out(expr: Expr) -> Expr:
        values = {s: fixed.get(canonical_name(str(s)), s) for s in expr.atoms(Symbol)}
        return expr.xreplace({s: written_out(x) for s, x in values.items() if not x.has(s)})

    ends = (to.values() for activity in system.activities.values() for to in activity.ends.values())
    rows: list[Iterable[Expr]] = [system.start.values(), *ends, *system.branches.values()]
    for law in _laws(model):
        listed = law.listed(written_out(law.count)) if isinstance(law, IndexedMixture) else law
        rows.append([weight for weight, _ in listed.components()])
    totals = {sympy.Add(*row) for row in rows}
    return names_in((sympy.cancel(written_out(total)) for total in totals), {})


def _expressions(model: Model) -> dict[str, Expr]:
    values = sorted(model.values.items())
    return {key: to_expression(x) for key, x in values if not isinstance(x, Law | None)}


def _laws(model: Model) -> list[Law]:
    return [*model.freeze().laws(), *(x for x in model.values.values() if isinstance(x, Law))]


def _without(numbers: Numbers, names: Container[str]) -> dict[str, Expr]:
    return {key: number for key, number in numbers.items() if key not in names}


def _row(value: mpf, derivative: mpf, measure: mpf) -> list[float]:
    elasticity = float(value * derivative / measure) if measure else math.nan
    return [float(value), float(derivative), elasticity]
