"""Descriptive variable names for the intermediate values of state elimination in generated code."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping

from sympy import Expr

from symrel.algebra.gth import TIME, Field, Row
from symrel.derivation.terms import state_labels
from symrel.kernel.embedded_chain import FAILURE, LOST
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import RegenerationPeriod
from symrel.model.policy import State
from symrel.model.system import System
from symrel.program.trace import Program, Value
from symrel.text.names import canonical_name

_MOST_NODES = 60  # nobody reads a longer program
_LONGEST, _LONGEST_STATE = 24, 12  # characters of a user's word; a name may hold two states
_EARNED: dict[Hashable, str] = {
    TIME: "time",
    "availability": "up",
    "unavailability": "down",
    "failure_frequency": "failures",
}


def labelling(
    program: Program,
    chain: Chain,
    periods: Mapping[int, RegenerationPeriod[Expr] | RegenerationPeriod[Value]],
    labels: dict[Value, str] | None,
) -> Field[Value]:
    """The program, made to name its values if `labels` are kept and the chain is small."""
    if labels is None or len(chain.states) > _MOST_NODES:
        return program
    return _Labelling(program, chain, periods, labels)


class _Labelling(Field[Value]):
    """The program's own elimination, which adds to `labels`. A value keeps its first name."""

    def __init__(
        self,
        program: Program,
        chain: Chain,
        periods: Mapping[int, RegenerationPeriod[Expr] | RegenerationPeriod[Value]],
        labels: dict[Value, str],
    ) -> None:
        self.program, self.labels = program, labels
        self.words: dict[Hashable, str] = {FAILURE: "failure", LOST: "loss"}
        seen, states = Counter[str](), state_words(chain.system)
        for node in sorted(range(len(chain.states)), key=chain.terminal.__contains__):
            seen[word := states.get(chain.states[node], "end")] += 1
            self.words[node] = word + f"_part{seen[word]}" * (seen[word] > 1)
        self._coming = iter([self.words[entry] for entry in periods])  # as the rows are prepared
        self._rows: dict[int, str] = {}
        for period in periods.values():
            for node, time in period.sojourn.items():
                self._label(time, f"sojourn_{self.words[node]}")
            for (node, activity), probability in period.end.items():
                self._label(probability, f"{_word(activity, 'activity')}_ends_{self.words[node]}")

    def lift(self, expr: Expr | Value) -> Value:
        return self.program.lift(expr)

    def pivot(self, leaving: Value, time: Value | None) -> Value:
        return self.program.pivot(leaving, time)

    def prepare(self, row: Row[Value]) -> None:
        self._rows[id(row)] = next(self._coming, "start")
        self.program.prepare(row)
        self._label(row.pivot, f"exit_{self._rows[id(row)]}")
        self._label_row(row)

    def substitute(
        self, row: Row[Value], weight: Value, source: Row[Value], leaving: Value, node: Hashable
    ) -> None:
        self.program.substitute(row, weight, source, leaving, node)
        here, there = self._rows[id(row)], self._rows[id(source)]
        self._label(leaving, f"exit_{there}")
        self._label(weight / leaving, f"{there}_per_{here}")
        self._label_row(row)

    def _label_row(self, row: Row[Value]) -> None:
        here = self._rows[id(row)]
        for target, weight in row.weights.items():
            self._label(weight, f"{here}_to_{self.words.get(target, 'end')}")
        for key, total in row.totals.items():
            self._label(total, f"{earned(key)}_from_{here}")

    def _label(self, value: Expr | Value | None, name: str) -> None:
        if isinstance(value, Value):
            self.labels.setdefault(value, name)


def state_words(system: System) -> dict[State, str]:
    """The states' own names if all are short and distinct, or else their numbers in a document."""
    own = {state: _word(state, "", _LONGEST_STATE) for state in system.states}
    if len({*own.values()} - {""}) == len(own):
        return own
    return {state: f"state{label}" for state, label in state_labels(system).items()}


def earned(measure: Hashable) -> str:
    """A word for what a measure counts."""
    kind, _, subject = str(measure).partition("_")
    if kind not in ("busy", "frequency"):
        return _EARNED.get(measure) or _word(measure, "reward")
    return _word(subject, kind) + "_ends" * (kind == "frequency")


def _word(name: object, otherwise: str, longest: int = _LONGEST) -> str:
    word = "_".join(re.findall(r"[A-Za-z0-9]+", canonical_name(str(name))))
    return otherwise if not 0 < len(word) <= longest else "s" * word[0].isdigit() + word
