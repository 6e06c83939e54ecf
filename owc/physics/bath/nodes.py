"""Any bath as a short list of modes with positive weights, and the integrals that describe it.

Γ is cut into panels, and each panel is replaced by the Gauss rule of Γ's own weight on it. So
the rows of a table, narrow peaks and discrete modes cost no more nodes than a smooth Γ does.
"""

from itertools import pairwise

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import Bath, Rule, Window

_ORDER = 16  # nodes an octave: a pole at ω = 0, the nearest there can be, leaves 5.8^−32
_FEWEST_NODES = 14  # integrate Γ itself on an octave to rounding, however few modes are asked for
_FAR_BELOW = 1e-50  # of the reach: below the weight of any bath, whose tail spans at most 1e40
_SLOWEST = 0.3  # a moment whose tail falls more slowly than ω^−this loses 1e-12 beyond the reach
_EXHAUSTED = 1e-14  # of a panel's width: a smaller Lanczos coupling is rounding


def fine_modes(bath: Bath, lowest: float, order: int = _ORDER) -> Rule:
    """Γ as modes with rising frequencies and positive weights g², `order` of them an octave.

    They integrate any function that is smooth in ln|ω| above `lowest`, and in ω below it.
    Weights too small for doubles are left out.
    """
    rule, logs = gauss_modes(bath, octaves(bath, lowest), order)
    weights = rule.weights * np.exp(logs)[:, None, None]
    kept = weights.any(axis=(1, 2))
    return Rule(rule.nodes[kept], weights[kept])


def gauss_modes(bath: Bath, edges: Array, order: int) -> tuple[Rule, Array]:
    """Modes that integrate polynomials of a degree below 2·order on each panel between `edges`.

    Their weights are those of the rule, which have trace 1, times exp of the second result.
    """
    edges = np.union1d(edges, 0.0) if edges[0] < 0 < edges[-1] else np.asarray(edges, float)
    measure, factor = bath.measure(abs(edges[edges != 0]).min())
    rule, logs = measure.atoms(edges, max(order, _FEWEST_NODES))
    rule, logs = condensed(Rule(rule.nodes, rule.weights * (factor > 0)), logs, edges, order)
    return rule, logs + np.log(factor or 1.0)


def condensed(
    rule: Rule, logs: Array, edges: Array, order: int, most: int = 0
) -> tuple[Rule, Array]:
    """The modes with weights rule·exp(logs), as a Gauss rule on each panel that has over `most`."""
    nodes, weights, logs = _normalised(rule.nodes, rule.weights, logs)
    most = max(most, order * weights.shape[1])
    parts = []
    for start, stop in pairwise([0, *np.searchsorted(nodes, edges[1:-1]), len(nodes)]):
        part = nodes[start:stop], weights[start:stop], logs[start:stop]
        parts.append(_gauss_rule(*part, order) if stop - start > most else part)
    nodes, weights, logs = map(np.concatenate, zip(*parts, strict=True))
    return Rule(nodes, weights), logs


def band_edge_of(bath: Bath) -> float:
    """The largest |ω| that the bath reaches."""
    return max(-bath.reach[0], bath.reach[1])


def reorganisation(bath: Bath) -> float:
    """λ = ∫ Γ/ω dω, or inf if that diverges. A principal value, and the trace for a matrix."""
    return float(np.trace(reorganisation_matrix(bath))) + 0.0


def reorganisation_matrix(bath: Bath) -> Array:
    """The real part of ∫ Γ/ω dω as an m×m matrix, which is all inf if any of it diverges."""
    unit = band_edge_of(bath)
    measure, factor = bath.measure(unit)
    finite, divergent = measure.static((-1.0, 1.0), unit)
    if factor and divergent.any():
        return np.full(finite.shape, np.inf)
    return -finite.real * factor * unit**measure.exponent


def moment(bath: Bath, power: int) -> float:
    """∫ ω^power Γ dω for a power >= 0, or inf if that diverges. The trace for a matrix."""
    if power >= bath.decay - 1:
        return np.inf
    edge = band_edge_of(bath)
    measure, factor = bath.measure(edge)
    rule, logs = measure.atoms(np.array([-edge, 0, edge]), _ORDER)
    return float(factor * np.trace(rule.integral(rule.nodes**power * np.exp(logs))).real)


def require_moments(bath: Bath, highest: int) -> None:
    """Refuse a tail for which one of the integrals ∫ ω^k Γ dω, up to k = highest, is infinite."""
    for power in range(highest + 1):
        if bath.decay - 1 - power < _SLOWEST:
            integral = "∫" + {0: "", 1: "ω", 2: "ω²"}.get(power, f"ω^{power} ") + "Γ dω"
            fails = "diverges" if bath.decay - 1 <= power else "converges too slowly"
            tail = "1/ω" if bath.decay == 1 else f"1/ω^{bath.decay:g}"
            raise InputError(
                f"Γ falls as {tail}, so {integral} {fails}, "
                "and this chain needs it: cut the bath with --band-edge (band_edge in Python and "
                "in studies). `equilibrium` needs no band edge"
            )


def bulk(bath: Bath, share: float, power: float = 0) -> Window:
    """A window about ω = 0 with at most that share of ∫ |ω|^power Γ dω beyond each of its ends."""
    rule = fine_modes(bath, _FAR_BELOW * band_edge_of(bath))
    weights = np.einsum("nii->n", rule.weights).real * abs(rule.nodes) ** power
    # One node further out, since a node of a Gauss rule stands for weight on both its sides.
    nodes = np.concatenate([bath.reach[:1], rule.nodes, bath.reach[1:]])
    first, last = (np.searchsorted(np.cumsum(w), share * w.sum()) for w in (weights, weights[::-1]))
    return float(min(nodes[first], 0.0)), float(max(nodes[-1 - last], 0.0))


def octaves(bath: Bath, lowest: float) -> Array:
    """Panels that halve from each end of the bath towards ω = 0, until they are below `lowest`."""
    sides = [np.zeros(1)]
    for sign, end in zip((-1, 1), bath.reach, strict=True):
        if sign * end > 0:
            count = max(int(np.ceil(np.log2(abs(end)) - np.log2(lowest))), 0)
            sides.append(np.ldexp(end, -np.arange(count + 1)))
    return np.sort(np.concatenate(sides))


def _normalised(nodes: Array, weights: Array, logs: Array) -> tuple[Array, Array, Array]:
    """The modes that have weight, in order, with the size of each weight moved into `logs`."""
    sizes = np.einsum("nii->n", weights).real
    kept = np.flatnonzero((sizes > np.finfo(float).tiny) & (logs > -np.inf))
    kept = kept[np.argsort(nodes[kept], kind="stable")]
    return nodes[kept], weights[kept] / sizes[kept, None, None], logs[kept] + np.log(sizes[kept])


def _gauss_rule(
    nodes: Array, weights: Array, logs: Array, order: int
) -> tuple[Array, Array, Array]:
    """The Gauss rule of a panel's modes: the spectrum of their first `order` Lanczos sites."""
    width, heaviest = nodes[-1] - nodes[0], logs.max()
    x, amplitudes = (nodes - nodes[0]) / (width or 1.0), np.exp((logs - heaviest) / 2)
    if weights.shape[1] == 1:
        chain, coupling = _lanczos(x, amplitudes, order)
    else:
        chain, coupling = _block_lanczos(x, weights * amplitudes[:, None, None] ** 2, order)
    levels, vectors = np.linalg.eigh(chain)
    g = vectors[: len(coupling)].conj().T @ coupling
    return _normalised(
        nodes[0] + width * levels.clip(0, 1),
        g.conj()[:, :, None] * g[:, None, :],
        np.full(len(levels), heaviest),
    )


def _lanczos(x: Array, amplitudes: Array, order: int) -> tuple[Array, Array]:
    """The chain of the modes at x, and its coupling.

    No vector is kept: lost orthogonality may repeat a node, but does not spoil the moments.
    """
    norm = np.linalg.norm(amplitudes)
    before, vector = 0 * x, amplitudes / norm
    onsite, hopping = [], [0.0]
    for _ in range(order):
        rest = x * vector - hopping[-1] * before
        onsite.append(vector @ rest)
        rest -= onsite[-1] * vector
        hopping.append(float(np.linalg.norm(rest)))
        if hopping[-1] < _EXHAUSTED:
            break
        before, vector = vector, rest / hopping[-1]
    return np.diag(onsite) + np.diag(hopping[1:-1], -1), np.full((1, 1), norm)


def _block_lanczos(x: Array, weights: Array, order: int) -> tuple[Array, Array]:
    """The same for matrix weights, each of which counts as m modes at one frequency."""
    levels, vectors = np.linalg.eigh(weights)
    couplings = (vectors.conj() * np.sqrt(levels.clip(0))[:, None]).swapaxes(1, 2)
    x = np.repeat(x, weights.shape[1])[:, None]
    basis, first = np.linalg.qr(couplings.reshape(len(x), -1))
    block = basis
    for _ in range(order - 1):
        rest = x * block
        for _ in range(2):
            rest -= basis @ (basis.conj().T @ rest)
        block, sizes, _ = np.linalg.svd(rest, full_matrices=False)
        block = block[:, sizes > _EXHAUSTED]
        block = np.linalg.qr(block - basis @ (basis.conj().T @ block))[0]
        basis = np.hstack([basis, block])
    return basis.conj().T @ (x * basis), first
