"""The transitions of a graph as arrays. A large graph has millions, but few distinct rates."""

from collections.abc import Callable, ItemsView, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from sympy import Add, Expr, S

from symrel.model.policy import Edge, State

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Key = TypeVar("Key")

MAX_STATES = 1_000_000
MAX_TRANSITIONS = 10_000_000  # solving takes some 250 bytes for each


@dataclass(frozen=True)
class Categorical:
    """An array of expressions, as their places in a list. sympy then works on that list alone."""

    codes: Indices
    values: Sequence[Expr]

    @staticmethod
    def of(exprs: Iterable[Expr]) -> "Categorical":
        listed = list(exprs)
        identities = np.fromiter(map(id, listed), np.uintp, len(listed))  # a number hashes slowly
        _, firsts, codes = np.unique(identities, return_index=True, return_inverse=True)
        places: dict[Expr, int] = {}
        merged = [places.setdefault(listed[first], len(places)) for first in firsts.tolist()]
        return Categorical(np.array(merged, np.intp)[codes], list(places))

    @staticmethod
    def chained(parts: Sequence["Categorical"]) -> "Categorical":
        offsets = np.cumsum([0, *(len(part.values) for part in parts)])
        codes = [part.codes + offset for part, offset in zip(parts, offsets, strict=False)]
        return Categorical(np.concatenate(codes), [x for part in parts for x in part.values])

    def __getitem__(self, where: Indices | Mask | slice) -> "Categorical":
        return Categorical(self.codes[where], self.values)

    def __iter__(self) -> Iterator[Expr]:
        return map(self.values.__getitem__, self.codes.tolist())

    def firsts(self) -> dict[int, Expr]:
        """Each value that occurs, by the place at which it first does, in that order."""
        places = np.full(len(self.values), size := len(self.codes))
        np.minimum.at(places, self.codes, np.arange(size))
        found = np.sort(places[places < size])
        return dict(zip(found.tolist(), self[found], strict=True))

    def map(self, function: Callable[[Expr], Expr]) -> "Categorical":
        values: list[Expr] = [S.Zero] * len(self.values)
        for place, value in self.firsts().items():
            values[self.codes[place]] = function(value)
        return Categorical(self.codes, values)

    def nonzero(self) -> Mask:
        return np.array([value is not S.Zero for value in self.values], bool)[self.codes]

    def joined(self, operator: Callable[[Expr, Expr], Expr], other: "Categorical") -> "Categorical":
        """The operator on each pair of entries."""
        width = len(other.values)
        pairs, codes = np.unique(self.codes * width + other.codes, return_inverse=True)
        found = (operator(self.values[p // width], other.values[p % width]) for p in pairs.tolist())
        return Categorical.of(found)[codes]

    def sums(self, groups: Indices) -> tuple[Indices, "Categorical"]:
        """Where each group first occurs, in that order, and the sum of its entries."""
        places = np.argsort(groups, kind="stable")
        groups, codes, values = groups[places], self.codes[places], list(self.values)
        while (repeats := groups[1:] == groups[:-1]).any():  # each round adds neighbours in pairs
            left = np.flatnonzero(repeats)
            left = left[(left - np.searchsorted(groups, groups[left])) % 2 == 0]
            entries = Categorical(codes, values)
            added = entries[left].joined(Add, entries[left + 1])
            codes[left] = added.codes + len(values)
            values += added.values
            places, groups, codes = (np.delete(part, left + 1) for part in (places, groups, codes))
        order = np.argsort(places, kind="stable")
        return places[order], Categorical(codes[order], values)


class Arcs(NamedTuple):
    """Weighted arcs between numbered nodes."""

    sources: Indices
    targets: Indices
    weights: Categorical

    def where(self, chosen: Indices | Mask | slice) -> "Arcs":
        if isinstance(chosen, np.ndarray) and chosen.dtype == bool and chosen.all():
            return self
        return Arcs(self.sources[chosen], self.targets[chosen], self.weights[chosen])

    def renumbered(self, numbers: Indices) -> "Arcs":
        return Arcs(numbers[self.sources], numbers[self.targets], self.weights)

    def merged(self, size: int) -> "Arcs":
        """With parallel arcs added up."""
        pairs = self.sources * size + self.targets
        if np.diff(np.sort(pairs)).all():
            return self
        firsts, weights = self.weights.sums(pairs)
        return Arcs(self.sources[firsts], self.targets[firsts], weights)

    def reach(self, starts: Sequence[int], size: int) -> Indices:
        """The nodes that can be reached from the starts, nearest first."""
        from scipy import sparse
        from scipy.sparse.csgraph import breadth_first_order

        ends = np.append(self.sources, [size] * len(starts)), np.append(self.targets, starts)
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), (size + 1, size + 1))
        return breadth_first_order(graph, size, return_predecessors=False)[1:].astype(np.intp)


class _Table(Mapping[Key, Expr]):
    """An immutable mapping whose values are held as an array."""

    rates: Categorical

    def items(self) -> ItemsView[Key, Expr]:
        return _Items(self)

    def __getitem__(self, key: Key) -> Expr:
        return self._dictionary[key]

    def __len__(self) -> int:
        return len(self.rates.codes)

    @cached_property
    def _dictionary(self) -> dict[Key, Expr]:
        return dict(self.items())


class _Items(ItemsView[Key, Expr]):
    """Those of a table, without the dictionary that a look-up needs."""

    _mapping: _Table[Key]

    def __iter__(self) -> Iterator[tuple[Key, Expr]]:
        return zip(self._mapping, self._mapping.rates, strict=True)


class StateTable(_Table[State]):
    """A rate for each of `states`, such as that of a reward."""

    def __init__(self, states: Sequence[State], rates: Categorical) -> None:
        self.states, self.rates = states, rates

    @staticmethod
    def of(rates: Mapping[State, Expr]) -> "StateTable":
        if isinstance(rates, StateTable):
            return rates
        return StateTable(list(rates), Categorical.of(rates.values()))

    def map(self, function: Callable[[Expr], Expr]) -> "StateTable":
        return StateTable(self.states, self.rates.map(function))

    def firsts(self) -> dict[State, Expr]:
        """The first state that has each distinct rate."""
        return {self.states[place]: rate for place, rate in self.rates.firsts().items()}

    def __iter__(self) -> Iterator[State]:
        return iter(self.states)


class RateTable(_Table[Edge]):
    """The rate of each (source, target), held as arcs between places in `states`."""

    def __init__(self, states: Sequence[State], arcs: Arcs) -> None:
        self.states, self.arcs, self.rates = states, arcs, arcs.weights

    @staticmethod
    def of(states: Sequence[State], rates: Mapping[Edge, Expr]) -> "RateTable":
        if isinstance(rates, RateTable):
            return rates
        numbers = {state: number for number, state in enumerate(states)}
        sources, targets = (np.array([numbers[e[end]] for e in rates], np.intp) for end in (0, 1))
        return RateTable(states, Arcs(sources, targets, Categorical.of(rates.values())))

    def map(self, function: Callable[[Expr], Expr]) -> "RateTable":
        return RateTable(self.states, self.arcs._replace(weights=self.rates.map(function)))

    @cached_property
    def firsts(self) -> Mapping[Edge, Expr]:
        """The first transition that has each distinct rate."""
        return RateTable(self.states, self.arcs.where(np.array(list(self.rates.firsts()), np.intp)))

    def totals(self) -> StateTable:
        """The sum of the rates out of each state that has any."""
        firsts, sums = self.rates.sums(self.arcs.sources)
        return StateTable([self.states[number] for number in self.arcs.sources[firsts]], sums)

    def __iter__(self) -> Iterator[Edge]:
        ends = (map(self.states.__getitem__, end.tolist()) for end in self.arcs[:2])
        return zip(*ends, strict=True)


def communicating_classes(sources: Indices, targets: Indices, size: int) -> tuple[Indices, Mask]:
    """The number of each node's class, and whether that class is closed."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (size, size))
    classes = connected_components(graph, connection="strong")[1].astype(np.intp)
    left, entered = classes[sources], classes[targets]
    return classes, ~np.isin(classes, left[left != entered])


def up_first(is_up: Mask) -> Indices:
    """The new place of each state, once the up states are put before the down states."""
    return np.argsort(np.argsort(~is_up, kind="stable"))
