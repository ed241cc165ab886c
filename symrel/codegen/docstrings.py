"""The docstrings of generated functions: the formula, the derivation's steps, or the method."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache

import sympy
from sympy import Symbol

from symrel.algebra.graphs import reach
from symrel.codegen.layout import filled
from symrel.codegen.plan import Function, Plan
from symrel.derivation.state_labels import state_key
from symrel.derivation.steps import Steps, parts_of, steps_to
from symrel.derivation.terms import MEANINGS, STAGE, Term, state_labels
from symrel.derivation.value_names import state_words
from symrel.errors import NO_RESULT
from symrel.model.measures import VARIANCE
from symrel.solution import Solution

# The operations of a program past which its formula, and then its steps, are too long to read.
_MOST_FOR_A_FORMULA, _MOST_FOR_STEPS = 45, 250
_MOST_TERMS = 400
_LONGEST = 300  # characters of a formula or a step
_ROW = 90
_NO_WORK = ("input", "constant", "item", "pivot", "require")
_METHODS = {
    "running": "sums over the stages",
    "over_stages": "matrix products over the stages",
    "minimal_repairs": "quadrature of the hazard rate",
    "one_transition": "quadrature over the distributions",
    "many_transitions": "matrix exponentials of the subordinated chains",
    "concurrent_activities": "Radau collocation for the concurrent activities",
    "transient": "a transient solution over one period",
}
_VARIANCE_METHOD = (
    "From an auxiliary Poisson process, whose tiny rate is a power of two over the MTSF: to all "
    "digits, the mean time from its first event to the failure at T is that rate * E[T**2] / 2."
)
_COSTLY = {"many_transitions", "concurrent_activities", "over_stages", "minimal_repairs"}


class Notes:
    """The lines for each function by name, and the `shared` ones for the module's docstring."""

    def __init__(
        self, plan: Plan, functions: Sequence[Function], *, formulas_only: bool = False
    ) -> None:
        self._formulas_only = formulas_only
        self._plan, self._keywords = plan, {s: Symbol(word) for s, word in plan.keywords.items()}
        self._solution = solution = Solution(plan.solution.bound, _MOST_TERMS)
        self._parts = cache(lambda: parts_of(plan.system, solution.bound.parameters, _MOST_TERMS))
        self._terms: dict[sympy.Expr, Term] = {}
        self._stage: Symbol | None = None
        self.lines: dict[str, list[str]] = {}
        self._derived: dict[str, list[str]] = {}
        for function in functions:
            name, *others = function.results
            if not others and function.offer.is_long_run and name not in solution.formulas:
                self._describe(function, name)
            elif name == VARIANCE:
                self.lines[function.name] = filled(_VARIANCE_METHOD).splitlines()
        uses = Counter(step for steps in self._derived.values() for step in steps)
        for name, texts in self._derived.items():
            self.lines[name] = _packed(step for step in texts if uses[step] == 1)
        self.shared = [*_packed(step for step in uses if uses[step] > 1), *self._legend()]

    def _describe(self, function: Function, measure: str) -> None:
        """Only a module that is written out is worth the time of the symbolic solver."""
        plan, name, steps = self._plan, function.name, function.body.steps
        kinds = {step.args[0] if step.op == "call" else step.op for step in steps}
        count = sum(step.op not in _NO_WORK for step in steps)
        cheap = plan.labelled and bool(function.body.inputs) and _is_cheap(plan, kinds)
        # With a given distribution, a formula may take long to integrate what the steps only name.
        closed = cheap and ("one_transition" not in kinds or bool(plan.general))
        if closed and count <= _MOST_FOR_A_FORMULA and (formula := self._formula(measure)):
            self.lines[name] = _packed([f"{name} = {formula}"])
        elif self._formulas_only:
            return
        elif cheap and count <= _MOST_FOR_STEPS and (found := self._steps(measure)):
            self._derived[name] = found
        else:
            how = "".join(f", with {words}" for kind, words in _METHODS.items() if kind in kinds)
            self.lines[name] = filled(f"GTH elimination in {count:,} operations{how}.").splitlines()

    def _formula(self, name: str) -> str:
        with suppress(*NO_RESULT):  # the docstring then names the method
            return self._text(self._plan.solution[name])
        return ""

    def _steps(self, name: str) -> list[str]:
        """The steps to a measure from the parameters and other measures, if all are short."""
        try:
            steps: Steps = (
                self._solution.policy_working.steps(name, Symbol(name))
                if self._plan.system.policy
                else steps_to(self._parts(), [name])
            )
        except NO_RESULT:
            return []
        values = {step.lhs: step.rhs for step in steps}
        heads = {name: name.func if name.args else name for name in steps.terms}  # at any stage
        own = reach([steps[-1].lhs], lambda left: [x for x in heads if values[left].has(heads[x])])
        texts = {left: self._text(value) for left, value in values.items() if left in own}
        if not all(texts.values()):
            return []
        self._terms |= {left: term for left, term in steps.terms.items() if left in own}
        if steps.stage is not None and any(values[left].has(steps.stage) for left in own):
            self._stage = steps.stage
        return [f"{left} = {text}" for left, text in texts.items()]

    def _text(self, formula: sympy.Expr) -> str:
        if formula.has(sympy.Integral, sympy.RootSum):
            return ""
        text = str(formula.xreplace(self._keywords))
        return text if len(text) <= _LONGEST else ""

    def _legend(self) -> Iterable[str]:
        """The first example of each kind of term, and the key to numbered states."""
        first = {(term.kind, term.counts): name for name, term in reversed(self._terms.items())}
        names = (first[x] for kind in MEANINGS for x in reversed(first) if x[0] == kind)
        lines = [f"{self._stage}: {STAGE}"] * (self._stage is not None)
        lines += [f"{name}: {self._terms[name].meaning({})}" for name in names]
        system, used = self._plan.system, "_".join(self._plan.labels.values()).split("_")
        labels, words = state_labels(system), state_words(system)
        numbered = [s for s, x in labels.items() if words[s] == f"state{x}" != s]
        if not {words[state] for state in numbered}.isdisjoint(used):
            lines.append("In names and subscripts, the states have their numbers in the document:")
            lines += [f"  {words[state]} is {state}" for state in numbered]
        elif self._terms and (key := state_key(labels)):
            lines.append(f"In a subscript, {', '.join(f'{x} is {s}' for x, s in key.items())}.")
        return [row for line in lines for row in filled(line, 4).splitlines()]


def _packed(steps: Iterable[str]) -> list[str]:
    """As many whole steps on a line as fit."""
    rows: list[str] = []
    for step in steps:
        if rows and not rows[-1].startswith(" ") and len(rows[-1]) + len(step) < _ROW:
            rows[-1] += f";  {step}"
        else:
            rows += filled(" ".join(map(_breakable, step.split(" "))), 4).splitlines()
    return rows


def _breakable(term: str) -> str:
    """A product that is longer than a line gets spaces, at which it can be broken."""
    return re.sub(r"(?<!\*)\*(?!\*)", " * ", term) if len(term) > _ROW - 4 else term


def _is_cheap(plan: Plan, kinds: set[str]) -> bool:
    """Whether the derivation needs no matrices, no roots and no stages written out."""
    rule = plan.system.policy.replacement
    has_stages = rule and rule.count.is_number and rule.count != 1
    return not has_stages and kinds.isdisjoint(_COSTLY)
