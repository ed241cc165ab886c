"""The parser of distributions written as text, in a model file or on the command line."""

import inspect
import re
from difflib import get_close_matches

from sympy import Expr

from symrel.errors import ModelError, suggest
from symrel.laws.catalogue import FAMILIES
from symrel.laws.law import Law
from symrel.text.expressions import from_tree, to_expression
from symrel.text.syntax import Node, parse

_NAMED = {family.__name__.lower(): family for family in FAMILIES}
_PROCESSES = ("geometric_process", "alpha_series")


def read_law(text: str) -> Law:
    """A law such as `Weibull(2.5, eta)`, in any letter case."""
    if (named := re.match(r"\s*(\w+)\s*\(.*=", text)) and (family := _family(named[1])):
        order = ", ".join(inspect.signature(family).parameters)
        raise ModelError(f"write the arguments without names, in this order: {order}.")
    return _law(parse(re.sub(r"""(["'])([^"',]*)\1(?=\s*[,)\]])""", r"\2", text)))


def read_value(value: object) -> Law | Expr:
    """The value of a name: a law, or else an expression."""
    pattern = rf"(?i)\s*(?:(?:{'|'.join(_PROCESSES)})\s*\(\s*)*(\w+)\s*\("
    call = re.match(pattern, value) if isinstance(value, str) else None
    # With one argument, gamma is Euler's function.
    if call and _family(call[1]) and (call[1].lower() != "gamma" or "," in str(value)):
        return read_law(str(value))
    if call and not _family(call[1]) and get_close_matches(call[1].lower(), _NAMED, cutoff=0.8):
        return read_law(str(value))  # a misspelt law, for which this suggests the right name
    return to_expression(value)


def _family(word: str) -> type[Law] | None:
    return _NAMED.get(word.lower().replace("_", ""))


def _law(node: Node) -> Law:
    if node.kind == "call" and (family := _family(node.value)):
        return family.read(node.children, _law)
    if node.kind == "call" and node.value.lower() in _PROCESSES:
        if len(node.children) != 3:
            raise ModelError(f"write it as {node.value}(law, number, counter), with three values.")
        first, *rest = node.children
        speed = from_tree(Node.call(node.value, Node.number(1), *rest))
        return _law(first).scaled(1 / speed)
    names = (family.__name__ for family in FAMILIES)
    hint = suggest(node.value, [*names, *_PROCESSES]) if node.kind == "call" else ""
    raise ModelError(f"this is not a law. Write one as in Exponential(mu) or General(G). {hint}")
