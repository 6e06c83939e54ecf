"""Random paths of the impurity's ket and bra, which run away from now into the past or future.

Only the span of the bath's states that they reach matters, never their statistics. So none of the
constants here can make a result wrong; they decide how low a rank is enough. Each lies within
a broad optimum, for baths from sub-Ohmic to super-Ohmic and from weak to localising.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from owc.arrays import Array

_PACES = 0.05, 1.4  # each path jumps at a multiple of the natural rates, log-uniform in this range
_CLASSES = 8  # of pace, each with its own table of stays
_OFF_DIAGONAL_NOW = 0.5  # the share of paths whose ket and bra differ now
_RECENT = 0.2  # the share with a very recent jump, which alone excites the fast modes
_LOYALTY = 50.0  # a path prefers its home state by up to this factor, and so polarises the bath
_YOUNG = 0.3  # the share whose length is log-uniform, not uniform
_QUIET = 0.3  # the share that begin with a long stay, and so feel only the slow modes
# For each class, the share of Re G that shortens its stays. A few must outlast their dephasing,
# or a coherence that should die would reach the edge of the memory and come back.
_DEPHASING = 0.05, 0.15, 0.4, 0.7, 0.7, 0.7, 1.0, 1.0
_DETUNING = 0.1  # of the difference of two levels, as a rate that ends their coherence
_STAYS_AN_AGE = 20  # stays on the diagonal grow to the age over this: the cost is then logarithmic
_MOST_JUMPS = 400  # after which a path ends


@dataclass(frozen=True, eq=False)
class Graph:
    """Where paths may go, among the common eigenstates of some commuting O's."""

    values: Array  # (bath, state): the eigenvalues of each O
    hops: Array  # (state, state): the size of whatever joins two states
    coherences: Array  # (state, state): the same, with those of the start
    levels: Array  # the diagonal of H_imp
    homes: Array  # the states that a path may be in now
    inhabited: Array  # whether a state may be on both the ket and the bra
    stays: Array  # a geometric grid of times
    dephasing: Array  # (ket, bra, stay): Σ ξ² Re G


@dataclass(frozen=True, eq=False)
class Paths:
    """The means of ξ = (o − o')/2 and η = (o + o')/2 over each cell, as (bath, path, cell)."""

    xi: Array
    eta: Array
    quiet: Array  # how long each path keeps still at first, in the impurity's time


def sample_paths(
    count: int,
    graphs: Sequence[Graph],
    edges: Array,
    slowness: float,
    ancient: Sequence[Array],
    rng: np.random.Generator,
) -> Paths:
    """Paths that last at least about `slowness`, the impurity's time. The first one is empty.

    After its end a path has ξ = 0, and η has its `ancient` value.
    """
    span, (share, rest) = edges[-1], rng.random((2, count))
    scales = max(span / slowness, 1.0)
    lengths = span * np.where(rng.random(count) < _YOUNG, scales**-share, share)
    quiet = slowness * scales**rest * (rng.random(count) < _QUIET)
    lengths = np.minimum(lengths + 2 * quiet, span)
    lengths[0] = quiet[0] = 0
    parts = []
    for graph, after in zip(graphs, ancient, strict=True):
        jumps = _Walk(graph, rng).jumps(lengths, quiet, edges[1])
        parts.append(_cell_means(_pair_values(graph, after), jumps, edges))
    xi, eta = np.concatenate(parts, axis=1)
    return Paths(xi, eta, quiet / slowness)


class _Walk:
    """A Markov process on the pairs (ket, bra), for many paths at once."""

    def __init__(self, graph: Graph, rng: np.random.Generator) -> None:
        self.graph, self.rng, self.size = graph, rng, len(graph.hops)
        self.leaving = leaving = graph.hops.sum(axis=1)
        detuning = abs(np.subtract.outer(graph.levels, graph.levels))
        rates = (np.add.outer(leaving, leaving) + _DETUNING * detuning)[..., None]
        shares = (np.arange(_CLASSES) + rng.random()) / _CLASSES
        paces = (_PACES[0] * (_PACES[1] / _PACES[0]) ** shares)[:, None, None, None]
        dephasings = rng.permutation(_DEPHASING)[:, None, None, None]
        logs = np.log(graph.stays) - paces * rates * graph.stays - dephasings * graph.dephasing
        highest = logs.max(axis=-1, keepdims=True)
        odds = np.cumsum(np.exp(logs - highest), axis=-1)
        allowed = np.logical_or.outer(graph.inhabited, graph.inhabited)
        self.lifetimes = (odds[..., -1:] * np.exp(highest))[..., 0] * allowed
        # Row k rises from k to k + 1, so that one search serves all rows.
        rows = (odds / odds[..., -1:]).reshape(-1, len(graph.stays))
        self.ladder = (rows + np.arange(len(rows))[:, None]).ravel()

    def jumps(self, lengths: Array, quiet: Array, shortest: float) -> list[Array]:
        """Of every jump: its path, its time, and the pair before and after. −1 is no pair."""
        rng, graph, count = self.rng, self.graph, len(lengths)
        self.pace, self.loyalty = rng.integers(_CLASSES, size=count), _LOYALTY ** rng.random(count)
        self.home = rng.choice(graph.homes, count)
        others = rng.choice(np.flatnonzero(graph.inhabited), count)
        self.pairs = np.column_stack([self.home, self.home])
        self.pairs[:, 1] = np.where(graph.inhabited[self.home], self.home, others)
        live, now = np.arange(count), np.zeros(count)
        quiet = quiet * graph.inhabited[self.home]
        is_off = (rng.random(count) < _OFF_DIAGONAL_NOW) & graph.inhabited[self.home]
        self._jump(live[is_off & (quiet == 0)], graph.coherences)
        record = [(live, now, np.full(count, -1), self._index(live))]
        for step in range(_MOST_JUMPS + 1):
            before, stay = self._index(live), self._stay(live)
            if step == 0:
                haste = rng.random(count) * (rng.random(count) < _RECENT)
                stay = np.where(quiet > 0, quiet, stay * np.minimum(1, shortest / stay) ** haste)
            stretched = now / _STAYS_AN_AGE * rng.exponential(size=len(live))
            on_diagonal = self.pairs[live, 0] == self.pairs[live, 1]
            now = np.minimum(now + np.maximum(stay, stretched * on_diagonal), lengths[live])
            goes_on = (now < lengths[live]) & (step < _MOST_JUMPS)
            # Jumps compete with the start, which is all there is where nothing joins the states.
            jumps = self.leaving[self.pairs[live]].sum(axis=1) * graph.stays[-1]
            goes_on &= rng.random(len(live)) * (1 + jumps) > 1
            self._jump(live, graph.hops)
            record.append((live, now, before, np.where(goes_on, self._index(live), -1)))
            live, now = live[goes_on], now[goes_on]
            if not len(live):
                break
        return [np.concatenate(column) for column in zip(*record, strict=True)]

    def _index(self, paths: Array) -> Array:
        return self.pairs[paths, 0] * self.size + self.pairs[paths, 1]

    def _stay(self, paths: Array) -> Array:
        stays, row = self.graph.stays, self.pace[paths] * self.size**2 + self._index(paths)
        rung = np.searchsorted(self.ladder, row + self.rng.random(len(paths))) - row * len(stays)
        jitter = (stays[1] / stays[0]) ** (self.rng.random(len(paths)) - 0.5)
        return stays[rung.clip(0, len(stays) - 1)] * jitter

    def _jump(self, paths: Array, hops: Array) -> None:
        """Move the ket or the bra, preferring pairs that live long."""
        pairs, rows = self.pairs[paths], np.arange(len(paths))
        odds = hops[pairs] * self.lifetimes[self.pace[paths, None], pairs[:, ::-1]]
        odds[rows, :, self.home[paths]] *= self.loyalty[paths, None]
        sums = np.cumsum(odds.reshape(len(paths), 2 * self.size), axis=1)
        choice = (sums < self.rng.random((len(paths), 1)) * sums[:, -1:]).sum(axis=1)
        moves = sums[:, -1] > 0
        self.pairs[paths[moves], choice[moves] // self.size] = choice[moves] % self.size


def _pair_values(graph: Graph, ancient: Array) -> Array:
    """ξ and η as (2, bath, pair). The last pair stands for the time after a path's end."""
    ket, bra = graph.values[:, :, None], graph.values[:, None, :]
    values = np.reshape([(ket - bra) / 2, (ket + bra) / 2], (2, len(ket), -1))
    return np.concatenate([values, np.array([0 * ancient, ancient])[..., None]], axis=2)


def _cell_means(values: Array, jumps: list[Array], edges: Array) -> Array:
    """A jump changes its own cell by the share that is left of it, and all later cells in full."""
    path, time, before, after = jumps
    count, cells = path.max() + 1, len(edges) - 1
    cell = np.searchsorted(edges, time, "right").clip(1, cells) - 1
    left = (edges[cell + 1] - time) / np.diff(edges)[cell]
    places = np.add.outer([0, 1], path * (cells + 1) + cell).ravel()
    shares = np.array([left, 1 - left])
    means = np.empty((*values.shape[:2], count, cells))
    for index in np.ndindex(values.shape[:2]):
        changes = shares * (values[index][after] - values[index][before])
        steps = np.bincount(places, changes.ravel(), count * (cells + 1)).reshape(count, -1)
        means[index] = values[index][-1] + np.cumsum(steps[:, :-1], axis=1)
    return means
