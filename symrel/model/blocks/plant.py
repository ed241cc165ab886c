"""The dynamics of blocks that share repair crews: their configurations and events.

Like units are counted, and so are those under repair, which is an exact lumping of the process of
the single units. Only the queue of those that wait, first come first served, keeps its order.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from itertools import groupby
from operator import mul
from typing import NamedTuple

from sympy import S

from symrel.errors import ModelError
from symrel.model.blocks.block import Block, whole_number
from symrel.model.blocks.clocks import Clocks, Marks, Timing
from symrel.model.blocks.structure import read_structure
from symrel.model.exploration import Graph, Successors, TooManyStates, explore
from symrel.text.arguments import finite_number
from symrel.text.expressions import located

MAX_BLOCKS = 200
MAX_PLANT_STATES = 100_000  # a search reaches this in seconds


class Units(NamedTuple):
    """The condition of the units of one block."""

    failed: int = 0
    lives: Marks = ()
    repairs: Marks = ()  # pre-empted ones come last


class Configuration(NamedTuple):
    units: tuple[Units, ...]  # by block
    queue: tuple[int, ...]  # the block of each unit that waits; empty if priority settles the order


class Plant:
    """The blocks with their structure and repair discipline, as `Model.from_blocks` takes them."""

    def __init__(
        self,
        blocks: Iterable[Block],
        up: str | None,
        crews: int,
        priority: bool,
        fail_while_down: bool,
    ) -> None:
        self.blocks = blocks = _checked(blocks)
        for argument, flag in (("priority", priority), ("fail_while_down", fail_while_down)):
            if flag not in (True, False):
                raise ModelError(f"{argument} is {flag!r:.60}. Make it true or false.")
        with located("The structure `up`"):
            self._structure = cache(read_structure(up, [block.name for block in blocks]))
        self.crews, self.fail_while_down = whole_number(crews, "crews"), fail_while_down
        self._product = cache(mul)
        # Within one block the two disciplines are the same, and priority needs no queue.
        self.priority = priority or sum(block.repair is not None for block in blocks) < 2
        self.lives: list[Clocks] = []
        self.repairs: list[Clocks] = []
        ahead = 0  # the units that may pre-empt those of the next block
        for block in blocks:
            key, most = block.key, min(self.crews, block.count)
            pauses = priority and ahead + most > self.crews
            repair = S.Zero if block.repair is None else block.repair
            with located(f"Block {block.name!r}"):
                names = f"{key}_life", f"{key}_life"
                self.lives.append(Clocks.of(block.failure, names, block.active(0), ordered=False))
                self.repairs.append(Clocks.of(repair, (key, f"{key}_repair"), most, ordered=pauses))
            ahead += 0 if block.repair is None else block.count
        clocks = (*self.lives, *self.repairs)
        self.activities = {name: c.law for c in clocks if c.law for name in c.activities}

    def explore(self, max_states: int) -> Graph[Configuration]:
        """The configurations that can be reached."""
        if self.fewest_states() <= finite_number(max_states, "max_states"):
            with suppress(TooManyStates):
                graph = explore(self.start(), self.successors, self.is_up, max_states)
                if graph.is_up.any():
                    return graph
                raise ModelError(
                    "The structure `up` holds in no state that can be reached. Correct it."
                )
        queue = "" if self.priority else " With priority, a state need not hold a queue's order."
        raise ModelError(
            f"The blocks make more than {max_states:,} states. Put like units into one block, use "
            f"fewer units or constant rates, or raise max_states in Model.from_blocks.{queue}"
        )

    def start(self) -> Configuration:
        pairs = zip(self.blocks, self.lives, strict=True)
        return Configuration(tuple(Units(0, c.filled((), b.active(0))) for b, c in pairs), ())

    def fewest_states(self) -> int:
        """A lower bound, by which a vast graph is refused without a search."""
        bound, ages = 1, self.ages(self.start())
        for block, lives in zip(self.blocks, self.lives, strict=True):
            if ages and block.failure != 0:
                # Up to this many can fail before the others stop ageing.
                most = block.count - (0 if self.fail_while_down else block.need)
                bound *= max(most + 1, lives.arrangements(block.active(0)))
        return bound

    def is_up(self, at: Configuration) -> bool:
        pairs = zip(self.blocks, at.units, strict=True)
        return self._structure(tuple(b.count - units.failed >= b.need for b, units in pairs))

    def ages(self, at: Configuration) -> bool:
        """Whether the units that work are ageing, and can fail."""
        return self.fail_while_down or self.is_up(at)

    def under_repair(self, at: Configuration) -> list[int]:
        """For each block, the number of crews at work on it."""
        served, free = [], self.crews
        for place, (block, units) in enumerate(zip(self.blocks, at.units, strict=True)):
            ready = 0 if block.repair is None else units.failed - at.queue.count(place)
            served.append(min(ready, free))
            free -= served[-1]
        return served

    def successors(self, at: Configuration) -> Successors[Configuration]:
        transitions, ends = [], {}
        for timing, target in self.events(at):
            if timing.activity:
                ends[timing.activity] = target
            else:
                transitions.append((target, self._product(timing.multiple, timing.rate)))
        return transitions, {name: {ends[name]: 1} for name in self.activities if name in ends}

    def events(self, at: Configuration) -> Iterator[tuple[Timing, Configuration]]:
        """Each failure, each end of a repair, and each step to a next phase."""
        served, ages = self.under_repair(at), self.ages(at)
        queues = not self.priority and sum(served) == self.crews
        for place, (block, units) in enumerate(zip(self.blocks, at.units, strict=True)):
            failed, lives, repairs = units
            active = block.active(failed)
            longer = (*at.queue, place) if queues and block.repair is not None else at.queue
            failures = list(self.lives[place].steps(lives, active)) if ages else []
            if ages and block.standby is not None and (spares := block.count - failed - active):
                failures.append((Timing(block.standby, spares), lives, True))
            for timing, marks, ends in failures:
                after = Units(failed + ends, marks, repairs)
                yield timing, self._changed(at, place, after, longer if ends else at.queue)
            for timing, marks, ends in self.repairs[place].steps(repairs, served[place]):
                after = Units(failed - ends, lives, marks)
                yield timing, self._changed(at, place, after, at.queue[ends:])

    def _changed(
        self, at: Configuration, place: int, new: Units, queue: tuple[int, ...]
    ) -> Configuration:
        """The configuration after an event in one block, with the lives and repairs it starts."""
        units = list(at.units)
        units[place] = new
        for each in {place, *at.queue[:1]}:  # the head of the queue may have got a crew
            failed, lives, repairs = units[each]
            lives = self.lives[each].filled(lives, self.blocks[each].active(failed))
            begun = min(failed - queue.count(each), self.crews)
            units[each] = Units(failed, lives, self.repairs[each].filled(repairs, begun))
        return Configuration(tuple(units), queue)

    def paused(self, at: Configuration) -> Iterator[str]:
        """The activities that keep their age without advancing."""
        ages, served = self.ages(at), self.under_repair(at)
        for place, units in enumerate(at.units):
            lives, repairs = self.lives[place], self.repairs[place]
            if lives.law and not ages:
                yield from (lives.activities[mark] for mark in units.lives)
            if repairs.law:
                yield from (repairs.activities[mark] for mark in units.repairs[served[place] :])

    def description(self, at: Configuration) -> str:
        """As in "Under repair: fan. Waiting: 2 × pump, then fan."."""
        repaired, lost, lives = [], [], []
        waiting = [self._listed(place, len([*run])) for place, run in groupby(at.queue)]
        for place, (units, served) in enumerate(zip(at.units, self.under_repair(at), strict=True)):
            repairs, idle = self.repairs[place], units.failed - served - at.queue.count(place)
            if served:
                repaired.append(self._listed(place, served, repairs.detail(units.repairs[:served])))
            if idle and self.blocks[place].repair is None:
                lost.append(self._listed(place, idle))
            elif idle:
                waiting.append(self._listed(place, idle, repairs.detail(units.repairs[served:])))
            if detail := self.lives[place].detail(units.lives):
                lives.append(self._listed(place, len(units.lives), detail))
        parts = {
            "Under repair": ", ".join(repaired),
            "Waiting": ", then ".join(waiting),
            "Failed, not repairable": ", ".join(lost),
            "Active": ", ".join(lives),
        }
        whole = ["No unit has failed."] * (not any(units.failed for units in at.units))
        return " ".join(whole + [f"{title}: {text}." for title, text in parts.items() if text])

    def _listed(self, place: int, number: int, detail: str = "") -> str:
        units = f"{number} × " * (number > 1) + self.blocks[place].name
        return f"{units} ({detail})" if detail else units


def _checked(blocks: Iterable[Block]) -> list[Block]:
    listed = list(blocks) if isinstance(blocks, Iterable) else [blocks]
    if not listed or not all(isinstance(block, Block) for block in listed):
        raise ModelError(f"`blocks` is {blocks!r:.60}. Give a list of one sr.Block or more.")
    if len(listed) > MAX_BLOCKS:
        raise ModelError(f"There are more than {MAX_BLOCKS} blocks. Put like units into one.")
    keys = ["repair"]  # as in busy_repair, which is that of all blocks
    for block in listed:
        if block.key in keys:
            raise ModelError(f"Block {block.name!r}: busy_{block.key} is taken. Rename the block.")
        keys.append(block.key)
    return listed
