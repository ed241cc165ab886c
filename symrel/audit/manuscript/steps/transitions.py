"""Which transitions and sojourn times a manuscript has, by its relations and its definitions."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from flint import arb

from symrel.audit.manuscript.definitions import Definition, Side
from symrel.audit.manuscript.names import is_symbol, letter_of, of_state
from symrel.audit.manuscript.outline import Outline
from symrel.audit.manuscript.steps.relations import Relation, Relations, Term, Transition
from symrel.audit.notation.trees import ONE
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node

_TIMES = ("mu", "psi", "Psi", "theta", "Theta", "tau", "T", "m")
_ELSEWHERE = "?"  # the target of the transitions to failed states that a manuscript never names


class Misprint(NamedTuple):
    """In a relation, the `old` symbol should be called `new`; or the term for `new` is missing."""

    relation: Relation
    old: Node | None
    new: str


def state_named(label: str, states: Collection[str]) -> str:
    """The letter of a family is often lost, so that 2 stands for 2c."""
    members = (state for state in states if state[:-1] == label and state[-1].isalpha())
    return label if label in states else next(members, label)


def transition_of(name: str, states: Collection[str]) -> Transition | None:
    """That of p_ij, q_ij, Q_ij or m_ij, however its subscripts are parted.

    >>> [transition_of(name, ["1", "2c"]) for name in ("p_12c", "q_11_3_star")]
    [Transition(source='1', target='2c', via=''), Transition(source='1', target='1', via='3')]
    """
    if not (found := re.fullmatch(r"[pqQm]_(\d\w*)", base_name(name))):
        return None
    first, *rest = found[1].split("_")
    ways = [(first, rest[0], rest[1:])] if rest else []
    ways += [(first[:cut], first[cut:], rest) for cut in range(1, len(first))]

    options = [
        Transition(state_named(i, states), state_named(j, states), ",".join(via))
        for i, j, via in ways
        if all(re.fullmatch(r"(0|[1-9]\d*)[a-z]?", label) for label in (i, j))
    ]
    return max(options, key=lambda t: 2 * (t.source in states) + (t.target in states), default=None)


class Transitions:
    """Those of the statements in `span`, which are about one model.

    `rows` has every transition by its source. Of these, the `bases` exclude each other: p_12 is
    not among them if p_11^(2) is. `complete` states are those of which all are known.
    """

    def __init__(self, outline: Outline, systems: Sequence[Relations], span: range) -> None:
        self.outline, self.span = outline, span
        self.systems = [system for system in systems if system.place in span]
        relations = self._relations
        self.states = list(dict.fromkeys(row.state for row in relations))
        self.sides = sides = [side for number in span for side in outline.sides[number]]
        self.written = {node.value for side in sides for node in side.symbols}
        self.letter = _variable_of(sides)
        self.delayed = any(row.delayed for row in relations)
        self.discrete = self.delayed or (self.letter != "s" and bool(relations))
        self.origin = arb(int(self.discrete))
        self.in_means = cache(self._in_means)
        self.subscripts: dict[str, Transition] = {}
        self.misprints: list[Misprint] = []
        misfits = [(r, term) for r in relations for term in r.terms if not self._fits(r, term)]
        definitions = outline.all_definitions(span)
        self.names = self._defined_names(definitions)
        self.defined = set(self.names)
        self._correct_subscripts(misfits)
        self._list_rows()
        self._list_times(definitions)
        self.transition = cache(self.transition)  # type: ignore[method-assign]
        self.is_of_kernel = cache(self._is_of_kernel)

    @property
    def _relations(self) -> list[Relation]:
        return [row for system in self.systems for row in system.rows.values()]

    def _related(self) -> set[Transition]:
        return {t for row in self._relations for t in row.transitions}

    def _defined_names(self, definitions: Sequence[Definition]) -> dict[Transition, list[str]]:
        """For each transition, those of its p_ij, q_ij and Q_ij that have a definition."""
        names: dict[Transition, list[str]] = defaultdict(list)
        for name in dict.fromkeys(f.key.removesuffix("_of_") for f in definitions if not f.setting):
            if name[0] != "m" and "_of_" not in name and (transition := self.transition(name)):
                names[transition].append(name)
        return names

    def transition(self, name: str) -> Transition | None:
        key = base_name(name)[2:].replace("_", "") if re.match(r"[pqQm]_\d", name) else ""
        return self.subscripts.get(key) or transition_of(name, self.states)

    def _fits(self, row: Relation, term: Term) -> bool:
        """Takes in a term whose subscripts agree. A state passed on the way may stand between."""
        key = base_name(term.kernel.value)[2:].replace("_", "")
        found = transition_of(term.kernel.value, self.states)
        target = self._target(term) or (found.target if found else "")
        if not (found and found[:2] == (row.state, target)):
            way = re.fullmatch(rf"{row.state}(?:{target}(\w+)|(\w+){target})", key)
            if not way or (found and found.via):
                return False
            found = Transition(row.state, target, way[1] or way[2])
        row.transitions[self.subscripts.setdefault(key, found)] = term
        return True

    def _target(self, term: Term) -> str:
        named = term.function and of_state(term.function.value)
        return state_named(named[1], self.states) if named else ""

    def _correct_subscripts(self, misfits: Sequence[tuple[Relation, Term]]) -> None:
        """If over a third of the terms do not fit, the subscripts mean something else."""
        if 3 * len(misfits) > 3 + sum(len(row.terms) for row in self._relations):
            self.systems = []
            return
        for row, term in misfits:
            self._correct(row, term)

    def _correct(self, row: Relation, term: Term) -> None:
        """q_ij ⊙ X_k: the wrong subscript is that which the paper does not bear out."""
        written = transition_of(term.kernel.value, self.states) or Transition("", "")
        meant = Transition(row.state, self._target(term) or written.target, written.via)
        known = self._related() | self.defined
        own = written.source == row.state and written.target in self.states
        borne_out = written not in row.transitions and (written in known or meant not in known)
        if term.function and own and borne_out:
            meant, old, new = written, term.function, row.family.replace("#", written.target)
        else:
            old, new = term.kernel, f"{term.kernel.value[0]}_{self.subscript(meant)}"
        self.misprints.append(Misprint(row, old, new + "_star" * ("_star" in old.value)))
        row.transitions[meant] = term

    def subscript(self, transition: Transition) -> str:
        i, j, via = transition
        return f"{i}{'_' * (len(i + j) > 2)}{j}" + f"_{via.replace(',', '_')}" * bool(via)

    def _summed(self) -> Iterator[Transition]:
        """Those of each row that is said to sum to one."""
        for side in self.sides:
            last = self.outline.sides[side.number][-1]
            if side.tree and side.tree.kind == "add" and last.tree == ONE:
                names = (term.value for term in side.tree.children if term.kind == "name")
                row = [*filter(None, map(self.transition, names))]
                if len(row) == len(side.tree.children) and len({t.source for t in row}) == 1:
                    yield from row

    def _list_rows(self) -> None:
        named, summed = self._related() | self.defined, {*self._summed()}
        closed = {state for system in self.systems if system.recurrent for state in system.rows}
        self.indirect = {t.source for t in named if t.via}
        self.passed = {state for t in named for state in t.via.split(",")} - {""}
        for system in self.systems:
            for row in system.rows.values():
                self._add_missing(system, row, named, summed)
        self._list_bases(summed, closed)
        absorbed = (row for row in self._relations if not row.free)
        self.complete = closed | {t.source for t in summed} | {row.state for row in absorbed}
        for state in set(self.states) - self.complete - {t.source for t in self.defined}:
            if state != self.systems[0].start or not self.bases[state]:
                self.bases[state].append(Transition(state, _ELSEWHERE))

    def _list_bases(self, summed: set[Transition], closed: set[str]) -> None:
        """The relations of a `closed` state have all of its transitions."""
        related, rows = self._related(), (row.transitions for row in self._relations)
        together = {t for row in rows for t in row if self._parts_in(t, row)}
        self.rows: dict[str, list[Transition]] = defaultdict(list)
        self.bases: dict[str, list[Transition]] = defaultdict(list)
        known = sorted(related | self.defined | summed)
        for t in known:
            if self._parts_in(t, known) and t not in together:
                self.rows[t.source].append(t)
            elif t in related or t.source not in closed:
                self.rows[t.source].append(t)
                self.bases[t.source].append(t)

    def _add_missing(
        self, system: Relations, row: Relation, known: set[Transition], summed: set[Transition]
    ) -> None:
        """A transition among a system's states must be in its relations, if it is attested."""
        others = [other.rows[row.state] for other in self.systems if row.state in other.rows]
        for t in sorted(t for t in known if t.source == row.state and t.target in system.rows):
            if t in row.transitions or (t.via and not system.recurrent):
                continue
            if self._parts_in(t, known) or self.first_step(t) in row.transitions:
                continue
            witnesses = sum(t in other.transitions for other in others) + (t in summed)
            if witnesses + (t in self.defined) * (1 + (self.defined >= row.transitions.keys())) > 1:
                self.misprints.append(Misprint(row, None, f"q_{self.subscript(t)}"))
                function = Node.name(system.family.replace("#", t.target))
                row.transitions[t] = Term(row.terms[0].kernel, function)

    def first_step(self, t: Transition) -> Transition:
        if not (first := t.via.split(",")[0]):
            return t
        run_together = first not in self.states and all(len(state) == 1 for state in self.states)
        return Transition(t.source, first[0] if run_together and first.isdigit() else first)

    def _parts_in(self, t: Transition, known: Collection[Transition]) -> list[Transition]:
        return [other for other in known if other.via and self.first_step(other) == t]

    def parts(self, t: Transition) -> list[Transition]:
        """The transitions of the basis that make up this one."""
        return [t] if t in self.bases[t.source] else self._parts_in(t, self.bases[t.source])

    def _list_times(self, definitions: Sequence[Definition]) -> None:
        free = [(row, node) for row in self._relations for node in row.free if is_symbol(node)]
        self._free = {named[0] for _, node in free if (named := of_state(node.value))}
        # A letter in the formulas of the p_ij is a rate, whatever it is called.
        given = (f for f in definitions if re.match(r"[pqQ]_\d", f.key) or letter_of(f.key) in "ZM")
        self._rates = {node.value for f in given for side in f.sides for node in side.symbols}
        self.times: dict[str, list[str]] = defaultdict(list)
        for name in sorted(self.written):
            if letter_of(name) in _TIMES and (state := self.state_of_time(name)) is not None:
                self.times[state].append(name)
        self._correct_free_terms(free)
        self.survivals = self._survivals(free)
        self.named_periods = self._named_periods(definitions)

    def _correct_free_terms(self, free: Sequence[tuple[Relation, Node]]) -> None:
        """Z_j in the relation for state i is a misprint, if the manuscript has a Z_i."""
        written = {*map(base_name, self.written)}
        for row, node in free:
            own = (named := of_state(node.value)) and named[0].replace("#", row.state)
            if own and self.state_of_time(node.value) not in (None, row.state) and own in written:
                self.misprints.append(Misprint(row, node, own + "_star" * ("_star" in node.value)))
                row.free[row.free.index(node)] = Node(node.kind, node.children, own)

    def _survivals(self, free: Sequence[tuple[Relation, Node]]) -> dict[str, list[str]]:
        """The printed Z_i(t) of each state: the survival function of its sojourn time."""
        found: dict[str, list[str]] = defaultdict(list)
        for row, node in free:
            name = node.value
            own = self.state_of_time(name) == row.state and letter_of(name) != "W"
            if own and f"{name}_of_" in self.outline.definitions and name not in found[row.state]:
                found[row.state].append(name)
        return found

    def _named_periods(self, definitions: Sequence[Definition]) -> set[str]:
        """The states whose regeneration period has a symbol, as μ'_i or as a sum of m_ij."""
        means = (n for f in definitions if (side := self.in_means(f)) for n in side.symbols)
        summed = {t.source for n in means if (t := self.transition(n.value)) and t.via}
        return summed | {s for s, names in self.times.items() if "_prime" in "".join(names)}

    def _in_means(self, definition: Definition) -> Side | None:
        """Its side in the m_ij, as a sojourn time or a regeneration period may have."""
        for side in definition.sides:
            names = [node.value for node in side.symbols]
            if names and all(name[0] == "m" and self.transition(name) for name in names):
                return side
        return None

    def state_of_time(self, name: str) -> str | None:
        """The state of a sojourn time such as μ_1, or of a free term such as Z_1."""
        if not (named := of_state(name)) or name in self._rates:
            return None
        family, state = named[0], state_named(named[1], self.states)
        start = self.systems[0].start if self.systems else "0"
        letters = [x for x in _TIMES if f"{x}_{start}" in self.written - self._rates]
        usual = family[:-2] in letters and (family != "T_#" or not letters[1:])  # or the MTSF
        return state if (usual or family in self._free) and self.bases.get(state) else None

    def _is_of_kernel(self, name: str) -> bool:
        is_time = self.state_of_time(name) is not None
        return name == self.letter or is_time or bool(self.transition(name))


def _variable_of(sides: Sequence[Side]) -> str:
    """The letter at which most transforms are taken."""
    calls = (node for side in sides for node in side.symbols if "_star" in node.value)
    letters = Counter(child.value for call in calls for child in call.children)
    return max("shz", key=lambda letter: letters[letter])
