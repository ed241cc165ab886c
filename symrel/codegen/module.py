"""The module that `sr.compile` returns, which builds each function on first use."""

from collections.abc import Callable, Mapping
from functools import cached_property
from types import ModuleType

from symrel.codegen.bundle import MODULE_NAME, linked
from symrel.codegen.loops import loops_of
from symrel.codegen.plan import Contents, Plan
from symrel.codegen.sources import c_source, python_source
from symrel.codegen.toolchain import built, loop
from symrel.errors import OutOfReach, suggest
from symrel.solution import Solution


class Module(ModuleType):
    """The functions of the generated source, each with a program of its own."""

    def __init__(self, plan: Plan, target: str) -> None:
        head = linked(python_source(plan, Contents([]), target), {})
        super().__init__(MODULE_NAME, str(head["__doc__"]))
        vars(self).update((name, held) for name, held in head.items() if name[0].isupper())
        self._plan, self._target = plan, target

    def __getattr__(self, name: str) -> object:
        plan = self._plan
        if name not in plan.offers:
            raise AttributeError(f"The module has no {name!r}. {suggest(name, plan.offers)}")
        with plan.lock:
            if name not in vars(self):
                try:
                    contents = Contents([plan.function(name)])
                except OutOfReach as error:
                    raise AttributeError(str(error)) from None
                source = python_source(plan, contents, self._target, notes=True)
                loops = _c_loops(plan, contents) if self._target == "c" else {}
                vars(self)[name] = linked(source, loops)[name]
        return vars(self)[name]

    @cached_property
    def __all__(self) -> list[str]:
        with self._plan.lock:
            return self._plan.within_reach()

    def __dir__(self) -> list[str]:
        return sorted({*self.__all__, *vars(self)})

    def __reduce__(self) -> tuple[Callable[..., "Module"], tuple[Solution, str]]:
        solution = self._plan.solution
        return _restored, (Solution(solution.bound, solution.max_terms), self._target)


def _restored(solution: Solution, target: str) -> Module:
    return Module(Plan(solution), target)


def _c_loops(plan: Plan, contents: Contents) -> Mapping[str, Callable[..., bool]]:
    if not (loops := loops_of(contents.long_run_bodies, "c")):
        return {}
    library, bodies = built(c_source(plan, loops)), (each.body for each in loops.values())
    return {f"_loop_{b.name}": loop(library, b.name, len(b.inputs)) for b in bodies}
