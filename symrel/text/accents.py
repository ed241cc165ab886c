"""Accented and other non-ASCII letters as LaTeX commands."""

import re
import unicodedata

from symrel.text.names import MATH_SIGNS

_ABOVE = 230  # Unicode's class of the marks that stand over a letter
_ACCENTS = {
    unicodedata.lookup(f"combining {name}"): rf"\{command}{{#}}"
    for name, command in {
        "grave accent": "`",
        "acute accent": "'",
        "circumflex accent": "^",
        "tilde": "~",
        "macron": "=",
        "breve": "u",
        "dot above": ".",
        "diaeresis": '"',
        "ring above": "r",
        "double acute accent": "H",
        "caron": "v",
        "dot below": "d",
        "comma below": "textcommabelow",
        "cedilla": "c",
        "ogonek": "k",
        "macron below": "b",
    }.items()
}
# The fonts lack the horn and the hook of Vietnamese, so other small signs draw them.
_ACCENTS["\u031b"] = r"#\kern-.14em\raisebox{-.2ex}{'}"
_ACCENTS["\u0309"] = r"\ensuremath{\overset{\smash{\raisebox{-.2ex}{\tiny ?}}}{\text{#}}}"
_COMMANDS = (
    "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL đdj ĐDJ ðdh ÐDH þth ÞTH ŋng ŊNG ıi §S ©copyright £pounds "
    "€texteuro ¥textyen °textdegree µtextmu «guillemotleft »guillemotright „quotedblbase "
    "¿textquestiondown ¡textexclamdown ²texttwosuperior ³textthreesuperior ½textonehalf"
)
_LETTERS = {entry[0]: "\\" + entry[1:] for entry in _COMMANDS.split()}
_LETTERS |= {"ħ": r"\ensuremath{\hbar}", "Ħ": r"\leavevmode\rlap{\raisebox{.6ex}{--}}H", "ʻ": "`"}


def to_ascii(latex: str) -> str:
    r"""LaTeX that any encoding can hold. What pdfLaTeX cannot set shows as its code point.

    >>> print(to_ascii("Erdős, Łuk, 状"))
    Erd{\H{o}}s, {\L}uk, {[U+72B6]}
    """

    def written(found: re.Match[str]) -> str:
        char = unicodedata.normalize("NFC", found[0])
        if char in MATH_SIGNS:
            return rf"\ensuremath{{{MATH_SIGNS[char]}}}"
        if char.isalpha() and char not in _LETTERS and not unicodedata.is_normalized("NFKC", char):
            return to_ascii(unicodedata.normalize("NFKC", char))  # a ligature, such as ĳ
        base, *marks = list(unicodedata.normalize("NFD", char))
        letter = base if base.isascii() and base.isalpha() else _LETTERS.get(base)
        if letter is None or not _ACCENTS.keys() >= set(marks):
            return "".join(c if " " <= c <= "~" else f"{{[U+{ord(c):04X}]}}" for c in char)
        if base in "ij" and any(unicodedata.combining(mark) == _ABOVE for mark in marks):
            letter = "\\" + base  # without its dot
        for mark in sorted(marks, key=lambda mark: unicodedata.combining(mark) != _ABOVE):
            letter = _ACCENTS[mark].replace("#", letter)
        return f"{{{letter}}}"

    return re.sub(r"(?:[A-Za-z](?=[\u0300-\u036f])|[^\n -~])[\u0300-\u036f]*", written, latex)
