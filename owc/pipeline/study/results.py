"""A study's datasets as one labelled xarray object."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from owc.errors import InputError
from owc.pipeline.running.triage import triage
from owc.pipeline.study.job import Job
from owc.pipeline.study.plan import plan_study
from owc.pipeline.study.values import Coupling
from owc.store.datasets import read_dataset
from owc.store.layout import canonical_json

MAX_BYTES = 2 * 10**9

# These are dimensions even with a single value, so that `sel` always takes them.
_MAIN = ("model", "s", "bath", "Lambda", "scheme", "chain", "alpha")
# These say how much of a result there is, not which: the fullest job stands for its point.
_EXTENTS = ("self_energies", "length", "levels")
_NOT_LABELS = (*_EXTENTS, "bath_hash", "alpha_factor", "expect_unconverged")

Labels = Mapping[str, Any]


def open_study(config: str | Path = "paper", workdir: str | Path = ".") -> xr.DataTree:
    """The results of a study, with a child for each stage: discretize, critical, vmps, flow, nrg.

    The study's parameters are dimensions, as in `results["vmps"].chi.sel(s=0.3, chain="C2")`.
    `alpha` is labelled by numbers, or in a study with multiples of α_c by text: "0.02",
    "critical", "0.999*critical"; `alpha_value` is then what that came to. Where no job gave a
    result, `computed` is False and numbers are NaN. So are the results of jobs that are damaged
    or out of date, with a warning. Unconverged results are there, and `converged` marks them.
    """
    plan = plan_study(config)
    folder = Path(workdir).expanduser()
    to_do = triage(plan, folder).to_do
    jobs = [job for job in plan.jobs if job.makes_dataset]
    left = [job for job in jobs if job.path in to_do]
    if left:
        message = (
            f"{len(left)} of the study's {len(jobs)} datasets in {folder.absolute()} cannot be "
            f"used ({left[0].path}: {to_do[left[0].path].reason}): run owc reproduce"
        )
        if len(left) == len(jobs):
            raise InputError(message)
        warnings.warn(message, stacklevel=2)
    stages = defaultdict(list)
    for job, labels in zip(jobs, _labels(jobs), strict=True):
        stages[job.stage].append((job, labels))
    children = {}
    for stage, members in stages.items():
        members.sort(key=lambda member: [member[0].params.get(key, 0) for key in _EXTENTS])
        datasets = [None if j.path in to_do else read_dataset(folder / j.path) for j, _ in members]
        children[stage] = _combine([labels for _, labels in members], datasets)
    root = xr.Dataset(attrs={"study": plan.source.study.name})
    return xr.DataTree.from_dict({"/": root, **children})


def _labels(jobs: Sequence[Job]) -> list[Labels]:
    relative = any("alpha_factor" in job.params for job in jobs)
    tables = defaultdict(set)
    for job in jobs:
        tables[job.params.get("bath")].add(job.params.get("bath_hash"))

    def labels_of(params: Mapping[str, Any]) -> Labels:
        labels = {key: value for key, value in params.items() if key not in _NOT_LABELS}
        if "alpha_factor" in params:
            labels["alpha"] = str(Coupling(params["alpha_factor"], True))
        elif relative and "alpha" in params:
            labels["alpha"] = str(Coupling(params["alpha"], False))
        if len(tables[params.get("bath")]) > 1:  # two tables of the same name
            labels["bath"] += f"-{params['bath_hash'][:6]}"
        if "cutoffs" in params:
            labels["cutoffs"] = canonical_json(params["cutoffs"])
        return labels

    return [labels_of(job.params) for job in jobs]


def _grid(points: Sequence[Labels]) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The values along each dimension, and the labels that need none."""
    keys = dict.fromkeys([*_MAIN, *(key for point in points for key in point)])
    given = {key: sorted({point[key] for point in points if key in point}) for key in keys}
    dims = [key for key, values in given.items() if len(values) > (key not in _MAIN)]

    def told_apart(by: Sequence[str]) -> int:
        return len({tuple(point.get(key) for key in by) for point in points})

    for key in keys:  # a setting that some jobs have and their twins lack
        if key not in dims and told_apart([*dims, key]) > told_apart(dims):
            dims.append(key)
    axes = {key: given[key] + [None] * any(key not in p for p in points) for key in dims}
    return axes, {key: values[0] for key, values in given.items() if values and key not in dims}


def _combine(points: Sequence[Labels], datasets: Sequence[xr.Dataset | None]) -> xr.Dataset:
    axes, constants = _grid(points)
    positions = {key: {value: i for i, value in enumerate(axis)} for key, axis in axes.items()}
    filled = [
        (tuple(positions[key][point.get(key)] for key in axes), dataset)
        for point, dataset in zip(points, datasets, strict=True)
        if dataset is not None
    ]
    inner = _inner_coordinates([dataset for _, dataset in filled])
    sizes = {key: len(values) for key, values in (axes | inner).items()}
    examples = {str(name): ds[name] for _, ds in filled for name in ds.data_vars}
    _require_room(
        sum(math.prod(sizes[str(d)] for d in (*axes, *v.dims)) for v in examples.values())
    )

    combined = xr.Dataset(coords={key: _coordinate(axis) for key, axis in axes.items()})
    combined = combined.assign_coords(inner | constants)
    computed = np.zeros([sizes[key] for key in axes], bool)
    for cell, _ in filled:
        computed[cell] = True
    combined["computed"] = (list(axes), computed, {"long_name": "a job gave this point"})
    for name, example in examples.items():
        dims = [*axes, *map(str, example.dims)]
        blank = {"b": False, "U": "", "O": ""}.get(example.dtype.kind, np.nan)
        values = np.full([sizes[dim] for dim in dims], blank, object if blank == "" else None)
        for cell, dataset in filled:
            if name in dataset and dataset[name].dims == example.dims:
                within = [combined.indexes[d].get_indexer(dataset[d].values) for d in example.dims]
                values[(*cell, *np.ix_(*within))] = dataset[name].values
        label = f"{name}_value" if name in combined.coords else name
        combined[label] = (dims, values, example.attrs)
    return combined


def _inner_coordinates(datasets: Sequence[xr.Dataset]) -> dict[str, list[Any]]:
    """All the lengths, sites, levels and so on that any of the datasets has."""
    found: dict[str, set[Any]] = defaultdict(set)
    for dataset in datasets:
        for dim in dataset.dims:
            found[str(dim)].update(dataset[dim].values.tolist())
    return {dim: sorted(values) for dim, values in found.items()}


def _coordinate(axis: Sequence[Any]) -> list[Any]:
    """A key that does not apply to a point is labelled "" or NaN."""
    blank = "" if isinstance(axis[0], str) else math.nan
    return [blank if value is None else value for value in axis]


def _require_room(numbers: int) -> None:
    if 8 * numbers > MAX_BYTES:
        raise InputError(
            f"as one full grid the results would take {8e-9 * numbers:.1f} GB, and the limit is "
            f"{MAX_BYTES / 1e9:g}: open a study with fewer of the grids; it needs no new jobs"
        )
