"""Transient solution of a Markov regenerative process by adaptive time stepping.

The Markov renewal equations are solved in the time domain; for the approaches, see German,
Logothetis and Trivedi (1995), "Transient analysis of Markov regenerative stochastic Petri nets: a
comparison of approaches", Petri Nets and Performance Models. The renewal measure has a density,
which is a polynomial on each step, and atoms, where deterministic times follow each other. A step
ends at each atom, and at each breakpoint that still affects the error.
"""

import heapq
from bisect import bisect_left
from fractions import Fraction

import numpy as np

from symrel.runtime.core.elementary import power_of_two
from symrel.runtime.core.records import Array
from symrel.runtime.mrgp.collocation import Collocation, Step, tail_error
from symrel.runtime.mrgp.convolution import RenewalHistory
from symrel.runtime.mrgp.local_kernel import ClockGroup, LocalKernel
from symrel.runtime.mrgp.process import (
    ACCURACY,
    Process,
    Query,
    TooLong,
    TransientSolution,
    as_vector,
    roundoff,
)
from symrel.runtime.quadrature.chebyshev import MEANS, NODE_WEIGHTS, NODES, lagrange

STEP_TOLERANCE = ACCURACY / 50  # the errors of many steps add up
FIRST_FLOOR, LEAST_FLOOR = 1e-4, 1e-280  # below most rewards; clear of underflow
FLOOR_MARGIN = 30  # a probability this far below the floor is still accurate enough
LEAST_STEP = 32  # roundings of the time
MOST_AGES = 500  # each is visited at every step
MOST_WORK = 30_000  # steps of a small model; each takes a millisecond or two


def stepped_solution(
    process: Process[float], groups: list[ClockGroup], query: Query
) -> TransientSolution:
    """The solution, with relative accuracy above a floor that is lowered for smaller rewards."""
    shape = (len(query.times), *query.rewards.shape[1:])
    solution = TransientSolution(np.zeros(shape), np.zeros(shape), np.zeros(shape[0]))
    ages = {atom.age for part in groups for atom in part.atoms if atom.age <= query.times[-1]}
    if len(ages) > MOST_AGES:
        raise ValueError(
            f"A transient solution takes at most {MOST_AGES} distinct fixed times. Round them to "
            "a coarser unit, fit a continuous distribution, or simulate the model."
        )
    pending, floor, tolerance = np.arange(shape[0]), FIRST_FLOOR, STEP_TOLERANCE
    while len(pending):
        asked = query._replace(times=query.times[pending])
        stepper = TimeStepper(process, groups, asked, floor, tolerance)
        try:
            found = stepper.run()
        except TooLong:
            if tolerance > ACCURACY:
                raise
            tolerance *= 1e4  # a rougher result, with a warning, is better than none
            continue
        for whole, part in zip(solution, found, strict=True):
            whole[pending] = part
        exact = (stepper.sizes == 0) & (asked.times[:, None] < stepper.exact_until)
        size = np.where(exact, np.inf, stepper.sizes).min(1)
        settled = size >= floor / FLOOR_MARGIN
        if floor == LEAST_FLOOR or settled.all():
            break
        pending, least = pending[~settled], size[~settled].min()
        # If the least reward is only noise, go far lower.
        lower = least if least > floor * tolerance else min(floor * 1e-12, floor**2)
        floor = max(lower, LEAST_FLOOR)
    return solution


class Backoff:
    """Exponential backoff: after a longer step fails, wait twice as long before the next try."""

    def __init__(self) -> None:
        self.left, self.wait = 0, 1

    def ready(self) -> bool:
        self.left -= 1
        return self.left < 0

    def learn(self, success: bool) -> None:
        self.left, self.wait = (0, 1) if success else (self.wait, min(2 * self.wait, 16))


class TimeStepper:
    """One pass over the time axis.

    `sizes` has the probability that each reward at each time represents. Before `exact_until`,
    nothing was dropped for being under the floor, so a zero is exact.
    """

    def __init__(
        self,
        process: Process[float],
        groups: list[ClockGroup],
        query: Query,
        floor: float,
        tolerance: float,
    ) -> None:
        self.query, self.floor, self.tolerance = query, floor, tolerance
        times, self.rewards = query.times, query.rewards.reshape(len(query.rewards), -1).T
        self.rewarded = self.rewards.sum(1) > 0
        self.scale = min((clocks.scale for clocks in groups), default=np.inf)
        self.scale = self.scale if self.scale < np.inf else times[-1] or 1.0
        # A little past the last time, so that a step contains it.
        self.horizon = (times[-1] or self.scale * 1e-3) * (1 + 1e-6)
        # The shortest resolved time: about a thousand times the rounding.
        finest = 1e-12 * float(np.min(times[times > 0], initial=self.scale))
        # After a fixed time a pole can recur late, where times are coarse.
        if any(len(clocks.breaks) for clocks in groups):
            finest = max(finest, min(1e-12 * self.horizon, 1e-7 * self.scale))
        finest = power_of_two(finest)
        self.renewals = [
            RenewalHistory(LocalKernel(part, 2 * self.horizon, floor, finest)) for part in groups
        ]
        self.equations = Collocation(process, self.renewals)
        self.breaks = sorted({Fraction(age) for clocks in groups for age in clocks.breaks})
        self.exact_until = min((part.kernel.cut for part in self.renewals), default=np.inf)

        self.now, self.last_instant, self.steps, self.unresolved = 0.0, 0.0, 0, 0.0
        self.length = power_of_two(min(self.horizon, self.scale / 8))
        self.first_length = self.length  # of the step after the last instant
        self.growing, self.skipping = Backoff(), Backoff()
        # Times are summed exactly, so that a jump stays in its place after any number of periods.
        self.breakpoints: list[tuple[float, Fraction]] = []
        self.instants: list[tuple[float, Fraction]] = []
        self.endings: dict[Fraction, Array] = {}
        self.probabilities = np.zeros(len(self.equations.markov))
        self.total = np.zeros(len(self.rewarded))
        self.poles = np.zeros(len(self.rewarded))
        self.done, self.sizes = 0, np.zeros((len(times), len(query.rewards)))
        shape = (len(times), len(self.rewarded))
        self.solution = TransientSolution(np.zeros(shape), np.zeros(shape), np.zeros(len(times)))
        self.arrive(Fraction(0), as_vector(process.start, process.size))

    def run(self) -> TransientSolution:
        while self.done < len(self.sizes):
            self.advance(*self.next_step())
            # A thousand units of a convolution's work take as long as a step.
            if self.steps + sum(part.work for part in self.renewals) / 1000 > MOST_WORK:
                raise TooLong(self.now)
        shape = (-1, *self.query.rewards.shape[1:])
        now, total = (np.maximum(part, 0).reshape(shape) for part in self.solution[:2])
        return TransientSolution(now, total, self.solution.error)

    def arrive(self, time: Fraction, arrivals: Array) -> None:
        """Record an atom of regenerations at the current time."""
        entering = arrivals @ self.equations.passed_on
        self.total += entering @ self.equations.at_once
        self.probabilities = self.probabilities + entering[self.equations.markov]
        self.last_instant, self.poles = self.now, np.zeros(len(self.rewarded))
        self.length = min(self.length, self.first_length)
        self.propagate_breakpoints(time)
        for part in self.renewals:
            if not (masses := entering[part.clocks.entries]).any():
                continue
            part.instants.append(self.now)
            part.masses.append(masses)
            poles = np.isinf(part.kernel.first[masses > 0]).any(0)
            self.poles[part.clocks.columns[poles]] = np.inf
            for delay, probabilities in part.kernel.jumps.items():
                ends, later = masses @ probabilities, time + Fraction(delay)
                # Far too small to matter, even many times over.
                if ends.max() < 1e-4 * self.tolerance * self.floor:
                    lost = float(later) if ends.any() else np.inf
                    self.exact_until = min(self.exact_until, lost)
                elif delay > 0:
                    if later not in self.endings:
                        self.endings[later] = np.zeros(len(self.rewarded))
                        heapq.heappush(self.instants, (float(later), later))
                    self.endings[later][part.clocks.columns] += ends

    def propagate_breakpoints(self, time: Fraction) -> None:
        """A discontinuity at this time may recur after each breakpoint of the kernel."""
        for age in self.breaks:
            if (later := float(time + age)) <= self.horizon:
                heapq.heappush(self.breakpoints, (later, time + age))

    def next_step(self) -> tuple[float, Step]:
        """The end of the longest step that is accurate, and the step."""
        now, times = self.now, self.query.times
        grows = self.growing.ready()
        length = self.length * (1 + grows)
        limit = min(self.horizon, self.instants[0][0] if self.instants else np.inf)
        next_break = self.breakpoints[0][0] if self.breakpoints else np.inf
        next_break = limit if abs(next_break - limit) <= roundoff(limit) else next_break
        end = min(now + length, limit)
        # A step stretches by a thousandth rather than leave a sliver.
        end = limit if limit - end < 1e-3 * length else end
        if next_break < end + 1e-3 * length and not (
            next_break < end - 1e-3 * length and self.skipping.ready()
        ):
            end = min(next_break, limit)
        while True:
            self.steps += 1
            step = self.equations.step(now, end - now, self.probabilities)
            error = self.equations.error(step, now, end - now, self.floor, self.rewarded)
            accurate = error <= self.tolerance
            if next_break < end and accurate:
                self.skipping.learn(True)
            elif next_break >= end and grows and end - now > self.length:
                self.growing.learn(accurate)
            if accurate:
                self.length = max(self.length, power_of_two(end - now + roundoff(end)))
                if (inaccurate := self.inaccurate_time(end, step)) is None:
                    return end, step
                end = times[inaccurate]
            elif next_break < end:
                end = self.earlier_breakpoint(next_break, end)
            elif end - now > max(LEAST_STEP * roundoff(end), 1e-250):
                # Shrink quickly while the error is gross.
                self.length = power_of_two((end - now) * (0.2 if error > 1e-6 else 0.7))
                self.length = max(self.length, power_of_two(LEAST_STEP * roundoff(end)))
                end = now + self.length
            else:
                self.unresolved += (end - now) * tail_error(step.entering).sum()
                markov = step.solution[:, self.equations.markov]
                self.unresolved += tail_error(markov - markov[0]).sum()
                return end, step

    def earlier_breakpoint(self, first: float, end: float) -> float:
        """Where to end a step that has passed over too many breakpoints: at the middle one."""
        slack = roundoff(end)
        places, later = [0], []
        for place in places:  # down the heap, as far as its times lie within the step
            if place < len(self.breakpoints) and (time := self.breakpoints[place][0]) < end - slack:
                places += 2 * place + 1, 2 * place + 2
                later += [time] if time > first + slack else []
        later.sort()
        if not later:
            self.skipping.learn(False)
        next_break = later[(len(later) - 1) // 2] if later else first
        fitting = max((end - self.now) / 2, 2 * (next_break - self.now))
        self.length = min(self.length, power_of_two(fitting))
        return next_break

    def interpolate(self, end: float, step: Step) -> tuple[Array, Array, Array]:
        """The query times within a step, and the solution and its integral at them."""
        times, length = self.query.times, end - self.now
        times = times[self.done : bisect_left(times, end - min(roundoff(end), length / 2))]
        x = np.where(times - self.now <= roundoff(self.now), 0, (times - self.now) / length)
        if len(x) == 0:
            return times, step.solution[:0], step.solution[:0]
        weights = lagrange(x[:, None] - NODES)
        totals = self.total + length * x[:, None] * (weights @ (MEANS @ step.solution))
        return times, weights @ step.solution, totals

    def inaccurate_time(self, end: float, step: Step) -> int | None:
        """The last query time whose reward is too small beside the error of this step."""
        times, solution, totals = self.interpolate(end, step)
        if len(times) == 0:
            return None
        rewarded, accumulate = self.rewards, self.query.accumulate
        value = (totals if accumulate else solution) @ rewarded
        # With the rounding of the solution.
        error = (tail_error(step.solution) + 1e-15 * abs(step.solution).max(0)) @ rewarded
        error = error * ((times - self.now)[:, None] if accumulate else 1)
        matters = self.size_of(times, abs(value) + error) >= self.floor / FLOOR_MARGIN
        late = times - self.now > LEAST_STEP * roundoff(end)
        # Interpolation may have ten times the error of a step.
        found = np.flatnonzero(((error > 10 * self.tolerance * value) & matters).any(1) & late)
        return self.done + int(found[-1]) if len(found) else None

    def size_of(self, times: Array, value: Array) -> Array:
        """The least probability that could earn these rewards."""
        most, scale = self.query.rewards.max(2), self.scale
        per_end = most[:, 1:].max(1)
        most = most[:, 0] + per_end / scale
        if self.query.accumulate:
            most = most * times[:, None] + per_end
        age = times - self.last_instant
        young = np.where(age > roundoff(self.now), np.minimum(age / scale, 1), 1)
        return np.where(value == 0, 0, abs(value) * young[:, None] / most)

    def advance(self, end: float, step: Step) -> None:
        times, solution, totals = self.interpolate(end, step)
        if len(times):
            seen = slice(self.done, self.done + len(times))
            value = (totals if self.query.accumulate else solution) @ self.rewards
            self.sizes[seen] = self.size_of(times, value)
            solution[times - self.last_instant <= roundoff(self.now)] += self.poles
            self.solution.now[seen], self.solution.total[seen] = solution, totals
            unresolved = self.unresolved / np.where(value == 0, np.inf, self.sizes[seen]).min(1)
            # The errors of the steps add up to about twenty tolerances.
            self.solution.error[seen], self.done = 20 * self.tolerance + unresolved, seen.stop
        if self.now == self.last_instant:
            self.first_length = self.length
        self.total += (end - self.now) * NODE_WEIGHTS @ step.solution
        self.probabilities, self.now = step.solution[-1, self.equations.markov], end
        for part in self.renewals:
            part.edges.append(end)
            part.rates.append(step.entering[:, part.clocks.entries])

        next_break = instant = None
        while self.breakpoints and self.breakpoints[0][0] <= end + roundoff(end):
            time, exact = heapq.heappop(self.breakpoints)
            next_break = exact if time >= end - roundoff(end) else next_break
        ends = np.zeros(len(self.rewarded))
        while self.instants and self.instants[0][0] <= end + roundoff(end):
            instant = heapq.heappop(self.instants)[1]
            ends += self.endings.pop(instant)
        if instant is not None:
            self.total += ends
            self.arrive(instant, ends @ self.equations.regenerations)
        elif next_break is not None:
            self.propagate_breakpoints(next_break)
