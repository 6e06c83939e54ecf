"""A bath as a weight to integrate against: as it is, or with its slowest modes hastened."""

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import Bath, gauss_panels

_ORDER = 14  # nodes a panel, which integrate a power of ω over an octave to rounding
_FILTER_RANGE = 40.0  # in `slowest`: beyond it, exp(−ω/slowest) is rounding
_LEAST_CUTOFF = 0.1  # in `slowest`, of the Ohmic modes, or they would not settle either
_LATER, _STUCK, _TAIL_MARGIN = 4.0, 0.5, 0.9  # so much later, so much is left of what is stuck
_AVERAGED = np.array([0.01, 12.0])  # in 1/time: below, cos ωt is 1, and above, its mean is 0


def octave_edges(lower: float, upper: float) -> Array:
    return np.geomspace(lower, upper, int(np.log2(upper / lower)) + 2)


class Weight:
    """Γ, resolved down to the frequency `depth`."""

    smooth_below = np.inf  # up to here, one Gauss rule will do

    def __init__(self, bath: Bath, depth: float) -> None:
        self._measure, self._factor = bath.measure(depth)
        self.reach, self._exponent = bath.reach[1], bath.infrared().exponent

    def modes(self, edges: Array) -> tuple[Array, Array]:
        """Frequencies and weights g² that integrate smooth functions between the edges."""
        rule = self._measure.rule(edges, 1.0, _ORDER)
        return rule.nodes, self._factor * rule.weights.ravel().real

    def static(self, top: float) -> float:
        """∫ Γ/ω dω from 0 to `top`, which must be finite."""
        finite = self._measure.static((-1.0, 1.0), top)[0].real.item()
        return -finite * self._factor * top**self._measure.exponent

    def stuck(self, horizon: float) -> float:
        """The part of ∫ Γ/ω dω that relaxes so slowly that no drift within the horizon shows it."""
        if not horizon or self._exponent <= 0:
            return 0.0
        now, later = (abs(self._unrelaxed(factor * horizon)) for factor in (1, _LATER))
        # A sub-Ohmic bath's own tail, t^−s, does show.
        return now if later > now * max(_STUCK, _LATER**-self._exponent / _TAIL_MARGIN) else 0.0

    def _unrelaxed(self, time: float) -> float:
        """∫ (Γ/ω) cos ωt dω, averaged over t with the weight t² exp(−t²/time²)."""
        lowest, highest = _AVERAGED / time
        omega, weights = self.modes(octave_edges(lowest, highest))
        squares = (omega * time / 2) ** 2
        return self.static(lowest) + float(weights / omega @ ((1 - 2 * squares) * np.exp(-squares)))


class HastenedWeight(Weight):
    """Γ, with the modes below about `slowest` exchanged for Ohmic ones.

    A sub-Ohmic bath settles only as t^−s. Such slow modes are a static field to all faster motion,
    so in equilibrium only their ∫ Γ/ω and ∫ Γ count. The Ohmic ones have the same, and settle
    within some 1/slowest. What the exchange alters goes to zero with `slowest`, and so shows
    between two runs.
    """

    def __init__(self, bath: Bath, depth: float, slowest: float) -> None:
        super().__init__(bath, min(depth, slowest))
        self._slowest = slowest
        self.reach = max(self.reach, _FILTER_RANGE * slowest)
        omega, weights = super().modes(np.r_[0, octave_edges(slowest, _FILTER_RANGE * slowest)])
        lost = weights * (1 - self._kept(omega))
        # The rule of the lowest panel does not integrate Γ/ω.
        self._moved = super().static(slowest) + (lost - weights * (omega < slowest)) @ (1 / omega)
        mean = lost.sum() / self._moved if self._moved > 0 else slowest
        self._cutoff = self.smooth_below = float(np.clip(mean, _LEAST_CUTOFF * slowest, slowest))

    def _kept(self, omega: Array) -> Array:
        return np.expm1(-omega / self._slowest) ** 2

    def modes(self, edges: Array) -> tuple[Array, Array]:
        omega, weights = super().modes(edges)
        nodes, widths = (a.ravel() for a in gauss_panels(edges[:-1], edges[1:], _ORDER))
        ohmic = self._moved * widths * nodes / self._cutoff * np.exp(-nodes / self._cutoff)
        return np.r_[omega, nodes], np.r_[weights * self._kept(omega), ohmic]

    def static(self, top: float) -> float:
        omega, weights = self.modes(np.array([0, top]))
        return float(weights @ (1 / omega))
