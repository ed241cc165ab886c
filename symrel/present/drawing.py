"""A document's state transition diagram: in TikZ, which needs no other file, and as an image."""

import math
import re
import textwrap
from collections.abc import Container, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from symrel.errors import import_extra
from symrel.model.policy import Edge, State
from symrel.model.system import System
from symrel.present.edge_routing import (
    Box,
    bend_between,
    curve,
    free_angle,
    free_place,
    loop,
    polar,
)
from symrel.present.graphs import image_of, new_axes
from symrel.present.layout import MOST_ON_HALF_A_PAGE, layout
from symrel.present.symbols import Glyph
from symrel.present.width import width
from symrel.text.names import escape_latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCH = 2.54
_LABEL_STYLES = {0: "", 1: ", auto, fill=none", -1: ", auto, fill=none, swap"}  # by side


class _Arrow(NamedTuple):
    ends: tuple[int, int]
    route: str  # as TikZ says it
    points: list[complex]
    label: str
    place: float  # of the label: how far along, on which side, and so where
    side: int
    centre: complex


class Drawing:
    """The states and arrows, placed. Lengths are in centimetres."""

    def __init__(
        self,
        system: System,
        names: Mapping[State, Glyph],
        labels: Mapping[Edge, str],
        dashed: Container[State],
    ) -> None:
        number = {state: i for i, state in enumerate(system.states)}
        edges = {(number[a], number[b]): label for (a, b), label in labels.items()}
        starts = [number[state] for state in system.start]
        self._kinds = [(system.is_up[state], state in dashed) for state in number]
        self._names = [names[state] for state in number]
        self._cells = layout(len(number), tuple(sorted(edges)), starts[0])
        across, down = (max(axis) - min(axis) or 1 for axis in zip(*self._cells, strict=True))
        sizes = [_half_size(_lines(name)) for name in self._names]
        wider, taller = max(x.real for x in sizes) - 0.45, max(x.imag for x in sizes) - 0.45
        page = (13.5, 18) if len(number) > MOST_ON_HALF_A_PAGE else (12.5, 9)
        self._unit = min(4.2 + 2 * wider, page[0] / across), min(2.6 + taller, page[1] / down)
        self._boxes = [
            Box(complex(x * self._unit[0], -y * self._unit[1]), size)
            for (x, y), size in zip(self._cells, sizes, strict=True)
        ]
        self._starts: dict[int, int] = {}  # the angle from which each initial state is entered
        self._arrows = list(self._routed(edges, starts))

    def _routed(self, edges: Mapping[tuple[int, int], str], starts: list[int]) -> Iterator[_Arrow]:
        boxes, taken = self._boxes, list(self._boxes)
        bends = {(a, b): bend_between(boxes, a, b, (b, a) in edges) for a, b in edges if a != b}
        curves = {(a, b): curve(boxes[a], boxes[b], bend) for (a, b), bend in bends.items()}
        occupied = [point for points in curves.values() for point in points]
        self._starts |= {start: free_angle(boxes[start], occupied) for start in starts}
        # The label of one of a pair has only its outer side to go to, so it is placed first.
        for (a, b), label in sorted(edges.items(), key=lambda item: item[0][::-1] not in edges):
            half = _half_size([label]) - 0.2 - 0.2j
            if a == b:
                angle = free_angle(boxes[a], occupied)
                route = f"out={angle + 20}, in={angle - 20}, loop, distance=11mm"
                points = loop(boxes[a], angle)
                centre = Box(points[len(points) // 2], half).edge(polar(1, angle))
                yield _Arrow((a, b), route, points, label, 0.5, 1, centre)
                continue
            obstacles = [
                point for edge, found in curves.items() if edge != (a, b) for point in found
            ]
            sides = (1,) if (b, a) in edges else (1, -1)  # the way back is on the right
            place, side = free_place(curves[a, b], half, obstacles, taken, sides)
            route = f"bend left={bends[a, b]}" * bool(bends[a, b])
            yield _Arrow((a, b), route, curves[a, b], label, place, side, taken[-1].centre)

    def tikz(self) -> str:
        scale = "x={:.2f}cm, y=-{:.2f}cm".format(*self._unit)
        lines = [
            rf"\begin{{tikzpicture}}[{scale}, >=stealth, semithick,",
            r"  up/.style={draw, ellipse, minimum size=9mm, inner sep=1pt},",
            r"  down/.style={draw, rectangle, minimum size=8mm, fill=black!10},",
            r"  rate/.style={fill=white, inner sep=1.5pt, font=\footnotesize}]",
        ]
        for i, (up, dashed) in enumerate(self._kinds):
            style = ("up" if up else "down") + ", dashed" * dashed
            text = r"\\{}".join(_lines(self._names[i]))  # {} keeps a * that starts a line
            style += r", align=center, font=\small" * (not text.startswith("$"))
            lines.append(rf"\node[{style}] (n{i}) at {self._cells[i]} {{{text}}};")
        lines += [rf"\draw[<-] (n{i}.{a}) -- ++({a}:5mm);" for i, a in self._starts.items()]
        texts = []  # they must lie on top
        for arrow in self._arrows:
            (a, b), route = arrow.ends, arrow.route
            style = f"rate, pos={arrow.place}{_LABEL_STYLES[arrow.side]}"
            lines.append(rf"\draw[->] (n{a}) to[{route}] (n{b});")
            texts.append(rf"\path (n{a}) to[{route}] node[{style}] {{${arrow.label}$}} (n{b});")
        return "\n".join([*lines, *texts, r"\end{tikzpicture}"])

    def image(self, kind: str) -> bytes:
        """The same picture from matplotlib, for a user who has no TeX."""
        patches = import_extra("matplotlib.patches", "plot")
        paths = [self._clipped(arrow.points, *arrow.ends) for arrow in self._arrows]
        for i, angle in self._starts.items():
            tip = self._boxes[i].edge(step := polar(0.5, angle))
            paths.append([tip + step, tip])
        shown = [box.centre for box in self._boxes] + [arrow.centre for arrow in self._arrows]
        shown += [point for points in paths for point in points]
        xs, ys = [z.real for z in shown], [z.imag for z in shown]
        left, right, low, high = min(xs) - 1.3, max(xs) + 1.3, min(ys) - 0.8, max(ys) + 0.8
        axes = new_axes((right - left) / _INCH, (high - low) / _INCH)
        axes.set(xlim=(left, right), ylim=(low, high), aspect=1)
        axes.set_axis_off()
        for box, name, (up, dashed) in zip(self._boxes, self._names, self._kinds, strict=True):
            shape = patches.Ellipse if up else patches.Rectangle
            anchor, size = box.centre if up else box.centre - box.half, 2 * box.half
            style = {"fc": "white" if up else "0.9", "ec": "black", "ls": "--" if dashed else "-"}
            axes.add_patch(shape(_xy(anchor), *_xy(size), **style))
            if _lines(name)[0].startswith("$"):
                _write(axes, _mathtext(name.latex), box.centre, size=12)
            else:
                _write(axes, "\n".join(_wrapped(name)), box.centre, math=False)
        head = {"arrowstyle": "-|>", "mutation_scale": 10, "color": "black", "lw": 0.8}
        for points in (list(map(_xy, path)) for path in paths):
            axes.plot(*zip(*points[:-1], strict=True), color="black", linewidth=0.8)
            tail, point = points[-4:][0], points[-1]
            axes.add_patch(patches.FancyArrowPatch(tail, point, shrinkA=0, shrinkB=0, **head))
        for arrow in self._arrows:
            fill = "none" if arrow.side else "white"
            _write(axes, _mathtext(arrow.label), arrow.centre, fill=fill)
        return image_of(axes.figure, kind)

    def _clipped(self, points: list[complex], source: int, target: int) -> list[complex]:
        """A route runs between boxes, but an up state is the ellipse within its box."""

        def rim(state: int, point: complex) -> complex:
            (centre, half), away = self._boxes[state], point - self._boxes[state].centre
            reach = math.hypot(away.real / half.real, away.imag / half.imag)
            return centre + away / reach if self._kinds[state][0] else point

        return [rim(source, points[0]), *points[1:-1], rim(target, points[-1])]


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def _write(
    axes: "Axes", text: str, at: complex, *, size: int = 10, math: bool = True, fill: str = "none"
) -> None:
    box = {"facecolor": fill, "edgecolor": "none", "pad": 1}
    written = axes.text(*_xy(at), text, ha="center", va="center", bbox=box, zorder=5)
    written.set(size=size, family="STIXGeneral", math_fontfamily="stix", parse_math=math)


def _mathtext(latex: str) -> str:
    """The formula for matplotlib, which knows most of LaTeX's mathematics; or else its letters."""
    text = "$" + latex.replace(r"\textit", r"\text").replace(r"\textquotesingle{}", "'") + "$"
    try:
        import_extra("matplotlib.mathtext", "plot").MathTextParser("path").parse(text)
    except ValueError:
        return re.sub(r"\\(text|math)[a-z]*|\\left|\\right|[\\{}$]", "", latex)
    return text


def _lines(glyph: Glyph) -> list[str]:
    """The lines of a state's name."""
    if glyph.latex.startswith((r"\textit", r"\text{(")):
        return list(map(escape_latex, _wrapped(glyph)))
    return [f"${glyph.latex}$"]


def _wrapped(glyph: Glyph) -> list[str]:
    return textwrap.wrap(glyph.text, 10, break_long_words=False)


def _half_size(lines: list[str]) -> complex:
    """Half the width and height in centimetres, with a margin."""
    longest = max(width(line.replace("$", "")) for line in lines)
    return complex(max(0.45, 0.2 + 0.09 * longest), 0.15 + 0.3 * len(lines))
