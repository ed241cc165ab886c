"""`Model`: the declaration of a repairable system, which validates each entry as it is added."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress, filterfalse, islice
from typing import Any

from sympy import Expr, S

from symrel.display import Displayed
from symrel.errors import ModelError, suggest
from symrel.laws.conditions import Condition, check_sum
from symrel.laws.foreign import as_law
from symrel.laws.law import Law
from symrel.model import exploration
from symrel.model.arcs import MAX_STATES, Arcs, Categorical, Mask, RateTable, StateTable, up_first
from symrel.model.blocks import declaration
from symrel.model.blocks.block import Block
from symrel.model.blocks.plant import MAX_PLANT_STATES, Plant
from symrel.model.exhibits import Exhibit
from symrel.model.policy import Edge, State
from symrel.model.policy_declaration import PolicyDeclaration
from symrel.model.provenance import Claim, by_name
from symrel.model.provenance import Optimum as Optimum  # older pickles look for it here
from symrel.model.provenance import Origin as Origin
from symrel.model.provenance import Values as Values
from symrel.model.system import Activity, System, Time, listed_states
from symrel.text.expressions import Expression, located, to_expression

_FIRST_UP_STATE = object()  # None will not do as the default, since it may be a state


class Model(PolicyDeclaration, Displayed):
    """A repairable system, declared as a graph of up and down states.

    Transitions have exponential times, and activities have general distributions. Together they
    define a Markov, semi-Markov or Markov regenerative process.

    Parameters
    ----------
    up
        The states in which the system works. A state is any hashable value. A dictionary
        ``{state: description}`` also describes them, for the table of states in a document.
    down
        The states in which it has failed, likewise.
    name
        The title in documents and generated code.
    start
        The initial state, or ``{state: probability}``. By default it is the first up state.
    time
        ``"continuous"``, or ``"discrete"`` for a model that counts steps.

    Attributes
    ----------
    up, down : tuple
        The states, in the order of their declaration.
    descriptions : dict
        The description of each state that has one.
    values : dict
        The values that the model carries, from `given` or from its file.
    claims : tuple
        The published formulas and numbers that its file lists for an audit.
    notation : dict
        What the symbols of a manuscript denote, from its file.

    Raises
    ------
    ModelError
        If there is no up state, a state is both up and down, or the start is not declared.

    Examples
    --------
    >>> model = Model(up=["working"], down=["failed"])
    >>> model.transition("working", "failed", "lambda")
    >>> model.transition("failed", "working", "mu")
    """

    # For the pickles of earlier releases, which lack these.
    descriptions: Mapping[State, str] = {}
    _counted: Mapping[str, frozenset[Edge]] = {}

    exhibits: tuple[Exhibit, ...] = ()  # the tables and plots of its document

    def __init__(
        self,
        up: Iterable[State],
        down: Iterable[State] = (),
        *,
        name: str = "",
        start: State | Mapping[Any, Expression] = _FIRST_UP_STATE,
        time: Time = "continuous",
    ) -> None:
        self.up, self.down = listed_states(up, "up"), listed_states(down, "down")
        if not self.up:
            raise ModelError("The model has no up state. List at least one in `up`.")
        if both := set(self.up) & set(self.down):
            raise ModelError(f"Both up and down: {sorted(map(str, both))}. List each state once.")
        if not isinstance(time, str) or time not in ("continuous", "discrete"):
            raise ModelError(f"time is {time!r}. {suggest(time, ['continuous', 'discrete'])}")
        self.name = str(name)
        self.descriptions = _descriptions(up) | _descriptions(down)
        self.time: Time = time
        super().__init__(dict.fromkeys(self.up, True) | dict.fromkeys(self.down, False))
        self.start = self.up[0] if start is _FIRST_UP_STATE else start
        self._branches(self.start, "The start")
        self._rates: dict[Edge, Expr] | RateTable = {}
        self._sound_rates: exploration.CheckedRates = {}
        self._activities: dict[str, Activity] = {}
        self._busy: dict[str, tuple[State, ...]] = {}
        self._rewards: dict[str, Mapping[State, Expr]] = {}
        self._measures: dict[str, Expr] = {}
        self.values: Mapping[str, Law | Expression | None] = {}
        self.claims: tuple[Claim, ...] = ()
        self.origin = Origin()
        self.notation: Mapping[str, str] = {}  # what a manuscript's symbols denote

    @classmethod
    def explore(
        cls,
        start: State,
        moves: Callable[[Any], Iterable[tuple[State, Expression]]],
        up: Callable[[Any], bool],
        *,
        activities: Mapping[str, tuple[Law, Callable[[Any], object]]] | None = None,
        name: str = "",
        time: Time = "continuous",
        max_states: int = MAX_STATES,
    ) -> "Model":
        """Generate a model from the states that can be reached from a start.

        Parameters
        ----------
        start
            The initial state.
        moves
            A function of a state that yields ``(next state, rate)`` pairs. A rate of zero is
            skipped.
        up
            A function of a state that says whether the system works there.
        activities
            ``{name: (law, ends)}``, for durations with general distributions. ``ends(state)`` gives
            the state that the end leads to, or ``{state: probability}``, or None where the activity
            does not run. It keeps its age from one state where it runs to the next.
        name, time
            As for `Model`.
        max_states
            The number of states beyond which the search stops with an error.

        Returns
        -------
        Model
            The reachable states, in breadth-first order, and their transitions.

        Raises
        ------
        ModelError
            If there are too many states, `moves` yields anything but states with their rates, or
            an activity runs nowhere.

        Examples
        --------
        >>> pool = Model.explore(3, lambda n: [(n - 1, f"{n}*lambda")], up=lambda n: n >= 2)
        >>> pool.up, pool.down
        ((3, 2), (1, 0))
        """
        activities = {} if activities is None else activities
        graph = exploration.explore_functions(start, moves, up, activities, max_states)
        model = from_arrays(cls, graph.states, graph.is_up, graph.arcs, name, time)
        for key, (law, _) in activities.items():
            if key not in graph.ends:
                raise ModelError(
                    f"Activity {key!r} never runs: `ends` gives None in every state that is "
                    "reached. Correct `ends`, or leave the activity out."
                )
            model.activity(key, law, graph.ends[key])
        return model

    @classmethod
    def from_blocks(
        cls,
        blocks: Iterable[Block],
        up: str | None = None,
        crews: int = 1,
        priority: bool = False,
        fail_while_down: bool = False,
        name: str = "",
        *,
        max_states: int = MAX_PLANT_STATES,
    ) -> "Model":
        """Generate a model from blocks of like units that share repair crews.

        Parameters
        ----------
        blocks
            The blocks, each an `sr.Block`. All units start new.
        up
            When the system works: text in the blocks' names with ``and``, ``or``, ``not`` and
            brackets. By default the blocks are in series.
        crews
            The number of repairmen. They serve all blocks, first come first served.
        priority
            Whether an earlier block pre-empts a later one, whose repair then resumes.
        fail_while_down
            Whether units go on ageing and failing while the system is down.
        name, max_states
            As for `Model.explore`.

        Returns
        -------
        Model
            Its states are "S0", "S1", ..., explained in its `descriptions`. Each block that is
            repaired has the measures ``busy_<block>`` and ``frequency_<block>``, and all together
            have ``busy_repair``, ``frequency_repair``, ``reward_busy_crews`` and
            ``reward_failed_units``. Each of several blocks has ``frequency_failure_by_<block>``
            and, if all are repaired, its fraction of the system failures, ``cause_<block>``.

        Raises
        ------
        ModelError
            If `up` cannot be read or never holds, two blocks have one name, or there are too many
            states.

        Examples
        --------
        >>> import symrel as sr
        >>> pumps = sr.Block("pump", "lambda", "mu", count=2, standby=0)
        >>> model = sr.Model.from_blocks([pumps])
        >>> model.descriptions["S2"]
        'Under repair: pump. Waiting: pump.'
        >>> sr.solve(model)["mtsf"]
        (2*lambda + mu)/lambda**2
        """
        plant = Plant(blocks, up, crews, priority, fail_while_down)
        graph = plant.explore(max_states)
        names = [f"S{place}" for place in up_first(graph.is_up)]
        model = from_arrays(cls, names, graph.is_up, graph.arcs, name, "continuous")
        declaration.complete(model, plant, graph, names)
        return model

    @property
    def states(self) -> tuple[State, ...]:
        """The up states and then the down states."""
        return self.up + self.down

    def transition(self, source: State, target: State, rate: Expression) -> None:
        """Add a transition at a constant rate. Two between the same states add up.

        Parameters
        ----------
        source, target
            The state that it leaves, and the state that it enters.
        rate
            A number or a formula. In discrete time it is a probability per step.

        Raises
        ------
        ModelError
            If a state was not declared, or the rate is negative or no expression.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=["working"], down=["failed"])
        >>> model.transition("working", "failed", "lambda")
        >>> sr.solve(model)["mtsf"]
        1/lambda
        """
        edge = self._edge((source, target), f"Transition {source} -> {target}")
        value = exploration.checked_rate(edge, rate, self._sound_rates)
        if isinstance(self._rates, RateTable):
            self._rates = dict(self._rates.items())
        self._rates[edge] = self._rates[edge] + value if edge in self._rates else value

    def activity(
        self,
        name: str,
        law: Law,
        ends: Mapping[Any, Any],
        restart: Iterable[Edge] = (),
        *,
        paused: Iterable[State] = (),
    ) -> None:
        """Add an activity with a general distribution, such as a repair or an inspection.

        It keeps its age on a transition between two states where it runs, and is abandoned on
        entering a state where it neither runs nor is paused. It adds the measures ``busy_<name>``
        and ``frequency_<name>``.

        Parameters
        ----------
        name
            A name that no other activity or busy set has.
        law
            The distribution of its duration: one of symrel's, of scipy.stats or of sympy.stats. In
            discrete time it counts steps, and the activity ends after the transition of its last
            step.
        ends
            For each state where it runs, the state that its end leads to, or ``{state:
            probability}``.
        restart
            The ``(source, target)`` transitions on which it starts afresh (pre-emptive repeat).
        paused
            The states where it keeps its age and does not advance (pre-emptive resume).

        Raises
        ------
        ModelError
            If a state was not declared, the name is taken, `law` is no distribution, or the branch
            probabilities do not sum to one.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=["working"], down=["failed"])
        >>> model.transition("working", "failed", "lambda")
        >>> model.activity("repair", sr.General("G"), {"failed": "working"})
        >>> sr.solve(model)["availability"]
        1/(lambda*mean(G) + 1)
        """
        place = f"Activity {name!r}"
        self._check_set_name(name)
        if name in self._counted:
            raise ModelError(f"{place} has the name of a count. Rename one.")
        if not isinstance(law := as_law(law), Law):
            raise ModelError(f"{place}: {law!r} is not a law. Give one, such as sr.General('G').")
        if not isinstance(ends, Mapping) or not ends:
            raise ModelError(f"{place}: `ends` must map each state where it runs to its next one.")
        branches = {
            self._state(state, place): self._branches(end, f"{place} in {state}")
            for state, end in ends.items()
        }
        restarts = self._edges(restart, f"{place}, restart")
        pauses = frozenset(self._state(state, place) for state in listed_states(paused, "paused"))
        if both := sorted(map(str, pauses & branches.keys())):
            raise ModelError(f"{place} both runs and is paused in {both[0]}. Choose one.")
        for source, target in restarts:
            if not {source, target} <= branches.keys() | pauses:
                raise ModelError(
                    f"{place} does not run at both ends of its restart {source} -> {target}. "
                    "Remove the restart, or add the state to `ends`."
                )
        self._activities[name] = Activity(law, branches, restarts, pauses)

    def busy(self, name: str, states: Iterable[State]) -> None:
        """Add the measure ``busy_<name>``: the long-run fraction of time in a set of states.

        Parameters
        ----------
        name
            A name that no activity or other busy set has.
        states
            The states of the set.

        Raises
        ------
        ModelError
            If a state was not declared, or the name is taken.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=["working"], down=["failed"])
        >>> model.transition("working", "failed", "lambda")
        >>> model.busy("idle", ["failed"])
        >>> sr.solve(model)["busy_idle"]
        1
        """
        self._check_set_name(name)
        place = f"Busy set {name!r}"
        listed = listed_states(states, place)
        self._check_declared(listed, place)
        self._busy[name] = listed

    def count(self, name: str, transitions: Iterable[Edge]) -> None:
        """Add the measure ``frequency_<name>``: how often some transitions occur per unit time.

        The expected number of visits by a repairman is such a measure.

        Parameters
        ----------
        name
            A name that no activity or other count has.
        transitions
            The ``(source, target)`` pairs. Each counts whenever it occurs, at a rate or at the end
            of an activity, also if it returns to the same state.

        Raises
        ------
        ModelError
            If a state was not declared, or the name is taken. A pair that nothing connects is an
            error when the model is solved.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=["working"], down=["failed"])
        >>> model.transition("working", "failed", "lambda")
        >>> model.transition("failed", "working", "mu")
        >>> model.count("visits", [("working", "failed")])
        >>> sr.solve(model)["frequency_visits"]
        lambda*mu/(lambda + mu)
        """
        if not isinstance(name, str) or not name or name in {*self._activities, *self._counted}:
            raise ModelError(f"Count {name!r} needs a name that no activity or other count has.")
        self._counted = {**self._counted, name: self._edges(transitions, f"Count {name!r}")}

    def earns(self, name: str, rates: Mapping[Any, Expression]) -> None:
        """Add the measure ``reward_<name>``: the expected reward rate in the steady state.

        Parameters
        ----------
        name
            A name that no other reward has.
        rates
            The reward per unit time of each state that earns one. None may be negative.

        Raises
        ------
        ModelError
            If a state was not declared, the name is taken, or a rate is no expression.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=[2, 1], down=[0])
        >>> for source, target in [(2, 1), (1, 0), (0, 2)]:
        ...     model.transition(source, target, 1)
        >>> model.earns("output", {2: "2*c", 1: "c"})
        >>> sr.solve(model)["reward_output"]
        c
        """
        place = f"Reward {name!r}"
        if not isinstance(name, str) or not name or f"reward_{name}" in self._rewards:
            raise ModelError(f"{place} needs a name of its own. Rename it.")
        if not isinstance(rates, Mapping):
            raise ModelError(f"{place} takes a dictionary with the rate of each state that earns.")
        if not isinstance(rates, StateTable):
            objects = {id(rate): rate for rate in rates.values()}  # a large graph repeats a few
            with located(place):
                read = {identity: to_expression(rate) for identity, rate in objects.items()}
            rates = StateTable(list(rates), Categorical.of(read[id(x)] for x in rates.values()))
        self._check_declared(rates, place)
        self._rewards[f"reward_{name}"] = rates

    def measure(self, name: str, formula: Expression) -> None:
        """Add a measure of your own, such as a profit.

        Parameters
        ----------
        name
            A name that no other measure has.
        formula
            A formula in other measures and any parameters.

        Raises
        ------
        ModelError
            If the name is taken, or the formula cannot be read.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=["working"], down=["failed"])
        >>> model.transition("working", "failed", "lambda")
        >>> model.measure("earnings", "K*mtsf")
        >>> sr.solve(model)["earnings"]
        K/lambda
        """
        if not isinstance(name, str) or not name or name in self._measures:
            raise ModelError(f"Measure {name!r} needs a name of its own. Rename it.")
        with located(f"Measure {name!r}"):
            self._measures[name] = to_expression(formula)

    def given(self, values: Values, *, name: str | None = None) -> "Model":
        """A copy that carries values, as a particular case of the model.

        Parameters
        ----------
        values
            Numbers or formulas for parameters, and distributions for general laws, by name.
            ``None`` frees a name again. They are checked when the model is solved.
        name
            The name of the copy. By default it is that of the model.

        Returns
        -------
        Model
            The copy. Later changes to either model do not affect the other.

        Raises
        ------
        ModelError
            If `values` is no dictionary.

        Examples
        --------
        >>> import symrel as sr
        >>> model = sr.Model(up=["working"], down=["failed"])
        >>> model.transition("working", "failed", "lambda")
        >>> sr.solve(model.given({"lambda": 0.01}))["mtsf"]
        100
        """
        model = copy.copy(self)
        for field, table in vars(self).items():
            setattr(model, field, copy.copy(table) if isinstance(table, dict) else table)
        model.values = {**self.values, **by_name(values)}
        model.name = self.name if name is None else name
        return model

    def freeze(self) -> System:
        """An immutable snapshot of the declaration, without values and not checked as a whole."""
        self._rates = RateTable.of(self.states, self._rates)  # copies of the model now share it
        costs = dict(self._running_costs), dict(self._lump_costs)
        return System(
            self.name,
            self.time,
            self.up,
            self.down,
            self._branches(self.start, "The start"),
            self._rates,
            dict(self._activities),
            dict(self._busy),
            dict(self._measures),
            replace(self._policy, running_costs=costs[0], lump_costs=costs[1]),
            dict(self._rewards),
            dict(self.origin.branches),
            dict(self._counted),
            self.origin.titles,
        )

    def __repr__(self) -> str:
        lines = [f"Model {self.name!r}" if self.name else "Model"]
        lines[0] += f" in {self.time} time: {len(self.up)} up and {len(self.down)} down states"
        rates = [f"  {a} -> {b}: {rate}" for (a, b), rate in islice(self._rates.items(), 31)]
        lines += rates[:30] + ["  ..."] * (len(rates) > 30)
        lines += [f"  {name}: {activity.law!r}" for name, activity in self._activities.items()]
        return "\n".join(lines)

    def _check_declared(self, states: Iterable[State], place: str) -> None:
        for state in filterfalse(self._is_up.__contains__, states):
            self._state(state, place)

    def _branches(self, end: object, place: str) -> dict[State, Expr]:
        if not isinstance(end, Mapping):
            return {self._state(end, place): S.One}
        if not end:
            raise ModelError(f"{place} leads nowhere. Name the next state.")
        targets = [self._state(target, place) for target in end]
        with located(place):
            branches = {target: to_expression(end[target]) for target in targets}
            for target, probability in branches.items():
                Condition(probability, f"the probability of going to {target}").check()
            check_sum(branches.values(), "the branch probabilities", final=False)
        return branches

    def _check_set_name(self, name: str) -> None:
        if not isinstance(name, str) or not name or name in self._activities | self._busy:
            raise ModelError(f"Each activity and busy set needs a name of its own, not {name!r}.")


def _descriptions(states: Iterable[State]) -> dict[State, str]:
    described = states.items() if isinstance(states, Mapping) else ()
    return {state: text for state, text in described if isinstance(text, str) and text}


def from_arrays(
    kind: type[Model], states: Sequence[State], is_up: Mask, arcs: Arcs, name: str, time: Time
) -> Model:
    """The model that starts in the first state, with checked arcs between places in `states`."""
    up, down = compress(states, is_up.tolist()), compress(states, (~is_up).tolist())
    model = kind(list(up), list(down), name=name, start=states[0], time=time)
    model._rates = RateTable(model.states, arcs.renumbered(up_first(is_up)))
    return model
