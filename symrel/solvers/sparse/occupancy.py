"""The measures of a Markov chain with numeric rates, from the expected times in its states."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import mpmath
import numpy as np
import sympy
from sympy import Expr, S

from symrel.kernel.rewards import PERIODS, Subject, constituents, reward_of
from symrel.kernel.state_space import Chain
from symrel.model.arcs import Arcs, Categorical, Indices, Mask, communicating_classes
from symrel.program.interpreter import MAX_EXPONENT
from symrel.program.trace import binary_form
from symrel.runtime.core.arithmetic import Wide
from symrel.solvers.protocol import Declined, Measure
from symrel.solvers.sparse.multifrontal import Flows, sums
from symrel.text.expressions import sign_of

_MAX_CANCELLATION = 1000  # E[T**2] over the variance: so three digits are lost at most
NEGLIGIBLE = 1e-15  # the part of a result that may rest on mere upper bounds


class Unsolved(Declined):
    """The equations of the expected times could not be solved, whatever the measure."""


class Times(NamedTuple):
    """The expected time in each node, per unit time in the last, which is the outside."""

    values: Wide
    bounded: Mask  # where a value is so small that only an upper bound is known
    error: float = 0  # a bound on the relative error of the ratio of any two others


class RateRewards(NamedTuple):
    """Rate rewards. A node may have several, which add up."""

    nodes: Indices
    amounts: Categorical

    @staticmethod
    def time_at(nodes: Indices) -> "RateRewards":
        return RateRewards(nodes, Categorical(np.zeros(len(nodes), np.intp), [S.One]))

    @staticmethod
    def of(chain: Chain, name: Subject) -> "RateRewards":
        if name != "failure_frequency":
            rates = reward_of(chain, name).per_time
            return RateRewards(np.fromiter(rates, np.intp), Categorical.of(rates.values()))
        arcs, up = chain.arcs, np.array([chain.system.is_up[state] for state in chain.states])
        failures = arcs.where(up[arcs.sources] & ~up[arcs.targets])
        return RateRewards(failures.sources, failures.weights)


def not_numeric(chain: Chain) -> str | None:
    """Why it is no Markov chain with numeric rates, or None if it is one."""
    if any(chain.clocks):
        return "a distribution is not phase-type"
    weights = (*chain.arcs.weights.firsts().values(), *chain.start.values())
    return None if all(weight.is_number for weight in weights) else "a rate is not a number"


def with_start(chain: Chain) -> Arcs:
    """The rates, and the initial probabilities as rates from one further node. No self-loops."""
    sources, targets, weights = chain.arcs
    arcs = Arcs(
        np.append(sources, [len(chain.states)] * len(chain.start)),
        np.append(targets, list(chain.start)),
        Categorical.chained([weights, Categorical.of(chain.start.values())]),
    )
    return arcs.where(arcs.sources != arcs.targets)


def _flows(arcs: Arcs) -> Flows:
    used, count = arcs.weights.firsts(), len(arcs.weights.values)
    fractions, exponents = zip(*map(binary_form, used.values()), strict=True)
    if max(map(abs, exponents)) > MAX_EXPONENT:
        raise Declined("a rate is beyond the range of its numbers")
    rates = Wide(np.zeros(count))
    rates[arcs.weights.codes[list(used)]] = Wide(fractions, np.array(exponents))
    flows = Flows(arcs.sources, arcs.targets, rates[arcs.weights.codes])
    return flows if min(fractions) > 0 else flows.where(flows.rates.fraction > 0)


class Occupancy:
    """The expected times in the transient states, and the limiting distribution of a chain.

    The flows from the node `size` are the initial probabilities. A terminal node is a closed class.
    `error` sums the bounds of all that has been solved, and `bounded` is as in `Times`.
    """

    def __init__(self, chain: Chain, sojourns: Callable[[Flows, int], Times]) -> None:
        self.chain, self.flows, self.size = chain, _flows(with_start(chain)), len(chain.states)
        self.sojourns, self.error, self.bounded = sojourns, 0.0, np.zeros(self.size + 1, bool)
        self.cancellation = 1.0  # by which the variance magnifies the error
        self.classes, self.closed = communicating_classes(*self.flows[:2], self.size + 1)
        self.count = int(self.classes.max()) + 1

    def measure(self, request: Measure) -> Expr:
        chain, name = self.chain, request.of
        match request.kind:
            case "steady state" if name in PERIODS:
                return self.mean_period(name)
            case "steady state":
                return self.rate(RateRewards.of(chain, name))
            case "total":
                return self.total(RateRewards.of(chain, name))
            case "first failure":
                ends = (node for node in chain.terminal if chain.states[node] in name)
                return self.rate(RateRewards.time_at(np.fromiter(ends, np.intp)))
            case "variance":
                return self.variance()

    @cached_property
    def transient_times(self) -> Wide:
        """The expected time in each node before a closed class is entered."""
        return self._times(self.flows, self._transient, ~self.closed)

    @cached_property
    def limiting(self) -> Wide:
        """The long-run probability of each node."""
        flows, inner = self.flows, self.closed.copy()
        inner[np.unique(self.classes, return_index=True)[1]] = False  # one of each is the outside
        times = self._times(flows, np.flatnonzero(inner), self.closed)
        weights = Wide(np.ones(self.count))
        if np.count_nonzero(self.closed & ~inner) > 1:
            entries = flows.where(~self.closed[flows.sources] & self.closed[flows.targets])
            arriving = self.transient_times[entries.sources] * entries.rates
            self._decline_if(self.bounded.any())
            weights = sums(arriving, self.classes[entries.targets], self.count)
        return times * (weights / sums(times, self.classes, self.count))[self.classes] * self.closed

    def rate(self, reward: RateRewards) -> Expr:
        """The long-run reward per unit time."""
        always = RateRewards.time_at(np.arange(self.size))
        return self._earned(self.limiting, reward) / self._earned(self.limiting, always)

    def total(self, reward: RateRewards) -> Expr:
        """The expected total reward."""
        if self.closed[reward.nodes].any() and self.rate(reward) != 0:
            return S.Infinity
        times = self.transient_times * ~self.closed
        self._decline_if(self.bounded[self.size])
        return self._earned(times, reward)

    def mean_period(self, name: Subject) -> Expr:
        rewards = [RateRewards.of(self.chain, n) for n in constituents(name)]
        time, number = map(self.rate, rewards)
        if not (time or number):  # the periods die out, so take the mean of them all
            time, number = map(self.total, rewards)
        return time / number if number else S.Infinity if time else S.Zero

    def variance(self) -> Expr:
        """E[T**2] / 2 is the mean residual life, integrated over the time to failure."""
        alive, nodes = RateRewards.of(self.chain, "reliability"), self._transient
        if (mean := self.total(alive)) in (S.Infinity, S.Zero):
            return mean
        inner = self.flows.where(self.flows.sources < self.size)
        rates, count = Wide(np.zeros(len(inner.sources) + len(nodes))), len(inner.sources)
        rates[:count], rates[count:] = inner.rates, self.transient_times[nodes]
        sources = np.append(inner.sources, np.full(len(nodes), self.size))
        again = Flows(sources, np.append(inner.targets, nodes), rates)
        times = self._times(again, nodes, ~self.closed) * ~self.closed
        self._decline_if(self.bounded.any())
        square = 2 * self._earned(times, alive)
        variance = square - mean**2 - mean * int(self.chain.discrete)
        if variance <= square / _MAX_CANCELLATION:
            raise Declined("too many digits cancel in the variance")
        self.cancellation = float(square / variance)
        return variance

    @property
    def _transient(self) -> Indices:
        return np.flatnonzero(~self.closed[: self.size])

    def _times(self, flows: Flows, nodes: Indices, among: Mask) -> Wide:
        """The expected times in `nodes`, per unit time in the rest of `among` taken as one."""
        if not len(nodes):
            return Wide(np.ones(self.size + 1))
        place = np.full(self.size + 1, len(nodes))
        place[nodes] = np.arange(len(nodes))
        local = Flows(place[flows.sources], place[flows.targets], flows.rates)
        local = local.where(among[flows.sources] & (local.sources != local.targets))
        found = self.sojourns(local, len(nodes))
        self.error += found.error
        self.bounded |= found.bounded[place] & among
        return found.values[place]

    def _earned(self, times: Wide, reward: RateRewards) -> Expr:
        """The times are summed for each rate of reward. So a reward may have parameters."""

        def total(chosen: Mask | slice) -> Expr:
            amounts = reward.amounts[chosen]
            found = sums(times[reward.nodes[chosen]], amounts.codes, len(amounts.values))
            parts = amounts.values, found.fraction.tolist(), found.exponent.tolist()
            return sympy.Add(*(x * _float(f, e) for x, f, e in zip(*parts, strict=True) if f))

        whole, unsure = total(slice(None)), total(self.bounded[reward.nodes])
        self._decline_if(unsure != 0 and sign_of(NEGLIGIBLE * whole - unsure) != 1)
        return whole

    @staticmethod
    def _decline_if(bounded: bool | np.bool_) -> None:
        if bounded:
            raise Declined("the result depends on states that are too rare for its floats")


def _float(fraction: float, exponent: int) -> Expr:
    return sympy.Float(mpmath.ldexp(fraction, exponent), precision=53)
