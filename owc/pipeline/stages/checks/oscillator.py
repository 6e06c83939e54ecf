"""The oscillator's results against its normal modes, at every length."""

from collections.abc import Iterator, Sequence

import numpy as np

from owc.physics.impurity import Oscillator
from owc.pipeline.stages.checks.modes import Response, many_boson_levels, oscillator_modes
from owc.pipeline.stages.checks.results import MEAN_FLOOR, Results

_SOURCE = "the closed form gives"


def check_oscillator(
    results: Results, model: Oscillator, responses: Sequence[Response]
) -> Iterator[str]:
    omega, bias = model.omega, model.bias
    stiffness = omega - np.array([response.reorganisation for response in responses])  # Ω_r
    clear = abs(stiffness) > 1e-10 * omega  # at α_c itself, rounding decides
    clear &= [not response.marginal for response in responses]
    yield from results.near("stable", stiffness > 0, _SOURCE, relative=0, where=clear)

    chi = np.where(clear & (stiffness > 0), 1 / stiffness, np.nan)
    yield from results.near("chi", chi, _SOURCE)
    for name in ("chi_thermal", "chi_dynamic"):
        yield from results.near(name, chi, _SOURCE, where=results.thermal_good)
    yield from results.near("magnetization", -bias * chi, _SOURCE, absolute=MEAN_FLOOR)

    energy, levels = results.unknown(), results.unknown(results.levels)
    for length in np.flatnonzero(results.good & (chi > 0)).tolist():
        energy[length], frequencies = oscillator_modes(omega, responses[length].chain)
        levels[length] = many_boson_levels(frequencies, results.levels)
    energy -= bias**2 * chi / 4
    allowed = results.energy_tolerance * (results["scale"][0] + abs(energy))
    yield from results.near("energy", energy, _SOURCE, relative=0, absolute=allowed)
    yield from results.spectrum_near(levels, _SOURCE)
