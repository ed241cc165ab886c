"""Removal of the code that a model cannot reach from the source of its module."""

import ast
import re
from collections.abc import Iterable, Iterator, Set

from symrel.program.trace import Value
from symrel.runtime.ctmc.uniformisation import MOST_DENSE
from symrel.runtime.distributions.durations import SMOOTH, Timing
from symrel.runtime.mrgp.process import Process
from symrel.runtime.mrgp.sojourns import LARGE_CHAIN

_FOR_OTHER_LAWS = (
    "_integrated _scipy_variable _NewStyle _atoms_of _by_density _with_accurate_tail _from_frozen"
)
_HELPER = re.compile(  # of a native loop, with the comment before it and the blank lines after it
    r"^#define (_sr_\w+) \w+\n"
    r"|^(?:/\*.*\*/\n)?(?:static inline|_sr_rare) \w+ (_sr_\w+)\((?:.+\n)+\n"
    r"|^@_inlined\ndef (_sr_\w+)\((?:.+\n)+\n*"
    r"|^(_[A-Z_2]+|_sr_\w+) = (?:math|abs|min|max|1\.|0\.|tuple).*\n",
    re.MULTILINE,
)


def unreachable(steps: Iterable[Value], *, general: bool) -> set[str]:
    """The routines that the runtime chooses only for other programs than these.

    With `general`, a distribution is given at run time, and so may be of any kind.
    """
    steps = set(steps)
    records = [record for step in steps for record in _records(step.args)]
    families = [record.family for record in records if isinstance(record, Timing)]
    processes = [record for record in records if isinstance(record, Process)]
    fixed = [family for family in families if isinstance(family, Value)]
    standard = not general and all(family in (*SMOOTH, *fixed) for family in families)
    solvers = set(map(_solver_of, processes))
    absent = {
        _FOR_OTHER_LAWS: standard,
        "_periodic_solution": standard and not fixed,
        "_matrix_power": not any(p.discrete for p in processes),
        "_discrete_time_solution": "ages" not in solvers,
        "_regenerative_solution": "regenerative" not in solvers,
        "_markov_solution _small_chain_rewards": solvers <= {"regenerative"},
        "_sparse_solution": solvers.isdisjoint({"ages", "sparse"}),  # a chain of ages may be large
        "_Propagator": not any(map(_has_large_chain, steps)),
    }
    return {name for names, holds in absent.items() if holds for name in names.split()}


def _solver_of(process: Process[Value]) -> str:
    if process.races:
        return "ages" if process.discrete else "regenerative"
    return "sparse" if process.size > MOST_DENSE else "dense"


def _has_large_chain(step: Value) -> bool:
    return step.op == "call" and step.args[0] == "many_transitions" and step.args[1] >= LARGE_CHAIN


def _records(args: tuple[object, ...]) -> Iterator[tuple[object, ...]]:
    yield args
    for arg in args:
        yield from _records(arg) if isinstance(arg, tuple) else ()


def without_branches(definition: str, routines: Set[str]) -> str:
    """A definition, less each `if`, `a if b else` or `a or` that leads to one of the routines."""

    def uses(node: ast.AST) -> bool:
        return any(isinstance(part, ast.Name) and part.id in routines for part in ast.walk(node))

    def text(node: ast.AST) -> str:
        return ast.get_source_segment(definition, node) or ""

    if not any(routine in definition for routine in routines):
        return definition
    for node in ast.walk(ast.parse(definition)):
        match node:
            case ast.If(orelse=[], body=[*_, ast.Return() as last]) if uses(last):
                lines = definition.splitlines()
                del lines[node.lineno - 1 : node.end_lineno]
                return without_branches("\n".join(lines), routines)
            case ast.IfExp(body=one, orelse=other) | ast.BoolOp(ast.Or(), [one, other]):
                if uses(one) != uses(other):
                    kept = text(other if uses(one) else one)
                    return without_branches(definition.replace(text(node), kept), routines)
    return definition


def without_unused_helpers(source: str) -> str:
    """The source for numba or C, less each helper of its loops that nothing calls."""
    for helper in _HELPER.finditer(source):
        name = next(filter(None, helper.groups()))
        rest = source[: helper.start()] + source[helper.end() :]
        if not re.search(rf"\b{name}\b", rest):
            return without_unused_helpers(rest)
    return source
