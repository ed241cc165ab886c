"""Kernels and transient solutions in discrete time, by sums of non-negative terms."""

from collections import defaultdict

import numpy as np

from symrel.runtime.core.records import Array, dense, in_chunks
from symrel.runtime.ctmc.matrix_exponential import (
    matrix_power,
    squarings,
    stochastic,
    with_diagonal,
)
from symrel.runtime.ctmc.uniformisation import MOST_DENSE, markov_solution
from symrel.runtime.distributions.durations import Duration, Timing, unfrozen
from symrel.runtime.mrgp.cohorts import by_cohorts
from symrel.runtime.mrgp.process import Arc, NodeValue, Process, Query, TransientSolution

MOST_UPDATES = 2e10  # ages of all nodes, times steps


def geometric_parameter(law: Timing[Array]) -> Array | None:
    """The p of a geometric distribution on 1, 2, ..., or None for any other distribution."""
    family, _, shapes = unfrozen(law)
    if not (isinstance(family, str) and family == "geom") or any(map(np.any, shapes[1:])):
        return None
    if not np.all((shapes[0] > 0) & (shapes[0] <= 1)):
        raise ValueError("The p of a geometric distribution must be above 0 and at most 1.")
    return np.atleast_1d(shapes[0])


def step_counts(law: Timing[Array]) -> tuple[Array, Array]:
    """The support of a distribution of steps, as (atoms, points), and the masses."""
    times, masses = Duration(*law).atoms()
    # 2**62 is within the range of an integer.
    if not len(masses) or np.any((times < 1) | (times != np.floor(times)) | (times > 2.0**62)):
        raise ValueError(
            "In discrete time, a duration is 1, 2, ... steps. Give a whole number, or a discrete "
            "distribution such as scipy.stats.poisson(3, loc=1)."
        )
    return times, masses


def many_steps(
    size: int, arcs: tuple[Arc[Array], ...], laws: tuple[Timing[Array]]
) -> tuple[Array, ...]:
    """From state 0: the probability of each state at the last step, then its other visits.

    The target `size` stands for pre-emption of the activity.
    """

    def chunk(arcs: tuple[Arc[Array], ...], law: Timing[Array]) -> Array:
        probabilities = dense(arcs, size + 1, size + 1)
        power = with_diagonal(probabilities)
        if (p := geometric_parameter(law)) is not None:
            last, others = over_geometric(power, p[:, None, None])
        elif len((counts := step_counts(law))[1]) == 1:
            last, others = np.broadcast_arrays(*matrix_power(probabilities, counts[0][0] - 1))
        else:
            last, others = over_counts(power, counts[0][:, 0] - 1, counts[1])
        return np.hstack([last[:, 0, :size], others[:, 0, :size]])

    return in_chunks(chunk, 256 // size, arcs, *laws)


def over_geometric(power: Array, p: Array) -> tuple[Array, Array]:
    """The sum of ((1 - p) P)**k by repeated squaring, times p and times 1 - p."""
    visits, decay = np.eye(power.shape[-1])[:1] + 0 * p * power[:, :1], np.log1p(-p)
    while decay.max() > -750:  # exp underflows to zero at -745
        visits = visits + np.exp(decay) * (visits @ power)
        power, decay = stochastic(power @ power), 2 * decay
    return p * visits, (1 - p) * visits


def over_counts(power: Array, counts: Array, masses: Array) -> tuple[Array, Array]:
    """The means of P**k and of the sum of the lower powers. Counts merge once their bits agree."""
    identity = np.eye(power.shape[-1])
    now = masses[:, None] * identity[0] + 0 * power[:, :1]
    total, squares = 0 * now, squarings(power, identity)
    while counts.any():
        odd, counts, (square, span) = counts % 2 == 1, counts // 2, next(squares)
        total[:, odd] += now[:, odd] @ span
        now[:, odd] = now[:, odd] @ square
        counts, firsts = np.unique(counts, return_index=True)
        now, total = np.add.reduceat(now, firsts, 1), np.add.reduceat(total, firsts, 1)
    return now, total


def discrete_hazards(law: Timing[Array], most: int) -> tuple[Array, Array]:
    """The discrete hazard at each age up to `most`, and its complement. The last age repeats."""
    if (p := geometric_parameter(law)) is not None:
        return p, 1 - p
    times, masses = step_counts(law)
    ages = np.minimum(times[:, 0] - 1, most + 1).astype(int)
    ending = np.bincount(ages, masses)
    survival = np.append(np.cumsum(ending[::-1])[::-1], 0)
    return (ending / survival[:-1])[: most + 1], (survival[1:] / survival[:-1])[: most + 1]


def discrete_time_solution(process: Process[float], query: Query) -> TransientSolution:
    """The transient solution with one clock at a time, by the method that suits the durations."""
    horizon, races = int(min(query.times[-1], 2.0**62)), process.races
    laws = (race.laws[0] for race in races)
    counts = [
        step_counts(law)[0] if geometric_parameter(law) is None else np.ones(1) for law in laws
    ]
    lengths = [int(min(times.max(), horizon + 2)) for times in counts]
    ages = sum(len(race.nodes) * length for race, length in zip(races, lengths, strict=True))
    if ages > 4 * MOST_DENSE:
        running = {node for race in races for node in race.nodes}
        # Rough costs, which only choose the method or refuse long work.
        fixed = all(times.size == 1 for times in counts) and max(lengths) < 20 * min(lengths)
        direct = fixed and min(lengths) > 100 and all(m.target in running for m in process.keeping)
        effort = 10 * (process.size * (1 + len(races))) ** 2 if direct else ages
        if effort * horizon > MOST_UPDATES or max(lengths) * process.size**2 > MOST_UPDATES / 200:
            raise ValueError(
                f"An activity has too many ages to track for {horizon:,} steps. Ask for an "
                "earlier step, for the long run or the MTSF, or simulate."
            )
        if direct:
            return by_cohorts(process, query, lengths)
    return by_ages(process, query, horizon)


def by_ages(process: Process[float], query: Query, horizon: int) -> TransientSolution:
    """The method of supplementary variables: a Markov chain on state, mixture component and age."""
    hazards = [discrete_hazards(race.laws[0], horizon) for race in process.races]
    fresh, leaving = defaultdict(list), defaultdict(list)
    for number, race in enumerate(process.races):
        for node in race.nodes:
            fresh[node].append((number, race.probability))
    for kind, group in enumerate((process.keeping, process.renewing, process.ends[0])):
        for source, target, weight in group:
            leaving[source].append((kind, target, weight))
    keys: list[tuple[int, int, int]] = []
    places: dict[tuple[int, int, int], int] = {}

    def place(node: int, race: int, age: int) -> int:
        if (node, race, age) not in places:
            places[node, race, age] = len(keys)
            keys.append((node, race, age))
        return places[node, race, age]

    def entered(node: int, weight: float) -> list[tuple[int, float]]:
        return [(place(node, race, 0), weight * p) for race, p in fresh.get(node, [(-1, 1.0)])]

    start = tuple(NodeValue(*entry) for node, p in process.start for entry in entered(node, p))
    arcs, outcomes = [], []
    for source, (node, law, age) in enumerate(keys):  # grows as places are found
        ending, going, later = 0.0, 1.0, age
        if node in fresh:
            ending, going = (probabilities[age] for probabilities in hazards[law])
            later = min(age + 1, len(hazards[law][0]) - 1)
        remaining = 1 - sum(weight for kind, _, weight in leaving[node] if kind < 2)
        for kind, target, weight in [*leaving[node], (0, node, max(remaining, 0))]:
            if weight := weight * (ending if kind == 2 else going):
                ways = entered(target, weight) if kind else [(place(target, law, later), weight)]
                arcs += [Arc(source, *way) for way in ways]
        outcomes.append((going, ending))
    nodes, split = np.array(keys)[:, 0], np.array(outcomes).T
    plain = Process(len(keys), True, start, tuple(arcs), (), (), ())

    def gathered(found: Array) -> Array:
        rows = [[np.bincount(nodes, row[0] * by, process.size) for by in split] for row in found]
        return np.array(rows)

    now, total, error = markov_solution(plain, query)
    return TransientSolution(gathered(now), gathered(total), error)
