"""Subscripts for states that are subdivided by residual times or by phases."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from sympy import Expr

from symrel.kernel.state_space import Chain
from symrel.model.measures import completions
from symrel.model.policy import State
from symrel.model.system import System


class Reading(NamedTuple):
    """The clock readings of a node: its residual deterministic times and suspended activities."""

    left: tuple[tuple[str, Expr], ...] = ()
    paused: tuple[str, ...] = ()

    def description(self) -> list[str | Expr]:
        """Words, and the formulas between them."""
        phrases: list[list[str | Expr]] = [
            [f"{name} has residual time ", t] for name, t in self.left
        ]
        phrases += [[f"{name} is suspended"] for name in self.paused]
        return [piece for phrase in phrases for piece in (" and ", *phrase)][1:]


class Labels(NamedTuple):
    """The label 3:2 is state 3 at the second of the `readings`, and 3ph2 its second phase."""

    nodes: list[list[str]]  # for each chain
    readings: dict[str, Reading]


def node_labels(chains: Sequence[Chain], states: Mapping[State, str]) -> Labels:
    """A reading has one number in all the chains, and shows only in a state that has several."""
    keys = [
        [
            (state, Reading(chain.residuals.get(node, ()), tuple(sorted(chain.paused[node]))))
            for node, state in enumerate(chain.states)
        ]
        for chain in chains
    ]
    live = (
        key
        for chain, found in zip(chains, keys, strict=True)
        for node, key in enumerate(found)
        if node not in chain.terminal
    )
    ways, numbers = Counter(state for state, _ in set(live)), dict[Reading, str]()

    def stem(state: State, reading: Reading) -> str:
        if ways[state] < 2 or not any(reading):
            return states[state]
        return f"{states[state]}:{numbers.setdefault(reading, str(len(numbers) + 1))}"

    nodes = [with_phases([stem(*key) for key in found]) for found in keys]
    return Labels(nodes, {number: reading for reading, number in numbers.items()})


def state_key(labels: Mapping[State, str]) -> dict[str, str]:
    """The state of each subscript, unless every state's name ends in its own."""
    plain = all(str(state).endswith(label) for state, label in labels.items())
    return {} if plain else {label: str(state) for state, label in labels.items()}


def time_words(system: System, states: Collection[State]) -> str:
    """What the time in these states is called."""
    for words, those in (("up time", system.up), ("down time", system.down)):
        if {*states} == {*those}:
            return words
    return "the time in " + ", ".join(str(state) for state in system.states if state in states)


def counted(system: System, measure: str) -> str:
    """What a built-in rate counts."""
    kind, _, subject = measure.partition("_")
    if kind == "frequency" and measure in system.titles:
        return system.titles[measure]
    subject = system.titles.get(subject, subject)
    if kind == "busy":
        return f"the time spent on {subject}"
    if kind.endswith("availability"):
        return time_words(system, system.up if kind == "availability" else system.down)
    if kind == "frequency" and subject in system.counted:
        return subject.replace("_", " ")
    counts = {"failure": "system failures", "frequency": completions(subject)}
    return counts.get(kind, f"the reward {subject}")


def with_phases(stems: list[str]) -> list[str]:
    counts, seen, labels = Counter(stems), Counter[str](), []
    for stem in stems:
        seen[stem] += 1
        labels.append(stem + f"ph{seen[stem]}" * (counts[stem] > 1))
    return labels
