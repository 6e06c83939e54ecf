"""The baths as a few damped states: those that the impurity's paths can tell apart.

By the influence functional M of sample.py, a past is a function of futures, and the leading
singular vectors of M span the functions that matter. Putting a short time with (ξ, η) between
past and future changes M at the rate A − iξB + ηD, which is projected on them.

A keeps their parity, and B and D change it. State 0 is the constant 1, which is the bath at rest.
All the others vanish on the empty future, so the weight of state 0 is the trace over the bath.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy.linalg import block_diag

from owc.arrays import Array
from owc.physics.dynamics.sample import Kernel, Sample, Side, SingularStates, truncated

SINGLE, DOUBLE = np.dtype(np.float32), np.dtype(np.float64)

# What reaches the weakest states should leave the memory, not come back or grow. So each is damped
# at a share of its own pace, times a power of its weakness. Both are from a broad optimum.
_ABSORPTION, _ABSORPTION_POWER = 0.4, 1.5
_ABOVE_ROUNDING = 3.0  # so far must the singular value at half the rank be, for singles to do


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
    precisions: Sequence[np.dtype],
    rng: np.random.Generator,
) -> Memory:
    """The memory of at most this rank. Its start is the first past.

    A precision gives way to the next if rounding leaves the memory little better than half of it.
    """
    precision, *finer = precisions
    sample = Sample(kernels, futures, pasts, precision)
    even, odd, halfway = truncated(sample, rank - 1, rng)
    if finer and halfway < _ABOVE_ROUNDING * sample.rounding:
        del sample
        return learn(kernels, futures, pasts, rank, finer, rng)
    drifts = list(map(_absorbing, sample.drifts(even, odd), (even, odd)))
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


def _absorbing(drift: Array, basis: SingularStates) -> Array:
    paces = np.sqrt(norm(drift, axis=0) * norm(drift, axis=1))
    return drift - np.diag(_ABSORPTION * paces * basis.weakness**_ABSORPTION_POWER)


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
    drifts: list[Array], to_odd: Array, to_even: Array, start: tuple[Array, Array]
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
