"""The flow stage: the lowest levels and their parities at every length."""

from __future__ import annotations

from typing import TYPE_CHECKING

from owc.pipeline.stages import vmps
from owc.pipeline.stages.stage import Stage

if TYPE_CHECKING:
    import xarray as xr

    from owc.arrays import Progress
    from owc.pipeline.stages.stage import Inputs
    from owc.store.layout import Params


def compute(params: Params, inputs: Inputs, progress: Progress) -> xr.Dataset:
    from owc.physics.solvers.vmps.last_site import SEED
    from owc.pipeline.stages.by_length import Problem, tabulate

    problem, levels = Problem.of(params, inputs), params["levels"]
    solutions = vmps.solve_each_length(problem, params, progress, levels, levels_only=True)
    dataset = tabulate(problem, solutions, ("excitation", "parity", *vmps.VMPS_STORED), levels)
    return dataset.assign_attrs(seed=SEED)


STAGE = Stage(
    name="flow",
    purpose="The lowest levels at every length of one grid point, by VMPS.",
    keys=("chain", "model", "alpha", "bias", "length", "levels", *vmps.ACCURACY_KEYS),
    required=("length",),
    extents=("length", "levels"),
    refuse=vmps.refuse_too_deep,
    compute=compute,
    cost=vmps.vmps_cost,
    check=vmps.CHECK,
    figures=(),  # see vmps.py
    tolerances=vmps.solver_tolerances,
    error_bars=vmps.solver_error_bars,
)
