"""One step of bosonic NRG: add a site, diagonalise, truncate (Sec. S-2 A), and average (Sec. S-3).

The paper finds χ from separate runs at several small biases. Here each operator instead carries
its derivative with respect to the bias through the iteration, the turning of the kept space
included. That is the limit of those runs, with no step to choose, and it keeps the parity sectors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.linalg import eigh

from owc.arrays import Array
from owc.physics.impurity import Model
from owc.physics.kubo import kubo_kernel
from owc.physics.solvers.nrg.spectrum import Tridiagonalised
from owc.physics.solvers.solution import COLD

_CUT_WINDOW = 8  # the last 1/8 of the kept states is searched for a gap to cut at
# An average takes at least so many levels one by one, so that a doublet is never summed over.
_EXPLICIT_LEVELS = 8


@dataclass(frozen=True)
class KeptStates:
    """The kept eigenstates of a chain, and operators between them. `d_x` is dx/dε.

    H, O and dH/dε are held without their ground-state means, whose rounding errors would swamp
    the matrix elements of a long chain.
    """

    ground_energy: float
    magnetization: float  # what has been taken off O
    energies: Array  # above the ground state
    ceiling: float  # the lowest excitation energy discarded so far
    parities: Array  # ±1, or all 0 with a bias or without a symmetry
    link: Array  # what the next site couples to: f of the last site, or O/2 of the bare impurity
    coupled: Array  # O
    d_hamiltonian: Array
    d_link: Array
    d_coupled: Array
    dynamic: Array  # Tr(ρ · this) is the part of χ_dyn from transitions to discarded states
    link_loss: Array  # for each state, Σ |⟨discarded| link† |state⟩|²/E_discarded
    lost_shift: float  # that of the shell which this block was cut from
    # Of finite matrices: their eigenstates in their own basis, and then each shell's kept states.
    history: tuple[Array, ...]


def _annihilator(size: int) -> Array:
    return np.diag(np.sqrt(np.arange(1.0, size)), 1)


def bare_impurity(model: Model, bosons: int) -> KeptStates:
    """The impurity in its eigenbasis; a bosonic mode is given `bosons` Fock states."""
    if model.bosonic:
        lowering, number = _annihilator(bosons), np.arange(bosons)
        own, coupled = np.diag(model.omega * number), lowering + lowering.T
        symmetry: Array | None = np.diag((-1.0) ** number)
    else:
        own, coupled, symmetry = model.hamiltonian, model.coupling, model.symmetry
    own = own + 0.5 * model.bias * coupled
    signs, states = np.zeros(len(own)), np.eye(len(own))
    if symmetry is not None and not model.bias:
        signs, states = eigh(symmetry)
    parities, energies = np.rint(signs).astype(int), np.zeros(len(own))
    for sector in (parities == parity for parity in np.unique(parities)):
        energies[sector], rotation = eigh(states[:, sector].T @ own @ states[:, sector])
        states[:, sector] = states[:, sector] @ rotation
    order = np.argsort(energies, kind="stable")
    energies, parities, states = energies[order], parities[order], states[:, order]
    coupled = states.T @ coupled @ states * (np.outer(parities, parities) <= 0)
    zero = np.zeros_like(coupled)
    return KeptStates(
        ground_energy=float(energies[0]),
        magnetization=0.0,
        energies=energies - energies[0],
        ceiling=np.inf,
        parities=parities,
        link=coupled / 2,
        coupled=coupled,
        d_hamiltonian=coupled / 2,
        d_link=zero,
        d_coupled=zero,
        dynamic=zero,
        link_loss=np.zeros(len(energies)),
        lost_shift=0.0,
        history=() if model.bosonic else (states,),
    )


class Shell:
    """A Wilson shell: the levels of a block joined to one more site, in order of energy.

    H = H_block + onsite f† f + hopping (link† f + f† link). The rows of a vector run over (state of
    the block, boson number).
    """

    def __init__(self, block: KeptStates, onsite: float, hopping: float, bosons: int) -> None:
        self.block, self.hopping, self.lowering = block, hopping, _annihilator(bosons)
        # The largest shift that discarded states would have given a site, relative to its energy.
        self.lost_shift = max(block.lost_shift, hopping**2 * float(block.link_loss[0]) / onsite)
        number, old = np.divmod(np.arange(len(block.energies) * bosons), len(block.energies))
        parities = block.parities[old] * (-1) ** number
        energies = block.energies[old] + onsite * number
        self._sectors: dict[int, tuple[Array, Tridiagonalised]] = {}  # by parity, with their rows
        for parity in np.unique(parities).tolist():
            sector = np.flatnonzero(parities == parity)
            states, ends = old[sector], np.searchsorted(number[sector], np.arange(bosons + 1))
            hamiltonian = np.diag(energies[sector])
            for n, (fewer, more) in enumerate(pairwise(map(slice, ends, ends[1:])), start=1):
                link = block.link.T[np.ix_(states[fewer], states[more])]
                hamiltonian[fewer, more] = hopping * n**0.5 * link
            basis = Tridiagonalised(hamiltonian)
            self._sectors[parity] = states * bosons + number[sector], basis
            energies[sector] = basis.energies
        order = np.argsort(energies, kind="stable")
        self._lowest_energy = float(energies[order[0]])
        self.ground_energy = block.ground_energy + self._lowest_energy
        self.energies = energies[order] - energies[order[0]]
        self.parities = parities[order]
        self._low = np.zeros((len(order), 0))

    def lowest(self, count: int) -> Array:
        """The lowest states, as columns."""
        count = min(count, len(self.energies))
        if self._low.shape[1] < count:
            self._low = np.zeros((len(self.energies), count))
            for parity, (rows, sector) in self._sectors.items():
                columns = np.flatnonzero(self.parities[:count] == parity)
                self._low[np.ix_(rows, columns)] = sector.lowest(len(columns))
        return np.ascontiguousarray(self._low[:, :count])

    def d_hamiltonian(self, states: Array) -> Array:
        """dH/dε applied to the states."""
        block = self.block
        d_hop = self.on_block(block.d_link.T, self._on_site(self.lowering, states))
        d_hop += self.on_block(block.d_link, self._on_site(self.lowering.T, states))
        return self.on_block(block.d_hamiltonian, states) + self.hopping * d_hop

    def second_order(self, count: int, images: Sequence[Array], energies: Sequence[Array]) -> Array:
        """M[a, b, i, j] = Σ_n ⟨A_a i|n⟩⟨n|A_b j⟩/(E_n − energies[b][j]), for n >= count.

        `images[a]` holds what an odd operator A_a makes of the lowest states. Those b that have
        no energies are left out. `lowest(count)` must have been called.
        """
        size, left, right = images[0].shape[1], len(images), len(energies)
        sums = np.zeros((size, size, left, right))
        for parity, (rows, sector) in self._sectors.items():
            own = np.flatnonzero(self.parities[:size] == -parity)
            inside = int(np.count_nonzero(self.parities[:count] == parity))
            if len(own) and inside < len(rows):
                vectors = np.hstack([image.take(own, 1).take(rows, 0) for image in images])
                shifts = self._lowest_energy + np.concatenate([one[own] for one in energies])
                part = sector.sum_above(inside, vectors, shifts).reshape(left, len(own), right, -1)
                sums[np.ix_(own, own)] = part.transpose(1, 3, 0, 2)
        return sums.transpose(2, 3, 0, 1)

    def on_block(self, operator: Array, states: Array) -> Array:
        """(operator ⊗ 1) states."""
        return (operator @ states.reshape(len(operator), -1)).reshape(states.shape)

    def _on_site(self, operator: Array, states: Array) -> Array:
        """(1 ⊗ operator) states."""
        return (operator @ states.reshape(-1, len(operator), states.shape[1])).reshape(states.shape)

    def lost_energies(self, count: int) -> Array:
        """By how much hops into the block's discarded states would lower the lowest levels."""
        losses = np.outer(self.block.link_loss, np.arange(len(self.lowering))).ravel()
        return self.hopping**2 * losses @ self.lowest(count) ** 2

    def _cut(self, kept: int) -> int:
        """At most `kept` states, ending at the widest gap nearby so that no multiplet is split."""
        if len(self.energies) <= kept:
            return len(self.energies)
        fewest = kept - kept // _CUT_WINDOW
        return fewest + int(np.argmax(np.diff(self.energies[fewest - 1 : kept + 1])))

    def truncated(self, kept: int) -> KeptStates:
        """The lowest states, about `kept` of them."""
        block, count = self.block, self._cut(kept)
        low, energies = self.lowest(count), self.energies[:count]
        lowered, raised = (self._on_site(f, low) for f in (self.lowering, self.lowering.T))
        images = [self.d_hamiltonian(low), self.on_block(block.coupled, low), raised, lowered]
        d_hamiltonian, coupled = low.T @ images[0], low.T @ images[1]
        sums = self.second_order(count, images, [energies, energies, 0 * energies])
        # The kept space turns with the bias: d|j⟩/dε = −Σ_n |n⟩⟨n|dH/dε|j⟩/(E_n − E_j).
        _, turned_coupled, turned_raised, turned_lowered = -sums[:, 0]
        escape, link_loss = sums[1, 1], sums[2, 2].diagonal()
        return KeptStates(
            ground_energy=self.ground_energy,
            magnetization=block.magnetization + float(coupled[0, 0]),
            energies=energies,
            ceiling=float(self.energies[count:].min(initial=block.ceiling)),
            parities=self.parities[:count],
            link=low.T @ lowered,
            coupled=coupled - coupled[0, 0] * np.eye(count),
            d_hamiltonian=d_hamiltonian - d_hamiltonian[0, 0] * np.eye(count),
            d_link=turned_lowered.T + turned_raised,
            d_coupled=low.T @ self.on_block(block.d_coupled, low)
            + turned_coupled
            + turned_coupled.T,
            dynamic=low.T @ self.on_block(block.dynamic, low) + (escape + escape.T) / 2,
            link_loss=link_loss,
            lost_shift=self.lost_shift,
            history=block.history and (*block.history, low),
        )


@dataclass(frozen=True)
class Averages:
    """The paper's GW or TW averages over a Wilson shell."""

    magnetization: float  # ⟨O⟩
    chi: float  # −d⟨O⟩/dε
    chi_dynamic: float  # 2∫_0^∞ dω C(ω)/ω, and the elastic peak at ω = 0 that a bias brings
    density_matrix: Array | None  # of the impurity, unless it is a bosonic mode
    log_partition: float


def _populations(energies: Array, temperature: float) -> Array:
    """Boltzmann weights p_m of the states that have any."""
    if temperature == 0:
        return np.ones(1)
    weights = np.exp(-energies[energies < COLD * temperature] / temperature)
    return weights / weights.sum()


def _traced(low: Array, weights: Array, history: tuple[Array, ...]) -> Array | None:
    """The impurity's density matrix, by tracing out one site after the other."""
    if not history:
        return None
    density = np.diag(weights)
    for outer, inner in pairwise([low, *history[::-1]]):
        rows = inner.shape[1]
        density = (outer @ density).reshape(rows, -1) @ outer.reshape(rows, -1).T
    return history[0] @ density @ history[0].T


def average(shell: Shell, temperature: float) -> Averages:
    """Averages over the last shell of a chain: TW, or GW at temperature 0.

    χ_dyn is the Lehmann sum of full-density-matrix NRG over the complete basis of discarded
    states: transitions within this shell, and from each earlier shell's kept states, weighted by
    their reduced density matrix, to its discarded ones. It does not use the derivatives that give
    χ, so χ = χ_dyn is a check. The density matrix is taken on this shell alone;
    `owc.physics.solvers.nrg.run` counts the weight that it would give to earlier ones as an error.
    """
    weights = _populations(shell.energies, temperature)
    count, explicit = len(weights), shell.lowest(max(len(weights), _EXPLICIT_LEVELS))
    energies, low = shell.energies[: explicit.shape[1]], shell.lowest(count)
    partners = np.pad(weights, (0, len(energies) - count))[:, None]
    spacing = energies[:, None] - energies[:count]
    kernel = 2 * kubo_kernel(spacing, weights, partners, temperature)
    np.fill_diagonal(kernel, 0)
    images = [shell.on_block(shell.block.coupled, low), shell.d_hamiltonian(low)]
    coupled, d_hamiltonian = (explicit.T @ image for image in images)
    sums = shell.second_order(len(energies), images, [energies[:count]])
    higher_dynamic, higher = 2 * sums[:, 0].diagonal(axis1=1, axis2=2) @ weights

    def inherited(operator: Array) -> float:
        return float(weights @ np.sum(low * shell.on_block(operator, low), axis=0))

    mean = float(weights @ coupled.diagonal())
    lehmann = coupled * kernel
    chi = np.vdot(lehmann, d_hamiltonian) + higher - inherited(shell.block.d_coupled)
    chi_dynamic = (np.vdot(lehmann, coupled) + higher_dynamic) / 2 + inherited(shell.block.dynamic)
    if temperature:  # the bias also moves weight between levels
        spread = coupled.diagonal() - mean
        chi += weights @ (spread * d_hamiltonian.diagonal()) / temperature
        chi_dynamic += weights @ spread**2 / (2 * temperature)
    elif coupled[1:][spacing[1:] == 0].any():  # a degenerate ground state
        chi = chi_dynamic = np.inf
    return Averages(
        magnetization=shell.block.magnetization + mean,
        chi=float(chi),
        chi_dynamic=float(chi_dynamic),
        density_matrix=_traced(low, weights, shell.block.history),
        log_partition=float(-np.log(weights[0])),
    )
