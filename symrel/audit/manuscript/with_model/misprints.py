"""The one misprint that explains a wrong equation, in itself or in a definition that it uses."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence, Set
from functools import cache
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from symrel.audit.manuscript.with_model.floats import Floats, Varied, floats_for, giving
from symrel.audit.manuscript.with_model.glossary import Formula, Glossary
from symrel.audit.manuscript.with_model.links import Link
from symrel.audit.notation.trees import ONE, Edit, at, edited
from symrel.audit.repair.edit_values import Options, Search
from symrel.audit.repair.edits import cost, vocabulary_of
from symrel.text.syntax import Node

_FITS = 1e-9  # floats only screen the edits, so this allows for their cancellation
_MOST_NODES = 3_000  # of all the formulas in which a misprint is sought
_MOST_TRIED, _MOST_KEPT = 60, 6  # edits of one formula, at the second point


class Misprint(NamedTuple):
    """An edit of the definition `key`, or with no key of the equation's own side."""

    left: int  # equations that are still wrong after it
    cost: float
    key: str
    edit: Edit


def misprints(
    links: Sequence[Link], suspects: Sequence[str], allowed: Callable[[Node, Edit], bool]
) -> Iterator[list[Misprint]]:
    """Edits after which the first of these wrong links fits at two points, the likeliest first.

    Each list comes from a wider search. The other links only tell the candidates apart.
    """
    link, glossary, formulas, size = links[0], links[0].glossary, dict[str, Formula](), 0
    for key in ("", *suspects):
        formula = glossary.body(key) if key else link.printed
        if (size := size + formula.tree.size()) <= _MOST_NODES:
            formulas[key] = formula
    points = floats_for(*links)
    first, second = points[0], points[-1]
    trees = [formula.tree for formula in formulas.values()]
    uses = Counter(node.value for tree in trees for node in tree.nodes())
    used_once = {key for key in suspects if uses[key] == 1}
    words = Node("tuple", (*trees, *_references(glossary, trees)))
    vocabulary = vocabulary_of(glossary, words, link.target.tree)

    def fits(key: str, tree: Node, other: Link) -> bool:
        return bool((key or other is link) and Varied(second, key, giving(tree)).gap(other) < _FITS)

    def ranked(key: str, options: Options) -> Iterator[Misprint]:
        formula = formulas[key]
        hits = _hits(first, link, key, formula.tree, options)
        edits = (e for e in hits if allowed(formula.tree, e) and not _circular(glossary, key, e))
        costs = [(_cost(first, key, formula, edit, used_once), edit) for edit in edits]
        costs.sort(key=lambda pair: pair[0])
        tried = ((price, e, edited(formula.tree, [e])) for price, e in costs[:_MOST_TRIED])
        for price, edit, tree in islice((t for t in tried if fits(key, t[2], link)), _MOST_KEPT):
            yield Misprint(sum(not fits(key, tree, other) for other in links[1:]), price, key, edit)

    for richness in (2, 3):
        options = vocabulary.options(richness)
        found = [misprint for key in formulas for misprint in ranked(key, options)]
        yield sorted(found, key=lambda misprint: misprint[:2])


def _hits(values: Floats, link: Link, key: str, tree: Node, options: Options) -> list[Edit]:
    """All the edits are carried through the definitions at once, as the columns of an array."""
    search = cache(lambda where: Search(tree, where, options, 0))
    with np.errstate(all="ignore"):
        gaps = Varied(values, key, lambda where, scope: search(where).values(scope)).gap(link)
    return [search(values).edits[n - 1] for n in np.flatnonzero(gaps < _FITS)[:2_000] if n]


def _cost(values: Floats, key: str, formula: Formula, edit: Edit, used_once: Set[str]) -> float:
    """A sign or a fraction is rather mistyped than left out, and what is defined is needed."""
    node = at(formula.tree, edit.path)
    after_plus = (token.start for sign, token in pairwise(formula.side.tokens) if sign.text == "+")
    unlikely = {
        "negate": node.kind != "neg" and not (node.span and node.span[0] in after_plus),
        "invert": all(part.kind != "inv" for part in (node, *node.children)),
    }.get(edit.kind, False)
    gone = {part.value for part in node.nodes() if edit.kind in ("replace", "drop")}
    gone -= {part.value for part in edit.new.nodes()} if edit.kind == "replace" else set()
    # Few would write x/1, or define a mere alias.
    odd = Node("inv", (ONE,)) in node.children or (key and formula.tree.kind in ("name", "apply"))
    extra = 0.4 * unlikely + 0.6 * bool(gone & used_once) - 0.05 * bool(odd)
    return cost(formula.tree, edit, values) + extra


def _circular(glossary: Glossary, key: str, edit: Edit) -> bool:
    return isinstance(edit.new, Node) and key in glossary.names_under(edit.new)


def _references(glossary: Glossary, trees: Sequence[Node]) -> Iterator[Node]:
    """Each way to use a definition. A misprint may have taken away the only use of one."""
    arguments = dict.fromkeys(n.children for tree in trees for n in tree.nodes("apply", "name"))
    arguments |= dict.fromkeys((Node.number(n),) for n in (0, 1))
    for key, definition in glossary.definitions.items():
        if not glossary.has_value(key):
            continue
        if any(n.endswith("_of_t") and glossary.is_result(n) for n in glossary.body(key).uses):
            continue  # a transient measure is slow to evaluate, and no likely misprint
        own = tuple(Node.name(name) for name in definition.variables)
        for given in dict.fromkeys([own, *arguments]):
            if len(given) == len(own):
                yield Node("apply" if own else "name", given, key)
