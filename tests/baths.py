"""Random baths, and routes to their properties that share no code with owc."""

import numpy as np
from scipy.integrate import quad_vec

Z = np.array([0.3 + 0.1j, 1e-3j, -0.02 + 1e-3j, 2 + 1j, 0.25 + 1e-2j])


def turning(rng, flavours):
    """A smooth, positive, complex matrix function of ω whose eigenvectors turn."""
    a, b, c = rng.normal(size=(3, flavours, flavours, 2)) @ [1, 1j]

    def function(omega):
        omega = np.asarray(omega)[..., None, None]
        root = a + b * np.sin(2 * omega) + c * omega**2
        gamma = root @ root.conj().swapaxes(-1, -2) + 0.1 * np.eye(flavours)
        return gamma if flavours > 1 else gamma[..., 0, 0].real

    return function


def cauchy_of_lines(omega, gamma, z):
    """∫ Γ/(z − ω) dω for straight lines between the rows, in closed form."""
    rows = np.flatnonzero(np.diff(omega) > 0)
    a, b, rise = omega[rows], omega[rows + 1], gamma[rows + 1] - gamma[rows]
    logarithm = np.log((z[:, None] - a) / (z[:, None] - b))
    slope = logarithm * (z[:, None] - a) / (b - a) - 1
    return np.tensordot(logarithm, gamma[rows], 1) + np.tensordot(slope, rise, 1)


def cauchy_by_quadrature(function, support, z):
    def integrand(omega):
        return np.multiply.outer(1 / (z - omega), function(omega))

    return quad_vec(integrand, *support, epsabs=0, epsrel=1e-11)[0]


def expansion_of_modes(energies, weights, shares):
    """ε, t^S, t^F, δε^S and δε^F of each step for a star of modes, by dense linear algebra.

    Each step takes one site out of the star and diagonalises the rest, whose modes then keep the
    slow share of their weight.
    """
    couplings = _root(weights).reshape(-1, weights.shape[1])
    energies, m = np.repeat(energies, weights.shape[1]), weights.shape[1]
    rows = []
    for share in shares:
        site = couplings @ np.linalg.inv(_root(couplings.conj().T @ couplings))
        rest = np.linalg.qr(site, mode="complete").Q[:, m:]
        epsilon = site.conj().T * energies @ site
        levels, modes = np.linalg.eigh(rest.conj().T * energies @ rest)
        links = (rest @ modes).conj().T * energies @ site
        halves = share(levels), 1 - share(levels)
        roots = [_root(links.conj().T * half @ links) for half in halves]
        shifts = [-links.conj().T * (half / levels) @ links for half in halves]
        rows.append([epsilon, *roots, *shifts])
        slow = halves[0] > 0
        energies, couplings = levels[slow], (links * halves[0][:, None] ** 0.5)[slow]
    return np.array(rows).swapaxes(0, 1)


def _root(matrices):
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * values.clip(0)[..., None, :] ** 0.5) @ vectors.conj().swapaxes(-1, -2)


def one_particle_matrix(chain):
    return np.diag(chain.onsite) + np.diag(chain.hopping, 1) + np.diag(chain.hopping, -1)


def relative_error(found, expected):
    return abs(found - expected).max() / abs(np.asarray(expected)).max()
