"""Parity-blocked tensors, and the blocks of the chain that they build.

Every space is split into P parity sectors of equal size: P = 2 without a bias, P = 1 with one.
Sectors are leading array axes, so one batched matrix product serves them all, and an operator that
changes parity reads its input as `[::-1]`, which does nothing when P = 1.

            i                 psi[r, l, i, a, b]
            |                 a: left block, in sector l
     a ── psi ── b            b: right block, in sector r
                              i: site, in sector r ^ l
"""

import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dgeqrf, dorgqr, dpotrf, dtrtri

from owc.arrays import Array

_BLOCK = 32  # columns of workspace, without which LAPACK's QR is unblocked
_CHOLESKY_FROM = 20_000  # entries, from which QR is quicker by way of the Gram matrix
_ORTHOGONAL = 1e-13  # the largest overlap that is put down to rounding
# Sweeps follow one another, so each update need only take off most of the error that it finds.
_REDUCTION, _MAX_ITERATIONS = 1e-3, 40
_NEGLIGIBLE = 0.01  # of the weight that truncation discards anyway
# Typical excitation energies, in units of the site's scale. They keep the diagonal of H positive
# where it stands in for H − E: in the preconditioner, and in the guess of what a bond excites.
_PRECONDITIONER_SHIFT, _EXPANSION_SHIFT = 0.1, 0.3
# Single precision pays from so many entries on, and holds energies up to the scale over this.
_SINGLE_FROM, _SINGLE_RANGE = 2000, 1e-5
_SITE_SECTOR = {sectors: np.bitwise_xor(*np.indices((sectors, sectors))) for sectors in (1, 2)}


@dataclass(frozen=True)
class Block:
    """A site or a stretch of chain in its own eigenbasis."""

    energies: Array  # [sector, state]
    edge: Array  # x and q of the site at the open end: [sector out, 2, state out, state in]

    def coupled(self, strengths: Array) -> "Block":
        """The block with the bond's coupling constants of x x' and q q' folded into its edge."""
        return Block(self.energies, self.edge * strengths[:, None, None])


class Junction:
    """H on a left block, a site and, if there is one, a right block."""

    def __init__(self, left: Block, site: Block, right: Block | None = None) -> None:
        sectors, size = site.energies.shape
        sector = _SITE_SECTOR[sectors]
        self.diagonal = site.energies[sector][..., None, None] + left.energies[:, None, :, None]
        self._left = left.edge[:, :, None]
        self._site = site.edge[sector]  # r l c i i'
        self._site_summed = self._site.swapaxes(2, 3).reshape(sectors, sectors, size, 2 * size)
        self._right = None
        if right is not None:
            self.diagonal = self.diagonal + right.energies[:, None, None, None, :]
            self._right = right.edge.swapaxes(2, 3)[:, None]

    def rescaled(self, level: float, unit: float, precision: type) -> "Junction":
        """(H − level)/unit, in this precision, for `apply` alone."""
        other = copy.copy(self)
        other.diagonal = ((self.diagonal - level) / unit).astype(precision)
        other._site_summed = self._site_summed.astype(precision)
        other._left = (self._left / unit).astype(precision)
        if self._right is not None:
            other._right = (self._right / unit).astype(precision)
        return other

    def apply(self, psi: Array) -> Array:
        sectors, _, d, a, b = psi.shape
        moved = self._left @ psi[:, ::-1, None]  # r l c i a b
        if self._right is not None:
            rows = psi.reshape(sectors, sectors, 1, d * a, b)[::-1]
            moved += (rows @ self._right).reshape(moved.shape)
        out = (self._site_summed @ moved.reshape(sectors, sectors, 2 * d, a * b)).reshape(psi.shape)
        out += self.diagonal * psi
        return out

    def quadratures(self, psi: Array) -> Array:
        """x psi and q psi of the site, as [r, c, (l i a), b]."""
        sectors, _, d, a, b = psi.shape
        moved = self._site.swapaxes(1, 2) @ psi.reshape(sectors, 1, sectors, d, a * b)[::-1]
        return moved.reshape(sectors, 2, -1, b)

    def joined(self, isometry: Array) -> tuple[Block, Array, Array, float]:
        """The left block and the site as one block, in the span of the isometry.

        Returns the block, the isometry to its eigenbasis, the rotation that led there, and the
        ground energy. That is taken off, so that a tiny gap is never a difference of large numbers.
        """
        basis = as_matrix(isometry)
        energies, rotation = np.linalg.eigh(basis.mT @ as_matrix(self.apply(isometry)))
        basis = basis @ rotation
        isometry = basis.reshape(isometry.shape)
        ground = float(energies[:, 0].min())
        block = Block(energies - ground, basis.mT[:, None] @ self.quadratures(isometry))
        return block, isometry, rotation, ground


def as_matrix(psi: Array) -> Array:
    """[r, (l i a), b]."""
    return psi.reshape(len(psi), -1, psi.shape[-1])


def times(tensor: Array, matrix: Array) -> Array:
    """Apply a matrix [sector, b, b'] to a tensor's last leg."""
    return (as_matrix(tensor) @ matrix).reshape(*tensor.shape[:-1], -1)


def mirrored(psi: Array) -> Array:
    """Left and right exchanged: [l, r, i, b, a]."""
    return np.ascontiguousarray(psi.transpose(1, 0, 2, 4, 3))


def by_site(psi: Array) -> Array:
    """[site sector, i, (l a b)], whose Gram matrix is the site's reduced density matrix."""
    sectors, _, d = psi.shape[:3]
    return psi[_SITE_SECTOR[sectors], np.arange(sectors)].swapaxes(1, 2).reshape(sectors, d, -1)


def on_site(matrix: Array, psi: Array) -> Array:
    """Apply a parity-conserving matrix [sector, i', i] to the site's leg."""
    sectors, _, d, a, b = psi.shape
    out = matrix[_SITE_SECTOR[sectors]] @ psi.reshape(sectors, sectors, d, a * b)
    return out.reshape(sectors, sectors, -1, a, b)


def mean_x(edge: Array, states: Array) -> float:
    """⟨x⟩ in the density matrix states·statesᵀ, with states [sector, state, column]."""
    if len(states) == 2:
        return 0.0
    return float(np.vdot(states, edge[:, 0] @ states) / np.vdot(states, states))


def split(matrix: Array, sectors: int, *, odd: bool = False) -> Array:
    """The parity blocks of a matrix in a Fock basis, by the sector that they lead to."""
    source = range(sectors)[::-1] if odd else range(sectors)
    return np.array([matrix[..., s::sectors, t::sectors] for s, t in enumerate(source)])


def with_directions(basis: Array, candidates: Array, threshold: float, most: int) -> Array:
    """The basis and up to `most` new directions: those in which the candidates have most weight."""
    most = min(most, basis.shape[1] - basis.shape[2], candidates.shape[2])
    if most <= 0:
        return basis
    outside = _outside(basis, candidates)
    weights, mixtures = np.linalg.eigh(outside.mT @ outside)
    extra = min(max(1, int((weights.max(axis=0) > threshold).sum())), most)
    return orthonormal(np.concatenate([basis, outside @ mixtures[..., -extra:]], axis=2))


def corrected(junction: Junction, psi: Array, scale: float, threshold: float) -> Array:
    """The one-site update: psi plus its correction, by preconditioned conjugate gradients.

    It solves (H − E) psi = 0 only in the states that the left block and the site now discard. What
    they keep is left to later sites and, in the end, to the last. So no site meets the softest
    mode, and each solve is well conditioned however many decades of energy the chain spans.
    """
    image = junction.apply(psi)
    level = np.vdot(psi, image) / np.vdot(psi, psi)
    # In variables scaled by the preconditioner's root, a step needs one projection and not two.
    root = as_matrix((junction.diagonal / scale + _PRECONDITIONER_SHIFT) ** -0.5)
    kept = orthonormal(root * as_matrix(psi))
    residual = _outside(kept, root * as_matrix(level * psi - image)) / scale
    if (size := float(np.vdot(residual, residual)) ** 0.5) ** 2 <= _NEGLIGIBLE * threshold:
        return psi
    # Only a few digits of the correction are wanted, so a large one is found in single precision.
    is_single = psi.size > _SINGLE_FROM and root.min() ** 2 > _SINGLE_RANGE
    precision: Any = np.float32 if is_single else np.float64
    kept, root, residual = (a.astype(precision) for a in (kept, root, residual / size))
    shifted = junction.rescaled(level, scale, precision)

    direction, correction, error = residual.copy(), np.zeros_like(residual), 1.0
    goal = max(_REDUCTION, _NEGLIGIBLE * threshold / size**2)
    for _ in range(_MAX_ITERATIONS):
        step = root * direction
        image = as_matrix(shifted.apply(step.reshape(psi.shape)))
        curvature = float(np.vdot(step, image))
        if curvature <= 0:  # a discarded state lies below a target; the expansion will bring it in
            break
        correction += error / curvature * step
        residual -= error / curvature * _outside(kept, root * image)
        error, previous = float(np.vdot(residual, residual)), error
        if error <= goal:
            break
        direction = residual + error / previous * direction
    return psi + np.float64(size) * correction.reshape(psi.shape)


def _outside(basis: Array, vectors: Array) -> Array:
    return vectors - basis @ (basis.mT @ vectors)


def expanded(junction: Junction, psi: Array, scale: float, threshold: float, most: int) -> Array:
    """An isometry onto psi's left span and up to `most` more states in each sector.

    The new states are those that the next bond excites most strongly. They let the bond grow.
    """
    kept = orthonormal(as_matrix(psi))
    response = as_matrix(1 / (1 + junction.diagonal / (_EXPANSION_SHIFT * scale)))
    excited = response * junction.quadratures(psi).swapaxes(1, 2).reshape(*kept.shape[:2], -1)
    return with_directions(kept, excited, threshold, most).reshape(*psi.shape[:-1], -1)


def orthonormal(vectors: Array, apart_from: Array | None = None) -> Array:
    """Q of each matrix's QR, less the span of the orthonormal columns `apart_from`."""
    if apart_from is None:
        return _q_factor(vectors)
    overlap = apart_from.mT @ vectors
    for _ in range(3):
        vectors = _q_factor(vectors - apart_from @ overlap)
        overlap = apart_from.mT @ vectors
        if np.abs(overlap).max() < _ORTHOGONAL:
            break
    return vectors


def _q_factor(matrices: Array) -> Array:
    """LAPACK is called directly, as at our sizes numpy.linalg.qr spends most of its time on R."""
    sectors, rows, columns = matrices.shape
    q = np.empty((sectors, rows, min(rows, columns)))
    for sector, matrix in enumerate(matrices):
        if matrix.size < _CHOLESKY_FROM or not _by_cholesky(matrix, q[sector]):
            reflectors, factors, _, _ = dgeqrf(matrix, lwork=_BLOCK * columns)
            q[sector] = dorgqr(reflectors[:, :rows], factors, _BLOCK * columns, overwrite_a=True)[0]
    return q


def r_factor(matrices: Array) -> Array:
    """R of each matrix's QR, or a wide matrix as it is: either has the same Gram matrix."""
    rows, columns = matrices.shape[1:]
    if rows <= columns:
        return matrices
    packed = [dgeqrf(matrix, lwork=_BLOCK * columns)[0][:columns] for matrix in matrices]
    return np.array(packed) * _upper_triangle(columns)


@lru_cache(maxsize=64)
def _upper_triangle(size: int) -> Array:
    return np.tri(size).T


def _by_cholesky(matrix: Array, q: Array) -> bool:
    """Fill in Q by Cholesky QR, repeated; False if the columns are too nearly dependent."""
    for _ in range(3):
        gram = matrix.T @ matrix
        if np.abs(gram - np.eye(len(gram))).max() < _ORTHOGONAL / 10 and matrix.shape == q.shape:
            q[:] = matrix
            return True
        factor, failed = dpotrf(gram)
        if failed:
            break
        matrix = matrix @ dtrtri(factor)[0]
    return False


def svd(matrices: Array) -> tuple[Array, Array, Array]:
    """The thin singular value decomposition of each matrix."""
    try:
        return np.linalg.svd(matrices, full_matrices=False)
    except np.linalg.LinAlgError:  # gesdd can fail to converge
        parts = [scipy.linalg.svd(m, full_matrices=False, lapack_driver="gesvd") for m in matrices]
        u, singular, vt = (np.array(part) for part in zip(*parts, strict=True))
        return u, singular, vt
