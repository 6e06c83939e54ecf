"""The baths as a few damped states: those that the impurity's paths can tell apart.

A past path p acts on a future path f by the influence functional

    M[f, p] = exp(−R − iI),   R = ξ_f · Re K · ξ_p,   I = ξ_f · Im K · η_p,

where K_ij is the second difference of G(t_i + t_j) over two cells of time. So a past is a function
of futures, and the leading singular vectors of M span the functions that matter. Putting a short
time with (ξ, η) between p and f changes M at the rate A − iξB + ηD, which is projected on them.

The mirror images ξ → −ξ and η → −η of every path come free. They part M into the real functions

    even in f:  cosh R cos I,  sinh R sin I         odd in f:  sinh R cos I,  cosh R sin I.

A keeps that parity, and B and D change it. State 0 is the constant 1, which is the bath at rest.
All the others vanish on the empty future, so the weight of state 0 is the trace over the bath.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, lu, qr

from owc.arrays import Array
from owc.physics.dynamics.fourier import cos_sin

_OVERSAMPLING = 1.2  # of the randomised SVD, which also has to find how the parities share the rank
_EXTRA_VECTORS = 8  # the same, at a low rank
_NOISE = 1e-12  # of the largest singular value: below it, the errors of G make the states
_ROUNDING = 2e-16  # of M's norm
_ENTRIES = 100_000  # of M at once, which stay in the cache


@dataclass(frozen=True, eq=False)
class Kernel:
    """One bath on the cells. The past has one more cell, with no end, where only η is not 0."""

    influence: Array  # (future cell, past cell): K
    slope: Array  # the same for G'
    now: Array  # (past cell): the difference of G' over it


@dataclass(frozen=True, eq=False)
class Side:
    """The futures or the pasts: ξ and η as (bath, path, cell), and each path's weight in M."""

    xi: Array
    eta: Array
    log_weights: Array


@dataclass(frozen=True, eq=False)
class Memory:
    """The states of the baths, the even ones first, in a real basis in which A is block diagonal.

    For any coefficients x, the combinations x_k − i x_partner(k) decay by A at the rate `rates[k]`.
    """

    rates: Array
    partners: Array
    to_odd: Array  # (bath, even, odd): the transpose of (D − iB)/2
    to_even: Array  # (bath, odd, even)
    start: Array

    @property
    def rank(self) -> int:
        return len(self.rates)


NO_MEMORY = Memory(
    np.zeros(1, complex), np.zeros(1, int), np.zeros((0, 1, 0)), np.zeros((0, 0, 1)), np.ones(1)
)


def learn(
    kernels: Sequence[Kernel], futures: Side, pasts: Side, rank: int, rng: np.random.Generator
) -> Memory:
    """The memory of at most this rank. Its start is the first past."""
    sample = _Sample(kernels, futures, pasts)
    even, odd = _truncated(sample.matrices(), rank - 1, sample.rounding, rng)
    drifts = sample.drifts(even, odd)
    # State 0 goes in front of the even ones.
    states = np.vstack([np.r_[sample.columns, 0 * sample.columns], even.states])
    readings = np.column_stack([sample.rows, even.readings])
    to_odd, to_even = [], []
    for kernel, future, xi, eta in zip(kernels, futures.xi, pasts.xi, pasts.eta, strict=True):
        ahead = future @ kernel.now[:-1]
        behind = xi @ kernel.now[:-1].real, eta @ kernel.now.imag
        up = _times(odd.left, ahead, readings)
        up[:, 1:] += odd.states @ _turned(even.right, *behind)
        down = states @ _turned(odd.right, *behind) + 0j
        down[1:] += _times(even.left, ahead, odd.readings)
        to_odd.append(-0.5j * up)
        to_even.append(0.5j * down)
    count = len(sample.columns)
    start = states[:, 0] / sample.columns[0], -odd.states[:, count] / sample.columns[0]
    return _diagonalised(drifts, np.array(to_odd), np.array(to_even), start)


@dataclass(frozen=True, eq=False)
class _Basis:
    """With one parity's matrix M ≈ U S Vᵀ: left = S^−½ Uᵀ and right = V S^−½."""

    left: Array
    right: Array
    states: Array  # left · M
    readings: Array  # M · right


class _Sample:
    """The weighted M of some futures and pasts, made a few rows at a time."""

    def __init__(self, kernels: Sequence[Kernel], futures: Side, pasts: Side) -> None:
        self.futures = np.concatenate(futures.xi, axis=1)
        self.exponents = _exponents([k.influence for k in kernels], pasts.xi, pasts.eta)
        self.slopes = _exponents([k.slope for k in kernels], pasts.xi, pasts.eta)
        self.row_logs, self.column_logs = futures.log_weights, pasts.log_weights
        self.rows, self.columns = np.exp(self.row_logs), np.exp(self.column_logs)
        self.rounding = _ROUNDING * float(np.linalg.norm(self.rows) * np.linalg.norm(self.columns))

    def _functions(self) -> Iterator[tuple[slice, Array, Array, Array, Array]]:
        """For some rows each: cosh R cos I, sinh R sin I, sinh R cos I and cosh R sin I."""
        step = max(_ENTRIES // len(self.columns), 64)
        for first in range(0, len(self.rows), step):
            rows = slice(first, first + step)
            real, imaginary = (self.futures[rows] @ part for part in self.exponents)
            logs = self.row_logs[rows, None] + self.column_logs - np.log(2)
            rising, falling = np.exp(logs + real), np.exp(logs - real)
            cosh, sinh, (cos, sin) = rising + falling, rising - falling, cos_sin(imaginary)
            yield rows, cosh * cos, sinh * sin, sinh * cos, cosh * sin

    def matrices(self) -> list[Array]:
        """The even one, less the constant, and the odd one."""
        even, odd = (np.empty((len(self.rows), 2 * len(self.columns))) for _ in range(2))
        for rows, cc, ss, sc, cs in self._functions():
            np.concatenate([cc - np.outer(self.rows[rows], self.columns), ss], 1, even[rows])
            np.concatenate([sc, cs], 1, odd[rows])
        return [even, odd]

    def drifts(self, even: _Basis, odd: _Basis) -> tuple[Array, Array]:
        """A on each parity: the derivative of M as past and future move apart."""
        on_even, on_odd = np.empty(even.readings.shape), np.empty(odd.readings.shape)
        for rows, cc, ss, sc, cs in self._functions():
            real, imaginary = (self.futures[rows] @ part for part in self.slopes)
            changes = sc * real - cs * imaginary, cs * real + sc * imaginary
            on_even[rows] = np.hstack(changes) @ even.right
            changes = cc * real - ss * imaginary, ss * real + cc * imaginary
            on_odd[rows] = np.hstack(changes) @ odd.right
        return even.left @ on_even, odd.left @ on_odd


def _exponents(matrices: Sequence[Array], xi: Array, eta: Array) -> tuple[Array, Array]:
    """What multiplies the futures to give R and I, with the cells of all baths in one column."""
    real = [matrix[:, :-1].real @ path.T for matrix, path in zip(matrices, xi, strict=True)]
    imaginary = [matrix.imag @ path.T for matrix, path in zip(matrices, eta, strict=True)]
    return np.vstack(real), np.vstack(imaginary)


def _truncated(
    matrices: list[Array], rank: int, rounding: float, rng: np.random.Generator
) -> list[_Basis]:
    """The strongest states of both parities, by a randomised SVD with one power iteration."""
    found = []
    for matrix in matrices:
        width = min(int(_OVERSAMPLING * rank / 2) + _EXTRA_VECTORS, *matrix.shape)
        image = matrix @ rng.standard_normal((matrix.shape[1], width))
        for factor in matrix.T, matrix:
            image = factor @ lu(image, permute_l=True, check_finite=False)[0]
        range_ = qr(image, mode="economic", check_finite=False)[0]
        projected = range_.T @ matrix
        found.append((range_, projected, *np.linalg.svd(projected.T, full_matrices=False)))
    values = np.sort(np.concatenate([singular for *_, singular, _ in found]))[::-1]
    least = max(values[min(rank, len(values) - 1)], _NOISE * values[0], rounding)
    bases = []
    for matrix, (range_, projected, v, singular, u) in zip(matrices, found, strict=True):
        kept = singular > least
        roots = np.sqrt(singular[kept])
        left, right = u[kept] / roots[:, None], v[:, kept] / roots
        bases.append(_Basis(left @ range_.T, right, left @ projected, matrix @ right))
    return bases


def _times(left: Array, factors: Array, readings: Array) -> Array:
    """The projection of a product with −factors, a complex number for each future."""
    return -(left * factors.real) @ readings - 1j * ((left * factors.imag) @ readings)


def _turned(right: Array, real: Array, imaginary: Array) -> Array:
    """The product with a complex number for each past, on the two functions that each past has."""
    first, second = np.split(right, 2)
    real, imaginary = real[:, None], imaginary[:, None]
    return np.vstack([real * first + imaginary * second, real * second - imaginary * first])


def _diagonalised(
    drifts: tuple[Array, Array], to_odd: Array, to_even: Array, start: tuple[Array, Array]
) -> Memory:
    rates, bases, inverses = [np.zeros(1)], [], []
    for drift in drifts:
        values, vectors = np.linalg.eig(drift)
        basis = np.where(values.imag < 0, -vectors.imag, vectors.real)
        # Alike in size on both sides, or small couplings would be lost beside large ones.
        sizes = np.sqrt(np.linalg.norm(np.linalg.inv(vectors), axis=1))
        bases.append(basis * sizes)
        inverses.append(np.linalg.inv(bases[-1]))
        rates.append(values + 0j)
    even, from_even = block_diag(1.0, bases[0]), block_diag(1.0, inverses[0])
    all_rates = np.concatenate(rates)
    return Memory(
        rates=all_rates,
        partners=np.arange(len(all_rates)) + np.sign(all_rates.imag).astype(int),
        to_odd=np.ascontiguousarray((inverses[1] @ to_odd @ even).swapaxes(1, 2)),
        to_even=np.ascontiguousarray((from_even @ to_even @ bases[1]).swapaxes(1, 2)),
        start=np.r_[from_even @ start[0], inverses[1] @ start[1]],
    )
