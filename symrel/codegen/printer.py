"""Prints a straight-line program as Python or C, inlining short expressions."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr

from symrel.algebra.graphs import reach
from symrel.codegen.bundle import private
from symrel.codegen.identifiers import quoted
from symrel.codegen.plan import LEAVES
from symrel.codegen.variables import Variables
from symrel.errors import Error
from symrel.program.interpreter import MAX_EXPONENT
from symrel.program.operations import IN_NUMPY
from symrel.program.trace import Value, binary_form

# The names that a Python program needs for itself.
WORDS = ("accumulate", "arith", "np", "range", "tuple", "SimpleNamespace")
_WIDTH = 88
_MOST_IDLE = 4  # named values that are kept past their last use
_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2, "power": 3}
_ATOM = 9
_LONGEST_NUMBER = 12  # characters; a longer power of two is written as one
_REMEDY = "Use sr.compile(solution, 'c'), which leaves that to numpy, or another target."
_IN_NUMPY = ("log1p", *IN_NUMPY.values())
_IN_SCALARS = ("exp", "log", "log1p", "fabs", "fmin", "fmax", "phi", "mean_sojourn", "below")


class Statement(NamedTuple):
    variable: str | None
    text: str
    checks: bool = False


class Listing(NamedTuple):
    statements: list[Statement]
    results: list[str]
    variables: list[str]


@dataclass
class Printer:
    """Prints Python that runs in the arithmetic `arith`. A subclass prints another dialect."""

    names: Mapping[Expr, str]  # of the inputs
    given: Mapping[Value, str]  # the text of values that are already computed
    labels: Mapping[Value, str] = field(default_factory=dict)  # names with a meaning in the model
    messages: Mapping[str, str] = field(default_factory=dict)  # the constant that holds each
    variables: dict[Value, str] = field(default_factory=dict)

    def listing(
        self, steps: list[Value], outputs: list[Value], *, name_outputs: bool = False
    ) -> Listing:
        """The steps as statements. With `name_outputs`, each output is left in a variable."""
        self.variables = dict(self.given)
        steps = self._needed(steps, outputs)
        uses = Counter(operand for step in steps for operand in self.operands(step))
        uses.update(outputs * (1 + name_outputs))
        assigned = self._not_inlined(steps, uses)
        reads: dict[Value, list[Value]] = {}  # counting what is written out within a value
        for step in steps:
            parts = self.operands(step)
            reads[step] = [v for p in parts for v in ((p,) if p in assigned else reads[p])]
        last: dict[Value, Value | None] = {v: step for step in assigned for v in reads[step]}
        for output in outputs:
            last |= dict.fromkeys([output] if output in assigned else reads[output])

        given = (text.split(".")[0] for text in self.given.values())
        pool = Variables({*WORDS, *self.names.values(), *given})
        statements: list[Statement] = []
        for place, step in enumerate(assigned):
            text = self.text(step)[0]
            for value in dict.fromkeys(reads[step]):
                if last[value] is step:
                    pool.release(self.variables[value])
            if uses[step]:
                self.variables[step] = pool.take(self.labels.get(step))
            statements.append(Statement(self.variables.get(step), text, step.op == "require"))
            if len(pool.idle) >= _MOST_IDLE and place < len(assigned) - 3:
                idle = ", ".join(pool.idle)
                deletion = f"del {idle}" if len(idle) < _WIDTH else f"del ({idle})"
                statements.append(Statement(None, deletion))
                pool.idle.clear()
        return Listing(statements, [self.number(output) for output in outputs], pool.numbered)

    def operands(self, step: Value) -> Iterator[Value]:
        return iter(()) if step in self.given else step.operands()

    def _needed(self, steps: list[Value], outputs: list[Value]) -> list[Value]:
        """Leave out what the dialect has no use for."""
        read = {operand for step in steps for operand in step.operands()}
        ends = (step for step in steps if step not in read or step.op == "require")
        needed = set(reach([*outputs, *ends], self.operands))
        return [step for step in steps if step in needed]

    def _not_inlined(self, steps: list[Value], uses: Counter[Value]) -> dict[Value, None]:
        """The steps that get a statement, in order. Any other is written out where it is used."""
        widths: dict[Value, int] = {}
        inline: set[Value] = set()
        assigned: set[Value] = set()

        def assign(step: Value) -> None:
            assigned.add(step)
            inline.discard(step)
            widths[step] = len(self.labels.get(step, "x100"))

        for step in steps:
            if step.op in LEAVES or step in self.given:
                widths[step] = len(self.text(step)[0])
                continue
            parts = list(self.operands(step))
            width = sum(map(widths.__getitem__, parts)) + (4 if step.op in _PRECEDENCE else 22)
            room = _WIDTH - len(self.labels.get(step, "x100"))
            for part in sorted(filter(inline.__contains__, parts), key=lambda p: -widths[p]):
                if width > room:
                    width -= widths[part]
                    assign(part)
                    width += widths[part]
            widths[step] = width
            inline.add(step)
            if uses[step] != 1 or step.op in ("require", "table", "named"):
                assign(step)
        return dict.fromkeys(step for step in steps if step in assigned)

    def number(self, value: Value) -> str:
        """The value as a number of the arithmetic, which a bare constant is not."""
        text = self.argument(value)
        return f"arith.of({text})" if value.op == "constant" else text

    def argument(self, arg: object) -> str:
        if isinstance(arg, Value):
            return self.text(arg)[0]
        if isinstance(arg, tuple) and hasattr(arg, "_asdict"):
            fields = (f"{name}={self.argument(item)}" for name, item in arg._asdict().items())
            return f"{private(type(arg).__name__)}({', '.join(fields)})"
        if isinstance(arg, tuple):
            return f"({', '.join(map(self._row, arg))}{',' * (len(arg) == 1)})"
        if hasattr(arg, "cdf"):
            raise Error(
                "A distribution of your own class cannot be written into a module. Give its "
                "sr.Density, or leave it General and pass it to the compiled function."
            )
        if isinstance(arg, float) and math.isinf(arg):  # as the end of a truncated distribution
            return repr(arg).replace("inf", "np.inf")
        return quoted(arg) if isinstance(arg, str) else repr(arg)

    def _row(self, item: object) -> str:
        """An item of a tuple. In a table of flat records, the fields' names would be noise."""
        if not isinstance(item, tuple) or type(item) is tuple or tuple in map(type, item):
            return self.argument(item)
        return f"{private(type(item).__name__)}({', '.join(map(self.argument, item))})"

    def text(self, value: Value) -> tuple[str, int]:
        """The expression for a value, and how tightly it binds."""
        if value in self.variables:
            return self.variables[value], _ATOM
        if value.op == "input":
            return self.names[value.args[0]], _ATOM
        if value.op == "constant":
            number, exponent = binary_form(value.args[0])
            if exponent:
                return self.beyond_floats(number, exponent), _PRECEDENCE["*"]
            text = self.constant(number)
            return text, _ATOM if number >= 0 and "**" not in text else 0
        if value.op in _PRECEDENCE:
            return self.binary(value.op, *value.args)
        return self.operation(value), _ATOM

    def constant(self, number: float) -> str:
        fraction, exponent = math.frexp(number)
        is_long_power = fraction == 0.5 and len(repr(number)) > _LONGEST_NUMBER
        return f"2.0**{exponent - 1}" if is_long_power else repr(number)

    def beyond_floats(self, fraction: float, exponent: int) -> str:
        """A constant that no float can hold. It overflows, so the wide arithmetic takes over."""
        return f"arith.of(2.0) ** {max(min(exponent, MAX_EXPONENT), -MAX_EXPONENT)} * {fraction!r}"

    def binary(self, op: str, left: Value, right: Value) -> tuple[str, int]:
        level, ((first, a), (second, b)) = _PRECEDENCE[op], map(self.text, (left, right))
        if left.op == right.op == "constant":
            first, a = self.number(left), _ATOM
        if op == "-" and not left:
            return f"-({second})" if b < _ATOM else f"-{second}", _PRECEDENCE["+"]
        first = f"({first})" if a < level + (op == "power") else first
        second = f"({second})" if b <= level else second
        return f"{first} {'**' if op == 'power' else op} {second}", level

    def operation(self, value: Value) -> str:
        first, *rest = value.args
        listed = ", ".join(map(self.argument, rest))
        match value.op:
            case "call":
                listed = ", ".join(
                    self.number(a) if isinstance(a, Value) else self.argument(a) for a in rest
                )
                return f"arith.call({'np.' if first in _IN_NUMPY else '_'}{first}, {listed})"
            case "item":
                return f"{self.argument(first)}[{listed}]"
            case "table":
                return listed
            case "named":
                rows = (f"{quoted(name)}: {self.argument(item)}" for name, item in value.args)
                return f"{{{', '.join(rows)}}}"
            case "levels":
                return f"_levels(arith, {self.argument(first)}, {listed})"
            case "running":
                return f"_running(arith, np.{first}, {listed})"
            case "pivot":
                return f"arith.pivot({self.number(first)}, {listed})"
        listed = ", ".join(self.messages.get(arg) or self.argument(arg) for arg in rest)
        return f"_require({self.number(first)}, {listed})"


class Scalars(Printer):
    """Prints plain arithmetic on doubles, which is the same in C and for numba."""

    def operands(self, step: Value) -> Iterator[Value]:
        is_pivot = step.op == "pivot" and step not in self.given
        return iter(step.args[:1]) if is_pivot else super().operands(step)

    def number(self, value: Value) -> str:
        return self.argument(value)

    def constant(self, number: float) -> str:
        return repr(number)

    def beyond_floats(self, fraction: float, exponent: int) -> str:
        raise Error(
            f"Stand-alone C cannot express a constant of about 1e{exponent * 0.30103:.0f}, "
            f"which no float holds. {_REMEDY}"
        )

    def binary(self, op: str, left: Value, right: Value) -> tuple[str, int]:
        if op == "power":
            return self.apply("pow", left, right), _ATOM
        return super().binary(op, left, right)

    def apply(self, function: str, *args: object) -> str:
        return f"_sr_{function}({', '.join(map(self.argument, args))})"

    def operation(self, value: Value) -> str:
        first, *rest = value.args
        if value.op == "pivot":
            return f"({self.argument(first)})"
        if not is_native(value):
            name = rest[0] if first == "special" else first
            what = "numerical integration, several transitions during an activity, or sums"
            what = f"the function {name}" if first in (*_IN_NUMPY, "special") else what
            raise Error(f"Stand-alone C cannot express {what}. {_REMEDY}")
        if value.op == "call":
            return self.apply(*rest) if first == "special" else self.apply(first, *rest)
        if rest[0] is None:
            return self.apply("positive", first)
        return self.apply("require", first, rest[0])


def is_native(step: Value) -> bool:
    """Whether `Scalars` can print the operation."""
    if step.op == "constant":
        return not binary_form(step.args[0])[1]
    if step.op == "call":
        name, *rest = step.args
        return name in _IN_SCALARS or (name == "special" and rest[0] in ("gamma", "erfc"))
    is_plain_check = step.op == "require" and len(step.args) == 3
    return is_plain_check or step.op in (*_PRECEDENCE, "input", "pivot")


class WideScalars(Scalars):
    """Prints C that calls a function for each operation on extended-range numbers."""

    def operands(self, step: Value) -> Iterator[Value]:
        return Printer.operands(self, step)

    def constant(self, number: float) -> str:
        return f"_sr_wide({number!r})"

    def binary(self, op: str, left: Value, right: Value) -> tuple[str, int]:
        name = {"+": "add", "-": "sub", "*": "mul", "/": "div", "power": "pow"}[op]
        return self.apply(name, left, right), _ATOM

    def apply(self, function: str, *args: object) -> str:
        if function in ("add", "sub", "mul", "div", "pivot"):
            return super().apply(function, *args)
        if function in ("exp", "log", "pow", "gamma"):
            return super().apply(f"wide_{function}", *args)
        plain = (
            f"_sr_narrow({self.argument(a)})" if isinstance(a, Value) else str(a) for a in args
        )
        return f"_sr_wide(_sr_{function}({', '.join(plain)}))"

    def operation(self, value: Value) -> str:
        return self.apply("pivot", *value.args) if value.op == "pivot" else super().operation(value)
