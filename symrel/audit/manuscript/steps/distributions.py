"""A general distribution G with its density, survival function and transforms."""

from flint import arb

from symrel.audit.manuscript.names import unmarked
from symrel.audit.manuscript.steps import calculus
from symrel.audit.manuscript.steps.calculus import INFINITY
from symrel.audit.manuscript.steps.valuation import Valuation
from symrel.errors import Error

_ZERO = arb(0)


class Distribution:
    """It is what the manuscript defines in any of these forms, or else an arbitrary mixture."""

    def __init__(self, at: Valuation, name: str) -> None:
        self.at, self.name = at, name[0].upper() + unmarked(name)[1:]
        self._lower = self.name[0].lower() + self.name[1:]
        # The weights and rates of exponential phases, if it is a mixture of them.
        self._phases = at.once(("law", self.name, at.user), lambda inner: self._mixture(inner))

    def _mixture(self, at: Valuation) -> list[tuple[arb, arb]]:
        self.at, outer = at, self.at
        forms = (self._printed_density, self._printed_survival, self._printed_transform)
        density, survival, transform = (form(arb(1) / 2**40) for form in forms)
        if density is None and survival is None and transform is None:
            at.trace.parameters.add(self.name)
            weight, slow, fast = (at.drawn(self.name + part) for part in ("", " 1", " 2"))
            phases = [(weight, slow), (1 - weight, 3 * fast)]
        elif density is None and survival is None:
            phases = []
        else:
            self._phases = []
            rate = self.density(_ZERO) if survival is None else -survival.log() * 2**40
            fits = (abs(self.density(n / rate) * arb(n).exp() / rate - 1) < 1e-30 for n in (1, 2))
            phases = [(arb(1), rate)] if rate > 0 and all(fits) else []
        self.at = outer
        return phases

    def _printed_density(self, t: arb) -> arb | None:
        return self.at.defined(self._lower, [t])

    def _printed_survival(self, t: arb) -> arb | None:
        below = self.at.defined(self.name, [t])
        return self.at.defined(f"{self.name}_bar", [t]) if below is None else 1 - below

    def _printed_transform(self, s: arb) -> arb | None:
        found = self.at.defined(f"{self._lower}_star", [s])
        return self.at.defined(f"{self.name}_star", [s]) if found is None else found

    def density(self, t: arb) -> arb:
        if self._phases:
            return sum((w * rate * (-rate * t).exp() for w, rate in self._phases), _ZERO)
        if (found := self._printed_density(t)) is not None:
            return found
        if self._printed_survival(t) is None:
            raise Error(f"only the transform of {self.name} is printed")
        return -t * calculus.derivative(lambda x: self.survival(t * x), arb(1)) / t**2

    def survival(self, t: arb) -> arb:
        if self._phases:
            return sum((w * (-rate * t).exp() for w, rate in self._phases), _ZERO)
        found = self._printed_survival(t)
        return calculus.integral(self.density, t, INFINITY) if found is None else found

    def transform(self, s: arb) -> arb:
        """The Laplace-Stieltjes transform."""
        if self._phases:
            return sum((w * rate / (rate + s) for w, rate in self._phases), _ZERO)
        if (found := self._printed_transform(s)) is not None:
            return found
        top, total = (
            calculus.integral(lambda t, x=x: (-x * t).exp() * self.density(t), _ZERO, INFINITY)  # type: ignore[misc]
            for x in (s, _ZERO)
        )
        if not abs(total - 1) < 1e-9:
            raise Error(f"what is printed for {self.name} is no distribution")
        return top / total

    def value(self, name: str, x: arb) -> arb:
        """That of G, g, Ḡ, or the transform of one of them."""
        if "_star" not in name:
            survives = "_bar" in name
            return (
                self.density(x)
                if name[0].islower() and not survives
                else self.survival(x)
                if survives
                else 1 - self.survival(x)
            )
        if "_bar" in name:
            return calculus.limit(lambda s: (1 - self.transform(s)) / s, x)
        return self.transform(x) / (x if self.at.reading.laplace and name[0].isupper() else 1)
