"""The objective function of a search, and the range of each decision variable."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr, S, Symbol

from symrel.algebra.floats import Floats, evalf_fast
from symrel.errors import Error, ModelError, OutOfReach, UnresolvedSymbol
from symrel.model.builder import Model
from symrel.solution import Solution
from symrel.study.compiled import Measures, Scheduled
from symrel.study.optimize.characteristic_scales import Knots, ScaleAnalysis
from symrel.text.arguments import wrong_kind

Range = tuple[float, float] | range
Ranges = Mapping[str, Range | None]
Point = Mapping[str, float]
MOST_LISTED = 2**17
_MANY_STAGES = 1000  # of a policy; in plain arithmetic they cost as much as one quadrature


@dataclass(frozen=True)
class Axis:
    """The values that a parameter may take."""

    name: str
    low: float
    high: float
    whole: bool = False
    counts_stages: bool = False  # then all values up to the largest come at the cost of that one
    listed: range | None = None

    def within(self, given: Range | None) -> "Axis":
        if given is None:
            return self
        if isinstance(given, range):
            if not 0 < len(given[: MOST_LISTED + 1]) <= MOST_LISTED:
                raise Error(f"The range must hold from 1 to {MOST_LISTED:,} whole numbers.")
            listed = given if given.step > 0 else given[::-1]
            return replace(self, low=listed[0], high=listed[-1], whole=True, listed=listed)
        try:
            low, high = map(float, [] if isinstance(given, str) else given)
        except (TypeError, ValueError, OverflowError):
            raise wrong_kind("within", f"a range (low, high) of {self.name}", given) from None
        if not -math.inf < low < high or (self.whole and math.ceil(low) > high):
            raise Error(f"The range {given} is empty or has no start. Give (low, high).")
        if self.whole:
            low, high = max(math.ceil(low), self.low * self.counts_stages), float(np.floor(high))
        return replace(self, low=low, high=high)

    def integers(self, most: float = math.inf) -> range:
        """The listed whole numbers, or else at most so many from the lowest up."""
        return self.listed or range(int(self.low), int(min(self.low + most, self.high + 1)))


class Objective:
    """A measure on its `axes`. It is NaN outside the model's domain, and `reason` then says why."""

    def __init__(self, subject: Solution | Model, name: str, ranges: Ranges) -> None:
        source = Measures(subject, list(ranges))
        self.name, self.measure, self.reason = name, source[name], ""
        self.solution, self.symbols = source.solution, source.symbols
        system, formula = self.solution.system, self.solution.formulas.get(name, Symbol(name))
        self.time = self.symbols[source.time] if source.time else None
        self.count = rule.count if (rule := system.policy.replacement) else S.Zero
        self.analysis = ScaleAnalysis(system, formula, self.time)
        self.axes = [self._axis(over, within) for over, within in ranges.items()]
        # Relative differences below this are numerical error, not a local minimum.
        self.rtol = 1e-9 if source.time and self.measure.effort == 3 else 1e-11

    def _axis(self, name: str, within: Range | None) -> Axis:
        symbol, system = self.symbols[name], self.solution.system
        periods = self.measure.periods if isinstance(self.measure, Scheduled) else []
        if name in periods and not isinstance(within, range):
            raise OutOfReach(
                f"{name} sets a schedule of fixed times, which must be multiples of one time. Give "
                "its values as a range, such as range(1, 13), or compare them with sr.sweep."
            )
        steps = symbol == self.time and system.time == "discrete"
        counts = any(count.has(symbol) for count in (self.count, *system.counts()))
        whole = steps or counts or bool(symbol.is_integer)
        return Axis(name, int(whole), math.inf, whole, self.count.has(symbol)).within(within)

    def knots(self, axis: Axis, others: Point) -> Knots:
        symbol = self.symbols[axis.name]
        return self.analysis.along(symbol, self._known(others), axis.low, axis.high)

    def effort(self, others: Point) -> int:
        """The measure's cost class, raised where a policy has many stages."""
        effort = self.measure.effort
        quadratures = float(self._stages(others)) / (1 if effort else _MANY_STAGES)
        return min(effort + (quadratures > 16) + (quadratures > 500), 3)

    def allows(self, point: Point) -> bool:
        """Whether the model is valid at a point, in each stage that a cycle may reach there."""
        steps = np.arange(min(float(np.nan_to_num(self._stages(point))) + 1, MOST_LISTED))
        counters = {symbol: start + steps for symbol, start in self.analysis.counters.items()}
        return bool(self.analysis.allows(self._known(point) | counters).all())

    def __call__(self, points: Mapping[str, ArrayLike], *, outwards: bool = False) -> Floats:
        """With `outwards`, the points past the first one that fails are not tried."""
        shape = np.broadcast_shapes((1,), *map(np.shape, points.values()))
        found = np.full(shape, np.nan)

        def fill(rows: Sequence[int]) -> bool:
            part = {n: np.asarray(x)[rows] if np.ndim(x) else x for n, x in points.items()}
            try:
                found[rows] = self.measure(part)
            except (OutOfReach, UnresolvedSymbol):  # the point may be valid, and so the best
                raise
            except ModelError as error:
                self.reason, half = str(error), len(rows) // 2
                if half and self.measure.effort and self._overflows(part):
                    return False
                if half and (fill(rows[:half]) or not outwards):
                    fill(rows[half:])
                return False
            return True

        valid = np.nonzero(np.broadcast_to(self.analysis.allows(self._known(points)), shape))[0]
        with warnings.catch_warnings():  # the far tails of a grid need no accuracy
            warnings.simplefilter("ignore", RuntimeWarning)
            if len(valid):
                fill(valid.tolist())
        return found

    def _overflows(self, points: Mapping[str, ArrayLike]) -> bool:
        """Whether a failure comes from many valid stages, where bisection would be slow."""
        if self.count.is_number or self._stages(points).min() < _MANY_STAGES:
            return False
        return self.allows({name: float(np.max(np.asarray(x))) for name, x in points.items()})

    def _stages(self, points: Mapping[str, ArrayLike]) -> Floats:
        return evalf_fast(self.count, self._known(points))

    def _known(self, point: Mapping[str, ArrayLike]) -> dict[Expr, ArrayLike]:
        return {self.symbols[name]: value for name, value in point.items()}
