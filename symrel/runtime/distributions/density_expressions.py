"""An evaluator of density expressions and scipy.stats variables that a program holds as text.

The text is parsed and interpreted; it is never passed to `eval`.
"""

import ast
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from symrel.runtime.core.records import Array
from symrel.runtime.distributions.families import Integrated, with_density
from symrel.runtime.quadrature.meshes import Curve

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}


class Formula(NamedTuple):
    """A density in the distance d from the lower end and, if there is one, from the upper end.

    Its shapes are those two ends, and then the parameters p0, p1, ...
    """

    rising: str
    falling: str = ""


class Recipe(NamedTuple):
    """The text of a scipy.stats random variable, such as `truncate(Normal(), lb=0.0) * 2.0`."""

    text: str


def expression_value(node: ast.expr, named: Callable[[str], Any]) -> Any:
    """The value of arithmetic on numbers, names and calls of names."""
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id=name):
            return named(name)
        case ast.List(elts=items):
            return [expression_value(item, named) for item in items]
        case ast.UnaryOp(op=sign, operand=operand):
            return OPERATORS[type(sign)](expression_value(operand, named))
        case ast.BinOp(left=left, op=sign, right=right):
            return OPERATORS[type(sign)](
                expression_value(left, named), expression_value(right, named)
            )
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            options = {str(word.arg): expression_value(word.value, named) for word in keywords}
            return named(name)(*(expression_value(arg, named) for arg in args), **options)
    raise ValueError(f"{ast.unparse(node)} is not allowed in a distribution.")


def integrated(formula: Formula, low: float, high: float, *parameters: float) -> Integrated:
    import scipy.special

    values = {f"p{place}": np.float64(value) for place, value in enumerate(parameters)}

    def curve(text: str) -> Curve:
        tree = ast.parse(text or "0", mode="eval").body

        def at(distance: Array) -> Array:
            known = values | {"d": distance}

            def named(name: str) -> object:
                home = np if hasattr(np, name) else scipy.special
                return known[name] if name in known else getattr(home, name)

            return expression_value(tree, named)

        return at

    ends = low, high if formula.falling else np.inf
    return with_density(curve(formula.rising), curve(formula.falling), *ends)


def scipy_variable(recipe: Recipe) -> Any:
    import scipy.stats

    def named(name: str) -> object:
        found: Any = np.inf if name == "inf" else getattr(scipy.stats, name)
        return scipy.stats.make_distribution(found) if hasattr(found, "numargs") else found

    return expression_value(ast.parse(recipe.text, mode="eval").body, named)
