"""Score functions: the derivative of a distribution in a parameter, as a signed mixture.

A regeneration period's results are linear in each distribution. So the runtime's routines give
their derivatives, once density times score is split into two densities and a mass at each end.
The identity is that of the likelihood ratio method, here with quadrature in place of sampling:
P. W. Glynn (1990), Likelihood ratio gradient estimation for stochastic systems, Communications of
the ACM 33.
"""

import ast
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr, S, Symbol

from symrel.algebra.floats import NUMPY_NAMES
from symrel.laws.gamma import Gamma
from symrel.laws.inverse_gaussian import InverseGaussian
from symrel.laws.lognormal import LogNormal
from symrel.laws.uniform import Uniform
from symrel.laws.weibull import Weibull
from symrel.runtime.core.records import Array
from symrel.runtime.distributions.density_expressions import Formula, expression_value
from symrel.runtime.distributions.durations import Timing, standard_law
from symrel.runtime.distributions.families import Integrated
from symrel.runtime.quadrature.meshes import Curve

_DISTANCE = Symbol("d")  # from the lower end
_MASS_ERROR = 1e-11  # quadrature that misses more of a density's mass is not trusted with its score
_FUNCTIONS = {name: f for f, name in NUMPY_NAMES.items() if name == f.__name__}  # the smooth ones


class NoDerivative(Exception):
    """A derivative for which there is no rule."""


class _Family(NamedTuple):
    density: Expr
    low: Expr
    high: Expr
    shapes: tuple[Expr, ...]


def has_score(law: Timing[Array]) -> bool:
    """Whether its density is known as a formula."""
    named = isinstance(law.family, str | Formula)
    return named and _family(law.family, len(law.shapes)) is not None


def signed_mixture(law: Timing[Array], shape: int | None) -> list[tuple[float, Timing[Array]]]:
    """The derivative in the shape parameter of this index, or for None in the log scale."""
    if not has_score(law) or any(np.size(value) > 1 for value in law.shapes):
        raise NoDerivative
    with np.errstate(all="ignore"):
        parts = _split(law.family, tuple(np.asarray(value).item() for value in law.shapes), shape)
    others = [(weight, Timing(family, law.scale)) for weight, family in parts]
    return [(-sum(weight for weight, _ in parts), law), *others]  # the total mass is constant


@cache
def _family(name: object, count: int) -> _Family | None:
    a, b, *own = sympy.symbols(f"a b p:{max(count - 2, 0)}")
    if isinstance(name, Formula):
        known = {str(s): s for s in (_DISTANCE, *own)} | _FUNCTIONS
        try:
            density = expression_value(ast.parse(name.rising, mode="eval").body, known.__getitem__)
        except KeyError:  # it is piecewise, and its breakpoints may depend on the parameters
            return None
        return _Family(S(density), a, b if name.falling else S.Infinity, (a, b, *own))
    named = Gamma(a, 1), Weibull(a, 1), LogNormal(0, a), InverseGaussian(a, 1), Uniform(a, a + b)
    for law in named:
        family, _, shapes = law.timing()
        if (family, len(shapes)) == (name, count):
            low, high = law.support()
            return _Family(law.density(low + _DISTANCE), low, high, (a, b)[:count])
    return None


@lru_cache(maxsize=32)
def _split(
    name: object, values: tuple[float, ...], shape: int | None
) -> list[tuple[float, object]]:
    family, law = _family(name, len(values)), standard_law(name, *values)
    assert family
    point, ends = dict(zip(family.shapes, values, strict=True)), (family.low, family.high)
    logarithm = sympy.expand_log(sympy.log(family.density), force=True)
    if shape is None:
        score, speeds = -1 - (family.low + _DISTANCE) * logarithm.diff(_DISTANCE), list(ends)
    else:
        speeds = [end.diff(family.shapes[shape]) for end in ends]
        score = logarithm.diff(family.shapes[shape]) - speeds[0] * logarithm.diff(_DISTANCE)
    at = sympy.lambdify(_DISTANCE, sympy.expand_mul(score).xreplace(point), ["scipy", "numpy"])
    low, high = law.low.item(), law.high.item()

    def weighted(weight: Curve) -> Integrated:
        def curve(distance: Array) -> Array:
            return law.density(low + distance) * weight(distance)

        return Integrated(curve, lambda distance: curve(high - low - distance), low, high, 0.05)

    if not abs(weighted(np.ones_like).total - 1) < _MASS_ERROR:
        raise NoDerivative  # a pole at an end holds mass too close to it for floats to resolve
    # Both are smooth and positive, and they differ by the density times the score.
    more = weighted(lambda d: np.hypot(1, at(d)) + at(d) / 2)
    less = weighted(lambda d: np.hypot(1, at(d)) - at(d) / 2)
    parts: list[tuple[float, object]] = [(more.total, more), (-less.total, less)]
    for sign, end, speed in zip((-1, 1), (low, high), speeds, strict=True):
        if end < np.inf and (velocity := float(speed.xreplace(point))):
            height = family.density.xreplace(point).subs(_DISTANCE, end - low)
            if not (height.is_real and height.is_finite):
                raise NoDerivative
            parts.append((sign * velocity * float(height), np.array(end)))
    return parts
