"""The localised phase, where the impurity's positions no longer tunnel into each other.

Two values of ⟨O⟩ displace the chain differently, by amounts that grow exponentially with n. One
basis cannot hold both for long, so each well then gets a shifted basis of its own, and their levels
are merged. Distances are in x = (f + f†)/√2, summed in squares over the sites.
"""

from dataclasses import replace

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import displacements_per_moment, reorganisation
from owc.physics.impurity import FiniteModel, coupling_size
from owc.physics.solvers.solution import Solution, merged
from owc.physics.solvers.vmps.solver import Well
from owc.physics.solvers.vmps.state import MultilevelState
from owc.physics.solvers.weak_tunnelling import classical_basis

# A well is clear of the barrier by so many spreads of all the targets, plus so many widths of the
# lowest, which leaves an overlap of about 1e-14; and the splitting, in units of the scale, is less.
_SPREADS, _WIDTHS, _LARGEST_SPLITTING = 2.0, 6.0, 1e-4
_VACUUM_VARIANCE = 0.5
_CLEAR_AT_ONCE = 8.0  # a distance to the barrier at which the first site needs no such test
_MEAN_FIELD_STEPS, _SAME_WELL = 200, 0.05  # the latter in units of the size of O


def classical_wells(model: FiniteModel, chain: WilsonChain, window: float) -> Array:
    """⟨O⟩, rising, in each mean-field minimum that may hold a level within `window` of the lowest.

    They are found by letting the impurity and a classical bath adjust to each other in turn, from
    every eigenvalue of O.
    """
    coupling, basis = reorganisation(chain), classical_basis(model)
    moments = np.unique(basis.moments)
    for _ in range(_MEAN_FIELD_STEPS):
        fields = (model.bias - coupling * moments)[:, None, None] / 2
        levels, states = np.linalg.eigh(model.hamiltonian + fields * model.coupling)
        energies = levels[:, 0] + coupling * moments**2 / 4
        previous, moments = (
            moments,
            np.sum(states[..., 0] @ model.coupling * states[..., 0], axis=1),
        )
        if np.abs(moments - previous).max() < _SAME_WELL**3 * coupling_size(model):
            break
    # Fluctuations lower a well by no more than twice the tunnelling.
    low = energies < energies.min() + window + 2 * np.linalg.norm(basis.tunnelling, 2)
    moments = np.sort(moments[low])
    return moments[np.diff(moments, prepend=-np.inf) > _SAME_WELL * coupling_size(model)]


def apart_from_the_start(moments: Array, chain: WilsonChain) -> list[Well]:
    """The classical wells, if there are several and the first site alone keeps them apart."""
    to_barrier = float(np.diff(moments).min(initial=np.inf)) / 2
    distance = (
        abs(to_barrier * displacements_per_moment(chain.cut(0))[0]) if len(moments) > 1 else 0
    )
    return [Well(m, to_barrier, 0) for m in moments] if distance > _CLEAR_AT_ONCE else []


def is_doublet(state: MultilevelState) -> bool:
    """Whether the lowest even and odd levels of a state with parity are nearly degenerate."""
    return bool(np.ptp(state.levels.energies[:, 0]) < _LARGEST_SPLITTING * state.chain.scale[-1])


def doublet_moment(state: MultilevelState) -> float:
    """|⟨0|O|1⟩| of a state with parity, roughly: the magnetisation of a well, if there is one."""
    gain, size = abs(displacements_per_moment(state.chain)[-1]), coupling_size(state.impurity.model)
    return min(abs(float(state.levels.x[0, 0, 0])) / gain, size) if gain else 0.0


def distance(state: MultilevelState, moment: float) -> float:
    """How far a change of ⟨O⟩ displaces the whole chain."""
    return float(moment * np.linalg.norm(displacements_per_moment(state.chain)))


def separated(state: MultilevelState) -> list[Well]:
    """The wells that the targets lie in, by rising ⟨O⟩, if several are clear of each other."""
    return _mirror_images(state) if state.impurity.sectors == 2 else _clusters(state)


def _clear(state: MultilevelState, to_barrier: float, variances: Array, weights: Array) -> bool:
    """Whether targets with these variances of x_N, the lowest first, stay off the barrier."""
    width = np.sqrt(max(variances[..., 0].max(), _VACUUM_VARIANCE))
    spread = np.sqrt(max(np.average(variances, weights=weights), _VACUUM_VARIANCE))
    return bool(distance(state, to_barrier) >= _SPREADS * spread + _WIDTHS * width)


def _mirror_images(state: MultilevelState) -> list[Well]:
    if not is_doublet(state):
        return []
    levels, weights, moment = state.levels, state.weights.states[::-1], doublet_moment(state)
    variances = np.square(levels.x).sum(axis=1) - levels.x[0, 0, 0] ** 2
    # A target whose x² is far below that of the wells lies between them.
    between = variances[weights > 0].min() < -(levels.x[0, 0, 0] ** 2) / 2
    if between or not _clear(state, moment, variances, weights):
        return []
    well = Well(moment, moment, state.chain.length)
    return [well.mirrored(), well]


def _clusters(state: MultilevelState) -> list[Well]:
    x, lowest = state.levels.x[0], [0, *state.other_wells()]
    if len(lowest) == 1:
        return []
    means, gain = np.diagonal(x), displacements_per_moment(state.chain)[-1]
    moments = np.sort(state.impurity.shift + means[lowest] / gain)
    to_barrier = float(np.diff(moments).min()) / 2
    variances = np.square(x).sum(axis=0) - means**2
    variances[0] = variances[lowest].max()
    if not _clear(state, to_barrier, variances, state.weights.states[0]):
        return []
    return [Well(m, to_barrier, state.chain.length) for m in moments]


def mirror_image(solution: Solution, symmetry: Array) -> Solution:
    """The solution in the opposite well of an unbiased impurity."""

    def turned(matrix: Array | None) -> Array | None:
        return None if matrix is None else symmetry @ matrix @ symmetry

    thermal, displacements = solution.magnetization_thermal, solution.displacements
    return replace(
        solution,
        magnetization=-solution.magnetization,
        magnetization_thermal=None if thermal is None else -thermal,
        displacements=None if displacements is None else -displacements,
        density_matrix=turned(solution.density_matrix),
        density_matrix_thermal=turned(solution.density_matrix_thermal),
    )


def merged_mirror_wells(
    down: Solution, up: Solution, bias: float, temperature: float | None, tolerance: float
) -> Solution:
    """The solution in two wells that are mirror images but for the bias."""
    # E_up(ε) = E_down(−ε), and dE/dε = ⟨O⟩/2. Integrating that by Hermite's rule keeps digits
    # which the difference of the two total energies would lose.
    tilt = bias / 2 * (up.magnetization - down.magnetization)
    tilt += bias**2 / 6 * (up.chi - down.chi) if bias else 0.0
    both = merged([down, up], temperature, tolerance, offsets=np.array([0.0, tilt]))
    return both if bias else replace(both, parities=np.resize([1, -1], len(both.parities)))
