"""Which levels a solution is made good for, and with what weights."""

from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.physics.solvers.accuracy import Accuracy

# A thermal average follows levels down to this many times the tolerance in their Boltzmann factor,
# by the number of sectors: under a bias, a rare level of opposite ⟨O⟩ can outweigh a small χ.
_SMALLEST_POPULATION = {2: 0.1, 1: 1e-4}
# The level above the targets gets a little weight, so that it can sink in if it belongs there.
_GUARD_WEIGHT = 1e-5


@dataclass(frozen=True)
class Targets:
    levels: int
    temperature: float | None
    accuracy: Accuracy

    def populations(self, energies: Array) -> Array:
        """Boltzmann factors, relative to the ground state's."""
        excitations = energies - energies.min()
        if self.temperature is None:
            return (excitations == 0).astype(float)
        return np.exp(-np.minimum(excitations / self.temperature, 700))

    def weights(self, energies: Array) -> Array:
        """Weights [sector, state] of the lowest of these levels; the ground state's is 1."""
        rank = np.argsort(np.argsort(energies, axis=None)).reshape(energies.shape)
        weights = self.response_weights(energies)
        weights[rank < self.levels] = 1.0
        weights[rank == np.count_nonzero(weights)] = min(_GUARD_WEIGHT, weights[weights > 0].min())
        return weights[:, : np.count_nonzero(weights.max(axis=0))]

    def response_weights(self, energies: Array) -> Array:
        """Boltzmann weights, but 1 for the ground state, whose own χ is always wanted."""
        populations = self.followed(energies)
        return np.where(populations == 1, 1.0, populations / populations.sum())

    def followed(self, energies: Array) -> Array:
        """The populations of the levels that a thermal average follows, and 0 for the rest."""
        populations = self.populations(energies)
        if self.temperature is None:
            return populations
        ranked = np.sort(populations, axis=None)[::-1]
        last = ranked[min(self.accuracy.targets, ranked.size) - 1]
        least = max(_SMALLEST_POPULATION[len(energies)] * self.accuracy.tolerance, last)
        return np.where(populations >= least, populations, 0.0)

    def neglected(self, energies: Array) -> float:
        """The relative error of a thermal average that leaves out the levels not followed.

        A level's share of χ grows with its energy, so each counts with (1 + E/T) times its weight.
        """
        populations = self.populations(energies)
        left_out = populations[self.followed(energies) == 0]
        return float(left_out @ (1 - np.log(left_out)) / populations.sum())
