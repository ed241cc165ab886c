"""Every result with all values given is a number, and a mistake in a call is named."""

import pickle

import numpy as np
import pytest
import sympy
from models import close, cold_standby, graph

import symrel as sr
from symrel.algebra.special import Integral

t, u, v = sympy.symbols("t u v")


def with_deadline(deadline):
    model = graph("0>1: 0.002; 1>2: 0.003", up=[0, 1])
    model.activity("repair", sr.Weibull(1.7, 6), {1: 0})
    model.activity("deadline", sr.Deterministic(deadline), {1: 0, 2: 0})
    return model


def test_a_measure_with_a_repeated_integral_has_a_value():
    right = close(sr.compile(with_deadline(20)).unavailability(), 1e-10)
    formula = sr.solve(with_deadline("T"))["unavailability"]
    assert any(len(integral.limits) > 1 for integral in formula.atoms(Integral))
    assert float(sr.solve(with_deadline(20))["unavailability"]) == right


def test_repeated_integrals_of_known_value():
    thrice = Integral(sympy.exp(-v), (v, 0, u), (u, 0, t), (t, 0, 2))
    assert float(thrice) == close(1 - np.exp(-2))


@pytest.mark.parametrize("time", ["continuous", "discrete"])
@pytest.mark.parametrize(
    "text", ["0>1: .4; 1>2: .2; 2>3: .1; 1>0: .6; 2>1: .5", "0>1: .9; 1>2: .9; 2>0: .8; 2>3: .01"]
)
def test_a_sum_over_poles_in_decimals_is_real_and_right(text, time):
    solution = sr.solve(graph(text, up=[0, 1, 2], time=time))
    for function in (solution.at, solution.accumulated):
        exact = function("reliability", t)
        assert exact.has(sympy.RootSum)
        decimals = exact.evalf(20)
        assert not decimals.has(sympy.RootSum, sympy.I, sympy.re)
        assert float(decimals.subs(t, 7)) == close(float(function("reliability", 7)), 1e-9)


def test_decimals_keep_the_digits_of_a_rare_failure():
    solution = sr.solve(graph("0>1: 1e-9; 1>2: 2e-9; 2>3: 1e-9; 1>0: 1; 2>1: 2", up=[0, 1, 2]))
    found = solution.at("reliability", t).evalf(12).subs(t, solution["mtsf"])
    assert float(found) == close(np.exp(-1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: sr.solve(s.model, max_terms="many"), "max_terms is 'many'"),
        (lambda s: sr.solve(s.model, max_terms=None), "max_terms is None"),
        (lambda s: sr.solve(s.model, max_terms=-1), "max_terms is -1"),
        (lambda s: s[["mtsf", "availability"]], "named by text"),
        (lambda s: s.steps(np.array([1, 2])), "named by text"),
        (lambda s: s.at(10, "reliability"), "named by text, not 10"),
        (lambda s: s.at("reliability", 2j), "t is 2"),
        (lambda s: s.at("reliability", [1, 2]), "sr.sweep"),
        (lambda s: s.before_failure(np.array([1, 2])), "no built-in"),
        (lambda s: s.policy_working, "no replacement policy"),
    ],
)
def test_a_mistake_in_a_call_is_named(call, message):
    with pytest.raises(sr.Error, match=message):
        call(sr.solve(cold_standby(sr.Exponential("mu"))))


def test_one_state_will_do_for_a_list_of_states():
    model = graph("0>1: a", up=[0])
    model.replace(on=[(0, 1)])
    assert sr.solve(model).time_in(0) == 1 / sympy.Symbol("a")


def test_a_used_solution_pickles_with_its_results():
    solution = sr.solve(cold_standby(sr.Deterministic("tau")))
    assert solution.working
    assert solution.traced
    profit, copy = solution["profit"], pickle.loads(pickle.dumps(solution))
    assert (copy["profit"], copy["mtsf"]) == (profit, solution["mtsf"])


@pytest.mark.parametrize("law", [sr.Gamma(1.5, 0.25), sr.Deterministic(8)])
def test_a_transform_with_no_closed_form_within_the_limit_is_a_float(law):
    model, values = cold_standby(law), {"lambda": 1e-9}
    exact, floats = sr.solve(model, values), sr.solve(model, values, max_terms=0)
    for name in ("reliability", "unreliability", "unavailability", "frequency_repair"):
        assert floats.transform(name, 0.01).is_Float
        assert float(floats.transform(name, 0.01)) == close(float(exact.transform(name, 0.01)))


def test_nested_integrals_are_not_evaluated_while_the_formula_is_built():
    model = graph("0>1: 0.1; 1>2: 0.3; 2>3: 0.1", up=[0, 1, 2])
    model.activity("repair", sr.Weibull(1.5, 24), {1: 0, 2: 1, 3: 0})
    model.activity("deadline", sr.Deterministic(6), {1: 0, 3: 0})
    solution = sr.solve(model)
    assert "nested integrals" in solution.method("mtsf")
    assert float(solution["mtsf"]) == close(sr.compile(model).mtsf())


def test_a_cycle_that_takes_no_time_has_no_steady_state():
    model = sr.Model([0], [1])
    model.activity("switch", sr.Deterministic(0), {0: 1, 1: 0})
    model.measure("gain", "a*availability")
    with pytest.raises(sr.ModelError, match="no time passes"):
        sr.solve(model)["availability"]
    with pytest.raises(sr.ModelError, match="no time passes"):
        sr.asymptotic(model, "unavailability", "a")
