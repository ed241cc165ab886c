"""The content of a state transition diagram: arrow labels and non-regenerative states."""

from collections import defaultdict
from dataclasses import dataclass

from sympy import Expr, S

from symrel.errors import ModelError, OutOfReach
from symrel.kernel.state_space import unfold
from symrel.model.binding import bind
from symrel.model.builder import Model
from symrel.model.policy import Edge, State
from symrel.model.system import System
from symrel.solution import Solution


@dataclass(frozen=True)
class Arrow:
    """A rate, or a branching probability at the completion of an activity with the given `law`."""

    weight: Expr
    activity: str | None = None
    law: str | None = None
    event: bool = False  # whether the weight is the number of the event that ends a cycle


def drawn_system(subject: Model | Solution) -> System:
    """The system with its laws put in, but with names rather than numbers for its parameters."""
    model = subject.model if isinstance(subject, Solution) else subject
    bound = bind(model)
    try:
        return bind(model, {symbol.name: None for symbol in bound.values}).system
    except ModelError:  # some values are needed for the model to make sense, as q = 1 - p is
        return bound.system


def arrows(system: System) -> dict[Edge, list[Arrow]]:
    """The arrows of each transition: one for the sum of its rates, and one for each activity."""
    found: dict[Edge, list[Arrow]] = defaultdict(list)
    for edge, weight, name in system.edges():
        law = system.activities[name].law if name else None
        phases, rate = (law and law.erlang()) or (0, S.Zero)
        if phases == 1 or not name:
            rates = [arrow.weight for arrow in found[edge] if not arrow.activity]
            total = sum(rates, weight * rate if name else weight)
            found[edge] = [Arrow(total), *(arrow for arrow in found[edge] if arrow.activity)]
        elif law and law.symbol is not None and set(law.expressions()) <= {1}:
            found[edge].append(Arrow(weight, name, str(law.symbol)))
        else:
            found[edge].append(Arrow(weight, name))
    if (rule := system.policy.replacement) and rule.final:
        for source, _ in sorted(rule.events, key=str):
            found[source, rule.final[0]].append(Arrow(rule.count, event=True))
    return found


def non_regenerative(system: System) -> set[State]:
    """The states that are only ever entered while a general activity is under way."""
    try:
        chain = unfold(system, all_phases=False)
    except OutOfReach:  # it can still be drawn
        return set()
    return set(chain.states) - {chain.states[node] for node in chain.regenerative_nodes}
