"""The distribution of a duration at many points: density, survival, quantiles and breakpoints."""

import warnings
from functools import cached_property, lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from symrel.runtime.core.records import JUST_OVER, Array, Mask, lower_end
from symrel.runtime.distributions.density_expressions import (
    Formula,
    Recipe,
    integrated,
    scipy_variable,
)
from symrel.runtime.distributions.families import Atoms, Family, NewStyle, atoms_of, with_density
from symrel.runtime.quadrature.meshes import (
    LEAST_TIME,
    MOST_TIME,
    bisected,
    breakpoint_windows,
    gauss_mass,
    is_rough,
    log_grid,
    log_span,
)

Parameter = TypeVar("Parameter")

TAILS = np.array([1e-300, 1e-100, 1e-35, 1e-14, 1e-5, 0.05])[:, None]
SMOOTH = ("expon", "gamma", "lognorm", "uniform", "weibull_min")  # with accurate quantiles, too
FARTHEST = 1e120  # medians; a tail that still matters there is continued as a power


class Timing(NamedTuple, Generic[Parameter]):
    """A distribution as a program passes it: `scale` times a variable of the family.

    The family is a name in scipy.stats, whose `loc` may follow the shapes; a distribution of
    scipy.stats; a `Formula`; a `Recipe`; or a fixed time. The shapes of "empirical" are its times,
    those of "weighted" its times and then their masses, and those of "histogram" its masses and
    then its edges.
    """

    family: object
    scale: Parameter
    shapes: tuple[Parameter, ...] = ()


class Duration:
    """A continuous or discrete distribution. The last axis of each array runs over the points.

    `standard` is the distribution before scaling, which no unit of time can push out of range.
    """

    def __init__(self, family: Any, scale: Array, shapes: tuple[Array, ...] = ()) -> None:
        family, scale, shapes = unfrozen(Timing(family, scale, shapes))
        if not isinstance(family, str | tuple) and not hasattr(family, "cdf"):
            family, scale, shapes = "empirical", family * scale, (np.ones(1),)
        if any(np.size(shape) > 1 for shape in shapes):
            self.standard = StandardLaw(scipy_family(family), shapes, family)
        else:
            self.standard = standard_law(family, *(np.asarray(shape).item() for shape in shapes))
        self.name, self.scale = self.standard.name, np.atleast_1d(scale)
        self.family, self.shapes = self.standard.family, self.standard.shapes
        self.low, self.high = self.scaled(self.standard.low), self.scaled(self.standard.high)
        self.discrete = isinstance(self.family, Atoms)
        self.fixed = isinstance(self.family, Atoms) and len(self.family.times) == 1

    def scaled(self, x: Array) -> Array:
        return np.where(x == 0, 0.0, x * self.scale)

    def unscaled(self, t: Array) -> Array:
        return np.where(self.scale == 0, np.where(t < 0, -1.0, np.inf), t / self.scale)

    def density(self, t: Array) -> Array:
        """The density, which is 0 for a discrete law, and at a pole itself."""
        return self.standard.density(self.unscaled(t)) / np.where(self.scale == 0, 1, self.scale)

    def distribution(self, t: Array) -> Array:
        """P(T <= t)."""
        if self.fixed:
            return (t >= self.high).astype(float)
        return self.standard.below(self.unscaled(t))

    def survival(self, t: Array) -> Array:
        """P(T > t)."""
        if self.fixed:
            return (t < self.high).astype(float)
        return self.standard.above(self.unscaled(t))

    def quantile(self, probabilities: Array, *, upper: bool = False) -> Array:
        """The quantiles of these probabilities, from the upper tail if `upper`."""
        return self.scaled(self.standard.quantile(probabilities, upper))

    def scales(self) -> Array:
        """The characteristic scales: the quantiles at `TAILS`, from the lower tail to the upper."""
        return self.high[None] if self.fixed else self.scaled(self.standard.scales)

    def atoms(self) -> tuple[Array, Array]:
        """The times that have a mass of their own, as (atoms, points), and those masses."""
        if isinstance(self.family, Atoms):
            return self.scaled(self.family.times[:, None]), self.family.masses
        return np.empty((0, len(self.scale))), np.empty(0)

    def breaks(self) -> Array:
        """The breakpoints inside the support: jumps, poles and corners of the density.

        A jump or a pole is located to about 12 digits, and a corner to about 7.
        """
        return self.scaled(self.standard.partition.windows.mean(1)[:, None])


class Partition(NamedTuple):
    """A partition of the support for quadrature."""

    edges: Array  # of panels on which quadrature finds all the mass, as (edges, points)
    windows: Array  # about each breakpoint


class StandardLaw:
    """A family with its shape parameters, at unit scale."""

    def __init__(self, family: Family, shapes: tuple[Array, ...], name: str | None = None) -> None:
        self.family, self.shapes, self.name = family, shapes, name
        self.unshifted = name if len(shapes) == 1 else None  # scipy's checks treble their cost
        ends = lower_end(family, *shapes), family.support(*shapes)[1]
        self.low, self.high = (np.atleast_1d(end) * 1.0 for end in ends)
        if not np.all(self.low >= 0):
            fault = "has negative times" if np.any(self.low < 0) else "has invalid parameters"
            raise ValueError(f"A distribution {fault}. A duration needs one on [0, inf).")

    def density(self, x: Array) -> Array:
        if self.unshifted == "weibull_min":
            (shape,) = self.shapes
            values = np.where(x < 0, 0.0, shape * x ** (shape - 1) * np.exp(-(x**shape)))
        elif self.unshifted == "lognorm":
            z = np.log(x) / self.shapes[0]
            values = np.exp(-0.5 * z * z) / (x * (self.shapes[0] * np.sqrt(2 * np.pi)))
        else:
            values = self.family.pdf(x, *self.shapes)
        return np.where(np.isfinite(values), values, 0.0)  # far in a tail, inf * 0 occurs

    def below(self, x: Array) -> Array:
        return self.probability(self.family.cdf(x, *self.shapes), x, 1.0)

    def above(self, x: Array) -> Array:
        if self.unshifted == "weibull_min":
            return np.exp(-(np.maximum(x, 0) ** self.shapes[0]))
        return self.probability(self.family.sf(x, *self.shapes), x, 0.0)

    def probability(self, found: Array, x: Array, at_last: float) -> Array:
        """scipy's value, but exact at the ends of the support, and the limit in place of nan."""
        early = x < self.low if isinstance(self.family, Atoms) else x <= self.low
        lost = np.isnan(found) & ~np.isnan(x)
        found = np.where(early | lost & (x < self.low + 1), 1 - at_last, np.clip(found, 0, 1))
        return np.where((x >= self.high) | lost & (x >= self.low + 1), at_last, found)

    def quantile(self, probabilities: Array, upper: bool) -> Array:
        if self.name in SMOOTH:
            found = getattr(self.family, "isf" if upper else "ppf")(probabilities, *self.shapes)
            return np.where(np.isnan(found), self.high if upper else self.low, found)
        # Doubles are ordered as their bits are, so 63 bisections give the exact quantile.
        ends = np.broadcast_arrays(self.low, np.minimum(self.high, MOST_TIME), probabilities)[:2]
        low, high = (np.array(end).view(np.int64) for end in ends)
        low = low - 1
        while np.any(high - low > 1):
            middle = high - (high - low) // 2
            x = middle.view(np.float64)
            passed = self.above(x) <= probabilities if upper else self.below(x) >= probabilities
            low, high = np.where(passed, low, middle), np.where(passed, middle, high)
        return high.view(np.float64)

    @cached_property
    def scales(self) -> Array:
        return np.concatenate([self.quantile(TAILS, False), self.quantile(TAILS[::-1], True)])

    @cached_property
    def partition(self) -> Partition:
        if isinstance(self.family, Atoms):
            return Partition(self.family.times[:, None], np.empty((0, 2)))
        scales = self.scales
        last = np.minimum(self.high, np.minimum(scales[len(TAILS)] * FARTHEST, MOST_TIME))
        if self.name in SMOOTH or scales.shape[1] > 1:
            # A tail that ends at a bound is taken to the bound: its last double may hold mass.
            first = np.where(self.low > 0, self.low, scales[0])
            return Partition(np.minimum(np.vstack([first, scales[1:]]), last), np.empty((0, 2)))
        first, median = max(self.low[0], LEAST_TIME), self.quantile(np.array([0.5]), False)[0]
        grid = log_grid(first, max(min(last[0], median * FARTHEST), first), 1.0)
        # The grid points with a density that is clear of underflow, and those in the bulk.
        holds = (self.density(grid) > 1e-250) | (scales[2] <= grid) & (grid <= scales[-4])
        held = np.concatenate([grid[holds], [median]])
        earliest = min(held.min(), scales[3, 0])
        start = 0 if self.low[0] else max(np.searchsorted(grid, earliest) - 1, 0)
        stop = np.searchsorted(grid, max(held.max(), scales[-4, 0]), "right") + 1
        grid = grid[start : None if self.high[0] == grid[-1] else stop]

        def is_unfit(low: Array, high: Array) -> Mask:
            return is_rough(self.density, low, high) | self.misses_mass(low, high)

        # A breakpoint is a window a millionth as wide as the bulk, and not at an end.
        spread = np.clip((scales[len(TAILS), 0] - scales[len(TAILS) - 1, 0]) / median, 1e-4, 1)
        windows = breakpoint_windows(bisected(grid, is_unfit), 1e-6 * spread)
        inside = (windows[:, 0] > grid[0] * JUST_OVER) & (windows[:, 1] < grid[-1] * (1 - 1e-9))
        edges = np.concatenate([grid[[0, -1]], scales[:, 0], windows[inside].ravel()])
        edges = bisected(np.unique(np.clip(edges, grid[0], grid[-1])), self.misses_mass)
        return Partition(edges[:, None], windows[inside])

    def mass(self, low: Array, high: Array) -> Array:
        """P(low < T <= high), computed from the nearer tail."""
        ends = np.stack([low, high])
        below, above = self.below(ends), self.above(ends)
        return np.maximum(np.where(below[1] < 0.5, below[1] - below[0], above[0] - above[1]), 0)

    def misses_mass(self, low: Array, high: Array) -> Mask:
        """Whether Gauss quadrature on a panel misses mass, beyond the rounding of its nodes."""
        missed = abs(gauss_mass(self.density, low, high) - self.mass(low, high))
        # Beyond the noise of scipy's distribution function, and of rounded nodes.
        return (missed > 1e-12) & (missed * log_span(low, high) > 1e-16)


def unfrozen(law: Timing[Any]) -> Timing[Any]:
    """The same distribution, with the parameters of a frozen one as shapes and scale."""
    if not law.shapes and (hasattr(law.family, "dist") or hasattr(law.family, "numargs")):
        return from_frozen(law)
    return law


def from_frozen(law: Timing[Any]) -> Timing[Any]:
    shapes, shift, scale = frozen_parameters(law.family)
    family: Any = getattr(law.family, "dist", law.family)
    arrays = tuple(np.array(x, float) for x in shapes + [shift / scale] * (shift != 0))
    family = family.name if is_scipys_own(family) else family
    return Timing(family, law.scale * float(scale), arrays)


def frozen_parameters(law: Any) -> tuple[list[float], float, float]:
    """The shapes, the `loc` and the scale of a frozen distribution."""
    family = getattr(law, "dist", law)
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, getattr(law, "args", ()), strict=False)) | getattr(law, "kwds", {})
    if missing := [name for name in names[:-2] if name not in given]:
        raise ValueError(f"{family.name} lacks its {' and '.join(missing)}. Freeze it first.")
    if any(np.size(value) != 1 for value in given.values()):
        raise ValueError("A distribution has arrays for parameters. Give one at a time.")
    plain = {name: np.asarray(value).item() for name, value in given.items()}
    if wrong := [name for name, value in plain.items() if not hasattr(value, "__float__")]:
        raise ValueError(f"The {wrong[0]} of {family.name} is {plain[wrong[0]]!r}. Give a number.")
    scale, shift = plain.get("scale", 1), plain.get("loc", 0)
    if not (0 < scale < np.inf and np.isfinite(shift)):
        raise ValueError("A distribution has invalid parameters: give a positive, finite scale.")
    return [plain[name] for name in names[:-2]], shift, scale


def is_scipys_own(family: Any) -> bool:
    import scipy.stats

    own: Any = getattr(scipy.stats, str(family.name), None)
    return type(own) is type(family) and (own.a, own.b) == (family.a, family.b)


def scipy_family(family: object) -> Any:
    import scipy.stats

    return getattr(scipy.stats, family) if isinstance(family, str) else family


@lru_cache(maxsize=64)
def standard_law(family: object, *shapes: float) -> StandardLaw:
    """The distribution at one set of shapes, cached since its partition is costly."""
    if family == "empirical":
        return StandardLaw(Atoms(np.array(shapes), np.ones(len(shapes))), ())
    if family == "weighted":
        return StandardLaw(Atoms(*np.reshape(shapes, (2, -1))), ())
    if family == "histogram":
        masses, edges = np.split(shapes, [len(shapes) // 2])
        return StandardLaw(scipy_family("rv_histogram")((masses, edges), density=False), ())
    if isinstance(family, Formula):
        return StandardLaw(integrated(family, *shapes), ())
    law = scipy_family(scipy_variable(family) if isinstance(family, Recipe) else family)
    if hasattr(law, "ccdf"):
        if np.ndim(law.support()[0]):
            raise ValueError("A distribution has arrays for parameters. Give one at a time.")
        whole = StandardLaw(NewStyle(law), ())
        is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
        return StandardLaw(atoms_of(law), ()) if is_discrete else with_accurate_tail(whole)
    name = family if isinstance(family, str) else None
    standard = StandardLaw(law, tuple(np.array([shape]) for shape in shapes), name)
    if hasattr(law, "pmf"):
        return StandardLaw(atoms_of(law, *(*shapes, 0.0)[: law.numargs + 1]), ())
    if hasattr(law, "numargs") and not any("_cdf" in vars(k) for k in type(law).__mro__[:-3]):
        return by_density(standard)  # scipy would integrate to 8 digits
    return with_accurate_tail(standard) if name not in SMOOTH else standard


def by_density(law: StandardLaw) -> StandardLaw:
    low, high = law.low[0], law.high[0]
    flanks = (lambda d: law.density(low + d)), (lambda d: law.density(high - d))
    return StandardLaw(with_density(*flanks, low, high), ())


@np.errstate(all="ignore")
def with_accurate_tail(law: StandardLaw) -> StandardLaw:
    """Integrate the density where scipy's survival function cancels or overflows in the tail."""
    if law.high[0] < np.inf:
        return law
    spans = log_grid(LEAST_TIME, MOST_TIME, 1.0)
    peak = spans[np.argmax(spans * law.density(law.low + spans))]
    # Close steps over the first eight e-folds, and then wide ones.
    steps = np.exp(np.r_[0:8:0.1, 8 : np.log(FARTHEST) : 2])
    x = law.low + np.minimum(peak * steps, MOST_TIME)
    with warnings.catch_warnings(action="ignore"):  # of the very failures that are looked for
        left, falling = law.above(x), (x - law.low) * law.density(x)
    # The survival is lost while the density remains, or rises by more than rounding.
    cancels, rises = (left == 0) & (falling > 1e-200), left[1:] > left[:-1] * (1 + 1e-6)
    if cancels.any() or rises.any() or (left[-1] > 1e-30 and falling[-1] == 0):
        return by_density(law)
    return law


def points_at_once(laws: tuple[Timing[Array], ...], most: int) -> int:
    """A formula is integrated anew for each set of its parameters."""
    varying = (law for law in laws if any(np.size(np.asarray(shape)) > 1 for shape in law.shapes))
    return 1 if any(isinstance(law.family, Formula) for law in varying) else most
