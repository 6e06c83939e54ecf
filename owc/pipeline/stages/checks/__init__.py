"""Invariants that stored results must obey, reached by other routes than those that made them."""
