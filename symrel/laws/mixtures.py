"""Finite mixtures of distributions."""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import MappingProxyType
from typing import Self

import sympy
from sympy import Expr

from symrel.errors import ModelError
from symrel.laws.conditions import Condition, balanced, check_sum
from symrel.laws.foreign import as_law
from symrel.laws.general import General
from symrel.laws.law import Law, Words, flattened, items_of, worded
from symrel.text.expressions import Expression, from_tree, located, to_expression
from symrel.text.functions import LawName, indexed, indexed_law
from symrel.text.names import canonical_name
from symrel.text.syntax import Node

MAX_COMPONENTS = 1_000


class Mixture(Law):
    """A finite mixture. The component is drawn anew each time the activity starts.

    Parameters
    ----------
    components
        Pairs (weight, distribution). The weights are probabilities that sum to 1.

    Raises
    ------
    ModelError
        If there is no pair, a weight is negative, or the weights do not sum to 1.

    Examples
    --------
    >>> import symrel as sr
    >>> life = sr.Mixture([(0.25, sr.Deterministic(8)), (0.75, sr.Exponential(0.5))])
    >>> model = sr.Model(up=["up"], down=["down"])
    >>> model.activity("life", life, {"up": "down"})
    >>> sr.solve(model)["mtsf"]
    7/2
    """

    def __init__(self, components: Iterable[tuple[Expression, Law]]) -> None:
        pairs = items_of(components)
        if not pairs or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(as_law(pair[1]), Law)
            for pair in pairs
        ):
            raise ModelError("Mixture takes a list of one or more (weight, distribution) pairs.")
        with located("A weight of Mixture"):
            weights = balanced(to_expression(weight) for weight, _ in pairs)
        self.parts = [(w, as_law(law)) for w, (_, law) in zip(weights, pairs, strict=True)]
        # The weights p_1, p_2, ... of an indexed mixture sum to one by its definition.
        self.sums_to_one = False
        check_sum((w for w, _ in self.parts), f"The weights of {self!r}", final=False)
        self.check()

    @classmethod
    def read(cls, arguments: Sequence[Node], inner: Callable[[Node], Law]) -> Law:
        flat = list(flattened(arguments))
        if len(flat) % 2:
            raise ModelError("Write a mixture as Mixture([(weight, law), (weight, law)]).")
        return cls(zip(map(from_tree, flat[::2]), map(inner, flat[1::2]), strict=True))

    def __repr__(self) -> str:
        return f"Mixture({', '.join(f'{weight}, {law!r}' for weight, law in self.parts)})"

    def expressions(self) -> list[Expr]:
        return [expr for weight, law in self.parts for expr in (weight, *law.expressions())]

    def description(self) -> Words:
        each = ([*law.description(), ", with weight ", weight, "; "] for weight, law in self.parts)
        return [piece for pieces in each for piece in pieces][:-1]

    def map(self, change: Callable[[Expr], Expr]) -> Self:
        return self.with_parts([(change(weight), law.map(change)) for weight, law in self.parts])

    def with_parts(self, parts: list[tuple[Expr, Law]]) -> Self:
        mixture = copy.copy(self)
        weights, laws = zip(*parts, strict=True)
        mixture.parts = list(zip(balanced(weights), laws, strict=True))
        return mixture

    def conditions(self) -> Iterator[Condition]:
        for weight, law in self.parts:
            yield Condition(weight, f"The weight of {law!r} in a mixture")
            yield from law.conditions()

    def components(self) -> list[tuple[Expr, Law]]:
        return [
            (weight * inner, component)
            for weight, law in self.parts
            for inner, component in law.components()
            if weight != 0
        ]

    def scaled(self, factor: Expr) -> Law:
        return self.with_parts([(weight, law.scaled(factor)) for weight, law in self.parts])


class IndexedMixture(Law):
    """A mixture of `count` like components, where `count` may remain a symbol.

    ``IndexedMixture("i", "c", "p_i", General("G_i"))`` has the transform Σ p_i·G_i*(s) over i =
    1..c. With a value for c it is the plain mixture of G_1, G_2, ... with the weights p_1, p_2, ...

    Parameters
    ----------
    index
        The name of the index, such as "i". A name that ends in ``_i`` is then one of a family.
    count
        The number of components: a name, or an integer from 1 to 1,000.
    weight
        The weight of component i, such as "p_i". The weights are taken to sum to 1.
    law
        The distribution of component i, such as ``General("G_i")``.

    Raises
    ------
    ModelError
        If the index is no name, the count is out of range, or `law` is itself a mixture.

    Examples
    --------
    >>> import symrel as sr
    >>> sr.IndexedMixture("i", 2, "p_i", sr.General("G_i")).listed()
    Mixture(p_1, General(G_1), p_2, General(G_2))
    """

    fields = positive = ("count",)
    limits = MappingProxyType({"count": (1, MAX_COMPONENTS)})
    count: Expr

    def __init__(self, index: str, count: Expression, weight: Expression, law: Law) -> None:
        if not isinstance(law := as_law(law), Law) or isinstance(law, Mixture | IndexedMixture):
            raise ModelError(f"IndexedMixture takes one unmixed distribution, not {law!r}.")
        if not isinstance(index, str) or not index.strip():
            raise ModelError(f"The index of IndexedMixture is a name, such as 'i', not {index!r}.")
        self.index = sympy.Symbol(canonical_name(index))
        self.weight = self._indexed(to_expression(weight))
        self.law = law.map(self._indexed)
        if isinstance(self.law, General) and self.law.name.endswith(f"_{self.index}"):
            self.law.symbol = indexed_law(LawName(self.law.name.rpartition("_")[0]), self.index)
        self._set(count)

    @classmethod
    def read(cls, arguments: Sequence[Node], inner: Callable[[Node], Law]) -> Law:
        if len(arguments) != 4 or arguments[0].kind != "name":
            raise ModelError("Write it as IndexedMixture(i, c, p_i, General(G_i)).")
        index, count, weight, law = arguments
        return cls(index.value, from_tree(count), from_tree(weight), inner(law))

    def __repr__(self) -> str:
        return f"IndexedMixture({self.index}, {self.count}, {self.weight}, {self.law!r})"

    def _indexed(self, expr: Expr) -> Expr:
        stems = {symbol: str(symbol).rpartition("_") for symbol in expr.free_symbols}
        own = (x for x, (stem, _, last) in stems.items() if stem and last == self.index.name)
        return expr.xreplace({x: indexed(LawName(stems[x][0]), self.index) for x in own})

    def expressions(self) -> list[Expr]:
        inner = (self.weight, *self.law.expressions())
        return [self.count, *(self.over_components(expr) for expr in inner)]

    def description(self) -> Words:
        span = worded(", with weight {} for {} from 1 to {}", self.weight, self.index, self.count)
        return self.law.description() + span

    def conditions(self) -> Iterator[Condition]:
        if self.count.is_number and not self.count.is_Integer:
            raise ModelError(f"{self!r} needs a whole number of components.")
        return super().conditions()

    def check_time(self, *, discrete: bool) -> None:
        self.law.check_time(discrete=discrete)

    def over_components(self, term: Expr) -> Expr:
        return sympy.Sum(term, (self.index, 1, self.count))

    def map(self, change: Callable[[Expr], Expr]) -> Self:
        mixture = super().map(change)
        mixture.weight, mixture.law = change(self.weight), self.law.map(change)
        return mixture

    def scaled(self, factor: Expr) -> Law:
        mixture = copy.copy(self)
        mixture.law = self.law.scaled(factor)
        return mixture

    def listed(self, count: Expr | None = None) -> Mixture:
        """The plain mixture, once its own count or the one that is given is a number."""
        count = self.count if count is None else count
        if not (count.is_Integer and 1 <= count <= MAX_COMPONENTS):
            raise ModelError(
                f"{self!r} needs a whole number of components from 1 to {MAX_COMPONENTS:,}, "
                f"not {count}."
            )

        def component(number: int) -> tuple[Expr, Law]:
            law = self.law.map(lambda expr: expr.subs(self.index, number))
            if isinstance(law, General):
                law.symbol = law.symbol.subs(self.index, number)
                law.name = str(law.symbol)
            return self.weight.subs(self.index, number), law

        mixture = Mixture(component(number) for number in range(1, int(count) + 1))
        mixture.sums_to_one = True
        return mixture
