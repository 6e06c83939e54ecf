"""The power-law bath of the paper, and integrals of a power of ω times a smooth factor."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from owc.arrays import Array
from owc.errors import require_range
from owc.physics.bath.measure import Infrared, Measure, Rule, Window, gauss_panels
from owc.physics.bath.options import MAX_EXPONENT
from owc.physics.bath.sums import BaseBath

_OCTAVE = 2.01  # the widest panel, as the ratio of its ends; rounding must not split one of 2


@dataclass(frozen=True)
class PowerLaw(BaseBath):
    """Γ(ω) = 2α ω^s on [0, 1], so that t_imp² = 2α/(s+1)."""

    s: float
    alpha: float = 1.0

    support: ClassVar[Window] = (0.0, 1.0)  # type: ignore[misc]

    def __post_init__(self) -> None:
        require_range("s", self.s, above=-1, at_most=MAX_EXPONENT)
        require_range("alpha", self.alpha, at_least=0)

    def __call__(self, omega: Array) -> Array:
        return 2 * self.alpha * _power(np.asarray(omega, dtype=float), self.s, 1.0)

    def measure(self, depth: float) -> tuple[Measure, float]:
        return PowerMeasure(self.s), 2 * self.alpha

    def infrared(self) -> Infrared:
        return Infrared(self.s)

    def scaled(self, factor: float) -> "PowerLaw":
        require_range("factor", factor, at_least=0)
        return replace(self, alpha=self.alpha * factor)


def doubts_about_scale(bath: BaseBath, band_edge: float | None = None) -> list[str]:
    """A remark if a power law, which ends at ω = 1, seems to be meant to reach further."""
    laws = [term.bath for term in bath.terms if isinstance(term.bath, PowerLaw)]
    modes = [term.support[0] for term in bath.terms if term.bath.is_discrete]
    if not laws:
        return []
    ends, form = "the power law --s ends at ω = 1", f"use the form `power s={laws[0].s:g} cutoff="
    if band_edge is not None and band_edge > 1 and band_edge >= bath.support[1]:
        cause = f"{ends}, and the band edge {band_edge:g} does not move that"
        return [f"{cause}: for a cutoff there, {form}{band_edge:g}`"]
    if min(modes, default=0) > 1:
        return [f"{ends}, below all these modes: for a background in their unit, {form}…`"]
    return []


def _power(x: Array, s: float, edge: float) -> Array:
    inside = (x > 0) & (x <= edge)
    return np.where(inside, np.where(inside, x, 1.0) ** s, 0.0)


@lru_cache(maxsize=16)
def _gauss_jacobi(s: float, order: int) -> tuple[Array, Array]:
    """The Gauss rule for x^s on [0, 1], from the recurrence of its orthogonal polynomials."""
    k = np.arange(1, order)
    degree = 2 * k + s
    diagonal = np.append((s + 1) / (s + 2), (1 + s * s / (degree * (degree + 2))) / 2)
    coupling = k * (k + s) / (degree * np.sqrt((degree + 1) * (2 * k - 1 + s)))
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(coupling, -1))
    return nodes, vectors[0] ** 2 / (s + 1)


def power_panels(s: float, edges: Array, order: int) -> tuple[Array, Array, Array]:
    """Nodes, weights w and bases b with ∫ x^s f dx ≈ Σ w b^s f(node), between rising edges >= 0.

    The power is left to the caller, who may need its logarithm.
    """
    if len(edges) > 1:  # no panel but the first may be wider than its distance from x = 0
        first = edges[edges > 0][0]
        wide = edges[1:][(edges[1:] > _OCTAVE * edges[:-1]) & (edges[:-1] > 0)]
        if len(wide):
            edges = np.union1d(edges, first * 2 ** np.arange(np.log2(wide[-1] / first)))
    nodes, weights = gauss_panels(edges[:-1], edges[1:], order)
    bases = nodes.copy()
    if len(edges) > 1 and edges[0] == 0:
        x, w = _gauss_jacobi(s, order)
        nodes[0], weights[0], bases[0] = edges[1] * x, edges[1] * w, edges[1]
    return nodes.ravel(), weights.ravel(), bases.ravel()


@dataclass(frozen=True)
class PowerMeasure:
    """x^s, which looks the same in every unit."""

    exponent: float
    error: float = 0.0
    is_even: bool = False

    def reaches(self, depth: float) -> bool:
        return True

    def density(self, x: Array, unit: float) -> Array:
        return _power(x, self.exponent, 1 / unit)[:, None, None]

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        edges = np.unique(np.clip(edges, 0, 1 / unit))
        nodes, weights, bases = power_panels(self.exponent, edges, order)
        return Rule(nodes, (weights * bases**self.exponent)[:, None, None])

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        nodes, weights, bases = power_panels(self.exponent, np.unique(edges.clip(0, 1)), order)
        return Rule(nodes, weights[:, None, None]), self.exponent * np.log(bases)

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        s, one = self.exponent, np.ones((1, 1))
        if s <= 0:
            return 0 * one, one
        return -(min(window[1], 1 / unit) ** s) / s * one, 0 * one
