"""Closed forms by GTH elimination of the Markov renewal equations in exact arithmetic.

The method and its sources are in `algebra/gth.py`, and the equations in `kernel/`.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any

import sympy
from sympy import Expr, S

from symrel.algebra.canonical import longer_than
from symrel.algebra.gth import TIME, Exact, Unexpanded, exact_field
from symrel.algebra.infinite_sums import Series
from symrel.algebra.matrix_exponential import expm
from symrel.algebra.rational_functions import Ratio, Ring
from symrel.algebra.special import cancels, safe_to_round
from symrel.kernel.embedded_chain import FAILURE, EmbeddedChain, Sink, failure_in, ingredients
from symrel.kernel.renewal_equations import Equations
from symrel.kernel.rewards import Reward, Subject, rewards_of
from symrel.kernel.subordinated import Key, Periods
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.solvers.protocol import MTSF, Declined, Measure, Method, Problem, Solver

_QUICK_DIGITS = 30  # an integral to more working digits than these takes seconds
_QUICK_SIZE = 500  # nodes of an unexpanded formula; `evalf` takes time exponential in its depth


class SymbolicElimination(Solver[Measure]):
    """Each request runs the elimination anew, carrying only the rewards that it needs."""

    name = "symbolic GTH elimination"

    def __init__(self, problem: Problem, max_terms: int, variance_terms: int) -> None:
        self.problem, self.max_terms, self.variance_terms = problem, max_terms, variance_terms
        self._periods = cache(SymbolicPeriods.all)

    def method(self, request: Measure) -> Method:
        general = any(self.problem.chain(request).clocks)
        equations = "Markov renewal equations" if general else "equations of the Markov chain"
        return Method(f"{self.name} of the {equations}", within_limit(self._limit(request)))

    def solve(self, request: Measure) -> Expr:
        return usable(self._closed_form(request), numeric=self.problem.numeric)

    def _limit(self, request: Measure) -> int:
        return self.variance_terms if request.kind == "variance" else self.max_terms

    def _closed_form(self, request: Measure) -> Expr:
        chain = self.problem.chain(request)
        kernel = self.problem.kernel(chain, self._limit(request))
        periods = self._periods(kernel)
        match request.kind:
            case "steady state":
                return _steady_state(kernel, periods, request.of)
            case "total" if request == MTSF:
                return _mtsf(kernel, periods)
            case "total":
                return _total(kernel, periods, request.of)
            case "first failure":
                solved, field = eliminated(kernel, periods, {}, sink=failure_in(chain, request.of))
                return field.expression(solved.probability(FAILURE))
            case "variance":
                return _variance(kernel, periods)


def eliminated(
    kernel: SymbolicPeriods,
    periods: Periods[Expr],
    rewards: Mapping[Key, Reward],
    *,
    discount: Expr = S.Zero,
    sink: Sink | None = None,
) -> tuple[Equations[Any], Exact[Any]]:
    """The equations, solved in the fastest exact number type that holds their entries."""
    ring = Ring([*ingredients(kernel.chain, periods, rewards), discount], kernel.max_terms)
    unexpanded = discount == 0 and any(isinstance(atom, expm) for atom in ring.atoms)
    field: Exact[Any] = Unexpanded(ring) if unexpanded else exact_field(ring)
    embedded = EmbeddedChain(kernel.chain, periods, rewards, field, discount=discount, sink=sink)
    return Equations(embedded), field


def within_limit(max_terms: int) -> str:
    return f"the closed form is within the limit of {max_terms:,} terms"


def usable(result: Expr, *, numeric: bool) -> Expr:
    """The closed form as a user receives it."""
    return safe_to_round(unless_slow(result) if numeric else result)


def unless_slow(number: Expr) -> Expr:
    """The closed form of a number, unless floating point gives it far more quickly."""
    integrals, sums = number.atoms(sympy.Integral), number.atoms(sympy.RootSum)
    repeated = any(len(integral.limits) > 1 for integral in integrals)
    nested = any(part.has(sympy.Integral) for total in integrals | sums for part in total.args)
    if repeated or nested or number.has(Series):
        raise Declined("its nested integrals or infinite sums are slow to evaluate")
    if number.has(expm) and longer_than(number, _QUICK_SIZE):
        raise Declined("its matrix exponentials are nested too deeply to evaluate quickly")
    if integrals and cancels(number, _QUICK_DIGITS):
        raise Declined("its integrals cancel, and are slow to evaluate to enough digits")
    return number


def _steady_state(kernel: SymbolicPeriods, periods: Periods[Expr], name: Subject) -> Expr:
    solved, field = eliminated(kernel, periods, rewards_of(kernel.chain, name))
    amount, per = solved.steady_state(name)
    return field.expression(amount / per) if per else S.Infinity if amount else S.Zero


def _mtsf(kernel: SymbolicPeriods, periods: Periods[Expr]) -> Expr:
    solved, field = eliminated(kernel, periods, {})
    return field.expression(solved.total(TIME)) if solved.absorbs() else S.Infinity


def _total(kernel: SymbolicPeriods, periods: Periods[Expr], name: Subject) -> Expr:
    """Infinite if a closed class earns the reward, be it the class of the start."""
    solved, field = eliminated(kernel, periods, rewards_of(kernel.chain, name))
    recurrent = [totals for _, totals in solved.classes]
    recurrent += [solved.first.totals] * (not solved.first.weights)
    if any(totals.get(name) for totals in recurrent):
        return S.Infinity
    return field.expression(solved.total(name)) if solved.first.weights else S.Zero


def _variance(kernel: SymbolicPeriods, periods: Periods[Expr]) -> Expr:
    """From the derivative of R*(s) at 0, for which the kernel is needed to first order only."""
    if _mtsf(kernel, periods) == S.Infinity:
        return S.Infinity
    s, first_order = sympy.Dummy("s"), dict(periods)
    for entry, period in periods.items():
        if kernel.chain.clocks[entry]:
            first_order[entry] = period.plus(-s, kernel.of(entry, power=1))
    solved, field = eliminated(kernel, first_order, {}, discount=s)
    ring, reliability = field.ring, solved.total(TIME)
    place = ring.atoms.index(s)
    num, num_derivative, den, den_derivative = (
        Ratio(ring, poly.subs({place: 0}))
        for part in (reliability.num, reliability.den)
        for poly in (part, part.derivative(place))
    )
    mean = num / den
    square = ring.ratio(2) * (mean * den_derivative - num_derivative) / den
    if kernel.chain.discrete:
        square -= mean  # that was E[T(T + 1)]
    return (square - mean * mean).expression()
