"""Time-weighted expectations, by a second copy of the state space that is entered at a mark.

The method is ours. Marks arrive as a Poisson process and change nothing else, so to first order in
their rate, the time spent in the copy is weighted by the time elapsed. This gives second moments.
"""

from collections.abc import Sequence
from typing import cast

import sympy
from sympy import Expr

from symrel.kernel.state_space import NO_CLOCKS, Chain, Transition
from symrel.program.trace import Value


def marked(chain: Chain, rate: Expr | Value, *, exactly: bool = False) -> Chain:
    """The chain followed by a copy of itself, which it enters at the rate of the marks.

    With `exactly`, a transition out at minus that rate cancels all orders beyond the first. Only
    symbolic arithmetic can take that.
    """
    size = len(chain.states)

    def copied(table: Sequence[list[Transition]]) -> list[list[Transition]]:
        return [[arc._replace(target=arc.target + size) for arc in row] for row in table]

    def times_rate(weight: Expr) -> Expr:
        if isinstance(rate, Value):
            return cast(Expr, rate * rate.program.lift(weight))
        return rate * weight

    def with_marks(row: list[Transition], unmarked: list[Transition]) -> list[Transition]:
        weighted = [arc._replace(weight=times_rate(arc.weight)) for arc in row]
        lost = [
            a._replace(target=2 * size, weight=-a.weight, kept=NO_CLOCKS)
            for a in weighted
            if exactly
        ]
        return [*unmarked, *copied([weighted])[0], *lost]

    def marks(node: int) -> list[Transition]:
        """In discrete time a mark takes no step of its own, so it accompanies every step."""
        steps = chain.transitions[node] if chain.discrete else []
        idle = 1 - sympy.Add(*(arc.weight for arc in steps))
        loop = Transition(node, idle, None, None, chain.paused[node].union(chain.clocks[node]))
        return with_marks([*steps, loop], chain.transitions[node])

    arcs = [[] if node in chain.terminal else marks(node) for node in range(size)]
    endings = [with_marks(row if chain.discrete else [], row) for row in chain.endings]
    return Chain(
        chain.system,
        chain.start,
        [*chain.states, *chain.states, chain.states[0]],
        [*arcs, *copied(chain.transitions), []],
        [*chain.clocks, *chain.clocks, {}],
        [*endings, *copied(chain.endings), []],
        [*chain.paused, *chain.paused, NO_CLOCKS],
        {*chain.terminal, *(node + size for node in chain.terminal), 2 * size},
    )
