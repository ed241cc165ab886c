"""A model file becomes a whole paper, and any results become a document or a spreadsheet."""

import re
import shutil
import subprocess
import zipfile
from xml.etree import ElementTree

import openpyxl
import pytest
import sympy
from matplotlib.figure import Figure
from models import ROOT, close, graph

import symrel as sr
from symrel.cli import main
from symrel.present.compact import factored

PAPER = ROOT / "docs" / "examples" / "whole_paper.toml"
UNIT = graph("0>1: a; 1>0: b", up=[0])
FILE = 'up = [0]\ndown = [1]\n[transitions]\n"0 -> 1" = "a"\n"1 -> 0" = "b"\n[values]\nb = 2\n'


@pytest.fixture(scope="module")
def paper():
    return sr.latex(sr.load(PAPER), document=True)


def headings(document):
    return re.findall(r"\\section\*\{(.*?)\}", document)


def test_a_model_file_gives_the_paper_in_its_usual_order(paper):
    assert len(PAPER.read_text().splitlines()) < 60
    order = ["One unit operates", "tikzpicture", "{Notation}", "{Transition prob", "{Mean time to"]
    order += ["N_{R}(s)", r"\lim", "{Profit}", "{Particular case}", "MTSF) against", "coordinates"]
    places = [paper.index(words) for words in order]
    assert places == sorted(places)
    labels = re.findall(r"\\label\{(.*?)\}", paper)
    assert len(set(labels)) == len(labels)
    assert {"eq:MTSF", "eq:profit", "fig:states"} <= set(labels)


def test_the_particular_case_and_the_table_agree_with_the_mtsf_of_a_cold_standby(paper):
    def mtsf(failure, theta):
        repaired, serviced = (theta / (theta + failure)) ** 2, 1.5 / (1.5 + failure)
        lost = failure * (1 - repaired) + 0.02 * (1 - serviced)
        return 1 / lost + 1 / failure

    general, particular = paper.split("{Particular case}")
    assert "Erlang" not in general
    assert (
        r"p_{10} &= \frac{\theta^{2}}{{\left(\lambda + \theta\right)}^{2}}"
        in particular.replace(r"{\theta}^", r"\theta^")
    )
    assert f"= {mtsf(0.01, 0.5):.3f}" in particular
    assert all(f"{mtsf(0.03, theta):.2f}$" in particular for theta in (0.5, 1, 2))


def test_word_has_native_equations_with_the_numbers_of_the_pdf(paper, tmp_path):
    assert main(["latex", str(PAPER), "-o", str(tmp_path / "paper.docx")]) == 0
    with zipfile.ZipFile(tmp_path / "paper.docx") as archive:
        xml = archive.read("word/document.xml").decode()
        assert sum(name.endswith(".png") for name in archive.namelist()) == 2
    text = "".join(ElementTree.fromstring(xml).itertext())
    assert "\\" not in text
    numbers = [int(n) for n in re.findall(r"\(SEQ Equation(\d+)\)", text)]
    assert numbers == list(range(1, paper.count(r"\label{eq:") + 1))
    assert xml.count("<m:oMathPara>") == len(numbers)
    assert text.count("SEQ Table") == paper.count(r"\label{tab:")
    assert re.search(r"(?s)<w:tc>(?:(?!</w:tc>).)*>2020\.26</w:t>", xml)


def test_sections_and_measures_are_chosen():
    model = sr.load(PAPER)
    document = sr.latex(model, sections=["measures", "tables"], measures="mtsf")
    assert headings(document) == ["Mean time to system failure (MTSF)", "Tables"]
    assert document.count(r"\caption") == 1
    assert "p_{10} &=" in document or "p_{13} &=" in document  # defined where it is first needed
    model = UNIT.given({})
    model.measure("gain", "5*availability")
    assert headings(sr.latex(model, measures=["gain"]))[-2:] == [
        "Steady-state availability",
        "Gain",
    ]
    for wrong, hint in (({"sections": "table"}, "'tables'"), ({"measures": "mtfs"}, "'mtsf'")):
        with pytest.raises(sr.Error, match=f"Did you mean {hint}"):
            sr.latex(model, **wrong)


def test_each_model_of_a_document_cites_its_own_table(tmp_path):
    table = '[[tables]]\nmeasure = "mtsf"\nrows = {a = [1]}\nlabel = "tab:life"\n'
    (tmp_path / "m.toml").write_text(FILE + table)
    models = [sr.load(tmp_path / "m.toml")] * 2
    document = sr.latex(models, sections="tables")
    cited = re.findall(r"given in Table~\\ref\{(.*?)\}", document)
    assert cited == re.findall(r"\\label\{(.*?)\}", document) == ["tab:life", "tab:life--2"]
    sr.export(models, tmp_path / "m.md", sections="tables")
    assert re.findall(r"in Table (\d)", (tmp_path / "m.md").read_text()) == ["1", "2"]


def test_a_large_diagram_has_a_key_and_a_label_on_every_arrow():
    model = sr.Model([f"only_{n}_pumps_left" for n in range(17)], ["none_left"])
    for n, (a, b) in enumerate(zip(model.states, model.states[1:], strict=False)):
        model.transition(a, b, "(1 - coverage)*lambda" if n % 2 else "lambda")
    document = sr.latex(model, sections="diagram")
    assert document.count(r"\draw[->]") == document.count("node[rate") == 17
    assert r"$\displaystyle S_{17}$ & \textit{none left}" in document
    assert document.count("{$r_{1}$}") == 8
    assert re.search(r"r_\{1\}\$ & .*coverage", document)


@pytest.mark.parametrize("suffix", ["tex", "md"])
def test_text_is_literal_and_a_plot_gets_a_file(suffix, tmp_path):
    axes = sr.plot(UNIT.given({"b": 1}), "availability", "a", (1, 2), ax=Figure((3, 2)).gca())
    path = tmp_path / f"my notes %é.{suffix}"
    sr.export(["It costs $5 & 10%.", sympy.Eq(*sympy.symbols("x y")), axes], path)
    (picture,) = set(tmp_path.iterdir()) - {path}
    assert picture.name in path.read_text()
    assert r"\$5" in path.read_text()
    assert "Availability against a." in path.read_text()
    if suffix == "tex" and shutil.which("pdflatex"):
        command = ["pdflatex", "-interaction=nonstopmode", path.rename(tmp_path / "main.tex")]
        subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)


def test_excel_has_numbers_as_numbers_and_text_as_text(tmp_path):
    table = sr.table(
        {"=1+1": UNIT, "B": UNIT.given({"b": 3})} | {"=1+1": UNIT.given({"b": 2})},
        "availability",
        {"a": [1]},
        digits=2,
    )
    sr.export([table, sr.sweep(UNIT, {"a": [0.5]}, "mtsf")], tmp_path / "tables.xlsx")
    first, second = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert (first["B1"].value, first["B1"].data_type) == ("=1+1", "s")
    assert (first["B2"].value, first["B2"].number_format) == (close(2 / 3), "0.00")
    assert list(second.values) == [("a", "mtsf"), (0.5, 2)]


@pytest.mark.parametrize(
    ("items", "name", "words"),
    [
        (UNIT, "old.odt", "End the name in one of .tex"),
        ([UNIT, object()], "old.docx", "a formula"),
        ([], "old.md", "a formula"),
        ("text", "old.xlsx", "only tables"),
        ([sr.sweep(UNIT, {"a": [1]}, "mtsf")] * 2, "old.csv", "one table, not 2"),
    ],
)
def test_a_failed_export_leaves_the_file_as_it_was(items, name, words, tmp_path):
    (path := tmp_path / name).write_text("kept")
    with pytest.raises(sr.Error, match=words):
        sr.export(items, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ("[tables]\nmeasure = 'mtsf'", r"\[\[tables\]\]"),
        ("[[tables]]\nmeasure = 'mtsf'\nrows = { a = [1], b = [1] }", "table 1: rows takes one"),
        ("[[tables]]\nmeasure = 'mtsf'\nrows = { a = [1] }\ndigits = 2.5", "whole number"),
        ("[[tables]]\nmeasure = 'mtfs'\nrows = { a = [1] }", "Did you mean 'mtsf'"),
        ("[[plots]]\nmeasure = 'mtsf'\nover = 'a'\nwithin = [2, 1]", "plot 1: within"),
        (
            f"[[plots]]\nmeasure = 'mtsf'\nover = 'a'\nwithin = [1, 2]\ncurves.b = {[1] * 31}",
            "from 1 to 30",
        ),
    ],
)
def test_a_mistake_in_a_table_or_plot_is_named(entry, words, tmp_path):
    (path := tmp_path / "model.toml").write_text(FILE + entry)
    with pytest.raises(sr.Error, match=words):
        sr.latex(sr.load(path), sections="tables")


def test_a_graph_in_tikz_has_its_points_where_its_ticks_say(tmp_path):
    plot = "[[plots]]\nmeasure = 'availability'\nover = 'a'\nwithin = [1e-9, 1e-8]"
    (path := tmp_path / "model.toml").write_text(FILE + plot)
    tikz = sr.latex(sr.load(path), sections="graphs")
    ticks = re.findall(r",(.*?)\) node\[left, black\] \{\$(.*?)\$", tikz)
    (low, first), *_, (high, last) = ((float(y), float(value)) for y, value in ticks)
    end = float(re.search(r",([\d.]+)\)\};", tikz[tikz.index("coordinates") :])[1])
    assert 1 - (first + (end - low) / (high - low) * (last - first)) == close(5e-9, 0.01)


def test_a_long_result_is_factored_and_stays_equal():
    formula = sr.solve(sr.load(PAPER), dict.fromkeys(["lambda", "alpha", "theta", "beta"]))["mtsf"]
    assert sympy.count_ops(factored(formula)) < sympy.count_ops(formula) / 2
    assert sympy.cancel(factored(formula) - formula) == 0


def test_a_derivations_tables_are_rebuilt_in_its_document(tmp_path, capsys):
    (path := tmp_path / "unit.py").write_text(
        "import symrel as sr\n"
        "model = sr.Model(up=[0], down=[1])\n"
        "model.transition(0, 1, 'a')\n"
        "paper = sr.Paper('A paper')\n"
        "claims = paper.about(model, {'T': 'mtsf'}, {'a': 1})\n"
        "claims.table('Table 7', 'mtsf', 'a', [3, 8], '0.999 0.999')\n"
        "claims.table('Table 8', 'T', 'a', [3, 8], '0.3 0.1')\n"
    )
    assert main(["latex", str(path), "--section", "tables"]) == 0
    document, said = capsys.readouterr()
    assert re.search(r"(?s)Table 7.*0\.333\$.*0\.125\$", document)
    assert "Table 8 is left out" in said
