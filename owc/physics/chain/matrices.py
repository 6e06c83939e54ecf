"""Linear algebra on stacks of flavour matrices. A scalar bath is the case 1×1."""

import numpy as np

from owc.arrays import Array, Progress, silent

_RANK = 1e-14  # of the largest eigenvalue of a weight: a smaller one is rounding
_PASSES = 3  # of Gram-Schmidt, as each leaves 1e-16 of what it removes
_NOISE = 1e-15  # of the terms of a sum: a smaller result is rounding
_EXHAUSTED = 1e-12  # of the energies of a site: a weaker hopping from it is rounding


def dagger(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def hermitian_part(matrices: Array) -> Array:
    return (matrices + dagger(matrices)) / 2


def inverse(matrices: Array) -> Array:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)


def largest(matrices: Array) -> Array:
    """The spectral norm of each matrix."""
    return np.linalg.norm(matrices, 2, axis=(-2, -1))


def square_root(weight: Array, noise: float) -> tuple[Array, Array, Array]:
    """t = weight^½, its pseudo-inverse, and the projector on its null space.

    Eigenvalues up to `noise` count as zero.
    """
    values, vectors = np.linalg.eigh(weight)
    kept = values > noise
    roots = np.sqrt(np.where(kept, values, 1.0))
    root, pseudo_inverse, null = (
        hermitian_part((vectors * diagonal) @ dagger(vectors))
        for diagonal in (kept * roots, kept / roots, ~kept)
    )
    return root, pseudo_inverse, null


def levels(onsite: Array, hopping: Array) -> Array:
    """The one-particle energies of a chain, rising."""
    from scipy.linalg import eigvalsh_tridiagonal  # slow to import

    sites, m = len(onsite), len(np.atleast_1d(onsite[0]))
    if m == 1:
        return eigvalsh_tridiagonal(
            onsite.real.ravel(), hopping.real.ravel(), lapack_driver="sterf"
        )
    matrix, each = np.zeros((sites, m, sites, m), complex), np.arange(sites)
    matrix[each, :, each], matrix[each[1:], :, each[:-1]] = onsite, hopping
    return np.linalg.eigvalsh(matrix.reshape(sites * m, -1))


def coupling_rows(nodes: Array, weights: Array, logs: Array) -> tuple[Array, Array]:
    """Modes with the weights `weights`·exp(`logs`), as energies and rows g of weight g†g each."""
    values, vectors = np.linalg.eigh(weights)
    kept = values > _RANK * values[:, -1:]
    rows = dagger(vectors) * (np.sqrt(kept * values) * np.exp(logs / 2)[:, None])[..., None]
    kept &= rows.any(axis=-1)
    return np.broadcast_to(nodes[:, None], kept.shape)[kept], rows[kept]


def lanczos(
    energies: Array, couplings: Array, sites: int, progress: Progress = silent
) -> tuple[Array, Array]:
    """The chain of a star: each site's energy, and the Hermitian couplings from t_imp on.

    It ends early, with a zero coupling, if the modes run out. Plain Lanczos would lose a star that
    spans many decades within a few sites: rounding leaves a trace of the high modes in each new
    site, and they outgrow the rest. So the trace is projected away, and what is left set to zero.
    """
    m = couplings.shape[1]
    basis = np.empty((sites * m, len(energies)), couplings.dtype)
    sizes = np.empty(basis.shape)
    onsite: list[Array] = []
    coupling, site = _polar(couplings.T, 0.0)
    hopping = [coupling]
    while len(onsite) < sites and coupling.any():
        progress(f"site {len(onsite)} of {sites - 1}")
        known = slice(m * (len(onsite) + 1))
        basis[known][-m:], sizes[known][-m:] = site, abs(site)
        rest = site * energies
        onsite.append(hermitian_part(site.conj() @ rest.T))
        for _ in range(_PASSES):
            rest -= (rest.conj() @ basis[known].T).conj() @ basis[known]
        rest[abs(rest) < _NOISE * (abs(rest) @ sizes[known].T @ sizes[known])] = 0
        coupling, site = _polar(
            rest, max(abs(onsite[-1]).max(), abs(coupling).max() * (known.stop > m))
        )
        hopping.append(coupling)
    return np.array(onsite), np.array(hopping)


def _polar(rows: Array, scale: float) -> tuple[Array, Array]:
    """The Hermitian t and orthonormal rows q with rowsᵀ = qᵀ t, but for what is only rounding."""
    size = abs(rows).max() or 1.0
    _, values, right = np.linalg.svd(np.linalg.qr(rows.T / size, mode="r"), full_matrices=False)
    kept = values * size > _EXHAUSTED * max(scale, values[0] * size)
    values, right = values[kept], right[kept]
    coupling = hermitian_part(dagger(right) * values @ right) * size
    return coupling, (dagger(right) / values @ right).T @ (rows / size)
