"""The expected number of minimal repairs in a renewal cycle: ∫ h(t)·P(in the state at t) dt.

Under minimal repair, failures form a non-homogeneous Poisson process whose intensity is the hazard
rate h at the age t since the last replacement. The state probability is known while all activities
that began with the cycle are running or, if there are none, until the first one begins.

R. Barlow and L. Hunter (1960), Optimum preventive maintenance policies, Operations Research 8(1).
"""

import itertools
from collections.abc import Iterator
from functools import partial

import sympy
from sympy import Expr, S

from symrel.algebra.graphs import reach
from symrel.algebra.partial_fractions import expectation
from symrel.algebra.special import evaluate
from symrel.errors import ModelError, TooLarge
from symrel.kernel.state_space import NO_CLOCKS, Chain, Transition
from symrel.kernel.subordinated import Link, SubordinatedChain
from symrel.kernel.symbolic import expectations
from symrel.kernel.symbolic.periods import SymbolicPeriods
from symrel.kernel.symbolic.piecewise import AGE, Piece, over_pieces, survival_pieces
from symrel.kernel.tracer import Tracer
from symrel.laws.law import Law
from symrel.model.policy import MinimalRepair, State
from symrel.policies.stages import SIMULATE, Stages
from symrel.program.trace import Value

_LIFE = ""  # the age is a clock of each subordinated chain, under a name that no activity has
_ROUNDS_TO_ONE = 1e-16  # a failure probability below this is lost in a survival probability
_HIGHEST = 12  # power of the age that is written as derivatives of a transform


def closed_repairs(stages: Stages, repair: MinimalRepair, max_terms: int) -> Expr:
    """The number as a formula, or under a discount their present value."""
    chain, parts = stages.first.chain, []
    periods = SymbolicPeriods(chain, max_terms)
    for probability, subchain in _subordinated_chains(stages, repair):
        term = partial(_against_hazard, repair.life, chain.clocks[subchain.entry])
        for node, found in periods.occupancy(subchain, subchain.entry).items():
            if chain.states[node] == repair.state:
                parts.append(probability * expectation(found, term, max_terms))
    return sympy.Add(*parts)


def traced_repairs(stages: Stages, repair: MinimalRepair, program: Tracer) -> Value:
    """The same in a program."""
    chain, total, lift = stages.first.chain, program.zero, program.lift
    for probability, subchain in _subordinated_chains(stages, repair):
        states, arcs = [chain.states[node] for node in subchain.clocks], program.arcs(subchain)
        inside = tuple(place for place, state in enumerate(states) if state == repair.state)
        for weight, laws in expectations.scenarios(chain.clocks[subchain.entry]) if inside else ():
            if not arcs and (period := _period(laws)) is not None:
                number = _traced_hazard(program, repair.life, period)
            else:
                weights, lives = zip(*repair.life.components(), strict=True)
                life = tuple(map(lift, weights)), program.timings(lives)
                rivals = program.timings(laws.values())
                number = program.call("minimal_repairs", len(states), arcs, inside, rivals, *life)
            total += lift(probability * weight) * number
    return total


def _subordinated_chains(
    stages: Stages, repair: MinimalRepair
) -> Iterator[tuple[Expr, SubordinatedChain[Expr]]]:
    """The subordinated Markov chain of each initial state of a cycle, with its probability."""
    chain = stages.first.chain

    def link(node: int, arc: Transition) -> Link[Expr]:
        same = arc.kept == chain.clocks[node].keys() == chain.clocks[arc.target].keys()
        if same and arc.target not in chain.terminal:
            return Link(node, arc.target, arc.weight, None, arc.kept | {_LIFE})
        left.append(arc.target)
        return Link(node, None, arc.weight, None, NO_CLOCKS)

    def following(node: int) -> Iterator[int]:
        links.extend(found := [link(node, arc) for arc in chain.transitions[node]])
        left.extend(arc.target for arc in chain.endings[node])
        return (one.target for one in found if one.target is not None)

    for entry, probability in chain.start.items():
        links, left = list[Link[Expr]](), list[int]()
        nodes = reach([entry], following)
        later = _states(chain, left)
        later.update(*(_states(stage.chain, [*stage.chain.start]) for stage in [*stages][1:]))
        if repair.state in later:
            raise ModelError(
                f"Minimal repair in {repair.state} is derived only if that state cannot be entered "
                "after the first event, or after the first start or completion of an activity "
                f"that is not phase-type. {SIMULATE}"
            )
        running = {node: chain.clocks[node] | {_LIFE: repair.life} for node in nodes}
        yield probability, SubordinatedChain(running, tuple(links))


def _states(chain: Chain, nodes: list[int]) -> set[State]:
    """Those in which time can be spent from these nodes on."""
    found = reach(nodes, lambda node: (arc.target for arc in chain.leaving(node)))
    return {chain.states[node] for node in found if node not in chain.terminal}


def _period(laws: dict[str, Law]) -> Expr | None:
    return next(iter(laws.values())).fixed_time() if len(laws) == 1 else None


def _hazard(life: Law, t: Expr) -> Expr:
    """The cumulative hazard."""
    return -sympy.expand_log(sympy.log(expectations.survival(life, t)), force=True)


def _closed_hazard(life: Law, t: Expr) -> Expr:
    hazard = _hazard(life, t)
    if hazard.has(S.ComplexInfinity) or (t - life.support()[1]).is_nonnegative:
        raise ModelError(
            f"A cycle of {t} outlasts the minimally repaired life {life!r}. Shorten it."
        )
    if hazard.is_number and hazard.has(sympy.log):
        # sympy takes the logarithm of what rounds to 1 as exactly 0.
        ended = evaluate(1 - expectations.survival(life, t))
        if 0 < ended < _ROUNDS_TO_ONE:
            return ended + ended**2 / 2
    return hazard


def _traced_hazard(program: Tracer, life: Law, t: Expr) -> Value:
    (_, first), *others = life.components()
    if others:
        parts = ((program.lift(w), _traced_hazard(program, law, t)) for w, law in life.components())
        return program.call("mixed_hazard", *itertools.chain(*parts))
    own = first.cumulative_hazard(program, t)
    return program.lift(_hazard(first, t)) if own is None else own


def _against_hazard(life: Law, running: dict[str, Law], s: Expr, order: int) -> Expr:
    """The integral of h(t) * t**order * exp(-s*t) * P(all the clocks still run)."""
    parts = []
    for weight, laws in expectations.scenarios(running):
        if s == 0 and order == 0 and (period := _period(laws)) is not None:
            parts.append(weight * _closed_hazard(life, period))
            continue
        smooth = (law for _, law in life.components())
        if any(law.is_numeric or law.support() != (S.Zero, S.Infinity) for law in smooth):
            raise TooLarge(f"the hazard of {life!r} has no formula that holds at every age")
        hazard = _hazard(life, AGE).diff(AGE)
        terms = sympy.Add.make_args(hazard)
        for term in [hazard] if None in map(_power, terms) else terms:
            parts.append(weight * _weighted(term, laws, s, order))
    return sympy.Add(*parts)


def _power(term: Expr) -> Expr | None:
    """The exponent, if the term is a multiple of a power of the age."""
    powers = [f.as_base_exp() for f in sympy.Mul.make_args(term) if f.has(AGE)]
    plain = all(not (base / AGE).has(AGE) and not power.has(AGE) for base, power in powers)
    return sympy.Add(*(power for _, power in powers)) if plain else None


def _weighted(hazard: Expr, laws: dict[str, Law], s: Expr, order: int) -> Expr:
    """That integral for one term of the hazard."""
    if s == 0 and not laws:
        raise ModelError("A cycle may never end, and nor do its minimal repairs. Check the rates.")
    if (power := _power(hazard)) is not None:
        factor, degree = hazard.xreplace({AGE: S.One}), order + power + 1
        if not laws:
            return factor * sympy.gamma(degree) / s**degree
        if degree.is_Integer and degree <= _HIGHEST:
            return factor * expectations.Clock(laws).tail(s, int(degree) - 1)
        law, *rivals = laws.values()
        if s == 0 and not rivals and (mean := law.power_mean(degree)) is not None:
            return factor * mean / degree
    if any(law.is_numeric for law in laws.values()):
        raise TooLarge("a distribution in the cycle is known only numerically")
    weight = [Piece(S.Zero, S.Infinity, hazard * AGE**order * sympy.exp(-s * AGE))]
    return over_pieces([weight, *map(survival_pieces, laws.values())])
