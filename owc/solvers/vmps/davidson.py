"""The lowest levels on the last site, and their response to a force on it.

Block Davidson with the exact inverse of H − σ. The search space grows until it holds both the
targets and the vectors (H − E_j)⁻¹ x|j⟩, so a sum over its Ritz pairs is one over all states.
"""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.solvers.vmps.last_site import BandedHamiltonian
from owc.solvers.vmps.targets import Targets

_MAX_ITERATIONS = 40
_DENSE_BELOW = 64


@dataclass(frozen=True)
class Shell:
    """Ritz pairs, sector by sector. The low ones are levels; the rest serve only in sums."""

    energies: Array  # [sector, state], ascending
    vectors: Array  # [sector, (m a), state]
    x: Array  # ⟨n|x|j⟩ as [sector of n, n, j], for the lowest j of the other sector
    converged: bool

    def response(self, scale: float) -> Array:
        """The coefficients of (H − E_j)⁻¹ x|j⟩, less the poles at degenerate levels."""
        spacing = self.energies[:, :, None] - self.energies[::-1, None, : self.x.shape[2]]
        return self.x * spacing / (spacing**2 + (1e-6 * scale) ** 2)


def lowest_states(
    h: BandedHamiltonian, start: Array, targets: Targets, scale: float, tolerance: float
) -> Shell:
    """Converge until each target's weight times its energy error is below tolerance·scale."""
    size = h.size
    dense = size <= _DENSE_BELOW
    basis = np.tile(np.eye(size), (h.sectors, 1, 1)) if dense else np.linalg.qr(start)[0]
    image = h.apply(basis)
    for _ in range(_MAX_ITERATIONS):
        energies, rotation = np.linalg.eigh(basis.mT @ image)
        basis, image = basis @ rotation, image @ rotation
        weights = targets.weights(energies)
        count = weights.shape[1]
        pushed = h.x(basis[..., :count])
        shell = Shell(energies, basis, basis.mT @ pushed, converged=True)
        if basis.shape[2] == size:
            return shell

        residuals = image - basis * energies[:, None]
        response = shell.response(scale)
        unmet = (residuals @ response - pushed + basis @ shell.x) * scale
        importance = targets.response_weights(energies)[::-1, :count]
        responding = np.flatnonzero(importance.max(axis=0) > tolerance)
        residuals = np.concatenate([residuals[..., :count], unmet[..., responding]], axis=2)
        importance = np.concatenate([weights, importance[:, responding]], axis=1)

        spread = max(np.ptp(energies[:, : count + 1]) / (count + 1), 1e-4 * scale)
        for sector, lowest in enumerate(energies[:, 0]):
            if lowest - h.shifts[sector] > 5 * spread:
                h.factorise_below(sector, lowest, min(spread, 0.1 * scale))
        steps = h.solve(residuals)
        errors = (importance * np.einsum("snj,snj->sj", residuals, steps)).max(axis=0)
        steps = steps[..., errors > tolerance * scale]
        if not steps.size:
            if basis.shape[2] > count:
                return shell
            steps = h.solve(pushed)  # the start held no level above the targets
        steps = _orthonormal(steps[..., : size - basis.shape[2]], basis)
        basis = np.concatenate([basis, steps], axis=2)
        image = np.concatenate([image, h.apply(steps)], axis=2)
    return Shell(shell.energies, shell.vectors, shell.x, converged=False)


def _orthonormal(vectors: Array, basis: Array) -> Array:
    """Orthonormal columns that add `vectors` to the span of `basis`."""
    for _ in range(3):
        vectors = np.linalg.qr(vectors - basis @ (basis.mT @ vectors))[0]
        if np.abs(basis.mT @ vectors).max() < 1e-13:
            break
    return vectors
