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
from owc.physics.dynamics.terms import BathTerm, Damping
from owc.physics.dynamics.work import CALL_COST, Work

_DIAGONALISING = 30.0  # operations for each n³
_PASSES = 300.0  # operations that could be done while a product passes over one number of X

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
        n, precision = len(hamiltonian), memory.precision
        self._baths = BathTerm([self.inward(operator) for operator in operators], memory, n)
        self.damping = Damping([self.inward(jump) for jump in jumps], precision) if jumps else None
        self.is_diagonal = memory.rank == 1 and not jumps
        work.spend(_DIAGONALISING * n**3)
        cost = self._baths.cost + self.dimension * (_PASSES + 16 * n * len(jumps))
        self.cost = CALL_COST + cost * precision.itemsize / DOUBLE.itemsize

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
        """L X less its free part, and with −i[field, X]."""
        self.work.spend(self.cost)
        pair = pair_of(packed, self.memory.precision)
        half = self._baths.half(pair)
        if field is not None:
            half += on_pairs(-1j * field, pair.dtype) @ pair
            self.work.spend(8 * self.shape[0] * self.dimension)
        if self.damping:
            half += self.damping.half(pair)
        return with_adjoint(half)

    def crossed(self, packed: Array, matrices: Array) -> Array:
        """The baths' term alone, through the memory's `to_odd` or `to_even`."""
        self.work.spend(self.cost / 2)
        return self._baths.crossed(packed, matrices)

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

        own = on_impurity(-1j * np.diag(self.energies))
        if self.damping:
            own += on_impurity(self.damping.loss)
            for jump in self.damping.jumps:
                own += pack(_turned(jump.conj().T, units)).reshape(n * n, -1)
        drift = np.diag(memory.rates.real)
        drift[np.arange(r), memory.partners] += memory.rates.imag
        terms = [(own, np.eye(r)), (np.eye(n * n), drift)]
        for operator, to_odd, to_even in zip(
            self._baths.operators, memory.to_odd, memory.to_even, strict=True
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
