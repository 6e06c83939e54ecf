"""Parity-blocked tensors, and the blocks of the chain that they build.

Every space is split into P parity sectors of equal size: P = 2 without a bias, P = 1 with one.
Sectors are leading array axes, so one batched matrix product serves them all, and an operator that
changes parity reads its input as `[::-1]`, which does nothing when P = 1.

            i                 psi[r, l, i, a, b]
            |                 a: left block, in sector l
     a ── psi ── b            b: right block, in sector r
                              i: site, in sector r ^ l
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dgeqrf, dorgqr

from owc.arrays import Array

_BLOCK = 32  # columns of workspace, without which LAPACK's QR is unblocked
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


def widened(basis: Array, candidates: Array, threshold: float, most: int) -> Array:
    """The basis and up to `most` new directions: those in which the candidates have most weight."""
    most = min(most, basis.shape[1] - basis.shape[2], candidates.shape[2])
    if most <= 0:
        return basis
    outside = candidates - basis @ (basis.mT @ candidates)
    weights, mixtures = np.linalg.eigh(outside.mT @ outside)
    extra = min(max(1, int((weights.max(axis=0) > threshold).sum())), most)
    return orthonormal(np.concatenate([basis, outside @ mixtures[..., -extra:]], axis=2))


def orthonormal(matrices: Array) -> Array:
    """Q of each matrix's QR. At our sizes numpy.linalg.qr spends most of its time on R."""
    sectors, rows, columns = matrices.shape
    q = np.empty((sectors, rows, min(rows, columns)))
    for sector, matrix in enumerate(matrices):
        reflectors, factors, _, _ = dgeqrf(matrix, lwork=_BLOCK * columns)
        q[sector] = dorgqr(reflectors[:, :rows], factors, _BLOCK * columns, overwrite_a=True)[0]
    return q


def svd(matrices: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrices, full_matrices=False)
    except np.linalg.LinAlgError:  # gesdd can fail to converge
        parts = [scipy.linalg.svd(m, full_matrices=False, lapack_driver="gesvd") for m in matrices]
        u, singular, vt = (np.array(part) for part in zip(*parts, strict=True))
        return u, singular, vt
