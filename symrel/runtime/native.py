"""Running a compiled loop on all cores, with the numpy program for any block that it gives up."""

import math
import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from symrel.runtime.blocks import as_input, run

CORES = os.cpu_count() or 1
THREADS = ThreadPoolExecutor(CORES)


def run_native(
    loop: Callable[..., Any],
    outputs: int,
    program: Callable[..., Any],
    least: Mapping[str, float | None],
    given: dict[str, Any],
) -> list[Any]:
    """As `run`. The loop takes arrays of inputs and of results, and says whether all went well."""
    values = [as_input(name, value, least[name]) for name, value in given.items()]
    shape = np.broadcast_shapes(*(value.shape for value in values))
    size = math.prod(shape)
    length = min(max(size // CORES + 1, 2**15), 2**18)
    results = [np.empty(size) for _ in range(outputs)]
    columns = [
        np.ascontiguousarray(np.broadcast_to(value, shape), float).ravel()
        if value.ndim
        else np.full(min(size, length), value)
        for value in values
    ]

    def work(start: int) -> None:
        parts = [result[start : start + length] for result in results]
        inputs = [
            column[start if len(column) == size else 0 :][: len(parts[0])] for column in columns
        ]
        try:
            with np.errstate(all="raise"):
                if loop(*inputs, *parts):
                    return
        except FloatingPointError:
            pass
        found = run(program, least, dict(zip(given, inputs, strict=True)))
        for part, right in zip(parts, found, strict=True):
            part[:] = right

    starts = range(0, size, length)
    list((THREADS.map if len(starts) > 1 else map)(work, starts))
    return [result.reshape(shape) if shape else result.item() for result in results]
