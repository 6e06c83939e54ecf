"""The levels, found on the last site: which are targets, H as a band matrix, and block Davidson.

H acts on the last block joined to the last site's frame, one parity sector at a time. A vector's
index is (frame state m, block state a); the block's sector follows from that of m. In this order H
is banded, so that (H − σ)⁻¹ is cheap even for a very wide mode.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, strtri

from owc.arrays import Array
from owc.physics.solvers.vmps.bases import Frame, frame_operators
from owc.physics.solvers.vmps.tensors import Block, orthonormal

SEED = 0  # of the noise from which levels are first sought; the solver draws nothing else

# The level above the targets gets a little weight, so that it can sink in if it belongs there.
_GUARD_WEIGHT = 1e-5
# A level that only a thermal average needs is converged as if it had this share of its weight, as
# that average is held to a looser tolerance than the ground state.
_THERMAL_SHARE = 0.1
_MAX_ITERATIONS = 40
_DENSE_BELOW = 64  # states in a sector, for which a full diagonalisation is quicker
_POLE_WIDTH = 1e-6  # of the last site's scale: levels this close are left out of a response vector
# σ lies at first this fraction of the last site's scale below the block's ground state. It is
# moved up to a level spacing below the lowest level once it lags by more than so many spacings.
_FIRST_SHIFT, _LAG = 0.05, 5
_SHIFT_RANGE = (1e-4, 0.1)  # of that spacing, in units of the scale: H − σ must stay invertible
# LAPACK's band solver takes one vector at a time. From this many vectors × block states on,
# matrix products are quicker; and from this many vectors on, it pays to thin them out.
_BLOCKWISE_FROM, _MANY_VECTORS = 250, 12


@dataclass(frozen=True)
class Weights:
    """How much each of the lowest levels matters, as [sector, state]."""

    states: Array  # in the density matrices; the ground state's is 1, and all the targets are here
    responses: Array  # of its response to a force on the last site
    populations: Array  # its Boltzmann factor if a thermal average follows it, or else 0

    @property
    def count(self) -> int:
        """The number of targets in the sector that has most."""
        return int(self.states.shape[1])


@dataclass(frozen=True)
class Targets:
    """Which levels a solution is made good for: the lowest `levels`, and those that T populates."""

    levels: int
    temperature: float | None
    most: int  # levels that a thermal average may follow
    smallest_population: float  # the Boltzmann factor down to which it follows them

    def _boltzmann(self, energies: Array) -> Array:
        assert self.temperature
        return np.exp(-np.minimum((energies - energies.min()) / self.temperature, 700))

    def weigh(self, energies: Array) -> Weights:
        order = energies.ravel().argsort(kind="stable")
        states, responses, populations = np.zeros((3, energies.size))
        followed = order[:1]
        populations[followed] = 1.0
        if self.temperature:
            factors = self._boltzmann(energies).ravel()
            followed = order[
                : min(self.most, np.count_nonzero(factors >= self.smallest_population))
            ]
            populations[followed] = factors[followed]
            states[:] = responses[:] = populations / populations.sum()
        responses[order[0]] = 1.0  # the ground state's own χ is always wanted
        states[order[: self.levels]] = 1.0
        targets = max(self.levels, len(followed))
        if targets < len(order):
            states[order[targets]] = min(_GUARD_WEIGHT, states[order[targets - 1]])
        count = int((order[: targets + 1] % energies.shape[1]).max()) + 1
        parts = (part.reshape(energies.shape) for part in (states, responses, populations))
        return Weights(*(part[:, :count] for part in parts))

    def neglected(self, energies: Array) -> float:
        """The relative error of a thermal average that leaves out the levels not followed.

        A level's share of χ grows with its energy, so each counts with (1 + E/T) times its weight.
        """
        factors = np.sort(self._boltzmann(energies), axis=None)[::-1]
        left_out = factors[np.count_nonzero(self.weigh(energies).populations) :]
        return float(left_out @ (1 - np.log(left_out)) / factors.sum())


class BandedHamiltonian:
    """Acts on vectors [sector, (m a), column]."""

    def __init__(self, left: Block, frame: Frame, energy: float) -> None:
        sectors = len(left.energies)
        block_sector = np.add.outer(np.arange(sectors), np.arange(frame.size)) % sectors
        self._x, x_steps, q_steps, number = frame_operators(frame)
        edge = left.edge[block_sector[:, 1:]]
        self._block_energies = left.energies[block_sector][..., None]  # sector m a
        self._hops = x_steps * edge[:, :, 0] + q_steps * edge[:, :, 1]  # from m to m + 1
        self._site = energy * number
        self._factors = [np.empty(0)] * sectors
        self._blocks: dict[int, tuple[Array, Array, float]] = {}
        self.shifts = np.full(sectors, -np.inf)  # σ
        self.sectors, self.size = sectors, self._block_energies[0].size
        self._shape = self._block_energies.shape[1:3]

    def apply(self, vectors: Array) -> Array:
        v = vectors.reshape(self.sectors, *self._shape, -1)
        out = (self._site @ vectors.reshape(self.sectors, len(self._site), -1)).reshape(v.shape)
        part = self._block_energies * v
        out += part
        out[:, 1:] += np.matmul(self._hops, v[:, :-1], out=part[:, 1:])
        out[:, :-1] += np.matmul(self._hops.mT, v[:, 1:], out=part[:, 1:])
        return out.reshape(vectors.shape)

    def x(self, vectors: Array) -> Array:
        """The last site's x, which leads from each sector to the other."""
        rows = vectors.reshape(self.sectors, len(self._x), -1)
        return np.asarray(self._x @ rows[::-1]).reshape(vectors.shape)

    def factorise_below(self, sector: int, energy: float, distance: float) -> None:
        """Factorise H − σ, with σ at least `distance` under `energy` and under every level."""
        size, width = self._shape
        band = np.zeros((size, width, 2 * width + 1))
        _block_columns(band)[:-1, width : 2 * width] = self._hops[sector]
        band[:-2, :, -1] = np.diag(self._site, 2)[:, None]
        diagonal = self._block_energies[sector, ..., 0] + np.diag(self._site)[:, None]
        self._blocks.pop(sector, None)
        while np.isfinite(distance):
            self.shifts[sector] = energy - distance
            band[:, :, 0] = diagonal - self.shifts[sector]
            self._factors[sector], failed = dpbtrf(band.reshape(self.size, -1).T, lower=1)
            if not failed:
                return
            distance *= 3
        raise FloatingPointError("the last site's Hamiltonian is not finite")

    def factorise_below_all(self, energy: float, scale: float) -> None:
        for sector in range(self.sectors):
            self.factorise_below(sector, energy, _FIRST_SHIFT * scale)

    def solve(self, vectors: Array) -> Array:
        """(H − σ)⁻¹ applied to the vectors."""
        solved = np.empty(vectors.shape)
        for sector, columns in enumerate(vectors):
            if sector not in self._blocks and columns.shape[1] * self._shape[1] < _BLOCKWISE_FROM:
                solved[sector] = dpbtrs(self._factors[sector], columns, lower=1)[0]
            else:
                solved[sector] = self._solve_blockwise(sector, columns)
        return solved

    def _solve_blockwise(self, sector: int, columns: Array) -> Array:
        """By H − σ = L D Lᵀ, in blocks of one frame state; L has two blocks below its unit one.

        Single precision is enough, as the result is only ever a direction to search in.
        """
        size, width = self._shape
        if sector not in self._blocks:
            unit = float(self._factors[sector][0, 0])
            band = (self._factors[sector].T / unit).astype(np.float32).reshape(size, width, -1)
            cholesky, below = _block_columns(band), np.tri(width, dtype=np.float32)
            inverse = np.array([strtri(block, lower=1)[0] for block in cholesky[:, :width]]) * below
            inside_band = np.vstack([np.ones_like(below), below.T])
            lower = cholesky[:, width:] * inside_band @ inverse
            self._blocks[sector] = lower, inverse.mT @ inverse, unit
            self._factors[sector] = np.empty(0)  # twice as large as the blocks
        lower, inverse, unit = self._blocks[sector]
        norms = np.sqrt(np.einsum("nj,nj->j", columns, columns)) + 1e-300
        work = np.zeros((size + 2, width, columns.shape[1]), dtype=np.float32)
        np.divide(columns.reshape(size, width, -1), norms, out=work[:size], casting="same_kind")
        for m in range(size - 1):
            work[m + 1 : m + 3] -= (lower[m] @ work[m]).reshape(2, width, -1)
        work[size:] = 0
        for m in range(size - 1, -1, -1):
            work[m] = inverse[m] @ work[m] - lower[m].T @ work[m + 1 : m + 3].reshape(2 * width, -1)
        return np.asarray(work[:size].reshape(columns.shape) * (norms / unit**2))

    def low_states(self, count: int, scale: float) -> Array:
        """Rough low-lying states, by three steps of inverse iteration on seeded noise."""
        self.factorise_below_all(0.0, scale)
        shape = (self.sectors, self.size, min(count, self.size))
        noise = _noise(int(np.prod(shape)).bit_length())[: np.prod(shape)].reshape(shape)
        return self.solve(scale * self.solve(scale * self.solve(scale * noise)))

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


def _block_columns(band: Array) -> Array:
    """LAPACK's band storage [m, a, offset], seen as [m, row from block m on, a].

    Entries outside the band alias others, and must be masked.
    """
    size, width, _ = band.shape
    step, column, offset = band.strides
    shape, strides = (size, 3 * width, width), (step, offset, column - offset)
    return np.lib.stride_tricks.as_strided(band, shape, strides)


@lru_cache(maxsize=4)
def _noise(bits: int) -> Array:
    return np.random.default_rng(SEED).standard_normal(2**bits)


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


@dataclass(frozen=True)
class RitzPairs:
    """Ritz pairs, sector by sector. The low ones are levels; the rest serve only in sums."""

    energies: Array  # [sector, state], ascending
    basis: Array  # of the search space: [sector, basis vector, (m a)]
    rotation: Array  # from there to the Ritz vectors
    x: Array  # ⟨n|x|j⟩ as [sector of n, n, j], for the targets j of the other sector
    converged: bool = True

    def vectors(self, count: int) -> Array:
        """The lowest Ritz vectors, as [sector, (m a), state]."""
        return self.basis.mT @ self.rotation[..., :count]

    def response(self, scale: float) -> Array:
        """scale · (H − E_j)⁻¹ x|j⟩ in the Ritz vectors, less the poles at degenerate levels."""
        spacing = self.spacings() / scale
        return self.x * spacing / (spacing**2 + _POLE_WIDTH**2)

    def spacings(self) -> Array:
        """E_n − E_j, laid out as `x` is."""
        return self.energies[:, :, None] - self.energies[::-1, None, : self.x.shape[2]]


def lowest_levels(
    h: BandedHamiltonian, start: Array, targets: Targets, scale: float, tolerance: float
) -> tuple[RitzPairs, Weights]:
    """Block Davidson, until each target's weight times its energy error is below tolerance·scale.

    The search space grows until it holds both the targets and the vectors (H − E_j)⁻¹ x|j⟩, so a
    sum over its Ritz pairs is one over all states.
    """
    space = _SearchSpace(h)
    space.add(np.tile(np.eye(h.size), (h.sectors, 1, 1)) if h.size <= _DENSE_BELOW else start)
    unsettled, before = np.zeros((2, 0), dtype=bool), np.zeros((h.sectors, 0))
    for iteration in range(_MAX_ITERATIONS + 1):
        energies, rotation = np.linalg.eigh(space.hamiltonian)
        weights = targets.weigh(energies)
        count, known = weights.count, min(weights.count, before.shape[1])
        x = rotation.mT @ (space.x @ rotation[::-1, :, :count])
        levels = RitzPairs(energies, space.basis, rotation, x, iteration < _MAX_ITERATIONS)
        if space.size == h.size or not levels.converged:
            break

        # Rows 0 and 1 stand for the levels and for their responses. What had converged is not
        # looked at again, unless its energy has moved because a new level came in below it.
        importance = np.array([weights.states, weights.responses[::-1]])
        importance[importance < 1] *= _THERMAL_SHARE
        moved = np.abs(energies[:, :known] - before[:, :known]) * importance[0, :, :known]
        wanted = np.ones((2, count), dtype=bool)
        wanted[:, :known] = unsettled[:, :known] | (moved.max(axis=0) > tolerance * scale)
        wanted[1] &= importance[1].max(axis=0) > tolerance
        residuals = _residuals(h, levels, wanted, scale)
        # Every sector takes as many steps, so none may be left with a vector of zeros.
        residuals *= np.sqrt(importance.swapaxes(0, 1)[:, None, wanted] + 1e-30)

        spacing = np.ptp(energies[:, : count + 1]) / (count + 1)
        spacing = max(spacing, _SHIFT_RANGE[0] * scale)
        for sector, lowest in enumerate(energies[:, 0]):
            if lowest - h.shifts[sector] > _LAG * spacing:
                h.factorise_below(sector, lowest, min(spacing, _SHIFT_RANGE[1] * scale))
        steps = h.solve(residuals)
        needed = np.einsum("snj,snj->sj", residuals, steps).max(axis=0) > tolerance * scale
        unsettled, before = np.zeros_like(wanted), energies[:, :count]
        unsettled[wanted] = needed
        if np.count_nonzero(needed) >= _MANY_VECTORS:  # their errors have much in common
            errors, mixtures = np.linalg.eigh((residuals.mT @ steps)[:, needed][:, :, needed])
            combined = np.zeros((h.sectors, len(needed), errors.shape[1]))
            combined[:, needed] = mixtures
            steps = steps @ combined[..., errors.max(axis=0) > tolerance * scale / 2]
        elif needed.any():
            steps = steps[..., needed]
        elif space.size > count:
            break
        else:  # the start held no level above the targets
            steps = h.solve(h.x(levels.vectors(count)))
        del residuals
        space.add(steps[..., : h.size - space.size])
        del steps  # like the residuals, these can be as large as the search space
    return levels, weights


def _residuals(h: BandedHamiltonian, levels: RitzPairs, wanted: Array, scale: float) -> Array:
    """What H leads out of the search space, from the wanted levels and then their responses."""
    own, responding = np.flatnonzero(wanted[0]), np.flatnonzero(wanted[1])
    rotation, energies = levels.rotation, levels.energies[..., None]
    responses = levels.response(scale)[..., responding]
    sought = np.concatenate([rotation[..., own], rotation @ responses], axis=2)
    vectors = levels.basis.mT @ sought
    residuals = h.apply(vectors)
    vectors[..., : len(own)] *= energies.mT[..., own]
    residuals[..., : len(own)] -= vectors[..., : len(own)]
    del vectors
    if len(responding):
        inside = rotation @ (energies * responses - scale * levels.x[..., responding])
        residuals[..., len(own) :] -= levels.basis.mT @ inside
        residuals[..., len(own) :] -= h.x(levels.basis.mT @ (scale * rotation[..., responding]))
    return residuals


class _SearchSpace:
    """An orthonormal basis [sector, basis vector, (m a)], with H and x projected on it."""

    def __init__(self, h: BandedHamiltonian) -> None:
        self._h, self.size = h, 0
        self._room = self.basis = np.empty((h.sectors, 0, h.size))
        self.hamiltonian = self.x = np.empty((h.sectors, 0, 0))

    def add(self, vectors: Array) -> None:
        h, old = self._h, self.size
        vectors = orthonormal(vectors, apart_from=self.basis.mT if old else None)
        self.size += vectors.shape[2]
        if self.size > self._room.shape[1]:  # rows that stay unused take no memory
            self._room = np.empty((h.sectors, min(8 * self.size, h.size), h.size))
            self._room[:, :old] = self.basis
        self.basis = self._room[:, : self.size]
        self.basis[:, old:] = vectors.mT
        columns = self.basis @ h.apply(vectors)
        self.hamiltonian = _bordered(self.hamiltonian, columns, columns.mT)
        columns = self.basis @ h.x(vectors)
        self.x = _bordered(self.x, columns, columns[::-1].mT)


def _bordered(matrix: Array, columns: Array, rows: Array) -> Array:
    """A matrix, extended by new last columns and rows."""
    sectors, size, _ = columns.shape
    old = matrix.shape[1]
    extended = np.empty((sectors, size, size))
    extended[:, :old, :old] = matrix
    extended[:, old:], extended[..., old:] = rows, columns
    return extended
