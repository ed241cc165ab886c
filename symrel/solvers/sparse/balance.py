"""The balance equations of an irreducible Markov chain, solved by iteration with an error bound.

With the weight of one state fixed, the others satisfy xA = b, where the inverse of A is
non-negative. So any z with zA >= |b - xA| bounds the error of x in every state, however rare. The
iteration is BiCGSTAB (van der Vorst, 1992), scaled so that it reduces each state's relative error.
Rounding the rates changes a ratio of weights by at most their error times twice the number of
states (O'Cinneide, 1993), where that is the better bound.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import LinearOperator, bicgstab

from symrel.model.arcs import Indices, Mask
from symrel.runtime.core.arithmetic import Array
from symrel.solvers.sparse.multifrontal import Flows, split_sums, totals
from symrel.solvers.sparse.occupancy import Unsolved
from symrel.solvers.sparse.preconditioners import GaussSeidel, factored, multilevel
from symrel.text.progress import progress

ROUNDOFF = 2.0**-53
_GOAL = 2e-12  # for the part of the bound that further iteration reduces
_MAX_EXPONENT = 130  # binary, of a rate, so that no flow underflows
_FLOOR = 1e-200  # an inflow into every state, which keeps the rarest ones within range
_NARROW = 250  # states at one distance from the start; up to here, LU factors are cheap
_PLANE = 30_000  # states; beyond, that width grows as it does in a grid of two dimensions
_SWEEPS = 8
_ROUNDS = 30
_PROOF_ROUNDS = 4
_ITERATIONS = 100  # in one round
_ROUGH_ITERATIONS = 25  # while the scale of the states is still a guess
# Products with the matrix, after which each preconditioner is given up.
_MAX_PRODUCTS = {"LU": 200, "Gauss-Seidel": 400, "multilevel": 3_000}
_REDUCTION = 1e-8  # of the residual in one round
_SETTLED = 1e-6  # a last step this small leaves the derivative with an error of 1e-14
_LAST_STEP = 0.1  # of a flow; after a larger step the scale of the states is still wrong
_RARE = 100  # the fixed state gives way to one that is visited this many times as often


class Balance:
    """`weights` are proportional to the stationary probabilities, or else it raises `Unsolved`.

    The ratio of two has a relative error of at most `error`. Where `bounded` holds, a weight is
    only an upper bound. The unknowns are the flows through the states, with 1 for the `fixed` one.
    """

    def __init__(self, flows: Flows, size: int) -> None:
        sources, targets, wide = flows
        if abs(wide.exponent[wide.fraction != 0]).max() > _MAX_EXPONENT:
            raise Unsolved("a rate or an intermediate result is beyond the range of its floats")
        self.size, self.rates = size, np.asarray(wide)
        self._place, self._levels = _by_distance(sources, targets, size)
        self.sources, self.targets = self._place[sources], self._place[targets]
        self.leaving = np.add(*split_sums(self.rates, self.sources, size))
        self._probabilities = self.rates / self.leaving[self.sources]
        self.degree = np.bincount(self.sources, None, size) + np.bincount(self.targets, None, size)
        narrow = np.diff(self._levels).max() <= _NARROW * max(1, np.sqrt(size / _PLANE))
        self._guess = np.where(np.arange(size) == (0 if narrow else self._busiest()), 1.0, _FLOOR)
        self._products = 0
        with np.errstate(all="ignore"), progress("Solving", "iterations") as self._report:
            for self._kind in ["LU"] if narrow else ["Gauss-Seidel", "multilevel"]:
                if self._converges():
                    return
        raise Unsolved("it does not converge to a solution that its residual can prove")

    def derivative(self, rates: Array) -> Array:
        """The derivative of the `weights`, from that of the rates. It is not proved."""
        found, self._report = np.zeros(self.size), lambda _: None
        driving = (self.flow / self.leaving)[self.sources] * rates
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS):
                induced = (found / self.leaving)[self.sources] * self.rates
                residual = self._net_inflow(driving) + self._net_inflow(induced)
                found += (step := self._iterated(residual, self.flow, 0))
                if abs(step / self.flow).max() <= _SETTLED * abs(found / self.flow).max():
                    return (found / self.leaving)[self._place]
        raise Unsolved("a derivative does not converge")

    def _busiest(self) -> int:
        """A state that is visited often, by sweeps with none fixed. The start may be very rare."""
        sweep = GaussSeidel(self._matrix(self._probabilities), self._levels)
        flow = np.ones(self.size)
        for _ in range(_SWEEPS):
            flow = sweep.without_inflow(flow)
        return int(flow.argmax())

    def _converges(self) -> bool:
        self._fix(int(self._guess.argmax()))
        flow = self._smoothed(self._guess / self._guess.max())
        magnification = np.inf  # of a residual, at most: the mean steps since the fixed state
        for _ in range(_ROUNDS):
            if self._products > _MAX_PRODUCTS[self._kind]:
                break
            weights = flow / self.leaving
            residual = self._net_inflow(weights[self.sources] * self.rates) + _FLOOR * self._free
            rough = np.isinf(magnification)
            step = self._iterated(residual, flow, _GOAL / magnification, rough=rough)
            if not np.isfinite(step).all():
                return False
            if abs(step / flow).max() > _LAST_STEP or flow.max() > _RARE:
                flow = self._smoothed(np.maximum(abs(flow + step), flow * _REDUCTION))
                continue
            if rough:
                magnification = (self._upper_bound(flow, flow) / flow).max()
                if np.isinf(magnification) and abs(step / flow).max() < _GOAL:
                    break  # it has converged, so no further round would bring a proof
            image, rounding = self._net_outflow(step)
            rounding += 4 * ROUNDOFF * abs(residual) + (4 * ROUNDOFF * self.degree) ** 2 * flow
            error = magnification * ((abs(residual - image) + rounding) / flow).max()
            if error <= 10 * _GOAL:
                self._accept(flow, weights + step / self.leaving, error, magnification)
                return True
            flow = flow + step
        self._guess = flow
        return False

    def _accept(self, flow: Array, weights: Array, error: float, magnification: float) -> None:
        # The most that the floor adds, relative to a flow.
        lifted = _FLOOR * magnification / flow.min()
        self.bounded: Mask = np.zeros(self.size, bool)
        if lifted > ROUNDOFF:
            ones = np.ones(self.size)
            self.bounded = ~(_FLOOR * self._upper_bound(ones, ones) <= ROUNDOFF * flow)[self._place]
        self.flow, self.weights = weights * self.leaving, weights[self._place]
        # A flow has been rounded twice, as a rate and as a product, both into and out of a state.
        rounding = 4 * ROUNDOFF * min(2 * magnification, self.size) + 8 * ROUNDOFF
        self.error = float(1.3 * (2 * error + rounding))  # with room for `_LAST_STEP`

    def _net_inflow(self, flows: Array) -> Array:
        """The inflow less the outflow of each state that is not fixed, without cancellation."""
        (a, b), (c, d) = (split_sums(flows, end, self.size) for end in (self.targets, self.sources))
        return ((a - c) + (b - d)) * self._free

    def _iterated(
        self, inflow: Array, scale: Array, tolerance: float, *, rough: bool = False
    ) -> Array:
        """About the flows that an inflow causes, to an absolute `tolerance` times the `scale`."""

        def product(relative: Array) -> Array:
            self._products += 1
            self._report(self._products)
            flow = relative * scale
            if isinstance(self._preconditioner, GaussSeidel):  # the same, without the product
                return relative - self._preconditioner.without_inflow(flow) / scale
            return self._preconditioner(flow - self._jumps @ flow) / scale

        right = self._preconditioner(inflow) / scale
        if not 0 < (norm := abs(right).max()) < np.inf:
            return right
        operator = LinearOperator((self.size, self.size), product, dtype=float)
        least, most = min(tolerance / norm, 0.1), _ROUGH_ITERATIONS if rough else _ITERATIONS
        found, _ = bicgstab(operator, right / norm, rtol=_REDUCTION, atol=least, maxiter=most)
        return found * norm * scale

    def _upper_bound(self, inflow: Array, scale: Array) -> Array:
        """Flows that are proved to be no less than those that a positive inflow causes."""
        found, residual = np.zeros(self.size), inflow * self._free
        for _ in range(_PROOF_ROUNDS):
            found += self._iterated(residual, scale, 1)
            image, rounding = self._net_outflow(found)
            if (least := ((image - rounding) / inflow)[self._free].min()) > 0.5:
                return found / least
            residual = inflow * self._free - image
        return np.full(self.size, np.inf)

    def _net_outflow(self, flow: Array) -> tuple[Array, Array]:
        """The outflow less the inflow, and a bound on its rounding error, with that of rates."""
        gross = abs(flow) + self._jumps @ abs(flow)
        return flow - self._jumps @ flow, (self.degree + 8) * ROUNDOFF * gross

    def _smoothed(self, flow: Array) -> Array:
        """A better guess, relative to a state that is visited often. It sets the preconditioner."""
        if flow.max() > _RARE:
            self._fix(int(flow.argmax()))
        flow, inflow = flow / flow[~self._free] * self._free, self._from_fixed + _FLOOR * self._free
        if not isinstance(self._smoother, GaussSeidel):
            return abs(self._smoother(inflow)) + ~self._free
        for _ in range(_SWEEPS):
            flow = self._smoother(inflow, flow)
        flow += ~self._free
        if self._kind == "multilevel":
            self._preconditioner = multilevel(self._jumps, self._to_fixed, self._levels, flow)
        return flow

    def _fix(self, fixed: int) -> None:
        """Set up the equations of all states but this one."""
        self._free = np.arange(self.size) != fixed
        probabilities = self._probabilities.copy()
        out, back = self.sources == fixed, self.targets == fixed
        self._from_fixed = totals(self.targets[out], probabilities[out], self.size)
        self._to_fixed = totals(self.sources[back], probabilities[back], self.size) + ~self._free
        probabilities[out | back] = 0
        self._jumps = jumps = self._matrix(probabilities)
        self._smoother = factored(jumps) if self._kind == "LU" else GaussSeidel(jumps, self._levels)
        self._preconditioner = self._smoother

    def _matrix(self, probabilities: Array) -> sparse.csr_array:
        ends = self.targets.astype(np.int32), self.sources.astype(np.int32)
        return sparse.csr_array((probabilities, ends), (self.size, self.size))


def _by_distance(sources: Indices, targets: Indices, size: int) -> tuple[Indices, Indices]:
    """Each state's place by its distance from the last one, and where each distance begins."""
    graph = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (size, size))
    distances = dijkstra(graph, indices=[size - 1], unweighted=True)[0]
    if np.isinf(distances).any():
        raise Unsolved("a state is reached only at a rate of zero")
    place = np.empty(size, np.intp)
    place[np.argsort(distances, kind="stable")] = np.arange(size)
    return place, np.append(0, np.cumsum(np.bincount(distances.astype(np.intp))))
