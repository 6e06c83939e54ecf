"""Exact diagonalisation that keeps its digits where scales are far apart, with no code of owc.

Each eigenstate of O gets Fock states that are displaced to its own well. The basis grows until two
sizes agree, and the error also holds what the rounding of the given matrices could do.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import entr, eval_genlaguerre, gammaln

MOST_STATES = 420
_GROWTH = 1.25
_APART = 1e-3  # levels below this share of the highest are diagonalised again, by themselves
_ROUNDING, _SUMS = 4e-16, 1e-12  # of an entry, and of a sum over all states
_ABSOLUTE = "entropy", "specific_heat", "entanglement_entropy", "density_matrix"


@dataclass(frozen=True)
class Verdict:
    values: dict
    errors: dict  # absolute


def diagonalised(case, accuracy: float) -> Verdict | None:
    """The results for an `awkward.Case`, or None if they cannot be had to this accuracy."""
    shifts = (np.ptp(case.moments) * case.g / (2 * case.omega)) ** 2
    digits = -np.log(accuracy)
    poisson = shifts + np.sqrt(shifts * digits) + digits / np.log(np.e + digits / (shifts + 1e-30))
    bosons = poisson + (digits + 6) * case.temperature / case.omega
    coarse = None
    while len(_fock_states(bosons * (1 if coarse else _GROWTH))) * len(case.moments) <= MOST_STATES:
        fine = _solved(case, _fock_states(bosons), 0.0)
        if coarse:
            errors = _differences(fine, coarse)
            if _within(errors, fine, accuracy):
                jolted = _solved(case, _fock_states(bosons), _ROUNDING)
                errors = {n: errors[n] + e for n, e in _differences(fine, jolted).items()}
                return Verdict(fine, errors) if _within(errors, fine, accuracy) else None
        coarse, bosons = fine, bosons * _GROWTH + 1
    return None


def _differences(first, second):
    return {
        name: np.abs(value - second[name]).max()
        + _SUMS * (1 if name == "magnetization" else np.abs(value).max())
        for name, value in first.items()
    }


def _within(errors, values, accuracy):
    sizes = {name: np.abs(value).max() for name, value in values.items()}
    sizes |= dict.fromkeys(_ABSOLUTE, 1.0) | {"magnetization": max(sizes["magnetization"], 0.01)}
    return all(errors[name] <= accuracy * size for name, size in sizes.items())


def _fock_states(most):
    """Rows of boson numbers n with Σ n/most ≤ 1."""
    quanta, used = np.zeros((1, 0), dtype=int), np.zeros(1)
    for limit in most:
        both = np.add.outer(used, np.arange(MOST_STATES + 1) / limit)
        rows, added = np.nonzero(both <= 1)
        quanta, used = np.column_stack([quanta[rows], added]), both[rows, added]
        if len(quanta) > MOST_STATES:
            break
    return quanta


def _displacement(distance, size):
    """⟨m| exp(distance (b† − b)) |n⟩."""
    if not distance:
        return np.eye(size)
    m, n = np.indices((size, size))
    low, steps = np.minimum(m, n), np.abs(m - n)
    logs = (gammaln(low + 1) - gammaln(low + steps + 1) - distance**2) / 2
    signs = np.where(distance * (m - n) < 0, -1.0, 1.0) ** steps
    laguerre = eval_genlaguerre(low, steps, distance**2)
    return signs * np.exp(logs + steps * np.log(abs(distance))) * laguerre


def _levels(h):
    """Energies above the lowest, each good beside its own size; the lowest; and the states."""
    states, low, lowest = np.eye(len(h)), len(h), 0.0
    part = h
    while True:
        energies, turn = np.linalg.eigh(part[:low, :low])
        states[:, :low] = turn if low == len(h) else states[:, :low] @ turn
        lowest += energies[0]
        part = states.T @ (h - lowest * np.eye(len(h))) @ states
        part = (part + part.T) / 2  # or the correction below would not be a rotation
        spacing = np.subtract.outer(np.diag(part), np.diag(part))
        # First order in what rounding left between the levels mends their small components.
        clear = np.abs(spacing) > 1e7 * np.abs(part)
        states -= states @ np.divide(part, spacing, out=np.zeros_like(part), where=clear)
        fewer = np.count_nonzero(energies - energies[0] < _APART * np.ptp(energies))
        if fewer < 2:
            return np.abs(np.diag(part) - part[0, 0]), lowest + part[0, 0], states
        low = fewer


def _solved(case, quanta, jolt):
    """`jolt` shakes each entry by that share of itself, or in a turned basis of the largest."""
    random, size, temperature = np.random.default_rng(0), len(case.moments), case.temperature
    own, o = case.hamiltonian.astype(np.longdouble), case.moments.astype(np.longdouble)
    turned = np.count_nonzero(case.turn) > size
    noise = jolt * random.choice([-1, 1], (size, size)) + jolt * np.diag(np.linspace(-2, 2, size))
    own += (noise + noise.T) / 2 * (np.abs(own).max() if turned else own)
    o += np.diag(noise) * turned
    static = np.sum(case.g.astype(np.longdouble) ** 2 / case.omega)
    own += np.diag(case.bias * o / 2 - o**2 * static / 4)
    floor = np.diag(own).min()
    own, o = (own - floor * np.eye(size)).astype(float), o.astype(float)

    overlaps = np.ones((size, len(quanta), size, len(quanta)))
    for j, k in zip(*np.triu_indices(size), strict=True):
        for n, shift in zip(quanta.T, (o[j] - o[k]) * case.g / case.omega / 2, strict=True):
            overlaps[j, :, k] *= _displacement(shift, n.max() + 1)[np.ix_(n, n)]
        overlaps[k, :, j] = overlaps[j, :, k].T
    h = (own[:, None, :, None] * overlaps).reshape(size * len(quanta), -1)
    above, lowest, states = _levels(h + np.diag(np.tile(quanta @ case.omega, size)))

    weights = np.exp(-above / temperature) if temperature else np.eye(len(h))[0]
    total, full = weights.sum(), weights > 1e-60
    weights, low = weights[full] / total, states[:, full]
    coupling = np.repeat(o, len(quanta))
    mean = weights @ (coupling @ low**2)
    elements = states.T @ ((coupling - mean)[:, None] * low)
    spacing = above[:, None] - above[full]
    kernel = weights / np.where(spacing > 0, spacing, np.inf)
    free_energy, entropy, heat = float(floor + lowest), 0.0, 0.0
    if temperature:  # each pair once, from its lower level; and half of Curie's term
        kernel *= -np.expm1(-np.abs(spacing) / temperature)
        kernel += (spacing == 0) * weights / (2 * temperature)
        x, e = case.omega / temperature, above[full] / temperature
        empty = -np.expm1(-x)
        free_energy -= temperature * (np.log(total) + np.log(empty).sum())
        entropy = entr(weights).sum() - np.sum(x * np.exp(-x) / empty - np.log(empty))
        heat = weights @ (e - weights @ e) ** 2 - np.sum(x**2 * np.exp(-x) / empty**2)
    density = np.sum(((low * weights) @ low.T).reshape(overlaps.shape) * overlaps, axis=(1, 3))
    degenerate = not temperature and not np.all(above[1:])
    return {
        "free_energy": free_energy,
        "magnetization": float(mean),
        "chi": np.nan if degenerate else float(np.sum(kernel * elements**2)),
        "density_matrix": case.turn @ density @ case.turn.T,
        "entropy": entropy,
        "specific_heat": heat,
        "entanglement_entropy": entr(np.linalg.eigvalsh(density).clip(0)).sum(),
    }
