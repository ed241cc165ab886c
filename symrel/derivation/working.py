"""The regenerative point technique in the notation of the papers: p_ij, m_ij, μ_i, N and D."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cached_property

import sympy
from sympy import Expr, S, Symbol

from symrel.algebra.graphs import reach
from symrel.algebra.gth import Polynomials, Row, eliminate
from symrel.algebra.rational_functions import Ratio, Ring
from symrel.derivation.terms import Terms
from symrel.display import Displayed
from symrel.errors import Error, NoFormula
from symrel.kernel.embedded_chain import LOST
from symrel.kernel.rewards import is_rate
from symrel.kernel.state_space import Chain
from symrel.kernel.subordinated import add_to
from symrel.kernel.symbolic.semi_markov import Jump, Kernel
from symrel.model.measures import built_in
from symrel.model.policy import State
from symrel.model.system import System

_DIRECT = object()


class Working(Displayed):
    """The semi-Markov kernel of a model, and each measure as N/D, as `Solution.working` gives them.

    Examples
    --------

    >>> import symrel as sr
    >>> model = sr.Model(up=[0, 1], down=[2])
    >>> model.transition(0, 1, "lambda")
    >>> model.transition(1, 2, "lambda")
    >>> model.activity("repair", sr.General("G"), {1: 0, 2: 1})
    >>> working = sr.solve(model).working
    >>> working.fraction("mtsf"), working.notation["p_10"]
    ((mu_0 + mu_1, 1 - p_10), lst(G, lambda))
    """

    def __init__(self, system: System, parameters: Collection[str], max_terms: int) -> None:
        self.terms = Terms(system, parameters, max_terms, all_phases=False)
        self._system, self._max_terms = system, max_terms
        self._solutions: dict[Hashable, tuple[dict[int, Expr], Expr]] = {}

    def probability(self, source: State, target: State, via: State = _DIRECT) -> Expr:
        """The transition probability p_ij of the embedded Markov chain.

        Parameters
        ----------
        source
            The state i, entered at a regeneration epoch.
        target
            The state j of the next regeneration.
        via
            The non-regenerative state from which j is entered, if it is not entered directly.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        Error
            If a state is unknown or unreachable, or the kernel has no closed form.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.probability(1, 0)
        1
        """
        kernel, jump = self._find(source, target, via)
        return kernel.probability(jump)

    def transform(self, source: State, target: State, s: Expr, via: State = _DIRECT) -> Expr:
        """The Laplace transform q_ij*(s) of the kernel density.

        Parameters
        ----------
        source, target, via
            As for `probability`, which also lists the errors.
        s
            The argument. In discrete time the result is the generating function Σ s**t q_ij(t),
            where t = 0 is a transition at the first step.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.transform(0, 1, Symbol("s"))
        lambda/(lambda + s)
        """
        kernel, jump = self._find(source, target, via)
        return kernel.transform(jump, s)

    def distribution(self, source: State, target: State, t: Expr, via: State = _DIRECT) -> Expr:
        """The element Q_ij(t) of the kernel: the probability of that transition by time t.

        Parameters
        ----------
        source, target, via
            As for `probability`, which also lists the errors.
        t
            The time.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.distribution(0, 1, Symbol("t"))
        1 - exp(-lambda*t)
        """
        kernel, jump = self._find(source, target, via)
        return kernel.distribution(jump, t)

    def mean_time(self, source: State, target: State, via: State = _DIRECT) -> Expr:
        """The contribution m_ij of a transition to the mean sojourn time.

        Parameters
        ----------
        source, target, via
            As for `probability`, which also lists the errors.

        Returns
        -------
        sympy.Expr

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.mean_time(0, 1)
        1/lambda
        """
        kernel, jump = self._find(source, target, via)
        return kernel.mean_time(jump)

    def sojourn(
        self, state: State, within: Iterable[State] | None = None, s: Expr = S.Zero
    ) -> Expr:
        """The mean sojourn time μ_i in a state, until the next regeneration.

        Parameters
        ----------
        state
            The state i, entered at a regeneration epoch.
        within
            The states whose time is counted; by default, i alone.
        s
            If not zero, the result is the Laplace transform of `presence` at s, or in discrete
            time its generating function.

        Returns
        -------
        sympy.Expr

        Raises
        ------
        Error
            If the state is unknown or unreachable, or the kernel has no closed form.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.sojourn(1)
        mean(G)
        """
        return self._whole.time(self._node(self._whole, state), self._nodes(state, within), s)

    def presence(self, state: State, t: Expr, within: Iterable[State] | None = None) -> Expr:
        """The local kernel, Z_i(t), M_i(t) or W_i(t) of the papers.

        Parameters
        ----------
        state, within
            As for `sojourn`, which also lists the errors.
        t
            The time.

        Returns
        -------
        sympy.Expr
            The probability of being in those states at t with no regeneration since time 0.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.presence(0, Symbol("t"))
        exp(-lambda*t)
        """
        return self._whole.local_kernel(
            self._node(self._whole, state), self._nodes(state, within), t
        )

    def fraction(self, name: str) -> tuple[Expr, Expr]:
        """A measure as a ratio N/D in the symbols of `notation`.

        Parameters
        ----------
        name
            "mtsf", or a built-in steady-state probability, frequency or reward rate.

        Returns
        -------
        tuple of sympy.Expr
            The numerator and the denominator.

        Raises
        ------
        Error
            If the measure is of another kind, or the process has no single recurrent class.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.fraction("availability")
        (mu_0, mu_0 + mu_1)
        """
        if name != "mtsf" and not (is_rate(name) and name in built_in(self._system)):
            raise Error(f"{name!r} has no N/D of its own. Ask for mtsf or a steady-state measure.")
        terms, kernel = self.terms, self.terms.kernel(name)
        visits, determinant = self._solved(kernel, transformed=False)
        gains = sympy.Add(*(u * terms.gain(name, node) for node, u in visits.items()))
        times = sympy.Add(*(u * terms.sojourn(kernel, node) for node, u in visits.items()))
        return gains, determinant if name == "mtsf" else times

    def cofactors(
        self, name: str, *, transformed: bool = False, source: State = _DIRECT
    ) -> tuple[dict[State, Expr], Expr]:
        """The weights U_i and the determinant D in Cramer's rule, Σ U_i Z_i / D.

        Parameters
        ----------
        name
            The measure. For "mtsf" the down states are absorbing.
        transformed
            Use the q_ij*(s) of `notation`, with h for s in discrete time, and not its p_ij.
        source
            The initial state, in place of the model's.

        Returns
        -------
        tuple
            The weight of each state, as a dictionary, and the determinant.

        Raises
        ------
        Error
            If there is no single initial state or no single recurrent class.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[0], down=[1])
        >>> model.transition(0, 1, "lambda")
        >>> model.activity("repair", sr.General("G"), {1: 0})
        >>> sr.solve(model).working.cofactors("mtsf")
        ({0: 1}, 1)
        """
        kernel = self.terms.kernel(name)
        start = None if source is _DIRECT else self._node(kernel, source)
        visits, determinant = self._solved(kernel, transformed, start)
        return {kernel.chain.states[node]: weight for node, weight in visits.items()}, determinant

    @cached_property
    def notation(self) -> dict[str, Expr]:
        """The value of each term, under names such as p_01, p_13_5, m_01, mu_1 and q_01_star.

        Where some have no formula, `missing` says why.
        """
        terms, names = self.terms, list[Expr]()
        further = {"q*": terms.transform, "m": terms.mean_time}
        for kernel in terms.kernels:
            for of in (
                terms.probability,
                *(further[kind] for kind in further if not terms.lacks(kind)),
            ):
                names += [of(kernel, jump) for jump in kernel.jumps]
            names += [terms.sojourn(kernel, node) for node in kernel.entries]
        names += terms.gains()
        return {x.name: terms.defined[x].value for x in names if isinstance(x, Symbol)}

    @property
    def missing(self) -> str:
        """Sentences on the terms that `notation` lacks, if it lacks any."""
        terms = self.terms
        reasons = {
            "the terms after the first failure": terms.beyond,
            "the m_ij": terms.lacks("m"),
            "the transforms": terms.lacks("q*"),
        }
        lacking = ((what, str(why).rstrip(".")) for what, why in reasons.items() if why)
        return " ".join(f"There is no formula for {what}: {why}." for what, why in lacking)

    def lists_every_passage(self) -> bool:
        """Whether two states with no p_ij in `notation` have no transition between them."""
        states = self.terms.whole.chain.states
        return not self.terms.beyond and len(set(states)) == len(states)

    @property
    def _whole(self) -> Kernel:
        """The steady-state kernel if it can be derived, or else that of the first passage."""
        return self.terms.kernels[-1]

    def _solved(
        self, kernel: Kernel, transformed: bool, start: int | None = None
    ) -> tuple[dict[int, Expr], Expr]:
        if (key := (kernel, transformed, start)) not in self._solutions:
            terms, jumps = self.terms, kernel.jumps
            if transformed:
                step = terms.variable if kernel.discrete else S.One
                weights = {p: step * terms.transform(kernel, p) for p in jumps}
            else:
                choices = Counter(jump.source for jump in jumps)
                weights = {
                    p: terms.probability(kernel, p) if choices[p.source] > 1 else S.One
                    for p in jumps
                }
            if start is None:
                recurrent = kernel is terms.whole and not transformed
                start = _recurrent_node(kernel) if recurrent else _start(kernel.chain)
            self._solutions[key] = self._cofactors(kernel, weights, start)
        return self._solutions[key]

    def _cofactors(
        self, kernel: Kernel, weights: Mapping[Jump, Expr], start: int
    ) -> tuple[dict[int, Expr], Expr]:
        """Cramer's rule by elimination: with 1 - Σ p_ij as a way out, a pivot is 1 - p_ii."""
        ring = Ring(weights.values(), self._max_terms)
        one = ring.ratio(1)
        rows: dict[Hashable, Row[Ratio]] = {
            node: Row({LOST: one}, {node: one}) for node in kernel.entries
        }
        for jump, weight in weights.items():
            if jump.target in rows:
                add_to(rows[jump.source].weights, jump.target, ring.ratio(weight))
                rows[jump.source].weights[LOST] -= ring.ratio(weight)
        for row in rows.values():
            row.weights = {target: weight for target, weight in row.weights.items() if weight}
        eliminate(rows, start, Polynomials(ring))
        totals = rows[start].totals
        if len(rows) > 1 or not totals[start]:
            raise NoFormula("The process has several recurrent classes, so it has no single N/D.")
        sign = one if totals[start].num.coeffs()[-1] > 0 else -one
        visits = {n: (sign * totals[n]).expression() for n in kernel.entries if n in totals}
        return visits, (sign * rows[start].weights.get(LOST, ring.ratio(0))).expression()

    def _node(self, kernel: Kernel, state: State, *, left: bool = True) -> int:
        self._system.state(state, "solution.working")
        nodes = [node for node, found in enumerate(kernel.chain.states) if found == state]
        if self.terms.beyond and (not nodes or (left and nodes[0] in kernel.chain.terminal)):
            raise self.terms.beyond
        if not nodes:
            raise Error(f"The state {state!r} is never reached, so it has no row in the kernel.")
        return nodes[0]

    def _nodes(self, state: State, within: Iterable[State] | None) -> set[int]:
        inside = {state} if within is None else set(within)
        if self.terms.beyond and not inside.isdisjoint(self._system.down):
            raise self.terms.beyond
        return {node for node, found in enumerate(self._whole.chain.states) if found in inside}

    def _find(self, source: State, target: State, via: State) -> tuple[Kernel, Jump]:
        kernel = self._whole
        last = source if via is _DIRECT else via
        entry, end = (self._node(kernel, state) for state in (source, last))
        return kernel, Jump(entry, end, self._node(kernel, target, left=False))


def _start(chain: Chain) -> int:
    if len(chain.start) > 1 or chain.terminal & chain.start.keys():
        raise NoFormula("The process does not start in one up state, so it has no single N/D.")
    return next(iter(chain.start))


def _recurrent_node(kernel: Kernel) -> int:
    """A node that is reached from everywhere, the start if possible."""
    following = {n: [p.target for p in kernel.jumps if p.source == n] for n in kernel.entries}
    common = set(kernel.entries).intersection(
        *(reach([n], following.__getitem__) for n in following)
    )
    if not common or not following[min(common)]:
        raise NoFormula("An absorbing state or a second recurrent class leaves no single N/D.")
    return min(common)
