"""A bath that is given as a Python function."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.checks import as_matrices, numbers
from owc.physics.bath.measure import Infrared, Measure, Window
from owc.physics.bath.piecewise import Piecewise
from owc.physics.bath.sampling import sample
from owc.physics.bath.sums import BaseBath
from owc.physics.bath.tails import Tail, find_tail

_MOST_POINTS = 200
_CLOSEST = 1e-9  # relative distance of two points, below which they count as one
_HUGE = 1e100  # a support as wide as this stands for an infinite one
_FIRST_DEPTH = 1e-3  # of the scale: a chain that goes deeper has the function sampled again
_DIGITS_OF_EXPONENT = 6  # more would show the next power of ω, or rounding
_PROBES = np.array([0.113, 0.291, 0.437, 0.619, 0.877])  # of the support: none is a round number


class Spectrum(BaseBath):
    """Γ(ω) = −Im Δ(ω)/π as a function, which is taken to be zero outside its support.

    function: gives a number, or a Hermitian m×m matrix with no negative eigenvalue. It is called
        with arrays of ω if it can take them, and otherwise with one ω at a time.
    support: the band edges (lower, upper). Γ may have an integrable singularity at them, and
        either may be infinite.
    points: where Γ has features that sampling could miss: peaks or bands narrower than about
        10⁻⁴ of the support. Jumps, kinks and singularities are found without it.
    """

    def __init__(
        self, function: Callable[[Any], Any], support: Sequence[float], points: Sequence[float] = ()
    ) -> None:
        if not callable(function):
            raise InputError("function must be callable: for arrays of values, use Table")
        self._function = function
        given = _checked_points(support, points)
        lower, upper = self.support = given[0], given[-1]
        probes = _probes(lower, upper)
        self._shape = self._one(probes[0]).shape
        self.is_matrix = bool(self._shape)
        self.flavours = as_matrices(np.zeros((1, *self._shape)), 1).shape[1]
        self._takes_arrays = self._agrees_on_arrays(probes)
        self._find_tails(given)
        self._measure = self._sample(_FIRST_DEPTH * self._scale)
        filled = self._measure.breaks[:-1][self._measure.coefficients.any(axis=(1, 2, 3))]
        if not len(filled):
            raise InputError(
                f"the spectrum has no weight between {lower:g} and {upper:g}: if it has a narrow "
                "peak, name its place in `points`"
            )
        # A side without weight is no part of the band, so that a bosonic bath is known as one.
        self.support = (
            max(lower, 0.0) if filled[0] >= 0 else lower,
            min(upper, 0.0) if filled[-1] < 0 else upper,
        )

    def __repr__(self) -> str:
        return f"Spectrum({self._function!r}, {self.support})"

    @property
    def reach(self) -> Window:
        return max(self._points[0], self.support[0]), min(self._points[-1], self.support[1])

    def __call__(self, omega: Array) -> Array:
        values = self._matrices(np.asarray(omega, dtype=float).ravel())
        return values.reshape(np.shape(omega) + self._shape)

    def measure(self, depth: float) -> tuple[Measure, float]:
        # Sampled anew for each depth, so that a chain does not depend on those made before it.
        if self._measure.reaches(depth):
            return self._measure, 1.0
        return self._sample(depth), 1.0

    def infrared(self) -> Infrared:
        pieces = self._measure
        filled = pieces.coefficients.any(axis=(1, 2, 3)) & (pieces.breaks[1:] > 0)
        start = float(pieces.breaks[:-1][filled].min(initial=np.inf))
        if start > _FIRST_DEPTH**2 * self._scale:
            return Infrared(np.inf, start, f"Γ is zero from ω = 0 to {start:.6g}")
        # As deep as the function was found to be sound, but above the flat piece next to ω = 0.
        omega = max(start, pieces.origin.radius) * np.array([4.0, 64.0])
        low, high = np.einsum("nii->n", self._matrices(omega)).real
        power = np.log(high / low) / np.log(omega[1] / omega[0]) if low > 0 and high > 0 else np.inf
        return Infrared(round(float(power), _DIGITS_OF_EXPONENT))

    def _find_tails(self, given: list[float]) -> None:
        """Set the points to sample between, and the scale of frequencies at which the weight is."""
        tails = [
            find_tail(self._matrices, edge, given) if side * edge > 0 else None
            for side, edge in ((-1, given[0]), (1, given[-1]))
        ]
        found: list[Tail] = [tail for tail in tails if tail]
        lower, upper = (t.end if t else e for t, e in zip(tails, self.support, strict=True))
        inner = [*given, *(tail.start for tail in found)]
        self._points = _checked_points((lower, upper), [x for x in inner if lower < x < upper])
        ends = (t.start if t else e for t, e in zip(tails, self.support, strict=True))
        self._scale = max(map(abs, ends))
        self._lost = sum(tail.lost for tail in found)
        self.decay = min((tail.decay for tail in found), default=np.inf)

    def _sample(self, depth: float) -> Piecewise:
        measure = sample(self._matrices, self._points, depth)
        return replace(measure, error=measure.error + self._lost)

    def _matrices(self, omega: Array) -> Array:
        inside = (omega >= self.support[0]) & (omega <= self.support[1])
        values = self._values(omega[inside]).reshape(-1, self.flavours, self.flavours)
        result = np.zeros((len(omega), *values.shape[1:]), values.dtype)
        result[inside] = values
        return result

    def _values(self, omega: Array) -> Array:
        if self._takes_arrays and len(omega):
            return self._many(omega)
        values = [self._one(x, self._shape) for x in omega]
        if odd := {value.shape for value in values} - {self._shape}:
            raise InputError(f"Γ changes its shape with ω, from {self._shape} to {odd.pop()}")
        return np.array(values)

    def _one(self, omega: float, shape: tuple[int, ...] = ()) -> Array:
        with np.errstate(all="ignore"):
            try:
                value = self._function(np.float64(omega))
            except ArithmeticError:  # as NumPy would have it
                return np.full(shape, np.nan)
            except (TypeError, IndexError, ValueError):  # some take nothing but arrays
                value = self._one_in_an_array(omega)
        value = numbers("the values of Γ", value)
        if value.shape[:1] == (1,) and value.ndim in (1, 3):
            return value[0]
        return np.zeros(shape) if not value.ndim and value == 0 else value

    def _one_in_an_array(self, omega: float) -> Any:
        try:
            return self._function(np.array([omega]))
        except (TypeError, IndexError, ValueError) as error:
            cause = error.__context__ or error
            raise InputError(f"Γ cannot be evaluated at ω = {omega:.15g}: {cause}") from cause

    def _many(self, omega: Array) -> Array:
        with np.errstate(all="ignore"):
            values = numbers("the values of Γ", self._function(omega.copy()))
        is_last = self.is_matrix and values.shape != (len(omega), *self._shape)
        return np.moveaxis(values, -1, 0) if is_last else values

    def _agrees_on_arrays(self, probes: Array) -> bool:
        """A function for one ω may also return nonsense for an array, so both ways are compared."""
        probes = np.concatenate([probes, (probes[1:] + probes[:-1]) / 2])  # more than any m
        singly = [self._one(x, self._shape) for x in probes]
        try:
            together = self._many(probes)
            return together.shape == np.shape(singly) and np.allclose(together, singly, 1e-12, 0)
        except Exception:  # whatever is wrong will show again when it is called with one ω
            return False


def _probes(lower: float, upper: float) -> Array:
    """Frequencies inside the support, at which to try the function out."""
    if upper - lower < _HUGE:
        return lower + (upper - lower) * _PROBES
    start = min(max(0.0, lower), upper)
    return start + (1 if upper > -lower else -1) * max(abs(start), 1.0) * _PROBES


def _checked_points(support: Sequence[float], points: Sequence[float]) -> list[float]:
    """The band edges with the points between them, in order."""
    edges, inner = numbers("support", support), numbers("points", points).ravel()
    if edges.shape != (2,) or np.iscomplexobj(edges) or not edges[0] < edges[1]:
        raise InputError(f"support = {support!r} is not allowed: need (lower, upper), in order")
    lower, upper = map(float, edges)
    if np.isfinite(edges).all():
        require_range("the width of the support", upper - lower, above=1e-6 * max(-lower, upper))
    require_range("the number of points", len(inner), at_most=_MOST_POINTS)
    if np.iscomplexobj(inner) or not np.all((inner >= lower) & (inner <= upper)):
        raise InputError(f"points must lie within the support, from {lower:g} to {upper:g}")
    kept = [lower]
    for point in map(float, np.sort(inner)):
        if min(point - kept[-1], upper - point) > _CLOSEST * abs(point):
            kept.append(point)
    return [*kept, upper]
