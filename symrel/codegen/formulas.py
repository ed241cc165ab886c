"""A short program as a formula in plain doubles, which needs none of the runtime.

The sums, products and quotients of the program are brought over one denominator, in which no term
is negative. Any other step is an atom, such as exp(-x) or 1 - c, and is computed as it was traced.
So the formula cancels no more than the program does. If it is long, the named values stay as steps.
"""

import math
import re
from collections import Counter
from collections.abc import Container, Mapping
from contextlib import suppress
from typing import Literal, NamedTuple, cast

import sympy
from flint import fmpz_mpoly
from sympy import Expr, Function, Symbol

from symrel.algebra.rational_functions import OpenRing, Ratio
from symrel.codegen.identifiers import quoted
from symrel.codegen.magnitudes import RANGE, UNKNOWN, Magnitude, magnitude, total
from symrel.codegen.plan import Body, Plan
from symrel.codegen.printer import Statement
from symrel.codegen.variables import Variables
from symrel.errors import DivisionByZero, NoFormula, TooLarge
from symrel.program.operations import ARITHMETIC, IN_NUMPY
from symrel.program.trace import Value, binary_form

_MOST_STEPS, _MOST_TERMS, _MOST_WRITTEN = 600, 200, 80  # the last counts a formula's operations
_MOST_PIVOTS = 16  # each may bring a ratio of rates of 1e15, and a double ends at 1e308
_LINE, _LONGEST_REPEATED = 80, 14  # characters
_LEAST_BARE = 1e-6
_HINTS = {"np.log1p": "logarithm", "np.power": "power", "_gamma": "gamma", "np.fmin": "least"}
_DIFFERENCE = Function("")  # prints as brackets, and keeps sympy from multiplying it out


Sign = Literal["any", "nonnegative", "positive"]


class Formula(NamedTuple):
    """The body of a function. Its last statement has the result."""

    statements: list[Statement]
    underflows: bool  # whether it may do so within `RANGE`, which is then harmless


class _Check(NamedTuple):
    """A comparison with zero. Without one, the value's own definition makes the check."""

    value: Expr
    relation: str = ""
    message: str = ""

    def statement(self, texts: Mapping[Expr, Expr]) -> Statement:
        """The call that makes it. A difference of two terms is written as their comparison."""
        value = self.value.xreplace(texts)
        message = quoted(self.message or f"This formula needs a positive {_code(value)}.")
        left, right = _code(value), "0"
        if value.func == _DIFFERENCE and len(terms := sympy.Add.make_args(value.args[0])) == 2:
            plus, minus = sorted(terms, key=lambda term: term.could_extract_minus_sign())
            left, right = _code(plus), re.sub(r"^np.float64\(([^(]*)\)$", r"\1", _code(-minus))
        return Statement(None, f"_require({left} {self.relation} {right}, {message})")


def formula_of(plan: Plan, body: Body) -> Formula | None:
    """The program of one measure in plain doubles, or None if it needs the runtime."""
    if len(body.steps) > _MOST_STEPS or sum(s.op == "pivot" for s in body.steps) > _MOST_PIVOTS:
        return None
    measures = {value for value, label in plan.labels.items() if label in plan.offers}
    uses = Counter(operand for step in body.steps for operand in step.operands())
    shared = {step for step in body.steps if uses[step] > 1 or step.op == "/"}
    for kept in (measures, shared, shared | plan.labels.keys()):  # in ever smaller steps
        with suppress(NoFormula, TooLarge, DivisionByZero):
            return _Writer(plan, body, kept).formula()
    return None


class _Writer:
    """Writes a body in terms of atoms, among which are the `kept` values."""

    def __init__(self, plan: Plan, body: Body, kept: Container[Value]) -> None:
        self._plan, self._body = plan, body
        self._ring = OpenRing(len(body.steps) + 2, _MOST_TERMS)
        self._atoms: dict[Expr, Expr] = {}  # by their definitions, each after those that it uses
        self._sizes: dict[Expr, Magnitude] = {}
        self._names: dict[Expr, str] = {}
        self._hints: dict[Expr, str] = {}  # the name of an atom without a label, if it needs one
        self._positive: set[Expr] = set()  # any other atom may be zero
        self._complements: list[tuple[Ratio, Ratio]] = []  # pairs of atoms whose sum is 1
        self._guarded: dict[Expr, Ratio] = {}
        self._checks: list[_Check] = []
        self._done: dict[Value, Ratio] = {}
        for step in body.steps:
            ratio = self._ratio(step)
            if step in kept and step not in body.outputs and not ratio.expression().is_Atom:
                ratio = self._kept(ratio.expression())
            if step in plan.labels and step not in body.outputs and len(ratio.num) == 1:
                self._names.setdefault(ratio.expression(), plan.labels[step])
            self._done[step] = ratio

    def formula(self) -> Formula:
        result = self._of(self._body.outputs[0])
        if sympy.count_ops(result) > _MOST_WRITTEN:
            raise TooLarge("the formula is too long to read")
        self._check_divisors(result)
        roots = [result, *(check.value for check in self._checks)]
        needed = self._needed(roots)
        underflows = any(x.func.__name__ == "np.exp" for x in needed.values())
        if underflows and any(self._size(root).error != 0 for root in roots):
            raise NoFormula("a transform that underflows may matter")
        return Formula(self._statements(result, needed), underflows)

    def _of(self, value: Value) -> Expr:
        return self._done[value].expression()

    def _size(self, expr: Expr) -> Magnitude:
        """Its magnitude where all parameters are within `RANGE`, and so positive."""
        inputs = {x: Symbol(str(x), positive=True) for x in expr.free_symbols - self._sizes.keys()}
        sizes = self._sizes | dict.fromkeys(inputs.values(), Magnitude(*RANGE))
        return magnitude(expr.xreplace(inputs), sizes)

    def _atom(self, definition: Expr, size: Magnitude, hint: str, sign: Sign) -> Ratio:
        if definition not in self._atoms:
            # For sympy an atom that may be zero is positive too, so that sums of them have a sign.
            assumption = "real" if sign == "any" else "positive"
            atom = self._atoms[definition] = Symbol(f"_{len(self._atoms):03}", **{assumption: True})
            self._sizes[atom], self._hints[atom] = size, hint
        if sign == "positive":
            self._positive.add(self._atoms[definition])
        return self._ring.ratio(self._atoms[definition])

    def _kept(self, expr: Expr, hint: str = "") -> Ratio:
        if expr.is_Atom:
            return self._ring.ratio(expr)
        if expr.is_negative:  # an exponent keeps its sign in view
            return self._ring.ratio(-1) * self._kept(-expr, hint)
        sign: Sign = "nonnegative" if expr.is_positive else "any"
        return self._atom(expr, self._size(expr), hint, sign)

    def _ratio(self, step: Value) -> Ratio:
        first = step.args[0]
        match step.op:
            case "input" if first in self._plan.keywords and first not in self._plan.general:
                sign = "positive" if first in self._plan.nonnegative else "real"
                return self._ring.ratio(Symbol(self._plan.keywords[first], **{sign: True}))
            case "constant" if not binary_form(first)[1]:
                return self._constant(first)
            case "+" | "-" | "*" | "/":
                return self._arithmetic(step)
            case "power":
                base, exponent = map(self._of, step.args)
                size = UNKNOWN
                if exponent.is_Rational:
                    size = self._size(base).through(lambda x: x ** float(exponent))
                return self._applied("np.power", [base, exponent], size, positive=base.is_positive)
            case "pivot":
                return self._done[first]
            case "require":
                return self._required(*step.args)
            case "call":
                return self._call(*step.args)
        raise NoFormula(f"the step {step.op} needs the runtime")

    def _constant(self, exact: Expr) -> Ratio:
        if exact.is_Rational and len(str(exact)) <= _LONGEST_REPEATED:
            return self._ring.ratio(exact)
        number = binary_form(exact)[0]
        # A product of Python's own floats would leave their range unnoticed.
        text = repr(number) if _LEAST_BARE < number < 1 / _LEAST_BARE else f"np.float64({number!r})"
        size = Magnitude(abs(number), abs(number))
        return self._atom(Symbol(text), size, "constant", "positive" if number > 0 else "any")

    def _arithmetic(self, step: Value) -> Ratio:
        ratio: Ratio = ARITHMETIC[step.op](*map(self._done.__getitem__, step.args))
        if _has_one_sign(ratio.num) and _has_one_sign(ratio.den):
            return Ratio.reduced(self._ring, self._without_complements(ratio.num), ratio.den)
        if step.op in "*/":
            raise NoFormula("a common factor leaves a difference")
        left, right = map(self._of, step.args)
        size = total([self._size(side) for side in (left, right)], cancels=True)
        difference = _DIFFERENCE(ARITHMETIC[step.op](left, right))
        return self._atom(difference, size, "difference", "any")

    def _without_complements(self, polynomial: fmpz_mpoly) -> fmpz_mpoly:
        """With p*x + (1 - p)*x written as x."""
        for p, q in self._complements:
            mine, theirs = ((polynomial // atom.num).to_dict() for atom in (p, q))
            for powers in mine.keys() & theirs.keys():
                common = min(mine[powers], theirs[powers], key=abs)
                shorter = polynomial + self._ring.context.term(common, powers) * (1 - p.num - q.num)
                if len(shorter) <= len(polynomial) and _has_one_sign(shorter):
                    polynomial = shorter
        return polynomial

    def _required(
        self, value: Value, slack: Value | None, message: str, then: Value | None = None
    ) -> Ratio:
        """The check of a sign. What passes it becomes an atom that is known not to be negative."""
        expr, ratio = self._of(value), self._done[value]
        if slack is None:
            size = self._size(expr)._replace(vanishes=False)
            ratio = ratio if expr.is_positive else self._atom(expr, size, "checked", "positive")
            self._checks.append(_Check(ratio.expression(), ">", message))
            self._positive.add(ratio.expression())
        elif not expr.is_nonnegative:
            # Of a rate such as lambda*(1 - c), only the difference needs the check.
            signed = sympy.Mul(*(x for x in sympy.Mul.make_args(expr) if not x.is_positive))
            factor = ratio / self._ring.ratio(signed)
            if not (scale := self._done[slack] / factor).den.is_constant():
                signed, factor, scale = expr, self._ring.ratio(1), self._done[slack]
            if signed not in self._guarded:
                self._guarded[signed] = self._not_negative(signed, scale.expression(), message)
            ratio = factor * self._guarded[signed]
        return ratio if then is None else self._done[then]

    def _not_negative(self, expr: Expr, scale: Expr, message: str) -> Ratio:
        if scale == expr:  # nothing is subtracted, so rounding cannot change the sign
            atom = self._atom(expr, self._size(expr), "checked", "nonnegative")
            self._checks.append(_Check(atom.expression(), ">=", message))
            return atom
        definition = self._needed([expr]).get(expr, expr)
        bare = cast(Expr, definition.args[0]) if definition.func == _DIFFERENCE else expr
        call, other = Function("_not_negative")(bare, scale, Symbol(quoted(message))), 1 - bare
        is_complement = other.is_Symbol and other not in self._hints
        hint = f"one_minus_{other}" if is_complement else "checked"
        atom = self._atom(call, self._size(expr), hint, "nonnegative")
        self._checks.append(_Check(atom.expression()))
        if is_complement:
            self._complements.append((self._guarded.get(other, self._ring.ratio(other)), atom))
        return atom

    def _call(self, name: str, *args: object) -> Ratio:
        if name not in ("log1p", "mean_sojourn", "phi", "special", *IN_NUMPY.values()):
            raise NoFormula(f"{name} needs the runtime")
        x, *rest = (self._of(arg) for arg in args if isinstance(arg, Value))
        size = self._size(x)
        if name in ("exp", "mean_sojourn") and x.is_negative:
            x = self._kept(-x, "exponent").expression()
            exp, expm1 = Function("np.exp")(-x), Function("np.expm1")(-x)
            sizes = size.through(lambda y: math.exp(-y)), size.through(lambda y: -math.expm1(-y))
            transform = self._atom(exp, sizes[0], "transform", "positive")
            complement = self._atom(-expm1, sizes[1], "interrupted", "nonnegative")
            self._complements.append((transform, complement))
            return transform if name == "exp" else complement / self._ring.ratio(-rest[0])
        if name == "phi":
            # It lies between 1 / (order! * (1 + x)) and 1, or for a negative x below exp(-x).
            high = 1.0 if x.is_positive else size.through(math.exp).high
            size = Magnitude(1 / (6 + 6 * size.high), high) if size.error == 0 else UNKNOWN
            return self._atom(Function("_phi")(args[0], x), size, f"phi{args[0]}", "positive")
        if name == "mean_sojourn" or (name == "special" and args[0] != "gamma"):
            raise NoFormula(f"{name} needs the runtime")
        is_positive = name in ("exp", "fabs") or (
            name in ("log1p", "special", "fmin", "fmax") and all(y.is_positive for y in (x, *rest))
        )
        size = size.through(math.log1p) if name == "log1p" and is_positive else UNKNOWN
        function = "_gamma" if name == "special" else f"np.{name}"
        return self._applied(function, [x, *rest], size, positive=is_positive)

    def _applied(
        self, name: str, args: list[Expr], size: Magnitude, *, positive: bool | None
    ) -> Ratio:
        call = Function(name)(*args)
        sign: Sign = "nonnegative" if positive else "any"
        if positive and name != "np.fabs" and call.free_symbols <= self._positive:
            sign = "positive"
        return self._atom(call, size, _HINTS.get(name, ""), sign)

    def _check_divisors(self, result: Expr) -> None:
        """Where a divisor that cancelled is zero, the formula is only a limit. Refuse that."""
        written = (result, *self._needed([result]).values())
        divisors = (x for expr in written for x in sympy.Mul.make_args(sympy.denom(expr)))
        nonzero = self._positive | {divisor.as_base_exp()[0] for divisor in divisors}
        for step in (step for step in self._body.steps if step.op == "/"):
            for factor in sympy.Mul.make_args(sympy.numer(self._of(step.args[1]))):
                base = factor.as_base_exp()[0]
                if base in nonzero or not base.is_positive:
                    continue
                terms = base.expand().as_ordered_terms()
                unchecked = min((term.free_symbols - nonzero for term in terms), key=len)
                for atom in sorted(unchecked, key=str):
                    self._checks.append(_Check(atom, ">"))
                    nonzero.add(atom)

    def _needed(self, roots: list[Expr]) -> dict[Expr, Expr]:
        """The definitions of the atoms that these use, in order."""
        used = {symbol for root in roots for symbol in root.free_symbols}
        for definition, atom in reversed(self._atoms.items()):
            used |= definition.free_symbols if atom in used else set()
        return {atom: definition for definition, atom in self._atoms.items() if atom in used}

    def _statements(self, result: Expr, needed: Mapping[Expr, Expr]) -> list[Statement]:
        """An atom has a statement if it has a name, or is long and repeated."""
        written = (result, *needed.values(), *(check.value for check in self._checks))
        uses = Counter(node for expr in written for node in sympy.preorder_traversal(expr))
        pool = Variables({*self._plan.keywords.values(), "np", "numerator", "denominator"})
        texts: dict[Expr, Expr] = {}
        statements: list[Statement] = []
        waiting = [check for check in dict.fromkeys(self._checks) if check.relation]

        def emit_ready_checks() -> None:
            for check in [*waiting]:
                if check.value.free_symbols & needed.keys() <= texts.keys():
                    waiting.remove(check)
                    statements.append(check.statement(texts))

        emit_ready_checks()
        for atom, definition in needed.items():
            texts[atom] = definition.xreplace(texts)
            text, room = _code(texts[atom]), _LONGEST_REPEATED * (1 + 2 * (uses[atom] == 1))
            is_named = atom in self._names or self._hints[atom] == "interrupted"
            wanted = len(text) > room or (is_named and not definition.is_Symbol)
            if wanted and (atom != result or uses[atom] > 1):
                texts[atom] = Symbol(name := pool.take(self._names.get(atom, self._hints[atom])))
                is_read = uses[atom] > 1 or _Check(atom) not in self._checks
                statements.append(Statement(name if is_read else None, text))
            emit_ready_checks()
        final = result.xreplace(texts)
        top, bottom = sympy.fraction(final)
        if len(text := _code(final)) > _LINE and not (top.is_Atom or bottom.is_Atom):
            statements.append(Statement("numerator", _code(top)))
            statements.append(Statement("denominator", _code(bottom)))
            text = "numerator / denominator"
        return [*statements, Statement(None, text)]


def _has_one_sign(polynomial: fmpz_mpoly) -> bool:
    return len({coefficient > 0 for coefficient in polynomial.coeffs()}) < 2


def _code(expr: Expr) -> str:
    """Python, with a space on each side of * and /, except in a message."""
    text = str(expr.args[0] if expr.func == _DIFFERENCE else expr)
    return re.sub(r'("(?:\\.|[^"\\])*"|\*\*)|[*/]', lambda m: m[1] or f" {m[0]} ", text)
