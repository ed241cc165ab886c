"""Derivatives against those of formulas that are written here, and of compiled functions."""

import json
import math

import mpmath
import pytest
import scipy.stats
from matplotlib.figure import Figure
from models import ROOT, age_replacement, close, cold_standby, graph, three_units

import symrel as sr
from symrel.cli import main


def derivatives(table):
    return dict(zip(table["parameter"], table["derivative"], strict=True))


def exact_derivatives(formula, values, digits=80):
    with mpmath.workdps(digits):
        point = {key: mpmath.mpf(str(value)) for key, value in values.items()}
        return {
            key: float(mpmath.diff(lambda x, key=key: formula(*(point | {key: x}).values()), at))
            for key, at in point.items()
        }


def weibull(s, shape, scale):
    return sum(
        (-s * scale) ** n * mpmath.gamma(1 + n / shape) / math.factorial(n) for n in range(9)
    )


def lognormal(s, mu, sigma):
    moments = (mpmath.exp(n * mu + (n * sigma) ** 2 / 2) for n in range(9))
    return sum((-s) ** n * moment / math.factorial(n) for n, moment in enumerate(moments))


LAWS = [
    (sr.Deterministic("a"), {"a": 8}, lambda s, a: mpmath.exp(-s * a)),
    (sr.Gamma("a", "b"), {"a": 2, "b": 0.3}, lambda s, a, b: (b / (b + s)) ** a),
    (sr.Weibull("a", "b"), {"a": 0.7, "b": 9}, weibull),
    (sr.LogNormal("a", "b"), {"a": 2, "b": 0.5}, lognormal),
    (
        sr.Uniform("a", "b"),
        {"a": 2, "b": 7},
        lambda s, a, b: (mpmath.exp(-s * a) - mpmath.exp(-s * b)) / (s * (b - a)),
    ),
]


@pytest.mark.parametrize(("law", "own", "transform"), LAWS, ids=lambda x: type(x).__name__)
def test_an_availability_within_1e_16_of_one(law, own, transform):
    def availability(rate, *shapes):
        mean = (1 - transform(tiny := mpmath.mpf(10) ** -60, *shapes)) / tiny
        return 1 / (transform(rate, *shapes) + rate * mean)

    values = {"lambda": 1e-9} | own
    with mpmath.workdps(200):
        expected = exact_derivatives(availability, values, 200)
    table = sr.sensitivity(sr.solve(cold_standby(), {"G": law} | own), "availability", values)
    assert derivatives(table) == close(expected, 1e-9)


def test_three_hundred_states():
    transitions = "; ".join(f"{i}>{i + 1}: a; {i + 1}>{i}: b" for i in range(300))
    values = {"a": 0.9, "b": 1}
    table = sr.sensitivity(graph(transitions, up=range(300)), "availability", values)
    expected = exact_derivatives(lambda a, b: (1 - (a / b) ** 300) / (1 - (a / b) ** 301), values)
    assert derivatives(table) == close(expected, 1e-14)


def overlapping(one, other, rate="b", p="p"):
    model = graph(f"0>1: 1; 2>3: {rate}", up=[0, 1, 2])
    model.activity("one", one, {1: {2: p, 0: f"1 - {p}"}})
    model.activity("other", other, {1: 0, 2: 0, 3: 0})
    return model


def within_a_period():
    model = graph("0>1: a; 1>2: 0.2; 3>0: 2", up=[0, 1])
    model.activity("repair", sr.Gamma(2.5, "r"), {1: 0, 2: 1})
    model.activity("test", sr.Deterministic("T"), {0: 3, 1: 3, 2: 3})
    return model


def paused_in_steps():
    model = graph("0>1: a; 1>2: b; 2>1: c", up=[0, 1], time="discrete")
    model.activity("repair", scipy.stats.poisson(3, loc=1), {1: 0}, paused=[2])
    return model


def stages_of_two_kinds():
    model = graph("0>1: a*n; 0>2: b; 3>1: 2*b; 1>0: mu; 2>3: 1", up=[0, 3])
    model.counter("n", [(1, 0), (2, 3)])
    model.replace([(1, 0), (2, 3)], at="N", cost=5)
    return model


def wearing():
    model = sr.Model(up=[0], down=[1])
    n = model.counter("n", [(1, 0)])
    model.activity("life", sr.Weibull("k", f"s/a**({n} - 1)"), {0: 1})
    model.transition(1, 0, "mu")
    model.cost(1, "c")
    model.replace(on=[(0, 1)], at="N", cost=40)
    return model


CASES = {
    "many transitions": (
        three_units(sr.Uniform(1, "h")).given({"b": "a", "c": "a"}),
        "unavailability",
        {"a": 1e-9, "h": 2},
    ),
    "age": (age_replacement(sr.Weibull("k", "s")), "cost_rate", {"k": 2.5, "s": 4e4, "T": 1e4}),
    "concurrent": (
        overlapping(sr.Deterministic("T"), sr.Weibull(2, "s")),
        "unavailability",
        {"b": 1e-9, "p": 0.3, "T": 1, "s": 2},
    ),
    "fixed times": (
        overlapping(sr.Deterministic("T"), sr.Deterministic(2.5), 0.1, 0.3),
        "mtsf",
        {"T": 1},
    ),
    "period": (within_a_period(), "unavailability", {"a": 0.1, "r": 2, "T": 2}),
    "pause": (paused_in_steps(), "unavailability", {"a": 0.1, "b": 0.2, "c": 0.3, "t": 20}),
    "kinds": (stages_of_two_kinds(), "cost_rate", {"a": 0.1, "b": 0.2, "mu": 2, "N": 7}),
    "stages": (wearing(), "cost_rate", {"k": 2, "s": 10, "a": 1.1, "mu": 2, "c": 3, "N": 6}),
    "in time": (
        graph("0>1: a; 1>0: b; 1>2: a", [0, 1]),
        "unreliability",
        {"a": 1e-9, "b": 1, "t": 50},
    ),
    "a weight in time": (
        three_units(sr.Mixture([("p", sr.Deterministic(1)), ("1 - p", sr.Deterministic(2))])),
        "unreliability",
        {"a": 0.2, "b": 0.5, "c": 1, "p": 0.3, "t": 2.5},
    ),
    "steps": (
        graph("0>1: p; 1>0: q", [0], time="discrete"),
        "availability",
        {"p": 0.1, "q": 0.3, "t": 4},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_against_differences_of_the_compiled_function(case):
    model, name, values = CASES[case]
    table, point = sr.sensitivity(model, name, values), dict(values)
    times = [point.pop("t")] if "t" in point else []
    function = getattr(sr.compile(model), name + "_at" * (bool(times) and name != "unreliability"))
    assert set(table["parameter"]) == values.keys() - {"N", "t"}
    for key, value, _, elasticity in table.rows():
        low, high = (function(*times, **point | {key: value * math.exp(h)}) for h in (-1e-4, 1e-4))
        assert elasticity == pytest.approx(math.log(high / low) / 2e-4, abs=2e-7), key


def test_a_rate_of_zero_has_its_derivative_from_above():
    model, values = graph("0>1: a; 1>0: b", up=[0]), {"a": 0, "b": 4}
    assert derivatives(sr.sensitivity(model, "unavailability", values)) == {"a": 0.25, "b": 0}
    with pytest.raises(sr.Error, match="infinite"):
        sr.sensitivity(model, "mtsf", values)


def test_what_has_no_derivative_is_named():
    model = graph("0>1: Max(a, b); 1>0: c", up=[0])
    with pytest.warns(UserWarning, match="no derivative in a, b\\."):
        found = derivatives(sr.sensitivity(model, "unavailability", {"a": 1, "b": 1, "c": 1}))
    assert math.isnan(found["a"])
    assert found["c"] == -0.25
    with pytest.raises(sr.Error, match="needs values for b, c"):
        sr.sensitivity(model, "unavailability", {"a": 1})


def test_weights_that_must_sum_to_one_cannot_vary_alone():
    model = cold_standby(sr.Mixture([("p", sr.Deterministic(1)), ("q", sr.Deterministic(3))]))
    values = {"lambda": 1e-12, "p": 0.5, "q": 0.5}
    with pytest.warns(UserWarning, match="no derivative in p, q"):
        assert sr.sensitivity(model, "mtsf", values)["elasticity"][0] == close(-2)
    assert sr.sensitivity(model, "mtsf", values | {"q": "1 - p"})["elasticity"][1] == close(0.5)


def test_the_weight_of_an_indexed_mixture_is_tied_unless_the_sum_is_always_one():
    def in_p(weight):
        model = graph("0>1: 1", up=[0])
        model.activity("repair", sr.IndexedMixture("i", "c", weight, sr.Exponential("i")), {1: 0})
        return derivatives(sr.sensitivity(model, "mean_down_time", {"c": 2, "p": 0.5}))["p"]

    assert in_p("p**(i - 1)*(1 - p)**(c - i)") == close(-0.5)
    with pytest.warns(UserWarning, match="no derivative in p"):
        assert math.isnan(in_p("p"))


def test_the_table_its_plot_and_the_command(capsys):
    path, values = ROOT / "docs/examples/standby.toml", {"lambda": 1e-9, "tau": 8, "K_0": 1}
    table = sr.sensitivity(sr.load(path), "mtsf", values)
    assert table.to_csv().splitlines()[:2] == [",".join(table), "K_0,1.0,0.0,0.0"]
    assert r"\lambda$ &" in sr.latex(table)
    ax = sr.plot(table, ax=Figure().subplots())
    assert [bar.get_width() for bar in ax.patches] == close([0, -1, -2], 1e-7)
    settings = [word for key, value in values.items() for word in ("--set", f"{key}={value}")]
    assert main(["sensitivity", str(path), "--measure", "mtsf", "--json", *settings]) == 0
    assert json.loads(capsys.readouterr().out) == {k: list(column) for k, column in table.items()}
