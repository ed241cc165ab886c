"""The base class of distributions: what the solvers, the generator and the simulator need."""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import sympy
from numpy.random import Generator
from numpy.typing import NDArray
from sympy import Expr, S

from symrel.errors import ModelError, NoFormula, TooLarge
from symrel.laws.conditions import Condition, check_range
from symrel.program.trace import Program, Value
from symrel.runtime.distributions.durations import Duration, Timing
from symrel.text.expressions import Expression, from_tree, guarded, located, to_expression
from symrel.text.syntax import Node

_NOT_SIMULATED = "{!r} cannot be simulated. Give it a distribution, such as Gamma(2, 0.5)."
Item = TypeVar("Item")
Words = list[str | Expr]  # text, and the formulas within it
Durations = NDArray[np.float64]
Valuation = Callable[[Expr], Durations]  # a parameter's value in each of many runs


class OneTransition(NamedTuple):
    """The kernel terms of an activity during which one exponential transition may occur."""

    none: Value  # the probability that it does not: E[exp(-rate*T)]
    before: Value  # the mean sojourn time before the transition
    after: Value  # the mean sojourn time after it, divided by the rate


class Law:
    """The distribution of a duration T. Its parameters are expressions."""

    fields: ClassVar[tuple[str, ...]] = ()
    positive: ClassVar[tuple[str, ...]] = ()
    non_negative: ClassVar[tuple[str, ...]] = ()
    limits: ClassVar[Mapping[str, tuple[float, float]]] = {}  # of the fields that have no unit
    durations: ClassVar[tuple[str, ...]] = ("scale",)  # the fields that have the unit of time
    wording: ClassVar[str]  # in a document, with {} for each field
    symbol: Expr | None = None  # the name of a law that is left open

    # Whether its survival function is only numerical. Those that race with it then are too.
    is_numeric = False

    def _set(self, *values: Expression) -> None:
        for field, value in zip(self.fields, values, strict=True):
            with located(f"The {field} of {type(self).__name__}"):
                setattr(self, field, to_expression(value))
        self.check()

    @classmethod
    def read(cls, arguments: Sequence[Node], inner: Callable[[Node], "Law"]) -> "Law":
        """The law from its arguments in a file, where `inner` reads a law among them."""
        if len(arguments) != len(cls.fields):
            raise ModelError(
                f"{cls.__name__} takes {' and '.join(cls.fields)}, but {len(arguments)} values are "
                "given. Write a decimal with a point, as in 0.5."
            )
        return cls(*map(from_tree, arguments))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(str, self.expressions()))})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(repr(self))

    def expressions(self) -> list[Expr]:
        return [getattr(self, field) for field in self.fields]

    def description(self) -> Words:
        """The distribution as a document states it."""
        return worded(self.wording, *self.expressions())

    def map(self, change: Callable[[Expr], Expr]) -> Self:
        """The same law with each parameter changed."""
        law = copy.copy(self)
        for field in self.fields:
            setattr(law, field, change(getattr(self, field)))
        return law

    def conditions(self) -> Iterator[Condition]:
        for field in self.positive:
            yield Condition(getattr(self, field), f"The {field} of {self!r}", strict=True)
        for field in self.non_negative:
            yield Condition(getattr(self, field), f"The {field} of {self!r}")
        for field, (low, high) in self.limits.items():
            value = getattr(self, field)
            if field not in self.positive or value.is_positive:  # else the condition above fails
                check_range(value, f"The {field} of {type(self).__name__}", low, high)

    def check(self) -> None:
        for condition in self.conditions():
            condition.check()

    def components(self) -> list[tuple[Expr, "Law"]]:
        """The laws that this one mixes, with their weights."""
        return [(S.One, self)]

    def erlang(self) -> tuple[int, Expr] | None:
        """The number of phases and their rate, if the law is a series of equal ones."""
        return None

    def constant_hazard(self) -> Expr | None:
        """The rate, if the law is exponential."""
        phases, rate = self.erlang() or (0, None)
        return rate if phases == 1 else None

    def fixed_time(self) -> Expr | None:
        """The duration, if the law is deterministic."""
        low, high = self.support()
        return low if low == high else None

    def counts(self) -> list[Expr]:
        """The parameters that must be whole numbers."""
        return []

    def check_time(self, *, discrete: bool) -> None:
        """Raise an error if the law does not suit this kind of time."""
        if discrete:
            raise ModelError(
                f"In discrete time a distribution counts 1, 2, ... steps; {self!r} does not. Use "
                "Geometric, General, whole times, or one such as scipy.stats.poisson(3, loc=1)."
            )

    def generating(self, z: Expr, order: int) -> Expr:
        """A derivative of the probability generating function E[z**T], in discrete time."""
        raise TooLarge(f"{self!r} has no generating function to write out, as General('G') has")

    def hazard(self, age: int) -> Expr | None:
        """The discrete hazard P(T = age + 1 | T > age), if there is a formula for it."""
        return None

    def support(self) -> tuple[Expr, Expr]:
        return S.Zero, S.Infinity

    def moment(self, s: Expr, order: int) -> Expr | None:
        """E[T**order * exp(-s*T)]: at order 0 the Laplace-Stieltjes transform, at s = 0 a moment.

        Parameters
        ----------
        s
            The argument of the transform, as a sympy expression.
        order
            The power of T, zero or more.

        Returns
        -------
        sympy.Expr or None
            None if there is no closed form. For a mixture, ask each of its `components`.

        Examples
        --------
        >>> import symrel as sr
        >>> sr.Exponential("mu").moment(sympy.Symbol("s"), 0)
        mu/(mu + s)
        """
        return None

    def power_mean(self, power: Expr) -> Expr | None:
        """E[T**power] for any positive power, or None where it has no formula."""
        return None

    def density(self, t: Expr) -> Expr:
        """The density at a time within the support."""
        return -self.survival(t).diff(t)

    def survival(self, t: Expr) -> Expr:
        """P(T > t) at a time within the support."""
        raise NotImplementedError

    def cumulative_hazard(self, program: Program, t: Expr) -> Value | None:
        """-log P(T > t) in a program, or None where that formula itself is accurate."""
        return program.zero - self.log_survival(program, t) if self.is_numeric else None

    def log_survival(self, program: Program, t: Expr) -> Value:
        return program.call("log_survival", program.lift(t), self.traced(program))

    def traced(self, program: Program) -> Timing[Value | float]:
        """`timing`, with each parameter as a value of the program."""
        family, scale, shapes = self.timing()
        lifted = tuple(
            shape if isinstance(shape, float) else program.lift(shape) for shape in shapes
        )
        family = program.lift(family) if isinstance(family, Expr) else family
        return Timing(family, program.lift(sympy.sympify(scale)), lifted)

    def scaled(self, factor: Expr) -> "Law":
        """The distribution of factor * T."""
        law = copy.copy(self)
        for field in self.durations:
            vars(law)[field] *= factor
        return law

    def draw(self, value: Valuation, random: Generator) -> Durations:
        """One random duration for each run."""
        raise ModelError(_NOT_SIMULATED.format(self))

    def atoms(self) -> tuple[Expr, Durations]:
        """A unit, and its multiples inside the support that have a positive probability."""
        return S.One, np.empty(0)

    def has_atom(self, time: Expr) -> bool:
        """Whether exactly this time is known to have a positive probability."""
        return False

    def survival_at(self, ages: Durations) -> Durations:
        """P(T > age) in floating point, once every parameter is a number."""
        if (parts := self.components()) != [(S.One, self)]:
            return np.sum([float(weight) * law.survival_at(ages) for weight, law in parts], 0)
        if self.symbol is not None:
            raise ModelError(_NOT_SIMULATED.format(self))
        family, scale, shapes = self.timing()
        family = float(family) if isinstance(family, Expr) else family
        unit, *rest = (np.array([float(number)]) for number in (scale, *shapes))
        with np.errstate(all="ignore"):
            return Duration(family, unit, tuple(rest)).survival(ages)

    def timing(self) -> Timing[Expr] | Timing[Expr | float]:
        """The distribution as the runtime takes it."""
        raise ModelError(f"Numeric code needs the number of components of {self!r}. Give it.")

    def one_transition(self, rate: Value) -> OneTransition | None:
        """The kernel terms as a program, if they need no quadrature and do not cancel."""
        return None

    def without_transition(self, rate: Value) -> OneTransition | None:
        """`one_transition` at the rate 0, where only the mean matters."""
        program = rate.program
        if rate:
            return None
        return OneTransition(program.one, program.lift(self.moment(S.Zero, 1)), program.zero)


def worded(template: str, *exprs: Expr) -> Words:
    """The template, with an expression in place of each {}."""
    first, *texts = template.split("{}")
    words: Words = [first]
    for expr, text in zip(exprs, texts, strict=True):
        words += [expr, text]
    return [piece for piece in words if piece != ""]


def items_of(given: Iterable[Item]) -> list[Item]:
    """The items of a list, an array or an iterator. Any other kind of argument has none."""
    scalar = isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", 1) == 0
    return list(given) if isinstance(given, Iterable) and not scalar else []


def exact_power(base: Expr, exponent: Expr) -> Expr:
    """base**exponent, unless multiplying it out would pass the limits on a formula's size."""
    try:
        return guarded(sympy.Pow, [base, exponent])
    except ModelError:
        raise NoFormula(f"a power of {float(exponent):g} is too high to write out") from None


def flattened(nodes: Sequence[Node]) -> Iterator[Node]:
    """The arguments of a law in a file, without the brackets that group them."""
    for node in nodes:
        yield from flattened(node.children) if node.kind == "tuple" else (node,)
