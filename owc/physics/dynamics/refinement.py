"""The error control of `dynamics` and `response`: refine until independent runs agree.

A run has up to three knobs. Its error is the sum, over the knobs, of how much it differs from the
run with that knob one level lower; and to that come the errors that it knows of itself. The knob
with the largest share is turned, until the sum is within the tolerance.

Ranks are compared on independent samples. Where all the error lies in one number, such as a slow
rate, two samples agree by luck about one time in twenty. So the lower rank is sampled twice.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, Protocol, TypeVar

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.work import Work

_ONE_SAMPLE = 2.0  # times the gap stands in for a second sample, which could not mend a miss
_ONE_QUANTUM = 2.0  # times the gap: a resonance may need two more quanta to show
_CLEARLY = 10.0  # times the rank's share: a state that moves by more needs a longer horizon
_WORK_POWER, _WORST_MISS = 0.7, 300.0  # work grows about as this power of the accuracy
_FUTILE = 0.25  # a knob with less than this share of a stuck knob's error is not worth turning

Values = dict[str, Array]


@dataclass(frozen=True)
class Levels:
    rank: int = 2  # of the baths' memory: each level doubles it, and draws new paths
    quanta: int = 1  # of the sharp modes: each level adds at least one to each
    horizon: int = 1  # the time in which a state may settle
    sample: int = 0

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
    neighbours: list[Trial]  # one level lower on each knob
    errors: Values
    misses: dict[str, float]  # each knob's share of the error, in tolerances
    miss: float  # all of it
    is_doubtful: bool  # the runs' checks differ, so `errors` may be too small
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
) -> Refined:
    """The first result to meet the tolerance, or the best. `miss(values, errors)` is in tolerances.

    Of several ways, that which promises to need the least work in all goes on.
    """
    steps = {way: _steps(way, cache(partial(run, way)), miss, first) for way in ways}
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


def _steps(way: Refinable, run: Run, miss: Miss, levels: Levels) -> Iterator[Refined]:
    """Ever finer results, and in the end the best one with the reason that there is no finer."""
    best, noise = None, np.inf
    while True:
        trial = run(levels)
        moves = miss(trial.values, _filled(trial, trial.unsettled))
        longer = levels.turned("horizon", 1)
        if moves > _CLEARLY * noise and not (trial.obstacle or way.limit(longer)):
            levels = longer
            continue
        found = _judged(run, levels, way.knobs, miss)
        best = found if best is None or found.miss <= best.miss else best
        misses, noise = found.misses, max(found.misses.get("rank", 0.0), 1.0)
        order = sorted(misses, key=lambda knob: -misses[knob])
        limits = {knob: trial.obstacle or way.limit(levels.turned(knob, 1)) for knob in order}
        stuck = sum(misses[knob] for knob in order if limits[knob])
        free = [k for k in order if not limits[k] and (stuck < 1 or misses[k] > _FUTILE * stuck)]
        if not free:
            yield replace(best, reason=next(filter(None, limits.values()), "it cannot be refined"))
            return
        yield found
        levels = levels.turned(free[0], 1)


def _judged(run: Run, levels: Levels, knobs: Sequence[str], miss: Miss) -> Refined:
    trial = run(levels)
    lower = {knob: run(levels.turned(knob, -1)) for knob in knobs}
    shares = {knob: _gap(trial, other) for knob, other in lower.items()}
    own, doubt = _filled(trial, trial.errors), 0.0
    if "quanta" in knobs:
        shares["quanta"] = {name: _ONE_QUANTUM * gap for name, gap in shares["quanta"].items()}
    if "horizon" in knobs:
        shares["horizon"] = _larger(shares["horizon"], _filled(trial, trial.unsettled))
    if "rank" in knobs:
        gap, others = shares["rank"], [lower["rank"]]
        if miss(trial.values, gap) <= 1:
            others.append(run(levels.turned("rank", -1).turned("sample", 1)))
            gap = _larger(gap, _gap(trial, others[-1]))
        else:
            gap = {name: _ONE_SAMPLE * value for name, value in gap.items()}
        # A new sample is the one remedy for a run's own errors.
        shares["rank"], own = _sum([gap, own]), _filled(trial, {})
        doubt = max(abs(trial.check - other.check) for other in others)
    errors = _sum([own, *shares.values()])
    misses = {
        knob: max(miss(trial.values, share), doubt * (knob == "rank"))
        for knob, share in shares.items()
    }
    total = max(miss(trial.values, errors), doubt)
    return Refined(levels, trial, list(lower.values()), errors, misses, total, doubt > 1)


def _larger(first: Values, second: Values) -> Values:
    return {name: np.maximum(value, second[name]) for name, value in first.items()}


def _gap(first: Trial, second: Trial) -> Values:
    gaps = {name: abs(value - second.values[name]) for name, value in first.values.items()}
    return {name: np.where(np.isnan(gap), np.inf, gap) for name, gap in gaps.items()}


def _filled(trial: Trial, errors: dict[str, Any]) -> Values:
    return {name: np.zeros(np.shape(v)) + errors.get(name, 0) for name, v in trial.values.items()}


def _sum(errors: list[Values]) -> Values:
    return {name: np.sum([each[name] for each in errors], axis=0) for name in errors[0]}
