"""Spectral densities that have a name. Each is ω^s times a smooth envelope, for ω > 0."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.measure import Infrared, Measure, Rule, Window
from owc.physics.bath.options import settled_form
from owc.physics.bath.power_law import power_panels
from owc.physics.bath.sums import BaseBath

_UNDERFLOW = 700.0  # exp(−700) is about the smallest double
_DEEPEST = 2e4  # ln Γ goes on to exp(−this): 2,000 Laguerre sites reach exp(−8,000)
_POWER_TAIL = 1e18  # of its scale, where a power tail ends: the moments that converge lose 1/this
_FEWEST_NODES = 14  # integrate the envelope to rounding between two of its breaks
_LARGEST_LOG = 600.0  # of a prefactor, so that its powers of the unit stay within doubles


@dataclass(frozen=True, eq=False)
class _FormMeasure:
    """ω^exponent · exp(log_envelope(ω)), where the envelope is smooth between any two breaks."""

    exponent: float
    log_envelope: Callable[[Array], Array]
    breaks: Array  # rising; the last one ends the spectrum
    reach: float  # above this, weights underflow or are negligible
    error: float = 0.0
    edge: float = np.inf  # above this, Γ is exactly zero
    is_even: bool = False

    def reaches(self, depth: float) -> bool:
        return True

    def density(self, x: Array, unit: float) -> Array:
        inside = (x > 0) & (x < np.inf) & (x <= self.edge / unit)
        x = np.where(inside, x, 1.0)
        with np.errstate(over="ignore"):
            logs = self.exponent * np.log(x) + self.log_envelope(x * unit)
        return np.where(inside, np.exp(logs), 0.0)[:, None, None]

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        rule, logs = self._panels(edges.clip(0, self.reach / unit), unit, order)
        return Rule(rule.nodes, rule.weights * np.exp(logs)[:, None, None])

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        return self._panels(edges.clip(0, self.breaks[-1]), 1.0, max(order, _FEWEST_NODES))

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        if self.exponent <= 0:
            return np.zeros((1, 1)), np.ones((1, 1))
        over_omega = replace(self, exponent=self.exponent - 1)
        return -over_omega.rule(np.array(window), unit, _FEWEST_NODES).integral(), np.zeros((1, 1))

    def _panels(self, edges: Array, unit: float, order: int) -> tuple[Rule, Array]:
        first, last = np.searchsorted(self.breaks, edges[[0, -1]] * unit)
        edges = np.union1d(edges, (self.breaks[first:last] / unit).clip(edges[0], edges[-1]))
        nodes, weights, bases = power_panels(self.exponent, edges, order)
        logs = self.exponent * np.log(bases) + self.log_envelope(nodes * unit)
        return Rule(nodes, weights[:, None, None]), logs


def _prefactor(s: float, cutoff: float) -> float:
    if abs((1 - s) * np.log(cutoff)) > _LARGEST_LOG:
        raise InputError(f"cutoff = {cutoff:g} with s = {s:g} overflows: use another unit")
    return float(2 * cutoff ** (1 - s))


def _power(s: float, cutoff: float) -> tuple[_FormMeasure, float]:
    measure = _FormMeasure(s, np.zeros_like, np.array([cutoff]), cutoff, edge=cutoff)
    return measure, _prefactor(s, cutoff)


def _cut_off(s: float, cutoff: float, power: int) -> tuple[_FormMeasure, float]:
    """2 ω^s ω_c^(1−s) exp(−(ω/ω_c)^power), with a break wherever the exponent has grown a step."""
    steps = np.append(np.array([0.25, 0.5, 1]), np.arange(2, _DEEPEST, 4 / power) ** (1 / power))
    reach = cutoff * _UNDERFLOW ** (1 / power)
    measure = _FormMeasure(s, lambda omega: -((omega / cutoff) ** power), cutoff * steps, reach)
    return measure, _prefactor(s, cutoff)


def _drude(reorganisation: float, width: float) -> tuple[_FormMeasure, float]:
    breaks = width * np.array([0.25, _POWER_TAIL])
    measure = _FormMeasure(1.0, lambda omega: -np.log1p((omega / width) ** 2), breaks, breaks[-1])
    return measure, 2 * reorganisation / (np.pi * width)


def _underdamped(
    reorganisation: float, width: float, frequency: float
) -> tuple[_FormMeasure, float]:
    """The breaks close in on the peak. If it is overdamped, the lowest scale is ω₀²/γ."""
    damping = width / frequency

    def log_envelope(omega: Array) -> Array:
        detuning = (frequency - omega) / frequency * (1 + omega / frequency)
        return -2 * np.log(np.hypot(detuning, damping * omega / frequency))

    flanks = damping / 4 * 2.0 ** np.arange(np.log2(3 / damping))
    ends = min(1, 1 / damping) / 4, max(1, damping) * _POWER_TAIL
    breaks = frequency * np.unique(np.concatenate([ends, [1], 1 - flanks, 1 + flanks]))
    rounding = np.finfo(float).eps / damping
    measure = _FormMeasure(1.0, log_envelope, breaks, breaks[-1], float(rounding))
    return measure, 2 * reorganisation * damping / (np.pi * frequency)


# By name: the formula, the p of its tail ω^−p, and its measure and prefactor given the keys.
_DEFINITIONS: dict[str, tuple[str, float, Callable[..., tuple[_FormMeasure, float]]]] = {
    "power": ("2α ω^s ω_c^(1−s) up to ω_c", np.inf, _power),
    "exponential": ("2α ω^s ω_c^(1−s) exp(−ω/ω_c)", np.inf, lambda **k: _cut_off(**k, power=1)),
    "gaussian": ("2α ω^s ω_c^(1−s) exp(−ω²/ω_c²)", np.inf, lambda **k: _cut_off(**k, power=2)),
    "drude": ("α (2λ/π) γω/(ω² + γ²)", 1, _drude),
    "underdamped": ("α (2λ/π) γω₀²ω/[(ω₀² − ω²)² + γ²ω²]", 3, _underdamped),
}
_SYMBOLS = {"s": "s", "cutoff": "ω_c", "reorganisation": "λ", "width": "γ", "frequency": "ω₀"}


class Form(BaseBath):
    """A named Γ(ω) for ω > 0, times `alpha`. Forms add to any other bath with `+`.

    "power", s, cutoff:                               2 ω^s ω_c^(1−s), up to a hard edge at ω_c
    "exponential", s, cutoff:                         2 ω^s ω_c^(1−s) exp(−ω/ω_c)
    "gaussian", s, cutoff:                            2 ω^s ω_c^(1−s) exp(−ω²/ω_c²)
    "drude", reorganisation, width:                   (2λ/π) γω/(ω² + γ²)
    "underdamped", reorganisation, width, frequency:  (2λ/π) γω₀²ω/[(ω₀² − ω²)² + γ²ω²]

    The reorganisation energy is λ = ∫ Γ/ω dω. "ohmic" is "exponential" with s = 1 unless given.
    """

    def __init__(self, name: str, *, alpha: float = 1.0, **keys: float) -> None:
        self.name, self.keys = settled_form(name, keys)
        require_range("alpha", alpha, at_least=0)
        self.alpha = float(alpha)
        _, self.decay, define = _DEFINITIONS[self.name]
        self._measure, self._prefactor = define(**self.keys)
        self.support = 0.0, self._measure.edge

    def __str__(self) -> str:
        return f"{self.name}({self._arguments()})"

    def __repr__(self) -> str:
        return f"Form({self.name!r}, {self._arguments()})"

    def __reduce__(self) -> tuple[object, ...]:
        """For pickle, which cannot store the envelope."""
        return _rebuilt, (self.name, self.alpha, self.keys)

    def __call__(self, omega: Array) -> Array:
        values = self._measure.density(np.asarray(omega, dtype=float).ravel(), 1.0)
        return self.alpha * self._prefactor * values.reshape(np.shape(omega))

    @property
    def formula(self) -> str:
        """Γ(ω) as text, with the value of each symbol."""
        values = [f"{_SYMBOLS[key]} = {value:.12g}" for key, value in self.keys.items()]
        return ", ".join([_DEFINITIONS[self.name][0], *values, f"α = {self.alpha:.12g}"])

    @property
    def reach(self) -> Window:
        return 0.0, float(self._measure.reach)

    def measure(self, depth: float) -> tuple[Measure, float]:
        return self._measure, self.alpha * self._prefactor

    def infrared(self) -> Infrared:
        return Infrared(self._measure.exponent)

    def scaled(self, factor: float) -> "Form":
        require_range("factor", factor, at_least=0)
        return _rebuilt(self.name, self.alpha * factor, self.keys)

    def _arguments(self) -> str:
        keys = self.keys | ({"alpha": self.alpha} if self.alpha != 1 else {})
        return ", ".join(f"{key}={value:.15g}" for key, value in keys.items())


def _rebuilt(name: str, alpha: float, keys: dict[str, float]) -> Form:
    return Form(name, alpha=alpha, **keys)
