"""A multilevel matrix-product state, and the sweep that improves it.

    impurity ── U_0 ── U_1 ── … ── U_N−1 ── shell ── level j
                 |      |            |        |

The isometries U_n are shared by all levels, as in NRG, but each is chosen for the targets of the
whole chain. A sweep runs left to find their density matrices and truncate, then right to improve
each U_n, and ends by solving for the levels on the last site.
"""

from collections.abc import Sequence

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.solvers.vmps.davidson import Shell, lowest_states
from owc.physics.solvers.vmps.frame import Frame, fit_frame, tail_weight
from owc.physics.solvers.vmps.impurity import Impurity
from owc.physics.solvers.vmps.last_site import BandedHamiltonian, to_tensor, to_vectors
from owc.physics.solvers.vmps.site import Site
from owc.physics.solvers.vmps.targets import Targets
from owc.physics.solvers.vmps.tensors import (
    Block,
    Junction,
    as_matrix,
    by_site,
    mirrored,
    on_site,
    orthonormal,
    svd,
    times,
)
from owc.physics.solvers.vmps.truncation import Truncation
from owc.physics.solvers.vmps.update import expanded, relaxed

_MAX_REFITS = 12


class MultilevelState:
    """Lists are indexed by site; `blocks[n]` is everything to the left of site n."""

    def __init__(
        self,
        impurity: Impurity,
        chain: WilsonChain,
        reorganisation: float,
        targets: Targets,
        truncation: Truncation,
    ) -> None:
        """Solve a chain of one site."""
        self.impurity, self.chain, self.targets = impurity, chain, targets
        self.reorganisation = reorganisation
        block, self.impurity_basis, offset = impurity.block(reorganisation)
        self.blocks, self.offsets = [block], [offset]
        self.sites: list[Site] = []
        self.isometries: list[Array] = []
        self.discarded = np.zeros(1)  # the weight lost on each site and on the bond to its left
        self.forced = np.zeros(1)  # the same where a limit, not the cutoff, set the size
        self.frame = Frame(1.0, 24).within(truncation.reach)
        self.shell: Shell
        self._solve_last_site(None, truncation)

    def grow(self, chain: WilsonChain, targets: Targets, truncation: Truncation) -> None:
        """Add a site, after an approximate NRG step on the old last site."""
        n, sectors = self.chain.length, self.impurity.sectors
        other = self.other_well()
        self.chain, self.targets = chain, targets
        levels = self.shell.x.shape[2] + 2
        # A wide mode is displaced far by the new site, which takes more of its states.
        rungs = int(self.frame.size // sectors * min(1, self.frame.width / 2.5))
        h = BandedHamiltonian(self._left(n), self.frame, chain.onsite[n])
        low = h.low_states(levels, chain.scale[n])
        wells = [0, other] if other else [0]
        ladders = [h.ladder(low, 5, relax=True)]
        ladders += [h.ladder(self.shell.vectors[..., [j]], rungs, relax=False) for j in wells]
        keep = min(len(wells) * rungs + levels, max(1, truncation.max_bond // sectors))
        span = orthonormal(np.concatenate([low, *ladders], axis=2))
        site, span = self.in_last_site_basis(to_tensor(span, self.frame))
        self.sites.append(site)
        block, isometry, _, offset = Junction(self._left(n), self._site(n)).joined(span)
        self.blocks.append(Block(block.energies[:, :keep], block.edge[..., :keep, :keep]))
        self.isometries.append(np.ascontiguousarray(isometry[..., :keep]))
        self.offsets.append(offset)
        self.discarded, self.forced = np.append(self.discarded, 0), np.append(self.forced, 0)
        self.frame = self.frame.within(truncation.reach)
        self._solve_last_site(None, truncation)

    def sweep(
        self, truncations: Sequence[Truncation], first: int, responding: float, *, recentre: bool
    ) -> None:
        """Improve sites first..N. After a change of the Hamiltonian, `first` must be 0.

        Levels whose weight is at least `responding` have their response to a force as a target too.
        """
        last = self.chain.length
        psi, right = self._purified(responding)
        site, psi = self.in_last_site_basis(psi)
        self.sites.append(site)
        self.discarded[first:] = self.forced[first:] = 0
        tensors, rights, thresholds = {}, {last: right}, {}
        for n in range(last, first - 1, -1):
            self.sites[n], transfer, lost = self.sites[n].adapted(
                by_site(psi), truncations[n], recentre=recentre
            )
            self._record(n, lost, truncations[n])
            psi = on_site(transfer, psi)
            if n > first:
                tensors[n], rights[n - 1], centre, thresholds[n - 1] = self._step_left(
                    n, psi, rights[n], truncations[n - 1]
                )
                psi = times(self.isometries[n - 1], centre)
        if first == 0:
            psi = self._update_impurity(psi, truncations[0], recentre)
        for n in range(first, last):
            centre = self._step_right(n, psi, rights[n], thresholds[n], truncations[n])
            psi = mirrored(times(tensors[n + 1], centre.mT))
        site = self.sites.pop()
        psi = on_site(site.basis, psi)
        self.frame, transfer = _refitted(site.frame, by_site(psi), truncations[last])
        self._solve_last_site(on_site(transfer, psi), truncations[last])

    def other_well(self) -> int:
        """The lowest target that displaces the last site unlike the ground state, or else 0."""
        if self.impurity.sectors == 2:
            return 0
        means = np.diagonal(self.shell.x[0])
        return int(np.argmax(np.abs(means - means[0]) > 0.5))

    def in_last_site_basis(self, psi: Array) -> tuple[Site, Array]:
        """The last site's whole frame as a site, and psi with its leg in that site's basis."""
        site = Site.whole(self.frame, len(psi))
        return site, on_site(site.basis.mT, psi)

    def _record(self, n: int, weights: Array, truncation: Truncation) -> None:
        """Note the weights of states that were dropped."""
        self.discarded[n] += weights.sum()
        self.forced[n] += weights[weights > truncation.cutoff].sum()

    def _expected_levels(self) -> int:
        """How many states a sector's search should start from."""
        return 2 + (self.shell.x.shape[2] if self.isometries else self.targets.levels)

    def _bond(self, n: int) -> Array:
        """The coupling constants of x x' and q q' on the bond to the left of site n."""
        if n == 0:
            return np.array([self.chain.t_imp, 0.0])
        return self.chain.hopping[n - 1] * np.array([1.0, -1.0])

    def _left(self, n: int) -> Block:
        return self.blocks[n].coupled(self._bond(n))

    def _site(self, n: int) -> Block:
        return self.sites[n].block(self.chain.onsite[n])

    def _purified(self, least: float) -> tuple[Array, Block]:
        """The targets as one normalised vector, and the block of their labels."""
        shell, scale = self.shell, self.chain.scale[-1]
        weights = self.targets.weights(shell.energies)
        sectors, count = weights.shape
        sources = self.targets.response_weights(shell.energies)[::-1, :count]
        sources = sources * (sources >= min(1.0, least))
        responding = min(np.count_nonzero(sources.max(axis=0)), shell.x.shape[2])
        sources = sources[:, None, :responding]
        responses = shell.response(scale)[..., :responding] * scale
        responses[:, :count] *= weights[..., None] < sources  # less what the others hold
        responses *= np.sqrt(sources) / np.maximum(1, np.linalg.norm(responses, axis=1)[:, None])
        columns = [
            shell.vectors[..., :count] * np.sqrt(weights)[:, None],
            shell.vectors @ responses,
        ]
        psi = to_tensor(np.concatenate(columns, axis=2), self.frame)
        excitations = (shell.energies[:, :count] - shell.energies.min()) * (weights > 0)
        labels = -np.concatenate([excitations, excitations[::-1, :responding]], axis=1)
        return psi, Block(labels, np.zeros((sectors, 2, count + responding, count + responding)))

    def _step_left(
        self, n: int, psi: Array, right: Block, truncation: Truncation
    ) -> tuple[Array, Block, Array, float]:
        """Truncate the bond left of site n.

        Returns the right isometry, its block, the matrix left on the bond, and the threshold used.
        """
        flipped = mirrored(psi)
        u, singular, vt = svd(as_matrix(flipped))
        weights = singular**2
        threshold = truncation.threshold(weights)
        limit = max(1, truncation.max_bond // len(psi) - 1)
        keep = min(truncation.count(weights, threshold), limit, weights.shape[1])
        self._record(n, weights[:, keep:], truncation)
        isometry = np.ascontiguousarray(u[..., :keep]).reshape(*flipped.shape[:-1], keep)
        block, isometry, rotation, _ = Junction(right, self._site(n)).joined(isometry)
        centre = (vt[:, :keep].mT * singular[:, None, :keep]) @ rotation
        return isometry, block.coupled(self._bond(n)), centre, threshold

    def _update_impurity(self, psi: Array, truncation: Truncation, recentre: bool) -> Array:
        flipped = mirrored(psi)
        states = self.impurity_basis @ as_matrix(flipped).mT
        self.impurity, states, missed = self.impurity.adapted(states, truncation, recentre=recentre)
        self._record(0, missed, truncation)
        self.blocks[0], self.impurity_basis, self.offsets[0] = self.impurity.block(
            self.reorganisation
        )
        return mirrored((states.mT @ self.impurity_basis).reshape(*flipped.shape[:-1], -1))

    def _step_right(
        self, n: int, psi: Array, right: Block, threshold: float, truncation: Truncation
    ) -> Array:
        """Improve U_n, and return the matrix left on the bond to its right."""
        left, site, scale = self._left(n), self._site(n), self.chain.scale[n]
        psi = relaxed(Junction(left, site, right), psi, scale, threshold)
        junction = Junction(left, site)
        count = psi.shape[-1]
        most = min(count // 2 + 2, truncation.max_bond // len(psi) - count)
        isometry = expanded(junction, psi, scale, truncation.for_expansion(threshold), most)
        self.blocks[n + 1], self.isometries[n], _, self.offsets[n + 1] = junction.joined(isometry)
        return as_matrix(self.isometries[n]).mT @ as_matrix(psi)

    def _solve_last_site(self, psi: Array | None, truncation: Truncation) -> None:
        """Find the levels, starting from psi, in a frame that is widened until it holds them."""
        n = self.chain.length
        left, energy, scale = self._left(n), self.chain.onsite[n], self.chain.scale[n]
        for attempt in range(_MAX_REFITS + 1):
            h = BandedHamiltonian(left, self.frame, energy)
            start = h.low_states(self._expected_levels(), scale) if psi is None else to_vectors(psi)
            self.shell = lowest_states(h, start, self.targets, scale, truncation.residual)
            weights = self.targets.weights(self.shell.energies)
            psi = to_tensor(self.shell.vectors[..., : weights.shape[1]], self.frame)
            states = by_site(psi * np.sqrt(weights)[:, None, None, None])
            tail = tail_weight(states)
            if tail < 3 * truncation.cutoff or attempt == _MAX_REFITS:
                break
            frame, transfer = _refitted(self.frame, states, truncation)
            if frame == self.frame:
                break
            self.frame, psi = frame, on_site(transfer, psi)
        self._record(n, np.array([tail / 3]), truncation)


def _refitted(frame: Frame, states: Array, limits: Truncation) -> tuple[Frame, Array]:
    return fit_frame(frame, states, limits.cutoff, reach=limits.reach, headroom=limits.headroom)
