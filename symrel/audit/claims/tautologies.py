"""Tautologies: formulas that cannot fail, since both of their sides come from the model."""

from collections.abc import Iterator
from contextlib import suppress

import sympy
from sympy import Expr, Symbol

from symrel.audit.notation.setting import Setting
from symrel.audit.notation.trees import to_sympy
from symrel.errors import NO_RESULT
from symrel.model import measures
from symrel.text.expressions import Expression


def is_definition(setting: Setting, name: Expression, printed: Expression) -> bool:
    """Whether a right formula is only the model's own N/D, or restates a measure as declared."""
    target, shown = (setting.shown(setting.read(side)) for side in (name, printed))
    return _restates(setting, target, shown) or _is_own_ratio(setting, target, printed)


def _restates(setting: Setting, target: Expr, printed: Expr) -> bool:
    """Whether it holds whatever the built-in measures are, so that nothing derived is tested."""
    solution = setting.solution
    if not any(str(symbol) in solution for symbol in printed.free_symbols):
        return False
    declared = measures.formulas(solution.system) | {
        f"{total}_rate": Symbol(f"cycle_{total}") / Symbol("cycle_length")
        for total in ("cost", "reward")
        if f"cycle_{total}" in solution
    }
    difference = target - printed
    for _ in range(2):  # a declared measure may use the rate
        difference = difference.xreplace(
            {s: declared.get(str(s), Symbol(str(s))) for s in difference.free_symbols}
        )
    difference = difference.xreplace({s: Symbol(str(s)) for s in difference.free_symbols})
    return bool(sympy.cancel(difference) == 0)


def _is_own_ratio(setting: Setting, target: Expr, printed: Expression) -> bool:
    """Whether it is a function of N/D alone, for an N and a D that were computed, not typed."""
    formula = to_sympy(setting.read(printed))
    meanings = {symbol: setting.notation.get(str(symbol)) for symbol in formula.free_symbols}
    if len(meanings) != 2 or not all(isinstance(m, Expr) for m in meanings.values()):
        return False
    scale = sympy.Dummy()
    if sympy.cancel(formula.xreplace({s: scale * s for s in meanings}) - formula) != 0:
        return False
    return any(own in meanings.values() for own in _denominators(setting, target))


def _denominators(setting: Setting, target: Expr) -> Iterator[Expr]:
    solution = setting.solution
    if str(target) in solution:
        yield sympy.fraction(solution[str(target)])[1]
    if solution.system.policy:
        return
    with suppress(*NO_RESULT):  # a large model has no determinant
        working, names = solution.working, ("mtsf", "availability")
        yield from (working.fraction(name)[1] for name in names)
        yield from (working.cofactors(name, transformed=True)[1] for name in names)
