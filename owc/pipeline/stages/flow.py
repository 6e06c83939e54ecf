"""The flow stage: the lowest levels and their parities at every length."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Progress
from owc.physics.solvers.vmps.last_site import SEED
from owc.pipeline.stages.by_length import VMPS_COLUMNS, solve_each_length
from owc.pipeline.stages.problem import problem
from owc.pipeline.stages.tabulation import Column, tabulate

_COLUMNS: dict[str, Column] = {
    "excitation": (("level",), "E_j - E_0, unscaled", lambda s: np.append(0.0, s.gaps)),
    "parity": (("level",), "parity of the level; 0 with a bias", lambda s: s.parities),
}


def compute(
    params: Mapping[str, Any], inputs: Mapping[str, xr.Dataset], progress: Progress
) -> xr.Dataset:
    task, levels = problem(params, inputs), params["levels"]
    solutions = solve_each_length(task, params, progress, levels=levels)
    return tabulate(task, solutions, _COLUMNS | VMPS_COLUMNS, levels).assign_attrs(seed=SEED)
