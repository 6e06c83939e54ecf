"""Checks on the values of a spectrum that is given in Python."""

from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.options import MAX_FLAVOURS

_ROUNDING = 1e-7  # of a matrix's largest element, so that single precision passes
_NOISE = 1e-12  # of the usual height of the spectrum
_LARGEST = 1e150  # so that a square stays within double precision
_EIGENVALUE_NOISE = 1e-15  # of a matrix: mending a smaller negative one would only add rounding


def numbers(name: str, given: Any) -> Array:
    """A new array of doubles, complex only if it has to be."""
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "biufcO" or np.ma.is_masked(given):
            raise TypeError
        array = array.astype(complex if array.dtype.kind in "cO" else float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers in a regular array, with none masked") from None
    return array if np.iscomplexobj(array) and array.imag.any() else np.array(array.real)


def finite_list(name: str, given: Any, real: bool = True) -> Array:
    """A new flat array of finite numbers."""
    array = numbers(name, given)
    if array.ndim != 1 or (real and np.iscomplexobj(array)):
        raise InputError(f"{name} must be a flat list of {'real ' if real else ''}numbers")
    if not np.isfinite(array).all():
        row = np.isfinite(array).argmin()
        raise InputError(f"{name}[{row}] = {array[row]} is not allowed: need a finite number")
    return array


def as_matrices(gamma: Array, count: int) -> Array:
    """Γ at `count` frequencies, with the shape (count, m, m) also for a scalar."""
    if gamma.shape == (count,):
        return gamma[:, None, None]
    if gamma.ndim != 3 or gamma.shape != (count, gamma.shape[1], gamma.shape[1]) or not gamma.size:
        raise InputError(
            f"Γ has the shape {gamma.shape} for {count} frequencies: need ({count},) for a scalar "
            f"bath, or ({count}, m, m) for m flavours"
        )
    if gamma.shape[1] > MAX_FLAVOURS:
        raise InputError(f"{gamma.shape[1]} flavours are past the limit of {MAX_FLAVOURS}")
    return gamma


def physical(omega: Array, gamma: Array) -> Array:
    """The matrices Γ(ω), made exactly Hermitian and positive if they are so up to rounding."""
    height = abs(gamma).max(axis=(1, 2))

    def refuse(faulty: Array, cause: str, remedy: str) -> None:
        if faulty.any():
            raise InputError(f"Γ is {cause} at ω = {omega[faulty.argmax()]:.15g}: {remedy}")

    refuse(~(height <= _LARGEST), "not finite", f"need numbers of at most {_LARGEST:g}")
    usual = np.median(height[height > 0]) if height.any() else 0.0
    tolerance = _ROUNDING * height + _NOISE * max(usual, height.mean())
    adjoint, is_scalar = gamma.conj().swapaxes(1, 2), gamma.shape[1] == 1
    skew = abs(gamma - adjoint).max(axis=(1, 2)) > tolerance
    refuse(skew, "complex" if is_scalar else "not Hermitian", "from Δ, take Γ = (Δ† − Δ)/2πi")
    gamma = (gamma + adjoint) / 2
    lowest = gamma[:, 0, 0].real if is_scalar else np.linalg.eigvalsh(gamma)[:, 0]
    refuse(
        lowest < -tolerance, "negative" if is_scalar else "not positive", "need Γ = −Im Δ/π >= 0"
    )
    negative = lowest < -_EIGENVALUE_NOISE * height
    levels, vectors = np.linalg.eigh(gamma[negative])
    gamma[negative] = (vectors * levels.clip(0)[:, None]) @ vectors.conj().swapaxes(1, 2)
    return gamma if np.iscomplexobj(gamma) and gamma.imag.any() else gamma.real
