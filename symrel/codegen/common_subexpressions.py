"""Common subexpressions of a module's programs, factored out into functions."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr

from symrel.codegen.identifiers import quoted
from symrel.codegen.plan import LEAVES, Body, Plan, needed_by
from symrel.codegen.printer import Listing, Printer, Statement
from symrel.program.trace import Value, inputs_in, schedule
from symrel.text.names import fresh

_LEAST_SHARED = 16  # operations; fewer take no more lines than the function for them does
# Common values are held for longer, which costs 10 to 30% of the speed. These are called most.
_NEVER_SHARED = ("mtsf", "availability", "unavailability")


class Routine(NamedTuple):
    name: str
    inputs: list[Expr]
    code: Listing
    extra: Sequence[str] = ()  # further parameters


@dataclass(eq=False)
class _Part:
    """Steps that the `users` need. They may build on `earlier` parts."""

    steps: set[Value]
    users: list[Body]
    earlier: list["_Part"]
    name: str = ""
    call: str = ""
    exported: dict[Value, str] = field(default_factory=dict)


class Programs:
    """`named` has the expression for each body's program; the rest is what those refer to."""

    def __init__(self, plan: Plan, bodies: Sequence[Body], names: Mapping[Expr, str]) -> None:
        self._plan, self._names = plan, names
        checks = Counter(s.args[2] for body in bodies for s in body.steps if s.op == "require")
        repeated = (message for message, uses in checks.items() if uses > 1)
        self.messages = {message: f"_MESSAGE_{n}" for n, message in enumerate(repeated, 1)}
        self.transients: list[Routine] = []  # each returns a process and its table of rewards
        self._transient_calls: dict[Value, tuple[str, Body]] = {}
        self._group_transients(s for b in bodies for s in b.steps if s in plan.transient_calls)
        distinct = {(*body.outputs, *body.inputs): body for body in reversed(bodies)}
        kept = [body for body in bodies if body in distinct.values()]
        steady = (body for body in kept if not self._transient_calls.keys() & body.steps)
        self._parts = _common_parts([body for body in steady if body.name not in _NEVER_SHARED])
        self.common = [self._shared(part, place) for place, part in enumerate(self._parts)]
        self.own: list[Routine] = []
        named = {body: self._program(body) for body in kept}
        self.named = {body: named[distinct[*body.outputs, *body.inputs]] for body in bodies}

    def _group_transients(self, calls: Iterable[Value]) -> None:
        """One function for the calls that have the same process and the same parameters."""
        groups: dict[tuple[Value, tuple[Expr, ...]], list[Value]] = {}
        for call in calls:
            inputs = self._plan.body("", [call]).inputs
            groups.setdefault((call.args[1], tuple(inputs)), []).append(call)
        for (process, _), group in groups.items():
            asked = {call: self._plan.transient_calls[call] for call in group}
            rewards: dict[str, object] = {}
            for call, measures in asked.items():
                rewards.update(zip(measures, call.args[2], strict=True))
            name = fresh(f"_{process.args[0]}", [each.name for each in self.transients])
            table = process.program.record("named", *rewards.items())
            body = self._plan.body(name, [process, table], timed=True)
            printer = self._printer({}, {process: "process", table: "rewards"})
            code = printer.listing(body.steps, body.outputs)
            self.transients.append(Routine(name, body.inputs, code))
            for call, measures in asked.items():
                arguments = [*map(quoted, measures), *["accumulate=True"] * call.args[4]]
                self._transient_calls[call] = f"{name}({', '.join(arguments)})", body

    def _shared(self, part: _Part, place: int) -> Routine:
        """The function for a part. It gives the values that its users go on to read."""
        read: set[Value] = set()
        for body in part.users:
            later = set(body.steps).difference(part.steps, *(p.steps for p in part.earlier))
            read.update(body.outputs, *(step.operands() for step in later))
        given = {value: text for other in part.earlier for value, text in other.exported.items()}
        every = schedule([output for body in part.users for output in body.steps])
        steps = needed_by(every, part.steps, given)
        outputs = [step for step in steps if step in read and step in part.steps]
        code = self._printer(given, {}).listing(steps, outputs, name_outputs=True)
        inputs = [symbol for symbol in part.users[0].inputs if symbol in inputs_in(steps)]
        name, extra = "common" + f"_{place + 1}" * bool(place), [p.name for p in part.earlier]
        part.name = fresh(name, self._names.values())
        part.call = f"_{name}({', '.join([self._passed(inputs), *extra])})"
        part.exported = {v: f"{part.name}.{x}" for v, x in zip(outputs, code.results, strict=True)}
        return Routine(f"_{name}", inputs, code, extra)

    def _program(self, body: Body) -> str:
        steps, given, first = body.steps, {}, []
        for call in self._transient_calls.keys() & steps:
            program, routine = self._transient_calls[call]
            (output,) = body.outputs
            if output.op == "item" and output.args == (call, 0) and body.inputs == routine.inputs:
                return program
            given[call] = found = fresh("found", self._names.values())
            first = [Statement(found, f"{program}({self._passed(routine.inputs)})")]
            checks = {step for step in steps if step.op == "require"} - {*routine.steps}
            steps = needed_by(steps, [output, *checks], given)
        for part in (part for part in self._parts if body in part.users):
            given |= part.exported
            first.append(Statement(part.name, part.call))
            steps = [step for step in steps if step in given or step not in part.steps]
        code = self._printer(given, {}).listing(steps, body.outputs)
        code.statements[:0] = first
        self.own.append(Routine(f"_program_{body.name}", body.inputs, code))
        return self.own[-1].name

    def _passed(self, inputs: list[Expr]) -> str:
        return ", ".join(["arith", *(self._names[symbol] for symbol in inputs)])

    def _printer(self, given: Mapping[Value, str], labels: Mapping[Value, str]) -> Printer:
        return Printer(self._names, given, {**self._plan.labels, **labels}, self.messages)


def _common_parts(bodies: list[Body]) -> list[_Part]:
    """Greedily, the greatest saving first. Each user of a part needs all of it."""
    left = {body: [s for s in body.steps if s.op not in LEAVES] for body in bodies}
    parts: list[_Part] = []
    tried: set[frozenset[Body]] = set()
    while len(bodies) > 1:
        needing = _users_of(left)
        groups = Counter(map(frozenset, needing.values()))
        savings = {g: _saving(g, groups) for g in groups if g not in tried}
        if max(savings.values(), default=0) <= 0:
            break
        tried.add(group := max(savings, key=savings.__getitem__))
        users = [body for body in bodies if body in group]
        earlier = [part for part in parts if group <= {*part.users}]
        known = {step for part in earlier for step in part.steps}
        steps = _computable((step for step in left[users[0]] if group <= needing[step]), known)
        if len(steps) > _LEAST_SHARED:
            parts.append(_Part(steps, users, earlier))
            left |= {body: [step for step in left[body] if step not in steps] for body in users}
    return parts


def _users_of(steps: Mapping[Body, list[Value]]) -> dict[Value, set[Body]]:
    users: dict[Value, set[Body]] = defaultdict(set)
    for body in steps:
        for step in steps[body]:
            users[step].add(body)
    return users


def _saving(group: frozenset[Body], groups: Counter[frozenset[Body]]) -> int:
    size = sum(count for other, count in groups.items() if group <= other)
    return (len(group) - 1) * (size - _LEAST_SHARED)


def _computable(candidates: Iterable[Value], known: set[Value]) -> set[Value]:
    """The candidates, given in order, that follow from the known values and from each other."""
    steps: set[Value] = set()
    for step in candidates:
        if all(v in known or v in steps or v.op in LEAVES for v in step.operands()):
            steps.add(step)
    return steps
