"""Finite matrices on a star, with the sectors that neither H_imp nor O connects solved apart."""

from dataclasses import replace

import numpy as np

from owc.arrays import Progress
from owc.physics.equilibrium.basis import Unresolved
from owc.physics.equilibrium.cooling import Cooling, Estimate
from owc.physics.equilibrium.star import Goal, Star
from owc.physics.impurity import FiniteModel, decoupled_sectors

# A smaller ⟨O⟩, in units of O, is lost in rounding, and is taken from the linear response.
_TINY_MOMENT = 1e-8


class LevelCrossing(Unresolved):
    """Two unlike sectors have the same ground energy, as far as this star can tell."""


def by_sectors(
    model: FiniteModel, star: Star, temperature: float, goal: Goal, progress: Progress
) -> Estimate:
    parts = []
    for basis, sector in decoupled_sectors(model):
        part = _solved(sector, star, temperature, goal, progress)
        assert part.density_matrix is not None
        parts.append(replace(part, density_matrix=basis @ part.density_matrix @ basis.T))
    found = parts[0] if len(parts) == 1 else _mixture(model, parts, star, temperature, goal)
    if model.symmetry is None or (found.localised and not temperature):
        return found
    linear, tiny = 0.0 - found.chi * model.bias, _TINY_MOMENT * np.abs(model.coupling).max()
    if not model.bias or max(abs(found.magnetization), abs(linear)) < tiny:
        return replace(found, magnetization=linear)
    return found


def _solved(
    sector: FiniteModel, star: Star, temperature: float, goal: Goal, progress: Progress
) -> Estimate:
    if len(sector.coupling) > 1:
        return Cooling(sector, star, temperature, goal, progress).solve()
    level, value = sector.hamiltonian.item(), sector.coupling.item()  # it only displaces the bath
    energy = level + sector.bias * value / 2 - star.static_beyond(0) * value**2 / 4
    return Estimate(energy, value, 0.0, np.ones((1, 1)))


def _mixture(
    model: FiniteModel, parts: list[Estimate], star: Star, temperature: float, goal: Goal
) -> Estimate:
    energies, means, chis = np.array([(p.free_energy, p.magnetization, p.chi) for p in parts]).T
    lowest, size = energies.min(), np.abs(model.coupling).max()
    if temperature:
        weights = np.exp((lowest - energies) / temperature)
        lowest -= temperature * np.log(weights.sum())
        chis = chis + (means - np.average(means, weights=weights)) ** 2 / (2 * temperature)
        localised = False
    else:
        # Copies and mirror images of a sector tie. Of mirror images, ε → 0⁺ picks one.
        margin = 10 * max(star.error, goal.bottom)
        tied = energies - lowest <= margin * star.static_beyond(0) * size**2 + 1e-14 * abs(lowest)
        alike = np.ptp(abs(means[tied])) <= margin * size
        if not (alike and np.ptp(chis[tied]) <= margin * chis[tied].max()):
            raise LevelCrossing("this is a level crossing: two sectors share the ground energy")
        favour = -means if model.bias >= 0 else means
        weights = tied & (favour >= favour[tied].max() - margin * size)
        localised = (weights != tied).any() or parts[int(weights.argmax())].localised
    densities = np.array([part.density_matrix for part in parts])
    return Estimate(
        float(lowest),
        float(np.average(means, weights=weights)),
        float(np.average(chis, weights=weights)),
        np.average(densities, weights=weights, axis=0),
        bool(localised),
        max(part.unsettled for part in parts),
    )
