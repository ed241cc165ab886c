"""A general distribution G with its density, survival function and transforms."""

from flint import arb

from symrel.audit.manuscript.ledger import Undecided
from symrel.audit.manuscript.names import law_of
from symrel.audit.manuscript.steps import calculus
from symrel.audit.manuscript.steps.calculus import INFINITY
from symrel.audit.manuscript.steps.valuation import Valuation

Phases = list[tuple[arb, arb]]  # the weights and rates of a mixture of exponentials
_ZERO, _INSTANT = arb(0), arb(2) ** -40
_EXPONENTIAL = 1e-30  # the relative distance from an exponential density that is only rounding
_QUADRATURE_ERROR = 1e-9  # by which the integral of a density may differ from one


class Distribution:
    """It is what the manuscript defines in any of these forms, or else an arbitrary mixture."""

    def __init__(self, at: Valuation, name: str, phases: Phases) -> None:
        self.at, self.name, self._phases = at, name, phases
        self._lower = name[0].lower() + name[1:]

    @classmethod
    def of(cls, at: Valuation, symbol: str) -> "Distribution":
        name = law_of(symbol)
        phases = at.once(("law", name, at.user), lambda inner: cls(inner, name, [])._mixture())
        return cls(at, name, phases)

    def _mixture(self) -> Phases:
        """Two arbitrary phases if nothing is printed, one if it is exponential, and else none."""
        forms = (self._printed_density, self._printed_survival, self._printed_transform)
        density, survival, transform = (form(_INSTANT) for form in forms)
        if density is None and survival is None:
            return self._arbitrary() if transform is None else []
        rate = self.density(_ZERO) if survival is None else -survival.log() / _INSTANT
        errors = (self.density(n / rate) * arb(n).exp() / rate - 1 for n in (1, 2))
        return [(arb(1), rate)] if rate > 0 and all(abs(e) < _EXPONENTIAL for e in errors) else []

    def _arbitrary(self) -> Phases:
        self.at.trace.parameters.add(self.name)
        weight, slow, fast = (self.at.sampled(self.name + part) for part in ("", " 1", " 2"))
        return [(weight, slow), (1 - weight, 3 * fast)]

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
            raise Undecided(f"only the transform of {self.name} is printed")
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
        top = calculus.integral(lambda t: (-s * t).exp() * self.density(t), _ZERO, INFINITY)
        total = calculus.integral(self.density, _ZERO, INFINITY)
        if not abs(total - 1) < _QUADRATURE_ERROR:
            raise Undecided(f"what is printed for {self.name} is no distribution")
        return top / total

    def value(self, name: str, x: arb) -> arb:
        """That of G, g, Ḡ, or the transform of one of them."""
        if "_star" not in name and "_bar" in name:
            return self.survival(x)
        if "_star" not in name:
            return self.density(x) if name[0].islower() else 1 - self.survival(x)
        if "_bar" in name:
            return calculus.limit(lambda s: (1 - self.transform(s)) / s, x)
        return self.transform(x) / (x if self.at.reading.laplace and name[0].isupper() else 1)
