"""Asymptotic approximations: the leading terms of a measure's series in small parameters."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TypeVar

import sympy
from sympy import Expr, S, Symbol
from sympy.logic.boolalg import Boolean

from symrel.algebra.gth import TIME
from symrel.algebra.puiseux import Cancelled, Expansion
from symrel.algebra.rational_functions import NoRoom, OpenRing
from symrel.algebra.special import with_domain
from symrel.algebra.taylor import Expansions
from symrel.algebra.zero_testing import vanishes
from symrel.errors import Error, NoSeries, NumericalError, TooLarge, suggest
from symrel.kernel.embedded_chain import EmbeddedChain
from symrel.kernel.renewal_equations import Equations
from symrel.kernel.rewards import rewards_of
from symrel.kernel.series import series_periods
from symrel.laws import evaluated
from symrel.model.builder import Model
from symrel.model.measures import VARIANCE
from symrel.solution import Solution, solve
from symrel.solvers.protocol import StateSpaces
from symrel.study.cases import one_or_more
from symrel.study.compiled import model_of, symbols_of
from symrel.text.arguments import check_measure_name, parameter_name
from symrel.text.expressions import sign_of

Small = str | Symbol | Iterable[str | Symbol]
Found = TypeVar("Found")
MAX_ORDERS = 20
_EXTRA_TERMS = (0, 1, 2, 4, 8, 16)  # in case leading ones cancel
_FIRST_ATOMS, _MOST_ATOMS = 31, 2048  # room for the variables of the coefficients


def asymptotic(solution: Solution | Model, name: str, small: Small, terms: int = 1) -> Expr:
    """The leading terms of a measure as some parameters go to 0 together.

    Parameters
    ----------
    solution
        A solution from `solve`, or a model with the values that it carries.
    name
        The measure, such as "mtsf".
    small
        One parameter or several, such as the failure rates. Each is taken as ε times itself.
    terms
        The number of powers of ε with a nonzero coefficient to keep, from 1 to 20.

    Returns
    -------
    sympy.Expr
        Their sum at ε = 1. `lst(G, 0, 2)` in it is the second moment of a general distribution.

    Raises
    ------
    Error
        If the measure vanishes faster than any power, a term needs an infinite moment, or the
        series is too large.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0, 1], down=[2])
    >>> model.transition(0, 1, "lambda")
    >>> model.transition(1, 2, "lambda")
    >>> model.activity("repair", sr.General("G"), {1: 0, 2: 1})
    >>> sr.asymptotic(model, "mtsf", ["lambda"])
    1/(lambda**2*mean(G))
    >>> sr.asymptotic(model, "availability", ["lambda"], terms=2)
    -lambda**2*lst(G, 0, 2)/2 + 1
    """
    if not isinstance(terms, int) or not 1 <= terms <= MAX_ORDERS:
        raise Error(f"terms is {terms!r:.60}. Give a whole number from 1 to {MAX_ORDERS}.")
    check_measure_name(name)
    limit = Limit(solution if isinstance(solution, Solution) else solve(model_of(solution)), small)
    if name not in limit.solution:
        limit.solution[name]  # which says what to ask for instead
    try:
        for source, series in limit.attempts(lambda source: source.measure(name), terms):
            found = {power: term for power, term in series.terms.items() if not vanishes(term)}
            # Where four more orders vanish as well, the formula is taken to end here.
            ended = found and series.length >= terms + 4 and series.order > max(found) + 4
            if len(found) >= terms or ended or series.order == math.inf:
                total = sympy.Add(*(term.expression() for term in list(found.values())[:terms]))
                _check_finite(total)
                return sympy.Piecewise((total, sympy.And(*source.conditions)))
    except Infinite:
        return S.Infinity
    raise NoSeries(
        f"No {'further' if terms > 1 else 'leading'} term of {name} is found: it is zero, or less "
        "than any power of the small parameters. Take others as small, or ask for fewer terms."
    )


def _check_finite(terms: Expr) -> None:
    """A numeric law reveals an infinite moment only when that is evaluated."""
    for moment in terms.atoms(evaluated.moment):
        try:
            moment.evalf(3)
        except NumericalError as error:
            raise Error(f"These terms need {moment}. {error} Or ask for fewer terms.") from None


class Infinite(NoSeries):
    """A measure that is infinite at all values."""


class Limit:
    """A solution with its small parameters freed of their values."""

    def __init__(self, solution: Solution, small: Small) -> None:
        names, model = [parameter_name(x, "small") for x in one_or_more(small)], solution.model
        if not names:
            raise Error("Name at least one small parameter, as in ['lambda'].")
        if freed := {name: None for name in names if name in model.values}:
            solution = solve(model, freed, max_terms=solution.max_terms)
        known = symbols_of(solution)
        for name in names:
            if name not in known:
                raise Error(f"The model has no parameter {name!r}. {suggest(name, known)}")
        self.solution, self.small = solution, [known[name] for name in names]
        rule = solution.system.policy.replacement
        if rule and rule.count.has(*self.small):
            raise Error(f"The count {rule.count} is a whole number, and cannot be small.")

    def attempts(
        self, request: Callable[["Expanded"], Found], terms: int
    ) -> Iterator[tuple["Expanded", Found]]:
        """The requested result from longer and longer series, since leading terms may cancel."""
        lengths, room = [terms + extra for extra in _EXTRA_TERMS], _FIRST_ATOMS
        while lengths:
            ring = OpenRing(room, self.solution.max_terms)
            source = Expanded(self.solution, Expansions(self.small, lengths[0], ring, sign_of))
            try:
                yield source, request(source)
            except Cancelled:
                pass
            except TooLarge as error:
                if isinstance(error, NoRoom) and (room := 4 * room) < _MOST_ATOMS:
                    continue
                raise TooLarge(
                    f"No series is found: {error}. Ask for fewer terms, take more parameters as "
                    "small, or give values to the others."
                ) from None
            lengths.pop(0)


class Expanded(StateSpaces):
    """The measures of a solution as series. They hold where the `conditions` do."""

    def __init__(self, solution: Solution, field: Expansions) -> None:
        super().__init__(solution.system)
        self.solution, self.field = solution, field
        self.conditions: list[Boolean] = []
        self.measure = cache(self._measure)
        self._periods = cache(lambda: series_periods(field, self.whole))

    def formula(self, expr: Expr) -> Expansion:
        """A formula in parameters and measures. Each measure goes in as its known terms."""
        parts = {s: self.measure(str(s)) for s in expr.free_symbols if str(s) in self.solution}
        return self.field.with_series(expr, parts)

    def _measure(self, name: str) -> Expansion:
        solution, field = self.solution, self.field
        if name in solution.formulas:
            return self.formula(solution.formulas[name])
        if solution.system.policy or name == VARIANCE:
            return self._closed(name)
        if name == "mtsf":
            chain = self.first_passage
            solved = Equations(EmbeddedChain(chain, series_periods(field, chain), {}, field))
            if not solved.absorbs():
                raise Infinite("The mtsf is infinite, and has no series.")
            return solved.total(TIME)
        # The second term of an availability may be of much higher order than its leading 1.
        if name == "availability" and (down := self.measure("unavailability")).lowest > 0:
            return field.one - down
        embedded = EmbeddedChain(self.whole, self._periods(), rewards_of(self.whole, name), field)
        amount, per = Equations(embedded).steady_state(name)
        if amount and not per:
            raise Infinite(f"The {name} is infinite, and has no series.")
        return amount and amount / per

    def _closed(self, name: str) -> Expansion:
        """Expand the closed form: that of a policy is short, and symbolic in the count."""
        formula, margins = with_domain(self.solution[name])
        if formula == S.Infinity:
            raise Infinite(f"The {name} is infinite, and has no series.")
        for margin in margins:
            leading = self.field.lift(margin).leading()[1].expression()
            if (sign := sign_of(leading)) == -1:
                raise NoSeries(f"When these parameters are small, {name} diverges: {margin} < 0.")
            if sign is None:
                self.conditions.append(leading > 0)
        return self.field.lift(formula)
