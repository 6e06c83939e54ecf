"""Answers for an impurity on a list of modes, by methods that share no code with owc.

H = H_imp + ½ O [ε + Σ g (b + b†)] + Σ ω b†b. Each function returns None outside its range, which
it judges from its own error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import eval_genlaguerre, expit, gammaln

GOOD_ENOUGH = 3e-6  # the largest relative error of a reference
_MOST_STATES = 1100
_TAILS = 1e-6, 1e-8, 1e-10, 1e-13, 1e-17  # weights down to which successive bases reach


@dataclass(frozen=True)
class Reference:
    method: str
    error: float  # relative
    chi: float
    magnetization: float
    free_energy: float  # less that of the free modes; the energy at T = 0
    gaps: np.ndarray | None = None
    density_matrix: np.ndarray | None = None


def chain_modes(chain):
    """ω and g of a chain's normal modes."""
    h = np.diag(chain.onsite) + np.diag(chain.hopping, 1) + np.diag(chain.hopping, -1)
    omega, vectors = np.linalg.eigh(h)
    return omega, chain.t_imp * vectors[0]


def power_law_modes(s, alpha, edge):
    """A quadrature rule for 2α ω^s edge^(1−s) that is good to 1e-9 for s ≥ 0.2."""
    step = 0.4
    u = np.arange(-110, 25, step)
    x = expit(u)
    return edge * x, edge * np.sqrt(2 * alpha * x ** (s + 1) * expit(-u) * step)


def exact_diagonalisation(model, modes, temperature=0.0, levels=2):
    """In Fock states that are displaced for each eigenvalue of O, until two bases agree."""
    moments = np.linalg.eigvalsh(model.coupling)
    coarse, size = None, 0
    for tail in _TAILS:
        quanta = _fock_states(modes, np.ptp(moments) / 2, temperature, levels, tail)
        if len(quanta) * len(moments) > _MOST_STATES:
            return None
        if len(quanta) == size:
            continue
        fine, size = _diagonalise(model, modes, quanta, temperature, levels), len(quanta)
        if coarse is not None:
            changes = [coarse.chi / fine.chi, *coarse.gaps / fine.gaps]
            error = np.abs(np.subtract(changes, 1)).max() + fine.error
            if error < GOOD_ENOUGH:
                return Reference(**vars(fine) | {"error": error})
        coarse = fine
    return None


def _fock_states(modes, distance, temperature, levels, tail):
    """Rows of boson numbers that a displacement, the temperature or a low level can reach."""
    omega, g = modes
    reach = max((levels - 1) * omega.min(), -temperature * np.log(tail))
    quanta, logs = np.zeros((1, 0), dtype=int), np.zeros(1)
    n = np.arange(_MOST_STATES)
    for frequency, strength in zip(omega, (distance * g / omega) ** 2 + 1e-4, strict=True):
        mean = strength * (1 + reach / frequency) ** 0.5
        beyond = np.maximum(n - int(reach / frequency), mean)
        poisson = beyond * np.log(mean) - gammaln(beyond + 1)
        both = np.add.outer(logs, poisson - poisson[0])
        rows, added = np.nonzero(both > np.log(tail))
        quanta, logs = np.column_stack([quanta[rows], added]), both[rows, added]
        if len(quanta) > _MOST_STATES:
            break
    return quanta


def _displacement(distance, size):
    """⟨m| exp(distance (b† − b)) |n⟩."""
    m, n = np.indices((size, size))
    low, steps = np.minimum(m, n), np.abs(m - n)
    logs = (gammaln(low + 1) - gammaln(low + steps + 1) - distance**2) / 2
    sizes = np.exp(logs + steps * np.log(abs(distance) + 1e-300))
    signs = np.sign(distance * (m - n) + (m == n) * 1e-300) ** steps
    return signs * sizes * eval_genlaguerre(low, steps, distance**2)


def _diagonalise(model, modes, quanta, temperature, levels):
    omega, g = modes
    o, basis = np.linalg.eigh(model.coupling)
    own = basis.T @ model.hamiltonian @ basis
    own += np.diag(model.bias * o / 2 - o**2 * np.sum(g**2 / omega) / 4)
    floor = np.diag(own).min()
    own -= floor * np.eye(len(o))
    overlaps = np.ones((len(o), len(quanta), len(o), len(quanta)))
    for j, k in zip(*np.triu_indices(len(o)), strict=True):
        for n, shift in zip(quanta.T, (o[j] - o[k]) * g / omega / 2, strict=True):
            overlaps[j, :, k] *= _displacement(shift, n.max() + 1)[np.ix_(n, n)]
        overlaps[k, :, j] = overlaps[j, :, k].T
    h = (own[:, None, :, None] * overlaps).reshape(len(o) * len(quanta), -1)
    h += np.diag(np.tile(quanta @ omega, len(o)))
    if not np.isfinite(h).all():
        return Reference("", np.inf, np.nan, np.nan, np.nan, np.full(levels - 1, np.nan))
    energies, states = np.linalg.eigh(h)
    above = energies - energies[0]
    weights = np.exp(-above / temperature) if temperature else np.eye(len(h))[0]
    count = np.count_nonzero(weights > 1e-30)
    total = weights.sum()
    weights /= total

    coupling = np.repeat(o, len(quanta))
    low = states[:, :count]
    mean = weights[:count] @ (coupling @ low**2)
    elements = states.T @ ((coupling - mean)[:, None] * low)
    spacing = above[:, None] - above[:count]
    kernel = weights[:count] / np.where(spacing > 0, spacing, np.inf)
    if temperature:  # each pair once, from its lower level; and half of Curie's term
        kernel *= -np.expm1(-np.abs(spacing) / temperature)
        kernel += (spacing == 0) * weights[:count] / (2 * temperature)
    mixture = ((low * weights[:count]) @ low.T).reshape(overlaps.shape)
    free_energy = floor + energies[0]
    if temperature:
        free_energy -= temperature * (np.log(total) + np.log(-np.expm1(-omega / temperature)).sum())
    # Rounding mixes in the first excited level, or loses it, with this amplitude.
    gap, chi = above[1] + 1e-100, float(np.sum(kernel * elements**2))
    rounding = 4e-16 * above[-1] / gap
    return Reference(
        "exact diagonalisation",
        rounding + (rounding * np.ptp(o)) ** 2 / gap / (chi + 1e-100),
        chi,
        float(mean),
        float(free_energy),
        above[1:levels],
        basis @ np.sum(mixture * overlaps, axis=(1, 3)) @ basis.T,
    )


def _times(beta):
    """Nodes τ and β − τ, and weights, that resolve both ends of (0, β)."""
    step = 0.2
    u = np.arange(-60, 60 + step / 2, step)
    return beta * expit(u), beta * expit(-u), beta * step * expit(u) * expit(-u)


def _dressing(omega, beta, tau, rest):
    """(1 − e^(−ωτ))(1 − e^(−ω(β−τ)))/(1 − e^(−βω)), as [τ, ω]."""
    ends = np.expm1(-np.outer(tau, omega)) * np.expm1(-np.outer(rest, omega))
    return ends / -np.expm1(-beta * omega)


def weak_tunnelling(delta, bias, modes, temperature=0.0):
    """The spin to second order in Δ: one excursion to the upper state, for a time τ."""
    omega, g = modes
    if not (temperature or bias):
        return None
    beta = 1 / temperature if temperature else 1e3 / abs(bias)
    tau, rest, steps = _times(beta)
    if temperature:
        q = _dressing(omega, beta, tau, rest) @ (g / omega) ** 2
    else:
        q = -np.expm1(-np.outer(tau, omega)) @ (g / omega) ** 2
    upper = expit(-beta * abs(bias))
    rates = delta**2 / 4 * (1 - upper) * steps * np.exp(-abs(bias) * tau - q)
    # χ = 2β times the variance of the share of time that the spin spends in the upper state.
    bare = upper * (1 - upper)
    terms = beta * rates * ((tau / beta - upper) ** 2 - bare)
    variance = bare + terms.sum()
    # The next order is of the size of the chance of a second excursion during the first.
    error = 10 * rates.sum() * (np.abs(terms) @ tau) / variance + 1e-8
    if not 0 < error < GOOD_ENOUGH:
        return None
    share = upper + beta * rates @ (tau / beta - upper)
    polaron = -np.sum(g**2 / omega) / 4 - abs(bias) / 2
    return Reference(
        "second order in Δ",
        error,
        2 * beta * variance,
        np.sign(bias) * (2 * share - 1),
        polaron + np.log1p(-upper) / beta - rates.sum(),
    )


def weak_coupling(delta, bias, modes, temperature=0.0):
    """The spin to first order in α: δF = −⅛ ∫ ⟨B(τ) B⟩ ⟨σ_z(τ) σ_z⟩ dτ, with B = Σ g (b + b†)."""
    omega, g = modes
    gap, reorganisation = np.hypot(delta, bias), np.sum(g**2 / omega)
    cold = min(gap / 50, 1e-8 * omega.max())  # for a bath with s ≥ 0.2, as good as T = 0
    beta = 1 / (temperature or 1e-8 * cold)
    tau, rest, steps = _times(beta)
    decays = np.exp(-np.outer(tau, omega)) + np.exp(-np.outer(rest, omega))
    memory = steps * (decays @ (g**2 / -np.expm1(-beta * omega)))

    def shift(field):
        splitting = np.hypot(delta, field)
        lost = _dressing(np.array([splitting]), beta, tau, rest)[:, 0]
        return (delta / splitting) ** 2 * np.tanh(beta * splitting / 2) * (memory @ lost) / 8

    h = 1e-3 * gap
    left, middle, right = (shift(bias + k * h) for k in (-1, 0, 1))
    order, upper = np.tanh(beta * gap / 2), expit(-beta * gap)
    curie = (bias / gap) ** 2 * 2 * beta * upper * (1 - upper)
    free = delta**2 / gap**3 * order + curie
    correction = -2 * (left - 2 * middle + right) / h**2
    small = reorganisation / gap * (1 + temperature / gap)
    error = 10 * (small**2 + (correction / free) ** 2 + curie / free * (beta * middle) ** 2)
    error += 1e-4 * abs(correction / free) + 1e-8
    if not error < GOOD_ENOUGH:
        return None
    return Reference(
        "first order in α",
        error,
        free + correction,
        -bias / gap * order + (right - left) / h,
        -gap / 2 + np.log1p(-upper) / beta - reorganisation / 4 + middle,
    )
