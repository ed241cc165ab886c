"""Modules of chosen measures: small, alone, and right or refusing, against mpmath."""

import itertools
import random
import subprocess
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from models import close, cold_standby, graph, needs_cc, seeds, three_units
from random_models import ELEMENTARY, random_model

import symrel as sr
from symrel.cli import main

BOTH = ["mtsf", "availability"]
# Each law, with its transform and its mean.
REPAIRS = {
    "exponential": (sr.Exponential("mu"), lambda s, mu: (mu / (mu + s), 1 / mu)),
    "gamma": (sr.Gamma("k", "mu"), lambda s, k, mu: ((mu / (mu + s)) ** k, k / mu)),
    "fixed": (sr.Deterministic("tau"), lambda s, tau: (mpmath.exp(-s * tau), tau)),
}


def loaded(model, measures, target="numpy"):
    source, names = sr.generate(model, target, measures), {"__name__": "small"}
    exec(source, names)
    return source, names


def standby(kind, measure, lambda_, **values):
    with mpmath.workdps(1500):
        rate = mpmath.mpf(lambda_)
        g, mean = REPAIRS[kind][1](rate, **{name: mpmath.mpf(x) for name, x in values.items()})
        up = 1 / (g + rate * mean)
        return {"mtsf": (2 - g) / (rate * (1 - g)), "availability": up}.get(measure, 1 - up)


def points(kind, rates, shapes):
    names = ["lambda_", *map(str, REPAIRS[kind][0].expressions())]
    ranges = {"k": shapes, "tau": [1 / rate for rate in rates]}
    grid = itertools.product(*(ranges.get(name, rates) for name in names))
    return [dict(zip(names, point, strict=True)) for point in grid]


@pytest.mark.parametrize("kind", REPAIRS)
def test_the_standby_pair_is_small_and_accurate(kind):
    source, module = loaded(cold_standby(REPAIRS[kind][0]), [*BOTH, "unavailability"])
    assert source.count("\n") <= 150
    assert "import symrel" not in source
    assert "busy_repair" not in module
    for point in points(kind, [1e-12, 3e-5, 0.7, 1e3], [0.01, 2.5, 1e4]):
        for name in (*BOTH, "unavailability"):
            assert module[name](**point) == close(float(standby(kind, name, **point)), 1e-14)


@pytest.mark.parametrize(("kind", "target"), [*((k, "numpy") for k in REPAIRS), ("gamma", "numba")])
def test_past_its_range_it_is_right_or_refuses(kind, target):
    source, module = loaded(cold_standby(REPAIRS[kind][0]), BOTH, target)
    assert source.count("\n") <= 150
    outcomes = set()
    for point in points(kind, [1e-300, 1e-160, 1e-20, 1e20, 1e160], [1e-9, 3.0]):
        for name in BOTH:
            try:
                found = module[name](**point)
            except ValueError:
                outcomes.add("refused")
            else:
                assert found == close(float(standby(kind, name, **point)), 1e-14)
                outcomes.add("right")
    assert outcomes == {"refused", "right"}


def test_arguments_are_checked_and_broadcast_as_in_the_complete_module():
    solution = sr.solve(cold_standby(sr.Gamma("k", "mu")), {"K_2": 3})
    small, whole = loaded(solution, ["mtsf"])[1]["mtsf"], sr.compile(solution).mtsf
    base = {"k": 2, "mu": Fraction(1, 2), "lambda_": 0.01}
    good = [{}, {"k": [[1], [2]], "K_0": [1, 2, 3]}, {"mu": []}, {"K_1": None, "K_2": 3}]
    for given in (base | change for change in good):
        assert type(small(**given)) is type(whole(**given))
        assert small(**given) == close(whole(**given), 1e-14)
    bad = [{"k": 0}, {"mu": -1}, {"lambda_": [1, np.nan]}, {"k": "2"}, {"k": None}, {"mu": 1j}]
    bad += [{"mu": 10**400}, {"mu": [1, Fraction(10**400)]}]
    for change in (*bad, {"k": [1, 2], "mu": [1, 2, 3]}, {"K_2": 4}, {"other": 1}):
        with pytest.raises((TypeError, ValueError)) as expected:
            whole(**base | change)
        with pytest.raises(expected.type):
            small(**base | change)


def test_a_limit_is_not_taken_for_the_value_at_a_zero_rate():
    model = graph("0>1: a; 1>2: b; 2>1: c", [0, 1])  # at a = 0 it stays up, whatever b and c
    availability = loaded(model, ["availability"])[1]["availability"]
    assert availability(a=1e-9, b=1, c=3) == 0.75
    with pytest.raises(ValueError, match="positive a"):
        availability(a=0, b=1, c=3)


def test_a_coverage_may_be_perfect_but_not_more():
    model = graph("0>1: 2*c*a; 0>2: 2*(1 - c)*a; 1>2: a; 1>0: m", [0, 1])
    mtsf = loaded(model, ["mtsf"])[1]["mtsf"]
    assert mtsf(a=1e-9, c=1, m=1) == close((3e-9 + 1) / 2e-18, 1e-14)
    with pytest.raises(ValueError, match="must not be negative"):
        mtsf(a=1e-9, c=1.01, m=1)


def test_a_transform_that_underflows_and_matters_keeps_the_wide_arithmetic():
    model = sr.Model(up=[0, 1], down=[2])  # it fails if a whole period passes with no reset
    model.transition(0, 1, "a")
    model.transition(1, 0, "a")
    model.activity("period", sr.Deterministic("T"), {1: 2})
    mtsf = loaded(model, ["mtsf"])[1]["mtsf"]
    assert mtsf(a=2.0**40, T=730 / 2**40) == close(float(2 * mpmath.exp(730) / 2**40), 1e-12)


@pytest.mark.filterwarnings("ignore:The rate of .* has t")
@pytest.mark.parametrize("seed", seeds(6))
def test_random_models_agree_with_their_exact_values(seed):
    case = random_model(seed, awkward=seed % 2, decades=12, families=ELEMENTARY)
    solution, exact = sr.solve(case.model), sr.solve(case.model, case.values)
    name = random.Random(seed).choice([*BOTH, "unavailability", "mean_down_time"])
    keywords = sr.codegen.plan.Plan(solution).keywords
    values = {keyword: float(case.values[str(symbol)]) for symbol, keyword in keywords.items()}
    assert loaded(solution, [name])[1][name](**values) == close(float(exact[name]))


@pytest.mark.parametrize("target", ["numpy", "numba"])
def test_a_measure_that_needs_the_runtime_comes_alone_too(target):
    model = three_units(sr.Deterministic("tau"))
    source, module = loaded(model, ["reliability"], target)
    assert [name for name in sr.compile(model).__all__ if name in module] == ["reliability"]
    assert "_sr_phi" not in source
    given = dict.fromkeys(module["reliability"].__annotations__.keys() - {"t", "return"}, 0.5)
    assert module["reliability"](3, **given) == sr.compile(model).reliability(3, **given)


@needs_cc
def test_c_has_only_what_its_measures_need(tmp_path):
    source = sr.generate(cold_standby(sr.Exponential("mu")), "c", ["mtsf"])
    assert "availability" not in source
    assert "_sr_phi" not in source
    call = "int main(void) { return fabs(symrel_mtsf(0.5, 4) - 20) > 1e-13; }"
    (tmp_path / "pair.c").write_text(source + call)
    subprocess.run(["cc", "-Wall", "-Werror", "pair.c", "-lm"], cwd=tmp_path, check=True)
    assert subprocess.run([tmp_path / "a.out"], check=False).returncode == 0


@pytest.mark.parametrize(
    ("target", "measures", "message"),
    [
        ("numpy", ["mttf"], "Did you mean 'mtsf'"),
        ("numpy", [], "a list of names"),
        ("numpy", 3, "a list of names"),
        ("c", ["reliability"], "C cannot express reliability"),
    ],
)
def test_wrong_measures_are_refused(target, measures, message):
    with pytest.raises(sr.Error, match=message):
        sr.generate(cold_standby(sr.Exponential("mu")), target, measures)


def test_the_command_takes_measures(tmp_path, capsys):
    path = tmp_path / "unit.toml"
    path.write_text('up = ["a"]\ndown = ["b"]\n[transitions]\n"a -> b" = "x"\n"b -> a" = "y"\n')
    main(["generate", str(path), "--measure", "availability"])
    printed = capsys.readouterr().out
    assert "return y / (x + y)" in printed
    assert "mtsf" not in printed


def test_a_rate_may_hold_a_root_and_an_irrational_constant():
    model = graph("0>1: sqrt(a)*exp(-20); 1>2: b*sqrt(2); 1>0: 1", [0, 1])
    source, module = loaded(model, ["mtsf"])
    first, second = 3 * mpmath.exp(-20), 5 * mpmath.sqrt(2)
    assert source.count("\n") <= 150
    assert module["mtsf"](a=9, b=5) == close(float((1 + first + second) / (first * second)), 1e-14)


@pytest.mark.parametrize("measures", [None, BOTH])
def test_a_gamma_shape_below_its_limit_is_refused(measures):
    mtsf = loaded(cold_standby(REPAIRS["gamma"][0]), measures)[1]["mtsf"]
    values = {"lambda_": 1, "mu": 1e-3}
    assert mtsf(k=1e-12, **values) == close(float(standby("gamma", "mtsf", k=1e-12, **values)))
    with pytest.raises(ValueError, match="at least 1e-12"):
        mtsf(k=[1, 1e-40], **values)


def test_a_check_reads_as_a_comparison():
    assert "_require(k >= 1e-12, " in loaded(cold_standby(REPAIRS["gamma"][0]), BOTH)[0]


def test_a_uniform_time_from_zero_is_a_plain_formula():
    source, names = loaded(cold_standby(sr.Uniform(0, "b")), BOTH)
    assert source.count("\n") <= 150
    with mpmath.workdps(50):
        x = mpmath.mpf(1e-9) * 8
        g = -mpmath.expm1(-x) / x
        assert names["mtsf"](lambda_=1e-9, b=8) == close(float((2 - g) / (1e-9 * (1 - g))))


def test_a_gamma_repair_after_an_inspection_is_a_plain_formula():
    model = graph("0>1: a + b; 1>4: a; 2>5: a; 3>6: a", up=[0, 1, 2, 3])
    ends = {1: {2: "p", 3: "1 - p"}, 4: {5: "p", 6: "1 - p"}}
    model.activity("inspection", sr.Exponential("h"), ends)
    model.activity("repair", sr.Gamma(2.5, "mu"), {2: 0, 5: 1})
    model.activity("replacement", sr.Exponential("r"), {3: 0, 6: 1})
    source, names = loaded(model, ["availability"])
    assert source.count("\n") <= 150
    a, b, p, h, mu, r = 0.01, 0.002, 0.7, 0.5, 0.1, 0.02
    idle = h / (h + a) * (p * (mu / (mu + a)) ** 2.5 + (1 - p) * r / (r + a))  # after a service
    cycle = 1 / h + p * 2.5 / mu + (1 - p) / r + idle / (a + b)
    right = ((1 - idle) / a + idle / (a + b)) / cycle
    assert names["availability"](a=a, b=b, p=p, h=h, mu=mu, r=r) == close(right)
