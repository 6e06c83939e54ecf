"""The motion under a drive, by steps that treat the stiff part of L exactly.

The method is the exponential Runge-Kutta scheme of fourth order of Krogstad, J. Comput. Phys. 203,
72 (2005). Each step is taken whole and in two halves, and their difference is its error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import factorial

import numpy as np

from owc.arrays import Array, Progress
from owc.physics.dynamics.generator import Generator, hermitian

_HALVES_GAIN = (
    15  # two half steps of fourth order err by their difference from the whole, over this
)
_FINEST = 2.0**-44  # of the span: times still add exactly
_LEAST_SHARE = (
    1e-5  # of the accuracy that any step may use, or none could cross a jump of the drive
)
_ROOM_TO_DOUBLE = 24  # the error for each unit of time grows 16 times as the step doubles
_RUNAWAY = 1e3  # no state of a stable L gets so large
_SERIES_TERMS = 14  # of φ₃(z) for |z| < 1, where its formula cancels


class Runaway(ArithmeticError):
    """This memory has a growing state."""


@dataclass(frozen=True, eq=False)
class Stepped:
    density: Array  # (time, row, column)
    errors: Array  # (time); infinite where the limit of work came first


def step_through(
    generator: Generator,
    start: Array,
    times: Array,
    field: Callable[[float], Array | None],
    longest_step: Callable[[float], float],
    accuracy: float,
    progress: Progress,
) -> Stepped:
    """ρ at rising times, under L − i[field(t), ·]. The field is in the basis of H."""
    scheme, span = _Scheme(generator, field), times[-1]
    state = generator.split(generator.inward(start))
    density = np.empty((len(times), generator.size, generator.size), complex)
    errors = np.full(len(times), np.inf)
    done, share, total, filled = 0.0, 2.0**-6, 0.0, 0
    slope = scheme.slope(0.0, state)
    while done < 1 and not generator.is_exhausted:
        now, step = done * span, share * span
        if step > longest_step(now) and share > _FINEST:
            share /= 2
            continue
        whole = scheme.step(now, step, state, slope)[0]
        middle, early = scheme.step(now, step / 2, state, slope)
        end, late = scheme.step(
            now + step / 2, step / 2, middle, scheme.slope(now + step / 2, middle)
        )
        # An error in a state that dies within the step has no time to reach the impurity.
        lasting = 1 / (1 - step * generator.memory.rates.real.clip(max=0))
        error = np.linalg.norm((end - whole) * lasting) / _HALVES_GAIN
        allowed = accuracy * max(share, _LEAST_SHARE)
        if not error <= allowed and share > _FINEST:
            share /= 2
            continue
        state, done, total = end + (end - whole) / _HALVES_GAIN, done + share, total + error
        if not np.linalg.norm(state) < _RUNAWAY:
            raise Runaway
        for piece, stop in (early, now + step / 2), (late, done * span):
            part = slice(filled, int(np.searchsorted(times, stop, "right")))
            if part.stop > filled:
                density[part], errors[part], filled = piece(times[part]), total, part.stop
        slope = scheme.slope(done * span, state)
        if error * _ROOM_TO_DOUBLE < allowed and done % (2 * share) == 0:
            share *= 2
        progress(f"{done:.0%} of the time")
    density[filled:] = generator.reduced(hermitian(state[..., :1]))
    return Stepped(density, errors)


class _Scheme:
    def __init__(self, generator: Generator, field: Callable[[float], Array | None]) -> None:
        self.generator, self.field = generator, lru_cache(8)(field)
        self.phis = lru_cache(4)(lambda step: _phis(step * generator.free))

    def slope(self, time: float, state: Array) -> Array:
        return self.generator.split(self.generator.coupled(hermitian(state), self.field(time)))

    def step(
        self, now: float, h: float, state: Array, first: Array
    ) -> tuple[Array, Callable[[Array], Array]]:
        """The state at the end, and the impurity's density matrix at any times on the way."""
        half, full = self.phis(h / 2), self.phis(h)
        guess = half[0] * state + h / 2 * half[1] * first
        second = self.slope(now + h / 2, guess) - first
        third = self.slope(now + h / 2, guess + h * half[2] * second) - first
        guess = full[0] * state + h * full[1] * first
        fourth = self.slope(now + h, guess + 2 * h * full[2] * third) - first
        # The slope is taken for a parabola in time, which is integrated exactly.
        linear, square = 2 * (second + third) - fourth, 4 * (fourth - second - third)

        def within(times: Array) -> Array:
            t = times - now
            phis = _phis(t * self.generator.free[..., :1])
            terms = state, first, linear, square
            powers = 1, t, t**2 / h, t**3 / h**2
            total = sum(
                phi * term[..., :1] * p for phi, term, p in zip(phis, terms, powers, strict=True)
            )
            return self.generator.reduced(hermitian(np.asarray(total)))

        return guess + h * (full[2] * linear + full[3] * square), within


def _phis(z: Array) -> list[Array]:
    """exp z, and φ_k(z) = (φ_{k−1}(z) − 1/(k − 1)!)/z for k = 1, 2, 3."""
    is_small = abs(z) < 1
    small, large = z[is_small], np.where(is_small, 1, z)
    phis = [np.exp(z)]
    for k in range(3):
        phis.append((phis[-1] - 1 / factorial(k)) / large)
    series = np.polyval([1 / factorial(n + 3) for n in reversed(range(_SERIES_TERMS))], small)
    for k in 3, 2, 1:
        phis[k][is_small] = series
        series = series * small + 1 / factorial(k - 1)
    return phis
