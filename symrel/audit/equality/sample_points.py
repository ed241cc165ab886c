"""Test points for comparing two formulas, drawn at the characteristic scales of both.

The method is ours, and assumes no unit of time. A random point is rescaled until each dimensionless
group (the argument of an exponential, the ratio of two mean times) is near one. Further points lie
many decades around it, and on both sides of each breakpoint of a piecewise formula.
"""

import itertools
import math
import random
from collections.abc import Iterator, Sequence
from functools import cache

import sympy
from flint import acb, ctx
from sympy import Basic, Expr, Rational, S
from sympy.core.function import AppliedUndef

from symrel.algebra.canonical import distinct_parts, operands
from symrel.audit.equality import characteristic_scales as scales
from symrel.audit.equality.ball_arithmetic import BallEvaluator
from symrel.audit.notation.setting import TIME, Point, Setting
from symrel.audit.notation.variables import free_symbols, names_in
from symrel.errors import ModelError
from symrel.kernel.symbolic.expectations import moment
from symrel.laws.deterministic import Deterministic
from symrel.laws.gamma import Exponential, Gamma
from symrel.laws.geometric import Geometric
from symrel.laws.law import Law
from symrel.laws.mixtures import Mixture
from symrel.laws.uniform import Uniform
from symrel.text import functions

Values = dict[str, Expr]  # of each name; that of a general law is its scale
Sides = tuple[int, ...]  # the sign of each switching function at a point

_DECADES = 45  # how far a root is sought on either side of a value
_MAX_BREAKPOINTS = 24
# The sizes within which a dimensionless group is left as it is. Beyond the wider bounds, exp(-x) is
# too close to 1 or to 0 to show an error.
_NEAR_ONE, _TOLERABLE = (0.1, 4), (1e-4, 50)


class ParameterSpace:
    """The feasible parameter values of a model, from which to draw points for some formulas."""

    def __init__(self, setting: Setting, *formulas: Expr) -> None:
        solution, parts = setting.solution, distinct_parts(*formulas)
        self.setting, system = setting, solution.system
        if any(expr.has(functions.indexed) for expr in system.expressions()):
            raise ModelError("An audit needs a mixture's number of components. Give it a value.")
        free, calls = names_in(*formulas), [p for p in parts if isinstance(p, AppliedUndef)]
        clock: list[Expr] = [TIME] * (TIME.name in free and TIME.name not in solution.parameters)
        clock += [operands(call)[0] for call in calls]
        self.names = sorted({*free, *solution.parameters, *system.policy.counters, scales.AGE.name})
        self.used = free | {p.name for p in parts if isinstance(p, functions.LawName)}
        if calls:  # a transient measure depends on all of the graph, and on its own reward rates
            own = (solution.formulas.get(call.func.__name__, S.Zero) for call in calls)
            self.used |= names_in(*system.expressions(), *own) | {*solution.bound.general_laws}
        steps = names_in(*clock) if system.time == "discrete" else set()
        self.counts = scales.counts(system, parts) | steps
        self.shapes = scales.shapes(parts) | self.counts
        self.in_time, self.costly = bool(calls), bool(calls) or any(map(_is_costly, parts))
        self.breakpoints = scales.parameter_breakpoints(*formulas)[:_MAX_BREAKPOINTS]
        self._densities = any(isinstance(part, functions.density) for part in parts)
        self._groups = scales.dimensionless_groups(*formulas)
        self._times = [*scales.times(system), *clock]
        self._conditions = scales.conditions(system)
        self._typical = cache(self._draw)

    def typical(self, count: int) -> Iterator[Point]:
        """Points with round values, at which the model's mean times are of one order."""
        return (self._point(self._typical(number), number) for number in range(count))

    def paper(self) -> Point | None:
        """The paper's values, if it gives any of these and they are feasible."""
        given = self.setting.paper_point
        if given is None or (values := self._paper_values(given)) is None:
            return None
        return Point(values, self._point(values, 0).laws | given.laws)

    def survey(self) -> Iterator[Point]:
        """Points with other counts, at other scales and on both sides of every breakpoint."""
        source, numbers = random.Random(0), itertools.count(2)
        bases = [self._typical(number) for number in (2, 0, 3)]
        if (given := self.setting.paper_point) and (own := self._paper_values(given)):
            bases.insert(0, own)
        for values in filter(None, self._around(bases, source)):
            yield self._point(values, next(numbers))

    def sides(self, point: Point) -> Sides:
        """On which side of each breakpoint a point lies, with 0 for on it."""
        balls = BallEvaluator(self.setting, point)
        return tuple(balls.sign(switch) or 0 for switch in self.breakpoints)

    def perturbed(self, point: Point, source: random.Random) -> Point:
        """The point perturbed off its round values, at which a wrong edit may fit by accident."""
        changes = {
            name: value * Rational(1 - source.random() / 50)
            for name, value in point.values.items()
            if name not in self.counts
        }
        return moved if self.sides(moved := point.moved(changes)) == self.sides(point) else point

    def _around(self, bases: Sequence[Values], source: random.Random) -> Iterator[Values | None]:
        counts = sorted(self.counts & self.used)
        for size, base in zip((1, 9, 0) if self.costly else (1, 13, 0, 60), itertools.cycle(bases)):
            for group in dict.fromkeys([*((name,) for name in counts), tuple(counts)]):
                if group and (size or group == ("t",)):
                    yield self._feasible(base | dict.fromkeys(group, S(size)), {*group}, source)
        spreads = (1, 2) if self.in_time else (1, 3, 6) if self.costly else (1, 2, 3, 6, 9, 15) * 3
        for decades, base in zip(spreads, itertools.cycle(bases)):
            yield self._scattered(base, decades, source)
        current = bases[0]
        switches = self.breakpoints
        at_random = source.choices(switches, k=2 * len(switches)) if switches else []
        for step, switch in enumerate([*switches, *at_random]):
            current = bases[step % len(bases)] if step < len(switches) else current
            for gap in (1e-6, 1e-6, 0.3):  # over it, back again, and well over it
                if crossed := self._crossed(current, switch, gap, set(), source):
                    changed = {name for name, value in crossed.items() if value != current[name]}
                    if feasible := self._feasible(crossed, changed, source):
                        yield (current := feasible)
            yield self._scattered(current, 2, source, switches)

    def _draw(self, number: int) -> Values:
        for attempt in range(30):
            source = random.Random(f"{number} {attempt}")
            top = (99, 99, 999, 99, 299, 20)[number % 6]
            values: Values = {}
            for name in self.names:
                own = random.Random(f"{name} {number} {attempt}")
                if name in self.counts:
                    values[name] = S(2 + (number + own.randint(0, 1)) % 5)
                else:
                    values[name] = Rational(own.randint(3, top), 100)
            if found := self._feasible(values, set(), source):
                return self._rescaled(found, set(), source, strictly=number > 1)
        raise ModelError("No feasible values of the parameters were found. Fix some in sr.solve.")

    def _paper_values(self, given: Point) -> Values | None:
        source, values = random.Random(0), dict(self._typical(0))
        means = {name: moment(law, S.Zero, 1) for name, law in given.laws.items()}
        stated = means | given.values
        known = {name: self.setting.value(stated[name], given) for name in stated if name in values}
        own = {name: value for name, value in known.items() if value.is_number}
        found = self._feasible(values | own, {*own}, source) if own else None
        return found and self._rescaled(found, {*own}, source, strictly=False)

    def _point(self, values: Values, number: int) -> Point:
        names = self.setting.solution.bound.general_laws
        laws = {name: self._law(values[name], number, place) for place, name in enumerate(names)}
        return Point({name: value for name, value in values.items() if name not in laws}, laws)

    def _law(self, scale: Expr, number: int, place: int) -> Law:
        """A distribution to stand for a general one, from families of low and high variance."""
        family = (number + place) % 4 if number > 1 else 0
        if self.setting.solution.system.time == "discrete":
            return _mixture(Deterministic(1 + (number + place + 1) % 5), Geometric(1 / (1 + scale)))
        if family == 1:
            return _mixture(Exponential(3 / scale), Exponential(1 / (3 * scale)))
        if family == 2 and not self.in_time:
            return Uniform(scale / 3, 2 * scale)
        if family == 3 and not (self.in_time or self._densities):
            return Deterministic(scale * Rational(1_009 + place, 1_000))
        return Gamma(2 + (number + place) % 3, 1 / scale)

    def _balls(self, values: Values) -> BallEvaluator:
        return BallEvaluator(self.setting, Point(values, {}))

    def _violated(self, values: Values) -> Expr | None:
        sign = self._balls(values).sign
        violated = (c.value for c in self._conditions if sign(c.value) not in (1, int(c.strict)))
        return next(violated, None)

    def _feasible(self, values: Values, fixed: set[str], source: random.Random) -> Values | None:
        """The values, made to satisfy the model's constraints by changing those not fixed."""
        for attempt in range(12):
            if (violated := self._violated(values)) is None:
                return values
            crossed = self._crossed(values, violated, 0.3 / 4 ** (attempt // 3), fixed, source)
            if crossed is None:
                return None
            values = crossed
        return None

    def _rescaled(
        self, values: Values, fixed: set[str], source: random.Random, *, strictly: bool
    ) -> Values:
        """The values, changed as far as it takes to bring each dimensionless group near one."""
        anchors = [time for time in self._times if names_in(time) <= fixed] or self._times
        anchor = source.choice(anchors or [S.One])
        groups = list(dict.fromkeys([*self._groups, *(time / anchor for time in self._times)]))
        source.shuffle(groups)
        fixed, balls = fixed | self.shapes, self._balls(values)
        low, high = _NEAR_ONE if strictly else _TOLERABLE
        while groups := [group for group in groups if names_in(group) - fixed]:
            group = min(groups, key=lambda group: len(names_in(group) - fixed))
            groups.remove(group)
            size = balls(group).real
            if abs(size) > high or abs(size) < low:
                level = source.uniform(0.3, 2.5) * (-1 if size < 0 else 1)
                if (root := self._root(values, group, level, fixed, source)) is None:
                    continue
                name, near, far = root
                changed = values | {name: _rounded(far, far - near)}
                if (moved := self._feasible(changed, fixed | {name}, source)) is None:
                    continue
                values, balls = moved, self._balls(moved)
            fixed |= names_in(group)
        return values

    def _scattered(
        self, values: Values, decades: float, source: random.Random, switches: Sequence[Expr] = ()
    ) -> Values:
        """Each value in turn scaled by up to so many decades, with these signs unchanged."""
        sides = list(map(self._balls(values).sign, switches))
        for name in sorted(self.used & values.keys() - self.counts):
            reach = min(decades, 0.5) if name in self.shapes else decades
            size = float(values[name]) * 10 ** source.uniform(-reach, reach)
            moved = values | {name: Rational(f"{size:.2g}")}
            signs = map(self._balls(moved).sign, switches)
            if self._violated(moved) is None and list(signs) == sides:
                values = moved
        return values

    def _crossed(
        self, values: Values, switch: Expr, gap: float, fixed: set[str], source: random.Random
    ) -> Values | None:
        """The values with one of them taken past a zero of the switch, by this relative gap."""
        if (found := self._root(values, switch, 0, fixed, source)) is None:
            return None
        name, near, far = found
        if name in self.counts:
            count = math.floor(far + 1e-6) + 1 if far > near else math.ceil(far - 1e-6) - 1
            return values | {name: S(count)} if 0 < count <= 2_000 else None
        step = gap * source.uniform(0.5, 1.5)
        beyond = far * (1 + step) ** (1 if far > near else -1)
        return values | {name: _rounded(beyond, far * step / 4)}

    def _root(
        self, values: Values, expr: Expr, level: float, fixed: set[str], source: random.Random
    ) -> tuple[str, float, float] | None:
        """A name, and two close values of it between which the expression passes the level."""
        balls = self._balls(values)
        symbols = sorted((s for s in free_symbols(expr) if s.name not in fixed), key=str)
        source.shuffle(symbols)
        steps = [sign * size for size in (0.1, 0.4, *range(1, _DECADES)) for sign in (1, -1)]
        for symbol in sorted(symbols, key=lambda symbol: symbol.name in self.shapes):

            def excess(x: float, symbol: Basic = symbol) -> float:
                with ctx.workprec(128):
                    return float(balls.at(symbol, acb(x))(expr).real.mid()) - level

            near = float(values[symbol.name])
            side = math.copysign(1, excess(near) or -1)
            far = next((x for step in steps if excess(x := near * 10.0**step) * side < 0), None)
            if far is not None:
                for _ in range(42):
                    middle = math.sqrt(near * far)
                    near, far = (near, middle) if excess(middle) * side < 0 else (middle, far)
                    if abs(excess(far)) + abs(excess(near)) < abs(level) / 2:
                        break
                return symbol.name, near, far
        return None


def _mixture(common: Law, rare: Law) -> Law:
    return Mixture([(Rational(3, 4), common), (Rational(1, 4), rare)])


def _rounded(value: float, slack: float) -> Expr:
    """The value with as few digits as keep it within the slack, and at least two."""
    texts = (f"{value:.{digits}g}" for digits in range(2, 18))
    return Rational(next(text for text in texts if abs(float(text) - value) <= abs(slack)))


def _is_costly(part: Basic) -> bool:
    """Whether it takes hundreds of evaluations to find this part's value."""
    is_series = isinstance(part, sympy.Sum) and part.has(S.Infinity)
    return is_series or isinstance(part, sympy.Integral)
