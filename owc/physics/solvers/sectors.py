"""Impurities that fall into sectors which nothing connects, as two equal spins do.

A solver that starts in one sector never learns of the others, although the bath may lower another
below it. So each is solved by itself, and their levels are merged.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import (
    displacements_per_moment,
    free_levels,
    free_log_partition,
    normal_modes,
    reorganisation,
)
from owc.physics.impurity import FiniteModel, Model, decoupled_sectors, instant_levels
from owc.physics.solvers.solution import COLD, Solution, merged

_PROBE_FIELDS = (0.0, 0.37, -0.81, 1.93)  # arbitrary: sectors with equal spectra in all are copies
_SAME_SPECTRUM = 1e-11  # relative; the rounding of a change of basis
_CROSSING_WIDTH = 3.0  # errors of the energy, within which two sectors count as level


def by_sectors(
    model: Model,
    chain: WilsonChain,
    levels: int,
    temperature: float | None,
    tolerance: float,
    solve: Callable[[Model], Solution],
) -> Solution:
    """The solution of any impurity, given `solve` for those that do not decouple."""
    if model.bosonic:
        return solve(model)
    sectors = decoupled_sectors(model)
    if len(sectors) == 1 and len(model.coupling) > 1:
        return solve(model)
    solved: list[tuple[FiniteModel, Solution]] = []
    highest = np.inf  # of the energies that matter
    for basis, sector in sorted(sectors, key=lambda one: energy_bound(one[1], chain)):
        if energy_bound(sector, chain) > highest:
            break
        part = (
            solve(sector) if basis.shape[1] > 1 else _one_state(sector, chain, levels, temperature)
        )
        for other, known in solved:
            if _equivalent(sector, other):
                part = replace(part, energy=known.energy)
        solved.append((sector, _in_basis(part, basis)))
        window = max(np.max(part.gaps, initial=0), 2 * COLD * (temperature or 0.0))
        highest = min(highest, part.energy + window)
    whole = merged([part for _, part in solved], temperature, tolerance)
    return replace(whole, notes=(*whole.notes, *_notes(sectors, solved, whole)))


def energy_bound(model: FiniteModel, chain: WilsonChain) -> float:
    """No level lies below this, which is exact for a sector of one state."""
    return float(instant_levels(model, reorganisation(chain))[0])


def _one_state(
    model: FiniteModel, chain: WilsonChain, levels: int, temperature: float | None
) -> Solution:
    """A sector of one state only displaces the chain's normal modes."""
    moment, frequencies = float(model.coupling[0, 0]), normal_modes(chain)[0]
    energies, parities = free_levels(frequencies, levels)
    shifts = moment * displacements_per_moment(chain)
    solution = Solution(
        energy=energy_bound(model, chain),
        gaps=energies[1:],
        parities=parities * (not model.bias and not moment),
        magnetization=moment,
        chi=0.0,
        error=0.0,
        converged=True,
        density_matrix=np.ones((1, 1)),
        occupations=shifts**2 / 2,
        displacements=np.sqrt(2) * shifts,
        discarded_weight=0.0,
        bond_dimension=1,
        boson_dimension=1,
        targets=levels,
    )
    if temperature is None:
        return solution
    return replace(
        solution,
        chi_thermal=0.0,
        magnetization_thermal=moment,
        density_matrix_thermal=np.ones((1, 1)),
        log_partition=free_log_partition(chain, temperature) if temperature else 0.0,
    )


def _equivalent(first: FiniteModel, second: FiniteModel) -> bool:
    """Whether two sectors are copies, or mirror images without a bias: if so, they are level."""

    def spectra(model: FiniteModel, sign: float) -> Array:
        unit = (np.abs(first.hamiltonian).max() or 1.0) / (np.abs(first.coupling).max() or 1.0)
        fields = sign * unit * np.reshape(_PROBE_FIELDS, (-1, 1, 1))
        return np.linalg.eigvalsh(model.hamiltonian + fields * model.coupling)

    own = spectra(first, 1.0)
    return first.coupling.shape == second.coupling.shape and any(
        np.abs(spectra(second, sign) - own).max() <= _SAME_SPECTRUM * np.abs(own).max()
        for sign in ((1.0,) if first.bias else (1.0, -1.0))
    )


def _in_basis(part: Solution, basis: Array) -> Solution:
    """The solution with its density matrices in the basis of the whole impurity."""
    matrices = {name: getattr(part, name) for name in ("density_matrix", "density_matrix_thermal")}
    return replace(part, **{k: basis @ m @ basis.T for k, m in matrices.items() if m is not None})


def _notes(
    sectors: Sequence[tuple[Array, FiniteModel]],
    solved: Sequence[tuple[FiniteModel, Solution]],
    whole: Solution,
) -> list[str]:
    """Where the ground state lies, and whether it got there by a level crossing."""
    if len(sectors) == 1:
        return []
    home = min(solved, key=lambda one: one[1].energy)[0]
    sizes = " + ".join(str(basis.shape[1]) for basis, _ in sectors)
    notes = [
        f"the impurity falls into sectors of {sizes} states that nothing connects; the ground "
        f"state lies in one of {len(home.coupling)}"
    ]
    level = [
        sector
        for sector, part in solved
        if part.energy - whole.energy <= _CROSSING_WIDTH * (part.energy_error + whole.energy_error)
    ]
    if not all(_equivalent(sector, home) for sector in level):
        notes.append("this is a level crossing: two sectors have the same energy within its error")
    elif len(level) > 1:
        notes.append(f"the ground state is {len(level)}-fold degenerate, and counts as a mixture")
    bare = {
        sector: np.linalg.eigvalsh(sector.hamiltonian + sector.bias * sector.coupling / 2)[0]
        for _, sector in sectors
    }
    if bare[home] - min(bare.values()) > _SAME_SPECTRUM * max(map(abs, bare.values())):
        notes.append("the bath has caused a level crossing: without it, another sector is lowest")
    return notes
