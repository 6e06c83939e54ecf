"""The continued-fraction expansion of a bath, and the estimate of its error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from owc.arrays import Array, Progress
from owc.physics.bath.measure import Measure, Window
from owc.physics.chain.matrices import dagger, hermitian_part, largest
from owc.physics.chain.open import dynamics
from owc.physics.chain.open.correlator import SiteCorrelator
from owc.physics.chain.open.mesh import Mesh, Splitter
from owc.physics.chain.open.step import Resolution, Splitting, Step, first_correlator

_ODD = ("epsilon", "shift_slow", "shift_fast")
_COUPLINGS = ("t_slow", "t_fast")
_ENERGIES = (*_ODD, *_COUPLINGS, "broadening")
_ROUNDING = 2e-13  # of a site's energies: what is left of a term that symmetry makes zero
_SMALLEST_SIZE = 1e-2  # in a step's unit: the sum rule's terms round as if they were this large
_SYMMETRIC = 1e-12  # two cutoffs that differ by a smaller fraction mirror each other


@dataclass(frozen=True, eq=False)
class Expansion:
    """What each step found, in its own unit, and what it takes to go through the steps again."""

    t_imp: Array
    first: SiteCorrelator
    splittings: list[Splitting]
    cutoffs: Array
    units: Array
    values: dict[str, Array]
    is_even: bool  # the bath and all cutoffs are symmetric about ω = 0
    resolution: Resolution
    is_mild: bool  # T grew so little that the quick and the careful resolution do the same

    def steps(self, resolution: Resolution) -> Iterator[Step]:
        step = Step(self.first, self.splittings[0], resolution)
        yield step
        for splitting in self.splittings[1:]:
            if not step.t_slow.any():
                return
            step = Step(step.advance(), splitting, resolution)
            yield step

    def self_energies(self, z: Array) -> tuple[Array, Array]:
        return dynamics.self_energies(list(self.steps(self.resolution)), z)

    def energies(self) -> dict[str, Array]:
        """ε_n, the couplings, the shifts and −Im Σ^S(0), in the units of the bath."""
        floor = _ROUNDING * self._sizes()[:, None, None]
        units = self.units[:, None, None]
        return {
            name: np.where(largest(values)[:, None, None] > floor, values, 0) * units
            for name, values in self.values.items()
            if name in _ENERGIES
        }

    def errors(self, progress: Progress) -> Array:
        """By site, relative to its energies: the larger of two signs of error.

        One is the change when the expansion is repeated with other nodes, on the real axis and
        on the circles. The other is the residue of the sum rule t_S² + t_F² = variance.
        """
        values, size = self.values, self._sizes()
        rows = []
        for n, step in enumerate(self.steps(self.resolution.coarser())):
            progress(f"checking site {n} of {len(size) - 1}")
            rows.append(_values(step))
        again = _stack(rows, self.is_even)
        sites = slice(len(again["epsilon"]))
        errors = np.ones(len(size))
        errors[sites] = 0
        for name in _ENERGIES:
            first, second, scale = values[name][sites], again[name], size[sites]
            if name in _COUPLINGS:  # weights, whose root would make much of next to nothing
                first, second, scale = first @ first, second @ second, 2 * scale**2
            change = largest(first - second) / np.maximum(scale, largest(first))
            errors[sites] = np.maximum(errors[sites], change)
        squares = sum(values[name] @ values[name] for name in _COUPLINGS)
        residue = largest(squares - values["variance"]) / np.maximum(size, _SMALLEST_SIZE) ** 2
        return np.maximum(errors, residue)

    def cut(self, length: int) -> "Expansion":
        sites = slice(length + 1)
        return replace(
            self,
            splittings=self.splittings[sites],
            cutoffs=self.cutoffs[sites],
            units=self.units[sites],
            values={name: values[sites] for name, values in self.values.items()},
        )

    def _sizes(self) -> Array:
        """The largest energy of each site. A lone pole at ω = 0 has none, and counts as 1."""
        couplings = np.max([largest(self.values[name]) for name in _COUPLINGS], axis=0)
        return np.where(couplings > 0, np.maximum(couplings, largest(self.values["epsilon"])), 1)


def expand(
    measure: Measure, splitter: Splitter, mesh: Mesh, length: int, progress: Progress
) -> Expansion:
    """Steps 0..length, or fewer if the slow bath runs out of weight."""
    band = splitter.band
    lower, upper = splitter.crossings(band.ends, -1)
    t_imp, first = first_correlator(measure, band.unit, (lower / band.unit, upper / band.unit))
    correlator, splittings, units, rows = first, [], [], []
    cutoffs: list[Window] = [band.edges]
    is_mild = True
    for n in range(length + 1):
        progress(f"site {n} of {length}")
        step, window = mesh(correlator, n, cutoffs[-1])
        cutoffs.append(window)
        splittings.append(step.splitting)
        units.append(correlator.unit)
        rows.append(_values(step))
        is_mild &= step.is_mild
        if n == length or not step.t_slow.any():
            break
        correlator = step.advance()
    windows = np.array(cutoffs[1:])
    is_even = np.allclose(-windows[:, 0], windows[:, 1], _SYMMETRIC, 0) and measure.is_even
    values = _stack(rows, is_even)
    return Expansion(
        t_imp,
        first,
        splittings,
        windows,
        np.array(units),
        values,
        is_even,
        splitter.resolution,
        is_mild,
    )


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


def _stack(rows: list[dict[str, Array]], is_even: bool) -> dict[str, Array]:
    """An even bath has no odd terms. Next to a pole at ω = 0, rounding would make them large."""
    values = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return values | {name: np.zeros_like(values[name]) for name in _ODD if is_even}
