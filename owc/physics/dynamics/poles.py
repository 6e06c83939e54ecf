"""The motion under a constant L as a sum of exponentials, from which any time or frequency is free.

L is too large to diagonalise, but a state explores little of it. So L is projected on the space of
(σ − L)⁻¹ applied again and again, for a few shifts σ from the impurity's frequency down to the
inverse span. Some tens of vectors usually do, however long the span is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from owc.arrays import Array, Progress
from owc.physics.dynamics.closed import ClosedMotion
from owc.physics.dynamics.generator import Generator, hermitian, pack, unpack

_SHIFT_RATIO = 60.0  # between two shifts: more of them cost solvers, and fewer cost vectors
_SLOWEST_SHIFT = 3.0  # in 1/span
_FIRST_VECTORS, _GROWTH = 12, 1.3  # at which the poles are first found, and found again
_MOST_VECTORS = 1000  # their eigenvalues take a second
_MOST_NUMBERS = 5e7  # in the basis, or in the dense factors of all shifts: 400 MB
_LARGEST_DENSE = 4400  # its factors take under 2 s, which is how long Ctrl-C may have to wait
_SOLVES = 40  # about as many as share the cost of a dense factorisation
_RESTART, _MOST_RESTARTS = 100, 4  # of GMRES. A rough solution only makes a poorer basis vector
_SOLVE_SHARE = 1e-2  # of the accuracy, for the residual of GMRES
_PRECONDITIONER_SHIFT = 0.03  # the least, in the top shift: the coupling damps what `free` does not
_INVARIANT = 1e-12  # a new vector that is so small is rounding: the space is complete
_STILL = 1e-7  # in 1/span: a slower pole is moved here, to keep its weight finite


@dataclass(frozen=True, eq=False)
class Poles:
    """X(t) = Σ_k X_k exp(rates_k t). `weights` (pole, row, column) are the impurity's part."""

    rates: Array
    weights: Array
    state: Callable[[float], Array]  # all of X at a time
    error: float = 0.0
    is_resolved: bool = True  # or the limit of size came first

    def at(self, times: Array) -> Array:
        blocks = np.array_split(times, len(times) // 1000 + 1)
        return np.concatenate(
            [np.tensordot(np.exp(np.outer(t, self.rates)), self.weights, 1) for t in blocks]
        )

    def lines(self, operator: Array) -> tuple[Array, Array]:
        """The rates and weights of Tr(operator · ρ)."""
        return self.rates, np.einsum("kab,ba->k", self.weights, operator)


Motion = Poles | ClosedMotion
Distance = Callable[[Poles, Poles], float]


class Propagator:
    """Finds poles for times up to `span`. `fastest` is about the highest frequency that matters."""

    def __init__(
        self, generator: Generator, fastest: float, span: float, progress: Progress
    ) -> None:
        self.generator, self.span, self._progress = generator, span, progress
        count = 1 + int(np.log(max(fastest * span / _SLOWEST_SHIFT, 1)) / np.log(_SHIFT_RATIO))
        self._shifts = max(fastest, _SLOWEST_SHIFT / span) / _SHIFT_RATIO ** np.arange(count)
        self._size = size = int(np.prod(generator.shape))
        self._factors: list[tuple[Array, Array]] = []
        fits = size <= _LARGEST_DENSE and count * size**2 <= _MOST_NUMBERS
        dense_cost = 2 / 3 * size**3 * count / _SOLVES + 20 * size**2
        self._break_even = dense_cost / (2 * generator.cost) if fits else np.inf

    def motion(self, start: Array, distance: Distance, accuracy: float) -> Motion:
        """More vectors are taken until `distance` finds that they change less than `accuracy`."""
        generator = self.generator
        if generator.is_diagonal:
            return ClosedMotion(generator, generator.inward(start[..., 0]))
        first = pack(generator.inward(start))
        trace = np.zeros(self._size)
        trace[:: (len(start) + 1) * generator.memory.rank] = 1 / np.sqrt(len(start))
        # A state with a trace is its start plus a change with none, which keeps the trace exact.
        anchor = first * (abs(trace @ first) > _INVARIANT**0.5 * np.linalg.norm(first))
        source, vector = generator(anchor), first - anchor
        most = int(min(_MOST_VECTORS, self._size, _MOST_NUMBERS / self._size))
        basis = np.zeros((most, self._size))
        vector, count, due, last = vector + source, 0, _FIRST_VECTORS, None
        while True:
            norm = np.linalg.norm(vector)
            for _ in range(2):
                vector = (
                    vector - (basis[:count] @ vector) @ basis[:count] - (trace @ vector) * trace
                )
            is_complete = np.linalg.norm(vector) <= _INVARIANT * norm or count == self._size
            is_over = count == most or generator.is_exhausted
            if is_complete or is_over or count == due:
                found = self._projected(basis[:count], anchor, first, source, distance)
                change = 0.0 if is_complete else np.inf if last is None else distance(found, last)
                if change <= accuracy or is_over:
                    return replace(
                        found, error=found.error + change, is_resolved=change <= accuracy
                    )
                due, last = min(int(_GROWTH * count) + 4, most), found
                due = most if due * _GROWTH**0.5 > most else due
            basis[count] = vector / np.linalg.norm(vector)
            vector = self._solve(count % len(self._shifts), basis[count], accuracy)
            count += 1
            self._progress(f"{count} poles")

    def _projected(
        self, basis: Array, anchor: Array, first: Array, source: Array, distance: Distance
    ) -> Poles:
        generator, span = self.generator, self.span
        projection = np.reshape([basis @ generator(vector) for vector in basis], (len(basis),) * 2)
        rates, vectors = np.linalg.eig(projection.T)
        rates = np.where(abs(rates) * span < _STILL, -_STILL / span, rates) + 0j
        free, driven = np.linalg.solve(vectors, basis @ np.transpose([first - anchor, source])).T
        # The constant is one more pole, whose vector is the anchor less where the others end.
        mixtures = np.column_stack([vectors * (free + driven / rates), -vectors @ (driven / rates)])
        grows = np.append(rates.real * span > 1, False)  # an artefact of the truncation
        rates = np.where(grows, -np.append(rates, 0).conj(), np.append(rates, 0))
        n, _, r = generator.shape
        readings = generator.reduced(
            unpack(np.vstack([basis[:, ::r], anchor[::r]]).T.reshape(n, n, -1))
        )
        weights = np.tensordot(mixtures.T, readings[:-1], 1)
        weights[-1] += readings[-1]

        def state(time: float) -> Array:
            return generator.outward(
                generator.unpack(anchor + (mixtures @ np.exp(rates * time)).real @ basis)
            )

        found = Poles(rates, weights, state)
        if not grows.any():
            return found
        return replace(found, error=distance(found, Poles(rates[~grows], weights[~grows], state)))

    def _solve(self, which: int, vector: Array, accuracy: float) -> Array:
        """(σ − L)⁻¹ vector, by GMRES for as long as that is cheaper than a dense factorisation."""
        if not self._factors:
            solution = self._iterated(self._shifts[which], vector, accuracy)
            if solution is not None:
                return solution
            matrix = self.generator.dense()
            for shift in self._shifts:
                shifted = -matrix
                shifted.flat[:: self._size + 1] += shift
                self._factors.append(lu_factor(shifted.T, overwrite_a=True, check_finite=False))
        return lu_solve(self._factors[which], vector, trans=1, check_finite=False)

    def _iterated(self, shift: float, vector: Array, accuracy: float) -> Array | None:
        if self._break_even < _FIRST_VECTORS:
            return None
        from scipy.sparse.linalg import LinearOperator, gmres

        generator, padded = self.generator, max(shift, _PRECONDITIONER_SHIFT * self._shifts[0])
        inverse = 1 / (padded - generator.free)

        def preconditioned(vector: Array) -> Array:
            return hermitian(inverse * generator.split(generator.unpack(vector)))

        def product(vector: Array) -> Array:
            state = preconditioned(vector)
            return vector + pack((shift - padded) * state - generator.coupled(state))

        can_switch = self._break_even < _RESTART * _MOST_RESTARTS
        solution, failed = gmres(
            LinearOperator((self._size, self._size), product, dtype=float),
            vector,
            rtol=_SOLVE_SHARE * accuracy,
            restart=int(min(_RESTART, self._break_even, _MOST_NUMBERS / 4 / self._size)),
            maxiter=int(self._break_even // _RESTART) or 1 if can_switch else _MOST_RESTARTS,
        )
        return None if failed and self._break_even < np.inf else pack(preconditioned(solution))
