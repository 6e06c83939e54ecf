"""A bath that is a list of modes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.checks import finite_list
from owc.physics.bath.measure import ROUNDING, Infrared, Measure, Rule, Window
from owc.physics.bath.nodes import condensed
from owc.physics.bath.options import MAX_ROWS
from owc.physics.bath.sums import BaseBath

_LARGEST = 1e100  # of ω and g: leaves room for products within double precision
# A mode on an edge belongs to the panel nearer to ω = 0. Edges move outwards by this factor, so
# that rounding in two different units cannot count such a mode twice, or lose it.
_OUTWARDS = 1 + 1e-12
_FEW = 2000  # modes are summed more quickly than they are condensed
_UNRESOLVED = 1e-17  # of the narrowest panel: nearer to ω = 0, modes cannot be told apart
_MOST_NAMED = 6  # modes in a message: as many as a molecule's translations and rotations
_CROWDED = 8  # times the order: a panel with more modes is quicker as its Gauss rule


class Modes(BaseBath):
    """Γ(ω) = Σ_k g_k² δ(ω − ω_k), for the coupling ½ O Σ_k g_k (b_k + b_k†).

    omega: the frequencies, in any order and of either sign. Modes of one frequency act as one.
    g: their couplings. From Huang-Rhys factors S, take g = ω √S.

    The attributes `omega` and `weights` hold the distinct frequencies, rising, and their g².
    """

    is_discrete = True

    def __init__(self, omega: Any, g: Any) -> None:
        omega, g = finite_list("omega", omega), finite_list("g", g, real=False)
        if len(omega) != len(g):
            raise InputError(f"{len(omega)} frequencies have {len(g)} couplings: need one for each")
        require_range("the number of modes", len(omega), at_least=1, at_most=MAX_ROWS)
        require_range(
            "the largest |ω| or |g|", max(abs(omega).max(), abs(g).max()), at_most=_LARGEST
        )
        self.omega, self.weights = merged(omega, abs(g) ** 2)
        if not self.omega.any():
            raise InputError("the modes have no weight away from ω = 0: need some g and ω not zero")
        self.support = float(self.omega[0]), float(self.omega[-1])
        self.misfits = name_misfits(omega, g, np.arange(len(omega)), "row")

    @property
    def omega_of_modes(self) -> Array:
        return self.omega

    def __repr__(self) -> str:
        return f"<{len(self.omega)} Modes, from ω = {self.support[0]:g} to {self.support[1]:g}>"

    def __call__(self, omega: Array) -> Array:
        """The continuous part of Γ, which is zero."""
        return np.zeros(np.shape(omega))

    def measure(self, depth: float) -> tuple[Measure, float]:
        return _ModeMeasure(self.omega, self.weights), 1.0

    def infrared(self) -> Infrared:
        gap = float(abs(self.omega).min())
        remark = (
            f"a list of modes has no weight below ω = {gap:g}, and a transition needs Γ ∝ ω^s "
            "down to ω = 0: add a continuous bath"
        )
        return Infrared(np.inf, gap, remark) if gap else Infrared(-1.0)

    def support_within(self, window: Window) -> Window:
        inside = self.omega[(self.omega >= window[0]) & (self.omega <= window[1])]
        return (float(inside[0]), float(inside[-1])) if len(inside) else (np.inf, -np.inf)


def name_misfits(omega: Array, g: Array, places: Array, noun: str) -> str:
    """The rows or lines of the modes that are coupled and lie at ω <= 0, with the remedy."""
    faulty = (omega <= 0) & (g != 0)
    if not faulty.any():
        return ""
    named = ", ".join(map(str, places[faulty][:_MOST_NAMED]))
    if (more := faulty.sum() - _MOST_NAMED) > 0:
        named += f" and {more} more"
    subject = f"{noun}s {named} have" if faulty.sum() > 1 else f"{noun} {named} has"
    return (
        f"{subject} ω {'<=' if omega[faulty].any() else '='} 0, as the translations and rotations "
        "of a molecule do: for a bosonic bath, take such modes out"
    )


def merged(omega: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct frequencies that have weight, rising, and the weight of each."""
    omega, which = np.unique(omega + 0.0, return_inverse=True)
    weights = np.bincount(which, weights)
    omega, weights = omega[weights > 0], weights[weights > 0]
    omega.flags.writeable = weights.flags.writeable = False
    return omega, weights


def _lumped(rule: Rule, radius: float) -> Rule:
    """The rising modes, with those on each side of ω = 0 within the radius joined to one."""
    first, zero, last = np.searchsorted(rule.nodes, [-radius, 0, radius])
    starts = np.unique(np.r_[: first + 1, zero, last : len(rule.nodes)])
    starts = starts[starts < len(rule.nodes)]
    weights = np.add.reduceat(rule.weights.ravel(), starts)
    nodes = np.add.reduceat(rule.weights.ravel() * rule.nodes, starts) / weights
    return Rule(nodes, weights[:, None, None])


@dataclass(frozen=True, eq=False)
class _ModeMeasure:
    omega: Array
    weights: Array
    exponent: float = 0.0
    error: float = 0.0

    @property
    def is_even(self) -> bool:
        mirrored = (self.omega, -self.omega[::-1]), (self.weights, self.weights[::-1])
        return all(np.allclose(here, there, rtol=ROUNDING, atol=0) for here, there in mirrored)

    def reaches(self, depth: float) -> bool:
        return True

    def density(self, x: Array, unit: float) -> Array:
        return np.zeros((len(x), 1, 1))

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        rule = self._within(edges[0], edges[-1], unit)
        if len(rule.nodes) <= _FEW:
            return rule
        rule = _lumped(rule, _UNRESOLVED * np.diff(np.unique(edges)).min())
        rule, logs = condensed(rule, np.zeros(len(rule.nodes)), edges, order, _CROWDED * order)
        return Rule(rule.nodes, rule.weights * np.exp(logs)[:, None, None])

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        rule = self._within(edges[0], edges[-1], 1.0)
        return rule, np.zeros(len(rule.nodes))

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        rule = self._within(*window, unit)
        at_zero = rule.nodes == 0
        return -rule.integral(1 / np.where(at_zero, np.inf, rule.nodes)), rule.integral(at_zero)

    def _within(self, lower: float, upper: float, unit: float) -> Rule:
        """The modes between two edges. One at ω = 0 goes with the positive ones, if any."""
        start, stop = (
            np.searchsorted(
                self.omega,
                edge * unit * _OUTWARDS,
                "right" if edge > 0 or (edge == 0 and self.omega[-1] <= 0) else "left",
            )
            for edge in (lower, upper)
        )
        nodes = (self.omega[start:stop] / unit).clip(lower, upper)
        return Rule(nodes, self.weights[start:stop, None, None] / unit)
