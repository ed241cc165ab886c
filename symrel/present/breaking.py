"""Line breaking for formulas that are wider than the text."""

from collections.abc import Callable
from dataclasses import dataclass

from symrel.present.latex_helpers import sides, unstacked
from symrel.present.width import width
from symrel.text.syntax import Node


@dataclass(frozen=True)
class Breaker:
    """It asks a typesetter how each part is set."""

    whole: Callable[[Node], str]
    term: Callable[[Node], str]  # with its sign
    needs_brackets: Callable[[Node, str], bool]  # within a node of this kind
    operator: Callable[[Node], tuple[str, Node, str] | None]  # its opening, body and closing

    def pieces(self, node: Node, room: float) -> list[str]:
        """The formula in pieces, between which a line may be broken."""
        if width(self.whole(node)) <= room:
            return [self.whole(node)]
        parts = node.children
        if node.kind == "add":
            return [p for i, term in enumerate(parts) for p in self._term(term, room, first=not i)]
        if node.kind == "mul":
            return self._product(parts, room)
        if node.kind in ("neg", "mark"):
            return self._inside(parts[0], room, "-" * (node.kind == "neg"))
        if node.kind == "pow":
            return self._inside(parts[0], room, after=f"^{{{self.whole(parts[1])}}}", within="pow")
        if wrapped := self.operator(node):
            return self._inside(wrapped[1], room, wrapped[0], wrapped[2], within="pow")
        return [self.whole(node)]

    def _term(self, term: Node, room: float, *, first: bool) -> list[str]:
        if width(self.term(term)) <= room:
            return [self.whole(term) if first else self.term(term)]
        if term.kind == "neg":
            return self.pieces(term, room)
        return self._inside(term, room, "" if first else "+")

    def _product(self, factors: tuple[Node, ...], room: float) -> list[str]:
        beside = unstacked(factors, self.whole)
        above, below = sides(factors)
        if beside and sides(beside[0].children)[0]:  # 1/d × n would read as 1/(d n)
            above, below = beside, []
        if 1 < len(names := [f for f in above if f.kind == "name"]) < len(above):
            first = above.index(names[0])  # they stand side by side, with no sign between
            rest = (f for f in above[first:] if f.kind != "name")
            above = [*above[:first], Node("mul", tuple(names)), *rest]
        pieces = [
            p for i, f in enumerate(above) for p in self._inside(f, room, r"\times" * bool(i))
        ]
        if below:
            divisor = Node("add", (Node("mul", tuple(below)),)) if len(below) > 1 else below[0]
            pieces += self._inside(divisor, room, r"\Big/" if pieces else r"1 \Big/", within="pow")
        return pieces

    def _inside(
        self, part: Node, room: float, before: str = "", after: str = "", within: str = "mul"
    ) -> list[str]:
        """The pieces of a part, in brackets if it needs them within a node of that kind."""
        bracketed = self.needs_brackets(part, within)
        whole = rf"\left({self.whole(part)}\right)" if bracketed else self.whole(part)
        if width(whole) <= room - 6:
            return [f"{before} {whole}{after}"]
        pieces = self.pieces(part, room - 4)
        pieces[0] = before + r" \Bigl[" * bracketed + " " + pieces[0]
        pieces[-1] += r" \Bigr]" * bracketed + after
        return pieces
