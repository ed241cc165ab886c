"""The Markov renewal equations of a measure in a document, their transforms and their solution.

R. Pyke (1961), Markov renewal processes: definitions and preliminary properties, Annals of
Mathematical Statistics 32(4).
"""

from collections.abc import Iterator

from sympy import Add, Symbol

from symrel.derivation.measure_formulas import Parts
from symrel.derivation.steps import NO_DERIVATION, definitions, equation
from symrel.model.measures import completions
from symrel.present.blocks import Block, Equations, Math, Paragraph, filled, listed
from symrel.present.kernel_section import function, has_transforms, variable_of
from symrel.present.latex_helpers import packed
from symrel.present.notation import Notation
from symrel.present.typesetter import LINE, Equation
from symrel.present.width import width

# The letter of the unknown function, that of the term before any regeneration, and the meaning.
_FUNCTIONS = {
    "mtsf": ("R", "Z", "probability that the system does not fail up to time "),
    "availability": ("A", "M", "probability that the system is up at time "),
    "busy": ("B", "W", "probability that {} at time "),
    "frequency": ("C", "L", "expected number of {} up to time "),
}
_GENERIC = {"busy": "the server is busy", "frequency": "events, such as failures or repairs,"}
_CONVOLUTION = r"\ast"
_OF_A_PERIOD = (
    "The expected number of such events up to time {t} or the next regeneration, whichever "
    "comes first. Only its limit for large {t} is needed in the steady state."
)


class Renewal:
    """The Markov renewal equations of a built-in measure."""

    def __init__(self, notation: Notation, parts: Parts, name: str) -> None:
        self.notation, self.parts, self.terms, self.name = notation, parts, parts.terms, name
        self.kernel, self.time = self.terms.kernel(name), notation.letter("t")
        self.family, _, self.subject = name.replace("failure_frequency", "frequency").partition("_")
        self.unknown, self.free, self.meaning = _FUNCTIONS[self.family]
        gains = {node: self.terms.gain(name, node) for node in self.kernel.entries}
        self.earning = [node for node, gain in gains.items() if gain != 0]

    def blocks(self, *, in_full: bool) -> Iterator[Block]:
        """The equations and their solution; `in_full`, also the transformed equations."""
        absorbing = "Regarding the down states as absorbing, we" if self.name == "mtsf" else "We"
        relations = f"{absorbing} have the following recursive relations"
        relations += ":" if _CONVOLUTION in self.notation.legend else " (Markov renewal equations):"
        self._explain()
        yield Paragraph([*self._definition(), relations])
        yield Equations([self._equation(node, "") for node in self.kernel.entries])
        if in_full:
            yield Paragraph(f"Taking {_transform(self.kernel.discrete)}s of these relations gives")
            yield Equations([self._equation(node, "*") for node in self.kernel.entries])
        try:
            lead = [f"Taking {_transform(self.kernel.discrete)}s and solving as before,"]
            if in_full or not self.notation.legend.get(self._generic("A")):
                lead = elimination(self.notation, self.parts, self.name, transformed=True)
            *parts, ratio = self._solution()
            yield from (Paragraph([*lead, " we find"]), Equations([ratio]))
            yield from (Paragraph("where"), Equations(parts))
        except NO_DERIVATION as error:
            yield Paragraph(f"Their solution is omitted, since {error}.")

    def limit(self, left: Math) -> list[str]:
        """The measure as a limit of its transform. The MTSF depends on the initial state."""
        first = next(iter(self.kernel.entries))
        starts = [self.terms.labels[state] for state in self.terms.system.start]
        if self.name == "mtsf":
            nodes = [n for n in self.kernel.entries if [self.terms.label(self.kernel, n)] == starts]
            if not nodes:
                return []
            first = nodes[0]
        s = self.notation.letter("h" if self.kernel.discrete else "s")
        end, factor = (1, rf"\left(1 - {s}\right)") if self.kernel.discrete else (0, s)
        factor = {"mtsf": "", "frequency": f"{factor}^{{2}}"}.get(self.family, factor)
        transform = f"{self._at(self.unknown, first, '*')}({s})"
        limit = Math(rf"\lim_{{{s} \to {end}}} {factor} {transform}")
        if self.name == "mtsf":
            total = "sum" if self.kernel.discrete else "integral"
            return [f"The MTSF is the {total} of the reliability over all time, ", limit, ". "]
        return ["By the final value theorem, ", left, " is equal to ", limit, ". "]

    def _generic(self, letter: str, subject: str = "") -> Math:
        name = function(self.notation, letter, self.notation.letter("i"), subject)
        return Math(f"{name}({self.time})")

    def _definition(self) -> list[str]:
        """The sentence that introduces the unknown function."""
        called = self.notation.setter.symbols.words(self.subject).text if self.subject else ""
        if self.family == "frequency":
            what = called if self.subject in self.terms.system.counted else completions(called)
            what = self.terms.system.titles.get(self.name, what if called else "system failures")
        elif self.subject in self.terms.system.activities:
            what = f"{called} is in progress"
        else:
            what = f"the system is in the set of states “{called}”"
        unknown, meaning = self._generic(self.unknown, self.subject), self.meaning.format(what)
        return ["Let ", unknown, f" be the {meaning}", Math(self.time), *self.notation.given(), " "]

    def _explain(self) -> None:
        notation = self.notation
        (variable,) = variable_of(notation, self.terms).values()
        notation.legend[_CONVOLUTION] = [
            f"Convolution; as a superscript, the {_transform(self.kernel.discrete)}. Its argument ",
            *(Math(notation.setter.inline(variable)), " is omitted where it is clear."),
        ]
        meaning = [f"The {self.meaning.format(_GENERIC.get(self.family))}", Math(self.time)]
        notation.legend[self._generic(self.unknown)] = [*meaning, *notation.given()]
        if self.free == "L":
            notation.legend[self._generic("L")] = filled(_OF_A_PERIOD, t=Math(self.time))

    def _at(self, letter: str, node: int, star: str, before: bool = False) -> str:
        label = self.terms.label(self.kernel, node)
        argument = "" if star else f"({self.time}{' - 1' * before})"
        return function(self.notation, letter, label, self.subject, star) + argument

    def _equation(self, node: int, star: str) -> Equation:
        notation, kernel, discrete = self.notation, self.kernel, self.kernel.discrete
        summands = [self._at(self.free, node, star)] if node in self.earning else []
        for jump in kernel.jumps:
            if jump.source == node and jump.target not in kernel.chain.terminal:
                term = self.terms.defined[self.terms.transform(kernel, jump)]
                if star:
                    factor = f"{notation.letter('h') if discrete else ''} {notation.typeset(term)}"
                else:
                    factor = rf"{notation.typeset(term, 'q')}({self.time}{' - 1' * discrete}) \ast"
                following = self._at(self.unknown, jump.target, star, discrete)
                summands.append(f"{factor.strip()} {following}")
        left, (first, *others) = self._at(self.unknown, node, star), summands or ["0"]
        return Equation(left, packed([first, *(f"+ {s}" for s in others)], LINE - width(left)))

    def _solution(self) -> list[Equation]:
        found, setter = self.parts.visits(self.kernel, True), self.notation.setter

        def at(letter: str, node: int) -> Symbol:
            return setter.standing_for(self._at(letter, node, "*"))

        earned = (v * at(self.free, n) for n, v in found.counts.items() if n in self.earning)
        (variable,) = (renamed := variable_of(self.notation, self.terms)).values()
        s, letter = setter.inline(variable), self.notation.letter
        # The subscript of N is the function's letter. All but the reliability share one D.
        shared = letter(self.unknown if self.name == "mtsf" else "A")
        top = setter.standing_for(
            f"{function(self.notation, 'N', letter(self.unknown), self.subject)}({s})"
        )
        bottom = setter.standing_for(f"{function(self.notation, 'D', shared)}({s})")
        names = (f"{letter(x)}_{{\\cdot}}({s})" for x in "ND")
        self.notation.legend[r",\ ".join(names)] = (
            "The numerator and the denominator of the transform of the function in the subscript."
        )
        whole = setter.standing_for(f"{self._at(self.unknown, found.base, '*')}({s})")
        sides = [equation(top, Add(*earned)), equation(bottom, found.escape)]
        steps = definitions(self.terms, [side.rhs for side in sides])
        steps += [*sides, equation(whole, top / bottom)]
        return self.notation.rows(steps, renamed)


def has_equations(parts: Parts, name: str) -> bool:
    """The unavailability has none of its own, and a mean period is a ratio of two measures."""
    known = name == "failure_frequency" or name.partition("_")[0] in _FUNCTIONS
    return known and bool(parts.terms.kernel(name).entries) and has_transforms(parts.terms)


def elimination(notation: Notation, parts: Parts, name: str, *, transformed: bool) -> list[str]:
    """The start of a sentence that gives the base state and the order of elimination."""
    kernel = parts.terms.kernel(name)
    found = parts.visits(kernel, transformed)
    base, *order = (
        notation.state(parts.terms.label(kernel, n)) for n in (found.base, *found.order)
    )
    eliminated = [" and eliminating ", *listed(order, " and "), " in turn" * (len(order) > 1)]
    return ["Taking ", base, " as the base state", *eliminated * bool(order), ","]


def _transform(discrete: bool) -> str:
    return "generating function" if discrete else "Laplace transform"
