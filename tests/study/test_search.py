"""Optima and thresholds at any scale, against values found by other routes."""

import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from models import age_replacement, close, graph
from scipy import optimize, special

import symrel as sr


def by_age(life, failure_cost):
    model = sr.Model(up=["working"], down=["failed", "retired"])
    model.activity("life", life, {"working": "failed"})
    model.activity("age", sr.Deterministic("T"), {"working": "retired"})
    model.lump_cost("working", "failed", failure_cost)
    model.lump_cost("working", "retired", 1)
    model.replace(on=[("working", "failed"), ("working", "retired")])
    return model


def by_count(life, limit=None, price=300):
    model = sr.Model(up=["working"], down=["repair"])
    model.counter("n", steps_on=[("repair", "working")])
    model.activity("life", life, {"working": "repair"})
    model.activity("repair", sr.Exponential(0.2), {"repair": "working"})
    if limit:
        model.activity("limit", sr.Deterministic(limit), {"working": "repair"})
    model.cost("working", -10)
    model.cost("repair", 4)
    model.replace(on=[("working", "repair")], at="N", cost=price)
    return model


def with_cost(formula):
    model = graph("0>1: a; 1>0: b", up=[0])
    model.measure("cost", formula)
    return model


def weibull_uptime(shape, scale, age):
    return (
        scale * special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, (age / scale) ** shape)
    )


@pytest.mark.parametrize(
    ("shape", "scale", "cost"), [(30, 850, 1.3), (200, 850, 1.02), (3, 1e-7, 5), (1.2, 1e20, 1e9)]
)
def test_the_best_age_meets_the_textbook_condition(shape, scale, cost):
    def condition(x):
        hazard = shape * x ** (shape - 1)
        return hazard * weibull_uptime(shape, 1, x) + math.expm1(-(x**shape)) - 1 / (cost - 1)

    best = sr.optimize(by_age(sr.Weibull(shape, scale), cost), "cost_rate", "T")
    assert best.at == close(scale * optimize.brentq(condition, 1e-12, 2, xtol=1e-300), 1e-7)
    assert best.where == "inside"


def test_an_optimum_on_a_breakpoint_is_exact():
    best = sr.optimize(by_age(sr.Uniform(750, 900), 1.3), "cost_rate", "T")
    assert (best.at, best.value, best.where) == (750, close(1 / 750), "inside")


@pytest.mark.parametrize("within", [None, (0, 100)])
def test_an_optimum_beside_a_jump(within):
    best = sr.optimize(by_age(sr.Deterministic(100), 2), "cost_rate", "T", within)
    assert 100 > best.at == close(100)
    assert str(best) == "cost_rate is least, 0.01, at T just below 100."


@pytest.mark.parametrize(("weight", "near"), [(0.01, 395), (0.875, 97)])
def test_the_deeper_of_two_narrow_dips(weight, near):
    life = sr.Mixture([(weight, sr.Weibull(200, 100)), (1 - weight, sr.LogNormal(6, 0.01))])
    model = by_age(life, 3)
    best = sr.optimize(model, "cost_rate", "T")
    scan = sr.sweep(model, {"T": np.r_[90:101:0.25, 380:410:0.5]}, "cost_rate")
    assert best.at == close(near, 0.02)
    assert best.value <= scan["cost_rate"].min()


def test_a_count_keeps_to_where_the_model_makes_sense():
    life = sr.Deterministic("110 - 10*n")
    best = sr.optimize(by_count(life), "cost_rate", "N")
    assert (best.at, best.value) == (6, close((300 - 4500 + 100) / (450 + 25)))
    dear = sr.optimize(by_count(life, price=1e5), "cost_rate", "N")
    assert (dear.at, dear.where) == (11, "edge")


def test_a_count_beyond_those_tried_first():
    model = by_count(sr.Deterministic("100 - n/10^8"), price=1e4)
    n = np.arange(1, 4e6)
    up, down = 100 * n - n * (n + 1) / 2e8, 5 * (n - 1)
    rates = (1e4 - 10 * up + 4 * down) / (up + down)
    best = sr.optimize(model, "cost_rate", "N")
    assert (best.at, best.value) == (close(rates.argmin(), 0.01), close(rates.min()))


def test_phases_are_counted_in_whole_numbers():
    model = graph("0>1: 1", up=[0])
    model.activity("repair", sr.Erlang("k", 1), {1: 0})
    model.measure("cost", "mean_down_time + 7/k")
    best = sr.optimize(model, "cost", "k")
    assert (best.at, type(best.at), best.value) == (3, int, close(16 / 3))
    assert sr.threshold(model, "mean_down_time", 123_456.5, "k") == 123_457


def test_an_overflow_is_no_optimum():
    model = sr.solve(with_cost("availability - exp(b)"), {"a": 1})
    with pytest.raises(sr.Error, match="too large for a float"):
        sr.optimize(model, "cost", "b", (1, 1000), goal="min")
    assert sr.optimize(model, "cost", "b", goal="min").where == "none"


def test_an_availability_near_one():
    model = graph("0>1: 1e-15*(x + 9/x); 1>0: 1", up=[0])
    assert sr.optimize(model, "availability", "x").at == close(3, 1e-7)


def test_an_age_and_a_count_together():
    model = sr.Model(["working"], ["failed", "overhaul"])
    n = model.counter("n", [("overhaul", "working")])
    model.activity("life", sr.geometric_process(sr.Weibull(2, 30), 1.1, n), {"working": "failed"})
    model.activity("limit", sr.Deterministic("T"), {"working": "overhaul"})
    model.transition("failed", "overhaul", 0.5)
    model.transition("overhaul", "working", 1)
    for state, rate in {"working": -10, "failed": 60, "overhaul": 4}.items():
        model.cost(state, rate)
    model.replace([("overhaul", "working")], at="N", cost=300)

    def rate(age, count):
        scales = 30 / 1.1 ** np.arange(count)
        up, down = weibull_uptime(2, scales, age), -2 * np.expm1(-((age / scales) ** 2))
        return (300 + sum(-10 * up + 60 * down + 4)) / sum(up + down + 1)

    fits = {n: optimize.minimize_scalar(rate, (5, 20), args=(n,)) for n in range(4, 14)}
    count = min(fits, key=lambda n: fits[n].fun)
    best = sr.optimize(model, "cost_rate", ["N", "T"], {"N": range(1, 15)})
    assert (best.at, best.value) == ((count, close(fits[count].x, 1e-6)), close(fits[count].fun))


def test_one_of_several_parameters_at_infinity():
    model = by_count(sr.geometric_process(sr.Exponential(0.03), 1.1, "n"), limit="T")
    best = sr.optimize(model, "cost_rate", ["T", "N"])
    free = sr.optimize(sr.solve(model, {"T": 1e9}), "cost_rate", "N")
    assert (best.at, best.value, best.where) == ((math.inf, free.at), close(free.value), "none")


def test_a_valley_across_the_axes():
    model = with_cost("1000*log(a/b/1e9)^2 + log(a*b/4e3)^2 + 1")
    best = sr.optimize(model, "cost", ["a", "b"])
    assert (best.at, best.value) == (close((2e6, 2e-3), 1e-6), close(1))
    edge = sr.optimize(model, "cost", ("a", "b"), [(1, 1e6), None])
    assert (edge.at[0], edge.where) == (1e6, "edge")
    endless = sr.optimize(with_cost("unavailability + (1 - b/a)^2 + 1/a"), "cost", ["a", "b"])
    assert endless.at == (math.inf, math.inf)


@pytest.mark.parametrize(
    ("over", "within", "words"),
    [
        (["a", "a"], None, "each of them once"),
        (["a", "b"], (1, 2), r"range \(low, high\)"),
        (["a", "b"], [None], "for each of a, b"),
        (["a", "b"], {"c": (1, 2)}, "not varied"),
    ],
)
def test_ranges_that_do_not_fit(over, within, words):
    with pytest.raises(sr.Error, match=words):
        sr.optimize(with_cost("a + b"), "cost", over, within)


def test_thresholds_far_out_at_a_jump_and_in_a_narrow_dip():
    unit = sr.solve(with_cost("a"), {"a": 1e-9, "b": 1})
    assert sr.threshold(unit, "mtsf", 1e40, "a") == close(1e-40)
    assert sr.threshold(unit, "reliability", 0.5, "t") == close(1e9 * math.log(2))
    assert sr.threshold(age_replacement(sr.Deterministic(100)), "cycle_cost", 2, "T") == 100
    with pytest.raises(sr.Error, match="does not cross"):
        sr.threshold(unit, "availability", 1, "b")
    with pytest.raises(sr.Error, match=r"800\.001, 843\.054\. Narrow"):
        sr.threshold(by_age(sr.Weibull(200, 850), 1.3), "cost_rate", 1 / 800, "T")


@pytest.mark.parametrize("pole", [1, 3, 3.3])
def test_a_pole_is_no_crossing(pole):
    unit = sr.solve(with_cost(f"1/(a - {pole})"), {"b": 1})
    with pytest.raises(sr.Error, match="does not cross"):
        sr.threshold(unit, "cost", 0, "a")
    assert sr.threshold(unit, "cost", 2, "a") == close(pole + 0.5)


def test_a_plot_shows_a_narrow_dip():
    model = by_age(sr.Weibull(200, 850), 1.3)
    axes = sr.plot(model, "cost_rate", "T", (100, 1e5), ax=Figure().subplots())
    assert axes.lines[0].get_ydata().min() == close(
        sr.optimize(model, "cost_rate", "T").value, 1e-3
    )


def test_minimal_repair_with_a_falling_hazard_has_no_optimum():
    model = sr.Model(["working"])
    model.activity("period", sr.Deterministic("T"), {"working": "working"})
    life = sr.Mixture([(0.5, sr.Exponential(1)), (0.5, sr.Exponential(3))])
    model.minimal_repair("working", life, cost=2)
    model.replace(on=[("working", "working")], cost=5)
    best = sr.optimize(model, "cost_rate", "T")
    assert (best.at, best.value, best.where) == (math.inf, close(2), "none")


@pytest.mark.parametrize("count", [150, 600])
def test_the_best_age_is_just_before_one_of_many_observed_times(count):
    times, failed = np.sort(np.random.default_rng(3).weibull(2, count) * 40_000), np.arange(count)
    rates = (count + 4 * failed) / (times.cumsum() + times * (count - 1 - failed))
    best = sr.optimize(by_age(sr.Empirical(times), 5), "cost_rate", "T")
    assert (best.at, best.value) == close((times[rates.argmin()], rates.min()))
    assert "just below" in best.words
