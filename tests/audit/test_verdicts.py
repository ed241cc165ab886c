"""Verdicts and repairs, on planted typos and on right formulas in disguise."""

import random
import re

import pytest
import sympy
from models import close, cold_standby, family, graph, three_units

import symrel as sr
from symrel.text.expressions import to_expression as text

FIXED = sr.solve(cold_standby(sr.Deterministic("tau")))


def test_a_wrong_sign():
    printed = "(2 + exp(-lambda*tau))/(lambda*(1 - exp(-lambda*tau)))"
    finding = sr.check(FIXED, "mtsf", printed, values={"lambda": 0.01, "tau": 8})
    assert (finding.verdict, finding.kind) == ("refuted", "typo")
    assert finding.repair == text(printed.replace("+", "-", 1))
    total = 2 + sympy.exp(-sympy.Symbol("lambda") * sympy.Symbol("tau"))  # in sympy's own order
    assert finding.edits == (f"the + before exp(-lambda*tau) in {total} should be -",)
    example = finding.counterexample
    assert example.printed == text(printed).subs(example.values) != example.derived
    assert finding.relative_error == close(
        float(text(printed).subs({"lambda": 0.01, "tau": 8})) / 1400.6665955663898 - 1
    )


@pytest.mark.parametrize(
    ("printed", "verdict", "proved"),
    [
        ("(2*exp(λ*τ) - 1)/(λ*(exp(λ*τ) - 1))", "confirmed", True),
        ("(mu_0 + p_01*mu_1)/(1 - p_01*p_10)", "confirmed", True),
        ("1/λ + 1/(λ*(1 - e^(-λ*τ)))", "confirmed", True),
        ("(ψ₀ + ψ₁)/p12", "confirmed", True),
        ("1/λ + 1/(λ*(1 - exp(-λ*τ))) + log(λ*τ) - log(λ) - log(τ)", "confirmed", True),
        ("(sin(τ)^2 + cos(τ)^2)/λ + 1/(λ*(1 - exp(-λ*τ)))", "confirmed", False),
        ("1/λ + 1/(λ*(1 - exp(-λ*τ))) + 1e-200", "refuted", False),
        ("1/λ + 1/(λ*(1 - exp(-λ*τ))) + exp(-1e12*λ)", "refuted", False),
        ("1/λ + 1/(λ*(1 - exp(-λ*τ))) + exp(-1e12)", "undecided", False),
        ("1/λ + 1/(λ*(1 - exp(-λ*τ))) + floor(1e-20*λ)", "refuted", False),
        ("1e999", "refuted", False),
        ("1/min(λ, 1e20) + 1/(λ*(1 - exp(-λ*τ)))", "refuted", False),
        ("1/λ + 1/(λ*(1 - exp(-λ*τ))) + 1e-40", "refuted", False),
        ("1/max(λ, 0.00001) + 1/(min(λ, 1)*(1 - exp(-λ*τ)))", "refuted", False),
        ("1/(p_10 + p_12 - 1)", "undecided", False),
    ],
)
def test_verdicts(printed, verdict, proved):
    finding = sr.check(FIXED, "mtsf", printed)
    assert (finding.verdict, finding.proved) == (verdict, proved)
    assert ("high-precision" in finding.reason) == (verdict == "confirmed" and not proved)


def test_with_no_small_repair_the_derived_formula_is_shown():
    finding = sr.check(FIXED, "mtsf", "42*lambda^3 + 7*tau")
    assert (finding.repair, finding.derived) == (None, FIXED["mtsf"])
    assert "derived:" in repr(finding)


def test_a_printed_number():
    solution = sr.solve(cold_standby(sr.Deterministic(8)), {"lambda": 0.01})
    verdicts = [sr.check(solution, "mtsf", n).verdict for n in ("1400.667", "1400.666", "1400.668")]
    assert verdicts == ["confirmed", "confirmed", "refuted"]
    assert (
        sr.check(FIXED, "mtsf", "1400.67", values={"lambda": 0.01, "tau": 8}).verdict == "confirmed"
    )


def test_a_users_own_symbols_stay_in_the_repair():
    a, b = sympy.symbols("a b", positive=True)
    model = sr.Model([0], [1])
    model.transition(0, 1, a)
    model.transition(1, 0, b)
    assert sr.check(model, "availability", a / (a + b)).repair == b / (a + b)


def test_an_unknown_name_to_check():
    with pytest.raises(sr.Error, match="Did you mean 'mtsf'"):
        sr.check(FIXED, "mttf", "1")


def test_claims_of_each_kind():
    paper, model = sr.Paper("A test"), graph("0>1: a; 1>0: b", up=[0])
    model.measure("gain", "availability - b/16")
    claims = paper.about(model, {"N": "b", "D": "a + b"}, {"a": 1, "b": 3})
    claims.fraction(("shared", "N", "a*b"), ("shared", "D", "a*(a + b)"))
    claims.fraction(("right", "N", "b"), ("wrong", "D", "a - b"))
    claims.table("cut", "availability", "b", [1, 2], "0.500 0.666")
    claims.table("own", "availability", "b", [1, 2, 3], "0.500 0.333 0.9", formula="a/(a + b)")
    claims.table("simulated", "availability", "b", [1], "0.51", simulated=True)
    claims.optimum("best", "gain", "b", "3.0", "0.5625", within=(1, 9))
    claims.threshold("level", "availability", 0.9, "b", "8.0")
    claims.trend("rises", "availability", "rises", "b", (1, 9))
    claims.trend("turns", "gain", "rises", "b", (1, 3.2))
    claims.formula("garbled", "availability", "a/(a + b)", doubt="A smudge.")
    findings = paper.audit().findings
    confirmed = {f.label for f in findings if f.verdict == "confirmed"}
    assert confirmed == {"shared", "right", "cut", "best", "rises"}
    by_label = {finding.label: finding for finding in findings}
    assert [cell.follows for cell in by_label["own"].cells] == ["both", "printed", "neither"]
    assert (by_label["simulated"].verdict, by_label["garbled"].verdict) == (
        "undecided",
        "illegible",
    )
    assert by_label["rises"].proved


def right_formulas():
    solutions = [
        FIXED,
        sr.solve(cold_standby()),
        sr.solve(family("priority", 2)),
        sr.solve(family("spares", 4)),
        sr.solve(three_units(sr.Exponential("mu"))),
        sr.solve(graph("0>1: p; 1>0: r*(1 - p); 1>2: p*(1 - r); 2>1: r", [0, 1], time="discrete")),
    ]
    return [(solution, name) for solution in solutions for name in ("mtsf", "availability")]


def planted(source, solution, formula):
    """One misprint, made in the text."""
    names = [name for name in solution.parameters if name[0] not in "GK"]
    name = "|".join(names)
    misprints = [
        (rf"\b({name})\b", lambda old: source.choice([n for n in names if n != old] or ["x"])),
        (r" [-+] ", lambda old: " + " if old == " - " else " - "),
        (r"(?<![\w.])\d+", lambda old: str(int(old) + 1)),
        (rf"\b({name})\*(?!\*)", lambda old: ""),
        (r" \+ [\w*]+(?= [-+] |\))", lambda old: ""),
        (rf"\b({name})\b(?!\*\*)", lambda old: f"{source.choice(names)}*{old}"),
        (r" [-+] ", lambda old: f" + {source.choice(names)}{old}"),
    ]
    while True:
        pattern, change = source.choice(misprints)
        if found := list(re.finditer(pattern, formula)):
            misprint = source.choice(found)
            return formula[: misprint.start()] + change(misprint[0]) + formula[misprint.end() :]


def test_planted_typos_are_repaired():
    source, formulas, changed, repaired = random.Random(5), right_formulas(), 0, 0
    for _ in range(50):
        solution, name = source.choice(formulas)
        printed = planted(source, solution, str(solution[name]))
        finding = sr.check(solution, name, printed)
        if sympy.cancel(text(printed) - solution[name]) == 0:
            assert finding.verdict == "confirmed"
            continue
        changed += 1
        assert finding.verdict == "refuted", printed
        if finding.repair is not None:
            repaired += 1
            assert sympy.simplify(finding.repair - solution[name]) == 0, printed
    assert changed > 45
    assert repaired >= 0.9 * changed


def test_right_formulas_rearranged_are_proved():
    source, formulas = random.Random(6), right_formulas()
    for _ in range(40):
        solution, name = source.choice(formulas)
        top, bottom = sympy.fraction(solution[name])
        symbol = source.choice(sorted(solution[name].free_symbols, key=str))
        factor = symbol + source.randint(1, 9)
        printed = source.choice(
            [
                f"({sympy.expand(top * factor)})/({sympy.expand(bottom * factor)})",
                f"1 - ({sympy.expand(bottom - top)})/({sympy.expand(bottom)})",
                f"({sympy.collect(sympy.expand(-top), symbol)})/({sympy.expand(-bottom)})",
                str(sympy.expand(top / bottom)),
                f"{factor} + ({sympy.expand(top - factor * bottom)})/({bottom})",
            ]
        )
        assert sr.check(solution, name, printed).proved, printed


def test_rounding_within_a_sum_in_decimals_refutes_nothing():
    model, values = graph("0>1: a", up=[0]), {"a": "3/20500"}
    printed = ("1/0.000146", r"\frac{20500}{3} = 6833.3", "1/0.000149")
    verdicts = [sr.check(model, "mtsf", text, values=values).verdict for text in printed]
    assert verdicts == ["undecided", "undecided", "refuted"]


@pytest.mark.parametrize(
    ("printed", "derived", "verdict", "words"),
    [
        ("1/Sum(1/(k - 1)^a, (k, 1, N))", "1/Sum(1/(k + 1)^a, (k, 1, N))", "refuted", "be +"),
        ("Sum(a/(k - 1), (k, 1, N))", "Sum(a/(k + 1), (k, 1, N))", "refuted", "divides by zero"),
        # 0/0 has no value, but its limit may be meant.
        ("Sum((a^k - 1)/k, (k, 0, N))", "log(a) + Sum((a^k - 1)/k, (k, 1, N))", "undecided", "No"),
    ],
)
def test_a_term_that_divides_by_zero(printed, derived, verdict, words):
    model = graph("0>1: a; 1>0: N", up=[0])
    finding = sr.check(model, derived, printed)
    assert finding.verdict == verdict
    assert words in finding.reason


def test_a_root_of_exponentials_with_unlike_rates_is_not_expanded():
    # In one unit, these are polynomials of degree 91, 101 and 192.
    total = "(1 + a*exp(-2.73*b) + exp(-3.03*b) + a*exp(-5.76*b))"
    finding = sr.check(graph("0>1: a; 1>0: b", up=[0]), f"1/{total}", f"sqrt(1/{total}^2)")
    assert finding.verdict == "confirmed"


def test_a_constant_has_all_the_digits_of_the_comparison():
    model = graph("0>1: a; 1>0: b", up=[0])
    assert sr.check(model, "mtsf", "2*(atan(a) + atan(1/a))/(pi*a)").verdict == "confirmed"
