"""The equations of a manuscript as trees, and which definition a name has at each place."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from string import ascii_letters

from symrel.algebra.graphs import reach
from symrel.audit.manuscript.definitions import NEARBY, Definition, Side, nearest
from symrel.audit.manuscript.names import (
    INDICES,
    at_indices,
    call_name,
    indices_in,
    is_symbol,
    law_of,
    letter_of,
    symbols,
)
from symrel.audit.manuscript.passages import Statement
from symrel.audit.manuscript.symbol_table import SymbolTable, Tokens, coded
from symrel.audit.notation.trees import ONE, index_of
from symrel.errors import ParseError
from symrel.text.latex.equations import APPROXIMATE, EXACT
from symrel.text.latex.formulas import parse_formula
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node

_END = r"(\d+|[A-Za-z])(?:-(\d))?"
_RANGE = re.compile(
    rf"([ijkn])=(\d+)(?:,\d+)*(?:,?(?:\\[lc]?dots|\.\.\.|…),?|,|to){_END}(?!\d)"
    rf"|(\d+)(?:\\leq?|≤)([ijkn])(?:\\leq?|≤){_END}"
)


@dataclass(frozen=True)
class Range:
    """The values of a general index for which an equation is stated."""

    index: str
    first: Node
    last: Node


class Outline:
    """`sides` has those that are said to be equal, by the number of their statement."""

    def __init__(self, statements: Sequence[Statement], text: str) -> None:
        self.statements, self._text = statements, text
        self.symbols = SymbolTable([statement.equation.sides for statement in statements])
        self.sides = [self._sides(statement) for statement in statements]
        self.readable = [side for sides in self.sides for side in sides if side.tree]
        self.written = {node.value for side in self.readable for node in side.symbols}
        nodes = [node for side in self.readable if side.tree for node in side.tree.nodes()]
        self.sums = [node for node in nodes if node.value in ("Sum", "Product") and index_of(node)]
        self.ranges = {sides[0].number: r for sides in self.sides if (r := self._range(sides))}
        self.counts = self._counts(nodes)
        at_s = (node for node in nodes if node.children == (Node.name("s"),))
        self.transforms = {node.value for node in at_s if node.kind == "call"}
        self.definitions: dict[str, list[Definition]] = defaultdict(list)
        # The sides that are defined. A convention such as p_ij = Q_ij(∞) has no formula.
        self.heads: dict[Side, Definition | None] = {}
        self.redefines = False
        self.complementary: set[str] = set()  # names that are said to sum to one
        self._general: dict[str, re.Pattern[str]] = {}
        self._by_letter: dict[str, list[Definition]] = defaultdict(list)
        self.meant, self.reach = cache(self._meant), cache(self._reach)

    def _counts(self, nodes: Sequence[Node]) -> list[str]:
        """The names of whole numbers: those in a range, a factorial or a binomial coefficient."""
        ends = [end for node in self.sums for end in node.children[1].children[1:]]
        ends += [stated.last for stated in self.ranges.values()]
        ends += [node for node in nodes if node.value in ("factorial", "binomial")]
        names = {node.value for end in ends for node in symbols(end) if node.kind == "name"}
        return sorted(names - {"oo"}, key=str.lower)

    def parsed(self, tokens: Tokens) -> Node:
        return parse_formula(self.symbols.normalised(tokens), self.symbols.kind)

    def _sides(self, statement: Statement) -> list[Side]:
        return [self._read(statement, place) for place in range(len(statement.equation.sides))]

    def _read(self, statement: Statement, place: int) -> Side:
        tokens, signs = statement.equation.sides[place], statement.equation.relations
        if not all(sign in EXACT for sign in signs[: place or 1]):
            equal = place and signs[place - 1] in (*EXACT, *APPROXIMATE)
            why = "it is part of an approximation or an inequality" if equal else ""
            return Side(statement, place, why=why, exact=False)
        if place and any(re.fullmatch(r'"\w+( \w+){2,}', token.text) for token in tokens):
            all_words = len(tokens) <= 8
            return Side(statement, place, why="" if all_words else "it has words in it")
        if not tokens:
            end = "right" if place else "left"
            return Side(statement, place, why=f"its {end} side stands outside the formula")
        try:
            return Side(statement, place, self.parsed(tokens))
        except ParseError as error:
            return Side(statement, place, why=str(error))

    def _range(self, sides: Sequence[Side]) -> Range | None:
        """As in "i = 1, 2, ..., n", just after an equation that has that index."""
        names = [node.value for side in sides for node in side.symbols]
        end = max((token.end for side in sides for token in side.tokens), default=0)
        following = self._text[end : end + 90].split("\n\n")[0]
        after = re.sub(r"\\[,;! ]|\\text\w*|[\s${}~]", "", following)
        if not (found := _RANGE.search(after)) or "=" in after[: found.start()]:
            return None
        index, first, last, less = found.group(1, 2, 3, 4) if found[1] else found.group(6, 5, 7, 8)
        if not any(index in indices_in(name) for name in names):
            return None
        top = Node.number(last) if last.isdigit() else Node.name(last)
        return Range(index, Node.number(first), Node("add", (top, Node.number(f"-{less or 0}"))))

    def define(self, statements: Sequence[Statement], unknowns: Collection[str]) -> None:
        """Takes in the definitions among these statements. `unknowns` are letters solved for."""
        self._unknowns = unknowns
        used: dict[str, list[Statement]] = defaultdict(list)
        for statement in statements:
            sides = self.sides[statement.number]
            for head, definition in chain(self._defined_by(sides), self._complement(sides)):
                if re.match(r"[pqQm]_[ijk]_?[ijk]", definition.key):
                    self.heads |= dict.fromkeys(sides)
                    break
                self.redefines |= definition.key in self.definitions
                self._classify(definition, head, used[self._use(head)])
                self.definitions[definition.key].append(definition)
                self._by_letter[_letter(definition.key)].append(definition)
                letters = indices_in(key := definition.key)
                groups = {letter: rf"(?P<{letter}>\d+)" for letter in letters}
                if letters and len(groups) == len(letters) and not definition.is_number:
                    self._general[key] = re.compile(at_indices(key, groups))
            for side in sides[is_symbol(sides[0].tree) :]:
                for node in side.symbols:
                    used[self._use(node)].append(statement)

    def _defined_by(self, sides: list[Side]) -> Iterator[tuple[Node, Definition]]:
        """The left side if it is one symbol, as are the others in a = b = 1 and in a + b = c."""
        statement = sides[0].statement
        lone = [side for side in sides if is_symbol(side.tree)]
        if len(lone) == len(sides):
            lone = lone[:-1]
        elif len(sides) == 2 and lone[:1] == sides[:1]:
            lone = lone[:1]
        new = (s for s in lone if s.tree and _key(s.tree) not in self.definitions)
        heads = [s for s in new if letter_of(s.symbols[0].value) not in self._unknowns]
        heads = list(dict.fromkeys([*(s for s in lone if s is sides[0]), *heads]))
        for side, head in ((side, side.tree) for side in heads if side.tree):
            variables = tuple(child.value for child in head.children if _key(head).endswith("_"))
            values = [side for side in sides if side not in heads]
            self.heads[side] = definition = Definition(_key(head), statement, variables, values)
            yield head, definition

    def _complement(self, sides: list[Side]) -> Iterator[tuple[Node, Definition]]:
        """p + q = 1 defines q."""
        statement, total = sides[0].statement, sides[0].tree
        if not (total and total.kind == "add" and [side.tree for side in sides[1:]] == [ONE]):
            return
        *others, last = total.children
        if any(n.kind != "name" or re.search(r"\d.*\d", n.value) for n in total.children):
            return
        if last.value not in self.definitions and letter_of(last.value) not in self._unknowns:
            self.heads |= dict.fromkeys(sides)
            self.complementary |= {node.value for node in total.children}
            rest = ONE.minus(*others)
            yield last, Definition(last.value, statement, (), [Side(statement, 1, rest)])

    def _classify(self, definition: Definition, head: Node, uses: Sequence[Statement]) -> None:
        """Decides whether a definition is `local`, and whether it is a `setting`."""
        statement, earlier = definition.statement, self.definitions.get(definition.key, [])
        near = [use for use in uses if statement.passage.at - use.passage.at < NEARBY]
        near = [use for use in near if use.passage.section == statement.passage.section]
        definition.local = any(nearest([*earlier, definition], use) is definition for use in near)
        if re.fullmatch(r"[pqQm]_\d\w+|(mu|psi|Psi)_\d\w*_prime", definition.key):
            return
        if self._lists_values(head, statement):
            definition.setting = True
        elif definition.is_number and not definition.variables:
            definition.setting = not (definition.local and near == uses and statement.explains)
        elif self._law(head.value):
            definition.setting = bool(uses)
        elif uses and not earlier and not definition.local and head.kind == "name":
            definition.setting = statement.in_a_case or self._equates_parameters(definition)

    def _lists_values(self, head: Node, statement: Statement) -> bool:
        """As r = 0.2, 0.3 and k = G do."""
        last = self.sides[statement.number][-1]
        listed = not last.tree and re.fullmatch(r"-?[\d.]+¤?|[A-Z]¤?", coded(last.tokens))
        return bool(listed) or (head.value in (*INDICES, "t") and len(last.tokens) == 1)

    def _equates_parameters(self, definition: Definition) -> bool:
        """As λ₁ = λ₂ does: each side has one symbol, which has no definition."""
        found = (side.symbols for side in definition.sides)
        names = [each[0].value for each in found if [node.kind for node in each] == ["name"]]
        return len(names) == len(definition.sides) and not any(map(self.definitions.get, names))

    def _use(self, symbol: Node) -> str:
        """What the uses of one definition have in common."""
        return self._law(symbol.value) or symbol.value + "_of_" * bool(symbol.children)

    def _law(self, name: str) -> str:
        is_law = self.symbols.kind(base_name(name)) == "law"
        return law_of(name) if is_law and law_of(name) in self.symbols.laws else ""

    def _meant(
        self, key: str, use: int, earlier: bool = False
    ) -> tuple[Definition, dict[str, int]] | None:
        """The definition of a name for a statement, and the values of its general indices."""
        matches = ((k, pattern.fullmatch(key)) for k, pattern in self._general.items())
        general = [(k, found.groupdict()) for k, found in matches if found]
        # A number past the last statement stands for the end of the manuscript.
        user = replace(self.statements[min(use, len(self.statements) - 1)], number=use)
        for name, indices in [(key, {}), *sorted(general, key=lambda pair: len(pair[1]))]:
            namesakes = self.definitions.get(name, ())
            group = [d for d in namesakes if not d.setting and (d.number < use or not earlier)]
            group[1:] = [later for later in group[1:] if later.holds_at(user)]
            if found := nearest(group, user):
                values = {letter: int(number) for letter, number in indices.items()}
                return found, values | self._misnamed_index(found, values)
        return None

    def _reach(self, name: str) -> set[str]:
        """Every variable on which a symbol could depend, through any of its definitions."""
        found = set[str]()
        for used in reach([name], self._used_to_define):
            transform = "_star" in used or used[:2] in ("q_", "Q_")
            found |= {used, *indices_in(used, ascii_letters), *("shz" if transform else "")}
        return found

    def _used_to_define(self, name: str) -> Iterator[str]:
        for definition in self._by_letter[_letter(name)]:
            if ("_" in name) == ("_" in definition.key.removesuffix("_of_")) or "_of_" in name:
                names = {node.value for side in definition.sides for node in side.symbols}
                yield from names.difference(definition.variables)

    def _misnamed_index(self, general: Definition, values: dict[str, int]) -> dict[str, int]:
        """In E(X_n) = 1/k, where k is the index of the manuscript's sums, k is n."""
        names = {node.value for side in general.sides for node in side.symbols}
        used = names.union(*map(indices_in, names))
        unused = [values[letter] for letter in values.keys() - used]
        others = names & {index_of(node) for node in self.sums} - values.keys() - {*self.counts}
        return dict.fromkeys(others, unused[0]) if len(unused) == len(others) == 1 else {}

    def definition_of(self, symbol: Node, use: int) -> Definition | None:
        """That which a name or a call has in the statement with this number."""
        found = self.meant(symbol.value + "_of_" * bool(symbol.children), use)
        return found[0] if found else None

    def all_definitions(self, span: range | None = None) -> list[Definition]:
        """Those of every name, or of every name in these statements."""
        every = chain.from_iterable(self.definitions.values())
        return [definition for definition in every if span is None or definition.number in span]

    def namesakes(self, *keys: str) -> list[Definition]:
        return [definition for key in keys for definition in self.definitions.get(key, ())]

    def defined_in(self, number: int) -> Definition | None:
        """The definition of a statement's left side, if it is one."""
        return self.heads.get(self.sides[number][0])

    def is_outside_range(self, call: Node, use: int) -> bool:
        """Whether a function is taken at a number, and may be defined only for others."""
        at_number = [child.kind for child in call.children] == ["number"]
        if not (found := at_number and self.definition_of(call, use)):
            return False
        return bool(found.statement.restricted & {*found.variables}) or found.statement.in_a_case

    def is_setting(self, number: int) -> bool:
        """Whether a statement gives a parameter or an index a value, as t = 0 and i = 1, 2 do."""
        found = self.defined_in(number)
        return bool(found and found.setting and not found.variables)

    def settings(
        self, place: Statement, *, whole_paper: bool = False, inclusive: bool = False
    ) -> dict[str, Definition]:
        """Those in force at a statement: its section's, and the last for each distribution."""
        found: dict[str, Definition] = {}
        for setting in self.all_definitions():
            if not setting.setting or (setting.statement is place and not inclusive):
                continue
            there, here = setting.statement.passage, place.passage
            own = there.section == here.section
            if setting.number <= place.number:
                if own or setting.variables or (whole_paper and setting.is_number):
                    found[setting.key] = setting
            elif own and there.at - here.at < NEARBY / 2:
                found.setdefault(setting.key, setting)
        return found


def _key(head: Node) -> str:
    """f(x) is defined as f_of_, and f(0) as f_of_0."""
    if head.kind == "name":
        return str(head.value)
    general = all(x.kind == "name" and not re.search("^oo$|_star", x.value) for x in head.children)
    return f"{head.value}_of_" if general else call_name(head)


def _letter(name: str) -> str:
    """That of X, X_1 or E(X), any of which may be defined through another."""
    return letter_of(name.removeprefix("E_of_"))
