"""Adaptive Gauss-Legendre quadrature in ball arithmetic, to any precision and at any scale of time.

The scheme is ours. The range is mapped onto the real line of v, the logarithm of the distance from
either end, in which an end-point singularity and a heavy tail both decay exponentially. Panels
widen away from each peak, and are bisected until two rules agree.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count, islice, pairwise, product
from typing import NamedTuple

import sympy
from flint import acb, arb, ctx, fmpq
from sympy import Expr

from symrel.algebra.canonical import operands

Curve = Callable[[arb], acb]  # of v: the integrand times the derivative of the time

# Where peaks are sought first. It avoids v = 0, at which a formula may be 0/0.
_GRID = [v + fmpq(1, 8) for v in range(-48, 49, 3)]
_REACH = 2**17  # of v: times from exp(-_REACH) to exp(_REACH)
_DECAY = 0.999  # an end of the grid that falls by less than this may still rise further out
_PANELS_PER_BIT = 6
_MAX_COMPONENTS = 32


class NoConvergence(Exception):
    """The message says what the integral does in place of converging."""


class _Point(NamedTuple):
    v: fmpq
    height: arb  # of the curve, or 0 where rounding hides it


class _Peak(NamedTuple):
    left: _Point
    top: _Point
    right: _Point


def substitution(low: acb, high: acb) -> Callable[[arb], tuple[acb, acb]]:
    """The time as a function of v, and its derivative. The upper limit may be infinite."""
    unit, length = acb(abs(low).mid() if abs(low) > 0 else 1), high - low

    def unbounded(v: arb) -> tuple[acb, acb]:
        offset = unit * v.exp()
        return low + offset, offset

    def bounded(v: arb) -> tuple[acb, acb]:
        total = 1 + (odds := v.exp())
        offset = length * (odds / total)
        return low + offset, offset / total

    return bounded if high.is_finite() else unbounded


def over_real_line(
    curve: Curve, bits: int, terms: Sequence[Curve] = (), cancelled: int = 0
) -> tuple[acb, arb]:
    """The integral of a smooth curve to about so many bits, and the v of its highest peak.

    The radius of the integral is an estimate, and no bound. If the curve is the sum of `terms`,
    the peaks are sought in each of them, and up to `cancelled` bits of them may cancel at no loss.

    >>> with ctx.workprec(128):
    ...     round(float(over_real_line(lambda v: acb(-((v - 900) ** 2)).exp(), 70)[0].real ** 2), 9)
    3.141592654
    """
    peaks = [(t, _narrowed(t, peak, bits)) for t in terms or [curve] for peak in _peaks(t)]
    if not peaks:
        if not curve(arb(_GRID[len(_GRID) // 2])).is_zero():
            raise NoConvergence("is not finite")
        return acb(0), arb(0)
    negligible = max(_area(curve, peak, cancelled) for _, peak in peaks) / 2**bits
    edges = sorted({edge for term, peak in peaks for edge in _edges(term, peak, negligible)})
    highest = max((peak.top for _, peak in peaks), key=lambda top: top.height)
    return _adaptive(curve, list(pairwise(edges)), negligible, bits), arb(highest.v)


def _point(curve: Curve, v: fmpq) -> _Point:
    height = abs(curve(arb(v)))
    return _Point(v, height.mid() if height.rel_accuracy_bits() > 4 else arb(0))


def _peaks(curve: Curve) -> Iterator[_Peak]:
    """Nothing underflows, so even the narrowest peak shows in its flanks far away."""
    grid = [_point(curve, v) for v in _GRID]
    if all(point.height == 0 for point in grid):
        grid = [_point(curve, 2 * _GRID[0]), *grid, _point(curve, 2 * _GRID[-1])]
    for _ in ("upper end", "lower end"):
        while grid[-1].height > grid[-2].height * _DECAY:
            if abs(grid[-1].v) > _REACH // 16:
                raise NoConvergence("diverges")
            grid.append(_point(curve, 2 * grid[-1].v))
        grid.reverse()
    for left, top, right in zip(grid, grid[1:], grid[2:], strict=False):
        if left.height < top.height >= right.height:
            yield _Peak(left, top, right)


def _narrowed(curve: Curve, peak: _Peak, most_steps: int) -> _Peak:
    """The peak, bisected until the curve is above half of its top on both sides."""
    for _ in range(most_steps):
        left, top, right = peak
        if 2 * min(left.height, right.height) > top.height:
            break
        before, after = (_point(curve, (side.v + top.v) / 2) for side in (left, right))
        halves = _Peak(before, top, after), _Peak(left, before, top), _Peak(top, after, right)
        peak = max(halves, key=lambda half: half.top.height)
    return peak


def _area(curve: Curve, peak: _Peak, cancelled: int) -> arb:
    """Roughly the area under the peak of a term, less what the other terms cancel of it."""
    remaining = max(_point(curve, point.v).height for point in peak)
    height = min(max(remaining, peak.top.height / 2**cancelled), peak.top.height)
    return height * (peak.right.v - peak.left.v) / 2


def _edges(curve: Curve, peak: _Peak, negligible: arb) -> Iterator[fmpq]:
    """Edges of panels that widen away from the peak, until what is left is negligible."""
    yield (centre := peak.top.v)
    for side in (peak.left, peak.right):
        for step in ((side.v - centre) * 2**n for n in count(1)):
            if abs(step) > _REACH:
                raise NoConvergence("diverges, or converges too slowly")
            yield centre + step
            if _point(curve, centre + step).height * abs(step) < negligible:
                break


def _adaptive(curve: Curve, panels: list[tuple[fmpq, fmpq]], negligible: arb, bits: int) -> acb:
    total = acb(0)
    for _ in range(_PANELS_PER_BIT * bits):
        if not panels:
            return total
        left, right = panels.pop()
        middle, half = arb((left + right) / 2), arb((right - left) / 2)
        rough, fine = (
            half * sum((weight * curve(middle + half * x) for x, weight in rule), acb(0))
            for rule in _gauss_legendre_pair(bits)
        )
        if not fine.is_finite():
            raise NoConvergence("is not finite")
        error = abs(fine.mid() - rough.mid())
        if error < 16 * (negligible + fine.rad()):
            total += fine + arb(0, (error + 16 * negligible).upper())
        else:
            panels += [(left, (left + right) / 2), ((left + right) / 2, right)]
    raise NoConvergence("does not converge")


@cache
def _gauss_legendre_pair(bits: int) -> list[list[tuple[arb, arb]]]:
    """The nodes and weights of two rules, whose difference estimates the error of the shorter."""
    with ctx.workprec(2 * bits + 128):
        orders = round(0.23 * bits), round(0.31 * bits)
        return [[arb.legendre_p_root(n, k, weight=True) for k in range(n)] for n in orders]


def components(integrand: Expr, is_split: Callable[[Expr], bool]) -> list[Expr]:
    """The terms of an integrand, such as those of a mixture, each of which has its own peak.

    `is_split` chooses the sums and piecewise formulas that are taken apart.
    """
    if integrand.is_Add and is_split(integrand):
        terms = [term for part in operands(integrand) for term in components(part, is_split)]
    elif integrand.is_Mul:
        choices = product(*(components(factor, is_split) for factor in operands(integrand)))
        terms = [sympy.Mul(*choice) for choice in islice(choices, _MAX_COMPONENTS + 1)]
    elif isinstance(integrand, sympy.Piecewise) and is_split(integrand):
        branches = [operands(branch) for branch in integrand.args]
        terms = [
            sympy.Piecewise(*((term * int(j == i), when) for j, (_, when) in enumerate(branches)))
            for i, (formula, _) in enumerate(branches)
            for term in components(formula, is_split)
        ]
    else:
        return [integrand]
    if len(terms) > _MAX_COMPONENTS:
        return list(operands(integrand)) if integrand.is_Add else [integrand]
    return terms
