"""VMPS solutions at every length of a chain, as the vmps and flow stages store them."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from owc.arrays import Progress
from owc.errors import UnstableError
from owc.physics.models.stability import require_stable
from owc.physics.solvers.accuracy import Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.driver import Vmps
from owc.pipeline.stages.problem import Problem
from owc.pipeline.stages.tabulation import Column

VMPS_COLUMNS: dict[str, Column] = {
    "energy": ((), "ground-state energy", lambda s: s.energy),
    "error": ((), "estimated relative error of the gaps and chi", lambda s: s.error),
    "discarded_weight": ((), "largest weight discarded on a site", lambda s: s.discarded_weight),
    "bond_dimension": ((), "largest bond dimension D", lambda s: s.bond_dimension),
    "boson_dimension": ((), "largest local dimension d", lambda s: s.boson_dimension),
    "occupation": (("site",), "ground-state boson number", lambda s: s.occupations),
}


def solve_each_length(
    task: Problem,
    params: Mapping[str, Any],
    progress: Progress,
    *,
    levels: int,
    theta: float | None = None,
) -> list[Solution | None]:
    """Each length is its own variational problem, started from the last. None where unstable."""
    accuracy = Accuracy(**{f.name: params[f.name] for f in fields(Accuracy) if f.name in params})
    stencil = params.get("response") == "stencil"
    solver = Vmps(task.model, levels, accuracy, stencil=stencil, progress=progress)
    solutions: list[Solution | None] = [None] * (task.chain.length + 1)
    for length in range(task.chain.length + 1 if math.isfinite(task.alpha) else 0):
        chain = task.chain.cut(length)
        try:
            require_stable(task.model, chain)
        except UnstableError:
            progress(f"length {length}: unstable")
            continue
        found = solver.solve(chain, theta and theta * chain.scale[-1])
        progress(f"length {length}: D = {found.bond_dimension}, error {found.error:.1g}")
        solutions[length] = found
    return solutions
