"""State-space generation: breadth-first search from a start state by a successor function."""

import inspect
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from sympy import Expr, S

from symrel.errors import ModelError
from symrel.laws.conditions import Condition
from symrel.model.arcs import Arcs, Categorical, Mask
from symrel.model.policy import Edge, State
from symrel.model.system import as_state
from symrel.text.expressions import Expression, located, sign_of, to_expression
from symrel.text.progress import progress

Node = TypeVar("Node", bound=State)
# The transitions out of a state with their rates, and the branches of each activity that runs.
Successors = tuple[Iterable[tuple[Node, Expr]], Mapping[str, Mapping[Node, Expression]]]
Pairs = Iterable[tuple[State, Expression]]  # of a next state and a rate
CheckedRates = dict[tuple[type, Expression], Expr]  # a large graph has few distinct rates
Ending = Callable[[State], object]  # a state, a probability for each of several, or None


class TooManyStates(ModelError):
    """A search that has passed its limit."""


class Graph(NamedTuple, Generic[Node]):
    """What can be reached, in breadth-first order. No rate or probability in it is zero."""

    states: list[Node]
    is_up: Mask
    arcs: Arcs
    ends: dict[str, dict[Node, dict[Node, Expression]]]  # by activity, as `Model.activity` takes


def explore(
    start: Node,
    successors: Callable[[Node], Successors[Node]],
    up: Callable[[Node], bool],
    max_states: int,
) -> Graph[Node]:
    """The states that transitions and the ends of activities lead to from the start."""
    states, places, is_up = [start], {start: 0}, [bool(up(start))]
    ends: dict[str, dict[Node, dict[Node, Expression]]] = defaultdict(dict)
    sources, targets = list[int](), list[int]()
    rates: list[Expr] = []

    def place(state: Node) -> int:
        if (number := places.setdefault(as_state(state), len(states))) == len(states):
            is_up.append(bool(up(state)))
            states.append(state)
            if len(states) > max_states:
                raise TooManyStates(
                    f"Exploring stopped at {max_states:,} states; the last was {state!r}. "
                    "Check that `moves` has a bound, or raise max_states."
                )
        return number

    with progress("Exploring", "states") as report:
        for number, source in enumerate(states):  # grows as states are found
            transitions, running = successors(source)
            for target, rate in transitions:
                if rate is not S.Zero:
                    sources.append(number)
                    targets.append(place(target))
                    rates.append(rate)
            for name, branches in running.items():
                ends[name][source] = {states[place(to)]: p for to, p in branches.items()}
            report(number)
    arcs = Arcs(np.array(sources, np.intp), np.array(targets, np.intp), Categorical.of(rates))
    return Graph(states, np.array(is_up), arcs.merged(len(states)), dict(ends))


def explore_functions(
    start: State,
    moves: Callable[[State], Pairs],
    up: Callable[[State], bool],
    activities: Mapping[str, tuple[object, Ending]],
    max_states: int,
) -> Graph[State]:
    """The same for the arguments of `Model.explore`, which are checked with all that they give."""
    if not isinstance(activities, Mapping):
        raise ModelError(f"`activities` is {activities!r:.60}. Give {{name: (law, ends)}}.")
    for name, pair in activities.items():
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ModelError(f"Activity {name!r} is {pair!r:.60}. Give a pair (law, ends).")
        purpose = f"gives where the end of {name!r} leads, or None where it does not run"
        _check_function(pair[1], "ends", purpose)
    _check_function(moves, "moves", "yields (next state, rate) pairs")
    _check_function(up, "up", "says whether it is up")
    if not isinstance(max_states, numbers.Real):
        raise ModelError(f"max_states is {max_states!r:.60}. Give a number of states.")
    known: CheckedRates = {}

    def successors(state: State) -> Successors[State]:
        running = {}
        for name, (_, ending) in activities.items():
            if (end := ending(state)) is not None:
                running[name] = _branches(end)
        return _transitions(state, moves(state), known), running

    return explore(as_state(start), successors, up, max_states)


def checked_rate(edge: Edge, rate: Expression, known: CheckedRates) -> Expr:
    """The rate as an expression, which must not be negative."""
    key = type(rate), rate  # True equals 1, but is no rate
    try:
        return known[key]
    except (KeyError, TypeError):
        place = "{} -> {}".format(*edge)
    with located(f"Transition {place}"):
        value = to_expression(rate)
    Condition(value, f"The rate of {place}").check()
    return known.setdefault(key, value)


def _check_function(function: Callable[[State], object], name: str, purpose: str) -> None:
    try:
        inspect.signature(function).bind(None)
    except ValueError:  # a built-in function, which has no signature to check
        pass
    except TypeError:
        raise ModelError(
            f"`{name}` is {function!r:.60}. Give a function of one state that {purpose}."
        ) from None


def _transitions(state: State, listed: Pairs, known: CheckedRates) -> Iterator[tuple[State, Expr]]:
    for pair in listed if isinstance(listed, Iterable) else [listed]:
        try:
            target, rate = pair
        except (TypeError, ValueError):
            hint = " For a dictionary, return its .items()." * isinstance(listed, Mapping)
            raise ModelError(
                f"`moves` gave {pair!r:.60} in {state!r}. Yield (next state, rate) pairs.{hint}"
            ) from None
        yield target, checked_rate((state, target), rate, known)


def _branches(end: object) -> dict[State, Expression]:
    if isinstance(end, Mapping):
        return {target: p for target, p in end.items() if not _is_zero(p)}
    return {as_state(end): 1}


def _is_zero(rate: Expression) -> bool:
    try:
        return sign_of(to_expression(rate)) == 0
    except ModelError:
        return False  # the model reports it, with the state that has it
