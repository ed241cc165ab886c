"""The names that papers in the field use without defining them, such as MTSF, A₀ and Q₀₁(t)."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import sympy
from sympy import Expr, S, Symbol

from symrel.audit.manuscript.ledger import Undecided
from symrel.derivation.terms import state_labels
from symrel.errors import NO_RESULT
from symrel.kernel.rewards import reward_of
from symrel.kernel.symbolic.semi_markov import Jump, Kernel
from symrel.solution import Solution

# A name and what it means, in measures and terms. f(t) is called f_of_t, and E(L) is E_of_L.
Entry = tuple[str, Callable[[], Expr]]

# These mean the same in every paper. Any other may be the author's for something else.
CERTAIN = ("MTSF", "MTTF", "A_0", "A_oo", "R_of_t", "E_of_L", "E_of_C")
_MEASURES = {
    "mtsf": "MTSF MTTF MTTSF MTTFF MTFF E_of_T E_of_T_0 T_0 MTSF_0",
    "availability": "A A_0 A_oo A_ss A_v Av A_of_oo A_0_of_oo",
    "unavailability": "A_bar A_0_bar",
    "failure_frequency": "F nu",
    "mean_up_time": "MUT",
    "mean_down_time": "MDT",
    "cycle_length": "E_of_L E_of_L_cycle",
    "cycle_up_time": "E_of_U E_of_U_cycle",
    "cycle_cost": "E_of_C E_of_J E_of_K E_of_C_cycle",
    "cycle_reward": "E_of_C E_of_J E_of_K E_of_R E_of_R_cycle",
}
_FAMILIES = {
    "busy_": "B B_0 Omega",
    "frequency_": "F nu",
    "cycle_time_": "T Theta E_of_T E_of_Theta",
}


def conventional_names(solution: Solution, time: Symbol) -> Iterator[Entry]:
    """Of two entries for one name, the first holds."""
    for measure in solution:
        yield from ((word, partial(Symbol, measure)) for word in _names_of(solution, measure))
    if solution.system.policy:
        return
    labels = state_labels(solution.system)
    start = solution.system.start
    starts = [f"_{labels[state]}" for state in start if len(start) == 1]
    for letter, measure in (("R", "reliability"), ("A", "availability")):
        for name in (letter, *(letter + start for start in starts)):
            yield f"{name}_of_t", partial(sympy.Function(measure), time)
    for state, label in labels.items():
        yield from ((f"{x}_{label}", partial(solution.probability, state)) for x in ("pi", "P"))
    renewal = partial(_renewal_names, solution, time)
    with suppress(*NO_RESULT):  # the model may have no kernel in closed form
        if solution.working.terms.lacks("q*"):
            return
        yield from _kernel_names(solution, time)
        yield from renewal("reliability", ("R", "Phi"), "Z")
        if solution.working.terms.beyond:
            return
        yield from renewal("availability", ("A",), "M")
        yield from renewal("failure_frequency", ("C",), "L")
        for name in solution.system.sets():
            for subject in (name, "") if len(solution.system.sets()) == 1 else (name,):
                yield from renewal(f"busy_{name}", ("B", "Omega"), "W", subject)
        for name in (*solution.system.activities, *solution.system.counted):
            yield from renewal(f"frequency_{name}", ("C",), "L", name)


def _names_of(solution: Solution, measure: str) -> list[str]:
    words = [*_MEASURES.get(measure, "").split(), measure.capitalize(), measure.replace(" ", "_")]
    for prefix, letters in _FAMILIES.items():
        if measure.startswith(prefix):
            subject = measure.removeprefix(prefix).replace(" ", "_")
            words += [f"{letter}_{subject}" for letter in letters.split()]
    if measure.startswith("busy_") and len(solution.system.sets()) == 1:
        words += ["B", "B_0"]
    if measure in ("cost_rate", "reward_rate"):
        words += [f"C_of_{name}" for name in solution.parameters]
    # With no transforms about, a hat only tells one letter from another.
    if solution.system.policy:
        words += [re.sub(r"(_bar)?$", r"_star\1", word, count=1) for word in words]
    return words


def _kernel_names(solution: Solution, time: Symbol) -> Iterator[Entry]:
    def density(kernel: Kernel, jump: Jump) -> Expr:
        whole = kernel.distribution(jump, time)
        return whole - whole.subs(time, time - 1) if kernel.discrete else whole.diff(time)

    terms = solution.working.terms
    for kernel in terms.kernels:
        for jump in kernel.jumps:
            transform = terms.transform(kernel, jump)
            ends = transform.name.partition("_")[2].removesuffix("_star")
            yield f"Q_{ends}_of_t", partial(kernel.distribution, jump, time)
            yield f"Q_{ends}_of_oo", partial(terms.probability, kernel, jump)
            yield f"q_{ends}_of_t", partial(density, kernel, jump)
            yield from ((f"{x}_{ends}_star", partial(sympy.sympify, transform)) for x in "qQ")


def _renewal_names(
    solution: Solution,
    time: Symbol,
    name: str,
    unknowns: tuple[str, ...],
    free: str,
    subject: str = "",
) -> Iterator[Entry]:
    """The functions in a measure's renewal equations, as R_i(t) and Z_i(t), and transforms."""
    working = solution.working
    terms, kernel = working.terms, working.terms.kernel(name)
    inside = reward_of(kernel.chain, name).per_time
    end = f"_{subject}".replace(" ", "_") if subject else ""
    nodes = {kernel.chain.states[node]: node for node in kernel.entries}

    def free_term(node: int) -> Symbol:
        return Symbol(f"{free}_{terms.label(kernel, node)}{end}_star")

    def transformed(node: int) -> Expr:
        if free == "L":  # no formula is derived, so an equation must hold whatever it is
            return free_term(node) if terms.gain(name, node) != 0 else S.Zero
        return kernel.time(node, inside, terms.variable)

    def solved(node: int) -> Expr:
        source = kernel.chain.states[node]
        weights, determinant = working.cofactors(name, transformed=True, source=source)
        measure = name.replace("reliability", "mtsf")
        earning = {s: free_term(n) for s, n in nodes.items() if terms.gain(measure, n) != 0}
        top = sympy.Add(*(u * earning[s] for s, u in weights.items() if s in earning))
        return top / determinant

    def first_passage(node: int) -> Expr:
        return 1 - Symbol(terms.variable.name) * solved(node)

    def no_formula() -> Expr:
        raise Undecided("a function of time from another start is only known in a convolution")

    for node in kernel.entries if len(nodes) == len(kernel.entries) else ():
        label = terms.label(kernel, node) + end
        yield f"{free}_{label}_star", partial(transformed, node)
        in_time = partial(kernel.local_kernel, node, inside, time)
        yield f"{free}_{label}_of_t", no_formula if free == "L" else in_time
        for letter in unknowns:
            yield f"{letter}_{label}_star", partial(solved, node)
            yield f"{letter}_{label}_of_t", no_formula
        if name == "reliability" and not kernel.discrete:
            yield f"phi_{label}_star", partial(first_passage, node)
            yield f"phi_{label}_of_t", no_formula
        if [*kernel.chain.start] == [node] and not subject:
            yield f"{unknowns[0]}_star", partial(solved, node)
