"""Finite matrices on a star, with the sectors that neither H_imp nor O connects solved apart."""

from dataclasses import replace

import numpy as np

from owc.arrays import Progress
from owc.physics.equilibrium.basis import Unresolved
from owc.physics.equilibrium.cooling import Cooling, StarEstimate
from owc.physics.equilibrium.saturated import by_weak_tunnelling
from owc.physics.equilibrium.star import Goal, Star
from owc.physics.impurity import FiniteModel, decoupled_sectors

_AS_GOOD = 10.0  # goals: an expansion with no larger an error is as good as the star
_TIE = 10.0  # sectors whose energies differ by fewer errors of the star cannot be told apart
_SUM_ROUNDING = 1e-14  # of an energy, relative
_ROUNDING = 1e-12  # of ⟨O⟩, in units of O
_LINEAR = 1e-5  # a field this small beside its scale is linear to ten digits


class LevelCrossing(Unresolved):
    """Two unlike sectors have the same ground energy, as far as this star can tell."""


def by_sectors(
    model: FiniteModel, star: Star, temperature: float, goal: Goal, progress: Progress
) -> StarEstimate:
    parts = []
    for basis, sector in decoupled_sectors(model):
        part = _solved(sector, star, temperature, goal, progress)
        assert part.density_matrix is not None
        parts.append(replace(part, density_matrix=basis @ part.density_matrix @ basis.T))
    found = parts[0] if len(parts) == 1 else _mixture(model, parts, star, temperature, goal)
    # Between sectors, the response is linear only while the bias is far below T.
    linear = abs(model.bias) * np.abs(model.coupling).max() <= _LINEAR * temperature
    return _with_all_digits(model, found, temperature) if linear else found


def _with_all_digits(model: FiniteModel, found: StarEstimate, temperature: float) -> StarEstimate:
    """Take ⟨O⟩ from the linear response where only rounding tells the two apart."""
    if model.symmetry is None or (found.localised and not temperature):
        return found
    linear, rounding = 0.0 - found.chi * model.bias, _ROUNDING * np.abs(model.coupling).max()
    if model.bias and max(abs(found.magnetization - linear), _LINEAR * abs(linear)) > rounding:
        return found
    return replace(found, magnetization=linear)


def _solved(
    sector: FiniteModel, star: Star, temperature: float, goal: Goal, progress: Progress
) -> StarEstimate:
    if len(sector.coupling) > 1:
        found = by_weak_tunnelling(sector, star, temperature)
        if found is None or found.unsettled > _AS_GOOD * goal.bottom:
            found = Cooling(sector, star, temperature, goal, progress).solve()
        return _with_all_digits(sector, found, temperature)
    level, value = sector.hamiltonian.item(), sector.coupling.item()  # it only displaces the bath
    energy = level + sector.bias * value / 2 - star.static_beyond(0) * value**2 / 4
    return StarEstimate(energy, value, 0.0, np.ones((1, 1)))


def _mixture(
    model: FiniteModel, parts: list[StarEstimate], star: Star, temperature: float, goal: Goal
) -> StarEstimate:
    energies, means, chis = np.array([(p.free_energy, p.magnetization, p.chi) for p in parts]).T
    lowest, size = energies.min(), np.abs(model.coupling).max()
    if temperature:
        weights = np.exp((lowest - energies) / temperature)
        lowest -= temperature * np.log(weights.sum())
        chis = chis + (means - np.average(means, weights=weights)) ** 2 / (2 * temperature)
        localised = False
    else:
        # Copies and mirror images of a sector tie. Of mirror images, ε → 0⁺ picks one.
        margin = _TIE * max(star.error, goal.bottom)
        tied = energies - lowest <= margin * star.static_beyond(0) * size**2 + _SUM_ROUNDING * abs(
            lowest
        )
        alike = np.ptp(abs(means[tied])) <= margin * size
        if not (alike and np.ptp(chis[tied]) <= margin * chis[tied].max()):
            raise LevelCrossing("this is a level crossing: two sectors share the ground energy")
        favour = -means if model.bias >= 0 else means
        weights = tied & (favour >= favour[tied].max() - margin * size)
        localised = (weights != tied).any() or parts[int(weights.argmax())].localised
    densities = np.array([part.density_matrix for part in parts])
    return StarEstimate(
        float(lowest),
        float(np.average(means, weights=weights)),
        float(np.average(chis, weights=weights)),
        np.average(densities, weights=weights, axis=0),
        bool(localised),
        max(part.unsettled for part in parts),
    )
