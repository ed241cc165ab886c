"""The named terms of the regenerative point technique: their symbols and their meanings."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache, cached_property

from sympy import Expr, Symbol

from symrel.derivation.generator_matrices import Generators
from symrel.derivation.state_labels import counted, node_labels
from symrel.errors import NO_RESULT, Error
from symrel.kernel.rewards import is_probability, is_rate, reward_of
from symrel.kernel.state_space import unfold, until_failure
from symrel.kernel.symbolic.semi_markov import Jump, Kernel
from symrel.model.measures import all_measures, built_in
from symrel.model.policy import State
from symrel.model.system import System
from symrel.text.names import fresh

KERNEL = ("p", "m", "q*", "mu", "w", "n")  # the kinds of term that are in the parameters
STAGE = "The stage number, that is, the number of events that have occurred in the cycle."
_REDUCED = "from state {i} to state {j} after the elimination of intermediate states"
_ABSORBING = "with the down states absorbing"
_ESCAPE = "The probability of a transition from state {i} to another state of the reduced chain"
_SOJOURN = "from entry into state {i} to the next regeneration"
_CYCLE = "between two successive visits to the base state {base}"
_UNTIL = "until system failure or a return to the base state {base}"
_DIRECTLY = "from state {i}, directly or through eliminated states"
_TO_STAGE_END = {
    "tau": "time",
    "theta": "time in a given set of states, or number of events,",
    "rho": "net cost or reward",
    "g": "growth factor of later costs or rewards",
}
# A kind of term starts with its conventional letter, and ends in * if the term is a transform.
MEANINGS = {
    "p": "The transition probability from regenerative state {i} to state {j}.",
    "m": "The contribution of the transition to state {j} to the mean sojourn time in state {i}.",
    "q*": "The transform of the kernel density from state {i} to state {j}.",
    "mu": f"The mean sojourn time {_SOJOURN}.",
    "w": f"The expected time in a given set of states, or the expected reward, {_SOJOURN}.",
    "n": f"The expected number of events (such as repairs), or the expected reward, {_SOJOURN}.",
    "U": f"The expected number of visits to state {{i}} {_UNTIL}.",
    "U*": f"The transform of the density of entries into state {{i}} {_UNTIL}.",
    "a": f"The transition probability {_REDUCED}, {_ABSORBING}.",
    "a*": f"The transform of the kernel density {_REDUCED}, {_ABSORBING}.",
    "a escape": f"{_ESCAPE}, {_ABSORBING}.",
    "f": f"The probability of reaching a down state {_DIRECTLY}.",
    "D escape": "The probability of system failure before a return to the base state {base}.",
    "Y*": "The transform of the density of entries into state {i} until a return to state {base}.",
    "c*": f"The transform of the kernel density {_REDUCED}.",
    "V": f"The expected number of visits to state {{i}} {_CYCLE}.",
    "b": f"The transition probability {_REDUCED}.",
    "b escape": f"{_ESCAPE}.",
    "D cycle": f"The mean time {_CYCLE}.",
    "N": f"The numerator of a measure: the expected time, count or reward {_CYCLE}.",
    "N life": f"The mean time {_UNTIL}, starting from that state.",
    "p*": "The discounted transition probability from regenerative state {i} to state {j}.",
    "mu*": f"The discounted mean sojourn time {_SOJOURN}.",
    "w*": f"The discounted time in a given set of states, or reward, {_SOJOURN}.",
    "V stage": "The expected number of visits to state {i} per traversal of a loop in a stage.",
    "b stage": f"The weighted transition probability {_REDUCED}.",
    "f stage": f"The probability of reaching the end of the stage {_DIRECTLY}.",
    "r": "The transition rate from state {i} to state {j}; equal rates have the same symbol.",
    "pi": "The probability that a stage begins in state {i}.",
    "M": "The expected number of minimal repairs in state {i} during a renewal cycle.",
    "M*": "The discounted number of minimal repairs in state {i} during a renewal cycle.",
    **{
        kind + star: f"The {how} {what} from entry into state {{i}} to the end of the stage."
        for kind, what in _TO_STAGE_END.items()
        for star, how in (("", "expected"), ("*", "expected discounted"))
    },
    "Q matrix": "The generator of the subordinated Markov chain; entries not listed are zero.",
    "x": "An abbreviation for a subexpression.",
}


@dataclass(frozen=True)
class Term:
    """A named quantity, such as p with the labels 1 and 3, via 5."""

    kind: str
    value: Expr
    labels: tuple[str, ...] = ()
    tight: bool = True  # whether the labels need nothing between them
    via: str = ""  # a non-regenerative state, or the number of one of several w_i or n_i
    primed: bool = False
    base: str = ""  # the label of the state from which visits are counted
    at: Expr | None = None  # the stage of a policy, where the term depends on it
    rows: tuple[str, ...] = ()  # the states of a matrix
    counts: str = ""  # what its measure counts, in words

    @property
    def letter(self) -> str:
        return self.kind.split()[0].rstrip("*")

    @property
    def is_indirect(self) -> bool:
        """Whether `via` is a state, and not a number."""
        return bool(self.via) and self.letter in ("p", "m", "q")

    def meaning(self, key: Mapping[str, str]) -> str:
        """In words, with the name that the `key` has for a state after its first mention."""
        names = dict(key)

        def state(label: str) -> str:
            name = names.pop(re.split(r":|ph\d+$", label)[0], "")
            return label + f" ({name})" * bool(name)

        first, second, *_ = (*self.labels, "", "")
        labels = {"i": first, "j": second, "base": self.base}
        words = re.sub(r"\{(\w+)\}", lambda x: state(labels[x[1]]), MEANINGS[self.kind][:-1])
        if self.at is not None:
            words += ", in the first stage" if self.at == 0 else f", in stage {self.at}"
        words += f", via state {state(self.via)}" if self.is_indirect else ""
        if self.rows:
            words += f". Its rows and columns are the states {', '.join(map(state, self.rows))}"
        words += ", with repair after system failure" * self.primed
        return words + f". Here the measure is {self.counts}" * bool(self.counts) + "."


class Terms:
    """Assigns a symbol to each term, and records its definition in `defined`.

    The MTSF has a kernel of its own, in which the down states absorb. A term that differs between
    the two has a prime in the long-run kernel, as in the papers. No name depends on the order of
    asking, and none is a name of the user's.
    """

    def __init__(
        self, system: System, parameters: Collection[str], max_terms: int, *, all_phases: bool
    ) -> None:
        self.system, self.taken = system, {*parameters, *all_measures(system)}
        self.first_passage = Kernel(until_failure(system, all_phases=all_phases), max_terms)
        self.whole = Kernel(unfold(system, all_phases=all_phases), max_terms)
        self.variable = Symbol(fresh("h" if system.time == "discrete" else "s", parameters))
        self.labels = state_labels(system)
        self.defined: dict[Symbol, Term] = {}
        both = (self.whole, self.first_passage)
        nodes, self.readings = node_labels([kernel.chain for kernel in both], self.labels)
        self._nodes = dict(zip(both, nodes, strict=True))
        self._twins = {label: node for node, label in enumerate(self._nodes[self.first_passage])}
        self._tight = all(len(label) == 1 for label in self.labels.values())
        self._unsplit = all(len(x) == 1 for labels in self._nodes.values() for x in labels)
        self._early = cache(lambda: {*self.first_passage.entries, *self.first_passage.jumps})
        self._gains = cache(self._all_gains)
        self.lacks = cache(self._lacks)
        self._reward = cache(lambda name: reward_of(self.whole.chain, name))
        self._shadowed = cache(
            lambda letter: any(f"{letter}_{x}" in self.taken for x in self.labels.values())
        )

    @cached_property
    def beyond(self) -> Error | None:
        """Why there is no steady-state kernel, if only the first passage can be derived."""
        try:
            for node in self.whole.entries:
                self.whole.time(node)
        except NO_RESULT as error:
            return error
        return None

    @property
    def kernels(self) -> list[Kernel]:
        """Those that can be derived."""
        return [self.first_passage, self.whole][: 1 if self.beyond else 2]

    @cached_property
    def generators(self) -> Generators:
        chains = (
            (kernel.chain, self._nodes[kernel]) for kernel in (self.whole, self.first_passage)
        )
        return Generators(chains, self.labels, lambda number: self.symbol("Q", (number,)))

    def kernel(self, name: str) -> Kernel:
        return self.first_passage if name in ("mtsf", "reliability") else self.whole

    def label(self, kernel: Kernel, node: int) -> str:
        return self._nodes[kernel][node]

    def probability(self, kernel: Kernel, jump: Jump) -> Symbol:
        return self._of_jump("p", kernel, jump, Kernel.probability)

    def mean_time(self, kernel: Kernel, jump: Jump) -> Symbol:
        return self._of_jump("m", kernel, jump, Kernel.mean_time)

    def transform(self, kernel: Kernel, jump: Jump) -> Symbol:
        return self._of_jump("q*", kernel, jump, lambda k, j: k.transform(j, self.variable))

    def sojourn(self, kernel: Kernel, node: int) -> Symbol:
        label = self.label(kernel, node)
        if kernel is self.whole and self._twins.get(label) in self._early():
            self.sojourn(self.first_passage, self._twins[label])
        return self.define("mu", kernel.time(node), (label,))

    def sojourns(self) -> list[Symbol]:
        """The μ_i of both kernels."""
        return [self.sojourn(kernel, node) for kernel in self.kernels for node in kernel.entries]

    def probabilities(self) -> list[Symbol]:
        """The p_ij of both kernels."""
        return [self.probability(k, jump) for k in self.kernels for jump in k.jumps]

    def gains(self) -> list[Expr]:
        """The gain of every steady-state measure in every regenerative state."""
        rates = () if self.beyond else filter(is_rate, built_in(self.system))
        return [self.gain(name, node) for name in rates for node in self.whole.entries]

    def gain(self, name: str, node: int) -> Expr:
        """The expected reward of a measure in one regeneration period."""
        return self.sojourn(self.first_passage, node) if name == "mtsf" else self._gains(node)[name]

    def symbol(self, kind: str, labels: tuple[str, ...], via: str = "", prime: str = "") -> Symbol:
        """The symbol that a term would have."""
        tight = self._tight and all(len(label) == 1 for label in labels)
        stem = ("" if tight else "_").join(labels) + f"_{via}" * bool(via)
        stem = stem.replace(":", "at")
        letter, marks = kind.split()[0].rstrip("*"), prime + "_star" * kind.endswith("*")
        if f"{letter}_{stem}" in self.taken or self._shadowed(letter):
            letter = {"mu": "psi"}.get(letter, letter if len(labels) > 1 else letter + "w")
        while self.taken & {f"{letter}_{stem}", f"{letter}_{stem}{marks}"}:
            letter += letter[-1]
        return Symbol(f"{letter}_{stem}{marks}")

    def define(
        self,
        kind: str,
        value: Expr,
        labels: tuple[str, ...],
        via: str = "",
        base: str = "",
        counts: str = "",
    ) -> Symbol:
        for primed in (False, True):
            symbol = self.symbol(kind, labels, via, "_prime" * primed)
            term = Term(kind, value, labels, self._unsplit, via, primed, base, counts=counts)
            if self.defined.setdefault(symbol, term).value == value:
                break
        return symbol

    def _lacks(self, kind: str) -> Error | None:
        """Why some transition has no m_ij, for the kind "m", or no transform, for "q*"."""
        of = self.mean_time if kind == "m" else self.transform
        try:
            for kernel in self.kernels:
                for jump in kernel.jumps:
                    of(kernel, jump)
        except NO_RESULT as error:
            return error
        return None

    def _of_jump(
        self, kind: str, kernel: Kernel, jump: Jump, of: Callable[[Kernel, Jump], Expr]
    ) -> Symbol:
        source, last, target = labels = [self.label(kernel, node) for node in jump]
        twin = Jump(*(self._twins.get(label, -1) for label in labels))
        if kernel is self.whole and twin in self._early():  # it takes the name with no prime
            self._of_jump(kind, self.first_passage, twin, of)
        return self.define(kind, of(kernel, jump), (source, target), last * (last != source))

    def _all_gains(self, node: int) -> dict[str, Expr]:
        label = self.label(self.whole, node)
        times = [self.sojourn(self.whole, node)]
        if self._twins.get(label) in self._early():
            times.append(self.sojourn(self.first_passage, self._twins[label]))
        known = {"w": {self.defined[time].value: time for time in times}, "n": {}}
        gains, counts = dict[str, Expr](), Counter[str]()
        earned = {
            name: (
                "w" if is_probability(name) else "n",
                self.whole.earned(node, self._reward(name)),
            )
            for name in filter(is_rate, built_in(self.system))
        }
        for name, (kind, value) in earned.items():
            if value not in (0, 1, *known[kind]):
                counts[kind] += 1
                number = str(counts[kind]) * (counts[kind] > 1)
                alike = (counted(self.system, x) for x in earned if earned[x] == (kind, value))
                words = ", or equivalently ".join(alike)
                known[kind][value] = self.define(kind, value, (label,), number, counts=words)
            gains[name] = value if value in (0, 1) else known[kind][value]
        return gains


def matrix_terms(generators: Generators, formulas: Collection[Expr]) -> dict[Symbol, Term]:
    """The matrices that these formulas name."""
    return {
        symbol: Term("Q matrix", matrix, (str(number),), rows=rows)
        for number, (symbol, (rows, matrix)) in enumerate(generators.matrices.items(), 1)
        if any(formula.has(symbol) for formula in formulas)
    }


def state_labels(system: System) -> dict[State, str]:
    """The subscript of each state: its own number, as the 3 of S3, or else its position."""
    pattern = re.compile(r"(?:[A-Za-z]_?)?([0-9][A-Za-z0-9_]*)")
    numbered = [pattern.fullmatch(str(state)) for state in system.states]
    labels = [match[1].replace("_", "") for match in numbered if match]
    if len(set(labels)) < len(system.states):
        labels = [str(position) for position in range(len(system.states))]
    return dict(zip(system.states, labels, strict=True))
