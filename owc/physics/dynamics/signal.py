"""The mean of an operator as a sum of exponentials in time, and its Fourier transform."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.fourier import exponential
from owc.physics.dynamics.poles import Motion

_FADING = 2.0  # in 1/window: beyond the window the signal fades, since a cut would make it ripple
_ENTRIES = 20_000  # poles times frequencies at once
_MOST_LINES = 60  # the strongest, about which frequencies are placed
_FLANKS = np.array([-3, -1, -0.3, 0, 0.3, 1, 3])  # in a line's width
_SMALL = 1e-5  # below it the series of (exp s − 1)/s is better than the formula
_TURNS = 10.0  # radians within the window, from which a pole is a line and no slow drift


@dataclass(frozen=True, eq=False)
class Signal:
    """f(t) = Σ weights exp(rates t), which is known up to t = `window`."""

    rates: Array
    weights: Array
    window: float

    @classmethod
    def of(cls, motion: Motion, operator: Array, beats: Array, window: float) -> "Signal":
        """Tr(operator · ρ), where ρ_ab turns by exp(−i beats_ab t) more than the motion has it."""
        rates, weights = [np.zeros(0)], [np.zeros(0)]
        for beat in np.unique(beats.T[operator != 0]):
            own = motion.lines(operator * (beat == beats.T))
            rates.append(own[0] - 1j * beat)
            weights.append(own[1])
        return cls(np.concatenate(rates) + 0j, np.concatenate(weights) + 0j, window)

    def transform(self, z: Array) -> Array:
        """∫₀^∞ exp(izt) f(t) dt, for Im z >= 0."""
        blocks = np.array_split(z.ravel(), z.size * len(self.rates) // _ENTRIES + 1)
        parts = []
        for block in blocks:
            s = (self.rates + 1j * block[:, None]) * self.window
            inside, last = _mean_exponential(s)
            parts.append((inside + last / (_FADING - s)) @ self.weights)
        return self.window * np.concatenate(parts).reshape(z.shape)

    def relaxation(self) -> tuple[float, float]:
        """f(0) − f(window), and the integral of f(t) − f(window)."""
        inside, last = _mean_exponential(self.rates * self.window)
        area = self.window * (inside - last) @ self.weights
        return float(((1 - last) @ self.weights).real), float(area.real)

    def ringing(self, low: float, high: float, broadening: float) -> float:
        """The share of f that is in lines of this range which outlast the window."""
        frequencies, sizes = -self.rates.imag, abs(self.weights)
        inside = (frequencies >= low) & (frequencies <= high)
        left = np.exp((self.rates.real - broadening) * self.window) * sizes
        return float(
            left @ (inside & (abs(frequencies) * self.window > _TURNS)) / (sizes.sum() or 1)
        )

    def landmarks(self, broadening: float) -> Array:
        """Frequencies on and about the highest lines, however narrow they are."""
        widths = abs(self.rates.real) + broadening + 1 / self.window
        highest = np.argsort(-abs(self.weights) / np.sqrt(widths))[:_MOST_LINES]
        return (widths[highest, None] * _FLANKS - self.rates.imag[highest, None]).ravel()


def _mean_exponential(s: Array) -> tuple[Array, Array]:
    """The mean of exp(s·x) over 0 < x < 1, and its last value."""
    last, is_small = exponential(s), abs(s) < _SMALL
    return np.where(is_small, 1 + s / 2, (last - 1) / np.where(is_small, 1, s)), last
