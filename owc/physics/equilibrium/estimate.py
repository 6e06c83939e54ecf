"""What each method reports about one star."""

import math
from dataclasses import dataclass

from owc.arrays import Array

# Entropies and the specific heat have errors relative to this, whatever their own size.
THERMODYNAMIC_SIZE = 10.0
RARE = 10.0  # in T: a level that is surely this high is too rare for its error to matter


@dataclass(frozen=True, eq=False)
class StarEstimate:
    """The equilibrium on one star."""

    free_energy: float
    magnetization: float
    chi: float  # infinite if it diverges, and NaN if it does not settle
    density_matrix: Array | None = None
    localised: bool = False
    unsettled: float = 0.0  # the relative error that the method expects of itself on this star
    entropy: float = 0.0
    specific_heat: float = 0.0
    entanglement_entropy: float | None = None  # only where there is no density matrix to give it
    energy_error: float = 0.0  # absolute: how far F may be off beside that of another sector
    rounding: float = 0.0  # of ⟨O⟩ over its span, and of the populations: no finer star lessens it
    tied: bool = False  # whether this star cannot tell which of two wells or sectors is the lower
    lead: float = math.inf  # of the lowest level over the next that could overtake it
