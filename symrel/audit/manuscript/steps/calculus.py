"""Sums, integrals, derivatives and limits of functions that are known only by their values.

With this many bits, a derivative is a difference quotient and a limit is a value close by.
Integrals use the double exponential rules of Takahasi and Mori (1974).
"""

from collections.abc import Callable

from flint import arb

from symrel.audit.manuscript.ledger import Undecided

BITS = 400
INFINITY = arb(2) ** 100
MAX_TERMS = 5_000
_STEP = arb(2) ** -64
_NEGLIGIBLE = 1e-24  # a term, beside the largest
_ROUNDING, _DIVERGED = 1e-30, 1e30  # the distance from a whole number, and the size of a term
_SETTLED = 1e-9  # the relative change at a halved step; the error is about its square
_AT_LIMIT = 1e-10  # the relative change on coming a thousand times closer
_AT_ENDS = 1e-12  # an integrand at the ends of its range, beside its largest value

Function = Callable[[arb], arb]


class NoValue(Undecided):
    """A formula has no value at these parameters. It may have one at others."""


def is_infinite(x: arb) -> bool:
    return bool(x > INFINITY / 2**20)


def as_integer(x: arb) -> int | None:
    """The number as an integer, if it is one."""
    return round(float(x)) if abs(x) < 1e15 and abs(x - round(float(x))) < _ROUNDING else None


def derivative(f: Function, x: arb) -> arb:
    step = _STEP / 2**30  # it may be taken inside a limit
    return (f(x + step) - f(x - step)) / (2 * step)


def limit(f: Function, x: arb) -> arb:
    """The limit from above, or at infinity."""
    far, near = (f(x * scale if is_infinite(x) else x + _STEP / scale) for scale in (1, 1024))
    if abs(near) < abs(far) / 100:
        return arb(0)
    if not abs(far - near) <= _AT_LIMIT * abs(near):
        raise NoValue("a limit in it is not finite")
    return near


def terms(f: Function, first: arb, last: arb) -> list[arb]:
    """The terms of a sum; of an infinite one, all that matter."""
    low, high = as_integer(first), as_integer(last)
    finite = low is not None and high is not None and -1 <= high - low < MAX_TERMS
    if low is None or not (finite or is_infinite(last)):
        raise NoValue(f"the limits of a sum must be whole numbers, at most {MAX_TERMS:,} apart")
    if high is not None:
        return [f(arb(n)) for n in range(low, high + 1)]
    found, largest = [], 0.0
    for n in range(low, low + MAX_TERMS):
        found.append(f(arb(n)))
        if not (largest := max(abs(float(found[-1])), largest)) < _DIVERGED:
            break
        if n > low + 8 and all(abs(term) <= _NEGLIGIBLE * largest for term in found[-3:]):
            return found
    raise NoValue("an infinite sum in it converges too slowly, or not at all")


def integral(f: Function, low: arb, high: arb) -> arb:
    """The trapezoidal rule after a change of variable, with its step halved until it settles."""

    def weighted(u: float) -> arb:
        x = arb(u)
        if is_infinite(high):
            t = (x - (-x).exp()).exp()
            return f(low + t) * t * (1 + (-x).exp())
        part = 1 / (1 + (-3 * x.sinh()).exp())
        return f(low + (high - low) * part) * (high - low) * 3 * x.cosh() * part * (1 - part)

    step, first, values, largest = 0.25, -5.0 if is_infinite(high) else -4.0, list[arb](), 0.0
    while (last := first + step * len(values)) <= (60 if is_infinite(high) else 4):
        values.append(weighted(last))
        largest = max(abs(float(values[-1])), largest)
        if last > 2 and all(abs(value) < _NEGLIGIBLE * largest for value in values[-2:]):
            break
    count, total = len(values), sum(values, arb(0)) * step
    converges = abs(values[0]) + abs(values[-1]) <= _AT_ENDS * largest
    for _ in range(5 * converges):
        between = sum((weighted(first + step * (n + 0.5)) for n in range(count - 1)), arb(0))
        before, total = total, (total + between * step) / 2
        step, count = step / 2, 2 * count - 1
        if abs(total - before) <= _SETTLED * abs(total):
            return total
    raise NoValue("an integral in it does not settle")
