"""All eigenvalues of a symmetric matrix, its lowest eigenvectors, and sums over the others.

NRG keeps a tenth of a shell's states, and needs the rest only in sums over 1/(E_n − E). With the
matrix reduced to a tridiagonal T = Qᵀ H Q, such a sum is one solve of T − E, so the other
eigenvectors are never formed.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import dgtsv, dormqr, dstein, dsterf, dsytrd

from owc.arrays import Array

# Columns of workspace, without which LAPACK is unblocked: the quickest, and the most it can use.
_PANEL, _MOST_PANEL = 16, 64
# T − E is singular at a kept level, so E is lowered by this share of T's norm, a few roundings.
_NUDGE = 1e-15


class Tridiagonalised:
    """A symmetric matrix as Q T Qᵀ."""

    def __init__(self, matrix: Array) -> None:
        """Only the upper triangle is read, and it is overwritten."""
        packed, diagonal, below, self._factors, _ = dsytrd(
            matrix.T, lower=1, lwork=_PANEL * len(matrix), overwrite_a=1
        )
        self._reflectors = np.asfortranarray(packed[1:, :-1])
        # Inverse iteration has absolute thresholds, so T is held in a unit near its norm.
        self._unit = 2.0 ** np.frexp(np.abs(np.append(diagonal, below)).max())[1]
        self._diagonal, self._below = diagonal / self._unit, below / self._unit
        self._levels = dsterf(self._diagonal, self._below)[0] if len(below) else self._diagonal
        self.energies = self._levels * self._unit
        self._low = np.empty((len(matrix), 0))  # eigenvectors of T

    def lowest(self, count: int) -> Array:
        """The lowest eigenvectors."""
        size = len(self.energies)
        self._low = np.eye(size, count)
        if size > 1 and count:
            one_block = np.ones(size, dtype=np.int32), np.full(size, size, dtype=np.int32)
            self._low, failed = dstein(
                self._diagonal, self._below, self._levels[:count], *one_block
            )
            if failed:
                self._low = eigh_tridiagonal(self._diagonal, self._below)[1][:, :count]
        return self._times_q(self._low, "N")

    def sum_above(self, count: int, vectors: Array, energies: Array) -> Array:
        """Σ_n ⟨v_i|n⟩⟨n|v_j⟩/(E_n − energies_j) over n >= count, for the j that have an energy.

        `lowest` must have given at least `count` vectors.
        """
        low, reduced = self._low[:, :count], self._times_q(vectors, "T")
        reduced -= low @ (low.T @ reduced)
        return reduced.T @ self._solved(reduced[:, : len(energies)], energies)

    def _times_q(self, vectors: Array, transpose: str) -> Array:
        if len(vectors) == 1 or not vectors.size:
            return vectors
        room = _MOST_PANEL * (vectors.shape[1] + _MOST_PANEL + 1)
        rest = dormqr("L", transpose, self._reflectors, self._factors, vectors[1:], room)[0]
        return np.concatenate([vectors[:1], rest])

    def _solved(self, vectors: Array, energies: Array) -> Array:
        """(T − E_j)⁻¹ times each column j. All columns go through LAPACK as one long system."""
        below = np.tile(np.append(self._below, 0.0), len(energies))
        sources = np.append(vectors.T, 0.0)  # a spare row, as LAPACK's wrapper needs two
        for nudge in _NUDGE * 3.0 ** np.arange(1, 5):
            diagonal = np.append(self._diagonal - (energies / self._unit - nudge)[:, None], 1.0)
            *_, solution, singular = dgtsv(below, diagonal, below, sources, overwrite_d=1)
            if not singular:
                break
        return np.asarray(solution[:-1].reshape(len(energies), -1).T / self._unit)
