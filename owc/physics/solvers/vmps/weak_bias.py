"""A weak bias, under which the unbiased solution refines and checks the biased one.

A state gives ⟨O⟩ to about 1e-6, absolutely, but χ to a relative tolerance. So a small ⟨O⟩ is taken
from −∫χ dε, which is −ε (2χ(0) + χ(ε))/3 up to the square of the change in χ.
"""

from dataclasses import replace

import numpy as np

from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import first_column
from owc.physics.impurity import Model, SpinBoson
from owc.physics.solvers.solution import Solution

_NEARLY_LINEAR = 3e-3  # the largest relative change of χ with the bias


def applies(model: Model, solution: Solution, chain: WilsonChain) -> bool:
    return _is_weakly_polarised(solution) or _bounds_levels(model, chain)


def refined(model: Model, biased: Solution, unbiased: Solution, chain: WilsonChain) -> Solution:
    if not unbiased.converged:
        return biased
    if _bounds_levels(model, chain):
        # |σ_z| = 1, so no gap moves by more than |ε|. One that does shows that a well was lost.
        excess = np.abs(biased.gaps[: len(unbiased.gaps)] - unbiased.gaps) - abs(model.bias)
        if (error := float(excess.max(initial=0) / chain.scale[-1])) > 1e-3:
            return replace(biased, error=max(biased.error, error), converged=False)
    if _is_weakly_polarised(biased):
        return _by_linear_response(biased, unbiased, model.bias, chain)
    return biased


def _bounds_levels(model: Model, chain: WilsonChain) -> bool:
    return isinstance(model, SpinBoson) and abs(model.bias) < 0.1 * chain.scale[-1]


def _is_weakly_polarised(solution: Solution) -> bool:
    """Whether neither the impurity nor the last site is displaced enough to measure ⟨O⟩ well."""
    assert solution.displacements is not None
    return abs(solution.magnetization) < 0.03 and abs(solution.displacements[-1]) < 1


def _by_linear_response(
    biased: Solution, unbiased: Solution, bias: float, chain: WilsonChain
) -> Solution:
    def integrated(at_zero: float | None, at_bias: float | None) -> float | None:
        if at_zero and at_bias and abs(at_bias / at_zero - 1) < _NEARLY_LINEAR:
            return -bias * (2 * at_zero + at_bias) / 3
        return None

    ground = integrated(unbiased.chi, biased.chi)
    thermal = integrated(unbiased.chi_thermal, biased.chi_thermal)
    if ground is not None:
        displacements = np.asarray(-chain.t_imp * ground * first_column(chain))
        biased = replace(biased, magnetization=ground, displacements=displacements)
    return biased if thermal is None else replace(biased, magnetization_thermal=thermal)
