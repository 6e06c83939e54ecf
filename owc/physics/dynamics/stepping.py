"""Steps through dy/dt = rates·y + slope(t, y), with the first term taken exactly.

The method is the exponential Runge-Kutta scheme of fourth order of Krogstad, J. Comput. Phys. 203,
72 (2005). Each step is taken whole and in two halves, and their difference is its error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import factorial
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.physics.dynamics.fourier import exponential

_HALVES_GAIN = 15  # two half steps err by their difference from the whole one, over 2⁴ − 1
_FIRST, _FINEST = 2.0**-6, 2.0**-44  # steps, as shares of the span; so times add exactly
_LEAST_SHARE = 1e-5  # of the accuracy that any step may use, or none could cross a jump of a drive
_ROOM_TO_DOUBLE = 24  # the error for each unit of time grows 16 times as the step doubles
_USUAL_SIZE, _RUNAWAY = 5.0, 1e3  # of y: what a stable L stays below, and what none reaches
_SERIES_TERMS = 14  # of φ₃(z) for |z| < 1, where its formula cancels
_SNAPSHOTS, _SNAPSHOT_NUMBERS = 96, 1e6  # at most, and in all of them together


class Runaway(ArithmeticError):
    """This L has a growing state."""


@dataclass(frozen=True, eq=False)
class Flow:
    rates: Array
    slope: Callable[[float, Array], Array]
    norm: Callable[[Array], Any]
    visible: Callable[[Array], Array]  # the part of y that ρ needs, with a last axis of length 1
    read: Callable[[Array], Array]  # ρ, from such parts side by side


@dataclass(frozen=True, eq=False)
class Stepped:
    density: Array  # (time, row, column)
    errors: Array  # (time); infinite where the limit of work came first
    snapshots: list[tuple[float, Array]]  # t and y, evenly among the steps
    is_resolved: bool = True


def step_through(
    flow: Flow,
    state: Array,
    times: Array,
    longest_step: Callable[[float], float],
    accuracy: float,
    goes_on: Callable[[float], bool],
) -> Stepped:
    """ρ at rising times. The errors of all steps add up to less than `accuracy`."""
    scheme, span = _Scheme(flow), times[-1]
    density = np.repeat(flow.read(flow.visible(state)), len(times), axis=0)
    errors, snapshots = np.full(len(times), np.inf), _Snapshots(state)
    done, share, total, filled, size = 0.0, _FIRST, 0.0, 0, 0.0
    slope = flow.slope(0.0, state)
    while done < 1 and goes_on(done):
        now, h = done * span, share * span
        if h > longest_step(now) and share > _FINEST:
            share /= 2
            continue
        whole = scheme.step(now, h, state, slope)[0]
        middle, early = scheme.step(now, h / 2, state, slope)
        end, late = scheme.step(now + h / 2, h / 2, middle, flow.slope(now + h / 2, middle))
        # An error in a state that dies within the step has no time to reach the impurity.
        error = flow.norm((end - whole) / (1 - h * flow.rates.real.clip(max=0))) / _HALVES_GAIN
        allowed = accuracy * max(share, _LEAST_SHARE) * max(size / _USUAL_SIZE, 1)
        if not error <= allowed and share > _FINEST:
            share /= 2
            continue
        state, done, total = end + (end - whole) / _HALVES_GAIN, done + share, total + error
        if not (size := flow.norm(state)) < _RUNAWAY:
            raise Runaway
        for piece, stop in (early, now + h / 2), (late, done * span):
            part = slice(filled, int(np.searchsorted(times, stop, "right")))
            if part.stop > filled:
                density[part], errors[part], filled = piece(times[part]), total, part.stop
        slope = flow.slope(done * span, state)
        snapshots.offer(done * span, state)
        if error * _ROOM_TO_DOUBLE < allowed and done % (2 * share) == 0:
            share *= 2
    density[filled:] = density[filled - 1]
    return Stepped(density, errors, snapshots.kept)


class _Snapshots:
    """Keeps every first state, then every second, and so on."""

    def __init__(self, first: Array) -> None:
        self.kept, self._seen, self._stride = [(0.0, first)], 0, 1
        self._most = min(_SNAPSHOTS, _SNAPSHOT_NUMBERS / (first.size + 1) + 1)

    def offer(self, time: float, state: Array) -> None:
        self._seen += 1
        if self._seen % self._stride == 0:
            self.kept.append((time, state))
        if len(self.kept) > self._most:
            self.kept, self._stride = self.kept[::2], 2 * self._stride


class _Scheme:
    def __init__(self, flow: Flow) -> None:
        self.flow, self.phis = flow, lru_cache(5)(lambda h: _phis(h * flow.rates))

    def step(
        self, now: float, h: float, state: Array, first: Array
    ) -> tuple[Array, Callable[[Array], Array]]:
        """The state at the end, and the impurity's density matrix at any times on the way."""
        flow, half, full = self.flow, self.phis(h / 2), self.phis(h)
        guess = half[0] * state + h / 2 * half[1] * first
        second = flow.slope(now + h / 2, guess) - first
        third = flow.slope(now + h / 2, guess + h * half[2] * second) - first
        guess = full[0] * state + h * full[1] * first
        fourth = flow.slope(now + h, guess + 2 * h * full[2] * third) - first
        # The slope is taken for a parabola in time, which is integrated exactly.
        linear, square = 2 * (second + third) - fourth, 4 * (fourth - second - third)

        def within(times: Array) -> Array:
            terms = [flow.visible(term) for term in (state, first, linear / h, square / h**2)]
            parts = []
            for t in np.array_split(
                times - now, int(len(times) * terms[0].size / _SNAPSHOT_NUMBERS) + 1
            ):
                phis = _phis(t * flow.visible(flow.rates))
                parts.append(flow.read(np.sum([phis[k] * terms[k] * t**k for k in range(4)], 0)))
            return np.concatenate(parts)

        return guess + h * (full[2] * linear + full[3] * square), within


def _phis(z: Array) -> list[Array]:
    """exp z, and φ_k(z) = (φ_{k−1}(z) − 1/(k − 1)!)/z for k = 1, 2, 3."""
    is_small = abs(z) < 1
    small, large = z[is_small], np.where(is_small, 1, z)
    phis = [exponential(z)]
    for k in range(3):
        phis.append((phis[-1] - 1 / factorial(k)) / large)
    series = np.polyval([1 / factorial(n + 3) for n in reversed(range(_SERIES_TERMS))], small)
    for k in 3, 2, 1:
        phis[k][is_small] = series
        series = series * small + 1 / factorial(k - 1)
    return phis
