"""The nrg stage: levels and χ at every length, in the ground state and at T = θ·scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

from owc.errors import InputError, require_range
from owc.pipeline.stages.stage import Stage, checks
from owc.pipeline.stages.vmps import solver_error_bars, solver_tolerances

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


_STORED = (
    *("energy", "excitation", "parity", "magnetization", "chi", "chi_thermal", "chi_dynamic"),
    *("error", "thermal_error", "kept", "bosons"),
)


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    from owc.physics.solvers.nrg.run import run_lengths
    from owc.pipeline.stages.by_length import Problem, add_temperature, tabulate

    problem, levels, theta = Problem.of(params, inputs), params["levels"], params["theta"]
    temperatures = {n: theta * problem.chain.scale[n] for n in problem.stable_lengths()}
    limits = {name: params.get(name) for name in ("kept", "bosons")}
    solutions = run_lengths(
        problem.model, problem.chain, temperatures, levels=levels, progress=progress, **limits
    )
    dataset = tabulate(problem, solutions, _STORED, levels)
    good = [n for n, s in solutions.items() if problem.trusted and s.thermal_converged]
    add_temperature(dataset, theta, good)
    return dataset


def _refuse(params: Params, *_: object) -> None:
    from owc.physics.solvers.nrg.run import MAX_LEVELS, truncations

    try:
        require_range("levels", params["levels"], at_most=MAX_LEVELS)
        truncations(params.get("kept"), params.get("bosons"))
    except InputError as error:
        raise InputError(f"for NRG, {error}", key=error.key or "kept") from None


def _cost(params: Params) -> tuple[float, float]:
    """Each shell is a dense matrix. The factors are fitted from above to measured jobs."""
    size = params.get("kept", 160) * params.get("bosons", 20)
    return 5e-5 * size**2, 4e-10 * size**3 * (params["length"] + 1)


STAGE = Stage(
    name="nrg",
    purpose="χ and the lowest levels at every length of one grid point, by NRG.",
    keys=("chain", "model", "alpha", "bias", "length", "theta", "levels", "kept", "bosons"),
    required=("length",),
    extents=("length", "levels"),
    refuse=_refuse,
    compute=compute,
    cost=_cost,
    check=checks("solutions", relative=3e-2, energy=1e-4),  # three times what NRG promises
    figures=(),  # see vmps.py
    tolerances=solver_tolerances,
    error_bars=solver_error_bars,
)
