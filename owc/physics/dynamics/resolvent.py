"""(σ − L)⁻¹ for a few shifts σ, from the impurity's frequency down to the inverse span."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from owc.arrays import Array
from owc.physics.dynamics.generator import Generator, hermitian, pack

_SHIFT_RATIO = 60.0  # between two shifts: more of them cost factors, and fewer cost vectors
_SLOWEST_SHIFT = 3.0  # in 1/span
_MOST_IN_FACTORS = 4e7  # numbers in the dense factors of all shifts: 320 MB
_MOST_IN_GMRES = 1e7  # numbers in its vectors
_LARGEST_DENSE = 4200  # its factors take under 2 s, which is how long Ctrl-C may have to wait
_SOLVES = 40  # about as many as share the cost of the factors
_FEWEST_ITERATIONS = 12  # GMRES never needs fewer
_RESTART, _MOST_RESTARTS = 100, 4  # A rough solution only makes a poorer basis vector.
_RESIDUAL = 1e-2  # of the accuracy
_PRECONDITIONER_SHIFT = 0.03  # the least, in the top shift: the coupling damps what `free` does not


class Resolvent:
    """It iterates for as long as that is cheaper than dense factors, or if those do not fit."""

    def __init__(self, generator: Generator, fastest: float, span: float) -> None:
        self.generator, size = generator, generator.dimension
        count = 1 + int(np.log(max(fastest * span / _SLOWEST_SHIFT, 1)) / np.log(_SHIFT_RATIO))
        self.shifts = max(fastest, _SLOWEST_SHIFT / span) / _SHIFT_RATIO ** np.arange(count)
        self._factors: list[tuple[Array, Array]] = []
        fits = size <= _LARGEST_DENSE and count * size**2 <= _MOST_IN_FACTORS
        dense_cost = 2 / 3 * size**3 * count / _SOLVES + 20 * size**2
        self._break_even = dense_cost / (2 * generator.cost) if fits else np.inf

    def __call__(self, turn: int, vector: Array, accuracy: float) -> Array:
        """With the shift whose turn it is."""
        which = turn % len(self.shifts)
        if not self._factors and self._break_even > _FEWEST_ITERATIONS:
            solution, is_good = self._iterated(self.shifts[which], vector, accuracy)
            if is_good or self._break_even == np.inf:
                return solution
        if not self._factors:
            self._factors = [self._factorised(shift) for shift in self.shifts]
        return lu_solve(self._factors[which], vector, trans=1, check_finite=False)

    def _factorised(self, shift: float) -> tuple[Array, Array]:
        matrix = self.generator.dense()
        matrix *= -1
        matrix.flat[:: len(matrix) + 1] += shift
        return lu_factor(matrix.T, overwrite_a=True, check_finite=False)

    def _iterated(self, shift: float, vector: Array, accuracy: float) -> tuple[Array, bool]:
        from scipy.sparse.linalg import LinearOperator, gmres  # slow to import, and seldom needed

        generator, padded = self.generator, max(shift, _PRECONDITIONER_SHIFT * self.shifts[0])
        inverse = 1 / (padded - generator.free)

        def preconditioned(vector: Array) -> Array:
            return hermitian(inverse * generator.split(generator.unpack(vector)))

        def product(vector: Array) -> Array:
            state = preconditioned(vector)
            return vector + pack((shift - padded) * state - generator.coupled(state))

        restart = int(min(_RESTART, self._break_even, _MOST_IN_GMRES / len(vector)))
        solution, failed = gmres(
            LinearOperator((len(vector),) * 2, product, dtype=float),
            vector,
            rtol=_RESIDUAL * accuracy,
            restart=restart,
            maxiter=int(min(self._break_even / restart, _MOST_RESTARTS)),
        )
        return pack(preconditioned(solution)), not failed
