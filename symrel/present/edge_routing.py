"""Edge routing and label placement for a document's state transition diagram.

A point is a complex number, in centimetres.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, TypeVar

_POINTS = 40
_TIKZ_REACH = 0.3915  # how far TikZ puts the control points of a bend, relative to its chord
_TIKZ_UPRIGHT = 0.05  # beside an arrow with more slope than this, TikZ sets a label by its corner
_CLEAR = 0.15  # the clearance that is enough
Choice = TypeVar("Choice")


class Box(NamedTuple):
    centre: complex
    half: complex  # half its width and half its height

    def gap(self, point: complex, half: complex = 0) -> float:
        """How far a point, or a box round it, is outside. Inside, this is negative."""
        away, reach = point - self.centre, self.half + half
        return max(abs(away.real) - reach.real, abs(away.imag) - reach.imag)

    def edge(self, direction: complex) -> complex:
        scale = max(abs(direction.real) / self.half.real, abs(direction.imag) / self.half.imag)
        return self.centre + direction / scale


def polar(length: float, degrees: float) -> complex:
    return cmath.rect(length, math.radians(degrees))


def curve(start: Box, end: Box, bend: int) -> list[complex]:
    """Points along what TikZ draws for `bend left`."""
    along = (end.centre - start.centre) / abs(end.centre - start.centre)
    turn = polar(1, bend)
    out, back = along * turn, -along / turn
    a, d = start.edge(out), end.edge(back)
    b, c = a + out * _TIKZ_REACH * abs(d - a), d + back * _TIKZ_REACH * abs(d - a)
    return _bezier(a, b, c, d) if bend else [a + n / _POINTS * (d - a) for n in range(_POINTS + 1)]


def loop(box: Box, angle: int) -> list[complex]:
    out, back = (polar(1.1, angle + turn) for turn in (20, -20))
    return _bezier(box.edge(out), box.edge(out) + out, box.edge(back) + back, box.edge(back))


def _bezier(a: complex, b: complex, c: complex, d: complex) -> list[complex]:
    fractions = (n / _POINTS for n in range(_POINTS + 1))
    return [
        (1 - s) ** 3 * a + 3 * s * (1 - s) * ((1 - s) * b + s * c) + s**3 * d for s in fractions
    ]


def bend_between(boxes: Sequence[Box], a: int, b: int, two_way: bool) -> int:
    """The least bend that clears every other state. The arrows of a pair both keep left."""
    others = [box for place, box in enumerate(boxes) if place not in (a, b)]

    def clearance(bend: int) -> float:
        points = curve(boxes[a], boxes[b], bend)
        return round(min([_CLEAR, *(box.gap(point) for box in others for point in points)]), 3)

    sizes = (14, 7, 22, 30, 40, 50, 65)
    return _clearest(sizes if two_way else (0, *(s * x for x in sizes for s in (1, -1))), clearance)


def _clearest(choices: Iterable[Choice], clearance: Callable[[Choice], float]) -> Choice:
    """The first that is clear, or else the one with most clearance."""
    clearances: dict[Choice, float] = {}
    for choice in choices:
        if clearances.setdefault(choice, clearance(choice)) >= _CLEAR:
            return choice
    return max(clearances, key=clearances.__getitem__)


def free_angle(box: Box, occupied: list[complex]) -> int:
    """The direction, in degrees, with most clearance round a state. It is then `occupied`."""

    def tip(angle: int) -> complex:
        direction = polar(0.5, angle)
        return box.edge(direction) + direction

    def clearance(angle: int) -> float:
        return round(min([0.7, *(abs(tip(angle) - point) for point in occupied)]), 3)

    best = max((180, 90, 270, 0, 135, 225, 45, 315), key=clearance)
    occupied.append(tip(best))
    return best


def free_place(
    points: Sequence[complex],
    half: complex,
    obstacles: Sequence[complex],
    taken: list[Box],
    sides: Sequence[int],
) -> tuple[float, int]:
    """How far along an arrow a label of this size is clear of states, labels and other arrows, and
    on which of the `sides`: 1 is left and -1 right. With room on none, it is on the arrow, at 0.
    """

    def label(step: int, side: int) -> Box:
        away = side * 1j * (points[step + 1] - points[step - 1])
        x, y = (
            math.copysign(abs(part) > _TIKZ_UPRIGHT * abs(away), part)
            for part in (away.real, away.imag)
        )
        return Box(points[step] + complex(x * half.real, y * half.imag), half)

    def clearance(place: tuple[int, int]) -> float:
        box = label(*place)
        near = (point for point in obstacles if abs(point - box.centre) < abs(half) + 2 * _CLEAR)
        gaps = [2 * other.gap(box.centre, half) for other in taken] + list(map(box.gap, near))
        return round(min(*gaps, _CLEAR), 3)

    steps = sorted(range(8, _POINTS - 7, 2), key=lambda n: abs(2 * n - _POINTS))
    best = _clearest(((step, side) for step in steps for side in sides), clearance)
    if clearance(best) < 0:  # there it would seem to belong to another arrow
        best = max([best, *((step, 0) for step in steps)], key=clearance)
    taken.append(Box(label(*best).centre, half + 2 * _CLEAR))  # two in a row would read as one
    return best[0] / _POINTS, best[1]
