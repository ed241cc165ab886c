"""The model description in a document: states, diagram, transitions, distributions and policy."""

import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from sympy import Expr, Rational

from symrel.derivation.terms import state_labels
from symrel.errors import ModelError
from symrel.laws.law import Law
from symrel.model.policy import Edge, State
from symrel.model.system import System
from symrel.present.arrows import Arrow, arrows, non_regenerative
from symrel.present.blocks import (
    MOST_LISTED,
    Block,
    Equations,
    Math,
    Paragraph,
    Picture,
    Table,
    Text,
    listed,
)
from symrel.present.drawing import Drawing
from symrel.present.latex_helpers import decimal
from symrel.present.notation import Notation
from symrel.present.symbols import Glyph, Symbols
from symrel.present.typesetter import Typesetter
from symrel.present.width import width
from symrel.study.cases import Value
from symrel.text.expressions import to_expression
from symrel.text.names import times

_LONGEST_TRANSITION = 20  # the width of two states that are kept on one line
_MOST_STATES, _MOST_ARROWS = 32, 100  # in a diagram
_ROOM_FOR_NAMES = 110  # the width of the longest name times the number of states


def declaration(
    system: System, notation: Notation, descriptions: Mapping[State, str] = {}, *, picture: bool
) -> Iterator[Block]:
    setter, symbols = notation.setter, notation.setter.symbols
    dashed = non_regenerative(system) if system.activities else set()
    yield Paragraph(
        [
            f"The system is modelled in {system.time} time with {len(system.states)} states. ",
            *("It is initially in state ", *_start(system, setter), "."),
            *_class_of_states("up", symbols, system.up),
            *_class_of_states("down (failed)", symbols, system.down),
            *_class_of_states(
                "non-regenerative", symbols, [s for s in system.states if s in dashed]
            ),
        ]
    )
    if descriptions:
        yield _state_table(system, symbols, descriptions, picture and _is_numbered(system, symbols))
    if picture:
        yield from state_diagram(system, notation, keyed=bool(descriptions))
    yield from _transition_table(system, notation)
    sets = list(_sets(system, setter))
    if system.activities:
        header = ["Activity" + " or set" * bool(system.busy), "Distribution", "States"]
        yield Table(header, sets, caption="Activities and distributions.", label="tab:activities")
    elif sets:
        rows = [[name, states] for name, _, states in sets]
        yield Table(["Set", "States"], rows, caption="Sets of states.", label="tab:sets")
    if rows := list(_rewards(system, setter)):
        yield Table(["Reward", "Rate", "States"], rows, caption="Rewards.", label="tab:rewards")
    for name, counted in system.counted.items():
        what = system.titles.get(f"frequency_{name}", symbols.words(name).text)
        words = "increases by one at each transition " if counted else "stays at zero"
        yield Paragraph([f"The count of {what} {words}", *_transitions(symbols, counted), "."])
    if system.policy:
        yield from _policy(system, setter)
    if parts := setter.parts():
        yield from (Paragraph("The abbreviations in the tables are"), Equations(parts))


def _transition_table(system: System, notation: Notation) -> Iterator[Block]:
    found, symbols = arrows(system), notation.setter.symbols
    weight = "Probability per step" if system.time == "discrete" else "Rate or activity"
    order = {state: place for place, state in enumerate(system.states)}
    edges = sorted(found, key=lambda edge: (order[edge[0]], order[edge[1]]))
    edges = edges if _is_drawn(system) else edges[:MOST_LISTED]
    rows: list[list[Text]] = [
        [*(_states(symbols, [s]) for s in edge), Math(_label(found[edge], notation, 45))]
        for edge in edges
    ]
    yield Table(
        ["From", "To", weight], rows, folds=True, caption="Transitions.", label="tab:transitions"
    )
    if len(found) > len(edges):
        yield Paragraph(f"A further {len(found) - len(edges):,} transitions are not listed.")


def assignment(name: str, value: Value, setter: Typesetter, copula: str = " is ") -> list[str]:
    """The value of a parameter, or the distribution for which a name stands."""
    symbol = setter.symbols.name(name).latex
    if isinstance(value, Law):
        return [Math(symbol), copula, *_law_text(value, setter)]
    try:
        return [Math(f"{symbol} = {_as_typed(to_expression(value), setter)}")]
    except ModelError:  # an option of a function that builds the model
        return [f"{name} = {value}"]


def _law_text(law: Law, setter: Typesetter) -> list[str]:
    return [x if isinstance(x, str) else _as_typed(x, setter) for x in law.description()]


def _as_typed(value: Expr, setter: Typesetter) -> Math:
    """A number is a decimal, unless it is a fraction that has none, such as 1/3."""
    terminates = isinstance(value, Rational) and value.q > 1 and 10**40 % value.q == 0
    return Math(decimal(value, sys.float_info.dig) if terminates else setter.inline(value))


def state_diagram(system: System, notation: Notation, *, keyed: bool) -> Iterator[Block]:
    """With a key to whatever is too long to stand in it. If `keyed`, the states have theirs."""
    found, symbols = arrows(system), notation.setter.symbols
    if not _is_drawn(system):
        limit = f"{_MOST_STATES} states or {_MOST_ARROWS} arrows"
        yield Paragraph(f"The state transition diagram is omitted, since it has more than {limit}.")
        return
    names = {state: symbols.state(state) for state in system.states}
    if numbered := _is_numbered(system, symbols):
        names = {s: Glyph(symbols.numbered(i), i) for s, i in state_labels(system).items()}
    labels = {edge: _label(between, notation) for edge, between in found.items()}
    crowded = len(labels) > 2.4 * len(system.states) or len(system.states) > 16
    long = (text for text in labels.values() if width(text) > (7 if crowded else 16))
    key = {x: f"{notation.letter('label')}_{{{n}}}" for n, x in enumerate(dict.fromkeys(long), 1)}
    dashed = non_regenerative(system) if system.activities else set()
    drawing = Drawing(system, names, {edge: key.get(x, x) for edge, x in labels.items()}, dashed)
    caption = "State transition diagram. Circles are up states, and shaded squares are down states."
    caption += " Dashed states are non-regenerative." * bool(dashed)
    yield from [_state_table(system, symbols, {}, True)] * (numbered and not keyed)
    yield Picture(drawing.image, drawing.tikz(), caption, "fig:states")
    if key:
        edges = {key[x]: edge for edge, x in labels.items() if x in key}
        rows = [[Math(name), Math(_label(found[e], notation, 45))] for name, e in edges.items()]
        words = "Key to the labels of the diagram."
        yield Table(["Label", "Meaning"], rows, folds=True, caption=words, label="tab:labels")


def _is_drawn(system: System) -> bool:
    return len(system.states) <= _MOST_STATES and len(arrows(system)) <= _MOST_ARROWS


def _is_numbered(system: System, symbols: Symbols) -> bool:
    """Whether the names of the states would crowd the diagram."""
    longest = max(width(symbols.state(state).latex) for state in system.states)
    return _is_drawn(system) and longest > 4 and longest * len(system.states) > _ROOM_FOR_NAMES


def _state_table(
    system: System, symbols: Symbols, descriptions: Mapping[State, str], numbered: bool
) -> Table:
    labels, states = state_labels(system), system.states[:_MOST_ARROWS]
    columns: dict[str, Sequence[Text]] = {
        "Symbol": [Math(symbols.numbered(labels[state])) for state in states] * numbered,
        "State": [_states(symbols, [state]) for state in states],
        "Status": ["up" if system.is_up[state] else "down" for state in states],
        "Description": [descriptions.get(state, "") for state in states] * bool(descriptions),
    }
    shown = {title: cells for title, cells in columns.items() if cells}
    caption = "States of the system" + f" (the first {len(states)})" * (states != system.states)
    rows = list(zip(*shown.values(), strict=True))
    return Table(list(shown), rows, folds=True, caption=f"{caption}.", label="tab:states")


def _states(symbols: Symbols, states: Iterable[State], last: str = ", ") -> list[str]:
    return listed((Math(symbols.state(state).latex) for state in states), last)


def _class_of_states(kind: str, symbols: Symbols, states: Collection[State]) -> list[str]:
    lead = f" The {kind} states are " if len(states) > 1 else f" The {kind} state is "
    return [lead, *_states(symbols, states, " and "), "."] * bool(states)


def _transitions(symbols: Symbols, edges: Iterable[Edge]) -> list[str]:
    def one(edge: Edge) -> list[str]:
        source, target = (Math(symbols.state(state).latex) for state in edge)
        if width(source + target) > _LONGEST_TRANSITION:
            return [source, " ", Math(r"\to"), " ", target]
        return [Math(rf"{source} \to {target}")]

    return listed(map(one, sorted(edges, key=str)), " or ")


def _label(found: list[Arrow], notation: Notation, room: float = 1e9) -> str:
    setter, symbols = notation.setter, notation.setter.symbols

    def one(arrow: Arrow) -> str:
        weight = setter.cell(arrow.weight, room)
        if arrow.activity is None:
            return r"\text{event }" * arrow.event + weight
        if arrow.law:
            time = notation.letter("t")
            end = f"{symbols.density(arrow.law).latex}({time})"
        else:
            end = symbols.words(arrow.activity).latex
        factor = f"({weight})" if arrow.weight.is_Add else weight
        return end if arrow.weight == 1 else factor + times(factor, end, r"\,") + end

    return r"\text{ or }".join(map(one, found))


def _start(system: System, setter: Typesetter) -> Iterator[str]:
    for place, (state, probability) in enumerate(system.start.items()):
        yield from [" or in state "] * bool(place)
        yield from _states(setter.symbols, [state])
        yield from [" with probability ", Math(setter.inline(probability))] * (probability != 1)


def _sets(system: System, setter: Typesetter) -> Iterator[list[Text]]:
    symbols = setter.symbols
    for name, states in system.sets().items():
        activity, inside = system.activities.get(name), set(states)
        where = _states(symbols, (state for state in system.states if state in inside))
        if activity and activity.restart:
            where += ["; restarted at ", *_transitions(symbols, activity.restart)]
        if activity and activity.paused:
            where += [
                "; suspended in ",
                *_states(symbols, filter(activity.paused.__contains__, system.states)),
            ]
        yield [symbols.words(name).text, _law_text(activity.law, setter) if activity else [], where]


def _rewards(system: System, setter: Typesetter) -> Iterator[list[Text]]:
    for name, rates in system.rewards.items():
        earning: dict[Expr, list[State]] = {}
        for state, rate in rates.items():
            earning.setdefault(rate, []).append(state)
        for rate, states in list(earning.items())[:MOST_LISTED]:
            title = setter.symbols.words(name.removeprefix("reward_")).text
            yield [title, Math(setter.cell(rate, 30)), _states(setter.symbols, states)]


def _policy(system: System, setter: Typesetter) -> Iterator[Block]:
    policy, rule, symbols = system.policy, system.policy.replacement, setter.symbols
    sign, kind = (-1, "Reward") if policy.in_rewards else (1, "Cost")
    amounts: list[list[Text]] = [
        [[*_states(symbols, [state]), ", per unit time"], Math(setter.cell(sign * amount, 50))]
        for state, amount in policy.running_costs.items()
    ]
    amounts += [
        [_transitions(symbols, [edge]), Math(setter.cell(sign * amount, 50))]
        for edge, amount in policy.lump_costs.items()
    ]
    for state, life, cost in policy.minimal_repairs:
        where = ["Minimal repair in ", *_states(symbols, [state]), ", lifetime "]
        amounts.append([where + _law_text(life, setter), Math(setter.cell(sign * cost, 20))])
    if amounts:
        yield Table(["State or transition", kind], amounts, caption=f"{kind}s.", label="tab:costs")
    for counter in policy.counters.values():
        name, steps = Math(setter.inline(counter.symbol)), _transitions(symbols, counter.steps)
        start = f" starts at {counter.start} and increases by one at each transition "
        yield Paragraph(["The counter ", name, start, *steps, "."])
    if rule:
        count, price = (Math(setter.inline(value)) for value in (rule.count, rule.cost))
        events = _transitions(symbols, rule.events)
        words = ["A transition ", *events, " is called an event. "]
        words += ["When the number of events reaches ", count, ", the system "]
        if rule.count == 1 and not rule.final:
            words = ["At each transition ", *events, ", the system "]
        if rule.final:
            words += ["passes through state", "s" * (len(rule.final) > 1), " "]
            words += [*_states(symbols, rule.final, " and "), ", after which it "]
        words += ["is replaced by a new and identical one"]
        words += [" at cost ", price] * (rule.cost != 0)
        yield Paragraph([*words, ". The time between successive replacements is a renewal cycle."])
    if policy.discount is not None:
        rate = Math(setter.inline(policy.discount))
        yield Paragraph([f"{kind}s are discounted continuously at rate ", rate, "."])
