"""The conventional notation of reliability papers: what G*(s), g(t), π and p_0j stand for."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import sympy
from sympy import Expr

from symrel.algebra.canonical import distinct_parts
from symrel.algebra.rational_functions import OpenRing
from symrel.algebra.taylor import Expansions
from symrel.audit.equality.proof import proved
from symrel.audit.notation.trees import ONE, to_tree
from symrel.audit.notation.variables import size_of
from symrel.errors import DivisionByZero, FormulaError, NoSeries, TooLarge, UnresolvedSymbol
from symrel.text.expressions import FUNCTIONS, Expression, sign_of, substitute
from symrel.text.latex.equations import in_either_grammar
from symrel.text.latex.letters import Kind
from symrel.text.printed import from_printed
from symrel.text.syntax import Node, parse_printed

CONSTANTS: dict[str, Expr] = {"pi": sympy.pi, "E": sympy.E, "I": sympy.I, "oo": sympy.oo}
_HIGHEST_DERIVATIVE = 4
_MOST_PARTS = 100_000
_SERIES_LIMITS = (100, 10_000)  # the most atoms and terms
_OF_A_LAW = re.compile(r"(.+?)(_bar_star|_star(?:_prime)*|_?bar|_prime)?")
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)([_\d]\w*)")


@dataclass(frozen=True)
class Reader:
    """Translates a formula to the functions that results use, such as lst(G, s), in its own order.

    A name that the model or the paper has (`is_known`) always keeps that meaning.
    """

    laws: Collection[str]
    is_known: Callable[[str], bool]
    has_time: Callable[[str], bool]
    discrete: bool = False  # then G* is the geometric transform, and g(t) is P(T = t)

    def sides(self, formula: Expression | Node) -> list[Node]:
        """The tree of text, of a sympy formula or of a tree, so read; for a chain, of each side."""
        if isinstance(formula, str):
            plain = partial(parse_printed, is_law=lambda name: self.kind(name) == "law")
            trees = in_either_grammar(formula, plain, self.kind)
        else:
            trees = [formula if isinstance(formula, Node) else to_tree(formula)]
        return [self._read(tree, ()) for tree in trees]

    def kind(self, name: str) -> Kind:
        """What a name is, which tells a product from a call."""
        if self._law(name):
            return "law"
        if self.has_time(name) or self._is_transform(name):
            return "either"
        return "value" if self.is_known(name) else None

    def _is_transform(self, name: str) -> bool:
        return bool(re.fullmatch(r"q_\d\w*_star", name)) and self.is_known(name)

    def _read(self, node: Node, bound: tuple[str, ...]) -> Node:
        found = self._interpreted(node, bound)
        return replace(found, span=node.span) if node.span else found

    def _interpreted(self, node: Node, bound: tuple[str, ...]) -> Node:
        if node.kind == "name" and node.value in CONSTANTS:
            own = node.value in bound or self.is_known(node.value)
            return node if own else Node("sympy", value=CONSTANTS[node.value])
        if node.kind == "call" and node.children[-1].kind == "tuple":
            bound += (node.children[-1].children[0].value,)
        parts = tuple(self._read(child, bound) for child in node.children)
        if node.kind == "pow" and parts[0] == Node.name("e") and not self.is_known("e"):
            return Node.call("exp", parts[1])
        if node.kind == "call":
            return self._call(node.value, parts, bound)
        self._refuse_laws(parts, bound)
        return Node(node.kind, parts, node.value)

    def _call(self, name: str, parts: tuple[Node, ...], bound: tuple[str, ...]) -> Node:
        built_in = name.lower() in FUNCTIONS
        if len(parts) == 1 and not built_in:
            return self._function(name, parts[0]) or Node.call(name, *parts)
        self._refuse_laws(parts[built_in:], bound)
        is_density = name == "density" and len(parts) == 2
        return self._density(*parts) if is_density else Node.call(name, *parts)

    def _refuse_laws(self, operands: tuple[Node, ...], bound: tuple[str, ...]) -> None:
        for name in (part.value for part in operands if part.kind == "name"):
            if name in self.laws and name not in bound:
                raise UnresolvedSymbol(
                    f"{name} is a distribution, not a number. Write {name}*(s) for its "
                    f"transform, {name}(t) for its distribution function or mean({name})."
                )

    def _density(self, law: Node, t: Node) -> Node:
        if not self.discrete:
            return Node.call("density", law, t)
        earlier = Node.call("max", t.minus(ONE), Node.number(0))
        return Node.call("survival", law, earlier).minus(Node.call("survival", law, t))

    def _function(self, name: str, argument: Node) -> Node | None:
        if self.has_time(name):
            return Node("sympy", value=sympy.Function(name)(from_printed(argument)))
        if self._is_transform(name):
            variable = Node.name("h" if self.discrete else "s")
            return Node.call("Subs", Node.name(name), variable, argument)
        if name == "E" and argument.kind == "name" and argument.value in self.laws:
            return Node.call("mean", argument)
        found = _OF_A_LAW.fullmatch(name)
        stem, mark = (name, "") if name in self.laws or not found else found.groups("")
        law = self._law(stem)
        return self._of_law(Node.name(law), mark, argument, law != stem) if law else None

    def _of_law(self, law: Node, mark: str, argument: Node, is_density: bool) -> Node | None:
        """G(t), Ḡ(t), G'(t), G*(s) or Ḡ*(s), by the mark; or with `is_density`, g(t) or g*(s)."""
        survival = Node.call("survival", law, argument)
        transform = Node.call("pgf" if self.discrete else "lst", law, argument)
        if mark == "_bar_star":  # the Laplace transform of the survival function
            if is_density or self.discrete:
                return None
            if argument == Node.number(0):
                return Node.call("mean", law)
            return Node("mul", (ONE.minus(transform), Node("inv", (argument,))))
        if "star" in mark:
            order = Node.number(mark.count("prime"))
            return Node.call(transform.value, law, argument, order) if order.value else transform
        if is_density:
            return None if mark else self._density(law, argument)
        if mark == "_prime":
            return self._density(law, argument)
        return survival if mark else ONE.minus(survival)

    def _law(self, name: str) -> str | None:
        """The law to which a name refers: G for G and its density g, and G_i for G_1, G_2, ..."""
        if name in self.laws:
            return name
        if self.is_known(name):
            return None
        law = name[0].upper() + name[1:]
        family = re.fullmatch(r"(\w+)_[a-z]", law)
        numbered = family and any(re.fullmatch(rf"{family[1]}_?\d+", own) for own in self.laws)
        return law if law in self.laws or numbered else None


def carried_out(node: Node, value: Callable[[Node], Expr], order: int = 0) -> Node:
    """The tree with the value of each derivative, and of each formula at a point, in its place."""
    operation = (node.value, len(node.children)) if node.kind == "call" else None
    if (order := order + (operation == ("Derivative", 2))) > _HIGHEST_DERIVATIVE:
        raise FormulaError(f"a derivative may be of order {_HIGHEST_DERIVATIVE} at most")
    node = node.map(lambda child: carried_out(child, value, order))
    if operation not in (("Derivative", 2), ("Subs", 3)):
        return node
    formula, variable, *point = map(value, node.children)
    if not variable.is_Symbol or not formula.has(variable):
        raise FormulaError(
            f"the expression does not depend on its variable {node.children[1].value}"
        )
    if size_of(formula) > _MOST_PARTS:
        raise FormulaError(f"an expression to differentiate may have at most {_MOST_PARTS:,} parts")
    result = _limit(formula, variable, point[0]) if point else formula.diff(variable)
    if result.has(sympy.nan, sympy.zoo, sympy.Derivative):
        raise FormulaError(
            f"it needs a limit or a derivative in {variable} that could not be found"
        )
    return Node("sympy", value=result, span=node.span)


def _limit(formula: Expr, variable: Expr, point: Expr) -> Expr:
    """The value at a point; by a series, where a divisor vanishes. If none is found, nan."""
    if point.is_infinite:
        return sympy.nan
    powers = (p for p in distinct_parts(formula) if isinstance(p, sympy.Pow) and p.exp.is_negative)
    divisors = (substitute(p.base, {variable: point}) for p in powers if p.base.has(variable))
    if not any(d.has(sympy.nan, sympy.zoo) or proved(d, sympy.S.Zero) for d in divisors):
        return substitute(formula, {variable: point})
    near = formula.xreplace({variable: point + (step := sympy.Dummy())})
    for length in (2, 4):
        with suppress(NoSeries, TooLarge, DivisionByZero):
            series = Expansions([step], length, OpenRing(*_SERIES_LIMITS), sign_of).lift(near)
            if series.lowest >= 0:
                return sympy.S.Zero if series.lowest else series.leading()[1].expression()
    return sympy.nan


def with_indices(name: str, indices: Mapping[str, int]) -> Iterator[str]:
    """The ways to write a name whose subscripts are indices: p_0j at j = 1 is p_01 or p_0_1.

    >>> list(with_indices("p_0j", {"j": 1})), list(with_indices("mu_in", {"i": 1}))
    (['p_01', 'p_0_1', 'p01'], [])
    """
    if not (indices and (found := _SUBSCRIPTED.fullmatch(name))):
        return
    index = "|".join(map(re.escape, sorted(indices, key=len, reverse=True)))
    stem, *groups = [found[1], *filter(None, found[2].split("_"))]
    split = [
        re.findall(rf"{index}|\d+", group) if re.fullmatch(rf"(?:{index}|\d)+", group) else [group]
        for group in groups
    ]
    if any(piece in indices for group in split for piece in group):
        numbers = [[str(indices.get(piece, piece)) for piece in group] for group in split]
        tight, loose = ("_".join(joint.join(group) for group in numbers) for joint in ("", "_"))
        yield from dict.fromkeys([f"{stem}_{tight}", f"{stem}_{loose}", stem + tight])
