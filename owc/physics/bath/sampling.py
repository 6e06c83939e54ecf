"""A function turned into polynomial pieces, which are halved until each is good to rounding.

Γ may be singular at ω = 0, at a band edge or at a point that the user names. Doubles cannot get
arbitrarily close to it, and a function may turn to noise on the way. So there Γ is integrated over
octaves of the distance, and the rest is summed as a geometric series: exact for a power law.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import legvander

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.checks import physical
from owc.physics.bath.measure import gauss_legendre
from owc.physics.bath.piecewise import Origin, Piecewise

_NODES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2  # with both ends, so that no jump can hide
_TOLERANCE = 1e-14  # for one piece, relative to the weight at its own and lower frequencies
_TAIL_TOLERANCE = 1e-12  # and relative to its own height,
_FINEST_IN_TAIL = 1 / 256  # as long as it is wider than this fraction of its |ω|
_FEWEST_PIECES, _MOST_PIECES = 256, 40_000  # to meet narrow peaks, and to bound the memory
_WORST_FIRST = 1e-3  # pieces this far below the worst wait, should room run out
_ROUNDING = 2e-15  # of ω: no piece is narrower, and Γ is uncertain by its change over this
_UNRESOLVED = 1e-12  # a piece this narrow for its ω, with such an error, marks a singularity
_SAME_PLACE = 1e-9  # singularities closer than this fraction of their ω are one
_MOST_SINGULARITIES = 20  # more are taken for noise
_OWN_SCALE = 1.2  # a site sees the weight up to this multiple of a piece's |ω|
_NEAR = 2.0**-4  # an approach to a point begins at this fraction of the room about it

Function = Callable[[Array], Array]  # Γ with the shape (ω, m, m)

_LEVEL = 0.999  # terms that fall by no more than this factor are level, and their sum diverges

_ORDER = 14  # Gauss nodes that integrate a power law over an octave to rounding
_FEWEST_OCTAVES, _MOST_OCTAVES = 16, 110  # of an approach: 5 to 33 decades
_CLOSEST = 1e-14  # relative to the point: doubles resolve no octave that is nearer
_SAME_VALUE = 1e-13  # a smaller relative difference of two values of Γ is none
_STUCK = 1e-6  # a series that falls by less than this a term is taken not to fall
_NOISY = 1e-6  # the relative change of an octave's weight between two Gauss rules
_TINY, _FAINTEST = 1e-300, 1e-290  # above where doubles lose digits: a distance, and a height
_STEEP_OCTAVES = 8  # over which Γ must rise as 1/ω to count as not integrable
_NUDGE = 1 + 1e-15  # moves a node off a singularity, by a few doubles
_ZOOMS, _ZOOM_POINTS = 6, 41  # decades from _SAME_PLACE to the spacing of doubles, and points each


@dataclass(frozen=True, eq=False)
class Approach:
    """Γ on the octaves below the distances reach/2^k from a point, for as long as it is sound."""

    distances: Array  # the far end of each octave
    values: Array  # (octave, node, m, m)

    @classmethod
    def of(cls, function: Function, point: float, reach: float) -> "Approach":
        """`reach` is negative to come from below."""
        distances = reach * 0.5 ** np.arange(_MOST_OCTAVES)
        resolved = np.count_nonzero(abs(distances) > max(_CLOSEST * abs(point), _TINY))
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
        count = max(min(noise + 3, sound), min(_FEWEST_OCTAVES, sound), 4)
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


def sample(function: Function, points: list[float], depth: float) -> Piecewise:
    """Γ between the first and the last of the points, at any of which it may be singular."""
    measure, found = _sample(function, points, depth)
    if found:
        measure, _ = _sample(function, sorted({*points, *found}), depth)
    return measure


def _sample(function: Function, given: list[float], depth: float) -> tuple[Piecewise, list[float]]:
    """The pieces, and the singular points that were not among those given."""
    points = sorted({*given, 0.0})
    room = np.diff(points)
    depth = min(depth, *(abs(point) for point in points if point))
    at_zero = [Approach.of(function, 0.0, side * _NEAR * depth) for side in (-1, 1)]
    edges, tips = [], []
    for (lower, upper), width in zip(pairwise(points), room, strict=True):
        ends: list[float] = []
        for point, side in (lower, 1), (upper, -1):
            reach = side * _NEAR * min(width, abs(point))
            approach = Approach.of(function, point, reach) if point else at_zero[side > 0]
            tips.append(_flat_piece(approach, point))
            ends.append(tips[-1][1] if side > 0 else tips[-1][0])
            distance = abs(ends[-1] - point)
            octaves = np.arange(np.log2(width / 2) - np.log2(distance))
            ends.extend(point + side * np.exp2(np.log2(distance) + octaves[1:]))
        even = np.linspace(lower, upper, int(_FEWEST_PIECES * width / room.sum()) + 3)
        edges.append(np.union1d(ends, even.clip(min(ends), max(ends))))
    lowers, uppers = (np.concatenate([e[part] for e in edges]) for part in (np.s_[:-1], np.s_[1:]))
    inner = _refine(function, lowers, uppers, depth)
    lowers, uppers, means, errors = (np.array(column) for column in zip(*tips, strict=True))
    flat = means[:, None] * (np.arange(len(_NODES)) == 0)[:, None, None]
    pieces = (np.concatenate(p) for p in zip(inner, (lowers, uppers, flat, errors), strict=True))
    lowers, uppers, coefficients, errors = pieces
    shares = errors * _importance(lowers, uppers, coefficients, depth)
    stuck = (shares > _UNRESOLVED) & (uppers - lowers < _UNRESOLVED * abs(lowers))
    stuck[len(inner[0]) :] = False
    static, static_error = origin(*at_zero)
    order = np.argsort(lowers)
    breaks = np.append(lowers[order], uppers.max())
    measure = Piecewise(breaks, coefficients[order], static, shares.sum() + static_error, depth)
    return measure, _peaks(function, np.sort(lowers[stuck]))


def _flat_piece(approach: Approach, point: float) -> tuple[float, float, Array, float]:
    """The flat piece next to a point: its ends, its height and the error of that."""
    finite = np.isfinite(approach.values).all(axis=(1, 2, 3))
    if not finite.all():
        place = point + approach.distances[finite.argmin()]
        hint = "" if point else "; a shorter chain does not need Γ so close to ω = 0"
        raise InputError(f"Γ is not finite near ω = {place:.3g}: need finite numbers{hint}")
    heights = abs(approach.means()).max(axis=(1, 2))
    k = _STEEP_OCTAVES
    if len(heights) > k and heights[-1] > _LEVEL * 2**k * heights[-1 - k] > 0:
        raise InputError(f"Γ is not integrable at ω = {point:.15g}: need a finite weight")
    distance, mean, error = approach.tip(abs(approach.distances[0]) / _NEAR, deepest=not point)
    if not np.isfinite(error):
        mean, error = approach.means()[-1], heights[-2:].max()
    return min(point, point + distance), max(point, point + distance), mean, error


@cache
def _analysis() -> Array:
    """From values at the nodes to Legendre coefficients."""
    return np.linalg.inv(legvander(2 * _NODES - 1, len(_NODES) - 1))


def _fit(function: Function, lowers: Array, uppers: Array) -> tuple[Array, Array, Array]:
    """Each piece's coefficients, the error of its height, and what rounding ω adds to that."""
    omega = lowers[:, None] * (1 - _NODES) + uppers[:, None] * _NODES
    values = function(omega.ravel())
    hit = ~np.isfinite(values).all(axis=(1, 2))  # a node may fall on a singularity
    if hit.any():
        values[hit] = function(omega.ravel()[hit] * _NUDGE)
    values = physical(omega.ravel(), values)
    flat = values.reshape(*omega.shape, -1)
    coefficients = _analysis() @ flat
    errors = abs(coefficients[:, -3:]).max(axis=(1, 2))
    spread = abs(flat - coefficients[:, :1]).max(axis=(1, 2))
    noise = _ROUNDING * abs(lowers) / (uppers - lowers) * spread + _TINY
    return coefficients.reshape(*omega.shape, *values.shape[1:]), errors, noise


def _refine(function: Function, lowers: Array, uppers: Array, depth: float) -> list[Array]:
    """The ends, coefficients and errors of the final pieces."""
    pieces = [lowers, uppers, *_fit(function, lowers, uppers)]
    while True:
        lowers, uppers, coefficients, errors, noise = pieces
        shares = errors * _importance(lowers, uppers, coefficients, depth)
        bad = (shares > _TOLERANCE) & (errors > noise) & (uppers - lowers > _ROUNDING * abs(lowers))
        bad &= shares > _WORST_FIRST * shares[bad].max(initial=0)
        # The high moments of Γ need a faint tail to its own last digits.
        heights = abs(coefficients[:, 0]).max(axis=(1, 2))
        coarse = uppers - lowers > _FINEST_IN_TAIL * abs(lowers)
        bad |= coarse & (errors > np.maximum(_TAIL_TOLERANCE * heights, noise))
        if not bad.any() or len(bad) + bad.sum() > _MOST_PIECES / coefficients.shape[-1]:
            return pieces[:-1]
        middles = (lowers[bad] + uppers[bad]) / 2
        halves = np.append(lowers[bad], middles), np.append(middles, uppers[bad])
        new = (*halves, *_fit(function, *halves))
        pieces = [np.concatenate([a[~bad], b]) for a, b in zip(pieces, new, strict=True)]


def _importance(lowers: Array, uppers: Array, coefficients: Array, depth: float) -> Array:
    """Each width over the weight at lower |ω|, which is all that a deep site sees.

    In logarithms, because these weights can be too small for doubles.
    """
    height = abs(coefficients[:, 0]).max(axis=(1, 2))
    widths, distance = np.log(uppers - lowers), np.maximum(-lowers, uppers)
    order = np.argsort(distance)
    weights = np.logaddexp.accumulate((widths + np.log(height + _FAINTEST))[order])
    seen = np.searchsorted(distance[order], np.maximum(_OWN_SCALE * distance, depth), "right") - 1
    return np.exp(widths - weights[seen])


def _peaks(function: Function, places: Array) -> list[float]:
    """The double at which Γ is largest, near each cluster of places."""
    found = []
    distinct = places[np.diff(places, prepend=-np.inf) > _SAME_PLACE * abs(places)]
    for place in distinct[:_MOST_SINGULARITIES]:
        for width in _SAME_PLACE * 0.1 ** np.arange(1, _ZOOMS + 1):
            omega = place * (1 + width * np.linspace(-1, 1, _ZOOM_POINTS))
            place = omega[abs(function(omega)).max(axis=(1, 2)).argmax()]
        found.append(float(place))
    return found


def origin(below: Approach, above: Approach) -> tuple[Origin, float]:
    """The static integral about ω = 0, and its error relative to Γ where the approach began.

    The odd part of Γ gives −P∫Γ/ω, and the even part gives −iπΓ(0).
    """
    count = min(len(below.distances), len(above.distances)) - 1
    left, right = below.means(-1)[:count], above.means(-1)[:count]
    even = (below.means()[:count] + above.means()[:count]) / 2
    odd = np.where(abs(right - left) > _SAME_VALUE * abs(right), right - left, 0) / 2
    rise = np.diff(even, axis=0, prepend=2 * even[:1])
    rise = np.where(abs(rise) > _SAME_VALUE * abs(even), rise, 0)
    height = max(_sizes(left[0]), _sizes(right[0])) or 1.0
    constant, divergent, error = 0j * even[0], 0 * even[0], 0.0
    # The rule takes over at the last octave, so the odd sum is only of what lies below that.
    odd_sums = odd - np.cumsum(odd[::-1], axis=0)[::-1]
    for terms, sums, factor in (odd, odd_sums, -1), (rise, even, -1j * np.pi):
        rests, errors = _rests(terms)
        k = len(errors) - 1 - int(errors[::-1].argmin())
        if not errors[k] < _NOISY * height and _sizes(terms[-1]) > _LEVEL * _sizes(terms[-2]):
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
