"""The equations of a manuscript, each with what the prose around it says of its scope."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from symrel.audit.manuscript.extraction import MATH, Passage, Scanner
from symrel.audit.manuscript.shorthand import completed
from symrel.errors import ModelError, ParseError
from symrel.text.latex.equations import Equation, equations_in
from symrel.text.latex.tokens import Cursor, Token, joined

MAX_EQUATIONS = 5_000

_NEAR = 30  # characters of prose between an equation and the range for which it holds
# Words after which a formula may be about something other than the model as declared.
_IN_SENTENCE = re.compile(
    r"\b(unless|instead|approximat\w+"
    r"|asymptotic\w*|large|small|negligible|roughly|would|wrong\w*|incorrect\w*|erroneous\w*"
    r"|neglecting|ignoring|starting (from|in) (the failed|state [1-9])"
    r"|claim\w*|cite\w*|et al|compar\w+|contrast|whereas|bound|target|required?"
    r"|(doubl|halv|tripl)(ing|ed)|(increas|decreas|rais|reduc|lower)ing (the|\x01 to)"
    r"|at (the|this|that|its) (optim|minim|maxim|best)\w*|optimality"
    r"|optim(um|al)\b[^.]*\b(satisf|solv)\w+|an? single (unit|component))\b",
    re.IGNORECASE,
)
# Words for a particular case. If its equations say which case, a formula is checked in that.
_OF_A_CASE = re.compile(
    r"\b(if|when|whenever|without|with no|suppos\w+|assum(e[sd]?|ing)|(?<!in )cases?)\b"
    r"|^\W*for (?!(?:the|this|our) (?:system|model)|(?:the )?steady|all|any|each|every|\x01)\w+"
    r"|^\W*(?-i:With) (?:only|an?|one|two|three|\w*perfect)\b",
    re.IGNORECASE,
)
_OF_A_PART = re.compile(
    r"\b(reliability|life\w*|failure|availability|MT[TB]F)( function)? of (an?|one|each|the) "
    r"(\w+ )?(unit|component)\b(?![ -]+(\w+ ){0,2}system)",
    re.IGNORECASE,
)
_IN_PARAGRAPH = re.compile(
    r"\b((special|particular|limiting) cases?|(another|other|different|second|modified|simpler) "
    r"(model|system)|variant|now (suppose|assume|consider|let)|(suppose|assume|consider) now)\b",
    re.IGNORECASE,
)
_IN_HEADING = re.compile(
    r"\b(special|particular|cases?|comparison|related|literature|approximat\w+|asymptotic\w*"
    r"|extensions?|variants?|another|model (?-i:II+|[2-9B-D]))\b",
    re.IGNORECASE,
)
_UNTIL_FAILURE = re.compile(r"(?i)absor|reliability|time to (\w+ ){0,2}failure|MT[TS]F")
_DESCRIPTION = r" *(?:be|is|denotes?|stands? for|represents?|[:&]) *([A-Za-z][^.,;\x01\n]+)"
_FOLLOWING = r"[ ,]*(if|when|whenever|unless|provided|for|as long as|in case)\b"
_GOES_ON = ("and", "so", "hence", "whence", "which", "that is", "or ")
_STOP = re.compile(r"(?<!\bal)(?<!\b[A-Za-z])(?<!Eq)[.?!](?=\s|$)|\n")


@dataclass(frozen=True)
class Statement:
    """An equation. With a `caveat`, it may be meant for a special case or for another model."""

    equation: Equation
    passage: Passage
    number: int
    label: str = ""
    caveat: str = ""
    explains: bool = False  # it follows a "where"
    in_a_case: bool = False  # the caveat is only that it is about a particular case
    restricted: frozenset[str] = frozenset()  # letters with a range next to it, as n ≥ 2

    @property
    def until_failure(self) -> bool:
        """Whether it may be about the process that stops at the first failure."""
        heading = self.passage.headings.rpartition("\n")[2]
        return bool(_UNTIL_FAILURE.search(f"{heading} {self.passage.before}"))

    @property
    def start(self) -> int:
        return next((t.start for side in self.equation.sides for t in side), 0)


@dataclass(frozen=True)
class Contents:
    statements: list[Statement]
    gaps: list[tuple[int, str]]
    displays: list[range]  # where each stands in the source
    sides: list[Sequence[Token]]  # of every formula
    # Each formula that stands alone in the prose, with the words that say what it is.
    described: list[tuple[Sequence[Token], str]]


def contents_of(tokens: Sequence[Token]) -> Contents:
    scanner, links = Scanner(tokens), 0
    found = Contents([], scanner.gaps, scanner.displays, [], [])
    ranges: dict[int, set[str]] = {}  # by their place in the prose
    for passage in scanner.passages:
        try:
            equations = equations_in(passage.tokens)
        except ParseError as error:
            if "=" in joined(passage.tokens):
                found.gaps.append((passage.tokens[0].start, str(error)))
            continue
        for place, equation in enumerate(equations):
            if equation.is_equality:
                equation, guess = completed(equation, "" if place else passage.before)
                found.statements.append(_statement(equation, passage, len(found.statements), guess))
                links += len(equation.relations)
            elif equation.encloses_equality:
                start = next(t.start for side in equation.sides for t in side if t.text == "=")
                found.gaps.append((start, "its equals sign stands within brackets"))
            elif len(equations) == 1 and not equation.relations and (words := _meaning(passage)):
                found.described.append((equation.sides[0], words))
            found.sides.extend(equation.sides)
            ranges.setdefault(passage.at, set()).update(_ranging(equation))
        if links > MAX_EQUATIONS:
            raise ModelError(f"it has over {MAX_EQUATIONS:,} equations. Check it in parts.")
    return replace(found, statements=[_restricted(one, ranges) for one in found.statements])


def _statement(equation: Equation, passage: Passage, number: int, guess: str) -> Statement:
    sentence = _last_sentence(passage.before, ":")
    explains = bool(re.search(r"(?i)\b(where|with|here)\b", f"{sentence} {equation.after}"))
    caveat, in_a_case = _caveat(passage, equation, sentence)
    caveat = f"it may be about another case, as {caveat}" if caveat else guess
    label = _label(passage.tokens, equation)
    return Statement(equation, passage, number, label, caveat, explains, in_a_case and not guess)


def _meaning(passage: Passage) -> str:
    """The words with which the prose says what a symbol is."""
    noun = r"\b(rate|parameter|cost|constant)s?[ \n:]*$"
    words = re.match(_DESCRIPTION, passage.after) or re.search(noun, passage.before)
    return words[1].strip() if words else ""


def _last_sentence(prose: str, ending: str) -> str:
    """Without the white space and the signs of `ending` at its end."""
    return _STOP.split(prose.rstrip(" \n" + ending))[-1]


def _restricted(statement: Statement, ranges: dict[int, set[str]]) -> Statement:
    near = range(statement.passage.at - _NEAR, statement.passage.at + _NEAR)
    return replace(statement, restricted=frozenset().union(*(ranges.get(at, ()) for at in near)))


def _ranging(equation: Equation) -> set[str]:
    """The letters that an inequality, or a list such as n = 2, 3, ..., confines to a range."""
    sides = [joined(side) for side in equation.sides]
    ranges = equation.relations and (not equation.is_equality or sides[-1][:1].isdigit())
    return {side for side in sides if ranges and len(side) == 1 and side.isalpha()} - {"s", "t"}


def _caveat(passage: Passage, equation: Equation, sentence: str) -> tuple[str, bool]:
    """Why the equation may not be meant in general, and whether only as a particular case."""
    if passage.conditional:
        return "it stands in a conditional, and may not be printed", False
    if not sentence.strip(MATH + " "):  # the sentence before leads up to a display
        sentence = _last_sentence(passage.before, ".:" + MATH)
    if sentence.lstrip(MATH + " ").startswith(_GOES_ON):  # it began before a display
        earlier = _last_sentence(passage.before.rpartition(sentence)[0], ",:" + MATH)
        sentence = f"{earlier.strip(MATH)} {sentence}"
    paragraph = passage.before.rstrip(" \n").rpartition("\n")[2]
    around = f"{sentence[-60:]} {_STOP.split(passage.after)[0] * passage.after.startswith(' is')}"
    other = _IN_SENTENCE.search(sentence) or _OF_A_PART.search(around)
    if not other and (equation.qualified or re.search(r"\b(if|when|for)\b", equation.after)):
        return "it comes with a condition", True
    case = _OF_A_CASE.search(sentence) or re.match(_FOLLOWING, passage.after)
    if words := other or case or _IN_PARAGRAPH.search(paragraph):
        return f'the text says "{words[0].strip(" ," + MATH)}"', not other
    if words := _IN_HEADING.search(passage.headings):
        return f'its heading says "{words[0]}"', not re.match("(?i)com|rel|lit|app|asy", words[0])
    return "", False


def _label(tokens: Sequence[Token], equation: Equation) -> str:
    r"""The \label or \tag in the rows of the equation, or that of a display with one number."""
    own = [token for side in equation.sides for token in side]
    ends = [token.start for token in tokens if token.text == "\\\\"]
    one_number = not re.search(r"align(?!ed)|gather(?!ed)|eqnarray|empheq", joined(tokens[:2]))
    low = max((end for end in ends if own and end < own[0].start), default=-1)
    high = min((end for end in ends if own and end > own[-1].start), default=tokens[-1].end)
    for token in (cursor := Cursor(tokens)):
        if token.text in (r"\label", r"\tag") and (one_number or low < token.start < high):
            cursor.skip("*")
            return joined(cursor.argument())
    return ""
