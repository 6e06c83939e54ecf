"""Integrals of a piecewise polynomial Γ, at a cost that hardly grows with the number of pieces.

A panel that spans many pieces gets Gauss nodes of its own, with the weights that reproduce the
Legendre moments of Γ on it. Those come from a tree of such rules for runs of pieces, so they are
exact whatever kinks, jumps or peaks the panel holds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from owc.arrays import Array
from owc.physics.bath.measure import Rule, Window, gauss_legendre, gauss_panels

_MOMENTS = 28  # of each run in the tree
_FIRST_FAN, _FAN = 16, 4  # pieces in a run of the lowest level, and runs in one of the next
_BATCH = 2048  # pieces at a time, to bound the memory
_FEWER_NODES = {0.03: 2, 1.0: 6}  # enough, where a polynomial changes by less than the key
_STATIC_ORDER = 14  # nodes that integrate Γ/ω to rounding over a factor of e
_SLIVER = 1e-5  # of its ω: on a narrower piece, rounding may spoil the symmetry
_UNEVEN, _UNEVEN_IN_ALL = 1e-8, 1e-10  # the relative asymmetry that counts, of a piece and of ∫Γ
_NEGLIGIBLE_JUMP = 1e-10  # of the mean Γ in the window: rounding, which must not make Σ(0) diverge
_EMPTY_PIECE = 1e-15  # of the band edge: a piece this narrow is what rounding leaves of a jump


@dataclass(frozen=True, eq=False)
class Origin:
    """∫ Γ/(i0 − ω) dω over |ω| < r is `constant` + `linear`·r/radius, for r up to `radius`."""

    radius: float
    constant: Array
    linear: Array
    divergent: Array  # the matrix that multiplies whatever diverges


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Γ between breaks[i] and breaks[i+1] is the Legendre series coefficients[i].

    Straight lines are given by the values at their two ends instead. That keeps Γ accurate
    where it falls to zero, as it may at ω = 0, far below the spacing of a table's rows.
    """

    breaks: Array
    coefficients: Array  # (piece, degree, m, m)
    origin: Origin
    error: float = 0.0
    depth: float = 0.0
    exponent: float = 0.0

    @cached_property
    def is_even(self) -> bool:
        """Rounding may spoil the symmetry on slivers, as at jumps, singularities and ω = 0."""
        ends = np.union1d(0, abs(self.breaks))
        omega, widths = (values.ravel() for values in gauss_panels(ends[:-1], ends[1:], 2))
        rounding = _EMPTY_PIECE * abs(self.breaks).max()
        weight = excess = 0.0
        for part in np.array_split(np.arange(len(omega)), len(omega) // _BATCH + 1):
            here, there = self.density(omega[part], 1.0), self.density(-omega[part], 1.0)
            height, difference = abs(here).max(axis=(1, 2)), abs(here - there).max(axis=(1, 2))
            wide = widths[part] > _SLIVER * omega[part] + rounding
            if np.any(wide & (difference > _UNEVEN * height)):
                return False
            weight, excess = weight + widths[part] @ height, excess + widths[part] @ difference
        return bool(excess <= _UNEVEN_IN_ALL * weight)

    def reaches(self, depth: float) -> bool:
        return depth >= self.depth

    def density(self, x: Array, unit: float) -> Array:
        omega = x * unit
        inside = np.clip(omega, self.breaks[0], self.breaks[-1])
        piece = np.searchsorted(self.breaks[:-1], inside, "right") - 1
        values = self._values(piece, inside, inside, np.zeros(1))
        return self._matrices(values) * (omega == inside)[:, None, None]

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        edges = np.unique(np.clip(edges * unit, self.breaks[0], self.breaks[-1]))
        lower, upper = edges[:-1], edges[1:]
        first = np.searchsorted(self.breaks, lower, "right") - 1
        last = np.searchsorted(self.breaks, upper, "left") - 1
        nodes, weights = [np.empty(0)], [self.coefficients[:0, 0]]
        for smooth, count in (True, order), (False, 2 * order):
            chosen = (first == last) == smooth
            if not chosen.any():
                continue
            a, b = lower[chosen], upper[chosen]
            x, w = gauss_panels(a / unit, b / unit, count)
            if smooth:
                values = self._values(first[chosen], a, b, gauss_legendre(count)[0])
            else:
                parts = self._parts(a, b, first[chosen], last[chosen])
                values = _projected(a, b, parts, count)
            nodes.append(x.ravel())
            weights.append(self._matrices(values * w[..., None]))
        return Rule(np.concatenate(nodes), np.concatenate(weights))

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        inside = self.breaks[(self.breaks > edges[0]) & (self.breaks < edges[-1])]
        cuts = np.union1d(edges.clip(self.breaks[0], self.breaks[-1]), inside)
        lower, upper = cuts[:-1], cuts[1:]
        piece, panel = (np.searchsorted(e, lower, "right") - 1 for e in (self.breaks, edges))
        # Markov's inequality bounds how much a polynomial on the panel changes over a piece.
        change = (upper - lower) / np.diff(edges)[panel] * (2 * order) ** 2
        counts = np.select([change < c for c in _FEWER_NODES], list(_FEWER_NODES.values()), order)
        counts = np.minimum(counts, order) + self.coefficients.shape[1] // 2
        nodes, weights = [np.empty(0)], [self.coefficients[:0, 0]]
        for count in np.unique(counts):
            a, b, within = (column[counts == count] for column in (lower, upper, piece))
            x, w = gauss_panels(a, b, count)
            values = self._values(within, a, b, gauss_legendre(count)[0])
            nodes.append(x.ravel())
            weights.append(self._matrices(values * w[..., None]))
        rule = Rule(np.concatenate(nodes), np.concatenate(weights))
        return rule, np.zeros(len(rule.nodes))

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        origin = self.origin
        radius = min(origin.radius / unit, -window[0], window[1])
        finite = origin.constant + origin.linear * (radius * unit / origin.radius)
        height = 0.0
        for end in window:
            count = int(np.log(abs(end) / radius)) + 2
            edges = np.sign(end) * np.geomspace(radius, abs(end), count)
            rule = self.rule(edges, unit, _STATIC_ORDER)
            finite = finite - rule.integral(1 / rule.nodes)
            height += abs(rule.integral()).max()
        return finite, origin.divergent * (abs(origin.divergent).max() > _NEGLIGIBLE_JUMP * height)

    def _matrices(self, values: Array) -> Array:
        return values.reshape(-1, *self.coefficients.shape[2:])

    def _values(self, piece: Array, lower: Array, upper: Array, at: Array) -> Array:
        """Γ, flattened, at the fractions `at` of intervals that each lie within one piece."""
        start, stop = self.breaks[piece], self.breaks[piece + 1]
        _, terms, m, _ = self.coefficients.shape
        rise = _fraction(lower, upper, at, start, stop)
        if terms == 2:
            basis = np.stack([_fraction(lower, upper, at, stop, start), rise], axis=-1)
        else:
            basis = legvander(2 * rise - 1, terms - 1)
        return basis @ self.coefficients[piece].reshape(-1, terms, m * m)

    def _sampled(self, piece: Array, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        """Intervals within pieces, with Γ at enough Gauss nodes to make all moments exact."""
        count = (self.coefficients.shape[1] + _MOMENTS + 1) // 2
        return lower, upper, self._values(piece, lower, upper, gauss_legendre(count)[0])

    def _parts(self, lower: Array, upper: Array, first: Array, last: Array) -> Iterator["Part"]:
        """Each panel as its two ragged ends, and the longest runs that fit between them."""
        panels = np.arange(len(lower))
        owner, piece, start, stop = _leftovers(first + 1, last, _FIRST_FAN)
        owner, piece = np.concatenate([panels, panels, owner]), np.concatenate([first, last, piece])
        a = np.maximum(self.breaks[piece], lower[owner])
        yield owner, *self._sampled(piece, a, np.minimum(self.breaks[piece + 1], upper[owner]))
        for breaks, values in self._tree:
            if not (start < stop).any():
                return
            owner, run, start, stop = _leftovers(start, stop, _FAN)
            yield owner, breaks[run], breaks[run + 1], values[run]

    @cached_property
    def _tree(self) -> list[tuple[Array, Array]]:
        """For each level, the ends of its runs and the projection of Γ at their Gauss nodes."""
        levels: list[tuple[Array, Array]] = []
        breaks, fan = self.breaks, _FIRST_FAN
        while count := (len(breaks) - 1) // fan * fan:
            batches = []
            for start in range(0, count, _BATCH):
                child = np.arange(start, min(start + _BATCH, count))
                a, b = breaks[child], breaks[child + 1]
                values = levels[-1][1][child] if levels else self._sampled(child, a, b)[2]
                parts = iter([((child - start) // fan, a, b, values)])
                batches.append(_projected(a[::fan], b[fan - 1 :: fan], parts, _MOMENTS))
            breaks, fan = breaks[::fan], _FAN
            levels.append((breaks, np.concatenate(batches)))
        return levels


# Intervals: the panel that each belongs to, their ends, and Γ at their Gauss nodes.
Part = tuple[Array, Array, Array, Array]


def _fraction(lower: Array, upper: Array, at: Array, start: Array, stop: Array) -> Array:
    """The fractions `at` of each interval, on the scale where (start, stop) is (0, 1)."""
    width = stop - start
    return ((lower - start) / width)[:, None] + ((upper - lower) / width)[:, None] * at


def _projected(lower: Array, upper: Array, parts: Iterator[Part], count: int) -> Array:
    """At each panel's Gauss nodes, the polynomial that shares `count` moments with Γ."""
    owners, moments = [], []
    for owner, a, b, values in parts:
        nodes, weights = gauss_legendre(values.shape[1])
        share = ((b - a) / (upper - lower)[owner])[:, None] * weights
        legendre = legvander(2 * _fraction(a, b, nodes, lower[owner], upper[owner]) - 1, count - 1)
        owners.append(owner)
        moments.append(legendre.swapaxes(1, 2) @ (values * share[..., None]))
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    starts = np.searchsorted(owner[order], np.arange(len(lower)))
    return _synthesis(count) @ np.add.reduceat(np.concatenate(moments)[order], starts)


@cache
def _synthesis(count: int) -> Array:
    """From Legendre moments to values at the Gauss nodes."""
    nodes, weights = gauss_legendre(count)
    return np.linalg.inv(legvander(2 * nodes - 1, count - 1).T * weights)


def _leftovers(start: Array, stop: Array, fan: int) -> tuple[Array, Array, Array, Array]:
    """Split ranges into whole groups of `fan`, and the items left over at their ends.

    Returns the range that each leftover belongs to, its index, and the ranges of the groups.
    """
    begin, end = -(-start // fan), stop // fan
    head = np.minimum(begin * fan, stop)
    tail = np.maximum(end * fan, head)
    firsts, counts = np.append(start, tail), np.append(head - start, stop - tail)
    which = np.repeat(np.arange(len(counts)), counts)
    index = np.arange(len(which)) + (firsts - np.cumsum(counts) + counts)[which]
    return which % len(start), index, begin, np.maximum(begin, end)
