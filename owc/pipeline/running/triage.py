"""Which jobs of a plan are to do, and why. Hashes and provenance decide, never file times."""

from dataclasses import dataclass, field
from pathlib import Path

from owc.pipeline.study.plan import Plan
from owc.store.studies import copy_path, record_path, report_path
from owc.store.verdict import SOUND, Inspector, Verdict

_GRAVITY = ("damaged", "stale", "input changed", "missing", "sound")


@dataclass
class Triage:
    plan: Plan
    inspector: Inspector
    to_do: dict[str, Verdict] = field(default_factory=dict)  # by the job's path
    damaged: dict[str, str] = field(default_factory=dict)  # the reason, by file


def triage(plan: Plan, workdir: Path) -> Triage:
    """Judge every file of the plan. Nothing is changed.

    What lies downstream of a stale file is to do as well. What lies downstream of a missing or
    damaged one is not, as that should come back the same; a second triage sees whether it did.
    """
    found = Triage(plan, Inspector(workdir))
    for bath in plan.baths.values():
        verdict = found.inspector.verdict(bath.target)
        if verdict.state == "damaged":
            found.damaged[bath.target.path] = verdict.reason
    changing: set[str] = set()
    for job in plan.jobs:
        verdicts = {target.path: found.inspector.verdict(target) for target in job.targets}
        found.damaged |= {path: v.reason for path, v in verdicts.items() if v.state == "damaged"}
        states = {verdict.state for verdict in verdicts.values()}
        verdict = min(verdicts.values(), key=lambda v: _GRAVITY.index(v.state))
        after_change = not changing.isdisjoint(job.inputs.values())
        if verdict == SOUND and after_change:
            verdict = Verdict("input changed", "an input is out of date")
        if after_change or states & {"stale", "input changed"}:
            changing.update(job.outputs)
        if verdict != SOUND:
            found.to_do[job.path] = verdict
    return found


def needs_upkeep(found: Triage, workdir: Path) -> bool:
    """Whether one of the files that no job makes is lost: a bath, the record or the report."""
    folder = found.plan.folder
    paths = [bath.target.path for bath in found.plan.baths.values()]
    paths += [record_path(folder), copy_path(folder), report_path(folder)]
    return bool(found.damaged) or not all((workdir / path).exists() for path in paths)
