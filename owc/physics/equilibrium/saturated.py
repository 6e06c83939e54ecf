"""Finite matrices that hardly tunnel, on a star, by second order in the tunnelling.

Their χ can be 1e-30 of a free impurity's, which is rounding to a matrix-product basis.
"""

from dataclasses import replace

import numpy as np

from owc.physics.equilibrium.cooling import StarEstimate
from owc.physics.equilibrium.star import Star
from owc.physics.impurity import FiniteModel
from owc.physics.solvers.weak_tunnelling import by_excursions, classical_basis, excitations

_CLASSICAL = 1e-8  # a mode this far below T, or below all others, stands for the static rest
_VANISHING = 1e3  # the bias that stands for ε → 0⁺, in units of the slowest mode


def by_weak_tunnelling(model: FiniteModel, star: Star, temperature: float) -> StarEstimate | None:
    """The expansion, with the size of its next order as `unsettled`; None far outside its range."""
    if not len(star.omega):
        return None
    total, moments = star.static_beyond(0), classical_basis(model).moments
    localised = not temperature and not model.bias and model.symmetry is not None
    if localised:
        model = replace(model, bias=_VANISHING * star.omega[-1] / np.ptp(moments))
    slowest = _CLASSICAL * (temperature or star.omega[-1])
    frequencies = np.append(slowest, star.omega[::-1])
    strengths = np.append(star.static / slowest, (star.g / star.omega)[::-1] ** 2)
    above = excitations(model, total)
    with np.errstate(all="ignore"):  # far outside its range it overflows
        found = by_excursions(model, (frequencies, strengths), above, temperature)
    if found is None or not found.coherence_error < 1:
        return None
    lowest = int(above.argmin())
    if localised and not star.forbids_tunnelling(2 * abs(moments[lowest])):
        return None
    energy = classical_basis(model).energies[lowest]
    energy += moments[lowest] * (model.bias / 2 - total * moments[lowest] / 4)
    return StarEstimate(
        free_energy=float(energy + found.free_energy),
        magnetization=found.magnetization,
        chi=found.chi,
        density_matrix=found.density_matrix,
        localised=localised,
        unsettled=max(found.error, found.coherence_error),
    )
