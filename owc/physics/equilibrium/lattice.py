"""The values of the static field at which a block is solved.

The integrand over the field is a sum of Gaussians of width σ = √(2λT), on which the trapezoid rule
converges faster than exponentially. Its nodes spread outwards from each peak: a localised impurity
has several, thousands of σ apart. With a symmetry, Z_block(−u) = Z_block(u), so u > 0 will do.
"""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from owc.physics.equilibrium.blocks import ModeBlock
from owc.physics.equilibrium.field_node import Conditions, FieldNode, solve_node
from owc.physics.equilibrium.limits import Unresolved, require_room

SAME_WELL = 0.05  # values of ⟨O⟩ this close, in units of the distance of wells, belong to one
_MOST_NODES = 600
# A frame that displaces the modes by this many bosons has no room for the opposite well.
_ONE_WELL_BOSONS = 15.0
_EMPTY = 200.0  # a well this many T above another adds nothing, even to the smallest χ
_MAX_NEWTON_STEPS = 60
_LEAST_CURVATURE = 0.1  # that Newton's method assumes, since a critical peak has none
_NARROWEST = 1e-6  # the least σ/T: a narrower field does nothing, and needs no special case


class Lattice:
    """Nodes at u = (k + ½)·step, solved as they are asked for.

    Wells that shifted modes keep apart may share a field. Each then has a node of its own there.
    """

    def __init__(self, block: ModeBlock, given: Conditions, stride: float) -> None:
        self.block, self.given, self.stride = block, given, stride
        self.static = max(given.static, _NARROWEST**2 * given.temperature)
        self.width = math.sqrt(2 * self.static * given.temperature)
        # The rule's error on a Gaussian is exp(−2π²σ²/step²).
        self.step = stride * self.width * math.pi * math.sqrt(2 / math.log(1 / given.rule_cutoff))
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
        states = len(self.block.levels)
        require_room(2 * (len(self.places) + 1), states, states)
        field = self.given.bias + (self.offset + k * self.step)
        node = solve_node(self.block, field, frame, self.given)
        node = self._known(k, node.frame) or node
        self.places[node] = k
        return node

    def _known(self, k: int, frame: float) -> FieldNode | None:
        for node in (node for node, place in self.places.items() if place == k):
            jump = abs(node.frame - frame)
            if jump < SAME_WELL * self.given.well_distance or self.block.bosons * jump**2 < 1:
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
                if (least - energy) / temperature < math.log(self.given.rule_cutoff / (2 * boost)):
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
                    nodes = [node for node in self.well(start) if node not in taken]
                    wells += self._basins(nodes)
                    taken.update(nodes)
        return wells

    def _basins(self, nodes: list[FieldNode]) -> list[list[FieldNode]]:
        """The nodes, parted at each barrier, since a walk from a high well can lead over one."""
        nodes = sorted(nodes, key=self.places.__getitem__)
        rises = np.diff([min(self.energies(node)) for node in nodes]) > 0
        ends = [0, *(np.flatnonzero(rises[:-1] & ~rises[1:]) + 2), len(nodes)]
        return [nodes[start:stop] for start, stop in pairwise(ends)]
