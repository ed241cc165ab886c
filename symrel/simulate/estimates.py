"""`simulate`: estimates and confidence intervals by the method of independent replications."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from statistics import NormalDist
from typing import Protocol

import numpy as np
import sympy
from sympy import Expr

from symrel.algebra.floats import Floats, evalf_fast, evalf_robust
from symrel.display import Displayed
from symrel.errors import Error, ModelError, suggest
from symrel.model import measures
from symrel.model.binding import bind
from symrel.model.builder import Model, Values
from symrel.model.system import System
from symrel.simulate import diagnostics
from symrel.simulate.jackknife import ALLOWANCE, RareEvents, jackknife
from symrel.simulate.observers import Batch, Samples, one_cycle, over_window, until_failure
from symrel.simulate.process import Process
from symrel.simulate.warm_up import WarmUp, warm_up
from symrel.text.arguments import (
    check_executor,
    check_measure_name,
    finite_number,
    require,
    wrong_kind,
)
from symrel.text.progress import progress

_DIAGNOSTIC = ("time", "first half")  # samples of a window that are no measures
_BATCH = 2_000  # runs; fixed, so that the result does not depend on the executor


@dataclass(frozen=True)
class Estimate:
    """A simulated value.

    Attributes
    ----------
    value
        The point estimate, which `float` also gives.
    error
        Its standard error.
    low, high
        The limits of its confidence interval.
    """

    value: float
    error: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"{self.value:.6g} ± {self.high - self.value if self.error else 0:.2g}"


class Simulation(Displayed, Mapping[str, Estimate]):
    """A mapping from the names of measures, as in a solution, to an `Estimate` of each.

    Attributes
    ----------
    confidence
        The level of the intervals.
    """

    def __init__(self, confidence: float) -> None:
        self.confidence = confidence
        self._estimates: dict[str, Estimate] = {}
        self._timed: dict[tuple[str, str, float], Estimate] = {}
        self._missing: dict[str, str] = {}

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._estimates:
            reason = self._missing.get(name) or suggest(name, self._estimates)
            raise _NoEstimate(f"There is no estimate of {name!r}. {reason}")
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def at(self, name: str, t: float) -> Estimate:
        """The estimate of a transient measure.

        Parameters
        ----------
        name
            "reliability", "availability", "unavailability", a busy period or a reward.
        t
            One of the `times` that were simulated.

        Raises
        ------
        Error
            If that measure or that time was not simulated.
        """
        return self._over_time("at", name, t)

    def accumulated(self, name: str, t: float) -> Estimate:
        """The estimate of a built-in measure's total over (0, t). `name` and `t` are as in `at`."""
        return self._over_time("accumulated", name, t)

    def __repr__(self) -> str:
        lines = (f"  {name}: {estimate!r}" for name, estimate in self.items())
        return "\n".join([f"Simulation, with {self.confidence:.0%} confidence intervals", *lines])

    def _over_time(self, kind: str, name: str, t: float) -> Estimate:
        check_measure_name(name)
        if (key := (kind, name, finite_number(t, "t"))) not in self._timed:
            raise Error(f"{name!r} was not simulated for t = {t}. Check it, and pass times=[{t}].")
        return self._timed[key]


class _NoEstimate(ModelError, KeyError):
    __str__ = Error.__str__


class Solved(Protocol):
    @property
    def model(self) -> Model: ...


def simulate(
    model: Model | Solved,
    values: Values | None = None,
    *,
    seed: int = 0,
    runs: int | None = None,
    events: int = 1_000,
    times: Iterable[float] = (),
    confidence: float = 0.95,
    executor: Executor | None = None,
    progress: bool = True,
) -> Simulation:
    """Estimate the measures of a model by discrete-event simulation.

    Parameters
    ----------
    model
        A model, or a solution, whose model and values are taken.
    values
        Values for parameters and general distributions. Every one of them needs a value.
    seed
        The same seed gives the same result, with any `executor`.
    runs
        The number of independent replications: 2,000 by default, or 20,000 cycles of a policy.
    events
        The approximate length of a steady-state run. The first fifth or more is warm-up.
    times
        The times at which transient measures are estimated.
    confidence
        The level of the confidence intervals.
    executor
        A `concurrent.futures` executor for the batches of runs.
    progress
        Whether a long simulation shows a progress bar.

    Returns
    -------
    Simulation
        An `Estimate` for each measure.

    Raises
    ------
    Error
        If a parameter lacks a value, or a run or a cycle does not end.

    Warns
    -----
    RuntimeWarning
        If the runs are too short to reach the steady state, or too few for a heavy tail, or if a
        race may end in a tie.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, 0.1)
    >>> model.activity("repair", sr.Uniform(2, 3), {1: 0})
    >>> estimate = sr.simulate(model, events=100)["availability"]
    >>> abs(estimate.value - 10 / 12.5) < 4 * estimate.error < 0.005
    True
    """
    declared = model.model if hasattr(model, "model") else model
    require(declared, Model, "model", "a model, or its solution from sr.solve")
    bound = bind(declared, values)
    system = bound.system
    used = system.names()
    if open_names := [*(name for name in bound.parameters if name in used), *bound.general_laws]:
        raise ModelError(f"A simulation needs numbers. Give values for {', '.join(open_names)}.")
    default_runs = 20_000 if system.policy else 2_000
    count = default_runs if runs is None else int(finite_number(runs, "runs"))
    events = int(finite_number(events, "events"))
    confidence = finite_number(confidence, "confidence")
    if count < 30 or events < 10 or not 0 < confidence < 1:
        raise Error("Give at least 30 runs, at least 10 events, and a confidence between 0 and 1.")
    check_executor(executor)
    instants, seeds = _instants(times), _seeds(seed)
    process, result = Process(system), Simulation(confidence)

    def gather(observe: Callable[[int, np.random.SeedSequence], Batch]) -> Batch:
        sizes = [min(_BATCH, count - done) for done in range(0, count, _BATCH)]
        batches = (executor.map if executor else map)(observe, sizes, seeds.spawn(len(sizes)))
        done = list(_with_progress(batches, len(sizes)) if progress else batches)
        samples = {n: np.concatenate([each.samples[n] for each in done]) for n in done[0].samples}
        return Batch(samples, np.sum([batch.taken for batch in done], axis=0))

    if system.policy:
        batch = gather(partial(one_cycle, process))
        rare = diagnostics.rare_in_cycles(process, batch, seeds.spawn(1)[0])
        messages = diagnostics.heavy_tails(process, count)
    else:
        plan = warm_up(process, events, seeds.spawn(1)[0])
        batch = gather(partial(over_window, process, plan.start, plan.end))
        rare = diagnostics.rare_in_window(process, batch, plan.return_times)
        messages = diagnostics.short_runs(process, plan, batch)
        if diagnostics.surely_fails(process):
            lives = gather(partial(until_failure, process, events))
            batch.samples.update(lives.samples)
            rare = rare.joined(diagnostics.rare_before_failure(process, lives, plan.return_times))
            messages += diagnostics.heavy_tails(process, count, while_up=True)
        for t in instants:
            _add_transient(result, process, t, gather(partial(over_window, process, 0, t)), plan)
    for message in diagnostics.tied_races(process) + messages:
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    _add_measures(result, system, batch.samples, rare)
    return result


def _instants(times: Iterable[float]) -> list[float]:
    if isinstance(times, str) or not isinstance(times, Iterable):
        raise wrong_kind("times", "a list of times, such as [10, 100]", times)
    instants = [finite_number(t, "times") for t in times]
    if min(instants, default=0) < 0:
        raise wrong_kind("times", "zero or more", min(instants))
    return instants


def _seeds(seed: int) -> np.random.SeedSequence:
    try:
        return np.random.SeedSequence(seed)
    except (TypeError, ValueError):
        raise wrong_kind("seed", "a whole number, zero or more", seed) from None


def _with_progress(batches: Iterable[Batch], total: int) -> Iterator[Batch]:
    with progress("Simulating", "batches", total) as report:
        for done, batch in enumerate(batches, 1):
            report(done)
            yield batch


def transient_estimates(result: Simulation) -> Mapping[tuple[str, str, float], Estimate]:
    """The estimates at the simulated times, by "at" or "accumulated", measure and time."""
    return result._timed


def _add_transient(
    result: Simulation, process: Process, t: float, batch: Batch, plan: WarmUp
) -> None:
    rare = diagnostics.rare_in_window(process, batch, plan.return_times)
    for name, column in batch.samples.items():
        if (measure := name.removeprefix("last ")) in _DIAGNOSTIC:
            continue
        value, error = jackknife(itemgetter(name), {name: column}, rare)
        kind = "at" if name.startswith("last ") else "accumulated"
        if kind == "at" and t > 0 and value in (0, 1):
            error = ALLOWANCE / len(column)
        result._timed[kind, measure, t] = _interval(result, value, error)


def _interval(result: Simulation, value: float, error: float) -> Estimate:
    margin = NormalDist().inv_cdf((1 + result.confidence) / 2) * error
    return Estimate(value, error, value - margin, value + margin)


def _statistic(system: System, name: str, means: Samples) -> Floats:
    """A built-in measure from the means of what the runs observed."""
    unknown = np.array(math.nan)
    paid = "present cost" if name.startswith("discounted_") else "cost"
    amount = means.get(paid, unknown) * (-1 if system.policy.in_rewards else 1)
    match name:
        case "mtsf":
            return means.get("mtsf", unknown)
        case measures.VARIANCE:
            return means.get("square", unknown) - means.get("mtsf", unknown) ** 2
        case "mean_up_time" | "mean_down_time":
            fraction = "availability" if name == "mean_up_time" else "unavailability"
            return means[fraction] / means["failure_frequency"]
        case "cycle_cost" | "cycle_reward":
            return amount
        case "cost_rate" | "reward_rate" if system.policy:
            return amount / means["time"]
        case "discounted_cost" | "discounted_reward":
            return amount / (float(system.policy.discount or 0) * means["present time"])
        case "cycle_length" | "cycle_up_time":
            return means["time" if name == "cycle_length" else "availability"]
    if name.startswith("cycle_time_"):
        return means[name.replace("cycle_time_", "busy_", 1)]
    return means[name] / means["time"]


def _add_measures(result: Simulation, system: System, samples: Samples, rare: RareEvents) -> None:
    known = measures.built_in(system) + [measures.VARIANCE] * (not system.policy)
    for name, formula in ({n: sympy.Symbol(n) for n in known} | measures.formulas(system)).items():
        parts = sorted(formula.atoms(sympy.Symbol) & formula.free_symbols, key=str)
        if lacking := [str(part) for part in parts if str(part) not in known]:
            result._missing[name] = f"Give values for {', '.join(lacking)}."
        elif not parts:
            result._missing[name] = "It does not depend on the process; the solution has its value."
        else:
            value, error = jackknife(partial(_combined, system, formula, parts), samples, rare)
            if math.isfinite(value) and math.isfinite(error):
                result._estimates[name] = _interval(result, value, error)
            elif system.policy:
                result._missing[name] = "A time or a cost overflows, or has no value, in some run."
            else:
                result._missing[name] = "Failures are too rare, or may never come. Raise `events`."


def _combined(system: System, formula: Expr, parts: list[sympy.Symbol], means: Samples) -> Floats:
    values: dict[Expr, Floats] = {part: _statistic(system, str(part), means) for part in parts}
    finite = all(np.isfinite(column).all() for column in values.values())
    return (evalf_robust if finite else evalf_fast)(formula, values)
