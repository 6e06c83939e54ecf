"""The nrg stage: levels and χ at every length, in the ground state and at T = θ·scale."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Progress
from owc.errors import UnstableError
from owc.physics.models.stability import require_stable
from owc.physics.solvers.nrg.run import run_lengths
from owc.pipeline.stages.problem import problem
from owc.pipeline.stages.tabulation import Column, mark, tabulate

_COLUMNS: dict[str, Column] = {
    "energy": ((), "ground-state energy", lambda s: s.energy),
    "excitation": (("level",), "E_j - E_0, unscaled", lambda s: np.append(0.0, s.gaps)),
    "parity": (("level",), "parity of the level; 0 with a bias", lambda s: s.parities),
    "magnetization": ((), "ground-state mean of sigma_z or a + a+", lambda s: s.magnetization),
    "chi": ((), "ground-state susceptibility (GW)", lambda s: s.chi),
    "chi_thermal": ((), "thermal susceptibility of the last shell (TW)", lambda s: s.chi_thermal),
    "chi_dynamic": ((), "thermal susceptibility from C(omega)", lambda s: s.chi_dynamic),
    "error": ((), "estimated relative error of the gaps and chi", lambda s: s.error),
    "thermal_error": ((), "estimated relative error of chi_thermal", lambda s: s.thermal_error),
    "kept": ((), "most states kept in a shell", lambda s: s.truncation.kept),
    "bosons": ((), "Fock states on a site", lambda s: s.truncation.bosons),
}


def compute(
    params: Mapping[str, Any], inputs: Mapping[str, xr.Dataset], progress: Progress
) -> xr.Dataset:
    task, levels = problem(params, inputs), params["levels"]
    temperature = params["theta"] * task.chain.scale
    solvable: dict[int, float | None] = {}
    for length in range(len(temperature) if math.isfinite(task.alpha) else 0):
        with suppress(UnstableError):
            require_stable(task.model, task.chain.cut(length))
            solvable[length] = temperature[length]
    limits = {name: params.get(name) for name in ("kept", "bosons")}
    found = run_lengths(
        task.model, task.chain, solvable, levels=levels, progress=progress, **limits
    )
    solutions = [found.get(length) for length in range(len(temperature))]
    dataset = tabulate(task, solutions, _COLUMNS, levels)
    dataset["temperature"] = ("length", temperature, {"long_name": "temperature"})
    good = [task.trusted and bool(s and s.thermal_converged) for s in solutions]
    mark(dataset, "thermal_converged", good, "thermal average not converged")
    return dataset
