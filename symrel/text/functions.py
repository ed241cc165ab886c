"""Symbolic functions of a general distribution: its transforms, mean, survival and density."""

from typing import Self

import sympy
from sympy import Expr, S
from sympy.core.expr import AtomicExpr
from sympy.core.function import ArgumentIndexError
from sympy.printing.printer import Printer

from symrel.algebra.sympy_protocols import Opaque, Smooth
from symrel.text.names import to_latex


class LawName(Opaque, AtomicExpr):
    """The G of G*(λ). It is no symbol, so it never counts among a formula's parameters."""

    __slots__ = ("name",)
    name: str
    is_commutative = True
    is_number = False

    def __new__(cls, name: str) -> Self:
        law = super().__new__(cls)
        law.name = name
        return law

    def __getnewargs__(self) -> tuple[str]:
        return (self.name,)

    def _hashable_content(self) -> tuple[str]:
        return (self.name,)

    def _sympystr(self, printer: Printer) -> str:
        return self.name

    def _sympyrepr(self, printer: Printer) -> str:
        return f"LawName({self.name!r})"

    def _latex(self, printer: Printer) -> str:
        return to_latex(self.name)


class _OfLaw(Smooth, Opaque, sympy.Function):
    """A real function of a general law. It has no numeric value."""

    is_number = False
    template: str  # its LaTeX, with %s for each argument

    def _eval_evalf(self, prec: int) -> None:
        return None

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        text = self._typeset(*(printer._print(arg) for arg in self.args))
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def _typeset(self, *args: str) -> str:
        return self.template % args


class _Transform(_OfLaw):
    """Its arguments are the law, the point, and the order of a derivative if that is not 0."""

    def fdiff(self, argindex: int = 2) -> Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        law, point, order = (*self.args, S.Zero)[:3]
        return self.func(law, point, order + S.One)

    def _typeset(self, *args: str) -> str:
        law, point, order = (*args, "0")[:3]
        marks = {"0": "", "1": r"\prime", "2": r"\prime\prime"}.get(order, f"({order})")
        return rf"{law if '^' not in law else '{' + law + '}'}^{{*{marks}}}\left({point}\right)"


class lst(_Transform):
    """`lst(G, s)` is the Laplace-Stieltjes transform G*(s); `lst(G, s, n)` its n-th derivative.

    So `lst(G, 0, 2)` is the second moment, and a series takes the moments to be finite.

    >>> s = sympy.Symbol("s")
    >>> lst(LawName("G"), s).series(s, 0, 3)
    1 - s*mean(G) + s**2*lst(G, 0, 2)/2 + O(s**3)
    """

    @classmethod
    def eval(cls, law: Expr, s: Expr, order: Expr | None = None) -> Expr | None:
        if order == 0:
            return cls(law, s)
        if s.is_zero and order is None:
            return S.One
        return -mean(law) if s.is_zero and order == 1 else None


class pgf(_Transform):
    """`pgf(G, z)` is E[z**T], the geometric transform; `pgf(G, z, n)` its n-th derivative.

    >>> z = sympy.Symbol("z")
    >>> pgf(LawName("G"), z).diff(z).subs(z, 1)
    mean(G)
    """

    @classmethod
    def eval(cls, law: Expr, z: Expr, order: Expr | None = None) -> Expr | None:
        if order == 0:
            return cls(law, z)
        if z in (0, 1) and order is None:
            return z
        return mean(law) if z == 1 and order == 1 else None


class mean(_OfLaw):
    """The mean of a general law."""

    is_positive = True
    template = r"\mathrm{E}\left[%s\right]"


class survival(_OfLaw):
    """`survival(G, t)` is 1 - G(t)."""

    template = r"\overline{%s}\left(%s\right)"

    def fdiff(self, argindex: int = 2) -> Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        return -density(*self.args)


class renewal(_OfLaw):
    """`renewal(G, t)` is the renewal function: the expected number of renewals by time t."""

    template = r"M_{%s}\left(%s\right)"


class density(_OfLaw):
    """`density(G, t)` is the derivative of G(t)."""

    def _typeset(self, *args: str) -> str:
        law = args[0]  # the density of G is g
        name = law[0].lower() + law[1:] if law[0].isupper() else f"{{{law}}}'"
        return rf"{name}\left({args[1]}\right)"


class indexed(_OfLaw):
    """The i-th of a family of parameters or laws. With i = 2, `indexed(p, i)` is p_2."""

    template = "{%s}_{%s}"

    @classmethod
    def eval(cls, stem: LawName, index: Expr) -> Expr | None:
        return sympy.Symbol(f"{stem.name}_{index}") if index.is_Integer else None

    def _sympystr(self, printer: Printer) -> str:
        return "_".join(printer._print(arg) for arg in self.args)


class indexed_law(indexed):
    """As `indexed`, for the name of a law."""

    @classmethod
    def eval(cls, stem: LawName, index: Expr) -> Expr | None:
        return LawName(f"{stem.name}_{index}") if index.is_Integer else None


OF_A_LAW = {f.__name__: f for f in (lst, pgf, mean, survival, density, renewal)}
