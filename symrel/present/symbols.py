"""The symbol table of a document, display or diagram: it gives each quantity a distinct symbol."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from itertools import chain, count
from typing import NamedTuple

from sympy import Basic, Symbol

from symrel.derivation.terms import state_labels
from symrel.model.policy import State
from symrel.model.system import System
from symrel.text.functions import LawName
from symrel.text.names import GREEK, escape_latex, is_phrase, name_parts, to_latex, to_unicode

_ACCENTS = {"hat": "\u0302", "tilde": "\u0303", "check": "\u030c", "breve": "\u0306"}
_ANY_SUBSCRIPT = 99  # a subscript length that reserves its letter outright
_STEMS = {letter: name for name, letter in GREEK.items()} | {"omicron": "o", "ο": "o"}


class Glyph(NamedTuple):
    latex: str  # for math mode
    text: str


class Symbols:
    r"""The user's names are declared first and keep their spelling where possible. Each letter of
    the method then takes the first of its candidates that begins no name.

    >>> symbols = Symbols()
    >>> symbols.declare(["lambda1", "lambda_1", "u"])
    >>> symbols.name("lambda_1").text, symbols.name("lambda1").text
    ('λ₁', 'lambda1')
    >>> symbols.letter("age", "u v").text
    'v'
    """

    def __init__(self) -> None:
        self.parameters: set[str] = set()  # names that are free throughout, and so no index
        self._glyphs: dict[Hashable, Glyph] = {}
        self._appearances: set[Hashable] = set()
        self._stems: dict[str, int] = {}  # the length of the longest subscript that each one has
        self._letters: set[str] = set()
        self._state_letter = ""

    def declare(self, names: Iterable[str]) -> None:
        """Among names that look alike, one with an underscore has the first claim."""
        for name in sorted(names, key=lambda name: (-name.count("_"), name)):
            self.name(name)

    def reserve(self, settled: Iterable[str]) -> None:
        """Keep clear of LaTeX that the caller has given a meaning."""
        for latex in settled:
            self._appearances |= _appearance(Glyph(latex, latex), False)
            self._stems.setdefault(latex.lstrip("\\").partition("_")[0], _ANY_SUBSCRIPT)

    def declare_systems(
        self, *systems: System, but: Iterable[str] = (), numbered: bool = True
    ) -> None:
        """Declare a model's names, except its measures. If `numbered`, state 3 is shown as S_3."""
        others = {*but, *systems[0].measures}
        for system in systems:
            laws = (piece for law in system.laws() for piece in law.description())
            formulas = [*system.expressions(), *system.measures.values()]
            self.parameters |= {str(s) for formula in formulas for s in formula.free_symbols}
            self.parameters -= {str(counter.symbol) for counter in system.policy.counters.values()}
            self.declare(names_in([*formulas, *(p for p in laws if isinstance(p, Basic))]) - others)
        self.declare(str(counter.symbol) for counter in systems[0].policy.counters.values())
        if numbered:
            self.declare_states(state_labels(systems[0]))
        for state in systems[0].states:
            self.state(state)
        for name in (*systems[0].sets(), *systems[0].counted):
            self.words(name, title=systems[0].titles.get(name, ""))

    def declare_states(self, labels: Mapping[State, str]) -> None:
        """Use the papers' S_i for the state with subscript i, unless S denotes something else."""
        others = (s for s, label in labels.items() if str(s) not in (f"S{label}", f"S_{label}"))
        if "S" not in {*self._stems, *(name_parts(str(state))[0] for state in others)}:
            self._state_letter, self._stems["S"] = "S", _ANY_SUBSCRIPT
        for state, label in labels.items():
            glyph = Glyph(self.numbered(label), label)
            if str(state) == label and self._free(glyph, node=True):
                self._claim(("state", state), [glyph], node=True)
            self.state(state)

    def numbered(self, subscript: str) -> str:
        """The state with this subscript: S_i, or just i where S is taken."""
        return f"{self._state_letter}_{{{subscript}}}" if self._state_letter else subscript

    def name(self, name: str) -> Glyph:
        """The symbol of a parameter or a distribution."""
        return self._named(("name", name), name, lambda: Glyph(to_latex(name), to_unicode(name)))

    def state(self, state: State) -> Glyph:
        name = str(state)

        def preferred() -> Glyph:
            if "=" in name and ", " in name:  # values of variables, kept together in a list
                return Glyph(_as_text(f"({name})").latex, name)
            if is_phrase(name):
                return _as_text(name.replace("_", " "), "textit")
            return Glyph(to_latex(name), to_unicode(name))

        return self._named(("state", state), name, preferred)

    def words(self, name: str, kind: str = "activity", title: str = "") -> Glyph:
        """An activity, a set of states or a measure, which is set as text."""
        return self._named((kind, name), name, lambda: _as_text((title or name).replace("_", " ")))

    def index(self, name: str) -> Glyph | None:
        """The index of a sum under its own name, unless something else looks like that."""
        own = Glyph(to_latex(name), to_unicode(name))
        if ("name", name) not in self._glyphs and (name in self._letters or not self._free(own)):
            return None
        return None if name in self.parameters else self.name(name)

    def density(self, law: str) -> Glyph:
        """The g of G; failing that, G with a prime."""
        whole, small = self.name(law), law[0].lower() + law[1:]
        primed = (Glyph(f"{{{whole.latex}}}" + "'" * n, whole.text + "′" * n) for n in count(1))
        key, stem = ("density", law), name_parts(small)[0]
        preferred = Glyph(to_latex(small), to_unicode(small))
        if key not in self._glyphs and stem not in self._letters and self._free(preferred):
            self._stems[stem] = _ANY_SUBSCRIPT  # no p_ij beside a density p
            return self._claim(key, [preferred])
        return self._claim(key, primed)

    def letter(self, meaning: Hashable, candidates: str, *, pair: bool = False) -> Glyph:
        """A letter that may take any subscripts: the first that is free, or else one with a hat.

        One that always has a `pair` of states for its subscript can stand beside a parameter p or
        p_1, as it does in the papers.
        """
        key = ("letter", meaning)
        if key not in self._glyphs:
            for stem in candidates.split():
                beside = pair and stem.islower() and self._stems.get(stem, 0) <= 1
                used = stem in self._letters or f"d{stem}" in self._stems  # no du beside a rate du
                if not used and (beside or stem not in self._stems):
                    self._letters.add(stem)
                    self._glyphs[key] = Glyph(to_latex(stem), to_unicode(stem))
                    break
        return self._claim(key, _accented(candidates.split()))

    def distinct(self, meaning: str, name: str) -> Glyph:
        """A symbol that takes no subscripts, so it may stand beside others with the same letter."""
        first = Glyph(to_latex(name), to_unicode(name))
        return self._claim(("distinct", meaning), chain([first], _accented([name])))

    def has(self, stem: str) -> bool:
        """Whether something is called by just this letter."""
        return not self._free(Glyph(to_latex(stem), to_unicode(stem)))

    def uses(self, stem: str) -> bool:
        """Whether something is called by this letter, with or without a subscript."""
        return stem in self._letters or stem in self._stems

    def _named(self, key: tuple[str, Hashable], name: str, preferred: Callable[[], Glyph]) -> Glyph:
        if key not in self._glyphs:
            stem, subscripts, _ = name_parts(name)
            stem = _STEMS.get(stem, stem)
            plain = [] if stem in self._letters else [preferred(), _as_text(name)]
            quoted = (_as_text("‘" * n + name + "’" * n) for n in count(1))
            self._claim(key, chain(plain, quoted), key[0] == "state")
            if stem not in self._letters:
                self._stems[stem] = max(self._stems.get(stem, 0), len("".join(subscripts)))
        return self._glyphs[key]

    def _claim(self, key: Hashable, choices: Iterable[Glyph], node: bool = False) -> Glyph:
        if key not in self._glyphs:
            self._glyphs[key] = next(glyph for glyph in choices if self._free(glyph, node))
            self._appearances |= _appearance(self._glyphs[key], node)
        return self._glyphs[key]

    def _free(self, glyph: Glyph, node: bool = False) -> bool:
        return self._appearances.isdisjoint(_appearance(glyph, node))


def names_in(formulas: Iterable[Basic]) -> set[str]:
    """The names of the free symbols and of the distributions."""
    return {
        name.name
        for formula in formulas
        for name in (*formula.free_symbols, *formula.atoms(LawName))
        if isinstance(name, Symbol | LawName)
    }


def _as_text(text: str, font: str = "text") -> Glyph:
    return Glyph(rf"\{font}{{{escape_latex(text)}}}", text)


def _appearance(glyph: Glyph, node: bool) -> set[Hashable]:
    """What a reader sees. An upright letter is too like a slanted one, but in a diagram the text
    of a node is never mistaken for that of an arrow."""
    bare = re.sub(r"\\(?:mathrm|text)\{|[{}$]", "", glyph.latex).replace(r"^\prime", "'")
    return {" ".join(bare.split()), (node, " ".join(glyph.text.split()))}


def _accented(candidates: list[str]) -> Iterator[Glyph]:
    glyphs = [Glyph(to_latex(stem), to_unicode(stem)) for stem in candidates]
    while True:
        glyphs = [
            Glyph(rf"\{accent}{{{glyph.latex}}}", glyph.text + mark)
            for accent, mark in _ACCENTS.items()
            for glyph in glyphs
        ]
        yield from glyphs
