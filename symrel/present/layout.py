"""The places of a diagram's states on an integer grid, by seeded simulated annealing.

The cost is after R. Davidson and D. Harel (1996), Drawing graphs nicely using simulated annealing,
ACM Transactions on Graphics 15.
"""

import itertools
import math
import random
from collections.abc import Sequence
from functools import cache

Point = tuple[int, int]
Links = tuple[tuple[int, int], ...]
MOST_ON_HALF_A_PAGE = 16  # states


@cache
def layout(count: int, edges: Links, start: int) -> list[Point]:
    """Simulated annealing against crossings, arrows through states, and length.

    The two arrows between a pair of states are bent apart, so they need room at both ends.
    """
    links = sorted({(min(edge), max(edge)) for edge in edges if edge[0] != edge[1]})
    corners = _corners(links, edges)
    side = math.isqrt(count) + 1
    large = count > MOST_ON_HALF_A_PAGE
    across, down = (side, side + 1) if large else (side + 1, side)
    obstacle = 40 if large else 400  # on a full grid, some arrows have to bend round a state
    cells = list(itertools.product(range(across), range(down)))
    rounds, temperature = (40 * count, 15) if large else (120 * count, 50)
    rng, best = random.Random(0), (math.inf, cells[:count])

    def cost(places: list[Point], moved: set[int]) -> int:
        """The terms of the cost that depend on the moved states."""
        total = 2 * places[start][0]
        changed = (corner for corner in corners if not moved.isdisjoint(corner))
        total += 20 * sum(_narrow(places[a], places[b], places[c]) for a, b, c in changed)
        touched = {link for link in links if link[0] in moved or link[1] in moved}
        for link in links:
            a, b = places[link[0]], places[link[1]]
            others = range(count) if link in touched else moved
            total += obstacle * sum(_near(places[n], a, b) for n in others if n not in link)
            if link in touched:
                total += 2 * ((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)
                distinct = (other for other in links if other not in touched or other < link)
                total += 25 * sum(_cross(a, b, places[c], places[d]) for c, d in distinct)
        return total

    for _ in range(1 if large else 3):
        places = _breadth_first(count, links, start, cells) if large else rng.sample(cells, count)
        for done in range(rounds):
            node, cell, trial = rng.randrange(count), rng.choice(cells), list(places)
            moved = {node, places.index(cell)} if cell in places else {node}
            for other in moved:
                trial[other] = cell if other == node else places[node]
            threshold = rng.randrange(2 + temperature * (rounds - done) ** 2 // rounds**2)
            if cost(trial, moved) - cost(places, moved) <= threshold:
                places = trial
        best = min(best, (cost(places, set(range(count))), places))
    return best[1]


def _corners(links: Sequence[Point], edges: Links) -> list[tuple[int, int, int]]:
    """Each (a, b, c) where a has arrows both ways to b, and some arrow to or from c."""
    pairs = [(a, b) for a, b in links if (a, b) in edges and (b, a) in edges]
    return [
        (a, b, sum(link) - a)
        for pair in pairs
        for a, b in (pair, pair[::-1])
        for link in links
        if a in link and link != pair
    ]


def _breadth_first(
    count: int, links: Sequence[Point], start: int, cells: list[Point]
) -> list[Point]:
    """A first layout: breadth first, each state in the free cell nearest its neighbours."""
    neighbours = [[a + b - node for a, b in links if node in (a, b)] for node in range(count)]
    order, placed = [start], dict[int, Point]()
    for node in order:  # it grows meanwhile
        order += [other for other in neighbours[node] if other not in order]
    for node in dict.fromkeys([*order, *range(count)]):
        near = [placed[other] for other in neighbours[node] if other in placed]
        costs = {
            (x, y): sum((x - a) ** 2 + (y - b) ** 2 for a, b in near)
            for x, y in cells
            if (x, y) not in placed.values()
        }
        placed[node] = min(costs, key=costs.__getitem__)
    return [placed[node] for node in range(count)]


def _side(a: Point, b: Point, c: Point) -> int:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _cross(a: Point, b: Point, c: Point, d: Point) -> bool:
    (ax, ay), (bx, by), (cx, cy), (dx, dy) = a, b, c, d
    x, y = bx - ax, by - ay  # this is the annealing's inner loop, so _side is written out
    apart = (x * (cy - ay) - y * (cx - ax)) * (x * (dy - ay) - y * (dx - ax)) < 0
    return apart and _side(c, d, a) * _side(c, d, b) < 0


def _narrow(corner: Point, a: Point, b: Point) -> bool:
    """Whether the lines to a and to b are less than 30 degrees apart."""
    along = (a[0] - corner[0]) * (b[0] - corner[0]) + (a[1] - corner[1]) * (b[1] - corner[1])
    return along > 0 and 3 * _side(corner, a, b) ** 2 < along**2


def _near(point: Point, a: Point, b: Point) -> bool:
    """Whether the line from a to b passes within a third of a cell of the point."""
    length = (b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2
    along = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1])
    return 0 < along < length and 9 * _side(a, b, point) ** 2 < length
