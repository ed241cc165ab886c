"""First-step analysis of one stage of a renewal cycle: its kernel, and totals to the end of it.

A term that varies between stages is a function of n, the number of events before the stage.
"""

from collections.abc import Callable, Collection, Mapping

import sympy
from sympy import Add, Dummy, Expr, S, Symbol

from symrel.algebra.canonical import longer_than, operands
from symrel.algebra.graphs import reach
from symrel.derivation.simplification import gathered, operations
from symrel.derivation.state_labels import counted, time_words, with_phases
from symrel.derivation.visits import OUT, Part, Visits, leaves, visits_from
from symrel.errors import NoFormula, TooLarge
from symrel.kernel.rewards import Reward, reward_of
from symrel.kernel.state_space import Transition
from symrel.kernel.symbolic.semi_markov import Jump, Kernel
from symrel.model.policy import State
from symrel.policies.glossary import Glossary
from symrel.policies.stages import STEADY, Growth, Stage, Stages, survival_of

_MOST_NODES = 40
_LONGEST = 80  # nodes in a term that is tried written out
_ROLES = {"visits": "V stage", "transition": "b stage", "out": "f stage", "escape": "b escape"}


class StageTerms:
    """First-step analysis, with expected visits wherever the process can come back to a state."""

    def __init__(self, stages: Stages, stage: Stage, glossary: Glossary, max_terms: int) -> None:
        self.stages, self.stage, self.glossary = stages, stage, glossary
        self.chain = stage.chain
        if len(self.chain.states) > _MOST_NODES:
            raise TooLarge("the kernel has too many entries to name each")
        self.kernel, self._star = Kernel(self.chain, max_terms), "*" * (stages.discount != 0)
        self.margins: dict[Expr, None] = {}  # what must be positive for the series to converge
        inner = [node for node in range(len(self.chain.states)) if node not in self.chain.terminal]
        self.labels = [glossary.labels[state] for state in self.chain.states]
        for node, label in zip(inner, with_phases([self.labels[n] for n in inner]), strict=True):
            self.labels[node] = label
        self._exits: dict[int, dict[Jump, Transition]] = {node: {} for node in self.kernel.entries}
        for jump in self.kernel.jumps:
            arcs = self.chain.leaving(jump.last)
            arc = next(m for m in arcs if m.target == jump.target and not m.kept)
            self._exits[jump.source][jump] = arc
        self._rates = self._varying_rates()
        self._sojourns = {entry: self._sojourn(entry) for entry in self._exits}
        self._probabilities = {jump: self._probability(jump) for jump in self.kernel.jumps}

    def time(self, states: Collection[State], kind: str) -> Callable[[State], Expr]:
        """The expected time in these states until the stage is over, by where it starts."""
        counts = time_words(self.stages.system, states) if kind == "theta" else ""

        def gain(entry: int) -> Expr:
            period = self.chain.during(entry)
            inside = {node for node in period if self.chain.states[node] in states}
            if len(inside) in (0, len(period)):
                return self._sojourns[entry] if inside else S.Zero
            return self._named("w", self.kernel.time(entry, inside), entry, counts=counts)

        return self._to_stage_end(kind, gain, STEADY, counts)

    def count(self, measure: str) -> Callable[[State], Expr]:
        """The same for the number of the transitions that a frequency counts."""
        reward, counts = reward_of(self.chain, measure), counted(self.stages.system, measure)

        def gain(entry: int) -> Expr:
            return self._named("n", self.kernel.earned(entry, reward), entry, counts=counts)

        return self._to_stage_end("theta", gain, STEADY, counts)

    def cost(self, growth: Growth) -> Callable[[State], Expr]:
        """The same for the part of the costs, or of the rewards, that grows in this way."""
        stages, sign = self.stages, -1 if self.stages.system.policy.in_rewards else 1

        def gain(entry: int) -> Expr:
            if any(arc.kept for arc in self.chain.leaving(entry)):
                costs: Reward = stages.costs(self.stage, growth)
                earned = sign * self.kernel.earned(entry, costs)
                return self._named("w", earned, entry, growth, "the net cost or reward")
            rate = stages.running_cost(self.stage, self.chain.states[entry], growth)
            lumps = (
                sign * amount * self._probabilities[jump]
                for jump, arc in self._exits[entry].items()
                if (amount := stages.lump_cost(self.stage, arc, growth)) != 0
            )
            return Add(self.glossary.names.put_in(sign * rate) * self._sojourns[entry], *lumps)

        return self._to_stage_end("rho", gain, growth)

    def carry(self, growth: Growth, kinds: Collection[int]) -> Callable[[State], Expr]:
        """The weight that the stage passes on to those of these kinds."""
        if not (growth or self._star) and {*self.stage.onward.values()} <= {*kinds}:
            return lambda state: S.One

        def gain(entry: int) -> Expr:
            weights = self._weights(entry, growth).items()
            return Add(*(w for p, w in weights if self.stage.onward.get(p.target) in kinds))

        return self._to_stage_end("g", gain, growth)

    def factor(self, value: Expr, state: State, growth: Growth) -> Expr:
        """A name for the weight that a stage from this state passes on to the next."""
        return self._named("g", value, self.chain.states.index(state), growth)

    def _varying_rates(self) -> dict[Expr, Expr]:
        """A name for each rate that changes with the stage, and that races with another."""
        found: dict[Expr, Expr] = {}
        for entry in (entry for entry in self._exits if not self.chain.clocks[entry]):
            arcs = [
                arc for arc in self.chain.transitions[entry] if not self._is_discount(arc.target)
            ]
            for arc in arcs if len(arcs) > 1 else ():
                if arc.weight.has(self.stages.index) and arc.weight not in found:
                    labels = (self.labels[entry], self.labels[arc.target])
                    found[arc.weight] = self.glossary.define("r", arc.weight, labels)
        return found

    def _rate(self, source: int, target: int | None = None) -> Expr:
        arcs = (arc for arc in self.chain.transitions[source] if target in (None, arc.target))
        return Add(*(self._rates.get(arc.weight, arc.weight) for arc in arcs))

    def _in_rates(self, entry: int) -> bool:
        named = any(arc.weight in self._rates for arc in self.chain.transitions[entry])
        return named and not self.chain.clocks[entry]

    def _is_discount(self, node: int) -> bool:
        return node in self.chain.terminal and node not in self.stage.onward

    def _sojourn(self, entry: int) -> Expr:
        value = 1 / self._rate(entry) if self._in_rates(entry) else self.kernel.time(entry)
        plain = self._in_rates(entry) and not self._rate(entry).is_Add
        name = value if plain else self._named("mu", value, entry)
        self.glossary.names.add(name, value)
        return name

    def _probability(self, jump: Jump) -> Expr:
        source, last, target = jump
        if self._is_discount(target):
            return S.Zero  # `_rows` adds it as a whole
        if len(self._exits[source]) == 1:
            return S.One
        rate = self._rate(source, target)
        if self._in_rates(source):
            value = rate / self._rate(source)
        else:
            value = self.kernel.probability(jump)
            timed = any(arc.target == target for arc in self.chain.endings[source])
            keeps = any(arc.kept for arc in self.chain.leaving(source))
            if not (timed or keeps) and value.count_ops() > rate.count_ops() + 3:
                value = rate * self._sojourns[source]
        labels, via = (self.labels[source], self.labels[target]), self.labels[last]
        name = self.glossary.define(f"p{self._star}", value, labels, via * (last != source))
        self.glossary.names.add(name, value)
        return name

    def _named(
        self, kind: str, value: Expr, node: int, growth: Growth = STEADY, counts: str = ""
    ) -> Expr:
        if value.has(S.Infinity) and value.is_Atom:
            raise NoFormula("a cycle may never end")
        if value == 0 or (kind not in ("mu", "w") and (value.is_Atom or value.is_Function)):
            return value
        part = self.glossary.parts.get(growth, "")
        return self.glossary.define(
            kind + self._star, value, (self.labels[node],), part, counts=counts
        )

    def _weights(self, entry: int, growth: Growth) -> dict[Jump, Expr]:
        ratio = survival_of(growth)
        return {p: self._probabilities[p] * ratio(arc) for p, arc in self._exits[entry].items()}

    def _rows(self, growth: Growth) -> dict[int, dict[int, Expr]]:
        rows: dict[int, dict[int, Expr]] = {}
        for entry in self._exits:
            row = rows[entry] = {}
            for jump, weight in self._weights(entry, growth).items():
                target = OUT if jump.target in self.chain.terminal else jump.target
                row[target] = row.get(target, S.Zero) + weight
            if self._star:
                row[OUT] += self.stages.discount * self._sojourns[entry]
        return rows

    def _to_stage_end(
        self, kind: str, gain: Callable[[int], Expr], growth: Growth, counts: str = ""
    ) -> Callable[[State], Expr]:
        rows, known, written = self._rows(growth), dict[int, Expr](), dict[Expr, Expr]()

        def onward(node: int) -> list[int]:
            return [target for target in rows[node] if target != OUT]

        def is_sure(node: int) -> bool:
            return sum(weight != 0 for weight in self._weights(node, growth).values()) == 1

        def of_node(node: int) -> Expr:
            if node not in known:
                beyond = reach(onward(node), onward)
                sure = reach(onward(node), lambda n: onward(n) if is_sure(n) else [])
                if node in beyond and (node in sure or not is_sure(node)):
                    total = self._by_visits(node, {n: rows[n] for n in beyond}, gain, growth)
                    known[node] = self._named(kind, total, node, growth, counts)
                    return known[node]
                plain = Add(gain(node), *(rows[node][n] * of_node(n) for n in onward(node)))
                total = self._short(plain, written)
                # A certain transition keeps its own term, so that later terms can be reused.
                most = 1 if total.has(self.stages.index) or not is_sure(node) else 3
                brief = len(Add.make_args(total)) <= most and leaves(total) <= 3 * most
                known[node] = total if brief else self._named(kind, total, node, growth, counts)
                if not (brief or longer_than(whole := plain.xreplace(written), _LONGEST)):
                    written[known[node]] = whole
            return known[node]

        def of_state(state: State) -> Expr:
            starts = self.chain.start.items()
            return Add(*(p * of_node(n) for n, p in starts if self.chain.states[n] == state))

        return of_state

    def _by_visits(
        self,
        base: int,
        rows: Mapping[int, Mapping[int, Expr]],
        gain: Callable[[int], Expr],
        growth: Growth,
    ) -> Expr:
        """The reward between two visits to the base state, over the probability of no return."""
        stand_ins: dict[Part, Symbol] = {}
        weights = {node: {OUT: S.Zero, **rows[node]} for node in sorted(rows)}
        found = visits_from(
            base,
            weights,
            lambda part: stand_ins.setdefault(part, Dummy()),
            probabilities=not growth,
        )
        if found.escape == 0:
            raise NoFormula("a cycle may never end")
        (names, written), known = self._name_parts(found, growth), self.glossary.names
        gains: dict[Expr, Expr] = {}
        for node, visits in found.counts.items():
            gains[visits] = gains.get(visits, S.Zero) + gain(node)
        if not all(ratio.is_number and 0 <= ratio <= 1 for _, ratio in growth):
            values = (*found.counts.values(), *(value for _, value in found.parts.values()))
            powers = (operands(power) for value in values for power in value.atoms(sympy.Pow))
            pivots = [of for of, power in powers if power.is_negative and of.is_Add]
            self.margins |= dict.fromkeys(x.xreplace(names) for x in (*pivots, found.escape))
        total = Add(*(visits * earned for visits, earned in gains.items()))
        total, escape = self._short(total.xreplace(names), written), found.escape.xreplace(names)
        if not growth and escape.is_Mul:
            known.add(name := self.glossary.define("f stage", escape, (self.labels[base],)), escape)
            return total / name
        return (known.put_in(total) if growth else total) / escape

    def _name_parts(self, found: Visits, growth: Growth) -> tuple[dict[Expr, Expr], ...]:
        """The name or value of each intermediate result, and the short names written out."""
        names, written, known = dict[Expr, Expr](), dict[Expr, Expr](), self.glossary.names
        for stand_in, (part, value) in found.parts.items():
            labels = tuple(self.labels[node] for node in part.nodes)
            kind, mark = _ROLES[part.role], self.glossary.parts.get(growth, "")
            short = self._short(value.xreplace(names), written)
            names[stand_in] = short = known.put_in(short) if growth else short
            if leaves(short) > (1 if found.escape == 1 - stand_in else 2) or short.is_Add:
                names[stand_in] = self.glossary.define(kind, short, labels, mark)
                if not growth:
                    known.add(names[stand_in], short)
                if not longer_than(whole := value.xreplace(names).xreplace(written), _LONGEST):
                    written[names[stand_in]] = whole
        return names, written

    def _short(self, total: Expr, written: Mapping[Expr, Expr]) -> Expr:
        """The sum as it stands, unless terms merge once the names in it are `written` out."""
        glossary, plain = self.glossary, gathered(total)
        if (merged := glossary.names.merged(total.xreplace(written))) is None:
            return plain
        spared = (
            glossary.defined[name].value for name in glossary.below([plain]) if name in written
        )
        return merged if operations(merged) < sum(map(operations, (plain, *spared))) else plain
