"""α_c of a symmetric impurity by finite-size scaling.

A dimensionless indicator flows down with the length in the delocalised phase and up in the
localised one. The α at which it agrees for lengths N and N − 1 converges geometrically to α_c.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import reorganisation, statically_closed
from owc.physics.impurity import FiniteModel
from owc.physics.solvers.accuracy import Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.solver import Demands, Solver

# The indicators' own error. It moves α_c by this over their slope, which grows with the length.
_TOLERANCE = 1e-4
# The share of its change that a sweep leaves as an error. Near α_c it was seen to be 0.01 to 0.05,
# and what exceeds it shows in the scatter of the crossings.
_LEFT_BY_A_SWEEP = 0.1
_MAX_EVALUATIONS = 60
# Until they are measured: the indicator's slope in ln α, and its growth from a length to the next.
_FIRST_SLOPE, _FIRST_GROWTH = 5.0, 1.5
_LEAST_GROWTH = 1.01  # below which two lengths' lines are parallel, and have no crossing
# The value that is sought moves by at most this from one length to the next, and by at most this
# share of its way to the free value, where the indicator would no longer respond.
_MOST_RETARGETING = 0.3
# A secant step aims at a change of the indicator in this range, and moves ln α by at most the
# third: short steps stay out of the localised phase, and not too short ones resolve the slope.
_LEAST_CHANGE, _MOST_CHANGE, _LONGEST_STEP = 0.01, 0.5, 0.4
_NEAR_TARGET = 0.02  # within which the indicator counts as linear; the point before, 3 times that
_DEGENERATE = 1e-9  # of the impurity's largest excitation energy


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
    "susceptibility": Indicator(lambda solver, _: -math.log(solver.latest.loss), 2, 1.0, False),
    "occupation": Indicator(lambda _, found: math.log(_last(found.occupations)), 2, -2.0, False),
}


def _last(values: np.ndarray | None) -> float:
    assert values is not None
    return float(values[-1])


@dataclass(frozen=True)
class Crossing:
    """Where the indicator is the same at this length and the one before."""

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


def bare_response(model: FiniteModel) -> tuple[float, float]:
    """The free impurity's mean excitation energy under O, and its χ: Δ and 1/Δ for the spin."""
    levels, states = np.linalg.eigh(model.hamiltonian)
    gaps, weights = levels - levels[0], (states.T @ model.coupling @ states[:, 0]) ** 2
    excited = gaps > _DEGENERATE * gaps[-1]
    chi = float(weights[excited] @ (1 / gaps[excited]))
    if not chi > _DEGENERATE * weights.sum() / gaps[-1]:  # O keeps the ground state among its like
        return float(gaps[excited][0]), float(np.square(model.coupling).max() / gaps[excited][0])
    return float(weights[excited].sum() / chi), chi


def crossings(model: FiniteModel, chain: WilsonChain, indicator: Indicator) -> Iterator[Crossing]:
    """The crossing at each length in turn, for a chain made at α = 1."""
    closed = statically_closed(chain)
    family = closed if indicator.closed else chain.without_last_shift()
    accuracy, demands = Accuracy(tolerance=_TOLERANCE), Demands(safety=_LEFT_BY_A_SWEEP)
    solver = Solver(accuracy, indicator.levels, biased=False, demands=demands)
    # Start where a classical impurity would localise, on the first chain to reach below its gap.
    gap, chi = bare_response(model)
    log_alpha, target = -math.log(chi * reorganisation(closed)), indicator.start
    first = int(np.count_nonzero(chain.scale > gap))
    previous, growth = None, _FIRST_GROWTH
    for length in range(first, chain.length + 1):
        trusted, bond = True, 0

        def evaluate(log_alpha: float, nearby: bool, length: int = length) -> float:
            nonlocal trusted, bond
            sites = family.cut(length).scaled(math.exp(log_alpha))
            found = (solver.follow if nearby and trusted else solver.solve)(model, sites)
            trusted, bond = found.converged, max(bond * nearby, found.bond_dimension or 0)
            return indicator.measure(solver, found)

        line = _approach(
            evaluate, log_alpha, target, growth * previous.slope if previous else _FIRST_SLOPE
        )
        if line is None:
            return
        log_alpha = line.reaches(target)
        if previous and line.slope > _LEAST_GROWTH * previous.slope:
            growth = line.slope / previous.slope
            offset = (log_alpha - previous.reaches(target)) * line.slope / (1 - growth)
            noise = _TOLERANCE / (line.slope - previous.slope) if trusted else math.inf
            yield Crossing(length, line.reaches(target - offset), noise, growth, bond)
            room = max(_MOST_RETARGETING * (target - indicator.free), _LEAST_CHANGE)
            target -= float(np.clip(offset, -_MOST_RETARGETING, min(room, _MOST_RETARGETING)))
            log_alpha = line.reaches(target)
        previous = line


def _approach(
    evaluate: Callable[[float, bool], float], log_alpha: float, target: float, slope: float
) -> _Line | None:
    """Secant steps to where the indicator has the target value; None if it never gets there."""
    value = evaluate(log_alpha, False)
    for _ in range(_MAX_EVALUATIONS):
        change = min(
            math.copysign(max(abs(target - value), _LEAST_CHANGE), target - value), _MOST_CHANGE
        )
        step = float(np.clip(change / slope, -_LONGEST_STEP, _LONGEST_STEP))
        before, log_alpha = value, log_alpha + step
        value = evaluate(log_alpha, abs(change) < 3 * _NEAR_TARGET)
        measured = (value - before) / step
        if measured > 0 and max(abs(value - target), abs(before - target) / 3) < _NEAR_TARGET:
            return _Line(log_alpha - step / 2, (value + before) / 2, measured)
        slope = max(measured, slope / 3)
    return None
