"""Parametric sensitivity analysis: derivatives and elasticities of a measure."""

import math
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import mpmath
import numpy as np
import sympy
from mpmath import mpf
from sympy import Expr, S, Symbol

from symrel.algebra.graphs import reach
from symrel.algebra.special import evaluate
from symrel.errors import Error, OutOfReach
from symrel.kernel.rewards import UNTIL_FAILURE, linear_terms
from symrel.laws.density import Density
from symrel.laws.deterministic import Deterministic
from symrel.laws.law import Law
from symrel.laws.mixtures import IndexedMixture
from symrel.model.builder import Model, Values
from symrel.model.measures import COMPLEMENTS
from symrel.model.provenance import by_name
from symrel.program.adjoint import BITS, VANISHING, Tracked, gradient
from symrel.program.interpreter import inputs_of
from symrel.program.trace import Value
from symrel.solution import Solution, solve
from symrel.solvers.protocol import Declined
from symrel.solvers.traced import TracedMeasures
from symrel.solvers.transient import CLOCK_TIME
from symrel.study.cases import names_of
from symrel.study.compiled import model_of, no_such_measure
from symrel.study.large_chains import LargeChain
from symrel.study.sensitivity import balance_derivatives
from symrel.study.sensitivity.differentiation import precise, tracked_result
from symrel.study.sensitivity.smoothness import Probe, central_difference, is_breakpoint
from symrel.study.sweep import Sweep
from symrel.text.arguments import check_measure_name, finite_number
from symrel.text.expressions import to_expression
from symrel.text.names import canonical_name, fresh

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
    model = solve(model, given).model  # which checks the values
    if time is not None:
        finite_number(time := to_expression(time), "t")
    request = _Request(model, name, time)
    numbers, tied = _numbers(model), _tied(model)
    free = {key: number for key, number in numbers.items() if key not in tied}
    with mpmath.workprec(BITS):
        measure, found = request.of_large_chain(free) or request.by_tracing(free)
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
    model: Model
    name: str
    time: Expr | None

    def of_large_chain(self, free: Mapping[str, Expr]) -> tuple[mpf, dict[str, mpf]] | None:
        """The measure and its derivatives, where solving in floats is the cheaper route."""
        with suppress(Declined, OutOfReach):
            large = LargeChain(solve(self.model, dict.fromkeys(free)))
            if self.time is None and self.name in list(large.solution) and large.applies():
                self._check_given(map(canonical_name, large.needs(self.name)), free)
                return balance_derivatives.gradient(large, self.name, free)
        return None

    def by_tracing(self, free: Mapping[str, Expr]) -> tuple[mpf, dict[str, mpf]]:
        """The same for any model, with nan where there is no derivative."""
        model = self.model
        try:
            program = self.program(free)
        except OutOfReach:  # phases, and a schedule of fixed times, need their numbers
            held = _names_in(model, (x for law in _laws(model) for x in law.expressions()))
            program = self.program({key: free[key] for key in free.keys() - held})
        measure, found = program.gradient(program.numbers)
        timing = _timing(model, self.time is not None)
        return measure, {
            key: _two_sided(program, key, number, found.get(key, mpmath.nan), key in timing)
            for key, number in free.items()
        }

    def _check_given(self, needed: Iterable[str], numbers: Mapping[str, Expr]) -> None:
        if lacking := sorted(set(needed) - numbers.keys()):
            raise Error(f"{self.name} needs values for {', '.join(lacking)}. Give them.")

    def program(self, numbers: Mapping[str, Expr]) -> "_Program":
        """The traced measure, with these parameters as its inputs."""
        output = self._traced(solve(self.model, dict.fromkeys(numbers)))
        needed = {s: canonical_name(str(s)) for s in inputs_of(output) if s != CLOCK_TIME}
        self._check_given(needed.values(), numbers)
        return _Program(self, output, needed, numbers)

    def closed_form(self, key: str, number: Expr) -> tuple[mpf, Probe | None]:
        """The derivative of the formula, where that is short and no piece of it ends here."""
        try:
            solution = solve(self.model, {key: None}, max_terms=_MOST_TERMS)
            formula = (
                solution[self.name] if self.time is None else solution.at(self.name, self.time)
            )
            own = next(
                s for s in solution.bound.parameters.values() if canonical_name(str(s)) == key
            )
            derivative = formula.diff(own)

            def at(expr: Expr, factor: Expr = S.One) -> mpf:
                value = evaluate(expr.subs(own, number * factor))
                return mpf(value) if value.is_Number else mpmath.nan

            edges = [c.lhs - c.rhs for c in derivative.atoms(sympy.Rel)]
            edges += [step.args[0] for step in derivative.atoms(sympy.Heaviside, sympy.sign)]
            nested = any(len(integral.limits) > 1 for integral in formula.atoms(sympy.Integral))
            on_edge = any(edge.subs(own, number) == 0 for edge in edges)
            if nested or on_edge or derivative.has(sympy.Derivative):
                return mpmath.nan, None
            return at(derivative), lambda k: (at(formula, k), at(derivative * own, k))
        except Error:  # whatever keeps the formula from being derived or evaluated
            return mpmath.nan, None

    def _traced(self, solution: Solution) -> Value:
        name, traced = self.name, solution.traced
        program, accumulate = traced.program, False
        if self.time is not None and name.endswith("_accumulated") and name not in solution:
            name, accumulate = name.removesuffix("_accumulated"), True
        known = [*solution.keys(), *UNTIL_FAILURE * (self.time is not None)]
        timeless = self.time is not None and solution.system.policy
        if timeless or not (name in known or name in solution):
            raise no_such_measure(name, known, timed=self.time is not None)

        def measure(part: str) -> Value:
            pair = next((pair for pair in COMPLEMENTS.items() if part in pair), (part,))
            if self.time is None:
                found = [traced.measure(one) for one in pair]
            else:
                assert isinstance(traced, TracedMeasures)  # a policy was refused above
                found = traced.over_time(pair, accumulate=accumulate)
            # Near 1, only the complement of a probability has the digits of its derivative.
            own = found[pair.index(part)]
            return own / (found[0] + found[1]) * whole if len(pair) > 1 else own

        whole = program.lift(CLOCK_TIME) if accumulate else program.one
        if self.time is not None:
            terms = linear_terms(solution.system, solution.formulas, name).items()
            parts = (program.lift(k) * (measure(part) if part else whole) for part, k in terms)
            return sum(parts, program.zero)
        formula = solution.formulas.get(name, Symbol(name))
        program.known |= {s: measure(str(s)) for s in formula.free_symbols if str(s) in solution}
        return program.lift(formula)


@dataclass(frozen=True)
class _Program:
    """A traced measure, and the point at which it is differentiated."""

    request: _Request
    output: Value
    inputs: Mapping[Expr, str]
    numbers: Mapping[str, Expr]

    def gradient(
        self, keys: Iterable[str], changes: Mapping[str, Expr] | None = None
    ) -> tuple[mpf, dict[str, mpf]]:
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
            raise Error(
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
    except Error:  # the measure has no value on one side, as past a probability of 1
        return mpmath.nan


def _timing(model: Model, timed: bool) -> set[str]:
    """The names that can shift a breakpoint of one law past one of another, or past the time t."""
    parts = [part for law in _laws(model) for _, part in law.components()]
    smooth = (S.Zero, S.Infinity)
    nonsmooth = [
        x for x in parts if x.is_numeric or isinstance(x, Density) or x.support() != smooth
    ]
    if len(nonsmooth) + timed < 2 or model.freeze().time == "discrete":
        return set()
    return _names_in(model, (expr for law in nonsmooth for expr in law.expressions()))


def _numbers(model: Model) -> dict[str, Expr]:
    """The names that have a number, but for those that can only be whole."""
    system = model.freeze()
    rule = system.policy.replacement
    counts = [rule.count] if rule else []
    for law in (part for mixed in _laws(model) for _, part in mixed.components()):
        counts += [law.count] if isinstance(law, IndexedMixture) else law.counts()
        counts += law.expressions() * (system.time == "discrete" and isinstance(law, Deterministic))
    whole = _names_in(model, counts)
    numbers = {key: x for key, x in _given(model).items() if x.is_number and key not in whole}
    if not numbers:
        raise Error("No parameter has a number. Give values, such as {'lambda': 0.01}.")
    return numbers


def _tied(model: Model) -> set[str]:
    """The names that cannot vary alone, since they are among weights that must sum to one."""
    system, given = model.freeze(), _given(model)
    ends = (to for activity in system.activities.values() for to in activity.ends.values())
    totals = [sympy.Add(*branches.values()) for branches in (system.start, *ends)]
    for law in _laws(model):
        totals.append(sympy.Add(*(weight for weight, _ in law.components())))
        if isinstance(law, IndexedMixture):
            listed = law.map(lambda x: given.get(str(x), x)).listed()
            totals.append(sympy.Add(*(weight for weight, _ in listed.components())))

    def written_out(expr: Expr) -> Expr:
        found = {s: given.get(canonical_name(str(s)), S.One) for s in expr.free_symbols}
        inner = {s: x for s, x in found.items() if not x.is_number and not x.has(s)}
        return expr.xreplace({s: written_out(x) for s, x in inner.items()})

    return _names_in(model, (sympy.cancel(written_out(total)) for total in set(totals)))


def _given(model: Model) -> dict[str, Expr]:
    values = sorted(model.values.items())
    return {key: to_expression(x) for key, x in values if x is not None and not isinstance(x, Law)}


def _names_in(model: Model, expressions: Iterable[Expr]) -> set[str]:
    """The names in some expressions, and in the values of those."""

    def names(*parts: Expr) -> list[str]:
        return [canonical_name(str(symbol)) for part in parts for symbol in part.free_symbols]

    given = _given(model)
    return set(reach(names(*expressions), lambda key: names(given.get(key, S.Zero))))


def _laws(model: Model) -> list[Law]:
    return [*model.freeze().laws(), *(x for x in model.values.values() if isinstance(x, Law))]


def _row(value: mpf, derivative: mpf, measure: mpf) -> list[float]:
    elasticity = float(value * derivative / measure) if measure else math.nan
    return [float(value), float(derivative), elasticity]
