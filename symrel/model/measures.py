"""The names of a model's measures, and the user's own formulas in terms of the built-in ones."""

import difflib
import warnings

from sympy import Expr

from symrel.errors import ModelError, suggest
from symrel.model.system import System
from symrel.text.expressions import substitute

VARIANCE = "time_to_failure_variance"
COMPLEMENTS = {"availability": "unavailability", "reliability": "unreliability"}
_SIMILARITY = 0.85  # of difflib, above which a name is more likely a typing error than a parameter
_MEANINGS = {
    "mtsf": "Mean time to system failure (MTSF).",
    "reliability": "Probability of no system failure by time t.",
    "unreliability": "Probability of a system failure by time t.",
    VARIANCE: "Variance of the time to system failure.",
    "availability": "Steady-state availability.",
    "unavailability": "Steady-state unavailability.",
    "failure_frequency": "Steady-state failure frequency.",
    "mean_up_time": "Mean up time (MUT).",
    "mean_down_time": "Mean down time (MDT).",
    "cycle_length": "Expected length of a renewal cycle.",
    "cycle_up_time": "Expected up time in a renewal cycle.",
    "cycle_cost": "Expected cost in a renewal cycle.",
    "cycle_reward": "Expected reward in a renewal cycle, net of costs.",
    "cost_rate": "Long-run average cost per unit time.",
    "reward_rate": "Long-run average reward per unit time, net of costs.",
    "discounted_cost": "Expected total discounted cost.",
    "discounted_reward": "Expected total discounted reward, net of costs.",
}
_FAMILIES = {
    "busy_": "Busy period due to {} (long-run fraction of time).",
    "frequency_": "Expected number of {} per unit time.",
    "reward_": "Expected {} per unit time.",
    "cycle_time_": "Expected time spent on {} in a renewal cycle.",
}
# What runs from the start, as a life or an age limit does, keeps no repairman busy.
_FAMILIES_FROM_THE_START = _FAMILIES | {
    "busy_": "Long-run fraction of time for which activity “{}” runs.",
    "cycle_time_": "Expected time for which activity “{}” runs in a renewal cycle.",
}


def built_in(system: System) -> list[str]:
    """The measures that every such model has, in the order in which they are shown."""
    fractions = ["availability", "unavailability"]
    busy = [f"busy_{name}" for name in system.sets()]
    counts = [f"frequency_{name}" for name in system.counted]
    if system.policy:
        amount = "reward" if system.policy.in_rewards else "cost"
        times = [f"cycle_time_{name}" for name in system.sets()]
        totals = ["cycle_length", f"cycle_{amount}", f"{amount}_rate", "cycle_up_time"]
        totals[3:3] = [f"discounted_{amount}"] * (system.policy.discount is not None)
        return [*totals, *times, *fractions, *busy, *counts]
    failures = ["failure_frequency", "mean_up_time", "mean_down_time"]
    ends = [f"frequency_{name}" for name in system.activities]
    return ["mtsf", *fractions, *failures, *busy, *ends, *counts, *system.rewards]


def all_measures(system: System) -> list[str]:
    return [*built_in(system), *system.measures]


def describe(system: System, name: str, called: str = "") -> str:
    """The title of a measure. Its activity, set or reward may be `called` otherwise."""
    if title := system.titles.get(name):
        return (_FAMILIES["frequency_"] if name.startswith("frequency_") else "{}.").format(title)
    if name in system.measures:
        return f"The measure {name} = {system.measures[name]}."
    if name in _MEANINGS:
        return _MEANINGS[name]
    prefix = next(prefix for prefix in _FAMILIES if name.startswith(prefix))
    subject = name.removeprefix(prefix)
    activity, called = system.activities.get(subject), called or system.titles.get(subject, subject)
    if prefix == "frequency_" and subject not in system.counted:
        called = completions(called)
    from_the_start = activity and not system.start.keys().isdisjoint(activity.ends)
    return (_FAMILIES_FROM_THE_START if from_the_start else _FAMILIES)[prefix].format(called)


def completions(activity: str) -> str:
    """What the ends of an activity are called: "repairs", but "completions of life"."""
    countable = activity.endswith(("repair", "ment", "tion", "overhaul"))
    return f"{activity}s" if countable else f"completions of {activity}"


def formulas(system: System) -> dict[str, Expr]:
    """Each of the user's measures, in built-in measures and parameters alone."""
    known = built_in(system)
    done: dict[str, Expr] = {}

    def resolve(name: str, trail: tuple[str, ...]) -> Expr:
        if name in trail:
            raise ModelError(
                f"The measures {' -> '.join((*trail, name))} are defined by each other. "
                "Break the circle."
            )
        if name in (*known, VARIANCE, "reliability"):
            raise ModelError(f"Measure {name!r} is built in. Give yours another name.")
        if name not in done:
            formula = system.measures[name]
            own = [symbol for symbol in formula.free_symbols if str(symbol) in system.measures]
            done[name] = substitute(formula, {s: resolve(str(s), (*trail, name)) for s in own})
        return done[name]

    return {name: resolve(name, ()) for name in system.measures}


def check_spelling(system: System) -> None:
    """A misspelt measure in a formula would silently become one more parameter."""
    known = all_measures(system)
    for name, formula in system.measures.items():
        for word in sorted({str(symbol) for symbol in formula.free_symbols} - set(known)):
            if word.startswith(("busy_", "frequency_")) or word in (VARIANCE, "reliability"):
                raise ModelError(
                    f"Measure {name!r} uses {word!r}, which is no measure that a formula can use. "
                    + suggest(word, known)
                )
            near = difflib.get_close_matches(word.lower(), built_in(system), 1, cutoff=_SIMILARITY)
            # A reward of blocks is easily written without its prefix.
            if near := near or [*{f"reward_{word}"} & system.titles.keys()]:
                message = f"Measure {name!r} takes {word!r} as a parameter. Is it {near[0]!r}?"
                warnings.warn(message, stacklevel=5)
