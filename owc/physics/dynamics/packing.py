"""Stacks of matrices (n, n, any) in real numbers, so that real linear algebra can act on them.

A complex Z is the pair S = Re Z + Im Z and T = Re Z − Im Z. Its adjoint is the pair Tᵀ and Sᵀ.
So a Hermitian one is packed into S alone.
"""

import numpy as np

from owc.arrays import Array


def hermitian(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(0, 1).conj()) / 2


def pack(matrices: Array) -> Array:
    """Their Hermitian part."""
    real, imaginary = matrices.real, matrices.imag
    return (real + imaginary + (real - imaginary).swapaxes(0, 1)) / 2


def unpack(packed: Array) -> Array:
    half, matrices = packed / 2, np.empty(packed.shape, complex)
    np.add(half, half.swapaxes(0, 1), out=matrices.real)
    np.subtract(half, half.swapaxes(0, 1), out=matrices.imag)
    return matrices


def pair_of(packed: Array, precision: np.dtype) -> Array:
    """S on top of T, as one matrix of 2n rows."""
    pair = np.empty((2, *packed.shape), precision)
    pair[0], pair[1] = packed, packed.swapaxes(0, 1)
    return pair.reshape(2 * len(packed), packed[0].size)


def with_adjoint(pair: Array) -> Array:
    """Z + Z†, packed."""
    n = len(pair) // 2
    s, t = pair.reshape(2, n, n, pair.shape[1] // n)
    return s + t.swapaxes(0, 1)


def on_pairs(matrix: Array, precision: np.dtype) -> Array:
    """The real matrix that multiplies a pair as `matrix` multiplies Z from the left."""
    real, imaginary = matrix.real, matrix.imag
    upper, lower = np.concatenate([real, imaginary], -1), np.concatenate([-imaginary, real], -1)
    return np.concatenate([upper, lower], -2, dtype=precision)
