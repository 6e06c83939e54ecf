"""One step of bosonic NRG: add a site, diagonalise, truncate (Sec. S-2 A), and average (Sec. S-3).

The paper finds χ from separate runs at several small biases. Here each operator instead carries
its derivative with respect to the bias through the iteration, the turning of the kept space
included. That is the limit of those runs, with no step to choose, and it keeps the parity sectors.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.linalg import eigh
from scipy.linalg import eigh_tridiagonal
from scipy.linalg.lapack import dormqr, dsytrd

from owc.arrays import Array
from owc.physics.impurity import Model
from owc.physics.kubo import kubo_kernel
from owc.physics.solvers.solution import COLD

_CUT_WINDOW = 8  # the last 1/8 of the kept states is searched for a gap to cut at
# Columns of workspace, without which LAPACK is unblocked: the quickest, and the most it can use.
_PANEL, _MOST_PANEL = 16, 64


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


class _Eigenbasis:
    """The eigenvectors of a symmetric matrix as Q Z, where Q reduces it to tridiagonal form.

    NRG applies them to few columns, which is quicker than forming that product.
    """

    def __init__(self, matrix: Array) -> None:
        """Only the upper triangle is read, and it is overwritten."""
        reduced, diagonal, below, self._factors, _ = dsytrd(
            matrix.T, lower=1, lwork=_PANEL * len(matrix), overwrite_a=1
        )
        self._reflectors = np.asfortranarray(reduced[1:, :-1])
        self.energies, self._z = eigh_tridiagonal(diagonal, below)

    def _times_q(self, vectors: Array, transpose: str) -> Array:
        if len(vectors) == 1 or not vectors.size:
            return vectors
        room = _MOST_PANEL * (vectors.shape[1] + _MOST_PANEL + 1)
        rest = dormqr("L", transpose, self._reflectors, self._factors, vectors[1:], room)[0]
        return np.concatenate([vectors[:1], rest])

    def lowest(self, count: int) -> Array:
        return self._times_q(self._z[:, :count], "N")

    def amplitudes(self, vectors: Array) -> Array:
        return self._z.T @ self._times_q(vectors, "T")

    def superposed(self, amplitudes: Array) -> Array:
        return self._times_q(self._z @ amplitudes, "N")


class Shell:
    """A Wilson shell: all eigenstates of a block joined to one more site, in order of energy.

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
        self._sectors: dict[int, tuple[Array, _Eigenbasis]] = {}  # by parity, with their rows
        for parity in np.unique(parities).tolist():
            sector = np.flatnonzero(parities == parity)
            states, ends = old[sector], np.searchsorted(number[sector], np.arange(bosons + 1))
            hamiltonian = np.diag(energies[sector])
            for n, (fewer, more) in enumerate(pairwise(map(slice, ends, ends[1:])), start=1):
                link = block.link.T[np.ix_(states[fewer], states[more])]
                hamiltonian[fewer, more] = hopping * n**0.5 * link
            basis = _Eigenbasis(hamiltonian)
            self._sectors[parity] = states * bosons + number[sector], basis
            energies[sector] = basis.energies
        order = np.argsort(energies, kind="stable")
        self.ground_energy = block.ground_energy + float(energies[order[0]])
        self.energies = energies[order] - energies[order[0]]
        self.parities = parities[order]
        self._known = np.zeros((4, len(order), 0))

    def lowest(self, count: int) -> Array:
        """The lowest states as columns; then O, dH/dε and f† from these to all states (rows)."""
        if self._known.shape[2] < count:
            block, low = self.block, np.zeros((len(self.energies), min(count, len(self.energies))))
            for parity, (rows, basis) in self._sectors.items():
                columns = np.flatnonzero(self.parities[:count] == parity)
                low[np.ix_(rows, columns)] = basis.lowest(len(columns))
            raised = self._on_site(self.lowering.T, low)
            d_hop = self.on_block(block.d_link.T, self._on_site(self.lowering, low))
            d_hop += self.on_block(block.d_link, raised)
            d_hamiltonian = self.on_block(block.d_hamiltonian, low) + self.hopping * d_hop
            images = np.hstack([self.on_block(block.coupled, low), d_hamiltonian, raised])
            amplitudes = self._amplitudes(images, -np.tile(self.parities[:count], 3))
            self._known = np.array([low, *np.hsplit(amplitudes, 3)])
        return np.ascontiguousarray(self._known[..., :count])

    def _amplitudes(self, vectors: Array, parities: Array) -> Array:
        """Columns of these parities, in the eigenbasis."""
        amplitudes = np.zeros_like(vectors)
        for parity, (rows, basis) in self._sectors.items():
            part = basis.amplitudes(vectors[np.ix_(rows, parities == parity)])
            amplitudes[np.ix_(self.parities == parity, parities == parity)] = part
        return amplitudes

    def _superposed(self, amplitudes: Array, parities: Array) -> Array:
        """The inverse of `_amplitudes`."""
        vectors = np.zeros_like(amplitudes)
        for parity, (rows, basis) in self._sectors.items():
            part = amplitudes[np.ix_(self.parities == parity, parities == parity)]
            vectors[np.ix_(rows, parities == parity)] = basis.superposed(part)
        return vectors

    def on_block(self, operator: Array, states: Array) -> Array:
        """(operator ⊗ 1) states."""
        return (operator @ states.reshape(len(operator), -1)).reshape(states.shape)

    def _on_site(self, operator: Array, states: Array) -> Array:
        """(1 ⊗ operator) states."""
        return (operator @ states.reshape(-1, len(operator), states.shape[1])).reshape(states.shape)

    def lost_energies(self, count: int) -> Array:
        """By how much hops into the block's discarded states would lower the lowest levels."""
        losses = np.outer(self.block.link_loss, np.arange(len(self.lowering))).ravel()
        return self.hopping**2 * losses @ self.lowest(count)[0] ** 2

    def _cut(self, kept: int) -> int:
        """At most `kept` states, ending at the widest gap nearby so that no multiplet is split."""
        if len(self.energies) <= kept:
            return len(self.energies)
        fewest = kept - kept // _CUT_WINDOW
        return fewest + int(np.argmax(np.diff(self.energies[fewest - 1 : kept + 1])))

    def truncated(self, kept: int) -> KeptStates:
        """The lowest states, about `kept` of them."""
        block, count = self.block, self._cut(kept)
        low, coupled, d_hamiltonian, raised = self.lowest(count)
        distance = self.energies[count:, None] - self.energies[:count]
        turn = -d_hamiltonian[count:] / distance  # ⟨discarded| d kept/dε⟩, in first order
        d_low = self._superposed(np.pad(turn, [(count, 0), (0, 0)]), -self.parities[:count])
        lowered = self._on_site(self.lowering, low)
        turned = turn.T @ coupled[count:]
        escape = coupled[count:].T @ (coupled[count:] / distance)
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
            link_loss=(1 / self.energies[count:]) @ raised[count:] ** 2,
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
    partners = np.pad(weights, (0, len(shell.energies) - len(weights)))[:, None]
    spacing = shell.energies[:, None] - shell.energies[: len(weights)]
    kernel = 2 * kubo_kernel(spacing, weights, partners, temperature)
    np.fill_diagonal(kernel, 0)
    low, coupled, d_hamiltonian, _ = shell.lowest(len(weights))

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
    return Averages(
        magnetization=shell.block.magnetization + mean,
        chi=float(chi),
        chi_dynamic=float(chi_dynamic),
        density_matrix=_traced(low, weights, shell.block.history),
        log_partition=float(-np.log(weights[0])),
    )
