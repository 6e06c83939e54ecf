"""Which levels of the last block the basis is made for, and how finely.

A basis holds only what it is asked to hold. A level that it holds badly looks higher than it is,
so it stays empty, and is never asked for: no refinement would notice. Hence the targets are not
only the populated levels, but also the empty ones that could yet come down to them.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.blocks import Mode, ModeBlock
from owc.physics.equilibrium.estimate import THERMODYNAMIC_SIZE
from owc.physics.equilibrium.field_node import Conditions, FieldNode

EMPTY_WEIGHT = 1e-3  # among the targets, of a level that is kept although it is empty
# In units of the distance of wells: a level whose ⟨O⟩ is further off may be another well's.
_OTHER_WELL = 0.25
_NEAR = 2.0  # in T: a level this near a populated one is populated too
_FINEST = 1e-14  # the least share of a mode's scale that is ever resolved


@dataclass(frozen=True, kw_only=True)
class Fineness:
    """What makes a basis resolve energies far below those of its modes."""

    energy: float = math.inf  # resolved to the cutoff's share too, so that a small ⟨σ_x⟩ is right
    # χ/⟨O⟩². A stiff well's χ is its weak tunnelling on some scale ω, whose amplitude, at most
    # √(softness·ω), must be resolved.
    softness: float = math.inf
    shifted_factor: float = 1.0  # on the cutoffs of shifted modes

    def resolution(self, place: ModeBlock | Mode) -> float:
        tunnelling = place.scale * math.sqrt(min(self.softness * place.scale, 1.0))
        return max(min(tunnelling, self.energy), _FINEST * place.scale)

    def threshold(self, place: ModeBlock | Mode) -> float:
        """The energy that a discarded state may cost."""
        return (
            place.cutoff * (self.shifted_factor if place.shifted else 1.0) * self.resolution(place)
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class FieldTargets:
    """Columns on the last block, each times the root of its weight."""

    chi: float  # at a fixed field
    variance: float  # of O, likewise
    states: Array
    responses: Array  # d|j⟩/du, less its parts along the levels near j, which are states themselves
    shares: Array  # the root of a response's weight over its state's
    fields: Array
    frames: Array
    lowest: Array  # E_0(u)
    excitations: Array  # E_j − E_0
    frame_slopes: Array  # dm/du
    # dH/du from each level to those near it, times the root of the weight of its response over that
    # of their states. There is one matrix for each field.
    near_slopes: list[Array]
    broken: bool = False  # whether the mirror images of these targets are in a well apart
    # The states that vie for the lowest energy. A new mode must raise none.
    contenders: Array = field(default_factory=lambda: np.zeros((0, 0)))
    fineness: Fineness = Fineness()

    def threshold(self, place: ModeBlock | Mode) -> float:
        return self.fineness.threshold(place)

    def response_weight(self, place: ModeBlock | Mode) -> float:
        """The factor on responses at which the threshold means the cutoff's share of χ.

        It is capped at the energy up to which the response lives, ⟨δO²⟩/χ.
        """
        if not self.chi > 0:
            return 1.0
        share = min(1.0, self.variance / self.chi / place.scale)
        return 2 * math.sqrt(share * self.fineness.resolution(place) / self.chi) or 1.0


def other_wells(block: ModeBlock, given: Conditions, node: FieldNode) -> list[int]:
    """The lowest level near each eigenvalue of O, if it is within reach of the lowest of all.

    The static field favours the well that it has settled in; as quantum modes they need not.
    """
    jumps = node.means - node.mean
    apart = np.flatnonzero(np.abs(jumps) > _OTHER_WELL * given.well_distance)
    if not (len(apart) and (given.reach or given.doubt)):
        return []
    above = node.energies[apart]
    if not block.shifted:  # in a shifted frame, other wells are other nodes
        other = unlike(given, node.means[apart], node.mean)
        held = given.static * jumps[apart] ** 2 / 2 if given.reach else 0.0
        above = above - held - given.doubt * other
    close = apart[above < given.reach]
    names = nearest_moments(given, node.means[close])
    return list(dict(zip(names[::-1].tolist(), close[::-1].tolist(), strict=True)).values())


def slow_levels(given: Conditions, node: FieldNode) -> list[int]:
    """The impurity's own levels that lie far below the last mode, whatever their ⟨O⟩.

    A sweep mends errors at the energy of its modes. How such levels mix is left to the
    diagonalisation of the block, which must therefore hold each of them well. Of two states, the
    response of one is the other.
    """
    if len(given.moments) <= 2:
        return []
    return [j for j, e in enumerate(node.energies[: len(given.moments)]) if j and e < given.slow]


def nearest_moments(given: Conditions, means: Array) -> Array:
    """The eigenvalue of O that names the well of each ⟨O⟩."""
    moments = np.array(given.moments)
    return np.asarray(moments[np.abs(np.subtract.outer(means, moments)).argmin(axis=-1)])


def unlike(given: Conditions, means: Array, mean: float) -> Array:
    """Whether each of these ⟨O⟩ is in neither the well of `mean` nor its mirror image."""
    names = nearest_moments(given, np.append(means, mean))
    names = np.abs(names) if given.symmetric else names
    return np.asarray(np.abs(names[:-1] - names[-1]) > _OTHER_WELL * given.well_distance)


def targets_of(
    block: ModeBlock, given: Conditions, nodes: list[FieldNode], weights: Array, mean: float,
    chi: float,
) -> FieldTargets:  # fmt: skip
    """The levels that matter, each with its response to the field."""
    temperature, parts, near_slopes = given.temperature, [], []
    variance = block_chi = 0.0
    for node, weight in zip(nodes, weights, strict=True):
        populations = weight * node.populations
        # A rare level of another ⟨O⟩ can outweigh a small χ.
        curie = (node.means - mean) ** 2 + node.slow_variances
        boosted = populations * (1 + curie / (2 * temperature * chi + 1e-300))
        if given.heat:
            boosted += (
                populations * np.minimum(node.energies / temperature, 1e3) ** 2 / THERMODYNAMIC_SIZE
            )
        for j in other_wells(block, given, node) + slow_levels(given, node):
            boosted[j] = max(boosted[j], EMPTY_WEIGHT * weight)
        levels = np.flatnonzero(boosted > given.cutoff / len(nodes))
        spacing = np.subtract.outer(node.energies, node.energies[levels])
        near, roots = np.abs(spacing) < _NEAR * temperature, np.sqrt(populations[levels])
        amplitudes = node.force[:, levels] / np.where(near, np.inf, spacing)
        slopes = (node.force[:, levels] * near)[levels] + node.force_mean * np.eye(len(levels))
        near_slopes.append(slopes / 2 * roots / np.sqrt(boosted[levels, None]))
        variance += populations[levels] @ node.variances[levels]
        block_chi += weight * node.chi
        parts.append(
            {
                "states": node.vectors[:, levels] * np.sqrt(boosted[levels]),
                "responses": -0.5 * node.vectors @ amplitudes * roots,
                "shares": np.sqrt(populations[levels] / boosted[levels]),
                "fields": np.full(len(levels), node.field),
                "frames": np.full(len(levels), node.frame),
                "lowest": np.full(len(levels), node.lowest),
                "excitations": node.energies[levels],
                "frame_slopes": np.full(len(levels), -node.chi if block.shifted else 0.0),
            }
        )
    columns: dict[str, Any] = {
        name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]
    }
    return FieldTargets(chi=block_chi, variance=variance, near_slopes=near_slopes, **columns)
