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
from owc.physics.equilibrium.basis import FieldTargets, ModeBlock, Unresolved, graded_eigh
from owc.physics.kubo import kubo_kernel

_MOST_NODES = 600
_MAX_FRAME_MOVES = 5
# A frame that displaces the modes by this many bosons has no room for the opposite well.
_ONE_WELL_BOSONS = 15.0
# The weight among the targets of a level that cooling may yet make the ground state.
_RIVAL_WEIGHT = 1e-3
_SAME_WELL = 0.05  # values of ⟨O⟩ this close, in units of its span, belong to one well
_EMPTY = 200.0  # a well this many T above another adds nothing, even to the smallest χ
_OTHER_WELL = 0.25  # of the span of O: a level whose ⟨O⟩ is further off may be another well's
_FRAME_MISFIT = 10.0  # cutoffs, by which a frame may miss ⟨O⟩: its error is of second order
_WEIGHTY = 100.0  # cutoffs: lighter nodes have no say in the spacing
_MOST_WIDENING, _MOST_COARSENESS = 4.0, 1.25  # of the spacing: at once, and over what it should be
_NO_WEIGHT = 1e-30  # a level that is less populated adds nothing to a density matrix
_MAX_NEWTON_STEPS = 60
_LEAST_CURVATURE = 0.1  # that Newton's method assumes, since a critical peak has none
_NARROWEST = 1e-6  # the least σ/T: a narrower field does nothing, and needs no special case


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
class FieldNode:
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
class FieldAverage:
    free_energy: float  # less the block's energy
    magnetization: float
    chi: float
    order: float  # the mean square of ⟨O⟩ over the field
    density: Array  # on the block
    mirrored_density: Array  # the part that the symmetry is still to turn over
    targets: FieldTargets
    seeds: tuple[float, ...]  # ⟨O⟩ in each well that may matter
    stride: float  # the spacing that the next average may use, in units of the finest
    broken: bool  # whether two mirror wells are apart
    rival: float  # the largest jump of ⟨O⟩ to a level that only the static field keeps away
    entropy: float  # of the levels, and of the choice of a well


def solve_node(block: ModeBlock, field: float, frame: float, given: Conditions) -> FieldNode:
    """Diagonalise the block in this field, in a frame that is moved to ⟨O⟩.

    The basis is made for states at rest in their frames, so derivatives by u are taken along the
    path on which the frame follows, dm/du = −χ. In a complete basis that would change nothing.
    """
    frame, temperature = frame if block.shifted else 0.0, given.temperature
    misfit = min(
        _FRAME_MISFIT * given.cutoff * given.span, math.sqrt(given.cutoff / (block.bosons or 1.0))
    )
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
        mean_s, w = _centred(block.shifted_field, vectors, populations)
        w += block.shifted * coupling
        cross = float(np.vdot(kernel, coupling * w))
        stiff = max(block.shifted - float(np.vdot(kernel, w**2)), 0.0)
        chi = _positive_root(stiff, 1 - 2 * cross, chi)
        force = coupling + chi * w
        force_mean = mean + chi * (block.shifted * mean + mean_s)
        frame = mean + chi * (block.shifted * (mean - frame) + mean_s)
        if abs(frame - solved_in) <= misfit:
            break
    free_energy = lowest + block.shifted * (solved_in - block.frame) * (solved_in + block.frame) / 4
    return FieldNode(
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


def average(
    block: ModeBlock, given: Conditions, seeds: Iterable[float], stride: float
) -> FieldAverage:
    """The average over the wells near these values of ⟨O⟩, with nodes up to `stride` apart."""
    seeds = tuple(seeds)
    while True:
        found = _Lattice(block, given, stride).average(seeds)
        if stride < _MOST_COARSENESS * found.stride:
            return found
        stride = found.stride


class _Lattice:
    """Nodes at u = (k + ½)·step, solved as they are asked for.

    Wells that shifted modes keep apart may share a field. Each then has a node of its own there.
    """

    def __init__(self, block: ModeBlock, given: Conditions, stride: float) -> None:
        self.block, self.given, self.stride = block, given, stride
        self.static = max(given.static, _NARROWEST**2 * given.temperature)
        self.width = math.sqrt(2 * self.static * given.temperature)
        # The rule's error on a Gaussian is exp(−2π²σ²/step²).
        self.step = stride * self.width * math.pi * math.sqrt(2 / math.log(1 / given.cutoff))
        # k is counted from the bias, so that h keeps its digits.
        self.offset = self.step / 2 - math.fmod(given.bias, self.step)
        self.places: dict[FieldNode, int] = {}
        self.touches_zero = False

    def h(self, node: FieldNode) -> float:
        return self.offset + self.places[node] * self.step

    def node(self, k: int, frame: float) -> FieldNode:
        """The node at this place, in the well that this frame leads to."""
        if known := self._known(k, frame):
            return known
        if len(self.places) > _MOST_NODES:
            raise Unresolved("the static field's distribution is lost in rounding")
        field = self.given.bias + (self.offset + k * self.step)
        node = solve_node(self.block, field, frame, self.given)
        node = self._known(k, node.frame) or node
        self.places[node] = k
        return node

    def _known(self, k: int, frame: float) -> FieldNode | None:
        for node in (node for node, place in self.places.items() if place == k):
            jump = abs(node.frame - frame)
            if jump < _SAME_WELL * self.given.span or self.block.bosons * jump**2 < 1:
                return node
        return None

    def energies(self, node: FieldNode) -> tuple[float, float]:
        """The free energy of the node and its field, and that of its mirror image at −u."""
        mirrored = node.field + self.given.bias if self.given.symmetric else math.inf
        own, mirrored = (
            node.free_energy + h * h / (4 * self.static) for h in (self.h(node), mirrored)
        )
        return own, mirrored

    def lacks_mirror(self, node: FieldNode) -> bool:
        """Whether the node's frame has no room for the mirror image of its well."""
        return self.block.bosons * node.mean**2 > _ONE_WELL_BOSONS

    def peak(self, mean: float) -> FieldNode:
        """A node near the peak that lies downhill from this ⟨O⟩, by Newton's method."""
        h, seen = -self.static * mean, set(self.places)
        for _ in range(_MAX_NEWTON_STEPS):
            if self.given.symmetric:
                h = max(h, self.step / 2 - self.given.bias)
            node = self.node(round((h - self.offset) / self.step), mean)
            softness = 1 / max(1 - self.static * node.chi, _LEAST_CURVATURE)
            h = self.h(node) - softness * (self.h(node) + self.static * node.mean)
            if node in seen or abs(h - self.h(node)) < 2 * self.step:
                break
            seen.add(node)
            mean = float(np.clip(-h / self.static, -self.given.span, self.given.span))
        return node

    def well(self, first: FieldNode) -> list[FieldNode]:
        """The nodes around this one, as far as they matter to Z or to χ."""
        temperature, well, least = self.given.temperature, [first], math.inf
        for direction in 1, -1:
            node = first
            while True:
                least = min(least, energy := min(self.energies(node)))
                response = node.chi + (node.mean - first.mean) ** 2 / (2 * temperature)
                boost = max(1.0, response / first.chi if first.chi else 1.0)
                if (least - energy) / temperature < math.log(self.given.cutoff / (2 * boost)):
                    break
                at_zero = self.given.symmetric and direction < 0 and node.field < self.step
                if at_zero and not self.lacks_mirror(node):
                    self.touches_zero = True
                    break
                slope = direction * min(node.chi, 2 / self.static)
                node = self.node(self.places[node] + direction, node.mean - slope * self.step)
                well.append(node)
        return well

    def wells(self, seeds: Iterable[float]) -> list[list[FieldNode]]:
        """The wells near these values of ⟨O⟩, with no node in two of them."""
        given, wells, taken = self.given, [], set()
        for seed in seeds:
            starts = [peak := self.peak(-abs(seed) if given.symmetric else seed)]
            # The mirror image peaks 2ε lower in u, which a narrow field does not bridge.
            populated = abs(given.bias * peak.mean) < _EMPTY * given.temperature and not given.pure
            if given.symmetric and populated and self.lacks_mirror(peak):
                place = self.places[peak] - round(2 * given.bias / self.step)
                starts.append(self.node(place, peak.mean))
            for start in starts:
                if start not in taken:
                    wells.append([node for node in self.well(start) if node not in taken])
                    taken.update(wells[-1])
        return wells

    def average(self, seeds: Iterable[float]) -> FieldAverage:
        given, temperature, wells = self.given, self.given.temperature, self.wells(seeds)
        nodes = [node for well in wells for node in well]
        owner = np.repeat(np.arange(len(wells)), [len(well) for well in wells])
        sides = np.array([self.energies(node) for node in nodes]).T
        at_zero = sides[0, np.argmin([abs(node.field) for node in nodes])] - sides.min()
        joined = self.touches_zero and at_zero < -temperature * math.log(given.cutoff)
        broken = given.symmetric and not joined
        if broken and given.pure:
            sides[1] = math.inf
        energies = sides.min(axis=0)
        factors = np.exp(-(sides - energies.min()) / temperature)
        partition = factors.sum()
        weights, mirrored = factors / partition
        both = weights + mirrored
        means, chis = np.array([(node.mean, node.chi) for node in nodes]).T
        magnetization = float((weights - mirrored) @ means)
        spread = weights @ (means - magnetization) ** 2 + mirrored @ (means + magnetization) ** 2
        chi = float(both @ chis + spread / (2 * temperature))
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
        curvature = np.abs(1 - self.static * chis[importance > _WEIGHTY * given.cutoff]).max()
        shares = np.append(np.bincount(owner, both), peak.populations)
        return FieldAverage(
            free_energy=energies.min() - temperature * math.log(partition * measure),
            magnetization=magnetization,
            chi=chi,
            order=float(both @ means**2),
            density=_density(nodes, weights),
            mirrored_density=_density(nodes, mirrored),
            targets=targets,
            seeds=tuple(_distinct(found, _SAME_WELL * given.span, given.symmetric)),
            stride=float(
                np.clip((2 * curvature + 1e-300) ** -0.5, 1, _MOST_WIDENING * self.stride)
            ),
            broken=broken,
            rival=max(jumps, default=0.0),
            entropy=-float(shares @ np.log(shares + 1e-300)),
        )


def _density(nodes: list[FieldNode], weights: Array) -> Array:
    columns = [
        (node.vectors * np.sqrt(weight * node.populations))[:, node.populations > _NO_WEIGHT]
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


def _rivals(block: ModeBlock, given: Conditions, node: FieldNode) -> list[int]:
    """The lowest level on each side in ⟨O⟩, if slower modes may yet make it the ground state.

    The static field favours the well that it has settled in; as quantum modes they need not.
    """
    if not given.window:
        return []
    jumps = node.means - node.mean
    held = 0.0 if block.shifted else given.static * jumps**2 / 2
    close = node.energies < given.window + held
    sides = [close & (sign * jumps > _OTHER_WELL * given.span) for sign in (1, -1)]
    return [int(side.argmax()) for side in sides if side.any()]


def targets_of(
    block: ModeBlock,
    given: Conditions,
    nodes: list[FieldNode],
    weights: Array,
    mean: float,
    chi: float,
    broken: bool = False,
) -> FieldTargets:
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
    return FieldTargets(block_chi, variance, broken, *columns)
