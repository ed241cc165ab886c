"""The traced program of a model: guards on its parameters, and calls of the numeric runtime."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from sympy import Expr, Rational, S, log

from symrel.kernel.rewards import Reward
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import SubordinatedChain
from symrel.kernel.symbolic.expectations import scenarios
from symrel.laws import evaluated
from symrel.laws.conditions import Condition
from symrel.laws.gamma import Gamma
from symrel.laws.general import General
from symrel.laws.law import Law, OneTransition
from symrel.laws.numeric import Numeric
from symrel.model import checks
from symrel.model.system import System
from symrel.program.trace import Program, Value
from symrel.runtime.distributions.durations import Timing
from symrel.runtime.mrgp.process import Arc, NodeValue, Process, Race, RewardStructure
from symrel.text import functions
from symrel.text.expressions import sign_of

Arcs = tuple[Arc[Value], ...]


class Tracer(Program):
    """`nonnegative` are the parameters to check on entry; `guards` check everything else."""

    def __init__(self, system: System, laws: tuple[str, ...]) -> None:
        super().__init__()
        self.laws = laws
        self.guards: list[Value] = []
        counters = {counter.symbol for counter in system.policy.counters.values()}
        conditions = [c for c in checks.conditions(system) if not c.value.free_symbols & counters]
        multiples = (condition.value.as_coeff_Mul() for condition in conditions)
        self.nonnegative = {part for factor, part in multiples if factor > 0 and part.is_Symbol}
        self._guarded: set[tuple[Expr, bool]] = set()
        for condition in conditions:
            self.guard(condition)
        for total in checks.assumed_weights(system):
            what = f"The gap between 1 and the weights' sum {total}"
            self.guard(Condition(1 - total, what))
            self.guard(Condition(total - 1, what))
        for law in (part for whole in system.laws() for _, part in whole.components()):
            if type(law) is Gamma and (names := law.shape.free_symbols) and not names & counters:
                self._guard_shape(law)

    def guard(self, condition: Condition) -> None:
        value, what, strict = condition
        implied = not strict and value.free_symbols <= self.nonnegative and sign_of(value) == 1
        if implied or value.is_number or (value, strict) in self._guarded:
            return
        self._guarded.add((value, strict))
        size = value.replace(lambda part: part.is_Rational and part < 0, abs, map=False)
        slack = None if strict else self.lift(size if value.is_polynomial() else S.One)
        message = f"{what} must {'be positive' if strict else 'not be negative'}. Check {value}."
        self.known[value] = self.require(self.lift(value), slack, message)
        self.guards.append(self.known[value])

    def _guard_shape(self, law: Gamma) -> None:
        """Far below its limit, a transform near 1 no longer means that the time is short."""
        least = law.limits["shape"][0]
        margin = self.lift(law.shape) - self.lift(Rational(str(least)))
        message = f"The shape of {law!r} must be at least {least:g}."
        self.guards.append(self.require(margin, margin, message))

    def _function(self, expr: Expr) -> Value:
        if expr.func is functions.pgf and len(expr.args) == 2:
            return self.lift(functions.lst(expr.args[0], -log(expr.args[1])))
        plain = expr.func is functions.mean or (expr.func is functions.lst and len(expr.args) == 2)
        if plain and str(expr.args[0]) in self.laws:
            rate = self.lift(expr.args[1]) if expr.func is functions.lst else self.zero
            found = self.one_transition(rate, [General(str(expr.args[0]))])[0]
            return found[0] if expr.func is functions.lst else found[1]
        if isinstance(expr, evaluated.survival):
            source, t, *shapes = expr.args
            return self.call("exp", Numeric(source, *shapes).log_survival(self, t))
        if isinstance(expr, evaluated.moment) and expr.args[2] == 0:
            source, s, _, *shapes = expr.args
            return self.one_transition(self.lift(s), [Numeric(source, *shapes)])[0].none
        return super()._function(expr)

    def one_transition(self, rate: Value, laws: list[Law]) -> list[OneTransition]:
        """The expectations of one exponential transition, for each law of a race to end first."""
        if len(laws) == 1 and (closed := laws[0].one_transition(rate)):
            return [closed]
        rows = self.table(len(laws), 3, "one_transition", rate, self.timings(laws))
        return [OneTransition(*row) for row in rows]

    def results(self, count: int, routine: str, *args: object) -> list[Value]:
        """The results of a routine of the runtime."""
        call = self.call(routine, *args)
        return [self.record("item", call, item) for item in range(count)]

    def table(self, rows: int, columns: int, routine: str, *args: object) -> list[list[Value]]:
        """The same, where they are the rows of a table."""
        items = self.results(rows * columns, routine, *args)
        return [items[start : start + columns] for start in range(0, len(items), columns)]

    def timings(self, laws: Iterable[Law]) -> tuple[Timing[Value | float], ...]:
        """Plain laws as the runtime takes them."""
        return tuple(law.traced(self) for law in laws)

    def arcs(self, subchain: SubordinatedChain[Value] | SubordinatedChain[Expr]) -> Arcs:
        """The exponential transitions of a subordinated chain, as the runtime takes them."""
        place = subchain.places()
        moves = (link for link in subchain.rates() if link.target != link.source)
        return tuple(Arc(place[x.source], place[x.target], self.lift(x.weight)) for x in moves)

    def process(self, chain: Chain) -> Process[Value]:
        """A chain whose periods are all races, as the runtime takes it."""
        lift, renewing, keeping = self.lift, list[Arc[Value]](), list[Arc[Value]]()
        groups: dict[tuple[tuple[str, Law], ...], list[int]] = defaultdict(list)
        ends: list[list[Arc[Value]]] = [[] for _ in range(max(map(len, chain.clocks)))]
        for node, clocks in enumerate(chain.clocks):
            if clocks:
                groups[tuple(clocks.items())].append(node)
            for arc in chain.transitions[node]:
                (keeping if arc.kept else renewing).append(Arc(node, arc.target, lift(arc.weight)))
            for arc in chain.endings[node]:
                clock = list(clocks).index(str(arc.ends))
                ends[clock].append(Arc(node, arc.target, lift(arc.weight)))
        return Process(
            size=len(chain.states),
            discrete=chain.discrete,
            start=self._by_node({node: p for node, p in chain.start.items() if p != 0}),
            renewing=tuple(renewing),
            keeping=tuple(keeping),
            races=tuple(
                Race(tuple(nodes), lift(probability), self.timings(laws.values()))
                for clocks, nodes in groups.items()
                for probability, laws in scenarios(dict(clocks))
            ),
            ends=tuple(map(tuple, ends)),
        )

    def rewards(
        self, chain: Chain, reward: Reward, *, is_probability: bool
    ) -> RewardStructure[Value]:
        """A reward on that process."""
        by_clock: list[dict[int, Expr]] = [{} for _ in range(max(map(len, chain.clocks)))]
        for (node, activity), amount in reward.per_end.items():
            by_clock[list(chain.clocks[node]).index(activity)][node] = amount
        per_end = tuple(map(self._by_node, by_clock))
        return RewardStructure(self._by_node(reward.per_time), per_end, is_probability)

    def _by_node(self, amounts: Mapping[int, Expr]) -> tuple[NodeValue[Value], ...]:
        return tuple(NodeValue(node, self.lift(amount)) for node, amount in amounts.items())
