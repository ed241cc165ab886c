"""sympy's LaTeX printer, extended for the functions that the typesetter does not set itself."""

from collections.abc import Callable
from itertools import pairwise

import sympy
from sympy import Basic, Expr, Symbol
from sympy.core.function import AppliedUndef
from sympy.printing.latex import LatexPrinter

from symrel.algebra.canonical import operands
from symrel.laws import evaluated
from symrel.present.functions import is_indicator
from symrel.present.symbols import Symbols
from symrel.text import functions
from symrel.text.functions import LawName
from symrel.text.names import times

VERBATIM = "~ "  # what starts the name of a symbol that stands for the LaTeX after it
_NAMED = (Symbol, LawName, sympy.exp)
_JOINT = "\0"  # between the factors of a product, until their looks decide on the sign


class Printer(LatexPrinter):
    """It hands every name, and whatever binds one, back to `inline`."""

    def __init__(
        self, symbols: Symbols, inline: Callable[[Expr], str], standing_for: Callable[[str], Symbol]
    ) -> None:
        LatexPrinter.__init__(self, {"imaginary_unit": "ri"})
        self._settings["mul_symbol_latex"] = _JOINT
        self.free: set[Basic] = set()  # any other dummy is bound by the function that prints it
        self._symbols, self._inline, self._standing_for = symbols, inline, standing_for

    def _print_Mul(self, expr: Expr) -> str:
        factors = super()._print_Mul(expr).split(_JOINT)
        return factors[0] + "".join(times(a, b) + b for a, b in pairwise(factors))

    def _print(self, expr: object, **options: str) -> str:
        if isinstance(expr, Expr) and (isinstance(expr, _NAMED) or binds(expr)):
            text = self._handed_back(expr)
        elif isinstance(expr, AppliedUndef) and expr.name.startswith(VERBATIM):
            text = f"{expr.name.removeprefix(VERBATIM)}({', '.join(map(self._print, expr.args))})"
        elif isinstance(expr, functions.density):
            text = rf"{self._density(expr.args[0])}\left({self._print(expr.args[1])}\right)"
        elif isinstance(expr, functions.renewal | evaluated.renewal):
            law, *rest = map(self._print, expr.args)
            letter = self._symbols.letter("renewal", "M H").latex
            text = rf"{letter}_{{{law}}}\left({'; '.join(rest)}\right)"
        elif isinstance(expr, sympy.lowergamma):
            letter = self._symbols.letter("lowergamma", "gamma").latex
            text = rf"{letter}\left({', '.join(map(self._handed_back, operands(expr)))}\right)"
        elif isinstance(expr, sympy.Piecewise) and is_indicator(expr):
            text = rf"\mathbf{{1}}_{{\{{{self._print(expr.args[0].args[1])}\}}}}"
        elif expr in (sympy.E, sympy.pi) and self._symbols.has(str(expr).lower()):
            text = r"\exp(1)" if expr == sympy.E else r"\arccos(-1)"
        elif isinstance(expr, sympy.gamma) and self._symbols.has("Gamma"):
            text = rf"\operatorname{{gamma}}\left({self._print(expr.args[0])}\right)"
        else:
            return super()._print(expr, **options)
        return rf"\left({text}\right)^{{{options['exp']}}}" if options.get("exp") else text

    def _handed_back(self, expr: Expr) -> str:
        bound = sorted(expr.free_symbols - self.free, key=str)
        letters = {x: self._letter(x.name) for x in bound if isinstance(x, sympy.Dummy)}
        return self._inline(expr.xreplace(letters))

    def _letter(self, name: str) -> Symbol:
        own = name if name.isascii() and name.isalpha() else ""
        return self._standing_for(self._symbols.letter(("bound", name), f"{own} X Y").latex)

    def _density(self, law: Basic) -> str:
        if isinstance(law, LawName):
            return self._symbols.density(law.name).latex
        return f"{{{self._density(law.args[0])}}}_{{{self._print(law.args[1])}}}"


def binds(expr: object) -> bool:
    """Whether this is an integral, a sum or a product that the typesetter sets itself."""
    if isinstance(expr, sympy.Integral | sympy.Sum | sympy.Product):
        return len(expr.limits) == 1 and len(expr.limits[0]) == 3
    return isinstance(expr, sympy.RootSum)


def depth(binder: Basic) -> int:
    """How many of its own kind an integral or a sum has within it, one inside another."""
    inner = (part for part in binder.atoms(type(binder)) if part != binder)
    return max((1 + depth(part) for part in inner), default=0)
