"""One page, with nothing to fetch: a study's figures, claims, jobs, run times and versions."""

import base64
import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import jinja2

from owc.results.catalogue import CLAIMS, RESULTS
from owc.results.report.graph import job_name, lay_out
from owc.store.atomic import set_aside
from owc.store.layout import SUMMARIES, Target, digest
from owc.store.provenance import Provenance
from owc.store.studies import StudyRecord, read_record, record_path, report_path
from owc.store.verdict import SOUND, Inspector

_MOST_ROWS = 1000  # of any table, so that a browser can open the page of any study


@dataclass(frozen=True)
class _Job:
    name: str
    stage: str
    provenance: Provenance | None
    fault: str
    remark: str  # what a sound result says of itself

    @property
    def seconds(self) -> float:
        return self.provenance.run_time_s if self.provenance else 0.0

    @property
    def megabytes(self) -> float:
        return self.provenance.peak_memory_mb if self.provenance else 0.0


def write_report(
    workdir: Path, folder: str, kept: Collection[str] = (), inspector: Inspector | None = None
) -> Path:
    """Write the page of the study in `folder`, unless it is there already. Gaps are listed.

    `kept` are stale files to show as they are. An `inspector` saves reading the files again.
    """
    record = read_record(workdir / record_path(folder))
    inspector = inspector or Inspector(workdir)
    judged = (target for target in record.targets if target.path not in kept)
    faults = {t.path: v for t in judged if (v := inspector.verdict(t)) is not SOUND}
    reasons = {path: f"{verdict.state}: {verdict.reason}" for path, verdict in faults.items()}
    page = _render(record, inspector, reasons, kept)
    hashes = {
        target.path: str(inspector.read(target.path).actual_hash)
        for target in record.targets
        if target.path not in faults
    }
    inputs = {path: path for path in hashes}
    target = Target(report_path(folder), "report", {"study": record.name}, inputs, (__name__,))
    verdict = inspector.verdict(target)
    if verdict.state == "damaged":
        set_aside(workdir, target.path)
    if verdict is not SOUND or inspector.read(target.path).actual_hash != digest(page):
        from owc.store.making import Making  # a run that has nothing to do writes nothing

        Making(inspector.folder, target, input_hashes=hashes).save(page)
    return workdir / target.path


def _render(
    record: StudyRecord, inspector: Inspector, faults: Mapping[str, str], kept: Collection[str]
) -> str:
    sound = {target.path for target in record.targets} - faults.keys()

    def content(path: str) -> bytes:
        return inspector.folder.locate(path).read_bytes() if path in sound else b""

    jobs = _jobs(record, inspector, faults)
    stages = defaultdict(list)
    for job in jobs:
        stages[job.stage].append(job)
    amiss = {job.name for job in jobs if job.fault}
    stale = {job_name(target) for target in record.targets if target.path in kept}
    tables = f"{SUMMARIES}/{record.folder}"
    return _template().render(
        name=record.name,
        results=content(f"{tables}/{RESULTS}").decode(),
        claims=json.loads(content(f"{tables}/{CLAIMS}") or "[]"),
        figures=[_figure(t, content(t.path)) for t in record.targets if t.path.endswith(".png")],
        graph=lay_out(record.targets, {t.path for t in record.targets if job_name(t) in amiss}),
        jobs=jobs,
        kept=[job for job in jobs if job.name in stale],
        stages=stages,
        most_rows=_MOST_ROWS,
        versions=_versions([job.provenance for job in jobs if job.provenance]),
    )


def _figure(target: Target, png: bytes) -> dict[str, Any]:
    return {
        "name": PurePosixPath(target.path).stem,
        "caption": target.params.get("caption", ""),
        "png": base64.b64encode(png).decode(),
        "width": int.from_bytes(png[16:20]) // 2,  # from its header, so that all share one scale
    }


def _jobs(record: StudyRecord, inspector: Inspector, faults: Mapping[str, str]) -> list[_Job]:
    jobs: dict[str, _Job] = {}
    excused = record.may_fall_short
    for target in record.targets:
        name, provenance = job_name(target), inspector.provenance(target.path)
        fault, remark = faults.get(target.path, ""), provenance.note if provenance else ""
        if target.path in excused:
            remark = remark and f"as the study expects: {remark}"
        elif provenance and not provenance.converged:
            fault = fault or remark or "not converged"
        if name not in jobs or not jobs[name].fault:  # a job's last file has its whole run time
            jobs[name] = _Job(name, target.stage, provenance, fault, "" if fault else remark)
    return list(jobs.values())


def _versions(provenances: Sequence[Provenance]) -> dict[str, list[str]]:
    """Cached results may stem from several installations, so each name has a list."""
    seen = defaultdict(set)
    for provenance in provenances:
        dirty = " with uncommitted changes" if provenance.git_dirty else ""
        seen["commit"].add(provenance.git_commit + dirty)
        for name, version in provenance.versions.items():
            seen[name].update(version.split(", "))
    return {name: sorted(versions) for name, versions in seen.items()}


def _number(value: Any, digits: int = 6) -> str:
    if value is None:
        return "–"
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = _number
    return environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
