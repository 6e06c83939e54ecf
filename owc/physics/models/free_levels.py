"""How many levels a temperature populates, judged from free bosons before anything is solved."""

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.impurity import Model, Oscillator

_MODES = 30  # the slowest, which are the only ones that matter where the answer is small


def weight_beyond(model: Model, chain: WilsonChain, temperature: float, count: int) -> float:
    """The Boltzmann weight above the lowest `count` levels. A spin only adds levels to these."""
    modes = _slow_modes(model, chain) / temperature
    levels = np.zeros(1)
    for mode in modes:
        levels = np.sort(np.add.outer(levels, mode * np.arange(count)), axis=None)[:count]
    return float(1 - np.exp(-levels).sum() * np.prod(-np.expm1(-modes)))


def _slow_modes(model: Model, chain: WilsonChain) -> Array:
    """From H = ½ p·h·p + ½ x·v·x. Inverses keep the digits of the small frequencies."""
    onsite, hopping = chain.onsite, chain.hopping
    if isinstance(model, Oscillator):
        onsite, hopping = np.append(model.omega, onsite), np.append(0.0, hopping)
    h = np.diag(onsite) + np.diag(hopping, 1) + np.diag(hopping, -1)
    v = h.copy()
    if isinstance(model, Oscillator):
        v[0, 1] = v[1, 0] = chain.t_imp
    first, second = (np.linalg.inv(np.linalg.cholesky(matrix)) for matrix in (h, v))
    periods = np.linalg.svd(first @ second.T, compute_uv=False)[:_MODES]
    return 1 / periods[periods > 1e-12 * periods[0]]
