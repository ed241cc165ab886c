"""Whether a measure is to be minimised or maximised, from the built-in measures in its formula."""

import re
from typing import Literal

import sympy
from sympy import Expr, Symbol

from symrel.model.measures import VARIANCE, built_in
from symrel.model.system import System
from symrel.solution import Solution
from symrel.text.arguments import wrong_kind
from symrel.text.expressions import sign_of

Goal = Literal["min", "max"]

# A preference is 1 where more is better, -1 where less is, and 0 where that is not known.
_BENEFITS = "mtsf reliability availability mean_up_time cycle_up_time"
_BENEFITS += " cycle_reward reward_rate discounted_reward"
_LOSSES = f"unreliability unavailability failure_frequency mean_down_time {VARIANCE}"
_LOSSES += " cycle_cost cost_rate discounted_cost"
_PREFERENCES = dict.fromkeys(_BENEFITS.split(), 1) | dict.fromkeys(_LOSSES.split(), -1)
_WORDS = re.compile(
    "(cost|expense|loss|lost|down|unavailability|failure_frequency|busy_|risk|penalt|pfd"
    "|failed|failure_by_|^cause_)"
    "|profit|gain|revenue|income|benefit|throughput"
)
_QUALIFIER = re.compile("_(?:after|before|less|minus|net_of|of|per|with|without)_")


def check_goal(goal: object) -> None:
    if goal is not None and str(goal) not in ("min", "max"):
        raise wrong_kind("goal", "'min' or 'max'", goal)


def default_goal(solution: Solution, name: str) -> Goal:
    """The direction in which a measure improves.

    A measure that rises with down time, failures, repair work or costs, and falls with up time
    and rewards, is minimised. The opposite is maximised. Only otherwise does the name decide.

    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, 1)
    >>> model.measure("TC", "9*(1 - availability) + c")
    >>> default_goal(sr.solve(model), "TC")
    'min'
    """
    name = name if name in solution else name.removesuffix("_accumulated")
    system, formula = solution.system, solution.formulas.get(name, Symbol(name))
    up, down = Symbol("availability"), Symbol("unavailability")
    if formula.has(up) and formula.has(down):
        formula = formula.xreplace({down: 1 - up})
    known = {*built_in(system), *_PREFERENCES}
    parts = [part for part in formula.atoms(Symbol) if str(part) in known]

    certain, likely = set(), set()
    for part in parts:
        trend = sign_of(sympy.factor(formula.diff(part))) or 0
        if preference := _preference(system, str(part)):
            certain.add(trend * preference)
        else:  # other work usually has a price, and a reward is usually earned
            likely.add(trend if str(part).startswith("reward_") else -trend)
    by_parts, by_prices = _unanimous(certain), _by_prices(formula, parts)
    if by_parts and by_parts != -by_prices:
        return "max" if by_parts > 0 else "min"
    guess = _unanimous(likely) if name in solution.formulas else 0
    return "min" if (_by_name(name) or by_parts or guess) < 0 else "max"


def _preference(system: System, name: str) -> int:
    """That of a built-in measure. Work that goes on while the system is down is repair."""
    if name in _PREFERENCES:
        return _PREFERENCES[name]
    if name.startswith(("reward_", "frequency_failure_by_")):
        return _by_name(name)
    states = set(system.sets().get(re.sub("^(busy|frequency|cycle_time)_", "", name), ()))
    if states == set(system.up) and not name.startswith("frequency_"):
        return int(name.partition("_")[2] not in system.activities)
    return -1 if states & set(system.down) and states.isdisjoint(system.start) else 0


def _by_prices(formula: Expr, parts: list[Symbol]) -> int:
    """A term in parameters alone is a price: a cost adds it, and a profit subtracts it."""
    terms = (t for t in sympy.Add.make_args(formula) if t.free_symbols and not t.has(*parts))
    return _unanimous({-(sign_of(term) or 0) for term in terms})


def _by_name(name: str) -> int:
    """By the last telling word before any qualifier: profit_after_cost, but profit_loss."""
    for phrase in _QUALIFIER.split(name.lower()):
        if words := list(_WORDS.finditer(phrase)):
            return -1 if words[-1][1] else 1
    return 0


def _unanimous(preferences: set[int]) -> int:
    return min(preferences) if len(preferences) == 1 else 0
