"""A user's names stay text wherever they are written, and never merge."""

import re
import shutil

import pytest
import sympy
from models import TARGETS, age_replacement, close, cold_standby, graph

import symrel as sr
from symrel.present.latex import to_pdf

ODD = [
    'a"""b\\',
    "x\n*/ y",
    r"\input{z} 100% & _#$^~",
    "<b>=1</b>",
    "=SUM(A1)",
    "a b",
    "a_b",
    "é状",
]
AUTHORS = "Erdős Čech Łukasiewicz Ştefan Ștefan Nguyễn Trương Hải Wałęsa Đặng Çağrı Ångström naïve"


def odd_model():
    model = sr.Model(ODD[:4], ODD[4:5], name=" ".join([*ODD, AUTHORS]))
    for source, target, name in zip(ODD[:4], ODD[1:5], ODD, strict=False):
        model.transition(source, target, sympy.Symbol(name))
    model.activity(ODD[2], sr.Deterministic(2), {ODD[4]: ODD[0]})
    for number, name in enumerate([*ODD[4:], "evaluate", "float", "availability_at", "lambda"], 2):
        model.measure(name, f"{number}*availability")
    return model


@pytest.mark.parametrize("target", TARGETS)
def test_in_code(target):
    module = sr.compile(odd_model(), target)
    keywords = [name for name in module.mtsf.__annotations__ if name != "return"]
    found = module.evaluate(**dict.fromkeys(keywords, 2))
    assert [found[name] for name in ["mtsf", *ODD[4:], "evaluate", "float"]] == close(
        [2, 1, 1.5, 2, 2.5, 3, 3.5]
    )
    assert module.a_b(**dict.fromkeys(keywords, 2)) == 2
    assert module.availability_at(0, **dict.fromkeys(keywords, 2)) == 1


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.filterwarnings("ignore:.*has t, which is a constant")
def test_names_that_the_module_itself_uses(target):
    names = [
        "lambda",
        "lambda_",
        "np",
        "arith",
        "x1",
        "t",
        "int",
        "NAN",
        "exp",
        "_run",
        "range",
        "math",
    ]
    model = sr.Model([0], [1])
    model.transition(0, 1, " + ".join(f"{i + 1}*{name}" for i, name in enumerate(names)))
    model.activity("repair", sr.Deterministic("exp(x1)"), {1: 0})
    module = sr.compile(model, target)
    values = dict.fromkeys([*names[1:9], *names[10:], "lambda__", "x_run"], 0) | {
        "lambda_": 1,
        "t": 2,
    }
    assert module.availability(**values) == close(1 / 15)
    assert module.reliability(0, **values) == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs TeX")
def test_in_latex():
    document = sr.latex(odd_model(), document=True)
    assert r"\input" not in document
    assert document.isascii()
    assert "{[U+72B6]}" in document
    assert "shown as Unicode code points" in document
    assert to_pdf(document).startswith(b"%PDF")


def test_accented_letters_are_set_as_written():
    model = cold_standby().given({}, name=AUTHORS)
    document = sr.latex(model, document=True)
    assert r"Erd{\H{o}}s {\v{C}}ech {\L}ukasiewicz {\c{S}}tefan" in document
    assert r"Nguy{\~{\^{e}}}n" in document
    assert r"{\DJ}{\d{\u{a}}}ng" in document
    assert "U+" not in document
    assert "Erdős" in model._repr_markdown_()


def test_a_bound_variable_takes_a_free_letter():
    u, k, i = sympy.symbols("u k i")
    formula = sr.solve(cold_standby(sr.Weibull(1.5, "u")))["mtsf"]
    assert set(re.findall(r"\\mathrm\{d\}(.)", sr.latex(formula))) == {"v"}
    assert sr.latex(k * sympy.Sum(k, (k, 1, u))) == r"k \sum_{j=1}^{u} j"
    nested = sympy.Sum(i * sympy.Sum(i, (i, 1, u)), (i, 1, u))
    assert sr.latex(nested) == r"\sum_{k=1}^{u} k \sum_{i=1}^{u} i"
    observed = cold_standby(sr.Empirical(range(1, 30))).given({"lambda": "T"})
    assert r"\left(T\right) X}" in sr.latex(sr.solve(observed)["mtsf"])
    ring = sr.solve(graph("0>1: r; 1>2: 1; 2>3: 2; 3>0: 3", up=[0]))
    assert r"\sum_{z:" in sr.latex(ring.at("availability", "t"))


def test_constants_and_densities_give_way_to_parameters():
    assert sr.latex("e*exp(-x)") == r"e \exp \left(- x\right)"
    model = graph("0>1: g", up=[0])
    model.activity("repair", sr.General("G"), {1: 0})
    assert "G′(t)" in sr.diagram(model)
    assert "{G}'(t)" in model._repr_markdown_()
    assert r"\Theta_{\text{life}}" in sr.latex(
        age_replacement(sr.General("F")), measures="busy_life"
    )


def test_names_that_look_alike_are_told_apart():
    model = sr.Model([1, "1", "S0"], ["S_0"])
    for source, target, rate in zip(
        model.states, model.states[1:], ["lambda1", "lambda_1", "λ1_"], strict=False
    ):
        model.transition(source, target, sympy.Symbol(rate))
    labels = re.findall(r'label="(.*?)"', sr.diagram(model))
    assert len(set(labels)) == len(labels) == 7
    assert sr.latex("lambda1 + 2*lambda_1") == r"\text{lambda1} + 2 \lambda_{1}"


def test_in_dot_and_notebooks():
    picture = sr.diagram(odd_model()).render("svg").decode()
    assert picture.count('class="node"') == 6
    assert "&lt;b&gt;=1&lt;/b&gt;" in picture
    assert "<b>" not in odd_model()._repr_markdown_() + sr.solve(odd_model())._repr_markdown_()


def test_in_csv():
    model = sr.Model([0], [1])
    model.transition(0, 1, "a")
    model.measure("=SUM(A1)", "mtsf")
    assert sr.sweep(model, {"a": [2]}, "=SUM(A1)").to_csv() == "a,'=SUM(A1)\n2.0,0.5\n"
