"""Running a program on checked inputs, in blocks that stay in the processor's cache."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from symrel.runtime.arithmetic import Floats, Wide

BLOCK = 16_000  # doubles; any more, and each temporary array would be mapped afresh


def run(
    program: Callable[..., Any],
    least: Mapping[str, float | None],
    given: dict[str, Any],
    counts: tuple[str, ...] = (),
) -> Any:
    """The program's results: floats for plain numbers, else arrays of the broadcast shape.

    `least` has each parameter's lower bound, or None for a law. `counts` set a policy's length.
    """
    for name, value in given.items():
        bound = least[name]
        if not isinstance(value, (float, int)) or bound is None or not bound <= value < math.inf:
            return run_arrays(program, least, given, counts)
    return [float(result) for result in run_block(program, [*map(np.float64, given.values())])]


def run_arrays(
    program: Callable[..., Any],
    least: Mapping[str, float | None],
    given: dict[str, Any],
    counts: tuple[str, ...],
) -> Any:
    values = {name: as_input(name, value, least[name]) for name, value in given.items()}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    if not arrays:
        return [float(result) for result in run_block(program, values.values())]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"These shapes do not broadcast together: {shapes}.") from None
    size, done = math.prod(shape), 0
    if size == 0:
        return defaultdict(lambda: np.empty(shape))  # as many empty results as are asked for
    # A policy's sums are shared by all counts, so they are split only if something else varies.
    length = BLOCK if not counts else size if arrays.keys() <= set(counts) else BLOCK // 32
    flags: Any = ["external_loop", "buffered"]
    results: list[Any] = []
    for block in np.nditer(
        list(arrays.values()), flags, None, [float] * len(arrays), "C", buffersize=length
    ):
        parts = block if isinstance(block, tuple) else (block,)
        for name, part in zip(arrays, parts, strict=True):
            values[name] = in_range(name, part, least[name])
        found = run_block(program, values.values())
        results = results or [np.empty(size) for _ in found]
        for result, part in zip(results, found, strict=True):
            result[done : done + len(parts[0])] = part
        done += len(parts[0])
    return [result.reshape(shape) for result in results]


def run_block(program: Callable[..., Any], values: Any) -> Any:
    try:
        return run_strictly(program, values)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            wide = (value if hasattr(value, "pdf") else Wide.of(value) for value in values)
            return [np.asarray(result) for result in program(Wide, *wide)]


@np.errstate(all="raise")
def run_strictly(program: Callable[..., Any], values: Any) -> Any:
    return program(Floats, *values)


def as_input(name: str, value: Any, bound: float | None) -> Any:
    """A number, an array that is yet to be checked, or a distribution."""
    if bound is None and hasattr(value, "pdf"):
        if np.ndim(value.mean()) or not value.support()[0] >= 0 or not value.mean() < math.inf:
            raise ValueError(f"{name} must be one law of positive times, with a finite mean.")
        return value
    array = np.asarray(value)
    if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        law = "a frozen continuous scipy.stats distribution, " if bound is None else ""
        raise TypeError(f"{name} must be {law}a number or an array of numbers, not {value!r:.60}.")
    if array.ndim == 0:
        return in_range(name, np.float64(array), bound)
    return array if np.can_cast(array.dtype, float) else array.astype(float)


def in_range(name: str, values: Any, bound: float | None) -> Any:
    bound = bound or 0.0
    # As integers, the doubles from 0 up to infinity come first, so one pass nearly always does.
    if values.view(np.uint64).max() < 0x7FF0 << 48:
        return values
    if not (values.min() >= bound and values.max() < math.inf):
        raise ValueError(f"{name} must be finite{' and not negative' if bound == 0 else ''}.")
    return values


def built_in(values: Mapping[str, float], given: Mapping[str, Any]) -> None:
    """A parameter whose value is built in may be passed, but only with that value."""
    for name, value in given.items():
        if name not in values:
            raise TypeError(f"There is no parameter {name!r}.")
        if not np.allclose(value, values[name], rtol=1e-15, atol=0):
            raise ValueError(f"{name} = {values[name]} is built in. Generate the module anew.")
