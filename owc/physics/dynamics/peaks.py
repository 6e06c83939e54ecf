"""The peaks of Im χ: where they are, how wide, and a range of frequencies that shows them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from owc.arrays import Array

_GRID = 400  # even frequencies, on which broad peaks are looked for
_MOST_PEAKS = 50  # the highest
_ZOOM = np.linspace(0, 1, 9)  # each pass narrows a bracket by a factor of 4 or 8
_PASSES = 12  # to 6e-8 of the bracket, where rounding hides a maximum
_STRIDES = 2.0 ** np.arange(-6, 40, 0.25)  # outwards from a peak, in its bracket's width
_NEAR = np.linspace(-1.5, 1.5, 13)  # in half widths: where runs are compared about a peak
_SHOWN_AREA = 0.01  # of the largest: a peak with less does not widen the default range
_SHOWN_WIDTHS = 7.0  # on each side of a peak, where a Lorentzian has fallen to 2%
_POINTS, _POINTS_A_LINE = 401, 40  # of the default range, and about each line too narrow for it

Curve = Callable[[Array], Array]  # χ at real frequencies


@dataclass(frozen=True)
class Peak:
    """A maximum of Im χ. Its fields may also be read as keys."""

    frequency: float
    half_width: float  # at half its height

    def __getitem__(self, name: str) -> float:
        return float(vars(self)[name])


def find_peaks(chi: Curve, low: float, high: float, landmarks: Array, floor: float) -> list[Peak]:
    """The maxima inside a range that stand out by `floor` times the highest value, in order."""
    grid = np.union1d(np.linspace(low, high, _GRID), landmarks.clip(low, high))
    y = chi(grid).imag
    tops = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:]) & (y[1:-1] > 0)) + 1
    tops = np.sort(tops[np.argsort(-y[tops])][:_MOST_PEAKS])
    clear = [top for top in tops.tolist() if _prominence(y, top) > floor * y.max()]
    return [_measured(chi, grid[top - 1], grid[top + 1], floor) for top in clear]


def _prominence(y: Array, top: int) -> float:
    """How far one must descend to reach higher ground; the height, if there is none."""
    saddles = [0.0]
    for side in y[top::-1], y[top:]:
        higher = np.flatnonzero(side > y[top])
        saddles += [side[: higher[0]].min()] if len(higher) else []
    return float(y[top] - max(saddles))


def _measured(chi: Curve, left: float, right: float, floor: float) -> Peak:
    """The half width is the mean of the flanks that reach half the height before they rise again.

    If neither does, it is that of a Lorentzian with the same height and curvature.
    """
    bracket = right - left
    for _ in range(_PASSES):
        x = left + (right - left) * _ZOOM
        best = int(chi(x).imag.argmax())
        left, right = x[max(best - 1, 0)], x[min(best + 1, len(x) - 1)]
    centre = (left + right) / 2
    height = chi(np.array([centre])).imag.item()
    flanks = [_flank(chi, centre, height, side * bracket, floor) for side in (-1, 1)]
    if known := [flank for flank in flanks if flank]:
        return Peak(float(centre), float(np.mean(known)))
    step = bracket * _STRIDES[0]
    fall = 1 - chi(centre + np.array([-step, step])).imag.mean() / height
    return Peak(float(centre), float(step / np.sqrt(max(fall, np.finfo(float).eps))))


def _flank(chi: Curve, centre: float, height: float, stride: float, floor: float) -> float | None:
    x = np.append(0, stride * _STRIDES)
    for _ in range(_PASSES // 2):
        y = chi(centre + x).imag / height
        below = int(np.argmax(y < 0.5))
        if not below or (y - np.minimum.accumulate(y))[:below].max() > floor:
            return None
        x = x[below - 1] + (x[below] - x[below - 1]) * _ZOOM
    return float(abs(x.mean()))


def with_errors(
    peaks: list[Peak], chi: Curve, others: Sequence[tuple[Curve, list[Peak]]], least: float
) -> list[tuple[Peak, Peak]]:
    """The peaks that the other runs confirm, each with its errors.

    These are how far the nearest peak of each other run lies, and no less than what the gap
    between the curves, or the relative error `least`, could do to a Lorentzian.
    """
    judged = []
    for peak in peaks:
        x = peak.frequency + peak.half_width * _NEAR
        here, mine = chi(x), np.array([peak.frequency, peak.half_width])
        errors = np.full(2, least * peak.half_width)
        for other, theirs in others:
            gap = abs(other(x) - here).max() / here.imag.max() * peak.half_width
            moves = [abs(mine - [p.frequency, p.half_width]) for p in theirs]
            errors += np.maximum(gap, min(moves, key=lambda move: move[0], default=np.inf))
        if errors[0] < peak.half_width * _SHOWN_WIDTHS:
            judged.append((peak, Peak(*errors.tolist())))
    return judged


def range_showing(chi: Curve, peaks: list[Peak]) -> Array:
    """Frequencies that show the peaks on the side of ω = 0 where the strongest is."""
    centres, widths = np.array([[peak.frequency, peak.half_width] for peak in peaks]).T
    areas = chi(centres).imag * widths
    side = np.sign(centres[areas.argmax()])
    shown = (areas > _SHOWN_AREA * areas.max()) & (side * centres > 0)
    centres, reach = side * centres[shown], _SHOWN_WIDTHS * widths[shown]
    low, high = (centres - reach).min(), (centres + reach).max()
    low = low if low > high / 3 else 0.0
    narrow = reach < (high - low) * _POINTS_A_LINE / _POINTS / 2
    near = centres[narrow, None] + reach[narrow, None] * np.linspace(-1, 1, _POINTS_A_LINE + 1)
    return np.sort(side * np.union1d(np.linspace(low, high, _POINTS), near[near > 0])) + 0.0
