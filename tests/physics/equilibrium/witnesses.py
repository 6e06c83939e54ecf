"""What the model's equilibrium is checked against. Nothing here knows of stars or chains."""

from functools import reduce

import numpy as np
from scipy.integrate import quad


def diagonalised(model, omega, g, bosons, temperature):
    """F, ⟨O⟩, χ and the density matrix on a few modes, from all levels in plain Fock states."""
    sizes = [len(model.coupling), *np.broadcast_to(bosons, len(omega))]

    def embed(operator, place):
        return reduce(np.kron, [operator if i == place else np.eye(n) for i, n in enumerate(sizes)])

    coupling = embed(model.coupling, 0)
    hamiltonian = embed(model.hamiltonian, 0) + model.bias / 2 * coupling
    for k, size in enumerate(sizes[1:]):
        b = np.diag(np.sqrt(np.arange(1.0, size)), 1)
        hamiltonian += embed(omega[k] * b.T @ b, k + 1)
        hamiltonian += g[k] / 2 * coupling @ embed(b + b.T, k + 1)
    energies, states = np.linalg.eigh(hamiltonian)
    free_energy, above = energies[0], energies - energies[0]
    elements = states.T @ coupling @ states
    if temperature:
        weights = np.exp(-above / temperature)
        free_bath = np.log(-np.expm1(-np.asarray(omega) / temperature)).sum()
        free_energy -= temperature * (np.log(weights.sum()) + free_bath)
        weights /= weights.sum()
        x = np.abs(np.subtract.outer(above, above)) / temperature + 1e-300
        kubo = np.maximum.outer(weights, weights) * -np.expm1(-x) / x / (2 * temperature)
        mean = weights @ np.diagonal(elements)
        chi = np.sum(kubo * (elements - mean * np.eye(len(above))) ** 2)
    else:
        weights, mean = np.eye(len(above))[0], elements[0, 0]
        chi = np.sum(elements[0, 1:] ** 2 / above[1:])
    amplitudes = (states * np.sqrt(weights)).reshape(sizes[0], -1)
    return {
        "free_energy": free_energy,
        "magnetization": mean,
        "chi": chi,
        "density_matrix": amplitudes @ amplitudes.T,
    }


def over_power_law(function, s, alpha):
    """∫ Γ(ω) function(ω) dω for Γ = 2αω^s on [0, 1], taken in ln ω."""

    def integrand(log):
        return 2 * alpha * np.exp((s + 1) * log) * function(np.exp(log))

    return sum(quad(integrand, *ends, epsabs=0, epsrel=1e-11)[0] for ends in [(-150, -9), (-9, 0)])


def oscillator_free_energy(omega, s, alpha, temperature):
    """The Gaussian path integral: a sum over Matsubara frequencies, or at T = 0 an integral."""

    def term(nu):
        kernel = over_power_law(lambda w: 2 * w / (w * w + nu * nu), s, alpha)
        return np.log1p(-omega * kernel / (2 * (omega**2 + nu**2)))

    def beyond(nu):
        return quad(lambda log: np.exp(log) * term(np.exp(log)), np.log(nu), 12)[0] / (2 * np.pi)

    if not temperature:
        return beyond(1e-12)
    first, count = 2 * np.pi * temperature, 150
    own = np.log(-np.expm1(-omega / temperature)) + np.log1p(-2 * alpha / (s * omega)) / 2
    terms = sum(term(n * first) for n in range(1, count + 1))
    return temperature * (own + terms) + beyond((count + 0.5) * first)


def weak_tunnelling_sigma_x(delta, s, alpha, temperature):
    """⟨σ_x⟩ of the unbiased spin to first order in Δ: one flip and its return after a time τ."""

    def overlap(tau):
        def dressing(w):
            there, back = (np.expm1(-w * t) for t in (tau, 1 / temperature - tau))
            return there * back / -np.expm1(-w / temperature) / w**2

        return np.exp(-over_power_law(dressing, s, alpha))

    return delta * quad(overlap, 0, 1 / (2 * temperature), epsrel=1e-8)[0]


def saturated_chi(delta, bias, s, alpha):
    """χ at T = 0 to second order in Δ: the mean square duration of an excursion."""

    def integrand(log):
        tau = np.exp(log)
        dressing = over_power_law(lambda w: -np.expm1(-w * tau) / w**2, s, alpha)
        return tau**3 * np.exp(-bias * tau - dressing)

    return delta**2 / 2 * quad(integrand, -12, 8, epsabs=0, epsrel=1e-8)[0]
