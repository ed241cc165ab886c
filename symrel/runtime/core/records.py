"""Nested records of numbers and arrays, the arguments of routines, and their chunked evaluation."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Table = TypeVar("Table")
TINY, HUGE = 1e-300, 1e300  # near the ends of a double's range, with room for a few more steps
BELOW_ROUNDING = 1e-17  # so small a part of a sum changes none of its digits
JUST_OVER = 1 + 1e-9  # a factor that is clear of rounding errors
NEGLIGIBLE_MASS = 1e-12  # about zero; less than the quadrature's own check of the total mass


def lower_end(law: Any, *shapes: Array) -> Array:
    """The lower end of a support. A truncation at 0 that rounding put just below it gives 0."""
    low = np.asarray(law.support(*shapes)[0], float)
    if np.any(low < 0):
        matters = law.cdf(-low, *shapes) > NEGLIGIBLE_MASS  # so near the end, scipy may give nan
        return np.where((low < 0) & ~matters, 0.0, low)
    return low


def in_chunks(
    function: Callable[..., Array], length: int, *tables: object, by: Array | None = None
) -> tuple[Array, ...]:
    """Apply a function to `length` points at a time. It returns a row of results for each.

    With `by`, the points are first sorted by that key.
    """
    shape = np.broadcast_shapes(*{leaf.shape for leaf in arrays_in(tables)})
    flat = with_arrays(tables, lambda leaf: flattened(leaf, shape))
    length, rows = max(length, 1), []
    order: slice | Indices = np.s_[:]
    if by is not None and np.size(by) > 1:
        ranked = np.argsort(flattened(np.asarray(by), shape))
        flat = with_arrays(flat, lambda leaf: leaf[ranked] if len(leaf) > 1 else leaf)
        order = np.argsort(ranked)
    with np.errstate(all="ignore"):
        for start in range(0, math.prod(shape), length):
            rows.append(function(*with_arrays(flat, partial(portion, start, length))))
    return tuple(column.reshape(shape) for column in np.concatenate(rows)[order].T)


def portion(start: int, length: int, leaf: Array) -> Array:
    return leaf[start : start + length] if len(leaf) > 1 else leaf


def flattened(array: Array, shape: tuple[int, ...]) -> Array:
    return array.ravel() if array.size == 1 else np.broadcast_to(array, shape).ravel()


def is_array(leaf: object) -> bool:
    return isinstance(leaf, float) or hasattr(leaf, "__array__")


def arrays_in(table: object) -> Iterator[Array]:
    if isinstance(table, tuple):
        for item in table:
            yield from arrays_in(item)
    elif is_array(table):
        yield np.asarray(table, float)


def with_arrays(table: Table, change: Callable[[Array], Array]) -> Table:
    done: dict[int, Array] = {}  # a large model repeats a few rates many times

    def changed(item: object) -> object:
        if isinstance(item, tuple):
            return getattr(item, "_make", tuple)(map(changed, item))
        if id(item) not in done and is_array(item):
            done[id(item)] = change(np.asarray(item, float))
        return done.get(id(item), item)

    return cast(Table, changed(table))


def dense(entries: Sequence[tuple[Any, ...]], *shape: int) -> Array:
    """One array for each point, from entries (index, ..., value)."""
    array = np.zeros((max((len(entry[-1]) for entry in entries), default=1), *shape))
    for *index, value in entries:
        array[(slice(None), *index)] += value
    return array
