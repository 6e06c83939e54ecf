"""An open chain on the real axis, as the paper writes it: a witness, and a way into the method.

It is for a smooth one-sided Γ. Each spectrum is kept by its values at the nodes of a tanh-sinh
rule, which crowd towards the logarithms at both ends. It shares no code with owc.
"""

import numpy as np

STEP = 1 / 16
T = np.arange(-3.2, 3.2, STEP)


def rule(lower, upper, t=T):
    """Nodes and weights on an interval."""
    u = np.pi / 2 * np.sinh(t)
    weights = STEP * np.pi / 4 * np.cosh(t) / np.cosh(u) ** 2
    return lower + (upper - lower) / (1 + np.exp(-2 * u)), (upper - lower) * weights


def self_energy_spectrum(spectrum, top):
    """Eq. (1): Γ_n = −Im Σ_n/π = A_n/|G_n|², from the normalised spectrum A_n on (0, top)."""
    x, w = rule(0, top)
    values = spectrum(x)

    def gamma(omega):
        omega = np.minimum(omega, top * (1 - 1e-15))
        here, distance = spectrum(omega), omega[:, None] - x
        # The principal value: take A_n(ω) off the integrand, and add its integral back.
        real = ((values - here[:, None]) / np.where(distance, distance, np.inf)) @ w
        real += here * np.log(omega / (top - omega))
        return here / (real**2 + (np.pi * here) ** 2)

    return gamma


def open_chain(bath, cutoffs):
    """ε, t^S, t^F and δε^F of each step, for a function `bath` on (0, 1)."""
    top, slow, rows = 1.0, bath, []
    for cutoff in cutoffs:
        x, w = rule(0, top)
        weight = w @ slow(x)

        def spectrum(omega, slow=slow, weight=weight):  # Eq. (2): A_n = Γ^S_n−1/(t^S_n−1)²
            return slow(omega) / weight

        epsilon = w @ (x * spectrum(x))
        gamma = self_energy_spectrum(spectrum, top)
        (low, w_low), (high, w_high) = rule(0, cutoff), rule(cutoff, top)  # Eq. (2)
        t_slow, t_fast = np.sqrt([w_low @ gamma(low), w_high @ gamma(high)])
        shift_fast = -w_high @ (gamma(high) / high)  # Eq. (4)
        rows.append([epsilon, t_slow, t_fast, shift_fast])
        top, slow = cutoff, gamma
    return np.array(rows).T
