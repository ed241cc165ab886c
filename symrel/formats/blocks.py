"""The `[blocks.NAME]` tables of a model file, which replace its states and transitions."""

import re
from typing import cast

from symrel.errors import ModelError
from symrel.formats.entries import Entry
from symrel.model.blocks.block import Block
from symrel.model.builder import Model

OPTIONS = ("crews", "priority", "fail_while_down")
_GRAPH_KEYS = ("down", "start", "transitions", "activities")


def read_blocks(file: Entry) -> Model:
    """The model of a file that has blocks."""
    if key := next((key for key in _GRAPH_KEYS if key in file), None):
        raise ModelError(f"it has both blocks and {key}, but the blocks make the graph. Keep one.")
    if file.get("time", "continuous").text().lower() != "continuous":
        raise ModelError("blocks need continuous time. Remove the key time.")
    return Model.from_blocks(
        [_block(name, block) for name, block in file["blocks"].items()],
        up=Entry(file["up"].data, "with blocks, up").text() if "up" in file else None,
        crews=_integer(file.get("crews", 1).data),
        priority=cast(bool, file.get("priority", False).data),
        fail_while_down=cast(bool, file.get("fail_while_down", False).data),
        name=file.get("name", "").text(),
    )


def _integer(data: object) -> int:
    """Digits in quotes are a number, as they are for a rate. The builder refuses other kinds."""
    is_digits = isinstance(data, str) and re.fullmatch("[0-9]{1,18}", data)
    return int(str(data)) if is_digits else cast(int, data)


def _block(name: str, block: Entry) -> Block:
    if key := next((key for key in ("up", *OPTIONS) if key in block), None):
        raise ModelError(f"{key} stands under [{block.place}]. Move it above the first table.")
    failure = block.only("failure", "repair", "count", "need", "standby")["failure"].value()
    is_repaired = str(block.get("repair", "none").data).lower() != "none"
    repair = block["repair"].value() if is_repaired else None
    count, need = _integer(block.get("count", 1).data), _integer(block.get("need", 1).data)
    standby = block["standby"].value() if "standby" in block else None
    return Block(name, failure, repair, count, need, standby)
