"""ρ(t) by methods that share nothing with `owc.dynamics`."""

from functools import reduce

import numpy as np
from scipy.integrate import quad, solve_ivp

SIGMA_X, SIGMA_Z = np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])
SIGMA_Y = np.array([[0, -1j], [1j, 0]])


def line_shape(gamma, temperature, t, top=np.inf):
    """G(t) by QUADPACK, for a function Γ that ends at `top`."""
    if not t:
        return 0j

    def coth(w):
        return 1 / np.tanh(w / (2 * temperature)) if temperature else 1.0

    def integral(f, low, high, **options):
        return quad(f, low, high, epsabs=1e-11, epsrel=1e-11, limit=500, **options)[0]

    # ω = u^8 takes the edge off a power of ω.
    split = min(10 / t, top)
    near = [
        integral(lambda u, k=kernel: 8 * gamma(u**8) * k(u**8) / u**9, 0, split**0.125)
        for kernel in (
            lambda w: 2 * np.sin(w * t / 2) ** 2 * coth(w),
            lambda w: np.sin(w * t) - w * t if w * t > 1e-3 else -((w * t) ** 3) / 6,
        )
    ]
    if split == top:
        return complex(*near)
    even, odd = lambda w: gamma(w) * coth(w) / w**2, lambda w: gamma(w) / w**2
    real = integral(even, split, top) - integral(even, split, top, weight="cos", wvar=t)
    imaginary = integral(odd, split, top, weight="sin", wvar=t)
    imaginary -= t * integral(lambda w: gamma(w) / w, split, top)
    return complex(near[0] + real, near[1] + imaginary)


def pure_dephasing(levels, baths, density, times):
    """For diagonal H and O's. Each bath is the diagonal of its O, and G at the times."""
    exponent = -1j * np.multiply.outer(times, np.subtract.outer(levels, levels))
    for o, g in baths:
        xi, eta = np.subtract.outer(o, o) / 2, np.add.outer(o, o) / 2
        exponent -= np.multiply.outer(g.real, xi * xi) + 1j * np.multiply.outer(g.imag, xi * eta)
    return density * np.exp(exponent)


def with_modes(hamiltonian, modes, density, times, quanta, drive=(), relaxed=False):
    """Exact diagonalisation. Each mode is (O, ω, g, T), and has `quanta` states."""
    size, b = len(hamiltonian), np.diag(np.sqrt(np.arange(1, quanta)), 1)
    number, position = b.T @ b, b + b.T

    def on(impurity, k=None, matrix=None):
        factors = [matrix if j == k else np.eye(quanta) for j in range(len(modes))]
        return reduce(np.kron, factors, impurity)

    total, start = on(hamiltonian + 0j), density
    for k, (operator, omega, g, temperature) in enumerate(modes):
        total = total + on(np.eye(size), k, omega * number) + on(operator, k, g / 2 * position)
        pull = np.trace(operator @ density).real * relaxed
        levels, states = np.linalg.eigh(omega * number + pull * g / 2 * position)
        odds = np.exp((levels[0] - levels) / (temperature or 1e-9))
        start = np.kron(start, states * odds / odds.sum() @ states.T)
    weights, vectors = np.linalg.eigh(start)
    kets = (vectors * np.sqrt(weights.clip(0)))[:, weights > 1e-10] + 0j
    if drive:
        matrices = [(on(matrix), function) for matrix, function in drive]

        def slope(t, flat):
            now = total + sum(function(t) * matrix for matrix, function in matrices)
            return (-1j * now @ flat.reshape(kets.shape)).ravel()

        options = {"method": "DOP853", "t_eval": times, "rtol": 1e-9, "atol": 1e-10}
        evolved = solve_ivp(slope, (0, times[-1]), kets.ravel(), **options).y.T
    else:
        levels, states = np.linalg.eigh(total)
        kets = states.conj().T @ kets
        evolved = [states @ (np.exp(-1j * levels * t)[:, None] * kets) for t in times]
    rows = [ket.reshape(size, -1) for ket in evolved]
    return np.array([row @ row.conj().T for row in rows])
