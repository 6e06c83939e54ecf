"""`owc.open_study`: a study's datasets as one labelled xarray object."""

import contextlib
import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from owc.errors import InputError
from owc.pipeline.stages.registry import STAGES
from owc.pipeline.stages.stage import Stage, pick
from owc.pipeline.study.plan import plan_study
from owc.pipeline.study.values import Alpha, coupling
from owc.quantities import SETTINGS, in_order, unit_of
from owc.shipped import shipped_studies
from owc.store.datasets import read_as_stored
from owc.store.layout import STUDIES, Target, canonical_json
from owc.store.studies import StudyRecord, copy_path, read_record, records_in
from owc.store.verdict import SOUND, Inspector

MAX_BYTES = 2 * 10**9

# These are dimensions even with a single value, so that `sel` always takes them.
_MAIN = [name for name, setting in SETTINGS.items() if setting.tag]
_NOT_LABELS = ("alpha_factor", "expect_unconverged")
_IMPLIED = {name: setting.default for name, setting in SETTINGS.items() if setting.implied}
_HASH = "_hash"  # `bath` is the name of a user's file, and `bath_hash` stands for its numbers
# This version sorted multiples of α_c as text. Its folders keep that order, as programs may select
# from them by position.
_SORTED_AS_TEXT = "1.0.0"

Labels = Mapping[str, Any]


def open_study(config: str | Path = "paper", workdir: str | Path = ".") -> xr.DataTree:
    """The results of a study, with a child for each of its stages, such as vmps or equilibrium.

    `config` is a study file, or the name of a study that has run in `workdir`. A name opens the
    study as it ran there, even if the shipped study of that name has changed since.

    The study's parameters are dimensions, as in `results["vmps"].chi.sel(s=0.3, chain="C2")`.
    `alpha` is labelled by numbers, or in a study with multiples of α_c by text: "0.02",
    "critical", "0.999*critical"; `alpha_value` is then what that came to. Where no job gave a
    result or its file is damaged, `computed` is False and numbers are NaN. Intact results are
    always there: `converged` marks those to trust, and `stale` those that other code made or that
    rest on such. The attribute `stale` counts them. One warning tells of all that is lost or stale.
    """
    folder = Path(workdir).expanduser()
    record = named_record(config, folder) or plan_study(config, folder).record()
    targets = [t for t in record.targets if t.stage in STAGES and STAGES[t.stage].computed]
    lost, stale, versions = _judge(targets, folder)
    _warn(len(targets), lost, stale, folder)
    stages = defaultdict(list)
    for target, labels in zip(targets, _labels(targets), strict=True):
        found = None if target.path in lost else _marked(folder / target.path, target.path in stale)
        stages[target.stage].append((labels, found))
    by_value = _SORTED_AS_TEXT not in versions
    children = {name: _of_stage(STAGES[name], jobs, by_value) for name, jobs in stages.items()}
    root = xr.Dataset(attrs={"study": record.name, "stale": len(stale)})
    return xr.DataTree.from_dict({"/": root, **children})


def studies_in(workdir: Path) -> list[str]:
    """The names of the studies that have run in this folder."""
    return sorted(file.stem for file in (workdir / STUDIES).glob("[!.]*.json"))


def named_record(config: str | Path, workdir: Path) -> StudyRecord | None:
    """The folder's own record of the study that `config` names; None if it is a study file."""
    is_shipped = isinstance(config, str) and config in shipped_studies()
    file = Path(config).expanduser()
    with contextlib.suppress(OSError):
        if not is_shipped and file.is_file():
            is_record = file.suffix == ".json" and b'"provenance_hash"' in file.read_bytes()
            return read_record(file, any_name=True) if is_record else None
    for record in records_in(workdir):
        # A user's own study may bear the name of a shipped one.
        ours = record.config == config or record.config.endswith(copy_path(record.folder))
        names = record.folder, record.name, Path(copy_path(record.folder)).name
        if str(config) in names and (ours or not is_shipped):
            return record
    return None


def _judge(
    targets: Sequence[Target], workdir: Path
) -> tuple[dict[str, str], dict[str, str], set[str | None]]:
    """The lost datasets and the stale ones, each with the reason; and the versions of owc used."""
    inspector = Inspector(workdir)
    lost, stale, versions = {}, {}, set()
    for target in targets:
        reading = inspector.read(target.path)
        if reading.verdict is not SOUND or reading.provenance is None:
            lost[target.path] = reading.verdict.reason
            continue
        versions.add(reading.provenance.versions.get("owc"))
        # A record may name modules that have moved since; the file knows which made it.
        verdict = inspector.verdict(replace(target, modules=tuple(reading.provenance.modules)))
        if verdict is not SOUND:
            stale[target.path] = verdict.reason
        elif any(path in stale for path in target.inputs.values()):
            stale[target.path] = "an input is stale"
    return lost, stale, versions


def _warn(total: int, lost: Mapping[str, str], stale: Mapping[str, str], workdir: Path) -> None:
    """One warning for both. If there is nothing to open, an error."""

    def told(reasons: Mapping[str, str], state: str, advice: str) -> list[str]:
        return [
            f"{len(reasons)} of the study's {total} datasets in {workdir.absolute()} {state} "
            f"({path}: {reason}): {advice}"
            for path, reason in list(reasons.items())[:1]
        ]

    sentences = told(lost, "cannot be used", "run owc reproduce")
    if len(lost) == total:
        others = studies_in(workdir)
        hint = [f"The studies there: {', '.join(others)}"] * bool(others)
        raise InputError(". ".join(sentences + hint))
    sentences += told(stale, "are stale", "they are intact, and the variable `stale` marks them")
    if sentences:
        warnings.warn(". ".join(sentences), stacklevel=3)


def _marked(file: Path, stale: bool) -> xr.Dataset:
    description = {"long_name": "other code made this result or its inputs"}
    return read_as_stored(file).assign(stale=((), stale, description))


def _labels(targets: Sequence[Target]) -> list[Labels]:
    """Each job's place in the grid: its parameters, as the user would spell them."""
    relative = any("alpha_factor" in target.params for target in targets)
    texts = {k for t in targets for k, value in t.params.items() if isinstance(value, str)}
    hashes = defaultdict(set)  # by the key and the name of a user's file
    for params in (target.params for target in targets):
        for key in params:
            if key + _HASH in params:
                hashes[key, params[key]].add(params[key + _HASH])

    def label(key: str, params: Mapping[str, Any]) -> Any:
        value = params[key]
        if key + _HASH in params and len(hashes[key, value]) > 1:  # two files of the same name
            return f"{value}-{params[key + _HASH][:6]}"
        as_text = isinstance(value, list | tuple | Mapping) or key in texts
        return canonical_json(value) if as_text and not isinstance(value, str) else value

    def labels_of(params: Mapping[str, Any]) -> Labels:
        keys = (k for k in in_order(params) if k not in _NOT_LABELS and not k.endswith(_HASH))
        labels = {key: label(key, params) for key in keys}
        if "alpha_factor" in params:
            labels["alpha"] = str(Alpha(params["alpha_factor"], True))
        elif relative and "alpha" in params:
            labels["alpha"] = str(Alpha(params["alpha"], False))
        return labels

    implied = {k: v for k, v in _IMPLIED.items() if any(k in target.params for target in targets)}
    return [labels_of({**implied, **target.params}) for target in targets]


def _grid(
    points: Sequence[Labels], incidental: Sequence[str], by_value: bool
) -> tuple[dict[str, list[Any]], dict[str, Any]]:
    """The values along each dimension, and the labels that are the same throughout."""
    keys = dict.fromkeys([*_MAIN, *(key for point in points for key in point)])
    given = {key: sorted({point[key] for point in points if key in point}) for key in keys}
    if by_value and given["alpha"] and isinstance(given["alpha"][0], str):
        given["alpha"].sort(key=lambda label: coupling(label)[::-1])
    varied = [key for key, values in given.items() if len(values) > (key not in _MAIN)]
    dims = [key for key in varied if key not in incidental]

    def told_apart(by: Sequence[str]) -> int:
        return len({tuple(point.get(key) for key in by) for point in points})

    for key in keys:  # a setting that some jobs have and their twins lack
        if key not in dims and told_apart([*dims, key]) > told_apart(dims):
            dims.append(key)
    axes = {key: given[key] + [None] * any(key not in p for p in points) for key in dims}
    rest = {key: values for key, values in given.items() if values and key not in dims}
    same = (k for k in rest if k not in incidental or all(p.get(k) == rest[k][0] for p in points))
    return axes, {key: rest[key][0] for key in same}


def _of_stage(
    stage: Stage, jobs: Sequence[tuple[Labels, xr.Dataset | None]], by_value: bool
) -> xr.Dataset:
    """Where jobs differ only in how much of a result they give, the fullest is entered last."""
    inner = {str(dim) for _, found in jobs if found is not None for dim in found.dims}
    extents = [*stage.extents, *sorted(inner)]
    jobs = sorted(jobs, key=lambda job: [job[0].get(key, 0) for key in extents])
    points = [{k: v for k, v in labels.items() if k not in extents} for labels, _ in jobs]
    return _combine(points, [found for _, found in jobs], ("unit", *stage.incidental), by_value)


def _combine(
    points: Sequence[Labels],
    datasets: Sequence[xr.Dataset | None],
    incidental: Sequence[str],
    by_value: bool,
) -> xr.Dataset:
    """One full grid over the points, with holes where there is no dataset."""
    axes, constants = _grid(points, incidental, by_value)
    varying = {key for point in points for key in point} - axes.keys() - constants.keys()
    positions = {key: {value: i for i, value in enumerate(axis)} for key, axis in axes.items()}
    filled = [
        (
            tuple(positions[key][point.get(key)] for key in axes),
            dataset.assign(pick(point, *varying)),
        )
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
    datasets = [dataset for _, dataset in filled]
    described = {dim: (dim, values, _attributes(dim, datasets)) for dim, values in inner.items()}
    combined = combined.assign_coords(described | constants)
    for key in combined.coords.keys() & {*axes, *constants}:
        if unit := unit_of(str(key), constants):
            combined[key].attrs["units"] = unit
    computed = np.zeros([sizes[key] for key in axes], bool)
    for cell, _ in filled:
        computed[cell] = True
    combined["computed"] = (list(axes), computed, {"long_name": "a job gave this point"})
    examples.setdefault("stale", xr.DataArray(False))
    for name, example in examples.items():
        dims = [*axes, *map(str, example.dims)]
        blank = {"b": False, "U": "", "O": ""}.get(example.dtype.kind, np.nan)
        values = np.full([sizes[dim] for dim in dims], blank, object if blank == "" else None)
        for cell, dataset in filled:
            if name in dataset and dataset[name].dims == example.dims:
                within = [combined.indexes[d].get_indexer(dataset[d].values) for d in example.dims]
                values[(*cell, *np.ix_(*within))] = dataset[name].values[()]
        label = f"{name}_value" if name in combined.coords else name
        variable = dims, values.astype(str) if blank == "" else values, _attributes(name, datasets)
        combined[label] = variable
        if values.ndim and blank != "":
            combined[label].encoding["zlib"] = True  # a saved grid may be mostly holes
    return combined.set_coords([name for name in ("alpha_value", *varying) if name in combined])


def _attributes(name: str, datasets: Sequence[xr.Dataset]) -> dict[str, Any]:
    """A variable's description, with its unit if that is the same throughout."""
    found = [dataset.variables[name].attrs for dataset in datasets if name in dataset.variables]
    same = len({attrs.get("units") for attrs in found}) == 1
    return {k: v for attrs in found[-1:] for k, v in attrs.items() if same or k != "units"}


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
