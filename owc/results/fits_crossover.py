"""The exponent ν, from the scale T* ∝ (1 − α/α_c)^ν at which a flow leaves the critical point."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from owc.arrays import Array
from owc.results.fits import PowerLawFit, fit_power_law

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
    found = {}
    for distance, (scale, gap) in sorted(flows.items()):
        if gap.min() < threshold < gap[-1]:
            curve = PchipInterpolator(-np.log(scale), gap, extrapolate=False)
            found[distance] = float(np.exp(-np.nanmax(curve.solve(threshold))))
    return found
