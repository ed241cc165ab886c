"""The Lindley distribution."""

import sympy
from sympy import Expr

from symrel.laws.gamma import Erlang, Exponential
from symrel.laws.law import Law
from symrel.laws.mixtures import Mixture
from symrel.text.expressions import Expression


class Lindley(Law):
    """The Lindley distribution, with the density ``θ**2 * (1 + t) * exp(-θ*t) / (1 + θ)``.

    It is phase-type: a mixture of an exponential and an Erlang-2 distribution, both of rate θ.

    Parameters
    ----------
    theta
        The positive parameter θ.

    Raises
    ------
    ModelError
        If theta is no expression, or is not positive.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.Lindley(3), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    5/12
    """

    fields = positive = ("theta",)
    wording = "Lindley with parameter {}"
    theta: Expr

    def __init__(self, theta: Expression) -> None:
        self._set(theta)

    def components(self) -> list[tuple[Expr, Law]]:
        theta = self.theta
        return [(theta / (1 + theta), Exponential(theta)), (1 / (1 + theta), Erlang(2, theta))]

    def moment(self, s: Expr, order: int) -> Expr:
        return sympy.Add(*(weight * law.moment(s, order) for weight, law in self.components()))

    def survival(self, t: Expr) -> Expr:
        return (1 + self.theta * t / (1 + self.theta)) * sympy.exp(-self.theta * t)

    def scaled(self, factor: Expr) -> Law:
        return Mixture(self.components()).scaled(factor)
