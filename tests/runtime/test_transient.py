"""Numbers at a time, each against a route that does not use symrel."""

import itertools
import math
from functools import cache

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from models import close, cold_standby, graph, seeds

import symrel as sr
from symrel.runtime.ctmc import uniformisation
from symrel.runtime.mrgp import time_stepping

NAMES = ["reliability", "unreliability", "unavailability", "failure_frequency", "frequency_repair"]


def curve(model, name, times, **values):
    return getattr(sr.compile(model), name)(times, **values)


def unit(rate, repair):
    model = graph(f"0>1: {rate}", up=[0])
    model.activity("repair", repair, {1: 0})
    return model


def up_after(rate, time, count, repairs):
    """The probability of just so many failures in the time that their repairs leave."""
    return scipy.stats.poisson.pmf(count, rate * np.maximum(time - repairs, 0)) * (time >= repairs)


def inspected(period, rate):
    model = graph(f"0>1: {rate}", up=[0])
    model.activity("test", sr.Deterministic(period), {0: 0, 1: 0})
    return model


@pytest.mark.parametrize("periods", [1, 1000, 10**9])
def test_a_periodic_test_on_both_sides_of_its_jump(periods):
    solution, time = sr.solve(inspected(8760, 1e-5)), 8760 * periods
    for shift, age in ((-1, 8759), (0, 0), (1, 1)):
        assert float(solution.at("unavailability", time + shift)) == close(-math.expm1(-1e-5 * age))
        tests = solution.accumulated("frequency_test", time + shift)
        assert float(tests) == close(periods - (shift < 0))
    up_time = -math.expm1(-0.0876) / 1e-5 * periods
    assert float(solution.accumulated("availability", time)) == close(up_time)


def test_periods_end_where_their_decimals_say():
    solution = sr.solve(inspected(0.1, 1))
    assert [float(solution.at("availability", time)) for time in (0.3, 0.7, 110.1)] == [1, 1, 1]


@pytest.mark.parametrize(("repair", "periods"), [(1, 10**6), (math.sqrt(2), 20)])
def test_a_periodic_system_is_not_taken_for_its_mean(repair, periods):
    model = sr.Model([0], [1])
    model.activity("life", sr.Deterministic(3), {0: 1})
    model.activity("repair", sr.Deterministic(repair), {1: 0})
    times = periods * (3 + repair) + np.array([-1e-6, 0, 2.999, 3.001])
    assert curve(model, "availability_at", times) == close([0, 1, 1, 0])


def test_a_test_that_a_fixed_repair_follows():
    model = sr.Model([0], [1, 2])
    model.transition(0, 1, 1e-5)
    model.activity("test", sr.Deterministic(8760), {0: 0, 1: 2})
    model.activity("repair", sr.Deterministic(8), {2: 0})
    time, tests, repairs = 8760 * 300 + 204, *np.mgrid[:302, :302]
    age = time - 8760 * tests - 8 * repairs
    probabilities = scipy.stats.binom.pmf(repairs, tests, -math.expm1(-0.0876))
    running = (age >= 0) & (age < 8760)
    expected = probabilities[running] @ np.exp(-1e-5 * age[running])
    assert float(sr.solve(model).at("availability", time)) == close(expected, 1e-10)


def test_a_test_that_an_exponential_repair_follows():
    model = graph("0>1: 0.01; 2>0: 2", up=[0])
    model.activity("test", sr.Deterministic(20), {0: 0, 1: 2})
    found, times = -math.expm1(-0.2), [20, 20.5, 59.9, 60, 61]

    def up(time, tests, repairs):
        last = time - 20 * tests
        if not repairs:
            return math.exp(-0.01 * last) * (0 <= last < 20)
        delay = scipy.stats.gamma(repairs, scale=1 / 1.99).cdf
        return math.exp(-0.01 * last) * (2 / 1.99) ** repairs * (delay(last) - delay(last - 20))

    pairs = [(n, k, scipy.stats.binom.pmf(k, n, found)) for n in range(4) for k in range(n + 1)]
    expected = [sum(probability * up(time, n, k) for n, k, probability in pairs) for time in times]
    assert curve(model, "availability_at", times) == close(expected, 1e-10)


def test_a_fixed_repair_by_the_method_of_steps():
    times, counts = np.array([0, 3, 7.999, 8, 8.001, 16, 100, 8e5]), np.arange(100_001)
    expected = [up_after(0.25, time, counts, 8 * counts).sum() for time in times]
    assert curve(unit(0.25, sr.Deterministic(8)), "availability_at", times) == close(expected, 1e-9)
    rates = curve(unit(0.25, sr.Deterministic(8)), "frequency_repair_at", times[:5])
    assert rates == close([0, 0, 0, 0.25, 0.25 * math.exp(-0.00025)], 1e-10)


@pytest.mark.parametrize("repair", [
    sr.Mixture(zip([0.2, 0.4, 0.4], map(sr.Deterministic, [0, 3, 4.7]), strict=True)),
    scipy.stats.rv_discrete(values=([0, 3, 4.7], [0.2, 0.4, 0.4])),
])  # fmt: skip
def test_several_fixed_repairs_and_one_of_no_time(repair):
    times, (a, b) = [0, 2.9, 3, 4.7, 7.7, 7.71, 15], np.mgrid[:12, :12]
    ways = scipy.stats.binom.pmf(a, a + b, 0.5)
    expected = [(ways * up_after(0.4, time, a + b, 3 * a + 4.7 * b)).sum() for time in times]
    given = {} if isinstance(repair, sr.Mixture) else {"G": repair}
    model = unit(0.5, sr.General("G") if given else repair)
    assert curve(model, "availability_at", times, **given) == close(expected, 1e-10)


def test_fixed_repairs_whose_sums_nearly_meet():
    lengths, time = np.array([2.31, 4.63, 6.93, 11.57]), 15
    counts = np.array([*itertools.product(range(7), range(4), range(3), range(2))])
    ways = scipy.stats.multinomial.pmf(counts, counts.sum(1), [0.25] * 4)
    expected = np.where(counts.any(1), ways, 1) @ up_after(
        0.25, time, counts.sum(1), counts @ lengths
    )
    solution = sr.solve(unit(0.25, sr.Empirical(lengths.tolist())))
    assert float(solution.at("availability", time)) == close(expected, 1e-10)


def test_the_breakpoints_of_a_uniform_repair():
    def up(time):
        """Expand (exp(-2s) - exp(-7s))**n, and invert each delayed term."""
        total = mpmath.exp(-time / 4)
        for n, k in itertools.product(range(1, 9), range(9)):
            if k <= n and (age := mpmath.mpf(time) - 2 * n - 5 * k) > 0:
                term = (
                    age ** (2 * n)
                    / math.factorial(2 * n)
                    * mpmath.hyp1f1(n + 1, 2 * n + 1, -age / 4)
                )
                total += (-1) ** k * math.comb(n, k) * term / 20**n
        return float(total)

    times = [1.999, 2, 2.001, 4, 6.999, 7, 7.001, 9, 14, 17]
    found = curve(unit(0.25, sr.Uniform(2, 7)), "availability_at", times)
    assert found == close([*map(up, times)], 1e-10)


def test_a_life_that_may_be_over_at_once():
    model = sr.Model([0], [1])
    life = sr.Mixture([(0.25, sr.Deterministic(0)), (0.75, sr.Weibull(2, 10))])
    model.activity("life", life, {0: 1})
    solution = sr.solve(model)
    assert float(solution.at("reliability", 0)) == close(0.75)
    assert float(solution.at("unreliability", 0)) == close(0.25)
    assert float(solution.accumulated("failure_frequency", 0)) == close(0.25)
    assert float(solution.at("availability", 5)) == close(0.75 * math.exp(-0.25), 1e-10)


@cache
def single_life():
    model = sr.Model([0], [1])
    model.activity("life", sr.General("G"), {0: 1})
    return sr.compile(model)


@pytest.mark.parametrize("life", [
    scipy.stats.lognorm(0.001, scale=4e4),
    scipy.stats.weibull_min(0.5, scale=4e4),
    scipy.stats.beta(2, 3, scale=4e4),
    scipy.stats.pareto(2.5),
], ids=lambda life: life.dist.name)  # fmt: skip
def test_both_tails_of_a_life_keep_their_digits(life):
    module, late, early = single_life(), life.isf([0.5, 1e-12]), life.ppf([1e-5, 0.5])
    assert module.reliability(late, G=life) == close(life.sf(late), 1e-9)
    assert module.unreliability(early, G=life) == close(life.cdf(early), 1e-9)
    assert module.failure_frequency_at(early, G=life) == close(life.pdf(early), 1e-9)


@pytest.mark.parametrize(("shape", "rate"), [(0.5, math.inf), (1, 0.5), (2.5, 0)])
def test_the_rate_of_ends_at_the_start(shape, rate):
    model = sr.Model([0], [1])
    model.activity("life", sr.Weibull(shape, 2), {0: 1})
    assert float(sr.solve(model).at("failure_frequency", 0)) == close(rate)


@pytest.mark.parametrize(("repair", "transform", "rate"), [
    (sr.Deterministic(8), lambda s: mpmath.exp(-8 * s), 0.05),
    (sr.Gamma(2.5, 0.3), lambda s: (1 + s * 10 / 3) ** -2.5, 1e-9),
])  # fmt: skip
def test_a_decayed_reliability_against_its_slowest_pole(repair, transform, rate):
    with mpmath.workdps(50):
        lam = mpmath.mpf(str(rate))

        def below(s):
            return s + lam - lam * transform(s + lam)

        pole = mpmath.findroot(below, -8 * lam**2 / (1 + 8 * lam))
        above = 1 + lam * (1 - transform(pole + lam)) / (pole + lam)
        time = float(-28 / pole)
        expected = above / mpmath.diff(below, pole) * mpmath.exp(pole * time)
    found = sr.solve(cold_standby(repair), {"lambda": rate}).at("reliability", time)
    assert float(found) == close(float(expected), 1e-9)


def test_what_cannot_be_followed_is_an_error(monkeypatch):
    monkeypatch.setattr(time_stepping, "MOST_WORK", 50)
    model = graph("0>1: 1e-5; 2>0: 2", up=[0])
    model.activity("test", sr.Deterministic(20), {0: 0, 1: 2})
    with pytest.raises(sr.Error, match="too many jumps"):
        sr.solve(model).at("availability", 1e5)


def test_a_rougher_value_comes_with_a_warning(monkeypatch):
    monkeypatch.setattr(time_stepping, "MOST_WORK", 30)
    with pytest.warns(RuntimeWarning, match="may be off"):
        found = sr.solve(unit(0.25, sr.Uniform(2, 7))).at("availability", 1000)
    assert float(found) == close(4 / 8.5, 1e-6)


def pools(size, rates):
    """Two pools of units that fail and are repaired independently, down when both have a loss."""

    def transitions(state):
        for pool, (fails, repairs) in enumerate(rates):
            for change, rate in ((1, (size - state[pool]) * fails), (-1, state[pool] * repairs)):
                if rate:
                    yield tuple(n + change * (i == pool) for i, n in enumerate(state)), rate

    return sr.Model.explore((0, 0), transitions, lambda state: min(state) == 0)


@pytest.mark.parametrize("most_dense", [0, 500])
def test_a_stiff_markov_chain_as_a_sparse_and_as_a_dense_one(most_dense, monkeypatch):
    monkeypatch.setattr(uniformisation, "MOST_DENSE", most_dense)
    size = 6
    rates, times = [(1e-4, 100), (1e-12, 1e-6)], np.array([0, 1e-3, 1, 3e6])
    lost = [-np.expm1(-(a + b) * times) * a / (a + b) for a, b in rates]
    expected = np.prod([-np.expm1(size * np.log1p(-probability)) for probability in lost], 0)
    solution = sr.solve(pools(size, rates))
    assert [float(solution.at("unavailability", time)) for time in times] == close(expected, 1e-9)


@pytest.mark.parametrize("most_dense", [0, 500])
def test_a_chain_whose_rates_are_all_zero_is_up_throughout(most_dense, monkeypatch):
    monkeypatch.setattr(uniformisation, "MOST_DENSE", most_dense)
    row = graph(";".join(f"{n}>{n + 1}: a" for n in range(20)), up=range(20))
    module, times = sr.compile(row), np.logspace(-30, 30, 20)
    assert module.availability_accumulated(times, a=0) == close(times)


@pytest.mark.parametrize("most_dense", [0, 500])
@pytest.mark.parametrize(
    ("time", "t"), [("discrete", 90), ("continuous", 90), ("continuous", 10**7)]
)
def test_the_up_time_of_a_long_row_of_states(most_dense, time, t, monkeypatch):
    monkeypatch.setattr(uniformisation, "MOST_DENSE", most_dense)
    model = graph(";".join(f"{n}>{n + 1}: 1/2" for n in range(50)), up=range(50), time=time)
    if time == "discrete":
        expected = scipy.stats.binom.cdf(49, np.arange(t), 0.5).sum()
    else:
        expected = 2 * scipy.stats.poisson.sf(np.arange(50), t / 2).sum()
    assert float(sr.solve(model).accumulated("availability", t)) == close(expected, 1e-9)


def random_repair_shop(random, unit_of_time, law):
    """A repair that runs in all states but 0, while exponential transitions occur."""
    size = random.integers(2, 5)
    rates = 10 ** random.uniform(-4, 1, (size, size)) * (random.random((size, size)) < 0.5)
    rates[range(size - 1), range(1, size)] = 10 ** random.uniform(-4, 0, size - 1)
    np.fill_diagonal(rates, 0)
    ends = {state: int(random.integers(state)) for state in range(1, size)}
    model = sr.Model(range(size - 1), [size - 1])
    for source, target in np.argwhere(rates).tolist():
        model.transition(source, target, rates[source, target] / unit_of_time)
    model.activity("repair", law, ends)
    return model, rates, ends


@pytest.mark.parametrize("seed", seeds(4))
def test_a_general_clock_against_the_exponential_of_its_phases(seed):
    random = np.random.default_rng(seed)
    phases, speed = int(random.integers(2, 5)), 10 ** random.uniform(-1, 1)
    model, rates, ends = random_repair_shop(random, 1, sr.Gamma("k", speed))
    size, times = len(rates), 10 ** random.uniform(-0.5, 2, 3)
    generator = np.zeros((size, phases, size, phases))
    for state, phase in itertools.product(range(size), range(phases)):
        generator[state, phase, 0, 0] += rates[state, 0]
        generator[state, phase, 1:, phase] += rates[state, 1:]
        if state:
            target = (state, phase + 1) if phase + 1 < phases else (ends[state], 0)
            generator[state, phase][target] += speed
    generator = generator.reshape(size * phases, -1)
    generator -= np.diag(generator.sum(1))
    expected = [scipy.linalg.expm(generator * time)[0, -phases:].sum() for time in times]
    assert curve(model, "unavailability_at", times, k=phases) == close(expected, 1e-9)


@pytest.mark.parametrize("seed", seeds(12))
def test_the_unit_of_time_changes_nothing(seed):
    def values(unit_of_time):
        random = np.random.default_rng(seed)
        length, shape = 10 ** random.uniform(-1, 1) * unit_of_time, random.uniform(0.7, 3)
        law = [
            sr.Deterministic(length),
            sr.Uniform(length, length * (1 + shape)),
            sr.Weibull(shape, length),
            sr.LogNormal(math.log(length), shape / 3),
            sr.Gamma(shape, 1 / length),
            sr.Mixture([(0.25, sr.Deterministic(0)), (0.75, sr.Deterministic(length))]),
        ][seed % 6]
        solution = sr.solve(random_repair_shop(random, unit_of_time, law)[0])
        time, name = length * 10 ** random.uniform(-1, 2), random.choice(NAMES)
        per_time = unit_of_time if "frequency" in name else 1
        if random.random() < 0.5:
            return float(solution.at(name, time)) * per_time
        return float(solution.accumulated(name, time)) * per_time / unit_of_time

    assert values(10 ** np.random.default_rng([seed, 1]).uniform(-9, 9)) == close(values(1), 1e-9)
