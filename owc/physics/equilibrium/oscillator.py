"""One bosonic mode on a star. The problem is quadratic, so its normal modes solve it."""

import math

import numpy as np
from scipy.linalg.lapack import dgejsv

from owc.arrays import Array
from owc.physics.equilibrium.estimate import StarEstimate
from owc.physics.equilibrium.star import Star
from owc.physics.harmonic import free_thermodynamics
from owc.physics.impurity import Oscillator


def by_normal_modes(model: Oscillator, star: Star, temperature: float) -> StarEstimate:
    """The equilibrium of a stable oscillator, with the static field integrated out exactly."""
    stiffness = model.omega - star.static_beyond(0)
    # The frequencies are the singular values of this root of the matrix of squared frequencies.
    root = np.diag(np.append(math.sqrt(model.omega * (stiffness + star.static)), star.omega))
    root[1:, 0] = star.g * np.sqrt(model.omega / star.omega)
    frequencies, shares = _normal_modes(root)

    free_energy = (math.fsum(frequencies) - math.fsum(star.omega) - model.omega) / 2
    entropy = heat = 0.0
    if temperature:
        coupled, free = (free_thermodynamics(w, temperature) for w in (frequencies, star.omega))
        thermal, entropy, heat = np.subtract(coupled, free)
        softening = math.log1p(star.static / stiffness) / 2
        free_energy, entropy = free_energy + thermal - temperature * softening, entropy + softening
    chi = 1 / stiffness
    slow = temperature * chi * star.static / (stiffness + star.static) / model.omega
    return StarEstimate(
        free_energy=free_energy - chi * model.bias**2 / 4,
        magnetization=0.0 - chi * model.bias,
        chi=chi,
        entropy=entropy,
        specific_heat=heat,
        entanglement_entropy=_entanglement(frequencies, shares, temperature, slow),
    )


def _normal_modes(root: Array) -> tuple[Array, Array]:
    """Their frequencies, and the oscillator's share in each. Jacobi's method keeps the slowest."""
    values, _, vectors, scale, *_ = dgejsv(root, joba=2, jobu=3, jobv=0, jobr=0)
    return values * scale[0] / scale[1], vectors[0] ** 2


def _entanglement(frequencies: Array, shares: Array, temperature: float, slow: float) -> float:
    """A Gaussian state has the entropy of a free mode with √(⟨x²⟩⟨p²⟩) − ½ bosons.

    `shares` are the oscillator's in the normal modes, and `slow` is the static field's ⟨x²⟩.
    """
    quanta = shares / 2 / (np.tanh(frequencies / (2 * temperature)) if temperature else 1.0)
    bosons = max(math.sqrt((quanta @ (1 / frequencies) + slow) * (quanta @ frequencies)) - 0.5, 0)
    return math.log1p(bosons) + bosons * math.log1p(1 / bosons) if bosons else 0.0
