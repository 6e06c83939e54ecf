"""The limit of estimates of ln α_c that close in geometrically, by Aitken's rule, with its error.

Those on a chain carry the solver's noise, and a known bound on their ratio. Those on a star have
neither, and are judged by their own regularity.
"""

import math

import numpy as np

from owc.physics.critical.crossing import Crossing

_SLOWEST_RATIO = 0.9  # of two successive steps of the crossings, that is still extrapolated
# The error: so many scatters of the extrapolations, plus this share of the extrapolated remainder.
_SCATTERS, _REMAINDER_SHARE = 2.0, 0.1
_IRREGULAR_STEPS = 30.0  # how many steps count as the error where they do not fall geometrically


def limit_of_crossings(found: list[Crossing]) -> tuple[float, float]:
    """The limit of the crossings by Aitken's rule, and its error: in ln α, so relative."""
    values = np.array([crossing.log_alpha for crossing in found[-5:]])
    if len(values) < 5:
        return float(values[-1]), math.inf
    steps = np.diff(values)
    ratios = np.divide(steps[1:], steps[:-1], out=np.zeros(3), where=steps[:-1] != 0)
    # The crossings close in at least as fast as the slope grows; a larger ratio is noise.
    slowest = min(1 / found[-1].growth, _SLOWEST_RATIO)
    ratios = np.clip(ratios, 0, slowest)
    remainders = steps[1:] * ratios / (1 - ratios)
    earlier, latest = np.abs(np.diff(values[2:] + remainders))
    scatter = max(latest, earlier * max(ratios[-1], slowest / 2)) / (1 - ratios[-1])
    error = _SCATTERS * scatter + _REMAINDER_SHARE * abs(remainders[-1]) + found[-1].noise
    return float(values[-1] + remainders[-1]), float(error)


def limit_of_roots(roots: list[float]) -> tuple[float, float]:
    """The limit by Aitken's rule, and its error from how the last three such limits move."""
    steps = np.diff(roots[-5:])
    if len(steps) < 4:
        return roots[-1], math.inf
    if not np.all((steps[1:] * steps[:-1] > 0) & (abs(steps[1:]) < abs(steps[:-1]))):
        return roots[-1], _IRREGULAR_STEPS * float(np.abs(steps).max())
    ratios = steps[1:] / steps[:-1]
    limits = roots[-3:] + steps[1:] * ratios / (1 - ratios)
    earlier, latest = np.abs(np.diff(limits))
    # The limits close in at least as fast as the roots themselves.
    return float(limits[-1]), float(2 * max(latest, earlier * ratios[-1]) / (1 - ratios[-1]))
