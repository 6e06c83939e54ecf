"""How a run ended: the results, where they are, and what cannot be trusted."""

import shutil
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from owc.pipeline import resources
from owc.pipeline.running.progress import Say, listing
from owc.pipeline.running.replacing import Replaced
from owc.pipeline.running.triage import Triage, triage
from owc.pipeline.study.job import Job
from owc.results.catalogue import RESULTS
from owc.store.layout import SUMMARIES, is_dataset
from owc.store.verdict import abridged

_FULL_DISK_BYTES = 2**18  # less than one figure takes


@dataclass(frozen=True)
class RunProblem:
    file: str  # relative to the working folder
    kind: str  # failed, not done, out of date, unconverged or unstable
    detail: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.file}: {self.detail}"


@dataclass(frozen=True)
class Outcome:
    """What `reproduce` returns. `str()` of it is the text that the command ends with."""

    to_do: int  # the jobs that were to do at the start
    cached: int
    problems: tuple[RunProblem, ...] = ()
    table: str = ""  # the main results
    figures: Path | None = None  # the folder
    report: Path | None = None
    kept: tuple[str, ...] = ()  # the stale results that were used as they are
    replaced: tuple[Replaced, ...] = ()  # the earlier results that were made again

    @property
    def ok(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        lines = [self.table.rstrip(), ""] if self.table.strip() else []
        lines += [f"Figures: {self.figures}"] if self.figures else []
        lines += [f"Report:  {self.report}"] if self.report else []
        lines += ["", *remarks] if (remarks := [*self._on_kept(), *self._on_replaced()]) else []
        if self.problems:
            lines += ["", "Missing, or not to be trusted:", *listing([*map(str, self.problems)])]
        return "\n".join(lines).strip("\n")

    def _on_kept(self) -> Iterator[str]:
        if self.kept:
            yield (
                f"Stale results used as they are (--keep-stale): {len(self.kept)}. Other code made "
                "them or their inputs; a run without the flag computes them again."
            )

    def _on_replaced(self) -> Iterator[str]:
        datasets = [result for result in self.replaced if is_dataset(result.file)]
        moved = [result for result in datasets if result.moved]
        if changed := sum(result.old is not None for result in self.replaced):
            yield f"Files that changed: {changed}. Their old versions are in set-aside/."
        if datasets:
            count = f"{len(moved)} results moved by more than their errors"
            if len(moved) == 1:
                count = "1 result moved by more than its errors"
            yield f"Of {len(datasets)} computed again, {count}{':' if moved else '.'}"
        yield from (f"  {result.file}: {'; '.join(result.moved)}" for result in moved)


def conclude(before: Triage, workdir: Path, failed: Collection[str], say: Say) -> Outcome:
    """Judge the folder afresh, and write the report."""
    from owc.results.report.page import write_report

    plan = before.plan
    after = before
    if before.to_do or before.damaged:
        after = triage(plan, workdir, keep_stale=before.keep_stale)
    kept = {path for job in plan.jobs if job.path in after.kept for path in job.outputs}
    problems = [*_undone(after, workdir, failed), *_untrusted(after, workdir, say)]
    _warn_of_overruns(before, workdir, say)
    try:
        report: Path | None = write_report(workdir, plan.folder, kept, after.inspector)
    except OSError as error:
        report = None
        problems.append(RunProblem(f"{SUMMARIES}/{plan.folder}", "failed", f"no report: {error}"))
    results = f"{SUMMARIES}/{plan.folder}/{RESULTS}"
    current = all(job.path not in after.to_do for job in plan.jobs if results in job.outputs)
    figures = workdir / "figures" / plan.folder
    return Outcome(
        to_do=before.count_to_do,
        cached=before.count_cached,
        problems=tuple(sorted(problems, key=lambda problem: problem.kind != "failed")),
        table=(workdir / results).read_text(encoding="utf-8") if current else "",
        figures=figures if any(figures.glob("*.png")) else None,
        report=report,
        kept=tuple(sorted(after.kept)),
    )


def disk_is_full(workdir: Path) -> bool:
    return shutil.disk_usage(workdir).free < _FULL_DISK_BYTES


def _undone(after: Triage, workdir: Path, failed: Collection[str]) -> Iterator[RunProblem]:
    """The jobs that are still to do after the run, each with the reason."""
    waiting = {p for job in after.plan.jobs if job.path in after.to_do for p in job.outputs}
    for job in after.plan.jobs:
        if job.path in failed:
            yield RunProblem(job.path, "failed", f"{_last_words(job, workdir)}; see {job.log}")
        elif verdict := after.to_do.get(job.path):
            if not waiting.isdisjoint(job.inputs.values()):
                made = "it was made without" if verdict.state != "missing" else "it waits for"
                yield RunProblem(job.path, "not done", f"{made} results that are not there yet")
            elif verdict.state == "input changed":
                yield RunProblem(job.path, "out of date", f"{verdict.reason}; run again")
            else:
                yield RunProblem(job.path, "not done", verdict.reason)


def _last_words(job: Job, workdir: Path) -> str:
    if disk_is_full(workdir):
        return "the disk is full (no space left on device)"
    try:
        lines = (workdir / job.log).read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        lines = []
    return f"its log ends with: {lines[-1][:300]}" if lines else "it left no message"


def _untrusted(after: Triage, workdir: Path, say: Say) -> Iterator[RunProblem]:
    """The unconverged or unstable results. Those that the study expects are only mentioned."""
    remarks = defaultdict(list)  # the jobs that have each
    for job in after.plan.jobs:
        provenance = after.inspector.provenance(job.path)
        if not job.makes_dataset or job.path in after.to_do or not provenance:
            continue
        if provenance.converged and not provenance.note:
            continue
        stable = _is_stable(workdir / job.path)
        detail = provenance.note or "it did not converge"
        if job.path in after.plan.excused or (provenance.converged and stable):
            remarks[detail].append(job.label)
        else:
            yield RunProblem(job.path, "unconverged" if stable else "unstable", detail)
    if lines := [f"{abridged(jobs, shown=1)}: {detail}" for detail, jobs in remarks.items()]:
        say("\n".join(["Notes:", *listing(lines)]))


def _is_stable(path: Path) -> bool:
    from owc.store.datasets import read_dataset

    dataset = read_dataset(path)
    return "stable" not in dataset or bool(dataset["stable"].all())


def _warn_of_overruns(before: Triage, workdir: Path, say: Say) -> None:
    warnings = [
        f"{job.label} {overrun}"
        for job in before.plan.jobs
        if job.path in before.to_do and (workdir / job.benchmark).is_file()
        for overrun in resources.overruns(job.stage, job.params, workdir / job.benchmark)
    ]
    if warnings:
        say("\n".join(["On a cluster, these jobs would need more:", *listing(warnings)]))
