"""A VMPS solve from start to end: Secs. S-2 B and S-2 C of the paper.

The Hamiltonian is Eq. (5) or (7), or any other impurity, on the chain of Eqs. (3) and (4). Its low
levels j, the targets, form one matrix-product state: Eqs. (S25) and (S27).

    impurity ── U_0 ── U_1 ── … ── U_N−1 ── ψ ── j      U_n  isometries, shared by all levels
                 │      │            │      │           V_n  optimised boson bases, Eq. (S26)
                V_0    V_1         V_N−1    │           ψ    the levels, on the last site
                 │      │            │      │
                m_0    m_1         m_N−1   m_N          m_n  squeezed and shifted Fock states

    start     solve the impurity with site 0
    grow      turn the last site into an isometry, much as NRG would, and solve on a new last site
    sweep     ← truncate each bond and refit each V_n, by the targets' density matrices
              → improve each U_n, and offer it new states
                solve for the levels on the last site

Unlike in NRG, each U_n is so chosen for the targets of the whole chain. Without a bias, and given a
symmetry, every tensor is split by parity; `tensors` names their legs. How often to sweep, and with
which cutoffs, is for `solver.py` to say.

Energies along a chain span Λ^N, and near α_c its last mode is very soft and wide. A textbook sweep
stalls on both. This one differs as follows.

- The levels share their isometries, and are found on the last site, where H is a band matrix.
- A site's update solves only for the states that it discards, and so never meets the soft mode.
- Each block is kept in its eigenbasis, less its ground energy: a gap of 1e-20 keeps its digits.
- Each site has a squeezed Fock basis, shifted by −½ t_imp ⟨O⟩ G_n0, under the optimised one.
- The chain grows a site at a time, and every reported length is swept as a problem of its own.
"""

from collections.abc import Sequence

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.solvers.vmps.bases import (
    FIRST_FRAME,
    GAUSSIAN_TAIL,
    MAX_FRAME,
    Frame,
    ImpuritySite,
    Truncation,
    fit_frame,
    tail_weight,
)
from owc.physics.solvers.vmps.last_site import (
    BandedHamiltonian,
    Targets,
    lowest_levels,
    to_tensor,
    to_vectors,
)
from owc.physics.solvers.vmps.state import (
    MultilevelState,
)
from owc.physics.solvers.vmps.tensors import (
    Block,
    Junction,
    as_matrix,
    by_site,
    corrected,
    expanded,
    mirrored,
    on_site,
    orthonormal,
    times,
)

_SPARE_LEVELS = 2  # above the targets, with which a search starts
_RESPONSE_RUNGS = 5  # orders of the static response to the next site that a new block holds
_WIDE_FRAME = 5.0  # a mode this wide is displaced through its whole frame by the next site
_MAX_REFITS = 12
_SECOND_ORDER_WEIGHT = 1e-2  # beside the ground state's 1: it need not be accurate itself
_EDGE_WEIGHT = 3.0  # the weight at a frame's edge is about this many times that beyond it


def start(
    impurity: ImpuritySite,
    chain: WilsonChain,
    coupling: float,
    targets: Targets,
    truncation: Truncation,
    extent: float,
) -> MultilevelState:
    """Solve a chain of one site, in a frame that holds wells up to |x| = extent. λ = coupling."""
    block, rotation, offset = impurity.block(coupling)
    size = np.clip(2 * round((extent + GAUSSIAN_TAIL) ** 2 / 4), FIRST_FRAME, MAX_FRAME)
    frame = Frame(1.0, int(size)).within(truncation.reach)
    state = MultilevelState(impurity, chain, coupling, targets, frame, rotation, [block], [offset])
    _solve_last_site(state, targets.levels, truncation)
    return state


def grow(
    state: MultilevelState, chain: WilsonChain, targets: Targets, truncation: Truncation
) -> None:
    """Add a site. The new block keeps the low levels, and the states that the site will excite.

    Those are its response to a force, and the old targets: the soft mode that they held moves to
    the new site, and from there displaces this one about as far as before.
    """
    n, sectors, wells = state.chain.length, state.impurity.sectors, [0, *state.other_wells()]
    state.chain, state.targets = chain, targets
    count = state.weights.count + _SPARE_LEVELS
    rungs = int(state.frame.size // sectors * min(1, state.frame.width / _WIDE_FRAME))
    h = BandedHamiltonian(state.left_of(n), state.frame, chain.onsite[n])
    low, old = h.low_states(count, chain.scale[n]), state.levels.vectors(state.weights.count)
    ladders = [h.ladder(low, _RESPONSE_RUNGS, relax=True)]
    ladders += [h.ladder(old[..., [j]], rungs, relax=False) for j in wells]
    site, span = state.in_last_site_basis(orthonormal(np.concatenate([low, *ladders, old], axis=2)))
    state.sites.append(site)
    block, isometry, _, offset = Junction(state.left_of(n), state.site_block(n)).joined(span)
    keep = min(
        len(wells) * rungs + count + _RESPONSE_RUNGS + old.shape[2],
        max(1, truncation.max_bond // sectors),
    )
    state.blocks.append(Block(block.energies[:, :keep], block.edge[..., :keep, :keep]))
    state.isometries.append(np.ascontiguousarray(isometry[..., :keep]))
    state.offsets.append(offset)
    state.discarded, state.forced = np.append(state.discarded, 0), np.append(state.forced, 0)
    state.frame = state.frame.within(truncation.reach)
    _solve_last_site(state, state.weights.count, truncation)


def sweep(
    state: MultilevelState,
    truncations: Sequence[Truncation],
    first: int,
    responding: float,
    *,
    recentre: bool,
    second_order: bool,
) -> None:
    """Improve sites first..N. After a change of the Hamiltonian, `first` must be 0.

    Levels whose weight is at least `responding` have their response to a force as a target too,
    and with `second_order` the ground state's of that order. `recentre` moves the shifted basis
    to the targets' mean.
    """
    last = state.chain.length
    vectors, labels = _purified(state, responding, second_order)
    del state.levels  # their search space is the largest array of all
    site, psi = state.in_last_site_basis(vectors)
    del vectors
    state.sites.append(site)
    state.discarded[first:] = state.forced[first:] = 0

    right_isometries, right_blocks, thresholds = {}, {last: labels}, {}
    for n in range(last, first - 1, -1):
        state.sites[n], transfer, lost = state.sites[n].adapted(
            by_site(psi), truncations[n], recentre=recentre
        )
        state.note_discarded(n, lost, truncations[n].cutoff)
        psi = on_site(transfer, psi)
        if n > first:
            right_isometries[n], right_blocks[n - 1], bond, thresholds[n - 1] = _step_left(
                state, n, psi, right_blocks[n], truncations[n - 1]
            )
            psi = times(state.isometries[n - 1], bond)
    if first == 0:
        psi = _update_impurity(state, psi, truncations[0], recentre)

    for n in range(first, last):
        bond = _step_right(state, n, psi, right_blocks[n], thresholds[n], truncations[n])
        psi = mirrored(times(right_isometries.pop(n + 1), bond.mT))

    site = state.sites.pop()
    psi = on_site(site.basis, psi)
    state.frame, transfer = _refitted(site.frame, by_site(psi), truncations[last])
    psi = to_vectors(on_site(transfer, psi))
    _solve_last_site(state, psi, truncations[last])


def _purified(state: MultilevelState, responding: float, second_order: bool) -> tuple[Array, Block]:
    """The targets as one vector Σ_j √w_j |j⟩|j̃⟩, and the block of the labels j̃.

    A label sits at the chain's right end with the energy −E_j, so that H annihilates the vector.
    """
    levels, weights = state.levels, state.targets.weigh(state.levels.energies)
    sectors, count = weights.states.shape
    sources = weights.responses[::-1] * (weights.responses[::-1] >= min(1.0, responding))
    sources = sources[:, None, : min(np.count_nonzero(sources.max(axis=0)), levels.x.shape[2])]
    responses = levels.response(state.chain.scale[-1])[..., : sources.shape[2]]
    responses[:, :count] *= weights.states[..., None] < sources  # less what the others hold
    responses *= np.sqrt(sources) / np.maximum(1, np.linalg.norm(responses, axis=1)[:, None])
    targets = levels.rotation[..., :count] * np.sqrt(weights.states)[:, None]
    vectors = levels.basis.mT @ np.concatenate([targets, levels.rotation @ responses], axis=2)
    excitations = (levels.energies[:, :count] - levels.energies.min()) * (weights.states > 0)
    labels = -np.concatenate([excitations, excitations[::-1, : sources.shape[2]]], axis=1)
    if second_order:
        extra = _SECOND_ORDER_WEIGHT**0.5 * _second_response(state)
        vectors, labels = np.concatenate([vectors, extra], axis=2), np.pad(labels, [(0, 0), (0, 1)])
    return vectors, Block(labels, np.zeros((sectors, 2, labels.shape[1], labels.shape[1])))


def _second_response(state: MultilevelState) -> Array:
    """Roughly the ground state's change in second order of a force on the last site, normalised.

    What truncation takes from both this and the ground state is an error of χ in first order.
    """
    n, energies = state.chain.length, state.levels.energies[:, 0]
    h = BandedHamiltonian(state.left_of(n), state.frame, state.chain.onsite[n])
    h.factorise_below_all(float(energies.min()), state.chain.scale[n])
    vector = ground = state.levels.vectors(1) * (energies == energies.min())[:, None, None]
    for _ in range(2):
        vector = h.x(vector)
        vector = h.solve(vector - ground @ (ground.mT @ vector))
        vector /= np.linalg.norm(vector)
    return vector


def _step_left(
    state: MultilevelState, n: int, psi: Array, right: Block, truncation: Truncation
) -> tuple[Array, Block, Array, float]:
    """Truncate the bond left of site n:   ── psi ──   →   ── bond ── isometry ──

    Returns the isometry, its block, the matrix left on the bond, and the threshold used.
    """
    flipped = mirrored(psi)
    matrix = as_matrix(flipped)  # [l, (r i b), a]
    weights, directions, threshold = truncation.principal_directions(matrix)
    limit = max(1, truncation.max_bond // len(psi) - 1)
    keep = min(truncation.count(weights, threshold), limit, weights.shape[1])
    state.note_discarded(n, weights[:, keep:], truncation.cutoff)
    isometry = orthonormal(matrix @ directions[..., :keep]).reshape(*flipped.shape[:-1], keep)
    block, isometry, _, _ = Junction(right, state.site_block(n)).joined(isometry)
    return isometry, block.coupled(state.bond(n)), matrix.mT @ as_matrix(isometry), threshold


def _update_impurity(
    state: MultilevelState, psi: Array, truncation: Truncation, recentre: bool
) -> Array:
    """Refit the impurity's basis and block; psi, on site 0, comes back in them."""
    flipped = mirrored(psi)
    states = state.impurity_rotation @ as_matrix(flipped).mT
    state.impurity, states, lost = state.impurity.adapted(states, truncation, recentre=recentre)
    state.note_discarded(0, lost, truncation.cutoff)
    state.blocks[0], rotation, state.offsets[0] = state.impurity.block(state.reorganisation)
    state.impurity_rotation = rotation
    return mirrored((states.mT @ rotation).reshape(*flipped.shape[:-1], -1))


def _step_right(
    state: MultilevelState,
    n: int,
    psi: Array,
    right: Block,
    threshold: float,
    truncation: Truncation,
) -> Array:
    """Improve psi and split it:   ── psi ──   →   ── U_n ── bond ──   Returns the bond's matrix."""
    left, site, scale = state.left_of(n), state.site_block(n), state.chain.scale[n]
    psi = corrected(Junction(left, site, right), psi, scale, threshold)
    junction, count = Junction(left, site), psi.shape[-1]
    most = min(count // 2 + 2, truncation.max_bond // len(psi) - count)
    isometry = expanded(junction, psi, scale, truncation.for_expansion(threshold), most)
    state.blocks[n + 1], state.isometries[n], _, state.offsets[n + 1] = junction.joined(isometry)
    return as_matrix(state.isometries[n]).mT @ as_matrix(psi)


def _solve_last_site(state: MultilevelState, guess: Array | int, truncation: Truncation) -> None:
    """Find the levels, from vectors or a guess of their number, in a frame that holds them."""
    n = state.chain.length
    left, energy, scale = state.left_of(n), state.chain.onsite[n], state.chain.scale[n]
    for attempt in range(_MAX_REFITS + 1):
        h = BandedHamiltonian(left, state.frame, energy)
        if isinstance(guess, int):
            guess = h.low_states(guess + _SPARE_LEVELS, scale)
        state.levels, weights = lowest_levels(h, guess, state.targets, scale, truncation.residual)
        psi = to_tensor(state.levels.vectors(weights.count), state.frame)
        states = by_site(psi * np.sqrt(weights.states)[:, None, None, None])
        beyond = tail_weight(states) / _EDGE_WEIGHT
        if beyond < truncation.cutoff or attempt == _MAX_REFITS:
            break
        frame, transfer = _refitted(state.frame, states, truncation)
        if frame == state.frame:
            break
        state.frame, guess = frame, to_vectors(on_site(transfer, psi))
        del state.levels
    state.weights = weights
    state.note_discarded(n, np.array([beyond]), truncation.cutoff)


def _refitted(frame: Frame, states: Array, limits: Truncation) -> tuple[Frame, Array]:
    return fit_frame(frame, states, limits.cutoff, reach=limits.reach, headroom=limits.headroom)
