"""The update of one mode's tensor psi[block, bosons, rest], given all that lies on both sides."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.blocks import Mode, ModeBlock
from owc.physics.equilibrium.limits import require_room
from owc.physics.equilibrium.targets import FieldTargets

_MAX_ITERATIONS = 30
_SHIFT = 0.05  # σ over the mode's scale: less is slower to solve, and more leaves more error
# Single precision pays from so many entries on, and holds energies up to the scale over this.
_SINGLE_FROM, _SINGLE_RANGE = 2000, 1e-4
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
    left: ModeBlock, mode: Mode, rest: Rest, psi: Array, threshold: float, reduction: float
) -> Array:
    """psi after one step of inverse iteration, by preconditioned conjugate gradients.

    A target obeys (H − E_j) psi = 0, and its response the same with the source d(E_j − H)/du psi.
    The step divides what is left of these by H − E_0 + σ, with σ near the mode's scale. Errors at
    lower energies are left to later modes, so that no update meets the soft levels. It ends
    below the threshold, or once the error has fallen by the factor `reduction`.
    """
    unit = np.eye(psi.shape[2])
    diagonal = weight_costs(left, mode, psi.shape[1])[..., None] - (1 - _SHIFT) * mode.scale
    # The block's levels already hold its own mean field and frame.
    damping, equation = rest.operators - np.multiply.outer([0, left.field, left.frame], unit)
    image = _coupling(left, mode, equation, np.zeros(3), psi.shape[1], np.float64)(psi) * mode.scale
    image += diagonal * psi + _on_rest(psi, equation[_HAMILTONIAN])
    states = psi[..., : rest.count]
    level = np.vdot(states, image[..., : rest.count]) / np.vdot(states, states)
    damped = diagonal + (np.einsum("k,kii->i", rest.mix, damping) + _SHIFT * mode.scale - level)
    inverse, residual = mode.scale / (diagonal + rest.levels), (level * psi - image) / mode.scale
    size = math.sqrt(np.vdot(residual, inverse * residual))
    if size**2 * mode.scale <= threshold / MARGIN:
        return psi

    # Only a few digits of the correction are wanted, so a large one is found in single precision.
    is_single = psi.size > _SINGLE_FROM and inverse.min() > _SINGLE_RANGE
    precision: Any = np.float32 if is_single else np.float64
    coupled = _coupling(left, mode, damping, rest.mix, psi.shape[1], precision)
    damped, inverse, residual = (
        part.astype(precision) for part in (damped / mode.scale, inverse, residual / size)
    )
    direction, correction, error = inverse * residual, np.zeros_like(residual), 1.0
    enough = max(threshold / MARGIN / (size**2 * mode.scale), reduction)
    for _ in range(_MAX_ITERATIONS):
        image = coupled(direction)
        image += damped * direction
        curvature = float(np.vdot(direction, image))
        if curvature <= 0:  # a discarded state lies below the targets, so it must be offered
            offer = size * direction.astype(float)
            psi = psi + offer / max(1.0, float(np.linalg.norm(offer)))
            break
        correction += error / curvature * direction
        residual -= error / curvature * image
        step = inverse * residual
        error, previous = float(np.vdot(residual, step)), error
        if error <= enough:
            break
        direction *= error / previous
        direction += step
    return psi + size * correction.astype(float)


def _coupling(
    left: ModeBlock, mode: Mode, operators: Array, mix: Array, bosons: int, precision: Any
) -> Callable[[Array], Array]:
    """What the block, the mode and the rest do to each other, over the mode's scale.

    The mean field `mix` is taken off first, as it can be far larger than what is left.
    """
    unit, mean = np.eye(len(left.levels)), 2 * mix[_FIELD]
    moment, field, x, shifted_field, frame = (
        part.astype(precision)
        for part in (
            left.coupling - mean * unit,
            operators[_FIELD] / (2 * mode.scale),
            mode.g / (2 * mode.scale) * position(bosons),
            (left.shifted_field / 2 + mix[_FRAME] * unit) / mode.scale,
            operators[_FRAME],
        )
    )
    unbalanced = float(mean - mode.shifted * left.frame)

    def coupled(psi: Array) -> Array:
        o_psi = on_block(moment, psi)
        image = _on_rest(o_psi, field)
        if unbalanced:
            o_psi += unbalanced * psi
        if mode.shifted:
            framed = _on_rest(psi, frame)
            o_psi -= framed
            image -= on_block(shifted_field, framed)
        image += x @ o_psi
        return image

    return coupled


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
