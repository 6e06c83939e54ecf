"""Which jobs of a plan are to do, and why. Hashes and provenance decide, never file times."""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from owc.pipeline.study.job import Job
from owc.store.layout import params_key
from owc.store.studies import copy_path, record_path, report_path
from owc.store.verdict import SOUND, Inspector, Verdict

if TYPE_CHECKING:  # a cluster's nodes import this module, and plan nothing
    from owc.pipeline.study.plan import Plan

_GRAVITY = ("damaged", "stale", "input changed", "missing", "sound")
FORCED = Verdict("stale", "forced by Snakemake's arguments")


@dataclass
class Triage:
    """The jobs of a plan, sorted into those to do and those whose results can be used."""

    plan: "Plan"
    inspector: Inspector
    keep_stale: bool = False
    to_do: dict[str, Verdict] = field(default_factory=dict)  # by the job's path
    kept: set[str] = field(default_factory=set)  # the jobs whose stale results are used as they are
    damaged: dict[str, str] = field(default_factory=dict)  # the reason, by file
    left_out: set[str] = field(default_factory=set)  # jobs to do that this run is told to skip

    @property
    def count_to_do(self) -> int:
        return len(self.to_do) - len(self.left_out)

    @property
    def count_cached(self) -> int:
        return len(self.plan.jobs) - len(self.to_do)


def triage(
    plan: "Plan", workdir: Path, *, keep_stale: bool = False, forced: Collection[str] = ()
) -> Triage:
    """Judge every file of the plan. Nothing is changed.

    What lies downstream of a stale file is to do as well. What lies downstream of a missing or
    damaged one is not, as that should come back the same; a second triage sees whether it did.
    """
    found = Triage(plan, Inspector(workdir), keep_stale)
    for given in plan.given:
        verdict = found.inspector.verdict(given.target)
        if verdict.state == "damaged":
            found.damaged[given.target.path] = verdict.reason
    changing: set[str] = set()
    for job in plan.jobs:
        verdicts = {target.path: found.inspector.verdict(target) for target in job.targets}
        found.damaged |= {path: v.reason for path, v in verdicts.items() if v.state == "damaged"}
        states = {verdict.state for verdict in verdicts.values()}
        verdict = min(verdicts.values(), key=lambda v: _GRAVITY.index(v.state))
        after_change = not changing.isdisjoint(job.inputs.values())
        if job.path in forced:
            verdict = FORCED if verdict.state not in ("missing", "damaged") else verdict
        elif keep_stale and _can_be_kept(job, found.inspector, after_change):
            if verdict != SOUND:
                found.kept.add(job.path)
            continue
        elif verdict == SOUND and after_change:
            verdict = Verdict("input changed", "an input is out of date")
        if after_change or verdict == FORCED or states & {"stale", "input changed"}:
            changing.update(job.outputs)
        if verdict != SOUND:
            found.to_do[job.path] = verdict
    return found


def _can_be_kept(job: Job, inspector: Inspector, after_change: bool) -> bool:
    """Any intact dataset can. A table or figure must also show the very datasets that are there."""
    for target in job.targets:
        reading = inspector.read(target.path)
        if reading.verdict is not SOUND or reading.provenance is None:
            return False
        if not job.makes_dataset and (
            after_change
            or params_key(reading.provenance.parameters) != params_key(target.params)
            or any(fault.state == "input changed" for fault in inspector.faults(target))
        ):
            return False
    return True


def needs_upkeep(found: Triage, workdir: Path) -> bool:
    """Whether one of the files that no job makes is lost: a given one, the record, the report."""
    folder = found.plan.folder
    paths = [given.target.path for given in found.plan.given]
    paths += [record_path(folder), copy_path(folder), report_path(folder)]
    return bool(found.damaged) or not all((workdir / path).exists() for path in paths)
