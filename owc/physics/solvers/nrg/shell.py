"""One step of bosonic NRG: add a site, diagonalise, truncate (Sec. S-2 A), and average (Sec. S-3).

The paper finds χ from separate runs at several small biases. Here each operator instead carries
its derivative with respect to the bias through the iteration, the turning of the kept space
included. That is the limit of those runs, with no step to choose, and it keeps the parity sectors.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.linalg import eigh

from owc.arrays import Array
from owc.physics.impurity import Model
from owc.physics.kubo import kubo_kernel
from owc.physics.solvers.solution import COLD

_CUT_WINDOW = 8  # the last 1/8 of the kept states is searched for a gap to cut at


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
    # The impurity's eigenstates in its own basis, and then each shell's kept states.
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
        history=(states,),
    )


class Shell:
    """A Wilson shell: all eigenstates of a block joined to one more site.

    H = H_block + onsite f† f + hopping (link† f + f† link). The columns of `states` are in order
    of energy, and their rows run over (state of the block, boson number).
    """

    def __init__(self, block: KeptStates, onsite: float, hopping: float, bosons: int) -> None:
        self.block, self.hopping, self.lowering = block, hopping, _annihilator(bosons)
        # The largest shift that discarded states would have given a site, relative to its energy.
        self.lost_shift = max(block.lost_shift, hopping**2 * float(block.link_loss[0]) / onsite)
        old, number = np.divmod(np.arange(len(block.energies) * bosons), bosons)
        parities = block.parities[old] * (-1) ** number
        energies = block.energies[old] + onsite * number
        states = np.zeros((len(old), len(old)))
        for parity in np.unique(parities):
            sector = np.flatnonzero(parities == parity)
            hop = block.link.T[old[sector]].take(old[sector], axis=1)
            hop *= hopping * self.lowering[number[sector]].take(number[sector], axis=1)
            hamiltonian = hop + hop.T + np.diag(energies[sector])
            energies[sector], states[np.ix_(sector, sector)] = eigh(hamiltonian)
        order = np.argsort(energies, kind="stable")
        self.ground_energy = block.ground_energy + float(energies[order[0]])
        self.energies = energies[order] - energies[order[0]]
        self.parities = parities[order]
        self.states = states.take(order, axis=1)

    def on_block(self, operator: Array, states: Array) -> Array:
        """(operator ⊗ 1) states."""
        return (operator @ states.reshape(len(operator), -1)).reshape(states.shape)

    def _on_site(self, operator: Array, states: Array) -> Array:
        """(1 ⊗ operator) states."""
        return (operator @ states.reshape(-1, len(operator), states.shape[1])).reshape(states.shape)

    def columns(self, count: int) -> tuple[Array, Array]:
        """O and dH/dε between all states (rows) and the lowest `count` (columns)."""
        block, low = self.block, np.ascontiguousarray(self.states[:, :count])
        d_hop = self.on_block(block.d_link.T, self._on_site(self.lowering, low))
        d_hop += self.on_block(block.d_link, self._on_site(self.lowering.T, low))
        d_hamiltonian = self.on_block(block.d_hamiltonian, low) + self.hopping * d_hop
        return self.states.T @ self.on_block(block.coupled, low), self.states.T @ d_hamiltonian

    def lost_energies(self, count: int) -> Array:
        """By how much hops into the block's discarded states would lower the lowest levels."""
        losses = np.outer(self.block.link_loss, np.arange(len(self.lowering))).ravel()
        return self.hopping**2 * losses @ self.states[:, :count] ** 2

    def _cut(self, kept: int) -> int:
        """At most `kept` states, ending at the widest gap nearby so that no multiplet is split."""
        if len(self.energies) <= kept:
            return len(self.energies)
        fewest = kept - kept // _CUT_WINDOW
        return fewest + int(np.argmax(np.diff(self.energies[fewest - 1 : kept + 1])))

    def truncated(self, kept: int) -> KeptStates:
        """The lowest states, about `kept` of them."""
        block, count = self.block, self._cut(kept)
        low = np.ascontiguousarray(self.states[:, :count])
        coupled, d_hamiltonian = self.columns(count)
        distance = self.energies[count:, None] - self.energies[:count]
        turn = -d_hamiltonian[count:] / distance  # ⟨discarded| d kept/dε⟩, in first order
        d_low = self.states[:, count:] @ turn
        lowered = self._on_site(self.lowering, low)
        turned = turn.T @ coupled[count:]
        escape = coupled[count:].T @ (coupled[count:] / distance)
        raised = self.states[:, count:].T @ self._on_site(self.lowering.T, low)
        return KeptStates(
            ground_energy=self.ground_energy,
            magnetization=block.magnetization + float(coupled[0, 0]),
            energies=self.energies[:count],
            ceiling=float(self.energies[count:].min(initial=block.ceiling)),
            parities=self.parities[:count],
            link=low.T @ lowered,
            coupled=coupled[:count] - coupled[0, 0] * np.eye(count),
            d_hamiltonian=d_hamiltonian[:count] - d_hamiltonian[0, 0] * np.eye(count),
            d_link=d_low.T @ lowered + low.T @ self._on_site(self.lowering, d_low),
            d_coupled=low.T @ self.on_block(block.d_coupled, low) + turned + turned.T,
            dynamic=low.T @ self.on_block(block.dynamic, low) + (escape + escape.T) / 2,
            link_loss=(1 / self.energies[count:]) @ raised**2,
            lost_shift=self.lost_shift,
            history=(*block.history, low),
        )


@dataclass(frozen=True)
class Averages:
    """The paper's GW or TW averages over a Wilson shell."""

    magnetization: float  # ⟨O⟩
    chi: float  # −d⟨O⟩/dε
    chi_dynamic: float  # 2∫_0^∞ dω C(ω)/ω, and the elastic peak at ω = 0 that a bias brings
    density_matrix: Array  # of the impurity
    log_partition: float


def _populations(energies: Array, temperature: float) -> Array:
    """Boltzmann weights p_m of the states that have any."""
    if temperature == 0:
        return np.ones(1)
    weights = np.exp(-energies[energies < COLD * temperature] / temperature)
    return weights / weights.sum()


def average(shell: Shell, temperature: float) -> Averages:
    """Averages over the last shell of a chain: TW, or GW at temperature 0.

    χ_dyn is the Lehmann sum of full-density-matrix NRG over the complete basis of discarded
    states: transitions within this shell, and from each earlier shell's kept states, weighted by
    their reduced density matrix, to its discarded ones. It does not use the derivatives that give
    χ, so χ = χ_dyn is a check. The density matrix is taken on this shell alone;
    `owc.physics.solvers.nrg.run` counts the weight that it would give to earlier ones as an error.
    """
    weights = _populations(shell.energies, temperature)
    partners = np.pad(weights, (0, len(shell.energies) - len(weights)))[:, None]
    spacing = shell.energies[:, None] - shell.energies[: len(weights)]
    kernel = 2 * kubo_kernel(spacing, weights, partners, temperature)
    np.fill_diagonal(kernel, 0)
    coupled, d_hamiltonian = shell.columns(len(weights))
    low = shell.states[:, : len(weights)]

    def inherited(operator: Array) -> float:
        return float(weights @ np.sum(low * shell.on_block(operator, low), axis=0))

    mean = float(weights @ coupled.diagonal())
    lehmann = coupled * kernel
    chi = np.vdot(lehmann, d_hamiltonian) - inherited(shell.block.d_coupled)
    chi_dynamic = np.vdot(lehmann, coupled) / 2 + inherited(shell.block.dynamic)
    if temperature:  # the bias also moves weight between levels
        spread = coupled.diagonal() - mean
        chi += weights @ (spread * d_hamiltonian.diagonal()) / temperature
        chi_dynamic += weights @ spread**2 / (2 * temperature)
    elif coupled[1:][spacing[1:] == 0].any():  # a degenerate ground state
        chi = chi_dynamic = np.inf
    density = np.diag(weights)
    for outer, inner in pairwise([low, *shell.block.history[::-1]]):  # trace out each site
        rows = inner.shape[1]
        density = (outer @ density).reshape(rows, -1) @ outer.reshape(rows, -1).T
    return Averages(
        magnetization=shell.block.magnetization + mean,
        chi=float(chi),
        chi_dynamic=float(chi_dynamic),
        density_matrix=inner @ density @ inner.T,
        log_partition=float(-np.log(weights[0])),
    )
