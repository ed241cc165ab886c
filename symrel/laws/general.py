"""A general distribution, known only by name."""

from collections.abc import Callable, Sequence

from sympy import Expr, S, Symbol

from symrel.errors import ModelError
from symrel.laws.law import Law, Words, worded
from symrel.runtime.distributions.durations import Timing
from symrel.text import functions
from symrel.text.names import canonical_name
from symrel.text.syntax import Node


class General(Law):
    """A general distribution, which results express through its transform and its mean.

    Parameters
    ----------
    name
        The name under which it appears, such as "G". Its Laplace-Stieltjes transform G*(s) prints
        as ``lst(G, s)``. A distribution can be given for that name later, in `solve` or to a
        compiled function.

    Raises
    ------
    ModelError
        If the name is not text, or is empty.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", sr.General("G"), {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    mean(G)
    >>> sr.solve(model, {"G": sr.Erlang(2, 0.5)})["mtsf"]
    4
    """

    fields = positive = ("scale",)
    scale: Expr

    def __init__(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"General takes a distribution's name, such as 'G', not {name!r}.")
        self.name = canonical_name(name)
        self.symbol: Expr = functions.LawName(self.name)
        self.scale = S.One

    @classmethod
    def read(cls, arguments: Sequence[Node], inner: Callable[[Node], Law]) -> Law:
        if len(arguments) != 1 or arguments[0].kind != "name":
            raise ModelError("General takes a distribution's name. Write General(G).")
        return cls(arguments[0].value)

    def __repr__(self) -> str:
        return f"General({self.name})" + ("" if self.scale == 1 else f"*({self.scale})")

    def description(self) -> Words:
        return ["general, ", self.symbol] + worded(" times {}", self.scale) * (self.scale != 1)

    def moment(self, s: Expr, order: int) -> Expr:
        return (-self.scale) ** order * functions.lst(self.symbol, self.scale * s, order)

    def check_time(self, *, discrete: bool) -> None:
        super().check_time(discrete=discrete and self.scale != 1)

    def generating(self, z: Expr, order: int) -> Expr:
        return functions.pgf(self.symbol, z, order)

    def survival(self, t: Expr) -> Expr:
        return functions.survival(self.symbol, t / self.scale)

    def timing(self) -> Timing[Expr]:
        return Timing(Symbol(self.name), self.scale)
