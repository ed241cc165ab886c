"""The state transition diagram as Graphviz DOT source."""

import os
import re
from pathlib import Path

from sympy import Expr, Symbol
from sympy.printing.str import StrPrinter

from symrel.errors import Error, MissingExtra, TooLarge, import_extra
from symrel.model.builder import Model
from symrel.present.arrows import Arrow, arrows, drawn_system, non_regenerative
from symrel.present.symbols import Symbols
from symrel.solution import Solution
from symrel.text.arguments import require

FORMATS = ("dot", "svg", "png", "pdf")
_MOST_DRAWN = 300  # arrows; Graphviz takes minutes over many more


class Diagram(str):
    """A diagram as DOT source. It shows as a picture in a notebook if pygraphviz is there."""

    def render(self, format: str) -> bytes:
        """The diagram as the contents of a file.

        Parameters
        ----------
        format
            "svg", "png" or "pdf", which need pygraphviz, or "dot" for the source.

        Returns
        -------
        bytes

        Raises
        ------
        Error
            If the format is unknown, pygraphviz is missing, or the graph is too large to draw.

        Examples
        --------
        >>> model = Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> diagram(model).render("dot")[:7]
        b'digraph'
        """
        if format in ("dot", "gv"):
            return self.encode()
        if format not in FORMATS:
            raise Error(f"A diagram cannot be written as {format!r}. Use {', '.join(FORMATS)}.")
        if self.count("\n") > 2 * _MOST_DRAWN:
            raise TooLarge(
                "The graph is too large to draw. Save it as .dot and lay it out with sfdp."
            )
        graph = import_extra("pygraphviz", "diagram").AGraph(string=str(self))
        graph.graph_attr.update({"dpi": 200} if format == "png" else {})
        return graph.draw(format=format, prog="dot")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the diagram to a file.

        Parameters
        ----------
        path
            The file. Its suffix selects the format: .svg, .png, .pdf or .dot.

        Raises
        ------
        Error
            As for `render`.

        Examples
        --------
        >>> diagram(model).save("model.svg")  # doctest: +SKIP
        """
        require(path, str | os.PathLike, "path", "a file name")
        Path(path).write_bytes(self.render(Path(path).suffix[1:].lower()))

    def _repr_svg_(self) -> str | None:
        try:
            return self.render("svg").decode()
        except (MissingExtra, TooLarge):
            return None


def diagram(model: Model | Solution) -> Diagram:
    """The state transition diagram of a model.

    Up states are circles, down states are squares, and non-regenerative states are dashed. Rates
    appear as they were declared, without their values.

    Parameters
    ----------
    model
        A model or a solution.

    Returns
    -------
    Diagram
        The DOT source, as a string with the methods `render` and `save`.

    Raises
    ------
    Error
        If `model` is neither, or is invalid.

    Examples
    --------

    >>> model = Model(up=["S0"], down=["S1"])
    >>> model.transition("S0", "S1", "2*lambda")
    >>> diagram(model).splitlines()[-2]
    '  n0 -> n1 [label="2λ"];'
    """
    require(model, Model | Solution, "model", "a model or a solution")
    system = drawn_system(model)
    number, dashed = {state: i for i, state in enumerate(system.states)}, non_regenerative(system)
    symbols = Symbols()
    symbols.declare_systems(system, numbered=False)
    lines = [
        "digraph model {",
        "  graph [rankdir=LR, nodesep=0.35, ranksep=0.45, pad=0.1];",
        '  node [fontname="DejaVu Serif", fontsize=13, width=0.55, height=0.55];',
        '  edge [fontname="DejaVu Serif", fontsize=11, arrowsize=0.7];',
        "  start [shape=point, width=0.06, height=0.06];",
    ]
    for state, probability in system.start.items():
        label = f" [label={_quoted(_text(probability, symbols))}]" * (probability != 1)
        lines.append(f"  start -> n{number[state]}{label};")
    for state, i in number.items():
        shape, fill = ("ellipse", "white") if system.is_up[state] else ("box", "gray88")
        style = "filled,dashed" if state in dashed else "filled"
        label = _quoted(symbols.state(state).text)
        lines.append(f'  n{i} [label={label}, shape={shape}, style="{style}", fillcolor={fill}];')
    for (source, target), found in arrows(system).items():
        label = _quoted(" or ".join(_label(arrow, symbols) for arrow in found))
        lines.append(f"  n{number[source]} -> n{number[target]} [label={label}];")
    return Diagram("\n".join([*lines, "}", ""]))


class _Unicode(StrPrinter):
    def __init__(self, symbols: Symbols) -> None:
        StrPrinter.__init__(self)
        self._symbols = symbols

    def _print_Symbol(self, expr: Symbol) -> str:
        return self._symbols.name(expr.name).text.replace("*", "∗")


def _text(expr: Expr, symbols: Symbols) -> str:
    text = StrPrinter.doprint(_Unicode(symbols), expr)
    return (
        re.sub(r"(?<![\w*])(\d+)\*(?=[^\d*])", r"\1", text)
        .replace("**", "^")
        .replace("*", "·")
        .replace(" - ", " − ")
    )


def _label(arrow: Arrow, symbols: Symbols) -> str:
    weight = _text(arrow.weight, symbols)
    if arrow.activity is None:
        return "event " * arrow.event + weight
    if arrow.law:
        time = symbols.letter("t", "t tau y").text
        end = f"{symbols.density(arrow.law).text}({time})"
    else:
        end = symbols.words(arrow.activity).text
    factor = f"({weight})" if arrow.weight.is_Add else weight
    return end if arrow.weight == 1 else f"{factor}·{end}"


def _quoted(text: str) -> str:
    plain = "".join(char if char.isprintable() else " " for char in text)
    return '"' + plain.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'
