"""The Markov reward structure of each built-in measure: rate rewards and impulse rewards."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field

from sympy import Expr, S

from symrel.errors import ModelError
from symrel.kernel.state_space import Chain, Transition
from symrel.model.measures import built_in
from symrel.model.policy import State
from symrel.model.system import System

Subject = str | frozenset[State]  # a built-in measure, or the probability of these states
Terms = dict[str | None, Expr]  # the coefficient of each built-in rate; under None, a constant

UNTIL_FAILURE = ("reliability", "unreliability")
# The mean length of each period is this fraction of time over the failure frequency.
PERIODS = {"mean_up_time": "availability", "mean_down_time": "unavailability"}


class NotTransient(ModelError):
    """A measure that is not linear in the state probabilities, and so has no value at a time."""


@dataclass(frozen=True)
class Reward:
    """A rate reward for each node, and an impulse reward for each end of a clock in a node."""

    per_time: Mapping[int, Expr] = field(default_factory=dict)
    per_end: Mapping[tuple[int, str], Expr] = field(default_factory=dict)


def time_in(chain: Chain, states: Container[State]) -> Reward:
    return time_at(chain, (node for node, state in enumerate(chain.states) if state in states))


def time_at(chain: Chain, nodes: Iterable[int]) -> Reward:
    per_time: dict[int, Expr] = {node: S.One for node in nodes if node not in chain.terminal}
    lasts = ((node, name) for node in per_time if chain.discrete for name in chain.clocks[node])
    return Reward(per_time, dict.fromkeys(lasts, S.One))


def on_transitions(chain: Chain, amount: Callable[[Transition], Expr | int]) -> Reward:
    """An impulse reward on each transition; on an exponential one, its rate times the amount."""
    per_time, per_end = dict[int, Expr](), dict[tuple[int, str], Expr]()
    for node, (arcs, endings) in enumerate(zip(chain.transitions, chain.endings, strict=True)):
        for arc in arcs:
            if paid := amount(arc):
                earned = arc.weight if paid == 1 else arc.weight * paid
                per_time[node] = per_time.get(node, S.Zero) + earned
        for arc in endings:
            if paid := amount(arc):
                key, earned = (node, str(arc.ends)), arc.weight * (1 if paid == 1 else paid)
                per_end[key] = per_end.get(key, S.Zero) + earned
    return Reward(per_time, per_end)


def reward_of(chain: Chain, name: Subject) -> Reward:
    """The reward whose rate is the measure of that name, or the probability of these states."""
    if not isinstance(name, str):
        return time_in(chain, name)
    system, up = chain.system, chain.system.is_up
    if name in ("availability", "reliability", "unavailability"):
        return time_in(chain, set(system.down if name == "unavailability" else system.up))
    if name == "failure_frequency":
        return on_transitions(
            chain, lambda a: a.edge is not None and up[a.edge[0]] and not up[a.edge[1]]
        )
    if name in system.rewards:
        rates = system.rewards[name]
        return Reward({node: rates[chain.states[node]] for node in time_in(chain, rates).per_time})
    kind, _, subject = name.partition("_")
    if kind == "busy":
        return time_in(chain, set(system.sets()[subject]))
    if subject in system.counted:
        return on_transitions(chain, lambda arc: arc.occurrences(system.counted[subject]))
    return on_transitions(chain, lambda arc: arc.completes(subject))


def constituents(name: Subject) -> list[Subject]:
    """The rewards of a steady-state measure: one per unit time, or one over another."""
    return [PERIODS[str(name)], "failure_frequency"] if name in PERIODS else [name]


def rewards_of(chain: Chain, name: Subject) -> dict[Subject, Reward]:
    return {part: reward_of(chain, part) for part in constituents(name)}


def linear_terms(system: System, formulas: Mapping[str, Expr], name: str) -> Terms:
    """A measure as a linear combination of built-in rates, which gives it a value at each time."""
    if name in formulas:
        formula = formulas[name]
        used = sorted((s for s in formula.free_symbols if str(s) in built_in(system)), key=str)
        terms: Terms = {str(symbol): formula.diff(symbol) for symbol in used}
        if all(is_rate(str(part)) and not factor.has(*used) for part, factor in terms.items()):
            constant = formula.xreplace(dict.fromkeys(used, S.Zero))
            return terms | ({} if constant == 0 else {None: constant})
    elif name in UNTIL_FAILURE or is_rate(name):
        return {name: S.One}
    raise NotTransient(
        f"{name!r} has no value at a given time. Ask for reliability, availability, a busy period, "
        "a frequency, or a measure of your own that is linear in the last three."
    )


def is_rate(name: str) -> bool:
    """Whether a built-in measure has a value at each time."""
    return is_probability(name) or name.startswith(("failure_", "frequency_", "reward_"))


def is_probability(name: Subject) -> bool:
    """Whether a built-in measure is a fraction of time, and so a probability at each time."""
    return not isinstance(name, str) or name.startswith(("availability", "unavailability", "busy_"))
