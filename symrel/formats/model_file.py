"""The TOML model file: its sections, read into a `Model`."""

import os
from pathlib import Path
from typing import cast

from sympy import Expr

from symrel.errors import ModelError
from symrel.formats.blocks import OPTIONS, read_blocks
from symrel.formats.entries import ARROW, Entry, transition
from symrel.formats.exhibits import read_exhibits
from symrel.formats.toml_text import read_toml
from symrel.model.builder import Model
from symrel.model.provenance import Claim, Goal, Optimum
from symrel.model.system import Time
from symrel.text.expressions import located, to_expression
from symrel.text.latex.equations import is_latex
from symrel.text.names import canonical_name
from symrel.text.syntax import parse_printed

FORMAT = 1
_POLICY = ("counters", "costs", "rewards", "lump_costs", "minimal_repair", "discount")
_KEYS = (
    *("format", "name", "time", "up", "down", "start", "transitions", "activities"),
    *("blocks", *OPTIONS, "tables", "plots"),
    *("busy", "counts", "measures", "values", "claims", "notation", "replace", *_POLICY),
)


def load(path: str | os.PathLike[str]) -> Model:
    """The model in a TOML file, carrying the values that the file gives."""
    with located(os.fspath(path)):
        file = Entry(read_toml(Path(path)), "the file", is_root=True).only(*_KEYS)
        if (version := file.get("format", FORMAT).data) != FORMAT:
            raise ModelError(f"format is {version!r}, not {FORMAT}. Upgrade symrel.")
        model = read_blocks(file) if "blocks" in file else _states(file)
        states = set(model.states)
        for key, rate in file.get("transitions", {}).table.items():
            with located(f"transitions, {key!r}"):
                model.transition(*transition(key, states), to_expression(rate))
        for key, activity in file.get("activities", {}).items():
            _add_activity(model, key, activity.only("law", "ends", "restart", "paused"))
        for key, members in file.get("busy", {}).items():
            model.busy(key, members.texts())
        for key, counted in file.get("counts", {}).items():
            model.count(key, counted.transitions(states))
        _add_policy(model, file)
        for key, formula in file.get("measures", {}).items():
            if key in ("start", "time") and formula.data in (*states, "discrete", "continuous"):
                raise ModelError(f"{key} stands under [measures]. Move it above the first table.")
            model.measure(key, formula.expression())
        model.notation = _notation(file)
        model.exhibits = tuple(read_exhibits(file))
        model.claims = tuple(_claim(claim.data) for claim in file.get("claims", []).elements())
        return model.given(file.get("values", {}).values())


def load_notation(path: Path) -> dict[str, str]:
    """The [notation] table of a TOML file, which need hold nothing else."""
    with located(os.fspath(path)):
        if "notation" not in (file := Entry(read_toml(path), "the file", is_root=True)):
            raise ModelError("it has no [notation] table. Put that line above the entries.")
        return _notation(file)


def _notation(file: Entry) -> dict[str, str]:
    return {symbol: meaning.text() for symbol, meaning in file.get("notation", {}).items()}


def _states(file: Entry) -> Model:
    up, down = _described(file["up"]), _described(file.get("down", []))
    if key := next((key for key in OPTIONS if key in file), None):
        raise ModelError(f"it has {key}, but no blocks. Add a table [blocks.NAME], or remove it.")
    states = up | down
    if states.get("start") in states or states.get("time") in ("discrete", "continuous"):
        raise ModelError("start or time stands among the states. Move it above the first table.")
    name, time = file.get("name", "").text(), file.get("time", "continuous").text().lower()
    start = _branches(file.get("start", next(iter(up), "")))
    return Model(up, down, name=name, start=start, time=cast(Time, time))


def _described(states: Entry) -> dict[str, str]:
    """A list of states, or a table with the description of each."""
    if not isinstance(states.data, dict):
        return dict.fromkeys(states.texts(), "")
    return {state: description.text() for state, description in states.items()}


def _branches(end: Entry) -> str | dict[str, Expr]:
    """A state, or a probability for each of several."""
    if not isinstance(end.data, dict):
        return end.text()
    return {state: probability.expression() for state, probability in end.items()}


def _add_activity(model: Model, name: str, activity: Entry) -> None:
    law = activity["law"].law()
    ends = {state: _branches(end) for state, end in activity["ends"].items()}
    restart = activity.get("restart", []).transitions(model.states)
    model.activity(name, law, ends, restart, paused=activity.get("paused", []).texts())


def _add_policy(model: Model, file: Entry) -> None:
    states = set(model.states)
    for key, counter in file.get("counters", {}).items():
        start = counter.only("steps_on", "start").get("start", 1)
        if not (first := start.expression()).is_Integer:
            raise start.fault(f"is {first}. Make it a whole number.")
        model.counter(key, counter["steps_on"].transitions(states), int(first))
    for kind, add in (("costs", model.cost), ("rewards", model.reward)):
        for state, rate in file.get(kind, {}).table.items():
            with located(f"{kind}, {state!r}"):
                if state not in states and ARROW.search(state):
                    raise ModelError("this is a transition. Put its cost under [lump_costs].")
                if state not in states and state == "discount":
                    raise ModelError("it is no state. Move it above the first table.")
                add(state, to_expression(rate))
    for key, amount in file.get("lump_costs", {}).table.items():
        with located(f"lump_costs, {key!r}"):
            model.lump_cost(*transition(key, states), to_expression(amount))
    for state, repairs in file.get("minimal_repair", {}).items():
        for repair in repairs.one_or_more():
            repair.only("life", "cost")
            model.minimal_repair(state, repair["life"].law(), repair["cost"].expression())
    if "discount" in file:
        with located("discount"):
            model.discount(to_expression(file["discount"].data))
    if "replace" in file:
        _add_replacement(model, file["replace"])
    elif orphan := next((key for key in _POLICY if file.get(key, None).data), None):
        raise ModelError(f"it has {orphan}, but nothing ends a cycle. Add the table [replace].")


def _add_replacement(model: Model, rule: Entry) -> None:
    if "discount" in rule:
        raise ModelError("discount stands under [replace]. Move it above the first table.")
    events = rule.only("on", "at", "cost", "after")["on"].transitions(model.states)
    count, cost = rule.get("at", 1).expression(), rule.get("cost", 0).expression()
    model.replace(events, at=count, cost=cost, after=rule.get("after", []).texts())


def _claim(data: object) -> Claim:
    claim = Entry(data, "a claim", is_root=True)
    own = ("optimum", "within", "goal") if "optimum" in claim else ("small", "optimum")
    claim.only("label", "measure", "printed", "values", *own)
    with located("claims"):
        label = claim["label"].text()
    with located(f"claim {label}"):
        measure = claim["measure"].text()
        printed = (claim.get("printed", "") if "optimum" in claim else claim["printed"]).text()
        if "printed" in claim and not is_latex(printed):  # LaTeX needs the model's names
            parse_printed(printed, lambda word: True)
        values, small = claim.get("values", {}).values(), tuple(claim.get("small", []).texts())
        optimum = _optimum(claim) if "optimum" in claim else None
        return Claim(label, measure, printed, values, optimum, small)


def _optimum(claim: Entry) -> Optimum:
    if len(stated := claim["optimum"].items()) != 1:
        raise ModelError("optimum takes one parameter and its best value, as in { N = 9 }.")
    ((over, at),) = stated
    at.number()
    Entry(claim.get("printed", 0).data, "with an optimum, printed").number()
    ends = claim.get("within", []).numbers()
    if "within" in claim and (len(ends) != 2 or ends[0] > ends[1]):
        raise ModelError("within takes the two ends of a range, as in [1, 20].")
    if (goal := claim.get("goal", "").text().lower()) not in ("", "min", "max"):
        raise ModelError(f"goal is {goal!r}. Write 'min' or 'max'.")
    within = (ends[0], ends[1]) if ends else None
    return Optimum(canonical_name(over), at.text(), within, cast(Goal, goal or None))
