"""Plots that suit any study, whatever its grid."""
