"""What a model carries beside its graph: values, published claims, and what generated it."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from sympy import Expr

from symrel.errors import ModelError
from symrel.laws.foreign import as_law
from symrel.laws.law import Law
from symrel.text.expressions import Expression
from symrel.text.names import canonical_name

# The keys are names or sympy symbols; a Mapping is invariant in its keys, so no union would do.
Values = Mapping[Any, Law | Expression | None]
Goal = Literal["min", "max"] | None


def by_name(values: Values) -> dict[str, Law | Expression | None]:
    """The values under their canonical names, with each distribution as a `Law`."""
    if not hasattr(values, "items"):
        raise ModelError(
            f"Give the values as a dictionary, such as {{'lambda': 0.01}}, not {values!r:.60}."
        )
    return {canonical_name(str(name)): as_law(value) for name, value in values.items()}


class Optimum(NamedTuple):
    """A published optimum of a measure, as printed, and the range that was searched."""

    over: str
    at: str
    within: tuple[float, float] | None = None
    goal: Goal = None


class Claim(NamedTuple):
    """A formula or number that was printed for a measure, and the values that it assumes."""

    label: str
    measure: str
    printed: str
    values: Values
    optimum: Optimum | None = None  # with one, `printed` is the value there, or empty
    small: tuple[str, ...] = ()  # with any, `printed` is an approximation for small values of these


class Origin(NamedTuple):
    """The constraints on values, and the wording, that a graph inherits from what generated it."""

    structural: Mapping[str, Expr] = {}  # constants that shaped the graph; a boolean is a symbol
    optional: frozenset[str] = frozenset()  # constants that may have a value, though unused
    branches: tuple[tuple[str, tuple[Expr, ...]], ...] = ()  # each command with its probabilities
    titles: Mapping[str, str] = {}  # as in `System`
