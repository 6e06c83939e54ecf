"""Bosonic NRG: Wilsonian iterative diagonalisation with an energy cutoff."""
