"""State-space exploration of a PRISM program: reachable states, transitions and reward rates.

The search is breadth first, a batch of states at a time. In a wide batch, a command is carried out
on one state of each class that it treats alike, and its effects are copied to the others in arrays.
"""

import itertools
import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np
import sympy
from sympy import Expr, S

from symrel.errors import ModelError
from symrel.formats.prism.features import Batch, Column, Feature, first_occurrences
from symrel.formats.prism.modules import Command, Modules, outside
from symrel.formats.prism.terms import Discrete, Double, Term, Valuation
from symrel.model.arcs import MAX_STATES, MAX_TRANSITIONS, Arcs, Categorical, Indices, Mask
from symrel.text.progress import progress

MAX_OPERATIONS = 200_000_000
_ARRAY_SPEED = 100  # operations on an array's entries that count as one
_BATCH_ENTRIES = 10_000_000  # in all the arrays of one batch
_WIDE = 12  # states in a batch, from which arrays are faster if the commands are few
_NO_ACTION = -1
T = TypeVar("T")
Code = TypeVar("Code", int, Column)


class RewardItem(NamedTuple):
    """An item of a reward structure. With no action it is a state reward."""

    line: int
    action: str | None
    guard: Discrete
    amount: Double


class _Effect(NamedTuple):
    """A transition, apart from its source. In discrete time, a choice counts as a self-loop."""

    change: int  # in the code of the state
    weight: Expr
    action: int  # by its number, if this counts towards its frequency


class _CommandIndex:
    """Commands, indexed by a value that their guard requires, so that few guards are evaluated."""

    def __init__(self, commands: Sequence[Command]) -> None:
        self.always = [command for command in commands if not command.guard.requires]
        self.by_value: dict[int, dict[int, list[Command]]] = defaultdict(lambda: defaultdict(list))
        for command in commands:
            for slot, value in command.guard.requires[:1]:
                self.by_value[slot][value].append(command)

    def commands(self) -> list[Command]:
        indexed = (c for table in self.by_value.values() for each in table.values() for c in each)
        return [*self.always, *indexed]

    def candidates(self, state: Valuation) -> list[Command]:
        found = self.always
        for slot, commands in self.by_value.items():
            if state[slot] in commands:
                found = found + commands[state[slot]]
        return found


class _Group:
    """An action with the commands of each module that takes part, or commands with no action."""

    def __init__(self, action: int, by_module: Sequence[Sequence[Command]]) -> None:
        self.action, self.indices = action, list(map(_CommandIndex, by_module))
        terms = [term for commands in by_module for command in commands for term in command.terms]
        self.features, self.size = _features(terms), sum(term.extent.size for term in terms)
        self.known: dict[object, list[int]] = {}  # the effects, by the key of a class of states


def _features(terms: Sequence[Term]) -> list[Feature]:
    """Variables that are features themselves make those of a term in them alone needless."""
    extents = [term.extent for term in terms]
    variables = {f.function: f for extent in extents for f in extent.features if not f.operands}
    others = (f for e in extents if not e.reads <= variables.keys() for f in e.features)
    return list(dict.fromkeys([*variables.values(), *others]))


class Graph:
    """States are numbered from the initial one, 0. A state's code has its values as digits.

    `states` has two more columns than variables: whether it is initial, and whether a deadlock.
    """

    def __init__(self, modules: Modules) -> None:
        self.modules, self._operations = modules, 0
        lows = [variable.values.start for variable in modules.variables]
        spans = [variable.values.stop - variable.values.start for variable in modules.variables]
        self._strides = [1, *itertools.accumulate(spans, int.__mul__)]
        self._digits = list(zip(lows, spans, self._strides, strict=False))
        largest = max([self._strides[-1], *map(abs, lows)])
        self._dtype = np.int64 if largest < 2**62 else object
        self._effects: dict[_Effect, int] = {}
        self._changes: list[int] = []
        # Equal weights are one object, and sympy is asked for each just once.
        self._product = cache(sympy.Mul)
        self._found = array("q"), array("q"), array("q")  # sources, targets and effects
        self._codes: list[int] = []
        self._numbers: dict[int, int] = {}  # the place of each code in that list
        self._search()
        codes = self._codes
        sources, targets, effects = (np.array(part, np.intp) for part in self._found)
        self._actions = np.array([effect.action for effect in self._effects], np.intp)[effects]
        weights = Categorical.of(effect.weight for effect in self._effects)[effects]
        choices = np.bincount(sources[self._actions != _NO_ACTION], minlength=len(codes))
        if modules.discrete:  # each choice is as likely as any other; in continuous time they race
            counts, places = np.unique(choices, return_inverse=True)
            uniform = [sympy.Rational(1, max(count, 1)) for count in counts.tolist()]
            weights = weights.joined(self._product, Categorical(places, uniform)[sources])
        self._arcs = Arcs(sources, targets, weights)
        columns = self._decoded(np.array(codes, self._dtype))
        self.states = Batch([*columns, np.arange(len(codes)) == 0, choices == 0], len(codes))

    def transitions(self) -> Arcs:
        """Without self-loops."""
        arcs = self._arcs
        return arcs.where(arcs.sources != arcs.targets).merged(self.states.size)

    def members(self, test: Discrete, line: int = 0, states: Indices | None = None) -> Mask:
        """Whether a test holds in each state, or in each of these."""
        states = np.arange(self.states.size) if states is None else states
        found, classes = self._by_class(test, partial(self._value, test, line=line), states)
        return np.array(found, bool)[classes]

    def rewards(self, items: Sequence[RewardItem]) -> tuple[Indices, Categorical]:
        """The states that have a reward rate, and those rates."""
        numbers, rates = [np.empty(0, np.intp)], [Categorical.of([])]
        for line, action, guard, amount in items:
            states = np.arange(self.states.size)
            frequencies = Categorical(np.zeros_like(states), [S.One])
            if action is not None:
                known = [*self.modules.actions, action]  # there may be no command without an action
                arcs = self._arcs.where(self._actions == known.index(action))
                firsts, frequencies = arcs.weights.sums(arcs.sources)
                states = arcs.sources[firsts]
            earning = self.members(guard, line, states)
            at = partial(self._at, amount.at, line=line)
            amounts, classes = self._by_class(amount, at, states[earning])
            numbers.append(states[earning])
            rates.append(
                Categorical.of(amounts)[classes].joined(self._product, frequencies[earning])
            )
        states = np.concatenate(numbers)
        firsts, sums = Categorical.chained(rates).sums(states)
        order = np.argsort(states[firsts])
        return states[firsts][order], sums[order]

    def _value(self, test: Discrete, state: Valuation, line: int) -> int:
        self._spend(test.extent.size)
        return self._at(test.at, state, line)

    def _spend(self, operations: int) -> None:
        self._operations += operations
        if self._operations > MAX_OPERATIONS:
            raise ModelError(
                f"exploring stopped after {MAX_OPERATIONS:,} operations. Use smaller constants."
            )

    def _at(self, function: Callable[[Valuation], T], state: Valuation, line: int) -> T:
        try:
            return function(state)
        except ModelError as error:
            raise self._fault(line, state, str(error)) from None

    def _fault(self, line: int, state: Valuation, message: str) -> ModelError:
        place = f"line {line}, " * bool(line)
        return ModelError(f"{place}in the state ({self.modules.name(state)}): {message}")

    def _by_class(
        self, term: Term, function: Callable[[Valuation], T], states: Indices
    ) -> tuple[list[T], Indices]:
        """The function of a term on one of each class of these states, and the class of each."""
        found: list[T] = []
        classes, step = np.empty_like(states), max(1, _BATCH_ENTRIES // term.extent.size)
        for first in range(0, len(states), step):
            rows = states[first : first + step]
            batch = Batch(self.states.columns, len(rows), rows)
            members, numbers, _ = batch.classes(term.extent.features)
            self._spend(term.extent.size * len(rows) // _ARRAY_SPEED)
            classes[first : first + step] = numbers + len(found)
            found += map(function, batch.states(members))
        return found, classes

    def _search(self) -> None:
        """Record all states and transitions."""
        actions, start = self.modules.actions, self.modules.start
        by_action = [_Group(number, by_module) for number, by_module in enumerate(actions.values())]
        by_command: list[_Group] = []  # a command with no action reads less than all of them do
        for name, group in zip(actions, by_action, strict=True):
            separate = () if name else group.indices[0].commands()
            by_command += [_Group(group.action, [[command]]) for command in separate] or [group]
        work = 1 + len(start) + sum(group.size for group in by_command)
        digits = zip(start, self._digits, strict=True)
        self._numbered([sum((value - low) * stride for value, (low, _, stride) in digits)])
        codes, done = self._codes, 0
        with progress("Exploring", "states") as report:
            while batch := codes[done : done + 1 + _BATCH_ENTRIES // work]:
                before = len(self._found[0])
                if len(batch) > _WIDE + len(by_command):
                    self._spend(work * len(batch) // _ARRAY_SPEED)
                    self._in_arrays(by_command, batch, done)
                else:
                    self._one_by_one(by_action, batch, done)
                self._spend((len(self._found[0]) - before) * (self._strides[-1].bit_length() // 64))
                if len(codes) > MAX_STATES:
                    raise ModelError(
                        f"exploring stopped at {MAX_STATES:,} states; the last was "
                        f"({self.modules.name(self._decoded(codes[-1]))}). Use smaller ranges or "
                        "constants."
                    )
                report(done := done + len(batch))

    def _numbered(self, codes: list[int]) -> Iterable[int]:
        """The number of each state. A new one gets the next."""
        fresh = dict.fromkeys(itertools.filterfalse(self._numbers.__contains__, codes))
        self._numbers.update(zip(fresh, itertools.count(len(self._codes))))
        self._codes += fresh
        return map(self._numbers.__getitem__, codes)

    def _one_by_one(self, groups: list[_Group], codes: list[int], first: int) -> None:
        """Record the transitions out of these states."""
        for number, code in enumerate(codes, first):
            state = self._decoded(code)
            effects = [effect for group in groups for effect in self._effects_of(group, state)]
            self._found[0].extend([number] * len(effects))
            self._found[2].extend(effects)
            self._found[1].extend(self._numbered([code + self._changes[e] for e in effects]))

    def _in_arrays(self, groups: list[_Group], listed: list[int], first: int) -> None:
        """The same for a wide batch."""
        codes = np.array(listed, self._dtype)
        batch = Batch(self._decoded(codes), len(codes))
        lists, by_group = list[list[int]](), []
        for group in groups:
            rows, classes, keys = batch.classes(group.features)
            if new := [place for place, key in enumerate(keys) if key not in group.known]:
                for place, state in zip(new, batch.states(rows[new]), strict=True):
                    group.known[keys[place]] = self._effects_of(group, state)
            by_group.append(classes + len(lists))
            lists += map(group.known.__getitem__, keys)
        lengths = np.array(list(map(len, lists)), np.intp)
        chosen = np.array(by_group, np.intp).T.ravel()  # the list of each state and group
        counts, flat = lengths[chosen], list(itertools.chain.from_iterable(lists))
        self._check_count(counts.sum())
        shifts = np.cumsum(lengths)[chosen] - np.cumsum(counts)
        places = np.repeat(shifts, counts) + np.arange(counts.sum())
        rows = np.repeat(np.arange(len(chosen)) // len(groups), counts)
        changes = np.array([self._changes[effect] for effect in flat], self._dtype)
        firsts, repeats = first_occurrences(targets := codes[rows] + changes[places])
        numbers = np.fromiter(self._numbered(targets[firsts].tolist()), np.int64, len(firsts))
        parts = rows + first, numbers[repeats], np.array(flat, np.int64)[places]
        for found, part in zip(self._found, parts, strict=True):
            found.frombytes(part.astype(np.int64, copy=False).tobytes())

    def _decoded(self, code: Code) -> tuple[Code, ...]:
        """The value of each variable in a state, or its column for an array of states."""
        return tuple(code // stride % span + low for low, span, stride in self._digits)

    def _check_count(self, more: int) -> None:
        if len(self._found[0]) + more > MAX_TRANSITIONS:
            raise ModelError(f"it has over {MAX_TRANSITIONS:,} transitions. Use smaller constants.")

    def _effects_of(self, group: _Group, state: Valuation) -> list[int]:
        """Those of each choice of one enabled command from every module that takes part."""
        enabled = []
        for index in group.indices:
            ready = [c for c in index.candidates(state) if self._value(c.guard, state, c.line)]
            if not ready:
                self._operations += 1
                return []
            enabled.append(ready)
        self._check_count(math.prod(sum(len(c.updates) for c in each) for each in enabled))
        found, discrete = [], self.modules.discrete
        for commands in itertools.product(*enabled):
            branches = [enumerate(self._at(c.weights, state, c.line)) for c in commands]
            for picked in itertools.product(*branches):
                weight = self._product(*(weight for _, weight in picked))
                if weight is not S.Zero:
                    change = self._change(state, commands, picked)
                    found.append(_Effect(change, weight, _NO_ACTION if discrete else group.action))
            found += [_Effect(0, S.One, group.action)] * discrete
        return list(map(self._number, found))

    def _number(self, effect: _Effect) -> int:
        if (number := self._effects.setdefault(effect, len(self._changes))) == len(self._changes):
            self._changes.append(effect.change)
        return number

    def _change(
        self, state: Valuation, commands: Sequence[Command], picked: Sequence[tuple[int, Expr]]
    ) -> int:
        change, written = 0, set()
        for command, (branch, _) in zip(commands, picked, strict=True):
            for slot, term in command.updates[branch]:
                variable = self.modules.variables[slot]
                value = self._value(term, state, command.line)
                if value not in variable.values:
                    message = f"{variable.name} would become {value}, {outside(variable.values)}"
                    raise self._fault(command.line, state, message)
                if slot in written:
                    message = f"two modules update {variable.name} at once. Leave it to one."
                    raise self._fault(command.line, state, message)
                written.add(slot)
                change += (value - state[slot]) * self._strides[slot]
        return change
