"""Characteristic scales of a model and a formula: times, dimensionless groups and breakpoints."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import sympy
from sympy import Basic, Expr, S, Symbol

from symrel.algebra.breakpoints import switching_functions
from symrel.algebra.canonical import distinct_parts
from symrel.audit.notation.variables import BINDERS, free_symbols, names_in
from symrel.kernel.symbolic.expectations import moment
from symrel.laws.conditions import Condition
from symrel.model import checks
from symrel.model.system import System
from symrel.text import functions

AGE = Symbol(" age")  # the variable of an integral over all time; no parameter has this name
_GAMMAS = (sympy.gamma, sympy.uppergamma, sympy.lowergamma, sympy.factorial)
_CURVED = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.tanh, *_GAMMAS[1:3])


@lru_cache(maxsize=32)
def times(system: System) -> tuple[Expr, ...]:
    """The mean time of each transition and activity. A general law's name stands for its mean."""
    found = [1 / rate for rate in system.rates.values() if rate != 0]
    found += [moment(law, S.Zero, 1) for law in system.components()]
    means = {m: Symbol(str(m.args[0])) for time in found for m in time.atoms(functions.mean)}
    plain = (time.xreplace(means) for time in found if not time.has(S.ComplexInfinity))
    return tuple(dict.fromkeys(plain)) if system.time == "continuous" else ()


@lru_cache(maxsize=32)
def conditions(system: System) -> tuple[Condition, ...]:
    """What the parameters must satisfy, also at the last stage of a policy."""
    found = list(checks.conditions(system))
    if rule := system.policy.replacement:
        last = {counter.symbol: rule.count for counter in system.policy.counters.values()}
        found += [c._replace(value=c.value.xreplace(last)) for c in found]
    return tuple({(c.value, c.strict): c for c in found if c.value.free_symbols}.values())


def counts(system: System, parts: Sequence[Basic]) -> set[str]:
    """The names that stand for whole numbers: counters, and the limits of sums."""
    totals = (part for part in parts if isinstance(part, sympy.Sum | sympy.Product))
    ends = [end for total in totals for end in total.limits[0][1:]]
    ends += [rule.count] if (rule := system.policy.replacement) else []
    ends += system.counts() if system.time == "discrete" else []
    return names_in(*ends) | {*system.policy.counters}


def shapes(parts: Sequence[Basic]) -> set[str]:
    """The names in exponents. They are dimensionless, and are kept near one to avoid underflow."""
    powers = (part.exp for part in parts if isinstance(part, sympy.Pow))
    return names_in(*powers, *(part.args[0] for part in parts if isinstance(part, _GAMMAS)))


def dimensionless_groups(*formulas: Expr) -> list[Expr]:
    """Arguments such as λτ in exp(-λτ). Far from one, the function is constant or negligible."""

    def groups(part: Basic) -> Iterator[Expr]:
        if isinstance(part, sympy.erf | sympy.erfc):
            yield 10 * part.args[0]  # these decay much faster than the exponential
        elif isinstance(part, sympy.floor | sympy.ceiling | sympy.Mod):
            yield part.args[0] / sympy.Mul(*part.args[1:])
        elif isinstance(part, _CURVED):
            yield part.args[-1]
        elif isinstance(part, functions.lst | functions.survival | functions.density):
            scale = Symbol(str(part.args[0])) ** (1 if isinstance(part, functions.lst) else -1)
            yield part.args[1] * scale

    parts = distinct_parts(*_unbound(formulas))
    free = {AGE, *(s for formula in formulas for s in free_symbols(formula))}
    return [k for part in parts for k in groups(part) if free_symbols(part) <= free]


def parameter_breakpoints(*formulas: Expr) -> list[Expr]:
    """The breakpoints in the parameters alone. One in a sum or integral is taken at its limits."""
    found = (switch for part in _unbound(formulas) for switch in switching_functions(part))
    free = {s for formula in formulas for s in free_symbols(formula)}
    return [k for k in dict.fromkeys(found) if free_symbols(k) and free_symbols(k) <= free]


def _unbound(formulas: Sequence[Expr]) -> list[Expr]:
    """The formulas, and the term of each sum and integral in them at the limits of its variable."""
    found = list(formulas)
    for part in distinct_parts(*formulas):
        if isinstance(part, BINDERS) and len(part.limits[-1]) == 3:
            variable, *ends = part.limits[-1]
            if isinstance(part, sympy.Integral):
                ends = [AGE if ends[1] is S.Infinity else ends[1]]
            found += [part.function.xreplace({variable: e}) for e in ends if e is not S.Infinity]
    return found
