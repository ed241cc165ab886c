"""The solution of a model: a facade that asks the solvers for each result, and caches it."""

import sys
from collections.abc import Iterable, Iterator
from functools import cached_property
from numbers import Real
from typing import TypedDict

import numpy as np
import sympy
from sympy import Basic, Expr, S, Symbol

from symrel.algebra.canonical import longer_than
from symrel.algebra.rational_functions import MAX_TERMS, lowest_terms
from symrel.algebra.special import evaluate, safe_to_round
from symrel.derivation.markov_equations import MarkovChain
from symrel.derivation.steps import NO_DERIVATION, Steps, in_parts, steps_of
from symrel.derivation.working import Working
from symrel.display import Displayed
from symrel.errors import ModelError, NoFormula, NumericalError, TooLarge, suggest
from symrel.kernel.overlap import may_overlap
from symrel.kernel.rewards import UNTIL_FAILURE, Terms, is_rate, linear_terms
from symrel.kernel.state_space import until_failure
from symrel.kernel.subordinated import check_subordinated
from symrel.kernel.symbolic.expectations import with_laws
from symrel.kernel.tracer import Tracer
from symrel.model import measures
from symrel.model.binding import Bound, bind
from symrel.model.builder import Model, Values
from symrel.model.policy import State
from symrel.model.system import System
from symrel.policies.cycle import TracedCycle
from symrel.policies.cycle_formulas import PolicyWorking
from symrel.policies.stages import Stages
from symrel.solvers import routing
from symrel.solvers.protocol import Measure, Problem, Transient
from symrel.solvers.traced import TracedMeasures
from symrel.solvers.transient import check_solvable
from symrel.text.expressions import Expression, located, sign_of, substitute, to_expression

_MAX_NODES = 20_000  # a longer measure of the user's own takes too long to bring to one fraction


def solve(model: Model, values: Values | None = None, *, max_terms: int = MAX_TERMS) -> "Solution":
    """The solution of a model. Each measure is derived when it is first asked for.

    Parameters
    ----------
    model
        The state graph.
    values
        Numbers, expressions or distributions for any of its parameters and general distributions.
    max_terms
        A closed form with more terms than this is refused. Above the default, it also asks for
        exact fractions from a large Markov chain with numeric rates.

    Returns
    -------
    Solution

    Raises
    ------
    ModelError
        If the model or a value is invalid, or the process is not Markov regenerative.

    Examples
    --------
    >>> model = Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> model.transition(1, 0, "mu")
    >>> solve(model, {"mu": 2})["availability"]
    2/(lambda + 2)
    """
    if not isinstance(max_terms, Real) or not max_terms >= 0:
        raise ModelError(f"max_terms is {max_terms!r:.60}. Give a number of terms, such as 10**6.")
    bound = bind(model, values)
    system = bound.system
    # A measure that needs more of the graph than this is refused when it is asked for.
    if may_overlap(system):
        chains = [s.chain for s in Stages(system)] if system.policy else [until_failure(system)]
        for chain in chains:
            check_subordinated(chain)
    return Solution(bound, int(min(max_terms, sys.maxsize)))


def as_solution(subject: "Solution | Model") -> "Solution":
    """Whatever takes a solution also takes a model, with the values that it carries."""
    return subject if isinstance(subject, Solution) else solve(subject)


class _Pickled(TypedDict):
    bound: Bound
    max_terms: int
    values: dict[str, Expr]  # an earlier release has none


class Solution(Displayed):
    """The measures of a model, by name, as `solve` returns them. Each is a sympy expression.

    Raises
    ------
    Error
        From `solution[name]`, if there is no such measure, or its closed form passes `max_terms`.

    Examples
    --------
    >>> model = Model(up=[0], down=[1])
    >>> model.transition(0, 1, "a")
    >>> model.transition(1, 0, "b")
    >>> solution = solve(model)
    >>> solution["mtsf"], solution["availability"], solution.parameters
    (1/a, b/(a + b), ('a', 'b'))
    """

    def __init__(self, bound: Bound, max_terms: int) -> None:
        self.bound, self.system, self.max_terms = bound, bound.system, max_terms
        formulas = measures.formulas(bound.system)
        self.formulas = {name: with_laws(expr, bound.laws) for name, expr in formulas.items()}
        self._problem = Problem(bound)
        self._solvers = routing.solvers_of(self._problem, max_terms)
        self._results: dict[Measure, routing.Result] = {}
        self._values: dict[str, Expr] = {}

    def __getstate__(self) -> _Pickled:
        return {"bound": self.bound, "max_terms": self.max_terms, "values": self._values}

    def __setstate__(self, state: _Pickled) -> None:
        Solution.__init__(self, state["bound"], state["max_terms"])
        self._values |= state.get("values", {})

    @property
    def model(self) -> Model:
        """The model as declared, carrying the values that were given."""
        return self.bound.declared

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names that are still without a value, general distributions among them."""
        return (*self.bound.parameters, *self.bound.general_laws)

    @cached_property
    def working(self) -> Working:
        """The derivation: transition probabilities, sojourn times and recursive relations."""
        return Working(
            self._without_policy("solution.working"), self.bound.parameters, self.max_terms
        )

    @cached_property
    def policy_working(self) -> PolicyWorking:
        """The derivation of a replacement policy, stage by stage."""
        if not self.system.policy:
            raise ModelError("The model has no replacement policy. Ask for solution.working.")
        return PolicyWorking(self.system, self.bound.parameters, self.max_terms)

    @cached_property
    def traced(self) -> TracedMeasures[Tracer] | TracedCycle:
        """The measures as values of a program, for generated code and derivatives."""
        if self.system.policy:
            return TracedCycle(self.system, self._problem.tracer())
        return TracedMeasures.of(self._problem)

    def keys(self) -> list[str]:
        """The names of the measures: the built-in ones, and then the user's own."""
        return measures.all_measures(self.system)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._names()

    def __getitem__(self, name: str) -> Expr:
        if self._known(name) not in self._values:
            own = name in self.formulas
            self._values[name] = self._combined(name) if own else self._built_in(name).value
        return self._values[name]

    def method(self, name: str, t: Expression | None = None) -> str:
        """Which method gives a measure, why, and whether the result is exact or how accurate.

        The measure is derived if it has not been yet, since only that shows whether its closed
        form is within the limit. That does not hold for a reliability without a time.

        Parameters
        ----------
        name
            Any measure, or "reliability" or "unreliability".
        t
            A time, for the method of `at(name, t)`. Without one, the reliability is described both
            at a numeric time and as a formula in t.

        Returns
        -------
        str
            Text for a reader. Where no method gives the measure, it says why.

        Raises
        ------
        Error
            If there is no such measure.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, "a")
        >>> print(solve(model).method("mtsf"))
        mtsf: symbolic GTH elimination of the equations of the Markov chain.
          Chosen because the closed form is within the limit of 100,000 terms.
          The result is exact.
        """
        if t is not None:
            return self._method_in_time(name, self._time(t))
        if self._known(name, UNTIL_FAILURE * (not self.system.policy)) not in self:
            return routing.report_function(name, self._solvers.transient)
        if name not in self.formulas:
            return routing.report_attempt(name, lambda: self._built_in(name))
        parts = [self.method(str(part)) for part in self._parts(name)]
        return routing.report_combination(name, self.formulas[name], lambda: self[name], parts)

    def probability(self, state: State | list[State], t: Expression | None = None) -> Expr:
        """The probability of a state at time t, or else the long-run fraction of time in it.

        Parameters
        ----------
        state
            A state, or a list or a set of states. A tuple is one state.
        t
            A time, as for `at`. Without one, the probability is that of the steady state.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        Error
            If a state was never declared, or the closed form passes `max_terms`. With `t`, also
            as for `at`.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, "a")
        >>> model.transition(1, 0, "b")
        >>> solve(model).probability(1)
        a/(a + b)
        >>> solve(model, {"a": 1, "b": 3}).probability(1, "t")
        1/4 - exp(-4*t)/4
        """
        states = self._states(state, "probability")
        if t is not None:
            self._without_policy("A transient measure")
            return safe_to_round(self._transient(Transient(states, self._time(t))).value)
        return self._ask(Measure("steady state", states), "the probability").value

    def equations(self, steady: bool = False) -> list[sympy.Eq]:
        """The Kolmogorov forward equations of a Markov model, or its balance equations.

        The subscript of a state is the number in its name, as the 3 of S3, or else its position.

        Parameters
        ----------
        steady
            Whether to give the balance equations in symbols P_i, and last their sum.

        Returns
        -------
        list of sympy.Eq
            One for each state, up states first, in functions P_i(t). In discrete time they are
            difference equations.

        Raises
        ------
        Error
            If an activity is not exponential, or the model has a replacement policy.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, "a")
        >>> model.transition(1, 0, "b")
        >>> solve(model).equations()[0]
        Eq(Derivative(P_0(t), t), -a*P_0(t) + b*P_1(t))
        >>> solve(model).equations(steady=True)
        [Eq(P_0*a, P_1*b), Eq(P_1*b, P_0*a), Eq(P_0 + P_1, 1)]
        """
        markov = MarkovChain.of(self._without_policy("A Markov chain"))
        return markov.equations(self.parameters, steady=bool(steady))

    def first_failure(self, state: State | list[State]) -> Expr:
        """The probability that the first system failure is into a given down state.

        Parameters
        ----------
        state
            A down state, or a list or a set of them.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        Error
            If a state is not a down state, or the model has a replacement policy.

        Examples
        --------
        >>> model = Model(up=[0], down=[1, 2])
        >>> model.transition(0, 1, "a")
        >>> model.transition(0, 2, "b")
        >>> solve(model).first_failure(2)
        b/(a + b)
        """
        system, states = self._without_policy("first_failure"), self._states(state, "first_failure")
        if working := [state for state in system.up if state in states]:
            raise ModelError(f"{working[0]!r} is an up state. {suggest('', system.down)}")
        return self._ask(Measure("first failure", states), "the probability").value

    def before_failure(self, name: str) -> Expr:
        """The expected total of a measure up to the first system failure.

        Parameters
        ----------
        name
            A built-in busy period, frequency or reward, such as "frequency_repair".

        Returns
        -------
        sympy.Expr
            A time, a count or a reward.

        Raises
        ------
        Error
            If the measure is of another kind, or the model has a replacement policy.

        Examples
        --------
        >>> model = Model(up=[2, 1], down=[0])
        >>> for source, target, rate in [(2, 1, "a"), (1, 2, "mu"), (1, 0, "b")]:
        ...     model.transition(source, target, rate)
        >>> model.busy("degraded", [1])
        >>> solve(model).before_failure("busy_degraded")
        1/b
        """
        rates = list(filter(is_rate, measures.built_in(self._without_policy("before_failure"))))
        if not isinstance(name, str) or name not in rates:
            raise ModelError(
                f"{name!r} is no built-in fraction of time, frequency or reward. "
                + suggest(name, rates)
            )
        return self._ask(Measure("total", name), "the total").value

    def time_in(self, states: Iterable[State]) -> Expr:
        """The expected time in some states during one cycle of a replacement policy.

        Parameters
        ----------
        states
            The states.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        Error
            If a state was never declared, or the model has no replacement policy.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, "a")
        >>> model.replace(on=[(0, 1)])
        >>> solve(model).time_in([0])
        1/a
        """
        if not self.system.policy:
            raise ModelError("Only a replacement policy has cycles. Ask for probability(state).")
        listed = [states] if isinstance(states, str) or not np.iterable(states) else states
        return self._ask(Measure("total", self._states([*listed], "time_in")), "the time").value

    def steps(self, name: str) -> Steps:
        """A measure as a list of short named equations, for a model of any size.

        Parameters
        ----------
        name
            The measure.

        Returns
        -------
        Steps
            A list of sympy equations, each of which defines one name. The last is the measure.

        Raises
        ------
        Error
            If there is no such measure, or the kernel itself has no closed form within the limit.

        Examples
        --------
        >>> model = Model(up=[0], down=[1, 2])
        >>> model.transition(0, 1, "a")
        >>> model.transition(0, 2, "b")
        >>> solve(model).steps("mtsf")[-1].lhs
        mtsf
        """
        if self._known(name) == measures.VARIANCE:
            return in_parts(name, self[name])
        system, formula = self.system, self.formulas.get(name, Symbol(name))
        if system.policy:
            try:
                return self.policy_working.steps(name, formula)
            except NO_DERIVATION:  # the stages are large, or depend on each other
                return in_parts(name, self[name])
        try:
            return steps_of(
                system,
                name,
                formula,
                self.bound.parameters,
                self.max_terms,
                lambda program, periods: TracedMeasures(system, program, periods).measure,
            )
        except TooLarge as error:
            raise TooLarge(f"No steps for {name}: {error}. Use sr.compile(solution).") from None

    def transform(self, name: str, s: Expression | complex) -> Expr:
        """The Laplace transform of a measure, or in discrete time its generating function.

        Parameters
        ----------
        name
            A measure that has a value at each time, as for `at`.
        s
            The variable: a name, an expression, or a real or complex number. Off the real line,
            the transform is continued analytically.

        Returns
        -------
        sympy.Expr
            At a real point where the transform diverges, oo.

        Raises
        ------
        Error
            If the measure has no transient form, or a part of a measure of your own diverges.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, 2)
        >>> [solve(model).transform("availability", s) for s in ("s", 0, -1, -3)]
        [1/(s + 2), 1/2, 1, oo]
        """
        terms, variable = self._terms(name), self._variable(s)

        def of(parts: Terms) -> Expr:
            with routing.naming_remedies(f"the transform of {name}"):
                return self._solvers.transform(parts, variable)

        found = {part: of({part: S.One}) for part in terms}
        if S.Infinity not in found.values() or name not in self.formulas:
            return safe_to_round(sympy.Add(*(terms[part] * found[part] for part in terms)))
        if (together := of(terms)) == S.Infinity:  # the parts may cancel, as in 1 - unavailability
            raise NumericalError(
                f"The transform of {name}, or of a part of it, diverges at {variable}. Ask for it "
                "at a symbol, and take the limit."
            )
        return safe_to_round(together)

    def at(self, name: str, t: Expression) -> Expr:
        """A transient measure, such as the reliability or the point availability at time t.

        Parameters
        ----------
        name
            "reliability", "unreliability", "availability", a busy period, a frequency (which gives
            the rate of events at t), a reward, or a measure of your own that is linear in these.
        t
            A number, a name or an expression. In discrete time, a number must be whole.

        Returns
        -------
        sympy.Expr
            A Float where t and the parameters are numbers, and otherwise a closed form.

        Raises
        ------
        Error
            If the measure has no transient form, or a closed form is needed and there is none.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, "a")
        >>> solve(model).at("reliability", "t")
        exp(-a*t)
        """
        return self._over_time(name, t, accumulate=False)

    def accumulated(self, name: str, t: Expression) -> Expr:
        """The expected total of a measure over (0, t): up time, busy time, a count or a profit.

        Parameters
        ----------
        name, t
            As for `at`.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        Error
            As for `at`.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, "a")
        >>> solve(model).accumulated("failure_frequency", "t")
        1 - exp(-a*t)
        """
        return self._over_time(name, t, accumulate=True)

    def __repr__(self) -> str:
        title = f"Solution of {self.system.name!r}" if self.system.name else "Solution"
        free = ", ".join(self.parameters) or "none"
        return f"{title}\n  measures: {', '.join(self)}\n  parameters: {free}"

    def _names(self) -> list[str]:
        """Every measure that can be asked for. `keys` omits the variance, which is costly."""
        return self.keys() + [measures.VARIANCE] * (not self.system.policy)

    _ipython_key_completions_ = _names

    def _ask(self, request: Measure, what: str) -> routing.Result:
        if request not in self._results:
            self._results[request] = routing.first_result(self._solvers.measure, request, what)
        return self._results[request]

    def _built_in(self, name: str) -> routing.Result:
        return self._ask(Measure.named(name), name)

    def _combined(self, name: str) -> Expr:
        """A measure of the user's own, in lowest terms where that is possible."""
        formula, parts = self.formulas[name], {part: self[str(part)] for part in self._parts(name)}
        if formula.free_symbols - parts.keys():  # beside a symbol, a number reads best as one
            for part, value in parts.items():
                if value.has(sympy.Integral) and value.is_number:
                    parts[part] = evaluate(value)
        with located(f"Measure {name!r}"):
            result = substitute(formula, parts)
        if result.has(S.NaN, S.ComplexInfinity):
            raise NumericalError(
                f"Measure {name!r} has no value here: it divides by zero, or an expectation in it "
                "diverges. Check the values."
            )
        irregular = result.has(S.Infinity, S.NegativeInfinity, sympy.Float, sympy.Piecewise)
        if parts and not (irregular or longer_than(result, _MAX_NODES)):
            with routing.naming_remedies(name):
                result = lowest_terms(result, self.max_terms)
        return safe_to_round(result)

    def _transient(self, request: Transient) -> routing.Result:
        what = request.of if isinstance(request.of, str) else "the probability"
        if not any(routing.applicable(self._solvers.transient, request)):
            check_solvable(self._problem.chain(request))
            raise NoFormula(
                f"With a distribution that is not phase-type, {what} has no closed form in time. "
                "Ask for solution.transform(name, s), or give numbers for t and every parameter."
            )
        return routing.first_result(self._solvers.transient, request, f"{what} in time")

    def _over_time(self, name: str, t: Expression, *, accumulate: bool) -> Expr:
        terms, time = self._terms(name), self._time(t)
        constant = terms.get(None, S.Zero) * (time if accumulate else S.One)
        parts = (
            factor * self._transient(Transient(part, time, accumulate)).value
            for part, factor in terms.items()
            if part
        )
        return safe_to_round(sympy.Add(constant, *parts))

    def _method_in_time(self, name: str, t: Expr) -> str:
        terms, title = self._terms(name), f"{name} at t = {t}"
        if name not in self.formulas:
            return routing.report_attempt(title, lambda: self._transient(Transient(name, t)))
        parts = [self._method_in_time(part, t) for part in terms if part]
        return routing.report_combination(
            title, self.formulas[name], lambda: self.at(name, t), parts
        )

    def _parts(self, name: str) -> list[Basic]:
        """The built-in measures in one of the user's own."""
        return sorted((s for s in self.formulas[name].free_symbols if str(s) in self), key=str)

    def _terms(self, name: str) -> Terms:
        self._without_policy("A transient measure")
        return linear_terms(self.system, self.formulas, self._known(name, UNTIL_FAILURE))

    def _states(self, chosen: State | list[State], place: str) -> frozenset[State]:
        """A tuple is one state, but a list or a set cannot be."""
        several = chosen if isinstance(chosen, list | set) else [chosen]
        return frozenset(self.system.state(state, place) for state in several)

    def _known(self, name: str, also: Iterable[str] = ()) -> str:
        known = [*self._names(), *also]
        if not isinstance(name, str):
            raise ModelError(
                f"A measure is named by text, not {name!r:.60}. {suggest(name, known)}"
            )
        if name in UNTIL_FAILURE and name not in known and not self.system.policy:
            raise ModelError(f"{name.title()} depends on time. Ask for solution.at({name!r}, t).")
        if name not in known:
            raise ModelError(f"There is no measure {name!r}. {suggest(name, known)}")
        return name

    def _without_policy(self, what: str) -> System:
        if self.system.policy:
            raise ModelError(
                f"{what} is not available under a replacement policy. Use one of solution.keys()."
            )
        return self.system

    def _variable(self, value: Expression | complex) -> Expr:
        if isinstance(value, complex) or (isinstance(value, Expr) and value.has(sympy.I)):
            real, imaginary = sympy.sympify(value).as_real_imag()
            return self._variable(real) + sympy.I * self._variable(imaginary)
        variable = self.bound.read(value) if isinstance(value, str) else to_expression(value)
        if variable.is_Symbol and str(variable) in self.bound.parameters:
            raise ModelError(
                f"{variable} is a parameter of the model. Name the variable otherwise."
            )
        return variable

    def _time(self, t: Expression) -> Expr:
        time = self._variable(t)
        fractional = self.system.time == "discrete" and not time.is_Integer
        if time.is_number and (time.has(sympy.I) or sign_of(time) == -1 or fractional):
            raise ModelError(
                f"t is {time}. Give a time of zero or more, in discrete time a whole one."
            )
        return time
