"""Kolmogorov and balance equations, known by their form, and the Markov chain of each set."""

import re
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from symrel.audit.manuscript.definitions import Side
from symrel.audit.manuscript.names import is_symbol, letter_of, symbols
from symrel.audit.manuscript.outline import Outline
from symrel.audit.manuscript.steps.markov import Equation, MarkovChain
from symrel.audit.manuscript.symbol_table import D_DT, coded
from symrel.audit.notation.trees import ONE
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node


class _Form(NamedTuple):
    """That of an equation which is linear in the state probabilities."""

    letter: str
    kind: Literal["differential", "transform", "balance"]
    differentiated: str = ""


def chains_in(outline: Outline) -> list[MarkovChain]:
    """A new chain begins where a state has a second differential equation, or after a solution."""
    found: list[MarkovChain] = []
    seen: set[_Form] = set()  # of the last chain's equations in time or in transforms
    for sides in outline.sides:
        form = _form(sides)
        if form and (not found or _begins_another(form, sides[0], found[-1], seen)):
            found.append(MarkovChain(form.letter, sides[0].number))
            seen = set()
        if not found:
            continue
        chain = found[-1]
        in_transforms = not chain.differential or any(known.kind == "transform" for known in seen)
        if form and form.kind == "balance":
            chain.balance.append(sides)
        elif form and (form.kind == "differential" or in_transforms):
            chain.differential.append(sides)
            seen.add(form)
        else:
            chain.absorbs |= not form and _equates_one_term_to_zero(chain, sides)
            _read_condition(chain, sides)
    return [chain for chain in found if chain.closed or len(chain.differential + chain.balance) > 1]


def _begins_another(form: _Form, left: Side, chain: MarkovChain, seen: Collection[_Form]) -> bool:
    if form.kind == "balance" and chain.balance and chain.closed and not is_symbol(left.tree):
        return True
    return form.kind != "transform" and (form.letter != chain.letter or form in seen)


def _equates_one_term_to_zero(chain: MarkovChain, sides: Equation) -> bool:
    names = [node for side in sides for node in side.symbols if node.kind == "name"]
    steady = [node for node in names if chain.state(node.value)]
    return len(steady) == 1 and any(side.tree and side.tree.value == 0 for side in sides)


def _read_condition(chain: MarkovChain, sides: Equation) -> None:
    """Takes in an initial condition, the normalising condition or a solution for some P_i."""
    head = sides[0].tree
    if head and head.kind == "call" and [child.value for child in head.children] == [0]:
        chain.start = (sides[-1].tree == ONE and chain.state(head.value)) or chain.start
        return
    text = "=".join(coded(side.tokens) for side in sides)
    total = re.fullmatch(r"(Σ.*|.*\+.*)=1", text) and re.search("[Ppγ]_", text)
    lone = len(names := sides[0].symbols) == 1 and names[0].kind == "name"  # as P_0 or 1/P_0
    chain.closed |= bool(total or (lone and chain.state(names[0].value)))


def _form(sides: Equation) -> _Form | None:
    """None unless each term has one P_j."""
    trees = [side.tree for side in sides[:2] if side.tree]
    unknowns = _state_probabilities(trees)
    if len(trees) < 2 or not unknowns or any(n.children[1:] for n in unknowns):
        return None
    letter = letter_of(unknowns[0].value)
    in_s = any(Node.name("s") in n.children for n in unknowns)
    if not (_is_homogeneous(trees, unknowns, in_s) and _is_linear(trees, unknowns)):
        return None
    if differentiated := _differentiated(trees, unknowns):
        return _Form(letter, "differential", base_name(differentiated[0]))
    several = len({n.value for n in unknowns}) > 1
    if in_s:
        return _Form(letter, "transform") if several or trees[0] not in unknowns else None
    return _Form(letter, "balance") if several and not any(n.children for n in unknowns) else None


def _state_probabilities(trees: Sequence[Node]) -> list[Node]:
    """The subscripted symbols with the letter of the first P_j, π_j or p_j."""
    names = [node for tree in trees for node in symbols(tree)]
    letters = (
        letter_of(n.value)
        for n in names
        if re.match(r"(P|pi|Pi)_|p_\w+" if n.children else r"(P|pi|Pi)_|p_\d$", n.value)
    )
    letter = next(letters, "")
    return [n for n in names if letter_of(n.value) == letter and "_" in n.value]


def _is_homogeneous(trees: Sequence[Node], unknowns: Sequence[Node], in_s: bool) -> bool:
    """Whether each term has an unknown. In transforms, an initial value may stand alone."""
    terms = [t for tree in trees for t in tree.operands("add")]
    free = [t for t in terms if not any(n in unknowns for n in symbols(t))]
    return all(t.value == 0 or (in_s and not [*symbols(t)]) for t in free)


def _is_linear(trees: Sequence[Node], unknowns: Sequence[Node]) -> bool:
    """Whether no unknown is in a divisor, a power, a substitution or an integral."""
    return not any(
        n in unknowns
        for tree in trees
        for node in tree.nodes()
        if node.kind in ("inv", "pow") or node.value in ("Subs", "Integral")
        for n in symbols(node)
    )


def _differentiated(trees: Sequence[Node], unknowns: Sequence[Node]) -> list[str]:
    """What has a prime, stands in a derivative or follows the operator d/dt."""
    nodes = [node for tree in trees for node in tree.nodes()]
    found = [n.value for n in unknowns if "_prime" in n.value]
    found += [str(node.children[0].value) for node in nodes if node.value == "Derivative"]
    if any(n.value == D_DT for tree in trees for n in symbols(tree)):
        found.append(unknowns[0].value)
    return found
