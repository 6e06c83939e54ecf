"""Γ as straight lines between rows that are already checked and in order."""

from functools import cached_property

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import Measure, Window
from owc.physics.bath.piecewise import Origin, Piecewise


class Lines:
    """A Table without its checks, so that stored chains do not depend on the file reader."""

    notes: tuple[str, ...] = ()

    def __init__(self, omega: Array, gamma: Array) -> None:
        self.omega, self.gamma = omega, gamma
        self.is_matrix: bool = gamma.ndim == 3
        self.flavours: int = gamma.shape[1] if self.is_matrix else 1
        filled = np.count_nonzero(gamma.reshape(len(omega), -1), axis=1) > 0
        steps = np.flatnonzero((filled[:-1] | filled[1:]) & (np.diff(omega) > 0))
        if not len(steps):
            raise InputError("the spectrum has no weight: Γ is zero between all rows")
        self.support: Window = float(omega[steps[0]]), float(omega[steps[-1] + 1])

    def __call__(self, omega: Array) -> Array:
        values = self._measure.density(np.asarray(omega, dtype=float).ravel(), 1.0)
        return values.reshape(np.shape(omega) + self.gamma.shape[1:])

    def measure(self, depth: float) -> tuple[Measure, float]:
        return self._measure, 1.0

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
