"""Which shifts each kind of chain includes: Eq. (4) of the paper."""

import numpy as np

from owc.arrays import Array
from owc.errors import InputError


def renormalised(
    kind: str, epsilon: Array, shift_slow: Array | None, shift_fast: Array | None
) -> tuple[Array, Array]:
    """The energy of each site where more follow it, and what is added where it is the last.

    C0 has no shift, C1 has δε^F, C2 has δε^F and on its last site δε^S, and CS has δε^S alone.
    """
    none = np.zeros_like(epsilon)
    fast = shift_fast if kind in ("C1", "C2") and shift_fast is not None else none
    slow = shift_slow if kind in ("C2", "CS") and shift_slow is not None else none
    return epsilon + fast, slow


def require_bosonic(is_bosonic: bool) -> None:
    if not is_bosonic:
        raise InputError(
            "the solvers need a scalar bosonic bath, with Γ(ω) = 0 for ω < 0: this one is a "
            "matrix, or has weight at negative frequencies"
        )
