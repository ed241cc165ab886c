"""A PRISM program as a `Model`. The program is data: reading it runs nothing."""

from collections.abc import Iterator, Mapping
from functools import cache, partial

import numpy as np
from sympy import Expr, Symbol

from symrel.errors import ModelError, suggest
from symrel.formats.prism import terms
from symrel.formats.prism.graph import Graph, RewardItem
from symrel.formats.prism.modules import Modules
from symrel.formats.prism.scope import Scope, by_name
from symrel.formats.prism.syntax import Node, parse
from symrel.formats.prism.terms import Discrete, Double, Valuation, as_bool, as_double
from symrel.laws.conditions import Condition
from symrel.model.arcs import StateTable
from symrel.model.builder import Model, Origin, from_arrays
from symrel.model.system import Time
from symrel.text.expressions import located, substitute

_TIMES: dict[str, Time] = {
    "ctmc": "continuous",
    "stochastic": "continuous",
    "dtmc": "discrete",
    "probabilistic": "discrete",
}


def read_prism(
    text: str, name: str, up: str | None, constants: Mapping[str, object], *, strict: bool = True
) -> Model:
    """The model of a program. Unless `strict`, `constants` may have names that the program lacks.

    >>> text = "ctmc const double mu = 2; module M b : bool; [] true -> mu : (b' = !b); endmodule"
    >>> model = read_prism(text, "flip", "!b", {})
    >>> model.up, model.down, model.values
    (('b=false',), ('b=true',), {'mu': 2})
    """
    program = parse(text)
    time, scope = _time(program), Scope(program, constants)
    if strict and (unknown := sorted(constants.keys() - scope.constants.keys())):
        hint = suggest(unknown[0], scope.constants)
        raise ModelError(f"it has no constant {unknown[0]!r}. {hint}")
    modules = Modules(program, scope, discrete=time == "discrete")
    structures = dict(_structures(program, modules))
    nodes = by_name((node.parts[0], node) for node in program.all("label"))
    labels = {label: scope.typed(node.parts[1], as_bool) for label, node in nodes.items()}
    # The two labels that every program has are read from slots after those of the variables.
    for slot, label in enumerate(("init", "deadlock"), len(modules.variables)):
        scope.labels[label] = terms.variable(slot, is_bool=True)
    scope.labels |= labels
    up_tests = _up_tests(up, scope, labels)

    graph = Graph(modules)
    names, rewards = np.array(modules.names(graph.states), object), {}
    for title, items in structures.items():
        states, rates = graph.rewards(items)
        earning = rates.nonzero()
        rewards[title] = StateTable(names[states[earning]].tolist(), rates[earning])
    sets = {label: graph.members(test, nodes[label].line) for label, test in labels.items()}
    ups, *others = map(graph.members, up_tests)
    if any((other != ups).any() for other in others):
        raise ModelError(f'"up" is not the opposite of "down". {_remedy(labels)}')
    if not ups.any():
        raise ModelError(f"no state that is reached is up. {_remedy(labels)}")
    # Only now is it known which constants have shaped the graph.
    final = cache(partial(substitute, values={Symbol(n): x for n, x in scope.structural.items()}))
    arcs = graph.transitions()
    arcs = arcs._replace(weights=arcs.weights.map(final))
    model = from_arrays(Model, names.tolist(), ups, arcs, name, time)
    for label, members in sets.items():
        model.busy(label, names[members].tolist())
    for title, table in rewards.items():
        model.earns(title, table.map(final))
    free = [name for name in scope.doubles() if name not in scope.structural]
    sums = tuple((place, tuple(map(final, found))) for found, place in modules.assumed.items())
    model.origin = Origin(scope.structural, frozenset(free), sums)
    return model.given({name: final(scope.values[name]) for name in free if name in scope.values})


def _time(program: Node) -> Time:
    types = program.all("type")
    if not types:
        raise ModelError(
            "line 1: it names no type of model, which makes it an mdp. Begin it with ctmc or dtmc."
        )
    if len(types) > 1:
        raise types[1].fault("the type of the model is given twice. Keep one.")
    return _TIMES[types[0].parts[0].text]


def _structures(program: Node, modules: Modules) -> Iterator[tuple[str, list[RewardItem]]]:
    """The reward structures. One with no name has its number, as in PRISM's R{1}."""
    titled = (
        (node.parts[0] or Node("QUOTED", str(number), node.line), node)
        for number, node in enumerate(program.all("rewards"), 1)
    )
    for title, node in by_name(titled).items():
        yield title, [_reward_item(line, modules) for line in node.all("reward")]


def _reward_item(node: Node, modules: Modules) -> RewardItem:
    scope, action = modules.scope, node.parts[0].parts[1].text if node.parts[0] else None
    if action and action not in modules.actions:
        known = filter(None, modules.actions)
        raise node.fault(f"no command has the action {action!r}. {suggest(action, known)}")
    guard, amount = scope.typed(node.parts[1], as_bool), scope.typed(node.parts[2], as_double)

    def checked(state: Valuation) -> Expr:
        Condition(scope.with_values(found := amount.at(state)), "a reward").check()
        return found

    reward = Double(terms.memoised(checked, [amount]), amount.extent)
    return RewardItem(node.line, action, guard, reward)


def _up_tests(up: str | None, scope: Scope, labels: Mapping[str, Discrete]) -> list[Discrete]:
    """The test for an up state. With no `up`, the labels "up" and "down" each give one."""
    if up is None:
        found = [labels["up"]] if "up" in labels else []
        found += [terms.logic("negation", [labels["down"]])] if "down" in labels else []
        if not found:
            raise ModelError(f"a PRISM program does not say what is up. {_remedy(labels)}")
        return found
    if not isinstance(up, str):
        raise ModelError(f"up is {up!r:.60}, which is not text. {_remedy(labels)}")
    if up.strip() in labels:
        return [labels[up.strip()]]
    with located(f"up = {up:.80}"):
        return [scope.typed(parse(up, "expression"), as_bool)]


def _remedy(labels: Mapping[str, Discrete]) -> str:
    known = f" The labels are {', '.join(labels)}." * bool(labels)
    return f"""Give up= or --up a label's name, or an expression such as !"down" or x>0.{known}"""
