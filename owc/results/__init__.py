"""Fits over datasets, general figures and the report."""
