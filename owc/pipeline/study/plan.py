"""The plan of a study: every job, with inputs before the jobs that use them, and none twice."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import yaml

from owc.errors import InputError
from owc.formats import words
from owc.formats.bath_terms import MAX_BATHS, sums, with_keys
from owc.formats.words import Place
from owc.physics.bath.power_law import PowerLaw, doubts_about_scale
from owc.physics.bath.sums import BaseBath
from owc.physics.chain.kinds import MAX_LENGTH
from owc.physics.contact import Contact
from owc.physics.impurity import Model, require_solvable
from owc.pipeline.stages.bath import bath_of
from owc.pipeline.stages.impurity import contacts_of, model_of, model_params
from owc.pipeline.stages.registry import FIGURES, STAGES
from owc.pipeline.stages.stage import CONTACTS, NoResult, Stage
from owc.pipeline.study import points
from owc.pipeline.study.given import Given, load_bath, load_impurity
from owc.pipeline.study.job import Job
from owc.pipeline.study.reader import StudyFile, read_study
from owc.pipeline.study.schema import Grid
from owc.pipeline.study.values import MAX_JOBS, with_ranges
from owc.results.catalogue import FITS, plan_figures, summary_files, summary_modules
from owc.store.layout import SUMMARIES, Params
from owc.store.studies import StudyRecord

Baths = BaseBath | list[Contact]


@dataclass(frozen=True)
class Plan:
    """All that a study asks for."""

    source: StudyFile
    jobs: list[Job]
    given_by_grid: list[list[Given]]
    remarks: list[str]  # on keys that reach no job, and on points that can have no result
    excused: set[str]  # the jobs that it does not expect to converge

    @cached_property
    def folder(self) -> str:
        return self.source.study.folder

    @cached_property
    def given(self) -> list[Given]:
        """The baths and impurities: datasets that come from the study, and that no job makes."""
        return list({one.target.path: one for grid in self.given_by_grid for one in grid}.values())

    def notes(self) -> list[str]:
        """What its author should know of how the study and its files were read."""
        read = (note for grid in self.given_by_grid for one in grid for note in one.notes)
        return [*self.remarks, *dict.fromkeys(read)]

    def record(self) -> StudyRecord:
        targets = [one.target for one in self.given]
        targets += [target for job in self.jobs for target in job.targets]
        name, config = self.source.study.name, self.source.config
        return StudyRecord(name, self.folder, config, targets, excused=sorted(self.excused))

    def copy(self) -> str:
        """A study file that gives the same jobs from data/studies/, without the user's files."""
        stored = {"grids": {"__all__": {"bath", "form", "impurity"}}}
        content = self.source.study.model_dump(mode="json", exclude_unset=True, exclude=stored)
        for given, written in zip(self.given_by_grid, content["grids"], strict=True):
            for one in given:
                written.setdefault(one.stage, []).append(one.target.path.replace("data/", "../", 1))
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


def plan_study(config: str | Path, workdir: Path | None = None) -> Plan:
    """Read and check a study, by its name or file, and list its jobs."""
    source = read_study(config, workdir)
    planner = _Planner(source, workdir)
    grids = list(enumerate(source.study.grids))
    given = [planner.load(i, grid) for i, grid in grids]
    blocks = [planner.blocks(i, grid, given[i]) for i, grid in grids]
    planner.require_few(points.count_jobs(block for grid in blocks for block in grid))
    for i, grid in grids:
        for stage, axes in blocks[i]:
            planner.add_block(i, stage, axes, grid.expect_unconverged and "alpha" in stage.keys)
    jobs = planner.finish()
    jobs += [_summary(source, jobs), *_figures(source, jobs)]
    return Plan(source, jobs, given, planner.remarks, planner.excused)


class _Planner:
    """Gathers the jobs that make datasets, and gives each fault its line in the study file."""

    def __init__(self, source: StudyFile, workdir: Path | None) -> None:
        self.source, self.workdir = source, workdir
        self.excused: set[str] = set()
        self.remarks: list[str] = []
        self._jobs: dict[str, Job] = {}
        self._loaded: dict[object, Given] = {}  # by what the study says
        self._datasets: dict[str, Any] = {}  # the same, by hash
        self._places: dict[tuple[object, str], Place] = {}  # where a grid gives each, by hash
        self._baths: dict[object, Baths] = {}
        self._models: dict[object, Model] = {}
        self._no_result: dict[str, NoResult] = {}  # by the job's path
        self._futile: dict[Place, NoResult] = {}
        self._any_result = False

    def load(self, i: int, grid: Grid) -> list[Given]:
        """The grid's impurities, which may name its unit, and its baths."""
        found: list[Given] = []
        for j, said in enumerate(grid.impurity):
            found.append(
                self._load(("grids", i, "impurity", j), load_impurity, said, self._unit(found))
            )
        unit = self._unit(found)
        for key in ("bath", "form"):
            for j, said in enumerate(getattr(grid, key)):
                with self.source.at(place := ("grids", i, key, j)):
                    choices = sums(key, said, unit, with_ranges)
                if len(found) + len(choices) > MAX_BATHS:
                    raise self.source.error(("grids", i), f"a grid may have {MAX_BATHS:,} baths")
                found += [self._load(place, load_bath, terms) for terms in choices]
        return found

    def _unit(self, given: list[Given]) -> str | None:
        named = (one.dataset.attrs.get("unit") for one in given)
        return self.source.study.unit or next(filter(None, named), None)

    def _load(
        self, place: Place, load: Callable[..., Given], said: Any, *unit: str | None
    ) -> Given:
        if (known := repr((said, unit))) not in self._loaded:
            with self.source.at(place):
                self._loaded[known] = load(said, self.source.path.parent, *unit)
        given = self._loaded[known]
        content = given.params[f"{given.stage}_hash"]
        self._datasets[content] = given.dataset
        self._places.setdefault((place[1], content), place)
        return given

    def blocks(self, i: int, grid: Grid, given: list[Given]) -> list[points.Product]:
        baths, impurities = ([g for g in given if g.stage == s] for s in ("bath", "impurity"))
        own = {"contacts" in one.dataset.attrs for one in impurities}
        try:
            if True in own and (False in own or "model" in grid.model_fields_set):
                cause = "impurities that have their own baths need a grid of their own"
                raise InputError(cause, key="impurity")
            axes = [one.params for one in baths], [one.params for one in impurities]
            blocks = list(points.Points(grid, *axes, self._unit(given), True in own).blocks())
            idle = points.idle_keys(grid, blocks)
        except InputError as fault:
            raise self.source.error(("grids", i, fault.key), fault) from None
        self.remarks += [
            self.source.remark(("grids", i, key), f"{key} applies to no job of grid {i + 1}")
            for key in idle
        ]
        if grid.s and grid.band_edge:
            unit = self._unit(given)
            edge = max(words.energy("band_edge", word, unit) for word in grid.band_edge)
            doubts = doubts_about_scale(PowerLaw(grid.s[0]), edge)
            place = ("grids", i, "band_edge")
            self.remarks += [self.source.remark(place, with_keys(doubt)) for doubt in doubts]
        return blocks

    def require_few(self, count: int) -> None:
        if count > MAX_JOBS:
            cause = f"the study has {count:,} jobs or more; the limit is {MAX_JOBS:,}"
            raise self.source.error(("grids",), cause)

    def add_block(self, i: int, stage: Stage, axes: list[points.Axis], excused: bool) -> None:
        for point in points.expand(axes):
            if excused and self.workdir:  # earlier releases stored such a job under another name
                earlier = point | {"expect_unconverged": True}
                point = earlier if (self.workdir / stage.target(earlier).path).exists() else point
            try:
                path = self._add(stage, point)
            except InputError as fault:
                raise self.source.error(self._place(i, point, fault), fault) from None
            if cause := self._no_result.get(path):
                self._futile.setdefault(self._place(i, point, cause), cause)
            if excused:
                self.excused.add(path)
            self._any_result |= not cause
            self.require_few(len(self._jobs))

    def finish(self) -> list[Job]:
        if self._futile and not self._any_result:
            raise self.source.error(*next(iter(self._futile.items())))
        self.remarks += [
            self.source.remark(place, f"{cause}. Such points will be listed as unconverged")
            for place, cause in self._futile.items()
        ]
        return list(self._jobs.values())

    def _place(self, i: int, point: Params, fault: InputError) -> Place:
        key = fault.key
        return self._places.get((i, point.get(f"{key}_hash", "")), ("grids", i, key))

    def _add(self, stage: Stage, point: Params) -> str:
        """Add the job of this stage for a point, after those that it needs. Returns its path."""
        params = stage.select(point)
        target = stage.target(params)
        if not stage.computed or target.path in self._jobs:
            return target.path
        bath, model = self._bath(params), None
        if "model" in params:
            model = self._model(params)
            _require_solvable(stage, params, bath, model)
        try:
            stage.refuse(params, bath, model)
        except NoResult as cause:
            self._no_result[target.path] = cause
        inputs = {name: self._add(STAGES[name], params) for name in stage.inputs(params)}
        for path in filter(self._no_result.__contains__, inputs.values()):
            self._no_result[target.path] = self._no_result[path]
        self._jobs[target.path] = Job(target.path, stage.name, params, inputs, target.modules)
        return target.path

    def _bath(self, params: Params) -> Baths:
        key = tuple(map(params.get, ("s", "bath_hash", "band_edge", "impurity_hash")))
        if key not in self._baths:
            inputs = self._given_inputs(params)
            try:
                own = contacts_of(inputs) if "impurity" in inputs else None
                self._baths[key] = own or bath_of(params, inputs)
            except InputError as error:
                raise InputError(error, key="band_edge") from None
        return self._baths[key]

    def _model(self, params: Params) -> Model:
        key = *model_params(params).values(), params.get("bias")
        if key not in self._models:
            self._models[key] = model_of(params, self._given_inputs(params))
        return self._models[key]

    def _given_inputs(self, params: Params) -> dict[str, Any]:
        hashes = {stage: params.get(f"{stage}_hash") for stage in ("bath", "impurity")}
        return {stage: self._datasets[content] for stage, content in hashes.items() if content}


def _require_solvable(stage: Stage, params: Params, bath: Baths, model: Model) -> None:
    """What holds for every stage that puts an impurity on the bath."""
    if isinstance(bath, list):
        return
    if CONTACTS not in stage.keys:
        try:
            require_solvable(model, bath)
        except InputError as error:
            raise InputError(error, key="impurity") from None
    if "bath_temperature" in params:
        raise InputError(
            "bath_temperature gives a bath weight at ω < 0, so only compute: chain takes it; "
            "for results at a temperature, use compute: equilibrium with the key temperature",
            key="bath_temperature",
        )
    fault = ""
    if bath.is_matrix:
        fault = "is a matrix bath"
    elif bath.support[0] < 0:
        fault = "has weight at ω < 0"
    elif any(term.bath.is_discrete and term.support[0] == 0 for term in bath.terms):
        fault = "has a mode at ω = 0"
    if fault:
        raise InputError(f"{params['bath']} {fault}, so only compute: chain takes it", key="bath")
    if params.get("length", 0) > MAX_LENGTH:
        cause = f"length = {params['length']} is too long to solve: need length <= {MAX_LENGTH}"
        raise InputError(cause, key="length")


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
        figures = plan_figures(
            FIGURES, [(job.stage, job.params) for job in datasets], study.figures
        )
    except InputError as error:
        raise source.error(("figures",), error) from None
    for figure in figures:
        inputs = _as_inputs([datasets[i] for i in figure.jobs])
        if figure.needs_fits:
            inputs["fits"] = f"{SUMMARIES}/{study.folder}/{FITS}"
        stem = f"figures/{study.folder}/{figure.stem}"
        params = {"caption": figure.caption}
        yield Job(f"{stem}.png", "figure", params, inputs, figure.modules, (f"{stem}.pdf",))
