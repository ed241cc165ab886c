"""Transition probabilities and mean sojourn times of a subordinated Markov chain."""

from functools import reduce

import numpy as np

from symrel.runtime.core.arithmetic import Wide, widened
from symrel.runtime.core.elementary import phi
from symrel.runtime.core.records import BELOW_ROUNDING, TINY, Array, dense, in_chunks
from symrel.runtime.ctmc.matrix_exponential import Propagator, matrix_exponential, uniformised
from symrel.runtime.distributions.durations import Duration, Timing, points_at_once, unfrozen
from symrel.runtime.distributions.rayleigh import rayleigh_transition
from symrel.runtime.mrgp.process import Arc
from symrel.runtime.quadrature.gauss_legendre import expect
from symrel.runtime.quadrature.rescaling import FAR_APART, rescaled
from symrel.runtime.quadrature.trapezoid import STANDARDISED, on_shared_nodes

LARGE_CHAIN = 8  # states; from here on, a matrix exponential at each quadrature node is slower


def wide_one_transition(rate: Wide, laws: tuple[Timing[Wide], ...]) -> tuple[Wide, ...]:
    race = rescaled(laws, 900)  # 2**900 and 2**300 leave room for the products below
    rate = (rate * race.unit).fmax(Wide(1.0 * (rate.fraction > 0), -300))  # less acts the same
    bounded = rate.fmin(Wide(1.0, 300))
    found = [*map(Wide, one_transition(np.asarray(bounded), race.laws))]
    if not race.is_accurate(found):
        raise ValueError(FAR_APART)
    # At so high a rate, the mean time before the transition is the inverse of the rate.
    slowed = Wide(1.0).unless(bounded < rate, bounded / rate)
    return tuple(value * slowed * race.unit ** (place % 3) for place, value in enumerate(found))


@widened(wide_one_transition)
def one_transition(rate: Array, laws: tuple[Timing[Array], ...]) -> tuple[Array, ...]:
    """For each racing duration T: E[exp(-rate T)], and the same integrated once and twice."""

    def chunk(rate: Array, laws: tuple[Timing[Array], ...]) -> Array:
        def values(t: Array) -> Array:
            x = rate * t
            after = np.where(rate > 0, t * (t * phi(2, x)), 0.0)  # else it is never reached
            return np.stack([np.exp(-x), t * phi(1, x), after], -1)

        found = np.hstack(np.broadcast_arrays(*expect(values, [Duration(*law) for law in laws])))
        if len(laws) == 1 and np.any((rate > 0) & (found[:, 1] > 0) & (found[:, 2] < TINY)):
            raise ValueError("The square of a time does not fit in a float. Change the unit.")
        return found

    def block(family: str, rate: Array, scale: Array, shape: Array) -> Array:
        found = on_shared_nodes(family, rate, scale, shape)
        if (unsure := ~np.isfinite(found.sum(1))).any():
            rate, scale, shape = (x[unsure] if len(x) > 1 else x for x in (rate, scale, shape))
            rest = in_chunks(chunk, 128, rate, (Timing(family, scale, (shape,)),))
            found[unsure] = np.stack(rest, 1)
        return found

    laws = tuple(map(unfrozen, laws))
    shortest = reduce(np.minimum, (np.asarray(law.scale) for law in laws))
    if np.any((shortest > 1e100) | (shortest > 0) & (shortest < 1e-100)):
        raise FloatingPointError  # its square is a result, so the wide version must rescale
    family, scale, shapes = laws[0]
    if len(laws) == len(shapes) == 1 and isinstance(family, str) and family in STANDARDISED:
        if family == "weibull_min" and np.ndim(shapes[0]) == 0 and shapes[0] == 2:
            return rayleigh_transition(np.asarray(rate), np.asarray(scale))
        # The widest distribution of a block sets the number of nodes for all of it.
        return in_chunks(block, 256, family, rate, scale, *shapes, by=shapes[0])
    return in_chunks(chunk, points_at_once(laws, 128), rate, laws)


def wide_many_transitions(
    size: int, arcs: tuple[Arc[Wide], ...], laws: tuple[Timing[Wide], ...]
) -> tuple[Wide, ...]:
    fastest = reduce(Wide.fmax, (Wide.of(rate) for _, _, rate in arcs))
    for octaves in (64, 900):  # each octave costs one more squaring
        race = rescaled(laws, octaves, 1 / fastest)
        rates = [race.unit * rate for _, _, rate in arcs]
        if any(rate.extreme().any() for rate in rates):
            break
        scaled = (Arc(i, j, np.asarray(rate)) for (i, j, _), rate in zip(arcs, rates, strict=True))
        found = [*map(Wide, many_transitions(size, tuple(scaled), race.laws))]
        if race.is_accurate([x for place, x in enumerate(found) if place // size % 2 == 0]):
            return tuple(x * race.unit if place // size % 2 else x for place, x in enumerate(found))
    raise ValueError(FAR_APART)


@widened(wide_many_transitions)
def many_transitions(
    size: int, arcs: tuple[Arc[Array], ...], laws: tuple[Timing[Array], ...]
) -> tuple[Array, ...]:
    """From state 0, for each racing duration: its ending probabilities, then the sojourn times.

    Each is by state. The target `size` stands for pre-emption of the activities.
    """

    def chunk(arcs: tuple[Arc[Array], ...], laws: tuple[Timing[Array], ...]) -> Array:
        rates = dense(arcs, size + 1, size + 1)
        if len(laws) == 1 and isinstance(laws[0].family, str) and laws[0].family == "gamma":
            max_rate, jumps = uniformised(rates)
            _, scale, (shape, *shift) = laws[0]
            # Few events, so the series is short.
            if not shift and np.all(max_rate * scale * np.maximum(shape, 10) < 100):
                return gamma_series(jumps, max_rate, scale, shape)

        races = [Duration(*law) for law in laws]
        is_large = size >= LARGE_CHAIN and rates.any() and not all(law.fixed for law in races)
        if is_large and len(rates) > 1:
            return np.stack(in_chunks(chunk, 1, arcs, laws), -1)
        shared = Propagator(rates[0], np.eye(size + 1)[0]) if is_large else None

        def values(t: Array) -> Array:
            if shared:
                return np.hstack([x[:, :size] for x in shared.at(t.ravel())]).reshape(*t.shape, -1)
            return np.concatenate([m[..., 0, :size] for m in matrix_exponential(rates, t)], -1)

        return np.hstack(np.broadcast_arrays(*expect(values, races)))

    # As many points as fit in the cache.
    return in_chunks(chunk, points_at_once(laws, 20_000 // size**2), arcs, laws)


def gamma_series(jumps: Array, max_rate: Array, scale: Array, shape: Array) -> Array:
    """Uniformisation: the number of events within a gamma time is negative binomial."""
    odds, shape, size = (max_rate * scale)[:, None], shape[:, None], jumps.shape[-1]
    weight, events = np.exp(-shape * np.log1p(odds)), 0
    state, visits = np.eye(size)[:1] + 0 * weight, np.zeros(1)
    ending, sojourn = weight * state, np.zeros(1)
    while True:
        weight = weight * (shape + events) / (events + 1) * odds / (1 + odds)
        visits, state, events = visits + state, (state[:, None] @ jumps)[:, 0], events + 1
        ending, sojourn = ending + weight * state, sojourn + weight * visits
        settled = weight * state <= BELOW_ROUNDING * ending
        if events > size and np.all(settled & (weight * visits <= BELOW_ROUNDING * sojourn)):
            return np.hstack([ending[:, :-1], sojourn[:, :-1] / max_rate[:, None]])
