"""Plots as pictures: a figure's image, and curves in TikZ, for a document with no other file."""

import io
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from symrel.errors import import_extra
from symrel.present.blocks import Picture
from symrel.present.latex_helpers import decimal
from symrel.present.width import width
from symrel.text.names import escape_latex

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure
    from matplotlib.lines import Line2D

_SIZE = (11.5, 6.5)  # of the axes in TikZ, in centimetres
_DOTS_PER_INCH = 300
_REPRODUCIBLE = {"svg.fonttype": "none", "svg.hashsalt": "symrel", "pdf.fonttype": 42}
_LEGEND_WIDTH = 80  # in characters
_TICK_ROOM = 60  # the characters that fit along the horizontal axis
_DASHES = ["solid", "dashed", "dash dot", "dotted", "dash dot dot", "loosely dashed"]


def new_axes(width: float = 5.6, height: float = 3.7) -> "Axes":
    """On a figure that pyplot does not know, so that no notebook shows it. Sizes are in inches."""
    figure = import_extra("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    return figure.subplots()


def image_of(drawing: "Figure | SubFigure", kind: str) -> bytes:
    """The figure in a format such as "png", with the same bytes on every run."""
    content = io.BytesIO()
    metadata = {"CreationDate" if kind == "pdf" else "Date": None, "Creator": None}
    with import_extra("matplotlib", "plot").rc_context(_REPRODUCIBLE):
        # The `figure` of a figure is itself, and that of a subfigure its owner.
        drawing.figure.savefig(content, format=kind, dpi=_DOTS_PER_INCH, metadata=metadata)
    return content.getvalue()


def as_drawn(drawing: Any) -> Picture:
    """A user's figure, or the one that holds these axes. Any label of it is the caption."""
    figure = drawing.figure
    axes = drawing if hasattr(drawing, "spines") else next(iter(figure.axes), None)
    names = [axes.get_ylabel(), axes.get_xlabel()] if axes else [""]
    default = " against ".join(names) if all(names) and "$" not in "".join(names) else ""
    if default[:1].isascii():  # a Greek letter is a symbol, and keeps its case
        default = default[:1].upper() + default[1:]
    caption = figure.get_label() or default + "." * bool(default)
    return Picture(partial(image_of, figure), caption=caption)


def tikz_of(axes: "Axes") -> str:
    """The curves, notes and legend that `plot` has drawn."""
    axes.get_xlim(), axes.get_ylim()  # which settles the scales
    to_unit, (right, top) = axes.transData + axes.transAxes.inverted(), _SIZE

    def placed(points: ArrayLike) -> list[str]:
        found = to_unit.transform(np.asarray(points, float)) * _SIZE
        return [f"({x:.2f},{y:.2f})" for x, y in found if np.isfinite([x, y]).all()]

    lines = [r"\begin{tikzpicture}[font=\footnotesize]"]
    (left, last), (bottom, highest) = axes.get_xlim(), axes.get_ylim()
    for ticks, low, high, corner, span, side in (
        (axes.get_xticks(), left, last, lambda x: (x, bottom), f"(0,{top})", "below"),
        (axes.get_yticks(), bottom, highest, lambda y: (left, y), f"({right},0)", "left"),
    ):
        texts = {
            tick: decimal(0 if abs(tick) < 1e-9 * (high - low) else float(tick), 13)
            for tick in ticks
            if low <= tick <= high
        }
        crowded = side == "below" and len(texts) * max(map(width, texts.values())) > _TICK_ROOM
        for tick, text in list(texts.items())[:: 1 + crowded]:
            (start,) = placed([corner(tick)])
            lines.append(rf"\draw[black!12] {start} node[{side}, black] {{${text}$}} -- ++{span};")
    lines += [
        rf"\draw (0,{top}) |- ({right},0);",
        rf"\node[below=5mm] at ({right / 2},0) {{{escape_latex(axes.get_xlabel())}}};",
        r"\node[rotate=90, above] at (current bounding box.west |- 0," + f"{top / 2}) "
        f"{{{escape_latex(axes.get_ylabel())}}};",
    ]
    entries: list[str] = []
    for line in axes.lines:
        points, style = placed(line.get_xydata()), _style(line, len(entries))
        if line.get_linestyle() == "None":  # an optimum
            lines += [rf"\draw[{style}, solid] {point} circle (4pt);" for point in points]
            continue
        marks = ", mark=*, mark size=1pt, mark options=solid" * (line.get_marker() == "o")
        lines.append(rf"\draw[{style}] plot[{marks[2:]}] coordinates {{{' '.join(points)}}};")
        sample = rf"\draw[{style}] (0,0) -- (0.9,0);"
        entries.append(rf"{sample} & \node[right] {{{escape_latex(str(line.get_label()))}}};")
    for note in axes.texts:
        (point,) = placed([getattr(note, "xy", note.get_position())])
        side = "below" if note.get_position()[1] < 0 else "above"
        lines.append(rf"\node[{side}=2mm] at {point} {{{escape_latex(note.get_text())}}};")
    if axes.get_legend():
        lines += [rf"\matrix[below=10mm, inner sep=1pt, column sep=2mm] at ({right / 2},0) {{"]
        longest = max(len(str(line.get_label())) for line in axes.lines)
        size = max(1, _LEGEND_WIDTH // (longest + 9))
        lines += [" & ".join(entries[i : i + size]) + r" \\" for i in range(0, len(entries), size)]
        lines.append("};")
    return "\n".join([*lines, r"\end{tikzpicture}"])


def _style(line: "Line2D", place: int) -> str:
    channels = import_extra("matplotlib.colors", "plot").to_rgb(line.get_color())
    red, green, blue = (round(255 * channel) for channel in channels)
    colour = f"color={{rgb,255:red,{red};green,{green};blue,{blue}}}"
    return f"thick, {_DASHES[place % len(_DASHES)]}, {colour}"
