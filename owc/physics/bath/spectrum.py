"""A bath that is given as a Python function."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.checks import as_matrices, numbers
from owc.physics.bath.measure import Measure, Window
from owc.physics.bath.sampling import sample

_MOST_POINTS = 200
_CLOSEST = 1e-9  # relative distance of two points, below which they count as one
_PROBES = np.array([0.113, 0.291, 0.437, 0.619, 0.877])  # of the support: none is a round number


class Spectrum:
    """Γ(ω) = −Im Δ(ω)/π as a function, which is taken to be zero outside its support.

    function: gives a number, or a Hermitian m×m matrix with no negative eigenvalue. It is called
        with arrays of ω if it can take them, and otherwise with one ω at a time.
    support: the band edges (lower, upper). Γ may have an integrable singularity at them.
    points: where Γ has features that sampling could miss: peaks or bands narrower than about
        10⁻⁴ of the support. Jumps, kinks and singularities are found without it.
    """

    notes: tuple[str, ...] = ()

    def __init__(
        self, function: Callable[[Any], Any], support: Sequence[float], points: Sequence[float] = ()
    ) -> None:
        if not callable(function):
            raise InputError("function must be callable: for arrays of values, use Table")
        self._function = function
        self._points = _checked_points(support, points)
        lower, upper = self._points[0], self._points[-1]
        self.support: Window = lower, upper
        probes = lower + (upper - lower) * _PROBES
        self._shape = self._one(probes[0]).shape
        self.is_matrix: bool = bool(self._shape)
        self.flavours: int = as_matrices(np.zeros((1, *self._shape)), 1).shape[1]
        self._takes_arrays = self._agrees_on_arrays(probes)
        self._measure = sample(self._matrices, self._points, 1e-3 * max(-lower, upper))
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

    def __call__(self, omega: Array) -> Array:
        values = self._matrices(np.asarray(omega, dtype=float).ravel())
        return values.reshape(np.shape(omega) + self._shape)

    def measure(self, depth: float) -> tuple[Measure, float]:
        # Sampled anew for each depth, so that a chain does not depend on those made before it.
        if self._measure.reaches(depth):
            return self._measure, 1.0
        return sample(self._matrices, self._points, depth), 1.0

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


def _checked_points(support: Sequence[float], points: Sequence[float]) -> list[float]:
    """The band edges with the points between them, in order."""
    edges, inner = numbers("support", support), numbers("points", points).ravel()
    if edges.shape != (2,) or np.iscomplexobj(edges) or not edges[0] < edges[1]:
        raise InputError(f"support = {support!r} is not allowed: need (lower, upper), in order")
    lower, upper = map(float, edges)
    if not np.isfinite(edges).all():
        raise InputError("the support must be finite: end it where Γ has become negligible")
    require_range("the width of the support", upper - lower, above=1e-6 * max(-lower, upper))
    require_range("the number of points", len(inner), at_most=_MOST_POINTS)
    if np.iscomplexobj(inner) or not np.all((inner >= lower) & (inner <= upper)):
        raise InputError(f"points must lie within the support, from {lower:g} to {upper:g}")
    kept = [lower]
    for point in map(float, np.sort(inner)):
        if min(point - kept[-1], upper - point) > _CLOSEST * abs(point):
            kept.append(point)
    return [*kept, upper]
