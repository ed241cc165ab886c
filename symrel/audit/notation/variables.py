"""Free and bound variables of sympy formulas, and substitution that avoids capture."""

from collections.abc import Container, Mapping
from functools import lru_cache

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.concrete.expr_with_limits import ExprWithLimits

from symrel.algebra.special import rewritten

BINDERS = (sympy.Sum, sympy.Product, sympy.Integral)
_MOST_TERMS = 10_000


@lru_cache(maxsize=100_000)
def free_symbols(expr: Basic) -> frozenset[Symbol]:
    """As sympy's, but memoised for each subexpression."""
    if expr.is_Atom or isinstance(expr, (*BINDERS, sympy.RootSum)):
        return frozenset(s for s in expr.free_symbols if isinstance(s, Symbol))
    return frozenset().union(*map(free_symbols, expr.args))


@lru_cache(maxsize=100_000)
def _census(expr: Basic) -> tuple[int, frozenset[type]]:
    """The size and the node types, memoised since expanded definitions repeat subexpressions."""
    parts = list(map(_census, expr.args))
    return 1 + sum(n for n, _ in parts), frozenset({type(expr)}).union(*(k for _, k in parts))


def size_of(expr: Basic) -> int:
    return _census(expr)[0]


def contains(expr: Basic, *kinds: type) -> bool:
    return any(issubclass(kind, kinds) for kind in _census(expr)[1])


@lru_cache(maxsize=1_000)
def anonymous(expr: Basic) -> Basic:
    """A form that is the same whatever the bound variables are called."""
    return expr.as_dummy()


def names_in(*formulas: Basic) -> set[str]:
    return {symbol.name for formula in formulas for symbol in free_symbols(formula)}


def rebound(expr: Expr, taken: Container[Basic] | None = None) -> Expr:
    """The formula with a fresh name for each bound variable, or for those that are taken."""

    def renamed(total: ExprWithLimits) -> Expr:
        variable, *ends = total.limits[0]
        if len(total.limits) > 1 or not (taken is None or variable in taken):
            return total
        fresh = sympy.Dummy(variable.name)
        return total.func(total.function.xreplace({variable: fresh}), (fresh, *ends))

    return rewritten(expr, BINDERS, renamed)


def with_values(expr: Expr, changes: Mapping[Basic, Expr]) -> Expr:
    """The formula with these put for its free symbols. No bound variable captures one."""
    changes = {old: new for old, new in changes.items() if old != new}
    if changes and contains(expr, *BINDERS):
        taken = {s for old, new in changes.items() for s in (old, *free_symbols(new))}
        expr = rebound(expr, taken)
    return rewritten(expr, Symbol, lambda symbol: changes.get(symbol, symbol)) if changes else expr


def written_out(expr: Expr) -> Expr:
    """The formula with each sum and product between whole numbers as its terms."""

    def terms(total: ExprWithLimits) -> Expr:
        index, first, last = total.limits[0]
        whole = first.is_Integer and last.is_Integer and len(total.limits) == 1
        if not whole or last - first > _MOST_TERMS:
            return total
        each = (total.function.xreplace({index: S(n)}) for n in range(int(first), int(last) + 1))
        return written_out(sympy.Add(*each) if isinstance(total, sympy.Sum) else sympy.Mul(*each))

    totals = sympy.Sum, sympy.Product
    return rewritten(expr, totals, terms) if contains(expr, *totals) else expr
