"""R(t), A(t) and P_i(t) of a Markov chain in a document, as sums of decimal exponentials."""

from collections.abc import Iterator
from decimal import Decimal

from sympy import Expr

from symrel.algebra.special import evaluate
from symrel.derivation.exponential_sums import ExponentialSums, Term
from symrel.derivation.markov_equations import MarkovChain
from symrel.present.blocks import Block, Equations, Paragraph
from symrel.present.latex_helpers import packed
from symrel.present.notation import Notation
from symrel.present.typesetter import LINE, Equation
from symrel.present.width import width

_MOST_LISTED = 12  # states whose P_i(t) are given: each has about as many terms
_PLAIN = range(-5, 6)  # the powers of ten that are written out


def transient_solution(markov: MarkovChain, notation: Notation) -> Iterator[Block]:
    rates, start, up = markov.rates, markov.chain.start, range(len(markov.chain.system.up))
    whole, letter = ExponentialSums(rates, start), notation.letter
    if len(rates) <= _MOST_LISTED:
        yield Paragraph(
            "Solving the Kolmogorov forward equations by Laplace transforms gives the probability "
            "of each state as a function of time,"
        )
        yield Equations(
            [
                _function(notation, f"{letter('P')}_{{{label}}}", whole.probability([node]))
                for node, label in enumerate(markov.labels)
            ]
        )
    yield Paragraph("The point availability is the probability of an up state,")
    yield Equations([_function(notation, letter("A"), whole.probability(up))])
    surviving = ExponentialSums({node: rates[node] for node in up}, start).probability(up)
    yield Paragraph("With the down states absorbing, the same method gives the reliability,")
    yield Equations([_function(notation, letter("R"), surviving)])


def rounded(value: Expr) -> str:
    """To seven digits. Trailing zeros stay, or 1.000000 would claim to be exact."""
    return _number(Decimal(f"{Decimal(str(evaluate(value, 15))):.6e}"), padded=True)


def _function(notation: Notation, name: str, terms: list[Term]) -> Equation:
    t, pieces = notation.letter("t"), list[str]()
    for weight, power, decay, wave, frequency in terms:
        factors = [_weight(weight.copy_abs())] * (weight.copy_abs() != 1)
        factors += [t + f"^{{{power}}}" * (power > 1)] * (power > 0)
        exponent = "-" + rf"{_number(decay)}\," * (decay != 1) + t
        taken = notation.setter.symbols.has("e")
        factors += [rf"\exp({exponent})" if taken else f"e^{{{exponent}}}"] * (decay != 0)
        factors += [rf"\{wave}({_number(frequency)}\,{t})"] * bool(wave)
        pieces.append(("- " if weight < 0 else "+ " * bool(pieces)) + (r"\,".join(factors) or "1"))
    left = f"{name}({t})"
    return Equation(left, packed(pieces or ["0"], LINE - width(left)))


def _weight(value: Decimal) -> str:
    """Nobody counts a long run of nines or zeros, so it is written as a difference from one."""
    if (gap := value - 1) and gap.adjusted() < _PLAIN.start - 2:
        return f"(1 {'-' if gap < 0 else '+'} {_number(abs(gap))})"
    return _number(value)


def _number(value: Decimal, *, padded: bool = False) -> str:
    exponent = 0 if value.adjusted() in _PLAIN else value.adjusted()
    mantissa = f"{value:e}".partition("e")[0] if exponent else f"{value:f}"
    mantissa = mantissa.rstrip("0").rstrip(".") if "." in mantissa and not padded else mantissa
    return mantissa + rf" \times 10^{{{exponent}}}" * bool(exponent)
