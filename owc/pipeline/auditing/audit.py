"""`owc.audit`: can the results in this folder be trusted?"""

import json
import posixpath
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from owc.arrays import Progress, silent
from owc.errors import InputError, require_range
from owc.pipeline.auditing.findings import SHORTFALLS, Audit, Finding, counted
from owc.pipeline.auditing.repair import repair_command, runnable_studies
from owc.pipeline.auditing.survey import Studies, find_folder, is_archive, result_files
from owc.pipeline.auditing.tracing import Examiner
from owc.pipeline.stages.checks.comparing import differences, violations
from owc.pipeline.stages.registry import STAGES
from owc.store.content import content_hash
from owc.store.datasets import read_dataset
from owc.store.layout import Folder, is_dataset
from owc.store.studies import report_path
from owc.store.verdict import SOUND

THERMAL = "thermal"  # only the thermal average fell short; the rest of the dataset stands
_HARMLESS_IF_DROPPED = ("stale", "lineage", *SHORTFALLS)


def audit(
    workdir: str | Path = ".",
    *,
    recompute: int = 0,
    seed: int | None = None,
    progress: Progress = silent,
) -> Audit:
    """Check the integrity, lineage, staleness and physics of every result, changing nothing.

    `workdir` is a working folder or its data/ alone. `recompute` datasets, drawn at random
    (repeatably, given a `seed`), are computed again and compared. In an unzipped archive,
    staleness alone is a note.
    """
    require_range("recompute", recompute, at_least=0, whole=True)
    place = Path(workdir).expanduser()
    archived = is_archive(find_folder(place))
    return examine(place, archived=archived, recompute=recompute, seed=seed, progress=progress)


def examine(
    workdir: Path,
    *,
    archived: bool,
    recompute: int = 0,
    seed: int | None = None,
    progress: Progress = silent,
) -> Audit:
    """The audit. In an archive, staleness alone is a note."""
    folder = find_folder(workdir)
    data_alone = folder.root != workdir
    with_figures = not data_alone and any(folder.locate(t).is_dir() for t in ("figures", "logs"))
    studies = Studies.read(folder)
    examiner = Examiner(folder, studies, with_figures)
    reports = [report_path(name) for name, record in studies.records.items() if record]
    present = result_files(folder, studies, with_figures)
    paths = examiner.with_inputs([*present, *studies.targets, *reports])
    checked = len(paths) + len(studies.records)
    progress(f"checking {counted(checked, 'file')}")

    problems = [*studies.problems, *(found for path in paths for found in examiner.findings(path))]
    datasets = _Datasets(examiner, paths)
    notes = list(_remarks(folder, studies, with_figures))
    with threadpool_limits(1):
        for path in datasets.intact:
            problems += datasets.check(path)
            if admitted := shortfall(path, datasets.load(path)):
                excused = admitted.kind == THERMAL or datasets.may_fall_short(path)
                (notes if excused else problems).append(admitted)
        chosen = datasets.draw(recompute, seed)
        for number, path in enumerate(chosen, 1):
            progress(f"recomputing {number} of {len(chosen)}: {path}")
            problems += datasets.recompute(path)

    def excuse(found: list[Finding]) -> list[Finding]:
        """Those that stay problems. No run renews a result that its study has dropped."""
        staying: list[Finding] = []
        for finding in found:
            if finding.kind in _HARMLESS_IF_DROPPED and studies.has_dropped(finding.file):
                detail = f"{finding.detail}; no study asks for it: see owc reproduce --prune"
                notes.append(replace(finding, detail=detail))
            else:
                (notes if archived and finding.kind == "stale" else staying).append(finding)
        return staying

    problems = excuse(problems)
    causes = [problem for problem in problems if problem.kind not in SHORTFALLS]
    problems += excuse(list(examiner.downstream(paths, causes)))
    problems.sort(key=lambda found: found.kind == "lineage")  # causes before consequences

    def shown(path: str) -> str:
        return posixpath.relpath(f"/{path}", "/data") if data_alone else path

    return Audit(
        checked=checked,
        recomputed=tuple(map(shown, chosen)),
        problems=tuple(replace(found, file=shown(found.file)) for found in problems),
        notes=tuple(replace(found, file=shown(found.file)) for found in notes),
        repair=repair_command(folder, studies, problems),
    )


class _Datasets:
    """The datasets whose hashes are in order, which leaves the question whether they are right."""

    def __init__(self, examiner: Examiner, paths: Sequence[str]) -> None:
        self.examiner = examiner
        self.intact = [path for path in paths if self._stage(path) in STAGES]
        self.load = lru_cache(maxsize=64)(lambda path: read_dataset(examiner.folder.locate(path)))

    def _stage(self, path: str) -> str | None:
        reading = self.examiner.read(path)
        intact = is_dataset(path) and reading.verdict is SOUND
        return reading.provenance.stage if intact and reading.provenance else None

    def _inputs(self, path: str) -> dict[str, xr.Dataset] | None:
        """The very inputs that were used, or None if one of them is no longer there."""
        provenance = self.examiner.provenance(path)
        inputs = {}
        for role, used in provenance.inputs.items() if provenance else ():
            source = used["path"]
            if not self._stage(source):
                return None
            inputs[role] = self.load(source)
            if inputs[role].attrs["content_hash"] != used["content_hash"]:
                return None
        return inputs

    def may_fall_short(self, path: str) -> bool:
        provenance = self.examiner.provenance(path)
        said = provenance and provenance.parameters.get("expect_unconverged")  # in earlier releases
        return bool(said) or path in self.examiner.studies.may_fall_short

    def check(self, path: str) -> list[Finding]:
        faults = check_physics(self.load(path), self._inputs(path))
        return [Finding(path, "physics", fault) for fault in faults]

    def draw(self, number: int, seed: int | None) -> list[str]:
        candidates = [path for path in self.intact if STAGES[self._stage(path) or ""].computed]
        random.Random(seed).shuffle(candidates)
        return list(islice((p for p in candidates if self._inputs(p) is not None), number))

    def recompute(self, path: str) -> list[Finding]:
        """Compute a dataset again from its stored inputs, with today's code, and compare."""
        stored = self.load(path)
        stage, params = STAGES[stored.attrs["stage"]], json.loads(stored.attrs["parameters"])
        try:
            fresh = stage.run(params, self._inputs(path) or {}, silent)
        except (InputError, KeyError) as error:
            return [Finding(path, "recompute", f"its parameters are refused: {error}")]
        if stored.attrs["content_hash"] == content_hash(fresh):
            return []
        return [Finding(path, "recompute", fault) for fault in differences(stage, stored, fresh)]


def _remarks(folder: Folder, studies: Studies, with_figures: bool) -> Iterator[Finding]:
    """What this audit could not see, or cannot offer to repair."""
    if not with_figures and any(path.startswith("figures/") for path in studies.targets):
        yield Finding("figures", "unchecked", "only the lineage that data/ keeps of them was read")
    if with_figures:
        for other in sorted(folder.locate("figures").glob("[!.]*")):
            if other.name not in studies.records:
                yield Finding(f"figures/{other.name}", "unchecked", "no study here has made it")
    if not studies.records:
        detail = "there is no record of a study, so missing files cannot be listed or made again"
        yield Finding("data/studies", "unchecked", detail)
    for name in sorted(studies.records.keys() - runnable_studies(folder, studies).keys()):
        detail = "the study file is lost; run `owc reproduce` with it to repair this study"
        yield Finding(f"data/studies/{name}.yaml", "unchecked", detail)


def check_physics(data: xr.Dataset, inputs: Mapping[str, xr.Dataset] | None) -> list[str]:
    """A sentence for each broken invariant. With `inputs` None, those that need none are tried."""
    faults: list[str] = []
    check, params = STAGES[data.attrs["stage"]].check, json.loads(data.attrs["parameters"])
    try:
        with np.errstate(all="ignore"):
            faults.extend(check(data, params, inputs))
    except (LookupError, ValueError, TypeError, ArithmeticError) as error:
        faults.append(f"it or an input lacks what its stage writes: {error!r}"[:200])
    return faults


def shortfall(path: str, data: xr.Dataset) -> Finding | None:
    """Where a dataset says that it has no result, or none that converged."""
    if "converged" not in data:
        return None
    converged = data["converged"].values.astype(bool)
    stable, thermal = (
        np.asarray(data.get(name, True), bool) for name in ("stable", "thermal_converged")
    )
    marks = {"unconverged": stable & ~converged, "unstable": ~stable, THERMAL: stable & ~thermal}
    for kind, marked in marks.items():
        for place in violations("it is marked so", ~marked, ["length"]):
            return Finding(path, kind, data.attrs.get("note", place))
    return None
