"""Our Integral finds its value at any scale, or says that it cannot."""

import pytest
import sympy
from models import close, cold_standby
from sympy import Abs, Min, Piecewise, Rational, exp, gamma, log, oo, pi, sqrt

import symrel as sr
from symrel.algebra.special import Integral

u = sympy.Symbol("u")


def lognormal(mu, sigma):
    return exp(-((log(u) - mu) ** 2) / (2 * sigma**2)) / (u * sigma * sqrt(2 * pi))


SLIGHT = Rational(1, 100)
CASES = {
    "a narrow peak": (lognormal(5, Rational(1, 10**8)), 0, oo, 1),
    "a needle": (lognormal(5, Rational(1, 10**15)), 0, oo, 1),
    "a needle that cancels": (
        lognormal(0, Rational(1, 10**12)) * (1 - exp(-u / 10**9)),
        0,
        oo,
        1 - exp(-Rational(1, 10**9)),
    ),
    "terms that cancel to 100 bits": (
        exp(-u) * (1 - exp(-u / 10**30)),
        0,
        oo,
        1 / (1 + Rational(10**30)),
    ),
    "two humps": (lognormal(0, SLIGHT) + 2 * lognormal(1, SLIGHT**2), 0, oo, 3),
    "humps in a branch": (
        Piecewise((lognormal(0, SLIGHT) + lognormal(1, SLIGHT), u < 9), (0, True)),
        0,
        oo,
        2,
    ),
    "a cliff": (exp(-(u**300)), 0, oo, gamma(1 + Rational(1, 300))),
    "a heavy tail": (u ** (-1 - SLIGHT), 1, oo, 100),
    "a pole at 0": (u ** (SLIGHT - 1) * exp(-u), 0, oo, gamma(SLIGHT)),
    "poles at both ends": (1 / sqrt((u - 2) * (3 - u)), 2, 3, pi),
    "a pole inside": (1 / sqrt(Abs(u - 1)), 0, 2, 4),
    "kinks": (Min(u, 1, 3 - u), 0, 3, 2),
    "a jump": (Piecewise((1, u < 1), (exp(-u), True)), 0, oo, 1 + exp(-1)),
    "terms that cancel": ((1 - exp(-u / 10**30)) * exp(-u), 0, oo, Rational(1, 10**30 + 1)),
    "a wave": (exp(-u) * sympy.cos(3 * u), 0, oo, Rational(1, 10)),
    "backwards": (u, 2, 0, -2),
}


@pytest.mark.parametrize(
    ("name", "power"), [(name, (-9, 9, 0, 60, -60)[i % 5]) for i, name in enumerate(CASES)]
)
def test_hard_integrals_in_any_unit(name, power):
    integrand, low, high, expected = CASES[name]
    unit = Rational(10) ** power
    scaled = Integral(integrand.subs(u, u / unit) / unit, (u, low * unit, high * unit))
    assert float(scaled) == close(float(expected), 1e-14)


@pytest.mark.parametrize("integrand", [1 / (1 + u), exp(u), exp(-u) / u])
def test_a_divergent_integral_is_an_error(integrand):
    with pytest.raises(sr.Error, match="diverges"):
        float(Integral(integrand, (u, 0, oo)))


@pytest.mark.parametrize("module", ["numpy", "scipy", "mpmath"])
def test_lambdify_is_right_or_points_to_compile(module):
    formula = sr.solve(cold_standby(sr.LogNormal(5, 0.01)))["mtsf"]
    mtsf = sympy.lambdify(sympy.Symbol("lambda"), formula, module)
    assert float(mtsf(0.01)) == close(229.317134, 1e-8)
    with pytest.raises(sr.Error, match=r"sr\.compile"):
        mtsf(1e-12)


def test_float_keeps_its_digits_at_small_rates_and_long_lives():
    solution = sr.solve(cold_standby(sr.Weibull(1.5, "scale")))
    found = solution["unavailability"].subs({"lambda": 1e-9, "scale": 40_000})
    assert float(found) == close(sr.compile(solution).unavailability(lambda_=1e-9, scale=4e4), 1e-9)
