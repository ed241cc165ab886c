"""The protocol that every solver follows: the problem that it is given, and the requests."""

from functools import cache, cached_property
from typing import Literal, NamedTuple, Protocol, TypeVar

from sympy import Expr

from symrel.errors import Error
from symrel.kernel.overlap import without_irrelevant
from symrel.kernel.rewards import UNTIL_FAILURE, Subject
from symrel.kernel.state_space import Chain, unfold, until_failure
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.kernel.tracer import Tracer
from symrel.model.binding import Bound
from symrel.model.measures import VARIANCE
from symrel.model.system import System

Request_contra = TypeVar("Request_contra", contravariant=True)


class Measure(NamedTuple):
    """A request for a measure that does not depend on time.

    - "steady state": a built-in measure in the long run, or the probability `of` some states.
    - "total": a reward up to the first system failure or, under a policy, over one cycle.
    - "first failure": the probability that the first system failure is into one `of` some states.
    - "variance": that of the time to the first system failure.
    """

    kind: Literal["steady state", "total", "first failure", "variance"]
    of: Subject

    @staticmethod
    def named(name: str) -> "Measure":
        if name == VARIANCE:
            return Measure("variance", MTSF.of)
        return MTSF if name == "mtsf" else Measure("steady state", name)


MTSF = Measure("total", "reliability")  # the integral of R(t)


class Transient(NamedTuple):
    """A request for a built-in measure or a probability at a time, or for its integral to then."""

    of: Subject
    time: Expr
    accumulate: bool = False


class Method(NamedTuple):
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
        return self.whole if request.kind == "steady state" else self.first_passage


class Problem(StateSpaces):
    """What the solvers of one model share. `kernel(chain, max_terms)` is in closed form."""

    def __init__(self, bound: Bound) -> None:
        super().__init__(bound.system)
        self._bound, self.kernel = bound, cache(SymbolicPeriods)

    @cached_property
    def numeric(self) -> bool:
        """Whether every parameter has a value, apart from those of the user's own measures."""
        free = self.system.names().intersection(self._bound.parameters)
        return not (free or self._bound.general_laws)

    def tracer(self) -> Tracer:
        """A new, empty program."""
        return Tracer(self.system, self._bound.general_laws)
