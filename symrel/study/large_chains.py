"""Studies of a large Markov chain, for which tracing the elimination costs many solves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from sympy import Expr, Symbol

from symrel.algebra.floats import Floats
from symrel.errors import OutOfReach
from symrel.kernel.overlap import phase_count
from symrel.model.builder import Model
from symrel.solution import Solution, solve
from symrel.solvers import routing
from symrel.solvers.protocol import Measure, StateSpaces
from symrel.text.progress import progress

_SOLVES_PER_COMPILATION = 40  # what compiling costs, where it is affordable at all
_MOST_COMPILED = 5_000  # transitions
_MOST_COMPILED_IN_LINE = 40_000  # the same for a birth-death chain, which has no fill-in


class LargeChain(StateSpaces):
    """The state spaces of a solution, whose rates may have parameters."""

    def __init__(self, solution: Solution) -> None:
        super().__init__(solution.system)
        self.solution = solution

    def applies(self) -> bool:
        """Whether it is a Markov chain that `solve` would take in floats."""
        system = self.system
        if system.policy or not (system.time == "discrete" or all(map(phase_count, system.laws()))):
            return False
        try:
            chain = self.whole
        except OutOfReach:
            return False
        large = len(chain.arcs.sources) > routing.most_exact_transitions(chain)
        return large and not any(chain.clocks)

    def repays_compiling(self, points: float) -> bool:
        in_line = min(2 * len(self.whole.states), _MOST_COMPILED_IN_LINE)
        affordable = len(self.whole.arcs.sources) <= max(_MOST_COMPILED, in_line)
        return affordable and points > _SOLVES_PER_COMPILATION

    def needs(self, name: str) -> list[Symbol]:
        """The parameters without a value that a measure depends on."""
        formula = self.solution.formulas.get(name, Symbol(name))
        used: set[Expr] = {formula}
        for part in filter(self.solution.__contains__, map(str, formula.free_symbols)):
            chain = self.chain(Measure.named(part))
            used |= {*chain.arcs.weights.firsts().values(), *chain.start.values()}
            used |= set(self.system.rewards.get(part, {}).values())
        symbols = {symbol for expr in used for symbol in expr.free_symbols}
        return [symbol for symbol in self.solution.bound.parameters.values() if symbol in symbols]


@dataclass(frozen=True)
class Pointwise:
    """A measure that is solved at each point. Those that share `found` share their solves."""

    model: Model
    name: str
    names: set[str]  # of all that share it
    found: dict[tuple[tuple[str, float], ...], dict[str, float]] = field(repr=False)
    effort: int = 3

    def __call__(self, values: Mapping[str, ArrayLike]) -> Floats:
        columns = np.broadcast_arrays(*(np.asarray(column, float) for column in values.values()))
        results = np.empty(columns[0].shape)
        with progress("Solving", "points", results.size) as report:
            for place, row in enumerate(zip(*(c.ravel().tolist() for c in columns), strict=True)):
                point = tuple(zip(values, row, strict=True))
                if self.name not in self.found.get(point, ()):
                    solution = solve(self.model, dict(point))
                    self.found[point] = {name: float(solution[name]) for name in self.names}
                results.flat[place] = self.found[point][self.name]
                report(place + 1)
        return results
