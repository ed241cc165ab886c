"""Characteristic scales and breakpoints of a measure along one parameter.

The method is ours. A scale is a value at which two durations, or two terms of a sum, are equal.
A search grid is laid around the scales, so that it does not depend on the unit of time.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy import Expr, S

from symrel.algebra.breakpoints import switching_functions
from symrel.algebra.floats import Floats, evalf_fast
from symrel.errors import ModelError, NumericalError, TooLarge
from symrel.laws.law import Law
from symrel.model import checks
from symrel.model.system import System

Known = Mapping[Expr, ArrayLike]
Function = Callable[[Known], Floats]

_STAGES = 24  # values of a counter at which the laws that depend on it are examined
_MOST_PAIRS = 60  # of each kind that only gives a scale; a large model repeats itself
_MOST_ATOMS = 150  # in the first grid; the others are added near the best points
_NARROW = 0.5  # a law whose log has a smaller deviation can fall between the grid's points
_FIXED = 1e-7  # a smaller spread is the rounding error of a variance of 0
_ROUNDING = 1e-15  # a sum that is negative by less, relative to its terms, may be 0
_TAILS = np.array([5, 6, 7, 9, 12, 16, 24, 40])
_SCORES = np.r_[-_TAILS, np.linspace(-4, 4, 21), _TAILS]
_POSITIVE = np.logspace(-120, 120, 481)


class Knots(NamedTuple):
    """The values of one parameter that a search grid must cover."""

    breakpoints: Floats  # the measure or its derivative may jump here, or the domain may end
    quantiles: Floats  # the quantiles of narrow laws
    scales: Floats  # orders of magnitude at which the parameter begins to matter
    atoms: Floats  # a fixed time equals an atom of a discrete law; some are among the breakpoints


class Moments(NamedTuple):
    """The first two moments of a duration."""

    mean: Expr
    square: Expr

    def centre(self, known: Known) -> Floats:
        return np.log(evalf_fast(self.mean, known)) - self.spread(known) ** 2 / 2

    def spread(self, known: Known) -> Floats:
        """The standard deviation of log T for a lognormal T with these moments, at most 1."""
        if self.square is S.Infinity:
            return np.ones(())
        ratio = evalf_fast(self.square, known) / evalf_fast(self.mean, known) ** 2
        return np.sqrt(np.log(np.fmax(np.fmin(ratio, math.e), 1)))


class _RootFinder:
    """The roots in `x` of functions of the parameters, by a wide scan and multisection."""

    def __init__(
        self, x: Expr, known: Known, counters: Mapping[Expr, int], low: float, high: float
    ) -> None:
        even = np.linspace(low, high, 65) if high < math.inf else np.empty(0)
        self.grid = np.unique(np.r_[0, _POSITIVE, -_POSITIVE if low < 0 else [], even])
        self.x, self.known, self.counters = x, known, counters

    def __call__(self, function: Function, levels: Iterable[ArrayLike], *of: Expr) -> list[float]:
        """Where a function crosses each level, in each early stage if it depends on a counter."""
        stages = _STAGES if any(expr.has(*self.counters) for expr in of) else 1
        level, stage = (a.ravel()[:, None] for a in np.meshgrid(list(levels), range(stages)))

        def sides(points: Floats, rows: NDArray[np.intp]) -> Floats:
            counters = {symbol: start + stage[rows] for symbol, start in self.counters.items()}
            gap = function({**self.known, **counters, self.x: points}) - level[rows]
            return np.broadcast_to(np.sign(gap), (len(rows), points.shape[-1]))

        signs = sides(self.grid, np.arange(len(level)))
        rows, left = np.nonzero(abs(np.diff(signs)) > 0)
        if len(rows) > 8 * len(level):  # rounding noise about a level that is attained everywhere
            return []
        low, high, first = self.grid[left], self.grid[left + 1], signs[rows, left, None]
        for _ in range(11 if len(rows) else 0):  # 32**11 parts exhaust the digits of a float
            points, each = np.linspace(low, high, 33, axis=1), np.arange(len(rows))
            step = np.argmax(sides(points, rows)[:, 1:] != first, 1)
            low, high = points[each, step], points[each, step + 1]
        return [float(f"{root:.15g}") for root in high if abs(root) > _POSITIVE[0]]


class ScaleAnalysis:
    """The durations, constraints and subexpressions of a system and of one measure."""

    def __init__(self, system: System, formula: Expr, time: Expr | None) -> None:
        counters = system.policy.counters.values()
        self.counters: dict[Expr, int] = {counter.symbol: counter.start for counter in counters}
        laws = list(dict.fromkeys(system.components()))
        times = [] if time is None else [time]
        ends = [*times, *(end for law in laws for end in law.support())]
        self.ends = [end for end in dict.fromkeys(ends) if end not in (0, S.Infinity)]
        self.atoms = [(unit, at) for unit, at in (law.atoms() for law in laws) if len(at)]
        durations = [*(Moments(t, t**2) for t in times), *map(_moments, laws)]
        rates = (rate for rate in dict.fromkeys(system.rates.values()) if rate != 0)
        durations += [Moments(1 / rate, S.Infinity) for rate in rates]
        self.durations = list(dict.fromkeys(durations))
        conditions = dict.fromkeys((c.value, c.strict) for c in checks.conditions(system))
        self.conditions = [(value, strict) for value, strict in conditions if value.free_symbols]
        expressions = sympy.Tuple(*dict.fromkeys([formula, *system.expressions()]))
        parts = dict.fromkeys(sympy.preorder_traversal(expressions))
        self.parts = [part for part in parts if isinstance(part, Expr)]
        self.switches = switching_functions(expressions)

    def allows(self, known: Known) -> NDArray[np.bool_]:
        """False where a rate, a probability or a law's parameter is certainly invalid."""
        valid = np.array(True)
        for value, strict in self.conditions:
            terms = [evalf_fast(term, known) for term in sympy.Add.make_args(value)]
            with np.errstate(all="ignore"):
                total, rounding = sum(terms), _ROUNDING * sum(map(abs, terms))
                # A product that is zero may only have underflowed.
                nothing = (total == 0) & (strict and (len(terms) > 1 or value.is_Symbol))
                valid = valid & ~np.asarray(nothing | (total < -rounding))
        return valid

    def along(self, x: Expr, known: Known, low: float, high: float) -> Knots:
        """The knots of `x` from low to high, given the `known` values of other parameters."""
        roots = _RootFinder(x, known, self.counters, low, high)
        quantiles, scales = [], []
        with np.errstate(all="ignore"):
            atoms = sorted(atom for atom in self._atoms(x, known, roots) if low <= atom <= high)
            breakpoints = list(self._breakpoints(x, known, roots))
            breakpoints += list(thinned(np.array(atoms), _MOST_ATOMS))
            for first, second in itertools.islice(self._duration_pairs(x), _MOST_PAIRS):
                function = partial(_z_score, first, second)
                scales += (met := roots(function, [0], *first, *second))
                there: Known = {**known, **self.counters, x: np.array(met)}
                spread = np.hypot(first.spread(there), second.spread(there))
                if np.any((spread > _FIXED) & (spread < _NARROW)):
                    quantiles += roots(function, _SCORES, *first, *second)
            for pair in itertools.islice(self._term_pairs(x), _MOST_PAIRS):
                scales += roots(partial(_excess, *pair), [0], *pair)
        sizes = [abs(size) for size in (*scales, *breakpoints) if size] or self._constants()
        knots = breakpoints, quantiles, sizes, atoms
        return Knots(*(np.unique(np.array(found, float)) for found in knots))

    def _breakpoints(self, x: Expr, known: Known, roots: _RootFinder) -> Iterator[float]:
        for switch in self._switching_functions(x):
            yield from roots(partial(evalf_fast, switch), [0], switch)
        fixed = [evalf_fast(end, known) for end in self.ends if not end.has(x, *self.counters)]
        for end in (end for end in self.ends if end.has(x)):
            yield from roots(partial(evalf_fast, end), fixed, end)

    def _atoms(self, x: Expr, known: Known, roots: _RootFinder) -> Iterator[float]:
        for end, (unit, times) in itertools.product(self.ends, self.atoms):
            if not ((ratio := end / unit) / x).has(x, *self.counters):
                yield from times / evalf_fast(ratio / x, known)
            elif ratio.has(x):
                yield from roots(partial(evalf_fast, ratio), thinned(times, _MOST_ATOMS), ratio)

    def _switching_functions(self, x: Expr) -> list[Expr]:
        """Expressions whose roots are breakpoints, except where an end meets a fixed end."""
        moving = [end for end in self.ends if end.has(x, *self.counters)]
        switches = [*(value for value, _ in self.conditions), *self.switches]
        switches += [a - b for a, b in itertools.combinations(moving, 2) if a.has(x) or b.has(x)]
        return [switch for switch in dict.fromkeys(switches) if switch.has(x) and switch != x]

    def _duration_pairs(self, x: Expr) -> Iterator[tuple[Moments, Moments]]:
        """Each duration that depends on x, paired with each other one."""
        moving = [d for d in self.durations if d.mean.has(x) or d.square.has(x)]
        return ((first, second) for second in self.durations for first in moving if first != second)

    def _term_pairs(self, x: Expr) -> Iterator[tuple[Expr, Expr]]:
        """Pairs whose ratio sets a scale: two terms of a sum, or an argument and 1."""
        for part in (part for part in self.parts if part.has(x)):
            if part.is_Add:
                pairs = itertools.combinations(sympy.Add.make_args(part), 2)
                yield from (pair for pair in pairs if pair[0].has(x) or pair[1].has(x))
            elif part.is_Function or (part.is_Pow and not part.args[1].is_number):
                yield from ((a, S.One) for a in part.args if isinstance(a, Expr) and a.has(x))

    def _constants(self) -> list[float]:
        """Scales for a parameter that has none, such as a price: the model's constants."""
        sizes = (abs(float(evalf_fast(part, {}))) for part in self.parts if part.is_number)
        return [1, *(size**power for size in sizes if 1e-99 < size < 1e99 for power in (1, -1))]


def thinned(points: Floats, most: int) -> Floats:
    return points[np.linspace(0, len(points) - 1, min(most, len(points))).round().astype(int)]


def _moments(law: Law) -> Moments:
    """A law with unknown or infinite moments counts as wide, with its lower end as the mean."""

    def moment(order: int) -> Expr | None:
        try:
            found = law.moment(S.Zero, order)
            return found.evalf() if found is not None and law.is_numeric else found
        except (ModelError, NumericalError, TooLarge):  # it is infinite, or cannot be written out
            return None

    mean, square = moment(1), moment(2)
    if mean is None or mean.is_finite is False:
        return Moments(law.support()[0], S.Infinity)
    return Moments(mean, S.Infinity if square is None else square)


def _z_score(first: Moments, second: Moments, known: Known) -> Floats:
    """The difference of two log durations, in standard deviations."""
    spread = np.hypot(first.spread(known), second.spread(known))
    return (first.centre(known) - second.centre(known)) / np.maximum(spread, _FIXED)


def _excess(first: Expr, second: Expr, known: Known) -> Floats:
    return abs(evalf_fast(first, known)) - abs(evalf_fast(second, known))
