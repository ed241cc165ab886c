"""The protocol that every solver follows: the problem that it is given, and the requests."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Protocol, TypeVar

from sympy import Expr

from symrel.errors import Error
from symrel.kernel.overlap import without_irrelevant
from symrel.kernel.rewards import UNTIL_FAILURE, Subject
from symrel.kernel.state_space import Chain, unfold, until_failure
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.kernel.tracer import Tracer
from symrel.model.binding import Bound
from symrel.model.measures import VARIANCE
from symrel.model.policy import State
from symrel.model.system import System


@dataclass(frozen=True)
class SteadyState:
    """A built-in measure in the long run, or the long-run probability of some states."""

    of: Subject


@dataclass(frozen=True)
class ExpectedTotal:
    """A reward up to the first system failure or, under a replacement policy, over one cycle."""

    of: Subject


@dataclass(frozen=True)
class FirstFailure:
    """The probability that the first system failure is into one of these states."""

    states: frozenset[State]


@dataclass(frozen=True)
class Variance:
    """The variance of the time to the first system failure."""


@dataclass(frozen=True)
class Transient:
    """A built-in measure or the probability of some states at a time, or its integral to then."""

    of: Subject
    time: Expr
    accumulate: bool = False


Measure = SteadyState | ExpectedTotal | FirstFailure | Variance
MTSF = ExpectedTotal("reliability")  # the integral of R(t)
Request_contra = TypeVar("Request_contra", contravariant=True)


def request_for(name: str) -> Measure:
    """The request for a built-in measure."""
    return MTSF if name == "mtsf" else Variance() if name == VARIANCE else SteadyState(name)


@dataclass(frozen=True)
class Method:
    """What `Solution.method` reports. `error` is None for an exact method."""

    name: str
    reason: str
    error: str | None = None


class Declined(Error):
    """A solver has found, only by trying, that it does not apply. The message says why."""


class Solver(Protocol[Request_contra]):
    """One method of solution. `routing.py` lists them all."""

    name: str

    def objection(self, request: Request_contra) -> str | None:
        """Why it does not apply, as a clause, or None if it does."""
        return None

    def solve(self, request: Request_contra) -> Expr:
        """The result. On `Declined` or `TooLarge`, the next solver is tried."""

    def method(self, request: Request_contra) -> Method:
        """How it solves this request, why it may, and how accurately."""


class StateSpaces:
    """The state spaces of a system, each built when it is first needed."""

    def __init__(self, system: System) -> None:
        self.system = system

    @cached_property
    def whole(self) -> Chain:
        return unfold(self.system)

    @cached_property
    def first_passage(self) -> Chain:
        """With the down states absorbing."""
        return until_failure(self.system)

    @cached_property
    def survival(self) -> Chain:
        """The same, without the activities that have no effect on the reliability."""
        system = without_irrelevant(self.system)
        return self.first_passage if system is self.system else until_failure(system)

    def chain(self, request: Measure | Transient) -> Chain:
        """The one on which a request is solved."""
        if isinstance(request, Transient):
            return self.survival if request.of in UNTIL_FAILURE else self.whole
        return self.whole if isinstance(request, SteadyState) else self.first_passage


class Problem(StateSpaces):
    """What the solvers of one model share. `kernel(chain, max_terms)` is in closed form."""

    def __init__(self, bound: Bound) -> None:
        super().__init__(bound.system)
        self._bound, self.kernel = bound, cache(SymbolicPeriods)

    @cached_property
    def numeric(self) -> bool:
        """Whether every parameter has a value, apart from those of the user's own measures."""
        return not self._bound.general_laws and self.system.names().isdisjoint(
            self._bound.parameters
        )

    def tracer(self) -> Tracer:
        """A new, empty program."""
        return Tracer(self.system, self._bound.general_laws)
