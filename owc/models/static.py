"""The static Green function G = h⁻¹ of a chain, with h its one-particle matrix."""

import numpy as np

from owc.arrays import Array
from owc.chain.wilson import WilsonChain
from owc.errors import UnstableError


def _pivots(onsite: Array, hopping: Array) -> Array:
    """1/G_nn of the chain cut after site n. Elimination keeps every scale's relative accuracy."""
    pivots = np.array(onsite, dtype=float)
    for n in range(len(pivots)):
        if n:
            pivots[n] -= hopping[n - 1] * (hopping[n - 1] / pivots[n - 1])
        if not pivots[n] > 0:
            raise UnstableError(
                "the chain has a mode of zero or negative energy, so bosons on it have no ground "
                "state: the bath needs Γ(ω) = 0 for ω < 0 and a finite ∫Γ/ω (s > 0 on C2)"
            )
    return pivots


def first_column(chain: WilsonChain) -> Array:
    """G_n0 for every site: how far a static force on site 0 displaces it."""
    pivots = _pivots(chain.onsite[::-1], chain.hopping[::-1])[::-1]
    return np.cumprod(np.append(1.0, -chain.hopping) / pivots)


def last_diagonal(chain: WilsonChain) -> float:
    """G_NN."""
    return float(1 / _pivots(chain.onsite, chain.hopping)[-1])


def reorganisation(chain: WilsonChain) -> float:
    """t_imp² G_00 = −Re Σ(0), which is ∫Γ/ω on a C2 chain."""
    return float(chain.t_imp**2 * first_column(chain)[0])
