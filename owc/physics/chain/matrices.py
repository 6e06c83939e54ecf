"""Small helpers for stacks of flavour matrices. A scalar bath is the case 1×1."""

import numpy as np

from owc.arrays import Array


def dagger(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    return (matrices + dagger(matrices)) / 2


def inverse(matrices: Array) -> Array:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def largest(matrices: Array) -> Array:
    """The spectral norm of each matrix."""
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


def square_root(weight: Array, noise: float) -> tuple[Array, Array, Array]:
    """t = weight^½, its pseudo-inverse, and the projector on its null space.

    Eigenvalues up to `noise` count as zero.
    """
    values, vectors = np.linalg.eigh(weight)
    kept = values > noise
    roots = np.sqrt(np.where(kept, values, 1.0))
    root, pseudo_inverse, null = (
        hermitian_part((vectors * diagonal) @ dagger(vectors))
        for diagonal in (kept * roots, kept / roots, ~kept)
    )
    return root, pseudo_inverse, null
