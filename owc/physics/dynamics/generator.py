"""The equation of motion of the impurity together with the memory of its baths.

A state X holds a Hermitian matrix of the impurity for each state of the memory, and

    dX/dt = L X = −i[H, X] + A X + Σ_baths (−(i/2)[O, X] B + ½{O, X} D) + damping of sharp modes.

X[:, :, 0] is the density matrix. Here X is kept in the eigenbasis of H, so that the first two
terms, which hold all that is stiff, are diagonal. The rest has the precision of the memory.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import eigh

from owc.arrays import Array
from owc.physics.dynamics.memory import DOUBLE, Memory
from owc.physics.dynamics.packing import on_pairs, pack, pair_of, unpack, with_adjoint
from owc.physics.dynamics.work import CALL_COST, Work

_DIAGONALISING = 30.0  # operations for each n³
_PASSES = 300.0  # operations that could be done while a product passes over one number of X
_ROUNDING = 1e-13  # of O's largest eigenvalue: smaller ones are what rounding leaves of 0

Map = Callable[[Array], Array]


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
        self._loss = -sum((j.conj().T @ j for j in self._jumps), 0 * self.basis) / 2
        self._into, self._out_of = _factors(self._operators, len(hamiltonian), memory.precision)
        work.spend(_DIAGONALISING * len(hamiltonian) ** 3)
        n, r, rows = len(hamiltonian), memory.rank, len(self._into) // 2
        products = 4 * rows * (r + 4 * n) + 16 * n * n * len(jumps)
        self.cost = CALL_COST + n * r * (products + _PASSES * n) * memory.precision.itemsize / 8
        self.is_damped, self.is_diagonal = bool(jumps), memory.rank == 1 and not jumps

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

    def scaling(self, factors: Array, precision: np.dtype, part: slice = slice(None)) -> Map:
        """It multiplies those combinations by their factors, in a part of a packed state."""
        a, b = factors[..., part].real / 2, factors[..., part].imag / 2
        partners = self.memory.partners[part] - (part.start or 0)
        at, bt = a.swapaxes(0, 1), b.swapaxes(0, 1)
        terms = [a + at, b - bt, (b + bt)[..., partners], (at - a)[..., partners]]
        weights = np.array(terms, precision).reshape(2, 2, -1)

        def scaled(packed: Array) -> Array:
            pair = pair_of(packed, precision).reshape(2, -1)
            own, other = np.einsum("kji,ji->ki", weights, pair).reshape(2, *packed.shape)
            return own + other.take(partners, axis=2)

        return scaled

    def coupled(self, packed: Array, field: Array | None = None) -> Array:
        """L X less its free part, and with −i[field, X]. Each term is some Z + Z†."""
        memory, pair = self.memory, pair_of(packed, self.memory.precision)
        parts = self._inward_pairs(pair)
        even, odd = parts[..., memory.odd] @ memory.to_even, parts[..., memory.even] @ memory.to_odd
        half = self._outward_pairs(np.concatenate([even, odd], axis=3))
        if field is not None:
            half += on_pairs(-1j * field, pair.dtype) @ pair
            self.work.spend(8 * self.shape[0] * self.dimension)
        if self.is_damped:
            half += self._half_damping(pair)
        self.work.spend(self.cost)
        return with_adjoint(half)

    def crossed(self, packed: Array, matrices: Array) -> Array:
        """The baths' term alone, from the states of one parity to those of the other."""
        self.work.spend(self.cost / 2)
        parts = self._inward_pairs(pair_of(packed, matrices.dtype))
        return with_adjoint(self._outward_pairs(parts @ matrices))

    def damping(self, packed: Array) -> Array:
        """The sharp modes' term alone."""
        return with_adjoint(self._half_damping(pair_of(packed, self.memory.precision)))

    def _inward_pairs(self, pair: Array) -> Array:
        """Each O's right factor times X, as (bath, 1, rows of a pair, state of the memory)."""
        n, baths = self.shape[0], len(self._operators)
        rows = len(self._into) // max(baths, 1) * n
        return (self._into @ pair).reshape(baths, 1, rows, pair.shape[1] // n)

    def _outward_pairs(self, moved: Array) -> Array:
        """Z, from their products with the real and the imaginary part of (D − iB)/2."""
        pairs, by_imaginary, rows = moved[:, 0], moved[:, 1], moved.shape[2] // 2
        pairs[:, :rows] += by_imaginary[:, rows:]
        pairs[:, rows:] -= by_imaginary[:, :rows]
        return self._out_of @ pairs.reshape(len(self._into), self.shape[0] * moved.shape[3])

    def _half_damping(self, pair: Array) -> Array:
        half = on_pairs(self._loss, pair.dtype) @ pair
        for jump in self._jumps:
            on_left = on_pairs(jump / np.sqrt(2), pair.dtype)
            adjoint = (on_left @ pair).reshape(2, *self.shape)[::-1].swapaxes(1, 2)
            half += on_left @ adjoint.reshape(pair.shape)
        return half

    def __call__(self, vector: Array) -> Array:
        """L on a packed state, as a vector."""
        packed = vector.reshape(self.shape)
        return (self._free(packed) + self.coupled(packed)).ravel()

    @cached_property
    def _free(self) -> Map:
        return self.scaling(self.free, DOUBLE)

    def unpack(self, packed: Array) -> Array:
        return unpack(packed.reshape(self.shape))

    def dense(self) -> Array:
        """The same as a matrix."""
        n, _, r = self.shape
        memory, units = self.memory, unpack(np.eye(n * n).reshape(n, n, -1))

        def on_impurity(left: Array) -> Array:
            """X → left·X + its adjoint."""
            return 2 * pack(np.tensordot(left, units, 1)).reshape(n * n, -1)

        own = on_impurity(self._loss - 1j * np.diag(self.energies))
        for jump in self._jumps:
            own += pack(_turned(jump.conj().T, units)).reshape(n * n, -1)
        drift = np.diag(memory.rates.real)
        drift[np.arange(r), memory.partners] += memory.rates.imag
        terms = [(own, np.eye(r)), (np.eye(n * n), drift)]
        for operator, to_odd, to_even in zip(
            self._operators, memory.to_odd, memory.to_even, strict=True
        ):
            c = np.zeros((2, r, r))
            c[:, memory.even, memory.odd], c[:, memory.odd, memory.even] = to_odd, to_even
            terms += [(on_impurity(operator), c[0].T), (on_impurity(1j * operator), c[1].T)]
        left, right = (np.array(side, memory.precision) for side in zip(*terms, strict=True))
        matrix = np.empty((n * n, r, n * n, r), memory.precision)
        for row, entries in zip(matrix, left.transpose(1, 2, 0), strict=True):
            row[:] = (entries @ right.reshape(len(right), -1)).reshape(-1, r, r).swapaxes(0, 1)
        return matrix.reshape(n * n * r, -1)


def _turned(basis: Array, matrices: Array) -> Array:
    """basis† · matrix · basis, on the first two axes."""
    once = basis.conj().T @ matrices.reshape(len(basis), -1)
    if matrices.size == basis.size:
        return (once @ basis).reshape(matrices.shape)
    return basis.T @ once.reshape(matrices.shape)


def _factors(operators: list[Array], size: int, precision: np.dtype) -> tuple[Array, Array]:
    """Each O as a product of two thin matrices, since a site's bath touches one state alone."""
    if not operators:
        return np.zeros((0, 2 * size)), np.zeros((2 * size, 0))
    vectors, values, rows = np.linalg.svd(np.array(operators), hermitian=True)
    scaled = vectors * values[:, None]
    rank = max(int((values > _ROUNDING * values[:, :1]).sum(axis=1).max()), 1)
    into, out_of = on_pairs(rows[:, :rank], precision), on_pairs(scaled[..., :rank], precision)
    return np.concatenate(into), np.concatenate(out_of, axis=1)
