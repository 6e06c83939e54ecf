"""The one-site update: improve the states that a left block keeps.

All targets form one vector, psi = Σ_j √w_j |j⟩|j̃⟩, whose label j̃ sits at the chain's right end
with energy −E_j. It obeys K psi = 0, with K = H − E_j̃. The update solves that equation in the
states that the block now discards. What it keeps is left to later sites and, in the end, to the
last, where the levels are found. So no site meets the softest mode, and each solve is well
conditioned however many decades of energy the chain spans.
"""

import numpy as np

from owc.arrays import Array
from owc.physics.solvers.vmps.tensors import Junction, as_matrix, orthonormal, widened

_MAX_ITERATIONS = 40
# Sweeps follow one another, so each solve need only take off most of the error that it finds.
_REDUCTION = 1e-3


def relaxed(junction: Junction, psi: Array, scale: float, threshold: float) -> Array:
    """psi plus its correction outside its own left span, by preconditioned conjugate gradients."""
    shape = psi.shape
    kept = orthonormal(as_matrix(psi))

    def outside(vector: Array) -> Array:
        return vector - kept @ (kept.mT @ vector)

    image = junction.apply(psi)
    level = np.vdot(psi, image) / np.vdot(psi, psi)
    inverse = as_matrix(1 / (junction.diagonal + 0.1 * scale))
    junction.diagonal = junction.diagonal - level
    residual = -outside(as_matrix(image - level * psi))
    direction = outside(inverse * residual)
    error = np.vdot(residual, direction)
    goal = max(_REDUCTION * error, 0.01 * threshold * scale)
    solution = as_matrix(psi)
    for _ in range(_MAX_ITERATIONS):
        if error <= goal:
            break
        image = as_matrix(junction.apply(direction.reshape(shape)))
        curvature = np.vdot(direction, image)
        if curvature <= 0:  # a discarded state lies below a target; the expansion will bring it in
            break
        solution = solution + error / curvature * direction
        residual -= error / curvature * outside(image)
        step = outside(inverse * residual)
        error, previous = np.vdot(residual, step), error
        direction = step + error / previous * direction
    return solution.reshape(shape)


def expanded(junction: Junction, psi: Array, scale: float, threshold: float, most: int) -> Array:
    """An isometry onto psi's left span and up to `most` more states in each sector.

    The new states are those that the next bond excites most strongly. They let the bond grow.
    """
    kept = orthonormal(as_matrix(psi))
    response = as_matrix(0.3 * scale / (junction.diagonal + 0.3 * scale))
    excited = response * junction.quadratures(psi).swapaxes(1, 2).reshape(*kept.shape[:2], -1)
    return widened(kept, excited, threshold, most).reshape(*psi.shape[:-1], -1)
