"""VMPS solutions at every length of a chain, as the vmps and flow stages store them."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from owc.arrays import Progress
from owc.errors import UnstableError
from owc.models.stability import require_stable
from owc.solvers.accuracy import Accuracy
from owc.solvers.solution import Solution
from owc.solvers.vmps.wells import Vmps
from owc.stages.problem import Problem

Column = tuple[
    Sequence[str], str, Callable[[Solution], Any]
]  # further dimensions, long name, value

_SHARED: dict[str, Column] = {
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
    solver = Vmps(task.model, levels, accuracy, stencil=params.get("response") == "stencil")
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


def tabulate(
    task: Problem, solutions: list[Solution | None], columns: Mapping[str, Column], levels: int = 0
) -> xr.Dataset:
    """The shared variables and `columns` by length, with NaN where there is no number."""
    sizes = {"length": len(solutions), "site": len(solutions), "level": levels}
    dataset = xr.Dataset(coords={name: np.arange(size) for name, size in sizes.items() if size})
    for name, (dimensions, long_name, value) in {**columns, **_SHARED}.items():
        table = np.full([sizes[d] for d in ("length", *dimensions)], np.nan)
        for length, solution in enumerate(solutions):
            if solution is not None and (entry := value(solution)) is not None:
                table[(length, *(slice(size) for size in np.shape(entry)))] = entry
        dataset[name] = (("length", *dimensions), table, {"long_name": long_name})
    dataset["alpha"] = ((), task.alpha, {"long_name": "coupling"})
    dataset["scale"] = ("length", task.chain.scale, {"long_name": "energy scale of the last site"})
    stable = [s is not None or math.isnan(task.alpha) for s in solutions]
    dataset["stable"] = ("length", stable, {"long_name": "whether a ground state exists"})
    good = [task.trusted and bool(s and s.converged) for s in solutions]
    mark(dataset, "converged", good, "not converged")
    if not task.trusted:
        dataset.attrs["note"] = "its chain or its alpha_c did not converge"
    elif not all(stable):
        _add_note(dataset, f"unstable at length {_listed(np.logical_not(stable))}")
    return dataset


def mark(dataset: xr.Dataset, name: str, good: list[bool], failure: str) -> None:
    """Store a flag by length, and note the stable lengths that lack it."""
    dataset[name] = ("length", good, {"long_name": "whether the tolerance was reached"})
    failed = dataset["stable"].values & np.logical_not(good)
    if failed.any():
        _add_note(dataset, f"{failure} at length {_listed(failed)}")


def _add_note(dataset: xr.Dataset, note: str) -> None:
    dataset.attrs["note"] = "; ".join(filter(None, [dataset.attrs.get("note"), note]))


def _listed(mask: np.ndarray) -> str:
    lengths = np.flatnonzero(mask)
    if len(lengths) > 2 and np.ptp(lengths) == len(lengths) - 1:
        return f"{lengths[0]} to {lengths[-1]}"
    return ", ".join(map(str, lengths))
