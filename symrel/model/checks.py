"""Validation of a complete model with its values."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import sympy
from sympy import Expr

from symrel.algebra.graphs import reach_along
from symrel.errors import ModelError
from symrel.laws.conditions import Condition, check_sum
from symrel.laws.law import Law
from symrel.laws.mixtures import Mixture
from symrel.model import measures
from symrel.model.arcs import StateTable
from symrel.model.policy import State
from symrel.model.system import System
from symrel.text.expressions import located, to_expression

_MOST_NAMED = 1_000  # transitions; with more, an error names only the first that has a faulty rate


def check(declared: System, system: System, *, has_values: bool) -> None:
    """Raise one error that names every fault, and warn of what is likely to be one."""
    _run_all(_tests(declared, system, has_values))
    measures.check_spelling(system)
    if missed := list(map(repr, _unreachable(declared))):
        warnings.warn(
            f"No path leads from the start to {', '.join(missed[:20])}. Is a transition missing?",
            stacklevel=5,
        )
    for (source, target), rate in system.rates.firsts.items():
        if any(getattr(symbol, "name", "") == "t" for symbol in rate.free_symbols):
            warnings.warn(
                f"The rate of {source} -> {target} has t, which is a constant here and not the "
                "time. For a rate that changes with age, use an activity with a law such as "
                "Weibull; else give t another name.",
                stacklevel=5,
            )
            break


def conditions(system: System) -> Iterator[Condition]:
    """What the parameters must satisfy for the model to make sense."""
    seen = set()
    edges = system.edges(distinct=len(system.rates) > _MOST_NAMED)
    for (source, target), weight, activity in edges:
        if (isinstance(weight, sympy.Rational) and weight.p > 0) or weight in seen:
            continue
        if not weight.is_number or weight.is_positive:  # a faulty one is named at each use
            seen.add(weight)
        kind = "rate" if activity is None and system.time == "continuous" else "probability"
        yield Condition(weight, f"The {kind} of {source} -> {target}")
    for state, probability in system.start.items():
        yield Condition(probability, f"The probability of starting in {state}")
    for name, rates in system.rewards.items():
        for state, rate in StateTable.of(rates).firsts().items():
            yield Condition(rate, f"The rate of {name} in {state}")
    for law in system.laws():
        yield from law.conditions()
    if system.policy.discount is not None:
        yield Condition(system.policy.discount, "The discount rate", strict=True)
    if system.time == "discrete":
        for state, listed in system.rates.totals().firsts().items():
            what = f"The probability left for staying in state {state} (1 minus those listed)"
            yield Condition(1 - listed, what)


def assumed_weights(system: System) -> Iterator[Expr]:
    """The sums of weights of mixtures that are assumed to be one while they hold parameters."""
    for law in system.laws():
        if isinstance(law, Mixture) and law.sums_to_one:
            yield sympy.Add(*(weight for weight, _ in law.parts))


def _unreachable(system: System) -> list[State]:
    if system.in_arrays:
        states, arcs = system.states, system.rates.arcs
        starts = [number for number, state in enumerate(states) if state in system.start]
        found = arcs.where(arcs.weights.nonzero()).reach(starts, len(states))
        return [states[number] for number in np.delete(np.arange(len(states)), found).tolist()]
    final = system.policy.replacement.final if system.policy.replacement else ()
    reached = reach_along([*system.start, *final[:1]], (edge for edge, _, _ in system.edges()))
    return [state for state in system.states if state not in reached]


def _run_all(tests: Iterable[Callable[[], object]]) -> None:
    faults = []
    for test in tests:
        try:
            test()
        except ModelError as error:
            faults.append(str(error))
    if faults:
        raise ModelError("\n".join(dict.fromkeys(faults[:20])))


def _tests(declared: System, system: System, has_values: bool) -> Iterator[Callable[[], object]]:
    yield partial(measures.formulas, system)
    yield partial(_run_all, (condition.check for condition in conditions(system)))
    if has_values:
        yield partial(_check_finite, system)
    yield partial(check_sum, system.start.values(), "The probabilities of the start", final=True)
    for name, activity in system.activities.items():
        for state, branches in activity.ends.items():
            what = f"Activity {name!r} in {state}: the branch probabilities"
            yield partial(check_sum, branches.values(), what, final=True)
    for place, probabilities in system.branches.items():
        yield partial(check_sum, probabilities, place, final=True)
    for law in system.laws():
        yield partial(_check_weights, law)
        yield partial(_check_time, system, law)
    if system.policy or system.counted or any(act.restart for act in system.activities.values()):
        yield partial(_check_named_transitions, declared)
    if system.policy:
        yield partial(_check_policy, system)


def _check_finite(system: System) -> None:
    for expr in system.expressions():
        with located("With the values given, a rate, a cost or a law's parameter"):
            to_expression(expr)


def _check_time(system: System, law: Law) -> None:
    names = [repr(name) for name, activity in system.activities.items() if activity.law is law]
    with located(f"Activity {names[0]}" if names else "A minimal repair"):
        for _, component in law.components():
            component.check_time(discrete=system.time == "discrete")


def _check_weights(law: Law) -> None:
    if isinstance(law, Mixture):
        weights = (weight for weight, _ in law.parts)
        check_sum(weights, f"The weights of {law!r}", final=not law.sums_to_one)
        for _, component in law.parts:
            _check_weights(component)


def _check_named_transitions(system: System) -> None:
    policy = system.policy
    named = {f"The restart of {name!r}": act.restart for name, act in system.activities.items()}
    named |= {f"Counter {name!r}": counter.steps for name, counter in policy.counters.items()}
    named |= {f"Count {name!r}": edges for name, edges in system.counted.items()}
    named["A lump cost"] = frozenset(policy.lump_costs)
    if policy.replacement:
        named["The replacement"] = policy.replacement.events
    existing = {edge for edge, _, _ in system.edges()} | system.rates.keys()
    for place, edges in named.items():
        if missing := sorted(f"{source} -> {target}" for source, target in edges - existing):
            raise ModelError(
                f"{place} names {', '.join(missing)}, but no transition or end of an activity "
                "connects those states. Add it, or correct the states."
            )


def _check_policy(system: System) -> None:
    rule = system.policy.replacement
    if rule is None:
        raise ModelError(
            "The model has counters, costs or a discount, but nothing ends a cycle. Call "
            "model.replace(...), or state a long-run profit with model.measure(...)."
        )
    if rule.count.is_number and not (rule.count.is_Integer and rule.count > 0):
        raise ModelError(
            f"The system is to be replaced at event number {rule.count}. "
            "Make that a positive whole number."
        )
    if system.time == "discrete":
        raise ModelError("A replacement policy needs continuous time. Remove time='discrete'.")
    entries = [
        f"{source} -> {target}"
        for (source, target), _, _ in system.edges()
        if target in rule.final and source not in rule.final
    ]
    if entries or system.start.keys() & set(rule.final):
        raise ModelError(
            f"The final stage is entered by {', '.join(entries) or 'the start'}, but only the "
            "replacement rule may lead there. Give the stage states of its own."
        )
