"""A mode of a star, and a block: the impurity with the first few modes, in a few states."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.graded import diagonalising


@dataclass(frozen=True)
class Mode:
    omega: float
    g: float
    shifted: bool
    scale: float  # max(ω, T): the energy against which errors on this mode are measured
    cutoff: float  # the share of that which a discarded state may cost
    slower_field: float  # the size of the fluctuating field of the slower modes


@dataclass(frozen=True, eq=False)
class ModeBlock:
    """The impurity and the first modes, in the eigenbasis of H + ½ field·O − ½ frame·S."""

    levels: Array  # from the lowest
    offset: float  # the lowest
    coupling: Array  # O
    shifted_field: Array  # S
    parity: Array | None  # of each state, while the block keeps the symmetry
    scale: float  # as of its last mode
    cutoff: float
    field: float = 0.0
    frame: float = 0.0
    shifted: float = 0.0  # λ
    bosons: float = 0.0  # Σ (g/2ω)² over the shifted modes

    @property
    def energy(self) -> float:
        return self.offset + self.shifted * self.frame**2 / 4

    def hamiltonian(self, field: float, frame: float) -> Array:
        """H in the static field u and the frame m, less the offset and ¼ λ m²."""
        matrix = (field - self.shifted * frame - self.field) / 2 * self.coupling
        matrix -= (frame - self.frame) / 2 * self.shifted_field
        matrix.flat[:: len(matrix) + 1] += self.levels
        return matrix


def impurity_block(
    hamiltonian: Array, coupling: Array, symmetry: Array | None, scale: float, cutoff: float
) -> tuple[ModeBlock, Array]:
    """The first block, and its basis in columns."""
    signs, basis = np.zeros(len(coupling)), np.eye(len(coupling))
    if symmetry is not None:
        signs, basis = np.linalg.eigh(symmetry)
        signs = np.sign(signs)
    levels, basis = diagonalising(hamiltonian, basis, signs)
    coupling = basis.T @ coupling @ basis
    if symmetry is not None:
        coupling *= np.outer(signs, signs) < 0
    parity = None if symmetry is None else signs
    lowest = float(levels.min())
    return ModeBlock(levels - lowest, lowest, coupling, 0 * coupling, parity, scale, cutoff), basis
