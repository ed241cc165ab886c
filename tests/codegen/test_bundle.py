"""The copies of the runtime that a generated module carries."""

import ast

import scipy.stats
from models import close, cold_standby, graph

import symrel as sr
from symrel.codegen import bundle

RECORDS = """
from __future__ import annotations
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

T = TypeVar("T")
LOW, HIGH = 1, 2
Rate: TypeAlias = float

def doubled(x: Rate) -> Rate:
    return x * HIGH

class Move(NamedTuple):
    rate: Rate
    def twice(self) -> Move:
        return Move(rate=doubled(self.rate))

class Moving(Protocol[T]):
    def rate(self) -> T: ...

@dataclass(frozen=True)
class Path:
    rate: float = LOW

def total(rate: float, move: Move) -> float:
    return ("é", rate + move.twice().rate + Path(rate=HIGH).rate)[1]
"""


def test_records_and_types_are_copied_with_their_fields_intact():
    copies = dict(bundle._copied(RECORDS, ast.parse(RECORDS)))
    imports = set().union(*(copy.imports for copy in copies.values()))
    head = ["from __future__ import annotations", bundle._statements(imports)]
    names = {"__name__": __name__}
    exec("\n".join([*head, *(copy.text for copy in copies.values())]), names)
    assert names["_total"](rate=100, move=names["_Move"](rate=10)) == 122
    assert copies["_total"].needs == {"_total", "_Move", "_Path", "_HIGH"}
    assert copies["_T"].text == '_T = TypeVar("_T")'


def test_no_parameter_or_field_of_the_runtime_has_a_top_level_name_of_its_file():
    """Copying puts an underscore before each such name, whatever its scope."""
    for module, text in bundle._texts().items():
        tree = ast.parse(text)
        renamed = {name for node in tree.body for name in bundle._defined(node)}
        renamed |= {n for n, x in bundle._imports(tree).items() if x.module.startswith("symrel")}
        inner = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)}
        nested = (node for node in ast.walk(tree) if getattr(node, "col_offset", 0))
        members = (node for node in nested if isinstance(node, ast.AnnAssign | ast.FunctionDef))
        inner |= {name for node in members for name in bundle._defined(node)}
        assert not renamed & inner, module


def test_a_module_leaves_out_what_its_model_cannot_reach():
    sources = {
        name: sr.generate(cold_standby(law), measures=["availability_at"])
        for name, law in {"gamma": sr.Gamma(2.5, 1), "general": None}.items()
    }
    for routine in ("_Integrated", "_periodic_solution", "_frozen_parameters"):
        assert routine not in sources["gamma"]
        assert routine in sources["general"]
    gamma, general = {"__name__": "gamma"}, {"__name__": "general"}
    exec(sources["gamma"], gamma)
    exec(sources["general"], general)
    expected = general["availability_at"](4, lambda_=0.1, G=scipy.stats.gamma(2.5))
    assert gamma["availability_at"](4, lambda_=0.1) == close(expected)


def test_a_module_carries_only_the_transient_solver_of_its_model():
    stepped = graph("0>1: 1/2", up=[0], time="discrete")
    stepped.activity("repair", scipy.stats.poisson(3, loc=1), {1: 0})
    models = {
        "_markov_solution": graph("0>1: 1; 1>0: 2", up=[0]),
        "_discrete_time_solution": stepped,
        "_regenerative_solution": sr.solve(cold_standby(sr.Gamma(2.5, 1)), {"lambda": 1}),
    }
    for solver, model in models.items():
        alone = {"__name__": "alone"}
        exec(sr.generate(model, measures=["availability_at"]), alone)
        for_ages = {"_markov_solution", "_sparse_solution"} if model is stepped else set()
        assert alone.keys() & {*models, "_sparse_solution"} == {solver, *for_ages}
        assert alone["availability_at"](4) == sr.compile(model).availability_at(4)
