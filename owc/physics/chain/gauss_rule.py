"""The rational Gauss rule: the few modes that best stand for many, on all scales at once.

For a measure Σ_j w_j δ(x − x_j) with x_j > 0, and K points p_k > 0, project x on the functions

    1, 1/(x + p_1), …, 1/(x + p_K).

The K + 1 eigenvalues and their weights are a positive measure within the same range of x. It has
the same integrals of 1, x, 1/(x + p_k) and 1/(x + p_k)². Every node and weight keeps its relative
accuracy, however many decades they span.
"""

import numpy as np
from scipy.linalg.lapack import dgejsv

from owc.arrays import Array, Progress, silent

_PASSES = 3  # of Gram-Schmidt: the third makes even the tiny elements of a vector accurate
_TWINS = 1e-10  # nodes that differ by a smaller fraction are the same
_EXHAUSTED = 1e-13  # a new function that is this far within the span of the others adds nothing


def gauss_rule(nodes: Array, weights: Array, points: Array) -> tuple[Array, Array]:
    """The rule's nodes, falling, and their weights. A measure with fewer nodes keeps its own."""
    filled = weights > 0
    energies, couplings = gauss_star(nodes[filled], np.sqrt(weights[filled])[:, None], points)
    return energies, couplings[:, 0] ** 2


def gauss_star(
    energies: Array, couplings: Array, points: Array, progress: Progress = silent
) -> tuple[Array, Array]:
    """The same for modes that couple to m flavours: row g of `couplings` has the weight g†g."""
    if np.iscomplexobj(couplings):  # SciPy has no complex Jacobi SVD, so take twice the flavours
        re, im = couplings.real, couplings.imag
        doubled = np.block([[re, im], [-im, re]])
        energies, doubled = gauss_star(np.tile(energies, 2), doubled, points, progress)
        re, im = np.hsplit(doubled / np.sqrt(2), 2)
        return _halved(energies, re + 1j * im)
    if len(energies) <= len(points) + 1 and len(np.unique(energies)) == len(energies):
        order = np.argsort(-energies)
        return energies[order], couplings[order]
    points = np.sort(points)[::-1]
    # Orthonormal under the weight x·w, the basis is well conditioned under w too, if ∫w is finite.
    root = np.sqrt(energies)[:, None]
    basis = _rational_basis(energies, root / root.max() * couplings, points, progress)
    inverse_roots, modes = _jacobi_svd(basis / root)
    nodes, modes = inverse_roots[::-1] ** -2.0, modes[:, ::-1]
    return nodes, _couplings(energies, couplings, points, nodes, modes)


def _halved(energies: Array, couplings: Array) -> tuple[Array, Array]:
    """The star of a doubled one, where each mode comes twice, with couplings a phase apart."""
    starts = np.flatnonzero(energies[1:] < (1 - _TWINS) * energies[:-1]) + 1
    nodes: list[float] = []
    rows: list[Array] = []
    for group in np.split(np.arange(len(energies)), starts):
        _, sizes, directions = np.linalg.svd(couplings[group], full_matrices=False)
        rows.extend((sizes[:, None] * directions)[: (len(group) + 1) // 2])
        nodes.extend([energies[group].mean()] * (len(rows) - len(nodes)))
    return np.array(nodes), np.array(rows)


def _rational_basis(x: Array, first: Array, points: Array, progress: Progress) -> Array:
    """Rational Arnoldi: orthonormal columns that span `first` and each `first`/(x + p)."""
    basis = np.empty((first.shape[1] * (len(points) + 1), len(x)))
    start, stop = 0, _extend(basis, 0, first.T)
    for k, point in enumerate(points):
        progress(f"point {k + 1} of {len(points)}")
        last = basis[start:stop]
        # Both factors give the same span. The smaller product has less to cancel.
        low, high = last * (point / (x + point)), last * (x / (x + point))
        smaller = abs(low).max(axis=1, keepdims=True) < abs(high).max(axis=1, keepdims=True)
        start, stop = stop, _extend(basis, stop, np.where(smaller, low, high))
        if start == stop:
            break
    return basis[:stop].T


def _extend(basis: Array, count: int, rows: Array) -> int:
    """Append what is new in `rows` to the first `count` rows of `basis`, and count again."""
    rows, old = rows[rows.any(axis=1)], count
    rows = rows / abs(rows).max(axis=1, keepdims=True)
    if len(rows) > 1:  # most of the work, for all rows at once
        for _ in range(_PASSES - 1):
            rows -= rows @ basis[:old].T @ basis[:old]
    for row in rows:
        for first in [old if len(rows) > 1 else 0] * (_PASSES - 1) + [0]:
            row -= basis[first:count] @ row @ basis[first:count]
        if (norm := np.linalg.norm(row)) > _EXHAUSTED:
            basis[count] = row / norm
            count += 1
    return count


def _jacobi_svd(matrix: Array) -> tuple[Array, Array]:
    """Singular values and left vectors, accurate whatever the scales of the columns."""
    # SciPy's defaults would set the small values to zero (joba, jobr) and perturb tiny ones (jobp).
    values, left, _, work, _, info = dgejsv(matrix, joba=0, jobu=0, jobv=3, jobr=0, jobp=0)
    if info:
        raise np.linalg.LinAlgError("the Jacobi SVD did not converge")
    return values * (work[0] / work[1]), left


def _couplings(x: Array, couplings: Array, points: Array, nodes: Array, modes: Array) -> Array:
    """Each mode's coupling, as its overlap with a function f of the span, over f(node).

    With f = 1 this is the textbook formula, whose small results drown in rounding. The functions
    x^j/Π(x + p_k) are bumps on each scale instead, and each mode takes the one most like itself.
    """

    def log_bumps(at: Array) -> Array:
        ratio, zero = np.log(at[:, None] / points), np.zeros((len(at), 1))
        falling = np.cumsum(np.logaddexp(0, ratio), axis=1)
        rising = np.cumsum(np.logaddexp(0, -ratio[:, ::-1]), axis=1)[:, ::-1]
        return -np.hstack([zero, falling]) - np.hstack([rising, zero])

    sizes = abs(couplings).max(axis=1)
    logs = log_bumps(x) + np.log(sizes)[:, None]
    peaks = logs.max(axis=0)
    bumps = np.exp(logs - peaks)
    overlaps = np.stack([modes.T @ (bumps * g[:, None]) for g in couplings.T / sizes], axis=-1)
    best, each = abs(overlaps).max(axis=-1).argmax(axis=1), np.arange(len(nodes))
    return overlaps[each, best] * np.exp(peaks[best] - log_bumps(nodes)[each, best])[:, None]
