"""The errors that symrel raises on purpose."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class Error(Exception):
    """A request that cannot be met. The message gives the cause and what to do instead.

    Examples
    --------
    >>> import symrel as sr
    >>> try:
    ...     sr.solve(sr.Model(up=[0]))["mtfs"]
    ... except sr.Error as error:
    ...     print(error)
    There is no measure 'mtfs'. Did you mean 'mtsf'?
    """


class ModelError(Error):
    """A fault in a model, or in the values given for it. It is a kind of `Error`.

    Examples
    --------
    >>> import symrel as sr
    >>> try:
    ...     sr.solve(sr.Model(up=[0]), {"mu": 1})
    ... except sr.ModelError as error:
    ...     print(error)
    A value is given for 'mu', which the model lacks. There are none.
    """


class OutOfReach(ModelError):
    """A sound model, or a part of one, that only the simulator can evaluate."""


class FormulaError(ModelError):
    """A formula that cannot be read, or whose value is not finite or exceeds a limit of size."""


class ParseError(FormulaError):
    """Plain text or LaTeX that is not a formula, or that is ambiguous."""


class UnresolvedSymbol(FormulaError):
    """A name that has no meaning where it stands, such as an unknown function."""


class DivisionByZero(Error):
    """A formula has a divisor that is identically zero."""


class NumericalError(Error):
    """A number that cannot be evaluated: an integral diverges, or a float cannot hold it."""


class NoSeries(Error):
    """An expression whose asymptotic series does not exist, or is not found."""


class TooLarge(Error):
    """A closed form that has outgrown its limit, or that is not known. Numbers can still be had."""


class NoFormula(TooLarge):
    """A closed form that is not known, so that neither steps nor a higher limit would give it."""


# The ways in which a well-formed request finds no result, unlike a wrong argument or a time limit.
NO_RESULT = (ModelError, TooLarge, NumericalError, DivisionByZero, NoSeries)


class MissingExtra(Error):
    """An optional dependency is not installed."""


def suggest(wrong: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest of the known names, or else lists some of them."""
    names = {str(name).lower(): name for name in known}
    if nearest := difflib.get_close_matches(str(wrong).lower(), names, n=1, cutoff=0.5):
        return f"Did you mean {names[nearest[0]]!r}?"
    if not names:
        return "There are none."
    listed = ", ".join(repr(name) for name in list(names.values())[:12])
    return f"Choose from {listed}{', ...' if len(names) > 12 else '.'}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtra(
            f"This needs {package}, from symrel's {extra!r} extra: pip install {package}"
        ) from error
