"""The parts of a symbol's name: its letter, its state, its marks and its general indices."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from symrel.text.latex.formulas import BUILT_IN
from symrel.text.latex.letters import base_name
from symrel.text.syntax import Node

_KEPT = 4_096
EVENT = "event"  # in the name of a probability or a mean that is not worked out
INDICES = "ijkn"
CIRCULAR = "__0"  # ends a name where its definition would lead back to its use, so it is unknown
_SUBSCRIPT = re.compile(r"(sup)?(\d*)([A-Za-z]{1,2}?)(?:(plus|minus)(\d+|[a-z]))?(\d*)")


def symbols(tree: Node) -> Iterator[Node]:
    """Each name, and each call of a function that is not built in."""
    for node in tree.nodes():
        if node.kind == "name" or (node.kind == "call" and node.value not in (*BUILT_IN, "E")):
            yield node


def is_symbol(tree: Node | None) -> bool:
    """Whether a formula is one symbol, alone or at plain arguments, as x, f(t) and f(0) are."""
    if tree is None or next(symbols(tree), None) is not tree:
        return False
    return all(child.kind in ("name", "number") for child in tree.children)


def applied(node: Node) -> Node:
    """The tree with each function that sympy lacks as one of the author's own."""
    own = node.kind == "call" and node.value not in BUILT_IN - {"Subs", "Derivative", "Convolution"}
    return replace(node.map(applied), kind="apply" if own else node.kind)


def letter_of(name: str) -> str:
    return name.partition("_")[0]


def law_of(name: str) -> str:
    """The distribution that a symbol would be about: G for g, G* and Ḡ."""
    return name[0].upper() + base_name(name)[1:]


@lru_cache(maxsize=_KEPT)
def of_state(name: str) -> tuple[str, str] | None:
    """The family of a function such as B_2_R, and its state.

    >>> of_state("B_2c_R_star"), of_state("mu")
    (('B_#_R', '2c'), None)
    """
    found = re.fullmatch(r"(\w+?_[A-Za-z]*)(\d+[a-z]?)((?:_\w+)?)", base_name(name))
    return (f"{found[1]}#{found[3]}", found[2]) if found else None


@lru_cache(maxsize=_KEPT)
def _subscripts(name: str) -> list[tuple[str, re.Match[str] | None]]:
    pieces = name.split("_")
    return [
        (piece, None if "of" in (before, piece) else _SUBSCRIPT.fullmatch(piece))
        for before, piece in pairwise(["of", *pieces])
    ]


def indices_in(name: str, letters: Collection[str] = INDICES) -> list[str]:
    """Those of the letters that stand in the name's subscripts as indices."""
    groups = (found[3] for _, found in _subscripts(name) if found)
    return [letter for group in groups if all(x in letters for x in group) for letter in group]


def at_indices(name: str, values: Mapping[str, object]) -> str:
    """The name with a value for each index. One that is no number stands as it is.

    >>> at_indices("E_of_Y_kminus1_supi", {"k": 3, "i": 2})
    'E_of_Y_2_sup2'
    """

    def filled(piece: str, found: re.Match[str] | None) -> str:
        if not found or not all(letter in values for letter in found[3]):
            return piece
        text = "".join(str(values[letter]) for letter in found[3])
        if found[4]:
            step = str(values.get(found[5], found[5]))
            if not (text.isdigit() and step.isdigit()):
                return piece
            text = str(int(text) + int(step) * (1 if found[4] == "plus" else -1))
        return f"{found[1] or ''}{found[2]}{text}{found[6]}"

    return "_".join(filled(*piece) for piece in _subscripts(name))


def shown(name: str) -> str:
    """A name much as it is printed.

    >>> shown("E_of_Y_kminus1_sup2"), shown("q_01_star")
    ('E(Y_k-1^(2))', 'q_01*')
    """
    for pattern, new in (
        (rf"(?<=\b[EPp]){EVENT}\w+", "(...)"),
        (r"_of_(\w+)", r"(\1)"),
        (r"_sup(\w+?)(?=_|\b)", r"^(\1)"),
        (r"_star(?=_|\b)\*?", lambda found: "* " if found[0][-1] == "*" else "*"),
        (r"_prime(?=_|\b)", "'"),
        (r"(?<=[A-Za-z])minus(?=\w)", "-"),
        (r"(?<=[A-Za-z])plus(?=\w)", "+"),
    ):
        name = re.sub(pattern, new, name)
    return name


def shape(name: str) -> str:
    """What the names have in common that differ in their digits alone."""
    return re.sub(r"\d+", "#", re.sub(r"__\d+", "", name))


def call_name(call: Node) -> str:
    """What f(x) or f(0) is called, or nothing for any other call."""
    plain = len(call.children) == 1 and call.children[0].kind in ("name", "number")
    return f"{call.value}_of_{call.children[0].value}" if plain else ""


def readable(text: str) -> str:
    """The text with each key as the name that the author knows."""
    text = re.sub(r"_of_(__\d+)?(?![A-Za-z0-9])|__\d+", "", text)
    return re.sub(r"_of_(\w+)", r"(\1)", text)
