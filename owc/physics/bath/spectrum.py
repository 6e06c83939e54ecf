"""A bath that is given as a Python function, and where its weight lies if it has a long tail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.checks import as_matrices, numbers
from owc.physics.bath.measure import Infrared, Measure, Window, gauss_panels
from owc.physics.bath.piecewise import Piecewise
from owc.physics.bath.sampling import Function, sample
from owc.physics.bath.sums import BaseBath

_MOST_POINTS = 200  # each takes some hundred pieces
_CLOSEST = 1e-9  # relative distance of two points, below which they count as one
_HUGE = 1e100  # a support as wide as this stands for an infinite one
_FIRST_DEPTH = 1e-3  # of the scale: a chain that goes deeper has the function sampled again
_DIGITS_OF_EXPONENT = 6  # more would show the next power of ω, or rounding
_PROBES = np.array([0.113, 0.291, 0.437, 0.619, 0.877])  # of the support: none is a round number

_SEARCHED = 1e-40, 1e80  # the range of |ω| in which an infinite support is searched, for any unit
_BELOW_EDGE = 1e-12  # a finite one is searched down to this fraction of its edge, and of 1
_NODES = 24  # an octave, so that a peak as narrow as a few percent is met
_EVEN_NODES = 5000  # as many as sampling starts with
_POWERS = (1.0, 0.5, 0.1)  # the weight lies where ω^power Γ peaks, for the first that has a peak
_FALLEN = 1e-3  # of that peak, at the end of the search
_BODY = 15.7  # times the peak's |ω|: the tail starts here, where no round frequency is
_LONG = 64  # a finite support has a tail only if it ends this far above that start
_EMPTY = 1e4  # and only one this long is ended where Γ underflows
_LONGEST = 1e40  # a power tail is followed this far above its start
_NEGLIGIBLE = 1e-30  # of the peak: beyond this, a function may overflow and give NaN
_SMALLEST = 1e-290  # doubles lose digits below this
_EXPONENT_PROBES = np.array([4.0, 64.0])  # times the lowest sound ω: where Γ shows its power
_SAME_VALUE = 1e-12  # how far vectorised arithmetic may differ from that on one number
_NARROWEST = 1e-6  # a support, as a fraction of its ω, that doubles can still divide finely
_LAST_SLOPES, _STEADY = 5, 1.05  # a power tail has so many octaves with slopes within this factor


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
        omega = max(start, pieces.origin.radius) * _EXPONENT_PROBES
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
            return together.shape == np.shape(singly) and np.allclose(
                together, singly, _SAME_VALUE, 0
            )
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
        require_range(
            "the width of the support", upper - lower, above=_NARROWEST * max(-lower, upper)
        )
    require_range("the number of points", len(inner), at_most=_MOST_POINTS)
    if np.iscomplexobj(inner) or not np.all((inner >= lower) & (inner <= upper)):
        raise InputError(f"points must lie within the support, from {lower:g} to {upper:g}")
    kept = [lower]
    for point in map(float, np.sort(inner)):
        if min(point - kept[-1], upper - point) > _CLOSEST * abs(point):
            kept.append(point)
    return [*kept, upper]


@dataclass(frozen=True)
class Tail:
    start: float
    end: float  # finite
    decay: float = np.inf  # p, if Γ goes on as |ω|^−p beyond the end
    lost: float = 0.0  # the share of ∫ Γ/ω that lies there


def find_tail(function: Function, edge: float, points: list[float]) -> Tail | None:
    """The tail towards one edge of the support, if there is one. `points` may hold weight."""
    side, is_infinite = np.sign(edge), np.isinf(edge)
    top = min(abs(edge), _SEARCHED[1])
    bottom = _SEARCHED[0] if is_infinite else _BELOW_EDGE * min(top, 1.0)
    marked = max((side * x for x in points if abs(x) < top), default=0.0)
    octaves = np.ldexp(top, np.arange(-int(np.log2(top / bottom)), 1))
    nodes, weights = gauss_panels(octaves[:-1], octaves[1:], _NODES)
    values = abs(function(side * nodes.ravel())).max(axis=(1, 2)).reshape(nodes.shape)
    ends = octaves[1:]
    with np.errstate(all="ignore"):
        heights = (values * weights).sum(axis=1) / weights.sum(axis=1)
    heights = _without_overflow(ends, heights)
    peak = _peak(ends, heights)
    if peak is None and is_infinite:
        raise InputError(
            f"Γ does not fall off towards ω = {edge}, so ∫Γ/ω dω diverges: give a finite support"
        )
    if peak is None:
        return None
    start = _BODY * max(peak, marked) or min(1.0, top)
    if top < _LONG * start:
        return None
    filled = ends[heights > _SMALLEST]
    end = min(max(2 * filled.max(initial=0), 2 * start), top)
    if not is_infinite:
        is_cut = top > _EMPTY * start and _is_empty(function, side * end, side * top)
        return Tail(side * start, side * end if is_cut else edge)
    end = min(end, _LONGEST * start)
    decay = _decay(heights[(heights > _SMALLEST) & (ends <= end)])
    return Tail(side * start, side * end, decay, (start / end) ** decay)


def _is_empty(function: Function, start: float, stop: float) -> bool:
    """Whether an even mesh finds no weight either, where the octaves may have missed a peak."""
    values = abs(function(np.linspace(start, stop, _EVEN_NODES)))
    return not np.any(np.isfinite(values) & (values > _SMALLEST))


def _without_overflow(ends: Array, heights: Array) -> Array:
    """The heights, with zero for those that are not finite. Sampling refuses any that matter."""
    sound = np.isfinite(heights)
    heights = np.where(sound, heights, 0.0)
    weights = heights * ends
    beyond = np.flatnonzero(~sound & (ends > ends[weights.argmax()]))
    if len(beyond) and weights[beyond[0] - 1] < _NEGLIGIBLE * weights.max():
        heights[beyond[0] - 1 :] = 0  # so that the tail ends an octave before the first NaN
    return heights


def _peak(ends: Array, heights: Array) -> float | None:
    """The |ω| about which the weight lies: 0 if none was met, and None if it does not fall off."""
    if not heights.any():
        return 0.0
    for power in _POWERS:
        with np.errstate(over="ignore"):
            weights = heights * ends**power
        if weights[-1] < _FALLEN * weights.max():
            return float(ends[np.flatnonzero(weights >= weights.max() / 2)[-1]])
    return None


def _decay(heights: Array) -> float:
    """The p for which the last octaves fall as |ω|^−p, or inf if they fall ever faster."""
    slopes = -np.diff(np.log2(heights[-_LAST_SLOPES - 1 :]))
    steady = len(slopes) == _LAST_SLOPES and 0 < slopes.max() < _STEADY * slopes.min()
    return round(float(slopes.mean()), _DIGITS_OF_EXPONENT) if steady else np.inf
