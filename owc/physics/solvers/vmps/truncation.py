"""How many states a bond or a site keeps."""

import math
from dataclasses import dataclass

import numpy as np

from owc.arrays import Array

# Singular values below about 1e-14 are rounding noise.
_SMALLEST_WEIGHT = 1e-28


@dataclass(frozen=True)
class Truncation:
    cutoff: float  # the largest weight that a discarded state may have
    residual: float  # the largest energy error of a level, in units of the last site's scale
    max_bond: int
    max_bosons: int
    headroom: float  # keep this many times the states that the cutoff asks for
    reach: float = math.inf  # of the last site's x, where a spin is to stay in one well

    def threshold(self, weights: Array) -> float:
        """The cutoff for these weights [sector, state], lowered for a state that is near a product.

        Low-energy modes reach a high-energy site with a tiny weight but an energy that matters, so
        whatever fluctuation a cut has must be resolved relative to its own size.
        """
        fluctuation = np.sort(weights, axis=None)[:-1].sum() / weights.sum()
        return max(self.cutoff * min(1.0, 10 * float(fluctuation)), _SMALLEST_WEIGHT)

    def for_expansion(self, threshold: float) -> float:
        """Weights fall about exponentially with their rank, so headroom needs a far lower one."""
        return threshold**self.headroom

    def count(self, weights: Array, threshold: float) -> int:
        """States to keep in each sector, of descending weights [sector, state]."""
        return math.ceil(self.headroom * max(1, int((weights.max(axis=0) > threshold).sum())))
