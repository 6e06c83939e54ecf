"""An impurity in its baths, as the engine sees it: plain matrices, in a frame without offsets."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import reorganisation

_ROUNDING = 1e-13  # of a matrix, after a change of basis. A link this weak acts only at t = 1e26
_COMMUTING = 1e-9  # of their sizes: two O's are then sampled together, which affects only the rank


@dataclass(frozen=True, eq=False)
class Coupling:
    """A contact whose operator is a matrix, and whose temperature is known."""

    operator: Array
    bath: Bath
    temperature: float


@dataclass(frozen=True, eq=False)
class System:
    """H = `hamiltonian` + ½ Σ O Σ g (b + b†) + H_baths, which starts in `start` ⊗ thermal baths.

    `stirs` are the other matrices that act on the state, at their full strength: drives, and
    what a quench takes away. `probe` acts once, on the ket or on the bra.
    """

    hamiltonian: Array
    couplings: Sequence[Coupling]
    start: Array
    stirs: Sequence[Array] = ()
    probe: Array | None = None

    @cached_property
    def same_sector(self) -> Array:
        """Whether H and the O's lead from one state to another, however weakly."""
        return _closure([self.hamiltonian, *(c.operator for c in self.couplings)])

    @cached_property
    def offsets(self) -> Array:
        """The mean level of each state's sector. It commutes with all, so it is only a phase."""
        return self.same_sector @ self.hamiltonian.diagonal().real / self.same_sector.sum(axis=1)

    @cached_property
    def beats(self) -> Array:
        """ρ_ab is that of the frame without offsets, times exp(−i beats_ab t)."""
        return np.subtract.outer(self.offsets, self.offsets)

    @cached_property
    def centred(self) -> Array:
        """H_imp in that frame."""
        return self.hamiltonian - np.diag(self.offsets)

    @cached_property
    def inhabited(self) -> Array:
        """Whether the start can get to each state."""
        return _closure([self.same_sector, *self.stirs]) @ (self.start.diagonal() != 0)

    @cached_property
    def visited(self) -> Array:
        """The same, with the help of the probe."""
        if self.probe is None:
            return self.inhabited
        return self.inhabited | self.same_sector @ ((self.probe != 0) @ self.inhabited)

    @cached_property
    def spread(self) -> float:
        """The highest frequency at which the impurity moves by itself, in that frame."""
        inside = np.ix_(self.visited, self.visited)
        return sum(
            float(np.ptp(np.linalg.eigvalsh(m[inside]))) for m in [self.centred, *self.stirs]
        )

    @cached_property
    def blocks(self) -> tuple[Array, Array]:
        """A basis, and which of its states H and the O's join: two equal spins have a singlet.

        The eigenvectors of a generic mixture of these matrices each lie within one block.
        """
        matrices = [unit(m) for m in (self.centred, *(c.operator for c in self.couplings))]
        mixture = np.random.default_rng(0).uniform(1, 2, len(matrices) + 1)
        basis = np.linalg.eigh(np.tensordot(mixture, [*matrices, self.sector_labels], 1))[1]
        return basis, _closure([abs(basis.conj().T @ m @ basis) > _ROUNDING for m in matrices])

    @cached_property
    def families(self) -> list[list[int]]:
        """The couplings by number, in groups whose O's commute."""
        families: list[list[int]] = []
        units = [unit(coupling.operator) for coupling in self.couplings]
        for k, o in enumerate(units):
            for family in families:
                if all(abs(o @ units[j] - units[j] @ o).max() < _COMMUTING for j in family):
                    family.append(k)
                    break
            else:
                families.append([k])
        return families

    @property
    def sector_labels(self) -> Array:
        """A diagonal matrix that tells the sectors apart."""
        return unit(np.diag(self.same_sector.argmax(axis=1)))

    @cached_property
    def pace(self) -> float:
        """A frequency from which to start looking for the time in which the state settles."""
        shifts = [reorganisation(c.bath) * abs(c.operator).max() ** 2 for c in self.couplings]
        return self.spread or max((s for s in shifts if 0 < s < np.inf), default=1.0)


def unit(matrix: Array) -> Array:
    return matrix / (abs(matrix).max() or 1.0)


def _closure(matrices: Sequence[Array]) -> Array:
    """Which states a chain of non-zero entries joins."""
    joined = np.eye(len(matrices[0]), dtype=bool) | np.any([m != 0 for m in matrices], axis=0)
    return np.linalg.matrix_power(joined, len(joined))
