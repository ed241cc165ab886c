"""`Entry`: a value in a TOML model file, read as the kind that is expected at its place."""

import re
from collections.abc import Collection
from functools import cached_property
from typing import Self

from sympy import Expr

from symrel.errors import ModelError, suggest
from symrel.formats.law_text import read_law, read_value
from symrel.laws.law import Law
from symrel.model.policy import Edge, State
from symrel.text.expressions import located, to_expression
from symrel.text.names import canonical_name

ARROW = re.compile(r"[-−–—]+>|[→⟶➔➝]")


class Entry:
    """Each error names the `place`. The places of the keys in a root do not repeat its own."""

    def __init__(self, data: object, place: str, *, is_root: bool = False) -> None:
        self.data, self.place, self.is_root = data, place, is_root

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def __getitem__(self, key: str) -> "Entry":
        if key not in self:
            raise self.fault(f"lacks the key {key!r}. Add it.")
        return self.get(key, None)

    def get(self, key: str, default: object) -> "Entry":
        place = f"{self.place}, {key!r}" if ARROW.search(key) else f"{self.place}.{key}"
        return Entry(self.table.get(key, default), key if self.is_root else place)

    def items(self) -> list[tuple[str, "Entry"]]:
        return [(key, self[key]) for key in self.table]

    def only(self, *keys: str) -> Self:
        """The table, which may have no other keys."""
        for key in self.table:
            if key not in keys:
                raise self.fault(f"has the unknown key {key!r}. {suggest(key, keys)}")
        return self

    def fault(self, message: str) -> ModelError:
        return ModelError(f"{self.place} {message}")

    def elements(self) -> list["Entry"]:
        if not isinstance(self.data, list):
            raise self.fault(f"must be a list in square brackets, not {self.data!r:.60}.")
        return [Entry(element, f"each of {self.place}") for element in self.data]

    def one_or_more(self) -> list["Entry"]:
        return self.elements() if isinstance(self.data, list) else [self]

    def text(self) -> str:
        if isinstance(self.data, bool) or not isinstance(self.data, str | int):
            raise self.fault(f"must be text in quotes, not {self.data!r:.60}.")
        return str(self.data).strip()

    def texts(self) -> list[str]:
        return [element.text() for element in self.elements()]

    def expression(self) -> Expr:
        with located(self.place):
            return to_expression(self.data)

    def number(self) -> float:
        if not (value := self.expression()).is_number:
            raise self.fault(f"must be a number, not {value}.")
        return float(value)

    def numbers(self) -> list[float]:
        return [element.number() for element in self.elements()]

    def law(self) -> Law:
        text = self.text()
        with located(self.place):
            return read_law(text)

    def value(self) -> Law | Expr:
        with located(self.place):
            return read_value(self.data)

    def values(self) -> dict[str, Law | Expr]:
        values: dict[str, Law | Expr] = {}
        for key, entry in self.items():
            if (name := canonical_name(key)) in values:
                raise ModelError(f"{entry.place}: {name} has a value already. Keep one of the two.")
            values[name] = entry.value()
        return values

    def transitions(self, states: Collection[State]) -> list[Edge]:
        elements = self.elements()
        with located(self.place):
            return [transition(element.data, states) for element in elements]

    @cached_property
    def table(self) -> dict[str, object]:
        if not isinstance(self.data, dict):
            raise self.fault(f"must be a table of key = value, not {self.data!r:.60}.")
        stripped = {key.strip(): value for key, value in self.data.items()}
        if len(stripped) < len(self.data):
            raise self.fault("has two keys that differ only in spaces. Keep one.")
        return stripped


def transition(data: object, states: Collection[State]) -> Edge:
    """From "source -> target", or from a list of the two."""
    if isinstance(data, list) and len(data) == 2:
        return Entry(data[0], "a state").text(), Entry(data[1], "a state").text()
    text = Entry(data, "a transition").text()
    pairs = [(text[: m.start()].strip(), text[m.end() :].strip()) for m in ARROW.finditer(text)]
    # A state's own name may hold an arrow.
    fitting = [pair for pair in pairs if len(pairs) > 1 and set(pair) <= set(states)] or pairs
    if len(fitting) != 1:
        raise ModelError(f"{text!r} is not one transition. Write it as 'S0 -> S1'.")
    return fitting[0]
