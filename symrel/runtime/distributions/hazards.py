"""Hazard rates and cumulative hazards, accurate at early ages and in the far tail."""

from typing import Any

import numpy as np

from symrel.runtime.core.records import TINY, Array, in_chunks
from symrel.runtime.distributions.durations import Duration, Timing, points_at_once

LEAST_SURVIVAL = 1e-280  # below it, a quotient by the survival is near underflow


def gamma_hazard(shape: Array, x: Array) -> Array:
    """The cumulative hazard of the gamma distribution with rate 1."""
    import scipy.special

    with np.errstate(all="ignore"):
        shape, x = np.broadcast_arrays(shape, x)
        ended = scipy.special.gammainc(shape, x)
        survival, late = np.array(1 - ended), ended > 0.9  # only there does the difference cancel
        survival[late] = scipy.special.gammaincc(shape[late], x[late])
        near = np.where(ended < 0.5, -np.log1p(-ended), -np.log(survival))
        if np.all(survival > LEAST_SURVIVAL):
            return near
        far = x - shape * np.log(x) + scipy.special.gammaln(shape)
        far = far + np.log(gamma_fraction(shape, x))
        return np.where(survival > LEAST_SURVIVAL, near, np.where(x < np.inf, far, x))


def gamma_fraction(shape: Array, x: Array) -> Array:
    """x times the hazard rate far in the tail, by Legendre's continued fraction."""
    fraction = x - shape
    for depth in range(40, 0, -1):  # so far out, 40 levels give every digit
        fraction = x - shape + (2 * depth - 1) + depth * (shape - depth) / fraction
    return fraction


def any_hazards(life: Duration, t: Array) -> tuple[Array, Array]:
    """The hazard rate and cumulative hazard. Both are infinite where they cannot be computed."""
    ended, survival = life.distribution(t), life.survival(t)
    rate = np.where(survival > LEAST_SURVIVAL, life.density(t) / survival, np.inf)
    total = np.where(ended < 0.5, -np.log1p(-ended), -np.log(survival * (survival >= TINY)))
    if np.all(survival > LEAST_SURVIVAL) or not hasattr(life.family, "logpdf"):
        return rate, total
    far_rate, far = tail_hazards(life, life.unscaled(t))
    known = (survival <= LEAST_SURVIVAL) & np.isfinite(far)
    return np.where(known, far_rate / t, rate), np.where(known, far, total)


def tail_hazards(life: Duration, x: Array) -> tuple[Array, Array]:
    """x times the hazard rate, and the cumulative hazard, from the log-density alone.

    Far in a tail, the density of log T falls almost exponentially, which suits Gauss-Laguerre
    quadrature.
    """
    family: Any = life.family

    def height(ahead: Array | float) -> Array:
        return family.logpdf(x * np.exp(ahead), *life.shapes) + np.log(x) + ahead

    here = height(0.0)
    # A difference quotient, which only sets the scale.
    decay, areas = (here - height(1e-7)) / 1e-7, []
    for order in (12, 20):  # two rules, whose agreement is the check
        rule = np.polynomial.laguerre.laggauss(order)
        nodes, weights = (column.reshape(-1, *[1] * here.ndim) for column in rule)
        falls = np.minimum(height(nodes / decay) - here, 0)
        areas.append(np.where(falls > -np.inf, weights * np.exp(nodes + falls), np.nan).sum(0))
    total = np.log(decay / areas[1]) - here
    agree = abs(np.log(areas[0] / areas[1])) < 1e-12 * total
    return decay / areas[1], np.where(agree, total, np.nan)


def mixed_hazard(*parts: Array) -> Array:
    """A mixture's cumulative hazard, from each component's weight and cumulative hazard in turn."""
    stacked = np.array(np.broadcast_arrays(*parts))
    weights, hazards = stacked[::2], stacked[1::2]
    with np.errstate(all="ignore"):
        ended = (weights * -np.expm1(-hazards)).sum(0)
        far = -np.logaddexp.reduce(np.log(weights) - hazards, 0)
        return np.where(ended < 0.5, -np.log1p(-ended), far)


def mixture_hazard_rate(weights: tuple[Array, ...], lives: list[Duration], t: Array) -> Array:
    """A mixture's hazard rate: each component's, weighted by its probability given survival."""
    if len(lives) == 1:
        return hazards_of(lives[0], t)[0]
    each = (x for w, life in zip(weights, lives, strict=True) for x in (w, *hazards_of(life, t)))
    stacked = np.array(np.broadcast_arrays(*each))
    logs = np.log(stacked[::3]) - stacked[2::3]
    left = np.exp(logs - logs.max(0))
    return np.where(left == 0, 0.0, left * stacked[1::3]).sum(0) / left.sum(0)


def hazards_of(life: Duration, t: Array) -> tuple[Array, Array]:
    """The hazard rate and the cumulative hazard, at any age for the usual families."""
    import scipy.special

    x, shapes = life.unscaled(t), life.shapes
    if life.name == "weibull_min" and len(shapes) == 1:
        return shapes[0] * x ** (shapes[0] - 1) / life.scale, x ** shapes[0]
    if life.name == "lognorm" and len(shapes) == 1:
        z = np.log(x) / shapes[0]
        rate = np.sqrt(2 / np.pi) / scipy.special.erfcx(z / np.sqrt(2)) / (shapes[0] * t)
        return rate, -scipy.special.log_ndtr(-z)
    if life.name == "gamma" and len(shapes) == 1:
        survival, far = life.survival(t), gamma_fraction(shapes[0], x) / t
        rate = np.where(survival > LEAST_SURVIVAL, life.density(t) / survival, far)
        return rate, gamma_hazard(shapes[0], x)
    return any_hazards(life, t)


def log_survival(t: Array, law: Timing[Array]) -> Array:
    """log P(T > t), with relative accuracy at early ages too."""

    def chunk(t: Array, law: Timing[Array]) -> Array:
        duration = Duration(*law)
        hazard = any_hazards(duration, t)[1]
        if np.any((hazard == np.inf) & (t < duration.high)):
            raise ValueError(
                "A survival probability is too small for a float. Give an earlier time."
            )
        return -hazard[:, None]

    return in_chunks(chunk, points_at_once((law,), 4096), t, law)[0]
