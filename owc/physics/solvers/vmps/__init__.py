"""Multilevel variational matrix-product states with an optimised boson basis."""
