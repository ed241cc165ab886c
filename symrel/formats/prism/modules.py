"""The variables and commands of a PRISM program's modules, with renamed modules expanded."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Expr

from symrel.errors import ModelError, suggest
from symrel.formats.prism import terms
from symrel.formats.prism.features import Batch, Feature
from symrel.formats.prism.scope import NO_RENAMING, Renaming, Scope, by_name
from symrel.formats.prism.syntax import Node
from symrel.formats.prism.terms import Discrete, Term, Valuation, as_bool, as_double, as_int
from symrel.laws.conditions import Condition, balanced, check_sum

MAX_VARIABLES = 1_000
MAX_TRIALS = 10_000_000  # operations in the search for the state that init ... endinit describes
SUM_TOLERANCE = sympy.Rational(1, 10**5)  # PRISM's default for the probabilities of a command
_UNBOUNDED = range(-(2**terms.MAX_BITS), 2**terms.MAX_BITS)


class Variable(NamedTuple):
    name: str
    is_bool: bool
    values: range
    start: int | None

    def shown(self, value: int) -> str:
        return f"{self.name}={str(bool(value)).lower() if self.is_bool else value}"


Update = tuple[tuple[int, Discrete], ...]  # slots, and their new values


class Command(NamedTuple):
    line: int
    guard: Discrete
    weights: Callable[[Valuation], tuple[Expr, ...]]  # a rate or a probability for each update
    updates: tuple[Update, ...]
    terms: tuple[Term, ...]  # all that its effect depends on, with the variables that it updates


class _Module(NamedTuple):
    node: Node  # where it is declared
    body: Node
    renaming: Renaming


class Modules:
    """`actions` has for each action the commands of each module that takes part in it.

    The commands with no action are all under "", as if of one module. `assumed` has the
    probabilities whose sum is one only for some values of the constants.
    """

    def __init__(self, program: Node, scope: Scope, *, discrete: bool) -> None:
        self.scope, self.discrete = scope, discrete
        self.assumed: dict[tuple[Expr, ...], str] = {}
        modules, declared = list(_modules(program, scope)), []
        shared = [_Module(node, node, NO_RENAMING) for node in program.all("global")]
        for module in (*shared, *modules):
            for node in module.body.all("variable"):
                name, is_bool = node.parts[0].text, _is_bool(node)
                place = module.node if module.node.kind == "copy" else node
                scope.declare(module.renaming(name), place, is_bool=is_bool)
                declared.append((node, module))
                if len(declared) > MAX_VARIABLES:
                    raise place.fault(f"there are over {MAX_VARIABLES:,} variables. Use fewer.")
        scope.read_constants()
        self._owners = [module.node for _, module in declared]
        self.variables = [
            self._variable(name, node, module.renaming)
            for name, (node, module) in zip(scope.variables, declared, strict=True)
        ]
        self.start = self._start(program.all("init"))
        actions: dict[str, dict[int, list[Command]]] = defaultdict(lambda: defaultdict(list))
        for number, module in enumerate(modules):
            for node in module.body.all("command"):
                action = node.parts[0].parts[1].text
                command = self._command(node, module)
                actions[module.renaming(action)][number if action else 0].append(command)
        self.actions = {action: list(by_module.values()) for action, by_module in actions.items()}

    def name(self, state: Valuation) -> str:
        """A state by its variables, as in "x=2, b=false"."""
        return ", ".join(map(Variable.shown, self.variables, state))

    def names(self, batch: Batch) -> list[str]:
        """The same for many states."""
        parts = []
        for slot, variable in enumerate(self.variables):
            rows, classes, _ = batch.classes([Feature(slot)])
            shown = list(map(variable.shown, batch.columns[slot][rows].tolist()))
            parts.append(np.array(shown, object)[classes].tolist())
        return list(map(", ".join, zip(*parts, strict=True))) if parts else [""]

    def _variable(self, name: str, node: Node, renaming: Renaming) -> Variable:
        _, kind, first = node.parts
        is_bool, values = _is_bool(node), _UNBOUNDED
        if kind.kind == "range":
            low, high = (self.scope.fixed(end, as_int, renaming) for end in kind.parts)
            if not (values := range(low, high + 1)):
                raise node.fault(f"the range of {name}, [{low}..{high}], is empty. Widen it.")
        start = self.scope.fixed(first, as_bool if is_bool else as_int, renaming) if first else None
        if start is not None and start not in values:
            raise node.fault(f"{name} starts at {start}, {outside(values)}")
        return Variable(name, is_bool, range(2) if is_bool else values, start)

    def _start(self, blocks: list[Node]) -> Valuation:
        if not blocks:
            lowest = (0 if v.values is _UNBOUNDED else v.values[0] for v in self.variables)
            pairs = zip(self.variables, lowest, strict=True)
            return tuple(low if v.start is None else v.start for v, low in pairs)
        block, remedy = blocks[-1], "Give each variable its own init, and remove the block."
        if len(blocks) > 1 or any(variable.start is not None for variable in self.variables):
            raise block.fault(f"the initial state is given twice. {remedy}")
        test = self.scope.typed(block.parts[0], as_bool)
        ranges = [variable.values for variable in self.variables]
        for slot, value in test.requires:
            ranges[slot] = range(value, value + (value in ranges[slot]))
        most = MAX_TRIALS // test.extent.size
        cut = [values[: most + 1] for values in ranges]
        try:
            tried = itertools.islice(itertools.product(*cut), most)
            found = list(itertools.islice(filter(test.at, tried), 2))
        except ModelError as error:
            raise block.fault(str(error)) from None
        if len(found) > 1:
            raise block.fault(
                f"there are several initial states, such as ({self.name(found[0])}) and "
                f"({self.name(found[1])}). Choose one."
            )
        if math.prod(map(len, cut)) > most:
            raise block.fault(f"init leaves more than {most:,} states to search. {remedy}")
        if not found:
            raise block.fault(f"no state satisfies init. {remedy}")
        return found[0]

    def _command(self, node: Node, module: _Module) -> Command:
        scope, renaming = self.scope, module.renaming
        guard, branches = scope.typed(node.parts[1], as_bool, renaming), node.all("branch")
        weights = [scope.typed(branch.parts[0], as_double, renaming) for branch in branches]
        weights = weights or [as_double(terms.constant(1))]
        updates = [branch.parts[1] for branch in branches] or node.all("update")

        def checked(state: Valuation) -> tuple[Expr, ...]:
            found = tuple(weight.at(state) for weight in weights)
            values = list(map(scope.with_values, found))
            for weight in values:
                Condition(weight, "a probability" if self.discrete else "a rate").check()
            return self._normalised(found, values, node.line) if self.discrete else found

        compiled = tuple(self._update(update, module) for update in updates)
        variables = list(scope.variables.values())
        changed = (t for update in compiled for slot, new in update for t in (variables[slot], new))
        rates = terms.memoised(checked, weights)
        return Command(node.line, guard, rates, compiled, (guard, *weights, *changed))

    def _normalised(
        self, weights: tuple[Expr, ...], values: list[Expr], line: int
    ) -> tuple[Expr, ...]:
        """A command's probabilities, scaled to sum to one if they do so within the tolerance."""
        total, gap, assumed = sympy.Add(*weights), sympy.Add(*balanced(values)) - 1, weights
        if gap.is_number and gap != 0 and abs(gap) <= SUM_TOLERANCE:
            assumed = (sympy.Piecewise((1, abs(total - 1) <= SUM_TOLERANCE), (total, True)),)
            weights = tuple(weight / total for weight in weights)
        else:
            check_sum(values, "the probabilities", final=False)
        if total.free_symbols and sympy.cancel(total) != 1:
            self.assumed.setdefault(assumed, f"The probabilities in line {line}")
        return weights

    def _update(self, node: Node, module: _Module) -> Update:
        found: dict[int, Discrete] = {}
        for target, value in (assignment.parts for assignment in node.parts):
            name = module.renaming(target.text)
            variable = self.scope.variables.get(name)
            if variable is None or variable.slot is None:
                hint = suggest(name, self.scope.variables)
                raise target.fault(f"{name!r} is no variable. {hint}")
            owner = self._owners[variable.slot]
            if owner.kind != "global" and owner is not module.node:
                raise target.fault(
                    f"{name} belongs to the module {owner.parts[0].text}, and no other may update "
                    "it. Make it global, or synchronise the two on an action."
                )
            if variable.slot in found:
                raise target.fault(f"{name} is updated twice. Keep one.")
            cast = as_bool if variable.is_bool else as_int
            found[variable.slot] = self.scope.typed(value, cast, module.renaming)
        return tuple(found.items())


def outside(values: range) -> str:
    return f"out of its range [{values[0]}..{values[-1]}]. Widen the range, or keep within it."


def _is_bool(variable: Node) -> bool:
    kind = variable.parts[1]
    return kind.kind != "range" and kind.parts[0].text == "bool"


def _modules(program: Node, scope: Scope) -> Iterator[_Module]:
    nodes = by_name((node.parts[0], node) for node in program.all("module", "copy"))
    bodies = {name: node for name, node in nodes.items() if node.kind == "module"}
    if not bodies:
        raise ModelError("it has no module. Add one, as module M ... endmodule.")
    for node in nodes.values():
        if node.kind == "module":
            yield _Module(node, node, NO_RENAMING)
            continue
        if (original := node.parts[1].text) not in bodies:
            raise node.fault(f"no module {original!r} is written out. {suggest(original, bodies)}")
        yield _Module(node, bodies[original], _renaming(node, scope))


def _renaming(copy: Node, scope: Scope) -> Renaming:
    pairs = by_name((pair.parts[0], pair.parts[1]) for pair in copy.all("renaming"))
    for old, new in pairs.items():
        if formulas := {old, new.text} & scope.formulas.keys():
            raise new.fault(
                f"the formula {min(formulas)} cannot be renamed, since formulas are written "
                "out first. Rename the variables in it."
            )
    return lambda name: pairs[name].text if name in pairs else name
