"""A matrix-product basis for an impurity and the modes of a star, and the sweep that improves it.

    impurity ── U_0 ── U_1 ── … ── U_N−1 ── targets (level j in the field u)
                 |      |            |
                ω_0 >  ω_1  > … >  ω_N−1

Each isometry U_n keeps a few states of the impurity and the modes up to n: a block. The last
block serves every value of the static field u, and `static_field.py` says which of its levels
matter. These targets, and their responses to u, decide what each U_n keeps.

A mean ⟨O⟩ = m displaces a mode by g m/2ω, which for slow sub-Ohmic modes is huge. So each target
sees those modes from a frame that is displaced by its own m, which for any m leaves exactly

    H = H_imp + Σ ω b†b + ½ O (u − λ m + Σ g X) − ½ m S + ¼ λ m²,       X = b + b†,

where S = Σ g X and λ = Σ g²/ω run over the shifted modes alone. In their own frames the targets
look alike, so that a few states hold them all.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import scipy.linalg

from owc.arrays import Array
from owc.physics.solvers.vmps.tensors import svd

# The cutoff for a goal of 1: a discarded weight shows some hundred times over in χ.
DISCARDED = 1e-3
MAX_STATES = 1200  # of a block
MAX_BOSONS = 600  # of a mode
# Singular values below about 1e-14 of the largest are rounding noise.
_NOISE = 1e-27
_FINEST = 1e-14  # the least share of a mode's scale that is ever resolved
_GRADED = 1e6  # levels this far above a block's scale would leave their rounding in the low ones
# A block keeps the symmetry while the field on it is below this many times its energy scale.
_WEAK_FIELD = 3.0
_FEW_BOSONS = 3.0  # a well that displaces a mode by more no longer tunnels into its mirror image
# New states are offered at this share of their first-order amplitude; more only costs time.
_OFFER = 0.3
_MAX_ITERATIONS = 30  # of one update; the next sweep takes up what is left
_SHIFT = 0.05  # σ over the mode's scale: less is slower to solve, and more leaves more error
# The least Boltzmann factor that a new mode's first guess assumes, so that it has a second state.
_SEED_WEIGHT = 1e-3
_SLOW = 30.0  # in T: a new mode's first guess follows O only among levels below this
_FOCK_MARGIN = 2.5  # in √bosons: room above that guess, for the tail of a displaced state
_SPARE_BOSONS = 2  # empty states above those that a mode fills, into which it can grow
_MARGIN = 10.0  # by which errors that are cheap to avoid stay below the threshold


class Unresolved(ArithmeticError):
    """The problem is beyond the limits of size, or of double precision."""


@dataclass(frozen=True)
class Mode:
    omega: float
    g: float
    shifted: bool
    scale: float  # max(ω, T): the energy against which errors on this mode are measured
    cutoff: float  # the share of that which a discarded state may cost
    slower_field: float  # the size of the fluctuating field of the slower modes


@dataclass(frozen=True, eq=False)
class ModeBlock:
    """The impurity and the first modes, in the eigenbasis of H + ½ field·O − ½ frame·S."""

    levels: Array  # from the lowest
    offset: float  # the lowest
    coupling: Array  # O
    shifted_field: Array  # S
    parity: Array | None  # of each state, while the block keeps the symmetry
    scale: float  # as of its last mode
    cutoff: float
    field: float = 0.0
    frame: float = 0.0
    shifted: float = 0.0  # λ
    bosons: float = 0.0  # Σ (g/2ω)² over the shifted modes

    @property
    def energy(self) -> float:
        return self.offset + self.shifted * self.frame**2 / 4

    def hamiltonian(self, field: float, frame: float) -> Array:
        """H in the static field u and the frame m, less the offset and ¼ λ m²."""
        matrix = (field - self.shifted * frame - self.field) / 2 * self.coupling
        matrix -= (frame - self.frame) / 2 * self.shifted_field
        matrix.flat[:: len(matrix) + 1] += self.levels
        return matrix


@dataclass(frozen=True, eq=False)
class FieldTargets:
    """Columns on the last block, each times the root of its weight."""

    chi: float  # at a fixed field
    variance: float  # of O, likewise
    broken: bool  # whether the mirror images of these targets are in a well apart
    states: Array
    responses: Array  # d|j⟩/du
    shares: Array  # the root of a response's weight over its state's
    fields: Array
    frames: Array
    lowest: Array  # E_0(u)
    excitations: Array  # E_j − E_0
    frame_slopes: Array  # dm/du
    energy_slopes: Array  # dE_j/du


_HAMILTONIAN, _FIELD, _FRAME = range(3)


@dataclass(frozen=True, eq=False)
class _Rest:
    """All that lies to the right of a bond, in a basis of `count` states and then responses.

    `operators[0]` are H − E_0(u), and the field and frame that meet the block as
    ½ O·field − ½ S·frame. `operators[1]` are the same for the equations that the targets obey:
    they have E_j for E_0, and lead from each state to its response by their derivatives.
    """

    count: int
    operators: Array
    levels: Array  # excitation energies, roughly


class Basis:
    """`blocks[n]` holds the impurity and the modes before n."""

    def __init__(self, impurity: ModeBlock, weak_bias: float) -> None:
        """The symmetry is kept as far as the modes are above the energy `weak_bias`."""
        self.blocks, self.weak_bias = [impurity], weak_bias
        self.modes: list[Mode] = []
        self.isometries: list[Array] = []  # [state of the block before, bosons, state]
        # Energies are resolved to the cutoff's share of this too, so that a small ⟨σ_x⟩ is right.
        self.finest_energy = math.inf
        # χ/⟨O⟩². A stiff well's χ is its weak tunnelling on some scale ω,
        # whose amplitude, at most √(softness·ω), must be resolved.
        self.softness = math.inf
        self.shifted_cutoff_factor = 1.0

    def grow(self, mode: Mode, targets: FieldTargets, temperature: float) -> None:
        """Add a mode, guessing that it follows the slow part of O and is otherwise thermal."""
        left = self.blocks[-1]
        centre, rest, _ = self._last_bond(targets)
        field, frame = _mean_fields(centre, rest)
        boltzmann = max(math.exp(-mode.omega / temperature), _SEED_WEIGHT)
        rungs = 2 if boltzmann == _SEED_WEIGHT else math.log(mode.cutoff, boltzmann) + 1
        weights = np.sqrt((1 - boltzmann) * boltzmann ** np.arange(math.ceil(rungs)))
        columns = centre * self._factors(rest, targets, mode)
        displacements, axes = np.zeros(len(columns)), np.eye(len(columns))
        if not mode.shifted:
            fast = np.maximum(np.maximum.outer(left.levels, left.levels) - _SLOW * temperature, 0)
            displacements, axes = np.linalg.eigh(mode.g * left.coupling / (2 * (mode.omega + fast)))
            field += mode.g**2 / mode.omega * _mean(left.coupling, centre[:, : rest.count])
        reach = np.abs(displacements).max() + math.sqrt(len(weights))
        size = _checked_bosons(math.ceil((reach + _FOCK_MARGIN) ** 2))
        displaced = _displacement_operators(-displacements, size)[..., : len(weights)] * weights
        guess = np.tensordot(axes, displaced[..., None] * (axes.T @ columns)[:, None, None], 1)
        self.modes.append(mode)
        self.isometries.append(guess)
        self.blocks.append(left)
        self._keep(
            len(self.modes) - 1, guess.reshape(len(columns), size, -1), field, frame, targets.broken
        )

    def sweep(self, targets: FieldTargets, first: int = 0) -> None:
        """Truncate from the last mode back to `first`, then improve each U_n on the way out."""
        last = len(self.modes)
        centre, rest, _ = self._last_bond(targets)
        rests, tensors = {last: rest}, {}
        psi = self.isometries[-1] @ centre
        for n in range(last - 1, first, -1):
            is_state = np.tile(np.arange(psi.shape[2]) < rest.count, psi.shape[1])
            operators_in = partial(_of_mode, self.modes[n], rest)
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
            size = len(isometry)
            density = (isometry @ density).reshape(size, -1) @ isometry.reshape(size, -1).T
        return density

    def _threshold(self, place: ModeBlock | Mode) -> float:
        """The energy that a discarded state may cost."""
        cutoff = place.cutoff * (self.shifted_cutoff_factor if place.shifted else 1.0)
        return cutoff * self._resolution(place)

    def _resolution(self, place: ModeBlock | Mode) -> float:
        tunnelling = place.scale * math.sqrt(min(self.softness * place.scale, 1.0))
        return max(min(tunnelling, self.finest_energy), _FINEST * place.scale)

    def _response_weight(self, targets: FieldTargets, place: ModeBlock | Mode) -> float:
        """The factor on responses at which the threshold means the cutoff's share of χ.

        It is capped at the energy up to which the response lives, ⟨δO²⟩/χ.
        """
        if not targets.chi > 0:
            return 1.0
        share = min(1.0, targets.variance / targets.chi / place.scale)
        return 2 * math.sqrt(share * self._resolution(place) / targets.chi) or 1.0

    def _factors(self, rest: _Rest, targets: FieldTargets, mode: Mode) -> Array:
        is_state = np.arange(len(rest.levels)) < rest.count
        return np.where(is_state, 1.0, self._response_weight(targets, mode))

    def _last_bond(self, targets: FieldTargets) -> tuple[Array, _Rest, Array]:
        block, psi = self.blocks[-1], np.concatenate([targets.states, targets.responses], axis=1)
        is_state = np.arange(psi.shape[1]) < len(targets.frames)
        return self._compressed(block, psi, is_state, partial(_of_labels, block, targets), targets)

    def _compressed(
        self,
        left: ModeBlock,
        psi: Array,
        is_state: Array,
        operators_in: Callable[[Array], Array],
        targets: FieldTargets,
    ) -> tuple[Array, _Rest, Array]:
        """Truncate the bond after a block, for states and responses apart.

        Returns the matrix left on the bond, the new rest, and the isometry to that.
        """
        measured = np.sqrt(left.levels + left.scale)[:, None] * psi
        weight, spans = self._response_weight(targets, left), []
        for part, factor in (is_state, 1.0), (~is_state, weight):
            kept = _leading(factor * measured[:, part].T, self._threshold(left))
            spans.append(np.zeros((len(part), kept.shape[1])))
            spans[-1][part] = kept
        isometry, count = np.concatenate(spans, axis=1), spans[0].shape[1]
        operators, centre = operators_in(isometry), psi @ isometry
        mean_o, mean_s = (
            _mean(o, centre[:, :count]) / 2 for o in (left.coupling, left.shifted_field)
        )
        mean_field = np.tensordot([1, mean_o, -mean_s], operators[0], 1)
        levels, turn = _eigh_by_label(mean_field, np.arange(len(mean_field)) >= count)
        centre = centre @ turn
        weights = np.square(centre[:, :count]).sum(axis=0)
        levels = np.maximum(levels - weights @ levels[:count] / weights.sum(), 0)
        return centre, _Rest(count, turn.T @ operators @ turn, levels), isometry @ turn

    def _improve(self, n: int, psi: Array, rest: _Rest, targets: FieldTargets) -> Array:
        """Choose U_n anew for psi[block, bosons, rest], and return the matrix left on its bond."""
        left, mode = self.blocks[n], self.modes[n]
        threshold = self._threshold(mode)
        factors = self._factors(rest, targets, mode)
        psi = _resized(psi * factors, mode.scale, threshold)
        operators = rest.operators.copy()
        operators[1, :, : rest.count, rest.count :] *= factors[-1]
        psi = _inverse_iteration(left, mode, replace(rest, operators=operators), psi, threshold)
        mean = _mean(left.coupling, psi[..., : rest.count])
        # Offer the states that the slower modes excite first, so that the bond can grow.
        o_psi = _on_block(left.coupling, psi) - mean * psi
        offers = (
            _OFFER * mode.slower_field / 2 * o_psi / _energies(left, mode, psi.shape[1])[..., None]
        )
        self._keep(
            n, np.concatenate([psi, offers], axis=2), *_mean_fields(psi, rest), targets.broken
        )
        return np.asarray(np.tensordot(self.isometries[n], psi, ([0, 1], [0, 1])) / factors)

    def _keep(self, n: int, columns: Array, field: float, frame: float, broken: bool) -> None:
        """Let U_n span these columns, as far as their energy is above the threshold."""
        left, mode = self.blocks[n], self.modes[n]
        shape, threshold = columns.shape[:2], self._threshold(mode)
        root = np.sqrt(_energies(left, mode, shape[1])).reshape(-1, 1)
        measured = root * columns.reshape(len(root), -1)
        weak = self.weak_bias < _WEAK_FIELD * mode.scale
        if mode.shifted and broken:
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
        if len(parities) > MAX_STATES:
            raise Unresolved(f"a block needs more than {MAX_STATES} states")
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
        o_psi, x_psi = _on_block(left.coupling, isometry), mode.g * _x(size) @ isometry
        coupling = flat.T @ o_psi.reshape(flat.shape)
        earlier = flat.T @ _on_block(left.shifted_field, isometry).reshape(flat.shape)
        own = flat.T @ x_psi.reshape(flat.shape) if mode.shifted else 0 * earlier
        diagonal = np.add.outer(left.levels, mode.omega * np.arange(size)).reshape(-1, 1)
        hamiltonian = flat.T @ (diagonal * flat)
        hamiltonian += x_psi.reshape(flat.shape).T @ o_psi.reshape(flat.shape) / 2
        hamiltonian += (field - left.field) / 2 * coupling
        hamiltonian -= (frame - left.frame) / 2 * earlier + frame / 2 * own
        labels = np.zeros(len(coupling)) if parity is None else parity
        levels, turn = _eigh_by_label(hamiltonian, labels, mode.scale)
        if levels.max() > _GRADED * mode.scale and not graded:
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


def impurity_block(
    hamiltonian: Array, coupling: Array, symmetry: Array | None, scale: float, cutoff: float
) -> tuple[ModeBlock, Array]:
    """The first block, and its basis in columns."""
    signs, basis = np.zeros(len(coupling)), np.eye(len(coupling))
    if symmetry is not None:
        signs, basis = np.linalg.eigh(symmetry)
        signs = np.sign(signs)
    levels, turn = _eigh_by_label(basis.T @ hamiltonian @ basis, signs)
    basis = basis @ turn
    coupling = basis.T @ coupling @ basis
    if symmetry is not None:
        coupling *= np.outer(signs, signs) < 0
    parity = None if symmetry is None else signs
    lowest = float(levels.min())
    return ModeBlock(levels - lowest, lowest, coupling, 0 * coupling, parity, scale, cutoff), basis


def _inverse_iteration(
    left: ModeBlock, mode: Mode, rest: _Rest, psi: Array, threshold: float
) -> Array:
    """psi after one step of inverse iteration, by preconditioned conjugate gradients.

    A target obeys (H − E_j) psi = 0, and its response the same with the source d(E_j − H)/du psi.
    The step divides what is left of these by H − E_0 + σ, with σ near the mode's scale. Errors at
    lower energies are left to later modes, so that no update meets the soft levels.
    """
    x, unit = mode.g / 2 * _x(psi.shape[1]), np.eye(psi.shape[2])
    diagonal = _energies(left, mode, psi.shape[1])[..., None] - (1 - _SHIFT) * mode.scale
    # The block's levels already hold its own mean field and frame.
    damping, equation = rest.operators - np.multiply.outer([0, left.field, left.frame], unit)

    def applied(vector: Array, operators: Array) -> Array:
        o_psi = _on_block(left.coupling, vector)
        image = diagonal * vector + _on_rest(vector, operators[_HAMILTONIAN])
        image += _on_rest(o_psi, operators[_FIELD] / 2)
        if mode.shifted:
            framed = _on_rest(vector, operators[_FRAME])
            o_psi -= framed + left.frame * vector
            image -= _on_block(left.shifted_field / 2, framed)
        return np.asarray(image + x @ o_psi)

    image = applied(psi, equation)
    states = psi[..., : rest.count]
    level = np.vdot(states, image[..., : rest.count]) / np.vdot(states, states)
    damping[_HAMILTONIAN] += (_SHIFT * mode.scale - level) * unit
    inverse = 1 / (diagonal + rest.levels)
    residual = level * psi - image
    direction = inverse * residual
    error = np.vdot(residual, direction)
    for _ in range(_MAX_ITERATIONS):
        # Not a share of the first error: a thermal response has a large one that the basis holds.
        if error <= threshold / _MARGIN:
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


def _of_labels(block: ModeBlock, targets: FieldTargets, isometry: Array) -> Array:
    """The operators of a rest that is just the targets' labels, in a span."""
    frames, slopes, count = targets.frames, targets.frame_slopes, len(targets.frames)
    diagonals = np.array([[-targets.lowest, targets.fields - block.shifted * frames, frames]] * 2)
    diagonals[1, _HAMILTONIAN] -= targets.excitations
    derivatives = np.array([-targets.energy_slopes, 1 - block.shifted * slopes, slopes])
    images = np.tile(diagonals, 2)[..., None] * isometry
    images[1, :, :count] += (derivatives * targets.shares)[..., None] * isometry[count:]
    return np.asarray(isometry.T @ images)


def _of_mode(mode: Mode, rest: _Rest, isometry: Array) -> Array:
    """The operators of a mode and the rest beyond it, in a span."""
    tensor = isometry.reshape(-1, len(rest.levels), isometry.shape[1])
    size = len(tensor)
    x_psi = _on_block(mode.g * _x(size), tensor)
    images = rest.operators[:, :, None] @ tensor
    images[:, _HAMILTONIAN] += mode.omega * np.arange(size)[:, None, None] * tensor
    images[:, _FIELD] += x_psi
    if mode.shifted:
        images[:, _HAMILTONIAN] -= rest.operators[:, _FRAME, None] @ x_psi / 2
    return np.asarray(isometry.T @ images.reshape(2, 3, *isometry.shape))


def _resized(psi: Array, scale: float, threshold: float) -> Array:
    """psi with as many boson states as it fills, and a few more."""
    weights = np.square(psi).sum(axis=(0, 2)) * scale * np.arange(1, psi.shape[1] + 1)
    filled = np.flatnonzero(weights > max(threshold / _MARGIN, _NOISE * weights.max()))[-1] + 1
    size = _checked_bosons(filled + _SPARE_BOSONS + (filled == psi.shape[1]) * (filled // 4))
    return np.pad(psi[:, :size], [(0, 0), (0, max(size - psi.shape[1], 0)), (0, 0)])


def _checked_bosons(size: int) -> int:
    if size > MAX_BOSONS:
        raise Unresolved(f"a mode needs more than {MAX_BOSONS} boson states")
    return size


def _leading(columns: Array, threshold: float) -> Array:
    """The directions in which the columns have a weight above the threshold."""
    u, singular, _ = svd(columns[None])
    weights = singular[0] ** 2
    return u[0, :, : max(1, int(np.sum(weights > max(threshold, _NOISE * weights[0]))))]


def graded_eigh(matrix: Array, scale: float) -> tuple[Array, Array]:
    """Eigenvalues and vectors that are right at this scale, though the diagonal goes far above it.

    The QL algorithm keeps the small ones of a matrix whose entries rise along its diagonal.
    """
    diagonal = np.diagonal(matrix)
    if diagonal.max() < _GRADED * scale:
        return np.linalg.eigh(matrix)
    order = np.argsort(diagonal)
    levels, vectors = scipy.linalg.eigh(
        matrix[order[:, None], order], lower=False, driver="ev", check_finite=False
    )
    return levels, vectors[np.argsort(order)]


def _eigh_by_label(matrix: Array, labels: Array, scale: float = math.inf) -> tuple[Array, Array]:
    """The eigenvalues and vectors of a matrix that does not mix labels, each with its label."""
    levels, vectors = np.zeros(len(matrix)), np.zeros(matrix.shape)
    for label in np.unique(labels):
        inside = np.flatnonzero(labels == label)
        levels[inside], vectors[inside[:, None], inside] = graded_eigh(
            matrix[inside[:, None], inside], scale
        )
    return levels, vectors


def _energies(left: ModeBlock, mode: Mode, size: int) -> Array:
    """What a unit of discarded weight costs, in each state of the block and the mode."""
    return np.add.outer(left.levels, mode.omega * np.arange(size)) + mode.scale


def _mean(operator: Array, states: Array) -> float:
    """The mean of an operator on the first leg."""
    return float(np.vdot(states, _on_block(operator, states)) / np.vdot(states, states))


def _mean_fields(psi: Array, rest: _Rest) -> tuple[float, float]:
    """The mean field and frame that the rest has in the targets' states."""
    part = slice(rest.count)
    states = psi[..., part].reshape(-1, rest.count).T
    return _mean(rest.operators[0, _FIELD, part, part], states), _mean(
        rest.operators[0, _FRAME, part, part], states
    )


def _on_block(operator: Array, psi: Array) -> Array:
    return np.asarray(operator @ psi.reshape(len(psi), -1)).reshape(psi.shape)


def _on_rest(psi: Array, operator: Array) -> Array:
    return np.asarray(psi.reshape(-1, psi.shape[2]) @ operator).reshape(psi.shape)


@lru_cache(maxsize=64)
def _x(size: int) -> Array:
    """b + b†."""
    lower = np.diag(np.sqrt(np.arange(1.0, size)), 1)
    return lower + lower.T


def _displacement_operators(amounts: Array, size: int) -> Array:
    """exp[a (b† − b)] for each amount a."""
    points, vectors = np.linalg.eigh(_x(size))
    turned = 1j ** np.arange(size)[:, None] * vectors
    phases = np.exp(-1j * np.multiply.outer(amounts, points))
    return np.asarray(((turned * phases[:, None]) @ turned.conj().T).real)
