"""The little of L's space that one state explores, and L's poles within it.

The state is X = anchor + Σ y_j basis_j, where the basis has no trace. So the trace is kept exactly.
"""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.generator import Generator
from owc.physics.dynamics.packing import pack, unpack

_MOST_VECTORS = 1000  # their eigenvalues take a second
_SMALLEST_GAIN = 8.0  # where a state explores more than 1/this of L, the rank is too low
_ALWAYS_VECTORS = 160  # so many are cheap whatever the space, as are two for each entry of ρ
_MOST_NUMBERS = 2.5e7  # in the basis, and again in its image under L: 400 MB
_READING, _DIAGONALISING = 50.0, 60.0  # the work for each number of the basis, and each count³
_INVARIANT = 1e-12  # a new vector that is so small is rounding
_TRACELESS = 1e-6  # of its norm: a start with less of a trace has none
_STILL = 1e-7  # in 1/span: a slower pole is moved here, to keep its weight finite


@dataclass(frozen=True, eq=False)
class Projection:
    """L in the subspace is vectors · diag(rates) · inverse."""

    rates: Array
    vectors: Array
    inverse: Array
    readings: Array  # (pole, row, column): the impurity's part of each
    grows: Array  # whether a pole grows within the span, as only the truncation can make it

    @property
    def damped(self) -> Array:
        """The rates, with the growing ones turned to decay."""
        return np.where(self.grows, -self.rates.conj(), self.rates)


class Subspace:
    def __init__(self, generator: Generator, start: Array) -> None:
        self.generator, size = generator, generator.dimension
        useful = max(size / _SMALLEST_GAIN, _ALWAYS_VECTORS, 2 * len(start) ** 2)
        self.room = int(min(useful, size, _MOST_VECTORS, _MOST_NUMBERS / size))
        self._spanned, self._images = np.zeros((2, self.room + 1, size))
        trace = self._spanned[0]  # so that the basis, which follows it, stays orthogonal to it
        trace[:: (len(start) + 1) * generator.memory.rank] = 1 / np.sqrt(len(start))
        first = pack(generator.inward(start)).ravel()
        self.anchor = first * (abs(trace @ first) > _TRACELESS * np.linalg.norm(first))
        self.departure, self.source = first - self.anchor, generator(self.anchor)
        self.count = 0

    @property
    def basis(self) -> Array:
        return self._spanned[1 : self.count + 1]

    @property
    def is_full(self) -> bool:
        return self.count == self.room or self.generator.work.is_exhausted

    def outside(self, vectors: Array) -> Array:
        """The part of each row that is not yet in the space."""
        spanned = self._spanned[: self.count + 1]
        for _ in range(2):
            vectors = vectors - vectors @ spanned.T @ spanned
        return vectors

    def add(self, vector: Array) -> bool:
        """Whether the vector was new, and there was room for it."""
        rest = self.outside(vector)
        self.generator.work.spend(_READING * self.basis.size)
        norm = np.linalg.norm(rest)
        if self.count == self.room or not norm > _INVARIANT * np.linalg.norm(vector):
            return False
        self._spanned[self.count + 1] = rest = rest / norm
        self._images[self.count] = self.generator(rest)
        self.count += 1
        return True

    def read(self, vectors: Array) -> Array:
        """The impurity's density matrix in each row."""
        n, _, rank = self.generator.shape
        return self.generator.reduced(unpack(vectors[:, ::rank].T.reshape(n, n, len(vectors))))

    def projection(self, span: float) -> Projection:
        rates, vectors = np.linalg.eig(self.basis @ self._images[: self.count].T)
        self.generator.work.spend(_DIAGONALISING * self.count**3)
        rates = np.where(abs(rates) * span < _STILL, -_STILL / span, rates) + 0j
        readings = np.tensordot(vectors.T, self.read(self.basis), 1)
        return Projection(rates, vectors, np.linalg.inv(vectors), readings, rates.real * span > 1)
