"""The update of one mode's tensor psi[block, bosons, rest], given all that lies on both sides."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.blocks import Mode, ModeBlock
from owc.physics.equilibrium.limits import require_room
from owc.physics.equilibrium.targets import FieldTargets

_REDUCTION = 1e-3  # of the error, in one update: each mode is swept several times
_MAX_ITERATIONS = 30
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
    mix: Array  # the combination of `operators[0]` that is diagonal: H in the block's mean field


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

    def coupled(vector: Array, operators: Array, mix: Array) -> Array:
        """What the block, the mode and the rest do to each other, less this mean field."""
        o_psi = on_block(left.coupling, vector)
        image = _on_rest(o_psi / 2 - mix[_FIELD] * vector, operators[_FIELD])
        if mode.shifted:
            framed = _on_rest(vector, operators[_FRAME])
            o_psi -= framed + left.frame * vector
            image -= on_block(left.shifted_field / 2, framed) + mix[_FRAME] * framed
        image += x @ o_psi
        return image

    image = coupled(psi, equation, np.zeros(3))
    image += diagonal * psi + _on_rest(psi, equation[_HAMILTONIAN])
    states = psi[..., : rest.count]
    level = np.vdot(states, image[..., : rest.count]) / np.vdot(states, states)
    damped = diagonal + (np.einsum("k,kii->i", rest.mix, damping) + _SHIFT * mode.scale - level)
    inverse = 1 / (diagonal + rest.levels)
    residual = level * psi - image
    direction = inverse * residual
    error = np.vdot(residual, direction)
    enough = max(threshold / MARGIN, _REDUCTION * error)
    for _ in range(_MAX_ITERATIONS):
        if error <= enough:
            break
        image = coupled(direction, damping, rest.mix)
        image += damped * direction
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
    derivatives = np.array([1 - block.shifted * slopes, slopes]) * targets.shares
    images = np.tile(diagonals, 2)[..., None] * isometry
    images[1, _FIELD:, :count] += derivatives[..., None] * isometry[count:]
    start = 0
    for near in targets.near_slopes:
        stop = start + len(near)
        images[1, _HAMILTONIAN, start:stop] -= near @ isometry[count + start : count + stop]
        start = stop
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
