"""What each name in a manuscript is: the model's, a conventional one, or the author's."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import cache

from sympy import Symbol

from symrel.audit.manuscript.definitions import Definition
from symrel.audit.manuscript.names import CIRCULAR, call_name, shape
from symrel.audit.manuscript.with_model.conventions import CERTAIN, conventional_names
from symrel.audit.manuscript.with_model.convolutions import Transformer
from symrel.audit.notation.setting import Meanings, Setting
from symrel.model.builder import Values
from symrel.solution import Solution
from symrel.text.latex.letters import Kind, base_name
from symrel.text.names import fresh
from symrel.text.syntax import Node


class Lexicon(Setting):
    """A setting that also has the conventional names, but for those in `own`."""

    def __init__(
        self, solution: Solution, notation: Meanings, values: Values | None, own: Collection[str]
    ) -> None:
        super().__init__(solution, notation, values)
        self._model, self.redefined = Setting(solution, notation, values), own
        self._in_model, self._is_law = cache(self._model.is_known), cache(self._speaks_of_a_law)
        self.kind = cache(self._kind)
        discrete = solution.system.time == "discrete"
        self.time = Symbol(fresh("t", solution.parameters))
        self.variable = Symbol(fresh("h" if discrete else "s", solution.parameters))
        entries = reversed(list(conventional_names(solution, self.time)))
        self.conventional = {
            name: cache(value)
            for name, value in entries
            if name not in own and not self._in_model(name) and not self._is_law(name)
        }
        self.definitions: dict[str, Definition] = {}
        self._by_name: dict[str, list[Definition]] = {}
        self._terms = [] if solution.system.policy else [*solution.working.notation]
        self._shapes = {shape(name) for name in (*self.conventional, *self._terms)}
        self.transformer = Transformer({*self._shapes}, self.variable.name, discrete)

    def _speaks_of_a_law(self, name: str) -> bool:
        return self._model.reader.kind(base_name(name.partition("_of_")[0])) == "law"

    def is_known(self, name: str) -> bool:
        if name in self.conventional or name in self.definitions:
            return True
        return name not in self.redefined and self._in_model(name)

    def _kind(self, name: str) -> Kind:
        """What a name is to the grammar."""
        if self._is_law(name) and name == base_name(name) and name not in self._by_name:
            return "law"
        calls = (f"{name}_of_{x}" for x in ("t", "0", *self.solution.parameters))
        own = f"{name}_of_" in self._by_name
        function = own or any(self._is_given(call) or call in self._by_name for call in calls)
        if not self.is_known(name) or (own and self.is_guessed(name)):
            return "function" if function else None
        transform = name.endswith("_star") and name not in self.definitions
        function |= name in self.definitions and shape(f"{name}_of_") in self._shapes
        takes_argument = function or transform or self.has_time(name)
        return "either" if takes_argument and name not in self.solution.parameters else "value"

    def is_guessed(self, name: str) -> bool:
        """Whether the name has its usual meaning here, which an author need not share."""
        if name in self.conventional:
            return name not in CERTAIN and name.lower() not in self.solution
        ambiguous = re.match(r"(m|q|w|n|psi)_?\d", name) and name not in self.notation
        return bool(ambiguous) and self.is_result(name)

    def is_result(self, name: str) -> bool:
        """Whether it is something that the model implies, and no parameter, law or definition."""
        bound = self.solution.bound
        given = {*self.solution.parameters, *map(str, bound.values), *self._canonical, *self.laws}
        given |= {*self.definitions, *bound.system.policy.counters}
        return self.is_known(name) and name not in given

    def _may_be_labelled(self, base: Node, power: Node) -> bool:
        measure = base.value in self.conventional and not re.search("_of_|_star", base.value)
        return measure and base.kind == power.kind == "name"

    def _function(self, call: Node, bound: Collection[str] = ()) -> Node | None:
        """A usual or declared function or a derivative of one; at its own variable, its name."""
        name, order = call.value.replace("_prime", ""), call.value.count("_prime")
        if call.children[1:]:
            return None
        if self._is_given(call_name(call)) or self.is_known(call.value):  # a prime of its own
            name, order = call.value, 0
        rule, key = self.solution.system.policy.replacement, call_name(replace(call, value=name))
        own_variable = call.children[0].value not in bound and not order
        if own_variable and self._is_given(key):
            return Node("name", value=key, span=call.span)
        if name.endswith("_star") and self.is_known(name) and name not in self.definitions:
            key, variable = name, self.variable.name
        elif self._is_given(key := f"{name}_of_t"):
            variable = self.time.name
        elif not (rule and self._is_given(key := f"{name}_of_{(variable := str(rule.count))}")):
            return None
        if own_variable and call.children == (Node.name(variable),):
            return Node("name", value=key, span=call.span)
        return derivative_at(key, variable, order, call)

    def _is_given(self, key: str) -> bool:
        return key in self.conventional or key in self.notation

    def _misspelt(self, call: Node) -> Node | None:
        """With an unknown name, as it would be read if it were a sibling with another subscript."""
        name, like = call.value, shape(call.value)
        own = f"__{call.span[1]}" if call.span else ""  # so that it cancels against no other
        if f"{like}_of_" in self._shapes:
            key = f"{name}_of_"
            end = CIRCULAR if key in self._by_name else own
            return Node("name", call.children, key + end, call.span)
        if self.is_known(name) or call.children[1:]:
            return None
        if call.children[0].kind in ("name", "number"):
            key = f"{name}_of_t" if call.children[0].value == self.time.name else name
            known = shape(key) in self._shapes and key.endswith(("_star", "_of_t"))
            return Node("name", value=key + own, span=call.span) if known else None
        return Node("mul", (Node.name(name + own), *call.children), span=call.span)


def derivative_at(key: str, variable: str, order: int, call: Node) -> Node:
    own, tree = Node.name(variable), Node.name(key)
    for _ in range(order):
        tree = Node.call("Derivative", tree, own)
    return Node("call", (tree, own, *call.children), "Subs", call.span)
