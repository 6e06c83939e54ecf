"""A bosonic bath as a star of a few modes, and a static rest.

In equilibrium the impurity feels its bath only through the kernel

    K(ν) = ∫ 2ω Γ(ω)/(ω² + ν²) dω

at the Matsubara frequencies ν_n = 2πnT. A star of k modes can match K at 2k of them. If these are
a factor √Λ apart, its error in between changes sign at each, and so nearly cancels: that of an
observable is about exp(−2π²/ln Λ). What the star lacks of K(0) is a classical, static field.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from owc.arrays import Array
from owc.physics.bath.measure import Bath, Rule, gauss_panels
from owc.physics.bath.nodes import bulk, fine_modes, octaves, reorganisation
from owc.physics.chain.gauss_rule import gauss_rule

DEPTH = 1e-50  # of a star at T = 0, below the top of the band
END_MODES = 6  # the last modes of such a star stand in for all below them, and break the pattern
POWERS = 1 / 3, 1 / 2  # the range of a goal's power, which is that of 1/ν unless s is near 0 or 1
# The fine modes go this far below the lowest frequency that is matched.
_MARGIN = 1e-8
# A smaller share of ∫Γ/ω than this, missing from the fine modes, is the rounding of their sum.
_ROUNDING = 1e-11
# Above a gap K is smooth at ν = 0, so one point this far inside the gap matches K(0) too.
_INSIDE_GAP = 1e-7
_HOT = 0.3  # ν_1 over the top of the band
_MOST_EXTRA_MODES = 3
_TYPICAL_FACTOR = 10.0  # before exp(−2π²/ln Λ), in the error of an observable
# A sum over Matsubara frequencies takes so many one by one, and the rest as an integral.
_SINGLE_FREQUENCIES = 40
_SUM_REACH = 30.0  # times the highest matched frequency, beyond which δK no longer counts
# Where the tuning starts for S and C: the lowest points over ν_1, as a polynomial in their number.
_CROWDED = 0.04, 0.2, 0.85
_LOG_STEP = 0.02  # in ln T, of the differences that stand for derivatives
_TUNING_STEPS, _LEAST_DAMPING = 6, 0.3  # less would let a step carry a point past the next


@dataclass(frozen=True)
class Goal:
    """The relative errors to aim for at the top of the band, and far below it.

    A critical point magnifies an error at the energy ω by at least (ω/T)^power, so the top may
    need far more care than the modes near T, which cost the most.
    """

    top: float
    bottom: float
    thermodynamics: float = 0.0  # the absolute error to aim for in S and C, if they are wanted
    power: float = POWERS[0]
    preliminary: bool = False  # whether finer stars follow, whatever this one gives

    def at(self, fraction: float) -> float:
        """The goal at this fraction of the top of the band."""
        return 1 / (1 / self.bottom + (1 / self.top - 1 / self.bottom) * fraction**self.power)


@dataclass(frozen=True, eq=False)
class Star:
    """H_bath = Σ_k ω_k b_k†b_k, coupled by ½ O [Σ_k g_k (b_k + b_k†) + h], fastest mode first.

    The classical field h has the energy h²/(4·static), so `static` is its share of ∫Γ/ω.
    """

    omega: Array
    g: Array
    static: float
    error: float  # the relative error that it leaves in observables, roughly
    bottomless: bool  # whether the bath has slower modes that a deeper star would resolve
    # Of a bottomless bath: the least α = Γ/2ω below each mode, and its limit at ω = 0.
    least_alphas: Array = field(default_factory=lambda: np.zeros(0))
    final_alpha: float = 0.0

    def static_beyond(self, count: int) -> float:
        """∫Γ/ω of all but the first `count` modes."""
        return self.static + float(np.sum(self.g[count:] ** 2 / self.omega[count:]))

    def least_alpha(self, count: int) -> float:
        """The least Γ/2ω at the frequencies below those of the first `count` modes."""
        return float(self.least_alphas[count - 1]) if count and len(self.least_alphas) else 0.0

    def forbids_tunnelling(self, jump: float, count: int) -> bool:
        """Whether the bath below the first `count` modes stops tunnelling across this jump of ⟨O⟩.

        An octave of modes weakens the tunnelling by 2^(−α·(jump/2)²), and halves the energy that
        it is to be compared with. So that exponent must stay above 1 all the way down, which it
        never does on a super-Ohmic bath.
        """
        return self.least_alpha(count) * (jump / 2) ** 2 > 1

    def scaled(self, factor: float) -> "Star":
        """The star of the bath factor·Γ."""
        return replace(
            self,
            g=self.g * factor**0.5,
            static=self.static * factor,
            least_alphas=self.least_alphas * factor,
            final_alpha=self.final_alpha * factor,
        )


def make_star(bath: Bath, goal: Goal, temperature: float, f_sum: float = math.inf) -> Star:
    """The star for this goal, and for any impurity whose χ(ν) is below f_sum/ν²."""
    if not reorganisation(bath):
        return Star(np.zeros(0), np.zeros(0), 0.0, 0.0, bottomless=False)
    # A thin tail above the top is still matched, but by one or two modes however far it goes.
    top = bulk(bath, goal.top**0.5, power=-1)[1]
    first = 2 * math.pi * temperature / top
    lowest = first or DEPTH
    rule = fine_modes(bath, _MARGIN * min(lowest, 1.0) * top)
    # In units of the top of the band, K(ν) = Σ mass/(y + ν²) with y = ω².
    y, mass = (rule.nodes / top) ** 2, 2 * rule.nodes / top * rule.weights.real.ravel() / top**2
    strength = reorganisation(bath) / top  # taken out, so that no coupling overflows
    y, mass = y[mass > 0], mass[mass > 0] / strength
    gap, error = math.sqrt(y[0]), _TYPICAL_FACTOR * goal.bottom
    frequencies = partial(_frequencies, goal, first, lowest, gap)
    if temperature:
        effects = _Effects(y, mass, first, frequencies()[0], error)
        if goal.thermodynamics:
            inertia = 2 * top / max(f_sum * strength, 1e-100 * top)
            effects.add_thermodynamics(y, mass, first, inertia, error / goal.thermodynamics)
        # Near the band edge and above it, fewer modes than that will do.
        fewest = 1 - len(frequencies()) // 2 if first > _HOT else 0
        for extra in range(fewest, _MOST_EXTRA_MODES * (2 if goal.thermodynamics else 1) + 1):
            match, misfit = effects.tuned(_Match(y, mass, frequencies(extra) ** 2), error / 2)
            if misfit < error:
                break
        error = misfit
    else:
        match = _Match(y, mass, frequencies() ** 2)
    rest, exact = float(match.lack(np.zeros(1))[0]), 2.0
    if (missing := exact - np.sum(mass / y)) > _ROUNDING * exact:
        rest += missing
    omega = np.sqrt(match.nodes)
    g = np.sqrt(match.masses / (2 * omega)) * math.sqrt(strength)
    star = Star(top * omega, top * g, top * strength * rest / 2, error, bool(gap < lowest))
    exponent = bath.infrared().exponent
    if temperature or not star.bottomless or exponent > 1:
        return star
    alphas = _least_alphas(bath, rule, np.append(star.omega, lowest * top))
    return replace(
        star, least_alphas=alphas[:-1], final_alpha=alphas[-1] if exponent == 1 else math.inf
    )


def _least_alphas(bath: Bath, rule: Rule, omega: Array) -> Array:
    """The least α among the octaves below each frequency. One has ∫Γ/ω² dω = 2α ln 2."""
    edges = octaves(bath, rule.nodes[0] / _MARGIN**0.5)[1:]
    terms = rule.weights.real.ravel() / rule.nodes / rule.nodes
    sums = np.bincount(np.searchsorted(edges, rule.nodes), terms, len(edges))[1:]
    least = np.minimum.accumulate(sums / (2 * math.log(2)))
    return np.asarray(least[(np.searchsorted(edges, omega) - 2).clip(0, len(least) - 1)])


def lifted(star: Star, temperature: float, floor: float) -> Star:
    """The star with its modes below floor·T joined into one there, at the same K(0) and K(ν_1).

    Such modes are nearly classical, and would fill far too many levels.
    """
    omega, first = floor * temperature, 2 * math.pi * temperature
    slow = star.omega < omega
    if not slow.any():
        return star
    kernel = np.sum((2 * star.omega * star.g**2 / (star.omega**2 + first**2))[slow])
    weight = kernel * (omega**2 + first**2) / (2 * omega)
    return replace(
        star,
        omega=np.append(star.omega[~slow], omega),
        g=np.append(star.g[~slow], math.sqrt(weight)),
        static=max(star.static_beyond(int(np.sum(~slow))) - weight / omega, 0.0),
    )


def _frequencies(goal: Goal, first: float, lowest: float, gap: float, extra: int = 0) -> Array:
    """An even number of falling frequencies at which to match K. `first` is ν_1, or 0.

    They are spaced smoothly in u = asinh(1/ν), in which the band edge leaves the error periodic.
    Each `extra` adds a mode.
    """

    def spacing(u: float) -> float:
        return math.pi**2 / -math.log(goal.at(1 / math.cosh(u)))

    def following(u: float) -> float:
        return u + spacing(u + spacing(u) / 2)

    places, last = [spacing(0) / 2], math.asinh(1 / max(lowest, gap * spacing(0) / 2))
    while places[-1] < last:
        places.append(following(places[-1]))
    inside = [max(_INSIDE_GAP * gap, lowest)] if gap > 2 * lowest else []
    count = len(places) + (len(places) + len(inside)) % 2 + 2 * extra
    while len(places) < count:
        places.append(following(places[-1]))
    points = np.append(1 / np.sinh(places[:count]), inside)
    # No two need be closer than the Matsubara frequencies are.
    ladder = np.arange(1.0, len(points) + 1)
    if goal.thermodynamics:  # but two derivatives by T need up to three at each of the lowest
        ladder = np.polyval(_CROWDED, ladder - 1)
    return np.maximum(np.sort(points), first * ladder)[::-1]


class _Match:
    """Nodes and masses with the same Σ mass/(y + p) as the fine modes, at each of the points p."""

    def __init__(self, y: Array, mass: Array, points: Array) -> None:
        self.y, self.mass, self.points = y, mass, points
        self.nodes, self.masses = y[::-1], mass[::-1]
        if len(y) > len(points) // 2:
            poles = np.sqrt(points[2::2] * points[3::2])
            nodes, masses = gauss_rule(y, mass * self._parting(y, poles), poles)
            order = np.argsort(-nodes)
            self.nodes, self.masses = nodes[order], (masses / self._parting(nodes, poles))[order]
        # Whether the bath has no more modes than these, as far as doubles can tell them apart.
        self.exact = len(self.nodes) < len(points) // 2 or len(self.nodes) == len(y)

    def _parting(self, y: Array, poles: Array) -> Array:
        """The Gauss rule matches twice at each pole. This weight parts each into two points."""
        sums = np.add.outer(y, self.points)
        factors = np.add.outer(y, poles) ** 2 / sums[:, 2::2] / sums[:, 3::2]
        return np.asarray(factors.prod(axis=1) / (sums[:, 0] * sums[:, 1]))

    def _shape(self, y: Array) -> Array:
        """Π_k (1 − y/node_k)² / Π_j (1 + y/p_j)."""
        lifts = 1 + np.divide.outer(y, self.points)
        factors = (1 - np.divide.outer(y, self.nodes)) ** 2 / lifts[:, ::2] / lifts[:, 1::2]
        return np.asarray(factors.prod(axis=1))

    def _remainder(self, z: Array) -> Array:
        return np.asarray(self.mass * self._shape(self.y) @ (1 / np.add.outer(self.y, z)))

    def lack(self, z: Array) -> Array:
        """What the nodes lack of the sum at z, by Gauss's error formula, which cancels nothing."""
        with np.errstate(divide="ignore"):
            return np.zeros(len(z)) if self.exact else self._remainder(z) / self._shape(-z)

    def slopes(self, z: Array) -> Array:
        """The derivative of `lack` by each ln p."""
        near = np.subtract.outer(self.points, z) / self.points[:, None]
        return np.asarray(self._remainder(self.points)[:, None] / near / self._shape(-z)).T


class _Effects:
    """What an error δK at the Matsubara frequencies does to observables, relative to their size.

    To first order a level at the energy x feels Σ_n δK(ν_n) x/(x² + ν_n²); next comes δK².
    """

    def __init__(self, y: Array, mass: Array, first: float, highest: float, error: float) -> None:
        reach = max(_SUM_REACH * highest / first, 2 * _SINGLE_FREQUENCIES)
        logs = np.arange(math.log(_SINGLE_FREQUENCIES + 0.5), math.log(reach) + 0.5, 0.5)
        far, widths = gauss_panels(np.exp(logs[:-1]), np.exp(logs[1:]), 4)
        indices = np.append(np.arange(1.0, _SINGLE_FREQUENCIES + 1), far)
        counts = np.append(np.ones(_SINGLE_FREQUENCIES), widths)
        self.z = (first * indices) ** 2 * (1 + 1e-9)  # so that none falls on a point
        denominators = 1 / np.add.outer(y, self.z)
        kernel, drop = mass @ denominators, mass / y @ denominators * self.z
        # What δK is measured by: K(0) − K(ν) at first, and its largest value in a tail.
        natural = np.maximum.accumulate(kernel * drop / (kernel + drop))
        energies = np.geomspace(1, reach, math.ceil(3 * math.log(reach)))
        linear = counts / np.add.outer(energies**2, indices**2)
        linear /= (linear @ natural)[:, None]
        self.steps = _TUNING_STEPS
        self.matrix = np.vstack([linear, np.diag(np.sqrt(error * counts / indices) / natural)])

    def add_thermodynamics(
        self, y: Array, mass: Array, first: float, inertia: float, weight: float
    ) -> None:
        """Count the errors of S and C too, which hold the first two derivatives of δK.

        ln Z errs by Σ_n δK(ν_n) χ(ν_n). A critical impurity has the largest χ, which is
        1/[K(0) − K(ν) + inertia·ν²]. Any other has that up to some frequency, and less beyond.
        """
        indices = np.arange(1.0, _SINGLE_FREQUENCIES + 1)
        scaled = np.outer(np.exp([-_LOG_STEP, 0, _LOG_STEP]), indices).ravel()  # at three T
        z = (first * scaled) ** 2 * (1 + 1e-9)
        drop = (mass / y @ (1 / np.add.outer(y, z)) + inertia) * z
        logs = np.exp(-(np.outer(1 / np.array([1, 2, 4, 8]), scaled) ** 2) / 2) / drop
        slope, curvature = (
            np.array([-1, 0, 1]) / (2 * _LOG_STEP),
            np.array([1, -2, 1]) / _LOG_STEP**2,
        )
        rows = [logs * np.repeat(weights, len(indices)) for weights in (slope, slope + curvature)]
        self.z, self.steps = np.append(self.z, z), 3 * _TUNING_STEPS  # a mode near T costs far more
        self.matrix = block_diag(self.matrix, weight * np.vstack(rows))

    def of(self, match: _Match) -> Array:
        return np.asarray(self.matrix @ match.lack(self.z))

    def tuned(self, match: _Match, goal: float) -> tuple[_Match, float]:
        """The match with its points moved to where they do best, and its largest effect.

        The lowest Matsubara frequencies are too far apart for δK to cancel by itself, so this
        takes damped Gauss-Newton steps.
        """
        misfit, damping = self.of(match), 1.0
        for _ in range(self.steps):
            if np.abs(misfit).max() < goal:
                break
            u, singular, vt = np.linalg.svd(self.matrix @ match.slopes(self.z), False)
            size = np.linalg.norm(misfit)
            move = -(misfit @ u * singular / (singular**2 + (damping * size) ** 2)) @ vt
            trial = _Match(match.y, match.mass, np.sort(match.points * np.exp(move))[::-1])
            if np.linalg.norm(new := self.of(trial)) < size:
                match, misfit, damping = trial, new, max(damping / 2, _LEAST_DAMPING)
            else:
                damping *= 4
        return match, float(np.abs(misfit).max())
