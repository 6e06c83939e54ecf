"""The optimised boson basis of one site: Sec. S-2 B of the paper."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.solvers.vmps.frame import Frame, fit_frame, frame_blocks, tail_weight
from owc.physics.solvers.vmps.tensors import Block, mean_x, orthonormal, split, svd, widened
from owc.physics.solvers.vmps.truncation import Truncation

# A wide basis must turn in many directions at once, or the sweeps creep. So it is offered this
# share of new states, down to this fraction of the threshold.
_SHARE, _FORESIGHT = 0.3, 1e-2


@dataclass(frozen=True)
class Site:
    """A few combinations of a frame's states, rotated so that f†f is diagonal in them."""

    frame: Frame
    basis: Array  # the paper's V: [sector, frame state, state]
    number: Array  # [sector, state]
    edge: Array

    @classmethod
    def spanning(cls, frame: Frame, basis: Array) -> "Site":
        number, quadratures = frame_blocks(frame, len(basis))
        number, rotation = np.linalg.eigh(basis.mT @ number @ basis)
        basis = basis @ rotation
        return cls(frame, basis, number, basis.mT[:, None] @ quadratures @ basis[::-1, None])

    @staticmethod
    @lru_cache(maxsize=8)
    def whole(frame: Frame, sectors: int) -> "Site":
        return Site.spanning(frame, split(np.eye(frame.size), sectors))

    def block(self, energy: float) -> Block:
        return Block(energy * self.number, self.edge)

    def adapted(
        self, states: Array, truncation: Truncation, *, recentre: bool = False
    ) -> tuple["Site", Array, Array]:
        """A basis fitted to the density matrix states·statesᵀ, moved to ⟨x⟩ = 0 if asked.

        Returns it, the matrix that takes a state there, and the weights that this discards.
        """
        sectors = len(states)
        _, singular, vt = svd(states.mT)
        weights = singular**2
        threshold = truncation.threshold(weights)
        natural = self.basis @ vt.mT
        limit = max(2, truncation.max_bosons // sectors)
        keep = min(truncation.count(weights, threshold), weights.shape[1], limit - 1)
        amplitudes = natural[..., :keep] * singular[:, None, :keep]

        frame, basis, old = self.frame, natural[..., :keep], self.basis
        if recentre or tail_weight(amplitudes) > threshold:
            shift = mean_x(self.edge, states) if recentre else 0.0
            frame, transfer = fit_frame(frame, amplitudes, threshold, shift=shift)
            basis, old, amplitudes = (transfer @ part for part in (basis, old, amplitudes))
            basis = orthonormal(basis)
        # The further the last kept state is above the cutoff, the more rungs the ladder lacks.
        excess = weights[:, keep - 1].max() / threshold if keep == weights.shape[1] else 1.0
        most = 2 + int(_SHARE * keep)
        for _ in range(1 + min(4, int(np.log10(max(excess, 1.0))))):
            amplitudes = _excited(frame, amplitudes)
            room = min(most, limit - basis.shape[2])
            basis = widened(basis, amplitudes, _FORESIGHT * threshold, room)
            amplitudes, most = basis[..., -2:] * threshold**0.5, 2
        site = Site.spanning(frame, basis)
        return site, site.basis.mT @ old, weights[:, keep:]


def _excited(frame: Frame, states: Array) -> Array:
    """What the Hamiltonian makes of these states: x, q and f†f applied to each."""
    number, quadratures = frame_blocks(frame, len(states))
    odd = quadratures @ states[::-1, None]
    return np.concatenate([odd[:, 0], odd[:, 1], number @ states], axis=2)
