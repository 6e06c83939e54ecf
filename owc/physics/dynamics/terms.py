"""The two terms of L that are not diagonal: that of the baths, and the damping of sharp modes.

Each is some Z + Z†. `half` gives Z from X, both as pairs of real arrays.
"""

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.memory import Memory
from owc.physics.dynamics.packing import on_pairs, pair_of, with_adjoint

_ROUNDING = 1e-13  # of O's largest eigenvalue: smaller ones are what rounding leaves of 0


class BathTerm:
    """Z = Σ_baths O X (D − iB)/2.

    Each O is kept as a product of two thin matrices, since a site's bath touches one state alone.
    """

    def __init__(self, operators: list[Array], memory: Memory, size: int) -> None:
        self.operators, self._memory, self._size = operators, memory, size
        self._right, self._left = np.zeros((0, 2 * size)), np.zeros((2 * size, 0))
        self._rank = 0
        if operators:
            vectors, values, rows = np.linalg.svd(np.array(operators), hermitian=True)
            self._rank = max(int((values > _ROUNDING * values[:, :1]).sum(axis=1).max()), 1)
            right, left = rows[:, : self._rank], (vectors * values[:, None])[..., : self._rank]
            self._right = np.concatenate(on_pairs(right, memory.precision))
            self._left = np.concatenate(on_pairs(left, memory.precision), axis=1)
        self.cost = 2 * len(self._right) * size * memory.rank * (memory.rank + 4 * size)

    def half(self, pair: Array) -> Array:
        memory, parts = self._memory, self._by_right_factors(pair)
        even, odd = parts[..., memory.odd] @ memory.to_even, parts[..., memory.even] @ memory.to_odd
        return self._by_left_factors(np.concatenate([even, odd], axis=3))

    def crossed(self, packed: Array, matrices: Array) -> Array:
        """The whole term, from the states of one parity to those of the other."""
        parts = self._by_right_factors(pair_of(packed, matrices.dtype))
        return with_adjoint(self._by_left_factors(parts @ matrices))

    def _by_right_factors(self, pair: Array) -> Array:
        """As (bath, 1, the rows of a pair, state of the memory)."""
        rows, states = 2 * self._rank * self._size, pair.shape[1] // self._size
        return (self._right @ pair).reshape(len(self.operators), 1, rows, states)

    def _by_left_factors(self, moved: Array) -> Array:
        """The second axis has the products with the real and the imaginary part of D − iB."""
        pairs, by_imaginary, rows = moved[:, 0], moved[:, 1], moved.shape[2] // 2
        pairs[:, :rows] += by_imaginary[:, rows:]
        pairs[:, rows:] -= by_imaginary[:, :rows]
        return self._left @ pairs.reshape(len(self._right), self._size * moved.shape[3])


class Damping:
    """Z = loss · X + ½ Σ J X J†, with Lindblad operators J."""

    def __init__(self, jumps: list[Array], precision: np.dtype) -> None:
        self.jumps, self._precision = jumps, precision
        self.loss = -np.sum([jump.conj().T @ jump for jump in jumps], axis=0) / 2
        self._loss, self._jumps = (
            on_pairs(matrices, precision) for matrices in (self.loss, np.array(jumps) / np.sqrt(2))
        )

    def half(self, pair: Array) -> Array:
        size, half = len(self.loss), self._loss @ pair
        for jump in self._jumps:
            adjoint = (jump @ pair).reshape(2, size, size, -1)[::-1].swapaxes(1, 2)
            half += jump @ adjoint.reshape(pair.shape)
        return half

    def __call__(self, packed: Array) -> Array:
        return with_adjoint(self.half(pair_of(packed, self._precision)))
