"""Checks of ρ(t): it is a state, it starts as asked, and it moves no faster than H can move it."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from owc.arrays import Array
from owc.physics.impurity import FiniteModel
from owc.pipeline.stages.checks.comparing import ROUNDING, SIGMAS, mismatches, violations
from owc.pipeline.stages.dynamics import time_scale
from owc.pipeline.stages.impurity import contacts_of, model_of
from owc.store.layout import Params


def check(
    data: xr.Dataset, params: Params, inputs: Mapping[str, xr.Dataset] | None
) -> Iterator[str]:
    if not data["converged"]:
        return
    rho, error = data["density_matrix"].values, data["density_matrix_error"].values
    yield from violations(
        "it is marked converged despite its error", error <= params["tolerance"], ["time"]
    )
    times = np.linspace(0, params["until"], params["points"])
    yield from mismatches("time", data["time"], times, ROUNDING * times, "its settings give")
    slack = SIGMAS * error + ROUNDING
    yield from state_faults(data, slack)
    if params["initial"] != "equilibrium":
        start = np.diag(np.arange(rho.shape[1]) == params["initial"])
        yield from mismatches("density_matrix", rho[0], start, slack[0], "it starts with")
    if inputs is None or (model := model_of(params, inputs)).bosonic:
        return
    for name, matrix in {"magnetization": model.coupling, **model.operators}.items():
        if name in data:
            mean, allowed = np.einsum("tab,ba->t", rho, matrix).real, slack * abs(matrix).sum()
            yield from mismatches(name, data[name], mean, allowed, "ρ gives", ["time"])
    touched = [model.coupling, *(contact.operator for contact in contacts_of(inputs))]
    if not any(_off_diagonal(matrix).any() for matrix in touched if matrix is not None):
        steps = np.diff(times) * time_scale(params)
        yield from _speed_limit(model, data["populations"].values, slack[:, None], steps)


def state_faults(data: xr.Dataset, slack: Array | float) -> Iterator[str]:
    """Of one density matrix, or one for each time. `slack` is allowed in each entry."""
    rho = data["density_matrix"].values
    dims, size = data["density_matrix"].dims[:-2], rho.shape[-1]
    asymmetry = abs(rho - rho.conj().swapaxes(-1, -2)).max(axis=(-1, -2))
    populations = np.diagonal(rho, axis1=-2, axis2=-1).real
    yield from violations("ρ is not Hermitian", asymmetry <= slack, dims)
    yield from mismatches("the trace of ρ", populations.sum(-1), 1, slack, "it must be", dims)
    yield from mismatches("populations", data["populations"], populations, slack, "ρ gives", dims)
    lowest = np.linalg.eigvalsh(rho)[..., 0]
    yield from violations("ρ has a negative eigenvalue", lowest >= -size * slack, dims)


def _off_diagonal(matrix: Array) -> Array:
    return np.asarray(matrix - np.diag(matrix.diagonal()))


def _speed_limit(model: FiniteModel, p: Array, slack: Array, steps: Array) -> Iterator[str]:
    """Where baths and drives are diagonal, only H_imp moves a population p = sin²θ.

    Then |dθ/dt| is at most the length of that state's column of hoppings (Mandelstam and Tamm).
    """
    low, high = (np.arcsin(np.sqrt(np.clip(p + sign * slack, 0, 1))) for sign in (-1, 1))
    moved = np.maximum(low[1:] - high[:-1], low[:-1] - high[1:])
    limit = np.outer(steps, np.linalg.norm(_off_diagonal(model.hamiltonian), axis=0))
    fault = "a population moves faster than the hamiltonian allows"
    yield from violations(fault, moved <= limit, ["time", "state"])
