"""Moved to `owc.physics.harmonic`."""

from owc.physics.harmonic import critical_factor
from owc.physics.harmonic import oscillator_chi as susceptibility

__all__ = ["critical_factor", "susceptibility"]
