"""Allocation of variables in a printed program. Freeing arrays early keeps a block in the cache."""

import heapq
import itertools
import re
from collections.abc import Collection


class Variables:
    """x1, x2, ... are used again. A name with a meaning is `idle` until it is deleted."""

    def __init__(self, taken: Collection[str]) -> None:
        self.numbered: list[str] = []
        self.idle: list[str] = []
        self._held = set(taken)
        self._free: list[int] = []  # a heap
        self._coming = (f"x{n}" for n in itertools.count(1) if f"x{n}" not in taken)

    def take(self, label: str | None) -> str:
        if label and not re.fullmatch(r"x\d+", label):
            candidates = itertools.chain([label], (f"{label}_{n}" for n in itertools.count(2)))
            name = next(name for name in candidates if name not in self._held)
            self._held.add(name)
            self.idle = [other for other in self.idle if other != name]
            return name
        if self._free:
            return f"x{heapq.heappop(self._free)}"
        self.numbered.append(next(self._coming))
        return self.numbered[-1]

    def release(self, name: str) -> None:
        if name in self._held:
            self._held.remove(name)
            self.idle.append(name)
        else:
            heapq.heappush(self._free, int(name.removeprefix("x")))
