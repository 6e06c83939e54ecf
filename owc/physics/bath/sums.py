"""What can be done with any bath: add another, multiply it, and cut it at a band edge."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError, require_range
from owc.physics.bath.measure import Infrared, Measure, Rule, Window
from owc.physics.bath.nodes import band_edge_of, fine_modes, moment

_EVERYWHERE = -np.inf, np.inf
_NO_MODES = np.empty(0)


class BaseBath(ABC):
    """A spectrum Γ(ω). The defaults are those of a continuous scalar one with no infinite tail."""

    support: Window
    flavours: int = 1
    is_matrix: bool = False
    is_discrete: bool = False
    decay: float = np.inf
    notes: tuple[str, ...] = ()
    misfits: str = ""
    dropped: tuple["Term", ...] = ()  # by a band edge

    @abstractmethod
    def __call__(self, omega: Array) -> Array: ...

    @abstractmethod
    def measure(self, depth: float) -> tuple[Measure, float]: ...

    @abstractmethod
    def infrared(self) -> Infrared: ...

    @property
    def reach(self) -> Window:
        return self.support

    @property
    def omega_of_modes(self) -> Array:
        return _NO_MODES

    @property
    def terms(self) -> tuple["Term", ...]:
        """The bath as a sum of plain ones."""
        return (Term(self),)

    def support_within(self, window: Window) -> Window:
        """The ends of the support that a window leaves, or reversed ones if it leaves none."""
        lower, upper = max(self.support[0], window[0]), min(self.support[1], window[1])
        return (lower, upper) if lower < upper else (np.inf, -np.inf)

    def __add__(self, other: "BaseBath") -> "Sum":
        if not isinstance(other, BaseBath):
            return NotImplemented
        return Sum(self.terms + other.terms, self.dropped + other.dropped)

    def __radd__(self, other: Any) -> "BaseBath":
        """For `sum`, which starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def scaled(self, factor: float) -> "BaseBath":
        """The bath factor·Γ(ω)."""
        require_range("factor", factor, above=0)
        return Sum([Term(self, factor)])

    def cut(self, band_edge: float) -> "BaseBath":
        """Γ on |ω| <= band_edge alone. Its `notes` say what weight was dropped."""
        require_range("band_edge", band_edge, above=0)
        if max(-self.support[0], self.support[1]) <= band_edge:
            return self
        kept = list(_restricted(self.terms, (-band_edge, band_edge)))
        dropped = list(self.dropped)
        for outside in (-np.inf, -band_edge), (band_edge, np.inf):
            dropped += _restricted(self.terms, outside)
        if not kept or not _has_weight(Sum(kept)):
            raise InputError(f"band_edge = {band_edge:g} leaves no weight: Γ is zero up to there")
        return Sum(kept, dropped)


@dataclass(frozen=True, eq=False)
class Term:
    """A bath times a factor, and zero outside a window."""

    bath: BaseBath
    factor: float = 1.0
    window: Window = _EVERYWHERE

    @property
    def support(self) -> Window:
        return self.bath.support_within(self.window)


def _restricted(terms: Sequence[Term], window: Window) -> Iterator[Term]:
    """The terms that have some of their support in the window, cut to it."""
    for term in terms:
        part = replace(term, window=_overlap(term.window, window))
        if part.support[0] <= part.support[1]:
            yield part


def _overlap(first: Window, second: Window) -> Window:
    return max(first[0], second[0]), min(first[1], second[1])


def _hull(windows: Sequence[Window]) -> Window:
    return min(lower for lower, _ in windows), max(upper for _, upper in windows)


def _has_weight(bath: "Sum") -> bool:
    """Whether there is weight away from ω = 0, at whatever coupling strength."""
    edge = band_edge_of(bath)
    rule, _ = bath.measure(edge)[0].atoms(np.array([-edge, 0, edge]), 2)
    return bool(rule.weights[rule.nodes != 0].any())


class Sum(BaseBath):
    """The sum of some terms."""

    def __init__(self, terms: Sequence[Term], dropped: Sequence[Term] = ()) -> None:
        self._terms, self.dropped = tuple(terms), tuple(dropped)
        shapes = sorted({(term.bath.is_matrix, term.bath.flavours) for term in terms})
        if len(shapes) > 1:
            kinds = (f"a {m}×{m} matrix" if matrix else "a scalar" for matrix, m in shapes)
            raise InputError(f"baths of different shapes cannot be added: {' and '.join(kinds)}")
        self.is_matrix, self.flavours = shapes[0]
        self.support = _hull([term.support for term in terms])
        self.is_discrete = all(term.bath.is_discrete for term in terms)
        tails = [term.bath.decay for term in terms if np.isinf(term.support).any()]
        self.decay = min(tails, default=np.inf)
        self.misfits = "; ".join(filter(None, (term.bath.misfits for term in terms)))

    def __repr__(self) -> str:
        return " + ".join(
            repr(term.bath)
            + (f".scaled({term.factor:g})" if term.factor != 1 else "")
            + (f".cut({term.window[1]:g})" if term.window != _EVERYWHERE else "")
            for term in self.terms
        )

    def __call__(self, omega: Array) -> Array:
        omega = np.asarray(omega, dtype=float)
        total = np.zeros(omega.shape + ((self.flavours, self.flavours) if self.is_matrix else ()))
        for term in self.terms:
            inside = (omega >= term.window[0]) & (omega <= term.window[1])
            total = total + term.factor * (term.bath(omega).T * inside.T).T
        return total

    @property
    def terms(self) -> tuple[Term, ...]:
        return self._terms

    @property
    def reach(self) -> Window:
        ends = [np.clip(term.support, *term.bath.reach).tolist() for term in self.terms]
        return _hull([(lower, upper) for lower, upper in ends])

    @cached_property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        own = dict.fromkeys(note for term in self.terms for note in term.bath.notes)
        return (*own, *([self.loss] if self.dropped else []))

    @cached_property
    def loss(self) -> str:
        """What the band edge has dropped, in words."""
        rest = Sum(self.dropped)
        edge = min(min(map(abs, term.window)) for term in self.dropped)
        lost = moment(rest, 0)
        modes = fine_modes(rest, edge)
        amount = f"∫Γ dω = {lost:.6g}" if lost < np.inf else "an infinite ∫Γ dω"
        return (
            f"The band edge {edge:g} drops {amount}, and with it ∫Γ/ω dω = "
            f"{np.trace(modes.integral(1 / modes.nodes)).real:.6g}."
        )

    @property
    def omega(self) -> Array:
        """The distinct frequencies of the discrete modes, rising."""
        return self._modes[0]

    omega_of_modes = omega

    @property
    def weights(self) -> Array:
        """The g² at each of those."""
        return self._modes[1]

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        discrete = [term for term in self.terms if term.bath.is_discrete]
        if not discrete:
            return _NO_MODES, _NO_MODES
        measure, factor = Sum(discrete).measure(0.0)
        rule, logs = measure.atoms(np.array(_EVERYWHERE), 1)
        omega, which = np.unique(rule.nodes, return_inverse=True)
        return omega, np.bincount(which, factor * rule.weights.ravel() * np.exp(logs))

    def measure(self, depth: float) -> tuple[Measure, float]:
        measures, factors = zip(*(term.bath.measure(depth) for term in self.terms), strict=True)
        strengths = np.array(factors) * [term.factor for term in self.terms]
        # At α = 0 the terms count alike, so that there is still a chain for t_imp = 0 to go with.
        shares = strengths / strengths.max() if strengths.any() else np.ones(len(strengths))
        parts = zip(measures, shares, (term.window for term in self.terms), strict=True)
        return _SumMeasure([part for part in parts if part[1]]), float(strengths.max())

    def infrared(self) -> Infrared:
        ends = [term.bath.infrared() for term in self.terms]
        return min(ends, key=lambda end: (end.exponent, end.gap))

    def scaled(self, factor: float) -> "Sum":
        require_range("factor", factor, at_least=0)
        kept, dropped = (
            [replace(term, factor=term.factor * factor) for term in terms]
            for terms in (self.terms, self.dropped)
        )
        return Sum(kept, dropped)


@dataclass(frozen=True, eq=False)
class _SumMeasure:
    parts: list[tuple[Measure, float, Window]]  # each with its factor and its window

    @property
    def exponent(self) -> float:
        return min(measure.exponent for measure, _, _ in self.parts)

    @property
    def error(self) -> float:
        return max(measure.error for measure, _, _ in self.parts)

    @property
    def is_even(self) -> bool:
        return all(measure.is_even and -low == high for measure, _, (low, high) in self.parts)

    def reaches(self, depth: float) -> bool:
        return all(measure.reaches(depth) for measure, _, _ in self.parts)

    def density(self, x: Array, unit: float) -> Array:
        values = [
            factor * measure.density(x, unit) * ((x >= low) & (x <= high))[:, None, None]
            for measure, factor, (low, high) in self._in_unit(unit)
        ]
        return np.sum(values, axis=0)

    def rule(self, edges: Array, unit: float, order: int) -> Rule:
        nodes, weights = [], []
        for measure, factor, window in self._in_unit(unit):
            rule = measure.rule(np.unique(edges.clip(*window)), unit, order)
            nodes.append(rule.nodes)
            weights.append(factor * rule.weights)
        return Rule(np.concatenate(nodes), np.concatenate(weights))

    def atoms(self, edges: Array, order: int) -> tuple[Rule, Array]:
        columns = []
        for measure, factor, window in self.parts:
            rule, logs = measure.atoms(np.unique(edges.clip(*window)), order)
            columns.append((rule.nodes, rule.weights, logs + np.log(factor)))
        nodes, weights, logs = map(np.concatenate, zip(*columns, strict=True))
        return Rule(nodes, weights), logs

    def static(self, window: Window, unit: float) -> tuple[Array, Array]:
        pairs = [
            factor * np.array(measure.static(_overlap(window, own), unit))
            for measure, factor, own in self._in_unit(unit)
        ]
        finite, divergent = np.sum(pairs, axis=0)
        return finite, divergent

    def _in_unit(self, unit: float) -> Iterator[tuple[Measure, float, Window]]:
        for measure, factor, (lower, upper) in self.parts:
            power = unit ** (measure.exponent - self.exponent)
            yield measure, factor * power, (lower / unit, upper / unit)
