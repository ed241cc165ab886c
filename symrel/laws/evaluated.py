"""The sympy functions that stand for a distribution with no closed form in a result.

Each takes a `Source`, a point, and any shapes that may still be symbols. An integral is a
quadrature sum whose nodes do not depend on its exponential factor, and the sum is taken to any
precision. It is then exact for a distribution within rounding of the given one, so 1 - G*(λ) is
accurate at any λ.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Self, cast

import flint
import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import Expr, S
from sympy.core.expr import AtomicExpr
from sympy.core.function import ArgumentIndexError
from sympy.printing.printer import Printer

from symrel.algebra.balls import as_number
from symrel.algebra.canonical import operands
from symrel.algebra.sympy_protocols import DoublePrecisionLaw, Lambdified, Smooth, rounded_up
from symrel.errors import Error, NumericalError
from symrel.laws.nodes import Nodes, nodes_of
from symrel.runtime.distributions.durations import Duration, Timing
from symrel.runtime.distributions.hazards import any_hazards
from symrel.runtime.mrgp.process import Arc, NodeValue, Process, Race, RewardStructure
from symrel.runtime.mrgp.transient import transient


@contextmanager
def in_doubles(fault: type[Error] = NumericalError) -> Iterator[None]:
    """Call the runtime as a program does. It handles overflow; a `ValueError` becomes `fault`."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ValueError as error:
        raise fault(str(error)) from None


class Source(DoublePrecisionLaw, AtomicExpr):
    """A family of the runtime with its numerical shapes, and the name under which it prints."""

    __slots__ = ("family", "key", "name", "shapes")
    name: str
    family: object
    shapes: tuple[float, ...]
    key: str
    is_commutative = True
    is_number = False

    def __new__(cls, name: str, family: object, shapes: tuple[float, ...] = ()) -> Self:
        source = super().__new__(cls)
        source.name, source.family, source.shapes = name, family, shapes
        identity = family if isinstance(family, str | tuple) else id(family)
        source.key = hashlib.sha256(repr((identity, shapes)).encode()).hexdigest()
        return source

    def __getnewargs__(self) -> tuple[str, object, tuple[float, ...]]:
        return self.name, self.family, self.shapes

    def _hashable_content(self) -> tuple[str, str]:
        return self.name, self.key

    def _sympystr(self, printer: Printer) -> str:
        return self.name

    def _latex(self, printer: Printer) -> str:
        plain = "".join(c for c in self.name if c.isalnum() or c in "_().,=+-*/[]")
        return r"\mathrm{" + plain.replace("_", r"\_") + "}"

    def duration(self, shapes: Sequence[Expr | float], scale: Expr = S.One) -> Duration:
        return _duration(self, tuple(map(float, shapes)), float(scale))

    def integral(self, integrand: Expr, time: Expr, low: Expr, high: Expr, prec: int) -> Expr:
        """The integral of survivals, at most one density, a power and an exponential."""
        constant, rest = integrand.as_independent(time, as_Add=False)
        if rest.is_Add or any(part.is_Add for part in sympy.Mul.make_args(rest)):
            terms = sympy.Add.make_args(sympy.expand_mul(rest, deep=False))
            return constant * sum(self.integral(term, time, low, high, prec) for term in terms)
        s, order, own, rivals = S.Zero, 0, None, []
        for factor in sympy.Mul.make_args(rest):
            base, power = factor.as_base_exp()
            if factor.func is sympy.exp and not power.diff(time).has(time):
                s, constant = s - power.diff(time), constant * factor.subs(time, 0)
            elif base == time and power.is_Integer and power > 0:
                order += int(power)
            elif isinstance(base, survival | density) and not (base.args[1] / time).has(time):
                scale = time / base.args[1]
                law = base.args[0].duration(base.args[2:], scale)
                if isinstance(base, density):
                    own, constant = law, constant * scale
                else:
                    rivals += [law] * int(power)
            elif factor != 1:
                raise NumericalError(
                    f"{integrand!s:.200} has no numeric integral. Give distributions and values to "
                    "sr.solve rather than to subs, or use sr.compile."
                )
        return constant * _quadrature(own, tuple(rivals), float(low), float(high), s, order, prec)


@lru_cache(maxsize=256)
def _duration(source: Source, shapes: tuple[float, ...], scale: float) -> Duration:
    with in_doubles():
        arrays = tuple(np.array([shape]) for shape in (*source.shapes, *shapes))
        return Duration(source.family, np.array([scale]), arrays)


@lru_cache(maxsize=1024)
def _quadrature(
    own: Duration | None,
    rivals: tuple[Duration, ...],
    low: float,
    high: float,
    s: Expr,
    order: int,
    prec: int,
) -> Expr:
    with in_doubles():
        found: Nodes = nodes_of(own, rivals, (low, high), complex(s), order)
    digits = int(prec * math.log10(2)) + 10
    with flint.ctx.workdps(digits):
        parts = (flint.arb(str(part.evalf(digits))).mid() for part in s.as_real_imag())
        rate, total, mass = flint.acb(*parts), flint.acb(found.tail), flint.arb(0)
        for t, weight in zip(found.times.tolist(), found.weights.tolist(), strict=True):
            total += (-rate * t).exp() * flint.arb(t) ** order * weight
            mass += weight
        total /= mass if own and not rivals and (low, high) == (0, math.inf) else 1
        return as_number(total.mid(), digits)


class _Evaluated(Smooth, Lambdified, sympy.Function):
    @property
    def is_number(self) -> bool:  # type: ignore[override]
        return all(arg.is_number for arg in self.args[1:])

    def _eval_is_extended_real(self) -> bool | None:
        return self.args[1].is_extended_real

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.is_number:
            return None
        source, point, *rest = operands(self)
        with in_doubles():
            return self.value(cast(Source, source), point, rest, rounded_up(prec))._evalf(prec)

    def value(self, source: Source, point: Expr, rest: list[Expr], prec: int) -> Expr:
        raise NotImplementedError

    def _latex(self, printer: Printer, exp: str | None = None) -> str:
        name, point, *rest = (printer._print(arg) for arg in self.args)
        text = self.typeset(name, point, rest, printer._print(sympy.Dummy("T")))
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def typeset(self, name: str, point: str, rest: list[str], time: str) -> str:
        letter = r"\overline{F}" if isinstance(self, survival) else "f"
        return rf"{letter}_{{{name}}}\left({'; '.join([point, *rest])}\right)"


class moment(_Evaluated):
    """`moment(law, s, n)` is E[T**n * exp(-s*T)], so `moment(law, s, 0)` is the transform."""

    @classmethod
    def eval(cls, source: Source, s: Expr, order: Expr, *shapes: Expr) -> Expr | None:
        return S.One if s.is_zero and order == 0 else None

    def fdiff(self, argindex: int = 2) -> Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        source, s, order, *shapes = operands(self)
        return -moment(source, s, order + 1, *shapes)

    def value(self, source: Source, point: Expr, rest: list[Expr], prec: int) -> Expr:
        order, *shapes = rest
        return _quadrature(source.duration(shapes), (), 0.0, math.inf, point, int(order), prec)

    def check_rounding(self, value: Expr, bits: int) -> None:
        if self.args[2] == 0 and abs(1 - value) ** 3 < S(2) ** (23 - bits):
            raise NumericalError(f"{self} is too close to 1 for a float. Use sr.compile(solution).")

    def typeset(self, name: str, point: str, rest: list[str], time: str) -> str:
        power = {"0": "", "1": time}.get(rest[0], f"{time}^{{{rest[0]}}}")
        decay = "" if point == "0" else rf" e^{{-\left({point}\right) {time}}}"
        return rf"\mathrm{{E}}_{{{name}}}\left[{power}{decay}\right]"


class survival(_Evaluated):
    """`survival(law, t)` is P(T > t)."""

    def fdiff(self, argindex: int = 2) -> Expr:
        if argindex != 2:
            raise ArgumentIndexError(self, argindex)
        return -density(*self.args)

    def value(self, source: Source, point: Expr, rest: list[Expr], prec: int) -> Expr:
        law, t = source.duration(rest), np.array([float(point)])
        below, above = law.distribution(t).item(), law.survival(t).item()
        if above < 1e-300 and t < law.high:
            if (hazard := any_hazards(law, t)[1].item()) == math.inf:
                raise NumericalError(f"{self} is too small for a float. Give an earlier time.")
            return sympy.exp(-sympy.Float(hazard, precision=prec))
        return 1 - sympy.Rational(below) if below < 0.5 else sympy.Rational(above)


class renewal(_Evaluated):
    """`renewal(law, t)` is the renewal function M(t), to about ten digits."""

    def value(self, source: Source, point: Expr, rest: list[Expr], prec: int) -> Expr:
        timing: Timing[ArrayLike] = Timing(source.family, 1.0, (*source.shapes, *map(float, rest)))
        once: tuple[NodeValue[ArrayLike]] = (NodeValue(0, 1.0),)
        race: Race[ArrayLike] = Race((0,), 1.0, (timing,))
        process: Process[ArrayLike] = Process(1, False, once, (), (), (race,), ((Arc(0, 0, 1.0),),))
        (count,) = transient(process, (RewardStructure((), (once,), False),), float(point), True)
        return sympy.Rational(count.item())

    def typeset(self, name: str, point: str, rest: list[str], time: str) -> str:
        return rf"M_{{{name}}}\left({'; '.join([point, *rest])}\right)"


class density(_Evaluated):
    """`density(law, t)` is the density. Under an integral, it stands for any atoms too."""

    def value(self, source: Source, point: Expr, rest: list[Expr], prec: int) -> Expr:
        law = source.duration(rest)
        return sympy.Rational(law.density(np.array([float(point)])).item())
