"""The error control of `dynamics` and `response`: refine until independent runs agree.

A run has up to three knobs. Its error is the sum, over the knobs, of how much it differs from the
run with that knob one level lower; and to that come the errors that it knows of itself. The knob
with the largest share is turned, until the sum is within the tolerance.

Ranks are compared on independent samples. Where all the error lies in one number, such as a slow
rate, two samples agree by luck about one time in twenty. So the rank is compared with two lower
ones, 1/2 and 1/√2 of it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Protocol, TypeVar

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.work import Work

# Times the gaps to those two. Where errors fall as 1/rank², each is about twice the true one.
_HALF_RANK, _NEXT_RANK = 0.5, 2.0
_FAR = 3.0  # tolerances: a run that misses by more is spared the second comparison
_ONE_COMPARISON = 2.0  # times its errors then make up for that
_ONE_QUANTUM = 2.0  # times the gap: a resonance may need two more quanta to show
_NOISE = 2.5  # times the rank's share: other gaps up to this may be no more than a poor rank's
_CLEARLY = 10.0  # times the rank's share: a state that moves by more needs a longer horizon
_WORK_POWER, _WORST_MISS = 0.7, 300.0  # work grows about as this power of the accuracy
_FUTILE = 0.25  # a knob with less than this share of a stuck knob's error is not worth turning

Values = dict[str, Array]


@dataclass(frozen=True)
class Levels:
    rank: int = 2  # of the baths' memory: each level has √2 times more, and new paths
    quanta: int = 1  # of the sharp modes: each level adds at least one to each
    horizon: int = 1  # the time in which a state may settle

    def turned(self, knob: str, by: int) -> "Levels":
        return replace(self, **{knob: getattr(self, knob) + by})


FIRST_LEVELS = Levels()


@dataclass(frozen=True, eq=False)
class Trial:
    """One run. Its `errors` by name are those that no comparison is needed for."""

    values: Values
    errors: dict[str, Any] = field(default_factory=dict)
    unsettled: dict[str, Any] = field(default_factory=dict)  # errors that a longer horizon mends
    check: float = 0.0  # must be the same at two ranks, to within 1
    obstacle: str | None = None  # why finer levels would not help
    details: Any = None


@dataclass(frozen=True, eq=False)
class Refined:
    levels: Levels
    trial: Trial
    neighbours: list[Trial]  # the coarser runs that it was compared with
    errors: Values
    misses: dict[str, float]  # each knob's share of the error, in tolerances
    miss: float  # all of it
    is_doubtful: bool  # the runs' checks differ, so `errors` may be too small
    is_far: bool  # from the tolerance, by the first comparisons
    reason: str | None = None  # why the miss is above 1


class Refinable(Protocol):
    """One way to compute the result."""

    knobs: list[str]
    work: Work
    first_work: float  # a guess at what its first runs take

    def limit(self, levels: Levels) -> str | None:
        """Why these levels are out of reach, if they are."""


Way = TypeVar("Way", bound=Refinable)
Run = Callable[[Levels], Trial]
Miss = Callable[[Values, Values], float]


def refine(
    ways: Sequence[Way],
    run: Callable[[Way, Levels], Trial],
    miss: Miss,
    first: Levels = FIRST_LEVELS,
    tail: float = 1.0,
) -> Refined:
    """The first result to meet the tolerance, or the best. `miss(values, errors)` is in tolerances.

    `tail` bounds what is left beyond the horizon, as a share of the gap to the last horizon.
    Of several ways, that which promises to need the least work in all goes on.
    """
    weights = {"rank": _HALF_RANK, "quanta": _ONE_QUANTUM, "horizon": tail}
    steps = {way: _steps(way, cache(partial(run, way)), miss, first, weights) for way in ways}
    promise, ended = {way: way.first_work for way in ways}, []
    while promise:
        way = min(promise, key=promise.__getitem__)
        found = next(steps[way])
        if found.miss <= 1:
            return found
        promise[way] = way.work.operations * min(found.miss, _WORST_MISS) ** _WORK_POWER
        if found.reason:
            ended.append(found)
            del promise[way]
    return min(ended, key=lambda found: found.miss)


def _steps(
    way: Refinable, run: Run, miss: Miss, levels: Levels, weights: dict[str, float]
) -> Iterator[Refined]:
    """Ever finer results, and in the end the best one with the reason that there is no finer."""
    best, noise = None, np.inf
    while True:
        trial = run(levels)
        moves = miss(trial.values, _filled(trial, trial.unsettled))
        longer = levels.turned("horizon", 1)
        if moves > _CLEARLY * noise and not (trial.obstacle or way.limit(longer)):
            levels = longer
            continue
        found = _judged(run, levels, {knob: weights[knob] for knob in way.knobs}, miss)
        best = found if best is None or found.miss <= best.miss else best
        misses, noise = found.misses, max(found.misses.get("rank", 0.0), 1.0)
        urgency = {**dict.fromkeys(misses, 1.0), "rank": _NOISE if found.is_far else 1.0}
        order = sorted(misses, key=lambda knob: -misses[knob] * urgency[knob])
        limits = {knob: trial.obstacle or way.limit(levels.turned(knob, 1)) for knob in order}
        stuck = sum(misses[knob] for knob in order if limits[knob])
        free = [k for k in order if not limits[k] and (stuck < 1 or misses[k] > _FUTILE * stuck)]
        if not free:
            yield replace(best, reason=next(filter(None, limits.values()), "it cannot be refined"))
            return
        yield found
        doubles = free[0] == "rank" and found.is_far and not way.limit(levels.turned("rank", 2))
        levels = levels.turned(free[0], 2 if doubles else 1)


def _judged(run: Run, levels: Levels, knobs: dict[str, float], miss: Miss) -> Refined:
    """`knobs` gives the weight of each one's gap."""
    trial = run(levels)
    lower = {knob: run(levels.turned(knob, -2 if knob == "rank" else -1)) for knob in knobs}
    shares = {knob: _gap(trial, other, knobs[knob]) for knob, other in lower.items()}
    own, neighbours, doubt = _filled(trial, trial.errors), list(lower.values()), 0.0
    if "horizon" in knobs:
        shares["horizon"] = _larger(shares["horizon"], _filled(trial, trial.unsettled))
    is_far = "rank" in knobs and miss(trial.values, _sum(list(shares.values()))) > _FAR
    if "rank" in knobs:
        others = [lower["rank"]]
        if is_far:
            shares["rank"] = _gap(trial, lower["rank"], 1.0)
        else:
            others.append(run(levels.turned("rank", -1)))
            shares["rank"] = _larger(shares["rank"], _gap(trial, others[-1], _NEXT_RANK))
        # A new sample is the one remedy for a run's own errors.
        shares["rank"], own = _sum([shares["rank"], own]), _filled(trial, {})
        doubt = max(abs(trial.check - other.check) for other in others)
    errors = _sum([own, *shares.values()])
    if is_far:
        errors = {name: _ONE_COMPARISON * error for name, error in errors.items()}
    misses = {
        knob: max(miss(trial.values, share), doubt * (knob == "rank"))
        for knob, share in shares.items()
    }
    total = max(miss(trial.values, errors), doubt)
    return Refined(levels, trial, neighbours, errors, misses, total, doubt > 1, is_far)


def _larger(first: Values, second: Values) -> Values:
    return {name: np.maximum(value, second[name]) for name, value in first.items()}


def _gap(first: Trial, second: Trial, weight: float) -> Values:
    gaps = {name: abs(value - second.values[name]) for name, value in first.values.items()}
    return {name: np.where(np.isnan(gap), np.inf, weight * gap) for name, gap in gaps.items()}


def _filled(trial: Trial, errors: dict[str, Any]) -> Values:
    return {name: np.zeros(np.shape(v)) + errors.get(name, 0) for name, v in trial.values.items()}


def _sum(errors: list[Values]) -> Values:
    return {name: np.sum([each[name] for each in errors], axis=0) for name in errors[0]}
