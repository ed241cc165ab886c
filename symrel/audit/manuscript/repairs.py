"""A correction in the author's own LaTeX: the source, with the edits made in it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, product

import sympy

from symrel.audit.notation.trees import ONE, Edit, at, edited, to_sympy
from symrel.errors import ParseError
from symrel.text.latex.tokens import Cursor, tokenize
from symrel.text.names import to_latex
from symrel.text.syntax import Node

Splice = tuple[int, int, str]
_OPENING = re.compile(
    r"(?:\\(?:math[a-z]+|text[a-z]*|boxed|[mf]box|bm|boldsymbol|underline)(?:\{[\w!]+\})?)?"
    r"\{(?:\\color\{[\w!]+\}|\\[A-Za-z]+|[\s$])*\Z"
)


class Rewriter:
    """`printed` has how the manuscript writes some formulas, such as a name or a transform."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.printed: dict[Node, str] = {}

    def balanced(self, span: tuple[int, int]) -> tuple[int, int]:
        """The span, with the adjacent ends of the groups that it cuts, which print nothing."""
        start, end = span
        closed, opened = _unmatched(self.text[start:end])
        for _ in range(closed):
            found = _OPENING.search(self.text, max(0, start - 60), start)
            start = found.start() if found else start
        found = re.compile(rf"(?:[\s$]*\}}){{0,{opened}}}").match(self.text, end)
        return start, found.end() if found else end

    def learn(self, tree: Node) -> None:
        """Takes note of how the author writes each symbol, for use in corrections."""
        for node in tree.nodes("name", "call", "apply"):
            if node.span:
                source = self.text[slice(*self.balanced(node.span))]
                if source.count("{") == source.count("}") and len(source) < 80:
                    self.printed.setdefault(node, source)

    def repaired(
        self, span: tuple[int, int], tree: Node, edits: Sequence[Edit]
    ) -> Iterator[tuple[str, str]]:
        """Each way to make the edits: as it would stand there, and with all its groups closed."""
        span = self.balanced(span)
        closed, opened = cut = _unmatched(self.text[slice(*span)])
        ways = product(*(self._splices(tree, edit, span[0]) for edit in edits))
        spliced = [self._spliced(span, way) for way in ways]
        for text in (*spliced, self._written(edited(tree, edits))):
            if text and _unmatched(text) == cut:
                yield text, "{" * closed + text + "}" * opened

    def _spliced(self, span: tuple[int, int], splices: Sequence[Splice]) -> str:
        text, (place, last) = "", span
        for start, end, new in sorted(splices):
            if not place <= start <= end <= last:
                return ""
            text, place = _joined(_joined(text, self.text[place:start]), new), end
        return _joined(text, self.text[place:last]).strip()

    def _splices(self, tree: Node, edit: Edit, first: int) -> Iterator[Splice]:
        node = at(tree, edit.path)
        if node.span:
            start, end = self.balanced(node.span)
            old = self.text[start:end]
            new = self._written(edit.new, old) if isinstance(edit.new, Node) else ""
            factor = f"({new})" if new and edit.new.kind == "add" else new
            whole = f"({old})" if node.kind == "add" else old
            plus = re.search(r"\+(\s|&|\\\\|\\quad|\\left|[({}[])*$", self.text[first:start])
            sign = first + plus.start() if plus else start
            negated = [old[1:].lstrip(), "+" + old[1:]] if node.kind == "neg" else [f"-{whole}"]
            texts = {
                "replace": [new, f"{{{new}}}"],
                "drop": ["", "1"],
                "times": [f"{factor} {whole}", f"{whole} {factor}", rf"{whole} \cdot {factor}"],
                "over": [rf"\frac{{{old}}}{{{new}}}"],
                "plus": [f"{old} + {new}", f"({old} + {new})"],
                "minus": [f"{old} - {new}", f"({old} - {new})"],
                "invert": [_upside_down(old), rf"\frac{{1}}{{{old}}}"],
                "negate": negated,
            }.get(edit.kind, [])
            if plus and edit.kind == "negate" and node.kind != "neg":
                yield sign, sign + 1, "-"
            if plus and edit.kind == "drop":
                yield sign, end, ""
            if edit.kind == "times":
                yield from self._absorbed(node, edit.new)
                if fraction := re.match(r"\\[dt]?frac\{", old):
                    yield start + fraction.end(), start + fraction.end(), factor
            yield from ((start, end, text) for text in texts)
        # Else the nearest part around it is written anew.
        for depth in range(len(edit.path), 0, -1):
            around = at(tree, edit.path[:depth])
            if around.span and (depth < len(edit.path) or edit.kind != "drop"):
                right = edited(around, [edit._replace(path=edit.path[depth:])])
                yield *self.balanced(around.span), self._written(right)
                break

    def _absorbed(self, node: Node, factor: Node) -> Iterator[Splice]:
        """A factor that is there already has its power raised."""
        for part in node.nodes():
            power = part.kind == "pow" and part.children[0] == factor
            if part.span and factor.kind == "name" and (power or part == factor):
                raised = Node("add", (part.children[1] if power else ONE, ONE))
                text = f"{self._written(factor)}^{{{self._written(raised)}}}"
                yield *self.balanced(part.span), text

    def _written(self, node: Node, like: str = "") -> str:
        """As the author writes it or, for p_10 in place of p_{1,2}, as the author would."""
        digits = re.findall(r"\d", node.value) if node.kind in ("name", "apply") else []
        stem = re.match(r"\W*([A-Za-z]+)", like)
        alike = digits and len(digits) == len(re.findall(r"\d", like))
        if alike and stem and node.value.startswith(f"{stem[1]}_"):
            return re.sub(r"\d", lambda _: digits.pop(0), like)
        if node in self.printed:
            return self.printed[node]
        formula = to_sympy(node)
        names = {
            symbol: self.printed.get(Node.name(str(symbol))) or _name(str(symbol))
            for symbol in formula.free_symbols
        }
        return sympy.latex(formula, symbol_names=names)


def _unmatched(text: str) -> tuple[int, int]:
    """How many groups the text closes that began before it, and how many it leaves open."""
    steps = ((t.text == "{") - (t.text == "}") for t in tokenize(text))
    depths = list(accumulate(steps, initial=0))
    return -min(depths), depths[-1] - min(depths)


def _upside_down(text: str) -> str:
    tokens = tokenize(text)
    with suppress(ParseError):
        if tokens[0].text.endswith("frac"):
            (cursor := Cursor(tokens, 1)).argument()
            middle = cursor.since(tokens[0]).end
            return text[: tokens[0].end] + text[middle:] + text[tokens[0].end : middle]
    return ""


def _name(name: str) -> str:
    if way := re.fullmatch(r"([pqm]_\d\d)_(\d)", name):
        return f"{to_latex(way[1])}^{{({way[2]})}}"
    return to_latex(name)


def _joined(first: str, second: str) -> str:
    runs_on = re.search(r"\\[A-Za-z]+$", first) and second[:1].isalpha()
    return first + " " * bool(runs_on) + second
