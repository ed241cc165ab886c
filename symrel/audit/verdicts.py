"""`check`: the verdict on a printed formula, with a counterexample and a correction if it fails."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction

import sympy
from flint import acb
from sympy import Expr
from sympy.core.function import AppliedUndef

from symrel.algebra.balls import as_number
from symrel.algebra.canonical import longer_than
from symrel.audit import evidence
from symrel.audit.claims.approximations import judge_approximation
from symrel.audit.equality.comparison import Comparison, compare
from symrel.audit.finding import Finding
from symrel.audit.notation.conventions import CONSTANTS
from symrel.audit.notation.setting import TIME, Notation, Setting
from symrel.audit.notation.trees import Edit, at, edited, in_words, marked, to_sympy
from symrel.audit.notation.variables import names_in
from symrel.audit.repair.search import smallest_repair
from symrel.errors import ModelError, UnresolvedSymbol, suggest
from symrel.model.builder import Model, Values
from symrel.solution import Solution, as_solution
from symrel.study.asymptotic import Small
from symrel.text.arguments import accepts, check_expression, check_values, require, wrong_kind
from symrel.text.expressions import Expression, located
from symrel.text.functions import LawName
from symrel.text.syntax import Node

_AMBIGUOUS = (type(sympy.pi), type(sympy.E), type(sympy.I))  # a paper may mean its own by these
# A decimal, or a whole number of three digits or more. A shorter one is an exact claim.
_ROUNDED = re.compile(r"[-+]?(\d*\.\d+|\d+\.|[1-9]\d{2,})([eE][-+]?\d+)?", re.ASCII)
_TYPESETTING = re.compile(r"\\[][(),;:! ]|[\s${}~&]")


def check(
    solution: Solution | Model,
    name: Expression,
    printed: Expression,
    *,
    notation: Notation | None = None,
    values: Values | None = None,
    small: Small | None = None,
) -> Finding:
    """Check a printed formula against the model and, if it is wrong, seek its smallest correction.

    The formula is a claim about all feasible parameter values, and about every distribution in
    place of a general one. A formula in t is a claim about the transient measure.

    Parameters
    ----------
    solution
        The model, or its solution.
    name
        What the formula is said to equal: a measure, a term of the derivation such as "p_01", or
        any formula in those.
    printed
        The formula as plain text, LaTeX or a sympy expression, or a rounded number.
    notation
        The meaning of the paper's own symbols, such as ``{"q": "1 - p"}``, or a function of the
        solution that returns it.
    values
        The paper's parameter values, at which a number is checked and an error is quantified.
    small
        The small parameters, if the formula is an asymptotic approximation as from `asymptotic`.

    Returns
    -------
    Finding
        Its verdict is "confirmed", "refuted" or "undecided".

    Raises
    ------
    Error
        If an argument is of the wrong kind, `name` is unknown, or the formula cannot be parsed or
        has two readings.

    Examples
    --------
    >>> import symrel as sr
    >>> model = sr.Model(up=[0], down=[1])
    >>> model.transition(0, 1, "lambda")
    >>> model.activity("repair", sr.General("G"), {1: 0})
    >>> sr.check(model, "availability", "1/(1 - λ*G*'(0))").verdict
    'confirmed'
    >>> sr.check(model, "reliability", "exp(λ*t)").edits
    ('the + before lambda*t should be -',)
    """
    require(solution, Model | Solution, "solution", "a Model or a Solution")
    check_expression(name, "name")
    check_expression(printed, "printed")
    check_notation(notation)
    check_values(values)
    label = name if isinstance(name, str) else "formula"
    settings = [Setting(as_solution(solution), notation, values)]
    if small is not None:
        return judge_approximation(settings, label, name, printed, small)
    return judge_formula(settings, label, name, printed)


def check_notation(notation: object) -> None:
    if not (isinstance(notation, Mapping | None) or accepts(notation, 1)):
        raise wrong_kind("notation", "a dictionary such as {'N': 'mu_0 + mu_1'}", notation)


def judge_formula(
    settings: Sequence[Setting], label: str, name: Expression, printed: Expression
) -> Finding:
    """The verdict on a formula that is to hold in each of these settings."""
    with located(f"Claim {label}"):
        findings = []
        for tree in settings[0].sides(printed):
            target = _target(settings[0], name, tree)
            if isinstance(printed, str):
                _refuse_ambiguity(settings[0], tree, target)
            findings.append(judge(settings, tree, target, printed))
    # Of the sides of a chain, the worst decides.
    finding = min(
        findings[::-1], key=lambda f: (f.verdict != "refuted", f.verdict == "confirmed", f.proved)
    )
    finding.label, finding.subject = label, name if isinstance(name, str) else ""
    return finding


def judge(
    settings: Sequence[Setting],
    tree: Node,
    target: Node,
    printed: Expression,
    search: int | tuple[Edit, ...] = 2,
) -> Finding:
    """The verdict on a tree that is to equal another, with no label yet.

    `search` is the most edits that a correction may have, or one that is known to be right.
    """
    setting, component, result = first_failure(settings, tree, target)
    shown, derived = setting.shown(tree, component), setting.shown(target, component)
    expanded = setting.resolved(derived)
    finding = Finding("", "", "confirmed", "")
    finding.printed, finding.marked = " ".join(str(printed).split()), (tree,)
    named = derived.is_Symbol or isinstance(derived, AppliedUndef)
    finding.derived = expanded if named or not longer_than(expanded, 60) else derived

    exact = bool(result.equal and result.digits is None)
    number = "" if exact else _rounded_number(finding.printed, shown)
    if number and (given := evidence.at_reference(setting, derived)):
        _judge_number(finding, number, given[0])
    elif result.equal:
        finding.proved, finding.reason = exact, evidence.agreement(result)
    elif _is_rounded_inside(setting, finding.printed, shown, derived):
        finding.verdict = "undecided"
        finding.reason = "It agrees with the model within the rounding of the numbers in it."
    elif not result.witnesses:
        lacks = _lacks(_unknown_names(setting, tree, target))
        finding.verdict, finding.reason = "undecided", result.reason + lacks
    else:
        finding.counterexample = evidence.counterexample(result.witnesses[0], shown, derived)
        if result.region:
            finding.verdict = "undecided" if result.equal is None else "refuted"
            finding.kind = None if result.equal is None else "modelling"
            finding.reason = f"{evidence.agreement(result)} {evidence.failure(result.witnesses[0])}"
            finding.evidence = finding.reason
        else:
            _refute(finding, settings, tree, target, result, search)
        if finding.verdict == "refuted":
            evidence.add_size(finding, setting, shown, derived)
        if isinstance(printed, Expr) and finding.repair is not None:
            own = {str(symbol): symbol for symbol in printed.free_symbols}
            finding.repair = _with_symbols(finding.repair, own)
    return finding


def _rounded_number(text: str, value: Expr) -> str:
    """The value as in 6.83e3, if the text is such a number however typeset, or a chain to it."""
    plain = _TYPESETTING.sub("", text.rpartition("=")[2]).replace("−", "-")
    plain = re.sub(r"(?:\\times|\\cdot|[×·*])10(?:\^|\*\*)\(?([-+]?\d{1,4})\)?$", r"e\1", plain)
    if not _ROUNDED.fullmatch(plain):
        return ""
    return plain if plain == text or value == sympy.Rational(plain) else ""


def _is_rounded_inside(setting: Setting, text: str, value: Expr, derived: Expr) -> bool:
    """Whether a calculation in decimals, such as 1/0.000146, may be the model's number."""
    slack = evidence.rounding_in(text)
    pair = evidence.at_reference(setting, value, derived) if slack and value.is_number else []
    return bool(pair) and bool(abs(pair[0] - pair[1]) <= slack * abs(pair[1]))


def first_failure(
    settings: Sequence[Setting], tree: Node, target: Node
) -> tuple[Setting, int, Comparison]:
    """The first case in which two formulas are not shown equal, or else the least certain one."""
    results = []
    for setting in settings:
        for component in setting.components(tree, target):
            pair = setting.shown(tree, component), setting.shown(target, component)
            results.append((setting, component, compare(setting, *pair)))
            if not results[-1][2].equal:
                return results[-1]
    return min(results, key=lambda found: (not found[2].region, found[2].digits or float("inf")))


def to_printed_digit(printed: str, value: float | Fraction, error: float = 1e-12) -> bool:
    """Whether a printed number is the value, rounded or cut off at its last digit.

    The value is known to within this relative error.

    >>> [to_printed_digit(text, 2 / 3) for text in ("0.667", "0.666", "0.665")]
    [True, True, False]
    """
    number = Decimal(printed)
    if isinstance(value, float) and not math.isfinite(value):
        return False
    unit, size = Fraction(10) ** int(number.as_tuple().exponent), abs(Fraction(number))
    excess, slack = Fraction(-value if number.is_signed() else value) - size, Fraction(error) * size
    return -unit / 2 - slack <= excess < (unit - slack if 100 * slack < unit else unit + slack)


def _target(setting: Setting, name: Expression, printed: Node) -> Node:
    """What a formula is claimed to equal: for one in t, the value at that time."""
    target, solution = setting.read(name), setting.solution
    word = target.value if target.kind == "name" and isinstance(name, str) else None
    if word and not (setting.is_known(word) or setting.has_time(word)):
        terms = () if solution.system.policy else solution.working.notation
        known = [*solution, *setting.notation, *terms]
        why = "" if solution.system.policy else solution.working.missing
        raise UnresolvedSymbol(f"Nothing derived is called {word!r}. {why or suggest(word, known)}")
    timed = [TIME.name in names_in(setting.shown(tree)) for tree in (printed, target)]
    if timed != [True, False] or setting.is_known(TIME.name):
        return Node("sympy", value=name) if isinstance(name, Expr) else target

    def in_time(node: Node) -> Node:
        meaning = setting.notation.get(node.value) if node.kind == "name" else None
        word = meaning if isinstance(meaning, str) else node.value
        if node.kind == "name" and setting.has_time(word):
            return Node("sympy", value=setting.at_time(word))
        return node.map(in_time)

    return in_time(target)


def _refuse_ambiguity(setting: Setting, tree: Node, target: Node) -> None:
    """A parameter may have the name of a constant or a function that text could also mean."""
    is_called = any(node.value == "gamma" for node in tree.nodes("call"))
    gammas = (sympy.gamma, sympy.uppergamma, sympy.lowergamma, sympy.Integral)
    if is_called and setting.is_known("gamma") and not setting.in_parameters(target).has(*gammas):
        raise ModelError("gamma(...) could be a product or Euler's function. Write gamma*(...).")
    for word in sorted({node.value for node in tree.nodes("name")} & CONSTANTS.keys()):
        if setting.is_known(word) and setting.in_parameters(target).has(CONSTANTS[word]):
            raise ModelError(
                f"{word} could be the parameter or the constant. Rename the parameter."
            )


def _unknown_names(setting: Setting, tree: Node, target: Node) -> list[str]:
    """The names in a formula that neither the model nor the paper's notation has."""
    each = setting.components(tree, target)
    shown = [setting.shown(tree, component) for component in each]
    derived = [setting.in_parameters(target, component) for component in each]
    words = [
        names_in(*formulas) | {str(x) for f in formulas for x in f.atoms(LawName, *_AMBIGUOUS)}
        for formulas in (shown, derived)
    ]
    return sorted(name for name in words[0] - words[1] if not setting.is_known(name))


def _lacks(names: Sequence[str]) -> str:
    return f" The model has no {', '.join(names)}." if names else ""


def _judge_number(finding: Finding, printed: str, ball: acb) -> None:
    """Digits past the thirteenth are not judged: in a pasted float they are rounding."""
    value, error = as_number(ball, 70), 2.0 ** -min(max(ball.rel_accuracy_bits(), 16), 43)
    exact = Fraction(str(value)) if sympy.S(10) ** -2_000 < abs(value) < 10**2_000 else float(value)
    agrees = to_printed_digit(printed, exact, error)
    finding.reason = f"The model gives {float(value):.12g}"
    finding.reason += ", which agrees to the printed digit." if agrees else "."
    if not agrees:
        finding.verdict, finding.kind = "refuted", "not reproduced"


def _refute(
    finding: Finding,
    settings: Sequence[Setting],
    tree: Node,
    target: Node,
    result: Comparison,
    search: int | tuple[Edit, ...],
) -> None:
    """A formula that holds in no case is refuted, unless it may have been misread."""
    witness = result.witnesses[0]
    setting, failure = witness.space.setting, evidence.failure(witness)
    most, known = (search, ()) if isinstance(search, int) else (0, search)
    repairs = (smallest_repair(settings, tree, target, w, most) for w in result.witnesses[:3])
    edits, unknown = next(filter(None, repairs), known), _unknown_names(setting, tree, target)
    repaired = edited(tree, edits)
    lacks = _lacks(unknown)
    if unknown and (
        _unknown_names(setting, repaired, target) or not _are_misprints(unknown, tree, edits)
    ):
        finding.verdict, finding.counterexample = "undecided", None
        finding.reason = f"{lacks.strip()} No misprint explains that; define it in the notation."
        return
    finding.verdict, finding.kind = "refuted", "typo" if edits else "modelling"
    finding.evidence = failure + lacks
    if not edits:
        finding.explain("No small correction was found." * (most > 1))
        return
    add_correction(finding, tree, edits)
    finding.repair = _with_symbols(to_sympy(repaired), setting.solution.bound.parameters)
    region = witness.space.breakpoints and first_failure(settings, repaired, target)[2].region
    count = "One correction makes" if len(edits) == 1 else "Two corrections make"
    where = f" for {region}" if region else ""
    finding.explain(f"{count} it right{where}: {'; '.join(finding.edits)}.")


def add_correction(finding: Finding, tree: Node, edits: tuple[Edit, ...]) -> None:
    """Record these edits of the printed formula: in words, and marked before and after."""
    finding.changes, finding.edits = edits, tuple(in_words(tree, edit) for edit in edits)
    finding.marked = marked(tree, edits), edited(tree, edits, mark=True)


def _are_misprints(unknown: Sequence[str], tree: Node, edits: Sequence[Edit]) -> bool:
    """An unknown name that is used twice, or that is the whole formula, is more likely notation."""
    uses = Counter(str(node.value) for node in tree.nodes())
    if any(uses[name] > 1 for name in unknown) or not tree.children:
        return False
    brought = [edit.new.kind if isinstance(edit.new, Node) else "" for edit in edits]
    if len(edits) == 1:
        old, new = at(tree, edits[0].path), edits[0].new
        within_a_call = brought[0] == old.kind == "call" and new.value == old.value  # G*(x)
        return within_a_call or brought[0] in ("", "name", "number", "apply")
    changed = (str(at(tree, edit.path).value) in unknown for edit in edits)
    return list(itertools.compress(brought, changed)) == ["name"] * len(unknown)


def _with_symbols(expr: Expr, symbols: Mapping[str, sympy.Basic]) -> Expr:
    return expr.xreplace({s: symbols[str(s)] for s in expr.free_symbols if str(s) in symbols})
