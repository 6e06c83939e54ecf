"""Chains as files for other programs."""
