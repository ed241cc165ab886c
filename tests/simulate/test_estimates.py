"""A simulated value is right within its error, or comes with a warning."""

import math
import random
import warnings

import numpy as np
import pytest
from models import age_replacement, close, cold_standby, graph, seeds, within_four_errors
from random_models import random_model, random_policy, time_power

import symrel as sr

SOLUTION = sr.solve(cold_standby(sr.Deterministic("tau")), {"lambda": 0.05, "tau": 8})
SHORT = {"runs": 300, "events": 100}


def test_confidence_intervals_cover():
    exact = {name: float(SOLUTION[name]) for name in ("mtsf", "availability", "mean_down_time")}
    runs = [sr.simulate(SOLUTION, seed=seed, runs=200, events=60) for seed in range(40)]
    for name, value in exact.items():
        assert sum(run[name].low <= value <= run[name].high for run in runs) >= 34
        spread = np.std([run[name].value for run in runs])
        assert 0.7 < np.mean([run[name].error for run in runs]) / spread < 1.4


def test_what_a_simulation_cannot_tell():
    with pytest.raises(sr.Error, match="values for lambda, G"):
        sr.simulate(cold_standby())
    with pytest.raises(sr.Error, match="too rare"):
        sr.simulate(SOLUTION, {"lambda": 1e-9}, runs=100, events=50)["mtsf"]
    with pytest.warns(RuntimeWarning, match="drifts"):
        sr.simulate(graph("0>1: 1; 1>0: 1; 1>2: 0.005", up=[0, 1]), events=100)


def two_parts(there, back):
    return graph(f"0>1: 1; 1>0: 1; 2>3: 1; 3>2: 1; 0>2: {there}; 2>0: {back}", up=[0, 1])


def repaired(law, rate=1):
    model = graph(f"0>1: {rate}", up=[0])
    model.activity("repair", law, {1: 0})
    return model


def with_slow_clock():
    model = graph("0>1: 1; 1>0: 1; 2>0: 0.01", up=[0, 1])
    model.activity("overhaul", sr.Deterministic(1e4), {0: 2, 1: 2})
    return model


@pytest.mark.parametrize(
    "model",
    [
        two_parts(1e-5, 1e-4),
        two_parts(1e-12, 1e-12),
        graph("0>1: 1; 1>0: 1; 1>2: 1e-9; 2>0: 1e-7", up=[0, 1]),
        graph("0>1: 1; 1>0: 1; 1>2: 1e-9", up=[0]),
        with_slow_clock(),
        repaired(sr.LogNormal(0, 3)),
        repaired(sr.Mixture([("1 - 1e-7", sr.Deterministic(1)), (1e-7, sr.Deterministic(1e9))])),
    ],
)
def test_runs_that_are_too_short(model):
    with pytest.warns(RuntimeWarning, match="runs are too short"):
        sr.simulate(model, **SHORT)


def test_the_warm_up_waits_for_a_slow_part():
    estimate = sr.simulate(two_parts(0.02, 0.1), events=200)["availability"]
    assert within_four_errors(estimate, 5 / 6)


def test_several_closed_classes():
    model = graph("0>1: 1; 0>3: 3; 1>2: 1; 2>1: 1; 3>4: 1; 4>3: 9", up=[0, 1, 3])
    assert within_four_errors(sr.simulate(model, **SHORT)["availability"], 0.5 / 4 + 0.9 * 3 / 4)


def test_failures_that_no_run_saw_are_in_the_error():
    model = graph("0>1: 1; 1>0: 1; 1>2: 1e-5; 2>0: 1", up=[0, 1])
    estimates, solution = sr.simulate(model, times=[5], **SHORT), sr.solve(model)
    assert estimates["unavailability"].value == 0
    for name in ("availability", "unavailability", "failure_frequency"):
        assert within_four_errors(estimates[name], solution[name])
        assert within_four_errors(estimates.accumulated(name, 5), solution.accumulated(name, 5))
        assert estimates[name].error < 1e-3
    assert within_four_errors(estimates.at("reliability", 5), solution.at("reliability", 5))


def test_one_short_repair_does_not_pass_for_all():
    model = graph("0>1: 1; 1>0: 1; 1>2: 0.002", up=[0, 1, 2])
    model.activity("repair", sr.Empirical([0.001, 2]), {2: 0})
    truth = sr.solve(model)["busy_repair"]
    estimate = sr.simulate(model, seed=4, runs=30, events=100)["busy_repair"]
    assert 0 < estimate.value < truth / 100
    assert estimate.low < truth < estimate.high


@pytest.mark.parametrize(
    "life", [sr.Deterministic(3), sr.Empirical([1, 3]), sr.Empirical(range(12))]
)
def test_a_tie_in_a_race_is_refused_by_the_solver_and_simulated_with_a_warning(life):
    model = graph("1>0: 1; 2>0: 1", up=[0])
    model.activity("life", life, {0: 1})
    model.activity("overhaul", sr.Deterministic(3), {0: 2})
    with pytest.raises(sr.ModelError, match="are equal, so neither"):
        sr.solve(model)["availability"]
    with pytest.warns(RuntimeWarning, match="the one declared first"):
        estimate = sr.simulate(model, seed=1, runs=30, events=100)["frequency_life"]
    assert estimate.value > 0


def test_a_failure_that_may_never_come():
    estimates = sr.simulate(graph("0>1: 1; 0>2: 1e-9", up=[0, 2]), **SHORT)
    with pytest.raises(sr.Error, match="may never come"):
        estimates["mtsf"]


def test_a_rare_and_dear_failure_is_in_the_error():
    model = age_replacement(sr.Exponential(1e-6))
    model.lump_cost("working", "failed", 1e9)
    solution = sr.solve(model, {"T": 1})
    assert within_four_errors(sr.simulate(solution)["cost_rate"], solution["cost_rate"])


def test_a_rare_transition_that_saves_a_cost_is_in_the_error():
    model = graph("0>1: 1; 0>2: 1e-6", up=[0])
    model.lump_cost(0, 1, 1e6)
    model.replace(on=[(0, 1), (0, 2)])
    assert within_four_errors(sr.simulate(model)["cycle_cost"], 1e6 / (1 + 1e-6))


def test_a_tail_too_heavy_for_the_runs():
    model = repaired(sr.LogNormal(0, 5))
    model.replace(on=[(1, 0)], cost=1)
    with pytest.warns(RuntimeWarning, match="'repair' is too heavy"):
        sr.simulate(model)
    cut = sr.solve(age_replacement(sr.LogNormal(0, 5)), {"T": 3})
    assert within_four_errors(sr.simulate(cut)["cost_rate"], cut["cost_rate"])


@pytest.mark.parametrize(
    ("cost", "total"),
    [
        ("Sum(1/k, (k, 1, n))", 1 + 3 / 2 + 11 / 6),
        ("log(10**30)*n", 180 * math.log(10)),
        ("gamma(n + 200)/gamma(n + 199)", 603),
        ("10**25*min(n, 2) + erfc(n)", 5e25),
        ("Sum(Sum(j, (j, 1, k)), (k, 1, n))", 15),
    ],
)
def test_any_cost_can_be_simulated(cost, total):
    model = graph("0>1: 1; 1>0: 1", up=[0])
    model.counter("n", [(1, 0)])
    model.lump_cost(0, 1, cost)
    model.replace(on=[(0, 1)], at=3)
    assert sr.simulate(model, runs=50)["cycle_cost"].value == close(total)


def test_minimal_repairs_far_into_the_tail():
    model = sr.Model(["working"])
    model.activity("period", sr.Deterministic(1000), {"working": "working"})
    life = sr.Mixture([(0.5, sr.Exponential(1)), (0.5, sr.Exponential(3))])
    model.minimal_repair("working", life, cost=2)
    model.replace(on=[("working", "working")], cost=5)
    assert within_four_errors(sr.simulate(model)["cost_rate"], 2.006386294361)


@pytest.mark.parametrize("unit", [1, 0.1, 1e-7])
def test_an_event_at_the_very_time_asked_for(unit):
    model = sr.Model([0])
    model.activity("tick", sr.Deterministic(unit), {0: 0})
    t = float(f"{3 * unit:.3g}")
    assert sr.simulate(model, times=[t], **SHORT).accumulated("frequency_tick", t).value == 3


@pytest.mark.parametrize("seed", seeds(12))
def test_an_estimate_is_right_in_any_unit_and_under_any_names(seed):
    make, unit = (random_model, random_policy)[seed % 2], 10.0 ** random.Random(seed).randint(-9, 9)
    case, twin = make(seed, decades=1), make(seed, decades=1, unit=unit, awkward=True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", ".*has t, which is a constant")  # an awkward name
        one, other = (sr.simulate(*each, seed=seed, **SHORT) for each in (case, twin))
    exact = sr.compile(sr.solve(*case)).evaluate()
    assert one.keys() == other.keys()
    assert len(caught) % 2 == 0
    for name in one.keys() & exact.keys():
        scale = unit ** time_power(name)
        assert other[name].value == close(one[name].value * scale, 1e-7)
        assert other[name].error == pytest.approx(
            one[name].error * scale, rel=1e-3, abs=1e-12 * abs(other[name].value)
        )
        assert caught or abs(one[name].value - exact[name]) <= 5 * one[name].error, name
