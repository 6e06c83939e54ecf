"""Where a chain's mesh starts: at the band edges, or below a long tail, where the weight is."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.bath.measure import ROUNDING, Bath, Measure, Window

_TAIL_SHARE = 1e-4  # a side's tail is where this share of its ∫Γ lies
_NEGLIGIBLE = 1e-17  # and it is empty where so little of its ∫ω²Γ is left that no sum would show it
_LONG = 4.0  # a tail counts only if the band edge is this many times as high as its start
_OCTAVES = 400  # searched below the edge: 120 decades
_ROUNDS, _PARTS = 9, 32  # of the search within an octave, which find a frequency to 1e-13
_ORDER = 14  # Gauss nodes that integrate an octave to rounding


@dataclass(frozen=True)
class Band:
    """The lower and upper ends of a bath, with 0 for a side without weight."""

    edges: Window  # where the mesh starts
    ends: Window  # where the weight ends; what lies between is fast for site 0, and is not lost
    is_bosonic: bool
    has_empty_tail: bool = False
    notes: tuple[str, ...] = ()

    @classmethod
    def whole(cls, bath: Bath) -> "Band | None":
        """The mesh starts at the ends of the support. None if that is infinite."""
        if np.isinf(bath.support).any() or bath.support != bath.reach:
            return None
        edges = _sides(bath.reach)
        return cls(edges, edges, not bath.is_matrix and not edges[0])

    @classmethod
    def without_tails(cls, bath: Bath) -> "Band":
        """The mesh starts where the weight is, on each side that has a long tail."""
        reach = _sides(bath.reach)
        measure, _ = bath.measure(max(map(abs, reach)))
        (lower, first), (upper, last) = (
            _tail(measure, end, always=end != given and end != 0)
            for end, given in zip(reach, bath.support, strict=True)
        )
        moved = [
            f"{edge:.4g}" for edge, end in zip((lower, upper), reach, strict=True) if edge != end
        ]
        note = (
            f"Γ has a long tail, so the mesh starts at ω = {' and '.join(moved)}, beyond which "
            f"lies {_TAIL_SHARE:g} of the weight. That weight is kept, among the fastest modes."
        )
        is_empty = any(_LONG * abs(a) < abs(b) for a, b in zip((first, last), reach, strict=True))
        is_bosonic = not bath.is_matrix and not lower
        return cls((lower, upper), (first, last), is_bosonic, is_empty, (note,) if moved else ())

    @property
    def unit(self) -> float:
        return max(-self.edges[0], self.edges[1])

    def star_scales(self, Lambda: float, z: float, sites: int) -> Array:
        """Of the chain of a logarithmic star. Two sides make it descend half as fast."""
        depth = np.arange(sites) / (2 if all(self.edges) else 1)
        return self.unit * Lambda ** -np.maximum(depth - 1 + z, 0)


def _sides(window: Window) -> Window:
    """An edge that passes ω = 0 by no more than rounding makes no second side."""
    lower, upper = window
    rounding = ROUNDING * (upper - lower)
    return lower if lower < -rounding else 0.0, upper if upper > rounding else 0.0


def _tail(measure: Measure, end: float, always: bool) -> tuple[float, float]:
    """Where the mesh of one side starts, and where its weight ends."""
    if not end:
        return 0.0, 0.0
    inner, outer = _weights(measure, end, np.array([0, 1 / _LONG, 1]), 0)
    if not inner or (outer > _TAIL_SHARE * inner and not always):
        return end, end
    start, last = (
        _quantile(measure, end, *given) for given in ((_TAIL_SHARE, 0), (_NEGLIGIBLE, 2))
    )
    return (start, max(start, last, key=abs)) if start else (end, end)


def _quantile(measure: Measure, end: float, share: float, power: int) -> float:
    """The ω between 0 and `end` beyond which lies that share of ∫|ω|^power Γ on its side."""
    edges = np.append(0, np.exp2(np.arange(-_OCTAVES, 1.0)))
    weights = _weights(measure, end, edges, power)
    left = share * weights.sum()
    for _ in range(_ROUNDS):
        beyond = np.append(np.cumsum(weights[::-1])[::-1], 0)
        panel = max(np.flatnonzero(beyond > left), default=0)
        if not edges[panel]:  # a mode at ω = 0 has it all
            return 0.0
        left -= beyond[panel + 1]
        edges = np.linspace(edges[panel], edges[panel + 1], _PARTS + 1)
        weights = _weights(measure, end, edges, power)
    return float(end * edges[-1])


def _weights(measure: Measure, end: float, edges: Array, power: int) -> Array:
    """∫|x|^power Γ on each panel of x = ω/end."""
    rule = measure.rule(np.sort(np.sign(end) * edges), abs(end), _ORDER)
    x = abs(rule.nodes)
    panels = np.searchsorted(edges[1:-1], x)
    return np.bincount(panels, np.einsum("nii->n", rule.weights).real * x**power, len(edges) - 1)
