"""Algebraic proof that two formulas in positive parameters are equal.

The method is ours: functions, sums and integrals are rewritten to a normal form, and the difference
is then tested for zero as a rational function of them, by induction on the length of its sums.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache

import sympy
from sympy import Expr, Rational, S
from sympy.concrete.expr_with_limits import ExprWithLimits

from symrel.algebra.canonical import distinct_parts, operands
from symrel.algebra.rational_functions import Ring, lowest_terms
from symrel.algebra.root_sums import RootSum
from symrel.algebra.special import exprel, geometric_sum, lowergamma, rewritten
from symrel.audit.notation.variables import BINDERS, contains, free_symbols, written_out
from symrel.errors import NO_RESULT
from symrel.kernel.symbolic.expectations import Clock, moment
from symrel.laws.general import General
from symrel.text import functions
from symrel.text.expressions import sign_of

_INEXACT = (type(S.NaN), type(S.ComplexInfinity), sympy.Float)
_HIGHEST_POWER = 200
_MAX_TERMS = 200  # into which a sum or an integral is split
_IN_OTHER_TERMS: dict[type, Callable[..., Expr]] = {
    sympy.sinh: lambda x: (sympy.exp(x) - sympy.exp(-x)) / 2,
    sympy.cosh: lambda x: (sympy.exp(x) + sympy.exp(-x)) / 2,
    sympy.tanh: lambda x: (sympy.exp(2 * x) - 1) / (sympy.exp(2 * x) + 1),
    sympy.erf: lambda x: 1 - sympy.erfc(x),
    sympy.lowergamma: lambda a, x: sympy.gamma(a) - sympy.uppergamma(a, x),
    lowergamma: sympy.lowergamma,
    sympy.factorial: lambda n: sympy.gamma(n + 1),
}


def proved(left: Expr, right: Expr) -> bool:
    """Whether the formulas are shown equal wherever both have a value. False proves nothing.

    >>> a, k = sympy.symbols("a k")
    >>> proved(sympy.log(a * k) * (2 * a) ** k, (sympy.log(a) + sympy.log(k)) * 2**k * a**k)
    True
    """
    if any(contains(side, *_INEXACT) for side in (left, right)):
        return False
    if left == right:
        return True
    try:
        plain = _NormalForm()
        difference = plain(left) - plain(right)
        sums = (part for part in distinct_parts(difference) if isinstance(part, sympy.Sum))
        counts = {s for total in sums for s in free_symbols(total.limits[0][2])}
        counts &= free_symbols(difference)
        if len(counts) != 1:
            return _is_zero(difference)
        (count,) = counts
        if _is_zero(_aligned(difference, count)):
            return True
        # By induction on the common length of the sums.
        step = _aligned(difference.xreplace({count: count + 1}) - difference, count)
        return _is_zero(step) and _is_zero(written_out(difference.xreplace({count: S(2)})))
    except NO_RESULT:  # too large, or a division by zero
        return False


class _NormalForm:
    """Rewrites each function, sum and integral to one form, as far as simple rules can."""

    def __init__(self) -> None:
        self._known = cache(self._rewritten)

    def __call__(self, expr: Expr) -> Expr:
        return self._known(expr) if expr.args else expr

    def _rewritten(self, expr: Expr) -> Expr:
        if isinstance(expr, sympy.Piecewise) and len(expr.args) == 1:  # where an expectation exists
            return self(operands(expr.args[0])[0])
        if isinstance(expr, exprel | geometric_sum):
            return self(expr.doit(deep=False))
        if type(expr) in _IN_OTHER_TERMS:
            return self(_IN_OTHER_TERMS[type(expr)](*expr.args))
        if isinstance(expr, BINDERS) and len(expr.limits) == 1:
            return self._over_range(expr)
        if isinstance(expr, RootSum):
            root = _variable_of(expr)
            polynomial = expr.poly.monic().as_expr(root)
            return sympy.Function("roots")(polynomial, self(expr.fun(root)))
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or expr.is_Function) or expr.is_Piecewise:
            return expr
        return self._applied(expr, [self(part) for part in operands(expr)])

    def _applied(self, expr: Expr, parts: list[Expr]) -> Expr:
        """The operation at the head of the expression, applied to parts in normal form."""
        if isinstance(expr, sympy.log):
            return _logarithm(parts[0])
        if expr.is_Function and not isinstance(expr, sympy.exp):
            parts = [lowest_terms(part) if part.args else part for part in parts]
        if isinstance(expr, sympy.gamma) and abs(parts[0].as_coeff_Add()[0]) < 20:
            return sympy.expand_func(sympy.gamma(sympy.expand(parts[0])))
        return expr if tuple(parts) == expr.args else expr.func(*parts)

    def _over_range(self, expr: ExprWithLimits) -> Expr:
        """With one name for the variable, each term apart, and the constant factors outside."""
        old, low, high = expr.limits[0]
        short = (high - low).is_Integer and high - low < 30
        if short and not isinstance(expr, sympy.Integral) and (whole := written_out(expr)) != expr:
            return self(whole)
        variable = _variable_of(expr)
        term = self(expr.function.xreplace({old: variable}))
        limits = variable, self(low), self(high)
        if isinstance(expr, sympy.Product):
            return sympy.Product(term, limits)
        if isinstance(expr, sympy.Sum):
            return sympy.Add(*(c * sympy.Sum(f, limits) for c, f in _split(term, variable)))
        return sympy.Add(*(c * self._integral(f, *limits) for c, f in _split(term, variable)))

    def _integral(self, term: Expr, time: Expr, low: Expr, high: Expr) -> Expr:
        """In closed form, if it is the Laplace transform of t^n, alone or with a general law."""
        order, s, laws = 0, S.Zero, []
        for factor in sympy.Mul.make_args(term) if term != 1 else ():
            base, power = factor.as_base_exp()
            if base == time and power.is_Integer and 0 < power < 20:
                order = int(power)
            elif base is S.Exp1 and time not in free_symbols(power / time):
                s -= power / time
            else:
                laws.append(factor)
        if low == 0 and high == S.Infinity:
            if not laws and s != 0 and sign_of(s) == 1:
                return math.factorial(order) / s ** (order + 1)
            known = isinstance(laws[0], functions.survival | functions.density) if laws else False
            if known and len(laws) == 1 and laws[0].args[1] == time:
                law = General(str(laws[0].args[0]))
                if isinstance(laws[0], functions.density):
                    return self(moment(law, s, order))
                return self(Clock({"": law}).tail(s, order))
        return sympy.Integral(term, (time, low, high))


def _variable_of(expr: Expr) -> Expr:
    """A variable that no parameter is, and no variable bound within this expression."""
    inner = sum(isinstance(part, (*BINDERS, sympy.RootSum)) for part in distinct_parts(expr))
    return sympy.Symbol(f" {inner}")


def _split(term: Expr, variable: Expr) -> list[tuple[Expr, Expr]]:
    """A term as a sum of constants times functions of the variable."""
    if variable not in free_symbols(term):
        return [(term, S.One)]
    if term.is_Add:
        return [pair for part in operands(term) for pair in _split(part, variable)]
    if term.is_Mul:
        choices = [_split(factor, variable) for factor in operands(term)]
        if math.prod(map(len, choices)) > _MAX_TERMS:
            return [(S.One, term)]
        pairs = (zip(*choice, strict=True) for choice in itertools.product(*choices))
        return [(sympy.Mul(*constants), sympy.Mul(*rest)) for constants, rest in pairs]
    base, power = term.as_base_exp()
    bases = sympy.Mul.make_args(base)
    bases = bases if all(sign_of(factor) == 1 for factor in bases) else (base,)
    powers = sympy.Add.make_args(sympy.expand_mul(power))
    return [
        sympy.Mul(*(b**p for b in bases for p in powers)).as_independent(variable, as_Add=False)
    ]


def _logarithm(argument: Expr) -> Expr:
    factors = _factors(argument)
    if not all(sign_of(root) == 1 for root, _ in factors):
        return sympy.log(lowest_terms(argument))
    return sympy.Add(
        *(
            n * sympy.expand_log(sympy.log(root), force=root.is_Pow or root.is_Function)
            for root, n in factors
        )
    )


def _aligned(expr: Expr, count: Expr) -> Expr:
    """Each sum up to count + m as the sum up to count - 1 and its last terms."""

    def shortened(total: sympy.Sum) -> Expr:
        index, first, last = total.limits[0]
        extra = last - (count - 1)
        if not (extra.is_Integer and 0 <= extra < 10):
            return total
        tail = (total.function.xreplace({index: count + n}) for n in range(extra))
        return sympy.Sum(total.function, (index, first, count - 1)) + sympy.Add(*tail)

    return rewritten(expr, sympy.Sum, shortened)


def _is_zero(expr: Expr) -> bool:
    """Exact, with b**(k - 1) and exp(2*x) as monomials in b**k, b and exp(x)."""
    powers: dict[Expr, list[tuple[Expr, Expr, Rational]]] = {}
    multiples: dict[tuple[Expr, Expr], set[Rational]] = defaultdict(set)
    ring = Ring([expr])
    for atom in ring.atoms:
        base, exponent = atom.as_base_exp()
        if base is S.Exp1 or not exponent.is_Rational:
            powers[atom] = [
                (root, rest, coefficient * inner)
                for root, inner in _factors(base)
                for coefficient, rest in _terms(exponent)
            ]
            for root, rest, coefficient in powers[atom]:
                multiples[root, rest].add(abs(coefficient))
    name = cache(lambda *key: sympy.Dummy())

    def monomial(root: Expr, rest: Expr, coefficient: Rational) -> Expr:
        if rest == 1 and root is not S.Exp1 and abs(coefficient) <= _HIGHEST_POWER:
            return root**coefficient
        found = multiples[root, rest]
        unit = Rational(math.gcd(*(c.p for c in found)), math.lcm(*(c.q for c in found)))
        unit = unit if max(found) <= _HIGHEST_POWER * unit else abs(coefficient)
        return name(root, rest, unit) ** (coefficient / unit)

    if not powers:
        return not ring.ratio(expr)
    # Other atoms stay whole: to rebuild a root, sympy expands the real part of what is under it.
    plain = expr.xreplace(
        {atom: atom for atom in ring.atoms}
        | {atom: sympy.Mul(*itertools.starmap(monomial, found)) for atom, found in powers.items()}
    )
    return not Ring([plain]).ratio(plain)


def _factors(base: Expr) -> list[tuple[Expr, Expr]]:
    """The factors of an expression, each with its whole power."""
    found: list[tuple[Expr, Expr]] = []
    for factor in sympy.Mul.make_args(lowest_terms(base) if base.args else base):
        if isinstance(factor, sympy.Rational) and 0 < abs(factor.p) * factor.q < 10**30:
            found += [(S(p), S(n)) for p, n in sympy.factorrat(factor, limit=1_000).items()]
        elif isinstance(factor, sympy.Pow) and factor.exp.is_Integer:
            found.append((factor.base, factor.exp))
        else:
            found.append((factor, S.One))
    return found


def _terms(exponent: Expr) -> list[tuple[Rational, Expr]]:
    """The exponent as a sum of rational multiples of parts in normal form."""
    top, bottom = sympy.fraction(lowest_terms(exponent))
    terms = sympy.Add.make_args(sympy.expand(top))
    return [(term / bottom).as_coeff_Mul() for term in terms if term != 0]
