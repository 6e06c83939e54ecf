"""The spin's α_c by finite-size scaling.

A dimensionless indicator flows down with the length in the delocalised phase and up in the
localised one. The α at which it agrees for lengths N and N − 1 converges geometrically to α_c.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import reorganisation, statically_closed
from owc.physics.impurity import SpinBoson
from owc.physics.solvers.accuracy import Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.solver import Solver

# The indicators' own error. It moves α_c by this over their slope, which grows with the length.
_TOLERANCE = 1e-4
_MAX_EVALUATIONS = 60


@dataclass(frozen=True)
class Indicator:
    """The logarithm of a number that rises with α."""

    measure: Callable[[Solver, Solution], float]
    levels: int
    start: float  # a value between the phases, from which the search finds the critical one
    closed: bool  # whether each length keeps the static self-energy of the sites beyond it
    free: float = -math.inf  # its value for free bosons, near which it no longer responds to α


INDICATORS = {
    # (E_2 − E_0)/(E_1 − E_0) is 2 for free bosons and diverges with the localised doublet.
    "flow": Indicator(
        lambda _, found: math.log(found.gaps[1] / found.gaps[0]), 3, 1.0, True, math.log(2)
    ),
    # χ in units of the last site's scale. With the slow shift, it would not be stationary at a
    # Gaussian critical point, and neither would the occupations.
    "susceptibility": Indicator(lambda solver, _: -math.log(solver.reading.loss), 2, 1.0, False),
    "occupation": Indicator(lambda _, found: math.log(_last(found.occupations)), 2, -2.0, False),
}


def _last(values: np.ndarray | None) -> float:
    assert values is not None
    return float(values[-1])


@dataclass(frozen=True)
class Crossing:
    length: int
    log_alpha: float
    noise: float  # of log_alpha, from the solver; infinite if that did not converge
    growth: float  # of the indicator's slope since the last length
    bond_dimension: int


@dataclass(frozen=True)
class _Line:
    """The indicator at one length, near one point, against ln α."""

    log_alpha: float
    value: float
    slope: float

    def reaches(self, value: float) -> float:
        return self.log_alpha + (value - self.value) / self.slope


def crossings(model: SpinBoson, chain: WilsonChain, indicator: Indicator) -> Iterator[Crossing]:
    """The crossing at each length in turn, for a chain made at α = 1."""
    closed = statically_closed(chain)
    family = closed if indicator.closed else chain.without_last_shift()
    solver = Solver(Accuracy(tolerance=_TOLERANCE), indicator.levels, biased=False)
    # Start where a classical spin would localise, on the first chain to reach below Δ.
    log_alpha, target = math.log(model.delta / reorganisation(closed)), indicator.start
    first = int(np.count_nonzero(chain.scale > model.delta))
    previous, growth = None, 1.5
    for length in range(first, chain.length + 1):
        trusted, bond = True, 0

        def evaluate(log_alpha: float, length: int = length) -> float:
            nonlocal trusted, bond
            found = solver.solve(model, family.cut(length).scaled(math.exp(log_alpha)))
            trusted, bond = found.converged, found.bond_dimension or 0
            return indicator.measure(solver, found)

        line = _approach(evaluate, log_alpha, target, growth * previous.slope if previous else 5.0)
        if line is None:
            return
        log_alpha = line.reaches(target)
        if previous and line.slope > 1.01 * previous.slope:
            growth = line.slope / previous.slope
            offset = (log_alpha - previous.reaches(target)) * line.slope / (1 - growth)
            noise = _TOLERANCE / (line.slope - previous.slope) if trusted else math.inf
            yield Crossing(length, line.reaches(target - offset), noise, growth, bond)
            room = max(0.3 * (target - indicator.free), 0.01)
            target -= float(np.clip(offset, -0.3, min(room, 0.3)))
            log_alpha = line.reaches(target)
        previous = line


def _approach(
    evaluate: Callable[[float], float], log_alpha: float, target: float, slope: float
) -> _Line | None:
    """Secant steps to where the indicator has the target value; None if it never gets there."""
    value = evaluate(log_alpha)
    for _ in range(_MAX_EVALUATIONS):
        # Short steps stay out of the localised phase, and not too short ones resolve the slope.
        change = min(math.copysign(max(abs(target - value), 0.01), target - value), 0.5)
        step = float(np.clip(change / slope, -0.4, 0.4))
        before, log_alpha = value, log_alpha + step
        value = evaluate(log_alpha)
        measured = (value - before) / step
        if measured > 0 and max(abs(value - target), abs(before - target) / 3) < 0.02:
            return _Line(log_alpha - step / 2, (value + before) / 2, measured)
        slope = max(measured, slope / 3)
    return None


def extrapolated(found: list[Crossing]) -> tuple[float, float]:
    """The limit of the crossings by Aitken's rule, and its error: in ln α, so relative."""
    values = np.array([crossing.log_alpha for crossing in found[-5:]])
    if len(values) < 5:
        return float(values[-1]), math.inf
    steps = np.diff(values)
    ratios = np.divide(steps[1:], steps[:-1], out=np.zeros(3), where=steps[:-1] != 0)
    # The crossings close in at least as fast as the slope grows; a larger ratio is noise.
    slowest = min(1 / found[-1].growth, 0.9)
    ratios = np.clip(ratios, 0, slowest)
    remainders = steps[1:] * ratios / (1 - ratios)
    earlier, latest = np.abs(np.diff(values[2:] + remainders))
    scatter = max(latest, earlier * max(ratios[-1], slowest / 2)) / (1 - ratios[-1])
    error = 2 * scatter + 0.1 * abs(remainders[-1]) + found[-1].noise
    return float(values[-1] + remainders[-1]), float(error)
