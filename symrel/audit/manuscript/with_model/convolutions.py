"""A convolution equation is checked as the equation of its Laplace transforms."""

from dataclasses import dataclass, replace

from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import shape
from symrel.audit.notation.trees import ONE
from symrel.text.syntax import Node

_TIME = Node.name("t")
_CUMULATIVE = ("Q_", "phi_")  # the star of these is the Stieltjes transform


@dataclass(frozen=True)
class Transformer:
    """`shapes` are those of the kernel's names: one with a wrong subscript is read too.

    In `discrete` time the factors are at t - 1, and a power of the `variable` stands for that.
    """

    shapes: set[str]
    variable: str
    discrete: bool

    def has_convolution(self, tree: Node) -> bool:
        return any(map(self._factors, tree.nodes()))

    def __call__(self, node: Node) -> Node:
        """The transform of a sum of functions of time and their convolutions."""
        variable = Node.name(self.variable)
        if node.kind in ("add", "neg"):
            return node.map(self)
        if factors := self._factors(node):
            at = _TIME.minus(ONE) if self.discrete else _TIME
            parts = [variable] * self.discrete + [self._starred(factor, at) for factor in factors]
        else:
            factors, parts = [node], [self._starred(node, _TIME)]
        # Under a convolution, one Q(t) stands for dQ(t).
        divisions = sum(factor.value.startswith(_CUMULATIVE) for factor in factors)
        divisions -= len(factors) > 1 and any(factor.value[0] == "Q" for factor in factors)
        parts += [Node("inv", (variable,))] * divisions
        return Node("mul", tuple(parts), span=node.span) if parts[1:] else parts[0]

    def _starred(self, node: Node, at: Node) -> Node:
        if not self._is_of_kernel(node) or node.children != (at,):
            raise Undecided("a convolution is only read among the functions of the kernel")
        return Node("name", value=f"{node.value}_star", span=node.span)

    def _is_of_kernel(self, node: Node) -> bool:
        if node.kind != "call" or (self.discrete and node.value.startswith(_CUMULATIVE)):
            return False
        return {shape(node.value) + end for end in ("_of_t", "_star")} <= self.shapes

    def _factors(self, node: Node) -> list[Node]:
        """Those of a convolution, which may be written as an integral up to t."""
        if node.kind != "call" or node.value not in ("Convolution", "Integral"):
            return []
        if node.value == "Convolution":
            return list(node.children)
        body, (u, low, high) = node.children[0], node.children[1].children
        calls = [f for part in body.children for f in part.operands("mul")]
        # dQ(u) is read as a derivative, and any other factor stands as it is.
        plain = [f.children[0] if f.value == "Derivative" else f for f in calls]
        proper = all(
            self._is_of_kernel(f) and (f is written) != (f.value[0] == "Q")
            for f, written in zip(plain, calls, strict=True)
        )
        folded = len(plain) == 2 and {f.children for f in plain} == {(u,), (_TIME.minus(u),)}
        whole = (low.value, high) == (0, _TIME)
        return [replace(f, children=(_TIME,)) for f in plain] if proper and folded and whole else []
