"""The kernel of concurrent general activities that start together, in closed form.

The method is ours. All the clocks have the same age, so the probability of a node is the survival
of those that still run there, times a function of the age. That function is built by convolution,
from the nodes with most clocks to those with fewest, and in each interval of a fixed time that
repeats.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Mapping
from functools import partial
from typing import NamedTuple

import sympy
from sympy import Dummy, Expr, S

from symrel.algebra.infinite_sums import Series
from symrel.algebra.partial_fractions import Pole, in_time
from symrel.algebra.special import Integral, rewritten
from symrel.errors import NoFormula
from symrel.kernel.subordinated import Link, RegenerationPeriod, SubordinatedChain
from symrel.kernel.symbolic.expectations import (
    Clock,
    integrable_scenarios,
    moment,
    outlast,
    survival,
)
from symrel.kernel.symbolic.piecewise import (
    AGE,
    PERIOD,
    Piece,
    coefficients,
    expanded_terms,
    integral,
    merged,
    products,
    survival_pieces,
    value_at,
)
from symrel.laws.deterministic import Deterministic
from symrel.laws.law import Law

Occupancy = Callable[[int], Mapping[int, list[Pole]]]
_LATER = Dummy("t")
_EARLIER = tuple(Dummy(letter) for letter in "vwyz")  # the age at each change before the last


class _Activities:
    """The local kernel for one component of each mixture, from a node at the age `start`."""

    def __init__(
        self,
        subchain: SubordinatedChain[Expr],
        laws: Mapping[str, Law],
        occupancy: Occupancy,
        node: int,
        start: Expr = S.Zero,
    ) -> None:
        self.subchain, self.laws, self._occupancy = subchain, laws, occupancy
        # The probability of each node, given that its clocks still run, as a sum of pieces.
        self.probabilities: dict[int, list[Piece]] = defaultdict(list)
        self._jumps: dict[tuple[int, str | None], list[Piece]] = defaultdict(list)  # by their cause
        self._jump(node, start, S.One, None)
        changing = (link for link in subchain.links if not subchain.keeps_clocks(link))
        for link in sorted(changing, key=lambda link: -len(subchain.clocks[link.source])):
            if link.target is not None and not subchain.started(link):
                self._follow(link, link.target)

    def period(self, discount: Expr, argument: Callable[[Expr], Expr]) -> RegenerationPeriod[Expr]:
        sojourn, end = dict[int, Expr](), dict[tuple[int, str], Expr]()
        for node, clocks in self.subchain.clocks.items():
            decay = sympy.exp(-discount * AGE)
            pieces = [Piece(a, b, value * decay) for a, b, value in self.probabilities[node]]
            running = {name: self.laws[name] for name in clocks}
            raced = {piece: self._as_race(piece, running) for piece in pieces}
            terms = [term for piece in pieces for term in raced[piece]]
            rest = [piece for piece in pieces if not raced[piece]]
            sojourn[node] = sympy.Add(
                *(_sojourn(piece, running, argument) for piece in rest),
                *(factor * clock.tail(argument(s), n) for clock, factor, s, n in terms),
            )
            for name, law in running.items():
                if law.fixed_time() is not None:
                    end[node, name] = self._at_fixed_time(node, name, clocks, discount)
                    continue
                rivals = [other for key, other in running.items() if key != name]
                ends = (
                    factor * clock.ending(name, argument(s), n) for clock, factor, s, n in terms
                )
                end[node, name] = sympy.Add(_ending(rest, law, rivals, argument), *ends)
        return RegenerationPeriod(sojourn, end)

    def restarts(self, age: Expr) -> Expr:
        """The probability that the repeating time starts again at this age."""
        links = filter(self.subchain.started, self.subchain.links)
        parts = (link.weight * value_at(self.probabilities[link.source], age) for link in links)
        return _factored_exponents(sympy.Add(*parts))

    def _at_fixed_time(
        self, node: int, name: str, rivals: Container[str], discount: Expr = S.Zero
    ) -> Expr:
        """P(the fixed time `name` ends in the node, before its rivals), discounted."""
        names, due = list(self.laws), self.laws[name].support()[0]
        # At one instant, the activities that were declared later have not ended yet.
        later = [p for other in names[names.index(name) + 1 :] for p in self._jumps[node, other]]
        rest = (Counter(self.probabilities[node]) - Counter(later)).elements()
        there = value_at([*rest], due) + value_at(later, due, open_below=True)
        return there * sympy.exp(-discount * due) * outlast(self.laws, rivals, name)

    def _as_race(
        self, piece: Piece, running: Mapping[str, Law]
    ) -> list[tuple[Clock, Expr, Expr, int]]:
        """The expolynomial terms of a piece over some survival functions, each with their race."""
        endless = (S.Zero, S.Infinity)
        plain = [
            n for n, law in self.laws.items() if law.support() == endless and not law.is_numeric
        ]
        if piece[:2] != endless or not running.keys() <= set(plain):
            return []
        ended = [name for name in plain if name not in running]
        for size in range(len(ended) + 1):
            for names in itertools.combinations(ended, size):
                alive = sympy.Mul(*(self.laws[name].survival(AGE) for name in names))
                if parts := coefficients(piece.value / alive):
                    clock = Clock({n: self.laws[n] for n in plain if n in running or n in names})
                    return [(clock, *term) for term in parts]
        return []

    def _follow(self, link: Link[Expr], target: int) -> None:
        lost = self.subchain.clocks[link.source].keys() - link.kept - {link.ends}
        dropped = [law for name, law in self.laws.items() if name in lost]
        law, before = self.laws.get(link.ends or ""), self.probabilities[link.source]
        if law and (due := law.fixed_time()) is not None:
            mass = link.weight * self._at_fixed_time(link.source, str(link.ends), lost)
            self._jump(target, due, mass, link.ends)
            return
        within = [Piece(*(law.support() if law else (S.Zero, S.Infinity)), link.weight)]
        for rate in list(products([before, within, *map(survival_pieces, dropped)])):
            self._convolve(target, rate, law)

    def _jump(self, first: int, age: Expr, probability: Expr, cause: str | None) -> None:
        for node, found in self._occupancy(first).items() if probability != 0 else ():
            piece = Piece(age, S.Infinity, probability * in_time(found, AGE - age))
            self.probabilities[node].append(piece)
            self._jumps[node, cause].append(piece)

    def _convolve(self, first: int, arrivals: Piece, law: Law | None) -> None:
        """Add the entries into a node, at a rate times the density of the law, if there is one."""
        low, high, rate = arrivals
        for node, found in self._occupancy(first).items():
            value, pieces = rate * in_time(found, _LATER - AGE), self.probabilities[node]
            # A rate that is the same before and after the arrival does not depend on its age.
            if law and not (joined := merged(value)).has(AGE):
                value = joined.xreplace({_LATER: AGE})
                pieces.append(Piece(low, S.Infinity, value * _at_least(law, low)))
                pieces.append(Piece(low, high, -value * law.survival(AGE)))
                if high != S.Infinity:
                    pieces.append(Piece(high, S.Infinity, -value * survival(law, high)))
                continue
            integrand = value * law.density(AGE) if law else value
            pieces.append(Piece(low, high, _as_function_of_age(integral(integrand, low, _LATER))))
            if high != S.Infinity:
                pieces.append(
                    Piece(high, S.Infinity, _as_function_of_age(integral(integrand, low, high)))
                )


def local_kernel(
    subchain: SubordinatedChain[Expr], occupancy: Occupancy, t: Expr
) -> dict[int, Expr]:
    """The probability of each node at time t, with no regeneration yet."""
    found: dict[int, Expr] = dict.fromkeys(subchain.clocks, S.Zero)
    for weight, laws in integrable_scenarios(subchain.clocks[subchain.entry], allow_ties=True):
        kernel = _Activities(subchain, laws, occupancy, subchain.entry)
        for node, clocks in subchain.clocks.items():
            running = sympy.Mul(*(survival(laws[name], t) for name in clocks))
            found[node] += weight * value_at(kernel.probabilities[node], t) * running
    return found


def concurrent_period(
    subchain: SubordinatedChain[Expr],
    occupancy: Occupancy,
    discount: Expr,
    argument: Callable[[Expr], Expr],
) -> RegenerationPeriod[Expr]:
    """The regeneration period, summed over the intervals of a fixed time that repeats."""
    whole, repeating = RegenerationPeriod[Expr]({}, {}), subchain.repeating()
    for weight, laws in integrable_scenarios(subchain.clocks[subchain.entry], allow_ties=True):
        kernel = _Activities(subchain, laws, occupancy, subchain.entry)
        whole = whole.plus(weight, kernel.period(discount, argument))
        if repeating is None:
            continue
        length, others = laws[repeating].support()[0], {**laws}
        del others[repeating]
        targets = {link.target for link in subchain.links if subchain.started(link)}
        throughout = all(repeating in clocks for clocks in subchain.clocks.values())
        if len(targets) > 1 or not throughout or any(map(_has_jumps, others.values())):
            raise NoFormula("the sum over the periods has no formula")
        begin, end = PERIOD * length, (PERIOD + 1) * length
        each = others | {repeating: Deterministic(end)}
        later = _Activities(subchain, each, occupancy, targets.pop() or 0, begin)
        reached, ratio = kernel.restarts(length), later.restarts(end)
        typical, intervals = later.period(discount, argument), _Intervals(length, ratio, others)
        sojourn = {node: intervals.total(time) for node, time in typical.sojourn.items()}
        ends = {key: intervals.total(probability) for key, probability in typical.end.items()}
        whole = whole.plus(weight * reached, RegenerationPeriod(sojourn, ends))
    return whole


class _Intervals(NamedTuple):
    """The intervals from the second on. Each is reached `ratio` times as often as the last."""

    length: Expr
    ratio: Expr
    laws: Mapping[str, Law]

    def total(self, term: Expr) -> Expr:
        parts = (
            part.as_independent(PERIOD, as_Add=False)
            for part in expanded_terms(_factored_exponents(term))
        )
        return sympy.Add(*(factor * self._sum(rest) for factor, rest in parts if factor != 0))

    def _sum(self, term: Expr) -> Expr:
        span = (AGE, PERIOD * self.length, (PERIOD + 1) * self.length)
        if isinstance(term, Integral) and self.ratio == 1 and not term.function.has(PERIOD):
            integrand, limits = term.function, term.limits[0]
            if all(sympy.expand(a - b) == 0 for a, b in zip(limits, span, strict=True)):
                return self._from_the_second(integrand)
        earlier = _factored_exponents(term.subs(PERIOD, PERIOD - 1))
        if sympy.count_ops(earlier) < sympy.count_ops(term):  # so that like sums cancel
            return (self._sum(earlier) - earlier.subs(PERIOD, 1)) / self.ratio
        weighted = self.ratio ** (PERIOD - 1) * term
        return Series(weighted, (PERIOD, 1, S.Infinity))  # type: ignore[no-untyped-call]

    def _from_the_second(self, integrand: Expr) -> Expr:
        """As a transform less the first interval where possible, so that equal terms cancel."""
        clock = Clock(self.laws)
        forms: list[tuple[Expr, Callable[[Expr, int], Expr]]] = [(clock.running(AGE), clock.tail)]
        if len(self.laws) == 1:
            forms += [(law.density(AGE), partial(moment, law)) for law in self.laws.values()]
        for function, whole in forms:
            if parts := coefficients(integrand / function):
                named = sympy.Add(*(factor * whole(s, n) for factor, s, n in parts))
                return named - integral(integrand, S.Zero, self.length)
        return integral(integrand, self.length, S.Infinity)


def _sojourn(piece: Piece, running: Mapping[str, Law], argument: Callable[[Expr], Expr]) -> Expr:
    """The integral of a piece, times the survival of the clocks."""
    (low, high, value), laws = piece, list(running.values())
    if len(laws) == 1 and high == S.Infinity:
        if low == 0 and (parts := coefficients(value)):
            clock = Clock(running)
            return sympy.Add(*(factor * clock.tail(argument(s), n) for factor, s, n in parts))
        if not value.has(AGE) and laws[0].support()[1] == S.Infinity:  # in terms of the mean
            whole, early = (Piece(S.Zero, end, value) for end in (high, low))
            return _sojourn(whole, running, argument) - _sojourn(early, running, argument)
    pieces = products([[piece], *map(survival_pieces, laws)])
    return sympy.Add(*(_factored_integral(value, low, high) for low, high, value in pieces))


def _ending(
    pieces: list[Piece], law: Law, rivals: list[Law], argument: Callable[[Expr], Expr]
) -> Expr:
    """The expectation of the pieces at the end of a clock, where its rivals outlast it."""
    terms, support = [], law.support()
    for low, high, value in products(
        [pieces, [Piece(*support, S.One)], *map(survival_pieces, rivals)]
    ):
        if not value.has(AGE):
            terms.append(
                value * (_at_least(law, low) - (0 if high == support[1] else survival(law, high)))
            )
        elif (low, high) == support and (parts := coefficients(value)):
            terms += [factor * moment(law, argument(s), n) for factor, s, n in parts]
        else:
            terms.append(_factored_integral(value * law.density(AGE), low, high))
    return sympy.Add(*terms)


def _factored_integral(integrand: Expr, low: Expr, high: Expr) -> Expr:
    """The integral with its constant factor outside, so that equal integrals look alike."""
    factor, rest = integrand.as_independent(AGE, as_Add=False)
    return factor * integral(rest, low, high)


def _at_least(law: Law, age: Expr) -> Expr:
    return S.One if age == law.support()[0] else survival(law, age)


def _as_function_of_age(inner: Expr) -> Expr:
    """An integral up to a later age, as a function of that age."""
    free = next((dummy for dummy in _EARLIER if not inner.has(dummy)), Dummy("v"))
    return inner.xreplace({AGE: free}).xreplace({_LATER: AGE})


def _factored_exponents(expr: Expr) -> Expr:
    """With each exponent factored, so that the index of the interval cancels where it can."""
    return rewritten(expr, sympy.exp, lambda part: sympy.exp(sympy.factor(part.args[0])))


def _has_jumps(law: Law) -> bool:
    return law.is_numeric or law.fixed_time() is not None
