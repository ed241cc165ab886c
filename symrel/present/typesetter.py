"""The LaTeX typesetter for formulas. It abbreviates parts of long ones and breaks their lines."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symrel.algebra.canonical import operands
from symrel.algebra.matrix_exponential import Square, expm
from symrel.algebra.special import elementary, rewritten, with_domain
from symrel.audit.notation.trees import from_sympy, to_sympy, unmarked
from symrel.present import functions, matrices
from symrel.present.breaking import Breaker
from symrel.present.latex_helpers import (
    in_a_row,
    number_latex,
    packed,
    raised,
    sides,
    sums_in,
    unstacked,
)
from symrel.present.printer import VERBATIM, Printer, binds, depth
from symrel.present.symbols import Symbols, names_in
from symrel.present.width import width
from symrel.text.expressions import is_sum
from symrel.text.names import times
from symrel.text.syntax import Node

LINE = 76.0  # the width of a display, in digits
_LONGEST_EXPONENT = 24  # of e; a wider one is the argument of exp


class Equation(NamedTuple):
    """A left side, and the lines of the right side."""

    left: str
    lines: list[str]


class Typesetter:
    """It remembers the parts that it has named, so that a shared denominator is set once."""

    def __init__(self, names: Mapping[str, str] | None = None, *, naming: bool = False) -> None:
        self.symbols = Symbols()
        self._verbatim = dict(names or {})  # the LaTeX of names that the caller has settled
        self.symbols.reserve(self._verbatim.values())
        self._naming = naming  # in a derivation: integrals get names, and N, D and A are not free
        self._set = cache(self._typeset)
        self._operator = cache(self._split_operator)
        self._pieces = Breaker(self._set, self._term, self._needs_brackets, self._operator).pieces
        self._parts: dict[Node, Node] = {}
        self._pending: list[Node] = []
        self._counts = Counter[str]()
        self.rows: dict[Expr, Sequence[str]] = {}  # the states of each named matrix
        self.functions: dict[str, Expr] = {}  # one of each kind that was set, by its meaning
        self._printer = Printer(
            self.symbols, lambda expr: self._set(from_sympy(expr)), self.standing_for
        )

    def name(self, name: str) -> str:
        return self._verbatim.get(name) or self.symbols.name(name).latex

    def standing_for(self, latex: str) -> Symbol:
        """A symbol that is set as this LaTeX. It sorts after the parameters."""
        self._verbatim[VERBATIM + latex] = latex
        return Symbol(VERBATIM + latex)

    def inline(self, formula: Expr | Node) -> str:
        return self._set(self._tree(formula))

    def cell(self, formula: Expr, room: float) -> str:
        """The formula, or a name for it if it is wider than that. `parts` then defines the name."""
        node = self._without_integrals(self._tree(formula))
        return self._set(node if width(self._set(node)) <= room else self._named(node, "A"))

    def equations(self, left: str, formula: Expr | Node) -> list[Equation]:
        """The equation, and then one for each part that it had to name."""
        room = LINE - width(left)
        if isinstance(formula, Square):
            return self._matrix(left, formula)
        formula, margins = (formula, []) if isinstance(formula, Node) else with_domain(formula)
        node = self._tree(formula)
        if not isinstance(formula, Node):  # a printed formula is shown as it stands
            node = self._without_integrals(node)
            if width(self._set(node)) > 2 * room:
                node = self._without_repeats(node, Counter(sums_in(node)))
            node = self._with_named_parts(node, room)
        found = [Equation(left, packed(self._pieces(node, room - 6), room))]
        pieces = [r"\text{provided }"]
        for place, margin in enumerate(margins, 1):
            *others, last = self._pieces(self._tree(margin), LINE - 26)
            pieces += [*others, last + " > 0" + r",\quad" * (place < len(margins))]
        found += [Equation("", packed(pieces, LINE - 10))] if margins else []
        return found + self.parts()

    def script_letters(self) -> list[str]:
        """The letters under which it has named parts."""
        return list(self._counts)

    def parts(self) -> list[Equation]:
        waiting, self._pending = self._pending, []
        names = [self._set(self._parts[node]) for node in waiting]
        values = [node.value if isinstance(node.value, Square) else node for node in waiting]
        return [eq for pair in zip(names, values, strict=True) for eq in self.equations(*pair)]

    def _matrix(self, name: str, matrix: Square) -> list[Equation]:
        labels = self.rows.get(self.standing_for(name)) or list(map(str, range(matrix.size)))
        rows: list[Equation] = []
        for left, right in matrices.definition(name, matrix, labels, self.inline):
            if isinstance(right, str):
                rows.append(Equation(left, [right]))
            else:
                rows += self.equations(left, right)
        return rows

    def _entry(self, part: expm) -> Expr:
        """An entry of a matrix exponential, or its mean, with the matrix under a name."""
        whole, row, column, mean = operands(part)
        if isinstance(whole, Square):
            whole = Symbol(self._named(Node("sympy", value=whole), "M").value)
        matrix = next((x for x in sympy.Mul.make_args(whole) if x in self.rows), whole)
        name, time, labels = self.inline(matrix), whole / matrix, self.rows.get(matrix)
        ends = [labels[int(place)] if labels else str(place) for place in (row, column)]
        if mean == 0:
            factor = self._factor(self._tree(time))
            factor = "" if time == 1 else times(name, factor, r"\,") + factor
            return self.standing_for(matrices.entry(name, factor, *ends))
        age = self.symbols.letter(("u", 0), "u v y z").latex
        inside = matrices.entry(name, rf"\,{age}", *ends)
        integral = rf"\int_{{0}}^{{{self.inline(time)}}} {inside}\,\mathrm{{d}}{age}"
        return self.standing_for(integral) / time

    def _tree(self, formula: Expr | Node) -> Node:
        """The formula's tree, once its free names have their symbols and its sums their indices."""
        if isinstance(formula, Node):
            names = {str(part.value) for part in formula.nodes("name")}
            self.symbols.declare(names - self._verbatim.keys())
            return formula
        free = names_in([formula]) - self._verbatim.keys()
        self.symbols.declare(free)
        self._printer.free |= formula.free_symbols

        def indexed(total: sympy.Sum) -> Expr:
            for index in total.variables:
                inner = any(index in s.variables for s in total.function.atoms(sympy.Sum))
                plain = not (inner or index.is_Dummy or index.name in free)
                settled = index.name in self._verbatim
                if not (settled or (plain and self.symbols.index(index.name))):
                    new = self._bound(total, index, "k j l i")
                    limits = [(new if i == index else i, *ends) for i, *ends in total.limits]
                    total = total.func(total.function.subs(index, new), *limits)
            return total

        return from_sympy(rewritten(elementary(self._prepared(formula)), sympy.Sum, indexed))

    def _prepared(self, formula: Expr) -> Expr:
        """With its matrices named and its steps as indicators. The legend gets its functions."""
        if formula.has(expm):
            entries = {part: self._entry(part) for part in sympy.ordered(formula.atoms(expm))}
            formula = formula.xreplace(entries)
            formula = sympy.factor_terms(formula) if self.rows else formula  # so that times cancel
        if self._naming and formula.has(sympy.Function):
            formula = rewritten(formula, sympy.Piecewise, functions.with_indicator)
            found = functions.specimens(formula, self.standing_for(r"\cdot"))
            self.functions = dict(found) | self.functions
        return formula

    def _bound(self, binder: Expr, variable: Symbol, others: str) -> Symbol:
        """A free letter for a bound variable: its own, if it can be."""
        own = variable.name if re.fullmatch("[A-Za-z]", variable.name) else ""
        key = (variable.name, depth(binder))  # one within another may have the same name
        return self.standing_for(self.symbols.letter(key, f"{own} {others}").latex)

    @cached_property
    def _abbreviation(self) -> str:
        """A letter that is free, since a script P_1 is too like a state's probability P_1."""
        return next((letter for letter in "PTXV" if not self.symbols.uses(letter)), "P")

    def _named(self, node: Node, letter: str) -> Node:
        if node not in self._parts:
            letter = self._abbreviation if self._naming and letter not in "IM" else letter
            self._counts[letter] += 1
            name = self.standing_for(rf"\mathcal{{{letter}}}_{{{self._counts[letter]}}}")
            self._parts[node] = Node.name(name.name)
            self._pending.append(node)
        return self._parts[node]

    def _without_integrals(self, node: Node) -> Node:
        if self._naming and isinstance(node.value, sympy.Integral) and node.value.has(sympy.oo):
            return self._named(node, "I")
        return node if is_sum(node) else node.map(self._without_integrals)

    def _without_repeats(self, node: Node, counts: Counter[Node]) -> Node:
        def shorten(child: Node) -> Node:
            if (counts[child] > 1 or child in self._parts) and width(self._set(child)) > 20:
                return self._named(child, "A")
            return self._without_repeats(child, counts)

        return node if is_sum(node) else node.map(shorten)

    def _with_named_parts(self, node: Node, room: float) -> Node:
        """A fraction cannot be broken, so a wide one gets names for its long sums."""
        if width(self._set(node)) <= room - 4 and not self._parts:
            return node
        if node.kind in ("add", "neg"):
            return node.map(lambda term: self._with_named_parts(term, room))
        if node.kind != "mul" or all(child.kind != "inv" for child in node.children):
            return node
        factors = list(node.children)
        for place in sorted(range(len(factors)), key=lambda i: -width(self._set(factors[i]))):
            below = factors[place].kind == "inv"
            inner = factors[place].children[0] if below else factors[place]
            wide = width(self._set(Node("mul", tuple(factors)))) > room - 4
            if inner in self._parts or (wide and width(self._set(inner)) > 12):
                name = self._named(inner, "D" if below else "N")
                factors[place] = Node("inv", (name,)) if below else name
        return Node("mul", tuple(factors))

    def _typeset(self, node: Node) -> str:
        parts = node.children
        match node.kind:
            case "name":
                return self.name(node.value)
            case "number":
                return number_latex(node.value)
            case "mark":
                return rf"\boxed{{{self._set(parts[0])}}}"
            case "neg":
                return "- " + self._factor(parts[0], within="neg")
            case "add":
                return " ".join([self._set(parts[0]), *map(self._term, parts[1:])])
            case "mul" | "inv":
                return self._product(node.operands("mul"))
            case "pow" if parts[1].value == Fraction(1, 2):
                return rf"\sqrt{{{self._set(parts[0])}}}"
            case "pow":
                return raised(self._factor(parts[0], within="pow"), self._set(parts[1]))
        if wrapped := self._operator(node):
            before, inner, after = wrapped
            if before == r"\exp" and not self.symbols.has("e"):
                exponent = self._set(inner)
                if width(exponent) < _LONGEST_EXPONENT and r"\frac" not in exponent:
                    return f"e^{{{exponent}}}"
            body = self._factor(inner, within="pow" if before == r"\exp" else "neg")
            return f"{before} {body}{after}"
        return self._printer.doprint(to_sympy(unmarked(node)))

    def _split_operator(self, node: Node) -> tuple[str, Node, str] | None:
        """For a sum, product, integral or exponential: what stands before its body, and after."""
        if is_sum(node) and len(node.children) == 1:
            return r"\sum", node.children[0], ""
        if is_sum(node):
            index, first, last = map(self._set, node.children[1].children)
            return rf"\sum_{{{index}={first}}}^{{{last}}}", node.children[0], ""
        if node.kind == "call" and node.value == "exp":
            return r"\exp", node.children[0], ""
        if isinstance(node.value, sympy.Integral) and binds(node.value):
            variable, low, high = node.value.limits[0]
            time = self._bound(node.value, variable, "u v y z")
            body = self._tree(node.value.function.xreplace({variable: time}))
            if self._naming and width(self._set(body)) > LINE:
                bound = Node.name(time.name)
                free = (s for s in sums_in(body) if bound not in s.nodes())
                body = self._without_repeats(body, Counter(free))
            first, last, name = map(self.inline, (low, high, time))
            return rf"\int_{{{first}}}^{{{last}}}", body, rf"\,\mathrm{{d}}{name}"
        if isinstance(node.value, sympy.Product) and binds(node.value):
            variable, *ends = node.value.limits[0]
            letter = self._bound(node.value, variable, "k j l i")
            body = self._tree(node.value.function.xreplace({variable: letter}))
            index, first, last = map(self.inline, (letter, *ends))
            return rf"\prod_{{{index}={first}}}^{{{last}}}", body, ""
        if isinstance(node.value, sympy.RootSum):
            polynomial, function, unknown = node.value.args
            (variable,), term = function.args
            root = self._bound(node.value, variable, "r z rho y")
            polynomial = polynomial.xreplace({unknown: root})
            roots = f"{self.inline(root)}:\\, {self.cell(polynomial, 16)} = 0"
            return rf"\sum_{{{roots}}}", self._tree(term.xreplace({variable: root})), ""
        return None

    def _term(self, node: Node) -> str:
        if node.kind == "mark":
            return rf"\boxed{{{{}}{self._term(node.children[0])}}}"
        return self._set(node) if node.kind == "neg" else "+ " + self._factor(node, within="neg")

    def _factor(self, node: Node, within: str = "mul") -> str:
        return (
            rf"\left({self._set(node)}\right)"
            if self._needs_brackets(node, within)
            else self._set(node)
        )

    def _needs_brackets(self, node: Node, within: str) -> bool:
        if node.kind == "mark":
            return self._needs_brackets(node.children[0], within)
        if within == "pow":
            whole = node.kind == "number" and self._set(node).isdigit()
            bare = node.kind == "name" and "^" not in self._set(node)
            return not (whole or bare or (node.kind == "call" and not self._operator(node)))
        return node.kind in ("add", "neg")

    def _product(self, factors: tuple[Node, ...]) -> str:
        above, below = sides(factors)
        if not below:
            return self._row(above)
        if beside := unstacked(factors, self._set):
            return self._row(beside)
        top, bottom = (
            self._set(side[0]) if len(side) == 1 else self._row(side) for side in (above, below)
        )
        return rf"\frac{{{top}}}{{{bottom}}}"

    def _row(self, factors: list[Node]) -> str:
        return in_a_row(map(self._factor, factors))
