"""Impurities that fall into sectors which nothing connects, as two equal spins do.

A solver that starts in one sector never learns of the others, although the bath may lower another
below it. So each is solved by itself, and their levels are merged.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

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
from owc.physics.impurity import (
    FiniteModel,
    Model,
    decoupled_sectors,
    instant_levels,
    related_sectors,
)
from owc.physics.solvers.solution import COLD, Solution, merged

_SAME_LEVEL = 1e-11  # relative; the rounding of a change of basis
_CROSSING_WIDTH = 3.0  # errors of the energy, within which two sectors count as level


@dataclass(frozen=True, eq=False)
class _Solved:
    sector: FiniteModel
    family: tuple[int, int]  # the same for copies, and for mirror images without a bias
    shift: float  # of its levels, within the family
    solution: Solution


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
    solved: list[_Solved] = []
    highest = np.inf  # of the energies that matter
    related = zip(sectors, related_sectors(model), strict=True)
    for (basis, sector), kin in sorted(related, key=lambda one: energy_bound(one[0][1], chain)):
        if energy_bound(sector, chain) > highest:
            break
        part = (
            solve(sector) if basis.shape[1] > 1 else _one_state(sector, chain, levels, temperature)
        )
        family = kin.family, kin.sign if model.bias else 1
        if known := next((one for one in solved if one.family == family), None):
            part = replace(part, energy=known.solution.energy + (kin.shift - known.shift))
        solved.append(_Solved(sector, family, kin.shift, _in_basis(part, basis)))
        window = max(np.max(part.gaps, initial=0), 2 * COLD * (temperature or 0.0))
        highest = min(highest, part.energy + window)
    alike = len({one.family for one in solved}) == 1
    shifts = np.array([one.shift for one in solved]) if alike else None
    whole = merged([one.solution for one in solved], temperature, tolerance, offsets=shifts)
    return _with_notes(sectors, solved, whole) if len(sectors) > 1 else whole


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


def _in_basis(part: Solution, basis: Array) -> Solution:
    """The solution with its density matrices in the basis of the whole impurity."""
    matrices = {name: getattr(part, name) for name in ("density_matrix", "density_matrix_thermal")}
    return replace(part, **{k: basis @ m @ basis.T for k, m in matrices.items() if m is not None})


def _with_notes(
    sectors: Sequence[tuple[Array, FiniteModel]], solved: Sequence[_Solved], whole: Solution
) -> Solution:
    """Say where the ground state lies, and whether it got there by a level crossing."""
    home = min(solved, key=lambda one: (one.solution.energy, one.shift))
    sizes = " + ".join(str(basis.shape[1]) for basis, _ in sectors)
    notes = [
        f"the impurity falls into sectors of {sizes} states that nothing connects; the ground "
        f"state lies in one of {len(home.sector.coupling)}"
    ]
    crossing = any(
        one.family != home.family
        and one.solution.energy - whole.energy
        <= _CROSSING_WIDTH * (one.solution.energy_error + whole.energy_error)
        for one in solved
    )
    copies = sum((one.family, one.shift) == (home.family, home.shift) for one in solved)
    if crossing:
        notes.append("this is a level crossing: two sectors have the same energy within its error")
    elif copies > 1:
        notes.append(f"the ground state is {copies}-fold degenerate, and counts as a mixture")
    bare = {
        sector: np.linalg.eigvalsh(sector.hamiltonian + sector.bias * sector.coupling / 2)[0]
        for _, sector in sectors
    }
    if bare[home.sector] - min(bare.values()) > _SAME_LEVEL * max(map(abs, bare.values())):
        notes.append("the bath has caused a level crossing: without it, another sector is lowest")
    return replace(whole, notes=(*whole.notes, *notes), converged=whole.converged and not crossing)
