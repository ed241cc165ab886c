"""Renders the template of a target."""

import keyword
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from itertools import takewhile

import jinja2
from sympy import Expr

from symrel.codegen.common_subexpressions import Programs
from symrel.codegen.docstrings import Notes
from symrel.codegen.formulas import formula_of
from symrel.codegen.identifiers import identifiers, prose, quoted
from symrel.codegen.layout import assigned, filled, hanging, wrapped
from symrel.codegen.loops import Loop, loops_of
from symrel.codegen.magnitudes import RANGE
from symrel.codegen.plan import Body, Contents, Function, Plan
from symrel.codegen.printer import WORDS, Listing, Printer, Scalars, Statement, WideScalars
from symrel.codegen.pruning import without_unused_helpers
from symrel.program.trace import schedule
from symrel.runtime.core.arithmetic import ROUNDING_SLACK
from symrel.solvers.transient import CLOCK_TIME
from symrel.text.names import fresh

_C_WORDS = (
    "asm auto break case char const continue default do double else enum errno extern float for "
    "goto if inline int linux long math_errhandling register restrict return short signed size_t "
    "sizeof static struct switch typedef union unix unsigned void volatile while feclearexcept "
    "fetestexcept isnan exp log log1p pow fabs fmin fmax tgamma erfc "
    "alignas alignof bool constexpr false i386 nullptr static_assert thread_local true typeof"
)
_NOT_FOR_NUMBA = re.compile(r"\b_\w+\(|\d{19}")  # a helper in numpy, or too large an integer
_LEGEND = (  # what a name contains, an example, and its meaning
    ("_ends_", "repair_ends_A", "the probability that the repair ends in A, once it has begun"),
    ("interrupted", "interrupted", "the probability that a transition comes before the end"),
    ("sojourn_", "sojourn_A", "the mean sojourn time in A per regeneration period"),
    ("_to_", "A_to_B", "the rate, or the transition probability, from A to B"),
    ("exit_", "exit_A", "the rate, or the transition probability, from A to any other state"),
    ("_per_", "B_per_A", "the time in B, or the visits to it, per unit of time in A or visit to A"),
    ("_from_", "up_from_A", "the up time, or another reward, per unit of time in A or visit to A"),
)


def formula_source(plan: Plan, functions: Sequence[Function], target: str) -> str | None:
    """A whole module of formulas in plain doubles, or None if a function needs the runtime."""
    words = {*plan.keywords.values(), *(function.name for function in functions)}
    if plan.general or words & {"np", "numba", "functools", "evaluate"}:
        return None
    formulas = {each: found for each in functions if (found := formula_of(plan, each.body))}
    if len(formulas) < len(functions):
        return None
    # A docstring has the usual form of a formula whose code takes the transforms apart.
    in_steps = [f for f in functions if any("np.exp" in s.text for s in formulas[f].statements)]
    notes = Notes(plan, in_steps, formulas_only=True)
    compiled = partial(_compiled_part, plan) if target == "numba" else None
    return _render("formulas.py", plan, formulas=formulas, notes=notes, compiled=compiled)


def _compiled_part(plan: Plan, statements: list[Statement]) -> tuple[list[Statement], list[str]]:
    """The last statements, which have only arithmetic that numba takes, and their inputs."""
    part = [*takewhile(lambda each: not _NOT_FOR_NUMBA.search(each.text), statements[::-1])][::-1]
    before = (each.variable for each in statements[: len(statements) - len(part)])
    words = {word for each in part for word in re.findall(r"(?<![\w.])\w+", each.text)}
    inputs = [name for name in (*plan.keywords.values(), *before) if name and name in words]
    return (part, inputs) if inputs else ([], [])


def python_source(plan: Plan, contents: Contents, target: str, *, notes: bool = False) -> str:
    """The model's part of a module. With `notes`, docstrings give the formula or the method."""
    loops = loops_of(contents.long_run_bodies, target) if target != "numpy" else {}
    names = _local_names(plan, loops, lambda name: keyword.iskeyword(name) or name in WORDS)
    return _render(
        "numba.py" if target == "numba" else "numpy.py",
        plan,
        contents=contents,
        names=names,
        loops=loops,
        programs=Programs(plan, contents.bodies, names),
        notes=Notes(plan, contents.functions if notes else []),
        ahead=lambda loop: Printer(names, {}, plan.labels).listing(
            schedule([*loop.ahead, *loop.fed]), [*loop.fed]
        ),
        scalars=partial(_listing, Scalars, names),
    )


def c_source(plan: Plan, loops: Mapping[Body, Loop], functions: Sequence[Function] = ()) -> str:
    """The loops, and the functions that run them at one point."""

    def reserved(name: str) -> bool:
        may_be_macro = re.fullmatch(r"[A-Z]{3,}|(M|MATH|FE|FP|HUGE)_\w*[^_]", name)
        return name in _C_WORDS.split() or bool(may_be_macro)

    names = _local_names(plan, loops, reserved)
    return _render(
        "c.c",
        plan,
        loops=loops,
        functions=functions,
        names=names,
        plain=partial(_listing, Scalars, names),
        wide=partial(_listing, WideScalars, names),
    )


def _listing(dialect: type[Scalars], names: Mapping[Expr, str], loop: Loop) -> Listing:
    given = {value: names[symbol] for value, symbol in loop.fed.items()}
    return dialect(names, given).listing(loop.body.steps, loop.body.outputs)


def _local_names(
    plan: Plan, loops: Mapping[Body, Loop], reserved: Callable[[str], bool]
) -> dict[Expr, str]:
    """Names for the inputs within a program, which has a few words of its own."""
    wanted = {CLOCK_TIME: plan.time, **plan.keywords}
    for loop in loops.values():
        for place, symbol in enumerate(loop.fed.values()):
            wanted.setdefault(symbol, fresh(f"fed{place}", [plan.time, *plan.keywords.values()]))
    words = identifiers(wanted.values(), reserved)
    return {symbol: words[name] for symbol, name in wanted.items()}


def _render(template: str, plan: Plan, **context: object) -> str:
    source = _environment().get_template(f"{template}.jinja").render(plan=plan, **context)
    return without_unused_helpers(source) if template in ("numba.py", "c.c") else source


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("symrel.codegen"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals.update(time=CLOCK_TIME, legend=_LEGEND, bounds=RANGE, slack=ROUNDING_SLACK)
    environment.filters |= {
        "prose": lambda text: prose(str(text)),
        "quoted": quoted,
        "assigned": assigned,
        "hanging": hanging,
        "wrapped": wrapped,
        "named": lambda symbols, names: [names[symbol] for symbol in symbols],
        "filled": filled,
    }
    return environment
