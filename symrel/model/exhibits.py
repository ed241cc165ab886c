"""The tables and plots that a model's document is to show, as the arguments that make them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sympy import Expr, Rational

from symrel.laws.law import Law
from symrel.text.expressions import Expression

Case = Mapping[str, Expression | Law | None]


@dataclass(frozen=True)
class Exhibit:
    """Measures against the parameter `over`, in each of the `cases`, with `values` for all."""

    measures: tuple[str, ...]
    over: str
    cases: Sequence[Case] = ({},)
    values: Case = field(default_factory=dict)
    caption: str = ""
    label: str = ""
    source: str = ""  # what a published paper calls it, as "Table 2"


@dataclass(frozen=True, kw_only=True)
class TableExhibit(Exhibit):
    rows: Sequence[float]
    digits: int | None = None


@dataclass(frozen=True, kw_only=True)
class PlotExhibit(Exhibit):
    within: tuple[float, float] | range
    optimum: bool = False


def as_written(value: Expr | Law) -> Expr | Law | float:
    """A value as a paper gives it: 0.5 and not 1/2, but 1/3."""
    if isinstance(value, Rational) and 1 < value.q < 10**30 and abs(value.p) < 10**15:
        return float(value) if Rational(repr(float(value))) == value else value
    return value
