"""The Cauchy transform of a bath, on and off the real axis."""

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import Bath, Measure, Window, graded_edges

_ORDER = 14
_LINEAR = 1e-5  # within this fraction of |ω|, Γ counts as linear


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
            rule = measure.rule(graded_edges(a, b, ends), unit, _ORDER)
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
