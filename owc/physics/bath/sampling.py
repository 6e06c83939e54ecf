"""A function turned into polynomial pieces, which are halved until each is good to rounding."""

from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial.legendre import legvander

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.checks import physical
from owc.physics.bath.piecewise import Piecewise
from owc.physics.bath.singular import LEVEL, Approach, Function, origin

_NODES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2  # with both ends, so that no jump can hide
_TOLERANCE = 1e-14  # for one piece, relative to the weight at its own and lower frequencies
_TAIL_TOLERANCE = 1e-12  # and relative to its own height,
_FINEST_IN_TAIL = 1 / 256  # as long as it is wider than this fraction of its |ω|
_FEWEST_PIECES, _MOST_PIECES = 256, 40_000
_WORST_FIRST = 1e-3  # pieces this far below the worst wait, should room run out
_ROUNDING = 2e-15  # of ω: no piece is narrower, and Γ is uncertain by its change over this
_UNRESOLVED = (
    1e-12  # a piece this narrow, relative to its ω, with such an error marks a singularity
)
_SAME_PLACE = 1e-9  # singularities closer than this fraction of their ω are one
_MOST_SINGULARITIES = 20
_OWN_SCALE = 1.2  # a site sees the weight up to this multiple of a piece's |ω|
_NEAR = 2.0**-4  # an approach to a point begins at this fraction of the room about it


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
        hint = "; a shorter chain does not need Γ so close to ω = 0" * (not point)
        raise InputError(f"Γ is not finite near ω = {place:.3g}: need finite numbers{hint}")
    heights = abs(approach.means()).max(axis=(1, 2))
    if len(heights) > 8 and heights[-1] > LEVEL * 2**8 * heights[-9] > 0:  # as steep as 1/ω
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
        values[hit] = function(omega.ravel()[hit] * (1 + 1e-15))
    values = physical(omega.ravel(), values)
    flat = values.reshape(*omega.shape, -1)
    coefficients = _analysis() @ flat
    errors = abs(coefficients[:, -3:]).max(axis=(1, 2))
    spread = abs(flat - coefficients[:, :1]).max(axis=(1, 2))
    noise = _ROUNDING * abs(lowers) / (uppers - lowers) * spread + 1e-300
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
    weights = np.logaddexp.accumulate((widths + np.log(height + 1e-290))[order])
    seen = np.searchsorted(distance[order], np.maximum(_OWN_SCALE * distance, depth), "right") - 1
    return np.exp(widths - weights[seen])


def _peaks(function: Function, places: Array) -> list[float]:
    """The double at which Γ is largest, near each cluster of places."""
    found = []
    distinct = places[np.diff(places, prepend=-np.inf) > _SAME_PLACE * abs(places)]
    for place in distinct[:_MOST_SINGULARITIES]:
        for width in _SAME_PLACE * 0.1 ** np.arange(1, 7):  # down to the spacing of doubles
            omega = place * (1 + width * np.linspace(-1, 1, 41))
            place = omega[abs(function(omega)).max(axis=(1, 2)).argmax()]
        found.append(float(place))
    return found
