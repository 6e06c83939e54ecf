"""Moved to `owc.physics.harmonic`."""

from owc.physics.harmonic import reorganisation

__all__ = ["reorganisation"]
