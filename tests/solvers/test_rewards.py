"""A rate of reward for each state, by every route."""

import pytest
import sympy
from models import close, graph, three_units, within_four_errors

import symrel as sr
from symrel.program.interpreter import number
from symrel.solvers.protocol import Measure

RATES = {0: "3*w", 1: "w", 3: 7}
VALUES = {"a": 0.5, "b": 0.25, "c": 0.125, "w": 2}


def earning(law, name="output"):
    """The reward, and as `by_shares` the same from busy sets."""
    model = three_units(law)
    model.earns(name, RATES)
    for state in RATES:
        model.busy(f"s{state}", [state])
    model.measure("by_shares", " + ".join(f"{rate}*busy_s{s}" for s, rate in RATES.items()))
    return model


def test_a_reward_is_its_rates_times_the_shares_of_time():
    solution = sr.solve(earning(sr.General("G")))
    assert sympy.cancel(solution["reward_output"] - solution["by_shares"]) == 0
    assert "Expected output per unit time" in sr.latex(solution)


@pytest.mark.parametrize("name", ["rate", "unavailability"])
def test_every_route_has_the_reward(name):
    model, measure = earning(sr.Exponential(1), name), f"reward_{name}"
    solution, module = sr.solve(model, VALUES), sr.compile(model)
    exact, early = float(solution["by_shares"]), float(solution.at("by_shares", 2))
    assert min(exact, early) > 1  # so that taking it for a chance would show
    assert getattr(module, measure)(**VALUES) == close(exact)
    assert float(solution.at(measure, 2)) == close(early, 1e-9)
    simulation = sr.simulate(solution, runs=300, events=100, times=[2])
    assert within_four_errors(simulation[measure], exact)
    assert within_four_errors(simulation.at(measure, 2), early)


def test_a_negative_reward_is_refused():
    with pytest.raises(sr.ModelError, match="reward_output in 0 is -3"):
        sr.solve(earning(sr.Exponential(1)), {"w": -1})


def test_the_total_before_the_first_failure():
    model = graph("0>1: a; 1>0: m; 1>2: a; 2>0: m", up=[0, 1])
    model.earns("wear", {1: "w", 2: 5})
    solution, (a, w) = sr.solve(model), sympy.symbols("a w")
    assert solution.before_failure("reward_wear") == w / a
    assert solution.before_failure("availability") == solution["mtsf"]


@pytest.mark.parametrize("traced", [False, True])
def test_the_total_where_the_system_may_never_fail(traced):
    model = graph("0>1: 1; 0>2: 3", up=[0, 1])
    model.earns("early", {0: 8})
    model.earns("late", {1: 1})
    solution = sr.solve(model)
    total = solution.before_failure
    if traced:
        total = lambda name: number(solution.traced.value(Measure("total", name)), {})  # noqa: E731
    assert [float(total(name)) for name in ("reward_early", "reward_late")] == [2, float("inf")]
