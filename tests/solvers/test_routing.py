"""Which solver gives a measure, and that `solution.method` says so truthfully."""

import pytest
import sympy
from models import close, cold_standby, family, graph

import symrel as sr
from symrel.solvers import routing
from symrel.solvers.protocol import Declined, Measure, Method

EXACT, FLOATING = "The result is exact.", "in floating point, with a relative error"


def age_replacement():
    model = sr.Model(["working"], ["failed", "retired"])
    model.activity("life", sr.Weibull(2, "scale"), {"working": "failed"})
    model.activity("age", sr.Deterministic(500), {"working": "retired"})
    model.lump_cost("working", "failed", 9)
    model.replace(on=[("working", "failed"), ("working", "retired")], cost=1)
    return model


def test_a_closed_form_is_called_exact_and_so_is_a_measure_made_of_it():
    solution = sr.solve(cold_standby())
    assert "Markov renewal equations" in solution.method("mtsf")
    text = solution.method("profit")
    assert [line.split(":")[0] for line in text.splitlines() if line[0] != " "] == [
        "profit", "availability", "busy_repair", "frequency_repair",
    ]  # fmt: skip
    assert text.count(EXACT) == 4


def test_a_large_chain_gives_floats_unless_the_limit_is_raised(monkeypatch):
    monkeypatch.setattr(routing, "EXACT_TRANSITIONS", 3)
    monkeypatch.setattr(routing, "EXACT_TRANSITIONS_IN_LINE", 3)
    model = graph("0>1: 1e-9; 1>0: 2; 1>2: 1e-9; 2>1: 1", up=[0, 1])
    model.measure("loss", "7*unavailability")
    floats, exact = sr.solve(model), sr.solve(model, max_terms=10**6)
    assert (floats["loss"].is_Float, exact["loss"].is_Rational) == (True, True)
    assert float(floats["loss"]) == close(float(exact["loss"]), 1e-12)
    assert all(word in floats.method("loss") for word in ("sparse", "4 transitions", FLOATING))
    assert "exact" not in floats.method("loss")
    assert FLOATING not in exact.method("loss")


def test_a_solver_that_gave_up_is_named_with_its_reason():
    solution = sr.solve(cold_standby(sr.Deterministic(8)), {"lambda": 0.01}, max_terms=1)
    text = solution.method("availability")
    assert solution["availability"].is_Float
    assert FLOATING in text
    assert "Tried first: symbolic GTH elimination, since" in text


def test_interpolation_is_named():
    def transitions(failed):
        return ((failed ^ {unit}, "mu" if unit in failed else "a") for unit in range(6))

    model = sr.Model.explore(frozenset(), transitions, lambda failed: len(failed) < 6)
    assert "interpolation" in sr.solve(model).method("availability")


def test_a_closed_form_that_was_rounded_is_not_called_exact():
    solution = sr.solve(cold_standby(sr.Deterministic(8)), {"lambda": 1e-40})
    assert solution["unavailability"].is_Float
    assert "rounded" in solution.method("unavailability")


def test_where_no_method_applies_it_says_why():
    text = sr.solve(family("grid", 6), max_terms=50).method("mtsf")
    assert text.startswith("mtsf: no method applies")
    assert "50 terms" in text


def test_a_policy():
    assert EXACT in sr.solve(age_replacement()).method("cost_rate")
    numeric = sr.solve(age_replacement(), {"scale": 1000}, max_terms=0)
    assert numeric["cost_rate"].is_Float
    assert all(word in numeric.method("cost_rate") for word in ("renewal reward", FLOATING))
    with pytest.raises(sr.Error, match="no measure 'reliability'"):
        numeric.method("reliability")


def test_the_reliability_at_a_number_and_as_a_formula():
    markov = sr.solve(cold_standby(sr.Exponential(1)), {"lambda": 0.1})
    number, formula = markov.method("reliability").split("reliability as a formula in t")
    assert ("squaring" in number, FLOATING in number, "partial fractions" in formula) == (True,) * 3
    general = sr.solve(cold_standby(sr.Deterministic(8)), {"lambda": 0.1})
    assert "in t: no method applies" in general.method("reliability")
    assert "Radau" in general.method("availability", 10)
    symbolic = sr.solve(cold_standby(sr.Exponential("mu")))
    assert symbolic.method("reliability").count("partial fractions") == 2
    assert EXACT in symbolic.method("reliability", 10)


def test_solvers_are_tried_in_order_past_objections_and_failures():
    class Stub:
        def __init__(self, name):
            self.name = name

        def objection(self, request):
            return "it objects" if self.name == "first" else None

        def solve(self, request):
            if self.name == "second":
                raise Declined("it did not converge")
            return sympy.Symbol(self.name)

        def method(self, request):
            return Method(self.name, "it applies")

    solvers = [*map(Stub, ["first", "second", "third", "fourth"])]
    result = routing.first_result(solvers, Measure("steady state", "availability"), "availability")
    assert (str(result.value), result.failures) == ("third", ("second, since it did not converge",))
