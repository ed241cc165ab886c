"""The objective function of a search, and the range of each decision variable."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr, Symbol

from symrel.algebra.floats import Floats, evalf_fast
from symrel.errors import Error, ModelError, OutOfReach
from symrel.model.builder import Model
from symrel.solution import Solution
from symrel.study.compiled import Measures, Scheduled
from symrel.study.optimize.characteristic_scales import Knots, ScaleAnalysis
from symrel.text.arguments import parameter_name, wrong_kind

Range = tuple[float, float] | range
Point = Mapping[str, float]
MOST_LISTED = 2**17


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
            return replace(self, low=min(given), high=max(given), whole=True, listed=given)
        try:
            low, high = map(float, [] if isinstance(given, str) else given)
        except (TypeError, ValueError, OverflowError):
            raise wrong_kind("within", f"a range (low, high) of {self.name}", given) from None
        if not -math.inf < low < high or (self.whole and math.ceil(low) > high):
            raise Error(f"The range {given} is empty or has no start. Give (low, high).")
        if self.whole:
            low, high = max(math.ceil(low), self.low * self.counts_stages), float(np.floor(high))
        return replace(self, low=low, high=high)


class Objective:
    """A measure that is NaN outside the model's domain. `fault` is the last reason for that."""

    def __init__(self, subject: Solution | Model, name: str, over: Sequence[object]) -> None:
        self.name, self.over = name, [parameter_name(each, "over") for each in over]
        source = Measures(subject, self.over)
        self.measure, self.system, self.fault = source[name], source.solution.system, ""
        self.solution, self.symbols = source.solution, source.symbols
        formula = source.solution.formulas.get(name, Symbol(name))
        self.time = self.symbols[source.time] if source.time else None
        self.analysis = ScaleAnalysis(self.system, formula, self.time)
        # Relative differences below this are numerical error, not a local minimum.
        self.rtol = 1e-9 if source.time and self.measure.effort == 3 else 1e-11

    def axis(self, name: str, within: Range | None) -> Axis:
        symbol, rule = self.symbols[name], self.system.policy.replacement
        periods = self.measure.periods if isinstance(self.measure, Scheduled) else []
        if name in periods and not isinstance(within, range):
            raise OutOfReach(
                f"{name} sets a schedule of fixed times, which must be multiples of one time. Give "
                "its values as a range, such as range(1, 13), or compare them with sr.sweep."
            )
        stages = bool(rule and rule.count.has(symbol))
        steps = symbol == self.time and self.system.time == "discrete"
        counts = self.system.counts()
        whole = stages or steps or bool(symbol.is_integer) or any(c.has(symbol) for c in counts)
        return Axis(name, int(whole), math.inf, whole, stages).within(within)

    def knots(self, axis: Axis, others: Point) -> Knots:
        return self.analysis.along(
            self.symbols[axis.name], self._known(others), axis.low, axis.high
        )

    def effort(self, others: Point) -> int:
        """The measure's cost class, raised where a policy has many stages."""
        rule, effort = self.system.policy.replacement, self.measure.effort
        stages = float(evalf_fast(rule.count, self._known(others))) if rule else 1
        stages /= 1 if effort else 1000
        return min(effort + (stages > 16) + (stages > 500), 3)

    def allows(self, point: Point) -> bool:
        """Whether the model is valid at a point, in each stage that a cycle may reach there."""
        known, rule = self._known(point), self.system.policy.replacement
        stages = float(np.nan_to_num(evalf_fast(rule.count, known))) if rule else 0
        steps = np.arange(min(stages + 1, MOST_LISTED))
        known |= {symbol: start + steps for symbol, start in self.analysis.counters.items()}
        return bool(self.analysis.allows(known).all())

    def __call__(self, points: Mapping[str, ArrayLike], *, outwards: bool = False) -> Floats:
        """With `outwards`, the points past the first one that fails are not tried."""
        shape = np.broadcast_shapes((1,), *map(np.shape, points.values()))
        found = np.full(shape, np.nan)

        def fill(rows: Sequence[int]) -> bool:
            part = {n: np.asarray(x)[rows] if np.ndim(x) else x for n, x in points.items()}
            try:
                found[rows] = self.measure(part)
            except OutOfReach:  # the model is valid there, so the point may be the best
                raise
            except ModelError as error:
                self.fault, half = str(error), len(rows) // 2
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
        rule, known = self.system.policy.replacement, self._known(points)
        if not rule or evalf_fast(rule.count, known).min() < 1000 or not rule.count.free_symbols:
            return False
        return self.allows({name: float(np.max(np.asarray(x))) for name, x in points.items()})

    def _known(self, point: Mapping[str, ArrayLike]) -> dict[Expr, ArrayLike]:
        return {self.symbols[name]: value for name, value in point.items()}
