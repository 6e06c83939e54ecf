"""The equation of motion of the impurity together with the memory of its baths.

A state X holds a Hermitian matrix of the impurity for each state of the memory, and

    dX/dt = L X = −i[H, X] + A X + Σ_baths (−(i/2)[O, X] B + ½{O, X} D) + damping of sharp modes.

X[:, :, 0] is the density matrix. Here X is kept in the eigenbasis of H, so that the first two
terms, which hold all that is stiff, are diagonal.
"""

import numpy as np
from scipy.linalg import eigh

from owc.arrays import Array
from owc.physics.dynamics.memory import Memory
from owc.physics.dynamics.work import CALL_COST, Work

_DIAGONALISING = 30.0  # operations for each n³
_ROUNDING = 1e-13  # of O's largest eigenvalue: smaller ones are what rounding leaves of 0


class Generator:
    """L. `hamiltonian`, `operators` and `jumps` act on an impurity of `size` states ⊗ its modes."""

    def __init__(
        self,
        hamiltonian: Array,
        operators: list[Array],
        jumps: list[Array],
        memory: Memory,
        size: int,
        work: Work,
    ) -> None:
        self.memory, self.size, self.work = memory, size, work
        self.energies, self.basis = eigh(hamiltonian, driver="evd")
        self.shape = (len(hamiltonian), len(hamiltonian), memory.rank)
        self.dimension = len(hamiltonian) ** 2 * memory.rank
        self.free = -1j * np.subtract.outer(self.energies, self.energies)[..., None] + memory.rates
        self._operators = [self.inward(operator) for operator in operators]
        self._jumps = [self.inward(jump) for jump in jumps]
        self._loss = -sum(jump.conj().T @ jump for jump in self._jumps) / 2
        self._into, self._out_of = _factors(self._operators, len(hamiltonian))
        work.spend(_DIAGONALISING * len(hamiltonian) ** 3)
        n, r, rows = len(hamiltonian), memory.rank, len(self._into)
        self.cost = CALL_COST + n * r * (4 * rows * (r + 4 * n) + n * (500 + 16 * n * len(jumps)))
        self.is_diagonal = memory.rank == 1 and not jumps

    def inward(self, matrix: Array) -> Array:
        """A matrix or a state, from the impurity's own basis to that of H."""
        return _turned(self.basis, matrix)

    def outward(self, matrix: Array) -> Array:
        return _turned(self.basis.conj().T, matrix)

    def reduced(self, matrices: Array) -> Array:
        """The impurity's part of matrices (n, n, any) in the basis of H, as (any, size, size)."""
        blocks = self.outward(matrices).reshape(*(self.size, self.shape[0] // self.size) * 2, -1)
        return np.einsum("ambmk->kab", blocks)

    def split(self, state: Array) -> Array:
        """The combinations of X on which `free` acts entry by entry. X is their Hermitian part."""
        return state - 1j * state[..., self.memory.partners]

    def coupled(self, state: Array, field: Array | None = None) -> Array:
        """L X less its free part, and with −i[field, X]."""
        self.work.spend(self.cost)
        memory, flat = self.memory, state.reshape(len(state), -1)
        baths, evens, _ = memory.to_odd.shape
        parts = (self._into @ flat).reshape(
            baths, len(self._into) // max(baths, 1) * len(state), memory.rank
        )
        moved = np.dstack([parts[..., evens:] @ memory.to_even, parts[..., :evens] @ memory.to_odd])
        half = self._out_of @ moved.reshape(len(self._into), flat.shape[1])
        if field is not None:
            half -= 1j * field @ flat
            self.work.spend(8 * len(state) * state.size)
        if self._jumps:
            half += self._loss @ flat
            for jump in self._jumps:
                half += jump @ _adjoint((jump @ flat).reshape(self.shape)).reshape(flat.shape) / 2
        return 2 * hermitian(half.reshape(self.shape))

    def __call__(self, vector: Array) -> Array:
        """L on a state that is packed into a real vector."""
        state = self.unpack(vector)
        return pack(hermitian(self.free * self.split(state)) + self.coupled(state))

    def unpack(self, vector: Array) -> Array:
        return unpack(vector.reshape(self.shape))

    def dense(self) -> Array:
        """The same as a matrix."""
        n, _, r = self.shape
        memory, units = self.memory, unpack(np.eye(n * n).reshape(n, n, -1))

        def on_impurity(left: Array) -> Array:
            """X → left·X + its adjoint."""
            return pack(2 * hermitian(np.tensordot(left, units, 1))).reshape(n * n, -1)

        own = on_impurity(self._loss - 1j * np.diag(self.energies))
        for jump in self._jumps:
            own += pack(_turned(jump.conj().T, units)).reshape(n * n, -1)
        drift = np.diag(memory.rates.real)
        drift[np.arange(r), memory.partners] += memory.rates.imag
        terms = [(own, np.eye(r)), (np.eye(n * n), drift)]
        for operator, to_odd, to_even in zip(
            self._operators, memory.to_odd, memory.to_even, strict=True
        ):
            c = np.zeros((r, r), complex)
            c[len(to_odd) :, : len(to_odd)], c[: len(to_odd), len(to_odd) :] = to_odd.T, to_even.T
            terms += [(on_impurity(operator), c.real), (on_impurity(1j * operator), c.imag)]
        left, right = map(np.array, zip(*terms, strict=True))
        matrix = np.empty((n * n, r, n * n, r))
        for row, entries in zip(matrix, left.swapaxes(0, 1), strict=True):
            row[:] = np.tensordot(entries, right, (0, 0)).swapaxes(0, 1)
        return matrix.reshape(n * n * r, -1)


def hermitian(matrices: Array) -> Array:
    return (matrices + _adjoint(matrices)) / 2


def pack(state: Array) -> Array:
    """Hermitian matrices as real numbers: the symmetric part is Re X, and the rest is Im X."""
    return (state.real + state.imag).ravel()


def unpack(packed: Array) -> Array:
    return hermitian((1 + 1j) * packed)


def _adjoint(matrices: Array) -> Array:
    return matrices.swapaxes(0, 1).conj()


def _turned(basis: Array, matrices: Array) -> Array:
    """basis† · matrix · basis, on the first two axes."""
    once = np.tensordot(basis.conj(), matrices, (0, 0))
    return np.ascontiguousarray(np.tensordot(basis, once, (0, 1)).swapaxes(0, 1))


def _factors(operators: list[Array], size: int) -> tuple[Array, Array]:
    """Each O as a product of two thin matrices, since a site's bath touches one state alone."""
    if not operators:
        return np.zeros((0, size)), np.zeros((size, 0))
    vectors, values, rows = np.linalg.svd(np.array(operators), hermitian=True)
    scaled = vectors * values[:, None]
    rank = max(int((values > _ROUNDING * values[:, :1]).sum(axis=1).max()), 1)
    return np.concatenate(rows[:, :rank]) + 0j, np.concatenate(scaled[..., :rank], axis=1) + 0j
