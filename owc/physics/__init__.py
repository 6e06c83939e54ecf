"""Baths, chains, impurities and solvers: arrays and frozen dataclasses in and out."""
