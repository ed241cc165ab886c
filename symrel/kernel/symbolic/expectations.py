"""Expectations over general durations and their minimum: transforms, moments and survival."""

import itertools
import math
from collections.abc import Callable, Container, Iterator, Mapping
from functools import cache

import sympy
from sympy import Expr, S

from symrel.algebra.special import Integral, rewritten
from symrel.algebra.zero_testing import equal
from symrel.errors import ModelError, NoFormula
from symrel.kernel.symbolic.piecewise import AGE, Piece, over_pieces, survival_pieces
from symrel.kernel.symbolic.proportional_hazards import minimum_of
from symrel.laws import evaluated
from symrel.laws.law import Law
from symrel.laws.mixtures import IndexedMixture
from symrel.laws.numeric import Numeric
from symrel.laws.weibull import Weibull
from symrel.text import functions


def scenarios(
    laws: Mapping[str, Law], *, allow_ties: bool = False
) -> Iterator[tuple[Expr, dict[str, Law]]]:
    """Each choice of one component from every mixture, with its probability."""
    for choice in itertools.product(*(law.components() for law in laws.values())):
        plain = {name: law for name, (_, law) in zip(laws, choice, strict=True)}
        if not allow_ties and ties(plain):
            raise ModelError(
                f"The fixed times of {' and '.join(map(repr, plain))} are equal, so neither is "
                "the first to end. Make one shorter, or merge them into one activity."
            )
        yield sympy.Mul(*(weight for weight, _ in choice)), plain


def ties(laws: Mapping[str, Law]) -> list[Law]:
    """The laws that have an atom at the fixed time of another."""
    pairs = ((other.fixed_time(), law) for other, law in itertools.permutations(laws.values(), 2))
    return [law for time, law in pairs if time is not None and law.has_atom(time)]


def outlast(laws: Mapping[str, Law], rivals: Container[str], name: str) -> Expr:
    """P(the rivals end after the fixed time `name`). The order of declaration breaks a tie."""
    due, names = laws[name].support()[0], list(laws)

    def of(rival: str) -> Expr:
        time = laws[rival].fixed_time()
        if time is None:
            return survival(laws[rival], due)
        later = names.index(rival) > names.index(name)
        if equal(time, due):
            return S(int(later))
        return sympy.Piecewise((1, due <= time if later else due < time), (0, True))

    return sympy.Mul(*(of(rival) for rival in names if rival in rivals and rival != name))


def integrable_scenarios(
    laws: Mapping[str, Law], *, allow_ties: bool = False
) -> Iterator[tuple[Expr, dict[str, Law]]]:
    """The scenarios, with laws that are all formulas or all numbers, as an integral needs them."""
    if any(isinstance(law, IndexedMixture) for law in laws.values()):
        raise ModelError(
            "A mixture in a race needs a number of components. Give its count a value."
        )
    for weight, plain in scenarios(laws, allow_ties=allow_ties):
        if allow_ties and any(law.is_numeric for law in ties(plain)):
            raise NoFormula("an observed time equals a fixed time")
        numeric = any(law.is_numeric for law in plain.values())
        yield weight, {name: Numeric.of(law) if numeric else law for name, law in plain.items()}


def renewals(law: Law, t: Expr) -> Expr:
    """The renewal function M(t): how often the activity ends by time t, if it starts again."""
    (_, plain), *more = law.components()
    if more or isinstance(plain, IndexedMixture):
        raise NoFormula("the renewal function of a mixture has no formula")
    if (each := plain.fixed_time()) is not None:
        return sympy.floor(t / each)
    if plain.symbol is not None:
        return functions.renewal(plain.symbol, t / plain.timing().scale)
    known = Numeric.of(plain)
    assert isinstance(known, Numeric)
    return evaluated.renewal(known.source, t / known.scale, *known.shapes)


def moment(law: Law, s: Expr, order: int) -> Expr:
    """E[T**order * exp(-s*T)]."""
    if s == 0 and order == 0:
        return S.One

    def of_plain(plain: Law) -> Expr:
        closed = plain.moment(s, order)
        if closed is not None:
            return closed
        return Integral(
            AGE**order * sympy.exp(-s * AGE) * plain.density(AGE), (AGE, *plain.support())
        )

    return _mixed(law, of_plain)


def generating(law: Law, z: Expr, order: int) -> Expr:
    """A derivative of E[z**T], for a law that counts steps."""
    return _mixed(law, lambda plain: plain.generating(z, order))


def survival(law: Law, t: Expr) -> Expr:
    """P(T > t), at any time."""

    def of_plain(plain: Law) -> Expr:
        pieces = [(value.subs(AGE, t), t < high) for _, high, value in survival_pieces(plain)]
        last = pieces.pop()[0] if plain.support()[1] == S.Infinity else 0
        return sympy.Piecewise(*pieces, (last, True))

    return _mixed(law, of_plain)


def with_laws(expr: Expr, laws: Mapping[str, Law]) -> Expr:
    """The expression with G*(s), E[G] and the like evaluated for the laws that are now known."""
    rules: dict[type, Callable[..., Expr]] = {
        functions.lst: lambda law, s, n=0: (-1) ** n * moment(law, s, int(n)),
        functions.pgf: lambda law, z, n=0: generating(law, z, int(n)),
        functions.mean: lambda law: moment(law, S.Zero, 1),
        functions.survival: survival,
        functions.renewal: renewals,
        functions.density: lambda law, t: -survival(law, AGE).diff(AGE).subs(AGE, t),
    }

    def evaluate(part: Expr) -> Expr:
        name, *rest = part.args
        return rules[part.func](laws[str(name)], *rest) if str(name) in laws else part

    return rewritten(expr, tuple(rules), evaluate) if laws else expr


class Clock:
    """The time T to the first end among activities that started together."""

    def __init__(self, laws: Mapping[str, Law]) -> None:
        self.laws = laws
        self.tail = cache(self._tail)

    def running(self, t: Expr) -> Expr:
        """P(T > t)."""
        return sympy.Mul(*(survival(law, t) for law in self.laws.values()))

    def ending(self, name: str, s: Expr, order: int) -> Expr:
        """E[T**order * exp(-s*T)], over the cases in which this activity is the first to end."""
        if len(self.laws) == 1:
            return moment(self.laws[name], s, order)
        return self._over_scenarios(lambda laws: Clock(laws)._plain_ending(name, s, order))

    def ended(self, name: str, value: Expr, by: Expr) -> Expr:
        """E[value at the age T], over the cases in which this activity is first, by a time."""

        def of_plain(laws: dict[str, Law]) -> Expr:
            law, rivals = laws[name], [laws[key] for key in laws if key != name]
            if (time := law.fixed_time()) is not None:
                due = 1 if by == S.Infinity else sympy.Piecewise((1, by >= time), (0, True))
                return value.subs(AGE, time) * outlast(laws, laws, name) * due
            if value == 1 and (minimum := minimum_of([law, *rivals])):
                random = (x for x in (law, *rivals) if x.fixed_time() is None)
                last = sympy.Min(by, minimum.limit)
                alive = [S.Zero] if last == S.Infinity else [survival(x, last) for x in random]
                return minimum.probability * (1 - sympy.Mul(*alive))
            own = [Piece(*law.support(), value * law.density(AGE))]
            return over_pieces([own, *map(survival_pieces, rivals), [Piece(S.Zero, by, S.One)]])

        if len(self.laws) == 1:
            return _mixed(self.laws[name], lambda law: of_plain({name: law}))
        return self._over_scenarios(of_plain)

    def _over_scenarios(self, of_plain: Callable[[dict[str, Law]], Expr]) -> Expr:
        return sympy.Add(*(p * of_plain(laws) for p, laws in integrable_scenarios(self.laws)))

    def _plain_ending(self, name: str, s: Expr, order: int) -> Expr:
        law, rivals = self.laws[name], [key for key in self.laws if key != name]
        if (s != 0 or order) and law.fixed_time() is None:
            minimum = minimum_of([law, *(self.laws[key] for key in rivals)])
            if minimum and (closed := minimum.ending(s, order)) is not None:
                return closed
        found = self.ended(name, AGE**order * sympy.exp(-s * AGE), S.Infinity)
        random = [key for key, x in self.laws.items() if x.fixed_time() is None]
        if order or random[-1:] != [name] or law.is_numeric or not found.has(Integral):
            return found
        # The probabilities of a race sum to one, which no algebra would see in their integrals.
        left = S.Zero if s == 0 else s * self.tail(s, 0)
        return 1 - left - sympy.Add(*(self._plain_ending(key, s, 0) for key in rivals))

    def _tail(self, s: Expr, order: int) -> Expr:
        """The integral of t**order * exp(-s*t) * P(T > t)."""
        if len(self.laws) > 1:
            return self._over_scenarios(lambda laws: _plain_tail([*laws.values()], s, order))
        (law,) = self.laws.values()
        if s == 0:
            return moment(law, s, order + 1) / (order + 1)
        head = (moment(law, s, k) * s**k / math.factorial(k) for k in range(order + 1))
        return math.factorial(order) * (1 - sympy.Add(*head)) / s ** (order + 1)


def _plain_tail(laws: list[Law], s: Expr, order: int) -> Expr:
    minimum = minimum_of(laws)
    if minimum and minimum.limit == S.Infinity:
        if minimum.law.moment(s, order + 1) is not None:
            return Clock({"": minimum.law}).tail(s, order)
    elif minimum and s == 0 and isinstance(minimum.law, Weibull):
        return minimum.law.tail_by(order, minimum.limit)
    weight = [Piece(S.Zero, S.Infinity, AGE**order * sympy.exp(-s * AGE))]
    return over_pieces([weight, *map(survival_pieces, laws)])


def _mixed(law: Law, of_plain: Callable[[Law], Expr]) -> Expr:
    if isinstance(law, IndexedMixture):
        return law.over_components(law.weight * of_plain(law.law))
    return sympy.Add(*(weight * of_plain(plain) for weight, plain in law.components()))
