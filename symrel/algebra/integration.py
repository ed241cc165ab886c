"""Adaptive Gauss-Legendre quadrature to any precision, independent of the unit of time.

The scheme is ours. The range is cut at each breakpoint. Each piece is mapped onto the real line of
v, the logarithm of the distance from either end, in which an end-point singularity and a heavy tail
both decay exponentially. Panels widen away from each peak, and are bisected until they converge.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import lru_cache

import mpmath
import sympy
from mpmath import mpf
from sympy import Expr, S

from symrel.algebra.breakpoints import switching_functions
from symrel.algebra.canonical import operands
from symrel.algebra.long_numbers import printable
from symrel.errors import NumericalError

Curve = Callable[[mpf], mpf]

_MAX_COMPONENTS = 32
_MAX_PANELS = 1_000
_MAX_GUARD = 2_500  # bits that may cancel within the integrand
_DECAY = 0.999  # an end of the grid that falls by less than this may still rise further out
_REACH = 2**17  # of v: times from exp(-_REACH) to exp(_REACH)


class _NoConvergence(Exception):
    """The message says what the integral does in place of converging."""


@lru_cache(maxsize=1024)
def integrate(integrand: Expr, time: Expr, low: Expr, high: Expr, prec: int) -> Expr:
    """The integral between two numbers to so many bits, of which the upper may be infinite."""
    if _is_before(high, low):
        return -integrate(integrand, time, high, low, prec)
    if low == S.NegativeInfinity:
        mirrored = integrate(integrand.xreplace({time: -time}), time, S.Zero, -low, prec)
        return mirrored + integrate(integrand, time, S.Zero, high, prec)
    integrand = printable(integrand, prec)  # lambdify goes by way of text
    inside = (
        k for k in _breakpoints(integrand, time) if _is_before(low, k) and _is_before(k, high)
    )
    cuts = [low, *sorted(inside, key=lambda point: point.evalf(60)), high]
    try:
        pieces = (pair for pair in itertools.pairwise(cuts) if _is_before(*pair))
        parts = [_piece(integrand, time, start, end, prec) for start, end in pieces]
    except (_NoConvergence, ZeroDivisionError) as error:
        raise NumericalError(
            f"The integral of {integrand!s:.200} from {low} to {high} "
            f"{str(error) or 'has a pole'}. Check the values, or use sr.compile for the measure."
        ) from None
    with mpmath.workprec(prec):
        return Expr._from_mpmath(mpmath.fsum(parts), prec)


def _is_before(first: Expr, second: Expr) -> bool:
    gap = (second - first).evalf(5, maxn=300)
    return bool(gap.is_comparable and gap > 0)


def _breakpoints(integrand: Expr, time: Expr) -> set[Expr]:
    """The times at which the integrand changes its formula, or a power or logarithm its sign."""
    gaps = [*switching_functions(integrand), *(part.args[0] for part in integrand.atoms(sympy.log))]
    gaps += [part.base for part in integrand.atoms(sympy.Pow) if not part.exp.is_Integer]
    lines = (gap for gap in gaps if gap.has(time) and gap.is_polynomial(time))
    roots = (root for gap in lines for root in sympy.roots(gap, time))
    return {root for root in roots if root.is_real}


def _piece(integrand: Expr, time: Expr, low: Expr, high: Expr, prec: int) -> mpf:
    whole = _mapped(integrand, time, low, high)
    terms = _components(integrand)
    components = [_mapped(term, time, low, high) for term in terms] if len(terms) > 1 else [whole]
    with mpmath.workprec(prec + 30):
        peaks = [(component, peak) for component in components for peak in _peaks(component)]
        if not peaks:
            return mpf(0)
        height = max(abs(component(peak)) for component, peak in peaks)
    guard = 40
    while guard < _MAX_GUARD:
        with mpmath.workprec(prec + guard):
            edges = sorted(
                {e for component, at in peaks for e in _edges(component, at, prec + guard - 20)}
            )
            # The components may cancel, as in (1 - exp(-λt)) * f(t), and so may an oscillation.
            size = max(abs(whole(v)) for v in edges)
            lost = mpmath.mag(height / size) if size else 2 * guard
            if lost < guard - 20:
                total, magnitude = _refined(whole, edges, size, prec + guard - 30 - lost)
                lost += mpmath.mag(magnitude / total) if total else 2 * guard
                if lost < guard - 20:
                    return total
        guard = max(2 * guard, lost + 40)
    raise _NoConvergence("cancels beyond any precision")


def _components(integrand: Expr) -> list[Expr]:
    """The terms of the integrand, such as the parts of a mixture. Each has a peak of its own."""
    if integrand.is_Add and integrand.has(sympy.Function):
        terms = [term for part in operands(integrand) for term in _components(part)]
    elif integrand.is_Mul:
        choices = itertools.islice(
            itertools.product(*map(_components, operands(integrand))), _MAX_COMPONENTS + 1
        )
        terms = [sympy.Mul(*choice) for choice in choices]
    elif isinstance(integrand, sympy.Piecewise):
        branches = [operands(branch) for branch in integrand.args]
        terms = [
            sympy.Piecewise(*((term * int(j == i), when) for j, (_, when) in enumerate(branches)))
            for i, (formula, _) in enumerate(branches)
            for term in _components(formula)
        ]
    else:
        return [integrand]
    if len(terms) > _MAX_COMPONENTS:
        return list(operands(integrand)) if integrand.is_Add else [integrand]
    return terms


def _mapped(integrand: Expr, time: Expr, low: Expr, high: Expr) -> Curve:
    """The integrand as a function of v, times the derivative of the time."""
    at = sympy.lambdify(time, integrand, [{"exp": _exp}, "mpmath"])
    bounds = sympy.lambdify((), [low, high], "mpmath")
    endless, from_zero = high == S.Infinity, low == 0

    def curve(v: mpf) -> mpf:
        crowded = not from_zero if v < 0 else not endless  # against an end that takes up digits
        with mpmath.extraprec(int(1.5 * abs(v)) + 64 if crowded else 0):
            start, end = map(mpmath.mpmathify, bounds())
            odds = mpmath.exp(v)
            if endless:
                return at(start + (offset := odds * (abs(start) or 1))) * offset
            offset = (end - start) * odds / (1 + odds)
            return at(start + offset) * offset / (1 + odds)

    return curve


def _exp(x: mpf) -> mpf:
    """For a huge argument, exp(-exp(v)) would take hours; there it only stays monotonic."""
    real = mpmath.re(x)
    if abs(real) < 2**80:
        return mpmath.exp(x)
    return mpmath.exp(2**80 * mpmath.sign(real) * mpmath.log(abs(real), 2) / 80)


def _peaks(component: Curve) -> Iterator[mpf]:
    """mpmath does not underflow, so even the narrowest peak shows in its flanks far away."""
    grid = [mpf(v) + 0.1 for v in range(-48, 49, 3)]
    sizes = [abs(component(v)) for v in grid]
    if not all(map(mpmath.isfinite, sizes)):
        raise _NoConvergence("is not finite")
    for end, inner in ((0, 1), (-1, -2)):
        while sizes[end] > sizes[inner] * _DECAY:
            if abs(grid[end]) > _REACH / 16:
                raise _NoConvergence("diverges")
            grid.insert(len(grid) if end else 0, 2 * grid[end])
            sizes.insert(len(sizes) if end else 0, abs(component(grid[end])))
    for i in range(1, len(grid) - 1):
        if sizes[i - 1] < sizes[i] >= sizes[i + 1]:
            yield _maximum_between(component, grid[i - 1 : i + 2], sizes[i - 1 : i + 2])


def _maximum_between(component: Curve, places: list[mpf], sizes: list[mpf]) -> mpf:
    """A point near the top, from three of which the middle one is highest."""
    for _ in range(mpmath.mp.prec):
        if min(sizes) > sizes[1] / 2:
            break
        left, peak, right = places
        places = [left, (left + peak) / 2, peak, (peak + right) / 2, right]
        sizes = [sizes[0], abs(component(places[1])), sizes[1], abs(component(places[3])), sizes[2]]
        top = max((2, 1, 3), key=sizes.__getitem__)
        places, sizes = places[top - 1 : top + 2], sizes[top - 1 : top + 2]
    return places[1]


def _edges(component: Curve, peak: mpf, prec: int) -> Iterator[mpf]:
    """Edges that widen away from the peak, until what is left is negligible."""
    height = abs(component(peak))
    yield peak
    for direction in (-1, 1):
        first = mpf(direction)
        while abs(component(peak + first)) < height / 4 and abs(first) > 2.0**-prec:
            first /= 4
        for step in (first * 2**n for n in itertools.count()):
            if abs(step) > _REACH:
                raise _NoConvergence("diverges, or converges too slowly")
            yield peak + step
            if abs(component(peak + step) * step) < mpmath.ldexp(height * abs(first), -prec):
                break


def _refined(curve: Curve, edges: list[mpf], height: mpf, prec: int) -> tuple[mpf, mpf]:
    """The integral between the edges, and the size of the parts from which it is summed."""
    waiting = list(itertools.pairwise(edges))
    scale = mpmath.fsum((b - a) * min(abs(curve(a)), abs(curve(b))) for a, b in waiting) or height
    degree = max(4, math.ceil(math.log2(prec / 8)))
    parts: list[mpf] = []
    for _ in range(_MAX_PANELS):
        if not waiting:
            return mpmath.fsum(parts) * scale, mpmath.fsum(parts, absolute=True) * scale
        a, b = waiting.pop()
        part, error = mpmath.quad(
            lambda v: curve(v) / scale,
            [a, b],
            method="gauss-legendre",
            maxdegree=degree,
            error=True,
        )
        if error <= mpmath.ldexp(1, -prec):
            parts.append(part)
        else:
            waiting += [(a, (a + b) / 2), ((a + b) / 2, b)]
    raise _NoConvergence("does not converge")
