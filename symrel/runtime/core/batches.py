"""Vectorised evaluation of a program: input checks, broadcasting and cache-sized blocks."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from symrel.runtime.core.arithmetic import Array, Floats, Wide
from symrel.runtime.core.records import lower_end

BLOCK = 16_000  # doubles; with more, each temporary array would be allocated by the system
LARGEST = float(np.finfo(float).max)
PLAIN = (float, int)
Numbers = TypeVar("Numbers", Array, np.float64)
Steps = Callable[..., list[Array]]
Results = list[float] | list[Array] | Mapping[int, Array]


def run(
    program: Steps,
    least: Mapping[str, float | None],
    given: Mapping[str, object],
    probabilities: Collection[int] = (),
    counts: Collection[str] = (),
) -> Results:
    """The program's results: floats for scalar inputs, else arrays of the broadcast shape.

    `given` starts with the program's inputs; the rest only give their shapes. `least` has each
    lower bound, or None for a distribution. `probabilities` are the results to clip to [0, 1], and
    `counts` the inputs that set a policy's number of stages.
    """
    values, missing = [], program.__code__.co_argcount - 1
    for name, value in given.items():
        if missing:
            bound, missing = least[name], missing - 1
            if isinstance(value, PLAIN) and bound is not None and bound <= value <= LARGEST:
                values.append(np.float64(value))
                continue
        elif value is None or isinstance(value, PLAIN):
            continue
        return run_arrays(program, least, given, probabilities, counts)
    if probabilities:
        return run_point(program, values, probabilities)
    return [*map(float, run_block(program, values))]


def run_point(
    program: Steps, values: Iterable[object], probabilities: Collection[int]
) -> list[float]:
    results = [*map(float, run_block(program, values))]
    for place in probabilities:
        if not 0 <= results[place] <= 1:
            results[place] = min(max(results[place], 0.0), 1.0)
    return results


def run_arrays(
    program: Steps,
    least: Mapping[str, float | None],
    given: Mapping[str, object],
    probabilities: Collection[int],
    counts: Collection[str],
) -> Results:
    values = inputs_of(program, least, given)
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    shape, whole = common_shape(arrays), common_shape({**given, **values})
    if not whole:
        return run_point(program, values.values(), probabilities)
    if 0 in whole:
        return defaultdict(lambda: np.empty(whole))  # as many empty results as are asked for
    # One pass over the stages serves all counts, so split only if another input varies.
    length = BLOCK
    if counts:
        length = math.prod(shape) if arrays.keys() <= {*counts} else BLOCK // 32
    spread = {name: spread_to(array, shape) for name, array in arrays.items()}
    results: list[Array] = []
    done = 0
    for block, size in blocks_of(shape, length):
        for name, array in spread.items():
            values[name] = in_range(name, np.asarray(array[block], float).ravel(), least[name])
        found = run_block(program, values.values())
        results = results or [np.empty(math.prod(shape)) for _ in found]
        for place, (result, part) in enumerate(zip(results, found, strict=True)):
            if place in probabilities:
                np.asarray(part).clip(0.0, 1.0, out=result[done : done + size])
            else:
                result[done : done + size] = part
        done += size
    results = [result.reshape(shape) for result in results]
    return results if shape == whole else [spread_to(result, whole).copy() for result in results]


def inputs_of(
    program: Steps, least: Mapping[str, float | None], given: Mapping[str, object]
) -> dict[str, Any]:
    needed = [*given][: program.__code__.co_argcount - 1]
    return {name: as_input(name, given[name], least[name]) for name in needed}


def common_shape(given: Mapping[str, Any]) -> tuple[int, ...]:
    plain = (float, int, type(None))
    shapes = {name: np.shape(x) for name, x in given.items() if not isinstance(x, plain)}
    distinct = {*shapes.values()} - {()}
    try:
        return np.broadcast_shapes(*distinct) if len(distinct) > 1 else max(distinct, default=())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"These shapes do not broadcast together: {listed}.") from None


def spread_to(array: Array, shape: tuple[int, ...]) -> Array:
    return array if array.shape == shape else np.broadcast_to(array, shape)


def blocks_of(shape: tuple[int, ...], length: int) -> Iterator[tuple[tuple[int | slice, ...], int]]:
    """Indices that cover an array in order, and their sizes, which are at most `length`."""
    if not shape:
        yield (), 1
    elif (row := math.prod(shape[1:])) > length:
        for first in range(shape[0]):
            yield from (((first, *rest), size) for rest, size in blocks_of(shape[1:], length))
    else:
        for first in range(0, shape[0], length // row):
            last = min(first + length // row, shape[0])
            yield (slice(first, last),), (last - first) * row


def run_block(program: Steps, values: Iterable[Any]) -> list[Array]:
    try:
        return run_strictly(program, values)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            wide = (value if hasattr(value, "cdf") else Wide.of(value) for value in values)
            return [np.asarray(result) for result in program(Wide, *wide)]


@np.errstate(all="raise")
def run_strictly(program: Steps, values: Iterable[object]) -> list[Array]:
    return program(Floats, *values)


def as_input(name: str, value: Any, bound: float | None) -> Any:
    """A number, an array that is yet to be checked, or a distribution."""
    if bound is None and hasattr(value, "cdf"):
        try:
            low = lower_end(value)
        except TypeError:
            raise TypeError(
                f"{name} is a family of distributions. Give its parameters, as in "
                "scipy.stats.gamma(2, scale=4)."
            ) from None
        if np.ndim(low) or np.isnan(low):
            raise ValueError(f"{name} must be one distribution, with valid parameters.")
        if low < 0:
            raise ValueError(f"{name} has negative times. Truncate the distribution at 0.")
        return value
    array = np.asarray(value)
    if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
        try:
            array = array.astype(float)
        except OverflowError:
            raise ValueError(f"{name} is too large for a float. Change the unit.") from None
    if array.dtype.kind not in "biuf":
        law = "a scipy.stats distribution, " if bound is None else ""
        raise TypeError(f"{name} must be {law}a number or an array of numbers, not {value!r:.60}.")
    if array.ndim == 0:
        return in_range(name, np.float64(array), bound)
    return array if np.can_cast(array.dtype, float) else array.astype(float)


def in_range(name: str, values: Numbers, bound: float | None) -> Numbers:
    bound = bound or 0.0
    # As integers, the doubles from 0 up to infinity come first, so one pass nearly always does.
    if values.view(np.uint64).max() < 0x7FF0 << 48:
        return values
    if not (values.min() >= bound and values.max() < math.inf):
        raise ValueError(f"{name} must be finite{' and not negative' if bound == 0 else ''}.")
    return values


def built_in(values: Mapping[str, float], given: Mapping[str, Any]) -> dict[str, object]:
    """A parameter whose value is built in may be passed, but only with that value."""
    arguments = {**given}
    passed = arguments.pop("_fixed")
    for name, value in passed.items():
        if name not in values:
            raise TypeError(f"There is no parameter {name!r}.")
        if not np.allclose(value, values[name], rtol=1e-15, atol=0):  # equal but for rounding
            raise ValueError(f"{name} = {values[name]} is built in. Generate the module anew.")
    return arguments | passed
