"""The closed chain that solvers see: Eqs. (3) and (4) of the paper."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from owc.arrays import Array


@dataclass(frozen=True, eq=False)
class WilsonChain:
    """A scalar chain of sites 0..N, which also knows every shorter chain of its kind.

    H = Σ_n onsite_n f_n† f_n + Σ_n hopping_n (f_n+1† f_n + h.c.), and the impurity couples to
    site 0 with t_imp.
    """

    t_imp: float
    bulk_onsite: Array  # energy of site n where more sites follow it
    last_shift: Array  # added to site n where it is the last: δε^S on C2, otherwise zero
    hopping: Array
    scale: Array  # the highest frequency that site n stands for: Λ^−n for the power law
    ended: bool = False  # whether the bath has no slower modes than these, as above a gap

    @property
    def length(self) -> int:
        return len(self.hopping)

    @cached_property
    def onsite(self) -> Array:
        return np.append(self.bulk_onsite[:-1], self.bulk_onsite[-1] + self.last_shift[-1])

    def cut(self, length: int) -> "WilsonChain":
        """The chain of the same kind whose last site is `length`."""
        sites = slice(length + 1)
        return WilsonChain(
            self.t_imp,
            self.bulk_onsite[sites],
            self.last_shift[sites],
            self.hopping[:length],
            self.scale[sites],
        )

    def scaled(self, factor: float) -> "WilsonChain":
        """The chain of the bath factor·Γ(ω)."""
        return replace(self, t_imp=self.t_imp * factor**0.5)

    def without_last_shift(self) -> "WilsonChain":
        return replace(self, last_shift=np.zeros_like(self.last_shift))
