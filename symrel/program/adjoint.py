"""Reverse-mode automatic differentiation in multiple precision: the adjoint of each operation.

Griewank and Walther (2008), "Evaluating derivatives: principles and techniques of algorithmic
differentiation", SIAM. The precision is so high that the cancellation in the derivative of a
quotient costs no digit that is shown. An unknown derivative is nan, which reaches only the
parameters behind it.
"""

from collections.abc import Callable, Iterable
from itertools import count

import mpmath
from mpmath import mpf

from symrel.algebra.graphs import reach

BITS = 800  # room for `VANISHING` squared, and for the digits beyond it
VANISHING = mpmath.ldexp(1, -256)  # stands for a zero that is approached from above
_MAX_GAMMA_TIME = 2000  # beyond it, the derivative in a gamma shape needs too many bits
_INDICES = count()  # in the order of creation, which is that of evaluation


class Tracked:
    """A value with its partial derivative in each active operand. Use it at `BITS`."""

    __slots__ = ("active", "index", "partials", "value")

    def __init__(
        self, value: mpf, partials: Iterable[tuple["Tracked", mpf]] = (), *, active: bool = False
    ) -> None:
        self.value, self.index = value, next(_INDICES)
        self.partials = [pair for pair in partials if pair[0].active]
        self.active: bool = active or bool(self.partials)

    def __add__(self, other: "Tracked") -> "Tracked":
        return Tracked(self.value + other.value, ((self, 1), (other, 1)))

    def __sub__(self, other: "Tracked") -> "Tracked":
        return Tracked(self.value - other.value, ((self, 1), (other, -1)))

    def __mul__(self, other: "Tracked") -> "Tracked":
        return Tracked(self.value * other.value, ((self, other.value), (other, self.value)))

    def __truediv__(self, other: "Tracked") -> "Tracked":
        if not other.value:  # it may lie in a branch that is not taken
            return Tracked(mpmath.nan)
        inverse = 1 / other.value
        value = self.value * inverse
        return Tracked(value, ((self, inverse), (other, -value * inverse)))

    def __pow__(self, other: "Tracked") -> "Tracked":
        x, n = self.value, other.value
        if not x:
            derivative = 0 if n > 1 or not n else 1 if n == 1 else mpmath.inf
            return Tracked(x**n if n >= 0 else mpmath.nan, ((self, derivative),))
        value = _real(x**n)
        by_exponent = value * _real(mpmath.log(x)) if other.active else 0
        return Tracked(value, ((self, n * value / x), (other, by_exponent)))

    def not_smooth_in(self, *others: "Tracked") -> "Tracked":
        """The same number, at a breakpoint or a jump in the others."""
        return Tracked(self.value, ((self, 1), *((other, mpmath.nan) for other in others)))


ZERO, ONE = Tracked(mpf(0)), Tracked(mpf(1))


def gradient(result: Tracked) -> dict[Tracked, mpf]:
    """The derivative of the result in each active variable that it depends on."""
    tape = reach([result], lambda number: (source for source, _ in number.partials))
    adjoints = dict.fromkeys(tape, mpf(0)) | {result: mpf(1)}
    for number in sorted(tape, key=lambda number: -number.index):
        for source, derivative in number.partials:
            if adjoints[number] and derivative:  # a factor of 0 also cancels a nan
                adjoints[source] += adjoints[number] * derivative
    return adjoints


def _real(number: mpf | mpmath.mpc) -> mpf:
    return mpmath.nan if isinstance(number, mpmath.mpc) else number


def _smooth(
    function: Callable[[mpf], mpf], derivative: Callable[[mpf, mpf], mpf]
) -> Callable[[Tracked], Tracked]:
    """A function of one number, with its derivative from the argument and the value."""

    def tracked(x: Tracked) -> Tracked:
        try:
            value = _real(function(x.value))
            return Tracked(value, [(x, derivative(x.value, value))] if x.active else [])
        except (ZeroDivisionError, ValueError):  # a pole
            return Tracked(mpmath.nan)

    return tracked


def _erf_derivative(x: mpf) -> mpf:
    return 2 * mpmath.exp(-x * x) / mpmath.sqrt(mpmath.pi)


def _log_ndtr(x: mpf) -> mpf:
    return mpmath.log1p(-mpmath.ncdf(-x)) if x > 0 else mpmath.log(mpmath.ncdf(x))


def _phi(order: int, x: Tracked) -> Tracked:
    def series(first: int, z: mpf) -> mpf:
        return mpmath.hyp1f1(first, order + first, -z) / mpmath.factorial(order + first - 1)

    return _smooth(lambda z: series(1, z), lambda z, _: -series(2, z))(x)


def _mean_sojourn(exponent: Tracked, minus_rate: Tracked, top: Tracked, bottom: Tracked) -> Tracked:
    if not minus_rate.value:
        return (top / bottom).not_smooth_in(minus_rate)
    return _smooth(mpmath.expm1, lambda x, _: mpmath.exp(x))(exponent) / minus_rate


def _geometric_sum(x: Tracked, n: Tracked) -> Tracked:
    if abs(x.value - 1) < VANISHING:
        count = n.value
        return Tracked(count, ((x, count * (count - 1) / 2), (n, 1)))
    return (ONE - x**n) / (ONE - x)


def _below(left: Tracked, right: Tracked, then: Tracked, otherwise: Tracked) -> Tracked:
    if left.value == right.value and left is not right:
        return otherwise.not_smooth_in(left, right)
    return then if left.value < right.value else otherwise


def _gamma_hazard(shape: Tracked, time: Tracked) -> Tracked:
    a, x = shape.value, time.value
    if not x:
        return ZERO.not_smooth_in(time)
    survival = mpmath.gammainc(a, x, regularized=True)
    height, by_shape = x**a / mpmath.gamma(a) / survival, mpmath.nan
    if shape.active and x < _MAX_GAMMA_TIME:
        with mpmath.extraprec(int(2 * x)):  # so much of the lower integral cancels against 1
            lower = mpmath.gammainc(a, 0, x, regularized=True) * (mpmath.log(x) - mpmath.psi(0, a))
            series = x**a / mpmath.gamma(a) * mpmath.hyp2f2(a, a, a + 1, a + 1, -x) / a**2
            by_shape = (lower - series) / survival
    return Tracked(-mpmath.log(survival), ((time, height * mpmath.exp(-x) / x), (shape, by_shape)))


def _mixed_hazard(*parts: Tracked) -> Tracked:
    pairs = zip(parts[::2], parts[1::2], strict=True)
    survival = sum((weight * _exp(ZERO - hazard) for weight, hazard in pairs), ZERO)
    return ZERO - _log(survival)


def _binomial(n: Tracked, k: Tracked) -> Tracked:
    if mpmath.isint(n.value - k.value) and k.value > n.value:
        return ZERO.not_smooth_in(n, k)
    return _gamma(n + ONE) / _gamma(k + ONE) / _gamma(n - k + ONE)


def _step_derivative(x: mpf, value: mpf) -> mpf:
    return mpmath.nan if x == value else 0


_exp = _smooth(mpmath.exp, lambda _, value: value)
_log = _smooth(mpmath.log, lambda x, _: 1 / x)
_gamma = _smooth(mpmath.gamma, lambda x, value: value * mpmath.psi(0, x))

# By the name under which a program calls it.
FUNCTIONS: dict[str, Callable[..., Tracked]] = {
    "exp": _exp,
    "log": _log,
    "log1p": _smooth(mpmath.log1p, lambda x, _: 1 / (1 + x)),
    "fabs": _smooth(abs, lambda x, _: mpmath.sign(x) or mpmath.nan),
    "fmin": lambda x, y: _below(x, y, x, y),
    "fmax": lambda x, y: _below(x, y, y, x),
    "floor": _smooth(mpmath.floor, _step_derivative),
    "ceil": _smooth(mpmath.ceil, _step_derivative),
    "sin": _smooth(mpmath.sin, lambda x, _: mpmath.cos(x)),
    "cos": _smooth(mpmath.cos, lambda x, _: -mpmath.sin(x)),
    "tan": _smooth(mpmath.tan, lambda _, value: 1 + value**2),
    "tanh": _smooth(mpmath.tanh, lambda x, _: mpmath.sech(x) ** 2),
    "arctan": _smooth(mpmath.atan, lambda x, _: 1 / (1 + x**2)),
    "gamma": _gamma,
    "gammaln": _smooth(mpmath.loggamma, lambda x, _: mpmath.psi(0, x)),
    "erf": _smooth(mpmath.erf, lambda x, _: _erf_derivative(x)),
    "erfc": _smooth(mpmath.erfc, lambda x, _: -_erf_derivative(x)),
    "log_ndtr": _smooth(_log_ndtr, lambda x, _: mpmath.npdf(x) / mpmath.ncdf(x)),
    "binom": _binomial,
    "special": lambda name, *args: FUNCTIONS[name](*args),
    "phi": _phi,
    "mean_sojourn": _mean_sojourn,
    "geometric_sum": _geometric_sum,
    "below": _below,
    "gamma_hazard": _gamma_hazard,
    "mixed_hazard": _mixed_hazard,
}
