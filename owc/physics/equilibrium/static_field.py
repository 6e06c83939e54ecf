"""The thermal average over a block's levels and over the bath's static rest.

The rest acts as a classical field h of energy h²/4λ, so that with u = ε + h

    Z = ∫ dh exp(−h²/4λT) Z_block(u) / √(4πλT).

The integrand is a sum of Gaussians of width σ = √(2λT), on which the trapezoid rule converges
faster than exponentially. Its nodes spread outwards from each peak: a localised impurity has
several, thousands of σ apart. With a symmetry, Z_block(−u) = Z_block(u), so only u > 0 is solved.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.basis import Block, Targets, Unresolved, graded_eigh
from owc.physics.kubo import kubo_kernel

_MOST_NODES = 600
_MAX_FRAME_MOVES = 5
# A frame that displaces the modes by this many bosons has no room for the opposite well.
_ONE_WELL_BOSONS = 15.0
# The weight among the targets of a level that cooling may yet make the ground state.
_RIVAL_WEIGHT = 1e-3
_NARROWEST = 1e-9  # the least σ/T: a narrower field does nothing, and needs no special case


@dataclass(frozen=True)
class Conditions:
    bias: float  # ε, which with a symmetry is not negative
    static: float  # λ
    temperature: float
    cutoff: float  # the relative weight below which a node or level is left out
    symmetric: bool
    window: float  # how far modes that are still to come may move one level against another
    span: float  # half the range of O's eigenvalues
    pure: bool  # whether to keep to one of two mirror wells, as ε → 0⁺ does at T = 0


@dataclass(frozen=True, eq=False)
class Node:
    """The block's levels in one field."""

    field: float  # u
    frame: float  # the m by which the slow modes are displaced
    energies: Array  # from the lowest
    lowest: float
    vectors: Array
    means: Array  # of O in each level
    variances: Array
    force: Array  # 2 dH/du between the levels, less its mean
    force_mean: float
    populations: Array
    free_energy: float
    mean: float  # ⟨O⟩
    chi: float


@dataclass(frozen=True, eq=False)
class Average:
    free_energy: float  # less the block's energy
    magnetization: float
    chi: float
    order: float  # the mean square of ⟨O⟩ over the field
    density: Array  # on the block
    mirrored_density: Array  # the part that the symmetry is still to turn over
    targets: Targets
    seeds: tuple[float, ...]  # ⟨O⟩ in each well that may matter
    stride: float  # the spacing that the next average may use, in units of the finest
    broken: bool  # whether two mirror wells are apart
    rival: float  # the largest jump of ⟨O⟩ to a level that only the static field keeps away
    entropy: float  # of the levels, and of the choice of a well


def solve_node(block: Block, field: float, frame: float, given: Conditions) -> Node:
    """Diagonalise the block in this field, in a frame that is moved to ⟨O⟩.

    The basis is made for states at rest in their frames, so derivatives by u are taken along the
    path on which the frame follows, dm/du = −χ. In a complete basis that would change nothing.
    """
    frame, temperature = frame if block.shifted else 0.0, given.temperature
    misfit = min(10 * given.cutoff * given.span, math.sqrt(given.cutoff / (block.bosons or 1.0)))
    for _ in range(_MAX_FRAME_MOVES):
        energies, vectors = graded_eigh(block.hamiltonian(field, frame), block.scale)
        lowest, solved_in = float(energies[0]), frame
        energies -= lowest
        populations = np.exp(-np.minimum(energies / temperature, 700))
        partition = populations.sum()
        populations /= partition
        spacing = np.subtract.outer(energies, energies)
        kernel = kubo_kernel(spacing, populations[None], populations[:, None], temperature)
        mean, coupling = _centred(block.coupling, vectors, populations)
        chi, force, force_mean = float(np.vdot(kernel, coupling**2)), coupling, mean
        if not block.shifted:
            break
        # With W = λ O + S = −2 dH/dm, the χ along a path of slope −c is χ + 2c·cross − c²·stiff.
        pushed, push = _centred(block.shifted_field, vectors, populations)
        push += block.shifted * coupling
        cross = float(np.vdot(kernel, coupling * push))
        stiff = max(block.shifted - float(np.vdot(kernel, push**2)), 0.0)
        chi = _positive_root(stiff, 1 - 2 * cross, chi)
        force = coupling + chi * push
        force_mean = mean + chi * (block.shifted * mean + pushed)
        frame = mean + chi * (block.shifted * (mean - frame) + pushed)
        if abs(frame - solved_in) <= misfit:
            break
    free_energy = lowest + block.shifted * (solved_in - block.frame) * (solved_in + block.frame) / 4
    return Node(
        field=field,
        frame=solved_in,
        energies=energies,
        lowest=lowest,
        vectors=vectors,
        means=mean + np.diagonal(coupling),
        variances=np.square(coupling).sum(axis=0),
        force=force,
        force_mean=force_mean,
        populations=populations,
        free_energy=free_energy - temperature * math.log(partition),
        mean=frame if block.shifted else mean,
        chi=chi,
    )


def _centred(operator: Array, vectors: Array, populations: Array) -> tuple[float, Array]:
    """The thermal mean of an operator, and the operator less that, between the levels."""
    matrix = vectors.T @ operator @ vectors
    mean = float(populations @ np.diagonal(matrix))
    matrix.flat[:: len(matrix) + 1] -= mean
    return mean, matrix


def _positive_root(a: float, b: float, c: float) -> float:
    """Of a x² + b x = c, without cancellation; c if there is none, as in a poor frame."""
    root = math.sqrt(b * b + 4 * a * c)
    if b > 0:
        return 2 * c / (b + root)
    return (root - b) / (2 * a) if a else c


def average(block: Block, given: Conditions, seeds: Iterable[float], stride: float) -> Average:
    """The average over the wells near these values of ⟨O⟩, with nodes up to `stride` apart."""
    seeds = tuple(seeds)
    while True:
        found = _Lattice(block, given, stride).average(seeds)
        if found.stride > 0.8 * stride:
            return found
        stride = found.stride


class _Lattice:
    """Nodes at u = origin + k·step, solved as they are asked for."""

    def __init__(self, block: Block, given: Conditions, stride: float) -> None:
        self.block, self.given, self.stride = block, given, stride
        self.static = max(given.static, _NARROWEST**2 * given.temperature)
        self.width = math.sqrt(2 * self.static * given.temperature)
        # The rule's error on a Gaussian is exp(−2π²σ²/step²).
        self.step = stride * self.width * math.pi * math.sqrt(2 / math.log(1 / given.cutoff))
        self.offset = self.step / 2 - math.fmod(given.bias, self.step)  # so u = 0 is between nodes
        self.nodes: dict[int, Node] = {}
        self.touches_zero = False

    def h(self, k: int) -> float:
        return self.offset + k * self.step

    def node(self, k: int, frame: float) -> Node:
        if k not in self.nodes:
            if len(self.nodes) > _MOST_NODES:
                raise Unresolved("the static field's distribution is lost in rounding")
            field = self.given.bias + self.h(k)
            self.nodes[k] = solve_node(self.block, field, frame, self.given)
        return self.nodes[k]

    def energy(self, k: int) -> float:
        """The free energy of the node and its field."""
        return self.nodes[k].free_energy + self.h(k) ** 2 / (4 * self.static)

    def mirror(self, k: int) -> float:
        """The weight of −u over that of u."""
        if not self.given.symmetric:
            return 0.0
        return math.exp(min(-2 * self.nodes[k].field * self.given.bias / self.width**2, 600))

    def peak(self, mean: float) -> int:
        """A node near the peak that lies downhill from this ⟨O⟩, by Newton's method."""
        h = -self.static * mean
        for _ in range(60):
            if self.given.symmetric:
                h = max(h, self.step / 2 - self.given.bias)
            k = round((h - self.offset) / self.step)
            seen, node = k in self.nodes, self.node(k, mean)
            softness = 1 / max(1 - self.static * node.chi, 0.1)
            h = self.h(k) - softness * (self.h(k) + self.static * node.mean)
            if seen or abs(h - self.h(k)) < 2 * self.step:
                break
            mean = float(np.clip(-h / self.static, -self.given.span, self.given.span))
        return k

    def well(self, start: int) -> list[int]:
        """The nodes around this one, as far as they matter to Z or to χ."""
        temperature, first = self.given.temperature, self.nodes[start]
        well, least = [start], self.energy(start)
        for direction in 1, -1:
            k = start
            while True:
                node = self.nodes[k]
                least = min(least, self.energy(k))
                response = node.chi + (node.mean - first.mean) ** 2 / (2 * temperature)
                boost = max(1.0, response / first.chi if first.chi else 1.0) * (1 + self.mirror(k))
                if (least - self.energy(k)) / temperature < math.log(self.given.cutoff / boost):
                    break
                one_well = self.block.bosons * node.mean**2 > _ONE_WELL_BOSONS
                if self.given.symmetric and direction < 0 and node.field < self.step:
                    self.touches_zero |= not one_well
                    if not one_well:
                        break
                k += direction
                slope = min(node.chi, 2 / self.static)
                self.node(k, node.mean - direction * self.step * slope)
                well.append(k)
        return well

    def average(self, seeds: Iterable[float]) -> Average:
        given, temperature = self.given, self.given.temperature
        wells: list[list[int]] = []
        for seed in seeds:
            start = self.peak(-abs(seed) if given.symmetric else seed)
            known = {k for well in wells for k in well}
            if start not in known:
                wells.append([k for k in self.well(start) if k not in known])
        indices = [k for well in wells for k in well]
        nodes = [self.nodes[k] for k in indices]
        owner = np.repeat(np.arange(len(wells)), [len(well) for well in wells])
        energies = np.array([self.energy(k) for k in indices])
        own = np.exp(-(energies - energies.min()) / temperature)
        near_zero = min(range(len(nodes)), key=lambda i: abs(nodes[i].field))
        broken = given.symmetric and not (self.touches_zero and own[near_zero] > given.cutoff)
        mirrors = np.array([self.mirror(k) for k in indices]) * (not (broken and given.pure))
        partition = own @ (1 + mirrors)
        weights, mirrored = own / partition, own * mirrors / partition
        both = weights + mirrored
        means, chis = np.array([(node.mean, node.chi) for node in nodes]).T
        magnetization = float((weights - mirrored) @ means)
        spreads = (means - magnetization) ** 2 + mirrors * (means + magnetization) ** 2
        chi = float(both @ chis + weights @ spreads / (2 * temperature))
        measure = self.step / (math.sqrt(2 * math.pi) * self.width)

        peak = nodes[int(energies.argmin())]

        # Each well that cooling may yet favour stays among the targets.
        importance, kept = both.copy(), []
        for well in range(len(wells)):
            inside = owner == well
            above = energies[inside] - energies[inside].min()
            if energies[inside].min() - energies.min() < given.window:
                floor = _RIVAL_WEIGHT * np.exp(-above / temperature) / len(above)
                importance[inside] = np.maximum(importance[inside], floor)
            if importance[inside].sum() > given.cutoff**2:
                kept.append(nodes[int(np.flatnonzero(inside)[above.argmin()])])
        targets = targets_of(self.block, given, nodes, importance, magnetization, chi, broken)
        rivals = [(node, _rivals(self.block, given, node)) for node in kept]
        found = [node.mean for node in kept]
        found += [node.means[j] for node, levels in rivals for j in levels]
        jumps = [abs(node.means[j] - node.mean) for node, levels in rivals for j in levels]
        curvature = np.abs(1 - self.static * chis[importance > 100 * given.cutoff]).max()
        shares = np.append(np.bincount(owner, both), peak.populations)
        return Average(
            free_energy=energies.min() - temperature * math.log(partition * measure),
            magnetization=magnetization,
            chi=chi,
            order=float(both @ means**2),
            density=_density(nodes, weights),
            mirrored_density=_density(nodes, mirrored),
            targets=targets,
            seeds=tuple(_distinct(found, 0.05 * given.span, given.symmetric)),
            stride=float(np.clip((2 * curvature + 1e-300) ** -0.5, 1, 4 * self.stride)),
            broken=broken,
            rival=max(jumps, default=0.0),
            entropy=-float(shares @ np.log(shares + 1e-300)),
        )


def _density(nodes: list[Node], weights: Array) -> Array:
    columns = [
        (node.vectors * np.sqrt(weight * node.populations))[:, node.populations > 1e-30]
        for node, weight in zip(nodes, weights, strict=True)
    ]
    amplitudes = np.concatenate(columns, axis=1)
    return np.asarray(amplitudes @ amplitudes.T)


def _distinct(values: list[float], distance: float, symmetric: bool) -> list[float]:
    kept: list[float] = []
    for value in values:
        value = -abs(value) if symmetric else value
        if all(abs(value - other) > distance for other in kept):
            kept.append(float(value))
    return kept


def _rivals(block: Block, given: Conditions, node: Node) -> list[int]:
    """The lowest level on each side in ⟨O⟩, if slower modes may yet make it the ground state.

    The static field favours the well that it has settled in; as quantum modes they need not.
    """
    if not given.window:
        return []
    jumps = node.means - node.mean
    held = 0.0 if block.shifted else given.static * jumps**2 / 2
    close = node.energies < given.window + held
    sides = [close & (sign * jumps > 0.25 * given.span) for sign in (1, -1)]
    return [int(side.argmax()) for side in sides if side.any()]


def targets_of(
    block: Block,
    given: Conditions,
    nodes: list[Node],
    weights: Array,
    mean: float,
    chi: float,
    broken: bool = False,
) -> Targets:
    """The levels that matter, each with its response to the field."""
    temperature, parts = given.temperature, []
    variance = block_chi = 0.0
    for node, weight in zip(nodes, weights, strict=True):
        populations, diagonal = weight * node.populations, node.means
        # A rare level of another ⟨O⟩ can outweigh a small χ.
        boosted = populations * (1 + (diagonal - mean) ** 2 / (2 * temperature * chi + 1e-300))
        for j in _rivals(block, given, node):
            boosted[j] = max(boosted[j], _RIVAL_WEIGHT * weight)
        levels = np.flatnonzero(boosted > given.cutoff / len(nodes))
        spacing = np.subtract.outer(node.energies, node.energies[levels])
        elements = node.force[:, levels]
        responses = -0.5 * node.vectors @ (elements * spacing / (spacing**2 + temperature**2))
        variance += populations[levels] @ node.variances[levels]
        block_chi += weight * node.chi
        parts.append(
            (
                node.vectors[:, levels] * np.sqrt(boosted[levels]),
                responses * np.sqrt(populations[levels]),
                np.sqrt(populations[levels] / boosted[levels]),
                np.full(len(levels), node.field),
                np.full(len(levels), node.frame),
                np.full(len(levels), node.lowest),
                node.energies[levels],
                np.full(len(levels), -node.chi * bool(block.shifted)),
                (node.force_mean + np.diagonal(node.force)[levels]) / 2,
            )
        )
    columns: list[Any] = [np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)]
    return Targets(block_chi, variance, broken, *columns)
