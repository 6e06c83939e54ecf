"""The oscillator's results against its normal modes, at every length."""

from collections.abc import Iterator, Sequence

import numpy as np

from owc.auditing.physics.modes import Response, many_boson_levels, oscillator_modes
from owc.auditing.physics.results import Results, by_length

_SOURCE = "the closed form gives"


def check_oscillator(results: Results, responses: Sequence[Response]) -> Iterator[str]:
    omega, bias = results.params["omega"], results.bias
    stiffness = omega - by_length([response.reorganisation for response in responses])  # Ω_r
    clear = abs(stiffness) > 1e-10 * omega  # at α_c itself, rounding decides
    yield from results.near("stable", 1.0 * (stiffness > 0), _SOURCE, relative=0, where=clear)

    good, chi = results.good & clear, 1 / stiffness.where(stiffness > 0)
    yield from results.near("chi", chi, _SOURCE, where=good)
    yield from results.near("chi_thermal", chi, _SOURCE, where=results.thermal_good & clear)
    yield from results.near("magnetization", -bias * chi, _SOURCE, absolute=1e-8, where=good)

    count = max(results.data.sizes.get("level", 0), 2)
    energies, levels = np.full(len(responses), np.nan), np.full((len(responses), count), np.nan)
    for length in np.flatnonzero((stiffness > 0) & clear).tolist():
        energies[length], frequencies = oscillator_modes(omega, responses[length].chain)
        levels[length] = many_boson_levels(frequencies, count)
    energy = by_length(energies) - bias**2 * chi / 4
    allowed = results.energy_tolerance * (1 + abs(energy))
    yield from results.near("energy", energy, _SOURCE, relative=0, absolute=allowed, where=good)
    yield from results.spectrum_near(levels, _SOURCE, where=good)
