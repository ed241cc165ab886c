"""The text of `Solution.method`: which method gives a result, why, and how accurate it is."""

from collections.abc import Callable, Sequence

import sympy
from sympy import Expr, S

from symrel.algebra.sympy_protocols import DoublePrecisionLaw
from symrel.errors import OutOfReach, TooLarge
from symrel.solvers.protocol import Method, Solver, Transient
from symrel.solvers.routing import Result, applicable


def of_attempt(title: str, attempt: Callable[[], Result]) -> str:
    """For a built-in measure."""
    try:
        result = attempt()
    except (TooLarge, OutOfReach) as error:
        return f"{title}: no method applies.\n  {error}"
    method, tried = result.method, [f"Tried first: {failure}." for failure in result.failures]
    accuracy = _of_float(method.error) if method.error else _of_closed_form(result.value)
    return _text(title, method, *tried, accuracy)


def of_combination(title: str, formula: Expr, attempt: Callable[[], Expr], parts: list[str]) -> str:
    """For a measure of the user's own, with the texts of its `parts`."""
    try:
        value = attempt()
    except (TooLarge, OutOfReach) as error:
        accuracy = str(error)
    else:
        inherited = (
            "The result is in floating point. Relative to its largest term, it is as accurate as "
            "its parts, and has 30 digits at most."
        )
        accuracy = inherited if value.has(sympy.Float) else _of_closed_form(value)
    return "\n".join([f"{title}: the formula {formula}.", f"  {accuracy}", *parts])


def of_function(name: str, solvers: Sequence[Solver[Transient]]) -> str:
    """For a function of time, both at a number and at a symbol. Nothing is solved."""
    texts = []
    for when, time in (("at a numeric time", S.One), ("as a formula in t", sympy.Dummy("t"))):
        request, title = Transient(name, time), f"{name} {when}"
        if solver := next(applicable(solvers, request), None):
            method = solver.method(request)
            exact = "The result is exact, and is refused if it passes a tenth of max_terms."
            texts.append(_text(title, method, _of_float(method.error) if method.error else exact))
        else:
            texts.append(f"{title}: no method applies.")
            texts += [f"  Not {each.name}, since {each.objection(request)}." for each in solvers]
    return "\n".join(texts)


def _text(title: str, method: Method, *more: str) -> str:
    return "\n  ".join([f"{title}: {method.name}.", f"Chosen because {method.reason}.", *more])


def _of_float(error: str) -> str:
    return f"The result is in floating point, with a relative error of at most about {error}."


def _of_closed_form(value: Expr) -> str:
    if value.has(DoublePrecisionLaw):
        return "The closed form holds a distribution that is evaluated numerically, to about 1e-11."
    if value.has(sympy.Float):
        return "The closed form is rounded to 30 digits or more, as it cancels or is too long."
    if value.has(sympy.Integral, sympy.Sum, sympy.RootSum):
        return "The result is exact. Its integrals and sums are evaluated to the digits asked for."
    return "The result is exact."
