"""The choice of a solver, and the account of that choice which `Solution.method` gives."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple, TypeVar

import sympy
from sympy import Expr, S

from symrel.algebra.rational_functions import MAX_TERMS
from symrel.algebra.sympy_protocols import DoublePrecisionLaw
from symrel.errors import NoFormula, OutOfReach, TooLarge
from symrel.kernel.rewards import Terms
from symrel.kernel.state_space import Chain
from symrel.solvers.interpolation import Interpolation
from symrel.solvers.inverse_laplace import InverseLaplace
from symrel.solvers.iterative import Iterative
from symrel.solvers.laplace_transform import laplace_transform
from symrel.solvers.protocol import Declined, Measure, Method, Problem, Solver, Transient
from symrel.solvers.renewal_reward import SymbolicRenewalReward, TracedRenewalReward
from symrel.solvers.sparse_gth import SparseGTH
from symrel.solvers.symbolic import SymbolicElimination
from symrel.solvers.traced import TracedElimination
from symrel.solvers.transient import NumericTransient

Request = TypeVar("Request")

EXACT_TRANSITIONS = 1_000  # up to here, exact fractions take about a second
EXACT_TRANSITIONS_IN_LINE = 4_000  # the same for a birth-death chain, which has no fill-in
ELIMINATED_STATES = 2_000  # up to here, elimination in floats takes a second at worst
NUMERIC_TERMS = 400  # where all values are numbers, a longer formula serves nobody


def most_exact_transitions(chain: Chain) -> int:
    return max(EXACT_TRANSITIONS, min(2 * len(chain.states), EXACT_TRANSITIONS_IN_LINE))


class Solvers(NamedTuple):
    """For each kind of request, its solvers in order."""

    measure: Sequence[Solver[Measure]]
    transient: Sequence[Solver[Transient]]
    transform: Callable[[Terms, Expr], Expr]


def solvers_of(problem: Problem, max_terms: int) -> Solvers:
    """Every solver. The first that applies gives the result; a new one is one more line here."""
    # A limit that the user has set holds for numbers too.
    terms = NUMERIC_TERMS if problem.numeric and max_terms == MAX_TERMS else max_terms
    transient_terms = max_terms // 10  # a function of time, or a variance, is far longer
    measure: list[Solver[Measure]] = [
        Interpolation(problem, terms, dense=True),
        SymbolicElimination(problem, terms, terms if problem.numeric else transient_terms),
        Interpolation(problem, terms, dense=False),
        TracedElimination(problem),
    ]
    if problem.system.policy:
        measure = [SymbolicRenewalReward(problem, terms), TracedRenewalReward(problem)]
    elif max_terms <= MAX_TERMS:  # a raised limit asks for fractions, even from a large chain
        iterative = Iterative(problem, ELIMINATED_STATES)
        measure = [iterative, SparseGTH(problem, most_exact_transitions), *measure]
    return Solvers(
        measure,
        transient=[NumericTransient(problem), InverseLaplace(problem, transient_terms)],
        transform=partial(laplace_transform, problem, max_terms, terms),
    )


class Result(NamedTuple):
    """A value, its method, and the reason of each solver that tried before and gave up."""

    value: Expr
    method: Method
    failures: tuple[str, ...]


def applicable(solvers: Sequence[Solver[Request]], request: Request) -> Iterator[Solver[Request]]:
    """Those that have no objection, in order."""
    return (solver for solver in solvers if solver.objection(request) is None)


def first_result(solvers: Sequence[Solver[Request]], request: Request, what: str) -> Result:
    """The result of the first solver that gives one. `what` names the request in an error."""
    failures: list[tuple[str, Declined | TooLarge]] = []
    for solver in applicable(solvers, request):
        try:
            value = solver.solve(request)
        except (Declined, TooLarge) as error:
            failures.append((solver.name, error.with_traceback(None)))  # frees its polynomials
        except OutOfReach as error:
            tried = (f" Tried first: {n}, but {e}." for n, e in failures if isinstance(e, Declined))
            raise OutOfReach(f"{error}{''.join(tried)}") from None
        else:
            reasons = tuple(f"{name}, since {error}" for name, error in failures)
            return Result(value, solver.method(request), reasons)
    errors = [error for _, error in failures]
    with naming_remedies(what):
        raise next((error for error in errors if isinstance(error, TooLarge)), errors[-1])


@contextmanager
def naming_remedies(what: str) -> Iterator[None]:
    """Add to the refusal of a closed form what it was for, and what to do instead."""
    try:
        yield
    except NoFormula as error:
        raise NoFormula(
            f"No closed form for {what}: {error}. Give sr.solve a value for every parameter, "
            "or use sr.compile(solution) for numbers."
        ) from None
    except TooLarge as error:
        raise TooLarge(
            f"No closed form for {what}: {error}. Use solution.steps(name) for short "
            "equations or sr.compile(solution) for numbers, give values to more parameters, "
            "or raise max_terms in sr.solve."
        ) from None


def report_attempt(title: str, attempt: Callable[[], Result]) -> str:
    """The account of a built-in measure."""
    try:
        result = attempt()
    except (TooLarge, OutOfReach) as error:
        return f"{title}: no method applies.\n  {error}"
    tried = [f"Tried first: {failure}." for failure in result.failures]
    return _report(title, result.method, tried, _exactness(result.value))


def report_combination(
    title: str, formula: Expr, attempt: Callable[[], Expr], parts: list[str]
) -> str:
    """The account of a measure of the user's own, with those of its `parts`."""
    try:
        value = attempt()
    except (TooLarge, OutOfReach) as error:
        accuracy = str(error)
    else:
        inherited = (
            "The result is in floating point. Relative to its largest term, it is as accurate as "
            "its parts, and has 30 digits at most."
        )
        accuracy = inherited if value.has(sympy.Float) else _exactness(value)
    return "\n".join([f"{title}: the formula {formula}.", f"  {accuracy}", *parts])


def report_function(name: str, solvers: Sequence[Solver[Transient]]) -> str:
    """The account of a function of time, at a number and at a symbol. Nothing is solved."""
    texts = []
    for when, time in (("at a numeric time", S.One), ("as a formula in t", sympy.Dummy("t"))):
        request, title = Transient(name, time), f"{name} {when}"
        if solver := next(applicable(solvers, request), None):
            exact = "The result is exact, and is refused if it passes a tenth of max_terms."
            texts.append(_report(title, solver.method(request), [], exact))
        else:
            texts.append(f"{title}: no method applies.")
            texts += [f"  Not {each.name}, since {each.objection(request)}." for each in solvers]
    return "\n".join(texts)


def _report(title: str, method: Method, tried: list[str], exactness: str) -> str:
    error = f"a relative error of at most about {method.error}"
    accuracy = f"The result is in floating point, with {error}." if method.error else exactness
    lines = [f"{title}: {method.name}.", f"Chosen because {method.reason}.", *tried]
    return "\n  ".join([*lines, accuracy])


def _exactness(value: Expr) -> str:
    if value.has(DoublePrecisionLaw):
        return "The closed form holds a distribution that is evaluated numerically, to about 1e-11."
    if value.has(sympy.Float):
        return "The closed form is rounded to 30 digits or more, as it cancels or is too long."
    if value.has(sympy.Integral, sympy.Sum, sympy.RootSum):
        return "The result is exact. Its integrals and sums are evaluated to the digits asked for."
    return "The result is exact."
