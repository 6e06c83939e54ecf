"""Perturbation theory in the tunnelling, for a saturated impurity and for a tiny splitting.

In the eigenbasis of O, only the off-diagonal part V of H_imp is not solvable: each state k merely
displaces the chain's normal modes. Where V is small, what it causes is small too, and is lost to
rounding in a matrix-product state. The expansion in V keeps every digit there, and estimates its
own error from the next order. An excursion from k to l that lasts a time τ has the weight

    V_kl² exp[−(E_l − E_k) τ − d² Q(τ)],    Q(τ) = Σ (g/ω)² (1 − e^(−ωτ)),    d = (o_k − o_l)/2.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.graded import diagonalising
from owc.physics.harmonic import (
    displacements_per_moment,
    free_levels,
    free_log_partition,
    normal_modes,
    reorganisation,
)
from owc.physics.impurity import FiniteModel, pointer_basis
from owc.physics.solvers.accuracy import SLACK
from owc.physics.solvers.solution import COLD, Solution

# Integrals over τ use the trapezoidal rule in ln τ, which is exact to rounding at this step. They
# start this far below the shortest time, and end so many decay times above the longest.
_STEP, _EARLIEST, _LATEST = 0.25, 1e-10, 200.0
# The next order's size, in units of its estimate. It is 2 for a free spin, and was seen to reach 4.
_SAFETY = 8.0
_QUADRATURE_ERROR = 1e-9
_USEFUL = 0.1  # an estimate with a larger error is none
_UNDERFLOW = 700.0  # e to minus this is about the smallest float
_BELOW_THE_BATH = 0.1  # the largest splitting of a doublet, in units of the slowest mode


@dataclass(frozen=True)
class ClassicalBasis:
    """An impurity in the eigenbasis of O, with H_imp diagonal inside each eigenspace."""

    states: Array  # in columns
    moments: Array  # o_k, rising
    energies: Array  # the diagonal of H_imp
    tunnelling: Array  # V, the rest of it


@dataclass(frozen=True)
class Estimate:
    """An average in the ground state or at a temperature."""

    chi: float
    magnetization: float
    density_matrix: Array
    error: float  # relative, of χ and the splitting
    free_energy: float  # less that of the free chain, above the lowest E_k
    splitting: float | None = None  # E_1 − E_0, of a doublet far below the bath's modes
    coherence_error: float = np.inf  # relative, of the density matrix between the states k


@lru_cache(maxsize=16)
def classical_basis(model: FiniteModel) -> ClassicalBasis:
    pointer = pointer_basis(model)
    moments = pointer.moments
    states = diagonalising(model.hamiltonian, pointer.states, moments)[1]
    h = states.T @ model.hamiltonian @ states
    energies = np.diag(h)
    if model.symmetry is not None:  # rounding must not tilt mirror images
        mirror = np.lexsort((np.arange(len(h)), -moments))
        moments, energies = (moments - moments[mirror]) / 2, (energies + energies[mirror]) / 2
    return ClassicalBasis(states, moments, energies, h * (moments[:, None] != moments))


def excitations(model: FiniteModel, coupling: float) -> Array:
    """E_k without tunnelling, above the lowest, for a bath whose ∫Γ/ω is `coupling`."""
    basis = classical_basis(model)
    o, h = basis.moments, basis.energies
    # Differences come first, to keep a tiny bias.
    above = (h - h[:, None]) + (o - o[:, None]) * (model.bias / 2 - coupling * (o + o[:, None]) / 4)
    return np.asarray(np.maximum(above[above.min(axis=1).argmax()], 0))


def beyond_weyl_bound(
    model: FiniteModel, chain: WilsonChain, gaps: Array, tolerance: float
) -> float:
    """By how much a gap is further from that without tunnelling than the range of V allows."""
    free = free_levels(normal_modes(chain)[0], len(gaps) + 1)[0]
    bare = excitations(model, reorganisation(chain))
    levels = np.sort(np.add.outer(bare, free), axis=None)[1 : len(gaps) + 1]
    shifts = np.linalg.eigvalsh(classical_basis(model).tunnelling)
    return float(
        np.max(np.abs(gaps - levels) - np.ptp(shifts) - SLACK * tolerance * levels, initial=0)
    )


def estimate(
    model: FiniteModel, chain: WilsonChain, temperature: float | None, tolerance: float
) -> Estimate | None:
    """The better of the two expansions, or None if the tunnelling is too strong for either."""
    modes, energies = normal_modes(chain), excitations(model, reorganisation(chain))
    with np.errstate(all="ignore"):  # far outside their range they overflow, and are dropped
        doublet = _as_doublet(model, modes, energies, temperature)
        if doublet and doublet.error <= tolerance:  # it has the splitting too
            return doublet
        polarised = by_excursions(model, modes, energies, temperature)
    useful = [found for found in (polarised, doublet) if found and found.error < _USEFUL]
    return min(useful, key=lambda found: found.error, default=None)


def by_excursions(
    model: FiniteModel, modes: tuple[Array, Array], energies: Array, temperature: float | None
) -> Estimate | None:
    """Second order in V. A path spends τ in state l and the rest of β = 1/T in state k.

    χ is β/2 times the variance of a path's mean O.
    """
    basis, (frequencies, strengths) = classical_basis(model), modes
    v, lowest, spacing = basis.tunnelling, int(energies.argmin()), np.sort(energies)[1]
    if not temperature and spacing < 1e-100 * frequencies[0]:
        return None
    beta = 1 / temperature if temperature else _LATEST / min(spacing, frequencies[0])
    o = basis.moments - basis.moments[lowest]
    fastest = energies.max() + frequencies[-1] + np.ptp(o) ** 2 * (strengths @ frequencies)
    reach = np.ceil(np.log(max(beta * fastest, 1.0) / _EARLIEST) / _STEP)
    in_l = 1 / (1 + np.exp(-_STEP * np.arange(-reach, reach + 1)))  # τ/β
    in_k, phases = in_l[::-1], beta * frequencies
    decays = np.expm1(-np.outer(in_l, phases))
    dressing = (decays * decays[::-1]) @ (strengths / -np.expm1(-phases))  # Q(τ) at temperature

    k, l = np.nonzero(np.triu(v))  # noqa: E741
    populations = np.exp(-beta * energies)
    exponents = beta * (np.outer(energies[k], in_k) + np.outer(energies[l], in_l))
    exponents += np.outer((o[k] - o[l]) ** 2 / 4, dressing)
    paths = (beta * v[k, l][:, None]) ** 2 * np.exp(-exponents) * in_k * in_l * _STEP
    bare_sum = populations.sum()
    paths, populations = paths / bare_sum, populations / bare_sum

    mean = populations @ o
    variance = populations @ (o - mean) ** 2
    deviations = np.outer(o[k], in_k) + np.outer(o[l], in_l) - mean
    terms = paths * (deviations**2 - variance)
    total = variance + terms.sum()

    # The next order: two excursions that overlap, and, with more states, longer round trips.
    sizes, share = np.abs(terms), np.abs(terms).sum() / abs(total)
    away = beta * (np.outer(k != lowest, in_k) + np.outer(l != lowest, in_l))
    duration = np.vdot(sizes, away) / sizes.sum()
    # Only paths that are mostly away from the lowest state correct Curie's term, the variance.
    curie_share = min(2 * sizes[away > beta / 2].sum() / abs(total), share)
    error = paths.sum() / beta * duration + curie_share * variance / abs(total)
    further = 0.0
    if len(o) > 2:
        longest, size = max(duration, min(1 / spacing, beta)), np.abs(v)
        # A detour by a third state matters most to a weak link, which may yet carry most of χ.
        detours = (size @ size)[k, l] / size[k, l] @ sizes.sum(axis=1) / sizes.sum()
        error += longest * max(np.trace(size @ size @ size) / np.sum(v**2), detours)
        error += (longest * np.linalg.norm(v, 2)) ** 2 * longest / duration
        # An excursion that hardly changes O may go on to a state that changes it far more.
        onward = (longest * v) ** 2 @ o**2 * (np.arange(len(o)) != lowest)
        further = np.vdot(paths, np.outer(onward[k], in_k**2) + np.outer(onward[l], in_l**2))

    density = np.diag(populations * (1 - paths.sum()))
    np.add.at(density, (k, k), paths @ in_k)
    np.add.at(density, (l, l), paths @ in_l)
    density[lowest, lowest] = 0.0  # its terms grow as β and cancel
    density[lowest, lowest] = 1 - np.trace(density)
    density[k, l] = density[l, k] = -paths.sum(axis=1) / (beta * v[k, l])
    magnetization = basis.moments[lowest] + mean + np.vdot(paths, deviations)
    return Estimate(
        chi=float(beta / 2 * total),
        magnetization=float(magnetization if model.bias or model.symmetry is None else 0.0),
        density_matrix=basis.states @ density @ basis.states.T,
        error=float(_SAFETY * (share * error + further / abs(total)) + _QUADRATURE_ERROR),
        coherence_error=float(_SAFETY * error + _QUADRATURE_ERROR),
        free_energy=float(-(np.log(bare_sum) + paths.sum()) / beta),
    )


def _as_doublet(
    model: FiniteModel, modes: tuple[Array, Array], energies: Array, temperature: float | None
) -> Estimate | None:
    """Two states whose splitting lies far below every mode: a free spin with dressed parameters.

    Write an excursion's weight as e^(−Q(τ)) = e^(−S) + w(τ), with S = Q(∞). The constant part is
    that of two independent flips, each of amplitude V e^(−S/2); these sum to a free spin. The rest
    w dies out with the slowest mode, so it describes short, bound pairs of flips. To order V²:

    - the pairs lower the energy by V² ∫w dτ, and fill a share t = V² ∫τ w dτ of the time, which
      reduces the moment, and with it the tilt that the free spin feels, by 1 − 2t;
    - a flip may have a pair around it. Three flips τ and τ′ apart have the weight
      V² exp[−Q(τ) − Q(τ′) + Q(τ + τ′)] relative to one.
      Taking off what the free spin and the pairs already count leaves a factor e^r on the flip;
    - the pairs respond to the tilt themselves, which adds 2V² ∫τ² w dτ to χ.

    The error is the size of the products of these terms.
    """
    basis, (frequencies, strengths) = classical_basis(model), modes
    if len(energies) != 2 or COLD * (temperature or 0.0) > frequencies[0]:
        return None
    half, v, tilt = np.diff(basis.moments)[0] / 2, basis.tunnelling[0, 1], energies[1] - energies[0]
    strengths = half**2 * strengths
    total = strengths.sum()
    if total / 2 > _UNDERFLOW or abs(v) * np.exp(-total / 2) + abs(tilt) > frequencies[0]:
        return None
    fastest = frequencies[-1] + strengths @ frequencies
    times = np.exp(np.arange(np.log(_EARLIEST / fastest), np.log(_LATEST / frequencies[0]), _STEP))
    steps, decays = _STEP * times, np.exp(-np.outer(times, frequencies))
    memory = decays @ strengths  # S − Q(τ)
    short = -np.exp(memory - total) * np.expm1(-memory)  # an excursion's weight, less its limit
    powers = (v**2 * steps * short)[:, None] * np.vander(times, 4, increasing=True)
    untilted, time_away, second, third = powers.sum(axis=0)
    three_flips = np.exp(memory + memory[:, None] - (decays * strengths) @ decays.T - total)
    r = v**2 * steps @ (three_flips - short - short[:, None] - np.exp(-total)) @ steps - time_away

    moment, tunnel = 1 - 2 * time_away, 2 * abs(v) * np.exp(r - total / 2)
    gap = np.hypot(moment * tilt, tunnel)
    if not 0 < gap < _BELOW_THE_BATH * frequencies[0]:
        return None
    sine, cosine = tunnel / gap, moment * tilt / gap
    order = np.tanh(gap / (2 * temperature)) if temperature else 1.0
    upper = np.exp(-gap / temperature) if temperature else 0.0  # the Boltzmann factor
    curie = 2 * upper / (1 + upper) ** 2 / temperature if temperature else 0.0
    # The tilt shortens the excursions from the lower state, and draws out those from the upper.
    lower = (1 + cosine * order) / 2
    tilted = lower * np.exp(-tilt * times) + (1 - lower) * np.exp(tilt * times)
    shift, _, tilted_second, _ = tilted @ powers
    chi = moment**2 * (sine**2 * order / gap + cosine**2 * curie) + 2 * tilted_second
    polarisation = moment * cosine * order + 2 * second * tilt
    coherence = -(sine * tunnel * order / 4 + shift) / v
    density = np.array([[(1 + polarisation) / 2, coherence], [coherence, (1 - polarisation) / 2]])
    small = abs(r) + time_away
    error = small * (small + gap / frequencies[0]) + 2 * (second * time_away + tunnel * third) / chi
    return Estimate(
        chi=float(half**2 * chi),
        magnetization=float(basis.moments.mean() - half * polarisation),
        density_matrix=basis.states @ density @ basis.states.T,
        error=float(_SAFETY * error + _QUADRATURE_ERROR),
        free_energy=float((abs(tilt) - gap) / 2 - untilted - (temperature or 0) * np.log1p(upper)),
        splitting=float(gap),
    )


def with_ground_state(
    solution: Solution, found: Estimate, chain: WilsonChain, tolerance: float
) -> Solution:
    """The solution with the expansion's values if they are good, or else checked by them."""
    if found.error > tolerance * (SLACK if solution.chi == np.inf else 1):
        discrepancy = abs(solution.chi / found.chi - 1) - found.error
        if solution.chi == np.inf or discrepancy <= max(solution.error, tolerance):
            return solution
        return replace(solution, error=discrepancy, converged=False)
    gaps, parities = solution.gaps.copy(), solution.parities.copy()
    if found.splitting is not None:
        gaps[0], parities[:2] = found.splitting, np.abs(parities[:2]) * [1, -1]
    return replace(
        solution,
        gaps=gaps,
        parities=parities,
        chi=found.chi,
        magnetization=found.magnetization,
        density_matrix=found.density_matrix,
        displacements=np.sqrt(2) * found.magnetization * displacements_per_moment(chain),
        error=max(solution.error, found.error),
    )


def with_thermal_average(
    solution: Solution,
    found: Estimate,
    model: FiniteModel,
    chain: WilsonChain,
    temperature: float,
    tolerance: float,
) -> Solution:
    """The same for the thermal average, which the expansion has at any temperature."""
    if solution.chi_thermal is not None and solution.thermal_error < found.error:
        error = max(solution.thermal_error, abs(solution.chi_thermal / found.chi - 1) - found.error)
        if error < found.error:
            good = solution.thermal_converged and error <= SLACK * tolerance
            return replace(solution, thermal_error=error, thermal_converged=good)
    basis = classical_basis(model)
    o = basis.moments
    lowest = np.min(basis.energies + model.bias * o / 2 - reorganisation(chain) * o**2 / 4)
    excess = (solution.energy - lowest - found.free_energy) / temperature
    return replace(
        solution,
        chi_thermal=found.chi,
        magnetization_thermal=found.magnetization,
        density_matrix_thermal=found.density_matrix,
        log_partition=excess + free_log_partition(chain, temperature),
        thermal_error=found.error,
        thermal_converged=found.error <= SLACK * tolerance,
    )
