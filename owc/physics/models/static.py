"""The static Green function G = h⁻¹ of a chain, with h its one-particle matrix."""

from dataclasses import replace

import numpy as np

from owc.arrays import Array
from owc.errors import UnstableError
from owc.physics.chain.wilson import WilsonChain

# A pivot that cancels this far stands for a zero mode, as where ∫Γ/ω diverges on a C2 chain.
_ROUNDING = 1e-9


def _pivots(onsite: Array, hopping: Array) -> Array:
    """1/G_nn of the chain cut after site n. Elimination keeps every scale's relative accuracy."""
    pivots = np.array(onsite, dtype=float)
    for n in range(len(pivots)):
        if n:
            pivots[n] -= hopping[n - 1] * (hopping[n - 1] / pivots[n - 1])
        if not pivots[n] > _ROUNDING * abs(onsite[n]):
            raise UnstableError(
                "the chain has a mode of zero or negative energy, so bosons on it have no ground "
                "state: the bath needs Γ(ω) = 0 for ω < 0 and a finite ∫Γ/ω (s > 0 on C2)"
            )
    return pivots


def first_column(chain: WilsonChain) -> Array:
    """G_n0 for every site: how far a static force on site 0 displaces it."""
    pivots = _pivots(chain.onsite[::-1], chain.hopping[::-1])[::-1]
    return np.cumprod(np.append(1.0, -chain.hopping) / pivots)


def last_site_pull(chain: WilsonChain) -> float:
    """⟨x_N⟩/⟨O⟩ in any stationary state, with x = (f + f†)/√2."""
    return float(-chain.t_imp * first_column(chain)[-1] / np.sqrt(2))


def last_diagonal(chain: WilsonChain) -> float:
    """G_NN."""
    return float(1 / _pivots(chain.onsite, chain.hopping)[-1])


def reorganisation(chain: WilsonChain) -> float:
    """t_imp² G_00 = −Re Σ(0), which is ∫Γ/ω on a C2 chain."""
    return float(chain.t_imp**2 * first_column(chain)[0])


def statically_closed(chain: WilsonChain) -> WilsonChain:
    """The same chain, but each cut of it keeps the static self-energy of the sites cut off.

    This is what the slow shift does for an open chain: it makes G the same at every length.
    """
    pivots = _pivots(chain.onsite[::-1], chain.hopping[::-1])[::-1]
    return replace(chain, last_shift=pivots - chain.bulk_onsite)
