"""Equality of two formulas: a counterexample, an algebraic proof, or numerical evidence.

The numerical test evaluates both at random points, as in Schwartz (1980), "Fast probabilistic
algorithms for verification of polynomial identities", J. ACM 27(4). Our formulas are no
polynomials, so we add a condition of our own: each part must be significant at one of the points.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Expr

from symrel.algebra.breakpoints import switching_functions
from symrel.audit.equality.proof import proved
from symrel.audit.equality.sample_points import ParameterSpace, Sides
from symrel.audit.equality.significance import Part, pieces
from symrel.audit.equality.trials import BITS, Trial, trials_at
from symrel.audit.notation.setting import Point, Setting
from symrel.audit.notation.variables import names_in

_MIN_POINTS = 4  # agreement at fewer may be a coincidence of round values

Region = dict[int, int]  # for the index of each breakpoint that bounds it, the side: -1 or 1


@dataclass(frozen=True)
class Comparison:
    """The result of a comparison. If it is undecided, `equal` is None and `reason` may say why.

    `digits` is None for a proof. The formulas differ at each of the `witnesses`, which lie in
    different cases of the model. With a `region`, they are equal there, and `equal` says whether
    the paper's values lie in it.
    """

    equal: bool | None
    digits: int | None = None
    points: int = 0
    witnesses: Sequence[Trial] = ()
    region: str = ""
    reason: str = ""


def compare(setting: Setting, printed: Expr, derived: Expr) -> Comparison:
    """Try one point, at which most wrong formulas fail; then a proof; then points at all scales."""
    pair = setting.resolved(printed), setting.resolved(derived)
    if pair[0] == pair[1] and proved(*pair):
        return Comparison(True)
    space = ParameterSpace(setting, *pair)
    typical = trials_at(space.typical(5 if space.costly else 8), space, pair)
    first = list(itertools.islice(typical, 1))
    if not any(trial.differs for trial in first) and proved(*pair):
        return Comparison(True)
    # A formula that distinguishes no cases may be meant for just one of those of the model.
    for_one_case = bool(space.breakpoints) and not switching_functions(printed)
    if first and first[0].differs_visibly and not for_one_case:
        return Comparison(False, witnesses=first)
    paper = list(trials_at(filter(None, [space.paper()]), space, pair))
    rest = itertools.chain(paper, typical, trials_at(space.survey(), space, pair))
    trials = _until_decided(first, rest, for_one_case)
    if not any(trial.differs for trial in trials):
        return _agreement(trials, set() if for_one_case else pieces(pair[0]) - pieces(pair[1]))
    if for_one_case:
        return _in_a_region(trials, paper[0] if paper else None)
    return Comparison(False, witnesses=[_clearest(trials)])


def _until_decided(trials: list[Trial], rest: Iterable[Trial], for_one_case: bool) -> list[Trial]:
    """These trials and further ones, up to a clear counterexample or a formula with no value."""
    for trial in rest:
        trials.append(trial)
        undefined = len(trials) > _MIN_POINTS and not any(t.has_value for t in trials)
        refuted = trial.differs_visibly and not for_one_case
        if refuted or (undefined and not trial.space.breakpoints):
            break
    return trials


def _clearest(trials: Iterable[Trial]) -> Trial:
    return max(trials, key=lambda trial: (trial.differs, trial.differs_visibly))


def _agreement(tried: Sequence[Trial], own_pieces: set[Part]) -> Comparison:
    """What follows from trials of which none differs: equality, if they cover each case."""
    if not (trials := [trial for trial in tried if trial.agrees]):
        return Comparison(None, reason="No point was found at which both formulas are defined.")
    if any(trial.apart for trial in tried):
        return Comparison(None, reason="The difference is within the model's numerical error.")
    cases, unproved = _cases(tried)
    if unproved - {trial.sides for trial in trials}:
        return Comparison(None, reason="It could not be evaluated in one of the model's cases.")
    counted = [trial for trial in trials if trial.sides in unproved or not cases]
    if counted and trials[0].space.used and len(trials) < _MIN_POINTS:
        return Comparison(None, reason="Too few points were found at which both are defined.")
    unreached = own_pieces and own_pieces - {part for trial in trials for part, _ in trial.parts}
    objection = _test_parts(counted, unreached, len(counted) if cases else 2)
    return objection or Comparison(True, min(trial.digits for trial in trials), len(trials))


def _cases(tried: Sequence[Trial]) -> tuple[set[Sides], set[Sides]]:
    """The cases of a piecewise formula that were met, and those that algebra leaves open."""
    cases = {trial.sides: trial for trial in tried if trial.sides and 0 not in trial.sides}
    return {*cases}, {sides for sides, t in cases.items() if not proved(*map(t.on_branch, t.pair))}


def _test_parts(trials: Sequence[Trial], unreached: set[Part], fewest: int) -> Comparison | None:
    """None if each part is significant in some trial, with at least so many trials examined."""
    significant = dict.fromkeys(unreached, False)
    # Where a part is far smaller than the whole at every point, only more digits can show it.
    again = itertools.product(BITS[1:], trials[:3])
    finer = (Trial(t.space, t.point, t.pair, bits) for bits, t in again if not t.space.costly)
    for number, trial in enumerate(itertools.chain(trials, finer), 1):
        if trial.differs:
            return Comparison(False, witnesses=[trial])
        for part, shows in trial.parts if trial.has_value else ():
            significant[part] = shows or significant.get(part, False)
        if all(significant.values()) and number >= fewest:
            break
    if not (untested := [str(part.part) for part, shows in significant.items() if not shows]):
        return None
    named = min(untested, key=lambda text: (len(text) < 4, len(text), text))
    reason = f"It agrees at every test point, but its part {named:.80} mattered nowhere"
    return Comparison(None, reason=f"{reason}, so an error in that part would go unnoticed.")


def _in_a_region(trials: Sequence[Trial], paper: Trial | None) -> Comparison:
    """For a formula that fails somewhere: the cases of the model in which it holds, if any."""

    def is_papers(trial: Trial) -> bool:
        return paper is not None and _within(dict(enumerate(trial.sides)), paper.sides)

    # The paper's own case comes first, both as the region and as the counterexample.
    ordered = sorted(trials, key=lambda trial: not is_papers(trial))
    failing = list(dict.fromkeys(trial.sides for trial in ordered if trial.differs))
    witnesses = [_clearest(t for t in ordered if t.sides == sides) for sides in failing]
    cases = {t.sides: t for t in ordered if t.sides not in failing and 0 not in t.sides}
    for case in cases.values():
        switches, region = case.space.breakpoints, _widest(case, failing)
        inside = [trial for trial in trials if _within(region, trial.sides)]
        if (found := _agreement([trial for trial in inside if not trial.differs], set())).equal:
            # A failure on a breakpoint itself makes that bound strict.
            strict = {place for t in inside if t.differs for place in region if not t.sides[place]}
            bounds = [
                _bound(case.on_branch(switches[p]), s, p in strict) for p, s in region.items()
            ]
            words = " and ".join(dict.fromkeys(bounds))
            return replace(found, equal=_holds_at(paper, region), witnesses=witnesses, region=words)
    return Comparison(False, witnesses=witnesses)


def _widest(case: Trial, failing: Sequence[Sides]) -> Region:
    """The bounds of a case, without those that exclude no counterexample."""
    region = dict(enumerate(case.sides))
    beyond = [sides for sides in failing if not _within(region, sides)]
    for place in sorted(region, key=lambda place: -len(str(case.space.breakpoints[place]))):
        wider = {other: side for other, side in region.items() if other != place}
        on_it = any(sides[place] == 0 for sides in failing if sides not in beyond)
        if not (on_it or any(_within(wider, sides) for sides in beyond)):
            region = wider
    return region


def _holds_at(paper: Trial | None, region: Region) -> bool | None:
    """Whether the paper's values lie in the region, or None if they leave that open."""
    if paper is None:
        return None
    given = paper.space.setting.paper_point or Point({}, {})
    if not names_in(*(paper.space.breakpoints[place] for place in region)) <= given.values.keys():
        return None
    return False if paper.differs else _within(region, paper.sides) or None


def _within(region: Region, sides: Sides) -> bool:
    return all(side * sides[place] >= 0 for place, side in region.items())


def _bound(switch: Expr, side: int, strict: bool) -> str:
    """One side of a breakpoint as an inequality, such as T ≤ b."""
    terms = sympy.Add.make_args(switch)
    right = -sympy.Add(*(t for t in terms if t.could_extract_minus_sign()))
    left = switch + right
    if left.is_number:
        left, right, side = right, left, -side
    shown = (f"{float(x):.12g}" if x.is_Rational else str(x) for x in (left, right))
    return f" {('≤≥', '<>')[strict][side > 0]} ".join(shown)
