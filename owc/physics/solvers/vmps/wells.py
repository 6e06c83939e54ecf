"""The localised phase, where the spin's two orientations no longer tunnel into each other.

The two displace the chain by ±x_n, which grows exponentially with n. One basis cannot hold both
for long, so each well then gets a shifted basis of its own and their levels are merged.
"""

from dataclasses import replace

import numpy as np

from owc.physics.harmonic import displacements_per_moment, first_column
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.mps import MultilevelState
from owc.physics.solvers.vmps.solver import Well


def moment(state: MultilevelState) -> float:
    """|⟨0|σ_z|1⟩| of an unbiased state, roughly: the magnetisation of a well, if there is one."""
    pull = abs(displacements_per_moment(state.chain)[-1])
    return min(abs(float(state.shell.x[0, 0, 0])) / pull, 1.0) if pull else 0.0


def separated(state: MultilevelState) -> Well | None:
    """The upper well of an unbiased state, if all targets keep well clear of the barrier."""
    column, shell = first_column(state.chain), state.shell
    weights = state.targets.weights(shell.energies)[::-1]
    last = abs(float(shell.x[0, 0, 0]))
    variances = np.square(shell.x).sum(axis=1)[:, : weights.shape[1]] - last**2
    width = np.sqrt(max(variances[:, 0].max(), 0.5))
    spread = np.sqrt(max(np.average(variances, weights=weights[:, : variances.shape[1]]), 0.5))
    # Every site's displacement adds to the distance between the wells.
    distance = moment(state) * state.chain.t_imp * np.linalg.norm(column) / np.sqrt(2)
    needed = 2 * spread + 6 * width
    splitting = abs(shell.energies[0, 0] - shell.energies[1, 0]) / state.chain.scale[-1]
    if distance < needed or splitting > 1e-4:
        return None
    return Well(moment(state), state.chain.length)


def merged(
    parts: list[Solution], partitions: list[float], bias: float, temperature: float | None
) -> Solution:
    """The solution in both wells, from those in each, or from one of two mirror images."""
    symmetric = len(parts) == 1
    wells = parts * 2 if symmetric else parts
    offsets = np.zeros(2)
    if not symmetric:
        # E_+(ε) = E_−(−ε), and dE/dε = ⟨σ_z⟩/2. Integrating that by Hermite's rule keeps digits
        # which the difference of the two total energies would lose.
        down, up = wells
        offsets[1] = bias / 2 * (up.magnetization - down.magnetization)
        offsets[1] += bias**2 / 6 * (up.chi - down.chi)
        offsets -= offsets.min()
    lowest = wells[int(offsets.argmin())]
    levels = np.sort([np.append(0, well.gaps) for well in wells] + offsets[:, None], axis=None)
    both = replace(
        lowest,
        gaps=levels[1:],
        error=max(well.error for well in wells),
        converged=all(well.converged for well in wells),
        thermal_error=max(well.thermal_error for well in wells),
        thermal_converged=all(well.thermal_converged for well in wells),
    )
    if symmetric:
        assert lowest.displacements is not None
        parities, displacements = np.resize([1, -1], len(levels)), 0 * lowest.displacements
        both = replace(
            both, parities=parities, magnetization=0.0, displacements=displacements, chi=np.inf
        )
    if temperature is None:
        return both
    weights = np.resize(partitions, 2) * np.exp(-offsets / temperature)
    weights /= weights.sum()
    means = np.array([well.magnetization_thermal for well in wells]) * [1, -1 if symmetric else 1]
    within = weights @ np.array([well.chi_thermal for well in wells])
    curie = weights.prod() * (means[0] - means[1]) ** 2 / (2 * temperature)
    return replace(
        both, chi_thermal=float(within + curie), magnetization_thermal=float(weights @ means)
    )
