"""Splits a program into a native loop, for numba or C, and the steps that numpy runs before it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sympy import Dummy, Expr

from symrel.codegen.plan import LEAVES, Body, needed_by
from symrel.codegen.printer import is_native
from symrel.program.trace import Value, schedule

MOST_ARRAYS = 60  # of a loop in numba, which is a ufunc


class Loop(NamedTuple):
    """A native loop. `fed` has the input for each value from numpy, which `ahead` computes."""

    body: Body
    fed: dict[Value, Expr]
    ahead: list[Value]


def loops_of(bodies: Iterable[Body], target: str) -> dict[Body, Loop]:
    """A loop for each body that has native work to do."""
    found = {}
    for body in bodies:
        loop = _loop(body)
        has_work = any(step.op not in LEAVES and step not in loop.fed for step in loop.body.steps)
        fits = target != "numba" or len(loop.body.inputs) + len(body.outputs) <= MOST_ARRAYS
        if not loop.ahead or (loop.fed and has_work and fits):
            found[body] = loop
    return found


def _loop(body: Body) -> Loop:
    if not (foreign := [step for step in body.steps if not is_native(step)]):
        return Loop(body, {}, [])
    # A check may be one for each stage of a policy, so numpy makes them all.
    ahead = schedule([*foreign, *(step for step in body.steps if step.op == "require")])
    done = {step for step in ahead if step.op != "constant"} | {*foreign}
    done |= {step for step in body.steps if step.op == "input"}
    steps = needed_by(body.steps, body.outputs, done)
    fed: dict[Value, Expr] = {
        step: step.args[0] if step.op == "input" else Dummy() for step in steps if step in done
    }
    return Loop(replace(body, steps=steps, inputs=[*fed.values()]), fed, ahead)
