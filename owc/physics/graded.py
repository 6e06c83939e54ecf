"""Eigenvalues of matrices whose entries are many decades apart, as with a high empty level."""

import math

import numpy as np
import scipy.linalg

from owc.arrays import Array

GRADED = 1e6  # levels this far above the scale of interest leave their rounding in the low ones


def graded_eigh(matrix: Array, scale: float) -> tuple[Array, Array]:
    """Eigenvalues and vectors that are right at this scale, though the diagonal goes far above it.

    The QL algorithm keeps the small ones of a matrix whose entries rise along its diagonal.
    """
    diagonal = np.diagonal(matrix)
    if diagonal.max() < GRADED * scale:
        return np.linalg.eigh(matrix)
    order = np.argsort(diagonal)
    levels, vectors = scipy.linalg.eigh(
        matrix[order[:, None], order], lower=False, driver="ev", check_finite=False
    )
    return levels, vectors[np.argsort(order)]


def eigh_by_label(matrix: Array, labels: Array, scale: float = math.inf) -> tuple[Array, Array]:
    """The eigenvalues and vectors of a matrix that does not mix labels, each with its label."""
    levels, vectors = np.zeros(len(matrix)), np.zeros(matrix.shape)
    for label in np.unique(labels):
        inside = np.flatnonzero(labels == label)
        levels[inside], vectors[inside[:, None], inside] = graded_eigh(
            matrix[inside[:, None], inside], scale
        )
    return levels, vectors


def diagonalising(matrix: Array, basis: Array, labels: Array) -> tuple[Array, Array]:
    """The levels of a small matrix among the columns of each label, and its basis turned to them.

    The given basis may mix high levels with low ones. A first pass parts them, so that the second
    can form the low entries without the rounding of the high.
    """
    for _ in range(2):
        levels, turn = eigh_by_label(basis.T @ matrix @ basis, labels, 0.0)
        basis = basis @ turn
    return levels, basis
