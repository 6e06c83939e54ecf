"""The update of one mode's tensor psi[block, bosons, rest], given all that lies on both sides."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.blocks import Mode, ModeBlock
from owc.physics.equilibrium.limits import require_room
from owc.physics.equilibrium.targets import FieldTargets

_MAX_ITERATIONS = 300  # of one update. A thermal response on a slow mode can take a hundred
_MAX_SHIFTED_ITERATIONS = 30  # in a shifted frame, more would only fit the rounding of χ
_SHIFT = 0.05  # σ over the mode's scale: less is slower to solve, and more leaves more error
MARGIN = 10.0  # by which errors that are cheap to avoid stay below the threshold
_HAMILTONIAN, _FIELD, _FRAME = range(3)


@dataclass(frozen=True, eq=False)
class Rest:
    """All that lies to the right of a bond, in a basis of `count` states and then responses.

    `operators[0]` are H − E_0(u), and the field and frame that meet the block as
    ½ O·field − ½ S·frame. `operators[1]` are the same for the equations that the targets obey:
    they have E_j for E_0, and lead from each state to its response by their derivatives.
    """

    count: int
    operators: Array
    levels: Array  # excitation energies, roughly


def inverse_iteration(
    left: ModeBlock, mode: Mode, rest: Rest, psi: Array, threshold: float
) -> Array:
    """psi after one step of inverse iteration, by preconditioned conjugate gradients.

    A target obeys (H − E_j) psi = 0, and its response the same with the source d(E_j − H)/du psi.
    The step divides what is left of these by H − E_0 + σ, with σ near the mode's scale. Errors at
    lower energies are left to later modes, so that no update meets the soft levels.
    """
    x, unit = mode.g / 2 * position(psi.shape[1]), np.eye(psi.shape[2])
    diagonal = weight_costs(left, mode, psi.shape[1])[..., None] - (1 - _SHIFT) * mode.scale
    # The block's levels already hold its own mean field and frame.
    damping, equation = rest.operators - np.multiply.outer([0, left.field, left.frame], unit)

    def applied(vector: Array, operators: Array) -> Array:
        o_psi = on_block(left.coupling, vector)
        image = diagonal * vector + _on_rest(vector, operators[_HAMILTONIAN])
        image += _on_rest(o_psi, operators[_FIELD] / 2)
        if mode.shifted:
            framed = _on_rest(vector, operators[_FRAME])
            o_psi -= framed + left.frame * vector
            image -= on_block(left.shifted_field / 2, framed)
        return np.asarray(image + x @ o_psi)

    image = applied(psi, equation)
    states = psi[..., : rest.count]
    level = np.vdot(states, image[..., : rest.count]) / np.vdot(states, states)
    damping[_HAMILTONIAN] += (_SHIFT * mode.scale - level) * unit
    inverse = 1 / (diagonal + rest.levels)
    residual = level * psi - image
    direction = inverse * residual
    error = np.vdot(residual, direction)
    for _ in range(_MAX_SHIFTED_ITERATIONS if mode.shifted else _MAX_ITERATIONS):
        # Not a share of the first error: a thermal response has a large one that the basis holds.
        if error <= threshold / MARGIN:
            break
        image = applied(direction, damping)
        curvature = np.vdot(direction, image)
        if curvature <= 0:  # a discarded state lies below the targets, so it must be offered
            return np.asarray(psi + direction / max(1.0, float(np.linalg.norm(direction))))
        psi = psi + error / curvature * direction
        residual -= error / curvature * image
        step = inverse * residual
        error, previous = np.vdot(residual, step), error
        direction = step + error / previous * direction
    return psi


def operators_of_labels(block: ModeBlock, targets: FieldTargets, isometry: Array) -> Array:
    """The operators of a rest that is just the targets' labels, in a span."""
    frames, slopes, count = targets.frames, targets.frame_slopes, len(targets.frames)
    require_room(2, 3, *isometry.shape)
    diagonals = np.array([[-targets.lowest, targets.fields - block.shifted * frames, frames]] * 2)
    diagonals[1, _HAMILTONIAN] -= targets.excitations
    derivatives = np.array([-targets.energy_slopes, 1 - block.shifted * slopes, slopes])
    images = np.tile(diagonals, 2)[..., None] * isometry
    images[1, :, :count] += (derivatives * targets.shares)[..., None] * isometry[count:]
    return np.asarray(isometry.T @ images)


def operators_of_mode(mode: Mode, rest: Rest, isometry: Array) -> Array:
    """The operators of a mode and the rest beyond it, in a span."""
    tensor = isometry.reshape(-1, len(rest.levels), isometry.shape[1])
    size = len(tensor)
    require_room(2, 3, *isometry.shape)
    x_psi = on_block(mode.g * position(size), tensor)
    images = rest.operators[:, :, None] @ tensor
    images[:, _HAMILTONIAN] += mode.omega * np.arange(size)[:, None, None] * tensor
    images[:, _FIELD] += x_psi
    if mode.shifted:
        images[:, _HAMILTONIAN] -= rest.operators[:, _FRAME, None] @ x_psi / 2
    return np.asarray(isometry.T @ images.reshape(2, 3, *isometry.shape))


def weight_costs(left: ModeBlock, mode: Mode, size: int) -> Array:
    """What a unit of discarded weight costs, in each state of the block and the mode."""
    return np.add.outer(left.levels, mode.omega * np.arange(size)) + mode.scale


def mean_of(operator: Array, states: Array) -> float:
    """The mean of an operator on the first leg."""
    return float(np.vdot(states, on_block(operator, states)) / np.vdot(states, states))


def mean_fields(psi: Array, rest: Rest) -> tuple[float, float]:
    """The mean field and frame that the rest has in the targets' states."""
    part = slice(rest.count)
    states = psi[..., part].reshape(-1, rest.count).T
    return mean_of(rest.operators[0, _FIELD, part, part], states), mean_of(
        rest.operators[0, _FRAME, part, part], states
    )


def on_block(operator: Array, psi: Array) -> Array:
    return np.asarray(operator @ psi.reshape(len(psi), -1)).reshape(psi.shape)


def _on_rest(psi: Array, operator: Array) -> Array:
    return np.asarray(psi.reshape(-1, psi.shape[2]) @ operator).reshape(psi.shape)


@lru_cache(maxsize=64)
def position(size: int) -> Array:
    """b + b†."""
    lower = np.diag(np.sqrt(np.arange(1.0, size)), 1)
    return lower + lower.T
