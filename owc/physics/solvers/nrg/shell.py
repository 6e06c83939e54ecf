"""One step of bosonic NRG: add a site to the kept states, diagonalise, and truncate (Sec. S-2 A).

The paper finds χ from separate runs at several small biases. Here each operator instead carries
its derivative with respect to the bias through the iteration, the turning of the kept space
included. That is the limit of those runs, with no step to choose, and it keeps the parity sectors.
"""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import eigh

from owc.arrays import Array
from owc.physics.impurity import Model, SpinBoson


@dataclass(frozen=True)
class Block:
    """The kept eigenstates of a chain, and operators between them. `d_x` is dx/dε.

    H, O and dH/dε are held without their ground-state means, whose rounding errors would swamp
    the matrix elements of a long chain.
    """

    ground_energy: float
    magnetization: float  # what has been taken off O
    energies: Array  # above the ground state
    ceiling: float  # the lowest excitation energy discarded so far
    parities: Array  # ±1, or all 0 with a bias
    link: Array  # what the next site couples to: f of the last site, or O/2 of the bare impurity
    coupled: Array  # O, which is σ_z or a + a†
    d_hamiltonian: Array
    d_link: Array
    d_coupled: Array
    dynamic: Array  # Tr(ρ · this) is the part of χ_dyn from transitions to discarded states
    link_loss: Array  # for each state, Σ |⟨discarded| link† |state⟩|²/E_discarded
    lost_shift: float  # that of the shell which this block was cut from


def _annihilator(size: int) -> Array:
    return np.diag(np.sqrt(np.arange(1.0, size)), 1)


def impurity_block(model: Model, bosons: int) -> Block:
    """The bare impurity; an oscillator is given `bosons` Fock states."""
    if isinstance(model, SpinBoson):
        energies = np.array([-0.5, 0.5]) * model.delta
    else:
        energies = model.omega * np.arange(float(bosons))
    lowering = _annihilator(len(energies))
    coupled = lowering + lowering.T  # for two levels this is σ_z in the eigenbasis of σ_x
    parities = (-1) ** np.arange(len(energies))
    if model.bias:
        energies, states = eigh(np.diag(energies) + 0.5 * model.bias * coupled)
        coupled, parities = states.T @ coupled @ states, 0 * parities
    zero = np.zeros_like(coupled)
    return Block(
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
    )


class Shell:
    """A Wilson shell: all eigenstates of a block joined to one more site.

    H = H_block + onsite f† f + hopping (link† f + f† link). The columns of `states` are in order
    of energy, and their rows run over (state of the block, boson number).
    """

    def __init__(self, block: Block, onsite: float, hopping: float, bosons: int) -> None:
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
        fewest = kept - kept // 8
        return fewest + int(np.argmax(np.diff(self.energies[fewest - 1 : kept + 1])))

    def truncated(self, kept: int) -> Block:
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
        return Block(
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
        )
