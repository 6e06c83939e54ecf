"""The tests' expected values that come from owc's own VMPS, computed again.

    python benchmarks/expected_values.py [critical ground warm]

They check `owc equilibrium` and its α_c, which share no solver with the VMPS. Each line gives the
value that the tests hold, and what is found today. It takes half a minute.
"""

import sys

import numpy as np

from owc import Accuracy, Modes, PowerLaw, SpinBoson, critical, make_chain, solve
from owc.physics.bath.nodes import fine_modes, reorganisation

LAMBDA, LENGTH = 2, 24
FIELDS = 17  # nodes of the trapezoidal rule over the static field
MATSUBARA_INDICES = (1, 2, 3, 5, 9, 18)


def show(case, expected, found):
    print(case, *(f"{a:.10g} / {b:.10g}" for a, b in zip(expected, found, strict=True)), sep="   ")


def critical_couplings():
    """By the level flow on Gauss chains."""
    for s, expected in (0.3, 0.03464732), (0.6, 0.15584591):
        found = critical(SpinBoson(0.1), PowerLaw(s), LAMBDA, "gauss", precision=1e-6)
        show(f"alpha_c at s = {s}", [expected], [found.alpha_c])


def ground_states():
    """F, ⟨σ_z⟩ and χ at T = 0, on a long Gauss chain."""
    for (s, alpha, delta, bias), expected in [
        ((0.6, 0.1, 0.1, 0), (-0.106998452, 0, 41.94071)),
        ((0.3, 0.06, 0.1, 1e-3), (-0.110075546, -0.893701, 1.656176)),
    ]:
        chain = make_chain(PowerLaw(s, alpha), LAMBDA, LENGTH, "gauss")
        found = solve(SpinBoson(delta, bias), chain, levels=2, accuracy=Accuracy(tolerance=1e-6))
        show(f"s = {s}, T = 0", expected, [found.energy, found.magnetization, found.chi])


def matsubara_modes(bath, temperature):
    """Modes that keep K(ν) = ∫2ωΓ/(ω² + ν²) dω and its slope at some Matsubara frequencies.

    They are the Gauss rule in y = ω² of the weight 2ωΓ over Π(y + ν²)².
    """
    fine, poles = fine_modes(bath, temperature / 100), 2 * np.pi * temperature

    def denominator(y):
        return np.prod([(y + (poles * n) ** 2) ** 2 for n in MATSUBARA_INDICES], axis=0)

    y = fine.nodes**2
    weights = 2 * fine.nodes * fine.weights.ravel() / denominator(y)
    chain = make_chain(
        Modes(y, np.sqrt(weights)), length=len(MATSUBARA_INDICES) - 1, chain="tedopa"
    )
    nodes, vectors = np.linalg.eigh(np.diag(chain.onsite) + np.diag(chain.hopping, -1))
    masses = chain.weight * vectors[0] ** 2 * denominator(nodes)
    return Modes(np.sqrt(nodes), np.sqrt(masses / (2 * np.sqrt(nodes))))


def warm_states():
    """The same at T > 0. What those modes leave of ∫Γ/ω acts as a Gaussian field on the spin."""
    for (s, alpha, delta, bias, temperature), expected in [
        ((0.6, 0.15, 0.1, 0, 0.01), (-0.1443650, 0, 33.7629)),
        ((0.35, 0.06, 0.15, 4e-3, 0.02), (-0.1274809, -0.058541, 14.5895)),
    ]:
        bath = PowerLaw(s, alpha)
        modes = matsubara_modes(bath, temperature)
        chain = make_chain(modes, length=len(modes.omega) - 1, chain="tedopa")
        rest = reorganisation(bath) - reorganisation(modes)
        width = np.sqrt(2 * rest * temperature)
        fields, step = np.linspace(-1, 1, FIELDS, retstep=True)
        fields, step = fields * (rest + 5 * width), step * (rest + 5 * width)
        parts = [
            solve(SpinBoson(delta, bias + h), chain, levels=2, temperature=temperature)
            for h in fields
        ]
        logs = np.array([part.log_partition - part.energy / temperature for part in parts])
        weights = np.exp(logs - fields**2 / (2 * width**2)) * step / (np.sqrt(2 * np.pi) * width)
        free_modes = -np.log(-np.expm1(-modes.omega / temperature)).sum()
        means, chis = np.array([(p.magnetization_thermal, p.chi_thermal) for p in parts]).T
        mean = np.average(means, weights=weights)
        chi = np.average(chis + (means - mean) ** 2 / (2 * temperature), weights=weights)
        free_energy = -temperature * (np.log(weights.sum()) - free_modes)
        show(f"s = {s}, T = {temperature}", expected, [free_energy, mean, chi])


PARTS = {"critical": critical_couplings, "ground": ground_states, "warm": warm_states}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
