"""Minima and roots along one parameter.

A minimum is found by grid refinement, then parabolic interpolation. A root is refined by Brent's
method: R. P. Brent (1973), Algorithms for Minimization without Derivatives, Prentice-Hall.
"""

import math
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

import numpy as np

from symrel.algebra.floats import Floats
from symrel.errors import Error
from symrel.study.optimize.grid import ROUNDING, Line

Place = Literal["inside", "below", "above", "lower", "upper", "infinite", "anywhere"]
_MOST_MINIMA = 8
_MOST_REFINEMENTS = 60
_BESIDE = 1e-6  # of a bracket: far beyond the error of a root, and too near for the gap to halve


class Minimum(NamedTuple):
    """A minimum. `at` was evaluated, even where the place is "infinite" or "anywhere"."""

    at: float
    loss: float
    place: Place  # "below" and "above" are beside a jump, "lower" and "upper" at an edge
    converged: bool = True  # at infinity: whether the loss is the limit


def global_minimum(line: Line, sign: int) -> Minimum:
    """The point of a scanned line at which `sign` times the value is least."""
    while _may_improve(line, sign) and line.extend():
        pass
    if unbounded := _unbounded(line, sign):
        return unbounded
    refine_minima(line, sign)
    points, losses, rtol = line.points, _losses(line, sign), line.objective.rtol
    best, (first, last) = int(np.argmin(losses)), np.nonzero(losses < math.inf)[0][[0, -1]]
    loss = float(losses[best])
    at_first, at_last = (math.isclose(losses[end], loss, rel_tol=rtol) for end in (first, last))
    if at_first and at_last and first < last:
        return Minimum(points[best], loss, "anywhere")
    if at_last and line.is_open():
        reached = np.isclose(losses, losses[last], rtol=rtol / 100, atol=0).argmax()
        return Minimum(points[reached], float(losses[last]), "infinite", line.has_converged())
    if at_first or at_last:
        best = last if at_last else first
    return _polished(line, sign, best)


def refine_minima(line: Line, sign: int) -> None:
    """Refine the grid around each local minimum that might be the global one."""
    while line.add_atoms(np.argsort(_losses(line, sign))[: 3 * _MOST_MINIMA]):
        pass
    losses = _losses(line, sign)
    around = neighbours(losses)
    with np.errstate(all="ignore"):
        rise = np.where(around < math.inf, around - losses, 0).max(0)
        promising = (losses - 2 * rise <= losses.min()) & (rise > line.objective.rtol * abs(losses))
    minima = np.nonzero(promising & (losses <= around[:2].min(0)))[0]
    for point in line.points[minima[np.argsort(losses[minima])][:_MOST_MINIMA]]:
        _refine(line, sign, point)


def neighbours(values: Floats) -> Floats:
    """Along the last axis: the value before and after each, and then those two places away."""
    places = np.arange(values.shape[-1])
    return np.array([values.take(places + shift, -1, mode="clip") for shift in (-1, 1, -2, 2)])


def root(
    line: Line,
    gap: Callable[[float], float],
    ends: Iterable[float],
    gaps: Iterable[float],
    scale: float = 0,
) -> float | None:
    """Where a gap changes sign between two ends; None if at a pole, or outside the domain."""
    from scipy.optimize import brentq

    (low, high), (first, last) = ends, gaps
    while not line.adjacent(low, high) and (line.axis.whole or high > 10 * low > 0):
        middle = float(line.between(low, high, 1)[0])
        low, high = (middle, high) if np.sign(gap(middle)) == np.sign(first) else (low, middle)
    if line.adjacent(low, high) or last == 0:
        return line.breakpoint_at(high) or float(high)
    try:
        size = scale or min(abs(first), abs(last))
        found = brentq(lambda x: math.atan(gap(x) / size), low, high, xtol=1e-300, maxiter=500)
    except ValueError:
        return None
    # Only at a pole does the gap fall steeply a little way off. An end may lie on the pole itself.
    beside = found + _BESIDE * max(low - found, high - found, key=abs)
    bound = max(min(abs(first), abs(last)), 2 * abs(gap(beside)))
    return float(found) if abs(gap(found)) <= bound else None


def _losses(line: Line, sign: int) -> Floats:
    return np.where(np.isfinite(line.values), sign * line.values, math.inf)


def _may_improve(line: Line, sign: int) -> bool:
    """Whether counts beyond those tried may be better."""
    if not (line.axis.counts_stages and np.isfinite(line.values[-1])) or line.has_converged():
        return False
    losses = _losses(line, sign)
    return bool(losses[-1] < losses[-2:][0] or 2 * line.points[losses.argmin()] > line.points[-1])


def _unbounded(line: Line, sign: int) -> Minimum | None:
    """An infinite value is optimal only at an end of the range that the others tend to."""
    valid = ~np.isnan(line.values)
    points, losses, name = line.points[valid], sign * line.values[valid], line.objective.name
    finite = np.isfinite(losses)
    if not finite.any():
        if len(set(losses)) > 1:
            raise Error(f"{name} has no finite value within the range.")
        return Minimum(points[0], losses[0], "anywhere")
    best = int(np.argmin(np.where(finite, losses, math.inf)))
    before, after = losses[:best], losses[best + 1 :]
    if len(after) and np.all(after == -math.inf) and line.is_open():
        return Minimum(points[best], -math.inf, "infinite")
    if before.tolist() == [-math.inf]:
        return Minimum(points[0], -math.inf, "lower")
    if after.tolist() == [-math.inf]:
        return Minimum(points[-1], -math.inf, "upper")
    if -math.inf in (*before[-1:], *after[:1]):
        raise Error(
            f"{name} is infinite, or too large for a float, next to {line.axis.name} = "
            f"{points[best]:.6g}. Narrow the range."
        )
    return None


def _refine(line: Line, sign: int, point: float) -> None:
    for rounds in range(_MOST_REFINEMENTS):
        points, losses = line.points, _losses(line, sign)
        i = int(np.searchsorted(points, point))
        low, high = max(i - 1, 0), min(i + 1, len(points) - 1)
        if not line.axis.whole:  # the two sides of a breakpoint count as one point
            low -= low > 0 and line.adjacent(points[low], point)
            high += high < len(points) - 1 and line.adjacent(points[high], point)
        best = low + int(np.argmin(losses[low : high + 1]))
        # Rounding error must not move the minimum from a breakpoint onto a plateau.
        if losses[best] < losses[i] - ROUNDING * abs(losses[i]):
            point = points[best]
            continue
        finite = (j for j in range(low, high) if max(losses[j : j + 2]) < math.inf)
        gaps = [j for j in finite if not line.adjacent(*points[j : j + 2])]
        rise = max((max(losses[j : j + 2]) - losses[i] for j in gaps), default=0)
        on_atom = len(line.knots.atoms) and line.breakpoint_at(point) is not None
        is_end = on_atom or i in (low, high)
        if rise <= line.objective.rtol * abs(losses[i]) or (rounds > 1 and is_end):
            break
        inserted = [line.between(points[j], points[j + 1], line.budget.zoom) for j in gaps]
        line.add(np.concatenate(inserted))


def _polished(line: Line, sign: int, best: int) -> Minimum:
    """A finite minimum: exactly on a breakpoint, beside a jump, or at the vertex of a parabola."""
    axis, points, losses = line.axis, line.points, _losses(line, sign)
    at, loss, rtol = float(points[best]), float(losses[best]), line.objective.rtol
    place = _place(line, losses, best)
    for knot in map(line.breakpoint_at, points[max(best - 1, 0) : best + 2]):
        if knot is None or not axis.low <= knot <= axis.high:
            continue
        there = sign * float(line(knot)[0])
        if math.isfinite(there) and there <= loss + rtol * abs(loss):
            return Minimum(knot, there, place)
        if place == "inside" and line.adjacent(knot, at):
            return Minimum(at, loss, "below" if at < knot else "above")
    before, after = np.r_[math.inf, losses, math.inf][[best, best + 2]]
    if place == "inside" and not axis.whole and math.inf > before + after > 2 * loss:
        # Comparing values finds a smooth minimum to half the digits; interpolation does better.
        left, right = points[best - 1] - at, points[best + 1] - at
        rises = (before - loss) / left, (after - loss) / right
        vertex = at + (left - rises[0] * (right - left) / (rises[1] - rises[0])) / 2
        there = sign * float(line(vertex)[0])
        if there <= loss + rtol / 1000 * abs(loss):
            return Minimum(float(vertex), there, place)
    return Minimum(at, loss, place)


def _place(line: Line, losses: Floats, best: int) -> Place:
    """Whether the best point is interior or at an edge. A failed evaluation is no edge."""
    at, beside = line.points[best], slice(max(best - 1, 0), best + 2)
    failed = list(filter(line.allows, line.points[beside][losses[beside] == math.inf]))
    if failed and all(line.adjacent(at, point) and line.breakpoint_at(point) for point in failed):
        return "inside"  # beside a tie of two fixed times, at an end of the range
    if failed and not line.is_extreme(at):
        raise Error(
            f"{line.objective.name} still improves at {line.axis.name} = {at:.6g}, but cannot be "
            f"computed at {failed[0]:.6g}. Narrow the range. {line.objective.reason}".strip()
        )
    before, after = np.r_[math.inf, losses, math.inf][[best, best + 2]]
    return "upper" if after == math.inf else "lower" if before == math.inf else "inside"
