"""Finite matrices that hardly tunnel, on a star, by second order in the tunnelling.

Their χ can be 1e-30 of a free impurity's, which is rounding to a matrix-product basis.
"""

import math
from dataclasses import replace

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.estimate import THERMODYNAMIC_SIZE, StarEstimate
from owc.physics.equilibrium.star import Goal, Star
from owc.physics.impurity import FiniteModel
from owc.physics.pointer_basis import ROUNDING
from owc.physics.solvers.weak_tunnelling import (
    Estimate,
    by_excursions,
    classical_basis,
    excitations,
)

_CLASSICAL = 1e-8  # a mode this far below T, or below all others, stands for the static rest
# Two biases that stand for ε → 0⁺, in units of the slowest mode. If it is reached, they agree.
_VANISHING = 1e3, 1e13
_LOG_STEP = 0.02  # in ln T, of the differences that give S and C: they err by its fourth power


def by_weak_tunnelling(
    model: FiniteModel, star: Star, temperature: float, goal: Goal
) -> StarEstimate | None:
    """The expansion, with the size of its next order as `unsettled`; None far outside its range."""
    if not len(star.omega):
        return None
    basis, static = classical_basis(model), star.static_beyond(0)
    slowest = _CLASSICAL * (temperature or star.omega[-1])
    frequencies = np.append(slowest, star.omega[::-1])
    modes = frequencies, np.append(star.static / slowest, (star.g / star.omega)[::-1] ** 2)
    localised = not temperature and not model.bias and model.symmetry is not None
    biases = [b * star.omega[-1] / np.ptp(basis.moments) for b in _VANISHING if localised]
    if localised:
        model = replace(model, bias=biases[0])
    above = excitations(model, static)
    if (found := _expansion(model, modes, static, temperature)) is None:
        return None
    lowest, error = int(above.argmin()), max(found.error, found.coherence_error)
    moment = basis.moments[lowest]
    if localised:
        other = _expansion(replace(model, bias=biases[1]), modes, static, 0.0)
        if other is None or not star.forbids_tunnelling(2 * abs(moment), len(star.omega)):
            return None
        error += abs(other.chi / found.chi - 1) if found.chi else 0.0

    entropy, heat = math.log(2) if localised else 0.0, 0.0
    if temperature and goal.thermodynamics:
        entropy, heat, noise = _thermodynamics(model, modes, static, temperature)
        error += noise
    # A symmetry says exactly how far the mirror image is.
    known = basis.moments == -moment if model.symmetry is not None else np.zeros(len(above), bool)
    known[lowest] = True
    lead = float(above[~known].min(initial=math.inf))
    energy = basis.energies[lowest] + moment * (model.bias / 2 - static * moment / 4)
    rounding = ROUNDING * (abs(basis.energies[lowest]) + static * np.ptp(basis.moments) ** 2 / 4)
    return StarEstimate(
        free_energy=float(energy + found.free_energy),
        magnetization=found.magnetization,
        chi=found.chi,
        density_matrix=found.density_matrix,
        localised=localised,
        unsettled=error,
        entropy=entropy,
        specific_heat=heat,
        energy_error=rounding + (error + goal.top) * abs(found.free_energy),
        rounding=rounding / max(lead, temperature),
        lead=0.0,
    )


def _expansion(
    model: FiniteModel, modes: tuple[Array, Array], static: float, temperature: float
) -> Estimate | None:
    with np.errstate(all="ignore"):  # far outside its range it overflows
        found = by_excursions(model, modes, excitations(model, static), temperature)
    return found if found and found.coherence_error < 1 else None


def _thermodynamics(
    model: FiniteModel, modes: tuple[Array, Array], static: float, temperature: float
) -> tuple[float, float, float]:
    """S and C from the free energy at five temperatures, and their error, as a relative one."""
    steps = _LOG_STEP * np.arange(-2, 3)
    found = [_expansion(model, modes, static, temperature * math.exp(step)) for step in steps]
    f = np.array([one.free_energy if one else math.inf for one in found]) / temperature
    if not np.isfinite(f).all():
        return math.nan, math.nan, math.inf
    slope = (f - f[2]) @ [1, -8, 0, 8, -1] / (12 * _LOG_STEP)
    curvature = (f - f[2]) @ [-1, 16, -30, 16, -1] / (12 * _LOG_STEP**2)
    noise = ROUNDING * np.abs(f).max() / _LOG_STEP**2 + _LOG_STEP**4
    return float(-slope), float(slope - curvature), noise / THERMODYNAMIC_SIZE
