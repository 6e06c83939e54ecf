"""Γ as straight lines between rows that are already checked and in order."""

from functools import cached_property

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import Infrared, Measure
from owc.physics.bath.piecewise import Origin, Piecewise
from owc.physics.bath.sums import BaseBath

_CURVED = 0.95  # rows that rise with a smaller power of ω than this are not meant to be Ohmic


class Lines(BaseBath):
    """A Table without its checks, so that stored chains do not depend on the file reader."""

    def __init__(self, omega: Array, gamma: Array) -> None:
        self.omega, self.gamma = omega, gamma
        self.is_matrix = gamma.ndim == 3
        self.flavours = gamma.shape[1] if self.is_matrix else 1
        filled = np.count_nonzero(gamma.reshape(len(omega), -1), axis=1) > 0
        steps = np.flatnonzero((filled[:-1] | filled[1:]) & (np.diff(omega) > 0))
        if not len(steps):
            raise InputError("the spectrum has no weight: Γ is zero between all rows")
        self.support = float(omega[steps[0]]), float(omega[steps[-1] + 1])

    def __call__(self, omega: Array) -> Array:
        values = self._measure.density(np.asarray(omega, dtype=float).ravel(), 1.0)
        return values.reshape(np.shape(omega) + self.gamma.shape[1:])

    def measure(self, depth: float) -> tuple[Measure, float]:
        return self._measure, 1.0

    def infrared(self) -> Infrared:
        height = self.gamma if self.gamma.ndim == 1 else np.einsum("nii->n", self.gamma).real
        row = int(np.searchsorted(self.omega, 0, "right"))
        if row == 0:
            remark = (
                f"the table starts at ω = {self.omega[0]:g} and is empty below: if Γ goes on, add "
                "rows on a logarithmic mesh down to the lowest energy that matters, and one at "
                "ω = 0, or give a formula (--s, --form or Spectrum)"
            )
            return Infrared(np.inf, self.support[0], remark)
        if row == len(height) or not height[row - 1 : row + 1].any():
            filled = np.flatnonzero(height[row:]) + row
            gap = float(self.omega[filled[0] - 1]) if len(filled) else np.inf
            return Infrared(np.inf, gap, f"the table is zero from ω = 0 to {gap:g}")
        if height[row - 1] > 0 or self.omega[row - 1] < 0:
            return Infrared(0.0)
        omega, height = self.omega[row : row + 3], height[row : row + 3]
        if len(omega) == 3 and np.all(np.diff(omega) > 0) and height.all():
            # Γ = c ω^s exp(−bω) through three rows, so that a cutoff is not taken for a lower s.
            terms = np.column_stack([np.log(omega), omega / omega[0], np.ones(3)])
            power = np.linalg.solve(terms, np.log(height))[0]
            if power < _CURVED:
                remark = (
                    f"the table's first rows go as ω^{power:.2g}, but below ω = {omega[0]:g} it is "
                    "a straight line to zero, and so Ohmic: tabulate Γ on a logarithmic mesh that "
                    "goes many decades lower, or give a formula (--s, --form or Spectrum)"
                )
                return Infrared(1.0, 0.0, remark)
        return Infrared(1.0)

    @cached_property
    def _measure(self) -> Piecewise:
        gamma = self.gamma.reshape(-1, self.flavours, self.flavours)
        steps = np.flatnonzero(np.diff(self.omega) > 0)
        breaks = np.append(self.omega[steps], self.omega[-1])
        lines = gamma[np.column_stack([steps, steps + 1])]
        return Piecewise(breaks, lines, _origin(self.omega, gamma))


def _origin(omega: Array, gamma: Array) -> Origin:
    """Up to the nearest row, Γ is a straight line on each side of ω = 0."""
    radius = float(abs(omega[omega != 0]).min())

    def side(row: int) -> tuple[Array, Array]:
        """Γ(0), and its change over the radius, on the line that ends at this row."""
        if row in (0, len(omega)):
            return 0 * gamma[0], 0 * gamma[0]
        (a, b), (first, second) = omega[row - 1 : row + 1], gamma[row - 1 : row + 1]
        return first * (b / (b - a)) - second * (a / (b - a)), (second - first) * (radius / (b - a))

    below, falling = side(int(np.searchsorted(omega, 0, "left")))
    above, rising = side(int(np.searchsorted(omega, 0, "right")))
    return Origin(radius, -0.5j * np.pi * (above + below), -(rising + falling), above - below)
