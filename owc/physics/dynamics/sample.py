"""The influence functional on a sample of paths, and its leading singular vectors.

A past path p acts on a future path f by

    M[f, p] = exp(−R − iI),   R = ξ_f · Re K · ξ_p,   I = ξ_f · Im K · η_p,

where K_ij is the second difference of G(t_i + t_j) over two cells of time. The mirror images
ξ → −ξ and η → −η of every path come free. They part M into the real functions

    even in f:  cosh R cos I,  sinh R sin I         odd in f:  sinh R cos I,  cosh R sin I.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import log

import numpy as np
from numpy.linalg import norm
from scipy.linalg import lu, qr, svd

from owc.arrays import Array
from owc.physics.dynamics.fourier import cos_sin

_OVERSAMPLING = 1.2  # of the randomised SVD, which also has to find how the parities share the rank
_EXTRA_VECTORS = 8  # the same, at a low rank
_NOISE = 1e-12  # of the largest singular value: below it, the errors of G make the states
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
class SingularStates:
    """With one parity's matrix M ≈ U S Vᵀ: left = S^−½ Uᵀ and right = V S^−½."""

    left: Array
    right: Array
    states: Array  # left · M
    readings: Array  # M · right
    weakness: Array  # the largest singular value that is left out, over each state's


class Sample:
    """The weighted M: its odd part, and its even one less the constant."""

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

    def drifts(self, even: SingularStates, odd: SingularStates) -> tuple[Array, Array]:
        """A on each parity: the derivative of M as past and future move apart."""
        on_even, on_odd = np.empty_like(even.readings), np.empty_like(odd.readings)
        for rows, cc, ss, sc, cs in self._functions():
            real, imaginary = (self.futures[rows] @ part for part in self.slopes)
            changes = sc * real - cs * imaginary, cs * real + sc * imaginary
            on_even[rows] = np.hstack(changes) @ even.right
            cc = cc + self.rows[rows, None] * self.columns
            changes = cc * real - ss * imaginary, ss * real + cc * imaginary
            on_odd[rows] = np.hstack(changes) @ odd.right
        return even.left @ on_even, odd.left @ on_odd


def _exponents(matrices: Sequence[Array], pasts: Side, precision: np.dtype) -> tuple[Array, Array]:
    """What multiplies the futures to give R and I, with the cells of all baths in one column."""
    real = [matrix[:, :-1].real @ xi.T for matrix, xi in zip(matrices, pasts.xi, strict=True)]
    imaginary = [matrix.imag @ eta.T for matrix, eta in zip(matrices, pasts.eta, strict=True)]
    return np.vstack(real, dtype=precision), np.vstack(imaginary, dtype=precision)


def truncated(
    sample: Sample, rank: int, rng: np.random.Generator
) -> tuple[SingularStates, SingularStates, float]:
    """The strongest states of both parities, and the singular value at half the rank.

    They come from a randomised SVD with one power iteration.
    """
    found, matrices = [], (sample.even, sample.odd)
    for matrix in matrices:
        width = min(int(_OVERSAMPLING * rank / 2) + _EXTRA_VECTORS, *matrix.shape)
        image = matrix @ (rng.random((matrix.shape[1], width), matrix.dtype) - 0.5)
        for factor in matrix.T, matrix:
            image = factor @ lu(image, permute_l=True, check_finite=False)[0]
        range_ = qr(image, mode="economic", check_finite=False)[0]
        projected = range_.T @ matrix
        found.append((range_, projected, *svd(projected.T, False, check_finite=False)))
    values = np.sort(np.concatenate([singular for *_, singular, _ in found]))[::-1]
    least = max(values[min(rank, len(values) - 1)], _NOISE * values[0], sample.rounding)
    bases = []
    for matrix, (range_, projected, v, singular, u) in zip(matrices, found, strict=True):
        kept = singular > least
        roots = np.sqrt(singular[kept])
        left, right = u[kept] / roots[:, None], v[:, kept] / roots
        bases.append(
            SingularStates(
                left @ range_.T, right, left @ projected, matrix @ right, least / roots**2
            )
        )
    return bases[0], bases[1], values[rank // 2]
