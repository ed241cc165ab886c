"""Multithreaded execution of a compiled loop, with the numpy program as a fallback."""

import math
import os
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import lru_cache

import numpy as np

from symrel.runtime.core.arithmetic import Array
from symrel.runtime.core.batches import Results, Steps, common_shape, inputs_of, run, spread_to

CORES = os.cpu_count() or 1


@lru_cache(maxsize=1)
def threads_of(process: int) -> ThreadPoolExecutor:
    """A forked process inherits a pool but not its threads, so each has a pool of its own."""
    return ThreadPoolExecutor(CORES)


def run_native(
    loop: Callable[..., bool],
    outputs: int,
    program: Steps,
    least: Mapping[str, float | None],
    given: Mapping[str, object],
    probabilities: Collection[int] = (),
) -> Results:
    """As `run`. The loop takes arrays of inputs and results, and reports whether it succeeded."""
    values = inputs_of(program, least, given)
    shape = common_shape({**given, **values})
    size = math.prod(shape)
    length = min(max(size // CORES + 1, 2**15), 2**18)  # worth a thread, and within the cache
    results = [np.empty(size) for _ in range(outputs)]
    columns = [
        np.ascontiguousarray(spread_to(value, shape), float).ravel()
        if value.ndim
        else np.full(min(size, length), value)
        for value in values.values()
    ]

    def work(start: int) -> None:
        parts = [result[start : start + length] for result in results]
        inputs = [
            column[start if len(column) == size else 0 :][: len(parts[0])] for column in columns
        ]
        with suppress(FloatingPointError), np.errstate(all="raise"):
            if loop(*inputs, *parts):
                return
        found = run(program, least, dict(zip(values, inputs, strict=True)), probabilities)
        for place, part in enumerate(parts):
            part[:] = found[place]

    starts = range(0, size, length)
    list((threads_of(os.getpid()).map if len(starts) > 1 else map)(work, starts))
    if shape:
        return [result.reshape(shape) for result in results]
    return [result.item() for result in results]


def feed(loop: Callable[..., bool], outputs: int, *values: Array) -> list[Array]:
    """Finish a program in a compiled loop. If that fails, the caller uses extended range."""
    shape = np.broadcast_shapes(*map(np.shape, values))
    columns = [np.ascontiguousarray(np.broadcast_to(x, shape), float).ravel() for x in values]
    results = [np.empty(math.prod(shape)) for _ in range(outputs)]
    if not loop(*columns, *results):
        raise FloatingPointError
    return [result.reshape(shape) for result in results]
