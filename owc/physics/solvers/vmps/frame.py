"""Squeezed Fock states: the primitive basis from which each site's optimised basis is drawn.

With x = (f + f†)/√2 and q = (f† − f)/√2 = −ip everything is real, and a hopping term is
f†f' + h.c. = x x' − q q'.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.solvers.vmps.tensors import split

MAX_FRAME = 400


@dataclass(frozen=True)
class Frame:
    """The lowest `size` states of an oscillator `width` times as wide in x as the site's own."""

    width: float
    size: int

    @property
    def quadratures(self) -> Array:
        """x and q, stacked."""
        return _ladder(self.size) * np.array([self.width, 1 / self.width])[:, None, None]

    @property
    def number(self) -> Array:
        """f†f = (x² − q² − 1)/2, squared before truncation so that it stays variational."""
        n = np.arange(self.size)
        wide, narrow = self.width**2, self.width**-2
        pairs = np.diag((wide - narrow) / 4 * np.sqrt(n[1:-1] * n[2:]), 2)
        return np.diag((wide + narrow) / 2 * (n + 0.5) - 0.5) + pairs + pairs.T

    def within(self, reach: float) -> "Frame":
        """The frame, cut so that its states end at about |x| = reach."""
        size = min(self.size, (reach / self.width) ** 2 / 2)
        return Frame(self.width, max(8, 2 * math.ceil(size / 2)))

    def overlap(self, old: "Frame", displacement: float = 0.0) -> Array:
        """The matrix that takes a state from `old` to this frame and moves it by −displacement."""
        if old.width == self.width and not displacement:
            return np.eye(self.size, old.size)
        # The trapezoidal rule is exact to rounding once it resolves the product's wave numbers.
        reach = [np.sqrt(2 * frame.size) + 5 for frame in (self, old)]
        step = 2 * np.pi / (reach[0] / self.width + reach[1] / old.width)
        edge = min(reach[0] * self.width, reach[1] * old.width + abs(displacement))
        x = step * np.arange(-np.ceil(edge / step), np.ceil(edge / step) + 1)
        points = np.array([x / self.width, (x + displacement) / old.width])
        waves = _hermite_functions(points, max(self.size, old.size))
        weight = step / np.sqrt(self.width * old.width)
        return weight * waves[: self.size, 0] @ waves[: old.size, 1].T


@lru_cache(maxsize=64)
def frame_blocks(frame: Frame, sectors: int) -> tuple[Array, Array]:
    """The parity blocks of f†f, and of x and q."""
    return split(frame.number, sectors), split(frame.quadratures, sectors, odd=True)


def tail_weight(states: Array) -> float:
    """The weight of states [sector, frame state, column] in the frame's two highest levels."""
    return float(np.square(states[:, -2 // len(states) :]).sum())


def fit_frame(
    old: Frame,
    states: Array,
    threshold: float,
    *,
    shift: float = 0.0,
    reach: float = math.inf,
    headroom: float = 1.0,
) -> tuple[Frame, Array]:
    """The frame for these states once moved by −shift, and the parity blocks that lead there."""
    sectors = len(states)
    width, size = old.width, min(2 * math.ceil(0.7 * old.size) + 8, MAX_FRAME)
    transfer = split(Frame(width, size).overlap(old, shift), sectors)
    stretch = _stretch(transfer @ states)
    cut_off = tail_weight(states)
    least = 1.2 * old.size if cut_off > threshold else 0
    if abs(math.log(stretch)) > 0.08:
        width *= stretch
        transfer = split(Frame(width, size).overlap(old, shift), sectors)
        least *= min(stretch, 1 / stretch) ** 2
    # A state that the old frame cut short has ripples of that weight, which need no room.
    tails = np.square(transfer @ states).sum(axis=(0, 2))[::-1].cumsum()
    needed = sectors * np.count_nonzero(tails > max(threshold, 10 * cut_off))
    size = min(2 * math.ceil(max(headroom * (1.15 * needed + 6), least) / 2), size)
    frame = Frame(width, size).within(reach)
    return frame, transfer[:, : frame.size // sectors]


def _stretch(states: Array) -> float:
    """How much wider a frame should be. The tails set its size, so this balances ⟨x⁸⟩ and ⟨p⁸⟩."""
    sectors, rows, columns = states.shape
    ladder = split(_ladder(sectors * (rows + 4)), sectors, odd=True)
    moved = np.concatenate([states, np.zeros((sectors, 4, columns))], axis=1)[:, None]
    for _ in range(4):
        moved = ladder @ moved[::-1]
    x_moment, p_moment = np.square(moved).sum(axis=(0, 2, 3))
    return float((x_moment / p_moment) ** (1 / 16))


@lru_cache(maxsize=32)
def _ladder(size: int) -> Array:
    lower = np.diag(np.sqrt(np.arange(1, size) / 2), 1)
    return np.array([lower.T + lower, lower.T - lower])


def _hermite_functions(x: Array, count: int) -> Array:
    waves = np.zeros((count + 1, *x.shape))  # the spare row stands for index −1
    waves[0] = np.pi**-0.25 * np.exp(-x * x / 2)
    for n in range(1, count):
        waves[n] = (2 / n) ** 0.5 * x * waves[n - 1] - (1 - 1 / n) ** 0.5 * waves[n - 2]
    return waves[:count]
