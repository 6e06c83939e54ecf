"""The power-law bath of the paper."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from owc.arrays import Array
from owc.errors import require_range
from owc.physics.bath.measure import Measure, Rule, Window, gauss_panels


@dataclass(frozen=True)
class PowerLaw:
    """Γ(ω) = 2α ω^s on [0, 1], so that t_imp² = 2α/(s+1)."""

    s: float
    alpha: float = 1.0

    support: ClassVar[Window] = (0.0, 1.0)
    flavours: ClassVar[int] = 1
    is_matrix: ClassVar[bool] = False
    notes: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        require_range("s", self.s, above=-1, at_most=20)
        require_range("alpha", self.alpha, at_least=0)

    def __call__(self, omega: Array) -> Array:
        return 2 * self.alpha * _power(np.asarray(omega, dtype=float), self.s, 1.0)

    def measure(self, depth: float) -> tuple[Measure, float]:
        return _PowerMeasure(self.s), 2 * self.alpha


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


@dataclass(frozen=True)
class _PowerMeasure:
    """x^s, which looks the same in every unit."""

    exponent: float
    error: float = 0.0
    is_even: bool = False

    def reaches(self, depth: float) -> bool:
        return True

    def density(self, x: Array, unit: float) -> Array:
        return _power(x, self.exponent, 1 / unit)[:, None, None]

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        nodes, weights, powered = self._panels(edges, unit, order)
        return Rule(nodes, (weights * powered**self.exponent)[:, None, None])

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        nodes, weights, powered = self._panels(edges, 1.0, order)
        return Rule(nodes, weights[:, None, None]), self.exponent * np.log(powered)

    def _panels(self, edges: Array, unit: float, order: int) -> tuple[Array, Array, Array]:
        s = self.exponent
        edges = np.unique(np.clip(edges, 0, 1 / unit))
        if len(edges) > 1:  # no panel but the first may be wider than its distance from x = 0
            first = edges[edges > 0][0]
            wide = edges[1:][(edges[1:] > 2.01 * edges[:-1]) & (edges[:-1] > 0)]
            if len(wide):
                edges = np.union1d(edges, first * 2 ** np.arange(np.log2(wide[-1] / first)))
        nodes, weights = gauss_panels(edges[:-1], edges[1:], order)
        powered = nodes.copy()
        if len(edges) > 1 and edges[0] == 0:
            x, w = _gauss_jacobi(s, order)
            nodes[0], weights[0] = edges[1] * x, edges[1] * w
            powered[0] = edges[1]
        return nodes.ravel(), weights.ravel(), powered.ravel()

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        s, one = self.exponent, np.ones((1, 1))
        if s <= 0:
            return 0 * one, one
        return -(min(window[1], 1 / unit) ** s) / s * one, 0 * one
