"""Derivatives of the runtime's routines for one regeneration period, by further calls of each.

In a rate or a probability: the chain is doubled, and a transition of tiny weight (a mark) also
leads into the copy. The mass in the copy is the first-order term, found without subtraction. This
extends to general distributions the block-triangular matrix of C. F. Van Loan (1978), Computing
integrals involving the matrix exponential, IEEE Transactions on Automatic Control 23.
In a parameter of a density: the score function. In a fixed time: Euler's identity, since a change
of the unit of time changes no probability.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property

import numpy as np

from symrel.runtime.core.records import Array
from symrel.runtime.distributions.durations import Duration, Timing
from symrel.runtime.mrgp.concurrent import ClockedArc, concurrent_activities
from symrel.runtime.mrgp.discrete_time import many_steps
from symrel.runtime.mrgp.process import Arc
from symrel.runtime.mrgp.sojourns import many_transitions, one_transition
from symrel.study.sensitivity.scores import NoDerivative, has_score, signed_mixture

MARK = 2.0**-100  # so small that the second-order term is lost in rounding
Laws = tuple[Timing[Array], ...]
Links = tuple[ClockedArc[Array], ...]


class Routine(ABC):
    """A call with its results stacked on a last axis. Arguments are told apart by identity."""

    def __init__(self, laws: Laws, discrete: bool = False) -> None:
        self.laws, self.discrete, self._by_scale = laws, discrete, cache(self._by_scale_of)

    @cached_property
    def value(self) -> Array:
        return self.with_law(0, self.laws[0])

    @abstractmethod
    def with_law(self, place: int, law: Timing[Array]) -> Array:
        """The results with another law in this place."""

    @abstractmethod
    def outside_laws(self, leaf: Array) -> Array:
        """The derivative in an argument, ignoring its occurrences in the laws."""

    @abstractmethod
    def by_time_scale(self) -> Array:
        """The derivative in the logarithm of a common scale factor on all laws."""

    def derivative(self, leaf: Array) -> Array:
        terms = [self.outside_laws(leaf)]
        for place, law in enumerate(self.laws):
            terms += [self._scored(place, k) for k, shape in enumerate(law.shapes) if shape is leaf]
        for key, law in {_identity(law): law for law in self.laws}.items():
            times = (time for time in (law.family, law.scale) if time is leaf)
            terms += [self._by_scale(key) / leaf[..., None] for _ in times]
        return sum(terms, np.zeros(1))

    def _scored(self, place: int, shape: int | None) -> Array:
        parts = signed_mixture(self.laws[place], shape)
        return sum((weight * self.with_law(place, law) for weight, law in parts), np.zeros(1))

    def _by_scale_of(self, key: tuple[int, ...]) -> Array:
        """The derivative in the log scale of one law, at all the places where it occurs."""
        own = [place for place, law in enumerate(self.laws) if _identity(law) == key]
        if has_score(self.laws[own[0]]) and len(own) < len(self.laws):
            return sum((self._scored(place, None) for place in own), np.zeros(1))
        others = {_identity(law): law for law in self.laws if _identity(law) != key}
        if self.discrete or not all(map(has_score, others.values())):  # a step is no unit of time
            raise NoDerivative
        return self.by_time_scale() - sum(map(self._by_scale, others))


class Survival(Routine):
    """P(T > t) and P(T <= t); the smaller one is accurate."""

    def __init__(self, t: Array, law: Timing[Array]) -> None:
        super().__init__((law,))
        self.t = t

    def with_law(self, place: int, law: Timing[Array]) -> Array:
        duration = Duration(*law)
        return stacked([duration.survival(self.t), duration.distribution(self.t)])

    def outside_laws(self, leaf: Array) -> Array:
        density = Duration(*self.laws[0]).density(self.t) * (leaf is self.t)
        return stacked([-density, density])

    def by_time_scale(self) -> Array:
        return -self.t[..., None] * self.outside_laws(self.t)


class OneTransition(Routine):
    """One exponential transition in a race with general activities."""

    def __init__(self, rate: Array, laws: Laws) -> None:
        super().__init__(laws)
        self.rate = rate

    def with_law(self, place: int, law: Timing[Array]) -> Array:
        return stacked(one_transition(self.rate, replaced(self.laws, place, law)))

    def outside_laws(self, leaf: Array) -> Array:
        return self._by_rate / leaf[..., None] if leaf is self.rate else np.zeros(1)

    def by_time_scale(self) -> Array:
        return self._by_rate + self.value * np.tile([0, 1, 2], len(self.laws))

    @cached_property
    def _by_rate(self) -> Array:
        """The derivative in the log rate, from a chain with two such transitions in a row."""
        if not self.rate.any():
            return np.zeros(1)
        found = many_transitions(3, (Arc(0, 1, self.rate), Arc(1, 2, self.rate)), self.laws)
        each = zip(found[1::6], found[4::6], found[5::6], strict=True)
        return -stacked([x for ends, one, two in each for x in (ends, one, two / self.rate)])


class SubordinatedChain(Routine):
    """A subordinated Markov chain, whose results come in blocks of one entry for each node.

    `run` takes a number of copies of the nodes, the links and the laws. `is_time` says for each
    block whether it holds times rather than probabilities.
    """

    def __init__(
        self,
        run: Callable[[int, Links, Laws], Sequence[Array]],
        size: int,
        links: Links,
        laws: Laws,
        is_time: list[bool],
        discrete: bool = False,
    ) -> None:
        super().__init__(laws, discrete)
        self.run, self.size, self.links, self.is_time = run, size, links, is_time

    def with_law(self, place: int, law: Timing[Array]) -> Array:
        return stacked(self.run(1, self.links, replaced(self.laws, place, law)))

    def outside_laws(self, leaf: Array) -> Array:
        weight = mark_weight(leaf)
        marks = [link._replace(weight=weight) for link in self.links if link.weight is leaf]
        return self._marked(marks) / weight[..., None]

    def by_time_scale(self) -> Array:
        rates = (link for link in self.links if link.clock == len(self.laws))
        by_rates = self._marked([link._replace(weight=MARK * link.weight) for link in rates])
        return by_rates / MARK + self.value * np.repeat(self.is_time, self.size)

    def _marked(self, marks: list[ClockedArc[Array]]) -> Array:
        """The results after a marked transition, less those had it not occurred."""
        loops = [a._replace(target=a.source) for a in marks if a.clock == len(self.laws)]
        return self._in_copy(marks) - self._in_copy(loops)

    def _in_copy(self, marks: list[ClockedArc[Array]]) -> Array:
        if not marks:
            return np.zeros(1)
        size = self.size
        links = (
            *(a._replace(target=a.target + size * (a.target == size)) for a in self.links),
            *(a._replace(source=a.source + size, target=a.target + size) for a in self.links),
            *(a._replace(target=a.target + size) for a in marks),
        )
        found = self.run(2, links, self.laws)
        return stacked([result for place, result in enumerate(found) if place // size % 2])


def of_race(discrete: bool, size: int, arcs: Sequence[Arc[Array]], laws: Laws) -> Routine:
    routine: Callable[..., Sequence[Array]] = many_steps if discrete else many_transitions

    def run(copies: int, links: Links, laws: Laws) -> Sequence[Array]:
        return routine(copies * size, tuple(Arc(a.source, a.target, a.weight) for a in links), laws)

    links = tuple(ClockedArc(i, j, len(laws), False, weight) for i, j, weight in arcs)
    return SubordinatedChain(run, size, links, laws, [False, True] * len(laws), discrete)


def of_concurrent_activities(
    running: tuple[tuple[int, ...], ...], links: Links, laws: Laws, period: int | None
) -> Routine:
    def run(copies: int, links: Links, laws: Laws) -> Sequence[Array]:
        return concurrent_activities(running * copies, links, laws, period)

    return SubordinatedChain(run, len(running), links, laws, [False] * len(laws) + [True])


def replaced(laws: Laws, place: int, law: Timing[Array]) -> Laws:
    return (*laws[:place], law, *laws[place + 1 :])


def stacked(results: Sequence[Array]) -> Array:
    return np.stack(np.broadcast_arrays(*results), -1)


def mark_weight(weight: Array) -> Array:
    """The weight of the mark on a transition of this weight."""
    return MARK * np.maximum(weight, MARK)


def _identity(law: Timing[Array]) -> tuple[int, ...]:
    family = hash(law.family) if isinstance(law.family, str | tuple) else id(law.family)
    return family, *map(id, (law.scale, *law.shapes))
