"""Solutions at every length of a chain, as a dataset. It is the same for every solver."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from owc.physics.solvers.solution import Solution
from owc.pipeline.stages.problem import Problem

# The dimensions after `length`, the long name, and how to read the value from a solution.
Column = tuple[Sequence[str], str, Callable[[Any], Any]]


def tabulate(
    task: Problem,
    solutions: Sequence[Solution | None],
    columns: Mapping[str, Column],
    levels: int = 0,
) -> xr.Dataset:
    """`columns` by length, with the flags and the note; NaN where there is no number."""
    sizes = {"length": len(solutions), "site": len(solutions), "level": levels}
    used = {"length"}.union(*(dimensions for dimensions, _, _ in columns.values()))
    dataset = xr.Dataset(coords={name: np.arange(sizes[name]) for name in sizes if name in used})
    for name, (dimensions, long_name, value) in columns.items():
        table = np.full([sizes[d] for d in ("length", *dimensions)], np.nan)
        for length, solution in enumerate(solutions):
            if solution is not None and (entry := value(solution)) is not None:
                table[length, ...][tuple(map(slice, np.shape(entry)))] = entry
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
        cause = "alpha is past the oscillator's alpha_c, or the chain has a zero mode"
        _add_note(dataset, f"no ground state at length {_listed(np.logical_not(stable))} ({cause})")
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
