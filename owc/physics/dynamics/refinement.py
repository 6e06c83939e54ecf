"""The error control of `dynamics` and `response`: refine until independent runs agree.

A run has up to three knobs. Its error is the sum, over the knobs, of how much it differs from the
run with that knob one level lower; and to that come the errors that it knows of itself. The knob
with the largest share is turned, until the sum is within the tolerance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from owc.arrays import Array

_CHANCE = 20.0  # two ranks may agree by luck: the gap before theirs still counts, over this
_FUTILE = 0.25  # a knob with less than this share of a stuck knob's error is not worth turning

Values = dict[str, Array]


@dataclass(frozen=True)
class Levels:
    rank: int = 2  # of the baths' memory: each level doubles it, and draws new paths
    quanta: int = 1  # of the sharp modes: each level adds at least one to each
    horizon: int = 1  # the time in which a state may settle

    def turned(self, knob: str, by: int) -> "Levels":
        return replace(self, **{knob: getattr(self, knob) + by})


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
    trial: Trial
    neighbours: list[Trial]  # one level lower on each knob
    errors: Values
    miss: float  # the error, in tolerances
    is_doubtful: bool  # the runs' checks differ, so `errors` may be too small
    reason: str | None = None  # why the miss is above 1


def refine(
    run: Callable[[Levels], Trial],
    knobs: Sequence[str],
    limit: Callable[[Levels], str | None],
    miss: Callable[[Values, Values], float],
) -> Refined:
    """The best run. `miss(values, errors)` is in tolerances; `limit` says why levels are barred."""
    run, levels, best = cache(run), Levels(), None
    while True:
        trial, neighbours = run(levels), [run(levels.turned(knob, -1)) for knob in knobs]
        shares = {knob: _share(run, levels, knob) for knob in knobs}
        own = _filled(trial, trial.errors)
        errors = _sum([own, *shares.values()])
        misses = {knob: miss(trial.values, share) for knob, share in shares.items()}
        doubt = 0.0
        if "rank" in knobs:  # a new sample is the one remedy for a run's own errors
            doubt = abs(trial.check - run(levels.turned("rank", -1)).check)
            misses["rank"] = max(miss(trial.values, _sum([own, shares["rank"]])), doubt)
        found = Refined(
            trial, neighbours, errors, max(miss(trial.values, errors), doubt), doubt > 1
        )
        if found.miss <= 1:
            return found
        if best is None or found.miss <= best.miss or trial.obstacle:
            best = found
        order = sorted(knobs, key=lambda knob: -misses[knob])
        limits = {knob: trial.obstacle or limit(levels.turned(knob, 1)) for knob in order}
        stuck = sum(misses[knob] for knob in order if limits[knob])
        free = [k for k in order if not limits[k] and (stuck < 1 or misses[k] > _FUTILE * stuck)]
        if not free:
            return replace(best, reason=next(filter(None, limits.values()), "it cannot be refined"))
        levels = levels.turned(free[0], 1)


def _share(run: Callable[[Levels], Trial], levels: Levels, knob: str) -> Values:
    trial, lower = run(levels), run(levels.turned(knob, -1))
    gap, least = _gap(trial, lower), _filled(trial, trial.unsettled if knob == "horizon" else {})
    if knob == "rank":
        before = _gap(lower, run(levels.turned(knob, -2)))
        # A run that failed says nothing of luck.
        least = {name: np.where(before[name] < np.inf, before[name] / _CHANCE, 0) for name in gap}
    return {name: np.maximum(gap[name], least[name]) for name in gap}


def _gap(first: Trial, second: Trial) -> Values:
    gaps = {name: abs(value - second.values[name]) for name, value in first.values.items()}
    return {name: np.where(np.isnan(gap), np.inf, gap) for name, gap in gaps.items()}


def _filled(trial: Trial, errors: dict[str, Any]) -> Values:
    return {name: np.zeros(np.shape(v)) + errors.get(name, 0) for name, v in trial.values.items()}


def _sum(errors: list[Values]) -> Values:
    return {name: np.sum([each[name] for each in errors], axis=0) for name in errors[0]}
