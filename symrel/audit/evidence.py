"""The evidence for a verdict: counterexamples, the size of an error, and their wording."""

import re
from decimal import Decimal

import sympy
from flint import acb, ctx
from sympy import Expr

from symrel.algebra.balls import as_number
from symrel.algebra.canonical import distinct_parts
from symrel.audit.equality.ball_arithmetic import BallEvaluator
from symrel.audit.equality.comparison import Comparison
from symrel.audit.equality.trials import Trial
from symrel.audit.finding import Counterexample, Finding, listing
from symrel.audit.notation.setting import Point, Setting
from symrel.audit.notation.variables import contains
from symrel.laws.law import Law
from symrel.text.functions import lst, pgf


def agreement(result: Comparison) -> str:
    """How far, and on what evidence, two formulas are equal."""
    if result.region:
        return f"It holds for {result.region}, but not in general."
    if result.digits is None:
        return "Proved equal to the derived formula by exact algebra."
    where = f" at {result.points} points that test each of its parts" * (result.points > 1)
    return (
        f"Not proved by algebra, but equal to the derived formula to {result.digits} digits"
        f"{where} (high-precision evaluation)."
    )


def at_reference(setting: Setting, *formulas: Expr) -> list[acb]:
    """The values of the formulas at the paper's parameters, or none if one has no real value."""
    for bits in (256, 4_096):
        with ctx.workprec(bits):
            balls = BallEvaluator(setting, setting.paper_point or Point({}, {}))
            found = [balls(setting.resolved(formula)) for formula in formulas]
        if all(value.rel_accuracy_bits() > 16 for value in found):
            break
    return found if all(value.is_finite() and value.imag.contains(0) for value in found) else []


def counterexample(witness: Trial, printed: Expr, derived: Expr) -> Counterexample:
    space, point = witness.space, witness.point
    if space.costly or not _has_short_values(witness):
        return Counterexample(_values(witness), *witness.numbers(max(witness.digits, 15)))
    exact = (space.setting.value(formula, point) for formula in (printed, derived))
    return Counterexample(_values(witness), *exact)


def _has_short_values(witness: Trial) -> bool:
    """Whether the exact values are short enough to write out: no long exponent, and no long sum."""
    parts = distinct_parts(*witness.pair)
    powers = [part.exp for part in parts if isinstance(part, sympy.Pow)]
    ends = [p.limits[0][2] for p in parts if isinstance(p, sympy.Sum | sympy.Product)]
    names, sizes = witness.space.shapes, [size for size in (*powers, *ends) if size.is_Rational]
    if not all(power.is_Integer for power in powers):  # for a root of a fraction, sympy factors it
        names = {*witness.point.values}
        sizes += [part for part in parts if part.is_Rational]
    sizes += [witness.point[name] for name in names & witness.space.used]
    return all(map(_is_short_fraction, sizes)) and not any(map(_is_nested, parts))


def _is_short_fraction(number: Expr) -> bool:
    return isinstance(number, sympy.Rational) and max(abs(number.p), number.q) <= 1_000


def _is_nested(part: sympy.Basic) -> bool:
    """Whether it is a tower of powers, or a transform at the value of a transform."""
    if isinstance(part, sympy.Pow):
        return any(inner.exp.free_symbols for inner in part.exp.atoms(sympy.Pow))
    return isinstance(part, lst | pgf) and contains(part.args[1], lst, pgf)


def failure(witness: Trial) -> str:
    """A counterexample in words, with as many digits as show the difference."""
    left, right = witness.numbers(20)
    digits = next((n for n in range(6, 17) if str(left.n(n)) != str(right.n(n))), None)
    where = f"At {listing(values)}, it" if (values := _values(witness)) else "It"
    if left is sympy.zoo:
        return f"{where} divides by zero, and should give {right.n(6)!s}."
    if digits is None:
        return f"{where} differs by {as_number(witness.gap, 3)!s} from the correct {right.n(6)!s}."
    return f"{where} gives {left.n(digits)!s} instead of {right.n(digits)!s}."


def add_size(finding: Finding, setting: Setting, printed: Expr, derived: Expr) -> None:
    """Add the relative error at the paper's values to the finding."""
    found = at_reference(setting, printed, derived) if setting.paper_point else []
    if not found or found[1].contains(0):
        return
    with ctx.workprec(256):
        finding.relative_error = error = float(as_number(found[0] / found[1] - 1, 17))
    left, right = (float(value.real.mid()) for value in found)
    size = "so the sign is wrong" if error < -1 else f"a relative error of {100 * error:+.3g}%"
    if error:
        sentence = f" At the reference values it gives {left:.6g} instead of {right:.6g}, {size}."
    else:
        sentence = f" At the reference values the error has no effect: both give {right:.6g}."
    finding.reason += sentence
    finding.evidence += sentence


def _values(witness: Trial) -> dict[str, Expr | Law]:
    given: dict[str, Expr | Law] = {**witness.point.values, **witness.point.laws}
    return {name: given[name] for name in sorted(witness.space.used & given.keys())}


def rounding_in(text: str) -> float:
    """The relative error that the decimals of three digits or more may bring into a formula."""
    decimals = [Decimal(number).as_tuple().digits for number in re.findall(r"\d*\.\d+", text)]
    return sum(1 / int("".join(map(str, digits))) for digits in decimals if len(digits) > 2)
