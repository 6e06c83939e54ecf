"""The motion of an impurity whose baths are all among its Fock states. There L is diagonal."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.fourier import exponential
from owc.physics.dynamics.generator import Generator

_NEGLIGIBLE = 1e-12  # of the weight of all lines: the weakest that together have this are left out
_TIMES = 500  # at once, to bound the memory


@dataclass(frozen=True, eq=False)
class ClosedMotion:
    """It answers as `Poles` does, but keeps the n² poles as pairs of n levels."""

    generator: Generator
    density: Array  # of impurity and modes, in the basis of H
    error: float = 0.0
    is_resolved: bool = True

    def at(self, times: Array) -> Array:
        generator, size = self.generator, self.generator.size
        rows = generator.basis.reshape(size, -1, len(self.density))
        result = np.empty((len(times), size, size), complex)
        for a, b in zip(*np.triu_indices(size), strict=True):
            weights = self.density * (rows[a].T @ rows[b].conj())
            for first in range(0, len(times), _TIMES):
                part = slice(first, first + _TIMES)
                phases = exponential(-1j * np.outer(times[part], generator.energies))
                result[part, a, b] = (phases @ weights * phases.conj()).sum(axis=1)
            result[:, b, a] = result[:, a, b].conj()
        return result

    def state(self, time: float) -> Array:
        return self.generator.outward(self.density[..., None] * np.exp(time * self.generator.free))

    def lines(self, operator: Array) -> tuple[Array, Array]:
        lifted = np.kron(operator, np.eye(len(self.density) // len(operator)))
        weights = (self.density * self.generator.inward(lifted).T).ravel()
        kept = abs(weights) > _NEGLIGIBLE * abs(weights).mean()
        return self.generator.free.ravel()[kept], weights[kept]
