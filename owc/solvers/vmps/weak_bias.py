"""The magnetisation under a bias so weak that it is lost in the state's own error.

A state gives ⟨O⟩ to about 1e-6, absolutely, but χ to a relative tolerance. So a small ⟨O⟩ is taken
from −∫χ dε, which is −ε (2χ(0) + χ(ε))/3 up to the square of the change in χ.
"""

from dataclasses import replace

import numpy as np

from owc.chain.wilson import WilsonChain
from owc.models.impurity import Model
from owc.models.static import first_column
from owc.solvers.solution import Solution

_NEARLY_LINEAR = 3e-3  # the largest relative change of χ with the bias


def is_weakly_polarised(model: Model, solution: Solution) -> bool:
    """Whether neither the impurity nor the last site is displaced enough to measure ⟨O⟩ well."""
    assert solution.displacements is not None
    small = abs(solution.magnetization) < 0.03 and abs(solution.displacements[-1]) < 1
    return model.bias != 0 and small


def by_linear_response(
    biased: Solution, unbiased: Solution, bias: float, chain: WilsonChain
) -> Solution:
    """The biased solution, with ⟨O⟩ and the displacements from χ where that is nearly constant."""

    def integrated(at_zero: float | None, at_bias: float | None) -> float | None:
        if at_zero and at_bias and abs(at_bias / at_zero - 1) < _NEARLY_LINEAR:
            return -bias * (2 * at_zero + at_bias) / 3
        return None

    if not unbiased.converged:
        return biased
    ground = integrated(unbiased.chi, biased.chi)
    thermal = integrated(unbiased.chi_thermal, biased.chi_thermal)
    if ground is not None:
        displacements = np.asarray(-chain.t_imp * ground * first_column(chain))
        biased = replace(biased, magnetization=ground, displacements=displacements)
    return biased if thermal is None else replace(biased, magnetization_thermal=thermal)
