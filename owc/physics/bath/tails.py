"""Where the weight of a function lies if its support is infinite, or far wider than that weight."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import gauss_panels
from owc.physics.bath.singular import Function

_SEARCHED = 1e-40, 1e80  # the range of |ω| in which an infinite support is searched, for any unit
_BELOW_EDGE = 1e-12  # a finite one is searched down to this fraction of its edge, and of 1
_NODES = 24  # an octave, so that a peak as narrow as a few percent is met
_EVEN_NODES = 5000  # as many as sampling starts with
_POWERS = (1.0, 0.5, 0.1)  # the weight lies where ω^power Γ peaks, for the first that has a peak
_FALLEN = 1e-3  # of that peak, at the end of the search
_BODY = 15.7  # times the peak's |ω|: the tail starts here, where no round frequency is
_LONG = 64  # a finite support has a tail only if it ends this far above that start
_EMPTY = 1e4  # and only one this long is ended where Γ underflows
_LONGEST = 1e40  # a power tail is followed this far above its start
_NEGLIGIBLE = 1e-30  # of the peak: beyond this, a function may overflow and give NaN
_SMALLEST = 1e-290  # doubles lose digits below this


@dataclass(frozen=True)
class Tail:
    start: float
    end: float  # finite
    decay: float = np.inf  # p, if Γ goes on as |ω|^−p beyond the end
    lost: float = 0.0  # the share of ∫ Γ/ω that lies there


def find_tail(function: Function, edge: float, points: list[float]) -> Tail | None:
    """The tail towards one edge of the support, if there is one. `points` may hold weight."""
    side, is_infinite = np.sign(edge), np.isinf(edge)
    top = min(abs(edge), _SEARCHED[1])
    bottom = _SEARCHED[0] if is_infinite else _BELOW_EDGE * min(top, 1.0)
    marked = max((side * x for x in points if abs(x) < top), default=0.0)
    octaves = np.ldexp(top, np.arange(-int(np.log2(top / bottom)), 1))
    nodes, weights = gauss_panels(octaves[:-1], octaves[1:], _NODES)
    values = abs(function(side * nodes.ravel())).max(axis=(1, 2)).reshape(nodes.shape)
    ends = octaves[1:]
    with np.errstate(all="ignore"):
        heights = (values * weights).sum(axis=1) / weights.sum(axis=1)
    heights = _without_overflow(ends, heights)
    peak = _peak(ends, heights)
    if peak is None and is_infinite:
        raise InputError(
            f"Γ does not fall off towards ω = {edge}, so ∫Γ/ω dω diverges: give a finite support"
        )
    if peak is None:
        return None
    start = _BODY * max(peak, marked) or min(1.0, top)
    if top < _LONG * start:
        return None
    filled = ends[heights > _SMALLEST]
    end = min(max(2 * filled.max(initial=0), 2 * start), top)
    if not is_infinite:
        is_cut = top > _EMPTY * start and _is_empty(function, side * end, side * top)
        return Tail(side * start, side * end if is_cut else edge)
    end = min(end, _LONGEST * start)
    decay = _decay(heights[(heights > _SMALLEST) & (ends <= end)])
    return Tail(side * start, side * end, decay, (start / end) ** decay)


def _is_empty(function: Function, start: float, stop: float) -> bool:
    """Whether an even mesh finds no weight either, where the octaves may have missed a peak."""
    values = abs(function(np.linspace(start, stop, _EVEN_NODES)))
    return not np.any(np.isfinite(values) & (values > _SMALLEST))


def _without_overflow(ends: Array, heights: Array) -> Array:
    """The heights, with zero for those that are not finite. Sampling refuses any that matter."""
    sound = np.isfinite(heights)
    heights = np.where(sound, heights, 0.0)
    weights = heights * ends
    beyond = np.flatnonzero(~sound & (ends > ends[weights.argmax()]))
    if len(beyond) and weights[beyond[0] - 1] < _NEGLIGIBLE * weights.max():
        heights[beyond[0] - 1 :] = 0  # so that the tail ends an octave before the first NaN
    return heights


def _peak(ends: Array, heights: Array) -> float | None:
    """The |ω| about which the weight lies: 0 if none was met, and None if it does not fall off."""
    if not heights.any():
        return 0.0
    for power in _POWERS:
        with np.errstate(over="ignore"):
            weights = heights * ends**power
        if weights[-1] < _FALLEN * weights.max():
            return float(ends[np.flatnonzero(weights >= weights.max() / 2)[-1]])
    return None


def _decay(heights: Array) -> float:
    """The p for which the last octaves fall as |ω|^−p, or inf if they fall ever faster."""
    slopes = -np.diff(np.log2(heights[-6:]))
    steady = len(slopes) == 5 and 0 < slopes.max() < 1.05 * slopes.min()
    return round(float(slopes.mean()), 6) if steady else np.inf
