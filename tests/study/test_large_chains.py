"""Studies of large Markov chains by solves in floats, beside the traced programs."""

import pickle

import numpy as np
import pytest
from models import family, graph

import symrel as sr
from symrel.solvers import routing
from symrel.study.compiled import Measures
from symrel.study.large_chains import Pointwise
from symrel.study.sensitivity import elasticities

VALUES = {"a": 1e-6, "b": 0.3, "s": 0, "mu": 0.4, "p": 0.25, "c": 7}


def small(time):
    model = graph("0>1: 2*a + s; 1>2: a; 1>0: b*p; 2>3: a**2; 3>0: b", up=[0, 1, 2], time=time)
    law = sr.Erlang(2, "mu") if time == "continuous" else sr.Geometric("mu")
    model.activity("repair", law, {1: 0, 2: {1: "p", 0: "1 - p"}})
    model.earns("output", {0: "c", 1: "c*p"})
    model.measure("profit", "c*availability - frequency_repair + 1/mtsf")
    return model.given(VALUES)


def as_large(monkeypatch):
    monkeypatch.setattr(routing, "most_exact_transitions", lambda _: 0)
    monkeypatch.setattr(elasticities, "_Program", None)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_sensitivities_agree_with_the_traced_ones(time, monkeypatch):
    model = small(time)
    traced = {name: sr.sensitivity(model, name) for name in sr.solve(model)}
    as_large(monkeypatch)
    for name, expected in traced.items():
        found = sr.sensitivity(model, name)
        for column, least in (("derivative", 0), ("elasticity", 1e-15)):
            assert found[column] == pytest.approx(expected[column], rel=1e-8, abs=least), name


def test_a_sweep_agrees_with_the_compiled_one(monkeypatch):
    model, grid = small("continuous"), {"a": [1e-9, 0.1], "mu": [1, 2]}
    compiled = sr.sweep(model, grid)
    as_large(monkeypatch)
    solved = sr.sweep(model, grid)
    assert list(solved) == list(compiled)
    np.testing.assert_allclose(list(solved.values()), list(compiled.values()), rtol=1e-11)
    with pytest.raises(sr.Error, match="profit needs values for c"):
        sr.sweep(model.given({"c": None}), grid, "profit")
    with pytest.raises(sr.ModelError, match="rate of"):
        sr.sweep(model, {"a": [-1]}, "mtsf")


def test_a_sweep_solves_once_at_each_point(monkeypatch):
    model = family("grid", 20).given({"l2": 0.02, "m1": 1, "m2": 0.5})
    measure = Measures(model, ["l1"], 5)["mtsf"]
    assert isinstance(pickle.loads(pickle.dumps(measure)), Pointwise)
    solves = []
    monkeypatch.setattr(
        "symrel.study.large_chains.solve", lambda *args: solves.append(1) or sr.solve(*args)
    )
    table = sr.sweep(model, {"l1": [0.01, 0.02]}, ["mtsf", "availability"])
    assert len(solves) == 2
    assert table["mtsf"][1] == float(sr.solve(model, {"l1": 0.02})["mtsf"])
