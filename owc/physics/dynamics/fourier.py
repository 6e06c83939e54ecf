"""Fourier integrals of polynomials on panels, at a cost that does not grow with the frequency."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legvander

from owc.arrays import Array
from owc.physics.bath.measure import gauss_legendre


def cos_sin(angle: Array) -> tuple[Array, Array]:
    """NumPy vectorises these two for singles. Doubles are quicker by the half angle's tangent."""
    if angle.dtype == np.float32:
        return np.cos(angle), np.sin(angle)
    tangent = np.tan(0.5 * angle)
    twice_cos_squared = 2 / (1 + tangent * tangent)
    return twice_cos_squared - 1, tangent * twice_cos_squared


def exponential(z: Array) -> Array:
    """exp z for complex z, likewise."""
    (cos, sin), size = cos_sin(z.imag), np.exp(z.real)
    return size * cos + 1j * (size * sin)


def legendre_transform(coefficients: Array, kappa: Array) -> Array:
    """½∫ Σ_n c_n P_n(x) exp(iκx) dx over [−1, 1], which is Σ_n c_n iⁿ j_n(κ), for κ >= 0.

    `coefficients` is (panel, n, function), `kappa` is (panel, point), and the result is
    (panel, point, function).
    """
    terms = coefficients.shape[1]
    bessel = np.empty((terms, *kappa.shape))
    is_slow = kappa < terms  # there the recurrence of j_n is unstable, and a Gauss rule is exact
    fast = np.where(is_slow, terms, kappa)
    cos, sin = cos_sin(fast)
    bessel[0] = sin / fast
    bessel[1] = (bessel[0] - cos) / fast
    for n in range(1, terms - 1):
        bessel[n + 1] = (2 * n + 1) / fast * bessel[n] - bessel[n - 1]
    nodes, weights = _half_rule(terms)
    cos, sin = cos_sin(nodes[:, None] * kappa[is_slow])
    bessel[0::2, is_slow], bessel[1::2, is_slow] = weights[0::2] @ cos, weights[1::2] @ sin
    phased = np.ascontiguousarray(coefficients * (1j ** np.arange(terms))[:, None])
    return (bessel.transpose(1, 2, 0) @ phased.view(float)).view(complex)


@cache
def _half_rule(terms: int) -> tuple[Array, Array]:
    """Nodes x > 0 and weights w_n, with j_n(κ) = Σ w_n cos κx for even n, and sin for odd."""
    nodes, weights = gauss_legendre(2 * terms + 4)
    x, weights = 2 * nodes[nodes > 0.5] - 1, 2 * weights[nodes > 0.5]
    return x, (legvander(x, terms - 1) * weights[:, None] * (-1) ** (np.arange(terms) // 2)).T
