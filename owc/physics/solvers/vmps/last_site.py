"""H on the last block joined to the last site, one parity sector at a time.

In the site's frame H is a band matrix, so that (H − σ)⁻¹ is cheap even for a very wide mode.
A vector's index is (frame state m, block state a); the block's sector follows from that of m.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs

from owc.arrays import Array
from owc.physics.solvers.vmps.frame import Frame
from owc.physics.solvers.vmps.tensors import Block

SEED = 0  # of the noise from which levels are first sought; the solver draws nothing else


class BandedHamiltonian:
    """Acts on vectors [sector, (m a), column]."""

    def __init__(self, left: Block, frame: Frame, energy: float) -> None:
        sectors = len(left.energies)
        block_sector = np.add.outer(np.arange(sectors), np.arange(frame.size)) % sectors
        number = energy * frame.number
        steps = np.diagonal(frame.quadratures, -1, 1, 2)
        self._diagonal = left.energies[block_sector] + np.diag(number)[:, None]  # sector m a
        self._first = np.einsum("cm,smcab->smab", steps, left.edge[block_sector[:, 1:]])  # to m + 1
        self._second = np.diag(number, 2)[:, None, None]  # to m + 2
        self._x = steps[0][:, None, None]
        self._factors = [np.empty(0)] * sectors
        self.shifts = np.full(sectors, -np.inf)
        self.sectors, self.size = sectors, self._diagonal[0].size

    def apply(self, vectors: Array) -> Array:
        v = vectors.reshape(*self._diagonal.shape, -1)
        out = self._diagonal[..., None] * v
        out[:, 1:] += self._first @ v[:, :-1]
        out[:, :-1] += self._first.mT @ v[:, 1:]
        out[:, 2:] += self._second * v[:, :-2]
        out[:, :-2] += self._second * v[:, 2:]
        return out.reshape(vectors.shape)

    def x(self, vectors: Array) -> Array:
        """The last site's x, which leads from each sector to the other."""
        v = vectors.reshape(*self._diagonal.shape, -1)[::-1]
        out = np.zeros(v.shape)
        out[:, 1:] = self._x * v[:, :-1]
        out[:, :-1] += self._x * v[:, 1:]
        return out.reshape(vectors.shape)

    def factorise_below(self, sector: int, energy: float, distance: float) -> None:
        """Factorise H − σ, with σ at least `distance` under `energy` and under every level."""
        size, width = self._diagonal[sector].shape
        band = np.zeros((size, width, 2 * width + 1))
        row, column = np.indices((width, width))
        band[:-1, column, width + row - column] = self._first[sector]
        band[:-2, :, -1] = self._second[:, 0]
        for _ in range(100):
            self.shifts[sector] = energy - distance
            band[:, :, 0] = self._diagonal[sector] - self.shifts[sector]
            self._factors[sector], failed = dpbtrf(band.reshape(self.size, -1).T, lower=1)
            if not failed:
                return
            distance *= 3
        raise FloatingPointError("the last site's Hamiltonian is not finite")

    def solve(self, vectors: Array) -> Array:
        """(H − σ)⁻¹ applied to the vectors."""
        pairs = zip(self._factors, vectors, strict=True)
        return np.array([dpbtrs(factor, v, lower=1)[0] for factor, v in pairs])

    def low_states(self, count: int, scale: float) -> Array:
        """Rough low-lying states, from seeded noise."""
        for sector in range(self.sectors):
            self.factorise_below(sector, 0.0, 0.05 * scale)
        shape = (self.sectors, self.size, min(count, self.size))
        return self.solve(scale * self.solve(scale * self.solve(scale * _noise(shape))))

    def ladder(self, start: Array, rungs: int, *, relax: bool) -> Array:
        """Orthonormal states made from one in each sector by applying x again and again.

        With `relax`, each rung is instead the static response of the one before.
        """
        rungs = min(rungs, self.size)
        basis = np.zeros((self.sectors, self.size, rungs))
        rung = start[..., :1]
        for n in range(rungs):
            known = basis[..., :n]
            rung = rung - known @ (known.mT @ rung)
            rung = self.solve(rung) if relax else rung
            rung -= known @ (known.mT @ rung)
            basis[..., n : n + 1] = rung / np.maximum(np.linalg.norm(rung, axis=1)[:, None], 1e-300)
            rung = self.x(basis[..., n : n + 1])
        return basis


@lru_cache(maxsize=16)
def _noise(shape: tuple[int, ...]) -> Array:
    return np.random.default_rng(SEED).standard_normal(shape)


def to_tensor(vectors: Array, frame: Frame) -> Array:
    """[sector, (m a), column] as psi[r, l, i, a, column]."""
    sectors, _, columns = vectors.shape
    psi = (
        vectors.reshape(sectors, frame.size // sectors, sectors, -1, columns).swapaxes(1, 2).copy()
    )
    psi[1:] = psi[1:, ::-1].copy()
    return psi


def to_vectors(psi: Array) -> Array:
    """The inverse of `to_tensor`."""
    ordered = np.concatenate([psi[:1], psi[1:, ::-1]])
    return ordered.swapaxes(1, 2).reshape(len(psi), -1, psi.shape[-1])
