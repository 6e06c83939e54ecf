"""Finite matrices on a star, with the sectors that neither H_imp nor O connects solved apart.

Copies and mirror images of a sector are solved once, so the distance between them is exact. That
between unlike sectors has the errors of both, and a star that cannot tell which is lower says so.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import entr

from owc.arrays import Array, Progress
from owc.physics.equilibrium.estimate import RARE, StarEstimate
from owc.physics.equilibrium.one_sector import solve_sector, with_all_digits
from owc.physics.equilibrium.star import Goal, Star
from owc.physics.impurity import FiniteModel, Kin, instant_levels, pointer_basis, related_sectors
from owc.physics.pointer_basis import ROUNDING

_LINK_ROUNDING = 4e-16  # of the largest entry of H_imp
_EMPTY = 200.0  # a sector this many T above another adds nothing, even to the smallest χ


@dataclass(frozen=True, eq=False)
class _Part:
    """One sector's equilibrium. Its free energy is that of `found` plus `shift`."""

    family: int
    found: StarEstimate  # with ⟨O⟩ and the density matrix of this sector, in the whole basis
    shift: float
    shift_error: float = 0.0


def by_sectors(
    model: FiniteModel, star: Star, temperature: float, goal: Goal, progress: Progress
) -> StarEstimate:
    solved: dict[tuple[int, float], StarEstimate] = {}

    def solution(kin: Kin, bias: float) -> StarEstimate:
        if (kin.family, bias) not in solved:
            sector = replace(kin.original, bias=bias)
            solved[kin.family, bias] = solve_sector(sector, star, temperature, goal, progress)
        return solved[kin.family, bias]

    def bound(kin: Kin) -> float:
        sector = replace(kin.original, bias=kin.sign * model.bias)
        levels = instant_levels(sector, star.static_beyond(0))
        return float(levels[0] + kin.shift - ROUNDING * np.abs(levels).max())

    parts, highest = [], math.inf
    for kin in sorted(related_sectors(model), key=bound):
        if bound(kin) > highest:
            break
        part = _part(kin, solution(kin, kin.sign * model.bias))
        if kin.sign < 0 and model.bias:
            part = _as_mirror_image(part, solution(kin, model.bias), model.bias, goal)
        parts.append(part)
        margin = part.found.energy_error + _EMPTY * temperature
        highest = min(highest, part.found.free_energy + part.shift + margin)
    if len(parts) == 1:
        found = replace(parts[0].found, free_energy=parts[0].found.free_energy + parts[0].shift)
    else:
        # Matrices that were given in another basis have their rounding between the sectors too.
        pointer = pointer_basis(model)
        link = _LINK_ROUNDING * np.abs(pointer.hamiltonian).max() if pointer.turned else 0.0
        found = _mixture(parts, temperature, link)
    return with_all_digits(model, found, temperature)


def _part(kin: Kin, found: StarEstimate) -> _Part:
    density = kin.basis @ found.density_matrix @ kin.basis.T
    mean = kin.sign * found.magnetization
    return _Part(kin.family, replace(found, magnetization=mean, density_matrix=density), kin.shift)


def _as_mirror_image(part: _Part, original: StarEstimate, bias: float, goal: Goal) -> _Part:
    """The part with its free energy counted from that of the original, under the same bias.

    The two differ by ½∫⟨O⟩dε between ∓ε, which keeps the digits of a tiny bias.
    """
    found = part.found
    ends = original.magnetization, -found.magnetization
    distance = -bias * sum(ends) / 2
    error = abs(bias) * (abs(ends[0] - ends[1]) + goal.bottom * abs(sum(ends)))
    if error > found.energy_error + original.energy_error:
        distance = found.free_energy - original.free_energy
        error = found.energy_error + original.energy_error
    found = replace(found, free_energy=original.free_energy)
    return _Part(part.family, found, part.shift + distance, error)


def _mixture(parts: list[_Part], temperature: float, link: float) -> StarEstimate:
    def each(name: str) -> Array:
        return np.array([getattr(part.found, name) for part in parts])

    energies, shifts = each("free_energy"), np.array([part.shift for part in parts])
    distances = (energies - energies[:, None]) + (shifts - shifts[:, None])
    first = int(distances.min(axis=1).argmax())
    above, lowest = np.maximum(distances[first], 0), parts[first]
    unlike = np.array([part.family != lowest.family for part in parts])
    doubts = np.array([part.shift_error + lowest.shift_error for part in parts])
    doubts += unlike * (each("energy_error") + lowest.found.energy_error)
    # Copies of the lowest sector share its errors.
    means = each("magnetization")
    doubts[~unlike & (means == means[first])] = 0
    tied = np.any((doubts > temperature) & (above < doubts + RARE * temperature))

    factors = np.exp(-above / temperature) if temperature else 1.0 * (above == 0)
    weights = factors / factors.sum()
    entropies = each("entropy")
    entropy = weights @ entropies + entr(weights).sum()
    heat, curie, rounding, localised = 0.0, 0.0, 0.0, False
    if temperature:
        inner = np.minimum(above / temperature, _EMPTY) + entropies  # the mean energies over T
        heat = weights @ (each("specific_heat") + (inner - weights @ inner) ** 2)
        offsets = means - means[first]
        curie = weights @ (offsets - weights @ offsets) ** 2 / (2 * temperature)
        rounding = ROUNDING * np.abs(energies).max() * weights[unlike].sum() / temperature
    else:  # of mirror images that tie, ε → 0⁺ picks one
        chosen = weights * (means == means[weights > 0].min())
        localised = bool(np.any(chosen != weights) or each("localised")[chosen > 0].any())
        weights = chosen / chosen.sum()
    rounding += link / max(above[above > 0].min(initial=math.inf), temperature)
    held = weights > 0
    return StarEstimate(
        free_energy=float(energies[first] + shifts[first] - temperature * np.log(factors.sum())),
        magnetization=float(weights @ means),
        chi=float(weights[held] @ each("chi")[held] + curie),
        density_matrix=np.tensordot(weights, each("density_matrix"), 1),
        localised=localised,
        unsettled=each("unsettled")[held].max(),
        entropy=float(entropy),
        specific_heat=float(heat),
        rounding=rounding + weights @ each("rounding"),
        tied=bool(tied or each("tied")[held].any()),
        lead=0.0 if temperature else each("lead")[held].min(),
    )
