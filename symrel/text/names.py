"""Names of symbols: their canonical form (`λ₁` is `lambda_1`), and as Unicode and LaTeX."""

import re
import unicodedata
from collections.abc import Container, Iterable
from itertools import pairwise

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
GREEK = {name: chr(ord("α") + place) for place, name in enumerate(_LOWER.split())}
GREEK |= {
    name.title(): letter.upper()
    for name, letter in GREEK.items()
    if name.title() in "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
    and name != "eta"
}
_GREEK_NAMES = {letter: name for name, letter in GREEK.items()}
_VARIANTS = {"varepsilon": "ε", "vartheta": "ϑ", "varrho": "ϱ", "varphi": "φ"}
_DIGITS, _SUBSCRIPTS = "0123456789", "₀₁₂₃₄₅₆₇₈₉"
_TEX = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    "[": "{[}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "’": "'",
    "‘": "`",
    "“": "``",
    "”": "''",
}
MATH_SIGNS = {letter: "o" if name == "omicron" else "\\" + name for name, letter in GREEK.items()}
MATH_SIGNS |= {low: f"_{digit}" for digit, low in zip(_DIGITS, _SUBSCRIPTS, strict=True)}
MATH_SIGNS |= {"→": r"\to", "−": "-", "×": r"\times", "·": r"\cdot", "′": "'", "≥": r"\ge"}
MATH_SIGNS |= {"≤": r"\le", "∞": r"\infty", "±": r"\pm", "…": r"\ldots"}
_LIGATURES = ("--", ",,", "``", "''", "!`", "?`")  # TeX sets each pair as one other character
_SHORT = re.compile(r"[0-9]*[A-Za-z]?[0-9]*")
_UPRIGHT = r"\\(?:mathrm|text|textit)\{[^{}]{2,}\}"
_FIRST_WORD = re.compile(rf"\{{*{_UPRIGHT}")
_LAST_WORD = re.compile(rf"(?<![_^]\{{)(?<!,){_UPRIGHT}\}}?(?:[_^]\{{[^{{}}]*\}})*$")  # no script


def canonical_name(name: str) -> str:
    """The canonical form of a name that can be typed in several ways.

    >>> canonical_name("λ₁"), canonical_name("β′")
    ('lambda_1', 'beta_prime')
    """
    if name.isascii() and "'" not in name:
        return name.strip()
    name = re.sub(f"_?([{_SUBSCRIPTS}]+)", r"_\1", name.strip())
    name = re.sub("['′’]", "_prime", name)
    return "".join(_GREEK_NAMES.get(char, char) for char in unicodedata.normalize("NFKC", name))


def fresh(name: str, taken: Container[str]) -> str:
    """The name, with as many underscores after it as it takes to differ from those taken."""
    while name in taken:
        name += "_"
    return name


def to_unicode(name: str) -> str:
    """A name for a label: `lambda_1` as λ₁."""
    stem, subscripts, marks = name_parts(name)
    lowered = "_" + ",".join(subscripts) if subscripts else ""
    if lowered[1:].isdigit():
        lowered = lowered[1:].translate(str.maketrans(_DIGITS, _SUBSCRIPTS))
    return (GREEK.get(stem) or _VARIANTS.get(stem, stem)) + lowered + marks.replace("'", "′")


def to_latex(name: str) -> str:
    """A name for math mode. Whatever it holds stays text."""
    stem, subscripts, marks = name_parts(name)
    lowered = "_{" + ",".join(map(_word, subscripts)) + "}" if subscripts else ""
    raised = "^{" + marks.replace("'", r"\prime ").strip() + "}" if marks else ""
    return _word(stem) + lowered + raised


def times(left: str, right: str, space: str = " ") -> str:
    r"""What goes between two factors in LaTeX. A word would run into its neighbour without a dot.

    >>> times("a", "b"), times(to_latex("rate"), "s")
    (' ', ' \\cdot ')
    """
    worded = _FIRST_WORD.match(left) or _LAST_WORD.search(left) or _FIRST_WORD.match(right)
    return r" \cdot " if worded or right.lstrip("{")[:1].isdigit() else space


def measure_label(name: str) -> str:
    words = re.sub(r"^frequency_(?=.)", "frequency of ", name)
    words = re.sub(r"^busy_(?=.)", "busy period of ", words)
    return "MTSF" if name == "mtsf" else words.replace("_", " ")


def is_phrase(name: str) -> bool:
    """Whether a state's name is words, as `both_up` is, and no symbol with subscripts."""
    return bool(re.fullmatch(r"[A-Za-z]{2}[^=]*", name)) and name_parts(name)[0] not in GREEK


def escape_latex(text: str) -> str:
    """Text that prints literally in text mode. Non-ASCII letters are kept, for a notebook.

    >>> print(escape_latex("pump--A, 5% of the pump's life"))
    pump-{}-A, 5\\% of the pump's life
    """

    def escape(char: str) -> str:
        if char in MATH_SIGNS:
            return f"${MATH_SIGNS[char]}$"
        return " " if char.isspace() else _TEX.get(char, char)

    return without_ligatures(map(escape, re.sub(r"(?<=\w)'(?=s\b)", "’", text)))


def without_ligatures(pieces: Iterable[str]) -> str:
    """The pieces of LaTeX joined so that no ligature forms between two of them."""
    pairs = pairwise(["", *filter(None, pieces)])
    return "".join("{}" * (a[-1:] + b[0] in _LIGATURES) + b for a, b in pairs)


def name_parts(name: str) -> tuple[str, list[str], str]:
    """The stem, the subscripts and the raised marks. An irregular name is all stem."""
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name):
        return name, [], ""
    stem, *rest = name.split("_")
    numbered = re.fullmatch(r"([A-Za-z]+)(\d+)", stem)
    if numbered and (len(numbered[1]) == 1 or numbered[1] in GREEK):
        stem, rest = numbered[1], [numbered[2], *rest]
    marks = {"prime": "'", "star": "*"}
    subscripts = [part for part in rest if part not in marks]
    if _is_word(stem) and any(map(_is_word, subscripts)):
        return name, [], ""  # a phrase, such as wear_rate
    return stem, subscripts, "".join(marks.get(part, "") for part in rest)


def _is_word(part: str) -> bool:
    return not (part in GREEK or part in _VARIANTS or _SHORT.fullmatch(part))


def _word(word: str) -> str:
    if word in GREEK or word in _GREEK_NAMES:
        return MATH_SIGNS[GREEK.get(word, word)]
    if not _is_word(word):
        return "\\" * (word in _VARIANTS) + word
    if re.fullmatch(r"[A-Za-z0-9_]+", word):
        return rf"\mathrm{{{escape_latex(word)}}}"
    return rf"\text{{{escape_latex(word)}}}"
