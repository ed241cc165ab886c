"""A manuscript is checked against itself, step by step, in each of the field's genres."""

import json
import shutil

import pytest
from models import ROOT, cold_standby

import symrel as sr
from symrel.cli import main

FOLDER = ROOT / "tests" / "audit" / "manuscripts"


@pytest.fixture
def audit(tmp_path):
    def run(text, name="paper.md", model=None, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return sr.audit_manuscript(model, tmp_path / name, **options)

    return run


def text_of(name):
    return (FOLDER / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "confirmed", "displays"),
    [
        ("inspection.tex", 17, (13, 13)),
        ("parallel.md", 14, (21, 21)),
        ("standby.tex", 17, (15, 16)),
        ("discrete.md", 9, (8, 8)),
        ("plant.tex", 11, (5, 5)),
        ("balance.md", 8, (11, 11)),
        ("absorbing.md", 7, (9, 9)),
        ("series.md", 2, (4, 4)),
        ("geometric.tex", 5, (6, 6)),
        ("periodic.md", 5, (5, 7)),
    ],
)
def test_a_right_manuscript_needs_no_model(name, confirmed, displays):
    report = sr.audit_manuscript(None, FOLDER / name)
    assert not report.tally["refuted"]
    assert (len(report.confirmed), report.displays) == (confirmed, displays)


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [
        ("inspection.tex", r"1 - p_{10} - p_{12}p_{20}", r"1 - p_{10} + p_{12}p_{20}"),
        ("inspection.tex", r"\mu_4 + p_{43}\mu_3", r"\mu_4 + p_{41}\mu_3"),
        ("inspection.tex", r"q_{43}(t) \cv AV_3(t)", r"q_{43}(t) \cv AV_2(t)"),
        ("inspection.tex", r"\frac{a\gamma}{\lambda+\gamma}", r"\frac{a\gamma}{\lambda-\gamma}"),
        ("inspection.tex", r"\lambda^2(\lambda+\theta+", r"\lambda^3(\lambda+\theta+"),
        ("parallel.md", r"U_1 = p_{01} + p_{02}p_{21.4}", r"U_1 = p_{01} + p_{02}p_{12.3}"),
        ("parallel.md", r"R_1(t) = Z_1(t)", r"R_1(t) = Z_2(t)"),
        ("parallel.md", r"U_1\psi_1' +", r"U_1\psi_1 +"),
        ("discrete.md", r"- z^2 q_{01}^*(z)", r"- z^3 q_{01}^*(z)"),
        ("plant.tex", r"&=& \lambda_1 P_1(t)", r"&=& \lambda_2 P_1(t)"),
        ("plant.tex", r"\mu_1 P_3(t) + \mu_2 P_4(t)", r"\mu_1 P_3(t)"),
        ("plant.tex", r"P_3 = 2K_1K_2 P_0", r"P_3 = K_1K_2 P_0"),
        ("balance.md", r"= 2\lambda\pi_0 + \mu\pi_2", r"= \lambda\pi_0 + \mu\pi_2"),
        ("balance.md", r"\frac{3\lambda + \mu}", r"\frac{2\lambda + \mu}"),
        ("absorbing.md", r"(s+\lambda+\mu)-2", r"(s+\lambda+\mu)+2"),
        ("absorbing.md", r"\frac{c}{\nu}", r"\frac{c}{\mu}"),
        ("absorbing.md", r"\frac{3\lambda+\mu}", r"\frac{2\lambda+\mu}"),
        ("series.md", r"\frac{\alpha_i}{\beta_i}P_0", r"\frac{\beta_i}{\alpha_i}P_0"),
        ("geometric.tex", r"E(W) &= c_r\mu \sum_{n=1}^{N-1}", r"E(W) &= c_r\mu \sum_{n=1}^{N}"),
        ("geometric.tex", r"+ R - c_w\lambda N}", r"+ R + c_w\lambda N}"),
        ("periodic.md", r"c_2\eta^{\beta}}", r"c_1\eta^{\beta}}"),
    ],
)
def test_a_misprint_is_found_at_its_line_and_corrected(audit, name, right, wrong):
    text = text_of(name)
    line = text.count("\n", 0, text.index(right)) + 1
    (error,) = audit(text := text.replace(right, wrong, 1), name).causes
    assert error.line == line and error.against != "the model"
    lines = text.split("\n")
    corrected = "\n".join(lines[line - 2 :]).replace(error.printed, error.latex, 1)
    assert not audit("\n".join([*lines[: line - 2], corrected]), name).tally["refuted"]


def test_several_errors_are_found_term_by_term(audit):
    wrong = r"N = (p_{12} + p_{14})^2\mu_0 + \mu_1 + (1 - p_{10}p_{20})\mu_2"
    text = text_of("inspection.tex")
    start = text.index(r"N = (p_{10}")
    (error,) = audit(text[:start] + wrong + text[text.index(r" \]", start) :], "a.tex").causes
    assert "state 0 is wrong, and that of state 1 is right" in error.reason


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (r"$p_{01} = 1$, $\psi_0 = 1/\alpha$, $p_{10} = 1$, $\psi_1 = 1/\beta$, $p_{20} = 1$, "
         r"$\psi_2 = 1$.", "no time"),
        (r"$y_k = k/2$, so $E(V) = y_k \sum_{k=1}^{N} b^k$.", "outside the sum"),
    ],
)  # fmt: skip
def test_an_error_of_form(audit, text, why):
    (error,) = audit(text).causes
    assert why in error.reason


@pytest.mark.parametrize(
    "text",
    [
        "$A = \\mu/(\\lambda+\\mu)$\n\n## Two units\n\n$A = \\mu/(2\\lambda+\\mu)$",
        r"$p_{01} = a\lambda/(\lambda+\mu)$, $p_{02} = b\lambda/(\lambda+\mu)$, "
        r"$p_{03} = \mu/(\lambda+\mu)$ and $p_{01} + p_{02} + p_{03} = 1$.",
        r"$p_{10} = \mu/(\lambda+\mu)$, and the others are found likewise.",
        r"$x = \lambda/\mu$, $A = 1/(1 + x)$. For large $\mu$, $A = 1 - \lambda/\mu$.",
        r"With $\rho$ the load, $A = \mu/(\lambda+\mu) = 1/(1+\rho)$.",
        r"$C(T) = (c + T^2)/T$. The best $T$ solves $T^2 = c$, and then $C(T^*) = 2T^*$.",
        r"$a P_0 = 0$, $a P_1 = a P_0$, $a P_2 = a P_1$, $0 = a P_2$ and $P_3 = 1$, so that "
        r"$A = P_0 + P_1 + P_2 = 0$.",
        r"Let $a = 3 \times 10^{-9}$. Then $x = 1/a = 3.33 \times 10^{8}$.",
        r"$E(X) = 1/a$, $E(Y) = 1/b$, $L = \min(X, Y)$, so $E(L) = 1/(a+b)$.",
        r"$x = 1/a$ and $y = 1/x^2$. Let $a = 3$. Then $x = 0.333$ and $y = 9.0000$.",
        r"$x = 1/a = a/a^2$. Let $a = 3$, so $x = 0.333$. Doubling it gives $x = 0.167$.",
        r"$a P_0 = b P_1$, $a P_1 = b P_2$, $P_0 + P_1 + P_2 = 1$. In unit B, $2a P_0 = b P_1$, "
        r"$a P_1 = b P_2$ and $P_0 + P_1 + P_2 = 1$, so $P_0 = 1/(1 + 2a/b + 2a^2/b^2)$.",
        "$C(N) = c(N-1)/\\sum_{n=1}^N a^n$\n\n# A last repair\n\n$C(N) = cN/\\sum_{n=1}^N a^n$",
        r"$C = a/(b + c) = 1/(b/a + c/a)$. Neglecting $c$, $C = a/b$.",
        r"$P_0'(t) = -a P_0(t) + b P_1(t)$, $P_1'(t) = a P_0(t) - (b + c) P_1(t)$. Leaving out "
        r"repair we get $P_0^*(s) = 1/(s+a)$.",
        "$a P_0 = b P_1$, $b P_2 = a P_1$ and $P_0 + P_1 + P_2 = 1$. With two repairmen\n\n"
        "$$2b P_2 = a P_1$$\n\nand so\n\n$$P_2 = a^2 P_0/(2b^2)$$",
    ],
)
def test_what_may_be_meant_otherwise_is_not_refuted(audit, text):
    assert not audit(text).tally["refuted"]


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        (r"\frac{a^2}{b^2}", r"\frac{a^2}{b^3}"),
        (r"\frac{a}{b^3}", r"\frac{a^{2}}{b^3}"),
    ],
)
def test_a_correction_is_written_as_an_author_would(audit, wrong, right):
    (error,) = audit(rf"$x = a/b$, so $$y = x^2/b = {wrong}$$").causes
    assert error.latex == right


ALTERNATING = r"""
$$dQ_{01}(t) = a e^{-(a+c)t} dt$$ $$dQ_{02}(t) = c e^{-(a+c)t} dt$$
$$P_{01} = a/(a+c), \quad P_{02} = c/(a+c), \quad P_{10} = P_{20} = 1$$
$$\mu_0 = 1/(a+c), \quad \mu_1 = 1/b, \quad \mu_2 = 1/f$$
$$\phi_0(t) = Q_{01}(t) \circ \phi_1(t) + Q_{02}(t)$$ $$\phi_1(t) = Q_{10}(t) \circ \phi_0(t)$$
$$MTSF(T_0) = Lim_{s \to 0} (1 - \phi_0^{**}(s))/s = (\mu_0 + P_{01}\mu_1)/P_{02}$$
$$A_0(t) = M_0(t) + q_{01}(t) * A_1(t) + q_{02}(t) * A_2(t)$$
$$A_1(t) = M_1(t) + q_{10}(t) * A_0(t)$$ $$A_2(t) = q_{20}(t) * A_0(t)$$
$$A_0 = N/D = \frac{f(a+b)}{f(a+b) + bc}$$
where $N = \mu_0 + P_{01}\mu_1$ and $D = \mu_0 + P_{01}\mu_1 + P_{02}\mu_2$.
Let $a = 1$, $b = 2$, $c = 3$ and $f = 4$. Then $A_0 = 0.6667$.
"""


def test_the_mean_life_is_no_sojourn_time(audit):
    report = audit(ALTERNATING)
    assert not report.open and not report.tally["refuted"]
    (error,) = audit(ALTERNATING.replace(r"P_{02}\mu_2", r"P_{02}\mu_1")).causes
    assert error.latex == r"\mu_0 + P_{01}\mu_1 + P_{02}\mu_2"


COUNT = r"""
$$R_0(t) = Q_{01}(t) \circ R_1(t)$$
$$R_1(t) = Q_{10}(t) \circ (1 + R_0(t)) + Q_{11}^{(2)}(t) \circ (1 + R_1(t))$$
Then $R_0(\infty) = \lim_{s \to 0} s R_0^{**}(s) = 1/(p_{10}\mu_0 + \mu_1')$.
"""


def test_the_relations_say_what_a_letter_means(audit):
    report = audit(COUNT, model=cold_standby(sr.General("G")))
    assert len(report.confirmed) == 2 and not report.open


def test_a_numerator_may_have_the_letter_of_a_count(audit):
    text = COUNT.replace("R_", "N_").replace("= 1/(", "= N_1/(") + " Here $N_1 = p_{10} + #$."
    assert not audit(text.replace("#", "p_{11}^{(2)}")).open
    (error,) = audit(text.replace("+ #", "- p_{11}^{(2)}")).causes
    assert error.subject == "N_1"


def test_a_model_checks_the_differential_equations(audit):
    model = sr.Model(up=[0, 1], down=[2])
    for source, target, rate in [(0, 1, "a"), (1, 2, "a"), (1, 0, "b"), (2, 1, "b")]:
        model.transition(source, target, rate)
    text = r"""$$P_0'(t) = -a P_0(t) + b P_1(t)$$
    $$P_1'(t) = a P_0(t) - (a + b) P_1(t) + #b P_2(t)$$
    $$P_2'(t) = a P_1(t) - #b P_2(t)$$"""
    assert len(audit(text.replace("#", ""), model=model).confirmed) == 3
    assert not audit(text.replace("#", "2")).tally["refuted"]
    report = audit(text.replace("#", "2"), model=model)
    assert [(f.line, f.against) for f in report.causes] == [(2, "the model"), (3, "the model")]


def test_the_report_is_short(audit):
    text = r"At $t = 0$, for $i = 1, 2$: $$x = a + b = \rho + 1$$ $$y = 2a = 3\rho$$ $$z = \oint$$"
    opening, *lines, advice = repr(audit(text)).splitlines()
    assert "Checked: 0 of 3 displays" in opening and "t = 0" not in "".join(lines)
    assert sum(line.startswith("Not checked, as") for line in lines) == 3
    assert advice == "A notation entry for rho would help most: 2 formulas."


def test_the_command_line_takes_a_manuscript_alone(tmp_path, capsys):
    paper = shutil.copy(FOLDER / "series.md", tmp_path)
    assert main(["audit", paper, "--strict"]) == 0
    assert "Checked: 4 of 4 displays" in capsys.readouterr().out

    (tmp_path / "a.md").write_text(r"$A = \mu/(\lambda+\mu) = 1/(1-\rho)$")
    (tmp_path / "n.toml").write_text('[notation]\nrho = "lambda/mu"')
    command = ["audit", str(tmp_path / "a.md"), "--notation", str(tmp_path / "n.toml")]
    assert main([*command, "--strict", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)[-1]["latex"] == r"1/(1+\rho)"
    assert main([*command, "--set", "mu=1"]) == 2
