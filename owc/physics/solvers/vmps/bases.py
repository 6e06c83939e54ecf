"""The local bases: how many states to keep, and those of a site and of the impurity (Sec. S-2 B).

A site's primitive basis, its `Frame`, is a squeezed Fock basis. The paper's optimised basis is
drawn from that. With x = (f + f†)/√2 and q = (f† − f)/√2 = −ip everything is real, and a hopping
term is f†f' + h.c. = x x' − q q'.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.impurity import FiniteModel, Model
from owc.physics.solvers.vmps.tensors import (
    Block,
    mean_x,
    orthonormal,
    r_factor,
    split,
    svd,
    with_directions,
)

_SMALLEST_WEIGHT = 1e-28  # singular values below about 1e-14 are rounding noise
_SMALLEST_GRAM_WEIGHT = 1e-14  # so are eigenvalues of a Gram matrix, not far below this
_NEAR_PRODUCT = 0.1  # the weight outside the leading state below which a cutoff becomes relative

_MIN_FRAME, FIRST_FRAME, MAX_FRAME = 8, 24, 400
GAUSSIAN_TAIL = 5.0  # widths beyond its turning point at which a wave function counts as ended
# A frame that cuts its states short grows by a factor in this range at each refit.
_LEAST_GROWTH, _MOST_GROWTH = 1.2, 1.4
_SPARE_SHARE, _SPARE_STATES = 1.15, 6  # beyond the need, so that the next sweep fits in too
_WORTH_STRETCHING = 0.08  # a smaller relative change of the width saves no states
_RIPPLES = 10.0  # times the weight at a frame's edge: what cutting it short spreads over the rest

# A wide basis must turn in many directions at once, or the sweeps creep. So it is offered this
# share of new states, down to this fraction of the threshold, and up to so many further quanta.
_NEW_SHARE, _FORESIGHT, _MAX_RUNGS = 0.3, 1e-2, 4
# States that only fill up a parity sector lie this many times the highest energy scale above the
# others, and so above any level that can be asked for.
_PADDING_HEIGHT = 1e3


@dataclass(frozen=True)
class Truncation:
    """How many states a bond or a site keeps."""

    cutoff: float  # the largest weight that a discarded state may have
    residual: float  # the largest energy error of a level, in units of the last site's scale
    max_bond: int
    max_bosons: int
    headroom: float  # keep this many times the states that the cutoff asks for
    reach: float = math.inf  # of the last site's x, where the impurity is to stay in one well

    def principal_directions(self, matrices: Array) -> tuple[Array, Array, float]:
        """Falling squared singular values, the right singular vectors, and their threshold."""
        if self.cutoff > _SMALLEST_GRAM_WEIGHT:
            weights, vectors = np.linalg.eigh(matrices.mT @ matrices)
            rank = min(matrices.shape[1:])
            weights = np.maximum(weights[:, ::-1][:, :rank], 0)
            if (threshold := self._threshold(weights)) > _SMALLEST_GRAM_WEIGHT:
                return weights, np.ascontiguousarray(vectors[..., ::-1][..., :rank]), threshold
        _, singular, vt = svd(matrices)
        return singular**2, vt.mT, self._threshold(singular**2)

    def _threshold(self, weights: Array) -> float:
        """The cutoff for these weights [sector, state], lowered for a state that is near a product.

        Low-energy modes reach a high-energy site with a tiny weight but an energy that matters, so
        whatever fluctuation a cut has must be resolved relative to its own size.
        """
        *others, leading = sorted(weights.ravel().tolist())
        fluctuation = sum(others) / (sum(others) + leading)
        return max(self.cutoff * min(1.0, fluctuation / _NEAR_PRODUCT), _SMALLEST_WEIGHT)

    def for_expansion(self, threshold: float) -> float:
        """Weights fall about exponentially with their rank, so headroom needs a far lower one."""
        return threshold**self.headroom

    def count(self, weights: Array, threshold: float) -> int:
        """States to keep in each sector, of descending weights [sector, state]."""
        needed = int(np.count_nonzero(weights.max(axis=0) > threshold))
        return math.ceil(self.headroom * max(1, needed))


@dataclass(frozen=True)
class Frame:
    """The lowest `size` states of an oscillator `width` times as wide in x as the site's own."""

    width: float
    size: int

    @property
    def quadratures(self) -> Array:
        """x and q, stacked."""
        return _ladder(self.size) * np.array([self.width, 1 / self.width])[:, None, None]

    @property
    def number(self) -> Array:
        """f†f = (x² − q² − 1)/2, squared before truncation so that it stays variational."""
        n = np.arange(self.size)
        wide, narrow = self.width**2, self.width**-2
        pairs = np.diag((wide - narrow) / 4 * np.sqrt(n[1:-1] * n[2:]), 2)
        return np.diag((wide + narrow) / 2 * (n + 0.5) - 0.5) + pairs + pairs.T

    def within(self, reach: float) -> "Frame":
        """The frame, cut so that its states end at about |x| = reach."""
        size = min(self.size, (reach / self.width) ** 2 / 2)
        return Frame(self.width, max(_MIN_FRAME, 2 * math.ceil(size / 2)))

    def overlap(self, old: "Frame", displacement: float = 0.0) -> Array:
        """The matrix that takes a state from `old` to this frame and moves it by −displacement."""
        if old.width == self.width and not displacement:
            return np.eye(self.size, old.size)
        # The trapezoidal rule is exact to rounding once it resolves the product's wave numbers.
        reach = [np.sqrt(2 * frame.size) + GAUSSIAN_TAIL for frame in (self, old)]
        step = 2 * np.pi / (reach[0] / self.width + reach[1] / old.width)
        edge = min(reach[0] * self.width, reach[1] * old.width + abs(displacement))
        x = step * np.arange(-np.ceil(edge / step), np.ceil(edge / step) + 1)
        points = np.array([x / self.width, (x + displacement) / old.width])
        waves = _hermite_functions(points, max(self.size, old.size))
        weight = step / np.sqrt(self.width * old.width)
        return weight * waves[: self.size, 0] @ waves[: old.size, 1].T


@lru_cache(maxsize=64)
def frame_blocks(frame: Frame, sectors: int) -> tuple[Array, Array]:
    """The parity blocks of f†f, and of x and q."""
    return split(frame.number, sectors), split(frame.quadratures, sectors, odd=True)


@lru_cache(maxsize=64)
def frame_operators(frame: Frame) -> tuple[Array, Array, Array, Array]:
    """x; the elements of x and of q from each state to the next, as [m, 1, 1]; and f†f."""
    x_steps, q_steps = np.diagonal(frame.quadratures, -1, 1, 2)[..., None, None]
    return frame.quadratures[0], x_steps, q_steps, frame.number


def tail_weight(states: Array) -> float:
    """The weight of states [sector, frame state, column] in the frame's two highest levels."""
    return float(np.square(states[:, -2 // len(states) :]).sum())


def fit_frame(
    old: Frame,
    states: Array,
    threshold: float,
    *,
    shift: float = 0.0,
    reach: float = math.inf,
    headroom: float = 1.0,
) -> tuple[Frame, Array]:
    """The frame for these states once moved by −shift, and the parity blocks that lead there."""
    sectors = len(states)
    if states.shape[2] > 2 * states.shape[1]:  # only states·statesᵀ matters
        states = r_factor(states.mT).mT
    width, size = old.width, min(2 * math.ceil(_MOST_GROWTH * old.size / 2) + _MIN_FRAME, MAX_FRAME)
    transfer = split(Frame(width, size).overlap(old, shift), sectors)
    stretch = _stretch(transfer @ states)
    cut_off = tail_weight(states)
    least = _LEAST_GROWTH * old.size if cut_off > threshold else 0
    if abs(math.log(stretch)) > _WORTH_STRETCHING:
        width *= stretch
        transfer = split(Frame(width, size).overlap(old, shift), sectors)
        least *= min(stretch, 1 / stretch) ** 2
    # A state that the old frame cut short has ripples of that weight, which need no room.
    tails = np.square(transfer @ states).sum(axis=(0, 2))[::-1].cumsum()
    needed = sectors * np.count_nonzero(tails > max(threshold, _RIPPLES * cut_off))
    wanted = max(headroom * (_SPARE_SHARE * needed + _SPARE_STATES), least)
    size = min(2 * math.ceil(wanted / 2), size)
    frame = Frame(width, size).within(reach)
    return frame, transfer[:, : frame.size // sectors]


def _stretch(states: Array) -> float:
    """How much wider a frame should be. The tails set its size, so this balances ⟨x⁸⟩ and ⟨p⁸⟩."""
    sectors, rows, columns = states.shape
    ladder = split(_ladder(sectors * (rows + 4)), sectors, odd=True)
    moved = np.concatenate([states, np.zeros((sectors, 4, columns))], axis=1)[:, None]
    for _ in range(4):
        moved = ladder @ moved[::-1]
    x_moment, p_moment = np.square(moved).sum(axis=(0, 2, 3))
    return float((x_moment / p_moment) ** (1 / 16))


@lru_cache(maxsize=32)
def _ladder(size: int) -> Array:
    lower = np.diag(np.sqrt(np.arange(1, size) / 2), 1)
    return np.array([lower.T + lower, lower.T - lower])


def _hermite_functions(x: Array, count: int) -> Array:
    waves = np.zeros((count + 1, *x.shape))  # the spare row stands for index −1
    waves[0] = np.pi**-0.25 * np.exp(-x * x / 2)
    for n in range(1, count):
        waves[n] = (2 / n) ** 0.5 * x * waves[n - 1] - (1 - 1 / n) ** 0.5 * waves[n - 2]
    return waves[:count]


@dataclass(frozen=True)
class Site:
    """A few combinations of a frame's states, rotated so that f†f is diagonal in them."""

    frame: Frame
    basis: Array  # V of Eq. (S26): [sector, frame state, state]
    number: Array  # [sector, state]
    edge: Array

    @classmethod
    def spanning(cls, frame: Frame, basis: Array) -> "Site":
        """The site whose states span these columns."""
        number, quadratures = frame_blocks(frame, len(basis))
        number, rotation = np.linalg.eigh(basis.mT @ number @ basis)
        basis = basis @ rotation
        return cls(frame, basis, number, basis.mT[:, None] @ quadratures @ basis[::-1, None])

    @staticmethod
    @lru_cache(maxsize=8)
    def whole(frame: Frame, sectors: int) -> "Site":
        """The site that keeps every state of the frame."""
        return Site.spanning(frame, split(np.eye(frame.size), sectors))

    def block(self, energy: float) -> Block:
        return Block(energy * self.number, self.edge)

    def adapted(
        self, states: Array, truncation: Truncation, *, recentre: bool = False
    ) -> tuple["Site", Array, Array]:
        """A basis fitted to the density matrix states·statesᵀ, moved to ⟨x⟩ = 0 if asked.

        Returns it, the matrix that takes a state there, and the weights that this discards.
        """
        sectors = len(states)
        weights, directions, threshold = truncation.principal_directions(states.mT)
        natural = self.basis @ directions
        limit = max(2, truncation.max_bosons // sectors)
        keep = min(truncation.count(weights, threshold), weights.shape[1], limit - 1)
        amplitudes = natural[..., :keep] * np.sqrt(weights[:, None, :keep])

        frame, basis, old = self.frame, natural[..., :keep], self.basis
        if recentre or tail_weight(amplitudes) > threshold:
            shift = mean_x(self.edge, states) if recentre else 0.0
            frame, transfer = fit_frame(frame, amplitudes, threshold, shift=shift)
            basis, old, amplitudes = (transfer @ part for part in (basis, old, amplitudes))
            basis = orthonormal(basis)
        # The further the last kept state is above the cutoff, the more rungs the ladder lacks.
        excess = weights[:, keep - 1].max() / threshold if keep == weights.shape[1] else 1.0
        most = 2 + int(_NEW_SHARE * keep)
        for _ in range(1 + min(_MAX_RUNGS, int(np.log10(max(excess, 1.0))))):
            amplitudes = _excited(frame, amplitudes)
            room = min(most, limit - basis.shape[2])
            basis = with_directions(basis, amplitudes, _FORESIGHT * threshold, room)
            amplitudes, most = basis[..., -2:] * threshold**0.5, 2
        site = Site.spanning(frame, basis)
        return site, site.basis.mT @ old, weights[:, keep:]


def _excited(frame: Frame, states: Array) -> Array:
    """What the Hamiltonian makes of these states: x, q and f†f applied to each."""
    number, quadratures = frame_blocks(frame, len(states))
    odd = quadratures @ states[::-1, None]
    return np.concatenate([odd[:, 0], odd[:, 1], number @ states], axis=2)


@dataclass(frozen=True)
class ImpuritySite:
    """The impurity as the first block of the chain, in the paper's shifted basis.

    A mean ⟨O⟩ = m displaces site n by ⟨f_n⟩ = −½ t_imp m G_n0, which can grow exponentially with
    n. Shifting every site by just that cancels all linear terms on the chain, exactly, and leaves

        H = H_imp + ½ O (ε − λ m) + ½ t_imp (O − m)(f_0 + f_0†) + H_chain + ¼ λ m²,

    with λ = t_imp² G_00. This holds for any m. The solver moves m to ⟨O⟩, so that the bases need
    hold only fluctuations.
    """

    model: Model
    sectors: int
    shift: float  # m
    highest_scale: float  # of the chain
    site: Site | None  # a bosonic mode's basis, centred on m

    @classmethod
    def initial(cls, model: Model, sectors: int, shift: float, scale: float) -> "ImpuritySite":
        site = Site.whole(Frame(1.0, FIRST_FRAME), sectors) if model.bosonic else None
        return cls(model, sectors, shift, scale, site)

    @property
    def basis(self) -> Array:
        """The states of finite matrices, as [sector, the matrices' own basis, state]."""
        assert not self.model.bosonic
        return _parity_basis(self.model, self.sectors)

    @property
    def edge(self) -> Array:
        """(O − m)/√2, which is x for a bosonic mode, and a q that nothing couples to."""
        if self.model.bosonic:
            assert self.site is not None
            return self.site.edge
        shifted = self.model.coupling - self.shift * np.eye(len(self.model.coupling))
        x = self.basis.mT @ shifted @ self.basis[::-1] / np.sqrt(2)
        return np.stack([x, 0 * x], axis=1)

    def block(self, reorganisation: float) -> tuple[Block, Array, float]:
        """The block, the rotation to its eigenbasis, and the constant that completes H."""
        model, m, edge = self.model, self.shift, self.edge
        force = model.bias - reorganisation * m
        constant = force * m / 2 + reorganisation * m * m / 4
        if model.bosonic:
            assert self.site is not None
            own, diagonal = 0.0 * edge[:, 0], model.omega * self.site.number
            force += model.omega * m
            constant += model.omega * m * m / 4
        else:
            own = self.basis.mT @ model.hamiltonian @ self.basis
            top = np.linalg.norm(model.hamiltonian) + _PADDING_HEIGHT * self.highest_scale
            diagonal = top * ~self.basis.any(axis=1)
        own = own + diagonal[..., None] * np.eye(own.shape[1])
        energies, rotation = np.linalg.eigh(own + force / np.sqrt(2) * edge[:, 0])
        ground = float(energies.min())
        block = Block(energies - ground, rotation.mT[:, None] @ edge @ rotation[::-1, None])
        return block, rotation, ground + constant

    def adapted(
        self, states: Array, truncation: Truncation, *, recentre: bool
    ) -> tuple["ImpuritySite", Array, Array]:
        """As `Site.adapted`, but returns the states in the new basis."""
        moved = self
        if recentre:
            moved = replace(self, shift=self.shift + 2**0.5 * mean_x(self.edge, states))
        if self.site is None:
            return moved, states, np.zeros(0)
        site, transfer, missed = self.site.adapted(states, truncation, recentre=recentre)
        return replace(moved, site=site), transfer @ states, missed


@lru_cache(maxsize=16)
def _parity_basis(model: FiniteModel, sectors: int) -> Array:
    """The even and the odd states. Columns of zeros fill the smaller sector up to the larger."""
    size = len(model.coupling)
    if sectors == 1:
        return np.eye(size)[None]
    assert model.symmetry is not None
    parities, states = np.linalg.eigh(model.symmetry)
    parts = states[:, parities > 0], states[:, parities < 0]
    width = max(part.shape[1] for part in parts)
    return np.array([np.pad(part, [(0, 0), (0, width - part.shape[1])]) for part in parts])
