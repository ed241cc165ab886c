"""The jackknife standard error of a function of means, with an allowance for rare events.

B. Efron (1982), The Jackknife, the Bootstrap and Other Resampling Plans, SIAM. The allowance is
the rule of three: J. A. Hanley and A. Lippman-Hand (1983), If nothing goes wrong, is everything
all right? Interpreting zero numerators, JAMA 249.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from symrel.algebra.floats import Floats
from symrel.simulate.observers import Samples

# An unobserved event may be expected in 3 runs, at 95% confidence. That is two standard errors.
ALLOWANCE = 1.5
_ROUNDING = 1e-13  # the relative error that is left where all runs agree


@dataclass(frozen=True)
class RareEvents:
    """For each event seen seldom or never, what one more would add to each statistic of a run."""

    count: int = 0
    changes: Mapping[str, Floats] = field(default_factory=dict)

    def of(self, name: str) -> Floats:
        return self.changes.get(name, np.zeros(self.count))

    def joined(self, other: "RareEvents") -> "RareEvents":
        changes = {n: np.r_[self.of(n), other.of(n)] for n in (*self.changes, *other.changes)}
        return RareEvents(self.count + other.count, changes)


def jackknife(
    statistic: Callable[[Samples], Floats], samples: Samples, rare: RareEvents
) -> tuple[float, float]:
    """The estimate and its standard error, which is inflated where few runs carry the variance."""
    count = len(next(iter(samples.values())))
    with np.errstate(all="ignore"):
        means = {name: np.asarray(column.mean()) for name, column in samples.items()}
        value = float(statistic(means))
        others = statistic({n: m + (m - samples[n]) / (count - 1) for n, m in means.items()})
        gaps = others - others.mean()
        size = abs(gaps).max()
        squares = (gaps / size) ** 2 if size else np.ones(count)
        # The effective number of runs behind the variance: few, if it comes from a rare event.
        effective = squares.sum() ** 2 / (squares**2).sum()
        error = size * math.sqrt(squares.mean() * (count - 1) * (1 + 4 / effective))
        shifted = statistic({n: m + rare.of(n) * ALLOWANCE / count for n, m in means.items()})
        allowance = np.max(abs(shifted - value), initial=0)
    return value, math.hypot(error, allowance, _ROUNDING * value * (value != 1))
