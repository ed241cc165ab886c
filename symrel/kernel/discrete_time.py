"""The transitions of a discrete-time model: a declared transition, and then the ends that are due.

An activity ages in each step that begins where it runs. If its time is up but the step has paused
it, it ends in the step that lets it run again.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sympy import Add, Expr, S

from symrel.algebra.zero_testing import equal
from symrel.kernel.overlap import keeps_age
from symrel.laws.law import Law
from symrel.model.policy import Edge, State
from symrel.model.system import System

Phase = tuple[int, int]  # the component of a law, and the steps that it has run
OVERDUE: Phase = (-1, 0)
_FEW_AGES = 8  # so few are unfolded wherever possible, which gives formulas in time
MOST_AGES = 2_000  # of a law that overlaps another, and so must be unfolded


class Step(NamedTuple):
    """A step, with the ends of activities that it has included so far."""

    target: State
    probability: Expr
    lasting: frozenset[str]  # the activities that have kept their age
    path: tuple[Edge, ...] = ()  # the declared transition and the ends that have occurred
    completed: tuple[str, ...] = ()
    overdue: frozenset[str] = frozenset()


def age_count(law: Law) -> int | None:
    """The number of phases of the law as a discrete phase-type one, or None if it is not."""
    parts = [part for _, part in law.components()]
    if any(part.hazard(0) is None for part in parts):
        return None
    return sum(1 if (last := part.support()[1]) == S.Infinity else int(last) for part in parts)


def by_ages(system: System, *, wherever_possible: bool) -> set[str]:
    """The activities whose age is a part of the node. Of two that overlap, it is the shorter."""
    counts = {name: age_count(activity.law) for name, activity in system.activities.items()}
    unfolded, clocked = set[str](), set[State]()
    for name in sorted(counts, key=lambda name: -(counts[name] or S.Infinity)):
        states = system.activities[name].ends.keys()
        most = MOST_AGES if states & clocked else _FEW_AGES if wherever_possible else 1
        if (counts[name] or S.Infinity) <= most:
            unfolded.add(name)
        else:
            clocked |= states
    return unfolded


def aged(
    system: System, state: State, phases: Mapping[str, Phase]
) -> tuple[dict[str, Phase], dict[str, Expr]]:
    """The phase of each activity after a step, and the probability that its time is up then."""
    later, due = dict(phases), dict[str, Expr]()
    for name, (component, age) in phases.items():
        activity = system.activities[name]
        if (component, age) == OVERDUE:
            due[name] = S.One
        elif state in activity.ends:
            law = activity.law.components()[component][1]
            later[name] = component, age + (age_count(law) != 1)
            due[name] = law.hazard(age) or S.Zero
    return later, {name: probability for name, probability in due.items() if probability != 0}


def steps_from(
    system: System,
    state: State,
    listed: Sequence[tuple[Edge, Expr]],
    under_way: frozenset[str],
    due: Mapping[str, Expr],
) -> Iterator[Step]:
    """The outcomes of a step. `due` has the probability that each activity's time is up."""

    def lasting(names: frozenset[str], edge: Edge, ended: str | None) -> frozenset[str]:
        return frozenset(name for name in names if keeps_age(system, name, edge, ended))

    def with_ends(step: Step, waiting: list[str]) -> Iterator[Step]:
        waiting = [name for name in waiting if name in step.lasting]
        if not waiting:
            yield step
            return
        running = (name for name in waiting if step.target in system.activities[name].ends)
        name = next(running, waiting[0])
        waiting.remove(name)
        if due[name] != 1:
            yield from with_ends(
                step._replace(probability=step.probability * (1 - due[name])), waiting
            )
        step = step._replace(probability=step.probability * due[name])
        ends = system.activities[name].ends
        if step.target not in ends:
            yield from with_ends(step._replace(overdue=step.overdue | {name}), waiting)
        for target, branch in ends.get(step.target, {}).items():
            edge = step.target, target
            kept, path = lasting(step.lasting, edge, name), (*step.path, edge)
            completed = (*step.completed, name)
            ended = Step(target, step.probability * branch, kept, path, completed, step.overdue)
            yield from with_ends(ended, waiting)

    first = [
        Step(edge[1], probability, lasting(under_way, edge, None), (edge,))
        for edge, probability in listed
    ]
    if not equal(rest := 1 - Add(*(probability for _, probability in listed)), S.Zero):
        first.append(Step(state, rest, under_way))
    for step in first:
        outcomes = with_ends(step, [name for name in system.activities if name in due])
        yield from (outcome for outcome in outcomes if outcome.probability != 0)
