"""What the model of a plant has beside its transitions: descriptions, activities and measures."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import TYPE_CHECKING

from sympy import Symbol

from symrel.model.arcs import RateTable
from symrel.model.blocks.plant import Configuration, Plant
from symrel.model.exploration import Graph
from symrel.model.policy import Edge, State
from symrel.model.provenance import Origin

if TYPE_CHECKING:
    from symrel.model.builder import Model

EdgesByBlock = Mapping[int, list[Edge]]


def complete(
    model: "Model", plant: Plant, graph: Graph[Configuration], names: Sequence[State]
) -> None:
    """Declare them in a model that has the graph's transitions, between states of these names."""
    named = dict(zip(names, graph.states, strict=True))
    states = {state: named[state] for state in model.states}
    model.descriptions = {state: plant.description(at) for state, at in states.items()}
    edges, paused = list(RateTable(names, graph.arcs)), defaultdict(list)
    for state, at in states.items() if graph.ends else ():
        for activity in plant.paused(at):
            paused[activity].append(state)
    name_of = dict(zip(graph.states, names, strict=True))
    for activity, law in plant.activities.items():
        if activity in graph.ends:  # a last crew may never be needed
            ends = {name_of[at]: name_of[to] for at, (to,) in graph.ends[activity].items()}
            model.activity(activity, law, ends, paused=paused[activity])
            edges += ends.items()
    failed = {state: [units.failed for units in at.units] for state, at in states.items()}
    repairs, failures = _edges_by_block(edges, failed, set(model.up))
    _add_repair_measures(model, plant, states, repairs)
    model.earns("failed_units", {state: sum(n) for state, n in failed.items() if any(n)})
    _add_causes(model, plant, failures)
    model.origin = Origin(titles=_titles(plant))


def _edges_by_block(
    edges: list[Edge], failed: Mapping[State, list[int]], up: Container[State]
) -> tuple[EdgesByBlock, EdgesByBlock]:
    """For each block, the ends of its repairs, and the system failures that it causes."""
    repairs, failures = defaultdict(list), defaultdict(list)
    for source, target in edges:
        for place, (before, after) in enumerate(zip(failed[source], failed[target], strict=True)):
            if after < before:
                repairs[place].append((source, target))
            if after != before and source in up and target not in up:
                failures[place].append((source, target))
    return repairs, failures


def _add_repair_measures(
    model: "Model", plant: Plant, states: Mapping[State, Configuration], repairs: EdgesByBlock
) -> None:
    served = {state: plant.under_repair(at) for state, at in states.items()}
    activities = model.freeze().activities
    repairable = [place for place, block in enumerate(plant.blocks) if block.repair is not None]
    for place in repairable:
        if (key := plant.blocks[place].key) not in activities:  # which brings the same measures
            model.busy(key, [state for state, crews in served.items() if crews[place]])
            model.count(key, repairs[place])
    if repairable:
        model.busy("repair", [state for state, crews in served.items() if any(crews)])
        model.count("repair", [edge for place in repairable for edge in repairs[place]])
        model.earns("busy_crews", {state: sum(n) for state, n in served.items() if any(n)})


def _add_causes(model: "Model", plant: Plant, failures: EdgesByBlock) -> None:
    recurs = all(block.repair is not None for block in plant.blocks) and any(failures.values())
    for place, block in enumerate(plant.blocks if len(plant.blocks) > 1 else ()):
        model.count(f"failure_by_{block.key}", failures[place])
        if recurs:
            fraction = Symbol(f"frequency_failure_by_{block.key}") / Symbol("failure_frequency")
            model.measure(f"cause_{block.key}", fraction)


def _titles(plant: Plant) -> dict[str, str]:
    titles = {
        "frequency_repair": "repairs",
        "reward_busy_crews": "Expected number of busy repair crews",
        "reward_failed_units": "Expected number of failed units",
    }
    for block, lives, repairs in zip(plant.blocks, plant.lives, plant.repairs, strict=True):
        key, name = block.key, block.name
        for activity in (*lives.activities, *repairs.activities):
            titles[activity] = name + activity.removeprefix(key).replace("_", " ")
        titles |= {
            key: f"{name} repair",
            f"frequency_{key}": f"{name} repairs",
            f"frequency_failure_by_{key}": f"system failures caused by {name}",
            f"cause_{key}": f"Long-run fraction of system failures caused by {name}",
        }
    return titles
