"""Power-law fits and extrapolations. No rule here knows what answer to expect."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array
from owc.results.catalogue import FEWEST_POINTS

SHORTEST_WINDOW = FEWEST_POINTS - 1
# A fit of two corrections has five parameters. It gets two points more, or else fits only one.
POINTS_FOR_TWO_CORRECTIONS = 7
# By how many e-folds a correction may decay across the fitted points. A slower one cannot be told
# from the power law itself, and a faster one is gone from all but the first point. The steps are
# fine because the misfit has several narrow minima, and a coarse scan can miss the deepest.
CORRECTION_DECAYS = np.geomspace(1, 12, 200)
# Of a logarithmic correction, the slowest kind, such a fit finds about half.
CORRECTION_SAFETY = 2.0


@dataclass(frozen=True)
class PowerLawFit:
    """y = amplitude · x^exponent."""

    exponent: float
    error: float
    amplitude: float
    window: tuple[float, float]  # the range of x that gave the exponent
    widest: tuple[float, float]  # the range within which the window was varied
    corrected: float  # the exponent of a fit that includes the leading corrections


def fit_power_law(x: Array, y: Array) -> PowerLawFit | None:
    """The power law that positive data approach as x → 0, or None given too few points.

    The exponent is the least-squares slope of ln y against ln x over the lowest third of the
    points. Its error is the larger of two: the furthest that the slope moves in any window of
    three or more neighbouring points within the lowest half, and twice the distance that it moves
    when the leading corrections to scaling are fitted too. The first alone would be far too small
    where the local slope passes through an extremum.
    """
    if len(x) < FEWEST_POINTS:
        return None
    order = np.argsort(x)
    x, log_x, log_y = x[order], np.log(x[order]), np.log(y[order])
    narrow = max(SHORTEST_WINDOW, math.ceil(len(x) / 3))
    wide = max(narrow + 1, math.ceil(len(x) / 2))
    slope = _slope(log_x[:narrow], log_y[:narrow])
    moves = [
        abs(_slope(log_x[start:stop], log_y[start:stop]) - slope)
        for start in range(wide)
        for stop in range(start + SHORTEST_WINDOW, wide + 1)
    ]
    used = max(wide, POINTS_FOR_TWO_CORRECTIONS)
    corrected = _corrected_slope(log_x[:used], log_y[:used])
    return PowerLawFit(
        exponent=slope,
        error=max(*moves, CORRECTION_SAFETY * abs(corrected - slope)),
        amplitude=float(np.exp(np.mean(log_y[:narrow] - slope * log_x[:narrow]))),
        window=(float(x[0]), float(x[narrow - 1])),
        widest=(float(x[0]), float(x[wide - 1])),
        corrected=corrected,
    )


def _corrected_slope(log_x: Array, log_y: Array) -> float:
    """The p of the best fit ln y = c + p ln x + a x^w + b x^2w. Nothing is assumed of w."""
    span = log_x[-1] - log_x[0]
    u = (log_x - log_x[-1]) / span
    orders = (1, 2) if len(u) >= POINTS_FOR_TWO_CORRECTIONS else (1,)
    decays = np.outer(CORRECTION_DECAYS, u)
    terms = np.stack(np.broadcast_arrays(1.0, u, *(np.exp(k * decays) for k in orders)), axis=1)
    coefficients = log_y @ np.linalg.pinv(terms)
    misfits = np.linalg.norm(np.einsum("wk,wkn->wn", coefficients, terms) - log_y, axis=1)
    return float(coefficients[np.argmin(misfits), 1] / span)


def _slope(x: Array, y: Array) -> float:
    centred = x - x.mean()
    return float(centred @ (y - y.mean()) / (centred @ centred))


@dataclass(frozen=True)
class Extrapolation:
    """A value at Λ = 1."""

    value: float
    error: float
    coefficients: tuple[float, ...]  # of the polynomial in ln Λ, highest power first


def extrapolate_to_continuum(Lambda: Array, values: Array, errors: Array) -> Extrapolation | None:
    """The limit Λ → 1 of the parabola in ln Λ through the three smallest Λ.

    The error is its distance from the straight line through the two smallest, plus the most that
    the errors of the values can move it.
    """
    if len(Lambda) < 3:
        return None
    nearest = np.argsort(Lambda)[:3]
    x, y = np.log(Lambda[nearest]), values[nearest]
    parabola, line = np.polyfit(x, y, 2), np.polyfit(x[:2], y[:2], 1)
    limit = float(parabola[-1])
    weights = np.polyfit(x, np.eye(3), 2)[-1]
    error = abs(limit - line[-1]) + np.abs(weights) @ errors[nearest]
    return Extrapolation(limit, float(error), tuple(map(float, parabola)))


Flow = tuple[Array, Array]  # falling energy scales, and the first gap in units of each

# Where the threshold lies between the critical and the delocalised gap. The first defines T*.
THRESHOLDS = (0.5, 0.35, 0.65)


@dataclass(frozen=True)
class Crossover:
    fit: PowerLawFit | None
    scales: dict[float, float]  # T* by distance 1 − α/α_c, for the flows that got that far


def fit_crossover(flows: Mapping[float, Flow]) -> Crossover:
    """T* is where the rescaled gap has risen half way to that of the delocalised fixed point.

    The flows, keyed by 1 − α/α_c, must start below the impurity's own energy scale. One threshold
    serves them all. The error of ν covers both moving it and varying the fit window.
    """
    flows = {distance: flow for distance, flow in flows.items() if len(flow[0]) > 1}
    if not flows:
        return Crossover(None, {})
    low = max(gap.min() for _, gap in flows.values())
    high = max(gap[-1] for _, gap in flows.values())
    scales = [_crossings(flows, low + share * (high - low)) for share in THRESHOLDS]
    fit, *others = (fit_power_law(np.array(list(s)), np.array(list(s.values()))) for s in scales)
    if fit is not None:
        moves = [abs(other.exponent - fit.exponent) for other in others if other is not None]
        fit = replace(fit, error=max([fit.error, *moves]))
    return Crossover(fit, scales[0])


def _crossings(flows: Mapping[float, Flow], threshold: float) -> dict[float, float]:
    from scipy.interpolate import PchipInterpolator  # slow to import, and few studies fit ν

    found = {}
    for distance, (scale, gap) in sorted(flows.items()):
        if gap.min() < threshold < gap[-1]:
            curve = PchipInterpolator(-np.log(scale), gap, extrapolate=False)
            found[distance] = float(np.exp(-np.nanmax(curve.solve(threshold))))
    return found
