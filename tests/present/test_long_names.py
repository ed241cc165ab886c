"""Models as engineers write them, with words for states and parameters."""

import re
import shutil
import subprocess

import matplotlib.figure
import pytest
import sympy

import symrel as sr
from symrel.present.edge_routing import Box, curve, free_place
from symrel.present.prose import inline

BOTH, ONE, NONE = "both_pumps_available", "one_pump_under_repair", "total_loss_of_feedwater"
STUCK = "switchover_failed_waiting_for_operator"
WEAR, TIME = r"\mathrm{wear\_rate}", r"\mathrm{mean\_repair\_time}"


def pumps():
    model = sr.Model(up=[BOTH, ONE], down=[NONE, STUCK])
    model.transition(BOTH, STUCK, "(1 - switchover_coverage)*pump_failure_rate")
    model.transition(BOTH, ONE, "switchover_coverage*pump_failure_rate")
    model.transition(STUCK, ONE, "operator_response_rate")
    model.transition(ONE, NONE, "pump_failure_rate")
    model.activity("repair", sr.Weibull(2, "characteristic_repair_time"), {ONE: BOTH, NONE: ONE})
    return model


def overhauls():
    model = sr.Model(up=["running"], down=["broken", "retired"])
    moves = [("broken", "running"), ("retired", "running")]
    count = model.counter("overhaul_count", steps_on=moves)
    model.activity("life", sr.geometric_process(sr.General("F"), "a", count), {"running": "broken"})
    model.activity("age_limit", sr.Deterministic("tau"), {"running": "retired"})
    model.transition(*moves[0], sr.geometric_process("mu", "rho", count))
    model.transition(*moves[1], "planned_overhaul_rate")
    model.cost("broken", "downtime_cost_per_hour")
    model.lump_cost("running", "retired", "p")
    model.replace(on=moves, at="N", cost="R")
    model.discount("D")
    return model


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("wear_rate*mean_repair_time", rf"{TIME} \cdot {WEAR}"),
        ("mean_repair_time^2*s", rf"{{{TIME}}}^{{2}} \cdot s"),
        ("erfc(mean_repair_time*s)", rf"\left({TIME} \cdot s"),
        ("lst(G, mean_repair_time^2*s/a)", rf"\frac{{{TIME}^{{2}} \cdot s}}{{a}}"),
        ("wear_rate*(1 - a)", rf"{WEAR} \cdot \left(1 - a\right)"),
        ("c_repair*lambda_DU*t", r"c_{\mathrm{repair}} \lambda_{\mathrm{DU}} t"),
    ],
)
def test_a_word_is_parted_from_its_neighbours(formula, latex):
    assert latex in sr.latex(formula)


def test_so_it_is_in_running_text():
    assert inline("wear_rate*t") == rf"{WEAR}\cdot t"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("model", [pumps, overhauls])
def test_nothing_runs_off_the_page(model, tmp_path):
    (tmp_path / "main.tex").write_text(sr.latex(model(), document=True))
    command = ["pdflatex", "-interaction=nonstopmode", "main"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert b"Overfull \\hbox" not in done.stdout


def test_a_product_over_stages_names_its_factor_and_has_one_index():
    document = sr.latex(overhauls())
    assert r"\prod_{m=1}^{N} g_{0}^{*}(m - 1)" in document
    assert r"\varrho_{0}(n)" in document
    assert "Expected time for which activity" not in document  # it would repeat the up time
    chosen = sr.latex(overhauls(), measures="cycle_time_age_limit")
    assert "Expected time for which activity ``age limit'' runs" in chosen
    closed = sr.latex(sr.solve(overhauls())["discounted_cost"])
    assert r"\prod" in closed
    assert "`" not in closed


def test_a_bound_letter_is_the_same_within_an_exponential():
    x, y = sympy.Dummy("x"), sympy.Symbol("y")
    assert "`" not in sr.latex(sympy.Integral(x * sympy.exp(-x * y), (x, 0, 1), (y, 0, 1)))


def test_a_periodic_test_is_no_rate_and_has_a_short_frequency():
    model = sr.Model(up=[0, 1], down=[2])
    for source, target, rate in (0, 1, "a"), (1, 0, "b"), (1, 2, "c"), (2, 1, "d"):
        model.transition(source, target, rate)
    model.activity("test", sr.Deterministic("T"), {0: 0, 1: 0, 2: 0})
    document = sr.latex(model)
    assert r"b\text{ or }\text{test}" in document
    assert '"b or test"' in sr.diagram(model)
    assert r"\mathrm{F}_{\text{test}} &= \frac{1}{T}" in document


def test_a_label_goes_to_the_side_of_its_arrow_that_is_free():
    ends = [Box(0, 0.45 + 0.45j), Box(2.6j, 0.45 + 0.45j)]
    rival = [complex(-0.5, n / 10) for n in range(26)]
    assert free_place(curve(*ends, 0), 0.8 + 0.25j, rival, ends, (1, -1)) == (0.5, -1)


def test_the_values_of_a_sensitivity_plot_keep_clear_of_the_names():
    values = {"switchover_coverage": 0.9, "pump_failure_rate": 0.01, "operator_response_rate": 2}
    solution = sr.solve(pumps(), values | {"characteristic_repair_time": 8})
    figure = matplotlib.figure.Figure(figsize=(5, 3), layout="constrained")
    axes = sr.plot(sr.sensitivity(solution, "mtsf"), ax=figure.subplots())
    figure.draw_without_rendering()
    names = max(name.get_window_extent().x1 for name in axes.get_yticklabels())
    assert any(value.get_text().startswith("−") for value in axes.texts)
    for box in (value.get_window_extent() for value in axes.texts):
        assert names < box.x0 < box.x1 < figure.bbox.x1


def test_a_module_numbers_its_states_as_the_document_does():
    source = sr.generate(pumps())
    assert f"state3 is {STUCK}" in source
    assert "state3_per_state0" in source
    assert "mtsf = " in re.search(r'def mtsf\(.*?"""(.*?)"""', source, re.S)[1]


def test_a_meaning_names_its_states_its_stage_and_what_it_counts():
    meanings = sr.solve(pumps()).steps("unavailability").meanings
    assert f"entry into state 0 ({BOTH})" in meanings["mu_0"]
    assert meanings["w_1"].endswith("Here the measure is down time.")
    meanings = sr.solve(overhauls()).steps("unavailability").meanings
    assert meanings["n"].startswith("The stage number")
    assert meanings["theta_0(n)"].endswith("in stage n. Here the measure is down time.")
