"""What kind of thing each symbol of a manuscript is, and its notation in the grammar's terms.

With no model to say what a symbol is, the equations do: what stands alone on the left of one is a
single symbol, and what stands between q_ij(t) and a function of time is a convolution.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from zlib import crc32

from symrel.audit.manuscript.names import EVENT, law_of
from symrel.errors import ParseError
from symrel.text.latex.formulas import BUILT_IN
from symrel.text.latex.letters import Kind, Names, base_name, letter_at, stem_of
from symrel.text.latex.tokens import Token, joined

Tokens = Sequence[Token]
D_DT = "ddt"  # the operator d/dt where it stands alone, as in (d/dt + λ)P(t)

# In a pattern each token is one character: γ is any Greek letter, ω a word and ¤ another command.
_CODES = {r"\sum": "Σ", r"\Sigma": "Σ", r"\infty": "∞", r"\frac": "÷", r"\bar": "¯", '"d': "d"}
_CODES |= {r"\{": "⟦", r"\}": "⟧", r"\dot": "˙", r"\partial": "d", '"E': "E"}
_CODES |= {r"\le": "<", r"\ge": ">", r"\mid": "|", r"\min": "∧", r"\max": "∧"}
_CODES |= {f"{mark}{name}": "ƒ" for mark in '"\\' for name in ("exp", "ln", "log", "sqrt", "int")}
_CODES |= dict.fromkeys((r"\cdot", r"\times"), "·")
_GROUP = r"(?:\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}|[^{}])"
_SCRIPTS = rf"(?:[_^]{_GROUP}|')*"
_LABEL = rf"(?P<stem>[A-Za-zγω])(?P<below>_{_GROUP})?\^"
_LABEL += r"(?P<it>[A-Za-z\d]|\{(?:[A-Za-z]+|\d(?:,\d)*)(?:\^?\{?\*+\}?)?\})"
_CONVOLUTION = r"[qQ](?:\^\{[^*{}]*\})?_\{\d[^{}]+\}(?:\^\{[^*{}]*\})?(?:\([tn](?:-1)?\))?"
_CONVOLUTION += (
    r"(?P<it>[¤ω*](?:\{.\}|[cs](?=[A-Zγ(\[]))?|[(\[][cs][)\]]|(?<=\))[cs])(?=[A-Z1γω(\[⟦])"
)
_INSIDE = r"(?:[^()[\]]|[(\[](?:[^()[\]]|[(\[](?:[^()[\]]|[(\[][^()[\]]*[)\]])*[)\]])*[)\]])*+"
# A probability, or a mean that is not linear: P(X > Y), E[min(X, Y)], E[(X - Y)^+], E[X I_A].
_EVENT = rf"(?P<it>[EPp][(\[]{_INSIDE}[)\]])"
_SLASHED = rf"(?P<it>d[A-Za-zγ]_{_GROUP}\(t\)/dt)"
_OFFSET = r"[A-Za-zγ]_\{[\w,]*[A-Za-z](?P<it>[-+])\w[\w,]*\}"  # as in Y_{k-1}
_FAMILY = r"_\{[\d,]*\d([a-z])[,}]"


def coded(tokens: Tokens) -> str:
    """The tokens as text with one character for each, in which a pattern can be sought."""

    def code(text: str) -> str:
        if len(text) == 1 or text in _CODES:
            return _CODES.get(text, text)
        return "ω" if text[0] == '"' else "γ" if stem_of(text) else "¤"

    return "".join(code(token.text) for token in tokens)


def _rewritten(tokens: Tokens, pattern: str, new: Callable[[re.Match[str]], list[str]]) -> Tokens:
    """The tokens, with others in the place of each match of the pattern's group `it`."""
    found = list(tokens)
    for match in reversed(list(re.finditer(pattern, coded(tokens)))):
        first, last = match.span("it")
        start, end = tokens[first].start, tokens[last - 1].end
        if (texts := new(match)) != [token.text for token in tokens[first:last]]:
            found[first:last] = [Token(text, start, end) for text in texts]
    return found


class SymbolTable:
    """What the equations of one manuscript show about its symbols.

    `family` has the letters that number a family of states, as c does in S_2c. A sum over such a
    family is read for one member, since a formula for any number of them must hold for one.
    """

    def __init__(self, equations: Sequence[Sequence[Tokens]]) -> None:
        sides = [side for equation in equations for side in equation]
        lefts = [equation[0] for equation in equations]
        word = rf"([A-Z][A-Za-z]+){_SCRIPTS}(?:\(.\))?"
        self._words = {found[1] for left in lefts if (found := re.fullmatch(word, coded(left)))}
        self._labels = _labels_in(sides, lefts)
        self.family = _family_letters(sides, lefts)
        letters = {x for side in sides for x in re.findall(r"([pPqQ])_\{0,?1\}", coded(side))}
        self._capital = "p" not in letters and len(letters) > 1  # P_ij stands for p_ij
        self._normal_form = cache(self._rewrite)
        plain = [self.normalised(side) for side in sides]
        follows = _following(plain)
        self.laws = _laws_in(plain, follows)
        self._kinds = _kinds_in(follows, self.laws)

    def kind(self, name: str) -> Kind:
        return self._kinds.get(name)

    def normalised(self, tokens: Tokens) -> Tokens:
        """A side of an equation, as the grammar has it."""
        return self._normal_form(tuple(tokens))

    def _rewrite(self, tokens: Tokens) -> Tokens:
        for word in sorted(self._words & {*re.findall(r"[A-Z][A-Za-z]+", coded(tokens))}):
            tokens = _rewritten(tokens, rf"(?P<it>{word})(?![a-z])", lambda m: ['"' + m["it"]])
        if "say" in joined(tokens[-5:]):
            tokens = _rewritten(tokens, r".(?P<it>\(?ω\)?|\(say\))$", lambda _: [])
        if self._capital:
            tokens = _rewritten(tokens, r"(?P<it>P)_\{[\di],?[\dj][^{}]*\}(?!\(t)", lambda _: ["p"])
        tokens = _rewritten(tokens, r"(?P<it>[Ll]im|[Ll]t)_\{.¤", lambda _: [r"\lim"])
        tokens = _rewritten(tokens, r"^(?P<it>(?:ω|MT[ST]F)\(T_\{?0\}?\))$", lambda _: [*"T_0"])
        tokens = _rewritten(tokens, _SLASHED, lambda found: _primed(tokens[slice(*found.span())]))
        tokens = _rewritten(tokens, _EVENT, lambda found: _named(tokens[slice(*found.span())]))
        tokens = _rewritten(tokens, _CONVOLUTION, lambda _: [r"\copyright"])
        tokens = _rewritten(tokens, r"(?P<it>Σ)_", lambda _: [r"\sum"])
        if self.family and re.search(_FAMILY, coded(tokens)):
            tokens = _rewritten(tokens, r"(?P<it>Σ(?:_[a-z]|_\{[a-z]\})?)(?!_)", lambda _: [])
        tokens = _rewritten(tokens, r"[A-Zγ]_(?P<it>[oO]|\{[oO]\})", lambda _: ["{", "0", "}"])
        tokens = _rewritten(tokens, _OFFSET, lambda m: ['"plus' if m["it"] == "+" else '"minus'])
        tokens = _rewritten(tokens, r"(?P<it>÷\{?d\}?\{dt\}|d/dt)[-+]", lambda _: ['"' + D_DT])
        tokens = _rewritten(tokens, r"(?P<it>˙(?:\{(\w)\}|(\w)))", lambda m: [m[2] or m[3], "'"])
        tokens = _rewritten(tokens, r"E(?:\[(?:[^][]|\[[^][]*\])*)(?P<it>\])", lambda _: [")"])
        tokens = _rewritten(tokens, r"E(?P<it>\[)", lambda _: ["("])
        return _rewritten(tokens, _LABEL, lambda found: self._as_label(tokens, found))

    def _as_label(self, tokens: Tokens, found: re.Match[str]) -> list[str]:
        stem, label = _label(tokens, found)
        if (stem, label) not in self._labels:
            return [token.text for token in tokens[slice(*found.span("it"))]]
        raised = ["(", *label, ")"] if label[0].isdigit() else ['"' + label]
        return ["{", *raised, *"*" * ("*" in found["it"]), "}"]


def _labels_in(sides: Sequence[Tokens], lefts: Sequence[Tokens]) -> set[tuple[str, str]]:
    """Each letter with a superscript that is no power, as in B_0^R(t)."""
    return {
        _label(side, found)
        for side in sides
        for found in re.finditer(rf"{_LABEL}(?:_{_GROUP})?(?P<of>\([tshz0∞]\))?", coded(side))
        if (found["of"] and (found["below"] or found["it"].strip("{}") != "c"))
        or (found["below"] and found.span() == (0, len(side)) and side in lefts)
    }


def _family_letters(sides: Sequence[Tokens], lefts: Sequence[Tokens]) -> set[str]:
    """Those that are summed over with no range, and are in the state of a function of time."""
    sums = (text for side in sides if re.search(r"Σ(?!_\{.=)", text := coded(side)))
    summed = {letter for text in sums for letter in re.findall(_FAMILY, text)}
    return summed & {
        letter for left in lefts for letter in re.findall(rf"[A-Z]{_FAMILY}\(t\)", coded(left))
    }


def _following(sides: Sequence[Tokens]) -> dict[str, list[str]]:
    """For each symbol, the coded text just after each of its uses."""
    follows: dict[str, list[str]] = defaultdict(list)
    for side in sides:
        text = coded(side)
        for name, _, after in letters_in(side):
            follows[name].append(text[after : after + 8])
    return follows


def _kind_by_use(ends: Sequence[str]) -> Kind:
    """A symbol is a function if it ever has a lone letter or number in brackets after it."""
    if not any(re.match(r"\((?:[\wγ∞]|\d+|[tn]-[1u]|[A-Z]\^.)\)", end) for end in ends):
        return "value"
    return "function" if all(end.startswith("(") for end in ends) else "either"


def _laws_in(sides: Sequence[Tokens], follows: Mapping[str, Sequence[str]]) -> set[str]:
    """The distributions, each by its capital letter, as g(t) and G*(λ) show one."""
    laws = {name for side in sides for name in _distribution_functions(side)}
    for name, ends in follows.items():
        marked = re.fullmatch(r"[A-Za-z](_\w+?)?_(star|bar)(_\w+)?", name)
        always_called = all(end.startswith("(") for end in ends)
        at_a_rate = not all(re.match(r"\([shz01]\)", end) for end in ends)
        density = name[0] in "fg" and _kind_by_use(ends) != "value"
        if density or (marked and always_called and (at_a_rate or name[0] in "fghFGH")):
            laws.add(name)
    return {law_of(name) for name in laws if name[0] not in "qQ"}


def _distribution_functions(side: Tokens) -> Iterator[str]:
    """The G of dG(t), and of a survival function with a bar."""
    text = coded(side)
    for name, first, after in letters_in(side):
        differential = text[first - 1 : first] == "d" and re.fullmatch(r"[F-HK]\w*", name)
        if (differential or text[first - 2 : first] == "¯{") and text[after:][:1] == "(":
            yield name


def _kinds_in(follows: Mapping[str, Sequence[str]], laws: set[str]) -> dict[str, Kind]:
    kinds = {name: _kind_by_use(ends) for name, ends in follows.items()}
    for name, ends in follows.items():
        if law_of(name) in laws and any(end.startswith("(") for end in ends):
            kinds[base_name(name)] = kinds[name] = "law"
    return {name: kind for name, kind in kinds.items() if name not in (*"deE", *BUILT_IN)}


def _primed(tokens: Tokens) -> list[str]:
    """dP_0(t)/dt as P_0'(t)."""
    return [*(token.text for token in tokens[1 : -len("(t)/dt")]), *"'(t)"]


def _named(tokens: Tokens) -> list[str]:
    """One symbol for a probability or a mean that is not worked out, with its indices."""
    text = coded(tokens)
    if not re.search(r"[<>|∧]|I_|\^\{?\+", text) or "t" in text:
        return [token.text for token in tokens]
    indices = sorted({*re.findall(r"(?<=[_{])[ijkn]", text)})
    mark = crc32(re.sub(r"[][(){}\\]", "", joined(tokens)).encode())
    word = "".join(chr(ord("a") + int(digit)) for digit in str(mark))
    return [f'"{text[0]}{EVENT}{word}', *(["_", "{", *",".join(indices), "}"] if indices else [])]


def _label(tokens: Tokens, found: re.Match[str]) -> tuple[str, str]:
    """A letter and its superscript. The way of a transition is shared by p, q, Q and m."""
    stem = joined(tokens[slice(*found.span("stem"))])
    return "p" if stem in "qQm" else stem, re.sub(r"[{}^*]", "", found["it"])


def letters_in(tokens: Tokens, kind: Names = lambda name: None) -> Iterator[tuple[str, int, int]]:
    """The name of each symbol, where it starts and where its scripts end."""
    skip = 0
    for place in range(len(tokens)):
        with suppress(ParseError):
            if place >= skip and (found := letter_at(tokens, place, kind)):
                letter, after = found
                skip = after - len(letter.power) - bool(letter.power)
                yield letter.name(kind), place, place if letter.power else after
