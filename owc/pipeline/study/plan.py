"""The plan of a study: every job, with inputs before the jobs that use them, and none twice."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import yaml

from owc.errors import InputError
from owc.pipeline.stages.registry import STAGES
from owc.pipeline.stages.stage import KeyFault, Stage
from owc.pipeline.study import points
from owc.pipeline.study.baths import StudyBath, load_bath
from owc.pipeline.study.job import Job
from owc.pipeline.study.reader import StudyFile, read_study
from owc.pipeline.study.schema import BathFile
from owc.pipeline.study.values import MAX_JOBS
from owc.pipeline.study.yaml_text import Place
from owc.results.catalogue import FITS, plan_figures, summary_files, summary_modules
from owc.store.layout import SUMMARIES, Params
from owc.store.studies import StudyRecord


@dataclass(frozen=True)
class Plan:
    source: StudyFile
    jobs: list[Job]
    baths: dict[str, StudyBath]  # by `_bath_key`
    futile: dict[Place, str]  # for each grid with points that can have no result, the reason

    @cached_property
    def folder(self) -> str:
        return self.source.study.folder

    @property
    def given(self) -> list[StudyBath]:
        """The datasets that come from the study's own files, and that no job makes."""
        return list(self.baths.values())

    def notes(self) -> list[str]:
        """What its author should know of how the study and its baths were read."""
        idle = [
            self.source.remark(("grids", i, key), f"{key} applies to no job of grid {i + 1}")
            for i, grid in enumerate(self.source.study.grids)
            for key in points.idle_keys(grid)
        ]
        futile = [
            self.source.remark(place, f"{cause}. Such points will be listed as unconverged")
            for place, cause in self.futile.items()
        ]
        return idle + futile + [note for bath in self.baths.values() for note in bath.notes]

    def record(self) -> StudyRecord:
        baths = {bath.target.path: bath.target for bath in self.baths.values()}
        targets = [*baths.values(), *(target for job in self.jobs for target in job.targets)]
        return StudyRecord(self.source.study.name, self.folder, self.source.config, targets)

    def copy(self) -> str:
        """A study file that gives the same jobs from data/studies/, without the bath files."""
        study = self.source.study
        content = study.model_dump(mode="json", exclude_unset=True)
        for grid, written in zip(study.grids, content["grids"], strict=True):
            if grid.bath:
                paths = (self.baths[_bath_key(bath)].target.path for bath in grid.bath)
                written["bath"] = [path.replace("data/", "../", 1) for path in paths]
        return yaml.safe_dump(content, allow_unicode=True, sort_keys=False, default_flow_style=None)

    def without(self, lost: Collection[str]) -> "Plan":
        """The tables and figures made from what is left, when the datasets `lost` cannot be had."""
        jobs = []
        for job in self.jobs:
            inputs = {role: path for role, path in job.inputs.items() if path not in lost}
            emptied = job.inputs and not any(path.endswith(".nc") for path in inputs.values())
            if job.path not in lost and not emptied:
                jobs.append(replace(job, inputs=inputs))
        return replace(self, jobs=jobs)


def plan_study(config: str | Path) -> Plan:
    """Read and check a study, by its name or file, and list its jobs."""
    source = read_study(config)
    blocks = list(_blocks(source))
    _require_few(source, points.count_jobs((stage, axes) for _, stage, axes in blocks))
    baths = _load_baths(source)
    datasets: dict[str, Job] = {}
    futile: dict[Place, str] = {}
    any_result = False
    for place, stage, axes in blocks:
        for point in points.expand(axes):
            if cause := points.missing_transition(point):
                futile.setdefault((*place, "s"), cause)
            any_result |= not cause
            if "bath" in point:
                point.update(baths[point["bath"]].params)
            try:
                _add(datasets, STAGES[stage], point)
            except KeyFault as fault:
                raise source.error((*place, fault.key), fault) from None
            except InputError as error:
                raise source.error(place, error) from None
            _require_few(source, len(datasets))
    if futile and not any_result:
        raise source.error(*next(iter(futile.items())))
    jobs = list(datasets.values())
    return Plan(source, [*jobs, _summary(source, jobs), *_figures(source, jobs)], baths, futile)


def _require_few(source: StudyFile, count: int) -> None:
    if count > MAX_JOBS:
        raise source.error(
            ("grids",), f"the study has {count:,} jobs or more; the limit is {MAX_JOBS:,}"
        )


def _bath_key(bath: BathFile) -> str:
    return bath.model_dump_json()


def _load_baths(source: StudyFile) -> dict[str, StudyBath]:
    baths: dict[str, StudyBath] = {}
    for i, grid in enumerate(source.study.grids):
        for j, bath in enumerate(grid.bath):
            key = _bath_key(bath)
            try:
                baths[key] = baths.get(key) or load_bath(bath, source.path.parent)
                baths[key].require_fit_for(grid)
            except InputError as error:
                raise source.error(("grids", i, "bath", j), error) from None
    return baths


def _blocks(source: StudyFile) -> Iterator[tuple[Place, str, list[points.Axis]]]:
    for i, grid in enumerate(source.study.grids):
        baths = [{"bath": _bath_key(bath)} for bath in grid.bath]
        try:
            yield from ((("grids", i), *block) for block in points.blocks(grid, baths))
        except KeyFault as fault:
            raise source.error(("grids", i, fault.key), fault) from None


def _add(jobs: dict[str, Job], stage: Stage, point: Params) -> str:
    """Add the job of this stage for a point, after those that it needs. Returns its path."""
    params = stage.select(point)
    target = stage.target(params)
    if stage.computed and target.path not in jobs:
        stage.refuse(params)
        inputs = {name: _add(jobs, STAGES[name], params) for name in stage.inputs(params)}
        jobs[target.path] = Job(target.path, stage.name, params, inputs, target.modules)
    return target.path


def _as_inputs(jobs: list[Job]) -> dict[str, str]:
    """Sorted, so that the order of a study's grids changes no table or figure."""
    return {path: path for path in sorted(job.path for job in jobs)}


def _summary(source: StudyFile, datasets: list[Job]) -> Job:
    study = source.study
    first, *others = (f"{SUMMARIES}/{study.folder}/{name}" for name in summary_files(study.claims))
    params = {"study": study.name, "claims": study.claims}
    modules = summary_modules(study.claims)
    return Job(first, "summary", params, _as_inputs(datasets), modules, tuple(others))


def _figures(source: StudyFile, datasets: list[Job]) -> Iterator[Job]:
    study = source.study
    try:
        figures = plan_figures([(job.stage, job.params) for job in datasets], study.figures)
    except InputError as error:
        raise source.error(("figures",), error) from None
    for figure in figures:
        inputs = _as_inputs([datasets[i] for i in figure.jobs])
        if figure.needs_fits:
            inputs["fits"] = f"{SUMMARIES}/{study.folder}/{FITS}"
        stem = f"figures/{study.folder}/{figure.stem}"
        params = {"caption": figure.caption}
        yield Job(f"{stem}.png", "figure", params, inputs, figure.modules, (f"{stem}.pdf",))
