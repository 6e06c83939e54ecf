"""An impurity's matrices in the eigenbasis of O, and the structure that they have.

A symmetry, a split into sectors and the likeness of two sectors are all matrices X that commute
with H_imp, and with O up to a sign. That is linear in X, so a degenerate spectrum needs no care.
Each equation is measured by the entries that it is made of, so that a high level hides no small
entry elsewhere.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

from owc.arrays import Array
from owc.physics.graded import diagonalising

ROUNDING = 1e-14  # a difference this small beside the entries of its row and column is rounding
# What that may grow to in a matrix that is built from a solution X, or from close eigenvalues of O.
_GROWTH = 100.0
_DISTINCT = 1e-6  # relative: eigenvalues of a generic X that are closer are one
_SEED = 0  # of the weights that make a combination of matrices a generic one


@dataclass(frozen=True, eq=False)
class PointerBasis:
    states: Array  # in columns
    moments: Array  # the eigenvalues of O, rising; those that differ by rounding are made equal
    hamiltonian: Array  # H_imp between the states
    sizes: Array  # of the numbers whose rounding each of its entries carries
    moment_size: float  # likewise
    turned: bool  # whether O was given in another basis, so that no zero of H_imp is exact

    @classmethod
    def of(cls, hamiltonian: Array, coupling: Array) -> "PointerBasis":
        rows = np.abs(hamiltonian).max(axis=1)
        sizes, moments = np.minimum.outer(rows, rows), np.diag(coupling)
        if turned := bool(np.any(coupling != np.diag(moments))):
            moments, states = np.linalg.eigh(coupling)
        else:
            moments, states = np.sort(moments), np.eye(len(rows))[:, moments.argsort(kind="stable")]
        size, gaps = float(np.abs(moments).max()), np.diff(moments)
        distinct = gaps > ROUNDING * size
        if turned:  # the states are off by the rounding of O over its gaps
            sizes *= np.clip(size / gaps[distinct].min(initial=np.inf), 1, _GROWTH)
        for space in np.split(np.arange(len(rows)), np.flatnonzero(distinct) + 1):
            moments[space] = np.median(moments[space])
        hamiltonian = states.T @ hamiltonian @ states
        sizes = np.abs(states.T) @ sizes @ np.abs(states)
        return cls(states, moments, (hamiltonian + hamiltonian.T) / 2, sizes, size, turned)

    @cached_property
    def parity(self) -> Array | None:
        """A symmetric orthogonal P with P H P = H and P O P = −O between the states, or None.

        It is the sign function of a generic solution, which as an odd function of it is one too.
        """
        values, vectors = np.linalg.eigh(self._generic_solution(-1))
        parity = _tidy(vectors * np.where(values < 0, -1.0, 1.0) @ vectors.T)
        h, o, size = self.hamiltonian, np.diag(self.moments), np.abs(parity)
        allowed = _GROWTH * ROUNDING * (size @ self.sizes @ size + self.sizes)
        if np.any(np.abs(parity @ h @ parity - h) > allowed) or np.any(
            np.abs(parity @ o @ parity + o) > _GROWTH * ROUNDING * self.moment_size
        ):
            return None
        lowest = np.linalg.eigh(h)[1][:, 0]  # −P is a symmetry too: call the bare ground state even
        return parity if lowest @ parity @ lowest > -0.5 else -parity

    @property
    def asymmetry(self) -> float:
        """The largest entry of H_imp that `parity` puts down to rounding."""
        if (parity := self.parity) is None:
            return 0.0
        return float(np.abs(parity @ self.hamiltonian @ parity - self.hamiltonian).max())

    def centred(self) -> tuple["PointerBasis", float, float, float]:
        """The same with O − c and H − ½ε(O − c) − E for its matrices; and c, ε and E.

        ε is the bias that is hidden in H, if there is a symmetry without it, as for any two states.
        """
        moments, diagonal = self.moments, np.diag(self.hamiltonian)
        centre = 0.0 if self.parity is not None else float(moments[0] + moments[-1]) / 2
        level = float(diagonal.min())

        def without(bias: float) -> PointerBasis:
            return replace(
                self,
                moments=moments - centre,
                hamiltonian=self.hamiltonian
                - np.diag(diagonal)
                + np.diag((diagonal - level) - bias / 2 * (moments - centre)),
                sizes=self.sizes + np.diag(np.abs(bias * (moments - centre))),
            )

        if self.parity is None and np.ptp(moments):
            low, high = (diagonal[moments == end].mean() for end in moments[[0, -1]])
            bias = float(2 * (high - low) / np.ptp(moments))
            if (unbiased := without(bias)).parity is not None:
                return unbiased, centre, bias, level
        return without(0.0), centre, 0.0, level

    def sectors(self) -> list["PointerBasis"]:
        """The smallest subspaces that neither H_imp nor O leads out of, largest first."""
        # The eigenspaces of a generic solution are the sectors, but for links too weak to count
        # in its equations. Those are found in the matrix that results.
        labels = np.unique(self.moments, return_inverse=True)[1]
        whole = self.sizes if self.turned else np.abs(self.hamiltonian)
        linked = np.abs(self.hamiltonian) > ROUNDING * whole
        parts = connected_components(linked)[1]
        solution = self._generic_solution(1) * np.equal.outer(parts, parts)
        basis = _tidy(diagonalising(solution, np.eye(len(labels)), labels + len(labels) * parts)[1])
        values = np.diag(basis.T @ solution @ basis)
        h, whole = basis.T @ self.hamiltonian @ basis, np.abs(basis.T) @ whole @ np.abs(basis)
        apart = np.abs(np.subtract.outer(values, values)) > _DISTINCT * np.abs(values).max()
        h = np.where(np.abs(h) > ROUNDING * whole * np.where(apart, _GROWTH**2, 1), h, 0.0)
        count, owners = connected_components(h != 0)
        sizes, found = np.abs(basis.T) @ self.sizes @ np.abs(basis), []
        for inside in (owners == k for k in range(count)):
            block = np.ix_(inside, inside)
            found.append(
                replace(
                    self,
                    states=self.states @ basis[:, inside],
                    moments=self.moments[inside],
                    hamiltonian=(h + h.T)[block] / 2,
                    sizes=sizes[block],
                )
            )
        return sorted(found, key=lambda sector: -len(sector.moments))

    def likeness(self, other: "PointerBasis", sign: int) -> tuple[Array, float] | None:
        """X and E with X H Xᵀ + E = H′ and X O Xᵀ = sign·O′, for two sectors; or None."""
        size, moments = len(self.moments), sign * other.moments
        doubt = ROUNDING * max(self.moment_size, other.moment_size)
        if len(moments) != size or np.abs(np.sort(moments) - self.moments).max() > doubt:
            return None
        # The traces over one eigenspace of O give E. That with the least rounding gives it best.
        shifts = []
        for moment in self.moments:
            own, others = self.moments == moment, np.abs(moments - moment) <= doubt
            shift = (
                other.hamiltonian.diagonal()[others].mean()
                - self.hamiltonian.diagonal()[own].mean()
            )
            shifts.append(
                (self.sizes.diagonal()[own].max() + other.sizes.diagonal()[others].max(), shift)
            )
        rounding, shift = min(shifts)
        both = replace(
            self,
            moments=np.append(self.moments, moments),
            hamiltonian=block_diag(self.hamiltonian, other.hamiltonian - shift * np.eye(size)),
            sizes=block_diag(self.sizes, other.sizes + rounding * np.eye(size)),
        )
        left, singular, right = np.linalg.svd(both._generic_solution(1)[size:, :size])
        if singular[-1] < _DISTINCT or np.ptp(singular) > _DISTINCT * singular[0]:
            return None
        return _tidy(left @ right), float(shift) if abs(shift) > ROUNDING * rounding else 0.0

    def _generic_solution(self, sign: int) -> Array:
        """A generic symmetric X with X H = H X and X O = sign · O X; zero if there is none."""
        h, size = self.hamiltonian, len(self.moments)
        alike = np.abs(self.moments[:, None] - sign * self.moments) <= ROUNDING * self.moment_size
        rows, columns = np.nonzero(np.triu(alike))
        if not len(rows):
            return np.zeros(h.shape)
        units = np.zeros((len(rows), size, size))
        units[np.arange(len(rows)), rows, columns] = units[np.arange(len(rows)), columns, rows] = 1
        scales = (units @ self.sizes + self.sizes @ units).max(axis=0)
        equations = (units @ h - h @ units) / np.where(scales > 0, scales, 1.0)
        solutions, singular, _ = np.linalg.svd(
            equations[:, *np.triu_indices(size)], full_matrices=False
        )
        solutions = solutions[:, singular < ROUNDING * size**0.5]
        weights = np.random.default_rng(_SEED).standard_normal(len(rows))
        return np.tensordot(solutions @ (solutions.T @ weights), units, 1)


def _tidy(orthogonal: Array) -> Array:
    """With 0 and ±1 where only rounding says otherwise, so that it mixes in no high level."""
    whole = np.round(orthogonal)
    return np.where(np.abs(orthogonal - whole) < _GROWTH * ROUNDING, whole, orthogonal) + 0.0
