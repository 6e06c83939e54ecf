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
from math import log

import numpy as np
from numpy.linalg import norm
from scipy.linalg import block_diag, lu, qr, svd

from owc.arrays import Array
from owc.physics.dynamics.fourier import cos_sin

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)

_OVERSAMPLING = 1.2  # of the randomised SVD, which also has to find how the parities share the rank
_EXTRA_VECTORS = 8  # the same, at a low rank
_NOISE = 1e-12  # of the largest singular value: below it, the errors of G make the states
# What reaches the weakest states should leave the memory, not come back or grow. So each is damped
# at a share of its own pace, times a power of its weakness. Both are from a broad optimum.
_ABSORPTION, _ABSORPTION_POWER = 0.4, 1.5
_ABOVE_ROUNDING = 5.0  # so far must the singular value at half the rank be, for singles to do
_ENTRIES = 30_000  # of M at once, which stay in the cache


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
    to_odd: Array  # (bath, real or imaginary part, even, odd): the transpose of (D − iB)/2
    to_even: Array  # (bath, part, odd, even)
    start: Array

    @property
    def rank(self) -> int:
        return len(self.rates)

    @property
    def even(self) -> slice:
        return slice(0, self.to_odd.shape[2])

    @property
    def odd(self) -> slice:
        return slice(self.to_odd.shape[2], self.rank)

    @property
    def precision(self) -> np.dtype:
        return self.to_odd.dtype


NO_MEMORY = Memory(
    rates=np.zeros(1, complex),
    partners=np.zeros(1, int),
    to_odd=np.zeros((0, 2, 1, 0)),
    to_even=np.zeros((0, 2, 0, 1)),
    start=np.ones(1),
)


def learn(
    kernels: Sequence[Kernel],
    futures: Side,
    pasts: Side,
    rank: int,
    precision: np.dtype,
    rng: np.random.Generator,
) -> Memory:
    """The memory of at most this rank. Its start is the first past.

    Singles give way to doubles if rounding would leave it little better than one of half the rank.
    """
    sample = _Sample(kernels, futures, pasts, precision)
    even, odd, halfway = _truncated([sample.even, sample.odd], rank - 1, sample.rounding, rng)
    if precision != DOUBLE and halfway < _ABOVE_ROUNDING * sample.rounding:
        del sample
        return learn(kernels, futures, pasts, rank, DOUBLE, rng)
    drifts = sample.drifts(even, odd)
    # State 0 goes in front of the even ones.
    states = np.vstack([np.r_[sample.columns, 0 * sample.columns], even.states])
    readings = np.column_stack([sample.rows, even.readings])
    to_odd, to_even = [], []
    for kernel, future, xi, eta in zip(kernels, futures.xi, pasts.xi, pasts.eta, strict=True):
        ahead = future @ kernel.now[:-1]
        behind = xi @ kernel.now[:-1].real, eta @ kernel.now.imag
        up = _times(odd.left, ahead, readings)
        up[0, :, 1:] += odd.states @ _turned(even.right, *behind)
        down = np.zeros((2, len(states), len(odd.left)), precision)
        down[0] = states @ _turned(odd.right, *behind)
        down[:, 1:] += _times(even.left, ahead, odd.readings)
        to_odd.append([up[1] / 2, -up[0] / 2])  # times −i/2
        to_even.append([-down[1] / 2, down[0] / 2])  # times i/2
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
    weakness: Array  # the largest singular value that is left out, over each state's


class _Sample:
    """The weighted M of some futures and pasts: its odd part, and its even one less the constant."""

    def __init__(
        self, kernels: Sequence[Kernel], futures: Side, pasts: Side, precision: np.dtype
    ) -> None:
        self.futures = np.concatenate(futures.xi, axis=1, dtype=precision)
        exponents = _exponents([k.influence for k in kernels], pasts, precision)
        self.slopes = _exponents([k.slope for k in kernels], pasts, precision)
        row_logs, column_logs = (side.log_weights.astype(precision) for side in (futures, pasts))
        self.rows, self.columns = np.exp(row_logs), np.exp(column_logs)
        # The largest singular value of random errors in the last digit.
        size = norm(self.rows) * norm(self.columns) / np.sqrt(len(self.columns))
        self.rounding = float(np.finfo(precision).eps * size)
        self.even, self.odd = np.empty((2, len(self.rows), 2 * len(self.columns)), precision)
        # Products of numbers near underflow are slow on many processors.
        least, column_logs = np.log(np.finfo(precision).tiny) / 3, column_logs - log(2)
        for rows, cc, ss, sc, cs in self._functions():
            real, imaginary = (self.futures[rows] @ part for part in exponents)
            logs = row_logs[rows, None] + column_logs
            rising, falling = (np.exp(np.maximum(x, least)) for x in (logs + real, logs - real))
            cosh, sinh, (cos, sin) = rising + falling, rising - falling, cos_sin(imaginary)
            np.subtract(cosh * cos, self.rows[rows, None] * self.columns, out=cc)
            for function, first, second in (ss, sinh, sin), (sc, sinh, cos), (cs, cosh, sin):
                np.multiply(first, second, out=function)

    def _functions(self) -> Iterator[tuple[slice, Array, Array, Array, Array]]:
        """For some rows each: cosh R cos I − 1, sinh R sin I, sinh R cos I and cosh R sin I."""
        count = len(self.columns)
        step = max(_ENTRIES // count, 128)
        for first in range(0, len(self.rows), step):
            rows = slice(first, first + step)
            even, odd = self.even[rows], self.odd[rows]
            yield rows, even[:, :count], even[:, count:], odd[:, :count], odd[:, count:]

    def drifts(self, even: _Basis, odd: _Basis) -> tuple[Array, Array]:
        """A on each parity: the derivative of M as past and future move apart."""
        on_even, on_odd = np.empty_like(even.readings), np.empty_like(odd.readings)
        for rows, cc, ss, sc, cs in self._functions():
            real, imaginary = (self.futures[rows] @ part for part in self.slopes)
            changes = sc * real - cs * imaginary, cs * real + sc * imaginary
            on_even[rows] = np.hstack(changes) @ even.right
            cc = cc + self.rows[rows, None] * self.columns
            changes = cc * real - ss * imaginary, ss * real + cc * imaginary
            on_odd[rows] = np.hstack(changes) @ odd.right
        return _absorbing(even.left @ on_even, even), _absorbing(odd.left @ on_odd, odd)


def _absorbing(drift: Array, basis: _Basis) -> Array:
    paces = np.sqrt(norm(drift, axis=0) * norm(drift, axis=1))
    return drift - np.diag(_ABSORPTION * paces * basis.weakness**_ABSORPTION_POWER)


def _exponents(matrices: Sequence[Array], pasts: Side, precision: np.dtype) -> tuple[Array, Array]:
    """What multiplies the futures to give R and I, with the cells of all baths in one column."""
    real = [matrix[:, :-1].real @ xi.T for matrix, xi in zip(matrices, pasts.xi, strict=True)]
    imaginary = [matrix.imag @ eta.T for matrix, eta in zip(matrices, pasts.eta, strict=True)]
    return np.vstack(real, dtype=precision), np.vstack(imaginary, dtype=precision)


def _truncated(
    matrices: list[Array], rank: int, rounding: float, rng: np.random.Generator
) -> tuple[_Basis, _Basis, float]:
    """The strongest states of both parities, and the singular value at half the rank.

    They come from a randomised SVD with one power iteration.
    """
    found = []
    for matrix in matrices:
        width = min(int(_OVERSAMPLING * rank / 2) + _EXTRA_VECTORS, *matrix.shape)
        image = matrix @ (rng.random((matrix.shape[1], width), matrix.dtype) - 0.5)
        for factor in matrix.T, matrix:
            image = factor @ lu(image, permute_l=True, check_finite=False)[0]
        range_ = qr(image, mode="economic", check_finite=False)[0]
        projected = range_.T @ matrix
        found.append((range_, projected, *svd(projected.T, False, check_finite=False)))
    values = np.sort(np.concatenate([singular for *_, singular, _ in found]))[::-1]
    least = max(values[min(rank, len(values) - 1)], _NOISE * values[0], rounding)
    bases = []
    for matrix, (range_, projected, v, singular, u) in zip(matrices, found, strict=True):
        kept = singular > least
        roots = np.sqrt(singular[kept])
        left, right = u[kept] / roots[:, None], v[:, kept] / roots
        bases.append(
            _Basis(left @ range_.T, right, left @ projected, matrix @ right, least / roots**2)
        )
    return bases[0], bases[1], values[rank // 2]


def _times(left: Array, factors: Array, readings: Array) -> Array:
    """The real and imaginary part of the projected product with −factors, one for each future."""
    parts = -np.array([factors.real, factors.imag], left.dtype)
    return (parts[:, None] * left) @ readings


def _turned(right: Array, real: Array, imaginary: Array) -> Array:
    """The product with a complex number for each past, on the two functions that each past has."""
    first, second = np.split(right, 2)
    real, imaginary = np.array([real, imaginary], right.dtype)[..., None]
    return np.vstack([real * first + imaginary * second, real * second - imaginary * first])


def _diagonalised(
    drifts: tuple[Array, Array], to_odd: Array, to_even: Array, start: tuple[Array, Array]
) -> Memory:
    rates, bases, inverses = [np.zeros(1)], [], []
    for drift in drifts:
        values, vectors = np.linalg.eig(drift.astype(float))
        basis = np.where(values.imag < 0, -vectors.imag, vectors.real)
        inverse = np.linalg.inv(basis)
        # Alike in size on both sides, or small couplings would be lost beside large ones.
        lengths = norm(inverse, axis=1)
        sizes = np.sqrt(np.hypot(lengths, lengths[_partners(values)]))
        bases.append(basis * sizes)
        inverses.append(inverse / sizes[:, None])
        rates.append(values + 0j)
    even, from_even = block_diag(1.0, bases[0]), block_diag(1.0, inverses[0])
    all_rates = np.concatenate(rates)
    return Memory(
        rates=all_rates,
        partners=_partners(all_rates),
        to_odd=_transformed(inverses[1], to_odd, even),
        to_even=_transformed(from_even, to_even, bases[1]),
        start=np.r_[from_even @ start[0], inverses[1] @ start[1]],
    )


def _partners(rates: Array) -> Array:
    """LAPACK gives conjugate eigenvalues side by side, the upper one first."""
    return np.arange(len(rates)) + np.sign(rates.imag).astype(int)


def _transformed(inverse: Array, matrices: Array, basis: Array) -> Array:
    """The transposes of inverse · matrix · basis."""
    return (basis.T @ matrices.swapaxes(2, 3) @ inverse.T).astype(matrices.dtype, copy=False)
