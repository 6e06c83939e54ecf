"""Two spins in a common bath: entanglement, a level crossing and localisation.

    python examples/two_spins.py [two_spins.png]

H_imp = J S₁·S₂ − ½Δ (σ₁ˣ + σ₂ˣ) and O = σ₁ᶻ + σ₂ᶻ. The bath does not see the singlet, and lowers
only the triplet. So where J makes the singlet the ground state, the two cross as α grows.
"""

import sys

import numpy as np

import owc

DELTA, S, BIAS = 0.1, 0.6, 1e-6  # the bias picks one of the two localised states
EXCHANGES = (0.0, 0.13, 0.25)
ALPHAS = np.linspace(0, 0.08, 33)

ONE, X, Y, Z = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)
SINGLET = np.array([0, 1, -1, 0]) / np.sqrt(2)


def total(sigma):
    return np.kron(sigma, ONE) + np.kron(ONE, sigma)


def two_spins(exchange):
    dot = sum(np.kron(sigma, sigma) for sigma in (X, Y, Z)) / 4
    return owc.Impurity(exchange * dot - DELTA / 2 * total(X), total(Z), BIAS)


def concurrence(rho):
    """Wootters's measure of entanglement, for a real density matrix: 1 in the singlet."""
    values = np.sort(np.abs(np.linalg.eigvals(rho @ np.kron(Y, Y))))
    return max(0.0, values[-1] - values[:-1].sum())


def ground_state(exchange, alpha):
    """|⟨O⟩|/2, the concurrence and the singlet's weight; NaN if the solver has not converged."""
    chain = owc.make_chain(owc.PowerLaw(S, alpha), Lambda=4, length=8, chain="gauss")
    found = owc.solve(two_spins(exchange), chain, levels=1, accuracy=owc.Accuracy(tolerance=1e-3))
    if not found.converged:
        return np.nan, np.nan, np.nan
    rho = found.density_matrix
    return abs(np.trace(rho @ total(Z))) / 2, concurrence(rho), SINGLET @ rho @ SINGLET


def draw(path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 2.9), layout="constrained")
    left, right = figure.subplots(1, 2)
    for exchange, marker, size in zip(EXCHANGES, "os^", (6, 3.5, 3), strict=True):
        moment, entanglement, singlet = np.transpose([ground_state(exchange, a) for a in ALPHAS])
        jumps = np.flatnonzero(np.abs(np.diff(singlet)) > 0.5) + 1  # no line across a crossing
        for axes, values in ((left, moment), (right, entanglement)):
            points = (np.insert(row, jumps, np.nan) for row in (ALPHAS, values))
            style = {"marker": marker, "markersize": size, "fillstyle": "none", "linewidth": 0.8}
            axes.plot(*points, label=f"J = {exchange:g}", **style)
    left.set(xlabel="α", ylabel=r"$|\langle\sigma_1^z + \sigma_2^z\rangle|/2$")
    right.set(xlabel="α", ylabel="concurrence")
    left.legend(frameon=False)
    figure.suptitle(f"Two spins in one bath: s = {S}, Δ = {DELTA}", fontsize="medium")
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    draw(sys.argv[1] if len(sys.argv) > 1 else "two_spins.png")
