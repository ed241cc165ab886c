"""The verdict on a printed asymptotic approximation, and the order to which it holds."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from symrel.algebra.canonical import operands
from symrel.algebra.puiseux import Expansion, Power
from symrel.algebra.zero_testing import vanishes
from symrel.audit.evidence import rounding_in
from symrel.audit.finding import Finding
from symrel.audit.notation.setting import Setting
from symrel.errors import NO_RESULT, UnresolvedSymbol
from symrel.study.asymptotic import Expanded, Limit, Small
from symrel.text.expressions import Expression, located
from symrel.text.functions import LawName


def judge_approximation(
    settings: Sequence[Setting], label: str, name: Expression, printed: Expression, small: Small
) -> Finding:
    """The first verdict in these settings that is no confirmation, or else the weakest."""
    findings = []
    with located(f"Claim {label}"):
        for given in settings:
            limit = Limit(given.solution, small)
            setting = Setting(limit.solution, given.notation, None)
            trees = setting.read(printed), setting.read(name)
            for component in setting.components(*trees):
                finding = Finding(label, name if isinstance(name, str) else "", "undecided", "")
                finding.printed, finding.marked = " ".join(str(printed).split()), trees[:1]
                claim, target = (
                    _with_measures(setting, setting.shown(t, component)) for t in trees
                )
                if unknown := _unknown_names(setting, target):
                    raise UnresolvedSymbol(f"Nothing derived is called {unknown!r}.")
                if unknown := _unknown_names(setting, claim):
                    finding.reason = f"The model has no {unknown}. Define it in the notation."
                else:
                    _judge(finding, limit, claim, target)
                findings.append(finding)
    return min(findings, key=lambda f: (f.verdict == "confirmed", f.order or 0))


def _with_measures(setting: Setting, expr: Expr) -> Expr:
    """The formula in parameters and measures, whose closed forms are not needed."""
    marks = {s: LawName(f"{s} ") for s in expr.free_symbols if str(s) in setting.solution}
    return setting.resolved(expr.xreplace(marks)).xreplace({v: k for k, v in marks.items()})


def _unknown_names(setting: Setting, expr: Expr) -> str:
    names = map(str, expr.free_symbols | expr.atoms(LawName))
    return ", ".join(sorted(name for name in names if not setting.is_known(name)))


class _Difference(NamedTuple):
    """The series of the derived formula, and of that minus the printed one."""

    derived: Expansion
    gap: Expansion
    last: Power | float  # the highest order that the printed formula claims
    wrong: Power | None  # the lowest order at which they differ


def _differences(limit: Limit, claim: Expr, target: Expr) -> Iterator[_Difference]:
    """Each difference that decides the claim, from ever longer series.

    A sum of powers claims each of its orders; any other formula, its first that is not 0.
    """

    def both(source: Expanded) -> tuple[Expansion, Expansion]:
        return source.formula(claim), source.formula(target)

    has_measures = any(str(symbol) in limit.solution for symbol in claim.free_symbols)
    for _, (printed, derived) in limit.attempts(both, 2):
        orders = [power for power, term in printed.terms.items() if not vanishes(term)]
        if has_measures or not _is_sum_of_powers(claim, limit.small):
            orders = orders[: 1 + (orders[:1] == [0])]
        elif printed.order < math.inf:
            continue
        gap, last = derived - printed, max(orders, default=derived.lowest)
        wrong = next((power for power, term in gap.terms.items() if not vanishes(term)), None)
        if wrong is not None or (gap.order > last and (printed.terms or not gap)):
            yield _Difference(derived, gap, last, wrong)
            if wrong is not None or gap.order == math.inf or gap.length > 3:
                return


def _judge(finding: Finding, limit: Limit, claim: Expr, target: Expr) -> None:
    words, found = ", ".join(map(str, limit.small)), list[_Difference]()
    finding.reason = f"No leading term in {words} was found."
    try:
        found.extend(_differences(limit, claim, target))  # which keeps those before an error
    except NO_RESULT as error:  # its message says why there is no series
        finding.reason = str(error)
    if not found:
        return
    derived, gap, last, wrong = found[-1]
    right = [power for power in derived.terms if power < (gap.order if wrong is None else wrong)]
    finding.order = float(max(right)) if right else None
    shown = (t for power, t in derived.terms.items() if power <= max(last, derived.lowest))
    finding.derived = sympy.Add(*(term.expression() for term in shown))
    holds = f"holds to order {max(right)}" if right else "fails in its leading term"
    finding.reason = f"For small {words} it {holds}."
    if wrong is not None:
        finding.reason += f" At order {wrong} it lacks {gap.terms[wrong].expression()!s:.300}."
    elif gap:
        finding.reason += " No term was found in which it differs."
    if wrong is None or wrong > last:
        finding.verdict, finding.proved = "confirmed", True
    elif _is_rounding(gap, derived, last, rounding_in(finding.printed)):
        finding.reason = f"For small {words} it holds within the rounding of the numbers in it."
    else:
        finding.verdict, finding.kind = "refuted", "modelling"


def _is_rounding(gap: Expansion, derived: Expansion, last: Power | float, slack: float) -> bool:
    """Whether each claimed term has a constant relative error of at most the slack."""
    claimed = [power for power in gap.terms if power <= last and not vanishes(gap.terms[power])]
    if not slack or not all(power in derived.terms for power in claimed):
        return False
    errors = [(gap.terms[power] / derived.terms[power]).expression() for power in claimed]
    return all(error.is_number and abs(error) <= slack for error in errors)


def _is_sum_of_powers(expr: Expr, small: Sequence[Expr]) -> bool:
    if not expr.has(*small) or expr.is_Symbol:
        return True
    if isinstance(expr, sympy.Pow):
        whole = expr.exp.is_Integer and expr.exp > 0
        lone = not any(total.has(*small) for total in expr.base.atoms(sympy.Add))
        is_power = bool(whole or (lone and expr.exp.is_Rational))
        return is_power and _is_sum_of_powers(expr.base, small)
    return (expr.is_Add or expr.is_Mul) and all(_is_sum_of_powers(x, small) for x in operands(expr))
