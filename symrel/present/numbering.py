"""The numbers and labels of a document's equations, tables and figures, and references to them."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from symrel.present.blocks import Block, Equations, Paragraph, Picture, Reference, Table, parts_of


def with_numbers(blocks: Iterable[Block]) -> list[Block]:
    """The blocks with the numbers that LaTeX would give them, and their references resolved."""
    blocks = list(blocks)
    numbered = list(_numbered(blocks))
    targets = {
        id(old): new
        for old, new in zip(blocks, numbered, strict=True)
        if isinstance(new, Table | Picture)
    }

    def resolved(part: str) -> str:
        return Reference(targets[id(part.target)]) if isinstance(part, Reference) else part

    return [
        Paragraph(list(map(resolved, parts_of(x.text)))) if isinstance(x, Paragraph) else x
        for x in numbered
    ]


def _numbered(blocks: Iterable[Block]) -> Iterator[Block]:
    """Each equation, and each table or picture with a caption, gets a number and a distinct label.

    An equation's label spells its left side, as eq:p_01 does, so it outlasts changes elsewhere.
    """
    numbers, used = Counter[type](), Counter[str]()

    def distinct(wanted: str) -> str:
        label = re.sub(r"[^A-Za-z0-9:.-]+", "_", wanted).strip("_")
        used[label] += 1
        return label + f"--{used[label]}" * (used[label] > 1)

    for block in blocks:
        number = numbers[type(block)] + 1
        if isinstance(block, Equations) and block.numbered:
            lefts = [row[0].left for group in block.displays() for row in group if row[0].left]
            numbers[Equations] += len(lefts)
            yield replace(
                block, number=number, labels=[distinct(_equation_label(x)) for x in lefts]
            )
        elif isinstance(block, Table | Picture) and block.caption:
            numbers[type(block)] += 1
            prefix = "tab" if isinstance(block, Table) else "fig"
            yield replace(block, number=number, label=distinct(block.label or f"{prefix}:{number}"))
        else:
            yield block


def _equation_label(left: str) -> str:
    plain = re.sub(r"\\(math[a-z]+|text[a-z]*|left|right)\b", "", left).replace("*", " star")
    return "eq:" + "_".join(re.findall("[A-Za-z0-9]+", plain.replace("'", " prime")))
