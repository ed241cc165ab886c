"""The families of models in the benchmarks, each as (start, moves, up) for `sr.Model.explore`."""

import itertools

import symrel as sr


def spares(n):
    """Two of n units must work. Spares fail at a, working units at l; one repairman at m."""

    def moves(failed):
        if failed < n - 1:
            yield failed + 1, f"2*l + {n - 2 - failed}*a"
        if failed:
            yield failed - 1, "m"

    return 0, moves, lambda failed: failed < n - 1


def _parallel(n, in_order):
    def moves(failed):
        for unit in range(1, n + 1):
            if unit not in failed:
                yield tuple(in_order((*failed, unit))), f"l{unit}"
        if failed:
            yield failed[1:], f"m{failed[0]}"

    return (), moves, lambda failed: len(failed) < n


def priority(n):
    """n parallel units with rates of their own; the failed unit of lowest index is in repair."""
    return _parallel(n, sorted)


def queue(n):
    """The same units, repaired in order of failure."""
    return _parallel(n, list)


def grid(n):
    """Two classes of n units. Class 1 is repaired first; down when a whole class has failed."""

    def moves(state):
        i, j = state
        if i < n:
            yield (i + 1, j), f"{n - i}*l1"
        if j < n:
            yield (i, j + 1), f"{n - j}*l2"
        if i or j:
            yield ((i - 1, j), "m1") if i else ((i, j - 1), "m2")

    return (0, 0), moves, lambda state: max(state) < n


def erlang(k):
    """Three units in cold standby, with a repair in k phases."""

    def moves(state):
        failed, phase = state
        if failed < 3:
            yield (failed + 1, phase), "l"
        if failed:
            yield (failed, phase + 1) if phase + 1 < k else (failed - 1, 0), f"{k}*m"

    return (0, 0), moves, lambda state: state[0] < 3


def model(family, size):
    return sr.Model.explore(*family(size), name=f"{family.__name__}({size})")


def listed(family, size):
    """The transitions between numbered states, and whether each is up, found without symrel."""
    start, moves, up = family(size)
    states, number, transitions = [start], {start: 0}, []
    for source in itertools.count():
        if source == len(states):
            return transitions, [up(state) for state in states]
        for target, rate in moves(states[source]):
            if number.setdefault(target, len(states)) == len(states):
                states.append(target)
            transitions.append((source, number[target], rate))
    return None
