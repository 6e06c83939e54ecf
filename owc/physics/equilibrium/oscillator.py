"""One bosonic mode on a star. The problem is quadratic, so its normal modes solve it."""

import math

import numpy as np

from owc.arrays import Array
from owc.physics.equilibrium.cooling import StarEstimate
from owc.physics.equilibrium.star import Star
from owc.physics.impurity import Oscillator


def by_normal_modes(model: Oscillator, star: Star, temperature: float) -> StarEstimate:
    """The equilibrium of a stable oscillator, with the static field integrated out exactly."""
    stiffness = model.omega - star.static_beyond(0)
    # The frequencies are the singular values of this root of the matrix of squared frequencies.
    root = np.diag(np.append(math.sqrt(model.omega * (stiffness + star.static)), star.omega))
    root[1:, 0] = star.g * np.sqrt(model.omega / star.omega)
    frequencies = np.linalg.svd(root, compute_uv=False)

    def thermal(omega: Array) -> float:
        return float(np.log(-np.expm1(-omega / temperature)).sum()) * temperature

    free_energy = (math.fsum(frequencies) - math.fsum(star.omega) - model.omega) / 2
    if temperature:
        free_energy += thermal(frequencies) - thermal(star.omega)
        free_energy -= temperature / 2 * math.log1p(star.static / stiffness)
    chi = 1 / stiffness
    return StarEstimate(free_energy - chi * model.bias**2 / 4, 0.0 - chi * model.bias, chi)
