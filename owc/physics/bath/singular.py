"""Γ next to a point where it may be singular: ω = 0, a band edge, or one that the user names.

Doubles cannot get arbitrarily close, and a function may turn to noise on the way. So Γ is
integrated over octaves of the distance, and the rest is summed as a geometric series. That is
exact for a power law.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import gauss_legendre
from owc.physics.bath.piecewise import Origin

Function = Callable[[Array], Array]  # Γ with the shape (ω, m, m)

LEVEL = 0.999  # terms that fall by no more than this factor are level, and their sum diverges

_ORDER = 14
_FEWEST, _MOST = 16, 110  # octaves
_CLOSEST = 1e-14  # relative to the point: doubles resolve no octave that is nearer
_ROUNDING = 1e-13  # a smaller relative difference of two values of Γ is none
_STUCK = 1e-6  # a series that falls by less than this a term is taken not to fall
_NOISY = 1e-6  # the relative change of an octave's weight between two Gauss rules


@dataclass(frozen=True, eq=False)
class Approach:
    """Γ on the octaves below the distances reach/2^k from a point, for as long as it is sound."""

    distances: Array  # the far end of each octave
    values: Array  # (octave, node, m, m)

    @classmethod
    def of(cls, function: Function, point: float, reach: float) -> "Approach":
        """`reach` is negative to come from below."""
        distances = reach * 0.5 ** np.arange(_MOST)
        resolved = np.count_nonzero(abs(distances) > max(_CLOSEST * abs(point), 1e-300))
        distances = distances[: max(resolved, 4)]

        def sampled(order: int) -> "Approach":
            omega = point + distances[:, None] * (1 + gauss_legendre(order)[0]) / 2
            values = function(omega.ravel())
            return cls(distances, values.reshape(*omega.shape, *values.shape[1:]))

        fine, coarse = sampled(_ORDER), sampled(_ORDER - 4)
        with np.errstate(invalid="ignore"):
            rough = ~(_sizes(fine.means() - coarse.means()) <= _NOISY * _sizes(fine.means()))
        # A jump makes one octave rough, and noise makes them all so.
        noise = np.append(np.convolve(rough, np.ones(4), "valid") == 4, True).argmax()
        sound = np.append(np.isfinite(_sizes(fine.values).sum(axis=1)), False).argmin()
        count = max(min(noise + 3, sound), min(_FEWEST, sound), 4)
        return cls(distances[:count], fine.values[:count])

    def means(self, power: int = 0) -> Array:
        """The mean on each octave of Γ times a power of the distance over that of its far end."""
        nodes, weights = gauss_legendre(self.values.shape[1])
        return np.tensordot(weights * ((1 + nodes) / 2) ** power, self.values, (0, 1))

    def tip(self, scale: float, deepest: bool) -> tuple[float, Array, float]:
        """Where to stop, the mean Γ from there to the point, and the error of that mean.

        `scale` is the finest structure that Γ will be integrated against. The error is infinite
        if the series does not fall.
        """
        fraction = self.distances / self.distances[0]
        terms = self.means() * fraction[:, None, None]
        rests, errors = _rests(terms)
        # A series that has died out says nothing of a narrow peak at the point itself.
        nearer = _sizes(np.cumsum(terms[::-1], axis=0)[::-1] - terms)
        errors = errors + (nearer - 2 * _sizes(rests)).clip(0)
        errors = errors + abs(self.distances) / scale * _sizes(rests)  # from spreading it evenly
        k = len(errors) - 2 if deepest else int(errors.argmin())
        return float(self.distances[k] / 2), rests[k] / fraction[k], float(errors[k] / fraction[k])


def origin(below: Approach, above: Approach) -> tuple[Origin, float]:
    """The static integral about ω = 0, and its error relative to Γ where the approach began.

    The odd part of Γ gives −P∫Γ/ω, and the even part gives −iπΓ(0).
    """
    count = min(len(below.distances), len(above.distances)) - 1
    left, right = below.means(-1)[:count], above.means(-1)[:count]
    even = (below.means()[:count] + above.means()[:count]) / 2
    odd = np.where(abs(right - left) > _ROUNDING * abs(right), right - left, 0) / 2
    rise = np.diff(even, axis=0, prepend=2 * even[:1])
    rise = np.where(abs(rise) > _ROUNDING * abs(even), rise, 0)
    height = max(_sizes(left[0]), _sizes(right[0])) or 1.0
    constant, divergent, error = 0j * even[0], 0 * even[0], 0.0
    # The rule takes over at the last octave, so the odd sum is only of what lies below that.
    odd_sums = odd - np.cumsum(odd[::-1], axis=0)[::-1]
    for terms, sums, factor in (odd, odd_sums, -1), (rise, even, -1j * np.pi):
        rests, errors = _rests(terms)
        k = len(errors) - 1 - int(errors[::-1].argmin())
        if not errors[k] < _NOISY * height and _sizes(terms[-1]) > LEVEL * _sizes(terms[-2]):
            divergent = divergent + terms[-1] * height / _sizes(terms[-1])
            continue
        constant += factor * (sums[k] + rests[k])
        error += errors[k] / height
    radius = float(abs(above.distances[count]))
    return Origin(radius, constant, 0 * constant, divergent), error


def _sizes(matrices: Array) -> Array:
    return abs(matrices).max(axis=(-2, -1))


def _rests(terms: Array) -> tuple[Array, Array]:
    """What follows each term if every element goes on geometrically, and the error of that."""
    before = np.concatenate([terms[:1], terms[:-1]])
    with np.errstate(all="ignore"):
        ratio = np.nan_to_num(terms / before)
    falling = abs(ratio) < 1 - _STUCK
    rests = np.where(falling, terms * ratio / np.where(falling, 1 - ratio, 1), 0)
    change = _sizes(terms[1:] + rests[1:] - rests[:-1])
    errors = np.maximum(np.append(np.inf, change), np.append(change, np.inf))
    stuck = _sizes(np.where(falling, 0, terms)) > _STUCK * _sizes(terms)
    return rests, np.where(stuck, np.inf, errors)
