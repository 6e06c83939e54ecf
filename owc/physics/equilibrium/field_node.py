"""A block's levels and their response, at one value of the static field."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.blocks import ModeBlock
from owc.physics.graded import graded_eigh
from owc.physics.kubo import kubo_kernel

NO_WEIGHT = 1e-30  # a level that is less populated adds nothing to an average
_MAX_FRAME_MOVES = 5
_FRAME_MISFIT = 10.0  # cutoffs, by which a frame may miss ⟨O⟩: its error is of second order
_CLOSE_MOMENTS = 1e-3  # of the span of O: states this close displace every mode alike


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """What an average over a block's levels is taken under."""

    static: float  # λ
    temperature: float
    cutoff: float  # the relative weight below which a node or level is left out
    span: float  # half the range of O's eigenvalues
    symmetric: bool
    bias: float = 0.0  # ε, which with a symmetry is not negative
    pure: bool = False  # whether to keep to one of two mirror wells, as ε → 0⁺ does at T = 0
    heat: bool = False  # whether C is wanted, to which a rare level adds (E/T)² times its weight
    # What keeps empty levels among the targets; see `targets.py`.
    moments: tuple[float, ...] = ()  # the eigenvalues of O
    reach: float = 0.0  # how far the next mode may move one level against another
    doubt: float = (
        0.0  # by how much more a well may yet fall, unless it is the other's mirror image
    )
    slow: float = 0.0  # the energy below which a sweep cannot mend the mixing of two levels

    @property
    def rule_cutoff(self) -> float:
        """The cutoff of the rule over the field."""
        return self.cutoff / math.log(self.cutoff) ** 2 if self.heat else self.cutoff

    @cached_property
    def well_distance(self) -> float:
        """Half the least distance between eigenvalues of O that the bath can tell apart."""
        gaps = np.diff(self.moments) / 2
        return float(gaps[gaps > _CLOSE_MOMENTS * self.span].min(initial=self.span))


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
    slow_variances: Array  # the part that leads to other levels within about T
    force: Array  # 2 dH/du between the levels, less its mean
    force_mean: float
    populations: Array
    free_energy: float
    mean: float  # ⟨O⟩
    chi: float

    def entropy_and_heat(self, temperature: float) -> tuple[float, float]:
        """Of the levels, at this fixed field."""
        populated = self.populations > NO_WEIGHT
        weights, energies = self.populations[populated], self.energies[populated] / temperature
        return float(-weights @ np.log(weights)), float(
            weights @ (energies - weights @ energies) ** 2
        )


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
    slow = np.square(coupling / np.hypot(1, spacing / temperature))
    return FieldNode(
        field=field,
        frame=solved_in,
        energies=energies,
        lowest=lowest,
        vectors=vectors,
        means=mean + np.diagonal(coupling),
        variances=np.square(coupling).sum(axis=0),
        slow_variances=slow.sum(axis=0) - np.diagonal(slow),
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
