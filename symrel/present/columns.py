"""Column widths that keep a table within the text width."""

from collections.abc import Sequence
from typing import NamedTuple

PAGE = 84.0  # the width of the text, in digits
GAP = 2.2  # between two columns
_SMALL = 0.91


class Extent(NamedTuple):
    """The width of a cell's longest piece that cannot be broken, and that of all on one line."""

    least: float
    most: float


def stretched(least: Sequence[float], spare: Sequence[float], total: float) -> list[float]:
    """Each column's least width, and the same fraction of what it could spare, to fit a total."""
    kept = min(1.0, max(0.0, total - sum(least)) / (sum(spare) or 1))
    return [need + kept * more for need, more in zip(least, spare, strict=True)]


def fitted(
    kinds: Sequence[str | float], rows: Sequence[Sequence[Extent]], *, small: bool
) -> list[str | float]:
    """Each column as asked for (l, r or a fraction of the line), or else a fraction that fits."""
    page = PAGE / _SMALL if small else PAGE
    columns = list(zip(*rows, strict=True))
    least = [max(cell.least for cell in column) for column in columns]
    asked = [
        max(cell.most for cell in column) if isinstance(kind, str) else kind * page
        for kind, column in zip(kinds, columns, strict=True)
    ]
    spare = [max(0.0, wanted - need) for wanted, need in zip(asked, least, strict=True)]
    widths = stretched(least, spare, page * (1 - GAP / PAGE * len(kinds)))
    return [
        kind if abs(size - wanted) < 0.01 else round(size / page, 3)
        for kind, size, wanted in zip(kinds, widths, asked, strict=True)
    ]
