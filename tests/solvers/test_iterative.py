"""The iterative solver beside exact fractions and product forms. Its bound must hold."""

import math
import re

import pytest
import sympy
from models import family, graph, random_chain, seeds
from sympy import Rational

import symrel as sr
from symrel.model import system
from symrel.solvers import routing
from symrel.solvers.sparse import balance, multifrontal, preconditioners


@pytest.fixture(params=["LU", "Gauss-Seidel", "multilevel"])
def all_iterative(request, monkeypatch):
    """Small models take the route of large ones, with each preconditioner."""
    monkeypatch.setattr(routing, "ELIMINATED_STATES", 0)
    monkeypatch.setattr(system, "_FEW_TRANSITIONS", 0)
    monkeypatch.setattr(preconditioners, "_COARSEST", 2)
    if request.param != "LU":
        monkeypatch.setattr(balance, "_NARROW", 0)
    if request.param == "multilevel":
        monkeypatch.setitem(balance._MAX_PRODUCTS, "Gauss-Seidel", -1)


def bound(solution, name):
    """That of the iteration, or None if another method gave the result."""
    text = solution.method(name)
    if "BiCGSTAB" in text.splitlines()[0]:
        return float(re.search(r"at most about (\S+)\.$", text)[1])
    return None


def within(found, exact, error):
    return found == exact if exact in (0, sympy.oo) else abs(Rational(found) / exact - 1) <= error


def units(failures, repairs, most_failed=0):
    def moves(state):
        for unit, (failure, repair) in enumerate(zip(failures, repairs, strict=True)):
            yield state ^ 1 << unit, repair if state >> unit & 1 else failure

    return sr.Model.explore(0, moves, lambda state: state.bit_count() <= most_failed)


@pytest.mark.filterwarnings("ignore:No path leads")
@pytest.mark.parametrize("seed", seeds(10))
def test_the_bound_holds_in_stiff_and_reducible_chains(seed, all_iterative):
    model = random_chain(seed, spans=(1, 4, 9, 15, 30))
    floats, exact = sr.solve(model), sr.solve(model, max_terms=10**6)
    for name in [*exact, "time_to_failure_variance"]:
        error = bound(floats, name) or 0
        assert error <= (1e-9 if "variance" in name else 1e-10)
        assert within(floats[name], exact[name], error), name
    down = model.down[0]
    assert within(floats.first_failure(down), exact.first_failure(down), 1e-10)


@pytest.mark.parametrize("time", ["continuous", "discrete"])
def test_every_measure_is_iterated(time, all_iterative):
    arcs = "0>1: 0.1; 1>0: 0.5; 1>2: 1e-12; 2>0: 0.3; 2>3: 0.1; 3>0: 0.5"
    model = graph(arcs, up=[0, 1, 2], time=time)
    model.count("visits", [(1, 2)])
    floats, exact = sr.solve(model), sr.solve(model, max_terms=10**6)
    for name in [*exact, "time_to_failure_variance"]:
        assert within(floats[name], exact[name], bound(floats, name)), name


@pytest.mark.parametrize(
    ("failures", "repairs"),
    [
        ([Rational(k, 10**13) for k in range(1, 13)], [1] * 12),
        ([Rational(1, 4**k) for k in range(12)], [Rational(3, 4**k) for k in range(12)]),
    ],
    ids=["rare", "stiff"],
)
def test_independent_units_have_their_product_form(failures, repairs):
    solution = sr.solve(units(failures, repairs))
    pairs = list(zip(failures, repairs, strict=True))
    lost = 1 - math.prod(mu / (rate + mu) for rate, mu in pairs)
    assert within(solution["unavailability"], lost, bound(solution, "unavailability"))
    all_failed = math.prod(rate / (rate + mu) for rate, mu in pairs)
    assert within(solution.probability(2**12 - 1), all_failed, 1e-12)


def test_an_overloaded_chain_far_from_its_start():
    solution = sr.solve(units([1000] * 12, [1] * 12))
    assert within(
        solution["availability"], Rational(1, 1001) ** 12, bound(solution, "availability")
    )


def test_what_is_too_rare_for_floats_is_left_to_elimination():
    n = 45
    model = family("grid", n)
    model.busy("first", [(n, j) for j in range(n + 1)])
    model.busy("idle", [(0, j) for j in range(n + 1)])
    solution = sr.solve(model, {"l1": 1e-9, "l2": 0.002, "m1": 1, "m2": 0.5})
    weights = [sympy.ff(n, i) * Rational(1, 10**9) ** i for i in range(n + 1)]
    assert within(solution["busy_idle"], 1 / sum(weights), bound(solution, "busy_idle"))
    assert within(solution["busy_first"], weights[-1] / sum(weights), 1e-12)
    assert "too rare" in solution.method("busy_first")


def test_an_unconverged_number_is_never_returned(monkeypatch):
    monkeypatch.setattr(routing, "ELIMINATED_STATES", 0)
    monkeypatch.setattr(balance, "_NARROW", 0)
    monkeypatch.setattr(balance, "bicgstab", lambda _, right, **__: (right * 1e-20, 0))
    model = units([0.5] * 8, [1] * 8)
    solution = sr.solve(model)
    assert within(solution["availability"], Rational(2, 3) ** 8, 1e-12)
    assert "does not converge" in solution.method("availability")
    monkeypatch.setattr(multifrontal, "MAX_FRONT", 2)
    with pytest.raises(sr.Error, match=r"densely connected.*does not converge"):
        sr.solve(model)["availability"]
