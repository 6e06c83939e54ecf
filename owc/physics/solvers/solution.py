"""What a solver reports about one chain, and how the reports on separate parts add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from owc.arrays import Array
from owc.physics.solvers.accuracy import SLACK
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

COLD = 36.0  # a state more than this many T above the ground state weighs less than rounding
_SAME_MOMENT = 1e-4  # relative: degenerate ground states whose ⟨O⟩ agree so well are not split by ε


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """O is the impurity's coupling: σ_z for the spin. Energies hold no zero-point terms.

    The errors are those of the solver on this chain. `bath_error` says how good the chain is.
    """

    energy: float
    energy_error: float = 0.0  # estimated, absolute
    gaps: Array  # E_j − E_0 from j = 1, unscaled
    parities: Array  # ±1 for each level from j = 0; 0 with a bias, or without a symmetry
    magnetization: float  # ⟨O⟩ in the ground state
    chi: float  # −d⟨O⟩/dε in the ground state; infinite if that is degenerate
    error: float  # estimated relative error of the gaps and chi
    converged: bool
    # The impurity's, in the ground state and in the basis of its matrices. None for a bosonic mode.
    density_matrix: Array | None = None
    bath_error: float | None = None  # how far the chain is from its bath: see `Chain.bath_error`
    notes: tuple[str, ...] = ()
    # With a temperature: the thermal average, and whether it is good and had enough levels.
    chi_thermal: float | None = None
    magnetization_thermal: float | None = None
    density_matrix_thermal: Array | None = None
    log_partition: float | None = None  # ln Σ_j exp(−(E_j − E_0)/T), chain included
    thermal_error: float = 0.0
    thermal_converged: bool = True
    # From VMPS alone. Occupations ⟨f†f⟩ and displacements ⟨f + f†⟩ are the ground state's, by site.
    occupations: Array | None = None
    displacements: Array | None = None
    discarded_weight: float | None = None  # the largest on any site, of the targets' mixture
    bond_dimension: int | None = None
    boson_dimension: int | None = None
    targets: int | None = None

    def to_xarray(self) -> "xr.Dataset":
        same = (
            *("energy", "magnetization", "chi", "chi_thermal", "density_matrix", "converged"),
            *("error", "thermal_error", "bath_error", "thermal_converged", "discarded_weight"),
            *("bond_dimension", "boson_dimension", "targets"),
        )
        values = {
            "gap": self.gaps[0] if len(self.gaps) else None,
            "excitation": [0.0, *self.gaps],
            "parity": self.parities,
            "occupation": self.occupations,
            "displacement": self.displacements,
        }
        return labelled({name: getattr(self, name) for name in same} | values, notes=self.notes)


VMPS_ONLY = (
    "occupations",
    "displacements",
    "discarded_weight",
    "bond_dimension",
    "boson_dimension",
    "targets",
)
AnySolution = TypeVar("AnySolution", bound=Solution)


def merged(
    parts: Sequence[AnySolution],
    temperature: float | None,
    tolerance: float,
    *,
    offsets: Array | None = None,
) -> AnySolution:
    """The solution on a sum of spaces that H does not connect, from the solution on each.

    `offsets` are their ground energies, if those are known better than from `energy`. Parts with
    exactly the same energy are degenerate by symmetry, and share the ground state equally.
    """
    energy_errors = np.array([part.energy_error if offsets is None else 0.0 for part in parts])
    offsets = np.array([part.energy for part in parts]) if offsets is None else offsets
    lowest, offsets = int(offsets.argmin()), offsets - offsets.min()
    offset_errors = np.where(offsets > 0, energy_errors + energy_errors[lowest], 0.0)
    count = len(parts[lowest].parities)
    levels = np.array([np.append(0, part.gaps) for part in parts]) + offsets[:, None]
    order = np.argsort(levels, axis=None, kind="stable")[:count]
    seen = np.unique(order // count)  # the parts that have one of these levels

    def mean(name: str, weights: Array) -> Any:
        values = [getattr(part, name) for part in compress(parts, weights > 0)]
        return None if values[0] is None else np.tensordot(weights[weights > 0], values, 1)[()]

    shares = (offsets == 0) / np.count_nonzero(offsets == 0)
    moments = np.array([part.magnetization for part in parts])[offsets == 0]
    split_by_bias = np.ptp(moments) > _SAME_MOMENT * np.abs(moments).max()
    between = max(offset_errors[k] / (offsets[k] or 1.0) for k in seen)
    both = replace(
        parts[lowest],
        gaps=levels.ravel()[order[1:]],
        parities=np.concatenate([part.parities for part in parts])[order],
        chi=np.inf if split_by_bias else mean("chi", shares),
        error=max(between, *(parts[k].error for k in seen)),
        converged=bool(between <= tolerance and all(parts[k].converged for k in seen)),
        notes=tuple(dict.fromkeys(note for k in seen for note in parts[k].notes)),
        **{
            name: mean(name, shares)
            for name in ("magnetization", "density_matrix", "occupations", "displacements")
        },
    )
    if not temperature:
        return both

    logs = np.array([part.log_partition for part in parts]) - offsets / temperature
    log_partition = float(np.logaddexp.reduce(logs))
    weights = np.exp(logs - log_partition)
    # Each part's share of χ: its own, and Curie's term for the weight that a bias moves to it.
    moments = np.array([part.magnetization_thermal for part in parts])
    moments -= moments[weights.argmax()]
    terms = np.array([part.chi_thermal for part in parts])
    terms = weights * (terms + (moments - weights @ moments) ** 2 / (2 * temperature))
    errors = np.minimum([part.thermal_error for part in parts], 1) + offset_errors / temperature
    error = float(np.abs(terms) @ errors / (abs(terms.sum()) or 1.0))
    relevant = compress(parts, weights > tolerance)
    return replace(
        both,
        chi_thermal=float(terms.sum()),
        magnetization_thermal=mean("magnetization_thermal", weights),
        density_matrix_thermal=mean("density_matrix_thermal", weights),
        log_partition=log_partition,
        thermal_error=error,
        thermal_converged=error <= SLACK * tolerance and all(p.thermal_converged for p in relevant),
    )
