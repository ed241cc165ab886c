"""The entry points of code generation: `generate` and `compile`."""

from collections.abc import Iterable
from types import ModuleType
from typing import Literal
from weakref import WeakKeyDictionary

import sympy

from symrel.codegen.bundle import bundled
from symrel.codegen.loops import MOST_ARRAYS, Loop
from symrel.codegen.module import Module
from symrel.codegen.plan import Contents, Plan
from symrel.codegen.pruning import unreachable
from symrel.codegen.sources import c_source, formula_source, python_source
from symrel.codegen.toolchain import built
from symrel.errors import Error, import_extra, suggest
from symrel.laws.mixtures import IndexedMixture
from symrel.laws.numeric import Numeric
from symrel.model.builder import Model
from symrel.model.system import System
from symrel.solution import Solution, as_solution
from symrel.text.arguments import wrong_kind

Target = Literal["numpy", "numba", "c"]
TARGETS = ("numpy", "numba", "c")
_MOST_COMPILED_STEPS = 50_000
_INSTEAD_OF_C = "Use another target, or sr.compile(solution, 'c'), which leaves that to numpy."
_PLAIN = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Symbol, sympy.Rational, sympy.Float)
_modules: WeakKeyDictionary[Solution, dict[str, ModuleType]] = WeakKeyDictionary()


def generate(
    solution: Solution | Model, target: Target = "numpy", measures: Iterable[str] | None = None
) -> str:
    """The source code of a stand-alone module with one function for each measure.

    A Python module needs numpy, and scipy for some distributions, but not symrel. The docstring of
    each function gives its formula where that is short, and else the steps or the method.

    Parameters
    ----------
    solution
        A solution, or a model. The values that it has are built in.
    target
        "numpy", "numba" or "c". C has no transient measures and no replacement policies.
    measures
        The only functions to write, such as ``["mtsf", "availability"]``. In Python, those that
        are short and elementary are written as plain formulas, which raise `ValueError` where a
        step divides by zero or leaves the range of a float.

    Returns
    -------
    str
        The source, to be saved as a ``.py`` or ``.c`` file.

    Raises
    ------
    Error
        If the target or a measure is unknown, or the target cannot express the model.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> print(sr.generate(model, measures=["mtsf"]).split("\\n\\n\\n")[-1].strip())
    @_measure
    def mtsf(*, lambda_: Real) -> Result:
        \"\"\"Mean time to system failure (MTSF).\"\"\"
        return 1 / lambda_
    """
    _check_target(target)
    plan = Plan(as_solution(solution), labelled=True)
    chosen = None if measures is None else plan.chosen(_names(measures))
    _check_size(plan, target, chosen)
    if target == "c":
        contents = chosen or plan.contents(long_run=True)
        if plan.system.policy:
            raise Error(f"Stand-alone C cannot express a policy's sums. {_INSTEAD_OF_C}")
        if others := [each.name for each in contents.functions if not each.offer.is_long_run]:
            raise Error(f"Stand-alone C cannot express {others[0]}. {_INSTEAD_OF_C}")
        return c_source(plan, {b: Loop(b, {}, []) for b in contents.bodies}, contents.functions)
    if chosen and (source := formula_source(plan, chosen.functions, target)):
        return source
    contents = chosen or plan.contents()
    steps = (step for body in contents.bodies for step in body.steps)
    source = python_source(plan, contents, target, notes=True)
    return bundled(source, unreachable(steps, general=bool(plan.general)))


def compile(solution: Solution | Model, target: Target = "numpy") -> ModuleType:
    """A module with one fast numerical function for each measure, each built on first use.

    The functions take parameters by keyword, as numbers or as arrays that broadcast. A Python
    keyword gains an underscore, as in ``lambda_``. A transient measure takes the time first, as in
    ``reliability(t, ...)`` and ``availability_at(t, ...)``.

    Parameters
    ----------
    solution
        A solution, or a model. The values that it has are built in.
    target
        "numpy"; "numba", which needs that package; or "c", which needs a C compiler.

    Returns
    -------
    module
        The functions of the source that `generate` gives. They raise `ValueError` for a value that
        is out of range.

    Raises
    ------
    Error
        If the target is unknown or not installed, or cannot express the model.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> sr.compile(model).mtsf(lambda_=[0.5, 0.25]).tolist()
    [2.0, 4.0]
    """
    solved = as_solution(solution)
    _check_target(target)
    ready = _modules.setdefault(solved, {})
    if target not in ready:
        _check_size(plan := Plan(solved), target)
        if target == "numba":
            import_extra("numba", "numba")
        if _may_be_refused(plan.system):
            python_source(plan, Contents([plan.function("evaluate")]), "numpy")
        module = Module(plan, target)
        if target == "c":
            built("int symrel;")  # a compiler that fails says so now
        ready.setdefault(target, module)
    return ready[target]


def _check_target(target: object) -> None:
    if not isinstance(target, str) or target not in TARGETS:
        raise Error(f"There is no target {target!r:.80}. {suggest(target, TARGETS)}")


def _names(measures: object) -> list[str]:
    given = [measures] if isinstance(measures, str) else measures
    names = list(given) if isinstance(given, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise wrong_kind("measures", "a list of names, such as ['mtsf']", measures)
    return names


def _check_size(plan: Plan, target: str, chosen: Contents | None = None) -> None:
    if target == "numpy":
        return
    for body in chosen.long_run_bodies if chosen else [plan.function("evaluate").body]:
        if len(body.steps) > _MOST_COMPILED_STEPS or (
            target == "numba" and len(plan.keywords) + len(body.outputs) > MOST_ARRAYS
        ):
            raise Error(f"The model is too large to compile for {target!r}. Use target='numpy'.")


def _may_be_refused(system: System) -> bool:
    """Whether the model has more than arithmetic and the standard families, which numpy takes."""
    parts = (part for law in system.laws() for _, part in law.components())
    exprs = {*system.expressions(), *system.measures.values()}
    return any(isinstance(part, Numeric | IndexedMixture) for part in parts) or not all(
        isinstance(node, _PLAIN) for expr in exprs for node in sympy.preorder_traversal(expr)
    )
