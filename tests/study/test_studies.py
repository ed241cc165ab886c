"""Sweeps, searches and simulation, alone and on a cluster."""

import numpy as np
import pandas
import pytest
import sympy
from distributed import Client, LocalCluster
from models import close, cold_standby, graph

import symrel as sr

SOLUTION = sr.solve(cold_standby(sr.Deterministic("tau")), {"lambda": 0.05, "tau": 8})


def test_a_sweep_goes_into_pandas():
    frame = pandas.DataFrame(sr.sweep(SOLUTION, {"λ": [0.01, 0.02, 0.03], "tau": [4, 8]}))
    assert frame.shape == (6, 10)  # the profit has no costs, so it is left out
    assert frame.set_index(["lambda", "tau"])["mtsf"][0.01, 8] == close(1400.6665955663898)


def test_a_sweep_over_time():
    table = sr.sweep(
        graph("0>1: 1; 1>0: 1", up=[0]), {"t": [0, 2]}, ["reliability", "availability_accumulated"]
    )
    assert table["reliability"] == close([1, np.exp(-2)])
    assert table["availability_accumulated"] == close([0, 1.25 - np.exp(-4) / 4])


def test_on_a_dask_cluster():
    grid = {"lambda": np.linspace(0.01, 0.1, 40), "tau": np.linspace(1, 9, 40)}
    options = {"runs": 5_000, "events": 100, "seed": 3}
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with (
        LocalCluster(**local, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        table = sr.sweep(SOLUTION, grid, executor=client.get_executor())
        estimates = sr.simulate(SOLUTION, executor=client.get_executor(), **options)
    assert table.to_csv() == sr.sweep(SOLUTION, grid).to_csv()
    assert dict(estimates) == dict(sr.simulate(SOLUTION, **options))
    assert dict(estimates) != dict(sr.simulate(SOLUTION, **options | {"seed": 4}))


def test_a_symbol_that_is_spelt_in_greek_can_be_varied():
    model = sr.Model([0], [1])
    model.transition(0, 1, sympy.Symbol("λ", positive=True))
    assert sr.sweep(model, {"λ": [4]}, "mtsf")["mtsf"] == close([0.25])
    assert sr.threshold(model, "mtsf", 4e4, "lambda") == close(2.5e-5)


def test_thresholds():
    model = graph("0>1: a; 1>0: 1", up=[0])
    model.measure("gain", "a*availability^2")
    assert sr.threshold(model, "availability", 0.8, "a") == close(0.25)
    assert sr.threshold(model, "availability", 0.11, "a", range(1, 20)) == 9
    with pytest.raises(sr.Error, match="does not cross"):
        sr.threshold(model, "availability", 2, "a")
    with pytest.raises(sr.Error, match=r"0\.25, 4\. Narrow"):
        sr.threshold(model, "gain", 0.16, "a")


def test_a_search_keeps_to_the_values_that_make_sense():
    model = graph("0>1: p*(1 - p); 1>0: 0.5", up=[0], time="discrete")
    assert sr.optimize(model, "unavailability", "p", goal="max").at == close(0.5, 1e-7)
    model = graph("0>1: 0.1; 1>2: 0.2; 1>0: c", up=[0, 1], time="discrete")
    assert sr.optimize(model, "mtsf", "c").at == close(0.8)
    assert sr.threshold(model, "mtsf", 54.9, "c") == close(0.798)


def test_the_time_at_which_reliability_falls_to_a_level():
    time = sr.threshold(SOLUTION, "reliability", 0.9, "t")
    assert float(SOLUTION.at("reliability", time)) == close(0.9, 1e-6)
