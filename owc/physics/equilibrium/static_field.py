"""The thermal average over a block's levels and over the bath's static rest.

The rest acts as a classical field h of energy h²/4λ, so that with u = ε + h

    Z = ∫ dh exp(−h²/4λT) Z_block(u) / √(4πλT).

Nothing in the block depends on T, so S = ∂(T ln Z)/∂T and C = T ∂S/∂T are moments of the same sum.
The root in the denominator takes ½ from each, which is what the free field would have.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import entr

from owc.arrays import Array
from owc.physics.equilibrium.blocks import ModeBlock
from owc.physics.equilibrium.field_node import NO_WEIGHT, Conditions
from owc.physics.equilibrium.lattice import SAME_WELL, Lattice
from owc.physics.equilibrium.targets import (
    EMPTY_WEIGHT,
    FieldTargets,
    other_wells,
    slow_levels,
    targets_of,
    unlike,
)

_WEIGHTY = 100.0  # cutoffs: lighter nodes have no say in the spacing
_MOST_WIDENING, _MOST_COARSENESS = 4.0, 1.25  # of the spacing: at once, and over what it should be


def average(
    block: ModeBlock, given: Conditions, seeds: Iterable[float], stride: float
) -> "FieldAverage":
    """The average over the wells near these values of ⟨O⟩, with nodes up to `stride` apart."""
    seeds = tuple(seeds)
    while True:
        found = FieldAverage(Lattice(block, given, stride), seeds)
        if stride < _MOST_COARSENESS * found.stride:
            return found
        stride = found.stride


@dataclass(frozen=True)
class Contender:
    """A level that is the lowest, or may yet become so."""

    state: Array
    lead: float  # by how much the lowest lies below it
    link: float  # the matrix element of O that leads there from the lowest


class FieldAverage:
    """The nodes with their weights, the averages, and what the next step is to keep."""

    def __init__(self, lattice: Lattice, seeds: Iterable[float]) -> None:
        self.block, self.given = lattice.block, lattice.given
        wells = lattice.wells(seeds)
        self._nodes = [node for well in wells for node in well]
        self._owners = np.repeat(np.arange(len(wells)), [len(well) for well in wells])
        self._weigh(lattice)
        self._respond()
        self._importance, self._bottoms = self._kept_wells()
        self.stride = self._next_stride(lattice)

    def _weigh(self, lattice: Lattice) -> None:
        """The weights of the nodes and of their mirror images, and the free energy."""
        given, temperature = self.given, self.given.temperature
        sides = np.array([lattice.energies(node) for node in self._nodes]).T
        at_zero = sides[0, np.argmin([abs(node.field) for node in self._nodes])] - sides.min()
        joined = lattice.touches_zero and at_zero < -temperature * math.log(given.cutoff)
        self.broken = given.symmetric and not joined  # whether two mirror wells are apart
        if self.broken and given.pure:
            sides[1] = math.inf
        factors = np.exp(-(sides - sides.min()) / temperature)
        self._sides = factors / factors.sum()
        self._weights, self._above = self._sides.sum(axis=0), sides.min(axis=0) - sides.min()
        self._log_measure = math.log(lattice.step / (math.sqrt(2 * math.pi) * lattice.width))
        # Less the block's energy.
        self.free_energy = sides.min() - temperature * (math.log(factors.sum()) + self._log_measure)

    def _respond(self) -> None:
        """⟨O⟩, and χ as that at a fixed field plus Curie's term for the spread between fields."""
        own, mirrored = self._sides
        means, chis = np.array([(node.mean, node.chi) for node in self._nodes]).T
        mean = self.magnetization = float((own - mirrored) @ means)
        spread = own @ (means - mean) ** 2 + mirrored @ (means + mean) ** 2
        self.chi = float(self._weights @ chis + spread / (2 * self.given.temperature))
        self.order = float(self._weights @ means**2)  # the mean square of ⟨O⟩ over the field

    def _kept_wells(self) -> tuple[Array, list[int]]:
        """The nodes' weights as targets, and the lowest node of each well that may matter."""
        given, importance, bottoms = self.given, self._weights.copy(), []
        lowest = self._nodes[int(self._above.argmin())]
        for well in range(self._owners[-1] + 1):
            inside = np.flatnonzero(self._owners == well)
            above = self._above[inside]
            other = unlike(given, np.array(self._nodes[inside[above.argmin()]].mean), lowest.mean)
            if above.min() < given.reach + given.doubt * other.item():
                floor = EMPTY_WEIGHT * np.exp((above.min() - above) / given.temperature)
                importance[inside] = np.maximum(importance[inside], floor / len(inside))
            if importance[inside].sum() > given.cutoff**2:
                bottoms.append(int(inside[above.argmin()]))
        return importance, sorted(bottoms, key=lambda bottom: self._above[bottom])

    def _next_stride(self, lattice: Lattice) -> float:
        """The spacing that the next average may use, in units of the finest."""
        chis = np.array([node.chi for node in self._nodes])
        weighty = self._importance > _WEIGHTY * self.given.cutoff
        curvature = np.abs(1 - lattice.static * chis[weighty]).max()
        return float(np.clip((2 * curvature + 1e-300) ** -0.5, 1, _MOST_WIDENING * lattice.stride))

    def densities(self) -> Array:
        """The density matrix on the block, and the part that the symmetry is still to turn over."""
        found = np.zeros((2, *self.block.coupling.shape))
        for node, weights in zip(self._nodes, self._sides.T, strict=True):
            kept = node.populations > NO_WEIGHT
            amplitudes = node.vectors[:, kept] * np.sqrt(node.populations[kept])
            found += np.multiply.outer(weights, amplitudes @ amplitudes.T)
        return found

    def entropy_and_heat(self) -> tuple[float, float]:
        """S and C of the block and the field, less those of the free field."""
        inner = np.array([node.entropy_and_heat(self.given.temperature) for node in self._nodes])
        sides, nodes = np.nonzero(self._sides)
        weights, (entropies, heats) = self._sides[sides, nodes], inner[nodes].T
        energies = entropies - np.log(weights)  # each node's mean energy over T, and a constant
        mean = weights @ energies
        heat = weights @ (heats + (energies - mean) ** 2)
        return float(mean + self._log_measure - 0.5), float(heat - 0.5)

    def mixedness(self) -> float:
        """The entropy of the levels and of the choice of a well, which is 0 in a ground state."""
        wells, lowest = np.bincount(self._owners, self._weights), self._nodes[self._bottoms[0]]
        return float(entr(wells).sum() + entr(lowest.populations).sum())

    def jumps(self, reach: float) -> list[float]:
        """Of ⟨O⟩, to the levels that only the static field keeps further than `reach` away."""
        given = replace(self.given, reach=reach, doubt=0.0)
        nodes = [self._nodes[bottom] for bottom in self._bottoms if self._above[bottom] < reach]
        return [
            abs(node.means[j] - node.mean)
            for node in nodes
            for j in other_wells(self.block, given, node)
        ]

    def seeds(self) -> tuple[float, ...]:
        """⟨O⟩ in each well that may matter."""
        given, kept = self.given, list[float]()
        nodes = [self._nodes[bottom] for bottom in self._bottoms]
        means = [node.mean for node in nodes]
        means += [n.means[j] for n in nodes for j in other_wells(self.block, given, n)]
        for mean in -np.abs(means) if given.symmetric else means:
            if all(abs(mean - other) > SAME_WELL * given.well_distance for other in kept):
                kept.append(float(mean))
        return tuple(kept)

    def contenders(self) -> list[Contender]:
        """The lowest level, and those in other wells or far below the last mode. Lowest first.

        A mirror image is none of them: the symmetry tells exactly where it lies.
        """
        given, found = self.given, list[Contender]()
        lowest = self._nodes[self._bottoms[0]]
        for bottom in self._bottoms:
            node = self._nodes[bottom]
            wells = np.array([0, *other_wells(self.block, given, node)])
            levels = {
                *slow_levels(given, node),
                *wells[unlike(given, node.means[wells], node.mean)],
            }
            mirrored = abs(node.mean - lowest.mean) < SAME_WELL * given.well_distance
            if node is lowest or not (given.symmetric and mirrored):
                levels.add(0)
            lead = self._above[bottom] + node.energies
            links = np.abs(node.force[0]) if node is lowest else 0 * lead
            found += [Contender(node.vectors[:, j], lead[j], links[j]) for j in levels]
        return sorted(found, key=lambda contender: contender.lead)

    def targets(self) -> FieldTargets:
        found = targets_of(
            self.block, self.given, self._nodes, self._importance, self.magnetization, self.chi
        )
        states = np.array([contender.state for contender in self.contenders()]).T
        return replace(found, contenders=EMPTY_WEIGHT**0.5 * states, broken=self.broken)
