"""What a bath is to the discretizations: integrals of Γ(ω) against smooth functions, and Σ(z)."""

from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from owc.arrays import Array
from owc.errors import InputError

Window = tuple[float, float]

_MOST_GRADES = 130  # factors of 3, which lead from the end of the longest tail to well below it

_CAUCHY_ORDER = 14  # Gauss nodes that give a graded panel to rounding
_LINEAR = 1e-5  # within this fraction of |ω|, Γ counts as linear
ROUNDING = 1e-14  # frequencies that differ by a smaller fraction are meant to be the same
_FIRST_GRADES = (1, 0.7, 0.4)  # of half the window: its middle panels, which are of like widths


@dataclass(frozen=True, eq=False)
class Rule:
    """∫ Γ(ω) f(ω) dω ≈ Σ_j weights_j f(nodes_j). Weights are m×m matrices, also for m = 1."""

    nodes: Array
    weights: Array

    def integral(self, values: Array | float = 1.0) -> Array:
        """∫ Γ f dω, given f at the nodes."""
        return np.tensordot(np.broadcast_to(values, self.nodes.shape), self.weights, 1)


class Measure(Protocol):
    """Γ(ω) as a function of x = ω/unit, divided by unit^exponent so that it cannot underflow."""

    @property
    def exponent(self) -> float: ...

    @property
    def error(self) -> float:
        """The relative error of integrals that no finer rule would remove."""

    @property
    def is_even(self) -> bool:
        """Whether Γ(−ω) = Γ(ω), up to rounding."""

    def reaches(self, depth: float) -> bool:
        """Whether Γ is resolved down to |ω| = depth."""

    def density(self, x: Array, unit: float) -> Array:
        """Γ at x, with shape (len(x), m, m)."""

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        """A rule on [edges[0], edges[-1]], for functions that are smooth on each panel."""

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        """Like `rule` in the unit 1, but with positive weights, however many nodes that takes.

        Each weight is to be multiplied by exp of the second result, which cannot underflow.
        """

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        """∫ Γ(x)/(i0 − x) dx over the window: its finite part, and the matrix that diverges."""


@dataclass(frozen=True)
class Infrared:
    """How Γ begins above ω = 0."""

    exponent: float  # s of Γ ∝ ω^s, and inf above a gap
    gap: float = 0.0  # Γ is zero for |ω| below this
    remark: str = ""  # with the remedy, if a table or a list cannot show what was probably meant


class Bath(Protocol):
    """A spectrum Γ(ω) = −Im Σ(ω)/π, scalar or a Hermitian positive matrix."""

    @property
    def support(self) -> Window:
        """Γ is zero outside this window, which may be infinite."""

    @property
    def reach(self) -> Window:
        """The support, ended where an infinite tail underflows or has become negligible."""

    @property
    def decay(self) -> float:
        """The p of an infinite tail Γ ∝ |ω|^−p, and inf if there is none or it falls faster."""

    @property
    def flavours(self) -> int: ...

    @property
    def is_matrix(self) -> bool: ...

    @property
    def is_discrete(self) -> bool:
        """Whether there are only modes. They are then listed in `omega` and `weights`."""

    @property
    def omega_of_modes(self) -> Array:
        """The distinct frequencies of any discrete modes, rising."""

    @property
    def misfits(self) -> str:
        """Where the user's list has modes at ω <= 0, which no bosonic bath can have; or ""."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    def __call__(self, omega: Array) -> Array:
        """Γ(ω), without any discrete modes."""

    def measure(self, depth: float) -> tuple[Measure, float]:
        """A measure that is resolved down to |ω| = depth, and the factor that makes it Γ."""

    def infrared(self) -> Infrared: ...

    def scaled(self, factor: float) -> "Bath": ...

    def cut(self, band_edge: float) -> "Bath": ...


@cache
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_panels(lower: Array, upper: Array, order: int) -> tuple[Array, Array]:
    """Gauss nodes and weights, a row for each panel."""
    nodes, weights = gauss_legendre(order)
    width = (upper - lower)[:, None]
    return lower[:, None] + width * nodes, width * weights


def graded_edges(lower: float, upper: float, finest: Window) -> Array:
    """Panels that shrink geometrically towards both ends, until they are as fine as asked."""
    half = (upper - lower) / 2
    steps = half * np.append(_FIRST_GRADES, _FIRST_GRADES[-1] * 3.0 ** -np.arange(1, _MOST_GRADES))
    left, right = (steps[: max(1, np.count_nonzero(steps > least / 3))] for least in finest)
    return np.concatenate([[lower], lower + left[::-1], upper - right[1:], [upper]])


def frequencies(z: Array | complex) -> Array:
    """A flat complex array in the closed upper half plane."""
    points = np.asarray(z, dtype=complex).ravel()
    if not (np.isfinite(points).all() and (points.imag >= 0).all() and points.all()):
        raise InputError("frequencies must be finite and not zero, with Im z >= 0")
    return points.real + 1j * abs(points.imag)  # −0.0 would select the advanced branch


def cauchy(measure: Measure, window: Window, unit: float, z: complex) -> Array:
    """∫ Γ(x)/(z − x) dx over the window, at one z, with z + i0 on the axis."""
    lower, upper = window
    x = min(max(z.real, lower), upper)
    distance = abs(z - x)
    half = _LINEAR * abs(x) if distance < _LINEAR * abs(x) else 0.0
    start, stop = max(x - half, lower), min(x + half, upper)
    total = np.zeros_like(measure.density(np.array([upper]), unit)[0], complex)
    finest = max(distance, half) / 2
    for a, b, ends in (lower, start, (np.inf, finest)), (stop, upper, (finest, np.inf)):
        if b > a:
            rule = measure.rule(graded_edges(a, b, ends), unit, _CAUCHY_ORDER)
            total += rule.integral(1 / (z - rule.nodes))
    if half:
        first, last = measure.density(x + (np.array([start, stop]) - x) / 3**0.5, unit)
        slope = (last - first) * 3**0.5 / (stop - start)
        value = first + slope * (z - x - (start - x) / 3**0.5)
        total += value * (np.log(z - start + 1e-300j) - np.log(z - stop + 1e-300j))
        total -= slope * (stop - start)
    return total


def hybridisation(bath: Bath, z: Array | complex) -> Array:
    """Σ(z) = ∫ Γ(ω)/(z − ω) dω, straight from the bath and with the shape of z."""
    points = frequencies(z)
    lower, upper = min(bath.reach[0], 0.0), max(bath.reach[1], 0.0)
    unit = max(-lower, upper)
    measure, factor = bath.measure(abs(points).min(initial=unit))
    values = [cauchy(measure, (lower / unit, upper / unit), unit, p / unit) for p in points]
    shape = (bath.flavours, bath.flavours) if bath.is_matrix else ()
    return factor * unit**measure.exponent * np.reshape(values, np.shape(z) + shape)
