"""The candidate edits of a correction, and the cost of each: lower for a likelier misprint."""

import difflib
import itertools
import re
from functools import cache

import sympy

from symrel.audit.notation.setting import Setting
from symrel.audit.notation.trees import ONE, Edit, at, to_tree
from symrel.audit.notation.variables import size_of
from symrel.audit.repair.edit_values import Choices, Evaluator, Options, is_leaf
from symrel.text import functions
from symrel.text.syntax import Node

_COSTS = {"negate": 1.0, "limit": 1.0, "replace": 1.0, "drop": 1.3, "invert": 1.5}
_COSTS |= {"times": 1.6, "over": 1.8, "plus": 1.9, "minus": 1.9}


def cost(tree: Node, edit: Edit, evaluator: Evaluator) -> float:
    cost = _COSTS[edit.kind]
    if isinstance(edit.new, Node):
        cost += 0.05 * edit.new.size()
    if edit.kind == "replace":
        old = at(tree, edit.path)
        digits = old.kind == edit.new.kind == "number"  # likelier than a factor 2 that is missing
        cost += 0.8 * (1 - max(_similarity(old, edit.new), 0.4 * digits))
        cost += old.kind == "name" and evaluator.value(old) == 1  # more likely, a factor is missing
    return cost


def _similarity(old: Node, new: Node) -> float:
    same = old.kind == new.kind
    if old.kind == "sympy" and size_of(old.value) > 200:  # it is slow to print, and like nothing
        return 0.0
    return 0.2 * same + 0.8 * difflib.SequenceMatcher(None, str(old.value), str(new.value)).ratio()


def _stem(name: str) -> str:
    return re.split(r"[_\d]", name)[0]


def _same_family(setting: Setting, used: list[str]) -> list[str]:
    """The names that differ from those used in their subscripts alone, as p_12 does from p_10."""
    related = [*setting.own_names(), *setting.solution.bound.parameters]
    if any(name not in related and setting.meaning(name) is not None for name in used):
        related += [] if setting.solution.system.policy else setting.solution.working.notation
    stems = set(map(_stem, used))
    tight = {_stem(name) for name in used if "_" not in name and name not in related}
    family = [name for name in related if _stem(name) in stems]
    return [name.replace("_", "", 1) if _stem(name) in tight else name for name in family]


def vocabulary_of(setting: Setting, tree: Node, target: Node) -> "Vocabulary":
    """A formula's own symbols, their like, and those of the formula that it should equal."""
    derived = setting.in_parameters(target)
    laws = {*map(str, derived.atoms(functions.LawName)), *setting.solution.parameters}
    laws -= setting.solution.bound.parameters.keys()
    used = [node.value for node in tree.nodes("name") if node.value not in laws]
    names = [*used, *sorted(map(str, derived.free_symbols)), *_same_family(setting, used)]
    claimed = {node.value for node in target.nodes("name")}
    symbols = [Node.name(name) for name in dict.fromkeys(names) if name not in claimed]
    calls = derived.atoms(functions.lst, functions.pgf, functions.mean, sympy.exp)
    written = filter(is_leaf, tree.nodes("call", "apply"))
    return Vocabulary(tree, symbols, [*map(to_tree, sorted(calls, key=str)[:20]), *written])


class Vocabulary:
    """The symbols, numbers and subformulas that an edit of the tree may insert."""

    def __init__(self, tree: Node, names: list[Node], calls: list[Node]) -> None:
        self.names, self.calls = names, calls
        self.numbers = [Node.number(n) for n in range(1, 7)]
        self.sums = [node for node in tree.nodes("add") if node is not tree and node.size() < 12]

    def options(self, richness: int) -> Options:
        """The edits of each node. Richness 0 has only similar symbols; 3 has their products."""

        @cache
        def words(indices: tuple[str, ...], role: str) -> tuple[Node, ...]:
            symbols = [*map(Node.name, indices), *self.names]
            found = [*symbols, *self.calls, *self.numbers[: 6 if role == "replace" else 3]]
            if role == "factor":
                found += self.sums
                found += [ONE.minus(s) for s in symbols] * (richness > 2)
            if role == "term" and richness > 2:
                sizes = (2, 3) if len(symbols) < 25 else (2,) * (len(symbols) < 120)
                groups = (itertools.combinations_with_replacement(symbols, n) for n in sizes)
                found += [Node("mul", group) for group in itertools.chain(*groups)]
            return tuple(dict.fromkeys(found))

        @cache
        def near(node: Node, indices: tuple[str, ...]) -> tuple[Node, ...]:
            others = (word for word in words(indices, "replace") if word != node)
            return tuple(sorted(others, key=lambda word: -_similarity(node, word))[:8])

        def options(node: Node, parent: Node | None, indices: tuple[str, ...]) -> Choices:
            above = parent.kind if parent else ""
            found: Choices = []
            if is_leaf(node):
                others = words(indices, "replace") if richness else near(node, indices)
                found.append(("replace", others))
            if above in ("add", "mul"):
                found.append(("drop", (float(above == "mul"),)))
            if above in ("mul", "") or any(child.kind == "inv" for child in node.children):
                found.append(("invert", (None,)))
            if above not in ("mul", "neg", "inv") or node.kind == "neg":
                found.append(("negate", (None,)))
            if richness > 1 and above not in ("mul", "neg"):
                found += [(kind, words(indices, "factor")) for kind in ("times", "over")]
            if richness > 1 and above != "add" and node.kind != "inv":
                role = "term" if node.kind == "add" else "symbol"
                found += [(kind, words(indices, role)) for kind in ("plus", "minus")]
            return found

        return options
