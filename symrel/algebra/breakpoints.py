"""The breakpoints of a piecewise formula, as the zeros of its switching functions."""

from functools import lru_cache
from itertools import combinations

import sympy
from sympy import Basic, Expr
from sympy.core.relational import Relational

from symrel.algebra.canonical import distinct_parts, operands


@lru_cache(maxsize=1_000)
def switching_functions(formula: Basic) -> tuple[Expr, ...]:
    """The expressions at whose zeros a formula changes from one piece to another.

    >>> a, b = sympy.symbols("a b")
    >>> switching_functions(sympy.Min(a, b) + abs(1 - a))
    (a - 1, a - b)
    """
    found: list[Expr] = []
    for part in distinct_parts(formula):
        if isinstance(part, sympy.Piecewise) and len(part.args) > 1:  # one piece is just a domain
            relations = distinct_parts(*(piece.args[1] for piece in part.args))
            found += [margin(r) for r in relations if isinstance(r, Relational)]
        elif isinstance(part, sympy.Min | sympy.Max | sympy.KroneckerDelta):
            found += [b - a for a, b in combinations(operands(part), 2)]
        elif isinstance(part, sympy.Abs | sympy.Heaviside | sympy.sign):
            found.append(operands(part)[0])
    return tuple(dict.fromkeys(-k if k.could_extract_minus_sign() else k for k in found))


@lru_cache(maxsize=1_000)
def margin(relation: Relational) -> Expr:
    return relation.lhs - relation.rhs
