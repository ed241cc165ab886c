"""Large Markov models in floats, beside exact fractions and known formulas."""

import pytest
import sympy
from models import close, family, graph, random_chain, seeds
from sympy import Rational

import symrel as sr
from symrel.solvers import routing
from symrel.solvers.sparse import multifrontal

EXACT = {"max_terms": 10**6}


@pytest.fixture
def all_large(monkeypatch):
    """Small models take the route of large ones, with many fronts and panels."""
    monkeypatch.setattr(routing, "EXACT_TRANSITIONS", 0)
    monkeypatch.setattr(routing, "EXACT_TRANSITIONS_IN_LINE", 0)
    monkeypatch.setattr(multifrontal, "_SMALL_FRONT", 4)
    monkeypatch.setattr(multifrontal, "_PANEL", 2)


def agrees(found, exact):
    return found == exact if exact in (0, sympy.oo) else abs(found / exact - 1) < 1e-12


@pytest.mark.filterwarnings("ignore:No path leads")
@pytest.mark.parametrize("seed", seeds(24))
def test_floats_agree_with_fractions(seed, all_large):
    model = random_chain(seed)
    floats, exact = sr.solve(model), sr.solve(model, **EXACT)
    for name in exact:
        assert agrees(floats[name], exact[name]), name
    assert agrees(floats.before_failure("reward_r"), exact.before_failure("reward_r"))
    assert agrees(floats.probability([2, 3]), exact.probability([2, 3]))
    assert agrees(floats.first_failure(model.down[0]), exact.first_failure(model.down[0]))


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_the_variance(time, all_large):
    model = graph("0>1: 0.1; 1>0: 0.5; 1>2: 0.2; 2>0: 0.3; 2>3: 0.1", up=[0, 1, 2], time=time)
    found, exact = (sr.solve(model, **how)["time_to_failure_variance"] for how in ({}, EXACT))
    assert found.is_Float
    assert agrees(found, exact)


def test_two_wells_far_beyond_the_range_of_doubles():
    """The barrier between them has a chance of 1e-9900, and their shares are still 1 to 3."""
    half, rare = 1_100, Rational(1, 10**9)

    def moves(k):
        if k < 2 * half:
            yield k + 1, rare if k < half else 3 if k == half else 1
        if k:
            yield k - 1, 1 if k <= half else rare

    solution = sr.solve(sr.Model.explore(0, moves, lambda k: k != half))
    assert solution.probability(0).is_Float
    assert float(solution.probability(0)) == close(float((1 - rare) / 4))
    assert agrees(solution["unavailability"], rare**half * (1 - rare) / 4)


def test_a_large_grid_has_the_law_of_its_first_class():
    """That class is repaired first, so alone it is a birth and death chain."""
    n = 30
    model = family("grid", n)
    model.earns("lost", {(n, j): "c" for j in range(n + 1)})
    solution = sr.solve(model, {"l1": 1e-12, "l2": 0.02, "m1": 1, "m2": 0.5})
    weights = [sympy.ff(n, i) * Rational(1, 10**12) ** i for i in range(n + 1)]
    assert agrees(solution["reward_lost"] / sympy.Symbol("c"), weights[-1] / sum(weights))


def test_a_small_model_stays_exact():
    values = {"l1": 0.01, "l2": 0.02, "m1": 1, "m2": 0.5}
    assert sr.solve(family("grid", 8), values)["availability"].is_Rational


def test_a_graph_too_closely_knit_is_refused(all_large, monkeypatch):
    monkeypatch.setattr(multifrontal, "MAX_FRONT", 2)
    with pytest.raises(sr.Error, match="too densely connected"):
        sr.solve(family("grid", 3), {"l1": 1, "l2": 2, "m1": 3, "m2": 4})["availability"]
