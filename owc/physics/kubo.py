"""The kernel of a static response, summed over levels."""

import numpy as np

from owc.arrays import Array


def kubo_kernel(spacing: Array, source: Array, partner: Array, temperature: float | None) -> Array:
    """K_nm such that ½ Σ_mn |X_nm|² (p_m − p_n)/(E_n − E_m) = Σ |X_nm|² K_nm.

    The second sum runs over all levels n, but only over the populated m. The arguments broadcast
    together: `spacing` is E_n − E_m, `source` the Boltzmann weight p_m, and `partner` p_n, or 0
    for a level that is not among the m. Equal levels give p/2T, and nothing at T = 0.
    """
    kernel = source * np.divide(1, spacing, out=np.zeros_like(spacing), where=spacing != 0)
    if not temperature:
        return np.asarray(kernel)
    # A pair of populated levels is met twice. This form keeps its digits as they become equal.
    ratio = np.maximum(np.abs(spacing) / temperature, 1e-100)
    paired = np.maximum(source, partner) * -np.expm1(-ratio) / (2 * temperature * ratio)
    return np.where((partner > 0) & (source > 0), paired, kernel)
