"""Where each step cuts its spectrum into slow and fast."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import Window
from owc.physics.chain.band import Band
from owc.physics.chain.matrices import largest
from owc.physics.chain.open.correlator import SiteCorrelator
from owc.physics.chain.open.step import QUICK, Resolution, Splitting, Step
from owc.physics.chain.options import SMALLEST_CUTOFF, TOLERANCE

# Makes the step for G_n, given n and the cutoffs of the step before, and names its cutoffs.
Mesh = Callable[[SiteCorrelator, int, Window], tuple[Step, Window]]

_EMPTY_SIDE = 1 / 128  # on a side with no weight, circles pass this far from ω = 0
_FINE_STEP, _FINEST = 0.15, 0.02  # in ln(cutoff): finer steps pass closer, down to this fraction
_BEYOND = 0.1  # the first circle passes this far outside a band edge, where Γ may be singular
_TUNING = 0.01  # an adaptive cutoff is found to within this fraction
_DEEPEST_TRIAL = 1e-8  # of the cutoff before
_SLACK = 1 + 1e-9  # so that rounding does not fail an inequality that holds exactly
_SETTLING = 1e-11  # a change of the ratio of two cutoffs after which the next may be none
_MATCHED = 1e-13  # a hopping this close to its aim has met it
_BRACKET = 4.0  # times the relative miss of a hopping: ln(cutoff) need not move further
_LEAST_FALL = 1e-6  # of ln(cutoff) in a step, so that two circles never coincide
_ROOT = 1e-14  # the precision of a matched ln(cutoff)


def fractions(mesh: str, Lambda: float, length: int, z: float, crossover: float) -> Array:
    """The cutoffs of steps 0..N as fractions of the band edges."""
    x = np.arange(length + 1) + z
    if mesh == "linear":
        return 1 - x / (length + 2)
    if mesh == "linear-log":  # the last even step is about as wide as a logarithmic one there
        even = np.ceil((1 - crossover) / (crossover * (Lambda - 1)) / _SLACK)
        below = crossover * Lambda ** -np.maximum(x - even, 0)
        return np.where(x < even, 1 - (1 - crossover) * x / even, below)
    turn = -np.log(crossover) / np.log(Lambda)
    if mesh == "log-linear" and turn < length + 1:
        return np.where(x < turn, Lambda**-x, crossover * (length + 2 - x) / (length + 2 - turn))
    return Lambda**-x


@dataclass(frozen=True)
class Splitter:
    """The way cutoffs split a band: where the circles cross the axis, and how sharply."""

    band: Band
    smooth: bool
    clearance: float = _EMPTY_SIDE
    resolution: Resolution = QUICK

    def fitted(self, cutoffs: list[Window]) -> "Splitter":
        """Outside the band G_n loses digits at each step, so a fine mesh must stay close to it."""
        step = -np.diff(np.log(np.diff(cutoffs).ravel())).max(initial=-1)
        return replace(self, clearance=_EMPTY_SIDE * np.clip(step / _FINE_STEP, _FINEST, 1) ** 2)

    def crossings(self, cutoffs: Window, n: int) -> Window:
        """Where the circles of step n meet the axis: at the cutoffs, or clear of all weight."""
        beyond = 1 + _BEYOND / (n + 2)
        lower, upper = (
            edge * beyond if cutoff == edge else cutoff
            for cutoff, edge in zip(cutoffs, self.band.ends, strict=True)
        )
        return lower or -upper * self.clearance, upper or -lower * self.clearance

    def step(self, correlator: SiteCorrelator, n: int, before: Window, cutoffs: Window) -> Step:
        """A smooth splitting ramps between c/ρ and cρ, with ρ³ the ratio of successive cutoffs."""
        now = np.array(self.crossings(cutoffs, n))
        width = (np.array(self.crossings(before, n - 1)) / now) ** (1 / 3) if self.smooth else 1
        if n == 0 and self.smooth:  # the band edges, not the margin beyond them, set the ratio
            width = np.maximum(width / ((1 + _BEYOND) ** (1 / 3)), 1)
        (a, b), (c, d) = now / width / correlator.unit, now * width / correlator.unit
        empty_side = int(not self.band.ends[1]) - int(not self.band.ends[0])
        return Step(correlator, Splitting((a, b), (c, d), empty_side), self.resolution)

    def clip(self, cutoffs: list[Window]) -> list[Window]:
        """The user's cutoffs, within the band."""
        for n, pair in enumerate(cutoffs):
            for cutoff, edge in zip(pair, self.band.ends, strict=True):
                if abs(cutoff) < SMALLEST_CUTOFF * abs(edge):
                    raise InputError(
                        f"cutoffs[{n}] = {cutoff:g} on a side where the bath has weight: need at "
                        f"least {SMALLEST_CUTOFF:g} of the band edge {edge:g}"
                    )
        return [
            (max(lower, self.band.ends[0]), min(upper, self.band.ends[1]))
            for lower, upper in cutoffs
        ]


def scaled(window: Window, factor: float) -> Window:
    return window[0] * factor, window[1] * factor


@dataclass(frozen=True)
class Fixed:
    """Cutoffs that are known in advance."""

    splitter: Splitter
    cutoffs: list[Window]

    def __call__(self, correlator: SiteCorrelator, n: int, before: Window) -> tuple[Step, Window]:
        return self.splitter.step(correlator, n, before, self.cutoffs[n]), self.cutoffs[n]


@dataclass
class Matched:
    """Version 1 of the paper: each cutoff is tuned until t_n^S is a given hopping."""

    splitter: Splitter
    hoppings: Array
    log_ratio: float | None = None  # of the last two cutoffs, which the next two will be close to
    splitting: Splitting | None = None  # of the step before, which may serve again

    def __call__(self, correlator: SiteCorrelator, n: int, before: Window) -> tuple[Step, Window]:
        from scipy.optimize import brentq  # slow to import, and only needed here

        @cache
        def step(log_ratio: float) -> Step:
            return self.splitter.step(correlator, n, before, scaled(before, np.exp(log_ratio)))

        def miss(step: Step) -> float:
            found = float(largest(step.t_slow) * correlator.unit / self.hoppings[n] - 1)
            return found * (abs(found) > _MATCHED)

        def excess(log_ratio: float) -> float:
            return miss(step(log_ratio))

        if self.splitting and self.log_ratio:
            same = Step(correlator, self.splitting, self.splitter.resolution)
            if not miss(same):
                return same, scaled(before, np.exp(self.log_ratio))
        low, high = np.log(_DEEPEST_TRIAL), -_LEAST_FALL
        if (guess := self.log_ratio) is not None:
            other = float(np.clip(guess - _BRACKET * excess(guess), low, high))
            if excess(guess) * excess(other) <= 0:
                low, high = sorted((guess, other))
        try:
            log_ratio = brentq(excess, low, high, xtol=_ROOT) if low < high else low
            missed = abs(excess(log_ratio)) > TOLERANCE
        except ValueError:
            missed = True
        if missed:
            raise InputError(
                f"no cutoff gives step {n} the hopping {self.hoppings[n]:.6g} that it should "
                "match: choose another mesh, or a shorter chain"
            )
        is_settling = n > 1 and abs(log_ratio - (self.log_ratio or 0)) < _SETTLING
        self.log_ratio, self.splitting = (
            log_ratio,
            step(log_ratio).splitting if is_settling else None,
        )
        return step(log_ratio), scaled(before, np.exp(log_ratio))


@dataclass
class Adaptive:
    """The highest cutoffs, at most 1/Λ of the ones before, that separate the energy scales:

    max(‖ε_n‖, ‖t_n^S‖) ≤ max(‖ε_n−1‖, ‖t_n−1^S‖)/Λ.

    Cutoff n sets t_n^S and ε_n+1. A pole near ω = 0 can defeat every cutoff: `failed` lists where.
    """

    splitter: Splitter
    Lambda: float
    z: float
    energy: float = np.inf  # max(‖ε‖, ‖t^S‖) of the step before
    failed: list[int] = field(default_factory=list)

    def __call__(self, correlator: SiteCorrelator, n: int, before: Window) -> tuple[Step, Window]:
        def step(ratio: float) -> Step:
            return self.splitter.step(correlator, n, before, scaled(before, ratio))

        first = self.Lambda ** -(1 if n else self.z)
        ratio = _highest(lambda ratio: self._separates(step(ratio)), first)
        if ratio is None:
            self.failed.append(n)
        chosen = step(ratio or first)
        self.energy = self._energy(chosen) * correlator.unit
        return chosen, scaled(before, ratio or first)

    def _energy(self, step: Step) -> float:
        return float(max(largest(step.correlator.epsilon), largest(step.t_slow)))

    def _separates(self, step: Step) -> bool:
        hopping, epsilon = largest(step.t_slow), largest(step.next_moments()[0])
        return bool(
            hopping * step.correlator.unit <= _SLACK * self.energy / self.Lambda
            and epsilon <= _SLACK * self._energy(step) / self.Lambda
        )


def _highest(holds: Callable[[float], bool], start: float) -> float | None:
    """About the highest ratio, from `start` down, for which a condition holds."""
    bad, good, factor = start, start, 1 - _TUNING
    while not holds(good):
        if good <= _DEEPEST_TRIAL * start:
            return None
        bad, good, factor = good, max(good * factor, _DEEPEST_TRIAL * start), factor**3
    while bad > (1 + _TUNING) * good:
        middle = (bad * good) ** 0.5
        bad, good = (bad, middle) if holds(middle) else (middle, good)
    return good
