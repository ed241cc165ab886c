"""Elementary integrals of a density, by pattern matching: sympy's `integrate` may not terminate."""

from collections.abc import Iterable

import sympy
from sympy import Expr, S, Symbol

from symrel.algebra.canonical import operands
from symrel.errors import ModelError
from symrel.laws.uniform import power_integral, tail_of_power
from symrel.text.expressions import sign_of

_MOST_TERMS = 200
_Term = tuple[Expr, Expr, Expr]  # (c, p, b) of c * t**p * exp(-b*t)


def weighted_integral(
    f: Expr, t: Symbol, span: tuple[Expr, Expr], s: Expr, order: int
) -> Expr | None:
    """The integral of t**order * exp(-s*t) * f, if f is a sum of terms c * t**p * exp(-b*t)."""
    (low, high), parts = span, []
    if (terms := _terms(f, t)) is None:
        return None
    for factor, power, decay in terms:
        power, rate = power + order, decay + s
        if high == S.Infinity and decay != 0 and sign_of(decay) != 1:
            return None
        if rate == 0:
            part = _of_power(power + 1, low, high)
        elif power.is_Integer and power >= 0 and high != S.Infinity:
            part = power_integral(rate, int(power), low, high)
        elif power.is_Integer and power >= 0 and low != 0:
            part = tail_of_power(rate, int(power), low)
        elif low == 0 and high == S.Infinity:
            part = _if_convergent(power + 1, sympy.gamma(power + 1) / rate ** (power + 1))
        else:
            return None
        parts.append(factor * part)
    return sympy.Add(*parts)


def tail_integral(f: Expr, t: Symbol, span: tuple[Expr, Expr]) -> Expr | None:
    """The integral of a density from t on, if it is of the form above or an evident derivative."""
    low, high = span
    if (found := weighted_integral(f, t, (start := sympy.Dummy(), high), S.Zero, 0)) is not None:
        return found.xreplace({start: t})
    positive = {symbol: sympy.Dummy(positive=True) for symbol in f.free_symbols | low.free_symbols}
    f, low, age = f.xreplace(positive), low.xreplace(positive), positive[t]
    factors = [part for part in sympy.Mul.make_args(f) if part.has(age)]
    decays = sympy.Mul(*(part for part in factors if part.func is sympy.exp))
    guesses = [decays, *(part for part in factors if part.func is sympy.exp)]
    for guess in guesses + [part * part.as_base_exp()[0] for part in factors if part.is_Pow]:
        if guess.has(age) and sympy.count_ops(f) < 60 and not guess.has(sympy.Piecewise):
            ratio = sympy.powsimp(sympy.factor_terms(sympy.expand_power_base(-f / guess.diff(age))))
            if not ratio.has(age) and sympy.powsimp(ratio * guess.subs(age, low)) == 1:
                return (ratio * guess).xreplace({new: old for old, new in positive.items()})
    return None


def _terms(f: Expr, t: Symbol) -> list[_Term] | None:
    """The terms of f, with nothing multiplied out that does not contain t."""
    base, power = f.as_base_exp()
    if not f.has(t):
        return [(f, S.Zero, S.Zero)]
    if f.func is sympy.exp:
        linear = power.is_polynomial(t) and not power.diff(t).has(t)
        return [(f.subs(t, 0), S.Zero, -power.diff(t))] if linear else None
    if not (base / t).has(t) and not power.has(t):
        return [((base / t) ** power, power, S.Zero)]
    is_product = f.is_Pow and power.is_Integer and 1 < power <= 30
    if not (f.is_Add or f.is_Mul or is_product):
        return None
    return _combined([base] * int(power) if is_product else operands(f), t, add=bool(f.is_Add))


def _combined(parts: Iterable[Expr], t: Symbol, *, add: bool) -> list[_Term] | None:
    """The terms of a sum or a product, with like terms collected."""
    found: dict[tuple[Expr, Expr], Expr] = {} if add else {(S.Zero, S.Zero): S.One}
    for part in parts:
        if (terms := _terms(part, t)) is None or len(found) > _MOST_TERMS:
            return None
        if not add:
            terms = [(c * k, p + q, b + a) for c, p, b in terms for (q, a), k in found.items()]
            found = {}
        for c, p, b in terms:
            found[p, b] = found.get((p, b), S.Zero) + c
    return [(c, p, b) for (p, b), c in found.items()]


def _of_power(power: Expr, low: Expr, high: Expr) -> Expr:
    """The integral of t**(power - 1)."""
    if high == S.Infinity:
        return _if_convergent(-power if low != 0 else S.Zero, -(low**power) / power)
    if low == 0:
        return _if_convergent(power, high**power / power)
    return sympy.log(high / low) if power == 0 else (high**power - low**power) / power


def _if_convergent(margin: Expr, value: Expr) -> Expr:
    """The value of an integral that converges only while the margin is positive."""
    if (sign := sign_of(margin)) in (0, -1):
        raise ModelError(
            "The integral of a density is infinite, or its mean or a higher moment is. Use a "
            "lighter tail, or give it an upper end."
        )
    return value if sign == 1 else sympy.Piecewise((value, margin > 0))
