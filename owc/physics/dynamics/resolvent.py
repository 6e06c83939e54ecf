"""(σ − L)⁻¹ for a few shifts σ, from the impurity's frequency down to the inverse span."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from owc.arrays import Array
from owc.physics.dynamics.generator import Generator, Map

_SHIFT_RATIO = 60.0  # between two shifts: more of them cost factors, and fewer cost vectors
_SLOWEST_SHIFT = 3.0  # in 1/span
_HIGH_SHIFT, _HIGH_TURN = 10.0, 56  # from this vector on, a bath may be ringing above the top shift
_MOST_IN_FACTORS = 5e7  # numbers in the dense factors of all shifts: 400 MB
_MOST_IN_GMRES = 2e7  # numbers in its vectors
_LARGEST_DENSE = 4050  # its factors take under 2 s, which is how long Ctrl-C may have to wait
_SOLVES = 40  # about as many as share the cost of the factors
_READING = 20.0  # operations that could be done while one number of the factors is read
_ORTHOGONALISING = 5.0  # for each number that GMRES has room for, in an average iteration
_FEWEST_ITERATIONS = 12  # GMRES never needs fewer
_MOST_ITERATIONS = 300  # a rough solution only makes a poorer basis vector
_RESIDUAL = 0.5  # of the accuracy
_TINY = 1e-30  # keeps a vector that has vanished from being divided by 0
_PRECONDITIONER_SHIFT = 0.03  # the least, in the top shift: the coupling damps what `free` does not


class Resolvent:
    """It iterates for as long as that is cheaper than dense factors, or if those do not fit."""

    def __init__(self, generator: Generator, fastest: float, span: float) -> None:
        self.generator, size = generator, generator.dimension
        top, bottom = max(fastest, _SLOWEST_SHIFT / span), _SLOWEST_SHIFT / span
        count = 1 + int(np.log(top / bottom) / np.log(_SHIFT_RATIO))
        fits, room = size <= _LARGEST_DENSE, int(_MOST_IN_FACTORS / size**2)
        self._has_high_shift = not fits or count < room
        self.shifts = np.geomspace(
            top, top / _SHIFT_RATIO ** (count - 1), min(count, room) if fits else count
        )
        self._factors: dict[float, list[Array]] = {}
        self._inverses: dict[float, list[Map]] = {}
        self._precision = generator.memory.precision
        self._factorise, self._solve = get_lapack_funcs(("getrf", "getrs"), dtype=self._precision)
        dense_cost = 2 / 3 * size**3 * count / _SOLVES + _READING * size**2
        self._break_even = dense_cost / (1.5 * generator.cost) if fits else np.inf

    def __call__(self, turn: int, vector: Array, accuracy: float) -> Array:
        """With the shift whose turn it is."""
        shifts = [
            *self.shifts,
            *[_HIGH_SHIFT * self.shifts[0]] * (turn >= _HIGH_TURN and self._has_high_shift),
        ]
        shift, vector = float(shifts[turn % len(shifts)]), vector.astype(self._precision)
        if not self._factors and self._break_even > _FEWEST_ITERATIONS:
            solution, is_good = self._iterated(shift, vector, accuracy)
            if is_good or self._break_even == np.inf:
                return solution
        if shift not in self._factors:
            self._factors[shift] = self._factorised(shift)
        self.generator.work.spend(_READING * len(vector) ** 2)
        return self._solve(*self._factors[shift], vector, trans=1)[0]

    def _factorised(self, shift: float) -> list[Array]:
        matrix = self.generator.dense()
        self.generator.work.spend(len(matrix) ** 3)
        matrix *= -1
        matrix.flat[:: len(matrix) + 1] += shift
        return self._factorise(matrix.T, overwrite_a=True)[:2]

    def _iterated(self, shift: float, vector: Array, accuracy: float) -> tuple[Array, bool]:
        """By GMRES, after a Gauss-Seidel sweep from the even states to the odd ones."""
        generator, padded = self.generator, max(shift, _PRECONDITIONER_SHIFT * self.shifts[0])
        memory = generator.memory
        if padded not in self._inverses:
            inverse = 1 / (padded - generator.free)
            self._inverses[padded] = [
                generator.scaling(inverse, self._precision, p) for p in (memory.even, memory.odd)
            ]
        on_even, on_odd = self._inverses[padded]

        def swept(vector: Array) -> Array:
            state = vector.reshape(generator.shape)
            even = on_even(state[..., memory.even])
            odd = on_odd(state[..., memory.odd] + generator.crossed(even, memory.to_odd))
            return np.concatenate([even, odd], axis=2)

        def product(vector: Array) -> Array:
            generator.work.spend(_ORTHOGONALISING * room * len(vector))
            state = swept(vector)
            rest = float(shift - padded) * state
            rest[..., memory.even] -= generator.crossed(state[..., memory.odd], memory.to_even)
            if generator.damping:
                rest -= generator.damping(state)
            return vector + rest.ravel()

        room = int(min(_MOST_ITERATIONS, self._break_even, _MOST_IN_GMRES / len(vector)))
        solution, is_good = _gmres(product, vector, _RESIDUAL * accuracy, room)
        return swept(solution).ravel(), is_good


def _gmres(product: Map, target: Array, residual: float, room: int) -> tuple[Array, bool]:
    """SciPy's orthogonalises one vector at a time, which here takes twice as long as all else."""
    basis, hessenberg = np.empty((room + 1, len(target)), target.dtype), np.zeros((room + 1, room))
    norm, null = np.linalg.norm(target) or 1.0, np.ones(room + 1)
    basis[0] = target / norm
    for k in range(1, room + 1):
        vector = product(basis[k - 1])
        hessenberg[:k, k - 1] = overlaps = basis[:k] @ vector
        vector -= overlaps @ basis[:k]
        hessenberg[k, k - 1] = rest = float(np.linalg.norm(vector)) + _TINY
        # The relative residual is the inverse norm of the Hessenberg matrix's left null vector.
        basis[k], null[k] = vector / rest, -(null[:k] @ overlaps) / rest
        if is_good := bool(np.linalg.norm(null[: k + 1]) * residual > 1):
            break
    q, r = np.linalg.qr(hessenberg[: k + 1, :k])
    return np.linalg.solve(r, norm * q[0]).astype(target.dtype) @ basis[:k], is_good
