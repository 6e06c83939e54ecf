"""The jobs as the rules and the workers see them. It is a file, so a cluster's nodes share it."""

import json
import secrets
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from owc.pipeline import resources
from owc.pipeline.running.folder import STATE
from owc.pipeline.study.job import Job
from owc.store.atomic import write_atomically

SCHEDULE = f"{STATE}/schedule.jsonl"
STARTED = f"{STATE}/started"


@dataclass
class JobSchedule:
    """Snakemake's own reasons to rerun a job are all switched off, and `to_do` takes their place.

    A job to do has the file `start` as an input. That is new in each run, so Snakemake runs the
    job even if an out-of-date output exists, and a dry run shows it with nothing deleted.
    """

    jobs: list[Job]
    to_do: frozenset[str]  # the paths of jobs
    start: str = field(default_factory=lambda: f"{STARTED}/{secrets.token_hex(4)}")

    def __post_init__(self) -> None:
        self._by_name = {(job.stage, job.name): job for job in self.jobs}
        self._made = {path for job in self.jobs for path in job.outputs}
        self._coming = {p for job in self.jobs if job.path in self.to_do for p in job.outputs}
        self._waiting: dict[str, float] = {}  # the longest run of jobs that waits for each file
        for job in reversed(self.jobs):
            seconds = self.priority(job)
            for path in job.inputs.values():
                self._waiting[path] = max(self._waiting.get(path, 0), seconds)

    def job(self, stage: str, name: str) -> Job:
        return self._by_name[stage, name]

    def targets(self) -> list[str]:
        """Datasets are targets too: Snakemake would not miss one while the figures exist."""
        return [path for job in self.jobs for path in job.outputs]

    def summary_files(self) -> list[str]:
        return [Path(p).name for job in self.jobs if job.stage == "summary" for p in job.outputs]

    def inputs(self, job: Job) -> list[str]:
        """Those that jobs make. A cached job does not wait for one that is only being restored."""
        paths = [path for path in job.inputs.values() if path in self._made]
        return paths if job.path in self.to_do else [p for p in paths if p not in self._coming]

    def trigger(self, job: Job) -> list[str]:
        return [self.start] * (job.path in self.to_do)

    def priority(self, job: Job) -> float:
        """The seconds from its start to the end of the run, on as many cores as it takes."""
        waiting = max(self._waiting.get(path, 0) for path in job.outputs)
        return resources.expected_seconds(job.stage, job.params) + waiting

    def write(self, workdir: Path) -> None:
        head = {"to_do": sorted(self.to_do), "start": self.start}
        lines = [json.dumps(head), *(json.dumps(vars(job)) for job in self.jobs)]
        write_atomically(workdir / SCHEDULE, "\n".join(lines) + "\n")

    @classmethod
    def read(cls, workdir: Path) -> "JobSchedule":
        with (workdir / SCHEDULE).open(encoding="utf-8") as file:
            head, *jobs = map(json.loads, file)
        return cls([_job(**job) for job in jobs], frozenset(head["to_do"]), head["start"])


def scheduled_job(workdir: Path, path: str) -> Job:
    """The job that makes `path`, without parsing the 100,000 others."""
    opening = json.dumps({"path": path}).removesuffix("}")
    with (workdir / SCHEDULE).open(encoding="utf-8") as file:
        for line in file:
            if line.startswith(opening):
                return _job(**json.loads(line))
    raise LookupError(f"{path} is not a job of the last run in {workdir}")


def _job(modules: list[str], siblings: list[str], **fields: Any) -> Job:
    return Job(modules=tuple(modules), siblings=tuple(siblings), **fields)
