"""Splitting of a LaTeX display into equations: rows, chains of relations, and "where" clauses."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest

from symrel.errors import ParseError
from symrel.text.latex.formulas import BUILT_IN, OPERATORS, parse_formula
from symrel.text.latex.letters import Kind, Names, base_name
from symrel.text.latex.macros import Expander
from symrel.text.latex.tokens import BRACKETS, Token, depths, joined, nesting, tokenize
from symrel.text.latex.typesetting import printed
from symrel.text.syntax import Node, within_limit

EXACT = ("=", r"\equiv")
APPROXIMATE = (r"\approx", r"\simeq", r"\sim", r"\cong", r"\doteq", r"\asymp", r"\propto")
_EQUALITIES = {*EXACT, *APPROXIMATE}
_INEQUALITIES = {"<", ">", r"\le", r"\ge", r"\ne"}
_RELATIONS = {*_EQUALITIES, *_INEQUALITIES, r"\ll", r"\gg", r"\to", r"\in"}
_INFIX = {*OPERATORS, *_RELATIONS}
GAPS = ("&", "\\\\", r"\quad")
# Tokens that no formula may hold, so that one whose extent is unclear is refused in these words.
WHAT_PRECEDES, WHAT_FOLLOWS = "what precedes the formula", "what follows the formula"
_CLAUSE = re.compile(
    r'"((where|and|with|for|if|when|so|hence|thus|then|or|since|provided|otherwise|as|i\.e'
    r"|that|which|here|in|at|by|because|while|whereas|therefore|given|such|subject|unless"
    r"|let|also|now|but|similarly|finally|s\.t)\b)"
    r"|\\(Rightarrow|implies|Longrightarrow|therefore|forall|iff)$",
    re.IGNORECASE,
)
_CONDITION = re.compile(r'"\W*(for|if|when|as|at|provided|otherwise|given|unless|or)\b|\\forall')
# What may follow an equation and say nothing: t ≥ 0, or its number.
_TRAILER = re.compile(
    r'\(?[ts](>|\\ge)0\)?|[(\[]("?(Eq|[A-Z])[. ]*)?\d+([.-]\d+)*"?[a-z]?[)\]]'
    r'|\("?([ivx]+|[a-h]|\*+)\)'
)

_Piece = tuple[list[str], list[Token]]  # the gaps and words before a run of tokens, and the run


@dataclass(frozen=True)
class Equation:
    """Sides with a relation between each two. `after` is the clause that leads up to it."""

    sides: Sequence[Sequence[Token]]
    relations: Sequence[str] = ()
    after: str = ""
    qualified: bool = False  # by a condition that follows it
    run_on: bool = False  # only a gap joins two of its parts, which may be separate formulas

    @property
    def is_equality(self) -> bool:
        return not _EQUALITIES.isdisjoint(self.relations)

    @property
    def encloses_equality(self) -> bool:
        """Whether a side has an equals sign in brackets, other than in a limit as of a sum."""
        return any(
            "=" in re.sub(r"_\{(?:[^{}=]|\{[^{}=]*\})+=", "", joined(side)) for side in self.sides
        )


class _Draft:
    """A piece, split at its relations, to which the pieces that continue it are appended."""

    def __init__(self, before: list[str], piece: list[Token]) -> None:
        self.after, self.run_on = "".join(text for text in before if text not in GAPS), False
        self.sides: list[list[Token]] = [[]]
        self.relations: list[str] = []
        for token, depth in zip(piece, depths(piece), strict=True):
            if not depth and token.text in _RELATIONS:
                self.relations.append(token.text)
                self.sides.append([])
            else:
                self.sides[-1].append(token)

    def extend(self, rest: "_Draft") -> None:
        """Appends the next row. A sign that is repeated on both sides of the break counts once."""
        end, start = self.sides[-1], rest.sides[0]
        if joined(end[-1:]) == joined(start[:1]) in ("+", r"\times", r"\cdot"):
            end.pop()
        elif not (end or start) and self.relations[-1:] == rest.relations[:1]:
            del self.relations[-1], self.sides[-1]
        self.sides[-1] += rest.sides[0]
        self.sides += rest.sides[1:]
        self.relations += rest.relations

    def text(self) -> str:
        pairs = zip_longest(map(joined, self.sides), self.relations, fillvalue="")
        return "".join(side + sign for side, sign in pairs)

    def is_condition(self) -> bool:
        """An inequality is none: it leaves a region, and a verdict names any that matters."""
        if self.relations and _INEQUALITIES.issuperset(self.relations):
            return False
        return _EQUALITIES.isdisjoint(self.relations) or bool(_CONDITION.search(self.after))

    def finished(self, following: "_Draft | None") -> Equation:
        # What has no relation of its own may be the rest of this formula, as in 0,5.
        last = self.sides[-1]
        if last and following and not following.relations and following.after in ("", ",", ";"):
            last.append(following.sides[0][0]._replace(text=WHAT_FOLLOWS))
        qualified = following is not None and following.is_condition()
        return Equation(self.sides, self.relations, self.after, qualified, self.run_on)


def is_latex(text: str) -> bool:
    return bool(re.search(r"[\\$]|[_^]\{", text))


def in_either_grammar(
    text: str, plain: Callable[[str], Node], names: Names, *, grouping: bool = False
) -> list[Node]:
    """The sides of a formula in plain text or in LaTeX. Braces after _ or ^ may be of both."""
    if re.search(r"[\\$]|[_^]\{.*=|_\{[\w,]+\}\^\{\(", text):
        return parse_latex(text, names, grouping=grouping)
    if not is_latex(text):
        return [plain(text)]
    readers = [lambda: parse_latex(text, names, grouping=grouping), lambda: [plain(text)]]
    if re.search(r"[A-Za-z]{2}|(?<![{^*])\*|[_^]\w\w", re.sub(r"_\{\w+\}", "", text)):
        readers.reverse()  # a word or a * is rather plain
    with suppress(ParseError):
        return readers[0]()
    return readers[1]()


def equations_in(tokens: Sequence[Token], *, grouping: bool = False) -> list[Equation]:
    r"""The equations of a display, and any formula that stands in it with no relation.

    >>> [len(one.sides) for one in equations_in(tokenize(r"a &= b \\ &= c, \quad d = e."))]
    [3, 2]
    """
    drafts: list[_Draft] = []
    pieces = list(_pieces(_without_layout(printed(tokens, grouping=grouping))))
    for place, (before, piece) in enumerate(pieces):
        own = _Draft(before, piece)
        if drafts and _continues(drafts[-1], own, "".join(before), pieces[place + 1 : place + 2]):
            drafts[-1].extend(own)
        else:
            drafts.append(own)
    drafts = [draft for draft in drafts if not _TRAILER.fullmatch(draft.text())]
    return [draft.finished(following) for draft, following in zip_longest(drafts, drafts[1:])]


def _continues(last: _Draft, own: _Draft, gap: str, following: list[_Piece]) -> bool:
    """Whether a piece belongs to the equation before it. If that is unclear, marks them."""
    start = own.sides[0]
    if own.after:
        return own.after in (",", ".") and not start
    if not start or is_unfinished(last.sides[-1]):
        return True
    # The gaps between this piece and a relation that follows it.
    lead = next((gaps for gaps, piece in following if piece[0].text in _RELATIONS), [])
    is_left_side = bool(own.relations or (lead and "\\\\" not in lead))
    starts_row = gap.endswith("\\\\")
    if start[0].text == "-" and is_left_side and (starts_row or gap == "&"):
        for side in (last.sides[-1], start):
            side.append(side[-1]._replace(text="a row that starts with a minus"))
        return False
    may_be_factor = not (is_left_side or gap == "&" or (lead and starts_row))
    return start[0].text in OPERATORS or _multiplies(last, start, gap, may_be_factor)


def _multiplies(last: _Draft, start: list[Token], gap: str, may_be_factor: bool) -> bool:
    """Whether a piece that only a gap precedes is a further factor of the last side."""
    if not last.relations and gap == r"\quad" and _is_factor(last.sides[0]):
        start.insert(0, start[0]._replace(text=WHAT_PRECEDES))
    if not (last.relations and may_be_factor and _is_factor(start)):
        return False
    last.run_on |= start[0].text not in (*BRACKETS, "d", '"d')
    return True


def is_unfinished(tokens: Sequence[Token]) -> bool:
    """Whether printed tokens end in a sign that needs more. A superscript star does not."""
    texts = ["", "=", *(token.text for token in tokens[-2:])]
    return texts[-1] in _INFIX and texts[-2] not in ("^", "_")


def _is_factor(tokens: Sequence[Token]) -> bool:
    """Whether a piece is plainly mathematics, and no label, unit, condition or remark."""
    texts = [token.text for token in tokens]
    remark = any(
        re.match(r'"(?!MT|[de]$)|:', text) or (text in _RELATIONS and not depth)
        for text, depth in zip(texts, depths(tokens, {"{": "}"}), strict=True)
    )
    return not remark and not texts[0].isdigit() and bool(re.search(r"[\\_^]|dt", "".join(texts)))


def _without_layout(tokens: Sequence[Token]) -> list[Token]:
    """Without the environments that only arrange rows. Matrices and piecewise forms remain."""
    found: list[Token] = []
    symbols: list[Token] = []  # the same, without gaps
    opened: list[str] = []  # each open environment: "cases", "matrix", or "" for layout
    depth, gap = 0, ""
    for token in tokens:
        text, unfinished = token.text, bool(symbols) and is_unfinished(symbols)
        if text in (r"\begin{rows}", r"\begin{array}", r"\begin{cases}"):
            in_formula = unfinished or bool(found and not _separates(found[-1].text))
            if text == r"\begin{cases}" and in_formula:
                opened.append("cases")
                found.append(token)
            else:
                opened.append("matrix" if text == r"\begin{array}" and depth > 0 else "")
        elif text in (r"\end{rows}", r"\end{array}", r"\end{cases}"):
            found.append(token if opened and opened.pop() == "cases" else token._replace(text="&"))
        elif text in GAPS:
            found.append(token)
            gap += text * (text != r"\quad")
        else:
            one_formula = unfinished or ("\\\\" in gap and text in OPERATORS)
            if opened[-1:] == ["matrix"] and gap and not one_formula:
                found.append(token._replace(text="a matrix"))
            found.append(token)
            symbols.append(token)
            depth, gap = depth + nesting(text), ""
    return found


def _separates(text: str, following: str = "") -> bool:
    stop = text in (",", ";") or (text == "." and not following.isdigit())
    return stop or text in GAPS or bool(_CLAUSE.match(text))


def _pieces(tokens: Sequence[Token]) -> Iterator[_Piece]:
    """The runs between gaps, punctuation and words outside all brackets, with what precedes."""
    before: list[str] = []
    piece: list[Token] = []
    texts = ["", *(token.text for token in tokens), ""]
    for place, (token, depth) in enumerate(zip(tokens, depths(tokens), strict=True)):
        previous, text, following = texts[place : place + 3]
        if not depth and _separates(text, following):
            if piece:
                yield before, piece
                before, piece = [], []
            before.append(text)
        elif text not in GAPS and not (text == ":" and "=" in (previous, following)):
            piece.append(token)
    if piece:
        yield before, piece
    elif any(map(_CONDITION.match, before)):
        yield before, [tokens[-1]]


def parse_latex(text: str, names: Names, *, grouping: bool = False) -> list[Node]:
    r"""The sides of a formula or a chain, with what a clause "where N = ..." defines put in.

    An unknown name on the far left, such as MTSF, only says what is meant, and is left out.
    """
    try:
        expanded = Expander().expand(tokenize(within_limit(text)))
        if not (found := equations_in(expanded, grouping=grouping)):
            raise ParseError("it is empty")
        first, *clauses = found
        if first.qualified or {*first.relations} - {*EXACT}:
            raise ParseError("it is an approximation, an inequality or a special case")
        defined: dict[str, Sequence[Token]] = {}
        for clause in (clause for clause in clauses if clause.is_equality):
            left = parse_formula(clause.sides[0], names)
            if clause.relations != ["="] or left.kind != "name" or names(left.value):
                raise ParseError("it holds more than one equation")
            defined[left.value] = clause.sides[1]

        def known(name: str) -> Kind:
            return "value" if name in defined else names(name)

        sides = [parse_formula(side, known) for side in first.sides]
        word = str(sides[0].value) if sides[0].kind in ("name", "call") else ""
        if sides[1:] and word and word not in BUILT_IN and not known(base_name(word)):
            del sides[0]
        meanings = {name: parse_formula(tokens, known) for name, tokens in defined.items()}
        return [substituted(side, meanings) for side in sides]
    except ParseError as error:
        shown, cause = " ".join(text.split()), str(error).removesuffix(".")
        raise ParseError(f"{shown:.80} cannot be read as LaTeX: {cause}. Rewrite it.") from None


def substituted(tree: Node, meanings: dict[str, Node], most: int = 20_000) -> Node:
    """The tree with each of these names written out, also within the others."""
    count = 0

    def put(node: Node, trail: tuple[str, ...]) -> Node:
        nonlocal count
        if (count := count + 1) > most or len(trail) > 10:
            raise ParseError("its definitions are too many, or go round in a circle")
        if node.kind == "name" and node.value in meanings:
            return put(meanings[node.value], (*trail, node.value))
        return node.map(lambda child: put(child, trail))

    return put(tree, ())
