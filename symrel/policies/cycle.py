"""The measures of a replacement policy by the renewal reward theorem, summed stage by stage.

This covers age replacement and periodic replacement, and policy N for geometric processes.

R. Barlow and L. Hunter (1960), Optimum preventive maintenance policies, Operations Research 8(1).
Y. Lam (1988), Geometric processes and replacement problem, Acta Mathematicae Applicatae Sinica
4(4).
"""

from collections.abc import Callable, Container, Hashable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Generic, NamedTuple, TypeVar

import sympy
from sympy import Expr, S

from symrel.algebra.gth import Field, Ratios, T
from symrel.algebra.rational_functions import Ring
from symrel.derivation.simplification import operations
from symrel.derivation.steps import NO_DERIVATION
from symrel.derivation.value_names import earned, labelling
from symrel.errors import ModelError, NumericalError, TooLarge
from symrel.kernel.embedded_chain import LOST, EmbeddedChain, ingredients
from symrel.kernel.renewal_equations import Equations
from symrel.kernel.rewards import Reward, reward_of, time_in
from symrel.kernel.subordinated import RegenerationPeriod
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.kernel.traced import traced_periods
from symrel.kernel.tracer import Tracer
from symrel.laws.conditions import Condition
from symrel.model.policy import MinimalRepair, State
from symrel.model.system import System
from symrel.policies.cycle_formulas import PolicyWorking
from symrel.policies.minimal_repair import closed_repairs, traced_repairs
from symrel.policies.stages import STEADY, Growth, Stage, Stages, survival_of
from symrel.policies.sums import MOST_WRITTEN_OUT, Outcome, over_stages
from symrel.program.trace import Value
from symrel.text.expressions import located, sign_of

Number = TypeVar("Number", Expr, Value)
_DIVERGES = (
    "The expected cost of a cycle is infinite: a cost grows faster than long cycles become rare. "
    "Make its ratio smaller"
)


class Accumulated(NamedTuple):
    """A reward accumulated over a cycle, and the measure after which generated code names it."""

    of: Callable[[Stage], Reward]
    name: str


class Cycle(Generic[Number]):
    """The measures of a policy, from the totals that a subclass computes in its number type."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def stages(self) -> Stages:
        return Stages(self.system)

    @cached_property
    def discounted(self) -> Stages:
        return Stages(self.system, self.system.policy.discount or S.Zero)

    def lift(self, expr: Expr) -> Number:
        raise NotImplementedError

    def total(self, stages: Stages, reward: Accumulated, growth: Growth, closing: Expr) -> Number:
        """The expected reward in one cycle, with an amount at its `closing`."""
        raise NotImplementedError

    def repairs(self, stages: Stages, repair: MinimalRepair) -> Number:
        """The expected number of minimal repairs in one cycle."""
        raise NotImplementedError

    def time_in(
        self, states: Container[State], stages: Stages | None = None, name: str = "time"
    ) -> Number:
        time = Accumulated(lambda stage: time_in(stage.chain, states), name)
        return self.total(stages or self.stages, time, STEADY, S.Zero)

    def probability(self, states: Container[State]) -> Number:
        return self.time_in(states) / self.time_in(self.system.is_up)

    def measure(self, name: str) -> Number:
        system = self.system
        sets = {"availability": system.up, "unavailability": system.down}
        sets |= {f"busy_{label}": states for label, states in system.sets().items()}
        times = {"cycle_up_time": "availability"}
        times |= {f"cycle_time_{label}": f"busy_{label}" for label in system.sets()}
        if name == "cycle_length":
            return self.time_in(system.is_up)
        if (subject := times.get(name, name)) in sets:
            time = self.time_in(set(sets[subject]), name=subject)
            return time if name in times else time / self.time_in(system.is_up)
        if name.startswith("frequency_"):
            count = Accumulated(lambda stage: reward_of(stage.chain, name), name)
            return self.total(self.stages, count, STEADY, S.Zero) / self.time_in(system.is_up)
        if name.startswith("discounted_"):
            # A cycle's discounted length is (1 - E[exp(-rate*L)]) / rate, with nothing subtracted.
            stages = self.discounted
            length = self.time_in(system.is_up, stages)
            return self._cost(stages) / (self.lift(stages.discount) * length)
        cost = self._cost(self.stages)
        return cost if name.startswith("cycle_") else cost / self.time_in(system.is_up)

    def _cost(self, stages: Stages) -> Number:
        price, growths = stages.rule.cost, stages.growths()
        closings: dict[Growth, Expr] = dict.fromkeys(growths, S.Zero)
        if stages.discount != 0:
            closings[STEADY], price = price, S.Zero
        cost = self.lift(price)
        for repair in stages.ageing_repairs():
            cost += self.lift(repair.cost) * self.repairs(stages, repair)
        for growth, closing in closings.items():
            costs = Accumulated(partial(stages.costs, growth=growth), "cost")
            cost += self.total(stages, costs, growth, closing)
        return self.lift(S.Zero) - cost if self.system.policy.in_rewards else cost

    def conditions(self, stage: Stage) -> Iterator[Condition]:
        """The conditions on rates and distributions that depend on a counter."""
        chain = stage.chain
        for node, state in enumerate(chain.states):
            for transition in chain.transitions[node] + chain.endings[node]:
                yield Condition(transition.weight, f"The rate or probability out of {state}")
            for law in chain.clocks[node].values():
                yield from law.conditions()

    def solve(
        self,
        stage: Stage,
        periods: Mapping[int, RegenerationPeriod[Expr] | RegenerationPeriod[T]],
        rewards: Mapping[Hashable, Reward],
        field: Field[T],
        growth: Growth,
    ) -> Equations[T]:
        def sink(node: int) -> Hashable:
            return ("next", stage.onward[node]) if node in stage.onward else LOST

        survives = survival_of(growth)
        solved = Equations(
            EmbeddedChain(stage.chain, periods, rewards, field, sink=sink, survives=survives)
        )
        if not solved.absorbs():
            raise ModelError(
                "A cycle may never end: from some state, no path leads to an event of the "
                "replacement. Add the missing transition, or check for a rate of zero."
            )
        return solved

    def carried(self, stages: Stages, solved: Equations[T]) -> list[T]:
        """The weight that a stage passes on to each kind of stage after it."""
        return [solved.probability(("next", kind)) for kind in range(len(stages.typical) or 1)]


class ClosedCycle(Cycle[Expr]):
    """Totals as sympy expressions. One that can diverge is defined only where it does not."""

    def __init__(self, system: System, max_terms: int) -> None:
        super().__init__(system)
        self.max_terms = max_terms
        self._margins: dict[Expr, None] = {}

    @cached_property
    def _working(self) -> PolicyWorking:
        return PolicyWorking(self.system, self.system.names(), self.max_terms)

    def lift(self, expr: Expr) -> Expr:
        return expr

    def measure(self, name: str) -> Expr:
        self._margins = {}
        result = super().measure(name)
        if result.has(sympy.Sum) and not result.is_number and not self._margins:
            with suppress(*NO_DERIVATION):  # one fraction for a whole stage may be longer
                return min(result, self._working.in_parameters(name), key=operations)
        if not self._margins:
            return result
        return sympy.Piecewise((result, sympy.And(*(margin > 0 for margin in self._margins))))

    def repairs(self, stages: Stages, repair: MinimalRepair) -> Expr:
        return closed_repairs(stages, repair, self.max_terms)

    def total(self, stages: Stages, reward: Accumulated, growth: Growth, closing: Expr) -> Expr:
        outcome, last = partial(self._stage, stages, reward, growth), stages.rule.count - 1
        first = outcome(stages.first)
        for stage in stages.typical:
            self._check_levels(stage, last)
        if stages.final:
            terms, (carry, *_) = outcome(stages.final)
            closing = sympy.Add(*terms) + carry * closing
        typical = [outcome(stage) for stage in stages.typical]
        later = over_stages(first.carry, typical, stages.index, last, closing, self.max_terms)
        return sympy.Add(*first.terms) + later

    def _stage(self, stages: Stages, reward: Accumulated, growth: Growth, stage: Stage) -> Outcome:
        whole = reward.of(stage)
        # Where the stage is to be summed, one short fraction for each state may read better.
        parts: dict[Hashable, Reward] = {"whole": whole}
        if stage.level == self.stages.index:
            parts |= {node: Reward({node: amount}) for node, amount in whole.per_time.items()}
            parts["ends"] = Reward({}, whole.per_end)
        periods = SymbolicPeriods(stage.chain, self.max_terms).all()
        atoms = [*ingredients(stage.chain, periods, parts), *(ratio for _, ratio in growth)]
        solved = self.solve(stage, periods, parts, Ratios(Ring(atoms, self.max_terms)), growth)
        if growth:
            for pivot in (*solved.pivots, solved.leaving()):
                self._require(pivot.expression())
        together, *apart = (solved.total(key).expression() for key in parts)
        split = (
            together.has(self.stages.index) and sympy.count_ops(apart) < 2 * together.count_ops()
        )
        carry = [weight.expression() for weight in self.carried(stages, solved)]
        return Outcome(apart if split else [together], carry)

    def _require(self, pivot: Expr) -> None:
        """The series converges if and only if every pivot is positive."""
        sign, margin = 1, S.One
        for factor in (pivot,) if pivot.is_number else sympy.Mul.make_args(pivot):
            base, power = (factor, S.One) if factor.is_number else factor.as_base_exp()
            if sign_of(base) is not None:
                sign *= sign_of(factor) or 0
            elif -base in self._margins:
                sign *= (-1) ** abs(int(power))
            elif base not in self._margins:
                margin *= base
        if margin.has(self.stages.index):
            raise NumericalError(
                "Whether the expected cost is finite depends on the stage, so it has no one "
                "formula. sr.compile(solution) checks each stage and gives the numbers."
            )
        if margin != 1 and sign:
            self._margins[sign * margin] = None
        elif sign <= 0:
            raise NumericalError(f"{_DIVERGES}.")

    def _check_levels(self, stage: Stage, last: Expr) -> None:
        index = self.stages.index
        doubtful = [
            c for c in self.conditions(stage) if c.value.has(index) and not sign_of(c.value)
        ]
        if doubtful and last.is_number and last > 100 * MOST_WRITTEN_OUT:
            raise TooLarge("the stages are too many to check")
        for level in range(1, int(last) + 1 if last.is_number and doubtful else 0):
            for value, what, strict in doubtful:
                with located(f"After {level} events"):
                    Condition(value.subs(index, level), what, strict).check()


class TracedCycle(Cycle[Value]):
    """Totals as a program. It adds the stages up one by one, so a ratio of 1 is nothing special."""

    def __init__(self, system: System, program: Tracer) -> None:
        super().__init__(system)
        self.program, count = program, self.stages.rule.count
        self.count = program.lift(count)
        self.levels = program.record("levels", self.count, str(count))
        program.known[self.stages.index] = self.levels
        self.labels: dict[Value, str] | None = None  # if it is set, values get names
        for stage in self.stages:
            for condition in self.conditions(stage):
                program.guard(condition)
        program.guards += [] if count.is_number else [self.levels]

    def lift(self, expr: Expr) -> Value:
        return self.program.lift(expr)

    def repairs(self, stages: Stages, repair: MinimalRepair) -> Value:
        return traced_repairs(stages, repair, self.program)

    def total(self, stages: Stages, reward: Accumulated, growth: Growth, closing: Expr) -> Value:
        program, outcome = self.program, partial(self._stage, stages, reward, growth)
        (first, reached), rest, through = outcome(stages.first), program.zero, program.one
        rows, end = [outcome(stage) for stage in stages.typical], self.lift(closing)
        if stages.final:
            final, (carry, *_) = outcome(stages.final)
            end = final + carry * end
        if len(rows) > 1:
            table = tuple((*carry, term) for term, carry in rows)
            call = program.call("over_stages", self.levels, self.count, tuple(reached), table)
            rest, through = (program.record("item", call, item) for item in range(2))
            return first + rest + (through if growth or stages.discount != 0 else program.one) * end
        word = earned(reward.name)
        for term, (carry,) in rows:
            if carry is not program.one:
                before = program.record("running", "multiply", carry, self.levels, self.levels)
                term *= before
                through = program.record("running", "multiply", carry, self.levels, self.count)
                self._label({before: "weight_of_stage", through: "weight_at_end"})
            rest = program.record("running", "add", term, self.levels, self.count)
            self._label({term: f"weighted_{word}", rest: f"{word}_of_later_stages"})
        later = reached[0] * (after := rest + through * end)
        self._label({after: f"{word}_after_first_stage", later: f"later_{word}"} if first else {})
        self._label({first + later: f"growing_{word}"} if growth else {})
        return first + later

    def _stage(
        self, stages: Stages, reward: Accumulated, growth: Growth, stage: Stage
    ) -> tuple[Value, list[Value]]:
        program, periods = self.program, traced_periods(self.program, stage.chain)
        field = labelling(program, stage.chain, periods, self.labels)
        solved = self.solve(stage, periods, {reward.name: reward.of(stage)}, field, growth)
        total, carry = solved.total(reward.name), self.carried(stages, solved)
        if len(solved.first.weights) == 1:  # it has one way out
            carry = [program.one if weight else weight for weight in carry]
        totals = [total]
        # The series converges if and only if every pivot is positive.
        for pivot in (*solved.pivots, solved.leaving()) if growth else ():
            totals.append(total := program.require(pivot, None, f"{_DIVERGES}.", then=total))
        which = "first_" if stage is stages.first else "final_" if stage is stages.final else ""
        self._label(dict.fromkeys(totals, f"{earned(reward.name)}_of_{which}stage"))
        self._label(dict.fromkeys(carry, f"factor_of_{which}stage"))
        self._label({self.levels: "stage", solved.leaving(): f"exit_{which}stage"})
        return total, carry

    def _label(self, names: Mapping[Value, str]) -> None:
        if self.labels is not None:
            self.labels.update({value: self.labels.get(value, x) for value, x in names.items()})
