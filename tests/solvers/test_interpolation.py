"""Closed forms by lumping and by interpolation, beside elimination in polynomials."""

import random

import pytest
import sympy
from models import close, family, graph, seeds

import symrel as sr
from symrel.algebra import modular
from symrel.solvers.interpolation import Interpolation
from symrel.solvers.protocol import Declined, Measure, Problem

RATES = ["a", "b", "2*a", "a*b", "1/(1 + a)", "(a - b)**2", "3/7", "1e-9", "40000"]
LINEAR = ["a", "b", "2*a", "a + c", "c/3"]  # these give homogeneous polynomials


def by_interpolation(solution):
    return Interpolation(Problem(solution.bound), solution.max_terms, dense=False).solve


def twins(seed, rates):
    """Two units with the same random graph, so that their states can be merged in pairs."""
    rng = random.Random(seed)
    edges = {edge: rng.choice(rates) for edge in [(0, 1), (1, 2), (2, 0), (1, 0)]} | {(0, 1): "a"}

    def moves(state):
        for (source, target), rate in edges.items():
            if state[0] == source:
                yield (target, state[1]), rate
            if state[1] == source:
                yield (state[0], target), rate

    model = sr.Model.explore((0, 0), moves, lambda state: sum(state) < 3)
    model.earns("r", {rng.choice(model.up): "b + 1", (0, 0): 2})
    return sr.solve(model)


@pytest.mark.parametrize("seed", seeds(6))
def test_interpolation_gives_the_same_formulas(seed):
    solution = twins(seed, LINEAR if seed % 3 == 2 else RATES)
    other, point = by_interpolation(solution), {"a": 3, "b": sympy.Rational(5, 7), "c": 11}
    pairs = [
        (other(Measure.named(n)), solution[n]) for n in ("mtsf", "availability", "mean_down_time")
    ]
    pairs += [(other(Measure("total", "reward_r")), solution.before_failure("reward_r"))]
    pairs += [
        (other(Measure("first failure", frozenset({(2, 1)}))), solution.first_failure((2, 1)))
    ]
    for found, expected in pairs:
        assert found.subs(point) == expected.subs(point)


def test_a_prime_that_divides_a_pivot_is_replaced(monkeypatch):
    primes = [sympy.prevprime(2**26 - 1000 * k) for k in range(40)]
    monkeypatch.setattr(modular, "_primes", lambda: iter(primes))
    solution = sr.solve(graph(f"0>1: a; 1>2: {primes[1]}; 2>0: 1", up=[0, 1]))
    assert by_interpolation(solution)(Measure.named("availability")) == solution["availability"]


def test_a_second_closed_class_is_left_to_the_other_way():
    solution = sr.solve(graph("0>1: a; 0>2: 1; 1>3: 1; 3>1: a", up=[0, 1]))
    with pytest.raises(Declined, match="second closed class"):
        by_interpolation(solution)(Measure.named("availability"))


def test_it_takes_over_where_polynomials_swell():
    """Seven independent units in parallel have 128 states, but only 8 that differ."""

    def moves(failed):
        return ((failed ^ {unit}, "mu" if unit in failed else "a") for unit in range(7))

    model = sr.Model.explore(frozenset(), moves, lambda failed: len(failed) < 7)
    a, mu = sympy.symbols("a mu")
    found = sr.solve(model)["unavailability"]
    assert sympy.cancel(found - (a / (a + mu)) ** 7) == 0


def test_a_result_within_the_limit_is_given_though_the_way_to_it_swells():
    solution, values = sr.solve(family("grid", 6)), {"l1": 1e-9, "l2": 2e-9, "m1": 1, "m2": 0.5}
    found = solution["mtsf"].xreplace({sympy.Symbol(k): sympy.Float(x) for k, x in values.items()})
    assert float(found) == close(sr.compile(solution).mtsf(**values))
