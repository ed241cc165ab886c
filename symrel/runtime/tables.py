"""Nested tuples whose leaves are numbers or arrays of points, as programs pass them around."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np


def in_chunks(function: Callable[..., Any], length: int, *tables: Any) -> tuple[Any, ...]:
    """Apply a function to `length` points at a time. It gives a row of results for each."""
    shape = np.broadcast_shapes(*{np.shape(leaf) for leaf in arrays_in(tables)})
    flat = with_arrays(tables, lambda leaf: flattened(np.asarray(leaf, float), shape))
    size, rows = math.prod(shape), []
    with np.errstate(all="ignore"):
        for start in range(0, size, max(length, 1)):
            part = slice(start, min(start + max(length, 1), size))
            chunk = with_arrays(flat, lambda leaf, part=part: leaf[part] if len(leaf) > 1 else leaf)
            rows.append(function(*chunk))
    return tuple(column.reshape(shape) for column in np.concatenate(rows).T)


def flattened(array: Any, shape: tuple[int, ...]) -> Any:
    return array.ravel() if array.size == 1 else np.broadcast_to(array, shape).ravel()


def is_array(leaf: Any) -> bool:
    return isinstance(leaf, float) or hasattr(leaf, "__array__")


def arrays_in(table: Any) -> Iterator[Any]:
    if isinstance(table, tuple):
        for item in table:
            yield from arrays_in(item)
    elif is_array(table):
        yield table


def with_arrays(table: Any, change: Callable[..., Any]) -> Any:
    if isinstance(table, tuple):
        return tuple(with_arrays(item, change) for item in table)
    return change(table) if is_array(table) else table


def dense(entries: Any, *shape: int) -> Any:
    """One array for each point, from entries (index, ..., value)."""
    array = np.zeros((max((len(entry[-1]) for entry in entries), default=1), *shape))
    for *index, value in entries:
        array[(slice(None), *index)] += value
    return array
