"""A bosonic bath at a temperature T, as a two-sided bath whose vacuum has the same correlations.

Γ_T(ω) = sign(ω) Γ(|ω|) [1 + coth(ω/2T)]/2, which is (1 + n) Γ above ω = 0 and n Γ below, with
n the Bose function of |ω|. Γ may be a real matrix, as for baths that are correlated.
"""

from dataclasses import dataclass
from typing import cast

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import ROUNDING, Bath, Infrared, Measure, Rule, Window
from owc.physics.bath.modes import Modes
from owc.physics.bath.nodes import fine_modes, reorganisation
from owc.physics.bath.sums import BaseBath

_STEP = 4.0  # in T: the widest panel on which exp(−ω/T) is a polynomial of low degree
_FEWEST_NODES = 14  # integrate it there to rounding
_UNDERFLOW = 700.0  # in T: beyond this n is too small for doubles
_DEEPEST = 2e4  # in T: ln n goes on to here, beyond where 2,000 sites reach
_INNERMOST = 1e-17  # of the first panel and of T: below this, all of Γ_T counts as one mode


def thermal(bath: Bath, temperature: float) -> Bath:
    """The bath Γ_T."""
    if bath.support[0] < -ROUNDING * bath.reach[1]:
        cause = bath.misfits or "need Γ(ω) = 0 there"
        raise InputError(f"a bath with weight at negative frequencies has no temperature: {cause}")
    if np.isinf(reorganisation(bath)):
        cause = bath.misfits or "need Γ ∝ ω^s with s > 0 there"
        raise InputError(
            f"at a bath temperature the weight ∫Γ coth(ω/2T) dω diverges at ω = 0: {cause}"
        )
    if bath.is_matrix and fine_modes(bath, bath.reach[1]).weights.imag.any():
        raise InputError(
            "a bath temperature needs a real matrix Γ: of a complex one, the thermal part at "
            "ω < 0 would be the complex conjugate, which is not supported"
        )
    if not bath.is_discrete:
        return ThermalBath(bath, temperature)
    cold = cast(Modes, bath)  # or a sum of them, which lists its modes alike
    omega, logs = np.append(-cold.omega, cold.omega), np.tile(np.log(cold.weights), 2)
    modes = Modes(omega, np.exp((logs + _log_factor(omega / temperature)) / 2))
    modes.notes = bath.notes
    return modes


def _log_factor(ratio: Array) -> Array:
    """ln[Γ_T(ω)/Γ(|ω|)] at ω/T."""
    return np.minimum(ratio, 0) - np.log(-np.expm1(-abs(ratio)))


class ThermalBath(BaseBath):
    """Γ_T of a bath that has a continuous part."""

    def __init__(self, cold: Bath, temperature: float) -> None:
        self.cold, self.temperature = cold, temperature
        self.support = -cold.support[1], cold.support[1]
        self.decay, self.notes = cold.decay, cold.notes
        self.is_matrix, self.flavours = cold.is_matrix, cold.flavours

    @property
    def omega_of_modes(self) -> Array:
        cold = self.cold.omega_of_modes
        return np.append(-cold[::-1], cold)

    @property
    def reach(self) -> Window:
        lowest, highest = max(self.cold.support[0], 0.0), self.cold.reach[1]
        return -min(highest, lowest + _UNDERFLOW * self.temperature), highest

    def __call__(self, omega: Array) -> Array:
        omega = np.where(omega, omega, _INNERMOST * self.temperature)
        return (self.cold(abs(omega)).T * np.exp(_log_factor(omega / self.temperature)).T).T

    def measure(self, depth: float) -> tuple[Measure, float]:
        cold, factor = self.cold.measure(min(depth, self.temperature))
        s = self.cold.infrared().exponent
        return _ThermalMeasure(cold, self.temperature, s, self.flavours), factor

    def infrared(self) -> Infrared:
        start = self.cold.infrared()
        return Infrared(start.exponent - 1, start.gap)


@dataclass(frozen=True, eq=False)
class _ThermalMeasure:
    cold: Measure
    temperature: float
    s: float  # Γ ∝ ω^s at ω = 0
    flavours: int
    is_even: bool = False

    @property
    def exponent(self) -> float:
        return self.cold.exponent - 1

    @property
    def error(self) -> float:
        return self.cold.error

    def reaches(self, depth: float) -> bool:
        return self.cold.reaches(depth)

    def density(self, x: Array, unit: float) -> Array:
        x = np.where(x, x, _INNERMOST)
        factor = unit * np.exp(_log_factor(x * unit / self.temperature))
        return self.cold.density(abs(x), unit) * factor[:, None, None]

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        nodes, weights = [np.empty(0)], [np.empty((0, self.flavours, self.flavours))]
        for sign, panels, inner in self._sides(edges, self.temperature / unit, _UNDERFLOW):
            rule = self.cold.rule(panels, unit, max(order, _FEWEST_NODES))
            factor = unit * np.exp(_log_factor(sign * rule.nodes * unit / self.temperature))
            nodes.append(sign * rule.nodes)
            weights.append(rule.weights * factor[:, None, None])
            if inner:
                nodes.append(np.array([sign * inner / 2]))
                weights.append(self._innermost(inner * unit) * inner**self.cold.exponent)
        return Rule(np.concatenate(nodes), np.concatenate(weights))

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        parts = [(np.empty(0), np.empty((0, self.flavours, self.flavours)), np.empty(0))]
        for sign, panels, inner in self._sides(edges, self.temperature, _DEEPEST):
            rule, logs = self.cold.atoms(panels, max(order, _FEWEST_NODES))
            omega = sign * rule.nodes
            parts.append((omega, rule.weights, logs + _log_factor(omega / self.temperature)))
            if inner:
                log = np.array([self.cold.exponent * np.log(inner)])
                parts.append((np.array([sign * inner / 2]), self._innermost(inner), log))
        nodes, weights, logs = map(np.concatenate, zip(*parts, strict=True))
        return Rule(nodes, weights), logs

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        """Within ±r the odd part of Γ_T is Γ/2, and the even part gives −iπ Γ_T(0)."""
        r = min(-window[0], window[1])
        finite = unit * self.cold.static((-r, r), unit)[0].real
        for end in window:
            rule = self.rule(np.sort([np.sign(end) * r, end]), unit, _FEWEST_NODES)
            finite = finite - rule.integral(1 / rule.nodes)
        at_zero = self.density(np.array([_INNERMOST * r]), unit)[0]
        divergent = at_zero / abs(at_zero).max() if self.s < 1 else np.zeros(at_zero.shape)
        return finite - 1j * np.pi * at_zero * (self.s == 1), divergent

    def _innermost(self, radius: float) -> Array:
        """∫ Γ T/ω dω from 0 to the radius, over radius^exponent of the cold bath."""
        return -self.temperature * self.cold.static((-1.0, 1.0), radius)[0].real[None]

    def _sides(self, edges: Array, T: float, deepest: float) -> list[tuple[int, Array, float]]:
        """For each sign of ω: panels in |ω| on which n is smooth, and what they leave about 0."""
        sides = []
        for sign in -1, 1:
            given = np.unique((sign * edges).clip(0, np.inf if sign > 0 else deepest * T))
            if len(given) < 2:
                continue
            low, high = given[0] or _INNERMOST * min(given[1], T), given[-1]
            octaves = np.ldexp(low, np.arange(int(np.log2(high) - np.log2(low)) + 1))
            steps = np.arange(low, high, _STEP * T) if sign < 0 else np.empty(0)
            panels = np.unique(np.concatenate([given, octaves, steps]).clip(low, high))
            sides.append((sign, panels, 0.0 if given[0] else low))
        return sides
