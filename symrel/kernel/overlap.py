"""Overlapping activities: which are expanded into phases, scheduled, or keep a general clock."""

from collections import Counter
from collections.abc import Callable, Set
from dataclasses import replace

import sympy
from sympy import Expr

from symrel.algebra.graphs import reach, reach_along
from symrel.laws.law import Law
from symrel.model.policy import Edge, State
from symrel.model.system import Activity, System

MAX_PHASES = 100  # a longer Erlang law is cheaper as a gamma law, unless it overlaps
MAX_MULTIPLE = 2_000  # the longest of overlapping fixed times, over their greatest common divisor


def phase_count(law: Law) -> int | None:
    """The number of exponential phases that make up the law, or None if none do."""
    series = [component.erlang() for _, component in law.components()]
    return None if None in series else sum(found[0] for found in series if found)


def in_phases(system: System, *, wherever_possible: bool) -> set[str]:
    """The activities to unfold into exponential phases. The rest keep a general clock."""
    counts = {name: phase_count(activity.law) for name, activity in system.activities.items()}

    def overlaps(name: str) -> bool:
        states = system.activities[name].ends.keys()
        others = (system.activities[other] for other in counts if other != name)
        return any(phase_count(o.law) != 1 and states & o.ends.keys() for o in others)

    most = MAX_PHASES if wherever_possible else 1
    return {name for name, count in counts.items() if count and (count <= most or overlaps(name))}


def keeps_age(system: System, name: str, edge: Edge, ended: str | None) -> bool:
    """Whether the activity, if it is under way, keeps its age through a transition."""
    activity = system.activities[name]
    under_way = all(state in activity.ends or state in activity.paused for state in edge)
    return under_way and name != ended and edge not in activity.restart


def resumable(system: System, name: str) -> set[State]:
    """The states where an activity is paused, and from which it can resume."""
    activity = system.activities[name]
    backwards = (
        (edge[1], edge[0])
        for edge, _, ended in (system.edges() if activity.paused else ())
        if edge[0] in activity.paused and keeps_age(system, name, edge, ended)
    )
    return reach_along(activity.ends, backwards) & activity.paused


def without_irrelevant(system: System) -> System:
    """The system without the activities that cannot affect reliability, such as an inspection."""
    restarts = {edge for activity in system.activities.values() for edge in activity.restart}

    def is_irrelevant(activity: Activity) -> bool:
        # In discrete time, an end in a down state can undo a failure before it is observed.
        states = [at for at in activity.ends if system.is_up[at] or system.time == "discrete"]
        arcs = [(at, to) for at in states for to in activity.ends[at]]
        return bool(arcs) and all(at == to and (at, to) not in restarts for at, to in arcs)

    kept = {name: act for name, act in system.activities.items() if not is_irrelevant(act)}
    return system if len(kept) == len(system.activities) else replace(system, activities=kept)


def may_overlap(system: System) -> bool:
    """Whether some state has two activities that are not phase-type."""
    general = (act for act in system.activities.values() if not phase_count(act.law))
    places = Counter(state for act in general for state in (*act.ends, *act.paused))
    return any(count > 1 for count in places.values())


def on_a_schedule(system: System, general: Set[str], stops: Callable[[Edge], bool]) -> set[str]:
    """The fixed times that overlap each other, but only ever start at one another's starts or ends.

    The residual time of each at such an instant has few values, so it can be a part of the node.
    """
    staggered = _staggered(system, general, stops)
    return set[str]().union(*(g for g, ratios in staggered.items() if _are_commensurate(ratios)))


def off_schedule(system: System) -> dict[frozenset[str], list[Expr]]:
    """The fixed times that would be on a schedule if they were commensurate, with their ratios."""
    general = {name for name, act in system.activities.items() if not phase_count(act.law)}
    staggered = _staggered(system, general, lambda edge: False)
    return {group: ratios for group, ratios in staggered.items() if not _are_commensurate(ratios)}


def _staggered(
    system: System, general: Set[str], stops: Callable[[Edge], bool]
) -> dict[frozenset[str], list[Expr]]:
    """The `_ratios` of each group in which one starts while another runs, but only as one ends."""
    if len(general) < 2:
        return {}
    arcs = [arc for arc in system.edges() if not stops(arc[0])]
    reached = reach_along(system.start, (edge for edge, _, _ in arcs))
    places = {name: system.activities[name].ends.keys() & reached for name in general}

    def is_staggered(group: frozenset[str]) -> bool:
        staggered = False
        for edge, _, ended in (arc for arc in arcs if arc[0][0] in reached):
            carried = {name for name in group if keeps_age(system, name, edge, ended)}
            if carried and any(edge[1] in places[name] for name in group - carried):
                if ended not in group:
                    return False
                staggered = True
        return staggered

    groups = {
        frozenset(reach([name], lambda a: (b for b in general if places[a] & places[b])))
        for name in general
    }
    return {g: ratios for g in groups if is_staggered(g) and (ratios := _ratios(system, g))}


def _ratios(system: System, group: Set[str]) -> list[Expr]:
    """Each time over the first, if all are fixed times that are never paused."""
    activities = [system.activities[name] for name in sorted(group)]
    times = [activity.law.fixed_time() for activity in activities if not activity.paused]
    known = [time for time in times if time is not None and time != 0]
    return [sympy.cancel(time / known[0]) for time in known] if len(known) == len(group) else []


def _are_commensurate(ratios: list[Expr]) -> bool:
    """Whether all are small multiples of one number."""
    rational = all(ratio.is_Rational for ratio in ratios)
    return rational and bool(max(ratios) <= MAX_MULTIPLE * sympy.gcd(ratios))
