"""What is shown: LaTeX, notebooks, diagrams and plots."""

import itertools
import random
import re

import matplotlib.figure
import pytest
import sympy
from models import age_replacement, close, cold_standby, derivation, family, graph, seeds

import symrel as sr
from symrel.derivation.steps import Steps
from symrel.errors import NoFormula
from symrel.kernel.symbolic.semi_markov import Kernel
from symrel.present.drawing import Drawing
from symrel.present.edge_routing import Box, curve
from symrel.present.symbols import Symbols
from symrel.present.width import width


@pytest.mark.parametrize(
    ("formula", "latex"),
    [
        ("lst(G, lambda_1, 2)^2", r"{G^{*\prime\prime}\left(\lambda_{1}\right)}^{2}"),
        ("1 - exp(-(a + beta')*t)", r"1 - e^{- \left(a + \beta^{\prime}\right) t}"),
        ("-x/2 + 0.3*2^k", r"0.3 \cdot {2}^{k} - \frac{x}{2}"),
        ("(a*b)^k/(1 - a)^2", r"\frac{{\left(a b\right)}^{k}}{{\left(1 - a\right)}^{2}}"),
    ],
)
def test_formulas(formula, latex):
    assert sr.latex(formula) == latex


def test_a_long_formula_gets_named_parts_and_short_lines():
    lines = sr.latex(sr.solve(family("priority", 3))["mtsf"]).splitlines()
    assert r"\frac{\mathcal{N}_{1}}{l_{1} l_{2} l_{3} \mathcal{D}_{1}}" in lines[1]
    assert max(map(width, lines)) < 85


def test_the_derivation_comes_in_the_order_of_a_paper():
    latex = sr.latex(sr.solve(cold_standby()))
    parts = [
        "Q_{11}^{(2)}(t)",
        "M_{1}(t) &=",
        "m_{ij}$ \\\\",
        r"\mu_{1} &=",
        "R_{0}(t) &=",
        "R_{0}^{*} &=",
        r"\mathrm{MTSF} &=",
    ]
    places = [latex.index(part) for part in parts]
    assert places == sorted(places)


@pytest.mark.parametrize(
    "moves", ["0>1: a; 0>3: b; 1>2: a; 2>1: b", "0>1: a; 1>0: b; 3>2: 1; 1>3: 0", "0>3: a"]
)
@pytest.mark.filterwarnings("ignore:No path leads")
def test_a_process_that_gets_stuck_still_has_a_document(moves):
    model = graph(moves, up=[0, 1, 2])
    assert sr.latex(model).count(r"\mathrm{MTSF} &=") >= 1


def repaired(model):
    """With a general time from 1 to 0, so that its document is not that of a Markov chain."""
    model.activity("repair", sr.General("G"), {1: 0})
    return model


def test_an_absorbing_down_state_adds_nothing_to_the_availability():
    assert "A_{2}(t) &= 0" in sr.latex(repaired(graph("0>1: a; 1>2: c", up=[0, 1])))


def test_a_huge_solution_shows_as_little():
    for model in (family("priority", 4), family("grid", 12), family("spares", 300)):
        assert len(sr.solve(model)._repr_markdown_()) + len(model._repr_markdown_()) < 40_000
    steps = sr.solve(family("queue", 4)).steps("mtsf")
    assert len(steps._repr_markdown_()) + len(repr(steps)) < 10_000 < len(sr.latex(steps))


def test_no_step_vanishes():
    x, y = sympy.symbols("x y")
    steps = Steps(
        [sympy.Eq(x, sum(k * y**k for k in range(2, 330))), sympy.Eq(sympy.Symbol("z"), x)]
    )
    assert "329 {y}^{329}" in sr.latex(steps)
    assert "Too long to show here: x." in steps._repr_markdown_()


def test_what_a_limit_leaves_out_is_said():
    model = graph("; ".join(f"{i}>{(i + 1) % 70}: 1" for i in range(70)), up=range(69))
    document = sr.latex(model, document=True)
    for words in (
        "and 9 others",
        "diagram is omitted",
        "further 10 transitions",
        "derivation is omitted",
    ):
        assert words in document


def test_a_kernel_with_no_formula_in_time_goes_on_with_its_transforms(monkeypatch):
    def refuse(*args):
        raise NoFormula("a paused clock has none")

    monkeypatch.setattr(Kernel, "distribution", refuse)
    monkeypatch.setattr(Kernel, "local_kernel", refuse)
    document = sr.latex(cold_standby())
    assert "No simple expression in the time domain exists for $Q_{01}(t)$" in document
    assert "q_{10}^{*} &=" in document
    assert r"\mathrm{MTSF} &=" in document


def test_a_mixture_of_general_laws_is_named_once():
    mixture = sr.Mixture([("p", sr.General("G_1")), ("1 - p", sr.General("G_2"))])
    kernel = (
        sr.latex(cold_standby(mixture)).partition("{Semi-Markov")[2].partition("{Mean time to")[0]
    )
    assert r"G^{*}\left(s\right) &= p G_{1}^{*}\left(s\right) + " in kernel
    assert "G_{1}" not in kernel.split("The non-zero elements")[1]


def test_a_step_says_what_it_means():
    steps = sr.solve(derivation("malik_upma")["general"]).steps("availability")
    assert steps.meanings["V_1"] == (
        "The expected number of visits to state 1 between two successive visits "
        "to the base state 3."
    )


def test_states_are_called_s_i_unless_the_model_uses_that_letter():
    plain, taken = (sr.latex(repaired(graph(f"0>1: {rate}", up=[0]))) for rate in "aS")
    assert "initially in state $S_{0}$" in plain
    assert "regenerative state $S_{i}$" in plain
    assert "regenerative state $i$" in taken
    assert "S_{" not in taken
    assert "$S_{4}$ is $D_{2}$" in sr.latex(derivation("janaki_ram")["model"])


@pytest.mark.parametrize("seed", seeds(2))
def test_no_arrow_runs_through_a_state(seed):
    pairs = random.Random(seed).sample(list(itertools.permutations(range(7), 2)), 16)
    model = graph("; ".join(f"{a}>{b}: 1" for a, b in [(0, 1), *set(pairs) - {(0, 1)}]), up=[0])
    names = {state: Symbols().state(state) for state in model.states}
    picture = Drawing(model.freeze(), names, dict.fromkeys(pairs, "1"), ()).tikz()
    across, down = map(float, re.search(r"x=(.*?)cm, y=(.*?)cm", picture).groups())
    boxes = {
        name: Box(complex(int(x) * across, int(y) * down), 0.45 + 0.45j)
        for name, x, y in re.findall(r"\((n\d+)\) at \((\d+), (\d+)\)", picture)
    }
    arrows = re.findall(r"draw\[->\] \((n\d+)\) to\[(?:bend left=)?(.*?)\] \((n\d+)\)", picture)
    assert len(arrows) == len(pairs)
    for a, bend, b in arrows:
        points = curve(boxes[a], boxes[b], int(bend or 0))
        assert all(boxes[n].gap(point) > 0 for n in boxes.keys() - {a, b} for point in points)


def test_measures_complete_with_tab():
    assert {"mtsf", "busy_repair", "profit"} < set(
        sr.solve(cold_standby())._ipython_key_completions_()
    )


def test_a_diagram_tells_the_kinds_of_state_apart(tmp_path):
    picture = sr.diagram(sr.solve(cold_standby(), {"lambda": 0.1}))
    assert 'label="S₀", shape=ellipse, style="filled"' in picture
    assert 'label="S₂", shape=box, style="filled,dashed"' in picture
    assert picture.count('"λ"') == picture.count('"g(t)"') == 2
    for suffix, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"digraph")):
        picture.save(tmp_path / f"d.{suffix}")
        assert (tmp_path / f"d.{suffix}").read_bytes().startswith(start)


def test_plots():
    axes = matplotlib.figure.Figure().subplots(2)
    sr.plot(graph("0>1: a", up=[0]), "reliability", "t", (0, 2), {"a": [1, 2]}, ax=axes[0])
    assert [line.get_ydata()[-1] for line in axes[0].lines] == close(
        [float(sympy.exp(-n)) for n in (2, 4)]
    )
    sr.plot(
        age_replacement(sr.Weibull(2.5, 1000)),
        "cost_rate",
        "T",
        (100, 900),
        optimum=True,
        ax=axes[1],
    )
    assert axes[1].texts[0].get_text() == "T = 493.05"


def test_no_row_of_zeros_and_no_stacked_fractions():
    model = graph("0>1: a; 0>2: 1e-9; 1>0: b; 1>2: a; 2>0: b", up=[0, 1])
    assert "a + b + 10^{-9}" in sr.latex(model, measures="availability")
    text = sr.latex(repaired(model))
    assert r"\frac{1}{a + 10^{-9}}" in text
    assert "00000" not in text
    steps = Steps([sympy.Eq(*sympy.sympify(["x", "(a + b/c)/d"]))])
    assert r"\frac{1}{d} \left(a + \frac{b}{c}\right)" in sr.latex(steps)


def test_cycle_totals_are_expectations_that_the_audit_checks(tmp_path):
    model = graph("0>1: a; 1>0: b", up=[0])
    model.cost(1, "c")
    model.busy("repair", [1])
    model.replace(on=[(1, 0)], at="N", cost="C")
    document, path = sr.latex(model, document=True), tmp_path / "paper.tex"
    path.write_text(document)
    assert {finding.verdict for finding in sr.audit_manuscript(model, path).findings} == {
        "confirmed"
    }
    for total in ("L", r"C_{\mathrm{cycle}}", r"T_{\text{repair}}"):
        path.write_text(document.replace(f"E}}({total}) &= ", f"E}}({total}) &= 2 + "))
        assert sr.audit_manuscript(model, path).causes, total
