"""A matrix-product basis for an impurity and the modes of a star, and the sweep that improves it.

    impurity ── U_0 ── U_1 ── … ── U_N−1 ── targets (level j in the field u)
                 |      |            |
                ω_0 >  ω_1  > … >  ω_N−1

Each isometry U_n keeps a few states of the impurity and the modes up to n: a block. The last
block serves every value of the static field u, and `targets.py` says which of its levels
matter. These targets, and their responses to u, decide what each U_n keeps.

A mean ⟨O⟩ = m displaces a mode by g m/2ω, which for slow sub-Ohmic modes is huge. So each target
sees those modes from a frame that is displaced by its own m, which for any m leaves exactly

    H = H_imp + Σ ω b†b + ½ O (u − λ m + Σ g X) − ½ m S + ¼ λ m²,       X = b + b†,

where S = Σ g X and λ = Σ g²/ω run over the shifted modes alone. In their own frames the targets
look alike, so that a few states hold them all.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.blocks import Mode, ModeBlock
from owc.physics.equilibrium.limits import (
    checked_bosons,
    checked_states,
    require_decomposable,
    require_room,
)
from owc.physics.equilibrium.targets import FieldTargets
from owc.physics.equilibrium.update import (
    MARGIN,
    Rest,
    inverse_iteration,
    mean_fields,
    mean_of,
    on_block,
    operators_of_labels,
    operators_of_mode,
    position,
    weight_costs,
)
from owc.physics.graded import GRADED, eigh_by_label
from owc.physics.solvers.vmps.tensors import svd

# The cutoff for a goal of 1: a discarded weight shows some hundred times over in χ.
DISCARDED = 1e-3
# Singular values below about 1e-14 of the largest are rounding noise.
_NOISE = 1e-27
_GRAM_NOISE = 1e-14  # the same for the eigenvalues of a Gram matrix
_FEW_COLUMNS = 24  # up to here, the SVD itself is as quick
# A block keeps the symmetry while the field on it is below this many times its energy scale.
_WEAK_FIELD = 3.0
_FEW_BOSONS = 3.0  # a well that displaces a mode by more no longer tunnels into its mirror image
# New states are offered at this share of their first-order amplitude; more only costs time.
_EXPANSION_AMPLITUDE = 0.3
# The least Boltzmann factor that a new mode's first guess assumes, so that it has a second state.
_SEED_WEIGHT = 1e-3
_SLOW = 30.0  # in T: a new mode's first guess follows O only among levels below this
_FOCK_MARGIN = 2.5  # in √bosons: room above that guess, for the tail of a displaced state
_COPIES = 6  # by which a mode's tensor counts towards the memory, as an update holds many
_REDUCTION = 1e-3  # of the error, in one update: each mode is swept several times
_SPARE_BOSONS = 2  # empty states above those that a mode fills, into which it can grow


class Basis:
    """`blocks[n]` holds the impurity and the modes before n."""

    def __init__(self, impurity: ModeBlock, weak_bias: float) -> None:
        """The symmetry is kept as far as the modes are above the energy `weak_bias`."""
        self.blocks, self.weak_bias = [impurity], weak_bias
        self.modes: list[Mode] = []
        self.isometries: list[Array] = []  # [state of the block before, bosons, state]

    def keeps_symmetry(self, scale: float) -> bool:
        return self.weak_bias < _WEAK_FIELD * scale

    def grow(self, mode: Mode, targets: FieldTargets, temperature: float) -> None:
        """Add a mode, guessing that it follows the slow part of O and is otherwise thermal."""
        left = self.blocks[-1]
        centre, rest, _ = self._last_bond(targets)
        field, frame = mean_fields(centre, rest)
        boltzmann = max(math.exp(-mode.omega / temperature), _SEED_WEIGHT)
        rungs = max(1 - math.log(mode.cutoff) * temperature / mode.omega, 2)
        weights = np.sqrt((1 - boltzmann) * boltzmann ** np.arange(math.ceil(rungs)))
        columns = centre * self._factors(rest, targets, mode)
        displacements, axes = np.zeros(len(columns)), np.eye(len(columns))
        if not mode.shifted:
            fast = np.maximum(np.maximum.outer(left.levels, left.levels) - _SLOW * temperature, 0)
            mean = mean_of(left.coupling, centre[:, : rest.count])
            steady = mean * np.eye(len(columns))
            followed = steady / mode.omega + (left.coupling - steady) / (mode.omega + fast)
            displacements, axes = np.linalg.eigh(mode.g * followed / 2)
            field += mode.g**2 / mode.omega * mean
        guesses = [(displacements, axes, axes.T @ columns)]
        for state in targets.contenders.T if not mode.shifted else ():
            # The static field stood for just this displacement, so the state keeps its energy.
            amount = mode.g * mean_of(left.coupling, state) / (2 * mode.omega)
            guesses.append((np.array([amount]), state[:, None], np.ones((1, 1))))
        guess = _with_mode(guesses, weights)
        self.modes.append(mode)
        self.isometries.append(guess)
        self.blocks.append(left)
        self._keep(len(self.modes) - 1, guess, field, frame, targets)

    def sweep(self, targets: FieldTargets, first: int = 0) -> None:
        """Truncate from the last mode back to `first`, then improve each U_n on the way out."""
        last = len(self.modes)
        centre, rest, _ = self._last_bond(targets)
        rests, tensors = {last: rest}, {}
        psi = self.isometries[-1] @ centre
        for n in range(last - 1, first, -1):
            is_state = np.tile(np.arange(psi.shape[2]) < rest.count, psi.shape[1])
            operators_in = partial(operators_of_mode, self.modes[n], rest)
            centre, rest, tensors[n] = self._compressed(
                self.blocks[n], psi.reshape(len(psi), -1), is_state, operators_in, targets
            )
            rests[n], psi = rest, self.isometries[n - 1] @ centre
        for n in range(first, last):
            centre = self._improve(n, psi, rests[n + 1], targets)
            if n + 1 < last:
                psi = (centre @ tensors[n + 1].T).reshape(len(centre), -1, len(rests[n + 2].levels))

    def rescale(self, factor: float) -> None:
        """Keep the states, for the bath factor·Γ."""
        for n, mode in enumerate(self.modes):
            root, block = math.sqrt(factor), self.blocks[n + 1]
            self.modes[n] = replace(mode, g=mode.g * root, slower_field=mode.slower_field * root)
            turn = self._join(n, self.isometries[n], block.parity, block.field, block.frame)
            if n + 1 < len(self.modes):
                self.isometries[n + 1] = np.tensordot(turn.T, self.isometries[n + 1], 1)

    def on_impurity(self, density: Array) -> Array:
        """A density matrix on the last block, with all modes traced out."""
        for isometry in self.isometries[::-1]:
            image = isometry.reshape(-1, len(density)) @ density
            density = image.reshape(len(isometry), -1) @ isometry.reshape(len(isometry), -1).T
        return density

    def _factors(self, rest: Rest, targets: FieldTargets, mode: Mode) -> Array:
        is_state = np.arange(len(rest.levels)) < rest.count
        return np.where(is_state, 1.0, targets.response_weight(mode))

    def _last_bond(self, targets: FieldTargets) -> tuple[Array, Rest, Array]:
        block, psi = self.blocks[-1], np.concatenate([targets.states, targets.responses], axis=1)
        is_state = np.arange(psi.shape[1]) < len(targets.frames)
        return self._compressed(
            block, psi, is_state, partial(operators_of_labels, block, targets), targets
        )

    def _compressed(
        self,
        left: ModeBlock,
        psi: Array,
        is_state: Array,
        operators_in: Callable[[Array], Array],
        targets: FieldTargets,
    ) -> tuple[Array, Rest, Array]:
        """Truncate the bond after a block, for states and responses apart.

        Returns the matrix left on the bond, the new rest, and the isometry to that.
        """
        measured = np.sqrt(left.levels + left.scale)[:, None] * psi
        weight, spans = targets.response_weight(left), []
        for part, factor in (is_state, 1.0), (~is_state, weight):
            kept = _leading(factor * measured[:, part].T, targets.threshold(left))
            spans.append(np.zeros((len(part), kept.shape[1])))
            spans[-1][part] = kept
        isometry, count = np.concatenate(spans, axis=1), spans[0].shape[1]
        operators, centre = operators_in(isometry), psi @ isometry
        mean_o, mean_s = (
            mean_of(o, centre[:, :count]) / 2 for o in (left.coupling, left.shifted_field)
        )
        mix = np.array([1, mean_o, -mean_s])
        mean_field = np.tensordot(mix, operators[0], 1)
        levels, turn = eigh_by_label(mean_field, np.arange(len(mean_field)) >= count)
        centre = centre @ turn
        weights = np.square(centre[:, :count]).sum(axis=0)
        levels = np.maximum(levels - weights @ levels[:count] / weights.sum(), 0)
        return centre, Rest(count, turn.T @ operators @ turn, levels, mix), isometry @ turn

    def _improve(self, n: int, psi: Array, rest: Rest, targets: FieldTargets) -> Array:
        """Choose U_n anew for psi[block, bosons, rest], and return the matrix left on its bond."""
        left, mode = self.blocks[n], self.modes[n]
        threshold = targets.threshold(mode)
        factors = self._factors(rest, targets, mode)
        psi = _resized(psi * factors, mode.scale, threshold)
        operators = rest.operators.copy()
        operators[1, :, : rest.count, rest.count :] *= factors[-1]
        # In a well, χ can rest on a slow response that the least error left would swamp.
        reduction = 0.0 if targets.broken else _REDUCTION
        scaled = replace(rest, operators=operators)
        psi = inverse_iteration(left, mode, scaled, psi, threshold, reduction)
        mean = mean_of(left.coupling, psi[..., : rest.count])
        # Offer the states that the slower modes excite first, so that the bond can grow.
        o_psi = on_block(left.coupling, psi) - mean * psi
        costs = weight_costs(left, mode, psi.shape[1])[..., None]
        offers = _EXPANSION_AMPLITUDE * mode.slower_field / 2 * o_psi / costs
        self._keep(n, np.concatenate([psi, offers], axis=2), *mean_fields(psi, rest), targets)
        return np.asarray(np.tensordot(self.isometries[n], psi, ([0, 1], [0, 1])) / factors)

    def _keep(
        self, n: int, columns: Array, field: float, frame: float, targets: FieldTargets
    ) -> None:
        """Let U_n span these columns, as far as their energy is above the threshold."""
        left, mode = self.blocks[n], self.modes[n]
        shape, threshold = columns.shape[:2], targets.threshold(mode)
        root = np.sqrt(weight_costs(left, mode, shape[1])).reshape(-1, 1)
        measured = root * columns.reshape(len(root), -1)
        weak = self.keeps_symmetry(mode.scale)
        if mode.shifted and targets.broken:
            weak &= (mode.g * frame / (2 * mode.omega)) ** 2 < _FEW_BOSONS
        if left.parity is not None and weak:
            rows = np.outer(left.parity, (-1.0) ** np.arange(shape[1])).ravel()
            field = frame = 0.0
        else:
            rows = np.zeros(len(root))
        spans, parities = [], []
        for sign in np.unique(rows):
            kept = _leading(measured[rows == sign], threshold)
            span = np.zeros((len(root), kept.shape[1]))
            span[rows == sign] = np.linalg.qr(kept / root[rows == sign])[0]
            spans.append(span)
            parities += [sign] * span.shape[1]
        checked_states(len(parities))
        isometry = np.concatenate(spans, axis=1).reshape(*shape, -1)
        self._join(n, isometry, np.array(parities) if rows.any() else None, field, frame)

    def _join(
        self,
        n: int,
        isometry: Array,
        parity: Array | None,
        field: float,
        frame: float,
        graded: bool = False,
    ) -> Array:
        """Make the block after mode n in the span of the isometry. Returns the turn to U_n."""
        left, mode = self.blocks[n], self.modes[n]
        flat, size = isometry.reshape(-1, isometry.shape[2]), isometry.shape[1]
        o_psi, x_psi = on_block(left.coupling, isometry), mode.g * position(size) @ isometry
        coupling = flat.T @ o_psi.reshape(flat.shape)
        earlier = flat.T @ on_block(left.shifted_field, isometry).reshape(flat.shape)
        own = flat.T @ x_psi.reshape(flat.shape) if mode.shifted else 0 * earlier
        diagonal = np.add.outer(left.levels, mode.omega * np.arange(size)).reshape(-1, 1)
        hamiltonian = flat.T @ (diagonal * flat)
        hamiltonian += x_psi.reshape(flat.shape).T @ o_psi.reshape(flat.shape) / 2
        hamiltonian += (field - left.field) / 2 * coupling
        hamiltonian -= (frame - left.frame) / 2 * earlier + frame / 2 * own
        labels = np.zeros(len(coupling)) if parity is None else parity
        levels, turn = eigh_by_label(hamiltonian, labels, mode.scale)
        if levels.max() > GRADED * mode.scale and not graded:
            # Only now are high and low states apart, so that H can be formed without rounding.
            return turn @ self._join(n, isometry @ turn, parity, field, frame, graded=True)
        self.isometries[n] = isometry @ turn
        self.blocks[n + 1] = ModeBlock(
            levels - levels.min(),
            left.offset + float(levels.min()),
            turn.T @ coupling @ turn,
            turn.T @ (earlier + own) @ turn,
            parity,
            mode.scale,
            mode.cutoff,
            field,
            frame,
            left.shifted + mode.shifted * mode.g**2 / mode.omega,
            left.bosons + mode.shifted * (mode.g / (2 * mode.omega)) ** 2,
        )
        return turn


def _with_mode(guesses: list[tuple[Array, Array, Array]], ladder: Array) -> Array:
    """Columns psi[block, bosons, column] with a new mode displaced, on each rung of a ladder.

    Each guess has displacements, the states of the block that cause them, and amplitudes on those.
    """
    reach = max(np.abs(amounts).max() for amounts, _, _ in guesses) + math.sqrt(len(ladder))
    size, parts = checked_bosons(math.ceil((reach + _FOCK_MARGIN) ** 2)), []
    for amounts, states, amplitudes in guesses:
        require_room(_COPIES, len(states), size, len(ladder), amplitudes.shape[1])
        require_room(_COPIES, len(amounts), size, size)
        displaced = _displacement_operators(-amounts, size)[..., : len(ladder)] * ladder
        part = np.tensordot(states, displaced[..., None] * amplitudes[:, None, None], 1)
        parts.append(part.reshape(len(states), size, -1))
    return np.concatenate(parts, axis=2)


def _resized(psi: Array, scale: float, threshold: float) -> Array:
    """psi with as many boson states as it fills, and a few more."""
    weights = np.square(psi).sum(axis=(0, 2)) * scale * np.arange(1, psi.shape[1] + 1)
    filled = np.flatnonzero(weights > max(threshold / MARGIN, _NOISE * weights.max()))[-1] + 1
    size = checked_bosons(filled + _SPARE_BOSONS + (filled == psi.shape[1]) * (filled // 4))
    require_room(_COPIES, len(psi), size, psi.shape[2])
    return np.pad(psi[:, :size], [(0, 0), (0, max(size - psi.shape[1], 0)), (0, 0)])


def _leading(columns: Array, threshold: float) -> Array:
    """The directions in which the columns have a weight above the threshold."""
    require_decomposable(*columns.shape)
    if min(columns.shape) > _FEW_COLUMNS and threshold > _GRAM_NOISE * np.vdot(columns, columns):
        # The smaller Gram matrix resolves these weights, in a third of the time.
        tall = len(columns) > columns.shape[1]
        weights, vectors = np.linalg.eigh(columns.T @ columns if tall else columns @ columns.T)
        kept = vectors[:, ::-1][:, : max(1, int(np.sum(weights > threshold)))]
        return np.linalg.qr(columns @ kept)[0] if tall else kept
    u, singular, _ = svd(columns[None])
    weights = singular[0] ** 2
    return u[0, :, : max(1, int(np.sum(weights > max(threshold, _NOISE * weights[0]))))]


def _displacement_operators(amounts: Array, size: int) -> Array:
    """exp[a (b† − b)] for each amount a."""
    points, vectors = np.linalg.eigh(position(size))
    turned = 1j ** np.arange(size)[:, None] * vectors
    phases = np.exp(-1j * np.multiply.outer(amounts, points))
    return np.asarray(((turned * phases[:, None]) @ turned.conj().T).real)
