"""The lowest levels on the last site, and their response to a force on it.

Block Davidson with the exact inverse of H − σ. The search space grows until it holds both the
targets and the vectors (H − E_j)⁻¹ x|j⟩, so a sum over its Ritz pairs is one over all states.
"""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.solvers.vmps.last_site import BandedHamiltonian
from owc.physics.solvers.vmps.targets import Targets
from owc.physics.solvers.vmps.tensors import orthonormal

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
        return _response(self.energies, self.x, scale)


def _response(energies: Array, x: Array, scale: float) -> Array:
    """The coefficients of (H − E_j)⁻¹ x|j⟩, less the poles at degenerate levels."""
    spacing = energies[:, :, None] - energies[::-1, None, : x.shape[2]]
    return x * spacing / (spacing**2 + (1e-6 * scale) ** 2)


def lowest_states(
    h: BandedHamiltonian, start: Array, targets: Targets, scale: float, tolerance: float
) -> Shell:
    """Converge until each target's weight times its energy error is below tolerance·scale."""
    size = h.size
    dense = size <= _DENSE_BELOW
    basis = np.tile(np.eye(size), (h.sectors, 1, 1)) if dense else orthonormal(start)
    image = h.apply(basis)
    projected = basis.mT @ image
    for iteration in range(_MAX_ITERATIONS + 1):
        # The basis is large, so it is rotated to the Ritz vectors only at the end.
        energies, rotation = np.linalg.eigh(projected)
        weights = targets.weights(energies)
        count = weights.shape[1]
        pushed = h.x(basis @ rotation[..., :count])
        pushed_inside = basis.mT @ pushed
        x = rotation.mT @ pushed_inside
        if basis.shape[2] == size or iteration == _MAX_ITERATIONS:
            break

        importance = targets.response_weights(energies)[::-1, :count]
        responding = np.flatnonzero(importance.max(axis=0) > tolerance)
        importance = np.concatenate([weights, importance[:, responding]], axis=1)
        responses = rotation @ _response(energies, x, scale)[..., responding] * scale
        sought = np.concatenate([rotation[..., :count], responses], axis=2)
        inside = projected @ sought
        inside[..., count:] -= scale * pushed_inside[..., responding]
        residuals = image @ sought - basis @ inside
        residuals[..., count:] -= scale * pushed[..., responding]

        spread = max(np.ptp(energies[:, : count + 1]) / (count + 1), 1e-4 * scale)
        for sector, lowest in enumerate(energies[:, 0]):
            if lowest - h.shifts[sector] > 5 * spread:
                h.factorise_below(sector, lowest, min(spread, 0.1 * scale))
        steps = h.solve(residuals)
        errors = (importance * np.einsum("snj,snj->sj", residuals, steps)).max(axis=0)
        steps = steps[..., errors > tolerance * scale]
        if not steps.size:
            if basis.shape[2] > count:
                break
            steps = h.solve(pushed)  # the start held no level above the targets
        steps = _orthonormal(steps[..., : size - basis.shape[2]], basis)
        moved = h.apply(steps)
        basis = np.concatenate([basis, steps], axis=2)
        image = np.concatenate([image, moved], axis=2)
        projected = _bordered(projected, basis.mT @ moved)
    return Shell(energies, basis @ rotation, x, converged=iteration < _MAX_ITERATIONS)


def _bordered(matrix: Array, columns: Array) -> Array:
    """A symmetric matrix, extended by its new last columns."""
    sectors, size, _ = columns.shape
    old = matrix.shape[1]
    extended = np.empty((sectors, size, size))
    extended[:, :old, :old] = matrix
    extended[:, old:], extended[..., old:] = columns.mT, columns
    return extended


def _orthonormal(vectors: Array, basis: Array) -> Array:
    """Orthonormal columns that add `vectors` to the span of `basis`."""
    overlap = basis.mT @ vectors
    for _ in range(3):
        vectors = orthonormal(vectors - basis @ overlap)
        overlap = basis.mT @ vectors
        if np.abs(overlap).max() < 1e-13:
            break
    return vectors
