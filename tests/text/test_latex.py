"""LaTeX is read whole and in one way, or refused."""

import random
from contextlib import suppress

import pytest
import sympy
from models import cold_standby, seeds

import symrel as sr
from symrel.errors import FormulaError, ParseError, UnresolvedSymbol
from symrel.text.expressions import to_expression
from symrel.text.latex.equations import parse_latex
from symrel.text.latex.macros import Expander
from symrel.text.latex.tokens import joined, tokenize

GENERAL = sr.solve(cold_standby(sr.General("G")))


@pytest.mark.parametrize(
    ("latex", "plain"),
    [
        (r"2\lambda_1(1-p)", "2*lambda_1*(1 - p)"),
        (r"\frac12\alpha^2\beta", "alpha^2*beta/2"),
        (r"{a \over b+c}\cdot\left[1-e^{-aT}\right]", "a/(b + c)*(1 - exp(-a*T))"),
        (r"3\times10^{-9}", "3e-9"),
        (r"{b_{1}}^{k-1}\beta_1^{\prime}", "b_1^(k - 1)*beta_1_prime"),
        (r"-\mu^2 + \sqrt{a}/b \times c", "-(mu^2) + c*sqrt(a)/b"),
        (r"$\sum_{k=1}^{n} k(k+1) + 1$", "Sum(k*(k + 1), (k, 1, n)) + 1"),
        (r"\lambda_{\text{hot}}\,\ln(2)", "lambda_hot*log(2)"),
    ],
)
def test_a_rate_in_latex_is_the_plain_one(latex, plain):
    assert sympy.expand(to_expression(latex) - to_expression(plain)) == 0


@pytest.mark.parametrize(
    "latex",
    [
        r"1/2\lambda",
        r"\lambda(t)",
        r"\lambda_12",
        r"\lambda 2",
        r"2\frac{1}{2}",
        r"0,5\lambda",
        r"1\,e-3",
        r"\ln a b",
        r"\lambda + \cdots",
        r"\lambda \pm \mu",
        r"\lambda \quad \mu",
        r"\frac{\lambda}",
        r"(\lambda]",
        r"\mu^a^b",
        r"a \approx \lambda",
        r"\prod_{k=1}^{n} k a",
        r"\def\x{\x\x}\x",
        "\\lambda" + "(" * 200,
    ],
)
def test_what_is_not_understood_whole_is_refused(latex):
    with pytest.raises(sr.ModelError):
        to_expression(latex)


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("mtsf", r"\frac1\lambda\Bigl(1+\frac{1}{1-\widetilde{G}(\lambda)}\Bigr)"),
        ("mtsf", r"T_0 = N/D, \text{ with } D = p_{1,2},\ N = \sum_{j=0}^1 \mu_j"),
        ("mu_1", r"\int_0^\infty e^{-\lambda u}\,\overline{G(u)}\,\mathrm{d}u = \bar G^*(\lambda)"),
        ("p_11_2", r"\int_0^\infty (1-e^{-\lambda t})\,dG(t) = p_{11.2} = 1 - g^{\ast}(λ)"),
        ("1/availability", r"p_{10} - \lambda\,\frac{d\hat G(s)}{ds}\Big|_{s=0}"),
        ("1/availability", r"\def\T#1{{G^*}#1}\T{}(\lambda) - \lambda \T'(0)"),
        ("p_10", r"q_{10}^*(0) = \left.1 - s\int_0^\infty e^{-st}G^c(t)dt\right|_{s=\lambda}"),
        ("p_10 + p_11_2", r"p_{10} + p_{11}^{(2)}"),
    ],
)
def test_the_notation_of_the_field(name, latex):
    assert sr.check(GENERAL, name, latex).proved


def test_every_link_of_a_chain_counts():
    finding = sr.check(GENERAL, "p_12", r"p_{12} = 1 + p_{10} = 1 - G^*(\lambda)")
    assert (finding.verdict, str(finding.repair)) == ("refuted", "1 - p_10")


PIECES = r"""\frac { } { } ( ) [ ] ^ _ ' * + - / = , . & \\ | 1 20 a e d t s G E \lambda \bar \tilde
\left \right \left. \int_0^\infty \sum_{k=0}^2 \text{ \mathrm \rm \over \def \let \x #1 \newcommand
\begin{align} \end{align} \begin{array} $ % \label \quad \exp \sqrt ! ² λ \iffalse
\big \intertext"""


@pytest.mark.parametrize("seed", seeds(12))
def test_no_text_crashes_the_grammar(seed):
    source, names = random.Random(seed), {"G": "law", "a": "value", "E": "either"}.get
    for _ in range(300):
        text = " ".join(source.choices(PIECES.split(), k=source.randint(1, 9)))
        with suppress(sr.ModelError):
            assert all(side.kind for side in parse_latex(text, names)), text


@pytest.mark.parametrize(
    "typed, plain",
    [
        (r"{\lambda + \mu}^2", "(lambda + mu)^2"),
        (r"1 - {p - \alpha}", "1 - p + alpha"),
        (r"\lambda/{2\mu}", "lambda/(2*mu)"),
        (r"\exp{\alpha}\mu", "exp(alpha)*mu"),
        (r"2{\beta}_2~{\rm e}^{a}", "2*beta_2*exp(a)"),
    ],
)
def test_braces_group_in_a_rate(typed, plain):
    """A rate is never printed as it is typed, and released model files rely on this."""
    assert to_expression(typed) == to_expression(plain)


def test_a_macro_that_is_only_named_leaves_its_group_closed():
    expanded = Expander().expand(tokenize(r"\newcommand{\hide}[1]{}\patchcmd{\hide}x"))
    assert joined(expanded) == r"\patchcmd{}x"


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("1 +", ParseError),
        (r"\frac{1}{a", ParseError),
        ("Summ(1/k, (k, 1, 3))", UnresolvedSymbol),
        ("9**9**9", FormulaError),
    ],
)
def test_each_failure_to_read_a_formula_has_its_class(text, kind):
    with pytest.raises(kind) as caught:
        to_expression(text)
    assert caught.type is kind
