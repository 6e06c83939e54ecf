"""Low-lying states of an impurity on a bosonic chain."""
