"""The continued-fraction expansion of a bath, and the estimate of its error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from owc.arrays import Array
from owc.bath.measure import Measure, Window
from owc.chain.correlator import Correlator
from owc.chain.matrices import dagger, hermitian_part, largest
from owc.chain.mesh import Band, Mesh
from owc.chain.step import COARSE, FINE, Resolution, Splitting, Step, first_correlator

_ENERGIES = ("epsilon", "t_slow", "t_fast", "shift_slow", "shift_fast", "broadening")
_ROUNDING = 2e-13  # of a site's couplings: what is left of a term that symmetry makes zero


@dataclass(frozen=True, eq=False)
class Expansion:
    """What each step found, in its own unit, and what it takes to go through the steps again."""

    t_imp: Array
    first: Correlator
    splittings: list[Splitting]
    cutoffs: Array
    units: Array
    values: dict[str, Array]

    def steps(self, resolution: Resolution = FINE) -> Iterator[Step]:
        step = Step(self.first, self.splittings[0], resolution)
        yield step
        for splitting in self.splittings[1:]:
            if not step.t_slow.any():
                return
            step = Step(step.advance(), splitting, resolution)
            yield step

    def energies(self) -> dict[str, Array]:
        """ε_n, the couplings, the shifts and −Im Σ^S(0), in the units of the bath."""
        floor = _ROUNDING * _couplings(self.values)[:, None, None]
        units = self.units[:, None, None]
        return {
            name: np.where(largest(values)[:, None, None] > floor, values, 0) * units
            for name, values in self.values.items()
            if name in _ENERGIES
        }

    def errors(self) -> Array:
        """By site, relative to its energies: the larger of two signs of error.

        One is the change when the expansion is repeated with other nodes, on the real axis and
        on the circles. The other is the residue of the sum rule t_S² + t_F² = variance.
        """
        values = self.values
        again = _stack([_values(step) for step in self.steps(COARSE)])
        common = len(again["epsilon"])
        size = np.maximum(_couplings(values), largest(values["epsilon"])) + 1e-300
        errors = np.ones(len(size))
        errors[:common] = np.max(
            [
                largest(again[name] - values[name][:common])
                / np.maximum(size, largest(values[name]))[:common]
                for name in _ENERGIES
            ],
            axis=0,
        )
        squares = values["t_slow"] @ values["t_slow"] + values["t_fast"] @ values["t_fast"]
        residue = largest(squares - values["variance"]) / np.maximum(size, 1e-2) ** 2
        return np.maximum(errors, residue)


def expand(measure: Measure, band: Band, mesh: Mesh, length: int) -> Expansion:
    """Steps 0..length, or fewer if the slow bath runs out of weight."""
    lower, upper = band.crossings(band.edges, -1)
    t_imp, first = first_correlator(measure, band.unit, (lower / band.unit, upper / band.unit))
    correlator, splittings, units, rows = first, [], [], []
    cutoffs: list[Window] = [band.edges]
    for n in range(length + 1):
        step, window = mesh(correlator, n, cutoffs[-1])
        cutoffs.append(window)
        splittings.append(step.splitting)
        units.append(correlator.unit)
        rows.append(_values(step))
        if n == length or not step.t_slow.any():
            break
        correlator = step.advance()
    return Expansion(t_imp, first, splittings, np.array(cutoffs[1:]), np.array(units), _stack(rows))


def _values(step: Step) -> dict[str, Array]:
    static = step.static_slow()
    t_fast, shift_fast = step.fast_values()
    return {
        "epsilon": step.correlator.epsilon,
        "variance": step.correlator.variance,
        "t_slow": step.t_slow,
        "t_fast": t_fast,
        "shift_slow": hermitian_part(static),
        "shift_fast": shift_fast,
        "broadening": 0.5j * (static - dagger(static)),
    }


def _stack(rows: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _couplings(values: dict[str, Array]) -> Array:
    return np.maximum(largest(values["t_slow"]), largest(values["t_fast"]))
