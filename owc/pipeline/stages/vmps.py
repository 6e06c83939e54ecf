"""The vmps stage: χ at every length, in the ground state and at T = θ·scale."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from owc.arrays import Progress
from owc.physics.solvers.vmps.last_site import SEED
from owc.pipeline.stages.by_length import VMPS_COLUMNS, solve_each_length
from owc.pipeline.stages.problem import problem
from owc.pipeline.stages.tabulation import Column, mark, tabulate

_COLUMNS: dict[str, Column] = {
    "gap": ((), "first excitation energy", lambda s: s.gaps[0]),
    "chi": ((), "ground-state susceptibility", lambda s: s.chi),
    "chi_thermal": ((), "thermal susceptibility", lambda s: s.chi_thermal),
    "thermal_error": ((), "estimated relative error of chi_thermal", lambda s: s.thermal_error),
    "magnetization": ((), "ground-state mean of sigma_z or a + a+", lambda s: s.magnetization),
    "targets": ((), "number of target states", lambda s: s.targets),
    "displacement": (("site",), "ground-state mean of f + f+", lambda s: s.displacements),
}


def compute(
    params: Mapping[str, Any], inputs: Mapping[str, xr.Dataset], progress: Progress
) -> xr.Dataset:
    task, theta, thermal = problem(params, inputs), params["theta"], params["thermal"]
    solutions = solve_each_length(
        task, params, progress, levels=2, theta=theta if thermal else None
    )
    dataset = tabulate(task, solutions, _COLUMNS | VMPS_COLUMNS)
    dataset["temperature"] = ("length", theta * task.chain.scale, {"long_name": "temperature"})
    # Where no thermal average was asked for, none has failed.
    good = [bool(s and s.thermal_converged and (task.trusted or not thermal)) for s in solutions]
    mark(dataset, "thermal_converged", good, "thermal average not converged")
    return dataset.assign_attrs(seed=SEED)
