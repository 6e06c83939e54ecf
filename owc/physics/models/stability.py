"""Moved to `owc.physics.harmonic`."""

from owc.physics.harmonic import require_stable

__all__ = ["require_stable"]
