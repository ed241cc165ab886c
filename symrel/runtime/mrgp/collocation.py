"""Radau collocation for the Markov renewal equations on one time step.

They are Volterra integral equations: Brunner (2004), Collocation Methods for Volterra Integral and
Related Functional Differential Equations, Cambridge University Press. The linear system is solved
by a block form of the elimination of Grassmann, Taksar and Heyman (1985), "Regenerative analysis
and steady state distributions for Markov chains", Operations Research 33.
"""

from typing import NamedTuple

import numpy as np

from symrel.runtime.core.records import Array, Mask
from symrel.runtime.mrgp.convolution import RenewalHistory
from symrel.runtime.mrgp.process import Process, regeneration_matrices, roundoff
from symrel.runtime.quadrature.chebyshev import DERIVATIVES, NODE_WEIGHTS, NODES, ORDER, TO_SERIES


class BlockElimination:
    """Block GTH elimination of the collocation equations, one state at a time.

    `blocks[j, :, i]` maps the unknown of state i to the inflow of state j - 1, and for j = 0 to
    what remains in state i. A pivot is the sum of the outflows, so nothing cancels however long the
    step.
    """

    def __init__(self, blocks: Array) -> None:
        self.stages = []
        for k in reversed(range(blocks.shape[2])):
            inverse = np.linalg.inv(blocks[: k + 1, :, k].sum(0))
            onward = blocks[: k + 1, :, k].reshape(-1, ORDER) @ inverse
            sources = blocks[k + 1, :, :k].reshape(ORDER, -1)
            if k < 8:
                blocks[: k + 1, :, :k] += (onward @ sources).reshape(k + 1, ORDER, k, ORDER)
            else:
                for j in np.flatnonzero(onward.reshape(k + 1, -1).any(1)):
                    part = onward[j * ORDER : (j + 1) * ORDER] @ sources
                    blocks[j, :, :k] += part.reshape(ORDER, k, ORDER)
            self.stages.append((k * ORDER, inverse, onward[ORDER:], sources))

    def solve(self, inflow: Array) -> Array:
        found = inflow.T.flatten()
        for k, _, onward, _ in self.stages:
            found[:k] += onward @ found[k : k + ORDER]
        for k, inverse, _, sources in reversed(self.stages):
            found[k : k + ORDER] = inverse @ (found[k : k + ORDER] + sources @ found[:k])
        return found.reshape(-1, ORDER).T


class Step(NamedTuple):
    """At each collocation node: the rate of regeneration in each state, and the flat solution."""

    entering: Array
    solution: Array


class Collocation:
    """The unknowns are the regeneration rates, and the probabilities of the `markov` states.

    Those are the states with no clock.
    """

    def __init__(self, process: Process[float], renewals: list[RenewalHistory]) -> None:
        self.renewals, self.size = renewals, process.size
        self.regenerations = regeneration_matrices(process).reshape(-1, process.size)
        clocked = [node for race in process.races for node in race.nodes]
        self.markov = np.setdiff1d(np.arange(process.size), clocked)
        self.unknown = np.concatenate([self.markov, *(part.clocks.entries for part in renewals)])
        self.leaving = self.regenerations[: self.size].sum(1)
        for part in renewals:
            self.leaving[part.clocks.columns[: len(part.clocks.rates) - 1]] = 0
        self.known: dict[float, tuple[list[Array], Array, BlockElimination]] = {}

        # A regeneration period of zero length passes its inflow on at once.
        self.at_once = np.zeros((process.size, len(self.regenerations)))
        for part in renewals:
            places = np.ix_(part.clocks.entries, part.clocks.columns)
            self.at_once[places] = part.kernel.jumps.get(0.0, 0)
        self.passed_on, again = np.eye(process.size), self.at_once @ self.regenerations
        # By squaring, any cycle that can end has died out in 2**50 rounds.
        for _ in range(50):
            if again.any():
                self.passed_on, again = self.passed_on + self.passed_on @ again, again @ again
        if again.any():
            raise ValueError("Activities that take no time form an endless cycle.")

    def system(self, now: float, length: float) -> tuple[list[Array], Array, BlockElimination]:
        """Each group's action on itself, the inflow from the first node, and the factorisation."""
        count, markov = len(self.unknown), len(self.markov)
        regenerations = self.regenerations[:, self.unknown]
        blocks = np.zeros((count + 1, ORDER + 1, count, ORDER + 1))
        nodes, own = np.arange(ORDER + 1), np.arange(markov)
        blocks[0, :, :markov] = DERIVATIVES[:, None] / length
        blocks[1:, nodes, :markov, nodes] = regenerations[self.markov].T
        actions, first = [], markov
        for part in self.renewals:
            action, running = part.step_weights(now, length)
            onward = action @ regenerations[part.clocks.columns]
            # The diagonal is 1 less the outflow, which the small weights alone determine.
            kept = -onward.sum(-1)
            kept[nodes, nodes] = 0
            kept[nodes, nodes] = running - kept.sum(1)
            entries = slice(first, first := first + len(part.clocks.entries))
            blocks[0, :, entries] = kept.swapaxes(1, 2)
            blocks[1:, :, entries] = onward.transpose(3, 0, 2, 1)
            actions.append(action.swapaxes(1, 3).swapaxes(2, 3))
        carried = blocks[1:, 1:, :, 0].swapaxes(0, 1).copy()
        carried[:, own, own] = -DERIVATIVES[1:, :1] / length
        return actions, carried, BlockElimination(np.ascontiguousarray(blocks[:, 1:, :, 1:]))

    def step(self, now: float, length: float, probabilities: Array) -> Step:
        """The step from `now`, when the states with no clock have these probabilities."""
        if length not in self.known:
            # Bounds on the memory of the cache.
            if len(self.known) * len(self.unknown) ** 2 > 20_000 or len(self.known) > 200:
                self.known.clear()
            self.known[length] = self.system(now, length)
        actions, carried, balance = self.known[length]
        solution = np.zeros((ORDER + 1, len(self.regenerations)))
        solution[0, self.markov] = probabilities
        for part in self.renewals:
            solution[:, part.clocks.columns] = part.history_term(now, length)
        entering = solution @ self.regenerations
        entering[0] = entering[0] @ self.passed_on
        entering[0, self.markov] = probabilities
        inflow = entering[:, self.unknown]
        entering[1:, self.unknown] = balance.solve(inflow[1:] + carried @ inflow[0])
        solution[:, self.markov], entering[:, self.markov] = entering[:, self.markov], 0
        for part, action in zip(self.renewals, actions, strict=True):
            rates = entering[:, part.clocks.entries].ravel()
            solution[:, part.clocks.columns] += action.reshape(ORDER + 1, -1, len(rates)) @ rates
        return Step(entering, solution)

    def error(self, step: Step, now: float, length: float, floor: float, rewarded: Mask) -> float:
        """The largest relative error, above the floor, of a rewarded or a propagated value."""
        values = np.concatenate([step.entering, step.solution], 1)
        # The probability that a unit of each stands for: a rate acts throughout the step.
        weight = np.concatenate([np.full(self.size, length), length * rewarded])
        weight[self.size : 2 * self.size] = rewarded[: self.size]
        weight[self.size + self.markov] = 1 + length * self.leaving[self.markov]
        error = tail_error(values) - roundoff(now) / length * np.ptp(values, axis=0)
        # Collocation does not look at the inflow before its second node, where a jump may hide.
        markov = step.solution[:, self.markov]
        inflow = step.solution[0] @ self.regenerations[:, self.markov]
        defect = length * (inflow - self.leaving[self.markov] * markov[0]) - DERIVATIVES[0] @ markov
        missed = NODES[1] * abs(defect) - roundoff(now) * abs(inflow)
        error[self.size + self.markov] += missed / weight[self.size + self.markov]
        worst = np.max(error * weight / (abs(values).max(0) * weight + floor))
        # A pulse that falls between the nodes shows as probability that is lost.
        for clocks in (part.clocks for part in self.renewals):
            inside = step.solution[:, clocks.columns]
            probability = inside[:, : len(clocks.rates) - 1].sum(1)
            came = length * NODE_WEIGHTS @ step.entering[:, clocks.entries].sum(1)
            leaving = length * inside @ self.regenerations[clocks.columns].sum(1)
            lost = abs(probability[-1] - probability[0] - came + NODE_WEIGHTS @ leaving)
            # A loss counts only past ten times the errors of its own terms.
            lost -= 10 * tail_error(leaving) + 10 * roundoff(now) / length * abs(leaving).max()
            worst = np.maximum(worst, lost / (10 * (abs(probability).max() + abs(came) + floor)))
        return float(worst) if worst == worst else np.inf


def tail_error(values: Array) -> Array:
    """An estimate of the interpolation error, from the last two Chebyshev coefficients."""
    return abs(TO_SERIES[-2:] @ values).max(0)
