"""The expected number of minimal repairs in a regeneration period: the integral of the hazard.

Barlow and Hunter (1960), "Optimum preventive maintenance policies", Operations Research 8.
"""

import numpy as np

from symrel.runtime.core.records import JUST_OVER, Array, dense, in_chunks
from symrel.runtime.ctmc.matrix_exponential import matrix_exponential
from symrel.runtime.distributions.durations import Duration, Timing, points_at_once
from symrel.runtime.distributions.hazards import hazards_of, mixture_hazard_rate
from symrel.runtime.mrgp.process import Arc
from symrel.runtime.quadrature.gauss_legendre import edges_of, integrate, joint_survival
from symrel.runtime.quadrature.meshes import LEAST_TIME

NEGLIGIBLE_SURVIVAL = 1e-40  # of a period; at such an age the life may have no finite hazard
NEGLIGIBLE_REST = 1e-14  # of the integral, past its last edge


def minimal_repairs(
    size: int,
    arcs: tuple[Arc[Array], ...],
    inside: tuple[int, ...],
    laws: tuple[Timing[Array], ...],
    weights: tuple[Array, ...],
    lives: tuple[Timing[Array], ...],
) -> Array:
    """From state 0, the hazard rate of a mixture of lives, integrated over the time `inside`.

    The period ends with the first of the `laws`, or at a transition to the target `size`.
    """

    def chunk(
        arcs: tuple[Arc[Array], ...],
        laws: tuple[Timing[Array], ...],
        weights: tuple[Array, ...],
        lives: tuple[Timing[Array], ...],
    ) -> Array:
        rates, rivals = dense(arcs, size + 1, size + 1), [Duration(*law) for law in laws]
        parts = [Duration(*life) for life in lives]
        if any(part.discrete for part in parts):
            raise ValueError("A life of fixed times has no hazard rate. Give it a density.")

        def occupancy(t: Array) -> Array:
            if size == 1:
                return np.exp(-rates[:, 0, 1] * t)[..., None]
            return matrix_exponential(rates, t)[0][..., 0, :size]

        def weight(t: Array) -> Array:
            return occupancy(t)[..., [*inside]].sum(-1) * joint_survival(rivals, t)

        def integrand(t: Array) -> Array:
            there, hazard = np.broadcast_arrays(weight(t), mixture_hazard_rate(weights, parts, t))
            if np.any(~np.isfinite(hazard) & (there > NEGLIGIBLE_SURVIVAL)):
                raise ValueError("A cycle can outlast the minimally repaired life. Shorten it.")
            return np.where(np.isfinite(hazard), there * hazard, 0.0)[..., None]

        # The bounds here keep products of rates and times within a double.
        max_rate = np.maximum(rates.sum(-1).max(-1), 1e-280)
        high = np.full(1, 1e280) / np.maximum(max_rate, 1)
        for law in rivals:
            high = np.fmin(high, law.scaled(law.standard.partition.edges[-1]))
        grid = [np.fmin(1 / max_rate, high)]
        while np.any(occupied := (grid[-1] < high) & (occupancy(grid[-1]).sum(-1) > 1e-250)):
            grid.append(np.fmin(grid[-1] * np.where(occupied, 8, 1), high))
        low, high = np.fmax(grid[0] * 1e-100, LEAST_TIME), np.fmax(grid[-1], LEAST_TIME)
        # And ever sparser edges towards age 0.
        grid += [grid[0] * 10.0**-decades for decades in (1, 2, 4, 8, 16, 32, 64)]
        cuts = [*grid, *edges_of(rivals, low, high)]
        cuts += [edge for part in parts for edge in part.scaled(part.standard.partition.edges)]
        edges = np.sort(np.clip(np.stack(np.broadcast_arrays(*cuts)), low, high), 0)
        early = sum(w * hazards_of(part, low)[1] for w, part in zip(weights, parts, strict=True))
        total = integrate(integrand, edges)[0][:, 0] + early * weight(low)
        beyond = high * JUST_OVER
        if not np.all(beyond * integrand(beyond)[:, 0] <= NEGLIGIBLE_REST * total + 1e-280):
            raise ValueError(
                "The expected number of minimal repairs is (nearly) infinite. Shorten the cycle."
            )
        return total[:, None]

    points = points_at_once((*laws, *lives), 64 if size == 1 else 8)
    return in_chunks(chunk, points, arcs, laws, weights, lives)[0]
